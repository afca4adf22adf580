//! `[particles.NAME]`, `[polymers.NAME]` and `[bodies.NAME]`: what they share.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::varying::Varying;
use jostle_matter::objects::Kind;

use super::placement::{self, Outline, Placement};
use super::polymers::{self, Polymer};
use super::reader::{Entry, Table};
use super::settings::Method;
use super::solutes::Solutes;
use super::units::*;
use super::{bodies, reactions};
use crate::error::Result;

/// Every two kinds have an entry in the table of potentials.
const MOST_KINDS: usize = 1000;
const KEYS: [&str; 9] =
    ["may_overlap", "force", "torque", "own_force", "own_torque", "trap", "fixed", "velocity", "spin"];

/// Objects of one name.
#[derive(Clone, Debug)]
pub struct Group {
    pub name: String,
    /// The dotted key of its table.
    pub key: String,
    pub kind: Kind,
    pub placement: Placement,
    /// Of one object.
    pub volume: f64,
    /// Whether it is a built-in sphere, whose shell is sized to give its drag radius.
    pub is_sphere: bool,
    /// Whether it is meant to pass through other objects.
    pub may_overlap: bool,
}

impl Group {
    pub fn count(&self) -> usize {
        self.kind.ids.len()
    }

    /// What one of its objects is called.
    pub fn noun(&self) -> &'static str {
        match self.key.split('.').next() {
            Some("bodies") => "body",
            Some("polymers") => "bead",
            _ => "particle",
        }
    }
}

/// Particles first, then beads, then bodies, each in the order of the file. A fluid of particles gives beads their volume.
pub fn groups(
    root: &Table,
    domain: &Domain,
    solutes: &Solutes,
    method: Method,
    bead_volume: Option<f64>,
) -> Result<(Vec<Group>, Vec<Polymer>)> {
    let (mut groups, mut chains) = (Vec::<Group>::new(), Vec::<Polymer>::new());
    for section in ["particles", "polymers", "bodies"] {
        for entry in root.each(section)? {
            let names = groups.iter().map(|group| &group.name).chain(chains.iter().map(|polymer| &polymer.name));
            check_name(&entry, section, names.chain(&solutes.names).map(String::as_str))?;
            if groups.len() >= MOST_KINDS {
                return Err(entry.error(format!("a case can have {MOST_KINDS} kinds of object at most")));
            }
            let key = |key: &str| Table(entry.clone()).get(key);
            method.refuse_without_inertia(key("initial_velocity"))?;
            if let Some(mass) = key("mass").filter(|_| method == Method::Stokes) {
                mass.notice(format!("{}: the `stokes` method has no inertia, so this has no effect", mass.key()));
            }
            let table = entry.table(&keys_of(section))?;
            let first_id = groups.last().map_or(0, |group| group.kind.ids.end);
            let group = group(&table, section, domain, solutes, first_id, bead_volume)?;
            if section == "polymers" {
                chains.push(polymers::read(&table, domain, group, &mut groups)?);
            } else {
                groups.push(group);
            }
        }
    }
    let repeated = (0..groups.len()).find(|&at| groups[..at].iter().any(|earlier| earlier.name == groups[at].name));
    match repeated {
        Some(at) => Err(root.0.error(format!("two groups have the name `{}`", groups[at].name))),
        None => Ok((groups, chains)),
    }
}

/// Refuses a group's table that has no name, or one that is `taken`.
pub fn check_name<'a>(entry: &Entry, section: &str, mut taken: impl Iterator<Item = &'a str>) -> Result<()> {
    let name = entry.name();
    if name == "wall" || name.is_empty() || name.contains(char::is_control) || taken.any(|other| other == name) {
        return Err(entry
            .error("this name cannot be used")
            .help("choose a printable one that is not `wall`, `fluid`, or another group's or a solute's"));
    }
    if !entry.is_table() || name == "shape" {
        return Err(entry.error(format!("{section} need a name")).help(format!("write the table as [{section}.NAME]")));
    }
    Ok(())
}

fn keys_of(section: &str) -> Vec<&'static str> {
    let of_objects = [&KEYS[..], &placement::KEYS, &reactions::KEYS].concat();
    match section {
        "bodies" => [&bodies::KEYS[..], &reactions::BODY_KEYS, &of_objects].concat(),
        "polymers" => polymers::KEYS
            .into_iter()
            .chain(["force", "may_overlap", "thermal"])
            .chain(placement::KEYS)
            .filter(|&key| key != "orientations")
            .collect(),
        _ => [&["radius", "rotates", "mass", "initial_velocity", "thermal"][..], &of_objects].concat(),
    }
}

fn group(
    table: &Table,
    section: &str,
    domain: &Domain,
    solutes: &Solutes,
    first_id: usize,
    bead_volume: Option<f64>,
) -> Result<Group> {
    let mut kind = Kind {
        force: table.varying_or_zero("force", FORCE)?,
        torque: table.varying_or_zero("torque", ENERGY)?,
        own_force: table.varying_or_zero("own_force", FORCE)?,
        own_torque: table.varying_or_zero("own_torque", ENERGY)?,
        trap: table.read("trap", trap)?.unwrap_or_default(),
        velocity: table.read("velocity", |entry| entry.varying(VELOCITY))?,
        spin: table.read("spin", |entry| entry.varying(RATE))?,
        mass: table.read("mass", |entry| entry.not_negative(MASS))?,
        initial_velocity: table.varying_or_zero("initial_velocity", VELOCITY)?,
        is_fixed: table.read("fixed", Entry::flag)?.unwrap_or(false),
        is_athermal: table.read("thermal", Entry::flag)? == Some(false),
        ..Kind::default()
    };
    let (volume, is_sphere) = if section == "bodies" {
        let mut made = bodies::read(table, &kind)?;
        reactions::read(table, solutes, &mut kind, Some(&mut made.body.shape))?;
        let volume = made.body.shape.volume(made.blob_radius);
        (kind.radius, kind.body, kind.rotates) = (made.blob_radius, Some(Arc::new(made.body)), true);
        (volume, made.is_sphere)
    } else {
        let usual = bead_volume.filter(|_| table.get("radius").is_none()).map(|volume| 0.5 * volume.cbrt());
        (kind.radius, kind.rotates) =
            (usual.map_or_else(|| table.positive("radius", LENGTH), Ok)?, rotates(table, &kind)?);
        reactions::read(table, solutes, &mut kind, None)?;
        (bead_volume.unwrap_or(4.0 / 3.0 * PI * kind.radius.powi(3)), false)
    };
    if kind.is_fixed {
        table.refuse(&["velocity", "spin"], "with fixed = true")?;
        (kind.velocity, kind.spin) = (Some(Varying::ZERO), Some(Varying::ZERO));
    }
    if kind.velocity.is_some() {
        table.refuse(&["mass", "initial_velocity"], "on a prescribed motion")?;
    }
    let beads = if section == "polymers" { polymers::sequence(table)?.0.len() } else { 1 };
    let (count, placement) = placement::read(table, domain, Outline::of(&kind), volume * beads as f64)?;
    kind.ids = first_id..first_id + count;
    let may_overlap = table.read("may_overlap", Entry::flag)?.unwrap_or(false);
    Ok(Group { name: table.0.name().into(), key: table.0.key(), kind, placement, volume, is_sphere, may_overlap })
}

fn rotates(table: &Table, kind: &Kind) -> Result<bool> {
    let is_turned = ["torque", "own_torque", "spin"].iter().any(|key| table.get(key).is_some());
    let rotates = table.read("rotates", Entry::flag)?.unwrap_or(is_turned || !kind.own_force.is_zero());
    if !(rotates || (kind.torque.is_zero() && kind.own_torque.is_zero() && kind.spin.is_none())) {
        table.refuse(&["torque", "own_torque", "spin"], "with rotates = false")?;
    }
    Ok(rotates)
}

/// One stiffness, or one for each axis.
fn trap(entry: &Entry) -> Result<DVec3> {
    let stiffness = entry.table(&["stiffness"])?.need_quantity("stiffness", STIFFNESS)?;
    match stiffness.is_list() {
        true => stiffness.array(|entry| entry.not_negative(STIFFNESS)).map(DVec3::from_array),
        false => stiffness.not_negative(STIFFNESS).map(DVec3::splat),
    }
}
