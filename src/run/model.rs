//! The methods behind one face, for the loop, the measures and the outputs.

use std::ops::{Deref, Range};

use glam::DVec3;
use jostle_base::flow::{CellFields, MeanFlow};
use jostle_blobs::{self as blobs, Response, Solute};
use jostle_dpd as dpd;
use jostle_lattice as lattice;
use jostle_matter::failure::StepError;
use jostle_matter::objects::{Object, Screw};
use jostle_matter::system::System;

use crate::measure::Moment;

/// A [`System`], to which it dereferences, and how a method resolves it.
#[derive(Clone, Debug)]
pub enum Physics {
    Staggered(Box<blobs::Physics>),
    Lattice(Box<lattice::Physics>),
    Dpd(Box<dpd::Physics>),
}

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

    /// A fluid of particles brings its objects up to date only when it is asked to.
    pub fn refresh(&mut self) {
        self.dpd().into_iter().for_each(dpd::Suspension::refresh);
    }

    /// Fields that are averages start anew.
    pub fn close_averages(&mut self) {
        self.dpd().into_iter().for_each(dpd::Suspension::close_averages);
    }

    pub fn dpd(&mut self) -> Option<&mut dpd::Suspension> {
        if let Model::Dpd(suspension) = self { Some(suspension) } else { None }
    }

    pub fn objects(&self) -> &[Object] {
        either!(Model, self, suspension => &suspension.state.objects)
    }

    /// All that is suspended, now.
    pub fn moment(&mut self) -> Moment {
        self.refresh();
        let (objects, vertices) = (self.objects().to_vec(), self.vertices().to_vec());
        Moment { step: self.steps_done(), time: self.time(), objects, vertices, lacks: Vec::new() }
    }

    /// Those of all cells, not wrapped.
    pub fn vertices(&self) -> &[DVec3] {
        either!(Model, self, suspension => &suspension.state.vertices, _ => &[])
    }

    /// How often a centre passed a wall, and the longest move of any object in one step.
    pub fn moves(&self) -> (u64, f64) {
        either!(Model, self, suspension => (suspension.state.wall_crossings, suspension.state.longest_move), _ => (0, 0.0))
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
        either!(Model, &mut *self, suspension => {
            (suspension.state.objects, suspension.state.vertices) = (objects, vertices);
            match suspension.evaluate_forces() {
                Err(error @ StepError::Overstretched(_)) => Err(error),
                _ => suspension.start(),
            }
        }, fluid => fluid.start(objects, regions))?;
        self.concentrations().map(drop)
    }

    pub fn step(&mut self) -> Result<(), StepError> {
        either!(Model, self, suspension => suspension.step())
    }

    /// Loads beyond the case's: an entry for each object and then each cell, or none.
    pub fn set_extra_loads(&mut self, loads: &[Screw]) -> Result<(), StepError> {
        either!(Model, self, suspension => suspension.set_extra_loads(loads))
    }

    /// Moves all that is suspended, between steps.
    pub fn put(&mut self, objects: Vec<Object>, vertices: Vec<DVec3>) -> Result<(), StepError> {
        either!(Model, self, suspension => suspension.put(objects, vertices), fluid => fluid.put(objects))
    }

    pub fn concentrations(&mut self) -> Result<Vec<Vec<f64>>, StepError> {
        if let Model::Staggered(suspension) = self { suspension.concentrations() } else { Ok(Vec::new()) }
    }

    pub fn cell_fields(&mut self) -> Result<CellFields, StepError> {
        either!(Model, self, suspension => suspension.cell_fields(), fluid => Ok(fluid.fields().flow))
    }

    /// How everything moves now. A lattice tells only what prescribed motions need, and the stresslets.
    pub fn response(&mut self) -> Result<Response, StepError> {
        match self {
            Model::Staggered(suspension) => suspension.response(),
            Model::Lattice(suspension) => {
                let (needed, stresslets) = suspension.needed_loads()?;
                Ok(Response { needed, stresslets, ..Response::default() })
            }
            Model::Dpd(_) => Ok(Response::default()),
        }
    }

    /// The mean flow, and the total momentum.
    pub fn mean_flow(&mut self) -> Result<(MeanFlow, DVec3), StepError> {
        match self {
            Model::Staggered(suspension) => Ok((suspension.mean_flow(), suspension.total_momentum())),
            Model::Lattice(suspension) => Ok((suspension.mean_flow()?, suspension.total_momentum()?)),
            Model::Dpd(fluid) => Ok((fluid.mean_flow(), fluid.total_momentum())),
        }
    }

    pub fn flow_at(&mut self, points: &[DVec3]) -> Result<Vec<DVec3>, StepError> {
        match self {
            Model::Staggered(suspension) => Ok(suspension.flow_at(points)),
            Model::Lattice(suspension) => suspension.flow_at(points),
            Model::Dpd(fluid) => Ok(fluid.flow_at(points)),
        }
    }

    /// With inertia: each object's velocity at this instant.
    pub fn velocities(&mut self) -> Result<Vec<DVec3>, StepError> {
        match self {
            Model::Staggered(suspension) => Ok(suspension.velocities()),
            Model::Lattice(suspension) => suspension.velocities(),
            Model::Dpd(fluid) => Ok(fluid.velocities()),
        }
    }

    /// With inertia: the velocity on the method's own points, component after component.
    pub fn point_velocities(&mut self) -> Result<Vec<f64>, StepError> {
        match self {
            Model::Staggered(suspension) => {
                Ok(suspension.state.momentum.as_ref().map_or(Vec::new(), |momentum| momentum.velocity.to_vec()))
            }
            Model::Lattice(suspension) => {
                let nodes = suspension.cell_fields()?.velocity;
                Ok((0..3).flat_map(|axis| nodes.iter().map(move |velocity| velocity[axis])).collect())
            }
            Model::Dpd(_) => Ok(Vec::new()),
        }
    }

    /// The fluid's force on each wall, in the order of the box's, and then on each solid. A fluid of particles gives
    /// the impulses since the start instead, since its forces at an instant are mostly noise.
    pub fn surface_forces(&mut self) -> Result<Vec<DVec3>, StepError> {
        either!(Model, self, suspension => suspension.surface_forces(), fluid => Ok(fluid.surface_impulses()))
    }
}
