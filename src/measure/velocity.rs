//! A group's mean velocity: from its displacement between samples, or with inertia at each instant.

use glam::DVec3;

use super::definition::{Definition, Maker, Need, Scope};
use super::{Estimate, Measure, Memory, Outcome, Sample, Subject, cells, mean_changes};
use crate::case::units::*;
use crate::error::Result;

pub const MEAN_VELOCITY: Definition = Definition::new("velocity", |_, _| {
    Ok(vec![
        Maker::of(Scope::Objects, |subject, is_named| (is_named || !subject.kind().is_fixed).then_some(Velocity)),
        Maker::of(Scope::Cells, |_, _| Some(cells::Velocity)),
    ])
});

pub const HISTORY: Definition = Definition::new("velocity_history", |_, _| {
    Ok(vec![Maker::of(Scope::Objects, |subject, is_named| (is_named && !subject.kind().is_fixed).then_some(History))])
})
.needs(&[Need::Inertia]);

struct Velocity;

impl Measure for Velocity {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let now = sample.snapshot();
        if let Some(before) = memory.snapshots.pop() {
            memory.add(0, &mean_changes(&before, &now).map(|change| change / subject.interval)[..6]);
        }
        memory.snapshots.push(now);
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let blocks = memory.series(0);
        outcome.scalars.extend(subject.vector("velocity", &blocks, 0, VELOCITY));
        outcome.scalars.extend(subject.vector("spin", &blocks, 3, RATE).filter(|_| subject.kind().rotates));
        let times =
            (0..blocks.history(0).len()).map(|block| (block as f64 + 0.5) * blocks.length() as f64 * subject.interval);
        let table = subject.table(
            "velocity",
            "Mean velocity",
            ("time measured", TIME, times.collect()),
            ("velocity", VELOCITY),
        );
        let histories = [0, 1, 2].map(|axis| blocks.history(axis));
        outcome.tables.push(table.with_axes(|block, axis| Estimate::without_error(histories[axis][block])));
    }
}

struct History;

impl Measure for History {
    fn keeps_history(&self) -> bool {
        true
    }

    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let sum: DVec3 = sample.ask(|model| model.velocities())?[subject.kind().ids.clone()].iter().sum();
        memory.add_to_history(sample.time, &(sum / sample.objects.len() as f64).to_array());
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let table = subject.table("velocity_history", "Velocity", memory.history_times(), ("velocity", VELOCITY));
        outcome.tables.push(table.with_axes(|row, axis| memory.history_at(row, axis)));
    }
}
