//! A RigidMultiblobsWall input file as a case, in the input's own units.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use glam::DVec3;

use crate::error::{Error, Result, excerpt};
use crate::formats::poses::Pose;
use crate::formats::text::{self, Line};
use crate::formats::{InputFile, clones, vertex};

/// Keys that choose among that program's algorithms or name its output files, and so change no physics.
const NOT_PHYSICS: [&str; 7] = [
    "mobility_blobs_implementation",
    "mobility_vector_prod_implementation",
    "rf_delta",
    "update_PC",
    "output_name",
    "save_clones",
    "nonlinear_solver_tolerance",
];
/// Along an axis without end the box is this many times the system's size, but no more than this many blob radii wider.
const WIDENING: f64 = 10.0;
const MOST_WIDENING_IN_RADII: [f64; 2] = [300.0, 150.0];

pub struct Imported {
    pub case: String,
    pub notices: Vec<String>,
}

/// One `structure` or `obstacle` line.
struct Structure {
    name: String,
    is_obstacle: bool,
    vertex: PathBuf,
    clones: PathBuf,
    slip: Option<PathBuf>,
    laplace: Option<PathBuf>,
    blobs: Vec<DVec3>,
    own_radius: Option<f64>,
    poses: Vec<Pose>,
}

impl Structure {
    /// One blob at the origin is a particle, which needs no iterative solve.
    fn is_particle(&self) -> bool {
        self.blobs == [DVec3::ZERO] && self.slip.is_none() && self.laplace.is_none()
    }
}

struct Input<'a> {
    file: &'a InputFile,
    /// The keys that have not been used yet. A line's text is its value.
    keys: BTreeMap<&'a str, Line<'a>>,
    notices: Vec<String>,
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn quoted_path(path: &Path) -> String {
    quoted(&path.to_string_lossy())
}

pub fn import(path: &Path) -> Result<Imported> {
    let file = InputFile::read(path, 16 << 20)
        .map_err(|why| Error::bad_input(format!("cannot read {}: {why}", path.display())))?;
    let contents = file.text()?;
    let (mut input, mut structures) = (Input { file: &file, keys: BTreeMap::new(), notices: Vec::new() }, Vec::new());
    for line in text::lines(&contents) {
        let (key, value) = line
            .text
            .split_once(char::is_whitespace)
            .ok_or_else(|| line.error(&file, "expected a key and its value"))?;
        let value = Line { text: value.trim(), ..line };
        match key {
            "structure" | "obstacle" => structures.push(input.structure(value, key == "obstacle", &structures)?),
            _ => drop(input.keys.insert(key, value)),
        }
    }
    if structures.is_empty() {
        return Err(file
            .error(None, "there is no `structure` line")
            .help("is this an input file of RigidMultiblobsWall?"));
    }
    let case = input.case(&structures)?;
    let (unused, lost): (Vec<_>, Vec<_>) = input.keys.iter().partition(|(key, _)| NOT_PHYSICS.contains(key));
    let mut notices = input.notices;
    notices.extend(lost.iter().map(|(key, line)| {
        file.about(Some(line.number), format!("`{} {}` is not carried over", excerpt(key), excerpt(line.text)))
    }));
    let unused: Vec<&str> = unused.iter().map(|entry| *entry.0).collect();
    notices.extend(
        (!unused.is_empty()).then(|| format!("not carried over, since they change no physics: {}", unused.join(", "))),
    );
    let comments: String =
        notices.iter().map(|notice| format!("# - {}\n", notice.replace(char::is_control, " "))).collect();
    Ok(Imported { case: format!("# Made by `jostle import`, in the input's own units.\n{comments}{case}"), notices })
}

impl<'a> Input<'a> {
    fn word(&mut self, key: &str, default: &'static str) -> &'a str {
        self.keys.remove(key).map_or(default, |line| line.text)
    }

    fn number(&mut self, key: &str, default: f64) -> Result<f64> {
        self.keys.remove(key).map_or(Ok(default), |line| line.exactly(self.file, key).map(|[value]| value))
    }

    fn vector(&mut self, key: &str) -> Result<DVec3> {
        self.keys.remove(key).map_or(Ok(DVec3::ZERO), |line| line.exactly(self.file, key).map(DVec3::from_array))
    }

    /// A file at its path from the input's folder or from here, or else under its bare name beside the input.
    fn find(&mut self, line: &Line, named: &str) -> Result<InputFile> {
        let (folder, named) = (self.file.path.parent().unwrap_or("".as_ref()), PathBuf::from(named.replace('\\', "/")));
        let beside = folder.join(named.file_name().unwrap_or_default());
        let path = [folder.join(&named), named.clone()].into_iter().find(|path| path.is_file()).unwrap_or_else(|| {
            self.notices.push(self.file.about(
                Some(line.number),
                format!("{} is missing, so the file of that name beside the input is used", named.display()),
            ));
            beside
        });
        let found = path.canonicalize().and_then(|path| InputFile::read(&path, u64::MAX));
        found.map_err(|why| {
            line.error(
                self.file,
                format!("cannot read {}, nor a file of that name beside the input: {why}", named.display()),
            )
        })
    }

    fn structure(&mut self, line: Line, is_obstacle: bool, earlier: &[Structure]) -> Result<Structure> {
        let [vertex, clones, ref others @ ..] = line.text.split_whitespace().collect::<Vec<&str>>()[..] else {
            return Err(line.error(self.file, "expected a .vertex file and a .clones file"));
        };
        let (vertex, clones, mut slip) = (self.find(&line, vertex)?, self.find(&line, clones)?, None);
        let mut laplace = None;
        let (blobs, own_radius) = vertex::read(&vertex, &mut self.notices)?;
        for other in others {
            if other.ends_with(".slip") {
                let file = self.find(&line, other)?;
                slip = vertex::read_slip(&file, blobs.len(), &mut self.notices).map(|_| Some(file.path))?;
            } else if other.ends_with(".Laplace") {
                laplace = Some(self.find(&line, other)?.path);
            } else {
                self.notices
                    .push(self.file.about(Some(line.number), format!("{} is not carried over", excerpt(other))));
            }
        }
        let mut name = clones.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        while ["wall", "shape", "solute"].contains(&name.as_str()) || earlier.iter().any(|other| other.name == name) {
            name += &format!("_{}", earlier.len() + 1);
        }
        let poses = clones::read(&clones)?.poses;
        Ok(Structure {
            name,
            is_obstacle,
            vertex: vertex.path,
            clones: clones.path,
            slip,
            laplace,
            blobs,
            own_radius,
            poses,
        })
    }

    /// Defaults are those of that program.
    fn case(&mut self, structures: &[Structure]) -> Result<String> {
        let (eta, radius, kt) = (self.number("eta", 1.0)?, self.number("blob_radius", 1.0)?, self.number("kT", 1.0)?);
        let scheme = self.word("scheme", "deterministic");
        let floor = self.floor()?;
        let title = self.file.path.file_stem().unwrap_or_default().to_string_lossy();
        let mut case = format!(
            "title = {}\n{}\n[fluid]\nviscosity = {eta:?}\n",
            quoted(&title),
            self.space(structures, radius, floor)?
        );
        if scheme.contains("stochastic") || scheme.starts_with("Fixman") {
            case += &format!("kT = {kt:?}\n");
        } else {
            self.notices.push(format!("scheme `{}` has no noise, so kT is left out", excerpt(scheme)));
        }
        let (weight, spin) = (self.number("g", 1.0)?, self.vector("omega_one_roller")?);
        let drive = match self.word("free_kinematics", "True") {
            _ if spin == DVec3::ZERO => String::new(),
            "False" => format!("spin = {:?}\n", spin.to_array()),
            _ => {
                self.notices
                    .push("omega_one_roller becomes the torque 8 pi eta blob_radius^3 omega on each structure".into());
                format!("torque = {:?}\n", (8.0 * std::f64::consts::PI * eta * radius.powi(3) * spin).to_array())
            }
        };
        case.extend(structures.iter().map(|structure| group(structure, radius, weight, &drive)));
        if structures.iter().any(|structure| structure.laplace.is_some()) {
            case += &self.solute(floor.is_some())?;
        }
        case += &self.pairs(structures, floor.is_some())?;
        case += &self.settings()?;
        Ok(case)
    }

    /// Only a uniform background concentration is carried over.
    fn solute(&mut self, has_floor: bool) -> Result<String> {
        let background =
            self.keys.get("background_Laplace").map(|line| line.numbers(self.file)).transpose()?.unwrap_or_default();
        if background.iter().skip(1).all(|&term| term == 0.0) {
            self.keys.remove("background_Laplace");
        }
        let (diffusivity, initial) = (self.number("diffusion_coefficient", 1.0)?, background.first().unwrap_or(&0.0));
        let (held, key) =
            if has_floor { ("at the top of the box", "") } else { ("in the mean", "fixed_mean = true\n") };
        self.notices
            .push(format!("the solute is held at its background value {held}: check the results with a larger box"));
        Ok(format!("\n[solutes.solute]\ndiffusivity = {diffusivity:?}\ninitial = {initial:?}\nsteady = true\n{key}"))
    }

    /// The low side of z, or `None` for fluid without a wall.
    fn floor(&mut self) -> Result<Option<&'static str>> {
        let implies = |word: &str| {
            self.keys.get("mobility_vector_prod_implementation").is_some_and(|line| line.text.contains(word))
        };
        let implied = ["no_wall", "free_surface"].into_iter().find(|word| implies(word)).unwrap_or("single_wall");
        match self.keys.remove("domain").map_or((implied, None), |line| (line.text, Some(line))) {
            ("no_wall", _) => Ok(None),
            ("free_surface", _) => Ok(Some("free-slip")),
            ("single_wall", _) | (_, None) => Ok(Some("wall")),
            (_, Some(line)) => Err(line.error(self.file, "this `domain` has no counterpart in Jostle")),
        }
    }

    fn space(&mut self, structures: &[Structure], radius: f64, floor: Option<&str>) -> Result<String> {
        let blobs = structures.iter().flat_map(|each| {
            each.poses.iter().flat_map(|pose| each.blobs.iter().map(|&blob| pose.position + pose.orientation * blob))
        });
        let (low, high) = blobs.fold((DVec3::MAX, DVec3::MIN), |(low, high), blob| (low.min(blob), high.max(blob)));
        let (extent, periods) = (high - low + 2.0 * radius, self.vector("periodic_length")?);
        let (mut origin, mut size) = (DVec3::ZERO, periods);
        for axis in (0..if floor.is_some() { 2 } else { 3 }).filter(|&axis| periods[axis] <= 0.0) {
            let added = (WIDENING * extent.max_element().max(high.z * f64::from(floor.is_some())))
                .min(MOST_WIDENING_IN_RADII[usize::from(floor.is_none())] * radius);
            size[axis] = (extent[axis] + added.max(extent[axis])) as f32 as f64;
            origin[axis] = (0.5 * (low[axis] + high[axis] - size[axis])) as f32 as f64;
            self.notices.push(format!(
                "{} has no end in the input, but is periodic here: check the results with a longer box",
                crate::case::AXES[axis]
            ));
        }
        let Some(floor) = floor else {
            return Ok(format!("\n[box]\nsize = {:?}\norigin = {:?}\n", size.to_array(), origin.to_array()));
        };
        if periods.z > 0.0 {
            self.notices.push("the periodic_length along z is not carried over, since there is a floor".into());
        }
        // The top is a reservoir of solute, which must be far from a phoretic body.
        let headroom = if structures.iter().any(|structure| structure.laplace.is_some()) {
            0.25 * size.x.min(size.y)
        } else {
            0.0
        };
        size.z =
            crate::case::units::digits(1.5 * high.z.max(0.0) + 2.0 * radius + headroom, 2).parse().unwrap_or(high.z);
        Ok(format!(
            "\n[box]\nsize = {:?}\norigin = {:?}\nz = [\"{floor}\", \"open\"]\n",
            size.to_array(),
            origin.to_array()
        ))
    }

    fn pairs(&mut self, structures: &[Structure], has_floor: bool) -> Result<String> {
        let mut soft = |suffix: &str| -> Result<Option<String>> {
            let (strength, range) = (
                self.number(&format!("repulsion_strength{suffix}"), 1.0)?,
                self.number(&format!("debye_length{suffix}"), 1.0)?,
            );
            Ok((strength != 0.0).then(|| format!("soft = {{ strength = {strength:?}, range = {range:?} }}")))
        };
        let (blobs, wall) = (soft("")?, soft("_wall")?.filter(|_| has_floor));
        let blobs_repel = self.word("blob_blob_force_implementation", "None") != "None";
        if !blobs_repel {
            self.notices.push("blob_blob_force_implementation is None, so blobs do not repel each other".into());
        }
        self.keys.retain(|&key, line| (key, line.text) != ("body_body_force_torque_implementation", "None"));
        let mut text = String::new();
        for (at, one) in structures.iter().enumerate() {
            let others = structures[at..].iter().filter(|other| blobs_repel && !(one.is_obstacle && other.is_obstacle));
            let partners =
                others.map(|other| (other.name.as_str(), &blobs)).chain((!one.is_obstacle).then_some(("wall", &wall)));
            for (other, law) in partners.filter_map(|(other, law)| Some((other, law.as_ref()?))) {
                text += &format!("\n[[pair]]\nbetween = [{}, {}]\n{law}\n", quoted(&one.name), quoted(other));
            }
        }
        Ok(text)
    }

    fn settings(&mut self) -> Result<String> {
        let mut line = |key: &str, ours: &str| -> Result<String> {
            Ok(Some(self.number(key, 0.0)?)
                .filter(|&value| value > 0.0)
                .map_or(String::new(), |value| format!("{ours} = {value}\n")))
        };
        let stokes = line("dt", "time_step")? + &line("solver_tolerance", "tolerance")?;
        let seed = line("seed", "seed")?;
        let (steps, every) = (self.number("n_steps", 0.0)?, self.number("n_save", 1.0)?);
        self.keys.retain(|&key, line| (key, line.text) != ("initial_step", "0"));
        Ok(format!(
            "\n[stokes]\n{stokes}\n[run]\nsteps = {steps}\n{seed}\n[output]\nevery_steps = {every}\ntrajectory = [\"gsd\", \"clones\"]\n"
        ))
    }
}

fn group(structure: &Structure, radius: f64, weight: f64, drive: &str) -> String {
    let (name, radius) = (quoted(&structure.name), structure.own_radius.unwrap_or(radius));
    let (mut text, force) = match structure.is_particle() {
        true => (format!("\n[particles.{name}]\nradius = {radius:?}\nrotates = true\n"), "force"),
        false => (
            format!(
                "\n[bodies.{name}]\nshape = {{ file = {} }}\nblob_radius = {radius:?}\n",
                quoted_path(&structure.vertex)
            ),
            "force_per_blob",
        ),
    };
    text += &format!("file = {}\n", quoted_path(&structure.clones));
    text.extend(structure.slip.iter().map(|slip| format!("blob_slip = {{ file = {} }}\n", quoted_path(slip))));
    text.extend(structure.laplace.iter().map(|laplace| format!("laplace = {{ file = {} }}\n", quoted_path(laplace))));
    text + &if structure.is_obstacle {
        "fixed = true\n".into()
    } else {
        format!("{force} = [0, 0, {:?}]\n{drive}", 0.0 - weight)
    }
}
