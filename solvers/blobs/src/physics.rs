//! What a suspension is, how it stands, and how a step can fail.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::noise::{Noise, Stream};
use jostle_matter::forces::Interactions;
use jostle_matter::objects::{Kind, Object};
use jostle_staggered::{CellField, FaceField, OutOfMemory, StokesSolver, Thermal};

use crate::background::Driving;
use crate::chemistry::{Solute, SoluteState};
use crate::resolution::Resolution;

/// Everything about a suspension that does not change as it runs.
#[derive(Clone, Debug)]
pub struct Physics {
    pub domain: Domain,
    pub viscosity: f64,
    pub kt: f64,
    pub driving: Driving,
    /// Particles first, then bodies.
    pub kinds: Vec<Kind>,
    pub interactions: Interactions,
    pub solutes: Vec<Solute>,
    /// Their indices, each after all those that turn into it.
    pub solute_order: Vec<usize>,
    /// Whether, in a box without a no-slip wall, held objects take up the net force and the mean flow follows from
    /// that. Otherwise a pressure gradient takes it up, and the mean flow is zero.
    pub objects_hold_fluid: bool,
    pub resolution: Resolution,
    pub time_step: f64,
    /// Of the solves for bodies, held particles and sinks. By default 1e-4 in a step with noise, else 1e-6.
    pub tolerance: Option<f64>,
    pub seed: u64,
    pub flaw: Option<Flaw>,
}

/// A deliberate mistake, with which a validation shows that it can fail.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    /// No midpoint and no kT div_q S, so no thermal drift.
    PlainEuler,
    /// Noise 5% too strong.
    LoudNoise,
}

/// Everything about a suspension that does change.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct State {
    pub step: u64,
    pub objects: Vec<Object>,
    /// Each free particle's J(q) v, averaged over the last few steps. Empty before the first step with noise, and
    /// whenever there are bodies or held particles.
    pub recent_flow: Vec<DVec3>,
    /// How often a centre passed a wall and was mirrored back.
    pub wall_crossings: u64,
    /// The longest move of any object in one step.
    pub longest_move: f64,
    /// Iterations of all steps' solves for bodies and held particles.
    pub iterations: u64,
    /// Empty until the solutes are first needed.
    pub solutes: Vec<SoluteState>,
    /// The largest speed that has carried a solute.
    pub fastest_flow: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StepError {
    /// Potentials or a trap would move an object `distance` in one step.
    Kicked {
        object: usize,
        distance: f64,
    },
    /// An object would move further than the box is long, or by no finite amount.
    RanAway {
        object: usize,
        distance: f64,
    },
    /// A formula gave no finite force, torque, slip or prescribed motion.
    NoFiniteLoad {
        object: usize,
    },
    /// The solve for bodies stopped at this relative residual, which was largest at `object`.
    NotConverged {
        iterations: usize,
        residual: f64,
        tolerance: f64,
        object: usize,
    },
    /// A formula gave no finite wall velocity, or body force.
    NoFiniteDriving {
        is_wall: bool,
    },
    /// A solute's initial value, source or wall value is not finite.
    NoFiniteSolute {
        solute: usize,
    },
    /// An object's rate or mobility is not finite, or its rate of uptake is negative.
    NoFiniteRate {
        solute: usize,
        object: usize,
    },
    /// A steady solute gains this `net` amount per time, and nothing takes it away.
    NoSteadyState {
        solute: usize,
        net: f64,
    },
    CoincidentSinks {
        solute: usize,
        objects: [usize; 2],
    },
    SoluteNotConverged {
        solute: usize,
        iterations: usize,
        residual: f64,
    },
    /// The flow would carry solutes this many cells in one step.
    Courant {
        number: f64,
    },
    /// The body force has a net part that nothing holds.
    UnheldFluid,
    OutOfMemory {
        bytes: f64,
    },
}

impl From<OutOfMemory> for StepError {
    fn from(OutOfMemory { bytes }: OutOfMemory) -> Self {
        StepError::OutOfMemory { bytes }
    }
}

impl Physics {
    /// The memory that a suspension takes, if under an open top its grid has so many layers.
    pub fn bytes(&self, open_layers: usize) -> f64 {
        let grid = &self.resolution.grid;
        let fields = 1.0 + f64::from(self.driving.body_force.constant().is_none());
        let scalars = self.solutes.iter().map(|solute| if solute.is_steady { 2.5 } else { 5.5 }).sum::<f64>();
        let of_kind = |kind: &Kind| {
            let blobs = kind.blobs().len() as f64;
            (600.0 + 1200.0 * f64::from(scalars > 0.0)) * blobs * kind.ids.len() as f64
                + 3.0 * 8.0 * (3.0 * blobs).powi(2)
        };
        fields * FaceField::bytes(grid, if grid.is_open() { open_layers } else { grid.cells[2] })
            + StokesSolver::bytes(grid)
            + scalars * CellField::bytes(grid, grid.cells[2])
            + self.kinds.iter().map(of_kind).sum::<f64>()
    }

    /// Whether motion needs the iterative solve: for bodies, or for particles whose motion is prescribed.
    pub fn has_constraints(&self) -> bool {
        self.kinds.iter().any(|kind| kind.body.is_some() || kind.is_held())
    }

    /// Whether the flow carries any solute.
    pub fn advects(&self) -> bool {
        self.solutes.iter().any(|solute| !solute.is_steady)
    }

    pub fn has_phoretic_walls(&self) -> bool {
        self.solutes.iter().flat_map(|solute| &solute.ends).any(|end| !end.mobility.is_zero())
    }

    pub(crate) fn tolerance(&self, is_noisy: bool) -> f64 {
        self.tolerance.unwrap_or(if is_noisy { 1e-4 } else { 1e-6 })
    }

    /// The kT of the thermal drift.
    pub(crate) fn drift_kt(&self) -> f64 {
        if self.flaw == Some(Flaw::PlainEuler) { 0.0 } else { self.kt }
    }

    /// The share of a step at which the midpoint lies.
    pub(crate) fn half_step(&self) -> f64 {
        if self.drift_kt() > 0.0 { 0.5 * self.time_step } else { 0.0 }
    }

    fn noise_kt_per_time(&self) -> f64 {
        self.kt / self.time_step * if self.flaw == Some(Flaw::LoudNoise) { 1.05 * 1.05 } else { 1.0 }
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
