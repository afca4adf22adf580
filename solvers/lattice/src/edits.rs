//! A caller's changes between steps.

use glam::DVec3;
use jostle_matter::failure::StepError;
use jostle_matter::objects::{Object, Screw};

use crate::bounce::Bounce;
use crate::d3q19::equilibrium;
use crate::suspension::Suspension;

impl Suspension {
    pub fn set_extra_loads(&mut self, loads: &[Screw]) -> Result<(), StepError> {
        loads.clone_into(&mut self.forces.extra);
        Ok(())
    }

    pub fn put(&mut self, objects: Vec<Object>, vertices: Vec<DVec3>) -> Result<(), StepError> {
        (self.state.objects, self.state.vertices) = (objects, vertices);
        (self.bounce, self.lubrication) = (Bounce::new(&self.physics), Default::default());
        self.forces.forget_neighbours();
        self.evaluate_forces()
    }

    /// Whether the fluid is stepped at all.
    pub fn can_flow(&self) -> bool {
        !self.is_still
    }

    /// Gives each node of the fluid a velocity, with x fastest. It keeps its pressure and its viscous stress.
    pub fn set_flow(&mut self, velocities: &[DVec3]) -> Result<(), StepError> {
        let (before, [nx, ny, nz], unit) = (self.cell_fields()?, self.physics.scheme.cells, self.units.velocity);
        let mut values = vec![0.0; nx];
        for (q, at) in (0..Self::DIRECTIONS).flat_map(|q| (0..ny * nz).map(move |at| (q, at))) {
            let (row, first) = ([at % ny, at / ny], at * nx);
            self.read_row(q, row, &mut values);
            for (value, node) in values.iter_mut().zip(first..).filter(|each| !before.is_solid[each.1]) {
                let [new, old] =
                    [velocities[node], before.velocity[node].into()].map(|u| equilibrium(q, 0.0, u / unit));
                *value += new - old;
            }
            self.write_row(q, row, &values);
        }
        Ok(())
    }
}
