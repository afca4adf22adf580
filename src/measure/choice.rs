//! Which measures a case gets.

use super::*;
use crate::case::{Asked, SOLVENT};

fn made(measure: impl Measure + 'static, is_wanted: bool) -> Option<Box<dyn Measure>> {
    is_wanted.then(|| Box::new(measure) as Box<dyn Measure>)
}

fn is_sheared(physics: &Physics) -> bool {
    physics.domain.is_layered() && physics.domain.walls().count() == 2 && physics.slides()
}

/// The measure for a request, unless it cannot apply to the subject, or is neither asked for nor usual for it.
pub(super) fn of_group(
    &Asked { ref request, is_named: is_asked, .. }: &Asked,
    subject: &Subject,
) -> Option<Box<dyn Measure>> {
    let (physics, kind) = (subject.physics(), subject.kind());
    let (moves, is_body) = (is_asked || !kind.is_fixed, kind.body.is_some());
    let is_phoretic =
        physics.has_phoretic_walls() || kind.reactions.iter().any(|reaction| !reaction.mobility.is_zero());
    let swims =
        !kind.own_force.is_zero() || kind.body.as_ref().is_some_and(|body| body.slips()) || (is_body && is_phoretic);
    let is_carried = subject.is_whole() && !kind.is_fixed && (is_asked || !physics.cells.is_empty());
    match *request {
        Request::Diffusion => made(diffusion::Diffusion, moves),
        Request::Velocity => made(velocity::Velocity, moves),
        Request::Profile { .. } if physics.dpd().is_some() && subject.group_name() == SOLVENT => None,
        Request::Profile { axis, bins } => {
            made(profile::Profile::new(subject, axis, bins), is_asked || (moves && physics.domain.has_surfaces()))
        }
        Request::PairCorrelation { range, bins } => {
            made(pair_correlation::PairCorrelation::new(subject, range, bins), is_asked)
        }
        Request::CrossDiffusion { range, bins } => made(
            cross_diffusion::CrossDiffusion::new(subject, range, bins),
            is_asked && !kind.is_fixed && kind.ids.len() > 1,
        ),
        Request::StructureFactor { range, bins } if is_asked => {
            made(structure_factor::StructureFactor::new(subject, range, bins), true)
        }
        Request::StructureFactor { .. } => None,
        Request::SelfMobility { ref heights, samples, ref entries } => {
            made(self_mobility::SelfMobility::new(subject, heights, samples, entries), true)
        }
        Request::Orientation => made(orientation::Orientation, kind.rotates && (is_asked || (is_body && moves))),
        Request::Swimming => made(swimming::Swimming, is_asked || (swims && moves)),
        Request::Track => made(track::Track, is_asked && !kind.is_fixed),
        Request::Force => made(response::Needed, kind.is_held()),
        Request::Stresslet => made(response::Stresslet, is_body && (is_asked || is_sheared(physics))),
        Request::Uptake => made(solutes::Uptake, kind.reactions.iter().any(|reaction| !reaction.absorbs.is_zero())),
        Request::Clusters { gap } => made(clusters::Clusters { gap }, is_asked && !kind.is_fixed),
        Request::Chains => made(chains::ChainShape(subject.polymer()?), subject.is_whole()),
        Request::Filaments => {
            let is_stiff = subject.setup.case.polymers[subject.polymer()?].bending.is_some();
            made(filaments::Filaments(subject.polymer()?), subject.is_whole() && (is_asked || is_stiff))
        }
        Request::Radial { bins, layer } if is_carried => {
            made(radial::Radial::new(subject, Tube::of(&physics.domain)?, bins, layer), true)
        }
        Request::Micelles(ref asked) => {
            let is_usual = physics.dpd().is_some() && subject.setup.case.polymers[subject.polymer()?].types.len() > 1;
            made(micelles::Micelles::new(subject, asked)?, is_asked || is_usual)
        }
        Request::Dispersion => made(dispersion::Dispersion(Tube::of(&physics.domain)?), is_carried),
        Request::Soundness => made(cells::Intrusions, !(is_body || physics.cells.is_empty())),
        Request::Autocorrelation => made(autocorrelation::Autocorrelation, is_asked && !kind.is_fixed),
        Request::VelocityHistory => made(velocity::History, is_asked && !kind.is_fixed),
        _ => None,
    }
}

/// The same for a group of cells.
pub(super) fn of_cells(
    &Asked { ref request, is_named: is_asked, .. }: &Asked,
    subject: &Subject,
) -> Option<Box<dyn Measure>> {
    let physics = subject.physics();
    match request {
        Request::Velocity => made(cells::Velocity, true),
        Request::Deformation => made(deformation::Deformation::new(physics), true),
        Request::Soundness => made(cells::Soundness, true),
        Request::Hematocrit => made(
            hematocrit::Hematocrit::default(),
            is_asked || (physics.domain.holds_fluid() && !physics.driving.body_force.is_zero()),
        ),
        Request::Stretching(asked) => made(stretching::Stretching(asked.clone()), true),
        _ => None,
    }
}

/// The same for measures of the whole box.
pub(super) fn of_box(
    &Asked { ref request, is_named: is_asked, .. }: &Asked,
    &Subject { setup, .. }: &Subject,
) -> Option<Box<dyn Measure>> {
    let physics = &setup.physics;
    // In a bare slit of Stokes fluid these are known beforehand.
    let is_driven = physics.is_driven() || physics.dpd().is_some_and(|physics| physics.scheme.inlet.is_some());
    let is_usual = is_driven && (physics.inertia.is_some() || !physics.domain.is_layered());
    let (is_of_particles, layers) = (physics.dpd().is_some(), particle_fluid::Layers::new);
    match *request {
        Request::Pressure => made(particle_fluid::Pressure, is_of_particles),
        Request::Viscosity => {
            made(viscosity::Viscosity::of(physics).or(is_asked.then_some(viscosity::Viscosity::Unknown))?, true)
        }
        Request::Roughness => made(particle_fluid::Roughness, is_of_particles && physics.domain.has_surfaces()),
        Request::Profile { axis, bins } => made(
            particle_fluid::Profile(layers(physics, is_asked.then_some(axis), bins)?),
            is_asked || is_driven || physics.domain.has_surfaces(),
        ),
        Request::Temperature { axis } if is_of_particles => {
            made(particle_fluid::Temperature(layers(physics, axis, None)?), true)
        }
        Request::Flow => made(
            flow::Flow,
            is_asked
                || is_usual
                || physics.is_unbalanced
                || (physics.is_driven() && !physics.cells.is_empty())
                || (is_sheared(physics) && physics.staggered().is_some_and(|physics| physics.has_constraints())),
        ),
        Request::WallForce => made(flow::WallForce, is_asked || (is_usual && physics.domain.has_surfaces())),
        Request::Lines(ref lines) => made(flow::Lines(lines.clone()), true),
        Request::VelocitySpectrum { bins } if is_asked => made(fluctuations::VelocitySpectrum::new(setup, bins), true),
        Request::Temperature { axis } if is_asked => made(fluctuations::Temperature::new(physics, axis), true),
        Request::Budget => made(solutes::SoluteBudget, !physics.solutes().is_empty()),
        _ => None,
    }
}
