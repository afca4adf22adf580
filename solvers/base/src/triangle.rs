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

/// The weights of the corners that give the point nearest to `point`, for a triangle that has an area. It is quicker than
/// [`from_triangle`], since it finds the corner, side or face first.
#[inline(always)]
pub fn nearest_weights(&[a, b, c]: &Triangle, point: DVec3) -> DVec3 {
    let (to_b, to_c, from_a) = (b - a, c - a, point - a);
    let (bb, bc, cc) = (to_b.length_squared(), to_b.dot(to_c), to_c.length_squared());
    let (along_b, along_c) = (to_b.dot(from_a), to_c.dot(from_a));
    let (whole, of_b, of_c) = (bb * cc - bc * bc, cc * along_b - bc * along_c, bb * along_c - bc * along_b);
    let share = |along: f64, squared: f64| (along / squared).clamp(0.0, 1.0);
    // Beyond two sides, the nearest point is on the one along which the point has left their corner.
    let (beyond_b, beyond_c) = (along_b - bb, along_c - cc);
    if of_c < 0.0 && (of_b >= 0.0 || along_b > 0.0) && (of_b + of_c <= whole || beyond_b < 0.0) {
        let share = share(along_b, bb);
        DVec3::new(1.0 - share, share, 0.0)
    } else if of_b < 0.0 && (of_b + of_c <= whole || beyond_c < 0.0) {
        let share = share(along_c, cc);
        DVec3::new(1.0 - share, 0.0, share)
    } else if of_b + of_c > whole {
        let share = share(along_c - bc - beyond_b, bb + cc - 2.0 * bc);
        DVec3::new(0.0, 1.0 - share, share)
    } else {
        DVec3::new(whole - of_b - of_c, of_b, of_c) * whole.recip()
    }
}

/// Whether the straight line between two points goes through the triangle.
#[inline]
pub fn is_pierced(triangle: &Triangle, from: DVec3, to: DVec3) -> bool {
    let ([a, b, c], along) = (triangle.map(|corner| corner - from), to - from);
    let normal = (b - a).cross(c - a);
    let sides = || DVec3::new(along.dot(a.cross(b)), along.dot(b.cross(c)), along.dot(c.cross(a)));
    normal.dot(a) * normal.dot(a - along) < 0.0 && (sides().min_element() >= 0.0 || sides().max_element() <= 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::noise::{Noise, Stream};

    #[test]
    fn both_ways_find_the_same_nearest_point() {
        let noise = Noise::new(1, Stream::Sampling, 0);
        for trial in 0..20_000 {
            let [a, b, c, point] = [0, 1, 2, 3].map(|at| noise.normal_vector([trial, at]));
            let weights = nearest_weights(&[a, b, c], point);
            assert!(
                (point - weights.x * a - weights.y * b - weights.z * c)
                    .abs_diff_eq(from_triangle(&[a, b, c], point), 1e-9)
            );
        }
    }
}
