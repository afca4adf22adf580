//! The mobility N at the present positions, for a caller's own integrator: its product, its noise and its divergence.
//!
//! Nothing else drives the fluid, and all held objects are at rest. The state's step addresses the random numbers.

use glam::DVec3;
use jostle_base::noise::{Noise, Stream};
use jostle_matter::objects::{Object, Screw};

use crate::physics::StepError;
use crate::suspension::Suspension;

impl Suspension {
    pub fn apply_mobility(&mut self, loads: &[Screw]) -> Result<Vec<Screw>, StepError> {
        loads.clone_into(&mut self.forces.loads);
        self.respond(false)?;
        Ok(self.motions_with_dry())
    }

    /// A draw of motions with the covariance 2 kT N/dt: those in the fluid's thermal flow, with their dry noise.
    pub fn thermal_motions(&mut self) -> Result<Vec<Screw>, StepError> {
        let step = self.state.step;
        self.mark_at_rest()?;
        self.fluid.solve(&[], false, self.physics.thermal(step))?;
        self.add_flow_at_particles(DVec3::ZERO);
        if self.physics.has_constraints() {
            self.constraints.add_dry_noise(&self.physics, step);
            self.constraints.keep_thermal_flow(self.fluid.flow(&self.stencil));
            self.forces.loads = vec![Screw::ZERO; self.motions.len()];
            self.add_loaded_motions(false, self.physics.tolerance(false))?;
        }
        let each = self.motions.iter().zip(&self.state.objects).enumerate();
        Ok(each.map(|(id, (&wet, object))| wet + self.dry.noise(&self.physics, step, id, object.kind)).collect())
    }

    /// A draw whose mean is div_q N, by the random difference [N(q + d W/2) - N(q - d W/2)] W/d.
    pub fn mobility_divergence(&mut self) -> Result<Vec<Screw>, StepError> {
        let (physics, noise) =
            (&self.physics, Noise::new(self.physics.seed, Stream::RandomDifference, self.state.step));
        // The difference is off by d^2, and its solves by their tolerance over d.
        let d = physics.resolution.radius().min_element() * physics.tolerance(false).clamp(1e-12, 1e-4).cbrt();
        let (mut loads, mut ends) = (Vec::new(), [Vec::<Object>::new(), Vec::new()]);
        for (id, &object) in self.state.objects.iter().enumerate() {
            let kind = &physics.kinds[object.kind as usize];
            // A turn moves blobs as far as a translation does; the load is scaled the other way.
            let size = kind.body.as_ref().map_or(kind.radius, |body| body.shape.reach().max(kind.radius));
            let linear = noise.normal_vector([id as u32, 0]) * f64::from(kind.velocity.is_none());
            let angular = noise.normal_vector([id as u32, 1]) * f64::from(kind.body.is_some() && kind.spin.is_none());
            loads.push(Screw { linear, angular: angular * size } * d.recip());
            for (end, share) in ends.iter_mut().zip([0.5, -0.5]) {
                let mut moved = object;
                kind.displace(&mut moved, &physics.domain, Screw { linear, angular: angular / size } * (share * d));
                end.push(moved);
            }
        }
        let [ahead, behind] = ends.map(|end| {
            let present = std::mem::replace(&mut self.state.objects, end);
            let motions = self.apply_mobility(&loads);
            self.state.objects = present;
            motions
        });
        Ok(ahead?.into_iter().zip(behind?).map(|(ahead, behind)| ahead - behind).collect())
    }
}
