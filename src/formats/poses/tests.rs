use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::formats::gsd::{Chunk, Frame, Writer};

fn read_bytes(name: &str, bytes: &[u8]) -> Result<Poses> {
    read(&InputFile { path: name.into(), bytes: bytes.into() }, &Wanted { group: "B", ..Wanted::default() })
}

fn positions(name: &str, bytes: &[u8]) -> Vec<DVec3> {
    read_bytes(name, bytes).unwrap().poses.iter().map(|pose| pose.position).collect()
}

#[test]
fn files_as_people_save_them() {
    let files = [
        ("a.clones", "2\n1.5 -2 0.025 1 0 0 0\n4 5 6 2 0 0 0\n"),
        (
            "a.CLONES",
            "# made by hand \u{b5}m\r\n\r\n2 0.25\r\n1.5D+00\t-2.\t2.5E-002 1 0 0 0 # first\r\n\r\n4 5 6 1 0 0 0",
        ),
        ("a.clones", "2\r1.5 -2 0.025 1 0 0 0\r4 5 6 1 0 0 0\r7 8 9 1 0 0 0\r"),
        ("a.csv", "1.5,-2,0.025\n4,5,6"),
        ("a.csv", "Run 3;;;\n\nID;Z;X (\u{b5}m);y\n1;0,025;1,5;-2\n;;;\n2;6;4;5\n"),
        (
            "a.csv",
            "sep=,\n\"name\",\"Position X\",\"Position Y\",\"Position Z\"\n\"a, b\",\"1,5\",-2,\"0,025\"\nc,4,5,6,\n",
        ),
        ("a.csv", "# x y z\n1.5 -2 0.025\n4 5 6\n"),
        ("a.xyz", "2\n\nC 1.5 -2 0.025\nC 4 5 6\n"),
        ("a.xyz", "1\n# t = 0\nB 0 0 0\n3\n2\nB 1.5 -2 0.025 9\nA 0 0 0 9\nB 4 5 6 9\n"),
        ("a.xyz", "2\nProperties=id:I:1:species:S:1:pos:R:3\n1 C 1.5 -2 0.025\n2 C 4 5 6\n"),
    ];
    for (name, text) in files {
        let utf16 = |bytes: fn(u16) -> [u8; 2], mark: &str| {
            format!("{mark}{text}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
        };
        let latin = text.chars().map(|c| c as u8).collect();
        for bytes in [
            text.into(),
            format!("\u{feff}{text}").into(),
            latin,
            utf16(u16::to_le_bytes, "\u{feff}"),
            utf16(u16::to_be_bytes, ""),
        ] {
            assert_eq!(positions(name, &bytes), [DVec3::new(1.5, -2.0, 0.025), DVec3::new(4.0, 5.0, 6.0)], "{text}");
        }
    }
}

#[test]
fn what_could_be_misread_is_refused_with_its_line() {
    let files = [
        ("a.clones", "3\n1 2 3 1 0 0 0\n", "a.clones:1: the count is 3, but only 1 rows follow"),
        ("a.clones", "1 2 3 1 0 0 0\n1 2 3 1 0 0 0\n", "a.clones:1: the first line must give the number of rows"),
        ("a.clones", "99999999999999\n1 2 3 1 0 0 0\n", "only 1 rows follow"),
        ("a.clones", "1\n1,5 2 3 1 0 0 0\n", "decimals with a point"),
        ("a.clones", "1\n\n1 2 nan 1 0 0 0\n", "a.clones:3: `nan` is not a finite number"),
        ("a.clones", "1\n1 2 3 0 0 0 0\n", "a.clones:2: row 1: this quaternion is zero"),
        ("a.csv", "x,y,z\n1,5,2,3\n", "a.csv:2: this row has 4 cells"),
        ("a.csv", "x;y;z\n1.234;2,5;3\n", "thousands separator"),
        ("a.csv", "x,y,z\n\"1,234\",2,3\n", "thousands separator"),
        ("a.csv", "x,y,z\n1,,3\n", "a.csv:2: y is missing"),
        ("a.csv", "1,2,oops\n1,2,3\n", "a.csv:1: this is neither"),
        ("a.csv", "x,y,z\n#DIV/0!,2,3\n4,5,6\n", "a.csv:2: x is `#DIV/0!`"),
        ("a.csv", "1,2,\n4,5,6\n", "a.csv:1: this is neither"),
        ("a.csv", "1,2,3,4\n", "not 4 numbers"),
        ("a.xyz", "2\nC 1 2 3\nC 4 5 6\n", "only 1 rows follow the comment line"),
        ("a.xyz", "2\n\nC 1 2 3\nO 4 5 6\n", "name the one to read with `type`"),
        ("a.gsd", "not gsd", "not a whole GSD file"),
    ];
    for (name, text, message) in files {
        let error = read_bytes(name, text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

/// Enough frames to outgrow the first index.
fn gsd_file() -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = Writer::new(file.reopen().unwrap(), None).unwrap();
    for step in 0..300 {
        let mut frame = Frame::default();
        frame.add(Chunk::Position, 3, [1.0, 2.0, step as f32].map(f32::to_le_bytes));
        writer.append(&frame).unwrap();
    }
    std::fs::read(file).unwrap()
}

#[test]
fn a_damaged_gsd_file_makes_no_panic() {
    let whole = gsd_file();
    assert_eq!(positions("a.gsd", &whole), [DVec3::new(1.0, 2.0, 299.0)]);
    assert!(read_bytes("a.gsd", &whole[..whole.len() - 1]).is_err());
    let last_entry = whole.len() - 44 * 12 - 213 * 32;
    let refused = (0..48).chain(last_entry..last_entry + 32).filter(|&at| {
        let mut bytes = whole.clone();
        bytes[at] ^= 0xff;
        read_bytes("a.gsd", &bytes).is_err()
    });
    assert!(refused.count() > 50);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 500, ..Default::default() })]

    #[test]
    fn what_is_written_reads_back_exactly(points in prop::collection::vec(prop::array::uniform3(-1e9..1e9), 1..5), power in -30..5) {
        let points: Vec<DVec3> = points.into_iter().map(|point| DVec3::from(point) * 10f64.powi(power)).collect();
        let (turned, mut as_clones, mut as_xyz) = (DQuat::from_rotation_y(0.7), Vec::new(), Vec::new());
        clones::write_frame(&mut as_clones, points.iter().map(|&point| (point, turned))).unwrap();
        let rows = points.iter().map(|&position| xyz::Row { kind: "my #1", position, orientation: turned, radius: 1.0 });
        xyz::write_frame(&mut as_xyz, &xyz::Cell { origin: DVec3::ZERO, size: DVec3::ONE, slide: 0.0, is_periodic: [true; 3] }, 0.0, rows).unwrap();
        for (name, bytes) in [("a.clones", as_clones), ("a.xyz", as_xyz)] {
            prop_assert_eq!(&positions(name, &bytes), &points);
            prop_assert!(read_bytes(name, &bytes).unwrap().poses[0].orientation.abs_diff_eq(turned, 1e-15));
        }
    }

    #[test]
    fn no_text_makes_a_panic(text in "(1\n|2\n|[-0-9.,;\"# \n\t]|x,y,z\n|1 2 3|Properties=pos:R:3|\\PC){0,20}") {
        for name in ["a.clones", "a.csv", "a.xyz"] {
            prop_assert!(read_bytes(name, text.as_bytes()).map_or(true, |read| read.poses.iter().all(|pose| pose.position.is_finite())));
        }
    }
}
