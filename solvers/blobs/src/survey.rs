//! Looking at the flow between steps: its fields, averages and forces.
//!
//! Without inertia all of these are of the flow that the last [`Suspension::response`] solved. With inertia,
//! velocities are those of the instant, and pressures and forces those of the coming step without its noise.

use glam::DVec3;
use jostle_base::domain::Side;
use jostle_base::flow::{CellFields, MeanFlow};
use jostle_base::noise::{Noise, Stream};
use jostle_matter::holding::Per;
use jostle_matter::objects::{Object, Screw};
use jostle_staggered::{FaceField, ForceDensity, Plane, Traction};

use crate::inertia::Projector;
use crate::markers::Markers;
use crate::physics::StepError;
use crate::stencil::Stencil;
use crate::suspension::Suspension;

impl Suspension {
    pub fn mean_flow(&self) -> MeanFlow {
        let (physics, field, walls) =
            (&self.physics, self.fluid.present(&self.stencil).field, &self.fluid.background.walls);
        let (grid, layers) = (&physics.resolution.grid, field.layers());
        let mut means = vec![DVec3::ZERO; layers];
        field.own_layers().for_each(|layer| means[layer] = [0, 1, 2].map(|c| field.plane_mean(c, layer)).into());
        grid.ranks().add_up(&mut means);
        let of_layer = |layer: usize| grid.vector_to_box(means[layer]);
        let of_wall = |end: usize| {
            grid.vector_to_box(walls.face(2, end).iter().copied().map(DVec3::from).sum())
                / (grid.cells[0] * grid.cells[1]) as f64
        };
        let in_solids = self.fluid.background.sliding.on_faces.iter().enumerate();
        let in_solids: DVec3 = in_solids
            .flat_map(|(c, faces)| faces.iter().map(move |face| DVec3::AXES[c] * field.get(c, grid.cell_at(face.0))))
            .sum();
        // The fluid between the last faces and a sliding solid moves with it.
        let cuts = physics
            .carving
            .iter()
            .flat_map(|carving| carving.cuts.iter().map(|cut| carving.sliver(cut) * DVec3::AXES[cut.component]));
        let in_solids = grid.ranks().sum(in_solids)
            - cuts.zip(&self.fluid.background.sliding.on_cuts).map(|(sliver, speed)| sliver * speed).sum::<DVec3>();
        let velocity = (0..layers).map(of_layer).sum::<DVec3>() / layers as f64
            - grid.vector_to_box(in_solids) / grid.cell_count() as f64;
        let is_sheared = physics.domain.is_layered() && grid.sides[2] == [Side::NoSlip; 2] && walls.laid().count() > 0;
        let shear_stress = is_sheared.then(|| {
            let sliding = of_wall(1) - of_wall(0);
            let beside_walls = sliding - (of_layer(layers - 1) - of_layer(0));
            [beside_walls, sliding / layers as f64].map(|rise| physics.viscosity * rise / grid.spacing.z)
        });
        MeanFlow {
            velocity: if grid.is_open() { DVec3::NAN } else { velocity + self.constraints.uniform_flow },
            shear_stress,
        }
    }

    /// Of the fluid and the particles' excess mass.
    pub fn total_momentum(&self) -> DVec3 {
        let (physics, state) = (&self.physics, &self.state);
        let carried =
            state.velocities.iter().zip(&state.objects).enumerate().filter(|each| physics.holding.owns(each.0));
        let carried =
            carried.map(|(_, (velocity, object))| velocity * physics.excess_mass(&physics.kinds[object.kind as usize]));
        self.mean_flow().velocity * physics.density() * physics.domain.volume()
            + physics.holding.ranks.sum(carried.sum::<DVec3>())
    }

    /// The velocity at points of the box, linear between the faces.
    pub fn flow_at(&self, points: &[DVec3]) -> Vec<DVec3> {
        let (stencil, mut probes) = (Stencil::linear(&self.physics.resolution.grid), Markers::default());
        probes.place(&stencil, points.iter().map(|&point| self.physics.domain.wrap(point).0));
        probes.read(self.fluid.present(&stencil), |_| false);
        probes.readings().map(|reading| reading.linear + self.constraints.uniform_flow).collect()
    }

    /// With inertia: each object's velocity at this instant.
    pub fn velocities(&mut self) -> Vec<DVec3> {
        let mut velocities = self.velocities_without_drift();
        for (id, velocity) in velocities.iter_mut().enumerate().take(self.physics.particle_count()) {
            let particle = &self.state.objects[id];
            if self.physics.kinds[particle.kind as usize].velocity.is_none() {
                *velocity += self.chemistry.drift(&self.physics, particle, id);
            }
        }
        self.physics.gathered(Per::Object, &velocities)
    }

    /// Of those that this rank holds, without the phoresis of particles.
    pub(crate) fn velocities_without_drift(&mut self) -> Vec<DVec3> {
        // Placing markers drops their forces, which the last response's pressure still needs.
        let loaded = (std::mem::take(&mut self.particles), std::mem::take(&mut self.constraints.sites));
        self.midpoints.clone_from(&self.state.objects);
        self.mark_midpoints();
        let (flow, mut motions) = (self.fluid.present(&self.stencil), vec![Screw::ZERO; self.state.objects.len()]);
        self.particles.read(flow, |_| false);
        motions.iter_mut().zip(self.particles.readings()).for_each(|(motion, flow)| *motion = flow);
        self.constraints.clear_thermal_flow();
        self.constraints.discount_slips(&self.physics, &self.chemistry, &self.state.objects, self.time());
        self.constraints.fit(flow, &self.state.objects, &mut motions);
        (self.particles, self.constraints.sites) = loaded;
        let velocity = |(object, motion): (&Object, Screw)| {
            let prescribed = self.physics.kinds[object.kind as usize].velocity.as_ref();
            prescribed.map_or(motion.linear, |prescribed| prescribed.at(object.position, self.time()))
        };
        self.state.objects.iter().zip(motions).map(velocity).collect()
    }

    /// With inertia: an independent draw of the flow at equilibrium.
    pub fn equilibrium_flow(&mut self) -> Result<FaceField, StepError> {
        let projector = self.projector.take().map_or_else(|| Projector::new(&self.physics), Ok)?;
        let noise = Noise::new(self.physics.seed, Stream::StartingFlow, 1 + self.state.step);
        self.projector.insert(projector).project(&self.physics, &[], Some(noise), None)
    }

    fn all_markers(&self) -> [&Markers; 3] {
        [&self.particles, &self.constraints.sites, &self.vertices]
    }

    fn pressure(&self) -> Vec<f64> {
        let forces = self.all_markers().map(|markers| markers.spread(&self.stencil, 0.0));
        self.fluid.pressure(&[&forces[0], &forces[1], &forces[2]])
    }

    /// The fluid's force on each wall, in the order of the box's, and then on each solid.
    pub fn surface_forces(&self) -> Result<Vec<DVec3>, StepError> {
        let (physics, background, pressure) = (&self.physics, &self.fluid.background, self.pressure());
        let (grid, markers) = (&physics.resolution.grid, self.all_markers());
        let traction = Traction {
            grid,
            viscosity: physics.viscosity,
            velocity: &self.fluid.field,
            pressure: &pressure,
            body_force: &|component, cell| background.force_on(component, cell),
            walls: &background.walls,
            solids: physics.carving.as_deref().map(|carving| (carving, &background.sliding)),
        };
        let folded = markers.map(|markers| markers.folded_into_walls(&self.stencil));
        let on_wall = |axis: usize, end: usize| {
            traction.on_wall(axis, end) + folded[0][axis][end] + folded[1][axis][end] + folded[2][axis][end]
        };
        let mut forces: Vec<DVec3> = physics
            .domain
            .walls()
            .map(|wall| on_wall(grid.vector_to_grid(DVec3::AXES[wall.axis]).max_position(), wall.end))
            .collect();
        if physics.carving.is_some() {
            let mut spread = FaceField::new(grid, grid.cells[2])?;
            spread.set_to(&|component: usize, layer: usize, plane: &mut Plane| {
                markers.iter().for_each(|markers| markers.spread(&self.stencil, 0.0).add_to(component, layer, plane));
            });
            forces.extend(traction.on_solids(physics.domain.solids.len(), &spread));
        }
        Ok(forces.into_iter().map(|force| grid.vector_to_box(force)).collect())
    }

    /// The fields now. Velocity and pressure are zero in solids.
    pub fn cell_fields(&mut self) -> Result<CellFields, StepError> {
        self.response()?;
        let (grid, domain) = (self.physics.resolution.grid, &self.physics.domain);
        let (field, pressure) = (self.fluid.present(&self.stencil).field, self.pressure());
        let uniform = grid.vector_to_grid(self.constraints.uniform_flow);
        let centred = |cell: [usize; 3], c: usize| {
            let mut next = cell;
            // Past a high wall this wraps to the low one's face, where the velocity is zero too.
            next[c] = (cell[c] + 1) % if c == 2 { field.layers() } else { grid.cells[c] };
            0.5 * (field.get(c, cell) + field.get(c, next)) + uniform[c]
        };
        let own = grid.own_indices();
        let mut velocity: Vec<[f64; 3]> = grid.own_cells().map(|cell| [0, 1, 2].map(|c| centred(cell, c))).collect();
        // Where a solid cuts a cell beyond its centre, the velocity there lies between the open face's and the solid's.
        let cuts = self.physics.carving.iter().flat_map(|carving| carving.cuts.iter().enumerate());
        for (at, cut) in cuts.filter(|(_, cut)| cut.way.0 == cut.component && cut.share >= 0.5) {
            let (face, c) = (grid.cell_at(cut.face), cut.component);
            let cell = grid.index(if cut.way.1 == 1 { face } else { grid.next_to(face, c, 0) });
            if own.contains(&cell) {
                let (open, wall) = (field.get(c, face), self.fluid.background.sliding.on_cuts.get(at).unwrap_or(&0.0));
                velocity[cell - own.start][c] = open + (wall - open) * 0.5 / cut.share;
            }
        }
        let is_solid: Vec<bool> =
            grid.own_cells_in_box_order().map(|(cell, _)| domain.is_solid_at(grid.centre_position(cell))).collect();
        let cells =
            || grid.own_cells_in_box_order().zip(&is_solid).map(|((_, place), &is_solid)| (!is_solid).then_some(place));
        Ok(CellFields {
            velocity: cells().map(|cell| cell.map_or([0.0; 3], |cell| grid.to_box_axes(velocity[cell]))).collect(),
            pressure: cells().map(|cell| cell.map_or(0.0, |cell| pressure[cell])).collect(),
            solutes: self.solved_concentrations(),
            is_solid,
        })
    }
}
