//! Any number of ranks gives the serial run, to rounding.

use crate::common::*;
use crate::comparing::*;

const ROUNDING: f64 = 1e-9;
/// Where populations or pair forces are in single precision.
const SINGLE: f64 = 1e-4;

fn assert_matches(desk: &Desk, name: &str, run: &str, tolerance: f64) {
    let (apart, array) = distance(&numbers(desk, "serial"), &numbers(desk, run));
    println!("{name} on {run}: {apart:.0e} in {array}");
    assert!(apart <= tolerance, "{name} on {run}: {array} is off by {apart:e}");
}

/// Runs a case on each layout. In one such as `2>3` the run stops half-way and is resumed, and 0 is without `mpirun`.
fn matches(name: &str, layouts: &str, tolerance: f64) {
    let desk = Desk::of_case(name);
    desk.jostle("run a.toml --out serial --threads 1");
    let half = format!("--set run.steps={}", number(&desk.json("serial/summary.json")["steps"]) as u64 / 2);
    for layout in layouts.split(' ') {
        let (stages, run) = (layout.split('>').collect::<Vec<_>>(), layout.replace('>', "-"));
        for (at, stage) in stages.iter().enumerate() {
            let arguments = format!(
                "run a.toml --out {run} --resume --threads {} {}",
                1 + at,
                if at + 1 < stages.len() { &half } else { "" }
            );
            if *stage == "0" { drop(desk.jostle(&arguments)) } else { drop(desk.on(stage, &arguments)) }
        }
        assert_matches(&desk, name, &run, tolerance);
    }
}

macro_rules! cases {
    ($($name:ident: $layouts:literal, $tolerance:expr;)*) => {$(
        #[test]
        fn $name() {
            matches(&stringify!($name).replace('_', "-"), $layouts, $tolerance);
        }
    )*};
}

cases! {
    lattice_particles: "1 2 3 4 2x2x2 2x1x2>3", ROUNDING;
    lattice_walls: "2x2x2 1x3x1>0", ROUNDING;
    lattice_shear: "1x2x2 0>3", ROUNDING;
    lattice_blood: "2 1x1x4 2x2x1>3", ROUNDING;
    lattice_bounce: "2x2x2 3>2", ROUNDING;
    lattice_single: "2x1x2", SINGLE;
    dpd_mixture: "1 2 3 4 2x2x2 4x1x1>3", ROUNDING;
    dpd_device: "2x2x2 3>0", ROUNDING;
    dpd_shear: "1x2x2 0>3", ROUNDING;
    stokes_blobs: "1 2 3 4 3>2", ROUNDING;
    stokes_bodies: "2 4>3", ROUNDING;
    stokes_obstacles: "3", ROUNDING;
    stokes_floor: "2 4>3", ROUNDING;
    stokes_open: "4>3", ROUNDING;
    stokes_solids: "2 3", ROUNDING;
    navier_stokes_duct: "1 2 3 4 0>2", ROUNDING;
    navier_stokes_solutes: "4 3>0", ROUNDING;
    navier_stokes_cells: "2 4>3", ROUNDING;
}

/// Between two frames, objects of these cases go from a block to one that shares only a face, an edge or a corner with it.
#[test]
fn objects_cross_faces_edges_and_corners() {
    for (name, group, every) in [("lattice-particles", "light", 13), ("dpd-mixture", "oil", 10)] {
        let desk = Desk::of_case(name);
        desk.on("2x2x2", &format!("run a.toml --out 8 --set output.trajectory=['clones'] --set output.every_steps={every} --set output.length_unit={}", if group == "oil" { "nm" } else { "1" }));
        let (summary, blocks, rows) =
            (desk.json("8/summary.json"), pieces(&desk, "8", 0), desk.clones(&format!("8/trajectory.{group}.clones")));
        let origin = if group == "oil" { [-2.0, 7.0, 0.0] } else { [-3.3, 0.7, 11.0] };
        let rank = |row: &Vec<f64>| {
            let cell = [0, 1, 2].map(|axis| {
                let spacing = number(&summary["grid"]["spacing"][axis]) / number(&summary["length_unit"]);
                ((row[axis] - origin[axis]) / spacing).rem_euclid(number(&summary["grid"]["cells"][axis])) as usize
            });
            blocks
                .iter()
                .position(|(ends, _)| (0..3).all(|axis| (ends[2 * axis]..ends[2 * axis + 1]).contains(&cell[axis])))
                .unwrap()
        };
        let mut crossed = [0; 4];
        for (before, after) in rows.iter().zip(&rows[number(&summary["counts"][group]) as usize..]) {
            crossed[(rank(before) ^ rank(after)).count_ones() as usize] += 1;
        }
        println!("{name}: {} faces, {} edges, {} corners", crossed[1], crossed[2], crossed[3]);
        assert!(crossed.iter().all(|&count| count > 0));
    }
}
