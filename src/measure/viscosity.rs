//! The viscosity of a fluid of particles, from whichever simple flow the case has.

use std::f64::consts::TAU;

use glam::DVec3;
use jostle_matter::system::System;

use super::definition::{Definition, Maker, Need, Scope};
use super::{Measure, Memory, Outcome, Sample, Scalar, Subject};
use crate::case::units::*;
use crate::error::Result;
use crate::run::Physics;

pub const FLUID_VISCOSITY: Definition = Definition::new("viscosity", |_, _| {
    Ok(vec![Maker::of(Scope::WholeBox, |subject, is_named| {
        Viscosity::of(subject.physics()).or(is_named.then_some(Viscosity::Unknown))
    })])
})
.needs(&[Need::Dpd]);

/// Layers over which a wave is summed.
const LAYERS: usize = 64;

/// Each gives a stress and a rate of strain, whose ratio is the viscosity.
#[derive(Clone, Copy)]
enum Viscosity {
    LeesEdwards,
    /// Between walls across an axis, with the difference of their velocities.
    Couette(usize, DVec3),
    /// Between still walls across an axis, under a constant force.
    Poiseuille(usize, DVec3),
    /// In a periodic box, under a force that varies along an axis: the cosine and the sine of its longest wave.
    Wave(usize, [DVec3; 2]),
    /// It is asked for, but the case has none of these flows.
    Unknown,
}

/// The longest wave of values at the middles of the layers.
fn longest_wave(value: impl Fn(usize) -> DVec3) -> [DVec3; 2] {
    let phase = |layer: usize| TAU * (layer as f64 + 0.5) / LAYERS as f64;
    [f64::cos, f64::sin]
        .map(|wave| (0..LAYERS).map(|layer| value(layer) * wave(phase(layer))).sum::<DVec3>() * 2.0 / LAYERS as f64)
}

fn wave_across(system: &System, axis: usize) -> Option<[DVec3; 2]> {
    let (domain, force) = (&system.domain, &system.driving.body_force);
    let at = |mut point: DVec3, layer: usize| {
        point[axis] = domain.origin[axis] + domain.size[axis] * (layer as f64 + 0.5) / LAYERS as f64;
        force.at(point, 0.0)
    };
    let is_layered = |layer: usize| {
        domain
            .even_points(8)
            .all(|point| at(point, layer) == at(domain.centre(), layer) && at(point, layer)[axis] == 0.0)
    };
    let wave = longest_wave(|layer| at(domain.centre(), layer));
    let largest = (0..LAYERS).map(|layer| at(domain.centre(), layer).length()).fold(0.0, f64::max);
    ((0..LAYERS).all(is_layered) && wave[0].length() + wave[1].length() > 0.1 * largest).then_some(wave)
}

impl Viscosity {
    fn of(physics: &Physics) -> Option<Self> {
        let (domain, force) = (&physics.domain, &physics.driving.body_force);
        let is_pushed = physics.dpd()?.scheme.inlet.is_some() || physics.kinds.iter().any(|kind| !kind.force.is_zero());
        if is_pushed || !domain.is_layered() || physics.drives().any(|drive| drive.uses_time()) {
            return None;
        }
        let Some(axis) = domain.wall_axis() else {
            return match (domain.shear_rate != 0.0, force.is_zero()) {
                (true, true) => Some(Self::LeesEdwards),
                (false, false) => (0..3).find_map(|axis| Some(Self::Wave(axis, wave_across(physics, axis)?))),
                _ => None,
            };
        };
        let ([low, high], force) =
            (&physics.driving.walls[axis], force.constant()?.reject_from_normalized(DVec3::AXES[axis]));
        match (high.constant()? - low.constant()?, force) {
            (sliding, DVec3::ZERO) if sliding != DVec3::ZERO => Some(Self::Couette(axis, sliding)),
            (DVec3::ZERO, force) if force != DVec3::ZERO && low.is_zero() => Some(Self::Poiseuille(axis, force)),
            _ => None,
        }
    }
}

impl Measure for Viscosity {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let domain = &subject.physics().domain;
        let found = match *self {
            Self::Unknown => None,
            Self::LeesEdwards => Some([sample.ask_particles(|fluid| fluid.shear_stress()), domain.shear_rate]),
            Self::Couette(axis, sliding) => sample.surface_forces(subject, memory)?.map(|forces| {
                let stress = 0.5 * (forces[0] - forces[1]) * domain.size[axis] / domain.volume();
                [stress.dot(sliding), sliding.length_squared() / domain.size[axis]]
            }),
            Self::Poiseuille(axis, force) => {
                let flow = sample.ask(|model| model.mean_flow())?.0.velocity;
                Some([force.length_squared() * domain.size[axis].powi(2) / 12.0, flow.dot(force)])
            }
            Self::Wave(axis, force) => {
                let bins = sample.ask_particles(|fluid| {
                    fluid.layers([0, 1, 2].map(|each| if each == axis { LAYERS } else { 1 }), axis)
                });
                let mean = bins.iter().map(|bin| bin.count).sum::<f64>() / LAYERS as f64;
                let (flow, k) = (longest_wave(|layer| bins[layer].velocity / mean), TAU / domain.size[axis]);
                Some([
                    force[0].length_squared() + force[1].length_squared(),
                    k * k * (flow[0].dot(force[0]) + flow[1].dot(force[1])),
                ])
            }
        };
        found.inspect(|found| memory.add(0, found));
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        if matches!(self, Self::Unknown) {
            outcome.warnings.push("there is no fluid.viscosity: it needs one steady drive alone, without solids: Lees-Edwards shear, sliding walls, or a body force".into());
        }
        let viscosity = memory.series(0).estimate(|means| means.of(0) / means.of(1));
        outcome.scalars.push(Scalar::new("fluid.viscosity", viscosity, VISCOSITY));
        outcome.scalars.push(Scalar::new(
            "fluid.kinematic_viscosity",
            viscosity.scaled(subject.physics().density().recip()),
            DIFFUSIVITY,
        ));
    }
}
