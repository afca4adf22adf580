//! The step when there are bodies or held particles, with one saddle-point solve.
//!
//! A(q) = (K^T K)^+ K^T J is the rigid motion that best fits a flow; for a free particle it is J.
//!
//! ```text
//! v  = L^-1 kT div_q A^T + thermal velocity        for bodies, div_q by a random difference
//! q' = q moved by (dt/2) A(q) v
//! U  = saddle point at q', with v as a background flow
//! q  = q moved by dt U
//! ```
//!
//! With inertia, v also holds the flow of the past and of the background.

use glam::DVec3;
use jostle_base::noise::{Noise, Stream};
use jostle_matter::holding::Per;
use jostle_matter::moves::is_within;
use jostle_matter::objects::Screw;
use jostle_staggered::Thermal;

use crate::keeping::Sharing;
use crate::physics::StepError;
use crate::suspension::Suspension;

/// Where a step's randomness comes from.
struct Chance<'a> {
    thermal: Option<Thermal>,
    /// The direction of each body's random difference.
    direction: &'a (dyn Fn(usize) -> Screw + Sync),
    /// Loads whose flow stands in for the thermal one; usually none.
    stand_in: &'a [Screw],
}

impl Suspension {
    /// Returns whether it was taken: see [`Self::has_leeway`].
    pub(crate) fn rigid_step(&mut self, thermal: Option<Thermal>) -> Result<bool, StepError> {
        let Some(thermal) = thermal else {
            let iterations = self.respond(true)?;
            return self.finish_rigid_step(iterations, false).map(|()| true);
        };
        let (noise, holding) =
            (Noise::new(self.physics.seed, Stream::RandomDifference, self.state.step), self.physics.holding.clone());
        let direction = |at: usize| Screw {
            linear: noise.normal_vector([holding.id(at) as u32, 0]),
            angular: noise.normal_vector([holding.id(at) as u32, 1]),
        };
        if self.find_midpoints(&Chance { thermal: Some(thermal), direction: &direction, stand_in: &[] })?.is_none() {
            return Ok(false);
        }
        let iterations = self.add_loaded_motions(true, self.physics.tolerance(true))?;
        self.finish_rigid_step(iterations, true).map(|()| true)
    }

    /// A step without loads or random numbers: the random difference takes the `directions` given, and the flow of
    /// `stand_in` loads the place of the thermal one. Returns A(q) v. With these a test finds the mean displacement.
    pub fn rigid_step_without_noise(
        &mut self,
        directions: &[Screw],
        stand_in: &[Screw],
    ) -> Result<Vec<Screw>, StepError> {
        self.forces.loads = vec![Screw::ZERO; self.state.objects.len()];
        let fitted = self.find_midpoints(&Chance { thermal: None, direction: &|id| directions[id], stand_in })?;
        let iterations = self.add_loaded_motions(true, self.physics.tolerance(true))?;
        self.finish_rigid_step(iterations, false).map(|()| fitted.unwrap_or_default())
    }

    fn finish_rigid_step(&mut self, iterations: usize, is_noisy: bool) -> Result<(), StepError> {
        self.state.iterations += iterations as u64;
        self.physics.holding.share(Per::Object, &mut self.motions);
        self.dry.finish_step(&self.physics, &mut self.state, &self.forces.loads, is_noisy, |id| self.motions[id])
    }

    /// Finds v and q', marks q', and leaves v there in the particles' `motions` and in the constraints. Returns A(q) v,
    /// unless the step must be begun again.
    fn find_midpoints(&mut self, chance: &Chance) -> Result<Option<Vec<Screw>>, StepError> {
        let mut height = 0.0;
        self.fluid.tolerance = self.physics.flow_tolerance(true);
        loop {
            let fitted = self.fit_thermal_flow(chance, height)?;
            self.midpoints.clone_from(&self.state.objects);
            for (object, (midpoint, &motion)) in self.midpoints.iter_mut().zip(&fitted).enumerate() {
                let by = motion * self.physics.half_step();
                if !is_within(by.linear, &self.physics.domain) || !by.angular.is_finite() {
                    return Err(StepError::RanAway { object, distance: 2.0 * by.linear.length() });
                }
                self.physics.kinds[midpoint.kind as usize].displace(midpoint, &self.physics.domain, by);
            }
            let across = self.stencil.grid.box_axes[2];
            if !self.has_leeway(
                fitted.iter().map(|motion| motion.linear[across].abs()).fold(0.0, f64::max) * self.physics.half_step(),
            ) {
                return Ok(None);
            }
            self.mark_midpoints();
            // A midpoint above the field calls for the same flow again, on more layers.
            height = self.height();
            if self.fluid.flow(&self.stencil).covers(DVec3::Z * height) {
                self.constraints.keep_thermal_flow(self.fluid.flow(&self.stencil));
                self.motions.clear();
                self.motions.resize(self.state.objects.len(), Screw::ZERO);
                self.add_flow_at_particles(DVec3::ZERO);
                self.fluid.keep();
                return Ok(Some(fitted));
            }
        }
    }

    /// Solves for v on a field that reaches `height` at least, and returns A(q) v.
    fn fit_thermal_flow(&mut self, chance: &Chance, height: f64) -> Result<Vec<Screw>, StepError> {
        let (physics, stencil, objects) = (&self.physics, &self.stencil, &self.state.objects);
        let moving_kinds = physics.kinds.iter().filter(|kind| kind.body.is_none() && kind.velocity.is_none());
        let moving = || moving_kinds.clone().flat_map(|kind| kind.ids.clone());
        let sharing = Sharing::new(physics, moving_kinds.clone().map(|kind| (Per::Particle, kind.ids.clone())));
        let stand_in = |id: usize| chance.stand_in.get(id).copied().unwrap_or_default();
        let forces: Vec<DVec3> = moving().map(|id| stand_in(id).linear).collect();
        self.particles.place_held(stencil, sharing, moving().map(|id| objects[id].position));
        self.particles.set_forces(stencil, |at| forces[at]);
        self.constraints.place(physics, stencil, objects);
        self.constraints.probe(physics, stencil, objects, chance.direction, &stand_in);
        if chance.thermal.is_some() {
            self.constraints.add_dry_noise(physics, self.state.step);
        }
        self.fluid.cover(self.height().max(self.constraints.probes.height()).max(height))?;
        let drift = [self.particles.spread(stencil, physics.drift_kt()), self.constraints.probes.spread(stencil, 0.0)];
        self.fluid.solve(&[&drift[0], &drift[1]], physics.inertia.is_some(), chance.thermal)?;

        let mut fitted = vec![Screw::ZERO; objects.len()];
        self.particles.read(self.fluid.flow(stencil), |_| false);
        moving().zip(self.particles.readings()).for_each(|(id, flow)| fitted[id] = flow);
        self.constraints.fit(self.fluid.flow(stencil), objects, &mut fitted);
        Ok(fitted)
    }
}
