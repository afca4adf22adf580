//! One measure of one group with all that it has seen, of which a long history is on the disk.

use std::collections::BTreeSet;
use std::io;
use std::path::Path;

use super::memory::History;
use super::{Blocks, Measure, Memory, Outcome, Subject, Table};
use crate::formats::checkpoint::{Array, Stored};
use crate::formats::spool::Spool;

/// A history goes to the disk, and comes back, in pages of so many rows.
const PAGE: usize = 2048;

pub(super) struct Record<'a> {
    key: &'static str,
    pub subject: Subject<'a>,
    pub measure: Box<dyn Measure>,
    pub memory: Memory,
    spool: Spool,
}

impl<'a> Record<'a> {
    pub fn new(key: &'static str, subject: Subject<'a>, measure: Box<dyn Measure>) -> Self {
        Self { key, subject, measure, memory: Memory::default(), spool: Spool::default() }
    }

    /// Moves a full page to a file in `folder`.
    pub fn spill(&mut self, folder: &Path) -> io::Result<()> {
        let history = &mut self.memory.history;
        debug_assert!(self.measure.keeps_history() || history.numbers.is_empty());
        if history.rows().len() == PAGE {
            self.spool.extend(folder, &history.numbers)?;
            history.numbers.clear();
            history.first_row += PAGE;
        }
        Ok(())
    }

    fn pages(&self) -> impl Iterator<Item = io::Result<History>> {
        let (newest, width) = (&self.memory.history, self.memory.history.width);
        let spilled = (0..newest.first_row).step_by(PAGE).map(move |first_row| {
            Ok(History { first_row, width, numbers: self.spool.read(first_row * width..(first_row + PAGE) * width)? })
        });
        spilled.chain([Ok(newest.clone())])
    }

    /// The first row of each page, and the measure's report of that page.
    fn reports(&self) -> impl Iterator<Item = io::Result<(usize, Outcome)>> {
        let mut memory = self.memory.clone();
        self.pages().map(move |page| {
            let mut outcome = Outcome::default();
            memory.history = page?;
            self.measure.report(&self.subject, &memory, &mut outcome);
            Ok((memory.history.first_row, outcome))
        })
    }

    /// A history is thinned to under two pages, but keeps its last row and those next to any of the `places`.
    pub fn outcome(&self, places: &[f64]) -> io::Result<Outcome> {
        let (mut whole, samples) = (None, self.memory.samples);
        for report in self.reports() {
            let (first_row, part) = report?;
            let whole = whole
                .get_or_insert_with(|| Outcome { tables: part.tables.iter().map(emptied).collect(), ..part.clone() });
            for (table, later) in whole.tables.iter_mut().zip(&part.tables).filter(|tables| tables.0.is_history) {
                table.extend(later, |row, x| {
                    (first_row + row).is_multiple_of((samples / PAGE).max(1))
                        || first_row + row + 1 == samples
                        || places.iter().any(|place| (place - x).abs() < 1.5 * self.subject.interval)
                });
            }
            let further: Vec<String> = part.warnings.into_iter().filter(|new| !whole.warnings.contains(new)).collect();
            whole.warnings.extend(further);
        }
        Ok(whole.unwrap_or_default())
    }

    /// Hands `take` all rows of the history of that name, page by page, if this measure has it.
    pub fn unroll(&self, name: &str, take: &mut dyn FnMut(&Table) -> io::Result<()>) -> io::Result<()> {
        for report in self.reports() {
            let Some(table) = report?.1.tables.into_iter().find(|table| table.name == name) else { break };
            take(&table)?;
        }
        Ok(())
    }

    fn array_name(&self, part: &str) -> String {
        format!("{}/{}/{part}", self.measure.stored_as().unwrap_or(self.key), self.subject.group)
    }

    pub fn arrays(&self) -> Vec<Array<'_>> {
        let Memory { samples, averages, snapshots, history } = &self.memory;
        let mut arrays = vec![Array::held(self.array_name("samples"), vec![*samples as f64])];
        for (at, blocks) in averages.iter().enumerate() {
            arrays.push(Array::held(self.array_name(&format!("average{at}")), blocks.to_numbers()));
        }
        if self.measure.keeps_history() {
            arrays.push(Array::poured(
                self.array_name("snapshot0"),
                self.spool.len() + history.numbers.len(),
                |sink| self.pages().try_for_each(|page| sink(&page?.numbers)),
            ));
        }
        for (at, poses) in snapshots.iter().enumerate().skip(self.measure.keeps_history().into()) {
            arrays.push(Array::held(self.array_name(&format!("snapshot{at}")), &poses[..]));
        }
        arrays
    }

    /// Returns whether the checkpoint has this measure.
    pub fn restore(&mut self, stored: &mut Stored, folder: &Path) -> io::Result<bool> {
        let keeps_history = self.measure.keeps_history();
        let mut whole = |part: &str| stored.whole(&self.array_name(part));
        let Some(&[samples]) = whole("samples").as_deref() else { return Ok(false) };
        self.memory = Memory {
            samples: samples as usize,
            averages: (0..)
                .map_while(|at| whole(&format!("average{at}")))
                .map(|numbers| Blocks::from_numbers(&numbers))
                .collect(),
            snapshots: (0..)
                .map_while(
                    |at| if at == 0 && keeps_history { Some(Vec::new()) } else { whole(&format!("snapshot{at}")) },
                )
                .collect(),
            history: History::default(),
        };
        let Some(count) = stored.open(&self.array_name("snapshot0")).filter(|_| keeps_history) else { return Ok(true) };
        let mut row = vec![0.0; count / self.memory.samples.max(1)];
        for _ in 0..self.memory.samples.min(count) {
            stored.fill(&mut row)?;
            self.memory.history.push(&row);
            self.spill(folder)?;
        }
        Ok(true)
    }
}

/// A history without its rows. Any other table stays whole.
fn emptied(table: &Table) -> Table {
    let mut table = table.clone();
    if table.is_history {
        table.x.clear();
        table.series.iter_mut().for_each(|series| series.points.clear());
        table.theory.iter_mut().for_each(|theory| theory.1.clear());
    }
    table
}

/// Whether the arrays of each measure are named as [`Record::arrays`] names them, with none left out.
pub fn are_whole<'a>(names: impl Iterator<Item = &'a str>) -> bool {
    let names: BTreeSet<&str> = names.collect();
    let has = |name: String| names.contains(name.as_str());
    let is_in_turn = |record: &str, part: &str, kind: &str| match part.strip_prefix(kind).map(str::parse::<usize>) {
        Some(Ok(at)) => part == format!("{kind}{at}") && (at == 0 || has(format!("{record}/{kind}{}", at - 1))),
        _ => false,
    };
    names.iter().filter_map(|name| name.rsplit_once('/')).filter(|name| name.0.contains('/')).all(|(record, part)| {
        has(format!("{record}/samples"))
            && (part == "samples" || is_in_turn(record, part, "average") || is_in_turn(record, part, "snapshot"))
    })
}
