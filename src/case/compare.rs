//! `[compare]`: which methods to compare, what each needs changed, and what to show.

use super::reader::{Entry, Reader, Table};
use super::settings::Method;
use super::sweep::leaves;
use super::tree::{Node, Source, Value, overlap};
use super::units::{NUMBER, Units};
use crate::error::Result;

#[derive(Clone, Debug, Default)]
pub struct Compare {
    /// Empty for all that can run the case.
    pub methods: Vec<Method>,
    /// The names of results, tables or columns. Empty for all.
    pub results: Vec<String>,
    /// The share by which results may differ beyond their errors, and still count as close.
    pub within: f64,
    /// Paragraphs for the page.
    pub notes: Vec<String>,
    changes: Vec<(Method, Vec<String>, Node)>,
}

impl Compare {
    pub fn read(source: &Source) -> Result<Self> {
        let reader = Reader::new(source);
        let keys = [["methods", "results", "within", "notes"], Method::NAMED.map(|named| named.0)].concat();
        let table = Table(reader.root()).section("compare", &keys)?;
        let each = |key: &str| table.read(key, Entry::one_or_more).map(Option::unwrap_or_default);
        let texts = |key: &str| each(key)?.iter().map(|entry| entry.text().map(String::from)).collect::<Result<_>>();
        let mut changes = Vec::new();
        for (name, method) in Method::NAMED {
            for (path, entry) in table.read(name, leaves)?.unwrap_or_default() {
                if path == ["run", "method"] || source.clone().put(&path, entry.node.clone()).is_none() {
                    return Err(entry.error("this cannot be set here"));
                }
                changes.push((method, path, entry.node.clone()));
            }
        }
        let within = table.read("within", |entry| match entry.quantity_in(NUMBER, Units::Si)? {
            share if (0.0..1.0).contains(&share) => Ok(share),
            _ => Err(entry.error("expected a share below 1").help("write 2% as 0.02 or \"2 %\"")),
        })?;
        Ok(Self {
            methods: each("methods")?.iter().map(|entry| entry.choice(&Method::NAMED)).collect::<Result<_>>()?,
            results: texts("results")?,
            within: within.unwrap_or(0.0),
            notes: texts("notes")?,
            changes,
        })
    }

    /// What a method has changed. The command line has the last word.
    fn changes<'a>(&'a self, source: &'a Source, method: Method) -> impl Iterator<Item = (&'a Vec<String>, &'a Node)> {
        let own = self.changes.iter().filter(move |change| change.0 == method).map(|change| (&change.1, &change.2));
        own.filter(|change| !source.set_keys.iter().any(|set| overlap(set, change.0)))
    }

    pub fn describe_changes(&self, source: &Source, method: Method) -> Vec<String> {
        self.changes(source, method).map(|(path, node)| format!("{} = {}", path.join("."), node.text())).collect()
    }

    /// The case as a method runs it.
    pub fn source_for(&self, source: &Source, method: Method) -> Source {
        let mut changed = source.clone();
        for (path, node) in self.changes(source, method) {
            changed.put(path, node.clone());
            changed.set_keys.push(path.clone());
        }
        changed.replace(&["run", "method"], Value::Text(method.name().into()));
        changed.set_keys.push(vec!["run".into(), "method".into()]);
        changed
    }

    pub fn shows(&self, name: &str) -> bool {
        self.results.is_empty() || self.results.iter().any(|wanted| is_within(name, wanted))
    }

    /// The wanted results that none of the `names` answers to.
    pub fn unanswered<'a>(&'a self, names: &'a [String]) -> impl Iterator<Item = &'a String> {
        self.results.iter().filter(|wanted| !names.iter().any(|name| is_within(name, wanted)))
    }
}

/// Whether a name is that one, or a column or a place of it.
fn is_within(name: &str, whole: &str) -> bool {
    name.strip_prefix(whole).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', ' ']))
}
