//! The velocity of vertices that bounce the fluid back. With the weights phi of a vertex at the crossings,
//!
//! ```text
//! (m + sum of 12 w phi c c) dU = F + sum of 2 phi c d(U)
//! ```
//!
//! So the friction is implicit, as if neighbours changed alike, and what the vertices gain the fluid loses.

use glam::{DMat3, DVec3};
use jostle_matter::cells::Loaded;
use jostle_matter::objects::outer;
use rayon::prelude::*;

use super::crossings::Crossed;
use crate::physics::Physics;

/// Also leaves each crossing with its excess at the new velocities.
pub fn accelerate(
    physics: &Physics,
    masses: &[Vec<f64>],
    loads: &[Loaded],
    cells: &mut [Crossed],
    velocities: &mut [DVec3],
) {
    let per_force = physics.units().force.recip();
    for (kind, masses) in physics.cells.kinds.iter().zip(masses) {
        let (faces, count) = (&kind.membrane.surface.faces, masses.len());
        let each = (
            &mut cells[kind.ids.clone()],
            loads[kind.vertices()].par_chunks(count),
            velocities[kind.vertices()].par_chunks_mut(count),
        );
        each.into_par_iter().for_each(|(cell, loads, velocities)| {
            let own = |(mass, load): (&f64, &Loaded)| (DMat3::IDENTITY * *mass, load.force * per_force);
            let mut sums: Vec<(DMat3, DVec3)> = masses.iter().zip(loads).map(own).collect();
            for (c, crossing) in cell.each() {
                let excess = crossing.excess - crossing.drag * c.dot(crossing.interpolate(faces, velocities));
                for (corner, weight) in faces[crossing.face as usize].into_iter().zip(crossing.weights.to_array()) {
                    let (inertia, force) = &mut sums[corner as usize];
                    *inertia += outer(c, 2.0 * weight * crossing.drag * c);
                    *force += 2.0 * weight * excess * c;
                }
            }
            velocities
                .iter_mut()
                .zip(sums)
                .for_each(|(velocity, (inertia, force))| *velocity += inertia.inverse() * force);
            cell.each().for_each(|(c, crossing)| {
                crossing.excess -= crossing.drag * c.dot(crossing.interpolate(faces, velocities))
            });
        });
    }
}
