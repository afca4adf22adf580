//! A table of results as an SVG plot with error bars.

use std::ops::Range;

use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use super::COLOURS;
use crate::case::units::{Dimension, Units, digits};
use crate::measure::Table;
use crate::measure::expect::Verdict;

/// A longer curve is thinned.
const MOST_POINTS: usize = 3000;
const SIZE: (u32, u32) = (560, 380);

/// x, y and the error of y, in the units of the axes.
type Point = (f64, f64, f64);

enum Look {
    Measured(RGBColor),
    Theory,
    Expected,
}

struct Plot {
    curves: Vec<(String, Look, Vec<Point>)>,
    labels: [String; 2],
    /// Their name, and their outlines.
    bands: (&'static str, Vec<Vec<(f64, f64)>>),
}

/// `None` if the table has nothing that can be drawn.
pub fn draw(table: &Table, units: Units, verdicts: &[Verdict]) -> Option<String> {
    let largest = |values: &mut dyn Iterator<Item = f64>| {
        values.filter(|value| value.is_finite()).fold(0.0, |most, value| value.abs().max(most))
    };
    let axis = |name: &str, dimension: Dimension, size: f64| match units.readable(dimension, size) {
        (scale, unit) if unit.is_empty() => (scale, name.to_string()),
        (scale, unit) => {
            (scale, format!("{name} ({})", unit.replace('u', "\u{b5}").replace("^2", "\u{b2}").replace("^3", "\u{b3}")))
        }
    };
    let (x_scale, x_label) = axis(table.x_name, table.x_dimension, largest(&mut table.x.iter().copied()));
    let (y_scale, y_label) = axis(
        table.y_name,
        table.y_dimension,
        largest(&mut table.series.iter().flat_map(|s| &s.points).map(|point| point.value)),
    );
    // A profile's empty upper part would squeeze the rest.
    let is_used = |row: usize| table.series.iter().any(|series| series.points[row].value.abs() > 0.0);
    let rows = (0..table.x.len()).rfind(|&row| is_used(row)).map_or(table.x.len(), |last| last + last / 8 + 2);
    let curve = |points: &mut dyn Iterator<Item = Point>| -> Vec<Point> {
        let can_be_drawn = |point: &Point| point.1.abs() < 1e150 && !(table.is_logarithmic && point.1 <= 1e-150);
        points
            .map(|(x, y, error)| (x / x_scale, y / y_scale, if error.is_finite() { error / y_scale } else { 0.0 }))
            .filter(can_be_drawn)
            .collect()
    };

    let outline = |band: &Vec<[f64; 3]>| {
        let ends = band.iter().map(|row| (row[0], row[1])).chain(band.iter().rev().map(|row| (row[0], row[2])));
        ends.map(|(x, y)| (x / x_scale, y / y_scale)).collect()
    };
    let bands =
        table.bands.as_ref().map_or(("", Vec::new()), |(name, bands)| (*name, bands.iter().map(outline).collect()));
    let mut plot = Plot { curves: Vec::new(), labels: [x_label, y_label], bands };
    for (series, &(r, g, b)) in table.series.iter().zip(COLOURS.iter().cycle()) {
        let mut points = table
            .x
            .iter()
            .zip(&series.points)
            .take(rows)
            .step_by(1 + rows / MOST_POINTS)
            .map(|(&x, point)| (x, point.value, point.error));
        plot.curves.push((series.name.clone(), Look::Measured(RGBColor(r, g, b)), curve(&mut points)));
    }
    if let Some((name, values)) = &table.theory {
        plot.curves.push((
            name.to_string(),
            Look::Theory,
            curve(&mut table.x.iter().zip(values).take(rows).map(|(&x, &y)| (x, y, 0.0))),
        ));
    }
    let is_here = |verdict: &&Verdict| verdict.result.rsplit_once('.').is_some_and(|(name, _)| name == table.name);
    let mut expected =
        verdicts.iter().filter(is_here).filter_map(|verdict| Some((verdict.at?.0, verdict.expected, 0.0)));
    plot.curves.push(("expected".into(), Look::Expected, curve(&mut expected)));
    plot.curves.retain(|curve| !curve.2.is_empty());

    let corners = || plot.bands.1.iter().flatten().map(|&(x, y)| (x, y, 0.0));
    let points = || plot.curves.iter().flat_map(|curve| curve.2.iter().copied()).chain(corners());
    let x = span(points().map(|point| point.0), table.is_logarithmic, 0.03)?;
    let bar_ends = |(_, y, error): Point| [if table.is_logarithmic { y } else { y - error }, y + error];
    let y = span(points().flat_map(bar_ends), table.is_logarithmic, 0.06 + 0.07 * plot.curves.len() as f64)?;
    let (lowest, grains) = (y.start, [&x, &y].map(|range| 1e-9 * (range.end - range.start)));
    if table.is_logarithmic {
        plot.render(x.log_scale(), y.log_scale(), lowest, [0.0; 2])
    } else {
        plot.render(x, y, lowest, grains)
    }
}

/// A range round the values, with `headroom` of its length to spare at the high end for the legend.
fn span(values: impl Iterator<Item = f64>, is_logarithmic: bool, headroom: f64) -> Option<Range<f64>> {
    let ends = values.map(|value| if is_logarithmic { value.ln() } else { value }).map(|value| (value, value));
    let (low, high) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
    let least = if is_logarithmic { 3.0 } else { 1e-2 * high.abs().max(low.abs()) };
    let length = Some((high - low).max(least)).filter(|&length| length > 1e-150).unwrap_or(1.0);
    let middle = 0.5 * (low + high);
    let (start, end) = (middle - 0.53 * length, middle + (0.5 + headroom) * length);
    Some(if is_logarithmic { start.exp()..end.exp() } else { start..end })
}

impl Plot {
    /// A tick within the `grains` of its axis from zero is zero.
    fn render<A>(&self, x: A, y: A, lowest: f64, grains: [f64; 2]) -> Option<String>
    where
        A: AsRangedCoord<Value = f64>,
        A::CoordDescType: ValueFormatter<f64>,
    {
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        area.fill(&WHITE).ok()?;
        let mut chart = ChartBuilder::on(&area)
            .margin(12)
            .x_label_area_size(46)
            .y_label_area_size(74)
            .build_cartesian_2d(x, y)
            .ok()?;
        let font = ("sans-serif", 16);
        let [x_tick, y_tick] =
            grains.map(|grain| move |value: &f64| digits(if value.abs() < grain { 0.0 } else { *value }, 5));
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(&self.labels[0]).y_desc(&self.labels[1]).label_style(font).axis_desc_style(("sans-serif", 18));
        mesh.x_labels(7).y_labels(7).x_label_formatter(&x_tick).y_label_formatter(&y_tick);
        mesh.max_light_lines(0).bold_line_style(BLACK.mix(0.08)).draw().ok()?;
        if let (name, outlines @ [_, ..]) = (self.bands.0, &self.bands.1[..]) {
            let grey = BLACK.mix(0.12).filled();
            let areas = chart.draw_series(outlines.iter().map(|outline| Polygon::new(outline.clone(), grey))).ok()?;
            areas.label(name).legend(move |(x, y)| Rectangle::new([(x, y - 5), (x + 20, y + 5)], grey));
        }
        for (name, look, points) in &self.curves {
            let places = || points.iter().map(|&(x, y, _)| (x, y));
            match *look {
                Look::Measured(colour) => {
                    let bars = points.iter().filter(|point| point.2 > 0.0);
                    chart
                        .draw_series(bars.map(|&(x, y, error)| {
                            PathElement::new([(x, (y - error).max(lowest)), (x, y + error)], colour)
                        }))
                        .ok()?;
                    chart.draw_series(LineSeries::new(places(), colour.mix(0.4))).ok()?;
                    let size = if points.len() > 300 { 1 } else { 3 };
                    let dots =
                        chart.draw_series(places().map(|place| Circle::new(place, size, colour.filled()))).ok()?;
                    dots.label(name).legend(move |(x, y)| Circle::new((x + 10, y), 4, colour.filled()));
                }
                Look::Theory => {
                    let line = chart.draw_series(LineSeries::new(places(), BLACK)).ok()?;
                    line.label(name).legend(|(x, y)| PathElement::new([(x, y), (x + 20, y)], BLACK));
                }
                Look::Expected => {
                    let crosses = chart.draw_series(places().map(|place| Cross::new(place, 4, BLACK))).ok()?;
                    crosses.label(name).legend(|(x, y)| Cross::new((x + 10, y), 4, BLACK));
                }
            }
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperLeft)
            .margin(6)
            .label_font(font)
            .draw()
            .ok()?;
        area.present().ok()?;
        drop((chart, area));
        Some(svg)
    }
}
