//! What a checkpoint holds, and whether a case may go on from it.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use jostle_blobs::State;
use serde::{Deserialize, Serialize};

use super::folder::CHECKPOINT;
use super::frames::Marks;
use super::orders::Order;
use super::{Model, Setup, saved_arrays};
use crate::case::Span;
use crate::error::{Error, Result, excerpt};
use crate::formats::checkpoint::{self, Stored};
use crate::formats::write_whole;
use crate::measure::{self, Measures};

/// Keys that may change when a run is resumed.
const FREE_KEYS: [&str; 6] = ["title", "run.steps", "run.duration", "output.checkpoint_every", "expect.", "compare"];
const UNFITTING: &str = "its flow is not that of the case";

/// When frames are written and samples taken, in steps. A resumed run keeps the schedule that it started with.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
pub struct Schedule {
    pub frame_every: u64,
    pub sample_every: u64,
    pub first_sample: u64,
}

impl Schedule {
    /// That of a run whose frames are so many steps apart, unless the case says otherwise.
    pub fn new(setup: &Setup, usual_frame_every: u64) -> Self {
        let (case, in_steps) = (&setup.case, |span: Option<Span>| span.map(|span| span.steps(setup.physics.time_step)));
        let frame_every = in_steps(case.output.every).unwrap_or(usual_frame_every).max(1);
        let sample_every = in_steps(case.measures.every).unwrap_or(frame_every);
        Self { frame_every, sample_every, first_sample: in_steps(case.measures.start).unwrap_or(0) }
    }
}

/// Wall time spent so far.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub struct Seconds {
    pub setup: f64,
    pub stepping: f64,
    pub measures: f64,
    pub output: f64,
}

/// How far a run has come, apart from its objects and measures.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Progress {
    pub schedule: Schedule,
    pub marks: Marks,
    pub seconds: Seconds,
}

#[derive(Debug, Deserialize, Serialize)]
pub(super) struct Header {
    written_by: String,
    case: BTreeMap<String, String>,
    cells: [usize; 3],
    pub step: u64,
    pub wall_crossings: u64,
    pub longest_move: f64,
    #[serde(default)]
    pub iterations: u64,
    #[serde(default)]
    pub fastest_flow: f64,
    #[serde(default)]
    pub courant: f64,
    #[serde(default)]
    pub flow_effort: [u64; 2],
    #[serde(default)]
    pub mach: f64,
    progress: Progress,
    /// Of a simulation that a program stepped: the names on which it had set loads.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    loaded: Option<Vec<String>>,
}

impl Header {
    /// Before its first step a lattice follows from the case, unless a program has changed it.
    pub fn has_bulk(&self) -> bool {
        self.step > 0 || self.loaded.is_some()
    }

    /// Whether a run can have left these counts.
    fn is_sound(&self) -> bool {
        let Progress { schedule, marks, .. } = &self.progress;
        let counts = [self.wall_crossings, self.iterations, self.flow_effort[0], self.flow_effort[1], self.step];
        counts.iter().all(|&count| count < 1 << 62)
            && (self.loaded.is_some() || schedule.frame_every.min(schedule.sample_every) > 0)
            && marks.frames as u64 <= self.step + 1
            && marks.gsd.is_none_or(|mark| mark.is_sound())
    }
}

pub struct Saved {
    pub progress: Progress,
    pub arrays: Stored,
    /// The keys under `[measure]` that differ from those of the stored run.
    pub changed_measures: Vec<String>,
    /// The names on which a program had set loads.
    pub loaded: Vec<String>,
}

/// Whose checkpoint is written.
pub enum Owner<'a> {
    Run(Progress, &'a Measures<'a>),
    /// With the names on which it has set loads.
    Program(Vec<String>),
}

/// Why a checkpoint is read.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Resume,
    /// Its measures may change.
    Analyse,
    /// A program steps on from it.
    Simulate,
}

fn fixed_keys(setup: &Setup) -> BTreeMap<String, String> {
    let understood = setup.case.findings.understood.iter();
    understood
        .filter(|(key, _)| !FREE_KEYS.iter().any(|free| key.starts_with(free)))
        // To name the default method changes nothing.
        .filter(|&(key, value)| key != "run.method" || value != "stokes")
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect()
}

pub fn write(path: &Path, setup: &Setup, model: &mut Model, owner: Owner) -> Result<()> {
    model.refresh();
    let model = &*model;
    let (progress, mut arrays, loaded) = match owner {
        Owner::Run(progress, measures) => (progress, measures.arrays(), None),
        Owner::Program(loaded) => (super::starting_point(setup, 0), Vec::new(), Some(loaded)),
    };
    let (no_solves, (wall_crossings, longest_move)) = (State::default(), model.moves());
    let &State { iterations, fastest_flow, courant, flow_effort, .. } = model.staggered_state().unwrap_or(&no_solves);
    let lattice = if let Model::Lattice(suspension) = model { Some(suspension) } else { None };
    let header = Header {
        written_by: env!("CARGO_PKG_VERSION").into(),
        case: fixed_keys(setup),
        cells: setup.physics.cells(),
        step: model.steps_done(),
        wall_crossings,
        longest_move,
        iterations,
        fastest_flow,
        courant,
        flow_effort,
        mach: lattice.map_or(0.0, |suspension| suspension.shown().mach),
        progress,
        loaded,
    };
    Order::Save { with_bulk: header.has_bulk() }.give(model.ranks());
    arrays.extend(saved_arrays::of_model(model, header.has_bulk()));
    write_whole(path, |file| checkpoint::write(file, &header, &arrays))
}

/// Another rank's part in the leader's [`write`].
pub fn follow_write(model: &Model, with_bulk: bool) -> Result<()> {
    let poured = saved_arrays::of_model(model, with_bulk).iter().try_for_each(|array| array.pour(&mut |_| Ok(())));
    poured.map_err(|cause| Error::failed(cause.to_string()))
}

fn damaged(path: &Path, why: &str) -> Error {
    let error = Error::bad_input(format!("the checkpoint {} is damaged or unreadable: {why}", path.display()));
    error.help("put back a copy of it, or start anew with --overwrite; the frames written so far are untouched")
}

/// Another rank's part in the leader's [`read`], which has checked the file.
pub fn follow_restore(folder: &Path, model: &mut Model) -> Result<()> {
    let path = folder.join(CHECKPOINT);
    let opened = File::open(&path).map_err(|cause| cause.to_string()).and_then(checkpoint::read_unchecked);
    let (header, mut arrays) = opened.map_err(|why| damaged(&path, &why))?;
    saved_arrays::restore(model, &header, Vec::new(), &mut arrays).ok_or_else(|| damaged(&path, UNFITTING))
}

/// Gives a new model its state.
pub fn read(path: &Path, setup: &Setup, model: &mut Model, purpose: Purpose) -> Result<Saved> {
    let damaged = |why: &str| damaged(path, why);
    let file = File::open(path).map_err(|cause| damaged(&cause.to_string()))?;
    let (header, mut arrays): (Header, _) = checkpoint::read(file).map_err(|why| damaged(&why))?;
    if !header.is_sound() || !measure::are_whole(arrays.names().filter(|name| !name.starts_with(saved_arrays::SOLUTES)))
    {
        return Err(damaged("its parts do not fit each other"));
    }
    if header.loaded.is_some() && purpose != Purpose::Simulate {
        let error = Error::bad_input(format!(
            "{} is the checkpoint of a `Simulation`, and has no frames or measures",
            path.display()
        ));
        return Err(error.help("go on with `Simulation.resume`"));
    }
    let (case, now) = (&setup.case, fixed_keys(setup));
    let changed = now.keys().chain(header.case.keys()).filter(|&key| now.get(key) != header.case.get(key));
    let (changed_measures, refused): (Vec<String>, Vec<String>) =
        changed.cloned().partition(|key| purpose == Purpose::Analyse && key.starts_with("measure."));
    if let Some(key) = refused.first() {
        let (done, advice) = match purpose {
            Purpose::Resume | Purpose::Simulate => {
                ("resumed", "only the length of a run can change; for anything else use another --out, or --overwrite")
            }
            Purpose::Analyse => ("analysed", "only [measure], [[expect]] and the title can change without a new run"),
        };
        let show = |value: Option<&String>| value.map_or("not given".into(), |value| excerpt(value));
        let error = case.error(
            key,
            format!(
                "this is now {}, but was {} in the run to be {done}",
                show(now.get(key)),
                show(header.case.get(key))
            ),
        );
        return Err(error.help(advice));
    }
    if header.cells != setup.physics.cells() {
        let error = case.error(
            &case.method_key("cells"),
            format!("Jostle {} ran this case on another grid, {:?}", excerpt(&header.written_by), header.cells),
        );
        return Err(error.help("resume it with that version"));
    }
    let objects = saved_arrays::objects(&mut arrays);
    let kinds =
        case.groups.iter().enumerate().flat_map(|(kind, group)| group.kind.ids.clone().map(move |_| kind as u32));
    let vertex_count = arrays.open("vertices").unwrap_or(0) / 3;
    if !kinds.eq(objects.iter().map(|object| object.kind)) || vertex_count != setup.physics.cells.vertex_count() {
        return Err(damaged("its objects are not those of the case"));
    }
    Order::Restore.give(model.ranks());
    saved_arrays::restore(model, &header, objects, &mut arrays).ok_or_else(|| damaged(UNFITTING))?;
    Ok(Saved { progress: header.progress, arrays, changed_measures, loaded: header.loaded.unwrap_or_default() })
}

fn header(path: &Path) -> Option<Header> {
    File::open(path).ok().and_then(|file| checkpoint::read(file).ok()).map(|read| read.0)
}

/// The trajectories in text that a checkpoint's run wrote; none if it cannot be read.
pub fn text_files(path: &Path) -> Vec<String> {
    header(path).map(|header| header.progress.marks.lengths.into_keys().collect()).unwrap_or_default()
}

/// The steps between a run's frames, and the steps that it has done.
pub fn frame_steps(path: &Path) -> Option<[u64; 2]> {
    header(path).map(|header| [header.progress.schedule.frame_every.max(1), header.step])
}

/// Whether a program wrote it, for this case.
pub fn is_replaceable(path: &Path, setup: &Setup) -> bool {
    header(path).is_some_and(|header| header.loaded.is_some() && header.case == fixed_keys(setup))
}
