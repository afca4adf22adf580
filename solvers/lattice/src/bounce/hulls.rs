//! Rigid bodies that bounce the fluid back. A hull has no mass but that of the fluid in it, so it moves at the velocity and
//! spin at which its crossings balance its load.
//!
//! By a wall or another body some of its links are missing, so its motion would pump fluid into it, and that pressure would
//! push it back. So the part of the excess that is an even pressure passes through.

use std::ops::Add;

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use jostle_base::mesh::area_vector;
use jostle_matter::failure::StepError;
use jostle_matter::holding::Per;
use jostle_matter::objects::{Kind, Object, Screw};
use rayon::prelude::*;

use super::crossings::Crossed;
use crate::bodies::{Effort, prescribed, refuse_unbounded};
use crate::lubrication::Lubrication;
use crate::physics::Physics;
use crate::suspension::State;

/// In spacings.
const EDGE: f64 = 1.5;
/// A motion with less than this share of the largest friction moves no link, and is left out.
const LEAST_FRICTION: f64 = 1e-10;

/// In a body's own frame.
#[derive(Debug, Default)]
struct Hull {
    corners: Vec<DVec3>,
    faces: Vec<[u32; 3]>,
    normals: Vec<DVec3>,
}

/// A crossing, as its body sees it.
struct Link {
    c: DVec3,
    offset: DVec3,
    /// 1 if c leaves by the front of its face, else -1.
    side: f64,
    excess: f64,
    drag: f64,
    /// 1 if this rank counts it, else 0.
    share: f64,
}

/// Over a body's crossings.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Sums {
    matrix: [[f64; 6]; 6],
    load: Screw,
    opening: Screw,
    pressure: f64,
    drags: f64,
}

impl Add for Sums {
    type Output = Self;
    fn add(mut self, other: Self) -> Self {
        self.matrix.as_flattened_mut().iter_mut().zip(other.matrix.as_flattened()).for_each(|(sum, term)| *sum += term);
        let (pressure, drags) = (self.pressure + other.pressure, self.drags + other.drags);
        Self { load: self.load + other.load, opening: self.opening + other.opening, pressure, drags, ..self }
    }
}

/// An entry a kind.
#[derive(Debug)]
pub struct Hulls(Vec<Hull>);

/// A body's friction with the fluid in one step, as L D L^T. Motions that are prescribed have 1/D = 0.
struct Friction {
    lower: [[f64; 6]; 6],
    per_diagonal: [f64; 6],
}

fn add_square(matrix: &mut [[f64; 6]; 6], vector: Screw, factor: f64) {
    let parts = vector.to_array();
    (0..36).for_each(|at| matrix[at / 6][at % 6] += factor * parts[at / 6] * parts[at % 6]);
}

impl Friction {
    fn new(mut lower: [[f64; 6]; 6], is_free: [bool; 2]) -> Self {
        let (least, mut per_diagonal) = (LEAST_FRICTION * (0..6).map(|at| lower[at][at]).fold(0.0, f64::max), [0.0; 6]);
        for at in 0..6 {
            per_diagonal[at] = if is_free[at / 3] && lower[at][at] > least { lower[at][at].recip() } else { 0.0 };
            let pivot = lower[at];
            for row in &mut lower[at + 1..] {
                row[at] *= per_diagonal[at];
                (at + 1..6).for_each(|column| row[column] -= row[at] * pivot[column]);
            }
        }
        Self { lower, per_diagonal }
    }

    /// The motion that a load adds.
    fn answer(&self, load: Screw) -> Screw {
        let mut parts = load.to_array();
        (0..6).for_each(|at| parts[at] -= (0..at).map(|before| self.lower[at][before] * parts[before]).sum::<f64>());
        for at in (0..6).rev() {
            parts[at] = parts[at] * self.per_diagonal[at]
                - (at + 1..6).map(|later| self.lower[later][at] * parts[later]).sum::<f64>();
        }
        Screw::from_array(parts)
    }
}

impl Hulls {
    pub fn new(physics: &Physics) -> Self {
        let hull = |kind: &Kind| {
            let (corners, faces) =
                kind.body.as_ref()?.shape.outline.as_ref()?.mesh(EDGE * physics.units().length).indexed();
            let normals = faces.iter().map(|face| area_vector(&face.map(|corner| corners[corner]))).collect();
            Some(Hull {
                corners,
                normals,
                faces: faces.into_iter().map(|face| face.map(|corner| corner as u32)).collect(),
            })
        };
        Self(physics.kinds.iter().map(|kind| hull(kind).unwrap_or_default()).collect())
    }

    /// Puts a body's surface in its place, and returns its faces.
    pub fn place(&self, physics: &Physics, body: &Object, surface: &mut Crossed) -> &[[u32; 3]] {
        let hull = &self.0[body.kind as usize];
        surface.place(
            physics,
            body.position,
            hull.corners.iter().map(|&corner| body.position + body.orientation * corner),
        );
        &hull.faces
    }

    /// Shows `visit` each crossing. That gives its excess from then on.
    fn visit(&self, physics: &Physics, body: &Object, surface: &mut Crossed, mut visit: impl FnMut(Link) -> f64) {
        let (hull, per_length) = (&self.0[body.kind as usize], physics.units().length.recip());
        let turn = glam::DMat3::from_quat(body.orientation) * per_length;
        for (c, crossing) in surface.each() {
            let (offset, side) = (
                turn * crossing.interpolate(&hull.faces, &hull.corners),
                c.dot(turn * hull.normals[crossing.face as usize]).signum(),
            );
            let share = f64::from(crossing.is_counted);
            crossing.excess = visit(Link { c, offset, side, excess: crossing.excess, drag: crossing.drag, share });
        }
    }

    /// Sets the bodies' efforts, and leaves each crossing with its excess at their motions.
    pub fn settle(
        &self,
        physics: &Physics,
        loads: &[Screw],
        lubrication: &mut Lubrication,
        surfaces: &mut [Crossed],
        state: &mut State,
    ) -> Result<(), StepError> {
        let (units, first, time) = (physics.units(), physics.particle_count(), state.step as f64 * physics.time_step);
        let (bodies, holding) = (&state.objects[first..], &physics.holding);
        let given = |body: &Object| {
            let [velocity, spin] = prescribed(physics, body, time);
            (
                Screw { linear: velocity.unwrap_or_default(), angular: spin.unwrap_or_default() },
                [velocity.is_none(), spin.is_none()],
            )
        };
        let sums = (bodies, &mut *surfaces).into_par_iter().map(|(body, surface)| {
            let (given, mut sums) = (given(body).0, Sums::zeroed());
            self.visit(physics, body, surface, |Link { c, offset, side, excess, drag, share }| {
                let along = Screw::of_force(c, offset);
                let (left, drag) = (share * (excess - drag * along.dot(given)), share * drag);
                add_square(&mut sums.matrix, along, 2.0 * drag);
                (sums.load, sums.opening) = (sums.load + along * (2.0 * left), sums.opening + along * (side * drag));
                (sums.pressure, sums.drags) = (sums.pressure + side * left, sums.drags + drag);
                excess
            });
            sums
        });
        let mut sums: Vec<Sums> = sums.collect();
        holding.add_up(Per::Body, &mut sums);
        let alone = bodies.iter().zip(&loads[first..]).zip(&mut sums).map(|((body, &load), sums)| {
            sums.drags += f64::MIN_POSITIVE;
            add_square(&mut sums.matrix, sums.opening, -2.0 / sums.drags);
            let ((given, is_free), even) = (given(body), sums.opening * (-2.0 * sums.pressure / sums.drags));
            let friction = Friction::new(sums.matrix, is_free);
            (given + friction.answer(units.of_load(load) + sums.load + even), friction)
        });
        let (mut motions, frictions): (Vec<Screw>, Vec<Friction>) = alone.unzip();
        refuse_unbounded(physics, &motions)?;
        lubrication.resist(physics, bodies, time, &mut motions, |body, load| frictions[body].answer(load));
        (bodies, &motions, &sums, surfaces, &mut state.efforts).into_par_iter().for_each(
            |(body, &motion, sums, surface, effort)| {
                *effort = Effort::NONE;
                let pressure = (sums.pressure - sums.opening.dot(motion - given(body).0)) / sums.drags;
                self.visit(physics, body, surface, |Link { c, offset, side, excess, drag, share }| {
                    let excess = excess - drag * (c.dot(motion.velocity_at(offset)) + side * pressure);
                    effort.push(-2.0 * share * excess * c, offset);
                    excess
                });
            },
        );
        holding.add_up(Per::Body, &mut state.efforts);
        state.efforts.iter_mut().zip(motions).for_each(|(effort, motion)| effort.motion = motion);
        lubrication.add_to(physics, &mut state.efforts);
        Ok(())
    }
}
