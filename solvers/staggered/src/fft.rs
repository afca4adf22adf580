//! Complex Fourier transforms of eight lines at once, one line a SIMD lane, in place and of any length.
//!
//! The forward transform decimates in frequency and leaves its result in digit-reversed order; the inverse takes that
//! order. No pass reorders anything, since a solver only needs to know which wavenumber is where.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::ops::{Add, Sub};

use jostle_base::memory::ReadAhead;
use jostle_base::simd::*;

/// Eight complex numbers.
#[derive(Clone, Copy)]
pub(crate) struct Complex<S: Simd> {
    pub re: f64x8<S>,
    pub im: f64x8<S>,
}

impl<S: Simd> Complex<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self { re: f64x8::splat(simd, 0.0), im: f64x8::splat(simd, 0.0) }
    }

    #[inline(always)]
    pub fn splat(simd: S, [re, im]: [f64; 2]) -> Self {
        Self { re: f64x8::splat(simd, re), im: f64x8::splat(simd, im) }
    }

    #[inline(always)]
    pub fn load(simd: S, pair: &[Lanes]) -> Self {
        Self { im: pair[1].load(simd), re: pair[0].load(simd) }
    }

    #[inline(always)]
    pub fn store(self, pair: &mut [Lanes]) {
        pair[1].store(self.im);
        pair[0].store(self.re);
    }

    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self { re: self.re.mul_sub(other.re, self.im * other.im), im: self.re.mul_add(other.im, self.im * other.re) }
    }

    /// `self * conj(other)`
    #[inline(always)]
    pub fn times_conjugate(self, other: Self) -> Self {
        Self { re: self.re.mul_add(other.re, self.im * other.im), im: self.im.mul_sub(other.re, self.re * other.im) }
    }

    #[inline(always)]
    pub fn scaled(self, factor: f64x8<S>) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    /// `self * factor + sum`
    #[inline(always)]
    pub fn mul_add(self, factor: f64x8<S>, sum: Self) -> Self {
        Self { re: self.re.mul_add(factor, sum.re), im: self.im.mul_add(factor, sum.im) }
    }

    /// `(self - i other, self + i other)`
    #[inline(always)]
    fn minus_plus_i(self, other: Self) -> (Self, Self) {
        (
            Self { re: self.re + other.im, im: self.im - other.re },
            Self { re: self.re - other.im, im: self.im + other.re },
        )
    }

    /// Swapping the parts before and after a forward transform makes it an inverse one.
    #[inline(always)]
    fn swapped_if(self, swap: bool) -> Self {
        if swap { Self { re: self.im, im: self.re } } else { self }
    }
}

impl<S: Simd> Add for Complex<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for Complex<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

#[inline(always)]
fn four_points<S: Simd>([a, b, c, d]: [Complex<S>; 4]) -> [Complex<S>; 4] {
    let (first, third) = (a - c).minus_plus_i(b - d);
    [(a + c) + (b + d), first, (a + c) - (b + d), third]
}

#[inline(always)]
fn eight_points<S: Simd>(simd: S, x: &[Complex<S>], out: &mut [Complex<S>]) {
    let (even, odd) = (four_points([x[0], x[2], x[4], x[6]]), four_points([x[1], x[3], x[5], x[7]]));
    let half = f64x8::splat(simd, FRAC_1_SQRT_2);
    let (one, three) = (odd[1].minus_plus_i(odd[1]).0, odd[3].minus_plus_i(odd[3]).1);
    (out[0], out[4]) = (even[0] + odd[0], even[0] - odd[0]);
    (out[1], out[5]) = (one.mul_add(half, even[1]), one.mul_add(-half, even[1]));
    (out[2], out[6]) = even[2].minus_plus_i(odd[2]);
    (out[3], out[7]) = (three.mul_add(-half, even[3]), three.mul_add(half, even[3]));
}

/// Any odd length n, pairing j with n - j. `roots[j]` is the cosine and sine of 2 pi j/n.
#[inline(always)]
fn odd_points<S: Simd>(simd: S, x: &mut [Complex<S>], roots: &[[f64; 2]], out: &mut [Complex<S>]) {
    let n = x.len();
    out[0] = x[0];
    for j in 1..n / 2 + 1 {
        (x[j], x[n - j]) = (x[j] + x[n - j], x[j] - x[n - j]);
        out[0] = out[0] + x[j];
    }
    for k in 1..n / 2 + 1 {
        let mut even = x[1].mul_add(f64x8::splat(simd, roots[k][0]), x[0]);
        let mut odd = x[n - 1].scaled(f64x8::splat(simd, roots[k][1]));
        let mut turn = k;
        for j in 2..n / 2 + 1 {
            turn = if turn + k >= n { turn + k - n } else { turn + k };
            even = x[j].mul_add(f64x8::splat(simd, roots[turn][0]), even);
            odd = x[n - j].mul_add(f64x8::splat(simd, roots[turn][1]), odd);
        }
        (out[k], out[n - k]) = even.minus_plus_i(odd);
    }
}

/// One radix of a transform: butterflies on points `gap` apart.
#[derive(Clone, Debug)]
struct Pass {
    radix: usize,
    gap: usize,
    roots: Vec<[f64; 2]>,
    /// exp(-2 pi i j k/(radix gap)) at `j * radix + k`.
    twiddles: Vec<[f64; 2]>,
}

impl Pass {
    #[inline(always)]
    fn run<S: Simd, const INVERSE: bool>(
        &self,
        simd: S,
        lines: &mut [Lanes],
        length: usize,
        stride: usize,
        ahead: &mut ReadAhead,
    ) {
        let zero = Complex::zero(simd);
        macro_rules! with_room {
            ($room:expr) => {
                self.butterflies::<S, INVERSE>(simd, lines, (length, stride), ahead, &mut $room, &mut $room)
            };
        }
        // A fixed size lets the compiler unroll the butterfly and keep it in registers.
        match self.radix {
            2 => with_room!([zero; 2]),
            3 => with_room!([zero; 3]),
            4 => with_room!([zero; 4]),
            5 => with_room!([zero; 5]),
            7 => with_room!([zero; 7]),
            8 => with_room!([zero; 8]),
            radix if radix <= 32 => with_room!([zero; 32][..radix]),
            radix => with_room!(vec![zero; radix]),
        }
    }

    #[inline(always)]
    fn butterflies<S: Simd, const INVERSE: bool>(
        &self,
        simd: S,
        lines: &mut [Lanes],
        (length, stride): (usize, usize),
        ahead: &mut ReadAhead,
        x: &mut [Complex<S>],
        out: &mut [Complex<S>],
    ) {
        let (radix, leg) = (x.len(), self.gap * stride);
        let roots = &self.roots[..radix];
        let mut block = 0;
        while block < length {
            for (j, twiddles) in self.twiddles.chunks_exact(radix).enumerate() {
                ahead.advance(2);
                let points = &mut lines[(block + j) * stride..];
                for k in 0..radix {
                    x[k] = Complex::load(simd, &points[k * leg..]).swapped_if(INVERSE);
                }
                if INVERSE && j > 0 {
                    twiddle(simd, x, twiddles);
                }
                match radix {
                    2 => (out[0], out[1]) = (x[0] + x[1], x[0] - x[1]),
                    4 => [out[0], out[1], out[2], out[3]] = four_points([x[0], x[1], x[2], x[3]]),
                    8 => eight_points(simd, x, out),
                    _ => odd_points(simd, x, roots, out),
                }
                if !INVERSE && j > 0 {
                    twiddle(simd, out, twiddles);
                }
                for k in 0..radix {
                    out[k].swapped_if(INVERSE).store(&mut points[k * leg..]);
                }
            }
            block += radix * self.gap;
        }
    }
}

#[inline(always)]
fn twiddle<S: Simd>(simd: S, x: &mut [Complex<S>], twiddles: &[[f64; 2]]) {
    for k in 1..x.len() {
        x[k] = x[k].times(Complex::splat(simd, twiddles[k]));
    }
}

fn radices(mut length: usize) -> Vec<usize> {
    let twos = length.trailing_zeros() as usize;
    length >>= twos;
    let mut radices = match (twos, twos % 3) {
        (1, _) => vec![2],
        (_, 0) => vec![8; twos / 3],
        (_, 1) => [vec![8; twos / 3 - 1], vec![4, 4]].concat(),
        _ => [vec![8; twos / 3], vec![4]].concat(),
    };
    let mut prime = 3;
    while length > 1 {
        while length.is_multiple_of(prime) {
            radices.push(prime);
            length /= prime;
        }
        prime += 2;
    }
    // The last pass needs no twiddles, which saves most on the largest radix.
    radices.sort_unstable();
    radices
}

/// A planned transform. Point `j` of the lines is the pair (real, imaginary) at `lines[j * stride]`.
#[derive(Clone, Debug)]
pub(crate) struct Fft {
    length: usize,
    passes: Vec<Pass>,
}

impl Fft {
    pub fn new(length: usize) -> Self {
        let root = |turns: usize, of: usize| (TAU * turns as f64 / of as f64).sin_cos();
        let mut gap = length;
        let passes = radices(length).into_iter().map(|radix| {
            gap /= radix;
            let roots = (0..radix).map(|j| root(j, radix)).map(|(sin, cos)| [cos, sin]).collect();
            let angles = (0..gap * radix).map(|at| root(at / radix * (at % radix), gap * radix));
            Pass { radix, gap, roots, twiddles: angles.map(|(sin, cos)| [cos, -sin]).collect() }
        });
        Self { length, passes: passes.collect() }
    }

    /// The point at which the forward transform leaves a wavenumber.
    pub fn place_of(&self, mut wavenumber: usize) -> usize {
        let mut place = 0;
        for pass in &self.passes {
            place += wavenumber % pass.radix * pass.gap;
            wavenumber /= pass.radix;
        }
        place
    }

    pub fn forward(&self, lines: &mut [Lanes], stride: usize, ahead: &mut ReadAhead) {
        jostle_base::with_simd!(simd => for pass in &self.passes {
            pass.run::<_, false>(simd, lines, self.length, stride, ahead);
        });
    }

    /// Undoes [`Self::forward`] but for a factor of the length.
    pub fn inverse(&self, lines: &mut [Lanes], stride: usize, ahead: &mut ReadAhead) {
        jostle_base::with_simd!(simd => for pass in self.passes.iter().rev() {
            pass.run::<_, true>(simd, lines, self.length, stride, ahead);
        });
    }
}

#[cfg(test)]
mod tests {
    use jostle_base::noise::{Noise, Stream};
    use rustfft::FftPlanner;
    use rustfft::num_complex::Complex64;

    use super::*;

    #[test]
    fn equals_rustfft_at_every_length() {
        let noise = Noise::new(1, Stream::Sampling, 0);
        for length in (1..=80).chain([96, 121, 128, 135, 192, 256, 343, 360]) {
            let line = |at: usize| Lanes(std::array::from_fn(|lane| noise.normals([at as u32, lane as u32])[0]));
            let start: Vec<Lanes> = (0..3 * length).map(line).collect();
            let (fft, mut lines) = (Fft::new(length), start.clone());
            fft.forward(&mut lines, 3, &mut ReadAhead::after(&start));
            for lane in 0..LANES {
                let point = |lines: &[Lanes], j: usize| Complex64::new(lines[3 * j].0[lane], lines[3 * j + 1].0[lane]);
                let mut expected: Vec<Complex64> = (0..length).map(|j| point(&start, j)).collect();
                FftPlanner::new().plan_fft_forward(length).process(&mut expected);
                assert!((0..length).all(|k| (point(&lines, fft.place_of(k)) - expected[k]).norm() < 1e-12), "{length}");
            }
            fft.inverse(&mut lines, 3, &mut ReadAhead::after(&start));
            for at in (0..3 * length).filter(|at| at % 3 < 2) {
                assert!((0..LANES).all(|lane| (lines[at].0[lane] / length as f64 - start[at].0[lane]).abs() < 1e-13));
            }
        }
    }
}
