//! Constraints: the blobs of rigid bodies, and the prescribed motions and excess masses of particles.
//!
//! Each constraint is a *site* with three unknowns.

mod green;
mod model;
mod solve;
mod thermal;

use std::f64::consts::PI;
use std::iter::Sum;
use std::ops::{Add, Range};

use bytemuck::Pod;
use glam::{DMat3, DVec3};
use jostle_base::ranks::Ranks;
use jostle_base::threads::PerThread;
use jostle_matter::holding::Per;
use jostle_matter::objects::{Kind, Object, Screw, outer, stresslet};

use self::green::Green;
use self::model::Model;
pub use self::model::drag_radius;
pub(crate) use self::solve::Request;
use crate::interpolate::Flow;
use crate::keeping::Sharing;
use crate::markers::{Markers, dipole_of_torque};
use crate::physics::Physics;
use crate::stencil::Stencil;

/// What a site's unknowns are.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    /// The force with which a blob keeps to its body, or a particle to its velocity.
    Force,
    /// The torque that holds a particle to its spin.
    Spin,
    /// The force with which a particle's excess mass m resists the flow. It yields as a dry mobility dt/(2 m) would.
    Inertia,
}

/// The sites of one kind, object after object.
#[derive(Debug)]
struct Block {
    kind: usize,
    ids: Range<usize>,
    sites: Range<usize>,
    sites_an_object: usize,
    role: Role,
    is_slender: bool,
    dry: DVec3,
    model: Model,
}

impl Block {
    fn is_spin(&self) -> bool {
        self.role == Role::Spin
    }

    /// Each object's id and sites.
    fn objects(&self) -> impl Iterator<Item = (usize, Range<usize>)> + '_ {
        let first = |at: usize| self.sites.start + at * self.sites_an_object;
        self.ids.clone().enumerate().map(move |(at, id)| (id, first(at)..first(at + 1)))
    }
}

/// Each object of some blocks, with its id and its sites.
fn each_object(blocks: &[Block]) -> impl Iterator<Item = (&Block, usize, Range<usize>)> {
    blocks.iter().flat_map(|block| block.objects().map(move |(id, sites)| (block, id, sites)))
}

/// Sums over the sites of all ranks, each counted by its owner.
#[derive(Debug, Default)]
struct Tally {
    ranks: Ranks,
    own: Vec<Range<usize>>,
}

impl Tally {
    fn sum<T: Pod + Sum + Add<Output = T>>(&self, sites: Range<usize>, term: impl Fn(usize) -> T) -> T {
        let own = self.own.iter().flat_map(|own| own.start.max(sites.start)..own.end.min(sites.end));
        self.ranks.sum(own.map(term).sum())
    }

    fn dot(&self, sites: Range<usize>, a: &[DVec3], b: &[DVec3]) -> f64 {
        self.sum(sites, |site| a[site].dot(b[site]))
    }
}

/// Lists have an entry a site unless they say otherwise. Vectors are in the lab frame.
#[derive(Debug, Default)]
pub(crate) struct Constraints {
    blocks: Vec<Block>,
    /// After a solve, these carry the constraints' forces and the dipoles of surface slip.
    pub sites: Markers,
    /// The two ends of the random difference.
    pub probes: Markers,
    /// The mean flow that the last solve found, where held objects hold the fluid.
    pub uniform_flow: DVec3,
    roles: Vec<Role>,
    tally: Tally,
    /// From each site's object to the site.
    offsets: Vec<DVec3>,
    /// The thermal flow at each site, wet and dry.
    thermal_flow: Vec<DVec3>,
    /// Empty unless a surface slips.
    slip_dipoles: Vec<DMat3>,
    forces: Vec<DVec3>,
    /// The free motions, an entry an object.
    motions: Vec<Screw>,
    work: solve::Vectors,
    scratch: PerThread<Vec<f64>>,
}

impl Constraints {
    pub fn new(physics: &Physics) -> Self {
        let (mut constraints, eta) = (Self::default(), physics.viscosity);
        let kernel = physics.resolution.radius().min_element();
        let green = Green::new(physics.step_inertia() * kernel * kernel / eta);
        for (at, kind) in physics.kinds.iter().enumerate() {
            let (a, dry) = (kind.radius, physics.resolution.dry_mobility(kind.radius, eta));
            let mut add = |role: Role, dry: DVec3, model: Model| {
                constraints.blocks.push(Block {
                    kind: at,
                    ids: 0..0,
                    sites: 0..0,
                    sites_an_object: kind.blobs().len(),
                    role,
                    is_slender: kind.body.as_ref().is_some_and(|body| body.shape.is_slender(a)),
                    dry,
                    model,
                });
            };
            if kind.body.is_some() {
                let is_free = [kind.velocity.is_none(), kind.spin.is_none()];
                add(Role::Force, dry.linear, Model::of_blobs(&green, kind.blobs(), a, kernel, eta, is_free));
                continue;
            }
            let (wet, excess) = (green.own / (eta * kernel), physics.excess_mass(kind));
            if kind.velocity.is_some() {
                add(Role::Force, dry.linear, Model::of_held_site((wet + dry.linear.x).recip()));
            } else if excess != 0.0 {
                let yielding = 0.5 * physics.time_step / excess;
                add(Role::Inertia, DVec3::splat(yielding), Model::of_held_site((wet + yielding).recip()));
            }
            if kind.spin.is_some() && kind.rotates {
                add(Role::Spin, dry.angular, Model::of_held_site(8.0 * PI * eta * a.powi(3)));
            }
        }
        constraints.fit_to(physics);
        constraints
    }

    /// To the objects that are now held.
    pub fn fit_to(&mut self, physics: &Physics) {
        self.roles.clear();
        self.tally = Tally { ranks: physics.holding.ranks, own: Vec::new() };
        for block in &mut self.blocks {
            block.ids = physics.kinds[block.kind].ids.clone();
            block.sites = self.roles.len()..self.roles.len() + block.ids.len() * block.sites_an_object;
            self.roles.resize(block.sites.end, block.role);
            for (_, sites) in block.objects().filter(|object| physics.holding.owns(object.0)) {
                match self.tally.own.last_mut() {
                    Some(last) if last.end == sites.start => last.end = sites.end,
                    _ => self.tally.own.push(sites),
                }
            }
        }
    }

    /// Puts the sites where the objects are.
    pub fn place(&mut self, physics: &Physics, stencil: &Stencil, objects: &[Object]) {
        self.offsets.clear();
        for block in &self.blocks {
            let blobs = physics.kinds[block.kind].blobs();
            self.offsets.extend(
                objects[block.ids.clone()]
                    .iter()
                    .flat_map(|object| blobs.iter().map(|&blob| object.orientation * blob)),
            );
        }
        let owned = self.blocks.iter().flat_map(Block::objects);
        let points =
            owned.flat_map(|(id, sites)| self.offsets[sites].iter().map(move |offset| objects[id].position + offset));
        let of_particles = self.blocks.iter().filter(|block| physics.kinds[block.kind].body.is_none());
        let stretches = of_particles
            .map(|block| (Per::Particle, block.ids.clone()))
            .chain([(Per::Blob, 0..Per::Blob.count(physics))]);
        // Blobs stay out of walls, but for rounding.
        let points = points.map(|point| physics.domain.inside(point));
        self.sites.place_held(stencil, Sharing::new(physics, stretches), points);
    }

    /// Puts `forces` on the sites' markers, with the dipoles of surface slip if `slips`.
    fn load_sites(
        sites: &mut Markers,
        stencil: &Stencil,
        (roles, tally): (&[Role], &Tally),
        forces: &[DVec3],
        slips: &[DMat3],
    ) {
        sites.set_forces(stencil, |site| if roles[site] == Role::Spin { DVec3::ZERO } else { forces[site] });
        if stencil.balance != DVec3::ZERO {
            sites.set_net_force(tally.sum(0..roles.len(), |site| f64::from(roles[site] == Role::Force) * forces[site]));
        }
        sites.clear_dipoles();
        if !slips.is_empty() || roles.contains(&Role::Spin) {
            let slip = |site: usize| slips.get(site).copied().unwrap_or(DMat3::ZERO);
            sites.set_dipoles(stencil, |site| {
                if roles[site] == Role::Spin { dipole_of_torque(forces[site]) } else { slip(site) }
            });
        }
    }

    /// The flow's velocity at each site, or its spin at a site for spin.
    fn read<'a>(sites: &'a mut Markers, roles: &'a [Role], flow: Flow) -> impl Iterator<Item = DVec3> + 'a {
        sites.read(flow, |site| roles[site] == Role::Spin);
        sites
            .readings()
            .zip(roles)
            .map(|(reading, &role)| if role == Role::Spin { reading.angular } else { reading.linear })
    }

    /// Sets the motions that the last solve found or was given. Without a `time`, prescribed motions are zero.
    pub fn set_motions(&self, physics: &Physics, objects: &[Object], time: Option<f64>, motions: &mut [Screw]) {
        for (kind, id) in physics.kinds.iter().flat_map(|kind| kind.ids.clone().map(move |id| (kind, id))) {
            if kind.body.is_some() {
                motions[id] = self.motions[id];
                motions[id].linear += self.uniform_flow;
            }
            let given = prescribed(kind, &objects[id], time);
            motions[id].linear = if kind.velocity.is_some() { given.linear } else { motions[id].linear };
            motions[id].angular = if kind.spin.is_some() { given.angular } else { motions[id].angular };
        }
    }

    /// Changes the `velocities` of the particles' excess masses by the last solve's forces.
    pub fn accelerate(&self, velocities: &mut [DVec3]) {
        for block in self.blocks.iter().filter(|block| block.role == Role::Inertia) {
            let each = velocities[block.ids.clone()].iter_mut().zip(&self.forces[block.sites.clone()]);
            each.for_each(|(velocity, force)| *velocity -= 2.0 * block.dry * force);
        }
    }

    /// The loads that the last solve's prescribed motions need, and each body's stresslet.
    pub fn report(&self, physics: &Physics, loads: &[Screw], needed: &mut [Screw], stresslets: &mut [DMat3]) {
        for (block, id, sites) in each_object(&self.blocks) {
            let kind = &physics.kinds[block.kind];
            let total: Screw = sites.clone().map(|site| Screw::of_force(self.forces[site], self.offsets[site])).sum();
            if block.is_spin() || (kind.body.is_some() && kind.spin.is_some()) {
                needed[id].angular = (if block.is_spin() { total.linear } else { total.angular }) - loads[id].angular;
            }
            if !block.is_spin() && kind.velocity.is_some() {
                needed[id].linear = total.linear - loads[id].linear;
            }
            // Minus the symmetric, traceless first moment of the force on the fluid.
            let moment = |site: usize| {
                self.slip_dipoles.get(site).copied().unwrap_or(DMat3::ZERO)
                    - outer(self.forces[site], self.offsets[site])
            };
            let sum = sites.map(moment).fold(DMat3::ZERO, |sum, part| sum + part);
            stresslets[id] = stresslet(sum);
        }
    }
}

/// Zero for a free motion, or without a `time`.
fn prescribed(kind: &Kind, object: &Object, time: Option<f64>) -> Screw {
    let [linear, angular] = [&kind.velocity, &kind.spin]
        .map(|given| given.as_ref().zip(time).map_or(DVec3::ZERO, |(given, time)| given.at(object.position, time)));
    Screw { linear, angular }
}
