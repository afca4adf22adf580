//! The checkpoint file: a JSON header and named arrays of doubles, under a version and a checksum.
//!
//! ```text
//! "JOSTLECP"  version: u32  length: u64  header  length: u64  [[name, count], ...]  doubles...  CRC-32 of all before
//! ```
//! Numbers are little-endian.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

const MAGIC: &[u8] = b"JOSTLECP";
const VERSION: u32 = 1;
/// The last array, if there is one of this name, is too large to hold twice.
const BULK: &str = "populations";

pub type Arrays = BTreeMap<String, Vec<f64>>;

/// That array, as so many rows of one length, each filled when it is asked for.
pub struct Rows<'a> {
    pub count: usize,
    pub length: usize,
    pub fill: &'a dyn Fn(usize, &mut [f64]),
}

/// That array, still in its file.
pub struct Unread {
    file: BufReader<File>,
    pub count: usize,
}

impl Unread {
    /// Reads the next values.
    pub fn fill(&mut self, values: &mut [f64]) -> io::Result<()> {
        let mut bytes = [0; 8];
        values
            .iter_mut()
            .try_for_each(|value| self.file.read_exact(&mut bytes).map(|()| *value = f64::from_le_bytes(bytes)))
    }
}

pub fn write(
    out: &mut dyn Write,
    header: &impl Serialize,
    arrays: &[(&str, &[f64])],
    bulk: Option<Rows>,
) -> io::Result<()> {
    let mut checksum = crc32fast::Hasher::new();
    let mut put = |bytes: &[u8]| {
        checksum.update(bytes);
        out.write_all(bytes)
    };
    put(MAGIC)?;
    put(&VERSION.to_le_bytes())?;
    let directory = arrays.iter().map(|(name, values)| (*name, values.len()));
    let directory: Vec<(&str, usize)> =
        directory.chain(bulk.iter().map(|rows| (BULK, rows.count * rows.length))).collect();
    for json in [serde_json::to_vec(header)?, serde_json::to_vec(&directory)?] {
        put(&(json.len() as u64).to_le_bytes())?;
        put(&json)?;
    }
    let mut put =
        |values: &[f64]| put(values.iter().map(|value| value.to_le_bytes()).collect::<Vec<_>>().as_flattened());
    arrays.iter().flat_map(|array| array.1.chunks(4096)).try_for_each(&mut put)?;
    if let Some(Rows { count, length, fill }) = bulk {
        let mut values = vec![0.0; length];
        for row in 0..count {
            fill(row, &mut values);
            put(&values)?;
        }
    }
    out.write_all(&checksum.finalize().to_le_bytes())
}

/// The header and the arrays, or what is wrong with the file.
pub fn read<H: DeserializeOwned>(file: File) -> Result<(H, Arrays, Unread), String> {
    let unreadable = |cause: io::Error| cause.to_string();
    let length = file.metadata().map_err(unreadable)?.len().checked_sub(4).ok_or("it is cut short")?;
    let (mut file, mut start) = (BufReader::with_capacity(1 << 16, file), [0; 12]);
    if length < 12 || file.read_exact(&mut start).is_err() || !start.starts_with(MAGIC) {
        return Err("it does not start as a checkpoint does".into());
    }
    if !has_its_checksum(&mut file, length).map_err(unreadable)? {
        return Err("its checksum is wrong, so it was changed or cut short".into());
    }
    file.seek(io::SeekFrom::Start(12)).map_err(unreadable)?;
    match u32::from_le_bytes([start[8], start[9], start[10], start[11]]) {
        VERSION => {
            contents(Unread { file, count: 0 }, length).ok_or_else(|| "its contents do not fit its format".into())
        }
        other => Err(format!("it has format {other}, from a later Jostle; this one reads format {VERSION}")),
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

fn contents<H: DeserializeOwned>(mut rest: Unread, length: u64) -> Option<(H, Arrays, Unread)> {
    let mut json = || {
        let (mut size, mut text) = ([0; 8], Vec::new());
        rest.file.read_exact(&mut size).ok()?;
        rest.file.by_ref().take(u64::from_le_bytes(size)).read_to_end(&mut text).ok().map(|_| text)
    };
    let header = serde_json::from_slice(&json()?).ok()?;
    let mut directory: Vec<(String, usize)> = serde_json::from_slice(&json()?).ok()?;
    rest.count = directory.pop_if(|(name, _)| name == BULK).map_or(0, |(_, count)| count);
    let array = |(name, count): (String, usize)| {
        let mut values = vec![0.0; Some(count).filter(|&count| count as u64 <= length / 8)?];
        rest.fill(&mut values).ok().map(|()| (name, values))
    };
    Some((header, directory.into_iter().map(array).collect::<Option<_>>()?, rest))
}
