//! Which nodes are fluid.

use std::ops::Range;

use jostle_base::solids::ON_THE_SURFACE;
use rayon::prelude::*;

use crate::physics::Physics;
use crate::real::{Real, with_real};

/// A link is shorter than this many spacings.
const BEYOND_A_LINK: f64 = 1.5;
/// Nodes across the widest kernel.
const WIDEST: usize = 4;

#[derive(Debug)]
pub struct Geometry {
    pub cells: [usize; 3],
    /// Nodes in a cache line, and lines in a row.
    width: usize,
    row_lines: usize,
    /// A bit for each fluid node of each line.
    masks: Vec<u16>,
    /// The lines of each row that hold fluid or receive from it.
    spans: Vec<Range<u32>>,
    pub fluid_nodes: usize,
    /// If there are solids: a bit for each node from which a kernel reaches a solid.
    by_solids: Vec<u64>,
}

impl Geometry {
    /// Also gives, for each row, the fluid nodes that are within a link of a solid.
    pub fn new(physics: &Physics) -> (Self, Vec<Vec<u16>>) {
        let (cells @ [nx, ny, nz], dx) = (physics.scheme.cells, physics.units().length);
        let width = with_real!(physics.scheme.precision, T => T::WIDTH);
        let row_lines = nx.div_ceil(width);
        let mut masks = vec![0u16; row_lines * ny * nz];
        let classify = |(row, masks): (usize, &mut [u16])| {
            let (mut near, mut fluid) = (Vec::new(), nx..0);
            for x in 0..nx {
                let position = || physics.node_position([x, row % ny, row / ny]);
                let solid =
                    (!physics.domain.solids.is_empty()).then(|| physics.domain.nearest_solid(position(), 2.0 * dx));
                let distance = solid.flatten().map_or(f64::INFINITY, |(_, clearance)| clearance.distance / dx);
                if distance > ON_THE_SURFACE {
                    masks[x / width] |= 1 << (x % width);
                    fluid = fluid.start.min(x)..x + 1;
                    near.extend((distance < BEYOND_A_LINK).then_some(x as u16));
                }
            }
            let span = match fluid {
                _ if fluid.is_empty() => 0..0,
                _ if fluid.start == 0 || fluid.end == nx => 0..row_lines,
                _ => (fluid.start - 1) / width..fluid.end / width + 1,
            };
            (span.start as u32..span.end as u32, near)
        };
        let (spans, near) = masks.par_chunks_mut(row_lines).enumerate().map(classify).unzip();
        let fluid_nodes = masks.iter().map(|mask| mask.count_ones() as usize).sum();
        let mut geometry = Self { cells, width, row_lines, masks, spans, fluid_nodes, by_solids: Vec::new() };
        if !physics.domain.solids.is_empty() {
            geometry.by_solids = geometry.kernels_by_solids();
        }
        (geometry, near)
    }

    fn kernels_by_solids(&self) -> Vec<u64> {
        let [nx, ny, nz] = self.cells;
        let words = nx.div_ceil(64);
        let of_row = |row: usize| {
            let mut bits = vec![0u64; words];
            for x in (0..nx).filter(|&x| (x..x + WIDEST).any(|x| !self.is_fluid([x % nx, row % ny, row / ny]))) {
                bits[x / 64] |= 1 << (x % 64);
            }
            bits
        };
        let along_x: Vec<u64> = (0..ny * nz).into_par_iter().flat_map_iter(of_row).collect();
        let of_word = |at: usize| {
            let (y, z) = (at / words % ny, at / words / ny);
            let rows = (0..WIDEST * WIDEST).map(|on| (y + on % WIDEST) % ny + ny * ((z + on / WIDEST) % nz));
            rows.fold(0, |bits, row| bits | along_x[row * words + at % words])
        };
        (0..along_x.len()).into_par_iter().map(of_word).collect()
    }

    /// Whether a kernel that starts at a node may reach a solid.
    #[inline(always)]
    pub fn is_by_solid(&self, [x, y, z]: [usize; 3]) -> bool {
        let row = (y + self.cells[1] * z) * self.cells[0].div_ceil(64);
        self.by_solids.get(row + x / 64).is_some_and(|bits| bits >> (x % 64) & 1 == 1)
    }

    #[inline(always)]
    pub fn masks(&self, y: usize, z: usize) -> &[u16] {
        &self.masks[(y + self.cells[1] * z) * self.row_lines..][..self.row_lines]
    }

    #[inline(always)]
    pub fn span(&self, y: usize, z: usize) -> Range<usize> {
        let span = &self.spans[y + self.cells[1] * z];
        span.start as usize..span.end as usize
    }

    #[inline(always)]
    pub fn is_fluid(&self, [x, y, z]: [usize; 3]) -> bool {
        self.masks(y, z)[x >> self.width.trailing_zeros()] >> (x & (self.width - 1)) & 1 == 1
    }
}
