//! A picture of the box and what is in it, seen from above and in front.

use glam::{DMat3, DVec2, DVec3};

use super::COLOURS;
use super::shading::{Canvas, Colour};
use crate::case::units::LENGTH;
use crate::case::{AXES, Case, SOLVENT};
use crate::formats::escape;
use crate::measure::Shape;
use crate::run::{Model, Setup};

const WIDTH: f64 = 640.0;
const MARGIN: f64 = 34.0;
/// Beyond this many, only the blobs nearest to the eye are drawn.
const MOST_SPHERES: usize = 20_000;
/// Solids are drawn as a haze of so many dots on their surfaces.
const MOST_DOTS: usize = 12_000;

/// Red first, and then colours that differ from it in brightness too.
const CELL_COLOURS: [Colour; 3] = [(205, 45, 40), (240, 228, 66), (235, 235, 235)];

/// Of a group, with those of cells numbered on from those of objects.
pub fn colour(case: &Case, group: usize) -> Colour {
    group
        .checked_sub(case.groups.len())
        .map_or(COLOURS[group % COLOURS.len()], |own| CELL_COLOURS[own % CELL_COLOURS.len()])
}

/// A solvent would hide what is in it.
pub fn is_shown(case: &Case, group: usize) -> bool {
    case.dpd.is_none() || case.groups.len() == 1 || case.groups[group].name != SOLVENT
}

/// Points on the surfaces of the solids as they start, and the distance between them.
pub fn solid_dots(setup: &Setup, most: usize) -> (Vec<DVec3>, f64) {
    let Some(carving) = &setup.carving else { return (Vec::new(), 0.0) };
    let step = carving.cuts.len().div_ceil(most).max(1);
    let dots = carving.cuts.iter().step_by(step).map(|cut| setup.case.domain.wrap(cut.point).0);
    (dots.collect(), carving.grid.spacing.max_element() * (step as f64).sqrt())
}

/// A parallel projection onto the page, with the depth towards the eye as third coordinate.
struct View {
    turn: DMat3,
    scale: f64,
    corner: DVec2,
    height: f64,
}

impl View {
    fn fitting(points: impl Iterator<Item = DVec3>) -> Self {
        let turn = DMat3::from_diagonal(DVec3::new(1.0, -1.0, 1.0))
            * DMat3::from_rotation_x(-1.05)
            * DMat3::from_rotation_z(-0.4);
        let seen = points.map(|point| (turn * point).truncate());
        let (low, high) = seen.fold((DVec2::MAX, DVec2::MIN), |(low, high), point| (low.min(point), high.max(point)));
        let scale = (DVec2::new(WIDTH - 2.0 * MARGIN, 0.7 * WIDTH) / (high - low)).min_element();
        Self { turn, scale, corner: low - MARGIN / scale, height: (high - low).y * scale + 2.0 * MARGIN }
    }

    fn project(&self, point: DVec3) -> DVec3 {
        (self.turn * point - self.corner.extend(0.0)) * self.scale
    }

    fn path(&self, points: &[DVec3]) -> String {
        points.iter().map(|&point| self.project(point)).map(|seen| format!("{:.1},{:.1} ", seen.x, seen.y)).collect()
    }
}

fn open_svg(height: f64) -> String {
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" font-family=\"sans-serif\" font-size=\"13\">\n"
    )
}

/// One cell by itself.
pub fn draw_cell(setup: &Setup, shape: &Shape) -> String {
    let view = View::fitting(shape.vertices.iter().copied());
    let (mut canvas, seen) =
        (Canvas::new(WIDTH, view.height), shape.vertices.iter().map(|&vertex| view.project(vertex)));
    canvas.surface(
        &setup.case.cells[shape.group].kind.membrane.surface,
        seen.collect(),
        colour(&setup.case, setup.case.groups.len() + shape.group),
    );
    open_svg(view.height.ceil()) + &canvas.svg_image() + "</svg>\n"
}

pub fn draw(setup: &Setup, model: &Model) -> String {
    let (case, domain, objects) = (&setup.case, &setup.case.domain.at(model.time()), model.objects());
    let cells = || {
        let kinds = setup.physics.cells.kinds.iter().enumerate();
        kinds
            .flat_map(|(group, kind)| kind.each().map(move |cell| (group, kind, cell.in_box(domain, model.vertices()))))
    };
    // An entry a group: its name, its count and its colour.
    let legend: Vec<_> = case.counts().zip((0..COLOURS.len()).map(|group| colour(case, group))).collect();
    let corner =
        |bits: usize| domain.origin + domain.size * DVec3::from([0, 1, 2].map(|axis| (bits >> axis & 1) as f64));
    let blobs = || {
        objects.iter().filter(|object| is_shown(case, object.kind as usize)).flat_map(|object| {
            let blobs = case.groups[object.kind as usize].kind.blobs().iter();
            blobs.map(|&blob| (object.position + object.orientation * blob, object.kind as usize))
        })
    };
    let view =
        View::fitting((0..8).map(corner).chain(blobs().map(|blob| blob.0)).chain(cells().flat_map(|cell| cell.2)));
    let mut svg = open_svg((view.height + 20.0 * legend.len() as f64).ceil());
    for (at, &(_, (r, g, b))) in legend.iter().enumerate() {
        svg += &format!(
            "<radialGradient id=\"ball{at}\" cx=\".35\" cy=\".3\" r=\".75\"><stop stop-color=\"#fff\"/><stop offset=\".45\" stop-color=\"rgb({r},{g},{b})\"/>\
             <stop offset=\"1\" stop-color=\"rgb({},{},{})\"/></radialGradient>\n",
            r / 3,
            g / 3,
            b / 3
        );
    }
    for wall in domain.walls() {
        let (base, u, v) = (wall.end << wall.axis, 1 << ((wall.axis + 1) % 3), 1 << ((wall.axis + 2) % 3));
        let outline = view.path(&[base, base | u, base | u | v, base | v].map(corner));
        svg += &format!("<polygon points=\"{outline}\" fill=\"#8a97a3\" fill-opacity=\".22\"/>\n");
    }
    for (bits, axis) in
        (0..8).flat_map(|bits| (0..3).map(move |axis| (bits, axis))).filter(|(bits, axis)| bits >> axis & 1 == 0)
    {
        svg += &format!(
            "<polyline points=\"{}\" stroke=\"#999\" fill=\"none\"/>\n",
            view.path(&[corner(bits), corner(bits | 1 << axis)])
        );
    }
    if let (dots, apart @ f64::MIN_POSITIVE..) = solid_dots(setup, MOST_DOTS) {
        let seen = dots.into_iter().map(|dot| view.project(dot));
        let dots: String = seen.map(|seen| format!("<path d=\"M{:.0} {:.0}h0\"/>", seen.x, seen.y)).collect();
        svg += &format!(
            "<g stroke=\"#56626e\" stroke-opacity=\".07\" stroke-linecap=\"round\" stroke-width=\"{:.1}\">{dots}</g>\n",
            view.scale * apart
        );
    }

    let mut spheres: Vec<(DVec3, f64, usize)> =
        blobs().map(|(blob, kind)| (view.project(blob), case.groups[kind].kind.radius, kind)).collect();
    spheres.sort_by(|a, b| a.0.z.total_cmp(&b.0.z));
    let ball = |x: f64, y: f64, r: f64, kind: usize| {
        format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{r:.1}\" fill=\"url(#ball{})\"/>\n", kind % COLOURS.len())
    };
    if case.cells.is_empty() {
        for &(seen, radius, kind) in &spheres[spheres.len().saturating_sub(MOST_SPHERES)..] {
            svg += &ball(seen.x, seen.y, (radius * view.scale).max(0.8), kind);
        }
    } else {
        let mut canvas = Canvas::new(WIDTH, view.height);
        spheres
            .iter()
            .for_each(|&(seen, radius, kind)| canvas.ball(seen, (radius * view.scale).max(1.2), colour(case, kind)));
        for (group, kind, vertices) in cells() {
            let seen = vertices.map(|vertex| view.project(vertex)).collect();
            canvas.surface(&kind.membrane.surface, seen, colour(case, case.groups.len() + group));
        }
        svg += &canvas.svg_image();
    }

    let text = |at: DVec2, anchor: &str, text: &str| {
        format!("<text x=\"{:.0}\" y=\"{:.0}\" text-anchor=\"{anchor}\">{}</text>\n", at.x, at.y, escape(text))
    };
    for (axis, from, shift, anchor) in [
        (0, 0, DVec2::new(-8.0, 22.0), "end"),
        (1, 1, DVec2::new(4.0, 22.0), "start"),
        (2, 0, DVec2::new(-6.0, 0.0), "end"),
    ] {
        let middle = view.project(0.5 * (corner(from) + corner(from | 1 << axis))).truncate();
        let length =
            if axis == 2 { String::new() } else { format!(": {}", case.units.show(domain.size[axis], LENGTH)) };
        svg += &text(middle + shift, anchor, &format!("{}{length}", AXES[axis]));
    }
    for (kind, ((name, count), _)) in legend.into_iter().enumerate() {
        let at = DVec2::new(MARGIN, view.height + 20.0 * kind as f64 + 6.0);
        let thinned = if spheres.len() > MOST_SPHERES && case.cells.is_empty() { ", the nearest drawn" } else { "" };
        svg += &(ball(at.x, at.y, 6.0, kind)
            + &text(at + DVec2::new(12.0, 4.0), "start", &format!("{name} ({count}{thinned})")));
    }
    svg + "</svg>\n"
}
