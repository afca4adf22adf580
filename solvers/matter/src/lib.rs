//! What is suspended, and the forces on it. Nothing here knows how a fluid is solved.
//!
//! This crate is an internal of `jostle` and has no stable interface.

mod bounds;
pub mod cells;
pub mod chains;
pub mod failure;
pub mod forces;
pub mod growing;
pub mod holding;
pub mod moves;
pub mod objects;
pub mod packing;
pub mod potential;
pub mod reactions;
mod sampling;
pub mod shape;
pub mod surface;
pub mod system;
