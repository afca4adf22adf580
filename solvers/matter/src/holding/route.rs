//! Which entries of a list go to which rank, and where they land.

use std::ops::{Add, Deref, Range};
use std::sync::{Mutex, PoisonError};

use bytemuck::{Pod, cast_slice_mut};
use jostle_base::ranks::Ranks;

/// An entry a peer, which may be this rank.
#[derive(Debug, Default)]
pub struct Route {
    peers: Vec<usize>,
    /// The entries that leave for it, and those that come from it.
    ends: Vec<[Vec<Range<usize>>; 2]>,
    /// For the messages. Fresh memory in each step would cost more than they do.
    room: Mutex<Vec<u64>>,
}

fn merged(stretches: impl Iterator<Item = Range<usize>>) -> Vec<Range<usize>> {
    let mut all = Vec::<Range<usize>>::new();
    for stretch in stretches.filter(|stretch| !stretch.is_empty()) {
        match all.last_mut() {
            Some(last) if last.end == stretch.start => last.end = stretch.end,
            _ => all.push(stretch),
        }
    }
    all
}

impl Route {
    pub fn add(
        &mut self,
        peer: usize,
        leaving: impl Iterator<Item = Range<usize>>,
        coming: impl Iterator<Item = Range<usize>>,
    ) {
        let ends = [merged(leaving), merged(coming)];
        if ends.iter().any(|end| !end.is_empty()) {
            self.peers.push(peer);
            self.ends.push(ends);
        }
    }

    /// Sends the entries that leave, or with `is_back` those that came, and hands `take` each stretch that arrives.
    fn carry<T: Pod, V: Deref<Target = [T]>>(
        &self,
        ranks: Ranks,
        mut values: V,
        is_back: bool,
        mut take: impl FnMut(&mut V, Range<usize>, &[T]),
    ) {
        if self.peers.is_empty() {
            return;
        }
        let ends = |end: usize| {
            self.peers.iter().zip(&self.ends).map(move |(&peer, ends)| (peer, &ends[end ^ usize::from(is_back)]))
        };
        let length = |end: &[Range<usize>]| end.iter().map(Range::len).sum::<usize>();
        let room = &mut *self.room.lock().unwrap_or_else(PoisonError::into_inner);
        let counts = [0, 1].map(|end| ends(end).map(|each| length(each.1)).sum::<usize>());
        room.resize(room.len().max(((counts[0] + counts[1]) * size_of::<T>()).div_ceil(8)), 0);
        let lists: &mut [T] =
            cast_slice_mut(&mut cast_slice_mut::<u64, u8>(room)[..(counts[0] + counts[1]) * size_of::<T>()]);
        let (mut leaving, mut coming) = lists.split_at_mut(counts[0]);
        let mut free = &mut *leaving;
        for stretch in ends(0).flat_map(|each| each.1) {
            free.split_off_mut(..stretch.len()).unwrap_or_default().copy_from_slice(&values[stretch.clone()]);
        }
        let mut sends: Vec<(usize, &[T])> =
            ends(0).map(|(peer, end)| (peer, &*leaving.split_off_mut(..length(end)).unwrap_or_default())).collect();
        let mut receives: Vec<(usize, &mut [T])> =
            ends(1).map(|(peer, end)| (peer, coming.split_off_mut(..length(end)).unwrap_or_default())).collect();
        let own = self.peers.iter().position(|&peer| peer == ranks.rank());
        let own = own.map(|at| (at, sends.remove(at).1, receives.remove(at)));
        ranks.swap(&sends, &mut receives);
        let mut come: Vec<&[T]> = receives.iter().map(|receive| &*receive.1).collect();
        own.into_iter().for_each(|(at, list, _)| come.insert(at, list));
        for ((_, end), mut list) in ends(1).zip(come) {
            end.iter().for_each(|stretch| {
                take(&mut values, stretch.clone(), list.split_off(..stretch.len()).unwrap_or_default())
            });
        }
    }

    /// Into the same list.
    pub fn copy<T: Pod>(&self, ranks: Ranks, values: &mut [T]) {
        self.carry(ranks, values, false, |values, stretch, theirs| values[stretch].copy_from_slice(theirs));
    }

    pub fn copy_to<T: Pod>(&self, ranks: Ranks, values: &[T], copies: &mut [T]) {
        self.carry(ranks, values, false, |_, stretch, theirs| copies[stretch].copy_from_slice(theirs));
    }

    /// Adds the entries that came to those that they came from.
    pub fn add_back<T: Pod + Add<Output = T>>(&self, ranks: Ranks, values: &mut [T]) {
        self.carry(ranks, values, true, |values, stretch, theirs| {
            values[stretch].iter_mut().zip(theirs).for_each(|(own, &theirs)| *own = *own + theirs);
        });
    }
}
