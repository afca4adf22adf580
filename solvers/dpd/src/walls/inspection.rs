//! How well frozen particles stand for the shapes that the case gives.

use glam::DVec3;
use jostle_base::domain::FACES;
use rayon::prelude::*;

use super::Walls;
use super::surfaces::{Surface, nearest};
use crate::physics::Physics;
use crate::suspension::Suspension;

const BISECTIONS: usize = 14;

/// The height of phi = 1/2 above the given surfaces at the start.
#[derive(Clone, Copy, Debug, Default)]
pub struct Roughness {
    pub mean: f64,
    pub root_mean_square: f64,
}

/// Points of a surface that have fluid before them, with their normals.
fn wet_samples(physics: &Physics, surfaces: &[Surface], of: usize) -> Vec<(DVec3, DVec3)> {
    let (domain, step) = (&physics.domain, 0.1 * physics.scheme.cutoff);
    let is_wet = |&(foot, normal): &(DVec3, DVec3)| {
        nearest(surfaces.iter().enumerate(), domain, foot + step * normal, 2.0 * step)
            .is_some_and(|(_, at)| at.distance > 0.5 * step)
    };
    surfaces[of].samples(domain).filter(is_wet).collect()
}

/// The share of a solid's wet surface behind which there is fluid again within a `thickness`, and the mean thickness there.
pub fn thin_share(physics: &Physics, solid: usize, thickness: f64) -> [f64; 2] {
    const STEPS: u32 = 20;
    let surfaces = Surface::all(physics);
    let samples = wet_samples(physics, &surfaces, surfaces.partition_point(|each| each.number() < FACES) + solid);
    let is_fluid = |point: DVec3| {
        nearest(surfaces.iter().enumerate(), &physics.domain, point, thickness).is_some_and(|(_, at)| at.distance > 0.0)
    };
    let depths = || (1..=STEPS).map(|step| thickness * (f64::from(step) - 0.1) / f64::from(STEPS));
    let thin: Vec<f64> =
        samples.iter().filter_map(|&(foot, normal)| depths().find(|depth| is_fluid(foot - depth * normal))).collect();
    [thin.len() as f64 / samples.len().max(1) as f64, thin.iter().sum::<f64>() / thin.len().max(1) as f64]
}

impl Walls {
    pub(super) fn find_roughness(&self, physics: &Physics) -> Roughness {
        let reach = 0.5 * physics.scheme.wall_cutoff;
        let height = |(foot, normal): (DVec3, DVec3)| {
            let (is_open, mut ends) =
                (|height: f64| self.is_open(physics.domain.wrap(foot + height * normal).0), [-reach, reach]);
            (ends.map(is_open) == [false, true]).then(|| {
                (0..BISECTIONS)
                    .for_each(|_| ends[usize::from(is_open(0.5 * (ends[0] + ends[1])))] = 0.5 * (ends[0] + ends[1]));
                0.5 * (ends[0] + ends[1])
            })
        };
        let heights: Vec<f64> = (0..self.surfaces.len())
            .flat_map(|of| wet_samples(physics, &self.surfaces, of))
            .filter_map(height)
            .collect();
        let mean = |power: i32| heights.iter().map(|height| height.powi(power)).sum::<f64>() / heights.len() as f64;
        Roughness { mean: mean(1), root_mean_square: mean(2).sqrt() }
    }
}

impl Suspension {
    pub fn roughness(&self) -> Roughness {
        self.walls.roughness
    }

    /// The mean over the room that the fluid has now.
    pub fn number_density(&self) -> f64 {
        self.physics.scheme.number_density * self.walls.compression(&self.physics)
    }

    pub fn frozen_count(&self) -> usize {
        self.walls.count()
    }

    /// How far inside the given shapes the deepest particle is now.
    pub fn deepest(&self) -> f64 {
        let depths = self.state.particles.par_iter().map(|particle| self.walls.depth(&self.physics, particle.position));
        self.ranks().max(depths.reduce(|| f64::NEG_INFINITY, f64::max))
    }
}
