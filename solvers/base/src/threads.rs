//! Helpers for parallel loops whose results do not depend on the number of threads.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Objects in one parallel task. Sums are taken chunk by chunk in order, so they have the same bits on any threads.
pub const CHUNK: usize = 256;

/// Workspace of which each thread has its own, made at first use and then kept.
#[derive(Debug)]
pub struct PerThread<T>(Vec<Padded<T>>);

/// Keeps two threads' locks off one cache line.
#[derive(Debug, Default)]
#[repr(align(128))]
struct Padded<T>(Mutex<T>);

impl<T: Default> Default for PerThread<T> {
    fn default() -> Self {
        Self((0..rayon::current_num_threads()).map(|_| Padded::default()).collect())
    }
}

impl<T> PerThread<T> {
    /// This thread's workspace. Start no parallel work while holding it.
    pub fn mine(&self) -> MutexGuard<'_, T> {
        let slot = rayon::current_thread_index().unwrap_or(0) % self.0.len();
        self.0[slot].0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
