//! `[sweep]`: the cases that one file stands for.

use super::reader::{Entry, Reader, Table};
use super::settings::{self, Method};
use super::tree::{Node, Source, Value, key_path, overlap};
use crate::error::{Result, excerpt, suggestion};

const MOST_RUNS: u64 = 100_000;
const OPTIONS: [&str; 2] = ["replicas", "together"];

/// One value of one key.
#[derive(Clone, Debug)]
pub struct Choice {
    pub path: Vec<String>,
    node: Node,
}

/// One case of a sweep. Its replicas differ only in their seeds.
#[derive(Clone, Debug)]
pub struct Variant {
    pub choices: Vec<Choice>,
    pub method: Method,
    pub first_seed: u64,
    pub replicas: u64,
}

#[derive(Clone, Debug)]
pub struct Sweep {
    /// Without its `[sweep]` and `[compare]`.
    base: Source,
    pub variants: Vec<Variant>,
    pub notices: Vec<String>,
}

impl Choice {
    pub fn key(&self) -> String {
        self.path.join(".")
    }

    pub fn text(&self) -> String {
        self.node.text()
    }

    /// The method in whose table the key is.
    pub fn method(&self) -> Option<Method> {
        Method::named(&self.path[0])
    }

    /// An expected value may go with each case, but does not tell it from another.
    pub fn is_telling(&self) -> bool {
        !["expect", "title"].contains(&self.path[0].as_str())
    }
}

/// The entries under a table that are no tables themselves, each with its key from there, be that dotted or in quotes.
pub(super) fn leaves<'a>(table: &Entry<'a>) -> Result<Vec<(Vec<String>, Entry<'a>)>> {
    let mut leaves = Vec::new();
    for entry in table.named()? {
        let own = if table.name() == "sweep" || table.path.len() == 2 && table.path[0] == "compare" {
            key_path(entry.name())
        } else {
            vec![entry.name().into()]
        };
        match entry.is_table() && !entry.named()?.is_empty() {
            true => {
                leaves.extend(self::leaves(&entry)?.into_iter().map(|(rest, leaf)| ([&own[..], &rest].concat(), leaf)))
            }
            false => leaves.push((own, entry)),
        }
    }
    Ok(leaves)
}

/// Keys that change in step: for each step, their choices.
type Axis = Vec<Vec<Choice>>;

fn axes(source: &Source, table: &Table, notices: &mut Vec<String>) -> Result<Vec<Axis>> {
    let mut lists: Vec<(Vec<String>, Entry)> = Vec::new();
    for (path, entry) in leaves(&table.0)?.into_iter().filter(|leaf| !OPTIONS.contains(&leaf.0[0].as_str())) {
        if path.len() == 1 && !entry.is_list() {
            return Err(entry
                .error("unknown key")
                .help(format!("{}, or give a dotted key and a list", suggestion(&path[0], OPTIONS))));
        }
        if !entry.list().is_ok_and(|values| !values.is_empty()) {
            return Err(entry
                .error("expected a list of the values to run")
                .help("as in fluid.viscosity = [\"1 cP\", \"2 cP\"]"));
        }
        if ["sweep", "compare"].contains(&path[0].as_str()) || source.clone().put(&path, entry.node.clone()).is_none() {
            return Err(entry.error("the case has no such table or list entry (lists count from 0)"));
        }
        lists.retain(|earlier| earlier.0 != path);
        if let Some((_, earlier)) = lists.iter().find(|earlier| overlap(&earlier.0, &path)) {
            return Err(entry.error(format!("this would undo {}", excerpt(&earlier.key()))));
        }
        lists.push((path, entry));
    }
    let mut groups: Vec<usize> = (0..lists.len()).collect();
    for group in together(table)? {
        let place = |name: &Entry| {
            let keys: Vec<String> = lists.iter().map(|list| list.0.join(".")).collect();
            let key = key_path(name.text()?).join(".");
            let unknown =
                || name.error("the sweep has no such key").help(suggestion(&key, keys.iter().map(String::as_str)));
            keys.iter().position(|known| *known == key).ok_or_else(unknown)
        };
        let joined: Vec<usize> = group.iter().map(|name| Ok(groups[place(name)?])).collect::<Result<_>>()?;
        groups.iter_mut().filter(|group| joined.contains(group)).for_each(|group| *group = joined[0]);
    }
    let mut axes: Vec<(usize, Axis)> = Vec::new();
    for ((path, entry), group) in lists.into_iter().zip(groups) {
        if let Some(set) = source.set_keys.iter().find(|set| overlap(set, &path)) {
            notices.push(format!("{} is set, so {} is not swept", excerpt(&set.join(".")), excerpt(&path.join("."))));
            continue;
        }
        let choices = entry.list()?.into_iter().map(|value| Choice { path: path.clone(), node: value.node.clone() });
        match axes.iter_mut().find(|axis| axis.0 == group) {
            Some((_, steps)) if steps.len() != choices.len() => {
                let (other, count) = (excerpt(&steps[0][0].key()), steps.len());
                return Err(entry.error(format!("this goes together with {other}, and so needs {count} values too")));
            }
            Some((_, steps)) => steps.iter_mut().zip(choices).for_each(|(step, choice)| step.push(choice)),
            None => axes.push((group, choices.map(|choice| vec![choice]).collect())),
        }
    }
    Ok(axes.into_iter().map(|axis| axis.1).collect())
}

/// One list of keys, or a list of such lists.
fn together<'a>(table: &Table<'a>) -> Result<Vec<Vec<Entry<'a>>>> {
    let listed = table.read("together", Entry::list)?.unwrap_or_default();
    if listed.iter().any(Entry::is_list) { listed.iter().map(Entry::list).collect() } else { Ok(vec![listed]) }
}

impl Sweep {
    pub fn is_in(source: &Source) -> bool {
        source
            .root
            .child("sweep")
            .is_some_and(|node| !matches!(&node.value, Value::Table(entries) if entries.is_empty()))
    }

    /// Without a `[sweep]`, it has the one case.
    pub fn read(source: &Source) -> Result<Self> {
        let (reader, mut notices) = (Reader::new(source), Vec::new());
        let root = Table(reader.root());
        let table = root
            .get("sweep")
            .map_or_else(|| root.section("sweep", &[]), |entry| entry.named().map(|_| Table(entry)))?;
        let replicas = table.read("replicas", |entry| entry.whole(1, MOST_RUNS))?.unwrap_or(1);
        let axes = axes(source, &table, &mut notices)?;
        if axes.iter().fold(replicas, |runs, axis| runs.saturating_mul(axis.len() as u64)) > MOST_RUNS {
            return Err(table.0.error(format!("this is more than the limit of {MOST_RUNS} runs")));
        }
        if let Some(seed) = axes.iter().flatten().flatten().find(|choice| replicas > 1 && choice.key() == "run.seed") {
            return Err(source.error_at(Some(seed.node.place), "sweep.run.seed", "give seeds or `replicas`, not both"));
        }
        let all = axes.iter().fold(vec![Vec::new()], |heads: Vec<Vec<Choice>>, axis| {
            heads.iter().flat_map(|head| axis.iter().map(move |step| [&head[..], step].concat())).collect()
        });
        let mut sweep = Self { base: source.clone(), variants: Vec::new(), notices };
        ["sweep", "compare"].into_iter().for_each(|table| sweep.base.remove(table));
        let mut seen = std::collections::HashSet::new();
        for mut choices in all {
            let chosen = sweep.with(&choices);
            let (method, _, first_seed) = settings::run(&Table(Reader::new(&chosen).root()))?;
            // Another method's table changes nothing.
            choices.retain(|choice| choice.method().is_none_or(|own| own == method));
            let telling = choices.iter().filter(|choice| choice.is_telling());
            if seen.insert(telling.map(|choice| (choice.key(), choice.text())).collect::<Vec<_>>()) {
                sweep.variants.push(Variant { choices, method, first_seed, replicas });
            }
        }
        Ok(sweep)
    }

    fn with(&self, choices: &[Choice]) -> Source {
        let mut source = self.base.clone();
        for choice in choices {
            source.put(&choice.path, choice.node.clone());
        }
        source
    }

    pub fn source(&self, variant: &Variant, seed: u64) -> Source {
        let mut source = self.with(&variant.choices);
        if seed != variant.first_seed {
            source.replace(&["run", "seed"], Value::Integer(seed.into()));
        }
        source
    }
}
