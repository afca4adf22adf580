//! One layer's force density, which a sweep turns into its velocity while both are in the cache.

use bytemuck::{cast_slice, cast_slice_mut};
use glam::DVec3;
use jostle_base::simd::*;

/// Three components, and the excess of viscosity in a step or of density in a look.
const PARTS: usize = 4;
/// A kernel reaches so many nodes beyond the end of a row, which stand for those at its start.
const GHOSTS: usize = 3;

/// Zero between sweeps.
#[derive(Debug, Default)]
pub struct Plane {
    pub nodes: [usize; 2],
    row_lines: usize,
    lines: Vec<Lanes>,
    /// Whether anything is or will be in each row.
    pub is_used: Vec<bool>,
    /// Whether each row has nodes of another viscosity.
    pub is_thick: Vec<bool>,
}

impl Plane {
    #[inline(always)]
    pub fn fit(&mut self, [nx, ny, _]: [usize; 3]) {
        if self.nodes != [nx, ny] {
            let row_lines = (2 * nx.div_ceil(2 * LANES)) | 1;
            let lines = vec![Lanes::default(); PARTS * ny * row_lines];
            *self = Self { nodes: [nx, ny], row_lines, lines, is_used: vec![false; ny], is_thick: vec![false; ny] };
        }
    }

    /// Where a row starts in [`Self::values`].
    #[inline(always)]
    pub fn start(&self, part: usize, y: usize) -> usize {
        (part * self.nodes[1] + y) * self.row_lines * LANES
    }

    /// From one part to the next. In 32 bits its multiples cannot overflow, which spares a kernel most checks of bounds.
    #[inline(always)]
    pub fn part_length(&self) -> u32 {
        u32::try_from(self.start(1, 0)).expect("a layer of the lattice has under 2^32 nodes")
    }

    #[inline(always)]
    pub fn values(&self) -> &[f64] {
        cast_slice(&self.lines)
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f64] {
        cast_slice_mut(&mut self.lines)
    }

    /// With [`Self::is_used`].
    #[inline(always)]
    pub fn values_and_rows(&mut self) -> (&mut [f64], &mut [bool]) {
        (cast_slice_mut(&mut self.lines), &mut self.is_used)
    }

    #[inline(always)]
    pub fn row(&self, part: usize, y: usize) -> &[f64] {
        &self.values()[self.start(part, y)..][..self.nodes[0]]
    }

    /// A row's lines from node `x` on.
    #[inline(always)]
    pub fn lines_from(&mut self, part: usize, y: usize, x: usize) -> &mut [Lanes] {
        let first = (self.start(part, y) + x) / LANES;
        &mut self.lines[first..]
    }

    pub fn velocity(&self, x: usize, y: usize) -> DVec3 {
        DVec3::from([0, 1, 2].map(|part| self.row(part, y)[x]))
    }

    /// Adds a row's ghosts to its start, or with `is_back` copies its start to them.
    #[inline(always)]
    pub fn fold(&mut self, y: usize, is_back: bool) {
        let nx = self.nodes[0];
        for part in 0..3 {
            let start = self.start(part, y);
            let row = &mut self.values_mut()[start..][..nx + GHOSTS];
            for ghost in 0..GHOSTS {
                // In this order a row shorter than the kernel wraps more than once.
                if is_back {
                    row[nx + ghost] = row[ghost]
                } else {
                    row[GHOSTS - 1 - ghost] += row[nx + GHOSTS - 1 - ghost]
                }
            }
        }
    }

    #[inline(always)]
    pub fn clear(&mut self, parts: usize) {
        for y in 0..self.nodes[1] {
            for part in (0..if self.is_thick[y] { PARTS } else { parts }).filter(|_| self.is_used[y]) {
                let first = (part * self.nodes[1] + y) * self.row_lines;
                self.lines[first..first + self.row_lines].fill(Lanes::default());
            }
            (self.is_used[y], self.is_thick[y]) = (false, false);
        }
    }
}
