//! RigidMultiblobsWall's `.vertex` (a count, then `x y z [radius]`) and `.slip` (a count, then `ux uy uz`).
//!
//! A second number on a `.vertex` file's count line is the blobs' spacing in some files and half of it in others, so it
//! is never taken for their radius.

use glam::DVec3;

use super::{InputFile, text};
use crate::error::Result;

/// The blobs, and their radius if the file gives one.
pub fn read(file: &InputFile, notices: &mut Vec<String>) -> Result<(Vec<DVec3>, Option<f64>)> {
    let (contents, mut blobs, mut radius) = (file.text()?, Vec::new(), None);
    for (row, line) in text::counted(file, &contents, 0, notices)?.into_iter().enumerate() {
        let numbers = line.numbers(file)?;
        let refuse = |why: &str| line.error(file, format!("row {}: {why}", row + 1));
        let stated = match numbers[..] {
            [_, _, _] => None,
            [_, _, _, stated] if stated > 0.0 => Some(stated),
            _ => return Err(refuse("expected x y z, and perhaps a radius above zero")),
        };
        if row > 0 && stated.map(|a| a as f32) != radius.map(|a| a as f32) {
            return Err(
                refuse("this blob's radius differs from the first one's").help("all blobs of a shape have one radius")
            );
        }
        radius = radius.or(stated);
        blobs.push(DVec3::from_slice(&numbers));
    }
    Ok((blobs, radius))
}

/// The slip of each of so many `blobs`.
pub fn read_slip(file: &InputFile, blobs: usize, notices: &mut Vec<String>) -> Result<Vec<DVec3>> {
    let contents = file.text()?;
    let rows = text::counted(file, &contents, 3, notices)?;
    text::refuse_other_count(file, &rows, blobs)?;
    rows.iter().map(|line| line.exactly(file, "ux uy uz").map(DVec3::from_array)).collect()
}
