//! Evenly spaced points on a mesh.

use glam::DVec3;
use jostle_base::mesh::{Mesh, area_vector};
use rayon::prelude::*;

use crate::surface::{Patch, nearest};

const GRAINS_A_POINT: usize = 100;
const RELAXATIONS: usize = 40;

/// Fine, equal shares of the surface: each a point and its triangle's normal.
fn grains(mesh: &Mesh, count: usize) -> Vec<(DVec3, DVec3)> {
    let (share, mut covered, mut grains) = (mesh.area() / count as f64, 0.0, Vec::new());
    for triangle @ [a, b, c] in &mesh.triangles {
        covered += area_vector(triangle).length();
        while (grains.len() as f64 + 0.5) * share < covered {
            // Powers of the plastic number fill a square evenly; its far half is folded onto the triangle.
            let [u, v] = [0.754_877_666_2, 0.569_840_291].map(|step| (0.5 + grains.len() as f64 * step).fract());
            let (u, v) = if u + v > 1.0 { (1.0 - u, 1.0 - v) } else { (u, v) };
            grains.push((a + u * (b - a) + v * (c - a), area_vector(triangle).normalize()));
        }
    }
    grains
}

/// Picks each point furthest from those before it, then moves each to the middle of its own share (Lloyd's method).
pub fn even_patches(mesh: &Mesh, count: usize) -> Vec<Patch> {
    let grains = grains(mesh, GRAINS_A_POINT * count);
    let (mut points, mut owners, mut next) = (Vec::new(), vec![(f64::INFINITY, 0); grains.len()], 0);
    for point in 0..count {
        points.push(grains[next].0);
        let mut furthest = 0.0;
        for (at, (owner, grain)) in owners.iter_mut().zip(&grains).enumerate() {
            if grain.0.distance_squared(points[point]) < owner.0 {
                *owner = (grain.0.distance_squared(points[point]), point);
            }
            if owner.0 > furthest {
                (furthest, next) = (owner.0, at);
            }
        }
    }
    let mut owners: Vec<usize> = owners.into_iter().map(|owner| owner.1).collect();
    let (share, mut patches) = (mesh.area() / grains.len() as f64, Vec::new());
    for _ in 0..RELAXATIONS {
        let around: Vec<Vec<usize>> = (0..count).into_par_iter().map(|at| nearest(&points, at, 10)).collect();
        let mut sums = vec![(DVec3::ZERO, DVec3::ZERO, 0.0); count];
        for (owner, &(grain, normal)) in owners.iter_mut().zip(&grains) {
            let is_nearer = |best: usize, other: &usize| {
                if points[*other].distance_squared(grain) < points[best].distance_squared(grain) {
                    *other
                } else {
                    best
                }
            };
            *owner = around[*owner].iter().fold(*owner, is_nearer);
            sums[*owner] = (sums[*owner].0 + grain, sums[*owner].1 + normal, sums[*owner].2 + 1.0);
        }
        let patch = |(&point, (sum, normal, grains)): (&DVec3, (DVec3, DVec3, f64))| Patch {
            point: if grains > 0.0 { sum / grains } else { point },
            normal: normal.normalize_or(DVec3::Z),
            area: share * grains,
            outer_area: share * grains,
        };
        patches = points.iter().zip(sums).map(patch).collect();
        points = patches.iter().map(|patch: &Patch| patch.point).collect();
    }
    // The middle of a curved share lies under the surface: lift it to the plane of its nearest grain.
    let mut lifts = vec![(f64::INFINITY, DVec3::ZERO); count];
    for (&owner, &(grain, normal)) in owners.iter().zip(&grains) {
        let to_grain = grain - points[owner];
        if to_grain.length_squared() < lifts[owner].0 {
            lifts[owner] = (to_grain.length_squared(), to_grain.project_onto_normalized(normal));
        }
    }
    patches.into_iter().zip(lifts).map(|(patch, lift)| Patch { point: patch.point + lift.1, ..patch }).collect()
}
