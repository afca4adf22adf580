//! A cell's `shape`, and its number of vertices.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::mesh::Mesh;
use jostle_matter::cells::shapes;

use crate::case::reader::Table;
use crate::case::shapes::semi_axes;
use crate::case::units::*;
use crate::error::Result;
use crate::formats::mesh;

/// Of a human red cell, in SI (Evans and Fung 1972).
const DIAMETER: f64 = 7.82e-6;
/// Where no grid is given to suit.
const USUAL_VERTICES: f64 = 642.0;
const MOST_VERTICES: u64 = 1_000_000;

pub struct Shaped {
    pub mesh: Mesh,
    pub is_built_in: bool,
    pub is_red_cell: bool,
}

/// The mesh, unless its unit must be wrong.
fn in_proportion(cell: &Table, domain: &Domain, mesh: Mesh) -> Result<Mesh> {
    let [low, high] = mesh.bounds();
    match (high - low).max_element() {
        size if size > 5.0 * domain.size.max_element() => {
            let size = cell.0.reader.units.show(size, LENGTH);
            Err(cell
                .get("shape")
                .unwrap_or(cell.0.clone())
                .error(format!("the cell is {size} across, far larger than the box"))
                .help("check the units of both"))
        }
        _ => Ok(mesh),
    }
}

pub fn read(cell: &Table, domain: &Domain, spacing: Option<f64>) -> Result<Shaped> {
    const SHAPES: [&str; 4] = ["red_cell", "sphere", "ellipsoid", "mesh"];
    let chosen = match cell.get("shape") {
        Some(entry) if entry.is_table() => Some(entry.table(&SHAPES)?.chosen(&SHAPES, "shape")?.1),
        Some(entry) => entry.choice(&[("red-cell", ())]).map(|()| None)?,
        None => None,
    };
    let build: Box<dyn Fn(usize) -> Mesh> = match &chosen {
        None if cell.0.reader.units == Units::Si => Box::new(|parts| shapes::red_cell(DIAMETER, parts)),
        None => {
            return Err(cell
                .0
                .error("in bare numbers a red cell needs its size")
                .help("write shape.red_cell.diameter = 7.82"));
        }
        Some(entry) if entry.name() == "mesh" => {
            cell.refuse(&["vertices"], "with a mesh, whose own vertices are used")?;
            let table = entry.table(&["file", "unit"])?;
            let (file, unit) = (table.need("file", "\"cell.stl\"")?.file()?, table.file_unit("unit", LENGTH)?);
            return Ok(Shaped {
                mesh: in_proportion(cell, domain, mesh::read(&file)?.mapped(|corner| corner * unit))?,
                is_built_in: false,
                is_red_cell: false,
            });
        }
        Some(entry) if entry.name() == "red_cell" => {
            let diameter = entry.table(&["diameter"])?.positive("diameter", LENGTH)?;
            Box::new(move |parts| shapes::red_cell(diameter, parts))
        }
        Some(entry) => {
            let semi_axes = match entry.name() {
                "sphere" => DVec3::splat(entry.table(&["radius"])?.positive("radius", LENGTH)?),
                _ => semi_axes(&entry.table(&["semi_axes"])?)?,
            };
            Box::new(move |parts| shapes::ellipsoid(semi_axes, parts))
        }
    };
    let area = in_proportion(cell, domain, build(4))?.area();
    // A vertex of an even mesh has the area 0.866 l^2.
    let fitting = spacing.map_or(USUAL_VERTICES, |spacing| area / (0.866 * spacing * spacing));
    let asked = cell.read("vertices", |entry| entry.whole(12, MOST_VERTICES))?;
    // Its edges would be refused as too long, but only after the largest mesh had been built.
    if asked.is_none() && fitting > 5.0 * MOST_VERTICES as f64 {
        let error = cell.0.error(format!("the grid is so fine that a cell would need {} vertices", digits(fitting, 2)));
        return Err(error.help("check the units of the spacing and of the cell"));
    }
    let parts = shapes::parts_for(asked.map_or(fitting.min(MOST_VERTICES as f64), |asked| asked as f64));
    if let Some(asked) = asked.filter(|&asked| asked as usize != 10 * parts * parts + 2) {
        cell.0.notice(format!(
            "{}.vertices: the even mesh nearest to {asked} has {}",
            cell.0.key(),
            10 * parts * parts + 2
        ));
    }
    Ok(Shaped { mesh: build(parts), is_built_in: true, is_red_cell: chosen.is_none() })
}
