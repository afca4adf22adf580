//! What `[bodies.NAME]` has beyond `[particles.NAME]`: a shape, forces on its blobs, and slip.

use glam::DVec3;
use jostle_base::varying::Varying;
use jostle_blobs::drag_radius;
use jostle_matter::objects::{Body, Kind};

use super::reader::{Entry, Table};
use super::shapes::{self, Built};
use super::units::*;
use crate::error::Result;
use crate::formats::vertex;

pub const KEYS: [&str; 5] = ["shape", "blob_radius", "force_per_blob", "surface_slip", "blob_slip"];

/// Distances between nearest blobs, in blob radii: beyond which fluid passes between them, below which the solve
/// slows down, and below which they count as one.
const LEAKY: f64 = 3.0;
const CROWDED: f64 = 0.85;
const COINCIDENT: f64 = 0.05;

pub struct Made {
    pub body: Body,
    pub blob_radius: f64,
    pub is_sphere: bool,
}

/// `kind` has the loads and prescribed motions already.
pub fn read(table: &Table, kind: &Kind) -> Result<Made> {
    let entry = table.need("shape", "{ sphere = { radius = \"1 um\", blobs = 42 } }")?;
    let Built { shape, blob_radius, sphere_radius } = shapes::read(&entry, table)?;
    check_spacing(&entry, &shape.spacings(), blob_radius)?;
    let is_turned =
        !(kind.torque.is_zero() && kind.own_torque.is_zero()) || kind.spin.as_ref().is_some_and(|spin| !spin.is_zero());
    if is_turned && shape.line().is_some() {
        entry.warn("the blobs lie on one line, so a torque or spin about that line moves no fluid, and such a torque is ignored");
    }
    if let Some(entry) = table.get("surface_slip").filter(|_| shape.surface.is_empty()) {
        let advice =
            "use a sphere, an ellipsoid, a closed mesh or an even, rounded shell of blobs; or give `blob_slip`";
        return Err(entry.error("this needs a closed surface, and the shape is none").help(advice));
    }
    let (blob_slip, listed_blob_slip) =
        table.read("blob_slip", |entry| blob_slip(entry, shape.blobs.len()))?.unwrap_or_default();
    let body = Body {
        drag_radius: sphere_radius.unwrap_or_else(|| drag_radius(&shape.blobs, blob_radius, blob_radius)),
        force_per_blob: table.varying_or_zero("force_per_blob", FORCE)?,
        surface_slip: table.varying_or_zero("surface_slip", VELOCITY)?,
        blob_slip,
        listed_blob_slip,
        shape,
    };
    Ok(Made { body, blob_radius, is_sphere: sphere_radius.is_some() })
}

fn check_spacing(entry: &Entry, spacings: &[f64], blob_radius: f64) -> Result<()> {
    let in_radii = || spacings.iter().map(|spacing| spacing / blob_radius);
    if let Some(blob) = in_radii().position(|spacing| spacing < COINCIDENT) {
        return Err(entry
            .error(format!("blob {} lies on another", blob + 1))
            .help("take one of them out, or check `blob_radius` and the shape's unit"));
    }
    let (least, most) = (in_radii().fold(f64::INFINITY, f64::min), in_radii().fold(0.0, f64::max));
    if most > 1e4 {
        return Err(entry
            .error(format!("the blobs are {} of their radii apart", digits(most, 2)))
            .help("check `blob_radius` and the shape's unit"));
    }
    if most > LEAKY {
        entry.warn(format!(
            "blobs are up to {} radii from their nearest, so fluid leaks through the body; about 2 is best",
            digits(most, 2)
        ));
    }
    if least < CROWDED {
        entry.warn(format!(
            "blobs are as little as {} radii apart, which slows the solve; about 2 is best",
            digits(least, 2)
        ));
    }
    Ok(())
}

/// Three values or formulas for all blobs, a row for each blob, or a `.slip` file.
fn blob_slip(entry: &Entry, blobs: usize) -> Result<(Varying, Vec<DVec3>)> {
    if !entry.is_list() {
        let table = entry.is_table().then(|| entry.table(&["file", "unit"])).transpose()?;
        let (file, unit) = match &table {
            Some(table) => (table.need("file", "\"swimmer.slip\"")?.file()?, table.file_unit("unit", VELOCITY)?),
            None if entry.reader.units == Units::Bare => (entry.file()?, 1.0),
            None => {
                return Err(entry
                    .error("a file needs its unit")
                    .help("write { file = \"swimmer.slip\", unit = \"um/s\" }"));
            }
        };
        let mut notices = Vec::new();
        let slips = vertex::read_slip(&file, blobs, &mut notices)?;
        notices.into_iter().for_each(|notice| entry.notice(notice));
        return Ok((Varying::ZERO, slips.into_iter().map(|slip| slip * unit).collect()));
    }
    match entry.list()? {
        rows if !rows.first().is_some_and(Entry::is_list) => Ok((entry.varying(VELOCITY)?, Vec::new())),
        rows if rows.len() != blobs => {
            Err(entry.error(format!("there are {} rows, but the shape has {blobs} blobs", rows.len())))
        }
        rows => Ok((Varying::ZERO, rows.iter().map(|row| row.vector(VELOCITY)).collect::<Result<_>>()?)),
    }
}
