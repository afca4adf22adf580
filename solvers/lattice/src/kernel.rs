//! The weights that tie a point to the nodes around it, along one axis.

use std::f64::consts::{FRAC_PI_2, PI};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Trilinear,
    Peskin3,
    Peskin4,
    Cosine,
}

/// Weights of the nodes from `first` on, and their derivatives by the point's place. Zero beyond the kernel's width.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reach {
    pub first: i32,
    pub weights: [f64; 4],
    pub slopes: [f64; 4],
}

impl Kernel {
    pub const NAMED: [(&'static str, Kernel); 4] = [
        ("trilinear", Kernel::Trilinear),
        ("peskin3", Kernel::Peskin3),
        ("peskin4", Kernel::Peskin4),
        ("cosine", Kernel::Cosine),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    #[inline(always)]
    pub fn width(self) -> usize {
        (self as usize + 2).min(4)
    }

    /// The first node that a point reaches, for nodes at whole numbers.
    #[inline(always)]
    pub(crate) fn first(self, place: f64) -> i32 {
        // Truncation is a floor above zero, and needs no rounding instruction.
        (place + (17.0 - 0.5 * self.width() as f64)) as i32 - 16
    }

    #[inline(always)]
    pub(crate) fn at(self, place: f64) -> Reach {
        let first = self.first(place);
        let r = place - f64::from(first + i32::from(self != Kernel::Trilinear));
        let (weights, slopes) = match self {
            Kernel::Trilinear => ([1.0 - r, r, 0.0, 0.0], [-1.0, 1.0, 0.0, 0.0]),
            Kernel::Peskin3 => {
                let root = (1.0 - 3.0 * r * r).sqrt();
                let (outer, slope) = ((2.0 - root) * (1.0 / 6.0), 0.5 * r / root);
                (
                    [outer - 0.5 * r, 1.0 - 2.0 * outer, outer + 0.5 * r, 0.0],
                    [slope - 0.5, -2.0 * slope, slope + 0.5, 0.0],
                )
            }
            Kernel::Peskin4 => {
                let root = (1.0 + 4.0 * r * (1.0 - r)).sqrt();
                let (a, b, da, db) = (0.125 - 0.25 * r, 0.125 * root, -0.25, (0.25 - 0.5 * r) / root);
                ([0.25 + a - b, 0.25 + a + b, 0.25 - a + b, 0.25 - a - b], [da - db, da + db, db - da, -da - db])
            }
            Kernel::Cosine => {
                let (sin, cos) = (FRAC_PI_2 * r).sin_cos();
                (
                    [-sin, cos, sin, -cos].map(|wave| 0.25 + 0.25 * wave),
                    [-cos, -sin, cos, sin].map(|wave| PI / 8.0 * wave),
                )
            }
        };
        Reach { first, weights, slopes }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_sum_to_one_are_centred_and_have_their_slopes() {
        for (name, kernel) in Kernel::NAMED {
            for place in (0..300).map(|at| -0.5 + 0.0101 * f64::from(at)) {
                let (here, further) = (kernel.at(place), kernel.at(place + 1e-7));
                let centre: f64 = (0..4).map(|i| here.weights[i] * f64::from(here.first + i as i32)).sum();
                assert!(
                    (here.weights.iter().sum::<f64>() - 1.0).abs() < 1e-15 && here.weights.iter().all(|&w| w > -1e-15)
                );
                assert!((centre - place).abs() < if kernel == Kernel::Cosine { 0.022 } else { 1e-14 }, "{name}");
                assert!((0..4).all(|i| ((further.weights[i] - here.weights[i]) / 1e-7 - here.slopes[i]).abs() < 1e-6));
                let squares: f64 = here.weights.iter().map(|w| w * w).sum();
                assert!(kernel.width() == 2 || (squares - 1.5 / kernel.width() as f64).abs() < 1e-14, "{name}");
            }
        }
    }
}
