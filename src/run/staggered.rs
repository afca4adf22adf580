//! A case on the staggered grid: the choice of grid, and what is refused, warned of and told there.

use std::sync::Arc;

use jostle_base::domain::Side;
use jostle_blobs::{self as blobs, Resolution, ResolutionError, State, drag_radius};
use jostle_matter::objects::{Body, Kind};

use super::setup::too_large;
use super::{Setup, advice};
use crate::case::units::*;
use crate::case::{AXES, Case, Group, fitted_sphere};
use crate::error::Result;

/// The widest kernel for a closed surface, in radii of its blobs.
const MOST_BLUR: f64 = 1.6;
/// The kernel's radius at which the spacing is about a membrane's edge.
const RADIUS_AN_EDGE: f64 = 1.2;
/// Advection at a CFL number C changes the thermal fluctuations by up to 3 C^2, which at this one is 1%.
pub const QUIET_COURANT: f64 = 0.06;

/// A kernel wider than a sphere's blobs makes the sphere seem larger, so its shell shrinks to keep the radius asked for.
pub fn refit_sphere(group: &mut Group, kernel_radius: f64) {
    let blob_radius = group.kind.radius;
    if let Some(body) =
        group.kind.body.as_mut().filter(|_| group.is_sphere && kernel_radius > 1.001 * blob_radius).map(Arc::make_mut)
    {
        let fitted = fitted_sphere(body.drag_radius, body.shape.blobs.len(), blob_radius, kernel_radius);
        body.shape = fitted.unwrap_or_else(|| body.shape.clone());
    }
}

/// The kernel takes the largest radius of any blob, and smaller ones get dry mobility.
pub fn resolution(case: &Case) -> Result<Resolution> {
    let (kernel, cells) = (case.numerics.kernel, case.numerics.cells);
    let edges =
        case.cells.iter().filter(|_| cells.is_none()).map(|group| RADIUS_AN_EDGE * group.kind.membrane.mean_edge());
    let radius = case.groups.iter().map(|group| group.kind.radius).chain(edges).reduce(f64::max);
    // Without particles any radius will do that is too small to constrain the grid.
    let radius = radius.or(cells.map(|_| 1e-6 * case.domain.size.min_element()));
    let missing = || {
        case.error(&case.method_key("cells"), "without particles or bodies, nothing sets the grid")
            .help(format!("add [particles.NAME], or cells = [32, 32, 32] under [{}]", case.method.name()))
    };
    // Solutes live in the box itself, so under an open top its height must then be a whole number of cells.
    let mut domain = case.domain.clone();
    if domain.has_open_top() && !case.solutes.each.is_empty() {
        domain.sides[2][1] = Side::FreeSlip;
    }
    let with_own_ends = |mut resolution: Resolution| {
        resolution.grid.sides[2] = case.domain.sides[resolution.grid.box_axes[2]];
        resolution
    };
    Resolution::choose(&domain, radius.ok_or_else(missing)?, kernel, cells).map(with_own_ends).map_err(|error| {
        match error {
            ResolutionError::TooLarge { cells } => too_large(
                case,
                cells,
                "is beyond the memory of any machine, or the limit of 60,000 cells along an axis",
            ),
            ResolutionError::TooFine { reached, suggested } => case
                .error(
                    &case.method_key("cells"),
                    format!(
                        "on so fine a grid, kernel `{}` has a radius of only {}",
                        kernel.name(),
                        case.units.show(reached, LENGTH)
                    ),
                )
                .help(format!("use cells = {suggested:?} or fewer, leave `cells` out, or choose a wider kernel")),
        }
    })
}

/// Slip and impermeability rest on a kernel that is about as small as the shell's blobs.
pub fn refuse_blurred_surfaces(case: &Case, resolution: &Resolution) -> Result<()> {
    let kernel = resolution.radius().min_element();
    let has_surface = |kind: &Kind| {
        kind.reactions.iter().any(|reaction| reaction.is_on_surface)
            || kind.body.as_ref().is_some_and(|body| !body.surface_slip.is_zero())
    };
    let Some(group) =
        case.groups.iter().find(|group| has_surface(&group.kind) && kernel > MOST_BLUR * group.kind.radius)
    else {
        return Ok(());
    };
    let times = digits(kernel / group.kind.radius, 2);
    let error = case.error(&group.key, format!("the kernel is {times} times the size of its blobs, too wide for its surface to slip or to keep a solute out"));
    Err(error.help("give all blobs about one radius: make larger particles into bodies, give this shape fewer blobs, or leave `cells` out"))
}

pub fn warnings(setup: &Setup, physics: &blobs::Physics) -> Vec<String> {
    let (case, show) = (&setup.case, |value, dimension| setup.case.units.show(value, dimension));
    let mut warnings = Vec::new();
    for group in &case.groups {
        let kernel = physics.resolution.radius().min_element();
        if let Some(body) = group.kind.body.as_ref().filter(|_| kernel > 1.1 * group.kind.radius) {
            let change =
                digits(100.0 * (drag_radius(&body.shape.blobs, group.kind.radius, kernel) / body.drag_radius - 1.0), 1);
            let effect = if group.is_sphere && change.parse().is_ok_and(|change: f64| change.abs() < 0.1) {
                "its shell is shrunk to keep its radius".into()
            } else {
                format!("its drag changes by {change}%")
            };
            let (name, times) = (&group.name, digits(kernel / group.kind.radius, 2));
            warnings.push(format!("the kernel is {times} times the size of the blobs of `{name}`, which blurs that shape: {effect}. Give all blobs about one radius"));
        }
        let has_slip = |body: &Body| {
            !body.surface_slip.is_zero()
                || group.kind.reactions.iter().any(|each| each.is_on_surface && !each.mobility.is_zero())
        };
        if group.kind.body.as_deref().is_some_and(|body| body.shape.is_slender(group.kind.radius) && has_slip(body)) {
            warnings.push(format!(
                "`{}` is only a few blobs thick, so slip across its length is rough: with four rows of blobs, 70% too strong",
                group.name
            ));
        }
        let width = 2.0 * group.kind.body.as_ref().map_or(0.0, |body| body.shape.reach());
        let wraps =
            |&axis: &usize| case.domain.is_periodic(axis) && width > case.domain.size[axis] && !group.kind.is_fixed;
        if let Some(axis) = (0..3).find(wraps) {
            warnings.push(format!(
                "`{}` may reach round the box along {}, and pass through its own image",
                group.name, AXES[axis]
            ));
        }
        if let Some(reynolds) =
            advice::reynolds(setup, &group.kind).filter(|&reynolds| reynolds > 0.1 && physics.inertia.is_none())
        {
            warnings.push(format!(
                "`{}` has a Reynolds number of {}, but the `stokes` method has no inertia",
                group.name,
                digits(reynolds, 2)
            ));
        }
    }
    let (resolution, radius) = (&physics.resolution, physics.kinds.iter().map(|kind| kind.radius).fold(0.0, f64::max));
    if resolution.radius().min_element() < 0.997 * radius {
        warnings.push(format!(
            "on this grid the hydrodynamic radius is {}, not {}",
            show(resolution.radius().min_element(), LENGTH),
            show(radius, LENGTH)
        ));
    }
    for (name, solute) in case.solutes.names.iter().zip(&physics.solutes) {
        let peclet = physics
            .kinds
            .iter()
            .map(|kind| advice::speed(setup, kind) * kind.drag_radius() / solute.diffusivity)
            .fold(0.0, f64::max);
        if solute.is_steady && peclet > 0.1 {
            warnings.push(format!(
                "`{name}` has a Peclet number of about {}, but a steady solute is not advected: make it transient",
                digits(peclet, 2)
            ));
        }
    }
    let courant = advice::flow_speed(setup) * physics.time_step / resolution.spacing().min_element();
    // Where viscosity damps a cell's modes within a step, they have no time to be advected wrongly.
    let felt = courant / physics.viscous_cfl().sqrt().max(1.0);
    if case.numerics.advects && (courant > 1.0 || (physics.kt > 0.0 && felt > 1.5 * QUIET_COURANT)) {
        let effect = if courant > 1.0 {
            "above its limit of 1".into()
        } else {
            format!("which changes thermal fluctuations by {}% or so", digits(300.0 * felt * felt, 1))
        };
        warnings.push(format!(
            "the advective CFL number may reach {}, {effect}: shorten {}",
            digits(courant, 2),
            case.method_key("time_step")
        ));
    }
    if resolution.is_blunt() && !case.groups.is_empty() {
        warnings.push(
            "on so fine a grid the mobility of `es4` varies by a few percent with position: use fewer cells, or `es5`"
                .into(),
        );
    }
    warnings
}

/// About what a run has reached.
pub fn reached(setup: &Setup, physics: &blobs::Physics, state: &State) -> Vec<String> {
    let mut warnings = Vec::new();
    let spacing = physics.resolution.spacing().max_element();
    for (name, solute) in setup.case.solutes.names.iter().zip(&physics.solutes).filter(|(_, solute)| !solute.is_steady)
    {
        if state.fastest_flow * spacing > 2.0 * solute.diffusivity {
            let peclet = digits(state.fastest_flow * spacing / solute.diffusivity, 2);
            warnings.push(format!(
                "the Peclet number of `{name}` on a cell reached {peclet}; above 2, steep fronts get ripples"
            ));
        }
    }
    if let Some(time) = advice::viscous_time(setup).filter(|_| setup.case.numerics.advects) {
        let (reynolds, courant) = (state.fastest_flow * time / spacing, state.courant);
        if reynolds > 10.0 || (reynolds > 2.0 && courant > 0.4) {
            let [reynolds, courant] = [reynolds, courant].map(|number| digits(number, 2));
            warnings.push(format!(
                    "on a cell the Reynolds number reached {reynolds}, and the advective CFL number {courant}: check the results on a finer grid with a shorter step"
                ));
        }
    }
    warnings
}

pub fn notices(setup: &Setup, physics: &blobs::Physics) -> Vec<String> {
    let (case, show) = (&setup.case, |value, dimension| setup.case.units.show(value, dimension));
    let mut notices = Vec::new();
    let kernel = physics.resolution.radius().max_element();
    for group in case.groups.iter().filter(|group| group.kind.radius < 0.997 * kernel) {
        let share = digits(100.0 * (1.0 - group.kind.radius / kernel), 2);
        notices.push(format!(
            "the kernel's radius is {}, so {share}% of the mobility of `{}` is dry: local, and not hindered by walls",
            show(kernel, LENGTH),
            group.name
        ));
    }
    if let Some(time) = advice::viscous_time(setup).filter(|&time| physics.time_step > 10.0 * time) {
        notices.push(format!(
            "a step is {} viscous times of a cell: displacements are right, but velocities on that scale swing from step to step",
            digits(physics.time_step / time, 2)
        ));
    }
    if physics.objects_hold_fluid() {
        notices.push("held objects take up the net force, and the mean flow follows from that".into());
    } else if case.domain.sides[2] == [Side::FreeSlip, Side::Open] {
        notices.push("a uniform stress on the free-slip floor takes up any net sideways force".into());
    }
    notices
}
