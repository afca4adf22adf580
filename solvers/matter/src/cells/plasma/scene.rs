//! The surfaces that particles meet, at one time.

use glam::{DQuat, DVec3};
use jostle_base::domain::Domain;
use jostle_base::solids::Clearance;

use super::list::{Near, Target};
use crate::cells::nearest::Nearest;
use crate::objects::{Object, Screw};
use crate::packing::Ball;
use crate::system::System;

pub struct Scene<'a> {
    pub system: &'a System,
    pub domain: &'a Domain,
    pub vertices: &'a [DVec3],
    pub objects: &'a [Object],
    /// For each kind of body, balls in its own frame that fill it.
    pub covers: &'a [Vec<Ball>],
    /// If the bodies have not yet made their moves of this step.
    pub body_moves: &'a [Screw],
}

impl Scene<'_> {
    pub fn body_gap(&self, id: usize, point: DVec3) -> Clearance {
        let body = &self.objects[id];
        let (mut centre, mut orientation) = (body.unwrapped(self.domain), body.orientation);
        if let Some(by) = (id + self.body_moves.len()).checked_sub(self.objects.len()).map(|at| self.body_moves[at]) {
            (centre, orientation) = (centre + by.linear, DQuat::from_scaled_axis(by.angular) * orientation);
        }
        let own = orientation.inverse() * (point - centre);
        let gaps =
            self.covers[body.kind as usize].iter().map(|ball| (own.distance(ball.centre) - ball.radius, ball.centre));
        let (distance, ball) = gaps.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        Clearance { distance, normal: orientation * (own - ball).normalize_or(DVec3::X) }
    }

    /// How an unwrapped point lies to a surface, with the place on it if it is a membrane. Beyond `trusted`, a nearer
    /// face may not be listed; such a point is outside.
    #[inline]
    pub fn gap(&self, near: &Near, faces: &[u32], point: DVec3, trusted: f64) -> (Clearance, Option<Nearest>) {
        let seen = point - self.domain.offset(near.image);
        let (cell, listed) = match &near.target {
            Target::Body { id } => return (self.body_gap(*id, seen), None),
            Target::Cell { id, faces } => (self.system.cells.cell(*id), faces.clone()),
        };
        let (surface, points) = (cell.surface(), &self.vertices[cell.vertices()]);
        let nearest = surface.nearest(points, &faces[listed], seen);
        let distance = nearest.apart.length();
        if distance > trusted {
            return (Clearance { distance, normal: DVec3::ZERO }, None);
        }
        let outward = surface.side_normal(points, &nearest);
        let side = if nearest.apart.dot(outward) < 0.0 { -1.0 } else { 1.0 };
        let normal = (side * nearest.apart).try_normalize().unwrap_or(outward.normalize_or_zero());
        (Clearance { distance: side * distance, normal }, Some(nearest))
    }
}
