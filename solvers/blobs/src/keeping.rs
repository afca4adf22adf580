//! A suspension on several ranks. Each reads the flow in its own layers, and those that hold a point add up their readings.
//!
//! A rank holds what is near its slab. But all hold everything with solutes, whose sinks are solved for together; under an
//! open top, where the slabs change; and where particles start with velocities of their own.

use std::ops::{Add, Range};
use std::sync::Arc;

use bytemuck::Pod;
use glam::DVec3;
use jostle_base::blocks::Blocks;
use jostle_base::ranks::Ranks;
use jostle_matter::holding::{Holding, Keeper, Per};
use jostle_matter::system::System;

use crate::physics::{Physics, State, StepError};
use crate::stencil::KERNEL_REACH;
use crate::suspension::Suspension;

/// In cells: how far a midpoint may at first be from its point, and the skin of the copies.
const LEEWAY: f64 = 2.0;
const SKIN: f64 = 4.0;

/// What some points stand for: stretches of the lists of a holding, each with the length of its list.
#[derive(Clone, Debug)]
pub(crate) struct Sharing {
    holding: Arc<Holding>,
    stretches: Vec<(Per, Range<usize>, usize)>,
}

impl Sharing {
    /// `None` if all ranks hold everything.
    pub fn new(system: &System, stretches: impl Iterator<Item = (Per, Range<usize>)>) -> Option<Self> {
        let stretches = stretches.map(|(per, entries)| (per, entries, per.count(system)));
        system.holding.is_part().then(|| Self { holding: system.holding.clone(), stretches: stretches.collect() })
    }

    pub fn of_all(system: &System, per: Per) -> Option<Self> {
        Self::new(system, [(per, 0..per.count(system))].into_iter())
    }

    /// The value of each point is at its sorted place.
    pub fn add_up<T: Pod + Add<Output = T>>(&self, mut places: &[u32], values: &mut [T]) {
        for (per, entries, count) in self.stretches.iter().cloned() {
            let (places, mut list) = (places.split_off(..entries.len()).unwrap_or_default(), vec![T::zeroed(); count]);
            list[entries.clone()].iter_mut().zip(places).for_each(|(entry, &place)| *entry = values[place as usize]);
            self.holding.add_up(per, &mut list);
            list[entries].iter().zip(places).for_each(|(&entry, &place)| values[place as usize] = entry);
        }
    }
}

impl Physics {
    /// With its grid shared out.
    pub fn on(mut self, ranks: Ranks) -> Result<Self, StepError> {
        let has_multigrid = self.carving.is_some() || (!self.solutes.is_empty() && !self.domain.is_layered());
        self.resolution.grid = self.resolution.grid.shared(ranks, has_multigrid)?;
        Ok(self)
    }

    pub(crate) fn ranks(&self) -> Ranks {
        self.resolution.grid.ranks()
    }

    /// Whether each of several ranks would hold every object.
    pub fn repeats_objects(&self) -> bool {
        let is_kicked = self.inertia.is_some() && self.kinds.iter().any(|kind| !kind.initial_velocity.is_zero());
        !self.solutes.is_empty() || self.domain.has_open_top() || is_kicked
    }

    /// If there is one, the leader holds everything at first.
    pub(crate) fn keeper(&mut self) -> Option<Keeper> {
        let (grid, frame) = (self.resolution.grid, [self.domain.origin, self.resolution.spacing()]);
        let [reach, skin] = [KERNEL_REACH + LEEWAY, SKIN].map(|cells| cells * grid.spacing.z);
        let is_needed = !self.ranks().is_alone() && !self.repeats_objects();
        let mut keeper = is_needed.then(|| Keeper::new(self, grid.blocks(), frame, reach, skin))?;
        keeper.give_all_to_leader(&mut self.system);
        Some(keeper)
    }
}

impl Suspension {
    /// Once the leader has all objects at time zero.
    pub fn begin(&mut self) -> Result<(), StepError> {
        self.regroup();
        self.start()
    }

    /// Gives each thing to the ranks that need it now.
    pub fn regroup(&mut self) {
        let (time, ranks, state) = (self.time(), self.physics.ranks(), &mut self.state);
        let Some(keeper) = &mut self.keeper else {
            ranks.broadcast_list(&mut state.objects);
            return [&mut state.vertices, &mut state.recent_flow, &mut state.velocities]
                .into_iter()
                .for_each(|list| ranks.broadcast_list(list));
        };
        let regrouping = keeper.regroup(&mut self.physics.system, time, &mut state.objects, &mut state.vertices);
        regrouping.carry(Per::Object, &mut state.recent_flow);
        regrouping.carry(Per::Particle, &mut state.velocities);
        self.forces.forget_neighbours();
        self.constraints.fit_to(&self.physics);
    }

    pub(crate) fn regroup_if_stale(&mut self) {
        if self.keeper.as_ref().is_some_and(|keeper| keeper.is_stale(&self.state.objects, &self.state.vertices)) {
            self.regroup();
        }
    }

    /// How far across the slabs a midpoint may be from its point, and still find all ranks that it reaches among its holders.
    pub(crate) fn leeway(&self) -> f64 {
        self.keeper.as_ref().map_or(f64::INFINITY, |keeper| keeper.reach - KERNEL_REACH * self.stencil.grid.spacing.z)
    }

    /// Whether the `longest` way to a midpoint is within the leeway on all ranks. If not, copies are lent further, and the
    /// step must be begun again.
    pub(crate) fn has_leeway(&mut self, longest: f64) -> bool {
        let (longest, leeway) = (self.physics.holding.ranks.max(longest), self.leeway());
        if let Some(keeper) = self.keeper.as_mut().filter(|_| longest > leeway) {
            keeper.reach += 1.25 * longest - leeway;
            self.regroup();
        }
        longest <= leeway
    }

    /// Shows the leader the whole state but for its fields, until the next step.
    pub fn refresh(&mut self) {
        let (physics, state, ranks) = (&self.physics, &self.state, self.physics.holding.ranks);
        let vectors = |per: Per, list: &[DVec3]| physics.gathered(per, list);
        self.whole = physics.holding.is_part().then(|| State {
            objects: physics.gathered(Per::Object, &state.objects),
            vertices: vectors(Per::Vertex, &state.vertices),
            recent_flow: vectors(Per::Object, &state.recent_flow),
            velocities: vectors(Per::Particle, &state.velocities),
            wall_crossings: ranks.sum(state.wall_crossings),
            longest_move: ranks.max(state.longest_move),
            momentum: None,
            solutes: Vec::new(),
            ..*state
        });
    }

    /// The whole state, after [`Self::refresh`].
    pub fn shown(&self) -> &State {
        self.whole.as_ref().unwrap_or(&self.state)
    }

    pub fn grid(&self) -> &jostle_staggered::Grid {
        &self.physics.resolution.grid
    }

    /// Of what this rank holds.
    pub fn system(&self) -> &System {
        &self.physics.system
    }

    pub fn blocks(&self) -> Blocks {
        self.grid().blocks()
    }
}
