//! VTK XML files: images of cell data (`.vti`), and collections in time (`.pvd`).

use std::io::{self, Write};

use glam::DVec3;

use super::escape;

/// Values in single precision, so many a cell, x fastest.
pub struct Array<'a> {
    pub name: &'a str,
    pub components: usize,
    pub values: Box<dyn Iterator<Item = f64> + 'a>,
}

pub fn write_image(
    out: &mut dyn Write,
    cells: [usize; 3],
    origin: DVec3,
    spacing: DVec3,
    arrays: Vec<Array>,
) -> io::Result<()> {
    let extent = format!("0 {} 0 {} 0 {}", cells[0], cells[1], cells[2]);
    let triple = |vector: DVec3| format!("{:?} {:?} {:?}", vector.x, vector.y, vector.z);
    let bytes_of = |array: &Array| 4 * array.components * cells.iter().product::<usize>();
    writeln!(out, "<?xml version=\"1.0\"?>")?;
    writeln!(out, "<VTKFile type=\"ImageData\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">")?;
    writeln!(
        out,
        "<ImageData WholeExtent=\"{extent}\" Origin=\"{}\" Spacing=\"{}\">",
        triple(origin),
        triple(spacing)
    )?;
    writeln!(out, "<Piece Extent=\"{extent}\"><CellData Scalars=\"pressure\" Vectors=\"velocity\">")?;
    let mut offset = 0;
    for array in &arrays {
        let (name, components) = (escape(array.name), array.components);
        writeln!(
            out,
            "<DataArray type=\"Float32\" Name=\"{name}\" NumberOfComponents=\"{components}\" format=\"appended\" offset=\"{offset}\"/>"
        )?;
        offset += 8 + bytes_of(array);
    }
    write!(out, "</CellData></Piece>\n</ImageData>\n<AppendedData encoding=\"raw\">\n_")?;
    for mut array in arrays {
        out.write_all(&(bytes_of(&array) as u64).to_le_bytes())?;
        array.values.try_for_each(|value| out.write_all(&(value as f32).to_le_bytes()))?;
    }
    writeln!(out, "\n</AppendedData>\n</VTKFile>")
}

/// A list of files, each with its time.
pub fn collection(files: impl Iterator<Item = (f64, String)>) -> String {
    let entries: String =
        files.map(|(time, file)| format!("<DataSet timestep=\"{time:?}\" file=\"{}\"/>\n", escape(&file))).collect();
    format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n{entries}</Collection>\n</VTKFile>\n"
    )
}
