//! Which entries of a list go to which rank, and where they land.

use std::ops::Range;

use bytemuck::Pod;
use jostle_base::ranks::Ranks;

/// An entry a peer, which may be this rank.
#[derive(Debug, Default)]
pub struct Route {
    peers: Vec<usize>,
    /// The entries that leave for it, and those that come from it.
    ends: Vec<[Vec<Range<usize>>; 2]>,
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

    /// Returns what each peer has sent.
    pub fn send<T: Pod>(&self, ranks: Ranks, values: &[T], is_back: bool) -> Vec<Vec<T>> {
        let length = |end: &[Range<usize>]| end.iter().map(Range::len).sum();
        let packed = |ends: &[Vec<Range<usize>>; 2]| {
            let (end, mut list) = (&ends[usize::from(is_back)], Vec::new());
            list.reserve(length(end));
            end.iter().for_each(|stretch| list.extend_from_slice(&values[stretch.clone()]));
            list
        };
        let mut sent: Vec<Vec<T>> = self.ends.iter().map(packed).collect();
        let mut come: Vec<Vec<T>> =
            self.ends.iter().map(|ends| vec![T::zeroed(); length(&ends[usize::from(!is_back)])]).collect();
        ranks.swap_lists(&self.peers, &sent, &mut come, || ());
        if let Some(own) = self.peers.iter().position(|&peer| peer == ranks.rank()) {
            std::mem::swap(&mut come[own], &mut sent[own]);
        }
        come
    }

    /// Sets the entries that have `come` to `join` of what is there and of them.
    pub fn deliver<T: Pod>(&self, come: Vec<Vec<T>>, values: &mut [T], is_back: bool, join: impl Fn(T, T) -> T) {
        for (ends, list) in self.ends.iter().zip(come) {
            let mut list = &list[..];
            for stretch in &ends[usize::from(!is_back)] {
                let theirs = list.split_off(..stretch.len()).unwrap_or_default();
                values[stretch.clone()].iter_mut().zip(theirs).for_each(|(own, &theirs)| *own = join(*own, theirs));
            }
        }
    }
}
