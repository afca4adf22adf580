//! Which nodes are fluid.

use std::ops::Range;

use jostle_base::solids::ON_THE_SURFACE;
use rayon::prelude::*;

use crate::physics::Physics;
use crate::real::{Real, with_real};

/// A link is shorter than this many spacings.
const BEYOND_A_LINK: f64 = 1.5;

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
        (Self { cells, width, row_lines, masks, spans, fluid_nodes }, near)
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
