//! The methods behind one face, for the loop, the measures and the outputs.

use std::ops::{Deref, Range};

use glam::DVec3;
use jostle_base::blocks::Blocks;
use jostle_base::flow::{CellFields, MeanFlow};
use jostle_base::ranks::Ranks;
use jostle_blobs::{self as blobs, Budget, Response, Solute};
use jostle_dpd as dpd;
use jostle_lattice as lattice;
use jostle_matter::failure::StepError;
use jostle_matter::objects::{Object, Screw};
use jostle_matter::system::System;

use super::orders::Order;
use crate::measure::Moment;

/// A [`System`], to which it dereferences, and how a method resolves it.
#[derive(Clone, Debug)]
pub enum Physics {
    Staggered(Box<blobs::Physics>),
    Lattice(Box<lattice::Physics>),
    Dpd(Box<dpd::Physics>),
}

/// On several ranks, the leader's calls order the others to make them too, and only the leader gets whole answers.
#[derive(Debug)]
pub enum Model {
    Staggered(Box<blobs::Suspension>),
    Lattice(Box<lattice::Suspension>),
    Dpd(Box<dpd::Suspension>),
}

/// The same expression, whichever the method.
macro_rules! either {
    ($of:ident, $value:expr, $name:ident => $result:expr) => {
        either!($of, $value, $name => $result, $name => $result)
    };
    // Or one for the methods with a grid, and another for the fluid of particles.
    ($of:ident, $value:expr, $name:ident => $result:expr, $particles:pat => $otherwise:expr) => {
        match $value {
            $of::Staggered($name) => $result,
            $of::Lattice($name) => $result,
            $of::Dpd($particles) => $otherwise,
        }
    };
}

impl Deref for Physics {
    type Target = System;

    fn deref(&self) -> &System {
        either!(Physics, self, physics => &physics.system)
    }
}

impl Physics {
    pub fn system_mut(&mut self) -> &mut System {
        either!(Physics, self, physics => &mut physics.system)
    }

    pub fn staggered(&self) -> Option<&blobs::Physics> {
        if let Physics::Staggered(physics) = self { Some(physics) } else { None }
    }

    pub fn lattice(&self) -> Option<&lattice::Physics> {
        if let Physics::Lattice(physics) = self { Some(physics) } else { None }
    }

    pub fn dpd(&self) -> Option<&dpd::Physics> {
        if let Physics::Dpd(physics) = self { Some(physics) } else { None }
    }

    pub fn cells(&self) -> [usize; 3] {
        match self {
            Physics::Staggered(physics) => physics.resolution.cells(),
            Physics::Lattice(physics) => physics.scheme.cells,
            Physics::Dpd(physics) => physics.scheme.cells,
        }
    }

    pub fn spacing(&self) -> DVec3 {
        match self {
            Physics::Staggered(physics) => physics.resolution.spacing(),
            Physics::Lattice(physics) => physics.spacing(),
            Physics::Dpd(physics) => physics.spacing(),
        }
    }

    /// The kernel's name, and its own hydrodynamic radius along each axis.
    pub fn kernel(&self) -> (&'static str, DVec3) {
        match self {
            Physics::Staggered(physics) => (physics.resolution.kernel.name(), physics.resolution.radius()),
            Physics::Lattice(physics) => (physics.scheme.kernel.name(), DVec3::splat(physics.kernel_radius())),
            Physics::Dpd(_) => ("none", DVec3::ZERO),
        }
    }

    pub fn solutes(&self) -> &[Solute] {
        self.staggered().map_or(&[], |physics| &physics.solutes)
    }

    pub fn has_phoretic_walls(&self) -> bool {
        self.staggered().is_some_and(blobs::Physics::has_phoretic_walls)
    }
}

impl Model {
    pub fn steps_done(&self) -> u64 {
        either!(Model, self, suspension => suspension.state.step)
    }

    pub fn time(&self) -> f64 {
        either!(Model, self, suspension => suspension.time())
    }

    pub fn ranks(&self) -> Ranks {
        match self {
            Model::Staggered(suspension) => suspension.grid().ranks(),
            Model::Lattice(suspension) => suspension.blocks().ranks,
            Model::Dpd(fluid) => fluid.blocks().ranks,
        }
    }

    /// Who has which cells of the fields.
    pub fn field_blocks(&self) -> Blocks {
        either!(Model, self, suspension => suspension.blocks().to_owned(), fluid => fluid.field_blocks().clone())
    }

    fn in_whole(&self, error: StepError) -> StepError {
        error.in_whole(&either!(Model, self, suspension => suspension.system()).holding)
    }

    fn ask<T>(
        &mut self,
        order: Order,
        question: impl FnOnce(&mut Self) -> Result<T, StepError>,
    ) -> Result<T, StepError> {
        order.give(self.ranks());
        question(self).map_err(|error| self.in_whole(error))
    }

    /// Nothing under any other method.
    fn ask_particles<T: Default>(&mut self, order: Order, question: impl FnOnce(&mut dpd::Suspension) -> T) -> T {
        self.dpd().inspect(|fluid| order.give(fluid.blocks().ranks)).map(question).unwrap_or_default()
    }

    /// Brings the objects and the vertices of all ranks up to date, for what only looks at the model.
    pub fn refresh(&mut self) {
        Order::Refresh.give(self.ranks());
        either!(Model, self, suspension => suspension.refresh());
    }

    /// Fields that are averages start anew.
    pub fn close_averages(&mut self) {
        self.ask_particles(Order::CloseAverages, dpd::Suspension::close_averages);
    }

    pub fn dpd(&mut self) -> Option<&mut dpd::Suspension> {
        if let Model::Dpd(suspension) = self { Some(suspension) } else { None }
    }

    pub fn objects(&self) -> &[Object] {
        either!(Model, self, suspension => &suspension.shown().objects, fluid => &fluid.state.objects)
    }

    /// All that is suspended, now.
    pub fn moment(&mut self) -> Moment {
        self.refresh();
        let (objects, vertices) = (self.objects().to_vec(), self.vertices().to_vec());
        Moment { step: self.steps_done(), time: self.time(), objects, vertices, lacks: Vec::new() }
    }

    /// Those of all cells, not wrapped.
    pub fn vertices(&self) -> &[DVec3] {
        either!(Model, self, suspension => &suspension.shown().vertices, _ => &[])
    }

    /// How often a centre passed a wall, and the longest move of any object in one step.
    pub fn moves(&self) -> (u64, f64) {
        either!(Model, self, suspension => (suspension.shown().wall_crossings, suspension.shown().longest_move), _ => (0, 0.0))
    }

    pub fn staggered_state(&self) -> Option<&blobs::State> {
        if let Model::Staggered(suspension) = self { Some(&suspension.state) } else { None }
    }

    /// Starts the flow, tries the bonds and solves the solutes once, which finds a problem that has no solution.
    /// A fluid of particles places its own, in the `regions` of their ids.
    pub fn start(
        &mut self,
        objects: Vec<Object>,
        vertices: Vec<DVec3>,
        regions: &[(Range<usize>, [DVec3; 2])],
    ) -> Result<(), StepError> {
        self.ask(Order::Start, |model| {
            let is_alone = model.ranks().is_alone();
            either!(Model, &mut *model, suspension => {
                (suspension.state.objects, suspension.state.vertices) = (objects, vertices);
                suspension.begin()?;
                match suspension.evaluate_forces() {
                    // Other faults of the forces are the first step's, but a rank that has met one is out of step with the rest.
                    Err(error) if matches!(error, StepError::Overstretched(_)) || !is_alone => Err(error),
                    _ => Ok(()),
                }
            }, fluid => fluid.start(objects, regions))?;
            model.concentrations().map(drop)
        })
    }

    pub fn step(&mut self) -> Result<(), StepError> {
        self.ask(Order::Step, |model| either!(Model, model, suspension => suspension.step()))
    }

    /// Takes one step, or as many as `most` allows of those that could be taken at once. A fault comes with the number of
    /// steps before it.
    pub fn step_up_to(&mut self, most: impl FnOnce(u64) -> u64) -> Result<(), (StepError, u64)> {
        let done = self.steps_done();
        match self {
            Model::Lattice(fluid) if fluid.longest_burst() > 1 => {
                fluid.burst(most(fluid.longest_burst())).map_err(|error| (error, fluid.state.step))
            }
            _ => self.step().map_err(|error| (error, done)),
        }
    }

    /// Loads beyond the case's: an entry for each object and then each cell, or none.
    pub fn set_extra_loads(&mut self, loads: &[Screw]) -> Result<(), StepError> {
        either!(Model, self, suspension => suspension.set_extra_loads(loads))
    }

    /// Moves all that is suspended, between steps.
    pub fn put(&mut self, objects: Vec<Object>, vertices: Vec<DVec3>) -> Result<(), StepError> {
        either!(Model, self, suspension => suspension.put(objects, vertices), fluid => fluid.put(objects))
    }

    /// In this rank's block, for a caller that all ranks are in.
    pub(super) fn concentrations(&mut self) -> Result<Vec<Vec<f64>>, StepError> {
        if let Model::Staggered(suspension) = self { suspension.concentrations() } else { Ok(Vec::new()) }
    }

    /// The same.
    pub(super) fn cell_fields(&mut self) -> Result<CellFields, StepError> {
        let fields =
            either!(Model, &mut *self, suspension => suspension.cell_fields(), fluid => Ok(fluid.fields().flow));
        fields.map_err(|error| self.in_whole(error))
    }

    /// Starts a staggered flow's step. Gives each solute's budget, and its amount if it is transient.
    pub fn solute_amounts(&mut self) -> Result<Vec<(Budget, f64)>, StepError> {
        self.ask(Order::SoluteAmounts, |model| match model {
            Model::Staggered(suspension) => suspension.start().map(|()| suspension.solute_amounts()),
            _ => Ok(Vec::new()),
        })
    }

    /// How everything moves now. A lattice tells only what prescribed motions need, and the stresslets.
    pub fn response(&mut self) -> Result<Response, StepError> {
        self.ask(Order::Response, |model| match model {
            Model::Staggered(suspension) => suspension.response(),
            Model::Lattice(suspension) => {
                let (needed, stresslets) = suspension.needed_loads()?;
                Ok(Response { needed, stresslets, ..Response::default() })
            }
            Model::Dpd(_) => Ok(Response::default()),
        })
    }

    /// The mean flow, and the total momentum.
    pub fn mean_flow(&mut self) -> Result<(MeanFlow, DVec3), StepError> {
        self.ask(Order::MeanFlow, |model| match model {
            Model::Staggered(suspension) => Ok((suspension.mean_flow(), suspension.total_momentum())),
            Model::Lattice(suspension) => Ok((suspension.mean_flow()?, suspension.total_momentum()?)),
            Model::Dpd(fluid) => Ok((fluid.mean_flow(), fluid.total_momentum())),
        })
    }

    pub fn flow_at(&mut self, points: &[DVec3]) -> Result<Vec<DVec3>, StepError> {
        self.ask(Order::FlowAt(points.iter().map(DVec3::to_array).collect()), |model| match model {
            Model::Staggered(suspension) => Ok(suspension.flow_at(points)),
            Model::Lattice(suspension) => suspension.flow_at(points),
            Model::Dpd(fluid) => Ok(fluid.flow_at(points)),
        })
    }

    /// With inertia: each object's velocity at this instant.
    pub fn velocities(&mut self) -> Result<Vec<DVec3>, StepError> {
        self.ask(Order::Velocities, |model| match model {
            Model::Staggered(suspension) => Ok(suspension.velocities()),
            Model::Lattice(suspension) => suspension.velocities(),
            Model::Dpd(fluid) => Ok(fluid.velocities()),
        })
    }

    /// With inertia: the velocity on the method's own points, component after component.
    pub fn point_velocities(&mut self) -> Result<Vec<f64>, StepError> {
        self.ask(Order::PointVelocities, |model| match model {
            Model::Staggered(suspension) => {
                Ok(suspension.state.momentum.as_ref().map_or(Vec::new(), |momentum| momentum.velocity.gathered()))
            }
            Model::Lattice(suspension) => {
                let nodes = suspension.cell_fields()?.velocity;
                let own = |axis: usize| nodes.iter().map(|velocity| velocity[axis]).collect::<Vec<f64>>();
                Ok((0..3).flat_map(|axis| suspension.blocks().whole_field(&own(axis))).collect())
            }
            Model::Dpd(_) => Ok(Vec::new()),
        })
    }

    /// The same for an independent draw of a staggered flow at equilibrium.
    pub fn equilibrium_flow(&mut self) -> Result<Option<Vec<f64>>, StepError> {
        self.ask(Order::EquilibriumFlow, |model| match model {
            Model::Staggered(suspension) => Ok(Some(suspension.equilibrium_flow()?.gathered())),
            _ => Ok(None),
        })
    }

    /// The fluid's force on each wall, in the order of the box's, and then on each solid. A fluid of particles gives
    /// the impulses since the start instead, since its forces at an instant are mostly noise.
    pub fn surface_forces(&mut self) -> Result<Vec<DVec3>, StepError> {
        self.ask(Order::SurfaceForces, |model| {
            either!(Model, model, suspension => suspension.surface_forces(), fluid => Ok(fluid.surface_impulses()))
        })
    }

    pub fn layers(&mut self, cells: [usize; 3], axis: usize) -> Vec<dpd::Bin> {
        self.ask_particles(Order::Layers(cells, axis), |fluid| fluid.layers(cells, axis))
    }

    pub fn shear_stress(&mut self) -> f64 {
        self.ask_particles(Order::ShearStress, dpd::Suspension::shear_stress)
    }

    pub fn inlet_velocity(&mut self) -> Option<DVec3> {
        self.ask_particles(Order::InletVelocity, |fluid| fluid.inlet_velocity())
    }

    pub fn deepest(&mut self) -> f64 {
        self.ask_particles(Order::Deepest, |fluid| fluid.deepest())
    }
}
