//! What inertia adds to a step: the flow's start, and its momentum from one step to the next.
//!
//! Objects move with the midpoint flow, by the very steps of the Stokes fluid, to which they tend as the density
//! goes to zero. A particle's excess mass m is a constraint (Balboa Usabiaga, Delgado-Buscalioni, Griffith and Donev
//! 2014): the force on the fluid that makes m (u' - u)/dt its reaction and leaves u' = J v'.

use std::sync::Arc;

use glam::DVec3;
use jostle_base::gmres;
use jostle_base::noise::{Noise, Stream};
use jostle_staggered::{FaceField, FlowSolver, ForceDensity, Medium, Momentum, Plane, Problem, Sliding};

use crate::interpolate::Flow;
use crate::markers::Markers;
use crate::physics::{Drive, Physics, StepError};
use crate::stencil::Stencil;
use crate::suspension::Suspension;

/// At this inertia, in units of eta/h^2, a solve only takes the divergence out of a flow.
const PROJECTING: f64 = 1e12;
const PROJECTION_TOLERANCE: f64 = 1e-8;
/// Particles that overlap cannot each have any velocity, and get the best that so many iterations find.
const MOST_IMPULSE_ITERATIONS: usize = 30;
const IMPULSE_TOLERANCE: f64 = 1e-5;

/// Projects velocities onto the flows that have no divergence and pass through no wall.
#[derive(Debug)]
pub(crate) struct Projector {
    solver: FlowSolver,
    inertia: f64,
}

impl Projector {
    pub fn new(physics: &Physics) -> Result<Self, StepError> {
        let grid = &physics.resolution.grid;
        let inertia = PROJECTING / grid.spacing.z.powi(2);
        Ok(Self {
            solver: FlowSolver::new(grid, physics.carving.as_ref(), Medium { viscosity: 1.0, inertia })?,
            inertia,
        })
    }

    /// The sum of the `velocities` given and, if there is `noise`, of a flow at equilibrium without net momentum.
    pub fn project(
        &mut self,
        physics: &Physics,
        velocities: &[&dyn ForceDensity],
        noise: Option<Noise>,
        sliding: Option<&Sliding>,
    ) -> Result<FaceField, StepError> {
        let (grid, [nx, ny, nz]) = (&physics.resolution.grid, physics.resolution.grid.cells);
        let (mut sum, spread) =
            (FaceField::new(grid, nz)?, (physics.kt / (physics.density() * grid.cell_volume())).sqrt());
        sum.set_to(&|component: usize, layer: usize, plane: &mut Plane| {
            let Some(noise) = noise else { return };
            let mut normals = vec![0.0; nx * ny];
            noise.fill((3 * layer + component) as u32, &mut normals);
            plane.add_each(&grid.cells, |i, j| spread * f64::from(normals[i + nx * j]));
        });
        let unheld = f64::from(!physics.domain.holds_fluid()) / grid.cell_count() as f64;
        let means = [0, 1, 2].map(|c| if grid.is_walled(c) { 0.0 } else { unheld * sum.sum(c) });
        let force = |component: usize, layer: usize, plane: &mut Plane| {
            sum.add_to(component, layer, plane);
            plane.add_each(&grid.cells, |_, _| -means[component]);
            velocities.iter().for_each(|velocity| velocity.add_to(component, layer, plane));
            plane.values.iter_mut().for_each(|value| *value *= self.inertia);
        };
        let mut flow = FaceField::new(grid, nz)?;
        match self.solver.solve(Problem { sliding, ..Problem::new(&force, PROJECTION_TOLERANCE) }, &mut flow) {
            found if found.residual <= PROJECTION_TOLERANCE => Ok(flow),
            found => Err(StepError::FlowNotConverged { iterations: found.iterations, residual: found.residual }),
        }
    }

    /// Puts on the markers the impulses, over the density, that give the fluid the `wanted` velocity at each of them.
    fn find_impulses(
        &mut self,
        physics: &Physics,
        stencil: &Stencil,
        markers: &mut Markers,
        wanted: &[DVec3],
    ) -> Result<(), StepError> {
        let load = |markers: &mut Markers, impulses: &[f64]| {
            markers.set_forces(stencil, |at| DVec3::from_slice(&impulses[3 * at..]));
            markers.set_net_force(DVec3::ZERO);
        };
        let (wanted, mut failure): (Vec<f64>, _) = (wanted.iter().flat_map(DVec3::to_array).collect(), None);
        let apply = |impulses: &[f64]| {
            load(markers, impulses);
            let flow = self.project(physics, &[&markers.spread(stencil, 0.0)], None, None);
            let Ok(field) = &flow.inspect_err(|&error| failure = Some(error)) else { return impulses.to_vec() };
            markers.read(Flow { stencil, field, walls: None }, |_| false);
            markers.readings().flat_map(|reading| reading.linear.to_array()).collect()
        };
        let impulses =
            gmres::solve(apply, &wanted, IMPULSE_TOLERANCE * gmres::length(&wanted), MOST_IMPULSE_ITERATIONS).0;
        load(markers, &impulses);
        failure.map_or(Ok(()), Err)
    }
}

impl Suspension {
    /// With inertia, hands the fluid its momentum. A state that has none yet starts at equilibrium, plus the initial
    /// velocity, plus the flow that gives each particle its own.
    pub(crate) fn start_flow(&mut self) -> Result<(), StepError> {
        let (physics, objects) = (&self.physics, &self.state.objects);
        if let Some(inertia) = physics.inertia.as_ref().filter(|_| self.state.momentum.is_none()) {
            let own =
                |id: usize| physics.kinds[objects[id].kind as usize].initial_velocity.at(objects[id].position, 0.0);
            let count = physics.particle_count();
            self.state.velocities =
                (0..count).map(|id| own(id) + inertia.initial_velocity.at(objects[id].position, 0.0)).collect();
            let mut given = FaceField::new(&physics.resolution.grid, physics.resolution.grid.cells[2])?;
            given.fill(|c, cell| physics.on_open_face(c, cell, |point| inertia.initial_velocity.at(point, 0.0)));
            if !((0..3).all(|c| given.values(c).all(f64::is_finite))
                && self.state.velocities.iter().all(|u| u.is_finite()))
            {
                return Err(StepError::NoFiniteDriving(Drive::InitialVelocity));
            }
            let (mut projector, kicked) = (Projector::new(physics)?, (0..count).filter(|&id| own(id) != DVec3::ZERO));
            let (places, wanted): (Vec<DVec3>, Vec<DVec3>) = kicked.map(|id| (objects[id].position, own(id))).unzip();
            self.particles.place(&self.stencil, places.into_iter());
            projector.find_impulses(physics, &self.stencil, &mut self.particles, &wanted)?;
            let noise = (physics.kt > 0.0).then(|| Noise::new(physics.seed, Stream::StartingFlow, 0));
            let velocities: [&dyn ForceDensity; 2] = [&given, &self.particles.spread(&self.stencil, 0.0)];
            let flow = projector.project(physics, &velocities, noise, Some(&self.fluid.background.sliding))?;
            self.state.momentum = Some(Arc::new(Momentum::new(flow, inertia.advects)));
        }
        self.fluid.past.clone_from(&self.state.momentum);
        Ok(())
    }

    /// Ends a step whose whole midpoint flow is the fluid's latest.
    pub(crate) fn advance_momentum(&mut self) -> Result<(), StepError> {
        self.fluid.past = None;
        let (physics, state) = (&self.physics, &mut self.state);
        let Some((momentum, inertia)) = state.momentum.as_mut().zip(physics.inertia.as_ref()) else { return Ok(()) };
        let fastest = Arc::make_mut(momentum).advance(&mut self.fluid.field, physics.viscous_cfl());
        self.constraints.accelerate(&mut state.velocities);
        // A wave along the diagonal sees the sum of the three numbers, unless viscosity damps it within a step.
        let numbers = fastest * physics.time_step / physics.resolution.grid.spacing;
        let number = if physics.viscous_cfl() < 1.0 { numbers.element_sum() } else { numbers.max_element() };
        (state.fastest_flow, state.courant) =
            (state.fastest_flow.max(fastest.max_element()), state.courant.max(number));
        match number {
            number if number.is_finite() && (number <= 1.0 || !inertia.advects) => Ok(()),
            number => Err(StepError::Courant { number, is_of_solutes: false }),
        }
    }
}
