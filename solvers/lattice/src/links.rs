//! Links that end on a wall or a solid. After everything has streamed as if the box were periodic and empty, these
//! put right what came in through them.
//!
//! With c from a fluid node x to a surface at the share d of the link (Ginzburg and d'Humieres 2003):
//!
//! ```text
//! f(-c, x) = f*(c, x) + kappa [f*(c, x - c) - f*(-c, x)] - 6 (1 + kappa) w c.U        kappa = (1 - 2 d)/(1 + 2 d)
//! ```
//!
//! A fluctuating fluid takes kappa = 0. Only then is the rule a permutation, which keeps the equilibrium exact.

use glam::{DVec3, IVec3};
use jostle_base::domain::{FACES, Side};
use jostle_base::ranks::Ranks;
use jostle_base::solids::ON_THE_SURFACE;
use jostle_matter::failure::{Drive, StepError};
use rayon::prelude::*;

use crate::d3q19::{COUNT, direction, index_of, opposite, weight};
use crate::geometry::Geometry;
use crate::physics::Physics;
use crate::populations::{Populations, Slot};
use crate::real::Real;

/// Links whose shares differ by less are alike. Files round the corners of a straight tube by about so much.
const ALIKE: f64 = 1e-4;
const BISECTIONS: usize = 40;
/// Fewer links are not worth a task of their own.
const LINKS_A_TASK: usize = 4000;
/// Runs are asked for so many ahead.
const READ_AHEAD: usize = 2;

/// Alike links at `length` nodes in a row.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Run {
    to: Slot,
    /// Where streaming has put f*(c, x), and for kappa f*(c, x - c) and f*(-c, x).
    from: Slot,
    behind: [Slot; 2],
    kappa: f64,
    /// d, and the surface there.
    share: f64,
    surface: u16,
    length: u16,
}

/// The links that start in one layer.
#[derive(Debug, Default)]
struct LayerLinks {
    runs: Vec<Run>,
    /// Link by link: the term of a surface's motion, if any slides, and the population that is coming back.
    motions: Vec<f64>,
    returning: Vec<f64>,
    /// In the last step: the momentum that each surface took, and the mass that was made.
    forces: Vec<DVec3>,
    gained: f64,
}

#[derive(Debug, Default)]
pub struct Links {
    layers: Vec<LayerLinks>,
    layers_a_task: usize,
    ranks: Ranks,
    /// The sum of the weights of all links.
    weight: f64,
}

/// Its nodes are those of the whole lattice.
struct Finder<'a> {
    physics: &'a Physics,
    geometry: &'a Geometry,
}

impl Finder<'_> {
    fn wrapped(&self, node: IVec3) -> [usize; 3] {
        [0, 1, 2].map(|axis| node[axis].rem_euclid(self.geometry.blocks.cells[axis] as i32) as usize)
    }

    fn is_fluid(&self, node: IVec3) -> bool {
        self.geometry.is_open(self.geometry.beside(node))
    }

    fn slot(&self, q: usize, node: IVec3) -> Slot {
        Slot::new(q, self.geometry.beside(node))
    }

    /// The faces of the box with walls that lie before a node.
    fn walls_before(&self, node: IVec3) -> impl Iterator<Item = usize> + Clone + '_ {
        let is_beyond = move |face: usize| {
            if face.is_multiple_of(2) {
                node[face / 2] < 0
            } else {
                node[face / 2] >= self.geometry.blocks.cells[face / 2] as i32
            }
        };
        (0..FACES).filter(move |&face| is_beyond(face) && !self.physics.domain.is_periodic(face / 2))
    }

    /// The solid that the link from a fluid node meets, and at which share. It ends half-way if it `meets_wall`.
    fn solid_on(&self, node: IVec3, c: IVec3, meets_wall: bool) -> Option<(usize, f64)> {
        let (physics, dx) = (self.physics, self.physics.units().length);
        let (from, step) = (physics.node_position(self.wrapped(node)), c.as_dvec3() * physics.spacing());
        let nearest = |share: f64| physics.domain.nearest_solid(from + share * step, 2.0 * dx);
        let is_inside = |share: f64| nearest(share).is_some_and(|(_, solid)| solid.distance < -ON_THE_SURFACE * dx);
        let (length, ends_in_solid) = match meets_wall {
            true => (0.5, nearest(0.5)?.1.distance <= ON_THE_SURFACE * dx),
            false => (1.0, !self.is_fluid(node + c)),
        };
        // A solid may lie between two fluid nodes.
        let inside = [0.25, 0.5, 0.75].into_iter().filter(|&share| share < length).find(|&share| is_inside(share));
        let (mut low, mut high) = (0.0, inside.or(ends_in_solid.then_some(length))?);
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (low + high);
            *(if nearest(middle)?.1.distance > 0.0 { &mut low } else { &mut high }) = middle;
        }
        // Rounding lets the nodes along a straight surface share one run.
        Some((nearest(high)?.0, (high * 1e9).round() / 1e9))
    }

    /// What becomes of direction `q` that leaves a fluid node, unless it reaches the next node.
    fn link(&self, node: IVec3, q: usize, is_near_solid: bool) -> Option<Run> {
        let (c, sides) = (direction(q), self.physics.domain.sides.as_flattened());
        let (to, from, walls) = (self.slot(opposite(q), node), self.slot(q, node + c), self.walls_before(node + c));
        let bounce = |surface: usize, share: f64| Run {
            to,
            from,
            behind: [to; 2],
            kappa: 0.0,
            share,
            surface: surface as u16,
            length: 1,
        };
        let wall = walls.clone().next();
        if let Some((solid, share)) = is_near_solid.then(|| self.solid_on(node, c, wall.is_some())).flatten() {
            return Some(bounce(FACES + solid, share));
        }
        let wall = wall?;
        if let Some(sticky) = walls.clone().find(|&face| sides[face] == Side::NoSlip) {
            return Some(bounce(sticky, 0.5));
        }
        let across = walls.fold(IVec3::ZERO, |across, face| across + IVec3::AXES[face / 2]);
        let (beside, mirrored) = (node + c * (1 - across), c * (2 * across - 1));
        // The link goes on from the wall to the node beside, and is open both ways or neither.
        let solid = match self.is_fluid(beside) {
            true => is_near_solid.then(|| self.solid_on(beside, mirrored, true)).flatten(),
            false => self.solid_on(node, beside - node, false),
        };
        let open = || Run { from: self.slot(index_of(mirrored), beside + mirrored), ..bounce(wall, 0.5) };
        Some(solid.map_or_else(open, |(solid, _)| bounce(FACES + solid, 0.5)))
    }

    fn interpolated(&self, run: Run, node: IVec3, q: usize) -> Run {
        let has_fluid_behind = || self.link(node, opposite(q), true).is_none();
        if run.share == 0.5 || self.physics.fluctuates() || !has_fluid_behind() {
            return run;
        }
        let behind = [self.slot(q, node), self.slot(opposite(q), node - direction(q))];
        Run { behind, kappa: (1.0 - 2.0 * run.share) / (1.0 + 2.0 * run.share), ..run }
    }

    fn runs_in_row(&self, y: usize, z: usize, near_solid: &[u16]) -> Vec<Run> {
        let nx = self.geometry.cells[0];
        let node = |x: usize| IVec3::from(self.geometry.in_whole([x, y, z]).map(|index| index as i32));
        let is_near = |x: usize| near_solid.binary_search(&(x as u16)).is_ok();
        let is_by_wall = |x: usize| [1, -1].into_iter().any(|way| self.walls_before(node(x) + way).next().is_some());
        let outer: Vec<usize> =
            (0..nx).filter(|&x| (is_near(x) || is_by_wall(x)) && self.geometry.is_fluid([x, y, z])).collect();
        let mut runs = Vec::<Run>::new();
        for (q, x) in (1..COUNT).flat_map(|q| outer.iter().map(move |&x| (q, x))) {
            let Some(link) = self.link(node(x), q, is_near(x)) else { continue };
            let link = self.interpolated(link, node(x), q);
            match runs.last_mut() {
                Some(run) if run.goes_on_with(link) => run.length += 1,
                _ => runs.push(link),
            }
        }
        runs
    }
}

impl Run {
    /// Whether a link is the next in its row, and alike.
    fn goes_on_with(&self, link: Self) -> bool {
        let on = |slot: Slot| Slot { node: [slot.node[0] + self.length, slot.node[1], slot.node[2]], ..slot };
        link == Self {
            to: on(self.to),
            from: on(self.from),
            behind: self.behind.map(on),
            surface: self.surface,
            ..link
        } && (link.share - self.share).abs() < ALIKE
            && (link.kappa == 0.0) == (self.kappa == 0.0)
    }

    /// Sets what returns along its links. Returns the sum of what left, and of how much more returns.
    #[inline(always)]
    fn bounce<T: Real>(&self, populations: &Populations, returning: &mut [f64], motions: &[f64]) -> [f64; 2] {
        let values = |slot: Slot| &populations.values::<T>()[populations.place::<T>(slot)..][..self.length.into()];
        let (mut left, mut more) = (0.0, 0.0);
        for (value, &from) in returning.iter_mut().zip(values(self.from)) {
            *value = from.into();
            left += *value;
        }
        if self.kappa != 0.0 {
            for ((value, &far), &near) in returning.iter_mut().zip(values(self.behind[0])).zip(values(self.behind[1])) {
                let change = self.kappa * (far - near).into();
                (*value, more) = (*value + change, more + change);
            }
        }
        for (value, motion) in returning.iter_mut().zip(motions) {
            (*value, more) = (*value + motion, more + motion);
        }
        [left, more]
    }

    /// -6 (1 + kappa) w c.U at one of its links. A link through an edge of the box feels both walls, so that each
    /// wall's terms at a node add up to no mass.
    fn motion(&self, finder: &Finder, at: usize, time: f64) -> f64 {
        let (physics, [x, y, z]) = (finder.physics, self.to.node.map(usize::from));
        let (node, c) = (finder.geometry.in_whole([x + at, y, z]), -direction(self.to.q.into()));
        let point = physics.node_position(node) + self.share * c.as_dvec3() * physics.spacing();
        let velocity = match usize::from(self.surface).checked_sub(FACES) {
            Some(solid) => physics.domain.solids[solid].velocity_at(&physics.domain, point, time),
            None => {
                let walls = finder.walls_before(IVec3::from(node.map(|index| index as i32)) + c);
                walls.map(|face| physics.driving.walls[face / 2][face % 2].at(point, time)).sum()
            }
        };
        -6.0 * (1.0 + self.kappa) * weight(self.to.q.into()) * c.as_dvec3().dot(velocity)
    }
}

impl Links {
    pub fn new(physics: &Physics, geometry: &Geometry, near_solid: &[Vec<u16>]) -> Self {
        if !physics.domain.has_surfaces() {
            return Self::default();
        }
        let (finder, ny) = (Finder { physics, geometry }, geometry.cells[1]);
        let of_layer = |(z, rows): (usize, &[Vec<u16>])| {
            let runs: Vec<Run> = rows.iter().enumerate().flat_map(|(y, near)| finder.runs_in_row(y, z, near)).collect();
            LayerLinks {
                returning: vec![0.0; runs.iter().map(|run| usize::from(run.length)).sum()],
                runs,
                ..LayerLinks::default()
            }
        };
        let layers: Vec<LayerLinks> = near_solid.par_chunks(ny).enumerate().map(of_layer).collect();
        let count: usize = layers.iter().map(|layer| layer.returning.len()).sum();
        let runs = layers.iter().flat_map(|layer| &layer.runs);
        let (own, ranks) =
            (runs.map(|run| f64::from(run.length) * weight(run.to.q.into())).sum(), geometry.blocks.ranks);
        Self {
            layers_a_task: (LINKS_A_TASK * layers.len()).div_ceil(count.max(1)),
            ranks,
            weight: ranks.sum(own),
            layers,
        }
    }

    /// Lays the surfaces' motion at a time.
    pub fn slide(&mut self, physics: &Physics, geometry: &Geometry, time: f64) -> Result<(), StepError> {
        let (finder, speed) = (&Finder { physics, geometry }, physics.units().velocity);
        let unbounded = self.layers.par_iter_mut().filter_map(|LayerLinks { runs, motions, .. }| {
            let links = || runs.iter().flat_map(|run| (0..run.length.into()).map(move |at| (run, at)));
            motions.clear();
            motions.extend(links().map(|(run, at)| run.motion(finder, at, time) / speed));
            links().zip(&*motions).find(|(_, motion)| !motion.is_finite()).map(|((run, _), _)| usize::from(run.surface))
        });
        unbounded.min().map_or(Ok(()), |surface| {
            Err(StepError::NoFiniteDriving(if surface < FACES { Drive::Wall } else { Drive::Solid }))
        })
    }

    /// Sets the populations that come back, and `forces` to the momentum that each surface has taken.
    pub fn reflect<T: Real>(&mut self, populations: &mut Populations, forces: &mut [DVec3]) {
        forces.fill(DVec3::ZERO);
        if self.layers.is_empty() {
            return;
        }
        let (streamed, least) = (&*populations, self.layers_a_task);
        self.layers.par_iter_mut().with_min_len(least).for_each(|layer| layer.bounce::<T>(streamed, forces.len()));
        let mut gained = 0.0;
        for layer in &self.layers {
            forces.iter_mut().zip(&layer.forces).for_each(|(sum, force)| *sum += force);
            gained += layer.gained;
        }
        if !self.ranks.is_alone() {
            let mut sums = [&*forces, &[DVec3::splat(gained)]].concat();
            self.ranks.add_up(&mut sums);
            gained = sums.pop().unwrap_or_default().x;
            forces.copy_from_slice(&sums);
        }
        // Interpolation and curved sliding make a little mass. Taking it back link by link would cost an order of accuracy.
        populations.layers().into_par_iter().zip(&self.layers).with_min_len(least).for_each(|(mut layer, links)| {
            let mut returning = &links.returning[..];
            for run in &links.runs {
                let (q, [x, y, _]) = (usize::from(run.to.q), run.to.node);
                let (surplus, values) = (
                    gained / self.weight * weight(q),
                    returning.split_off(..usize::from(run.length)).unwrap_or_default(),
                );
                layer.values_mut::<T>(q, layer.row(y.into()))[x.into()..]
                    .iter_mut()
                    .zip(values)
                    .for_each(|(to, value)| *to = T::of(value - surplus));
            }
        });
    }
}

impl LayerLinks {
    fn bounce<T: Real>(&mut self, streamed: &Populations, surfaces: usize) {
        self.forces.clear();
        self.forces.resize(surfaces, DVec3::ZERO);
        let (mut returning, mut motions, mut gained) = (&mut self.returning[..], &self.motions[..], 0.0);
        for (at, run) in self.runs.iter().enumerate() {
            if let Some(later) = self.runs.get(at + READ_AHEAD).filter(|later| later.length > 1) {
                [later.from, later.behind[0], later.behind[1], later.to]
                    .into_iter()
                    .for_each(|slot| streamed.prefetch::<T>(slot, later.length));
            }
            let links = ..usize::from(run.length);
            let [left, more] = run.bounce::<T>(
                streamed,
                returning.split_off_mut(links).unwrap_or_default(),
                motions.split_off(links).unwrap_or_default(),
            );
            let [out, back] = [direction(run.from.q.into()).as_dvec3(), direction(run.to.q.into()).as_dvec3()];
            self.forces[usize::from(run.surface)] += left * out - (left + more) * back;
            gained += more;
        }
        self.gained = gained;
    }
}
