//! The grid points and weights that a kernel has around a point, axis by axis, in SIMD lanes.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::kernel::Weights;
use jostle_base::simd::*;
use jostle_base::with_simd;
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

    /// The first grid point, and the phase in every lane.
    #[inline(always)]
    fn phase<S: Simd, V: Row<S>>(&self, simd: S, t: f64, location: Location) -> (i32, V) {
        let first = self.first(t, location);
        (first, V::splat(simd, 2.0 * t - f64::from(2 * first + (self.width + location as usize) as i32 - 1)))
    }

    /// The weights from the first grid point on.
    #[inline(always)]
    pub fn at<S: Simd, V: Row<S>>(&self, simd: S, t: f64, location: Location) -> V {
        let phase = self.phase::<S, V>(simd, t, location).1;
        let mut weights = V::splat(simd, 0.0);
        for coefficient in &self.coefficients {
            weights = weights.mul_add(phase, V::read(simd, &coefficient.0));
        }
        weights
    }
}

/// The first grid point and the weights on each axis, for one velocity component.
#[inline(always)]
pub(crate) fn stencil_of<S: Simd, V: Row<S>>(
    simd: S,
    profiles: [&Profile; 3],
    point: DVec3,
    component: usize,
) -> [(i32, V); 3] {
    // One loop for all three polynomials, which have one degree, lets their chains of multiply-adds overlap.
    let [x, y, z] = profiles;
    let (i, phase_x) = x.phase::<S, V>(simd, point.x, Location::of(component, 0));
    let (j, phase_y) = y.phase::<S, V>(simd, point.y, Location::of(component, 1));
    let (k, phase_z) = z.phase::<S, V>(simd, point.z, Location::of(component, 2));
    let mut weights = [V::splat(simd, 0.0); 3];
    for ((x, y), z) in x.coefficients.iter().zip(&y.coefficients).zip(&z.coefficients) {
        weights[0] = weights[0].mul_add(phase_x, V::read(simd, &x.0));
        weights[1] = weights[1].mul_add(phase_y, V::read(simd, &y.0));
        weights[2] = weights[2].mul_add(phase_z, V::read(simd, &z.0));
    }
    [(i, weights[0]), (j, weights[1]), (k, weights[2])]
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

/// In cells: no kernel or difference of one reaches further from its point.
pub(crate) const KERNEL_REACH: f64 = 4.5;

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
    /// If `value` is narrow: each of its coefficients on the three axes, in the low lanes and again in the high ones.
    doubled: Vec<[Lanes; 3]>,
    /// The derivative of `value` by the point's position.
    pub slope: [Profile; 3],
    /// The finite difference of `value` along the grid, which lies between its points and is one wider.
    difference: [Profile; 3],
    /// The share of a net force that a uniform pressure gradient takes from each cell, where the solver does not.
    pub balance: DVec3,
    cells_per_length: DVec3,
    /// The box, measured in cells.
    in_cells: Domain,
}

impl Stencil {
    pub fn new(resolution: &Resolution, is_balanced: bool) -> Self {
        let grid = resolution.grid;
        let weights = grid.to_grid_axes(resolution.sharpness.to_array()).map(|b| Weights::new(resolution.kernel, b));
        let balance = DVec3::from([0, 1, 2].map(|axis| f64::from(is_balanced && !grid.is_walled(axis))));
        Self {
            balance: balance / grid.cell_count() as f64,
            ..Self::of_weights(grid, resolution.kernel.width(), weights)
        }
    }

    /// Straight lines between the grid's points.
    pub fn linear(grid: &Grid) -> Self {
        let pair = |first: f64| Lanes(std::array::from_fn(|lane| [first, 0.5].get(lane).copied().unwrap_or(0.0)));
        Self::of_weights(
            *grid,
            2,
            [(); 3].map(|()| Weights { values: vec![pair(-0.5), pair(0.5)], slopes: Vec::new() }),
        )
    }

    fn of_weights(grid: Grid, width: usize, weights: [Weights; 3]) -> Self {
        let step = |c: &Lanes| Lanes(std::array::from_fn(|j| c.0[j] - if j > 0 { c.0[j - 1] } else { 0.0 }));
        let per_length = |axis: usize, width: usize, coefficients: Vec<Lanes>| Profile {
            width,
            coefficients: coefficients.iter().map(|c| Lanes(c.0.map(|c| c / grid.spacing[axis]))).collect(),
        };
        let doubled = |power: usize| {
            weights.each_ref().map(|axis| Lanes(std::array::from_fn(|lane| axis.values[power].0[lane % 4])))
        };
        Self {
            grid,
            doubled: (0..weights[0].values.len()).map(doubled).collect(),
            value: [0, 1, 2].map(|axis| Profile { width, coefficients: weights[axis].values.clone() }),
            slope: [0, 1, 2].map(|axis| per_length(axis, width, weights[axis].slopes.clone())),
            difference: [0, 1, 2]
                .map(|axis| per_length(axis, width + 1, weights[axis].values.iter().map(step).collect())),
            cells_per_length: grid.spacing.recip(),
            balance: DVec3::ZERO,
            in_cells: Domain { sides: grid.sides, ..Domain::periodic(grid.cells.map(|count| count as f64).into()) },
        }
    }

    /// Whether `value` and `slope` fit four lanes.
    pub fn is_narrow(&self) -> bool {
        self.value[0].width <= 4
    }

    /// Of a narrow kernel, on each axis: its first node and first centre, and the four weights from each of them on.
    #[inline(always)]
    pub fn at_nodes_and_centres<S: Simd>(&self, simd: S, point: DVec3) -> ([[i32; 2]; 3], [Lanes; 3]) {
        let (mut firsts, mut phases) = ([[0; 2]; 3], [f64x8::splat(simd, 0.0); 3]);
        for axis in 0..3 {
            let (node, at_nodes) = self.value[0].phase::<S, f64x4<S>>(simd, point[axis], Location::Node);
            let (centre, at_centres) = self.value[0].phase::<S, f64x4<S>>(simd, point[axis], Location::Centre);
            (firsts[axis], phases[axis]) = ([node, centre], at_nodes.combine(at_centres));
        }
        let mut weights = [f64x8::splat(simd, 0.0); 3];
        for coefficients in &self.doubled {
            for axis in 0..3 {
                weights[axis] = weights[axis].mul_add(phases[axis], coefficients[axis].load(simd));
            }
        }
        (firsts, [Lanes(weights[0].into()), Lanes(weights[1].into()), Lanes(weights[2].into())])
    }

    /// A point of the box, in cells from the grid's origin.
    #[inline(always)]
    pub fn in_cells(&self, position: DVec3) -> DVec3 {
        (self.grid.vector_to_grid(position) - self.grid.origin) * self.cells_per_length
    }

    /// A point in cells, moved by a vector of the box and brought back inside.
    #[inline(always)]
    pub fn moved(&self, point: DVec3, by: DVec3) -> DVec3 {
        self.in_cells.wrap(self.in_cells.reflect(point + self.grid.vector_to_grid(by) * self.cells_per_length).0).0
    }

    /// Folds back the weights that reach through a wall across the first two axes.
    #[inline(always)]
    pub fn fold_sides<S: Simd, V: Row<S>>(
        &self,
        simd: S,
        axes: &mut [(i32, V); 3],
        profiles: [&Profile; 3],
        staggered: usize,
    ) {
        for axis in 0..2 {
            let (first, width) = (axes[axis].0, profiles[axis].width);
            if self.grid.is_walled(axis) && (first < 1 || first as usize + width > self.grid.cells[axis]) {
                let (start, weights) =
                    self.folded(axis, Location::of(staggered, axis), first, &axes[axis].1.as_slice()[..width]);
                axes[axis] = (start, V::read(simd, &weights));
            }
        }
    }

    fn folded(&self, axis: usize, location: Location, first: i32, weights: &[f64]) -> (i32, [f64; LANES]) {
        let (start, mut folded) =
            ((first.max(0) as usize).min(self.grid.cells[axis].saturating_sub(weights.len())), [0.0; LANES]);
        for (weight, mirror) in weights.iter().zip((first..).map(|level| self.grid.mirror(axis, location, level))) {
            if mirror.sign != 0.0 {
                folded[mirror.layer - start] += mirror.sign * weight;
            }
        }
        (start as i32, folded)
    }

    /// The share of a kernel at a point that odd folding hands to each wall, by its axis and end.
    pub fn lost_shares(&self, point: DVec3, staggered: usize) -> [[f64; 2]; 3] {
        let (mut lost, mut left) = ([[0.0; 2]; 3], 1.0);
        for axis in (0..3).filter(|&axis| self.grid.is_walled(axis)) {
            let (profile, location) = (&self.value[axis], Location::of(staggered, axis));
            let weights = with_simd!(simd => profile.at::<_, f64x8<_>>(simd, point[axis], location).to_array());
            for (weight, level) in weights.into_iter().zip(profile.first(point[axis], location)..) {
                lost[axis][usize::from(level > 0)] +=
                    left * weight * (1.0 - self.grid.mirror(axis, location, level).sign);
            }
            left -= lost[axis][0] + lost[axis][1];
        }
        lost
    }

    /// `value` on every axis but `along`, which gets `difference`.
    #[inline(always)]
    pub fn differenced(&self, along: usize) -> [&Profile; 3] {
        let mut profiles = [&self.value[0], &self.value[1], &self.value[2]];
        profiles[along] = &self.difference[along];
        profiles
    }
}
