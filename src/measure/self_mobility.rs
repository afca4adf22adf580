//! The mobility of one object of a group alone in the box, averaged over its place in a grid cell.
//!
//! Translation is in units of 1/(6 pi eta a), rotation of 1/(8 pi eta a^3), and their coupling of 1/(6 pi eta a^2).
//! For a body, a is the radius of the sphere with its drag.

use std::f64::consts::PI;

use glam::{DQuat, DVec3};
use jostle_base::noise::{Noise, Stream};
use jostle_blobs::Physics;
use jostle_matter::objects::{Body, Kind, Object, Screw};
use jostle_matter::system::System;

use super::{Measure, Memory, Outcome, Sample, Subject};
use crate::case::Request;
use crate::case::units::*;
use crate::error::Result;

/// Steps of a sequence that fills a cell evenly: powers of the root of x^4 = x + 1.
const EVEN_STEPS: DVec3 = DVec3::new(0.819_172_513_4, 0.671_043_606_7, 0.549_700_477_9);

pub struct SelfMobility {
    /// From the low wall. Empty in a periodic box.
    heights: Vec<f64>,
    samples: usize,
    /// A name, and which of the six motions answers which of the six loads.
    entries: Vec<(String, usize, usize)>,
}

impl SelfMobility {
    pub fn new(subject: &Subject, heights: &[f64], samples: usize, names: &[String]) -> Self {
        let mut entries = Request::mobility_entries(&subject.physics().domain);
        entries.retain(|(name, _, load)| names.contains(name) && (*load < 3 || subject.kind().rotates));
        Self { heights: heights.into(), samples, entries }
    }
}

impl Measure for SelfMobility {
    fn name(&self) -> &'static str {
        "self_mobility"
    }

    /// A sphere is also averaged over orientations; any other shape lies as its own frame does.
    fn sample(&self, subject: &Subject, _: &Sample, memory: &mut Memory) -> Result<()> {
        let Some(physics) = subject.physics().staggered().filter(|_| memory.samples == 0 && !self.entries.is_empty())
        else {
            return Ok(());
        };
        let (setup, a) = (subject.setup, subject.kind().drag_radius());
        let alone = Kind {
            ids: 0..1,
            velocity: None,
            spin: None,
            is_fixed: false,
            reactions: Vec::new(),
            ..subject.kind().clone()
        };
        let system = System {
            kinds: vec![alone],
            is_unbalanced: false,
            driving: Default::default(),
            cells: Default::default(),
            ..physics.system.clone()
        };
        let mut suspension = setup.suspension_of(Physics {
            system,
            solutes: Vec::new(),
            solute_order: Vec::new(),
            ..physics.clone()
        })?;
        for (series, sample) in
            (0..self.heights.len().max(1)).flat_map(|series| (0..self.samples).map(move |sample| (series, sample)))
        {
            let mut offset = (0.5 + sample as f64 * EVEN_STEPS).fract() * physics.resolution.spacing();
            if let Some(axis) = physics.domain.wall_axis() {
                offset[axis] = self.heights[series];
            }
            let is_sphere = setup.case.groups[subject.group].is_sphere;
            let turn = if is_sphere {
                Noise::new(0, Stream::Sampling, 0).orientation([sample as u32, 0])
            } else {
                DQuat::IDENTITY
            };
            let object = Object::new(&physics.domain, 0, physics.domain.origin + offset, turn);
            let pierces = |body: &Body| {
                physics.domain.walls().any(|wall| body.shape.clearance(&wall, object.position, turn) <= 0.0)
            };
            if subject.kind().body.as_deref().is_some_and(pierces) {
                return Err(setup.case.error(
                    &format!("measure.self_mobility.heights.{series}"),
                    "at this height a body goes through a wall",
                ));
            }
            suspension.state.objects = vec![object];
            let entry = |&(_, motion, load): &(String, usize, usize)| {
                let response =
                    suspension.apply_mobility(&[Screw::unit(load)]).map_err(|error| setup.explain(error, 0))?;
                let friction = if motion >= 3 { 8.0 * a.powi(3) } else { 6.0 * a.powi(1 + (load / 3) as i32) };
                Ok(response[0].to_array()[motion] * PI * physics.viscosity * friction)
            };
            memory.add(series, &self.entries.iter().map(entry).collect::<Result<Vec<f64>>>()?);
        }
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let names = self.entries.iter().map(|entry| &entry.0).enumerate();
        if self.heights.is_empty() {
            outcome.scalars.extend(names.map(|(at, name)| subject.scalar(name, memory.series(0).mean(at), NUMBER)));
        } else {
            let table = subject.table(
                "self_mobility",
                "Mobility",
                ("height", LENGTH, self.heights.clone()),
                ("mobility over a free sphere's", NUMBER),
            );
            outcome
                .tables
                .push(names.fold(table, |table, (at, name)| table.with(name, |height| memory.series(height).mean(at))));
        }
    }
}
