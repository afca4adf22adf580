//! The step of free particles, in one solve (Delong, Balboa Usabiaga, Delgado-Buscalioni, Griffith and Donev 2014):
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
//! With inertia the last steps' flow is no longer foreign to this one's, so it is taken off only when steps are long.

use glam::DVec3;
use jostle_base::memory::prefetch_whole;
use jostle_base::profile::Timer;
use jostle_base::simd::Simd;
use jostle_base::threads::CHUNK;
use jostle_base::with_simd;
use jostle_matter::holding::Per;
use jostle_matter::moves::is_within;
use jostle_matter::objects::{Object, Screw};
use jostle_staggered::Thermal;
use rayon::prelude::*;

use crate::interpolate::{Flow, READ_AHEAD};
use crate::keeping::Sharing;
use crate::physics::{Physics, StepError};
use crate::suspension::Suspension;

/// The weight of the latest step in the recent flow.
const FORGETTING: f64 = 0.25;
/// A flow with inertia has forgotten its past after this many viscous times.
const MEMORY: f64 = 100.0;

/// What the flow does to one particle.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Carried {
    /// The recent flow, and after a reading what it becomes.
    recent: DVec3,
    /// J(q) v, and J(q') v once it `is_done`.
    first: DVec3,
    motion: Screw,
    is_done: bool,
}

/// Of some midpoints: the height of any that the field does not cover, and the longest way to one across the layers.
#[derive(Clone, Copy, Default)]
struct Furthest {
    uncovered: f64,
    way: f64,
}

impl Furthest {
    fn and(self, other: Self) -> Self {
        Self { uncovered: self.uncovered.max(other.uncovered), way: self.way.max(other.way) }
    }
}

/// The second reading of the flow.
struct Midpoints<'a> {
    flow: Flow<'a>,
    physics: &'a Physics,
    objects: &'a [Object],
    overdamping: f64,
    any_rotates: bool,
}

impl Midpoints<'_> {
    /// Sets a particle's motion to this rank's share of J(q') v. If it `needs_all` of that and would not get
    /// it, nothing changes and the answer is `None`.
    #[inline(always)]
    fn read<S: Simd>(
        &self,
        simd: S,
        (point, id): (DVec3, u32),
        carried: &mut Carried,
        needs_all: bool,
    ) -> Option<Furthest> {
        let (&Self { flow, physics, .. }, &mut Carried { ref mut recent, first, ref mut motion, .. }) = (self, carried);
        let half_move = physics.half_step() * (first - self.overdamping * *recent);
        // A move beyond the box is left to fail at the end of the step.
        let is_sound = is_within(half_move, &physics.domain);
        let midpoint = if is_sound { flow.stencil.moved(point, half_move) } else { point };
        if needs_all && !flow.has_all(midpoint) {
            return None;
        }
        *recent = recent.lerp(first, FORGETTING);
        if !flow.covers(midpoint) {
            return Some(Furthest { uncovered: midpoint.z, way: 0.0 });
        }
        if flow.has_any(midpoint) {
            motion.linear = if physics.half_step() > 0.0 || !needs_all { flow.velocity(simd, midpoint) } else { first };
            if self.any_rotates && physics.kinds[self.objects[id as usize].kind as usize].rotates {
                motion.angular = flow.spin(simd, midpoint);
            }
        }
        Some(Furthest {
            uncovered: 0.0,
            way: if is_sound { half_move[flow.stencil.grid.box_axes[2]].abs() } else { 0.0 },
        })
    }
}

impl Suspension {
    /// Returns whether it was taken: see [`Self::has_leeway`].
    pub(crate) fn free_step(&mut self, thermal: Option<Thermal>) -> Result<bool, StepError> {
        // A rank may hold no particle.
        let is_first = if self.keeper.is_some() { self.state.step == 0 } else { self.state.recent_flow.is_empty() };
        if thermal.is_some() && is_first {
            self.respond(true)?;
            self.state.recent_flow = self.motions.iter().map(|motion| motion.linear).collect();
        }
        self.advance_by_midpoint(thermal)
    }

    /// A step of free particles with the thermal drift's force but no random numbers. Loads that stand in for the noise
    /// then give the step's mean displacement without sampling.
    pub fn free_step_without_noise(&mut self, loads: &[Screw]) -> Result<(), StepError> {
        self.forces.loads = loads.to_vec();
        self.advance_by_midpoint(None).map(drop)
    }

    fn advance_by_midpoint(&mut self, thermal: Option<Thermal>) -> Result<bool, StepError> {
        let sharing = Sharing::of_all(&self.physics, Per::Particle);
        self.particles.place_held(&self.stencil, sharing, self.state.objects.iter().map(|object| object.position));
        self.load_particles();
        self.fluid.tolerance = self.physics.flow_tolerance(thermal.is_some());
        // A midpoint above the field calls for the same flow again, on more layers.
        let mut uncovered = Some(self.particles.height());
        while let Some(height) = uncovered {
            self.fluid.cover(height)?;
            let forces =
                [&self.particles, &self.vertices].map(|markers| markers.spread(&self.stencil, self.physics.drift_kt()));
            self.fluid.solve(&[&forces[0], &forces[1]], true, thermal)?;
            let furthest = self.read_flow_at_midpoints();
            if !self.has_leeway(furthest.way) {
                return Ok(false);
            }
            uncovered = Some(furthest.uncovered).filter(|&height| height > 0.0);
        }
        let _timer = Timer::stage("moves");
        let carried = |id: usize| &self.carried[self.particles.places()[id] as usize];
        let recent_flow = self.state.recent_flow.par_iter_mut().with_min_len(8 * CHUNK);
        recent_flow.enumerate().for_each(|(id, recent)| *recent = carried(id).recent);
        if !self.physics.solutes.is_empty() {
            for (id, &place) in self.particles.places().iter().enumerate() {
                self.carried[place as usize].motion.linear +=
                    self.chemistry.drift(&self.physics, &self.state.objects[id], id);
            }
        }
        let motion = |id: usize| self.carried[self.particles.places()[id] as usize].motion;
        self.dry
            .finish_step(&self.physics, &mut self.state, &self.forces.loads, thermal.is_some(), motion)
            .map(|()| true)
    }

    /// Sets `carried` to J(q') v, reading each blob's patch of the flow twice while it is in the cache. Where other ranks
    /// have some of that patch, the second reading waits for their shares of the first.
    fn read_flow_at_midpoints(&mut self) -> Furthest {
        let _timer = Timer::stage("interpolation");
        let (flow, physics, state, markers) =
            (self.fluid.flow(&self.stencil), &self.physics, &self.state, &self.particles);
        let (overdamping, any_rotates) =
            (1.0 / (1.0 + MEMORY * physics.viscous_steps()), physics.kinds.iter().any(|kind| kind.rotates));
        let midpoints = Midpoints { flow, physics, objects: &state.objects, overdamping, any_rotates };
        let recent = |&id: &u32| state.recent_flow.get(id as usize).copied().unwrap_or_default();
        let ids = markers.order().par_iter().with_min_len(8 * CHUNK);
        ids.map(|id| Carried { recent: recent(id), ..Carried::default() }).collect_into_vec(&mut self.carried);
        let (climbs, mut furthest) = (markers.climbs(), Furthest::default());
        for is_second in [false, true].into_iter().take(if physics.ranks().is_alone() { 1 } else { 2 }) {
            let (mut later, mut first) = (&mut self.carried[..], 0);
            let tasks = climbs.iter().map(|climb| {
                first += climb.len();
                (climb, first - climb.len()..first, later.split_off_mut(..climb.len()).unwrap_or_default())
            });
            let found = tasks.collect::<Vec<_>>().into_par_iter().with_max_len(1).map(|(climb, places, carried)| {
                let (points, ids, mut furthest) =
                    (&markers.points[places.clone()], &markers.order()[places], Furthest::default());
                with_simd!(simd => for (step, &at) in climb.iter().enumerate() {
                    if let Some(&later) = climb.get(step + 4 * READ_AHEAD) {
                        prefetch_whole(&raw const carried[later as usize]);
                        prefetch_whole(&raw const points[later as usize]);
                    }
                    let (carried, point) = (&mut carried[at as usize], points[at as usize]);
                    if !is_second && flow.has_any(point) {
                        climb.get(step + READ_AHEAD).inspect(|&&later| flow.prefetch(points[later as usize]));
                        carried.first = flow.velocity(simd, point);
                    }
                    if !carried.is_done
                        && (is_second || flow.has_all(point))
                        && let Some(found) = midpoints.read(simd, (point, ids[at as usize]), carried, !is_second)
                    {
                        (furthest, carried.is_done) = (furthest.and(found), true);
                    }
                });
                furthest
            });
            furthest = furthest.and(found.reduce(Furthest::default, Furthest::and));
            if !physics.ranks().is_alone() {
                let share = |carried: &Carried| {
                    if is_second { carried.motion } else { Screw { linear: carried.first, ..Screw::ZERO } }
                };
                let mut sums: Vec<Screw> = self.carried.iter().map(share).collect();
                markers.add_up(&self.stencil, &mut sums);
                for (carried, sum) in self.carried.iter_mut().zip(sums) {
                    if is_second { carried.motion = sum } else { carried.first = sum.linear }
                }
            }
        }
        furthest
    }
}
