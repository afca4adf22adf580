//! How particles, bodies or the centres of chains spread across a tube and along it, at lags of 1, 2, 4, ... samples.
//!
//! The radial diffusivity is <(r(t + lag) - r(t))^2>/(2 lag). Its Brownian part is what Stokes and Einstein's D would
//! give in the empty tube, and the rest is put down to the cells (Liu, Zhu, Rao, Clausen and Aidun 2018).

use jostle_base::tube::Tube;

use super::definition::{Definition, Maker, Need, Scope};
use super::diffusion::{long_time_level, long_time_slope};
use super::radial::carrying_tube;
use super::{Estimate, Measure, Memory, Outcome, Sample, Subject, Table};
use crate::case::units::*;
use crate::error::Result;
use crate::run::advice;

pub const DISPERSION: Definition = Definition::new("dispersion", |_, _| {
    Ok(vec![Maker::of(Scope::Objects, |subject, is_named| carrying_tube(subject, is_named).map(Dispersion))])
})
.needs(&[Need::Tube]);

const RINGS: usize = 1000;
const STEPS: usize = 128;
/// The spread along a tube has its final slope once the squared change of r is this share of its limit, R^2/9.
const MIXED: f64 = 0.93;

struct Dispersion(Tube);

/// The mean squared change of r in a disc of radius 1, over 2 D t. It is <r^2> - <r f> over D t, where f starts as r
/// and diffuses: here in implicit steps between rings.
fn confinement(spread: f64) -> f64 {
    let middle = |ring: usize| (ring as f64 + 0.5) / RINGS as f64;
    let passing = |face: usize| if face < RINGS { spread / STEPS as f64 * (face * RINGS) as f64 } else { 0.0 };
    let (mut f, mut carried): (Vec<f64>, _) = ((0..RINGS).map(middle).collect(), vec![0.0; RINGS]);
    for _ in 0..STEPS {
        let (mut value, mut share) = (0.0, 0.0);
        for ring in 0..RINGS {
            let diagonal = middle(ring) + passing(ring) * (1.0 - share) + passing(ring + 1);
            (value, share) =
                ((middle(ring) * f[ring] + passing(ring) * value) / diagonal, passing(ring + 1) / diagonal);
            (f[ring], carried[ring]) = (value, share);
        }
        (1..RINGS).rev().for_each(|ring| f[ring - 1] += carried[ring - 1] * f[ring]);
    }
    (0..RINGS).map(|ring| 2.0 * middle(ring).powi(2) * (middle(ring) - f[ring])).sum::<f64>() / (RINGS as f64 * spread)
}

impl Dispersion {
    /// `None` for a chain or a particle of the fluid, whose own diffusivity is not known.
    fn brownian(&self, subject: &Subject, lags: &[f64]) -> Option<Vec<f64>> {
        let (physics, kind) = (subject.physics(), subject.kind());
        let is_cold = kind.body.is_some() && physics.lattice().is_some_and(|physics| !physics.fluctuates());
        let free = if is_cold { 0.0 } else { physics.kt_of(kind) * advice::mobility(subject.setup, kind) };
        let at = |lag: &f64| match free {
            0.0 => 0.0,
            _ => free * confinement(free * lag / (self.0.radius(&physics.domain) - kind.drag_radius()).powi(2)),
        };
        (subject.polymer().is_none() && physics.dpd().is_none()).then(|| lags.iter().map(at).collect())
    }
}

impl Measure for Dispersion {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let centres = sample.centres(subject).into_iter();
        let now = centres.flat_map(|centre| [self.0.off_axis(sample.domain, centre), centre[self.0.axis]]).collect();
        memory.add_at_lags(0, now, |before, now| {
            let mut sums = [0.0; 3];
            for (before, now) in before.chunks_exact(2).zip(now.chunks_exact(2)) {
                let (across, along) = (now[0] - before[0], now[1] - before[1]);
                sums = [sums[0] + across * across, sums[1] + along, sums[2] + along * along];
            }
            sums.map(|sum| 2.0 * sum / now.len() as f64).into()
        });
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (lags, has_cells) = (memory.lags(0, subject.interval), !subject.physics().cells.is_empty());
        let brownian = self.brownian(subject, &lags);
        let total =
            |level: usize| memory.series(level).mean(0).scaled(0.5 / subject.interval / 2f64.powi(level as i32));
        let of_noise = |level: usize| brownian.iter().flatten().nth(level).copied().unwrap_or(f64::NAN);
        let of_cells = |level: usize| Estimate { value: total(level).value - of_noise(level), ..total(level) };
        let mut add =
            |name: &str, estimate: Estimate| outcome.scalars.push(subject.whole_scalar(name, estimate, DIFFUSIVITY));
        add("radial_diffusivity", total(0));
        if brownian.is_some() {
            add("brownian_diffusivity", Estimate::without_error(of_noise(0)));
        }
        if brownian.is_some() && has_cells {
            add("cell_driven_diffusivity", of_cells(0));
        }
        let along = |level: usize| memory.series(level).estimate(|means| means.of(2) - means.of(1).powi(2));
        let reached = self.0.radius(&subject.physics().domain) - subject.kind().drag_radius();
        let is_mixed = |level: usize| memory.series(level - 1).mean(0).value > MIXED * reached * reached / 9.0;
        let is_settled = long_time_level(memory).is_some_and(is_mixed);
        add("dispersion", Estimate { is_settled, ..long_time_slope(memory, subject.interval, along) });

        let (lag, y) = (("lag", TIME, lags.clone()), ("diffusivity", DIFFUSIVITY));
        let mut table =
            subject.whole_table("radial_diffusivity", "Radial diffusivity", lag.clone(), y).with("total", total);
        if brownian.is_some() && has_cells {
            table = table.with("cell-driven", of_cells);
        }
        let theory = brownian
            .clone()
            .filter(|values| values.iter().all(|&value| value > 0.0))
            .map(|values| ("Brownian", values));
        outcome.tables.push(Table { theory, is_logarithmic: true, ..table });
        let table = subject.whole_table("dispersion", "Spread along the tube", lag, ("variance", AREA));
        outcome.tables.push(Table { is_logarithmic: true, ..table.with("variance", along) });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In the end two radii are independent, each with the variance 1/2 - 4/9. That is reached at the rate of the first
    /// zero of J1, squared.
    #[test]
    fn confinement_has_its_limits() {
        let missing = |spread: f64| 1.0 / 18.0 - spread * confinement(spread);
        assert!((confinement(1e-9) - 1.0).abs() < 2e-3 && missing(50.0).abs() < 1e-6);
        assert!(((missing(0.1) / missing(0.2)).ln() / 0.1 / 3.8317f64.powi(2) - 1.0).abs() < 0.03);
    }
}
