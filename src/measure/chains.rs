//! The size of a polymer's chains, and the time in which their slowest mode relaxes.

use std::f64::consts::PI;

use glam::DVec3;

use super::blocks::{Blocks, Means};
use super::definition::{Definition, Maker, Scope};
use super::{Estimate, Measure, Memory, Outcome, Sample, Subject, Table};
use crate::case::AXES;
use crate::case::units::*;
use crate::error::Result;

pub const CHAINS: Definition = Definition::new("chains", |_, _| {
    Ok(vec![Maker::of(Scope::Objects, |subject, _| subject.polymer().filter(|_| subject.is_whole()).map(ChainShape))])
});

/// The first Rouse mode is correlated over so many samples, and fitted until it has fallen to this share.
const LAGS: usize = 48;
const FITTED_SHARE: f64 = 0.3;
const MODE_SERIES: usize = 1;
const INERTIAL_REYNOLDS: f64 = 3.0;

/// Of the polymer with this index.
struct ChainShape(usize);

/// The correlation at a lag over that at none, without the mode's mean.
fn correlation(means: &Means, lag: usize) -> f64 {
    let steady: f64 = (0..3).map(|axis| means.of(LAGS + axis).powi(2)).sum();
    (means.of(lag) - steady) / (means.of(0) - steady)
}

/// The decay time in samples, by least squares on the logarithm, and the number of lags that the fit takes.
fn decay_time(blocks: &Blocks) -> (Estimate, usize) {
    let is_fitted = |&lag: &usize| blocks.estimate(|means| correlation(&means, lag)).value >= FITTED_SHARE;
    let count = (0..LAGS).take_while(is_fitted).count();
    let from_middle = |lag: usize| lag as f64 - 0.5 * (count as f64 - 1.0);
    let spread: f64 = (0..count).map(|lag| from_middle(lag).powi(2)).sum();
    (
        blocks.estimate(|means| {
            -spread / (0..count).map(|lag| from_middle(lag) * correlation(&means, lag).ln()).sum::<f64>()
        }),
        count,
    )
}

impl Measure for ChainShape {
    fn keeps_history(&self) -> bool {
        true
    }

    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let chains = &subject.physics().interactions.chains[self.0];
        let (mut sums, mut modes, beads) = ([0.0; 6], Vec::new(), chains.length as f64);
        for points in chains.each().map(|chain| sample.beads(chain)) {
            let (centre, each) = (points.iter().sum::<DVec3>() / beads, || points.iter().copied());
            let extension = each().fold(centre, DVec3::max) - each().fold(centre, DVec3::min);
            let gyration = each().map(|point| point.distance_squared(centre)).sum::<f64>() / beads;
            let bond = points.windows(2).map(|pair| pair[0].distance(pair[1])).sum::<f64>() / (beads - 1.0);
            let values = [
                extension.x,
                extension.y,
                extension.z,
                gyration,
                points[0].distance_squared(points[points.len() - 1]),
                bond,
            ];
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value / chains.each().len() as f64);
            let mode =
                (0..).zip(each()).map(|(at, point)| (PI * (f64::from(at) + 0.5) / beads).cos() * (point - centre));
            modes.extend(mode.sum::<DVec3>().to_array());
        }
        memory.add_to_history(sample.time, &sums);
        memory.snapshots.resize(2, Vec::new());
        let (kept, count) = (&mut memory.snapshots[1], chains.each().len() as f64);
        kept.truncate((LAGS - 1) * modes.len());
        kept.splice(..0, modes.iter().copied());
        let products =
            kept.chunks(modes.len()).map(|earlier| earlier.iter().zip(&modes).map(|(a, b)| a * b).sum::<f64>() / count);
        let row: Vec<f64> =
            products.chain((0..3).map(|axis| modes[axis..].iter().step_by(3).sum::<f64>() / count)).collect();
        if row.len() == LAGS + 3 {
            memory.add(MODE_SERIES, &row);
        }
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (name, sizes, modes) =
            (&subject.setup.case.polymers[self.0].name, memory.series(0), memory.series(MODE_SERIES));
        let (time, fitted) = decay_time(&modes);
        let lengths = [
            ("gyration_radius".into(), sizes.estimate(|means| means.of(3).sqrt())),
            ("end_to_end".into(), sizes.estimate(|means| means.of(4).sqrt())),
            ("bond_length".into(), sizes.mean(5)),
        ];
        let lengths =
            lengths.into_iter().chain((0..3).map(|axis| (format!("extension_{}", AXES[axis]), sizes.mean(axis))));
        outcome
            .scalars
            .extend(lengths.map(|(part, estimate): (String, _)| subject.whole_scalar(&part, estimate, LENGTH)));
        let domain = &subject.physics().domain;
        let wraps = |&axis: &usize| memory.history.rows().any(|row| row[1 + axis] > domain.size[axis]);
        if let Some(axis) = subject.free_axes().into_iter().find(wraps) {
            outcome
                .warnings
                .push(format!("`{name}` reached round the box along {}, where it can meet its own image", AXES[axis]));
        }
        let physics = subject.physics();
        let reynolds = physics.density() * domain.shear_rate.abs() * sizes.mean(0).value.powi(2) / physics.viscosity;
        if reynolds > INERTIAL_REYNOLDS {
            outcome.warnings.push(format!(
                "over its extension `{name}` has a shear Reynolds number of {}, so the fluid's inertia affects its tumbling",
                digits(reynolds, 2)
            ));
        }
        // A run that is not much longer than the time itself underrates it.
        let is_known = fitted >= 3 && time.value > 0.0 && 10.0 * time.value < memory.samples as f64;
        let estimate = if is_known {
            time.scaled(subject.interval)
        } else if modes.samples() > 0 && fitted < 3 {
            outcome.warnings.extend((physics.kt > 0.0).then(|| {
                format!("`{name}` relaxes within two samples, so it has no relaxation_time: shorten measure.every")
            }));
            Estimate::UNKNOWN
        } else {
            Estimate::TOO_SHORT
        };
        outcome.scalars.push(subject.whole_scalar("relaxation_time", estimate, TIME));

        let table = subject.whole_table("extension", "Extension", memory.history_times(), ("extension", LENGTH));
        outcome.tables.push(table.with_axes(|row, axis| memory.history_at(row, axis)));
        let lags = ("lag", TIME, (0..LAGS).map(|lag| lag as f64 * subject.interval).collect());
        let table = subject.whole_table("relaxation", "Slowest mode", lags, ("correlation", NUMBER));
        let theory =
            is_known.then(|| ("the fitted time", (0..LAGS).map(|lag| (-(lag as f64) / time.value).exp()).collect()));
        outcome
            .tables
            .push(Table { theory, ..table.with("C", |lag| modes.estimate(|means| correlation(&means, lag))) });
    }
}
