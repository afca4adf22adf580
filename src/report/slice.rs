//! A concentration or the flow's speed on a plane, as a map.

use glam::DVec3;
use jostle_matter::failure::StepError;
use jostle_matter::objects::Object;

use crate::case::AXES;
use crate::case::units::*;
use crate::formats::escape;
use crate::run::{Model, Setup};

const SIZE: f64 = 380.0;
/// A finer grid is sampled, to keep the page small.
const MOST_PIXELS: usize = 112;
/// Points of the viridis scale, which is even in brightness.
const SCALE: [[f64; 3]; 5] =
    [[68.0, 1.0, 84.0], [59.0, 82.0, 139.0], [33.0, 145.0, 140.0], [94.0, 201.0, 98.0], [253.0, 231.0, 37.0]];

/// A field with the box's x fastest, which is not a number in solids.
pub struct Map {
    name: String,
    values: Vec<f64>,
    dimension: Dimension,
}

/// Each solute, and the flow unless that is only the objects' in a layered Stokes fluid.
pub fn maps(setup: &Setup, model: &mut Model) -> Result<Vec<Map>, StepError> {
    let of_solutes = |solutes: Vec<Vec<f64>>| {
        setup.case.solutes.names.iter().cloned().zip(solutes).map(|(name, values)| Map {
            name,
            values,
            dimension: CONCENTRATION,
        })
    };
    if setup.physics.inertia.is_none() && setup.case.domain.is_layered() {
        return Ok(of_solutes(model.concentrations()?).collect());
    }
    let fields = model.cell_fields()?;
    let speeds = fields.velocity.into_iter().map(|velocity| DVec3::from(velocity).length()).collect();
    let mut maps = vec![Map { name: "Speed of the flow".into(), values: speeds, dimension: VELOCITY }];
    maps.extend(of_solutes(fields.solutes));
    for map in &mut maps {
        map.values.iter_mut().zip(&fields.is_solid).filter(|cell| *cell.1).for_each(|cell| *cell.0 = f64::NAN);
    }
    Ok(maps)
}

fn colour(share: f64) -> String {
    if share.is_nan() {
        return "#c4c9ce".into();
    }
    let along = share.clamp(0.0, 0.9999) * (SCALE.len() - 1) as f64;
    let [r, g, b] = [0, 1, 2].map(|part| {
        SCALE[along as usize][part] + along.fract() * (SCALE[along as usize + 1][part] - SCALE[along as usize][part])
    });
    format!("#{:02x}{:02x}{:02x}", r as u8, g as u8, b as u8)
}

/// A heading that says where the plane is, and the map.
///
/// A duct or a device is cut through the middle of its thinnest side. Many objects between walls are cut along the walls,
/// at their mean height. Otherwise the cut goes through the first object, across any walls or Lees-Edwards planes.
pub fn draw(setup: &Setup, objects: &[Object], Map { name, values, dimension }: &Map) -> (String, String) {
    let (domain, units, cells) = (&setup.case.domain, setup.case.units, setup.physics.cells());
    let (across, at) = match (domain.wall_axis(), objects) {
        _ if domain.shear_rate != 0.0 => (2, objects.first().map_or(domain.centre().z, |object| object.position.z)),
        _ if !domain.is_layered() || objects.is_empty() => {
            (domain.size.min_position(), domain.centre()[domain.size.min_position()])
        }
        (Some(axis), [_, _, _, ..]) => {
            (axis, objects.iter().map(|object| object.position[axis]).sum::<f64>() / objects.len() as f64)
        }
        (wall, _) => {
            let axis = if wall == Some(1) { 2 } else { 1 };
            (axis, objects[0].position[axis])
        }
    };
    let [right, up] = [[1, 2], [0, 2], [0, 1]][across];
    let layer =
        (((at - domain.origin[across]) / domain.size[across] * cells[across] as f64) as usize).min(cells[across] - 1);
    let [columns, rows] = [right, up].map(|axis| cells[axis].min(MOST_PIXELS));
    let value = |pixel: usize| {
        let mut cell = [layer; 3];
        (cell[right], cell[up]) =
            (pixel % columns * cells[right] / columns, (rows - 1 - pixel / columns) * cells[up] / rows);
        values[cell[0] + cells[0] * (cell[1] + cells[1] * cell[2])]
    };
    let (low, high) = (0..columns * rows)
        .map(value)
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
    let range = (high - low).max(1e-9 * high.abs()).max(f64::MIN_POSITIVE);
    let [width, height] =
        [right, up].map(|axis| (SIZE * domain.size[axis] / domain.size[right].max(domain.size[up])).max(40.0).round());
    let pixel = |at: usize| {
        format!(
            "<path d=\"M{} {}h1v1h-1z\" fill=\"{}\"/>",
            at % columns,
            at / columns,
            colour((value(at) - low) / range)
        )
    };
    let bar = |step: u32| {
        format!(
            "<rect x=\"{}\" y=\"{:.1}\" width=\"14\" height=\"{:.1}\" fill=\"{}\"/>",
            width + 12.0,
            height * f64::from(step) / 32.0,
            height / 32.0 + 0.5,
            colour(1.0 - f64::from(step) / 31.0)
        )
    };
    let text = |x: f64, y: f64, text: String| format!("<text x=\"{x}\" y=\"{y}\">{}</text>", escape(&text));
    let sides = format!(
        "{} across, {} up: {}",
        AXES[right],
        AXES[up],
        units.show_all(&[domain.size[right], domain.size[up]], LENGTH, " x ")
    );
    let svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"560\" height=\"{}\" font-family=\"sans-serif\" font-size=\"13\" shape-rendering=\"crispEdges\">\
         <g transform=\"scale({} {})\">{}</g>{}{}{}{}</svg>\n",
        height + 24.0,
        width / columns as f64,
        height / rows as f64,
        (0..columns * rows).map(pixel).collect::<String>(),
        (0..32).map(bar).collect::<String>(),
        text(width + 32.0, 12.0, units.show(high, *dimension)),
        text(width + 32.0, height, units.show(low, *dimension)),
        text(0.0, height + 18.0, sides),
    );
    (format!("{name} at {} = {}", AXES[across], units.show(at, LENGTH)), svg)
}
