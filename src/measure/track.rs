//! The path and the tilt of a group's first object, sample by sample.

use glam::DVec3;

use super::{Estimate, Measure, Memory, Outcome, Sample, Subject};
use crate::case::AXES;
use crate::case::units::*;
use crate::error::Result;

pub struct Track;

/// The two axes along the walls, and the one across them.
fn axes(subject: &Subject) -> [usize; 3] {
    let across = subject.physics().domain.wall_axis().unwrap_or(2);
    [(across + 1) % 3, (across + 2) % 3, across]
}

impl Measure for Track {
    fn name(&self) -> &'static str {
        "track"
    }

    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let object = &sample.objects[0];
        let tilt = object.orientation.inverse() * DVec3::AXES[axes(subject)[2]];
        memory.snapshots.resize(1, Vec::new());
        memory.snapshots[0].extend(object.unwrapped(sample.domain).to_array().into_iter().chain(tilt.to_array()));
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let rows: Vec<&[f64]> = memory.snapshots.iter().flat_map(|numbers| numbers.chunks(6)).collect();
        let point = |row: usize, column: usize| Estimate { value: rows[row][column], ..Estimate::UNKNOWN };
        let [first, second, _] = axes(subject);
        let x = (AXES[first], LENGTH, rows.iter().map(|row| row[first]).collect());
        outcome.tables.push(
            subject
                .table("path", "Path of the first", x, (AXES[second], LENGTH))
                .with(AXES[second], |row| point(row, second)),
        );
        if subject.kind().rotates {
            let times = ("time measured", TIME, (0..rows.len()).map(|row| row as f64 * subject.interval).collect());
            let table = subject.table("tilt", "Tilt of the first", times, ("own axis along the normal", NUMBER));
            outcome.tables.push((0..3).fold(table, |table, axis| table.with(AXES[axis], |row| point(row, 3 + axis))));
        }
    }
}
