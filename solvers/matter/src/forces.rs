//! All forces on the objects: from outside, from traps, from walls, from each other and from bonds.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::neighbours::Neighbours;
use jostle_base::profile::Timer;
use jostle_base::solids::Clearance;
use jostle_base::threads::CHUNK;
use rayon::prelude::*;

use crate::cells::CellForces;
use crate::cells::plasma::Plasma;
use crate::chains::{Chains, Overstretched};
use crate::failure::StepError;
use crate::holding::Per;
use crate::objects::{Kind, Object, Screw};
use crate::potential::{Potential, total_force};
use crate::system::System;

/// The potentials between every two kinds, and between each kind and the walls.
#[derive(Clone, Debug, Default)]
pub struct Interactions {
    kinds: usize,
    pairs: Vec<Vec<Potential>>,
    walls: Vec<Vec<Potential>>,
    pub chains: Vec<Chains>,
}

impl Interactions {
    pub fn new(kinds: usize) -> Self {
        Self { kinds, pairs: vec![Vec::new(); kinds * kinds], walls: vec![Vec::new(); kinds], chains: Vec::new() }
    }

    /// Adds a potential between two kinds, or with `None` between a kind and the walls and solids.
    pub fn add(&mut self, kind: usize, other: Option<usize>, potential: Potential) {
        match other {
            None => self.walls[kind].push(potential),
            Some(other) => {
                if other != kind {
                    self.pairs[other * self.kinds + kind].push(potential.clone());
                }
                self.pairs[kind * self.kinds + other].push(potential);
            }
        }
    }

    #[inline]
    pub fn between(&self, kind: usize, other: Option<usize>) -> &[Potential] {
        other.map_or(&self.walls[kind], |other| &self.pairs[kind * self.kinds + other])
    }

    pub(crate) fn pair_cutoff(&self) -> f64 {
        self.pairs.iter().flatten().map(|potential| potential.cutoff).fold(0.0, f64::max)
    }
}

/// A particle, or one blob of a body.
#[derive(Clone, Copy, Debug)]
struct Site {
    object: u32,
    kind: u32,
}

/// The force and torque on each object, with the workspace to find them.
#[derive(Clone, Debug, Default)]
pub struct Forces {
    pub loads: Vec<Screw>,
    /// The part of each force that comes from potentials, bonds and traps, and so can make a step unstable.
    pub stiff: Vec<DVec3>,
    /// What a caller adds: an entry for each object and then each cell, or none.
    pub extra: Vec<Screw>,
    pub cells: CellForces,
    pub plasma: Plasma,
    sites: Vec<Site>,
    positions: Vec<DVec3>,
    /// The pair forces on each site.
    pair_forces: Vec<DVec3>,
    neighbours: Neighbours,
    sorted: Vec<DVec3>,
}

impl Forces {
    /// Finds the forces at the start of a step, and refuses any that is not finite.
    pub fn find(
        &mut self,
        system: &System,
        objects: &[Object],
        vertices: &[DVec3],
        step: u64,
    ) -> Result<(), StepError> {
        let time = step as f64 * system.time_step;
        self.evaluate(&system.domain.at(time), &system.kinds, &system.interactions, objects, time)
            .map_err(StepError::Overstretched)?;
        self.loads.iter_mut().zip(&self.extra).for_each(|(load, &extra)| *load += extra);
        if !vertices.is_empty() || (system.holding.is_part() && !system.cells.is_empty()) {
            self.cells.find(system, vertices, objects, step, &mut self.loads)?;
            for (cell, extra) in system.cells.each().zip(self.extra.iter().skip(objects.len())) {
                self.cells.push(cell, extra.linear);
            }
        }
        if Plasma::is_needed(system) {
            self.plasma.repel(system, step, (objects, &mut self.loads), (vertices, &mut self.cells.loads));
        }
        // Only an owner holds all that is near.
        system.holding.share(Per::Object, &mut self.loads);
        system.holding.share(Per::Object, &mut self.stiff);
        system.holding.share(Per::Vertex, &mut self.cells.loads);
        match self
            .loads
            .par_iter()
            .with_min_len(16 * CHUNK)
            .position_first(|load| !(load.linear + load.angular).is_finite())
        {
            Some(object) if self.stiff[object].is_finite() => Err(StepError::NoFiniteLoad { object }),
            Some(object) => Err(StepError::Kicked { object, distance: f64::INFINITY }),
            None => Ok(()),
        }
    }

    /// Drops the lists of near surfaces, after a move that no step made or a regrouping.
    pub fn forget_neighbours(&mut self) {
        self.cells.forget_contacts();
        self.plasma = Plasma::default();
    }

    fn evaluate(
        &mut self,
        domain: &Domain,
        kinds: &[Kind],
        interactions: &Interactions,
        objects: &[Object],
        time: f64,
    ) -> Result<(), Overstretched> {
        let _timer = Timer::stage("forces on objects");
        self.stiff.resize(objects.len(), DVec3::ZERO);
        self.loads.resize(objects.len(), Screw::ZERO);
        self.find_pair_forces(domain, kinds, interactions, objects);
        let mut pair_forces = &self.pair_forces[..];
        for (at, kind) in kinds.iter().enumerate() {
            let (ids, blobs, repulsions) = (kind.ids.clone(), kind.blobs().len(), interactions.between(at, None));
            let of_kind = pair_forces.split_off(..ids.len() * blobs).unwrap_or_default();
            let each = self.loads[ids.clone()].par_iter_mut().zip(&mut self.stiff[ids.clone()]).zip(&objects[ids]);
            each.zip(of_kind.par_chunks(blobs)).with_min_len((4 * CHUNK).div_ceil(blobs)).for_each(
                |(((load, stiff), object), pairs)| {
                    (*load, *stiff) = load_on(domain, kind, repulsions, object, pairs, time);
                },
            );
        }
        for chains in &interactions.chains {
            chains.forces(domain, objects, &mut self.sorted).map_or(Ok(()), Err)?;
            for (&bead, force) in chains.beads.iter().zip(&self.sorted) {
                self.loads[bead as usize].linear += force;
                self.stiff[bead as usize] += force;
            }
            for chain in chains.each() {
                self.loads[chain[0] as usize].linear -= chains.end_force;
                self.loads[chain[chain.len() - 1] as usize].linear += chains.end_force;
            }
        }
        Ok(())
    }

    /// Each site sums its own neighbours, so no two threads write one force and the order is always the same.
    fn find_pair_forces(&mut self, domain: &Domain, kinds: &[Kind], interactions: &Interactions, objects: &[Object]) {
        self.pair_forces.resize(kinds.iter().map(|kind| kind.ids.len() * kind.blobs().len()).sum(), DVec3::ZERO);
        let cutoff = interactions.pair_cutoff();
        if cutoff == 0.0 {
            return;
        }
        if objects.len() < 2 {
            // A rank may have held more a step ago.
            self.pair_forces.fill(DVec3::ZERO);
            return;
        }
        self.positions.clear();
        self.sites.clear();
        for (at, kind) in kinds.iter().enumerate() {
            let objects = &objects[kind.ids.clone()];
            match &kind.body {
                None => {
                    self.positions.par_extend(objects.par_iter().with_min_len(8 * CHUNK).map(|object| object.position))
                }
                Some(body) => self.positions.extend(
                    objects.iter().flat_map(|object| body.shape.placed(object)).map(|blob| domain.wrap(blob).0),
                ),
            }
            for id in kind.ids.clone() {
                self.sites.resize(self.sites.len() + kind.blobs().len(), Site { object: id as u32, kind: at as u32 });
            }
        }
        self.neighbours.sort(domain, &self.positions, cutoff);
        let (neighbours, sites) = (&self.neighbours, &self.sites);
        let sums = neighbours.order().par_iter().enumerate().with_min_len(CHUNK).map(|(place, &at)| {
            let mut sum = DVec3::ZERO;
            neighbours.around(place, |other, apart| {
                let (site, other) = (sites[at as usize], sites[other]);
                if site.object != other.object {
                    let potentials = interactions.between(site.kind as usize, Some(other.kind as usize));
                    sum += apart.normalize_or_zero() * total_force(potentials, apart.length());
                }
            });
            sum
        });
        sums.collect_into_vec(&mut self.sorted);
        // Where most sites touch none, that saves most scattered writes.
        self.pair_forces.fill(DVec3::ZERO);
        for (&at, &force) in neighbours.order().iter().zip(&self.sorted).filter(|site| *site.1 != DVec3::ZERO) {
            self.pair_forces[at as usize] = force;
        }
    }
}

/// The whole load on an object, and the stiff part of its force.
#[inline]
fn load_on(
    domain: &Domain,
    kind: &Kind,
    repulsions: &[Potential],
    object: &Object,
    pairs: &[DVec3],
    time: f64,
) -> (Screw, DVec3) {
    let reach = repulsions.iter().fold(0.0, |reach, potential| f64::max(reach, 1.001 * potential.cutoff));
    let push = |wall: Clearance| wall.normal * total_force(repulsions, wall.distance);
    let from_walls = |point: DVec3| match repulsions {
        [] => DVec3::ZERO,
        _ if domain.solids.is_empty() => domain.clearances(point, reach).map(push).sum(),
        // Solids may overlap each other and the walls, and are then one surface.
        _ => domain.clearances(point, reach).min_by(|a, b| a.distance.total_cmp(&b.distance)).map_or(DVec3::ZERO, push),
    };
    let at = object.position;
    let mut stiff = Screw { linear: kind.trap * (object.start - object.unwrapped(domain)), angular: DVec3::ZERO };
    let mut applied = Screw { linear: kind.force.at(at, time), angular: kind.torque.at(at, time) };
    if !(kind.own_force.is_zero() && kind.own_torque.is_zero()) {
        applied += Screw { linear: kind.own_force.at(at, time), angular: kind.own_torque.at(at, time) }
            .rotated(object.orientation);
    }
    match &kind.body {
        None => stiff.linear += pairs[0] + from_walls(at),
        Some(body) => {
            for (blob, &pair) in body.shape.placed(object).zip(pairs) {
                stiff += Screw::of_force(pair + from_walls(blob), blob - at);
                applied += Screw::of_force(body.force_per_blob.at(domain.wrap(blob).0, time), blob - at);
            }
        }
    }
    (stiff + applied, stiff.linear)
}

#[cfg(test)]
mod tests {
    use glam::DQuat;
    use jostle_base::domain::Side;

    use super::*;
    use crate::potential::Law;

    #[test]
    fn forces_act_across_periodic_faces_from_walls_and_in_the_own_frame() {
        let domain = Domain::new(DVec3::new(10.0, 9.0, 8.0), 1, [Side::NoSlip; 2]);
        let pushed =
            Kind { ids: 1..2, own_force: jostle_base::varying::Varying::Constant(DVec3::X), ..Kind::default() };
        let kinds = [Kind { ids: 0..1, trap: DVec3::splat(2.0), ..Kind::default() }, pushed];
        let mut interactions = Interactions::new(2);
        interactions.add(1, Some(0), Potential::wca(1.0, 1.0));
        interactions.add(1, None, Potential::new(Law::Soft { strength: 3.0, range: 0.1, contact: 1.0 }));
        let quarter_turn = DQuat::from_rotation_y(-std::f64::consts::FRAC_PI_2);
        let mut objects = [
            Object::new(&domain, 0, DVec3::new(9.75, 8.5, 4.0), DQuat::IDENTITY),
            Object::new(&domain, 1, DVec3::new(9.25, 8.5, 4.0), quarter_turn),
        ];
        kinds[0].displace(&mut objects[0], &domain, Screw::unit(0) * 0.5);
        let mut forces = Forces::default();
        forces.evaluate(&domain, &kinds, &interactions, &objects, 0.0).unwrap();
        assert!(forces.loads[0].linear.abs_diff_eq(DVec3::new(24.0 - 1.0, 0.0, 0.0), 1e-12));
        assert!(forces.loads[1].linear.abs_diff_eq(DVec3::new(-24.0, -30.0, 1.0), 1e-12));
        // The second has gone to another rank.
        let kinds = [kinds[0].clone(), Kind { ids: 1..1, ..Kind::default() }];
        forces.evaluate(&domain, &kinds, &interactions, &objects[..1], 0.0).unwrap();
        assert!(forces.loads[0].linear.abs_diff_eq(DVec3::NEG_X, 1e-12));
    }
}
