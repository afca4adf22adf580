//! What a result at several resolutions says of its limit (Richardson; the margin is Roache's).

use super::ensemble::Numerics;
use crate::case::units::{Dimension, LENGTH, TIME};
use crate::measure::Estimate;

/// On the distance to the extrapolated value, to make it a bound.
const MARGIN: f64 = 1.25;
/// A step from one resolution to the next shows an order only if it is so many standard errors.
const SIGNIFICANT: f64 = 3.0;
const ORDERS: [f64; 2] = [0.25, 8.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refined {
    /// Along this axis.
    Spacing(usize),
    TimeStep,
}

impl Refined {
    /// The spacing along the axis on which it varies most, or else the time step. `None` unless it differs between all.
    pub fn of(levels: &[Numerics]) -> Option<Self> {
        let spread = |refined: &Self| {
            let sizes = levels.iter().map(|level| refined.size(level));
            sizes.clone().fold(0.0, f64::max) / sizes.fold(f64::MAX, f64::min)
        };
        let spacing = (0..3).map(Self::Spacing).max_by(|a, b| spread(a).total_cmp(&spread(b)))?;
        let refined = if spread(&spacing) > 1.001 { spacing } else { Self::TimeStep };
        let differ = |a: usize, b: usize| (refined.size(&levels[a]) / refined.size(&levels[b]) - 1.0).abs() > 1e-3;
        (levels.len() > 1 && (0..levels.len()).all(|a| (0..a).all(|b| differ(a, b)))).then_some(refined)
    }

    pub fn size(self, level: &Numerics) -> f64 {
        if let Self::Spacing(axis) = self { level.spacing[axis] } else { level.time_step }
    }

    pub fn dimension(self) -> Dimension {
        if self == Self::TimeStep { TIME } else { LENGTH }
    }

    pub fn name(self) -> &'static str {
        if self == Self::TimeStep { "time step" } else { "spacing" }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Convergence {
    /// The order and the extrapolated value, or why there are none.
    pub limit: Result<(f64, f64), &'static str>,
    /// How far the finest may be from the limit.
    pub bound: f64,
}

impl Convergence {
    /// From sizes and results, coarse to fine. It fits v = v0 + c h^p to the last three. `None` with fewer than two.
    pub fn of(levels: &[(f64, Estimate)], is_noisy: bool) -> Option<Self> {
        let &[.., (_, before), (_, finest)] = levels else { return None };
        let limit = fit(levels, is_noisy);
        let bound = limit.map_or((finest.value - before.value).abs(), |limit| MARGIN * (finest.value - limit.1).abs());
        Some(Self { limit, bound })
    }
}

fn fit(levels: &[(f64, Estimate)], is_noisy: bool) -> Result<(f64, f64), &'static str> {
    let &[.., (h1, v1), (h2, v2), (h3, v3)] = levels else { return Err("an order needs three resolutions") };
    let (first, second) = (v1.value - v2.value, v2.value - v3.value);
    if second.abs() <= 1e-9 * v3.value.abs() {
        return Err("the resolution does not change it");
    }
    let stands_out = |step: f64, a: Estimate, b: Estimate| step.abs() > SIGNIFICANT * a.error.hypot(b.error);
    if is_noisy && !(stands_out(first, v1, v2) && stands_out(second, v2, v3)) {
        return Err("the noise hides the differences");
    }
    let ratio = |p: f64| ((h1 / h3).powf(p) - (h2 / h3).powf(p)) / ((h2 / h3).powf(p) - 1.0);
    let [mut low, mut high] = ORDERS;
    if !(ratio(low)..ratio(high)).contains(&(first / second)) {
        return Err("it does not converge evenly");
    }
    for _ in 0..50 {
        let middle = low.midpoint(high);
        (low, high) = if ratio(middle) < first / second { (middle, high) } else { (low, middle) };
    }
    Ok((low, v3.value - second / ((h2 / h3).powf(low) - 1.0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn levels(error: f64, value: impl Fn(f64) -> f64) -> Vec<(f64, Estimate)> {
        [9e-7, 7e-7, 3e-7, 2e-7].map(|h| (h, Estimate { value: value(h * 1e6), error, is_settled: true })).into()
    }

    #[test]
    fn uneven_steps_give_the_order_and_the_limit() {
        for order in [0.5, 1.0, 2.0, 3.7] {
            let (found, limit) = fit(&levels(0.0, |h| 5.0 - 2.0 * h.powf(order)), false).unwrap();
            assert!((found - order).abs() < 1e-9 && (limit - 5.0).abs() < 1e-9);
        }
    }

    #[test]
    fn no_order_is_read_from_noise_or_a_wobble() {
        assert!(fit(&levels(0.1, |h| h * h), true).unwrap_err().contains("noise"));
        assert!(fit(&levels(f64::NAN, |h| h * h), true).unwrap_err().contains("noise"));
        assert!(fit(&levels(0.0, |h| (h - 0.3).abs()), false).unwrap_err().contains("evenly"));
        assert!(fit(&levels(0.0, f64::ln), false).unwrap_err().contains("evenly"));
    }
}
