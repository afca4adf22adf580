//! Whether two methods agree on a result.

use crate::measure::Estimate;

/// Results agree within so many standard errors.
pub const STANDARD_ERRORS: f64 = 3.0;
/// For a curve that is the root mean square, and no row may be beyond these.
pub const ERRORS_OF_A_ROW: f64 = 5.0;
/// Iterative solves leave results apart by up to this share.
const SOLVED: f64 = 1e-4;

/// From the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    Agree,
    /// Only with the share that the case allows.
    Close,
    /// There is noise, and no error bar.
    Unknown,
    Differ,
}

impl Standing {
    pub const ALL: [Self; 4] = [Self::Agree, Self::Close, Self::Unknown, Self::Differ];

    pub fn name(self) -> &'static str {
        ["agree", "close", "unknown", "differ"][self as usize]
    }
}

/// A method's value, and how far it may be from that at a fine resolution.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub estimate: Estimate,
    pub bound: f64,
    pub is_noisy: bool,
}

impl Reading {
    fn error(&self) -> f64 {
        if self.is_noisy || self.estimate.error.is_finite() { self.estimate.error } else { 0.0 }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Gap {
    /// The difference over the size of the result. Of a curve it is the one with most standard errors, or else the largest.
    pub share: f64,
    /// The difference over its standard error; for a curve, the root mean square of that. Not a number without errors.
    pub standard_errors: f64,
    pub standing: Standing,
}

impl Gap {
    /// Between two methods, at one or more places. Differences are shares of the largest value, or if they are `local` of
    /// the larger one at their place.
    pub fn of(pairs: &[[Reading; 2]], within: f64, is_local: bool) -> Option<Self> {
        let larger = |[a, b]: &[Reading; 2]| a.estimate.value.abs().max(b.estimate.value.abs());
        let known = || pairs.iter().filter(|[a, b]| (a.estimate.value - b.estimate.value).is_finite());
        let peak = known().map(larger).reduce(f64::max)?;
        let size = |pair: &[Reading; 2]| if is_local { larger(pair) } else { peak }.max(f64::MIN_POSITIVE);
        let apart = |[a, b]: &[Reading; 2]| (a.estimate.value - b.estimate.value).abs();
        let error = |[a, b]: &[Reading; 2]| a.error().hypot(b.error());
        // Below this an error is rounding, and so is a difference.
        let grain = 1e-9 * peak + f64::MIN_POSITIVE;
        let root_mean_square = |each: Vec<f64>| (each.iter().map(|z| z * z).sum::<f64>() / each.len() as f64).sqrt();
        let judged = || known().filter(|pair| error(pair).is_finite());
        let passes = |share: f64| {
            let beyond =
                |pair: &[Reading; 2]| (apart(pair) - pair[0].bound - pair[1].bound - share * size(pair)).max(0.0);
            let each: Vec<f64> = judged().map(|pair| beyond(pair) / error(pair).max(grain)).collect();
            each.iter().all(|&errors| errors <= ERRORS_OF_A_ROW) && root_mean_square(each) <= STANDARD_ERRORS
        };
        let share = known().map(|pair| apart(pair) / size(pair)).fold(0.0, f64::max);
        let standing = match 2 * judged().count() >= known().count() {
            true if passes(SOLVED) => Standing::Agree,
            true if passes(within) => Standing::Close,
            true => Standing::Differ,
            false if share <= within => Standing::Close,
            false => Standing::Unknown,
        };
        let with_errors = known().filter(|pair| error(pair) > grain);
        let clearest = with_errors.clone().max_by(|a, b| (apart(a) / error(a)).total_cmp(&(apart(b) / error(b))));
        Some(Self {
            share: clearest.map_or(share, |pair| apart(pair) / size(pair)),
            standard_errors: root_mean_square(with_errors.map(|pair| apart(pair) / error(pair)).collect()),
            standing,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gap(values: [f64; 2], error: f64, bound: f64, is_noisy: bool) -> Gap {
        let reading = |value| Reading { estimate: Estimate { value, error, is_settled: true }, bound, is_noisy };
        Gap::of(&[values.map(reading)], 0.02, false).unwrap()
    }

    #[test]
    fn one_row_far_off_is_not_hidden_by_the_others() {
        let reading =
            |value| Reading { estimate: Estimate { value, error: 0.1, is_settled: true }, bound: 0.0, is_noisy: true };
        let mut rows = vec![[1.0; 2].map(reading); 20];
        rows[3] = [1.0, 2.0].map(reading);
        assert_eq!(Gap::of(&rows, 0.0, false).unwrap().standing, Standing::Differ);
    }

    #[test]
    fn errors_bounds_and_the_allowed_share_each_count() {
        assert!((gap([10.0, 11.0], 0.5, 0.0, true).standard_errors - 2f64.sqrt()).abs() < 1e-12);
        assert_eq!(gap([10.0, 11.0], 0.24, 0.0, true).standing, Standing::Agree);
        assert_eq!(gap([10.0, 11.0], 0.23, 0.0, true).standing, Standing::Close);
        assert_eq!(gap([10.0, 11.0], 0.18, 0.0, true).standing, Standing::Differ);
        assert_eq!(gap([10.0, 11.0], f64::NAN, 0.0, true).standing, Standing::Unknown);
        assert_eq!(gap([10.0, 11.0], f64::NAN, 0.0, false).standing, Standing::Differ);
        assert_eq!(gap([10.0, 11.0], f64::NAN, 0.51, false).standing, Standing::Agree);
        assert_eq!(gap([0.0, 0.0], 0.0, 0.0, false).standing, Standing::Agree);
    }
}
