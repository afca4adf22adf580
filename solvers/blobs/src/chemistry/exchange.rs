//! The sources at the sites that make one solute meet their conditions.
//!
//! ```text
//! a sink:               J c + resistance sigma = 0
//! a patch of a shell:   flux out + conductance c outside = emission
//! ```
//!
//! Both are linear in the strengths sigma, through c = A^-1 (known sources + S sigma), and are solved by GMRES at one
//! diffusion solve an iteration. Where A is singular the mean of c is one more unknown, and all sources sum to zero.

use std::f64::consts::PI;
use std::ops::Range;

use glam::DVec3;
use jostle_base::gmres;
use jostle_matter::shape::SHELL_THICKNESS;
use jostle_staggered::ForceDensity;

use super::interiors::Interiors;
use super::sinks::{Model, SparseInverse};
use super::solute::SoluteGrid;
use crate::markers::Markers;
use crate::physics::{Physics, StepError};

const MOST_ITERATIONS: usize = 300;
/// A residual this far below the concentration is rounding, as is a net supply this far below its parts.
const ROUNDING: f64 = 1e-13;
const BALANCED: f64 = 1e-6;
/// Perfect sinks nearer than a hundredth of their radius cannot share their uptake out.
const COINCIDENT: f64 = 1e-4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Sink {
    pub site: usize,
    pub object: usize,
    pub position: DVec3,
    pub resistance: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct SurfacePatch {
    pub site: usize,
    pub normal: DVec3,
    pub area: f64,
    pub own_share: f64,
    /// How far outside the blob the surface lies.
    pub depth: f64,
    /// The rate constant times the patch's area.
    pub conductance: f64,
    pub emission: f64,
}

/// The conditions at one step. Unknowns are the sinks' strengths, then the patches'.
#[derive(Debug, Default)]
pub(super) struct Conditions {
    pub sinks: Vec<Sink>,
    pub patches: Vec<SurfacePatch>,
    /// Each body's id and patches.
    pub shells: Vec<(usize, Range<usize>)>,
    /// Sources of known strength, an entry a site.
    pub emissions: Vec<f64>,
}

/// What the sites were found to do, an entry a site.
#[derive(Debug, Default)]
pub(super) struct Exchanged {
    pub absorbed: Vec<f64>,
    /// The concentration just outside a patch; zero elsewhere.
    pub outside: Vec<f64>,
    /// The uniform source that keeps a fixed mean, summed over the box.
    pub balancing: f64,
    /// What kernels spread past an end of fixed concentration, and so leaves through it.
    pub spilled: f64,
    /// The rates at which solute is stored inside closed bodies, and decays there.
    pub inside: [f64; 2],
    pub iterations: usize,
}

pub(super) struct Exchange<'a> {
    pub physics: &'a Physics,
    pub conditions: &'a Conditions,
    pub grid: &'a mut SoluteGrid,
    pub sites: &'a mut Markers,
    pub interiors: &'a mut Interiors,
    /// The concentration before the step.
    pub before: &'a [f64],
    pub tolerance: f64,
    pub is_first_step: bool,
}

/// Strengths, and the mean concentration where that is unknown.
struct Guess {
    strengths: Vec<f64>,
    mean: f64,
}

struct Preconditioner {
    sinks: SparseInverse,
    /// For each patch.
    diagonal: Vec<f64>,
    /// The strengths that answer a unit rise of the mean, if the mean is unknown.
    per_mean: Option<Vec<f64>>,
}

impl Preconditioner {
    fn strengths(&self, residual: &[f64]) -> Vec<f64> {
        let sinks = residual.len() - self.diagonal.len();
        let mut strengths = vec![0.0; sinks];
        self.sinks.add_to(&residual[..sinks], &mut strengths);
        strengths.extend(residual[sinks..].iter().zip(&self.diagonal).map(|(residual, diagonal)| residual / diagonal));
        strengths
    }

    /// About the guess that gives this `residual`. If the mean is unknown, its strengths sum to `total`.
    fn guess(&self, residual: &[f64], total: f64) -> Guess {
        let mut strengths = self.strengths(residual);
        let Some(per_mean) = &self.per_mean else { return Guess { strengths, mean: 0.0 } };
        let mean = (strengths.iter().sum::<f64>() - total) / per_mean.iter().sum::<f64>();
        strengths.iter_mut().zip(per_mean).for_each(|(strength, per_mean)| *strength -= mean * per_mean);
        Guess { strengths, mean }
    }
}

impl Exchange<'_> {
    /// Leaves the solution in the grid's field, and its values and gradients in the sites' readings.
    pub fn solve(mut self) -> Result<Exchanged, StepError> {
        let (Conditions { sinks, patches, emissions, .. }, solute) = (self.conditions, self.grid.index);
        let preconditioner = self.preconditioner()?;
        let supplies = [self.grid.source_total, self.interiors.displaced, self.grid.inflow()]
            .into_iter()
            .chain(emissions.iter().copied());
        let supply: f64 = supplies.clone().sum();
        let mut guess = preconditioner.guess(&vec![0.0; sinks.len() + patches.len()], -supply);
        if self.grid.is_singular() && preconditioner.per_mean.is_none() {
            let all = || supplies.clone().chain(patches.iter().map(|patch| patch.emission));
            let size = all().map(f64::abs).sum::<f64>() + self.grid.source_size;
            if !self.grid.solute.has_fixed_mean && all().sum::<f64>().abs() > BALANCED * size {
                return Err(StepError::NoSteadyState { solute, net: all().sum() });
            }
            guess.mean = self.grid.initial_mean;
        }

        let (mut residual, mut outside) = self.residual(&guess, true);
        let level = (0..emissions.len()).map(|site| self.sites.scalar_at(site).0.powi(2)).sum::<f64>().sqrt();
        let (start, mut iterations) = (gmres::length(&residual), 0);
        let enough = (self.tolerance * start).max(ROUNDING * level);
        if start > enough || start.is_nan() {
            residual.iter_mut().for_each(|part| *part = -*part);
            let apply = |vector: &[f64]| self.residual(&preconditioner.guess(vector, 0.0), false).0;
            let (combination, convergence) = gmres::solve(apply, &residual, enough, MOST_ITERATIONS);
            iterations = convergence.iterations;
            if convergence.residual > enough || convergence.residual.is_nan() {
                return Err(StepError::SoluteNotConverged {
                    solute,
                    iterations,
                    residual: convergence.residual / start,
                });
            }
            let change = preconditioner.guess(&combination, 0.0);
            guess.strengths.iter_mut().zip(change.strengths).for_each(|(strength, change)| *strength += change);
            guess.mean += change.mean;
            (residual, outside) = self.residual(&guess, true);
        }

        self.grid.refuse_unless_converged()?;
        let balancing = if self.grid.is_singular() { -(supply + guess.strengths.iter().sum::<f64>()) } else { 0.0 };
        let spilled = self.sites.spilled(&self.grid.stencil) + self.interiors.markers.spilled(&self.grid.stencil);
        let insides = self.interiors.rates(self.grid, true);
        let mut exchanged = Exchanged {
            absorbed: vec![0.0; emissions.len()],
            outside: vec![0.0; emissions.len()],
            balancing,
            spilled,
            inside: [0, 1].map(|part| insides.iter().map(|body| body.1[part]).sum()),
            iterations,
        };
        sinks.iter().zip(&guess.strengths).for_each(|(sink, strength)| exchanged.absorbed[sink.site] = -strength);
        for of_body in sinks.chunk_by(|a, b| a.object == b.object) {
            let share = kept_inside(&insides, of_body[0].object) / of_body.len() as f64;
            of_body.iter().for_each(|sink| exchanged.absorbed[sink.site] += share);
        }
        // A fast reaction's uptake is the flux, since its rate would magnify what the solve has left over.
        for ((patch, outside), left_over) in patches.iter().zip(outside).zip(&residual[sinks.len()..]) {
            exchanged.absorbed[patch.site] = patch.conductance * (outside - left_over);
            exchanged.outside[patch.site] = outside;
        }
        Ok(exchanged)
    }

    /// 4 pi chi a
    fn blob_conductance(&self) -> f64 {
        4.0 * PI * self.grid.solute.diffusivity * self.physics.resolution.reactive_radius()
    }

    /// Turns a patch's equation, which is in fluxes, into one in concentrations like a sink's.
    fn weight(&self, patch: &SurfacePatch) -> f64 {
        (patch.conductance + 0.5 * self.blob_conductance()).recip()
    }

    fn preconditioner(&self) -> Result<Preconditioner, StepError> {
        let (Conditions { sinks, patches, .. }, solute, domain) =
            (self.conditions, &self.grid.solute, &self.physics.domain);
        let model = Model {
            domain,
            radius: self.physics.resolution.reactive_radius(),
            diffusivity: solute.diffusivity,
            screening: ((self.grid.inverse_step + solute.decay) / solute.diffusivity).sqrt(),
            walls: domain
                .walls()
                .map(|wall| (wall, if solute.ends[wall.axis][wall.end].is_fixed { -1.0 } else { 1.0 }))
                .collect(),
        };
        let (points, resistances): (Vec<DVec3>, Vec<f64>) =
            sinks.iter().map(|sink| (sink.position, sink.resistance)).unzip();
        let inverse = SparseInverse::new(&model, &points, &resistances);
        if let Some((pair, _)) = inverse.closest.filter(|closest| self.is_first_step && closest.1 < COINCIDENT) {
            return Err(StepError::CoincidentSinks {
                solute: self.grid.index,
                objects: pair.map(|sink| sinks[sink].object),
            });
        }
        let diagonal = patches
            .iter()
            .map(|patch| self.weight(patch) * (0.5 + patch.conductance / self.blob_conductance()))
            .collect();
        let mut preconditioner = Preconditioner { sinks: inverse, diagonal, per_mean: None };
        let of_mean: Vec<f64> = sinks
            .iter()
            .map(|_| 1.0)
            .chain(patches.iter().map(|patch| self.weight(patch) * patch.conductance))
            .collect();
        if self.grid.is_singular() && !solute.has_fixed_mean && of_mean.iter().any(|&part| part > 0.0) {
            preconditioner.per_mean = Some(preconditioner.strengths(&of_mean));
        }
        Ok(preconditioner)
    }

    /// The left side of each condition less its right, and the concentration outside each patch. Unless it `is_whole`,
    /// all known sources and values are left out, which leaves the linear part.
    fn residual(&mut self, guess: &Guess, is_whole: bool) -> (Vec<f64>, Vec<f64>) {
        let Conditions { sinks, patches, shells, emissions } = self.conditions;
        let mut sources = if is_whole { emissions.clone() } else { vec![0.0; emissions.len()] };
        let unknown_sites = sinks.iter().map(|sink| sink.site).chain(patches.iter().map(|patch| patch.site));
        unknown_sites.zip(&guess.strengths).for_each(|(site, strength)| sources[site] += strength);
        let stencil = self.grid.stencil.clone();
        self.sites.set_sources(&stencil, |site| sources[site]);
        let all: [&dyn ForceDensity; 2] =
            [&self.sites.spread_sources(&stencil), &self.interiors.markers.spread_sources(&stencil)];
        self.grid.solve(&all[..1 + usize::from(is_whole)], is_whole.then_some(self.before), guess.mean);
        self.sites.read_scalar(self.grid.flow(is_whole), is_whole || !patches.is_empty());

        let mut residual: Vec<f64> = sinks
            .iter()
            .zip(&guess.strengths)
            .map(|(sink, strength)| self.sites.scalar_at(sink.site).0 + sink.resistance * strength)
            .collect();
        let (chi, kink, mut outside) =
            (self.grid.solute.diffusivity, SHELL_THICKNESS * self.physics.resolution.reactive_radius(), Vec::new());
        let insides = if shells.is_empty() { Vec::new() } else { self.interiors.rates(self.grid, is_whole) };
        for (object, shell) in shells {
            let each = || patches[shell.clone()].iter().zip(&guess.strengths[sinks.len()..][shell.clone()]);
            let flux = |patch: &SurfacePatch, strength: f64| {
                patch.own_share * strength - chi * patch.area * patch.normal.dot(self.sites.scalar_at(patch.site).1)
            };
            // The fluxes are made to sum to the strengths less what stays inside, so that no solute is lost.
            let lacking = (each().map(|(patch, &strength)| strength - flux(patch, strength)).sum::<f64>()
                - kept_inside(&insides, *object))
                / each().map(|(patch, _)| patch.area).sum::<f64>();
            for (patch, &strength) in each() {
                let flux = flux(patch, strength) + lacking * patch.area;
                // The kernel rounds off the kink that a sheet of sources makes, and the surface lies outside the blobs.
                // Reaching further out than that kink is a negative resistance, which must stay below the reaction's own.
                let beyond = (patch.depth - kink).max(0.0);
                let depth = patch.depth - beyond + beyond / (1.0 + patch.conductance * beyond / (chi * patch.area));
                let value = self.sites.scalar_at(patch.site).0 + (kink * strength - depth * flux) / (chi * patch.area);
                residual.push(
                    self.weight(patch) * (flux + patch.conductance * value - f64::from(is_whole) * patch.emission),
                );
                outside.push(value);
            }
        }
        (residual, outside)
    }
}

/// What an object's inside takes of the sources on its shell, from the list of [`Interiors::rates`].
fn kept_inside(insides: &[(usize, [f64; 2])], object: usize) -> f64 {
    insides.binary_search_by_key(&object, |body| body.0).map_or(0.0, |at| insides[at].1.iter().sum())
}
