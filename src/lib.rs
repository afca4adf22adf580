//! Jostle simulates colloids that are jostled in a fluid, with full hydrodynamics and thermal noise.
//!
//! This is the stable Rust interface: read a [`Case`], [`run`] it, and look at its [`Summary`] and its [`Trajectory`]. Or
//! step it yourself as a [`Simulation`], or build your own integrator on its [`Mobility`]. All work on the current `rayon` pool.
//!
//! ```
//! let text = r#"
//!     box.size = [20, 20, 20]
//!     fluid = { viscosity = 1, kT = 1 }
//!     particles.ball = { radius = 1, count = 20 }
//!     stokes.time_step = 0.05
//!     run.steps = 100
//! "#;
//! let case = jostle::Case::parse(text, "balls.toml", &["run.seed=7"])?;
//! # let folder = tempfile::tempdir().unwrap();
//! let summary = jostle::run(&case, &folder, jostle::Existing::Refuse)?;
//! let diffusion = summary.result("ball.diffusion").unwrap();
//! let hasimoto = (1.0 - 2.837297 / 20.0) / (6.0 * std::f64::consts::PI);
//! assert!((diffusion.value - hasimoto).abs() < 4.0 * diffusion.error.unwrap());
//! let frames = jostle::Trajectory::open(&folder)?.positions("ball")?;
//! assert_eq!((frames.len(), frames[0].len()), (101, 20));
//! # Ok::<(), jostle::Error>(())
//! ```

mod case;
mod cli;
mod crew;
mod error;
mod formats;
#[cfg(test)]
mod fuzzing;
mod import;
mod measure;
#[cfg(feature = "python")]
mod python;
mod report;
mod run;
mod study;

pub use case::Case;
#[doc(hidden)]
pub use cli::main as command_line;
pub use error::{Error, ErrorKind};
pub use run::{Existing, Field, Measured, Mobility, Motions, Simulation, Summary, Trajectory, run};
