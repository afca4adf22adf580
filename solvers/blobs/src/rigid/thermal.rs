//! The constraints' part in the thermal half of a step: kT div_q A^T, dry noise, and A itself.

use glam::{DQuat, DVec3};
use jostle_base::noise::Stream;
use jostle_matter::objects::{Object, Screw};

use super::{Constraints, Role, each_object};
use crate::chemistry::Chemistry;
use crate::interpolate::Flow;
use crate::physics::Physics;
use crate::stencil::Stencil;

/// The random difference moves blobs by about this many of their radii.
const DIFFERENCE: f64 = 1e-4;

impl Constraints {
    pub fn clear_thermal_flow(&mut self) {
        self.thermal_flow.clear();
        self.thermal_flow.resize(self.roles.len(), DVec3::ZERO);
    }

    /// Puts (kT/d) [A^T(q + d W/2) - A^T(q - d W/2)] W on the probes, for each body's `direction` W, plus A^T of its
    /// `extra` load. What these forces do through dry mobility starts the thermal flow.
    pub fn probe(
        &mut self,
        physics: &Physics,
        stencil: &Stencil,
        objects: &[Object],
        direction: &dyn Fn(usize) -> Screw,
        extra: &dyn Fn(usize) -> Screw,
    ) {
        self.clear_thermal_flow();
        let (mut points, mut forces) = (Vec::new(), Vec::new());
        for block in &self.blocks {
            let kind = &physics.kinds[block.kind];
            let Some(body) = kind.body.as_ref().filter(|_| kind.velocity.is_none() || kind.spin.is_none()) else {
                continue;
            };
            // A turn moves blobs as far as a translation does; the load is scaled the other way.
            let (size, d) = (body.shape.reach().max(kind.radius), DIFFERENCE * kind.radius);
            for (id, sites) in block.objects() {
                let Screw { linear, angular } = direction(id);
                let (linear, angular) =
                    (linear * f64::from(kind.velocity.is_none()), angular * f64::from(kind.spin.is_none()));
                for sign in [0.5, -0.5] {
                    let position = objects[id].position + sign * d * linear;
                    let orientation = DQuat::from_scaled_axis(sign * d / size * angular) * objects[id].orientation;
                    let load = Screw { linear, angular: angular * size } * (2.0 * sign * physics.drift_kt() / d)
                        + extra(id) * 0.5;
                    let own_load = load.rotated(orientation.inverse());
                    for (blob, site) in sites.clone().enumerate() {
                        let force = orientation * block.model.fitted_share_of(own_load, blob);
                        points.push(physics.domain.inside(position + orientation * body.shape.blobs[blob]));
                        forces.push(force);
                        self.thermal_flow[site] += block.dry * force;
                    }
                }
            }
        }
        self.probes.place(stencil, points.into_iter());
        self.probes.set_forces(stencil, |at| forces[at]);
    }

    pub fn add_dry_noise(&mut self, physics: &Physics, step: u64) {
        for block in self.blocks.iter().filter(|block| block.dry != DVec3::ZERO && block.role != Role::Inertia) {
            for (id, sites) in block.objects() {
                for (blob, flow) in self.thermal_flow[sites].iter_mut().enumerate() {
                    let site = [physics.holding.id(id) as u32, if block.is_spin() { u32::MAX } else { blob as u32 }];
                    *flow += physics.dry_noise(Stream::DryBlobs, step, site, block.dry);
                }
            }
        }
    }

    /// Adds to each body's entry the free motion that fits the flow, and the dry thermal flow, at its blobs.
    pub fn fit(&mut self, flow: Flow, objects: &[Object], fitted: &mut [Screw]) {
        let velocities: Vec<DVec3> = Self::read(&mut self.sites, &self.roles, flow)
            .zip(&self.thermal_flow)
            .map(|(wet, dry)| wet + dry)
            .collect();
        for (block, id, sites) in each_object(&self.blocks) {
            fitted[id] += block.model.fitted(&velocities[sites], objects[id].orientation);
        }
    }

    /// Makes the next [`Self::fit`] leave out what the bodies' slips add to the flow at their blobs.
    pub fn discount_slips(&mut self, physics: &Physics, chemistry: &Chemistry, objects: &[Object], time: f64) {
        for (block, id, sites) in each_object(&self.blocks) {
            let (kind, turn) = (&physics.kinds[block.kind], objects[id].orientation);
            let Some(body) = &kind.body else { continue };
            for (blob, flow) in self.thermal_flow[sites].iter_mut().enumerate() {
                *flow -= block.slips(body, turn, blob, time, chemistry.phoresis(block.kind, kind, id, blob))[1];
            }
        }
    }

    /// Adds the flow at the sites to the thermal flow, for the next solve.
    pub fn keep_thermal_flow(&mut self, flow: Flow) {
        Self::read(&mut self.sites, &self.roles, flow).zip(&mut self.thermal_flow).for_each(|(wet, sum)| *sum += wet);
    }
}
