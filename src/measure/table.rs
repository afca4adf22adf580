//! Curves of results over a common axis.

use super::Estimate;
use crate::case::AXES;
use crate::case::units::{Dimension, Units};
use crate::formats::csv;

#[derive(Clone, Debug)]
pub struct Series {
    pub name: String,
    pub points: Vec<Estimate>,
}

/// Curves of one dimension over a common axis.
#[derive(Clone, Debug)]
pub struct Table {
    pub name: String,
    pub title: String,
    pub x_name: &'static str,
    pub x_dimension: Dimension,
    pub x: Vec<f64>,
    pub y_name: &'static str,
    pub y_dimension: Dimension,
    pub series: Vec<Series>,
    /// A curve from theory at the same `x`, and what it is.
    pub theory: Option<(&'static str, Vec<f64>)>,
    /// Ranges from experiment, as (x, low, high), and what they are.
    pub bands: Option<(&'static str, Vec<Vec<[f64; 3]>>)>,
    pub is_logarithmic: bool,
    /// Whether it has a row for each sample. Outside its file, a long one is thinned.
    pub is_history: bool,
}

pub(super) struct Abscissa {
    name: &'static str,
    dimension: Dimension,
    values: Vec<f64>,
    is_history: bool,
}

impl Abscissa {
    pub(super) fn of_history(name: &'static str, dimension: Dimension, values: Vec<f64>) -> Self {
        Self { name, dimension, values, is_history: true }
    }
}

impl From<(&'static str, Dimension, Vec<f64>)> for Abscissa {
    fn from((name, dimension, values): (&'static str, Dimension, Vec<f64>)) -> Self {
        Self { name, dimension, values, is_history: false }
    }
}

impl Table {
    /// A table without curves yet.
    pub(super) fn new(name: String, title: String, x: impl Into<Abscissa>, y: (&'static str, Dimension)) -> Self {
        let (Abscissa { name: x_name, dimension: x_dimension, values: x, is_history }, (y_name, y_dimension)) =
            (x.into(), y);
        Self {
            name,
            title,
            x_name,
            x_dimension,
            x,
            y_name,
            y_dimension,
            series: Vec::new(),
            theory: None,
            bands: None,
            is_logarithmic: false,
            is_history,
        }
    }

    pub(super) fn with(mut self, name: &str, point: impl Fn(usize) -> Estimate) -> Self {
        self.series.push(Series { name: name.into(), points: (0..self.x.len()).map(point).collect() });
        self
    }

    /// Adds the curves x, y and z, from a function of the row and the axis.
    pub(super) fn with_axes(self, point: impl Fn(usize, usize) -> Estimate) -> Self {
        (0..3).fold(self, |table, axis| table.with(AXES[axis], |row| point(row, axis)))
    }

    /// Adds those rows of a later part of the same table whose number and x pass a test.
    pub(super) fn extend(&mut self, later: &Table, is_kept: impl Fn(usize, f64) -> bool) {
        for (row, &x) in later.x.iter().enumerate().filter(|&(row, &x)| is_kept(row, x)) {
            self.x.push(x);
            self.series.iter_mut().zip(&later.series).for_each(|(own, later)| own.points.push(later.points[row]));
            self.theory.iter_mut().zip(&later.theory).for_each(|(own, later)| own.1.push(later.1[row]));
        }
    }

    pub fn column_name(&self, series: &Series) -> String {
        format!("{}.{}", self.name, series.name)
    }

    /// One of its curves at `x`: the row there, or the straight line between the two around it.
    pub fn at(&self, points: &[Estimate], x: f64) -> Estimate {
        if let Some(row) = self.x.iter().position(|own| (own - x).abs() <= 1e-6 * x.abs()) {
            return points[row];
        }
        self.x.windows(2).position(|own| (own[0]..own[1]).contains(&x)).map_or(Estimate::UNKNOWN, |row| {
            let share = (x - self.x[row]) / (self.x[row + 1] - self.x[row]);
            let (a, b) = (points[row].scaled(1.0 - share), points[row + 1].scaled(share));
            Estimate { value: a.value + b.value, error: a.error + b.error, is_settled: a.is_settled && b.is_settled }
        })
    }

    pub fn csv_headings(&self, units: Units) -> Vec<String> {
        let of_series = self.series.iter().flat_map(|series| [series.name.clone(), format!("{} error", series.name)]);
        let of_y = of_series.chain(self.theory.iter().map(|_| "theory".into())).map(|name| (name, self.y_dimension));
        let all = [(self.x_name.into(), self.x_dimension)].into_iter().chain(of_y);
        all.map(|(name, dimension)| csv::text_cell(&units.heading(&name, dimension))).collect()
    }

    pub fn csv_row(&self, row: usize) -> impl Iterator<Item = String> {
        let of_series = self.series.iter().flat_map(move |series| [series.points[row].value, series.points[row].error]);
        let of_theory = self.theory.iter().map(move |theory| theory.1[row]);
        [self.x[row]].into_iter().chain(of_series).chain(of_theory).map(csv::number_cell)
    }
}
