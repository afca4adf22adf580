//! Which points are near which membranes: a list that lasts some steps, and the nearest triangle in it.
//!
//! The points are all vertices, then the obstacles. What is found does not depend on when the list was made.

use glam::{DVec3, IVec3};
use jostle_base::domain::Domain;
use jostle_base::neighbours::Neighbours;
use jostle_base::threads::CHUNK;
use jostle_base::triangle::{Triangle, nearest_weights};
use rayon::prelude::*;

use super::{Cell, Cells, Loaded};
use crate::bounds::Bounds;

/// A membrane touches itself only where its two normals have a cosine below this.
const FACING: f64 = -0.5;

/// A blob of a body, not wrapped.
#[derive(Clone, Copy, Debug)]
pub struct Obstacle {
    pub position: DVec3,
    pub radius: f64,
    pub object: usize,
}

pub struct Scene<'a> {
    pub cells: &'a Cells,
    pub domain: &'a Domain,
    pub vertices: &'a [DVec3],
    pub loads: &'a [Loaded],
    pub obstacles: &'a [Obstacle],
}

/// A triangle of some image of a cell, which a point may come to touch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    point: u32,
    cell: u32,
    image: [i32; 3],
    corners: [u32; 3],
    is_own: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Touch {
    pub point: usize,
    pub corners: [usize; 3],
    pub weights: DVec3,
    /// Negative if the point is inside the cell.
    pub gap: f64,
    /// The way in which the gap widens.
    pub outward: DVec3,
}

#[derive(Clone, Debug, Default)]
pub struct Contacts {
    neighbours: Neighbours,
    /// The points that were listed, where they then were in the box, and the sorted place of each.
    listed: Vec<u32>,
    points: Vec<DVec3>,
    places: Vec<u32>,
    /// Sorted, in chunks of points.
    candidates: Vec<Vec<Candidate>>,
    pub touches: Vec<Vec<Touch>>,
}

impl Scene<'_> {
    /// With its radius.
    #[inline]
    fn point(&self, point: usize) -> (DVec3, f64) {
        match point.checked_sub(self.vertices.len()) {
            None => (self.vertices[point], 0.0),
            Some(at) => (self.obstacles[at].position, self.obstacles[at].radius),
        }
    }

    #[inline]
    fn triangle(&self, corners: [u32; 3]) -> Triangle {
        [self.vertices[corners[0] as usize], self.vertices[corners[1] as usize], self.vertices[corners[2] as usize]]
    }

    /// From the nearest point of a triangle, and that point's weights.
    #[inline(always)]
    fn apart(&self, corners: [u32; 3], point: DVec3) -> (DVec3, DVec3) {
        let triangle @ [a, b, c] = self.triangle(corners);
        let weights = nearest_weights(&triangle, point);
        (point - a - weights.y * (b - a) - weights.z * (c - a), weights)
    }

    /// All points but those of borrowed cells that are not within `reach` of an own cell or an obstacle.
    fn points_that_matter(&self, reach: f64) -> Vec<u32> {
        let (cells, all) = (self.cells, self.vertices.len() + self.obstacles.len());
        if cells.kinds.iter().all(|kind| kind.borrowed == 0) {
            return (0..all as u32).collect();
        }
        let of_cell = |cell: Cell| Bounds::of(self.vertices[cell.vertices()].iter().copied());
        let of_body = |blobs: &[Obstacle]| Bounds::of(blobs.iter().map(|blob| blob.position));
        let bodies = self.obstacles.chunk_by(|a, b| a.object == b.object).map(of_body);
        let own: Vec<Bounds> = cells.each().filter(Cell::is_own).map(of_cell).chain(bodies).collect();
        let meet = |a: Bounds, b: Bounds| a.gaps(b, self.domain).max_element() <= reach;
        let each = (0..cells.count()).into_par_iter().map(|id| cells.cell(id)).flat_map_iter(|cell| {
            let (bounds, is_own) = (of_cell(cell), cell.is_own());
            let near: Vec<Bounds> = own.iter().copied().filter(|&other| !is_own && meet(bounds, other)).collect();
            let point = |vertex: usize| Bounds { middle: self.vertices[vertex], half: DVec3::ZERO };
            cell.vertices().filter(move |&vertex| is_own || near.iter().any(|&other| meet(point(vertex), other)))
        });
        each.chain(self.vertices.len()..all).map(|point| point as u32).collect()
    }

    /// The nearest of some triangles of one cell.
    fn touch(&self, candidates: &[Candidate]) -> Option<Touch> {
        let Candidate { point, image, is_own, .. } = candidates[0];
        let (position, radius) = self.point(point as usize);
        let (seen, range) = (position - self.domain.offset(image.into()), self.cells.contact_range + radius);
        let faces_it = |candidate: &Candidate| {
            let ([a, b, c], own) = (self.triangle(candidate.corners), self.loads[point as usize].normal);
            (b - a).cross(c - a).normalize_or_zero().dot(own) < FACING * own.length()
        };
        let (mut nearest, mut within) = (None, range * range);
        for candidate in candidates {
            let (apart, weights) = self.apart(candidate.corners, seen);
            if apart.length_squared() < within && (!is_own || faces_it(candidate)) {
                (nearest, within) = (Some((apart, weights, candidate.corners)), apart.length_squared());
            }
        }
        let (apart, weights, corners) = nearest?;
        let corners = corners.map(|corner| corner as usize);
        let normal: DVec3 = (0..3).map(|at| weights[at] * self.loads[corners[at]].normal).sum();
        let side = if is_own || apart.dot(normal) >= 0.0 { 1.0 } else { -1.0 };
        let outward = (side * apart).try_normalize().unwrap_or(normal.normalize_or_zero());
        Some(Touch { point: point as usize, corners, weights, gap: side * apart.length() - radius, outward })
    }
}

impl Contacts {
    /// Lists the triangles that are within the contact range and a `skin` of each point.
    pub fn list(&mut self, scene: &Scene, skin: f64, longest_edge: f64) {
        let (Scene { cells, domain, vertices, loads, obstacles }, reach) = (scene, scene.cells.contact_range + skin);
        let largest = obstacles.iter().map(|obstacle| obstacle.radius).fold(0.0, f64::max);
        // A point that is near a triangle is within this of one of its corners.
        let cutoff = |radius: f64| (reach + radius).hypot(longest_edge / 3f64.sqrt());
        self.listed = scene.points_that_matter(cutoff(largest));
        let (all, count) = (&self.listed, self.listed.len());
        all.par_iter()
            .with_min_len(8 * CHUNK)
            .map(|&at| domain.wrap(scene.point(at as usize).0).0)
            .collect_into_vec(&mut self.points);
        self.neighbours.sort(domain, &self.points, cutoff(largest));
        self.places.resize(count, 0);
        (0..).zip(self.neighbours.order()).for_each(|(place, &point)| self.places[point as usize] = place);
        self.candidates.resize_with(count.div_ceil(CHUNK), Vec::new);
        let (neighbours, chunks) =
            (&self.neighbours, self.candidates.par_iter_mut().zip(self.places.par_chunks(CHUNK)));
        chunks.enumerate().for_each(|(chunk, (listed, places))| {
            listed.clear();
            let mut found = Vec::<Candidate>::new();
            for (point, &place) in all[chunk * CHUNK..].iter().map(|&point| point as usize).zip(places) {
                let ((position, radius), own) =
                    (scene.point(point), (point < vertices.len()).then(|| cells.owner(point).vertices()));
                let (within, is_borrowed) = (cutoff(radius).powi(2), own.is_some() && !cells.owner(point).is_own());
                neighbours.around(place as usize, |other, apart| {
                    let other = all[other] as usize;
                    if other >= vertices.len() || apart.length_squared() > within {
                        return;
                    }
                    let offset = position - vertices[other] - apart;
                    let is_own =
                        own.as_ref().is_some_and(|own| own.contains(&other)) && offset.length_squared() < reach * reach;
                    if is_own && loads[point].normal.dot(loads[other].normal) > 0.0 {
                        return;
                    }
                    let (cell, image) = (cells.owner(other), domain.image_at(offset).to_array());
                    if is_borrowed && !cell.is_own() {
                        return;
                    }
                    let ring = cell.surface().rings[other - cell.first_vertex].iter().map(|&face| cell.corners(face));
                    found.extend(ring.filter(|corners| !(is_own && corners.contains(&point))).map(|corners| {
                        Candidate {
                            point: point as u32,
                            cell: cell.id as u32,
                            image,
                            corners: corners.map(|corner| corner as u32),
                            is_own,
                        }
                    }));
                });
                found.sort_unstable();
                found.dedup();
                let seen = |candidate: &Candidate| position - domain.offset(IVec3::from(candidate.image));
                listed.extend(found.drain(..).filter(|candidate| {
                    scene.apart(candidate.corners, seen(candidate)).0.length_squared() < (reach + radius).powi(2)
                }));
            }
        });
    }

    /// Each point that was listed, and where it then was in the box.
    pub fn points(&self) -> impl IndexedParallelIterator<Item = (usize, DVec3)> {
        self.listed.par_iter().zip(&self.points).map(|(&point, &position)| (point as usize, position))
    }

    /// Sets `touches`: one for each point and each cell within the contact range of it.
    pub fn find(&mut self, scene: &Scene) {
        self.touches.resize_with(self.candidates.len(), Vec::new);
        self.touches.par_iter_mut().zip(&self.candidates).with_min_len(4).for_each(|(touches, candidates)| {
            let groups = candidates.chunk_by(|a, b| (a.point, a.cell, a.image) == (b.point, b.cell, b.image));
            touches.clear();
            touches.extend(groups.filter_map(|candidates| scene.touch(candidates)));
        });
    }
}
