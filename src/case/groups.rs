//! `[particles.NAME]` and `[bodies.NAME]`: what they share.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::varying::Varying;
use jostle_matter::objects::Kind;

use super::placement::{self, Placement};
use super::reader::{Entry, Table};
use super::settings::Method;
use super::solutes::Solutes;
use super::units::*;
use super::{bodies, reactions};
use crate::error::Result;

/// Every two kinds have an entry in the table of potentials.
const MOST_KINDS: usize = 1000;
const KEYS: [&str; 8] = ["force", "torque", "own_force", "own_torque", "trap", "fixed", "velocity", "spin"];

/// Objects of one name.
#[derive(Clone, Debug)]
pub struct Group {
    pub name: String,
    /// The dotted key of its table.
    pub key: String,
    pub kind: Kind,
    pub placement: Placement,
    /// Of one object.
    pub volume: f64,
    /// Whether it is a built-in sphere, whose shell is sized to give its drag radius.
    pub is_sphere: bool,
}

impl Group {
    pub fn count(&self) -> usize {
        self.kind.ids.len()
    }

    /// What one of its objects is called.
    pub fn noun(&self) -> &'static str {
        if self.kind.body.is_some() { "body" } else { "particle" }
    }
}

/// Particles first, then bodies, each in the order of the file.
pub fn groups(root: &Table, domain: &Domain, solutes: &Solutes, method: Method) -> Result<Vec<Group>> {
    let mut groups: Vec<Group> = Vec::new();
    for section in ["particles", "bodies"] {
        for entry in root.read(section, Entry::named)?.unwrap_or_default() {
            let name = entry.name();
            if name == "wall"
                || name.is_empty()
                || name.contains(char::is_control)
                || groups.iter().map(|group| &group.name).chain(&solutes.names).any(|other| other == name)
            {
                return Err(entry
                    .error("this name cannot be used")
                    .help("choose a printable one that is not `wall` or another group's or a solute's"));
            }
            if groups.len() == MOST_KINDS {
                return Err(entry.error(format!("a case can have {MOST_KINDS} kinds of object at most")));
            }
            if !entry.is_table() || name == "shape" {
                return Err(entry
                    .error(format!("{section} need a name"))
                    .help(format!("write the table as [{section}.NAME]")));
            }
            let key = |key: &str| Table(entry.clone()).get(key);
            method.refuse_without_inertia(key("initial_velocity"))?;
            if let Some(mass) = key("mass").filter(|_| method == Method::Stokes) {
                mass.notice(format!("{}: the `stokes` method has no inertia, so this has no effect", mass.key()));
            }
            groups.push(group(
                &entry,
                section == "bodies",
                domain,
                solutes,
                groups.last().map_or(0, |group| group.kind.ids.end),
            )?);
        }
    }
    Ok(groups)
}

fn group(entry: &Entry, is_body: bool, domain: &Domain, solutes: &Solutes, first_id: usize) -> Result<Group> {
    let own_keys: &[&str] = if is_body {
        &[bodies::KEYS, reactions::BODY_KEYS].concat()
    } else {
        &["radius", "rotates", "mass", "initial_velocity"]
    };
    let table = entry.table(&[own_keys, &KEYS, &placement::KEYS, &reactions::KEYS].concat())?;
    let load =
        |key: &str, dimension: Dimension| Ok(table.read(key, |entry| entry.varying(dimension))?.unwrap_or_default());
    let mut kind = Kind {
        force: load("force", FORCE)?,
        torque: load("torque", ENERGY)?,
        own_force: load("own_force", FORCE)?,
        own_torque: load("own_torque", ENERGY)?,
        trap: table.read("trap", trap)?.unwrap_or_default(),
        velocity: table.read("velocity", |entry| entry.varying(VELOCITY))?,
        spin: table.read("spin", |entry| entry.varying(RATE))?,
        mass: table.read("mass", |entry| entry.not_negative(MASS))?,
        initial_velocity: load("initial_velocity", VELOCITY)?,
        is_fixed: table.read("fixed", Entry::flag)?.unwrap_or(false),
        ..Kind::default()
    };
    let (volume, is_sphere) = if is_body {
        let mut made = bodies::read(&table, &kind)?;
        reactions::read(&table, solutes, &mut kind, Some(&mut made.body.shape))?;
        let volume = made.body.shape.volume(made.blob_radius);
        (kind.radius, kind.body, kind.rotates) = (made.blob_radius, Some(Arc::new(made.body)), true);
        (volume, made.is_sphere)
    } else {
        (kind.radius, kind.rotates) = (table.positive("radius", LENGTH)?, rotates(&table, &kind)?);
        reactions::read(&table, solutes, &mut kind, None)?;
        (4.0 / 3.0 * PI * kind.radius.powi(3), false)
    };
    if kind.is_fixed {
        table.refuse(&["velocity", "spin"], "with fixed = true")?;
        (kind.velocity, kind.spin) = (Some(Varying::ZERO), Some(Varying::ZERO));
    }
    if kind.velocity.is_some() {
        table.refuse(&["mass", "initial_velocity"], "on a prescribed motion")?;
    }
    let (count, placement) = placement::read(&table, domain, &kind, volume)?;
    kind.ids = first_id..first_id + count;
    Ok(Group { name: entry.name().into(), key: entry.key(), kind, placement, volume, is_sphere })
}

fn rotates(table: &Table, kind: &Kind) -> Result<bool> {
    let is_turned = ["torque", "own_torque", "spin"].iter().any(|key| table.get(key).is_some());
    let rotates = table.read("rotates", Entry::flag)?.unwrap_or(is_turned || !kind.own_force.is_zero());
    if !(rotates || (kind.torque.is_zero() && kind.own_torque.is_zero() && kind.spin.is_none())) {
        table.refuse(&["torque", "own_torque", "spin"], "with rotates = false")?;
    }
    Ok(rotates)
}

/// One stiffness, or one for each axis.
fn trap(entry: &Entry) -> Result<DVec3> {
    let stiffness = entry.table(&["stiffness"])?.need_quantity("stiffness", STIFFNESS)?;
    match stiffness.is_list() {
        true => stiffness.array(|entry| entry.not_negative(STIFFNESS)).map(DVec3::from_array),
        false => stiffness.not_negative(STIFFNESS).map(DVec3::splat),
    }
}
