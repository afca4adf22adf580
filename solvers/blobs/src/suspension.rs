//! Objects in a fluctuating fluid: stepping them, and asking how they would move.

use glam::{DMat3, DVec3};
use jostle_matter::forces::Forces;
use jostle_matter::holding::{Keeper, Per};
use jostle_matter::moves::refuse_kicks;
use jostle_matter::objects::{Object, Screw};
use jostle_staggered::{ForceDensity, Plane, Thermal};

use crate::chemistry::{Budget, Chemistry, SoluteResponse, SoluteState};
use crate::fluid::Fluid;
use crate::free_step::Carried;
use crate::inertia::Projector;
use crate::keeping::Sharing;
use crate::markers::Markers;
use crate::moves::Dry;
use crate::physics::{Physics, State, StepError};
use crate::rigid::{Constraints, Request};
use crate::stencil::Stencil;

/// How the objects and the fluid move at one instant, without noise. Lists have an entry an object, for the leader.
#[derive(Clone, Debug, Default)]
pub struct Response {
    pub motions: Vec<Screw>,
    /// The force and torque that prescribed motions need, beyond the object's load. Zero for free motions.
    pub needed: Vec<Screw>,
    /// Zero for a particle.
    pub stresslets: Vec<DMat3>,
    /// An entry a solute. A transient one's is that of the coming step.
    pub solutes: Vec<SoluteResponse>,
    /// Of the solve for bodies and held particles, and the mean of the fluid's own solves.
    pub iterations: usize,
    pub flow_iterations: usize,
}

#[derive(Debug)]
pub struct Suspension {
    /// Of what this rank holds.
    pub state: State,
    pub(crate) keeper: Option<Keeper>,
    /// That of all ranks, once the leader has asked for it.
    pub(crate) whole: Option<State>,
    pub(crate) physics: Physics,
    pub(crate) dry: Dry,
    pub(crate) forces: Forces,
    pub(crate) stencil: Stencil,
    pub(crate) fluid: Fluid,
    /// The particles, which come first among the objects.
    pub(crate) particles: Markers,
    /// Those of the cells.
    pub(crate) vertices: Markers,
    pub(crate) constraints: Constraints,
    pub(crate) chemistry: Chemistry,
    pub(crate) projector: Option<Projector>,
    /// Workspace of the steps.
    pub(crate) carried: Vec<Carried>,
    pub(crate) midpoints: Vec<Object>,
    pub(crate) motions: Vec<Screw>,
}

impl Suspension {
    /// `memory_limit` bounds the growth of the grid under an open top.
    pub fn new(mut physics: Physics, state: State, memory_limit: f64) -> Result<Self, StepError> {
        let keeper = physics.keeper();
        let is_balanced = physics.inertia.is_some() && !physics.is_unbalanced && !physics.domain.holds_fluid();
        let stencil = Stencil::new(&physics.resolution, is_balanced);
        let mut suspension = Self {
            chemistry: Chemistry::new(&physics, &stencil)?,
            dry: Dry::new(&physics),
            stencil,
            fluid: Fluid::new(&physics, memory_limit)?,
            constraints: Constraints::new(&physics),
            physics,
            state,
            keeper,
            whole: None,
            forces: Forces::default(),
            particles: Markers::default(),
            vertices: Markers::default(),
            projector: None,
            carried: Vec::new(),
            midpoints: Vec::new(),
            motions: Vec::new(),
        };
        suspension.drive(true)?;
        Ok(suspension)
    }

    pub fn time(&self) -> f64 {
        self.state.step as f64 * self.physics.time_step
    }

    pub fn step(&mut self) -> Result<(), StepError> {
        self.whole = None;
        let thermal = self.physics.thermal(self.state.step);
        while !self.move_objects(thermal)? {}
        self.complete_flow(thermal)?;
        if !self.physics.cells.is_empty() {
            self.move_cells()?;
        }
        self.state.flow_effort = self.fluid.effort;
        if self.physics.advects() {
            self.fluid.field.fetch_beside();
        }
        self.chemistry.commit(&self.physics, &mut self.state, &self.fluid.advection(self.constraints.uniform_flow))?;
        self.advance_momentum()?;
        self.regroup_if_stale();
        Ok(())
    }

    /// Returns whether they have moved: see [`Self::has_leeway`].
    fn move_objects(&mut self, thermal: Option<Thermal>) -> Result<bool, StepError> {
        self.evaluate_forces()?;
        refuse_kicks(&self.physics, &self.forces, self.physics.resolution.radius().max_element())?;
        self.react(thermal.is_some())?;
        self.fluid.effort = self.state.flow_effort;
        if self.physics.has_constraints() { self.rigid_step(thermal) } else { self.free_step(thermal) }
    }

    /// The free step leaves its whole flow behind. The rigid one with noise has only had its parts.
    fn complete_flow(&mut self, thermal: Option<Thermal>) -> Result<(), StepError> {
        let is_needed = self.physics.advects() || (thermal.is_some() && !self.physics.cells.is_empty());
        if self.physics.inertia.is_some() {
            self.fluid.add_kept();
        } else if self.physics.has_constraints() && is_needed {
            self.solve_whole_flow(true, thermal)?;
        }
        Ok(())
    }

    /// Gives the state its initial solutes and flow, unless it has them already.
    pub fn start(&mut self) -> Result<(), StepError> {
        self.chemistry.start(&mut self.state);
        self.drive(false)?;
        self.start_flow()
    }

    /// Solves the solutes at the present positions, and sets the walls' slip.
    fn react(&mut self, is_noisy: bool) -> Result<(), StepError> {
        self.chemistry.solve(&self.physics, &mut self.state, self.physics.tolerance(is_noisy))?;
        let (time, chemistry) = (self.driving_time(), &self.chemistry);
        match self.physics.has_phoretic_walls() {
            true => self
                .fluid
                .background
                .set_walls(&self.physics, time, &|wall, c, cell| chemistry.wall_slip(wall, c, cell, time)),
            false => Ok(()),
        }
    }

    /// Each solute's concentration now in this rank's slab, with the box's x fastest.
    pub fn concentrations(&mut self) -> Result<Vec<Vec<f64>>, StepError> {
        self.react(false)?;
        Ok(self.solved_concentrations())
    }

    /// Each solute's budget, and its amount if it is transient.
    pub fn solute_amounts(&self) -> Vec<(Budget, f64)> {
        let amount = |solute: &SoluteState| {
            self.physics.ranks().sum(solute.concentration.iter().sum::<f64>()) * self.grid().cell_volume()
        };
        self.state.solutes.iter().map(|solute| (solute.budget, amount(solute))).collect()
    }

    pub(crate) fn solved_concentrations(&self) -> Vec<Vec<f64>> {
        let cells = || self.physics.resolution.grid.own_cells_in_box_order();
        (0..self.physics.solutes.len())
            .map(|solute| cells().map(|cell| self.chemistry.concentration(&self.state, solute, cell)).collect())
            .collect()
    }

    /// How everything moves now, without noise. Leaves that flow over the whole box.
    pub fn response(&mut self) -> Result<Response, StepError> {
        self.evaluate_forces()?;
        self.react(false)?;
        self.fluid.effort = [0; 2];
        let iterations = self.respond(true)?;
        self.fluid.cover(self.height().max(self.physics.resolution.grid.cells[2] as f64))?;
        // Under an open top, covering has spoilt the field.
        if self.physics.domain.has_open_top() || !self.needs_whole_flow() {
            self.solve_whole_flow(true, None)?;
        }
        self.fluid.field.fetch_beside();
        let count = self.state.objects.len();
        let (mut needed, mut stresslets) = (vec![Screw::ZERO; count], vec![DMat3::ZERO; count]);
        self.constraints.report(&self.physics, &self.forces.loads, &mut needed, &mut stresslets);
        Ok(Response {
            motions: self.physics.gathered(Per::Object, &self.motions_with_dry()),
            needed: self.physics.gathered(Per::Object, &needed),
            stresslets: self.physics.gathered(Per::Object, &stresslets),
            solutes: self.chemistry.responses.clone(),
            iterations,
            flow_iterations: (self.fluid.effort[1] / self.fluid.effort[0].max(1)) as usize,
        })
    }

    pub(crate) fn motions_with_dry(&self) -> Vec<Screw> {
        let each = self.motions.iter().zip(&self.state.objects).zip(&self.forces.loads);
        each.map(|((&wet, object), &load)| wet + self.dry.motion(object.kind, load)).collect()
    }

    /// Sets `motions` to the wet motions at the present positions. Returns the iterations.
    pub(crate) fn respond(&mut self, is_driven: bool) -> Result<usize, StepError> {
        self.mark_at_rest()?;
        self.add_loaded_motions(is_driven, self.physics.tolerance(false))
    }

    /// Marks the present positions, with no motion and no thermal flow yet.
    pub(crate) fn mark_at_rest(&mut self) -> Result<(), StepError> {
        self.fluid.tolerance = self.physics.flow_tolerance(false);
        self.midpoints.clone_from(&self.state.objects);
        self.mark_midpoints();
        self.fluid.cover(self.height())?;
        self.constraints.clear_thermal_flow();
        self.motions.clear();
        self.motions.resize(self.state.objects.len(), Screw::ZERO);
        Ok(())
    }

    /// The height of the highest marker, in cells.
    pub(crate) fn height(&self) -> f64 {
        self.particles.height().max(self.constraints.sites.height())
    }

    /// Puts the particles' markers and the constraints' sites at `midpoints`.
    pub(crate) fn mark_midpoints(&mut self) {
        let particles = &self.midpoints[..self.physics.particle_count()];
        let sharing = Sharing::of_all(&self.physics, Per::Particle);
        self.particles.place_held(&self.stencil, sharing, particles.iter().map(|object| object.position));
        self.constraints.place(&self.physics, &self.stencil, &self.midpoints);
    }

    /// Puts on the particles' markers the loads on those of their motions that are free.
    pub(crate) fn load_particles(&mut self) {
        let (physics, loads, objects) = (&self.physics, &self.forces.loads, &self.state.objects);
        let kind = |id: usize| &physics.kinds[objects[id].kind as usize];
        let all_free = !physics.has_constraints();
        self.particles
            .set_forces(&self.stencil, |id| loads[id].linear * f64::from(all_free || kind(id).velocity.is_none()));
        if physics.kinds.iter().any(|kind| kind.body.is_none() && kind.rotates) {
            self.particles
                .set_torques(&self.stencil, |id| loads[id].angular * f64::from(all_free || kind(id).spin.is_none()));
        }
    }

    /// Adds to `motions` what the loads do at the marked places, and the thermal flow that the constraints hold.
    pub(crate) fn add_loaded_motions(&mut self, is_driven: bool, tolerance: f64) -> Result<usize, StepError> {
        self.load_particles();
        let mut iterations = 0;
        if self.physics.has_constraints() {
            let loaded = [&self.particles, &self.vertices].map(|markers| markers.spread(&self.stencil, 0.0));
            let particles = |component: usize, layer: usize, plane: &mut Plane| {
                loaded.iter().for_each(|markers| markers.add_to(component, layer, plane));
            };
            let (physics, time) = (&self.physics, is_driven.then(|| self.time()));
            let request = Request {
                physics,
                stencil: &self.stencil,
                objects: &self.midpoints,
                loads: &self.forces.loads,
                particles: &particles,
                cell_force: physics.own_entries(Per::Vertex).map(|vertex| self.forces.cells.loads[vertex].force).sum(),
                chemistry: &self.chemistry,
                velocities: &self.state.velocities,
                time,
                tolerance,
            };
            iterations = self.constraints.solve(&request, &mut self.fluid)?;
        }
        if self.needs_whole_flow() {
            self.solve_whole_flow(is_driven, None)?;
            self.add_flow_at_particles(self.constraints.uniform_flow);
        }
        for id in (0..self.physics.particle_count()).filter(|_| is_driven) {
            self.motions[id].linear += self.chemistry.drift(&self.physics, &self.state.objects[id], id);
        }
        let time = is_driven.then(|| self.time());
        self.constraints.set_motions(&self.physics, &self.midpoints, time, &mut self.motions);
        Ok(iterations)
    }

    fn needs_whole_flow(&self) -> bool {
        self.physics.inertia.is_some()
            || !self.physics.cells.is_empty()
            || self.physics.kinds.iter().any(|kind| kind.body.is_none() && !kind.is_fixed)
    }

    /// The flow of the particles' loads, the cells' forces and the constraints' together.
    fn solve_whole_flow(&mut self, is_driven: bool, thermal: Option<Thermal>) -> Result<(), StepError> {
        let forces = [&self.particles, &self.constraints.sites].map(|markers| markers.spread(&self.stencil, 0.0));
        let vertices = self.vertices.spread(&self.stencil, thermal.map_or(0.0, |_| self.physics.drift_kt()));
        self.fluid.solve(&[&forces[0], &forces[1], &vertices], is_driven, thermal)
    }

    /// Adds the fluid's present flow and a `uniform` one to the particles' `motions`.
    pub(crate) fn add_flow_at_particles(&mut self, uniform: DVec3) {
        let (physics, objects) = (&self.physics, &self.state.objects);
        self.particles.read(self.fluid.flow(&self.stencil), |id| physics.kinds[objects[id].kind as usize].rotates);
        for (motion, flow) in self.motions.iter_mut().zip(self.particles.readings()) {
            *motion += Screw { linear: flow.linear + uniform, ..flow };
        }
    }

    /// With inertia the flow is solved for the middle of the step.
    fn driving_time(&self) -> f64 {
        self.time() + if self.physics.inertia.is_some() { 0.5 * self.physics.time_step } else { 0.0 }
    }

    fn drive(&mut self, is_first: bool) -> Result<(), StepError> {
        let (physics, time) = (&self.physics, self.driving_time());
        self.fluid.background.set_time(physics, time)?;
        let is_unheld = physics.inertia.is_none() && !physics.is_unbalanced && !physics.domain.holds_fluid();
        if is_unheld && (is_first || physics.driving.body_force.uses_time()) && self.fluid.background.has_net_force() {
            Err(StepError::UnheldFluid)
        } else {
            Ok(())
        }
    }

    /// Starts the state, and finds the forces on it.
    pub fn evaluate_forces(&mut self) -> Result<(), StepError> {
        self.start()?;
        self.forces.find(&self.physics, &self.state.objects, &self.state.vertices, self.state.step)?;
        self.load_vertices();
        Ok(())
    }
}
