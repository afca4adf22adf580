//! The solve of (decay - chi lap) c = f in a duct, a closed box or round solids, which let nothing through.

use std::sync::Arc;

use jostle_base::domain::Side;
use jostle_base::krylov::{ConjugateGradients, Convergence};

use super::carving::Carving;
use super::graph::Graph;
use super::multigrid::Elliptic;
use super::nearest::NearestWet;
use crate::field::CellField;
use crate::grid::Grid;
use crate::stokes::ForceDensity;

/// So tight that the solves built on this one see a linear operator, and that a solute's budget closes.
pub const SCALAR_TOLERANCE: f64 = 1e-11;

/// The links between cells through open faces, each with `weight(axis, face)`.
pub(super) fn cell_links(carving: &Carving, grid: &Grid, weight: impl Fn(usize, usize) -> f64) -> Graph {
    Graph::of_links(grid, |cell, axis| {
        let face = grid.index(grid.next_to(cell, axis, 1));
        carving.is_open(axis, face).then(|| weight(axis, face) * grid.squared_step(axis))
    })
}

#[derive(Debug)]
pub struct CarvedDiffusion {
    carving: Arc<Carving>,
    grid: Grid,
    pub nearest: NearestWet,
    system: Elliptic,
    iteration: ConjugateGradients,
    scale: f64,
    /// With neither decay nor a wall of fixed value, the mean of f is dropped and that of c is zero.
    pub is_singular: bool,
}

impl CarvedDiffusion {
    /// The `grid` has the scalar's own sides: no-slip for a fixed value, and free-slip for a fixed flux.
    pub fn new(grid: &Grid, carving: &Arc<Carving>, diffusivity: f64, decay: f64) -> Self {
        let (mut graph, scale) = (cell_links(carving, grid, |_, _| 1.0), grid.spacing.z.powi(2) / diffusivity);
        let own = grid.own_indices();
        own.clone()
            .filter(|&cell| carving.is_wet(cell))
            .for_each(|cell| graph.of_volume[cell - own.start] = decay * scale);
        for (axis, end) in grid.walls().filter(|&(axis, end)| grid.sides[axis][end] == Side::NoSlip) {
            for cell in grid.own_beside(axis, end).map(|cell| grid.index(cell)).filter(|&cell| carving.is_wet(cell)) {
                graph.to_walls[cell - own.start] += 2.0 * grid.squared_step(axis);
            }
        }
        let is_singular = decay == 0.0 && !grid.ranks().any(graph.to_walls.iter().any(|&weight| weight != 0.0));
        Self {
            carving: carving.clone(),
            grid: *grid,
            nearest: NearestWet::new(carving, grid),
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
        let (carving, grid, own) = (&*self.carving, &self.grid, self.grid.own_indices());
        field.set_to(of_fluid);
        let values = field.values(0).zip(own.clone());
        let mut source: Vec<f64> =
            values.map(|(value, cell)| self.scale * value * f64::from(carving.is_wet(cell))).collect();
        field.set_to(of_objects);
        self.nearest.add_to_wet(&field.values(0).map(|value| self.scale * value).collect::<Vec<f64>>(), &mut source);
        if self.is_singular {
            carving.remove_means(grid, &mut source);
        }
        let (mut solution, convergence) = self.system.solve(&mut source, SCALAR_TOLERANCE, &mut self.iteration);
        if self.is_singular {
            carving.remove_means(grid, &mut solution);
        }
        self.nearest.fill_dry(&mut solution);
        field.fill(|_, cell| solution[grid.index(cell) - own.start] + uniform);
        convergence
    }
}
