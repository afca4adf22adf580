//! Work on threads of our own, while the caller's thread lets go of the interpreter and listens for Ctrl-C.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::ThreadPool;
use signal_hook::consts::SIGINT;

use crate::error::{Error, ErrorKind, Result};
use crate::run::{Setup, Watcher, advice, machine};
use crate::study::Overseer;

const POLL: Duration = Duration::from_millis(50);

pyo3::import_exception!(jostle.errors, InputError);
pyo3::import_exception!(jostle.errors, RunError);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error.kind() {
            ErrorKind::BadInput => InputError::new_err(error.to_string()),
            _ => RunError::new_err(error.to_string()),
        }
    }
}

/// What the work and its caller tell each other.
#[derive(Default)]
pub struct Watch {
    is_stopped: AtomicBool,
    done: AtomicU64,
    pub whole: AtomicU64,
    warnings: Mutex<Vec<String>>,
}

impl Watcher for &Watch {
    fn started(&mut self, setup: &Setup, step: u64, steps: u64) {
        *self.warnings.lock().unwrap_or_else(PoisonError::into_inner) = advice::warnings(setup);
        self.whole.store(steps, Relaxed);
        self.stepped(step);
    }

    fn stepped(&mut self, step: u64) {
        self.done.store(step, Relaxed);
    }

    fn signal(&self) -> Option<u8> {
        Overseer::signal(*self)
    }
}

impl Overseer for Watch {
    fn advanced(&self, thousandths: u64) {
        self.done.fetch_add(thousandths, Relaxed);
    }

    fn signal(&self) -> Option<u8> {
        self.is_stopped.load(Relaxed).then_some(SIGINT as u8)
    }
}

impl Watch {
    /// Runs Python's signal handlers, and shows `observer` the share that is done and any new warnings.
    fn attend(&self, py: Python, observer: Option<&Py<PyAny>>) -> PyResult<()> {
        py.check_signals()?;
        let Some(observer) = observer else { return Ok(()) };
        let share = self.done.load(Relaxed) as f64 / self.whole.load(Relaxed).max(1) as f64;
        let warnings = std::mem::take(&mut *self.warnings.lock().unwrap_or_else(PoisonError::into_inner));
        observer.call1(py, (share, warnings)).map(drop)
    }
}

pub struct Workers {
    pool: ThreadPool,
    process: u32,
}

impl Workers {
    /// 0 threads are one for each core.
    pub fn new(threads: usize) -> Result<Self> {
        Ok(Self { pool: machine::threads(threads)?, process: std::process::id() })
    }

    /// An exception from a signal or from the `observer` asks the work to stop, and is raised once it has.
    pub fn work<T: Send>(
        &mut self,
        py: Python,
        observer: Option<&Py<PyAny>>,
        work: impl FnOnce(&Watch) -> Result<T> + Send,
    ) -> PyResult<T> {
        // A forked process has none of its parent's threads, and must not wait for them.
        if self.process != std::process::id() {
            let fresh = Self::new(self.pool.current_num_threads())?;
            std::mem::forget(std::mem::replace(self, fresh));
        }
        let (watch, mut raised) = (&Watch::default(), None);
        let ended = py.detach(|| {
            let (sender, receiver) = mpsc::channel();
            self.pool.in_place_scope(|scope| {
                scope.spawn(move |_| drop(sender.send(work(watch))));
                loop {
                    match receiver.recv_timeout(POLL) {
                        Err(RecvTimeoutError::Timeout) if raised.is_some() => {}
                        Err(RecvTimeoutError::Timeout) => {
                            raised = Python::attach(|py| watch.attend(py, observer)).err();
                            watch.is_stopped.store(raised.is_some(), Relaxed);
                        }
                        ended => return ended.unwrap_or_else(|_| Err(Error::failed("a fault in Jostle stopped it"))),
                    }
                }
            })
        });
        let Some(raised) = raised else { return Ok(ended?) };
        if let Err(error) = ended {
            raised.value(py).call_method1("add_note", (error.to_string(),))?;
        }
        Err(raised)
    }
}

/// A value with its threads, for one caller at a time.
pub struct Held<T>(Mutex<(T, Workers)>);

impl<T: Send> Held<T> {
    pub fn new(py: Python, threads: usize, make: impl FnOnce() -> Result<T> + Send) -> PyResult<Self> {
        let mut workers = Workers::new(threads)?;
        Ok(Self(Mutex::new((workers.work(py, None, |_| make())?, workers))))
    }

    fn lock(&self) -> Result<MutexGuard<'_, (T, Workers)>> {
        self.0.try_lock().map_err(|cause| match cause {
            TryLockError::WouldBlock => Error::failed("another thread is using this object"),
            TryLockError::Poisoned(_) => Error::failed("a fault in Jostle has spoilt this object: please report that"),
        })
    }

    /// For what is quick, and needs no threads.
    pub fn look<R>(&self, look: impl FnOnce(&T) -> Result<R>) -> PyResult<R> {
        Ok(look(&self.lock()?.0)?)
    }

    pub fn work<R: Send>(&self, py: Python, work: impl FnOnce(&mut T, &Watch) -> Result<R> + Send) -> PyResult<R> {
        let (value, workers) = &mut *self.lock()?;
        workers.work(py, None, |watch| work(value, watch))
    }
}
