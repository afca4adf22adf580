//! Whether surfaces pass through each other. This shares nothing with the contact forces, so that it can check them.

use std::collections::BTreeSet;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::neighbours::Neighbours;
use jostle_base::threads::CHUNK;
use jostle_base::triangle::is_pierced;
use rayon::prelude::*;

use super::{Cell, Cells, mean};

/// The pairs of cells, the lower first, in which an edge of one goes through a face of the other. A cell may cross itself.
pub fn crossing_pairs(cells: &Cells, domain: &Domain, vertices: &[DVec3]) -> BTreeSet<[usize; 2]> {
    let longest = cells.each().map(|cell| cell.surface().longest(&vertices[cell.vertices()])).fold(0.0, f64::max);
    let (points, mut neighbours): (Vec<DVec3>, _) =
        (vertices.iter().map(|&vertex| domain.wrap(vertex).0).collect(), Neighbours::default());
    // The crossing is within half an edge of one end, and within 0.58 of one from a corner.
    neighbours.sort(domain, &points, 1.08 * longest);
    let normals: Vec<DVec3> =
        cells.each().flat_map(|cell| cell.surface().normals(&vertices[cell.vertices()])).collect();
    let each = neighbours.order().par_iter().enumerate().with_min_len(CHUNK).flat_map_iter(|(place, &vertex)| {
        let (vertex, mut pairs) = (vertex as usize, Vec::new());
        let cell = cells.owner(vertex);
        neighbours.around(place, |near, apart| {
            let (other, offset) = (cells.owner(near), vertices[vertex] - vertices[near] - apart);
            let is_own = cell.id == other.id && offset.length() < longest;
            // Parts of one sheet that face the same way do not cross without a fold beside them that does.
            if is_own && normals[vertex].dot(normals[near]) > 0.0 {
                return;
            }
            let ends = ring(cell, vertex)
                .map(|corners| corners[(corners.iter().position(|&corner| corner == vertex).unwrap_or(0) + 1) % 3]);
            let pierces = |end: usize| {
                let faces = ring(other, near)
                    .filter(|corners| !(is_own && (corners.contains(&vertex) || corners.contains(&end))));
                { faces }.any(|corners| {
                    is_pierced(&corners.map(|corner| vertices[corner] + offset), vertices[vertex], vertices[end])
                })
            };
            pairs.extend({ ends }.any(pierces).then_some([cell.id.min(other.id), cell.id.max(other.id)]));
        });
        pairs
    });
    each.collect()
}

fn ring(cell: Cell<'_>, vertex: usize) -> impl Iterator<Item = [usize; 3]> {
    cell.kind.membrane.surface.rings[vertex - cell.first_vertex].iter().map(move |&face| cell.corners(face))
}

/// Tells which cells hold a point.
pub struct Insides<'a> {
    domain: &'a Domain,
    vertices: &'a [DVec3],
    /// With the centre and the radius of a ball round each.
    cells: Vec<(Cell<'a>, DVec3, f64)>,
}

impl<'a> Insides<'a> {
    pub fn new(cells: &'a Cells, domain: &'a Domain, vertices: &'a [DVec3]) -> Self {
        let ball = |cell: Cell<'a>| {
            let (points, centre) = (&vertices[cell.vertices()], mean(&vertices[cell.vertices()]));
            (cell, centre, points.iter().map(|point| point.distance(centre)).fold(0.0, f64::max))
        };
        Self { domain, vertices, cells: cells.each().map(ball).collect() }
    }

    pub fn holding(&self, point: DVec3) -> impl Iterator<Item = usize> + '_ {
        let holds = move |&&(cell, centre, radius): &&(Cell, DVec3, f64)| {
            let rows = if self.domain.slide == 0.0 { 0.0 } else { ((point.y - centre.y) / self.domain.size.y).round() };
            let apart = self.domain.shortest(point - centre - rows * self.domain.slide * DVec3::X);
            apart.length() < radius && cell.surface().contains(&self.vertices[cell.vertices()], centre + apart)
        };
        self.cells.iter().filter(holds).map(|ball| ball.0.id)
    }
}

/// The pairs that cross, or of which one holds the other.
pub fn overlapping_pairs(cells: &Cells, domain: &Domain, vertices: &[DVec3]) -> BTreeSet<[usize; 2]> {
    let (mut pairs, insides) = (crossing_pairs(cells, domain, vertices), Insides::new(cells, domain, vertices));
    for cell in cells.each() {
        let triangle = cell.surface().triangle(&vertices[cell.vertices()], 0);
        let normal = jostle_base::mesh::area_vector(&triangle);
        let within = mean(&triangle) - 0.01 * normal / normal.length().sqrt();
        pairs.extend(
            insides
                .holding(within)
                .filter(|&other| other != cell.id)
                .map(|other| [cell.id.min(other), cell.id.max(other)]),
        );
    }
    pairs
}
