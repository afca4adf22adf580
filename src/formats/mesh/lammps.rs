//! LAMMPS data that holds a membrane: its vertices under `Atoms`, and its triangles under `Angles`.

use std::collections::HashMap;

use glam::DVec3;

use super::{Triangles, add_face, point};
use crate::error::{Result, excerpt};
use crate::formats::InputFile;
use crate::formats::text::{self, Line};

/// These have further columns after x y z.
const OTHER_STYLES: [&str; 4] = ["hybrid", "dipole", "spin", "smd"];

/// Such files have any name, so they are known by their contents.
pub fn is_data(file: &InputFile) -> bool {
    file.text().is_ok_and(|contents| text::lines(&contents).any(|line| line.text == "Atoms"))
}

fn is_heading(line: &Line) -> bool {
    line.text.starts_with(char::is_alphabetic)
}

/// The rows of a section, which must be as many as the header says.
fn section<'a>(file: &InputFile, lines: &'a [Line<'a>], name: &str) -> Result<&'a [Line<'a>]> {
    let missing = || {
        file.error(None, format!("there is no `{name}` section"))
            .help("a membrane has its vertices under Atoms, and its triangles under Angles")
    };
    let rows = &lines[1 + lines.iter().position(|line| line.text == name).ok_or_else(missing)?..];
    let rows = &rows[..rows.iter().position(is_heading).unwrap_or(rows.len())];
    match lines.iter().find(|line| line.text.split_whitespace().skip(1).eq([name.to_lowercase()])) {
        Some(header) if header.count() == Some(rows.len()) => Ok(rows),
        Some(header) => {
            Err(header.error(file, format!("{} rows follow `{name}`", rows.len())).help("is the file cut short?"))
        }
        None => Err(file.error(None, format!("the header does not give the number of {}", name.to_lowercase()))),
    }
}

fn box_size(file: &InputFile, lines: &[Line]) -> Result<DVec3> {
    let side = |names: [&str; 2]| {
        let line = lines.iter().find(|line| line.text.split_whitespace().skip(2).eq(names));
        let line = line.ok_or_else(|| {
            file.error(None, format!("atoms have image flags, but the header has no `{}`", names.join(" ")))
        })?;
        let words: Vec<&str> = line.text.split_whitespace().collect();
        Ok(line.parse(file, words[1])? - line.parse(file, words[0])?)
    };
    if let Some(line) = lines.iter().find(|line| line.text.ends_with("xy xz yz")) {
        return Err(line.error(file, "atoms with image flags cannot be unwrapped in a tilted box"));
    }
    Ok(DVec3::new(side(["xlo", "xhi"])?, side(["ylo", "yhi"])?, side(["zlo", "zhi"])?))
}

pub fn read(file: &InputFile) -> Result<Triangles> {
    let contents = file.text()?;
    let lines: Vec<Line> = text::lines(&contents).collect();
    let hint = contents.lines().find_map(|line| line.trim().strip_prefix("Atoms")?.trim().strip_prefix('#'));
    if let Some(style) = hint.map(str::trim).filter(|style| OTHER_STYLES.iter().any(|other| style.starts_with(other))) {
        return Err(file
            .error(None, format!("the atom style `{}` cannot be read", excerpt(style)))
            .help("write it as atomic, molecular or full"));
    }
    let (atoms, mut vertices, mut size) = (section(file, &lines, "Atoms")?, HashMap::new(), None);
    let columns = atoms.first().map_or(0, |line| line.text.split_whitespace().count());
    for line in atoms {
        // In the styles atomic, molecular and full, only image flags may follow x y z.
        let words: Vec<&str> = line.text.split_whitespace().collect();
        let position = match words.len() {
            found if found != columns => {
                return Err(line.error(file, format!("expected {columns} columns, as in the first atom")));
            }
            5..=7 => point(file, line, &words[columns - 3..])?,
            8..=10 if words[columns - 3..].iter().all(|flag| flag.parse::<i32>().is_ok()) => {
                let image = point(file, line, &words[columns - 3..])?;
                if image != DVec3::ZERO && size.is_none() {
                    size = Some(box_size(file, &lines)?);
                }
                point(file, line, &words[columns - 6..])? + image * size.unwrap_or_default()
            }
            _ => return Err(line.error(file, "expected the atom style atomic, molecular or full")),
        };
        if vertices.insert(line.count(), position).is_some() || line.count().is_none() {
            return Err(line.error(file, "each atom needs an id of its own"));
        }
    }
    let mut triangles = Vec::new();
    for line in section(file, &lines, "Angles")? {
        let [_, _, corners @ ..] = line.exactly::<5>(file, "id type atom atom atom")?;
        let vertex = |id: f64| vertices.get(&(id.fract() == 0.0 && id > 0.0).then_some(id as usize)).copied();
        add_face(&mut triangles, file, line, corners.into_iter().map(vertex))?;
    }
    Ok(triangles)
}
