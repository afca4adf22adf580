//! What the benchmarks share.

use std::time::Instant;

/// The median time of some calls, in seconds.
pub fn median_seconds(calls: usize, mut work: impl FnMut()) -> f64 {
    let timed = |_| {
        let began = Instant::now();
        work();
        began.elapsed().as_secs_f64()
    };
    let mut seconds: Vec<f64> = (0..calls).map(timed).collect();
    seconds.sort_by(f64::total_cmp);
    seconds[calls / 2]
}
