//! The signed distance from some faces of a closed surface.

use glam::DVec3;
use jostle_base::mesh::area_vector;
use jostle_base::triangle::nearest_weights;

use super::surface::Surface;

#[derive(Clone, Copy, Debug)]
pub struct Nearest {
    pub face: u32,
    pub weights: DVec3,
    /// From that point of the face.
    pub apart: DVec3,
}

impl Surface {
    #[inline(always)]
    pub fn nearest_on(&self, points: &[DVec3], face: u32, point: DVec3) -> Nearest {
        let triangle @ [a, b, c] = self.triangle(points, face as usize);
        let weights = nearest_weights(&triangle, point);
        Nearest { face, weights, apart: point - a - weights.y * (b - a) - weights.z * (c - a) }
    }

    /// Of one or more faces, the first of those that are nearest.
    #[inline]
    pub fn nearest(&self, points: &[DVec3], faces: &[u32], point: DVec3) -> Nearest {
        let mut nearest = self.nearest_on(points, faces[0], point);
        for &face in &faces[1..] {
            let other = self.nearest_on(points, face, point);
            nearest = if other.apart.length_squared() < nearest.apart.length_squared() { other } else { nearest };
        }
        nearest
    }

    /// A normal that tells the outside from the inside at any crease or tip: that of the face, the sum of the two at an
    /// edge, or those round a vertex weighted by their angles (Baerentzen and Aanaes 2005).
    pub fn side_normal(&self, points: &[DVec3], &Nearest { face, weights, .. }: &Nearest) -> DVec3 {
        let normal = |face: u32| area_vector(&self.triangle(points, face as usize)).normalize_or_zero();
        if weights.min_element() > 0.0 {
            return normal(face);
        }
        if weights.max_element() < 1.0 {
            let edge = self.edges[self.face_edges[face as usize][weights.min_position()] as usize];
            return normal(edge.faces[0]) + normal(edge.faces[1]);
        }
        let tip = self.faces[face as usize][weights.max_position()];
        let weighted = |&face: &u32| {
            let corners = self.faces[face as usize];
            let at = corners.iter().position(|&corner| corner == tip).unwrap_or(0);
            let [a, b] = [1, 2].map(|on| points[corners[(at + on) % 3] as usize] - points[tip as usize]);
            a.cross(b).length().atan2(a.dot(b)) * normal(face)
        };
        self.rings[tip as usize].iter().map(weighted).sum()
    }
}

#[cfg(test)]
mod tests {
    use jostle_base::mesh::Mesh;
    use jostle_base::noise::{Noise, Stream};

    use super::*;

    #[test]
    fn the_side_is_that_of_a_ray_on_a_spiky_surface() {
        let (noise, (surface, points)) =
            (Noise::new(5, Stream::Sampling, 0), Surface::new(&Mesh::geodesic(2)).unwrap());
        let spiky: Vec<DVec3> =
            (0..).zip(points).map(|(at, point)| point * (0.3 + 2.0 * noise.uniforms([at, 0])[0])).collect();
        let faces: Vec<u32> = (0..surface.faces.len() as u32).collect();
        for point in (0..20_000).map(|at| 0.8 * noise.normal_vector([at, 1])) {
            let nearest = surface.nearest(&spiky, &faces, point);
            assert_eq!(nearest.apart.dot(surface.side_normal(&spiky, &nearest)) < 0.0, surface.contains(&spiky, point));
        }
    }
}
