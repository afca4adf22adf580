//! The insides of closed bodies. The grid's field goes on in there, but they are no part of the fluid.
//!
//! So the solute's source is taken back there, and what the field stores or loses to decay there is kept apart from
//! what passes through the surface.

use std::ops::Range;

use glam::DVec3;

use super::solute::SoluteGrid;
use crate::markers::Markers;

/// The points that fill one body, and the volume that each stands for.
#[derive(Clone, Debug)]
struct Interior {
    object: usize,
    points: Range<usize>,
    volume: f64,
}

#[derive(Debug, Default)]
pub(super) struct Interiors {
    /// They carry minus the source.
    pub markers: Markers,
    /// The sum of that.
    pub displaced: f64,
    /// In the order of their objects.
    each: Vec<Interior>,
    /// The amount in each before the step.
    before: Vec<f64>,
}

impl Interiors {
    /// Takes each body's id, the volume of a point, and its points. Overwrites the grid's field.
    pub fn place(
        &mut self,
        grid: &mut SoluteGrid,
        bodies: impl Iterator<Item = (usize, f64, Vec<DVec3>)>,
        before: &[f64],
        time: f64,
    ) {
        let (mut points, mut sources) = (Vec::new(), Vec::new());
        self.each.clear();
        for (object, volume, inside) in bodies {
            sources.extend(inside.iter().map(|&point| -volume * grid.solute.source.at(point, time)));
            self.each.push(Interior { object, points: points.len()..sources.len(), volume });
            points.extend(inside);
        }
        self.markers.place(&grid.stencil, points.into_iter());
        self.markers.set_sources(&grid.stencil, |at| sources[at]);
        self.displaced = sources.iter().sum();
        self.before = vec![0.0; self.each.len()];
        if !before.is_empty() && !self.each.is_empty() {
            let (cells, first) = (grid.stencil.grid, grid.stencil.grid.own_indices().start);
            grid.field.fill(|_, cell| before[cells.index(cell) - first]);
            self.before = self.amounts(grid, true);
        }
    }

    fn amounts(&mut self, grid: &SoluteGrid, is_whole: bool) -> Vec<f64> {
        self.markers.read_scalar(grid.flow(is_whole), false);
        let amount =
            |body: &Interior| body.volume * body.points.clone().map(|at| self.markers.scalar_at(at).0).sum::<f64>();
        self.each.iter().map(amount).collect()
    }

    /// For each body, the rates at which the grid's latest solution stores solute in it and loses it there to decay.
    /// Unless that `is_whole`, what was there before is left out.
    pub fn rates(&mut self, grid: &SoluteGrid, is_whole: bool) -> Vec<(usize, [f64; 2])> {
        if grid.inverse_step + grid.solute.decay == 0.0 {
            return Vec::new();
        }
        let each = self.amounts(grid, is_whole).into_iter().zip(&self.before).zip(&self.each);
        each.map(|((now, before), body)| {
            (body.object, [grid.inverse_step * (now - f64::from(is_whole) * before), grid.solute.decay * now])
        })
        .collect()
    }
}
