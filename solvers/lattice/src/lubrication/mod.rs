//! The friction of films that are too thin for the lattice, between bodies and with walls and solids.
//!
//! Below the gap h_c, closing a film of width h takes R (1/h - 1/h_c) more per speed. That is far
//! more than the fluid's friction in one step, so the films' forces are those at the motions that they lead to.
//!
//! Films may chain bodies across any number of blocks, so every rank is told of all films and finds all their forces.

mod gap;

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use jostle_base::domain::{Domain, FACES, Side};
use jostle_base::neighbours::Neighbours;
use jostle_base::solids::Clearance;
use jostle_matter::objects::{Object, Screw};
use jostle_matter::shape::Outline;
use rayon::prelude::*;

use self::gap::{Ellipsoid, Gap};
use crate::bodies::Effort;
use crate::physics::Physics;

/// A film counts as this share of h_c at least.
const THINNEST: f64 = 0.01;
/// A free-slip wall is a mirror: twice the gap, twice the speed, and half the radius.
const FREE_SLIP_SHARE: f64 = 0.25;
/// The forces are corrected in turn, until none changes by more than this share of the largest.
const TOLERANCE: f64 = 1e-6;
const MOST_SWEEPS: usize = 500;

const NONE: u32 = u32::MAX;

enum Beyond {
    /// With the film's `sliding`.
    Body(usize, f64),
    /// By its number among the faces and solids.
    Surface(usize),
}

/// One of the bodies that a film parts.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
struct Flank {
    /// The offset of its nearest point, and the direction of its force.
    arm: DVec3,
    way: DVec3,
    /// Its motion without any film, and what a unit of that force adds.
    motion: Screw,
    answer: Screw,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Film {
    /// Their ids in the whole system. The second is `NONE` if the film lies on the `surface` of that number.
    bodies: [u32; 2],
    surface: u64,
    flanks: [Flank; 2],
    /// The speed along the normal of the image that the second body is in.
    sliding: f64,
    friction: f64,
    /// With which it pushes the two apart.
    force: f64,
}

/// In lattice units.
#[derive(Debug, Default)]
pub struct Lubrication {
    films: Vec<Film>,
    neighbours: Neighbours,
}

impl Flank {
    fn load(&self) -> Screw {
        Screw::of_force(self.way, self.arm)
    }
}

impl Film {
    fn sides(&self) -> impl Iterator<Item = (u32, &Flank)> + Clone {
        self.bodies.into_iter().zip(&self.flanks).filter(|side| side.0 != NONE)
    }
}

/// A body's place among those that are held, if it is.
fn place(physics: &Physics, id: u32) -> Option<usize> {
    physics.holding.place(id as usize).map(|place| place - physics.particle_count())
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
        let mut films = self.find(physics, &physics.domain.at(time), bodies, gap);
        for film in &mut films {
            for (&id, flank) in film.bodies.iter().zip(&mut film.flanks).filter(|side| *side.0 != NONE) {
                let body = place(physics, id).unwrap_or(0);
                (flank.motion, flank.answer) = (motions[body], answer(body, flank.load()));
            }
        }
        self.films = physics.holding.ranks.gather_to_all(films);
        self.films.sort_by_key(|film| (film.bodies, film.surface));
        for (id, motion) in self.settle() {
            place(physics, id).into_iter().for_each(|body| motions[body] = motion);
        }
    }

    /// Finds the films' forces, and returns the id and the motion of each body that has a film.
    fn settle(&mut self) -> Vec<(u32, Screw)> {
        let mut bodies: Vec<(u32, Screw)> =
            self.films.iter().flat_map(Film::sides).map(|(id, flank)| (id, flank.motion)).collect();
        bodies.sort_by_key(|body| body.0);
        bodies.dedup_by_key(|body| body.0);
        let side =
            |(id, flank): (u32, &Flank)| (bodies.partition_point(|body| body.0 < id), flank.load(), flank.answer);
        let sides: Vec<Vec<(usize, Screw, Screw)>> =
            self.films.iter().map(|film| film.sides().map(side).collect()).collect();
        for _ in 0..MOST_SWEEPS {
            let (mut changed, mut largest) = (0.0f64, 0.0f64);
            for (film, sides) in self.films.iter_mut().zip(&sides) {
                let opening = film.sliding + sides.iter().map(|&(body, load, _)| load.dot(bodies[body].1)).sum::<f64>();
                let yielding: f64 = sides.iter().map(|&(_, load, answer)| load.dot(answer)).sum();
                let change = -(film.friction * opening + film.force) / (1.0 + film.friction * yielding);
                sides.iter().for_each(|&(body, _, answer)| bodies[body].1 += answer * change);
                film.force += change;
                (changed, largest) = (changed.max(change.abs()), largest.max(film.force.abs()));
            }
            if changed <= TOLERANCE * largest {
                break;
            }
        }
        bodies
    }

    /// Those whose first body is this rank's own.
    fn find(&mut self, physics: &Physics, domain: &Domain, bodies: &[Object], resolved: f64) -> Vec<Film> {
        if bodies.is_empty() {
            return Vec::new();
        }
        let first = physics.particle_count();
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
                let flank = |body: usize, way: DVec3| Flank { arm: shapes[body].tip(-way), way, ..Flank::default() };
                let id = |body: usize| physics.holding.id(first + body) as u32;
                let (bodies, flanks) = ([id(body), NONE], [flank(body, -gap.normal), Flank::default()]);
                let film = Film { bodies, surface: 0, flanks, sliding: 0.0, friction, force: 0.0 };
                let film = match beyond {
                    Beyond::Body(other, sliding) => Film {
                        bodies: [id(body), id(other)],
                        flanks: [flanks[0], flank(other, gap.normal)],
                        sliding,
                        ..film
                    },
                    Beyond::Surface(surface) => Film { surface: surface as u64, ..film },
                };
                films.extend((friction > 0.0).then_some(film));
            };
            neighbours.near(centres[body], |other, apart| {
                if other > body && apart.length() < reaches[body] + reaches[other] {
                    let gap = shape.gap_to(&shapes[other], -apart / length);
                    let image = domain.image_at(centres[body] - centres[other] - apart);
                    let sliding = domain.image_velocity(image).dot(gap.normal) / physics.units().velocity;
                    add(gap, 1.0, Beyond::Body(other, sliding));
                }
            });
            let seen = |offset: DVec3| centres[body] + offset * length;
            for wall in domain.walls().filter(|wall| wall.distance(centres[body]) < reach) {
                let gap = shape.gap_to_surface(|at| Clearance {
                    distance: wall.distance(seen(at)) / length,
                    normal: wall.normal(),
                });
                let share = if domain.sides[wall.axis][wall.end] == Side::FreeSlip { FREE_SLIP_SHARE } else { 1.0 };
                add(gap, share, Beyond::Surface(wall.face()));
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
        let own = (0..bodies.len()).into_par_iter().with_min_len(64).filter(|body| physics.holding.owns(first + body));
        own.flat_map_iter(of_body).collect()
    }

    /// Adds what the bodies did to the films in the last step that they resisted.
    pub fn add_to(&self, physics: &Physics, efforts: &mut [Effort]) {
        for (film, (id, flank)) in self.films.iter().flat_map(|film| film.sides().map(move |side| (film, side))) {
            place(physics, id).into_iter().for_each(|body| efforts[body].push(-film.force * flank.way, flank.arm));
        }
    }

    /// Adds the films' forces to those on the faces and the solids.
    pub fn press(&self, surface_forces: &mut [DVec3]) {
        for film in self.films.iter().filter(|film| film.bodies[1] == NONE) {
            surface_forces[film.surface as usize] -= film.force * film.flanks[0].way;
        }
    }
}
