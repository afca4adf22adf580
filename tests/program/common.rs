use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// Two kinds under an open top, with every kind of output and measure.
pub const MIXTURE: &str = r#"
box = { size = ["21 um", "26 um", "6 um"], z = ["wall", "open"] }
fluid = { viscosity = "0.93 mPa s", temperature = "301 K" }
pair = [
    { between = ["big", "big"], wca = { epsilon = "1 kT" } },
    { between = ["big", "small"], soft = { strength = "4 kT", range = "80 nm" } },
    { between = ["big", "wall"], soft = { strength = "6 kT", range = "80 nm" } },
]
particles.big = { radius = "0.47 um", count = 1300, force = ["3 fN * sin(t/(7 ms))", 0, "-5 fN"], torque = [0, "2 kT", 0] }
particles.small = { radius = "0.2 um", count = 900, trap = { stiffness = "20 kT/um^2" } }
stokes.time_step = "0.1 ms"
run = { steps = 46, seed = 3 }
output = { every_steps = 4, fields = true, trajectory = ["gsd", "xyz", "clones"] }
measure = { every_steps = 3, pair_correlation = true, structure_factor = { bins = 8 } }
"#;

pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    pub fn assert_error(&self, status: i32, message: &str) {
        assert!(
            self.status == Some(status) && self.stderr.contains(message),
            "wanted `{message}`, got {:?}:\n{}",
            self.status,
            self.stderr
        );
    }
}

/// An empty folder to work in.
pub struct Desk(tempfile::TempDir);

impl Desk {
    /// With `case` as `a.toml`.
    pub fn new(case: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("a.toml", case);
        desk
    }

    /// With a validation case as `a.toml`.
    pub fn validation(name: &str) -> Self {
        Self::new(&fs::read_to_string(in_project(&format!("cases/validation/{name}.toml"))).unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }

    /// The arguments are split at spaces, and `~` stands for a space within one.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_jostle"));
        command
            .current_dir(self.path(""))
            .args(arguments.split_whitespace().map(|argument| argument.replace('~', " ")));
        command
    }

    pub fn attempt(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    /// Standard output of a command that must succeed.
    pub fn jostle(&self, arguments: &str) -> String {
        let outcome = self.attempt(arguments);
        assert_eq!(outcome.status, Some(0), "{}{}", outcome.stdout, outcome.stderr);
        outcome.stdout
    }

    pub fn mobility(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.jostle(&format!("mobility --json {arguments}"))).unwrap()
    }

    pub fn result(&self, run: &str, name: &str) -> f64 {
        number(&self.json(&format!("{run}/summary.json"))["results"][name]["value"])
    }

    /// The rows of a measure's table.
    pub fn table(&self, name: &str) -> Vec<Vec<f64>> {
        let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
        self.text(name).lines().skip(1).map(row).collect()
    }

    /// The rows of every frame of a `.clones` file.
    pub fn clones(&self, name: &str) -> Vec<Vec<f64>> {
        let row = |line: &str| line.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<f64>>();
        self.text(name).lines().map(row).filter(|row| row.len() == 7).collect()
    }

    /// An array of one frame of a run's fields, x fastest.
    pub fn field(&self, run: &str, frame: usize, name: &str) -> Vec<f64> {
        self.vtk_array(&format!("{run}/fields/{frame:06}.vti"), name)
    }

    /// The blobs and the vertices in one frame.
    pub fn points(&self, run: &str, frame: usize) -> Vec<[f64; 3]> {
        self.vtk_array(&format!("{run}/surfaces/{frame:06}.vtp"), "position").as_chunks().0.to_vec()
    }

    /// The membranes' triangles in one frame, as numbers of its points.
    pub fn triangles(&self, run: &str, frame: usize) -> Vec<[usize; 3]> {
        let bytes = fs::read(self.path(&format!("{run}/surfaces/{frame:06}.vtp"))).unwrap();
        let text = String::from_utf8_lossy(&bytes);
        let listed = text.split("<Polys>").nth(1).unwrap().split(['<', '>']).nth(2).unwrap();
        listed.split_whitespace().map(|word| word.parse().unwrap()).collect::<Vec<_>>().as_chunks().0.to_vec()
    }

    pub fn vtk_array(&self, file: &str, name: &str) -> Vec<f64> {
        let bytes = fs::read(self.path(file)).unwrap();
        let start = bytes.windows(3).position(|three| three == b">\n_").unwrap() + 3;
        let header = std::str::from_utf8(&bytes[..start]).unwrap().split(&format!("Name=\"{name}\"")).nth(1).unwrap();
        let array = &bytes[start + header.split('"').nth(5).unwrap().parse::<usize>().unwrap()..];
        let length = u64::from_le_bytes(array[..8].try_into().unwrap()) as usize;
        array[8..8 + length].chunks(4).map(|four| f32::from_le_bytes(four.try_into().unwrap()).into()).collect()
    }

    /// Two runs have the same bytes in every file that holds neither timings nor the case's text.
    pub fn assert_same_run(&self, a: &str, b: &str) {
        let physical = |run: &str| {
            let mut files = files(&self.path(run));
            files
                .retain(|name, _| !["checkpoint", "report.html", "summary.json", "case.toml"].contains(&name.as_str()));
            files
        };
        let (first, second) = (physical(a), physical(b));
        assert_eq!(first.keys().collect::<Vec<_>>(), second.keys().collect::<Vec<_>>());
        assert!(first.contains_key("trajectory.gsd"));
        first.iter().for_each(|(name, bytes)| assert!(second[name] == *bytes, "{name} differs"));
        assert_eq!(
            self.json(&format!("{a}/summary.json"))["results"],
            self.json(&format!("{b}/summary.json"))["results"]
        );
    }
}

/// Every file under a folder, by its path from there.
pub fn files(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let within = |entry: std::io::Result<fs::DirEntry>| {
        let (path, name) = entry.map(|entry| (entry.path(), entry.file_name().into_string().unwrap())).unwrap();
        match path.is_dir() {
            true => files(&path).into_iter().map(|(inner, bytes)| (format!("{name}/{inner}"), bytes)).collect(),
            false => vec![(name, fs::read(path).unwrap())],
        }
    };
    fs::read_dir(folder).unwrap().flat_map(within).collect()
}

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}

/// The largest error of a field on a grid of `cells`. `exact` takes a cell's centre as shares of the box.
pub fn largest_error(values: &[f64], cells: [usize; 3], exact: impl Fn([f64; 3]) -> f64) -> f64 {
    assert_eq!(values.len(), cells.iter().product::<usize>());
    let centre = |at: usize| {
        let cell = [at % cells[0], at / cells[0] % cells[1], at / cells[0] / cells[1]];
        [0, 1, 2].map(|axis| (cell[axis] as f64 + 0.5) / cells[axis] as f64)
    };
    values.iter().enumerate().map(|(at, value)| (value - exact(centre(at))).abs()).fold(0.0, f64::max)
}
