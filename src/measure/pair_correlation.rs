//! g(r) within a group: in space in a periodic box, and projected on the periodic axes otherwise.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::neighbours::Neighbours;
use jostle_base::threads::CHUNK;
use rayon::prelude::*;

use super::definition::{Definition, Maker, Need, Options, Scope, read_bins};
use super::{Measure, Memory, Outcome, Sample, Subject, Table, bin_centres};
use crate::case::units::*;
use crate::error::Result;

pub const PAIR_CORRELATION: Definition = Definition::new("pair_correlation", |options, domain| {
    let (range, bins) = (read_range(options, domain)?, read_bins(options)?.unwrap_or(100));
    Ok(vec![Maker::of(Scope::Objects, move |subject, is_named| {
        is_named.then(|| PairCorrelation { range: range.unwrap_or(usual_range(subject)), bins })
    })])
})
.options(&["range", "bins"])
.needs(&[Need::PeriodicWithoutSolids]);

struct PairCorrelation {
    range: f64,
    bins: usize,
}

pub fn read_range(options: &Options, domain: &Domain) -> Result<Option<f64>> {
    options.read("range", |entry| match entry.positive(LENGTH)? {
        range if range > 1.000_001 * domain.half_period() => {
            Err(entry.error("this is more than half of the box's shortest periodic side"))
        }
        range => Ok(range),
    })
}

pub fn usual_range(subject: &Subject) -> f64 {
    subject.physics().domain.half_period().min(10.0 * subject.kind().drag_radius())
}

impl Measure for PairCorrelation {
    fn sample(&self, subject: &Subject, &Sample { objects, domain, .. }: &Sample, memory: &mut Memory) -> Result<()> {
        let kept: DVec3 = subject.free_axes().into_iter().map(|axis| DVec3::AXES[axis]).sum();
        let mut neighbours = Neighbours::default();
        neighbours.sort(domain, &objects.iter().map(|object| object.position * kept).collect::<Vec<_>>(), self.range);
        // Whole numbers add exactly, so the order of the threads does not matter.
        let empty = || vec![0.0; self.bins];
        let counts = (0..objects.len()).into_par_iter().with_min_len(CHUNK).fold(empty, |mut counts, place| {
            neighbours.around(place, |_, apart| {
                counts[((apart.length() / self.range * self.bins as f64) as usize).min(self.bins - 1)] += 1.0
            });
            counts
        });
        memory.add(0, &counts.reduce(empty, |a, b| a.iter().zip(b).map(|(a, b)| a + b).collect()));
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (axes, count, counts) = (subject.free_axes(), subject.kind().ids.len() as f64, memory.series(0));
        let room: f64 = axes.iter().map(|&axis| subject.physics().domain.size[axis]).product();
        let within = |bin: usize| {
            let r = self.range * bin as f64 / self.bins as f64;
            [0.0, 2.0 * r, PI * r * r, 4.0 / 3.0 * PI * r.powi(3)][axes.len()]
        };
        let title = ["", "Axial pair correlation", "In-plane pair correlation", "Pair correlation"][axes.len()];
        let table = subject.table(
            "pair_correlation",
            title,
            ("r", LENGTH, bin_centres(0.0, self.range, self.bins)),
            ("g(r)", NUMBER),
        );
        let table = table
            .with("g", |bin| counts.mean(bin).scaled(room / (count * (count - 1.0) * (within(bin + 1) - within(bin)))));
        outcome.tables.push(Table { theory: Some(("ideal gas", vec![1.0; self.bins])), ..table });
    }
}
