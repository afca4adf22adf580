//! What a measure remembers.

use super::blocks::{Blocks, Estimate};
use crate::case::units::{Dimension, TIME};

/// One measure's record of one group: averages, and earlier poses to compare with.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    pub(super) samples: usize,
    pub(super) averages: Vec<Blocks>,
    pub(super) snapshots: Vec<Vec<f64>>,
}

impl Memory {
    pub(super) fn add(&mut self, series: usize, sample: &[f64]) {
        self.averages.resize_with(self.averages.len().max(series + 1), Blocks::default);
        self.averages[series].add(sample);
    }

    /// Adds `compare(before, now)` at lags of 1, 2, 4, ... samples to the series from `first` on. Level j compares with
    /// the snapshot 2^j samples back, so its windows do not overlap.
    pub(super) fn add_at_lags(&mut self, first: usize, now: Vec<f64>, compare: impl Fn(&[f64], &[f64]) -> Vec<f64>) {
        if self.samples == 0 {
            return self.snapshots.push(now);
        }
        for level in 0..=self.samples.trailing_zeros() as usize {
            let before = std::mem::replace(&mut self.snapshots[level], now.clone());
            self.add(first + level, &compare(&before, &now));
            if self.samples == 1 << level {
                self.snapshots.push(before);
            }
        }
    }

    pub(super) fn lags(&self, first: usize, interval: f64) -> Vec<f64> {
        (0..self.averages.len().saturating_sub(first)).map(|level| interval * 2f64.powi(level as i32)).collect()
    }

    pub(super) fn series(&self, series: usize) -> Blocks {
        self.averages.get(series).cloned().unwrap_or_default()
    }

    /// Adds values to series 0, and keeps them with their time in snapshot 0.
    pub(super) fn add_to_history(&mut self, time: f64, values: &[f64]) {
        self.add(0, values);
        self.snapshots.resize(self.snapshots.len().max(1), Vec::new());
        self.snapshots[0].extend([&[time], values].concat());
    }

    fn history(&self, row: usize) -> &[f64] {
        &self.snapshots[0][row * self.snapshots[0].len() / self.samples..]
    }

    pub(super) fn history_times(&self) -> (&'static str, Dimension, Vec<f64>) {
        ("time", TIME, (0..self.samples).map(|row| self.history(row)[0]).collect())
    }

    pub(super) fn history_at(&self, row: usize, column: usize) -> Estimate {
        Estimate { value: self.history(row)[1 + column], ..Estimate::UNKNOWN }
    }
}
