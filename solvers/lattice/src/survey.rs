//! Looking at the flow between steps. It is u = j + F/2, with the force of the coming step less its noise.

use std::sync::{Mutex, PoisonError};

use glam::{DMat3, DVec3};
use jostle_base::domain::Side;
use jostle_base::flow::{CellFields, MeanFlow};
use jostle_matter::failure::StepError;
use jostle_matter::holding::Per;
use jostle_matter::objects::{Screw, stresslet};
use rayon::prelude::*;

use crate::bodies::Effort;
use crate::fluid::Pushing;
use crate::friction::Motion;
use crate::kernel::Kernel;
use crate::markers::Markers;
use crate::plane::Plane;
use crate::suspension::{Suspension, kick};
use crate::weights::Push;

impl Suspension {
    fn coming_step(&mut self) -> Result<Option<DVec3>, StepError> {
        self.evaluate_forces()?;
        self.exchange(false)
    }

    /// Shows each layer to `see`, with its own of the `places`.
    fn each_layer<P: Send>(
        &mut self,
        balance: Option<DVec3>,
        places: impl Iterator<Item = P>,
        see: impl Fn(&mut P, &Plane) + Sync,
    ) {
        let places: Vec<Mutex<P>> = places.map(Mutex::new).collect();
        let see = |z: usize, plane: &Plane| see(&mut places[z].lock().unwrap_or_else(PoisonError::into_inner), plane);
        self.fluid.look(Pushing { markers: &self.markers, membranes: self.membranes.as_ref(), balance }, Some(&see));
    }

    fn summed_flow(&mut self, balance: Option<DVec3>) -> DVec3 {
        let mut sums = vec![DVec3::ZERO; self.fluid.geometry.own[2]];
        self.each_layer(balance, sums.iter_mut(), |sum, plane| {
            **sum = DVec3::from([0, 1, 2].map(|axis| (0..plane.nodes[1]).flat_map(|y| plane.row(axis, y)).sum()));
        });
        self.physics.holding.ranks.sum(sums.into_iter().sum())
    }

    pub fn mean_flow(&mut self) -> Result<MeanFlow, StepError> {
        let (balance, nodes) = (self.coming_step()?, self.physics.scheme.cells.iter().product::<usize>());
        let velocity = self.summed_flow(balance) * self.units.velocity / nodes as f64;
        Ok(MeanFlow { velocity, shear_stress: self.shear_stress() })
    }

    /// Between two walls that slide evenly: the mean of their stresses, and what it would be in the bare fluid.
    fn shear_stress(&mut self) -> Option<[DVec3; 2]> {
        let domain = self.physics.domain.clone();
        let axis = domain.wall_axis().filter(|&axis| domain.is_layered() && domain.sides[axis] == [Side::NoSlip; 2])?;
        let [low, high] = &self.physics.driving.walls[axis];
        let bare = self.physics.viscosity * (high.constant()? - low.constant()?) / domain.size[axis];
        let forces = (bare != DVec3::ZERO && self.state.step > 0).then(|| self.surface_forces().ok())??;
        Some([0.5 * (forces[0] - forces[1]) * domain.size[axis] / domain.volume(), bare])
    }

    /// Of the fluid, and the particles and vertices that have inertia.
    pub fn total_momentum(&mut self) -> Result<DVec3, StepError> {
        self.fluid.drive(&self.physics, self.state.step)?;
        let own = self.physics.own_entries(Per::Object).map(|id| (&self.state.objects[id], self.state.velocities[id]));
        let carried = own.map(|(object, velocity)| match self.frictions[object.kind as usize].mass() {
            Some(mass) => mass * velocity,
            None if self.state.step == 0 => kick(&self.physics, object),
            None => DVec3::ZERO,
        });
        let of_vertices =
            self.bounce.as_ref().map_or(DVec3::ZERO, |bounce| bounce.momentum(&self.physics, &self.state));
        let carried = self.physics.holding.ranks.sum(carried.sum::<DVec3>() + of_vertices);
        Ok((carried + self.summed_flow(None)) * self.units.mass * self.units.velocity)
    }

    /// The fields now. Velocity and pressure are zero in solids, and the pressure's mean is zero.
    pub fn cell_fields(&mut self) -> Result<CellFields, StepError> {
        let (balance, [nx, ny, nz], units) = (self.coming_step()?, self.fluid.geometry.own, self.units);
        let (mut velocity, mut pressure) = (vec![[0.0; 3]; nx * ny * nz], vec![0.0; nx * ny * nz]);
        self.each_layer(
            balance,
            velocity.chunks_mut(nx * ny).zip(pressure.chunks_mut(nx * ny)),
            |(velocity, pressure), plane| {
                for (at, [x, y]) in (0..nx * ny).map(|at| (at, [at % nx, at / nx])) {
                    velocity[at] = (plane.velocity(x, y) * units.velocity).into();
                    pressure[at] = plane.row(3, y)[x] / 3.0 * units.force_density * units.length;
                }
            },
        );
        let is_solid =
            (0..nx * ny * nz).map(|at| !self.fluid.geometry.is_fluid([at % nx, at / nx % ny, at / nx / ny])).collect();
        Ok(CellFields { velocity, pressure, is_solid, solutes: Vec::new() })
    }

    /// The velocity at points of the box, linear between the nodes.
    pub fn flow_at(&mut self, points: &[DVec3]) -> Result<Vec<DVec3>, StepError> {
        let (balance, mut probes, time) = (self.coming_step()?, Markers::new(Kernel::Trilinear), self.time());
        // A point on a Lees-Edwards plane stays in the box's own frame.
        let (domain, is_sheared) = (&self.physics.domain, self.physics.domain.shear_rate != 0.0);
        probes.place(
            &self.physics,
            &self.fluid.geometry,
            self.state.step,
            points.par_iter().map(|&point| if is_sheared { point } else { domain.wrap(point).0 }),
        );
        probes.weigh(&self.physics, &self.fluid.geometry, time, &[]);
        let mut readings = vec![Vec::new(); self.fluid.geometry.own[2]];
        self.each_layer(balance, readings.iter_mut().enumerate(), |(z, readings), plane| {
            jostle_base::with_simd!(simd => probes.read(simd, *z, plane, readings));
        });
        probes.gather(&readings);
        probes.join(&self.fluid.geometry, |met| self.physics.holding.ranks.add_up(met));
        Ok((0..points.len()).map(|id| probes.met(id).flow * self.units.velocity).collect())
    }

    /// The bodies': in the coming step, once that is prepared. Under bounce-back, in the last one.
    fn efforts(&self) -> Vec<Effort> {
        match self.bounce {
            Some(_) => self.state.efforts.clone(),
            None => self.bodies.efforts(&self.physics, &self.state.objects, &self.lubrication),
        }
    }

    /// Each object's velocity at this instant. For a particle without inertia it is that of the fluid at its place.
    pub fn velocities(&mut self) -> Result<Vec<DVec3>, StepError> {
        self.fluid.drive(&self.physics, self.state.step)?;
        if !self.physics.body_kinds().is_empty() {
            self.coming_step()?;
        }
        let efforts = self.efforts();
        if self.frictions.iter().any(|friction| friction.motion == Motion::Overdamped) {
            self.place_markers();
            self.read_flow();
        }
        let each = self.state.objects.iter().enumerate().map(|(id, object)| {
            match (self.frictions[object.kind as usize].motion, &self.physics.kinds[object.kind as usize].velocity) {
                (_, Some(given)) => {
                    given.at(object.position, self.time()) - self.physics.domain.image_velocity(object.image)
                }
                (Motion::Forced, _) => efforts[id - self.physics.particle_count()].motion.linear * self.units.velocity,
                (Motion::Overdamped, _) => self.markers.met(id).flow * self.units.velocity,
                _ => self.state.velocities[id] * self.units.velocity,
            }
        });
        Ok(self.physics.gathered(Per::Object, &each.collect::<Vec<_>>()))
    }

    /// The load that each prescribed motion needs beyond the object's own, and each body's stresslet.
    pub fn needed_loads(&mut self) -> Result<(Vec<Screw>, Vec<DMat3>), StepError> {
        self.coming_step()?;
        let (physics, objects, units) = (&self.physics, &self.state.objects, self.units);
        let of_particle = |push: &Push| Effort { load: Screw { linear: push.impulse, ..Screw::ZERO }, ..Effort::NONE };
        let efforts: Vec<Effort> =
            self.pushes[..physics.particle_count()].iter().map(of_particle).chain(self.efforts()).collect();
        let needed = efforts.iter().zip(&self.forces.loads).zip(objects).map(|((effort, &load), object)| {
            let given = Screw { linear: effort.load.linear * units.force, angular: effort.load.angular * units.energy };
            let (kind, needed) = (&physics.kinds[object.kind as usize], given - load);
            Screw {
                linear: needed.linear * f64::from(kind.velocity.is_some()),
                angular: needed.angular * f64::from(kind.spin.is_some()),
            }
        });
        let stresslets: Vec<DMat3> = efforts.iter().map(|effort| stresslet(effort.moment * -units.energy)).collect();
        Ok((physics.gathered(Per::Object, &needed.collect::<Vec<_>>()), physics.gathered(Per::Object, &stresslets)))
    }

    /// The fluid's force during the last step on each wall, in the order of the box's, and then on each solid.
    /// The share of a marker's force that its kernel puts beyond the fluid counts for the nearest of them.
    pub fn surface_forces(&mut self) -> Result<Vec<DVec3>, StepError> {
        // Only as markers do vertices know their share.
        let membranes = self.membranes.take();
        let pushes = self.coming_step();
        self.membranes = membranes;
        let pushes = pushes?.is_some();
        let domain = &self.physics.domain;
        let of_links = domain.on_walls_and_solids(&self.state.surface_forces);
        let (particles, mut forces) = (self.physics.particle_count(), vec![DVec3::ZERO; of_links.len()]);
        let mut is_own = vec![false; self.pushes.len()];
        let lists =
            [(Per::Particle, 0), (Per::Blob, particles), (Per::Vertex, particles + self.bodies.positions.len())];
        for (per, first) in &lists[..if self.bounce.is_some() { 1 } else { 3 }] {
            self.physics.own_entries(*per).for_each(|entry| is_own[first + entry] = true);
        }
        let particles = self.state.objects[..particles].iter().map(|object| &object.position);
        for (id, &position) in
            particles.chain(&self.bodies.positions).chain(&self.wrapped).enumerate().filter(|_| pushes)
        {
            let clearances = domain.clearances(position, 4.0 * self.units.length).map(|clearance| clearance.distance);
            if let Some((nearest, _)) = clearances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)) {
                let beyond = f64::from(is_own[id]) - self.markers.fluid_share(&self.fluid.geometry, id);
                forces[nearest] += self.pushes[id].impulse * beyond;
            }
        }
        self.physics.holding.ranks.add_up(&mut forces);
        Ok(of_links
            .into_iter()
            .zip(forces)
            .map(|(of_links, of_markers)| (of_links + of_markers) * self.units.force)
            .collect())
    }
}
