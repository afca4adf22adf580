//! The collision of a cache line of nodes: two relaxation rates, Guo's forcing, and noise.
//!
//! With u = j + F/2, the even and the odd part of each pair change by
//!
//! ```text
//! -omega+ (f+ - w [rho + 9/2 (c.u)^2 - 3/2 u.u]) + (1 - omega+/2) w [9 (c.u)(c.F) - 3 u.F] + noise
//! -omega- (f- - 3 w c.j) + 3 w c.F + noise
//! ```
//!
//! The noise is white with variance 3 kT w omega (2 - omega), less its mass and momentum. That gives every other mode
//! what its rate asks for (Adhikari, Stratford, Cates and Wagner 2005).

use jostle_base::simd::*;

use crate::d3q19::{COUNT, WEIGHTS, along_pairs, each, first_moment, shell, total};
use crate::real::Real;

pub type Vector<T, S> = [<T as Real>::Wide<S>; 3];

#[derive(Clone, Copy, Debug)]
pub struct Relaxation<T> {
    /// 1/tau of the even modes, then of the odd ones.
    rates: [T; 2],
    /// What turns a random number into the noise of each shell: for even parts, then odd ones.
    amplitudes: [[T; 3]; 2],
    is_bgk: bool,
}

/// The rates of each node of a line, and their multiples that a collision needs.
pub struct Rates<T: Real, S: Simd> {
    even: T::Wide<S>,
    odd: T::Wide<S>,
    minus_halves: [T::Wide<S>; 2],
    /// 9/2 omega+, then -3 and 9 times (1 - omega+/2).
    sheared: T::Wide<S>,
    forcing: [T::Wide<S>; 2],
    amplitudes: [[T::Wide<S>; 3]; 2],
}

#[inline(always)]
pub fn dot<S: Simd, V: SimdFloat<S>>(a: &[V; 3], b: &[V; 3]) -> V {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}

/// The excess density and the momentum.
#[inline(always)]
pub fn moments<S: Simd, V: SimdFloat<S>>(f: &[V; COUNT]) -> (V, [V; 3]) {
    (
        f[0] + total(&each!(pair p => f[2 * p + 1] + f[2 * p + 2])),
        first_moment(&each!(pair p => f[2 * p + 1] - f[2 * p + 2])),
    )
}

impl<T: Real> Relaxation<T> {
    pub fn new(rates: [f64; 2], is_bgk: bool, kt: f64) -> Self {
        let variance = (1.0 - 0.25f64.powi(T::RANDOM_BITS as i32)) / 12.0;
        // A pair's two members share one even and one odd number.
        let amplitude = |rate: f64, shell: usize| {
            T::of(
                (3.0 * kt * WEIGHTS[shell] * rate * (2.0 - rate) / variance / if shell == 0 { 1.0 } else { 2.0 })
                    .sqrt(),
            )
        };
        let amplitudes = rates.map(|rate| [0, 1, 2].map(|shell| amplitude(rate, shell)));
        Self { rates: rates.map(T::of), amplitudes, is_bgk }
    }

    #[inline(always)]
    pub fn uniform<S: Simd>(&self, simd: S) -> Rates<T, S> {
        let amplitudes = each!(part [0 1] each!(shell [0 1 2] T::Wide::splat(simd, self.amplitudes[part][shell])));
        Rates::new(simd, each!(part [0 1] T::Wide::splat(simd, self.rates[part])), amplitudes)
    }

    /// Where the viscosity is 1 + `excess` times the fluid's. Two rates keep (tau+ - 1/2)(tau- - 1/2).
    #[inline(always)]
    pub fn thickened<S: Simd, const IS_NOISY: bool>(&self, simd: S, excess: T::Wide<S>) -> Rates<T, S> {
        let (of, ratio) = (T::of, excess + T::of(1.0));
        let [plus, minus] = each!(part [0 1] of(1.0) / self.rates[part] - of(0.5));
        let even = T::Wide::splat(simd, of(1.0)) / ratio.mul_add(plus, of(0.5));
        let rates = [even, if self.is_bgk { even } else { ratio / ratio.mul_add(of(0.5), minus) }];
        let amplitudes = each!(part [0 1] {
            let louder = rates[part] * (rates[part] - of(2.0)) * (of(1.0) / (self.rates[part] * (self.rates[part] - of(2.0))));
            let louder = if IS_NOISY { louder.sqrt() } else { louder };
            each!(shell [0 1 2] louder * self.amplitudes[part][shell])
        });
        Rates::new(simd, rates, amplitudes)
    }
}

impl<T: Real, S: Simd> Rates<T, S> {
    #[inline(always)]
    fn new(simd: S, [even, odd]: [T::Wide<S>; 2], amplitudes: [[T::Wide<S>; 3]; 2]) -> Self {
        let (of, forcing) = (T::of, T::Wide::splat(simd, T::of(1.0)) - even * T::of(0.5));
        let (minus_halves, forcing) = ([even * of(-0.5), odd * of(-0.5)], [forcing * of(-3.0), forcing * of(9.0)]);
        Self { even, odd, minus_halves, sheared: even * of(4.5), forcing, amplitudes }
    }

    /// Random number `at` of nineteen, with a mean of zero.
    #[inline(always)]
    fn random(words: &[u32x16<S>; 4], at: usize) -> T::Wide<S> {
        T::random(words[at % 4], at as u32 / 4) - T::of(1.5 - 0.5 / f64::from(1 << T::RANDOM_BITS))
    }

    /// Returns u.
    #[inline(always)]
    pub fn collide(
        &self,
        f: &mut [T::Wide<S>; COUNT],
        force: &Vector<T, S>,
        noise: Option<&[u32x16<S>; 4]>,
    ) -> Vector<T, S> {
        let (of, Self { even, odd, minus_halves, sheared, forcing, amplitudes }) = (T::of, self);
        let (excess, j) = moments(f);
        let u = each!(axis a => force[a].mul_add(of(0.5), j[a]));
        let mut isotropic = dot(&u, &u).mul_add(of(-1.5), excess).mul_add(*even, dot(&u, force) * forcing[0]);
        let mut pushed = each!(axis a => j[a].mul_add(*odd, force[a]));
        let mut evens = each!(pair p => (f[2 * p + 1] + f[2 * p + 2]) * minus_halves[0]);
        let mut odds = each!(pair p => (f[2 * p + 1] - f[2 * p + 2]) * minus_halves[1]);
        if let Some(words) = noise {
            let even_noise = each!(pair p => Self::random(words, 2 * p + 1) * amplitudes[0][shell(2 * p + 1)]);
            let odd_noise = each!(pair p => Self::random(words, 2 * p + 2) * amplitudes[1][shell(2 * p + 1)]);
            isotropic -= total(&even_noise).mul_add(of(2.0), Self::random(words, 0) * amplitudes[0][0]);
            let momentum = first_moment(&odd_noise);
            pushed = each!(axis a => momentum[a].mul_add(of(-2.0), pushed[a]));
            (evens, odds) = (each!(pair p => evens[p] + even_noise[p]), each!(pair p => odds[p] + odd_noise[p]));
        }
        let sheared = along_pairs(each!(axis a => u[a].mul_add(*sheared, force[a] * forcing[1])));
        let (along, pushed) = (along_pairs(u), along_pairs(pushed));
        let evens =
            each!(pair p => along[p].mul_add(sheared[p], isotropic).mul_add(of(WEIGHTS[shell(2 * p + 1)]), evens[p]));
        let _ = each!(pair p => {
            let odd = pushed[p].mul_add(of(3.0 * WEIGHTS[shell(2 * p + 1)]), odds[p]);
            (f[2 * p + 1], f[2 * p + 2]) = (f[2 * p + 1] + (evens[p] + odd), f[2 * p + 2] + (evens[p] - odd));
        });
        // The population at rest takes up the change of mass, so that rounding in the weights cannot make any.
        f[0] = total(&evens).mul_add(of(-2.0), f[0]);
        u
    }
}
