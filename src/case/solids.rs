//! `[solids.NAME]`.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::solids::{Defect, Form, Meshed, Solid, Voxels};

use super::reader::{Entry, Table};
use super::settings::Method;
use super::space::{AXES, WALLS};
use super::units::*;
use crate::error::Result;
use crate::formats::{mesh, picture};

const MOST_SOLIDS: usize = 250;
/// A mesh that is this many times the box's size is in another unit.
const WRONG_UNIT: f64 = 20.0;

/// A solid as the user knows it.
#[derive(Clone, Debug)]
pub struct SolidName {
    pub name: String,
    /// What it is and where, for descriptions and for messages about it.
    pub description: String,
}

type ReadForm = fn(&Table, &Domain) -> Result<(Form, String)>;

const FORMS: [(&str, &[&str], ReadForm); 5] = [
    ("sphere", &["center", "radius"], |table, _| {
        let (centre, radius, place) = round(table)?;
        Ok((Form::Sphere { centre, radius }, format!("a sphere {place}")))
    }),
    ("cylinder", &["axis", "center", "radius"], |table, _| {
        let axis = table.need("axis", "\"x\"")?.axis()?;
        let (centre, radius, place) = round(table)?;
        Ok((Form::Cylinder { axis, centre, radius }, format!("a cylinder along {} {place}", AXES[axis])))
    }),
    ("block", &["low", "high"], block),
    ("mesh", &["file", "unit"], meshed),
    ("image", &["file", "threshold"], image),
];

/// Puts the solids in the box, and returns their names.
pub fn read(root: &Table, domain: &mut Domain, method: Method) -> Result<Vec<SolidName>> {
    let (mut solids, mut names) = (Vec::new(), Vec::new());
    for entry in root.each("solids")? {
        let name = entry.name();
        let is_taken = ["particles", "polymers", "bodies", "cells", "solutes", "species"]
            .iter()
            .filter_map(|key| root.get(key))
            .any(|other| Table(other).get(name).is_some());
        let is_word = ["", "wall", "fluid", "suspension"].iter().chain(&WALLS).any(|word| *word == name);
        if is_taken || is_word || name.contains(char::is_control) || !entry.is_table() {
            return Err(entry
                .error(if is_taken {
                    "a group or a solute has this name too"
                } else {
                    "a solid needs a name of its own"
                })
                .help("write its table as, for example, [solids.post]"));
        }
        if names.len() == MOST_SOLIDS {
            return Err(entry
                .error(format!("a case can have {MOST_SOLIDS} solids at most"))
                .help("join them in one mesh or picture"));
        }
        if domain.has_open_top() {
            return Err(entry
                .error("solids cannot stand under an open top")
                .help("close the top with z = [\"wall\", \"free-slip\"], or make the obstacles fixed bodies"));
        }
        let (solid, description) = solid(&entry, domain, method)?;
        solids.push(solid);
        names.push(SolidName { name: name.into(), description });
    }
    domain.solids = solids.into();
    Ok(names)
}

fn solid(entry: &Entry, domain: &Domain, method: Method) -> Result<(Solid, String)> {
    let names = FORMS.map(|form| form.0);
    let table =
        entry.table(&[&names[..], &["fluid", "surface_velocity", "surface_spin", "velocity", "spin"]].concat())?;
    if let Some(motion) = table.get("velocity").or(table.get("spin")) {
        table.refuse(&["surface_velocity", "surface_spin"], "on a solid that moves")?;
        if method != Method::Dpd {
            return Err(motion
            .error("only the `dpd` method can move a solid")
            .help("let its surface slide with `surface_velocity` or `surface_spin`, or make it a body with a prescribed motion"));
        }
    }
    let (at, chosen) = table.chosen(&names, "shape")?;
    let (_, keys, read) = FORMS[at];
    let (form, description) = read(&chosen.table(keys)?, domain)?;
    let holds_fluid =
        table.read("fluid", |entry| entry.choice(&[("outside", false), ("inside", true)]))?.unwrap_or(false);
    let solid = Solid {
        form,
        holds_fluid,
        surface_velocity: table.varying_or_zero("surface_velocity", VELOCITY)?,
        surface_spin: table.varying_or_zero("surface_spin", RATE)?,
        velocity: table.varying_or_zero("velocity", VELOCITY)?,
        spin: table.varying_or_zero("spin", RATE)?,
    };
    if let (&Form::Cylinder { axis, .. }, Some(entry)) = (&solid.form, table.get("spin"))
        && entry.list()?.iter().enumerate().any(|(at, part)| at != axis && part.quantity(RATE).ok() != Some(0.0))
    {
        return Err(entry.error("a cylinder has no ends, so it can turn only about its own axis"));
    }
    Ok((solid, format!("{description}, with the fluid {}", if holds_fluid { "inside" } else { "outside" })))
}

fn point(table: &Table, key: &str) -> Result<DVec3> {
    table.need(key, "[\"5 um\", \"5 um\", \"5 um\"]")?.vector(LENGTH)
}

fn show(table: &Table, point: DVec3) -> String {
    format!("({})", table.0.reader.units.show_all(&point.to_array(), LENGTH, ", "))
}

fn round(table: &Table) -> Result<(DVec3, f64, String)> {
    let (centre, radius) = (point(table, "center")?, table.positive("radius", LENGTH)?);
    Ok((
        centre,
        radius,
        format!("of radius {} round {}", table.0.reader.units.show(radius, LENGTH), show(table, centre)),
    ))
}

fn block(table: &Table, _: &Domain) -> Result<(Form, String)> {
    let (low, high) = (point(table, "low")?, point(table, "high")?);
    if let Some(axis) = (0..3).find(|&axis| low[axis] >= high[axis]) {
        return Err(table.0.error(format!("along {}, `low` must be below `high`", AXES[axis])));
    }
    Ok((
        Form::Block { centre: 0.5 * (low + high), size: high - low },
        format!("a block from {} to {}", show(table, low), show(table, high)),
    ))
}

fn meshed(table: &Table, domain: &Domain) -> Result<(Form, String)> {
    let (file, unit) = (table.need("file", "\"vessel.stl\"")?.file()?, table.file_unit("unit", LENGTH)?);
    let mesh = mesh::read(&file)?.mapped(|corner| corner * unit);
    let ([low, high], top) = (mesh.bounds(), domain.origin + domain.size);
    let place = format!("a mesh from {} to {}", show(table, low), show(table, high));
    let compared = format!("this is {place}, in a box from {} to {}", show(table, domain.origin), show(table, top));
    if (high - low).max_element() > WRONG_UNIT * domain.size.max_element() {
        return Err(table.0.error("the mesh is far larger than the box, so its `unit` must be wrong").help(compared));
    }
    let meshed = Meshed::new(domain, &mesh).map_err(|defect| match defect {
        Defect::Open { edges, at } => table
            .0
            .error(format!(
                "the mesh is open, and so has no inside: {edges} edges border on holes, one at {}",
                show(table, at)
            ))
            .help(format!("close it. Only ends that reach the box's faces may be open; {compared}")),
        Defect::EndsDiffer { axis, share } => table
            .0
            .error(format!(
                "the mesh's ends across the periodic axis {} do not match: they differ in {}% of their area",
                AXES[axis],
                digits(100.0 * share, 2)
            ))
            .help(format!(
                "make them alike, as by joining the mesh to its mirror image, or check its `unit`; {compared}"
            )),
    })?;
    let slack = 1e-3 * domain.size;
    let sticks_out = |&axis: &usize| match domain.is_periodic(axis) {
        true => (high - low - domain.size - 2.0 * slack)[axis] > 0.0,
        false => low[axis] < (domain.origin - slack)[axis] || high[axis] > (top + slack)[axis],
    };
    if let Some(axis) = (0..3).find(sticks_out) {
        table.0.warn(format!("the box cuts the mesh off along {}: {compared}", AXES[axis]));
    }
    let opened: Vec<&str> = (0..3).filter(|&axis| meshed.is_opened[axis]).map(|axis| AXES[axis]).collect();
    if !opened.is_empty() {
        table.0.notice(format!(
            "{}: the mesh's ends are opened and joined along {}",
            table.0.key(),
            opened.join(" and ")
        ));
    }
    Ok((Form::Mesh(meshed), place))
}

fn image(table: &Table, domain: &Domain) -> Result<(Form, String)> {
    let picture = picture::read(&*table.need("file", "\"channel.png\"")?.file()?)?;
    let threshold = table.read("threshold", |entry| match entry.positive(NUMBER)? {
        threshold if threshold >= 1.0 => {
            Err(entry.error("a threshold is a share of white, below 1").help("for 128 of 255, write \"128/255\""))
        }
        threshold => Ok(threshold),
    })?;
    let is_dark: Vec<bool> =
        picture.brightness.iter().map(|&value| f64::from(value) < threshold.unwrap_or(0.5)).collect();
    let dark = is_dark.iter().filter(|&&is_dark| is_dark).count();
    if dark == 0 || dark == is_dark.len() {
        let [least, most] = [f32::min, f32::max]
            .map(|pick| digits(picture.brightness.iter().copied().reduce(pick).unwrap_or(0.0).into(), 3));
        return Err(table
            .0
            .error(format!(
                "the picture is all {}: its brightness runs from {least} to {most} of white",
                if dark == 0 { "light" } else { "dark" }
            ))
            .help("dark is solid; set `threshold` between its two shades"));
    }
    let [nx, ny, pages] = picture.pixels;
    let stretch = (domain.size.x / nx as f64) / (domain.size.y / ny as f64);
    if (stretch - 1.0).abs() > 0.02 {
        table.0.notice(format!(
            "{}: stretched over the box, a pixel is {} times as wide as it is high",
            table.0.key(),
            digits(stretch, 3)
        ));
    }
    let share = digits(100.0 * dark as f64 / is_dark.len() as f64, 3);
    Ok((
        Form::Voxels(Voxels::new(domain, picture.pixels, &is_dark)),
        format!("a picture of {nx} x {ny} x {pages} pixels, {share}% dark"),
    ))
}
