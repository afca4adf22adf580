//! The solve round solids: velocity and pressure together, by conjugate gradients with a block preconditioner.
//!
//! ```text
//! A v + G p = f,   G^T v = 0        u = A~ r_v,   p = S~ (G^T u - r_p),   v = u - A~ G p
//! ```
//!
//! A~ is one multigrid cycle. The inverse of the Schur complement G^T A^-1 G is taken as a local part plus Darcy's,
//! S~ = diag(G^T diag(A)^-1 G)^-1 + (G^T K G)^-1, where K = A^-1 1 is the permeability. The first part holds in open
//! fluid and in sliver cells, the second in long channels and at short time steps.
//!
//! Lengths are in spacings along z, and the viscosity is one. A vector is three components and the pressure, each zero
//! on closed faces and in dry cells.

mod carving;
mod matrix;
mod multigrid;
mod scalar;

use std::collections::HashSet;
use std::sync::Arc;

use jostle_base::domain::Side;
use jostle_base::krylov::{ConjugateGradients, Convergence, PIECE, System, combine, sum_of};
use jostle_base::with_simd;
use rayon::prelude::*;

pub use self::carving::{Carving, Cut, Sliding};
use self::matrix::Graph;
use self::multigrid::{Elliptic, Multigrid};
pub use self::scalar::{CarvedDiffusion, SCALAR_TOLERANCE};
use crate::field::FaceField;
use crate::grid::Grid;
use crate::solver::{MOST_ITERATIONS, Medium};
use crate::stokes::ForceDensity;

/// The weight of Darcy's part. Iterations are fewest from 1 to 2.
const DARCY: f64 = 1.5;

/// inertia - lap, for one component.
fn viscous_links(carving: &Carving, component: usize, inertia: f64) -> Graph {
    let (grid, mut graph) = (&carving.grid, Graph::new(carving.grid.cells));
    let cuts = || carving.cuts.iter().filter(|cut| cut.component == component);
    let severed: HashSet<_> = cuts().filter(|cut| cut.opposite.is_some()).map(|cut| (cut.face, cut.way)).collect();
    for (face, cell) in grid.each_cell().enumerate().filter(|&(face, _)| carving.is_open(component, face)) {
        graph.of_volume[face] = inertia;
        for (axis, end) in (0..6).map(|link| (link / 2, link % 2)) {
            let (next, weight) = (grid.next_to(cell, axis, end), grid.squared_step(axis));
            if axis != component && grid.is_beside_wall(cell, axis, end) {
                graph.to_walls[face] += 2.0 * weight * f64::from(grid.sides[axis][end] == Side::NoSlip);
            } else if grid.is_beside_wall(next, component, 0) {
                graph.to_walls[face] += weight;
            } else if end == 1
                && carving.is_open(component, grid.index(next))
                && !severed.contains(&(face, (axis, end)))
            {
                graph.links.push((face as u32, grid.index(next) as u32, weight));
            }
        }
    }
    for cut in cuts() {
        graph.to_walls[cut.face] += cut.weight * grid.spacing.z.powi(2);
    }
    graph
}

/// Adds to `sums` the value in the next cell towards an `end` of an axis less that in its own, over the spacing, times
/// `factor` of its index. That is -G for the low end and -G^T for the high one.
#[inline(always)]
fn add_rises(
    grid: &Grid,
    (axis, end): (usize, usize),
    values: &[f64],
    sums: &mut [f64],
    factor: impl Fn(usize) -> f64 + Sync,
) {
    let (stride, step) = (grid.cells[..axis].iter().product::<usize>(), grid.squared_step(axis).sqrt());
    let span = stride * grid.cells[axis];
    let shift = if end == 1 { stride } else { span - stride };
    sums.par_chunks_mut(PIECE).enumerate().for_each(|(piece, sums)| {
        let (first, mut done) = (piece * PIECE, 0);
        let mut within = first % span;
        with_simd!(_ => while done < sums.len() {
            // A stretch ends where the cells or their neighbours wrap.
            let next = if within + shift < span { within + shift } else { within + shift - span };
            let (start, count) = (first + done, (span - within.max(next)).min(sums.len() - done));
            let (here, there, sums) = (&values[start..][..count], &values[start - within + next..][..count], &mut sums[done..][..count]);
            for at in 0..count {
                sums[at] += step * factor(start + at) * (there[at] - here[at]);
            }
            (done, within) = (done + count, if within + count == span { 0 } else { within + count });
        });
    });
}

#[derive(Debug)]
struct Saddle {
    carving: Arc<Carving>,
    viscous: Vec<Elliptic>,
    darcy: Multigrid,
    /// The inverse diagonal of A, then that of the Schur complement. They weigh the residual.
    weights: Vec<f64>,
    work: Vec<f64>,
}

impl Saddle {
    fn add_divergence(&self, velocity: &[f64], sums: &mut [f64], sign: f64) {
        let count = sums.len();
        (0..3).for_each(|c| add_rises(&self.carving.grid, (c, 1), &velocity[c * count..][..count], sums, |_| sign));
    }
}

impl System for Saddle {
    fn apply(&mut self, vector: &[f64], product: &mut [f64]) {
        let (carving, count) = (&*self.carving, vector.len() / 4);
        let (forces, sources) = product.split_at_mut(3 * count);
        forces.par_chunks_mut(count).zip(&self.viscous).enumerate().for_each(|(c, (force, viscous))| {
            viscous.matrix.apply(&vector[c * count..][..count], force, |_, _| {});
            add_rises(&carving.grid, (c, 0), &vector[3 * count..], force, |face| -f64::from(carving.is_open(c, face)));
        });
        sources.fill(0.0);
        self.add_divergence(vector, sources, -1.0);
    }

    fn precondition(&mut self, residual: &[f64], result: &mut [f64]) {
        let count = residual.len() / 4;
        let (velocity, pressure) = result.split_at_mut(3 * count);
        velocity
            .par_chunks_mut(count)
            .zip(&mut self.viscous)
            .zip(residual.par_chunks(count))
            .for_each(|((u, viscous), r)| viscous.precondition(r, u));
        combine(pressure, &residual[3 * count..], |source, r| *source = -r);
        self.add_divergence(velocity, pressure, -1.0);
        // Rounding leaves a net source that no pressure can answer, and that the multigrid would magnify.
        self.carving.remove_means(pressure);
        let darcy = self.darcy.estimate(pressure);
        combine(pressure, &self.weights[3 * count..], |p, weight| *p *= weight);
        combine(pressure, darcy, |p, darcy| *p += DARCY * f64::from(darcy));
        let (carving, pressure) = (&*self.carving, &*pressure);
        let each = velocity.par_chunks_mut(count).zip(&mut self.viscous).zip(self.work.par_chunks_mut(count));
        each.enumerate().for_each(|(c, ((u, viscous), force))| {
            force.fill(0.0);
            add_rises(&carving.grid, (c, 0), pressure, force, |face| f64::from(carving.is_open(c, face)));
            combine(u, viscous.multigrid.estimate(force), |u, change| *u += f64::from(change));
        });
    }

    fn size(&mut self, residual: &[f64]) -> f64 {
        sum_of(residual, &self.weights, |r, weight| weight * r * r)
    }
}

#[derive(Debug)]
pub(crate) struct CarvedSolver {
    saddle: Saddle,
    viscosity: f64,
    iteration: ConjugateGradients,
    solution: Vec<f64>,
    residual: Vec<f64>,
}

impl CarvedSolver {
    pub const BYTES_A_CELL: f64 = 560.0;

    pub fn new(carving: &Arc<Carving>, medium: Medium) -> Self {
        let (grid, count) = (&carving.grid, carving.grid.cell_count());
        let of_component = |component: usize| {
            let graph = viscous_links(carving, component, medium.inertia * grid.spacing.z.powi(2) / medium.viscosity);
            let (weights, mut viscous) = (graph.inverse_diagonal(), Elliptic::new(graph));
            let mut ones: Vec<f64> = weights.iter().map(|&weight| f64::from(weight > 0.0)).collect();
            let permeability = viscous.solve(&mut ones, 0.02, &mut ConjugateGradients::default()).0;
            (viscous, (weights, permeability))
        };
        let (viscous, (weights, permeability)): (Vec<_>, (Vec<_>, Vec<_>)) =
            (0..3).into_par_iter().map(of_component).unzip();
        let local = scalar::cell_links(carving, |axis, face| weights[axis][face]).inverse_diagonal();
        let darcy =
            Multigrid::new(scalar::cell_links(carving, |axis, face| permeability[axis][face].max(weights[axis][face])));
        let weights = weights.into_iter().flatten().chain(local).collect();
        Self {
            saddle: Saddle { carving: carving.clone(), viscous, darcy, weights, work: vec![0.0; 3 * count] },
            viscosity: medium.viscosity,
            iteration: ConjugateGradients::default(),
            solution: vec![0.0; 4 * count],
            residual: vec![0.0; 4 * count],
        }
    }

    /// If the flow is halfway through a step from a `start`, the residual is relative to that of the start, and half
    /// of the start's divergence is kept so that none is left at the step's end.
    pub fn solve(
        &mut self,
        force: &dyn ForceDensity,
        sliding: Option<&Sliding>,
        start: Option<&FaceField>,
        tolerance: f64,
        velocity: &mut FaceField,
    ) -> Convergence {
        let Self { saddle, solution, residual, .. } = self;
        let (carving, nothing) = (saddle.carving.clone(), Sliding::default());
        let (grid, count, sliding) = (&carving.grid, carving.grid.cell_count(), sliding.unwrap_or(&nothing));
        let (squared, keep_open) = (grid.spacing.z.powi(2), |values: &mut [f64], scale: f64| {
            values.par_chunks_mut(count).enumerate().for_each(|(c, values)| {
                values
                    .iter_mut()
                    .enumerate()
                    .for_each(|(face, value)| *value *= scale * f64::from(carving.is_open(c, face)));
            });
        });
        // The fluid must take up the divergence of the given velocities on closed faces.
        let (forces, sources) = residual.split_at_mut(3 * count);
        sources.fill(0.0);
        solution.fill(0.0);
        if !sliding.on_cuts.is_empty() || start.is_some() {
            forces.fill(0.0);
            (0..3).for_each(|c| sliding.on_faces[c].iter().for_each(|&(face, value)| forces[c * count + face] = value));
            start.inspect(|start| start.copy_to(&mut solution[..3 * count]));
            combine(forces, &solution[..3 * count], |given, start| *given -= 0.5 * start);
            saddle.add_divergence(forces, sources, 1.0);
            carving.remove_means(sources);
        }
        velocity.set_to(force);
        velocity.copy_to(forces);
        keep_open(forces, squared / self.viscosity);
        carving
            .cuts
            .iter()
            .zip(&sliding.on_cuts)
            .for_each(|(cut, wall)| forces[cut.component * count + cut.face] += cut.weight * squared * wall);
        if start.is_some() {
            let mut product = vec![0.0; 4 * count];
            keep_open(&mut solution[..3 * count], 1.0);
            saddle.apply(solution, &mut product);
            combine(residual, &product, |residual, product| *residual -= product);
        }

        // Scaled to a residual of one, every number suits single precision.
        let size = saddle.size(residual).sqrt().max(f64::MIN_POSITIVE);
        [&mut *residual, &mut *solution].into_iter().flatten().for_each(|entry| *entry /= size);
        let convergence = self.iteration.solve(saddle, solution, residual, tolerance, MOST_ITERATIONS);
        solution.iter_mut().for_each(|entry| *entry *= size);
        (0..3).for_each(|c| sliding.on_faces[c].iter().for_each(|&(face, value)| solution[c * count + face] = value));
        velocity.fill(|c, cell| solution[c * count + grid.index(cell)]);
        convergence
    }

    /// Of the last solve: zero in dry cells, and with a mean of zero in each part of the fluid.
    pub fn pressure(&self) -> Vec<f64> {
        let carving = &self.saddle.carving;
        let scaled =
            self.solution[3 * carving.grid.cell_count()..].iter().map(|p| p * self.viscosity / carving.grid.spacing.z);
        let mut pressure: Vec<f64> = scaled.collect();
        carving.remove_means(&mut pressure);
        pressure
    }
}
