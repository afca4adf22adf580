//! The real two-dimensional transform of one plane, in place.
//!
//! Sixteen real columns are transformed along y as eight complex ones and then separated. A transpose puts eight
//! ky in the lanes for the transform along x. The last, incomplete group of ky is packed tightly.

use std::ops::Range;

use jostle_base::memory::ReadAhead;
use jostle_base::profile::Timer;
use jostle_base::simd::*;
use jostle_base::threads::PerThread;
use jostle_base::with_simd;
use rayon::prelude::*;

use crate::fft::Fft;
use crate::field::{Field, Layout, Plane};
use crate::stokes::ForceDensity;

/// The fewest values worth handing to another thread.
pub(crate) const VALUES_A_TASK: usize = 16_384;

#[derive(Clone, Debug)]
pub(crate) struct PlaneTransform {
    layout: Layout,
    along_x: Fft,
    along_y: Fft,
    /// The lines at which the rows of ky and -ky start, for each ky up to the Nyquist one.
    rows: Vec<[usize; 2]>,
}

impl PlaneTransform {
    pub fn new(layout: Layout) -> Self {
        let (along_y, ny) = (Fft::new(layout.ny), layout.ny);
        let rows = (0..=ny / 2).map(|ky| [ky, (ny - ky) % ny].map(|k| along_y.place_of(k) * layout.row)).collect();
        Self { layout, along_x: Fft::new(layout.nx), along_y, rows }
    }

    /// The wavenumbers (kx, ky) in the lanes of some slots of the transform.
    pub fn wavenumbers(&self, slots: Range<usize>) -> Vec<[usize; 2]> {
        let mut kx_at = vec![0; self.layout.nx];
        for kx in 0..self.layout.nx {
            kx_at[self.along_x.place_of(kx)] = kx;
        }
        let mut wavenumbers = Vec::new();
        for (group, rows) in self.rows.chunks(LANES).enumerate() {
            wavenumbers.extend(kx_at.iter().flat_map(|&kx| (0..rows.len()).map(move |l| [kx, LANES * group + l])));
        }
        wavenumbers.into_iter().take(LANES * slots.end).skip(LANES * slots.start).collect()
    }

    /// Strips of sixteen columns.
    fn strips(&self) -> usize {
        self.layout.nx.div_ceil(2 * LANES)
    }

    /// The workspace, as one block of lines for each group of ky.
    fn blocks<'a>(&self, scratch: &'a mut Vec<Lanes>) -> std::slice::ChunksExactMut<'a, Lanes> {
        let block = 4 * LANES * self.strips();
        scratch.resize(block * self.rows.len().div_ceil(LANES), Lanes::default());
        scratch.chunks_exact_mut(block)
    }

    /// Sets a field to twice the transform of `source`, producing each plane just before it is transformed.
    pub fn forward_all<const C: usize>(
        &self,
        source: &dyn ForceDensity,
        field: &mut Field<C>,
        scratch: &PerThread<Vec<Lanes>>,
    ) {
        let _timer = Timer::stage("transforms");
        field.planes_mut().for_each(|((component, layer), lines)| {
            let timer = Timer::in_task("spreading");
            Plane::filled(&self.layout, lines, source, component, layer);
            drop(timer);
            self.forward(lines, &mut scratch.mine());
        });
    }

    pub fn inverse_all<const C: usize>(&self, field: &mut Field<C>, scratch: &PerThread<Vec<Lanes>>) {
        let _timer = Timer::stage("transforms");
        field.planes_mut().for_each(|(_, lines)| {
            self.inverse(lines, &mut scratch.mine());
            Plane::new(&self.layout, lines).repeat_into_ghosts(&self.layout);
        });
    }

    /// Replaces real values, with zeros beyond each row's end, by twice their transform.
    fn forward(&self, plane: &mut [Lanes], scratch: &mut Vec<Lanes>) {
        let (points, ahead) = (2 * self.layout.nx, &mut ReadAhead::after(plane));
        for strip in 0..self.strips() {
            self.along_y.forward(&mut plane[2 * strip..], self.layout.row, ahead);
            with_simd!(simd => for (rows, block) in self.rows.chunks(LANES).zip(self.blocks(scratch)) {
                separate(simd, &plane[2 * strip..], rows, &mut block[4 * LANES * strip..][..4 * LANES]);
            });
        }
        for (group, (rows, block)) in self.rows.chunks(LANES).zip(self.blocks(scratch)).enumerate() {
            self.along_x.forward(block, 2, ahead);
            let slots = &mut plane[group * points..];
            if rows.len() == LANES {
                slots[..points].copy_from_slice(&block[..points]);
            } else {
                self.each_packed(rows.len(), |(line, lane), (slot, to)| slots[slot].0[to] = block[line].0[lane]);
            }
        }
    }

    /// Replaces a transform by the real part of its unscaled inverse.
    fn inverse(&self, plane: &mut [Lanes], scratch: &mut Vec<Lanes>) {
        let (points, ahead) = (2 * self.layout.nx, &mut ReadAhead::after(plane));
        for (group, (rows, block)) in self.rows.chunks(LANES).zip(self.blocks(scratch)).enumerate() {
            let slots = &plane[group * points..];
            if rows.len() == LANES {
                block[..points].copy_from_slice(&slots[..points]);
                block[points..].fill(Lanes::default());
            } else {
                block.fill(Lanes::default());
                self.each_packed(rows.len(), |(line, lane), (slot, from)| block[line].0[lane] = slots[slot].0[from]);
            }
            self.along_x.inverse(block, 2, ahead);
        }
        for strip in 0..self.strips() {
            with_simd!(simd => for (rows, block) in self.rows.chunks(LANES).zip(self.blocks(scratch)) {
                combine(simd, &block[4 * LANES * strip..][..4 * LANES], rows, &mut plane[2 * strip..]);
            });
            self.along_y.inverse(&mut plane[2 * strip..], self.layout.row, ahead);
        }
    }

    /// Pairs each (line, lane) of a block with `lanes` in use with its packed (line, lane).
    #[inline(always)]
    fn each_packed(&self, lanes: usize, mut copy: impl FnMut((usize, usize), (usize, usize))) {
        for x in 0..self.layout.nx {
            for lane in 0..lanes {
                let packed = x * lanes + lane;
                copy((2 * x, lane), (2 * (packed / LANES), packed % LANES));
                copy((2 * x + 1, lane), (2 * (packed / LANES) + 1, packed % LANES));
            }
        }
    }
}

/// With Z = A + i B for real columns a and b: 2 A(k) = Z(k) + conj Z(-k) and 2 i B(k) = Z(k) - conj Z(-k).
#[inline(always)]
fn separate<S: Simd>(simd: S, strip: &[Lanes], rows: &[[usize; 2]], tile: &mut [Lanes]) {
    for part in 0..2 {
        let (mut sums, mut differences) = ([f64x8::splat(simd, 0.0); LANES], [f64x8::splat(simd, 0.0); LANES]);
        for lane in 0..LANES {
            let [here, opposite] = rows[lane.min(rows.len() - 1)];
            let (plus, minus) = (strip[here + part].load(simd), strip[opposite + part].load(simd));
            (sums[lane], differences[lane]) = (plus + minus, if part == 0 { minus - plus } else { plus - minus });
        }
        // Real parts of Z give Re A and Im B; imaginary parts give Re B and Im A.
        let (sums, differences) = (transpose(sums), transpose(differences));
        for x in 0..LANES {
            tile[2 * (x + LANES * part)].store(sums[x]);
            tile[2 * (x + LANES * (1 - part)) + 1].store(differences[x]);
        }
    }
}

/// Z(k) = A + i B and Z(-k) = conj A + i conj B. Where k is its own opposite, only the real parts count.
#[inline(always)]
fn combine<S: Simd>(simd: S, tile: &[Lanes], rows: &[[usize; 2]], strip: &mut [Lanes]) {
    for part in 0..2 {
        let (mut real, mut imaginary) = ([f64x8::splat(simd, 0.0); LANES], [f64x8::splat(simd, 0.0); LANES]);
        for x in 0..LANES {
            real[x] = tile[2 * (x + LANES * part)].load(simd);
            imaginary[x] = tile[2 * (x + LANES * (1 - part)) + 1].load(simd);
        }
        let (real, imaginary) = (transpose(real), transpose(imaginary));
        for lane in 0..LANES {
            match rows.get(lane) {
                Some(&[here, opposite]) if here == opposite => strip[here + part].store(real[lane]),
                Some(both) => {
                    strip[both[part] + part].store(real[lane] - imaginary[lane]);
                    strip[both[1 - part] + part].store(real[lane] + imaginary[lane]);
                }
                None => {}
            }
        }
    }
}
