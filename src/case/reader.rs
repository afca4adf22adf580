//! Checked access to a case's values. Every value is read here, so every message has its file, line and key.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;

use glam::DVec3;
use jostle_base::varying::Varying;

use super::formula::Formula;
#[cfg(test)]
use super::reference::tests::{Asked, hear};
use super::space::AXES;
use super::tree::{Node, Place, Source, Value};
use super::units::{Dimension, NUMBER, Units};
use crate::error::{Error, Result, excerpt, suggestion};
use crate::formats::InputFile;

static EMPTY: Node = Node { value: Value::Table(Vec::new()), place: Place::Offset(0) };

/// The path of a key, and the file that it names as that was read.
pub type Input = (Vec<String>, Arc<InputFile>);

/// What reading a case has found out, beyond its values.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// Each key's meaning in a fixed spelling, by which a resumed case is compared with the stored one.
    pub understood: BTreeMap<String, String>,
    pub inputs: Vec<Input>,
    pub notices: Vec<String>,
    pub warnings: Vec<String>,
}

pub struct Reader<'a> {
    source: &'a Source,
    pub units: Units,
    pub kt: Cell<Option<f64>>,
    /// Under `lattice`, whose grid is set before the bodies are.
    pub kernel_radius: Cell<Option<f64>>,
    pub findings: RefCell<Findings>,
}

impl<'a> Reader<'a> {
    /// A case has units if its box or its fluid has one.
    pub fn new(source: &'a Source) -> Self {
        fn has_unit(node: &Node) -> bool {
            match &node.value {
                Value::Text(text) => Formula::parse(text, Units::Bare, None).is_err(),
                Value::List(items) => items.iter().any(has_unit),
                _ => false,
            }
        }
        let telling = [("box", "size"), ("fluid", "viscosity"), ("fluid", "temperature")];
        let is_si = telling
            .iter()
            .any(|(table, key)| source.root.child(table).and_then(|table| table.child(key)).is_some_and(has_unit));
        Self {
            source,
            units: if is_si { Units::Si } else { Units::Bare },
            kt: Cell::new(None),
            kernel_radius: Cell::new(None),
            findings: RefCell::default(),
        }
    }

    pub fn root(&'a self) -> Entry<'a> {
        Entry { reader: self, path: Vec::new(), node: &self.source.root }
    }
}

/// One value of the case.
#[derive(Clone)]
pub struct Entry<'a> {
    pub reader: &'a Reader<'a>,
    pub(super) path: Vec<String>,
    pub(super) node: &'a Node,
}

/// A table whose keys are all known.
pub struct Table<'a>(pub Entry<'a>);

impl<'a> Entry<'a> {
    pub fn key(&self) -> String {
        self.path.join(".")
    }

    pub fn name(&self) -> &str {
        self.path.last().map_or("", String::as_str)
    }

    pub fn error(&self, message: impl Display) -> Error {
        self.reader.source.error_at((!self.path.is_empty()).then_some(self.node.place), &self.key(), message)
    }

    pub fn notice(&self, notice: String) {
        self.reader.findings.borrow_mut().notices.push(notice);
    }

    pub fn warn(&self, warning: impl Display) {
        self.reader.findings.borrow_mut().warnings.push(format!("{}: {warning}", self.key()));
    }

    fn understood(&self, meaning: impl Display) {
        self.reader.findings.borrow_mut().understood.insert(self.key(), meaning.to_string());
    }

    fn child(&self, key: &str, node: &'a Node) -> Self {
        Self { reader: self.reader, path: [&self.path[..], &[key.to_string()]].concat(), node }
    }

    pub fn is_list(&self) -> bool {
        matches!(self.node.value, Value::List(_))
    }

    pub fn is_table(&self) -> bool {
        matches!(self.node.value, Value::Table(_))
    }

    /// The entries of a table whose keys are the user's own names, in their order.
    pub fn named(&self) -> Result<Vec<Self>> {
        let Value::Table(entries) = &self.node.value else {
            return Err(self
                .error("expected a table")
                .help(format!("write it as [{}] or as {{ key = value }}", self.key())));
        };
        self.understood(entries.iter().map(|entry| entry.0.as_str()).collect::<Vec<_>>().join(", "));
        Ok(entries.iter().map(|(key, node)| self.child(key, node)).collect())
    }

    pub fn table(&self, known: &[&str]) -> Result<Table<'a>> {
        let entries = self.named()?;
        #[cfg(test)]
        hear(&self.path, Asked::Keys(known.iter().map(|key| key.to_string()).collect()));
        self.reader.findings.borrow_mut().understood.remove(&self.key());
        match entries.iter().find(|entry| !known.contains(&entry.name())) {
            Some(entry) => Err(entry.error("unknown key").help(suggestion(entry.name(), known.iter().copied()))),
            None => Ok(Table(self.clone())),
        }
    }

    pub fn list(&self) -> Result<Vec<Self>> {
        match &self.node.value {
            Value::List(items) => {
                Ok(items.iter().enumerate().map(|(at, node)| self.child(&at.to_string(), node)).collect())
            }
            Value::Table(_) => {
                Err(self.error("expected a list").help(format!("write each entry as [[{}]]", self.key())))
            }
            _ => Err(self.error("expected a list in [ ]")),
        }
    }

    /// A list, or one value standing for a list of one.
    pub fn one_or_more(&self) -> Result<Vec<Self>> {
        if self.is_list() { self.list() } else { Ok(vec![self.clone()]) }
    }

    /// A list of exactly `N` values, each read by `read`.
    pub fn array<T, const N: usize>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<[T; N]> {
        let wrong_length = || self.error(format!("expected a list of {N} values"));
        let items = self.list().ok().filter(|items| items.len() == N).ok_or_else(wrong_length)?;
        items.iter().map(read).collect::<Result<Vec<T>>>()?.try_into().map_err(|_| wrong_length())
    }

    pub fn text(&self) -> Result<&'a str> {
        let Value::Text(text) = &self.node.value else { return Err(self.error("expected text in quotes")) };
        self.understood(text);
        Ok(text)
    }

    pub fn flag(&self) -> Result<bool> {
        #[cfg(test)]
        hear(&self.path, Asked::Flag);
        let Value::Flag(flag) = self.node.value else {
            return Err(self.error("expected true or false, without quotes"));
        };
        self.understood(flag);
        Ok(flag)
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        #[cfg(test)]
        hear(&self.path, Asked::Choices(choices.iter().map(|choice| choice.0.into()).collect()));
        let refusal = || {
            self.error(format!("`{}` is not known here", excerpt(text)))
                .help(suggestion(text, choices.iter().map(|choice| choice.0)))
        };
        choices.iter().find(|choice| choice.0 == text).map(|choice| choice.1).ok_or_else(refusal)
    }

    pub fn axis(&self) -> Result<usize> {
        self.choice(&[0, 1, 2].map(|axis| (AXES[axis], axis)))
    }

    /// A whole number from `least` to `most`, also when written as `1e6`.
    pub fn whole(&self, least: u64, most: u64) -> Result<u64> {
        #[cfg(test)]
        hear(&self.path, Asked::Count);
        let number = match &self.node.value {
            Value::Integer(number) => u64::try_from(*number).ok(),
            Value::Float(number) if number.fract() == 0.0 && (0.0..9e15).contains(number) => Some(*number as u64),
            Value::Text(text) => text.trim().parse().ok(),
            _ => None,
        };
        let number = number.filter(|number| (least..=most).contains(number));
        number
            .inspect(|number| self.understood(number))
            .ok_or_else(|| self.error(format!("expected a whole number from {least} to {most}")))
    }

    fn formula_in(&self, units: Units) -> Result<Formula> {
        let formula = match &self.node.value {
            Value::Integer(number) => Formula::number(*number as f64),
            Value::Float(number) => Formula::number(*number),
            Value::Text(text) => {
                Formula::parse(text, units, self.reader.kt.get()).map_err(|message| self.error(message))?
            }
            _ => return Err(self.error("expected one number or quantity")),
        };
        match (formula.constant(), &self.node.value) {
            (Some(value), _) if value != 0.0 && !(1e-60..1e60).contains(&value.abs()) => {
                return Err(self.error(format!("{value:e} is not a number that can be computed with (1e-60 to 1e60)")));
            }
            // Twelve digits, so that "1 um" and "1000 nm" mean the same.
            (Some(value), _) => self.understood(super::units::digits(value, 12)),
            (None, Value::Text(text)) => self.understood(text.split_whitespace().collect::<String>()),
            (None, _) => {}
        }
        Ok(formula)
    }

    fn checked_formula(&self, wanted: Dimension, units: Units) -> Result<Formula> {
        let formula = self.formula_in(units)?;
        #[cfg(test)]
        hear(&self.path, Asked::Quantity(wanted));
        let advice = format!("give {}, such as \"{}\"", wanted.name(), wanted.example());
        match formula.dimension.filter(|&found| units == Units::Si && found != wanted) {
            Some(NUMBER) => Err(self.error("this needs a unit").help(advice)),
            Some(found) => {
                Err(self.error(format!("expected {}, but this is {}", wanted.name(), found.name())).help(advice))
            }
            None => Ok(formula),
        }
    }

    fn constant_of(&self, formula: &Formula) -> Result<f64> {
        formula.constant().ok_or_else(|| self.error("this must be a constant, without x, y, z or t"))
    }

    /// A quantity in `units`, whatever those of the case are.
    pub fn quantity_in(&self, dimension: Dimension, units: Units) -> Result<f64> {
        self.constant_of(&self.checked_formula(dimension, units)?)
    }

    pub fn quantity(&self, dimension: Dimension) -> Result<f64> {
        self.quantity_in(dimension, self.reader.units)
    }

    /// A quantity, and the dimension that it turned out to have.
    pub fn any_quantity(&self) -> Result<(f64, Option<Dimension>)> {
        let formula = self.formula_in(self.reader.units)?;
        Ok((self.constant_of(&formula)?, formula.dimension))
    }

    pub fn is_percentage(&self) -> bool {
        matches!(&self.node.value, Value::Text(text) if text.trim_end().ends_with('%'))
    }

    pub fn positive(&self, dimension: Dimension) -> Result<f64> {
        Some(self.quantity(dimension)?)
            .filter(|&value| value > 0.0)
            .ok_or_else(|| self.error("this must be above zero"))
    }

    pub fn not_negative(&self, dimension: Dimension) -> Result<f64> {
        Some(self.quantity(dimension)?)
            .filter(|&value| value >= 0.0)
            .ok_or_else(|| self.error("this cannot be negative"))
    }

    pub fn vector(&self, dimension: Dimension) -> Result<DVec3> {
        self.array(|entry| entry.quantity(dimension)).map(DVec3::from_array)
    }

    /// A quantity or a formula of x, y, z and t.
    pub fn scalar(&self, dimension: Dimension) -> Result<Varying<f64>> {
        let formula = self.checked_formula(dimension, self.reader.units)?;
        let uses_time = formula.uses_time();
        Ok(formula.constant().map_or_else(
            || Varying::Function { of: Arc::new(move |at, time| formula.at(at, time)), uses_time },
            Varying::Constant,
        ))
    }

    pub fn is_word(&self, word: &str) -> bool {
        matches!(&self.node.value, Value::Text(text) if text == word) && self.text().is_ok()
    }

    pub fn has_ending(&self, ending: &str) -> bool {
        matches!(&self.node.value, Value::Text(text) if text.to_lowercase().ends_with(ending))
    }

    /// Three quantities or formulas of x, y, z and t.
    pub fn varying(&self, dimension: Dimension) -> Result<Varying> {
        let parts: [Formula; 3] = self.array(|entry| entry.checked_formula(dimension, self.reader.units))?;
        if let [Some(x), Some(y), Some(z)] = parts.each_ref().map(Formula::constant) {
            return Ok(Varying::Constant(DVec3::new(x, y, z)));
        }
        let uses_time = parts.iter().any(Formula::uses_time);
        Ok(Varying::Function {
            of: Arc::new(move |at, time| parts.each_ref().map(|part| part.at(at, time)).into()),
            uses_time,
        })
    }

    /// The file at a path relative to the case file.
    pub fn file(&self) -> Result<Arc<InputFile>> {
        let folder = self.reader.source.path.parent().unwrap_or("".as_ref());
        let path = folder.join(self.text()?.replace('\\', "/"));
        let file = InputFile::read(&path, u64::MAX).map(Arc::new).map_err(|why| {
            self.error(format!("cannot read {}: {why}", path.display())).help("paths are relative to the case file")
        })?;
        self.understood(format!("a file with checksum {:08x}", crc32fast::hash(&file.bytes)));
        self.reader.findings.borrow_mut().inputs.push((self.path.clone(), file.clone()));
        Ok(file)
    }
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &str) -> Option<Entry<'a>> {
        self.0.node.child(key).map(|node| self.0.child(key, node))
    }

    /// Reads a key if it is there.
    pub fn read<T>(&self, key: &str, read: impl FnOnce(&Entry<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).as_ref().map(read).transpose()
    }

    /// The entries of a table of the user's own names, which may be left out.
    pub fn each(&self, key: &str) -> Result<Vec<Entry<'a>>> {
        self.read(key, Entry::named).map(Option::unwrap_or_default)
    }

    /// A table that may be left out, which is the same as an empty one.
    pub fn section(&self, key: &str, known: &[&str]) -> Result<Table<'a>> {
        self.get(key).unwrap_or_else(|| self.0.child(key, &EMPTY)).table(known)
    }

    /// As [`Self::section`], for a key that may also be a plain `true`.
    pub fn options(&self, key: &str, known: &[&str]) -> Result<Table<'a>> {
        self.get(key).filter(Entry::is_table).unwrap_or_else(|| self.0.child(key, &EMPTY)).table(known)
    }

    /// A key that must be there. `example` is a value for it, as TOML.
    pub fn need(&self, key: &str, example: &str) -> Result<Entry<'a>> {
        let missing = || self.0.reader.source.error(&self.0.child(key, self.0.node).key(), "this key is missing");
        self.get(key).ok_or_else(|| missing().help(format!("add, for example, {key} = {example}")))
    }

    pub fn need_quantity(&self, key: &str, dimension: Dimension) -> Result<Entry<'a>> {
        self.need(
            key,
            &if self.0.reader.units == Units::Si { format!("\"{}\"", dimension.example()) } else { "1".into() },
        )
    }

    pub fn positive(&self, key: &str, dimension: Dimension) -> Result<f64> {
        self.need_quantity(key, dimension)?.positive(dimension)
    }

    pub fn varying_or_zero(&self, key: &str, dimension: Dimension) -> Result<Varying> {
        Ok(self.read(key, |entry| entry.varying(dimension))?.unwrap_or_default())
    }

    /// The one of `keys` that is there, if any is.
    pub fn one_of(&self, keys: &[&str]) -> Result<Option<Entry<'a>>> {
        let mut given = keys.iter().filter_map(|key| self.get(key));
        match (given.next(), given.next()) {
            (Some(first), Some(second)) => {
                Err(second.error(format!("give `{}` or `{}`, not both", first.name(), second.name())))
            }
            (first, _) => Ok(first),
        }
    }

    /// The one of `keys` that must be there to name a `what`, after its place among them.
    pub fn chosen(&self, keys: &[&str], what: &str) -> Result<(usize, Entry<'a>)> {
        let unnamed = || self.0.error(format!("no {what} is named")).help(format!("add one of {}", keys.join(", ")));
        let placed = |entry: Entry<'a>| Some((keys.iter().position(|&key| key == entry.name())?, entry));
        self.one_of(keys)?.and_then(placed).ok_or_else(unnamed)
    }

    /// Refuses any of `keys`, which would have no effect `because` of something else.
    pub fn refuse(&self, keys: &[&str], because: &str) -> Result<()> {
        keys.iter()
            .find_map(|key| self.get(key))
            .map_or(Ok(()), |entry| Err(entry.error(format!("this has no effect {because}"))))
    }

    /// The size of the unit that a file's numbers are in. A case with units must name it.
    pub fn file_unit(&self, key: &str, dimension: Dimension) -> Result<f64> {
        match self.get(key) {
            None if self.0.reader.units == Units::Bare => Ok(1.0),
            _ => self
                .need(key, &format!("\"{}\"", dimension.example().split_once(' ').unwrap_or_default().1))?
                .positive(dimension),
        }
    }
}
