//! How straight the chains of a polymer with bending are.

use std::f64::consts::PI;

use glam::DVec3;

use super::definition::{Definition, Maker, Need, Scope};
use super::{Measure, Memory, Outcome, Sample, Subject, Table};
use crate::case::units::*;
use crate::error::Result;

pub const FILAMENTS: Definition = Definition::new("filaments", |_, _| {
    Ok(vec![Maker::of(Scope::Objects, |subject, is_named| {
        let polymer = subject.polymer().filter(|_| subject.is_whole())?;
        (is_named || subject.setup.case.polymers[polymer].bending.is_some()).then_some(Filaments(polymer))
    })])
})
.needs(&[Need::Polymers]);

/// Bonds are correlated up to so many apart, and a size is that of about so many beads.
const MOST_APART: usize = 32;
const MOST_BEADS: usize = 200;
/// After the size and the bond's length.
const FIRST_COSINE: usize = 2;

/// Of the polymer with this index.
struct Filaments(usize);

impl Filaments {
    fn separations(&self, subject: &Subject) -> std::ops::Range<usize> {
        1..(subject.setup.case.polymers[self.0].length() - 1).min(MOST_APART + 1)
    }
}

impl Measure for Filaments {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let chains = &subject.physics().interactions.chains[self.0];
        let mut sums = vec![0.0; FIRST_COSINE + self.separations(subject).len()];
        for points in chains.each().map(|chain| sample.beads(chain)) {
            let bonds: Vec<DVec3> = points.windows(2).map(|pair| pair[1] - pair[0]).collect();
            let some = || points.iter().step_by(points.len().div_ceil(MOST_BEADS)).chain(points.last());
            sums[0] += some().flat_map(|a| some().map(|b| a.distance_squared(*b))).fold(0.0, f64::max).sqrt();
            sums[1] += bonds.iter().map(|bond| bond.length()).sum::<f64>() / bonds.len() as f64;
            let ways: Vec<DVec3> = bonds.iter().map(|bond| bond.normalize_or_zero()).collect();
            for (sum, apart) in sums[FIRST_COSINE..].iter_mut().zip(self.separations(subject)) {
                *sum +=
                    ways.iter().zip(&ways[apart..]).map(|(a, b)| a.dot(*b)).sum::<f64>() / (ways.len() - apart) as f64;
            }
        }
        sums.iter_mut().for_each(|sum| *sum /= chains.each().len() as f64);
        memory.add(0, &sums);
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (means, kt) = (memory.series(0), subject.physics().kt_of(subject.kind()));
        outcome.scalars.push(subject.whole_scalar("apparent_size", means.mean(0), LENGTH));
        if self.separations(subject).is_empty() {
            return;
        }
        let persistence = means.estimate(|means| -means.of(1) / means.of(FIRST_COSINE).ln());
        outcome.scalars.push(subject.whole_scalar("persistence_length", persistence, LENGTH));
        let x = (
            "distance along it",
            LENGTH,
            self.separations(subject).map(|apart| apart as f64 * means.mean(1).value).collect(),
        );
        let table = subject.whole_table("bond_correlation", "Correlation of the bonds", x, ("mean cosine", NUMBER));
        let bending = subject.setup.case.polymers[self.0]
            .bending
            .filter(|bending| bending.angle == PI && bending.stiffness > 2.0 * kt);
        let theory = bending.filter(|_| kt > 0.0).map(|bending| {
            (
                "at equilibrium",
                self.separations(subject).map(|apart| (-0.5 * apart as f64 * kt / bending.stiffness).exp()).collect(),
            )
        });
        outcome.tables.push(Table { theory, ..table.with("cosine", |row| means.mean(FIRST_COSINE + row)) });
    }
}
