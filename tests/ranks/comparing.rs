//! How far two runs are apart, in every number of their checkpoints and their last fields.

use std::collections::BTreeMap;
use std::fs;

use serde_json::Value;

use crate::common::*;

pub type Arrays = BTreeMap<String, Vec<f64>>;

pub fn checkpoint(desk: &Desk, run: &str) -> (Value, Arrays) {
    let bytes = fs::read(desk.path(&format!("{run}/checkpoint"))).unwrap();
    let mut rest = &bytes[12..];
    let mut json = || {
        let length = u64::from_le_bytes(rest.split_off(..8).unwrap().try_into().unwrap()) as usize;
        serde_json::from_slice::<Value>(rest.split_off(..length).unwrap()).unwrap()
    };
    let (header, directory): (_, Vec<(String, usize)>) = (json(), serde_json::from_value(json()).unwrap());
    let mut numbers = rest.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes));
    (header, directory.into_iter().map(|(name, count)| (name, numbers.by_ref().take(count).collect())).collect())
}

/// The cells from and to which each piece of a frame goes, and its file.
pub fn pieces(desk: &Desk, run: &str, frame: usize) -> Vec<([usize; 6], String)> {
    let piece = |line: &str| {
        let words: Vec<&str> = line.split('"').collect();
        let extent: Vec<usize> = words[1].split(' ').map(|word| word.parse().unwrap()).collect();
        (extent.try_into().unwrap(), format!("{run}/fields/{}", words[3]))
    };
    desk.text(&format!("{run}/fields/{frame:06}.pvti"))
        .lines()
        .filter(|line| line.starts_with("<Piece"))
        .map(piece)
        .collect()
}

/// An array of a frame, whether that is in pieces or not.
fn field(desk: &Desk, run: &str, frame: usize, [nx, ny, nz]: [usize; 3], (name, width): (&str, usize)) -> Vec<f64> {
    if desk.path(&format!("{run}/fields/{frame:06}.vti")).exists() {
        return desk.field(run, frame, name);
    }
    let mut all = vec![f64::NAN; width * nx * ny * nz];
    for ([x0, x1, y0, y1, z0, z1], file) in pieces(desk, run, frame) {
        let rows = (z0..z1).flat_map(|z| (y0..y1).map(move |y| width * (x0 + nx * (y + ny * z))));
        for (first, row) in rows.zip(desk.vtk_array(&file, name).chunks(width * (x1 - x0))) {
            all[first..first + row.len()].copy_from_slice(row);
        }
    }
    all
}

/// The state and the measures, and with names that start with `fields/` the last frame.
pub fn numbers(desk: &Desk, run: &str) -> Arrays {
    let ((header, mut arrays), summary) = (checkpoint(desk, run), desk.json(&format!("{run}/summary.json")));
    let (cells, frame) = (
        serde_json::from_value(header["cells"].clone()).unwrap(),
        desk.text(&format!("{run}/fields.pvd")).matches("<DataSet").count() - 1,
    );
    let solutes = header["case"]
        .as_object()
        .unwrap()
        .keys()
        .filter_map(|key| key.strip_prefix("solutes.")?.strip_suffix(".diffusivity"));
    for array in [("velocity", 3), ("pressure", 1), ("solid", 1)].into_iter().chain(solutes.map(|name| (name, 1))) {
        arrays.insert(format!("fields/{}", array.0), field(desk, run, frame, cells, array));
    }
    let is_solid = arrays["fields/solid"].clone();
    match (summary["method"].as_str().unwrap(), arrays.get_mut("populations")) {
        ("lattice", Some(all)) => {
            all.iter_mut().zip(is_solid.iter().cycle()).for_each(|(f, is_solid)| *f *= 1.0 - is_solid)
        }
        ("dpd", Some(all)) => all.as_chunks_mut::<10>().0.sort_by_key(|particle| particle[9] as u32),
        _ => {}
    }
    // Counts and ids would drown the lengths beside them.
    for (name, width) in
        [("objects", 17)].into_iter().chain((summary["method"] == "dpd").then_some(("populations", 10)))
    {
        let all = arrays.remove(name).unwrap();
        arrays.extend(
            (0..width).map(|at| (format!("{name}/{at}"), all.iter().skip(at).step_by(width).copied().collect())),
        );
    }
    arrays.insert(
        "header".into(),
        ["step", "wall_crossings", "longest_move", "mach", "courant"].map(|key| number(&header[key])).into(),
    );
    arrays
}

/// The largest difference in any array over the largest value in it, and that array. Fields are in single precision, and
/// count only beyond that.
pub fn distance(expected: &Arrays, found: &Arrays) -> (f64, String) {
    assert_eq!(expected.keys().collect::<Vec<_>>(), found.keys().collect::<Vec<_>>());
    let of_array = |(name, expected): (&String, &Vec<f64>)| {
        assert_eq!(expected.len(), found[name].len(), "{name}");
        let pairs = || expected.iter().zip(&found[name]).filter(|(a, b)| a.to_bits() != b.to_bits());
        assert!(pairs().all(|(a, b)| (a - b).is_finite()), "{name}");
        let size = expected.iter().fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most));
        let apart = pairs().fold(0.0, |most, (a, b)| (a - b).abs().max(most)) / size;
        ((apart - if name.starts_with("fields/") { f32::EPSILON.into() } else { 0.0 }).max(0.0), name.clone())
    };
    expected.iter().map(of_array).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
}
