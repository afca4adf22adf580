//! Whether surfaces pass through each other. This shares nothing with the contact forces, so that it can check them.

use std::collections::BTreeSet;

use glam::{DVec3, IVec3};
use jostle_base::domain::Domain;
use jostle_base::mesh::bounds;
use jostle_base::neighbours::Neighbours;
use jostle_base::threads::CHUNK;
use jostle_base::triangle::{Triangle, from_triangle, is_pierced};
use rayon::prelude::*;

use super::{Cell, Cells, mean};
use crate::bounds::Bounds;

/// The pairs of cells, the lower first, in which an edge of one goes through a face of the other. A cell may cross itself.
pub fn crossing_pairs(cells: &Cells, domain: &Domain, vertices: &[DVec3]) -> BTreeSet<[usize; 2]> {
    let longest = cells.longest_edge(vertices);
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
    cells: Vec<(Cell<'a>, Bounds)>,
}

impl<'a> Insides<'a> {
    pub fn new(cells: &'a Cells, domain: &'a Domain, vertices: &'a [DVec3]) -> Self {
        let boxed = |cell: Cell<'a>| (cell, Bounds::of(vertices[cell.vertices()].iter().copied()));
        Self { domain, vertices, cells: cells.each().map(boxed).collect() }
    }

    /// The cells whose boxes are within a distance of an image of a point, each with that image.
    fn near(&self, point: DVec3, distance: f64) -> impl Iterator<Item = (Cell<'a>, DVec3)> + '_ {
        let domain = self.domain;
        // Along an axis: the images in which a place is within reach of a middle.
        let turns = move |axis: usize, apart: f64, reach: f64| match domain.is_periodic(axis) {
            true => {
                ((apart - reach) / domain.size[axis]).ceil() as i32
                    ..=((apart + reach) / domain.size[axis]).floor() as i32
            }
            false => i32::from(apart.abs() > reach)..=0,
        };
        self.cells.iter().flat_map(move |&(cell, Bounds { middle, half })| {
            let (apart, reach) = (point - middle, half + distance);
            let rows = turns(1, apart.y, reach.y).flat_map(move |y| turns(2, apart.z, reach.z).map(move |z| (y, z)));
            rows.flat_map(move |(y, z)| {
                turns(0, apart.x - f64::from(y) * domain.slide, reach.x)
                    .map(move |x| (cell, point - domain.offset(IVec3::new(x, y, z))))
            })
        })
    }

    pub fn holding(&self, point: DVec3) -> impl Iterator<Item = usize> + '_ {
        let holds = |(cell, point): &(Cell, DVec3)| cell.surface().contains(&self.vertices[cell.vertices()], *point);
        self.near(point, 0.0).filter(holds).map(|held| held.0.id)
    }

    /// Whether a ball is outside every cell.
    pub fn is_clear(&self, centre: DVec3, radius: f64) -> bool {
        self.near(centre, radius).all(|(cell, centre)| {
            let (surface, points) = (cell.surface(), &self.vertices[cell.vertices()]);
            let touches = |triangle: Triangle| {
                let [low, high] = bounds(triangle.into_iter());
                centre.clamp(low, high).distance_squared(centre) < radius * radius
                    && from_triangle(&triangle, centre).length() < radius
            };
            !(surface.contains(points, centre) || surface.triangles(points).any(touches))
        })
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
