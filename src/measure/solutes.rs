//! Uptake by each group, and each solute's mean concentration and budget.

use glam::DVec3;
use jostle_blobs::Budget;
use jostle_matter::objects::Object;

use super::definition::{Definition, Maker, Scope};
use super::{Estimate, Measure, Memory, Outcome, Sample, Scalar, Subject, Table};
use crate::case::units::*;
use crate::error::Result;

pub const UPTAKE: Definition = Definition::new("uptake", |_, _| {
    Ok(vec![Maker::of(Scope::Objects, |subject, _| {
        subject.kind().reactions.iter().any(|reaction| !reaction.absorbs.is_zero()).then_some(Uptake)
    })])
});

pub const BUDGET: Definition = Definition::new("budget", |_, _| {
    Ok(vec![Maker::of(Scope::WholeBox, |subject, _| (!subject.physics().solutes().is_empty()).then_some(SoluteBudget))])
});

/// The rate at which one object of a group absorbs each solute that it absorbs at all.
struct Uptake;

fn absorbed<'a>(subject: &'a Subject) -> impl Iterator<Item = (usize, &'a String)> {
    subject
        .setup
        .case
        .solutes
        .names
        .iter()
        .enumerate()
        .filter(|&(solute, _)| !subject.kind().reactions[solute].absorbs.is_zero())
}

impl Measure for Uptake {
    fn keeps_history(&self) -> bool {
        true
    }

    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (response, ids) = (sample.response()?, &subject.kind().ids);
        let mean = |(solute, _): (usize, _)| {
            response.solutes[solute].uptake[ids.clone()].iter().sum::<f64>() / ids.len() as f64
        };
        memory.add_to_history(sample.time, &absorbed(subject).map(mean).collect::<Vec<f64>>());
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        for (column, (_, solute)) in absorbed(subject).enumerate() {
            let name = format!("uptake_{solute}");
            outcome.scalars.push(subject.scalar(&name, memory.series(0).mean(column), AMOUNT.over(TIME)));
            let table = subject.table(
                &name,
                &format!("Uptake of {solute} by one"),
                memory.history_times(),
                ("uptake", AMOUNT.over(TIME)),
            );
            outcome.tables.push(table.with("rate", |row| memory.history_at(row, column)));
        }
    }
}

/// Each solute's mean over time, and its budget from the start of the run to the latest sample.
struct SoluteBudget;

const ABOVE_SERIES: usize = 1;
const TERMS: [&str; 7] = ["supplied", "emitted", "entered", "absorbed", "decayed", "gained", "imbalance"];

impl Measure for SoluteBudget {
    fn keeps_history(&self) -> bool {
        true
    }

    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (Some(physics), mut means, mut terms) = (subject.physics().staggered(), Vec::new(), Vec::new()) else {
            return Ok(());
        };
        for (at, solute) in physics.solutes.iter().enumerate() {
            let (Budget { start, supplied, emitted, entered, absorbed, decayed }, amount) = sample.solutes()?[at];
            means.push(if solute.is_steady {
                sample.response()?.solutes[at].mean
            } else {
                amount / physics.wet_volume()
            });
            let flows = [supplied, emitted, entered, absorbed, decayed, amount - start];
            // A floor on the size keeps the rounding of a large, quiet amount from reading as a fault.
            let size = flows
                .iter()
                .fold(1e-6 * (means[at] * physics.domain.volume()).abs(), |most, flow| flow.abs().max(most))
                .max(f64::MIN_POSITIVE);
            terms.extend(flows.into_iter().chain([(supplied + emitted + entered
                - absorbed
                - decayed
                - (amount - start))
                / size]));
        }
        memory.add_to_history(sample.time, &means);
        let (domain, kind) = (&physics.domain, |object: &Object| &physics.kinds[object.kind as usize]);
        let is_above = |object: &Object| {
            let is_out =
                |&blob: &DVec3| (object.position + object.orientation * blob).z >= (domain.origin + domain.size).z;
            domain.has_open_top()
                && kind(object).reactions.iter().any(|reaction| !reaction.is_idle())
                && kind(object).blobs().iter().any(is_out)
        };
        memory.add(ABOVE_SERIES, &[f64::from(sample.all.iter().any(is_above))]);
        memory.snapshots.resize(2, Vec::new());
        memory.snapshots[1] = terms;
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        if memory.series(ABOVE_SERIES).mean(0).value > 0.0 {
            outcome
                .warnings
                .push("objects rose above the box, where they have no chemistry: make the box higher".into());
        }
        for (at, solute) in subject.setup.case.solutes.names.iter().enumerate() {
            outcome.scalars.push(Scalar::new(format!("{solute}.mean"), memory.series(0).mean(at), CONCENTRATION));
            for (term, name) in TERMS.into_iter().enumerate() {
                let value = memory.snapshots.get(1).map_or(f64::NAN, |terms| terms[TERMS.len() * at + term]);
                let dimension = if name == "imbalance" { NUMBER } else { AMOUNT };
                outcome.scalars.push(Scalar::new(
                    format!("{solute}.{name}"),
                    Estimate::without_error(value),
                    dimension,
                ));
            }
            let table = Table::new(
                format!("{solute}.history"),
                format!("Mean concentration of {solute}"),
                memory.history_times(),
                ("concentration", CONCENTRATION),
            );
            outcome.tables.push(table.with("mean", |row| memory.history_at(row, at)));
        }
    }
}
