//! Where a group's objects start: at random, at listed positions, or as in a file.

use glam::{DQuat, DVec3};
use jostle_base::domain::Domain;
use jostle_base::solids::Form;
use jostle_matter::cells::stretching::extent;
use jostle_matter::objects::Kind;

use super::formula::Formula;
use super::reader::{Entry, Table};
use super::space::{AXES, inside};
use super::units::*;
use crate::error::Result;
use crate::formats::poses::{self, Pose, Wanted};

pub const KEYS: [&str; 9] =
    ["count", "volume_fraction", "positions", "file", "region", "orientations", "unit", "type", "frame"];
/// Ids address the noise in 32 bits.
const MOST_OBJECTS: u64 = 2_000_000_000;

#[derive(Clone, Debug)]
pub enum Placement {
    /// With centres between these corners. `key` is the one that gave their number.
    Random {
        region: [DVec3; 2],
        key: String,
    },
    Given(Vec<(DVec3, DQuat)>),
}

/// What of an object has to be in the fluid.
#[derive(Clone, Copy)]
pub enum Outline<'a> {
    Particle(&'a Kind),
    /// Its blobs, and their radius.
    Body(&'a [DVec3], f64),
    Cell(&'a [DVec3]),
}

impl<'a> Outline<'a> {
    pub fn of(kind: &'a Kind) -> Self {
        kind.body.as_ref().map_or(Outline::Particle(kind), |body| Outline::Body(&body.shape.blobs, kind.radius))
    }

    fn points(self) -> &'a [DVec3] {
        match self {
            Outline::Particle(kind) => kind.blobs(),
            Outline::Body(points, _) | Outline::Cell(points) => points,
        }
    }

    /// The turn that lays its thinnest axis along y.
    fn as_disc(self) -> DQuat {
        let extents = DVec3::from(DVec3::AXES.map(|axis| extent(self.points(), axis)));
        let is_flat = extents.min_element() < 0.95 * extents.y;
        if is_flat { DQuat::from_rotation_arc(DVec3::AXES[extents.min_position()], DVec3::Y) } else { DQuat::IDENTITY }
    }
}

/// The number of objects, each of `volume`, and their placement.
pub fn read(table: &Table, domain: &Domain, outline: Outline, volume: f64) -> Result<(usize, Placement)> {
    let Some(entry) = table.one_of(&[&KEYS[..4], &["hematocrit"]].concat())? else {
        return Err(table
            .0
            .error("nothing says where these are")
            .help("add one of `count`, `volume_fraction`, `positions` or `file`"));
    };
    for (keys, owners) in [(&KEYS[4..5], &KEYS[..2]), (&KEYS[5..6], &KEYS[2..3]), (&KEYS[6..], &KEYS[3..4])] {
        if !owners.contains(&if entry.name() == "hematocrit" { "volume_fraction" } else { entry.name() }) {
            table.refuse(keys, &format!("with `{}`", entry.name()))?;
        }
    }
    let poses = match entry.name() {
        "positions" => listed(table, &entry, domain, outline)?,
        "file" => from_file(table, &entry, domain, outline)?,
        _ => return random(table, &entry, domain, volume),
    };
    Ok((poses.len(), Placement::Given(poses)))
}

fn random(table: &Table, entry: &Entry, domain: &Domain, volume: f64) -> Result<(usize, Placement)> {
    let region =
        table.read("region", |entry| region(entry, domain))?.unwrap_or([domain.origin, domain.origin + domain.size]);
    let count = if entry.name() == "count" {
        entry.whole(1, MOST_OBJECTS)?
    } else {
        let (fraction, room) =
            (entry.positive(NUMBER)?, (region[1] - region[0]).element_product() * domain.fluid_share(region));
        let count = (fraction * room / volume).round();
        if fraction >= 1.0 {
            return Err(entry.error("a volume fraction is below 1").help("write 10% as 0.1 or \"10 %\""));
        }
        if !(1.0..=MOST_OBJECTS as f64).contains(&count) {
            return Err(entry
                .error(format!("this makes {} objects", digits(count, 3)))
                .help("check the sizes of the box and of the objects"));
        }
        entry.notice(format!(
            "{}: {count} objects fill {} of the volume",
            entry.key(),
            digits(count * volume / room, 4)
        ));
        count as u64
    };
    Ok((count as usize, Placement::Random { region, key: entry.key() }))
}

pub fn region(entry: &Entry, domain: &Domain) -> Result<[DVec3; 2]> {
    let table = entry.table(&["low", "high"])?;
    let (bottom, top) = (domain.origin, domain.origin + domain.size);
    let corner = |key: &str, default: DVec3| Ok(table.read(key, |entry| entry.vector(LENGTH))?.unwrap_or(default));
    let (low, high): (DVec3, DVec3) = (corner("low", bottom)?, corner("high", top)?);
    let slack = 1e-9 * domain.size;
    match (0..3)
        .find(|&axis| low[axis] > high[axis] || low[axis] < (bottom - slack)[axis] || high[axis] > (top + slack)[axis])
    {
        Some(axis) => {
            Err(entry
                .error(format!("along {}, `low` must not be above `high`, and both must lie in the box", AXES[axis])))
        }
        None => Ok([low, high].map(|corner| DVec3::select((top - corner).cmplt(slack), top, corner.max(bottom)))),
    }
}

fn listed(table: &Table, entry: &Entry, domain: &Domain, outline: Outline) -> Result<Vec<(DVec3, DQuat)>> {
    let rows = entry.list()?;
    if !rows.first().is_some_and(Entry::is_list) {
        return Err(entry.error("expected a list of points").help("write even one point as [[x, y, z]]"));
    }
    let orientation =
        |row: &Entry| poses::orientation(row.array(|part| part.quantity(NUMBER))?).map_err(|why| row.error(why));
    let orientations = table.read("orientations", |entry| match entry.list()? {
        given if given.len() == rows.len() => given.iter().map(orientation).collect(),
        given => Err(entry.error(format!("there are {} orientations for {} positions", given.len(), rows.len()))),
    })?;
    let position = |row: &Entry, turn: DQuat| {
        in_fluid(domain, entry.reader.units, outline, row.vector(LENGTH)?, turn).map_err(|why| row.error(why))
    };
    let orientations = orientations.unwrap_or(vec![DQuat::IDENTITY; rows.len()]);
    rows.iter().zip(orientations).map(|(row, orientation)| Ok((position(row, orientation)?, orientation))).collect()
}

fn from_file(table: &Table, entry: &Entry, domain: &Domain, outline: Outline) -> Result<Vec<(DVec3, DQuat)>> {
    let (file, units) = (entry.file()?, entry.reader.units);
    let wanted = Wanted {
        group: table.0.name(),
        is_cell: matches!(outline, Outline::Cell(_)),
        kind: table.read("type", Entry::text)?,
        frame: table.read("frame", |entry| entry.whole(0, u64::MAX))?,
    };
    let read = poses::read(&file, &wanted)?;
    read.notices.into_iter().for_each(|notice| entry.notice(notice));
    if read.is_from_hemocell {
        let unit =
            if units == Units::Si && table.get("unit").is_none() { 1e-6 } else { table.file_unit("unit", LENGTH)? };
        return clipped(
            entry,
            domain,
            outline,
            read.poses.iter().map(|pose| (pose.position * unit, pose.orientation)).collect(),
        );
    }
    let unit = table.file_unit("unit", LENGTH)?;
    for stated in read.stated_units.iter().filter(|_| units == Units::Si) {
        let size = Formula::parse(stated, units, None)
            .ok()
            .filter(|unit| unit.dimension == Some(LENGTH))
            .and_then(|unit| unit.constant());
        if size.is_none_or(|size| (size / unit - 1.0).abs() > 1e-9) {
            return Err(entry.error(format!(
                "the file's header gives a position in `{stated}`, but `unit` is {}",
                units.show(unit, LENGTH)
            )));
        }
    }
    if let Some(size) =
        read.box_size.map(|size| size * unit).filter(|size| !(size / domain.size).abs_diff_eq(DVec3::ONE, 1e-5))
    {
        let size = units.show_all(&size.to_array(), LENGTH, " x ");
        entry.warn(format!("the file's box is {size}, not the case's. Its positions count from the centre, so their distances from walls change"));
    }
    let shift = if read.is_centred { domain.centre() } else { DVec3::ZERO };
    let place = |(row, pose): (usize, &Pose)| match in_fluid(
        domain,
        units,
        outline,
        pose.position * unit + shift,
        pose.orientation,
    ) {
        Ok(position) => Ok((position + pose.image.as_dvec3() * periods(domain), pose.orientation)),
        Err(why) => Err(file
            .error(pose.line, format!("row {}: {why}", row + 1))
            .help(format!("check `{}.unit`, and the box's size and origin", table.0.key()))),
    };
    read.poses.iter().enumerate().map(place).collect()
}

/// Those of HemoCell's poses that lie in the vessel. They count from the low corner of its mesh, or else of the box.
fn clipped(
    entry: &Entry,
    domain: &Domain,
    outline: Outline,
    mut poses: Vec<(DVec3, DQuat)>,
) -> Result<Vec<(DVec3, DQuat)>> {
    let mut vessels = domain.solids.iter().filter(|solid| solid.holds_fluid);
    let low = vessels.find_map(|solid| if let Form::Mesh(mesh) = &solid.form { Some(mesh.low) } else { None });
    let (corner, turn, units, rows) =
        (low.unwrap_or(domain.origin), outline.as_disc(), entry.reader.units, poses.len());
    poses.iter_mut().for_each(|pose| *pose = (pose.0 + corner, pose.1 * turn));
    poses.retain(|pose| pose.0.cmpge(domain.origin).all() && pose.0.cmplt(domain.origin + domain.size).all());
    let in_box = poses.len();
    poses.retain(|&(position, orientation)| in_fluid(domain, units, outline, position, orientation).is_ok());
    let told = format!(
        "of {rows} counted from ({}), {} are dropped with their centres outside the box, {} are dropped for reaching into a wall, and {} fit",
        units.show_all(&corner.to_array(), LENGTH, ", "),
        rows - in_box,
        in_box - poses.len(),
        poses.len()
    );
    if poses.is_empty() {
        return Err(entry.error(told).help("check the sizes of the vessel and of the shape"));
    }
    entry.notice(format!("{}: {told}", entry.key()));
    Ok(poses)
}

/// The position of a particle that is in the fluid, or of a body or a cell all of whose points are.
pub fn in_fluid(
    domain: &Domain,
    units: Units,
    outline: Outline,
    position: DVec3,
    orientation: DQuat,
) -> Result<DVec3, String> {
    let (whole, part, radius) = match outline {
        Outline::Particle(kind) => {
            let inside = inside(domain, units, position)?;
            let is_stuck = kind.velocity.is_some() && domain.clearance(inside) < 1e-3 * kind.radius;
            return if is_stuck {
                Err("on a wall a blob has no mobility, so no force can hold it".into())
            } else {
                Ok(inside)
            };
        }
        Outline::Body(_, radius) => ("body", "blob", radius),
        Outline::Cell(_) => ("cell", "vertex", 0.0),
    };
    for (number, &offset) in (1..).zip(outline.points()) {
        let through = |why: String| format!("this {whole} goes through a wall: at its {part} {number}, {why}");
        let at = inside(domain, units, position + orientation * offset).map_err(through)?;
        if radius > 0.0 && domain.clearances(at, radius).any(|wall| wall.distance < 1e-3 * radius) {
            return Err(through(
                "the centre is on the wall, where a blob cannot move; leave about a blob's radius".into(),
            ));
        }
    }
    Ok(position)
}

fn periods(domain: &Domain) -> DVec3 {
    domain.size * DVec3::from([0, 1, 2].map(|axis| f64::from(domain.is_periodic(axis))))
}
