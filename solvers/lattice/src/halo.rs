//! Populations that stream from one rank's block into another's. Only those cross, five to a node of a face.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use jostle_base::blocks::Block;
use jostle_base::ranks::Ranks;

use crate::d3q19::{COUNT, direction};
use crate::geometry::Geometry;
use crate::populations::{Populations, Slot};
use crate::real::Real;

/// The links of one direction between two blocks. For each axis: where they start in the one, and end in the other.
pub struct Links {
    pub q: usize,
    pub along: [Vec<[usize; 2]>; 3],
}

/// Slots of one direction, in every row of `ys` and layer of `zs`.
#[derive(Debug)]
struct Piece {
    q: usize,
    xs: Vec<Range<usize>>,
    ys: Vec<usize>,
    zs: Vec<usize>,
}

/// What goes to a peer, or comes from it.
#[derive(Debug, Default)]
struct Parcel {
    pieces: Vec<Piece>,
    count: usize,
    values: Vec<f64>,
}

/// The exchange for some of every rank's layers.
#[derive(Debug)]
pub struct Halo {
    ranks: Ranks,
    peers: Vec<usize>,
    leaving: Vec<Parcel>,
    coming: Vec<Parcel>,
}

/// These layers of a block are collided last, while what has left the others is on its way.
pub fn inner_layers(layers: usize) -> Range<usize> {
    3 * layers / 8..layers - 3 * layers / 8
}

impl Geometry {
    pub fn peers(&self) -> Vec<usize> {
        self.blocks.near([1; 3]).into_iter().filter(|&rank| rank != self.blocks.ranks.rank()).collect()
    }

    /// A link through a wall ends in the block beside that, which a free-slip wall turns it back into.
    pub fn links_between(&self, from: Block, to: Block) -> impl Iterator<Item = Links> {
        let along = move |axis: usize, step: i32| -> Vec<[usize; 2]> {
            let count = self.blocks.cells[axis] as i32;
            let link = |start: usize| {
                let next = start as i32 + step;
                let end = if self.is_periodic[axis] { next.rem_euclid(count) } else { next };
                let place = (end - to.start[axis] as i32).rem_euclid(self.padded(to, axis) as i32) as usize;
                to.range(axis)
                    .contains(&(end.clamp(0, count - 1) as usize))
                    .then_some([start - from.start[axis], place])
            };
            from.range(axis).filter_map(link).collect()
        };
        let all = (1..COUNT).map(move |q| Links { q, along: [0, 1, 2].map(|axis| along(axis, direction(q)[axis])) });
        all.filter(|links| links.along.iter().all(|along| !along.is_empty()))
    }
}

impl Parcel {
    fn add(&mut self, q: usize, xs: impl Iterator<Item = usize>, ys: Vec<usize>, zs: Vec<usize>) {
        let xs: Vec<usize> = xs.collect();
        self.count += xs.len() * ys.len() * zs.len();
        self.values.resize(self.count, 0.0);
        let xs = xs.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect();
        self.pieces.push(Piece { q, xs, ys, zs });
    }

    /// Shows `copy` each run of slots, and its part of the message.
    #[inline(always)]
    fn each<T: Real>(&mut self, mut copy: impl FnMut(Slot, &mut [T])) {
        let mut values = &mut cast_slice_mut(&mut self.values)[..self.count];
        for Piece { q, xs, ys, zs } in &self.pieces {
            for (&z, &y) in zs.iter().flat_map(|z| ys.iter().map(move |y| (z, y))) {
                for run in xs {
                    copy(Slot::new(*q, [run.start, y, z]), values.split_off_mut(..run.len()).unwrap_or_default());
                }
            }
        }
    }
}

impl Halo {
    /// For the inner layers, or for the others.
    pub fn new(geometry: &Geometry, is_inner: bool) -> Self {
        let (own, peers) = (geometry.block, geometry.peers());
        let parcel = |from: Block, to: Block, end: usize| {
            let mut parcel = Parcel::default();
            for Links { q, along: [xs, ys, zs] } in geometry.links_between(from, to) {
                // What leaves has streamed along x, but not yet along y and z.
                let streamed = |x: usize| (x as i32 + direction(q).x).rem_euclid(geometry.cells[0] as i32) as usize;
                let xs = xs.iter().map(|link| if end == 0 { streamed(link[0]) } else { link[1] });
                let zs = zs.iter().filter(|link| inner_layers(from.cells()[2]).contains(&link[0]) == is_inner);
                parcel.add(q, xs, ys.iter().map(|link| link[end]).collect(), zs.map(|link| link[end]).collect());
            }
            parcel
        };
        let blocks = || peers.iter().map(|&peer| geometry.blocks.all[peer]);
        let (leaving, coming) =
            (blocks().map(|to| parcel(own, to, 0)).collect(), blocks().map(|from| parcel(from, own, 1)).collect());
        Self { ranks: geometry.blocks.ranks, peers, leaving, coming }
    }

    /// Once its layers have collided, and before the rows are renamed.
    pub fn pack<T: Real>(&mut self, populations: &Populations) {
        for parcel in &mut self.leaving {
            parcel.each::<T>(|slot, part| copy(part, &populations.values()[populations.place::<T>(slot)..]));
        }
    }

    pub fn swap<T: Real, R>(&mut self, meanwhile: impl FnOnce() -> R) -> R {
        let sends = self.peers.iter().zip(&self.leaving);
        let sends: Vec<(usize, &[T])> =
            sends.map(|(&to, parcel)| (to, &cast_slice(&parcel.values)[..parcel.count])).collect();
        let receives = self.peers.iter().zip(&mut self.coming);
        let mut receives: Vec<(usize, &mut [T])> =
            receives.map(|(&from, parcel)| (from, &mut cast_slice_mut(&mut parcel.values)[..parcel.count])).collect();
        self.ranks.swap_during(&sends, &mut receives, meanwhile)
    }

    /// Once the rows are renamed.
    pub fn unpack<T: Real>(&mut self, populations: &mut Populations) {
        for parcel in &mut self.coming {
            parcel.each::<T>(|slot, part| {
                let place = populations.place::<T>(slot);
                copy(&mut populations.values_mut()[place..][..part.len()], part);
            });
        }
    }
}

/// On a face across x each run is one value, which is not worth a call.
#[inline(always)]
fn copy<T: Copy>(to: &mut [T], from: &[T]) {
    if let [one] = to { *one = from[0] } else { to.copy_from_slice(&from[..to.len()]) }
}
