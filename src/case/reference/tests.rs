//! Holds the page to the parser, by listening to what that asks for while it reads every case in the project.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::Path;

use super::*;
use crate::case::units::{Dimension, ENERGY};
use crate::case::{Case, Source};

pub enum Asked {
    Keys(Vec<String>),
    Choices(Vec<String>),
    Quantity(Dimension),
    Flag,
    Count,
}

type Questions = Vec<(Vec<String>, Asked)>;

thread_local!(static HEARD: RefCell<Option<Questions>> = const { RefCell::new(None) });

pub fn hear(path: &[String], asked: Asked) {
    HEARD.with_borrow_mut(|heard| heard.as_mut().map(|heard| heard.push((path.into(), asked))));
}

/// The key at a path, and its name on the page. Places in lists are passed over.
fn find<'a>(root: &'a Key, path: &[String]) -> Option<(String, &'a Key)> {
    path.iter().try_fold((String::new(), root), |(name, key), step| {
        let named = |wanted: &str| key.keys.iter().find(|key| key.0 == wanted);
        match named(step).or(named(ANY_NAME)) {
            Some((step, inner)) => Some((format!("{name}.{step}"), inner)),
            None => step.parse::<usize>().is_ok().then_some((name, key)),
        }
    })
}

fn item(form: &'static str) -> &'static str {
    list(form).map_or(form.trim_end_matches(" formula"), |list| item(list.1))
}

fn agrees(key: &Key, asked: &Asked) -> bool {
    let has =
        |test: &dyn Fn(&'static str) -> bool| key.forms.iter().any(|form| *form == "anything" || test(item(form)));
    let same =
        |ours: Vec<&str>, theirs: &[String]| BTreeSet::from_iter(ours) == theirs.iter().map(String::as_str).collect();
    match asked {
        Asked::Keys(_) if key.keys.iter().any(|key| key.0 == ANY_NAME) => true,
        Asked::Keys(keys) => same(key.keys.iter().map(|key| key.0).collect(), keys) || has(&|_| false),
        Asked::Choices(choices) => has(&|form| form == "text" || same(in_backticks(form).collect(), choices)),
        Asked::Quantity(dimension) if *dimension == ENERGY => has(&|form| ["energy", "torque"].contains(&form)),
        Asked::Quantity(dimension) => {
            let name = dimension.name().replace("pure ", "");
            has(&|form| form == "quantity" || name.split_once(' ').is_some_and(|name| name.1 == form))
        }
        Asked::Flag => has(&|form| form == "flag"),
        Asked::Count => has(&|form| form == "count"),
    }
}

fn tables(key: &Key, name: &str, all: &mut BTreeSet<String>) {
    if key.keys.iter().any(|key| key.0 != ANY_NAME) && key.keys.iter().all(|key| key.0 != ANY_NAME) {
        all.insert(name.into());
    }
    key.keys.iter().for_each(|(step, key)| tables(key, &format!("{name}.{step}"), all));
}

#[test]
fn the_page_has_the_keys_choices_and_dimensions_of_the_parser() {
    HEARD.set(Some(Vec::new()));
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    for folder in ["cases/examples", "cases/validation", "cases/comparisons", "tests/bad", "tests/keys"] {
        for path in std::fs::read_dir(project.join(folder)).unwrap().map(|entry| entry.unwrap().path()) {
            if path.extension().is_some_and(|extension| extension == "toml") {
                let read = Source::read(&path, &["sweep={}"]).and_then(|source| Case::of(&source));
                assert!(read.is_ok() || folder != "tests/keys", "{}", read.unwrap_err());
            }
        }
    }
    let (root, mut unheard, mut wrong) = (Key::root(), BTreeSet::new(), BTreeSet::new());
    tables(&root, "", &mut unheard);
    for (path, asked) in HEARD.take().unwrap() {
        match find(&root, &path) {
            Some((name, key)) if agrees(key, &asked) => drop(unheard.remove(&name)),
            Some((name, _)) => drop(wrong.insert(name)),
            None if path[0] == "compare" || path.contains(&"converts".into()) => {}
            None => drop(wrong.insert(path.join("."))),
        }
    }
    assert!(wrong.is_empty() && unheard.is_empty(), "differ: {wrong:?}\nin no case under tests/keys: {unheard:?}");
}

#[test]
fn a_further_key_another_choice_or_another_dimension_would_be_noticed() {
    let (root, words) = (Key::root(), |text: &str| text.split(' ').map(String::from).collect::<Vec<_>>());
    let fits = |path: &str, asked: Asked| agrees(find(&root, &words(path)).unwrap().1, &asked);
    assert!(
        fits("box", Asked::Keys(words("size origin x y z"))) && !fits("box", Asked::Keys(words("size origin x y")))
    );
    assert!(!fits("lattice collision", Asked::Choices(words("trt bgk mrt"))));
    assert!(!fits("particles a force 0", Asked::Quantity(ENERGY)) && !fits("run seed", Asked::Flag));
}
