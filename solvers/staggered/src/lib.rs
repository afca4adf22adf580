//! Fields on a staggered grid, and the direct solvers of the fluctuating Stokes equations and of diffusion.
//!
//! This crate is an internal of `jostle` and has no stable interface.

mod advection;
mod columns;
mod diffusion;
mod factors;
mod fft;
mod field;
mod grid;
mod mean_flow;
mod planes;
mod pressure;
mod stokes;

pub use advection::Advection;
pub use diffusion::DiffusionSolver;
pub use field::{CellField, FaceField, Field, GHOST_COLUMNS, OutOfMemory, Plane};
pub use grid::{Grid, Location, Mirror};
pub use pressure::pressure;
pub use stokes::{ForceDensity, StokesSolver, Thermal};
