//! What each command prints.

use std::path::{Path, PathBuf};

use super::terminal::{Terminal, aligned, print, tell, tell_advice, tell_each};
use crate::case::units::*;
use crate::error::{Error, Result, excerpt, suggestion};
use crate::measure::Scalar;
use crate::report::{show_estimate, validation};
use crate::run::validate::VALIDATIONS;
use crate::run::velocities::Velocities;
use crate::run::{self, Existing, REPORT, Setup, advice, describe, folder};

pub fn run(setup: &Setup, folder: &Path, existing: Existing) -> Result<()> {
    let mut terminal = Terminal::new(false);
    if !setup.crew.ranks().leads() {
        return run::follow(setup, folder, &terminal);
    }
    let summary = run::run_watched(setup, folder, existing, &mut terminal);
    terminal.finish();
    let (summary, told) = (summary?, advice::warnings(setup));
    summary.warnings.iter().filter(|warning| !told.contains(warning)).for_each(|warning| tell("warning", warning));
    run::dismiss(setup);
    let (title, each) = (excerpt(&setup.case.title), Units::Si.show(summary.seconds_per_step(), TIME));
    conclude(
        &format!("{title}: {} steps at {each} a step\n{}", summary.steps, results(summary.units, &summary.scalars)),
        folder,
    )
}

pub fn results(units: Units, scalars: &[Scalar]) -> String {
    let line = |scalar: &Scalar| (scalar.name.clone(), show_estimate(units, scalar.estimate, scalar.dimension));
    aligned(&scalars.iter().map(line).collect::<Vec<_>>())
}

/// Prints results, and where the report is.
pub fn conclude(results: &str, folder: &Path) -> Result<()> {
    print(&format!("{results}Report: {}", folder.join(REPORT).display()))
}

pub fn case_to_analyse(run: &Path, given: Option<PathBuf>) -> Result<PathBuf> {
    if run.join(folder::CHECKPOINT).is_file() {
        return Ok(given.unwrap_or_else(|| run.join(folder::CASE)));
    }
    let advice = match run.join(folder::RUNS).is_dir() {
        true => format!("name one of the folders in {}", run.join(folder::RUNS).display()),
        false => "name the folder that `jostle run` wrote".into(),
    };
    Err(Error::bad_input(format!("{} holds no checkpoint of a run", run.display())).help(advice))
}

pub fn analyse(setup: &Setup, run: &Path, folder: &Path, existing: Existing) -> Result<()> {
    let summary = run::analyse(setup, run, folder, existing, &mut Terminal::new(true))?;
    tell_each("notice", &summary.notices);
    tell_each("warning", &summary.warnings);
    let title = excerpt(&setup.case.title);
    conclude(&format!("{title}: {} steps\n{}", summary.steps, results(summary.units, &summary.scalars)), folder)
}

pub fn check(setup: &Setup) -> Result<()> {
    if !setup.crew.ranks().leads() {
        return run::follow(setup, "".as_ref(), &());
    }
    setup.started_model()?;
    run::dismiss(setup);
    let sections: String =
        describe::sections(setup).iter().map(|(heading, lines)| format!("\n{heading}\n{}", aligned(lines))).collect();
    print(&format!("{}\n{sections}", excerpt(&setup.case.title)))?;
    tell_advice(setup);
    run::check(setup).map(drop)
}

pub fn mobility(setup: &Setup, with_matrix: bool, as_json: bool) -> Result<()> {
    let mobility = Velocities::new(setup, with_matrix)?;
    tell_advice(setup);
    if as_json {
        return print(&mobility.json(setup).to_string());
    }
    let row = |numbers: &[f64]| numbers.iter().map(|number| format!(" {number:>15.7e}")).collect::<String>();
    let units = if setup.case.units == Units::Si { " (m/s and rad/s)" } else { "" };
    let mut text = format!("# name, number, velocity x y z, spin x y z{units}\n");
    for group in &setup.case.groups {
        for (number, motion) in (1..).zip(&mobility.response.motions[group.kind.ids.clone()]) {
            text += &format!("{} {number}{}\n", group.name, row(&motion.to_array()));
        }
    }
    for group in setup.case.groups.iter().filter(|group| group.kind.is_held()) {
        text += "# name, number, the force x y z and torque x y z that its prescribed motion needs\n";
        for (number, load) in (1..).zip(&mobility.response.needed[group.kind.ids.clone()]) {
            text += &format!("{} {number}{}\n", group.name, row(&load.to_array()));
        }
    }
    for (name, solute) in setup.case.solutes.names.iter().zip(&mobility.response.solutes) {
        text += &format!("# uptake of {name} by each object\n{}\n", row(&solute.uptake));
    }
    if let Some(matrix) = &mobility.matrix {
        text += "# mobility matrix: 3 rows for an object that does not rotate, 6 for one that does\n";
        text.extend(matrix.iter().map(|numbers| row(numbers) + "\n"));
    }
    print(&text)
}

pub fn import(path: &Path) -> Result<()> {
    let imported = crate::import::import(path)?;
    tell_each("notice", &imported.notices);
    print(&imported.case)
}

pub fn validate(names: &[String], is_full: bool, folder: &Path) -> Result<()> {
    let known = || VALIDATIONS.iter().map(|validation| validation.name);
    if let Some(unknown) = names.iter().find(|name| !known().any(|known| known == *name)) {
        return Err(Error::bad_input(format!("there is no validation case `{}`", excerpt(unknown)))
            .help(suggestion(unknown, known())));
    }
    let (mut terminal, mut all) = (Terminal::new(true), Vec::new());
    for each in
        VALIDATIONS.iter().filter(|validation| names.is_empty() || names.iter().any(|name| name == validation.name))
    {
        let validated = each.run(is_full, &folder.join("runs"), &mut terminal)?;
        validation::write_page(folder, each, &validated)?;
        let [met, control] = validation::standing(&validated);
        let line = format!("{} {}: {met}; {control}", if validated.passed() { "passed" } else { "FAILED" }, each.name);
        print(line.trim_end_matches([';', ' ']))?;
        all.push((each, validated));
    }
    if names.is_empty() {
        validation::write_index(folder, &all)?;
    }
    print(&format!("Pages: {}", folder.display()))?;
    match all.iter().filter(|(_, validated)| !validated.passed()).count() {
        0 => Ok(()),
        failed => Err(Error::failed(format!("{failed} of {} validation cases are off", all.len()))),
    }
}
