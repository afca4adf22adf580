//! The nodes inside cells whose fluid has another viscosity.

use glam::DVec3;
use jostle_base::profile::Timer;
use jostle_matter::cells::Cell;
use jostle_matter::cells::inside::{Span, spans};
use rayon::prelude::*;

use crate::geometry::Geometry;
use crate::physics::Physics;
use crate::plane::Plane;

/// For each layer: spans, each with its viscosity ratio less one.
#[derive(Debug, Default)]
pub struct Interiors(Vec<Vec<(Span, f64)>>);

fn in_block(Span { y, z, start, end }: Span, geometry: &Geometry) -> Option<Span> {
    let (low, high) = (geometry.block.start[0] as u32, geometry.block.end[0] as u32);
    let [y, z] = [geometry.here(1, y as usize, [0; 2])? as u32, geometry.here(2, z as usize, [0; 2])? as u32];
    (start < high && end > low).then(|| Span { y, z, start: start.max(low) - low, end: end.min(high) - low })
}

impl Interiors {
    pub fn find(&mut self, physics: &Physics, geometry: &Geometry, vertices: &[DVec3], time: f64) {
        let _timer = Timer::stage("interiors");
        if !physics.cells.has_contrast() {
            return;
        }
        let (domain, nodes) = (physics.domain.at(time), physics.scheme.cells);
        let cells: Vec<Cell> = physics.cells.each().filter(|cell| cell.kind.viscosity_ratio != 1.0).collect();
        let found: Vec<Vec<Span>> = cells.par_iter().map(|&cell| spans(cell, &domain, nodes, vertices)).collect();
        self.0.resize(geometry.own[2], Vec::new());
        self.0.iter_mut().for_each(Vec::clear);
        for (cell, spans) in cells.iter().zip(found) {
            spans
                .into_iter()
                .filter_map(|span| in_block(span, geometry))
                .for_each(|span| self.0[span.z as usize].push((span, cell.kind.viscosity_ratio - 1.0)));
        }
    }

    #[inline(always)]
    pub fn lay(&self, z: usize, plane: &mut Plane) {
        for &(span, excess) in self.0.get(z).into_iter().flatten() {
            let (y, start) = (span.y as usize, plane.start(3, span.y as usize));
            plane.values_mut()[start + span.start as usize..start + span.end as usize].fill(excess);
            (plane.is_used[y], plane.is_thick[y]) = (true, true);
        }
    }
}
