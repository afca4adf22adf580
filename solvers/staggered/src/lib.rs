//! Fields on a staggered grid, and the direct solver of the fluctuating Stokes equations.
//!
//! This crate is an internal of `jostle` and has no stable interface.

mod columns;
mod factors;
mod fft;
mod field;
mod grid;
mod mean_flow;
mod planes;
mod pressure;
mod stokes;

pub use field::{FaceField, GHOST_COLUMNS, OutOfMemory, Plane};
pub use grid::{Grid, Location, Mirror};
pub use pressure::pressure;
pub use stokes::{ForceDensity, StokesSolver, Thermal};
