//! Storage of fields.

use std::ops::Range;

use jostle_base::krylov::combine;
pub use jostle_base::memory::OutOfMemory;
use jostle_base::memory::prefer_huge_pages;
use jostle_base::simd::{LANES, Lanes};
use rayon::prelude::*;

use crate::grid::Grid;
use crate::planes::VALUES_A_TASK;
use crate::slabs::{Slabs, swap_with_neighbours};
use crate::stokes::ForceDensity;

/// Each row goes on past its end by this many columns, so that a kernel never wraps along a row. In a velocity they
/// repeat the row's start; in a force density they are added to it.
pub const GHOST_COLUMNS: usize = LANES - 1;

/// The sizes of one plane, which holds either real values or their transform.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layout {
    pub nx: usize,
    pub ny: usize,
    /// Lines from one row to the next.
    pub row: usize,
    /// Lines from one plane to the next.
    pub plane: usize,
}

impl Layout {
    pub fn new(grid: &Grid) -> Self {
        let [nx, ny, _] = grid.cells;
        // Odd strides spread rows and planes over the cache's sets.
        let row = (2 * nx.div_ceil(2 * LANES)).max((nx + GHOST_COLUMNS).div_ceil(LANES)) | 1;
        let mut layout = Self { nx, ny, row, plane: 0 };
        layout.plane = (row * ny).max(2 * layout.slots()) | 1;
        layout
    }

    #[inline(always)]
    pub fn row_stride(&self) -> usize {
        self.row * LANES
    }

    /// Pairs of lines (real, imaginary) in the transform: eight wavenumbers each.
    pub fn slots(&self) -> usize {
        (self.nx * (self.ny / 2 + 1)).div_ceil(LANES)
    }
}

/// One component in one layer, as rows along the first grid axis.
pub struct Plane<'a> {
    pub values: &'a mut [f64],
    pub row_stride: usize,
}

/// A vector on the faces of a [`Grid`].
pub type FaceField = Field<3>;
/// A scalar at its cell centres.
pub type CellField = Field<1>;

/// A field of `C` components, layer by layer. Whatever reads or sets all of it does so in this rank's layers.
#[derive(Clone, Debug, PartialEq)]
pub struct Field<const C: usize> {
    pub(crate) layout: Layout,
    pub(crate) slabs: Slabs,
    layers: usize,
    own: Range<usize>,
    pub(crate) lines: Vec<Lanes>,
    /// The layers below and above this rank's, as of the last [`Self::fetch_beside`].
    beside: [Vec<Lanes>; 2],
}

impl<const C: usize> Field<C> {
    /// The axis on whose nodes a component sits; for a scalar, none of the three.
    #[inline(always)]
    pub const fn staggered_along(component: usize) -> usize {
        if C == 1 { 3 } else { component }
    }

    pub fn new(grid: &Grid, layers: usize) -> Result<Self, OutOfMemory> {
        let (lines, beside) = Default::default();
        let mut field = Self { layout: Layout::new(grid), slabs: grid.slabs, layers: 0, own: 0..0, lines, beside };
        field.set_layers(layers)?;
        Ok(field)
    }

    /// The memory that a field takes.
    pub fn bytes(grid: &Grid, layers: usize) -> f64 {
        Layout::new(grid).plane as f64 * C as f64 * layers as f64 * size_of::<Lanes>() as f64
    }

    /// Of all ranks.
    #[inline(always)]
    pub fn layers(&self) -> usize {
        self.layers
    }

    #[inline(always)]
    pub fn own_layers(&self) -> Range<usize> {
        self.own.clone()
    }

    /// Lets [`Self::plane`] reach one layer beyond this rank's, round the ends of the grid too.
    pub fn fetch_beside(&mut self) {
        let (ranks, layer) = (self.slabs.ranks, C * self.layout.plane);
        self.beside.iter_mut().filter(|_| !ranks.is_alone()).for_each(|lines| lines.resize(layer, Lanes::default()));
        let ends = [&self.lines[..layer], &self.lines[self.lines.len() - layer..]];
        swap_with_neighbours(ranks, ends, self.beside.each_mut().map(Vec::as_mut_slice));
    }

    /// Changes the height. The values are then of no use until the next solve.
    pub fn set_layers(&mut self, layers: usize) -> Result<(), OutOfMemory> {
        let own = self.slabs.own(layers);
        let length = own.len().saturating_mul(C * self.layout.plane);
        let refusal = OutOfMemory { bytes: length as f64 * size_of::<Lanes>() as f64 };
        if length > self.lines.capacity() {
            self.lines = Vec::new();
            self.lines.try_reserve_exact(length).map_err(|_| refusal)?;
            prefer_huge_pages(self.lines.spare_capacity_mut());
        }
        self.lines.resize(length, Lanes::default());
        (self.layers, self.own) = (layers, own);
        Ok(())
    }

    #[inline(always)]
    pub fn row_stride(&self) -> usize {
        self.layout.row_stride()
    }

    #[inline(always)]
    pub fn plane(&self, component: usize, layer: usize) -> &[f64] {
        let lines = match self.own.contains(&layer) {
            true => &self.lines[C * (layer - self.own.start) * self.layout.plane..],
            false => &self.beside[usize::from(layer == self.own.end % self.layers)],
        };
        bytemuck::cast_slice(&lines[component * self.layout.plane..][..self.layout.plane])
    }

    #[inline(always)]
    pub fn layer_stride(&self) -> usize {
        C * self.layout.plane * LANES
    }

    /// The storage from a component's lowest own plane on: cell (i, j, k) from there is at `i + j * row_stride + k * layer_stride`.
    #[inline(always)]
    pub fn component(&self, component: usize) -> &[f64] {
        bytemuck::cast_slice(&self.lines[component * self.layout.plane..])
    }

    /// One value, ghost columns not counted.
    pub fn get(&self, component: usize, [i, j, k]: [usize; 3]) -> f64 {
        self.plane(component, k)[j * self.row_stride() + i]
    }

    /// Every value of one component, ghost columns not counted.
    pub fn values(&self, component: usize) -> impl Iterator<Item = f64> {
        let Layout { nx, ny, .. } = self.layout;
        let rows = self.own_layers().flat_map(move |k| self.plane(component, k).chunks(self.row_stride()).take(ny));
        rows.flat_map(move |row| &row[..nx]).copied()
    }

    /// Over all ranks.
    pub fn sum(&self, component: usize) -> f64 {
        self.slabs.ranks.sum(self.values(component).sum())
    }

    pub fn plane_mean(&self, component: usize, layer: usize) -> f64 {
        let Layout { nx, ny, .. } = self.layout;
        let rows = self.plane(component, layer).chunks(self.row_stride()).take(ny);
        rows.flat_map(|row| &row[..nx]).sum::<f64>() / (nx * ny) as f64
    }

    /// Sets every value from its component and cell, with ghost columns as in a velocity.
    pub fn fill(&mut self, value: impl Fn(usize, [usize; 3]) -> f64 + Sync) {
        let cells = [self.layout.nx, self.layout.ny, 1];
        self.set_to(&|component, k, plane: &mut Plane| plane.add_each(&cells, |i, j| value(component, [i, j, k])));
    }

    /// Sets it to a density, with ghost columns as in a velocity.
    pub fn set_to(&mut self, source: &dyn ForceDensity) {
        let layout = self.layout;
        self.planes_mut().for_each(|((component, layer), lines)| {
            Plane::filled(&layout, lines, source, component, layer).repeat_into_ghosts(&layout);
        });
    }

    /// Adds another field on the same grid.
    pub fn add(&mut self, other: &Self) {
        combine(
            bytemuck::cast_slice_mut(&mut self.lines),
            bytemuck::cast_slice(&other.lines),
            |sum: &mut f64, value: f64| *sum += value,
        );
    }

    /// The inverse of [`Self::to_vec`], if there are as many values as the grid takes and memory for them.
    pub fn from_values(grid: &Grid, values: &[f64]) -> Option<Self> {
        let own = grid.own_indices();
        let mut field = Self::new(grid, grid.cells[2]).ok().filter(|_| values.len() == C * own.len())?;
        field.fill(|component, cell| values[component * own.len() + grid.index(cell) - own.start]);
        Some(field)
    }

    pub fn to_vec(&self) -> Vec<f64> {
        let mut values = vec![0.0; C * self.layout.nx * self.layout.ny * self.own.len()];
        self.copy_to(&mut values);
        values
    }

    /// For the leader: [`Self::to_vec`] of the whole field.
    pub fn gathered(&self) -> Vec<f64> {
        (0..C).flat_map(|component| self.slabs.ranks.gather(self.values(component).collect())).collect()
    }

    /// Writes component after component, each in the order of [`Self::values`].
    pub(crate) fn copy_to(&self, values: &mut [f64]) {
        let (Layout { nx, ny, .. }, layers) = (self.layout, self.own.len());
        values.par_chunks_mut(nx * ny).enumerate().with_min_len(VALUES_A_TASK.div_ceil(nx * ny)).for_each(
            |(at, values)| {
                let rows = self.plane(at / layers, self.own.start + at % layers).chunks(self.row_stride());
                values.chunks_mut(nx).zip(rows).for_each(|(copy, row)| copy.copy_from_slice(&row[..nx]));
            },
        );
    }

    /// Component after component of each layer, with their numbers.
    pub(crate) fn planes_mut(&mut self) -> impl IndexedParallelIterator<Item = ((usize, usize), &mut [Lanes])> {
        let (first, planes) = (self.own.start, self.lines.par_chunks_exact_mut(self.layout.plane).enumerate());
        planes
            .map(move |(at, lines)| ((at % C, first + at / C), lines))
            .with_min_len(VALUES_A_TASK.div_ceil(self.layout.plane * LANES))
    }
}

impl<const C: usize> ForceDensity for Field<C> {
    fn add_to(&self, component: usize, layer: usize, plane: &mut Plane) {
        let (values, stride) = (self.plane(component, layer), plane.row_stride);
        plane.add_each(&[self.layout.nx, self.layout.ny, 1], |i, j| values[j * stride + i]);
    }
}

impl<'a> Plane<'a> {
    pub(crate) fn new(layout: &Layout, lines: &'a mut [Lanes]) -> Self {
        Self { values: bytemuck::cast_slice_mut(lines), row_stride: layout.row_stride() }
    }

    /// Sets the lines to one plane of a density, with zeros beyond each row's end.
    pub(crate) fn filled(
        layout: &Layout,
        lines: &'a mut [Lanes],
        source: &dyn ForceDensity,
        component: usize,
        layer: usize,
    ) -> Self {
        lines.fill(Lanes::default());
        let mut plane = Self::new(layout, lines);
        source.add_to(component, layer, &mut plane);
        plane.collect_from_ghosts(layout);
        plane
    }

    /// Adds `value(column, row)` everywhere on a grid of `cells`.
    #[inline(always)]
    pub fn add_each(&mut self, cells: &[usize; 3], value: impl Fn(usize, usize) -> f64) {
        for (j, row) in self.values.chunks_exact_mut(self.row_stride).take(cells[1]).enumerate() {
            for (i, sum) in row[..cells[0]].iter_mut().enumerate() {
                *sum += value(i, j);
            }
        }
    }

    /// Adds `scale` times a plane of another field on the same grid.
    #[inline(always)]
    pub fn add_scaled(&mut self, grid: &Grid, scale: f64, other: &[f64]) {
        for (sums, row) in
            self.values.chunks_exact_mut(self.row_stride).zip(other.chunks(self.row_stride)).take(grid.cells[1])
        {
            sums.iter_mut().zip(&row[..grid.cells[0]]).for_each(|(sum, value)| *sum += scale * value);
        }
    }

    #[inline(always)]
    fn collect_from_ghosts(&mut self, layout: &Layout) {
        for row in self.values.chunks_exact_mut(self.row_stride).take(layout.ny) {
            for i in (0..GHOST_COLUMNS).rev() {
                row[i] += std::mem::take(&mut row[layout.nx + i]);
            }
        }
    }

    #[inline(always)]
    pub(crate) fn repeat_into_ghosts(&mut self, layout: &Layout) {
        for row in self.values.chunks_exact_mut(self.row_stride).take(layout.ny) {
            for i in 0..GHOST_COLUMNS {
                row[layout.nx + i] = row[i];
            }
        }
    }
}
