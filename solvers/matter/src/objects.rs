//! Suspended objects: their kinds and where they are.

use std::ops::{Add, AddAssign, Mul, Range, Sub};

use glam::{DQuat, DVec3, IVec3};
use jostle_base::domain::Domain;
use jostle_base::varying::Varying;

/// A linear and an angular vector: force and torque, or velocity and spin.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Screw {
    pub linear: DVec3,
    pub angular: DVec3,
}

impl Screw {
    pub const ZERO: Self = Self { linear: DVec3::ZERO, angular: DVec3::ZERO };

    pub fn to_array(self) -> [f64; 6] {
        std::array::from_fn(|at| if at < 3 { self.linear[at] } else { self.angular[at - 3] })
    }

    pub fn from_array(parts: [f64; 6]) -> Self {
        Self { linear: DVec3::from_slice(&parts), angular: DVec3::from_slice(&parts[3..]) }
    }

    /// One in component `at` of the six, zero in the others.
    pub fn unit(at: usize) -> Self {
        Self::from_array(std::array::from_fn(|part| f64::from(part == at)))
    }
}

impl Add for Screw {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { linear: self.linear + other.linear, angular: self.angular + other.angular }
    }
}

impl AddAssign for Screw {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Screw {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

impl Mul<f64> for Screw {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self { linear: self.linear * factor, angular: self.angular * factor }
    }
}

/// Objects that are alike, and what acts on each of them from outside.
#[derive(Clone, Debug, Default)]
pub struct Kind {
    /// Their ids. Kinds follow one another without gaps.
    pub ids: Range<usize>,
    pub radius: f64,
    pub rotates: bool,
    pub force: Varying,
    pub torque: Varying,
    /// In the object's own frame.
    pub own_force: Varying,
    pub own_torque: Varying,
    /// Stiffness along each axis of a spring to the starting point.
    pub trap: DVec3,
}

/// One object's state. Its id is its index, and never changes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Object {
    /// Inside the box on periodic axes.
    pub position: DVec3,
    /// The box lengths to add to get the unwrapped position.
    pub image: IVec3,
    pub kind: u32,
    pub orientation: DQuat,
    /// The sum of all rotation vectors so far.
    pub turned: DVec3,
    /// The unwrapped position at time zero.
    pub start: DVec3,
}

impl Object {
    pub fn new(domain: &Domain, kind: usize, position: DVec3, orientation: DQuat) -> Self {
        let (position, image) = domain.wrap(position);
        let start = position + image.as_dvec3() * domain.size;
        Self { position, image, kind: kind as u32, orientation, turned: DVec3::ZERO, start }
    }

    #[inline]
    pub fn unwrapped(&self, domain: &Domain) -> DVec3 {
        self.position + self.image.as_dvec3() * domain.size
    }

    /// Translates, and rotates by a rotation vector in the lab frame. Says whether a wall had to mirror it back.
    #[inline]
    pub fn displace(&mut self, domain: &Domain, by: Screw) -> bool {
        let (inside, crossed) = domain.reflect(self.position + by.linear);
        let (wrapped, turns) = domain.wrap(inside);
        (self.position, self.image) = (wrapped, self.image.wrapping_add(turns));
        if by.angular != DVec3::ZERO {
            self.orientation = (DQuat::from_scaled_axis(by.angular) * self.orientation).normalize();
            self.turned += by.angular;
        }
        crossed
    }
}
