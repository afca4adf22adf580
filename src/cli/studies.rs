//! What sweeps and comparisons print.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use jostle_base::ranks::Ranks;

use super::commands::{self, conclude, results};
use super::terminal::{Terminal, aligned, print, tell, tell_each};
use crate::case::units::digits;
use crate::error::{Result, excerpt};
use crate::report::comparison::{show_gap, tally};
use crate::report::show_estimate;
use crate::run::describe::show_counts;
use crate::run::{self, Existing, Watcher, advice};
use crate::study::comparison::{Compared, Point};
use crate::study::ensemble::Ensemble;
use crate::study::{Finished, Member, Overseer, Study};

/// One bar for all runs, and a line as each ends.
struct Tally {
    terminal: Terminal,
    bar: ProgressBar,
    ended: AtomicUsize,
    runs: usize,
}

impl Overseer for Tally {
    fn advanced(&self, thousandths: u64) {
        self.bar.inc(thousandths);
    }

    fn ended(&self, member: &Member, end: &Result<Finished>) {
        let word = end.as_ref().map_or("failed", |end| if end.was_kept { "kept" } else { "finished" });
        let count = self.ended.fetch_add(1, Ordering::Relaxed) + 1;
        self.bar.suspend(|| tell(word, &format!("{} ({count} of {})", member.label, self.runs)));
    }

    fn signal(&self) -> Option<u8> {
        self.terminal.signal()
    }
}

fn of_ensemble(ensemble: &Ensemble) -> String {
    let runs = format!("{} of {} runs", ensemble.finished(), ensemble.runs.len());
    let heading = if ensemble.label.is_empty() { runs } else { format!("{} ({runs})", ensemble.label) };
    format!("{heading}\n{}", results(ensemble.units, &ensemble.scalars))
}

fn of_point(point: &Point, ensembles: &[Ensemble]) -> String {
    let of_result = |result: &Compared| {
        let units = ensembles[0].units;
        let worst = result.worst().map(|(_, gap)| match show_gap(gap) {
            [share, errors] if errors.is_empty() => format!(": {} ({share} apart)", gap.standing.name()),
            [share, errors] => format!(": {} ({share} apart, {errors} standard errors)", gap.standing.name()),
        });
        let values = result.values.iter().enumerate().filter_map(|(side, value)| {
            Some((point.side_name(ensembles, side), show_estimate(units, value.as_ref()?.finest(), result.dimension)))
        });
        let expected = result.expected.map(|value| ("expected".into(), units.show(value, result.dimension)));
        format!(
            "{}{}\n{}",
            result.name,
            worst.unwrap_or_default(),
            aligned(&values.chain(expected).collect::<Vec<_>>())
        )
    };
    let cost = |side: usize| {
        (
            point.side_name(ensembles, side),
            format!("{} s", digits(ensembles[point.sides[side].finest()].cpu_seconds, 3)),
        )
    };
    let label =
        Some(point.label()).filter(|label| !label.is_empty()).map(|label| format!("With {}:\n", excerpt(&label)));
    let results: String = point.results.iter().map(of_result).collect();
    format!(
        "{}{results}CPU time\n{}",
        label.unwrap_or_default(),
        aligned(&(0..point.sides.len()).map(cost).collect::<Vec<_>>())
    )
}

pub fn run(study: &Study, folder: &Path, existing: Existing, ranks: Ranks) -> Result<()> {
    tell_each("notice", &study.notices());
    study.refused.iter().for_each(|(method, why)| tell("notice", &format!("`{}` does not run: {why}", method.name())));
    let runs = study.members().len();
    let style =
        ProgressStyle::with_template("{wide_bar} {percent}%, {eta} left").unwrap_or(ProgressStyle::default_bar());
    let bar = ProgressBar::new(1000 * runs as u64).with_style(style);
    let overseer = Tally { terminal: Terminal::new(true), bar, ended: AtomicUsize::new(0), runs };
    if !ranks.leads() {
        overseer.bar.set_draw_target(ProgressDrawTarget::hidden());
        return study.follow(folder, &overseer, ranks);
    }
    let findings = study.run(folder, existing, &overseer, ranks);
    overseer.bar.finish_and_clear();
    let findings = findings?;
    tell_each("warning", &findings.warnings());
    let results: String = match &findings.comparison {
        Some(comparison) => comparison
            .points
            .iter()
            .map(|point| of_point(point, &findings.ensembles))
            .chain([tally(comparison) + "\n"])
            .collect(),
        None => findings.ensembles.iter().map(of_ensemble).collect(),
    };
    conclude(&format!("{}\n{results}", excerpt(&findings.title)), folder)?;
    findings.failure().map_or(Ok(()), Err)
}

/// Shows the first case in full, and then what is wrong with any other.
pub fn check(study: &Study) -> Result<()> {
    let (members, mut told, mut first_error) = (study.members(), None, None);
    tell_each("notice", &study.notices());
    let mut lines = Vec::new();
    for member in members.iter().filter(|member| member.is_first_replica()) {
        let checked = member.setup().and_then(|setup| {
            let steps = run::check(&setup)?;
            if told.is_none() {
                commands::check(&setup)?;
            } else {
                setup.started_model()?;
            }
            let told = told.get_or_insert_with(|| advice::warnings(&setup));
            let new = advice::warnings(&setup).into_iter().filter(|warning| !told.contains(warning));
            new.for_each(|warning| tell("warning", &format!("{}: {warning}", member.variant_label)));
            Ok(format!("{steps} steps on {} cells", show_counts(setup.physics.cells())))
        });
        lines.push((member.variant_label.clone(), checked.clone().unwrap_or_else(|error| error.to_string())));
        first_error = first_error.or(checked.err().map(|error| error.within(&member.variant_label)));
    }
    print(&format!("\nSweep: {} runs\n{}", members.len(), aligned(&lines)))?;
    first_error.map_or(Ok(()), Err)
}
