//! How the triangles of a closed surface are joined, and what it measures.

use std::collections::HashMap;

use glam::{DMat3, DVec3};
use jostle_base::mesh::{Mesh, area_vector};
use jostle_base::triangle::{Triangle, crossing};

use crate::objects::outer;

/// A triangle whose height is below this share of its longest side has no usable normal.
const THINNEST: f64 = 0.02;

/// Why a mesh is no membrane, with a point where that shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Defect {
    /// So many edges border on a hole.
    Open(usize, DVec3),
    /// An edge has more than two triangles, or the surface has no two sides.
    Tangled(DVec3),
    Sliver(DVec3),
    /// This point is not joined to the first triangle.
    Apart(DVec3),
    NoVolume,
}

/// The first face walks it forwards, and the second backwards.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub ends: [u32; 2],
    pub faces: [u32; 2],
}

#[derive(Clone, Debug)]
pub struct Surface {
    /// Anticlockwise from outside.
    pub faces: Vec<[u32; 3]>,
    pub edges: Vec<Edge>,
    /// For each face, the edge opposite each corner.
    pub face_edges: Vec<[u32; 3]>,
    /// The faces round each vertex.
    pub rings: Vec<Vec<u32>>,
}

/// Of the room inside a surface.
#[derive(Clone, Copy, Debug)]
pub struct Moments {
    pub area: f64,
    pub volume: f64,
    pub centre: DVec3,
    /// The mean of r r about the centre, which for an ellipsoid is a fifth of its squared semi-axes.
    pub spread: DMat3,
}

fn sides([a, b, c]: [u32; 3]) -> [[u32; 2]; 3] {
    [[b, c], [c, a], [a, b]]
}

fn unordered([a, b]: [u32; 2]) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

fn square(r: DVec3) -> DMat3 {
    outer(r, r)
}

/// Turns all faces to the side of the first.
fn orient(points: &[DVec3], faces: &mut [[u32; 3]]) -> Result<(), Defect> {
    let mut sharing = HashMap::<[u32; 2], Vec<usize>>::new();
    for (at, &face) in faces.iter().enumerate() {
        sides(face).into_iter().for_each(|side| sharing.entry(unordered(side)).or_default().push(at));
    }
    let with =
        |is_wanted: fn(usize) -> bool| sharing.iter().filter(move |edge| is_wanted(edge.1.len())).map(|edge| edge.0[0]);
    if let Some(vertex) = with(|faces| faces == 1).min() {
        return Err(Defect::Open(with(|faces| faces == 1).count(), points[vertex as usize]));
    }
    if let Some(vertex) = with(|faces| faces > 2).min() {
        return Err(Defect::Tangled(points[vertex as usize]));
    }
    let (mut is_reached, mut front) = (vec![false; faces.len()], vec![0]);
    is_reached[0] = true;
    while let Some(at) = front.pop() {
        for side in sides(faces[at]) {
            let next = sharing[&unordered(side)].iter().sum::<usize>() - at;
            match (sides(faces[next]).contains(&side), is_reached[next]) {
                (true, true) => return Err(Defect::Tangled(points[side[0] as usize])),
                (true, false) => faces[next].swap(0, 1),
                _ => {}
            }
            front.extend((!std::mem::replace(&mut is_reached[next], true)).then_some(next));
        }
    }
    is_reached
        .iter()
        .position(|&is_reached| !is_reached)
        .map_or(Ok(()), |at| Err(Defect::Apart(points[faces[at][0] as usize])))
}

impl Surface {
    /// With its vertices. The mesh's triangles may face either way.
    pub fn new(mesh: &Mesh) -> Result<(Self, Vec<DVec3>), Defect> {
        let ((points, faces), area) = (mesh.indexed(), mesh.area());
        let mut faces: Vec<[u32; 3]> = faces.into_iter().map(|face| face.map(|corner| corner as u32)).collect();
        let is_sliver = |triangle: &&Triangle| {
            let longest = (0..3).map(|at| triangle[at].distance_squared(triangle[(at + 1) % 3])).fold(0.0, f64::max);
            2.0 * area_vector(triangle).length() <= THINNEST * longest.max(1e-9 * area)
        };
        if let Some(triangle) = mesh.triangles.iter().find(is_sliver) {
            return Err(Defect::Sliver(triangle[0]));
        }
        orient(&points, &mut faces)?;
        let volume = Self::joined(faces.clone(), points.len()).moments(&points).volume;
        if volume.abs() < 1e-4 * area.powf(1.5) {
            return Err(Defect::NoVolume);
        }
        faces.iter_mut().filter(|_| volume < 0.0).for_each(|face| face.swap(0, 1));
        Ok((Self::joined(faces, points.len()), points))
    }

    fn joined(faces: Vec<[u32; 3]>, vertices: usize) -> Self {
        let (mut edges, mut known, mut rings) = (Vec::<Edge>::new(), HashMap::new(), vec![Vec::new(); vertices]);
        let mut of_face = |(at, &face): (u32, &[u32; 3])| {
            face.iter().for_each(|&corner| rings[corner as usize].push(at));
            sides(face).map(|ends| {
                let edge = *known.entry(unordered(ends)).or_insert_with(|| {
                    edges.push(Edge { ends, faces: [at; 2] });
                    edges.len() - 1
                });
                edges[edge].faces[1] = at;
                edge as u32
            })
        };
        let face_edges = (0..).zip(&faces).map(&mut of_face).collect();
        Self { faces, edges, face_edges, rings }
    }

    #[inline]
    pub fn triangle(&self, points: &[DVec3], face: usize) -> Triangle {
        self.faces[face].map(|corner| points[corner as usize])
    }

    pub fn triangles<'a>(&'a self, points: &'a [DVec3]) -> impl Iterator<Item = Triangle> + 'a {
        (0..self.faces.len()).map(|face| self.triangle(points, face))
    }

    pub fn lengths<'a>(&'a self, points: &'a [DVec3]) -> impl Iterator<Item = f64> + 'a {
        self.edges.iter().map(|edge| points[edge.ends[0] as usize].distance(points[edge.ends[1] as usize]))
    }

    pub fn longest(&self, points: &[DVec3]) -> f64 {
        let squared = |edge: &Edge| points[edge.ends[0] as usize].distance_squared(points[edge.ends[1] as usize]);
        self.edges.iter().map(squared).fold(0.0, f64::max).sqrt()
    }

    /// At each vertex, the gradient of the volume: a third of the area vectors round it.
    pub fn normals(&self, points: &[DVec3]) -> Vec<DVec3> {
        let of_ring =
            |ring: &Vec<u32>| ring.iter().map(|&face| area_vector(&self.triangle(points, face as usize)) / 3.0).sum();
        self.rings.iter().map(of_ring).collect()
    }

    pub fn moments(&self, points: &[DVec3]) -> Moments {
        let (mut area, mut volume, mut first, mut second) = (0.0, 0.0, DVec3::ZERO, DMat3::ZERO);
        for [a, b, c] in self.triangles(points).map(|triangle| triangle.map(|corner| corner - points[0])) {
            let cone = a.dot(b.cross(c)) / 6.0;
            (area, volume, first) =
                (area + area_vector(&[a, b, c]).length(), volume + cone, first + cone / 4.0 * (a + b + c));
            second += (square(a) + square(b) + square(c) + square(a + b + c)) * (cone / 20.0);
        }
        Moments { area, volume, centre: points[0] + first / volume, spread: second / volume - square(first / volume) }
    }

    pub fn contains(&self, points: &[DVec3], point: DVec3) -> bool {
        self.triangles(points).map(|triangle| crossing(&triangle, point)).sum::<i32>() != 0
    }
}
