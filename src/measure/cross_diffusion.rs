//! How two objects of a group diffuse together, by their distance: along the line between them, and across it.
//!
//! D(r) = <(da . e)(db . e)>/(2 lag) for the moves da and db between two samples, less the group's mean drift.
//! A pair counts at its distance at the first of them, which its moves cannot have changed.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::neighbours::Neighbours;

use super::blocks::Means;
use super::definition::{Definition, Maker, Need, Scope, read_bins};
use super::pair_correlation::{read_range, usual_range};
use super::{Measure, Memory, Outcome, Sample, Subject, Table, bin_centres};
use crate::case::units::*;
use crate::error::Result;

pub const CROSS_DIFFUSION: Definition = Definition::new("cross_diffusion", |options, domain| {
    let (range, bins) = (read_range(options, domain)?, read_bins(options)?.unwrap_or(16));
    Ok(vec![Maker::of(Scope::Objects, move |subject, is_named| {
        (is_named && !subject.kind().is_fixed && subject.kind().ids.len() > 1)
            .then(|| CrossDiffusion { range: range.unwrap_or(usual_range(subject)), bins })
    })])
})
.options(&["range", "bins"])
.needs(&[Need::NoShear]);

/// For each bin: the count of pairs, the products along and over all axes, and the six sums of e e.
const SUMS: usize = 9;
const HASIMOTO: f64 = 2.837297;

struct CrossDiffusion {
    range: f64,
    bins: usize,
}

/// The numbers of v v, such that the dot product of those of two vectors is the square of theirs.
fn outer(v: DVec3) -> [f64; 6] {
    let root = std::f64::consts::SQRT_2;
    [v.x * v.x, v.y * v.y, v.z * v.z, root * v.x * v.y, root * v.y * v.z, root * v.z * v.x]
}

impl CrossDiffusion {
    /// Along and across: Rotne and Prager's mobility in a periodic cube, as a mean over directions and over a bin's shell.
    /// Of the images there remain Hasimoto's constant, and a term in r^2 from the flow back.
    fn theory(&self, subject: &Subject, bin: usize) -> Option<[f64; 2]> {
        let (physics, a) = (subject.physics(), subject.kind().drag_radius());
        let (size, is_sphere) = (physics.domain.size, subject.kind().body.is_none() && physics.dpd().is_none());
        let is_cube = !physics.domain.has_surfaces() && size.max_element() < 1.001 * size.min_element();
        let [low, high] = [bin, bin + 1].map(|end| self.range * end as f64 / self.bins as f64 / a);
        let mean = |power: i32| match power {
            -3 => 3.0 * (high / low).ln() / (high.powi(3) - low.powi(3)),
            _ => {
                3.0 / f64::from(power + 3) * (high.powi(power + 3) - low.powi(power + 3)) / (high.powi(3) - low.powi(3))
            }
        };
        let (share, free) = (a / size.x, physics.kt / (6.0 * PI * physics.viscosity * a));
        let (images, back) = (4.0 * PI / 3.0 * share.powi(3) - HASIMOTO * share, 0.4 * PI * share.powi(3) * mean(2));
        let both = [1.5 * mean(-1) - mean(-3) + back, 0.75 * mean(-1) + 0.5 * mean(-3) + 2.0 * back];
        (is_cube && is_sphere && physics.kt > 0.0)
            .then(|| both.map(|own| if low > 1.999 { free * (own + images) } else { f64::NAN }))
    }
}

impl Measure for CrossDiffusion {
    fn sample(&self, _: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let now = sample.snapshot();
        if let Some(before) = memory.snapshots.pop() {
            let places = |numbers: &[f64]| numbers.chunks(6).map(DVec3::from_slice).collect::<Vec<_>>();
            let (before, mut neighbours) = (places(&before), Neighbours::default());
            let moves: Vec<DVec3> = places(&now).iter().zip(&before).map(|(now, before)| now - before).collect();
            let wrapped: Vec<DVec3> = before.iter().map(|&place| sample.domain.wrap(place).0).collect();
            neighbours.sort(sample.domain, &wrapped, self.range);
            let mut sums = vec![0.0; SUMS * self.bins];
            for (place, &own) in neighbours.order().iter().enumerate() {
                neighbours.around(place, |other, apart| {
                    let bin = ((apart.length() / self.range * self.bins as f64) as usize).min(self.bins - 1);
                    let (e, a, b) = (apart.normalize_or_zero(), moves[own as usize], moves[other]);
                    let terms = [1.0, a.dot(e) * b.dot(e), a.dot(b)].into_iter().chain(outer(e));
                    sums[SUMS * bin..].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
                });
            }
            sums.extend((moves.iter().sum::<DVec3>() / moves.len() as f64).to_array());
            memory.add(0, &sums);
        }
        memory.snapshots.push(now);
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let blocks = memory.series(0);
        let both = |means: Means, bin: usize| {
            let of = |sum: usize| means.of(SUMS * bin + sum) / means.of(SUMS * bin);
            let drift = DVec3::from([0, 1, 2].map(|axis| means.of(SUMS * self.bins + axis)));
            let along = of(1) - (3..).zip(outer(drift)).map(|(sum, part)| of(sum) * part).sum::<f64>();
            [along, 0.5 * (of(2) - drift.length_squared() - along)]
        };
        for (at, direction) in ["along", "across"].into_iter().enumerate() {
            let table = subject.table(
                &format!("cross_diffusion_{direction}"),
                &format!("Cross-diffusion {direction} the line between two"),
                ("distance", LENGTH, bin_centres(0.0, self.range, self.bins)),
                ("cross-diffusion", DIFFUSIVITY),
            );
            let theory: Option<Vec<f64>> = (0..self.bins).map(|bin| Some(self.theory(subject, bin)?[at])).collect();
            let table =
                table.with("D", |bin| blocks.estimate(|means| both(means, bin)[at]).scaled(0.5 / subject.interval));
            outcome
                .tables
                .push(Table { theory: theory.map(|values| ("Rotne and Prager, with images", values)), ..table });
        }
    }
}
