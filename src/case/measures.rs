//! `[measure]`.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::tube::Tube;

use super::polymers;
use super::reader::{Entry, Table};
use super::settings::{Method, Span};
use super::space::AXES;
use super::units::*;
use crate::error::Result;

const MOST_BINS: u64 = 10_000;
/// On a red cell that is a patch of about 2 um, such as a bead sticks to.
const USUAL_GRIP: f64 = 0.02;
const FEWEST_IN_A_MICELLE: u64 = 5;

/// A measure that is asked for. What is left `None` is chosen to suit each group.
#[derive(Clone, Debug)]
pub enum Request {
    Diffusion,
    Velocity,
    Profile { axis: usize, bins: Option<usize> },
    PairCorrelation { range: Option<f64>, bins: Option<usize> },
    CrossDiffusion { range: Option<f64>, bins: Option<usize> },
    StructureFactor { range: Option<f64>, bins: Option<usize> },
    SelfMobility { heights: Vec<f64>, samples: usize, entries: Vec<String> },
    Orientation,
    Swimming,
    Track,
    Force,
    Stresslet,
    Flow,
    Uptake,
    Budget,
    Clusters { gap: Option<f64> },
    Lines(Vec<Line>),
    WallForce,
    Chains,
    Filaments,
    Radial { bins: Option<usize>, layer: Option<f64> },
    Dispersion,
    Autocorrelation,
    VelocityHistory,
    VelocitySpectrum { bins: Option<usize> },
    Temperature { axis: Option<usize> },
    Deformation,
    Soundness,
    Hematocrit,
    Stretching(Stretching),
    Pressure,
    Viscosity,
    Roughness,
    Micelles(Micelles),
}

#[derive(Clone, Debug)]
pub struct Micelles {
    /// The type of bead that they hold together by.
    pub core: Option<String>,
    /// Within which two such beads are joined.
    pub range: Option<f64>,
    /// The fewest chains in one.
    pub least: usize,
}

#[derive(Clone, Debug)]
pub struct Stretching {
    pub forces: Vec<f64>,
    /// In the cell's own frame.
    pub axis: usize,
    /// The share of the area on which each force acts.
    pub grip: f64,
}

#[derive(Clone, Debug)]
pub struct Line {
    pub name: String,
    pub points: Vec<DVec3>,
}

impl Request {
    /// The entries of a self mobility: a name, and which of the six motions answers which of the six loads.
    pub fn mobility_entries(domain: &Domain) -> Vec<(String, usize, usize)> {
        let Some(z) = domain.wall_axis() else {
            return (0..6)
                .map(|at| (format!("{}_{}", ["mobility", "spin_mobility"][at / 3], AXES[at % 3]), at, at))
                .collect();
        };
        let (x, y) = ((z + 1) % 3, (z + 2) % 3);
        let named = [
            ("parallel", x, x),
            ("normal", z, z),
            ("spin_parallel", 3 + y, 3 + y),
            ("spin_normal", 3 + z, 3 + z),
            ("coupling", x, 3 + y),
        ];
        named.map(|(name, motion, load)| (name.into(), motion, load)).into()
    }
}

#[derive(Clone, Debug)]
pub struct MeasureSettings {
    pub start: Option<Span>,
    pub every: Option<Span>,
    pub requests: Vec<Asked>,
}

#[derive(Clone, Debug)]
pub struct Asked {
    /// Its key under `[measure]`.
    pub name: &'static str,
    pub request: Request,
    /// One that the case does not name is taken where it is usual.
    pub is_named: bool,
    /// If it has a schedule of its own.
    pub every: Option<Span>,
}

type ReadRequest = fn(&Table, &Domain) -> Result<Request>;

/// Each measure's name, its options and its reader.
const MEASURES: [(&str, &[&str], ReadRequest); 33] = [
    ("diffusion", &[], |_, _| Ok(Request::Diffusion)),
    ("velocity", &[], |_, _| Ok(Request::Velocity)),
    ("profile", &["axis", "bins"], |table, domain| {
        Ok(Request::Profile { axis: axis(table)?.or(domain.wall_axis()).unwrap_or(2), bins: bins(table)? })
    }),
    ("pair_correlation", &["range", "bins"], |table, domain| {
        Ok(Request::PairCorrelation { range: pair_range(table, domain)?, bins: bins(table)? })
    }),
    ("cross_diffusion", &["range", "bins"], |table, domain| {
        Ok(Request::CrossDiffusion { range: pair_range(table, domain)?, bins: bins(table)? })
    }),
    ("structure_factor", &["range", "bins"], |table, domain| {
        let range = table.read("range", |entry| match entry.positive(WAVENUMBER)? {
            range if range * domain.size.max_element() > 1e6 => {
                Err(entry.error("this is more than a million over the box's length"))
            }
            range => Ok(range),
        });
        Ok(Request::StructureFactor { range: range?, bins: bins(table)? })
    }),
    ("self_mobility", &["heights", "samples", "entries"], self_mobility),
    ("orientation", &[], |_, _| Ok(Request::Orientation)),
    ("swimming", &[], |_, _| Ok(Request::Swimming)),
    ("track", &[], |_, _| Ok(Request::Track)),
    ("force", &[], |_, _| Ok(Request::Force)),
    ("stresslet", &[], |_, _| Ok(Request::Stresslet)),
    ("flow", &[], |_, _| Ok(Request::Flow)),
    ("uptake", &[], |_, _| Ok(Request::Uptake)),
    ("budget", &[], |_, _| Ok(Request::Budget)),
    ("clusters", &["gap"], |table, _| {
        Ok(Request::Clusters { gap: table.read("gap", |entry| entry.not_negative(LENGTH))? })
    }),
    ("chains", &[], |_, _| Ok(Request::Chains)),
    ("filaments", &[], |_, _| Ok(Request::Filaments)),
    ("radial", &["bins", "layer"], |table, _| {
        Ok(Request::Radial { bins: bins(table)?, layer: table.read("layer", |entry| entry.positive(LENGTH))? })
    }),
    ("dispersion", &[], |_, _| Ok(Request::Dispersion)),
    ("wall_force", &[], |_, _| Ok(Request::WallForce)),
    ("velocity_autocorrelation", &[], |_, _| Ok(Request::Autocorrelation)),
    ("velocity_history", &[], |_, _| Ok(Request::VelocityHistory)),
    ("velocity_structure_factor", &["bins"], |table, _| Ok(Request::VelocitySpectrum { bins: bins(table)? })),
    ("temperature", &["axis"], |table, _| Ok(Request::Temperature { axis: axis(table)? })),
    ("deformation", &[], |_, _| Ok(Request::Deformation)),
    ("soundness", &[], |_, _| Ok(Request::Soundness)),
    ("hematocrit", &[], |_, _| Ok(Request::Hematocrit)),
    ("stretching", &["forces", "axis", "grip"], |table, _| stretching(table)),
    ("pressure", &[], |_, _| Ok(Request::Pressure)),
    ("viscosity", &[], |_, _| Ok(Request::Viscosity)),
    ("roughness", &[], |_, _| Ok(Request::Roughness)),
    ("micelles", &["core", "range", "least"], |table, _| micelles(table)),
];

pub fn settings(root: &Table, domain: &Domain, method: Method) -> Result<MeasureSettings> {
    let table = root.section(
        "measure",
        &[&["start", "start_steps", "every", "every_steps", "lines"][..], &MEASURES.map(|measure| measure.0)].concat(),
    )?;
    let mut requests = Vec::new();
    for (name, options, read) in MEASURES {
        let is_asked = table.read(name, |entry| if entry.is_table() { Ok(true) } else { entry.flag() })?;
        if is_asked.unwrap_or(!["self_mobility", "stretching"].contains(&name)) {
            table.get(name).map_or(Ok(()), |entry| refuse_if_impossible(entry, domain, method))?;
            let options = table.options(name, &[options, &["every", "every_steps"]].concat())?;
            let every = Span::read(&options, "every", "every_steps", false)?;
            requests.push(Asked { name, request: read(&options, domain)?, is_named: is_asked.is_some(), every });
        }
    }
    if let Some(entries) = table.read("lines", Entry::named)? {
        let request = Request::Lines(entries.iter().map(|entry| line(entry, domain)).collect::<Result<_>>()?);
        requests.push(Asked { name: "lines", request, is_named: true, every: None });
    }
    Ok(MeasureSettings {
        start: Span::read(&table, "start", "start_steps", true)?,
        every: Span::read(&table, "every", "every_steps", false)?,
        requests,
    })
}

fn refuse_if_impossible(entry: Entry, domain: &Domain, method: Method) -> Result<()> {
    let (has_solids, is_closed) = (!domain.solids.is_empty(), !(0..3).any(|axis| domain.is_periodic(axis)));
    let needs = match entry.name() {
        "self_mobility" if method != Method::Stokes || !domain.is_layered() => {
            "the `stokes` method, and no side walls or solids"
        }
        "pressure" | "viscosity" | "roughness" if method != Method::Dpd => "the `dpd` method",
        "velocity_structure_factor" | "stresslet" | "force" if method == Method::Dpd => "a method with a grid",
        "pair_correlation" | "structure_factor" if has_solids || is_closed => {
            "a periodic axis, and a box without solids"
        }
        "structure_factor" | "cross_diffusion" if domain.shear_rate != 0.0 => "a box without shear",
        "velocity_structure_factor" if method == Method::Lattice && domain.has_surfaces() => {
            "a periodic box without solids, under the `lattice` method"
        }
        "deformation" | "soundness" | "hematocrit" | "stretching"
            if Table(entry.reader.root()).get("cells").is_none() =>
        {
            "cells"
        }
        "radial" | "dispersion" if Tube::of(domain).is_none() => {
            "a tube: one solid, a cylinder or an open mesh, with the fluid inside, that does not move"
        }
        "filaments" | "micelles" if Table(entry.reader.root()).get("polymers").is_none() => "polymers",
        "wall_force" | "roughness" if !domain.has_surfaces() => "a wall or a solid",
        "velocity_structure_factor" if has_solids => "a box without solids",
        "velocity_structure_factor" | "temperature" if entry.reader.kt.get().is_none() => "a temperature",
        "velocity_structure_factor" | "temperature" | "velocity_autocorrelation" | "velocity_history" => {
            return method.refuse_without_inertia(Some(entry));
        }
        _ => return Ok(()),
    };
    Err(entry.error(format!("this measure needs {needs}")))
}

fn line(entry: &Entry, domain: &Domain) -> Result<Line> {
    let (table, top, slack) =
        (entry.table(&["from", "to", "points"])?, domain.origin + domain.size, 1e-6 * domain.size);
    let end = |key: &str| {
        let entry = table.need(key, "[0, \"5 um\", \"5 um\"]")?;
        match entry.vector(LENGTH)? {
            point if point.clamp(domain.origin - slack, top + slack) == point => Ok(point.clamp(domain.origin, top)),
            _ => Err(entry.error("this is outside the box")),
        }
    };
    let (from, to, count) =
        (end("from")?, end("to")?, table.read("points", |entry| entry.whole(2, MOST_BINS))?.unwrap_or(101));
    let points = (0..count).map(|at| from.lerp(to, at as f64 / (count - 1) as f64).clamp(domain.origin, top)).collect();
    Ok(Line { name: entry.name().into(), points })
}

fn pair_range(table: &Table, domain: &Domain) -> Result<Option<f64>> {
    table.read("range", |entry| match entry.positive(LENGTH)? {
        range if range > 1.000_001 * domain.half_period() => {
            Err(entry.error("this is more than half of the box's shortest periodic side"))
        }
        range => Ok(range),
    })
}

fn axis(table: &Table) -> Result<Option<usize>> {
    table.read("axis", |entry| entry.choice(&[0, 1, 2].map(|axis| (AXES[axis], axis))))
}

fn bins(table: &Table) -> Result<Option<usize>> {
    table.read("bins", |entry| Ok(entry.whole(1, MOST_BINS)? as usize))
}

fn self_mobility(table: &Table, domain: &Domain) -> Result<Request> {
    let samples = table.read("samples", |entry| entry.whole(1, 10_000))?.unwrap_or(16) as usize;
    let names = Request::mobility_entries(domain).into_iter().map(|entry| entry.0).collect::<Vec<String>>();
    let choices: Vec<(&str, &str)> = names.iter().map(|name| (name.as_str(), name.as_str())).collect();
    let chosen =
        |entry: &Entry| entry.one_or_more()?.iter().map(|name| name.choice(&choices).map(String::from)).collect();
    let entries = table.read("entries", chosen)?.unwrap_or(names.clone());
    let Some(axis) = domain.wall_axis() else {
        table.refuse(&["heights"], "in a box without walls")?;
        return Ok(Request::SelfMobility { heights: Vec::new(), samples, entries });
    };
    let height = |entry: &Entry| match entry.not_negative(LENGTH)? {
        height if height > 1.000_001 * domain.size[axis] => Err(entry.error("this is above the box")),
        height => Ok(height.min(domain.size[axis])),
    };
    let entry = table.need("heights", "[\"0.6 um\", \"1 um\", \"2 um\"]")?;
    let heights = entry.list()?.iter().map(height).collect::<Result<Vec<f64>>>()?;
    if heights.is_empty() || !heights.is_sorted_by(|a, b| a < b) {
        return Err(entry.error("give one or more heights, in rising order"));
    }
    Ok(Request::SelfMobility { heights, samples, entries })
}

fn micelles(table: &Table) -> Result<Request> {
    let polymers = Table(table.0.reader.root()).read("polymers", Entry::named)?.unwrap_or_default();
    let types = polymers
        .into_iter()
        .map(|polymer| Ok(polymers::sequence(&Table(polymer))?.1))
        .collect::<Result<Vec<_>>>()?
        .concat();
    let choices: Vec<(&str, &String)> = types.iter().map(|name| (name.as_str(), name)).collect();
    if choices.is_empty() {
        table.refuse(&["core"], "where no polymer has a `sequence`")?;
    }
    Ok(Request::Micelles(Micelles {
        core: table.read("core", |entry| entry.choice(&choices).cloned())?,
        range: table.read("range", |entry| entry.positive(LENGTH))?,
        least: table.read("least", |entry| entry.whole(2, 1_000_000))?.unwrap_or(FEWEST_IN_A_MICELLE) as usize,
    }))
}

fn stretching(table: &Table) -> Result<Request> {
    let entry = table.need("forces", "[0, \"50 pN\", \"100 pN\"]")?;
    let forces = entry.one_or_more()?.iter().map(|force| force.not_negative(FORCE)).collect::<Result<Vec<f64>>>()?;
    if forces.is_empty() || !forces.is_sorted_by(|a, b| a < b) {
        return Err(entry.error("give one or more forces, in rising order"));
    }
    let grip = table.read("grip", |entry| match entry.positive(NUMBER)? {
        grip if grip > 0.5 => {
            Err(entry.error("each force grips half of the area at most").help("write 2% as 0.02 or \"2 %\""))
        }
        grip => Ok(grip),
    })?;
    Ok(Request::Stretching(Stretching { forces, axis: axis(table)?.unwrap_or(0), grip: grip.unwrap_or(USUAL_GRIP) }))
}
