//! VTK XML files: images of cell data (`.vti`), points and triangles (`.vtp`), and collections in time (`.pvd`).

use std::io::{self, Write};

use glam::DVec3;

use super::escape;

/// Values in single precision, so many a cell or point. Cells go with x fastest.
pub struct Array<'a> {
    pub name: &'a str,
    pub components: usize,
    pub values: Box<dyn Iterator<Item = f64> + 'a>,
}

/// Arrays whose numbers follow the XML, each after its length in bytes.
#[derive(Default)]
struct Appended<'a> {
    arrays: Vec<(Array<'a>, usize)>,
    offset: usize,
}

impl<'a> Appended<'a> {
    /// The XML for arrays of so many entries.
    fn declare(&mut self, arrays: Vec<Array<'a>>, entries: usize) -> String {
        let mut xml = String::new();
        for array in arrays {
            let (name, components, offset) = (escape(array.name), array.components, self.offset);
            xml += &format!(
                "<DataArray type=\"Float32\" Name=\"{name}\" NumberOfComponents=\"{components}\" format=\"appended\" offset=\"{offset}\"/>\n"
            );
            self.offset += 8 + 4 * components * entries;
            self.arrays.push((array, 4 * components * entries));
        }
        xml
    }

    /// The whole file, round the XML of one data set of this `kind`.
    fn write(self, out: &mut dyn Write, kind: &str, xml: &str) -> io::Result<()> {
        writeln!(out, "<?xml version=\"1.0\"?>")?;
        writeln!(out, "<VTKFile type=\"{kind}\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">")?;
        write!(out, "{xml}\n<AppendedData encoding=\"raw\">\n_")?;
        for (mut array, bytes) in self.arrays {
            out.write_all(&(bytes as u64).to_le_bytes())?;
            array.values.try_for_each(|value| out.write_all(&(value as f32).to_le_bytes()))?;
        }
        writeln!(out, "\n</AppendedData>\n</VTKFile>")
    }
}

pub fn write_image(
    out: &mut dyn Write,
    cells: [usize; 3],
    origin: DVec3,
    spacing: DVec3,
    arrays: Vec<Array>,
) -> io::Result<()> {
    let (extent, mut appended) = (format!("0 {} 0 {} 0 {}", cells[0], cells[1], cells[2]), Appended::default());
    let [origin, spacing] = [origin, spacing].map(|vector| format!("{:?} {:?} {:?}", vector.x, vector.y, vector.z));
    let declared = appended.declare(arrays, cells.iter().product());
    let xml = format!(
        "<ImageData WholeExtent=\"{extent}\" Origin=\"{origin}\" Spacing=\"{spacing}\">\n<Piece Extent=\"{extent}\">\
         <CellData Scalars=\"pressure\" Vectors=\"velocity\">\n{declared}</CellData></Piece>\n</ImageData>"
    );
    appended.write(out, "ImageData", &xml)
}

/// Points with data. The first are `lone`, and each a vertex so that viewers draw it; `faces` join the others.
pub fn write_surfaces(
    out: &mut dyn Write,
    points: &[DVec3],
    lone: usize,
    faces: &[[usize; 3]],
    arrays: Vec<Array>,
) -> io::Result<()> {
    let (count, mut appended) = (points.len(), Appended::default());
    let data = appended.declare(arrays, count);
    let places = appended.declare(
        vec![Array { name: "position", components: 3, values: Box::new(points.iter().flat_map(DVec3::to_array)) }],
        count,
    );
    let numbers = |name: &str, numbers: &mut dyn Iterator<Item = usize>| {
        let listed: String = numbers.map(|number| format!("{number} ")).collect();
        format!("<DataArray type=\"Int64\" Name=\"{name}\" format=\"ascii\">{listed}</DataArray>\n")
    };
    let polygons = format!(
        "<Polys>\n{}{}</Polys>\n",
        numbers("connectivity", &mut faces.as_flattened().iter().copied()),
        numbers("offsets", &mut (1..=faces.len()).map(|face| 3 * face)),
    );
    let xml = format!(
        "<PolyData><Piece NumberOfPoints=\"{count}\" NumberOfVerts=\"{lone}\" NumberOfPolys=\"{}\">\n<PointData Scalars=\"radius\">\n{data}</PointData>\n\
         <Points>\n{places}</Points>\n<Verts>\n{}{}</Verts>\n{polygons}</Piece></PolyData>",
        faces.len(),
        numbers("connectivity", &mut (0..lone)),
        numbers("offsets", &mut (1..=lone)),
    );
    appended.write(out, "PolyData", &xml)
}

/// The points of a file that [`write_surfaces`] wrote.
pub fn read_points(bytes: &[u8]) -> Option<Vec<DVec3>> {
    let (xml, appended) = bytes.split_at(bytes.windows(3).position(|three| three == b">\n_")? + 3);
    let declared = std::str::from_utf8(xml).ok()?.split_once("Name=\"position\"")?.1;
    let offset: usize = declared.split_once("offset=\"")?.1.split_once('"')?.0.parse().ok()?;
    let (length, values) = appended.get(offset..)?.split_first_chunk()?;
    let values = values.get(..usize::try_from(u64::from_le_bytes(*length)).ok()?)?.as_chunks().0.as_chunks::<3>().0;
    let point = |point: &[[u8; 4]; 3]| DVec3::from(point.map(|part| f32::from_le_bytes(part).into()));
    values.iter().map(|each| Some(point(each)).filter(|point| point.is_finite())).collect()
}

/// A list of files, each with its time.
pub fn write_collection(out: &mut dyn Write, mut files: impl Iterator<Item = (f64, String)>) -> io::Result<()> {
    writeln!(out, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>")?;
    files.try_for_each(|(time, file)| writeln!(out, "<DataSet timestep=\"{time:?}\" file=\"{}\"/>", escape(&file)))?;
    writeln!(out, "</Collection>\n</VTKFile>")
}
