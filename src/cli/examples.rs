//! The examples that are built into the program.

use std::path::PathBuf;

use super::terminal::{aligned, print};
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
    "surfers",
    "square-duct",
    "drawn-channel",
    "inertial-colloids",
    "polymer-collapse",
    "crowded-lattice",
    "zimm-chain",
    "globule-in-shear",
    "optical-tweezers",
    "cell-in-shear",
    "parachute",
    "vessel",
    "nanoparticles",
    "filaments",
    "whole-blood",
    "dpd-channel",
    "eccentric-cylinders",
    "surfactant-device"
];

/// The files that examples name.
const FILES: &[(&str, &str)] = &[
    ("drawn-channel.svg", include_str!("../../cases/examples/drawn-channel.svg")),
    ("device.svg", include_str!("../../cases/examples/device.svg")),
];

pub fn list() -> Result<()> {
    let title = |text: &str| text.lines().find_map(|line| line.strip_prefix("title = ")).unwrap_or("").replace('"', "");
    let lines: Vec<(String, String)> = EXAMPLES.iter().map(|&(name, text)| (name.into(), title(text))).collect();
    print(&format!("Examples, each written by `jostle new NAME`:\n{}", aligned(&lines)))
}

pub fn write(name: &str, folder: Option<PathBuf>) -> Result<()> {
    let Some((_, text)) = EXAMPLES.iter().find(|example| example.0 == name) else {
        return Err(Error::bad_input(format!("there is no example `{}`", excerpt(name)))
            .help(suggestion(name, EXAMPLES.iter().map(|example| example.0))));
    };
    let folder = folder.unwrap_or(name.into());
    let path = folder.join("case.toml");
    let named = FILES.iter().filter(|file| text.contains(file.0)).map(|&(name, text)| (folder.join(name), text));
    let files: Vec<(PathBuf, &str)> = [(path.clone(), *text)].into_iter().chain(named).collect();
    if let Some((path, _)) = files.iter().find(|file| file.0.exists()) {
        return Err(Error::bad_input(format!("{} is there already", path.display()))
            .help(format!("name another folder: jostle new {name} FOLDER")));
    }
    make_folder(&folder)?;
    files.iter().try_for_each(|(path, text)| write_text(path, text))?;
    print(&format!("Wrote {0}. Next: jostle run {0}", path.display()))
}
