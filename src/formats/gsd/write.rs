//! A GSD file of version 2 that grows frame by frame, is valid after every write, and can be wound back.
//!
//! A frame's chunks are written before its index entries. A full index is copied to a larger one at the end of the
//! file before the header points there, and the old one stays as it was.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use serde::{Deserialize, Serialize};

use super::*;

const FIRST_INDEX_ENTRIES: u64 = 256;

/// Chunks in the order of their ids, which is the order in which a frame must list them.
#[derive(Clone, Copy, Debug)]
pub enum Chunk {
    Step,
    Box,
    Count,
    Types,
    TypeId,
    Diameter,
    Position,
    Orientation,
    Image,
    Time,
    BondCount,
    BondTypes,
    BondTypeId,
    BondGroup,
}

/// Each chunk's name, type of number, and bytes a number.
const CHUNKS: [(&str, u8, usize); 14] = [
    ("configuration/step", code::U64, 8),
    ("configuration/box", code::F32, 4),
    ("particles/N", code::U32, 4),
    ("particles/types", code::I8, 1),
    ("particles/typeid", code::U32, 4),
    ("particles/diameter", code::F32, 4),
    ("particles/position", code::F32, 4),
    ("particles/orientation", code::F32, 4),
    ("particles/image", code::I32, 4),
    ("log/time", code::F64, 8),
    ("bonds/N", code::U32, 4),
    ("bonds/types", code::I8, 1),
    ("bonds/typeid", code::U32, 4),
    ("bonds/group", code::U32, 4),
];
const NAME_BLOCKS: u64 = 16;

/// The chunks of one frame.
#[derive(Debug, Default)]
pub struct Frame {
    bytes: Vec<u8>,
    /// Each chunk with its start, rows and columns.
    chunks: Vec<(Chunk, usize, usize, usize)>,
}

impl Frame {
    /// Adds a list of names, each padded with zeros.
    pub fn add_names(&mut self, chunk: Chunk, names: &[&str]) {
        let width = names.iter().map(|name| name.len() + 1).max().unwrap_or(1);
        self.add(
            chunk,
            width,
            names.iter().flat_map(|name| name.bytes().chain(std::iter::repeat(0)).take(width)).map(|byte| [byte]),
        );
    }

    /// Adds numbers, as little-endian bytes, in rows of `columns`.
    pub fn add<const N: usize>(&mut self, chunk: Chunk, columns: usize, numbers: impl IntoIterator<Item = [u8; N]>) {
        assert_eq!(N, CHUNKS[chunk as usize].2);
        let start = self.bytes.len();
        numbers.into_iter().for_each(|number| self.bytes.extend(number));
        if self.bytes.len() > start {
            self.chunks.push((chunk, start, (self.bytes.len() - start) / (N * columns), columns));
        }
    }
}

/// How far a file has been written.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct Mark {
    pub length: u64,
    frames: u64,
    index_location: u64,
    index_room: u64,
    entries: u64,
}

impl Mark {
    /// Whether its index lies in the file and holds its frames.
    pub fn is_sound(&self) -> bool {
        let end = self.index_room.saturating_mul(ENTRY_BYTES).saturating_add(self.index_location);
        self.frames <= self.entries
            && self.entries.max(FIRST_INDEX_ENTRIES) <= self.index_room
            && self.index_location >= HEADER_BYTES + NAME_BLOCKS * NAME_BYTES
            && end <= self.length
    }
}

#[derive(Debug)]
pub struct Writer {
    file: File,
    pub mark: Mark,
}

impl Writer {
    /// Winds `file` back to `mark`, or without one starts it anew.
    pub fn new(file: File, mark: Option<Mark>) -> io::Result<Self> {
        let index_location = HEADER_BYTES + NAME_BLOCKS * NAME_BYTES;
        let length = index_location + FIRST_INDEX_ENTRIES * ENTRY_BYTES;
        let empty = Mark { length, frames: 0, index_location, index_room: FIRST_INDEX_ENTRIES, entries: 0 };
        let mut writer = Self { file, mark: mark.unwrap_or(empty) };
        let Mark { length, index_location, index_room, entries, .. } = writer.mark;
        writer.blank(index_location + entries * ENTRY_BYTES, (index_room - entries) * ENTRY_BYTES)?;
        writer.write_header()?;
        writer.file.set_len(length)?;
        Ok(writer)
    }

    fn write_at(&mut self, location: u64, bytes: &[u8]) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(location))?;
        self.file.write_all(bytes)
    }

    fn blank(&mut self, location: u64, bytes: u64) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(location))?;
        io::copy(&mut io::repeat(0).take(bytes), &mut self.file).map(drop)
    }

    fn write_header(&mut self) -> io::Result<()> {
        // The versions are those of the HOOMD schema (1.4) and of the file layout (2.0).
        let versions = (2 << 16) << 32 | 1 << 16 | 4;
        let mut bytes = [MAGIC, self.mark.index_location, self.mark.index_room, HEADER_BYTES, NAME_BLOCKS, versions]
            .map(u64::to_le_bytes)
            .concat();
        let names: String = CHUNKS.iter().map(|chunk| format!("{}\0", chunk.0)).collect();
        for (text, end) in [("jostle", 112), ("hoomd", HEADER_BYTES), (&names, HEADER_BYTES + NAME_BLOCKS * NAME_BYTES)]
        {
            bytes.extend(text.bytes());
            bytes.resize(end as usize, 0);
        }
        self.write_at(0, &bytes)
    }

    pub fn append(&mut self, frame: &Frame) -> io::Result<()> {
        if self.mark.entries + frame.chunks.len() as u64 > self.mark.index_room {
            self.double_index()?;
        }
        let Mark { length, frames, index_location, entries, .. } = self.mark;
        self.write_at(length, &frame.bytes)?;
        let entry = |&(chunk, start, rows, columns): &(Chunk, usize, usize, usize)| {
            let description = columns as u64 | (chunk as u64) << 32 | u64::from(CHUNKS[chunk as usize].1) << 48;
            [frames, rows as u64, length + start as u64, description].map(u64::to_le_bytes).concat()
        };
        self.write_at(
            index_location + entries * ENTRY_BYTES,
            &frame.chunks.iter().flat_map(entry).collect::<Vec<u8>>(),
        )?;
        self.mark.length += frame.bytes.len() as u64;
        self.mark.entries += frame.chunks.len() as u64;
        self.mark.frames += 1;
        Ok(())
    }

    fn double_index(&mut self) -> io::Result<()> {
        let Mark { length, index_location, index_room, entries, .. } = self.mark;
        let (mut piece, used, room) = (vec![0; 1 << 16], entries * ENTRY_BYTES, 2 * index_room * ENTRY_BYTES);
        for done in (0..used).step_by(piece.len()) {
            piece.truncate((used - done) as usize);
            self.file.seek(SeekFrom::Start(index_location + done))?;
            self.file.read_exact(&mut piece)?;
            self.write_at(length + done, &piece)?;
        }
        self.blank(length + used, room - used)?;
        self.mark = Mark { length: length + room, index_location: length, index_room: 2 * index_room, ..self.mark };
        self.write_header()
    }

    pub fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }
}
