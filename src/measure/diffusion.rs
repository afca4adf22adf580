//! Mean-square displacement and rotation at lags of 1, 2, 4, ... samples, and diffusion coefficients from them.

use std::f64::consts::PI;

use jostle_matter::objects::Object;

use super::blocks::{Blocks, Estimate};
use super::{Measure, Memory, Outcome, Subject, Table, mean_changes};
use crate::case::AXES;
use crate::case::units::*;
use crate::error::Result;

/// The long-time coefficient takes the longest lag of which the run holds this many.
const WINDOWS_FOR_LONG_TIME: usize = 8;

pub struct Diffusion;

/// The variance of the change, averaged over some of the six components: the mean drift does not count as diffusion.
fn variance(blocks: &Blocks, objects: usize, components: &[usize]) -> Estimate {
    let count = (objects * blocks.samples()) as f64;
    let summed = blocks.estimate(|means| components.iter().map(|&at| means.of(6 + at) - means.of(at).powi(2)).sum());
    summed.scaled(count / (count - 1.0) / components.len() as f64)
}

impl Measure for Diffusion {
    fn name(&self) -> &'static str {
        "diffusion"
    }

    /// Level j compares with the snapshot 2^j samples back, so its windows do not overlap.
    fn sample(&self, subject: &Subject, objects: &[Object], memory: &mut Memory) -> Result<()> {
        let now = subject.snapshot(objects);
        if memory.samples == 0 {
            memory.snapshots.push(now);
            return Ok(());
        }
        for level in 0..=memory.samples.trailing_zeros() as usize {
            let before = std::mem::replace(&mut memory.snapshots[level], now.clone());
            memory.add(level, &mean_changes(&before, &now));
            if memory.samples == 1 << level {
                memory.snapshots.push(before);
            }
        }
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (physics, kind) = (subject.physics(), subject.kind());
        let lags: Vec<f64> =
            (0..memory.averages.len()).map(|level| subject.interval * 2f64.powi(level as i32)).collect();
        let spread = |level: usize, components: &[usize]| variance(&memory.series(level), kind.ids.len(), components);
        let mut add = |name: &str, components: &[usize], dimension: Dimension| {
            outcome.scalars.push(subject.scalar(name, spread(0, components).scaled(0.5 / subject.interval), dimension));
        };
        add("diffusion", &subject.free_axes(), DIFFUSIVITY);
        (0..3).for_each(|axis| add(&format!("diffusion_{}", AXES[axis]), &[axis], DIFFUSIVITY));
        if kind.rotates {
            add("rotational_diffusion", &[3, 4, 5], RATE);
        }

        // The slope between the last two lags. Doubling a lag makes its variance share half its error with the shorter's.
        let last = memory
            .averages
            .iter()
            .rposition(|blocks| blocks.samples() >= WINDOWS_FOR_LONG_TIME)
            .filter(|&level| level > 0);
        let long_time = last.map_or(Estimate::UNKNOWN, |level| {
            let (long, short) = (spread(level, &subject.free_axes()), spread(level - 1, &subject.free_axes()));
            let error = (long.error.powi(2) - 3.0 * short.error.powi(2)).max(short.error.powi(2)).sqrt();
            Estimate { value: long.value - short.value, error, is_settled: true }.scaled(1.0 / lags[level])
        });
        outcome.scalars.push(subject.scalar("long_time_diffusion", long_time, DIFFUSIVITY));

        let mut curves = |table: Table, first: usize, friction: f64| {
            let theory = (physics.kt > 0.0).then(|| {
                ("a lone sphere in open fluid", lags.iter().map(|lag| 2.0 * physics.kt * lag / friction).collect())
            });
            let table = (0..3).fold(table, |table, axis| {
                table.with(AXES[axis], |level| memory.averages[level].mean(6 + first + axis))
            });
            outcome.tables.push(Table { theory, is_logarithmic: true, ..table });
        };
        let (lag, eta) = (("lag", TIME, lags.clone()), physics.viscosity);
        curves(
            subject.table("msd", "Mean-square displacement", lag.clone(), ("mean square", AREA)),
            0,
            6.0 * PI * eta * kind.radius,
        );
        if kind.rotates {
            curves(
                subject.table("angular_msd", "Mean-square rotation", lag, ("mean square angle", NUMBER)),
                3,
                8.0 * PI * eta * kind.radius.powi(3),
            );
        }
    }
}
