//! The solvent's viscosity, which is an outcome: from a short run under a force that is a sine wave.

use std::f64::consts::TAU;
use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::varying::Varying;
use jostle_matter::failure::StepError;
use jostle_matter::system::{Driving, Inertia, System};

use crate::physics::{Physics, Scheme};
use crate::suspension::Suspension;

const PARTICLES: f64 = 4000.0;
/// The flow settles and is then measured for so many of its own decay times, or within these numbers of steps.
const TIMES: [f64; 2] = [2.0, 9.0];
const STEPS: [f64; 2] = [1500.0, 12_000.0];
/// In reduced units, the damping at which kinetic theory has the least viscosity.
const THINNEST: f64 = 4.2;
/// The most damping in one step that keeps the temperature.
const THICKEST: f64 = 0.3;
/// About the error of one measurement.
const TOLERANCE: f64 = 0.015;
const MOST_ROUNDS: usize = 4;

/// The viscosities that can be reached.
#[derive(Clone, Copy, Debug)]
pub struct Unreachable(pub [f64; 2]);

/// The solvent of a physics, alone and at rest in a periodic box.
pub(crate) fn solvent(physics: &Physics, domain: Domain) -> Physics {
    let (scheme, last) = (&physics.scheme, physics.scheme.ends.len() - 1);
    let scheme = Scheme {
        ends: vec![(domain.volume() * scheme.number_density).round() as usize],
        repulsions: vec![vec![scheme.repulsions[last][last]; 2]],
        inlet: None,
        cells: [1; 3],
        ..*scheme
    };
    let system = System {
        domain,
        inertia: Some(Inertia { density: physics.density(), ..Inertia::default() }),
        driving: Driving::default(),
        kinds: Vec::new(),
        interactions: Default::default(),
        cells: Default::default(),
        is_unbalanced: false,
        flaw: None,
        holding: Default::default(),
        ..physics.system
    };
    Physics { system, scheme }
}

/// To about a percent. The flow has about the thermal speed.
pub fn measured_viscosity(physics: &Physics) -> Result<f64, StepError> {
    let side = (PARTICLES / physics.scheme.number_density).cbrt().max(6.0 * physics.scheme.cutoff);
    let (mut small, k, speed) =
        (solvent(physics, Domain::periodic(DVec3::splat(side))), TAU / side, physics.units().velocity);
    let wave = |height: f64| Varying::Function {
        of: Arc::new(move |at: DVec3, _| DVec3::X * height * (k * at.z).sin()),
        uses_time: false,
    };
    let guess = physics.estimated_viscosity();
    small.system.driving.body_force = wave(guess * k * k * speed);
    small.system.inertia.iter_mut().for_each(|inertia| inertia.initial_velocity = wave(0.9 * speed));
    let measured =
        (TIMES[1] * physics.density() / (guess * k * k * physics.time_step)).clamp(STEPS[0], STEPS[1]) as usize;
    let mut suspension = Suspension::alone(small)?;
    suspension.start(Vec::new(), &[])?;
    (0..(measured as f64 * TIMES[0] / TIMES[1]) as usize).try_for_each(|_| suspension.step())?;
    let mut sums = [0.0; 2];
    for _ in 0..measured / 10 {
        (0..10).try_for_each(|_| suspension.step())?;
        for particle in &suspension.state.particles {
            let height = (k * particle.position.z).sin();
            sums = [sums[0] + height * height, sums[1] + height * particle.velocity.x];
        }
    }
    Ok(guess * speed * sums[0] / sums[1])
}

/// The friction that gives the solvent a viscosity, and the one that it then has. Of two such frictions it is the larger.
pub fn fitted_friction(physics: &Physics, wanted: f64) -> Result<Result<[f64; 2], Unreachable>, StepError> {
    let measure = |friction: f64| {
        let scheme = Scheme { friction, ..physics.scheme.clone() };
        measured_viscosity(&Physics { scheme, system: physics.system.clone() }).map(|viscosity| [friction, viscosity])
    };
    let friction = |damping: f64| physics.scheme.friction * damping / physics.damping();
    let [least, most] = [THINNEST / physics.units().time, THICKEST / physics.time_step].map(friction);
    let mut ends = [measure(least.min(0.5 * most))?, measure(most)?];
    let miss = |tried: [f64; 2]| (tried[1] / wanted - 1.0).abs();
    for _ in 0..MOST_ROUNDS {
        let [low, high] = ends;
        if miss(low).min(miss(high)) < TOLERANCE || !(low[1]..high[1]).contains(&wanted) {
            break;
        }
        let tried = measure(low[0] + (high[0] - low[0]) * (wanted - low[1]) / (high[1] - low[1]))?;
        ends[usize::from(tried[1] > wanted)] = tried;
    }
    let (best, is_between) =
        (ends[usize::from(miss(ends[1]) < miss(ends[0]))], (ends[0][1]..ends[1][1]).contains(&wanted));
    Ok(if is_between || miss(best) < 2.0 * TOLERANCE { Ok(best) } else { Err(Unreachable(ends.map(|end| end[1]))) })
}
