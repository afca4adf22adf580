//! Polymers, beyond their validation cases.

use glam::DVec3;

use crate::common::*;

const MIXED: &str = r#"
box = { size = ["3.1 um", "2.7 um", "2.3 um"], z = "wall" }
fluid = { viscosity = "1.2 mPa s", density = "1000 kg/m^3", temperature = "310 K" }
bodies.rod = { shape.rod = { length = "0.8 um", radius = "80 nm" }, count = 2 }
polymers.soap = { sequence = ["head", "tail", "tail", "head", "tail"], radius = "80 nm", count = 20, bond.fene = {} }
polymers.ball = { beads = 200, radius = "80 nm", count = 1, bond.fene = {}, cohesion = "1.8 kT", start = "globule" }
particles.a = { radius = "80 nm", count = 30 }
pair = [
    { between = ["tail", "soap"], wca.epsilon = "1 kT" },
    { between = ["soap.head", "wall"], soft = { strength = "4 kT", range = "20 nm" } },
]
stokes.time_step = "0.5 us"
navier-stokes.time_step = "0.02 us"
run = { steps = 24, seed = 2 }
output = { every_steps = 4, trajectory = ["gsd", "clones"] }
"#;

#[test]
fn threads_and_restarts_keep_the_bits_under_both_methods() {
    let desk = Desk::new(MIXED);
    for method in ["stokes", "navier-stokes"] {
        desk.jostle(&format!("run a.toml --method {method} --overwrite --out whole --threads 1"));
        desk.jostle(&format!("run a.toml --method {method} --overwrite --out parts --threads 2 --set run.steps=9"));
        desk.jostle(&format!("run a.toml --method {method} --resume --out parts --threads 3"));
        desk.assert_same_run("whole", "parts");
    }
    let counts = &desk.json("whole/summary.json")["counts"];
    assert_eq!(["soap.head", "soap.tail", "ball"].map(|name| number(&counts[name])), [40.0, 60.0, 200.0]);
}

#[test]
fn chains_start_in_their_shape_and_overlap_nothing() {
    let desk = Desk::new(MIXED);
    desk.jostle("run a.toml --set run.steps=0 --set polymers.soap.start=\"straight\"");
    assert_close(desk.result("out/a", "soap.extension_x"), 4.0 * 160e-9, 0.005);
    // A ball that 200 beads fill to 30% has a gyration radius of 6.8 of theirs, and a coil's is about 20.
    assert!(desk.result("out/a", "ball.gyration_radius") < 7.5 * 80e-9);
    let points = |name: &str| desk.clones(&format!("out/a/trajectory.{name}.clones"));
    let points: Vec<DVec3> = ["a", "soap.head", "soap.tail", "ball"]
        .into_iter()
        .flat_map(points)
        .map(|row| DVec3::from_slice(&row))
        .collect();
    let periods = DVec3::new(3.1, 2.7, 99.0);
    for (at, point) in points.iter().enumerate() {
        assert!((0.08..2.22).contains(&point.z));
        assert!(
            points[..at]
                .iter()
                .all(|other| (point - other - ((point - other) / periods).round() * periods).length() > 0.159)
        );
    }
}

#[test]
fn given_beads_are_bonded_across_a_periodic_face_in_their_sequence() {
    let desk = Desk::new(
        r#"
        box.size = [400, 300, 350]
        fluid.viscosity = "1/(6*pi)"
        stokes.cells = [2, 2, 2]
        [polymers.p]
        sequence = ["a", "b", "a"]
        radius = 1
        positions = [[398.5, 1, 1], [1.5, 1, 1], [1.5, 5, 1]]
        bond.harmonic.stiffness = 10
        "#,
    );
    let velocities = desk.mobility("a.toml")["velocity"].clone();
    for (bead, expected) in [[10.0, 0.0], [0.0, -20.0], [-10.0, 20.0]].into_iter().enumerate() {
        assert!((0..2).all(|axis| (number(&velocities[bead][axis]) - expected[axis]).abs() < 0.2), "{velocities}");
    }
}
