//! A case as a fluid of particles: its start, and what is refused, warned of and told about it.

use std::ops::Range;

use glam::DVec3;
use jostle_dpd::{self as dpd, Unreachable, Way};
use jostle_matter::growing::{Growth, Nursery};
use jostle_matter::objects::Object;

use super::{Physics, Setup, advice};
use crate::case::units::*;
use crate::case::{Placement, WALL_NEIGHBOURS, WALLS};
use crate::error::Result;

/// Over the suggested step: the longest without a warning, and the longest of all.
const LONG_STEPS: [f64; 2] = [2.01, 4.01];
/// In wall cutoffs: a thinner solid has holes.
const SEALING: f64 = 0.9;
/// The shares of a solid's surface that may be so thin without a warning, and at all.
const THIN_SHARES: [f64; 2] = [0.1, 0.5];
/// A viscosity that is stated may be this far from the fluid's without a warning.
const VISCOSITY_TOLERANCE: f64 = 0.05;
/// In cutoffs: the room of a bead as chains are placed, and its distance from walls.
const BEAD_ROOM: f64 = 0.1;
const BEAD_CLEARANCE: f64 = 0.25;

fn rounded(value: f64, significant: usize) -> f64 {
    digits(value, significant).parse().unwrap_or(value)
}

/// A step at which the temperature is right within about a percent, and what limits it.
fn longest_step(setup: &Setup, physics: &dpd::Physics) -> (f64, &'static str) {
    let (units, scheme) = (physics.units(), &physics.scheme);
    // Unlike particles that repel strongly seldom meet.
    let strongest = |(own, row): (usize, &Vec<f64>)| row.iter().fold(row[own], |most, other| most.max(0.25 * other));
    let repulsion = scheme.repulsions.iter().enumerate().map(strongest).fold(0.0, f64::max) / units.force;
    let stiffest = setup.case.polymers.iter().map(|polymer| {
        let length = polymer.bond.usual_length(physics.kt, 0.5 * scheme.cutoff);
        4.0 * polymer.bond.stiffness(4.0 * physics.kt, polymer.end_force.length(), scheme.cutoff)
            + polymer.bending.map_or(0.0, |bending| 32.0 * bending.stiffness / length.powi(2))
    });
    let limits = [
        (0.02 * units.time * (75.0 / (repulsion * physics.reduced_density())).sqrt().min(2.0), "the repulsion"),
        (0.11 / physics.damping(), "the friction"),
        (0.4 * (units.mass / stiffest.fold(0.0, f64::max)).sqrt(), "the bonds"),
        (0.08 * scheme.cutoff / given_speed(setup, physics), "the speed of the flow"),
        (scheme.inlet.map_or(f64::INFINITY, |inlet| 0.2 / inlet.rate), "the inlet's rate"),
    ];
    limits.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
}

pub fn suggested_time_step(setup: &Setup, physics: &dpd::Physics) -> f64 {
    advice::rounded_down(longest_step(setup, physics).0)
}

/// The largest of any surface, of shear, of the inlet and of the flow at the start.
fn given_speed(setup: &Setup, physics: &dpd::Physics) -> f64 {
    let (domain, cuts) = (&physics.domain, || setup.carving.iter().flat_map(|carving| &carving.cuts));
    let moving = domain.solids.iter().enumerate().filter(|(_, solid)| solid.moves()).map(|(at, solid)| {
        let axis = solid.spin.at(solid.centre(domain), 0.0).normalize_or_zero();
        let arms = cuts().filter(|cut| cut.solid == at).map(|cut| domain.shortest(cut.point - solid.centre(domain)));
        let reach = arms.map(|arm| (arm - axis * axis.dot(arm)).length()).fold(0.0, f64::max);
        advice::largest(setup, &solid.velocity) + advice::largest(setup, &solid.spin) * reach
    });
    moving.chain(physics.scheme.inlet.map(|inlet| inlet.velocity.length())).fold(advice::imposed_speed(setup), f64::max)
}

/// With Groot and Warren's equation of state.
pub fn sound_speed(physics: &dpd::Physics) -> f64 {
    let (units, solvent) = (physics.units(), physics.scheme.ends.len() - 1);
    units.velocity
        * (1.0 + 0.202 * physics.scheme.repulsions[solvent][solvent] / units.force * physics.reduced_density()).sqrt()
}

pub fn refuse_thin_solids(setup: &mut Setup) -> Result<()> {
    let (Physics::Dpd(physics), case) = (&setup.physics, &mut setup.case) else { return Ok(()) };
    let (least, units) = (SEALING * physics.scheme.wall_cutoff, case.units);
    for (at, solid) in case.solids.iter().enumerate() {
        let [share, thickness] = dpd::thin_share(physics, at, least);
        let told = format!(
            "{}% of this solid is too thin to seal: it is about {} thick there, and frozen particles stop the fluid from {}",
            digits(100.0 * share, 2),
            units.show(rounded(thickness, 2), LENGTH),
            units.show(least, LENGTH)
        );
        if share > THIN_SHARES[1] {
            let error = case.error(&format!("solids.{}", solid.name), told);
            return Err(error.help("make it thicker, or shorten dpd.cutoff and raise dpd.number_density"));
        }
        case.findings.warnings.extend((share > THIN_SHARES[0]).then(|| format!("solids.{}: {told}", solid.name)));
    }
    Ok(())
}

/// Gives the fluid its viscosity, or the friction that has the one stated. Refuses a step that is too long.
pub fn prepare(setup: &mut Setup) -> Result<()> {
    let (Physics::Dpd(physics), stated) = (&setup.physics, setup.case.fluid.viscosity) else { return Ok(()) };
    let (case, mut physics) = (&setup.case, physics.clone());
    let (show, (longest, cause)) =
        (|value: f64, dimension| case.units.show(value, dimension), longest_step(setup, &physics));
    if physics.time_step > LONG_STEPS[1] * longest {
        let error = case.error(
            "dpd.time_step",
            format!("this is too long for {cause}: the fluid would be far too hot, or unstable"),
        );
        return Err(error.help(format!("use {} or less", show(suggested_time_step(setup, &physics), TIME))));
    }
    let mut findings = case.findings.clone();
    physics.system.viscosity = if stated.is_nan() { physics.estimated_viscosity() } else { stated };
    if !stated.is_nan() && physics.time_step > 0.0 {
        if case.dpd.as_ref().is_some_and(|dpd| dpd.has_friction) {
            let found = dpd::measured_viscosity(&physics).map_err(|error| setup.explain(error, 0))?;
            let is_off = (found / stated - 1.0).abs() > VISCOSITY_TOLERANCE;
            let told = format!(
                "fluid.viscosity is not used beside dpd.friction, with which the solvent has about {}",
                show(rounded(found, 3), VISCOSITY)
            );
            if is_off { &mut findings.warnings } else { &mut findings.notices }.push(told);
            physics.system.viscosity = found;
        } else {
            let fitted = dpd::fitted_friction(&physics, stated).map_err(|error| setup.explain(error, 0))?;
            let [friction, found] = fitted.map_err(|Unreachable(ends)| {
                let [least, most] = ends.map(|end| show(rounded(end, 2), VISCOSITY));
                case.error("fluid.viscosity", format!("at this time step, the `dpd` fluid reaches only {least} to {most}"))
                    .help("take this key out and let the viscosity follow. A shorter dpd.time_step reaches more, and a smaller dpd.cutoff or dpd.number_density less")
            })?;
            physics.scheme.friction = friction;
            findings.notices.push(format!(
                "fluid.viscosity: a friction of {} gives the solvent {} in a short run, to about 2%",
                show(friction, MASS.over(TIME)),
                show(found, VISCOSITY)
            ));
        }
    }
    (setup.physics, setup.case.findings) = (Physics::Dpd(physics), findings);
    Ok(())
}

impl Setup {
    /// The objects, of which the beads have their places.
    pub(super) fn grown_beads(&self, physics: &dpd::Physics) -> Result<Vec<Object>> {
        let (case, cutoff) = (&self.case, physics.scheme.cutoff);
        let (mut objects, mut nursery) =
            (self.given_objects(), Nursery::new(&case.domain, None, &[], BEAD_ROOM * cutoff));
        for (polymer, chains) in case.polymers.iter().zip(&physics.interactions.chains) {
            let Placement::Random { region, .. } = case.groups[polymer.groups.start].placement else {
                chains.make_whole(&case.domain, &mut objects);
                continue;
            };
            let (radius, wall_distance, kt) =
                (BEAD_ROOM * cutoff, BEAD_CLEARANCE * physics.scheme.wall_cutoff, physics.kt);
            let growth = Growth {
                chains,
                start: polymer.start,
                bond_length: chains.bond.usual_length(kt, 0.5 * cutoff),
                radius,
                wall_distance,
                region,
                kt,
            };
            nursery.grow(&growth, &mut objects, case.seed).map_err(|_| {
                let error =
                    case.error(&polymer.key(), format!("chains of {} beads do not fit in the fluid", polymer.length()));
                error.help("a straight chain must fit the box along x; check its `region` and its bond's length")
            })?;
        }
        Ok(objects)
    }

    /// The ids and the region of each species.
    pub(super) fn species_regions(&self) -> Vec<(Range<usize>, [DVec3; 2])> {
        let species = self.case.groups.iter().filter(|group| group.noun() != "bead");
        let each = species.filter_map(|group| match group.placement {
            Placement::Random { region, .. } => Some((group.kind.ids.clone(), region)),
            Placement::Given(_) => None,
        });
        each.collect()
    }
}

pub fn warnings(setup: &Setup, physics: &dpd::Physics) -> Vec<String> {
    let (mut warnings, units, (longest, cause)) = (Vec::new(), setup.case.units, longest_step(setup, physics));
    if physics.time_step > LONG_STEPS[0] * longest {
        let shorter = units.show(suggested_time_step(setup, physics), TIME);
        warnings.push(format!(
            "dpd.time_step is long for {cause}, so the fluid will be some percent too hot: use {shorter}"
        ));
    }
    if physics.domain.has_surfaces() && physics.scheme.wall_neighbours() < 0.999 * WALL_NEIGHBOURS {
        warnings.push(format!(
            "a point on a wall feels only {} frozen particles, so walls are rough and may leak: leave out dpd.wall_cutoff",
            digits(physics.scheme.wall_neighbours(), 2)
        ));
    }
    warnings
}

pub fn notices(setup: &Setup, physics: &dpd::Physics) -> Vec<String> {
    let case = &setup.case;
    let names = case
        .domain
        .walls()
        .map(|wall| WALLS[2 * wall.axis + wall.end])
        .chain(case.solids.iter().map(|solid| solid.name.as_str()));
    let told = |(name, way): (&str, Way)| match way {
        Way::Sliding => Some(format!(
            "the frozen particles of `{name}` cannot go with its surface, so they stay, and their roughness drags a little on the flow"
        )),
        Way::Deforming => Some(format!(
            "`{name}` deforms with its formula. It keeps its surface only while that formula keeps volumes"
        )),
        _ => None,
    };
    let mach = (given_speed(setup, physics) - 0.5 * (physics.domain.shear_rate * physics.domain.size.y).abs())
        / sound_speed(physics);
    let fast = (mach > 0.3).then(|| {
        format!("the flow has a Mach number of {}, so its density will vary round obstacles", digits(mach, 2))
    });
    names.zip(dpd::ways(physics)).filter_map(told).chain(fast).collect()
}
