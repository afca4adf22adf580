//! The mobility of one object of a group alone in the box, averaged over its place in a grid cell.
//!
//! Translation is in units of 1/(6 pi eta a), rotation of 1/(8 pi eta a^3), and their coupling of 1/(6 pi eta a^2).

use std::f64::consts::PI;

use glam::{DQuat, DVec3};
use jostle_blobs::State;
use jostle_matter::objects::{Object, Screw};

use super::{Measure, Memory, Outcome, Subject};
use crate::case::AXES;
use crate::case::units::*;
use crate::error::Result;

/// Steps of a sequence that fills a cell evenly: powers of the root of x^4 = x + 1.
const EVEN_STEPS: DVec3 = DVec3::new(0.819_172_513_4, 0.671_043_606_7, 0.549_700_477_9);

pub struct SelfMobility {
    /// From the low wall. Empty in a periodic box.
    pub heights: Vec<f64>,
    pub samples: usize,
}

/// The entries that are measured: a name, and which of the six motions answers which of the six loads.
fn entries(subject: &Subject) -> Vec<(String, usize, usize)> {
    let all: Vec<(String, usize, usize)> = match subject.physics().domain.wall_axis() {
        None => {
            (0..6).map(|at| (format!("{}_{}", ["mobility", "spin_mobility"][at / 3], AXES[at % 3]), at, at)).collect()
        }
        Some(z) => {
            let (x, y) = ((z + 1) % 3, (z + 2) % 3);
            let named = [
                ("parallel", x, x),
                ("normal", z, z),
                ("spin_parallel", 3 + y, 3 + y),
                ("spin_normal", 3 + z, 3 + z),
                ("coupling", x, 3 + y),
            ];
            named.map(|(name, motion, load)| (name.into(), motion, load)).into()
        }
    };
    all.into_iter().filter(|entry| entry.2 < 3 || subject.kind().rotates).collect()
}

impl Measure for SelfMobility {
    fn name(&self) -> &'static str {
        "self_mobility"
    }

    fn sample(&self, subject: &Subject, _: &[Object], memory: &mut Memory) -> Result<()> {
        if memory.samples > 0 {
            return Ok(());
        }
        let (physics, a) = (subject.physics(), subject.kind().radius);
        let mut suspension = subject.setup.suspension(State::default())?;
        for (series, sample) in
            (0..self.heights.len().max(1)).flat_map(|series| (0..self.samples).map(move |sample| (series, sample)))
        {
            let mut offset = (0.5 + sample as f64 * EVEN_STEPS).fract() * physics.resolution.spacing();
            if let Some(axis) = physics.domain.wall_axis() {
                offset[axis] = self.heights[series];
            }
            suspension.state.objects =
                vec![Object::new(&physics.domain, subject.group, physics.domain.origin + offset, DQuat::IDENTITY)];
            let entry = |(_, motion, load): (String, usize, usize)| {
                let response =
                    suspension.apply_mobility(&[Screw::unit(load)]).map_err(|error| subject.setup.explain(error, 0))?;
                let friction = if motion >= 3 { 8.0 * a.powi(3) } else { 6.0 * a.powi(1 + (load / 3) as i32) };
                Ok(response[0].to_array()[motion] * PI * physics.viscosity * friction)
            };
            memory.add(series, &entries(subject).into_iter().map(entry).collect::<Result<Vec<f64>>>()?);
        }
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let names = entries(subject).into_iter().map(|entry| entry.0).enumerate();
        if self.heights.is_empty() {
            outcome.scalars.extend(names.map(|(at, name)| subject.scalar(&name, memory.series(0).mean(at), NUMBER)));
        } else {
            let table = subject.table(
                "self_mobility",
                "Mobility",
                ("height", LENGTH, self.heights.clone()),
                ("mobility over a free sphere's", NUMBER),
            );
            outcome.tables.push(
                names.fold(table, |table, (at, name)| table.with(&name, |height| memory.series(height).mean(at))),
            );
        }
    }
}
