//! The mobility of two Gaussian blobs (Maxey and Patel 2001), which the kernels resemble.
//!
//! Lengths are in blob radii, and the viscosity is one.

use std::f64::consts::PI;

/// Blobs nearer than this are taken to be this far apart.
const NEAREST: f64 = 0.02;
/// The table with inertia has so many rows, at even steps of ln r.
const ROWS: usize = 4096;
const STEP: f64 = 0.003;

#[derive(Debug)]
pub(super) struct Green {
    /// Empty without inertia.
    table: Vec<[f64; 2]>,
    /// The mobility of one blob.
    pub own: f64,
}

impl Green {
    pub fn new(inertia: f64) -> Self {
        if inertia < 1e-8 {
            return Self { table: Vec::new(), own: 1.0 / (6.0 * PI) };
        }
        let table: Vec<[f64; 2]> =
            (0..ROWS).map(|row| screened(inertia, NEAREST * (STEP * row as f64).exp())).collect();
        Self { own: screened(inertia, 0.1 * NEAREST)[0], table }
    }

    /// The parts of the mobility along the identity and along the line between the blobs.
    pub fn at(&self, distance: f64) -> [f64; 2] {
        let r = distance.max(NEAREST);
        if !self.table.is_empty() {
            let place = ((r / NEAREST).ln() / STEP).min(ROWS as f64 - 2.0);
            let (low, high) = (self.table[place as usize], self.table[place as usize + 1]);
            return [0, 1].map(|part| low[part] + place.fract() * (high[part] - low[part]));
        }
        let s = 0.5 * PI.sqrt() * r;
        let (erf, bell) = (libm::erf(s), (-s * s).exp() / (s * PI.sqrt()));
        [(1.0 + 0.5 / (s * s)) * erf - bell, (1.0 - 1.5 / (s * s)) * erf + 3.0 * bell].map(|part| part / (8.0 * PI * r))
    }
}

/// The integral over t of exp(-inertia t) times the part without divergence of a Gaussian that diffuses for that time.
fn screened(inertia: f64, r: f64) -> [f64; 2] {
    const RATIO: f64 = 0.5;
    let times = (0..).map(|node| 30.0 / inertia * (-RATIO * f64::from(node)).exp());
    times.take_while(|&t| t > 1e-7 / (1.0 + inertia)).fold([0.0; 2], |sums, t| {
        let width = (4.0 / PI + 4.0 * t).sqrt();
        let (x, peak) = (r / width, (PI.sqrt() * width).powi(-3));
        let density = peak * (-x * x).exp();
        // The mass within r, over 4 pi r^3.
        let within = match x < 1e-2 {
            true => peak * (1.0 / 3.0 - 0.2 * x * x),
            false => (libm::erf(x) - 2.0 / PI.sqrt() * x * (-x * x).exp()) / (4.0 * PI * r.powi(3)),
        };
        let weight = RATIO * t * (-inertia * t).exp();
        [sums[0] + weight * (density - within), sums[1] + weight * (3.0 * within - density)]
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weak_inertia_leaves_the_stokes_mobility() {
        let (stokes, weak) = (Green::new(0.0), Green::new(1e-8));
        assert!((weak.own / stokes.own - 1.0).abs() < 2e-4);
        for r in [0.1, 1.0, 2.3, 11.0] {
            assert!((0..2).all(|part| (weak.at(r)[part] - stokes.at(r)[part]).abs() < 1e-5), "{r}");
        }
    }
}
