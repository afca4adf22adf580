//! Where the objects and the cells start.

use glam::{DQuat, DVec3};
use jostle_base::noise::{Noise, Stream};
use jostle_matter::cells::Obstacle;
use jostle_matter::cells::crossings::Insides;
use jostle_matter::cells::membrane::Membrane;
use jostle_matter::cells::packing::{Start, pack, posed};
use jostle_matter::growing::{Growth, Nursery};
use jostle_matter::objects::Object;
use jostle_matter::packing::{self, Ball, Room};
use jostle_matter::potential::collision;

use super::advice::COLLISION_ENERGY;
use super::{Setup, cells};
use crate::case::units::*;
use crate::case::{AXES, Group, Pair, Placement, Polymer};
use crate::error::{Error, Result};

/// Spheres placed at random jam below this volume fraction, and nothing of ours packs above the second.
const RANDOM_CLOSE_PACKING: f64 = 0.64;
const CLOSE_PACKING: f64 = 0.75;
const MOST_DRAWS: u32 = 20_000;

/// Which of the objects that are placed at random get their places.
#[derive(Clone, Copy)]
enum Stage<'a> {
    All,
    Bodies,
    /// With the beads, outside these cells.
    Particles(&'a Insides<'a>),
}

fn waits_for_cells(group: &Group) -> bool {
    group.kind.body.is_none() && matches!(group.placement, Placement::Random { .. })
}

impl Setup {
    /// The objects, and the vertices of the cells. Cells are packed round bodies, and particles go into the plasma.
    pub fn starting_places(&self) -> Result<(Vec<Object>, Vec<DVec3>)> {
        let (case, domain, mut objects) = (&self.case, &self.case.domain, self.given_objects());
        if case.cells.is_empty() {
            return self.scatter(&mut objects, Stage::All).map(|()| (objects, Vec::new()));
        }
        self.scatter(&mut objects, Stage::Bodies)?;
        self.clear_given_cells(&mut objects)?;
        let starts = case.cells.iter().map(|group| match &group.placement {
            Placement::Given(poses) => Start::Given(poses),
            Placement::Random { region, .. } => Start::Random(*region),
        });
        let placed = case.groups.iter().filter(|group| !waits_for_cells(group)).map(|group| &group.kind);
        let obstacles = Obstacle::each(domain, placed, &objects).collect();
        let vertices = pack(&self.physics.cells, domain, &starts.collect::<Vec<Start>>(), obstacles, case.seed).map_err(|crowded| {
            let group = &case.cells[crowded.kind];
            let key = if let Placement::Random { key, .. } = &group.placement { key } else { &group.key };
            case.error(key, format!("{} cells cannot be packed without crossing or stretching", group.kind.ids.len())).help(
                "red cells pack to 0.65 in bulk, and to less in a narrow vessel or a small region; ask for fewer, or shorten `contact_range`",
            )
        })?;
        cells::refuse_solids_inside(self, &vertices)?;
        self.scatter(&mut objects, Stage::Particles(&Insides::new(&self.physics.cells, domain, &vertices)))?;
        Ok((objects, vertices))
    }

    /// Draws new places for random bodies, until a ball round each touches no cell that is given, and no other body.
    fn clear_given_cells(&self, objects: &mut [Object]) -> Result<()> {
        let (case, domain) = (&self.case, &self.case.domain);
        let given = case.cells.iter().filter_map(|group| {
            if let Placement::Given(poses) = &group.placement { Some((group, poses)) } else { None }
        });
        let cells: Vec<(&Membrane, Vec<DVec3>)> = given
            .flat_map(|(group, poses)| {
                poses.iter().map(|&pose| (&*group.kind.membrane, posed(&group.kind.membrane, pose, 1.0).collect()))
            })
            .collect();
        let reaches: Vec<f64> = case
            .groups
            .iter()
            .map(|group| group.kind.radius + group.kind.body.as_ref().map_or(0.0, |body| body.shape.reach()))
            .collect();
        for (kind, group) in case.groups.iter().enumerate().filter(|group| group.1.kind.body.is_some()) {
            let Placement::Random { region: [low, high], .. } = group.placement else { continue };
            let is_in_plasma = |point: DVec3| {
                cells.iter().all(|(membrane, vertices)| {
                    let point = vertices[0] + domain.shortest(point - vertices[0]);
                    let is_clear = |&vertex: &DVec3| domain.shortest(point - vertex).length() > reaches[kind];
                    vertices.iter().all(is_clear) && !membrane.surface.contains(vertices, point)
                })
            };
            for id in group.kind.ids.clone() {
                let is_apart = |point: DVec3, other: &Object| {
                    domain.shortest(point - other.position).length() > reaches[kind] + reaches[other.kind as usize]
                };
                let is_free = |&point: &DVec3| {
                    domain.clearance(point) > reaches[kind]
                        && (0..objects.len()).all(|other| other == id || is_apart(point, &objects[other]))
                        && is_in_plasma(point)
                };
                if !is_in_plasma(objects[id].position) {
                    let noise = Noise::new(case.seed, Stream::Cells, 0);
                    let free = (0..MOST_DRAWS)
                        .map(|draw| low + (high - low) * noise.uniform_vector([id as u32, draw]))
                        .find(is_free);
                    objects[id] = Object::new(
                        domain,
                        kind,
                        free.ok_or_else(|| self.too_crowded(group))?,
                        objects[id].orientation,
                    );
                }
            }
        }
        Ok(())
    }

    /// Those to be placed at random are at the origin.
    pub(super) fn given_objects(&self) -> Vec<Object> {
        let (case, domain) = (&self.case, &self.case.domain);
        let orientations = Noise::new(case.seed, Stream::Orientation, 0);
        let mut objects = Vec::with_capacity(case.count());
        for (kind, group) in case.groups.iter().enumerate() {
            let pose = |id: usize| match &group.placement {
                Placement::Given(poses) => poses[id - group.kind.ids.start],
                Placement::Random { .. } if group.kind.rotates => {
                    (domain.origin, orientations.orientation([id as u32, 0]))
                }
                Placement::Random { .. } => (domain.origin, DQuat::IDENTITY),
            };
            objects.extend(
                group
                    .kind
                    .ids
                    .clone()
                    .map(pose)
                    .map(|(position, orientation)| Object::new(domain, kind, position, orientation)),
            );
        }
        objects
    }

    fn scatter(&self, objects: &mut [Object], stage: Stage) -> Result<()> {
        let (case, domain) = (&self.case, &self.case.domain);
        let cells = if let Stage::Particles(cells) = stage { Some(cells) } else { None };
        let absent = Room { balls: Vec::new(), wall_margin: 0.0, region: None };
        // Where objects are too crowded to start as far apart as collisions leave them, they only avoid steep cores.
        let mut place = |energy: Option<f64>| {
            let rooms = (0..case.groups.len()).map(|kind| self.room(kind, energy)).collect::<Result<Vec<Room>>>()?;
            let without_chains = |(kind, room): (usize, &Room)| match (stage, waits_for_cells(&case.groups[kind])) {
                (Stage::Bodies, true) => absent.clone(),
                (Stage::Particles(_), false) => Room { region: None, ..room.clone() },
                (_, true) if case.polymer_of(kind).is_some() => absent.clone(),
                _ => room.clone(),
            };
            let others: Vec<Room> = rooms.iter().enumerate().map(without_chains).collect();
            packing::place(domain, cells, &others, objects, case.seed)
                .map_err(|jammed| self.too_crowded(&case.groups[jammed.kind]))?;
            if matches!(stage, Stage::Bodies) { Ok(()) } else { self.place_chains(&rooms, &others, cells, objects) }
        };
        let energy = Some(COLLISION_ENERGY * self.physics.kt).filter(|&energy| energy > 0.0);
        let is_wider = |pair: &Pair| {
            let contact =
                case.groups[pair.group].kind.radius + pair.other.map_or(0.0, |other| case.groups[other].kind.radius);
            self.core(pair.group, pair.other, energy) > self.core(pair.group, pair.other, None).max(contact)
        };
        if !case.pairs.iter().any(is_wider) || place(energy).is_err() {
            place(None)?;
        }
        Ok(())
    }

    /// Grows the chains among all `others`, or makes them whole where their beads are given.
    fn place_chains(
        &self,
        rooms: &[Room],
        others: &[Room],
        cells: Option<&Insides>,
        objects: &mut [Object],
    ) -> Result<()> {
        let (case, kt) = (&self.case, self.physics.kt);
        let reach = |polymer: &Polymer, beyond: fn(&Room) -> f64| {
            rooms[polymer.groups.clone()].iter().map(|room| room.reach() + beyond(room)).fold(0.0, f64::max)
        };
        let Some(largest) = case.polymers.iter().map(|polymer| reach(polymer, |_| 0.0)).reduce(f64::max) else {
            return Ok(());
        };
        let balls = objects.iter().flat_map(|object| {
            others[object.kind as usize]
                .balls
                .iter()
                .map(|ball| Ball { centre: object.position + object.orientation * ball.centre, ..*ball })
        });
        let mut nursery = Nursery::new(&case.domain, cells, &balls.collect::<Vec<Ball>>(), largest);
        for (polymer, chains) in case.polymers.iter().zip(&self.physics.interactions.chains) {
            let (first, radius) = (polymer.groups.start, reach(polymer, |_| 0.0));
            let Some(region) = rooms[first].region else {
                chains.make_whole(&case.domain, objects);
                continue;
            };
            let is_ideal =
                polymer.groups.clone().all(|group| self.physics.interactions.between(group, Some(group)).is_empty());
            let contact = 2.0 * if is_ideal && kt > 0.0 { 1e-3 * radius } else { radius };
            let (bond_length, wall_distance) =
                (chains.bond.usual_length(kt, contact), reach(polymer, |room| room.wall_margin));
            let growth = Growth { chains, start: polymer.start, bond_length, radius, wall_distance, region, kt };
            nursery.grow(&growth, objects, case.seed).map_err(|_| {
                let error = case.error(&polymer.key(), format!("{} chains of {} beads cannot be placed without overlaps", polymer.count, polymer.length()));
                error.help("coils reach a volume fraction of about 0.3, and a straight chain must fit the box along x; ask for fewer, or give a `file`")
            })?;
        }
        Ok(())
    }

    /// The distance inside which potentials are steep, or have risen by `energy`.
    fn core(&self, kind: usize, other: Option<usize>, energy: Option<f64>) -> f64 {
        let potentials = self.physics.interactions.between(kind, other);
        let risen = energy.map_or(0.0, |energy| collision(potentials, energy, 0.0).distance);
        potentials.iter().map(|potential| potential.law.core()).fold(risen, f64::max)
    }

    /// Objects placed at random keep out of each other, of the walls, and of the cores of their potentials.
    fn room(&self, kind: usize, energy: Option<f64>) -> Result<Room> {
        let (case, group) = (&self.case, &self.case.groups[kind]);
        let core = |other: Option<usize>| self.core(kind, other, energy);
        let share =
            |other: usize| core(Some(other)) * group.kind.radius / (group.kind.radius + case.groups[other].kind.radius);
        let radius = (0..case.groups.len()).map(share).fold(group.kind.radius, f64::max);
        let balls = group
            .kind
            .body
            .as_ref()
            .map_or(vec![Ball { centre: DVec3::ZERO, radius }], |body| body.shape.cover(radius));
        let mut room = Room { balls, wall_margin: group.kind.radius.max(core(None)) - radius, region: None };
        if let Placement::Random { region, key } = &group.placement {
            room.region = Some(self.region(group, &room, *region, key)?);
        }
        Ok(room)
    }

    /// The part of a region in which the walls leave room.
    fn region(&self, group: &Group, room: &Room, [mut low, mut high]: [DVec3; 2], key: &str) -> Result<[DVec3; 2]> {
        let (case, domain, reach) = (&self.case, &self.case.domain, room.reach());
        let clearance = if room.is_round() { reach + room.wall_margin } else { 0.0 };
        if let Some(axis) =
            (0..3).find(|&axis| domain.is_periodic(axis) && 2.0 * reach > domain.size[axis] && !room.is_round())
        {
            return Err(case
                .error(
                    key,
                    format!("a body may reach round the box along {}, so it cannot be placed at random", AXES[axis]),
                )
                .help("give `positions`, or a larger box"));
        }
        for wall in domain.walls() {
            let nearest = wall.coordinate + clearance * wall.normal()[wall.axis];
            if wall.end == 0 {
                low[wall.axis] = low[wall.axis].max(nearest)
            } else {
                high[wall.axis] = high[wall.axis].min(nearest)
            }
        }
        if let Some(axis) = (0..3).find(|&axis| low[axis] > high[axis] + 1e-9 * clearance) {
            let message = format!(
                "there is no room along {}: centres must stay {} from a wall",
                AXES[axis],
                case.units.show(clearance, LENGTH)
            );
            return Err(case.error(key, message).help("make the box or the region larger"));
        }
        let reached =
            (high - low + 2.0 * reach).min(domain.size + DVec3::Z * 2.0 * reach * f64::from(domain.has_open_top()));
        // Small or flat regions can hold more, since objects order there.
        let densest = if (high - low).min_element() > 4.0 * reach { RANDOM_CLOSE_PACKING } else { CLOSE_PACKING };
        if group.count() as f64 * group.volume > densest * reached.element_product() {
            return Err(self.too_crowded(group));
        }
        Ok([low, high.max(low)])
    }

    fn too_crowded(&self, group: &Group) -> Error {
        let key = if let Placement::Random { key, .. } = &group.placement { key } else { &group.key };
        let filled: f64 = self.case.groups.iter().map(|group| group.count() as f64 * group.volume).sum();
        let fraction = digits(filled / self.case.domain.volume(), 3);
        let message = format!(
            "{} objects cannot be placed without overlaps (all objects fill {fraction} of the box)",
            group.count()
        );
        let reach = match group.kind.body {
            None if !self.case.cells.is_empty() => {
                "they go into the plasma, of which their `region` may have too little"
            }
            None => {
                "random placement reaches a volume fraction of 0.55, less in a thin slit, a small region or with a sigma above the diameter"
            }
            Some(_) => {
                "a body's blobs stand out of its surface, so spheres of 12, 42 and 162 blobs reach about 0.3, 0.4 and 0.45, and other shapes less"
            }
        };
        self.case.error(key, message).help(format!("{reach}; ask for fewer, or give `positions` or a `file`"))
    }
}
