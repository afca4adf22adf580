//! A body's `shape`.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::mesh::Mesh;
use jostle_blobs::drag_radius;
use jostle_matter::shape::{Outline, Shape};

use super::reader::{Entry, Table};
use super::units::*;
use crate::error::Result;
use crate::formats::{mesh, vertex};

/// Each shape has a dense preconditioner, which takes 1.2 GB at this size.
const MOST_BLOBS: usize = 4000;
const FEWEST_IN_A_SHELL: usize = 12;
/// The area that a blob takes in an even layer of touching blobs, over its radius squared.
const AREA_A_BLOB: f64 = 3.9;

pub struct Built {
    pub shape: Shape,
    pub blob_radius: f64,
    /// The hydrodynamic radius asked for, of a built-in sphere.
    pub sphere_radius: Option<f64>,
}

/// Reads the shape's own entry, given the whole `shape` table and the body's table.
type ReadShape = fn(&Entry, &Table, &Table) -> Result<Built>;

const SHAPES: [(&str, ReadShape); 7] = [
    ("sphere", |entry, _, body| sphere(entry, body)),
    ("rod", |entry, _, body| rod(&entry.table(&["length", "radius", "blobs"])?, body, 0.0)),
    ("bent_rod", |entry, _, body| bent_rod(entry, body)),
    ("ellipsoid", |entry, _, body| ellipsoid(entry, body)),
    ("mesh", |entry, _, body| meshed(entry, body)),
    ("blobs", |entry, _, body| listed(entry, body)),
    ("file", from_file),
];

pub fn read(entry: &Entry, body: &Table) -> Result<Built> {
    let names = SHAPES.map(|shape| shape.0);
    let table = entry.table(&[&names[..], &["unit"]].concat())?;
    let (at, chosen) = table.chosen(&names, "shape")?;
    if chosen.name() != "file" {
        table.refuse(&["unit"], "without `file`")?;
    }
    SHAPES[at].1(&chosen, &table, body)
}

fn given_radius(body: &Table) -> Result<Option<f64>> {
    body.read("blob_radius", |entry| entry.positive(LENGTH))
}

/// The radius that is given. On a lattice it is otherwise the kernel's, if enough such blobs fit on a surface of `area`.
fn surface_radius(table: &Table, body: &Table, area: f64) -> Result<Option<f64>> {
    let kernel = body.0.reader.kernel_radius.get().filter(|_| table.get("blobs").is_none());
    Ok(given_radius(body)?
        .or(kernel.map(|kernel| kernel.min((area / (FEWEST_IN_A_SHELL as f64 * AREA_A_BLOB)).sqrt()))))
}

/// The number of `blobs` if it is given, else the number that `fits`.
fn count(table: &Table, fewest: usize, fits: f64) -> Result<usize> {
    match table.read("blobs", |entry| entry.whole(fewest as u64, MOST_BLOBS as u64))? {
        Some(count) => Ok(count as usize),
        None if (fewest as f64..=MOST_BLOBS as f64).contains(&fits.round()) => Ok(fits.round() as usize),
        None => {
            let message = format!(
                "this takes {} blobs of that radius, but a shape has from {fewest} to {MOST_BLOBS}",
                digits(fits.round(), 4)
            );
            Err(table.0.error(message).help("change the blobs' radius"))
        }
    }
}

/// The shell of so many blobs whose hydrodynamic radius is `radius`, when they are made of the kernel given.
pub fn fitted_sphere(radius: f64, count: usize, blob_radius: f64, kernel_radius: f64) -> Option<Shape> {
    let mut shell = radius - 0.4 * blob_radius;
    for _ in 0..30 {
        let shape =
            Shape::sphere(radius, Some(shell).filter(|&shell| shell > 0.3 * radius && shell < 3.0 * radius)?, count);
        let miss = radius - drag_radius(&shape.blobs, blob_radius, kernel_radius);
        if miss.abs() < 1e-4 * radius {
            return Some(shape);
        }
        shell += miss;
    }
    None
}

fn sphere(entry: &Entry, body: &Table) -> Result<Built> {
    let table = entry.table(&["radius", "blobs"])?;
    let radius = table.positive("radius", LENGTH)?;
    // Twelve blobs lie at 0.83 of the radius.
    let given = surface_radius(&table, body, 4.0 * PI * (0.828 * radius).powi(2))?;
    let count =
        count(&table, FEWEST_IN_A_SHELL, given.map_or(42.0, |a| 4.0 * PI * (radius / a - 0.4).powi(2) / AREA_A_BLOB))?;
    let Some(blob_radius) = given else {
        let unit = Shape::sphere(1.0, 1.0, count);
        let touching = 0.5 * unit.spacings().into_iter().fold(f64::INFINITY, f64::min);
        let shell = radius / drag_radius(&unit.blobs, touching, touching);
        return Ok(Built {
            shape: Shape::sphere(radius, shell, count),
            blob_radius: touching * shell,
            sphere_radius: Some(radius),
        });
    };
    let unfit = || {
        entry
            .error(format!("no shell of {count} blobs of that radius has this hydrodynamic radius"))
            .help("leave out `blob_radius` or `blobs`")
    };
    Ok(Built {
        shape: fitted_sphere(radius, count, blob_radius, blob_radius).ok_or_else(unfit)?,
        blob_radius,
        sphere_radius: Some(radius),
    })
}

/// `length` is from tip to tip, and `radius` is the blobs'.
fn rod(table: &Table, body: &Table, angle: f64) -> Result<Built> {
    let length = table.positive("length", LENGTH)?;
    if table.get("radius").is_some() {
        body.refuse(&["blob_radius"], "beside a rod's `radius`")?;
    }
    let given = table.read("radius", |entry| entry.positive(LENGTH))?.or(given_radius(body)?);
    let count = count(table, 2, given.map_or(10.0, |radius| 0.5 * length / radius))?;
    let blob_radius = given.unwrap_or(0.5 * length / count as f64);
    if length <= 2.0 * blob_radius {
        return Err(table.0.error("a rod must be longer than one blob is wide"));
    }
    Ok(Built { shape: Shape::rod(length - 2.0 * blob_radius, angle, count), blob_radius, sphere_radius: None })
}

fn bent_rod(entry: &Entry, body: &Table) -> Result<Built> {
    let table = entry.table(&["length", "radius", "blobs", "angle"])?;
    let angle = table.need("angle", "\"30 deg\"")?;
    match angle.quantity(NUMBER)? {
        turn if turn.abs() < 2.0 * PI => rod(&table, body, turn),
        _ => Err(angle
            .error("this is a full turn or more")
            .help("a bare angle is in radians; write degrees as \"30 deg\"")),
    }
}

fn on_mesh(table: &Table, body: &Table, mesh: &Mesh) -> Result<Built> {
    let given = surface_radius(table, body, mesh.area())?;
    let count =
        count(table, FEWEST_IN_A_SHELL, given.map_or(300.0, |radius| mesh.area() / (AREA_A_BLOB * radius * radius)))?;
    let (shape, blob_radius) = Shape::on_mesh(mesh, count, given);
    if !(blob_radius > 0.0 && shape.blobs.iter().all(|blob| blob.is_finite())) {
        return Err(table.0.error("no blobs can be spread over this surface"));
    }
    Ok(Built { shape, blob_radius, sphere_radius: None })
}

pub fn semi_axes(table: &Table) -> Result<DVec3> {
    table.need("semi_axes", "[\"2 um\", \"1 um\", \"1 um\"]")?.array(|axis| axis.positive(LENGTH)).map(DVec3::from)
}

fn ellipsoid(entry: &Entry, body: &Table) -> Result<Built> {
    let table = entry.table(&["semi_axes", "blobs"])?;
    let semi_axes = semi_axes(&table)?;
    let mut built = on_mesh(&table, body, &Mesh::icosphere(5).mapped(|corner| corner * semi_axes))?;
    built.shape.outline = Some(Outline::Ellipsoid(semi_axes));
    if body.0.reader.kernel_radius.get().is_some() {
        built.shape.make_similar(built.blob_radius);
    }
    Ok(built)
}

/// The body's origin is the middle of the mesh's area.
fn meshed(entry: &Entry, body: &Table) -> Result<Built> {
    let table = entry.table(&["file", "unit", "blobs"])?;
    let (file, unit) = (table.need("file", "\"shape.stl\"")?.file()?, table.file_unit("unit", LENGTH)?);
    let mesh = mesh::read(&file)?;
    let centre = mesh.centre();
    let mesh = mesh.mapped(|corner| (corner - centre) * unit);
    let is_closed = if mesh.is_closed() { "closed" } else { "open, or its triangles do not face one way," };
    let middle = Units::Bare.show_all(&centre.to_array(), NUMBER, ", ");
    entry.notice(
        file.about(None, format!("the mesh is {is_closed} and its middle at ({middle}) becomes the body's origin")),
    );
    on_mesh(&table, body, &mesh)
}

fn of_blobs(entry: &Entry, blobs: Vec<DVec3>, blob_radius: f64) -> Result<Built> {
    if !(1..=MOST_BLOBS).contains(&blobs.len()) {
        return Err(entry.error(format!("there are {} blobs, but a shape has from 1 to {MOST_BLOBS}", blobs.len())));
    }
    Ok(Built { shape: Shape::from_blobs(blobs, blob_radius), blob_radius, sphere_radius: None })
}

fn listed(entry: &Entry, body: &Table) -> Result<Built> {
    of_blobs(
        entry,
        entry.list()?.iter().map(|row| row.vector(LENGTH)).collect::<Result<_>>()?,
        body.positive("blob_radius", LENGTH)?,
    )
}

fn from_file(entry: &Entry, shape: &Table, body: &Table) -> Result<Built> {
    let (file, unit, mut notices) = (entry.file()?, shape.file_unit("unit", LENGTH)?, Vec::new());
    if mesh::is_mesh(&file) {
        return Err(entry
            .error("this is a mesh, not a list of blobs")
            .help("write shape = { mesh = { file = ..., unit = ... } }"));
    }
    let (blobs, stated) = vertex::read(&file, &mut notices)?;
    notices.into_iter().for_each(|notice| entry.notice(notice));
    let blob_radius = match (stated.map(|radius| radius * unit), body.get("blob_radius")) {
        (None, _) => body.positive("blob_radius", LENGTH)?,
        (Some(stated), Some(given)) if (given.positive(LENGTH)? / stated - 1.0).abs() > 1e-4 => {
            let stated = entry.reader.units.show(stated, LENGTH);
            return Err(given
                .error(format!("{} gives its blobs a radius of {stated}", file.path.display()))
                .help("take this key out, or the file's fourth column"));
        }
        (Some(stated), _) => stated,
    };
    of_blobs(entry, blobs.into_iter().map(|blob| blob * unit).collect(), blob_radius)
}
