//! The system's MPI. All that it is asked for are messages between two ranks, from one thread at a time.
//!
//! A rank that fails sends its error to the leader, which looks for such alarms whenever it waits. So no rank needs to
//! agree with the others that a step has gone well.

use std::fmt;
use std::io::Write;
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use jostle_base::ranks::Link;
use mpi::environment::Universe;
use mpi::request::{Request, Scope, scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use mpi::{Tag, Threading};

use super::{Network, Traffic};
use crate::error::{Error, Result};

const DATA: Tag = 0;
/// An exit status and a message, or only the number of a signal.
const ALARM: Tag = 1;
/// MPI counts in 32 bits.
const LONGEST_MESSAGE: usize = 1 << 30;
/// A rank that has waited so long is waiting for the leader's own work, and leaves its core to that.
const PATIENCE: Duration = Duration::from_millis(50);
const NAP: Duration = Duration::from_micros(200);
/// Polls between two looks at the clock and for alarms.
const POLLS: usize = 16;

pub struct Mpi {
    rank: usize,
    count: usize,
    /// Dropping it ends MPI, which waits for all ranks. That must not happen on the way out of a panic.
    universe: Mutex<Option<Universe>>,
    traffic: Mutex<Traffic>,
    signal: AtomicU8,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn world() -> SimpleCommunicator {
    SimpleCommunicator::world()
}

/// Keeps the requests that are not yet complete, and says whether there are any.
fn is_pending<'a, S: Scope<'a>>(requests: &mut Vec<Request<'a, [u8], S>>) -> bool {
    while let Some(request) = requests.pop() {
        if let Err(request) = request.test() {
            requests.push(request);
            return true;
        }
    }
    false
}

impl Mpi {
    /// For a launch of so many processes. Also gives the name of this machine.
    pub fn start(count: usize) -> Result<(&'static Self, String)> {
        let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)
            .ok_or_else(|| Error::failed("MPI has been started before"))?;
        if threading < Threading::Serialized {
            return Err(Error::failed("this MPI library cannot be called from a thread")
                .help("use a build with MPI_THREAD_SERIALIZED"));
        }
        if world().size() as usize != count {
            let error = Error::bad_input(format!("{count} processes were started, but MPI finds {}", world().size()));
            return Err(error.help("start jostle with the launcher of the MPI library that it was built with"));
        }
        let (rank, universe) = (world().rank() as usize, Mutex::new(Some(universe)));
        let link = Self { rank, count, universe, traffic: Mutex::default(), signal: AtomicU8::new(0) };
        Ok((Box::leak(Box::new(link)), mpi::environment::processor_name().unwrap_or_default()))
    }

    fn heed_alarms(&self) {
        let probe = || world().any_process().immediate_matched_probe_with_tag(ALARM);
        while let Some(alarm) = (self.rank == 0).then(probe).flatten() {
            match &alarm.matched_receive_vec::<u8>().0[..] {
                [] => {}
                &[signal] => self.signal.store(signal, Ordering::Relaxed),
                [status, message @ ..] => end(*status, message),
            }
        }
    }
}

fn end(status: u8, message: &[u8]) -> ! {
    let _ = std::io::stderr().write_all(&[b"error: ", message, b"\n"].concat());
    world().abort(status.into())
}

impl fmt::Debug for Mpi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rank {} of {}", self.rank, self.count)
    }
}

impl Link for Mpi {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.count
    }

    fn swap(&self, sends: &[(usize, &[u8])], receives: &mut [(usize, &mut [u8])], meanwhile: &mut dyn FnMut()) {
        let (world, began) = (world(), Instant::now());
        let waiting = scope(|scope| {
            let mut requests = Vec::new();
            // Sends come first: a receive may copy its message at once, and the other rank would wait idle for ours.
            for (to, bytes) in sends {
                let (to, pieces) = (world.process_at_rank(*to as i32), bytes.chunks(LONGEST_MESSAGE));
                requests.extend(pieces.map(|piece| to.immediate_send_with_tag(scope, piece, DATA)));
            }
            for (from, bytes) in receives {
                let (from, pieces) = (world.process_at_rank(*from as i32), bytes.chunks_mut(LONGEST_MESSAGE));
                requests.extend(pieces.map(|piece| from.immediate_receive_into_with_tag(scope, piece, DATA)));
            }
            // Most libraries move a long message only while they are called.
            is_pending(&mut requests);
            let starting = began.elapsed();
            meanwhile();
            let began = Instant::now();
            while (0..POLLS).all(|_| is_pending(&mut requests)) {
                self.heed_alarms();
                if began.elapsed() > PATIENCE { std::thread::sleep(NAP) } else { std::thread::yield_now() }
            }
            starting + began.elapsed()
        });
        let (bytes, traffic) = (sends.iter().map(|send| send.1.len() as f64).sum(), &mut *locked(&self.traffic));
        *traffic = traffic.plus([
            Traffic::default(),
            Traffic { messages: sends.len() as f64, bytes, waiting: waiting.as_secs_f64() },
        ]);
    }
}

impl Network for Mpi {
    fn traffic(&self) -> Traffic {
        *locked(&self.traffic)
    }

    fn pass_on(&self, signal: u8) {
        if self.signal.swap(signal, Ordering::Relaxed) == 0 {
            world().process_at_rank(0).send_with_tag(&[signal][..], ALARM);
        }
    }

    fn signal(&self) -> Option<u8> {
        self.heed_alarms();
        Some(self.signal.load(Ordering::Relaxed)).filter(|&signal| signal != 0)
    }

    fn fail(&self, error: &Error) -> ! {
        let (status, message) = (error.exit_status(), error.to_string());
        if self.rank == 0 {
            end(status, message.as_bytes());
        }
        world().process_at_rank(0).send_with_tag(&[&[status], message.as_bytes()].concat()[..], ALARM);
        loop {
            // A probe moves on what this rank has sent, which the leader may yet be waiting for.
            world().any_process().immediate_probe_with_tag(ALARM);
            std::thread::sleep(NAP);
        }
    }

    fn finish(&self) {
        self.heed_alarms();
        locked(&self.universe).take();
    }
}
