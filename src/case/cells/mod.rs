//! `[cells.NAME]`.

mod overlaps;
mod shape;

use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_matter::cells::CellKind;
use jostle_matter::cells::membrane::{Law, Membrane, Moduli};
use jostle_matter::cells::surface::Defect;

use self::overlaps::drop_overlapping;
use self::shape::Shaped;
use super::groups::{Group, check_name};
use super::placement::{self, Outline, Placement};
use super::reader::{Entry, Table};
use super::settings::Numerics;
use super::units::*;
use crate::error::Result;

const KEYS: [&str; 12] = [
    "shape",
    "vertices",
    "law",
    "shear_modulus",
    "bending_modulus",
    "area_modulus",
    "local_area_modulus",
    "volume_modulus",
    "viscosity_ratio",
    "contact_range",
    "force",
    "hematocrit",
];
const LAWS: [(&str, Law); 2] = [("wlc-power", Law::WlcPower), ("spectrin-link", Law::SpectrinLink)];
/// A healthy human red cell, in SI (Tan, Sinno and Diamond 2018).
const SHEAR_MODULUS: f64 = 6e-6;
const BENDING_MODULUS: f64 = 2.3e-19;
const AREA_MODULUS: f64 = 2.1e-4;
/// Vertices are numbered in 32 bits.
const MOST_VERTICES_IN_ALL: usize = 2_000_000_000;

/// Cells of one name.
#[derive(Clone, Debug)]
pub struct CellGroup {
    pub name: String,
    /// The dotted key of its table.
    pub key: String,
    pub kind: CellKind,
    pub placement: Placement,
    pub contact_range: Option<f64>,
    /// Whether it has the built-in shape and size of a human red cell.
    pub is_red_cell: bool,
    /// Whether `vertices` can change its mesh.
    pub is_built_in: bool,
    /// Whether those that do not fit are dropped.
    is_clipped: bool,
}

impl CellGroup {
    pub fn law(&self) -> &'static str {
        LAWS[self.kind.membrane.moduli.law as usize].0
    }
}

pub fn name(groups: &[CellGroup], id: usize) -> String {
    let group = groups.iter().find(|group| group.kind.ids.contains(&id));
    group.map_or_else(
        || format!("cell {id}"),
        |group| format!("cell {} of `{}`", id - group.kind.ids.start + 1, group.name),
    )
}

pub fn read(root: &Table, domain: &Domain, objects: &[Group], numerics: &Numerics) -> Result<Vec<CellGroup>> {
    let cells = numerics.lattice.map(|scheme| scheme.cells).or(numerics.cells);
    let spacing =
        cells.map(|cells| (domain.volume() / cells.iter().map(|&count| count as f64).product::<f64>()).cbrt());
    let (entries, mut groups) = (root.each("cells")?, Vec::<CellGroup>::new());
    for entry in &entries {
        check_name(entry, "cells", objects.iter().map(|group| group.name.as_str()).chain(["fluid", "suspension"]))?;
        refuse_company(entry, root, domain, numerics)?;
        let keys: Vec<&str> = KEYS.into_iter().chain(placement::KEYS).collect();
        groups.push(group(&entry.table(&keys)?, domain, spacing)?);
        number(&mut groups);
        if groups.iter().any(|group| group.kind.vertices().end > MOST_VERTICES_IN_ALL) {
            return Err(entry.error(format!("a case can have {MOST_VERTICES_IN_ALL} vertices at most")));
        }
    }
    drop_overlapping(&entries, &mut groups, domain, objects)?;
    Ok(groups)
}

fn refuse_company<'a>(entry: &Entry, root: &Table<'a>, domain: &Domain, numerics: &Numerics) -> Result<()> {
    if domain.has_open_top() {
        return Err(entry
            .error("cells cannot be under an open top")
            .help("close it with z = [\"wall\", \"free-slip\"]"));
    }
    if !root.each("solutes")?.is_empty() {
        return Err(entry
            .error("this version of Jostle cannot keep solutes out of cells")
            .help("particles can stand for a tracer"));
    }
    for section in ["particles", "polymers"] {
        if numerics.lattice.is_none() && !root.each(section)?.is_empty() {
            return Err(entry
                .error(format!("only the `lattice` method keeps {section} out of cells"))
                .help("use that method"));
        }
    }
    let held = |particles: Entry<'a>| {
        let table = Table(particles);
        table.get("velocity").or(table.get("fixed").filter(|fixed| fixed.flag().unwrap_or(false)))
    };
    if let Some(entry) = root.each("particles")?.into_iter().find_map(held) {
        return Err(entry
            .error("a particle that is held cannot give way to a cell, and would pass through its membrane")
            .help("use a `trap`, or make it a body, to which cells give way"));
    }
    Ok(())
}

/// Gives the groups' cells and vertices their places in the lists.
fn number(groups: &mut [CellGroup]) {
    let (mut cell, mut vertex) = (0, 0);
    for CellGroup { kind, placement, .. } in groups {
        let count = if let Placement::Given(poses) = placement { poses.len() } else { kind.ids.len() };
        (kind.ids, kind.first_vertex) = (cell..cell + count, vertex);
        (cell, vertex) = (kind.ids.end, kind.vertices().end);
    }
}

fn group(table: &Table, domain: &Domain, spacing: Option<f64>) -> Result<CellGroup> {
    let (units, moduli) = (table.0.reader.units, moduli(table)?);
    let Shaped { mesh, is_built_in, is_red_cell } = shape::read(table, domain, spacing)?;
    let entry = table.get("shape").unwrap_or(table.0.clone());
    let membrane = Membrane::new(&mesh, moduli).map_err(|defect| {
        let at = |point: DVec3| units.show_all(&point.to_array(), LENGTH, ", ");
        let problem = match defect {
            Defect::Open(edges, point) => format!("is open: {edges} edges border on holes, one at ({})", at(point)),
            Defect::Tangled(point) => format!("has no two sides at ({})", at(point)),
            Defect::Sliver(point) => format!("has a triangle with next to no height at ({})", at(point)),
            Defect::Apart(point) => format!("is in several pieces, one of them at ({})", at(point)),
            Defect::NoVolume => "holds no volume".into(),
        };
        entry.error(format!("the membrane's mesh {problem}")).help("a cell needs one closed surface of even triangles")
    })?;
    let (count, placement) = placement::read(table, domain, Outline::Cell(&membrane.rest), membrane.volume)?;
    let viscosity_ratio = table.read("viscosity_ratio", |entry| entry.positive(NUMBER))?.unwrap_or(1.0);
    let force = table.varying_or_zero("force", FORCE)?;
    Ok(CellGroup {
        name: table.0.name().into(),
        key: table.0.key(),
        kind: CellKind {
            membrane: Arc::new(membrane),
            ids: 0..count,
            first_vertex: 0,
            borrowed: 0,
            viscosity_ratio,
            force,
        },
        placement,
        contact_range: table.read("contact_range", |entry| entry.positive(LENGTH))?,
        is_red_cell,
        is_built_in,
        is_clipped: table.get("file").is_some_and(|entry| entry.has_ending(".pos")),
    })
}

/// A case in bare numbers has no healthy cell to fall back on.
fn or_healthy<'a>(
    table: &Table<'a>,
    key: &str,
    dimension: Dimension,
    healthy: f64,
    read: fn(&Entry<'a>, Dimension) -> Result<f64>,
) -> Result<f64> {
    match table.get(key) {
        None if table.0.reader.units == Units::Si => Ok(healthy),
        _ => read(&table.need_quantity(key, dimension)?, dimension),
    }
}

fn moduli(table: &Table) -> Result<Moduli> {
    let global_area = or_healthy(table, "area_modulus", STIFFNESS, AREA_MODULUS, Entry::not_negative)?;
    Ok(Moduli {
        law: table.read("law", |entry| entry.choice(&LAWS))?.unwrap_or(Law::WlcPower),
        shear: or_healthy(table, "shear_modulus", STIFFNESS, SHEAR_MODULUS, Entry::positive)?,
        bending: or_healthy(table, "bending_modulus", ENERGY, BENDING_MODULUS, Entry::not_negative)?,
        global_area,
        local_area: table.read("local_area_modulus", |entry| entry.not_negative(STIFFNESS))?.unwrap_or(global_area),
        volume: table.read("volume_modulus", |entry| entry.not_negative(PRESSURE))?,
    })
}
