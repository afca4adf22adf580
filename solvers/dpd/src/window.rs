//! The particles that one rank holds: those in its block, and copies of those within a cell of it.
//!
//! A cell is a reach wide or more. Pairs across a face are found on both of its sides, to the same bits, so no force is sent.

use std::ops::Range;

use glam::DVec3;
use jostle_base::blocks::{Block, Blocks, Rules, TooManyRanks};
use jostle_base::ranks::Ranks;
use jostle_matter::system::System;

use crate::physics::Physics;
use crate::rows::{FINE, Point, Rows};
use crate::suspension::{Particle, Suspension};

/// The id of a copy that has served its step.
pub const GONE: u32 = u32::MAX;
/// Particles in one message from the leader.
const BATCH: usize = 1024;

/// Of a block's own particles.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    All,
    /// Those that one step can take to where another rank holds them.
    Rim,
    Core,
}

impl Physics {
    /// With about equal volumes of fluid, and in so many `parts` along the axes if those are given.
    pub fn blocks(&self, ranks: Ranks, parts: Option<[usize; 3]>) -> Result<Blocks, TooManyRanks> {
        let (rows, domain) = (Rows::new(self, self.scheme.cutoff), &self.domain);
        let (cells, [origin, spacing]) = (rows.blocks.cells, rows.cell_frame());
        // Across a Lees-Edwards plane a particle meets others at any x.
        let grain = [if domain.shear_rate == 0.0 { 1 } else { cells[0] }, 1, 1];
        let is_fluid = |point: DVec3| domain.clearance(origin + point * spacing) > 0.0;
        Blocks::balanced(ranks, cells, Rules { grain, least: [1; 3], parts }, is_fluid)
    }
}

impl Rows {
    #[inline(always)]
    pub fn cell(&self, point: Point) -> [usize; 3] {
        [self.index(point, 0) as usize / FINE, self.index(point, 1) as usize, self.index(point, 2) as usize]
    }

    pub fn owns(&self, position: DVec3) -> bool {
        self.block.holds(self.cell(self.point(position)))
    }

    /// Whether some of a row is in this rank's block, as if all axes were periodic.
    #[inline(always)]
    pub fn owns_row(&self, at: [i32; 2]) -> bool {
        (0..2).all(|k| {
            self.block.range(self.across[k]).contains(&(at[k].rem_euclid(self.counts[self.across[k]]) as usize))
        })
    }

    /// Whether the rank of a block holds the cells at an `index` along an axis.
    #[inline(always)]
    pub fn is_held(&self, block: &Block, axis: usize, index: usize) -> bool {
        let (start, end, count) = (block.start[axis], block.end[axis], self.blocks.cells[axis]);
        (index + 1 >= start && index <= end)
            || (self.is_periodic[axis] && ((start == 0 && index + 1 == count) || (end == count && index == 0)))
    }

    /// The sorted places of a part in one row, by its number in its layer and that one's.
    #[inline(always)]
    pub fn own_in_row(&self, at: [i32; 2], part: Part) -> [Range<usize>; 2] {
        let (all, core) = (
            |axis: usize| self.block.range(axis),
            |axis: usize| {
                let rim = (2 * usize::from(self.blocks.is_cut(axis))).min(self.block.cells()[axis].div_ceil(2));
                self.block.start[axis] + rim..(self.block.end[axis] - rim).max(self.block.start[axis] + rim)
            },
        );
        let is_in =
            |range: &dyn Fn(usize) -> Range<usize>| (0..2).all(|k| range(self.across[k]).contains(&(at[k] as usize)));
        let Some(row) = self.row(at).filter(|_| is_in(&all)) else { return [0..0, 0..0] };
        let cells = match (part, is_in(&core)) {
            (Part::All, _) | (Part::Rim, false) => [all(0), 0..0],
            (Part::Rim, true) => [all(0).start..core(0).start, core(0).end..all(0).end],
            (Part::Core, is_core) => [if is_core { core(0) } else { 0..0 }, 0..0],
        };
        cells.map(|cells| self.part(&row, (FINE * cells.start) as i32, (FINE * cells.end) as i32))
    }

    /// Those of a whole layer, rising.
    pub fn own(&self, layer: usize, part: Part) -> Vec<Range<usize>> {
        if self.blocks.ranks.is_alone() {
            return (part != Part::Rim).then(|| self.layer(layer)).into_iter().collect();
        }
        let each = self.held[0].iter().flat_map(|&row| self.own_in_row([row, self.held[1][layer]], part));
        each.filter(|places| !places.is_empty()).collect()
    }

    pub fn all_own(&self, part: Part) -> impl Iterator<Item = Range<usize>> {
        (0..self.layer_count()).flat_map(move |layer| self.own(layer, part))
    }
}

impl Suspension {
    pub fn system(&self) -> &System {
        &self.physics.system
    }

    pub fn blocks(&self) -> &Blocks {
        &self.loads.rows.blocks
    }

    pub(crate) fn ranks(&self) -> Ranks {
        self.blocks().ranks
    }

    pub fn own_particles(&self) -> impl Iterator<Item = &Particle> {
        self.loads.rows.all_own(Part::All).flat_map(|places| &self.state.particles[places])
    }

    /// For each peer, those at some `places` that it holds where they now are.
    pub(crate) fn parcels(&self, places: impl Iterator<Item = Range<usize>>) -> Vec<Vec<Particle>> {
        let (rows, mut parcels) = (&self.loads.rows, vec![Vec::new(); self.peers.len()]);
        for particle in places.flat_map(|places| &self.state.particles[places]) {
            let cell = rows.cell(rows.point(particle.position));
            for (parcel, &peer) in parcels.iter_mut().zip(&self.peers) {
                if (0..3).all(|axis| rows.is_held(&rows.blocks.all[peer], axis, cell[axis])) {
                    parcel.push(*particle);
                }
            }
        }
        parcels
    }

    /// Puts what has come in the place of the old copies.
    pub(crate) fn take_in(&mut self, parcels: Vec<Vec<Particle>>) {
        let (particles, mut done) = (&mut self.state.particles, 0);
        for own in self.loads.rows.all_own(Part::All).chain(std::iter::once(particles.len()..0)) {
            particles[done..own.start].iter_mut().for_each(|copy| copy.id = GONE);
            done = own.end;
        }
        particles.reserve_exact(parcels.iter().map(Vec::len).sum());
        parcels.into_iter().for_each(|parcel| particles.extend(parcel));
    }

    /// Gives each particle that the leader's `make` hands over to its owner.
    pub(crate) fn dealt<E>(
        &self,
        make: impl FnOnce(&mut dyn FnMut(Particle)) -> Result<(), E>,
    ) -> Result<Vec<Particle>, E> {
        let (rows, ranks) = (&self.loads.rows, self.ranks());
        if !ranks.leads() {
            return Ok(std::iter::repeat_with(|| ranks.receive(0))
                .take_while(|batch| !batch.is_empty())
                .flatten()
                .collect());
        }
        let mut batches = vec![Vec::new(); ranks.count()];
        batches[0].reserve_exact(self.physics.count() / ranks.count());
        make(&mut |particle| {
            let owner = rows.blocks.owner(rows.cell(rows.point(particle.position)));
            batches[owner].push(particle);
            if owner > 0 && batches[owner].len() == BATCH {
                ranks.send(owner, &std::mem::take(&mut batches[owner]));
            }
        })?;
        for (owner, batch) in batches.iter().enumerate().skip(1) {
            if !batch.is_empty() {
                ranks.send(owner, batch);
            }
            ranks.send::<Particle>(owner, &[]);
        }
        Ok(batches.swap_remove(0))
    }

    /// Once each rank has its own particles and no others, and the leader all objects.
    pub(crate) fn lend_all(&mut self) {
        let parcels = self.parcels(std::iter::once(0..self.state.particles.len()));
        self.state.particles.extend(self.ranks().trade(&self.peers, parcels).into_iter().flatten());
        let (beads, time) = (self.physics.bead_count().min(self.state.objects.len()), self.time());
        self.loads.beads.start(&self.state.objects[..beads], time);
    }
}
