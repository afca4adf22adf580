//! Where the time of a step goes. Unless a [`Profile`] is attached, a timer costs one read of a thread's variable.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// The stage of all that is in no other.
const REST: &str = "rest";

thread_local! {
    static ATTACHED: RefCell<Option<Ledger>> = const { RefCell::new(None) };
}

#[derive(Clone, Debug, Default)]
struct Ledger(Arc<Mutex<Times>>);

#[derive(Debug, Default)]
struct Times {
    /// The stages under way, the innermost last.
    open: Vec<&'static str>,
    seconds: Vec<(&'static str, f64)>,
}

impl Ledger {
    fn times(&self) -> MutexGuard<'_, Times> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Times {
    fn add(&mut self, stage: &'static str, seconds: f64) {
        match self.seconds.iter_mut().find(|entry| entry.0 == stage) {
            Some(entry) => entry.1 += seconds,
            None => self.seconds.push((stage, seconds)),
        }
    }
}

/// Collects the timers of the current thread pool while it lives.
#[derive(Debug)]
pub struct Profile(Ledger);

impl Profile {
    pub fn attach() -> Self {
        let ledger = Ledger::default();
        rayon::broadcast(|_| ATTACHED.set(Some(ledger.clone())));
        Self(ledger)
    }

    /// Other timers count only within this one.
    pub fn step(&self) -> Timer {
        self.0.times().open.push(REST);
        Timer(Some(Running { ledger: self.0.clone(), stage: REST, began: Instant::now(), is_in_task: false }))
    }

    /// Of each stage, without those inside it.
    pub fn seconds(&self) -> Vec<(&'static str, f64)> {
        self.0.times().seconds.clone()
    }
}

impl Drop for Profile {
    fn drop(&mut self) {
        rayon::broadcast(|_| ATTACHED.set(None));
    }
}

#[derive(Debug)]
struct Running {
    ledger: Ledger,
    stage: &'static str,
    began: Instant,
    is_in_task: bool,
}

/// Counts the time until it is dropped.
#[derive(Debug)]
#[must_use]
pub struct Timer(#[expect(dead_code, reason = "it is only dropped")] Option<Running>);

impl Timer {
    /// Outside parallel loops.
    pub fn stage(stage: &'static str) -> Self {
        Self::start(stage, false)
    }

    /// Within a task of a loop that keeps all threads busy, so that its time is shared by their number.
    pub fn in_task(stage: &'static str) -> Self {
        Self::start(stage, true)
    }

    fn start(stage: &'static str, is_in_task: bool) -> Self {
        let ledger = ATTACHED.with_borrow(Clone::clone).filter(|ledger| !ledger.times().open.is_empty());
        ledger.iter().filter(|_| !is_in_task).for_each(|ledger| ledger.times().open.push(stage));
        Self(ledger.map(|ledger| Running { ledger, stage, began: Instant::now(), is_in_task }))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let (mut seconds, mut times) = (self.began.elapsed().as_secs_f64(), self.ledger.times());
        if self.is_in_task {
            seconds /= rayon::current_num_threads() as f64;
        } else {
            times.open.pop();
        }
        times.add(self.stage, seconds);
        if let Some(&outer) = times.open.last() {
            times.add(outer, -seconds);
        }
    }
}
