//! Each of our parsers on damaged files. It may refuse them, but may not panic, hang or ask for all the memory.
//!
//! The tests take a few seeded rounds. `JOSTLE_FUZZ_SECONDS` runs each for so long, and `JOSTLE_FUZZ_FROM` from that round.

mod mutate;

use std::collections::BTreeMap;
use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use self::mutate::Dice;
use crate::formats::{InputFile, laplace, mesh, poses, text, vertex, vtk};
use crate::{Case, Existing};

const TOO_LONG: Duration = Duration::from_secs(20);

fn files(folder: &str, endings: &[&str]) -> Vec<InputFile> {
    let folder = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let mut paths: Vec<PathBuf> = folder.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let is_wanted = |path: &&PathBuf| endings.iter().any(|ending| path.to_string_lossy().ends_with(ending));
    paths.iter().filter(is_wanted).map(|path| InputFile::read(path, u64::MAX).unwrap()).collect()
}

/// `read` says whether it took the file. Some must be taken, or the changes would test only the first checks.
fn fuzz(name: &str, rounds: u64, samples: &[InputFile], read: impl Fn(&InputFile) -> bool) {
    let setting = |name: &str| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let (seconds, first) = (setting("JOSTLE_FUZZ_SECONDS"), setting("JOSTLE_FUZZ_FROM").unwrap_or(0));
    let (start, mut counts, mut findings) = (Instant::now(), [0, 0], BTreeMap::new());
    let goes_on = |round: &u64| seconds.map_or(*round < first + rounds, |seconds| start.elapsed().as_secs() < seconds);
    for round in (first..).take_while(goes_on) {
        let mut dice = Dice::new(round);
        let (sample, other) = (dice.pick(samples), dice.pick(samples));
        let mut file = InputFile { path: sample.path.clone(), bytes: sample.bytes.clone() };
        (0..*dice.pick(&[1, 1, 1, 2, 3, 8])).for_each(|_| dice.mutate(&mut file.bytes, &other.bytes));
        // Running out of memory ends the process, so the file is kept beforehand.
        let keep =
            |label: &str| fs::write(std::env::temp_dir().join(format!("jostle-fuzz-{name}-{label}")), &file.bytes);
        seconds.map(|_| keep("last")).transpose().unwrap();
        let begun = Instant::now();
        let finding = match catch_unwind(AssertUnwindSafe(|| counts[usize::from(read(&file))] += 1)) {
            Ok(()) if seconds.is_none() || begun.elapsed() < TOO_LONG => continue,
            Ok(()) => "slow".into(),
            Err(cause) => cause.downcast::<String>().map_or("panic".into(), |text| text.replace(char::is_numeric, "")),
        };
        findings.entry(finding).or_insert_with(|| keep(&round.to_string()).map(|()| (round, file.path.clone())));
    }
    println!("{name}: {} files refused and {} taken", counts[0], counts[1]);
    assert!(findings.is_empty() && counts[0] > 0 && counts[1] > 0, "{findings:#?}");
}

#[test]
fn cases() {
    // Beside the project's own, so that the files which they name are found.
    let samples = ["tests/keys", "tests/bad", "cases/comparisons"].map(|folder| files(folder, &[".toml"]));
    fuzz("cases", 500, &samples.into_iter().flatten().collect::<Vec<_>>(), |file| {
        let Ok(text) = file.text() else { return false };
        let source = crate::case::Source::with_settings(text, &file.path, &[]);
        source.is_ok_and(|source| crate::case::Sweep::read(&source).is_ok() & Case::of(&source).is_ok())
    });
}

#[test]
fn units_and_formulas() {
    let samples = [
        "2 pN * sin(2*pi*t/(50 ms)) * (z < 5 um)",
        "8*pi * 1 mPa s * (1 µm)^3 * 60/s / 1 nm",
        "-min(1.5e-3 kT/nm, sqrt(abs(x*y)) * 1 pN/um) * (1 + 25 degC/298 K) * atan2(y, x)",
        "mod(x, 2 um) * 10 % * 1 dyn/cm * floor(3.5)^-2",
    ];
    fuzz("formulas", 3000, &samples.map(|text| InputFile { path: "a.toml".into(), bytes: text.into() }), |file| {
        let formula = toml::Value::from(String::from_utf8_lossy(&file.bytes).as_ref());
        let text = format!(
            "box.size = ['9 um', '9 um', '9 um']\nfluid = {{ viscosity = '1 cP', temperature = '300 K' }}\n\
             particles.a = {{ radius = '1 um', count = 1, force = [0, 0, {formula}] }}"
        );
        Case::parse(&text, &file.path, &[]).map(|case| case.groups[0].kind.force.at(glam::DVec3::ONE, 1.0)).is_ok()
    });
}

#[test]
fn positions() {
    let mut samples = files("tests/keys", &[".clones", ".csv", ".xyz", ".pos"]);
    samples.extend(files("tests/stored/format-1", &[".gsd", ".xyz"]));
    fuzz("positions", 5000, &samples, |file| poses::read(file, &poses::Wanted::default()).is_ok());
}

#[test]
fn shapes_and_tables() {
    let endings = [".stl", ".obj", ".off", ".data", ".vertex", ".slip", ".Laplace", ".txt", ".vtp"];
    fuzz("shapes", 5000, &files("tests/keys", &endings), |file| match file.extension().as_str() {
        "vertex" => vertex::read(file, &mut Vec::new()).is_ok(),
        "slip" => vertex::read_slip(file, 4, &mut Vec::new()).is_ok(),
        "laplace" => laplace::read(file, 4).is_ok(),
        "txt" => text::columns::<2>(file, "r U").is_ok(),
        "vtp" => vtk::read_points(&file.bytes).is_some(),
        _ => mesh::read(file).is_ok(),
    });
}

fn copy_of(folder: &Path) -> tempfile::TempDir {
    fn copy(from: &Path, to: &Path) {
        fs::create_dir_all(to).unwrap();
        for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
            let (from, to) = (entry.path(), to.join(entry.file_name()));
            if from.is_dir() { copy(&from, &to) } else { fs::copy(from, to).map(drop).unwrap() }
        }
    }
    let copied = tempfile::tempdir().unwrap();
    copy(folder, copied.path());
    copied
}

#[test]
fn imports() {
    let samples = files("tests/keys", &[".dat"]);
    let folder = copy_of(samples[0].path.parent().unwrap());
    let path = folder.path().join("input.dat");
    fuzz("imports", 1000, &samples, |file| {
        fs::write(&path, &file.bytes).unwrap();
        crate::import::import(&path).is_ok()
    });
}

/// A checkpoint as its header, a line's end, its directory, a zero and its arrays, so that they can change in length.
fn unpacked(file: InputFile) -> InputFile {
    let mut rest = &file.bytes[12..file.bytes.len() - 4];
    let mut json = || {
        let length = u64::from_le_bytes(rest.split_off(..8).unwrap().try_into().unwrap());
        rest.split_off(..length as usize).unwrap()
    };
    let bytes = [json(), b"\n", json(), b"\0", rest].concat();
    InputFile { path: file.path, bytes }
}

/// With a checksum that is right, as no accident would leave it.
fn packed(bytes: &[u8]) -> Option<Vec<u8>> {
    let (header, rest) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n')?);
    let (directory, arrays) = rest[1..].split_at(rest[1..].iter().position(|&byte| byte == 0)?);
    let length = |json: &[u8]| (json.len() as u64).to_le_bytes();
    let all =
        [&b"JOSTLECP\x02\0\0\0"[..], &length(header), header, &length(directory), directory, &arrays[1..]].concat();
    Some([&all[..], &crc32fast::hash(&all).to_le_bytes()].concat())
}

/// The text of each stored checkpoint, and a function that resumes its run with other text. Any bits are numbers, so the
/// arrays stay as they are.
fn stored_checkpoints() -> (Vec<InputFile>, impl Fn(&InputFile) -> bool) {
    let runs = ["format-1", "format-1-cells", "format-1-inertia", "format-1-lattice", "format-2", "format-2-dpd"];
    let stored = runs.into_iter().flat_map(|run| files(&format!("tests/stored/{run}"), &["checkpoint"]));
    let (mut texts, mut arrays): (Vec<InputFile>, _) = (stored.map(unpacked).collect(), BTreeMap::new());
    for text in &mut texts {
        let end = text.bytes.iter().position(|&byte| byte == 0).unwrap();
        arrays.insert(text.path.clone(), text.bytes.split_off(end));
    }
    (texts, move |file: &InputFile| {
        let Some(bytes) = packed(&[&file.bytes[..], &arrays[&file.path]].concat()) else { return false };
        let folder = copy_of(file.path.parent().unwrap());
        fs::write(folder.path().join("checkpoint"), bytes).unwrap();
        let case = Case::read(folder.path().join("case.toml"), &["run.steps=9"]).unwrap();
        crate::run(&case, &folder, Existing::Resume).is_ok()
    })
}

#[test]
fn checkpoints() {
    let (texts, resumes) = stored_checkpoints();
    fuzz("checkpoints", 60, &texts, resumes);
}

#[test]
fn a_checkpoint_that_lacks_an_array_or_has_an_impossible_count() {
    let (texts, resumes) = stored_checkpoints();
    for file in &texts {
        let text = String::from_utf8(file.bytes.clone()).unwrap();
        let with = |old: &str, new: &str| {
            resumes(&InputFile { path: file.path.clone(), bytes: text.replace(old, new).into() })
        };
        assert!(resumes(file));
        assert!(!with("\"index_room\":256", "\"index_room\":4294967296") && !with("/samples", "/examples"));
        for name in text.lines().nth(1).unwrap().split('"').skip(1).step_by(2) {
            let is_needed = name.ends_with("/samples") || name == "objects" && !text.contains("[\"objects\",0]");
            assert!(!(with(&format!("[\"{name}\""), "[\"other\"") && is_needed), "{name}");
        }
    }
}
