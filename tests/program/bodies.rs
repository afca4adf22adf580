//! Rigid bodies, obstacles and prescribed motion, through case files.

use std::f64::consts::PI;

use serde_json::Value;

use crate::common::*;

/// A lone body in a cube of side 16, in a fluid where a sphere of radius 1 has mobility 1.
const LONE: &str = r#"
box.size = [16, 16, 16]
fluid.viscosity = "1/(6*pi)"
bodies.b = { shape.sphere = { radius = 1, blobs = 42 }, positions = [[0.1, 15.7, 3.3]], force = [0, 0, 1] }
"#;

/// Hasimoto's series.
fn periodic_mobility(radius: f64, side: f64) -> f64 {
    (1.0 - 2.837297 * radius / side + 4.0 * PI / 3.0 * (radius / side).powi(3)) / radius
}

fn entry(found: &Value, name: &str, object: usize, axis: usize) -> f64 {
    number(&found[name][object][axis])
}

/// Zick and Homsy 1982, table 2. A uniform force f drives the mean flow U = f L^3/(6 pi eta a K).
#[test]
fn a_body_force_drives_the_right_flow_through_fixed_spheres() {
    let desk = Desk::validation("sphere-array");
    for (fraction, drag) in [(0.027, 2.008), (0.064, 2.810), (0.125, 4.292), (0.216, 7.442), (0.343, 15.4f64)] {
        let side = (4.0 * PI / 3.0 / fraction).cbrt();
        let found = desk.mobility(&format!("a.toml --set box.size=[{side},{side},{side}]"));
        let found_drag = side.powi(3) / number(&found["mean_flow"][1]);
        println!("at {fraction}: K = {found_drag:.3}, off by {:.2}%", 100.0 * (found_drag / drag - 1.0));
        assert_close(found_drag, drag, 0.02);
        assert_close(entry(&found, "force", 0, 1), -side.powi(3), 1e-9);
    }
}

#[test]
fn prescribed_motion_needs_the_load_that_would_cause_it() {
    let desk = Desk::new(
        r#"box = { size = [9, 11, 10], x = "wall" }
        fluid.viscosity = 0.3
        particles.p = { radius = 0.4, positions = [[1.1, 2, 3]], rotates = true }
        bodies.b = { shape.bent_rod = { length = 4, blobs = 5, angle = 2 }, positions = [[3, 3, 5]], orientations = [[1, 2, 3, 4]] }"#,
    );
    let loads = "--set particles.p.force=[1,2,3] --set particles.p.torque=[0,-1,2] --set bodies.b.force=[3,0,-2] --set bodies.b.torque=[2,5,1]";
    let free = desk.mobility(&format!("a.toml {loads} --set stokes.tolerance=1e-12"));
    // Each motion in turn, then all of them, is prescribed in place of its load.
    let motions = [
        ("particles.p", "velocity", "force", 0),
        ("particles.p", "spin", "torque", 0),
        ("bodies.b", "velocity", "force", 1),
        ("bodies.b", "spin", "torque", 1),
    ];
    let expected = [[1.0, 2.0, 3.0], [0.0, -1.0, 2.0], [3.0, 0.0, -2.0], [2.0, 5.0, 1.0]];
    for chosen in [0..1, 1..2, 2..3, 3..4, 0..4] {
        let held = motions[chosen.clone()].iter().map(|(group, motion, load, object)| {
            format!(" --set {group}.{motion}={} --set {group}.{load}=[0,0,0]", free[motion][object])
        });
        let found = desk.mobility(&format!("a.toml {loads} --set stokes.tolerance=1e-12 {}", held.collect::<String>()));
        for (at, axis) in (0..4).flat_map(|at| (0..3).map(move |axis| (at, axis))) {
            let (_, motion, load, object) = motions[at];
            assert!((entry(&found, motion, object, axis) - entry(&free, motion, object, axis)).abs() < 1e-8);
            assert!(
                (entry(&found, load, object, axis) - f64::from(chosen.contains(&at)) * expected[at][axis]).abs() < 1e-8
            );
        }
    }
}

#[test]
fn a_fixed_blob_has_hasimotos_drag_and_the_fields_show_the_mean_flow() {
    let desk = Desk::new(
        r#"box.size = [14, 14, 14]
        fluid = { viscosity = "1/(6*pi)", body_force = ["1/14^3", 0, 0] }
        particles.post = { radius = 1, positions = [[1, 2, 3]], fixed = true }
        particles.tracer = { radius = 1, positions = [[8, 9, 10]] }
        stokes = { time_step = 0.1, kernel = "es6" }
        run.steps = 2
        output = { fields = true, trajectory = "clones" }"#,
    );
    desk.jostle("run a.toml");
    let results = &desk.json("out/a/summary.json")["results"];
    let flow = number(&results["fluid.velocity_x"]["value"]);
    assert_close(flow, periodic_mobility(1.0, 14.0), 0.002);
    assert_close(number(&results["post.force_x"]["value"]), -1.0, 1e-9);
    assert_close(number(&results["tracer.velocity_x"]["value"]), flow, 0.1);
    assert!(desk.clones("out/a/trajectory.post.clones").iter().all(|row| row[..3] == [1.0, 2.0, 3.0]));
    let image = std::fs::read(desk.path("out/a/fields/000000.vti")).unwrap();
    let data = &image[image.windows(3).position(|bytes| bytes == b">\n_").unwrap() + 3..];
    let velocities = data[8..][..u64::from_le_bytes(data[..8].try_into().unwrap()) as usize].chunks(12);
    let count = velocities.len() as f64;
    assert_close(
        velocities.map(|cell| f64::from(f32::from_le_bytes(cell[..4].try_into().unwrap()))).sum::<f64>() / count,
        flow,
        1e-6,
    );
}

/// A cube of side 2, inside out and far from the origin.
const CUBE: &str = "OFF\n8 6 0\n99 99 99\n101 99 99\n101 101 99\n99 101 99\n99 99 101\n101 99 101\n101 101 101\n99 101 101\n\
    4 0 1 2 3\n4 7 6 5 4\n4 4 5 1 0\n4 5 6 2 1\n4 6 7 3 2\n4 7 4 0 3\n";

#[test]
fn shapes_have_their_published_drag() {
    let desk = Desk::new(LONE);
    desk.write("cube.off", CUBE);
    let speed = |shape: &str| {
        entry(
            &desk.mobility(&format!("a.toml --set box.size=[24,24,24] --set bodies.b.shape={shape}")),
            "velocity",
            0,
            2,
        )
    };
    // A spheroid of semi-axes 2, 1, 1 has radii 1.2039 along and 1.3789 across its axis (Oberbeck 1876). A cube's
    // is 1.35 half sides by boundary elements.
    let shapes = [
        ("{ellipsoid.semi_axes=[1,1,2]}", 1.2039, 0.015),
        ("{ellipsoid.semi_axes=[2,1,1]}", 1.3789, 0.015),
        ("{mesh={file='cube.off',blobs=200}}", 1.35, 0.04),
    ];
    for (shape, radius, tolerance) in shapes {
        println!("{shape}: {:.4}", speed(shape) / periodic_mobility(radius, 24.0));
        assert_close(speed(shape), periodic_mobility(radius, 24.0), tolerance);
    }
}

/// The icosahedron of radius 0.7921 with blobs of 0.41642 has hydrodynamic radius 1 (Balboa Usabiaga et al. 2016).
#[test]
fn a_vertex_file_gives_its_radius_and_swims_by_either_slip() {
    let desk = Desk::new(LONE);
    let (short, long) = (0.7921 * 0.525_731_112, 0.7921 * 0.850_650_808);
    let corners = [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)].map(|(a, b)| (a * short, b * long));
    let rows: String =
        corners.iter().map(|(a, b)| format!("0 {a} {b} 0.41642\n{a} {b} 0 0.41642\n{b} 0 {a} 0.41642\n")).collect();
    desk.write("shell.vertex", format!("12 0.83\n{rows}"));
    desk.write("drift.slip", format!("12\n{}", "0 0 -2.0D-01\n".repeat(12)));
    let shell = "a.toml --set bodies.b.shape={file='shell.vertex'}";
    assert_close(entry(&desk.mobility(shell), "velocity", 0, 2), periodic_mobility(1.0, 16.0), 0.02);

    // A uniform raw slip moves no fluid. Turned a quarter about x, the body's z points along -y.
    let turned = format!("{shell} --set bodies.b.force=[0,0,0] --set bodies.b.orientations=[[1,1,0,0]]");
    for slip in ["drift.slip", "{file='drift.slip'}", "[0,0,-0.2]"] {
        assert_close(
            entry(&desk.mobility(&format!("{turned} --set bodies.b.blob_slip={slip}")), "velocity", 0, 1),
            -0.2,
            1e-9,
        );
    }
    assert_close(
        entry(&desk.mobility(&format!("{turned} --set bodies.b.surface_slip=[0,0,-0.3]")), "velocity", 0, 1),
        -0.2,
        0.1,
    );
}

/// A rod of aspect ratio 10: Tirado, Lopez Martinez and Garcia de la Torre 1984, for a cylinder as thick as 0.86 blobs.
#[test]
fn a_collinear_rod_moves_and_turns_but_not_about_its_axis() {
    let desk = Desk::new(LONE);
    let rod = "a.toml --matrix --set box.size=[60,60,60] --set bodies.b.shape={rod={length=10,radius=0.5}}";
    let matrix = desk.mobility(rod)["matrix"].clone();
    let (p, images) = (10.0f64 / 0.86, 2.837297 / 60.0);
    assert_close(number(&matrix[0][0]) + images, 0.3 * (p.ln() - 0.207 + 0.980 / p - 0.133 / (p * p)), 0.05);
    assert_close(number(&matrix[1][1]) + images, 0.15 * (p.ln() + 0.839 + 0.185 / p + 0.233 / (p * p)), 0.05);
    assert!(number(&matrix[3][3]).abs() < 1e-15 && number(&matrix[4][4]) > 0.0);
    assert!(
        desk.attempt(&format!("mobility {rod} --set bodies.b.torque=[1,0,0]").replace(" --matrix", ""))
            .stderr
            .contains("lie on one line")
    );
}

#[test]
fn iterations_do_not_grow_with_the_number_of_spheres() {
    let desk = Desk::new(&LONE.replace(
        "positions = [[0.1, 15.7, 3.3]]",
        "volume_fraction = 0.2, own_force = [1, 0, 0], own_torque = [0, 1, 0]",
    ));
    for (count, blobs) in [(30, 12), (300, 12), (3000, 12), (30, 42), (300, 42), (30, 162)] {
        let side = (f64::from(count) * 4.0 * PI / 3.0 / 0.2).cbrt();
        let found = desk.mobility(&format!("a.toml --set box.size=[{side},{side},{side}] --set bodies.b.shape.sphere.blobs={blobs} --set stokes.tolerance=1e-6"));
        println!("{count} spheres of {blobs} blobs: {} iterations", found["iterations"]);
        assert!(found["velocity"].as_array().unwrap().len() == count as usize && number(&found["iterations"]) < 20.0);
    }
}

#[test]
fn blobs_too_far_apart_are_warned_of() {
    let told = Desk::new(LONE)
        .attempt("mobility a.toml --set bodies.b.shape.sphere.blobs=42 --set bodies.b.blob_radius=0.15")
        .stderr;
    assert!(told.contains("fluid leaks through the body"), "{told}");
}

const CROWD: &str = r#"
box = { size = [26, 23, 7], z = ["wall", "open"] }
fluid = { viscosity = "1/(6*pi)", kT = 1 }
particles.free = { radius = 0.4, count = 300, torque = [0, 1, 0] }
particles.driven = { radius = 0.45, count = 10, spin = [0, "3*cos(t)", 0] }
bodies.post = { shape.rod = { length = 4, blobs = 4 }, positions = [[3, 3, 2.1]], orientations = [[1, 0, 1, 0]], fixed = true }
bodies.ball = { shape.sphere = { radius = 1.1, blobs = 12 }, count = 60, surface_slip = ["-2*t", 0, -3] }
bodies.bow = { shape.bent_rod = { length = 4, blobs = 5, angle = 2 }, count = 40, force_per_blob = [0, 0, -1] }
pair = [{ between = ["ball", "bow"], soft = { strength = 4, range = 0.1 } }, { between = ["bow", "wall"], soft = { strength = 4, range = 0.1 } }]
stokes.time_step = 0.001
run.steps = 9
output = { every_steps = 2, fields = true, trajectory = ["gsd", "clones"] }
measure = { track = true, stresslet = true }
"#;

#[test]
fn same_bits_across_threads_and_restarts() {
    let desk = Desk::new(CROWD);
    desk.jostle("run a.toml --out one --threads 1");
    desk.jostle("run a.toml --out parts --threads 3 --set run.steps=5");
    desk.jostle("run a.toml --out parts --threads 2 --resume");
    desk.assert_same_run("one", "parts");
    assert!(desk.text("one/surfaces.pvd").contains("surfaces/000005.vtp"));
    assert!(desk.text("one/report.html").matches("url(#ball").count() > 310 + 4 + 60 * 12 + 40 * 5);
}
