//! Cells by immersed boundary: vertices spread their forces, and move with the step's whole flow.

use glam::DVec3;
use jostle_matter::holding::Per;
use jostle_matter::moves::is_within;

use crate::keeping::Sharing;
use crate::physics::StepError;
use crate::suspension::Suspension;

impl Suspension {
    /// Puts the vertices' markers in place, with the forces that were last found.
    pub(crate) fn load_vertices(&mut self) {
        let found = &self.forces.cells;
        let wrapped = self.state.vertices.iter().map(|&vertex| self.physics.domain.wrap(vertex).0);
        self.vertices.place_held(&self.stencil, Sharing::of_all(&self.physics, Per::Vertex), wrapped);
        self.vertices.set_forces(&self.stencil, |vertex| found.loads[vertex].force);
    }

    /// After the objects have ended the step. With noise they take the flow at their midpoints, as free particles do.
    pub(crate) fn move_cells(&mut self) -> Result<(), StepError> {
        let (physics, found, flow) = (&self.physics, &self.forces.cells, self.fluid.flow(&self.stencil));
        let leeway = self.leeway();
        let is_sound = |velocity: DVec3| {
            is_within(velocity * physics.time_step, &physics.domain)
                && velocity.abs().max_element() * physics.half_step() <= leeway
        };
        let read = |markers: &mut crate::markers::Markers| {
            markers.read(flow, |_| false);
            let velocities: Vec<DVec3> =
                markers.readings().map(|reading| reading.linear + self.constraints.uniform_flow).collect();
            match velocities.iter().position(|&velocity| !is_sound(velocity)) {
                Some(vertex) => Err(StepError::Torn { cell: physics.cells.owner(vertex).id }),
                None => Ok(velocities),
            }
        };
        let mut velocities = read(&mut self.vertices)?;
        if physics.half_step() > 0.0 {
            let midpoints = self
                .state
                .vertices
                .iter()
                .zip(&velocities)
                .map(|(position, velocity)| position + physics.half_step() * velocity);
            let wrapped = midpoints.map(|point| physics.domain.inside(point));
            self.vertices.place_held(&self.stencil, Sharing::of_all(physics, Per::Vertex), wrapped);
            velocities = read(&mut self.vertices)?;
        }
        velocities.iter_mut().for_each(|velocity| *velocity *= physics.time_step);
        found.advance(physics, self.state.step - 1, &mut self.state.vertices, &mut velocities);
        Ok(())
    }
}
