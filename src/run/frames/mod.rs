//! The files that grow frame by frame, and winding them back to a checkpoint.

mod contents;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{File, OpenOptions};
use std::io::{self, Seek, SeekFrom};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

pub use self::contents::tilt;
use self::contents::{append_text, gsd_frame, write_surfaces};
use super::folder::{self, Folder};
use super::{Model, Setup, fields};
use crate::case::units::digits;
use crate::case::{Group, TrajectoryFormat};
use crate::error::{Error, Result};
use crate::formats::{file_name_for, gsd, make_folder, vtk, write_whole};

pub const GSD: &str = "trajectory.gsd";
pub const XYZ: &str = "trajectory.xyz";

pub fn clones_file(group: &Group) -> String {
    format!("trajectory.{}.clones", file_name_for(&group.name))
}

/// How far the files have been written.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Marks {
    #[serde(alias = "times", deserialize_with = "count_or_list")]
    pub frames: usize,
    pub gsd: Option<gsd::Mark>,
    /// The length of each text file, by its name.
    pub lengths: BTreeMap<String, u64>,
}

/// Checkpoints of format 1 list the frames' times.
fn count_or_list<'de, D: serde::Deserializer<'de>>(from: D) -> Result<usize, D::Error> {
    let value = serde_json::Value::deserialize(from)?;
    let count = value.as_array().map(Vec::len).or(value.as_u64().map(|count| count as usize));
    count.ok_or_else(|| serde::de::Error::custom("no count of frames"))
}

/// A trajectory in text: `.xyz` for all objects, or `.clones` for one group.
struct TextFile {
    name: String,
    file: File,
    group: Option<usize>,
}

pub struct Frames<'a> {
    setup: &'a Setup,
    folder: &'a Folder,
    gsd: Option<gsd::Writer>,
    texts: Vec<TextFile>,
    series: Vec<Series>,
    /// The steps between frames, and the step of the newest if that is known: a run's last comes sooner.
    every: u64,
    newest: u64,
    marks: Marks,
}

/// Files that hold one frame each, in a folder that a `.pvd` file of the same name lists.
#[derive(Clone, Copy, PartialEq)]
pub struct Series {
    pub name: &'static str,
    pub ending: &'static str,
}

pub const FIELDS: Series = Series { name: "fields", ending: ".vti" };
pub const SURFACES: Series = Series { name: "surfaces", ending: ".vtp" };

impl Series {
    pub fn file(self, frame: usize) -> String {
        format!("{}/{frame:06}{}", self.name, self.ending)
    }

    /// Where several ranks write a frame: the list of their pieces, and the name of one in the series' folder.
    pub fn list_of_pieces(self, frame: usize) -> String {
        format!("{}/{frame:06}.p{}", self.name, &self.ending[1..])
    }

    pub fn piece(self, frame: usize, rank: usize) -> String {
        format!("{frame:06}-{rank}{}", self.ending)
    }

    /// The frame that a file's name stands for.
    pub fn frame_of(self, name: &str) -> Option<usize> {
        let stem = name.strip_suffix(self.ending).or(name.strip_suffix(&self.ending[1..])?.strip_suffix(".p"))?;
        let (digits, rank) = stem.split_once('-').unwrap_or((stem, "0"));
        rank.parse::<usize>().ok().filter(|_| digits.len() >= 6).and(digits.parse().ok())
    }
}

impl<'a> Frames<'a> {
    /// Opens the files, and drops whatever was written after `marks`.
    pub fn open(setup: &'a Setup, folder: &'a Folder, every: u64, marks: Marks) -> Result<Self> {
        let (case, has) = (&setup.case, |format| setup.case.output.trajectory.contains(&format));
        let groups = case.groups.iter().enumerate().filter(|_| has(TrajectoryFormat::Clones));
        let clones = groups.map(|(at, group)| (clones_file(group), Some(at)));
        let mut texts = Vec::new();
        for (name, group) in clones.chain(has(TrajectoryFormat::Xyz).then(|| (XYZ.into(), None))) {
            let length = marks.lengths.get(&name).copied().unwrap_or(0);
            let file = open_at_least(folder.file(&name), length, |mut file| {
                file.set_len(length)?;
                file.seek(SeekFrom::End(0)).map(|_| file)
            })?;
            texts.push(TextFile { name, file, group });
        }
        let length = marks.gsd.map_or(0, |mark| mark.length);
        let gsd = has(TrajectoryFormat::Gsd)
            .then(|| open_at_least(folder.file(GSD), length, |file| gsd::Writer::new(file, marks.gsd)));
        let has_surfaces = case.output.surfaces
            && (!case.cells.is_empty() || case.groups.iter().any(|group| group.kind.body.is_some()));
        let series =
            [case.output.fields.then_some(FIELDS), has_surfaces.then_some(SURFACES)].into_iter().flatten().collect();
        let frames = Self { setup, folder, gsd: gsd.transpose()?, texts, series, every, newest: u64::MAX, marks };
        frames.list_series()?;
        for series in &frames.series {
            make_folder(&folder.file(series.name))?;
            folder::remove(
                &folder.files(series.name, |name| series.frame_of(name).is_some_and(|frame| frame >= frames.count())),
            )?;
        }
        Ok(frames)
    }

    pub fn count(&self) -> usize {
        self.marks.frames
    }

    /// Makes sure that the frames so far are on the disk, and says where they end.
    pub fn settle(&self) -> Result<Marks> {
        let failure = |name: &str, cause| Error::writing(&self.folder.file(name), &cause);
        self.gsd.iter().try_for_each(|writer| writer.sync().map_err(|cause| failure(GSD, cause)))?;
        self.texts.iter().try_for_each(|text| text.file.sync_data().map_err(|cause| failure(&text.name, cause)))?;
        self.list_series().map(|()| self.marks.clone())
    }

    pub fn write(&mut self, model: &mut Model) -> Result<()> {
        model.refresh();
        let (case, objects, time) = (&self.setup.case, model.objects(), model.time());
        if let Some(writer) = &mut self.gsd {
            let frame = gsd_frame(self.setup, objects, model.steps_done(), time, self.marks.frames == 0);
            writer.append(&frame).map_err(|cause| Error::writing(&self.folder.file(GSD), &cause))?;
            self.marks.gsd = Some(writer.mark);
        }
        for TextFile { name, file, group } in &mut self.texts {
            let length = self.marks.lengths.entry(name.clone()).or_default();
            *length = append_text(file, case, *group, objects, time).map_err(|cause| {
                // Half a frame would make the whole file unreadable to some programs.
                let _ = file.set_len(*length);
                Error::writing(&self.folder.file(name), &cause)
            })?;
        }
        (self.marks.frames, self.newest) = (self.marks.frames + 1, model.steps_done());
        if self.series.contains(&SURFACES) {
            write_surfaces(&self.folder.file(&SURFACES.file(self.count() - 1)), self.setup, model)?;
        }
        if self.series.contains(&FIELDS) {
            fields::write(self.setup, model, self.folder.path(), self.count() - 1)?;
        }
        // Listing a long series after every frame would take quadratic time; checkpoints and the end list all of it.
        if self.count().is_multiple_of(1 + self.count() / 128) {
            self.list_series()?;
        }
        Ok(())
    }

    fn list_series(&self) -> Result<()> {
        let rounded = |time: f64| digits(time, 14).parse().unwrap_or(time);
        self.series.iter().try_for_each(|series| {
            let time =
                |frame: usize| (frame as u64 * self.every).min(self.newest) as f64 * self.setup.physics.time_step;
            // A run may have been resumed on other ranks.
            let lists = self.folder.files(series.name, |name| !name.ends_with(series.ending));
            let in_pieces: BTreeSet<usize> =
                lists.iter().filter_map(|list| series.frame_of(list.file_name()?.to_str()?)).collect();
            let file = |frame: usize| {
                if in_pieces.contains(&frame) { series.list_of_pieces(frame) } else { series.file(frame) }
            };
            let files = (0..self.count()).map(|frame| (rounded(time(frame)), file(frame)));
            write_whole(&self.folder.file(&format!("{}.pvd", series.name)), |file| vtk::write_collection(file, files))
        })
    }
}

/// Opens a file that the checkpoint knows to be at least `length` long.
fn open_at_least<T>(path: PathBuf, length: u64, prepare: impl FnOnce(File) -> io::Result<T>) -> Result<T> {
    if path.metadata().map_or(0, |found| found.len()) < length {
        let error =
            Error::bad_input(format!("{} is missing, or shorter than when the checkpoint was written", path.display()));
        return Err(error.help("put the whole file back, or start anew with --overwrite"));
    }
    let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(&path);
    file.and_then(prepare).map_err(|cause| Error::writing(&path, &cause))
}
