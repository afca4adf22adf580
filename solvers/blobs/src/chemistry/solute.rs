//! One solute on the grid, apart from the objects in it:
//!
//! ```text
//! dc/dt + div(v c) = chi lap c - decay c + source + what the objects give
//! ```
//!
//! Diffusion is by backward Euler, or steady. Advection follows the fluid's solve as a step of its own.

use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Side;
use jostle_base::krylov::Convergence;
use jostle_base::varying::Varying;
use jostle_staggered::{
    Advection, CarvedDiffusion, Carving, CellField, DiffusionSolver, ForceDensity, Plane, SCALAR_TOLERANCE, WallValues,
};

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
    /// By the box's axis and end. Solids let nothing through.
    pub ends: [[End; 2]; 3],
}

impl Solute {
    /// Whether anything happens to it where there is no gradient.
    pub(super) fn acts_in_bulk(&self) -> bool {
        !self.is_steady || self.decay > 0.0 || !self.source.is_zero()
    }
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
    /// With what the field has since stored inside closed bodies, which is no gain of the fluid's.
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
    /// In this rank's layers on the grid's axes, the first fastest, and zero in solids. Empty for a steady solute.
    pub concentration: Vec<f64>,
    pub budget: Budget,
    /// Of all steps' solves.
    pub iterations: u64,
}

#[derive(Debug)]
enum Solver {
    Direct(Box<DiffusionSolver>),
    Carved(Box<CarvedDiffusion>),
}

#[derive(Debug)]
pub(super) struct SoluteGrid {
    pub index: usize,
    pub solute: Solute,
    /// Its grid's ends are those of the solute.
    pub stencil: Stencil,
    solver: Solver,
    /// A solve that has not converged.
    failure: Option<Convergence>,
    carving: Option<Arc<Carving>>,
    solids_slide: bool,
    /// The latest solution. A cell in a solid has the value of the nearest wet one.
    pub field: CellField,
    /// 1/dt, or zero for a steady solute.
    pub inverse_step: f64,
    pub initial_mean: f64,
    /// Each end's concentration, or its flux times h/chi.
    ends: WallValues<1>,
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
        for axis in (0..3).filter(|&axis| physics.resolution.grid.is_walled(axis)) {
            let ends = solute.ends[stencil.grid.box_axes[axis]].each_ref();
            stencil.grid.sides[axis] = ends.map(|end| if end.is_fixed { Side::NoSlip } else { Side::FreeSlip });
        }
        let (grid, inverse_step) = (stencil.grid, if solute.is_steady { 0.0 } else { physics.time_step.recip() });
        let (chi, decay) = (solute.diffusivity, inverse_step + solute.decay);
        let solver = match &physics.carving {
            Some(carving) => Solver::Carved(CarvedDiffusion::new(&grid, carving, chi, decay).into()),
            None if !grid.has_side_walls() => Solver::Direct(DiffusionSolver::new(&grid, chi, decay).into()),
            None => Solver::Carved(
                CarvedDiffusion::new(&grid, &Arc::new(Carving::new(&physics.domain, &grid)), chi, decay).into(),
            ),
        };
        let mut made = Self {
            solver,
            failure: None,
            carving: physics.carving.clone(),
            solids_slide: physics.domain.solids.iter().any(|solid| solid.slides()),
            field: CellField::new(&grid, grid.cells[2])?,
            ends: WallValues::new(&grid),
            source: solute.source.constant().is_none().then(|| CellField::new(&grid, grid.cells[2])).transpose()?,
            source_total: 0.0,
            source_size: 0.0,
            is_laid: false,
            initial_mean: 0.0,
            index,
            solute,
            stencil,
            inverse_step,
        };
        made.initial_mean = grid.ranks().sum(made.initial().sum::<f64>()) * grid.cell_volume() / physics.wet_volume();
        if made.initial_mean.is_finite() { Ok(made) } else { Err(StepError::NoFiniteSolute { solute: index }) }
    }

    pub fn is_wet(&self, cell: usize) -> bool {
        self.carving.as_ref().is_none_or(|carving| carving.is_wet(cell))
    }

    /// Values for this rank's cells, made zero in the dry ones.
    pub fn wet(&self, values: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        self.stencil.grid.own_indices().zip(values).map(|(cell, value)| if self.is_wet(cell) { value } else { 0.0 })
    }

    /// The sum over all ranks.
    fn total(&self, values: impl Iterator<Item = f64>) -> f64 {
        self.stencil.grid.ranks().sum(values.sum())
    }

    fn initial(&self) -> impl Iterator<Item = f64> {
        let grid = &self.stencil.grid;
        self.wet(grid.own_cells().map(|cell| self.solute.initial.at(grid.centre_position(cell), 0.0)))
    }

    /// Whether nothing fixes the mean of the solution.
    pub fn is_singular(&self) -> bool {
        match &self.solver {
            Solver::Direct(solver) => solver.is_singular(),
            Solver::Carved(solver) => solver.is_singular,
        }
    }

    fn end(&self, axis: usize, end: usize) -> &End {
        &self.solute.ends[self.stencil.grid.box_axes[axis]][end]
    }

    pub fn starting_state(&self) -> SoluteState {
        let concentration: Vec<f64> = if self.solute.is_steady { Vec::new() } else { self.initial().collect() };
        let start = self.total(concentration.iter().copied()) * self.stencil.grid.cell_volume();
        SoluteState { concentration, budget: Budget { start, ..Budget::default() }, iterations: 0 }
    }

    /// Lays the source and the ends' values at a time.
    pub fn set_time(&mut self, time: f64) -> Result<(), StepError> {
        let (grid, solute, is_laid) = (&self.stencil.grid, &self.solute, std::mem::replace(&mut self.is_laid, true));
        let mut is_finite = true;
        for (axis, end) in grid.walls() {
            let End { is_fixed, given, .. } = &solute.ends[grid.box_axes[axis]][end];
            let scale = if *is_fixed { 1.0 } else { grid.spacing[axis] / solute.diffusivity };
            if !given.is_zero() && (!is_laid || given.uses_time()) {
                is_finite &= self.ends.lay(axis, end, |_, cell| {
                    scale * given.at(grid.onto_end(grid.centre_position(cell), axis, end), time)
                });
            }
        }
        if !is_laid || solute.source.uses_time() {
            let is_wet =
                |cell: [usize; 3]| self.carving.as_ref().is_none_or(|carving| carving.is_wet(grid.index(cell)));
            let source =
                |cell: [usize; 3]| if is_wet(cell) { solute.source.at(grid.centre_position(cell), time) } else { 0.0 };
            self.source.iter_mut().for_each(|field| field.fill(|_, cell| source(cell)));
            let wet_cells = self.carving.as_ref().map_or(grid.cell_count(), |carving| carving.wet_cells());
            let uniform = || solute.source.at(DVec3::ZERO, time) * wet_cells as f64;
            self.source_total = self.source.as_ref().map_or_else(uniform, |field| field.sum(0)) * grid.cell_volume();
            let sources =
                self.source.iter().flat_map(|field| field.values(0)).map(|source| source * grid.cell_volume());
            self.source_size = self.total(sources.chain(self.inflows().filter(|_| self.is_singular())).map(f64::abs));
        }
        (is_finite && self.source_total.is_finite())
            .then_some(())
            .ok_or(StepError::NoFiniteSolute { solute: self.index })
    }

    /// Sets `field` to the solution for the `objects`' sources, plus a `uniform` value. With the concentration `before`
    /// the step, which is empty if it is steady, the solute's own sources and ends count too.
    pub fn solve(&mut self, objects: &[&dyn ForceDensity], before: Option<&[f64]>, uniform: f64) {
        let (grid, solute) = (&self.stencil.grid, &self.solute);
        let ([nx, ny, _], first) = (grid.cells, grid.own_layers().start);
        let of_objects = |_: usize, layer: usize, plane: &mut Plane| {
            objects.iter().for_each(|source| source.add_to(0, layer, plane))
        };
        let of_fluid = |_: usize, layer: usize, plane: &mut Plane| {
            let Some(before) = before else { return };
            if let Some(before) = before.chunks(nx * ny).nth(layer - first) {
                plane.add_each(&grid.cells, |i, j| self.inverse_step * before[i + nx * j]);
            }
            self.source.iter().for_each(|source| source.add_to(0, layer, plane));
            if let Some(source) = solute.source.constant().filter(|&source| source != 0.0) {
                plane.add_each(&grid.cells, |_, _| source);
            }
            let ghost_weight = |axis: usize, end: usize| if grid.sides[axis][end] == Side::NoSlip { 2.0 } else { 1.0 };
            self.ends.add_to(0, layer, plane, |axis, end| ghost_weight(axis, end) * solute.diffusivity);
        };
        match &mut self.solver {
            Solver::Direct(solver) => {
                let both = |_: usize, layer: usize, plane: &mut Plane| {
                    of_objects(0, layer, plane);
                    of_fluid(0, layer, plane);
                };
                solver.solve(&both, uniform, &mut self.field);
            }
            Solver::Carved(solver) => {
                let found = solver.solve(&of_fluid, &of_objects, uniform, &mut self.field);
                self.failure =
                    self.failure.or((found.residual > SCALAR_TOLERANCE || found.residual.is_nan()).then_some(found));
            }
        }
    }

    pub fn refuse_unless_converged(&self) -> Result<(), StepError> {
        let failed = |Convergence { iterations, residual }| {
            Err(StepError::SoluteNotConverged { solute: self.index, iterations, residual })
        };
        self.failure.map_or(Ok(()), failed)
    }

    /// The latest solution, with its ends' values if it `is_whole`.
    pub fn flow(&self, is_whole: bool) -> Flow<'_, 1> {
        Flow { stencil: &self.stencil, field: &self.field, walls: is_whole.then_some(&self.ends) }
    }

    pub fn amount(&self) -> f64 {
        self.total(self.wet(self.field.values(0))) * self.stencil.grid.cell_volume()
    }

    /// The rate at which the latest solution enters each of this rank's wet cells beside an end.
    fn inflows(&self) -> impl Iterator<Item = f64> {
        let grid = &self.stencil.grid;
        grid.walls().flat_map(move |(axis, end)| {
            let conductance = self.solute.diffusivity * grid.cell_volume() / grid.spacing[axis].powi(2);
            grid.own_beside(axis, end).filter(|&cell| self.is_wet(grid.index(cell))).map(move |cell| {
                match self.ends.get(axis, end, 0, cell) {
                    value if self.end(axis, end).is_fixed => 2.0 * conductance * (value - self.field.get(0, cell)),
                    rise => conductance * rise,
                }
            })
        })
    }

    /// Through all ends. If they all have a fixed flux, any solution will do.
    pub fn inflow(&self) -> f64 {
        self.total(self.inflows())
    }

    /// The slip of the wall at an axis's end, along grid axis `component`, on the face of a cell beside it.
    pub fn wall_slip(&self, (axis, end): (usize, usize), component: usize, cell: [usize; 3], time: f64) -> f64 {
        let (grid, wall) = (&self.stencil.grid, self.end(axis, end));
        if wall.mobility.is_zero() || grid.is_beside_wall(cell, component, 0) {
            return 0.0;
        }
        let on_wall = |cell: [usize; 3]| match self.ends.get(axis, end, 0, cell) {
            value if wall.is_fixed => value,
            rise => self.field.get(0, cell) + 0.5 * rise,
        };
        let mobility = wall.mobility.at(grid.onto_end(grid.face_position(component, cell), axis, end), time);
        -mobility * (on_wall(cell) - on_wall(grid.next_to(cell, component, 0))) / grid.spacing[component]
    }

    /// Carries the concentration over one step, with a flow whose largest speeds are `fastest`.
    pub fn advect(&self, state: &mut SoluteState, flow: &Advection, fastest: DVec3, work: &mut [Vec<f64>; 2]) {
        let dt = self.inverse_step.recip();
        let terms = if 0.5 * fastest.length_squared() * dt <= EULER_ERROR * self.solute.diffusivity { 1 } else { 3 };
        let parts = ((fastest * dt / flow.grid.spacing).element_sum() / 1.7).ceil();
        let top = self.end(2, 1).is_fixed.then(|| self.ends.face(2, 1).as_flattened());
        for _ in 0..parts as usize {
            let c = &mut state.concentration;
            // The faces inside a sliding solid carry the nearest fluid's value, and what is lost that way is put back.
            let (Some(carving), Solver::Carved(solver), true) = (&self.carving, &self.solver, self.solids_slide) else {
                state.budget.entered += flow.advance(c, dt / parts, terms, top, work);
                continue;
            };
            let before = self.total(c.iter().copied());
            solver.nearest.fill_dry(c);
            flow.advance(c, dt / parts, terms, top, work);
            let lost = (before - self.total(self.wet(c.iter().copied()))) / carving.wet_cells() as f64;
            *c = self.wet(c.iter().map(|value| value + lost)).collect();
        }
    }
}
