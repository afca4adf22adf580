//! `[box]`, `[walls]` and `[fluid]`.

use glam::DVec3;
use jostle_base::domain::{Domain, Side};
use jostle_base::varying::Varying;
use jostle_matter::system::Driving;

use super::reader::{Entry, Table};
use super::settings::Method;
use super::units::*;
use crate::error::Result;

pub const AXES: [&str; 3] = ["x", "y", "z"];
const SIDES: [(&str, Side); 4] =
    [("periodic", Side::Periodic), ("wall", Side::NoSlip), ("free-slip", Side::FreeSlip), ("open", Side::Open)];
pub const WALLS: [&str; 6] = ["x_low", "x_high", "y_low", "y_high", "z_low", "z_high"];

#[derive(Clone, Debug)]
pub struct Fluid {
    /// Not a number if the `dpd` method is left to find it.
    pub viscosity: f64,
    pub density: Option<f64>,
    pub kt: f64,
    pub driving: Driving,
    pub initial_velocity: Varying,
    pub balances_net_force: bool,
}

pub fn domain(root: &Table, method: Method) -> Result<Domain> {
    let table = root.section("box", &["size", "origin", "x", "y", "z"])?;
    let size = table.need("size", "[\"40 um\", \"40 um\", \"12 um\"]")?.array(|side| side.positive(LENGTH))?;
    let mut domain = Domain::periodic(size.into());
    if let Some(entry) = table.get("origin") {
        domain.origin = entry.vector(LENGTH)?;
        if (domain.origin / domain.size).abs().max_element() > 1e6 {
            return Err(entry.error(
                "a box more than a million of its lengths from zero would lose the precision of its positions",
            ));
        }
    }
    for (axis, entry) in (0..3).filter_map(|axis| Some((axis, table.get(AXES[axis])?))) {
        let sides = if entry.is_list() { entry.array(|side| side.choice(&SIDES))? } else { [entry.choice(&SIDES)?; 2] };
        if (sides[0] == Side::Periodic) != (sides[1] == Side::Periodic) {
            return Err(entry.error("an axis is periodic at both ends or at neither"));
        }
        if sides[0] == Side::Open || (sides[1] == Side::Open && axis != 2) {
            return Err(entry
                .error("only the high side of z can be open")
                .help("a floor under open fluid is z = [\"wall\", \"open\"]"));
        }
        if sides[1] == Side::Open && (domain.wall_axis().is_some() || method != Method::Stokes) {
            return Err(entry
                .error("an open top needs the `stokes` method, with x and y periodic")
                .help("close it with z = [\"wall\", \"free-slip\"], well above the objects"));
        }
        domain.sides[axis] = sides;
    }
    Ok(domain)
}

/// Gives the box its shear, too.
pub fn fluid(root: &Table, domain: &mut Domain, method: Method) -> Result<Fluid> {
    let keys = [
        "viscosity",
        "density",
        "temperature",
        "kT",
        "body_force",
        "initial_velocity",
        "balance_net_force",
        "shear_rate",
    ];
    let table = root.section("fluid", &keys)?;
    method.refuse_without_inertia(table.get("initial_velocity"))?;
    domain.shear_rate = table.read("shear_rate", |entry| shear_rate(entry, domain, method))?.unwrap_or(0.0);
    let is_reduced = method == Method::Dpd && root.0.reader.units == Units::Bare;
    if method != Method::Stokes && !is_reduced {
        table.need_quantity("density", DENSITY)?;
    }
    let is_outcome = method == Method::Dpd && table.get("viscosity").is_none();
    let viscosity = if is_outcome { f64::NAN } else { table.positive("viscosity", VISCOSITY)? };
    let kt = table.one_of(&["temperature", "kT"])?.map_or(Ok(0.0), |entry| thermal_energy(&entry))?;
    root.0.reader.kt.set((kt > 0.0).then_some(kt));
    let body_force = table.read("body_force", |entry| match entry.varying(FORCE_DENSITY)? {
        force if domain.has_open_top() && !force.is_zero() => Err(entry
            .error("a force on fluid without end has no steady flow")
            .help("close the top with a wall or a free-slip wall")),
        force => Ok(force),
    })?;
    Ok(Fluid {
        viscosity,
        kt,
        density: table.read("density", |entry| entry.positive(DENSITY))?,
        driving: Driving { body_force: body_force.unwrap_or_default(), walls: wall_velocities(root, domain)? },
        initial_velocity: table.varying_or_zero("initial_velocity", VELOCITY)?,
        balances_net_force: table.read("balance_net_force", Entry::flag)?.unwrap_or(true),
    })
}

fn shear_rate(entry: &Entry, domain: &Domain, method: Method) -> Result<f64> {
    match entry.quantity(RATE)? {
        rate if rate == 0.0 || (matches!(method, Method::Lattice | Method::Dpd) && !domain.has_surfaces()) => Ok(rate),
        _ => Err(entry
            .error("Lees-Edwards shear needs the `lattice` or the `dpd` method, and a periodic box without solids")
            .help("elsewhere, shear the fluid between two walls with a `velocity`")),
    }
}

fn thermal_energy(entry: &Entry) -> Result<f64> {
    match (entry.name(), entry.reader.units) {
        ("kT", _) => entry.not_negative(ENERGY),
        (_, Units::Si) => Ok(BOLTZMANN * entry.not_negative(TEMPERATURE)?),
        (_, Units::Bare) => {
            Err(entry.error("a case in bare numbers has no kelvin").help("give the thermal energy as `kT`"))
        }
    }
}

/// The axis, end and table of each wall that the case mentions.
pub fn each_wall<'a>(root: &Table<'a>) -> Result<Vec<(usize, usize, Table<'a>)>> {
    let (walls, keys) = (root.section("walls", &WALLS)?, ["velocity", "concentration", "flux", "phoretic_mobility"]);
    (0..6).filter_map(|face| walls.get(WALLS[face]).map(|wall| Ok((face / 2, face % 2, wall.table(&keys)?)))).collect()
}

fn wall_velocities(root: &Table, domain: &Domain) -> Result<[[Varying; 2]; 3]> {
    let mut velocities: [[Varying; 2]; 3] = Default::default();
    for (axis, end, wall) in each_wall(root)? {
        let Some(entry) = wall.get("velocity") else { continue };
        if domain.sides[axis][end] != Side::NoSlip {
            return Err(entry
                .error("only a no-slip wall can move the fluid")
                .help(format!("set {} = \"wall\" under [box]", AXES[axis])));
        }
        velocities[axis][end] = entry.varying(VELOCITY)?;
        let across = &entry.list()?[axis];
        if across.quantity(VELOCITY).ok() != Some(0.0) {
            return Err(across.error("a wall can only slide along itself").help(format!(
                "make its {} velocity 0. Under `dpd`, a solid with a `velocity` can be a piston",
                AXES[axis]
            )));
        }
    }
    Ok(velocities)
}

/// A point behind a wall by less than this fraction of the box, as single precision leaves it, is on the wall.
const ON_THE_WALL: f64 = 1e-6;

/// The point, put exactly on a wall if it is a rounding error behind it, or why it cannot be used.
pub fn inside(domain: &Domain, units: Units, mut point: DVec3) -> Result<DVec3, String> {
    for wall in domain.walls().filter(|wall| wall.distance(point) < 0.0).collect::<Vec<_>>() {
        if wall.distance(point) < -ON_THE_WALL * domain.size[wall.axis] {
            let (axis, at, limit) =
                (AXES[wall.axis], units.show(point[wall.axis], LENGTH), units.show(wall.coordinate, LENGTH));
            return Err(format!("{axis} = {at} is outside the wall at {axis} = {limit}"));
        }
        point[wall.axis] = wall.coordinate;
    }
    let deepest = domain.is_solid_at(point).then(|| domain.clearance(point));
    if let Some(distance) = deepest.filter(|&distance| distance < -ON_THE_WALL * domain.size.min_element()) {
        return Err(format!("this is {} inside a solid", units.show(-distance, LENGTH)));
    }
    match ((point - domain.origin) / domain.size).abs().cmplt(DVec3::splat(1e5)).all() {
        true => Ok(point),
        false => Err("this is more than 100,000 box lengths from the box".into()),
    }
}
