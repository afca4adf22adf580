//! A case that a program steps itself: its steps, the loads that the program adds, and its checkpoints.

mod fields;
mod places;

use std::collections::BTreeSet;
use std::path::Path;

use glam::DVec3;
use jostle_matter::failure::StepError;
use jostle_matter::objects::Screw;

pub use self::fields::Field;
use super::folder::{CASE, CHECKPOINT, Folder};
use super::given::{self, Named};
use super::saved::{self, Owner, Purpose};
use super::{Model, Setup, Watcher, advice};
use crate::case::Case;
use crate::error::{Error, Result, excerpt};

/// A case under any method, stepped by hand. It writes no frames and takes no measures, and has the same bits as a run.
///
/// Values are SI, or in the case's bare units. A call that is refused changes nothing.
///
/// ```
/// let text = r#"
///     box.size = [20, 20, 20]
///     fluid.viscosity = 1
///     particles.ball = { radius = 1, positions = [[5, 5, 5]] }
///     stokes.time_step = 0.5
/// "#;
/// let mut simulation = jostle::Simulation::new(&jostle::Case::parse(text, "ball.toml", &[])?)?;
/// // A spring of our own pulls the ball to x = 8.
/// simulation.step_with(100, |simulation| {
///     let [x, ..] = simulation.positions("ball")?[0];
///     simulation.set_forces("ball", Some(&[[10.0 * (8.0 - x), 0.0, 0.0]]))
/// })?;
/// assert_eq!(simulation.time(), 50.0);
/// assert!((simulation.positions("ball")?[0][0] - 8.0).abs() < 1e-6);
/// # Ok::<(), jostle::Error>(())
/// ```
#[derive(Debug)]
pub struct Simulation {
    setup: Setup,
    model: Model,
    /// An entry for each object and then each cell, or none.
    extra: Vec<Screw>,
    /// The loads that are set, and those that were at the checkpoint and must be set again: "forces on `NAME`".
    loaded: BTreeSet<String>,
    awaited: BTreeSet<String>,
    /// That of a step which stopped half-way.
    failure: Option<Error>,
}

impl Simulation {
    /// At time zero. The case needs a time step, but no length.
    pub fn new(case: &Case) -> Result<Self> {
        let setup = Setup::new(case)?;
        setup.time_step()?;
        let model = rayon::scope(|_| setup.started_model())?;
        Ok(Self::of(setup, model, BTreeSet::new()))
    }

    /// From a folder that [`Self::checkpoint`] or a run wrote. Any loads that were set must be set again before a step.
    pub fn resume(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        if !folder.join(CHECKPOINT).is_file() {
            return Err(Error::bad_input(format!("{} is no folder with a checkpoint", folder.display())));
        }
        let setup = Setup::new(&Case::read(folder.join(CASE), &[])?)?;
        let mut model = setup.model()?;
        let saved = saved::read(&folder.join(CHECKPOINT), &setup, &mut model, Purpose::Simulate)?;
        Ok(Self::of(setup, model, saved.loaded.into_iter().collect()))
    }

    fn of(setup: Setup, model: Model, awaited: BTreeSet<String>) -> Self {
        Self { setup, model, extra: Vec::new(), loaded: BTreeSet::new(), awaited, failure: None }
    }

    /// Stores the state and the case in a folder. It replaces an earlier checkpoint of the same case there, and nothing else.
    pub fn checkpoint(&mut self, folder: impl AsRef<Path>) -> Result<()> {
        self.refuse_after_failure()?;
        let folder = Folder::claim(folder.as_ref())?;
        let (path, earlier) = (folder.file(CHECKPOINT), folder.results(&[]));
        if !(folder.members().is_empty() && (earlier.is_empty() || saved::is_replaceable(&path, &self.setup))) {
            let error =
                Error::bad_input(format!("{} holds a run, or the checkpoint of another case", folder.path().display()));
            return Err(error.help("choose another folder"));
        }
        folder.store_case(&self.setup.case)?;
        saved::write(
            &path,
            &self.setup,
            &mut self.model,
            Owner::Program(self.loaded.union(&self.awaited).cloned().collect()),
        )
    }

    pub fn time(&self) -> f64 {
        self.model.time()
    }

    pub fn time_step(&self) -> f64 {
        self.setup.physics.time_step
    }

    pub fn steps_done(&self) -> u64 {
        self.model.steps_done()
    }

    /// Those that the other calls take: of groups of objects, of polymers and of cells.
    pub fn names(&self) -> Vec<String> {
        self.setup.names().map(String::from).collect()
    }

    /// About the case, and about what its steps have reached so far.
    pub fn warnings(&self) -> Vec<String> {
        [advice::warnings(&self.setup), self.reached()].concat()
    }

    pub(crate) fn reached(&self) -> Vec<String> {
        advice::reached(&self.setup, &self.model)
    }

    pub fn step(&mut self, steps: u64) -> Result<()> {
        self.step_watched(steps, &())
    }

    /// Calls `before` ahead of each step, to set forces for it or to look. Its error ends the steps.
    pub fn step_with<E: From<Error>>(
        &mut self,
        steps: u64,
        mut before: impl FnMut(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        (0..steps).try_for_each(|_| {
            before(self)?;
            Ok(self.step(1)?)
        })
    }

    /// A signal ends the steps early, and is no error.
    pub(crate) fn step_watched(&mut self, steps: u64, watcher: &(dyn Watcher + Sync)) -> Result<()> {
        self.refuse_after_failure()?;
        if let Some(loads) = self.awaited.first() {
            let error = Error::bad_input(format!("there were {loads} at the checkpoint, which does not hold them"));
            return Err(error.help("set them again, or set them to none"));
        }
        let mut each = (0..steps).take_while(|_| watcher.signal().is_none());
        let mut done = self.steps_done();
        let stepped = rayon::scope(|_| each.try_for_each(|_| self.model.step().map(|()| done += 1)));
        self.model.refresh();
        stepped.map_err(|cause| {
            let error = self.setup.explain(cause, done);
            // The methods with a grid find these before they change anything.
            let is_whole = matches!(cause, StepError::Kicked { .. } | StepError::Overstretched(_))
                && self.setup.case.dpd.is_none();
            self.failure = (!is_whole).then(|| error.clone());
            error
        })
    }

    fn refuse_after_failure(&self) -> Result<()> {
        let refusal = |failure: &Error| {
            failure.clone().within("this simulation stopped in the middle of a step, and cannot go on")
        };
        self.failure.as_ref().map(refusal).map_or(Ok(()), Err)
    }

    fn explain(&self, error: StepError) -> Error {
        self.setup.explain(error, self.steps_done())
    }

    /// Forces beyond the case's own, a row for each object or cell. They act until they are set anew, or to `None`.
    pub fn set_forces(&mut self, name: &str, forces: Option<&[[f64; 3]]>) -> Result<()> {
        let ids = match self.setup.named(name)? {
            Named::Objects(ids) => ids,
            Named::Cells(kind) => {
                self.setup.physics.cells.kinds[kind].ids.clone().map(|id| self.setup.case.count() + id).collect()
            }
        };
        forces.map_or(Ok(()), |_| self.setup.allow_forces())?;
        self.set_loads(("forces", name), &ids, forces, |load| &mut load.linear)
    }

    /// Likewise, for bodies and for particles that rotate.
    pub fn set_torques(&mut self, name: &str, torques: Option<&[[f64; 3]]>) -> Result<()> {
        let ids = self.setup.objects_named(name, "one torque")?;
        for (row, (&id, &torque)) in ids.iter().zip(torques.unwrap_or_default()).enumerate() {
            given::allow_torque(&self.setup.case, &self.model.objects()[id], row, torque.into())?;
        }
        self.set_loads(("torques", name), &ids, torques, |load| &mut load.angular)
    }

    fn set_loads(
        &mut self,
        (what, name): (&str, &str),
        ids: &[usize],
        rows: Option<&[[f64; 3]]>,
        part: fn(&mut Screw) -> &mut DVec3,
    ) -> Result<()> {
        let vectors = rows.map(|rows| given::vectors(what, rows, ids.len())).transpose()?;
        self.extra.resize(self.setup.case.count() + self.setup.physics.cells.count(), Screw::ZERO);
        for (&id, vector) in ids.iter().zip(vectors.into_iter().flatten().chain(std::iter::repeat(DVec3::ZERO))) {
            *part(&mut self.extra[id]) = vector;
        }
        let loads = format!("{what} on `{}`", excerpt(name));
        self.awaited.remove(&loads);
        self.loaded.remove(&loads);
        self.loaded.extend(rows.map(|_| loads));
        self.model.set_extra_loads(&self.extra).map_err(|error| self.explain(error))
    }
}
