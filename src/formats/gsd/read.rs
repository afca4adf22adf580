//! Positions from the frames of a GSD file, of version 1 or 2. Only what is asked for is read.

use std::io::{Cursor, Read, Seek, SeekFrom};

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

/// Each of its answers is `None` if the file is damaged.
pub struct Reader<R> {
    source: R,
    length: u64,
    names: Vec<Vec<u8>>,
    index_location: u64,
    entries: u64,
}

fn unsigned(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn until_nul(bytes: &[u8]) -> Vec<u8> {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default().into()
}

impl<R: Read + Seek> Reader<R> {
    pub fn new(mut source: R) -> Option<Self> {
        let length = source.seek(SeekFrom::End(0)).ok()?;
        let mut reader = Self { source, length, names: Vec::new(), index_location: 0, entries: 0 };
        let header = reader.bytes(0, HEADER_BYTES, 1)?;
        let word = |at: usize| unsigned(&header[8 * at..][..8]);
        let names = reader.bytes(word(3), word(4), NAME_BYTES).filter(|_| word(0) == MAGIC)?;
        reader.names = match unsigned(&header[46..48]) {
            1 => names.chunks(NAME_BYTES as usize).map(until_nul).collect(),
            2 => names.split(|&byte| byte == 0).map(Vec::from).collect(),
            _ => return None,
        };
        reader.end_of(word(1), word(2), ENTRY_BYTES)?;
        (reader.index_location, reader.entries) = (word(1), word(2));
        reader.entries = reader.first_entry_that(|entry| entry.location == 0)?;
        Some(reader)
    }

    fn end_of(&self, start: u64, count: u64, each: u64) -> Option<u64> {
        count.checked_mul(each)?.checked_add(start).filter(|&end| end <= self.length)
    }

    fn bytes(&mut self, start: u64, count: u64, each: u64) -> Option<Vec<u8>> {
        let mut bytes = vec![0; usize::try_from(self.end_of(start, count, each)? - start).ok()?];
        self.source.seek(SeekFrom::Start(start)).ok()?;
        self.source.read_exact(&mut bytes).ok().map(|()| bytes)
    }

    fn entry_at(&mut self, at: u64) -> Option<Entry> {
        let entry = self.bytes(self.index_location + at * ENTRY_BYTES, 1, ENTRY_BYTES)?;
        Some(Entry {
            frame: unsigned(&entry[..8]),
            rows: unsigned(&entry[8..16]),
            location: unsigned(&entry[16..24]),
            columns: unsigned(&entry[24..28]),
            name: unsigned(&entry[28..30]) as usize,
            code: entry[30],
        })
    }

    /// By bisection, so all entries after one that passes must pass too.
    fn first_entry_that(&mut self, passes: impl Fn(Entry) -> bool) -> Option<u64> {
        let (mut low, mut high) = (0, self.entries);
        while low < high {
            let middle = low.midpoint(high);
            (low, high) = if passes(self.entry_at(middle)?) { (low, middle) } else { (middle + 1, high) };
        }
        Some(low)
    }

    fn frames(&mut self) -> Option<u64> {
        self.entries.checked_sub(1).map_or(Some(0), |last| Some(self.entry_at(last)?.frame.saturating_add(1)))
    }

    fn entry(&mut self, name: &str, frame: u64) -> Option<Entry> {
        let name = self.names.iter().position(|known| known == name.as_bytes())?;
        [frame, 0].into_iter().find_map(|frame| {
            let from_first = self.first_entry_that(|entry| entry.frame >= frame)?..self.entries;
            let of_frame = from_first.map_while(|at| self.entry_at(at)).take_while(|entry| entry.frame == frame);
            of_frame.into_iter().find(|entry| entry.name == name)
        })
    }

    fn numbers(&mut self, entry: &Entry) -> Option<Vec<f64>> {
        let (size, convert): (u64, fn(u64) -> f64) = match entry.code {
            code::U32 => (4, |bits| bits as f64),
            code::U64 => (8, |bits| bits as f64),
            code::I32 => (4, |bits| f64::from(bits as i32)),
            code::F32 => (4, |bits| f32::from_bits(bits as u32).into()),
            code::F64 => (8, f64::from_bits),
            _ => return None,
        };
        let bytes = self.bytes(entry.location, entry.rows, entry.columns * size)?;
        Some(bytes.chunks(size as usize).map(|number| convert(unsigned(number))).collect())
    }

    pub fn chunk(&mut self, name: &str, frame: u64) -> Option<Vec<f64>> {
        self.entry(name, frame).and_then(|entry| self.numbers(&entry))
    }

    fn type_names(&mut self, frame: u64) -> Option<Vec<String>> {
        let Some(entry) = self.entry("particles/types", frame).filter(|entry| entry.columns > 0) else {
            return Some(vec!["A".into()]);
        };
        let bytes = self.bytes(entry.location, entry.rows, entry.columns)?;
        bytes.chunks(entry.columns as usize).map(|name| String::from_utf8(until_nul(name)).ok()).collect()
    }

    /// The number of each particle's type, and its pose.
    pub fn particles(&mut self, frame: u64) -> Option<Vec<(usize, Pose)>> {
        let Some(positions) = self.entry("particles/position", frame) else { return Some(Vec::new()) };
        // Frame 0's chunk stands in only if it has as many particles.
        let mut chunk =
            |name: &str, columns: u64| match self.entry(name, frame).filter(|entry| entry.rows == positions.rows) {
                Some(entry) => self.numbers(&entry).filter(|_| entry.columns == columns),
                None => Some(Vec::new()),
            };
        let (kinds, images, turns) =
            (chunk("particles/typeid", 1)?, chunk("particles/image", 3)?, chunk("particles/orientation", 4)?);
        let particle = |(at, position): (usize, &[f64])| {
            let pose = Pose {
                position: Some(DVec3::from_slice(position)).filter(|position| position.is_finite())?,
                image: images.get(3 * at..3 * at + 3).map_or(IVec3::ZERO, |image| DVec3::from_slice(image).as_ivec3()),
                orientation: turns
                    .get(4 * at..4 * at + 4)
                    .map_or(Some(DQuat::IDENTITY), |q| orientation(q.try_into().ok()?).ok())?,
                line: None,
            };
            Some((kinds.get(at).map_or(0, |&kind| kind as usize), pose))
        };
        chunk("particles/position", 3)?.chunks(3).enumerate().map(particle).collect()
    }
}

pub fn read(file: &InputFile, wanted: &Wanted) -> Result<Poses> {
    let damaged =
        || file.error(None, "this is not a whole GSD file of the HOOMD schema").help("was it cut short in copying?");
    let mut reader = Reader::new(Cursor::new(&file.bytes)).ok_or_else(damaged)?;
    let mut read = Poses { is_centred: true, ..Poses::default() };
    let frame = wanted.frame_of(file, reader.frames().ok_or_else(damaged)?, &mut read.notices)?;
    let sides = reader.chunk("configuration/box", frame);
    read.box_size = sides.filter(|sides| sides.len() >= 3).map(|sides| DVec3::from_slice(&sides));
    let (names, particles) = reader.type_names(frame).zip(reader.particles(frame)).ok_or_else(damaged)?;
    let named = particles.into_iter().map(|(kind, pose)| Some((names.get(kind)?.as_str(), pose)));
    read.poses = wanted.of_kind(file, named.collect::<Option<_>>().ok_or_else(damaged)?, &mut read.notices)?;
    Ok(read)
}
