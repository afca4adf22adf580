//! A caller's changes between steps. The forces of the coming step are found anew.

use glam::DVec3;
use jostle_matter::failure::StepError;
use jostle_matter::objects::{Object, Screw};

use crate::suspension::Suspension;

impl Suspension {
    pub fn set_extra_loads(&mut self, loads: &[Screw]) -> Result<(), StepError> {
        loads.clone_into(&mut self.loads.beads.forces.extra);
        self.loads.find_on_beads(&self.physics, self.state.step)
    }

    /// Whether a point is outside the walls, where they are now.
    pub fn is_in_fluid(&self, point: DVec3) -> bool {
        self.walls.depth(&self.physics, point) <= 0.0 && self.walls.is_open(point)
    }

    /// The particles keep their velocities.
    pub fn put(&mut self, objects: Vec<Object>) -> Result<(), StepError> {
        for particle in &mut self.state.particles {
            if let Some(object) = objects.get(particle.id as usize) {
                (particle.position, particle.image) = (object.position, object.image);
            }
        }
        self.loads.beads.start(&objects[..self.physics.bead_count()], self.time());
        self.state.objects = objects;
        self.find_forces(false)
    }
}
