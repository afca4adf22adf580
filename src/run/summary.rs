//! What a finished run found: `summary.json`, the tables under `measures/`, and the report.

use serde_json::{Map, Value, json};

use super::folder::{Folder, REPORT, SUMMARY};
use super::saved::Seconds;
use super::{Model, Physics, Recording, Setup, advice};
use crate::case::SOLVENT;
use crate::case::units::*;
use crate::crew::Traffic;
use crate::error::Result;
use crate::formats::{csv, file_name_for, make_folder, write_text, write_whole};
use crate::measure::expect::{self, Verdict};
use crate::measure::{Measures, Outcome, Scalar, Shape, Table};
use crate::report;

const FORMAT: u32 = 1;

/// One result, in SI or in the case's own bare units.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Measured {
    pub value: f64,
    /// One standard error, if the run was long enough to tell.
    pub error: Option<f64>,
    pub unit: String,
}

/// The results of a finished run.
#[derive(Clone, Debug)]
pub struct Summary {
    pub(crate) units: Units,
    pub(crate) steps: u64,
    pub(crate) seconds: Seconds,
    pub(crate) threads: usize,
    /// The steps since the run was last started or resumed, and the leader's messages in them.
    pub(crate) traffic: (u64, Traffic),
    /// The seconds that each part of those steps took, if they were profiled.
    pub(crate) stages: Vec<(&'static str, f64)>,
    pub(crate) sample_every: u64,
    pub(crate) scalars: Vec<Scalar>,
    pub(crate) tables: Vec<Table>,
    pub(crate) shapes: Vec<Shape>,
    pub(crate) verdicts: Vec<Verdict>,
    pub(crate) warnings: Vec<String>,
    pub(crate) notices: Vec<String>,
}

pub(crate) fn table_file(table: &Table) -> String {
    format!("measures/{}.csv", file_name_for(&table.name))
}

pub(crate) fn results_json(units: Units, scalars: &[Scalar]) -> Value {
    let result = |Scalar { name, estimate, dimension }: &Scalar| {
        (name.clone(), json!({ "value": estimate.value, "error": estimate.error, "unit": units.label(*dimension) }))
    };
    Value::Object(scalars.iter().map(result).collect())
}

pub(crate) fn verdicts_json(verdicts: &[Verdict]) -> Value {
    let verdict = |verdict: &Verdict| {
        json!({
            "result": verdict.result, "at": verdict.at.map(|at| at.0), "expected": verdict.expected, "value": verdict.found.value,
            "error": verdict.found.error, "allowed": verdict.allowed, "met": verdict.is_met(), "source": verdict.source,
        })
    };
    verdicts.iter().map(verdict).collect()
}

impl Summary {
    /// A result by its name in `summary.json`, such as `silica.diffusion`.
    pub fn result(&self, name: &str) -> Option<Measured> {
        self.scalars.iter().find(|scalar| scalar.name == name).map(|scalar| self.measured(scalar))
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn measured(&self, scalar: &Scalar) -> Measured {
        let error = Some(scalar.estimate.error).filter(|error| error.is_finite());
        Measured { value: scalar.estimate.value, error, unit: self.units.label(scalar.dimension) }
    }

    pub(super) fn new(setup: &Setup, model: &Model, measures: &Measures, seconds: Seconds) -> Result<Self> {
        let outcome = measures.outcome()?;
        let (units, verdicts) = (setup.case.units, expect::verdicts(&setup.case, &outcome)?);
        let Outcome { mut scalars, mut tables, shapes, warnings } = outcome;
        scalars.retain(|scalar| scalar.estimate.value.is_finite());
        tables
            .retain(|table| table.series.iter().flat_map(|series| &series.points).any(|point| point.value.is_finite()));
        let mut warnings = [advice::warnings(setup), warnings, advice::reached(setup, model)].concat();
        warnings.extend(verdicts.iter().filter_map(|verdict| verdict.complaint(units)));
        Ok(Self {
            units,
            steps: model.steps_done(),
            seconds,
            threads: rayon::current_num_threads(),
            traffic: Default::default(),
            stages: Vec::new(),
            sample_every: measures.every,
            scalars,
            tables,
            shapes,
            verdicts,
            warnings,
            notices: advice::notices(setup),
        })
    }

    pub(crate) fn seconds_per_step(&self) -> f64 {
        self.seconds.stepping / self.steps.max(1) as f64
    }

    pub(super) fn write(
        &self,
        setup: &Setup,
        folder: &Folder,
        model: &mut Model,
        measures: &Measures,
        recording: &mut Recording,
    ) -> Result<()> {
        make_folder(&folder.file("measures"))?;
        for table in &self.tables {
            write_whole(&folder.file(&table_file(table)), |file| {
                file.write_all(csv::line(table.csv_headings(self.units)).as_bytes())?;
                measures.unroll(table, &mut |rows| {
                    (0..rows.x.len()).try_for_each(|row| file.write_all(csv::line(rows.csv_row(row)).as_bytes()))
                })
            })?;
        }
        write_text(&folder.file(REPORT), &report::run::page(setup, self, model, recording)?)?;
        write_text(&folder.file(SUMMARY), &format!("{:#}\n", self.json(setup, model)))
    }

    fn json(&self, setup: &Setup, model: &Model) -> Value {
        let (case, physics, no_solves) = (&setup.case, &setup.physics, Default::default());
        let state = model.staggered_state().unwrap_or(&no_solves);
        let mut json = json!({
            "format": FORMAT,
            "version": env!("CARGO_PKG_VERSION"),
            "title": case.title,
            "method": case.method.name(),
            "units": if self.units == Units::Si { "SI" } else { "bare" },
            "seed": case.seed,
            "steps": self.steps,
            "time_step": setup.physics.time_step,
            "time": self.steps as f64 * setup.physics.time_step,
            "seconds_per_step": self.seconds_per_step(),
            "seconds": self.seconds,
            "threads": self.threads,
            "ranks": model.ranks().count(),
            "simd": jostle_base::simd::level_name(),
            "grid": {
                "cells": physics.cells(),
                "spacing": physics.spacing().to_array(),
                "kernel": physics.kernel().0,
                "kernel_radius": physics.kernel().1.to_array(),
            },
            "length_unit": case.output.length_unit,
            "counts": case.counts().map(|(name, count)| (name.into(), count.into())).collect::<Map<_, _>>(),
            "iterations_per_step": state.iterations as f64 / self.steps.max(1) as f64,
            "solute_iterations_per_step": state.solutes.iter().map(|solute| solute.iterations).sum::<u64>() as f64 / self.steps.max(1) as f64,
            "fluid_iterations_per_solve": state.flow_effort[1] as f64 / state.flow_effort[0].max(1) as f64,
            "wall_crossings": model.moves().0,
            "results": results_json(self.units, &self.scalars),
            "tables": self.tables.iter().map(table_file).collect::<Vec<_>>(),
            "expectations": verdicts_json(&self.verdicts),
            "warnings": self.warnings,
            "notices": self.notices,
        });
        if let (Physics::Lattice(physics), Model::Lattice(run)) = (physics, model) {
            json["lattice"] = json!({ "tau": physics.tau(), "g": physics.g, "mach": run.shown().mach, "reynolds_factor": case.numerics.reynolds_factor });
        }
        if let (Physics::Dpd(physics), Model::Dpd(run)) = (physics, model) {
            let untracked = physics.count() - case.count();
            if untracked > 0 {
                json["counts"][SOLVENT] = untracked.into();
            }
            json["dpd"] = json!({ "particles": physics.count(), "frozen": run.frozen_count(), "friction": physics.scheme.friction });
        }
        if !model.ranks().is_alone() {
            let (steps, Traffic { messages, bytes, waiting }) = (self.traffic.0.max(1) as f64, self.traffic.1);
            json["parallel"] = json!({
                "blocks": model.field_blocks().parts,
                "messages_per_step": messages / steps,
                "bytes_per_step": bytes / steps,
                "waiting_per_step": waiting / steps,
            });
        }
        if !self.stages.is_empty() {
            let each =
                self.stages.iter().map(|&(stage, seconds)| (stage.into(), (seconds / self.traffic.0 as f64).into()));
            json["profile"] = Value::Object(each.collect());
        }
        if !case.cells.is_empty() {
            let each = case.cells.iter().map(|group| (group.name.clone(), group.kind.membrane.len().into()));
            json["vertices"] = Value::Object(each.collect());
        }
        json
    }
}
