//! Means of a time series with error bars, in bounded memory.
//!
//! Hydrodynamics correlates all particles, so errors come from blocks of time and never from the particles' number.

/// When there are this many blocks, neighbours are merged.
const MOST_BLOCKS: usize = 64;
const FEWEST_BLOCKS: usize = 4;
/// Blocks that are more alike than this do not give a trustworthy error.
const SETTLED_CORRELATION: f64 = 0.6;

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// Not a number where there were no samples.
    pub value: f64,
    /// One standard error; not a number where there were too few samples.
    pub error: f64,
    /// False if the series drifts, is correlated over much of its length, or is too short for an error.
    pub is_settled: bool,
}

impl Estimate {
    pub const UNKNOWN: Self = Self { value: f64::NAN, error: f64::NAN, is_settled: true };

    pub const TOO_SHORT: Self = Self { is_settled: false, ..Self::UNKNOWN };

    pub fn without_error(value: f64) -> Self {
        Self { value, ..Self::UNKNOWN }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { value: self.value * factor, error: self.error * factor.abs(), ..self }
    }
}

/// Sums of samples, each of several numbers, over blocks of equal length and a last one that is still filling.
#[derive(Clone, Debug, Default)]
pub struct Blocks {
    samples: usize,
    sums: Vec<f64>,
}

/// The means over some of the samples.
pub struct Means<'a>(&'a dyn Fn(usize) -> f64);

impl Means<'_> {
    pub fn of(&self, column: usize) -> f64 {
        self.0(column)
    }
}

/// Not a number if a forged checkpoint has left the block too narrow.
fn sum_in(block: &[f64], column: usize) -> f64 {
    block.get(column).copied().unwrap_or(f64::NAN)
}

impl Blocks {
    pub fn samples(&self) -> usize {
        self.samples
    }

    /// Samples in a full block.
    pub fn length(&self) -> usize {
        (self.samples / MOST_BLOCKS + 1).next_power_of_two()
    }

    fn blocks(&self) -> std::slice::Chunks<'_, f64> {
        self.sums.chunks((self.sums.len() / self.samples.div_ceil(self.length()).max(1)).max(1))
    }

    pub fn add(&mut self, sample: &[f64]) {
        let (length, width) = (self.length(), sample.len());
        self.sums.resize((self.samples / length + 1) * width, 0.0);
        self.sums[self.samples / length * width..].iter_mut().zip(sample).for_each(|(sum, value)| *sum += value);
        self.samples += 1;
        if self.length() > length {
            self.sums = self
                .sums
                .chunks(2 * width)
                .flat_map(|pair| (0..width).map(move |at| pair[at] + pair[width + at]))
                .collect();
        }
    }

    /// One column's mean in each full block.
    pub fn history(&self, column: usize) -> Vec<f64> {
        self.blocks()
            .take(self.samples / self.length())
            .map(|block| sum_in(block, column) / self.length() as f64)
            .collect()
    }

    pub fn mean(&self, column: usize) -> Estimate {
        self.estimate(|means| means.of(column))
    }

    /// A function of the means. Its error is the jackknife's over blocks, widened as for a first-order autoregression
    /// if neighbouring blocks are alike.
    pub fn estimate(&self, function: impl Fn(Means) -> f64) -> Estimate {
        if self.samples == 0 {
            return Estimate::UNKNOWN;
        }
        let total = |column: usize| self.blocks().map(|block| sum_in(block, column)).sum::<f64>();
        let value = function(Means(&|column| total(column) / self.samples as f64));
        let (full, rest) = (self.samples / self.length(), (self.samples - self.length()) as f64);
        if full < FEWEST_BLOCKS {
            return Estimate { value, ..Estimate::TOO_SHORT };
        }
        let without: Vec<f64> = self
            .blocks()
            .take(full)
            .map(|block| function(Means(&|column| (total(column) - sum_in(block, column)) / rest)))
            .collect();
        let mean = without.iter().sum::<f64>() / full as f64;
        let lagged =
            |lag: usize| without.iter().zip(&without[lag..]).map(|(a, b)| (a - mean) * (b - mean)).sum::<f64>();
        let correlation = if lagged(0) > 0.0 { lagged(1) / lagged(0) } else { 0.0 };
        // From n blocks, a correlation c comes out too low by (1 + 4 c)/n.
        let unbiased = (correlation + (1.0 + 4.0 * correlation) / full as f64).clamp(0.0, 0.9);
        let error = (lagged(0) * (full - 1) as f64 / full as f64 * (1.0 + unbiased) / (1.0 - unbiased)).sqrt();
        Estimate { value, error, is_settled: correlation < SETTLED_CORRELATION || error < 1e-9 * value.abs() }
    }

    pub fn to_numbers(&self) -> Vec<f64> {
        [&[self.samples as f64], &self.sums[..]].concat()
    }

    pub fn from_numbers(numbers: &[f64]) -> Self {
        numbers
            .split_first()
            .map_or_else(Self::default, |(&samples, sums)| Self { samples: samples as usize, sums: sums.into() })
    }
}

#[cfg(test)]
mod tests {
    use jostle_base::noise::{Noise, Stream};

    use super::*;

    /// An autoregression of unit variance and correlation c has a mean of variance (1 + c)/((1 - c) n).
    #[test]
    fn error_bars_match_the_scatter_of_a_correlated_series() {
        for (samples, correlation) in [(50, 0.0), (1000, 0.0), (1001, 0.9), (4097, 0.98f64)] {
            let errors = (0..200).map(|seed| {
                let normal = |step: u32| Noise::new(seed, Stream::Sampling, 0).normals([step, 0])[0];
                let (mut blocks, mut x, mut sum) = (Blocks::default(), normal(0), 0.0);
                for step in 1..=samples {
                    x = correlation * x + (1.0 - correlation.powi(2)).sqrt() * normal(step);
                    blocks.add(&[1.0, x]);
                    sum += x;
                }
                let estimate = Blocks::from_numbers(&blocks.to_numbers()).mean(1);
                assert!((estimate.value - sum / f64::from(samples)).abs() < 1e-12);
                estimate.error
            });
            let expected = ((1.0 + correlation) / (1.0 - correlation) / f64::from(samples)).sqrt();
            let ratio = errors.sum::<f64>() / 200.0 / expected;
            assert!((0.9..1.2).contains(&ratio), "{samples} samples at {correlation}: {ratio}");
        }
    }

    #[test]
    fn a_column_that_was_not_stored_is_unknown() {
        assert!(Blocks::from_numbers(&[1.0, 0.5, 0.25]).mean(6).value.is_nan());
    }

    #[test]
    fn a_drifting_series_is_not_settled() {
        let mut blocks = Blocks::default();
        (0..100).for_each(|step| blocks.add(&[f64::from(step)]));
        assert!(!blocks.mean(0).is_settled);
    }
}
