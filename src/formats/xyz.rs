//! `.xyz`: frames of a count, a comment line, and `type x y z` for each particle. Written in the extended form.

use std::io::{self, Write};

use glam::{DQuat, DVec3};

use super::InputFile;
use super::poses::{Pose, Poses, Wanted, orientation, w_first};
use super::text::{self, Line};
use crate::error::Result;

/// The columns at which a row has its type, its position and its orientation (x y z w, as OVITO has it).
struct Columns {
    kind: Option<usize>,
    position: usize,
    orientation: Option<usize>,
}

impl Columns {
    fn new(comment: &str, first_row: &Line) -> Option<Self> {
        let comment = comment.to_lowercase();
        let Some((_, properties)) = comment.split_once("properties=") else {
            let has_kind = first_row.text.split_whitespace().count() != 3;
            return Some(Self { kind: has_kind.then_some(0), position: has_kind.into(), orientation: None });
        };
        let parts: Vec<&str> = properties.split_whitespace().next()?.trim_matches('"').split(':').collect();
        let column = |name: &str| {
            let at = parts.chunks_exact(3).position(|property| property[0] == name)?;
            parts.chunks_exact(3).take(at).map(|property| property[2].parse::<u16>().ok().map(usize::from)).sum()
        };
        Some(Self { kind: column("species"), position: column("pos")?, orientation: column("orientation") })
    }

    fn read<'a>(&self, file: &InputFile, line: &Line<'a>) -> Result<(&'a str, Pose)> {
        let words: Vec<&str> = line.text.split_whitespace().collect();
        let numbers = |first: usize, count: usize| -> Result<Vec<f64>> {
            let words = words
                .get(first..first + count)
                .ok_or_else(|| line.error(file, "this row is too short for `type x y z`"))?;
            words.iter().map(|word| line.parse(file, word)).collect()
        };
        let turned = match self.orientation.map(|first| numbers(first, 4)).transpose()? {
            Some(q) => orientation([q[3], q[0], q[1], q[2]]).map_err(|why| line.error(file, why))?,
            None => DQuat::IDENTITY,
        };
        let pose = Pose::new(DVec3::from_slice(&numbers(self.position, 3)?), turned, line.number);
        Ok((self.kind.and_then(|at| words.get(at).copied()).unwrap_or(""), pose))
    }
}

pub fn read(file: &InputFile, wanted: &Wanted) -> Result<Poses> {
    let (mut read, contents) = (Poses::default(), file.text()?);
    let raw: Vec<&str> = contents.lines().collect();
    let lines: Vec<Line> = text::lines(&contents).collect();
    let (mut rest, mut frames) = (&lines[..], Vec::new());
    while let Some((first, after)) = rest.split_first() {
        let Some(count) = first.count().filter(|&count| count > 0 && first.text.split_whitespace().count() == 1) else {
            if frames.is_empty() {
                return Err(first.error(file, "the first line must give the number of particles, one or more"));
            }
            read.notices.push(file.about(
                Some(first.number),
                format!("the count ends before this line, so {} more rows are not read", rest.len()),
            ));
            break;
        };
        // The line after the count is the comment, whatever it holds.
        let rows = &after[usize::from(after.first().is_some_and(|line| line.number == first.number + 1))..];
        if count > rows.len() {
            let message = format!("the count is {count}, but only {} rows follow the comment line", rows.len());
            return Err(first
                .error(file, message)
                .help("the line after the count is a comment, and may be empty; is it there, and is the file whole?"));
        }
        frames.push((raw[first.number], &rows[..count]));
        rest = &rows[count..];
    }
    let (comment, rows) = frames[wanted.frame_of(file, frames.len() as u64, &mut read.notices)? as usize];
    let columns =
        Columns::new(comment, &rows[0]).ok_or_else(|| file.error(None, "its `Properties` name no `pos` column"))?;
    let typed = rows.iter().map(|line| columns.read(file, line)).collect::<Result<_>>()?;
    read.poses = wanted.of_kind(file, typed, &mut read.notices)?;
    Ok(read)
}

/// The box of a frame, in the file's unit.
pub struct Cell {
    pub origin: DVec3,
    pub size: DVec3,
    /// How far along x the cell's second edge leans.
    pub slide: f64,
    pub is_periodic: [bool; 3],
}

pub struct Row<'a> {
    pub kind: &'a str,
    pub position: DVec3,
    pub orientation: DQuat,
    pub radius: f64,
}

pub fn write_frame<'a>(
    out: &mut dyn Write,
    cell: &Cell,
    time: f64,
    rows: impl ExactSizeIterator<Item = Row<'a>>,
) -> io::Result<()> {
    let (Cell { origin: o, size: s, .. }, [px, py, pz]) =
        (cell, cell.is_periodic.map(|periodic| if periodic { 'T' } else { 'F' }));
    writeln!(out, "{}", rows.len())?;
    let slide = cell.slide;
    write!(
        out,
        "Lattice=\"{:?} 0 0 {slide} {:?} 0 0 0 {:?}\" Origin=\"{:?} {:?} {:?}\" ",
        s.x, s.y, s.z, o.x, o.y, o.z
    )?;
    writeln!(out, "pbc=\"{px} {py} {pz}\" Time={time:?} Properties=species:S:1:pos:R:3:orientation:R:4:radius:R:1")?;
    for Row { kind, position: DVec3 { x, y, z }, orientation, radius } in rows {
        let ([qw, qx, qy, qz], kind) =
            (w_first(orientation), kind.replace(|c: char| c.is_whitespace() || c == '#', "_"));
        writeln!(out, "{kind} {x:?} {y:?} {z:?} {qx:?} {qy:?} {qz:?} {qw:?} {radius:?}")?;
    }
    Ok(())
}
