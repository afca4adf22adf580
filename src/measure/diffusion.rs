//! Mean-square displacement and rotation at lags of 1, 2, 4, ... samples, and diffusion coefficients from them.

use std::f64::consts::PI;

use super::blocks::{Blocks, Estimate};
use super::definition::{Definition, Maker, Scope};
use super::{Measure, Memory, Outcome, Sample, Subject, Table, mean_changes};
use crate::case::AXES;
use crate::case::units::*;
use crate::error::Result;

pub const DIFFUSION: Definition = Definition::new("diffusion", |_, _| {
    Ok(vec![Maker::of(Scope::Objects, |subject, is_named| (is_named || !subject.kind().is_fixed).then_some(Diffusion))])
});

/// The long-time coefficient takes the longest lag of which the run holds this many.
const WINDOWS_FOR_LONG_TIME: usize = 8;

struct Diffusion;

/// The variance of the change, averaged over some of the six components: the mean drift does not count as diffusion.
fn variance(blocks: &Blocks, objects: usize, components: &[usize]) -> Estimate {
    let count = (objects * blocks.samples()) as f64;
    let summed = blocks.estimate(|means| components.iter().map(|&at| means.of(6 + at) - means.of(at).powi(2)).sum());
    summed.scaled(count / (count - 1.0) / components.len() as f64)
}

/// The longest lag that has enough windows, if there is a shorter one.
pub fn long_time_level(memory: &Memory) -> Option<usize> {
    memory.averages.iter().rposition(|blocks| blocks.samples() >= WINDOWS_FOR_LONG_TIME).filter(|&level| level > 0)
}

/// Half the slope of a `variance` between the last two lags. Doubling a lag makes its variance share half its error with
/// the shorter's.
pub fn long_time_slope(memory: &Memory, interval: f64, variance: impl Fn(usize) -> Estimate) -> Estimate {
    long_time_level(memory).map_or(Estimate::TOO_SHORT, |level| {
        let (long, short) = (variance(level), variance(level - 1));
        let error = (long.error.powi(2) - 3.0 * short.error.powi(2)).max(short.error.powi(2)).sqrt();
        Estimate { value: long.value - short.value, error, is_settled: true }
            .scaled(1.0 / memory.lags(0, interval)[level])
    })
}

/// Whether anything drives the suspension in a way that depends on time.
fn is_unsteady(subject: &Subject) -> bool {
    let physics = subject.physics();
    let of_kinds = physics.kinds.iter().flat_map(|kind| {
        let of_body = kind.body.iter().flat_map(|body| [&body.force_per_blob, &body.surface_slip, &body.blob_slip]);
        [&kind.force, &kind.torque, &kind.own_force, &kind.own_torque]
            .into_iter()
            .chain(&kind.velocity)
            .chain(&kind.spin)
            .chain(of_body)
    });
    of_kinds.chain(physics.drives()).any(|drive| drive.uses_time())
}

impl Measure for Diffusion {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (count, is_unsteady) = (sample.objects.len() as f64, is_unsteady(subject));
        memory.add_at_lags(0, sample.snapshot(), |before, now| match mean_changes(before, now) {
            // A drift that varies in time has to be taken out of each window, as the group's mean displacement there.
            means if is_unsteady => (0..12)
                .map(|at| if at < 6 { 0.0 } else { (means[at] - means[at - 6].powi(2)) * count / (count - 1.0) })
                .collect(),
            means => means.into(),
        });
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (physics, kind) = (subject.physics(), subject.kind());
        if is_unsteady(subject) {
            let name = subject.name("diffusion");
            outcome.warnings.push(format!(
                "the driving depends on time, so {name} and its tables are of the motion relative to the group's mean"
            ));
        }
        let lags = memory.lags(0, subject.interval);
        let spread = |level: usize, components: &[usize]| variance(&memory.series(level), kind.ids.len(), components);
        let mut add = |name: &str, components: &[usize], dimension: Dimension| {
            outcome.scalars.push(subject.scalar(name, spread(0, components).scaled(0.5 / subject.interval), dimension));
        };
        // Shear spreads objects along its flow far faster than they diffuse.
        let free: Vec<usize> =
            subject.free_axes().into_iter().skip(usize::from(physics.domain.shear_rate != 0.0)).collect();
        let axes = Some(free.clone()).filter(|axes| !axes.is_empty()).unwrap_or(vec![0, 1, 2]);
        add("diffusion", &axes, DIFFUSIVITY);
        (0..3).for_each(|axis| add(&format!("diffusion_{}", AXES[axis]), &[axis], DIFFUSIVITY));
        if kind.rotates {
            add("rotational_diffusion", &[3, 4, 5], RATE);
        }

        let long_time = long_time_slope(memory, subject.interval, |level| spread(level, &free));
        outcome.scalars.push(subject.scalar("long_time_diffusion", long_time, DIFFUSIVITY));

        let mut curves = |table: Table, first: usize, friction: f64| {
            let theory = (physics.kt_of(kind) > 0.0).then(|| {
                ("a lone sphere of this drag", lags.iter().map(|lag| 2.0 * physics.kt * lag / friction).collect())
            });
            let table = table.with_axes(|level, axis| memory.averages[level].mean(6 + first + axis));
            outcome.tables.push(Table { theory, is_logarithmic: true, ..table });
        };
        let (lag, eta) = (("lag", TIME, lags.clone()), physics.viscosity);
        curves(
            subject.table("msd", "Mean-square displacement", lag.clone(), ("mean square", AREA)),
            0,
            6.0 * PI * eta * kind.drag_radius(),
        );
        if kind.rotates {
            curves(
                subject.table("angular_msd", "Mean-square rotation", lag, ("mean square angle", NUMBER)),
                3,
                8.0 * PI * eta * kind.drag_radius().powi(3),
            );
        }
    }
}
