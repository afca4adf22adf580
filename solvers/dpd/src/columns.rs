//! Sorted particles in single precision, a column for each number, and what a pair of them has in common.
//!
//! ```text
//! F = [a w - gamma w^2 (e.v) + sqrt(2 gamma/dt) w xi] e        w = 1 - r
//! ```
//!
//! Each particle draws a tag from the seed, the step and its id. xi is uniform, from a hash of the sum of the two tags.

use jostle_base::noise::Noise;
use jostle_base::simd::*;
use rayon::prelude::*;

use crate::physics::Physics;
use crate::rows::Point;
use crate::runs::{FAR, Run};

/// Position, velocity and tag. Each user has further columns of its own.
pub const SHARED: usize = 7;
pub const VELOCITY: usize = 3;
pub const TAG: usize = 6;
/// A vector may read so far beyond the last particle.
pub const PADDING: usize = 16;
const BATCH: usize = 1024;
/// A particle's forces are sums of whole numbers, with room for so many pairs at their strongest.
const STRONGEST_PAIRS: f64 = 32.0;

#[derive(Clone, Debug, Default)]
pub struct Columns {
    values: Vec<f32>,
    stride: usize,
}

/// In the units of those sums.
#[derive(Clone, Copy, Debug)]
pub struct Strengths {
    /// The units in a reduced force of 1.
    pub scale: f64,
    pub friction: f32,
    /// For each unit of a hash that is read as a signed word.
    pub noise: f32,
}

/// One particle and several others.
#[derive(Clone, Copy)]
pub struct Pairs<S: Simd> {
    pub apart: [S::f32s; 3],
    /// It is far in lanes that are not in use.
    pub distance: S::f32s,
    pub squared: S::f32s,
    /// w/r, which is zero in those lanes and beyond the cutoff.
    pub share: S::f32s,
    /// r.v
    pub parting: S::f32s,
    pub hash: S::f32s,
}

impl Strengths {
    pub fn new(physics: &Physics) -> Self {
        let (units, scheme) = (physics.units(), &physics.scheme);
        let (friction, step) = (scheme.friction * units.time / units.mass, physics.time_step / units.time);
        let noise = (6.0 * friction * physics.noise_kt() / physics.kt / step).sqrt();
        let strongest = scheme.repulsions.iter().flatten().fold(0.0, |most, each| each.abs().max(most)) / units.force;
        let scale = 2f64.powi(31) / (STRONGEST_PAIRS * (strongest + friction / step + noise));
        Self { scale, friction: (scale * friction) as f32, noise: (scale * noise / 2f64.powi(31)) as f32 }
    }
}

impl Columns {
    /// `fill` is given each batch's first place, that batch's entry of `beside`, and its part of every column. It puts
    /// ids in the column of tags.
    pub fn fill<T: Send>(
        &mut self,
        beside: &mut [T],
        width: usize,
        noise: Noise,
        fill: impl Fn(usize, &mut [T], &mut [&mut [f32]]) + Sync,
    ) {
        // An odd number of cache lines spreads the columns over the cache's sets.
        let stride = ((beside.len().div_ceil(PADDING) + 1) | 1) * PADDING;
        // A rank's count changes from step to step.
        if stride > self.stride || 2 * stride < self.stride {
            let stride = stride + usize::from(self.stride > 0) * (stride / 64).next_multiple_of(2 * PADDING);
            *self = Self { values: vec![0.0; width * stride], stride };
        }
        let mut columns: Vec<_> = self.values.chunks_mut(self.stride).map(|column| column.chunks_mut(BATCH)).collect();
        let mut parts: Vec<&mut [f32]> = Vec::with_capacity(width * beside.len().div_ceil(BATCH));
        (0..beside.len().div_ceil(BATCH)).for_each(|_| parts.extend(columns.iter_mut().filter_map(Iterator::next)));
        parts.par_chunks_mut(width).zip(beside.par_chunks_mut(BATCH)).enumerate().for_each(|(batch, (parts, beside))| {
            fill(batch * BATCH, beside, parts);
            jostle_base::with_simd!(simd => for tags in parts[TAG].chunks_exact_mut(16) {
                let [words, ..] = noise.words_wide(simd, [f32x16::from_slice(simd, tags).bitcast(), u32x16::splat(simd, 0)]);
                words.bitcast::<f32x16<_>>().store_slice(tags);
            });
        });
    }

    #[inline(always)]
    pub fn column(&self, at: usize) -> &[f32] {
        &self.values[at * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn shared(&self) -> [&[f32]; SHARED] {
        [self.column(0), self.column(1), self.column(2), self.column(3), self.column(4), self.column(5), self.column(6)]
    }

    #[inline(always)]
    pub fn point(&self, first: usize, place: usize) -> Point {
        [self.column(first)[place], self.column(first + 1)[place], self.column(first + 2)[place]]
    }
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, column: &[f32], first: usize) -> S::f32s {
    S::f32s::from_slice(simd, &column[first..first + S::f32s::LEN])
}

/// A vector less that of some particles, whose components start at a `column`.
#[inline(always)]
fn less<S: Simd>(simd: S, vector: Point, columns: &[&[f32]; SHARED], column: usize, first: usize) -> [S::f32s; 3] {
    [
        S::f32s::splat(simd, vector[0]) - load(simd, columns[column], first),
        S::f32s::splat(simd, vector[1]) - load(simd, columns[column + 1], first),
        S::f32s::splat(simd, vector[2]) - load(simd, columns[column + 2], first),
    ]
}

impl<S: Simd> Pairs<S> {
    #[inline(always)]
    pub fn new(simd: S, columns: &[&[f32]; SHARED], run: &Run, [vx, vy, vz]: Point, tag: u32) -> Self {
        let first = run.first as usize;
        let (apart @ [x, y, z], [vx, vy, vz]) =
            (less(simd, run.seen, columns, 0, first), less(simd, [vx - run.speed, vy, vz], columns, VELOCITY, first));
        let is_used = S::i32s::from_fn(simd, |lane| lane as i32).simd_lt((run.end - run.first) as i32);
        // The root and the quotient are slow, so neither waits for the other.
        let squared = x.mul_add(x, y.mul_add(y, z.mul_add(z, 1e-12)));
        let (distance, per_square) = (squared.sqrt(), is_used.select(squared.recip(), S::f32s::splat(simd, 0.0)));
        let sum = load(simd, columns[TAG], first).to_bits() + tag;
        let mixed = (sum ^ (sum >> 16)) * 0x7FEB_352D;
        let hash: S::i32s = ((mixed ^ (mixed >> 15)) * 0x846C_A68B).bitcast();
        Self {
            apart,
            distance: is_used.select(distance, S::f32s::splat(simd, FAR)),
            squared,
            share: distance.mul_add(per_square, -1.0).max(0.0),
            parting: vx.mul_add(x, vy.mul_add(y, vz * z)),
            hash: hash.to_float(),
        }
    }
}
