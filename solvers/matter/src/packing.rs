//! Random placement without overlaps.
//!
//! Objects are dropped at random and dropped again while they overlap, which is all a dilute system needs. Those left
//! over are then pushed apart, with everything around them, which reaches about 60% by volume for spheres.

use glam::{DQuat, DVec3};
use jostle_base::domain::Domain;
use jostle_base::neighbours::Neighbours;
use jostle_base::noise::{Noise, Stream};
use jostle_base::threads::CHUNK;
use rayon::prelude::*;

use crate::cells::crossings::Insides;
use crate::objects::{Kind, Object, Screw};

const DROPS: u64 = 40;
/// Tries to find a place clear of the solids, in each drop.
const TRIES: u32 = 20_000;
/// Pushing aims this much beyond contact, so that true overlaps end after a finite number of pushes.
const SWELLING: f64 = 1.02;
/// The pushing is stuck when this many pushes have taken less than a tenth off the overlaps.
const PATIENCE: usize = 150;

/// A sphere in an object's own frame.
#[derive(Clone, Copy, Debug)]
pub struct Ball {
    pub centre: DVec3,
    pub radius: f64,
}

/// The room that a kind of object takes, and where it may be put.
#[derive(Clone, Debug)]
pub struct Room {
    /// Together they cover the object.
    pub balls: Vec<Ball>,
    /// How much further than from other objects the balls stay from a wall. May be negative.
    pub wall_margin: f64,
    /// The lowest and highest position. `None`: these objects are where they belong already.
    pub region: Option<[DVec3; 2]>,
}

impl Room {
    pub fn reach(&self) -> f64 {
        self.balls.iter().map(|ball| ball.centre.length() + ball.radius).fold(0.0, f64::max)
    }

    /// The motion under a push, for friction that is spread evenly over the balls.
    fn yielding_to(&self, push: Screw, orientation: DQuat) -> Screw {
        let count = self.balls.len() as f64;
        let middle = self.balls.iter().map(|ball| ball.centre).sum::<DVec3>() / count;
        let spread =
            self.balls.iter().map(|ball| ball.centre.distance_squared(middle) + 0.4 * ball.radius.powi(2)).sum::<f64>()
                / count;
        let middle = orientation * middle;
        let angular = (push.angular - middle.cross(push.linear)) / (2.0 * spread);
        Screw { linear: push.linear - angular.cross(middle), angular }
    }

    /// Whether it is one ball round the object's position, so that its orientation does not matter.
    pub fn is_round(&self) -> bool {
        matches!(self.balls[..], [ball] if ball.centre == DVec3::ZERO)
    }
}

/// Objects of this kind still overlapped when no more could be done.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Jammed {
    pub kind: usize,
}

/// Gives every object whose kind has a region its position outside any `cells`, and its orientation if that matters.
pub fn place(
    domain: &Domain,
    cells: Option<&Insides>,
    rooms: &[Room],
    objects: &mut [Object],
    seed: u64,
) -> Result<(), Jammed> {
    let mut packing = Packing {
        domain,
        cells,
        rooms,
        reaches: rooms.iter().map(Room::reach).collect(),
        objects,
        neighbours: Neighbours::default(),
    };
    if !packing.drop_at_random(seed)? {
        packing.push_apart()?;
    }
    for object in objects.iter_mut().filter(|object| rooms[object.kind as usize].region.is_some()) {
        *object = Object::new(domain, object.kind as usize, object.position, object.orientation);
    }
    Ok(())
}

struct Packing<'a> {
    domain: &'a Domain,
    cells: Option<&'a Insides<'a>>,
    rooms: &'a [Room],
    reaches: Vec<f64>,
    objects: &'a mut [Object],
    neighbours: Neighbours,
}

impl Packing<'_> {
    fn room(&self, id: usize) -> &Room {
        &self.rooms[self.objects[id].kind as usize]
    }

    fn sort(&mut self) {
        let reach = 2.0 * SWELLING * self.reaches.iter().copied().fold(0.0, f64::max);
        let positions: Vec<DVec3> = self.objects.iter().map(|object| object.position).collect();
        self.neighbours.sort(self.domain, &positions, reach);
    }

    /// `(id, of(id, sorted place))` for every object.
    fn for_each<T: Send>(&self, of: impl Fn(usize, usize) -> T + Sync) -> Vec<(usize, T)> {
        let places = self.neighbours.order().par_iter().enumerate().with_min_len(CHUNK);
        places.map(|(place, &id)| (id as usize, of(id as usize, place))).collect()
    }

    /// Says whether every object found a free place.
    fn drop_at_random(&mut self, seed: u64) -> Result<bool, Jammed> {
        let mut loose: Vec<bool> = (0..self.objects.len()).map(|id| self.room(id).region.is_some()).collect();
        for drop in 0..DROPS {
            if !loose.contains(&true) {
                break;
            }
            let noise = Noise::new(seed, Stream::Placement, drop);
            for id in (0..loose.len()).filter(|&id| loose[id]) {
                self.drop_one(id, noise)?;
            }
            self.sort();
            // Of two loose objects that overlap, the one with the lower id may stay.
            let blocked = self.for_each(|id, place| {
                loose[id] && self.contacts(id, place, |other| other < id || !loose[other]).overlaps
            });
            blocked.into_iter().for_each(|(id, blocked)| loose[id] = blocked);
        }
        Ok(!loose.contains(&true))
    }

    /// A random pose in an object's region that is clear of the solids and the cells.
    fn drop_one(&mut self, id: usize, noise: Noise) -> Result<(), Jammed> {
        let (object, domain) = (&mut self.objects[id], self.domain);
        let room = &self.rooms[object.kind as usize];
        let Some([low, high]) = room.region else { return Ok(()) };
        for attempt in 0..TRIES {
            object.position = domain.wrap(low + (high - low) * noise.uniform_vector([id as u32, 2 * attempt])).0;
            if !room.is_round() {
                object.orientation = noise.orientation([id as u32, 2 * attempt + 1]);
            }
            let is_clear = |ball: &Ball| {
                let (centre, needed) =
                    (object.position + object.orientation * ball.centre, ball.radius + room.wall_margin);
                domain.nearest_solid(centre, needed).is_none_or(|(_, solid)| solid.distance >= needed)
                    && self.cells.is_none_or(|cells| cells.is_clear(centre, ball.radius))
            };
            if room.balls.iter().all(is_clear) {
                return Ok(());
            }
        }
        Err(Jammed { kind: object.kind as usize })
    }

    /// Gradient descent with momentum on the squared overlaps.
    fn push_apart(&mut self) -> Result<(), Jammed> {
        let mut moves = vec![Screw::ZERO; self.objects.len()];
        let mut energy_before = f64::INFINITY;
        for push in 1.. {
            self.sort();
            let contacts = self.for_each(|id, place| self.contacts(id, place, |_| true));
            let Some(&(stuck, _)) = contacts.iter().find(|(_, contacts)| contacts.overlaps) else { break };
            if push % PATIENCE == 0 {
                let energy = contacts.iter().map(|(_, contacts)| contacts.energy).sum();
                if energy >= 0.9 * std::mem::replace(&mut energy_before, energy) {
                    return Err(Jammed { kind: self.objects[stuck].kind as usize });
                }
            }
            for (id, contacts) in contacts {
                let motion = self.room(id).yielding_to(contacts.push, self.objects[id].orientation);
                moves[id] = moves[id] * 0.8 + motion * (1.0 / (2.0 + contacts.count));
                self.move_within_region(id, &mut moves[id]);
            }
        }
        Ok(())
    }

    /// What an object overlaps, among the walls and the objects that `counts` picks.
    fn contacts(&self, id: usize, place: usize, counts: impl Fn(usize) -> bool) -> Contacts {
        let (mut contacts, room, object) = (Contacts::default(), self.room(id), &self.objects[id]);
        if room.region.is_none() {
            return contacts;
        }
        let balls = |id: usize| {
            self.room(id).balls.iter().map(move |ball| (self.objects[id].orientation * ball.centre, ball.radius))
        };
        // A round object's region already keeps it off the box's walls.
        let skipped = if room.is_round() { self.domain.walls().count() } else { 0 };
        for (offset, radius) in balls(id) {
            let needed = radius + room.wall_margin;
            for wall in self.domain.clearances(object.position + offset, 2.0 * needed).skip(skipped) {
                contacts.add(offset, wall.normal, wall.distance, needed);
            }
        }
        self.neighbours.around(place, |other, apart| {
            let reach = self.reaches[self.objects[other].kind as usize];
            let is_near = |&(offset, radius): &(DVec3, f64)| (apart + offset).length() < SWELLING * (radius + reach);
            for (offset, radius) in balls(id).filter(is_near).filter(|_| counts(other)) {
                for (other_offset, other_radius) in balls(other) {
                    let between = apart + offset - other_offset;
                    contacts.add(offset, between.normalize_or_zero(), between.length(), radius + other_radius);
                }
            }
        });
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
        let is_clear = |cells: &Insides| *by == Screw::ZERO || cells.is_clear(from + by.linear, self.room(id).reach());
        if self.cells.is_none_or(is_clear) {
            Kind::default().displace(&mut self.objects[id], self.domain, *by);
        }
    }
}

#[derive(Default)]
struct Contacts {
    push: Screw,
    energy: f64,
    count: f64,
    overlaps: bool,
}

impl Contacts {
    fn add(&mut self, offset: DVec3, away: DVec3, distance: f64, contact: f64) {
        let depth = SWELLING * contact - distance;
        if depth > 0.0 {
            self.push += Screw::of_force(depth * away, offset);
            self.energy += depth * depth;
            self.count += 1.0;
            self.overlaps |= distance < contact;
        }
    }
}

#[cfg(test)]
mod tests {
    use jostle_base::domain::Side;

    use super::*;

    fn pack(domain: &Domain, radii: &[f64], fraction: f64) -> Result<Vec<Object>, Jammed> {
        let mut objects = Vec::new();
        let mut rooms = Vec::new();
        for (kind, &radius) in radii.iter().enumerate() {
            let margin = DVec3::from([0, 1, 2].map(|axis| if domain.is_periodic(axis) { 0.0 } else { radius }));
            rooms.push(Room {
                balls: vec![Ball { centre: DVec3::ZERO, radius }],
                wall_margin: 0.0,
                region: Some([margin, domain.size - margin]),
            });
            let count = fraction * domain.volume() / (radii.len() as f64 * 4.18879 * radius.powi(3));
            objects.extend((0..count as usize).map(|_| Object::new(domain, kind, DVec3::ZERO, DQuat::IDENTITY)));
        }
        place(domain, None, &rooms, &mut objects, 4).map(|()| objects)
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
    fn rods_turn_to_fit_a_thin_slit() {
        let domain = Domain::new(DVec3::new(30.0, 27.0, 4.0), 2, [Side::NoSlip; 2]);
        let balls: Vec<Ball> = (0..8).map(|at| Ball { centre: DVec3::X * f64::from(at), radius: 0.5 }).collect();
        let rooms = [Room { balls, wall_margin: 0.0, region: Some([DVec3::ZERO, domain.size]) }];
        let mut objects = vec![Object::new(&domain, 0, DVec3::ZERO, DQuat::IDENTITY); 150];
        place(&domain, None, &rooms, &mut objects, 1).unwrap();
        let placed = |object: &Object| {
            rooms[0].balls.iter().map(|ball| object.position + object.orientation * ball.centre).collect::<Vec<_>>()
        };
        let beads: Vec<DVec3> = objects.iter().flat_map(placed).collect();
        for (at, bead) in beads.iter().enumerate() {
            assert!((0.5..=3.5).contains(&bead.z));
            assert!(beads[..at].iter().all(|other| {
                (domain.wrap(bead - other + domain.size * 0.5).0 - domain.size * 0.5).length() > 0.999_999
            }));
        }
    }

    #[test]
    fn gives_up_beyond_random_close_packing() {
        assert_eq!(pack(&Domain::periodic(DVec3::splat(14.0)), &[1.0], 0.68), Err(Jammed { kind: 0 }));
    }
}
