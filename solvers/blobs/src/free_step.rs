//! The step of free particles, in one solve (Delong, Balboa Usabiaga, Delgado-Buscalioni, Griffith and Donev 2014):
//!
//! ```text
//! v  = L^-1 [ S F + kT div_q S ] + thermal velocity
//! q' = q + (dt/2) (J(q) v - recent flow)
//! q  = q + dt J(q') v + dry motion
//! ```
//!
//! Only the thermal part of the midpoint matters to the drift. Its driven part would carry a blob out of the flow
//! that its own torque makes at q, and a rolling blob would sink. So the mean of J(q) v over the last few steps, which
//! this step's noise knows nothing of, is taken off. Without noise there is no midpoint.
//! With inertia the last steps' flow is no longer foreign to this one's, so it is taken off only when steps are long.

use glam::DVec3;
use jostle_base::simd::Simd;
use jostle_base::threads::CHUNK;
use jostle_base::with_simd;
use jostle_matter::holding::Per;
use jostle_matter::moves::is_within;
use jostle_matter::objects::{Object, Screw};
use jostle_staggered::Thermal;
use rayon::prelude::*;

use crate::interpolate::Flow;
use crate::keeping::Sharing;
use crate::physics::{Physics, StepError};
use crate::suspension::Suspension;

/// The weight of the latest step in the recent flow.
const FORGETTING: f64 = 0.25;
/// A flow with inertia has forgotten its past after this many viscous times.
const MEMORY: f64 = 100.0;

/// What the flow does to one particle.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Carried {
    /// The recent flow, and after a reading what it becomes.
    recent: DVec3,
    motion: Screw,
}

/// Of some midpoints: the height of any that the field does not cover, and the longest way to one across the layers.
#[derive(Clone, Copy, Default)]
struct Furthest {
    uncovered: f64,
    way: f64,
}

impl Furthest {
    fn and(self, other: Self) -> Self {
        Self { uncovered: self.uncovered.max(other.uncovered), way: self.way.max(other.way) }
    }
}

/// The second reading of the flow.
struct Midpoints<'a> {
    flow: Flow<'a>,
    physics: &'a Physics,
    objects: &'a [Object],
    overdamping: f64,
    any_rotates: bool,
}

impl Midpoints<'_> {
    /// Takes a particle's motion from J(q) v to this rank's share of J(q') v. If it `needs_all` of that and would not get
    /// it, nothing changes and the answer is `None`.
    #[inline(always)]
    fn read<S: Simd>(
        &self,
        simd: S,
        (point, id): (DVec3, u32),
        carried: &mut Carried,
        needs_all: bool,
    ) -> Option<Furthest> {
        let (&Self { flow, physics, .. }, Carried { recent, motion }) = (self, carried);
        let half_move = physics.half_step() * (motion.linear - self.overdamping * *recent);
        // A move beyond the box is left to fail at the end of the step.
        let is_sound = is_within(half_move, &physics.domain);
        let midpoint = if is_sound { flow.stencil.moved(point, half_move) } else { point };
        if needs_all && !flow.has_all(midpoint) {
            return None;
        }
        *recent = recent.lerp(motion.linear, FORGETTING);
        if !flow.covers(midpoint) {
            return Some(Furthest { uncovered: midpoint.z, way: 0.0 });
        }
        if !flow.has_any(midpoint) {
            *motion = Screw::ZERO;
        } else {
            if physics.half_step() > 0.0 || !needs_all {
                motion.linear = flow.velocity(simd, midpoint);
            }
            if self.any_rotates && physics.kinds[self.objects[id as usize].kind as usize].rotates {
                motion.angular = flow.spin(simd, midpoint);
            }
        }
        Some(Furthest {
            uncovered: 0.0,
            way: if is_sound { half_move[flow.stencil.grid.box_axes[2]].abs() } else { 0.0 },
        })
    }
}

impl Suspension {
    /// Returns whether it was taken: see [`Self::has_leeway`].
    pub(crate) fn free_step(&mut self, thermal: Option<Thermal>) -> Result<bool, StepError> {
        // A rank may hold no particle.
        let is_first = if self.keeper.is_some() { self.state.step == 0 } else { self.state.recent_flow.is_empty() };
        if thermal.is_some() && is_first {
            self.respond(true)?;
            self.state.recent_flow = self.motions.iter().map(|motion| motion.linear).collect();
        }
        self.advance_by_midpoint(thermal)
    }

    /// A step of free particles with the thermal drift's force but no random numbers. Loads that stand in for the noise
    /// then give the step's mean displacement without sampling.
    pub fn free_step_without_noise(&mut self, loads: &[Screw]) -> Result<(), StepError> {
        self.forces.loads = loads.to_vec();
        self.advance_by_midpoint(None).map(drop)
    }

    fn advance_by_midpoint(&mut self, thermal: Option<Thermal>) -> Result<bool, StepError> {
        let sharing = Sharing::of_all(&self.physics, Per::Particle);
        self.particles.place_held(&self.stencil, sharing, self.state.objects.iter().map(|object| object.position));
        self.load_particles();
        self.fluid.tolerance = self.physics.flow_tolerance(thermal.is_some());
        // A midpoint above the field calls for the same flow again, on more layers.
        let mut uncovered = Some(self.particles.height());
        while let Some(height) = uncovered {
            self.fluid.cover(height)?;
            let forces =
                [&self.particles, &self.vertices].map(|markers| markers.spread(&self.stencil, self.physics.drift_kt()));
            self.fluid.solve(&[&forces[0], &forces[1]], true, thermal)?;
            let furthest = self.read_flow_at_midpoints();
            if !self.has_leeway(furthest.way) {
                return Ok(false);
            }
            uncovered = Some(furthest.uncovered).filter(|&height| height > 0.0);
        }
        let carried = |id: usize| &self.carried[self.particles.places()[id] as usize];
        self.state.recent_flow.iter_mut().enumerate().for_each(|(id, recent)| *recent = carried(id).recent);
        if !self.physics.solutes.is_empty() {
            for (id, &place) in self.particles.places().iter().enumerate() {
                self.carried[place as usize].motion.linear +=
                    self.chemistry.drift(&self.physics, &self.state.objects[id], id);
            }
        }
        let motion = |id: usize| self.carried[self.particles.places()[id] as usize].motion;
        self.dry
            .finish_step(&self.physics, &mut self.state, &self.forces.loads, thermal.is_some(), motion)
            .map(|()| true)
    }

    /// Sets `carried` to J(q') v, reading each blob's patch of the flow twice while it is in the cache. Where other ranks
    /// have some of that patch, the second reading waits for their shares of the first.
    fn read_flow_at_midpoints(&mut self) -> Furthest {
        let (flow, physics, state, markers) =
            (self.fluid.flow(&self.stencil), &self.physics, &self.state, &self.particles);
        let (overdamping, any_rotates) =
            (1.0 / (1.0 + MEMORY * physics.viscous_steps()), physics.kinds.iter().any(|kind| kind.rotates));
        let midpoints = Midpoints { flow, physics, objects: &state.objects, overdamping, any_rotates };
        let recent = |&id: &u32| state.recent_flow.get(id as usize).copied().unwrap_or_default();
        self.carried.clear();
        self.carried.extend(markers.order().iter().map(|id| Carried { recent: recent(id), motion: Screw::ZERO }));
        let (mut firsts, mut are_done) = (vec![DVec3::ZERO; self.carried.len()], vec![false; self.carried.len()]);
        let mut furthest = Furthest::default();
        for is_second in [false, true].into_iter().take(if physics.ranks().is_alone() { 1 } else { 2 }) {
            let each =
                (self.carried.par_chunks_mut(CHUNK), firsts.par_chunks_mut(CHUNK), are_done.par_chunks_mut(CHUNK));
            let each =
                each.into_par_iter().zip(markers.order().par_chunks(CHUNK).zip(markers.points.par_chunks(CHUNK)));
            let found = each.map(|((carried, firsts, are_done), (ids, points))| {
                let mut furthest = Furthest::default();
                with_simd!(simd => for (at, (carried, &point)) in carried.iter_mut().zip(points).enumerate() {
                    if !is_second && flow.has_any(point) {
                        flow.prefetch_ahead(points, at);
                        firsts[at] = flow.velocity(simd, point);
                    }
                    if !are_done[at] && (is_second || flow.has_all(point)) {
                        carried.motion.linear = firsts[at];
                        if let Some(found) = midpoints.read(simd, (point, ids[at]), carried, !is_second) {
                            (furthest, are_done[at]) = (furthest.and(found), true);
                        }
                    }
                });
                furthest
            });
            furthest = furthest.and(found.reduce(Furthest::default, Furthest::and));
            if is_second {
                let mut motions: Vec<Screw> = self.carried.iter().map(|carried| carried.motion).collect();
                markers.add_up(&self.stencil, &mut motions);
                self.carried.iter_mut().zip(motions).for_each(|(carried, motion)| carried.motion = motion);
            } else {
                markers.add_up(&self.stencil, &mut firsts);
            }
        }
        furthest
    }
}
