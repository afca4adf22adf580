//! Boxes round points.

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::mesh::bounds;

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Bounds {
    pub middle: DVec3,
    pub half: DVec3,
}

impl Bounds {
    pub fn of(points: impl Iterator<Item = DVec3>) -> Self {
        let [low, high] = bounds(points);
        Self { middle: 0.5 * (low + high), half: 0.5 * (high - low) }
    }

    /// To the nearest image of another, along each axis. Under shear that along x is not known, and counts as zero.
    #[inline]
    pub fn gaps(self, other: Self, domain: &Domain) -> DVec3 {
        let gaps = domain.shortest(self.middle - other.middle).abs() - (self.half + other.half);
        if domain.shear_rate == 0.0 { gaps } else { gaps.with_x(0.0) }
    }
}
