//! The pressure that belongs to a solved flow.

use crate::field::{FaceField, Plane};
use crate::grid::{Grid, Location};
use crate::solver::Medium;
use crate::stokes::ForceDensity;

/// The pressure at this rank's cell centres, first axis fastest, for `velocity` = L^-1 `force` without noise. That has the
/// layers beside this rank's.
///
/// grad p = f + (eta lap - inertia) v holds exactly on the grid, so p is that sum along any path. A uniform gradient that balances
/// a net force is left out. The mean is zero: over the box, or over the highest layer under an open top.
pub(crate) fn pressure(grid: &Grid, medium: Medium, force: &dyn ForceDensity, velocity: &FaceField) -> Vec<f64> {
    let [nx, ny, _] = grid.cells;
    // The top face's Laplacian needs the layer above it.
    let layers = velocity.layers() - usize::from(grid.is_open());
    let layout = velocity.layout;
    let mut lines = vec![Default::default(); layout.plane];
    let mut rise = |component: usize, k: usize| -> Vec<f64> {
        let mut plane = Plane::filled(&layout, &mut lines, force, component, k);
        // A moving wall's share of the Laplacian is already in the force.
        let beside = |mut cell: [usize; 3], axis: usize, step: i32| {
            let mirror = grid.mirror(axis, Location::of(component, axis), cell[axis] as i32 + step);
            cell[axis] = mirror.layer;
            mirror.sign * velocity.get(component, cell)
        };
        plane.add_each(&grid.cells, |i, j| {
            let (cell, here) = ([i, j, k], velocity.get(component, [i, j, k]));
            let curvature = |axis: usize| {
                (beside(cell, axis, 1) + beside(cell, axis, -1) - 2.0 * here) / grid.spacing[axis].powi(2)
            };
            medium.viscosity * (0..3).map(curvature).sum::<f64>() - medium.inertia * here
        });
        (0..nx * ny).map(|at| grid.spacing[component] * plane.values[at / nx * plane.row_stride + at % nx]).collect()
    };
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;

    let (ranks, area, own) =
        (grid.ranks(), nx * ny, velocity.own_layers().start..velocity.own_layers().end.min(layers));
    let mut layer = if ranks.leads() { vec![0.0; area] } else { ranks.receive(ranks.rank() - 1) };
    if ranks.leads() {
        let (along_x, along_y) = (rise(0, 0), rise(1, 0));
        let (uniform_x, uniform_y) =
            (f64::from(!grid.is_walled(0)) * mean(&along_x), f64::from(!grid.is_walled(1)) * mean(&along_y));
        for at in 1..area {
            layer[at] = if at < nx {
                layer[at - 1] + along_x[at] - uniform_x
            } else {
                layer[at - nx] + along_y[at] - uniform_y
            };
        }
    }
    let mut p = Vec::with_capacity(area * own.len());
    for k in own.clone() {
        if k > 0 {
            layer.iter_mut().zip(rise(2, k)).for_each(|(p, step)| *p += step);
        }
        p.extend(&layer);
    }
    if own.end < layers {
        ranks.send(ranks.rank() + 1, &layer);
    }
    let top = ranks.sum(f64::from(own.end == layers) * mean(&layer));
    if grid.is_periodic() {
        let uniform_z =
            (top + ranks.sum(if ranks.leads() { mean(&rise(2, 0)) - mean(&p[..area]) } else { 0.0 })) / layers as f64;
        p.iter_mut().enumerate().for_each(|(at, p)| *p -= uniform_z * (own.start + at / area) as f64);
    }
    let level = if grid.is_open() { top } else { ranks.sum(p.iter().sum::<f64>()) / (area * layers) as f64 };
    p.iter_mut().for_each(|p| *p -= level);
    p
}
