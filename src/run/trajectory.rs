//! A finished run's frames, for a program.

use std::path::{Path, PathBuf};

use jostle_base::domain::Domain;
use jostle_matter::objects::Object;

use super::folder::{CASE, CHECKPOINT, SUMMARY};
use super::{Recording, Setup, saved};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::formats::poses::w_first;

/// The frames of a finished run, in SI or the case's bare units, to the single precision of its files.
#[derive(Debug)]
pub struct Trajectory {
    setup: Setup,
    folder: PathBuf,
    every: u64,
    steps: u64,
}

impl Trajectory {
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let stored = folder.join(SUMMARY).is_file().then(|| saved::frame_steps(&folder.join(CHECKPOINT))).flatten();
        let [every, steps] =
            stored.ok_or_else(|| Error::bad_input(format!("{} holds no single finished run", folder.display())))?;
        Ok(Self { setup: Setup::new(&Case::read(folder.join(CASE), &[])?)?, folder: folder.into(), every, steps })
    }

    fn recording(&self) -> Recording<'_> {
        Recording::new(&self.setup, &self.folder, self.every, self.steps)
    }

    /// That of each frame.
    pub fn times(&self) -> Vec<f64> {
        let recording = self.recording();
        (0..recording.frames()).map(|frame| recording.time(frame)).collect()
    }

    /// Of a group's objects in each frame, in the box's own coordinates and not wrapped.
    pub fn positions(&self, name: &str) -> Result<Vec<Vec<[f64; 3]>>> {
        self.of_objects(name, "one position in the frames", |object, domain| object.unwrapped(domain).into())
    }

    /// Likewise, as quaternions with w first.
    pub fn orientations(&self, name: &str) -> Result<Vec<Vec<[f64; 4]>>> {
        self.of_objects(name, "orientation", |object, _| w_first(object.orientation))
    }

    /// In each frame, for each of a group's cells. A cell is whole, round its wrapped centre.
    pub fn vertices(&self, name: &str) -> Result<Vec<Vec<Vec<[f64; 3]>>>> {
        let (kind, recording) = (&self.setup.physics.cells.kinds[self.setup.cells_named(name)?], self.recording());
        if !recording.has_membranes() {
            return Err(self.setup.case.error("output.surfaces", "this run wrote no membranes"));
        }
        let of_frame = |frame: usize| {
            let vertices = recording.vertices(frame)?;
            Ok(kind
                .each()
                .map(|cell| vertices[cell.vertices()].iter().map(|vertex| vertex.to_array()).collect())
                .collect())
        };
        (0..recording.frames()).map(of_frame).collect()
    }

    fn of_objects<T>(&self, name: &str, what: &str, read: impl Fn(&Object, &Domain) -> T) -> Result<Vec<Vec<T>>> {
        let (ids, mut recording, mut objects) =
            (self.setup.objects_named(name, what)?, self.recording(), self.setup.given_objects());
        if !recording.has_objects() {
            return Err(self.setup.case.error("output.trajectory", "this run wrote no GSD trajectory"));
        }
        let each = (0..recording.frames()).map(|frame| {
            recording.move_objects(frame, &mut objects)?;
            let domain = self.setup.case.domain.at(recording.time(frame));
            Ok(ids.iter().map(|&id| read(&objects[id], &domain)).collect())
        });
        each.collect()
    }
}
