//! Surfaces from `.stl`, `.obj` and `.off` files, and from LAMMPS data.

mod lammps;
mod obj;
mod off;
mod stl;

use glam::DVec3;
use jostle_base::mesh::Mesh;

use super::InputFile;
use super::text::Line;
use crate::error::Result;

type Triangles = Vec<[DVec3; 3]>;
type Read = fn(&InputFile) -> Result<Triangles>;

const FORMATS: [(&str, Read); 3] = [("stl", stl::read), ("obj", obj::read), ("off", off::read)];

pub fn is_mesh(file: &InputFile) -> bool {
    FORMATS.iter().any(|format| format.0 == file.extension())
}

pub fn read(file: &InputFile) -> Result<Mesh> {
    let unknown = || {
        file.error(None, "meshes are read from .stl, .obj and .off files, and from LAMMPS data with an Atoms section")
            .help("give the file the ending of its format")
    };
    let by_name = FORMATS.iter().find(|format| format.0 == file.extension()).map(|format| format.1);
    let read = by_name.or_else(|| lammps::is_data(file).then_some(lammps::read as Read));
    let mesh = Mesh { triangles: read.ok_or_else(unknown)?(file)? };
    if (1e-60..1e60).contains(&mesh.area()) {
        Ok(mesh)
    } else {
        Err(file.error(None, "the file holds no triangles with a finite area"))
    }
}

/// The point in the first three of some words.
fn point(file: &InputFile, line: &Line, words: &[&str]) -> Result<DVec3> {
    let [x, y, z, ..] = words else { return Err(line.error(file, "expected x y z")) };
    Ok(DVec3::new(line.parse(file, x)?, line.parse(file, y)?, line.parse(file, z)?))
}

/// Adds a face as a fan of triangles. A corner that is `None` names no vertex.
fn add_face(
    triangles: &mut Triangles,
    file: &InputFile,
    line: &Line,
    corners: impl Iterator<Item = Option<DVec3>>,
) -> Result<()> {
    let corners: Option<Vec<DVec3>> = corners.collect();
    let corners = corners
        .filter(|corners| corners.len() >= 3)
        .ok_or_else(|| line.error(file, "a face needs three or more of the vertices given above"))?;
    triangles.extend(corners[1..].windows(2).map(|edge| [corners[0], edge[0], edge[1]]));
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn read_bytes(name: &str, bytes: &[u8]) -> Result<Mesh> {
        read(&InputFile { path: name.into(), bytes: bytes.into() })
    }

    /// A square pyramid of volume 4/3.
    const OBJ: &str = "# pyramid\r\no top\r\nv 0 0 0\nv 2 0 0 1.0\nv 2 2 0\nv 0 2 0\nv 1 1 1E+000\nvn 0 0 1\nf 4 3 2 1\nf 1/1/1 2//1 5\nf 2 3 -1\nf 3 4 \\\n 5\nf 4 1 5";
    const OFF: &str = "OFF\n# pyramid\n5 5 8\n0 0 0\n2 0 0\n2 2 0\n0 2 0\n1 1 1\n4 3 2 1 0 255 0 0\n3 0 1 4\n3 1 2 4\n3 2 3 4\n3 3 0 4\n";

    const LAMMPS: &str = "a pyramid\n5 atoms\n6 angles\n1 atom types\n0 2 xlo xhi\n0 9 ylo yhi\n0 9 zlo zhi\n\nMasses\n\n1 4.3\n\nAtoms # molecular\n\n\
        7 1 1 1 1 1 0 0 0\n1 1 1 0 0 0 0 0 0\n2 1 1 0 0 0 1 0 0\n3 1 1 0 2 0 1 0 0\n4 1 1 0 2 0 0 0 0\n\n\
        Angles\n\n1 1 4 3 2\n2 1 4 2 1\n3 1 1 2 7\n4 1 2 3 7\n5 1 3 4 7\n6 1 4 1 7\n";

    #[test]
    fn all_formats_give_the_same_solid() {
        let triangles = read_bytes("a.obj", OBJ.as_bytes()).unwrap().triangles;
        let facet = |corners: &[DVec3; 3]| {
            corners.iter().map(|c| format!("  VERTEX {} {} {}\n", c.x, c.y, c.z)).collect::<String>()
        };
        let ascii: String = triangles
            .iter()
            .map(|corners| format!("facet normal 0 0 0\n outer loop\n{} endloop\nendfacet\n", facet(corners)))
            .collect();
        // A binary file may start as an ASCII one does.
        let mut binary = [format!("{:80}", "solid binary").as_bytes(), &6u32.to_le_bytes()].concat();
        for corners in &triangles {
            binary.extend(
                [0.0; 3]
                    .into_iter()
                    .chain(corners.iter().flat_map(DVec3::to_array))
                    .flat_map(|part| (part as f32).to_le_bytes())
                    .chain([0, 0]),
            );
        }
        let joined = OFF.replace("OFF\n# pyramid\n", "OFF");
        let files = [
            ("a.OBJ", OBJ.into()),
            ("a.off", OFF.into()),
            ("in.cells", LAMMPS.into()),
            ("a.off", joined.into()),
            ("a.stl", format!("solid a\n{ascii}endsolid").into()),
            ("a.stl", binary.clone()),
        ];
        for (name, bytes) in files {
            let mesh = read_bytes(name, &bytes).unwrap();
            assert!(mesh.is_closed() && (mesh.signed_volume() - 4.0 / 3.0).abs() < 1e-12, "{name}");
        }
        let damaged = [
            ("data.rbc", LAMMPS.replace("6 1 4 1 7", "").into(), "data.rbc:3: 5 rows follow"),
            ("a.stl", binary[..200].to_vec(), "cut short"),
            ("a.stl", format!("solid a\n{ascii}").into(), "cut short"),
            ("a.off", OFF.replace("5 5", "5 99999999999").into(), "a.off:3: the counts"),
            ("a.obj", OBJ.replace("-1", "9").into(), "a.obj:11: a face needs"),
        ];
        for (name, bytes, message) in damaged {
            assert!(read_bytes(name, &bytes).unwrap_err().to_string().contains(message), "{message}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 500, ..Default::default() })]

        #[test]
        fn no_text_makes_a_panic(text in "(OFF|Atoms\n|Angles\n|1 atoms\n|1 angles\n|1 1 1 1 1\n|v |f |vertex |endloop|endsolid|0 0 1\n|3 1 0\n|[-0-9/ \n]|\\PC){0,20}") {
            for name in ["a.obj", "a.off", "a.stl", "a.data"] {
                prop_assert!(read_bytes(name, text.as_bytes()).map_or(true, |mesh| mesh.area() > 0.0));
            }
        }
    }
}
