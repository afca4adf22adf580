//! What a checkpoint holds, and whether a case may go on from it.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use glam::{DQuat, DVec3};
use jostle_blobs::{Budget, FaceField, Momentum, SoluteState, State};
use jostle_dpd::Particle;
use jostle_lattice::Effort;
use jostle_matter::objects::Object;
use serde::{Deserialize, Serialize};

use super::frames::Marks;
use super::{Model, Setup};
use crate::case::Span;
use crate::error::{Error, Result, excerpt};
use crate::formats::checkpoint::{self, Array, Stored};
use crate::formats::write_whole;
use crate::measure::Measures;

/// Keys that may change when a run is resumed.
const FREE_KEYS: [&str; 6] = ["title", "run.steps", "run.duration", "output.checkpoint_every", "expect.", "compare"];
/// The array of a lattice's fluid, or of a fluid's particles.
const BULK: &str = "populations";
/// With inertia: the velocity, and with advection its history.
const FLOWS: [&str; 3] = ["flow/velocity", "flow/midpoint", "flow/advecting"];
/// Left out where they are empty.
const SURFACES: [&str; 5] = ["vertices", "echoes", "blob_forces", "vertex_velocities", "efforts"];
/// Position, image, kind, orientation, summed rotation and start.
const NUMBERS_AN_OBJECT: usize = 17;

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
struct Header {
    written_by: String,
    case: BTreeMap<String, String>,
    cells: [usize; 3],
    step: u64,
    wall_crossings: u64,
    longest_move: f64,
    #[serde(default)]
    iterations: u64,
    #[serde(default)]
    fastest_flow: f64,
    #[serde(default)]
    courant: f64,
    #[serde(default)]
    flow_effort: [u64; 2],
    #[serde(default)]
    mach: f64,
    progress: Progress,
    /// Of a simulation that a program stepped: the names on which it had set loads.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    loaded: Option<Vec<String>>,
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

fn to_numbers(object: &Object) -> [f64; NUMBERS_AN_OBJECT] {
    let (p, i, q, t, s) = (object.position, object.image.as_dvec3(), object.orientation, object.turned, object.start);
    [p.x, p.y, p.z, i.x, i.y, i.z, object.kind.into(), q.x, q.y, q.z, q.w, t.x, t.y, t.z, s.x, s.y, s.z]
}

fn from_numbers(numbers: &[f64]) -> Object {
    let vector = |first: usize| DVec3::from_slice(&numbers[first..]);
    let orientation = DQuat::from_slice(&numbers[7..]);
    Object {
        position: vector(0),
        image: vector(3).as_ivec3(),
        kind: numbers[6] as u32,
        orientation,
        turned: vector(11),
        start: vector(14),
    }
}

fn solute_names(at: usize) -> [String; 2] {
    ["budget", "concentration"].map(|part| format!("solute/{at}/{part}"))
}

fn budget_numbers(solute: &SoluteState) -> [f64; 7] {
    let Budget { start, supplied, emitted, entered, absorbed, decayed } = solute.budget;
    [start, supplied, emitted, entered, absorbed, decayed, solute.iterations as f64]
}

fn flat(vectors: &[DVec3]) -> Cow<'static, [f64]> {
    vectors.iter().flat_map(DVec3::to_array).collect()
}

fn vectors(arrays: &mut Stored, name: &str) -> Vec<DVec3> {
    arrays.whole(name).unwrap_or_default().chunks_exact(3).map(DVec3::from_slice).collect()
}

fn staggered_arrays(state: &State) -> Vec<(String, Cow<'_, [f64]>)> {
    let fields = state
        .momentum
        .iter()
        .flat_map(|momentum| [&momentum.velocity].into_iter().chain(momentum.history.iter().flatten()));
    let mut arrays =
        vec![("recent_flow".into(), flat(&state.recent_flow)), ("velocities".into(), flat(&state.velocities))];
    arrays.extend(FLOWS.into_iter().zip(fields).map(|(name, field)| (name.into(), field.to_vec().into())));
    for (at, solute) in state.solutes.iter().enumerate() {
        arrays.extend(
            solute_names(at).into_iter().zip([budget_numbers(solute).to_vec().into(), solute.concentration[..].into()]),
        );
    }
    arrays
}

pub fn write(path: &Path, setup: &Setup, model: &Model, owner: Owner) -> Result<()> {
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
        mach: lattice.map_or(0.0, |suspension| suspension.state.mach),
        progress,
        loaded,
    };
    let mut own = match model {
        Model::Staggered(suspension) => staggered_arrays(&suspension.state),
        Model::Lattice(suspension) => vec![
            ("velocities".into(), flat(&suspension.state.velocities)),
            ("surface_forces".into(), flat(&suspension.state.surface_forces)),
        ],
        Model::Dpd(fluid) => jostle_dpd::Suspension::ARRAYS
            .into_iter()
            .zip(fluid.arrays())
            .map(|(name, values)| (name.into(), values.into()))
            .collect(),
    };
    let no_lattice = jostle_lattice::State::default();
    let surfaces = lattice.map_or(&no_lattice, |suspension| &suspension.state);
    let efforts: Vec<DVec3> = surfaces.efforts.iter().flat_map(Effort::to_vectors).collect();
    let rarer = SURFACES.into_iter().zip([
        model.vertices(),
        &surfaces.echoes,
        &surfaces.blob_forces,
        &surfaces.vertex_velocities,
        &efforts,
    ]);
    own.extend(rarer.filter(|array| !array.1.is_empty()).map(|(name, vectors)| (name.into(), flat(vectors))));
    own.push(("objects".into(), model.objects().iter().flat_map(to_numbers).collect()));
    arrays.extend(own.into_iter().map(|(name, values)| Array::held(name, values)));
    let fill = |row: usize, values: &mut [f64]| match model {
        Model::Staggered(_) => {}
        Model::Lattice(suspension) => suspension.read_row(row, values),
        Model::Dpd(fluid) => values.copy_from_slice(&fluid.state.particles[row].to_numbers()),
    };
    let rows = match model {
        Model::Dpd(fluid) => Some((fluid.state.particles.len(), Particle::NUMBERS)),
        // Before its first step a lattice follows from the case, unless a program has changed it.
        _ => lattice.filter(|_| header.step > 0 || header.loaded.is_some()).map(|suspension| suspension.rows()),
    };
    arrays.extend(rows.map(|(count, length)| {
        Array::poured(BULK, count * length, move |sink| {
            let mut values = vec![0.0; length];
            (0..count).try_for_each(|row| {
                fill(row, &mut values);
                sink(&values)
            })
        })
    }));
    write_whole(path, |file| checkpoint::write(file, &header, &arrays))
}

/// Gives a new model its state.
pub fn read(path: &Path, setup: &Setup, model: &mut Model, purpose: Purpose) -> Result<Saved> {
    let damaged = |why: &str| {
        let error = Error::bad_input(format!("the checkpoint {} is damaged or unreadable: {why}", path.display()));
        error.help("put back a copy of it, or start anew with --overwrite; the frames written so far are untouched")
    };
    let file = File::open(path).map_err(|cause| damaged(&cause.to_string()))?;
    let (header, mut arrays): (Header, _) = checkpoint::read(file).map_err(|why| damaged(&why))?;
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
    let objects: Vec<Object> =
        arrays.whole("objects").unwrap_or_default().chunks_exact(NUMBERS_AN_OBJECT).map(from_numbers).collect();
    let kinds =
        case.groups.iter().enumerate().flat_map(|(kind, group)| group.kind.ids.clone().map(move |_| kind as u32));
    let vertex_count = arrays.open("vertices").unwrap_or(0) / 3;
    if !kinds.eq(objects.iter().map(|object| object.kind)) || vertex_count != setup.physics.cells.vertex_count() {
        return Err(damaged("its objects are not those of the case"));
    }
    let restored = match model {
        Model::Staggered(suspension) => {
            staggered_state(setup, &header, objects, &mut arrays).map(|state| suspension.state = state)
        }
        Model::Lattice(suspension) => restore_lattice(suspension, &header, objects, &mut arrays),
        Model::Dpd(fluid) => restore_particles(fluid, header.step, objects, &mut arrays),
    };
    restored.ok_or_else(|| damaged("its flow is not that of the case"))?;
    Ok(Saved { progress: header.progress, arrays, changed_measures, loaded: header.loaded.unwrap_or_default() })
}

fn staggered_state(setup: &Setup, header: &Header, objects: Vec<Object>, arrays: &mut Stored) -> Option<State> {
    let [velocity, midpoint, advecting] = FLOWS.map(|name| FaceField::from_values(&setup.grid(), &arrays.whole(name)?));
    let momentum =
        velocity.map(|velocity| Arc::new(Momentum { velocity, history: midpoint.zip(advecting).map(Into::into) }));
    if momentum.as_ref().map(|momentum| momentum.history.is_some())
        != setup.physics.inertia.as_ref().map(|inertia| inertia.advects)
    {
        return None;
    }
    let solute = |at: usize| {
        let [budget, concentration] = solute_names(at).map(|name| arrays.whole(&name));
        let [start, supplied, emitted, entered, absorbed, decayed, iterations] = budget?.try_into().ok()?;
        let budget = Budget { start, supplied, emitted, entered, absorbed, decayed };
        Some(SoluteState { concentration: concentration?, budget, iterations: iterations as u64 })
    };
    let solutes = (0..).map_while(solute).collect();
    let &Header { step, wall_crossings, longest_move, iterations, fastest_flow, courant, flow_effort, .. } = header;
    let [vertices, recent_flow, velocities] =
        ["vertices", "recent_flow", "velocities"].map(|name| vectors(arrays, name));
    Some(State {
        step,
        objects,
        vertices,
        recent_flow,
        wall_crossings,
        longest_move,
        iterations,
        courant,
        flow_effort,
        momentum,
        velocities,
        solutes,
        fastest_flow,
    })
}

fn restore_lattice(
    suspension: &mut jostle_lattice::Suspension,
    header: &Header,
    objects: Vec<Object>,
    arrays: &mut Stored,
) -> Option<()> {
    let &Header { step, wall_crossings, longest_move, mach, .. } = header;
    let [vertices, echoes, blob_forces, vertex_velocities, efforts] = SURFACES.map(|name| vectors(arrays, name));
    let [velocities, surface_forces] = ["velocities", "surface_forces"].map(|name| vectors(arrays, name));
    let (count, length) = suspension.rows();
    suspension.state = jostle_lattice::State {
        step,
        objects,
        vertices,
        echoes,
        blob_forces,
        vertex_velocities,
        efforts: efforts.chunks_exact(Effort::VECTORS).map(Effort::from_vectors).collect(),
        wall_crossings,
        longest_move,
        mach,
        velocities,
        surface_forces,
    };
    if step == 0 && header.loaded.is_none() {
        return suspension.start().ok();
    }
    let mut values = (suspension.is_whole() && arrays.open(BULK) == Some(count * length)).then(|| vec![0.0; length])?;
    (0..count).try_for_each(|row| arrays.fill(&mut values).map(|()| suspension.write_row(row, &values))).ok()
}

fn restore_particles(
    fluid: &mut jostle_dpd::Suspension,
    step: u64,
    objects: Vec<Object>,
    arrays: &mut Stored,
) -> Option<()> {
    let count = arrays.open(BULK)? / Particle::NUMBERS;
    let (mut particles, mut numbers) = (Vec::with_capacity(count), [0.0; Particle::NUMBERS]);
    for _ in 0..count {
        arrays.fill(&mut numbers).ok()?;
        particles.push(Particle::from_numbers(&numbers));
    }
    fluid.restore(
        step,
        objects,
        particles,
        jostle_dpd::Suspension::ARRAYS.map(|name| arrays.whole(name).unwrap_or_default()),
    )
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
