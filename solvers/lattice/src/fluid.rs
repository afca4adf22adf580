//! The fluid on the lattice, and its step.

use std::ops::Range;

use glam::DVec3;
use jostle_base::blocks::Blocks;
use jostle_base::noise::{Noise, Stream};
use jostle_base::profile::Timer;
use jostle_base::threads::PerThread;
use jostle_base::varying::Varying;
use jostle_base::with_simd;
use jostle_matter::failure::{Drive, StepError};
use rayon::prelude::*;

use crate::bursts::{self, Fastest};
use crate::collision::Relaxation;
use crate::geometry::Geometry;
use crate::halo::{Halo, inner_layers};
use crate::interiors::Interiors;
use crate::links::Links;
use crate::markers::Markers;
use crate::membranes::Membranes;
use crate::physics::{Collision, Physics};
use crate::plane::Plane;
use crate::populations::{Layer, Populations};
use crate::real::{Real, with_real};
use crate::shear::Shear;
use crate::sweep::{Stepping, Sweep, Workspace};

/// Fewer nodes are not worth a task of their own.
const NODES_A_TASK: usize = 3000;

#[derive(Debug)]
pub struct Fluid {
    pub populations: Populations,
    pub geometry: Geometry,
    /// What the last sweep has read at the markers, layer by layer.
    pub readings: Vec<Vec<DVec3>>,
    pub vertex_readings: Vec<Vec<DVec3>>,
    links: Links,
    /// On several ranks: of the outer layers, and of the inner ones.
    halos: Option<[Halo; 2]>,
    body_force: DVec3,
    /// The body force, if it is a formula.
    force_field: Vec<f64>,
    laid_step: Option<u64>,
    rates: [f64; 2],
    noise_kt: f64,
    workspaces: PerThread<Workspace>,
}

/// A layer with its z, and its readings at markers and at vertices.
type Task<'a> = (usize, (Layer<'a>, &'a mut Vec<DVec3>, &'a mut Vec<DVec3>));
/// Of layers, by their z.
type Choice<'a> = &'a dyn Fn(usize) -> bool;
/// It is shown each whole layer, with its z.
type Viewer<'a> = &'a (dyn Fn(usize, &Plane) + Sync);

/// What the particles do to the fluid in a sweep.
#[derive(Clone, Copy)]
pub struct Pushing<'a> {
    pub markers: &'a Markers,
    pub membranes: Option<&'a Membranes>,
    /// `None` if they only read it. Otherwise the force that is spread evenly beside theirs, in all.
    pub balance: Option<DVec3>,
}

impl<'a> Pushing<'a> {
    fn sweep(self, geometry: &'a Geometry, body_force: DVec3, force_field: &'a [f64]) -> Sweep<'a> {
        Sweep {
            geometry,
            markers: self.markers,
            membranes: self.membranes,
            spreads: self.balance.is_some(),
            uniform_force: body_force + self.balance.unwrap_or_default() / geometry.fluid_nodes as f64,
            force_field,
        }
    }
}

impl Fluid {
    pub fn new(physics: &Physics, blocks: Blocks) -> Result<Self, StepError> {
        let ((geometry, near_solid), units) = (Geometry::new(physics, blocks), physics.units());
        Ok(Self {
            populations: Populations::new(geometry.cells, physics.scheme.precision)?,
            readings: vec![Vec::new(); geometry.own[2]],
            vertex_readings: vec![Vec::new(); geometry.own[2]],
            links: Links::new(physics, &geometry, &near_solid),
            halos: geometry.is_part().then(|| [false, true].map(|is_inner| Halo::new(&geometry, is_inner))),
            geometry,
            body_force: physics.driving.body_force.constant().unwrap_or_default() / units.force_density,
            force_field: Vec::new(),
            laid_step: None,
            rates: physics.rates(),
            noise_kt: physics.noise_kt() / units.energy,
            workspaces: PerThread::default(),
        })
    }

    /// Lays the body force at the start of a step, and the surfaces' motion in its middle.
    pub fn drive(&mut self, physics: &Physics, step: u64) -> Result<(), StepError> {
        let (laid, time) = (self.laid_step.replace(step), step as f64 * physics.time_step);
        let is_stale =
            |drive: &Varying| !drive.is_zero() && laid != Some(step) && (laid.is_none() || drive.uses_time());
        if physics.drives().skip(1).any(is_stale) {
            self.links.slide(physics, &self.geometry, time + 0.5 * physics.time_step)?;
        }
        let force = &physics.driving.body_force;
        if force.constant().is_none() && is_stale(force) {
            let ([nx, ny, nz], unit, geometry) = (self.geometry.cells, physics.units().force_density, &self.geometry);
            self.force_field.resize(3 * nx * ny * nz, 0.0);
            self.force_field.par_chunks_mut(3 * nx * ny).enumerate().for_each(|(z, layer)| {
                for (at, node) in
                    (0..nx * ny).map(|at| (at, [at % nx, at / nx, z])).filter(|at| geometry.is_fluid(at.1))
                {
                    let value = force.at(physics.node_position(geometry.in_whole(node)), time) / unit;
                    (0..3).for_each(|axis| layer[axis * nx * ny + at] = value[axis]);
                }
            });
            if !self.force_field.iter().all(|value| value.is_finite()) {
                return Err(StepError::NoFiniteDriving(Drive::BodyForce));
            }
        }
        Ok(())
    }

    fn tasks<'a>(
        &'a mut self,
        pushing: Pushing<'a>,
        is_due: Choice,
    ) -> (Sweep<'a>, &'a PerThread<Workspace>, impl IndexedParallelIterator<Item = Task<'a>> + use<'a>) {
        let sweep = pushing.sweep(&self.geometry, self.body_force, &self.force_field);
        let least = NODES_A_TASK.div_ceil(self.geometry.cells[0] * self.geometry.cells[1]);
        let layers = self.populations.layers().into_iter().zip(&mut self.readings).zip(&mut self.vertex_readings);
        let tasks = layers.map(|((layer, at_markers), at_vertices)| (layer, at_markers, at_vertices)).enumerate();
        let tasks: Vec<Task> = tasks.filter(|task| is_due(task.0)).collect();
        (sweep, &self.workspaces, tasks.into_par_iter().with_min_len(least))
    }

    fn stepping<'a, T: Real>(&self, physics: &Physics, step: u64, interiors: &'a Interiors) -> Stepping<'a, T> {
        Stepping {
            interiors,
            relaxation: Relaxation::new(self.rates, physics.scheme.collision == Collision::Bgk, self.noise_kt),
            noise: physics.fluctuates().then(|| Noise::new(physics.seed, Stream::Fluid, step)),
            shear: Shear::during(physics, step),
        }
    }

    /// Takes some `steps` of a [burst](bursts), in which nothing may act on the fluid but a uniform force.
    pub fn burst(&mut self, physics: &Physics, steps: Range<u64>) -> Fastest {
        let _timer = Timer::stage("collision");
        let (markers, interiors) = (Markers::new(physics.scheme.kernel), Interiors::default());
        let sweep =
            Pushing { markers: &markers, membranes: None, balance: None }.sweep(&self.geometry, self.body_force, &[]);
        with_real!(self.populations.precision, T => {
            let steppings: Vec<Stepping<T>> = steps.map(|step| self.stepping(physics, step, &interiors)).collect();
            let fastest = bursts::take(&mut self.populations, steppings.len(), |step, z, layer, rows| {
                sweep.collide(&steppings[step], (z, layer, rows), &mut self.workspaces.mine())
            });
            self.populations.rename_rows(steppings.len());
            fastest
        })
    }

    /// Collides, and streams as if the box were periodic and empty. Returns the largest speed.
    pub fn advance(&mut self, physics: &Physics, step: u64, pushing: Pushing, interiors: &Interiors) -> f64 {
        with_real!(self.populations.precision, T => {
            let stepping = self.stepping::<T>(physics, step, interiors);
            let mut halos = self.halos.take();
            let fastest = match &mut halos {
                None => self.collide(&stepping, pushing, &|_| true),
                Some(halos) => self.collide_and_swap(&stepping, pushing, halos),
            };
            self.populations.rename_rows(1);
            halos.iter_mut().flatten().for_each(|halo| halo.unpack::<T>(&mut self.populations));
            self.halos = halos;
            fastest.sqrt()
        })
    }

    /// What leaves the outer layers travels while the inner ones collide.
    fn collide_and_swap<T: Real>(
        &mut self,
        stepping: &Stepping<T>,
        pushing: Pushing,
        [outer, inner]: &mut [Halo; 2],
    ) -> f64 {
        let later = inner_layers(self.geometry.own[2]);
        let fastest = self.collide(stepping, pushing, &|z| !later.contains(&z));
        outer.pack::<T>(&self.populations);
        outer.swap::<T, _>(|| {
            let fastest = fastest.max(self.collide(stepping, pushing, &|z| later.contains(&z)));
            inner.pack::<T>(&self.populations);
            inner.swap::<T, _>(|| fastest)
        })
    }

    /// Ends a step: puts right what has streamed through walls and solids, and sets the forces on them.
    pub fn reflect(&mut self, surface_forces: &mut [DVec3]) {
        let _timer = Timer::stage("walls");
        with_real!(self.populations.precision, T => self.links.reflect::<T>(&mut self.populations, surface_forces));
    }

    fn collide<T: Real>(&mut self, stepping: &Stepping<T>, pushing: Pushing, is_due: Choice) -> f64 {
        let _timer = Timer::stage("collision");
        let (sweep, workspaces, tasks) = self.tasks(pushing, is_due);
        let each = tasks.map(|(z, (mut layer, readings, vertex_readings))| {
            let work = &mut *workspaces.mine();
            let fastest = sweep.collide(stepping, (z, &mut layer, 0..sweep.geometry.cells[1]), work);
            let _timer = Timer::in_task("interpolation");
            with_simd!(simd => {
                sweep.markers.read(simd, z, &work.plane, readings);
                sweep.membranes.inspect(|membranes| membranes.read(z, &work.plane, vertex_readings));
                work.plane.clear(3);
            });
            fastest
        });
        each.reduce(|| 0.0, f64::max)
    }

    /// Reads the flow at the markers without taking a step.
    pub fn look(&mut self, pushing: Pushing, see: Option<Viewer>) {
        let _timer = Timer::stage("reading at markers");
        let precision = self.populations.precision;
        let (sweep, workspaces, tasks) = self.tasks(pushing, &|_| true);
        tasks.for_each(|(z, (mut layer, readings, _))| {
            let plane = &mut workspaces.mine().plane;
            with_simd!(simd => {
                with_real!(precision, T => sweep.look::<_, T>(simd, see.is_some(), (z, &mut layer), plane));
                sweep.markers.read(simd, z, plane, readings);
            });
            see.inspect(|see| see(z, plane));
            plane.clear(4);
        });
    }
}
