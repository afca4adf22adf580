//! The checkpoint file: a JSON header and named arrays of doubles, under a version and a checksum.
//!
//! ```text
//! "JOSTLECP"  version: u32  length: u64  header  length: u64  [[name, count], ...]  doubles...  CRC-32 of all before
//! ```
//! Numbers are little-endian.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

const MAGIC: &[u8] = b"JOSTLECP";
const VERSION: u32 = 1;

pub type Arrays = BTreeMap<String, Vec<f64>>;

pub fn write(out: &mut dyn Write, header: &impl Serialize, arrays: &[(&str, &[f64])]) -> io::Result<()> {
    let mut checksum = crc32fast::Hasher::new();
    let mut put = |bytes: &[u8]| {
        checksum.update(bytes);
        out.write_all(bytes)
    };
    put(MAGIC)?;
    put(&VERSION.to_le_bytes())?;
    let directory: Vec<(&str, usize)> = arrays.iter().map(|(name, values)| (*name, values.len())).collect();
    for json in [serde_json::to_vec(header)?, serde_json::to_vec(&directory)?] {
        put(&(json.len() as u64).to_le_bytes())?;
        put(&json)?;
    }
    for values in arrays.iter().flat_map(|array| array.1.chunks(4096)) {
        put(&values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>())?;
    }
    out.write_all(&checksum.finalize().to_le_bytes())
}

/// The header and the arrays, or what is wrong with the file.
pub fn read<H: DeserializeOwned>(bytes: &[u8]) -> Result<(H, Arrays), String> {
    let (body, checksum) = bytes.split_last_chunk::<4>().ok_or("it is cut short")?;
    let (version, rest) = body
        .strip_prefix(MAGIC)
        .and_then(<[u8]>::split_first_chunk::<4>)
        .ok_or("it does not start as a checkpoint does")?;
    if crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
        return Err("its checksum is wrong, so it was changed or cut short".into());
    }
    match u32::from_le_bytes(*version) {
        VERSION => contents(rest).ok_or_else(|| "its contents do not fit its format".into()),
        other => Err(format!("it has format {other}, from a later Jostle; this one reads format {VERSION}")),
    }
}

fn contents<H: DeserializeOwned>(mut rest: &[u8]) -> Option<(H, Arrays)> {
    let mut json = || {
        let length = u64::from_le_bytes(rest.split_off(..8)?.try_into().ok()?);
        rest.split_off(..usize::try_from(length).ok()?)
    };
    let header = serde_json::from_slice(json()?).ok()?;
    let directory: Vec<(String, usize)> = serde_json::from_slice(json()?).ok()?;
    let array = |(name, count): (String, usize)| {
        let (numbers, _) = rest.split_off(..count.checked_mul(8)?)?.as_chunks::<8>();
        Some((name, numbers.iter().map(|&number| f64::from_le_bytes(number)).collect()))
    };
    Some((header, directory.into_iter().map(array).collect::<Option<_>>()?))
}
