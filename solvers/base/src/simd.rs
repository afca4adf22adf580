//! SIMD chosen at run time.
//!
//! Kernels are written once on eight doubles, as `#[inline(always)]` functions generic over [`Simd`], and entered
//! through [`with_simd!`](crate::with_simd) inside each parallel task.

use std::sync::OnceLock;

use bytemuck::{Pod, Zeroable};
pub use fearless_simd::prelude::*;
pub use fearless_simd::{
    Level, SimdFloatElement, dispatch, f32x8, f32x16, f64x4, f64x8, i32x8, i32x16, u32x8, u32x16, u64x8,
};

pub const LANES: usize = 8;

/// Eight doubles in memory: one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: f64x8<S>) {
        value.store_array(&mut self.0);
    }
}

/// Evaluates the expression with the processor's best instruction set bound to the name.
#[macro_export]
macro_rules! with_simd {
    ($simd:pat => $kernel:expr) => {
        $crate::simd::dispatch!($crate::simd::level(), $simd => {
            $crate::simd::align_stack();
            $kernel
        })
    };
}

/// Makes the compiler align the caller's stack frame. Otherwise each vector that it spills may straddle two cache lines.
#[inline(always)]
pub fn align_stack() {
    std::hint::black_box(&mut std::mem::MaybeUninit::<Lanes>::uninit());
}

/// The instruction set in use: the best there is, or less if `JOSTLE_SIMD` is `avx2` or `baseline`.
pub fn level() -> Level {
    static LEVEL: OnceLock<Level> = OnceLock::new();
    *LEVEL.get_or_init(|| match std::env::var("JOSTLE_SIMD").as_deref() {
        Ok("baseline") => Level::baseline(),
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => Level::new().as_avx2().map_or(Level::new(), Level::Avx2),
        _ => Level::new(),
    })
}

/// The name of the instruction set in use.
pub fn level_name() -> String {
    format!("{:?}", level()).split('(').next().unwrap_or_default().to_lowercase()
}

/// Transposes an 8 x 8 tile.
#[inline(always)]
pub fn transpose<S: Simd>(mut rows: [f64x8<S>; LANES]) -> [f64x8<S>; LANES] {
    for _ in 0..3 {
        let before = rows;
        for i in 0..4 {
            (rows[2 * i], rows[2 * i + 1]) = before[i].interleave(before[i + 4]);
        }
    }
    rows
}
