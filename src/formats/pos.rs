//! HemoCell's `.pos`: a count, then `x y z ax ay az` in micrometres and degrees, with R = Rz Ry Rx.
//!
//! An older layout has two count lines, and then a block of red cells and one of platelets.

use glam::{DQuat, DVec3, EulerRot};

use super::poses::{Pose, Poses, Wanted};
use super::{InputFile, text};
use crate::error::{Result, excerpt};

const LAYOUT: &str = "x y z ax ay az";
const BLOCKS: [&str; 2] = ["red-cells", "platelets"];

pub fn read(file: &InputFile, wanted: &Wanted) -> Result<Poses> {
    let (mut read, contents) = (Poses { is_from_hemocell: true, ..Poses::default() }, file.text()?);
    let lines: Vec<text::Line> = text::lines(&contents).collect();
    let count = |at: usize| lines.get(at).filter(|line| line.text.split_whitespace().count() == 1)?.count();
    let rows = match (count(0).zip(count(1)), wanted.kind) {
        (None, None) => text::counted(file, &contents, 6, &mut read.notices)?,
        (None, Some(_)) => return Err(file.error(None, "this file has one block, so `type` chooses nothing")),
        (Some((first, second)), kind) => {
            let (rows, whole) = (&lines[2..], first.saturating_add(second));
            if whole > rows.len() {
                let message = format!("the counts add up to {whole}, but only {} rows follow", rows.len());
                return Err(lines[0].error(file, message).help("is the file cut short?"));
            }
            let name = kind.unwrap_or(BLOCKS[usize::from(!wanted.is_cell)]);
            let unknown = || {
                file.error(
                    None,
                    format!(
                        "`type` is `{}`, but the file's blocks are `{}` and `{}`",
                        excerpt(name),
                        BLOCKS[0],
                        BLOCKS[1]
                    ),
                )
            };
            let block =
                [0..first, first..whole][BLOCKS.iter().position(|&block| block == name).ok_or_else(unknown)?].clone();
            read.notices.push(
                file.about(
                    None,
                    format!("of two blocks in {} rows, the {} `{name}` are read", rows.len(), block.len()),
                ),
            );
            rows[block].to_vec()
        }
    };
    for line in rows {
        let [x, y, z, angles @ ..] = line.exactly::<6>(file, LAYOUT)?;
        let [about_x, about_y, about_z] = angles.map(f64::to_radians);
        read.poses.push(Pose::new(
            DVec3::new(x, y, z),
            DQuat::from_euler(EulerRot::ZYX, about_z, about_y, about_x),
            line.number,
        ));
    }
    Ok(read)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_text(text: &str, wanted: &Wanted) -> Result<Vec<Pose>> {
        Ok(read(&InputFile { path: "a.pos".into(), bytes: text.into() }, wanted)?.poses)
    }

    #[test]
    fn rotations_go_about_x_then_y_then_z_and_blocks_follow_the_group() {
        let turned = read_text("1\r\n1 2 3 90 90 180", &Wanted::default()).unwrap()[0].orientation;
        assert!((turned * DVec3::Y).abs_diff_eq(-DVec3::X, 1e-15) && (turned * DVec3::X).abs_diff_eq(-DVec3::Z, 1e-15));
        let two = "2\n1\n1 0 0 0 0 0\n2 0 0 0 0 0\n3 0 0 0 0 0\n";
        let places =
            |wanted: Wanted| read_text(two, &wanted).unwrap().iter().map(|pose| pose.position.x).collect::<Vec<_>>();
        assert_eq!(places(Wanted { is_cell: true, ..Wanted::default() }), [1.0, 2.0]);
        assert_eq!(places(Wanted::default()), [3.0]);
        assert_eq!(places(Wanted { is_cell: true, kind: Some("platelets"), ..Wanted::default() }), [3.0]);
        assert!(read_text(&two[..28], &Wanted::default()).unwrap_err().to_string().contains("only 2 rows"));
    }
}
