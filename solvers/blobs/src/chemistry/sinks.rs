//! A sparse approximate inverse of the sinks' matrix J A^-1 S + resistance, to precondition it.
//!
//! The sinks are put in a random order. Each solves a small model system on itself and its nearest predecessors;
//! scaled, that is one row of W, and the inverse is about W^T W (Vecchia 1988; Kolotilina and Yeremin 1993). Early sinks
//! have far predecessors, so W sees every scale.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::domain::{Domain, Wall};
use jostle_base::neighbours::Neighbours;
use jostle_base::noise::{Noise, Stream};
use rayon::prelude::*;

const PREDECESSORS: usize = 24;
const WIDTH: usize = PREDECESSORS + 1;
/// Below this many sinks, predecessors are searched among all.
const FEW: usize = 96;

/// The concentration round a Gaussian source.
pub(super) struct Model<'a> {
    pub domain: &'a Domain,
    pub radius: f64,
    pub diffusivity: f64,
    /// The inverse of the length over which decay or a short time step screens a source.
    pub screening: f64,
    /// Each wall, and the sign of an image in it.
    pub walls: Vec<(Wall, f64)>,
}

impl Model<'_> {
    /// In units of 1/(4 pi chi a).
    fn green(&self, distance: f64) -> f64 {
        let r = (distance / self.radius).max(1e-6);
        let smoothed = if r > 4.0 { 1.0 } else { libm::erf(0.5 * PI.sqrt() * r) } / r;
        if self.screening == 0.0 {
            smoothed
        } else {
            smoothed * (-self.screening * distance).exp() / (1.0 + self.screening * self.radius)
        }
    }

    /// One row of W, for sinks at `points`; the last is the row's own.
    fn row(&self, points: &[DVec3], resistances: &[f64]) -> [f64; WIDTH] {
        let (count, unit) = (points.len(), 4.0 * PI * self.diffusivity * self.radius);
        let wall = self
            .walls
            .iter()
            .min_by(|a, b| a.0.distance(points[count - 1]).total_cmp(&b.0.distance(points[count - 1])));
        let mut lower = [[0.0; WIDTH]; WIDTH];
        for (i, j) in (0..count).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let image = wall.map_or(0.0, |(wall, sign)| {
                sign * self.green(points[i].distance(points[j] - 2.0 * wall.distance(points[j]) * wall.normal()))
            });
            let own = if i == j { resistances[i] * unit + 1e-3 } else { 0.0 };
            let rest = self.green(points[i].distance(points[j])) + image + own
                - (0..j).map(|k| lower[i][k] * lower[j][k]).sum::<f64>();
            lower[i][j] = if i == j { rest.max(1e-4).sqrt() } else { rest / lower[j][j] };
        }
        // The last row of the factor's inverse.
        let mut row = [0.0; WIDTH];
        for i in (0..count).rev() {
            row[i] = (f64::from(i == count - 1) * unit.sqrt()
                - (i + 1..count).map(|k| lower[k][i] * row[k]).sum::<f64>())
                / lower[i][i];
        }
        row
    }
}

#[derive(Debug, Default)]
pub(super) struct SparseInverse {
    /// Each row's sinks and weights. Unused places have weight zero.
    rows: Vec<([u32; WIDTH], [f64; WIDTH])>,
    /// Two sinks that are closest to each other for their resistance, and the resistance between them in units of one
    /// sink's own.
    pub closest: Option<([usize; 2], f64)>,
}

impl SparseInverse {
    pub fn new(model: &Model, points: &[DVec3], resistances: &[f64]) -> Self {
        let noise = Noise::new(0, Stream::Sampling, 0);
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_by_cached_key(|&sink| noise.uniforms([sink as u32, 0])[0].to_bits());
        let shuffled: Vec<DVec3> = order.iter().map(|&sink| points[sink]).collect();
        let row = |rank: usize, mut near: Vec<(usize, DVec3)>| {
            near.sort_unstable_by(|a, b| a.1.length_squared().total_cmp(&b.1.length_squared()).then(a.0.cmp(&b.0)));
            near.truncate(PREDECESSORS);
            let gap = |&(other, apart): &(usize, DVec3)| {
                let between = (resistances[order[rank]] + resistances[order[other]])
                    * 4.0
                    * PI
                    * model.diffusivity
                    * model.radius;
                ([order[other], order[rank]], between + apart.length_squared() / model.radius.powi(2))
            };
            let closest = near.first().map(gap);
            near.push((rank, DVec3::ZERO));
            let (at, resistances): (Vec<DVec3>, Vec<f64>) =
                near.iter().map(|&(other, apart)| (shuffled[rank] - apart, resistances[order[other]])).unzip();
            let sinks = std::array::from_fn(|place| near.get(place).map_or(0, |&(other, _)| order[other] as u32));
            ((sinks, model.row(&at, &resistances)), closest)
        };

        let (mut rows, mut end, mut neighbours) = (Vec::new(), points.len(), Neighbours::default());
        let mut cutoff = 8.0 * model.radius;
        while end > FEW {
            cutoff = sort_for_enough(&mut neighbours, model.domain, &shuffled[..end], cutoff);
            let late = neighbours.order().par_iter().enumerate().filter(|(_, rank)| **rank as usize >= end / 2);
            rows.par_extend(late.map(|(place, &rank)| {
                let mut near = Vec::with_capacity(4 * WIDTH);
                neighbours.around(place, |other, apart| near.extend((other < rank as usize).then_some((other, apart))));
                row(rank as usize, near)
            }));
            (end, cutoff) = (end / 2, 1.3 * cutoff);
        }
        let all_before = |rank: usize| {
            (0..rank).map(|other| (other, model.domain.shortest(shuffled[rank] - shuffled[other]))).collect()
        };
        rows.par_extend((0..end).into_par_iter().with_min_len(16).map(|rank| row(rank, all_before(rank))));
        let closest = rows.iter().filter_map(|row| row.1).min_by(|a, b| a.1.total_cmp(&b.1));
        Self { rows: rows.into_iter().map(|row| row.0).collect(), closest }
    }

    /// Adds W^T W `residual` to `out`.
    pub fn add_to(&self, residual: &[f64], out: &mut [f64]) {
        for (sinks, weights) in &self.rows {
            let product: f64 = sinks.iter().zip(weights).map(|(&sink, weight)| weight * residual[sink as usize]).sum();
            sinks.iter().zip(weights).for_each(|(&sink, weight)| out[sink as usize] += weight * product);
        }
    }
}

/// Sorts the points with a cut-off, found from a first `guess`, within which each has enough others. Returns it.
fn sort_for_enough(neighbours: &mut Neighbours, domain: &Domain, points: &[DVec3], guess: f64) -> f64 {
    const PROBES: usize = 32;
    const WANTED: f64 = 2.3 * PREDECESSORS as f64;
    let longest = domain.half_period();
    let mut cutoff = guess.min(longest);
    for attempt in 0.. {
        neighbours.sort(domain, points, cutoff);
        let mut found = 1.0;
        (0..PROBES)
            .for_each(|probe| neighbours.around((2 * probe + 1) * points.len() / (2 * PROBES), |_, _| found += 1.0));
        let better = (cutoff * (WANTED * PROBES as f64 / found).powf(0.4).min(4.0)).min(longest);
        if attempt == 5 || (better / cutoff - 1.0).abs() < 0.1 {
            break;
        }
        cutoff = better;
    }
    cutoff
}
