//! The choice of method, `[stokes]`, `[navier-stokes]`, `[run]` and `[output]`.

use jostle_base::domain::Domain;
use jostle_base::kernel::Kernel;
use jostle_lattice::Scheme;

use super::dpd::Dpd;
use super::lattice;
use super::reader::{Entry, Table};
use super::space::Fluid;
use super::units::*;
use crate::error::{Error, Result, excerpt, suggestion};

const MOST_STEPS: u64 = 1 << 50;

/// A stretch of a run.
#[derive(Clone, Copy, Debug)]
pub enum Span {
    Steps(u64),
    Time(f64),
}

impl Span {
    /// Reads whichever of a key for a time and a key for a number of steps is there.
    pub fn read(table: &Table, time_key: &str, steps_key: &str, may_be_zero: bool) -> Result<Option<Self>> {
        let read = |entry: Entry| match (entry.name() == steps_key, may_be_zero) {
            (true, _) => entry.whole(u64::from(!may_be_zero), MOST_STEPS).map(Span::Steps),
            (false, true) => entry.not_negative(TIME).map(Span::Time),
            (false, false) => entry.positive(TIME).map(Span::Time),
        };
        table.one_of(&[time_key, steps_key])?.map(read).transpose()
    }

    /// The nearest whole number of steps. A time above zero is one step at least.
    pub fn steps(self, time_step: f64) -> u64 {
        match self {
            Span::Steps(steps) => steps,
            Span::Time(time) => {
                ((time / time_step * (1.0 + 1e-12)).round() as u64).clamp(u64::from(time > 0.0), MOST_STEPS)
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Stokes,
    NavierStokes,
    Lattice,
    Dpd,
}

impl Method {
    pub fn all_named<'a>(names: impl Iterator<Item = &'a String>) -> Result<Vec<Self>> {
        let unknown = |name: &str| {
            Error::bad_input(format!("there is no method `{}`", excerpt(name)))
                .help(suggestion(name, Self::NAMED.map(|each| each.0)))
        };
        names.map(|name| Self::named(name.trim()).ok_or_else(|| unknown(name))).collect()
    }

    pub const NAMED: [(&'static str, Method); 4] = [
        ("stokes", Method::Stokes),
        ("navier-stokes", Method::NavierStokes),
        ("lattice", Method::Lattice),
        ("dpd", Method::Dpd),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMED.iter().find(|named| named.0 == name).map(|named| named.1)
    }

    /// Refuses an entry that only a fluid with inertia can honour.
    pub fn refuse_without_inertia(self, entry: Option<Entry>) -> Result<()> {
        let refusal = |entry: Entry| {
            entry
                .error("the `stokes` method has no inertia, which this needs")
                .help("use method = \"navier-stokes\" under [run]")
        };
        entry.filter(|_| self == Method::Stokes).map(refusal).map_or(Ok(()), Err)
    }
}

/// The table of the method in use.
#[derive(Clone, Debug)]
pub struct Numerics {
    pub time_step: Option<f64>,
    pub kernel: Kernel,
    pub cells: Option<[usize; 3]>,
    pub tolerance: Option<f64>,
    pub advects: bool,
    /// Under `lattice`, which uses nothing above but the time step.
    pub lattice: Option<Scheme>,
    /// By which the lattice raises all densities and masses.
    pub reynolds_factor: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrajectoryFormat {
    Gsd,
    Xyz,
    Clones,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub every: Option<Span>,
    pub fields: bool,
    /// Whether membranes and the blobs of bodies are written, if there are any.
    pub surfaces: bool,
    pub trajectory: Vec<TrajectoryFormat>,
    /// Seconds of wall time.
    pub checkpoint_every: f64,
    pub length_unit: f64,
}

/// The tables of other methods are checked too.
pub fn numerics(root: &Table, method: Method, domain: &Domain, fluid: &Fluid, dpd: Option<&Dpd>) -> Result<Numerics> {
    let (stokes, inertial) = (numerics_of(root, Method::Stokes)?, numerics_of(root, Method::NavierStokes)?);
    let lattice = lattice::read(root)?;
    Ok(match method {
        Method::Stokes => stokes,
        Method::NavierStokes => inertial,
        Method::Dpd => Numerics { time_step: dpd.and_then(|dpd| dpd.time_step), cells: None, ..stokes },
        Method::Lattice => {
            let (scheme, time_step) = lattice.fit(domain, fluid)?;
            Numerics {
                time_step: Some(time_step),
                lattice: Some(scheme),
                reynolds_factor: lattice.reynolds_factor,
                ..stokes
            }
        }
    })
}

fn numerics_of(root: &Table, method: Method) -> Result<Numerics> {
    let keys = ["time_step", "kernel", "cells", "tolerance", "advection"];
    let table = root.section(method.name(), &keys[..if method == Method::Stokes { 4 } else { 5 }])?;
    Ok(Numerics {
        lattice: None,
        reynolds_factor: 1.0,
        advects: table.read("advection", Entry::flag)?.unwrap_or(method == Method::NavierStokes),
        time_step: table.read("time_step", |entry| entry.positive(TIME))?,
        tolerance: table.read("tolerance", |entry| match entry.positive(NUMBER)? {
            tolerance if tolerance > 0.1 => Err(entry.error("a tolerance is 0.1 at most")),
            tolerance => Ok(tolerance),
        })?,
        kernel: table.read("kernel", |entry| entry.choice(&Kernel::NAMED))?.unwrap_or(Kernel::Es4),
        cells: table.read("cells", |entry| entry.array(|count| Ok(count.whole(2, u32::MAX.into())? as usize)))?,
    })
}

/// The run's method, its length and its seed.
pub fn run(root: &Table) -> Result<(Method, Option<Span>, u64)> {
    let table = root.section("run", &["method", "steps", "duration", "seed"])?;
    let method = table.read("method", |entry| entry.choice(&Method::NAMED))?;
    Ok((
        method.unwrap_or(Method::Stokes),
        Span::read(&table, "duration", "steps", true)?,
        table.read("seed", |entry| entry.whole(0, u64::MAX))?.unwrap_or(0),
    ))
}

pub fn output(root: &Table) -> Result<Output> {
    let table = root.section(
        "output",
        &["every", "every_steps", "fields", "surfaces", "trajectory", "checkpoint_every", "length_unit"],
    )?;
    let formats =
        [("gsd", TrajectoryFormat::Gsd), ("xyz", TrajectoryFormat::Xyz), ("clones", TrajectoryFormat::Clones)];
    let listed =
        |entry: &Entry| entry.one_or_more()?.iter().map(|name| name.choice(&formats)).collect::<Result<Vec<_>>>();
    let is_si = root.0.reader.units == Units::Si;
    Ok(Output {
        every: Span::read(&table, "every", "every_steps", false)?,
        fields: table.read("fields", Entry::flag)?.unwrap_or(false),
        surfaces: table.read("surfaces", Entry::flag)?.unwrap_or(true),
        trajectory: table.read("trajectory", listed)?.unwrap_or(vec![TrajectoryFormat::Gsd]),
        checkpoint_every: table.read("checkpoint_every", |entry| entry.quantity_in(TIME, Units::Si))?.unwrap_or(600.0),
        length_unit: table.read("length_unit", |entry| entry.positive(LENGTH))?.unwrap_or(if is_si {
            1e-6
        } else {
            1.0
        }),
    })
}
