//! Suspended objects: their kinds and where they are.

use std::ops::{Add, AddAssign, Mul, Range, Sub};
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::{DMat3, DQuat, DVec3, IVec3};
use jostle_base::domain::Domain;
use jostle_base::varying::Varying;

use crate::reactions::Reaction;
use crate::shape::Shape;

/// An object that is still in a solid after so many mirrorings stays where it was.
const MOST_BOUNCES: usize = 5;

/// A linear and an angular vector: force and torque, or velocity and spin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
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

    /// The force and torque of a force that acts at an offset.
    pub fn of_force(force: DVec3, offset: DVec3) -> Self {
        Self { linear: force, angular: offset.cross(force) }
    }

    /// The velocity that this motion gives a point at an offset.
    pub fn velocity_at(self, offset: DVec3) -> DVec3 {
        self.linear + self.angular.cross(offset)
    }

    pub fn rotated(self, by: DQuat) -> Self {
        Self { linear: by * self.linear, angular: by * self.angular }
    }

    pub fn dot(self, other: Self) -> f64 {
        self.linear.dot(other.linear) + self.angular.dot(other.angular)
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

impl std::iter::Sum for Screw {
    fn sum<I: Iterator<Item = Self>>(screws: I) -> Self {
        screws.fold(Self::ZERO, Add::add)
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

/// The matrix a b^T.
pub fn outer(a: DVec3, b: DVec3) -> DMat3 {
    DMat3::from_cols(a * b.x, a * b.y, a * b.z)
}

/// The symmetric, traceless part of a first moment of force.
pub fn stresslet(moment: DMat3) -> DMat3 {
    (moment + moment.transpose()) * 0.5 - DMat3::IDENTITY * (moment.x_axis.x + moment.y_axis.y + moment.z_axis.z) / 3.0
}

/// Objects that are alike, and what acts on each of them from outside.
#[derive(Clone, Debug, Default)]
pub struct Kind {
    /// Their ids. Kinds follow one another without gaps.
    pub ids: Range<usize>,
    /// A particle's radius, or that of a body's blobs.
    pub radius: f64,
    /// `None` for a particle, which is one blob.
    pub body: Option<Arc<Body>>,
    pub rotates: bool,
    pub force: Varying,
    pub torque: Varying,
    /// In the object's own frame.
    pub own_force: Varying,
    pub own_torque: Varying,
    /// Stiffness along each axis of a spring to the starting point.
    pub trap: DVec3,
    /// A motion that is prescribed, whatever force or torque it takes.
    pub velocity: Option<Varying>,
    pub spin: Option<Varying>,
    /// An obstacle: both motions are prescribed as zero, and it holds the fluid back in a box without walls.
    pub is_fixed: bool,
    /// A particle that has no noise of its own.
    pub is_athermal: bool,
    /// A particle's whole mass, if it is not that of the fluid that it displaces.
    pub mass: Option<f64>,
    /// A particle's, beyond that of the fluid.
    pub initial_velocity: Varying,
    /// An entry a solute.
    pub reactions: Vec<Reaction>,
    /// A factor on all rates of absorbing and emitting, by the object's place in the box.
    pub activity: Option<Varying<f64>>,
}

/// What a rigid body has beyond a particle. Slips are in its own frame, and their formulas take points in that frame.
#[derive(Clone, Debug, Default)]
pub struct Body {
    pub shape: Shape,
    /// The radius of the sphere with the same mean drag.
    pub drag_radius: f64,
    pub force_per_blob: Varying,
    /// The slip of the fluid along the outside of a closed surface.
    pub surface_slip: Varying,
    /// What the fluid at a blob moves with beyond the body: a formula, plus an entry for each blob if there are any.
    pub blob_slip: Varying,
    pub listed_blob_slip: Vec<DVec3>,
}

impl Body {
    pub fn slips(&self) -> bool {
        !(self.surface_slip.is_zero() && self.blob_slip.is_zero() && self.listed_blob_slip.is_empty())
    }

    /// The tangential part of the surface slip at a blob.
    pub fn surface_slip_at(&self, blob: usize, time: f64) -> DVec3 {
        let patch = self.shape.surface.get(blob).filter(|_| !self.surface_slip.is_zero());
        patch.map_or(DVec3::ZERO, |patch| self.surface_slip.at(patch.point, time).reject_from_normalized(patch.normal))
    }

    pub fn blob_slip_at(&self, blob: usize, time: f64) -> DVec3 {
        self.blob_slip.at(self.shape.blobs[blob], time) + self.listed_blob_slip.get(blob).copied().unwrap_or_default()
    }
}

impl Kind {
    /// Where its blobs are in its own frame.
    pub fn blobs(&self) -> &[DVec3] {
        self.body.as_ref().map_or(&[DVec3::ZERO], |body| &body.shape.blobs)
    }

    pub fn drag_radius(&self) -> f64 {
        self.body.as_ref().map_or(self.radius, |body| body.drag_radius)
    }

    pub fn is_held(&self) -> bool {
        self.velocity.is_some() || self.spin.is_some()
    }

    /// Translates an object of this kind, and rotates it by a rotation vector in the lab frame. If that takes a blob
    /// through a wall or into a solid, the object is moved back by twice the depth, and the answer is true.
    #[inline]
    pub fn displace(&self, object: &mut Object, domain: &Domain, by: Screw) -> bool {
        if domain.solids.is_empty() || by == Screw::ZERO {
            return self.displace_in_box(object, domain, by);
        }
        let before = *object;
        let crossed = self.displace_in_box(object, domain, by);
        for bounce in 0..MOST_BOUNCES {
            let blobs = self.blobs().iter().map(|&blob| object.position + object.orientation * blob);
            let inside = blobs.filter(|&blob| domain.is_solid_at(blob));
            let depths = inside.filter_map(|blob| domain.nearest_solid(blob, f64::INFINITY)).map(|(_, solid)| solid);
            let Some(deepest) = depths.min_by(|a, b| a.distance.total_cmp(&b.distance)) else {
                return crossed || bounce > 0;
            };
            let back = -2.0 * deepest.distance * deepest.normal.normalize_or_zero();
            self.displace_in_box(object, domain, Screw { linear: back, angular: DVec3::ZERO });
        }
        *object = before;
        true
    }

    #[inline]
    pub(crate) fn displace_in_box(&self, object: &mut Object, domain: &Domain, by: Screw) -> bool {
        if by.angular != DVec3::ZERO {
            object.orientation = (DQuat::from_scaled_axis(by.angular) * object.orientation).normalize();
            object.turned += by.angular;
        }
        let moved = object.position + by.linear;
        let (inside, crossed) = match &self.body {
            None => domain.reflect(moved),
            Some(body) => domain.walls().fold((moved, false), |(at, crossed), wall| {
                let depth = -body.shape.clearance(&wall, at, object.orientation).min(0.0);
                (at + 2.0 * depth * wall.normal(), crossed || depth > 0.0)
            }),
        };
        let (wrapped, turns) = domain.wrap(inside);
        (object.position, object.image) = (wrapped, object.image.wrapping_add(turns));
        crossed
    }
}

/// One object's state. Its id is its index among those that the rank holds.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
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
        self.position + domain.offset(self.image)
    }
}
