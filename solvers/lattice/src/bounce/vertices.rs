//! The velocity of vertices that bounce the fluid back. With the weights phi of a vertex at the crossings,
//!
//! ```text
//! (m + sum of 12 w phi c c) dU = F + sum of 2 phi c d(U)
//! ```
//!
//! So the friction is implicit, as if neighbours changed alike, and what the vertices gain the fluid loses.

use std::ops::Add;

use bytemuck::{Pod, Zeroable};
use glam::{DMat3, DVec3};
use jostle_matter::cells::{CellKind, Loaded};
use jostle_matter::holding::Per;
use jostle_matter::objects::outer;
use rayon::prelude::*;

use super::crossings::Crossed;
use crate::physics::Physics;

/// The two sums of one vertex.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Sums {
    friction: DMat3,
    force: DVec3,
}

impl Add for Sums {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { friction: self.friction + other.friction, force: self.force + other.force }
    }
}

/// Each cell of a kind with its vertices' velocities and sums.
fn each<'a>(
    kind: &CellKind,
    (cells, velocities, sums): (&'a mut [Crossed], &'a mut [DVec3], &'a mut [Sums]),
) -> impl IndexedParallelIterator<Item = (&'a mut Crossed, &'a mut [DVec3], &'a mut [Sums])> + use<'a> {
    let (all, count) = (kind.vertices(), kind.membrane.len());
    (&mut cells[kind.ids.clone()], velocities[all.clone()].par_chunks_mut(count), sums[all].par_chunks_mut(count))
        .into_par_iter()
}

/// Also leaves each crossing with its excess at the new velocities.
pub fn accelerate(
    physics: &Physics,
    (masses, loads): (&[Vec<f64>], &[Loaded]),
    cells: &mut [Crossed],
    velocities: &mut [DVec3],
    sums: &mut Vec<Sums>,
) {
    sums.resize(velocities.len(), Sums::zeroed());
    for kind in &physics.cells.kinds {
        let faces = &kind.membrane.surface.faces;
        each(kind, (cells, velocities, sums)).for_each(|(cell, velocities, sums)| {
            sums.fill(Sums::zeroed());
            for (c, crossing) in cell.each().filter(|each| each.1.is_counted) {
                let excess = crossing.excess - crossing.drag * c.dot(crossing.interpolate(faces, velocities));
                for (corner, weight) in faces[crossing.face as usize].into_iter().zip(crossing.weights.to_array()) {
                    let Sums { friction, force } = &mut sums[corner as usize];
                    *friction += outer(c, 2.0 * weight * crossing.drag * c);
                    *force += 2.0 * weight * excess * c;
                }
            }
        });
    }
    physics.holding.add_up(Per::Vertex, sums);
    let per_force = physics.units().force.recip();
    for (kind, masses) in physics.cells.kinds.iter().zip(masses) {
        let (faces, loads) = (&kind.membrane.surface.faces, loads[kind.vertices()].par_chunks(masses.len()));
        each(kind, (cells, velocities, sums)).zip(loads).for_each(|((cell, velocities, sums), loads)| {
            for ((velocity, sums), (&mass, load)) in velocities.iter_mut().zip(sums).zip(masses.iter().zip(loads)) {
                *velocity += (DMat3::IDENTITY * mass + sums.friction).inverse() * (load.force * per_force + sums.force);
            }
            cell.each().for_each(|(c, crossing)| {
                crossing.excess -= crossing.drag * c.dot(crossing.interpolate(faces, velocities))
            });
        });
    }
}
