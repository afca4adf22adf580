//! The Stokes solve along z, eight horizontal wavenumbers at a time: v = R^-1 (R^-T f + white noise).

use jostle_base::memory::prefetch;
use jostle_base::noise::Noise;
use jostle_base::simd::*;
use rayon::prelude::*;

use crate::factors::{Modes, Row};
use crate::fft::Complex;
use crate::planes::VALUES_A_TASK;
use crate::slabs::Sheaf;

/// Unit normals for the solver. Tests put single impulses in the place of random numbers.
pub(crate) trait WhiteNoise: Sync {
    /// Four numbers at each of eight sites, in an even `layer` (low lanes) and the one above it (high lanes).
    fn draw<S: Simd>(&self, simd: S, sites: &[u32; LANES], layer: usize) -> [f32x16<S>; 4];
}

impl WhiteNoise for Noise {
    #[inline(always)]
    fn draw<S: Simd>(&self, simd: S, sites: &[u32; LANES], layer: usize) -> [f32x16<S>; 4] {
        let sites = u32x8::load_array_ref(simd, sites);
        let layers = u32x8::splat(simd, layer as u32).combine(u32x8::splat(simd, layer as u32 + 1));
        self.normals_wide(simd, [sites.combine(sites), layers])
    }
}

/// Where each plane of a sheaf starts.
struct Starts(Vec<*mut Lanes>);

// SAFETY: they are only read, and each column reaches its own slot alone through them.
unsafe impl Sync for Starts {}

/// One slot of every plane of a field, borrowed apart from all other slots.
pub(crate) struct Column<'a, const C: usize = 3> {
    starts: &'a [*mut Lanes],
    offset: usize,
}

impl<const C: usize> Column<'_, C> {
    /// Hands `work` every slot of a sheaf of a transformed field, each once and with its number.
    pub fn each(Sheaf { units, mut planes }: Sheaf, work: impl Fn(usize, Column<C>) + Sync) {
        assert!(planes.iter().all(|plane| plane.len() >= 2 * units.len()));
        let starts = &Starts(planes.iter_mut().map(|plane| plane.as_mut_ptr()).collect());
        let slots = units.into_par_iter().enumerate().with_min_len(VALUES_A_TASK.div_ceil(2 * LANES * planes.len()));
        slots.for_each(|(at, slot)| work(slot, starts.column(at)));
    }

    #[inline(always)]
    pub fn layers(&self) -> usize {
        self.starts.len() / C
    }

    /// The real and the imaginary line of a component in a layer.
    #[inline(always)]
    pub fn at(&mut self, component: usize, layer: usize) -> &mut [Lanes; 2] {
        // SAFETY: the pair lies inside a plane that `each` has borrowed, by its assertion, and no other column has this slot.
        unsafe { &mut *self.starts[C * layer + component].add(self.offset).cast() }
    }

    /// Columns stride through memory too widely for the processor to foresee, so each fetches the next one's lines.
    #[inline(always)]
    pub fn prefetch_next(&self, layer: usize) {
        for start in self.starts.get(C * layer..C * (layer + 1)).unwrap_or_default() {
            prefetch(start.wrapping_add(self.offset + 2));
            prefetch(start.wrapping_add(self.offset + 3));
        }
    }
}

impl Starts {
    fn column<const C: usize>(&self, at: usize) -> Column<'_, C> {
        Column { starts: &self.0, offset: 2 * at }
    }
}

/// A layer's two complex unknowns: the velocity across the wavenumber, and the stream function on the face above.
pub(crate) type Unknowns = [Lanes; 4];

/// What a substitution remembers of the last two layers.
#[derive(Clone, Copy)]
struct Carry<S: Simd> {
    across: Complex<S>,
    stream: Complex<S>,
    stream_before: Complex<S>,
}

/// The solve of one slot.
pub(crate) struct ColumnSolve<'a, N> {
    pub modes: &'a Modes,
    pub rows: &'a [Row],
    pub periodic: bool,
    pub force_scale: f64,
    /// The noise and its amplitude.
    pub noise: Option<(&'a N, f64)>,
}

impl<N: WhiteNoise> ColumnSolve<'_, N> {
    #[inline(always)]
    pub fn run<S: Simd>(&self, simd: S, column: &mut Column, work: &mut [Unknowns]) {
        self.project(simd, column, work);
        self.substitute::<S, true>(simd, work);
        self.add_noise(simd, column, work);
        self.substitute::<S, false>(simd, work);
        self.assemble(simd, column, work);
    }

    #[inline(always)]
    fn direction<S: Simd>(&self, simd: S) -> (Complex<S>, Complex<S>) {
        (Complex::load(simd, &self.modes.direction[..2]), Complex::load(simd, &self.modes.direction[2..]))
    }

    /// f_T = conj(e_x) f_y - conj(e_y) f_x, and q f_z - D^T f_L with f_L = e_x f_x + e_y f_y.
    #[inline(always)]
    fn project<S: Simd>(&self, simd: S, column: &mut Column, work: &mut [Unknowns]) {
        let scale = f64x8::splat(simd, self.force_scale);
        let (ex, ey) = self.direction(simd);
        let (ex, ey, q) = (ex.scaled(scale), ey.scaled(scale), self.modes.q.load(simd) * scale);
        let mut from_above = Complex::zero(simd);
        for k in (0..work.len()).rev() {
            let (fx, fy) = (Complex::load(simd, column.at(0, k)), Complex::load(simd, column.at(1, k)));
            let along = fx.times(ex) + fy.times(ey);
            (fy.times_conjugate(ex) - fx.times_conjugate(ey)).store(&mut work[k][..2]);
            (from_above - along).store(&mut work[k][2..]);
            from_above = Complex::load(simd, column.at(2, k)).mul_add(q, along);
        }
        if let (true, Some(top)) = (self.periodic, work.last_mut()) {
            (Complex::load(simd, &top[2..]) + from_above).store(&mut top[2..]);
        }
    }

    /// Applies R^-T (`DOWN`) or R^-1. In a periodic box a first sweep finds the carry that one full turn reproduces.
    #[inline(always)]
    fn substitute<S: Simd, const DOWN: bool>(&self, simd: S, work: &mut [Unknowns]) {
        let zero = Complex::zero(simd);
        let mut carry = Carry { across: zero, stream: zero, stream_before: zero };
        if self.periodic {
            let end = self.sweep::<S, DOWN, false>(simd, work, carry);
            // With s = psi - lambda psi_before, a turn without forcing takes s to mu^n s, psi to lambda^n psi + cross s.
            let (lambda, turns) = (self.modes.lambda.load(simd), self.modes.turns[1].load(simd));
            let s = end.stream_before.mul_add(-lambda, end.stream).scaled(turns);
            let stream = s.mul_add(self.modes.cross.load(simd), end.stream).scaled(self.modes.turns[0].load(simd));
            let stream_before = (stream - s).scaled(lambda.max(f64::MIN_POSITIVE).recip());
            carry = Carry { across: end.across.scaled(turns), stream, stream_before };
        }
        self.sweep::<S, DOWN, true>(simd, work, carry);
    }

    #[inline(always)]
    fn sweep<S: Simd, const DOWN: bool, const KEEP: bool>(
        &self,
        simd: S,
        work: &mut [Unknowns],
        mut carry: Carry<S>,
    ) -> Carry<S> {
        let (layers, last) = (work.len(), self.rows.len() - 1);
        for turn in 0..layers {
            let k = if DOWN { layers - 1 - turn } else { turn };
            let row = &self.rows[k.min(last)];
            // Going down, the off-diagonal entries are those of the rows above.
            let (near, far) =
                if DOWN { (&self.rows[(k + 1).min(last)], &self.rows[(k + 2).min(last)]) } else { (row, row) };
            let (t, p) = (row.across.load(simd), row.stream.load(simd));
            let across = carry.across.mul_add(t * near.across.load(simd), Complex::load(simd, &work[k][..2]).scaled(t));
            let stream =
                carry.stream_before.mul_add(-(p * far.stream.load(simd)), Complex::load(simd, &work[k][2..]).scaled(p));
            let stream = carry.stream.mul_add(-(p * near.beside.load(simd)), stream);
            carry = Carry { across, stream, stream_before: carry.stream };
            if KEEP {
                across.store(&mut work[k][..2]);
                stream.store(&mut work[k][2..]);
            }
        }
        carry
    }

    #[inline(always)]
    fn add_noise<S: Simd>(&self, simd: S, column: &Column, work: &mut [Unknowns]) {
        let Some((noise, amplitude)) = self.noise else { return };
        let amplitude = self.modes.noise_weight.load(simd) * amplitude;
        for (pair, layers) in work.chunks_mut(2).enumerate() {
            column.prefetch_next(2 * pair);
            column.prefetch_next(2 * pair + 1);
            let normals = noise.draw(simd, &self.modes.sites, 2 * pair);
            for part in 0..4 {
                let (low, high) = normals[part].widen();
                let sum = low.mul_add(amplitude, layers[0][part].load(simd));
                layers[0][part].store(sum);
                if let Some(above) = layers.get_mut(1) {
                    let sum = high.mul_add(amplitude, above[part].load(simd));
                    above[part].store(sum);
                }
            }
        }
    }

    /// u_L = -D psi and w = q psi, then back from (L, T) to (x, y).
    #[inline(always)]
    fn assemble<S: Simd>(&self, simd: S, column: &mut Column, work: &[Unknowns]) {
        let ((ex, ey), q) = (self.direction(simd), self.modes.q.load(simd));
        let mut below = match work.last() {
            Some(top) if self.periodic => Complex::load(simd, &top[2..]),
            _ => Complex::zero(simd),
        };
        for (k, unknowns) in work.iter().enumerate() {
            if self.noise.is_none() {
                column.prefetch_next(k);
            }
            let (across, above) = (Complex::load(simd, &unknowns[..2]), Complex::load(simd, &unknowns[2..]));
            let along = below - above;
            (along.times_conjugate(ex) - across.times(ey)).store(column.at(0, k));
            (along.times_conjugate(ey) + across.times(ex)).store(column.at(1, k));
            below.scaled(q).store(column.at(2, k));
            below = above;
        }
    }
}
