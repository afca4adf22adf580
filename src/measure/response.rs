//! Measures of the flow that the forces drive at each sample, without noise: needed forces and stresslets.

use glam::DMat3;
use jostle_matter::objects::Screw;

use super::definition::{Definition, Maker, Need, Scope};
use super::{Measure, Memory, Outcome, Sample, Subject, flow};
use crate::case::AXES;
use crate::case::units::*;
use crate::error::Result;

pub const NEEDED_FORCE: Definition = Definition::new("force", |_, _| {
    Ok(vec![Maker::of(Scope::Objects, |subject, _| subject.kind().is_held().then_some(Needed))])
})
.needs(&[Need::Grid]);

pub const STRESSLET: Definition = Definition::new("stresslet", |_, _| {
    Ok(vec![Maker::of(Scope::Objects, |subject, is_named| {
        (subject.kind().body.is_some() && (is_named || flow::is_sheared(subject.physics()))).then_some(Stresslet)
    })])
})
.needs(&[Need::Grid]);

/// The force and torque that a prescribed motion needs, an object.
struct Needed;

impl Measure for Needed {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let total: Screw = sample.response()?.needed[subject.kind().ids.clone()].iter().copied().sum();
        memory.add(0, &(total * (1.0 / sample.objects.len() as f64)).to_array());
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (kind, blocks) = (subject.kind(), memory.series(0));
        outcome.scalars.extend(subject.vector("force", &blocks, 0, FORCE).filter(|_| kind.velocity.is_some()));
        outcome
            .scalars
            .extend(subject.vector("torque", &blocks, 3, ENERGY).filter(|_| kind.spin.is_some() && kind.rotates));
    }
}

/// The mean stresslet of a body.
struct Stresslet;

const ENTRIES: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];

impl Measure for Stresslet {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let total: DMat3 = sample.response()?.stresslets[subject.kind().ids.clone()].iter().sum();
        memory.add(0, &ENTRIES.map(|[i, j]| total.col(j)[i] / sample.objects.len() as f64));
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let entry = |(at, [i, j]): (usize, [usize; 2])| {
            subject.scalar(&format!("stresslet_{}{}", AXES[i], AXES[j]), memory.series(0).mean(at), ENERGY)
        };
        outcome.scalars.extend(ENTRIES.into_iter().enumerate().map(entry));
    }
}
