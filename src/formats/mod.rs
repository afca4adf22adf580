//! File formats, one module each.

pub mod checkpoint;
pub mod clones;
pub mod csv;
pub mod gsd;
pub mod laplace;
pub mod mesh;
pub mod picture;
pub mod pos;
pub mod poses;
pub mod spool;
pub mod text;
pub mod vertex;
pub mod vtk;
pub mod xyz;

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// A file that a user brings, read whole.
#[derive(Debug)]
pub struct InputFile {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

impl InputFile {
    pub fn read(path: &Path, most_bytes: u64) -> io::Result<Self> {
        let found = fs::metadata(path)?;
        if !found.is_file() {
            return Err(io::Error::other("it is not a file"));
        }
        if found.len() > most_bytes {
            return Err(io::Error::other(format!("it is larger than the limit of {} MiB", most_bytes >> 20)));
        }
        Ok(Self { path: path.into(), bytes: fs::read(path)? })
    }

    pub fn extension(&self) -> String {
        self.path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
    }

    pub fn text(&self) -> Result<String> {
        text::decode(&self.bytes)
            .ok_or_else(|| self.error(None, "this is not a text file").help("save it as plain text in UTF-8"))
    }

    /// Text about this file, or about a line of it.
    pub fn about(&self, line: Option<usize>, message: impl Display) -> String {
        format!("{}{}: {message}", self.path.display(), line.map_or(String::new(), |line| format!(":{line}")))
    }

    pub fn error(&self, line: Option<usize>, message: impl Display) -> Error {
        Error::bad_input(self.about(line, message))
    }
}

/// Writes a file so that, whatever happens, its name holds either all of the old contents or all of the new.
pub fn write_whole(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    // One fixed name, so that a killed run leaves no more than one stray file, which the next write takes over.
    write_whole_as(path, "writing.partial", fill)
}

/// The same where several processes write into one folder, each under its own `partial` name.
pub fn write_whole_as(path: &Path, partial: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let partial = path.with_file_name(partial);
    let write = || {
        let mut file = BufWriter::new(File::create(&partial)?);
        fill(&mut file)?;
        file.into_inner()?.sync_data()?;
        fs::rename(&partial, path)
    };
    write().map_err(|cause: io::Error| {
        let _ = fs::remove_file(&partial);
        Error::writing(path, &cause)
    })
}

pub fn write_text(path: &Path, text: &str) -> Result<()> {
    write_whole(path, |file| file.write_all(text.as_bytes()))
}

pub fn make_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|cause| Error::writing(path, &cause))
}

/// A user's name as part of a file's name. Different names stay different, and none leaves its folder.
pub fn file_name_for(name: &str) -> String {
    const LONGEST: usize = 80;
    let is_safe = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '-' | '.');
    if name.len() <= LONGEST && name.chars().all(is_safe) && !name.starts_with('.') {
        return name.into();
    }
    let kept: String = name.chars().take(LONGEST).map(|c| if is_safe(c) && c != '.' { c } else { '_' }).collect();
    format!("{kept}-{:08x}", crc32fast::hash(name.as_bytes()))
}

/// Text made safe for HTML, SVG and XML.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
