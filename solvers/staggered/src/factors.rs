//! The banded matrices that each horizontal wavenumber leaves along z, factored.
//!
//! In units of the spacing along z, with q the horizontal wavenumber of the difference operator and a the inertia, the
//! velocity across it solves the tridiagonal (a + q^2 - d2) u = f, and the stream function psi = w/q the pentadiagonal
//! (q^2 - d2)(a + q^2 - d2) psi = q f_z - D^T f_L. A wall adds its sign (+1 no slip, -1 free slip) to each diagonal's end.
//!
//! Both are factored as R^T R with R *lower* triangular. In a periodic box and under an open top the rows of R are
//! then constant: (-mu, 1)/sqrt mu and (lambda mu, -lambda - mu, 1)/sqrt(lambda mu), with lambda + 1/lambda = 2 + q^2
//! and mu + 1/mu = 2 + q^2 + a. So a layer's thermal velocity depends only on noise at or below it, and layers can be
//! added on top without changing a bit.

use std::f64::consts::PI;

use jostle_base::domain::Side;
use jostle_base::simd::{LANES, Lanes};

use crate::grid::Grid;

/// What eight wavenumbers need in every layer.
#[derive(Clone, Debug, Default)]
pub(crate) struct Modes {
    /// The complex unit vector along the horizontal divergence's symbol: x real, x imaginary, y real, y imaginary.
    /// Zero for the mean flow and for unused lanes.
    pub direction: [Lanes; 4],
    pub q: Lanes,
    /// 1, or sqrt 2 where the inverse transform keeps only the real part.
    pub noise_weight: Lanes,
    /// For a periodic box of n layers: lambda, the sum of mu^m lambda^(n - m) from m = 1 to n, and 1/(1 - lambda^n)
    /// and 1/(1 - mu^n).
    pub lambda: Lanes,
    pub cross: Lanes,
    pub turns: [Lanes; 2],
    /// kx + nx ky, by which noise is addressed.
    pub sites: [u32; LANES],
}

/// One row of both factors. The tridiagonal one is (-across, 1/across), the other (stream, beside, 1/stream).
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Row {
    pub across: Lanes,
    pub stream: Lanes,
    pub beside: Lanes,
}

#[derive(Clone, Debug)]
pub(crate) struct Factors {
    pub modes: Vec<Modes>,
    rows: Vec<Row>,
    rows_a_slot: usize,
}

/// The sign that a wall's ghost rule adds to a diagonal.
pub(crate) fn wall_sign(side: Side) -> f64 {
    if side == Side::NoSlip { 1.0 } else { -1.0 }
}

/// (exp(i k h) - 1)/h along x and y, each as a real and an imaginary part, in units of the spacing along z.
pub(crate) fn horizontal_symbols(grid: &Grid, wavenumber: [usize; 2]) -> [f64; 4] {
    // In a form that does not cancel.
    let [[a, b], [c, d]] = [0, 1].map(|axis| {
        let (sin, cos) = (PI * wavenumber[axis] as f64 / grid.cells[axis] as f64).sin_cos();
        [-sin, cos].map(|part| 2.0 * sin * part * grid.spacing.z / grid.spacing[axis])
    });
    [a, b, c, d]
}

impl Factors {
    pub fn rows_a_slot(grid: &Grid) -> usize {
        match grid.sides[2][1] {
            Side::Periodic => 1,
            Side::Open => 2,
            Side::NoSlip | Side::FreeSlip => grid.cells[2],
        }
    }

    pub fn new(grid: &Grid, inertia: f64, wavenumbers: &[[usize; 2]]) -> Self {
        let (slots, rows_a_slot) = (wavenumbers.len().div_ceil(LANES), Self::rows_a_slot(grid));
        let mut modes = vec![Modes::default(); slots];
        let mut rows = vec![Row::default(); slots * rows_a_slot];
        for (at, &[kx, ky]) in wavenumbers.iter().enumerate() {
            let (modes, lane) = (&mut modes[at / LANES], at % LANES);
            modes.sites[lane] = (kx + grid.cells[0] * ky) as u32;
            if [kx, ky] == [0, 0] {
                continue;
            }
            let symbols = horizontal_symbols(grid, [kx, ky]);
            let q = symbols.iter().map(|part| part * part).sum::<f64>().sqrt();
            for (direction, part) in modes.direction.iter_mut().zip(symbols) {
                direction.0[lane] = part / q;
            }
            let (rates, layers) = ([q * q, q * q + inertia].map(decay_rate), grid.cells[2] as f64);
            modes.q.0[lane] = q;
            modes.noise_weight.0[lane] = if ky == 0 || 2 * ky == grid.cells[1] { 2f64.sqrt() } else { 1.0 };
            let gap = (rates[1] - rates[0]).max(1e-100);
            modes.lambda.0[lane] = (-rates[0]).exp();
            modes.cross.0[lane] = -(-rates[0] * layers).exp() * (-gap * layers).exp_m1() / gap.exp_m1();
            (0..2).for_each(|root| modes.turns[root].0[lane] = -1.0 / (-rates[root] * layers).exp_m1());
            let rows = &mut rows[at / LANES * rows_a_slot..][..rows_a_slot];
            if grid.sides[2][1].is_wall() {
                factor_slit(q, inertia, grid.sides[2], rows, lane);
            } else {
                factor_endless(rates, grid.sides[2][0], rows, lane);
            }
        }
        Self { modes, rows, rows_a_slot }
    }

    /// A slot's rows from the floor up. The last one stands for all layers above it.
    #[inline(always)]
    pub fn rows(&self, slot: usize) -> &[Row] {
        &self.rows[slot * self.rows_a_slot..][..self.rows_a_slot]
    }
}

/// -ln lambda, for lambda + 1/lambda = 2 + `square`.
pub(crate) fn decay_rate(square: f64) -> f64 {
    2.0 * (0.5 * square.sqrt()).asinh()
}

fn factor_endless(rates: [f64; 2], floor: Side, rows: &mut [Row], lane: usize) {
    for (k, row) in rows.iter_mut().enumerate() {
        let one_plus_sign = if k == 0 && floor.is_wall() { 1.0 + wall_sign(floor) } else { 1.0 };
        row.across.0[lane] = (rates[1].exp_m1() + one_plus_sign).sqrt().recip();
        row.stream.0[lane] = ((rates[0] + rates[1]).exp_m1() + one_plus_sign).sqrt().recip();
        row.beside.0[lane] = -2.0 * (0.5 * (rates[1] - rates[0])).cosh();
    }
}

/// Cholesky from the top down. Row k holds cell k and the face above it; the top wall's face keeps zeros.
fn factor_slit(q: f64, inertia: f64, ends: [Side; 2], rows: &mut [Row], lane: usize) {
    let (layers, q2) = (rows.len(), q * q);
    let walls = |k: usize, last: usize| {
        (if k == 0 { wall_sign(ends[0]) } else { 0.0 }) + (if k == last { wall_sign(ends[1]) } else { 0.0 })
    };
    let (mut across, mut stream, mut stream_above, mut beside) = (0.0, 0.0, 0.0, 0.0);
    for (k, row) in rows.iter_mut().enumerate().rev() {
        across = f64::sqrt(2.0 + q2 + inertia + walls(k, layers - 1) - across * across).recip();
        row.across.0[lane] = across;
        if k + 1 < layers {
            let diagonal = 6.0 + 4.0 * q2 + q2 * q2 + inertia * (2.0 + q2) + walls(k, layers - 2);
            let here = f64::sqrt(diagonal - beside * beside - stream_above * stream_above).recip();
            (stream_above, stream, beside) = (stream, here, (-4.0 - 2.0 * q2 - inertia - beside * stream) * here);
            (row.stream.0[lane], row.beside.0[lane]) = (stream, beside);
        }
    }
}
