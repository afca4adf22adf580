//! What is measured during a run. A measure keeps all that it has seen in a [`Memory`], which checkpoints store whole.

mod all;
mod autocorrelation;
mod blocks;
mod cells;
mod chains;
mod clusters;
mod cross_diffusion;
mod definition;
mod deformation;
mod diffusion;
mod dispersion;
pub mod expect;
mod filaments;
mod flow;
mod fluctuations;
mod hematocrit;
pub mod lines;
mod memory;
mod micelles;
mod orientation;
mod pair_correlation;
mod particle_fluid;
mod profile;
mod radial;
mod record;
mod response;
mod sample;
mod self_mobility;
mod solutes;
mod stretching;
mod structure_factor;
mod swimming;
mod table;
mod track;
mod velocity;
mod viscosity;

use glam::DVec3;

pub use self::all::Measures;
use self::blocks::Blocks;
pub use self::blocks::Estimate;
use self::definition::Definition;
pub use self::definition::Maker;
use self::memory::Memory;
pub use self::record::are_whole;
pub use self::sample::{Moment, Want};
use self::sample::{Sample, Subject};
pub use self::table::{Series, Table};
use crate::case::units::Dimension;
use crate::error::Result;
use crate::run::Physics;

/// Every measure, in the order of their results. Only [`lines`], whose keys are the user's own names, comes after them.
pub const MEASURES: &[Definition] = &[
    diffusion::DIFFUSION,
    velocity::MEAN_VELOCITY,
    profile::PROFILE,
    pair_correlation::PAIR_CORRELATION,
    cross_diffusion::CROSS_DIFFUSION,
    structure_factor::STRUCTURE_FACTOR,
    self_mobility::SELF_MOBILITY,
    orientation::ORIENTATION,
    swimming::SWIMMING,
    track::TRACK,
    response::NEEDED_FORCE,
    response::STRESSLET,
    flow::FLOW,
    solutes::UPTAKE,
    solutes::BUDGET,
    clusters::CLUSTERS,
    chains::CHAINS,
    filaments::FILAMENTS,
    radial::RADIAL,
    dispersion::DISPERSION,
    flow::WALL_FORCE,
    autocorrelation::AUTOCORRELATION,
    velocity::HISTORY,
    fluctuations::SPECTRUM,
    fluctuations::KINETIC_TEMPERATURE,
    deformation::DEFORMATION,
    cells::SOUNDNESS,
    hematocrit::HEMATOCRIT,
    stretching::STRETCHING,
    particle_fluid::VIRIAL_PRESSURE,
    viscosity::FLUID_VISCOSITY,
    particle_fluid::ROUGHNESS,
    micelles::MICELLES,
];

/// A single number that a run found.
#[derive(Clone, Debug)]
pub struct Scalar {
    pub name: String,
    pub estimate: Estimate,
    pub dimension: Dimension,
}

impl Scalar {
    fn new(name: impl Into<String>, estimate: Estimate, dimension: Dimension) -> Self {
        Self { name: name.into(), estimate, dimension }
    }
}

/// A cell to be drawn by itself.
#[derive(Clone, Debug)]
pub struct Shape {
    pub title: String,
    /// Among the groups of cells.
    pub group: usize,
    pub vertices: Vec<DVec3>,
}

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    pub scalars: Vec<Scalar>,
    pub tables: Vec<Table>,
    pub shapes: Vec<Shape>,
    pub warnings: Vec<String>,
}

trait Measure: Send + Sync {
    /// Its name in checkpoints, if that is not its key.
    fn stored_as(&self) -> Option<&'static str> {
        None
    }

    /// Whether it adds a row to its memory's history at each sample.
    fn keeps_history(&self) -> bool {
        false
    }

    /// Takes in the group's objects at one time.
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()>;

    /// Adds every result that the measure can give, known or not.
    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome);
}

/// The mean change of each of six numbers between two snapshots, then the mean of each change's square.
fn mean_changes(before: &[f64], now: &[f64]) -> [f64; 12] {
    let mut sums = [0.0; 12];
    for (before, now) in before.chunks_exact(6).zip(now.chunks_exact(6)) {
        for at in 0..6 {
            let change = now[at] - before[at];
            (sums[at], sums[6 + at]) = (sums[at] + change, sums[6 + at] + change * change);
        }
    }
    sums.map(|sum| 6.0 * sum / now.len() as f64)
}

/// Where the grid's node of this number is. They go with x fastest.
fn node_position(physics: &Physics) -> impl Fn(usize) -> DVec3 + Sync + Send + use<> {
    let (origin, [nx, ny, _], spacing) = (physics.domain.origin, physics.cells(), physics.spacing());
    move |at| origin + spacing * (DVec3::from([at % nx, at / nx % ny, at / nx / ny].map(|index| index as f64)) + 0.5)
}

/// The middles of `count` bins from `low` to `low + length`.
fn bin_centres(low: f64, length: f64, count: usize) -> Vec<f64> {
    (0..count).map(|bin| low + (bin as f64 + 0.5) * length / count as f64).collect()
}
