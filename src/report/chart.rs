//! Curves with error bars, as SVG. Colour is never all that tells them apart.

use plotters::coord::Shift;
use plotters::prelude::*;

use super::COLOURS;
use super::axis::{Axis, Quantity};
use crate::case::units::Units;
use crate::measure::Estimate;

const WIDTH: i32 = 560;
const HEIGHT: i32 = 360;
/// A longer curve is a line in a band, with a few markers. A still longer one is thinned.
const MOST_MARKERS: usize = 80;
const MOST_POINTS: usize = 800;
const FONT: (&str, i32) = ("sans-serif", 19);
/// The room for a letter of that font, and for a line.
const LETTER: i32 = 9;
const LINE: i32 = 21;
const LONGEST_NAME: usize = 52;

type Pixel = (i32, i32);
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

#[derive(Clone, Copy, PartialEq)]
pub enum Look {
    /// The number of its colour and marker.
    Measured(usize),
    /// The same, without a line through its points.
    Apart(usize),
    Theory,
    Expected,
}

pub struct Curve {
    pub name: String,
    pub look: Look,
    pub points: Vec<(f64, Estimate)>,
}

pub struct Chart {
    pub units: Units,
    pub x: Quantity,
    pub y: Quantity,
    pub curves: Vec<Curve>,
    /// What they are, and each one's rows of x, low and high.
    pub bands: Option<(&'static str, Vec<Vec<[f64; 3]>>)>,
}

impl Curve {
    pub fn exact(name: &str, look: Look, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let exact = |(x, value)| (x, Estimate { value, ..Estimate::UNKNOWN });
        Self { name: name.into(), look, points: points.into_iter().map(exact).collect() }
    }

    /// Each point's x, and the ends of its error bar.
    fn bars(&self) -> impl DoubleEndedIterator<Item = [f64; 3]> {
        let with_error = self.points.iter().filter(|point| point.1.error > 0.0 && point.1.error.is_finite());
        with_error.map(|(x, y)| [*x, y.value - y.error, y.value + y.error])
    }
}

impl Look {
    fn colour(self) -> RGBColor {
        let (Look::Measured(number) | Look::Apart(number)) = self else { return BLACK };
        let (r, g, b) = COLOURS[number % COLOURS.len()];
        RGBColor(r, g, b)
    }

    fn mark(self, area: &Area, (x, y): Pixel) -> Option<()> {
        let corners: &[Pixel] = match self {
            Look::Theory => return Some(()),
            Look::Expected => return area.draw(&Cross::new((x, y), 5, BLACK.stroke_width(2))).ok(),
            Look::Measured(number) | Look::Apart(number) => match number % 5 {
                0 => return area.draw(&Circle::new((x, y), 4, self.colour().filled())).ok(),
                1 => &[(-3, -3), (3, -3), (3, 3), (-3, 3)],
                2 => &[(0, -5), (5, 3), (-5, 3)],
                3 => &[(0, -5), (4, 0), (0, 5), (-4, 0)],
                _ => &[(0, 5), (5, -3), (-5, -3)],
            },
        };
        let corners: Vec<Pixel> = corners.iter().map(|corner| (x + corner.0, y + corner.1)).collect();
        area.draw(&Polygon::new(corners, self.colour())).ok()
    }

    fn join(self, area: &Area, path: Vec<Pixel>, is_dense: bool) -> Option<()> {
        let style = match self {
            Look::Apart(_) | Look::Expected => return Some(()),
            Look::Measured(_) if !is_dense => self.colour().mix(0.5).stroke_width(1),
            Look::Measured(_) => self.colour().stroke_width(2),
            Look::Theory => BLACK.stroke_width(1),
        };
        area.draw(&PathElement::new(path, style)).ok()
    }
}

fn shortened(name: &str, longest: usize) -> String {
    name.chars().take(longest).chain(name.chars().nth(longest).map(|_| '…')).collect()
}

impl Chart {
    pub fn new(units: Units, x: Quantity, y: Quantity, curves: Vec<Curve>) -> Self {
        Self { units, x, y, curves, bands: None }
    }

    /// `None` if there is nothing that can be drawn.
    pub fn svg(mut self) -> Option<String> {
        for Curve { points, .. } in &mut self.curves {
            points.retain(|point| self.x.can_show(point.0) && self.y.can_show(point.1.value));
            *points = points.iter().copied().step_by(1 + points.len() / MOST_POINTS).collect();
        }
        self.curves.retain(|curve| !curve.points.is_empty());
        let letters = (WIDTH - 110) / LETTER / self.x.categories.len().max(1) as i32;
        self.x.categories.iter_mut().for_each(|name| *name = shortened(name, letters.max(3) as usize));
        let points = || self.curves.iter().flat_map(|curve| &curve.points);
        let ranges = || self.bands.iter().flat_map(|bands| bands.1.concat());
        // On a logarithmic axis, a bar that nearly reaches zero would squeeze the rest.
        let bars = self
            .curves
            .iter()
            .flat_map(Curve::bars)
            .flat_map(|bar| [bar[1 + usize::from(self.y.is_logarithmic)], bar[2]]);
        let heights = points().map(|point| point.1.value).chain(bars).chain(ranges().flat_map(|row| [row[1], row[2]]));
        let x = Axis::new(&self.x, self.units, points().map(|point| point.0).chain(ranges().map(|row| row[0])))?;
        let (y, legend) = (Axis::new(&self.y, self.units, heights)?, self.legend());
        let (mut svg, top) = (String::new(), legend.last().map_or(0, |last| last.2.1 + LINE / 2));
        let area = SVGBackend::with_string(&mut svg, (WIDTH as u32, (HEIGHT + top) as u32)).into_drawing_area();
        area.fill(&WHITE).ok()?;
        for (name, look, (left, middle)) in legend {
            match look {
                Some(look) => look
                    .join(&area, vec![(left, middle), (left + 22, middle)], false)
                    .and(look.mark(&area, (left + 11, middle)))?,
                None => area
                    .draw(&Rectangle::new([(left, middle - 6), (left + 22, middle + 6)], BLACK.mix(0.12).filled()))
                    .ok()?,
            }
            area.draw(&Text::new(name, (left + 28, middle - 7), FONT)).ok()?;
        }
        self.draw(&area, top, &x, &y)?;
        area.present().ok()?;
        drop(area);
        Some(svg)
    }

    /// Each entry's name, its look unless it is the bands', and its place. They flow in lines above the frame.
    fn legend(&self) -> Vec<(String, Option<Look>, Pixel)> {
        let named = self.curves.iter().map(|curve| (curve.name.as_str(), Some(curve.look)));
        let named = named.chain(self.bands.iter().map(|bands| (bands.0, None))).filter(|entry| !entry.0.is_empty());
        let mut next = (14, LINE / 2 + 2);
        let place = |(name, look): (&str, Option<Look>)| {
            let name = shortened(name, LONGEST_NAME);
            let width = 44 + LETTER * name.chars().count() as i32;
            let own = if next.0 + width > WIDTH + 16 && next.0 > 14 { (14, next.1 + LINE) } else { next };
            next = (own.0 + width, own.1);
            (name, look, own)
        };
        named.map(place).collect()
    }

    fn draw(&self, area: &Area, top: i32, x: &Axis, y: &Axis) -> Option<()> {
        let mut builder = ChartBuilder::on(area);
        builder.margin(4).margin_top(top + 8).margin_right(22);
        builder.x_label_area_size(50).y_label_area_size(40 + LETTER * y.widest() as i32);
        let mut frame = builder.build_cartesian_2d(x.clone(), y.clone()).ok()?;
        let (x_label, y_label) = (|value: &f64| x.label(*value), |value: &f64| y.label(*value));
        let mut mesh = frame.configure_mesh();
        mesh.x_desc(shortened(&x.title, LONGEST_NAME)).y_desc(&y.title).label_style(FONT);
        mesh.axis_desc_style((FONT.0, if y.title.chars().count() > 36 { 16 } else { 21 }));
        mesh.x_labels(99).y_labels(99).x_label_formatter(&x_label).y_label_formatter(&y_label);
        mesh.max_light_lines(0).light_line_style(TRANSPARENT).bold_line_style(BLACK.mix(0.08)).draw().ok()?;
        let pixel = |x: f64, y: f64| frame.backend_coord(&(x, y));
        let band = |rows: &[[f64; 3]], colour: RGBAColor| {
            let ends =
                rows.iter().map(|row| pixel(row[0], row[1])).chain(rows.iter().rev().map(|row| pixel(row[0], row[2])));
            area.draw(&Polygon::new(ends.collect::<Vec<_>>(), colour)).ok()
        };
        self.bands.iter().flat_map(|bands| &bands.1).try_for_each(|rows| band(rows, BLACK.mix(0.12)))?;
        for curve @ Curve { look, points, .. } in &self.curves {
            let (is_dense, colour) = (points.len() > MOST_MARKERS, look.colour());
            if is_dense {
                band(&curve.bars().collect::<Vec<_>>(), colour.mix(0.25))?;
            }
            for [at, low, high] in curve.bars().filter(|_| !is_dense) {
                let ((x, low), (_, high)) = (pixel(at, low), pixel(at, high));
                let bar = [(x - 3, low), (x + 3, low), (x, low), (x, high), (x - 3, high), (x + 3, high)];
                area.draw(&PathElement::new(bar, colour)).ok()?;
            }
            let path: Vec<Pixel> = points.iter().map(|point| pixel(point.0, point.1.value)).collect();
            let stride = if is_dense && matches!(look, Look::Measured(_)) { points.len() / 8 } else { 1 };
            look.join(area, path.clone(), is_dense)?;
            path.into_iter().skip(stride / 2).step_by(stride).try_for_each(|place| look.mark(area, place))?;
        }
        Some(())
    }
}
