//! The mobility that the lattice gives a point, from the steady response of its linearised step, wave by wave.

use std::f64::consts::PI;

use glam::{DMat4, DVec3, DVec4};

use crate::d3q19::{COUNT, direction, weight};
use crate::kernel::Kernel;

/// The side of the periodic box that is summed over, and Hasimoto's constant, which takes its images out.
const SIDE: usize = 48;
const HASIMOTO: f64 = 2.837_297;

/// g in 1/(g eta dx), averaged over the point's position.
pub fn friction_factor(kernel: Kernel, rates: [f64; 2]) -> f64 {
    let (viscosity, overlaps) = ((rates[0].recip() - 0.5) / 3.0, overlaps(kernel));
    // Waves along an axis: the wavenumber, and the kernel's mean power there and at its negative.
    let wave = |mode: usize| {
        let (k, count) = (2.0 * PI * mode as f64 / SIDE as f64, if mode.is_multiple_of(SIDE / 2) { 1.0 } else { 2.0 });
        (k, count * (overlaps[0] + (1..4).map(|apart| 2.0 * overlaps[apart] * (k * apart as f64).cos()).sum::<f64>()))
    };
    let waves: Vec<(f64, f64)> = (0..=SIDE / 2).map(wave).collect();
    let of_mode = |at: usize| {
        let [x, y, z] = [at % waves.len(), at / waves.len() % waves.len(), at / waves.len().pow(2)].map(|at| waves[at]);
        x.1 * y.1 * z.1 * response(DVec3::new(x.0, y.0, z.0), rates)
    };
    let in_box = (1..waves.len().pow(3)).map(of_mode).sum::<f64>() / SIDE.pow(3) as f64;
    1.0 / (viscosity * in_box + HASIMOTO / (6.0 * PI * SIDE as f64))
}

/// The mean of the sum of w(i) w(i + apart).
fn overlaps(kernel: Kernel) -> [f64; 4] {
    const POINTS: u32 = 200;
    let all = || (0..POINTS).map(|at| kernel.at((f64::from(at) + 0.5) / f64::from(POINTS)).weights);
    [0, 1, 2, 3].map(|apart| {
        all().map(|w| (apart..4).map(|i| w[i] * w[i - apart]).sum::<f64>()).sum::<f64>() / f64::from(POINTS)
    })
}

/// A third of the trace of u/F at wavevector k.
///
/// A pair's even and odd changes in a collision, i G and g, make up for streaming. With a = cos(k.c) - 1, s = sin(k.c),
/// the even equilibrium i w R, and the odd one e = 3 w c.h for h = j + F/omega-:
///
/// ```text
/// G (1 + a/omega+) + s g/omega- = a w R + s e        sum of G = 0
/// g (1 + a/omega-) - s G/omega+ = a e - s w R        sum of c g = F
/// ```
fn response(k: DVec3, [even, odd]: [f64; 2]) -> f64 {
    let mut balance = DMat4::ZERO;
    for q in (1..COUNT).step_by(2) {
        let c = direction(q).as_dvec3();
        let (s, cos) = k.dot(c).sin_cos();
        let (a, e, density) = (cos - 1.0, (3.0 * weight(q) * c).extend(0.0), weight(q) * DVec4::W);
        let (first, second, [p, r]) = (a * density + s * e, a * e - s * density, [1.0 + a / even, 1.0 + a / odd]);
        let twice_over = 2.0 / (p * r + s * s / (even * odd));
        let (big, small) = ((r * first - s / odd * second) * twice_over, (p * second + s / even * first) * twice_over);
        balance += DMat4::from_cols(c.x * small, c.y * small, c.z * small, big);
    }
    let inverse = balance.inverse();
    (inverse.x_axis.x + inverse.y_axis.y + inverse.z_axis.z) / 3.0 - (odd.recip() - 0.5)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From the steady Green function of a full 19 x 19 BGK system on 32^3, at 200 random positions.
    #[test]
    fn bgk_has_the_known_friction_factors() {
        let known = [
            (Kernel::Trilinear, [18.5, 16.0, 13.6, 9.6], 0.03),
            (Kernel::Peskin3, [22.5, 20.8, 18.8, 14.6], 0.006),
            (Kernel::Peskin4, [27.7, 26.6, 25.0, 21.0], 0.006),
            (Kernel::Cosine, [27.7, 26.6, 25.0, 21.0], 0.006),
        ];
        for (kernel, factors, tolerance) in known {
            for (tau, expected) in [0.6, 0.8, 1.0, 1.5].into_iter().zip(factors) {
                let found = friction_factor(kernel, [1.0 / tau; 2]);
                assert!((found / expected - 1.0).abs() < tolerance, "{kernel:?} at {tau}: {found}");
            }
        }
    }
}
