//! Where in a tube particles, bodies or the centres of chains are: how far from its axis, and how many by its wall.

use glam::DVec3;
use jostle_base::tube::Tube;

use super::definition::{Definition, Maker, Need, Scope, read_bins};
use super::{Measure, Memory, Outcome, Sample, Subject, Table, bin_centres};
use crate::case::units::*;
use crate::error::Result;

pub const RADIAL: Definition = Definition::new("radial", |options, _| {
    let (bins, layer) = (read_bins(options)?, options.read("layer", |entry| entry.positive(LENGTH))?);
    Ok(vec![Maker::of(Scope::Objects, move |subject, is_named| {
        Some(Radial::new(subject, carrying_tube(subject, is_named)?, bins, layer))
    })])
})
.options(&["bins", "layer"])
.needs(&[Need::Tube]);

const USUAL_BINS: usize = 20;
/// Of the radius: about the cell-free layer of a small vessel.
const USUAL_LAYER: f64 = 0.2;
const SHARE_SERIES: usize = 1;

struct Radial {
    tube: Tube,
    radius: f64,
    bins: usize,
    layer: f64,
}

/// The tube, if what it carries is to be measured: that is usual among cells.
pub fn carrying_tube(subject: &Subject, is_named: bool) -> Option<Tube> {
    let physics = subject.physics();
    let is_wanted = subject.is_whole() && !subject.kind().is_fixed && (is_named || !physics.cells.is_empty());
    if is_wanted { Tube::of(&physics.domain) } else { None }
}

impl Radial {
    fn new(subject: &Subject, tube: Tube, bins: Option<usize>, layer: Option<f64>) -> Self {
        let radius = tube.radius(&subject.physics().domain);
        Self { tube, radius, bins: bins.unwrap_or(USUAL_BINS), layer: layer.unwrap_or(USUAL_LAYER * radius) }
    }

    /// If they filled the tube evenly up to their radius from its wall: their mean distance from the axis, and their
    /// share in the layer.
    fn if_uniform(&self, subject: &Subject) -> [f64; 2] {
        let reached = (self.radius - subject.kind().drag_radius()).max(0.0);
        [2.0 / 3.0 * reached, 1.0 - ((self.radius - self.layer).clamp(0.0, reached) / reached).powi(2)]
    }
}

impl Measure for Radial {
    fn keeps_history(&self) -> bool {
        true
    }

    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (centres, domain): (Vec<DVec3>, _) = (sample.centres(subject), sample.domain);
        let (share, mut means, mut shares) = (1.0 / centres.len() as f64, [0.0; 2], vec![0.0; self.bins]);
        for centre in centres {
            let distance = self.tube.off_axis(domain, centre);
            means[0] += share * distance;
            means[1] += share * f64::from(domain.clearance(domain.wrap(centre).0) < self.layer);
            shares[((distance / self.radius * self.bins as f64) as usize).min(self.bins - 1)] += share;
        }
        memory.add_to_history(sample.time, &means);
        memory.add(SHARE_SERIES, &shares);
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (means, shares, uniform) = (memory.series(0), memory.series(SHARE_SERIES), self.if_uniform(subject));
        let layer = subject.setup.case.units.show(self.layer, LENGTH);
        let parts = [
            ("radial_position", "Mean radial position".into(), ("distance from the axis", LENGTH)),
            ("layer_fraction", format!("Share within {layer} of the wall"), ("share", NUMBER)),
        ];
        for (at, (name, title, y)) in parts.into_iter().enumerate() {
            outcome.scalars.push(subject.whole_scalar(name, means.mean(at), y.1));
            let table = subject.whole_table(name, &title, memory.history_times(), y);
            let theory = Some(("spread evenly", vec![uniform[at]; memory.samples]));
            outcome.tables.push(Table { theory, ..table.with(name, |row| memory.history_at(row, at)) });
        }
        let x = ("distance from the axis", LENGTH, bin_centres(0.0, self.radius, self.bins));
        let table =
            subject.whole_table("radial_distribution", "Radial distribution", x, ("density over its mean", NUMBER));
        let per_ring = |bin: usize| (self.bins * self.bins) as f64 / (2 * bin + 1) as f64;
        outcome.tables.push(table.with("density", |bin| shares.mean(bin).scaled(per_ring(bin))));
    }
}
