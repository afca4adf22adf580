//! Rigid shapes made of blobs.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::{DQuat, DVec3};
use jostle_base::domain::Wall;
use jostle_base::mesh::Mesh;

use crate::objects::Object;
use crate::packing::Ball;
use crate::sampling::even_patches;
use crate::surface::{self, Patch, nearest};

/// A shell of touching blobs acts as a surface this many blob radii outside their centres.
pub const SHELL_THICKNESS: f64 = 0.4;

/// Blobs in a body's own frame.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    pub blobs: Vec<DVec3>,
    /// A patch for each blob of a closed shell, else empty. Its point is on the surface that the shell stands for.
    pub surface: Vec<Patch>,
    /// The volume inside a closed surface.
    pub enclosed: Option<f64>,
    pub outline: Option<Outline>,
}

/// The sharp surface that a shell stands for, round the body's origin.
#[derive(Clone, Debug)]
pub enum Outline {
    /// By its semi-axes.
    Ellipsoid(DVec3),
    Closed(Arc<Mesh>),
}

impl Outline {
    /// An ellipsoid gets its own volume, and edges of about this length.
    pub fn mesh(&self, edge: f64) -> Mesh {
        match self {
            Self::Closed(mesh) => Mesh::clone(mesh),
            Self::Ellipsoid(axes) => {
                let sphere = Mesh::geodesic((1.2 * axes.max_element() / edge).clamp(4.0, 24.0) as usize);
                let scale = axes * (4.0 / 3.0 * PI / sphere.signed_volume()).cbrt();
                sphere.mapped(|corner| corner * scale)
            }
        }
    }
}

/// Points spread over the unit sphere: an icosahedron's subdivision if there is one of that count, else a spiral.
fn sphere_points(count: usize) -> Vec<DVec3> {
    if let Some(level) = (0..8).find(|&level| 10 * 4usize.pow(level) + 2 == count) {
        return Mesh::icosphere(level).indexed().0;
    }
    let point = |at: usize| {
        let z = 1.0 - (2 * at + 1) as f64 / count as f64;
        (glam::DVec2::from_angle(at as f64 * PI * (3.0 - 5f64.sqrt())) * (1.0 - z * z).sqrt()).extend(z)
    };
    (0..count).map(point).collect()
}

impl Shape {
    /// Whether it is a closed shell so long and so thin that its blobs leave it no inside, as a rod of four or six rows.
    pub fn is_slender(&self, blob_radius: f64) -> bool {
        let middle = self.blobs.iter().sum::<DVec3>() / self.blobs.len() as f64;
        let area: f64 = self.surface.iter().map(|patch| patch.area).sum();
        let volume: f64 = self
            .surface
            .iter()
            .zip(&self.blobs)
            .map(|(patch, blob)| patch.area * patch.normal.dot(blob - middle) / 3.0)
            .sum();
        // The second ratio is 1 for a sphere, and 0.4 for a rod about 7 times as long as it is wide.
        volume < blob_radius * area && 36.0 * PI * volume * volume < 0.4 * area.powi(3)
    }

    /// Blobs as given. If they form a closed shell, its surface is estimated.
    pub fn from_blobs(blobs: Vec<DVec3>, blob_radius: f64) -> Self {
        let middle = blobs.iter().sum::<DVec3>() / blobs.len() as f64;
        let outside = |patch: Patch| {
            let point = patch.point + SHELL_THICKNESS * blob_radius * patch.normal;
            Patch {
                point,
                outer_area: patch.area * point.distance_squared(middle) / patch.point.distance_squared(middle),
                ..patch
            }
        };
        let patches = surface::estimate(&blobs).unwrap_or_default();
        let enclosed = patches
            .iter()
            .map(|patch| patch.area * ((patch.point - middle).dot(patch.normal) / 3.0 + SHELL_THICKNESS * blob_radius));
        Self {
            enclosed: enclosed.reduce(|a, b| a + b),
            surface: patches.into_iter().map(outside).collect(),
            blobs,
            outline: None,
        }
    }

    /// A shell that stands for a sphere of `radius`, with its blobs `shell_radius` from the centre.
    pub fn sphere(radius: f64, shell_radius: f64, count: usize) -> Self {
        let normals = sphere_points(count);
        let shares: Vec<f64> = surface::estimate(&normals)
            .map_or(vec![1.0; count], |patches| patches.iter().map(|patch| patch.area).collect());
        let area_a_share = 4.0 * PI * shell_radius.powi(2) / shares.iter().sum::<f64>();
        Self {
            blobs: normals.iter().map(|normal| normal * shell_radius).collect(),
            surface: normals
                .iter()
                .zip(shares)
                .map(|(&normal, share)| Patch {
                    point: normal * radius,
                    normal,
                    area: share * area_a_share,
                    outer_area: share * area_a_share * (radius / shell_radius).powi(2),
                })
                .collect(),
            enclosed: Some(4.0 / 3.0 * PI * radius.powi(3)),
            outline: Some(Outline::Ellipsoid(DVec3::splat(radius))),
        }
    }

    /// A row of blobs along x round the origin, `length` from the first to the last, bent towards y into an arc that
    /// turns through `angle`.
    pub fn rod(length: f64, angle: f64, count: usize) -> Self {
        let point = |at: usize| match (at as f64 / (count - 1) as f64 - 0.5, angle) {
            (along, 0.0) => DVec3::X * along * length,
            (along, _) => {
                DVec3::new((along * angle).sin(), 2.0 * (0.5 * along * angle).sin().powi(2), 0.0) * length / angle
            }
        };
        let middle = (0..count).map(point).sum::<DVec3>() / count as f64;
        Self { blobs: (0..count).map(|at| point(at) - middle).collect(), ..Self::default() }
    }

    /// Blobs spread evenly over a mesh, and their radius: by default the one at which neighbours touch. Those of a
    /// closed mesh lie just inside it, so that the body acts as the mesh does.
    pub fn on_mesh(mesh: &Mesh, count: usize, blob_radius: Option<f64>) -> (Self, f64) {
        let enclosed = mesh.is_closed().then(|| mesh.signed_volume());
        let outward = enclosed.map_or(0.0, f64::signum);
        let patches: Vec<Patch> = even_patches(mesh, count)
            .into_iter()
            .map(|patch| Patch { normal: outward * patch.normal, ..patch })
            .collect();
        let inset = |radius: f64| Self {
            blobs: patches.iter().map(|patch| patch.point - SHELL_THICKNESS * radius * patch.normal).collect(),
            ..Self::default()
        };
        let radius = blob_radius.unwrap_or_else(|| (0..3).fold(0.0, |radius, _| inset(radius).touching_radius()));
        let (shape, shrinking) =
            (inset(radius), (inset(radius).touching_radius() / inset(0.0).touching_radius()).powi(2));
        let surface =
            patches.iter().filter(|_| enclosed.is_some()).map(|&patch| Patch { area: patch.area * shrinking, ..patch });
        let outline = enclosed.map(|_| Outline::Closed(Arc::new(mesh.clone())));
        (Self { surface: surface.collect(), enclosed: enclosed.map(f64::abs), outline, ..shape }, radius)
    }

    /// Sets a closed shell's blobs in from its surface by shrinking that about the origin, to the same mean depth. A shell
    /// tumbles as the shape of its blobs' centres does, which an even depth makes too slender.
    pub fn make_similar(&mut self, blob_radius: f64) {
        let height =
            self.surface.iter().map(|patch| patch.point.dot(patch.normal)).sum::<f64>() / self.surface.len() as f64;
        self.blobs = self
            .surface
            .iter()
            .map(|patch| patch.point * (1.0 - SHELL_THICKNESS * blob_radius / height).max(0.5))
            .collect();
    }

    /// The distance from each blob to its nearest; empty for a single blob.
    pub fn spacings(&self) -> Vec<f64> {
        let spacing = |at: usize| Some(self.blobs[*nearest(&self.blobs, at, 1).first()?].distance(self.blobs[at]));
        (0..self.blobs.len()).filter_map(spacing).collect()
    }

    /// Half the mean distance between nearest blobs.
    pub fn touching_radius(&self) -> f64 {
        0.5 * self.spacings().iter().sum::<f64>() / self.blobs.len() as f64
    }

    /// The distance from the origin to the furthest blob.
    pub fn reach(&self) -> f64 {
        self.blobs.iter().map(|blob| blob.length()).fold(0.0, f64::max)
    }

    /// A direction that the blobs all lie along, if there is one. The body cannot turn about it.
    pub fn line(&self) -> Option<DVec3> {
        let spans = self.blobs.iter().map(|blob| blob - self.blobs[0]);
        let longest = spans.clone().max_by(|a, b| a.length().total_cmp(&b.length()))?;
        let along = longest.normalize_or(DVec3::X);
        spans.map(|span| span.cross(along).length()).all(|off| off <= 1e-4 * longest.length()).then_some(along)
    }

    /// Where an object's blobs are, not wrapped.
    #[inline]
    pub fn placed<'a>(&'a self, object: &'a Object) -> impl Iterator<Item = DVec3> + 'a {
        self.blobs.iter().map(|&blob| object.position + object.orientation * blob)
    }

    /// The least distance of a blob's centre from a wall, negative behind it.
    pub fn clearance(&self, wall: &Wall, position: DVec3, orientation: DQuat) -> f64 {
        let normal = orientation.inverse() * wall.normal();
        wall.distance(position) + self.blobs.iter().map(|blob| blob.dot(normal)).fold(f64::INFINITY, f64::min)
    }

    /// The volume inside the surface, or else that of the blobs' union.
    pub fn volume(&self, blob_radius: f64) -> f64 {
        // The union's volume is a third of the integral of r.n over the parts of the blobs' spheres that are not buried.
        let directions = sphere_points(642);
        let exposed = |at: usize| -> f64 {
            let (blob, around) = (self.blobs[at], nearest(&self.blobs, at, 12));
            let is_exposed = |normal: &&DVec3| {
                around.iter().all(|&other| self.blobs[other].distance(blob + *normal * blob_radius) > blob_radius)
            };
            directions.iter().filter(is_exposed).map(|normal| (blob - self.blobs[0]).dot(*normal) + blob_radius).sum()
        };
        let patch = 4.0 * PI * blob_radius.powi(2) / directions.len() as f64;
        self.enclosed.unwrap_or_else(|| (0..self.blobs.len()).map(exposed).sum::<f64>() * patch / 3.0)
    }

    /// Balls that cover the blobs and, for a closed shell, its inside, so that packing never nests or links bodies.
    pub fn cover(&self, blob_radius: f64) -> Vec<Ball> {
        let reach = self.reach();
        if self.surface.is_empty() {
            return self.blobs.iter().map(|&centre| Ball { centre, radius: blob_radius }).collect();
        }
        if self.blobs.iter().all(|blob| blob.length() > 0.97 * reach) {
            return vec![Ball { centre: DVec3::ZERO, radius: reach + blob_radius }];
        }
        // Under each blob lies a largest ball that holds no other blob's centre. Few of them are needed.
        let under = |(&blob, patch): (&DVec3, &Patch)| {
            let touches =
                self.blobs.iter().map(|other| blob - other).filter(|apart| apart.dot(patch.normal) > 1e-9 * reach);
            let depth =
                touches.map(|apart| 0.5 * apart.length_squared() / apart.dot(patch.normal)).fold(reach, f64::min);
            (blob, Ball { centre: blob - depth * patch.normal, radius: depth + 1.2 * blob_radius })
        };
        let mut candidates: Vec<(DVec3, Ball)> = self.blobs.iter().zip(&self.surface).map(under).collect();
        candidates.sort_by(|a, b| b.1.radius.total_cmp(&a.1.radius));
        let mut balls: Vec<Ball> = Vec::new();
        for (blob, ball) in candidates {
            if balls.iter().all(|kept| kept.centre.distance(blob) + blob_radius > kept.radius) {
                balls.push(ball);
            }
        }
        balls
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_close(found: f64, expected: f64, tolerance: f64) -> bool {
        (found / expected - 1.0).abs() < tolerance
    }

    #[test]
    fn shells_are_recognised_and_open_shapes_are_not() {
        for count in [12, 42, 100, 162] {
            let shape = Shape::from_blobs(sphere_points(count).iter().map(|point| 2.0 * point + 7.0).collect(), 0.0);
            assert!(shape.surface.iter().all(|patch| patch.normal.dot(patch.point - 7.0) > 1.96));
            assert!(is_close(shape.surface.iter().map(|patch| patch.area).sum(), 16.0 * PI, 0.05), "{count}");
        }
        let cap = sphere_points(162).into_iter().filter(|point| point.z > -0.5).collect();
        let sheet = (0..36).map(|at| DVec3::new(f64::from(at % 6), f64::from(at / 6), 0.0)).collect();
        for blobs in [cap, sheet, Shape::rod(9.0, 0.0, 14).blobs, Shape::rod(9.0, 5.0, 14).blobs, vec![DVec3::ZERO]] {
            assert!(Shape::from_blobs(blobs, 0.3).surface.is_empty());
        }
    }

    #[test]
    fn blobs_on_an_inside_out_ellipsoid_are_even_and_covered() {
        let axes = DVec3::new(-2.0, 1.0, 1.0);
        let (shape, radius) = Shape::on_mesh(&Mesh::icosphere(4).mapped(|corner| corner * axes), 150, None);
        assert!(shape.spacings().iter().all(|spacing| is_close(*spacing, 2.0 * radius, 0.25)));
        assert!(shape.surface.iter().all(|patch| is_close((patch.point / axes).length(), 1.0, 0.005) && patch.normal.dot(patch.point) > 0.9));
        assert!(is_close(shape.volume(radius), 8.0 / 3.0 * PI, 0.01));
        let balls = shape.cover(radius);
        let is_covered = |blob: &DVec3| balls.iter().any(|ball| ball.centre.distance(*blob) + radius <= ball.radius);
        assert!(balls.len() < 40 && shape.blobs.iter().all(is_covered) && is_covered(&DVec3::ZERO));
    }

    /// Two spheres of radius 1, one apart, overlap in a lens of 5 pi/12.
    #[test]
    fn overlapping_blobs_count_their_volume_once() {
        assert!(is_close(Shape::rod(1.0, 0.0, 2).volume(1.0), 8.0 / 3.0 * PI - 5.0 / 12.0 * PI, 0.02));
    }
}
