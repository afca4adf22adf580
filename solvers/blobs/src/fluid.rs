//! The fluid around the blobs: its solver, what drives it, and the latest flow.

use glam::DVec3;
use jostle_base::domain::Side;
use jostle_staggered::{Advection, FaceField, ForceDensity, Grid, OutOfMemory, Plane, StokesSolver, Thermal, pressure};

use crate::background::Background;
use crate::interpolate::Flow;
use crate::physics::Physics;
use crate::stencil::{Stencil, layers_for};

/// Layers kept above the highest kernel under an open top, so that a midpoint rarely rises out of the field.
const SPARE_LAYERS: usize = 1;

/// A flow at cell centres on the box's axes, x fastest.
#[derive(Clone, Debug)]
pub struct CellFields {
    pub velocity: Vec<[f64; 3]>,
    pub pressure: Vec<f64>,
    pub solutes: Vec<Vec<f64>>,
}

/// Averages of a flow, on the box's axes.
#[derive(Clone, Copy, Debug)]
pub struct MeanFlow {
    /// Over the whole box, the objects' insides included. Not a number under an open top.
    pub velocity: DVec3,
    /// Between two no-slip walls: the mean of their shear stresses, and what it would be in the bare fluid.
    pub shear_stress: Option<[DVec3; 2]>,
}

#[derive(Debug)]
pub(crate) struct Fluid {
    grid: Grid,
    pub background: Background,
    viscosity: f64,
    solver: StokesSolver,
    field: FaceField,
    /// Whether `field` includes the background.
    is_driven: bool,
    /// Under an open top, a flow that carries solutes must cover their box.
    least_layers: usize,
    memory_limit: f64,
}

impl Fluid {
    pub fn new(physics: &Physics, memory_limit: f64) -> Result<Self, OutOfMemory> {
        let (grid, viscosity) = (&physics.resolution.grid, physics.viscosity);
        Ok(Self {
            field: FaceField::new(grid, if grid.is_open() { 2 } else { grid.cells[2] })?,
            grid: *grid,
            background: Background::new(physics)?,
            least_layers: if physics.advects() { grid.cells[2] + 1 } else { 0 },
            viscosity,
            solver: StokesSolver::new(grid, viscosity),
            is_driven: false,
            memory_limit,
        })
    }

    /// Under an open top, makes the field just high enough for kernels up to `height` cells. The flow is the same.
    pub fn cover(&mut self, height: f64) -> Result<(), OutOfMemory> {
        if !self.grid.is_open() {
            return Ok(());
        }
        let layers = layers_for(height).saturating_add(SPARE_LAYERS).max(self.least_layers);
        let bytes = FaceField::bytes(&self.grid, layers);
        if bytes > self.memory_limit { Err(OutOfMemory { bytes }) } else { self.field.set_layers(layers) }
    }

    /// Solves for the sum of `forces`, and of the background if `is_driven`.
    pub fn solve(&mut self, forces: &[&dyn ForceDensity], is_driven: bool, thermal: Option<Thermal>) {
        self.is_driven = is_driven;
        self.solver.solve(&sum_of(forces, is_driven.then_some(&self.background)), thermal, &mut self.field);
    }

    pub fn flow<'a>(&'a self, stencil: &'a Stencil) -> Flow<'a> {
        Flow { stencil, field: &self.field, walls: self.background.walls.as_ref().filter(|_| self.is_driven) }
    }

    /// The latest flow plus a `uniform` one, to carry solutes.
    pub fn advection(&self, uniform: DVec3) -> Advection<'_> {
        Advection { grid: &self.grid, velocity: &self.field, uniform: self.grid.vector_to_grid(uniform) }
    }

    /// Averages of the latest flow plus a `uniform` one.
    pub fn mean_flow(&self, uniform: DVec3) -> MeanFlow {
        let (grid, layers) = (&self.grid, self.field.layers());
        let of_layer =
            |field: &FaceField, layer: usize| grid.vector_to_box([0, 1, 2].map(|c| field.plane_mean(c, layer)).into());
        let total: DVec3 = (0..layers).map(|layer| of_layer(&self.field, layer)).sum();
        let shear_stress = self.background.walls.as_ref().filter(|_| grid.ends == [Side::NoSlip; 2]).map(|walls| {
            let sliding = of_layer(walls, 1) - of_layer(walls, 0);
            let beside_walls = sliding - (of_layer(&self.field, layers - 1) - of_layer(&self.field, 0));
            [beside_walls, sliding / layers as f64].map(|rise| self.viscosity * rise / grid.spacing.z)
        });
        MeanFlow { velocity: if grid.is_open() { DVec3::NAN } else { total / layers as f64 + uniform }, shear_stress }
    }

    /// The driven flow of `forces` plus a `uniform` one, without noise, over the whole box.
    pub fn cell_fields(&mut self, forces: &[&dyn ForceDensity], uniform: DVec3) -> CellFields {
        self.solve(forces, true, None);
        let (grid, field) = (&self.grid, &self.field);
        let on_grid = pressure(grid, self.viscosity, &sum_of(forces, Some(&self.background)), field);
        let cells = || grid.each_cell_in_box_order();
        let centred = |cell: [usize; 3], c: usize| {
            let mut next = cell;
            // Past a top wall this wraps to the floor's face, where the velocity is zero too.
            next[c] = (cell[c] + 1) % if c == 2 { field.layers() } else { grid.cells[c] };
            0.5 * (field.get(c, cell) + field.get(c, next)) + uniform[grid.box_axes[c]]
        };
        CellFields {
            solutes: Vec::new(),
            velocity: cells().map(|cell| grid.to_box_axes([0, 1, 2].map(|c| centred(cell, c)))).collect(),
            pressure: cells().map(|[i, j, k]| on_grid[i + grid.cells[0] * (j + grid.cells[1] * k)]).collect(),
        }
    }
}

fn sum_of<'a>(forces: &'a [&dyn ForceDensity], background: Option<&'a Background>) -> impl ForceDensity + 'a {
    move |component: usize, layer: usize, plane: &mut Plane| {
        forces.iter().for_each(|force| force.add_to(component, layer, plane));
        background.iter().for_each(|background| background.add_to(component, layer, plane));
    }
}
