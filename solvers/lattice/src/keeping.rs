//! A suspension on several ranks: handing on what moves, and showing the leader all of it.

use glam::DVec3;
use jostle_base::blocks::Blocks;
use jostle_matter::holding::{Keeper, Per};
use jostle_matter::system::System;

use crate::physics::Physics;
use crate::suspension::{State, Suspension};

/// In spacings: from a point to the furthest node that it acts on, and the skin of the copies.
const REACH: f64 = 2.0;
const SKIN: f64 = 2.0;

/// `None` for a rank that is alone. Otherwise the leader holds everything at first.
pub fn keeper(physics: &mut Physics, blocks: &Blocks) -> Option<Keeper> {
    let spacing = physics.spacing();
    let reach = (REACH * spacing.max_element()).max(physics.scheme.lubrication_gap.unwrap_or(0.0));
    let mut keeper = (!blocks.ranks.is_alone()).then(|| {
        Keeper::new(physics, blocks.clone(), [physics.domain.origin, spacing], reach, SKIN * spacing.max_element())
    })?;
    keeper.give_all_to_leader(&mut physics.system);
    Some(keeper)
}

impl Suspension {
    /// Gives each thing to the rank where it now is.
    pub fn regroup(&mut self) {
        let (time, state) = (self.time(), &mut self.state);
        let Some(keeper) = &mut self.keeper else { return };
        let regrouping = keeper.regroup(&mut self.physics.system, time, &mut state.objects, &mut state.vertices);
        regrouping.carry(Per::Object, &mut state.velocities);
        regrouping.carry(Per::Vertex, &mut state.echoes);
        regrouping.carry(Per::Vertex, &mut state.vertex_velocities);
        regrouping.carry(Per::Blob, &mut state.blob_forces);
        regrouping.carry(Per::Body, &mut state.efforts);
        self.velocities.clear();
        self.forces.forget_neighbours();
        self.bodies.fit(&self.physics);
        self.bounce.iter_mut().for_each(|bounce| bounce.fit(&self.physics));
        self.membranes.iter_mut().for_each(|membranes| membranes.fit(&self.physics));
    }

    pub(crate) fn regroup_if_stale(&mut self) {
        let has_things = !(self.physics.kinds.is_empty() && self.physics.cells.is_empty());
        if self
            .keeper
            .as_ref()
            .is_some_and(|keeper| has_things && keeper.is_stale(&self.state.objects, &self.state.vertices))
        {
            self.regroup();
        }
    }

    /// Shows the leader the whole state, until the next step.
    pub fn refresh(&mut self) {
        let (physics, state, ranks) = (&self.physics, &self.state, self.physics.holding.ranks);
        let vectors = |per: Per, list: &[DVec3]| physics.gathered(per, list);
        self.whole = physics.holding.is_part().then(|| State {
            step: state.step,
            objects: physics.gathered(Per::Object, &state.objects),
            vertices: vectors(Per::Vertex, &state.vertices),
            echoes: vectors(Per::Vertex, &state.echoes),
            blob_forces: vectors(Per::Blob, &state.blob_forces),
            vertex_velocities: vectors(Per::Vertex, &state.vertex_velocities),
            efforts: physics.gathered(Per::Body, &state.efforts),
            wall_crossings: ranks.sum(state.wall_crossings),
            longest_move: ranks.max(state.longest_move),
            mach: ranks.max(state.mach),
            velocities: vectors(Per::Object, &state.velocities),
            surface_forces: state.surface_forces.clone(),
        });
    }

    /// The whole state, after [`Self::refresh`].
    pub fn shown(&self) -> &State {
        self.whole.as_ref().unwrap_or(&self.state)
    }

    /// Of what this rank holds.
    pub fn system(&self) -> &System {
        &self.physics.system
    }

    pub fn blocks(&self) -> &Blocks {
        &self.fluid.geometry.blocks
    }
}
