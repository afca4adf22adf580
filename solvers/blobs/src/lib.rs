//! Blobs and rigid bodies immersed in the staggered-grid fluid, and their Brownian step.
//!
//! This crate is an internal of `jostle` and has no stable interface.

mod background;
mod calibration;
mod chemistry;
mod edits;
mod fluid;
mod free_step;
mod inertia;
mod interpolate;
mod keeping;
mod markers;
mod membranes;
mod mobility;
mod moves;
mod physics;
mod resolution;
mod rigid;
mod rigid_step;
mod stencil;
mod survey;
mod suspension;

pub use chemistry::{Budget, End, Solute, SoluteResponse, SoluteState};
pub use jostle_staggered::{Carving, FaceField, Grid, Momentum, Spectrum};
pub use physics::{Physics, State};
pub use resolution::{Resolution, ResolutionError};
pub use rigid::drag_radius;
pub use suspension::{Response, Suspension};
