//! Time scales of a case, and warnings about it.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::domain::Side;
use jostle_base::varying::Varying;
use jostle_matter::objects::Kind;
use jostle_matter::potential::stiffness_reached;

use super::Setup;
use crate::case::Span;
use crate::case::units::*;

/// Collisions reach about this many kT up a potential.
const COLLISION_ENERGY: f64 = 8.0;

/// A sphere's mobility in open fluid.
pub fn mobility(setup: &Setup, kind: &Kind) -> f64 {
    1.0 / (6.0 * PI * setup.physics.viscosity * kind.radius)
}

/// The largest size of a vector at the start, sampled over the box.
fn largest(setup: &Setup, vector: &Varying) -> f64 {
    let domain = &setup.physics.domain;
    let points = (0..125).map(|at| {
        domain.origin + domain.size * (DVec3::from([at % 5, at / 5 % 5, at / 25].map(f64::from)) + 0.5) / 5.0
    });
    points.map(|point| vector.at(point, 0.0).length()).filter(|size| size.is_finite()).fold(0.0, f64::max)
}

fn load(setup: &Setup, kind: &Kind) -> f64 {
    largest(setup, &kind.force) + largest(setup, &kind.own_force)
}

/// About how fast forces, torques and the driven flow move the surface of an object.
pub fn speed(setup: &Setup, kind: &Kind) -> f64 {
    let physics = &setup.physics;
    let torque = largest(setup, &kind.torque) + largest(setup, &kind.own_torque);
    let gap =
        physics.domain.wall_axis().map_or(physics.domain.size.max_element() / 2.0, |axis| physics.domain.size[axis]);
    let walls = physics.driving.walls.iter().map(|wall| largest(setup, wall)).fold(0.0, f64::max);
    let pumped = largest(setup, &physics.driving.body_force) * gap * gap / (8.0 * physics.viscosity);
    mobility(setup, kind) * (load(setup, kind) + 0.75 * torque / kind.radius) + walls + pumped
}

/// The shortest time in which a potential or a trap relaxes, and which one that is.
pub fn fastest_relaxation(setup: &Setup) -> Option<(f64, String)> {
    let (case, physics) = (&setup.case, &setup.physics);
    let traps = case
        .groups
        .iter()
        .map(|group| (group.kind.trap.max_element() * mobility(setup, &group.kind), format!("{}.trap", group.key)));
    let pairs = case.pairs.iter().enumerate().map(|(at, pair)| {
        let kinds = || [Some(pair.group), pair.other].into_iter().flatten().map(|kind| &physics.kinds[kind]);
        let pressing = kinds().map(|kind| load(setup, kind)).fold(0.0, f64::max);
        let stiffness = stiffness_reached(
            physics.interactions.between(pair.group, pair.other),
            COLLISION_ENERGY * physics.kt,
            pressing,
        );
        // In contact, blobs move towards each other or a wall with about half their free mobility or less.
        (0.5 * stiffness * kinds().map(|kind| mobility(setup, kind)).sum::<f64>(), format!("pair.{at}.{}", pair.law))
    });
    traps
        .chain(pairs)
        .filter(|rate| rate.0 > 0.0)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(rate, key)| (1.0 / rate, key))
}

/// A step that resolves the stiffest force, and moves an object by about a tenth of its radius at most.
pub fn suggested_time_step(setup: &Setup) -> Option<f64> {
    let each = setup.physics.kinds.iter().flat_map(|kind| {
        [
            0.005 * kind.radius.powi(2) / (setup.physics.kt * mobility(setup, kind)),
            0.1 * kind.radius / speed(setup, kind),
        ]
    });
    let step = each
        .chain(fastest_relaxation(setup).map(|(time, _)| 0.2 * time))
        .filter(|step| step.is_finite())
        .reduce(f64::min)?;
    let decade = 10f64.powf(step.log10().floor());
    [5.0, 2.0, 1.0].into_iter().map(|digit| digit * decade).find(|&round| round <= step * (1.0 + 1e-9))
}

pub fn warnings(setup: &Setup) -> Vec<String> {
    let (case, physics, show) =
        (&setup.case, &setup.physics, |value, dimension| setup.case.units.show(value, dimension));
    let mut warnings = Vec::new();
    for (at, group) in case.groups.iter().enumerate() {
        let is_repelled = |other: Option<usize>| !physics.interactions.between(at, other).is_empty();
        if case.domain.wall_axis().is_some() && !is_repelled(None) {
            warnings.push(format!(
                "nothing keeps `{0}` off the walls: add a [[pair]] between \"{0}\" and \"wall\"",
                group.name
            ));
        }
        let mut others = case.groups.iter().enumerate().skip(at).filter(|&(other, _)| other != at || group.count() > 1);
        if let Some((_, other)) = others.find(|&(other, _)| !is_repelled(Some(other))) {
            warnings.push(format!(
                "nothing keeps `{}` off `{}`, so they can overlap: add a [[pair]] between them",
                group.name, other.name
            ));
        }
        if let Some(reynolds) = reynolds(setup, &group.kind).filter(|&reynolds| reynolds > 0.1) {
            warnings.push(format!(
                "`{}` has a Reynolds number of {}, but the `stokes` method has no inertia",
                group.name,
                digits(reynolds, 2)
            ));
        }
    }
    if let Some((time, key)) = fastest_relaxation(setup).filter(|(time, _)| physics.time_step > *time) {
        warnings.push(format!(
            "the time step is longer than the {} in which {key} relaxes, so that force is poorly resolved",
            show(time, TIME)
        ));
    }
    let (resolution, radius) = (&physics.resolution, largest_radius(setup));
    if resolution.radius().min_element() < 0.997 * radius {
        warnings.push(format!(
            "on this grid the hydrodynamic radius is {}, not {}",
            show(resolution.radius().min_element(), LENGTH),
            show(radius, LENGTH)
        ));
    }
    if resolution.is_blunt() {
        warnings.push(
            "on so fine a grid the mobility of `es4` varies by a few percent with position: use fewer cells, or `es5`"
                .into(),
        );
    }
    warnings
}

/// What the program chose or changed that the user should know, and that is no cause for worry.
pub fn notices(setup: &Setup) -> Vec<String> {
    let (case, physics, show) =
        (&setup.case, &setup.physics, |value, dimension| setup.case.units.show(value, dimension));
    let mut notices = case.findings.notices.clone();
    let kernel = physics.resolution.radius().max_element();
    for group in case.groups.iter().filter(|group| group.kind.radius < 0.997 * kernel) {
        let share = digits(100.0 * (1.0 - group.kind.radius / kernel), 2);
        notices.push(format!(
            "the kernel's radius is {}, so {share}% of the mobility of `{}` is dry: local, and not hindered by walls",
            show(kernel, LENGTH),
            group.name
        ));
    }
    if case.domain.sides[2] == [Side::FreeSlip, Side::Open] {
        notices.push("a uniform stress on the free-slip floor takes up any net sideways force".into());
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

fn largest_radius(setup: &Setup) -> f64 {
    setup.physics.kinds.iter().map(|kind| kind.radius).fold(0.0, f64::max)
}

pub fn reynolds(setup: &Setup, kind: &Kind) -> Option<f64> {
    Some(setup.case.fluid.density? * speed(setup, kind) * kind.radius / setup.physics.viscosity)
}
