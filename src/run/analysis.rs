//! New measures of an earlier run, from its frames. Those that it took itself come from its checkpoint.

use std::path::Path;

use super::folder::{self, CHECKPOINT, Folder};
use super::recording::Recording;
use super::saved::{self, Purpose, Saved, Schedule};
use super::{Existing, Model, Setup, Summary, Watcher};
use crate::case::units::*;
use crate::case::{Asked, Method};
use crate::error::{Error, ErrorKind, Result};
use crate::measure::{Measures, Moment, Want};

/// A turn between two frames is known only up to whole turns, and turns about different axes do not add. In radians.
const TRUSTED_TURN: f64 = 1.0;

/// Leaves tables, a summary and a report in `out`, and changes nothing of the `run`.
pub fn analyse(
    setup: &Setup,
    run: &Path,
    out: &Path,
    existing: Existing,
    watcher: &mut dyn Watcher,
) -> Result<Summary> {
    rayon::scope(|_| {
        super::check(setup)?;
        refuse_to_replace(out, existing)?;
        let mut model = setup.model()?;
        let mut saved = saved::read(&run.join(CHECKPOINT), setup, &mut model, Purpose::Analyse)?;
        let schedule = Schedule::new(setup, saved.progress.schedule.frame_every);
        // Only a run that has finished has a last frame off the schedule.
        let (done, every) = (model.steps_done(), schedule.frame_every);
        let last = if run.join(folder::SUMMARY).exists() { done } else { done - done % every };
        let mut recording = Recording::new(setup, run, every, last);
        let mut measures = Measures::new(setup, schedule.sample_every, run);
        let (mut notices, mut warnings) =
            (choose_sources(setup, &mut measures, &mut saved, schedule, &recording)?, Vec::new());
        if !notices.is_empty() {
            let turn = replay(setup, &mut model, &mut measures, &mut recording, schedule, watcher)?;
            warnings.extend((turn > TRUSTED_TURN).then(|| {
                format!("objects turn by up to {} rad between frames, so spins and rotational diffusion taken from those are too low", digits(turn, 2))
            }));
            saved::read(&run.join(CHECKPOINT), setup, &mut model, Purpose::Analyse)?;
        }
        for (asked, want, is_served) in measures.unserved() {
            let (key, problem) =
                (format!("measure.{}", asked.name), format!("needs {}, which frames do not hold", want.text()));
            // On the run's own schedule, only what it did not take is left to the frames.
            let is_new = is_changed(&saved, asked.name) || schedule == saved.progress.schedule;
            if asked.is_named && is_new && !is_served {
                return Err(setup.case.error(&key, format!("this {problem}")).help("run the case again with it"));
            }
            notices.retain(|notice| is_served || !notice.starts_with(&format!("{key} ")));
            warnings.push(format!("{key} is left out where it {problem}"));
        }
        warnings.dedup();
        let mut summary = Summary::new(setup, &model, &measures, saved.progress.seconds)?;
        summary.warnings.extend(warnings);
        summary.notices.extend(notices);
        let folder = Folder::claim(out)?;
        folder::remove(&folder.conclusions())?;
        folder.store_case(&setup.case)?;
        summary.write(setup, &folder, &mut model, &measures, &mut recording).map(|()| summary)
    })
}

fn refuse_to_replace(out: &Path, existing: Existing) -> Result<()> {
    if out.join(CHECKPOINT).exists() || out.join(folder::RUNS).exists() {
        let error = Error::bad_input(format!("{} holds a run, whose results an analysis would replace", out.display()));
        return Err(error.help("choose another --out"));
    }
    if existing == Existing::Refuse && [folder::SUMMARY, folder::REPORT].iter().any(|name| out.join(name).exists()) {
        let error = Error::bad_input(format!("{} holds an earlier analysis", out.display()));
        return Err(error.help("replace it with --overwrite, or choose another --out"));
    }
    Ok(())
}

/// Whether a key under `[measure]`, or one within it, is not as it was in the run.
fn is_changed(saved: &Saved, key: &str) -> bool {
    saved.changed_measures.iter().any(|changed| changed.split('.').nth(1) == Some(key))
}

/// Returns a notice for each measure that is to come from the frames.
fn choose_sources(
    setup: &Setup,
    measures: &mut Measures,
    saved: &mut Saved,
    schedule: Schedule,
    recording: &Recording,
) -> Result<Vec<String>> {
    let stored = saved.progress.schedule;
    let changed: Vec<&str> =
        setup.case.measures.requests.iter().map(|asked| asked.name).filter(|name| is_changed(saved, name)).collect();
    let is_unchanged = |asked: &Asked| {
        !changed.contains(&asked.name)
            && schedule.first_sample == stored.first_sample
            && (asked.every.is_some() || schedule.sample_every == stored.sample_every)
    };
    let replayed = measures.restore_or_replay(&mut saved.arrays, is_unchanged, schedule.frame_every)?;
    if !replayed.is_empty() && !recording.has_objects() {
        let error = setup
            .case
            .error("output.trajectory", "new measures are taken from a GSD trajectory, and this run wrote none");
        return Err(error.help("run the case again with them"));
    }
    let show = |steps: u64| setup.case.units.show(steps as f64 * setup.physics.time_step, TIME);
    let from = show(schedule.first_sample.next_multiple_of(schedule.frame_every));
    let mut notices: Vec<String> = replayed
        .into_iter()
        .map(|(asked, every)| {
            format!("measure.{} is taken from the frames, every {} from {from} on", asked.name, show(every))
        })
        .collect();
    notices.sort();
    notices.dedup();
    Ok(notices)
}

/// Samples the frames. Returns the largest turn of an object from one to the next.
fn replay(
    setup: &Setup,
    model: &mut Model,
    measures: &mut Measures,
    recording: &mut Recording,
    Schedule { frame_every, first_sample, .. }: Schedule,
    watcher: &mut dyn Watcher,
) -> Result<f64> {
    // A Stokes flow has no memory, so it follows from the positions.
    let is_solved = setup.case.method == Method::Stokes
        && setup.case.cells.is_empty()
        && setup.physics.solutes().iter().all(|solute| solute.is_steady)
        && setup.physics.staggered().is_some_and(|physics| !physics.advects());
    let lacks = [Want::Solutes, Want::CellPaths].into_iter().chain((!is_solved).then_some(Want::Fluid));
    let lacks = lacks.chain((!recording.has_membranes()).then_some(Want::Membranes)).collect();
    let (first, last) = (first_sample.div_ceil(frame_every), model.steps_done() / frame_every);
    let (mut moment, mut largest) = (Moment { lacks, ..model.moment() }, 0.0f64);
    for frame in first as usize..=last as usize {
        if let Some(signal) = watcher.signal() {
            return Err(Error::new(ErrorKind::Interrupted(signal), format!("stopped by signal {signal}")));
        }
        (moment.step, moment.time) = (recording.step(frame), recording.time(frame));
        let turn = recording.move_objects(frame, &mut moment.objects)?;
        largest = largest.max(if frame > first as usize { turn } else { 0.0 });
        let since = moment.step - first * frame_every;
        if !measures.is_due(since) {
            continue;
        }
        if recording.has_membranes() {
            moment.vertices = recording.vertices(frame)?;
        }
        if let (true, Model::Staggered(suspension)) = (is_solved, &mut *model) {
            // Single precision may have put a centre just behind a wall.
            moment.objects.iter_mut().for_each(|object| object.position = setup.case.domain.reflect(object.position).0);
            suspension.state.step = moment.step;
            suspension.state.objects.clone_from(&moment.objects);
        }
        measures.sample(model, &moment, since)?;
    }
    Ok(largest)
}
