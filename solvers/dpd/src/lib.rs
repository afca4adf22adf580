//! Dissipative particle dynamics, with walls of frozen particles (Li, Bian, Tang and Karniadakis 2018).
//!
//! Whatever is public is in the case's units. In the loops over pairs, the cutoff, the mass and kT are 1.
//!
//! This crate is an internal of `jostle` and has no stable interface.

mod averages;
mod beads;
mod calibration;
mod columns;
mod edits;
mod loads;
mod pairs;
mod physics;
mod rows;
mod runs;
mod start;
mod stored;
mod survey;
mod suspension;
mod tile;
mod walls;
mod window;

pub use averages::{Bin, Fields};
pub use calibration::{Unreachable, fitted_friction, measured_viscosity};
pub use physics::{Inlet, Physics, Scheme};
pub use suspension::{Particle, Suspension};
pub use walls::{Roughness, Way, thin_share, ways};
