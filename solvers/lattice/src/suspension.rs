//! Particles, bodies and cells in the lattice fluid, and their step.

use glam::DVec3;
use jostle_base::blocks::Blocks;
use jostle_base::noise::{Noise, Stream};
use jostle_base::profile::Timer;
use jostle_base::threads::CHUNK;
use jostle_matter::cells::plasma::Plasma;
use jostle_matter::failure::StepError;
use jostle_matter::forces::Forces;
use jostle_matter::holding::{Keeper, Per};
use jostle_matter::moves::{displace_all, refuse_kicks};
use jostle_matter::objects::{Object, Screw};
use rayon::prelude::*;

use crate::bodies::{Bodies, Effort};
use crate::bounce::Bounce;
use crate::bursts;
use crate::checkerboard::{self, Checkerboards};
use crate::fluid::{Fluid, Pushing};
use crate::friction::{Friction, Motion};
use crate::interiors::Interiors;
use crate::keeping::keeper;
use crate::lubrication::Lubrication;
use crate::markers::Markers;
use crate::membranes::Membranes;
use crate::physics::{FASTEST_FLOW, Physics, SOUND_SPEED, Units};
use crate::populations::Slot;
use crate::weights::Push;

/// All that changes, but for the populations.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct State {
    pub step: u64,
    pub objects: Vec<Object>,
    pub vertices: Vec<DVec3>,
    /// In lattice units, an entry a vertex: what its earlier flows add to its next move.
    pub echoes: Vec<DVec3>,
    /// In lattice units and each body's own frame: what its blobs gave the fluid in the last step.
    pub blob_forces: Vec<DVec3>,
    /// Under bounce-back, in lattice units: an entry a vertex, and an entry a body for the last step.
    pub vertex_velocities: Vec<DVec3>,
    pub efforts: Vec<Effort>,
    /// How often a centre passed a wall and was mirrored back, and the longest move of any object in one step.
    pub wall_crossings: u64,
    pub longest_move: f64,
    /// The largest Mach number so far.
    pub mach: f64,
    /// In lattice units, an entry an object: the velocity of one with inertia. Under shear it is that in the box.
    pub velocities: Vec<DVec3>,
    /// In lattice units, during the last step: on each face of the box, and then each solid.
    pub surface_forces: Vec<DVec3>,
}

#[derive(Debug)]
pub struct Suspension {
    /// Of what this rank holds.
    pub state: State,
    pub(crate) keeper: Option<Keeper>,
    /// That of all ranks, once the leader has asked for it.
    pub(crate) whole: Option<State>,
    pub(crate) physics: Physics,
    pub(crate) units: Units,
    pub(crate) fluid: Fluid,
    pub(crate) forces: Forces,
    /// An entry a kind.
    pub(crate) frictions: Vec<Friction>,
    pub(crate) bodies: Bodies,
    pub(crate) bounce: Option<Bounce>,
    pub(crate) lubrication: Lubrication,
    interiors: Interiors,
    /// If there are none, immersed vertices are markers at these places.
    pub(crate) membranes: Option<Membranes>,
    pub(crate) wrapped: Vec<DVec3>,
    pub(crate) vertex_moves: Vec<DVec3>,
    /// Of the particles, then the bodies' blobs, then the cells' vertices.
    pub(crate) markers: Markers,
    pub(crate) pushes: Vec<Push>,
    /// An entry an object.
    slips: Vec<DVec3>,
    /// The velocities at the end of the step under way.
    pub(crate) velocities: Vec<DVec3>,
    /// If any particle pumps them.
    checkerboards: Option<Checkerboards>,
    /// Whether nothing can ever move the fluid.
    pub(crate) is_still: bool,
}

/// The momentum that a particle without inertia starts with, which it hands to the fluid in the first step.
pub(crate) fn kick(physics: &Physics, object: &Object) -> DVec3 {
    let (kind, units) = (&physics.kinds[object.kind as usize], physics.units());
    physics.mass(kind) * kind.initial_velocity.at(object.position, 0.0) / (units.mass * units.velocity)
}

impl Suspension {
    /// Its fluid is at rest until it is started or given its rows.
    pub fn new(mut physics: Physics, state: State, blocks: Blocks) -> Result<Self, StepError> {
        let keeper = keeper(&mut physics, &blocks);
        let starts_moving = physics.inertia.as_ref().is_some_and(|inertia| !inertia.initial_velocity.is_zero());
        let is_stirred = physics.is_driven() || starts_moving;
        let frictions: Vec<Friction> = physics.kinds.iter().map(|kind| Friction::new(&physics, kind)).collect();
        let is_pumped = !physics.cells.is_empty()
            || physics.bounces()
            || (!physics.scheme.is_free_draining && frictions.iter().any(|friction| friction.mass().is_none()));
        let fluid = Fluid::new(&physics, blocks)?;
        Ok(Self {
            checkerboards: is_pumped.then(|| Checkerboards::new(&physics, &fluid.geometry)),
            membranes: Membranes::new(&physics, &fluid.geometry),
            state,
            keeper,
            whole: None,
            units: physics.units(),
            fluid,
            forces: Forces::default(),
            frictions,
            bodies: Bodies::new(&physics),
            bounce: Bounce::new(&physics),
            lubrication: Lubrication::default(),
            interiors: Interiors::default(),
            wrapped: Vec::new(),
            vertex_moves: Vec::new(),
            markers: Markers::new(physics.scheme.kernel),
            pushes: Vec::new(),
            slips: Vec::new(),
            velocities: Vec::new(),
            is_still: physics.scheme.is_free_draining && !is_stirred,
            physics,
        })
    }

    /// Gives the fluid and the particles their velocities at time zero. The leader has all objects until then.
    pub fn begin(&mut self) -> Result<(), StepError> {
        self.fluid.drive(&self.physics, 0)?;
        self.start_surfaces();
        let (physics, noise) = (&self.physics, Noise::new(self.physics.seed, Stream::StartingFlow, 1));
        let mass = |object: &Object| self.frictions[object.kind as usize].mass();
        let thermal = |id: usize, mass: f64| {
            (physics.kt_of(&physics.kinds[self.state.objects[id].kind as usize]) / self.units.energy / mass).sqrt()
                * noise.normal_vector([id as u32, 0])
        };
        // All recoil from the particles' thermal momentum, or the suspension would drift for ever.
        let heavy = || self.state.objects.iter().enumerate().filter_map(|(id, object)| Some((id, mass(object)?)));
        let own: glam::DVec4 = heavy().map(|(id, mass)| mass * thermal(id, mass).extend(1.0)).sum();
        let sums = physics.holding.ranks.sum(own);
        let is_free = !(physics.scheme.is_free_draining || physics.domain.holds_fluid());
        let free_axes = DVec3::from([0, 1, 2].map(|axis| f64::from(is_free && physics.domain.is_periodic(axis))));
        let recoil = -free_axes * sums.truncate() / (self.fluid.geometry.fluid_nodes as f64 + sums.w);
        self.fluid.start(physics, recoil)?;
        let velocity = |(id, object): (usize, &Object)| {
            let Some(mass) = mass(object) else { return Ok(DVec3::ZERO) };
            let own =
                physics.kinds[object.kind as usize].initial_velocity.at(object.position, 0.0) / self.units.velocity;
            let carried = physics.initial_flow(object.position) / self.units.velocity;
            Some(own + carried + thermal(id, mass) + recoil)
                .filter(|velocity| velocity.is_finite())
                .ok_or(StepError::NoFiniteLoad { object: id })
        };
        self.state.velocities = self.state.objects.iter().enumerate().map(velocity).collect::<Result<_, _>>()?;
        self.regroup();
        Ok(())
    }

    pub fn time(&self) -> f64 {
        self.state.step as f64 * self.physics.time_step
    }

    pub fn step(&mut self) -> Result<(), StepError> {
        self.whole = None;
        self.evaluate_forces()?;
        refuse_kicks(&self.physics, &self.forces, 0.0)?;
        let balance = self.exchange(self.physics.kt > 0.0)?;
        if Plasma::is_needed(&self.physics) {
            let (state, slips) = (&self.state, (&self.slips[..], self.units.length));
            self.forces.plasma.expect_slips(&self.physics, state.step, (&state.objects, &state.vertices), slips)?;
        }
        if !self.is_still {
            self.advance_fluid(balance)?;
        }
        self.move_cells();
        self.bodies.remember(&self.physics, &mut self.state);
        self.move_objects()?;
        self.regroup_if_stale();
        Ok(())
    }

    /// How many steps [`Self::burst`] can take at once: one, unless the fluid is bare, periodic and on one rank.
    pub fn longest_burst(&self) -> u64 {
        let physics = &self.physics;
        let is_bare = self.state.objects.is_empty()
            && physics.cells.is_empty()
            && !(physics.domain.has_surfaces() || physics.domain.shear_rate != 0.0)
            && physics.driving.body_force.constant().is_some()
            && !(self.is_still || self.fluid.geometry.is_part() || self.checkerboards.is_some());
        if is_bare { bursts::longest(&self.fluid.populations) as u64 } else { 1 }
    }

    /// As so many calls of [`Self::step`], but in one pass over memory. After a fault, the state has the step that failed.
    pub fn burst(&mut self, steps: u64) -> Result<(), StepError> {
        assert!((1..=self.longest_burst()).contains(&steps));
        if steps == 1 {
            return self.step();
        }
        let fastest = self.fluid.burst(&self.physics, self.state.step..self.state.step + steps);
        for squared in &fastest[..steps as usize] {
            self.admit(squared.sqrt())?;
            self.state.step += 1;
        }
        Ok(())
    }

    /// Notes the largest speed of a step, unless it is too high.
    fn admit(&mut self, speed: f64) -> Result<(), StepError> {
        let mach = speed / SOUND_SPEED;
        if mach > FASTEST_FLOW {
            return Err(StepError::Mach(mach));
        }
        self.state.mach = self.state.mach.max(mach);
        Ok(())
    }

    /// Spreads the markers' pushes, collides and streams, and reads the flow at the markers.
    fn advance_fluid(&mut self, balance: Option<DVec3>) -> Result<(), StepError> {
        self.interiors.find(&self.physics, &self.fluid.geometry, &self.state.vertices, self.time());
        let pushing = Pushing { markers: &self.markers, membranes: self.membranes.as_ref(), balance };
        let fastest = self.fluid.advance(&self.physics, self.state.step, pushing, &self.interiors);
        self.admit(fastest)?;
        self.markers.gather(&self.fluid.readings);
        self.join_markers();
        let state = &mut self.state;
        match &mut self.bounce {
            Some(bounce) => {
                bounce.reflect(&self.physics, &mut self.fluid, state, &self.forces, &mut self.lubrication)?;
                self.bodies.motions = state.efforts.iter().map(|effort| effort.motion).collect();
            }
            None => self.fluid.reflect(&mut state.surface_forces),
        }
        self.lubrication.press(&mut state.surface_forces);
        if let Some(checkerboards) = &self.checkerboards
            && (state.step + 1).is_multiple_of(checkerboard::STEPS)
        {
            checkerboards.remove(&mut self.fluid.populations);
        }
        Ok(())
    }

    pub fn evaluate_forces(&mut self) -> Result<(), StepError> {
        self.forces.find(&self.physics, &self.state.objects, &self.state.vertices, self.state.step)
    }

    pub(crate) fn place_markers(&mut self) {
        let (domain, vertices) = (self.physics.domain.at(self.time()), &self.state.vertices);
        let are_marked = self.membranes.is_none() && self.bounce.is_none();
        let marked = vertices[..if are_marked { vertices.len() } else { 0 }].par_iter().with_min_len(16 * CHUNK);
        marked.map(|&vertex| domain.wrap(vertex).0).collect_into_vec(&mut self.wrapped);
        let particles = self.state.objects[..self.physics.particle_count()].par_iter().map(|object| &object.position);
        let all = particles.chain(&self.bodies.positions).chain(&self.wrapped);
        self.markers.place(&self.physics, &self.fluid.geometry, self.state.step, all.copied());
    }

    /// The flow at the placed markers, before any of them has pushed it.
    pub(crate) fn read_flow(&mut self) {
        self.markers.weigh(&self.physics, &self.fluid.geometry, self.time(), &[]);
        if !self.is_still {
            self.fluid.look(Pushing { markers: &self.markers, membranes: None, balance: None }, None);
            self.markers.gather(&self.fluid.readings);
        }
        self.join_markers();
    }

    fn join_markers(&mut self) {
        let lists = [
            (Per::Particle, self.physics.particle_count()),
            (Per::Blob, self.bodies.positions.len()),
            (Per::Vertex, self.wrapped.len()),
        ];
        self.markers.join(&self.fluid.geometry, |mut met| {
            for (per, count) in lists.into_iter().filter(|list| list.1 > 0) {
                self.physics.holding.add_up(per, met.split_off_mut(..count).unwrap_or_default());
            }
        });
    }

    /// Finds each particle's exchange with the fluid in the coming step, and loads the markers with it. Returns the
    /// uniform force that goes with theirs, or `None` if they do not push the fluid.
    pub(crate) fn exchange(&mut self, is_noisy: bool) -> Result<Option<DVec3>, StepError> {
        self.fluid.drive(&self.physics, self.state.step)?;
        self.bodies.force(
            &self.physics,
            &mut self.fluid,
            &self.state,
            (&self.forces.loads, &mut self.lubrication),
            is_noisy,
        )?;
        let needs_flow =
            self.frictions.iter().any(|friction| matches!(friction.motion, Motion::Inertial { .. } | Motion::Held));
        if needs_flow || !self.is_still {
            self.place_markers();
        }
        if needs_flow {
            self.read_flow();
        }
        let outside = self.find_exchanges(is_noisy, needs_flow);
        if let Some(object) =
            (!outside.is_finite()).then(|| self.pushes.iter().position(|push| !push.impulse.is_finite())).flatten()
        {
            return Err(StepError::NoFiniteLoad { object });
        }
        let outside = outside + self.add_surface_pushes();
        if !self.is_still {
            self.markers.weigh(&self.physics, &self.fluid.geometry, self.time(), &self.pushes);
        }
        let is_balanced = !(self.physics.is_unbalanced || self.physics.domain.holds_fluid());
        let balance = || if is_balanced { -self.physics.holding.ranks.sum(outside) } else { DVec3::ZERO };
        Ok((!self.physics.scheme.is_free_draining).then(balance))
    }

    /// Returns the net force from outside on this rank's own particles.
    fn find_exchanges(&mut self, is_noisy: bool, needs_flow: bool) -> DVec3 {
        let time = self.time();
        let Self { physics, state, frictions, markers, units, forces, pushes, slips, velocities, .. } = self;
        let (noise, per_force) = (Noise::new(physics.seed, Stream::DryTranslation, state.step), units.force.recip());
        pushes.resize(physics.particle_count(), Push::default());
        [&mut *slips, &mut *velocities].into_iter().for_each(|each| each.resize(state.objects.len(), DVec3::ZERO));
        let chunks = pushes
            .par_chunks_mut(CHUNK)
            .zip(slips.par_chunks_mut(CHUNK))
            .zip(velocities.par_chunks_mut(CHUNK))
            .enumerate();
        let sums = chunks.map(|(chunk, ((pushes, slips), velocities))| {
            let (mut normals, mut outside) = ([0.0; 6 * CHUNK], DVec3::ZERO);
            let each = if needs_flow { 6 } else { 3 };
            if is_noisy && physics.holding.is_part() {
                let ids = (chunk * CHUNK..).take(pushes.len()).map(|at| physics.holding.id(at));
                let places = ids.flat_map(|id| {
                    (0..each).map(move |part| [id / CHUNK, each * (id % CHUNK) + part].map(|at| at as u32))
                });
                noise.pick(places, &mut normals[..each * pushes.len()]);
            } else if is_noisy {
                noise.fill(chunk as u32, &mut normals[..each * pushes.len()]);
            }
            let mut kind_at = physics.kinds.partition_point(|kind| kind.ids.end <= chunk * CHUNK);
            for (at, velocity) in velocities.iter_mut().enumerate().take(pushes.len()) {
                let (id, normal) = (chunk * CHUNK + at, |first: usize| {
                    DVec3::from([0, 1, 2].map(|axis| f64::from(normals[each * at + first + axis])))
                });
                let (object, mut force) = (&state.objects[id], forces.loads[id].linear * per_force);
                while physics.kinds[kind_at].ids.end <= id {
                    kind_at += 1;
                }
                let (kind, friction) = (&physics.kinds[kind_at], &frictions[kind_at]);
                let exchange = match (friction.motion, &kind.velocity) {
                    (Motion::Inertial { mass }, _) => {
                        *velocity = state.velocities[id];
                        friction.inertial(mass, force, velocity, markers.met(id), [normal(0), normal(3)])
                    }
                    (_, Some(given)) => {
                        let given = given.at(object.position, time) - physics.domain.image_velocity(object.image);
                        let exchange = friction.held(given / units.velocity, markers.met(id), normal(0));
                        force = exchange.push.impulse;
                        exchange
                    }
                    _ if state.step == 0 => friction.overdamped(force + kick(physics, object), normal(0)),
                    _ => friction.overdamped(force, normal(0)),
                };
                (pushes[at], slips[at]) = (exchange.push, exchange.slip);
                outside += f64::from(physics.holding.owns(id)) * force;
            }
            outside
        });
        sums.collect::<Vec<DVec3>>().into_iter().sum()
    }

    fn move_objects(&mut self) -> Result<(), StepError> {
        let _timer = Timer::stage("moves");
        let (physics, middle) = (&self.physics, self.time() + 0.5 * self.physics.time_step);
        let domain = physics.domain.at((self.state.step + 1) as f64 * physics.time_step);
        let (markers, slips, is_still, length) = (&self.markers, &self.slips, self.is_still, self.units.length);
        let is_sheared = domain.shear_rate != 0.0;
        let images: Vec<i32> =
            self.state.objects.iter().take_while(|_| is_sheared).map(|object| object.image.y).collect();
        let (particles, state, plasma) = (physics.particle_count(), &mut self.state, &mut self.forces.plasma);
        let body_moves: Vec<Screw> =
            self.bodies.motions.iter().map(|&by| Screw { linear: by.linear * length, ..by }).collect();
        if Plasma::is_needed(physics) {
            let by = |id: usize| [markers.met(id).flow * length, slips[id] * length];
            plasma.keep_out(physics, state.step, (&state.objects, &state.vertices, &body_moves), by);
        }
        let kept_out = &plasma.moves;
        let moves = displace_all(physics, &domain, &mut state.objects, |id, object| {
            if id >= particles {
                return body_moves[id - particles];
            }
            let linear = match &physics.kinds[object.kind as usize].velocity {
                Some(given) => {
                    (given.at(object.position, middle) - domain.image_velocity(object.image)) * physics.time_step
                }
                None if !kept_out.is_empty() => kept_out[id],
                None if is_still => slips[id] * length,
                None => (markers.met(id).flow + slips[id]) * length,
            };
            Screw { linear, angular: DVec3::ZERO }
        })?;
        let speed = domain.shear_rate * domain.size.y / self.units.velocity;
        for ((velocity, before), object) in self.velocities.iter_mut().zip(images).zip(&self.state.objects) {
            velocity.x -= speed
                * f64::from(object.image.y - before)
                * f64::from(self.frictions[object.kind as usize].mass().is_some());
        }
        let state = &mut self.state;
        std::mem::swap(&mut state.velocities, &mut self.velocities);
        (state.wall_crossings, state.longest_move) =
            (state.wall_crossings + moves.crossings, state.longest_move.max(moves.longest));
        state.step += 1;
        Ok(())
    }

    /// A checkpoint holds the populations f - w in so many fields.
    pub const DIRECTIONS: usize = crate::d3q19::COUNT;

    /// Those of one direction in a row of the block, by its y and z in the whole lattice.
    pub fn read_row(&self, q: usize, row: [usize; 2], values: &mut [f64]) {
        self.fluid.populations.read_row(self.row_start(q, row), values);
    }

    pub fn write_row(&mut self, q: usize, row: [usize; 2], values: &[f64]) {
        self.fluid.populations.write_row(self.row_start(q, row), values);
    }

    fn row_start(&self, q: usize, [y, z]: [usize; 2]) -> Slot {
        let [_, y0, z0] = self.fluid.geometry.block.start;
        Slot::new(q, [0, y - y0, z - z0])
    }
}
