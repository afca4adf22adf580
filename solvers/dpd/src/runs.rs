//! The neighbours of a point as one list of vectors. The loop over it has one end to guess, not one for each row.

use std::ops::Range;

use jostle_base::simd::*;

use crate::rows::{Point, Row, Rows};

const MOST_ROWS: usize = 16;
/// So many vectors of each row are written whether they are needed or not.
const USUAL_VECTORS: usize = 3;
pub const FAR: f32 = 1e6;

/// One vector of sorted particles, and the point as they see it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Run {
    pub first: u32,
    /// Where their row's part ends.
    pub end: u32,
    pub seen: Point,
    /// Of their image of the box.
    pub speed: f32,
    /// Whether they are in the layer above.
    pub is_above: bool,
}

#[derive(Debug, Default)]
pub struct Runs {
    /// The row that the points are in, and those round it that hold anything, each with its steps from that.
    at: Option<[i32; 2]>,
    rows: Vec<(Row, [i32; 2])>,
    /// A lane a row: its shift along x, and its edges across the rows and the layers.
    shifts: [f32; MOST_ROWS],
    edges: [[[f32; MOST_ROWS]; 2]; 2],
    list: Vec<Run>,
}

/// Writes the vectors of some places after the first `count` of a list, and returns the new count.
#[inline(always)]
fn add<S: Simd>(
    list: &mut Vec<Run>,
    count: usize,
    places: Range<usize>,
    [x, y, z]: Point,
    (row, step): &(Row, [i32; 2]),
) -> usize {
    let (vectors, seen) = (places.len().div_ceil(S::f32s::LEN), [x, y - row.shift[1], z - row.shift[2]]);
    if list.len() < count + vectors + USUAL_VECTORS {
        list.resize(count + vectors + USUAL_VECTORS, Run::default());
    }
    let run = |at: usize| Run {
        first: (places.start + at * S::f32s::LEN) as u32,
        end: places.end as u32,
        seen,
        speed: row.speed,
        is_above: step[1] > 0,
    };
    let free = &mut list[count..];
    (0..USUAL_VECTORS).for_each(|at| free[at] = run(at));
    (USUAL_VECTORS..vectors).for_each(|at| free[at] = run(at));
    count + vectors
}

#[inline(always)]
fn lanes<S: Simd>(simd: S, values: &[f32; MOST_ROWS], batch: usize) -> f32x8<S> {
    f32x8::from_slice(simd, &values[8 * batch..][..8])
}

impl Runs {
    /// From now on the points are in the row `at`, and look at the rows so many `steps` from it.
    #[inline(always)]
    pub fn enter(&mut self, rows: &Rows, at: [i32; 2], steps: &[[i32; 2]]) {
        if self.at.replace(at) == Some(at) {
            return;
        }
        self.rows.clear();
        for &step in steps {
            let Some(row) = rows.row([at[0] + step[0], at[1] + step[1]]).filter(|row| !rows.places(row).is_empty())
            else {
                continue;
            };
            let lane = self.rows.len();
            for k in 0..2 {
                let edge = |index: i32| index as f32 * rows.widths[rows.across[k]];
                self.edges[k][0][lane] = if step[k] > 0 { edge(at[k] + 1) } else { -FAR };
                self.edges[k][1][lane] = if step[k] < 0 { edge(at[k]) } else { FAR };
            }
            self.shifts[lane] = row.shift[0];
            self.rows.push((row, step));
        }
    }

    /// A point that is itself at a `place` sees only what follows it in its own row.
    #[inline(always)]
    pub fn round<S: Simd>(&mut self, simd: S, rows: &Rows, point: Point, place: Option<usize>) -> &[Run] {
        let (mut count, list, bins) = (0, &mut self.list, rows.counts[0]);
        for (batch, some) in self.rows.chunks(8).enumerate() {
            let mut room = f32x8::splat(simd, rows.reach * rows.reach);
            for (edges, &axis) in self.edges.iter().zip(&rows.across) {
                let gap = (lanes(simd, &edges[0], batch) - point[axis])
                    .max(-lanes(simd, &edges[1], batch) + point[axis])
                    .max(0.0);
                room = gap.mul_add(-gap, room);
            }
            let (half, x) = (room.max(0.0).sqrt(), -lanes(simd, &self.shifts, batch) + point[0]);
            let low: i32x8<S> = ((x - half) * rows.per_length[0]).floor().to_int();
            let high: i32x8<S> = ((x + half) * rows.per_length[0]).floor().to_int();
            let (low, high, half) =
                (low.to_array(), room.simd_gt(0.0).select(high + 1, low).to_array(), half.to_array());
            for (lane, entry @ (row, step)) in some.iter().enumerate() {
                let after = place.filter(|_| *step == [0, 0]).map(|place| place + 1);
                if low[lane] >= 0 && high[lane] <= bins {
                    let places = rows.part(row, low[lane], high[lane]);
                    count = add::<S>(
                        list,
                        count,
                        after.unwrap_or(places.start)..places.end,
                        [point[0] - row.shift[0], point[1], point[2]],
                        entry,
                    );
                } else if half[lane] > 0.0 {
                    rows.along(
                        row,
                        point[0],
                        [if after.is_some() { 0.0 } else { half[lane] }, half[lane]],
                        #[inline(always)]
                        |places, x| {
                            let first = after.filter(|_| x == point[0]).unwrap_or(places.start);
                            count = add::<S>(list, count, first..places.end, [x, point[1], point[2]], entry);
                        },
                    );
                }
            }
        }
        &self.list[..count]
    }
}
