//! The layers of a grid shared out among ranks, and the transposition that gives each of them whole columns.

use std::ops::Range;

use bytemuck::Pod;
use jostle_base::ranks::Ranks;
use jostle_base::simd::Lanes;

use crate::field::Field;

/// In cache lines: the columns that a thread has at a time, and the least message that is worth its latency.
const LINES_A_THREAD: usize = 1 << 13;
const LINES_A_MESSAGE: usize = 1 << 11;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slabs {
    pub ranks: Ranks,
    /// Those of the grid, and the number of them at whose multiples it is cut.
    layers: usize,
    grain: usize,
}

/// Some units of every plane of a field, `stride` lines apart.
pub(crate) struct Sheaf<'a> {
    pub units: Range<usize>,
    pub lines: &'a mut [Lanes],
    pub stride: usize,
}

impl Slabs {
    pub fn whole(layers: usize) -> Self {
        Self { ranks: Ranks::default(), layers, grain: 1 }
    }

    /// Each rank needs a layer. A multigrid `coarsens` across ranks as often as two divides every cut, which is worth
    /// slabs that are up to an eighth thicker.
    pub fn new(ranks: Ranks, layers: usize, coarsens: bool) -> Option<Self> {
        let thickest = |slabs: &Self| (0..ranks.count()).map(|rank| slabs.of(rank, layers).len()).max().unwrap_or(0);
        let [even, grained @ ..] = [1, 8, 4, 2].map(|grain| Self { ranks, layers, grain });
        let suits = |slabs: &Self| {
            coarsens && layers / slabs.grain >= ranks.count() && 8 * thickest(slabs) <= 9 * thickest(&even)
        };
        (layers >= ranks.count()).then(|| grained.into_iter().find(suits).unwrap_or(even))
    }

    /// Where a rank's part of a field of so many `layers` starts. Any above the grid go to the last rank.
    pub fn cut(&self, rank: usize, layers: usize) -> usize {
        let count = self.ranks.count();
        if rank == count { layers } else { rank * (layers.min(self.layers) / self.grain) / count * self.grain }
    }

    fn of(&self, rank: usize, layers: usize) -> Range<usize> {
        self.cut(rank, layers)..self.cut(rank + 1, layers)
    }

    pub fn own(&self, layers: usize) -> Range<usize> {
        self.of(self.ranks.rank(), layers)
    }

    /// The units of a plane whose columns a rank solves.
    fn units_of(&self, rank: usize, units: usize) -> Range<usize> {
        rank * units / self.ranks.count()..(rank + 1) * units / self.ranks.count()
    }

    pub(crate) fn own_units(&self, units: usize) -> Range<usize> {
        self.units_of(self.ranks.rank(), units)
    }
}

/// Sends one list to the rank below and one to that above, in a ring. Sets `theirs` to what comes from those.
pub(crate) fn swap_with_neighbours<T: Pod>(ranks: Ranks, [down, up]: [&[T]; 2], theirs: [&mut [T]; 2]) {
    let ([below, above], [from_below, from_above]) =
        ([ranks.count() - 1, 1].map(|on| (ranks.rank() + on) % ranks.count()), theirs);
    ranks.swap(&[(below, down), (above, up)], &mut [(above, from_above), (below, from_below)]);
}

/// The layers below and above a rank's `values`, of so many each. Nothing for a rank that is alone.
pub(crate) fn layers_beside(ranks: Ranks, values: &[f64], layer: usize) -> [Vec<f64>; 2] {
    let mut beside = [0, 1].map(|_| vec![0.0; if ranks.is_alone() { 0 } else { layer }]);
    swap_with_neighbours(
        ranks,
        [&values[..layer], &values[values.len() - layer..]],
        beside.each_mut().map(Vec::as_mut_slice),
    );
    beside
}

impl<const C: usize> Field<C> {
    /// Each plane starts with `units` of so many `lines`. Hands `work` this rank's share of them from all layers, a few
    /// at a time so that they stay in the cache, and takes its changes back.
    pub(crate) fn across_layers(&mut self, [units, lines]: [usize; 2], work: impl Fn(Sheaf)) {
        let (slabs, ranks, plane, layers) = (self.slabs, self.slabs.ranks, self.layout.plane, self.layers());
        if ranks.is_alone() {
            return work(Sheaf { units: 0..units, lines: &mut self.lines, stride: plane });
        }
        let (planes, own_planes, most) = (C * layers, C * self.own_layers().len(), units.div_ceil(ranks.count()));
        let wanted = (LINES_A_THREAD * rayon::current_num_threads()).max(LINES_A_MESSAGE * ranks.count());
        // Ranks may differ in their threads. An odd number spreads the planes over the cache's sets.
        let at_once = (ranks.joined(wanted, usize::max) / (planes * lines)).min(most) | 1;
        let [mut sheaf, mut parcels] = std::mem::take(&mut self.transposed);
        sheaf.resize(planes * at_once * lines, Lanes::default());
        parcels.resize(own_planes * at_once * lines * ranks.count(), Lanes::default());
        for round in 0..most.div_ceil(at_once) {
            let share = |rank: usize| {
                let all = slabs.units_of(rank, units);
                (all.start + round * at_once).min(all.end)..(all.start + (round + 1) * at_once).min(all.end)
            };
            let stride = share(ranks.rank()).len() * lines;
            for is_back in [false, true] {
                // For each rank: its planes of this rank's units, and this rank's planes of its units.
                let (mut rest, mut of_parcels) = (&mut sheaf[..], &mut parcels[..]);
                let (mut theirs, mut ours) = (Vec::new(), Vec::new());
                for rank in 0..ranks.count() {
                    theirs.push((
                        rank,
                        rest.split_off_mut(..C * slabs.of(rank, layers).len() * stride).unwrap_or_default(),
                    ));
                    ours.push((
                        rank,
                        of_parcels.split_off_mut(..own_planes * share(rank).len() * lines).unwrap_or_default(),
                    ));
                }
                let own = theirs.remove(ranks.rank());
                ours.remove(ranks.rank());
                let mut copy = |(rank, parcel): (usize, &mut [Lanes])| {
                    let span = share(rank).start * lines..share(rank).end * lines;
                    for (plane, part) in self.lines.chunks_mut(plane).zip(parcel.chunks_mut(span.len().max(1))) {
                        if is_back {
                            plane[span.clone()].copy_from_slice(part)
                        } else {
                            part.copy_from_slice(&plane[span.clone()])
                        }
                    }
                };
                fn lent<'a>(parcels: &'a [(usize, &mut [Lanes])]) -> Vec<(usize, &'a [Lanes])> {
                    parcels.iter().map(|(rank, parcel)| (*rank, &**parcel)).collect()
                }
                if is_back {
                    ranks.swap_during(&lent(&theirs), &mut ours, || copy(own));
                    ours.into_iter().for_each(copy);
                } else {
                    ours.iter_mut().for_each(|(rank, parcel)| copy((*rank, parcel)));
                    ranks.swap_during(&lent(&ours), &mut theirs, || copy(own));
                    if stride > 0 {
                        work(Sheaf { units: share(ranks.rank()), lines: &mut sheaf[..planes * stride], stride });
                    }
                }
            }
        }
        self.transposed = [sheaf, parcels];
    }
}
