//! A surface of triangles.

use std::collections::{BTreeMap, HashMap};

use glam::DVec3;

#[derive(Clone, Debug, Default)]
pub struct Mesh {
    pub triangles: Vec<[DVec3; 3]>,
}

/// The triangle's normal, as long as its area.
pub fn area_vector([a, b, c]: &[DVec3; 3]) -> DVec3 {
    0.5 * (b - a).cross(c - a)
}

/// The lowest and the highest coordinates.
pub fn bounds(points: impl Iterator<Item = DVec3>) -> [DVec3; 2] {
    points.fold([DVec3::INFINITY, DVec3::NEG_INFINITY], |[low, high], point| [low.min(point), high.max(point)])
}

impl Mesh {
    /// The unit sphere: an icosahedron whose triangles are quartered `levels` times.
    pub fn icosphere(levels: u32) -> Self {
        let corner = |at: usize| match at {
            0 | 11 => DVec3::Z * if at == 0 { 1.0 } else { -1.0 },
            _ => {
                let (sin, cos) = (at as f64 * std::f64::consts::PI / 5.0).sin_cos();
                DVec3::new(2.0 * cos, 2.0 * sin, if at % 2 == 1 { 1.0 } else { -1.0 }).normalize()
            }
        };
        let ring = |at: usize| corner((at - 1) % 10 + 1);
        let faces = (1..=10).flat_map(|at| match at % 2 {
            1 => [[corner(0), ring(at), ring(at + 2)], [ring(at), ring(at + 1), ring(at + 2)]],
            _ => [[corner(11), ring(at + 2), ring(at)], [ring(at + 2), ring(at + 1), ring(at)]],
        });
        let quartered = |[a, b, c]: [DVec3; 3]| {
            let [ab, bc, ca] = [a + b, b + c, c + a].map(DVec3::normalize);
            [[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]
        };
        Self {
            triangles: (0..levels)
                .fold(faces.collect(), |faces: Vec<_>, _| faces.into_iter().flat_map(quartered).collect()),
        }
    }

    /// The unit sphere on 10 n^2 + 2 corners: an icosahedron whose edges are cut into n equal arcs.
    pub fn geodesic(parts: usize) -> Self {
        let weight = |part: usize| (part as f64 / parts as f64 * 2f64.atan()).sin();
        let mut triangles = Vec::new();
        for [a, b, c] in Self::icosphere(0).triangles {
            let at = |i: usize, j: usize| (weight(parts - i - j) * a + weight(i) * b + weight(j) * c).normalize();
            for (i, j) in (0..parts).flat_map(|i| (0..parts - i).map(move |j| (i, j))) {
                triangles.push([at(i, j), at(i + 1, j), at(i, j + 1)]);
                triangles.extend((i + j + 1 < parts).then(|| [at(i + 1, j), at(i + 1, j + 1), at(i, j + 1)]));
            }
        }
        Self { triangles }
    }

    pub fn mapped(&self, map: impl Fn(DVec3) -> DVec3) -> Self {
        Self { triangles: self.triangles.iter().map(|triangle| triangle.map(&map)).collect() }
    }

    /// Each distinct corner once, and each triangle as three of them. Corners within a millionth of the mesh's size
    /// mostly count as one, since files round them.
    pub fn indexed(&self) -> (Vec<DVec3>, Vec<[usize; 3]>) {
        let (mut corners, mut known, grain) = (Vec::new(), HashMap::new(), 1e-6 * self.area().sqrt());
        let mut index = |corner: DVec3| {
            *known.entry((corner / grain).round().to_array().map(|part| part as i64)).or_insert_with(|| {
                corners.push(corner);
                corners.len() - 1
            })
        };
        let triangles = self.triangles.iter().map(|triangle| triangle.map(&mut index)).collect();
        (corners, triangles)
    }

    /// Whether every edge is walked as often in one direction as in the other, so that there is an inside.
    pub fn is_closed(&self) -> bool {
        self.net_walks().next().is_none()
    }

    /// The edges that border on a hole, each in the direction of its triangle.
    pub fn rims(&self) -> Vec<[DVec3; 2]> {
        self.net_walks()
            .filter(|(_, net)| net % 2 != 0)
            .map(|([a, b], net)| if net > 0 { [b, a] } else { [a, b] })
            .collect()
    }

    /// Each edge that is walked more often in one direction, and how much more often backwards.
    fn net_walks(&self) -> impl Iterator<Item = ([DVec3; 2], i32)> {
        let ((corners, triangles), mut walks) = (self.indexed(), BTreeMap::<[usize; 2], i32>::new());
        for [from, to] in triangles.into_iter().flat_map(|[a, b, c]| [[a, b], [b, c], [c, a]]) {
            *walks.entry([from.min(to), from.max(to)]).or_default() += from.cmp(&to) as i32;
        }
        walks.into_iter().filter(|walk| walk.1 != 0).map(move |(edge, net)| (edge.map(|end| corners[end]), net))
    }

    /// The lowest and the highest coordinates.
    pub fn bounds(&self) -> [DVec3; 2] {
        bounds(self.triangles.as_flattened().iter().copied())
    }

    pub fn area(&self) -> f64 {
        self.triangles.iter().map(|triangle| area_vector(triangle).length()).sum()
    }

    /// The centre of the surface's area.
    pub fn centre(&self) -> DVec3 {
        let moment = |triangle: &[DVec3; 3]| area_vector(triangle).length() * triangle.iter().sum::<DVec3>() / 3.0;
        self.triangles.iter().map(moment).sum::<DVec3>() / self.area()
    }

    /// The volume inside a closed mesh, negative if it is inside out.
    pub fn signed_volume(&self) -> f64 {
        let centre = self.centre();
        self.triangles.iter().map(|triangle| area_vector(triangle).dot(triangle[0] - centre) / 3.0).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_icosphere_is_closed_and_faces_outward() {
        let mut mesh = Mesh::icosphere(3).mapped(|corner| 2.0 * corner + 100.0);
        assert!(mesh.is_closed() && mesh.indexed().0.len() == 642);
        assert!((mesh.signed_volume() / (32.0 / 3.0 * std::f64::consts::PI) - 1.0).abs() < 0.01);
        assert!(mesh.centre().abs_diff_eq(DVec3::splat(100.0), 1e-9));
        mesh.triangles.pop();
        assert!(!mesh.is_closed());
    }
}
