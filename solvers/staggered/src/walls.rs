//! Values on the faces of the box: a wall's velocity, or a solute's concentration or flux.

use jostle_base::domain::each_face;
use rayon::prelude::*;

use crate::field::Plane;
use crate::grid::Grid;

/// `C` components for each cell beside each face. A face that has not been laid holds zeros.
#[derive(Clone, Debug)]
pub struct WallValues<const C: usize> {
    grid: Grid,
    /// In the order of [`Grid::each_beside`].
    faces: [[Vec<[f64; C]>; 2]; 3],
}

impl<const C: usize> WallValues<C> {
    pub fn new(grid: &Grid) -> Self {
        Self { grid: *grid, faces: Default::default() }
    }

    /// Sets a face from `value(component, cell beside it)`, each on the rank of that cell, and says whether all of it is finite.
    pub fn lay(&mut self, axis: usize, end: usize, value: impl Fn(usize, [usize; 3]) -> f64 + Sync) -> bool {
        let (grid, face) = (&self.grid, &mut self.faces[axis][end]);
        let (places, own) =
            ((0..grid.cell_count() / grid.cells[axis]).into_par_iter().with_min_len(1024), grid.own_layers());
        let of_cell = |cell: [usize; 3]| {
            std::array::from_fn(|component| if own.contains(&cell[2]) { value(component, cell) } else { 0.0 })
        };
        places.map(|at| of_cell(grid.beside(axis, end, at))).collect_into_vec(face);
        grid.ranks().add_up(face.as_flattened_mut());
        face.as_flattened().iter().all(|value| value.is_finite())
    }

    /// Empty unless it has been laid.
    pub fn face(&self, axis: usize, end: usize) -> &[[f64; C]] {
        &self.faces[axis][end]
    }

    /// The axis and end of each face that has been laid.
    pub fn laid(&self) -> impl Iterator<Item = (usize, usize)> {
        each_face().filter(|&(axis, end)| !self.faces[axis][end].is_empty())
    }

    /// The value in line with a cell.
    #[inline]
    pub fn get(&self, axis: usize, end: usize, component: usize, cell: [usize; 3]) -> f64 {
        let (fast, slow) = ((axis + 1) % 3, (axis + 2) % 3);
        self.faces[axis][end]
            .get(cell[fast] + self.grid.cells[fast] * cell[slow])
            .map_or(0.0, |values| values[component])
    }

    /// Adds each value to the cell beside it, times `weight(axis, end)` over the squared spacing across the face.
    pub fn add_to(&self, component: usize, layer: usize, plane: &mut Plane, weight: impl Fn(usize, usize) -> f64) {
        let cells = self.grid.cells;
        for (axis, end) in self.laid() {
            let span = |along: usize| {
                if along == axis { end * (cells[axis] - 1)..end * (cells[axis] - 1) + 1 } else { 0..cells[along] }
            };
            let scale = weight(axis, end) / self.grid.spacing[axis].powi(2);
            for j in span(1).filter(|_| span(2).contains(&layer)) {
                span(0).for_each(|i| {
                    plane.values[i + j * plane.row_stride] += scale * self.get(axis, end, component, [i, j, layer])
                });
            }
        }
    }
}
