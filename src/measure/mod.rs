//! What is measured during a run. A measure keeps all that it has seen in a [`Memory`], which checkpoints store whole.

mod autocorrelation;
mod blocks;
mod cells;
mod chains;
mod choice;
mod clusters;
mod deformation;
mod diffusion;
pub mod expect;
mod flow;
mod fluctuations;
mod hematocrit;
mod memory;
mod orientation;
mod pair_correlation;
mod profile;
mod response;
mod self_mobility;
mod solutes;
mod stretching;
mod structure_factor;
mod swimming;
mod track;
mod velocity;

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_blobs::{Response, SoluteState};
use jostle_matter::cells::CellKind;
use jostle_matter::cells::surface::Moments;
use jostle_matter::failure::StepError;
use jostle_matter::objects::{Object, Screw};

use self::blocks::Blocks;
pub use self::blocks::Estimate;
use self::memory::Memory;
use crate::case::units::Dimension;
use crate::case::{AXES, CellGroup, Request};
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

/// One group's objects at one time.
pub struct Sample<'a, 's> {
    setup: &'a Setup,
    objects: &'a [Object],
    /// Those of every group.
    all: &'a [Object],
    vertices: &'a [DVec3],
    step: u64,
    time: f64,
    solutes: &'a [SoluteState],
    /// The box at this time.
    domain: &'a Domain,
    model: &'a RefCell<&'s mut Model>,
    response: &'a OnceCell<Result<Response, StepError>>,
}

impl Sample<'_, '_> {
    fn explained<T>(&self, result: Result<T, StepError>) -> Result<T> {
        result.map_err(|error| self.setup.explain(error, self.step))
    }

    fn ask<T>(&self, question: impl FnOnce(&mut Model) -> Result<T, StepError>) -> Result<T> {
        self.explained(question(&mut self.model.borrow_mut()))
    }

    /// Asks the model once it has the flow of this instant in it.
    fn ask_of_flow<T>(&self, question: impl FnOnce(&mut Model) -> Result<T, StepError>) -> Result<T> {
        if self.setup.physics.inertia.is_none() || self.setup.physics.has_phoretic_walls() {
            self.response()?;
        }
        self.ask(question)
    }

    /// Unwrapped positions and summed rotations, six numbers an object.
    fn snapshot(&self) -> Vec<f64> {
        let pose = |object: &Object| Screw { linear: object.unwrapped(self.domain), angular: object.turned };
        self.objects.iter().map(pose).flat_map(Screw::to_array).collect()
    }

    fn moments(&self, kind: &CellKind) -> Vec<Moments> {
        kind.each().map(|cell| cell.surface().moments(&self.vertices[cell.vertices()])).collect()
    }

    /// How everything moves now. It costs a solve, which all measures share.
    fn response(&self) -> Result<&Response> {
        let found = self.response.get_or_init(|| self.model.borrow_mut().response());
        self.explained(found.as_ref().map_err(|&error| error))
    }
}

/// The group that a measure looks at. Those of cells follow those of objects. A measure of the whole box has group 0, and does not use it.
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

    fn cells(&self) -> &CellGroup {
        &self.setup.case.cells[self.group - self.setup.case.groups.len()]
    }

    fn group_name(&self) -> &str {
        self.setup.case.counts().nth(self.group).unwrap_or_default().0
    }

    fn name(&self, part: &str) -> String {
        format!("{}.{part}", self.group_name())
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

    fn table(
        &self,
        name: &str,
        title: &str,
        x: (&'static str, Dimension, Vec<f64>),
        y: (&'static str, Dimension),
    ) -> Table {
        Table::new(self.name(name), format!("{title} of {}", self.group_name()), x, y)
    }

    /// The axes along which the box is periodic.
    fn free_axes(&self) -> Vec<usize> {
        (0..3).filter(|&axis| self.physics().domain.is_periodic(axis)).collect()
    }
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
    pub fn new(setup: &'a Setup, interval: f64) -> Self {
        let each = (0..setup.case.counts().count())
            .flat_map(|group| setup.case.measures.requests.iter().map(move |request| (group, request)));
        let start = |(group, (request, is_asked)): (usize, &(Request, bool))| {
            let subject = Subject { setup, group, interval };
            let choose = if group < setup.case.groups.len() { choice::of_group } else { choice::of_cells };
            let measure = choose(request, *is_asked, &subject)?;
            Some((subject, measure, Memory::default()))
        };
        let of_box = setup
            .case
            .measures
            .requests
            .iter()
            .filter_map(|(request, is_asked)| choice::of_box(request, *is_asked, setup));
        let of_box = of_box.map(|measure| (Subject { setup, group: 0, interval }, measure, Memory::default()));
        Self(each.filter_map(start).chain(of_box).collect())
    }

    pub fn sample(&mut self, setup: &Setup, model: &mut Model) -> Result<()> {
        let (step, time, all, vertices) =
            (model.steps_done(), model.time(), &model.objects().to_vec(), &model.vertices().to_vec());
        if let Model::Staggered(suspension) = model {
            suspension.start().map_err(|error| setup.explain(error, step))?;
        }
        let solutes = &model.staggered_state().map(|state| state.solutes.clone()).unwrap_or_default();
        let (domain, model, response) = (&setup.case.domain.at(time), &RefCell::new(model), &OnceCell::new());
        for (subject, measure, memory) in &mut self.0 {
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
