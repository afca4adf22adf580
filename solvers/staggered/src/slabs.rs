//! The layers of a grid shared out among ranks, and the transposition that gives each of them whole columns.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use bytemuck::Pod;
use jostle_base::ranks::Ranks;
use jostle_base::simd::Lanes;

use crate::field::Field;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slabs {
    pub ranks: Ranks,
    /// Those of the grid, and the number of them at whose multiples it is cut.
    layers: usize,
    grain: usize,
}

/// Some units of every plane of a field.
pub(crate) struct Sheaf<'a> {
    pub units: Range<usize>,
    pub planes: Vec<&'a mut [Lanes]>,
}

/// Room for this rank's units of the other ranks' planes.
#[derive(Debug, Default)]
pub(crate) struct Transposer(Mutex<Vec<Lanes>>);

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

impl Transposer {
    /// Each plane of a field starts with `units` of so many `lines`. Hands `work` this rank's share of them from all layers,
    /// and takes its changes back. Each plane's part is a message of its own, so nothing is packed.
    pub fn across_layers<const C: usize>(
        &self,
        field: &mut Field<C>,
        [units, lines]: [usize; 2],
        work: impl FnOnce(Sheaf),
    ) {
        let (slabs, ranks, layers, own) = (field.slabs, field.slabs.ranks, field.layers(), field.own_layers());
        let (length, room) =
            (slabs.own_units(units).len() * lines, &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
        // An odd stride spreads the planes over the cache's sets.
        room.resize(C * (layers - own.len()) * (length | 1), Lanes::default());
        let others = (0..ranks.count()).filter(|&rank| rank != ranks.rank());
        let holders = others.flat_map(|rank| std::iter::repeat_n(rank, C * slabs.of(rank, layers).len()));
        let mut theirs: Vec<Parcel> =
            holders.zip(room.chunks_mut(length | 1).map(|plane| &mut plane[..length])).collect();
        let (mut kept, mut ours) = (Vec::new(), Vec::<Parcel>::new());
        for mut plane in field.lines.chunks_mut(field.layout.plane) {
            for rank in 0..ranks.count() {
                let part = plane.split_off_mut(..slabs.units_of(rank, units).len() * lines).unwrap_or_default();
                if rank == ranks.rank() { kept.push(part) } else { ours.push((rank, part)) }
            }
        }
        swap_all(ranks, &ours, &mut theirs);
        if length > 0 {
            let mut planes: Vec<&mut [Lanes]> = theirs.iter_mut().map(|parcel| &mut *parcel.1).collect();
            planes.splice(C * own.start..C * own.start, kept);
            work(Sheaf { units: slabs.own_units(units), planes });
        }
        swap_all(ranks, &theirs, &mut ours);
    }
}

/// With the rank that it goes to or comes from.
type Parcel<'a> = (usize, &'a mut [Lanes]);

fn swap_all(ranks: Ranks, sends: &[Parcel], receives: &mut [Parcel]) {
    ranks.swap(&sends.iter().map(|(rank, parcel)| (*rank, &**parcel)).collect::<Vec<_>>(), receives);
    // So many receipts can be left in a rank's queue when it is done, and the others would wait until its next call.
    ranks.wait_for_all();
}
