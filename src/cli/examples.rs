//! The examples that are built into the program.

use std::path::PathBuf;

use super::terminal::{aligned, print};
use crate::case::Case;
use crate::error::{Error, Result, excerpt, suggestion};
use crate::formats::{make_folder, write_text};

macro_rules! examples {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../cases/examples/", $name, ".toml")))),*] };
}

const EXAMPLES: &[(&str, &str)] = examples![
    "bulk-suspension",
    "sedimented-layer",
    "microrollers",
    "boomerangs",
    "squirmers",
    "rollers-among-pillars",
    "bent-rod",
    "uptake",
    "janus-swimmer",
    "surfers"
];

pub fn list() -> Result<()> {
    let lines = EXAMPLES.iter().map(|&(name, text)| Ok((name.to_string(), Case::parse(text, name, &[])?.title)));
    print(&format!("Examples, each written by `jostle new NAME`:\n{}", aligned(&lines.collect::<Result<Vec<_>>>()?)))
}

pub fn write(name: &str, folder: Option<PathBuf>) -> Result<()> {
    let Some((_, text)) = EXAMPLES.iter().find(|example| example.0 == name) else {
        return Err(Error::bad_input(format!("there is no example `{}`", excerpt(name)))
            .help(suggestion(name, EXAMPLES.iter().map(|example| example.0))));
    };
    let folder = folder.unwrap_or(name.into());
    let path = folder.join("case.toml");
    if path.exists() {
        return Err(Error::bad_input(format!("{} is there already", path.display()))
            .help(format!("name another folder: jostle new {name} FOLDER")));
    }
    make_folder(&folder)?;
    write_text(&path, text)?;
    print(&format!("Wrote {0}. Next: jostle run {0}", path.display()))
}
