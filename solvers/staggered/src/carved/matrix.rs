//! Symmetric matrices of a lattice's links: (A x)_i = own_i x_i + sum over links of weight (x_i - x_j).
//!
//! In this form a constant is exactly in the null space of the links, in either precision.

use std::ops::{Add, Mul, Range, Sub};

use bytemuck::Pod;
use jostle_base::krylov::PIECE;
use jostle_base::ranks::Ranks;
use jostle_base::with_simd;
use rayon::prelude::*;

use super::graph::Graph;
use crate::slabs::swap_with_neighbours;

/// Rows that are finished while they are in the nearest cache.
const ROWS_AT_ONCE: usize = 1024;

pub(super) trait Real:
    Pod + Default + Send + Sync + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    fn of(value: f64) -> Self;
}

impl Real for f64 {
    fn of(value: f64) -> Self {
        value
    }
}

impl Real for f32 {
    fn of(value: f64) -> Self {
        value as f32
    }
}

/// Links to the next cell along each axis are held as bands, and all others row by row.
#[derive(Debug)]
pub(super) struct Matrix<T> {
    own: Vec<T>,
    strides: [usize; 3],
    bands: [Vec<T>; 3],
    /// Row, column and weight, sorted.
    others: Vec<(u32, u32, T)>,
    pub ranks: Ranks,
    /// The row of each link to the rank below, and to that above.
    seams: [Vec<u32>; 2],
    /// The same links by their rows: each with its place in both of those lists together, and its weight.
    across: Vec<(u32, u32, T)>,
}

impl<T: Real> Matrix<T> {
    pub fn new(graph: &Graph) -> Self {
        let own: Vec<T> = graph.to_walls.iter().zip(&graph.of_volume).map(|(a, b)| T::of(a + b)).collect();
        let strides = [1, graph.cells[0], graph.cells[0] * graph.cells[1]];
        let (mut bands, mut others) = (strides.map(|_| vec![T::default(); own.len()]), Vec::new());
        for &(from, to, weight) in &graph.links {
            match strides.iter().position(|&stride| stride == from.abs_diff(to) as usize) {
                Some(axis) => {
                    let entry = &mut bands[axis][from.min(to) as usize];
                    *entry = *entry + T::of(weight);
                }
                None => others.extend([(from, to, T::of(weight)), (to, from, T::of(weight))]),
            }
        }
        others.sort_by_key(|link| link.0);
        let links = graph.seams.iter().flatten().zip(0..);
        let mut across: Vec<_> = links.map(|(&(row, weight), at)| (row, at, T::of(weight))).collect();
        across.sort_by_key(|link| link.0);
        let seams = graph.seams.each_ref().map(|seam| seam.iter().map(|link| link.0).collect());
        Self { own, strides, bands, others, ranks: graph.ranks, seams, across }
    }

    /// x at the other ends of the seams' links.
    fn beyond(&self, x: &[T]) -> Vec<T> {
        let mut theirs = vec![T::default(); self.across.len()];
        let own = self.seams.each_ref().map(|rows| rows.iter().map(|&row| x[row as usize]).collect::<Vec<T>>());
        swap_with_neighbours(self.ranks, [&own[0], &own[1]], theirs.split_at_mut(own[0].len()).into());
        theirs
    }

    /// Sets `out` to A x, and hands each stretch of it to `finish` with its rows.
    #[inline(always)]
    pub fn apply(&self, x: &[T], out: &mut [T], finish: impl Fn(Range<usize>, &mut [T]) + Sync) {
        let beyond = self.beyond(x);
        let of_piece = |(piece, out): (usize, &mut [T])| {
            let (mut start, last) = (piece * PIECE, piece * PIECE + out.len());
            let mut lists = [(&self.others, x), (&self.across, &beyond[..])]
                .map(|(links, ends)| (&links[links.partition_point(|link| (link.0 as usize) < start)..], ends));
            with_simd!(_ => while start < last {
                // Within a stretch, either every row has a neighbour along a band or none has.
                let breaks = self.strides.into_iter().flat_map(|stride| [stride, x.len().saturating_sub(stride)]);
                let end = breaks.filter(|&at| at > start).fold(last.min(start + ROWS_AT_ONCE), usize::min);
                let out = &mut out[start - piece * PIECE..end - piece * PIECE];
                if out.len() < 16 { self.apply_bands::<1>(x, start, out) } else { self.apply_bands::<16>(x, start, out) }
                for (links, ends) in &mut lists {
                    while let Some(&(row, column, weight)) = links.first().filter(|link| (link.0 as usize) < end) {
                        let entry = &mut out[row as usize - start];
                        *entry = *entry + weight * (x[row as usize] - ends[column as usize]);
                        *links = &links[1..];
                    }
                }
                finish(start..end, out);
                start = end;
            });
        };
        if out.len() <= PIECE { of_piece((0, out)) } else { out.par_chunks_mut(PIECE).enumerate().for_each(of_piece) }
    }

    #[inline(always)]
    fn apply_bands<const WIDTH: usize>(&self, x: &[T], start: usize, out: &mut [T]) {
        let count = out.len();
        // A row without a neighbour takes itself, and so a difference of zero.
        let mut neighbours = [(&x[..0], &x[..0]); 6];
        for axis in 0..3 {
            let (stride, band) = (self.strides[axis], &self.bands[axis]);
            let ahead = if start + count + stride <= x.len() { start + stride } else { start };
            let behind = start.checked_sub(stride).unwrap_or(start);
            neighbours[2 * axis] = (&band[start..][..count], &x[ahead..][..count]);
            neighbours[2 * axis + 1] = (&band[behind..][..count], &x[behind..][..count]);
        }
        let (own, x) = (&self.own[start..][..count], &x[start..][..count]);
        for batch in 0..count.div_ceil(WIDTH) {
            // The last batch overlaps the one before it.
            let first = (batch * WIDTH).min(count - WIDTH);
            let (own, x, mut sums) = (&own[first..first + WIDTH], &x[first..first + WIDTH], [T::default(); WIDTH]);
            for lane in 0..WIDTH {
                sums[lane] = own[lane] * x[lane];
            }
            for (weights, others) in neighbours {
                let (weights, others) = (&weights[first..first + WIDTH], &others[first..first + WIDTH]);
                for lane in 0..WIDTH {
                    sums[lane] = sums[lane] + weights[lane] * (x[lane] - others[lane]);
                }
            }
            out[first..first + WIDTH].copy_from_slice(&sums);
        }
    }
}
