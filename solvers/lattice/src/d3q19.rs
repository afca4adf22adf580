//! The nineteen directions. After the one at rest they come in opposite pairs: 2 p + 1 and 2 p + 2.

use std::ops::{Add, Sub};

use glam::{DVec3, IVec3};

pub const COUNT: usize = 19;
pub const PAIR_COUNT: usize = 9;

/// The first direction of each pair.
const PAIRS: [[i32; 3]; PAIR_COUNT] =
    [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1], [0, 1, 1], [0, 1, -1]];

/// At rest, along an axis, and along a diagonal.
pub const WEIGHTS: [f64; 3] = [1.0 / 3.0, 1.0 / 18.0, 1.0 / 36.0];

#[inline(always)]
pub const fn direction(q: usize) -> IVec3 {
    if q == 0 {
        return IVec3::ZERO;
    }
    let ([x, y, z], sign) = (PAIRS[(q - 1) / 2], if q % 2 == 1 { 1 } else { -1 });
    IVec3::new(sign * x, sign * y, sign * z)
}

/// The index into [`WEIGHTS`].
#[inline(always)]
pub const fn shell(q: usize) -> usize {
    (q > 0) as usize + (q > 6) as usize
}

#[inline(always)]
pub const fn weight(q: usize) -> f64 {
    WEIGHTS[shell(q)]
}

pub const fn opposite(q: usize) -> usize {
    if q == 0 { 0 } else { ((q - 1) ^ 1) + 1 }
}

pub fn index_of(wanted: IVec3) -> usize {
    (0..COUNT).position(|q| direction(q) == wanted).unwrap_or(0)
}

/// f - w at equilibrium, for a density of 1 + `excess`, in the incompressible form of He and Luo (1997).
pub fn equilibrium(q: usize, excess: f64, u: DVec3) -> f64 {
    let along = direction(q).as_dvec3().dot(u);
    weight(q) * (excess + 3.0 * along + 4.5 * along * along - 1.5 * u.length_squared())
}

/// c . v for each pair.
#[inline(always)]
pub fn along_pairs<V: Copy + Add<Output = V> + Sub<Output = V>>([x, y, z]: [V; 3]) -> [V; 9] {
    [x, y, z, x + y, x - y, x + z, x - z, y + z, y - z]
}

/// The sum of c d over the pairs.
#[inline(always)]
pub fn first_moment<V: Copy + Add<Output = V> + Sub<Output = V>>(d: &[V; 9]) -> [V; 3] {
    [d[0] + (d[3] + d[4]) + (d[5] + d[6]), d[1] + (d[3] - d[4]) + (d[7] + d[8]), d[2] + (d[5] - d[6]) + (d[7] - d[8])]
}

#[inline(always)]
pub fn total<V: Copy + Add<Output = V>>(s: &[V; 9]) -> V {
    (s[0] + s[1] + s[2]) + (s[3] + s[4] + s[5]) + (s[6] + s[7] + s[8])
}

/// An array with an entry for each axis, pair or direction. A loop or a closure might keep vectors out of registers.
macro_rules! each {
    (axis $at:ident => $entry:expr) => { each!($at [0 1 2] $entry) };
    (pair $at:ident => $entry:expr) => { each!($at [0 1 2 3 4 5 6 7 8] $entry) };
    (direction $at:ident => $entry:expr) => { each!($at [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18] $entry) };
    ($at:ident [$($value:literal)*] $entry:expr) => { [$({ let $at: usize = $value; $entry }),*] };
}
pub(crate) use each;
