//! Cells: closed elastic membranes that the fluid carries.
//!
//! All vertices stand in one list, cell after cell, and are never wrapped into the box.

mod contact;
pub mod crossings;
mod elastic;
mod forces;
pub mod inside;
pub mod membrane;
mod motion;
mod nearest;
pub mod packing;
pub mod plasma;
pub mod shapes;
pub mod stretching;
pub mod surface;
mod walls;

use std::ops::Range;
use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::varying::Varying;
use rayon::prelude::*;

pub use self::contact::Obstacle;
pub use self::elastic::Loaded;
pub use self::forces::CellForces;
use self::membrane::Membrane;
pub use self::walls::WallDistance;

/// Walls repel from so many contact ranges. Nearer than a spacing, a vertex would feel too little of the flow to leave.
pub const WALL_RANGES: f64 = 2.0;

/// Cells that are alike.
#[derive(Clone, Debug)]
pub struct CellKind {
    pub membrane: Arc<Membrane>,
    /// Their numbers among all cells. Kinds follow one another without gaps.
    pub ids: Range<usize>,
    pub first_vertex: usize,
    /// So many of the last are copies of other ranks' cells.
    pub borrowed: usize,
    /// Of the fluid inside to that outside.
    pub viscosity_ratio: f64,
    /// On a whole cell, by the place of its centre.
    pub force: Varying,
}

#[derive(Clone, Debug, Default)]
pub struct Cells {
    pub kinds: Vec<CellKind>,
    /// Of the grid that carries them.
    pub spacing: f64,
    /// Surfaces that are nearer than this repel.
    pub contact_range: f64,
    pub walls: Arc<WallDistance>,
}

/// One cell's place in the lists.
#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub id: usize,
    pub kind: &'a CellKind,
    pub first_vertex: usize,
}

impl CellKind {
    /// Those of all its cells.
    pub fn vertices(&self) -> Range<usize> {
        self.first_vertex..self.first_vertex + self.ids.len() * self.membrane.len()
    }

    /// The cells that this rank owns, and their vertices.
    pub fn own(&self) -> (Range<usize>, Range<usize>) {
        (
            self.ids.start..self.ids.end - self.borrowed,
            self.first_vertex..self.vertices().end - self.borrowed * self.membrane.len(),
        )
    }

    pub fn cell(&self, id: usize) -> Cell<'_> {
        Cell { id, kind: self, first_vertex: self.first_vertex + (id - self.ids.start) * self.membrane.len() }
    }

    pub fn each(&self) -> impl Iterator<Item = Cell<'_>> {
        self.ids.clone().map(|id| self.cell(id))
    }
}

impl Cells {
    pub fn is_empty(&self) -> bool {
        self.kinds.is_empty()
    }

    pub fn count(&self) -> usize {
        self.kinds.last().map_or(0, |kind| kind.ids.end)
    }

    pub fn vertex_count(&self) -> usize {
        self.kinds.last().map_or(0, |kind| kind.vertices().end)
    }

    pub fn each(&self) -> impl Iterator<Item = Cell<'_>> {
        self.kinds.iter().flat_map(CellKind::each)
    }

    #[inline]
    pub fn cell(&self, id: usize) -> Cell<'_> {
        self.kinds[self.kinds.partition_point(|kind| kind.ids.end <= id)].cell(id)
    }

    pub fn longest_edge(&self, vertices: &[DVec3]) -> f64 {
        let each = (0..self.count()).into_par_iter().map(|id| self.cell(id));
        each.map(|cell| cell.surface().longest(&vertices[cell.vertices()])).reduce(|| 0.0, f64::max)
    }

    #[inline]
    pub fn owner(&self, vertex: usize) -> Cell<'_> {
        let kind = &self.kinds[self.kinds.partition_point(|kind| kind.first_vertex <= vertex) - 1];
        kind.cell(kind.ids.start + ((vertex - kind.first_vertex) as u32 / kind.membrane.len() as u32) as usize)
    }

    pub fn has_contrast(&self) -> bool {
        self.kinds.iter().any(|kind| kind.viscosity_ratio != 1.0)
    }
}

impl Cell<'_> {
    #[inline]
    pub fn vertices(&self) -> Range<usize> {
        self.first_vertex..self.first_vertex + self.kind.membrane.len()
    }

    #[inline]
    pub fn is_own(&self) -> bool {
        self.id + self.kind.borrowed < self.kind.ids.end
    }

    #[inline]
    pub fn surface(&self) -> &surface::Surface {
        &self.kind.membrane.surface
    }

    /// Its vertices, moved together so that their mean is in the box.
    pub fn in_box<'v>(&self, domain: &Domain, vertices: &'v [DVec3]) -> impl Iterator<Item = DVec3> + use<'v> {
        let (own, offset) =
            (&vertices[self.vertices()], domain.offset(domain.wrap(mean(&vertices[self.vertices()])).1));
        own.iter().map(move |vertex| vertex - offset)
    }

    /// The corners of one of its faces, in the list of all vertices.
    #[inline]
    pub fn corners(&self, face: u32) -> [usize; 3] {
        self.surface().faces[face as usize].map(|corner| self.first_vertex + corner as usize)
    }
}

pub fn mean(points: &[DVec3]) -> DVec3 {
    points.iter().sum::<DVec3>() / points.len() as f64
}
