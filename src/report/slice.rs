//! A solute's concentration on a plane through the objects, as a map.

use jostle_matter::objects::Object;

use crate::case::AXES;
use crate::case::units::*;
use crate::formats::escape;
use crate::run::Setup;

const SIZE: f64 = 380.0;
/// A finer grid is sampled, to keep the page small.
const MOST_PIXELS: usize = 112;
/// Points of the viridis scale, which is even in brightness.
const SCALE: [[f64; 3]; 5] =
    [[68.0, 1.0, 84.0], [59.0, 82.0, 139.0], [33.0, 145.0, 140.0], [94.0, 201.0, 98.0], [253.0, 231.0, 37.0]];

fn colour(share: f64) -> String {
    let along = share.clamp(0.0, 0.9999) * (SCALE.len() - 1) as f64;
    let [r, g, b] = [0, 1, 2].map(|part| {
        SCALE[along as usize][part] + along.fract() * (SCALE[along as usize + 1][part] - SCALE[along as usize][part])
    });
    format!("#{:02x}{:02x}{:02x}", r as u8, g as u8, b as u8)
}

/// Where the plane is, and its map. `values` has the box's x fastest.
///
/// Many objects between walls are cut along the walls, at their mean height. Otherwise the cut goes through the first
/// object, across any walls.
pub fn draw(setup: &Setup, objects: &[Object], values: &[f64]) -> (String, String) {
    let (domain, units, cells) = (&setup.case.domain, setup.case.units, setup.physics.resolution.cells());
    let (across, at) = match (domain.wall_axis(), objects) {
        (Some(axis), [_, _, _, ..]) => {
            (axis, objects.iter().map(|object| object.position[axis]).sum::<f64>() / objects.len() as f64)
        }
        (wall, _) => {
            let axis = if wall == Some(1) { 2 } else { 1 };
            (axis, objects.first().map_or(domain.centre(), |object| object.position)[axis])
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
        text(width + 32.0, 12.0, units.show(high, CONCENTRATION)),
        text(width + 32.0, height, units.show(low, CONCENTRATION)),
        text(0.0, height + 18.0, sides),
    );
    (format!("{} = {}", AXES[across], units.show(at, LENGTH)), svg)
}
