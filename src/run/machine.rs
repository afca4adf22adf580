//! What this machine allows.

use sysinfo::{MemoryRefreshKind, RefreshKind, System};

use crate::case::units::digits;
use crate::error::{Error, Result};

/// The least of the machine's memory, its container's, and the process's address space, in bytes.
pub fn memory() -> f64 {
    let system =
        System::new_with_specifics(RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram()));
    let limits =
        [Some(system.total_memory()), system.cgroup_limits().map(|limits| limits.total_memory), address_space()];
    limits.into_iter().flatten().filter(|&bytes| bytes > 0).min().map_or(f64::INFINITY, |bytes| bytes as f64)
}

/// A pool of so many threads, or with 0 of one for each core.
pub fn threads(count: usize) -> Result<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count).build();
    pool.map_err(|cause| {
        Error::failed(format!("cannot start the threads: {cause}")).help("ask for fewer with --threads")
    })
}

/// The limit of `ulimit -v`, which batch systems set, where Linux tells it.
fn address_space() -> Option<u64> {
    let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
    limits.lines().find_map(|line| line.strip_prefix("Max address space"))?.split_whitespace().next()?.parse().ok()
}

pub fn show_bytes(bytes: f64) -> String {
    let (size, unit) = [(1e12, "TB"), (1e9, "GB")].into_iter().find(|unit| bytes >= unit.0).unwrap_or((1e6, "MB"));
    format!("{} {unit}", digits(bytes / size, 3))
}
