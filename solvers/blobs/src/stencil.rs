//! The grid points and weights that a kernel has around a point, axis by axis, in SIMD lanes.

use glam::DVec3;
use jostle_base::kernel::Weights;
use jostle_base::simd::*;
use jostle_staggered::{Grid, Location};

use crate::resolution::Resolution;

/// A vector of four or eight weights.
pub(crate) trait Row<S: Simd>: SimdFloat<S, Element = f64> {
    /// The weights in use of a profile `width` wide. Four lanes are always all used, so that their loops unroll.
    #[inline(always)]
    fn used(width: usize) -> usize {
        if Self::LEN == 4 { 4 } else { width.min(Self::LEN) }
    }

    #[inline(always)]
    fn read(simd: S, values: &[f64]) -> Self {
        Self::from_slice(simd, &values[..Self::LEN])
    }
}

impl<S: Simd> Row<S> for f64x4<S> {}
impl<S: Simd> Row<S> for f64x8<S> {}

/// Weights along one axis, as polynomials in the phase.
#[derive(Clone, Debug)]
pub(crate) struct Profile {
    pub width: usize,
    coefficients: Vec<Lanes>,
}

impl Profile {
    /// The first grid point that a point at `t` cells reaches.
    #[inline(always)]
    pub fn first(&self, t: f64, location: Location) -> i32 {
        ((half_cell(t) - (self.width + location as usize) as i32) >> 1) + 1
    }

    /// The half cells of all points that reach grid point `level`.
    #[inline(always)]
    pub fn reaching(&self, level: i32, location: Location) -> std::ops::Range<i32> {
        let middle = 2 * level + location as i32;
        middle - self.width as i32..middle + self.width as i32
    }

    /// The first grid point, and the weights from there on.
    #[inline(always)]
    pub fn at<S: Simd, V: Row<S>>(&self, simd: S, t: f64, location: Location) -> (i32, V) {
        let first = self.first(t, location);
        let phase = V::splat(simd, 2.0 * t - f64::from(2 * first + (self.width + location as usize) as i32 - 1));
        let mut weights = V::splat(simd, 0.0);
        for coefficient in &self.coefficients {
            weights = weights.mul_add(phase, V::read(simd, &coefficient.0));
        }
        (first, weights)
    }
}

/// The half cell that a coordinate of zero or more lies in. It fixes the first grid point at nodes and at centres.
#[inline(always)]
pub(crate) fn half_cell(t: f64) -> i32 {
    (2.0 * t) as i32
}

/// The layers that a field under an open top needs for any profile around a point `height` cells up.
#[inline(always)]
pub(crate) fn layers_for(height: f64) -> usize {
    ((height + 3.5) as usize).saturating_add(1)
}

/// An index brought into a periodic axis of `count` cells.
#[inline(always)]
pub(crate) fn wrapped(index: i32, count: usize) -> usize {
    if (index as usize) < count { index as usize } else { index.rem_euclid(count as i32) as usize }
}

/// A kernel laid on a grid. Axes are the grid's.
#[derive(Clone, Debug)]
pub(crate) struct Stencil {
    pub grid: Grid,
    pub value: [Profile; 3],
    /// The derivative of `value` by the point's position.
    pub slope: [Profile; 3],
    /// The finite difference of `value` along the grid, which lies between its points and is one wider.
    pub difference: [Profile; 3],
    cells_per_length: DVec3,
}

impl Stencil {
    pub fn new(resolution: &Resolution) -> Self {
        let (grid, width) = (resolution.grid, resolution.kernel.width());
        let weights = grid.to_grid_axes(resolution.sharpness.to_array()).map(|b| Weights::new(resolution.kernel, b));
        let per_length = |axis: usize, width: usize, coefficients: &[Lanes], entry: fn(&Lanes, usize) -> f64| Profile {
            width,
            coefficients: coefficients.iter().map(|c| Lanes(std::array::from_fn(|j| entry(c, j) / grid.spacing[axis]))).collect(),
        };
        let step = |c: &Lanes, j: usize| c.0[j] - if j > 0 { c.0[j - 1] } else { 0.0 };
        Self {
            grid,
            value: [0, 1, 2].map(|axis| Profile { width, coefficients: weights[axis].values.clone() }),
            slope: [0, 1, 2].map(|axis| per_length(axis, width, &weights[axis].slopes, |c, j| c.0[j])),
            difference: [0, 1, 2].map(|axis| per_length(axis, width + 1, &weights[axis].values, step)),
            cells_per_length: grid.spacing.recip(),
        }
    }

    /// Whether `value` and `slope` fit four lanes.
    pub fn is_narrow(&self) -> bool {
        self.value[0].width <= 4
    }

    /// A point of the box, in cells from the grid's origin.
    #[inline(always)]
    pub fn in_cells(&self, position: DVec3) -> DVec3 {
        (self.grid.vector_to_grid(position) - self.grid.origin) * self.cells_per_length
    }

    /// `value` on every axis but `along`, which gets `difference`.
    #[inline(always)]
    pub fn differenced(&self, along: usize) -> [&Profile; 3] {
        [0, 1, 2].map(|axis| if axis == along { &self.difference[axis] } else { &self.value[axis] })
    }
}
