//! The frozen particles: the points of the tile that lie in a solid, as deep as the fluid can feel.

use glam::DVec3;
use jostle_base::domain::FACES;
use jostle_base::solids::Clearance;

use super::surfaces::{Surface, Way, nearest};
use crate::physics::Physics;
use crate::tile::Tile;

/// In wall cutoffs.
const DEPTH: f64 = 1.25;
/// On a surface whose curvatures sum to K, an even wall has the share 1/2 - this K r_w.
const CURVATURE_SHIFT: f64 = 15.0 / 256.0;
/// K r_w at a corner.
const SHARPEST: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct Frozen {
    /// It is never wrapped, and starts at the image that is nearest to its surface's centre.
    pub position: DVec3,
    /// During the last step.
    pub velocity: DVec3,
    /// With it the share is 1/2 on a curved surface too.
    pub weight: f32,
    /// Its place among the surfaces.
    pub surface: u8,
}

fn weight(physics: &Physics, point: DVec3, at: Clearance, clearance: impl Fn(DVec3) -> DVec3) -> f32 {
    let (normal, step) = (at.normal.normalize_or(DVec3::X), 0.5 * physics.scheme.wall_cutoff);
    let (foot, (a, b)) = (point - at.distance * normal, normal.any_orthonormal_pair());
    let facing = |point: DVec3| clearance(point).normalize_or(normal);
    let curvature: f64 = [a, b].map(|way| way.dot(facing(foot + step * way) - facing(foot - step * way))).iter().sum();
    (0.5 / (0.5 - CURVATURE_SHIFT * curvature.clamp(-SHARPEST, SHARPEST))) as f32
}

/// Those of surfaces that are at rest, and those of all others. Surfaces that stay in place share one set of points, so that
/// overlaps have no more than their number.
pub fn freeze(physics: &Physics, tile: &Tile, surfaces: &[Surface]) -> [Vec<Frozen>; 2] {
    let (domain, depth) = (&physics.domain, DEPTH * physics.scheme.wall_cutoff);
    let layer = |among: &[(usize, &Surface)], beyond: DVec3| {
        let found = |point: DVec3| nearest(among.iter().copied(), domain, point, 2.0 * depth);
        let frozen = |point: DVec3| {
            let (surface, at) = found(point).filter(|(_, at)| at.distance < 0.0 && at.distance > -depth)?;
            let weight = weight(physics, point, at, |point| found(point).map_or(DVec3::ZERO, |(_, at)| at.normal));
            Some(Frozen {
                position: surfaces[surface].unwrapped(domain, point),
                velocity: DVec3::ZERO,
                weight,
                surface: surface as u8,
            })
        };
        if among.is_empty() { Vec::new() } else { tile.sites(domain, beyond, frozen) }
    };
    let (carried, staying): (Vec<_>, Vec<_>) = surfaces.iter().enumerate().partition(|each| each.1.way.is_carried());
    let (still, mut moving): (Vec<Frozen>, Vec<Frozen>) = layer(&staying, DVec3::splat(depth))
        .into_iter()
        .partition(|frozen| surfaces[usize::from(frozen.surface)].way == Way::Still);
    for each in carried {
        // A solid may come in through a wall.
        let is_solid = each.1.number() >= FACES;
        moving.extend(layer(&[each], depth + f64::from(is_solid) * domain.size));
    }
    [still, moving]
}
