//! How a step of any method can fail.

use jostle_base::blocks::TooManyRanks;
use jostle_base::memory::OutOfMemory;

use crate::chains::Overstretched;
use crate::holding::Holding;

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
    /// A particle would move so far through the fluid that it could pass a membrane unseen.
    Outran {
        object: usize,
        distance: f64,
    },
    Overstretched(Overstretched),
    /// An edge of this cell has passed the length that its law allows, or is no longer finite.
    Torn {
        cell: usize,
    },
    /// A formula gave no finite force on a cell.
    NoFiniteCellForce {
        cell: usize,
    },
    /// A formula gave no finite force, torque, slip or prescribed motion.
    NoFiniteLoad {
        object: usize,
    },
    /// The solve for bodies stopped at this relative residual, which was largest at `object` of the whole system.
    NotConverged {
        iterations: usize,
        residual: f64,
        tolerance: f64,
        object: usize,
    },
    /// The solve of the fluid stopped at this relative residual.
    FlowNotConverged {
        iterations: usize,
        residual: f64,
    },
    NoFiniteDriving(Drive),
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
    /// The flow would carry solutes, or else its own momentum, this many cells in one step.
    Courant {
        number: f64,
        is_of_solutes: bool,
    },
    /// The flow on a lattice has reached this Mach number.
    Mach(f64),
    /// A particle of the fluid would move so far in one step that it passed its neighbours.
    Boiled {
        distance: f64,
    },
    /// No place was found for a particle of the fluid.
    NoRoom,
    /// The body force has a net part that nothing holds.
    UnheldFluid,
    TooManyRanks(TooManyRanks),
    OutOfMemory {
        bytes: f64,
    },
}

/// What sets the fluid in motion.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Drive {
    BodyForce,
    Wall,
    Solid,
    InitialVelocity,
}

impl StepError {
    /// With the ids of the whole system in place of those of a rank's part.
    pub fn in_whole(mut self, holding: &Holding) -> Self {
        match &mut self {
            Self::Kicked { object, .. }
            | Self::RanAway { object, .. }
            | Self::Outran { object, .. }
            | Self::NoFiniteLoad { object }
            | Self::NoFiniteRate { object, .. } => *object = holding.id(*object),
            Self::Overstretched(Overstretched { beads: objects, .. }) | Self::CoincidentSinks { objects, .. } => {
                *objects = objects.map(|object| holding.id(object));
            }
            Self::Torn { cell } | Self::NoFiniteCellForce { cell } => *cell = holding.cell_id(*cell),
            _ => {}
        }
        self
    }
}

impl From<TooManyRanks> for StepError {
    fn from(most: TooManyRanks) -> Self {
        StepError::TooManyRanks(most)
    }
}

impl From<OutOfMemory> for StepError {
    fn from(OutOfMemory { bytes }: OutOfMemory) -> Self {
        StepError::OutOfMemory { bytes }
    }
}
