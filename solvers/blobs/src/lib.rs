//! Blobs immersed in the staggered-grid fluid, and their Brownian step.
//!
//! This crate is an internal of `jostle` and has no stable interface.

mod background;
mod calibration;
mod fluid;
mod interpolate;
mod markers;
mod resolution;
mod stencil;
mod suspension;

pub use background::Driving;
pub use fluid::CellFields;
pub use resolution::{Resolution, ResolutionError};
pub use suspension::{Flaw, Physics, State, StepError, Suspension};
