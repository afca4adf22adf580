//! `[measure]`. Each measure reads its own options.

use jostle_base::domain::Domain;

use super::reader::{Entry, Table};
use super::settings::{Method, Span};
use crate::error::Result;
use crate::measure::{MEASURES, Maker, lines};

#[derive(Clone, Debug)]
pub struct MeasureSettings {
    pub start: Option<Span>,
    pub every: Option<Span>,
    pub requests: Vec<Asked>,
}

#[derive(Clone, Debug)]
pub struct Asked {
    /// Its key under `[measure]`.
    pub name: &'static str,
    pub makers: Vec<Maker>,
    /// One that the case does not name is taken where it is usual.
    pub is_named: bool,
    /// If it has a schedule of its own.
    pub every: Option<Span>,
}

pub fn settings(root: &Table, domain: &Domain, method: Method) -> Result<MeasureSettings> {
    let mut keys = vec!["start", "start_steps", "every", "every_steps", "lines"];
    keys.extend(MEASURES.iter().map(|measure| measure.key));
    let (table, mut requests) = (root.section("measure", &keys)?, Vec::new());
    for measure in MEASURES {
        let name = measure.key;
        let is_asked = table.read(name, |entry| if entry.is_table() { Ok(true) } else { entry.flag() })?;
        if is_asked.unwrap_or(!measure.must_be_named) {
            table.read(name, |entry| measure.needs.iter().try_for_each(|need| need.check(entry, domain, method)))?;
            let options = table.options(name, &[measure.options, &["every", "every_steps"]].concat())?;
            let every = Span::read(&options, "every", "every_steps", false)?;
            let makers = (measure.read)(&options, domain)?;
            requests.push(Asked { name, makers, is_named: is_asked.is_some(), every });
        }
    }
    if let Some(entries) = table.read("lines", Entry::named)? {
        requests.push(Asked {
            name: "lines",
            makers: vec![lines::read(&entries, domain)?],
            is_named: true,
            every: None,
        });
    }
    Ok(MeasureSettings {
        start: Span::read(&table, "start", "start_steps", true)?,
        every: Span::read(&table, "every", "every_steps", false)?,
        requests,
    })
}
