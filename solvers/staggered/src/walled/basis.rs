//! The orthonormal modes of a box whose axes are periodic or end in free-slip walls.
//!
//! On each axis the difference from nodes to centres is D = C diag(s) N^T. So in the bases C and N the divergence,
//! the gradient and the Laplacian are all real and diagonal. Between walls C holds cosines and N sines; on a periodic
//! axis both hold sums of a sine and a cosine, as in Hartley's transform.

use std::f64::consts::{FRAC_PI_4, PI};

use jostle_base::memory::ReadAhead;
use jostle_base::simd::*;
use jostle_base::threads::PerThread;
use jostle_base::with_simd;
use rayon::prelude::*;

use crate::fft::{Complex, Fft};
use crate::field::{FaceField, Layout, Plane};
use crate::grid::{Grid, Location};
use crate::planes::VALUES_A_TASK;
use crate::slabs::{Sheaf, Transposer};
use crate::stokes::ForceDensity;

/// Transforms sixteen real lines at once, as eight complex ones. With V the Fourier transform of a line, its mode k
/// is a V(k) + conj(a) V(-k). Between walls the line is first reordered (Makhoul 1980), and at nodes differenced.
#[derive(Debug)]
struct Axis {
    is_walled: bool,
    fft: Fft,
    /// The point of the Fourier transform that each point of a line goes to, and that each wavenumber ends at.
    points: Vec<usize>,
    places: Vec<usize>,
    /// The factors a, at nodes and at centres.
    factors: [Vec<[f64; 2]>; 2],
}

/// The angle by which a mode turns from one cell to the next.
pub(super) fn turn(grid: &Grid, axis: usize, mode: usize) -> f64 {
    PI * mode as f64 / grid.cells[axis] as f64 * if grid.is_walled(axis) { 1.0 } else { 2.0 }
}

impl Axis {
    fn new(grid: &Grid, axis: usize) -> Self {
        let (count, is_walled) = (grid.cells[axis], grid.is_walled(axis));
        let factor = |location: Location, mode: usize| {
            let half = 0.5 * turn(grid, axis, mode);
            let (size, angle) = match (is_walled, location) {
                (false, Location::Node) => (1.0, 3.0 * FRAC_PI_4),
                (false, Location::Centre) => (1.0, FRAC_PI_4 - half),
                (true, Location::Node) => (if mode == 0 { 0.0 } else { 0.5 / half.sin() }, -half),
                (true, Location::Centre) => (if mode == 0 { 0.5f64.sqrt() } else { 1.0 }, -half),
            };
            [angle.cos(), angle.sin()].map(|part| part * size / (2.0 * count as f64).sqrt())
        };
        let (fft, reordered) =
            (Fft::new(count), |j: usize| if j.is_multiple_of(2) { j / 2 } else { count - 1 - j / 2 });
        Self {
            is_walled,
            points: (0..count).map(|j| if is_walled { reordered(j) } else { j }).collect(),
            places: (0..count).map(|mode| fft.place_of(mode)).collect(),
            factors: [Location::Node, Location::Centre].map(|at| (0..count).map(|mode| factor(at, mode)).collect()),
            fft,
        }
    }

    /// Point j of the lines is the pair at `lines[j * stride]`.
    fn transform(
        &self,
        is_forward: bool,
        location: Location,
        lines: &mut [Lanes],
        stride: usize,
        work: &mut Vec<Lanes>,
    ) {
        work.resize(2 * self.points.len(), Lanes::default());
        let (is_differenced, ahead) = (self.is_walled && location == Location::Node, &mut ReadAhead::after(&work[..0]));
        if is_forward {
            with_simd!(simd => self.gather(simd, is_differenced, lines, stride, work));
            self.fft.forward(work, 2, ahead);
            with_simd!(simd => self.mix::<_, true>(simd, location, lines, stride, work));
        } else {
            with_simd!(simd => self.mix::<_, false>(simd, location, lines, stride, work));
            self.fft.inverse(work, 2, ahead);
            with_simd!(simd => self.scatter(simd, is_differenced, lines, stride, work));
        }
    }

    #[inline(always)]
    fn gather<S: Simd>(&self, simd: S, is_differenced: bool, lines: &[Lanes], stride: usize, work: &mut [Lanes]) {
        let mut above = Complex::zero(simd);
        for (j, &point) in self.points.iter().enumerate().rev() {
            let here =
                if is_differenced && j == 0 { Complex::zero(simd) } else { Complex::load(simd, &lines[j * stride..]) };
            (if is_differenced { above - here } else { here }).store(&mut work[2 * point..]);
            above = here;
        }
    }

    /// The transpose of [`Self::gather`].
    #[inline(always)]
    fn scatter<S: Simd>(&self, simd: S, is_differenced: bool, lines: &mut [Lanes], stride: usize, work: &[Lanes]) {
        let mut below = Complex::load(simd, work);
        for (j, &point) in self.points.iter().enumerate() {
            let here = Complex::load(simd, &work[2 * point..]);
            (if is_differenced { below - here } else { here }).store(&mut lines[j * stride..]);
            below = here;
        }
    }

    /// From the Fourier transform in `work` to the modes in `lines`, or the transpose of that.
    #[inline(always)]
    fn mix<S: Simd, const FORWARD: bool>(
        &self,
        simd: S,
        location: Location,
        lines: &mut [Lanes],
        stride: usize,
        work: &mut [Lanes],
    ) {
        let (count, factors) = (self.points.len(), &self.factors[location as usize]);
        for k in 0..count / 2 + 1 {
            let opposite = if k == 0 { 0 } else { count - k };
            let (a, b) = (Complex::splat(simd, factors[k]), Complex::splat(simd, factors[opposite]));
            let (here, there) = (2 * self.places[k], 2 * self.places[opposite]);
            if FORWARD {
                let (v, w) = (Complex::load(simd, &work[here..]), Complex::load(simd, &work[there..]));
                (v.times(a) + w.times_conjugate(a)).store(&mut lines[k * stride..]);
                (w.times(b) + v.times_conjugate(b)).store(&mut lines[opposite * stride..]);
            } else {
                let (x, y) =
                    (Complex::load(simd, &lines[k * stride..]), Complex::load(simd, &lines[opposite * stride..]));
                (x.times_conjugate(a) + y.times(b)).store(&mut work[here..]);
                (y.times_conjugate(b) + x.times(a)).store(&mut work[there..]);
            }
        }
    }
}

/// Takes a velocity to its modes and back, in place. Mode (a, b, c) is stored where cell (a, b, c) is.
#[derive(Debug)]
pub(super) struct Basis {
    layout: Layout,
    axes: [Axis; 3],
    transposer: Transposer,
    scratch: PerThread<[Vec<Lanes>; 2]>,
}

impl Basis {
    pub fn new(grid: &Grid) -> Self {
        Self {
            layout: Layout::new(grid),
            axes: [0, 1, 2].map(|axis| Axis::new(grid, axis)),
            transposer: Transposer::default(),
            scratch: PerThread::default(),
        }
    }

    /// Lines that a row's strips of sixteen columns take.
    fn width(&self) -> usize {
        2 * self.layout.nx.div_ceil(2 * LANES)
    }

    /// Sets a field to the modes of `source`, with zeros beyond each row's end.
    pub fn forward(&self, source: &dyn ForceDensity, field: &mut FaceField) {
        field.planes_mut().for_each(|((component, layer), lines)| {
            Plane::filled(&self.layout, lines, source, component, layer);
            self.along_rows(true, component, lines);
            self.across_rows(true, component, lines);
        });
        self.across_layers(true, field);
    }

    pub fn inverse(&self, field: &mut FaceField) {
        self.across_layers(false, field);
        field.planes_mut().for_each(|((component, _), lines)| {
            self.across_rows(false, component, lines);
            self.along_rows(false, component, lines);
            Plane::new(&self.layout, lines).repeat_into_ghosts(&self.layout);
        });
    }

    /// Sixteen rows at a time are transposed into the lanes.
    fn along_rows(&self, is_forward: bool, component: usize, plane: &mut [Lanes]) {
        let ([turned, work], Layout { nx, ny, row, .. }) = (&mut *self.scratch.mine(), self.layout);
        let tiles = nx.div_ceil(LANES);
        turned.resize(2 * LANES * tiles, Lanes::default());
        for rows in plane[..ny * row].chunks_mut(2 * LANES * row) {
            with_simd!(simd => for (tile, part) in (0..2 * tiles).map(|at| (at / 2, at % 2)) {
                let mut values = [f64x8::splat(simd, 0.0); LANES];
                for lane in 0..LANES {
                    if let Some(line) = rows.get((LANES * part + lane) * row + tile) {
                        values[lane] = line.load(simd);
                    }
                }
                let values = transpose(values);
                for lane in 0..LANES {
                    turned[2 * (LANES * tile + lane) + part].store(values[lane]);
                }
            });
            self.axes[0].transform(is_forward, Location::of(component, 0), turned, 2, work);
            with_simd!(simd => for (tile, part) in (0..2 * tiles).map(|at| (at / 2, at % 2)) {
                let mut values = [f64x8::splat(simd, 0.0); LANES];
                for lane in 0..LANES {
                    values[lane] = turned[2 * (LANES * tile + lane) + part].load(simd);
                }
                let values = transpose(values);
                for lane in 0..LANES {
                    if let Some(line) = rows.get_mut((LANES * part + lane) * row + tile) {
                        line.store(values[lane]);
                    }
                }
            });
        }
    }

    fn across_rows(&self, is_forward: bool, component: usize, plane: &mut [Lanes]) {
        let work = &mut self.scratch.mine()[1];
        for strip in (0..self.width()).step_by(2) {
            self.axes[1].transform(is_forward, Location::of(component, 1), &mut plane[strip..], self.layout.row, work);
        }
    }

    fn across_layers(&self, is_forward: bool, field: &mut FaceField) {
        self.transposer
            .across_layers(field, [self.layout.ny, self.layout.row], |sheaf| self.across_sheaf(is_forward, sheaf));
    }

    /// Each task copies one row of every layer into the cache, and back.
    fn across_sheaf(&self, is_forward: bool, Sheaf { units, planes }: Sheaf) {
        let (ny, row, layers, width) = (units.len(), self.layout.row, self.axes[2].points.len(), self.width());
        let mut sheets: Vec<Vec<&mut [Lanes]>> = (0..3 * ny).map(|_| Vec::with_capacity(layers)).collect();
        for (at, plane) in planes.into_iter().enumerate() {
            sheets[at % 3 * ny..][..ny]
                .iter_mut()
                .zip(plane.chunks_mut(row))
                .for_each(|(sheet, row)| sheet.push(&mut row[..width]));
        }
        sheets.par_iter_mut().enumerate().with_min_len(VALUES_A_TASK.div_ceil(LANES * width * layers)).for_each(
            |(at, rows)| {
                let [sheet, work] = &mut *self.scratch.mine();
                sheet.resize((width + 1) * layers, Lanes::default());
                sheet.chunks_mut(width + 1).zip(&*rows).for_each(|(copy, row)| copy[..width].copy_from_slice(row));
                for strip in (0..width).step_by(2) {
                    self.axes[2].transform(is_forward, Location::of(at / ny, 2), &mut sheet[strip..], width + 1, work);
                }
                sheet.chunks(width + 1).zip(rows).for_each(|(copy, row)| row.copy_from_slice(&copy[..width]));
            },
        );
    }
}

/// The divergence-free modes of a box, sorted into shells of their wavenumber.
#[derive(Debug)]
pub struct Spectrum {
    basis: Basis,
    /// Each cell's mode's shell.
    shells: Vec<u32>,
    /// For each shell: the number of independent modes, and their mean wavenumber.
    pub modes: Vec<(f64, f64)>,
}

impl Spectrum {
    pub fn new(grid: &Grid, count: usize) -> Self {
        let along = |axis: usize, mode: usize| {
            let angle = turn(grid, axis, mode);
            angle.min(2.0 * PI - angle) / grid.spacing[axis]
        };
        let (mut sums, largest) = (vec![(0.0, 0.0); count], 1.000_001 * (PI / grid.spacing).length());
        let shell = |mode: [usize; 3]| {
            let wavenumber = (0..3).map(|axis| along(axis, mode[axis]).powi(2)).sum::<f64>().sqrt();
            let components = (0..3).filter(|&axis| mode[axis] > 0 || !grid.is_walled(axis)).count();
            let (free, shell) = (
                if mode == [0; 3] { 0.0 } else { components as f64 - 1.0 },
                (wavenumber / largest * count as f64) as usize,
            );
            sums[shell] = (sums[shell].0 + free, sums[shell].1 + free * wavenumber);
            shell as u32
        };
        let shells = grid.each_cell().map(shell).collect();
        Self {
            basis: Basis::new(grid),
            shells,
            modes: sums.into_iter().map(|(modes, sum)| (modes, sum / modes)).collect(),
        }
    }

    /// The sum of the squared amplitudes in each shell, without the mean flow.
    pub fn squares(&self, velocity: &FaceField) -> Vec<f64> {
        let (mut modes, mut sums) = (velocity.clone(), vec![0.0; self.modes.len()]);
        self.basis.forward(velocity, &mut modes);
        for component in 0..3 {
            modes
                .values(component)
                .zip(&self.shells)
                .skip(1)
                .for_each(|(value, &shell)| sums[shell as usize] += value * value);
        }
        sums
    }
}
