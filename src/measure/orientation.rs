//! How objects are turned: the correlation of their own axes in time, and their tilt to the walls.

use glam::{DQuat, DVec3};

use super::definition::{Definition, Maker, Scope};
use super::{Measure, Memory, Outcome, Sample, Subject};
use crate::case::AXES;
use crate::case::units::*;
use crate::error::Result;

pub const ORIENTATION: Definition = Definition::new("orientation", |_, _| {
    Ok(vec![Maker::of(Scope::Objects, |subject, is_named| {
        let kind = subject.kind();
        (kind.rotates && (is_named || (kind.body.is_some() && !kind.is_fixed))).then_some(Orientation)
    })])
});

const TILT_SERIES: usize = 0;
const FIRST_LAG_SERIES: usize = 1;

struct Orientation;

impl Measure for Orientation {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let share = 1.0 / sample.objects.len() as f64;
        let normal = DVec3::AXES[subject.physics().domain.wall_axis().unwrap_or(2)];
        let tilts = || sample.objects.iter().map(|object| object.orientation.inverse() * normal);
        let (mean, mean_square) =
            (share * tilts().sum::<DVec3>(), share * tilts().map(|tilt| tilt * tilt).sum::<DVec3>());
        memory.add(TILT_SERIES, &[mean.to_array(), mean_square.to_array()].concat());
        let now = sample.objects.iter().flat_map(|object| object.orientation.to_array()).collect();
        memory.add_at_lags(FIRST_LAG_SERIES, now, |before, now| {
            let turns = || {
                before
                    .chunks(4)
                    .zip(now.chunks(4))
                    .map(|(before, now)| DQuat::from_slice(before).inverse() * DQuat::from_slice(now))
            };
            DVec3::AXES.map(|axis| share * turns().map(|turn| axis.dot(turn * axis)).sum::<f64>()).into()
        });
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        for at in (0..6).filter(|_| subject.physics().domain.wall_axis().is_some()) {
            let name = format!("tilt_{}{}", AXES[at % 3], ["", "_squared"][at / 3]);
            outcome.scalars.push(subject.scalar(&name, memory.series(TILT_SERIES).mean(at), NUMBER));
        }
        let lags = ("lag", TIME, memory.lags(FIRST_LAG_SERIES, subject.interval));
        let table = subject.table(
            "orientation_correlation",
            "Orientation correlation",
            lags,
            ("correlation of own axis", NUMBER),
        );
        outcome.tables.push(table.with_axes(|level, axis| memory.averages[FIRST_LAG_SERIES + level].mean(axis)));
    }
}
