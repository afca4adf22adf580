//! Velocity and spin in the objects' own frame, and the swimming speed.

use glam::{DQuat, DVec3};
use jostle_matter::objects::Screw;

use super::definition::{Definition, Maker, Scope};
use super::{Measure, Memory, Outcome, Sample, Subject};
use crate::case::units::*;
use crate::error::Result;

pub const SWIMMING: Definition = Definition::new("swimming", |_, _| {
    Ok(vec![Maker::of(Scope::Objects, |subject, is_named| (is_named || swims(subject)).then_some(Swimming))])
});

fn swims(subject: &Subject) -> bool {
    let kind = subject.kind();
    let is_phoretic =
        subject.physics().has_phoretic_walls() || kind.reactions.iter().any(|reaction| !reaction.mobility.is_zero());
    !kind.is_fixed && (!kind.own_force.is_zero() || kind.body.as_ref().is_some_and(|body| body.slips() || is_phoretic))
}

struct Swimming;

impl Measure for Swimming {
    /// Each move between two samples is seen from the orientation half way through it.
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let turns = sample.objects.iter().flat_map(|object| object.orientation.to_array()).collect();
        let now = vec![sample.snapshot(), turns];
        if let [poses, turns] = &std::mem::replace(&mut memory.snapshots, now)[..] {
            let each = poses.chunks(6).zip(memory.snapshots[0].chunks(6)).zip(turns.chunks(4)).zip(sample.objects);
            let moves = each.map(|(((before, now), turn), object)| {
                let middle = DQuat::from_slice(turn).lerp(object.orientation, 0.5).normalize();
                Screw::from_array(std::array::from_fn(|at| now[at] - before[at])).rotated(middle.inverse())
            });
            let mean = moves.sum::<Screw>() * (1.0 / (subject.interval * sample.objects.len() as f64));
            memory.add(0, &mean.to_array());
        }
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let blocks = memory.series(0);
        let speed = blocks.estimate(|means| DVec3::new(means.of(0), means.of(1), means.of(2)).length());
        outcome.scalars.push(subject.scalar("swimming_speed", speed, VELOCITY));
        outcome.scalars.extend(subject.vector("own_velocity", &blocks, 0, VELOCITY));
        outcome.scalars.extend(subject.vector("own_spin", &blocks, 3, RATE));
    }
}
