//! The force of a solved flow on each wall and solid: what the links that end on it pull, and the pressure pushes.
//!
//! These are the very terms of the discrete equations, so in a steady flow they sum to the force on the fluid. The
//! body force on the fluid between the last faces and a surface goes straight to that surface.

use glam::DVec3;
use jostle_base::domain::Side;

use crate::carved::{Carving, Sliding};
use crate::field::FaceField;
use crate::grid::Grid;
use crate::walls::WallValues;

/// A flow with all that its surfaces need.
pub struct Traction<'a> {
    pub grid: &'a Grid,
    pub viscosity: f64,
    pub velocity: &'a FaceField,
    pub pressure: &'a [f64],
    /// The body force's component on a face.
    pub body_force: &'a dyn Fn(usize, [usize; 3]) -> f64,
    pub walls: &'a WallValues<3>,
    pub solids: Option<(&'a Carving, &'a Sliding)>,
}

impl Traction<'_> {
    /// On the grid's axes.
    pub fn on_wall(&self, axis: usize, end: usize) -> DVec3 {
        let (grid, first, mut force) = (self.grid, self.grid.own_indices().start, DVec3::ZERO);
        let drag = self.viscosity / grid.spacing[axis].powi(2);
        for cell in grid.own_beside(axis, end) {
            force[axis] += (2.0 * end as f64 - 1.0) * self.pressure[grid.index(cell) - first] / grid.spacing[axis];
            for component in 0..3 {
                let face = if (component, end) == (axis, 0) { grid.next_to(cell, axis, 1) } else { cell };
                let is_open = !grid.is_beside_wall(face, component, 0)
                    && self.solids.is_none_or(|(carving, _)| carving.is_open(component, grid.index(face)));
                let weight =
                    if component == axis { 1.0 } else { 2.0 * f64::from(grid.sides[axis][end] == Side::NoSlip) };
                let slip = self.velocity.get(component, face) - self.walls.get(axis, end, component, cell);
                let between = if component == axis { 0.5 * (self.body_force)(component, face) } else { 0.0 };
                force[component] += f64::from(is_open) * (weight * drag * slip + between);
            }
        }
        grid.ranks().sum(force) * grid.cell_volume()
    }

    /// On the grid's axes. A solid also gets what objects have `spread` onto the faces inside it.
    pub fn on_solids(&self, count: usize, spread: &FaceField) -> Vec<DVec3> {
        let (grid, mut forces) = (self.grid, vec![DVec3::ZERO; count]);
        let Some((carving, sliding)) = self.solids else { return forces };
        let own = grid.own_indices();
        for (at, cut) in carving.cuts.iter().enumerate().filter(|each| own.contains(&each.1.face)) {
            let slip =
                self.velocity.get(cut.component, grid.cell_at(cut.face)) - sliding.on_cuts.get(at).unwrap_or(&0.0);
            let between = carving.sliver(cut) * (self.body_force)(cut.component, grid.cell_at(cut.face));
            forces[cut.solid][cut.component] += self.viscosity * cut.weight * slip + between;
        }
        for ((cell, pressure), component) in
            grid.own_cells().zip(self.pressure).flat_map(|each| [0, 1, 2].map(|c| (each, c)))
        {
            let [low, high] =
                [cell, grid.next_to(cell, component, 1)].map(|face| carving.solid_at(component, grid.index(face)));
            let push = pressure / grid.spacing[component];
            low.into_iter().for_each(|solid| forces[solid][component] += spread.get(component, cell) - push);
            high.into_iter().for_each(|solid| forces[solid][component] += push);
        }
        grid.ranks().add_up(&mut forces);
        forces.into_iter().map(|force| force * grid.cell_volume()).collect()
    }
}
