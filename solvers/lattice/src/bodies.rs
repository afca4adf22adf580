//! Rigid bodies by direct forcing on their blobs.
//!
//! The forces P of the last step are corrected by the slip that they would leave in this one:
//!
//! ```text
//! P += [V + W x r - J (j + S P/2) - mu P]/m
//! ```
//!
//! where m bounds J S + mu, and the motion V, W is the one at which P sums to the body's load. A steady flow thus has
//! no slip. The body's mass is that of the fluid in it, so nothing is divided by an excess mass, and neutral buoyancy
//! is stable.

use std::f64::consts::PI;

use bytemuck::{Pod, Zeroable};
use glam::{DMat3, DVec3};
use jostle_base::domain::Domain;
use jostle_base::noise::{Noise, Stream};
use jostle_base::profile::Timer;
use jostle_matter::failure::StepError;
use jostle_matter::holding::Per;
use jostle_matter::objects::{Kind, Object, Screw, outer};
use rayon::prelude::*;

use crate::fluid::{Fluid, Pushing};
use crate::lubrication::Lubrication;
use crate::markers::Markers;
use crate::physics::Physics;
use crate::suspension::State;
use crate::weights::Push;

/// Blobs slip with this share of the lattice's own mobility at least, or forces that no flow sees would grow for ever.
const LEAST_SLIP: f64 = 0.01;

/// In lattice units: how a body moves in one step, and what it does to the fluid.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Effort {
    pub motion: Screw,
    pub load: Screw,
    /// The sum of each force times its offset.
    pub moment: DMat3,
}

impl Effort {
    pub const NONE: Self = Self { motion: Screw::ZERO, load: Screw::ZERO, moment: DMat3::ZERO };

    #[inline(always)]
    pub(crate) fn push(&mut self, force: DVec3, offset: DVec3) {
        self.load += Screw::of_force(force, offset);
        self.moment += outer(force, offset);
    }
}

impl std::ops::Add for Effort {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { motion: self.motion + other.motion, load: self.load + other.load, moment: self.moment + other.moment }
    }
}

/// In lattice units, a body's velocity and spin in the step from a time, where they are prescribed.
pub fn prescribed(physics: &Physics, body: &Object, time: f64) -> [Option<DVec3>; 2] {
    let (kind, middle) = (&physics.kinds[body.kind as usize], time + 0.5 * physics.time_step);
    let [velocity, spin] = [&kind.velocity, &kind.spin].map(|given| Some(given.as_ref()?.at(body.position, middle)));
    [
        velocity.map(|given| (given - physics.domain.image_velocity(body.image)) / physics.units().velocity),
        spin.map(|given| given * physics.time_step),
    ]
}

pub fn refuse_unbounded(physics: &Physics, motions: &[Screw]) -> Result<(), StepError> {
    let unbounded = motions.iter().position(|motion| !(motion.linear + motion.angular).is_finite());
    unbounded.map_or(Ok(()), |body| Err(StepError::NoFiniteLoad { object: physics.particle_count() + body }))
}

/// Of one kind of body, in its own frame and in lattice units.
#[derive(Debug)]
struct Forcing {
    kind: usize,
    first_blob: usize,
    mobility: f64,
    bound: f64,
    /// The mean of the blobs, and their inverse inertia about that and about the origin.
    centre: DVec3,
    per_inertia: [DMat3; 2],
}

#[derive(Debug)]
pub struct Bodies {
    forcings: Vec<Forcing>,
    probes: Markers,
    /// An entry a blob: its wrapped position, the image of the box along y that it is in, and its push in the coming step.
    pub positions: Vec<DVec3>,
    images: Vec<i32>,
    pub pushes: Vec<Push>,
    /// An entry a body, for the coming step.
    pub motions: Vec<Screw>,
}

/// A row of blobs has no inertia about itself, and so does not turn about it.
fn per_inertia(points: impl Iterator<Item = DVec3>, line: Option<DVec3>) -> DMat3 {
    let inertia: DMat3 = points.map(|r| DMat3::IDENTITY * r.length_squared() - outer(r, r)).sum();
    match (inertia.x_axis.x + inertia.y_axis.y + inertia.z_axis.z, line) {
        (..1e-12, _) => DMat3::ZERO,
        (trace, Some(line)) => (inertia + outer(line, line) * (1e3 * trace)).inverse(),
        _ => inertia.inverse(),
    }
}

impl Forcing {
    fn new(physics: &Physics, kind: usize) -> Self {
        let (units, of) = (physics.units(), &physics.kinds[kind]);
        let blobs: Vec<DVec3> = of.blobs().iter().map(|blob| blob / units.length).collect();
        let own = units.force / (6.0 * PI * physics.viscosity * physics.kernel_radius() * units.velocity);
        // Two kernels overlap about as Gaussians with their sum of squared weights do.
        let squares: f64 = physics.scheme.kernel.at(0.0).weights.iter().map(|weight| weight * weight).sum();
        let overlaps = |blob: &DVec3| {
            blobs.iter().map(|other| (-PI * squares.min(0.5).powi(2) * blob.distance_squared(*other)).exp()).sum()
        };
        let mobility = own * (physics.kernel_radius() / of.radius - 1.0).max(LEAST_SLIP);
        let (centre, line) =
            (blobs.iter().sum::<DVec3>() / blobs.len() as f64, of.body.as_ref().and_then(|body| body.shape.line()));
        Self {
            kind,
            first_blob: 0,
            mobility,
            bound: squares.powi(3) * blobs.iter().map(overlaps).fold(0.0, f64::max) + mobility,
            centre,
            per_inertia: [centre, DVec3::ZERO].map(|about| per_inertia(blobs.iter().map(|blob| blob - about), line)),
        }
    }

    /// The motion whose velocities at the blobs have the sum and the moment `wanted`, where it is not `given`.
    fn motion(&self, count: f64, wanted: Screw, given: [Option<DVec3>; 2]) -> Screw {
        let angular = match given {
            [_, Some(spin)] => spin,
            [Some(velocity), None] => self.per_inertia[1] * (wanted.angular - count * self.centre.cross(velocity)),
            [None, None] => self.per_inertia[0] * (wanted.angular - self.centre.cross(wanted.linear)),
        };
        Screw { linear: given[0].unwrap_or(wanted.linear / count - angular.cross(self.centre)), angular }
    }
}

impl Bodies {
    pub fn new(physics: &Physics) -> Self {
        let forced = (0..physics.kinds.len()).filter(|&at| physics.kinds[at].body.is_some() && !physics.bounces());
        let (forcings, (positions, images, pushes, motions)) =
            (forced.map(|at| Forcing::new(physics, at)).collect(), Default::default());
        let mut bodies =
            Self { forcings, probes: Markers::new(physics.scheme.kernel), positions, images, pushes, motions };
        bodies.fit(physics);
        bodies
    }

    /// To the bodies that are now held.
    pub fn fit(&mut self, physics: &Physics) {
        let mut blobs = 0;
        for forcing in &mut self.forcings {
            let kind = &physics.kinds[forcing.kind];
            (forcing.first_blob, blobs) = (blobs, blobs + kind.ids.len() * kind.blobs().len());
        }
        self.pushes.resize(blobs, Push::default());
    }

    /// Each blob's body, in the order of the blobs.
    fn owners<'a>(physics: &'a Physics, objects: &'a [Object]) -> impl Iterator<Item = (usize, &'a Object, DVec3)> {
        let bodies = objects.iter().enumerate().skip(physics.particle_count());
        bodies.flat_map(|(id, object)| {
            physics.kinds[object.kind as usize].blobs().iter().map(move |&blob| (id, object, object.orientation * blob))
        })
    }

    /// Finds the pushes and the motions of the coming step.
    pub fn force(
        &mut self,
        physics: &Physics,
        fluid: &mut Fluid,
        state: &State,
        (loads, lubrication): (&[Screw], &mut Lubrication),
        is_noisy: bool,
    ) -> Result<(), StepError> {
        let _timer = Timer::stage("bodies");
        if self.forcings.is_empty() {
            return Ok(());
        }
        let (units, time) = (physics.units(), state.step as f64 * physics.time_step);
        let domain = &physics.domain.at(time);
        self.read_flow(physics, domain, fluid, state);
        let (noise, kt) = (
            Noise::new(physics.seed, Stream::DryBlobs, state.step),
            f64::from(is_noisy && physics.fluctuates()) * physics.noise_kt() / units.energy,
        );
        let image_speed = domain.image_velocity(glam::IVec3::Y) / units.velocity;
        self.motions.clear();
        for forcing in &self.forcings {
            let (kind, probes, images): (&Kind, _, _) = (&physics.kinds[forcing.kind], &self.probes, &self.images);
            let (blobs, Some(body)) = (kind.blobs(), &kind.body) else { continue };
            let each = self.pushes[forcing.first_blob..].par_chunks_mut(blobs.len()).zip(kind.ids.clone());
            self.motions.par_extend(each.with_min_len(1024usize.div_ceil(blobs.len())).map(|(pushes, id)| {
                let (object, first) = (&state.objects[id], forcing.first_blob + (id - kind.ids.start) * blobs.len());
                let (back, first_id) = (object.orientation.inverse(), physics.first_blob_id(id));
                let mut wanted = units.of_load(loads[id]).rotated(back);
                for (at, push) in pushes.iter_mut().enumerate() {
                    let (blob, last) = (first + at, state.blob_forces[first + at]);
                    let mut flow = back * (probes.met(blob).flow + f64::from(images[blob]) * image_speed)
                        + forcing.mobility * last
                        - body.blob_slip_at(at, time) / units.velocity;
                    if kt > 0.0 {
                        flow += (2.0 * kt * forcing.mobility).sqrt() * noise.normal_vector([(first_id + at) as u32, 0]);
                    }
                    push.impulse = last - flow / forcing.bound;
                    wanted = wanted - Screw::of_force(push.impulse, blobs[at] / units.length);
                }
                let [velocity, spin] = prescribed(physics, object, time);
                let motion = forcing.motion(
                    blobs.len() as f64,
                    wanted * forcing.bound,
                    [velocity, spin].map(|given| given.map(|given| back * given)),
                );
                for (push, blob) in pushes.iter_mut().zip(blobs) {
                    push.impulse =
                        object.orientation * (push.impulse + motion.velocity_at(blob / units.length) / forcing.bound);
                }
                let motion = motion.rotated(object.orientation);
                Screw { linear: velocity.unwrap_or(motion.linear), angular: spin.unwrap_or(motion.angular) }
            }));
        }
        refuse_unbounded(physics, &self.motions)?;
        if physics.scheme.lubrication_gap.is_some() {
            self.lubricate(physics, &state.objects[physics.particle_count()..], time, lubrication);
        }
        Ok(())
    }

    fn lubricate(&mut self, physics: &Physics, bodies: &[Object], time: f64, lubrication: &mut Lubrication) {
        let (forcings, alone) = (&self.forcings, self.motions.clone());
        let forcing = |body: &Object| &forcings[body.kind as usize - forcings[0].kind];
        lubrication.resist(physics, bodies, time, &mut self.motions, |at, load| {
            let (body, kind) = (&bodies[at], &physics.kinds[bodies[at].kind as usize]);
            let held = [&kind.velocity, &kind.spin].map(|given| given.as_ref().map(|_| DVec3::ZERO));
            let wanted = load.rotated(body.orientation.inverse()) * forcing(body).bound;
            forcing(body).motion(kind.blobs().len() as f64, wanted, held).rotated(body.orientation)
        });
        let (mut pushes, per_length) = (self.pushes.iter_mut(), physics.units().length.recip());
        for ((body, &motion), alone) in bodies.iter().zip(&self.motions).zip(alone) {
            for (&blob, push) in physics.kinds[body.kind as usize].blobs().iter().zip(&mut pushes) {
                push.impulse +=
                    (motion - alone).velocity_at(body.orientation * blob * per_length) / forcing(body).bound;
            }
        }
    }

    /// In the coming step.
    pub fn efforts(&self, physics: &Physics, objects: &[Object], lubrication: &Lubrication) -> Vec<Effort> {
        let mut efforts: Vec<Effort> = self.motions.iter().map(|&motion| Effort { motion, ..Effort::NONE }).collect();
        let (first, per_length) = (physics.particle_count(), physics.units().length.recip());
        for ((id, _, offset), push) in Self::owners(physics, objects).zip(&self.pushes) {
            efforts[id - first].push(push.impulse, offset * per_length);
        }
        lubrication.add_to(physics, &mut efforts);
        efforts
    }

    /// At the blobs, under the forces of the last step.
    fn read_flow(&mut self, physics: &Physics, domain: &Domain, fluid: &mut Fluid, state: &State) {
        self.positions.clear();
        self.images.clear();
        for (((_, object, offset), push), &last) in
            Self::owners(physics, &state.objects).zip(&mut self.pushes).zip(&state.blob_forces)
        {
            let (position, image) = domain.wrap(object.position + offset);
            self.positions.push(position);
            self.images.push(image.y);
            push.impulse = object.orientation * last;
        }
        self.probes.place(physics, &fluid.geometry, state.step, self.positions.par_iter().copied());
        self.probes.weigh(physics, &fluid.geometry, state.step as f64 * physics.time_step, &self.pushes);
        fluid.look(Pushing { markers: &self.probes, membranes: None, balance: Some(DVec3::ZERO) }, None);
        self.probes.gather(&fluid.readings);
        self.probes.join(&fluid.geometry, |met| physics.holding.add_up(Per::Blob, met));
    }

    /// Keeps the forces for the next step, in the frames of the bodies before they move.
    pub fn remember(&self, physics: &Physics, state: &mut State) {
        for (((_, object, _), push), kept) in
            Self::owners(physics, &state.objects).zip(&self.pushes).zip(&mut state.blob_forces)
        {
            *kept = object.orientation.inverse() * push.impulse;
        }
    }
}
