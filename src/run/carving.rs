//! Laying the solids on the grid, and what can be wrong with them there.

use glam::DVec3;
use jostle_blobs::{Carving, Grid};

use crate::case::units::*;
use crate::case::{AXES, Case};
use crate::error::Result;

/// A part of the fluid with fewer cells is a sliver that the grid has cut off.
const SMALLEST_PART: usize = 27;
/// A sliding surface may move across itself by this share of its speed, as the facets of a round mesh do, and by the
/// second share in any one direction.
const MOST_ACROSS: [f64; 2] = [0.1, 0.005];

pub fn carve(case: &Case, grid: &Grid) -> Result<Carving> {
    let (carving, show) = (Carving::new(&case.domain, grid), |vector: DVec3, joint| {
        case.units.show_all(&vector.to_array(), LENGTH, joint)
    });
    let refuse = |solid: usize, message: &str, advice: &str| {
        let (solid, top) = (&case.solids[solid], case.domain.origin + case.domain.size);
        let error = case.error(&format!("solids.{}", solid.name), message);
        let (low, high, cell) =
            (show(case.domain.origin, ", "), show(top, ", "), show(grid.vector_to_box(grid.spacing), " x "));
        Err(error.help(format!(
            "{advice}. This is {}, in a box from ({low}) to ({high}) with cells of {cell}",
            solid.description
        )))
    };
    let mut faces = vec![0usize; case.solids.len()];
    (0..3 * carving.grid.cell_count())
        .filter_map(|at| carving.solid_at(at % 3, at / 3))
        .for_each(|solid| faces[solid] += 1);
    let largest = (0..faces.len()).max_by_key(|&solid| faces[solid]).unwrap_or(0);
    if carving.wet_cells() == 0 {
        return refuse(
            largest,
            "the solids leave no room for fluid",
            "check the unit, the place, and which side `fluid` is on",
        );
    }
    for solid in 0..case.solids.len() {
        if !carving.cuts.iter().any(|cut| cut.solid == solid) {
            let message = "no fluid touches this solid: it is outside the box, inside another, or smaller than a cell";
            return refuse(solid, message, "check its unit and its place");
        }
        if moves_across_itself(case, &carving, solid) {
            return refuse(
                solid,
                "a surface can only slide along itself, but this motion goes through it",
                "a solid that moves must be a body",
            );
        }
    }
    let driven: Vec<usize> =
        (0..3).filter(|&axis| case.domain.is_periodic(axis) && is_driven_along(case, axis)).collect();
    if let Some(&axis) = driven.first().filter(|_| !driven.iter().any(|&axis| carving.is_through[axis])) {
        let message = format!("the fluid has no way through along {}, where the body force drives it", AXES[axis]);
        return refuse(
            largest,
            &message,
            "a channel must reach both faces of the box, at the same place, and be some cells wide",
        );
    }
    let unpinned = case.solutes.names.iter().zip(&case.solutes.each).find(|(_, solute)| {
        solute.is_steady && solute.decay == 0.0 && !solute.ends.as_flattened().iter().any(|end| end.is_fixed)
    });
    if let Some((name, _)) = unpinned.filter(|_| separate_parts(&carving) > 1) {
        let error = case.error(
            &format!("solutes.{name}"),
            "the solids split the fluid into separate parts, in which a steady solute has no one level",
        );
        return Err(error.help("give it a `decay` or a wall of fixed `concentration`, or make it transient"));
    }
    Ok(carving)
}

fn separate_parts(carving: &Carving) -> usize {
    carving.part_sizes.iter().filter(|&&size| size >= SMALLEST_PART).count()
}

/// Times at which to look at a formula.
fn some_times(case: &Case) -> [f64; 3] {
    [0.0, 0.5, 10.37].map(|steps| steps * case.numerics.time_step.unwrap_or(1.0))
}

/// Whether the body force has a net part along an axis.
fn is_driven_along(case: &Case, axis: usize) -> bool {
    some_times(case).into_iter().any(|time| {
        let forces = case.domain.even_points(2000).map(|point| case.fluid.driving.body_force.at(point, time)[axis]);
        let (sum, size) = forces.fold((0.0, 0.0), |(sum, size), force| (sum + force, size + force.abs()));
        sum.abs() > 0.1 * size
    })
}

fn moves_across_itself(case: &Case, carving: &Carving, index: usize) -> bool {
    let (domain, solid) = (&case.domain, &case.domain.solids[index]);
    let moves_at = |time: f64| {
        let (mut across, mut whole, mut net) = (0.0, 0.0, DVec3::ZERO);
        for cut in carving.cuts.iter().filter(|cut| cut.solid == index) {
            let velocity = solid.velocity_at(domain, cut.point, time);
            let through = velocity.dot(cut.normal);
            (across, whole) = (across + through.powi(2), whole + velocity.length_squared());
            net += through * velocity.length() * cut.normal;
        }
        across > MOST_ACROSS[0].powi(2) * whole || net.length() > MOST_ACROSS[1] * whole
    };
    solid.slides() && some_times(case).into_iter().any(moves_at)
}

pub fn warnings(case: &Case, carving: &Carving) -> Vec<String> {
    let mut warnings = Vec::new();
    for (at, solid) in case.solids.iter().enumerate() {
        if let Some(cut) = carving.cuts.iter().find(|cut| cut.solid == at && cut.leaks) {
            let place = case.units.show_all(&cut.point.to_array(), LENGTH, ", ");
            warnings
                .push(format!("`{}` is thinner than a cell at ({place}), so fluid leaks through it there", solid.name));
        }
    }
    if separate_parts(carving) > 1 {
        warnings.push(format!(
            "the solids split the fluid into {} separate parts, and random placement fills them all",
            separate_parts(carving)
        ));
    }
    warnings
}
