//! The manual's page of keys, read as a tree and written as a JSON Schema.

use serde_json::{Map, Value, json};

const PAGE: &str = include_str!("../../docs/case-keys.md");
/// A name of the user's choice.
const ANY_NAME: &str = "NAME";
/// Every flag of a table so far.
const EACH_FLAG: &str = "EACH";

#[derive(Default)]
struct Key {
    /// What it may be, besides a table of its `keys`.
    forms: Vec<&'static str>,
    meaning: &'static str,
    keys: Vec<(&'static str, Key)>,
    /// Written as `[[name]]`.
    is_repeated: bool,
}

fn in_backticks(text: &'static str) -> impl Iterator<Item = &'static str> {
    text.split('`').skip(1).step_by(2)
}

impl Key {
    /// A heading names tables, and each row below it has keys of all of them.
    fn root() -> Self {
        let (mut root, mut tables) = (Self::default(), Vec::new());
        for line in PAGE.lines() {
            if line.starts_with("## ") {
                tables = in_backticks(line).collect();
            } else if let ["", names, forms, meaning, ""] = line.split('|').map(str::trim).collect::<Vec<_>>()[..] {
                for table in if tables.is_empty() { &[""] } else { &tables[..] } {
                    let path: Vec<&str> = table.trim_matches(['[', ']']).split_terminator('.').collect();
                    root.change(&path, &|key| key.is_repeated = table.starts_with("[["));
                    for name in in_backticks(names) {
                        root.change(&[&path[..], &name.split('.').collect::<Vec<_>>()].concat(), &|key| {
                            (key.forms, key.meaning) = (forms.split(" or ").collect(), meaning);
                        });
                    }
                }
            }
        }
        root
    }

    fn change(&mut self, path: &[&'static str], change: &dyn Fn(&mut Self)) {
        let Some((&name, rest)) = path.split_first() else { return change(self) };
        if name != EACH_FLAG && self.keys.iter().all(|key| key.0 != name) {
            self.keys.push((name, Self::default()));
        }
        let is_meant = |key: &&mut (&str, Self)| key.0 == name || (name == EACH_FLAG && key.1.forms == ["flag"]);
        self.keys.iter_mut().filter(is_meant).for_each(|key| key.1.change(rest, change));
    }

    fn schema(&self) -> Value {
        let mut forms: Vec<Value> = self.forms.iter().copied().map(form).collect();
        if !self.keys.is_empty() {
            let mut keys: Map<String, Value> = self.keys.iter().map(|key| (key.0.into(), key.1.schema())).collect();
            let others = keys.shift_remove(ANY_NAME).unwrap_or(false.into());
            let table = json!({ "type": "object", "properties": keys, "additionalProperties": others });
            forms.push(if self.is_repeated { json!({ "type": "array", "items": table }) } else { table });
        }
        let mut schema = if forms.len() == 1 { forms.remove(0) } else { json!({ "anyOf": forms }) };
        if !self.forms.is_empty() {
            schema["description"] = format!("{}: {}", self.forms.join(" or "), without_links(self.meaning)).into();
        }
        schema
    }
}

/// The length of a list, if it has a fixed one, and the form of its items.
fn list(form: &'static str) -> Option<(Option<usize>, &'static str)> {
    match form.strip_prefix("list of ") {
        Some(item) => Some((None, item)),
        None => form.split_once(" × ").map(|(length, item)| (length.parse().ok(), item)),
    }
}

fn form(text: &'static str) -> Value {
    match (list(text), text) {
        (Some((None, item)), _) => json!({ "type": "array", "items": form(item) }),
        (Some((length, item)), _) => {
            json!({ "type": "array", "items": form(item), "minItems": length, "maxItems": length })
        }
        (_, "anything") => json!({}),
        (_, "flag") => json!({ "type": "boolean" }),
        (_, "text" | "path") => json!({ "type": "string" }),
        _ if text.starts_with('`') => json!({ "enum": in_backticks(text).collect::<Vec<_>>() }),
        // Counts and quantities may be in quotes.
        _ => json!({ "type": ["number", "string"] }),
    }
}

fn without_links(text: &str) -> String {
    let link = text.split_once("](").and_then(|(head, tail)| Some((head.rsplit_once('[')?, tail.split_once(')')?.1)));
    link.map_or(text.into(), |((before, shown), after)| format!("{before}{shown}{}", without_links(after)))
}

pub fn schema() -> Value {
    let mut schema = Key::root().schema();
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "A Jostle case".into();
    schema
}

#[cfg(test)]
pub(super) mod tests;
