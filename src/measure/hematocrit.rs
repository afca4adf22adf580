//! How much of a vessel and of its flow the cells take, and where in it they are.

use std::sync::OnceLock;

use glam::DVec3;
use jostle_base::domain::Side;
use jostle_base::tube::Tube;
use jostle_matter::cells::inside::spans;
use rayon::prelude::*;

use super::definition::{Definition, Maker, Need, Scope};
use super::{Estimate, Measure, Memory, Outcome, Sample, Subject, cells, node_position};
use crate::case::units::*;
use crate::error::Result;
use crate::run::{Setup, bare};

pub const HEMATOCRIT: Definition = Definition::new("hematocrit", |_, _| {
    Ok(vec![Maker::of(Scope::Cells, |subject, is_named| {
        let physics = subject.physics();
        (is_named || (physics.domain.holds_fluid() && !physics.driving.body_force.is_zero())).then(Hematocrit::default)
    })])
})
.needs(&[Need::Cells]);

const NO_BIN: u16 = u16::MAX;
/// In spacings.
const BIN_WIDTH: f64 = 0.5;
/// Series 0 is the cells' volume, and the profiles follow this one.
const FLUX_SERIES: usize = 1;

/// The nodes of the grid, sorted by some distance.
struct Shells {
    bins: Vec<u16>,
    /// Of each bin that has nodes: its number, its nodes and their mean distance.
    filled: Vec<(usize, f64, f64)>,
}

/// By the distance from the wall, and from the axis if the vessel is a tube.
#[derive(Default)]
struct Hematocrit(OnceLock<[Option<Shells>; 2]>);

impl Shells {
    fn new(setup: &Setup, distance: impl Fn(DVec3) -> f64 + Sync) -> Self {
        let (domain, [nx, ny, nz], spacing) = (&setup.case.domain, setup.physics.cells(), setup.physics.spacing());
        let in_fluid = |point: DVec3| {
            if domain.is_solid_at(point) { f32::NAN } else { (distance(point) / spacing.min_element()) as f32 }
        };
        let distances: Vec<f32> =
            (0..nx * ny * nz).into_par_iter().map(node_position(&setup.physics)).map(in_fluid).collect();
        let bin =
            |distance: f32| if distance.is_nan() { NO_BIN } else { (f64::from(distance) / BIN_WIDTH + 1e-3) as u16 };
        let mut sums = vec![(0.0, 0.0); usize::from(NO_BIN) + 1];
        for &distance in &distances {
            let sum = &mut sums[usize::from(bin(distance))];
            *sum = (sum.0 + 1.0, sum.1 + f64::from(distance) * spacing.min_element());
        }
        let filled = sums[..NO_BIN.into()]
            .iter()
            .enumerate()
            .filter(|sum| sum.1.0 > 0.0)
            .map(|(bin, &(nodes, sum))| (bin, nodes, sum / nodes));
        Self { filled: filled.collect(), bins: distances.into_iter().map(bin).collect() }
    }
}

impl Hematocrit {
    fn shells(&self, setup: &Setup) -> &[Option<Shells>; 2] {
        let domain = &setup.case.domain;
        // A free-slip face is a plane of symmetry, and no wall of the vessel.
        let from_wall = |point: DVec3| {
            let walls = domain.walls().filter(|wall| domain.sides[wall.axis][wall.end] == Side::NoSlip);
            let solid = domain.nearest_solid(point, f64::INFINITY).map_or(f64::INFINITY, |solid| solid.1.distance);
            walls.map(|wall| wall.distance(point)).fold(solid, f64::min)
        };
        self.0.get_or_init(|| {
            let round = |tube: Tube| Shells::new(setup, |point| tube.off_axis(domain, point));
            [domain.holds_fluid().then(|| Shells::new(setup, from_wall)), Tube::of(domain).map(round)]
        })
    }
}

impl Measure for Hematocrit {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (kind, physics) = (&subject.cells().kind, subject.physics());
        let volume: f64 = sample.moments(kind).iter().map(|cell| cell.volume).sum();
        memory.add(0, &[volume]);
        let force = bare::driving_force(physics).filter(|_| !subject.is_replayed);
        if let Some((force, velocity)) = force.zip(cells::velocity(subject, sample, memory)) {
            let flow = sample.ask_of_flow(|model| model.mean_flow())?.0.velocity;
            memory.add(FLUX_SERIES, &[volume * velocity.dot(force), physics.domain.volume() * flow.dot(force)]);
        }
        let nodes @ [nx, ny, _] = physics.cells();
        let inside: Vec<_> =
            kind.each().flat_map(|cell| spans(cell, sample.domain, nodes, sample.vertices())).collect();
        for (series, shells) in (FLUX_SERIES + 1..).zip(self.shells(subject.setup)) {
            let Some(shells) = shells else { continue };
            let mut counts = vec![0.0; usize::from(NO_BIN) + 1];
            for span in &inside {
                let row = &shells.bins[nx * (span.y as usize + ny * span.z as usize)..];
                row[span.start as usize..span.end as usize].iter().for_each(|&bin| counts[usize::from(bin)] += 1.0);
            }
            memory.add(series, &shells.filled.iter().map(|&(bin, nodes, _)| counts[bin] / nodes).collect::<Vec<f64>>());
        }
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (setup, domain) = (subject.setup, &subject.setup.case.domain);
        // It hardly changes, and so has no scatter to speak of.
        let whole = Estimate::without_error(memory.series(0).mean(0).value / domain.fluid_volume());
        outcome.scalars.push(subject.scalar("tube_hematocrit", whole, NUMBER));
        if bare::driving_force(subject.physics()).is_some() {
            outcome.scalars.push(subject.scalar(
                "discharge_hematocrit",
                memory.series(FLUX_SERIES).estimate(|means| means.of(0) / means.of(1)),
                NUMBER,
            ));
        }
        let distances = |at: usize| -> Vec<f64> {
            let shells = (memory.samples > 0).then(|| self.shells(setup)[at].as_ref()).flatten();
            shells.iter().flat_map(|shells| &shells.filled).map(|bin| bin.2).collect()
        };
        let profiles = [
            (domain.holds_fluid(), "hematocrit_profile", "Hematocrit", "distance from the wall"),
            (Tube::of(domain).is_some(), "radial_hematocrit", "Radial hematocrit", "distance from the axis"),
        ];
        for (at, (_, name, title, x_name)) in profiles.into_iter().enumerate().filter(|profile| profile.1.0) {
            let (table, blocks) = (
                subject.table(name, title, (x_name, LENGTH, distances(at)), ("hematocrit", NUMBER)),
                memory.series(FLUX_SERIES + 1 + at),
            );
            outcome.tables.push(table.with("hematocrit", |row| blocks.mean(row)));
        }
        if domain.holds_fluid() {
            let (distances, half) = (distances(0), 0.5 * whole.value);
            let layer = memory.series(FLUX_SERIES + 1).estimate(|means| {
                let Some(row) = (0..distances.len()).find(|&row| means.of(row) >= half) else { return f64::NAN };
                let (from, below) = row.checked_sub(1).map_or((0.0, 0.0), |row| (distances[row], means.of(row)));
                from + (distances[row] - from) * (half - below) / (means.of(row) - below)
            });
            outcome.scalars.push(subject.scalar("cell_free_layer", layer, LENGTH));
        }
    }
}
