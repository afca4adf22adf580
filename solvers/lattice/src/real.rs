//! Double and single precision behind one set of kernels, each on a cache line of nodes.

use bytemuck::{Pod, cast_ref};
use jostle_base::simd::*;

pub trait Real: Pod + SimdFloatElement + Into<f64> + Send + Sync {
    type Wide<S: Simd>: SimdFloat<S, Element = Self>;
    /// Nodes in a line.
    const WIDTH: usize;
    /// The bits of each random number: a lane's word gives five.
    const RANDOM_BITS: u32;

    fn of(value: f64) -> Self;
    fn load<S: Simd>(simd: S, line: &Lanes) -> Self::Wide<S>;
    fn store<S: Simd>(value: Self::Wide<S>, line: &mut Lanes);
    /// From and to as many doubles as a line has nodes.
    fn from_doubles<S: Simd>(simd: S, doubles: &[Lanes]) -> Self::Wide<S>;
    fn to_doubles<S: Simd>(value: Self::Wide<S>, doubles: &mut [Lanes]);
    /// The last lane of `low`, then all but the last of `high`.
    fn after_last<S: Simd>(low: Self::Wide<S>, high: Self::Wide<S>) -> Self::Wide<S>;
    /// Random number `at` of the five in each lane: one of 2^`RANDOM_BITS` even steps from 1 to below 2.
    fn random<S: Simd>(words: u32x16<S>, at: u32) -> Self::Wide<S>;
}

/// Brings the bits of random number `at` to the top of a mantissa.
macro_rules! in_mantissa {
    ($words:expr, $at:expr, $real:ty, $word:ty) => {{
        let (place, wanted) = ($at * Self::RANDOM_BITS, <$real>::MANTISSA_DIGITS - 1 - Self::RANDOM_BITS);
        let moved = if place < wanted { $words << (wanted - place) } else { $words >> (place - wanted) };
        let mask: $word = ((1 << Self::RANDOM_BITS) - 1) << wanted;
        (moved & mask | <$real>::to_bits(1.0)).bitcast()
    }};
}

impl Real for f64 {
    type Wide<S: Simd> = f64x8<S>;
    const WIDTH: usize = 8;
    const RANDOM_BITS: u32 = 12;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn load<S: Simd>(simd: S, line: &Lanes) -> f64x8<S> {
        line.load(simd)
    }
    #[inline(always)]
    fn store<S: Simd>(value: f64x8<S>, line: &mut Lanes) {
        line.store(value);
    }
    #[inline(always)]
    fn from_doubles<S: Simd>(simd: S, doubles: &[Lanes]) -> f64x8<S> {
        doubles[0].load(simd)
    }
    #[inline(always)]
    fn to_doubles<S: Simd>(value: f64x8<S>, doubles: &mut [Lanes]) {
        doubles[0].store(value);
    }
    #[inline(always)]
    fn after_last<S: Simd>(low: f64x8<S>, high: f64x8<S>) -> f64x8<S> {
        low.slide::<7>(high)
    }
    #[inline(always)]
    fn random<S: Simd>(words: u32x16<S>, at: u32) -> f64x8<S> {
        in_mantissa!(words.bitcast::<u64x8<S>>(), at, f64, u64)
    }
}

impl Real for f32 {
    type Wide<S: Simd> = f32x16<S>;
    const WIDTH: usize = 16;
    const RANDOM_BITS: u32 = 6;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }
    #[inline(always)]
    fn load<S: Simd>(simd: S, line: &Lanes) -> f32x16<S> {
        f32x16::load_array_ref(simd, cast_ref(line))
    }
    #[inline(always)]
    fn store<S: Simd>(value: f32x16<S>, line: &mut Lanes) {
        value.store_array(bytemuck::cast_mut(line));
    }
    #[inline(always)]
    fn from_doubles<S: Simd>(simd: S, doubles: &[Lanes]) -> f32x16<S> {
        simd.narrow_f64x8(doubles[0].load(simd), doubles[1].load(simd))
    }
    #[inline(always)]
    fn to_doubles<S: Simd>(value: f32x16<S>, doubles: &mut [Lanes]) {
        let (low, high) = value.simd.widen_f32x16(value);
        doubles[0].store(low);
        doubles[1].store(high);
    }
    #[inline(always)]
    fn after_last<S: Simd>(low: f32x16<S>, high: f32x16<S>) -> f32x16<S> {
        low.slide::<15>(high)
    }
    #[inline(always)]
    fn random<S: Simd>(words: u32x16<S>, at: u32) -> f32x16<S> {
        in_mantissa!(words, at, f32, u32)
    }
}

/// Evaluates the expression with the type of a [`Precision`](crate::Precision) bound to the name.
macro_rules! with_real {
    ($precision:expr, $name:ident => $work:expr) => {
        match $precision {
            $crate::Precision::Double => {
                type $name = f64;
                $work
            }
            $crate::Precision::Single => {
                type $name = f32;
                $work
            }
        }
    };
}
pub(crate) use with_real;
