//! RigidMultiblobsWall's `.Laplace`: no count, then `nx ny nz reaction_rate emitting_rate mobility weight` for each blob.

use glam::DVec3;

use super::{InputFile, text};
use crate::error::Result;

pub struct Row {
    pub normal: DVec3,
    pub absorbs: f64,
    pub emits: f64,
    /// With our sign: the file's slip is plus its mobility times the gradient, and ours is minus.
    pub mobility: f64,
    pub area: f64,
}

pub fn read(file: &InputFile, blobs: usize) -> Result<Vec<Row>> {
    let contents = file.text()?;
    let row = |(at, line): (usize, text::Line)| {
        let [nx, ny, nz, absorbs, emits, mobility, area] =
            line.exactly(file, "nx ny nz reaction_rate emitting_rate mobility weight")?;
        let normal = DVec3::new(nx, ny, nz).try_normalize().filter(|_| absorbs >= 0.0 && area > 0.0);
        let refusal = || {
            line.error(
                file,
                format!(
                    "row {}: the normal must not be zero, the reaction rate not negative, and the weight above zero",
                    at + 1
                ),
            )
        };
        Ok(Row { normal: normal.ok_or_else(refusal)?, absorbs, emits, mobility: -mobility, area })
    };
    let rows = text::lines(&contents).enumerate().map(row).collect::<Result<Vec<Row>>>()?;
    text::refuse_other_count(file, &text::lines(&contents).collect::<Vec<_>>(), blobs).map(|()| rows)
}
