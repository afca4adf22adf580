//! Tables of results as charts: one run's, or the same column of several runs.

use super::axis::Quantity;
use super::chart::{Chart, Curve, Look};
use crate::case::units::Units;
use crate::measure::expect::Verdict;
use crate::measure::{Series, Table};

/// A curve to draw: its name, the number of its colour, and where it is.
pub type Column<'a> = (String, usize, &'a Table, &'a Series);

/// `None` if the table has nothing that can be drawn.
pub fn draw(table: &Table, units: Units, verdicts: &[Verdict]) -> Option<String> {
    let columns = table.series.iter().enumerate().map(|(at, series)| (series.name.clone(), at, table, series));
    overlay(&columns.collect::<Vec<_>>(), units, verdicts, table.theory.is_some().then_some(table))
}

/// Columns over the axes of the first, with the theory of one table and the values that are expected of them.
pub fn overlay(columns: &[Column], units: Units, verdicts: &[Verdict], theory: Option<&Table>) -> Option<String> {
    let first = columns.first()?.2;
    // A profile's empty upper part would squeeze the rest.
    let rows = |table: &Table| {
        let is_used = |&row: &usize| table.series.iter().any(|series| series.points[row].value.abs() > 0.0);
        (0..table.x.len()).rfind(is_used).map_or(table.x.len(), |last| last + last / 8 + 2)
    };
    let measured = |(name, number, table, series): &Column| Curve {
        name: name.clone(),
        look: Look::Measured(*number),
        points: table.x.iter().copied().zip(series.points.iter().copied()).take(rows(table)).collect(),
    };
    let theory = theory.and_then(|table| {
        let (name, values) = table.theory.as_ref()?;
        Some(Curve::exact(name, Look::Theory, table.x.iter().copied().zip(values.iter().copied()).take(rows(table))))
    });
    let is_here = |verdict: &&Verdict| columns.iter().any(|column| column.2.column_name(column.3) == verdict.result);
    let expected = verdicts.iter().filter(is_here).filter_map(|verdict| Some((verdict.at?.0, verdict.expected)));
    let curves = columns.iter().map(measured).chain(theory).chain([Curve::exact("expected", Look::Expected, expected)]);
    let x = Quantity::new(first.x_name, first.x_dimension, first.is_logarithmic);
    let y = Quantity::new(first.y_name, first.y_dimension, first.is_logarithmic);
    Chart { bands: first.bands.clone(), ..Chart::new(units, x, y, curves.collect()) }.svg()
}
