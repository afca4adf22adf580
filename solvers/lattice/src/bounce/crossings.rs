//! The links that cross one moving surface.

use glam::{DVec3, IVec3};
use jostle_matter::cells::inside::{ceiling, slice};

use crate::d3q19::{PAIR_COUNT, direction, weight};
use crate::geometry::Geometry;
use crate::physics::Physics;
use crate::populations::{Populations, Slot};
use crate::real::Real;

/// For each axis, the pairs whose links are found in the planes across it.
const PAIRS_ACROSS: [&[usize]; 3] = [&[7, 8], &[2, 5, 6], &[0, 1, 3, 4]];
/// In spacings. It takes a face that lies on nodes to one side of them, for links of all directions alike.
const NUDGE: DVec3 = DVec3::new(3.1e-8, 5.7e-8, 8.3e-8);

/// A link from x to x + c, where c is the first direction of its pair.
#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    /// Of f(c, x + c) and f(-c, x), which have just streamed through the surface.
    pub places: [usize; 2],
    pub face: u32,
    /// Both ranks of a link between two blocks hand it back, but only that of x counts it for the surface.
    pub is_counted: bool,
    pub weights: DVec3,
    /// What must go back from the first to the second, if the surface is at rest. It is less by `drag` times c.U.
    pub excess: f64,
    pub drag: f64,
}

#[derive(Debug, Default)]
pub struct Crossed {
    /// The corners, with nodes at whole numbers.
    pub points: Vec<DVec3>,
    pub by_pair: [Vec<Crossing>; PAIR_COUNT],
}

impl Crossing {
    /// Of something that is given at the corners.
    #[inline(always)]
    pub fn interpolate(&self, faces: &[[u32; 3]], values: &[DVec3]) -> DVec3 {
        let [a, b, c] = faces[self.face as usize].map(|corner| values[corner as usize]);
        self.weights.x * a + self.weights.y * b + self.weights.z * c
    }
}

impl Crossed {
    /// Takes the corners, and a point `near` them.
    pub fn place(&mut self, physics: &Physics, near: DVec3, corners: impl Iterator<Item = DVec3>) {
        let (domain, per_length) = (&physics.domain, physics.spacing().recip());
        let origin = domain.origin + domain.offset(domain.wrap(near).1);
        self.points.clear();
        self.points.extend(corners.map(|corner| (corner - origin) * per_length - 0.5 + NUDGE));
    }

    /// Links that end on a wall or in a solid are left to that.
    pub fn find<T: Real>(&mut self, geometry: &Geometry, streamed: &Populations, faces: &[[u32; 3]]) {
        let fluid_node = |node: IVec3| {
            let index = |axis: usize| match (node[axis], geometry.blocks.cells[axis] as i32) {
                (inside, count) if (inside as u32) < count as u32 => geometry.here(axis, inside as usize, [1; 2]),
                (beyond, count) if geometry.is_periodic[axis] => {
                    geometry.here(axis, beyond.rem_euclid(count) as usize, [1; 2])
                }
                _ => None,
            };
            Some([index(0)?, index(1)?, index(2)?]).filter(|&node| geometry.is_open(node))
        };
        self.by_pair.iter_mut().for_each(Vec::clear);
        for (face, &corners) in (0..).zip(faces) {
            pierce(&self.points, corners, |pair, node, weights| {
                let q = 2 * pair + 1;
                if let Some((from, to)) = fluid_node(node).zip(fluid_node(node + direction(q)))
                    && (geometry.owns(from) || geometry.owns(to))
                {
                    let places = [streamed.place::<T>(Slot::new(q, to)), streamed.place::<T>(Slot::new(q + 1, from))];
                    let (is_counted, drag) = (geometry.owns(from), 6.0 * weight(q));
                    self.by_pair[pair].push(Crossing { places, face, is_counted, weights, excess: 0.0, drag });
                }
            });
        }
    }

    /// Each crossing, with its c.
    pub fn each(&mut self) -> impl Iterator<Item = (DVec3, &mut Crossing)> {
        self.by_pair.iter_mut().enumerate().flat_map(|(pair, crossings)| {
            crossings.iter_mut().map(move |crossing| (direction(2 * pair + 1).as_dvec3(), crossing))
        })
    }
}

/// Calls `visit` with the pair and the first node of each link through a face, and the corners' weights there.
#[inline(always)]
fn pierce(points: &[DVec3], face: [u32; 3], mut visit: impl FnMut(usize, IVec3, DVec3)) {
    let [a, b, c] = face.map(|corner| points[corner as usize]);
    let (low, high) = (a.min(b).min(c), a.max(b).max(c));
    for (axis, pairs) in PAIRS_ACROSS.into_iter().enumerate() {
        for level in ceiling(low[axis])..ceiling(high[axis]) {
            let Some([from, to]) = slice(points, face, axis, level.into()) else { continue };
            for &pair in pairs {
                // In this plane the links lie on the lines where `across` . x is whole.
                let c = direction(2 * pair + 1);
                let (across, along) =
                    (IVec3::AXES[axis].cross(c), usize::from(c.x == 0) + usize::from(c.x == 0 && c.y == 0));
                let other = 3 - axis - along;
                let [start, end] = [from.0, to.0].map(|point| across.as_dvec3().dot(point));
                for line in ceiling(start.min(end))..ceiling(start.max(end)) {
                    let (share, mut node) = ((f64::from(line) - start) / (end - start), IVec3::splat(level));
                    node[along] = ceiling(from.0[along] + share * (to.0[along] - from.0[along])) - 1;
                    node[other] = (line - across[along] * node[along]) * across[other];
                    visit(pair, node, from.1.lerp(to.1, share));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use jostle_base::mesh::Mesh;

    use super::*;

    #[test]
    fn the_links_found_are_those_between_the_inside_and_the_outside() {
        // Many nodes lie on the faces of the octahedron |x| + |y| + |z| < 3.
        let tips = [1.0, -1.0].map(|sign| DVec3::AXES.map(|axis| 3.0 * sign * axis + NUDGE));
        let triangles = (0..8).map(|signs: usize| [0, 1, 2].map(|axis| tips[signs >> axis & 1][axis])).collect();
        let is_inside = |node: IVec3| (node.as_dvec3() - NUDGE).abs().element_sum() < 3.0;
        let ((points, faces), mut odd) = (Mesh { triangles }.indexed(), HashSet::new());
        for face in faces.into_iter().map(|face| face.map(|corner| corner as u32)) {
            pierce(&points, face, |pair, node, weights| {
                let on = (0..3).map(|at| weights[at] * points[face[at] as usize]).sum::<DVec3>() - node.as_dvec3();
                let c = direction(2 * pair + 1).as_dvec3();
                assert!(on.cross(c).length() < 1e-6 && (-1e-6..1.000_001).contains(&(on.dot(c) / c.dot(c))));
                let _ = odd.insert((pair, node)) || odd.remove(&(pair, node));
            });
        }
        let nodes = (0..1000).map(|at| IVec3::new(at % 10, at / 10 % 10, at / 100) - 5);
        let links = nodes.flat_map(|node| (0..PAIR_COUNT).map(move |pair| (pair, node)));
        let cut = links.filter(|&(pair, node)| is_inside(node) != is_inside(node + direction(2 * pair + 1)));
        assert_eq!(odd, cut.collect());
    }
}
