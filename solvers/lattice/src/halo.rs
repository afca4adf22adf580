//! Populations that stream from one rank's block into another's. Only those cross, five to a node of a face.

use std::ops::{Deref, Range};

use bytemuck::{cast_slice, cast_slice_mut};
use jostle_base::blocks::Block;
use jostle_base::memory::prefetch_near;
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
    fn add(&mut self, q: usize, xs: Vec<Range<usize>>, ys: Vec<usize>, zs: Vec<usize>) {
        self.count += xs.iter().map(Range::len).sum::<usize>() * ys.len() * zs.len();
        self.values.resize(self.count, 0.0);
        self.pieces.push(Piece { q, xs, ys, zs });
    }

    /// Shows `copy` the place of each run of slots, and its part of the message. On a face across x each run is a single
    /// value in a cache line of its own, so those of a layer are asked for together.
    #[inline(always)]
    fn each<T: Real, P: Deref<Target = Populations>>(
        &mut self,
        mut populations: P,
        copy: impl Fn(&mut P, usize, &mut [T]),
    ) {
        let (mut values, mut places) = (&mut cast_slice_mut(&mut self.values)[..self.count], Vec::new());
        for Piece { q, xs, ys, zs } in &self.pieces {
            for (&z, run) in zs.iter().flat_map(|z| xs.iter().map(move |run| (z, run))) {
                places.clear();
                places.extend(ys.iter().map(|&y| populations.place::<T>(Slot::new(*q, [run.start, y, z]))));
                places.iter().for_each(|&place| prefetch_near(populations.values::<T>().as_ptr().wrapping_add(place)));
                let parts =
                    values.split_off_mut(..run.len() * ys.len()).unwrap_or_default().chunks_exact_mut(run.len());
                places.iter().zip(parts).for_each(|(&place, part)| copy(&mut populations, place, part));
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
                let length = geometry.padded(from, 0) as i32;
                let xs: Vec<[usize; 2]> =
                    xs.iter().map(|&[x, to]| [(x as i32 + direction(q).x).rem_euclid(length) as usize, to]).collect();
                let runs = xs.chunk_by(|a, b| a.map(|x| x + 1) == *b);
                let xs = runs.map(|run| run[0][end]..run[0][end] + run.len()).collect();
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
            parcel.each::<T, _>(populations, |populations, place, part| copy(part, &populations.values()[place..]));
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
            parcel.each::<T, _>(&mut *populations, |populations, place, part| {
                copy(&mut populations.values_mut()[place..][..part.len()], part)
            });
        }
    }
}

/// One value is not worth a call.
#[inline(always)]
fn copy<T: Copy>(to: &mut [T], from: &[T]) {
    if let [one] = to { *one = from[0] } else { to.copy_from_slice(&from[..to.len()]) }
}
