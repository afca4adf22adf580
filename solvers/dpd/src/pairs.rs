//! The forces between the fluid's particles, layer by layer.
//!
//! Each pair is met once, from the particle in the earlier row. Its force is rounded to whole units, so that sums are exact
//! in any order and the two get opposite ones.

use std::ops::Range;

use jostle_base::simd::*;

use crate::columns::{Columns, PADDING, Pairs, SHARED, Strengths, TAG, VELOCITY, load};
use crate::rows::Rows;
use crate::runs::Runs;
use crate::window::Part;

/// The rows that a particle looks at: its own, the next, and three of the layer above.
const AHEAD: [[i32; 2]; 5] = [[0, 0], [1, 0], [-1, 1], [0, 1], [1, 1]];
/// After the three components: twice the virial r.F of the repulsion.
pub const VIRIAL: usize = 3;

/// What the pairs that start in one layer add up to, for its own particles and then for those of the layer above.
#[derive(Clone, Debug, Default)]
pub struct Sums {
    pub places: Range<usize>,
    pub parts: [Vec<i32>; 4],
    /// The sum of F_x r_y without the noise, over the pairs that start at this rank's own particles.
    pub shear: i64,
}

impl Sums {
    /// The columns after the shared ones hold each type's repulsion.
    #[inline(always)]
    pub fn find<S: Simd, const WITH_STRESS: bool>(
        &mut self,
        simd: S,
        (rows, columns): (&Rows, &Columns),
        layer: usize,
        strengths: Strengths,
        type_at: impl Fn(usize) -> usize,
    ) {
        let (own, above) = (rows.layer(layer), rows.beside(layer, 1).map_or(0..0, |above| rows.layer(above)));
        let length = own.len() + above.len() + PADDING;
        for part in &mut self.parts[..3 + usize::from(WITH_STRESS)] {
            part.clear();
            part.resize(length, 0);
        }
        (self.places, self.shear) = (own.clone(), 0);
        let ([x, y, z, virial], shared) = (&mut self.parts, columns.shared());
        let parts =
            [&mut x[..length], &mut y[..length], &mut z[..length], &mut virial[..if WITH_STRESS { length } else { 0 }]];
        let (offsets, mut runs) = ([own.start, above.start.wrapping_sub(own.len())], Runs::default());
        let mut steps = Vec::new();
        for at in rows.held[0].iter().map(|&row| [row, rows.held[1][layer]]) {
            // Pairs of two copies are other ranks' alone.
            steps.clear();
            steps.extend(
                AHEAD.into_iter().filter(|step| rows.owns_row(at) || rows.owns_row([at[0] + step[0], at[1] + step[1]])),
            );
            if steps.is_empty() {
                continue;
            }
            let [counted, _] = if WITH_STRESS { rows.own_in_row(at, Part::All) } else { [0..0, 0..0] };
            runs.enter(rows, at, &steps);
            for place in rows.row(at).map_or(0..0, |row| rows.places(&row)) {
                let (point, velocity) = (columns.point(0, place), columns.point(VELOCITY, place));
                let (tag, repulsions) = (shared[TAG][place].to_bits(), columns.column(SHARED + type_at(place)));
                let mut sums = [S::i32s::splat(simd, 0); 5];
                for run in runs.round(simd, rows, point, Some(place)) {
                    let (pairs, repulsion) =
                        (Pairs::new(simd, &shared, run, velocity, tag), load(simd, repulsions, run.first as usize));
                    let drag = pairs.parting * -strengths.friction;
                    let strength = pairs.share.mul_add(drag, pairs.hash.mul_add(strengths.noise, repulsion));
                    let to = (run.first as usize).wrapping_sub(offsets[usize::from(run.is_above)]) as u32 as usize;
                    for axis in 0..3 {
                        let (whole, others) = (
                            (pairs.share * pairs.apart[axis] * strength).to_int::<S::i32s>(),
                            &mut parts[axis][to..to + S::i32s::LEN],
                        );
                        (S::i32s::from_slice(simd, others) - whole).store_slice(others);
                        sums[axis] += whole;
                    }
                    if WITH_STRESS {
                        let (whole, others) = (
                            (repulsion * pairs.share * pairs.squared).to_int::<S::i32s>(),
                            &mut parts[VIRIAL][to..to + S::i32s::LEN],
                        );
                        (S::i32s::from_slice(simd, others) + whole).store_slice(others);
                        sums[VIRIAL] += whole;
                        sums[4] +=
                            (pairs.share * pairs.share.mul_add(drag, repulsion) * pairs.apart[0] * pairs.apart[1])
                                .to_int::<S::i32s>();
                    }
                }
                for part in 0..3 + usize::from(WITH_STRESS) {
                    let sum = &mut parts[part][place - own.start];
                    *sum = sum.wrapping_add(sums[part].reduce_sum());
                }
                self.shear += if counted.contains(&place) { i64::from(sums[4].reduce_sum()) } else { 0 };
            }
        }
    }
}
