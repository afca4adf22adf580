//! The move of the cells' vertices.
//!
//! A grid's flow is smooth. In it no force can part two surfaces that are nearer than a spacing, or smooth out a
//! wrinkle that is finer. So a vertex also slips under its force, with the mobility of a sphere whose radius is the
//! spacing. For the membrane that is a slip length of a twentieth of a spacing.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::noise::{Noise, Stream};
use rayon::prelude::*;

use super::{CellForces, Cells};
use crate::holding::{Holding, Per};
use crate::system::System;

/// In a step, slip undoes at most this share of the stiffest mode.
const MOST_SLIP: f64 = 0.4;

/// In one step.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Slip<'a> {
    pub distance_a_force: f64,
    /// With the size of its steps, and what tells each cell's id.
    noise: Option<(Noise, f64, &'a Holding)>,
}

impl<'a> Slip<'a> {
    pub fn in_flow(system: &'a System, step: u64) -> Self {
        let (cells, free) = (&system.cells, system.time_step / (6.0 * PI * system.viscosity * system.cells.spacing));
        let distance_a_force = cells.kinds.iter().map(|kind| MOST_SLIP / kind.membrane.stiffest).fold(free, f64::min);
        let noise = (
            Noise::new(system.seed, Stream::DryVertices, step),
            (2.0 * system.noise_kt() * distance_a_force).sqrt(),
            &*system.holding,
        );
        Self { distance_a_force, noise: (system.kt > 0.0).then_some(noise) }
    }
}

impl CellForces {
    /// Ends a step: gives the vertices the `moves` of the flow, and their slips.
    ///
    /// The fluid in a cell is incompressible. Unless the cell has a volume modulus, what the kernel lets leak is taken
    /// back by an even move along the normal.
    pub fn advance(&self, system: &System, step: u64, vertices: &mut [DVec3], moves: &mut [DVec3]) {
        self.advance_at(&system.cells, vertices, |_| 1.0, moves, Slip::in_flow(system, step));
        system.holding.share(Per::Vertex, vertices);
    }

    /// Returns the longest move.
    pub(super) fn advance_at(
        &self,
        cells: &Cells,
        vertices: &mut [DVec3],
        scale: impl Fn(usize) -> f64,
        moves: &mut [DVec3],
        slip: Slip,
    ) -> f64 {
        self.partings.iter().for_each(|&(vertex, parting)| moves[vertex] += parting);
        let mut longest = 0.0;
        for (at, kind) in cells.kinds.iter().enumerate() {
            let (membrane, volume) = (&kind.membrane, kind.membrane.volume * scale(at).powi(3));
            let [points, moves] =
                [&mut *vertices, &mut *moves].map(|all| all[kind.own().1].par_chunks_mut(membrane.len()));
            let lengths = (points, moves, kind.own().0).into_par_iter().map(|(points, moves, id)| {
                let loads = &self.loads[kind.cell(id).vertices()];
                if let Some((noise, size, holding)) = slip.noise {
                    let mut normals = vec![0.0; 3 * moves.len()];
                    noise.fill(holding.cell_id(id) as u32, &mut normals);
                    moves.iter_mut().zip(normals.chunks(3)).for_each(|(by, normal)| {
                        *by += size * DVec3::new(normal[0].into(), normal[1].into(), normal[2].into())
                    });
                }
                let (mut missing, mut squares, mut longest) = (volume - self.strains[id].volume, 0.0, 0.0);
                for (by, load) in moves.iter_mut().zip(loads) {
                    *by += slip.distance_a_force * load.force;
                    (missing, squares) = (missing - by.dot(load.normal), squares + load.normal.length_squared());
                    longest = if by.length_squared() > longest { by.length_squared() } else { longest };
                }
                let swelling = if membrane.moduli.volume.is_none() { missing / squares } else { 0.0 };
                points
                    .iter_mut()
                    .zip(moves)
                    .zip(loads)
                    .for_each(|((point, by), load)| *point += *by + swelling * load.normal);
                longest.sqrt()
            });
            longest = lengths.reduce(|| 0.0, f64::max).max(longest);
        }
        longest
    }
}
