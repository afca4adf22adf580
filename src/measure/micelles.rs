//! Micelles: chains whose core beads lie together. Their sizes and shapes, and how those depend on their speed.

use glam::{DMat3, DVec3};
use jostle_base::domain::Domain;
use jostle_base::neighbours::Neighbours;
use jostle_matter::objects::outer;

use super::definition::{Definition, Maker, Need, Options, Scope};
use super::{Estimate, Measure, Memory, Outcome, Sample, Subject, bin_centres};
use crate::case::bead_types;
use crate::case::reader::Table;
use crate::case::units::*;
use crate::error::Result;
use crate::run::advice;

pub const MICELLES: Definition =
    Definition::new("micelles", read).options(&["core", "range", "least"]).needs(&[Need::Polymers]);

const FEWEST_IN_A_MICELLE: u64 = 5;
/// Sizes are binned as 1, 2-3, 4-7, ...
const SIZE_BINS: usize = 14;
const SPEED_BINS: usize = 6;
const SIZE_SERIES: usize = 1;
const SPEED_SERIES: usize = 2;
/// For each bin of speed: its chains, and their sums of size, length and anisotropy.
const SUMS: usize = 4;
const SHAPES: [(&str, &str, Dimension); 3] = [
    ("micelle_size", "chains", NUMBER),
    ("micelle_length", "length", LENGTH),
    ("micelle_anisotropy", "anisotropy", NUMBER),
];

struct Micelles {
    /// Within which two beads of the core are joined.
    range: f64,
    /// The fewest chains in one.
    least: usize,
    /// Of the core's beads in each chain.
    beads: usize,
    /// That of the last bin of speed, which also takes all faster ones. Zero in a fluid at rest.
    top_speed: f64,
}

/// The largest eigenvalue of a gyration tensor, and its anisotropy: 0 for a sphere and 1 for a line.
fn shape(gyration: DMat3) -> [f64; 2] {
    let mean = (gyration.x_axis.x + gyration.y_axis.y + gyration.z_axis.z) / 3.0;
    let uneven = gyration - DMat3::IDENTITY * mean;
    let spread = (uneven.to_cols_array().iter().map(|part| part * part).sum::<f64>() / 6.0).sqrt();
    let angle = (0.5 * uneven.determinant() / spread.powi(3)).clamp(-1.0, 1.0).acos() / 3.0;
    if spread > 0.0 { [mean + 2.0 * spread * angle.cos(), (spread / mean).powi(2)] } else { [mean, 0.0] }
}

fn read(options: &Options, _: &Domain) -> Result<Vec<Maker>> {
    let types = bead_types(&Table(options.0.reader.root()))?;
    let choices: Vec<(&str, &String)> = types.iter().map(|name| (name.as_str(), name)).collect();
    if choices.is_empty() {
        options.refuse(&["core"], "where no polymer has a `sequence`")?;
    }
    let core = options.read("core", |entry| entry.choice(&choices).cloned())?;
    let range = options.read("range", |entry| entry.positive(LENGTH))?;
    let least = options.read("least", |entry| entry.whole(2, 1_000_000))?.unwrap_or(FEWEST_IN_A_MICELLE) as usize;
    Ok(vec![Maker::of(Scope::Objects, move |subject, is_named| {
        let types = &subject.setup.case.polymers[subject.polymer()?].types;
        let is_usual = subject.physics().dpd().is_some() && types.len() > 1;
        Micelles::new(subject, core.as_deref(), range, least).filter(|_| is_named || is_usual)
    })])
}

impl Micelles {
    /// For the group of a polymer's `core`, the type of bead that holds them together: by default its last.
    fn new(subject: &Subject, core: Option<&str>, range: Option<f64>, least: usize) -> Option<Self> {
        let (polymer, physics) = (&subject.setup.case.polymers[subject.polymer()?], subject.physics());
        let core =
            core.map_or(Some(polymer.groups.len() - 1), |core| polymer.types.iter().position(|name| name == core))?;
        let inlet =
            physics.dpd().and_then(|physics| physics.scheme.inlet).map_or(0.0, |inlet| 3.0 * inlet.velocity.length());
        (subject.group == polymer.groups.start + core).then(|| Self {
            range: range.unwrap_or(physics.dpd().map_or(3.0 * subject.kind().radius, |physics| physics.scheme.cutoff)),
            least,
            beads: subject.kind().ids.len() / polymer.count,
            top_speed: if physics.inertia.is_some() && !subject.is_replayed {
                inlet.max(advice::flow_speed(subject.setup))
            } else {
                0.0
            },
        })
    }

    /// Each cluster's beads, with their offsets from its first.
    fn clusters(&self, sample: &Sample) -> Vec<Vec<(usize, DVec3)>> {
        let (points, mut neighbours): (Vec<DVec3>, _) =
            (sample.objects.iter().map(|bead| bead.position).collect(), Neighbours::default());
        neighbours.sort(sample.domain, &points, self.range);
        let (mut is_taken, mut clusters) = (vec![false; points.len()], Vec::new());
        for first in 0..points.len() {
            let (mut cluster, mut done) = (Vec::new(), 0);
            let mut take = |cluster: &mut Vec<_>, bead: usize, offset: DVec3| {
                cluster.extend((!std::mem::replace(&mut is_taken[bead], true)).then_some((bead, offset)));
            };
            take(&mut cluster, first, DVec3::ZERO);
            while let Some(&(bead, offset)) = cluster.get(done) {
                neighbours.near(points[bead], |other, apart| take(&mut cluster, other, offset - apart));
                // A chain's own beads follow one another in their group.
                for other in (0..self.beads).map(|at| bead - bead % self.beads + at) {
                    let apart =
                        sample.objects[other].unwrapped(sample.domain) - sample.objects[bead].unwrapped(sample.domain);
                    take(&mut cluster, other, offset + apart);
                }
                done += 1;
            }
            clusters.extend((done > 0).then_some(cluster));
        }
        clusters
    }
}

impl Measure for Micelles {
    fn keeps_history(&self) -> bool {
        true
    }

    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (ids, velocities) = (
            &subject.kind().ids,
            if self.top_speed > 0.0 { sample.ask(|model| model.velocities())? } else { Vec::new() },
        );
        let (mut sizes, mut sums, mut count) = ([0.0; SIZE_BINS], [[0.0; SUMS]; SPEED_BINS], 0.0);
        for cluster in self.clusters(sample) {
            let (chains, beads) = (cluster.len() / self.beads, cluster.len() as f64);
            sizes[(chains.ilog2() as usize).min(SIZE_BINS - 1)] += beads / ids.len() as f64;
            if chains >= self.least {
                let centre = cluster.iter().map(|bead| bead.1).sum::<DVec3>() / beads;
                let [largest, anisotropy] =
                    shape(cluster.iter().map(|bead| outer(bead.1 - centre, bead.1 - centre)).sum::<DMat3>() / beads);
                let speed =
                    cluster.iter().filter_map(|bead| velocities.get(ids.start + bead.0)).sum::<DVec3>().length()
                        / beads;
                let bin = &mut sums[((speed / self.top_speed * SPEED_BINS as f64) as usize).min(SPEED_BINS - 1)];
                // The length of the even ellipsoid with these moments.
                let values = [1.0, chains as f64, (20.0 * largest).sqrt(), anisotropy];
                bin.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * chains as f64);
                count += 1.0;
            }
        }
        let total = |part: usize| sums.iter().map(|bin| bin[part]).sum::<f64>();
        memory.add_to_history(sample.time, &[total(0), total(1), total(2), total(3), count]);
        memory.add(SIZE_SERIES, &sizes);
        memory.add(SPEED_SERIES, sums.as_flattened());
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (totals, by_speed, chains) =
            (memory.series(0), memory.series(SPEED_SERIES), (subject.kind().ids.len() / self.beads) as f64);
        outcome.scalars.push(subject.whole_scalar("micelles", totals.mean(SUMS), NUMBER));
        outcome.scalars.push(subject.whole_scalar("micellar_share", totals.mean(0).scaled(chains.recip()), NUMBER));
        for (part, (name, label, dimension)) in (1..).zip(SHAPES) {
            outcome.scalars.push(subject.whole_scalar(
                name,
                totals.estimate(|means| means.of(part) / means.of(0)),
                dimension,
            ));
            if self.top_speed > 0.0 {
                let speeds = ("speed", VELOCITY, bin_centres(0.0, self.top_speed, SPEED_BINS));
                let table = subject.whole_table(
                    &format!("{name}_by_speed"),
                    &format!("Micelles' {label} by their speed"),
                    speeds,
                    (label, dimension),
                );
                outcome.tables.push(
                    table.with(label, |bin| {
                        by_speed.estimate(|means| means.of(SUMS * bin + part) / means.of(SUMS * bin))
                    }),
                );
            }
        }
        let growth =
            subject.whole_table("micelle_growth", "Size of the micelles", memory.history_times(), ("chains", NUMBER));
        let size =
            |row: usize| Estimate::without_error(memory.history_at(row, 1).value / memory.history_at(row, 0).value);
        outcome.tables.push(growth.with("chains", size));
        let bins = (chains.log2() as usize + 1).min(SIZE_BINS);
        let sizes = ("chains (bins of a factor 2)", NUMBER, (0..bins).map(|bin| 2f64.powi(bin as i32)).collect());
        let table =
            subject.whole_table("micelle_sizes", "Sizes of the clusters", sizes, ("share of the chains", NUMBER));
        outcome.tables.push(table.with("share", |bin| memory.series(SIZE_SERIES).mean(bin)));
    }
}
