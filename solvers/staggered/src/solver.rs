//! The solve of (inertia - eta lap) v + grad p = f, div v = 0, by the fastest way that the geometry allows.

use std::sync::Arc;

use jostle_base::krylov::Convergence;

use crate::carved::{CarvedSolver, Carving, Sliding};
use crate::field::{FaceField, OutOfMemory, Plane};
use crate::grid::Grid;
use crate::pressure::pressure;
use crate::stokes::{ForceDensity, StokesSolver, Thermal};
use crate::stress::Stress;
use crate::walled::WalledSolver;

pub(crate) const MOST_ITERATIONS: usize = 400;

#[derive(Clone, Copy, Debug)]
pub struct Medium {
    pub viscosity: f64,
    /// 2 rho/dt, or zero for Stokes flow.
    pub inertia: f64,
}

/// What a flow is solved for.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub force: &'a dyn ForceDensity,
    pub thermal: Option<Thermal>,
    pub sliding: Option<&'a Sliding>,
    /// The flow at the start of a step with inertia, if `force` holds its momentum.
    pub start: Option<&'a FaceField>,
    pub tolerance: f64,
}

impl<'a> Problem<'a> {
    pub fn new(force: &'a dyn ForceDensity, tolerance: f64) -> Self {
        Self { force, thermal: None, sliding: None, start: None, tolerance }
    }
}

#[derive(Debug)]
enum Way {
    Direct(Box<StokesSolver>),
    Walled(Box<WalledSolver>),
    Carved(Box<CarvedSolver>),
}

#[derive(Debug)]
pub struct FlowSolver {
    grid: Grid,
    medium: Medium,
    way: Way,
    /// The noise, unless the direct solver draws its own.
    pub stress: Option<Stress>,
}

impl FlowSolver {
    /// `solids` is `None` if there are none. Under an open top there can be neither solids, side walls nor inertia.
    pub fn new(grid: &Grid, solids: Option<&Arc<Carving>>, medium: Medium) -> Result<Self, OutOfMemory> {
        let way = match solids {
            Some(carving) => Way::Carved(CarvedSolver::new(carving, grid, medium).into()),
            None if grid.has_side_walls() => Way::Walled(WalledSolver::new(grid, medium)?.into()),
            None => Way::Direct(StokesSolver::new(grid, medium).into()),
        };
        let needs_stress = medium.inertia > 0.0 || !matches!(way, Way::Direct(_));
        Ok(Self { grid: *grid, medium, way, stress: needs_stress.then(|| Stress::new(grid, solids.map(Arc::as_ref))) })
    }

    /// The memory that a solver takes on the current threads, without any field.
    pub fn bytes(grid: &Grid, has_solids: bool) -> f64 {
        let [nx, ny, nz] = grid.cells.map(|count| count as f64);
        match (has_solids, grid.has_side_walls()) {
            (true, _) => CarvedSolver::BYTES_A_CELL * nx * ny * nz,
            (false, true) => 600.0 * (nx * ny + ny * nz + nz * nx),
            (false, false) => StokesSolver::bytes(grid),
        }
    }

    /// Under an open top the field's layers may be any number that covers the force; in other boxes they are the grid's.
    pub fn solve(&mut self, problem: Problem, velocity: &mut FaceField) -> Convergence {
        let (viscosity, volume) = (self.medium.viscosity, self.grid.cell_volume());
        let own_noise = problem.thermal.filter(|_| self.stress.is_none());
        let noise = self.stress.as_mut().zip(problem.thermal).map(|(stress, thermal)| {
            stress.divergence(thermal.noise, (2.0 * viscosity * thermal.kt_per_time / volume).sqrt())
        });
        let force = |component: usize, layer: usize, plane: &mut Plane| {
            problem.force.add_to(component, layer, plane);
            noise.iter().for_each(|noise| noise.add_to(component, layer, plane));
        };
        match &mut self.way {
            Way::Direct(solver) => {
                solver.solve(&force, own_noise, velocity);
                Convergence { iterations: 0, residual: 0.0 }
            }
            Way::Walled(solver) => solver.solve(&force, problem.tolerance, velocity),
            Way::Carved(solver) => solver.solve(&force, problem.sliding, problem.start, problem.tolerance, velocity),
        }
    }

    /// The pressure at cell centres of the last solve, which was of `force` without noise and gave `velocity`.
    pub fn pressure(&self, force: &dyn ForceDensity, velocity: &FaceField) -> Vec<f64> {
        match &self.way {
            Way::Carved(solver) => solver.pressure(),
            _ => pressure(&self.grid, self.medium, force, velocity),
        }
    }
}
