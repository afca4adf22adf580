//! What is measured during a run. A measure keeps all that it has seen in a [`Memory`], which checkpoints store whole.

mod autocorrelation;
mod blocks;
mod cells;
mod chains;
mod choice;
mod clusters;
mod deformation;
mod diffusion;
mod dispersion;
pub mod expect;
mod filaments;
mod flow;
mod fluctuations;
mod hematocrit;
mod memory;
mod micelles;
mod orientation;
mod pair_correlation;
mod particle_fluid;
mod profile;
mod radial;
mod response;
mod sample;
mod self_mobility;
mod solutes;
mod stretching;
mod structure_factor;
mod swimming;
mod track;
mod velocity;
mod viscosity;

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;

use glam::DVec3;
use jostle_base::tube::Tube;

use self::blocks::Blocks;
pub use self::blocks::Estimate;
use self::memory::Memory;
use self::sample::{Sample, Subject};
use crate::case::units::Dimension;
use crate::case::{Asked, Request};
use crate::error::Result;
use crate::formats::checkpoint::Arrays;
use crate::run::{Model, Physics, Setup};

/// A single number that a run found.
#[derive(Clone, Debug)]
pub struct Scalar {
    pub name: String,
    pub estimate: Estimate,
    pub dimension: Dimension,
}

#[derive(Clone, Debug)]
pub struct Series {
    pub name: String,
    pub points: Vec<Estimate>,
}

/// Curves of one dimension over a common axis.
#[derive(Clone, Debug)]
pub struct Table {
    pub name: String,
    pub title: String,
    pub x_name: &'static str,
    pub x_dimension: Dimension,
    pub x: Vec<f64>,
    pub y_name: &'static str,
    pub y_dimension: Dimension,
    pub series: Vec<Series>,
    /// A curve from theory at the same `x`, and what it is.
    pub theory: Option<(&'static str, Vec<f64>)>,
    /// Ranges from experiment, as (x, low, high), and what they are.
    pub bands: Option<(&'static str, Vec<Vec<[f64; 3]>>)>,
    pub is_logarithmic: bool,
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

impl Table {
    /// A table without curves yet.
    fn new(name: String, title: String, x: (&'static str, Dimension, Vec<f64>), y: (&'static str, Dimension)) -> Self {
        let ((x_name, x_dimension, x), (y_name, y_dimension)) = (x, y);
        Self {
            name,
            title,
            x_name,
            x_dimension,
            x,
            y_name,
            y_dimension,
            series: Vec::new(),
            theory: None,
            bands: None,
            is_logarithmic: false,
        }
    }

    fn with(mut self, name: &str, point: impl Fn(usize) -> Estimate) -> Self {
        self.series.push(Series { name: name.into(), points: (0..self.x.len()).map(point).collect() });
        self
    }
}

trait Measure: Sync {
    /// Its name in checkpoints.
    fn name(&self) -> &'static str;

    /// Takes in the group's objects at one time.
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()>;

    /// Adds every result that the measure can give, known or not.
    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome);
}

/// Every measure of every group.
pub struct Measures<'a>(Vec<(Subject<'a>, Box<dyn Measure>, Memory)>);

impl<'a> Measures<'a> {
    /// A measure that has no schedule of its own is sampled `every` so many steps.
    pub fn new(setup: &'a Setup, every: u64) -> Self {
        let (requests, time_step) = (&setup.case.measures.requests, setup.physics.time_step);
        let subject = |group: usize, asked: &Asked| {
            let every = asked.every.map_or(every, |own| own.steps(time_step));
            Subject { setup, group, every, interval: every as f64 * time_step }
        };
        let each = (0..setup.case.counts().count()).flat_map(|group| requests.iter().map(move |asked| (group, asked)));
        let of_groups = each.filter_map(|(group, asked)| {
            let choose = if group < setup.case.groups.len() { choice::of_group } else { choice::of_cells };
            Some((subject(group, asked), choose(&asked.request, asked.is_named, &subject(group, asked))?))
        });
        let of_box = requests
            .iter()
            .filter_map(|asked| Some((subject(0, asked), choice::of_box(&asked.request, asked.is_named, setup)?)));
        Self(of_groups.chain(of_box).map(|(subject, measure)| (subject, measure, Memory::default())).collect())
    }

    /// Whether any is due, so many steps after the first sample.
    pub fn is_due(&self, since: u64) -> bool {
        self.0.iter().any(|each| since.is_multiple_of(each.0.every))
    }

    /// Samples those that are due.
    pub fn sample(&mut self, setup: &Setup, model: &mut Model, since: u64) -> Result<()> {
        model.refresh();
        let (step, time, all, vertices) =
            (model.steps_done(), model.time(), &model.objects().to_vec(), &model.vertices().to_vec());
        if let Model::Staggered(suspension) = model {
            suspension.start().map_err(|error| setup.explain(error, step))?;
        }
        let solutes = &model.staggered_state().map(|state| state.solutes.clone()).unwrap_or_default();
        let (domain, model, response) = (&setup.case.domain.at(time), &RefCell::new(model), &OnceCell::new());
        for (subject, measure, memory) in self.0.iter_mut().filter(|each| since.is_multiple_of(each.0.every)) {
            let objects = setup.physics.kinds.get(subject.group).map_or(&[][..], |kind| &all[kind.ids.clone()]);
            measure.sample(
                subject,
                &Sample { setup, objects, all, vertices, step, time, solutes, domain, model, response },
                memory,
            )?;
            memory.samples += 1;
        }
        Ok(())
    }

    pub fn outcome(&self) -> Outcome {
        let mut outcome = Outcome::default();
        self.0.iter().for_each(|(subject, measure, memory)| measure.report(subject, memory, &mut outcome));
        outcome
    }

    pub fn save(&self) -> Arrays {
        let mut arrays = BTreeMap::new();
        for (subject, measure, memory) in &self.0 {
            let name = |part: &str| format!("{}/{}/{part}", measure.name(), subject.group);
            arrays.insert(name("samples"), vec![memory.samples as f64]);
            arrays.extend(
                memory
                    .averages
                    .iter()
                    .enumerate()
                    .map(|(at, blocks)| (name(&format!("average{at}")), blocks.to_numbers())),
            );
            arrays.extend(
                memory.snapshots.iter().enumerate().map(|(at, poses)| (name(&format!("snapshot{at}")), poses.clone())),
            );
        }
        arrays
    }

    pub fn restore(&mut self, arrays: &mut Arrays) {
        for (subject, measure, memory) in &mut self.0 {
            let mut take = |part: &str| arrays.remove(&format!("{}/{}/{part}", measure.name(), subject.group));
            *memory = Memory {
                samples: take("samples").and_then(|numbers| numbers.first().copied()).unwrap_or(0.0) as usize,
                averages: (0..)
                    .map_while(|at| take(&format!("average{at}")))
                    .map(|numbers| Blocks::from_numbers(&numbers))
                    .collect(),
                snapshots: (0..).map_while(|at| take(&format!("snapshot{at}"))).collect(),
            };
        }
    }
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

/// The middles of `count` bins from `low` to `low + length`.
fn bin_centres(low: f64, length: f64, count: usize) -> Vec<f64> {
    (0..count).map(|bin| low + (bin as f64 + 0.5) * length / count as f64).collect()
}
