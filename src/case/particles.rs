//! `[particles.NAME]`.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_matter::objects::Kind;

use super::placement::{self, Placement};
use super::reader::{Entry, Table};
use super::units::*;
use crate::error::Result;

/// Every two kinds have an entry in the table of potentials.
const MOST_KINDS: usize = 1000;

/// Objects of one name.
#[derive(Clone, Debug)]
pub struct Group {
    pub name: String,
    /// The dotted key of its table.
    pub key: String,
    pub kind: Kind,
    pub placement: Placement,
}

impl Group {
    pub fn count(&self) -> usize {
        self.kind.ids.len()
    }

    /// The volume of one object.
    pub fn volume(&self) -> f64 {
        sphere_volume(self.kind.radius)
    }
}

fn sphere_volume(radius: f64) -> f64 {
    4.0 / 3.0 * PI * radius.powi(3)
}

pub fn groups(root: &Table, domain: &Domain) -> Result<Vec<Group>> {
    let mut groups: Vec<Group> = Vec::new();
    for entry in root.read("particles", Entry::named)?.unwrap_or_default() {
        if entry.name() == "wall" || entry.name().is_empty() || entry.name().contains(char::is_control) {
            return Err(entry.error("this name cannot be used").help("choose a printable one other than `wall`"));
        }
        if groups.len() == MOST_KINDS {
            return Err(entry.error(format!("a case can have {MOST_KINDS} kinds of object at most")));
        }
        if !entry.is_table() {
            return Err(entry.error("particles need a name").help("write the table as [particles.NAME]"));
        }
        groups.push(group(&entry, domain, groups.last().map_or(0, |group| group.kind.ids.end))?);
    }
    Ok(groups)
}

fn group(entry: &Entry, domain: &Domain, first_id: usize) -> Result<Group> {
    let own_keys = ["radius", "force", "torque", "own_force", "own_torque", "rotates", "trap"];
    let table = entry.table(&[&own_keys[..], &placement::KEYS].concat())?;
    let radius = table.positive("radius", LENGTH)?;
    let (count, placement) = placement::read(&table, domain, sphere_volume(radius))?;
    let load =
        |key: &str, dimension: Dimension| Ok(table.read(key, |entry| entry.varying(dimension))?.unwrap_or_default());
    let mut kind = Kind {
        ids: first_id..first_id + count,
        radius,
        rotates: false,
        force: load("force", FORCE)?,
        torque: load("torque", ENERGY)?,
        own_force: load("own_force", FORCE)?,
        own_torque: load("own_torque", ENERGY)?,
        trap: table.read("trap", trap)?.unwrap_or_default(),
    };
    let has_torque = table.get("torque").or(table.get("own_torque")).is_some();
    kind.rotates = table.read("rotates", Entry::flag)?.unwrap_or(has_torque || !kind.own_force.is_zero());
    if !(kind.rotates || (kind.torque.is_zero() && kind.own_torque.is_zero())) {
        table.refuse(&["torque", "own_torque"], "with rotates = false")?;
    }
    Ok(Group { name: entry.name().into(), key: entry.key(), kind, placement })
}

/// One stiffness, or one for each axis.
fn trap(entry: &Entry) -> Result<DVec3> {
    let stiffness = entry.table(&["stiffness"])?.need_quantity("stiffness", STIFFNESS)?;
    match stiffness.is_list() {
        true => stiffness.array(|entry| entry.not_negative(STIFFNESS)).map(DVec3::from_array),
        false => stiffness.not_negative(STIFFNESS).map(DVec3::splat),
    }
}
