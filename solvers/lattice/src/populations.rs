//! The one array of populations f - w, streamed in place.
//!
//! Each direction has its own block of rows along x. Streaming along y and z only renames those rows, so nothing
//! moves in memory. Along x a row is shifted while it is in the cache.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use jostle_base::memory::{OutOfMemory, prefer_huge_pages, prefetch_near};
use jostle_base::simd::*;
use rayon::prelude::*;

use crate::d3q19::{COUNT, direction, each};
use crate::physics::Precision;
use crate::real::{Real, with_real};

#[derive(Debug)]
pub struct Populations {
    pub cells: [usize; 3],
    pub precision: Precision,
    /// Cache lines in a row, and from one direction to the next.
    pub row_lines: usize,
    block_lines: usize,
    /// For y and z, what to add to the index of a direction whose component there is -1, 0 and 1.
    turns: [[usize; 3]; 2],
    lines: Vec<Lanes>,
}

/// One direction at one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    pub q: u16,
    pub node: [u16; 3],
}

impl Slot {
    pub fn new(q: usize, node: [usize; 3]) -> Self {
        Self { q: q as u16, node: node.map(|index| index as u16) }
    }
}

/// The populations of one layer of nodes.
pub struct Layer<'a> {
    blocks: [&'a mut [Lanes]; COUNT],
    turns: [usize; 3],
    rows: usize,
    row_lines: usize,
}

/// The first line of one row, for directions with each component along y.
#[derive(Clone, Copy)]
pub struct Row([usize; 3]);

#[inline(always)]
fn turned(index: usize, turn: usize, count: usize) -> usize {
    if index + turn >= count { index + turn - count } else { index + turn }
}

fn renamed([down, level, up]: [usize; 3], steps: usize, count: usize) -> [usize; 3] {
    [(down + steps) % count, level, (up + count - steps % count) % count]
}

impl Populations {
    /// A fluid at rest.
    pub fn new(cells: [usize; 3], precision: Precision) -> Result<Self, OutOfMemory> {
        let row_lines = cells[0].div_ceil(with_real!(precision, T => T::WIDTH));
        // An odd stride of a few pages more spreads the directions over the cache's sets.
        let block_lines = (row_lines * cells[1] * cells[2]).next_multiple_of(64) + 3 + 64 * usize::from(cells[2] > 32);
        let (mut lines, count) = (Vec::new(), COUNT * block_lines);
        lines.try_reserve_exact(count).map_err(|_| OutOfMemory { bytes: 64.0 * count as f64 })?;
        prefer_huge_pages(lines.spare_capacity_mut());
        lines.resize(count, Lanes::default());
        Ok(Self { cells, precision, row_lines, block_lines, turns: [[0; 3]; 2], lines })
    }

    /// Of one row in all directions.
    pub fn row_bytes(&self) -> usize {
        COUNT * self.row_lines * size_of::<Lanes>()
    }

    /// Streams so many `steps` along y and z, as if both were periodic.
    pub fn rename_rows(&mut self, steps: usize) {
        self.turns = [0, 1].map(|axis| renamed(self.turns[axis], steps, self.cells[axis + 1]));
    }

    #[inline(always)]
    fn stored_layer(&self, q: usize, z: usize) -> usize {
        turned(z, self.turns[1][(direction(q).z + 1) as usize], self.cells[2])
    }

    /// A slot's index in [`Self::values`].
    #[inline(always)]
    pub fn place<T: Real>(&self, slot: Slot) -> usize {
        let (q, [x, y, z]) = (usize::from(slot.q), each!(axis a => usize::from(slot.node[a])));
        let y = turned(y, self.turns[0][(direction(q).y + 1) as usize], self.cells[1]);
        (q * self.block_lines + (y + self.cells[1] * self.stored_layer(q, z)) * self.row_lines) * T::WIDTH + x
    }

    /// Asks for the start of so many nodes from a slot on.
    #[inline(always)]
    pub fn prefetch<T: Real>(&self, slot: Slot, nodes: u16) {
        let first = self.place::<T>(slot) / T::WIDTH;
        (first..first + usize::from(nodes).div_ceil(T::WIDTH).min(16))
            .for_each(|line| prefetch_near(self.lines.as_ptr().wrapping_add(line)));
    }

    #[inline(always)]
    pub fn values<T: Real>(&self) -> &[T] {
        cast_slice(&self.lines)
    }

    #[inline(always)]
    pub fn values_mut<T: Real>(&mut self) -> &mut [T] {
        cast_slice_mut(&mut self.lines)
    }

    /// For each pair of opposite directions: its part of [`Self::values`], and where that starts.
    pub fn pairs<T: Real>(&mut self) -> impl IndexedParallelIterator<Item = (usize, &mut [T])> {
        let block = self.block_lines * T::WIDTH;
        let each = self.values_mut::<T>()[block..].par_chunks_mut(2 * block).enumerate();
        each.map(move |(pair, values)| ((2 * pair + 1) * block, values))
    }

    pub fn read_row(&self, first: Slot, values: &mut [f64]) {
        with_real!(self.precision, T => {
            values.iter_mut().zip(&self.values::<T>()[self.place::<T>(first)..]).for_each(|(to, &from)| *to = T::into(from));
        });
    }

    pub fn write_row(&mut self, first: Slot, values: &[f64]) {
        with_real!(self.precision, T => {
            let start = self.place::<T>(first);
            self.values_mut::<T>()[start..].iter_mut().zip(values).for_each(|(to, &from)| *to = T::of(from));
        });
    }

    /// Every layer, by rising z.
    pub fn layers(&mut self) -> Vec<Layer<'_>> {
        let ([_, rows, count], row_lines, turns) = (self.cells, self.row_lines, self.turns);
        let (size, mut blocks) = (rows * row_lines, self.lines.chunks_mut(self.block_lines));
        let mut layers: [_; COUNT] = std::array::from_fn(|q| {
            let block = &mut blocks.next().unwrap_or_default()[..count * size];
            let (later, first) = block.split_at_mut(turns[1][(direction(q).z + 1) as usize] * size);
            first.chunks_exact_mut(size).chain(later.chunks_exact_mut(size))
        });
        let layer = |_| Layer {
            blocks: layers.each_mut().map(|layers| layers.next().unwrap_or_default()),
            turns: turns[0],
            rows,
            row_lines,
        };
        (0..count).map(layer).collect()
    }
}

impl Row {
    #[inline(always)]
    fn start(self, q: usize) -> usize {
        self.0[(direction(q).y + 1) as usize]
    }
}

impl Layer<'_> {
    /// What will be layer `z` of some consecutive `layers` once the rows have been renamed so many `steps` more.
    pub fn after_steps<'a>(layers: &'a mut [Layer], z: usize, steps: usize) -> Layer<'a> {
        let (below, higher) = layers[z - steps..=z + steps].split_at_mut(steps);
        let (here, above) = higher.split_at_mut(1);
        let mut layer = here[0].borrowed();
        layer.turns = renamed(layer.turns, steps, layer.rows);
        for (way, source) in [(1, below.first_mut()), (-1, above.last_mut())] {
            let blocks = source.into_iter().flat_map(|source| source.blocks.iter_mut().enumerate());
            blocks.filter(|(q, _)| direction(*q).z == way).for_each(|(q, block)| layer.blocks[q] = block);
        }
        layer
    }

    /// The same layer, with lengths that the compiler knows to be equal.
    #[inline(always)]
    pub fn borrowed(&mut self) -> Layer<'_> {
        let (size, mut blocks) = (self.rows * self.row_lines, self.blocks.iter_mut());
        let blocks = each!(direction _q => match blocks.next() {
            Some(block) => &mut block[..size],
            None => unreachable!(),
        });
        Layer { blocks, turns: self.turns, rows: self.rows, row_lines: self.row_lines }
    }

    #[inline(always)]
    pub fn row(&self, y: usize) -> Row {
        Row(each!(axis c => turned(y, self.turns[c], self.rows) * self.row_lines))
    }

    #[inline(always)]
    pub fn load<S: Simd, T: Real>(&self, simd: S, row: Row, line: usize) -> [T::Wide<S>; COUNT] {
        each!(direction q => T::load(simd, &self.blocks[q][row.start(q) + line]))
    }

    #[inline(always)]
    pub fn store<S: Simd, T: Real>(&mut self, row: Row, line: usize, f: &[T::Wide<S>; COUNT]) {
        let _ = each!(direction q => T::store::<S>(f[q], &mut self.blocks[q][row.start(q) + line]));
    }

    /// Asks for a line of every direction, which may lie beyond the row.
    #[inline(always)]
    pub fn prefetch(&self, row: Row, line: usize) {
        let _ = each!(direction q => prefetch_near(self.blocks[q].as_ptr().wrapping_add(row.start(q) + line)));
    }

    #[inline(always)]
    pub fn values_mut<T: Real>(&mut self, q: usize, row: Row) -> &mut [T] {
        cast_slice_mut(&mut self.blocks[q][row.start(q)..][..self.row_lines])
    }

    /// Streams some lines of a row of `length` nodes along x. A whole row is periodic.
    #[inline(always)]
    pub fn shift<S: Simd, T: Real>(&mut self, simd: S, row: Row, lines: Range<usize>, length: usize) {
        let last = if lines.len() == self.row_lines { length } else { lines.len() * T::WIDTH } - 1;
        let _ = each!(direction q => {
            let lines = &mut self.blocks[q][row.start(q) + lines.start..row.start(q) + lines.end];
            match direction(q).x {
                1 => shift_up::<S, T>(simd, lines, last),
                -1 => shift_down::<S, T>(simd, lines, last),
                _ => {}
            }
        });
    }
}

#[inline(always)]
fn shift_up<S: Simd, T: Real>(simd: S, lines: &mut [Lanes], last: usize) {
    let mut before = T::Wide::splat(simd, cast_slice::<Lanes, T>(lines)[last]);
    for line in lines {
        let here = T::load(simd, line);
        T::store::<S>(T::after_last::<S>(before, here), line);
        before = here;
    }
}

#[inline(always)]
fn shift_down<S: Simd, T: Real>(simd: S, lines: &mut [Lanes], last: usize) {
    let first = cast_slice::<Lanes, T>(lines)[0];
    let mut after = T::Wide::splat(simd, first);
    for line in lines.iter_mut().rev() {
        let here = T::load(simd, line);
        T::store::<S>(here.slide::<1>(after), line);
        after = here;
    }
    cast_slice_mut::<Lanes, T>(lines)[last] = first;
}
