//! A case file as a tree of values that remember where they were written.

use std::path::{Path, PathBuf};

use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result, excerpt};

/// Keys of one table of which only one may stand: setting one on the command line drops the others.
const ALTERNATIVES: [&[&str]; 7] = [
    &["beads", "sequence"],
    &["steps", "duration"],
    &["every", "every_steps"],
    &["start", "start_steps"],
    &["tau", "time_step"],
    &["temperature", "kT"],
    &["count", "volume_fraction", "hematocrit", "positions", "file"],
];

#[derive(Clone, Copy, Debug)]
pub enum Place {
    /// This many bytes into the file.
    Offset(usize),
    CommandLine,
}

#[derive(Clone, Debug)]
pub enum Value {
    Text(String),
    Integer(i128),
    Float(f64),
    Flag(bool),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub value: Value,
    pub place: Place,
}

/// A case's text and its tree.
#[derive(Clone, Debug)]
pub struct Source {
    pub path: PathBuf,
    text: String,
    pub root: Node,
    is_edited: bool,
    /// Of how its file was read.
    pub notice: Option<String>,
    /// The keys that were set on the command line.
    pub set_keys: Vec<Vec<String>>,
}

/// The parts of a dotted key, in which `a[0]` is `a.0`.
pub fn key_path(key: &str) -> Vec<String> {
    const LONGEST: usize = 16;
    let key = key.replace('[', ".").replace(']', "");
    key.splitn(LONGEST, '.').map(|part| part.trim().trim_matches('"').into()).collect()
}

/// Whether to set one of these keys replaces the other, or a part of it.
pub fn overlap(a: &[String], b: &[String]) -> bool {
    let are_rivals = |a: &str, b: &str| ALTERNATIVES.iter().any(|keys| keys.contains(&a) && keys.contains(&b));
    a.iter().zip(b).find(|(a, b)| a != b).is_none_or(|(a, b)| are_rivals(a, b))
}

impl Node {
    /// As a user would write it, but without quotes.
    pub fn text(&self) -> String {
        match &self.value {
            Value::Text(text) => text.clone(),
            _ => self.to_toml().to_string().replace('"', ""),
        }
    }

    fn from_toml(value: &DeValue, place: &dyn Fn(usize) -> Place, offset: usize) -> Self {
        let value = match value {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(n) => {
                i128::from_str_radix(n.as_str(), n.radix()).map_or(Value::Float(f64::INFINITY), Value::Integer)
            }
            DeValue::Float(number) => Value::Float(number.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Boolean(flag) => Value::Flag(*flag),
            DeValue::Datetime(date) => Value::Text(date.to_string()),
            DeValue::Array(items) => Value::List(
                items.iter().map(|item| Self::from_toml(item.get_ref(), place, item.span().start)).collect(),
            ),
            DeValue::Table(table) => Value::Table(
                table
                    .iter()
                    .map(|(key, item)| {
                        (key.get_ref().to_string(), Self::from_toml(item.get_ref(), place, key.span().start))
                    })
                    .collect(),
            ),
        };
        Self { value, place: place(offset) }
    }

    fn to_toml(&self) -> toml::Value {
        match &self.value {
            Value::Text(text) => text.as_str().into(),
            Value::Integer(number) => {
                i64::try_from(*number).map_or_else(|_| number.to_string().into(), toml::Value::from)
            }
            Value::Float(number) => (*number).into(),
            Value::Flag(flag) => (*flag).into(),
            Value::List(items) => toml::Value::Array(items.iter().map(Self::to_toml).collect()),
            Value::Table(entries) => {
                toml::Value::Table(entries.iter().map(|(key, node)| (key.clone(), node.to_toml())).collect())
            }
        }
    }

    /// A table's entry by name, or a list's by its number from 0.
    pub fn child(&self, key: &str) -> Option<&Node> {
        match &self.value {
            Value::Table(entries) => entries.iter().find(|entry| entry.0 == key).map(|entry| &entry.1),
            Value::List(items) => items.get(key.parse::<usize>().ok()?),
            _ => None,
        }
    }

    /// As [`Self::child`], but makes a missing entry as an empty table.
    fn child_made(&mut self, key: &str) -> Option<&mut Node> {
        let empty = Node { value: Value::Table(Vec::new()), place: Place::CommandLine };
        if let Value::Flag(_) = self.value {
            *self = empty.clone();
        }
        match &mut self.value {
            Value::Table(entries) => {
                if !entries.iter().any(|entry| entry.0 == key) {
                    let rivals = ALTERNATIVES.into_iter().find(|keys| keys.contains(&key)).unwrap_or(&[]);
                    let drops_file = rivals.contains(&"file") && entries.iter().any(|entry| entry.0 == "file");
                    entries.retain(|entry| !(rivals.contains(&entry.0.as_str()) || (drops_file && entry.0 == "unit")));
                    entries.push((key.into(), empty));
                }
                entries.iter_mut().find(|entry| entry.0 == key).map(|entry| &mut entry.1)
            }
            Value::List(items) => items.get_mut(key.parse::<usize>().ok()?),
            _ => None,
        }
    }
}

impl Source {
    pub fn parse(path: &Path, text: String) -> Result<Self> {
        let empty = Node { value: Value::Table(Vec::new()), place: Place::Offset(0) };
        let mut source =
            Self { path: path.into(), text, root: empty, is_edited: false, notice: None, set_keys: Vec::new() };
        source.root = match DeTable::parse(&source.text) {
            Ok(table) => Node::from_toml(&DeValue::Table(table.into_inner()), &Place::Offset, 0),
            Err(error) => {
                let offset = error.span().map_or(0, |span| span.start);
                let advice = match source.line_at(offset).1 {
                    line if line.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}']) => {
                        "use straight quotes, not curly ones"
                    }
                    line if line.contains('\\') => "write a path with / or in 'single quotes'",
                    _ => {
                        "text and quantities go in quotes, as in radius = \"0.5 um\"; decimals take a point; a key may stand only once"
                    }
                };
                return Err(source
                    .error_at(Some(Place::Offset(offset)), "not valid TOML", error.message())
                    .help(advice));
            }
        };
        Ok(source)
    }

    /// Applies one `KEY=VALUE`. A value that is not TOML is taken as text, so quantities need no inner quotes.
    pub fn set(&mut self, setting: &str) -> Result<()> {
        let refuse = |why: &str| {
            Error::bad_input(format!("--set {}: {why}", excerpt(setting))).help("for example --set run.seed=2")
        };
        let (key, text) = setting.split_once('=').ok_or_else(|| refuse("expected KEY=VALUE"))?;
        let value = match DeValue::parse(text.trim()) {
            Ok(value) => Node::from_toml(value.get_ref(), &|_| Place::CommandLine, 0).value,
            Err(error) if text.trim().starts_with(['[', '{']) => return Err(refuse(error.message())),
            Err(_) => Value::Text(text.trim().into()),
        };
        let path = key_path(key);
        self.set_keys.push(path.clone());
        self.replace(&path, value)
            .ok_or_else(|| refuse("the case has no such table or list entry (lists count from 0)"))
    }

    pub fn replace(&mut self, path: &[impl AsRef<str>], value: Value) -> Option<()> {
        self.put(path, Node { value, place: Place::CommandLine })
    }

    /// `None` if a list on the way has no such entry.
    pub fn put(&mut self, path: &[impl AsRef<str>], node: Node) -> Option<()> {
        *path.iter().try_fold(&mut self.root, |node, key| node.child_made(key.as_ref()))? = node;
        self.is_edited = true;
        Some(())
    }

    pub fn remove(&mut self, table: &str) {
        if let Value::Table(entries) = &mut self.root.value {
            self.is_edited |= entries.extract_if(.., |entry| entry.0 == table).count() > 0;
        }
    }

    /// The case as TOML: the user's own text, comments and all, unless something was set.
    pub fn to_text(&self) -> String {
        let rewritten = self.is_edited.then(|| toml::to_string(&self.root.to_toml()).ok());
        rewritten.flatten().unwrap_or_else(|| self.text.clone())
    }

    fn line_at(&self, offset: usize) -> (usize, &str) {
        let line = self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        (line + 1, self.text.lines().nth(line).unwrap_or(""))
    }

    /// A message about a dotted key, with the line of the nearest table or key that exists.
    pub fn error(&self, key: &str, message: impl std::fmt::Display) -> Error {
        let nodes = key.split('.').scan(&self.root, |node, part| node.child(part).inspect(|&child| *node = child));
        self.error_at(nodes.last().map(|node| node.place), key, message)
    }

    pub fn error_at(&self, place: Option<Place>, key: &str, message: impl std::fmt::Display) -> Error {
        let (file, key) = (self.path.display(), excerpt(key));
        Error::bad_input(match place {
            None if key.is_empty() => format!("{file}: {message}"),
            None => format!("{file}: {key}: {message}"),
            Some(Place::CommandLine) => format!("{file}, as set on the command line: {key}: {message}"),
            Some(Place::Offset(offset)) => {
                let (number, line) = self.line_at(offset);
                format!("{file}:{number}: {key}: {message}\n  {number} | {}", excerpt(line.trim_end()))
            }
        })
    }
}
