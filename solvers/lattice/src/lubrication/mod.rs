//! The friction of films that are too thin for the lattice, between bodies and with walls and solids.
//!
//! Below the gap h_c, closing a film of width h takes R (1/h - 1/h_c) more per speed. That is far
//! more than the fluid's friction in one step, so the films' forces are those at the motions that they lead to.

mod gap;

use glam::DVec3;
use jostle_base::domain::{Domain, Side};
use jostle_base::neighbours::Neighbours;
use jostle_base::solids::Clearance;
use jostle_matter::objects::{Object, Screw};
use jostle_matter::shape::Outline;
use rayon::prelude::*;

use self::gap::{Ellipsoid, Gap};
use crate::bodies::Effort;
use crate::links::FACES;
use crate::physics::Physics;

/// A film counts as this share of h_c at least.
const THINNEST: f64 = 0.01;
/// A free-slip wall is a mirror: twice the gap, twice the speed, and half the radius.
const FREE_SLIP_SHARE: f64 = 0.25;
/// The forces are corrected in turn, until none changes by more than this share of the largest.
const TOLERANCE: f64 = 1e-6;
const MOST_SWEEPS: usize = 500;

#[derive(Clone, Copy, Debug)]
enum Beyond {
    /// With the offset of its nearest point, and the speed along the normal of the image that it is in.
    Body { body: usize, arm: DVec3, sliding: f64 },
    /// By its number among the faces and solids.
    Surface(usize),
}

#[derive(Clone, Copy, Debug)]
struct Film {
    body: usize,
    arm: DVec3,
    beyond: Beyond,
    normal: DVec3,
    friction: f64,
    /// With which it pushes the two apart.
    force: f64,
}

/// In lattice units. Bodies count from the first of them.
#[derive(Debug, Default)]
pub struct Lubrication {
    films: Vec<Film>,
    neighbours: Neighbours,
}

impl Film {
    /// The bodies that it parts: each one's nearest point, and the direction of its force.
    fn sides(&self) -> impl Iterator<Item = (usize, DVec3, DVec3)> + Clone + use<> {
        let other =
            if let Beyond::Body { body, arm, .. } = self.beyond { Some((body, arm, self.normal)) } else { None };
        [(self.body, self.arm, -self.normal)].into_iter().chain(other)
    }
}

impl Lubrication {
    /// Slows the bodies' `motions` in a step. `answer` gives what a load on a body adds to its motion.
    pub fn resist(
        &mut self,
        physics: &Physics,
        bodies: &[Object],
        time: f64,
        motions: &mut [Screw],
        answer: impl Fn(usize, Screw) -> Screw,
    ) {
        let Some(gap) = physics.scheme.lubrication_gap else { return };
        self.find(physics, &physics.domain.at(time), bodies, gap);
        let loaded = |(body, arm, way): (usize, DVec3, DVec3)| {
            (body, Screw::of_force(way, arm), answer(body, Screw::of_force(way, arm)))
        };
        let answers: Vec<Vec<(usize, Screw, Screw)>> =
            self.films.iter().map(|film| film.sides().map(loaded).collect()).collect();
        for _ in 0..MOST_SWEEPS {
            let (mut changed, mut largest) = (0.0f64, 0.0f64);
            for (film, sides) in self.films.iter_mut().zip(&answers) {
                let sliding = if let Beyond::Body { sliding, .. } = film.beyond { sliding } else { 0.0 };
                let opening = sliding + sides.iter().map(|&(body, load, _)| load.dot(motions[body])).sum::<f64>();
                let yielding: f64 = sides.iter().map(|&(_, load, answer)| load.dot(answer)).sum();
                let change = -(film.friction * opening + film.force) / (1.0 + film.friction * yielding);
                sides.iter().for_each(|&(body, _, answer)| motions[body] += answer * change);
                film.force += change;
                (changed, largest) = (changed.max(change.abs()), largest.max(film.force.abs()));
            }
            if changed <= TOLERANCE * largest {
                break;
            }
        }
    }

    fn find(&mut self, physics: &Physics, domain: &Domain, bodies: &[Object], resolved: f64) {
        let (length, viscosity) = (physics.units().length, (physics.tau() - 0.5) / 3.0);
        let axes = |body: &Object| match physics.kinds[body.kind as usize]
            .body
            .as_ref()
            .and_then(|body| body.shape.outline.as_ref())
        {
            Some(&Outline::Ellipsoid(axes)) => axes,
            _ => DVec3::splat(f64::NAN),
        };
        let shapes: Vec<Ellipsoid> =
            bodies.iter().map(|body| Ellipsoid::new(axes(body) / length, body.orientation)).collect();
        let reaches: Vec<f64> = bodies.iter().map(|body| axes(body).max_element() + 0.5 * resolved).collect();
        let centres: Vec<DVec3> = bodies.iter().map(|body| body.position).collect();
        self.neighbours.sort(domain, &centres, 2.0 * reaches.iter().copied().fold(0.0, f64::max));
        let (neighbours, resolved) = (&self.neighbours, resolved / length);
        let of_body = |body: usize| {
            let (mut films, shape, reach) = (Vec::new(), shapes[body], reaches[body] + 0.5 * resolved * length);
            let mut add = |gap: Gap, share: f64, beyond: Beyond| {
                let friction = share
                    * viscosity
                    * gap.squeezing()
                    * (gap.width.max(THINNEST * resolved).recip() - resolved.recip());
                let film = Film { body, arm: shape.tip(gap.normal), beyond, normal: gap.normal, friction, force: 0.0 };
                films.extend((friction > 0.0).then_some(film));
            };
            neighbours.near(centres[body], |other, apart| {
                if other > body && apart.length() < reaches[body] + reaches[other] {
                    let gap = shape.gap_to(&shapes[other], -apart / length);
                    let image = domain.image_at(centres[body] - centres[other] - apart);
                    let sliding = domain.image_velocity(image).dot(gap.normal) / physics.units().velocity;
                    add(gap, 1.0, Beyond::Body { body: other, arm: shapes[other].tip(-gap.normal), sliding });
                }
            });
            let seen = |offset: DVec3| centres[body] + offset * length;
            for wall in domain.walls().filter(|wall| wall.distance(centres[body]) < reach) {
                let gap = shape.gap_to_surface(|at| Clearance {
                    distance: wall.distance(seen(at)) / length,
                    normal: wall.normal(),
                });
                let share = if domain.sides[wall.axis][wall.end] == Side::FreeSlip { FREE_SLIP_SHARE } else { 1.0 };
                add(gap, share, Beyond::Surface(2 * wall.axis + wall.end));
            }
            // Solids may overlap, and are then one surface.
            if let Some((at, _)) =
                domain.nearest_solid(centres[body], 2.0 * reach).filter(|(_, solid)| solid.distance < reach)
            {
                let gap = shape.gap_to_surface(|offset| {
                    let clearance = domain.solids[at].clearance(domain, domain.wrap(seen(offset)).0, 3.0 * reach);
                    Clearance { distance: clearance.distance / length, ..clearance }
                });
                add(gap, 1.0, Beyond::Surface(FACES + at));
            }
            films
        };
        self.films = (0..bodies.len()).into_par_iter().with_min_len(64).flat_map_iter(of_body).collect();
    }

    /// Adds what the bodies did to the films in the last step that they resisted.
    pub fn add_to(&self, efforts: &mut [Effort]) {
        for film in &self.films {
            film.sides().for_each(|(body, arm, way)| efforts[body].push(-film.force * way, arm));
        }
    }

    /// Adds the films' forces to those on the faces and the solids.
    pub fn press(&self, surface_forces: &mut [DVec3]) {
        for film in &self.films {
            if let Beyond::Surface(surface) = film.beyond {
                surface_forces[surface] += film.force * film.normal;
            }
        }
    }
}
