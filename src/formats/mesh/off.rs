//! OFF: the counts of vertices and faces, the vertices, then each face's number of corners and its vertices from 0.

use super::{Triangles, add_face, point};
use crate::error::Result;
use crate::formats::InputFile;
use crate::formats::text::{self, Line};

pub fn read(file: &InputFile) -> Result<Triangles> {
    let contents = file.text()?;
    // The keyword may be COFF or NOFF, may be missing, and may share its line with the counts.
    let without_keyword = text::lines(&contents)
        .map(|line| Line { text: line.text.split_once("OFF").map_or(line.text, |parts| parts.1.trim()), ..line });
    let lines: Vec<Line> = without_keyword.filter(|line| !line.text.is_empty()).collect();
    let (first, rows) = lines.split_first().ok_or_else(|| file.error(None, "the file is empty"))?;
    let counts: Vec<usize> = first.text.split_whitespace().map_while(|word| word.parse().ok()).collect();
    let (vertices, faces) = match counts[..] {
        [vertices, faces, ..] if vertices.checked_add(faces) == Some(rows.len()) => rows.split_at(vertices),
        _ => {
            return Err(first.error(
                file,
                format!("the counts of vertices and faces do not add up to the {} rows that follow", rows.len()),
            ));
        }
    };
    let vertices = vertices
        .iter()
        .map(|line| point(file, line, &line.text.split_whitespace().collect::<Vec<&str>>()))
        .collect::<Result<Vec<_>>>()?;
    let mut triangles = Vec::new();
    for line in faces {
        let mut numbers = line.text.split_whitespace().map(|word| word.parse::<usize>().ok());
        let corners = 0..numbers.next().flatten().unwrap_or(0);
        add_face(&mut triangles, file, line, corners.map(|_| vertices.get(numbers.next()??).copied()))?;
    }
    Ok(triangles)
}
