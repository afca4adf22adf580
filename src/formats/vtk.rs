//! VTK XML files: images of cell data (`.vti`) and lists of their pieces (`.pvti`), points and triangles (`.vtp`), and
//! collections in time (`.pvd`).

use std::io::{self, Write};

use glam::DVec3;
use jostle_base::blocks::Block;

use super::escape;

/// Values in single precision, so many a cell or point. Cells go with x fastest.
pub struct Array<'a> {
    name: &'a str,
    components: usize,
    values: Box<dyn Iterator<Item = f64> + 'a>,
}

/// A block of a grid's cells.
pub struct Image {
    pub block: Block,
    pub origin: DVec3,
    pub spacing: DVec3,
}

impl<'a> Array<'a> {
    pub fn new(name: &'a str, components: usize, values: impl Iterator<Item = f64> + 'a) -> Self {
        Self { name, components, values: Box::new(values) }
    }

    fn attributes(&self) -> String {
        format!("type=\"Float32\" Name=\"{}\" NumberOfComponents=\"{}\"", escape(self.name), self.components)
    }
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
            let components = array.components;
            xml += &format!("<DataArray {} format=\"appended\" offset=\"{}\"/>\n", array.attributes(), self.offset);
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

fn extent(Block { start, end }: Block) -> String {
    [0, 1, 2].map(|axis| format!("{} {}", start[axis], end[axis])).join(" ")
}

impl Image {
    const CHIEF_ARRAYS: &str = "Scalars=\"pressure\" Vectors=\"velocity\"";

    fn attributes(&self) -> String {
        let [origin, spacing] =
            [self.origin, self.spacing].map(|vector| format!("{:?} {:?} {:?}", vector.x, vector.y, vector.z));
        format!("WholeExtent=\"{}\" Origin=\"{origin}\" Spacing=\"{spacing}\"", extent(self.block))
    }

    pub fn write(&self, out: &mut dyn Write, arrays: Vec<Array>) -> io::Result<()> {
        let mut appended = Appended::default();
        let (whole, extent, declared) =
            (self.attributes(), extent(self.block), appended.declare(arrays, self.block.count()));
        let xml = format!(
            "<ImageData {whole}>\n<Piece Extent=\"{extent}\"><CellData {}>\n{declared}</CellData></Piece>\n</ImageData>",
            Self::CHIEF_ARRAYS
        );
        appended.write(out, "ImageData", &xml)
    }

    /// Names the files of its `pieces`, which hold `arrays` like these.
    pub fn write_list(
        &self,
        out: &mut dyn Write,
        arrays: Vec<Array>,
        mut pieces: impl Iterator<Item = (Block, String)>,
    ) -> io::Result<()> {
        writeln!(out, "<?xml version=\"1.0\"?>\n<VTKFile type=\"PImageData\" version=\"1.0\">")?;
        writeln!(out, "<PImageData {} GhostLevel=\"0\">\n<PCellData {}>", self.attributes(), Self::CHIEF_ARRAYS)?;
        arrays.iter().try_for_each(|array| writeln!(out, "<PDataArray {}/>", array.attributes()))?;
        writeln!(out, "</PCellData>")?;
        pieces.try_for_each(|(block, file)| {
            writeln!(out, "<Piece Extent=\"{}\" Source=\"{}\"/>", extent(block), escape(&file))
        })?;
        writeln!(out, "</PImageData>\n</VTKFile>")
    }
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
    let places = appended.declare(vec![Array::new("position", 3, points.iter().flat_map(DVec3::to_array))], count);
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
