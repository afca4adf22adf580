//! The processes that share one run, and all that they say to each other.
//!
//! Every rank makes the same calls in the same order. Sums run over a fixed tree, so all ranks get the same bits.

use std::fmt::Debug;
use std::ops::Add;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

/// Carries bytes between ranks. Messages between two of them arrive in the order of their sending.
pub trait Link: Debug + Sync {
    fn rank(&self) -> usize;

    fn count(&self) -> usize;

    /// Starts all sends and receives, each with its peer, calls `meanwhile`, and waits for them.
    fn swap(&self, sends: &[(usize, &[u8])], receives: &mut [(usize, &mut [u8])], meanwhile: &mut dyn FnMut());
}

/// By default a rank is alone, and then nothing here costs anything.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ranks(Option<&'static dyn Link>);

impl PartialEq for Ranks {
    fn eq(&self, other: &Self) -> bool {
        (self.rank(), self.count()) == (other.rank(), other.count())
    }
}

impl Ranks {
    pub fn linked(link: &'static dyn Link) -> Self {
        Self((link.count() > 1).then_some(link))
    }

    #[inline]
    pub fn is_alone(self) -> bool {
        self.0.is_none()
    }

    pub fn rank(self) -> usize {
        self.0.map_or(0, Link::rank)
    }

    pub fn count(self) -> usize {
        self.0.map_or(1, Link::count)
    }

    /// The first rank leads: it alone measures, and writes all but the fields.
    pub fn leads(self) -> bool {
        self.rank() == 0
    }

    /// See [`Link::swap`]. Empty messages are left out at both ends.
    pub fn swap_during<T: Pod, R>(
        self,
        sends: &[(usize, &[T])],
        receives: &mut [(usize, &mut [T])],
        meanwhile: impl FnOnce() -> R,
    ) -> R {
        let Some(link) = self.0 else { return meanwhile() };
        let sends = sends.iter().filter(|send| !send.1.is_empty()).map(|&(to, values)| (to, cast_slice(values)));
        let receives = receives.iter_mut().filter(|receive| !receive.1.is_empty());
        let mut receives: Vec<(usize, &mut [u8])> =
            receives.map(|(from, values)| (*from, cast_slice_mut(values))).collect();
        let (mut meanwhile, mut result) = (Some(meanwhile), None);
        link.swap(&sends.collect::<Vec<_>>(), &mut receives, &mut || result = meanwhile.take().map(|work| work()));
        result.expect("a link calls `meanwhile` once")
    }

    pub fn swap<T: Pod>(self, sends: &[(usize, &[T])], receives: &mut [(usize, &mut [T])]) {
        self.swap_during(sends, receives, || ());
    }

    /// Sends each of the `peers` its list, and returns theirs. A rank may be its own peer.
    pub fn trade<T: Pod>(self, peers: &[usize], lists: Vec<Vec<T>>) -> Vec<Vec<T>> {
        self.trade_during(peers, lists, || ()).0
    }

    pub fn trade_during<T: Pod, R>(
        self,
        peers: &[usize],
        mut lists: Vec<Vec<T>>,
        meanwhile: impl FnOnce() -> R,
    ) -> (Vec<Vec<T>>, R) {
        let own = peers.iter().position(|&peer| peer == self.rank()).map(|at| (at, std::mem::take(&mut lists[at])));
        let mut lengths = vec![vec![0u64]; peers.len()];
        let counts: Vec<Vec<u64>> = lists.iter().map(|list| vec![list.len() as u64]).collect();
        self.swap_lists(peers, &counts, &mut lengths, || ());
        let mut theirs: Vec<Vec<T>> = lengths.iter().map(|length| vec![T::zeroed(); length[0] as usize]).collect();
        let result = self.swap_lists(peers, &lists, &mut theirs, meanwhile);
        own.into_iter().for_each(|(at, list)| theirs[at] = list);
        (theirs, result)
    }

    /// A list to and from each of the `peers` but this rank, all of known lengths.
    pub fn swap_lists<T: Pod, R>(
        self,
        peers: &[usize],
        sends: &[Vec<T>],
        receives: &mut [Vec<T>],
        meanwhile: impl FnOnce() -> R,
    ) -> R {
        let own = self.rank();
        let sends = peers.iter().zip(sends).map(|(&peer, list)| (peer, &list[..]));
        let receives = peers.iter().zip(receives).map(|(&peer, list)| (peer, &mut list[..]));
        let mut receives: Vec<_> = receives.filter(|each| each.0 != own).collect();
        self.swap_during(&sends.filter(|each| each.0 != own).collect::<Vec<_>>(), &mut receives, meanwhile)
    }

    pub fn send<T: Pod>(self, to: usize, values: &[T]) {
        self.swap(&[(to, &[values.len() as u64])], &mut []);
        self.swap(&[(to, values)], &mut []);
    }

    pub fn receive<T: Pod>(self, from: usize) -> Vec<T> {
        let mut length = [0u64];
        self.swap(&[], &mut [(from, &mut length)]);
        let mut values = vec![T::zeroed(); length[0] as usize];
        self.swap(&[], &mut [(from, &mut values)]);
        values
    }

    /// In the binomial tree: this rank's parent, and its children by rising number.
    fn family(self) -> (Option<usize>, impl DoubleEndedIterator<Item = usize>) {
        let (rank, count) = (self.rank(), self.count());
        let children = (0..rank.trailing_zeros().min(31)).map(move |bit| rank + (1 << bit));
        ((rank > 0).then(|| rank & (rank - 1)), children.filter(move |&child| child < count))
    }

    /// Gives all ranks the leader's values.
    pub fn broadcast<T: Pod>(self, values: &mut [T]) {
        if self.is_alone() {
            return;
        }
        let (parent, children) = self.family();
        parent.inspect(|&parent| self.swap(&[], &mut [(parent, values)]));
        self.swap(&children.rev().map(|child| (child, &*values)).collect::<Vec<_>>(), &mut []);
    }

    /// The same for a list whose length only the leader knows.
    pub fn broadcast_list<T: Pod>(self, values: &mut Vec<T>) {
        let mut length = [values.len() as u64];
        self.broadcast(&mut length);
        values.resize(length[0] as usize, T::zeroed());
        self.broadcast(values);
    }

    /// Gives all ranks each value joined over all of them.
    pub fn join<T: Pod>(self, values: &mut [T], join: impl Fn(T, T) -> T) {
        if self.is_alone() {
            return;
        }
        let ((parent, children), mut theirs) = (self.family(), vec![T::zeroed(); values.len()]);
        for child in children {
            self.swap(&[], &mut [(child, &mut theirs)]);
            values.iter_mut().zip(&theirs).for_each(|(own, &theirs)| *own = join(*own, theirs));
        }
        parent.inspect(|&parent| self.swap(&[(parent, &*values)], &mut []));
        self.broadcast(values);
    }

    pub fn joined<T: Pod>(self, value: T, join: impl Fn(T, T) -> T) -> T {
        let mut values = [value];
        self.join(&mut values, join);
        values[0]
    }

    pub fn add_up<T: Pod + Add<Output = T>>(self, values: &mut [T]) {
        self.join(values, T::add);
    }

    pub fn sum<T: Pod + Add<Output = T>>(self, value: T) -> T {
        self.joined(value, T::add)
    }

    pub fn max(self, value: f64) -> f64 {
        self.joined(value, f64::max)
    }

    pub fn any(self, is_so: bool) -> bool {
        self.sum(u32::from(is_so)) > 0
    }

    pub fn wait_for_all(self) {
        self.any(true);
    }

    /// For the leader: the lists of all ranks, one after another. For the others nothing.
    pub fn gather<T: Pod>(self, mut values: Vec<T>) -> Vec<T> {
        let (parent, children) = self.family();
        children.for_each(|child| values.extend(self.receive::<T>(child)));
        parent.inspect(|&parent| self.send(parent, &std::mem::take(&mut values)));
        values
    }

    /// The same for all ranks.
    pub fn gather_to_all<T: Pod>(self, values: Vec<T>) -> Vec<T> {
        let mut all = self.gather(values);
        self.broadcast_list(&mut all);
        all
    }

    /// Hands the leader's `sink` the pieces of all ranks, one rank after another. None holds more than a piece of another's.
    pub fn funnel<T: Pod, E>(
        self,
        mut pieces: impl Iterator<Item = Vec<T>>,
        sink: &mut dyn FnMut(&[T]) -> Result<(), E>,
    ) -> Result<(), E> {
        if !self.leads() {
            // Short messages would otherwise pile up at the leader before their turn.
            self.receive::<u8>(0);
            pieces.filter(|piece| !piece.is_empty()).chain([Vec::new()]).for_each(|piece| self.send(0, &piece));
            return Ok(());
        }
        pieces.try_for_each(|piece| sink(&piece))?;
        (1..self.count()).try_for_each(|rank| {
            self.send::<u8>(rank, &[]);
            let pieces = std::iter::repeat_with(|| self.receive(rank));
            pieces.take_while(|piece| !piece.is_empty()).try_for_each(|piece| sink(&piece))
        })
    }
}
