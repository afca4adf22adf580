//! What is refused, warned of and told about cells.

use std::sync::Arc;

use glam::DVec3;
use jostle_base::solids::{Form, Solid};
use jostle_matter::cells::plasma::brownian_step;
use jostle_matter::cells::{WALL_RANGES, WallDistance, inside};

use super::{Setup, advice};
use crate::case::units::*;
use crate::case::{AXES, CellGroup, Group, Span};
use crate::error::Result;

/// In spacings: the usual range of contact.
const CONTACT_RANGE: f64 = 0.5;
/// In spacings: the mean edge above which fluid passes between the vertices, and the edges that need no warning.
const LEAKY_EDGE: f64 = 2.0;
const GOOD_EDGES: [f64; 2] = [0.35, 1.45];
/// A step is allowed up to this times viscosity x kernel's radius/modulus. One membrane bears 15 to 30, but two that
/// touch add up.
const STABLE: f64 = 12.0;
/// Above this tau, a lattice's inertia limits the step and no longer its viscosity.
const INERTIAL_TAU: f64 = 1.25;
/// The share of the longest stable step that leaves room for a membrane to stiffen.
const SAFE_SHARE: f64 = 0.5;
/// Above this Reynolds number of a cell, inertia changes its shape and its path.
const HIGH_REYNOLDS: f64 = 1.5;
/// A higher tau inside a cell does not resolve the flow in it.
const HIGH_TAU: f64 = 6.0;
/// In contact ranges, along one axis.
const LONGEST_BROWNIAN_STEP: f64 = 0.2;

/// Fits the cells to the grid, or refuses them.
pub fn prepare(setup: &mut Setup) -> Result<()> {
    let Some(range) = setup.case.cells.iter().map(|group| group.contact_range.unwrap_or(0.0)).reduce(f64::max) else {
        return Ok(());
    };
    let (spacing, grid) = (setup.physics.spacing().element_product().cbrt(), setup.physics.cells());
    let cells = &mut setup.physics.system_mut().cells;
    (cells.spacing, cells.contact_range) = (spacing, if range > 0.0 { range } else { CONTACT_RANGE * spacing });
    let mut particles = setup.case.groups.iter().filter(|group| group.kind.body.is_none());
    let reach =
        particles.clone().map(|group| group.kind.radius).fold((WALL_RANGES + 1.0) * cells.contact_range, f64::max);
    cells.walls = Arc::new(WallDistance::new(&setup.case.domain, grid, reach));
    setup.case.cells.iter().try_for_each(|group| refuse(setup, group))?;
    particles.try_for_each(|group| refuse_long_steps(setup, group))
}

fn refuse_long_steps(setup: &Setup, group: &Group) -> Result<()> {
    let (case, physics) = (&setup.case, &setup.physics);
    let (step, longest) = (brownian_step(physics, &group.kind), LONGEST_BROWNIAN_STEP * physics.cells.contact_range);
    if step <= longest || !takes_steps(setup) {
        return Ok(());
    }
    let [step_shown, longest_shown] = [step, longest].map(|length| case.units.show(length, LENGTH));
    let message = format!(
        "a {} this small diffuses {step_shown} in one step, and membranes stop {longest_shown} at most",
        group.noun()
    );
    let shorter = shorter_step(setup, 0.9 * physics.time_step * (longest / step).powi(2));
    Err(case.error(&format!("{}.radius", group.key), message).help(format!("check its unit, or {shorter}")))
}

fn takes_steps(setup: &Setup) -> bool {
    !matches!(setup.case.length, Some(Span::Steps(0) | Span::Time(0.0)))
}

fn edge(setup: &Setup, group: &CellGroup) -> f64 {
    group.kind.membrane.mean_edge() / setup.physics.cells.spacing
}

/// What would make the edges one spacing long.
fn fitting(setup: &Setup, group: &CellGroup) -> String {
    let membrane = &group.kind.membrane;
    let spacing = format!("make the spacing {}", setup.case.units.show(membrane.mean_edge(), LENGTH));
    let vertices = (membrane.len() as f64 * edge(setup, group).powi(2)).round();
    format!("{} about {vertices} vertices, or {spacing}", if group.is_built_in { "ask for" } else { "give the mesh" })
}

fn refuse(setup: &Setup, group: &CellGroup) -> Result<()> {
    let (case, physics, membrane) = (&setup.case, &setup.physics, &group.kind.membrane);
    let (key, show) =
        (|key: &str| format!("{}.{key}", group.key), |value, dimension| case.units.show(value, dimension));
    if group.kind.viscosity_ratio != 1.0 && physics.lattice().is_none() {
        let error =
            case.error(&key("viscosity_ratio"), format!("the `{}` method has one viscosity", case.method.name()));
        return Err(error.help("use the `lattice` method, or take this key out"));
    }
    if group.contact_range.is_some_and(|range| range > 0.5 * membrane.radius()) {
        return Err(case
            .error(&key("contact_range"), "this is more than half of the cell's radius")
            .help("leave it out for half a spacing"));
    }
    if membrane.radius() < physics.cells.spacing {
        let (size, spacing) = (show(2.0 * membrane.radius(), LENGTH), show(physics.cells.spacing, LENGTH));
        return Err(case
            .error(&group.key, format!("a spacing of {spacing} cannot resolve a cell of {size}"))
            .help("check its unit, or use a finer grid"));
    }
    let least = (4.0 * membrane.mean_edge()).max(4.0 * physics.cells.contact_range);
    if let Some(axis) = (0..3).find(|&axis| case.domain.size[axis] < least) {
        return Err(case.error(
            "box.size",
            format!("the box is too thin along {} to hold a cell of `{}`", AXES[axis], group.name),
        ));
    }
    if !takes_steps(setup) {
        return Ok(());
    }
    if edge(setup, group) > LEAKY_EDGE {
        let message = format!(
            "the mesh is too coarse for the spacing: its edges are {} spacings long, so fluid would pass through it",
            digits(edge(setup, group), 2)
        );
        return Err(case
            .error(&key(if group.is_built_in { "vertices" } else { "shape" }), message)
            .help(fitting(setup, group)));
    }
    let longest = longest_step(setup, group);
    if physics.time_step > longest {
        let message = format!(
            "the membrane is too stiff for a time step of {}: it is stable up to about {}",
            show(physics.time_step, TIME),
            show(longest, TIME)
        );
        let stiffest = stiffnesses(setup, group).into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1;
        return Err(case.error(&group.key, message).help(format!(
            "{}, or lower `{stiffest}` (is its unit right?)",
            shorter_step(setup, suggested_step(setup, group))
        )));
    }
    Ok(())
}

pub fn refuse_solids_inside(setup: &Setup, vertices: &[DVec3]) -> Result<()> {
    let (domain, physics) = (&setup.case.domain, &setup.physics);
    let is_solid = |span: inside::Span| {
        let node = |x: u32| domain.origin + physics.spacing() * (DVec3::from([x, span.y, span.z].map(f64::from)) + 0.5);
        (span.start..span.end).any(|x| {
            physics.cells.walls.is_within(domain, node(x), physics.cells.spacing) && domain.is_solid_at(node(x))
        })
    };
    for group in &setup.case.cells {
        if let Some(cell) = group
            .kind
            .each()
            .find(|&cell| inside::spans(cell, domain, physics.cells(), vertices).into_iter().any(is_solid))
        {
            return Err(setup
                .case
                .error(&group.key, format!("{} has a solid inside it", setup.case.cell_name(cell.id))));
        }
    }
    Ok(())
}

/// What each modulus adds to the stiffness of the fastest mode that the grid resolves.
fn stiffnesses(setup: &Setup, group: &CellGroup) -> [(f64, &'static str); 5] {
    let (membrane, kernel) = (&group.kind.membrane, setup.physics.kernel().1.min_element());
    let (moduli, bent) = (membrane.moduli, kernel.max(0.8 * membrane.mean_edge()));
    [
        (3.0 * moduli.shear, "shear_modulus"),
        (moduli.local_area, "local_area_modulus"),
        (3.0 * moduli.bending / (bent * bent), "bending_modulus"),
        (moduli.global_area * kernel / membrane.radius(), "area_modulus"),
        (moduli.volume.unwrap_or(0.0) * kernel * kernel * membrane.area / membrane.volume, "volume_modulus"),
    ]
}

pub fn longest_step(setup: &Setup, group: &CellGroup) -> f64 {
    let (physics, stiffness) = (&setup.physics, stiffnesses(setup, group).iter().map(|part| part.0).sum::<f64>());
    let viscosity = physics.viscosity * (0.5 + 0.5 * group.kind.viscosity_ratio.min(1.0));
    let share = physics.lattice().map_or(1.0, |physics| ((INERTIAL_TAU - 0.5) / (physics.tau() - 0.5)).min(1.0));
    STABLE * share * viscosity * physics.kernel().1.min_element() / stiffness
}

pub fn suggested_step(setup: &Setup, group: &CellGroup) -> f64 {
    (SAFE_SHARE * longest_step(setup, group)).min(0.02 / shear_rate(setup))
}

/// How to get a time step.
pub fn shorter_step(setup: &Setup, step: f64) -> String {
    match setup.case.numerics.reynolds_factor * step / setup.physics.time_step {
        factor if factor >= 1.0 => format!("lower lattice.reynolds_factor to {} at this tau", digits(factor, 2)),
        _ => format!("shorten {} to {}", setup.case.method_key("time_step"), setup.show_time_step(step)),
    }
}

/// About the largest shear rate of the bare fluid.
pub fn shear_rate(setup: &Setup) -> f64 {
    let (physics, domain) = (&setup.physics, &setup.physics.domain);
    let sliding = |[low, high]: &[_; 2]| advice::largest(setup, low) + advice::largest(setup, high);
    let walls = (0..3)
        .map(|axis| sliding(&physics.driving.walls[axis]) / domain.size[axis])
        .fold(domain.shear_rate.abs(), f64::max);
    // The wall holds a force on a layer of this depth.
    let depth = match &*domain.solids {
        [Solid { form: Form::Cylinder { radius, .. }, holds_fluid: true, .. }] => 0.5 * radius,
        _ => setup.gap * if domain.is_layered() { 0.5 } else { 0.25 },
    };
    walls + advice::largest(setup, &physics.driving.body_force) * depth / physics.viscosity
}

/// With the density as it is run, and any mass of the membrane.
pub fn reynolds(setup: &Setup, group: &CellGroup) -> f64 {
    let heavier = 1.0 + setup.physics.lattice().map_or(0.0, |physics| physics.mass_ratio(&group.kind.membrane));
    heavier * setup.physics.density() * shear_rate(setup) * group.kind.membrane.radius().powi(2)
        / setup.physics.viscosity
}

pub fn warnings(setup: &Setup) -> Vec<String> {
    let mut warnings = Vec::new();
    for group in setup.case.cells.iter().filter(|_| takes_steps(setup)) {
        let (name, edge) = (&group.name, edge(setup, group));
        if !(GOOD_EDGES[0]..GOOD_EDGES[1]).contains(&edge) {
            let (fault, effect) = if edge > 1.0 {
                ("coarse", "some fluid passes through it")
            } else {
                ("fine", "wrinkles that the fluid cannot feel never relax")
            };
            warnings.push(format!(
                "the mesh of `{name}` is {fault} for the spacing: its edges are {} spacings long, so {effect}; {}",
                digits(edge, 2),
                fitting(setup, group)
            ));
        }
        if setup.case.numerics.reynolds_factor > 1.0 && reynolds(setup, group) > HIGH_REYNOLDS {
            warnings.push(format!("`{name}` has a Reynolds number of {} as it is run, so inertia changes its motion: lower lattice.reynolds_factor", digits(reynolds(setup, group), 2)));
        }
        let inner =
            setup.physics.lattice().map_or(1.0, |physics| 0.5 + (physics.tau() - 0.5) * group.kind.viscosity_ratio);
        if inner > HIGH_TAU {
            warnings
                .push(format!("tau is {} inside `{name}`, which is inaccurate: lower lattice.tau", digits(inner, 3)));
        }
    }
    warnings
}
