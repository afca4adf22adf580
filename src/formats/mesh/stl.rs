//! STL, binary or ASCII. A binary file may begin with `solid`, so its size decides: 84 bytes and 50 a triangle.

use glam::DVec3;

use super::{Triangles, add_face, point};
use crate::error::Result;
use crate::formats::{InputFile, text};

pub fn read(file: &InputFile) -> Result<Triangles> {
    let binary = file.bytes.get(80..).and_then(<[u8]>::split_first_chunk::<4>);
    if let Some((_, records)) =
        binary.filter(|(count, records)| 50 * u64::from(u32::from_le_bytes(**count)) == records.len() as u64)
    {
        let triangle = |record: &[u8]| {
            let numbers: Vec<f64> =
                record.as_chunks::<4>().0.iter().map(|&bytes| f32::from_le_bytes(bytes).into()).collect();
            [3, 6, 9].map(|first| DVec3::from_slice(&numbers[first..]))
        };
        return Ok(records.chunks(50).map(triangle).collect());
    }
    let cut_short = || {
        file.error(None, "this is neither a whole binary STL file nor a whole ASCII one")
            .help("was it cut short in copying?")
    };
    let contents = text::decode(&file.bytes)
        .map(|text| text.to_lowercase())
        .filter(|text| text.contains("endsolid"))
        .ok_or_else(cut_short)?;
    let (mut triangles, mut corners) = (Vec::new(), Vec::new());
    for line in text::lines(&contents) {
        match line.text.split_whitespace().collect::<Vec<&str>>()[..] {
            ["vertex", ref words @ ..] => corners.push(point(file, &line, words)?),
            ["endloop", ..] => add_face(&mut triangles, file, &line, corners.drain(..).map(Some))?,
            _ => {}
        }
    }
    Ok(triangles)
}
