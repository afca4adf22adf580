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
use jostle_base::threads::CHUNK;
use jostle_base::with_simd;
use jostle_matter::moves::is_within;
use jostle_matter::objects::Screw;
use jostle_staggered::Thermal;
use rayon::prelude::*;

use crate::physics::StepError;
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

impl Suspension {
    pub(crate) fn free_step(&mut self, thermal: Option<Thermal>) -> Result<(), StepError> {
        if thermal.is_some() && self.state.recent_flow.is_empty() {
            self.respond(true)?;
            self.state.recent_flow = self.motions.iter().map(|motion| motion.linear).collect();
        }
        self.advance_by_midpoint(thermal)
    }

    /// A step of free particles with the thermal drift's force but no random numbers. Loads that stand in for the noise
    /// then give the step's mean displacement without sampling.
    pub fn free_step_without_noise(&mut self, loads: &[Screw]) -> Result<(), StepError> {
        self.forces.loads = loads.to_vec();
        self.advance_by_midpoint(None)
    }

    fn advance_by_midpoint(&mut self, thermal: Option<Thermal>) -> Result<(), StepError> {
        self.particles.place(&self.stencil, self.state.objects.iter().map(|object| object.position));
        self.load_particles();
        self.fluid.tolerance = self.physics.flow_tolerance(thermal.is_some());
        // A midpoint above the field calls for the same flow again, on more layers.
        let mut uncovered = Some(self.particles.height());
        while let Some(height) = uncovered {
            self.fluid.cover(height)?;
            let forces =
                [&self.particles, &self.vertices].map(|markers| markers.spread(&self.stencil, self.physics.drift_kt()));
            self.fluid.solve(&[&forces[0], &forces[1]], true, thermal)?;
            uncovered = self.read_flow_at_midpoints();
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
        self.dry.finish_step(&self.physics, &mut self.state, &self.forces.loads, thermal.is_some(), motion)
    }

    /// Sets `carried` to J(q') v, reading each blob's patch of the flow twice while it is in the cache. Returns the
    /// height of a midpoint that the field does not cover, if there is one.
    fn read_flow_at_midpoints(&mut self) -> Option<f64> {
        let (flow, physics, state, markers) =
            (self.fluid.flow(&self.stencil), &self.physics, &self.state, &self.particles);
        let (half_step, any_rotates) = (physics.half_step(), physics.kinds.iter().any(|kind| kind.rotates));
        let overdamping = 1.0 / (1.0 + MEMORY * physics.viscous_steps());
        let recent = |&id: &u32| state.recent_flow.get(id as usize).copied().unwrap_or_default();
        self.carried.clear();
        self.carried.extend(markers.order().iter().map(|id| Carried { recent: recent(id), motion: Screw::ZERO }));
        let chunks = self
            .carried
            .par_chunks_mut(CHUNK)
            .zip(markers.order().par_chunks(CHUNK))
            .zip(markers.points.par_chunks(CHUNK));
        let uncovered = chunks.map(|((carried, ids), points)| {
            let mut uncovered = 0.0;
            with_simd!(simd => for (at, (Carried { recent, motion }, &point)) in carried.iter_mut().zip(points).enumerate() {
                flow.prefetch_ahead(points, at);
                motion.linear = flow.velocity(simd, point);
                let half_move = half_step * (motion.linear - overdamping * *recent);
                *recent = recent.lerp(motion.linear, FORGETTING);
                if !is_within(half_move, &physics.domain) {
                    continue;
                }
                let midpoint = flow.stencil.moved(point, half_move);
                if !flow.covers(midpoint) {
                    uncovered = midpoint.z.max(uncovered);
                    continue;
                }
                if half_step > 0.0 {
                    motion.linear = flow.velocity(simd, midpoint);
                }
                if any_rotates && physics.kinds[state.objects[ids[at] as usize].kind as usize].rotates {
                    motion.angular = flow.spin(simd, midpoint);
                }
            });
            uncovered
        });
        Some(uncovered.reduce(|| 0.0, f64::max)).filter(|&height| height > 0.0)
    }
}
