//! A run's folder: claiming it, and never losing what an earlier run or the user put there.

use std::fs::{self, File, TryLockError};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::frames::{FIELDS, GSD, SURFACES, Series, XYZ, clones_file};
use super::saved;
use crate::case::{Case, Group, Input, Source, Value};
use crate::error::{Error, Result};
use crate::formats::{file_name_for, make_folder, write_text, write_whole};

pub const CHECKPOINT: &str = "checkpoint";
pub const SUMMARY: &str = "summary.json";
pub const REPORT: &str = "report.html";
/// The folder of a sweep's or a comparison's runs, and its one table.
pub const RUNS: &str = "runs";
pub const RESULTS: &str = "results.csv";
pub const CASE: &str = "case.toml";
const CASE_MARK: &str = "# The case as run by Jostle.\n";

/// What to do about an earlier run in the folder.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Stop with an error.
    #[default]
    Refuse,
    /// Go on from its checkpoint. Without an earlier run, start one.
    Resume,
    /// Delete its files and start anew.
    Overwrite,
}

/// A folder that no other run is writing to.
#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
    _lock: Option<File>,
}

fn holds_our_case(folder: &Path) -> bool {
    let mut start = String::new();
    let read =
        File::open(folder.join(CASE)).and_then(|file| file.take(CASE_MARK.len() as u64).read_to_string(&mut start));
    read.is_ok() && start == CASE_MARK
}

impl Folder {
    pub fn claim(path: &Path) -> Result<Self> {
        make_folder(path)?;
        // Not every system can lock a folder; there the run goes on without.
        let lock = File::open(path).ok();
        if let Some(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
            return Err(Error::bad_input(format!("another run is writing to {}", path.display()))
                .help("wait for it, or choose another folder with --out"));
        }
        if File::open(path.join(CASE)).is_ok() && !holds_our_case(path) {
            let error = Error::bad_input(format!(
                "{} holds a {CASE} that no run wrote, and a run would replace it",
                path.display()
            ));
            return Err(error.help("choose another folder with --out"));
        }
        Ok(Self { path: path.into(), _lock: lock })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// The files of a subfolder, `""` being the folder itself, whose names pass a test.
    pub fn files(&self, subfolder: &str, test: impl Fn(&str) -> bool) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path.join(subfolder)).into_iter().flatten().flatten();
        entries.filter(|entry| entry.file_name().to_str().is_some_and(&test)).map(|entry| entry.path()).collect()
    }

    /// What an earlier run wrote at its end. Its summary lists its tables, so that a user's own are told from them.
    pub fn conclusions(&self) -> Vec<PathBuf> {
        let summary: serde_json::Value =
            serde_json::from_slice(&fs::read(self.file(SUMMARY)).unwrap_or_default()).unwrap_or_default();
        let is_listed = |path: String| summary["tables"].as_array().is_some_and(|tables| tables.contains(&path.into()));
        let is_own = |name: &str| [SUMMARY, REPORT].contains(&name) || is_listed(name.into());
        [self.files("measures", |name| is_listed(format!("measures/{name}"))), self.files("", is_own)].concat()
    }

    /// The folders of the runs of a sweep or a comparison.
    pub fn members(&self) -> Vec<PathBuf> {
        let mut members = self.files(RUNS, |_| true);
        members.retain(|member| member.join(CHECKPOINT).exists() || holds_our_case(member));
        members
    }

    /// Deletes a run with its case, and then its folder unless a user has put more there.
    pub fn discard(self) -> Result<()> {
        remove(&[self.files("inputs", |_| true), self.results(&[]), self.files("", |name| name == CASE)].concat())?;
        for subfolder in ["inputs", "measures", FIELDS.name, SURFACES.name, ""] {
            let _ = fs::remove_dir(self.file(subfolder));
        }
        Ok(())
    }

    /// All that an earlier run wrote or that one of these `groups` would replace, but for the case and its inputs. The checkpoint is
    /// last, and so is deleted last.
    pub fn results(&self, groups: &[Group]) -> Vec<PathBuf> {
        let mut names = saved::text_files(&self.file(CHECKPOINT));
        names.extend(groups.iter().map(clones_file).chain([GSD, XYZ].map(String::from)));
        let is_trajectory = |name: &str| names.iter().any(|known| known == name);
        let of_series = |series: Series| {
            [
                self.files("", |name| name == format!("{}.pvd", series.name)),
                self.files(series.name, |name| series.frame_of(name).is_some()),
            ]
            .concat()
        };
        [
            self.conclusions(),
            self.files("", is_trajectory),
            of_series(FIELDS),
            of_series(SURFACES),
            self.files("", |name| name == CHECKPOINT),
        ]
        .concat()
    }

    /// Stores the case and copies of the files that it names, so that the folder is all that a resumed run needs.
    pub fn store_case(&self, case: &Case) -> Result<()> {
        self.store(&case.source, &case.findings.inputs)
    }

    pub fn store(&self, case: &Source, inputs: &[Input]) -> Result<()> {
        let mut case = case.clone();
        for (key, source) in inputs {
            let ending = source.extension();
            let path = format!("inputs/{}.{}", file_name_for(&key.join(".")), file_name_for(&ending));
            make_folder(&self.file("inputs"))?;
            write_whole(&self.file(&path), |copy| copy.write_all(&source.bytes))?;
            case.replace(key, Value::Text(path));
        }
        let text = case.to_text();
        write_text(&self.file(CASE), &format!("{CASE_MARK}{}", text.strip_prefix(CASE_MARK).unwrap_or(&text)))
    }
}

pub fn remove(files: &[PathBuf]) -> Result<()> {
    files.iter().try_for_each(|file| fs::remove_file(file).map_err(|cause| Error::writing(file, &cause)))
}
