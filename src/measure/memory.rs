//! What a measure remembers.

use super::blocks::{Blocks, Estimate};
use super::table::Abscissa;
use crate::case::units::TIME;

/// One measure's record of one group: averages, and earlier poses to compare with.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    pub(super) samples: usize,
    pub(super) averages: Vec<Blocks>,
    /// Checkpoints store a history as snapshot 0, so a measure that keeps one leaves that empty.
    pub(super) snapshots: Vec<Vec<f64>>,
    pub(super) history: History,
}

/// Some rows of a record that has one for each sample. The others are on the disk.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub(super) first_row: usize,
    pub(super) width: usize,
    pub(super) numbers: Vec<f64>,
}

impl History {
    pub(super) fn push(&mut self, row: &[f64]) {
        self.width = row.len();
        self.numbers.extend(row);
    }

    pub(super) fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.numbers.chunks_exact(self.width.max(1))
    }

    pub(super) fn at(&self, row: usize, column: usize) -> Estimate {
        Estimate::without_error(self.numbers[row * self.width + column])
    }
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
            // A checkpoint that lacks a snapshot costs one window.
            let Some(kept) = self.snapshots.get_mut(level) else { return self.snapshots.push(now) };
            let before = std::mem::replace(kept, now.clone());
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

    /// Adds values to series 0, and to the history with their time.
    pub(super) fn add_to_history(&mut self, time: f64, values: &[f64]) {
        self.add(0, values);
        self.history.push(&[&[time], values].concat());
    }

    pub(super) fn history_times(&self) -> Abscissa {
        Abscissa::of_history("time", TIME, self.history.rows().map(|row| row[0]).collect())
    }

    pub(super) fn history_at(&self, row: usize, column: usize) -> Estimate {
        self.history.at(row, 1 + column)
    }
}
