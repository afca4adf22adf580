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
//! Lengths are in spacings along z, and the viscosity is one. A vector is three components and the pressure in this rank's
//! layers, each zero on closed faces and in dry cells.

mod carving;
mod graph;
mod matrix;
mod multigrid;
mod nearest;
mod scalar;

use std::collections::HashSet;
use std::sync::Arc;

use jostle_base::domain::{Side, each_face};
use jostle_base::krylov::{ConjugateGradients, Convergence, PIECE, System, combine, sum_of};
use jostle_base::ranks::Ranks;
use jostle_base::with_simd;
use rayon::prelude::*;

pub use self::carving::{Carving, Cut, Sliding};
use self::graph::Graph;
use self::multigrid::{Elliptic, Multigrid};
pub use self::nearest::NearestWet;
pub use self::scalar::{CarvedDiffusion, SCALAR_TOLERANCE};
use crate::field::FaceField;
use crate::grid::Grid;
use crate::slabs::layers_beside;
use crate::solver::{MOST_ITERATIONS, Medium};
use crate::stokes::ForceDensity;

/// The weight of Darcy's part. Iterations are fewest from 1 to 2.
const DARCY: f64 = 1.5;

/// inertia - lap, for one component.
fn viscous_links(carving: &Carving, grid: &Grid, component: usize, inertia: f64) -> Graph {
    let (own, cuts) = (grid.own_indices(), || carving.cuts.iter().filter(|cut| cut.component == component));
    let severed: HashSet<_> = cuts().filter(|cut| cut.opposite.is_some()).map(|cut| (cut.face, cut.way)).collect();
    let is_open = |cell: [usize; 3]| carving.is_open(component, grid.index(cell));
    let ends_at_wall =
        |cell: [usize; 3], axis: usize, end: usize| axis != component && grid.is_beside_wall(cell, axis, end);
    let mut graph = Graph::of_links(grid, |cell, axis| {
        let is_linked = is_open(cell) && is_open(grid.next_to(cell, axis, 1)) && !ends_at_wall(cell, axis, 1);
        (is_linked && !severed.contains(&(grid.index(cell), (axis, 1)))).then(|| grid.squared_step(axis))
    });
    for (node, cell) in grid.own_cells().enumerate().filter(|&(_, cell)| is_open(cell)) {
        graph.of_volume[node] = inertia;
        for (axis, end) in each_face() {
            if ends_at_wall(cell, axis, end) {
                graph.to_walls[node] +=
                    2.0 * grid.squared_step(axis) * f64::from(grid.sides[axis][end] == Side::NoSlip);
            } else if grid.is_beside_wall(grid.next_to(cell, axis, end), component, 0) {
                graph.to_walls[node] += grid.squared_step(axis);
            }
        }
    }
    for cut in cuts().filter(|cut| own.contains(&cut.face)) {
        graph.to_walls[cut.face - own.start] += cut.weight * grid.spacing.z.powi(2);
    }
    graph
}

/// Works on the three components side by side, unless ranks must send their messages in one order.
fn each_component<T: Send, R: Send>(
    ranks: Ranks,
    items: impl Iterator<Item = T>,
    work: impl Fn(usize, T) -> R + Sync,
) -> Vec<R> {
    let (items, work) = (items.enumerate(), |(component, item)| work(component, item));
    if ranks.is_alone() {
        items.collect::<Vec<_>>().into_par_iter().map(work).collect()
    } else {
        items.map(work).collect()
    }
}

/// Adds to `sums` the value in the next cell towards an `end` of an axis less that in its own, over the spacing, times
/// `factor` of its index in the whole grid. That is -G for the low end and -G^T for the high one.
#[inline(always)]
fn add_rises(
    grid: &Grid,
    (axis, end): (usize, usize),
    values: &[f64],
    sums: &mut [f64],
    factor: impl Fn(usize) -> f64 + Sync,
) {
    let (stride, step) = (grid.cells[..axis].iter().product::<usize>(), grid.squared_step(axis).sqrt());
    let (span, offset) = (if axis == 2 { values.len() } else { stride * grid.cells[axis] }, grid.own_indices().start);
    let beyond = &if axis == 2 { layers_beside(grid.ranks(), values, stride) } else { Default::default() }[end];
    let shift = if end == 1 { stride } else { span - stride };
    sums.par_chunks_mut(PIECE).enumerate().for_each(|(piece, sums)| {
        let (first, mut done) = (piece * PIECE, 0);
        let mut within = first % span;
        with_simd!(_ => while done < sums.len() {
            // A stretch ends where the cells or their neighbours wrap.
            let next = if within + shift < span { within + shift } else { within + shift - span };
            let (start, count) = (first + done, (span - within.max(next)).min(sums.len() - done));
            let is_beyond = !beyond.is_empty() && if end == 1 { within + stride >= span } else { within < stride };
            let there = if is_beyond { &beyond[within % stride..] } else { &values[start - within + next..] };
            let (here, there, sums) = (&values[start..][..count], &there[..count], &mut sums[done..][..count]);
            for at in 0..count {
                sums[at] += step * factor(offset + start + at) * (there[at] - here[at]);
            }
            (done, within) = (done + count, if within + count == span { 0 } else { within + count });
        });
    });
}

#[derive(Debug)]
struct Saddle {
    carving: Arc<Carving>,
    grid: Grid,
    viscous: Vec<Elliptic>,
    darcy: Multigrid,
    /// The inverse diagonal of A, then that of the Schur complement. They weigh the residual.
    weights: Vec<f64>,
    work: Vec<f64>,
}

impl Saddle {
    fn add_divergence(&self, velocity: &[f64], sums: &mut [f64], sign: f64) {
        let count = sums.len();
        (0..3).for_each(|c| add_rises(&self.grid, (c, 1), &velocity[c * count..][..count], sums, |_| sign));
    }
}

impl System for Saddle {
    fn ranks(&self) -> Ranks {
        self.grid.ranks()
    }

    fn apply(&mut self, vector: &[f64], product: &mut [f64]) {
        let (carving, count) = (&*self.carving, vector.len() / 4);
        let (forces, sources) = product.split_at_mut(3 * count);
        each_component(self.ranks(), forces.chunks_mut(count).zip(&self.viscous), |c, (force, viscous)| {
            viscous.matrix.apply(&vector[c * count..][..count], force, |_, _| {});
            add_rises(&self.grid, (c, 0), &vector[3 * count..], force, |face| -f64::from(carving.is_open(c, face)));
        });
        sources.fill(0.0);
        self.add_divergence(vector, sources, -1.0);
    }

    fn precondition(&mut self, residual: &[f64], result: &mut [f64]) {
        let count = residual.len() / 4;
        let (velocity, pressure) = result.split_at_mut(3 * count);
        let each = velocity.chunks_mut(count).zip(&mut self.viscous).zip(residual.chunks(count));
        each_component(self.grid.ranks(), each, |_, ((u, viscous), r)| viscous.precondition(r, u));
        combine(pressure, &residual[3 * count..], |source, r| *source = -r);
        self.add_divergence(velocity, pressure, -1.0);
        // Rounding leaves a net source that no pressure can answer, and that the multigrid would magnify.
        self.carving.remove_means(&self.grid, pressure);
        let darcy = self.darcy.estimate(pressure);
        combine(pressure, &self.weights[3 * count..], |p, weight| *p *= weight);
        combine(pressure, darcy, |p, darcy| *p += DARCY * f64::from(darcy));
        let (carving, pressure) = (&*self.carving, &*pressure);
        let each = velocity.chunks_mut(count).zip(&mut self.viscous).zip(self.work.chunks_mut(count));
        each_component(self.grid.ranks(), each, |c, ((u, viscous), force)| {
            force.fill(0.0);
            add_rises(&self.grid, (c, 0), pressure, force, |face| f64::from(carving.is_open(c, face)));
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

    pub fn new(carving: &Arc<Carving>, grid: &Grid, medium: Medium) -> Self {
        let (own, count) = (grid.own_indices(), grid.own_indices().len());
        let of_component = |component: usize, _| {
            let graph =
                viscous_links(carving, grid, component, medium.inertia * grid.spacing.z.powi(2) / medium.viscosity);
            let (weights, mut viscous) = (graph.inverse_diagonal(), Elliptic::new(graph));
            let mut ones: Vec<f64> = weights.iter().map(|&weight| f64::from(weight > 0.0)).collect();
            let permeability = viscous.solve(&mut ones, 0.02, &mut ConjugateGradients::default()).0;
            (viscous, (weights, permeability))
        };
        let (viscous, (weights, permeability)): (Vec<_>, (Vec<_>, Vec<_>)) =
            each_component(grid.ranks(), 0..3, of_component).into_iter().unzip();
        let links = |on_faces: &[Vec<f64>]| {
            let [_, above] = layers_beside(grid.ranks(), &on_faces[2], grid.cells[0] * grid.cells[1]);
            let beyond = |face: usize| above[face % above.len()];
            scalar::cell_links(carving, grid, |axis, face| {
                if own.contains(&face) { on_faces[axis][face - own.start] } else { beyond(face) }
            })
        };
        let local = links(&weights).inverse_diagonal();
        let at_least =
            |(found, least): (&Vec<f64>, &Vec<f64>)| found.iter().zip(least).map(|(a, b)| a.max(*b)).collect();
        let darcy = Multigrid::new(links(&permeability.iter().zip(&weights).map(at_least).collect::<Vec<_>>()));
        let weights = weights.into_iter().flatten().chain(local).collect();
        Self {
            saddle: Saddle {
                carving: carving.clone(),
                grid: *grid,
                viscous,
                darcy,
                weights,
                work: vec![0.0; 3 * count],
            },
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
        let (carving, grid, nothing) = (saddle.carving.clone(), &saddle.grid.clone(), Sliding::default());
        let (own, count, sliding) = (grid.own_indices(), grid.own_indices().len(), sliding.unwrap_or(&nothing));
        let entry = |component: usize, face: usize| component * count + face - own.start;
        let (squared, keep_open) = (grid.spacing.z.powi(2), |values: &mut [f64], scale: f64| {
            values.par_chunks_mut(count).enumerate().for_each(|(c, values)| {
                values
                    .iter_mut()
                    .zip(own.clone())
                    .for_each(|(value, face)| *value *= scale * f64::from(carving.is_open(c, face)));
            });
        });
        // The fluid must take up the divergence of the given velocities on closed faces.
        let (forces, sources) = residual.split_at_mut(3 * count);
        sources.fill(0.0);
        solution.fill(0.0);
        if !sliding.on_cuts.is_empty() || start.is_some() {
            forces.fill(0.0);
            (0..3).for_each(|c| sliding.on_faces[c].iter().for_each(|&(face, value)| forces[entry(c, face)] = value));
            start.inspect(|start| start.copy_to(&mut solution[..3 * count]));
            combine(forces, &solution[..3 * count], |given, start| *given -= 0.5 * start);
            saddle.add_divergence(forces, sources, 1.0);
            carving.remove_means(grid, sources);
        }
        velocity.set_to(force);
        velocity.copy_to(forces);
        keep_open(forces, squared / self.viscosity);
        carving
            .cuts
            .iter()
            .zip(&sliding.on_cuts)
            .filter(|(cut, _)| own.contains(&cut.face))
            .for_each(|(cut, wall)| forces[entry(cut.component, cut.face)] += cut.weight * squared * wall);
        if start.is_some() {
            let mut product = vec![0.0; 4 * count];
            keep_open(&mut solution[..3 * count], 1.0);
            saddle.apply(solution, &mut product);
            combine(residual, &product, |residual, product| *residual -= product);
        }

        // Scaled to a residual of one, every number suits single precision.
        let size = grid.ranks().sum(saddle.size(residual)).sqrt().max(f64::MIN_POSITIVE);
        [&mut *residual, &mut *solution].into_iter().flatten().for_each(|entry| *entry /= size);
        let convergence = self.iteration.solve(saddle, solution, residual, tolerance, MOST_ITERATIONS);
        solution.iter_mut().for_each(|entry| *entry *= size);
        (0..3).for_each(|c| sliding.on_faces[c].iter().for_each(|&(face, value)| solution[entry(c, face)] = value));
        velocity.fill(|c, cell| solution[entry(c, grid.index(cell))]);
        convergence
    }

    /// Of the last solve: zero in dry cells, and with a mean of zero in each part of the fluid.
    pub fn pressure(&self) -> Vec<f64> {
        let Saddle { carving, grid, .. } = &self.saddle;
        let scaled = self.solution[3 * grid.own_indices().len()..].iter().map(|p| p * self.viscosity / grid.spacing.z);
        let mut pressure: Vec<f64> = scaled.collect();
        carving.remove_means(grid, &mut pressure);
        pressure
    }
}
