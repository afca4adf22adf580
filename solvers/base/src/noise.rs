//! Random numbers as a function of their address: seed, stream, step and site.
//!
//! The generator is Threefry-4x32-20 (Salmon, Moraes, Dror and Shaw 2011), which needs only additions, rotations and
//! xors and so vectorises on every instruction set. Threads and restarts see the same numbers.

use std::f32::consts as single;
use std::f64::consts::PI;
use std::ops::{BitOr, BitXor, Shl, Shr};

use glam::{DQuat, DVec3};

use crate::simd::*;

/// What the numbers are for. The values are part of every stored run: never renumber them.
#[derive(Clone, Copy, Debug)]
pub enum Stream {
    Fluid = 1,
    DryTranslation = 2,
    DryRotation = 3,
    Placement = 4,
    Orientation = 5,
    Sampling = 6,
    RandomDifference = 7,
    DryBlobs = 8,
    StartingFlow = 9,
    Growth = 10,
    Cells = 11,
    DryVertices = 12,
    Pairs = 13,
    Frozen = 14,
}

/// The random numbers of one stream at one step. A site is any two words, such as a particle's id and zero.
#[derive(Clone, Copy, Debug)]
pub struct Noise {
    key: [u32; 4],
    step: [u32; 2],
}

/// One 32-bit word, or a vector of them.
trait Word:
    Copy + BitXor<Output = Self> + BitOr<Output = Self> + Shl<u32, Output = Self> + Shr<u32, Output = Self>
{
    fn plus(self, other: Self) -> Self;
    fn plus_word(self, other: u32) -> Self;
}

impl Word for u32 {
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }
    #[inline(always)]
    fn plus_word(self, other: u32) -> Self {
        self.wrapping_add(other)
    }
}

impl<S: Simd> Word for u32x16<S> {
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }
    #[inline(always)]
    fn plus_word(self, other: u32) -> Self {
        self + other
    }
}

#[inline(always)]
fn mix<W: Word>(a: W, b: W, turn: u32) -> (W, W) {
    let sum = a.plus(b);
    (sum, ((b << turn) | (b >> (32 - turn))) ^ sum)
}

/// Four rounds, then the key injection numbered `N`.
#[inline(always)]
fn four_rounds<W: Word, const N: usize>([mut a, mut b, mut c, mut d]: [W; 4], key: &[u32; 5]) -> [W; 4] {
    let turns = if N % 2 == 1 { [[10, 26, 11, 21], [13, 27, 23, 5]] } else { [[6, 20, 17, 11], [25, 10, 18, 20]] };
    for turn in turns {
        (a, b) = mix(a, b, turn[0]);
        (c, d) = mix(c, d, turn[1]);
        (a, d) = mix(a, d, turn[2]);
        (c, b) = mix(c, b, turn[3]);
    }
    let last = key[(N + 3) % 5].wrapping_add(N as u32);
    [a.plus_word(key[N % 5]), b.plus_word(key[(N + 1) % 5]), c.plus_word(key[(N + 2) % 5]), d.plus_word(last)]
}

#[inline(always)]
fn threefry<W: Word>([k0, k1, k2, k3]: [u32; 4], [a, b, c, d]: [W; 4]) -> [W; 4] {
    let key = [k0, k1, k2, k3, 0x1BD1_1BDA ^ k0 ^ k1 ^ k2 ^ k3];
    let state = four_rounds::<W, 1>([a.plus_word(k0), b.plus_word(k1), c.plus_word(k2), d.plus_word(k3)], &key);
    let state = four_rounds::<W, 3>(four_rounds::<W, 2>(state, &key), &key);
    four_rounds::<W, 5>(four_rounds::<W, 4>(state, &key), &key)
}

/// Box-Muller. The angle covers a half turn, and the radius word's lowest bit mirrors it.
fn normal_pair(radius_word: u32, angle_word: u32) -> [f64; 2] {
    let radius = (-2.0 * ((f64::from(radius_word >> 1) + 0.5) / 2f64.powi(31)).ln()).sqrt();
    let (sin, cos) = (f64::from(angle_word as i32) * PI / 2f64.powi(32)).sin_cos();
    [if radius_word & 1 == 0 { radius * cos } else { -radius * cos }, radius * sin]
}

#[inline(always)]
fn horner<S: Simd, const N: usize>(x: f32x16<S>, highest_first: [f32; N]) -> f32x16<S> {
    let mut sum = f32x16::splat(x.simd, highest_first[0]);
    for i in 1..N {
        sum = sum.mul_add(x, highest_first[i]);
    }
    sum
}

/// [`normal_pair`] on sixteen lanes, in single precision.
#[inline(always)]
fn normal_pairs<S: Simd>(radius_word: u32x16<S>, angle_word: u32x16<S>) -> [f32x16<S>; 2] {
    let float = |word: u32x16<S>| word.bitcast::<i32x16<S>>().to_float::<f32x16<S>>();
    // u = m 2^e with m in [1/sqrt 2, sqrt 2); ln m = 2 atanh(s), s = (m - 1)/(m + 1)
    let u = (float(radius_word >> 1) + 0.5) * (1.0 / (1u32 << 31) as f32);
    let above: u32x16<S> = u.bitcast::<u32x16<S>>() - single::FRAC_1_SQRT_2.to_bits();
    let e = (above.bitcast::<i32x16<S>>() >> 23).to_float::<f32x16<S>>();
    let m: f32x16<S> = ((above & 0x007F_FFFF) + single::FRAC_1_SQRT_2.to_bits()).bitcast();
    let s = (m - 1.0) / (m + 1.0);
    let minus_two_ln_m = s * horner(s * s, [-4.0 / 9.0, -4.0 / 7.0, -4.0 / 5.0, -4.0 / 3.0, -4.0]);
    let radius = e.mul_add(-2.0 * single::LN_2, minus_two_ln_m).abs().sqrt();

    let x = float(angle_word) * (single::PI / (1u64 << 32) as f32);
    let sin = x * horner(x * x, [-1.0 / 39_916_800.0, 1.0 / 362_880.0, -1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0]);
    let cos =
        horner(x * x, [1.0 / 479_001_600.0, -1.0 / 3_628_800.0, 1.0 / 40320.0, -1.0 / 720.0, 1.0 / 24.0, -0.5, 1.0]);
    [((radius * cos).bitcast::<u32x16<S>>() ^ (radius_word << 31)).bitcast(), radius * sin]
}

impl Noise {
    pub fn new(seed: u64, stream: Stream, step: u64) -> Self {
        Self { key: [seed as u32, (seed >> 32) as u32, stream as u32, 0], step: [step as u32, (step >> 32) as u32] }
    }

    fn words(&self, site: [u32; 2]) -> [u32; 4] {
        threefry(self.key, [site[0], site[1], self.step[0], self.step[1]])
    }

    /// Four numbers uniform in (0, 1).
    pub fn uniforms(&self, site: [u32; 2]) -> [f64; 4] {
        self.words(site).map(|word| (f64::from(word) + 0.5) / 2f64.powi(32))
    }

    pub fn uniform_vector(&self, site: [u32; 2]) -> DVec3 {
        DVec3::from_slice(&self.uniforms(site))
    }

    /// Four unit normals.
    pub fn normals(&self, site: [u32; 2]) -> [f64; 4] {
        let [a, b, c, d] = self.words(site);
        let ([n0, n1], [n2, n3]) = (normal_pair(a, b), normal_pair(c, d));
        [n0, n1, n2, n3]
    }

    pub fn normal_vector(&self, site: [u32; 2]) -> DVec3 {
        DVec3::from_slice(&self.normals(site))
    }

    /// An orientation uniform over all rotations.
    pub fn orientation(&self, site: [u32; 2]) -> DQuat {
        DQuat::from_array(self.normals(site)).normalize()
    }

    /// Four random words at each of sixteen sites.
    #[inline(always)]
    pub fn words_wide<S: Simd>(&self, simd: S, site: [u32x16<S>; 2]) -> [u32x16<S>; 4] {
        threefry(self.key, [site[0], site[1], u32x16::splat(simd, self.step[0]), u32x16::splat(simd, self.step[1])])
    }

    /// [`Self::normals`] at sixteen sites, in single precision.
    #[inline(always)]
    pub fn normals_wide<S: Simd>(&self, simd: S, site: [u32x16<S>; 2]) -> [f32x16<S>; 4] {
        let [a, b, c, d] = self.words_wide(simd, site);
        let ([n0, n1], [n2, n3]) = (normal_pairs(a, b), normal_pairs(c, d));
        [n0, n1, n2, n3]
    }

    /// Sets `values` to what [`Self::fill`] gives at some places, each a sequence and an index in it.
    pub fn pick(&self, mut places: impl Iterator<Item = [u32; 2]>, values: &mut [f32]) {
        crate::with_simd!(simd => for values in values.chunks_mut(16) {
            let (mut sites, mut parts) = ([[0; 16]; 2], [0; 16]);
            for (lane, [sequence, index]) in places.by_ref().take(values.len()).enumerate() {
                (sites[0][lane], sites[1][lane], parts[lane]) = (index / 64 * 16 + index % 16, sequence, index as usize / 16 % 4);
            }
            let [a, b, c, d] = self.normals_wide(simd, [u32x16::load_array_ref(simd, &sites[0]), u32x16::load_array_ref(simd, &sites[1])]);
            let normals = [a.to_array(), b.to_array(), c.to_array(), d.to_array()];
            values.iter_mut().enumerate().for_each(|(lane, value)| *value = normals[parts[lane]][lane]);
        });
    }

    /// Sets `values` to the start of a numbered sequence of unit normals.
    pub fn fill(&self, sequence: u32, values: &mut [f32]) {
        crate::with_simd!(simd => for (batch, values) in values.chunks_mut(64).enumerate() {
            let site = [u32x16::from_fn(simd, |lane| lane as u32) + 16 * batch as u32, u32x16::splat(simd, sequence)];
            let [a, b, c, d] = self.normals_wide(simd, site);
            let normals = [a.to_array(), b.to_array(), c.to_array(), d.to_array()];
            match values.len() {
                64 => values.copy_from_slice(normals.as_flattened()),
                length => values.copy_from_slice(&normals.as_flattened()[..length]),
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The known answers published with Random123.
    #[test]
    fn threefry_gives_the_published_words() {
        assert_eq!(threefry([0; 4], [0u32; 4]), [0x9c6ca96a, 0xe17eae66, 0xfc10ecd4, 0x5256a7d8]);
        assert_eq!(
            threefry(
                [0xa4093822, 0x299f31d0, 0x082efa98, 0xec4e6c89],
                [0x243f6a88u32, 0x85a308d3, 0x13198a2e, 0x03707344]
            ),
            [0x59cd1dbb, 0xb8879579, 0x86b5d00c, 0xac8b6d84]
        );
    }

    #[test]
    fn wide_normals_equal_their_plain_twin() {
        let noise = Noise::new(u64::MAX - 3, Stream::Fluid, 1 << 40);
        for batch in 0..4000 {
            let wide = crate::with_simd!(simd => {
                let site = [u32x16::from_fn(simd, |lane| lane as u32), u32x16::splat(simd, batch)];
                noise.normals_wide(simd, site).map(|normals| normals.to_array())
            });
            for lane in 0..16 {
                for (which, plain) in noise.normals([lane as u32, batch]).into_iter().enumerate() {
                    assert!((f64::from(wide[which][lane]) - plain).abs() < 3e-5);
                }
            }
        }
    }

    #[test]
    fn normals_are_gaussian_and_neighbouring_addresses_are_uncorrelated() {
        let sites = 100_000;
        let draw = |seed, stream, step, shift: u32| -> Vec<f64> {
            (0..sites).flat_map(|site| Noise::new(seed, stream, step).normals([site + shift, 0])).collect()
        };
        let x = draw(7, Stream::Fluid, 3, 0);
        let n = x.len() as f64;
        let within = |sum: f64, mean: f64, variance: f64| (sum / n - mean).abs() < 4.0 * (variance / n).sqrt();
        for (power, mean, variance) in [(1, 0.0, 1.0), (2, 1.0, 2.0), (3, 0.0, 15.0), (4, 3.0, 96.0)] {
            assert!(within(x.iter().map(|x| x.powi(power)).sum(), mean, variance), "moment {power}");
        }
        assert!(!within(x.iter().map(|x| (1.05 * x).powi(2)).sum(), 1.0, 2.0), "noise 5% off must show");
        let others = [
            draw(8, Stream::Fluid, 3, 0),
            draw(8, Stream::Fluid, 2, 0),
            draw(7, Stream::DryTranslation, 3, 0),
            draw(7, Stream::Fluid, 4, 0),
            draw(7, Stream::Fluid, 3, 1),
            x[1..].to_vec(),
        ];
        for y in others {
            assert!(within(x.iter().zip(&y).map(|(x, y)| x * y).sum(), 0.0, 1.0));
        }
    }
}
