//! A caller's changes between steps. Fields have a value a cell, with the box's x fastest.

use std::sync::Arc;

use glam::DVec3;
use jostle_matter::objects::{Object, Screw};
use jostle_staggered::{FaceField, Momentum};

use crate::inertia::Projector;
use crate::physics::StepError;
use crate::suspension::Suspension;

impl Suspension {
    pub fn set_extra_loads(&mut self, loads: &[Screw]) -> Result<(), StepError> {
        loads.clone_into(&mut self.forces.extra);
        Ok(())
    }

    pub fn put(&mut self, objects: Vec<Object>, vertices: Vec<DVec3>) -> Result<(), StepError> {
        (self.state.objects, self.state.vertices) = (objects, vertices);
        self.state.recent_flow.clear();
        self.forces.forget_neighbours();
        self.evaluate_forces()
    }

    fn in_grid_order<T: Copy + Default>(&self, values: &[T]) -> Vec<T> {
        let (grid, mut ordered) = (&self.physics.resolution.grid, vec![T::default(); values.len()]);
        grid.own_cells_in_box_order().zip(values).for_each(|((_, place), &value)| ordered[place] = value);
        ordered
    }

    /// Of a transient solute. What that adds counts as supplied.
    pub fn set_concentration(&mut self, solute: usize, values: &[f64]) {
        let (mut ordered, grid) = (self.in_grid_order(values), &self.physics.resolution.grid);
        if let Some(carving) = &self.physics.carving {
            ordered.iter_mut().enumerate().filter(|cell| !carving.is_wet(cell.0)).for_each(|cell| *cell.1 = 0.0);
        }
        let state = &mut self.state.solutes[solute];
        let gain = ordered.iter().sum::<f64>() - state.concentration.iter().sum::<f64>();
        (state.budget.supplied, state.concentration) = (state.budget.supplied + gain * grid.cell_volume(), ordered);
    }

    /// With inertia. Each face takes the mean of its two cells, and the flow then loses its divergence. Particles go with it.
    pub fn set_flow(&mut self, velocities: &[DVec3]) -> Result<(), StepError> {
        self.start()?;
        let (ordered, physics, grid) = (self.in_grid_order(velocities), &self.physics, &self.physics.resolution.grid);
        let mut given = FaceField::new(grid, grid.cells[2])?;
        given.fill(|c, cell| {
            let [above, below] = [cell, grid.next_to(cell, c, 0)].map(|cell| ordered[grid.index(cell)]);
            physics.on_open_face(c, cell, |_| 0.5 * (above + below))
        });
        let flow = Projector::new(physics)?.project(physics, &[&given], None, Some(&self.fluid.background.sliding))?;
        let advects = physics.inertia.as_ref().is_some_and(|inertia| inertia.advects);
        self.state.momentum = Some(Arc::new(Momentum::new(flow, advects)));
        self.start()?;
        self.state.velocities = self.velocities_without_drift()[..self.physics.particle_count()].into();
        Ok(())
    }
}
