//! A D3Q19 lattice Boltzmann fluid: particles coupled by friction, bodies by direct forcing, and immersed membranes.
//!
//! Whatever is public is in the case's units. Inside, the spacing, the time step and the density are 1.
//!
//! This crate is an internal of `jostle` and has no stable interface.

mod bodies;
mod calibration;
mod checkerboard;
mod collision;
mod d3q19;
mod fluid;
mod friction;
mod geometry;
mod interiors;
mod kernel;
mod links;
mod markers;
mod membranes;
mod physics;
mod plane;
mod populations;
mod real;
mod shear;
mod start;
mod surfaces;
mod survey;
mod suspension;
mod sweep;
mod weights;

pub use kernel::Kernel;
pub use physics::{Collision, FASTEST_FLOW, NoiseOn, Physics, Precision, SOUND_SPEED, Scheme};
pub use suspension::{State, Suspension};
