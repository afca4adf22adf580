//! What a particle and the fluid at its place do to each other in one step.
//!
//! With the mobility mu = 1/zeta0 against that fluid, every free particle hands it an impulse P, and moves by
//!
//! ```text
//! J (j + P/2) + mu (P + W)        W white, of variance 2 kT/mu
//! ```
//!
//! so that its mobility and its diffusion are the same whatever its mass. Without inertia P is its force F. With a
//! mass m, it and the fluid of mass 1/sum(w^2) that it moves are two bodies whose friction is integrated exactly.

use glam::DVec3;
use jostle_matter::objects::Kind;

use crate::physics::Physics;
use crate::weights::{Met, Push};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motion {
    Overdamped,
    Inertial {
        mass: f64,
    },
    /// Its velocity is prescribed.
    Held,
    /// A body, which has no friction of its own.
    Forced,
}

/// Of one kind of particle.
#[derive(Clone, Copy, Debug)]
pub struct Friction {
    pub motion: Motion,
    mobility: f64,
    noise_kt: f64,
    /// sqrt(2 kT mu)
    noise_step: f64,
    drift_kt: f64,
    pushes: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Exchange {
    pub push: Push,
    /// The move beyond that of the fluid.
    pub slip: DVec3,
}

impl Friction {
    pub fn new(physics: &Physics, kind: &Kind) -> Self {
        let units = physics.units();
        let mobility = physics.slip_mobility(kind).max(0.0) * units.force / units.velocity;
        let noise_kt = if kind.is_athermal { 0.0 } else { physics.noise_kt() / units.energy };
        Self {
            motion: match kind.velocity {
                _ if kind.body.is_some() => Motion::Forced,
                Some(_) => Motion::Held,
                None if physics.stokes_number(kind) < 1.0 => Motion::Overdamped,
                None => Motion::Inertial { mass: physics.mass(kind) / units.mass },
            },
            mobility,
            noise_kt,
            noise_step: (2.0 * noise_kt * mobility).sqrt(),
            drift_kt: physics.drift_pressure(),
            pushes: !physics.scheme.is_free_draining,
        }
    }

    #[inline(always)]
    pub fn overdamped(&self, force: DVec3, normal: DVec3) -> Exchange {
        Exchange {
            push: Push { impulse: force, pressure: self.drift_kt },
            slip: self.mobility * force + self.noise_step * normal,
        }
    }

    /// If it has inertia.
    pub fn mass(&self) -> Option<f64> {
        if let Motion::Inertial { mass } = self.motion { Some(mass) } else { None }
    }

    fn per_fluid_mass(&self, met: Met) -> DVec3 {
        if self.pushes { met.squares.max(DVec3::ZERO) } else { DVec3::ZERO }
    }

    /// The relative velocity r decays as dr = (-r/(mu m_r) + F/m) dt + dW/m_r, with the reduced mass m_r.
    pub fn inertial(&self, mass: f64, force: DVec3, velocity: &mut DVec3, met: Met, normals: [DVec3; 2]) -> Exchange {
        let (mu, kt, per_fluid) = (self.mobility, self.noise_kt, self.per_fluid_mass(met));
        let reduced = (per_fluid + 1.0 / mass).recip();
        let (time, relative) = (mu * reduced, *velocity - met.flow);
        let lost = time.map(|time| -(-time.recip()).exp_m1());
        let kick = (kt * lost * (2.0 - lost) / reduced).map(f64::sqrt) * normals[0];
        let impulse = reduced * (force / mass - (lost * (time * force / mass - relative) + kick));
        *velocity += (force - impulse) / mass;
        // mu W, given the part of W that is still in r.
        let unseen = (2.0 * kt * mu * (1.0 - 2.0 * time * lost / (2.0 - lost))).max(DVec3::ZERO).map(f64::sqrt);
        let noise = 2.0 * time / (2.0 - lost) * kick + unseen * normals[1];
        // The particle's own momentum, correlated with its move, already gives this share of the force kT div S.
        let carried = ((0.5 * per_fluid + mu) * reduced * lost).element_sum() / 3.0;
        Exchange { push: Push { impulse, pressure: (1.0 - carried) * self.drift_kt }, slip: mu * impulse + noise }
    }

    /// The impulse that makes J (j + P/2) + mu (P + W) the prescribed velocity.
    pub fn held(&self, velocity: DVec3, met: Met, normal: DVec3) -> Exchange {
        let mobility = 0.5 * self.per_fluid_mass(met) + self.mobility;
        Exchange {
            push: Push { impulse: (velocity - met.flow - self.noise_step * normal) / mobility, pressure: 0.0 },
            slip: DVec3::ZERO,
        }
    }
}
