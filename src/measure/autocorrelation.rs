//! The velocity autocorrelation <u(0).u(t)>/3 of a group, with a multiple-tau correlator.
//!
//! Level l keeps the last few velocities, each averaged over 2^l samples. That averaging raises a t^(-3/2) tail by 2%
//! at most.

use std::f64::consts::PI;

use glam::DVec3;

use super::definition::{Definition, Maker, Need, Scope};
use super::{Measure, Memory, Outcome, Sample, Subject, Table};
use crate::case::units::*;
use crate::error::Result;

pub const AUTOCORRELATION: Definition = Definition::new("velocity_autocorrelation", |_, _| {
    Ok(vec![Maker::of(Scope::Objects, |subject, is_named| {
        (is_named && !subject.kind().is_fixed).then_some(Autocorrelation)
    })])
})
.needs(&[Need::Inertia]);

const KEPT: usize = 8;
const MOST_LEVELS: usize = 16;

struct Autocorrelation;

impl Measure for Autocorrelation {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let all = sample.ask(|model| model.velocities())?;
        let mut newest: Vec<f64> = all[subject.kind().ids.clone()].iter().flat_map(DVec3::to_array).collect();
        let width = newest.len();
        for level in 0..MOST_LEVELS.min(1 + (memory.samples + 1).trailing_zeros() as usize) {
            memory.snapshots.resize(memory.snapshots.len().max(level + 1), Vec::new());
            let kept = &mut memory.snapshots[level];
            kept.truncate((KEPT - 1) * width);
            kept.splice(..0, newest.iter().copied());
            let product = |earlier: &[f64]| earlier.iter().zip(&newest).map(|(a, b)| a * b).sum::<f64>() / width as f64;
            let products: Vec<f64> = kept.chunks(width).map(product).collect();
            newest.iter_mut().zip(&kept[width..]).for_each(|(value, before)| *value = 0.5 * (*value + before));
            if products.len() == KEPT {
                memory.add(level, &products);
            }
        }
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (physics, squared_speed) = (subject.physics(), VELOCITY.times(VELOCITY));
        outcome.scalars.push(subject.scalar("mean_square_velocity", memory.series(0).mean(0), squared_speed));
        let of_level = |level: usize| (if level == 0 { 1 } else { KEPT / 2 }..KEPT).map(move |lag| (level, lag));
        let rows: Vec<(usize, usize)> = (0..memory.averages.len()).flat_map(of_level).collect();
        let lags: Vec<f64> = rows.iter().map(|&(level, lag)| (lag << level) as f64 * subject.interval).collect();
        let (rho, start) = (physics.density(), memory.series(0).mean(0).value);
        let tail = |lag: &f64| 2.0 * physics.kt / (3.0 * rho) * (4.0 * PI * physics.viscosity / rho * lag).powf(-1.5);
        let tails = lags.iter().map(tail).map(|tail| if tail < start { tail } else { f64::NAN }).collect();
        let table = subject.table(
            "velocity_autocorrelation",
            "Velocity autocorrelation",
            ("lag", TIME, lags),
            ("C", squared_speed),
        );
        let table = table.with("C", |row| memory.averages[rows[row].0].mean(rows[row].1));
        outcome.tables.push(Table {
            theory: (physics.kt > 0.0).then_some(("the long-time tail", tails)),
            is_logarithmic: true,
            ..table
        });
    }
}
