//! The distance from walls and solids, quick enough for every vertex in every step.

use std::sync::OnceLock;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::solids::Clearance;

/// Boxes along a tile, and its corners.
const BOXES: usize = 8;
const CORNERS: usize = BOXES + 1;

type Tile = [f32; CORNERS * CORNERS * CORNERS];

/// The distance from solids at the corners of a grid, in its spacings. Empty if there are none.
///
/// Each tile is found at its first use, so a rank has only those round its block.
#[derive(Debug, Default)]
pub struct WallDistance {
    cells: [usize; 3],
    sides: DVec3,
    per_length: DVec3,
    spacing: f64,
    reach: f64,
    tiles: Vec<OnceLock<Box<Tile>>>,
}

impl WallDistance {
    /// For distances up to `reach`.
    pub fn new(domain: &Domain, cells: [usize; 3], reach: f64) -> Self {
        if domain.solids.is_empty() {
            return Self::default();
        }
        let sides = domain.spacing(cells);
        let tiles = vec![OnceLock::new(); cells.iter().map(|count| count.div_ceil(BOXES)).product()];
        Self { cells, sides, per_length: sides.recip(), spacing: sides.max_element(), reach, tiles }
    }

    #[cold]
    fn tile(&self, domain: &Domain, first: [usize; 3]) -> Box<Tile> {
        Box::new(std::array::from_fn(|at| {
            let corner =
                [first[0] + at % CORNERS, first[1] + at / CORNERS % CORNERS, first[2] + at / CORNERS / CORNERS];
            let point = domain.origin + self.sides * DVec3::from(corner.map(|index| index as f64));
            let solid = domain.nearest_solid(point, self.reach + 2.0 * self.spacing);
            solid.map_or(f32::MAX, |solid| (solid.1.distance / self.spacing) as f32)
        }))
    }

    /// The distances in a tile from a corner on.
    #[inline(always)]
    fn at_corner(&self, domain: &Domain, [x, y, z]: [usize; 3]) -> Option<&[f32]> {
        let [nx, ny] = [self.cells[0].div_ceil(BOXES), self.cells[1].div_ceil(BOXES)];
        let tile = self.tiles.get(x / BOXES + nx * (y / BOXES + ny * (z / BOXES)))?;
        let tile = tile.get_or_init(|| self.tile(domain, [x, y, z].map(|index| index / BOXES * BOXES)));
        Some(&tile[x % BOXES + CORNERS * (y % BOXES + CORNERS * (z % BOXES))..])
    }

    /// A wrapped point is at least so far from every solid. Zero if that is not known.
    #[inline]
    pub fn least(&self, domain: &Domain, point: DVec3) -> f64 {
        let (place, low @ [x, y, z]) = self.corner_below(domain, point);
        let beyond = (place - DVec3::new(x as f64, y as f64, z as f64)).abs().element_sum();
        self.at_corner(domain, low).map_or(0.0, |from| (f64::from(from[0]) - beyond - 1e-3) * self.spacing)
    }

    /// A point's place on the grid, and the low corner of the box that it is in.
    #[inline(always)]
    fn corner_below(&self, domain: &Domain, point: DVec3) -> (DVec3, [usize; 3]) {
        let place = (point - domain.origin) * self.per_length;
        let along = |axis: usize| (place[axis] as u32 as usize).min(self.cells[axis].saturating_sub(1));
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
        let (place, low) = self.corner_below(domain, point);
        let Some(from) = self.at_corner(domain, low) else { return };
        let at = |corner: usize| {
            f64::from(from[(corner & 1) + CORNERS * ((corner >> 1 & 1) + CORNERS * (corner >> 2))]) * self.spacing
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
