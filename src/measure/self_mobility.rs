//! The mobility of one object of a group alone in the box, averaged over its place in a grid cell.
//!
//! Translation is in units of 1/(6 pi eta a), rotation of 1/(8 pi eta a^3), and their coupling of 1/(6 pi eta a^2).
//! For a body, a is the radius of the sphere with its drag.

use std::f64::consts::PI;

use glam::{DQuat, DVec3};
use jostle_base::domain::Domain;
use jostle_base::noise::{Noise, Stream};
use jostle_blobs::Physics;
use jostle_matter::objects::{Body, Kind, Object, Screw};
use jostle_matter::system::System;

use super::definition::{Definition, Maker, Need, Options, Scope};
use super::{Measure, Memory, Outcome, Sample, Subject};
use crate::case::reader::Entry;
use crate::case::units::*;
use crate::case::{AXES, Method};
use crate::error::Result;

pub const SELF_MOBILITY: Definition = Definition::new("self_mobility", read)
    .options(&["heights", "samples", "entries"])
    .only_if_named()
    .needs(&[Need::Own("the `stokes` method, and no side walls or solids", |domain, method| {
        method == Method::Stokes && domain.is_layered()
    })]);

/// Steps of a sequence that fills a cell evenly: powers of the root of x^4 = x + 1.
const EVEN_STEPS: DVec3 = DVec3::new(0.819_172_513_4, 0.671_043_606_7, 0.549_700_477_9);

/// A name, and which of the six motions answers which of the six loads.
type MatrixEntry = (String, usize, usize);

struct SelfMobility {
    /// From the low wall. Empty in a periodic box.
    heights: Vec<f64>,
    samples: usize,
    entries: Vec<MatrixEntry>,
}

fn all_entries(domain: &Domain) -> Vec<MatrixEntry> {
    let Some(z) = domain.wall_axis() else {
        return (0..6)
            .map(|at| (format!("{}_{}", ["mobility", "spin_mobility"][at / 3], AXES[at % 3]), at, at))
            .collect();
    };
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

fn read(options: &Options, domain: &Domain) -> Result<Vec<Maker>> {
    let samples = options.read("samples", |entry| entry.whole(1, 10_000))?.unwrap_or(16) as usize;
    let mut entries = all_entries(domain);
    if let Some(named) = options.read("entries", Entry::one_or_more)? {
        let choices: Vec<(&str, &String)> = entries.iter().map(|entry| (entry.0.as_str(), &entry.0)).collect();
        let names = named.iter().map(|name| name.choice(&choices).cloned()).collect::<Result<Vec<String>>>()?;
        entries.retain(|entry| names.contains(&entry.0));
    }
    let heights = read_heights(options, domain)?;
    Ok(vec![Maker::of(Scope::Objects, move |subject, _| {
        let entries = entries.iter().filter(|(_, _, load)| *load < 3 || subject.kind().rotates).cloned().collect();
        Some(SelfMobility { heights: heights.clone(), samples, entries })
    })])
}

fn read_heights(options: &Options, domain: &Domain) -> Result<Vec<f64>> {
    let Some(axis) = domain.wall_axis() else {
        return options.refuse(&["heights"], "in a box without walls").map(|()| Vec::new());
    };
    let height = |entry: &Entry| match entry.not_negative(LENGTH)? {
        height if height > 1.000_001 * domain.size[axis] => Err(entry.error("this is above the box")),
        height => Ok(height.min(domain.size[axis])),
    };
    let entry = options.need("heights", "[\"0.6 um\", \"1 um\", \"2 um\"]")?;
    let heights = entry.list()?.iter().map(height).collect::<Result<Vec<f64>>>()?;
    if heights.is_empty() || !heights.is_sorted_by(|a, b| a < b) {
        return Err(entry.error("give one or more heights, in rising order"));
    }
    Ok(heights)
}

impl Measure for SelfMobility {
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
            let entry = |&(_, motion, load): &MatrixEntry| {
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
