//! What is refused, warned of and told about a case on the lattice.

use jostle_lattice::{self as lattice, FASTEST_FLOW, NoiseOn};
use jostle_matter::objects::Kind;

use super::{Setup, advice, couplings};
use crate::case::Group;
use crate::case::units::*;
use crate::error::Result;

/// Errors of compressibility are about Ma^2, and of the thermal flow a few times its own Ma^2.
const HIGH_MACH: f64 = 0.2;
const HIGH_THERMAL_MACH: f64 = 0.06;
/// What advice aims at.
const SAFE_MACH: f64 = 0.1;
/// The fastest node of a fluctuating fluid has about so many times the speed of one component.
const THERMAL_PEAK: f64 = 7.0;
/// The share by which `noise = "particles"` may overrate a mobility without a warning.
const TOLERATED_EXCESS: f64 = 0.05;

/// The largest radius of a body's blobs, and the least without a warning, over that of the kernel.
const MOST_EXCESS: f64 = 1.1;
const LEAST_SHARP: f64 = 0.6;

/// The tau that has this time step.
pub fn tau_of(physics: &lattice::Physics, time_step: f64) -> f64 {
    0.5 + (physics.tau() - 0.5) * time_step / physics.time_step
}

/// What lowers a Mach number by a factor.
pub fn slower(setup: &Setup, physics: &lattice::Physics, factor: f64) -> String {
    let step = setup.show_time_step(physics.time_step / factor);
    if let Some(lower) = Some(setup.case.numerics.reynolds_factor / factor).filter(|&lower| lower >= 1.0) {
        return format!(
            "lower lattice.reynolds_factor to {}, or shorten lattice.time_step to {step}",
            digits(lower, 2)
        );
    }
    format!("shorten lattice.time_step to {step}, or make lattice.spacing {} times smaller", digits(factor, 2))
}

fn is_immersed(physics: &lattice::Physics, group: &Group) -> bool {
    group.kind.body.is_some() && !physics.bounces()
}

pub fn refuse(setup: &Setup, physics: &lattice::Physics) -> Result<()> {
    couplings::refuse(setup, physics)?;
    let (case, show) = (&setup.case, |length: f64| setup.case.units.show(length, LENGTH));
    let spacing = physics.spacing().x;
    let is_coarse =
        |group: &&Group| is_immersed(physics, group) && group.kind.radius > MOST_EXCESS * physics.kernel_radius();
    if let Some(group) = case.groups.iter().find(is_coarse) {
        let (radius, kernel) = (show(group.kind.radius), show(physics.kernel_radius()));
        let error = case.error(&group.key, format!("its blobs have a radius of {radius}, but the lattice gives them {kernel} at most, so fluid would pass between them"));
        return Err(error.help("leave out `blobs` and `blob_radius`, give it more blobs, or raise lattice.spacing"));
    }
    if let Some(group) =
        case.groups.iter().find(|group| group.kind.body.is_none() && physics.slip_mobility(&group.kind) < 0.0)
    {
        let (radius, largest) = (group.kind.radius, physics.kernel_radius());
        let message = format!(
            "a radius of {} is too large for a spacing of {}: the lattice alone gives a point the mobility of a sphere of {}",
            show(radius),
            show(spacing),
            show(largest)
        );
        return Err(case.error(&format!("{}.radius", group.key), message).help(format!(
            "raise lattice.spacing to {} or more, or choose a wider lattice.kernel",
            show(1.001 * spacing * radius / largest)
        )));
    }
    // What a body force leads to is only a guess, so that is left to the run.
    let given =
        physics.kinds.iter().map(|kind| advice::given_speed(setup, kind)).fold(advice::imposed_speed(setup), f64::max);
    let mach = physics.mach(given + 0.5 * THERMAL_PEAK * physics.thermal_speed());
    if mach > FASTEST_FLOW {
        let mut help = slower(setup, physics, mach / SAFE_MACH);
        if physics.thermal_speed() > given {
            help = format!(
                "the thermal flow is the cause: shorten lattice.time_step to {}",
                setup.show_time_step(physics.time_step * SAFE_MACH / mach)
            );
        }
        let message = format!(
            "the flow has a Mach number of {} on this lattice, above the limit of {FASTEST_FLOW}",
            digits(mach, 2)
        );
        return Err(case.error("lattice.spacing", message).help(help));
    }
    Ok(())
}

/// zeta/(g eta dx), by which the mobility is too high if the lattice's share is not counted.
fn excess_mobility(physics: &lattice::Physics, kind: &Kind) -> f64 {
    let is_uncounted = physics.scheme.noise == NoiseOn::Particles && !physics.scheme.is_free_draining;
    f64::from(is_uncounted) * kind.radius / physics.kernel_radius()
}

/// Beside particles that is a choice, and alone a mistake.
fn cold_surfaces(physics: &lattice::Physics) -> Option<String> {
    (physics.kt > 0.0 && !physics.fluctuates() && !(physics.cells.is_empty() && physics.body_kinds().is_empty())).then(
        || {
            "with noise = \"particles\", bodies and cells have no thermal motion: for that, use noise = \"fluid\""
                .into()
        },
    )
}

pub fn warnings(setup: &Setup, physics: &lattice::Physics) -> Vec<String> {
    let (case, tau, mut warnings) = (&setup.case, physics.tau(), Vec::new());
    let speed = advice::flow_speed(setup);
    let mach = physics.mach(speed);
    if mach > HIGH_MACH {
        warnings.push(format!(
            "the Mach number may reach {}, and errors grow as its square: {}",
            digits(mach, 2),
            slower(setup, physics, mach / SAFE_MACH)
        ));
    }
    if physics.mach(physics.thermal_speed()) > HIGH_THERMAL_MACH {
        warnings.push(format!(
            "the thermal flow has a Mach number of {}, which changes the temperature by a percent or more: lower lattice.tau",
            digits(physics.mach(physics.thermal_speed()), 2)
        ));
    }
    if tau > 3.0 {
        warnings.push(format!(
            "tau is {}: momentum crosses a node faster than sound, so changing flows and close particles are inaccurate. Keep it below 2",
            digits(tau, 3)
        ));
    }
    let reynolds = physics.density() * speed * physics.spacing().x / physics.viscosity;
    if reynolds > 10.0 {
        warnings.push(format!(
            "on a node the Reynolds number may reach {}: check the results with a smaller lattice.spacing",
            digits(reynolds, 2)
        ));
    }
    warnings.extend(cold_surfaces(physics).filter(|_| physics.particle_count() == 0));
    for group in case
        .groups
        .iter()
        .filter(|group| is_immersed(physics, group) && group.kind.radius < LEAST_SHARP * physics.kernel_radius())
    {
        let times = digits(physics.kernel_radius() / group.kind.radius, 2);
        warnings.push(format!(
            "the kernel is {times} times the size of the blobs of `{}`, so that shape acts as a larger, rounder one: use fewer blobs, or a smaller lattice.spacing",
            group.name
        ));
    }
    for (at, group) in case.groups.iter().enumerate().filter(|group| group.1.kind.body.is_none()) {
        let (kind, excess) = (&group.kind, excess_mobility(physics, &group.kind));
        if advice::is_pushed(setup, at) && excess > TOLERATED_EXCESS {
            warnings.push(format!(
                "with noise = \"particles\", forces move `{}` {}% too fast, and in a potential it has {} of the temperature: use noise = \"fluid\"",
                group.name,
                digits(100.0 * excess, 2),
                digits(1.0 / (1.0 + excess), 2)
            ));
        }
        let schmidt = physics.viscosity / (physics.density() * physics.kt_of(kind) * advice::mobility(setup, kind));
        if schmidt < 20.0 && !physics.scheme.is_free_draining {
            warnings.push(format!(
                "`{}` has a Schmidt number of only {}, so it outruns the flow that it makes",
                group.name,
                digits(schmidt, 2)
            ));
        }
    }
    warnings
}

/// About the Mach number that a run has reached, unless it was warned of beforehand.
pub fn reached(setup: &Setup, physics: &lattice::Physics, mach: f64) -> Option<String> {
    let driven = mach - physics.mach(THERMAL_PEAK * physics.thermal_speed());
    (driven > HIGH_MACH && physics.mach(advice::flow_speed(setup)) <= HIGH_MACH).then(|| {
        format!(
            "the Mach number reached {}, and errors grow as its square: {}",
            digits(mach, 2),
            slower(setup, physics, driven / SAFE_MACH)
        )
    })
}

pub fn notices(setup: &Setup, physics: &lattice::Physics) -> Vec<String> {
    let (mut notices, factor) = (Vec::new(), setup.case.numerics.reynolds_factor);
    if factor != 1.0 {
        notices.push(format!(
            "lattice.reynolds_factor: the density, all masses and every Reynolds number are {} times those of the case. Times, speeds and forces are the case's own",
            digits(factor, 4)
        ));
    }
    notices.extend(cold_surfaces(physics).filter(|_| physics.particle_count() > 0));
    if physics.fluctuates() && !physics.domain.solids.is_empty() {
        notices.push("with noise in the fluid, solids are steps of whole nodes: that keeps the temperature exact, but their shape to first order".into());
    }
    let is_free = |group: &&Group| physics.domain.has_surfaces() && group.kind.body.is_none() && !group.kind.is_held();
    let local = |group: &Group| {
        let share = physics.slip_mobility(&group.kind) / advice::mobility(setup, &group.kind);
        (share > 0.05).then(|| format!("{}% for `{}`", digits(100.0 * share, 3), group.name))
    };
    let shares: Vec<String> = setup.case.groups.iter().filter(is_free).filter_map(local).collect();
    if !shares.is_empty() {
        notices
            .push(format!("part of a particle's mobility is local, and not hindered by walls: {}", shares.join(", ")));
    }
    notices
}
