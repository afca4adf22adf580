//! A grid cut into one block for each rank: slabs across z, each cut across y, and each of those across x.

use std::ops::Range;

use glam::DVec3;
use rayon::prelude::*;

use crate::ranks::Ranks;

/// The work is sampled at so many points along an axis at most.
const SAMPLES: usize = 64;
/// The work of a cell without fluid, which still takes memory.
const DRY_WORK: f64 = 0.03;
/// Of a cell on a face, in the work of a cell. Faces across x are gathered value by value, and only those across z are
/// sent wholly during the work.
const FACE_COSTS: [f64; 3] = [2.0, 1.1, 1.0];
/// So many of the layouts with the least faces are tried.
const LAYOUTS: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Block {
    pub start: [usize; 3],
    pub end: [usize; 3],
}

/// What a method asks of the cuts along each axis.
#[derive(Clone, Copy, Debug)]
pub struct Rules {
    /// Cuts lie at multiples of this, and no block is thinner than `least`.
    pub grain: [usize; 3],
    pub least: [usize; 3],
    /// The numbers of parts, if the user has chosen them.
    pub parts: Option<[usize; 3]>,
}

/// The grid cannot be cut for these ranks. It has at most so many parts along each axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TooManyRanks(pub [usize; 3]);

#[derive(Clone, Debug)]
pub struct Blocks {
    pub ranks: Ranks,
    pub cells: [usize; 3],
    pub parts: [usize; 3],
    /// An entry a rank, x fastest.
    pub all: Vec<Block>,
}

impl Block {
    pub fn whole(cells: [usize; 3]) -> Self {
        Self { start: [0; 3], end: cells }
    }

    pub fn cells(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.end[axis] - self.start[axis])
    }

    pub fn count(&self) -> usize {
        self.cells().iter().product()
    }

    #[inline(always)]
    pub fn range(&self, axis: usize) -> Range<usize> {
        self.start[axis]..self.end[axis]
    }

    #[inline(always)]
    pub fn holds(&self, [x, y, z]: [usize; 3]) -> bool {
        self.range(0).contains(&x) && self.range(1).contains(&y) && self.range(2).contains(&z)
    }

    /// Its cells, x fastest.
    pub fn each(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let block = *self;
        let rows = block.range(2).flat_map(move |z| block.range(1).map(move |y| (y, z)));
        rows.flat_map(move |(y, z)| block.range(0).map(move |x| [x, y, z]))
    }

    /// A cell's place in [`Self::each`].
    #[inline(always)]
    pub fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        let [x0, y0, z0] = self.start;
        x - x0 + (self.end[0] - x0) * (y - y0 + (self.end[1] - y0) * (z - z0))
    }
}

/// The work below each corner of a coarse grid.
struct Work {
    counts: [usize; 3],
    per_cell: DVec3,
    below: Vec<f64>,
}

impl Work {
    fn new(cells: [usize; 3], is_fluid: impl Fn(DVec3) -> bool + Sync) -> Self {
        let counts @ [nx, ny, nz] = cells.map(|count| count.min(SAMPLES) + 1);
        let per_cell = DVec3::from([0, 1, 2].map(|axis| (counts[axis] - 1) as f64 / cells[axis] as f64));
        let corner = |at: usize| [at % nx, at / nx % ny, at / nx / ny];
        let of_box = |corner: [usize; 3]| match corner.contains(&0) {
            true => 0.0,
            false => DRY_WORK + f64::from(is_fluid((DVec3::from(corner.map(|at| at as f64)) - 0.5) / per_cell)),
        };
        let mut below: Vec<f64> = (0..nx * ny * nz).into_par_iter().map(|at| of_box(corner(at))).collect();
        for (axis, stride) in [1, nx, nx * ny].into_iter().enumerate() {
            (0..below.len()).filter(|&at| corner(at)[axis] > 0).for_each(|at| below[at] += below[at - stride]);
        }
        Self { counts, per_cell, below }
    }

    fn below(&self, cell: [usize; 3]) -> f64 {
        let place = DVec3::from(cell.map(|at| at as f64)) * self.per_cell;
        let low = [0, 1, 2].map(|axis| (place[axis] as usize).min(self.counts[axis] - 2));
        let term = |corner: usize| {
            let [x, y, z] = [0, 1, 2].map(|axis| low[axis] + (corner >> axis & 1));
            let weights = 1.0 - (place - DVec3::new(x as f64, y as f64, z as f64)).abs();
            weights.element_product() * self.below[x + self.counts[0] * (y + self.counts[1] * z)]
        };
        (0..8).map(term).sum()
    }

    fn of(&self, block: Block) -> f64 {
        let term = |corner: u32| {
            let cell = [0, 1, 2].map(|axis| if corner >> axis & 1 == 1 { block.start[axis] } else { block.end[axis] });
            self.below(cell) * if corner.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 }
        };
        (0..8).map(term).sum()
    }

    /// Into so many parts of about equal work.
    fn cut(&self, block: Block, axis: usize, parts: usize, rules: Rules) -> Vec<Block> {
        let (grain, least) = (rules.grain[axis], rules.least[axis]);
        let up_to = |mut part: Block, end: usize| {
            part.end[axis] = end;
            part
        };
        let (mut rest, mut all) = (block, Vec::new());
        for later in (1..parts).rev() {
            let last = rest.end[axis] - least - (later - 1) * least.next_multiple_of(grain);
            let ends = (rest.start[axis] + least.next_multiple_of(grain)..=last).step_by(grain);
            let share = self.of(rest) / (later + 1) as f64;
            let miss = |end: usize| (self.of(up_to(rest, end)) - share).abs();
            let mut ends = ends.peekable();
            let mut end = ends.next().unwrap_or(last);
            while let Some(next) = ends.next_if(|&next| miss(next) < miss(end)) {
                end = next;
            }
            all.push(up_to(rest, end));
            rest.start[axis] = end;
        }
        all.into_iter().chain([rest]).collect()
    }
}

impl Rules {
    /// The numbers of parts and the blocks with which the busiest rank has the least to do.
    fn layout(&self, work: &Work, cells: [usize; 3], count: usize) -> Result<([usize; 3], Vec<Block>), TooManyRanks> {
        let most = [0, 1, 2].map(|axis| {
            1 + cells[axis].saturating_sub(self.least[axis]) / self.least[axis].next_multiple_of(self.grain[axis])
        });
        let factors = |of: usize| (1..=of).filter(move |factor| of.is_multiple_of(*factor));
        let all = factors(count).flat_map(|x| factors(count / x).map(move |y| [x, y, count / x / y]));
        let fits = |parts: &[usize; 3]| {
            (0..3).all(|axis| parts[axis] <= most[axis]) && self.parts.is_none_or(|chosen| chosen == *parts)
        };
        let faces = |parts: &[usize; 3]| {
            let cut = (0..3).filter(|&axis| parts[axis] > 1);
            cut.map(|axis| FACE_COSTS[axis] * parts[axis] as f64 / cells[axis] as f64).sum::<f64>()
        };
        let mut fitting: Vec<[usize; 3]> = all.filter(fits).collect();
        fitting.sort_by(|a, b| faces(a).total_cmp(&faces(b)));
        let time = |(parts, blocks): &([usize; 3], Vec<Block>)| {
            (1.0 + faces(parts)) * blocks.iter().map(|&block| work.of(block)).fold(0.0, f64::max)
        };
        let tried = fitting.into_iter().take(LAYOUTS).map(|parts| (parts, cut_all(work, cells, parts, *self)));
        tried.min_by(|a, b| time(a).total_cmp(&time(b))).ok_or(TooManyRanks(most))
    }
}

impl Blocks {
    pub fn whole(cells: [usize; 3]) -> Self {
        Self { ranks: Ranks::default(), cells, parts: [1; 3], all: vec![Block::whole(cells)] }
    }

    /// With small faces, and about equal volumes of fluid. `is_fluid` takes a point in cells from the low corner.
    pub fn balanced(
        ranks: Ranks,
        cells: [usize; 3],
        rules: Rules,
        is_fluid: impl Fn(DVec3) -> bool + Sync,
    ) -> Result<Self, TooManyRanks> {
        if ranks.is_alone() {
            return Ok(Self::whole(cells));
        }
        let (parts, all) = rules.layout(&Work::new(cells, is_fluid), cells, ranks.count())?;
        Ok(Self { ranks, cells, parts, all })
    }

    /// Across one axis, which rank r has from `cut(r)` on.
    pub fn slabs(ranks: Ranks, cells: [usize; 3], axis: usize, cut: impl Fn(usize) -> usize) -> Self {
        let mut blocks = Self { ranks, all: vec![Block::whole(cells); ranks.count()], ..Self::whole(cells) };
        blocks.parts[axis] = ranks.count();
        for (rank, block) in blocks.all.iter_mut().enumerate() {
            (block.start[axis], block.end[axis]) = (cut(rank), cut(rank + 1));
        }
        blocks
    }

    /// The same layout on a grid of other `cells`, where `cut` takes an axis and a cut along it to that grid. Blocks may be empty.
    pub fn mapped(&self, cells: [usize; 3], cut: impl Fn(usize, usize) -> usize) -> Self {
        let corner = |corner: [usize; 3]| [0, 1, 2].map(|axis| cut(axis, corner[axis]));
        let all = self.all.iter().map(|block| Block { start: corner(block.start), end: corner(block.end) }).collect();
        Self { cells, all, ..*self }
    }

    pub fn own(&self) -> Block {
        self.all[self.ranks.rank()]
    }

    #[inline(always)]
    pub fn is_cut(&self, axis: usize) -> bool {
        self.parts[axis] > 1
    }

    pub fn owner(&self, cell: [usize; 3]) -> usize {
        self.all.partition_point(|block| {
            (0..3)
                .rev()
                .find(|&axis| !block.range(axis).contains(&cell[axis]))
                .is_some_and(|axis| block.end[axis] <= cell[axis])
        })
    }

    /// The ranks whose blocks come within so many cells of this one's, as if all axes were periodic. It is among them.
    pub fn near(&self, within: [usize; 3]) -> Vec<usize> {
        let own = self.own();
        let is_near = |block: &Block, axis: usize| {
            let gap = |from: usize, to: usize| (to + self.cells[axis] - from) % self.cells[axis];
            (block.start[axis] < own.end[axis] && own.start[axis] < block.end[axis])
                || gap(own.end[axis], block.start[axis]).min(gap(block.end[axis], own.start[axis])) < within[axis]
        };
        (0..self.all.len()).filter(|&rank| (0..3).all(|axis| is_near(&self.all[rank], axis))).collect()
    }

    /// Hands the leader's `sink` a field layer by layer. `fill` sets this rank's part of a layer, by its z in the whole grid.
    pub fn pour<E>(
        &self,
        mut fill: impl FnMut(usize, &mut [f64]),
        sink: &mut dyn FnMut(&[f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (ranks, [nx, ny, nz], mut part) = (self.ranks, self.cells, Vec::new());
        let area = |block: &Block| block.cells()[0] * block.cells()[1];
        if !ranks.leads() {
            part.resize(area(&self.own()), 0.0);
            for z in self.own().range(2) {
                fill(z, &mut part);
                // Short messages would otherwise pile up at the leader before their turn.
                ranks.receive::<u8>(0);
                ranks.swap(&[(0, &part)], &mut []);
            }
            return Ok(());
        }
        let mut layer = vec![0.0; nx * ny];
        (0..nz).try_for_each(|z| {
            for (rank, block) in self.all.iter().enumerate().filter(|each| each.1.range(2).contains(&z)) {
                part.resize(area(block), 0.0);
                if rank == 0 {
                    fill(z, &mut part);
                } else {
                    ranks.send::<u8>(rank, &[]);
                    ranks.swap(&[], &mut [(rank, &mut part)]);
                }
                let rows = layer.chunks_mut(nx).skip(block.start[1]).zip(part.chunks(block.cells()[0].max(1)));
                rows.for_each(|(row, part)| row[block.range(0)].copy_from_slice(part));
            }
            sink(&layer)
        })
    }

    /// For the leader, the whole of a field of which each rank has its block.
    pub fn whole_field(&self, own: &[f64]) -> Vec<f64> {
        let (block, mut all) = (self.own(), Vec::new());
        let fill =
            |z: usize, part: &mut [f64]| part.copy_from_slice(&own[(z - block.start[2]) * part.len()..][..part.len()]);
        let Ok(()) = self.pour::<std::convert::Infallible>(fill, &mut |layer| {
            all.extend(layer);
            Ok(())
        });
        all
    }
}

fn cut_all(work: &Work, cells: [usize; 3], parts: [usize; 3], rules: Rules) -> Vec<Block> {
    let cut = |blocks: Vec<Block>, axis: usize| {
        blocks.into_iter().flat_map(|block| work.cut(block, axis, parts[axis], rules)).collect()
    };
    [2, 1, 0].into_iter().fold(vec![Block::whole(cells)], cut)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slanted_vessel_is_shared_evenly_and_each_cell_has_one_owner() {
        let (cells, rules) = ([131, 90, 157], Rules { grain: [8, 1, 1], least: [4; 3], parts: None });
        let is_fluid = |at: DVec3| (at.x - 35.0 - 0.35 * at.z).hypot(at.y - 37.0) < 31.0;
        for count in [2, 3, 7, 12, 30] {
            let (parts, all) = rules.layout(&Work::new(cells, is_fluid), cells, count).unwrap();
            let blocks = Blocks { parts, all, ..Blocks::whole(cells) };
            let mut fluid = vec![0.0; count];
            for cell in Block::whole(cells).each() {
                assert!(blocks.all[blocks.owner(cell)].holds(cell));
                fluid[blocks.owner(cell)] += f64::from(is_fluid(DVec3::from(cell.map(|at| at as f64 + 0.5))));
            }
            assert_eq!(blocks.all.iter().map(Block::count).sum::<usize>(), cells.iter().product());
            let (most, mean) = (fluid.iter().copied().fold(0.0, f64::max), fluid.iter().sum::<f64>() / count as f64);
            assert!(most < 1.15 * mean, "{parts:?}: {most} against {mean}");
        }
        assert_eq!(rules.layout(&Work::new([11, 7, 9], |_| true), [11, 7, 9], 3), Err(TooManyRanks([1, 1, 2])));
    }
}
