//! The validation cases: ordinary case files with `[[expect]]` tables, run as any other.

use std::path::Path;

use jostle_matter::system::Flaw;

use super::{Existing, Setup, Summary, Watcher, run_watched};
use crate::case::Case;
use crate::error::Result;

/// `--full` runs statistical cases this many times longer.
const FULL_LENGTH: u64 = 8;

pub struct Validation {
    pub name: &'static str,
    pub text: &'static str,
    /// A wrong scheme, under which the case must miss an expectation.
    pub control: Option<Flaw>,
}

macro_rules! validations {
    ($($name:literal: $control:expr,)*) => {
        &[$(Validation { name: $name, text: include_str!(concat!("../../cases/validation/", $name, ".toml")), control: $control }),*]
    };
}

pub const VALIDATIONS: &[Validation] = validations![
    "periodic-cube": None,
    "periodic-box": None,
    "wall-floor": None,
    "wall-floor-es6": None,
    "wall-slit": None,
    "channel-flow": None,
    "free-diffusion": Some(Flaw::LoudNoise),
    "trap": Some(Flaw::LoudNoise),
    "boltzmann-slit": Some(Flaw::PlainEuler),
    "boltzmann-floor": Some(Flaw::PlainEuler),
    "pair-structure": Some(Flaw::LoudNoise),
    "sphere-radius": None,
    "sphere-floor": None,
    "sphere-slit": None,
    "sphere-array": None,
    "squirmer": None,
    "jeffery": None,
    "einstein": None,
    "body-diffusion": Some(Flaw::LoudNoise),
    "body-boltzmann": Some(Flaw::PlainEuler),
    "sink-array": None,
    "collins-kimball": None,
    "sphere-sink-array": None,
    "solute-budget": None,
    "osmotic-floor": None,
    "janus-sphere": None,
    "diffusiophoresis": None,
    "thermal-fluid": Some(Flaw::LoudNoise),
    "thermal-duct": Some(Flaw::QuietWalls),
    "thermal-solid": Some(Flaw::QuietWalls),
    "taylor-green": None,
    "starting-channel": None,
    "duct-flow": None,
    "cavity": None,
    "wannier": None,
    "tube-flow": None,
    "equipartition": Some(Flaw::LoudNoise),
    "long-time-tail": None,
    "inertial-diffusion": Some(Flaw::LoudNoise),
    "boltzmann-duct": Some(Flaw::PlainEuler),
    "boltzmann-cylinder": Some(Flaw::PlainEuler),
    "rouse-chain": Some(Flaw::LoudNoise),
    "chain-shapes": None,
    "lattice-tube": None,
    "lattice-shear": None,
    "lattice-thermal": Some(Flaw::LoudNoise),
    "lattice-thermal-solid": Some(Flaw::LoudNoise),
    "lattice-kick": None,
    "lattice-diffusion": Some(Flaw::LoudNoise),
    "lattice-tracers": Some(Flaw::LoudNoise),
    "lattice-trap": Some(Flaw::LoudNoise),
    "lattice-boltzmann": None,
    "lattice-jeffery": None,
    "lattice-filament": Some(Flaw::LoudNoise),
    "taylor-aris": Some(Flaw::LoudNoise),
    "tweezers": None,
    "capsule": None,
    "capillary": None,
    "dpd-state": Some(Flaw::LoudNoise),
    "dpd-viscosity": None,
];

pub struct Validated {
    pub setup: Setup,
    pub summary: Summary,
    pub control: Option<(Flaw, Summary)>,
}

fn all_met(summary: &Summary) -> bool {
    summary.verdicts.iter().all(|verdict| verdict.is_met())
}

impl Validated {
    pub fn passed(&self) -> bool {
        all_met(&self.summary) && !self.control.as_ref().is_some_and(|control| all_met(&control.1))
    }
}

impl Validation {
    /// Leaves the run, and its control's, in folders of their own under `runs`.
    pub fn run(&self, is_full: bool, runs: &Path, watcher: &mut dyn Watcher) -> Result<Validated> {
        let path = format!("cases/validation/{}.toml", self.name);
        let mut setup = Setup::new(&Case::parse(self.text, &path, &[])?)?;
        if is_full && setup.physics.kt > 0.0 {
            setup =
                Setup::new(&Case::parse(self.text, &path, &[&format!("run.steps={}", FULL_LENGTH * setup.steps()?)])?)?;
        }
        let mut run = |setup: &Setup, ending: &str| {
            run_watched(setup, &runs.join(format!("{}{ending}", self.name)), Existing::Overwrite, watcher)
        };
        let summary = run(&setup, "")?;
        setup.physics.system_mut().flaw = self.control;
        let control =
            self.control.map(|flaw| run(&setup, "-wrong-on-purpose").map(|summary| (flaw, summary))).transpose()?;
        Ok(Validated { setup, summary, control })
    }
}
