//! The distance from walls and solids, quick enough for every vertex in every step.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::solids::Clearance;
use rayon::prelude::*;

/// The distance from solids at the corners of a grid, in its spacings. Empty if there are none.
#[derive(Debug, Default)]
pub struct WallDistance {
    corners: [usize; 3],
    per_length: DVec3,
    spacing: f64,
    distances: Vec<f32>,
}

impl WallDistance {
    /// For distances up to `reach`.
    pub fn new(domain: &Domain, cells: [usize; 3], reach: f64) -> Self {
        if domain.solids.is_empty() {
            return Self::default();
        }
        let (corners @ [nx, ny, nz], sides) =
            (cells.map(|count| count + 1), domain.size / DVec3::from(cells.map(|count| count as f64)));
        let spacing = sides.max_element();
        let distance = |at: usize| {
            let point =
                domain.origin + sides * DVec3::from([at % nx, at / nx % ny, at / nx / ny].map(|index| index as f64));
            domain
                .nearest_solid(point, reach + 2.0 * spacing)
                .map_or(f32::MAX, |solid| (solid.1.distance / spacing) as f32)
        };
        Self {
            corners,
            per_length: sides.recip(),
            spacing,
            distances: (0..nx * ny * nz).into_par_iter().map(distance).collect(),
        }
    }

    /// A wrapped point is at least so far from every solid. Zero if that is not known.
    #[inline]
    pub fn least(&self, domain: &Domain, point: DVec3) -> f64 {
        let (place, [x, y, z]) = self.corner_below(domain, point);
        let beyond = (place - DVec3::new(x as f64, y as f64, z as f64)).abs().element_sum();
        self.distances
            .get(x + self.corners[0] * (y + self.corners[1] * z))
            .map_or(0.0, |&at| (f64::from(at) - beyond - 1e-3) * self.spacing)
    }

    /// A point's place on the grid, and the low corner of the box that it is in.
    #[inline(always)]
    fn corner_below(&self, domain: &Domain, point: DVec3) -> (DVec3, [usize; 3]) {
        let place = (point - domain.origin) * self.per_length;
        let along = |axis: usize| (place[axis] as u32 as usize).min(self.corners[axis].saturating_sub(2));
        (place, [along(0), along(1), along(2)])
    }

    pub fn is_within(&self, domain: &Domain, point: DVec3, range: f64) -> bool {
        let mut is_met = false;
        self.within(domain, point, range, |_| is_met = true);
        is_met
    }

    /// Calls `meet` for each wall, and for the solids as one, that is nearer than `range` to a wrapped point.
    #[inline(always)]
    pub fn within(&self, domain: &Domain, point: DVec3, range: f64, mut meet: impl FnMut(Clearance)) {
        for axis in (0..3).filter(|&axis| !domain.is_periodic(axis)) {
            let above = point[axis] - domain.origin[axis];
            if above < range {
                meet(Clearance { distance: above, normal: DVec3::AXES[axis] });
            }
            if domain.size[axis] - above < range && domain.sides[axis][1].is_wall() {
                meet(Clearance { distance: domain.size[axis] - above, normal: -DVec3::AXES[axis] });
            }
        }
        if self.distances.is_empty() {
            return;
        }
        let ((place, low), [nx, ny, _]) = (self.corner_below(domain, point), self.corners);
        let at = |corner: usize| {
            let index = low[0] + (corner & 1) + nx * (low[1] + (corner >> 1 & 1) + ny * (low[2] + (corner >> 2)));
            f64::from(self.distances[index]) * self.spacing
        };
        let within = place - DVec3::new(low[0] as f64, low[1] as f64, low[2] as f64);
        if at(0) - self.spacing * within.element_sum() > range {
            return;
        }
        let (mut distance, mut slope) = (0.0, DVec3::ZERO);
        for corner in 0..8 {
            let is_high = glam::BVec3::new(corner & 1 > 0, corner & 2 > 0, corner & 4 > 0);
            let (weights, signs) =
                (DVec3::select(is_high, within, 1.0 - within), DVec3::select(is_high, DVec3::ONE, DVec3::NEG_ONE));
            distance += at(corner) * weights.element_product();
            slope +=
                at(corner) * signs * DVec3::new(weights.y * weights.z, weights.x * weights.z, weights.x * weights.y);
        }
        if distance < range {
            meet(Clearance { distance, normal: (slope * self.per_length).normalize_or_zero() });
        }
    }
}
