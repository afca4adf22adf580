//! The particles at time zero.

use std::ops::Range;

use glam::{DQuat, DVec3};
use jostle_base::noise::{Noise, Stream};
use jostle_matter::failure::{Drive, StepError};
use jostle_matter::objects::Object;
use rayon::prelude::*;

use crate::suspension::{Particle, Suspension};

/// Draws for one more place in the fluid.
const MOST_DRAWS: u32 = 100_000;

impl Suspension {
    /// The beads among the `objects` have their places. Each of the `regions` takes the particles with those ids, and the
    /// solvent fills the rest. Only the leader has objects.
    pub fn start(&mut self, mut objects: Vec<Object>, regions: &[(Range<usize>, [DVec3; 2])]) -> Result<(), StepError> {
        let particles = self.dealt(|deal| self.place(&mut objects, regions, deal))?;
        (self.state.objects, self.state.particles) = (objects, particles);
        self.draw_velocities()?;
        self.lend_all();
        self.find_forces(false)
    }

    fn place(
        &self,
        objects: &mut [Object],
        regions: &[(Range<usize>, [DVec3; 2])],
        deal: &mut dyn FnMut(Particle),
    ) -> Result<(), StepError> {
        let (physics, domain, beads) = (&self.physics, &self.physics.domain, self.physics.bead_count());
        let (noise, walls) = (Noise::new(physics.seed, Stream::Placement, 2), &self.walls);
        let is_free = |point: DVec3| !domain.has_surfaces() || (!domain.is_solid_at(point) && walls.is_open(point));
        let mut sites = self.tile.sites(domain, DVec3::ZERO, |point| is_free(point).then_some(point));
        for last in (1..sites.len()).rev() {
            sites.swap(last, (noise.uniforms([last as u32, u32::MAX])[0] * (last + 1) as f64) as usize);
        }
        for (id, &Object { position, image, .. }) in (0..).zip(&objects[..beads]) {
            deal(Particle { position, image, id, ..Particle::default() });
        }
        let mut place = |position: DVec3, id: usize| {
            deal(Particle { position, id: id as u32, ..Particle::default() });
            if let Some(object) = objects.get_mut(id) {
                *object = Object::new(domain, physics.scheme.type_of(id as u32), position, DQuat::IDENTITY);
            }
        };
        let rest = (
            regions.last().map_or(beads, |region| region.0.end)..physics.count(),
            [domain.origin, domain.origin + domain.size],
        );
        for (ids, [low, high]) in regions.iter().cloned().chain([rest]) {
            let mut ids = ids.into_iter();
            sites.retain(|&site| {
                let id = (site.cmpge(low).all() && site.cmple(high).all()).then(|| ids.next()).flatten();
                id.map(|id| place(site, id)).is_none()
            });
            for id in ids {
                let mut draws =
                    (0..MOST_DRAWS).map(|draw| low + (high - low) * noise.uniform_vector([id as u32, draw]));
                place(domain.wrap(draws.find(|&point| is_free(point)).ok_or(StepError::NoRoom)?).0, id);
            }
        }
        Ok(())
    }

    /// Thermal ones, without a mean, on top of the flow.
    fn draw_velocities(&mut self) -> Result<(), StepError> {
        let (ranks, physics, particles) = (self.ranks(), &self.physics, &mut self.state.particles);
        let (noise, speed) = (Noise::new(physics.seed, Stream::StartingFlow, 0), physics.units().velocity);
        particles.par_iter_mut().for_each(|particle| particle.velocity = speed * noise.normal_vector([particle.id, 0]));
        let mean =
            ranks.sum(particles.iter().map(|particle| particle.velocity).sum::<DVec3>()) / physics.count() as f64;
        particles
            .par_iter_mut()
            .for_each(|particle| particle.velocity += physics.initial_flow(particle.position) - mean);
        match particles.iter().all(|particle| particle.velocity.is_finite()) {
            true => Ok(()),
            false => Err(StepError::NoFiniteDriving(Drive::InitialVelocity)),
        }
    }
}
