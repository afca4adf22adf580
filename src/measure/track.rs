//! The path and the tilt of a group's first object, sample by sample.

use glam::DVec3;

use super::definition::{Definition, Maker, Scope};
use super::table::Abscissa;
use super::{Measure, Memory, Outcome, Sample, Subject};
use crate::case::AXES;
use crate::case::units::*;
use crate::error::Result;

pub const TRACK: Definition = Definition::new("track", |_, _| {
    Ok(vec![Maker::of(Scope::Objects, |subject, is_named| (is_named && !subject.kind().is_fixed).then_some(Track))])
});

struct Track;

/// The two axes along the walls, and the one across them.
fn axes(subject: &Subject) -> [usize; 3] {
    let across = subject.physics().domain.wall_axis().unwrap_or(2);
    [(across + 1) % 3, (across + 2) % 3, across]
}

impl Measure for Track {
    fn keeps_history(&self) -> bool {
        true
    }

    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let object = &sample.objects[0];
        let tilt = object.orientation.inverse() * DVec3::AXES[axes(subject)[2]];
        memory.history.push([object.unwrapped(sample.domain).to_array(), tilt.to_array()].as_flattened());
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (history, [first, second, _]) = (&memory.history, axes(subject));
        let point = |row: usize, column: usize| history.at(row, column);
        let x = Abscissa::of_history(AXES[first], LENGTH, history.rows().map(|row| row[first]).collect());
        outcome.tables.push(
            subject
                .table("path", "Path of the first", x, (AXES[second], LENGTH))
                .with(AXES[second], |row| point(row, second)),
        );
        if subject.kind().rotates {
            let times = (0..history.rows().len()).map(|row| (history.first_row + row) as f64 * subject.interval);
            let times = Abscissa::of_history("time measured", TIME, times.collect());
            let table = subject.table("tilt", "Tilt of the first", times, ("own axis along the normal", NUMBER));
            outcome.tables.push(table.with_axes(|row, axis| point(row, 3 + axis)));
        }
    }
}
