//! g(r) within a group: in space in a periodic box, and projected on the periodic axes otherwise.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::neighbours::Neighbours;
use jostle_base::threads::CHUNK;
use rayon::prelude::*;

use super::{Measure, Memory, Outcome, Sample, Subject, Table, bin_centres};
use crate::case::units::*;
use crate::error::Result;

pub struct PairCorrelation {
    range: f64,
    bins: usize,
}

impl PairCorrelation {
    pub fn new(subject: &Subject, range: Option<f64>, bins: Option<usize>) -> Self {
        let usual = subject.physics().domain.half_period().min(10.0 * subject.kind().drag_radius());
        Self { range: range.unwrap_or(usual), bins: bins.unwrap_or(100) }
    }
}

impl Measure for PairCorrelation {
    fn name(&self) -> &'static str {
        "pair_correlation"
    }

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
