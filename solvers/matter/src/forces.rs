//! All forces on the objects: from outside, from traps, from walls and from each other.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::neighbours::Neighbours;
use jostle_base::threads::CHUNK;
use rayon::prelude::*;

use crate::objects::{Kind, Object, Screw};
use crate::potential::{Potential, total_force};

/// The potentials between every two kinds, and between each kind and the walls.
#[derive(Clone, Debug, Default)]
pub struct Interactions {
    kinds: usize,
    pairs: Vec<Vec<Potential>>,
    walls: Vec<Vec<Potential>>,
}

impl Interactions {
    pub fn new(kinds: usize) -> Self {
        Self { kinds, pairs: vec![Vec::new(); kinds * kinds], walls: vec![Vec::new(); kinds] }
    }

    /// Adds a potential between two kinds, or with `None` between a kind and the walls.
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

    fn pair_cutoff(&self) -> f64 {
        self.pairs.iter().flatten().map(|potential| potential.cutoff).fold(0.0, f64::max)
    }
}

/// The force and torque on each object, with the workspace to find them.
#[derive(Clone, Debug, Default)]
pub struct Forces {
    pub loads: Vec<Screw>,
    /// The part of each force that comes from potentials and traps, and so can make a step unstable.
    pub stiff: Vec<DVec3>,
    positions: Vec<DVec3>,
    neighbours: Neighbours,
    sorted: Vec<DVec3>,
}

impl Forces {
    pub fn evaluate(
        &mut self,
        domain: &Domain,
        kinds: &[Kind],
        interactions: &Interactions,
        objects: &[Object],
        time: f64,
    ) {
        self.stiff.clear();
        self.stiff.resize(objects.len(), DVec3::ZERO);
        self.loads.resize(objects.len(), Screw::ZERO);
        self.find_pair_forces(domain, interactions, objects);
        let each = self.loads.par_iter_mut().zip(&mut self.stiff).zip(objects).with_min_len(4 * CHUNK);
        each.for_each(|((load, stiff), object)| {
            let (kind, at) = (&kinds[object.kind as usize], object.position);
            let repulsions = interactions.between(object.kind as usize, None);
            if !repulsions.is_empty() {
                *stiff += domain
                    .walls()
                    .map(|wall| wall.normal() * total_force(repulsions, wall.distance(at)))
                    .sum::<DVec3>();
            }
            *stiff += kind.trap * (object.start - object.unwrapped(domain));
            *load = Screw { linear: *stiff + kind.force.at(at, time), angular: kind.torque.at(at, time) };
            if !(kind.own_force.is_zero() && kind.own_torque.is_zero()) {
                load.linear += object.orientation * kind.own_force.at(at, time);
                load.angular += object.orientation * kind.own_torque.at(at, time);
            }
        });
    }

    /// Each object sums its own neighbours, so no two threads write one force and the order is always the same.
    fn find_pair_forces(&mut self, domain: &Domain, interactions: &Interactions, objects: &[Object]) {
        let cutoff = interactions.pair_cutoff();
        if cutoff == 0.0 || objects.len() < 2 {
            return;
        }
        self.positions.clear();
        self.positions.extend(objects.iter().map(|object| object.position));
        self.neighbours.sort(domain, &self.positions, cutoff);
        let neighbours = &self.neighbours;
        let sums = neighbours.order().par_iter().enumerate().with_min_len(CHUNK).map(|(place, &id)| {
            let mut sum = DVec3::ZERO;
            neighbours.around(place, |other, apart| {
                let potentials =
                    interactions.between(objects[id as usize].kind as usize, Some(objects[other].kind as usize));
                sum += apart.normalize_or_zero() * total_force(potentials, apart.length());
            });
            sum
        });
        sums.collect_into_vec(&mut self.sorted);
        for (&id, &force) in neighbours.order().iter().zip(&self.sorted) {
            self.stiff[id as usize] = force;
        }
    }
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
        let pushed = Kind { own_force: jostle_base::varying::Varying::Constant(DVec3::X), ..Kind::default() };
        let kinds = [Kind { trap: DVec3::splat(2.0), ..Kind::default() }, pushed];
        let mut interactions = Interactions::new(2);
        interactions.add(1, Some(0), Potential::wca(1.0, 1.0));
        interactions.add(1, None, Potential::new(Law::Soft { strength: 3.0, range: 0.1, contact: 1.0 }));
        let quarter_turn = DQuat::from_rotation_y(-std::f64::consts::FRAC_PI_2);
        let mut objects = [
            Object::new(&domain, 0, DVec3::new(9.75, 8.5, 4.0), DQuat::IDENTITY),
            Object::new(&domain, 1, DVec3::new(9.25, 8.5, 4.0), quarter_turn),
        ];
        objects[0].displace(&domain, Screw::unit(0) * 0.5);
        let mut forces = Forces::default();
        forces.evaluate(&domain, &kinds, &interactions, &objects, 0.0);
        assert!(forces.loads[0].linear.abs_diff_eq(DVec3::new(24.0 - 1.0, 0.0, 0.0), 1e-12));
        assert!(forces.loads[1].linear.abs_diff_eq(DVec3::new(-24.0, -30.0, 1.0), 1e-12));
    }
}
