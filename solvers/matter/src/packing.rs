//! Random placement without overlaps.
//!
//! Objects are dropped at random and dropped again while they overlap, which is all a dilute system needs. Those left
//! over are then pushed apart, with everything around them, which reaches about 60% by volume for spheres.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::neighbours::Neighbours;
use jostle_base::noise::{Noise, Stream};
use jostle_base::threads::CHUNK;
use rayon::prelude::*;

use crate::objects::{Object, Screw};

const DROPS: u64 = 40;
/// Pushing aims this much beyond contact, so that true overlaps end after a finite number of pushes.
const SWELLING: f64 = 1.02;
/// The pushing is stuck when this many pushes have taken less than a tenth off the overlaps.
const PATIENCE: usize = 150;

/// The room that a kind of object takes, and where its centres may be put.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    pub radius: f64,
    /// The lowest and highest centre. `None`: these objects are where they belong already.
    pub region: Option<[DVec3; 2]>,
}

/// Objects of this kind still overlapped when no more could be done.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Jammed {
    pub kind: usize,
}

/// Gives every object whose kind has a region its position.
pub fn place(domain: &Domain, rooms: &[Room], objects: &mut [Object], seed: u64) -> Result<(), Jammed> {
    let mut packing = Packing { domain, rooms, objects, neighbours: Neighbours::default() };
    if !packing.drop_at_random(seed) {
        packing.push_apart()?;
    }
    for object in objects.iter_mut().filter(|object| rooms[object.kind as usize].region.is_some()) {
        *object = Object::new(domain, object.kind as usize, object.position, object.orientation);
    }
    Ok(())
}

struct Packing<'a> {
    domain: &'a Domain,
    rooms: &'a [Room],
    objects: &'a mut [Object],
    neighbours: Neighbours,
}

impl Packing<'_> {
    fn room(&self, id: usize) -> &Room {
        &self.rooms[self.objects[id].kind as usize]
    }

    fn sort(&mut self) {
        let reach = 2.0 * SWELLING * self.rooms.iter().map(|room| room.radius).fold(0.0, f64::max);
        let positions: Vec<DVec3> = self.objects.iter().map(|object| object.position).collect();
        self.neighbours.sort(self.domain, &positions, reach);
    }

    /// `(id, of(id, sorted place))` for every object.
    fn for_each<T: Send>(&self, of: impl Fn(usize, usize) -> T + Sync) -> Vec<(usize, T)> {
        let places = self.neighbours.order().par_iter().enumerate().with_min_len(CHUNK);
        places.map(|(place, &id)| (id as usize, of(id as usize, place))).collect()
    }

    /// Says whether every object found a free place.
    fn drop_at_random(&mut self, seed: u64) -> bool {
        let mut loose: Vec<bool> = (0..self.objects.len()).map(|id| self.room(id).region.is_some()).collect();
        for drop in 0..DROPS {
            if !loose.contains(&true) {
                break;
            }
            let noise = Noise::new(seed, Stream::Placement, drop);
            for id in (0..loose.len()).filter(|&id| loose[id]) {
                if let Some([low, high]) = self.room(id).region {
                    self.objects[id].position =
                        self.domain.wrap(low + (high - low) * noise.uniform_vector([id as u32, 0])).0;
                }
            }
            self.sort();
            // Of two loose objects that overlap, the one with the lower id may stay.
            let blocked = self.for_each(|id, place| {
                let mut blocked = false;
                if loose[id] {
                    self.neighbours.around(place, |other, apart| {
                        blocked |= (other < id || !loose[other])
                            && apart.length() < self.room(id).radius + self.room(other).radius;
                    });
                }
                blocked
            });
            blocked.into_iter().for_each(|(id, blocked)| loose[id] = blocked);
        }
        !loose.contains(&true)
    }

    /// Gradient descent with momentum on the squared overlaps.
    fn push_apart(&mut self) -> Result<(), Jammed> {
        let mut moves = vec![Screw::ZERO; self.objects.len()];
        let mut energy_before = f64::INFINITY;
        for push in 1.. {
            self.sort();
            let contacts = self.for_each(|id, place| self.contacts(id, place));
            let Some(&(stuck, _)) = contacts.iter().find(|(_, contacts)| contacts.overlaps) else { break };
            if push % PATIENCE == 0 {
                let energy = contacts.iter().map(|(_, contacts)| contacts.energy).sum();
                if energy >= 0.9 * std::mem::replace(&mut energy_before, energy) {
                    return Err(Jammed { kind: self.objects[stuck].kind as usize });
                }
            }
            for (id, contacts) in contacts {
                moves[id] = moves[id] * 0.8 + contacts.push * (1.0 / (2.0 + contacts.count));
                self.move_within_region(id, &mut moves[id]);
            }
        }
        Ok(())
    }

    fn contacts(&self, id: usize, place: usize) -> Contacts {
        let mut contacts = Contacts::default();
        if self.room(id).region.is_some() {
            self.neighbours.around(place, |other, apart| {
                let (distance, contact) = (apart.length(), self.room(id).radius + self.room(other).radius);
                let depth = SWELLING * contact - distance;
                if depth > 0.0 {
                    contacts.push.linear += depth * apart.normalize_or_zero();
                    contacts.energy += depth * depth;
                    contacts.count += 1.0;
                    contacts.overlaps |= distance < contact;
                }
            });
        }
        contacts
    }

    fn move_within_region(&mut self, id: usize, by: &mut Screw) {
        let Some([low, high]) = self.room(id).region else { return };
        let from = self.objects[id].position;
        for axis in
            (0..3).filter(|&axis| !self.domain.is_periodic(axis) || high[axis] - low[axis] < self.domain.size[axis])
        {
            by.linear[axis] = (from[axis] + by.linear[axis]).clamp(low[axis], high[axis]) - from[axis];
        }
        self.objects[id].displace(self.domain, *by);
    }
}

#[derive(Default)]
struct Contacts {
    push: Screw,
    energy: f64,
    count: f64,
    overlaps: bool,
}

#[cfg(test)]
mod tests {
    use glam::DQuat;
    use jostle_base::domain::Side;

    use super::*;

    fn pack(domain: &Domain, radii: &[f64], fraction: f64) -> Result<Vec<Object>, Jammed> {
        let mut objects = Vec::new();
        let mut rooms = Vec::new();
        for (kind, &radius) in radii.iter().enumerate() {
            let margin = DVec3::from([0, 1, 2].map(|axis| if domain.is_periodic(axis) { 0.0 } else { radius }));
            rooms.push(Room { radius, region: Some([margin, domain.size - margin]) });
            let count = fraction * domain.volume() / (radii.len() as f64 * 4.18879 * radius.powi(3));
            objects.extend((0..count as usize).map(|_| Object::new(domain, kind, DVec3::ZERO, DQuat::IDENTITY)));
        }
        place(domain, &rooms, &mut objects, 4).map(|()| objects)
    }

    #[test]
    fn reaches_55_percent_without_overlaps() {
        let size = DVec3::new(17e-6, 21e-6, 15e-6);
        for domain in [Domain::periodic(size), Domain::new(size, 0, [Side::NoSlip; 2])] {
            for (radii, fraction) in [(&[1e-6][..], 0.1), (&[1e-6], 0.55), (&[1.3e-6, 0.8e-6], 0.55)] {
                let objects = pack(&domain, radii, fraction).unwrap();
                for (id, a) in objects.iter().enumerate() {
                    assert!(domain.walls().all(|wall| wall.distance(a.position) > 0.999_999 * radii[a.kind as usize]));
                    for b in &objects[..id] {
                        let apart = domain.wrap(a.position - b.position + size * 0.5).0 - size * 0.5;
                        assert!(apart.length() >= radii[a.kind as usize] + radii[b.kind as usize]);
                    }
                }
            }
        }
    }

    #[test]
    fn gives_up_beyond_random_close_packing() {
        assert_eq!(pack(&Domain::periodic(DVec3::splat(14.0)), &[1.0], 0.68), Err(Jammed { kind: 0 }));
    }
}
