//! The box's faces and the solids as the case gives them: their shapes, and how they move.

use glam::{DQuat, DVec3};
use jostle_base::domain::{Domain, FACES, Wall};
use jostle_base::solids::{Clearance, Solid};
use jostle_base::varying::Varying;

use crate::physics::Physics;

/// Points that cover the box, from which a surface is sampled.
const PROBES: u32 = 4000;
/// A sliding solid stays in its place if it moves across its surface by less than this share of its speed.
const MOST_ACROSS: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Still,
    /// Its frozen particles have its velocity, but stay where they are.
    Sliding,
    /// They move with it.
    Rigid,
    Deforming,
}

#[derive(Clone, Copy, Debug)]
enum Form {
    Face(Wall),
    Solid(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Surface {
    form: Form,
    pub way: Way,
    /// Where its centre is now, and how it has turned.
    pub centre: DVec3,
    pub turn: DQuat,
}

/// Whether a formula is the same everywhere, at some times.
fn is_uniform(physics: &Physics, given: &Varying) -> bool {
    let times = [0.0, 1.0, 37.0, 613.0, 9973.0].map(|steps| steps * physics.time_step);
    let is_even = |time: f64| {
        physics.domain.even_points(200).all(|point| given.at(point, time) == given.at(physics.domain.centre(), time))
    };
    given.constant().is_some() || times.into_iter().all(is_even)
}

impl Way {
    pub fn is_carried(self) -> bool {
        matches!(self, Self::Rigid | Self::Deforming)
    }
}

impl Surface {
    /// The box's walls, and then the solids.
    pub fn all(physics: &Physics) -> Vec<Self> {
        let domain = &physics.domain;
        let forms = domain.walls().map(Form::Face).chain((0..domain.solids.len()).map(Form::Solid));
        let made = |form: Form| {
            let centre = if let Form::Solid(at) = form { domain.solids[at].centre(domain) } else { domain.centre() };
            let still = Self { form, way: Way::Still, centre, turn: DQuat::IDENTITY };
            Self { way: still.find_way(physics), ..still }
        };
        forms.map(made).collect()
    }

    pub fn number(&self) -> usize {
        match self.form {
            Form::Face(wall) => wall.face(),
            Form::Solid(at) => FACES + at,
        }
    }

    /// Its velocity and its spin, whether it moves or slides.
    fn motions<'a>(&self, physics: &'a Physics) -> [&'a Varying; 2] {
        match self.form {
            Form::Face(wall) => [&physics.driving.walls[wall.axis][wall.end], &Varying::ZERO],
            Form::Solid(at) => match &physics.domain.solids[at] {
                solid @ Solid { velocity, spin, .. } if solid.moves() => [velocity, spin],
                solid => [&solid.surface_velocity, &solid.surface_spin],
            },
        }
    }

    fn find_way(&self, physics: &Physics) -> Way {
        let (domain, motions) = (&physics.domain, self.motions(physics));
        let is_even = motions.iter().all(|given| is_uniform(physics, given));
        if motions.iter().all(|given| given.is_zero()) {
            return Way::Still;
        }
        if matches!(self.form, Form::Solid(at) if domain.solids[at].moves()) {
            return if is_even { Way::Rigid } else { Way::Deforming };
        }
        // Frozen particles can go with a surface that slides only if that takes it onto itself.
        let stays = |time: f64| {
            let flows = self
                .samples(domain)
                .map(|(foot, normal)| (self.velocity(physics, self.unwrapped(domain, foot), time), normal));
            let [across, speed] = flows.fold([0.0f64; 2], |most, (flow, normal)| {
                [most[0].max(flow.dot(normal).abs()), most[1].max(flow.length())]
            });
            let along = motions[0].at(self.centre, time);
            across <= MOST_ACROSS * speed && (0..3).all(|axis| domain.is_periodic(axis) || along[axis] == 0.0)
        };
        if is_even && [0.0, 37.0, 613.0].into_iter().all(|steps| stays(steps * physics.time_step)) {
            Way::Rigid
        } else {
            Way::Sliding
        }
    }

    /// The image of a point that belongs to it.
    pub fn unwrapped(&self, domain: &Domain, point: DVec3) -> DVec3 {
        self.centre + domain.shortest(point - self.centre)
    }

    /// At such an image.
    pub fn velocity(&self, physics: &Physics, point: DVec3, time: f64) -> DVec3 {
        let [velocity, spin] = self
            .motions(physics)
            .map(|given| given.constant().unwrap_or_else(|| given.at(physics.domain.wrap(point).0, time)));
        velocity + spin.cross(point - self.centre)
    }

    /// Itself after the time `by`, with the motion that it has at `time`.
    pub fn moved(&self, physics: &Physics, time: f64, by: f64) -> Self {
        if !self.way.is_carried() {
            return *self;
        }
        let [velocity, spin] = self.motions(physics).map(|given| given.at(physics.domain.wrap(self.centre).0, time));
        Self {
            centre: self.centre + velocity * by,
            turn: (DQuat::from_scaled_axis(spin * by) * self.turn).normalize(),
            ..*self
        }
    }

    /// Where it is now. That is only roughly known once it has deformed.
    pub fn clearance(&self, domain: &Domain, point: DVec3, within: f64) -> Clearance {
        match self.form {
            Form::Face(wall) => Clearance { distance: wall.distance(point), normal: wall.normal() },
            Form::Solid(at) if self.way.is_carried() && domain.solids[at].moves() => {
                let (solid, own) = (&domain.solids[at], self.turn.inverse() * domain.shortest(point - self.centre));
                let found = solid.clearance(domain, domain.wrap(solid.centre(domain) + own).0, within);
                Clearance { normal: self.turn * found.normal, ..found }
            }
            Form::Solid(at) => domain.solids[at].clearance(domain, domain.wrap(point).0, within),
        }
    }

    /// Points on it, with its normals. Those of the box that are nearer count more, so that they are about even.
    pub fn samples<'a>(&'a self, domain: &'a Domain) -> impl Iterator<Item = (DVec3, DVec3)> + 'a {
        let found = domain.even_points(PROBES).map(|point| (point, self.clearance(domain, point, f64::INFINITY)));
        let mut found: Vec<(DVec3, Clearance)> = found.collect();
        found.sort_by(|a, b| a.1.distance.abs().total_cmp(&b.1.distance.abs()));
        found
            .into_iter()
            .take(PROBES as usize / 4)
            .filter_map(|(point, at)| at.normal.try_normalize().map(|normal| (point - at.distance * normal, normal)))
    }
}

/// The nearest of some surfaces, by its place among them.
pub fn nearest<'a>(
    surfaces: impl Iterator<Item = (usize, &'a Surface)>,
    domain: &Domain,
    point: DVec3,
    within: f64,
) -> Option<(usize, Clearance)> {
    surfaces
        .map(|(at, surface)| (at, surface.clearance(domain, point, within)))
        .min_by(|a, b| a.1.distance.total_cmp(&b.1.distance))
}

/// How each of the box's walls, and then each solid, moves.
pub fn ways(physics: &Physics) -> Vec<Way> {
    Surface::all(physics).iter().map(|surface| surface.way).collect()
}
