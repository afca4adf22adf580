//! The staggered grid: velocities on faces, pressure at centres.

use std::ops::Range;

use glam::DVec3;
use jostle_base::blocks::{Blocks, TooManyRanks};
use jostle_base::domain::{Domain, Side, each_face};
use jostle_base::ranks::Ranks;

use crate::slabs::Slabs;

/// A grid over a box.
///
/// Everything here is in *grid axes*: the box's axes turned cyclically, which keeps their handedness, so that the
/// periodic ones come first. Component `c` of cell `(i, j, k)` sits on that cell's low face across axis `c`. Between
/// two walls face 0 holds zero, and stands for both.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    /// Cells on each axis. Under an open top, the layers that cover the box: a field may hold more or fewer.
    pub cells: [usize; 3],
    pub spacing: DVec3,
    pub origin: DVec3,
    /// The low and high end of each axis.
    pub sides: [[Side; 2]; 3],
    /// The box's axis that each grid axis is.
    pub box_axes: [usize; 3],
    /// Each rank has some layers across the last axis. Cells and layers are always numbered in the whole grid.
    pub(crate) slabs: Slabs,
}

/// Where values sit along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    /// At whole multiples of the spacing.
    Node = 0,
    /// Half a spacing further.
    Centre = 1,
}

impl Location {
    /// Where velocity `component` sits along `axis`.
    #[inline(always)]
    pub fn of(component: usize, axis: usize) -> Self {
        if component == axis { Location::Node } else { Location::Centre }
    }
}

/// The ghost rule: a velocity at any level is `sign * stored[layer] + walls[0] * low wall's + walls[1] * high wall's`.
/// A free-slip wall's value is the rise from one cell to the next towards it: zero, but for a solute's flux.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mirror {
    pub layer: usize,
    pub sign: f64,
    pub walls: [f64; 2],
}

impl Grid {
    /// A grid of `cells` on the box's own axes.
    pub fn new(domain: &Domain, cells: [usize; 3]) -> Self {
        Self::with_spacing(domain, cells, domain.spacing(cells))
    }

    /// As [`Self::new`], for an open top, where the layers need not end with the box.
    pub fn with_spacing(domain: &Domain, cells: [usize; 3], spacing: DVec3) -> Self {
        let is_last = |&axis: &usize| !domain.is_periodic(axis) && domain.is_periodic((axis + 1) % 3);
        let across = (0..3).find(is_last).unwrap_or(2);
        let box_axes = [(across + 1) % 3, (across + 2) % 3, across];
        Self {
            cells: box_axes.map(|axis| cells[axis]),
            spacing: box_axes.map(|axis| spacing[axis]).into(),
            origin: box_axes.map(|axis| domain.origin[axis]).into(),
            sides: box_axes.map(|axis| domain.sides[axis]),
            box_axes,
            slabs: Slabs::whole(cells[across]),
        }
    }

    /// Shared out among ranks, for solves that have a multigrid or not.
    pub fn shared(self, ranks: Ranks, has_multigrid: bool) -> Result<Self, TooManyRanks> {
        let slabs = Slabs::new(ranks, self.cells[2], has_multigrid);
        slabs.map(|slabs| Self { slabs, ..self }).ok_or(TooManyRanks(self.to_box_axes([1, 1, self.cells[2]])))
    }

    /// For one rank alone.
    pub fn whole(self) -> Self {
        Self { slabs: Slabs::whole(self.cells[2]), ..self }
    }

    #[inline(always)]
    pub fn ranks(&self) -> Ranks {
        self.slabs.ranks
    }

    /// The slabs, on the box's axes.
    pub fn blocks(&self) -> Blocks {
        Blocks::slabs(self.ranks(), self.to_box_axes(self.cells), self.box_axes[2], |rank| {
            self.slabs.cut(rank, self.cells[2])
        })
    }

    pub fn own_layers(&self) -> Range<usize> {
        self.slabs.own(self.cells[2])
    }

    /// Those of a field of so many `layers`.
    pub fn own_of(&self, layers: usize) -> Range<usize> {
        self.slabs.own(layers)
    }

    /// The [`Self::index`] of each of this rank's cells.
    pub fn own_indices(&self) -> Range<usize> {
        let (layers, area) = (self.own_layers(), self.cells[0] * self.cells[1]);
        layers.start * area..layers.end * area
    }

    pub fn own_cells(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let grid = *self;
        self.own_indices().map(move |index| grid.cell_at(index))
    }

    /// Those of [`Self::each_beside`] that are this rank's.
    pub fn own_beside(&self, axis: usize, end: usize) -> impl Iterator<Item = [usize; 3]> + use<> {
        let layers = self.own_layers();
        self.each_beside(axis, end).filter(move |cell| layers.contains(&cell[2]))
    }

    pub fn cell_volume(&self) -> f64 {
        self.spacing.element_product()
    }

    pub fn is_open(&self) -> bool {
        self.sides[2][1] == Side::Open
    }

    pub fn is_periodic(&self) -> bool {
        !self.is_walled(2)
    }

    #[inline(always)]
    pub fn is_walled(&self, axis: usize) -> bool {
        self.sides[axis][0] != Side::Periodic
    }

    /// Whether it is a duct or a closed box.
    #[inline(always)]
    pub fn has_side_walls(&self) -> bool {
        self.is_walled(1)
    }

    /// Whether a wall across an axis is no-slip.
    pub fn sticks(&self, axis: usize) -> bool {
        self.sides[axis].contains(&Side::NoSlip)
    }

    /// The axis and end of each wall.
    pub fn walls(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let sides = self.sides;
        each_face().filter(move |&(axis, end)| sides[axis][end].is_wall())
    }

    /// The squared number of an axis's cells in one spacing along z.
    pub(crate) fn squared_step(&self, axis: usize) -> f64 {
        (self.spacing.z / self.spacing[axis]).powi(2)
    }

    #[inline(always)]
    pub fn to_grid_axes<T: Copy>(&self, [x, y, z]: [T; 3]) -> [T; 3] {
        match self.box_axes[2] {
            0 => [y, z, x],
            1 => [z, x, y],
            _ => [x, y, z],
        }
    }

    #[inline(always)]
    pub fn to_box_axes<T: Copy>(&self, [x, y, z]: [T; 3]) -> [T; 3] {
        match self.box_axes[2] {
            0 => [z, x, y],
            1 => [y, z, x],
            _ => [x, y, z],
        }
    }

    #[inline(always)]
    pub fn vector_to_grid(&self, vector: DVec3) -> DVec3 {
        self.to_grid_axes(vector.to_array()).into()
    }

    #[inline(always)]
    pub fn vector_to_box(&self, vector: DVec3) -> DVec3 {
        self.to_box_axes(vector.to_array()).into()
    }

    /// Where in the box `component` of a cell sits.
    pub fn face_position(&self, component: usize, cell: [usize; 3]) -> DVec3 {
        let in_cells = DVec3::from(cell.map(|index| index as f64 + 0.5)) - 0.5 * DVec3::AXES[component];
        self.vector_to_box(self.origin + in_cells * self.spacing)
    }

    /// Where in the box a cell's centre is.
    pub fn centre_position(&self, cell: [usize; 3]) -> DVec3 {
        self.vector_to_box(self.origin + DVec3::from(cell.map(|index| index as f64 + 0.5)) * self.spacing)
    }

    /// A point of the box, moved along an axis onto the grid's low (0) or high (1) end.
    pub fn onto_end(&self, mut point: DVec3, axis: usize, end: usize) -> DVec3 {
        point[self.box_axes[axis]] = self.origin[axis] + (end * self.cells[axis]) as f64 * self.spacing[axis];
        point
    }

    pub fn cell_count(&self) -> usize {
        self.cells.iter().product()
    }

    /// Every cell, the first grid axis fastest.
    pub fn each_cell(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let grid = *self;
        (0..self.cell_count()).map(move |index| grid.cell_at(index))
    }

    /// A cell's place in [`Self::each_cell`].
    #[inline]
    pub fn index(&self, [i, j, k]: [usize; 3]) -> usize {
        i + self.cells[0] * (j + self.cells[1] * k)
    }

    #[inline]
    pub fn cell_at(&self, index: usize) -> [usize; 3] {
        let [nx, ny, _] = self.cells;
        [index % nx, index / nx % ny, index / nx / ny]
    }

    /// The next cell towards an end of an axis, as if that were periodic.
    #[inline]
    pub fn next_to(&self, mut cell: [usize; 3], axis: usize, end: usize) -> [usize; 3] {
        let last = self.cells[axis] - 1;
        cell[axis] = if cell[axis] == end * last { (1 - end) * last } else { cell[axis] + 2 * end - 1 };
        cell
    }

    #[inline]
    pub fn is_beside_wall(&self, cell: [usize; 3], axis: usize, end: usize) -> bool {
        self.is_walled(axis) && cell[axis] == end * (self.cells[axis] - 1)
    }

    /// The cells at one end of an axis, the next axis fastest.
    pub fn each_beside(&self, axis: usize, end: usize) -> impl Iterator<Item = [usize; 3]> + use<> {
        let grid = *self;
        (0..self.cell_count() / self.cells[axis]).map(move |at| grid.beside(axis, end, at))
    }

    pub(crate) fn beside(&self, axis: usize, end: usize, at: usize) -> [usize; 3] {
        let (mut cell, fast) = ([end * (self.cells[axis] - 1); 3], (axis + 1) % 3);
        (cell[fast], cell[(axis + 2) % 3]) = (at % self.cells[fast], at / self.cells[fast]);
        cell
    }

    /// Each of this rank's cells with its place among them, as it is named on the grid's axes, but with the box's x fastest.
    pub fn own_cells_in_box_order(&self) -> impl Iterator<Item = ([usize; 3], usize)> + use<> {
        let (grid, first) = (*self, self.own_indices().start);
        self.blocks()
            .own()
            .each()
            .map(move |cell| grid.to_grid_axes(cell))
            .map(move |cell| (cell, grid.index(cell) - first))
    }

    /// The stored layer that stands for `level` of an axis. A tangential velocity is odd about a no-slip
    /// wall's own and even about a free-slip wall; the normal velocity is odd about both.
    #[inline(always)]
    pub fn mirror(&self, axis: usize, location: Location, level: i32) -> Mirror {
        if level > 0 && (level < self.cells[axis] as i32 || self.sides[axis][1] == Side::Open) {
            Mirror { layer: level as usize, sign: 1.0, walls: [0.0; 2] }
        } else {
            self.mirror_at_ends(axis, location, level)
        }
    }

    fn mirror_at_ends(&self, axis: usize, location: Location, mut level: i32) -> Mirror {
        let (layers, ends) = (self.cells[axis] as i32, self.sides[axis]);
        let (mut sign, mut walls) = (1.0, [0.0; 2]);
        if !self.is_walled(axis) {
            return Mirror { layer: level.rem_euclid(layers) as usize, sign, walls };
        }
        loop {
            let end = usize::from(level >= layers && ends[1] != Side::Open);
            let wall = end as i32 * layers;
            if location == Location::Node && level == wall {
                return Mirror { layer: 0, sign: 0.0, walls };
            }
            if end == 0 && level >= 0 {
                return Mirror { layer: level as usize, sign, walls };
            }
            level = 2 * wall - level - location as i32;
            if location == Location::Node {
                sign = -sign;
            } else if ends[end] == Side::NoSlip {
                walls[end] += 2.0 * sign;
                sign = -sign;
            } else {
                walls[end] += sign * f64::from((2 * (level - wall) + 1).abs());
            }
        }
    }
}
