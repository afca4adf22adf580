//! One solute on the grid, apart from the objects in it:
//!
//! ```text
//! dc/dt + div(v c) = chi lap c - decay c + source + what the objects give
//! ```
//!
//! Diffusion is by backward Euler, or steady. Advection follows the fluid's solve as a step of its own.

use glam::DVec3;
use jostle_base::domain::Side;
use jostle_base::varying::Varying;
use jostle_staggered::{Advection, CellField, DiffusionSolver, ForceDensity, Plane};

use crate::interpolate::Flow;
use crate::physics::{Physics, StepError};
use crate::stencil::Stencil;

/// Advection by one Euler step takes U^2 dt/2 off the diffusivity, and is used only while that is this share or less.
const EULER_ERROR: f64 = 0.005;

#[derive(Clone, Debug, Default)]
pub struct Solute {
    pub diffusivity: f64,
    pub initial: Varying<f64>,
    /// Per volume of fluid.
    pub source: Varying<f64>,
    pub decay: f64,
    /// Solved anew at each step without its history, and not advected: the limit of fast diffusion.
    pub is_steady: bool,
    /// For a steady solute that nothing else pins: a uniform source keeps its mean at that of `initial`.
    pub has_fixed_mean: bool,
    /// At the low and the high end of the axis that is not periodic.
    pub ends: [End; 2],
}

#[derive(Clone, Debug, Default)]
pub struct End {
    /// Whether `given` is the concentration there, rather than the flux into the fluid.
    pub is_fixed: bool,
    pub given: Varying<f64>,
    /// A wall slips at -mobility times the gradient along it.
    pub mobility: Varying<f64>,
}

/// Amounts of a solute: what there was at the start, and what has come and gone since.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Budget {
    pub start: f64,
    pub supplied: f64,
    pub emitted: f64,
    /// Net, through walls and an open top.
    pub entered: f64,
    pub absorbed: f64,
    pub decayed: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct SoluteState {
    /// On the grid's axes, the first fastest. Empty for a steady solute.
    pub concentration: Vec<f64>,
    pub budget: Budget,
    /// Of all steps' solves.
    pub iterations: u64,
}

#[derive(Debug)]
pub(super) struct SoluteGrid {
    pub index: usize,
    pub solute: Solute,
    /// Its grid's ends are those of the solute.
    pub stencil: Stencil,
    pub solver: DiffusionSolver,
    /// The latest solution.
    pub field: CellField,
    /// 1/dt, or zero for a steady solute.
    pub inverse_step: f64,
    pub initial_mean: f64,
    /// Each end's concentration, or its flux times h/chi, as two layers.
    ends: CellField,
    source: Option<CellField>,
    /// The source summed over the box.
    pub source_total: f64,
    /// The sizes of the source and of fixed fluxes summed, whatever their signs.
    pub source_size: f64,
    is_laid: bool,
}

impl SoluteGrid {
    pub fn new(physics: &Physics, stencil: &Stencil, index: usize) -> Result<Self, StepError> {
        let (solute, mut stencil) = (physics.solutes[index].clone(), stencil.clone());
        if !stencil.grid.is_periodic() {
            stencil.grid.ends =
                solute.ends.each_ref().map(|end| if end.is_fixed { Side::NoSlip } else { Side::FreeSlip });
        }
        let (grid, inverse_step) = (stencil.grid, if solute.is_steady { 0.0 } else { physics.time_step.recip() });
        let mut field = CellField::new(&grid, grid.cells[2])?;
        field.fill(|_, cell| solute.initial.at(grid.centre_position(cell), 0.0));
        let initial_mean = field.values(0).sum::<f64>() / grid.cell_count() as f64;
        if !initial_mean.is_finite() {
            return Err(StepError::NoFiniteSolute { solute: index });
        }
        Ok(Self {
            solver: DiffusionSolver::new(&grid, solute.diffusivity, inverse_step + solute.decay),
            ends: CellField::new(&grid, 2)?,
            source: solute.source.constant().is_none().then(|| CellField::new(&grid, grid.cells[2])).transpose()?,
            source_total: 0.0,
            source_size: 0.0,
            is_laid: false,
            index,
            solute,
            stencil,
            field,
            inverse_step,
            initial_mean,
        })
    }

    pub fn starting_state(&self) -> SoluteState {
        let grid = &self.stencil.grid;
        let cells = grid.each_cell().filter(|_| !self.solute.is_steady);
        let concentration: Vec<f64> =
            cells.map(|cell| self.solute.initial.at(grid.centre_position(cell), 0.0)).collect();
        let start = concentration.iter().sum::<f64>() * grid.cell_volume();
        SoluteState { concentration, budget: Budget { start, ..Budget::default() }, iterations: 0 }
    }

    /// Lays the source and the ends' values at a time.
    pub fn set_time(&mut self, time: f64) -> Result<(), StepError> {
        let (grid, solute) = (&self.stencil.grid, &self.solute);
        if !self.is_laid || solute.ends.iter().any(|end| end.given.uses_time()) {
            self.ends.fill(|_, [i, j, end]| {
                let value = solute.ends[end].given.at(grid.onto_end(grid.centre_position([i, j, 0]), end), time);
                if solute.ends[end].is_fixed { value } else { value * grid.spacing.z / solute.diffusivity }
            });
        }
        if !self.is_laid || solute.source.uses_time() {
            self.source
                .iter_mut()
                .for_each(|field| field.fill(|_, cell| solute.source.at(grid.centre_position(cell), time)));
            let uniform = || solute.source.at(DVec3::ZERO, time) * grid.cell_count() as f64;
            self.source_total =
                self.source.as_ref().map_or_else(uniform, |field| field.values(0).sum()) * grid.cell_volume();
        }
        if self.solver.is_singular() && (!self.is_laid || solute.source.uses_time()) {
            let fluxes = self.ends.values(0).map(|rise| rise * solute.diffusivity / grid.spacing.z.powi(2));
            self.source_size =
                self.source.iter().flat_map(|field| field.values(0)).chain(fluxes).map(f64::abs).sum::<f64>()
                    * grid.cell_volume();
        }
        self.is_laid = true;
        let is_finite = (self.source_total + self.ends.values(0).sum::<f64>()).is_finite();
        is_finite.then_some(()).ok_or(StepError::NoFiniteSolute { solute: self.index })
    }

    /// Sets `field` to the solution for the `objects`' sources, plus a `uniform` value. With the concentration `before`
    /// the step, which is empty if it is steady, the solute's own sources and ends count too.
    pub fn solve(&mut self, objects: &[&dyn ForceDensity], before: Option<&[f64]>, uniform: f64) {
        let (grid, solute) = (&self.stencil.grid, &self.solute);
        let [nx, ny, nz] = grid.cells;
        let sources = |_: usize, layer: usize, plane: &mut Plane| {
            objects.iter().for_each(|source| source.add_to(0, layer, plane));
            let Some(before) = before else { return };
            if let Some(before) = before.get(nx * ny * layer..nx * ny * (layer + 1)) {
                plane.add_each(&grid.cells, |i, j| self.inverse_step * before[i + nx * j]);
            }
            match (&self.source, solute.source.constant()) {
                (Some(source), _) => plane.add_scaled(grid, 1.0, source.plane(0, layer)),
                (_, uniform) => uniform
                    .filter(|&source| source != 0.0)
                    .into_iter()
                    .for_each(|source| plane.add_each(&grid.cells, |_, _| source)),
            }
            for end in (0..2).filter(|&end| layer == end * (nz - 1) && !grid.is_periodic()) {
                let ghost_weight = if solute.ends[end].is_fixed { 2.0 } else { 1.0 };
                plane.add_scaled(
                    grid,
                    ghost_weight * solute.diffusivity / grid.spacing.z.powi(2),
                    self.ends.plane(0, end),
                );
            }
        };
        self.solver.solve(&sources, uniform, &mut self.field);
    }

    /// The latest solution, with its ends' values if it `is_whole`.
    pub fn flow(&self, is_whole: bool) -> Flow<'_, 1> {
        Flow { stencil: &self.stencil, field: &self.field, walls: is_whole.then_some(&self.ends) }
    }

    pub fn amount(&self) -> f64 {
        self.field.values(0).sum::<f64>() * self.stencil.grid.cell_volume()
    }

    /// The rate at which the latest solution enters through both ends. For ends of fixed flux, any solution will do.
    pub fn inflow(&self) -> f64 {
        let grid = &self.stencil.grid;
        let rise = |end: usize| match self.solute.ends[end].is_fixed {
            true => 2.0 * (self.ends.plane_mean(0, end) - self.field.plane_mean(0, end * (grid.cells[2] - 1))),
            false => self.ends.plane_mean(0, end),
        };
        let area = (grid.cells[0] * grid.cells[1]) as f64 * grid.spacing.x * grid.spacing.y;
        if grid.is_periodic() { 0.0 } else { (rise(0) + rise(1)) * self.solute.diffusivity * area / grid.spacing.z }
    }

    /// The slip of the wall at an `end`, along grid axis `component`, on a cell's face across that axis.
    pub fn wall_slip(&self, component: usize, [i, j, end]: [usize; 3], time: f64) -> f64 {
        let (grid, wall) = (&self.stencil.grid, &self.solute.ends[end]);
        if wall.mobility.is_zero() {
            return 0.0;
        }
        let on_wall = |[i, j]: [usize; 2]| match self.ends.get(0, [i, j, end]) {
            value if wall.is_fixed => value,
            rise => self.field.get(0, [i, j, end * (grid.cells[2] - 1)]) + 0.5 * rise,
        };
        let mut behind = [i, j];
        behind[component] = (behind[component] + grid.cells[component] - 1) % grid.cells[component];
        let mobility = wall.mobility.at(grid.onto_end(grid.face_position(component, [i, j, 0]), end), time);
        -mobility * (on_wall([i, j]) - on_wall(behind)) / grid.spacing[component]
    }

    /// Carries the concentration over one step, with a flow whose largest speeds are `fastest`.
    pub fn advect(&self, state: &mut SoluteState, flow: &Advection, fastest: DVec3, work: &mut [Vec<f64>; 2]) {
        let dt = self.inverse_step.recip();
        let terms = if 0.5 * fastest.length_squared() * dt <= EULER_ERROR * self.solute.diffusivity { 1 } else { 3 };
        let parts = ((fastest * dt / flow.grid.spacing).element_sum() / 1.7).ceil();
        let top = self.solute.ends[1].is_fixed.then(|| self.ends.plane(0, 1));
        for _ in 0..parts as usize {
            state.budget.entered += flow.advance(&mut state.concentration, dt / parts, terms, top, work);
        }
    }
}
