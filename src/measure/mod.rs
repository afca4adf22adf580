//! What is measured during a run. A measure keeps all that it has seen in a [`Memory`], which checkpoints store whole.

mod blocks;
mod diffusion;
pub mod expect;
mod orientation;
mod pair_correlation;
mod profile;
mod response;
mod self_mobility;
mod structure_factor;
mod swimming;
mod track;
mod velocity;

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;

use jostle_blobs::{Physics, Response, Suspension};
use jostle_matter::objects::{Object, Screw};

use self::blocks::Blocks;
pub use self::blocks::Estimate;
use crate::case::units::Dimension;
use crate::case::{AXES, Request};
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

    /// Adds `compare(before, now)` at lags of 1, 2, 4, ... samples to the series from `first` on. Level j compares with
    /// the snapshot 2^j samples back, so its windows do not overlap.
    fn add_at_lags(&mut self, first: usize, now: Vec<f64>, compare: impl Fn(&[f64], &[f64]) -> Vec<f64>) {
        if self.samples == 0 {
            return self.snapshots.push(now);
        }
        for level in 0..=self.samples.trailing_zeros() as usize {
            let before = std::mem::replace(&mut self.snapshots[level], now.clone());
            self.add(first + level, &compare(&before, &now));
            if self.samples == 1 << level {
                self.snapshots.push(before);
            }
        }
    }

    fn lags(&self, first: usize, interval: f64) -> Vec<f64> {
        (0..self.averages.len().saturating_sub(first)).map(|level| interval * 2f64.powi(level as i32)).collect()
    }

    fn series(&self, series: usize) -> Blocks {
        self.averages.get(series).cloned().unwrap_or_default()
    }
}

/// One group's objects at one time.
pub struct Sample<'a> {
    objects: &'a [Object],
    respond: &'a dyn Fn() -> Result<&'a Response>,
}

impl Sample<'_> {
    /// How everything moves now. It costs a solve, which all measures share.
    fn response(&self) -> Result<&Response> {
        (self.respond)()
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

    /// The means of three columns from `first` on, as `name_x`, `name_y` and `name_z`.
    fn vector(
        &self,
        name: &str,
        blocks: &Blocks,
        first: usize,
        dimension: Dimension,
    ) -> impl Iterator<Item = Scalar> + use<> {
        [0, 1, 2]
            .map(|axis| self.scalar(&format!("{name}_{}", AXES[axis]), blocks.mean(first + axis), dimension))
            .into_iter()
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
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()>;

    /// Adds every result that the measure can give, known or not.
    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome);
}

/// The measure for a request, unless it cannot apply to the subject, or is neither asked for nor usual for it.
fn measure_for(request: &Request, is_asked: bool, subject: &Subject) -> Option<Box<dyn Measure>> {
    fn made(measure: impl Measure + 'static, is_wanted: bool) -> Option<Box<dyn Measure>> {
        is_wanted.then(|| Box::new(measure) as Box<dyn Measure>)
    }
    let (physics, kind) = (subject.physics(), subject.kind());
    let (moves, is_body) = (is_asked || !kind.is_fixed, kind.body.is_some());
    let is_sheared = physics.domain.walls().count() == 2 && physics.driving.walls.iter().any(|wall| !wall.is_zero());
    let swims = !kind.own_force.is_zero() || kind.body.as_ref().is_some_and(|body| body.slips());
    match *request {
        Request::Diffusion => made(diffusion::Diffusion, moves),
        Request::Velocity => made(velocity::Velocity, moves),
        Request::Profile { axis, bins } => made(
            profile::Profile::new(subject, axis, bins),
            is_asked || (moves && physics.domain.wall_axis().is_some()),
        ),
        Request::PairCorrelation { range, bins } => {
            made(pair_correlation::PairCorrelation::new(subject, range, bins), is_asked)
        }
        Request::StructureFactor { range, bins } if is_asked => {
            made(structure_factor::StructureFactor::new(subject, range, bins), true)
        }
        Request::StructureFactor { .. } => None,
        Request::SelfMobility { ref heights, samples, ref entries } => {
            made(self_mobility::SelfMobility::new(subject, heights, samples, entries), true)
        }
        Request::Orientation => made(orientation::Orientation, kind.rotates && (is_asked || (is_body && moves))),
        Request::Swimming => made(swimming::Swimming, is_asked || (swims && moves)),
        Request::Track => made(track::Track, is_asked && !kind.is_fixed),
        Request::Force => made(response::Needed, kind.is_held()),
        Request::Stresslet => made(response::Stresslet, is_body && (is_asked || is_sheared)),
        // It is of the whole box, and the first group carries it.
        Request::Flow => made(
            response::Flow,
            subject.group == 0 && (is_asked || physics.objects_hold_fluid || (is_sheared && physics.has_constraints())),
        ),
    }
}

/// Every measure of every group.
pub struct Measures<'a>(Vec<(Subject<'a>, Box<dyn Measure>, Memory)>);

impl<'a> Measures<'a> {
    pub fn new(setup: &'a Setup, interval: f64) -> Self {
        let each = (0..setup.case.groups.len())
            .flat_map(|group| setup.case.measures.requests.iter().map(move |request| (group, request)));
        let start = |(group, (request, is_asked)): (usize, &(Request, bool))| {
            let subject = Subject { setup, group, interval };
            let measure = measure_for(request, *is_asked, &subject)?;
            Some((subject, measure, Memory::default()))
        };
        Self(each.filter_map(start).collect())
    }

    pub fn sample(&mut self, setup: &Setup, suspension: &mut Suspension) -> Result<()> {
        let (objects, step) = (suspension.state.objects.clone(), suspension.state.step);
        let (suspension, response) = (RefCell::new(suspension), OnceCell::new());
        let respond = || {
            let found = response.get_or_init(|| suspension.borrow_mut().response());
            found.as_ref().map_err(|&error| setup.explain(error, step))
        };
        for (subject, measure, memory) in &mut self.0 {
            measure.sample(
                subject,
                &Sample { objects: &objects[subject.kind().ids.clone()], respond: &respond },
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
