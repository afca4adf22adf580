//! The membranes and the bodies that each particle may come to touch.

use std::ops::Range;

use glam::{DVec3, IVec3};
use jostle_base::neighbours::Neighbours;
use jostle_base::threads::CHUNK;
use rayon::prelude::*;

use super::scene::Scene;

#[derive(Clone, Debug)]
pub enum Target {
    /// With its faces in [`Listed::faces`].
    Cell {
        id: usize,
        faces: Range<usize>,
    },
    Body {
        id: usize,
    },
}

/// A particle, and some image of a surface.
#[derive(Clone, Debug)]
pub struct Near {
    pub particle: usize,
    pub target: Target,
    pub image: IVec3,
    /// The particle's centre is at least so far from it.
    pub clear: f64,
}

/// Of one chunk of particles.
#[derive(Clone, Debug, Default)]
pub struct Listed {
    /// By particle.
    pub near: Vec<Near>,
    pub faces: Vec<u32>,
    /// How far each particle has gone through the fluid since.
    pub slipped: Vec<DVec3>,
}

#[derive(Clone, Debug, Default)]
pub struct List {
    pub chunks: Vec<Listed>,
    points: Vec<DVec3>,
    vertices: Neighbours,
    bodies: Neighbours,
}

impl List {
    /// Lists what is within `reach` of each kind's centres.
    pub fn make(&mut self, scene: &Scene, reach: impl Fn(usize) -> f64 + Sync) {
        let (Scene { system, domain, vertices, objects, .. }, count) = (scene, scene.system.particle_count());
        let (cells, kinds) = (&system.cells, system.kinds.iter().enumerate());
        let widest = kinds.filter(|kind| kind.1.body.is_none()).map(|kind| reach(kind.0)).fold(0.0, f64::max);
        // A point that is near a triangle is within this of one of its corners.
        let longest = cells.longest_edge(vertices);
        let cutoff = |reach: f64| reach.hypot(longest / 3f64.sqrt());
        vertices
            .par_iter()
            .with_min_len(8 * CHUNK)
            .map(|&vertex| domain.wrap(vertex).0)
            .collect_into_vec(&mut self.points);
        self.vertices.sort(domain, &self.points, cutoff(widest));
        let largest = scene.covers.iter().flatten().map(|ball| ball.centre.length() + ball.radius).fold(0.0, f64::max);
        let centres: Vec<DVec3> = objects[count..].iter().map(|body| body.position).collect();
        if !centres.is_empty() {
            self.bodies.sort(domain, &centres, largest + widest);
        }
        self.chunks.resize_with(count.div_ceil(CHUNK), Listed::default);
        let chunks = self.chunks.par_iter_mut().zip(objects[..count].par_chunks(CHUNK)).enumerate();
        chunks.for_each(|(chunk, (Listed { near, faces, slipped }, particles))| {
            let (mut found, mut bodies) = (Vec::<(usize, [i32; 3], u32)>::new(), Vec::new());
            near.clear();
            faces.clear();
            slipped.clear();
            slipped.resize(particles.len(), DVec3::ZERO);
            for (particle, object) in (chunk * CHUNK..).zip(particles) {
                let (position, reach) = (object.unwrapped(domain), reach(object.kind as usize));
                let within = reach * reach + longest * longest / 3.0;
                found.clear();
                self.vertices.near(object.position, |vertex, apart| {
                    if apart.length_squared() < within {
                        let (cell, image) = (cells.owner(vertex), domain.image_at(position - vertices[vertex] - apart));
                        let ring = &cell.surface().rings[vertex - cell.first_vertex];
                        found.extend(ring.iter().map(|&face| (cell.id, image.to_array(), face)));
                    }
                });
                found.sort_unstable();
                found.dedup();
                for of_cell in found.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
                    let (cell, image, first) = (cells.cell(of_cell[0].0), IVec3::from(of_cell[0].1), faces.len());
                    let (points, seen, mut least) =
                        (&vertices[cell.vertices()], position - domain.offset(image), f64::INFINITY);
                    for &(_, _, face) in of_cell {
                        let squared = cell.surface().nearest_on(points, face, seen).apart.length_squared();
                        faces.extend((squared < reach * reach).then_some(face));
                        least = least.min(squared);
                    }
                    if faces.len() > first {
                        let target = Target::Cell { id: cell.id, faces: first..faces.len() };
                        near.push(Near { particle, target, image, clear: least.sqrt() });
                    }
                }
                if !centres.is_empty() {
                    self.bodies.near(object.position, |body, apart| {
                        let image = domain.image_at(position - objects[count + body].unwrapped(domain) - apart);
                        bodies.push((count + body, image.to_array()));
                    });
                    bodies.sort_unstable();
                    for (id, image) in bodies.drain(..).map(|(id, image)| (id, IVec3::from(image))) {
                        let clear = scene.body_gap(id, position - domain.offset(image)).distance;
                        near.extend((clear < reach).then_some(Near {
                            particle,
                            target: Target::Body { id },
                            image,
                            clear,
                        }));
                    }
                }
            }
        });
    }
}
