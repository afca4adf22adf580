//! Wavefront OBJ: `v x y z`, and `f` with vertices counted from 1, or back from the latest if negative.

use super::{Triangles, add_face, point};
use crate::error::Result;
use crate::formats::{InputFile, text};

pub fn read(file: &InputFile) -> Result<Triangles> {
    let (contents, mut vertices, mut triangles) = (file.text()?.replace("\\\n", " "), Vec::new(), Vec::new());
    for line in text::lines(&contents) {
        match line.text.split_whitespace().collect::<Vec<&str>>()[..] {
            ["v", ref words @ ..] => vertices.push(point(file, &line, words)?),
            ["f", ref words @ ..] => {
                let corner = |word: &&str| {
                    let number: isize = word.split('/').next()?.parse().ok()?;
                    let index = if number < 0 {
                        vertices.len().checked_add_signed(number)
                    } else {
                        (number as usize).checked_sub(1)
                    };
                    vertices.get(index?).copied()
                };
                add_face(&mut triangles, file, &line, words.iter().map(corner))?;
            }
            _ => {}
        }
    }
    Ok(triangles)
}
