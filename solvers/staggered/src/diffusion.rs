//! The direct solve of (decay - chi lap) c = f for a scalar at cell centres.
//!
//! A grid's ends mean here what they do for a tangential velocity: `NoSlip` fixes the value at the wall to zero, and
//! `FreeSlip` its flux. Other wall values enter as sources in the layer beside the wall.

use std::ops::Range;

use jostle_base::domain::Side;
use jostle_base::simd::*;
use jostle_base::threads::PerThread;
use jostle_base::with_simd;

use crate::columns::Column;
use crate::factors::{decay_rate, horizontal_symbols, wall_sign};
use crate::fft::Complex;
use crate::field::{CellField, Layout};
use crate::grid::Grid;
use crate::mean_flow::{self, MeanLayer};
use crate::planes::PlaneTransform;
use crate::slabs::{Sheaf, Transposer};
use crate::stokes::ForceDensity;

#[derive(Debug)]
pub struct DiffusionSolver {
    grid: Grid,
    transform: PlaneTransform,
    transposer: Transposer,
    scale: f64,
    /// With neither decay nor a wall of fixed value, the mean of f is dropped and that of c is zero.
    is_singular: bool,
    /// The factor R has rows (-t, 1/t), as in the Stokes solver. For each slot: t in every layer between walls; in a
    /// periodic box the one t, then 1/(1 - t^(2 n)). Lanes that are not solved here hold zeros.
    factors: Vec<Lanes>,
    /// Those that this rank solves.
    slots: Range<usize>,
    scratch: PerThread<Vec<Lanes>>,
}

impl DiffusionSolver {
    pub fn new(grid: &Grid, diffusivity: f64, decay: f64) -> Self {
        let (layout, layers, h2) = (Layout::new(grid), grid.cells[2], grid.spacing.z.powi(2));
        let (transform, is_singular) =
            (PlaneTransform::new(layout), decay == 0.0 && !grid.sides[2].contains(&Side::NoSlip));
        let rows = if grid.is_periodic() { 2 } else { layers };
        let slots = grid.slabs.own_units(layout.slots());
        let (mut factors, wavenumbers) =
            (vec![Lanes::default(); slots.len() * rows], transform.wavenumbers(slots.clone()));
        for (at, wavenumber) in wavenumbers.into_iter().enumerate().filter(|each| !is_singular || each.1 != [0, 0]) {
            let q2 = decay * h2 / diffusivity
                + horizontal_symbols(grid, wavenumber).iter().map(|part| part * part).sum::<f64>();
            let (rows, lane) = (&mut factors[at / LANES * rows..][..rows], at % LANES);
            if grid.is_periodic() {
                let minus_ln_lambda = decay_rate(q2);
                (rows[0].0[lane], rows[1].0[lane]) =
                    ((-0.5 * minus_ln_lambda).exp(), -1.0 / (-minus_ln_lambda * layers as f64).exp_m1());
                continue;
            }
            // The pivot's excess over 1 is carried by itself, so that a weak decay between no-flux walls is not rounded away.
            let mut excess_above = 1.0 + wall_sign(grid.sides[2][1]);
            for (k, row) in rows.iter_mut().enumerate().rev() {
                let excess = q2 + excess_above;
                row.0[lane] = (excess + if k == 0 { 1.0 + wall_sign(grid.sides[2][0]) } else { 1.0 }).sqrt().recip();
                excess_above = excess / (1.0 + excess);
            }
        }
        let scale = h2 / diffusivity / (2 * layout.nx * layout.ny) as f64;
        Self {
            grid: *grid,
            transform,
            transposer: Transposer::default(),
            scale,
            is_singular,
            factors,
            slots,
            scratch: PerThread::default(),
        }
    }

    pub fn is_singular(&self) -> bool {
        self.is_singular
    }

    /// Sets `field` to the solution for a source per volume, plus a `uniform` value.
    pub fn solve(&self, source: &dyn ForceDensity, uniform: f64, field: &mut CellField) {
        self.transform.forward_all(source, field, &self.scratch);
        let slots = field.layout.slots();
        self.transposer.across_layers(field, [slots, 2], |sheaf| self.solve_columns(sheaf, uniform));
        self.transform.inverse_all(field, &self.scratch);
    }

    fn solve_columns(&self, sheaf: Sheaf, uniform: f64) {
        let (layers, rows) = (self.grid.cells[2], self.factors.len() / self.slots.len());
        Column::each(sheaf, |slot, mut column| {
            let factors = &self.factors[(slot - self.slots.start) * rows..][..rows];
            let unsolved = (0..layers).filter(|_| slot == 0 && self.is_singular);
            let mut means: Vec<MeanLayer> =
                unsolved.map(|k| MeanLayer::new([self.scale * column.at(0, k)[0].0[0], 0.0])).collect();
            with_simd!(simd => {
                self.substitute::<_, true>(simd, factors, &mut column);
                self.substitute::<_, false>(simd, factors, &mut column);
            });
            if !means.is_empty() {
                mean_flow::solve(self.grid.sides[2], 0.0, &mut means, |_| [0.0; 2]);
            }
            for k in (0..layers).filter(|_| slot == 0) {
                column.at(0, k)[0].0[0] += uniform + means.get(k).map_or(0.0, |mean| mean.value[0]);
            }
        });
    }

    /// Applies R^-T (`DOWN`) or R^-1. In a periodic box a first sweep finds the carry that one full turn reproduces.
    #[inline(always)]
    fn substitute<S: Simd, const DOWN: bool>(&self, simd: S, factors: &[Lanes], column: &mut Column<1>) {
        let (layers, is_periodic, mut carry) = (column.layers(), self.grid.is_periodic(), Complex::zero(simd));
        for keeps in [false, true].into_iter().skip(usize::from(!is_periodic)) {
            for turn in 0..layers {
                let k = if DOWN { layers - 1 - turn } else { turn };
                let (here, before) = if is_periodic { (0, 0) } else { (k, (k + usize::from(DOWN)).min(layers - 1)) };
                let t = factors[here].load(simd);
                let value = Complex::load(simd, column.at(0, k)).scaled(if DOWN { t * self.scale } else { t });
                carry = carry.mul_add(t * factors[before].load(simd), value);
                if keeps {
                    carry.store(column.at(0, k));
                }
                if keeps && !DOWN {
                    column.prefetch_next(k);
                }
            }
            carry = carry.scaled(factors[1].load(simd));
        }
    }
}
