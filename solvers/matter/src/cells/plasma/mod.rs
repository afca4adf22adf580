//! Keeping particles and beads in the plasma: out of cells, bodies and walls.
//!
//! Within its radius of a surface a particle meets a spring, whose reaction goes to the nearest triangle's corners or to
//! the body. No spring that a time step can bear would stop every Brownian step, so a centre that ends a step within a
//! core is also mirrored back. What is found does not depend on when the list of near surfaces was made.

mod list;
mod scene;

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::solids::Clearance;
use jostle_base::threads::CHUNK;
use rayon::prelude::*;

use self::list::{List, Listed, Near, Target};
use self::scene::Scene;
use super::elastic::Loaded;
use super::forces::{Repulsion, fastest_drift};
use crate::failure::StepError;
use crate::holding::Per;
use crate::objects::{Kind, Object, Screw};
use crate::packing::Ball;
use crate::shape::SHELL_THICKNESS;
use crate::system::System;

/// In a step, a spring undoes at most this share of its depth.
const MOST_SLIP: f64 = 0.25;
/// All in contact ranges. Two cores fit between the nearest of membranes.
const LARGEST_CORE: f64 = 0.2;
/// The flow closes a gap by this much in a step at most, and by this much before the list is made anew.
const CREEP: f64 = 1.0 / 48.0;
const SKIN: f64 = 0.6;
/// The least slip that a list allows, and how far beyond its radius a particle's side of a membrane is known.
const LEAST_SLACK: f64 = 0.3;
const MARGIN: f64 = 0.1;
/// A list also allows so many Brownian steps in a straight line, which among many particles is about 20 real ones.
const SLACK_STEPS: f64 = 22.0;
/// After so many mirrorings in one step a centre is in a narrow gap, and its core shrinks with each of the further ones.
const MIRRORINGS: [i32; 2] = [3, 24];

/// Of one kind of particle.
#[derive(Clone, Copy, Debug)]
struct Limits {
    radius: f64,
    core: f64,
    stiffness: f64,
    slack: f64,
    has_wall_potential: bool,
}

/// What a particle does to a surface.
#[derive(Clone, Copy, Debug)]
enum Reaction {
    OnFace { corners: [usize; 3], weights: DVec3, force: DVec3 },
    OnBody { id: usize, load: Screw },
}

#[derive(Clone, Debug, Default)]
pub struct Plasma {
    /// An entry a kind.
    limits: Vec<Limits>,
    covers: Vec<Vec<Ball>>,
    list: List,
    /// How far the flow may close a gap in this step, and may have since the list was made.
    creep: f64,
    crept: f64,
    /// An entry a particle, from [`Self::keep_out`].
    pub moves: Vec<DVec3>,
}

/// The size along one axis of a free particle's random step.
pub fn brownian_step(system: &System, kind: &Kind) -> f64 {
    (2.0 * system.kt_of(kind) * system.time_step / (6.0 * PI * system.viscosity * kind.radius)).sqrt()
}

impl Plasma {
    pub fn is_needed(system: &System) -> bool {
        !system.cells.is_empty() && system.particle_count() > 0
    }

    fn prepare(&mut self, system: &System) {
        let range = system.cells.contact_range;
        let limits = |(at, kind): (usize, &Kind)| Limits {
            radius: kind.radius,
            core: (0.5 * kind.radius).min(LARGEST_CORE * range),
            stiffness: Repulsion::in_flow(system)
                .stiffness
                .min(MOST_SLIP * 6.0 * PI * system.viscosity * kind.radius / system.time_step),
            slack: (SLACK_STEPS * brownian_step(system, kind)).clamp(LEAST_SLACK * range, 4.0 * range),
            has_wall_potential: !system.interactions.between(at, None).is_empty(),
        };
        let cover = |kind: &Kind| {
            let Some(body) = &kind.body else { return Vec::new() };
            body.shape.cover(kind.radius * if body.shape.surface.is_empty() { 1.0 } else { SHELL_THICKNESS })
        };
        self.limits = system.kinds.iter().enumerate().map(limits).collect();
        self.covers = system.kinds.iter().map(cover).collect();
    }

    fn make_list(&mut self, system: &System, step: u64, objects: &[Object], vertices: &[DVec3]) {
        let (domain, limits) = (&system.domain.at(step as f64 * system.time_step), &self.limits);
        let scene = Scene { system, domain, vertices, objects, covers: &self.covers, body_moves: &[] };
        let beyond = (MARGIN + SKIN) * system.cells.contact_range;
        self.list.make(&scene, |kind| limits[kind].radius + limits[kind].slack + beyond);
        self.crept = 0.0;
    }

    /// At the start of a step: adds the springs' forces to the objects' `loads`, and to those of the vertices.
    pub(crate) fn repel(
        &mut self,
        system: &System,
        step: u64,
        (objects, loads): (&[Object], &mut [Screw]),
        (vertices, vertex_loads): (&[DVec3], &mut [Loaded]),
    ) {
        if self.limits.is_empty() {
            self.prepare(system);
            self.make_list(system, step, objects, vertices);
        }
        let (time, cells, count) = (step as f64 * system.time_step, &system.cells, system.particle_count());
        let drift = fastest_drift(system, &system.kinds, vertices, objects, loads, time);
        self.creep = CREEP * cells.contact_range + drift * system.time_step;
        let (domain, limits) = (&system.domain.at(time), &self.limits);
        let scene = Scene { system, domain, vertices, objects, covers: &self.covers, body_moves: &[] };
        let chunks = (&self.list.chunks, objects[..count].par_chunks(CHUNK), loads[..count].par_chunks_mut(CHUNK));
        let reactions = chunks.into_par_iter().with_min_len(4).map(|(listed, particles, loads)| {
            for (particle, load) in particles.iter().zip(&mut *loads).filter(|_| domain.has_surfaces()) {
                let Limits { radius, stiffness, has_wall_potential, .. } = limits[particle.kind as usize];
                cells.walls.within(domain, particle.position, radius, |wall| {
                    load.linear += f64::from(!has_wall_potential) * stiffness * (radius - wall.distance) * wall.normal;
                });
            }
            let react = |near: &Near| {
                let particle = &objects[near.particle];
                let Limits { radius, stiffness, .. } =
                    Some(limits[particle.kind as usize]).filter(|of| near.clear < of.radius)?;
                let (gap, nearest) = scene.gap(near, &listed.faces, particle.unwrapped(domain), radius);
                let force = (gap.distance < radius).then(|| stiffness * (gap.distance - radius) * gap.normal)?;
                loads[near.particle % CHUNK].linear -= force;
                Some(match near.target {
                    Target::Cell { id, .. } => Reaction::OnFace {
                        corners: cells.cell(id).corners(nearest?.face),
                        weights: nearest?.weights,
                        force,
                    },
                    Target::Body { id } => {
                        let arm =
                            particle.unwrapped(domain) - domain.offset(near.image) - objects[id].unwrapped(domain);
                        Reaction::OnBody { id, load: Screw::of_force(force, arm) }
                    }
                })
            };
            listed.near.iter().filter_map(react).collect()
        });
        for reaction in reactions.collect::<Vec<Vec<Reaction>>>().into_iter().flatten() {
            match reaction {
                Reaction::OnBody { id, load } => loads[id] += load,
                Reaction::OnFace { corners, weights, force } => {
                    (0..3).for_each(|at| vertex_loads[corners[at]].force += weights[at] * force);
                }
            }
        }
    }

    /// Before anything moves: takes in each particle's coming move through the fluid, in units of `length`.
    pub fn expect_slips(
        &mut self,
        system: &System,
        step: u64,
        (objects, vertices): (&[Object], &[DVec3]),
        (slips, length): (&[DVec3], f64),
    ) -> Result<(), StepError> {
        let is_stale = self.crept + self.creep > SKIN * system.cells.contact_range;
        if is_stale || self.first_to_outrun(objects, slips, length).is_some() {
            self.make_list(system, step, objects, vertices);
            if let Some(object) = self.first_to_outrun(objects, slips, length) {
                return Err(StepError::Outran { object, distance: slips[object].length() * length });
            }
        }
        self.crept += self.creep;
        Ok(())
    }

    /// Adds the slips to those since the list was made, and finds a particle for which that is no longer good.
    fn first_to_outrun(&mut self, objects: &[Object], slips: &[DVec3], length: f64) -> Option<usize> {
        let (limits, creep) = (&self.limits, self.creep);
        let chunks = (&mut self.list.chunks, objects.par_chunks(CHUNK), slips.par_chunks(CHUNK)).into_par_iter();
        let each = chunks.enumerate().with_min_len(8).filter_map(|(chunk, (listed, particles, slips))| {
            listed
                .near
                .iter_mut()
                .for_each(|near| near.clear -= creep + slips[near.particle % CHUNK].length() * length);
            let outruns = |((slipped, particle), slip): ((&mut DVec3, &Object), &DVec3)| {
                *slipped += slip * length;
                slipped.length() + slip.length() * length > limits[particle.kind as usize].slack
            };
            listed.slipped.iter_mut().zip(particles).zip(slips).position(outruns).map(|at| chunk * CHUNK + at)
        });
        each.min()
    }

    /// Once the cells have moved: sets [`Self::moves`] to those that `by` gives with their slips, less what would take a
    /// centre into a core.
    pub fn keep_out(
        &mut self,
        system: &System,
        step: u64,
        (objects, vertices, body_moves): (&[Object], &[DVec3], &[Screw]),
        by: impl Fn(usize) -> [DVec3; 2] + Sync,
    ) {
        let (domain, limits) = (&system.domain.at((step + 1) as f64 * system.time_step), &self.limits);
        let scene = Scene { system, domain, vertices, objects, covers: &self.covers, body_moves };
        self.moves.resize(system.particle_count(), DVec3::ZERO);
        let chunks = (&mut self.list.chunks, self.moves.par_chunks_mut(CHUNK)).into_par_iter().enumerate();
        chunks.with_min_len(2).for_each(|(chunk, (Listed { near, faces, slipped }, moves))| {
            let mut later = &mut near[..];
            for ((id, moved), slipped) in (chunk * CHUNK..).zip(moves).zip(slipped) {
                let own = later.iter().take_while(|near| near.particle == id).count();
                let (near, [flow, slip]) = (later.split_off_mut(..own).unwrap_or_default(), by(id));
                let wanted = flow + slip;
                *moved =
                    mirrored(&scene, (near, faces), &objects[id], limits[objects[id].kind as usize], [wanted, slip]);
                *slipped += *moved - wanted;
            }
        });
        if system.holding.is_part() {
            self.follow_owners(system);
        }
    }

    /// A borrowed particle may have met a surface that this rank does not hold.
    fn follow_owners(&mut self, system: &System) {
        let found = self.moves.clone();
        system.holding.share(Per::Particle, &mut self.moves);
        for (id, (moved, found)) in self.moves.iter().zip(found).enumerate().filter(|each| *each.1.0 != each.1.1) {
            let listed = &mut self.list.chunks[id / CHUNK];
            listed.slipped[id % CHUNK] += moved - found;
            listed
                .near
                .iter_mut()
                .filter(|near| near.particle == id)
                .for_each(|near| near.clear -= moved.distance(found));
        }
    }
}

/// A particle's move, once it is out of every core. Brings what is known of its `near` surfaces up to date.
#[inline(always)]
fn mirrored(
    scene: &Scene,
    (near, faces): (&mut [Near], &[u32]),
    particle: &Object,
    Limits { radius, mut core, .. }: Limits,
    [mut by, slip]: [DVec3; 2],
) -> DVec3 {
    let (domain, cells) = (scene.domain, &scene.system.cells);
    for round in 0..MIRRORINGS[0] + MIRRORINGS[1] {
        core *= if round > MIRRORINGS[0] { 0.8 } else { 1.0 };
        let mut deepest = Clearance { distance: core, normal: DVec3::ZERO };
        let mut meet = |gap: Clearance| deepest = if gap.distance < deepest.distance { gap } else { deepest };
        if domain.has_surfaces() {
            cells.walls.within(domain, domain.wrap(particle.position + by).0, core, &mut meet);
        }
        for near in near.iter_mut().filter(|near| round > 0 || near.clear < radius) {
            let trusted = radius + MARGIN * cells.contact_range + slip.length();
            let (gap, _) = scene.gap(near, faces, particle.unwrapped(domain) + by, trusted);
            near.clear = gap.distance;
            meet(gap);
        }
        if deepest.normal == DVec3::ZERO {
            return by;
        }
        by += if round < MIRRORINGS[0] { 2.0 } else { 1.0 } * (core - deepest.distance) * deepest.normal;
    }
    near.iter_mut().for_each(|near| near.clear = 0.0);
    by
}
