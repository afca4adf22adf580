//! Storage of fields.

use jostle_base::memory::prefer_huge_pages;
use jostle_base::simd::{LANES, Lanes};
use rayon::prelude::*;

use crate::grid::Grid;

/// Each row goes on past its end by this many columns, so that a kernel never wraps along a row. In a velocity they
/// repeat the row's start; in a force density they are added to it.
pub const GHOST_COLUMNS: usize = LANES - 1;

/// A field could not be given the memory it needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OutOfMemory {
    pub bytes: f64,
}

/// The sizes of one plane, which holds either real values or their transform.
#[derive(Clone, Copy, Debug)]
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

/// A field of `C` components, layer by layer.
#[derive(Clone, Debug)]
pub struct Field<const C: usize> {
    pub(crate) layout: Layout,
    pub(crate) lines: Vec<Lanes>,
}

impl<const C: usize> Field<C> {
    /// The axis on whose nodes a component sits; for a scalar, none of the three.
    #[inline(always)]
    pub const fn staggered_along(component: usize) -> usize {
        if C == 1 { 3 } else { component }
    }

    pub fn new(grid: &Grid, layers: usize) -> Result<Self, OutOfMemory> {
        let mut field = Self { layout: Layout::new(grid), lines: Vec::new() };
        field.set_layers(layers)?;
        Ok(field)
    }

    /// The memory that a field takes.
    pub fn bytes(grid: &Grid, layers: usize) -> f64 {
        Layout::new(grid).plane as f64 * C as f64 * layers as f64 * size_of::<Lanes>() as f64
    }

    pub fn layers(&self) -> usize {
        self.lines.len() / (C * self.layout.plane)
    }

    /// Changes the height. The values are then of no use until the next solve.
    pub fn set_layers(&mut self, layers: usize) -> Result<(), OutOfMemory> {
        let length = layers.saturating_mul(C * self.layout.plane);
        let refusal = OutOfMemory { bytes: length as f64 * size_of::<Lanes>() as f64 };
        if length > self.lines.capacity() {
            self.lines = Vec::new();
            self.lines.try_reserve_exact(length).map_err(|_| refusal)?;
            prefer_huge_pages(self.lines.spare_capacity_mut());
        }
        self.lines.resize(length, Lanes::default());
        Ok(())
    }

    #[inline(always)]
    pub fn row_stride(&self) -> usize {
        self.layout.row * LANES
    }

    #[inline(always)]
    pub fn plane(&self, component: usize, layer: usize) -> &[f64] {
        bytemuck::cast_slice(&self.lines[(C * layer + component) * self.layout.plane..][..self.layout.plane])
    }

    #[inline(always)]
    pub fn layer_stride(&self) -> usize {
        C * self.layout.plane * LANES
    }

    /// The storage from a component's lowest plane on: cell (i, j, k) is at `i + j * row_stride + k * layer_stride`.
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
        let rows = (0..self.layers()).flat_map(move |k| self.plane(component, k).chunks(self.row_stride()).take(ny));
        rows.flat_map(move |row| &row[..nx]).copied()
    }

    pub fn plane_mean(&self, component: usize, layer: usize) -> f64 {
        let Layout { nx, ny, .. } = self.layout;
        let rows = self.plane(component, layer).chunks(self.row_stride()).take(ny);
        rows.flat_map(|row| &row[..nx]).sum::<f64>() / (nx * ny) as f64
    }

    /// Sets every value from its component and cell, with ghost columns as in a velocity.
    pub fn fill(&mut self, value: impl Fn(usize, [usize; 3]) -> f64 + Sync) {
        let layout = self.layout;
        self.lines.par_chunks_exact_mut(layout.plane).enumerate().for_each(|(at, lines)| {
            lines.fill(Lanes::default());
            let mut plane = Plane::new(&layout, lines);
            plane.add_each(&[layout.nx, layout.ny, 1], |i, j| value(at % C, [i, j, at / C]));
            plane.repeat_into_ghosts(&layout);
        });
    }
}

impl<'a> Plane<'a> {
    pub(crate) fn new(layout: &Layout, lines: &'a mut [Lanes]) -> Self {
        Self { values: bytemuck::cast_slice_mut(lines), row_stride: layout.row * LANES }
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
    pub fn add_scaled(&mut self, grid: &Grid, scale: f64, other: &[f64]) {
        let stride = self.row_stride;
        self.add_each(&grid.cells, |i, j| scale * other[j * stride + i]);
    }

    #[inline(always)]
    pub(crate) fn collect_from_ghosts(&mut self, layout: &Layout) {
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
