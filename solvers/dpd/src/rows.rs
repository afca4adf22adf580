//! Points sorted into rows along x, so that the neighbours in each row follow one another in memory.
//!
//! Rows are a reach wide or more, and are cut finely along x. They form layers across the longer of y and z.

use std::ops::Range;

use glam::{DVec3, IVec3};
use jostle_base::bins::Bins;
use jostle_base::blocks::{Block, Blocks};
use rayon::prelude::*;

use crate::physics::Physics;

/// Bins in a reach along x.
pub const FINE: usize = 4;
/// In reaches: how far the rows go on beyond the box's walls. Points further out count as in the last.
const MARGIN: f64 = 1.0;

/// The offset of a row or a layer that is not held.
const ABSENT: usize = usize::MAX / 4;

/// In cutoffs, from the low corner of the rows.
pub type Point = [f32; 3];

/// One row in some image of the box.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    first_bin: usize,
    pub shift: Point,
    /// Of that image, along x.
    pub speed: f32,
}

#[derive(Clone, Debug)]
pub struct Rows {
    low: DVec3,
    per_cutoff: f64,
    pub reach: f32,
    /// The axes across the rows of a layer, and across the layers.
    pub across: [usize; 2],
    /// By the box's axes.
    pub counts: [i32; 3],
    sizes: Point,
    pub per_length: Point,
    pub widths: Point,
    pub is_periodic: [bool; 3],
    cell_size: DVec3,
    /// In cells of `FINE` bins of one row.
    pub blocks: Blocks,
    pub block: Block,
    /// The rows of a layer, and the layers, that this rank holds. Layers are numbered by their place here.
    pub held: [Vec<i32>; 2],
    /// For each row of a layer, and each layer of the box: what it adds to the number of a bin.
    offsets: [Vec<usize>; 2],
    /// The offset and the speed of the image above, under shear.
    sliding: [f32; 2],
    pub bins: Bins,
}

impl Rows {
    /// All rows of one physics measure from one corner.
    pub fn new(physics: &Physics, reach: f64) -> Self {
        let (domain, cutoff) = (&physics.domain, physics.scheme.cutoff);
        let is_periodic = [0, 1, 2].map(|axis| domain.is_periodic(axis));
        let margins = DVec3::from(is_periodic.map(|is| f64::from(!is))) * MARGIN * physics.scheme.wall_cutoff;
        let size = domain.size + 2.0 * margins;
        let counts = (size / reach * (1.0 + 1e-9)).floor().max(DVec3::ONE) * DVec3::new(FINE as f64, 1.0, 1.0);
        let single = |vector: DVec3| vector.to_array().map(|part| part as f32);
        let cells = counts / DVec3::new(FINE as f64, 1.0, 1.0);
        let (blocks, (held, offsets, sliding, bins)) =
            (Blocks::whole(cells.to_array().map(|count| count as usize)), Default::default());
        let rows = Self {
            low: domain.origin - margins,
            per_cutoff: cutoff.recip(),
            reach: (reach / cutoff) as f32,
            across: if counts.y > counts.z { [2, 1] } else { [1, 2] },
            counts: counts.as_ivec3().into(),
            sizes: single(size / cutoff),
            per_length: single(counts * cutoff / size),
            widths: single(size / counts / cutoff),
            is_periodic,
            cell_size: size / cells,
            block: blocks.own(),
            blocks: blocks.clone(),
            held,
            offsets,
            sliding,
            bins,
        };
        rows.within(blocks)
    }

    /// Only those that this rank holds.
    pub fn within(mut self, blocks: Blocks) -> Self {
        (self.block, self.blocks) = (blocks.own(), blocks);
        let mut stride = self.counts[0] as usize;
        for (k, axis) in self.across.into_iter().enumerate() {
            self.held[k] = (0..self.counts[axis]).filter(|&at| self.is_held(&self.block, axis, at as usize)).collect();
            self.offsets[k] = vec![ABSENT; self.counts[axis] as usize];
            self.held[k].iter().enumerate().for_each(|(place, &at)| self.offsets[k][at as usize] = place * stride);
            stride *= self.held[k].len();
        }
        self
    }

    /// The low corner of the cells, and their sides.
    pub fn cell_frame(&self) -> [DVec3; 2] {
        [self.low, self.cell_size]
    }

    #[inline(always)]
    pub fn point(&self, position: DVec3) -> Point {
        let point = (position - self.low) * self.per_cutoff;
        [point.x as f32, point.y as f32, point.z as f32]
    }

    #[inline(always)]
    pub fn index(&self, point: Point, axis: usize) -> i32 {
        ((point[axis] * self.per_length[axis]) as i32).max(0).min(self.counts[axis] - 1)
    }

    /// A point's row in its layer, and that layer.
    #[inline(always)]
    pub fn row_of(&self, point: Point) -> [i32; 2] {
        let [y, z] = [self.index(point, 1), self.index(point, 2)];
        if self.across[0] == 1 { [y, z] } else { [z, y] }
    }

    #[inline(always)]
    pub fn bin(&self, point: Point) -> usize {
        self.first_bin(self.row_of(point)) + self.index(point, 0) as usize
    }

    #[inline(always)]
    fn first_bin(&self, [row, layer]: [i32; 2]) -> usize {
        self.offsets[0][row as usize] + self.offsets[1][layer as usize]
    }

    pub fn bin_count(&self) -> usize {
        self.counts[0] as usize * self.held[0].len() * self.held[1].len()
    }

    /// Sorts wrapped positions, as they are at a time, and returns their number. Any that are `None` come after those.
    pub fn sort(
        &mut self,
        physics: &Physics,
        time: f64,
        positions: impl IndexedParallelIterator<Item = Option<DVec3>>,
    ) -> usize {
        let (domain, mut bins) = (physics.domain.at(time), std::mem::take(&mut self.bins));
        let speed = domain.image_velocity(IVec3::Y).x / physics.units().velocity;
        self.sliding = [(domain.slide.rem_euclid(domain.size.x) * self.per_cutoff) as f32, speed as f32];
        let count = self.bin_count();
        bins.sort_parallel(
            count + 1,
            positions.map(|position| position.map_or(count, |at| self.bin(self.point(at)).min(count))),
        );
        self.bins = bins;
        self.bins.places(0..count).end
    }

    pub fn layer_count(&self) -> usize {
        self.held[1].len()
    }

    /// The sorted places of a layer.
    pub fn layer(&self, layer: usize) -> Range<usize> {
        let bins = self.counts[0] as usize * self.held[0].len();
        self.bins.places(layer * bins..(layer + 1) * bins)
    }

    /// The layer one `step` up or down, if that is held.
    pub fn beside(&self, layer: usize, step: i32) -> Option<usize> {
        let (axis, next) = (self.across[1], self.held[1][layer] + step);
        self.held[1].binary_search(&if self.is_periodic[axis] { next.rem_euclid(self.counts[axis]) } else { next }).ok()
    }

    #[inline(always)]
    pub fn places(&self, row: &Row) -> Range<usize> {
        self.part(row, 0, self.counts[0])
    }

    /// The places of some of a row's bins.
    #[inline(always)]
    pub fn part(&self, row: &Row, low: i32, high: i32) -> Range<usize> {
        self.bins.places(row.first_bin + low as usize..row.first_bin + high as usize)
    }

    /// By its number in its layer, and that one's. Either may be one beyond the box.
    #[inline(always)]
    pub fn row(&self, mut at: [i32; 2]) -> Option<Row> {
        let (mut shift, mut speed) = ([0.0; 3], 0.0);
        for k in 0..2 {
            let axis = self.across[k];
            let way = i32::from(at[k] >= self.counts[axis]) - i32::from(at[k] < 0);
            if way != 0 {
                if !self.is_periodic[axis] {
                    return None;
                }
                (at[k], shift[axis]) = (at[k] - way * self.counts[axis], way as f32 * self.sizes[axis]);
                if axis == 1 {
                    (shift[0], speed) =
                        ((way as f32 * self.sliding[0]).rem_euclid(self.sizes[0]), way as f32 * self.sliding[1]);
                }
            }
        }
        Some(Row { first_bin: self.first_bin(at), shift, speed }).filter(|row| row.first_bin < ABSENT)
    }

    /// Across the rows and across the layers: a point's squared distances from the one before its own, that, and the next.
    #[inline(always)]
    fn gaps(&self, point: Point, at: [i32; 2]) -> [[f32; 3]; 2] {
        let gap = |k: usize| {
            let width = self.widths[self.across[k]];
            let within = point[self.across[k]] - at[k] as f32 * width;
            [within * within, 0.0, (width - within) * (width - within)]
        };
        [gap(0), gap(1)]
    }

    /// Calls `visit` with the places of a row that lie from `before` x to `after` it, and with x as they see it.
    #[inline(always)]
    pub fn along(&self, row: &Row, x: f32, [before, after]: [f32; 2], mut visit: impl FnMut(Range<usize>, f32)) {
        let (count, size, mut x) = (self.counts[0], self.sizes[0], x - row.shift[0]);
        if x < 0.0 && self.is_periodic[0] {
            x += size;
        }
        let floor = |x: f32| (x * self.per_length[0] + 2.0 * FINE as f32) as i32 - 2 * FINE as i32;
        let (mut low, mut high) = (floor(x - before), floor(x + after) + 1);
        if !self.is_periodic[0] {
            (low, high) = (low.max(0).min(count - 1), high.max(1).min(count));
        }
        loop {
            visit(self.part(row, low.max(0).min(count), high.min(count)), x);
            (low, high, x) = match (low < 0, high > count) {
                (true, _) => (low + count, count, x + size),
                (_, true) => (0, high - count, x - size),
                _ => return,
            };
        }
    }

    /// Calls `visit` with each run of places that may be within reach, the point as they see it, and their image's speed.
    #[inline(always)]
    pub fn around(&self, point: Point, mut visit: impl FnMut(Range<usize>, Point, f32)) {
        let at = self.row_of(point);
        let gaps = self.gaps(point, at);
        for up in 0..3 {
            for aside in 0..3 {
                let room = self.reach * self.reach - gaps[0][aside] - gaps[1][up];
                let Some(row) = self.row([at[0] + aside as i32 - 1, at[1] + up as i32 - 1]) else { continue };
                if room > 0.0 && !self.places(&row).is_empty() {
                    self.along(
                        &row,
                        point[0],
                        [room.sqrt(); 2],
                        #[inline(always)]
                        |places, x| {
                            visit(places, [x, point[1] - row.shift[1], point[2] - row.shift[2]], row.speed);
                        },
                    );
                }
            }
        }
    }
}
