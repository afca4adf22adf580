//! Positions from one frame of a GSD file, of version 1 or 2.

use glam::{DQuat, DVec3, IVec3};

use super::*;
use crate::error::Result;
use crate::formats::InputFile;
use crate::formats::poses::{Pose, Poses, Wanted, orientation};

struct Entry {
    frame: u64,
    rows: u64,
    location: u64,
    columns: u64,
    name: usize,
    code: u8,
}

struct Contents<'a> {
    bytes: &'a [u8],
    names: Vec<&'a [u8]>,
    entries: Vec<Entry>,
}

fn slice(bytes: &[u8], start: u64, count: u64, each: u64) -> Option<&[u8]> {
    bytes.get(usize::try_from(start).ok()?..)?.get(..usize::try_from(count.checked_mul(each)?).ok()?)
}

fn unsigned(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn until_nul(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}

impl<'a> Contents<'a> {
    fn new(bytes: &'a [u8]) -> Option<Self> {
        let header = slice(bytes, 0, HEADER_BYTES, 1)?;
        let word = |at: usize| unsigned(&header[8 * at..][..8]);
        let names = slice(bytes, word(3), word(4), NAME_BYTES).filter(|_| word(0) == MAGIC)?;
        let names = match unsigned(&header[46..48]) {
            1 => names.chunks(NAME_BYTES as usize).map(until_nul).collect(),
            2 => names.split(|&byte| byte == 0).collect(),
            _ => return None,
        };
        let entries = slice(bytes, word(1), word(2), ENTRY_BYTES)?.chunks(ENTRY_BYTES as usize).map(|entry| Entry {
            frame: unsigned(&entry[..8]),
            rows: unsigned(&entry[8..16]),
            location: unsigned(&entry[16..24]),
            columns: unsigned(&entry[24..28]),
            name: unsigned(&entry[28..30]) as usize,
            code: entry[30],
        });
        Some(Self { bytes, names, entries: entries.take_while(|entry| entry.location != 0).collect() })
    }

    fn entry(&self, name: &str, frame: u64) -> Option<&Entry> {
        let name = self.names.iter().position(|&known| known == name.as_bytes())?;
        [frame, 0]
            .iter()
            .find_map(|&frame| self.entries.iter().find(|entry| (entry.frame, entry.name) == (frame, name)))
    }

    /// A chunk's numbers, or `None` if it is not as its entry says.
    fn numbers(&self, entry: &Entry) -> Option<Vec<f64>> {
        let (size, convert): (u64, fn(u64) -> f64) = match entry.code {
            code::U32 => (4, |bits| bits as f64),
            code::I32 => (4, |bits| f64::from(bits as i32)),
            code::F32 => (4, |bits| f32::from_bits(bits as u32).into()),
            code::F64 => (8, f64::from_bits),
            _ => return None,
        };
        let bytes = slice(self.bytes, entry.location, entry.rows, entry.columns * size)?;
        Some(bytes.chunks(size as usize).map(|number| convert(unsigned(number))).collect())
    }

    /// Each particle's type and pose, or `None` for a damaged frame.
    fn particles(&self, frame: u64) -> Option<Vec<(&'a str, Pose)>> {
        let Some(positions) = self.entry("particles/position", frame) else { return Some(Vec::new()) };
        // Frame 0's chunk stands in only if it has as many particles.
        let chunk =
            |name: &str, columns: u64| match self.entry(name, frame).filter(|entry| entry.rows == positions.rows) {
                Some(entry) => self.numbers(entry).filter(|_| entry.columns == columns),
                None => Some(Vec::new()),
            };
        let (kinds, images, turns) =
            (chunk("particles/typeid", 1)?, chunk("particles/image", 3)?, chunk("particles/orientation", 4)?);
        let names: Vec<&str> = match self.entry("particles/types", frame).filter(|entry| entry.columns > 0) {
            Some(entry) => slice(self.bytes, entry.location, entry.rows, entry.columns)?
                .chunks(entry.columns as usize)
                .map(|name| std::str::from_utf8(until_nul(name)).ok())
                .collect::<Option<_>>()?,
            None => vec!["A"],
        };
        let particle = |(at, position): (usize, &[f64])| {
            let pose = Pose {
                position: Some(DVec3::from_slice(position)).filter(|position| position.is_finite())?,
                image: images.get(3 * at..3 * at + 3).map_or(IVec3::ZERO, |image| DVec3::from_slice(image).as_ivec3()),
                orientation: turns
                    .get(4 * at..4 * at + 4)
                    .map_or(Some(DQuat::IDENTITY), |q| orientation(q.try_into().ok()?).ok())?,
                line: None,
            };
            Some((*names.get(kinds.get(at).map_or(0, |&kind| kind as usize))?, pose))
        };
        chunk("particles/position", 3)?.chunks(3).enumerate().map(particle).collect()
    }
}

pub fn read(file: &InputFile, wanted: &Wanted) -> Result<Poses> {
    let damaged =
        || file.error(None, "this is not a whole GSD file of the HOOMD schema").help("was it cut short in copying?");
    let contents = Contents::new(&file.bytes).ok_or_else(damaged)?;
    let mut read = Poses { is_centred: true, ..Poses::default() };
    let frames = contents.entries.iter().map(|entry| entry.frame.saturating_add(1)).max().unwrap_or(0);
    let frame = wanted.frame_of(file, frames, &mut read.notices)?;
    let sides = contents.entry("configuration/box", frame).and_then(|entry| contents.numbers(entry));
    read.box_size = sides.filter(|sides| sides.len() >= 3).map(|sides| DVec3::from_slice(&sides));
    read.poses = wanted.of_kind(file, contents.particles(frame).ok_or_else(damaged)?, &mut read.notices)?;
    Ok(read)
}
