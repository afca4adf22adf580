//! The results of one case over its replicas.

use super::Member;
use super::members::Finished;
pub use super::members::Numerics;
use crate::case::units::{Dimension, NUMBER, Units};
use crate::case::{Case, Choice, Method, Variant};
use crate::error::{Error, Result};
use crate::measure::expect::Verdict;
use crate::measure::{Estimate, Scalar, Series, Table};
use crate::run::Summary;

/// With fewer replicas, their scatter may be small by chance.
const TRUSTED_SCATTER: usize = 8;
/// What is this much smaller than another result of its dimension is zero but for rounding.
const ROUNDING: f64 = 1e-7;

pub struct Run {
    pub label: String,
    pub seed: u64,
    pub folder: String,
    pub failure: Option<Error>,
}

/// A key of a sweep and its value in one case.
#[derive(Clone)]
pub struct Setting {
    pub choice: Choice,
    /// If that is one number.
    pub quantity: Option<(f64, Dimension)>,
}

pub struct Ensemble {
    pub label: String,
    pub method: Method,
    pub settings: Vec<Setting>,
    pub runs: Vec<Run>,
    pub units: Units,
    /// `None` if every run failed.
    pub numerics: Option<Numerics>,
    /// Of one run's stepping: the wall time times the threads.
    pub cpu_seconds: f64,
    pub scalars: Vec<Scalar>,
    pub tables: Vec<Table>,
    pub verdicts: Vec<Verdict>,
    pub warnings: Vec<String>,
}

/// The mean of independent estimates. Its error is from their scatter, or for a few from their own errors if those say more.
fn pooled(each: impl Iterator<Item = Estimate>) -> Estimate {
    let each: Vec<Estimate> = each.filter(|estimate| estimate.value.is_finite()).collect();
    let count = each.len() as f64;
    if each.len() < 2 {
        return each.first().copied().unwrap_or(Estimate::UNKNOWN);
    }
    let value = each.iter().map(|estimate| estimate.value).sum::<f64>() / count;
    let scatter =
        (each.iter().map(|estimate| (estimate.value - value).powi(2)).sum::<f64>() / (count * (count - 1.0))).sqrt();
    let own = each.iter().map(|estimate| estimate.error.powi(2)).sum::<f64>().sqrt() / count;
    let error = if each.len() < TRUSTED_SCATTER { scatter.max(own) } else { scatter };
    Estimate { value, error, is_settled: 2 * each.iter().filter(|estimate| estimate.is_settled).count() >= each.len() }
}

/// A group for each name, in the order in which the names first come.
fn by_name<'a, T>(all: impl Iterator<Item = &'a T>, name: impl Fn(&T) -> &str) -> Vec<Vec<&'a T>> {
    let mut groups: Vec<Vec<&T>> = Vec::new();
    for item in all {
        match groups.iter_mut().find(|group| name(group[0]) == name(item)) {
            Some(group) => group.push(item),
            None => groups.push(vec![item]),
        }
    }
    groups
}

/// `None` unless they share their rows, which a path does not.
fn pooled_table(tables: &[&Table]) -> Option<Table> {
    let first = tables[0];
    let column = |(at, series): (usize, &Series)| {
        let point = |row: usize| pooled(tables.iter().map(|table| table.series[at].points[row]));
        Series { name: series.name.clone(), points: (0..first.x.len()).map(point).collect() }
    };
    let is_alike = tables.iter().all(|table| table.x == first.x && table.series.len() == first.series.len());
    // A theory that is fitted to one run is not that of all.
    let bits = |table: &Table| {
        table.theory.iter().flat_map(|theory| &theory.1).map(|value| value.to_bits()).collect::<Vec<_>>()
    };
    let theory = first.theory.clone().filter(|_| tables.iter().all(|table| bits(table) == bits(first)));
    is_alike.then(|| Table { series: first.series.iter().enumerate().map(column).collect(), theory, ..first.clone() })
}

impl Ensemble {
    pub(super) fn new(
        variant: &Variant,
        case: Option<&Case>,
        ends: Vec<(&Member, Result<Finished>)>,
        units: Units,
    ) -> Self {
        let finished: Vec<&Finished> = ends.iter().flat_map(|end| &end.1).collect();
        let summaries: Vec<&Summary> = finished.iter().map(|each| &each.summary).collect();
        let setting = |choice: &Choice| {
            let quantity = case.and_then(|case| case.quantity_at(&choice.path));
            Setting {
                choice: choice.clone(),
                quantity: quantity.map(|(value, dimension)| (value, dimension.unwrap_or(NUMBER))),
            }
        };
        let run = |(member, end): &(&Member, Result<Finished>)| Run {
            label: member.label.clone(),
            seed: member.seed,
            folder: member.folder.clone(),
            failure: end.as_ref().err().cloned(),
        };
        let scalars = by_name(summaries.iter().flat_map(|summary| &summary.scalars), |scalar| &scalar.name);
        let tables = by_name(summaries.iter().flat_map(|summary| &summary.tables), |table| &table.name);
        let verdicts = case.map_or(Vec::new(), |case| pooled_verdicts(case, &summaries));
        let mut warnings = shared_warnings(&summaries);
        for partly in scalars.iter().filter(|group| group.len() < finished.len()) {
            let (name, count) = (&partly[0].name, partly.len());
            warnings.push(format!("only {count} of {} runs gave {name}, so its mean may be biased", finished.len()));
        }
        if (1..ends.len()).contains(&finished.len()) {
            warnings.push(format!(
                "the means are over the {} of {} runs that did not fail, and so may be biased",
                finished.len(),
                ends.len()
            ));
        }
        warnings.extend(verdicts.iter().filter_map(|verdict| verdict.complaint(units)));
        Self {
            label: ends.first().map(|end| end.0.variant_label.clone()).unwrap_or_default(),
            method: variant.method,
            settings: variant.choices.iter().filter(|choice| choice.is_telling()).map(setting).collect(),
            runs: ends.iter().map(run).collect(),
            units,
            numerics: finished.first().map(|first| first.numerics),
            cpu_seconds: summaries.iter().map(|summary| summary.seconds.stepping * summary.threads as f64).sum::<f64>()
                / finished.len() as f64,
            scalars: scalars
                .iter()
                .map(|group| Scalar {
                    estimate: pooled(group.iter().map(|scalar| scalar.estimate)),
                    ..group[0].clone()
                })
                .collect(),
            tables: tables.iter().filter_map(|group| pooled_table(group)).collect(),
            verdicts,
            warnings,
        }
    }

    pub fn finished(&self) -> usize {
        self.runs.iter().filter(|run| run.failure.is_none()).count()
    }

    pub fn scalar(&self, name: &str) -> Option<&Scalar> {
        self.scalars.iter().find(|scalar| scalar.name == name)
    }

    pub fn column(&self, name: &str) -> Option<(&Table, &Series)> {
        self.columns().find(|(table, series)| table.column_name(series) == name)
    }

    pub fn columns(&self) -> impl Iterator<Item = (&Table, &Series)> {
        self.tables.iter().flat_map(|table| table.series.iter().map(move |series| (table, series)))
    }

    /// Whether values are nothing beside its other results of their dimension, as a flow across a channel is.
    pub fn is_rounding<'a>(&self, values: impl IntoIterator<Item = &'a Estimate>, dimension: Dimension) -> bool {
        let of_scalars =
            self.scalars.iter().filter(|scalar| scalar.dimension == dimension).map(|scalar| &scalar.estimate);
        let of_tables =
            self.columns().filter(|column| column.0.y_dimension == dimension).flat_map(|column| &column.1.points);
        largest(values) <= ROUNDING * largest(of_scalars.chain(of_tables))
    }
}

pub fn largest<'a>(values: impl IntoIterator<Item = &'a Estimate>) -> f64 {
    values.into_iter().fold(0.0, |most, estimate| estimate.value.abs().max(most))
}

fn pooled_verdicts(case: &Case, summaries: &[&Summary]) -> Vec<Verdict> {
    let places = case.expectations.iter().flat_map(|each| (0..each.values.len()).map(move |place| (each, place)));
    let first = summaries.first().map_or(&[][..], |summary| &summary.verdicts);
    let each = first.iter().zip(places).enumerate().map(|(at, (verdict, (expectation, place)))| {
        let found = pooled(summaries.iter().map(|summary| summary.verdicts[at].found));
        Verdict { found, allowed: expectation.allowed(place, found.error), ..verdict.clone() }
    });
    each.collect()
}

/// The runs' own warnings, but for missed expectations. Of those that differ only in numbers or in a list, one stands for all.
fn shared_warnings(summaries: &[&Summary]) -> Vec<String> {
    let mut kinds: Vec<(String, &String, usize)> = Vec::new();
    for summary in summaries {
        let complaints: Vec<String> =
            summary.verdicts.iter().filter_map(|verdict| verdict.complaint(summary.units)).collect();
        let earlier = kinds.len();
        for warning in summary.warnings.iter().filter(|warning| !complaints.contains(warning)) {
            let kind: String = warning.chars().take_while(|&c| c != ':').filter(|c| c.is_alphabetic()).collect();
            let known = kinds[..earlier].iter().position(|known| known.1 == warning);
            match known.or(kinds[..earlier].iter().position(|known| known.0 == kind)) {
                Some(at) => kinds[at].2 += 1,
                None => kinds.push((kind, warning, 1)),
            }
        }
    }
    let all = summaries.len();
    let told = |(_, warning, count): (String, &String, usize)| {
        if count < all { format!("{warning} (in {count} of {all} runs)") } else { warning.clone() }
    };
    kinds.into_iter().map(told).collect()
}
