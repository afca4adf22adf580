//! Running a case: the loop, its frames, samples and checkpoints.

pub(crate) mod advice;
mod analysis;
pub(crate) mod bare;
mod carving;
mod cells;
mod couplings;
pub(crate) mod describe;
mod dpd;
mod explain;
pub(crate) mod fields;
pub(crate) mod folder;
mod frames;
mod given;
mod lattice;
pub(crate) mod machine;
mod mobility;
mod model;
mod orders;
mod pace;
mod placing;
mod recording;
mod saved;
mod saved_arrays;
mod setup;
mod simulation;
mod staggered;
pub(crate) mod summary;
mod trajectory;
pub(crate) mod validate;
pub(crate) mod velocities;

use std::path::Path;
use std::time::Instant;

use jostle_base::profile::Profile;

pub(crate) use self::analysis::analyse;
pub use self::folder::Existing;
pub(crate) use self::folder::REPORT;
use self::folder::{CHECKPOINT, Folder, SUMMARY};
use self::frames::{Frames, Marks};
pub use self::mobility::{Mobility, Motions};
pub(crate) use self::model::{Model, Physics};
pub(crate) use self::orders::{dismiss, follow};
use self::pace::{Pace, Stint};
pub(crate) use self::recording::Recording;
use self::saved::{Owner, Progress, Purpose, Saved, Schedule, Seconds};
pub(crate) use self::setup::Setup;
pub use self::simulation::{Field, Simulation};
pub use self::summary::{Measured, Summary};
pub use self::trajectory::Trajectory;
use crate::case::Case;
use crate::crew::Traffic;
use crate::error::{Error, ErrorKind, Result};
use crate::formats::checkpoint::Stored;
use crate::measure::{Measures, expect};

const USUAL_FRAMES: u64 = 100;

/// Whoever watches a run. The unit type is the watcher that says nothing and never interrupts.
pub(crate) trait Watcher: Send {
    fn started(&mut self, _setup: &Setup, _step: u64, _steps: u64) {}

    fn stepped(&mut self, _step: u64) {}

    /// The signal that asks the run to stop, if one has come.
    fn signal(&self) -> Option<u8> {
        None
    }
}

impl Watcher for () {}

/// Runs a case on the current `rayon` thread pool, and leaves its files in `folder`.
pub fn run(case: &Case, folder: impl AsRef<Path>, existing: Existing) -> Result<Summary> {
    run_watched(&Setup::new(case)?, folder.as_ref(), existing, &mut ())
}

pub(crate) fn run_watched(
    setup: &Setup,
    path: &Path,
    existing: Existing,
    watcher: &mut dyn Watcher,
) -> Result<Summary> {
    // From inside the pool, a parallel loop starts without waking a thread first.
    rayon::scope(|_| {
        let (began, steps) = (Instant::now(), check(setup)?);
        let is_resumed = existing == Existing::Resume && path.join(CHECKPOINT).exists();
        // Whatever can be wrong with the case is found before the folder is touched.
        let mut model = if is_resumed { setup.model() } else { setup.started_model() }?;
        let folder = Folder::claim(path)?;
        let (progress, stored) = match is_resumed {
            true => resumed(setup, &folder, &mut model, steps).map(|saved| (saved.progress, Some(saved.arrays)))?,
            false => clear(&folder, &setup.case, existing).map(|()| (starting_point(setup, steps), None))?,
        };
        let mut run = Run::open(setup, &folder, model, progress, stored)?;
        run.progress.seconds.setup += began.elapsed().as_secs_f64();
        watcher.started(setup, run.model.steps_done(), steps);
        run.advance_to(steps, watcher)?;
        run.conclude()
    })
}

/// The number of steps, if nothing in the case stands in the way of a run.
pub(crate) fn check(setup: &Setup) -> Result<u64> {
    expect::verdicts(&setup.case, &Measures::new(setup, 1, "".as_ref()).outcome()?)?;
    setup.steps()
}

/// The results of the run in a folder, if that has come to its end. It changes no file.
pub(crate) fn finished(setup: &Setup, path: &Path) -> Result<Option<Summary>> {
    let steps = check(setup)?;
    let written: serde_json::Value =
        serde_json::from_slice(&std::fs::read(path.join(SUMMARY)).unwrap_or_default()).unwrap_or_default();
    if written["steps"] != steps || !path.join(CHECKPOINT).exists() {
        return Ok(None);
    }
    let mut model = setup.model()?;
    let mut saved = saved::read(&path.join(CHECKPOINT), setup, &mut model, Purpose::Resume)?;
    let mut measures = Measures::new(setup, saved.progress.schedule.sample_every, path);
    measures.restore(&mut saved.arrays)?;
    let summary = Summary::new(setup, &model, &measures, saved.progress.seconds)?;
    let threads = written["threads"].as_u64().map_or(summary.threads, |threads| threads as usize);
    Ok(Some(Summary { threads, ..summary }).filter(|summary| summary.steps == steps))
}

fn starting_point(setup: &Setup, steps: u64) -> Progress {
    let schedule = Schedule::new(setup, steps / USUAL_FRAMES);
    Progress { schedule, marks: Marks::default(), seconds: Seconds::default() }
}

fn clear(folder: &Folder, case: &Case, existing: Existing) -> Result<()> {
    let (earlier, path) = (folder.results(&case.groups), folder.path().display());
    match existing {
        _ if !folder.members().is_empty() => {
            Err(Error::bad_input(format!("{path} holds a sweep or a comparison")).help("choose another --out"))
        }
        Existing::Refuse if !earlier.is_empty() => Err(Error::bad_input(format!("{path} holds an earlier run"))
            .help("go on with --resume, replace it with --overwrite, or choose another --out")),
        Existing::Resume if !earlier.is_empty() => {
            Err(Error::bad_input(format!("{path} holds an earlier run, but no checkpoint to resume from"))
                .help("start anew with --overwrite"))
        }
        _ => folder::remove(&earlier),
    }
}

fn resumed(setup: &Setup, folder: &Folder, model: &mut Model, steps: u64) -> Result<Saved> {
    let saved = saved::read(&folder.file(CHECKPOINT), setup, model, Purpose::Resume)?;
    if model.steps_done() > steps {
        let key =
            if matches!(setup.case.length, Some(crate::case::Span::Time(_))) { "run.duration" } else { "run.steps" };
        return Err(setup.case.error(
            key,
            format!("this asks for {steps} steps, but the run to be resumed has done {}", model.steps_done()),
        ));
    }
    Ok(saved)
}

struct Run<'a> {
    setup: &'a Setup,
    folder: &'a Folder,
    model: Model,
    frames: Frames<'a>,
    measures: Measures<'a>,
    progress: Progress,
    /// The steps since it was opened, and their messages.
    traffic: (u64, Traffic),
    profile: Option<Profile>,
}

/// Adds the time that `work` takes to `seconds`.
fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let (began, outcome) = (Instant::now(), work());
    *seconds += began.elapsed().as_secs_f64();
    outcome
}

impl<'a> Run<'a> {
    fn open(
        setup: &'a Setup,
        folder: &'a Folder,
        mut model: Model,
        progress: Progress,
        stored: Option<Stored>,
    ) -> Result<Self> {
        let mut measures = Measures::new(setup, progress.schedule.sample_every, folder.path());
        stored.map_or(Ok(()), |mut stored| measures.restore(&mut stored))?;
        // A checkpoint comes before any frame, so that a run killed at any moment can be resumed.
        if progress.marks.frames == 0 {
            saved::write(&folder.file(CHECKPOINT), setup, &mut model, Owner::Run(progress.clone(), &measures))?;
        }
        let frames = Frames::open(setup, folder, progress.schedule.frame_every, progress.marks.clone())?;
        folder.store_case(&setup.case)?;
        folder::remove(&folder.conclusions())?;
        let profile = std::env::var_os("JOSTLE_PROFILE").is_some_and(|value| value == "1").then(Profile::attach);
        Ok(Self { setup, folder, model, frames, measures, progress, traffic: Default::default(), profile })
    }

    fn advance_to(&mut self, steps: u64, watcher: &mut dyn Watcher) -> Result<()> {
        if self.frames.count() == 0 {
            self.record()?;
        }
        let (mut pace, mut last_saved) =
            (Pace::new(self.profile.is_none() && self.model.ranks().is_alone()), Instant::now());
        while self.model.steps_done() < steps {
            pace.advance(|stint| {
                while self.model.steps_done() < steps && !stint.is_over() {
                    self.heed(watcher, steps, &mut last_saved)?;
                    self.step(steps, stint)?;
                    self.record()?;
                    watcher.stepped(self.model.steps_done());
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Writes a checkpoint if one is due, and stops the run of so many `steps` after a signal.
    fn heed(&mut self, watcher: &dyn Watcher, steps: u64, last_saved: &mut Instant) -> Result<()> {
        if let Some(signal) = watcher.signal().or_else(|| self.setup.crew.signal()) {
            self.save()?;
            let done = self.model.steps_done();
            let message = format!("stopped by signal {signal} after step {done} of {steps}, with a checkpoint");
            return Err(Error::new(ErrorKind::Interrupted(signal), message).help("go on with --resume"));
        }
        if last_saved.elapsed().as_secs_f64() >= self.setup.case.output.checkpoint_every {
            self.save()?;
            *last_saved = Instant::now();
        }
        Ok(())
    }

    /// Takes one step, or several at once if nothing is to be recorded between them.
    fn step(&mut self, last: u64, stint: &mut Stint) -> Result<()> {
        let (done, schedule, before) = (self.model.steps_done(), self.progress.schedule, self.setup.crew.traffic());
        let is_recorded = |step: u64| {
            let since = step.checked_sub(schedule.first_sample);
            step == last
                || step.is_multiple_of(schedule.frame_every)
                || since.is_some_and(|since| self.measures.is_due(since))
        };
        let (began, timer) = (Instant::now(), self.profile.as_ref().map(Profile::step));
        let outcome = self.model.step_up_to(|most| (1..most).find(|more| is_recorded(done + more)).unwrap_or(most));
        drop(timer);
        outcome.map_err(|(error, done)| self.setup.explain(error, done))?;
        let (seconds, steps) = (began.elapsed().as_secs_f64(), self.model.steps_done() - done);
        self.progress.seconds.stepping += seconds;
        stint.add(seconds / steps as f64);
        self.traffic = (self.traffic.0 + steps, self.traffic.1.plus([before, self.setup.crew.traffic()]));
        Ok(())
    }

    /// Writes a frame and takes a sample, if either is due.
    fn record(&mut self) -> Result<()> {
        let (step, Progress { schedule, seconds, .. }) = (self.model.steps_done(), &mut self.progress);
        let is_frame = step.is_multiple_of(schedule.frame_every);
        if is_frame {
            timed(&mut seconds.output, || self.frames.write(&mut self.model))?;
        }
        // Without frames of the fields, the report's map averages over all that is measured.
        let starts_anew = if self.setup.case.output.fields { is_frame } else { step == schedule.first_sample };
        if starts_anew {
            self.model.close_averages();
        }
        if let Some(since) = step.checked_sub(schedule.first_sample).filter(|&since| self.measures.is_due(since)) {
            timed(&mut seconds.measures, || {
                let moment = self.model.moment();
                self.measures.sample(&mut self.model, &moment, since)
            })?;
        }
        Ok(())
    }

    fn save(&mut self) -> Result<()> {
        let progress = Progress { marks: self.frames.settle()?, ..self.progress };
        let (path, model) = (self.folder.file(CHECKPOINT), &mut self.model);
        timed(&mut self.progress.seconds.output, || {
            saved::write(&path, self.setup, model, Owner::Run(progress, &self.measures))
        })
    }

    fn conclude(mut self) -> Result<Summary> {
        self.save()?;
        // A last frame off the schedule comes after the checkpoint, so an extended run equals one that never stopped.
        if !self.model.steps_done().is_multiple_of(self.progress.schedule.frame_every) {
            self.frames.write(&mut self.model)?;
        }
        self.frames.settle()?;
        let summary = Summary::new(self.setup, &self.model, &self.measures, self.progress.seconds)?;
        let summary = Summary {
            traffic: self.traffic,
            stages: self.profile.iter().flat_map(Profile::seconds).collect(),
            ..summary
        };
        let every = self.progress.schedule.frame_every;
        let mut recording = Recording::new(self.setup, self.folder.path(), every, summary.steps);
        summary.write(self.setup, self.folder, &mut self.model, &self.measures, &mut recording)?;
        Ok(summary)
    }
}
