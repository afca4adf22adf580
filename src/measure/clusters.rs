//! Clusters within a group: objects are joined if any two of their blobs are within a gap of touching.

use glam::DVec3;
use jostle_base::neighbours::Neighbours;

use super::definition::{Definition, Maker, Scope};
use super::{Measure, Memory, Outcome, Sample, Subject};
use crate::case::units::*;
use crate::error::Result;

pub const CLUSTERS: Definition = Definition::new("clusters", |options, _| {
    let gap = options.read("gap", |entry| entry.not_negative(LENGTH))?;
    Ok(vec![Maker::of(Scope::Objects, move |subject, is_named| {
        (is_named && !subject.kind().is_fixed).then_some(Clusters { gap })
    })])
})
.options(&["gap"]);

const SIZES_SERIES: usize = 1;

struct Clusters {
    /// By default a blob's radius.
    gap: Option<f64>,
}

fn root(parents: &mut [usize], mut of: usize) -> usize {
    while parents[of] != of {
        (parents[of], of) = (parents[parents[of]], parents[of]);
    }
    of
}

/// Sizes are binned as 1, 2-3, 4-7, ...
fn bins(subject: &Subject) -> usize {
    subject.kind().ids.len().ilog2() as usize + 1
}

impl Measure for Clusters {
    fn keeps_history(&self) -> bool {
        true
    }

    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (domain, kind, count) = (sample.domain, subject.kind(), sample.objects.len());
        let blobs = sample.objects.iter().flat_map(|object| {
            kind.blobs().iter().map(|&blob| domain.wrap(object.position + object.orientation * blob).0)
        });
        let mut neighbours = Neighbours::default();
        neighbours.sort(domain, &blobs.collect::<Vec<DVec3>>(), 2.0 * kind.radius + self.gap.unwrap_or(kind.radius));
        let mut parents: Vec<usize> = (0..count).collect();
        for (place, &blob) in neighbours.order().iter().enumerate() {
            neighbours.around(place, |other, _| {
                let [a, b] = [blob as usize, other].map(|blob| root(&mut parents, blob / kind.blobs().len()));
                parents[a.max(b)] = a.min(b);
            });
        }
        let mut sizes = vec![0usize; count];
        (0..count).for_each(|object| sizes[root(&mut parents, object)] += 1);
        let mut shares = vec![0.0; bins(subject)];
        sizes
            .iter()
            .filter(|&&size| size > 0)
            .for_each(|&size| shares[size.ilog2() as usize] += size as f64 / count as f64);
        let mean = sizes.iter().map(|&size| (size as f64).powi(2)).sum::<f64>() / count as f64;
        memory.add_to_history(sample.time, &[mean, sizes.into_iter().max().unwrap_or(0) as f64]);
        memory.add(SIZES_SERIES, &shares);
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        outcome.scalars.push(subject.scalar("cluster_size", memory.series(0).mean(0), NUMBER));
        outcome.scalars.push(subject.scalar("largest_cluster", memory.series(0).mean(1), NUMBER));
        let table = subject.table("clusters", "Clusters", memory.history_times(), ("objects in a cluster", NUMBER));
        outcome
            .tables
            .push(table.with("mean", |row| memory.history_at(row, 0)).with("largest", |row| memory.history_at(row, 1)));
        let sizes =
            ("size (bins of a factor 2)", NUMBER, (0..bins(subject)).map(|bin| 2f64.powi(bin as i32)).collect());
        let table = subject.table("cluster_sizes", "Cluster sizes", sizes, ("share of the objects", NUMBER));
        outcome.tables.push(table.with("share", |bin| memory.series(SIZES_SERIES).mean(bin)));
    }
}
