//! Positions and orientations from any of the formats that hold them.

use glam::{DQuat, DVec3, IVec3};

use super::{InputFile, clones, csv, gsd, pos, xyz};
use crate::error::{Result, suggestion};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pose {
    pub position: DVec3,
    pub image: IVec3,
    pub orientation: DQuat,
    pub line: Option<usize>,
}

impl Pose {
    pub fn new(position: DVec3, orientation: DQuat, line: usize) -> Self {
        Self { position, image: IVec3::ZERO, orientation, line: Some(line) }
    }
}

/// Which part of a file a group asks for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wanted<'a> {
    pub group: &'a str,
    pub is_cell: bool,
    /// The particle type; by default the only one, or the one named like the group.
    pub kind: Option<&'a str>,
    /// From 0; by default the last.
    pub frame: Option<u64>,
}

#[derive(Clone, Debug, Default)]
pub struct Poses {
    pub poses: Vec<Pose>,
    /// Whether positions count from the centre of the box.
    pub is_centred: bool,
    /// Whether they are in micrometres from the vessel's low corner, overfill it, and turn a disc whose axis is y.
    pub is_from_hemocell: bool,
    /// The size of that box, if the file gives it.
    pub box_size: Option<DVec3>,
    /// Units that the file itself gives for its positions.
    pub stated_units: Vec<String>,
    pub notices: Vec<String>,
}

pub fn read(file: &InputFile, wanted: &Wanted) -> Result<Poses> {
    let read = match file.extension().as_str() {
        "clones" | "csv" | "tsv" if wanted.kind.is_some() || wanted.frame.is_some() => {
            Err(file.error(None, "`type` and `frame` choose from .xyz and .gsd files only"))
        }
        "pos" if wanted.frame.is_some() => Err(file.error(None, "`frame` chooses from .xyz and .gsd files only")),
        "pos" => pos::read(file, wanted),
        "clones" => clones::read(file),
        "csv" | "tsv" => csv::read(file),
        "xyz" => xyz::read(file, wanted),
        "gsd" => gsd::read(file, wanted),
        _ => Err(file
            .error(None, "positions are read from .clones, .csv, .xyz, .gsd and .pos files")
            .help("give the file the ending of its format")),
    }?;
    if read.poses.is_empty() { Err(file.error(None, "the file holds no positions")) } else { Ok(read) }
}

/// The rotation of a quaternion given with w first, at any length.
pub fn orientation([w, x, y, z]: [f64; 4]) -> Result<DQuat, &'static str> {
    let quaternion = DQuat::from_xyzw(x, y, z, w);
    match quaternion.length() {
        length if (1e-6..1e6).contains(&length) => Ok(quaternion / length),
        _ => Err("this quaternion is zero or huge, and so no orientation; no rotation is 1 0 0 0"),
    }
}

/// A quaternion as files hold it, w first.
pub fn w_first(orientation: DQuat) -> [f64; 4] {
    [orientation.w, orientation.x, orientation.y, orientation.z]
}

impl Wanted<'_> {
    /// The frame to read of so many.
    pub fn frame_of(&self, file: &InputFile, frames: u64, notices: &mut Vec<String>) -> Result<u64> {
        match self.frame {
            _ if frames == 0 => Err(file.error(None, "the file holds no frame")),
            Some(frame) if frame >= frames => {
                Err(file.error(None, format!("there is no frame {frame}: the file has {frames}, counted from 0")))
            }
            Some(frame) => Ok(frame),
            None => {
                notices.extend((frames > 1).then(|| file.about(None, format!("the last of {frames} frames is read"))));
                Ok(frames - 1)
            }
        }
    }

    /// The poses of the wanted type.
    pub fn of_kind(&self, file: &InputFile, typed: Vec<(&str, Pose)>, notices: &mut Vec<String>) -> Result<Vec<Pose>> {
        let kinds: std::collections::BTreeSet<&str> = typed.iter().map(|row| row.0).collect();
        if kinds.len() <= 1 && self.kind.is_none() {
            return Ok(typed.into_iter().map(|row| row.1).collect());
        }
        let kind = self.kind.unwrap_or(self.group);
        if !kinds.contains(kind) {
            let advice = format!("name the one to read with `type`: {}", suggestion(kind, kinds.into_iter().take(20)));
            return Err(file.error(None, format!("none of the file's particle types is `{kind}`")).help(advice));
        }
        let poses: Vec<Pose> = typed.iter().filter(|row| row.0 == kind).map(|row| row.1).collect();
        notices.push(
            file.about(
                None,
                format!("{} of {} particles are of type `{kind}`, and are read", poses.len(), typed.len()),
            ),
        );
        Ok(poses)
    }
}

#[cfg(test)]
mod tests;
