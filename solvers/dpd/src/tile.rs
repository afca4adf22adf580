//! A small periodic piece of relaxed fluid. Its copies fill the box, with the fluid and with the walls.

use glam::{DVec3, IVec3};
use jostle_base::domain::Domain;
use jostle_base::noise::{Noise, Stream};
use jostle_base::ranks::Ranks;
use jostle_matter::failure::StepError;
use rayon::prelude::*;

use crate::calibration::solvent;
use crate::physics::Physics;
use crate::suspension::Suspension;

/// The most particles in it, without walls and with them. A wall repeats its tile's errors, which fall with its area.
const LARGEST: [f64; 2] = [5000.0, 30_000.0];
/// In cutoffs.
const ACROSS_WALLS: f64 = 4.3;
/// In reduced units: its repulsion times its density, its damping, its time step and their number. Five times the
/// usual repulsion makes it more even, and so walls smoother.
const REPULSION: f64 = 400.0;
const DAMPING: f64 = 5.0;
const TIME_STEP: f64 = 0.015;
const STEPS: usize = 100;

#[derive(Clone, Debug, Default)]
pub struct Tile {
    size: DVec3,
    /// From its low corner.
    points: Vec<DVec3>,
}

impl Tile {
    /// Whole copies of it fit each periodic side.
    pub fn relaxed(physics: &Physics) -> Result<Self, StepError> {
        let (domain, scheme, units) = (&physics.domain, &physics.scheme, physics.units());
        let mut copies = DVec3::ONE;
        let sides = DVec3::from(
            [0, 1, 2]
                .map(|axis| if domain.is_periodic(axis) { domain.size[axis] } else { ACROSS_WALLS * scheme.cutoff }),
        );
        let is_large =
            |size: DVec3| size.element_product() * scheme.number_density > LARGEST[usize::from(domain.has_surfaces())];
        while is_large(sides / copies) && (sides / copies).max_element() > 2.0 * ACROSS_WALLS * scheme.cutoff {
            copies += DVec3::AXES[(sides / copies).max_position()];
        }
        let size = sides / copies;
        let mut small = solvent(physics, Domain::periodic(size));
        small.scheme.friction *= DAMPING / (small.damping() * units.time);
        small.scheme.repulsions = vec![vec![REPULSION * units.force / physics.reduced_density(); 2]];
        small.system.time_step = TIME_STEP * units.time;
        let noise = Noise::new(physics.seed, Stream::Placement, 1);
        let points = (0..small.count() as u32).map(|at| size * noise.uniform_vector([at, 0])).collect();
        let mut suspension =
            Suspension::from_tile(Self { size, points }, small.blocks(Ranks::default(), None)?, small)?;
        suspension.start(Vec::new(), &[])?;
        (0..STEPS).try_for_each(|_| suspension.step())?;
        Ok(Self { size, points: suspension.state.particles.iter().map(|particle| particle.position).collect() })
    }

    /// What `keep` makes of the points in the box, and so far `beyond` its walls.
    pub fn sites<T: Send>(&self, domain: &Domain, beyond: DVec3, keep: impl Fn(DVec3) -> Option<T> + Sync) -> Vec<T> {
        let beyond = beyond * DVec3::from([0, 1, 2].map(|axis| f64::from(!domain.is_periodic(axis))));
        let (low, high) = (domain.origin - beyond, domain.origin + domain.size + beyond);
        let first = (-beyond / self.size).floor().as_ivec3();
        let counts = ((high - domain.origin) / self.size - 1e-9).ceil().as_ivec3() - first;
        let of_copy = |at: i32| {
            let copy = first + IVec3::new(at % counts.x, at / counts.x % counts.y, at / counts.x / counts.y);
            let corner = domain.origin + copy.as_dvec3() * self.size;
            let points = self.points.iter().map(move |point| corner + point);
            points.filter(move |point| point.cmpge(low).all() && point.cmplt(high).all()).filter_map(&keep)
        };
        (0..counts.element_product()).into_par_iter().flat_map_iter(of_copy).collect()
    }
}
