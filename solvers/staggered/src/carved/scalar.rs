//! The solve of (decay - chi lap) c = f in a duct, a closed box or round solids, which let nothing through.

use std::sync::Arc;

use jostle_base::domain::Side;
use jostle_base::krylov::{ConjugateGradients, Convergence};

use super::carving::Carving;
use super::matrix::Graph;
use super::multigrid::Elliptic;
use crate::field::CellField;
use crate::grid::Grid;
use crate::stokes::ForceDensity;

/// So tight that the solves built on this one see a linear operator, and that a solute's budget closes.
pub const SCALAR_TOLERANCE: f64 = 1e-11;

/// The links between cells through open faces, each with `weight(axis, face)`.
pub(super) fn cell_links(carving: &Carving, weight: impl Fn(usize, usize) -> f64) -> Graph {
    let (grid, mut graph) = (&carving.grid, Graph::new(carving.grid.cells));
    for (face, cell) in grid.each_cell().enumerate() {
        for axis in (0..3).filter(|&axis| carving.is_open(axis, face)) {
            graph.links.push((
                grid.index(grid.next_to(cell, axis, 0)) as u32,
                face as u32,
                weight(axis, face) * grid.squared_step(axis),
            ));
        }
    }
    graph
}

#[derive(Debug)]
pub struct CarvedDiffusion {
    carving: Arc<Carving>,
    system: Elliptic,
    iteration: ConjugateGradients,
    scale: f64,
    /// With neither decay nor a wall of fixed value, the mean of f is dropped and that of c is zero.
    pub is_singular: bool,
}

impl CarvedDiffusion {
    /// The `grid` has the scalar's own sides: no-slip for a fixed value, and free-slip for a fixed flux.
    pub fn new(grid: &Grid, carving: &Arc<Carving>, diffusivity: f64, decay: f64) -> Self {
        let (mut graph, scale) = (cell_links(carving, |_, _| 1.0), grid.spacing.z.powi(2) / diffusivity);
        (0..grid.cell_count())
            .filter(|&cell| carving.is_wet(cell))
            .for_each(|cell| graph.of_volume[cell] = decay * scale);
        for (axis, end) in grid.walls().filter(|&(axis, end)| grid.sides[axis][end] == Side::NoSlip) {
            for cell in grid.each_beside(axis, end).map(|cell| grid.index(cell)).filter(|&cell| carving.is_wet(cell)) {
                graph.to_walls[cell] += 2.0 * grid.squared_step(axis);
            }
        }
        let is_singular = decay == 0.0 && graph.to_walls.iter().all(|&weight| weight == 0.0);
        Self {
            carving: carving.clone(),
            system: Elliptic::new(graph),
            iteration: ConjugateGradients::default(),
            scale,
            is_singular,
        }
    }

    /// Sets `field` to the solution plus a `uniform` value. The source `of_fluid` counts in wet cells only. A dry cell
    /// takes the value of the nearest wet one, and hands it what it gets of the source `of_objects`.
    pub fn solve(
        &mut self,
        of_fluid: &dyn ForceDensity,
        of_objects: &dyn ForceDensity,
        uniform: f64,
        field: &mut CellField,
    ) -> Convergence {
        let carving = &*self.carving;
        field.set_to(of_fluid);
        let mut source: Vec<f64> = field
            .values(0)
            .enumerate()
            .map(|(cell, value)| self.scale * value * f64::from(carving.is_wet(cell)))
            .collect();
        field.set_to(of_objects);
        field.values(0).zip(&carving.nearest_wet).for_each(|(value, &wet)| source[wet as usize] += self.scale * value);
        if self.is_singular {
            carving.remove_means(&mut source);
        }
        let (mut solution, convergence) = self.system.solve(&mut source, SCALAR_TOLERANCE, &mut self.iteration);
        if self.is_singular {
            carving.remove_means(&mut solution);
        }
        field.fill(|_, cell| solution[carving.nearest_wet[carving.grid.index(cell)] as usize] + uniform);
        convergence
    }
}
