//! A kernel's mobility on a grid without end, averaged over position, by quadrature.
//!
//! With A(k) the kernel's mean squared transform and s = (2/h) sin(k h/2), the mobility along x is the integral over
//! wavenumbers of A_x A_y A_z (s_y^2 + s_z^2)/s^4. Writing 1/s^2 and 1/s^4 as integrals of exp(-t s^2) and
//! t exp(-t s^2) over t splits it into one-dimensional integrals.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::kernel::{Kernel, Weights};
use jostle_base::simd::LANES;

/// Mobilities along each axis for a viscosity of one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BulkMobility {
    pub translation: DVec3,
    pub rotation: DVec3,
    /// The volume of fluid that a kernel averages over: the inverse of J S.
    pub volume: f64,
}

impl BulkMobility {
    pub fn new(kernel: Kernel, sharpness: DVec3, spacing: DVec3) -> Self {
        const STEP: f64 = 0.5;
        let overlaps = sharpness.to_array().map(|b| mean_overlaps(&Weights::new(kernel, b)));
        let (mut translation, mut rotation) = (DVec3::ZERO, DVec3::ZERO);
        for t in (-40..90).map(|node| (STEP * f64::from(node)).exp() * spacing.max_element().powi(2)) {
            let [x, y, z] = [0, 1, 2].map(|axis| smoothed(&overlaps[axis], spacing[axis], t));
            let each = DVec3::new(x[1] * y[0] * z[0], x[0] * y[1] * z[0], x[0] * y[0] * z[1]);
            let across = DVec3::new(each.y + each.z, each.z + each.x, each.x + each.y);
            translation += STEP * t * t * across;
            rotation += 0.25 * STEP * t * across;
        }
        let volume = (0..3).map(|axis| spacing[axis] / overlaps[axis][0]).product();
        Self { translation, rotation, volume }
    }

    /// The radius of the sphere with the same mobility along each axis.
    pub fn radius(&self) -> DVec3 {
        (6.0 * PI * self.translation).recip()
    }
}

/// The sum of w_j w_(j+m) for each m, averaged over the blob's position in its cell.
fn mean_overlaps(weights: &Weights) -> [f64; LANES] {
    const PHASES: usize = 64;
    let mut overlaps = [0.0; LANES];
    for phase in 0..PHASES {
        let w = weights.at((2 * phase + 1) as f64 / PHASES as f64 - 1.0);
        for (m, overlap) in overlaps.iter_mut().enumerate() {
            *overlap += w.iter().zip(&w[m..]).map(|(a, b)| a * b).sum::<f64>() / PHASES as f64;
        }
    }
    overlaps
}

/// The integrals of A exp(-t s^2) and of A s^2 exp(-t s^2) over one axis's wavenumbers, divided by 2 pi.
fn smoothed(overlaps: &[f64; LANES], h: f64, t: f64) -> [f64; 2] {
    const POINTS: usize = 24;
    let step = PI.min(8.0 * h / t.sqrt()) / POINTS as f64;
    let mut sums = [0.0; 2];
    for angle in (0..POINTS).map(|point| (point as f64 + 0.5) * step) {
        let half_chord = (0.5 * angle).sin().powi(2);
        let (cos, s2) = (1.0 - 2.0 * half_chord, 4.0 * half_chord / (h * h));
        let (mut power, mut before, mut cos_m) = (overlaps[0], 1.0, cos);
        for overlap in &overlaps[1..] {
            power += 2.0 * overlap * cos_m;
            (before, cos_m) = (cos_m, 2.0 * cos * cos_m - before);
        }
        let value = power * (-t * s2).exp() * step / (PI * h);
        sums = [sums[0] + value, sums[1] + value * s2];
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Balboa Usabiaga et al. 2012 give 0.91 and 1.255; Bao, Kaye and Peskin 2016 give 1.47.
    #[test]
    fn peskin_kernels_have_their_published_radii() {
        for (kernel, radius) in [(Kernel::Peskin3, 0.91), (Kernel::Peskin4, 1.255), (Kernel::Peskin6, 1.47)] {
            let found = BulkMobility::new(kernel, DVec3::ONE, DVec3::splat(3e-7)).radius() / 3e-7;
            assert!(found.abs_diff_eq(DVec3::splat(radius), 0.005), "{found}");
        }
    }
}
