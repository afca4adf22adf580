//! What a suspension is, and how it stands.

use std::ops::Deref;
use std::sync::Arc;

use glam::DVec3;
use jostle_base::noise::{Noise, Stream};
pub(crate) use jostle_matter::failure::{Drive, StepError};
use jostle_matter::objects::{Kind, Object};
pub(crate) use jostle_matter::system::Flaw;
use jostle_matter::system::System;
use jostle_staggered::{Carving, CellField, FaceField, FlowSolver, Momentum, Thermal};

use crate::chemistry::{Solute, SoluteState};
use crate::resolution::Resolution;

/// A [`System`], to which it dereferences, on a staggered grid.
#[derive(Clone, Debug)]
pub struct Physics {
    pub system: System,
    /// The solids on the grid, if there are any.
    pub carving: Option<Arc<Carving>>,
    pub solutes: Vec<Solute>,
    /// Their indices, each after all those that turn into it.
    pub solute_order: Vec<usize>,
    pub resolution: Resolution,
    /// Of every iterative solve. By default 1e-4 in a step with noise, else 1e-6.
    pub tolerance: Option<f64>,
}

impl Deref for Physics {
    type Target = System;

    fn deref(&self) -> &System {
        &self.system
    }
}

/// Everything about a suspension that changes as it runs.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct State {
    pub step: u64,
    pub objects: Vec<Object>,
    pub vertices: Vec<DVec3>,
    /// Each free particle's J(q) v, averaged over the last few steps. Empty before the first step with noise, and
    /// whenever there are bodies or held particles.
    pub recent_flow: Vec<DVec3>,
    /// How often a centre passed a wall and was mirrored back.
    pub wall_crossings: u64,
    /// The longest move of any object in one step.
    pub longest_move: f64,
    /// Iterations of all steps' solves for bodies and held particles.
    pub iterations: u64,
    /// All steps' solves of the fluid, and their iterations.
    pub flow_effort: [u64; 2],
    /// With inertia, from when it is first needed. Shared, so that a state is cheap to copy.
    pub momentum: Option<Arc<Momentum>>,
    /// With inertia, an entry a particle: the velocity of its excess mass.
    pub velocities: Vec<DVec3>,
    /// Empty until the solutes are first needed.
    pub solutes: Vec<SoluteState>,
    /// The largest speed that has carried a solute or momentum, and the largest advective CFL number of momentum.
    pub fastest_flow: f64,
    pub courant: f64,
}

impl Physics {
    /// The memory that a suspension takes, if under an open top its grid has so many layers.
    pub fn bytes(&self, open_layers: usize) -> f64 {
        let grid = &self.resolution.grid;
        let (has_solids, with_inertia) = (!self.domain.solids.is_empty(), f64::from(self.inertia.is_some()));
        let fields = 1.0 + f64::from(self.driving.body_force.constant().is_none()) + 6.0 * with_inertia;
        let solving = if self.domain.is_layered() { 0.0 } else { 20.0 };
        let scalars = self.solutes.iter().map(|solute| solving + if solute.is_steady { 2.5 } else { 5.5 }).sum::<f64>();
        let of_kind = |kind: &Kind| {
            let blobs = kind.blobs().len() as f64;
            (600.0 + 1200.0 * f64::from(scalars > 0.0)) * blobs * kind.ids.len() as f64
                + 3.0 * 8.0 * (3.0 * blobs).powi(2)
        };
        fields * FaceField::bytes(grid, if grid.is_open() { open_layers } else { grid.cells[2] })
            + (1.0 + with_inertia) * FlowSolver::bytes(grid, has_solids)
            + scalars * CellField::bytes(grid, grid.cells[2])
            + 600.0 * self.cells.vertex_count() as f64
            + self.kinds.iter().map(of_kind).sum::<f64>()
    }

    /// Whether motion needs the iterative solve: for bodies, or for particles with a prescribed motion or excess mass.
    pub fn has_constraints(&self) -> bool {
        self.kinds.iter().any(|kind| kind.body.is_some() || kind.is_held() || self.excess_mass(kind) != 0.0)
    }

    /// Whether in Stokes flow held objects take up the net force.
    pub fn objects_hold_fluid(&self) -> bool {
        self.is_unbalanced && self.inertia.is_none()
    }

    /// 2 rho/dt
    pub(crate) fn step_inertia(&self) -> f64 {
        self.inertia.as_ref().map_or(0.0, |inertia| 2.0 * inertia.density / self.time_step)
    }

    /// What a free particle weighs beyond the fluid that it displaces. Zero for Stokes flow.
    pub fn excess_mass(&self, kind: &Kind) -> f64 {
        let displaced = self.displaced_mass(kind);
        let excess =
            kind.mass.filter(|_| self.inertia.is_some() && kind.velocity.is_none()).map(|mass| mass - displaced);
        excess.filter(|excess| excess.abs() > 1e-9 * displaced).unwrap_or(0.0)
    }

    /// The time in which momentum diffuses across a kernel, in steps.
    pub fn viscous_steps(&self) -> f64 {
        0.5 * self.step_inertia() * self.resolution.radius().max_element().powi(2) / self.viscosity
    }

    /// nu dt/h^2, for a fluid with inertia.
    pub fn viscous_cfl(&self) -> f64 {
        self.viscosity * self.time_step / (self.density() * self.resolution.spacing().min_element().powi(2))
    }

    /// The volume of the cells that hold fluid.
    pub fn wet_volume(&self) -> f64 {
        let of_cells = |carving: &Arc<Carving>| carving.wet_cells() as f64 * carving.grid.cell_volume();
        self.carving.as_ref().map_or(self.domain.volume(), of_cells)
    }

    /// Whether a face is in neither a wall nor a solid.
    pub fn is_open(&self, component: usize, cell: [usize; 3]) -> bool {
        let grid = &self.resolution.grid;
        !grid.is_beside_wall(cell, component, 0)
            && self.carving.as_ref().is_none_or(|carving| carving.is_open(component, grid.index(cell)))
    }

    /// The component of a vector of the box on a face, or zero if that is closed.
    pub(crate) fn on_open_face(&self, component: usize, cell: [usize; 3], vector: impl Fn(DVec3) -> DVec3) -> f64 {
        let grid = &self.resolution.grid;
        if self.is_open(component, cell) {
            vector(grid.face_position(component, cell))[grid.box_axes[component]]
        } else {
            0.0
        }
    }

    /// Whether the flow carries any solute.
    pub fn advects(&self) -> bool {
        self.solutes.iter().any(|solute| !solute.is_steady)
    }

    pub fn has_phoretic_walls(&self) -> bool {
        self.solutes.iter().flat_map(|solute| solute.ends.as_flattened()).any(|end| !end.mobility.is_zero())
    }

    pub(crate) fn tolerance(&self, is_noisy: bool) -> f64 {
        self.tolerance.unwrap_or(if is_noisy { 1e-4 } else { 1e-6 })
    }

    /// Of the fluid's own solve. It is tighter inside another solve, and where a sliding surface makes the first
    /// residual far larger than the flow. Without solids, iterations are so cheap that a quiet flow always gets 1e-8.
    pub(crate) fn flow_tolerance(&self, is_noisy: bool) -> f64 {
        let inner = if self.has_constraints() { 0.1 } else { 1.0 };
        let tolerance =
            self.tolerance(is_noisy) * if self.slides() || self.has_phoretic_walls() { 0.01 } else { inner };
        (if is_noisy || self.carving.is_some() { tolerance } else { tolerance.min(1e-8) }).max(1e-13)
    }

    /// The share of a step at which the midpoint lies.
    pub(crate) fn half_step(&self) -> f64 {
        if self.drift_kt() > 0.0 { 0.5 * self.time_step } else { 0.0 }
    }

    fn noise_kt_per_time(&self) -> f64 {
        self.noise_kt() / self.time_step
    }

    pub(crate) fn thermal(&self, step: u64) -> Option<Thermal> {
        let noise = Noise::new(self.seed, Stream::Fluid, step);
        (self.kt > 0.0).then(|| Thermal { noise, kt_per_time: self.noise_kt_per_time() })
    }

    /// The thermal velocity, over one step, of a diagonal dry `mobility`.
    #[inline]
    pub(crate) fn dry_noise(&self, stream: Stream, step: u64, site: [u32; 2], mobility: DVec3) -> DVec3 {
        if mobility == DVec3::ZERO {
            return DVec3::ZERO;
        }
        (2.0 * self.noise_kt_per_time() * mobility).map(f64::sqrt)
            * Noise::new(self.seed, stream, step).normal_vector(site)
    }
}
