//! Warnings and notices about a case, under any method. Each method's module adds its own.

mod scales;

use jostle_matter::chains::Bond;

pub use self::scales::*;
use super::{Model, Physics, Setup, carving, cells, dpd, lattice, staggered};
use crate::case::Span;
use crate::case::units::*;

pub fn warnings(setup: &Setup) -> Vec<String> {
    let (case, physics, show) =
        (&setup.case, &setup.physics, |value, dimension| setup.case.units.show(value, dimension));
    let mut warnings = case.findings.warnings.clone();
    for (at, group) in case.groups.iter().enumerate().filter(|_| case.dpd.is_none()) {
        let is_repelled = |other: Option<usize>| !physics.interactions.between(at, other).is_empty();
        let is_in_plasma = !case.cells.is_empty() && group.kind.body.is_none();
        if case.domain.has_surfaces() && group.kind.velocity.is_none() && !is_repelled(None) && !is_in_plasma {
            warnings.push(format!(
                "nothing keeps `{0}` off the walls: add a [[pair]] between \"{0}\" and \"wall\"",
                group.name
            ));
        }
        // A Gaussian chain is meant to pass through itself.
        let is_gaussian = |polymer: usize| matches!(case.polymers[polymer].bond, Bond::Harmonic { length: 0.0, .. });
        let meets_itself = group.count() > 1 && !case.polymer_of(at).is_some_and(is_gaussian);
        let mut others = case.groups.iter().enumerate().skip(at).filter(|&(other, _)| other != at || meets_itself);
        if let Some((_, other)) = others.find(|&(at, other)| {
            let is_meant = group.may_overlap || other.may_overlap || (is_in_plasma && other.kind.body.is_some());
            !(is_meant || is_repelled(Some(at))) && (group.kind.velocity.is_none() || other.kind.velocity.is_none())
        }) {
            warnings.push(format!(
                "nothing keeps `{}` off `{}`, so they can overlap: add a [[pair]] between them, or may_overlap = true",
                group.name, other.name
            ));
        }
    }
    if let Some((time, key)) = fastest_relaxation(setup).filter(|(time, _)| physics.time_step > *time) {
        warnings.push(format!(
            "the time step is longer than the {} in which {key} relaxes, so that force is poorly resolved",
            show(time, TIME)
        ));
    }
    if let Some((start, length)) = case.measures.start.zip(case.length).filter(|_| physics.time_step > 0.0)
        && start.steps(physics.time_step) > length.steps(physics.time_step)
    {
        warnings.push("measure.start is after the end of the run, so nothing is measured".into());
    }
    warnings.extend(cells::warnings(setup));
    warnings.extend(setup.carving.iter().filter(|_| case.dpd.is_none()).flat_map(|laid| carving::warnings(case, laid)));
    warnings.extend(match physics {
        Physics::Staggered(physics) => staggered::warnings(setup, physics),
        Physics::Lattice(physics) => lattice::warnings(setup, physics),
        Physics::Dpd(physics) => dpd::warnings(setup, physics),
    });
    warnings
}

/// About what a run has reached.
pub fn reached(setup: &Setup, model: &Model) -> Vec<String> {
    let (mut warnings, units) = (Vec::new(), setup.case.units);
    let (wall_crossings, longest_move) = model.moves();
    if wall_crossings > 0 {
        warnings.push(format!("{wall_crossings} times a centre crossed a wall and was mirrored back: use a stronger wall potential or a shorter time step"));
    }
    let kernel = setup.physics.staggered().map_or(0.0, |physics| physics.resolution.radius().max_element());
    if longest_move > 2.0 * setup.physics.kinds.iter().map(|kind| kind.drag_radius()).fold(kernel, f64::max) {
        warnings.push(format!(
            "an object moved {} in one step, more than its diameter: check the results with a shorter time step",
            units.show(longest_move, LENGTH)
        ));
    }
    match (&setup.physics, model) {
        (Physics::Staggered(physics), Model::Staggered(run)) => {
            warnings.extend(staggered::reached(setup, physics, &run.state))
        }
        (Physics::Lattice(physics), Model::Lattice(run)) => {
            warnings.extend(lattice::reached(setup, physics, run.shown().mach))
        }
        _ => {}
    }
    warnings
}

/// What the program chose or changed that the user should know, and that is no cause for worry.
pub fn notices(setup: &Setup) -> Vec<String> {
    let (case, physics, show) =
        (&setup.case, &setup.physics, |value, dimension| setup.case.units.show(value, dimension));
    let mut notices = case.findings.notices.clone();
    notices.extend(match physics {
        Physics::Staggered(physics) => staggered::notices(setup, physics),
        Physics::Lattice(physics) => lattice::notices(setup, physics),
        Physics::Dpd(physics) => dpd::notices(setup, physics),
    });
    let drives = [&physics.driving.body_force, &case.fluid.initial_velocity]
        .into_iter()
        .chain(physics.driving.walls.as_flattened());
    let is_curved =
        { drives }.any(|drive| drive.constant().is_none()) || (physics.is_driven() && !case.domain.is_layered());
    if is_curved
        && !case.groups.is_empty()
        && case.dpd.is_none()
        && physics.lattice().is_none_or(|_| physics.particle_count() > 0)
    {
        notices.push("driven motion is first order in time, so objects slowly leave curved streamlines: check with half the time step".into());
    }
    let spans =
        [("run.duration", case.length), ("output.every", case.output.every), ("measure.every", case.measures.every)];
    for (key, span) in spans.into_iter().filter(|_| physics.time_step > 0.0) {
        let Some(span @ Span::Time(asked)) = span else { continue };
        let steps = span.steps(physics.time_step);
        if (steps as f64 * physics.time_step - asked).abs() > 1e-9 * asked {
            notices.push(format!(
                "{key} is rounded to {steps} steps, which is {}",
                show(steps as f64 * physics.time_step, TIME)
            ));
        }
    }
    notices
}
