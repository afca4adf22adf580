//! The box and what bounds it.

use std::sync::Arc;

use glam::{DVec3, IVec3};

use crate::solids::{Clearance, Solid};

/// Surfaces are numbered: the faces of the box, then the solids.
pub const FACES: usize = 6;

/// The axis and the end of each face of a box, by its number.
#[inline]
pub fn each_face() -> impl Iterator<Item = (usize, usize)> {
    (0..FACES).map(|face| (face / 2, face % 2))
}

/// What one face of the box is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Periodic,
    NoSlip,
    FreeSlip,
    /// The fluid goes on without end.
    Open,
}

impl Side {
    pub fn is_wall(self) -> bool {
        matches!(self, Side::NoSlip | Side::FreeSlip)
    }
}

/// A rectangular box with solids in it. `sides[axis]` is its low and its high face.
#[derive(Clone, Debug)]
pub struct Domain {
    pub origin: DVec3,
    pub size: DVec3,
    pub sides: [[Side; 2]; 3],
    pub solids: Arc<[Solid]>,
    /// Lees-Edwards shear, with flow along x and its gradient along y. The next image up is `slide` further along x.
    pub shear_rate: f64,
    pub slide: f64,
}

/// A flat wall of the box.
#[derive(Clone, Copy, Debug)]
pub struct Wall {
    pub axis: usize,
    /// 0 for the low face, 1 for the high one.
    pub end: usize,
    pub coordinate: f64,
}

impl Wall {
    /// Its number among the surfaces.
    pub fn face(&self) -> usize {
        2 * self.axis + self.end
    }

    /// Distance from the wall, negative behind it.
    pub fn distance(&self, point: DVec3) -> f64 {
        (point[self.axis] - self.coordinate) * self.normal()[self.axis]
    }

    /// The unit normal into the fluid.
    pub fn normal(&self) -> DVec3 {
        if self.end == 0 { DVec3::AXES[self.axis] } else { -DVec3::AXES[self.axis] }
    }
}

impl Domain {
    /// A box from the origin, periodic but for `sides` across `axis`.
    pub fn new(size: DVec3, axis: usize, sides: [Side; 2]) -> Self {
        let mut all = [[Side::Periodic; 2]; 3];
        all[axis] = sides;
        Self { origin: DVec3::ZERO, size, sides: all, solids: Arc::default(), shear_rate: 0.0, slide: 0.0 }
    }

    /// The box with its images where shear has taken them by a time.
    pub fn at(&self, time: f64) -> Self {
        Self { slide: self.shear_rate * self.size.y * time, ..self.clone() }
    }

    /// How far an image of the box is from the box.
    #[inline]
    pub fn offset(&self, image: IVec3) -> DVec3 {
        let mut offset = image.as_dvec3() * self.size;
        offset.x += f64::from(image.y) * self.slide;
        offset
    }

    /// The image of the box that is about this far from the box.
    #[inline]
    pub fn image_at(&self, offset: DVec3) -> IVec3 {
        let mut image = (offset / self.size).round();
        image.x = ((offset.x - image.y * self.slide) / self.size.x).round();
        image.as_ivec3()
    }

    /// How fast an image of the box slides.
    pub fn image_velocity(&self, image: IVec3) -> DVec3 {
        f64::from(image.y) * self.shear_rate * self.size.y * DVec3::X
    }

    pub fn periodic(size: DVec3) -> Self {
        Self::new(size, 2, [Side::Periodic; 2])
    }

    pub fn is_periodic(&self, axis: usize) -> bool {
        self.sides[axis][0] == Side::Periodic
    }

    /// Half of the shortest periodic side, within which a point has one image of another at most.
    pub fn half_period(&self) -> f64 {
        (0..3).filter(|&axis| self.is_periodic(axis)).map(|axis| 0.5 * self.size[axis]).fold(f64::MAX, f64::min)
    }

    pub fn has_open_top(&self) -> bool {
        self.sides[2][1] == Side::Open
    }

    /// The last axis that is not periodic.
    pub fn wall_axis(&self) -> Option<usize> {
        (0..3).rfind(|&axis| !self.is_periodic(axis))
    }

    /// Whether it is a periodic box, a slit or a floor, without solids.
    pub fn is_layered(&self) -> bool {
        self.solids.is_empty() && (0..3).filter(|&axis| !self.is_periodic(axis)).count() < 2
    }

    pub fn has_surfaces(&self) -> bool {
        self.wall_axis().is_some() || !self.solids.is_empty()
    }

    /// Whether a solid leaves the place that its form has.
    pub fn has_moving_solids(&self) -> bool {
        self.solids.iter().any(Solid::moves)
    }

    /// Whether a no-slip wall or a solid holds the fluid against a net force.
    pub fn holds_fluid(&self) -> bool {
        self.sides.as_flattened().contains(&Side::NoSlip) || !self.solids.is_empty()
    }

    /// How a point lies to each wall and each solid. Distances larger than `within` may be given as that.
    pub fn clearances(&self, point: DVec3, within: f64) -> impl Iterator<Item = Clearance> + '_ {
        let walls = self.walls().map(move |wall| Clearance { distance: wall.distance(point), normal: wall.normal() });
        walls.chain(self.solids.iter().map(move |solid| solid.clearance(self, point, within)))
    }

    /// The distance from the nearest wall or solid, negative inside one.
    pub fn clearance(&self, point: DVec3) -> f64 {
        self.clearances(point, f64::INFINITY).map(|clearance| clearance.distance).fold(f64::INFINITY, f64::min)
    }

    pub fn nearest_solid(&self, point: DVec3, within: f64) -> Option<(usize, Clearance)> {
        let each = self.solids.iter().map(|solid| solid.clearance(self, point, within)).enumerate();
        each.min_by(|a, b| a.1.distance.total_cmp(&b.1.distance))
    }

    /// So many points that cover the box evenly.
    pub fn even_points(&self, count: u32) -> impl Iterator<Item = DVec3> + '_ {
        // Powers of the root of x^4 = x + 1.
        const STEP: DVec3 = DVec3::new(0.819_172_513_396_164, 0.671_043_606_703_789, 0.549_700_477_901_970);
        (0..count).map(|at| self.origin + self.size * (STEP * f64::from(at) + 0.5).fract())
    }

    /// The share of the room between two corners that no solid takes, to about a thousandth.
    pub fn fluid_share(&self, [low, high]: [DVec3; 2]) -> f64 {
        let count = if self.solids.is_empty() { 1 } else { 100_000 };
        let points = self.even_points(count).map(|point| low + (high - low) * (point - self.origin) / self.size);
        points.filter(|&point| !self.is_solid_at(point)).count() as f64 / f64::from(count)
    }

    pub fn is_solid_at(&self, point: DVec3) -> bool {
        // Only the sign is needed, which is quick to find.
        self.nearest_solid(point, 1e-9 * self.size.x).is_some_and(|(_, solid)| solid.distance < 0.0)
    }

    pub fn centre(&self) -> DVec3 {
        self.origin + 0.5 * self.size
    }

    /// The sides of the cells when it is cut into so many.
    pub fn spacing(&self, cells: [usize; 3]) -> DVec3 {
        self.size / DVec3::from(cells.map(|count| count as f64))
    }

    pub fn volume(&self) -> f64 {
        self.size.element_product()
    }

    pub fn fluid_volume(&self) -> f64 {
        self.volume() * self.fluid_share([self.origin, self.origin + self.size])
    }

    pub fn walls(&self) -> impl Iterator<Item = Wall> + '_ {
        each_face().filter(|&(axis, end)| self.sides[axis][end].is_wall()).map(|(axis, end)| Wall {
            axis,
            end,
            coordinate: self.origin[axis] + end as f64 * self.size[axis],
        })
    }

    /// Of a value for each surface: those of the walls, and then of the solids.
    pub fn on_walls_and_solids(&self, values: &[DVec3]) -> Vec<DVec3> {
        self.walls().map(|wall| values[wall.face()]).chain(values[FACES..].iter().copied()).collect()
    }

    /// Brings a point into `origin <= x < origin + size` on the periodic axes, and counts the box lengths taken off.
    #[inline]
    pub fn wrap(&self, mut point: DVec3) -> (DVec3, IVec3) {
        let mut image = IVec3::ZERO;
        for axis in [1, 0, 2] {
            let (low, length) = (self.origin[axis], self.size[axis]);
            if (point[axis] >= low && point[axis] < low + length) || !self.is_periodic(axis) {
                continue;
            }
            let mut turns = ((point[axis] - low) / length).floor();
            point[axis] = (point[axis] - turns * length).max(low);
            // A point a hair below the origin rounds onto the high face, which belongs to the next image.
            if point[axis] >= low + length {
                point[axis] = low;
                turns += 1.0;
            }
            image[axis] = turns as i32;
            if axis == 1 {
                point.x -= turns * self.slide;
            }
        }
        (point, image)
    }

    /// The vector between two points, taken to the nearest periodic image, before any shear.
    pub fn shortest(&self, apart: DVec3) -> DVec3 {
        apart
            - DVec3::from([0, 1, 2].map(|axis| f64::from(self.is_periodic(axis))))
                * (apart / self.size).round()
                * self.size
    }

    /// Mirrors a point that lies behind a wall back into the box, and says whether it had to.
    #[inline]
    pub fn reflect(&self, mut point: DVec3) -> (DVec3, bool) {
        let mut crossed = false;
        for axis in (0..3).filter(|&axis| !self.is_periodic(axis)) {
            let low = self.origin[axis];
            let high = if self.sides[axis][1].is_wall() { low + self.size[axis] } else { f64::INFINITY };
            let x = point[axis];
            if x < low || x > high {
                point[axis] = (if x < low { 2.0 * low - x } else { 2.0 * high - x }).clamp(low, high);
                crossed = true;
            }
        }
        (point, crossed)
    }

    /// A point mirrored back through any wall, and wrapped.
    #[inline]
    pub fn inside(&self, point: DVec3) -> DVec3 {
        self.wrap(self.reflect(point).0).0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_on_periodic_faces_land_on_the_low_one() {
        let domain = Domain::periodic(DVec3::new(3.3e-6, 7.1e-6, 1.9e-6));
        let (point, image) = domain.wrap(DVec3::new(-1e-25, 7.1e-6, -3.8e-6));
        assert_eq!((point, image), (DVec3::ZERO, IVec3::new(0, 1, -2)));
    }

    #[test]
    fn walls_mirror_and_an_open_top_does_not() {
        let domain = Domain::new(DVec3::splat(4.0), 2, [Side::NoSlip, Side::Open]);
        assert_eq!(domain.reflect(DVec3::new(-1.0, 1.0, -0.5)), (DVec3::new(-1.0, 1.0, 0.5), true));
        assert_eq!(domain.reflect(DVec3::new(1.0, 1.0, 9.0)), (DVec3::new(1.0, 1.0, 9.0), false));
    }
}
