//! Fields on a staggered grid, and the solvers of fluctuating flow and of diffusion.
//!
//! This crate is an internal of `jostle` and has no stable interface.

mod advection;
mod carved;
mod columns;
mod diffusion;
mod factors;
mod fft;
mod field;
mod grid;
mod mean_flow;
mod momentum;
mod planes;
mod pressure;
mod slabs;
mod solver;
mod stokes;
mod stress;
mod traction;
mod walled;
mod walls;

pub use advection::Advection;
pub use carved::{CarvedDiffusion, Carving, Cut, NearestWet, SCALAR_TOLERANCE, Sliding};
pub use diffusion::DiffusionSolver;
pub use field::{CellField, FaceField, Field, OutOfMemory, Plane};
pub use grid::{Grid, Location, Mirror};
pub use momentum::Momentum;
pub use solver::{FlowSolver, Medium, Problem};
pub use stokes::{ForceDensity, Thermal};
pub use stress::{Normals, Stress};
pub use traction::Traction;
pub use walled::Spectrum;
pub use walls::WallValues;
