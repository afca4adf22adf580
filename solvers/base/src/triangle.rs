//! A triangle, and how points and lines lie to it.

use glam::DVec3;

pub type Triangle = [DVec3; 3];

/// No mesh is aligned with this ray, so it meets no edge.
pub(crate) const RAY: DVec3 = DVec3::new(0.541_196_100_146_197, 0.618_033_988_749_895, 0.570_796_326_794_897);

/// 1 if a ray from the point leaves by the triangle's front, -1 by its back, and 0 if it misses.
/// Two triangles give their common edge exactly opposite volumes, so no ray slips between them.
#[inline]
pub fn crossing(triangle: &Triangle, point: DVec3) -> i32 {
    let [a, b, c] = [triangle[0] - point, triangle[1] - point, triangle[2] - point];
    let (sides, ahead) = (DVec3::new(RAY.dot(a.cross(b)), RAY.dot(b.cross(c)), RAY.dot(c.cross(a))), a.dot(b.cross(c)));
    i32::from(sides.min_element() > 0.0 && ahead > 0.0) - i32::from(sides.max_element() < 0.0 && ahead < 0.0)
}

/// The vector to a point from the nearest point of a triangle.
#[inline]
pub fn from_triangle(&[a, b, c]: &Triangle, point: DVec3) -> DVec3 {
    let (normal, edges) = ((b - a).cross(c - a), [(a, b - a), (b, c - b), (c, a - c)]);
    if edges.iter().all(|&(start, along)| along.cross(point - start).dot(normal) > 0.0) {
        return (point - a).project_onto(normal);
    }
    let from_edge = |(start, along): (DVec3, DVec3)| {
        point
            - start
            - along * ((point - start).dot(along) / along.length_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
    };
    edges.into_iter().map(from_edge).fold(point - a, |a, b| if b.length_squared() < a.length_squared() { b } else { a })
}

/// The weights of the corners that give a point in the triangle's plane.
#[inline]
pub fn corner_weights(triangle: &Triangle, point: DVec3) -> DVec3 {
    let [a, b, c] = [triangle[0] - point, triangle[1] - point, triangle[2] - point];
    let normal = (b - a).cross(c - a);
    DVec3::new(normal.dot(b.cross(c)), normal.dot(c.cross(a)), normal.dot(a.cross(b))) / normal.length_squared()
}

/// Whether the straight line between two points goes through the triangle.
#[inline]
pub fn is_pierced(triangle: &Triangle, from: DVec3, to: DVec3) -> bool {
    let ([a, b, c], along) = (triangle.map(|corner| corner - from), to - from);
    let normal = (b - a).cross(c - a);
    let sides = || DVec3::new(along.dot(a.cross(b)), along.dot(b.cross(c)), along.dot(c.cross(a)));
    normal.dot(a) * normal.dot(a - along) < 0.0 && (sides().min_element() >= 0.0 || sides().max_element() <= 0.0)
}
