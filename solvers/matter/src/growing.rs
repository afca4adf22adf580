//! Placing chains: each grows bead by bead among all that is there already, and backs out of dead ends.

use std::collections::HashMap;

use glam::{DQuat, DVec3, IVec3};
use jostle_base::domain::Domain;
use jostle_base::noise::{Noise, Stream};

use crate::cells::crossings::Insides;
use crate::chains::Chains;
use crate::objects::Object;
use crate::packing::{Ball, Jammed};

/// Directions tried for one bead.
const TRIES: u32 = 64;
/// A chain is given up after this many beads' worth of tries, beyond so many for each of its own.
const PATIENCE: [usize; 2] = [2000, 30];

/// The shape in which a chain starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Start {
    /// A random walk that avoids itself, with the angles that its bending favours.
    Coil,
    /// Along x.
    Straight,
    /// Each bead as near to the first as it can be.
    Globule,
}

/// How one kind of chain is to be placed.
#[derive(Clone, Copy, Debug)]
pub struct Growth<'a> {
    pub chains: &'a Chains,
    pub start: Start,
    pub bond_length: f64,
    /// The room that a bead takes, and how near to a wall its centre may be.
    pub radius: f64,
    pub wall_distance: f64,
    /// The lowest and highest position of a bead.
    pub region: [DVec3; 2],
    pub kt: f64,
}

/// All that takes room, in cells no smaller than any contact distance.
pub struct Nursery<'a> {
    domain: &'a Domain,
    membranes: Option<&'a Insides<'a>>,
    cells: IVec3,
    balls: HashMap<IVec3, Vec<Ball>>,
}

impl<'a> Nursery<'a> {
    /// `balls` are in the box's coordinates. `largest` is the largest radius of a bead.
    pub fn new(domain: &'a Domain, membranes: Option<&'a Insides<'a>>, balls: &[Ball], largest: f64) -> Self {
        let reach = largest + balls.iter().map(|ball| ball.radius).fold(largest, f64::max);
        let mut nursery = Self {
            domain,
            membranes,
            cells: (domain.size / reach).clamp(DVec3::ONE, DVec3::splat(1e6)).as_ivec3(),
            balls: HashMap::new(),
        };
        balls.iter().for_each(|&ball| nursery.around(ball.centre).push(ball));
        nursery
    }

    fn cell(&self, point: DVec3, shift: IVec3) -> IVec3 {
        let cell = ((point - self.domain.origin) / self.domain.size * self.cells.as_dvec3()).floor().as_ivec3();
        cell.saturating_add(shift).rem_euclid(self.cells)
    }

    fn around(&mut self, point: DVec3) -> &mut Vec<Ball> {
        self.balls.entry(self.cell(point, IVec3::ZERO)).or_default()
    }

    /// A bead may come as near to anything as to the bead before it.
    fn has_room(&self, growth: &Growth, point: DVec3) -> bool {
        let (domain, [low, high], wrapped) = (self.domain, growth.region, self.domain.wrap(point).0);
        let near =
            (0..27).filter_map(|at| self.balls.get(&self.cell(point, IVec3::new(at % 3, at / 3 % 3, at / 9) - 1)));
        let own = growth.radius.min(growth.bond_length - growth.radius);
        wrapped.clamp(low, high) == wrapped
            && domain.clearances(point, growth.wall_distance).all(|wall| wall.distance >= growth.wall_distance)
            && near.flatten().all(|ball| domain.shortest(point - ball.centre).length() > 0.999 * (own + ball.radius))
            && self.membranes.is_none_or(|cells| cells.is_clear(point, growth.radius))
    }

    /// Gives every bead of these chains its position.
    pub fn grow(&mut self, growth: &Growth, objects: &mut [Object], seed: u64) -> Result<(), Jammed> {
        for beads in growth.chains.each() {
            let (mut points, mut furthest, mut failures) = (Vec::new(), 0, 0);
            for turn in 0.. {
                if points.len() == beads.len() {
                    break;
                } else if turn > PATIENCE[0] + PATIENCE[1] * beads.len() {
                    return Err(Jammed { kind: objects[beads[0] as usize].kind as usize });
                }
                let noise = Noise::new(seed, Stream::Growth, turn as u64);
                if let Some(point) = self.next_point(growth, &points, |attempt| (noise, [beads[0], attempt])) {
                    points.push(point);
                    self.around(point).push(Ball { centre: point, radius: growth.radius });
                    (furthest, failures) =
                        if points.len() > furthest { (points.len(), 0) } else { (furthest, failures) };
                    continue;
                }
                // The more often it sticks, the further it backs out.
                failures += 1;
                let kept = if growth.start == Start::Straight { 0 } else { points.len().saturating_sub(failures) };
                for point in points.drain(kept..).rev() {
                    self.around(point).pop();
                }
            }
            for (&bead, point) in beads.iter().zip(points) {
                objects[bead as usize] =
                    Object::new(self.domain, objects[bead as usize].kind as usize, point, DQuat::IDENTITY);
            }
        }
        Ok(())
    }

    fn next_point(&self, growth: &Growth, points: &[DVec3], site: impl Fn(u32) -> (Noise, [u32; 2])) -> Option<DVec3> {
        let ([low, high], is_free) = (growth.region, |point: &DVec3| self.has_room(growth, *point));
        let Some(&last) = points.last() else {
            return (0..TRIES)
                .map(site)
                .map(|(noise, site)| low + (high - low) * noise.uniform_vector(site))
                .find(is_free);
        };
        let tried = (0..TRIES)
            .map(&site)
            .map(|(noise, site)| last + growth.bond_length * noise.normal_vector(site).normalize());
        let cost = |(attempt, point): (u32, DVec3)| match (growth.start, growth.chains.bending, points) {
            (Start::Globule, ..) => point.distance(points[0]),
            // The least of these is drawn with Boltzmann's weight.
            (_, Some(bending), [.., before, _]) => {
                let (noise, site) = site(TRIES + attempt);
                bending.energy(before - last, point - last) + growth.kt * (-noise.uniforms(site)[0].ln()).ln()
            }
            _ => 0.0,
        };
        if growth.start == Start::Straight {
            return Some(last + growth.bond_length * DVec3::X).filter(is_free);
        }
        let mut ranked: Vec<(f64, DVec3)> = (0..).zip(tried).map(|tried| (cost(tried), tried.1)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().map(|(_, point)| point).find(is_free)
    }
}
