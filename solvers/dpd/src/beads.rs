//! The chains, whose beads are also particles of the fluid. Every rank that has one of a chain's particles holds that chain.

use glam::{DVec3, IVec3};
use jostle_matter::failure::StepError;
use jostle_matter::forces::Forces;
use jostle_matter::holding::{Keeper, Per};
use jostle_matter::objects::{Object, Screw};
use jostle_matter::system::System;

use crate::physics::Physics;
use crate::rows::Rows;
use crate::suspension::Particle;
use crate::window::Part;

/// In cutoffs.
const SKIN: f64 = 2.0;

#[derive(Debug)]
pub struct Beads {
    /// Of the beads alone.
    pub system: System,
    pub objects: Vec<Object>,
    pub forces: Forces,
    /// In the whole system.
    count: usize,
    keeper: Option<Keeper>,
}

impl Beads {
    pub fn new(physics: &Physics, rows: &Rows) -> Self {
        let (mut system, count, cutoff) = (physics.system.clone(), physics.bead_count(), physics.scheme.cutoff);
        system.kinds.retain(|kind| kind.ids.end <= count);
        let keeper = (count > 0 && !rows.blocks.ranks.is_alone())
            .then(|| Keeper::new(&system, rows.blocks.clone(), rows.cell_frame(), cutoff, SKIN * cutoff));
        Self { system, objects: Vec::new(), forces: Forces::default(), count, keeper }
    }

    /// With all of them on the leader.
    pub fn start(&mut self, objects: &[Object], time: f64) {
        self.objects = objects.to_vec();
        if let Some(keeper) = &mut self.keeper {
            keeper.give_all_to_leader(&mut self.system);
            keeper.regroup(&mut self.system, time, &mut self.objects, &mut Vec::new());
        }
    }

    /// Moves them to where their sorted `particles` are.
    pub fn follow(&mut self, rows: &Rows, particles: &[Particle], time: f64) {
        if self.count == 0 {
            return;
        }
        let (holding, zeros) = (&self.system.holding, || vec![DVec3::ZERO; self.objects.len()]);
        let (mut positions, mut images) = (zeros(), vec![IVec3::ZERO; self.objects.len()]);
        let own = rows.all_own(Part::All).flat_map(|places| &particles[places]);
        for particle in own.filter(|particle| (particle.id as usize) < self.count) {
            if let Some(bead) = holding.place(particle.id as usize) {
                (positions[bead], images[bead]) = (particle.position, particle.image);
            }
        }
        holding.add_up(Per::Object, &mut positions);
        holding.add_up(Per::Object, &mut images);
        for ((bead, position), image) in self.objects.iter_mut().zip(positions).zip(images) {
            (bead.position, bead.image) = (position, image);
        }
        if let Some(keeper) = self.keeper.as_mut().filter(|keeper| keeper.is_stale(&self.objects, &[])) {
            keeper.regroup(&mut self.system, time, &mut self.objects, &mut Vec::new());
        }
    }

    /// Those of bonds and from outside.
    pub fn find_forces(&mut self, step: u64) -> Result<(), StepError> {
        self.forces
            .find(&self.system, &self.objects, &[], step)
            .map_err(|error| error.in_whole(&self.system.holding))?;
        self.forces.loads.extend(self.forces.extra.iter().skip(self.count));
        Ok(())
    }

    pub fn net_force(&self) -> DVec3 {
        let (holding, loads) = (&self.system.holding, self.forces.loads.iter().enumerate());
        holding.ranks.sum(loads.filter(|load| holding.owns(load.0)).map(|load| load.1.linear).sum())
    }

    /// On any particle.
    #[inline(always)]
    pub fn load(&self, id: usize) -> Option<&Screw> {
        match self.keeper {
            None => self.forces.loads.get(id),
            Some(_) => (id < self.count).then(|| self.forces.loads.get(self.system.holding.place(id)?))?,
        }
    }
}
