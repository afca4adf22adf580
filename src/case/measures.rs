//! `[measure]`.

use jostle_base::domain::Domain;

use super::reader::{Entry, Table};
use super::settings::Span;
use super::space::AXES;
use super::units::*;
use crate::error::Result;

const MOST_BINS: u64 = 10_000;

/// A measure that is asked for. What is left `None` is chosen to suit each group.
#[derive(Clone, Debug)]
pub enum Request {
    Diffusion,
    Velocity,
    Profile { axis: usize, bins: Option<usize> },
    PairCorrelation { range: Option<f64>, bins: Option<usize> },
    StructureFactor { range: Option<f64>, bins: Option<usize> },
    SelfMobility { heights: Vec<f64>, samples: usize },
}

#[derive(Clone, Debug)]
pub struct MeasureSettings {
    pub start: Option<Span>,
    pub every: Option<Span>,
    pub requests: Vec<Request>,
}

type ReadRequest = fn(&Table, &Domain) -> Result<Request>;

/// Each measure's name, its options and its reader.
const MEASURES: [(&str, &[&str], ReadRequest); 6] = [
    ("diffusion", &[], |_, _| Ok(Request::Diffusion)),
    ("velocity", &[], |_, _| Ok(Request::Velocity)),
    ("profile", &["axis", "bins"], |table, domain| {
        let axis = table.read("axis", |entry| entry.choice(&[0, 1, 2].map(|axis| (AXES[axis], axis))))?;
        Ok(Request::Profile { axis: axis.or(domain.wall_axis()).unwrap_or(2), bins: bins(table)? })
    }),
    ("pair_correlation", &["range", "bins"], |table, domain| {
        let half_box = (0..3)
            .filter(|&axis| domain.is_periodic(axis))
            .map(|axis| 0.5 * domain.size[axis])
            .fold(f64::MAX, f64::min);
        let range = table.read("range", |entry| match entry.positive(LENGTH)? {
            range if range > 1.000_001 * half_box => {
                Err(entry.error("this is more than half of the box's shortest periodic side"))
            }
            range => Ok(range),
        });
        Ok(Request::PairCorrelation { range: range?, bins: bins(table)? })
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
    ("self_mobility", &["heights", "samples"], self_mobility),
];

pub fn settings(root: &Table, domain: &Domain) -> Result<MeasureSettings> {
    let table = root.section(
        "measure",
        &[&["start", "start_steps", "every", "every_steps"][..], &MEASURES.map(|measure| measure.0)].concat(),
    )?;
    let mut requests = Vec::new();
    for (name, options, read) in MEASURES {
        let is_usual = matches!(name, "diffusion" | "velocity") || (name == "profile" && domain.wall_axis().is_some());
        if table.read(name, |entry| if entry.is_table() { Ok(true) } else { entry.flag() })?.unwrap_or(is_usual) {
            requests.push(read(&table.options(name, options)?, domain)?);
        }
    }
    Ok(MeasureSettings {
        start: Span::read(&table, "start", "start_steps", true)?,
        every: Span::read(&table, "every", "every_steps", false)?,
        requests,
    })
}

fn bins(table: &Table) -> Result<Option<usize>> {
    table.read("bins", |entry| Ok(entry.whole(1, MOST_BINS)? as usize))
}

fn self_mobility(table: &Table, domain: &Domain) -> Result<Request> {
    let samples = table.read("samples", |entry| entry.whole(1, 10_000))?.unwrap_or(16) as usize;
    let Some(axis) = domain.wall_axis() else {
        table.refuse(&["heights"], "in a box without walls")?;
        return Ok(Request::SelfMobility { heights: Vec::new(), samples });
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
    Ok(Request::SelfMobility { heights, samples })
}
