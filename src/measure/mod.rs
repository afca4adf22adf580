//! What is measured during a run. A measure keeps all that it has seen in a [`Memory`], which checkpoints store whole.

mod blocks;
mod diffusion;
pub mod expect;
mod pair_correlation;
mod profile;
mod self_mobility;
mod structure_factor;
mod velocity;

use std::collections::BTreeMap;

use jostle_blobs::Physics;
use jostle_matter::objects::{Object, Screw};

use self::blocks::Blocks;
pub use self::blocks::Estimate;
use crate::case::Request;
use crate::case::units::Dimension;
use crate::error::Result;
use crate::formats::checkpoint::Arrays;
use crate::run::Setup;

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
    pub is_logarithmic: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    pub scalars: Vec<Scalar>,
    pub tables: Vec<Table>,
    pub warnings: Vec<String>,
}

/// One measure's record of one group: averages, and earlier poses to compare with.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    samples: usize,
    averages: Vec<Blocks>,
    snapshots: Vec<Vec<f64>>,
}

impl Memory {
    fn add(&mut self, series: usize, sample: &[f64]) {
        self.averages.resize_with(self.averages.len().max(series + 1), Blocks::default);
        self.averages[series].add(sample);
    }

    fn series(&self, series: usize) -> Blocks {
        self.averages.get(series).cloned().unwrap_or_default()
    }
}

/// The group that a measure looks at.
pub struct Subject<'a> {
    setup: &'a Setup,
    group: usize,
    /// The time between samples.
    interval: f64,
}

impl Subject<'_> {
    fn physics(&self) -> &Physics {
        &self.setup.physics
    }

    fn kind(&self) -> &jostle_matter::objects::Kind {
        &self.physics().kinds[self.group]
    }

    fn name(&self, part: &str) -> String {
        format!("{}.{part}", self.setup.case.groups[self.group].name)
    }

    fn scalar(&self, name: &str, estimate: Estimate, dimension: Dimension) -> Scalar {
        Scalar { name: self.name(name), estimate, dimension }
    }

    /// A table without curves yet.
    fn table(
        &self,
        name: &str,
        title: &str,
        x: (&'static str, Dimension, Vec<f64>),
        y: (&'static str, Dimension),
    ) -> Table {
        Table {
            name: self.name(name),
            title: format!("{title} of {}", self.setup.case.groups[self.group].name),
            x_name: x.0,
            x_dimension: x.1,
            x: x.2,
            y_name: y.0,
            y_dimension: y.1,
            series: Vec::new(),
            theory: None,
            is_logarithmic: false,
        }
    }

    /// Unwrapped positions and summed rotations, six numbers an object.
    fn snapshot(&self, objects: &[Object]) -> Vec<f64> {
        let pose = |object: &Object| Screw { linear: object.unwrapped(&self.physics().domain), angular: object.turned };
        objects.iter().map(pose).flat_map(Screw::to_array).collect()
    }

    /// The axes along which the box is periodic.
    fn free_axes(&self) -> Vec<usize> {
        (0..3).filter(|&axis| self.physics().domain.is_periodic(axis)).collect()
    }
}

impl Table {
    fn with(mut self, name: &str, point: impl Fn(usize) -> Estimate) -> Self {
        self.series.push(Series { name: name.into(), points: (0..self.x.len()).map(point).collect() });
        self
    }
}

trait Measure: Sync {
    /// Its name in checkpoints.
    fn name(&self) -> &'static str;

    /// Takes in the group's objects at one time.
    fn sample(&self, subject: &Subject, objects: &[Object], memory: &mut Memory) -> Result<()>;

    /// Adds every result that the measure can give, known or not.
    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome);
}

fn measure_for(request: &Request, subject: &Subject) -> Box<dyn Measure> {
    match *request {
        Request::Diffusion => Box::new(diffusion::Diffusion),
        Request::Velocity => Box::new(velocity::Velocity),
        Request::Profile { axis, bins } => Box::new(profile::Profile::new(subject, axis, bins)),
        Request::PairCorrelation { range, bins } => {
            Box::new(pair_correlation::PairCorrelation::new(subject, range, bins))
        }
        Request::StructureFactor { range, bins } => {
            Box::new(structure_factor::StructureFactor::new(subject, range, bins))
        }
        Request::SelfMobility { ref heights, samples } => {
            Box::new(self_mobility::SelfMobility { heights: heights.clone(), samples })
        }
    }
}

/// Every measure of every group.
pub struct Measures<'a>(Vec<(Subject<'a>, Box<dyn Measure>, Memory)>);

impl<'a> Measures<'a> {
    pub fn new(setup: &'a Setup, interval: f64) -> Self {
        let each = (0..setup.case.groups.len())
            .flat_map(|group| setup.case.measures.requests.iter().map(move |request| (group, request)));
        let start = |(group, request)| {
            let subject = Subject { setup, group, interval };
            let measure = measure_for(request, &subject);
            (subject, measure, Memory::default())
        };
        Self(each.map(start).collect())
    }

    pub fn sample(&mut self, objects: &[Object]) -> Result<()> {
        for (subject, measure, memory) in &mut self.0 {
            measure.sample(subject, &objects[subject.kind().ids.clone()], memory)?;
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
