//! The particles, and their step: velocity Verlet, with velocities kept half a step behind the positions.

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, IVec3};
use jostle_base::blocks::Blocks;
use jostle_base::domain::Domain;
use jostle_base::profile::Timer;
use jostle_base::ranks::Ranks;
use jostle_matter::failure::{Drive, StepError};
use jostle_matter::holding::Per;
use jostle_matter::objects::Object;
use rayon::prelude::*;

use crate::averages::{Averages, bin_blocks};
use crate::loads::Loads;
use crate::physics::Physics;
use crate::tile::Tile;
use crate::walls::Walls;
use crate::window::Part;

/// In cutoffs. A particle that goes further in one step passes its neighbours unseen.
const LONGEST_MOVE: f64 = 0.5;
/// Fields are averaged over samples so many steps apart.
const SAMPLE_STEPS: u64 = 10;

/// One cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Particle {
    pub position: DVec3,
    /// During the last step. Under shear it is that in the box.
    pub velocity: DVec3,
    pub image: IVec3,
    pub id: u32,
}

/// All that changes, but for the walls.
#[derive(Clone, Debug, Default)]
pub struct State {
    pub step: u64,
    /// The first particles by their ids, as of the last [`Suspension::refresh`]. Only the leader has them.
    pub objects: Vec<Object>,
    /// Those that this rank holds, in the order of their rows.
    pub particles: Vec<Particle>,
    /// What each of the box's faces, and then each solid, has taken from this rank's particles.
    pub(crate) impulses: Vec<DVec3>,
    /// The acceleration that the inlet has built up.
    pub(crate) inlet_sum: DVec3,
    pub(crate) averages: Averages,
}

#[derive(Debug)]
pub struct Suspension {
    pub state: State,
    pub(crate) physics: Physics,
    pub(crate) walls: Walls,
    pub(crate) loads: Loads,
    pub(crate) tile: Tile,
    /// The other ranks that a particle of this one can reach in a step, or be seen by.
    pub(crate) peers: Vec<usize>,
    pub(crate) field_blocks: (Blocks, Vec<usize>),
    /// The velocity that the inlet lacks.
    shortfall: DVec3,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Place {
    position: DVec3,
    image: IVec3,
    id: u32,
}

/// What a layer's particles did in a step.
struct Drifted {
    impulses: Vec<(usize, DVec3)>,
    runaway: Option<f64>,
}

impl Suspension {
    /// With its walls, but without fluid until it is started or restored.
    pub fn new(physics: Physics, blocks: Blocks) -> Result<Self, StepError> {
        Self::from_tile(Tile::relaxed(&physics)?, blocks, physics)
    }

    pub(crate) fn alone(physics: Physics) -> Result<Self, StepError> {
        let blocks = physics.blocks(Ranks::default(), None)?;
        Self::new(physics, blocks)
    }

    pub(crate) fn from_tile(tile: Tile, blocks: Blocks, physics: Physics) -> Result<Self, StepError> {
        let peers = blocks.near([2; 3]).into_iter().filter(|&peer| peer != blocks.ranks.rank()).collect();
        let loads = Loads::new(&physics, blocks);
        let field_blocks = bin_blocks(&physics, &loads.rows, physics.scheme.cells);
        let walls = Walls::new(&physics, &tile)?;
        let state = State { impulses: vec![DVec3::ZERO; walls.surface_count()], ..State::default() };
        Ok(Self { state, walls, loads, tile, peers, field_blocks, physics, shortfall: DVec3::ZERO })
    }

    pub fn time(&self) -> f64 {
        self.state.step as f64 * self.physics.time_step
    }

    pub fn step(&mut self) -> Result<(), StepError> {
        self.walls.advance(&self.physics, self.state.step as f64 * self.physics.time_step)?;
        self.drift_and_swap()?;
        self.state.step += 1;
        if let Some(inlet) = self.physics.scheme.inlet.filter(|inlet| !inlet.is_proportional) {
            // The strip moves all the fluid. This gain damps that critically.
            let share = (inlet.region[1] - inlet.region[0]).element_product() / self.physics.domain.volume();
            self.state.inlet_sum +=
                0.25 * share.min(1.0) * inlet.rate * inlet.rate * self.physics.time_step * self.shortfall;
        }
        let is_sampled = self.state.step.is_multiple_of(SAMPLE_STEPS);
        self.find_forces(is_sampled)?;
        if is_sampled {
            self.add_to_averages();
        }
        Ok(())
    }

    pub(crate) fn find_forces(&mut self, with_stress: bool) -> Result<(), StepError> {
        let time = self.time();
        self.loads.sort(&self.physics, self.state.step, &mut self.state.particles);
        self.loads.find_in_layers(&self.physics, &self.state.particles, &self.walls, with_stress);
        self.loads.beads.follow(&self.loads.rows, &self.state.particles, time);
        self.loads.find_on_beads(&self.physics, self.state.step)?;
        if let Some(inlet) = self.physics.scheme.inlet {
            let missing = self.inlet_velocity().map_or(DVec3::ZERO, |mean| inlet.velocity - mean);
            self.shortfall = missing.project_onto_normalized(inlet.velocity.normalize_or(DVec3::X));
            self.loads.in_inlet = inlet.rate * self.shortfall + self.state.inlet_sum;
        }
        Ok(())
    }

    /// The mean, if there is an inlet with particles in it.
    pub fn inlet_velocity(&self) -> Option<DVec3> {
        let inlet = self.physics.scheme.inlet?;
        let inside = self.own_particles().filter(|particle| inlet.holds(particle.position));
        let sum: glam::DVec4 = self.ranks().sum(inside.map(|particle| particle.velocity.extend(1.0)).sum());
        (sum.w > 0.0).then(|| sum.truncate() / sum.w)
    }

    /// Brings all objects up to date.
    pub fn refresh(&mut self) {
        let count = Per::Object.count(&self.physics);
        let tracked = self.own_particles().take_while(|_| count > 0).filter(|particle| (particle.id as usize) < count);
        let tracked = tracked.map(|&Particle { position, image, id, .. }| Place { position, image, id }).collect();
        for Place { position, image, id } in self.ranks().gather(tracked) {
            let object = &mut self.state.objects[id as usize];
            (object.position, object.image) = (position, image);
        }
    }

    /// What has left the block's rim travels while its core moves.
    fn drift_and_swap(&mut self) -> Result<(), StepError> {
        let (ranks, peers) = (self.ranks(), self.peers.clone());
        if ranks.is_alone() {
            return self.drift(Part::Core);
        }
        self.drift(Part::Rim)?;
        let parcels = self.parcels(self.loads.rows.all_own(Part::Rim));
        let (parcels, drifted) = ranks.trade_during(&peers, parcels, || self.drift(Part::Core));
        self.take_in(parcels);
        drifted
    }

    /// Gives some particles their kicks and their moves, which the walls turn back.
    fn drift(&mut self, part: Part) -> Result<(), StepError> {
        let _timer = Timer::stage("moves");
        let (physics, loads, walls, step) = (&self.physics, &self.loads, &self.walls, self.physics.time_step);
        let (domain, longest) = (&physics.domain.at(self.time() + step), LONGEST_MOVE * physics.scheme.cutoff);
        let mut later = &mut self.state.particles[..];
        let layers: Vec<&mut [Particle]> =
            loads.sums.iter().map(|sums| later.split_off_mut(..sums.places.len()).unwrap_or_default()).collect();
        let drifted = layers.into_par_iter().enumerate().map(|(layer, particles)| {
            let (pull, mut drifted) = (loads.pull(physics, layer), Drifted { impulses: Vec::new(), runaway: None });
            let (shares, first) = (&loads.contacts[layer].shares, loads.sums[layer].places.start);
            for places in loads.rows.own(layer, part).into_iter().map(|places| places.start - first..places.end - first)
            {
                let mut contacts =
                    shares[shares.partition_point(|contact| (contact.0 as usize) < places.start)..].iter().peekable();
                for (at, particle) in places.clone().zip(&mut particles[places]) {
                    particle.velocity += pull.acceleration(at, particle) * step;
                    let mut by = particle.velocity * step;
                    if !(0.0..longest * longest).contains(&by.length_squared()) {
                        return Drifted { runaway: Some(by.length()), ..drifted };
                    }
                    if let Some(&(_, share)) = contacts.next_if(|contact| contact.0 as usize == at)
                        && let Some(bounce) = walls.bounce(physics, domain, particle, share)
                    {
                        drifted
                            .impulses
                            .push((bounce.surface, physics.units().mass * (particle.velocity - bounce.velocity)));
                        (particle.velocity, by) = (bounce.velocity, bounce.by);
                        drifted.runaway =
                            drifted.runaway.or(Some(by.length()).filter(|&far| far >= physics.scheme.cutoff));
                    }
                    particle.shift(domain, by);
                }
            }
            drifted
        });
        for (drifted, contacts) in drifted.collect::<Vec<Drifted>>().into_iter().zip(&loads.contacts) {
            match drifted.runaway {
                Some(distance) if distance.is_finite() => return Err(StepError::Boiled { distance }),
                Some(_) => return Err(StepError::NoFiniteDriving(Drive::BodyForce)),
                None => {}
            }
            drifted.impulses.into_iter().for_each(|(surface, impulse)| self.state.impulses[surface] += impulse);
            let pressed = self.state.impulses.iter_mut().zip(&contacts.forces).filter(|_| part == Part::Core);
            pressed.for_each(|(sum, force)| *sum += force * step);
        }
        Ok(())
    }
}

impl Particle {
    #[inline(always)]
    fn shift(&mut self, domain: &Domain, by: DVec3) {
        self.position += by;
        if !(self.position.cmpge(domain.origin) & self.position.cmplt(domain.origin + domain.size)).all() {
            let (wrapped, turns) = domain.wrap(self.position);
            (self.position, self.image) = (wrapped, self.image.wrapping_add(turns));
            self.velocity -= domain.image_velocity(turns);
        }
    }
}
