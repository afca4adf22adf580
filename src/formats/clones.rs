//! RigidMultiblobsWall's `.clones`: a count, then `x y z qw qx qy qz` for each object.

use std::io::{self, Write};

use glam::{DQuat, DVec3};

use super::poses::{Pose, Poses, orientation, w_first};
use super::{InputFile, text};
use crate::error::Result;

pub fn read(file: &InputFile) -> Result<Poses> {
    let (mut read, contents) = (Poses::default(), file.text()?);
    for (row, line) in text::counted(file, &contents, 7, &mut read.notices)?.into_iter().enumerate() {
        let [x, y, z, quaternion @ ..] = line.exactly::<7>(file, "x y z qw qx qy qz")?;
        let orientation = orientation(quaternion).map_err(|why| line.error(file, format!("row {}: {why}", row + 1)))?;
        read.poses.push(Pose::new(DVec3::new(x, y, z), orientation, line.number));
    }
    Ok(read)
}

/// Appends one frame, with every digit.
pub fn write_frame(out: &mut dyn Write, poses: impl ExactSizeIterator<Item = (DVec3, DQuat)>) -> io::Result<()> {
    writeln!(out, "{}", poses.len())?;
    for (DVec3 { x, y, z }, orientation) in poses {
        let [qw, qx, qy, qz] = w_first(orientation);
        writeln!(out, "{x:?} {y:?} {z:?} {qw:?} {qx:?} {qy:?} {qz:?}")?;
    }
    Ok(())
}
