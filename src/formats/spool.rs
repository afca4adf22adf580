//! A list of numbers that only grows, in a file that has no name and so is gone with the process.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

#[derive(Debug, Default)]
pub struct Spool {
    file: Option<File>,
    len: usize,
}

impl Spool {
    pub fn len(&self) -> usize {
        self.len
    }

    /// The file is in `folder` if it can be, since the system's own place for such files is often memory.
    pub fn extend(&mut self, folder: &Path, values: &[f64]) -> io::Result<()> {
        let mut file = match &self.file {
            Some(file) => file,
            None => self.file.insert(tempfile::tempfile_in(folder).or_else(|_| tempfile::tempfile())?),
        };
        file.seek(SeekFrom::Start(8 * self.len as u64))?;
        file.write_all(values.iter().map(|value| value.to_le_bytes()).collect::<Vec<_>>().as_flattened())?;
        self.len += values.len();
        Ok(())
    }

    pub fn read(&self, range: Range<usize>) -> io::Result<Vec<f64>> {
        let mut bytes = vec![[0; 8]; range.len()];
        if let Some(mut file) = self.file.as_ref() {
            file.seek(SeekFrom::Start(8 * range.start as u64))?;
            file.read_exact(bytes.as_flattened_mut())?;
        }
        Ok(bytes.into_iter().map(f64::from_le_bytes).collect())
    }
}
