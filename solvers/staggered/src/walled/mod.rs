//! The solve in a duct or a closed box: one transform each way, and conjugate gradients on the walls alone.
//!
//! A no-slip wall is a free-slip one plus the drag d = 2 eta/h^2 on the faces beside it. With G the free-slip box's
//! inverse and P the trace on those faces, the drag forces mu solve
//!
//! ```text
//! (1/d + P G P^T) mu = -P G f,        v = G (f + P^T mu)
//! ```
//!
//! The block of two facing walls is diagonal in their modes, so a symmetric Gauss-Seidel sweep over the pairs of walls
//! preconditions this with exact slit solves. The flow has no divergence at any tolerance.
//!
//! Every rank has the whole of the vectors on the walls, and sums the modes of its own layers.

mod basis;
mod response;

use jostle_base::domain::Side;
use jostle_base::krylov::{ConjugateGradients, Convergence, System, dot};

use self::basis::Basis;
pub use self::basis::Spectrum;
use self::response::{Response, along};
use crate::field::FaceField;
use crate::grid::Grid;
use crate::solver::{MOST_ITERATIONS, Medium};
use crate::stokes::ForceDensity;

/// Two facing walls, of which one at least is no-slip.
#[derive(Debug)]
struct Pair {
    axis: usize,
    /// 1/d
    compliance: f64,
    /// If only one wall is no-slip, the odd force is the even one times this.
    lone_sign: Option<f64>,
    /// The block's inverse is (1 + second s s^T) first. An entry for each row, parity and mode.
    inverse: Vec<[f64; 2]>,
}

impl Pair {
    fn new(grid: &Grid, response: &Response, axis: usize) -> Self {
        let ([fast, slow], width) = (along(axis), response.width(axis));
        let compliance = 0.5 * (grid.spacing[axis] / grid.spacing.z).powi(2);
        let lone_sign =
            grid.sides[axis].iter().position(|&side| side != Side::NoSlip).map(|end| 2.0 * end as f64 - 1.0);
        let mut inverse = vec![[0.0; 2]; 2 * width * grid.cells[slow]];
        let place = |mode: [usize; 3], parity: usize| (2 * mode[slow] + parity) * width + mode[fast];
        for mode in grid.own_cells() {
            let (sums, weight) =
                (&mut inverse[place(mode, mode[axis] % 2)], response.couplings[axis][mode[axis]].powi(2));
            sums.iter_mut().zip(response.of_mode(mode)).for_each(|(sum, term)| *sum += weight * term);
        }
        grid.ranks().add_up(inverse.as_flattened_mut());
        for mode in grid.each_beside(axis, 0) {
            let [even, odd] = [0, 1].map(|parity| inverse[place(mode, parity)]);
            let square = response.symbols[fast][mode[fast]].powi(2) + response.symbols[slow][mode[slow]].powi(2);
            let blocks =
                if lone_sign.is_some() { [[0, 1].map(|at| 0.5 * (even[at] + odd[at])); 2] } else { [even, odd] };
            for (parity, [direct, potential]) in blocks.into_iter().enumerate() {
                inverse[place(mode, parity)] =
                    [1.0 / (direct + compliance), potential / (direct + compliance - potential * square)];
            }
        }
        Self { axis, compliance, lone_sign, inverse }
    }

    /// Adds to `forces` those on this pair that would remove its `residual`.
    fn relax(&self, response: &Response, residual: &[f64], forces: &mut [f64]) {
        let ([fast, slow], width, range) = (along(self.axis), response.width(self.axis), response.range(self.axis));
        let rows = residual[range.clone()].chunks(4 * width).zip(forces[range].chunks_mut(4 * width));
        for (((residual, forces), inverse), &t) in rows.zip(self.inverse.chunks(2 * width)).zip(&response.symbols[slow])
        {
            for parity in 0..2 {
                let (own, other) = self.lone_sign.map_or((1.0, 0.0), |sign| (0.5, 0.5 * sign));
                let parts = [parity, 1 - parity, 2 + parity, 3 - parity].map(|part| &residual[part * width..][..width]);
                let (first, second) = forces[parity * width..].split_at_mut(2 * width);
                let (first, second) = (&mut first[..width], &mut second[..width]);
                let (inverse, symbols) = (&inverse[parity * width..][..width], &response.symbols[fast][..width]);
                for at in 0..width {
                    let (a, b) = (own * parts[0][at] + other * parts[1][at], own * parts[2][at] + other * parts[3][at]);
                    let potential = (symbols[at] * a + t * b) * inverse[at][1];
                    first[at] += (a + symbols[at] * potential) * inverse[at][0];
                    second[at] += (b + t * potential) * inverse[at][0];
                }
            }
        }
    }
}

/// The system for the drag forces.
#[derive(Debug)]
struct Drags {
    response: Response,
    /// The largest first. Its residual is zero throughout.
    pairs: Vec<Pair>,
    work: Vec<f64>,
}

impl System for Drags {
    fn apply(&mut self, forces: &[f64], product: &mut [f64]) {
        self.response.apply(forces, None, product);
        for pair in &self.pairs {
            let range = self.response.range(pair.axis);
            product[range.clone()]
                .iter_mut()
                .zip(&forces[range])
                .for_each(|(sum, force)| *sum += pair.compliance * force);
        }
    }

    fn precondition(&mut self, residual: &[f64], forces: &mut [f64]) {
        let (count, mut left) = (self.pairs.len(), std::mem::take(&mut self.work));
        forces.fill(0.0);
        left.copy_from_slice(residual);
        for (turn, pair) in (1..count).chain((0..count - 1).rev()).enumerate() {
            if turn > 0 {
                self.apply(forces, &mut left);
                let range = self.response.range(self.pairs[pair].axis);
                left[range.clone()]
                    .iter_mut()
                    .zip(&residual[range])
                    .for_each(|(left, residual)| *left = residual - *left);
            }
            self.pairs[pair].relax(&self.response, &left, forces);
        }
        self.work = left;
    }

    /// The power that it takes to stop the residual on each pair of walls.
    fn size(&mut self, residual: &[f64]) -> f64 {
        self.work.fill(0.0);
        self.pairs.iter().for_each(|pair| pair.relax(&self.response, residual, &mut self.work));
        dot(residual, &self.work).abs()
    }
}

#[derive(Debug)]
pub(crate) struct WalledSolver {
    basis: Basis,
    drags: Drags,
    force_scale: f64,
    iteration: ConjugateGradients,
    forces: Vec<f64>,
    residual: Vec<f64>,
    /// Without inertia G has no mean mode along a duct, and is given one. These forces, which answer a unit force on
    /// that mode, take it out again (Sherman and Morrison): they are added until the walls carry the whole net force.
    mean_answer: Option<Vec<f64>>,
}

impl WalledSolver {
    /// A periodic axis, if there is one, must be the grid's first.
    pub fn new(grid: &Grid, medium: Medium) -> Result<Self, crate::OutOfMemory> {
        let force_scale = grid.spacing.z.powi(2) / medium.viscosity;
        let mut axes: Vec<usize> = (0..3).filter(|&axis| grid.sticks(axis)).collect();
        let length = |axis: usize| grid.cells[axis] as f64 * grid.spacing[axis] / grid.spacing.z;
        axes.sort_by_key(|&axis| (1e6 * length(axis)).round() as u64);
        let is_steady = medium.inertia == 0.0;
        let mean_square =
            if is_steady { axes.first().map_or(1e100, |&axis| 10.0 / length(axis).powi(2)) } else { 1e-40 };
        let response = Response::new(grid, medium.inertia * force_scale, mean_square);
        let (pairs, zeros) =
            (axes.iter().map(|&axis| Pair::new(grid, &response, axis)).collect(), vec![0.0; response.range(2).end]);
        let mut solver = Self {
            basis: Basis::new(grid),
            drags: Drags { response, pairs, work: zeros.clone() },
            force_scale,
            iteration: ConjugateGradients::default(),
            forces: zeros.clone(),
            residual: zeros,
            mean_answer: None,
        };
        if is_steady && !axes.is_empty() && !grid.is_walled(0) {
            let mut unit = FaceField::new(grid, grid.cells[2])?;
            unit.lines[0].0[0] = grid.ranks().leads().into();
            solver.find_forces(&mut unit, 1e-13);
            solver.mean_answer = Some(solver.forces.iter().map(|force| force / force_scale).collect());
        }
        Ok(solver)
    }

    pub fn solve(&mut self, force: &dyn ForceDensity, tolerance: f64, velocity: &mut FaceField) -> Convergence {
        self.basis.forward(force, velocity);
        let convergence = self.find_forces(velocity, tolerance);
        let Drags { response, pairs, work } = &mut self.drags;
        if let Some(answer) = &self.mean_answer {
            let net = |forces: &[f64]| {
                pairs
                    .iter()
                    .map(|pair| response.couplings[pair.axis][0] * forces[response.range(pair.axis).start])
                    .sum::<f64>()
            };
            let (ranks, mean_force) = (velocity.slabs.ranks, &mut velocity.lines[0].0[0]);
            let has_mean = f64::from(ranks.leads());
            let extra = -(self.force_scale * ranks.sum(has_mean * *mean_force) + net(&self.forces)) / net(answer);
            *mean_force += has_mean * extra / self.force_scale;
            self.forces.iter_mut().zip(answer).for_each(|(force, answer)| *force += extra * answer);
        }
        response.apply(&self.forces, Some((velocity, self.force_scale, true)), work);
        self.basis.inverse(velocity);
        convergence
    }

    /// The residual is relative to the slip that the free-slip flow leaves.
    fn find_forces(&mut self, modes: &mut FaceField, tolerance: f64) -> Convergence {
        let Self { drags, forces, residual, .. } = self;
        forces.fill(0.0);
        if drags.pairs.is_empty() {
            return Convergence { iterations: 0, residual: 0.0 };
        }
        drags.response.apply(forces, Some((modes, -self.force_scale, false)), residual);
        let (start, mut flow) = (drags.size(residual).sqrt().max(f64::MIN_POSITIVE), vec![0.0; forces.len()]);
        drags.pairs[0].relax(&drags.response, residual, forces);
        drags.apply(forces, &mut flow);
        residual.iter_mut().zip(flow).for_each(|(residual, flow)| *residual -= flow);
        let most = if drags.pairs.len() > 1 { MOST_ITERATIONS } else { 0 };
        let found = self.iteration.solve(drags, forces, residual, tolerance * start, most);
        Convergence { residual: found.residual / start, ..found }
    }
}
