//! Where a group's objects start: at random, at listed positions, or as in a file.

use glam::{DQuat, DVec3};
use jostle_base::domain::Domain;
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

/// The number of objects, each of `volume`, and their placement.
pub fn read(table: &Table, domain: &Domain, kind: &Kind, volume: f64) -> Result<(usize, Placement)> {
    let Some(entry) = table.one_of(&KEYS[..4])? else {
        return Err(table
            .0
            .error("nothing says where these are")
            .help("add one of `count`, `volume_fraction`, `positions` or `file`"));
    };
    for (keys, owners) in [(&KEYS[4..5], &KEYS[..2]), (&KEYS[5..6], &KEYS[2..3]), (&KEYS[6..], &KEYS[3..4])] {
        if !owners.contains(&entry.name()) {
            table.refuse(keys, &format!("with `{}`", entry.name()))?;
        }
    }
    let poses = match entry.name() {
        "positions" => listed(table, &entry, domain, kind)?,
        "file" => from_file(table, &entry, domain, kind)?,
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

fn region(entry: &Entry, domain: &Domain) -> Result<[DVec3; 2]> {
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

fn listed(table: &Table, entry: &Entry, domain: &Domain, kind: &Kind) -> Result<Vec<(DVec3, DQuat)>> {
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
        in_fluid(domain, entry.reader.units, kind, row.vector(LENGTH)?, turn).map_err(|why| row.error(why))
    };
    let orientations = orientations.unwrap_or(vec![DQuat::IDENTITY; rows.len()]);
    rows.iter().zip(orientations).map(|(row, orientation)| Ok((position(row, orientation)?, orientation))).collect()
}

fn from_file(table: &Table, entry: &Entry, domain: &Domain, kind: &Kind) -> Result<Vec<(DVec3, DQuat)>> {
    let (file, units) = (entry.file()?, entry.reader.units);
    let wanted = Wanted {
        group: table.0.name(),
        kind: table.read("type", Entry::text)?,
        frame: table.read("frame", |entry| entry.whole(0, u64::MAX))?,
    };
    let read = poses::read(&file, &wanted)?;
    read.notices.into_iter().for_each(|notice| entry.notice(notice));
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
        kind,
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

/// The position of a particle that is in the fluid, or of a body all of whose blobs are.
fn in_fluid(domain: &Domain, units: Units, kind: &Kind, position: DVec3, orientation: DQuat) -> Result<DVec3, String> {
    if kind.body.is_none() {
        let inside = inside(domain, units, position)?;
        let is_stuck = kind.velocity.is_some() && domain.clearance(inside) < 1e-3 * kind.radius;
        return if is_stuck {
            Err("on a wall a blob has no mobility, so no force can hold it".into())
        } else {
            Ok(inside)
        };
    }
    for (blob, &offset) in kind.blobs().iter().enumerate() {
        let through = |why: String| format!("this body goes through a wall: at its blob {}, {why}", blob + 1);
        let at = inside(domain, units, position + orientation * offset).map_err(through)?;
        if domain.clearances(at, kind.radius).any(|wall| wall.distance < 1e-3 * kind.radius) {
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
