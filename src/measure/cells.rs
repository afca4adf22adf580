//! How fast cells move, and whether they are sound: their areas and volumes kept, no surfaces crossing, and no particle in them.

use std::collections::BTreeSet;

use glam::DVec3;
use jostle_matter::cells::Obstacle;
use jostle_matter::cells::crossings::{Insides, crossing_pairs};
use rayon::prelude::*;

use super::definition::{Definition, Maker, Need, Scope};
use super::{Estimate, Measure, Memory, Outcome, Sample, Subject, Want};
use crate::case::units::*;
use crate::error::Result;

pub const SOUNDNESS: Definition = Definition::new("soundness", |_, _| {
    let of_particles = Maker::of(Scope::Objects, |subject, _| {
        (subject.kind().body.is_none() && !subject.physics().cells.is_empty()).then_some(Intrusions)
    });
    Ok(vec![of_particles, Maker::of(Scope::Cells, |_, _| Some(Soundness))])
})
.needs(&[Need::Cells]);

/// A healthy red cell bursts at a few percent more area.
const TOLERATED_AREA_CHANGE: f64 = 0.03;

/// The mean velocity of the centres of the cells' volumes since the last sample. It uses snapshot 0.
pub fn velocity(subject: &Subject, sample: &Sample, memory: &mut Memory) -> Option<DVec3> {
    let each = sample.moments(&subject.cells().kind);
    let now = each.iter().map(|cell| cell.centre).sum::<DVec3>() / each.len() as f64;
    let before = std::mem::replace(&mut memory.snapshots, vec![now.to_array().into()]);
    Some((now - DVec3::from_slice(before.first()?)) / subject.interval)
}

pub struct Velocity;

impl Measure for Velocity {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        sample.need(Want::CellPaths)?;
        velocity(subject, sample, memory).inspect(|velocity| memory.add(0, &velocity.to_array()));
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        outcome.scalars.extend(subject.vector("velocity", &memory.series(0), 0, VELOCITY));
    }
}

/// The worst of any cell in any sample.
struct Soundness;

impl Measure for Soundness {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (kind, cells, domain) = (&subject.cells().kind, &subject.physics().cells, sample.domain);
        let (mut volume, mut area, mut in_walls) = (0.0f64, 0.0f64, 0);
        for (cell, moments) in kind.each().zip(sample.moments(kind)) {
            volume = volume.max((moments.volume / kind.membrane.volume - 1.0).abs());
            area = area.max((moments.area / kind.membrane.area - 1.0).abs());
            let is_in_wall = |&vertex: &DVec3| cells.walls.is_within(domain, domain.wrap(vertex).0, 0.0);
            in_walls += usize::from(sample.vertices()[cell.vertices()].iter().any(is_in_wall));
        }
        let pairs = crossing_pairs(cells, domain, sample.vertices());
        let (insides, blobs) = (
            Insides::new(cells, domain, sample.vertices()),
            Obstacle::each(domain, subject.physics().body_kinds(), sample.all),
        );
        let swallowed: BTreeSet<_> =
            blobs.flat_map(|blob| insides.holding(blob.position).map(move |cell| (cell, blob.object))).collect();
        let crossings = in_walls
            + swallowed.iter().filter(|pair| kind.ids.contains(&pair.0)).count()
            + pairs.iter().filter(|pair| pair.iter().any(|cell| kind.ids.contains(cell))).count();
        memory.snapshots.resize(1, vec![0.0; 3]);
        memory.snapshots[0]
            .iter_mut()
            .zip([volume, area, crossings as f64])
            .for_each(|(worst, now)| *worst = worst.max(now));
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let worst = |at: usize| memory.snapshots.first().map_or(f64::NAN, |worst| worst[at]);
        for (at, name) in ["volume_change", "area_change", "crossings"].into_iter().enumerate() {
            outcome.scalars.push(subject.scalar(name, Estimate::without_error(worst(at)), NUMBER));
        }
        let (group, name) = (subject.cells(), subject.group_name());
        if worst(2) > 0.0 {
            outcome.warnings.push(format!(
                "up to {} times at once a membrane of `{name}` crossed a membrane, a body or a wall: use a finer grid, a shorter step or a longer `contact_range`",
                worst(2)
            ));
        }
        if group.is_red_cell && worst(1) > TOLERATED_AREA_CHANGE {
            let change = digits(100.0 * worst(1), 2);
            outcome.warnings.push(format!(
                "the area of a cell of `{name}` changed by {change}%, which a red cell's cannot: raise `area_modulus`"
            ));
        }
    }
}

/// How often the centre of a particle was in a cell or a wall, in all samples.
struct Intrusions;

impl Measure for Intrusions {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (objects, domain, vertices) = (sample.objects, sample.domain, sample.vertices());
        let insides = Insides::new(&subject.physics().cells, domain, vertices);
        let intrudes = |&point: &DVec3| domain.clearance(point) < 0.0 || insides.holding(point).next().is_some();
        memory.snapshots.resize(1, vec![0.0]);
        memory.snapshots[0][0] += objects.par_iter().map(|object| object.position).filter(intrudes).count() as f64;
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let count = memory.snapshots.first().map_or(f64::NAN, |count| count[0]);
        outcome.scalars.push(subject.scalar("intrusions", Estimate::without_error(count), NUMBER));
        if count > 0.0 {
            let name = subject.group_name();
            outcome.warnings.push(format!("{count} times a centre of `{name}` was in a cell or a wall: use a shorter step or a longer `contact_range`"));
        }
    }
}
