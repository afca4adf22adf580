//! The flow that forces beside the walls drive in a free-slip box, mode by mode, and its trace on those walls.
//!
//! Lengths are in spacings along z, and the viscosity is one. A mode of symbols s answers a force f with
//! G f = (f - s (s.f)/s^2)/(inertia + s^2). Forces on two facing walls are held as their even and odd combinations,
//! which reach only the even and the odd modes across them.

use std::ops::Range;

use jostle_base::simd::*;
use jostle_base::with_simd;
use rayon::prelude::*;

use super::basis::turn;
use crate::field::{FaceField, Layout};
use crate::grid::Grid;
use crate::planes::VALUES_A_TASK;

/// Layers are summed in at most this many parts, which fixes the order of the sums.
const MOST_PARTS: usize = 8;

/// The two axes along the walls across `axis`, the one that is stored faster first.
pub(super) const fn along(axis: usize) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][axis]
}

/// A vector on the walls holds those across x, then y, then z. For each: a row for every mode of the slower axis along
/// them; in a row, both components, each even and then odd; in each of these the modes of the faster axis.
#[derive(Debug)]
pub(super) struct Response {
    grid: Grid,
    layout: Layout,
    inertia: f64,
    /// Each axis's symbols, padded to whole lines.
    pub symbols: [Vec<f64>; 3],
    /// Each mode's value beside the walls, times sqrt 2. Zero unless one of them is no-slip.
    pub couplings: [Vec<f64>; 3],
    /// The couplings across x: of the even modes alone, and of the odd ones.
    by_parity: [Vec<f64>; 2],
    /// s_x^2, and the same with a stand-in for the mean mode's zero.
    squares: [Vec<f64>; 2],
    /// The traces across z of each part of the layers.
    parts: Vec<Vec<f64>>,
}

impl Response {
    /// The mean mode answers as if it had the s^2 given.
    pub fn new(grid: &Grid, inertia: f64, mean_square: f64) -> Self {
        let padded = |axis: usize, beyond: f64, of: &dyn Fn(usize) -> f64| -> Vec<f64> {
            (0..grid.cells[axis].next_multiple_of(LANES))
                .map(|mode| if mode < grid.cells[axis] { of(mode) } else { beyond })
                .collect()
        };
        let symbols = [0, 1, 2].map(|axis| {
            padded(axis, 1.0, &|mode| 2.0 * (0.5 * turn(grid, axis, mode)).sin() * grid.spacing.z / grid.spacing[axis])
        });
        let couplings = [0, 1, 2].map(|axis| {
            let norm = |mode: usize| ((if mode == 0 { 2.0 } else { 4.0 }) / grid.cells[axis] as f64).sqrt();
            padded(axis, 0.0, &|mode| f64::from(grid.sticks(axis)) * norm(mode) * (0.5 * turn(grid, axis, mode)).cos())
        });
        let mut squares = [0, 1].map(|_| symbols[0].iter().map(|s| s * s).collect::<Vec<f64>>());
        squares[1][0] = mean_square;
        let by_parity = [0, 1].map(|parity| padded(0, 0.0, &|mode| couplings[0][mode] * f64::from(mode % 2 == parity)));
        Self {
            grid: *grid,
            layout: Layout::new(grid),
            inertia,
            symbols,
            couplings,
            by_parity,
            squares,
            parts: Vec::new(),
        }
    }

    /// The length of one component of one parity in a row.
    pub fn width(&self, axis: usize) -> usize {
        self.symbols[along(axis)[0]].len()
    }

    /// Where the walls across an axis are in a vector.
    pub fn range(&self, axis: usize) -> Range<usize> {
        let length = |axis: usize| 4 * self.width(axis) * self.grid.cells[along(axis)[1]];
        let start = (0..axis).map(length).sum();
        start..start + length(axis)
    }

    /// 1/(inertia + s^2), and that over s^2.
    pub fn of_mode(&self, [i, j, k]: [usize; 3]) -> [f64; 2] {
        let square = self.squares[usize::from(j + k == 0)][i] + self.symbols[1][j].powi(2) + self.symbols[2][k].powi(2);
        let both = ((self.inertia + square) * square).recip();
        [both * square, both]
    }

    /// Sets `trace` to the flow beside the walls that `forces` there drive, together with the modes of a force in
    /// `field` times a scale. If that `is_replaced`, it becomes the modes of the flow.
    pub fn apply(&mut self, forces: &[f64], field: Option<(&mut FaceField, f64, bool)>, trace: &mut [f64]) {
        let ([nx, ny, _], own, mut parts) = (self.grid.cells, self.grid.own_layers(), std::mem::take(&mut self.parts));
        let nz = own.len();
        trace.fill(0.0);
        let layers = nz.div_ceil(MOST_PARTS).max((2 * VALUES_A_TASK).div_ceil(nx * ny));
        parts.resize(nz.div_ceil(layers), Vec::new());
        let (scale, is_replaced) = field.as_ref().map_or((0.0, false), |field| (field.1, field.2));
        let mut fields: Vec<&mut [Lanes]> =
            field.into_iter().flat_map(|field| field.0.lines.chunks_mut(3 * self.layout.plane * layers)).collect();
        fields.resize_with(parts.len(), Default::default);
        let (across_x, rest) = trace.split_at_mut(self.range(1).start);
        let (across_y, across_z) = rest.split_at_mut(self.range(1).len());
        let traces = across_x[4 * self.width(0) * own.start..]
            .par_chunks_mut(4 * self.width(0) * layers)
            .zip(across_y[4 * self.width(1) * own.start..].par_chunks_mut(4 * self.width(1) * layers));
        traces.zip(&mut parts).zip(fields).enumerate().for_each(|(part, (((across_x, across_y), across_z), field))| {
            across_z.clear();
            across_z.resize(self.range(2).len(), 0.0);
            let mut pass = Pass {
                forces: [0, 1, 2].map(|axis| &forces[self.range(axis)]),
                traces: [across_x, across_y, across_z],
                field,
                scale,
                is_replaced,
            };
            let layers = own.start + part * layers..own.start + nz.min((part + 1) * layers);
            with_simd!(simd => for k in layers.clone() {
                for j in 0..ny {
                    self.row(simd, &mut pass, j, k, k - layers.start);
                }
            });
        });
        across_z.copy_from_slice(&parts[0]);
        parts[1..].iter().for_each(|part| across_z.iter_mut().zip(part).for_each(|(sum, value)| *sum += value));
        self.parts = parts;
        if !is_replaced {
            self.grid.ranks().add_up(trace);
        }
    }

    /// Row j of layer k, which is layer `local` of its part.
    #[inline(always)]
    fn row<S: Simd>(&self, simd: S, pass: &mut Pass, j: usize, k: usize, local: usize) {
        let (width, Layout { row, plane, .. }) = (self.width(2), self.layout);
        let (sy, sz, cy, cz) = (self.symbols[1][j], self.symbols[2][k], self.couplings[1][j], self.couplings[2][k]);
        let (squares, has_x_walls) = (&self.squares[usize::from(j + k == 0)], self.couplings[0][0] > 0.0);
        let on_x = |layer: usize, part: usize| (4 * layer + part) * self.width(0) + j;
        let (from_y, from_z) = (&pass.forces[1][(4 * k + j % 2) * width..], &pass.forces[2][(4 * j + k % 2) * width..]);
        let from_x = [0, 1, 2, 3].map(|part| pass.forces[0][on_x(k, part)]);
        let [to_x, to_y, to_z] = &mut pass.traces;
        let (to_y, to_z) = (&mut to_y[(4 * local + j % 2) * width..], &mut to_z[(4 * j + k % 2) * width..]);
        let mut sums = [f64x8::splat(simd, 0.0); 4];
        for line in 0..width / LANES {
            let (first, second) = (LANES * line, LANES * line + 2 * width);
            let mut f = [
                read(simd, from_y, first).mul_add(cy, read(simd, from_z, first) * cz),
                read(simd, from_z, second) * cz,
                read(simd, from_y, second) * cy,
            ];
            let (even, odd) = (read(simd, &self.by_parity[0], first), read(simd, &self.by_parity[1], first));
            if has_x_walls {
                f[1] = even.mul_add(from_x[0], odd.mul_add(from_x[1], f[1]));
                f[2] = even.mul_add(from_x[2], odd.mul_add(from_x[3], f[2]));
            }
            let place = 3 * local * plane + j * row + line;
            if !pass.field.is_empty() {
                for c in 0..3 {
                    f[c] = pass.field[place + c * plane].load(simd).mul_add(pass.scale, f[c]);
                }
            }
            let (sx, square) = (read(simd, &self.symbols[0], first), read(simd, squares, first) + (sy * sy + sz * sz));
            let both = f64x8::splat(simd, 1.0) / ((square + self.inertia) * square);
            let (direct, potential) = (both * square, f[0].mul_add(sx, f[1].mul_add(sy, f[2] * sz)) * both);
            let v = [
                f[0].mul_sub(direct, potential * sx),
                f[1].mul_sub(direct, potential * sy),
                f[2].mul_sub(direct, potential * sz),
            ];
            if pass.is_replaced {
                for c in 0..3 {
                    pass.field[place + c * plane].store(v[c]);
                }
                continue;
            }
            add(simd, to_y, first, v[0], cy);
            add(simd, to_y, second, v[2], cy);
            add(simd, to_z, first, v[0], cz);
            add(simd, to_z, second, v[1], cz);
            if has_x_walls {
                sums = [
                    even.mul_add(v[1], sums[0]),
                    odd.mul_add(v[1], sums[1]),
                    even.mul_add(v[2], sums[2]),
                    odd.mul_add(v[2], sums[3]),
                ];
            }
        }
        if has_x_walls {
            for part in 0..4 {
                to_x[on_x(local, part)] = sums[part].reduce_sum();
            }
        }
    }
}

/// What one part of the layers reads and writes.
struct Pass<'a> {
    forces: [&'a [f64]; 3],
    traces: [&'a mut [f64]; 3],
    field: &'a mut [Lanes],
    scale: f64,
    is_replaced: bool,
}

#[inline(always)]
fn read<S: Simd>(simd: S, values: &[f64], first: usize) -> f64x8<S> {
    f64x8::from_slice(simd, &values[first..first + LANES])
}

#[inline(always)]
fn add<S: Simd>(simd: S, sums: &mut [f64], first: usize, value: f64x8<S>, factor: f64) {
    value.mul_add(factor, read(simd, sums, first)).store_slice(&mut sums[first..first + LANES]);
}
