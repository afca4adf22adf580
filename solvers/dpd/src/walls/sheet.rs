//! Frozen particles in rows, and what a point feels of them.
//!
//! ```text
//! phi = sum of W(r)/rho        W = 105/(16 pi r_w^3) (1 + 3 r/r_w) (1 - r/r_w)^3
//! ```

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::noise::{Noise, Stream};
use jostle_base::simd::*;
use rayon::prelude::*;

use crate::columns::{Columns, Pairs, SHARED, TAG, VELOCITY, load};
use crate::physics::Physics;
use crate::rows::{FINE, Point, Rows};
use crate::runs::Runs;

const AROUND: [[i32; 2]; 9] = [[-1, -1], [0, -1], [1, -1], [-1, 0], [0, 0], [1, 0], [-1, 1], [0, 1], [1, 1]];
const WEIGHT: usize = SHARED;
const SURFACE: usize = SHARED + 1;

/// A frozen particle as a sheet takes it.
#[derive(Clone, Copy, Debug)]
pub struct Shown {
    /// Wrapped.
    pub position: DVec3,
    pub velocity: DVec3,
    pub weight: f32,
    pub id: u32,
    /// By its number.
    pub surface: u32,
}

#[derive(Clone, Debug)]
pub struct Sheet {
    pub rows: Rows,
    columns: Columns,
    /// For each cube of a reach: whether it or one beside it holds a particle.
    is_near: Vec<bool>,
    per_reach: f32,
}

/// Sums over the frozen particles round one of the fluid's.
#[derive(Clone, Copy)]
pub struct Felt<S: Simd> {
    /// Of w e, w^2 (e.v) e and w xi e.
    pub terms: [[S::f32s; 3]; 3],
    pub virial: S::f32s,
    pub share: S::f32s,
    /// The largest W, with its surface's number in its last byte.
    pub nearest: S::u32s,
}

/// Sums of W, of its gradient and of W times the velocity, and the largest W with its surface.
#[derive(Clone, Copy, Debug, Default)]
pub struct Facing {
    pub share: f64,
    pub gradient: DVec3,
    pub velocity: DVec3,
    pub nearest: (f64, usize),
}

#[inline(always)]
fn lucy<S: Simd>(simd: S, reaches: S::f32s) -> S::f32s {
    let left = (S::f32s::splat(simd, 1.0) - reaches).max(0.0);
    reaches.mul_add(3.0, 1.0) * left * (left * left)
}

impl Sheet {
    pub fn new(physics: &Physics) -> Self {
        let (scheme, rows) = (&physics.scheme, Rows::new(physics, physics.scheme.wall_cutoff));
        Self {
            rows,
            columns: Columns::default(),
            is_near: Vec::new(),
            per_reach: (scheme.cutoff / scheme.wall_cutoff) as f32,
        }
    }

    pub fn lay(&mut self, physics: &Physics, frozen: &[Shown]) {
        let (scheme, per_speed) = (&physics.scheme, physics.units().velocity.recip());
        let scale = (105.0 / (16.0 * PI * scheme.wall_cutoff.powi(3) * scheme.number_density)) as f32;
        self.rows.sort(physics, 0.0, frozen.par_iter().map(|frozen| Some(frozen.position)));
        let (rows, noise) = (&self.rows, Noise::new(physics.seed, Stream::Frozen, 0));
        self.columns.fill(&mut vec![(); frozen.len()], SURFACE + 1, noise, |first, batch, columns| {
            for (at, &from) in rows.bins.order()[first..][..batch.len()].iter().enumerate() {
                let (frozen, point) = (&frozen[from as usize], rows.point(frozen[from as usize].position));
                for axis in 0..3 {
                    (columns[axis][at], columns[VELOCITY + axis][at]) =
                        (point[axis], (frozen.velocity[axis] * per_speed) as f32);
                }
                (columns[TAG][at], columns[SURFACE][at]) = (f32::from_bits(frozen.id), f32::from_bits(frozen.surface));
                columns[WEIGHT][at] = scale * frozen.weight;
            }
        });
        self.mark_near();
    }

    /// Marks each cube that holds a particle, and spreads the marks along each axis in turn, as if all were periodic.
    fn mark_near(&mut self) {
        let rows = &self.rows;
        let counts = [rows.counts[0] as usize / FINE, rows.counts[rows.across[0]] as usize, rows.layer_count()];
        self.is_near.clear();
        self.is_near.extend(
            (0..rows.bin_count() / FINE).map(|cube| !rows.bins.places(cube * FINE..(cube + 1) * FINE).is_empty()),
        );
        for axis in 0..3 {
            let (before, stride) = (self.is_near.clone(), counts[..axis].iter().product::<usize>());
            let length = stride * counts[axis];
            for (marks, before) in self.is_near.chunks_mut(length).zip(before.chunks(length)) {
                for by in [stride, length - stride] {
                    marks.iter_mut().zip(before[by..].iter().chain(before)).for_each(|(mark, beside)| *mark |= beside);
                }
            }
        }
    }

    #[inline(always)]
    pub fn is_near(&self, point: Point) -> bool {
        self.is_near[self.rows.bin(point) / FINE]
    }

    #[inline(always)]
    pub fn feel<S: Simd>(
        &self,
        simd: S,
        runs: &mut Runs,
        (point, velocity, tag): (Point, Point, u32),
        felt: &mut Felt<S>,
    ) {
        let (shared, weights, surfaces) =
            (self.columns.shared(), self.columns.column(WEIGHT), self.columns.column(SURFACE));
        runs.enter(&self.rows, self.rows.row_of(point), &AROUND);
        for run in runs.round(simd, &self.rows, point, None) {
            let (pairs, first) = (Pairs::new(simd, &shared, run, velocity, tag), run.first as usize);
            let (kernel, sizes) = (
                lucy(simd, pairs.distance * self.per_reach),
                [pairs.share, pairs.share * pairs.share * pairs.parting, pairs.share * pairs.hash],
            );
            for term in 0..3 {
                for axis in 0..3 {
                    felt.terms[term][axis] = sizes[term].mul_add(pairs.apart[axis], felt.terms[term][axis]);
                }
            }
            felt.virial = pairs.share.mul_add(pairs.squared, felt.virial);
            felt.share = kernel.mul_add(load(simd, weights, first), felt.share);
            felt.nearest = felt.nearest.max(kernel.to_bits() & !0xFF | load(simd, surfaces, first).to_bits() & 0xFF);
        }
    }

    /// One particle at a time, since few points need this.
    pub fn face(&self, point: Point, facing: &mut Facing) {
        let vector = |point: Point| DVec3::from(point.map(f64::from));
        self.rows.around(point, |places, seen, _| {
            let near = places.filter(|&place| {
                vector(seen).distance_squared(vector(self.columns.point(0, place))) < f64::from(self.per_reach).powi(-2)
            });
            for place in near {
                let apart = (vector(seen) - vector(self.columns.point(0, place))) * f64::from(self.per_reach);
                let (left, weight) = ((1.0 - apart.length()).max(0.0), f64::from(self.columns.column(WEIGHT)[place]));
                let kernel = weight * (4.0 - 3.0 * left) * left.powi(3);
                facing.share += kernel;
                facing.gradient -= 12.0 * weight * left * left * apart;
                facing.velocity += kernel * vector(self.columns.point(VELOCITY, place));
                if kernel > facing.nearest.0 {
                    facing.nearest = (kernel, self.columns.column(SURFACE)[place].to_bits() as usize);
                }
            }
        });
    }
}
