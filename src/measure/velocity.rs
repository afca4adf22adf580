//! A group's mean velocity and spin, from its displacement between samples.

use jostle_matter::objects::Object;

use super::{Estimate, Measure, Memory, Outcome, Subject, mean_changes};
use crate::case::AXES;
use crate::case::units::*;
use crate::error::Result;

pub struct Velocity;

impl Measure for Velocity {
    fn name(&self) -> &'static str {
        "velocity"
    }

    fn sample(&self, subject: &Subject, objects: &[Object], memory: &mut Memory) -> Result<()> {
        let now = subject.snapshot(objects);
        if let Some(before) = memory.snapshots.pop() {
            memory.add(0, &mean_changes(&before, &now).map(|change| change / subject.interval)[..6]);
        }
        memory.snapshots.push(now);
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let blocks = memory.series(0);
        let parts = [("velocity", VELOCITY), ("spin", RATE)];
        for (at, (name, dimension)) in (0..if subject.kind().rotates { 6 } else { 3 }).map(|at| (at, parts[at / 3])) {
            outcome.scalars.push(subject.scalar(&format!("{name}_{}", AXES[at % 3]), blocks.mean(at), dimension));
        }
        let times =
            (0..blocks.history(0).len()).map(|block| (block as f64 + 0.5) * blocks.length() as f64 * subject.interval);
        let table = subject.table(
            "velocity",
            "Mean velocity",
            ("time measured", TIME, times.collect()),
            ("velocity", VELOCITY),
        );
        outcome.tables.push((0..3).fold(table, |table, axis| {
            let history = blocks.history(axis);
            table.with(AXES[axis], |block| Estimate { value: history[block], ..Estimate::UNKNOWN })
        }));
    }
}
