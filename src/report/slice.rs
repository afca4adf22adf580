//! Fields on a plane: fixed maps of the flow's speed and the solutes, and a viewer for any plane of any field.

use glam::DVec3;
use jostle_base::flow::CellFields;
use jostle_matter::objects::Object;
use serde_json::json;

use super::html::{self, Html};
use super::shading::svg_image;
use crate::case::AXES;
use crate::case::units::*;
use crate::error::Result;
use crate::formats::escape;
use crate::run::fields::{self, Field, sampled};
use crate::run::{Model, Setup};

const SIZE: f64 = 380.0;
/// A finer grid is sampled, to keep the page small: to so many pixels along a map, and cells in all of the viewer's fields.
const MOST_PIXELS: usize = 256;
const MOST_CELLS: usize = 1_400_000;
const MOST_MAPS: usize = 6;
/// Points of the viridis scale, which is even in brightness, and of one from blue to orange for values of both signs.
const SCALES: [[[u8; 3]; 5]; 2] = [
    [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]],
    [[0, 60, 110], [70, 160, 215], [250, 250, 250], [235, 150, 60], [130, 50, 0]],
];
const SOLID: u8 = 255;

/// A field that is not a number in solids.
struct Map<'a> {
    name: String,
    dimension: Dimension,
    value: Box<dyn Fn(usize) -> f64 + 'a>,
}

/// Values as bytes from `low` to `high`.
struct Shades {
    bytes: Vec<u8>,
    low: f64,
    high: f64,
    scale: usize,
}

impl Map<'_> {
    fn shades(&self, cells: impl Iterator<Item = usize>) -> Shades {
        let values: Vec<f64> = cells.map(&self.value).collect();
        let ends = values.iter().filter(|value| value.is_finite()).map(|&value| (value, value));
        let (low, high) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let (size, is_signed) = (high.max(-low), high.min(-low) > 0.02 * (high - low));
        let (low, high) = if is_signed { (-size, size) } else { (low, high) };
        let range = (high - low).max(1e-9 * size).max(f64::MIN_POSITIVE);
        let byte = |value: f64| if value.is_finite() { ((value - low) / range * 254.0).round() as u8 } else { SOLID };
        Shades { bytes: values.into_iter().map(byte).collect(), low, high, scale: is_signed.into() }
    }
}

fn colour(scale: usize, byte: u8) -> [u8; 3] {
    if byte == SOLID {
        return [160, 165, 170];
    }
    let along = (f64::from(byte) / 254.0).min(0.9999) * 4.0;
    let [from, to] = [0, 1].map(|next| DVec3::from(SCALES[scale][along as usize + next].map(f64::from)));
    from.lerp(to, along.fract()).to_array().map(|part| part as u8)
}

/// The axis across the first plane shown, and its place.
///
/// A duct or a device is cut through the middle of its thinnest side. Many objects between walls are cut along the walls,
/// at their mean height. Otherwise the cut goes through the first object, across any walls or Lees-Edwards planes.
fn first_cut(setup: &Setup, objects: &[Object]) -> (usize, f64) {
    let domain = &setup.case.domain;
    match (domain.wall_axis(), objects) {
        _ if domain.shear_rate != 0.0 => (2, objects.first().map_or(domain.centre().z, |object| object.position.z)),
        _ if !domain.is_layered() || objects.is_empty() || setup.case.dpd.is_some() => {
            let along_walls = (0..3).filter(|&axis| !domain.is_layered() || domain.wall_axis() != Some(axis));
            let axis = along_walls.min_by(|&a, &b| domain.size[a].total_cmp(&domain.size[b])).unwrap_or(2);
            (axis, domain.centre()[axis])
        }
        (Some(axis), [_, _, _, ..]) => {
            (axis, objects.iter().map(|object| object.position[axis]).sum::<f64>() / objects.len() as f64)
        }
        (wall, _) => {
            let axis = if wall == Some(1) { 2 } else { 1 };
            (axis, objects[0].position[axis])
        }
    }
}

/// The one of `count` even layers that holds a place.
fn layer(setup: &Setup, (axis, at): (usize, f64), count: usize) -> usize {
    let domain = &setup.case.domain;
    (((at - domain.origin[axis]) / domain.size[axis] * count as f64) as usize).min(count - 1)
}

/// A heading that says where the plane is, and the map.
fn fixed(setup: &Setup, cut @ (across, at): (usize, f64), map: &Map) -> (String, Html) {
    let (domain, units, cells) = (&setup.case.domain, setup.case.units, setup.physics.cells());
    let [right, up] = [[1, 2], [0, 2], [0, 1]][across];
    let [columns, rows] = [right, up].map(|axis| cells[axis].min(MOST_PIXELS));
    let shades = map.shades((0..columns * rows).map(|pixel| {
        let mut cell = [layer(setup, cut, cells[across]); 3];
        cell[right] = sampled(pixel % columns, columns, cells[right]);
        cell[up] = sampled(rows - 1 - pixel / columns, rows, cells[up]);
        cell[0] + cells[0] * (cell[1] + cells[1] * cell[2])
    }));
    let [width, height] =
        [right, up].map(|axis| (SIZE * domain.size[axis] / domain.size[right].max(domain.size[up])).max(40.0).round());
    let image = |bytes: &[u8], columns: usize, frame: [f64; 3]| {
        let opaque = |&byte: &u8| colour(shades.scale, byte).into_iter().chain([255]);
        svg_image(&bytes.iter().flat_map(opaque).collect::<Vec<_>>(), columns, frame)
    };
    let text = |x: f64, y: f64, text: String| format!("<text x=\"{x}\" y=\"{y}\">{}</text>", escape(&text));
    let sides = units.show_all(&[domain.size[right], domain.size[up]], LENGTH, " x ");
    let svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"560\" height=\"{0}\" viewBox=\"0 0 560 {0}\" font-family=\"sans-serif\" \
         font-size=\"15\" style=\"image-rendering:pixelated\">{1}{2}{3}{4}{5}</svg>\n",
        height + 26.0,
        image(&shades.bytes, columns, [0.0, width, height]),
        image(&(0..SOLID).rev().collect::<Vec<_>>(), 1, [width + 12.0, 14.0, height]),
        text(width + 32.0, 12.0, units.show(shades.high, map.dimension)),
        text(width + 32.0, height, units.show(shades.low, map.dimension)),
        text(0.0, height + 20.0, format!("{} across, {} up: {sides}", AXES[right], AXES[up])),
    );
    (format!("{} at {} = {}", map.name, AXES[across], units.show(at, LENGTH)), Html(svg))
}

fn viewer(setup: &Setup, cut: (usize, f64), maps: &[Map]) -> Html {
    let (domain, units, cells) = (&setup.case.domain, setup.case.units, setup.physics.cells());
    let fits = |&most: &usize| cells.iter().map(|&count| count.min(most)).product::<usize>() * maps.len() <= MOST_CELLS;
    let counts = cells.map(|count| count.min((1..=2 * MOST_PIXELS).rfind(fits).unwrap_or(1)));
    let [xs, ys, zs] = &[0, 1, 2]
        .map(|axis| (0..counts[axis]).map(|part| sampled(part, counts[axis], cells[axis])).collect::<Vec<_>>());
    let field = |map: &Map| {
        let rows = zs.iter().flat_map(|z| ys.iter().map(move |y| cells[0] * (y + cells[1] * z)));
        let Shades { bytes, low, high, scale } = map.shades(rows.flat_map(|row| xs.iter().map(move |x| row + x)));
        let levels = [low, low.midpoint(high), high].map(|level| units.show(level, map.dimension));
        json!({ "name": map.name, "values": html::base64(&bytes), "levels": levels, "scale": scale })
    };
    let place =
        |axis: usize, cell: usize| domain.origin[axis] + (cell as f64 + 0.5) * domain.size[axis] / cells[axis] as f64;
    let places = [xs, ys, zs]
        .into_iter()
        .enumerate()
        .map(|(axis, own)| own.iter().map(|&cell| units.show(place(axis, cell), LENGTH)).collect());
    let data = json!({
        "fields": maps.iter().map(field).collect::<Vec<_>>(),
        "scales": ([0, 1].map(|scale| (0..=SOLID).map(|byte| colour(scale, byte)).collect::<Vec<_>>())),
        "places": places.collect::<Vec<Vec<String>>>(),
        "size": domain.size.to_array(),
        "sides": domain.size.to_array().map(|side| units.show(side, LENGTH)),
        "across": cut.0,
        "layer": layer(setup, cut, counts[cut.0]),
    });
    let markup = "<div class=\"slices\"><h3>Any plane</h3><div class=\"controls\"><select aria-label=\"Field\"></select>\
        <select aria-label=\"Axis\"><option>across x<option>across y<option>across z</select>\
        <input type=\"range\" aria-label=\"Plane\"><output></output></div>\n\
        <p><canvas width=\"760\" role=\"img\" aria-label=\"A plane of the field\"></canvas></p></div>\n";
    [Html(markup.into()), html::script(include_str!("slices.js"), &data)].into_iter().collect()
}

fn of_flow(flow: &CellFields) -> Vec<Map<'_>> {
    let speed = |cell: usize| DVec3::from(flow.velocity[cell]).length();
    let mut maps = vec![Map { name: "Speed of the flow".into(), dimension: VELOCITY, value: Box::new(speed) }];
    maps.extend([0, 1, 2].map(|axis| Map {
        name: format!("Velocity along {}", AXES[axis]),
        dimension: VELOCITY,
        value: Box::new(move |cell| flow.velocity[cell][axis]),
    }));
    maps.push(Map { name: "Pressure".into(), dimension: PRESSURE, value: Box::new(|cell| flow.pressure[cell]) });
    maps
}

/// The flow of objects in a layered Stokes fluid takes another solve, and is shown only if fields are asked for.
pub fn draw(setup: &Setup, model: &mut Model) -> Result<Html> {
    let case = &setup.case;
    let sketch = &fields::sketch(
        setup,
        model,
        setup.physics.inertia.is_some() || !case.domain.is_layered() || case.output.fields,
    )?;
    let (flow, others) = (&sketch.flow, &sketch.others);
    let of_others = others.iter().map(|Field { name, values, dimension }| Map {
        name: name.clone(),
        dimension: *dimension,
        value: Box::new(|cell| values[cell]),
    });
    let is_solid = |cell: usize| flow.as_ref().is_some_and(|flow| flow.is_solid[cell]);
    let masked = flow.iter().flat_map(of_flow).chain(of_others).map(|Map { name, dimension, value }| Map {
        name,
        dimension,
        value: Box::new(move |cell| if is_solid(sketch.place(cell)) { f64::NAN } else { value(sketch.place(cell)) }),
    });
    let (maps, cut) = (masked.collect::<Vec<Map>>(), first_cut(setup, model.objects()));
    if maps.is_empty() {
        return Ok(Html::default());
    }
    let chief = maps.iter().enumerate().filter(|(at, map)| *at == 0 || map.dimension == CONCENTRATION).take(MOST_MAPS);
    Ok([html::cards(chief.map(|(_, map)| fixed(setup, cut, map))), viewer(setup, cut, &maps)].into_iter().collect())
}
