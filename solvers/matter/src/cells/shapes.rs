//! The built-in shapes of cells, each with the volume of the smooth shape that it stands for.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::mesh::Mesh;

/// z = (R/2) sqrt(1 - s) (C0 + C1 s + C2 s^2), with s = (r/R)^2 (Evans and Fung 1972).
const EVANS_FUNG: [f64; 3] = [0.2072, 2.0026, -1.1228];
const PROFILE_POINTS: usize = 2000;

/// Into how many parts an icosahedron's edges are cut for about so many vertices.
pub fn parts_for(vertices: f64) -> usize {
    (((vertices - 2.0) / 10.0).sqrt().round() as usize).max(2)
}

fn with_volume(mesh: Mesh, volume: f64) -> Mesh {
    let scale = (volume / mesh.signed_volume()).cbrt();
    mesh.mapped(|corner| scale * corner)
}

pub fn ellipsoid(semi_axes: DVec3, parts: usize) -> Mesh {
    with_volume(Mesh::geodesic(parts).mapped(|corner| corner * semi_axes), 4.0 / 3.0 * PI * semi_axes.element_product())
}

/// The biconcave disc about z. Equal areas of the sphere map to equal areas of it.
pub fn red_cell(diameter: f64, parts: usize) -> Mesh {
    let (radius, [c0, c1, c2]) = (0.5 * diameter, EVANS_FUNG);
    let profile = |at: f64| {
        let (sin, cos) = (at * 0.5 * PI / PROFILE_POINTS as f64).sin_cos();
        radius * glam::DVec2::new(sin, 0.5 * cos * (c0 + sin * sin * (c1 + sin * sin * c2)))
    };
    let mut areas = vec![0.0];
    for [from, to] in (0..PROFILE_POINTS).map(|at| [at as f64, (at + 1) as f64].map(profile)) {
        areas.push(areas[areas.len() - 1] + (from.x + to.x) * from.distance(to));
    }
    let place = |corner: DVec3| {
        let area = (1.0 - corner.z.abs()) * areas[PROFILE_POINTS];
        let at = areas.partition_point(|&less| less <= area).clamp(1, PROFILE_POINTS) - 1;
        let point = profile(at as f64 + (area - areas[at]) / (areas[at + 1] - areas[at]));
        (corner.truncate().normalize_or_zero() * point.x).extend(point.y.copysign(corner.z))
    };
    let volume = PI * radius.powi(3) * (2.0 / 3.0 * c0 + 4.0 / 15.0 * c1 + 16.0 / 105.0 * c2);
    with_volume(Mesh::geodesic(parts).mapped(place), volume)
}
