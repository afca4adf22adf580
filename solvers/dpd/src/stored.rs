//! The state as lists of numbers, for a checkpoint.

use glam::DVec3;
use jostle_matter::objects::Object;

use crate::survey::{Averages, Bin};
use crate::suspension::{Particle, Suspension};

impl Particle {
    pub const NUMBERS: usize = 10;

    pub fn to_numbers(&self) -> [f64; Self::NUMBERS] {
        let (p, v, i) = (self.position, self.velocity, self.image.as_dvec3());
        [p.x, p.y, p.z, v.x, v.y, v.z, i.x, i.y, i.z, self.id.into()]
    }

    pub fn from_numbers(numbers: &[f64]) -> Self {
        let vector = |first: usize| DVec3::from_slice(&numbers[first..]);
        Self { position: vector(0), velocity: vector(3), image: vector(6).as_ivec3(), id: numbers[9] as u32 }
    }
}

impl Suspension {
    pub const ARRAYS: [&str; 5] = ["dpd/impulses", "dpd/walls", "dpd/sampling", "dpd/bins", "dpd/types"];

    /// All but the objects and the particles, in the order of [`Self::ARRAYS`].
    pub fn arrays(&self) -> [Vec<f64>; 5] {
        let (state, averages) = (&self.state, &self.state.averages);
        [
            state.impulses.iter().chain([&state.inlet_sum]).flat_map(DVec3::to_array).collect(),
            self.walls.to_numbers(),
            vec![averages.samples, averages.sampled as f64, averages.is_closed.into()],
            averages.bins.iter().flat_map(Bin::to_numbers).collect(),
            averages.types.clone(),
        ]
    }

    /// `None` if they do not belong to this physics.
    pub fn restore(
        &mut self,
        step: u64,
        objects: Vec<Object>,
        particles: Vec<Particle>,
        arrays: [Vec<f64>; 5],
    ) -> Option<()> {
        let ([impulses, walls, sampling, bins, types], state) = (arrays, &mut self.state);
        let mut impulses: Vec<DVec3> = impulses.chunks_exact(3).map(DVec3::from_slice).collect();
        let ([samples, sampled, is_closed], inlet_sum) = (sampling.try_into().ok()?, impulses.pop()?);
        let bins: Vec<Bin> = bins.chunks_exact(Bin::NUMBERS).map(Bin::from_numbers).collect();
        let (count, scheme) = (self.physics.count(), &self.physics.scheme);
        let cells = if samples > 0.0 { scheme.cells.iter().product() } else { 0 };
        let fits = impulses.len() == state.impulses.len()
            && bins.len() == cells
            && types.len() == cells * if scheme.ends.len() > 1 { scheme.ends.len() } else { 0 }
            && particles.len() == count
            && particles.iter().all(|particle| (particle.id as usize) < count && particle.position.is_finite());
        let averages =
            fits.then_some(Averages { samples, sampled: sampled as u64, is_closed: is_closed != 0.0, bins, types })?;
        *state = crate::suspension::State { step, objects, particles, impulses, inlet_sum, averages };
        self.walls.restore(&self.physics, &walls)?;
        self.find_forces(false).ok()
    }
}
