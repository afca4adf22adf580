//! Blobs in a fluctuating Stokes fluid, and their time step (Delong, Balboa Usabiaga, Delgado-Buscalioni, Griffith and
//! Donev 2014):
//!
//! ```text
//! v  = L^-1 [ S F + kT div_q S ] + thermal velocity
//! q' = q + (dt/2) (J(q) v - recent flow)
//! q  = q + dt J(q') v + dry motion
//! ```
//!
//! Only the thermal part of the midpoint matters to the drift. Its driven part would carry a blob out of the flow
//! that its own torque makes at q, and a rolling blob would sink. So the mean of J(q) v over the last few steps, which
//! this step's noise knows nothing of, is taken off. Without noise there is no midpoint.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::noise::{Noise, Stream};
use jostle_base::threads::CHUNK;
use jostle_base::with_simd;
use jostle_matter::forces::{Forces, Interactions};
use jostle_matter::objects::{Kind, Object, Screw};
use jostle_staggered::{FaceField, OutOfMemory, StokesSolver, Thermal};
use rayon::prelude::*;

use crate::background::Driving;
use crate::fluid::{CellFields, Fluid};
use crate::markers::Markers;
use crate::resolution::Resolution;
use crate::stencil::Stencil;

/// A potential that would throw a particle this many kernel radii in one step has not been resolved in time.
const LARGEST_KICK: f64 = 3.0;

/// The weight of the latest step in the recent flow.
const FORGETTING: f64 = 0.25;

/// Everything about a suspension that does not change as it runs.
#[derive(Clone, Debug)]
pub struct Physics {
    pub domain: Domain,
    pub viscosity: f64,
    pub kt: f64,
    pub driving: Driving,
    pub kinds: Vec<Kind>,
    pub interactions: Interactions,
    pub resolution: Resolution,
    pub time_step: f64,
    pub seed: u64,
    pub flaw: Option<Flaw>,
}

/// A deliberate mistake, with which a validation shows that it can fail.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    /// No midpoint and no kT div_q S, so no thermal drift.
    PlainEuler,
    /// Noise 5% too strong.
    LoudNoise,
}

/// Everything about a suspension that does change.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct State {
    pub step: u64,
    pub objects: Vec<Object>,
    /// Each object's J(q) v, averaged over the last few steps. Empty before the first step with noise.
    pub recent_flow: Vec<DVec3>,
    /// How often a centre passed a wall and was mirrored back.
    pub wall_crossings: u64,
    /// The longest move of any object in one step.
    pub longest_move: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StepError {
    /// Potentials or a trap would move an object `distance` in one step.
    Kicked {
        object: usize,
        distance: f64,
    },
    /// An object would move further than the box is long, or by no finite amount.
    RanAway {
        object: usize,
        distance: f64,
    },
    /// A formula gave no finite force or torque.
    NoFiniteLoad {
        object: usize,
    },
    /// The body force has a net part that nothing holds.
    UnheldFluid,
    OutOfMemory {
        bytes: f64,
    },
}

impl From<OutOfMemory> for StepError {
    fn from(OutOfMemory { bytes }: OutOfMemory) -> Self {
        StepError::OutOfMemory { bytes }
    }
}

#[derive(Debug)]
pub struct Suspension {
    physics: Physics,
    pub state: State,
    /// Each kind's mobility beyond the kernel's.
    dry: Vec<Screw>,
    forces: Forces,
    stencil: Stencil,
    fluid: Fluid,
    markers: Markers,
    /// The fluid's velocity and spin at each marker, in their order.
    carried: Vec<Carried>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Carried {
    /// The recent flow, and after a reading what it becomes.
    recent: DVec3,
    motion: Screw,
}

impl Physics {
    /// The memory that a suspension of `objects` takes.
    pub fn bytes(&self, objects: usize) -> f64 {
        let grid = &self.resolution.grid;
        let fields = 1.0 + f64::from(self.driving.body_force.constant().is_none());
        fields * FaceField::bytes(grid, grid.cells[2]) + StokesSolver::bytes(grid) + 500.0 * objects as f64
    }

    fn noise_kt(&self) -> f64 {
        self.kt * if self.flaw == Some(Flaw::LoudNoise) { 1.05 * 1.05 } else { 1.0 }
    }
}

impl Suspension {
    /// `memory_limit` bounds the growth of the grid under an open top.
    pub fn new(physics: Physics, state: State, memory_limit: f64) -> Result<Self, StepError> {
        let dry = |kind: &Kind| {
            let dry = physics.resolution.dry_mobility(kind.radius, physics.viscosity);
            Screw { angular: dry.angular * f64::from(kind.rotates), ..dry }
        };
        let mut suspension = Self {
            dry: physics.kinds.iter().map(dry).collect(),
            stencil: Stencil::new(&physics.resolution),
            fluid: Fluid::new(&physics.resolution.grid, physics.viscosity, &physics.driving, memory_limit)?,
            physics,
            state,
            forces: Forces::default(),
            markers: Markers::default(),
            carried: Vec::new(),
        };
        suspension.drive(true)?;
        Ok(suspension)
    }

    pub fn time(&self) -> f64 {
        self.state.step as f64 * self.physics.time_step
    }

    pub fn step(&mut self) -> Result<(), StepError> {
        let noise = Noise::new(self.physics.seed, Stream::Fluid, self.state.step);
        let kt_per_time = self.physics.noise_kt() / self.physics.time_step;
        self.evaluate_forces()?;
        self.refuse_kicks()?;
        if kt_per_time > 0.0 && self.state.recent_flow.is_empty() {
            self.respond(true)?;
            self.state.recent_flow =
                self.markers.places().iter().map(|&at| self.carried[at as usize].motion.linear).collect();
        }
        self.advance((kt_per_time > 0.0).then_some(Thermal { noise, kt_per_time }))
    }

    /// A step under the given loads, with the thermal drift's force but no random numbers. Loads that stand in for
    /// the noise then give the step's mean displacement without sampling.
    pub fn step_without_noise(&mut self, loads: &[Screw]) -> Result<(), StepError> {
        self.forces.loads = loads.to_vec();
        self.advance(None)
    }

    fn advance(&mut self, thermal: Option<Thermal>) -> Result<(), StepError> {
        let is_euler = self.physics.kt == 0.0 || self.physics.flaw == Some(Flaw::PlainEuler);
        let (drift_kt, half_step) = if is_euler { (0.0, 0.0) } else { (self.physics.kt, 0.5 * self.physics.time_step) };
        let mut height = self.mark();
        loop {
            self.fluid.cover(height)?;
            self.solve(drift_kt, true, thermal);
            // A midpoint above the field calls for the same flow again, on more layers.
            match self.read_flow_at_midpoints(half_step) {
                Some(higher) => height = higher,
                None => return self.move_objects(thermal.is_some()),
            }
        }
    }

    /// Each object's velocity and spin now, without noise.
    pub fn velocities(&mut self) -> Result<Vec<Screw>, StepError> {
        self.evaluate_forces()?;
        self.respond(true)
    }

    /// The mobility applied to `loads`, in a fluid that nothing else drives.
    pub fn apply_mobility(&mut self, loads: &[Screw]) -> Result<Vec<Screw>, StepError> {
        self.forces.loads = loads.to_vec();
        self.respond(false)
    }

    /// The flow now, without noise.
    pub fn cell_fields(&mut self) -> Result<CellFields, StepError> {
        self.evaluate_forces()?;
        let height = self.mark();
        self.fluid.cover(height.max(self.physics.resolution.grid.cells[2] as f64))?;
        Ok(self.fluid.cell_fields(&[&self.markers.spread(&self.stencil, 0.0)]))
    }

    fn respond(&mut self, is_driven: bool) -> Result<Vec<Screw>, StepError> {
        let height = self.mark();
        self.fluid.cover(height)?;
        self.solve(0.0, is_driven, None);
        self.read_flow_at_midpoints(0.0);
        let each = self.state.objects.iter().zip(&self.forces.loads).zip(self.markers.places());
        Ok(each
            .map(|((object, &load), &place)| {
                self.carried[place as usize].motion + along(self.dry[object.kind as usize], load)
            })
            .collect())
    }

    fn drive(&mut self, is_first: bool) -> Result<(), StepError> {
        let time = self.time();
        self.fluid.background.set_time(time);
        let may_have_changed = is_first || self.physics.driving.body_force.uses_time();
        if may_have_changed && self.fluid.background.pushes_unheld_fluid() {
            Err(StepError::UnheldFluid)
        } else {
            Ok(())
        }
    }

    fn evaluate_forces(&mut self) -> Result<(), StepError> {
        self.drive(false)?;
        let (physics, time) = (&self.physics, self.time());
        self.forces.evaluate(&physics.domain, &physics.kinds, &physics.interactions, &self.state.objects, time);
        match self.forces.loads.iter().position(|load| !(load.linear + load.angular).is_finite()) {
            Some(object) if self.forces.stiff[object].is_finite() => Err(StepError::NoFiniteLoad { object }),
            Some(object) => Err(StepError::Kicked { object, distance: f64::INFINITY }),
            None => Ok(()),
        }
    }

    fn refuse_kicks(&self) -> Result<(), StepError> {
        let physics = &self.physics;
        for kind in &physics.kinds {
            let distance_a_force = physics.time_step / (6.0 * PI * physics.viscosity * kind.radius);
            let limit = LARGEST_KICK * physics.resolution.radius().max_element() / distance_a_force;
            if let Some(object) = kind.ids.clone().find(|&id| self.forces.stiff[id].length_squared() > limit * limit) {
                return Err(StepError::Kicked {
                    object,
                    distance: self.forces.stiff[object].length() * distance_a_force,
                });
            }
        }
        Ok(())
    }

    /// Puts the loads on markers, and returns the highest one's height in cells.
    fn mark(&mut self) -> f64 {
        let (stencil, loads) = (&self.stencil, &self.forces.loads);
        self.markers.place(stencil, self.state.objects.iter().map(|object| object.position));
        self.markers.set_forces(stencil, |id| loads[id].linear);
        if self.physics.kinds.iter().any(|kind| kind.rotates) {
            self.markers.set_torques(stencil, |id| loads[id].angular);
        }
        self.markers.points.last().map_or(0.0, |highest| highest.z + 0.5)
    }

    fn solve(&mut self, drift_kt: f64, is_driven: bool, thermal: Option<Thermal>) {
        self.fluid.solve(&[&self.markers.spread(&self.stencil, drift_kt)], is_driven, thermal);
    }

    /// Sets `carried` to J(q') v, reading each blob's patch of the flow twice while it is in the cache. Returns the
    /// height of a midpoint that the field does not cover, if there is one.
    fn read_flow_at_midpoints(&mut self, half_step: f64) -> Option<f64> {
        let (flow, physics, objects) = (self.fluid.flow(&self.stencil), &self.physics, &self.state.objects);
        let (domain, markers) = (&physics.domain, &self.markers);
        let any_rotates = physics.kinds.iter().any(|kind| kind.rotates);
        let recent = |&id: &u32| self.state.recent_flow.get(id as usize).copied().unwrap_or_default();
        self.carried.clear();
        self.carried.extend(markers.order().iter().map(|id| Carried { recent: recent(id), motion: Screw::ZERO }));
        let chunks = self
            .carried
            .par_chunks_mut(CHUNK)
            .zip(markers.order().par_chunks(CHUNK))
            .zip(markers.points.par_chunks(CHUNK));
        let uncovered = chunks.map(|((carried, ids), points)| {
            let mut uncovered = 0.0;
            with_simd!(simd => for (at, (carried, &point)) in carried.iter_mut().zip(points).enumerate() {
                flow.prefetch_ahead(points, at);
                let Carried { recent, motion } = carried;
                motion.linear = flow.velocity(simd, point);
                let half_move = half_step * (motion.linear - *recent);
                *recent = recent.lerp(motion.linear, FORGETTING);
                if !is_within(half_move, domain) {
                    continue;
                }
                let midpoint = flow.stencil.moved(point, half_move);
                if !flow.covers(midpoint) {
                    uncovered = midpoint.z.max(uncovered);
                    continue;
                }
                if half_step > 0.0 {
                    motion.linear = flow.velocity(simd, midpoint);
                }
                if any_rotates && physics.kinds[objects[ids[at] as usize].kind as usize].rotates {
                    motion.angular = flow.spin(simd, midpoint);
                }
            });
            uncovered
        });
        Some(uncovered.reduce(|| 0.0, f64::max)).filter(|&height| height > 0.0)
    }

    fn move_objects(&mut self, is_noisy: bool) -> Result<(), StepError> {
        let (physics, step, dt) = (&self.physics, self.state.step, self.physics.time_step);
        let kick = |stream: Stream, id: usize, mobility: DVec3| match is_noisy && mobility != DVec3::ZERO {
            true => {
                let normals = Noise::new(physics.seed, stream, step).normal_vector([id as u32, 0]);
                (2.0 * physics.noise_kt() * dt * mobility).map(f64::sqrt) * normals
            }
            false => DVec3::ZERO,
        };
        let each = self.state.objects.par_iter_mut().zip(&self.forces.loads).zip(self.markers.places());
        let moves = each.enumerate().with_min_len(4 * CHUNK).map(|(id, ((object, &load), &place))| {
            let dry = self.dry[object.kind as usize];
            let thermal = Screw {
                linear: kick(Stream::DryTranslation, id, dry.linear),
                angular: kick(Stream::DryRotation, id, dry.angular),
            };
            let by = (self.carried[place as usize].motion + along(dry, load)) * dt + thermal;
            if !is_within(by.linear, &physics.domain) || !by.angular.is_finite() {
                return Moves { runaway: Some((id, by.linear.length())), ..Moves::default() };
            }
            Moves { crossings: object.displace(&physics.domain, by).into(), longest: by.linear.length(), runaway: None }
        });
        let moves = moves.reduce(Moves::default, Moves::and);
        if let Some((object, distance)) = moves.runaway {
            return Err(StepError::RanAway { object, distance });
        }
        for (recent, &place) in self.state.recent_flow.iter_mut().zip(self.markers.places()) {
            *recent = self.carried[place as usize].recent;
        }
        self.state.wall_crossings += moves.crossings;
        self.state.longest_move = self.state.longest_move.max(moves.longest);
        self.state.step += 1;
        Ok(())
    }
}

/// A diagonal mobility applied to a load.
fn along(mobility: Screw, load: Screw) -> Screw {
    Screw { linear: mobility.linear * load.linear, angular: mobility.angular * load.angular }
}

/// Whether a move is a number, and no longer than the box is wide or, between two walls, high.
#[inline(always)]
fn is_within(by: DVec3, domain: &Domain) -> bool {
    let mut limit = domain.size;
    if domain.has_open_top() {
        limit.z = limit.x.max(limit.y);
    }
    by.abs().cmple(limit).all()
}

#[derive(Clone, Copy, Default)]
struct Moves {
    crossings: u64,
    longest: f64,
    runaway: Option<(usize, f64)>,
}

impl Moves {
    fn and(self, later: Self) -> Self {
        Self {
            crossings: self.crossings + later.crossings,
            longest: self.longest.max(later.longest),
            runaway: self.runaway.or(later.runaway),
        }
    }
}
