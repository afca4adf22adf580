//! The page of a sweep.

use super::html::{self, Html, element, link, list, section, table};
use super::study::{Finding, MOST_ROWS, against_key, few, troubles};
use super::{plot, show_estimate, validation};
use crate::measure::{Scalar, Series, Table};
use crate::run::REPORT;
use crate::study::ensemble::Ensemble;
use crate::study::{Findings, distinct};

/// Its name, as a link to the report of its first run.
fn linked(ensemble: &Ensemble) -> Html {
    let label = if ensemble.label.is_empty() { "all seeds" } else { &ensemble.label };
    let first = ensemble.runs.iter().find(|run| run.failure.is_none());
    first.map_or_else(|| label.into(), |run| link(&format!("{}/{REPORT}", run.folder), label))
}

fn results(ensembles: &[Ensemble], scalars: &[&Scalar]) -> Html {
    let headings: Vec<&str> =
        ["Case", "Runs"].into_iter().chain(scalars.iter().map(|scalar| scalar.name.as_str())).collect();
    let row = |ensemble: &Ensemble| {
        let found = scalars.iter().map(|scalar| ensemble.scalar(&scalar.name));
        let found = found.map(|own| {
            own.map(|own| show_estimate(ensemble.units, own.estimate, own.dimension)).unwrap_or_default().into()
        });
        [linked(ensemble), format!("{} of {}", ensemble.finished(), ensemble.runs.len()).into()]
            .into_iter()
            .chain(found)
            .collect()
    };
    element("div style=\"white-space:nowrap\"", table(&headings, ensembles.iter().take(MOST_ROWS).map(row)))
}

fn scalar_plot(ensembles: &[Ensemble], Scalar { name, dimension, .. }: &Scalar) -> Option<(String, String)> {
    let found = ensembles.iter().take(MOST_ROWS).filter_map(|ensemble| {
        let expected = ensemble.verdicts.iter().find(|verdict| verdict.result == *name).map(|verdict| verdict.expected);
        Some(Finding {
            settings: &ensemble.settings,
            method: None,
            estimate: ensemble.scalar(name)?.estimate,
            expected,
        })
    });
    against_key(name, *dimension, ensembles[0].units, &found.collect::<Vec<_>>())
}

fn column_plot(ensembles: &[Ensemble], (table, series): (&Table, &Series)) -> Option<(String, String)> {
    let name = table.column_name(series);
    let (each, remark) =
        few(ensembles.iter().filter_map(|ensemble| Some((&ensemble.label, ensemble.column(&name)?))).collect());
    let is_shared = each.iter().all(|(_, (own, _))| own.x == table.x && own.theory == table.theory);
    let columns: Vec<_> =
        each.into_iter().zip(0..).map(|((label, (table, series)), at)| (label.clone(), at, table, series)).collect();
    let svg = plot::overlay(&columns, ensembles[0].units, &[], is_shared.then_some(table))?;
    Some((format!("{}: {}{remark}", table.title, series.name), svg))
}

pub fn page(findings: &Findings) -> String {
    let (ensembles, mut room) = (&findings.ensembles, html::PLOT_BYTES);
    let scalars = ensembles.iter().flat_map(|ensemble| {
        ensemble.scalars.iter().filter(|scalar| !ensemble.is_rounding([&scalar.estimate], scalar.dimension))
    });
    let scalars = distinct(scalars, |scalar| scalar.name.clone());
    let curves = match &ensembles[..] {
        [only] => {
            let each = only
                .tables
                .iter()
                .filter_map(|table| Some((table.title.clone(), plot::draw(table, only.units, &only.verdicts)?)));
            html::plots(each, &mut room)
        }
        _ => {
            let columns = ensembles.iter().flat_map(|ensemble| {
                ensemble.columns().filter(|(table, series)| !ensemble.is_rounding(&series.points, table.y_dimension))
            });
            let columns = distinct(columns, |(table, series)| table.column_name(series));
            html::plots(columns.into_iter().filter_map(|column| column_plot(ensembles, column)), &mut room)
        }
    };
    let expectations = ensembles.iter().flat_map(|ensemble| {
        ensemble
            .verdicts
            .iter()
            .map(|verdict| [vec![ensemble.label.clone()], validation::row(ensemble.units, verdict)].concat())
    });
    let errors = "Each value is the mean over the seeds, with one standard error. results.csv holds all of them.";
    let parts = [
        troubles(findings),
        section("Results", [element("p", errors), results(ensembles, &scalars)].into_iter().collect()),
        section(
            "Against the swept keys",
            html::plots(scalars.iter().filter_map(|scalar| scalar_plot(ensembles, scalar)), &mut { html::PLOT_BYTES }),
        ),
        section("Measures", curves),
        section("Expectations", table(&[&["Case"], &validation::COLUMNS[..]].concat(), expectations.take(MOST_ROWS))),
        section("Notices", list("notices", &findings.notices)),
    ];
    let runs: usize = ensembles.iter().map(|ensemble| ensemble.runs.len()).sum();
    html::document(&findings.title, &format!("a sweep of {runs} runs"), parts)
}
