//! The checkpoint file: a JSON header and named arrays of doubles, under a version and a checksum.
//!
//! ```text
//! "JOSTLECP"  version: u32  length: u64  header  length: u64  [[name, count], ...]  doubles...  CRC-32 of all before
//! ```
//! Numbers are little-endian.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

const MAGIC: &[u8] = b"JOSTLECP";
/// The header of format 1 lists the time of every frame, where that of format 2 counts them.
const VERSION: u32 = 2;

/// Takes an array's values, piece by piece.
pub type Sink<'s> = &'s mut dyn FnMut(&[f64]) -> io::Result<()>;
type Pour<'a> = Box<dyn Fn(Sink) -> io::Result<()> + 'a>;

/// An array to be written. It need never be in memory whole.
pub struct Array<'a> {
    name: String,
    count: usize,
    pour: Pour<'a>,
}

impl<'a> Array<'a> {
    pub fn poured(name: impl Into<String>, count: usize, pour: impl Fn(Sink) -> io::Result<()> + 'a) -> Self {
        Self { name: name.into(), count, pour: Box::new(pour) }
    }

    pub fn held(name: impl Into<String>, values: impl Into<Cow<'a, [f64]>>) -> Self {
        let values = values.into();
        Self::poured(name, values.len(), move |sink| values.chunks(4096).try_for_each(sink))
    }

    pub fn pour(&self, sink: Sink) -> io::Result<()> {
        (self.pour)(sink)
    }
}

/// The arrays of a checkpoint, still in its file.
pub struct Stored {
    file: BufReader<File>,
    /// Where each starts, and its count.
    places: BTreeMap<String, (u64, usize)>,
}

impl Stored {
    /// Goes to the start of an array, and returns its count.
    pub fn open(&mut self, name: &str) -> Option<usize> {
        let &(start, count) = self.places.get(name)?;
        self.file.seek(io::SeekFrom::Start(start)).ok().map(|_| count)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.places.keys().map(String::as_str)
    }

    /// Passes over so many values.
    pub fn skip(&mut self, count: usize) -> io::Result<()> {
        self.file.seek_relative(8 * count as i64)
    }

    /// Reads the next values.
    pub fn fill(&mut self, values: &mut [f64]) -> io::Result<()> {
        let mut bytes = [0; 8];
        values
            .iter_mut()
            .try_for_each(|value| self.file.read_exact(&mut bytes).map(|()| *value = f64::from_le_bytes(bytes)))
    }

    pub fn whole(&mut self, name: &str) -> Option<Vec<f64>> {
        let mut values = vec![0.0; self.open(name)?];
        self.fill(&mut values).ok().map(|()| values)
    }
}

pub fn write(out: &mut dyn Write, header: &impl Serialize, arrays: &[Array]) -> io::Result<()> {
    let mut checksum = crc32fast::Hasher::new();
    let mut put = |bytes: &[u8]| {
        checksum.update(bytes);
        out.write_all(bytes)
    };
    put(MAGIC)?;
    put(&VERSION.to_le_bytes())?;
    let directory: Vec<(&str, usize)> = arrays.iter().map(|array| (array.name.as_str(), array.count)).collect();
    for json in [serde_json::to_vec(header)?, serde_json::to_vec(&directory)?] {
        put(&(json.len() as u64).to_le_bytes())?;
        put(&json)?;
    }
    let mut put =
        |values: &[f64]| put(values.iter().map(|value| value.to_le_bytes()).collect::<Vec<_>>().as_flattened());
    arrays.iter().try_for_each(|array| array.pour(&mut put))?;
    out.write_all(&checksum.finalize().to_le_bytes())
}

/// The header and the arrays, or what is wrong with the file.
pub fn read<H: DeserializeOwned>(file: File) -> Result<(H, Stored), String> {
    read_with(file, has_its_checksum)
}

/// The same for a file whose checksum another rank has found right.
pub fn read_unchecked<H: DeserializeOwned>(file: File) -> Result<(H, Stored), String> {
    read_with(file, |_, _| Ok(true))
}

fn read_with<H: DeserializeOwned>(
    file: File,
    is_whole: fn(&mut BufReader<File>, u64) -> io::Result<bool>,
) -> Result<(H, Stored), String> {
    let unreadable = |cause: io::Error| cause.to_string();
    let length = file.metadata().map_err(unreadable)?.len().checked_sub(4).ok_or("it is cut short")?;
    let (mut file, mut start) = (BufReader::with_capacity(1 << 16, file), [0; 12]);
    if length < 12 || file.read_exact(&mut start).is_err() || !start.starts_with(MAGIC) {
        return Err("it does not start as a checkpoint does".into());
    }
    if !is_whole(&mut file, length).map_err(unreadable)? {
        return Err("its checksum is wrong, so it was changed or cut short".into());
    }
    file.seek(io::SeekFrom::Start(12)).map_err(unreadable)?;
    match u32::from_le_bytes([start[8], start[9], start[10], start[11]]) {
        1..=VERSION => contents(file, length).ok_or_else(|| "its contents do not fit its format".into()),
        other => Err(format!("it has format {other}, from a later Jostle; this one reads up to format {VERSION}")),
    }
}

fn has_its_checksum(file: &mut BufReader<File>, mut left: u64) -> io::Result<bool> {
    let (mut checksum, mut piece) = (crc32fast::Hasher::new(), vec![0; 1 << 16]);
    file.rewind()?;
    while left > 0 {
        let piece = &mut piece[..left.min(1 << 16) as usize];
        file.read_exact(piece)?;
        checksum.update(piece);
        left -= piece.len() as u64;
    }
    file.read_exact(&mut piece[..4])?;
    Ok(piece[..4] == checksum.finalize().to_le_bytes())
}

fn contents<H: DeserializeOwned>(mut file: BufReader<File>, length: u64) -> Option<(H, Stored)> {
    let mut json = || {
        let (mut size, mut text) = ([0; 8], Vec::new());
        file.read_exact(&mut size).ok()?;
        file.by_ref().take(u64::from_le_bytes(size)).read_to_end(&mut text).ok().map(|_| text)
    };
    let header = serde_json::from_slice(&json()?).ok()?;
    let directory: Vec<(String, usize)> = serde_json::from_slice(&json()?).ok()?;
    let (mut places, mut start) = (BTreeMap::new(), file.stream_position().ok()?);
    for (name, count) in directory {
        places.insert(name, (start, count)).is_none().then_some(())?;
        start = (count as u64).checked_mul(8)?.checked_add(start).filter(|&end| end <= length)?;
    }
    (start == length).then_some((header, Stored { file, places }))
}
