//! Packing: cells start shrunken at random, and grow to their size under their own forces and those of contact.

use std::f64::consts::PI;

use glam::{DQuat, DVec3};
use jostle_base::domain::Domain;
use jostle_base::noise::{Noise, Stream};
use rayon::prelude::*;

use super::crossings::{Insides, crossing_pairs};
use super::forces::{LIST_REACH, Repulsion};
use super::membrane::Membrane;
use super::motion::Slip;
use super::{Cell, CellForces, Cells, Obstacle, WALL_RANGES, mean};

/// Balls round the shrunken cells fill so much of their room at most, well below where random placement jams.
const LOOSE: f64 = 0.2;
const TRIES: u32 = 20_000;
/// In contact ranges a step: how fast a cell's furthest vertex grows outwards, and how fast any vertex may move.
const GROWTH: f64 = 0.004;
const FASTEST: f64 = 0.05;
/// The share of its last move that a vertex repeats.
const MOMENTUM: f64 = 0.98;
/// Grown cells settle for so many steps at least, and at most.
const SETTLING: [u32; 2] = [300, 6000];
/// They have settled when no area is further off than this, and no gap is below this share of the range.
const AREA_STRAIN: f64 = 0.01;
const LEAST_GAP: f64 = 0.4;

/// Where the cells of a kind start.
pub enum Start<'a> {
    Given(&'a [(DVec3, DQuat)]),
    /// With their centres between two corners.
    Random([DVec3; 2]),
}

/// The cells of this kind do not fit.
#[derive(Clone, Copy, Debug)]
pub struct Crowded {
    pub kind: usize,
}

pub fn posed(membrane: &Membrane, (position, orientation): (DVec3, DQuat), scale: f64) -> impl Iterator<Item = DVec3> {
    membrane.rest.iter().map(move |&point| position + orientation * (scale * point))
}

/// All vertices. Cells keep clear of the `obstacles`, which stay where they are.
pub fn pack(
    cells: &Cells,
    domain: &Domain,
    starts: &[Start],
    obstacles: Vec<Obstacle>,
    seed: u64,
) -> Result<Vec<DVec3>, Crowded> {
    let mut vertices = vec![DVec3::ZERO; cells.vertex_count()];
    let (mut filled, mut first_random) = (0.0, None);
    for (at, (kind, start)) in cells.kinds.iter().zip(starts).enumerate() {
        match start {
            Start::Given(poses) => {
                let points = poses.iter().flat_map(|&pose| posed(&kind.membrane, pose, 1.0));
                vertices[kind.vertices()].iter_mut().zip(points).for_each(|(vertex, point)| *vertex = point);
            }
            Start::Random(_) => {
                filled += kind.ids.len() as f64 * 4.0 / 3.0 * PI * kind.membrane.reach().powi(3);
                first_random = first_random.or(Some(at));
            }
        }
    }
    let Some(first_random) = first_random else { return Ok(vertices) };
    let room = domain.fluid_volume();
    let packer = Packer { cells, domain, starts, obstacles, seed };
    let mut scale = (LOOSE * room / filled).cbrt().min(1.0);
    while let Err(crowded) = packer.scatter(scale, &mut vertices) {
        scale *= 0.8;
        if scale < 0.15 {
            return Err(crowded);
        }
    }
    match scale == 1.0 || packer.grow(scale, &mut vertices) {
        true => Ok(vertices),
        false => Err(Crowded { kind: first_random }),
    }
}

struct Packer<'a> {
    cells: &'a Cells,
    domain: &'a Domain,
    starts: &'a [Start<'a>],
    obstacles: Vec<Obstacle>,
    seed: u64,
}

impl Packer<'_> {
    fn is_random(&self, kind: usize) -> bool {
        matches!(self.starts[kind], Start::Random(_))
    }

    /// Puts the random cells, at a scale of their size, where balls round them touch nothing.
    fn scatter(&self, scale: f64, vertices: &mut [DVec3]) -> Result<(), Crowded> {
        let (cells, domain, margin) = (self.cells, self.domain, self.cells.contact_range);
        let given =
            cells.kinds.iter().enumerate().filter(|kind| !self.is_random(kind.0)).flat_map(|kind| kind.1.each());
        let mut balls: Vec<(DVec3, f64)> =
            given.map(|cell| (mean(&vertices[cell.vertices()]), cell.kind.membrane.reach())).collect();
        balls.extend(self.obstacles.chunk_by(|a, b| a.object == b.object).map(|blobs| {
            let centre = blobs.iter().map(|blob| blob.position).sum::<DVec3>() / blobs.len() as f64;
            (centre, blobs.iter().map(|blob| blob.position.distance(centre) + blob.radius).fold(0.0, f64::max))
        }));
        for (at, (kind, start)) in cells.kinds.iter().zip(self.starts).enumerate() {
            let (&Start::Random([low, high]), radius) = (start, scale * kind.membrane.reach()) else { continue };
            if (0..3).any(|axis| domain.is_periodic(axis) && domain.size[axis] < 2.0 * radius + margin) {
                return Err(Crowded { kind: at });
            }
            for cell in kind.each() {
                let noise = Noise::new(self.seed, Stream::Cells, 1 + cell.id as u64);
                let is_free = |&point: &DVec3| {
                    domain
                        .clearances(point, 2.0 * (radius + WALL_RANGES * margin))
                        .all(|wall| wall.distance > radius + WALL_RANGES * margin)
                        && balls.iter().all(|ball| domain.shortest(point - ball.0).length() > radius + ball.1 + margin)
                };
                let centre = (1..TRIES)
                    .map(|at| low + (high - low) * noise.uniform_vector([at, 0]))
                    .find(is_free)
                    .ok_or(Crowded { kind: at })?;
                balls.push((centre, radius));
                let points = posed(&kind.membrane, (centre, noise.orientation([0, 0])), scale);
                vertices[cell.vertices()].iter_mut().zip(points).for_each(|(vertex, point)| *vertex = point);
            }
        }
        Ok(())
    }

    /// By damped dynamics. Returns whether the cells came to rest at their size.
    fn grow(self, first_scale: f64, vertices: &mut [DVec3]) -> bool {
        let (cells, domain, range) = (self.cells, self.domain, self.cells.contact_range);
        let largest = |of: fn(&Membrane) -> f64| cells.kinds.iter().map(|kind| of(&kind.membrane)).fold(0.0, f64::max);
        let (stiffness, growing) = (
            largest(|membrane| membrane.stiffest),
            ((1.0 - first_scale) * largest(Membrane::reach) / (GROWTH * range)).ceil() as u32,
        );
        let scale_at = |step: u32| first_scale + (1.0 - first_scale) * (f64::from(step) / f64::from(growing)).min(1.0);
        let (mut forces, repulsion) = (CellForces::default(), Repulsion { stiffness: 0.1 * stiffness, range });
        forces.obstacles.clone_from(&self.obstacles);
        let (mut moves, mut travelled) = (vec![DVec3::ZERO; vertices.len()], f64::INFINITY);
        for step in 0..growing + SETTLING[1] {
            let scale = |kind: usize| if self.is_random(kind) { scale_at(step) } else { 1.0 };
            if forces.find_own(cells, vertices, scale).is_err() {
                return false;
            }
            let is_stale = travelled > 0.5 * (LIST_REACH - 1.0) * range;
            forces.add_contacts(cells, domain, vertices, is_stale, repulsion, |_, _| {});
            let is_relaxed =
                |cell: Cell| (forces.strains[cell.id].area / cell.kind.membrane.area - 1.0).abs() < AREA_STRAIN;
            if step > growing + SETTLING[0] && forces.least_gap() > LEAST_GAP * range && cells.each().all(is_relaxed) {
                return self.is_clear(vertices);
            }
            moves.par_iter_mut().zip(&forces.loads).with_min_len(2048).for_each(|(last, load)| {
                *last = (MOMENTUM * *last + 0.5 / stiffness * load.force).clamp_length_max(FASTEST * range);
            });
            cells
                .kinds
                .iter()
                .enumerate()
                .filter(|kind| !self.is_random(kind.0))
                .for_each(|kind| moves[kind.1.vertices()].fill(DVec3::ZERO));
            let longest = forces.advance_at(cells, vertices, scale, &mut moves, Slip::default());
            travelled = longest + 2.0 * GROWTH * range + if is_stale { 0.0 } else { travelled };
            let growth = scale_at(step + 1) / scale_at(step);
            for (_, kind) in cells.kinds.iter().enumerate().filter(|kind| self.is_random(kind.0) && growth != 1.0) {
                vertices[kind.vertices()].par_chunks_mut(kind.membrane.len()).for_each(|points| {
                    let centre = mean(points);
                    points.iter_mut().for_each(|point| *point = centre + growth * (*point - centre));
                });
            }
        }
        false
    }

    fn is_clear(&self, vertices: &[DVec3]) -> bool {
        let insides = Insides::new(self.cells, self.domain, vertices);
        crossing_pairs(self.cells, self.domain, vertices).is_empty()
            && vertices
                .par_iter()
                .all(|&vertex| self.domain.clearances(vertex, self.cells.contact_range).all(|wall| wall.distance > 0.0))
            && self.obstacles.par_iter().all(|obstacle| insides.holding(obstacle.position).next().is_none())
    }
}
