//! `[polymers.NAME]`.

use std::f64::consts::PI;
use std::ops::Range;

use jostle_base::domain::Domain;
use jostle_matter::chains::{Bending, Bond, Chains};
use jostle_matter::growing::Start;

use super::groups::Group;
use super::placement::Placement;
use super::reader::{Entry, Table};
use super::units::*;
use crate::error::Result;

pub const KEYS: [&str; 9] =
    ["beads", "sequence", "bond", "bending", "cohesion", "end_force", "start", "radius", "mass"];
const MOST_BEADS: u64 = 1_000_000;
/// Ids address the noise in 32 bits.
const MOST_IN_ALL: usize = 2_000_000_000;

/// Chains of one name. Each type of bead in them is a group.
#[derive(Clone, Debug)]
pub struct Polymer {
    pub name: String,
    pub groups: Range<usize>,
    /// The type of bead that each of those groups is, if there is a `sequence`.
    pub types: Vec<String>,
    /// The place in `groups` of each bead of a chain.
    sequence: Vec<usize>,
    pub bond: Bond,
    pub bending: Option<Bending>,
    pub end_force: glam::DVec3,
    /// The depth of the attraction between any two of its beads.
    pub cohesion: Option<f64>,
    pub start: Start,
    pub count: usize,
}

impl Polymer {
    pub fn length(&self) -> usize {
        self.sequence.len()
    }

    pub fn key(&self) -> String {
        format!("polymers.{}", self.name)
    }

    /// Takes memory for every bead.
    pub fn chains(&self, groups: &[Group]) -> Chains {
        let mut ids: Vec<Range<usize>> =
            groups[self.groups.clone()].iter().map(|group| group.kind.ids.clone()).collect();
        let beads = self.sequence.iter().cycle().map_while(|&of| ids[of].next().map(|id| id as u32)).collect();
        Chains { beads, length: self.length(), bond: self.bond, bending: self.bending, end_force: self.end_force }
    }
}

/// The beads of a chain, as places in the list of their types. That list is empty without a `sequence`.
pub fn sequence(table: &Table) -> Result<(Vec<usize>, Vec<String>)> {
    let missing = || {
        table
            .0
            .error("nothing says how long a chain is")
            .help("add beads = 20, or sequence = [\"head\", \"tail\", \"tail\"]")
    };
    let entry = table.one_of(&["beads", "sequence"])?.ok_or_else(missing)?;
    if entry.name() == "beads" {
        return Ok((vec![0; entry.whole(2, MOST_BEADS)? as usize], Vec::new()));
    }
    let (mut sequence, mut types) = (Vec::new(), Vec::<String>::new());
    for bead in entry.list()? {
        let name = bead.text()?;
        if name == "wall" || name.is_empty() || name.contains(char::is_control) || types.len() > 100 {
            return Err(
                bead.error("a chain has up to 100 types of bead, each with a printable name that is not `wall`")
            );
        }
        types.extend((!types.iter().any(|known| known == name)).then(|| name.into()));
        sequence.extend(types.iter().position(|known| known == name));
    }
    if sequence.len() < 2 { Err(entry.error("a chain has two beads or more")) } else { Ok((sequence, types)) }
}

/// Those of every polymer that has a `sequence`.
pub fn bead_types(root: &Table) -> Result<Vec<String>> {
    let each = root.each("polymers")?.into_iter().map(|polymer| Ok(sequence(&Table(polymer))?.1));
    Ok(each.collect::<Result<Vec<_>>>()?.concat())
}

/// Adds a group for each type of bead. `whole` has been read as particles, but counts chains if they are placed at random.
pub fn read(table: &Table, domain: &Domain, whole: Group, groups: &mut Vec<Group>) -> Result<Polymer> {
    let ((sequence, types), radius) = (sequence(table)?, whole.kind.radius);
    let is_given = matches!(whole.placement, Placement::Given(_));
    let count = if is_given { whole.count() / sequence.len() } else { whole.count() };
    if is_given {
        table.refuse(&["start"], "where positions are given")?;
        if !whole.count().is_multiple_of(sequence.len()) {
            let error = table.0.error(format!(
                "{} positions do not make whole chains of {} beads",
                whole.count(),
                sequence.len()
            ));
            return Err(error.help("give a position for every bead, chain after chain"));
        }
    }
    if whole.kind.ids.start.saturating_add(count.saturating_mul(sequence.len())) > MOST_IN_ALL {
        return Err(table.0.error(format!("a case can have {MOST_IN_ALL} beads at most")));
    }
    let (first, mut next_id) = (groups.len(), whole.kind.ids.start);
    for of in 0..types.len().max(1) {
        let mut group = whole.clone();
        group.name += &types.get(of).map_or(String::new(), |name| format!(".{name}"));
        group.kind.ids = next_id..next_id + count * sequence.iter().filter(|&&bead| bead == of).count();
        if let Placement::Given(poses) = &mut group.placement {
            let mut beads = sequence.iter().cycle();
            poses.retain(|_| beads.next() == Some(&of));
        }
        next_id = group.kind.ids.end;
        groups.push(group);
    }
    let starts = [("coil", Start::Coil), ("straight", Start::Straight), ("globule", Start::Globule)];
    let cohesion = table.read("cohesion", |entry| match entry.positive(ENERGY)? {
        _ if (0..3).any(|axis| domain.is_periodic(axis) && domain.size[axis] < COHESION_REACH * radius) => Err(entry
            .error("this reaches 8 diameters, further than the box is long")
            .help("give a [[pair]] with `lennard_jones` and a shorter `cutoff`")),
        depth => Ok(depth),
    })?;
    Ok(Polymer {
        name: whole.name,
        groups: first..groups.len(),
        bond: bond(&table.need("bond", "{ fene = {} }")?, radius)?,
        bending: table.read("bending", bending)?,
        end_force: table.read("end_force", |entry| entry.vector(FORCE))?.unwrap_or_default(),
        start: table.read("start", |entry| entry.choice(&starts))?.unwrap_or(Start::Coil),
        cohesion,
        types,
        sequence,
        count,
    })
}

/// In radii.
pub const COHESION_REACH: f64 = 16.0;

fn bond(entry: &Entry, radius: f64) -> Result<Bond> {
    let (names, diameter) = (["harmonic", "fene", "worm_like"], 2.0 * radius);
    let unnamed =
        || entry.error("no kind of bond is named").help("write bond = { fene = {} }, or `harmonic` or `worm_like`");
    let chosen = if entry.is_table() { entry.table(&names)?.one_of(&names)? } else { None }.ok_or_else(unnamed)?;
    let length = |table: &Table| Ok(table.read("length", |entry| entry.not_negative(LENGTH))?.unwrap_or(diameter));
    let kt = entry.reader.kt.get();
    match chosen.name() {
        "harmonic" => {
            let table = chosen.table(&["stiffness", "length"])?;
            Ok(Bond::Harmonic { stiffness: table.positive("stiffness", STIFFNESS)?, length: length(&table)? })
        }
        "fene" => {
            let table = chosen.table(&["stiffness", "length", "stretch"])?;
            let usual = kt.filter(|_| table.get("stiffness").is_none()).map(|kt| 800.0 * kt / diameter.powi(2));
            Ok(Bond::Fene {
                stiffness: usual.map_or_else(|| table.positive("stiffness", STIFFNESS), Ok)?,
                length: length(&table)?,
                stretch: table.read("stretch", |entry| entry.positive(LENGTH))?.unwrap_or(0.25 * diameter),
            })
        }
        _ => {
            let table = chosen.table(&["persistence_length", "contour_length"])?;
            let kt = kt.ok_or_else(|| chosen.error("this bond's force is thermal, and so needs a temperature"))?;
            Ok(Bond::WormLike {
                force: kt / table.positive("persistence_length", LENGTH)?,
                longest: table.positive("contour_length", LENGTH)?,
            })
        }
    }
}

fn bending(entry: &Entry) -> Result<Bending> {
    let table = entry.table(&["stiffness", "angle"])?;
    let angle = table.read("angle", |entry| match entry.not_negative(NUMBER)? {
        angle if angle > 1.000_001 * PI => {
            Err(entry.error("a straight chain has the largest angle, 180 deg").help("a bare angle is in radians"))
        }
        angle => Ok(angle.min(PI)),
    })?;
    Ok(Bending { stiffness: table.positive("stiffness", ENERGY)?, angle: angle.unwrap_or(PI) })
}
