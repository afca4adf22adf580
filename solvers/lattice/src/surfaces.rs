//! The parts of a run that are for surfaces: their start, the pushes of blobs and vertices, and the move of the cells.

use glam::DVec3;
use jostle_base::domain::FACES;
use jostle_base::profile::Timer;
use jostle_base::threads::CHUNK;
use jostle_matter::holding::Per;
use jostle_matter::objects::{Object, Screw};
use rayon::prelude::*;

use crate::bodies::Effort;
use crate::checkerboard;
use crate::suspension::Suspension;
use crate::weights::Push;

impl Suspension {
    pub fn surface_count(&self) -> usize {
        FACES + self.physics.domain.solids.len()
    }

    /// How many echoes, forces of blobs, velocities of vertices and efforts the state has.
    fn surface_entries(&self) -> [usize; 4] {
        let (vertices, bodies) = (self.state.vertices.len(), self.state.objects.len() - self.physics.particle_count());
        if self.bounce.is_some() { [0, 0, vertices, bodies] } else { [vertices, self.bodies.pushes.len(), 0, 0] }
    }

    /// Whether a state that was stored has an entry for everything.
    pub fn is_whole(&self) -> bool {
        let state = &self.state;
        state.velocities.len() == state.objects.len()
            && state.surface_forces.len() == self.surface_count()
            && self.surface_entries()
                == [state.echoes.len(), state.blob_forces.len(), state.vertex_velocities.len(), state.efforts.len()]
    }

    /// Surfaces that bounce the fluid back start with its flow.
    pub(crate) fn start_surfaces(&mut self) {
        let [echoes, blobs, vertices, bodies] = self.surface_entries();
        self.state.surface_forces = vec![DVec3::ZERO; self.surface_count()];
        let Self { physics, state, units, .. } = self;
        let flow = |point: DVec3| physics.initial_flow(physics.domain.wrap(point).0) / units.velocity;
        let carried =
            |body: &Object| Effort { motion: Screw { linear: flow(body.position), ..Screw::ZERO }, ..Effort::NONE };
        (state.echoes, state.blob_forces) = (vec![DVec3::ZERO; echoes], vec![DVec3::ZERO; blobs]);
        state.vertex_velocities = state.vertices[..vertices].iter().map(|&vertex| flow(vertex)).collect();
        state.efforts = state.objects[state.objects.len() - bodies..].iter().map(carried).collect();
    }

    /// Under bounce-back, the net force on this rank's own surfaces. What holds a body is known from the last step.
    fn net_load(&self) -> DVec3 {
        let on_body =
            |(id, effort): (usize, &Effort)| match self.physics.kinds[self.state.objects[id].kind as usize].velocity {
                Some(_) => effort.load.linear,
                None => self.forces.loads[id].linear / self.units.force,
            };
        let bodies = (self.physics.particle_count()..).zip(&self.state.efforts);
        self.net_load_on_cells() + bodies.filter(|body| self.physics.holding.owns(body.0)).map(on_body).sum::<DVec3>()
    }

    fn net_load_on_cells(&self) -> DVec3 {
        let loads = self.physics.cells.kinds.iter().flat_map(|kind| &self.forces.cells.loads[kind.own().1]);
        loads.map(|load| load.force).sum::<DVec3>() / self.units.force
    }

    /// Adds the pushes of the blobs and the vertices to those of the particles. Returns the sum of this rank's own, if that can matter.
    pub(crate) fn add_surface_pushes(&mut self) -> DVec3 {
        if self.bounce.is_some() {
            return self.net_load();
        }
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
        let on_blobs = self.physics.own_entries(Per::Blob).map(|blob| self.bodies.pushes[blob].impulse);
        if self.physics.domain.holds_fluid() { DVec3::ZERO } else { on_blobs.sum::<DVec3>() + self.net_load_on_cells() }
    }

    pub(crate) fn move_cells(&mut self) {
        let _timer = Timer::stage("moves");
        let Self { physics, state, markers, membranes, fluid, forces, units, wrapped, vertex_moves, .. } = self;
        let (first, sliding) = (self.pushes.len() - wrapped.len(), physics.domain.shear_rate * physics.time_step);
        vertex_moves.resize(state.vertices.len(), DVec3::ZERO);
        vertex_moves.iter_mut().zip(&state.vertex_velocities).for_each(|(by, velocity)| *by = velocity * units.length);
        if let Some(membranes) = membranes {
            for kind in &physics.cells.kinds {
                let each = vertex_moves[kind.vertices()].par_chunks_mut(kind.membrane.len()).zip(kind.ids.clone());
                each.for_each(|(moves, id)| membranes.gather(kind.cell(id), &fluid.vertex_readings, moves));
            }
            physics.holding.collect(Per::Vertex, vertex_moves);
        }
        for kind in physics.cells.kinds.iter().filter(|_| !physics.bounces()) {
            let [moves, echoes] = [&mut *vertex_moves, &mut state.echoes]
                .map(|all| all[kind.own().1].par_chunks_mut(kind.membrane.len()));
            (moves, echoes, kind.own().0).into_par_iter().for_each(|(moves, echoes, id)| {
                for (by, vertex) in moves.iter_mut().zip(kind.cell(id).vertices()).take_while(|_| membranes.is_none()) {
                    // A vertex in another image of the box slides with that.
                    *by = markers.met(first + vertex).flow;
                    by.x += sliding * (state.vertices[vertex].y - wrapped[vertex].y) / units.length;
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
