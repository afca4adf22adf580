//! The runs of a study, side by side on the ranks and their cores.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};

use glam::DVec3;
use jostle_base::ranks::Ranks;

use crate::case::{Case, Choice, Sweep, Variant};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::formats::file_name_for;
use crate::run::folder::RUNS;
use crate::run::{self, Existing, Setup, Summary, Watcher, machine};

/// Whoever watches the runs of a study, from any thread.
pub trait Overseer: Sync {
    /// Another thousandth of one run is done, so many times.
    fn advanced(&self, thousandths: u64);

    fn ended(&self, _member: &Member, _end: &Result<Finished>) {}

    fn signal(&self) -> Option<u8>;
}

/// One run.
pub struct Member<'a> {
    sweep: &'a Sweep,
    variant: &'a Variant,
    pub seed: u64,
    pub variant_label: String,
    /// With its seed too, where that is needed to tell it from others.
    pub label: String,
    /// From the study's folder. It follows from the values, so more values or replicas leave the earlier runs in place.
    pub folder: String,
}

/// How a method resolved a case.
#[derive(Clone, Copy, Debug)]
pub struct Numerics {
    pub cells: [usize; 3],
    pub spacing: DVec3,
    pub time_step: f64,
    pub steps: u64,
    /// The time between samples.
    pub interval: f64,
    pub is_noisy: bool,
}

pub struct Finished {
    pub summary: Summary,
    pub numerics: Numerics,
    /// Whether it had finished before.
    pub was_kept: bool,
}

/// Its last word, and for a list's entry the one before too.
fn short_key(choice: &Choice) -> String {
    let last = choice.path.iter().rposition(|part| part.parse::<usize>().is_err()).unwrap_or(0);
    choice.path[last..].join(".")
}

impl<'a> Member<'a> {
    pub(super) fn new(sweep: &'a Sweep, variant: &'a Variant, replica: u64, names_method: bool) -> Self {
        let (seed, choices) =
            (variant.first_seed.wrapping_add(replica), variant.choices.iter().filter(|choice| choice.is_telling()));
        let method = || names_method.then(|| variant.method.name().to_string()).into_iter();
        let is_ambiguous =
            |choice: &Choice| choices.clone().filter(|other| short_key(other) == short_key(choice)).count() > 1;
        let key = |choice: &Choice| if is_ambiguous(choice) { choice.key() } else { short_key(choice) };
        let mut words: Vec<String> = method()
            .chain(choices.clone().map(|choice| excerpt(&format!("{} = {}", key(choice), choice.text()))))
            .collect();
        let variant_label = words.join(", ");
        words.extend((variant.replicas > 1 || words.is_empty()).then(|| format!("seed {seed}")));
        let parts =
            method().chain(choices.clone().map(|choice| format!("{}-{}", key(choice), choice.text().replace(' ', ""))));
        let stem = Some(parts.collect::<Vec<_>>().join("_")).filter(|stem| !stem.is_empty());
        let is_seed_chosen = choices.clone().any(|choice| choice.key() == "run.seed");
        let ending = (!is_seed_chosen && (replica > 0 || !names_method)).then(|| format!("seed-{seed}"));
        let name: Vec<String> = stem.map(|stem| file_name_for(&stem)).into_iter().chain(ending).collect();
        let (label, folder) = (words.join(", "), format!("{RUNS}/{}", name.join("_")));
        Self { sweep, variant, seed, variant_label, label, folder }
    }

    pub fn setup(&self) -> Result<Setup> {
        Setup::new(&Case::of(&self.sweep.source(self.variant, self.seed))?)
    }

    pub fn is_first_replica(&self) -> bool {
        self.seed == self.variant.first_seed
    }

    fn run(&self, study: &Path, room: &Room, watcher: &mut Progress) -> Result<Finished> {
        let (setup, path) = (self.setup()?, study.join(&self.folder));
        let _taken = room.take(setup.bytes);
        let kept = run::finished(&setup, &path)?;
        let was_kept = kept.is_some();
        let summary = kept.map_or_else(|| run::run_watched(&setup, &path, Existing::Resume, watcher), Ok)?;
        let physics = &setup.physics;
        let numerics = Numerics {
            cells: physics.cells(),
            spacing: physics.spacing(),
            time_step: physics.time_step,
            steps: summary.steps,
            interval: summary.sample_every as f64 * physics.time_step,
            is_noisy: physics.kt > 0.0,
        };
        Ok(Finished { summary, numerics, was_kept })
    }
}

struct Progress<'a> {
    overseer: &'a dyn Overseer,
    steps: u64,
    thousandths: u64,
}

impl Watcher for Progress<'_> {
    fn started(&mut self, _: &Setup, _: u64, steps: u64) {
        self.steps = steps;
    }

    fn stepped(&mut self, step: u64) {
        let reached = 1000 * step / self.steps.max(1);
        if reached > self.thousandths {
            self.overseer.advanced(reached - std::mem::replace(&mut self.thousandths, reached));
        }
    }

    fn signal(&self) -> Option<u8> {
        self.overseer.signal()
    }
}

/// The machine's memory. A run waits until there is enough for it, or it is alone.
struct Room {
    whole: u64,
    used: Mutex<u64>,
    freed: Condvar,
}

struct Taken<'a>(&'a Room, u64);

impl Room {
    fn take(&self, bytes: f64) -> Taken<'_> {
        let (bytes, used) = (bytes as u64, self.used.lock().unwrap_or_else(PoisonError::into_inner));
        let is_full = |used: &mut u64| *used > 0 && *used + bytes > self.whole;
        *self.freed.wait_while(used, is_full).unwrap_or_else(PoisonError::into_inner) += bytes;
        Taken(self, bytes)
    }
}

impl Drop for Taken<'_> {
    fn drop(&mut self) {
        *self.0.used.lock().unwrap_or_else(PoisonError::into_inner) -= self.1;
        self.0.freed.notify_all();
    }
}

pub(super) fn refuse_shared_folders(members: &[Member]) -> Result<()> {
    let mut folders: Vec<String> = members.iter().map(|member| member.folder.to_lowercase()).collect();
    folders.sort();
    if let Some(twice) = folders.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(
            Error::bad_input(format!("two runs would share the folder {}", twice[0])).help("list each value once")
        );
    }
    Ok(())
}

/// For the leader: how each run ended. Only a signal stops them all. The ranks take them in turn.
pub(super) fn run_all(
    members: &[Member],
    study: &Path,
    overseer: &dyn Overseer,
    ranks: Ranks,
) -> Result<Vec<Result<Finished>>> {
    // The leader has cleared the folder by now.
    ranks.wait_for_all();
    let own: Vec<usize> = (ranks.rank()..members.len()).step_by(ranks.count()).collect();
    let room = Room { whole: machine::memory() as u64, used: Mutex::new(0), freed: Condvar::new() };
    let ends: Vec<OnceLock<Result<Finished>>> = members.iter().map(|_| OnceLock::new()).collect();
    // With how it went if another rank has run it. Its results are then read from its folder.
    let end = |at: usize, was_kept: Option<Result<bool>>| {
        let mut progress = Progress { overseer, steps: 0, thousandths: 0 };
        let end = was_kept.transpose().and_then(|was_kept| {
            let finished = catch_unwind(AssertUnwindSafe(|| members[at].run(study, &room, &mut progress)))
                .unwrap_or_else(|_| Err(Error::failed("a fault in Jostle stopped it: please report that")))?;
            Ok(Finished { was_kept: was_kept.unwrap_or(finished.was_kept), ..finished })
        });
        if overseer.signal().is_none() {
            overseer.advanced(1000 - progress.thousandths);
            overseer.ended(&members[at], &end);
        }
        ends[at].get_or_init(|| end);
    };
    side_by_side(&own, overseer, |at| end(at, None))?;
    let signal = ranks.joined(overseer.signal().unwrap_or(0), u8::max);
    let done = ranks.sum(ends.iter().filter(|end| end.get().is_some_and(Result::is_ok)).count());
    if signal != 0 && ranks.leads() {
        let message = format!(
            "stopped by signal {signal} with {done} of {} runs finished, and a checkpoint of each that was under way",
            members.len()
        );
        return Err(Error::new(ErrorKind::Interrupted(signal), message).help("go on with --resume"));
    }
    let told = |&at: &usize| Some((at, ends[at].get()?.as_ref().map(|end| end.was_kept).map_err(Error::to_string)));
    let lines = own
        .iter()
        .filter(|_| !ranks.leads())
        .filter_map(told)
        .flat_map(|told| serde_json::to_vec(&told).unwrap_or_default());
    let theirs = ranks.gather(lines.collect());
    for (at, was_kept) in
        serde_json::Deserializer::from_slice(&theirs).into_iter::<(usize, Result<bool, String>)>().flatten()
    {
        end(at, Some(was_kept.map_err(Error::failed)));
    }
    Ok(ends.into_iter().filter_map(OnceLock::into_inner).collect())
}

/// Works on the `tasks` in order until a signal comes. They share out the threads of the current pool.
fn side_by_side(tasks: &[usize], overseer: &dyn Overseer, work: impl Fn(usize) + Sync) -> Result<()> {
    let (threads, next) = (rayon::current_num_threads(), AtomicUsize::new(0));
    let work = || {
        while let (None, Some(&task)) = (overseer.signal(), tasks.get(next.fetch_add(1, Ordering::Relaxed))) {
            work(task);
        }
    };
    let workers = threads.min(tasks.len());
    let pool = |worker: usize| machine::threads(threads / workers + usize::from(worker < threads % workers));
    let pools = (0..workers).map(pool).collect::<Result<Vec<_>>>()?;
    std::thread::scope(|scope| pools.iter().for_each(|pool| drop(scope.spawn(|| pool.install(work)))));
    Ok(())
}
