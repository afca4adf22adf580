//! What a study leaves beside its runs: `results.csv`, the tables under `measures/`, `summary.json` and the report.

use serde_json::{Value, json};

use super::comparison::{Compared, Comparison, Point};
use super::ensemble::{Ensemble, Setting};
use super::{Findings, distinct};
use crate::case::units::Units;
use crate::error::Result;
use crate::formats::{csv, make_folder, write_text};
use crate::measure::Estimate;
use crate::report;
use crate::run::folder::{self, Folder, REPORT, RESULTS, SUMMARY};
use crate::run::summary::{results_json, table_file, verdicts_json};

const FORMAT: u32 = 1;

/// The columns that tell the ensembles apart: their headings, and the cells of each ensemble.
fn key_columns(findings: &Findings) -> (Vec<String>, Vec<Vec<String>>) {
    let (ensembles, all) = (&findings.ensembles, || findings.ensembles.iter().flat_map(|ensemble| &ensemble.settings));
    let (mut headings, mut rows) = (Vec::new(), vec![Vec::new(); ensembles.len()]);
    if findings.comparison.is_some() {
        headings.push("method".into());
        rows.iter_mut().zip(ensembles).for_each(|(row, ensemble)| row.push(ensemble.method.name().into()));
    }
    for key in distinct(all().map(|setting| setting.choice.key()), String::clone) {
        let quantity = all().filter(|setting| setting.choice.key() == key).find_map(|setting| setting.quantity);
        headings.push(csv::text_cell(
            &quantity.map_or(key.clone(), |quantity| ensembles[0].units.heading(&key, quantity.1)),
        ));
        let cell = |setting: &Setting| {
            setting
                .quantity
                .map_or_else(|| csv::text_cell(&setting.choice.text()), |quantity| csv::number_cell(quantity.0))
        };
        for (row, ensemble) in rows.iter_mut().zip(ensembles) {
            row.push(
                ensemble.settings.iter().find(|setting| setting.choice.key() == key).map(cell).unwrap_or_default(),
            );
        }
    }
    (headings, rows)
}

/// Each file's name and text.
fn tables(findings: &Findings) -> Vec<(String, String)> {
    let ((headings, keys), ensembles) = (key_columns(findings), &findings.ensembles);
    let (units, scalars) = (ensembles[0].units, ensembles.iter().flat_map(|ensemble| &ensemble.scalars));
    let scalars = distinct(scalars, |scalar| scalar.name.clone());
    let of_results = scalars.iter().flat_map(|scalar| {
        ["", " error"]
            .map(|ending| csv::text_cell(&units.heading(&format!("{}{ending}", scalar.name), scalar.dimension)))
    });
    let mut results = csv::line(headings.iter().cloned().chain(["runs".into(), "failed".into()]).chain(of_results));
    for (ensemble, keys) in ensembles.iter().zip(&keys) {
        let counts = [ensemble.finished(), ensemble.runs.len() - ensemble.finished()].map(|count| count.to_string());
        let found =
            scalars.iter().map(|scalar| ensemble.scalar(&scalar.name).map_or(Estimate::UNKNOWN, |own| own.estimate));
        let found = found.flat_map(|estimate| [estimate.value, estimate.error]).map(csv::number_cell);
        results += &csv::line(keys.iter().cloned().chain(counts).chain(found));
    }
    let mut files = vec![(RESULTS.into(), results)];
    for first in distinct(ensembles.iter().flat_map(|ensemble| &ensemble.tables), |table| table.name.clone()) {
        let each = || {
            ensembles.iter().zip(&keys).filter_map(|(ensemble, keys)| {
                Some((ensemble.tables.iter().find(|table| table.name == first.name)?, keys))
            })
        };
        let columns = distinct(each().flat_map(|(table, _)| table.csv_headings(units)), String::clone);
        let mut text = csv::line(headings.iter().chain(&columns).cloned());
        for (table, keys) in each() {
            let own = table.csv_headings(units);
            let places: Vec<Option<usize>> =
                columns.iter().map(|column| own.iter().position(|name| name == column)).collect();
            for cells in (0..table.x.len()).map(|row| table.csv_row(row).collect::<Vec<_>>()) {
                let placed = places.iter().map(|place| place.map(|at| cells[at].clone()).unwrap_or_default());
                text += &csv::line(keys.iter().cloned().chain(placed));
            }
        }
        files.push((table_file(first), text));
    }
    files
}

fn settings_json(settings: &[Setting]) -> Value {
    let value =
        |setting: &Setting| setting.quantity.map_or_else(|| setting.choice.text().into(), |quantity| quantity.0.into());
    Value::Object(settings.iter().map(|setting| (setting.choice.key(), value(setting))).collect())
}

fn ensemble_json(ensemble: &Ensemble) -> Value {
    let runs = ensemble.runs.iter().map(|run| {
        json!({ "seed": run.seed, "folder": run.folder, "failure": run.failure.as_ref().map(ToString::to_string) })
    });
    let numerics = ensemble.numerics;
    json!({
        "method": ensemble.method.name(),
        "settings": settings_json(&ensemble.settings),
        "runs": runs.collect::<Value>(),
        "grid": numerics.map(|each| json!({ "cells": each.cells, "spacing": each.spacing.to_array() })),
        "time_step": numerics.map(|each| each.time_step),
        "steps": numerics.map(|each| each.steps),
        "cpu_seconds": ensemble.cpu_seconds,
        "results": results_json(ensemble.units, &ensemble.scalars),
        "expectations": verdicts_json(&ensemble.verdicts),
        "warnings": ensemble.warnings,
    })
}

fn compared_json(point: &Point, result: &Compared, ensembles: &[Ensemble]) -> (String, Value) {
    let name = |side: usize| point.side_name(ensembles, side);
    let values = result.values.iter().enumerate().filter_map(|(side, value)| {
        let (value, convergence) = (value.as_ref()?.finest(), value.as_ref()?.convergence);
        let limit = convergence.and_then(|convergence| convergence.limit.ok());
        let json = json!({
            "value": value.value, "error": value.error, "resolution_error": convergence.map(|convergence| convergence.bound),
            "order": limit.map(|limit| limit.0), "extrapolated": limit.map(|limit| limit.1),
        });
        Some((name(side), json))
    });
    let gaps = result.gaps.iter().map(|(pair, gap)| {
        json!({ "between": pair.map(name), "share": gap.share, "standard_errors": gap.standard_errors, "standing": gap.standing.name() })
    });
    let json = json!({
        "unit": ensembles[0].units.label(result.dimension),
        "is_curve": result.is_curve,
        "expected": result.expected,
        "values": Value::Object(values.collect()),
        "differences": gaps.collect::<Value>(),
        "standing": result.worst().map(|worst| worst.1.standing.name()),
    });
    (result.name.clone(), json)
}

fn comparisons_json(comparison: &Comparison, ensembles: &[Ensemble]) -> Value {
    let each = comparison.points.iter().map(|point| {
        let results = point.results.iter().map(|result| compared_json(point, result, ensembles));
        let costs = (0..point.sides.len()).map(|side| (point.side_name(ensembles, side), ensembles[point.sides[side].finest()].cpu_seconds.into()));
        json!({ "settings": settings_json(&point.settings), "cpu_seconds": Value::Object(costs.collect()), "results": Value::Object(results.collect()) })
    });
    each.collect()
}

pub(super) fn write(findings: &Findings, folder: &Folder) -> Result<()> {
    let (tables, ensembles) = (tables(findings), &findings.ensembles);
    let mut json = json!({
        "format": FORMAT,
        "kind": if findings.comparison.is_some() { "comparison" } else { "sweep" },
        "version": env!("CARGO_PKG_VERSION"),
        "title": findings.title,
        "units": if ensembles[0].units == Units::Si { "SI" } else { "bare" },
        "cases": ensembles.iter().map(ensemble_json).collect::<Value>(),
        "tables": tables.iter().map(|table| table.0.as_str()).collect::<Value>(),
        "warnings": findings.warnings(),
        "notices": findings.notices,
    });
    if let Some(comparison) = &findings.comparison {
        let refused = comparison.refused.iter().map(|(method, why)| (method.name().into(), why.as_str().into()));
        json["not_run"] = Value::Object(refused.collect());
        json["comparisons"] = comparisons_json(comparison, ensembles);
    }
    folder::remove(&folder.conclusions())?;
    make_folder(&folder.file("measures"))?;
    tables.iter().try_for_each(|(name, text)| write_text(&folder.file(name), text))?;
    let page = match &findings.comparison {
        Some(comparison) => report::comparison::page(findings, comparison),
        None => report::sweep::page(findings),
    };
    write_text(&folder.file(REPORT), &page)?;
    write_text(&folder.file(SUMMARY), &format!("{json:#}\n"))
}
