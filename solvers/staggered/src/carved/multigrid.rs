//! A symmetric multigrid cycle for a matrix of links, in single precision, and conjugate gradients round it.
//!
//! A coarse node is a connected part of a block of eight cells, so no level joins fluid across a thin wall. Its links
//! are half the sum of the fine ones, as on a grid of twice the spacing. The cycle is a W.
//!
//! Ranks share out the fine levels, and each has the whole of the coarse ones.

use jostle_base::krylov::{ConjugateGradients, Convergence, System, combine, dot};
use jostle_base::ranks::Ranks;

use super::graph::{Graph, merged};
use super::matrix::Matrix;
use crate::solver::MOST_ITERATIONS;

/// Two Jacobi steps with these weights make Chebyshev's polynomial for eigenvalues from 1/3 to 2.
const SMOOTHING: [f32; 2] = [0.5695, 1.7319];
/// On a smaller level, messages take longer than all of its work.
const LEAST_SHARED: usize = 4096;

#[derive(Debug)]
struct Level {
    matrix: Matrix<f32>,
    inverse_diagonal: Vec<f32>,
    /// Each node's node on the next level. One without links gets the spare entry at the end of that level's vectors.
    parents: Vec<u32>,
    right_side: Vec<f32>,
    solution: Vec<f32>,
    other: Vec<f32>,
}

impl Level {
    fn smooth(&mut self, weight: f32) {
        let count = self.inverse_diagonal.len();
        let (x, b, inverse) = (&self.solution[..count], &self.right_side, &self.inverse_diagonal);
        self.matrix.apply(
            x,
            &mut self.other[..count],
            #[inline(always)]
            |rows, out| {
                for (out, ((x, b), inverse)) in
                    out.iter_mut().zip(x[rows.clone()].iter().zip(&b[rows.clone()]).zip(&inverse[rows]))
                {
                    *out = x + weight * inverse * (b - *out);
                }
            },
        );
        std::mem::swap(&mut self.solution, &mut self.other);
    }
}

/// Improves the first level's solution, or starts it from zero.
fn cycle(levels: &mut [Level], is_from_zero: bool) {
    let [level, coarser @ ..] = levels else { return };
    let count = level.inverse_diagonal.len();
    if is_from_zero {
        let start = level.right_side.iter().zip(&level.inverse_diagonal);
        level.solution.iter_mut().zip(start).for_each(|(x, (b, inverse))| *x = SMOOTHING[0] * inverse * b);
    } else {
        level.smooth(SMOOTHING[0]);
    }
    level.smooth(SMOOTHING[1]);
    if !coarser.is_empty() {
        level.matrix.apply(&level.solution[..count], &mut level.other[..count], |_, _| {});
        let sums = &mut coarser[0].right_side[..];
        sums.fill(0.0);
        // Two neighbours mostly share their parent, and are added first to shorten the chain of stores.
        let (mut parent, mut sum) = (0, 0.0);
        for (&next, (b, product)) in level.parents.iter().zip(level.right_side.iter().zip(&level.other)) {
            if next != parent {
                sums[parent as usize] += std::mem::take(&mut sum);
            }
            (parent, sum) = (next, sum + (b - product));
        }
        sums[parent as usize] += sum;
        if coarser[0].matrix.ranks != level.matrix.ranks {
            level.matrix.ranks.add_up(&mut coarser[0].right_side);
        }
        cycle(coarser, true);
        if coarser.len() > 1 {
            cycle(coarser, false);
        }
        let correction = &coarser[0].solution[..];
        combine(&mut level.solution[..count], &level.parents, |x, parent| *x += correction[parent as usize]);
    }
    level.smooth(SMOOTHING[1]);
    level.smooth(SMOOTHING[0]);
}

/// The next level and each node's place in it, unless smoothing alone is enough on this one.
fn coarsened(fine: &Graph) -> Option<(Graph, Vec<u32>)> {
    let linked = fine.linked();
    if !fine.ranks.any((0..linked.len()).any(|node| linked[node] > 1.5 * (fine.to_walls[node] + fine.of_volume[node])))
    {
        return None;
    }
    let ([nx, ny, nz], mut coarse) = (fine.cells, Graph::new(fine.ranks, fine.cells.map(|count| count.div_ceil(2))));
    let block =
        |cell: usize| cell % nx / 2 + coarse.cells[0] * (cell / nx % ny / 2 + coarse.cells[1] * (cell / nx / ny / 2));
    let blocks: Vec<u32> = (0..nx * ny * nz)
        .chain(fine.extra_cells.iter().map(|&cell| cell as usize))
        .map(|cell| block(cell) as u32)
        .collect();
    // Each connected part of a block is led by its lowest node.
    let mut leaders: Vec<u32> = (0..linked.len() as u32).collect();
    let leader = |leaders: &[u32], mut node: u32| {
        while leaders[node as usize] != node {
            node = leaders[node as usize];
        }
        node
    };
    for &(from, to, _) in fine.links.iter().filter(|link| blocks[link.0 as usize] == blocks[link.1 as usize]) {
        let (a, b) = (leader(&leaders, from), leader(&leaders, to));
        leaders[a.max(b) as usize] = a.min(b);
    }
    let (mut parents, mut is_taken) = (vec![u32::MAX; linked.len()], vec![false; coarse.to_walls.len()]);
    for node in (0..linked.len()).filter(|&node| linked[node] > 0.0) {
        parents[node] = match leader(&leaders, node as u32) as usize {
            first if first != node => parents[first],
            _ if !std::mem::replace(&mut is_taken[blocks[node] as usize], true) => blocks[node],
            _ => {
                coarse.extra_cells.push(blocks[node]);
                coarse.to_walls.push(0.0);
                coarse.of_volume.push(0.0);
                coarse.to_walls.len() as u32 - 1
            }
        };
        coarse.to_walls[parents[node] as usize] += 0.5 * fine.to_walls[node];
        coarse.of_volume[parents[node] as usize] += fine.of_volume[node];
    }
    let between =
        fine.links.iter().map(|&(from, to, weight)| (parents[from as usize], parents[to as usize], 0.5 * weight));
    coarse.links =
        merged(between.filter(|link| link.0 != link.1).map(|(a, b, weight)| (a.min(b), a.max(b), weight)).collect());
    let [below, above] = fine.renumbered_seams(&parents).map(merged);
    coarse.seams = [
        below.into_iter().map(|(_, own, weight)| (own, 0.5 * weight)).collect(),
        above.into_iter().map(|(own, _, weight)| (own, 0.5 * weight)).collect(),
    ];
    // The next blocks must be those of a single rank.
    let is_cut_oddly = coarse.cells[2] % 2 == 1 && (fine.ranks.rank() + 1 < fine.ranks.count() || coarse.cells[2] == 1);
    if !fine.ranks.is_alone() && (fine.ranks.any(is_cut_oddly) || fine.ranks.sum(coarse.to_walls.len()) < LEAST_SHARED)
    {
        let (whole, numbers) = coarse.whole();
        parents.iter_mut().for_each(|parent| *parent = numbers.get(*parent as usize).copied().unwrap_or(u32::MAX));
        coarse = whole;
    }
    parents.iter_mut().for_each(|parent| *parent = (coarse.to_walls.len() as u32).min(*parent));
    Some((coarse, parents))
}

#[derive(Debug)]
pub(super) struct Multigrid(Vec<Level>);

impl Multigrid {
    pub fn new(mut graph: Graph) -> Self {
        let mut levels = Vec::new();
        loop {
            let ((coarse, parents), zeros) = (coarsened(&graph).unzip(), vec![0.0; graph.to_walls.len() + 1]);
            levels.push(Level {
                matrix: Matrix::new(&graph),
                inverse_diagonal: graph.inverse_diagonal().into_iter().map(|entry| entry as f32).collect(),
                parents: parents.unwrap_or_default(),
                right_side: zeros.clone(),
                solution: zeros.clone(),
                other: zeros,
            });
            let Some(coarse) = coarse else { return Self(levels) };
            graph = coarse;
        }
    }

    /// About A^-1 `right_side`, whose entries must suit single precision.
    pub fn estimate(&mut self, right_side: &[f64]) -> &[f32] {
        combine(&mut self.0[0].right_side[..right_side.len()], right_side, |single, double| *single = double as f32);
        cycle(&mut self.0, true);
        &self.0[0].solution[..right_side.len()]
    }
}

/// A matrix with its preconditioner.
#[derive(Debug)]
pub(super) struct Elliptic {
    pub matrix: Matrix<f64>,
    pub multigrid: Multigrid,
}

impl Elliptic {
    pub fn new(graph: Graph) -> Self {
        Self { matrix: Matrix::new(&graph), multigrid: Multigrid::new(graph) }
    }

    /// Uses up the `right_side`. The residual is relative to it.
    pub fn solve(
        &mut self,
        right_side: &mut [f64],
        tolerance: f64,
        iteration: &mut ConjugateGradients,
    ) -> (Vec<f64>, Convergence) {
        let (size, mut solution) =
            (self.ranks().sum(dot(right_side, right_side)).sqrt().max(f64::MIN_POSITIVE), vec![0.0; right_side.len()]);
        right_side.iter_mut().for_each(|entry| *entry /= size);
        let convergence = iteration.solve(self, &mut solution, right_side, tolerance, MOST_ITERATIONS);
        solution.iter_mut().for_each(|entry| *entry *= size);
        (solution, convergence)
    }
}

impl System for Elliptic {
    fn ranks(&self) -> Ranks {
        self.matrix.ranks
    }

    fn apply(&mut self, vector: &[f64], product: &mut [f64]) {
        self.matrix.apply(vector, product, |_, _| {});
    }

    fn precondition(&mut self, residual: &[f64], result: &mut [f64]) {
        combine(result, self.multigrid.estimate(residual), |double, single| *double = single.into());
    }
}
