//! The kernels that tie a point to the grid around it.
//!
//! Each is used as one polynomial a grid point, interpolated at Chebyshev-Lobatto nodes. That keeps the weights
//! continuous and their sum one, vectorises, and gives the `es` kernels a bounded slope at their rim, where the
//! formula's is infinite.

use std::f64::consts::PI;

use crate::simd::{LANES, Lanes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Peskin3,
    Peskin4,
    Peskin6,
    Es4,
    Es5,
    Es6,
}

impl Kernel {
    pub const NAMED: [(&'static str, Kernel); 6] = [
        ("peskin3", Kernel::Peskin3),
        ("peskin4", Kernel::Peskin4),
        ("peskin6", Kernel::Peskin6),
        ("es4", Kernel::Es4),
        ("es5", Kernel::Es5),
        ("es6", Kernel::Es6),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// Grid points covered on each axis.
    pub fn width(self) -> usize {
        match self {
            Kernel::Peskin3 => 3,
            Kernel::Peskin4 | Kernel::Es4 => 4,
            Kernel::Es5 => 5,
            Kernel::Peskin6 | Kernel::Es6 => 6,
        }
    }

    /// Whether the sharpness b changes its shape, and with it its radius.
    pub fn is_tunable(self) -> bool {
        matches!(self, Kernel::Es4 | Kernel::Es5 | Kernel::Es6)
    }

    /// The kernel's formula at `r` cells from its centre, not yet scaled to sum to one.
    fn formula(self, sharpness: f64, r: f64) -> f64 {
        let (r, width) = (r.abs(), self.width() as f64);
        match self {
            _ if r >= 0.5 * width => 0.0,
            Kernel::Peskin3 if r < 0.5 => (1.0 + (1.0 - 3.0 * r * r).sqrt()) / 3.0,
            Kernel::Peskin3 => (5.0 - 3.0 * r - (1.0 - 3.0 * (1.0 - r).powi(2)).sqrt()) / 6.0,
            Kernel::Peskin4 if r < 1.0 => (3.0 - 2.0 * r + (1.0 + 4.0 * r - 4.0 * r * r).sqrt()) / 8.0,
            Kernel::Peskin4 => (5.0 - 2.0 * r - (-7.0 + 12.0 * r - 4.0 * r * r).sqrt()) / 8.0,
            Kernel::Peskin6 => peskin6(r),
            Kernel::Es4 | Kernel::Es5 | Kernel::Es6 => {
                let (s, beta) = (2.0 * r / width, width * sharpness);
                (beta * ((1.0 - s * s).sqrt() - 1.0)).exp() - (-beta).exp()
            }
        }
    }

    /// The weights by the formula, for the phase `u` of [`Weights`].
    fn weights(self, sharpness: f64, u: f64) -> [f64; LANES] {
        let first = -0.5 * (self.width() as f64 - 1.0 + u);
        let raw: [f64; LANES] = std::array::from_fn(|j| self.formula(sharpness, first + j as f64));
        let sum: f64 = raw.iter().sum();
        raw.map(|weight| weight / sum)
    }
}

/// The three times differentiable kernel of Bao, Kaye and Peskin (2016).
fn peskin6(distance: f64) -> f64 {
    let k = 59.0 / 60.0 - 29f64.sqrt() / 20.0;
    let r = distance.fract();
    let (r2, r3) = (r * r, r * r * r);
    let b = 2.25 - 1.5 * (k + r2) + (22.0 / 3.0 - 7.0 * k) * r - 7.0 / 3.0 * r3;
    let g = (161.0 / 36.0 - 59.0 * k / 6.0 + 5.0 * k * k) * r2 / 8.0
        + (5.0 * k - 109.0 / 24.0) * r2 * r2 / 12.0
        + 5.0 * r3 * r3 / 72.0;
    let p = (-b + (b * b - 112.0 * g).sqrt()) / 56.0;
    match distance as usize {
        0 => 2.0 * p + 0.625 - (k + r2) / 4.0,
        1 => -3.0 * p + 0.25 - (4.0 - 3.0 * k) * r / 6.0 + r3 / 6.0,
        _ => p - 0.0625 + (k + r2) / 8.0 - (3.0 * k - 1.0) * r / 12.0 - r3 / 12.0,
    }
}

/// A kernel's weights on one axis, as polynomials in the phase `u = 2 (t - first) - (width - 1)`, which lies in
/// [-1, 1] for a point at `t` cells whose kernel starts at grid point `first`. Lanes beyond the width are zero.
#[derive(Clone, Debug)]
pub struct Weights {
    /// Coefficients of the weights, highest power first.
    pub values: Vec<Lanes>,
    /// Coefficients of their derivatives by `t`.
    pub slopes: Vec<Lanes>,
}

impl Weights {
    pub fn new(kernel: Kernel, sharpness: f64) -> Self {
        let degree = if kernel.is_tunable() { 7 } else { 16 };
        let nodes: Vec<f64> = (0..=degree).map(|i| (PI * i as f64 / degree as f64).cos()).collect();
        let mut values: Vec<Lanes> = nodes.iter().map(|&u| Lanes(kernel.weights(sharpness, u))).collect();
        // Divided differences, then Newton's form multiplied out (Bjorck and Pereyra 1970).
        for lane in 0..kernel.width() {
            for order in 1..=degree {
                for i in (order..=degree).rev() {
                    values[i].0[lane] = (values[i].0[lane] - values[i - 1].0[lane]) / (nodes[i] - nodes[i - order]);
                }
            }
            for order in (0..degree).rev() {
                for i in order..degree {
                    values[i].0[lane] -= nodes[order] * values[i + 1].0[lane];
                }
            }
        }
        let slopes = (1..=degree).rev().map(|power| Lanes(values[power].0.map(|c| 2.0 * power as f64 * c))).collect();
        values.reverse();
        Self { values, slopes }
    }

    /// The weights at phase `u`, without SIMD.
    pub fn at(&self, u: f64) -> [f64; LANES] {
        std::array::from_fn(|lane| self.values.iter().fold(0.0, |sum, coefficient| sum * u + coefficient.0[lane]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn phases() -> impl Iterator<Item = f64> {
        (0..=200).map(|i| f64::from(i) / 100.0 - 1.0)
    }

    #[test]
    fn polynomials_follow_the_formulas_and_sum_to_one() {
        for (name, kernel) in Kernel::NAMED {
            assert_eq!(kernel.name(), name);
            let weights = Weights::new(kernel, 1.8);
            for u in phases() {
                let (fitted, exact) = (weights.at(u), kernel.weights(1.8, u));
                let tolerance = if kernel.is_tunable() { 3e-4 } else { 1e-5 };
                assert!(fitted.iter().zip(exact).all(|(a, b)| (a - b).abs() < tolerance), "{name} at {u}");
                assert!((fitted.iter().sum::<f64>() - 1.0).abs() < 1e-12);
            }
            let (leaving, arriving) = (weights.at(1.0), weights.at(-1.0));
            assert!(leaving[0].abs() < 1e-12 && (0..7).all(|j| (leaving[j + 1] - arriving[j]).abs() < 1e-12));
        }
    }

    /// Peskin's postulate: the sum of squares does not depend on position.
    #[test]
    fn peskin_kernels_have_their_published_sums_of_squares() {
        for (kernel, expected) in [(Kernel::Peskin3, 0.5), (Kernel::Peskin4, 0.375), (Kernel::Peskin6, 0.325777615)] {
            for u in phases() {
                assert!((kernel.weights(0.0, u).iter().map(|w| w * w).sum::<f64>() - expected).abs() < 1e-9);
            }
        }
    }
}
