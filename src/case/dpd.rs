//! `[dpd]` and `[species.NAME]`, and what that method refuses.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::domain::{Domain, Side};
use jostle_dpd::{Inlet, Scheme};
use jostle_matter::objects::Kind;

use super::groups::{Group, check_name};
use super::placement::{self, Placement};
use super::reader::{Entry, Table};
use super::space::{AXES, Fluid};
use super::units::*;
use crate::error::Result;

pub const SOLVENT: &str = "solvent";
const KEYS: [&str; 8] =
    ["time_step", "number_density", "cutoff", "repulsion", "friction", "wall_cutoff", "inlet", "cells"];
const FRICTION: Dimension = MASS.over(TIME);
/// In reduced units. The repulsion times the density gives the compressibility of water (Groot and Warren 1997).
const USUAL_DENSITY: f64 = 3.0;
const USUAL_REPULSION: f64 = 75.0;
const USUAL_FRICTION: f64 = 4.5;
const USUAL_INLET_RATE: f64 = 0.25;
const FEWEST_IN_AN_INLET: f64 = 10.0;
const DENSITIES: [f64; 2] = [0.5, 100.0];
/// The frozen particles that a point on a wall should feel.
pub const WALL_NEIGHBOURS: f64 = 15.0;
/// A solvent of more particles is left out of trajectories, unless the case asks for it.
const MOST_TRACKED: usize = 200_000;
const MOST_PARTICLES: f64 = 2e9;
const MOST_TYPES: usize = 32;

/// The table, under that method.
#[derive(Clone, Debug)]
pub struct Dpd {
    /// Without its types, until [`add_species`] and the pairs have given them.
    pub scheme: Scheme,
    pub time_step: Option<f64>,
    /// Between particles that are alike.
    pub repulsion: f64,
    pub has_friction: bool,
}

/// Checks the table. If it `is_used`, completes the fluid's density from it.
pub fn read(root: &Table, domain: &Domain, fluid: &mut Fluid, is_used: bool) -> Result<Option<Dpd>> {
    let (table, is_bare) = (root.section("dpd", &KEYS)?, root.0.reader.units == Units::Bare);
    let given = |key: &str, dimension: Dimension| table.read(key, |entry| entry.positive(dimension));
    let (time_step, number_density) = (given("time_step", TIME)?, given("number_density", NUMBER_DENSITY)?);
    let (cutoff, friction) = (given("cutoff", LENGTH)?, given("friction", FRICTION)?);
    let wall_cutoff = given("wall_cutoff", LENGTH)?;
    let repulsion = table.read("repulsion", |entry| entry.not_negative(FORCE))?;
    let cells = table.read("cells", |entry| entry.array(|count| Ok(count.whole(1, 60_000)? as usize)))?;
    let inlet = table.read("inlet", |entry| inlet(entry, domain))?;
    if !is_used {
        return match root.get("species") {
            Some(entry) => {
                Err(entry.error("species are particles of the `dpd` fluid").help("use method = \"dpd\" under [run]"))
            }
            None => Ok(None),
        };
    }
    if fluid.kt == 0.0 {
        return Err(table.0.error("this method needs a temperature").help(if is_bare {
            "add kT = 1 under [fluid]"
        } else {
            "add one under [fluid]"
        }));
    }
    let cutoff = if is_bare { cutoff.unwrap_or(1.0) } else { table.positive("cutoff", LENGTH)? };
    let number_density = number_density.unwrap_or(USUAL_DENSITY / cutoff.powi(3));
    let (in_cube, mass) =
        (number_density * cutoff.powi(3), *fluid.density.get_or_insert(number_density) / number_density);
    if !(DENSITIES[0]..=DENSITIES[1]).contains(&in_cube) {
        let error = table
            .need("number_density", "3")?
            .error(format!("this puts {} particles in a cube of the cutoff", digits(in_cube, 3)));
        return Err(error.help("3 to 8 are usual; check the units of both"));
    }
    let least = (WALL_NEIGHBOURS / (2.0 / 3.0 * PI * number_density)).cbrt().max(cutoff);
    let wall_cutoff = wall_cutoff.unwrap_or(if domain.has_surfaces() { least } else { cutoff });
    if let Some(entry) = table.get("wall_cutoff").filter(|_| !(1.0 - 1e-9..=5.0).contains(&(wall_cutoff / cutoff))) {
        return Err(entry.error("this must be from 1 to 5 times the cutoff").help("leave it out"));
    }
    refuse_box(root, domain, wall_cutoff.max(cutoff), number_density)?;
    if inlet.is_some_and(|inlet| fluid_in(domain, inlet.region) * number_density < FEWEST_IN_AN_INLET) {
        return Err(table
            .need("inlet", "")?
            .error(format!("its region holds fewer than {FEWEST_IN_AN_INLET} particles of fluid")));
    }
    let time = cutoff * (mass / fluid.kt).sqrt();
    let scheme = Scheme {
        cutoff,
        wall_cutoff: wall_cutoff.max(cutoff),
        number_density,
        friction: friction.unwrap_or(USUAL_FRICTION * mass / time),
        ends: Vec::new(),
        repulsions: Vec::new(),
        inlet: inlet
            .map(|inlet| Inlet { rate: if inlet.rate > 0.0 { inlet.rate } else { USUAL_INLET_RATE / time }, ..inlet }),
        cells: cells.unwrap_or((domain.size / cutoff).round().to_array().map(|count| count as usize)),
    };
    let repulsion = repulsion.unwrap_or(USUAL_REPULSION * fluid.kt / (in_cube * cutoff));
    Ok(Some(Dpd { scheme, time_step, repulsion, has_friction: friction.is_some() }))
}

fn fluid_in(domain: &Domain, region: [DVec3; 2]) -> f64 {
    (region[1] - region[0]).max(DVec3::ZERO).element_product() * domain.fluid_share(region)
}

/// With a rate of zero if none is given.
fn inlet(entry: &Entry, domain: &Domain) -> Result<Inlet> {
    let table = entry.table(&["region", "velocity", "rate", "proportional"])?;
    let region = placement::region(&table.need("region", "{ high = [5, 20, 20] }")?, domain)?;
    let given = table.need("velocity", "[1, 0, 0]")?;
    let velocity = given.vector(VELOCITY)?;
    if velocity == DVec3::ZERO || (0..3).any(|axis| velocity[axis] != 0.0 && !domain.is_periodic(axis)) {
        return Err(given.error("an inlet drives the fluid round the box, so this must be along a periodic axis"));
    }

    Ok(Inlet {
        region,
        velocity,
        rate: table.read("rate", |entry| entry.positive(RATE))?.unwrap_or(0.0),
        is_proportional: table.read("proportional", Entry::flag)?.unwrap_or(false),
    })
}

fn refuse_box(root: &Table, domain: &Domain, reach: f64, number_density: f64) -> Result<()> {
    let (table, show) = (Table(root.need("box", "")?), |length: f64| root.0.reader.units.show(length, LENGTH));
    if let Some(axis) = (0..3).find(|&axis| domain.sides[axis].contains(&Side::FreeSlip)) {
        return Err(table
            .need(AXES[axis], "")?
            .error("the `dpd` method has no free-slip walls")
            .help("use \"wall\" or \"periodic\""));
    }
    if let Some(axis) = (0..3).find(|&axis| domain.size[axis] < 2.0 * reach * (1.0 - 1e-9)) {
        let error = table.need("size", "")?.error(format!("along {} the box is shorter than two cutoffs", AXES[axis]));
        return Err(error.help(format!("make it {} or more", show(2.0 * reach))));
    }
    if domain.volume() * number_density > MOST_PARTICLES {
        let error = table
            .need("size", "")?
            .error(format!("this box takes {} particles", digits(domain.volume() * number_density, 2)));
        return Err(error.help("check its unit, and that of dpd.cutoff"));
    }
    Ok(())
}

/// Refuses what is no particle of this fluid, and keys that it has no use for.
pub fn refuse_others(root: &Table) -> Result<()> {
    for section in ["particles", "bodies", "cells", "solutes"] {
        if let Some(entry) = root.each(section)?.first() {
            let error = entry.error(format!("the `dpd` method has no {section}"));
            return Err(error
                .help("use [species] for other kinds of fluid particle, [polymers] for molecules, or another method"));
        }
    }
    root.each("polymers")?
        .into_iter()
        .try_for_each(|polymer| Table(polymer).refuse(&["mass", "cohesion", "thermal"], "under the `dpd` method"))
}

/// Adds the species to the beads' `groups`, and the solvent if it is tracked.
pub fn add_species(
    root: &Table,
    domain: &Domain,
    scheme: &mut Scheme,
    groups: &mut Vec<Group>,
    taken: &[&str],
) -> Result<()> {
    let (whole, volume) = ([domain.origin, domain.origin + domain.size], scheme.number_density.recip());
    let in_region = |region: [DVec3; 2]| fluid_in(domain, region) / volume;
    let (all, mut is_tracked) = (in_region(whole).round() as usize, None);
    let add = |groups: &mut Vec<Group>, name: &str, key: String, count: usize, region: [DVec3; 2]| {
        let first = groups.last().map_or(0, |group| group.kind.ids.end);
        let kind = Kind { ids: first..first + count, radius: 0.5 * volume.cbrt(), ..Kind::default() };
        let placement = Placement::Random { region, key: key.clone() };
        groups.push(Group { name: name.into(), key, kind, placement, volume, is_sphere: false, may_overlap: true });
    };
    if all == 0 {
        return Err(root
            .need("solids", "")?
            .error("the solids leave no room for fluid")
            .help("check the unit, the place, and which side `fluid` is on"));
    }
    if taken.contains(&SOLVENT) {
        return Err(root
            .need("polymers", "")?
            .error("`solvent` is the name of the fluid's own particles")
            .help("choose another"));
    }
    for entry in root.each("species")? {
        if entry.name() == SOLVENT {
            is_tracked = entry.table(&["tracked"])?.read("tracked", Entry::flag)?;
            continue;
        }
        check_name(
            &entry,
            "species",
            groups.iter().map(|group| group.name.as_str()).chain(taken.iter().copied()).chain(["fluid"]),
        )?;
        let table = entry.table(&["fraction", "region"])?;
        let (region, fraction) = (
            table.read("region", |entry| placement::region(entry, domain))?.unwrap_or(whole),
            table.need("fraction", "0.3")?,
        );
        match (fraction.positive(NUMBER)?, in_region(region)) {
            (share, _) if share > 1.0 => {
                return Err(fraction.error("a fraction is 1 at most").help("write 10% as 0.1 or \"10 %\""));
            }
            (share, room) if share * room < 0.5 => return Err(fraction.error("this makes no particle")),
            (share, room) => add(groups, entry.name(), entry.key(), (share * room).round() as usize, region),
        }
    }
    let others = groups.last().map_or(0, |group| group.kind.ids.end);
    // Fractions that add up to 1 may round to a few more.
    if others as f64 > 1.002 * all as f64 + groups.len() as f64 || groups.len() >= MOST_TYPES {
        let entry = root.get("species").map_or_else(|| root.need("polymers", ""), Ok)?;
        return Err(entry.error(match groups.len() >= MOST_TYPES {
            true => format!("the `dpd` method has {MOST_TYPES} types of particle at most"),
            false => format!("species and beads are {others} particles, but at its number density the fluid has {all}"),
        }));
    }
    refuse_overfilled(root, domain, scheme, groups)?;
    let rest = all.saturating_sub(others);
    let is_tracked = rest > 0 && is_tracked.unwrap_or_else(|| {
        if rest > MOST_TRACKED {
            root.0.notice(format!("the solvent's {rest} particles are left out of trajectories: for them, set species.solvent.tracked = true"));
        }
        rest <= MOST_TRACKED
    });
    if is_tracked {
        add(groups, SOLVENT, format!("species.{SOLVENT}"), rest, whole);
    }
    scheme.ends = groups.iter().map(|group| group.kind.ids.end).chain((!is_tracked).then_some(others + rest)).collect();
    Ok(())
}

fn refuse_overfilled(root: &Table, domain: &Domain, scheme: &Scheme, groups: &[Group]) -> Result<()> {
    let regions = groups.iter().filter(|group| group.noun() != "bead").filter_map(|group| match group.placement {
        Placement::Random { region, .. } => Some((group, region)),
        Placement::Given(_) => None,
    });
    for (group, [low, high]) in regions.clone() {
        let within = |(other, region): (&Group, [DVec3; 2])| {
            other.count() as f64 * fluid_in(domain, [low.max(region[0]), high.min(region[1])])
                / fluid_in(domain, region)
        };
        let (put, room) =
            (regions.clone().map(within).sum::<f64>(), fluid_in(domain, [low, high]) * scheme.number_density);
        if put > 1.01 * room + groups.len() as f64 {
            let message =
                format!("the fractions in the region of `{}` add up to {}", group.name, digits(put / room, 3));
            return Err(root.need("species", "")?.error(message));
        }
    }
    Ok(())
}
