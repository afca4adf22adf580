//! Every measure of every group: when each is sampled, and what they find together.

use std::io;
use std::path::{Path, PathBuf};

use super::definition::{Maker, Scope};
use super::record::Record;
use super::sample::Occasion;
use super::{Moment, Outcome, Scalar, Subject, Table, Want};
use crate::case::Asked;
use crate::error::{Error, Result};
use crate::formats::checkpoint::{Array, Stored};
use crate::run::{Model, Setup};

/// What is this much smaller than another result of its measure and dimension is zero but for rounding.
const ROUNDING: f64 = 1e-9;

struct Entry<'a> {
    asked: &'a Asked,
    maker: &'a Maker,
    record: Record<'a>,
    is_sampled: bool,
    missed: Option<Want>,
}

pub struct Measures<'a> {
    setup: &'a Setup,
    entries: Vec<Entry<'a>>,
    /// The steps between samples, for those without a schedule of their own.
    pub every: u64,
    /// Where long histories wait.
    folder: PathBuf,
}

impl<'a> Measures<'a> {
    /// A measure that has no schedule of its own is sampled `every` so many steps.
    pub fn new(setup: &'a Setup, every: u64, folder: &Path) -> Self {
        let (case, time_step, mut entries) = (&setup.case, setup.physics.time_step, Vec::new());
        let scope = |group: usize| if group < case.groups.len() { Scope::Objects } else { Scope::Cells };
        let of_groups = (0..case.counts().count()).map(|group| (group, scope(group)));
        for (group, scope) in of_groups.chain([(0, Scope::WholeBox)]) {
            for asked in &case.measures.requests {
                let every = asked.every.map_or(every, |own| own.steps(time_step));
                let subject = Subject { setup, group, every, interval: every as f64 * time_step, is_replayed: false };
                entries.extend(asked.makers.iter().filter(|maker| maker.scope == scope).filter_map(|maker| {
                    let record = Record::new(asked.name, subject, (maker.make)(&subject, asked.is_named)?);
                    Some(Entry { asked, maker, record, is_sampled: true, missed: None })
                }));
            }
        }
        Self { setup, entries, every, folder: folder.into() }
    }

    fn trouble(&self, cause: &io::Error) -> Error {
        Error::writing(&self.folder, cause)
    }

    /// Whether any is due, so many steps after the first sample.
    pub fn is_due(&self, since: u64) -> bool {
        self.entries.iter().any(|entry| entry.is_due(since))
    }

    /// Samples those that are due.
    pub fn sample(&mut self, model: &mut Model, moment: &Moment, since: u64) -> Result<()> {
        let occasion = Occasion::new(self.setup, model, moment)?;
        for Entry { record, missed, .. } in self.entries.iter_mut().filter(|entry| entry.is_due(since)) {
            let sample = occasion.sample(record.subject.group);
            let taken = record.measure.sample(&record.subject, &sample, &mut record.memory);
            *missed = sample.missed.get();
            if missed.is_none() {
                taken?;
                record.memory.samples += 1;
                record.spill(&self.folder).map_err(|cause| Error::writing(&self.folder, &cause))?;
            }
        }
        Ok(())
    }

    pub fn outcome(&self) -> Result<Outcome> {
        let expected = &self.setup.case.expectations;
        let places: Vec<f64> = expected.iter().flat_map(|expectation| expectation.at.iter().copied()).collect();
        let (mut all, mut short, mut drifting) = (Outcome::default(), Vec::new(), Vec::new());
        for entry in self.entries.iter().filter(|entry| entry.missed.is_none()) {
            let outcome = entry.record.outcome(&places).map_err(|cause| self.trouble(&cause))?;
            short.extend(entry.too_short(&outcome).map(String::from));
            drifting.extend(drifts(&outcome.scalars).map(String::from));
            all.scalars.extend(outcome.scalars);
            all.tables.extend(outcome.tables);
            all.shapes.extend(outcome.shapes);
            all.warnings.extend(outcome.warnings);
        }
        let mut warn = |names: Vec<String>, what: &str, advice: &str| {
            all.warnings.extend((!names.is_empty()).then(|| format!("{what}: {}. {advice}", names.join(", "))));
        };
        warn(
            short,
            "the run is too short to give these, or their error bars",
            "Run longer, or sample sooner or more often",
        );
        let is_idle =
            |asked: &&Asked| asked.is_named && !self.entries.iter().any(|entry| entry.asked.name == asked.name);
        let idle =
            self.setup.case.measures.requests.iter().filter(is_idle).map(|asked| format!("measure.{}", asked.name));
        warn(idle.collect(), "these apply to nothing in this case, and give no result", "Take them out");
        warn(drifting, "still changing, so their error bars are too small", "Run longer, or set measure.start");
        Ok(all)
    }

    /// Hands `take` all rows of a table: those of a history page by page.
    pub fn unroll(&self, table: &Table, take: &mut dyn FnMut(&Table) -> io::Result<()>) -> io::Result<()> {
        if !table.is_history {
            return take(table);
        }
        let mut keeping = self.entries.iter().filter(|entry| entry.record.measure.keeps_history());
        keeping.try_for_each(|entry| entry.record.unroll(&table.name, take))
    }

    pub fn arrays(&self) -> Vec<Array<'_>> {
        self.entries.iter().flat_map(|entry| entry.record.arrays()).collect()
    }

    pub fn restore(&mut self, stored: &mut Stored) -> Result<()> {
        let folder = &self.folder;
        let restored = self.entries.iter_mut().try_for_each(|entry| entry.record.restore(stored, folder).map(drop));
        restored.map_err(|cause| self.trouble(&cause))
    }

    /// Restores, as they were, those that the checkpoint has and that are unchanged. The others are to be sampled from frames
    /// so many steps apart. Returns each of those, and its steps between samples.
    pub fn restore_or_replay(
        &mut self,
        stored: &mut Stored,
        is_unchanged: impl Fn(&Asked) -> bool,
        frame_every: u64,
    ) -> Result<Vec<(&'a Asked, u64)>> {
        let mut replayed = Vec::new();
        for entry in &mut self.entries {
            let is_kept = is_unchanged(entry.asked)
                && entry.record.restore(stored, &self.folder).map_err(|cause| Error::writing(&self.folder, &cause))?;
            entry.is_sampled = !is_kept;
            let every = entry.record.subject.every.next_multiple_of(frame_every);
            let interval = every as f64 * self.setup.physics.time_step;
            let subject = Subject { every, interval, is_replayed: true, ..entry.record.subject };
            if let Some(measure) = (entry.maker.make)(&subject, entry.asked.is_named).filter(|_| !is_kept) {
                entry.record = Record::new(entry.asked.name, subject, measure);
                replayed.push((entry.asked, every));
            }
        }
        Ok(replayed)
    }

    /// Those that frames could not serve, what each wanted, and whether they serve it for another group.
    pub fn unserved(&self) -> impl Iterator<Item = (&Asked, Want, bool)> {
        let is_served =
            |name: &str| self.entries.iter().any(|entry| entry.asked.name == name && entry.missed.is_none());
        self.entries.iter().filter_map(move |entry| Some((entry.asked, entry.missed?, is_served(entry.asked.name))))
    }
}

impl Entry<'_> {
    fn is_due(&self, since: u64) -> bool {
        self.is_sampled && self.missed.is_none() && since.is_multiple_of(self.record.subject.every)
    }

    /// The results that lack a value or an error for want of samples. Without noise, only a value that the case names counts.
    fn too_short<'o>(&self, outcome: &'o Outcome) -> impl Iterator<Item = &'o str> {
        let (setup, samples) = (self.record.subject.setup, self.record.memory.samples);
        let is_noisy = setup.physics.kt > 0.0 && setup.steps().is_ok_and(|steps| steps > 0);
        let has_nothing = samples < 2 && !outcome.scalars.iter().any(|scalar| scalar.estimate.value.is_finite());
        let is_short = move |estimate: &super::Estimate| match estimate.value.is_finite() {
            true => is_noisy && !estimate.is_settled && !estimate.error.is_finite(),
            false => (is_noisy || self.asked.is_named) && (!estimate.is_settled || has_nothing),
        };
        let of_scalars = outcome.scalars.iter().filter(move |scalar| is_short(&scalar.estimate));
        let of_tables = outcome.tables.iter().filter(move |table| {
            let mut points = table.series.iter().flat_map(|series| &series.points);
            (is_noisy || self.asked.is_named)
                && outcome.scalars.is_empty()
                && points.clone().next().is_none_or(|_| points.clone().any(&is_short))
                && !points.any(|point| point.error.is_finite())
        });
        of_scalars.map(|scalar| scalar.name.as_str()).chain(of_tables.map(|table| table.name.as_str()))
    }
}

/// The results of one measure that are correlated over much of the run.
fn drifts(scalars: &[Scalar]) -> impl Iterator<Item = &str> {
    let is_rounding = |scalar: &Scalar| {
        let size = scalar.estimate.value.abs() + scalar.estimate.error;
        scalars.iter().any(|other| other.dimension == scalar.dimension && ROUNDING * other.estimate.value.abs() > size)
    };
    let unsettled = scalars.iter().filter(|scalar| !scalar.estimate.is_settled && scalar.estimate.error.is_finite());
    unsettled.filter(move |scalar| !is_rounding(scalar)).map(|scalar| scalar.name.as_str())
}
