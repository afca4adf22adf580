//! This rank's block of the lattice, and which of its nodes are fluid.
//!
//! Along an axis that is cut, the block is followed by a pad, and is periodic with it. What streams or is spread beyond
//! either face lands there. Nodes count from the block's start unless they are said to be in the whole lattice.

use std::ops::Range;

use glam::{DVec3, IVec3};
use jostle_base::blocks::{Block, Blocks, Rules, TooManyRanks};
use jostle_base::ranks::Ranks;
use jostle_base::solids::ON_THE_SURFACE;
use rayon::prelude::*;

use crate::d3q19::each;
use crate::physics::Physics;
use crate::real::{Real, with_real};

/// A link is shorter than this many spacings.
const BEYOND_A_LINK: f64 = 1.5;
/// Nodes across the widest kernel.
const WIDEST: usize = 4;
pub const PAD: usize = WIDEST - 1;

#[derive(Debug)]
pub struct Geometry {
    pub blocks: Blocks,
    pub block: Block,
    pub is_periodic: [bool; 3],
    /// Without the pads, and with them.
    pub own: [usize; 3],
    pub cells: [usize; 3],
    /// Nodes in a cache line, and lines in a row.
    width: usize,
    row_lines: usize,
    /// A bit for each fluid node of each line, and the same with the other blocks' nodes beside the faces.
    masks: Vec<u16>,
    wider_masks: Vec<u16>,
    /// The lines of each row that hold fluid or receive from it.
    spans: Vec<Range<u32>>,
    /// Of the whole lattice.
    pub fluid_nodes: usize,
    /// If there are solids: a bit for each node from which a kernel reaches a solid.
    by_solids: Vec<u64>,
}

impl Physics {
    /// With about equal volumes of fluid, and in so many `parts` along the axes if those are given.
    pub fn blocks(&self, ranks: Ranks, parts: Option<[usize; 3]>) -> Result<Blocks, TooManyRanks> {
        let (cells, domain) = (self.scheme.cells, &self.domain);
        // Noise is addressed by cache lines, and a Lees-Edwards plane shifts whole rows.
        let grain = if domain.shear_rate == 0.0 { with_real!(self.scheme.precision, T => T::WIDTH) } else { cells[0] };
        let is_fluid = |point: DVec3| !domain.is_solid_at(domain.origin + point * self.spacing());
        Blocks::balanced(ranks, cells, Rules { grain: [grain, 1, 1], least: [WIDEST; 3], parts }, is_fluid)
    }
}

impl Geometry {
    /// Also gives, for each row, the fluid nodes that are within a link of a solid.
    pub fn new(physics: &Physics, blocks: Blocks) -> (Self, Vec<Vec<u16>>) {
        let (block, width) = (blocks.own(), with_real!(physics.scheme.precision, T => T::WIDTH));
        let (masks, wider_masks, spans, by_solids) = Default::default();
        let mut geometry = Self {
            blocks,
            block,
            is_periodic: [0, 1, 2].map(|axis| physics.domain.is_periodic(axis)),
            own: block.cells(),
            cells: [0; 3],
            width,
            row_lines: 0,
            masks,
            wider_masks,
            spans,
            fluid_nodes: 0,
            by_solids,
        };
        geometry.cells = [0, 1, 2].map(|axis| geometry.padded(block, axis));
        geometry.row_lines = geometry.cells[0].div_ceil(width);
        let near = geometry.classify(physics);
        geometry.fluid_nodes =
            geometry.blocks.ranks.sum(geometry.masks.iter().map(|mask| mask.count_ones() as usize).sum());
        if !physics.domain.solids.is_empty() {
            geometry.by_solids = geometry.kernels_by_solids();
        }
        (geometry, near)
    }

    fn classify(&mut self, physics: &Physics) -> Vec<Vec<u16>> {
        let ([nx, ny, nz], dx, width, row_lines) = (self.cells, physics.units().length, self.width, self.row_lines);
        let (mut masks, mut wider_masks) = (vec![0u16; row_lines * ny * nz], vec![0u16; row_lines * ny * nz]);
        let classify = |(row, (masks, wider)): (usize, (&mut [u16], &mut [u16]))| {
            let (mut near, mut fluid) = (Vec::new(), nx..0);
            for node @ [x, ..] in (0..nx).map(|x| [x, row % ny, row / ny]) {
                let position = || physics.node_position(self.in_whole(node));
                let solid =
                    (!physics.domain.solids.is_empty()).then(|| physics.domain.nearest_solid(position(), 2.0 * dx));
                let distance = solid.flatten().map_or(f64::INFINITY, |(_, clearance)| clearance.distance / dx);
                wider[x / width] |= u16::from(distance > ON_THE_SURFACE) << (x % width);
                if distance > ON_THE_SURFACE && self.owns(node) {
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
        let rows = masks.par_chunks_mut(row_lines).zip(wider_masks.par_chunks_mut(row_lines));
        let (spans, near) = rows.enumerate().map(classify).unzip();
        (self.masks, self.wider_masks, self.spans) = (masks, wider_masks, spans);
        near
    }

    /// Whether other ranks have the rest of the lattice.
    #[inline(always)]
    pub fn is_part(&self) -> bool {
        !self.blocks.ranks.is_alone()
    }

    pub fn padded(&self, block: Block, axis: usize) -> usize {
        block.cells()[axis] + if self.blocks.is_cut(axis) { PAD } else { 0 }
    }

    #[inline(always)]
    pub fn owns(&self, [x, y, z]: [usize; 3]) -> bool {
        x < self.own[0] && y < self.own[1] && z < self.own[2]
    }

    /// The last node of a pad stands for the one before the block.
    pub fn in_whole(&self, node: [usize; 3]) -> [usize; 3] {
        [0, 1, 2].map(|axis| {
            let (count, is_before) = (self.blocks.cells[axis], node[axis] + 1 == self.own[axis] + PAD);
            (self.block.start[axis] + if is_before { count - 1 } else { node[axis] }) % count
        })
    }

    /// A node of the whole lattice, not wrapped, that is in the block or beside it.
    pub fn beside(&self, node: IVec3) -> [usize; 3] {
        [0, 1, 2].map(|axis| (node[axis] - self.block.start[axis] as i32).rem_euclid(self.cells[axis] as i32) as usize)
    }

    /// An `index` of the whole lattice, if it is in the block or within so many nodes `before` and `after` it.
    #[inline(always)]
    pub fn here(&self, axis: usize, index: usize, [before, after]: [usize; 2]) -> Option<usize> {
        let (start, count) = (self.block.start[axis], self.blocks.cells[axis]);
        match if index >= start { index - start } else { index + count - start } {
            on if on < self.own[axis] + after => Some(on),
            on => (on + before >= count).then(|| on + self.cells[axis] - count),
        }
    }

    /// The first node of a kernel in the whole lattice, if that may reach the block.
    #[inline(always)]
    pub fn kernel_here(&self, first: [usize; 3]) -> Option<[usize; 3]> {
        if !self.is_part() {
            return Some(first);
        }
        let [x, y, z] = each!(axis a => self.here(a, first[a], [PAD, 0]));
        Some([x?, y?, z?])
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

    /// Whether a node is fluid, and this rank's own.
    #[inline(always)]
    pub fn is_fluid(&self, node: [usize; 3]) -> bool {
        self.bit(&self.masks, node)
    }

    /// Whether a node in the block or beside it is fluid.
    #[inline(always)]
    pub fn is_open(&self, node: [usize; 3]) -> bool {
        self.bit(&self.wider_masks, node)
    }

    #[inline(always)]
    fn bit(&self, masks: &[u16], [x, y, z]: [usize; 3]) -> bool {
        masks[(y + self.cells[1] * z) * self.row_lines + (x >> self.width.trailing_zeros())] >> (x & (self.width - 1))
            & 1
            == 1
    }
}
