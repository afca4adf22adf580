//! The parts of a step that are for surfaces: the pushes of blobs and vertices, and the move of the cells.

use glam::DVec3;
use jostle_base::threads::CHUNK;
use rayon::prelude::*;

use crate::checkerboard;
use crate::suspension::Suspension;
use crate::weights::Push;

impl Suspension {
    /// Adds the pushes of the blobs and the vertices to those of the particles. Returns their sum, if that can matter.
    pub(crate) fn add_surface_pushes(&mut self) -> DVec3 {
        let (time, per_force, pressure) = (self.time(), self.units.force.recip(), self.physics.drift_pressure());
        let loads = &self.forces.cells.loads;
        self.pushes.extend(&self.bodies.pushes);
        match &mut self.membranes {
            Some(membranes) => membranes.weigh(&self.physics, &self.fluid.geometry, time, &self.state.vertices, loads),
            None => self.pushes.par_extend(
                loads
                    .par_iter()
                    .with_min_len(16 * CHUNK)
                    .map(|load| Push { impulse: load.force * per_force, pressure }),
            ),
        }
        let all =
            self.bodies.pushes.iter().map(|push| push.impulse).chain(loads.iter().map(|load| load.force * per_force));
        if self.physics.domain.holds_fluid() { DVec3::ZERO } else { all.sum() }
    }

    pub(crate) fn move_cells(&mut self) {
        let Self { physics, state, markers, membranes, fluid, forces, units, wrapped, vertex_moves, .. } = self;
        let (first, sliding) = (self.pushes.len() - wrapped.len(), physics.domain.shear_rate * physics.time_step);
        vertex_moves.resize(state.vertices.len(), DVec3::ZERO);
        for kind in &physics.cells.kinds {
            let [moves, echoes] = [&mut *vertex_moves, &mut state.echoes]
                .map(|all| all[kind.vertices()].par_chunks_mut(kind.membrane.len()));
            (moves, echoes, kind.ids.clone()).into_par_iter().for_each(|(moves, echoes, id)| {
                match &*membranes {
                    Some(membranes) => membranes.gather(kind.cell(id), &fluid.vertex_readings, moves),
                    None => {
                        for (by, vertex) in moves.iter_mut().zip(kind.cell(id).vertices()) {
                            // A vertex in another image of the box slides with that.
                            *by = markers.met(first + vertex).flow;
                            by.x += sliding * (state.vertices[vertex].y - wrapped[vertex].y) / units.length;
                        }
                    }
                }
                moves
                    .iter_mut()
                    .zip(echoes)
                    .for_each(|(by, echo)| *by = checkerboard::muffled(*by, echo) * units.length);
            });
        }
        forces.cells.advance(physics, state.step, &mut state.vertices, vertex_moves);
    }
}
