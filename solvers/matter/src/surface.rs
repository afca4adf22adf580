//! The closed surface that a shell of blobs stands for.

use glam::{DMat3, DVec2, DVec3};

use crate::objects::outer;

/// One blob's share of a surface.
#[derive(Clone, Copy, Debug)]
pub struct Patch {
    pub point: DVec3,
    /// Outward.
    pub normal: DVec3,
    /// Measured through the centres of the blobs.
    pub area: f64,
    /// Measured on the surface itself.
    pub outer_area: f64,
}

/// Up to `count` other points, nearest first.
pub fn nearest(points: &[DVec3], of: usize, count: usize) -> Vec<usize> {
    let mut others: Vec<(f64, usize)> =
        (0..points.len()).filter(|&at| at != of).map(|at| (points[at].distance_squared(points[of]), at)).collect();
    let by_distance = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
    if count < others.len() {
        others.select_nth_unstable_by(count, by_distance);
        others.truncate(count);
    }
    others.sort_by(by_distance);
    others.into_iter().map(|other| other.1).collect()
}

/// The patches of points that form a smooth closed shell, all of which can be seen from its middle; else `None`.
pub fn estimate(points: &[DVec3]) -> Option<Vec<Patch>> {
    if points.len() < 12 {
        return None;
    }
    let middle = points.iter().sum::<DVec3>() / points.len() as f64;
    let patch = |at: usize| {
        let around: Vec<DVec3> = nearest(points, at, 10).into_iter().map(|other| points[other] - points[at]).collect();
        let outward = (points[at] - middle).try_normalize()?;
        let ring = around.iter().filter(|other| other.length() < 1.3 * around[2].length()).count();
        let normal = flattest_direction(&around[..ring], outward)?;
        let area = own_area(&around, normal)?;
        (normal.dot(outward) > 0.1).then_some(Patch { point: points[at], normal, area, outer_area: area })
    };
    let patches: Vec<Patch> = (0..points.len()).map(patch).collect::<Option<_>>()?;
    let (net, area) = patches
        .iter()
        .fold((DVec3::ZERO, 0.0), |(net, area), patch| (net + patch.area * patch.normal, area + patch.area));
    (net.length() < 0.05 * area).then_some(patches)
}

/// The normal of the plane that fits the points best, on the side of `guess`: inverse iteration on their covariance.
fn flattest_direction(points: &[DVec3], guess: DVec3) -> Option<DVec3> {
    let (mean, size) = (points.iter().sum::<DVec3>() / points.len() as f64, points[0].length());
    let spread = points.iter().map(|&point| (point - mean) / size).map(|r| outer(r, r));
    let inverse = spread.fold(DMat3::IDENTITY * 1e-6, |sum, part| sum + part).inverse();
    (0..12).try_fold(guess, |normal, _| (inverse * normal).try_normalize())
}

/// The area nearer to a point than to any of those `around` it, laid flat. `None` at the rim of an open surface.
fn own_area(around: &[DVec3], normal: DVec3) -> Option<f64> {
    let (u, v) = normal.any_orthonormal_pair();
    let far = 1.5 * around[2].length();
    let mut corners: Vec<DVec2> = [DVec2::X, DVec2::Y, -DVec2::X, -DVec2::Y].map(|corner| 4.0 * far * corner).into();
    for other in around {
        let towards = DVec2::new(other.dot(u), other.dot(v)).normalize_or_zero();
        let beyond = |corner: DVec2| corner.dot(towards) - 0.5 * other.length();
        let edges = corners.iter().zip(corners.iter().cycle().skip(1));
        let clipped = edges.flat_map(|(&a, &b)| {
            let crossing =
                ((beyond(a) > 0.0) != (beyond(b) > 0.0)).then(|| a.lerp(b, beyond(a) / (beyond(a) - beyond(b))));
            (beyond(a) <= 0.0).then_some(a).into_iter().chain(crossing)
        });
        corners = clipped.collect();
    }
    let area = corners.iter().zip(corners.iter().cycle().skip(1)).map(|(a, b)| 0.5 * a.perp_dot(*b)).sum();
    corners.iter().all(|corner| corner.length() < far).then_some(area)
}
