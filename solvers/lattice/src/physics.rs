//! What a lattice run is, and its lattice units.

use std::f64::consts::PI;
use std::ops::Deref;

use glam::DVec3;
use jostle_matter::cells::membrane::Membrane;
use jostle_matter::objects::{Kind, Screw};
use jostle_matter::system::System;

use crate::calibration;
use crate::d3q19::COUNT;
use crate::kernel::Kernel;

/// In spacings a step.
pub const SOUND_SPEED: f64 = 0.577_350_269_189_625_8;
/// A run stops at this Mach number.
pub const FASTEST_FLOW: f64 = 0.6;
/// (tau+ - 1/2)(tau- - 1/2) at which a flat wall lies exactly half-way between nodes.
const MAGIC: f64 = 3.0 / 16.0;
/// Under bounce-back a vertex has the mass of so thick a layer of fluid, or more if its stiffest mode needs that: a step is
/// stable up to a stiffness of four times the mass.
const MASS_AN_AREA: f64 = 0.5;
const MASS_A_STIFFNESS: f64 = 0.4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Collision {
    Bgk,
    Trt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    Double,
    Single,
}

/// Where thermal noise enters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoiseOn {
    /// In the fluid, and in the share of each particle's mobility that the lattice does not give it.
    Fluid,
    /// In the particles alone, with their whole friction (Liu, Zhu, Clausen, Lechman, Rao and Aidun 2019).
    Particles,
}

/// How bodies and membranes hold the fluid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coupling {
    ImmersedBoundary,
    BounceBack,
}

#[derive(Clone, Copy, Debug)]
pub struct Scheme {
    /// Nodes lie at the centres of so many cells, which are cubes or very nearly so.
    pub cells: [usize; 3],
    pub collision: Collision,
    pub precision: Precision,
    pub kernel: Kernel,
    pub noise: NoiseOn,
    /// Particles are carried by the flow, but do not push it.
    pub is_free_draining: bool,
    pub coupling: Coupling,
    /// The gap below which bodies are lubricated, if they are.
    pub lubrication_gap: Option<f64>,
}

impl Coupling {
    pub const NAMED: [(&str, Self); 2] =
        [("immersed-boundary", Self::ImmersedBoundary), ("bounce-back", Self::BounceBack)];

    /// In spacings: the gap below which the lattice gives a film too little friction. It is chosen to match the
    /// drag of spheres of 3 and 5 spacings before a wall.
    pub fn resolved_gap(self) -> f64 {
        match self {
            Self::ImmersedBoundary => 0.5,
            Self::BounceBack => 0.67,
        }
    }
}

impl Scheme {
    /// 1/tau of the even and of the odd modes.
    fn rates(&self, tau: f64) -> [f64; 2] {
        [1.0 / tau, 1.0 / if self.collision == Collision::Bgk { tau } else { 0.5 + MAGIC / (tau - 0.5) }]
    }

    /// The kernel's radius in spacings.
    pub fn kernel_radius(&self, tau: f64) -> f64 {
        calibration::friction_factor(self.kernel, self.rates(tau)) / (6.0 * PI)
    }
}

/// A [`System`], to which it dereferences, on a lattice.
#[derive(Clone, Debug)]
pub struct Physics {
    pub system: System,
    pub scheme: Scheme,
    /// The lattice gives a point the mobility 1/(g eta dx).
    pub g: f64,
}

impl Deref for Physics {
    type Target = System;

    fn deref(&self) -> &System {
        &self.system
    }
}

/// The lattice's units in those of the case.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Units {
    pub length: f64,
    pub velocity: f64,
    pub mass: f64,
    pub force: f64,
    pub energy: f64,
    pub force_density: f64,
}

impl Units {
    pub fn of_load(&self, load: Screw) -> Screw {
        Screw { linear: load.linear / self.force, angular: load.angular / self.energy }
    }
}

impl Physics {
    pub fn new(system: System, scheme: Scheme) -> Self {
        let mut physics = Self { system, scheme, g: 0.0 };
        physics.g = calibration::friction_factor(scheme.kernel, physics.rates());
        physics
    }

    pub fn spacing(&self) -> DVec3 {
        self.domain.spacing(self.scheme.cells)
    }

    pub(crate) fn units(&self) -> Units {
        let volume = self.spacing().element_product();
        let (length, mass) = (volume.cbrt(), self.density() * volume);
        let velocity = length / self.time_step;
        let force = mass * velocity / self.time_step;
        Units { length, velocity, mass, force, energy: force * length, force_density: force / volume }
    }

    pub(crate) fn node_position(&self, node: [usize; 3]) -> DVec3 {
        self.domain.origin + (DVec3::from(node.map(|index| index as f64)) + 0.5) * self.spacing()
    }

    /// nu = (tau - 1/2)/3
    pub fn tau(&self) -> f64 {
        let Units { length, velocity, .. } = self.units();
        0.5 + 3.0 * self.viscosity / (self.density() * length * velocity)
    }

    pub(crate) fn rates(&self) -> [f64; 2] {
        self.scheme.rates(self.tau())
    }

    pub fn mach(&self, speed: f64) -> f64 {
        speed / (SOUND_SPEED * self.units().velocity)
    }

    /// The speed of one component of the fluid on a node at equilibrium.
    pub fn thermal_speed(&self) -> f64 {
        if self.fluctuates() { (self.kt / self.units().mass).sqrt() } else { 0.0 }
    }

    /// Whether the lattice's share of the mobility is counted, and so has noise of its own.
    pub fn counts_lattice_mobility(&self) -> bool {
        self.scheme.noise == NoiseOn::Fluid && !self.scheme.is_free_draining
    }

    pub fn fluctuates(&self) -> bool {
        self.kt > 0.0 && self.counts_lattice_mobility()
    }

    /// In lattice units, the kT of the force kT div S.
    pub(crate) fn drift_pressure(&self) -> f64 {
        if self.fluctuates() { self.drift_kt() / self.units().energy } else { 0.0 }
    }

    /// The radius of the sphere whose mobility the lattice gives a point.
    pub fn kernel_radius(&self) -> f64 {
        self.g * self.units().length / (6.0 * PI)
    }

    /// 1/zeta0: a particle's mobility against the fluid at its place.
    pub fn slip_mobility(&self, kind: &Kind) -> f64 {
        let counted = if self.counts_lattice_mobility() { self.kernel_radius().recip() } else { 0.0 };
        (kind.radius.recip() - counted) / (6.0 * PI * self.viscosity)
    }

    pub fn mass(&self, kind: &Kind) -> f64 {
        kind.mass.unwrap_or(self.displaced_mass(kind))
    }

    /// m/(zeta dt). A particle is overdamped below 1.
    pub fn stokes_number(&self, kind: &Kind) -> f64 {
        self.mass(kind) / (6.0 * PI * self.viscosity * kind.radius * self.time_step)
    }

    /// Whether there are surfaces, and they bounce the fluid back.
    pub fn bounces(&self) -> bool {
        self.scheme.coupling == Coupling::BounceBack && !(self.cells.is_empty() && self.body_kinds().is_empty())
    }

    /// Under bounce-back, in lattice units.
    pub(crate) fn vertex_masses(&self, membrane: &Membrane) -> Vec<f64> {
        let units = self.units();
        let least = MASS_A_STIFFNESS * membrane.stiffest * units.length / units.force;
        membrane
            .shares
            .iter()
            .map(|share| (MASS_AN_AREA * share * membrane.area / units.length.powi(2)).max(least))
            .collect()
    }

    /// A membrane's mass over that of the fluid in it.
    pub fn mass_ratio(&self, membrane: &Membrane) -> f64 {
        let mass = if self.bounces() { self.vertex_masses(membrane).iter().sum() } else { 0.0 };
        mass * self.units().length.powi(3) / membrane.volume
    }

    /// The memory that a suspension takes.
    pub fn bytes(&self) -> f64 {
        let ([nx, ny, nz], is_single) = (self.scheme.cells, self.scheme.precision == Precision::Single);
        let (rows, nodes) = (ny as f64 * nz as f64, nx as f64 * ny as f64 * nz as f64);
        let populations = (COUNT * 64 * nx.div_ceil(if is_single { 16 } else { 8 })) as f64 * rows;
        let objects: usize = self.kinds.iter().map(|kind| kind.ids.len() * kind.blobs().len()).sum();
        let body_force = 24.0 * f64::from(self.driving.body_force.constant().is_none());
        populations + (3.0 + body_force) * nodes + 900.0 * (objects + self.cells.vertex_count()) as f64
    }
}
