//! A stable counting sort into numbered bins.

use std::ops::Range;

use rayon::prelude::*;

use crate::threads::CHUNK;

/// Items ordered by bin, and within a bin by their own index.
#[derive(Clone, Debug, Default)]
pub struct Bins {
    keys: Vec<u32>,
    starts: Vec<u32>,
    order: Vec<u32>,
}

impl Bins {
    /// Sorts items `0..` by their `keys`, each below `bins`.
    pub fn sort(&mut self, bins: usize, keys: impl Iterator<Item = usize>) {
        self.keys.clear();
        self.keys.extend(keys.map(|key| key as u32));
        self.count(bins);
    }

    /// The same, with the keys found in parallel.
    pub fn sort_parallel(&mut self, bins: usize, keys: impl IndexedParallelIterator<Item = usize>) {
        keys.with_min_len(8 * CHUNK).map(|key| key as u32).collect_into_vec(&mut self.keys);
        self.count(bins);
    }

    fn count(&mut self, bins: usize) {
        self.starts.clear();
        self.starts.resize(bins + 1, 0);
        for &key in &self.keys {
            self.starts[key as usize] += 1;
        }
        let mut total = 0;
        for end in &mut self.starts {
            total += *end;
            *end = total;
        }
        self.order.resize(self.keys.len(), 0);
        for (item, &key) in self.keys.iter().enumerate().rev() {
            self.starts[key as usize] -= 1;
            self.order[self.starts[key as usize] as usize] = item as u32;
        }
    }

    /// The item at each sorted place.
    pub fn order(&self) -> &[u32] {
        &self.order
    }

    /// The sorted places of all items in a run of bins.
    #[inline(always)]
    pub fn places(&self, bins: Range<usize>) -> Range<usize> {
        self.starts[bins.start] as usize..self.starts[bins.end] as usize
    }
}
