//! Preconditioned conjugate gradients on long vectors, with the same bits on any threads.

use rayon::prelude::*;

pub use crate::gmres::Convergence;
use crate::ranks::Ranks;
use crate::simd::LANES;
use crate::with_simd;

/// Numbers in one parallel task.
pub const PIECE: usize = 16_384;
/// On an indefinite system a product now and then nearly cancels, which spoils all later directions. So the search
/// starts afresh when so many iterations have not halved the residual, and is then twice as patient.
const PATIENCE: usize = 6;

/// A symmetric matrix and a symmetric preconditioner. If the first is indefinite, the second must follow its signs.
pub trait System {
    fn apply(&mut self, vector: &[f64], product: &mut [f64]);

    fn precondition(&mut self, residual: &[f64], result: &mut [f64]);

    /// Those that each have a part of every vector.
    fn ranks(&self) -> Ranks {
        Ranks::default()
    }

    /// The squared length by which this rank's part of a residual is judged.
    fn size(&mut self, residual: &[f64]) -> f64 {
        dot(residual, residual)
    }
}

/// The sum of `term(a, b)` over two vectors.
#[inline(always)]
pub fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64 + Sync) -> f64 {
    let of_piece = |(a, b): (&[f64], &[f64])| {
        let ((a, rest_a), (b, rest_b), mut sums) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>(), [0.0; LANES]);
        with_simd!(_ => for (a, b) in a.iter().zip(b) {
            (0..LANES).for_each(|lane| sums[lane] += term(a[lane], b[lane]));
        });
        sums.iter().sum::<f64>() + rest_a.iter().zip(rest_b).map(|(&a, &b)| term(a, b)).sum::<f64>()
    };
    a.par_chunks(PIECE).zip(b.par_chunks(PIECE)).map(of_piece).collect::<Vec<f64>>().iter().sum()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}

/// Calls `change` on each entry of a vector, with the same entry of another.
#[inline(always)]
pub fn combine<A: Send, B: Copy + Sync>(vector: &mut [A], other: &[B], change: impl Fn(&mut A, B) + Sync) {
    vector.par_chunks_mut(PIECE).zip(other.par_chunks(PIECE)).for_each(|(vector, other)| {
        with_simd!(_ => vector.iter_mut().zip(other).for_each(|(entry, &other)| change(entry, other)));
    });
}

/// The workspace, which a caller keeps from solve to solve.
#[derive(Debug, Default)]
pub struct ConjugateGradients {
    direction: Vec<f64>,
    image: Vec<f64>,
}

impl ConjugateGradients {
    /// Improves a `solution` and its `residual` until that is `enough` or smaller, or for so many iterations.
    pub fn solve(
        &mut self,
        system: &mut dyn System,
        solution: &mut [f64],
        residual: &mut [f64],
        enough: f64,
        most_iterations: usize,
    ) -> Convergence {
        let (Self { direction, image }, ranks) = (self, system.ranks());
        direction.resize(solution.len(), 0.0);
        image.resize(solution.len(), 0.0);
        let (mut before, mut iterations) = (0.0, 0);
        let (mut best, mut waited, mut patience) = (f64::INFINITY, 0, PATIENCE);
        loop {
            let size = ranks.sum(system.size(residual)).sqrt();
            if size <= enough || !size.is_finite() || iterations == most_iterations {
                return Convergence { iterations, residual: size };
            }
            system.precondition(residual, image);
            let now = ranks.sum(dot(residual, image));
            (best, waited) = if size < 0.5 * best { (size, 0) } else { (best, waited + 1) };
            if waited == patience {
                (best, waited, patience, before) = (size, 0, 2 * patience, 0.0);
            }
            match before {
                0.0 => std::mem::swap(direction, image),
                _ => combine(direction, image, |p, z| *p = z + now / before * *p),
            }
            system.apply(direction, image);
            let length = now / ranks.sum(dot(direction, image));
            combine(solution, direction, |x, p| *x += length * p);
            combine(residual, image, |r, q| *r -= length * q);
            (before, iterations) = (now, iterations + 1);
        }
    }
}
