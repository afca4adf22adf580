//! Estimates of a case's speeds and times before it is run, and the time step that follows from them.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::tube::Tube;
use jostle_base::varying::Varying;
use jostle_matter::objects::Kind;
use jostle_matter::potential::collision;

use crate::case::Span;
use crate::run::staggered::QUIET_COURANT;
use crate::run::{Setup, cells, dpd};

/// Collisions reach about this many kT up a potential.
pub const COLLISION_ENERGY: f64 = 8.0;

/// An object's mean mobility in open fluid.
pub fn mobility(setup: &Setup, kind: &Kind) -> f64 {
    1.0 / (6.0 * PI * setup.physics.viscosity * kind.drag_radius())
}

/// The largest size of a vector, sampled over the box and the run.
pub fn largest(setup: &Setup, vector: &Varying) -> f64 {
    let domain = &setup.physics.domain;
    let duration = match setup.case.length {
        Some(Span::Time(duration)) => Some(duration),
        Some(Span::Steps(steps)) => setup.case.numerics.time_step.map(|step| step * steps as f64),
        None => None,
    };
    // Steps of the golden ratio cover any length evenly; without a length, they cover twelve decades.
    let time = |at: usize| {
        let share = (at as f64 * 0.618_034).fract();
        duration.map_or(10f64.powf(12.0 * share - 8.0), |duration| share * duration)
    };
    let points = (0..125).map(|at| {
        domain.origin + domain.size * (DVec3::from([at % 5, at / 5 % 5, at / 25].map(f64::from)) + 0.5) / 5.0
    });
    points
        .enumerate()
        .map(|(at, point)| vector.at(point, time(at)).length())
        .filter(|size| size.is_finite())
        .fold(0.0, f64::max)
}

fn load(setup: &Setup, kind: &Kind) -> f64 {
    let on_blobs =
        kind.body.as_ref().map_or(0.0, |body| largest(setup, &body.force_per_blob) * body.shape.blobs.len() as f64);
    largest(setup, &kind.force) + largest(setup, &kind.own_force) + on_blobs
}

/// The largest speed of a surface, of shear, or of the flow at the start.
pub fn imposed_speed(setup: &Setup) -> f64 {
    let physics = &setup.physics;
    let walls = physics.driving.walls.as_flattened().iter().map(|wall| largest(setup, wall));
    let cuts = setup.carving.iter().flat_map(|carving| carving.cuts.iter().step_by(1 + carving.cuts.len() / 1000));
    let solids = cuts.map(|cut| physics.domain.solids[cut.solid].velocity_at(&physics.domain, cut.point, 0.0).length());
    let sheared = 0.5 * physics.domain.shear_rate.abs() * physics.domain.size.y;
    walls.chain(solids).fold(largest(setup, &setup.case.fluid.initial_velocity).max(sheared), f64::max)
}

/// About how fast the fluid is driven, or starts.
pub fn flow_speed(setup: &Setup) -> f64 {
    let physics = &setup.physics;
    let narrowing = if Tube::of(&physics.domain).is_some() { 16.0 } else { 8.0 };
    imposed_speed(setup)
        + largest(setup, &physics.driving.body_force) * setup.gap.powi(2) / (narrowing * physics.viscosity)
}

/// The time in which momentum diffuses across a cell, if a staggered fluid has inertia.
pub fn viscous_time(setup: &Setup) -> Option<f64> {
    let physics = setup.physics.staggered()?;
    Some(physics.inertia.as_ref()?.density * physics.resolution.spacing().min_element().powi(2) / physics.viscosity)
}

/// The largest speed that an object is given, at the start or throughout.
pub fn given_speed(setup: &Setup, kind: &Kind) -> f64 {
    largest(setup, &kind.initial_velocity) + kind.velocity.as_ref().map_or(0.0, |velocity| largest(setup, velocity))
}

/// About how fast forces, torques and the driven flow move the surface of an object.
pub fn speed(setup: &Setup, kind: &Kind) -> f64 {
    if kind.is_fixed {
        return 0.0;
    }
    let torque = largest(setup, &kind.torque) + largest(setup, &kind.own_torque);
    let slips = kind.body.iter().flat_map(|body| {
        (0..body.shape.blobs.len())
            .map(|blob| (body.surface_slip_at(blob, 0.0) + body.blob_slip_at(blob, 0.0)).length())
    });
    let own = given_speed(setup, kind)
        + kind.spin.as_ref().map_or(0.0, |spin| largest(setup, spin)) * kind.drag_radius()
        + slips.filter(|slip| slip.is_finite()).fold(0.0, f64::max);
    mobility(setup, kind) * (load(setup, kind) + 0.75 * torque / kind.drag_radius()) + own + flow_speed(setup)
}

pub fn reynolds(setup: &Setup, kind: &Kind) -> Option<f64> {
    Some(setup.case.fluid.density? * speed(setup, kind) * kind.drag_radius() / setup.physics.viscosity)
}

/// Whether a force of any kind acts on the group with this index.
pub fn is_pushed(setup: &Setup, at: usize) -> bool {
    let (kind, mut others) = (&setup.physics.kinds[at], (0..setup.case.groups.len()).map(Some).chain([None]));
    !(kind.force.is_zero() && kind.own_force.is_zero() && kind.trap == DVec3::ZERO)
        || kind.is_held()
        || setup.case.polymer_of(at).is_some()
        || others.any(|other| !setup.physics.interactions.between(at, other).is_empty())
}

/// About how many of an object's blobs touch something at once.
fn touching(kind: &Kind) -> f64 {
    (kind.blobs().len() as f64).cbrt()
}

/// The shortest time in which a potential, a bond or a trap relaxes, and which one that is.
pub fn fastest_relaxation(setup: &Setup) -> Option<(f64, String)> {
    let (case, physics) = (&setup.case, Some(&setup.physics).filter(|physics| physics.dpd().is_none())?);
    let traps = case
        .groups
        .iter()
        .map(|group| (group.kind.trap.max_element() * mobility(setup, &group.kind), format!("{}.trap", group.key)));
    let pairs = case.pairs.iter().map(|pair| {
        let kinds = || [Some(pair.group), pair.other].into_iter().flatten().map(|kind| &physics.kinds[kind]);
        let pressing = kinds().map(|kind| load(setup, kind) / touching(kind)).fold(0.0, f64::max);
        let stiffness =
            collision(physics.interactions.between(pair.group, pair.other), COLLISION_ENERGY * physics.kt, pressing)
                .stiffness;
        // In contact, blobs move towards each other or a wall with about half their free mobility or less.
        (
            0.5 * stiffness
                * kinds()
                    .filter(|kind| kind.velocity.is_none())
                    .map(|kind| touching(kind) * mobility(setup, kind))
                    .sum::<f64>(),
            pair.key.clone(),
        )
    });
    // The fastest mode of a chain zigzags, so that a bond's stiffness counts 4 times and the bending's 16 times.
    let chains = case.polymers.iter().flat_map(|polymer| {
        let kind = &physics.kinds[polymer.groups.start];
        let pull = polymer.end_force.length() + 0.5 * polymer.length() as f64 * load(setup, kind);
        let bond = 4.0 * polymer.bond.stiffness(0.5 * COLLISION_ENERGY * physics.kt, pull, kind.radius);
        let length = polymer.bond.usual_length(physics.kt, 2.0 * kind.radius);
        let bending = polymer.bending.map_or(0.0, |bending| 32.0 * bending.stiffness / length.powi(2));
        [(bond, "bond"), (bending, "bending")]
            .map(|(stiffness, key)| (0.5 * stiffness * mobility(setup, kind), format!("{}.{key}", polymer.key())))
    });
    traps
        .chain(pairs)
        .chain(chains)
        .filter(|rate| rate.0 > 0.0)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(rate, key)| (1.0 / rate, key))
}

/// A step that resolves the stiffest force, and moves an object by about a tenth of its radius at most.
pub fn suggested_time_step(setup: &Setup) -> Option<f64> {
    if let Some(physics) = setup.physics.dpd() {
        return Some(dpd::suggested_time_step(setup, physics));
    }
    let each = setup.physics.kinds.iter().enumerate().filter(|kind| !kind.1.is_fixed).flat_map(|(at, kind)| {
        let length = (kind.radius * kind.drag_radius()).sqrt();
        // On a lattice the Mach number limits the flow, and a tracer's diffusion is exact at any step.
        let is_tracer = setup.physics.lattice().is_some() && kind.body.is_none() && !is_pushed(setup, at);
        let carried = setup.physics.lattice().map_or(0.0, |_| flow_speed(setup));
        [
            0.005 * length.powi(2) / (f64::from(!is_tracer) * setup.physics.kt_of(kind) * mobility(setup, kind)),
            0.1 * length / (speed(setup, kind) - carried).max(0.0),
        ]
    });
    // Thermal flow on a cell must stay well inside the CFL limit of advection.
    let spacing = setup.physics.spacing().min_element();
    let share = if setup.physics.kt > 0.0 && setup.case.numerics.advects { QUIET_COURANT } else { 0.25 };
    let limits =
        [0.04 * setup.physics.viscosity * spacing.powi(3) / setup.physics.kt, share * spacing / flow_speed(setup)];
    let each =
        each.chain(limits.into_iter().filter(|_| {
            setup.physics.staggered().is_some_and(|physics| physics.advects()) || setup.case.numerics.advects
        }));
    let each =
        each.chain(viscous_time(setup)).chain(setup.case.cells.iter().map(|group| cells::suggested_step(setup, group)));
    let step = each
        .chain(fastest_relaxation(setup).map(|(time, _)| 0.2 * time))
        .filter(|step| step.is_finite())
        .reduce(f64::min)?;
    Some(rounded_down(step)).filter(|&step| step > 0.0)
}

/// To 1, 2 or 5 times a power of ten.
pub fn rounded_down(step: f64) -> f64 {
    let decade = 10f64.powf(step.log10().floor());
    [5.0, 2.0].into_iter().map(|digit| digit * decade).find(|&round| round <= step * (1.0 + 1e-9)).unwrap_or(decade)
}
