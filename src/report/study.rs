//! What the pages of sweeps and of comparisons share.

use super::COLOURS;
use super::axis::Quantity;
use super::chart::{Chart, Curve, Look};
use super::html::{Html, element, list, section, table};
use crate::case::units::{Dimension, Units};
use crate::measure::Estimate;
use crate::study::ensemble::Setting;
use crate::study::{Findings, distinct};

/// Of a table or a list. The files beside the page hold all.
pub const MOST_ROWS: usize = 500;
/// Values that span this factor get a logarithmic axis.
const WIDE: f64 = 30.0;
const MOST_CATEGORIES: usize = 16;

/// One result of one case.
pub struct Finding<'a> {
    pub settings: &'a [Setting],
    /// What else tells it from others.
    pub method: Option<String>,
    pub estimate: Estimate,
    pub expected: Option<f64>,
}

/// As many as there are colours, evenly from the first to the last, and a remark if that is not all.
pub fn few<T>(all: Vec<T>) -> (Vec<T>, String) {
    let (count, most) = (all.len(), COLOURS.len());
    let is_kept = |at: usize| count <= most || (0..most).any(|kept| kept * (count - 1) / (most - 1) == at);
    let remark = if count > most { format!(" ({most} of {count} curves)") } else { String::new() };
    (all.into_iter().enumerate().filter(|each| is_kept(each.0)).map(|each| each.1).collect(), remark)
}

fn is_wide(values: impl Iterator<Item = f64>) -> bool {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    low > 0.0 && high > WIDE * low
}

/// A result against the swept key that has the most numbers, with a curve for each value of the other keys.
pub fn against_key(name: &str, dimension: Dimension, units: Units, findings: &[Finding]) -> Option<(String, String)> {
    let own =
        |finding: &Finding, key: &str| finding.settings.iter().find(|setting| setting.choice.key() == key).cloned();
    let values =
        |key: &str| distinct(findings.iter().filter_map(|finding| own(finding, key)), |setting| setting.choice.text());
    let keys = distinct(
        findings.iter().flat_map(|finding| finding.settings).map(|setting| setting.choice.key()),
        String::clone,
    );
    let is_numeric = |values: &[Setting]| values.iter().all(|setting| setting.quantity.is_some());
    let varied = keys.iter().rev().map(|key| (key, values(key))).filter(|each| each.1.len() > 1);
    let (key, values) = varied.max_by_key(|each| (is_numeric(&each.1), each.1.len()))?;
    let numbers = values[0].quantity.filter(|_| is_numeric(&values));
    let x = match numbers {
        Some((_, dimension)) => {
            Quantity::new(key, dimension, is_wide(values.iter().filter_map(|each| Some(each.quantity?.0))))
        }
        None if values.len() > MOST_CATEGORIES => return None,
        None => Quantity {
            name: key.clone(),
            ..Quantity::of_categories(values.iter().map(|each| each.choice.text()).collect())
        },
    };
    let place = |finding: &Finding| {
        let (own, text) = own(finding, key).map(|own| (own.quantity, own.choice.text()))?;
        let category = || values.iter().position(|value| value.choice.text() == text).map(|at| at as f64);
        numbers.and(own).map(|own| own.0).or_else(category)
    };
    // A key that only follows the one on the axis makes no curves of its own.
    let follows = |other: &str| {
        let pairs = findings
            .iter()
            .filter_map(|finding| Some([own(finding, key)?, own(finding, other)?].map(|each| each.choice.text())));
        distinct(pairs, |pair| pair.join("\n")).len() <= values.len()
    };
    let others: Vec<&String> = keys.iter().filter(|other| !follows(other)).collect();
    let label = |finding: &Finding| {
        let settings =
            others.iter().filter_map(|other| Some(format!("{other} = {}", own(finding, other)?.choice.text())));
        finding.method.clone().into_iter().chain(settings).collect::<Vec<_>>().join(", ")
    };
    let (labels, remark) = few(distinct(findings.iter().map(label), String::clone));
    let curve = |(at, name): (usize, String)| {
        let of_curve = findings.iter().filter(|finding| label(finding) == name);
        let mut points: Vec<_> = of_curve.filter_map(|finding| Some((place(finding)?, finding.estimate))).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Curve { name, look: if numbers.is_some() { Look::Measured(at) } else { Look::Apart(at) }, points }
    };
    let expected =
        Curve::exact("expected", Look::Expected, findings.iter().filter_map(|each| place(each).zip(each.expected)));
    let y = Quantity::new(name, dimension, is_wide(findings.iter().map(|finding| finding.estimate.value)));
    let curves = labels.into_iter().enumerate().map(curve).chain([expected]);
    Some((format!("{name}{remark}"), Chart::new(units, x, y, curves.collect()).svg()?))
}

/// The runs that failed, and the warnings.
pub fn troubles(findings: &Findings) -> Html {
    let failed =
        findings.failures().take(MOST_ROWS).map(|(label, error)| vec![label.into(), element("pre", error.to_string())]);
    let warnings = findings.warnings().into_iter().take(MOST_ROWS);
    [section("Runs that failed", table(&["Run", "Why"], failed)), section("Warnings", list("warnings", warnings))]
        .into_iter()
        .collect()
}
