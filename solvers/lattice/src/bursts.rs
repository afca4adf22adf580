//! Several steps of a bare periodic fluid in one pass over memory, with the bits of single steps.
//!
//! A row can take its next step once the eight rows round it have taken theirs. Each thread takes a slab of layers, which
//! shrinks by a layer at either end with every step; then the wedges between the slabs follow. Within each, strips of rows
//! that lean back with every step climb through the layers, so that a row meets all its steps while it is in the cache.

use std::ops::Range;

use rayon::prelude::*;

use crate::populations::{Layer, Populations};

pub const MOST_STEPS: usize = 6;
/// A strip's rows in flight should fit into this many bytes: a core's share of the last cache.
const CACHE: usize = 2 << 20;

/// The largest u^2 of each step.
pub type Fastest = [f64; MOST_STEPS];

/// The most steps that a lattice can take at once on the current threads.
pub fn longest(populations: &Populations) -> usize {
    let [_, rows, layers] = populations.cells;
    let slab = layers / rayon::current_num_threads();
    MOST_STEPS.min(slab / 4 + 1).min(rows / 2 + 1)
}

/// Calls `collide` with the step, the z, the populations and the rows of each part of so many `steps`, which are at most
/// the [`longest`]. Rows beyond the last stand for the first. The rows are left to be renamed for each step.
pub fn take(
    populations: &mut Populations,
    steps: usize,
    collide: impl Fn(usize, usize, &mut Layer, Range<usize>) -> f64 + Sync,
) -> Fastest {
    let ([_, rows, count], slabs) = (populations.cells, rayon::current_num_threads());
    let width = (CACHE / (steps * populations.row_bytes())).saturating_sub(steps).max(2 * steps);
    let (strips, reach) = ((rows / width).max(1), 2 * (steps - 1));
    let strip = |at: usize, step: usize| {
        let edge =
            |at: usize| if at.is_multiple_of(strips) { at * rows / strips + step } else { at * rows / strips - step };
        edge(at)..edge(at + 1)
    };
    let (mut layers, mut fastest) = (populations.layers(), Fastest::default());
    for is_wedge in [false, true] {
        // A wedge's populations lie within `reach` of its slab's lowest layer.
        let lowered = if is_wedge { reach } else { 0 };
        layers.rotate_right(lowered);
        let mut later = &mut layers[..];
        let parts = (0..slabs).map(|slab| {
            let (first, end) = (slab * count / slabs, (slab + 1) * count / slabs);
            (first + count - lowered, later.split_off_mut(..end - first).unwrap_or_default())
        });
        let found = parts.collect::<Vec<_>>().into_par_iter().map(|(first, layers)| {
            let (mut fastest, thickness) = (Fastest::default(), layers.len());
            let is_due = |z: usize, step: usize| match is_wedge {
                true => (reach - step..reach + step).contains(&z),
                false => (step..thickness - step).contains(&z),
            };
            for (at, front) in (0..strips).flat_map(|at| (0..thickness).map(move |front| (at, front))) {
                for step in (0..steps.min(front + 1)).filter(|&step| is_due(front - step, step)) {
                    let mut layer = Layer::after_steps(layers, front - step, step);
                    let found = collide(step, (first + front - step) % count, &mut layer, strip(at, step));
                    fastest[step] = fastest[step].max(found);
                }
            }
            fastest
        });
        for found in found.collect::<Vec<Fastest>>() {
            fastest = std::array::from_fn(|step| fastest[step].max(found[step]));
        }
    }
    fastest
}
