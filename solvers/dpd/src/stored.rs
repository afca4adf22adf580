//! The state as lists of numbers, for a checkpoint.

use glam::DVec3;
use jostle_matter::objects::Object;

use crate::averages::{Averages, Bin};
use crate::suspension::{Particle, State, Suspension};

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
    pub const ARRAYS: [&str; 3] = ["dpd/impulses", "dpd/walls", "dpd/sampling"];
    pub const FIELDS: [&str; 2] = ["dpd/bins", "dpd/types"];

    /// What is the same on all ranks, in the order of [`Self::ARRAYS`].
    pub fn arrays(&self) -> [Vec<f64>; 3] {
        let averages = &self.state.averages;
        [
            self.impulses().iter().chain([&self.state.inlet_sum]).flat_map(DVec3::to_array).collect(),
            self.walls.to_numbers(),
            vec![averages.samples, averages.sampled as f64, averages.is_closed.into()],
        ]
    }

    /// In the order of [`Self::FIELDS`]: the numbers for each cell, and those of this rank's block.
    pub fn sums(&self) -> [(usize, &[f64]); 2] {
        let (averages, widths) = (&self.state.averages, self.widths(self.state.averages.samples));
        [(widths[0], bytemuck::cast_slice(&averages.bins)), (widths[1], &averages.types)]
    }

    fn widths(&self, samples: f64) -> [usize; 2] {
        [Bin::NUMBERS, self.physics.counted_types()].map(|width| if samples > 0.0 { width } else { 0 })
    }

    /// `None` if they do not belong to this physics. `sums` gives the number of particles, and this rank's part of the fields
    /// of some widths. Only the leader has the `objects`, and is asked for the `next` particle.
    pub fn restore(
        &mut self,
        (step, objects): (u64, Vec<Object>),
        [impulses, walls, sampling]: [Vec<f64>; 3],
        sums: impl FnOnce([usize; 2]) -> Option<(usize, [Vec<f64>; 2])>,
        mut next: impl FnMut() -> Option<Particle>,
    ) -> Option<()> {
        let mut impulses: Vec<DVec3> = impulses.chunks_exact(3).map(DVec3::from_slice).collect();
        let ([samples, sampled, is_closed], inlet_sum) = (sampling.try_into().ok()?, impulses.pop()?);
        let (count, [bins, types]) = sums(self.widths(samples)).filter(|found| found.0 == self.physics.count())?;
        let bins = bins.chunks_exact(Bin::NUMBERS).map(Bin::from_numbers).collect();
        let averages = Averages { samples, sampled: sampled as u64, is_closed: is_closed != 0.0, bins, types };
        let is_sound = |particle: &Particle| (particle.id as usize) < count && particle.position.is_finite();
        let particles =
            self.dealt(|deal| (0..count).try_for_each(|_| next().filter(is_sound).map(&mut *deal).ok_or(())));
        let particles = particles.ok().filter(|_| impulses.len() == self.state.impulses.len())?;
        impulses.iter_mut().filter(|_| !self.ranks().leads()).for_each(|impulse| *impulse = DVec3::ZERO);
        self.state = State { step, objects, particles, impulses, inlet_sum, averages };
        self.walls.restore(&self.physics, &walls)?;
        self.lend_all();
        self.find_forces(false).ok()
    }
}
