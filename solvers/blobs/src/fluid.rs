//! The fluid around the blobs: its solver, what drives it, and the latest flow.

use std::sync::Arc;

use glam::DVec3;
use jostle_staggered::{
    Advection, FaceField, FlowSolver, ForceDensity, Grid, Medium, Momentum, OutOfMemory, Plane, Problem, Thermal,
};

use crate::background::Background;
use crate::interpolate::Flow;
use crate::physics::{Flaw, Physics, StepError};
use crate::stencil::{Stencil, layers_for};

/// Layers kept above the highest kernel under an open top, so that a midpoint rarely rises out of the field.
const SPARE_LAYERS: usize = 1;

#[derive(Debug)]
pub(crate) struct Fluid {
    grid: Grid,
    pub background: Background,
    /// With inertia: the momentum at the start of the step, which drives the flow as the background does.
    pub past: Option<Arc<Momentum>>,
    density: f64,
    time_step: f64,
    solver: FlowSolver,
    pub tolerance: f64,
    /// The solves so far, and their iterations.
    pub effort: [u64; 2],
    pub field: FaceField,
    /// Whether `field` includes the background.
    is_driven: bool,
    /// A driven flow that has been set aside, if `is_kept`. Solves then leave the background out.
    kept: Option<FaceField>,
    is_kept: bool,
    /// Under an open top, a flow that carries solutes must cover their box.
    least_layers: usize,
    memory_limit: f64,
}

impl Fluid {
    pub fn new(physics: &Physics, memory_limit: f64) -> Result<Self, OutOfMemory> {
        let grid = &physics.resolution.grid;
        let medium = Medium { viscosity: physics.viscosity, inertia: physics.step_inertia() };
        let mut solver = FlowSolver::new(grid, physics.carving.as_ref(), medium)?;
        solver
            .stress
            .iter_mut()
            .filter(|_| physics.flaw == Some(Flaw::QuietWalls))
            .for_each(|stress| stress.silence_walls());
        let keeps = physics.inertia.is_some() && physics.has_constraints() && physics.kt > 0.0;
        Ok(Self {
            field: FaceField::new(grid, if grid.is_open() { grid.ranks().count().max(2) } else { grid.cells[2] })?,
            grid: *grid,
            background: Background::new(physics)?,
            past: None,
            density: physics.density(),
            time_step: physics.time_step,
            least_layers: if physics.advects() { grid.cells[2] + 1 } else { 0 },
            solver,
            tolerance: physics.flow_tolerance(false),
            effort: [0; 2],
            is_driven: false,
            kept: keeps.then(|| FaceField::new(grid, grid.cells[2])).transpose()?,
            is_kept: false,
            memory_limit,
        })
    }

    /// Under an open top, makes the field just high enough for kernels up to `height` cells. The flow is the same.
    pub fn cover(&mut self, height: f64) -> Result<(), OutOfMemory> {
        if !self.grid.is_open() {
            return Ok(());
        }
        let layers =
            layers_for(height).saturating_add(SPARE_LAYERS).max(self.least_layers).max(self.grid.ranks().count());
        let bytes = FaceField::bytes(&self.grid, self.grid.own_of(layers).len());
        if bytes > self.memory_limit { Err(OutOfMemory { bytes }) } else { self.field.set_layers(layers) }
    }

    /// Solves for the sum of `forces`, and of the background and the past if `is_driven`.
    pub fn solve(
        &mut self,
        forces: &[&dyn ForceDensity],
        is_driven: bool,
        thermal: Option<Thermal>,
    ) -> Result<(), StepError> {
        self.is_driven = is_driven && !self.is_kept;
        let (background, past) =
            (self.is_driven.then_some(&self.background), self.past.as_deref().filter(|_| self.is_driven));
        let momentum = past.map(|past| past.force(&self.grid, self.density, self.time_step));
        let problem = Problem {
            force: &sum_of(forces, background, momentum),
            thermal,
            sliding: background.map(|background| &background.sliding),
            start: past.map(|past| &past.velocity),
            tolerance: self.tolerance,
        };
        let found = self.solver.solve(problem, &mut self.field);
        self.effort = [self.effort[0] + 1, self.effort[1] + found.iterations as u64];
        match found.residual <= self.tolerance {
            true => Ok(()),
            false => Err(StepError::FlowNotConverged { iterations: found.iterations, residual: found.residual }),
        }
    }

    /// Of the last solve, which was of these `forces`, driven and without noise.
    pub fn pressure(&self, forces: &[&dyn ForceDensity]) -> Vec<f64> {
        let momentum = self.past.as_ref().map(|past| past.force(&self.grid, self.density, self.time_step));
        self.solver.pressure(&sum_of(forces, Some(&self.background), momentum), &self.field)
    }

    /// With inertia, sets the latest flow aside: the step's whole flow is that plus the flow of the loads.
    pub fn keep(&mut self) {
        if let Some(kept) = &mut self.kept {
            std::mem::swap(kept, &mut self.field);
            self.is_kept = true;
        }
    }

    pub fn add_kept(&mut self) {
        if let Some(kept) = self.kept.as_ref().filter(|_| std::mem::take(&mut self.is_kept)) {
            self.field.add(kept);
        }
    }

    pub fn flow<'a>(&'a self, stencil: &'a Stencil) -> Flow<'a> {
        Flow { stencil, field: &self.field, walls: self.is_driven.then_some(&self.background.walls) }
    }

    /// The flow at this instant: with inertia that at the start of the step, and otherwise the latest.
    pub fn present<'a>(&'a self, stencil: &'a Stencil) -> Flow<'a> {
        let at_start =
            |past: &'a Arc<Momentum>| Flow { stencil, field: &past.velocity, walls: Some(&self.background.walls) };
        self.past.as_ref().map_or(self.flow(stencil), at_start)
    }

    /// The latest flow plus a `uniform` one, to carry solutes.
    pub fn advection(&self, uniform: DVec3) -> Advection<'_> {
        Advection { grid: &self.grid, velocity: &self.field, uniform: self.grid.vector_to_grid(uniform) }
    }
}

fn sum_of<'a>(
    forces: &'a [&dyn ForceDensity],
    background: Option<&'a Background>,
    momentum: Option<impl ForceDensity + 'a>,
) -> impl ForceDensity + 'a {
    move |component: usize, layer: usize, plane: &mut Plane| {
        forces.iter().for_each(|force| force.add_to(component, layer, plane));
        background.iter().for_each(|background| background.add_to(component, layer, plane));
        momentum.iter().for_each(|momentum| momentum.add_to(component, layer, plane));
    }
}
