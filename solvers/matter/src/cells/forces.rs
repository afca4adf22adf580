//! All forces on the cells' vertices.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::profile::Timer;
use jostle_base::threads::{CHUNK, PerThread};
use jostle_base::varying::Varying;
use rayon::prelude::*;

use super::contact::{Contacts, Obstacle, Scene};
use super::elastic::{BATCH, Loaded, Strain, Workspace};
use super::motion::Slip;
use super::{Cell, Cells, WALL_RANGES, mean};
use crate::failure::StepError;
use crate::holding::Per;
use crate::objects::{Kind, Object, Screw};
use crate::system::System;

/// The list of contacts reaches so many of their ranges, and lasts so many steps at most. A flow that halves a gap in that time
/// is not resolved anyway.
pub(super) const LIST_REACH: f64 = 2.0;
const LIST_STEPS: u64 = 24;
/// A contact's stiffness over the shear modulus.
const STIFFNESS: f64 = 10.0;
/// In a step, slip undoes at most this share of a contact's depth.
const MOST_SLIP: f64 = 0.1;
/// Within half the range, surfaces also move apart by this share of what is missing.
const GUARD: f64 = 0.2;

/// How contacts answer their depth.
#[derive(Clone, Copy, Debug)]
pub(super) struct Repulsion {
    pub stiffness: f64,
    pub range: f64,
}

#[derive(Clone, Debug, Default)]
pub struct CellForces {
    /// An entry a vertex.
    pub loads: Vec<Loaded>,
    /// Of vertices in close contact.
    pub(super) partings: Vec<(usize, DVec3)>,
    /// The vertices that may come to touch a wall.
    by_walls: Vec<usize>,
    /// An entry a cell.
    pub(super) strains: Vec<Strain>,
    pub(super) obstacles: Vec<Obstacle>,
    contacts: Contacts,
    listed_step: Option<u64>,
    workspaces: Arc<PerThread<Workspace>>,
}

impl Repulsion {
    pub fn in_flow(system: &System) -> Self {
        let shear = system.cells.kinds.iter().map(|kind| kind.membrane.moduli.shear).fold(0.0, f64::max);
        let stiffness = (STIFFNESS * shear).min(MOST_SLIP / Slip::in_flow(system, 0).distance_a_force);
        Self { stiffness, range: system.cells.contact_range }
    }

    /// The force at a gap, from so many ranges; and how far the surfaces are parted.
    #[inline]
    fn at(self, gap: f64, ranges: f64) -> (f64, f64) {
        (self.stiffness * (ranges * self.range - gap), GUARD * (0.5 * self.range - gap).max(0.0))
    }
}

impl Obstacle {
    /// The blobs of some kinds.
    pub fn each<'a>(
        domain: &'a Domain,
        kinds: impl IntoIterator<Item = &'a Kind> + 'a,
        objects: &'a [Object],
    ) -> impl Iterator<Item = Self> + 'a {
        kinds.into_iter().flat_map(|kind| kind.ids.clone().map(move |id| (kind, id))).flat_map(|(kind, id)| {
            let (centre, orientation) = (objects[id].unwrapped(domain), objects[id].orientation);
            kind.blobs().iter().map(move |&blob| Self {
                position: centre + orientation * blob,
                radius: 0.5 * kind.radius,
                object: id,
            })
        })
    }
}

/// About how fast forces and prescribed motions take any cell, or any surface of some kinds, through the fluid.
pub(super) fn fastest_drift(
    system: &System,
    kinds: &[Kind],
    vertices: &[DVec3],
    objects: &[Object],
    loads: &[Screw],
    time: f64,
) -> f64 {
    let speed = |force: f64, radius: f64| force / (6.0 * PI * system.viscosity * radius);
    let of_kind = |kind: &Kind| {
        let (radius, loads) = (kind.drag_radius(), &loads[kind.ids.clone()]);
        if kind.body.is_none() {
            let squares = loads.iter().map(|load| load.linear.length_squared());
            return speed(squares.fold(0.0, |most, each| if each > most { each } else { most }).sqrt(), radius);
        }
        let of_body = |(body, load): (&Object, &Screw)| {
            let given = |motion: &Option<Varying>| {
                motion.as_ref().map_or(0.0, |motion| motion.at(body.position, time).length())
            };
            speed(load.linear.length() + load.angular.length() / radius, radius)
                + given(&kind.velocity)
                + given(&kind.spin) * 2.0 * radius
        };
        objects[kind.ids.clone()].iter().zip(loads).map(of_body).fold(0.0, f64::max)
    };
    let of_cell = |cell: Cell| {
        speed(
            cell.kind.force.at(system.domain.wrap(vertices[cell.first_vertex]).0, time).length(),
            cell.kind.membrane.radius(),
        )
    };
    let pushed = system.cells.each().filter(|cell| !cell.kind.force.is_zero());
    kinds.iter().map(of_kind).chain(pushed.map(of_cell)).fold(0.0, f64::max)
}

impl CellForces {
    /// At the start of a step. Adds the cells' push on the bodies to their `loads`.
    pub(crate) fn find(
        &mut self,
        system: &System,
        vertices: &[DVec3],
        objects: &[Object],
        step: u64,
        loads: &mut [Screw],
    ) -> Result<(), StepError> {
        let (cells, time, repulsion) = (&system.cells, step as f64 * system.time_step, Repulsion::in_flow(system));
        let domain = &system.domain.at(time);
        self.obstacles.clear();
        self.obstacles.extend(Obstacle::each(domain, system.body_kinds(), objects));
        self.find_own(cells, vertices, |_| 1.0)?;
        system.holding.share(Per::Vertex, &mut self.loads);
        let life = 0.5 * (LIST_REACH - 1.0) * cells.contact_range
            / (fastest_drift(system, system.body_kinds(), vertices, objects, loads, time) * system.time_step);
        let is_stale =
            self.listed_step.is_none_or(|listed| step.wrapping_sub(listed) >= (life as u64).clamp(1, LIST_STEPS));
        self.listed_step = if is_stale { Some(step) } else { self.listed_step };
        self.add_contacts(cells, domain, vertices, is_stale, repulsion, |obstacle, force| {
            loads[obstacle.object] +=
                Screw::of_force(force, obstacle.position - objects[obstacle.object].unwrapped(domain));
        });
        for cell in cells.each().filter(|cell| !cell.kind.force.is_zero()) {
            let force = cell.kind.force.at(domain.wrap(mean(&vertices[cell.vertices()])).0, time);
            if !force.is_finite() {
                return Err(StepError::NoFiniteCellForce { cell: cell.id });
            }
            self.push(cell, force);
        }
        Ok(())
    }

    pub(crate) fn forget_contacts(&mut self) {
        self.listed_step = None;
    }

    /// Shares a force out over a cell's vertices.
    pub(crate) fn push(&mut self, cell: Cell, force: DVec3) {
        let each = self.loads[cell.vertices()].iter_mut().zip(&cell.kind.membrane.shares);
        each.for_each(|(load, share)| load.force += share * force);
    }

    /// The forces of each own cell's membrane, at a `scale` of its size by its kind.
    pub(super) fn find_own(
        &mut self,
        cells: &Cells,
        vertices: &[DVec3],
        scale: impl Fn(usize) -> f64,
    ) -> Result<(), StepError> {
        let _timer = Timer::stage("membranes");
        self.loads.resize(vertices.len(), Loaded::default());
        self.strains.clear();
        self.strains.resize(cells.count(), Strain::default());
        for (at, kind) in cells.kinds.iter().enumerate() {
            let ((ids, all), count, scale, workspaces) = (kind.own(), kind.membrane.len(), scale(at), &self.workspaces);
            let batches = (
                vertices[all.clone()].par_chunks(BATCH * count),
                self.loads[all].par_chunks_mut(BATCH * count),
                self.strains[ids].par_chunks_mut(BATCH),
            );
            batches.into_par_iter().with_max_len(1).for_each(|(points, loads, strains)| {
                workspaces.mine().load(&kind.membrane, scale, points, loads, strains);
            });
        }
        let torn = self.strains.iter().position(|strain| !(0.0..1.0).contains(&strain.tautest));
        torn.map_or(Ok(()), |cell| Err(StepError::Torn { cell }))
    }

    /// Between the surfaces, and with the walls and the obstacles. Their list is made anew if it `is_stale`.
    pub(super) fn add_contacts(
        &mut self,
        cells: &Cells,
        domain: &Domain,
        vertices: &[DVec3],
        is_stale: bool,
        repulsion: Repulsion,
        mut push: impl FnMut(&Obstacle, DVec3),
    ) {
        let _timer = Timer::stage("contacts");
        let scene = Scene { cells, domain, vertices, loads: &self.loads, obstacles: &self.obstacles };
        if is_stale {
            self.contacts.list(&scene, (LIST_REACH - 1.0) * repulsion.range, cells.longest_edge(vertices));
            let reach = (LIST_REACH - 1.0 + WALL_RANGES) * repulsion.range;
            let is_by_wall =
                |&(point, at): &(usize, DVec3)| point < vertices.len() && cells.walls.is_within(domain, at, reach);
            self.by_walls =
                self.contacts.points().with_min_len(8 * CHUNK).filter(is_by_wall).map(|each| each.0).collect();
        }
        self.contacts.find(&scene);
        self.partings.clear();
        for &vertex in &self.by_walls {
            cells.walls.within(domain, domain.wrap(vertices[vertex]).0, WALL_RANGES * repulsion.range, |wall| {
                let (force, parting) = repulsion.at(wall.distance, WALL_RANGES);
                self.loads[vertex].force += force * wall.normal;
                self.partings.extend((parting > 0.0).then_some((vertex, parting * wall.normal)));
            });
        }
        for touch in self.contacts.touches.iter().flatten() {
            let (force, mut parting) = repulsion.at(touch.gap, 1.0);
            // An obstacle does not give way, so the touched point of the triangle goes the whole distance.
            if touch.point >= vertices.len() {
                parting *= 2.0 / touch.weights.length_squared();
            }
            let mut apply = |vertex: usize, share: f64| {
                self.loads[vertex].force += share * force * touch.outward;
                self.partings.extend((parting > 0.0).then_some((vertex, share * parting * touch.outward)));
            };
            (0..3).for_each(|at| apply(touch.corners[at], -touch.weights[at]));
            match touch.point.checked_sub(vertices.len()) {
                None => apply(touch.point, 1.0),
                Some(obstacle) => push(&self.obstacles[obstacle], force * touch.outward),
            }
        }
    }

    /// The least gap of the contacts that were last found between surfaces.
    pub(super) fn least_gap(&self) -> f64 {
        self.contacts.touches.iter().flatten().map(|touch| touch.gap).fold(f64::INFINITY, f64::min)
    }
}
