//! A D3Q19 lattice Boltzmann fluid: particles coupled by friction, and bodies and membranes that are immersed or bounce it back.
//!
//! Whatever is public is in the case's units. Inside, the spacing, the time step and the density are 1.
//!
//! This crate is an internal of `jostle` and has no stable interface.

mod bodies;
mod bounce;
mod bursts;
mod calibration;
mod checkerboard;
mod collision;
mod d3q19;
mod edits;
mod fluid;
mod friction;
mod geometry;
mod halo;
mod interiors;
mod keeping;
mod kernel;
mod links;
mod lubrication;
mod markers;
mod membranes;
mod parts;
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

pub use bodies::Effort;
pub use kernel::Kernel;
pub use physics::{Collision, Coupling, FASTEST_FLOW, NoiseOn, Physics, Precision, SOUND_SPEED, Scheme};
pub use suspension::{State, Suspension};
