//! The fluid's mean velocity at even steps along each of some lines.

use glam::DVec3;
use jostle_base::domain::Domain;

use super::definition::{MOST_BINS, Maker, Scope};
use super::{Measure, Memory, Outcome, Sample, Subject, Table};
use crate::case::reader::Entry;
use crate::case::units::*;
use crate::error::Result;

#[derive(Clone)]
struct Line {
    name: String,
    points: Vec<DVec3>,
}

struct Lines(Vec<Line>);

pub fn read(entries: &[Entry], domain: &Domain) -> Result<Maker> {
    let lines = entries.iter().map(|entry| line(entry, domain)).collect::<Result<Vec<Line>>>()?;
    Ok(Maker::of(Scope::WholeBox, move |_, _| Some(Lines(lines.clone()))))
}

fn line(entry: &Entry, domain: &Domain) -> Result<Line> {
    let (table, top, slack) =
        (entry.table(&["from", "to", "points"])?, domain.origin + domain.size, 1e-6 * domain.size);
    let end = |key: &str| {
        let entry = table.need(key, "[0, \"5 um\", \"5 um\"]")?;
        match entry.vector(LENGTH)? {
            point if point.clamp(domain.origin - slack, top + slack) == point => Ok(point.clamp(domain.origin, top)),
            _ => Err(entry.error("this is outside the box")),
        }
    };
    let (from, to, count) =
        (end("from")?, end("to")?, table.read("points", |entry| entry.whole(2, MOST_BINS))?.unwrap_or(101));
    let points = (0..count).map(|at| from.lerp(to, at as f64 / (count - 1) as f64).clamp(domain.origin, top)).collect();
    Ok(Line { name: entry.name().into(), points })
}

impl Measure for Lines {
    fn sample(&self, _: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        for (series, line) in self.0.iter().enumerate() {
            let flows = sample.ask_of_flow(|model| model.flow_at(&line.points))?;
            memory.add(series, &flows.iter().flat_map(DVec3::to_array).collect::<Vec<f64>>());
        }
        Ok(())
    }

    fn report(&self, _: &Subject, memory: &Memory, outcome: &mut Outcome) {
        for (series, Line { name, points }) in self.0.iter().enumerate() {
            let (along, blocks) =
                (points.iter().map(|point| point.distance(points[0])).collect(), memory.series(series));
            let table = Table::new(
                format!("fluid.line_{name}"),
                format!("Velocity along {name}"),
                ("distance", LENGTH, along),
                ("velocity", VELOCITY),
            );
            outcome.tables.push(table.with_axes(|row, axis| blocks.mean(3 * row + axis)));
        }
    }
}
