//! Measures of the fluid's motion: its mean, its flow rate, and its force on surfaces.

use glam::DVec3;
use jostle_matter::objects::Kind;
use jostle_matter::system::System;

use super::blocks::Means;
use super::definition::{Definition, Maker, Need, Scope};
use super::{Measure, Memory, Outcome, Sample, Scalar, Subject, Table};
use crate::case::units::*;
use crate::case::{AXES, WALLS};
use crate::error::Result;
use crate::run::{Physics, bare};

pub const FLOW: Definition = Definition::new("flow", |_, _| {
    Ok(vec![Maker::of(Scope::WholeBox, |subject, is_named| {
        let physics = subject.physics();
        let is_usual = is_driven_to_unknown_flow(physics)
            || physics.is_unbalanced
            || (physics.is_driven() && !physics.cells.is_empty())
            || (is_sheared(physics) && physics.staggered().is_some_and(|physics| physics.has_constraints()));
        (is_named || is_usual).then_some(Flow)
    })])
});

pub const WALL_FORCE: Definition = Definition::new("wall_force", |_, _| {
    Ok(vec![Maker::of(Scope::WholeBox, |subject, is_named| {
        let physics = subject.physics();
        (is_named || (is_driven_to_unknown_flow(physics) && physics.domain.has_surfaces())).then_some(WallForce)
    })])
})
.needs(&[Need::Surface]);

/// An inlet counts too.
pub fn is_driven(physics: &Physics) -> bool {
    physics.is_driven() || physics.dpd().is_some_and(|physics| physics.scheme.inlet.is_some())
}

/// In a bare slit of Stokes fluid the flow is known beforehand.
fn is_driven_to_unknown_flow(physics: &Physics) -> bool {
    is_driven(physics) && (physics.inertia.is_some() || !physics.domain.is_layered())
}

pub fn is_sheared(physics: &Physics) -> bool {
    physics.domain.is_layered() && physics.domain.walls().count() == 2 && physics.slides()
}

/// The mean velocity of all that is in the box, its flow rate and momentum, and its viscosity between sliding walls or,
/// with cells, in a vessel.
struct Flow;

/// Whether nothing from outside pushes or holds what is suspended, so that all its resistance is a viscosity.
fn is_only_carried(system: &System) -> bool {
    let is_free = |kind: &Kind| {
        let is_weightless = kind.body.as_ref().is_none_or(|body| body.force_per_blob.is_zero());
        is_weightless && kind.force.is_zero() && kind.own_force.is_zero() && kind.trap == DVec3::ZERO && !kind.is_held()
    };
    system.kinds.iter().all(is_free) && system.cells.kinds.iter().all(|kind| kind.force.is_zero())
}

impl Measure for Flow {
    fn keeps_history(&self) -> bool {
        true
    }

    fn sample(&self, _: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (flow, momentum) = sample.ask_of_flow(|model| model.mean_flow())?;
        let [stress, bare] = flow.shear_stress.unwrap_or([DVec3::ZERO; 2]);
        memory.add_to_history(
            sample.time,
            &[&flow.velocity.to_array()[..], &[stress.dot(bare), bare.dot(bare)], &momentum.to_array()].concat(),
        );
        sample.ask_particles(|fluid| fluid.inlet_velocity()).inspect(|velocity| memory.add(1, &velocity.to_array()));
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (physics, blocks) = (subject.physics(), memory.series(0));
        let mut add = |name: String, estimate, dimension| outcome.scalars.push(Scalar { name, estimate, dimension });
        (0..3).for_each(|axis| add(format!("fluid.velocity_{}", AXES[axis]), blocks.mean(axis), VELOCITY));
        if let Some(inlet) = physics.dpd().and_then(|physics| physics.scheme.inlet) {
            let along =
                |means: Means| DVec3::from([0, 1, 2].map(|axis| means.of(axis))).dot(inlet.velocity.normalize());
            add("fluid.inlet_speed".into(), memory.series(1).estimate(along), VELOCITY);
        }
        let (axes, area) = (subject.free_axes(), physics.domain.volume() / physics.domain.size);
        let mut rates = Table::new(
            "fluid.flow_rate".into(),
            "Flow rate".into(),
            memory.history_times(),
            ("flow rate", VOLUME.over(TIME)),
        );
        for axis in axes {
            add(format!("fluid.flow_rate_{}", AXES[axis]), blocks.mean(axis).scaled(area[axis]), VOLUME.over(TIME));
            rates = rates.with(AXES[axis], |row| memory.history_at(row, axis).scaled(area[axis]));
        }
        outcome.tables.push(rates);
        if physics.inertia.is_some() {
            let momenta = Table::new(
                "suspension.momentum".into(),
                "Total momentum".into(),
                memory.history_times(),
                ("momentum", MASS.times(VELOCITY)),
            );
            outcome.tables.push(momenta.with_axes(|row, axis| memory.history_at(row, 5 + axis)));
        }

        if let Some(force) =
            bare::driving_force(physics).filter(|_| !physics.cells.is_empty() && is_only_carried(physics))
        {
            let bare = (blocks.samples() > 0).then(|| bare::mean_velocity(subject.setup));
            let power = bare.flatten().map_or(f64::NAN, |bare| bare.dot(force));
            let relative =
                blocks.estimate(|means| power / force.dot(DVec3::from([0, 1, 2].map(|axis| means.of(axis)))));
            add("suspension.viscosity".into(), relative.scaled(physics.viscosity), VISCOSITY);
            add("suspension.relative_viscosity".into(), relative, NUMBER);
            let unknown =
                "there is no relative viscosity: the flow through the empty vessel could not be solved on this machine";
            return outcome.warnings.extend((bare == Some(None)).then(|| unknown.into()));
        }
        let relative = blocks.estimate(|means| means.of(3) / means.of(4));
        // What is off the middle of a slit turns a body force's stress into one that looks like shear.
        if !physics.driving.body_force.is_zero() {
            return;
        }
        // The stress of a flow with inertia that keeps changing says nothing of a viscosity.
        if (physics.kinds.is_empty() && physics.cells.is_empty())
            || (physics.inertia.is_some() && physics.drives().any(|drive| drive.uses_time()))
        {
            return;
        }
        let filled: f64 = subject.setup.case.groups.iter().map(|group| group.count() as f64 * group.volume).sum();
        let filled = filled + physics.cells.each().map(|cell| cell.kind.membrane.volume).sum::<f64>();
        let intrinsic = blocks.estimate(|means| (means.of(3) / means.of(4) - 1.0) * physics.domain.volume() / filled);
        add("suspension.viscosity".into(), relative.scaled(physics.viscosity), VISCOSITY);
        add("suspension.relative_viscosity".into(), relative, NUMBER);
        add("suspension.intrinsic_viscosity".into(), intrinsic, NUMBER);
        if physics.kt > 0.0 && physics.inertia.is_none() && relative.value.is_finite() {
            outcome.warnings.push(
                "suspension.viscosity holds the stress of the flow and of the potentials, but not the Brownian stress"
                    .into(),
            );
        }
    }
}

/// The fluid's force on each wall and each solid.
struct WallForce;

impl Measure for WallForce {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        if let Some(forces) = sample.surface_forces(subject, memory)? {
            memory.add(0, &forces.iter().flat_map(DVec3::to_array).collect::<Vec<f64>>());
        }
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (case, blocks) = (&subject.setup.case, memory.series(0));
        let walls = case.domain.walls().map(|wall| WALLS[2 * wall.axis + wall.end]);
        for (at, name) in walls.chain(case.solids.iter().map(|solid| solid.name.as_str())).enumerate() {
            let force =
                |axis: usize| Scalar::new(format!("{name}.force_{}", AXES[axis]), blocks.mean(3 * at + axis), FORCE);
            outcome.scalars.extend((0..3).map(force));
        }
    }
}
