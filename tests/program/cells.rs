//! Cells in flow, on both kinds of grid.

use std::f64::consts::PI;

use crate::common::*;

/// A coarse red cell between sliding walls, across a periodic face and on unequal sides.
const SHEARED: &str = r#"
box = { size = ["18 um", "16.5 um", "12.75 um"], origin = ["-3 um", "1 um", "2 um"], y = "wall" }
walls = { y_low.velocity = ["-0.825 mm/s", 0, 0], y_high.velocity = ["0.825 mm/s", 0, 0] }
fluid = { viscosity = "10 cP", density = "1030 kg/m^3" }
cells.red = { positions = [["14 um", "9.25 um", "3 um"]], orientations = [[1, 1, 0, 0]] }
lattice = { spacing = "0.75 um", tau = 0.8, reynolds_factor = 3000 }
stokes = { cells = [24, 22, 17], time_step = "0.15 ms" }
run = { method = "lattice", duration = "0.2 s" }
output.every = "0.2 s"
measure = { every = "5 ms", start = "0.1 s" }
"#;

/// Two kinds of cell and some platelets, packed tightly into a tube.
const VESSEL: &str = r#"
box.size = ["13.5 um", "9.75 um", "14.25 um"]
solids.tube = { cylinder = { axis = "y", center = ["6.6 um", 0, "7.1 um"], radius = "6.4 um" }, fluid = "inside" }
fluid = { viscosity = "1.2 cP", density = "1000 kg/m^3", body_force = [0, "0.4 Pa/um", 0] }
cells.red = { count = 5, viscosity_ratio = 4 }
cells.ball = { shape.sphere.radius = "1.6 um", law = "spectrin-link", count = 1 }
bodies.plate = { shape.ellipsoid.semi_axes = ["1.6 um", "1.6 um", "0.9 um"], count = 1 }
pair = [{ between = ["plate", "wall"], soft = { strength = "1e-19 J", range = "0.1 um" } }]
lattice = { spacing = "0.75 um", reynolds_factor = 100 }
run = { method = "lattice", steps = 150, seed = 2 }
output.every_steps = 50
"#;

fn assert_sound(desk: &Desk, run: &str, group: &str) {
    let [volume, area, crossings] =
        ["volume_change", "area_change", "crossings"].map(|name| desk.result(run, &format!("{group}.{name}")));
    assert!(volume < 1e-3 && area < 0.02 && crossings == 0.0, "{run}: {volume}, {area}, {crossings}");
}

#[test]
fn a_red_cell_in_shear_deforms_alike_on_every_method_and_under_both_laws() {
    let desk = Desk::new(SHEARED);
    let inertial = "--method navier-stokes --set navier-stokes={cells=[24,22,17],time_step='0.15~ms'} --set fluid.density=3e6~kg/m^3";
    let sliding = "--set box.y=periodic --set walls={} --set fluid.shear_rate=100/s --set cells.red.positions=[['14~um','17~um','3~um']]";
    let runs = [
        ("stokes", "--method stokes", 0.03),
        ("inertial", inertial, 0.03),
        ("law", "--set cells.red.law=spectrin-link", 0.05),
        ("planes", sliding, 0.05),
        ("bounced", "--set lattice.coupling=bounce-back", 0.07),
    ];
    desk.jostle("run a.toml --out lattice");
    for (run, settings, tolerance) in runs {
        desk.jostle(&format!("run a.toml --out {run} {settings}"));
        println!("{run}: {}", desk.result(run, "red.deformation") / desk.result("lattice", "red.deformation"));
        assert_close(desk.result(run, "red.deformation"), desk.result("lattice", "red.deformation"), tolerance);
        assert_sound(&desk, run, "red");
    }
    assert_close(desk.result("planes", "red.velocity_x"), 100.0 * 7.75e-6, 0.02);
}

#[test]
fn a_red_cell_tank_treads_until_its_inside_is_too_viscous() {
    let desk = Desk::new(SHEARED);
    for (ratio, motion, other) in [(1, "tank_treading", "tumbling"), (50, "tumbling", "tank_treading")] {
        desk.jostle(&format!(
            "run a.toml --out {ratio} --set cells.red.viscosity_ratio={ratio} --set run.duration=0.4~s --set lattice.tau=0.6 --set lattice.reynolds_factor=12000"
        ));
        let [fast, slow] =
            [motion, other].map(|name| desk.result(&ratio.to_string(), &format!("red.{name}_frequency")));
        // Nothing turns faster than a sphere.
        assert!(fast > 2.0 && fast < 100.0 / (4.0 * PI) && slow.abs() < 0.25 * fast, "{ratio}: {fast}, {slow}");
    }
}

/// With a membrane too weak to matter, a sphere stretches at first as a drop does: dD/dt = 5 E/(2 lambda + 3).
#[test]
fn the_inside_of_a_cell_has_its_own_viscosity() {
    let desk = Desk::new(
        r#"
        box = { size = [40, 44, 36], y = "wall" }
        walls = { y_low.velocity = [0, 0, -0.0022], y_high.velocity = [0, 0, 0.0022] }
        fluid = { viscosity = "1/6", density = 1, initial_velocity = [0, 0, "1e-4 * (y - 22)"] }
        cells.drop = { shape.sphere.radius = 7, shear_modulus = 1e-9, area_modulus = 0, bending_modulus = 0, positions = [[1, 22, 35]] }
        lattice.spacing = 1
        run = { method = "lattice", steps = 900 }
        output.every_steps = 300
        "#,
    );
    for ratio in [0.3, 1.0, 4.0] {
        desk.jostle(&format!("run a.toml --overwrite --set cells.drop.viscosity_ratio={ratio}"));
        let shape = desk.table("out/a/measures/drop.shape.csv");
        let found = (shape[3][1] - shape[2][1]) / 300.0 / (5.0 * 0.5e-4 / (2.0 * ratio + 3.0));
        println!("{ratio}: {found}");
        assert_close(found, 1.0, 0.15);
    }
}

/// Free-slip walls take the vertices through the markers of particles. A cell that keeps away from them, in a flow
/// that is even in z, cannot tell them from periodic faces.
#[test]
fn the_lean_coupling_equals_the_general_one() {
    let desk = Desk::new(SHEARED);
    // An octahedron with its faces quartered, which is its own mirror image in z.
    let mut gem = String::new();
    for signs in 0..8 {
        let vertex = |corner: [f64; 3]| {
            let [x, y, z] = [0, 1, 2]
                .map(|axis| corner[axis] * [1.8, 1.6, 1.5][axis] * if signs >> axis & 1 == 1 { -1.0 } else { 1.0 });
            format!("v {x} {y} {z}\n")
        };
        gem.extend(
            [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.7, 0.7, 0.0], [0.0, 0.7, 0.7], [0.7, 0.0, 0.7]]
                .map(vertex),
        );
        gem += "f -6 -3 -1\nf -5 -2 -3\nf -4 -1 -2\nf -3 -2 -1\n";
    }
    desk.write("gem.obj", gem);
    let even =
        "--set cells.red.positions=[['14~um','3.1~um','8.375~um']] --set run.steps=150 --set output.every_steps=150";
    let mirrored = "--set cells.red.orientations=[[1,0,0,0]] --set cells.red.shape.mesh={file='gem.obj',unit='um'}";
    for kernel in ["trilinear", "peskin3", "peskin4"] {
        let run = format!(
            "run a.toml --overwrite {even} {mirrored} --set lattice.kernel={kernel} --set cells.red.contact_range=0.1~um"
        );
        desk.jostle(&format!("{run} --out lean"));
        desk.jostle(&format!("{run} --out general --set box.z=free-slip"));
        let (lean, general, start) = (desk.points("lean", 1), desk.points("general", 1), desk.points("lean", 0));
        assert!(lean.as_flattened().iter().zip(general.as_flattened()).all(|(a, b)| (a - b).abs() < 2e-6), "{kernel}");
        assert!((lean[0][0] - start[0][0]).abs() > 0.5);
    }
}

#[test]
fn two_cells_driven_head_on_stop_each_other() {
    let desk = Desk::new(
        r#"
        box.size = ["21 um", "11.25 um", "12 um"]
        fluid = { viscosity = "1.2 cP", density = "1000 kg/m^3" }
        cells.left = { positions = [["19 um", "6 um", "6 um"]], orientations = [[1, 0, 1, 0]], force = ["200 pN", 0, 0] }
        cells.right = { positions = [["2 um", "6 um", "6 um"]], orientations = [[1, 0, 1, 0]], force = ["-200 pN", 0, 0] }
        lattice = { spacing = "0.75 um", reynolds_factor = 100 }
        stokes = { cells = [28, 15, 16], time_step = "15 us" }
        run.duration = "20 ms"
        output.every = "20 ms"
        measure = { every = "1 ms", start = "15 ms", flow = true }
        "#,
    );
    for method in ["lattice", "stokes"] {
        desk.jostle(&format!("run a.toml --method {method} --out {method}"));
        let points = desk.points(method, 1);
        let [left, right] = [0, 1].map(|cell| {
            points[cell * points.len() / 2..][..points.len() / 2]
                .iter()
                .map(|point| 2.0 * point[0] / points.len() as f64)
                .sum::<f64>()
        });
        // Alone, each would have gone some 25 um.
        let apart = (right - left).rem_euclid(21.0);
        assert!(
            (1.0..3.0).contains(&apart) && desk.result(method, "left.velocity_x").abs() < 5e-5,
            "{method}: {apart}"
        );
        assert_sound(&desk, method, "left");
        assert!(desk.result(method, "fluid.velocity_x").abs() < 1e-14);
    }
}

#[test]
fn a_packed_vessel_has_the_same_bits_on_any_threads_and_across_restarts() {
    let desk = Desk::new(VESSEL);
    let stokes = "--method stokes --set stokes.time_step=10~us --set cells.red.viscosity_ratio=1 --set solids={} --set box.x=wall --set stokes.cells=[18,13,19]";
    for settings in [
        "",
        "--set fluid.temperature=310~K --set lattice.precision=single",
        &format!("{stokes} --set fluid.temperature=310~K"),
    ] {
        let run = format!("run a.toml {settings}");
        desk.jostle(&format!("{run} --overwrite --out whole --threads 3"));
        desk.jostle(&format!("{run} --overwrite --out parts --threads 1 --set run.steps=61"));
        desk.jostle(&format!("{run} --resume --out parts --threads 2"));
        desk.assert_same_run("whole", "parts");
        assert_sound(&desk, "whole", "red");
    }
}

#[test]
fn hematocrits_and_the_viscosity_are_right_for_cells_that_only_mark_the_flow() {
    let desk = Desk::new(
        r#"
        box = { size = [12, 21, 11], z = "wall" }
        fluid = { viscosity = 1, density = 1, body_force = [1e-4, 0, 0] }
        cells.c = { shape.sphere.radius = 3, shear_modulus = 1e-9, area_modulus = 0, bending_modulus = 0, positions = [[1, 2, 5.5]] }
        lattice.spacing = 0.5
        run = { method = "lattice", steps = 3000 }
        output.every_steps = 3000
        measure = { start_steps = 2600, every_steps = 100 }
        "#,
    );
    desk.jostle("run a.toml");
    let (share, result) = (36.0 * PI / (12.0 * 21.0 * 11.0), |name: &str| desk.result("out/a", name));
    assert_close(result("c.tube_hematocrit"), share, 1e-6);
    assert_close(result("c.discharge_hematocrit"), share * 1.5 * (1.0 - 1.8 / 5.5f64.powi(2)), 0.01);
    assert_close(result("suspension.relative_viscosity"), 1.0, 2e-4);
    // The sphere's section reaches half of the hematocrit at this distance from the wall.
    assert_close(result("c.cell_free_layer"), 5.5 - (9.0f64 - 18.0 / 11.0).sqrt(), 0.04);
    let profile = desk.table("out/a/measures/c.hematocrit_profile.csv");
    assert_close(profile[profile.len() - 1][1], PI * (9.0 - 0.0625) / (12.0 * 21.0), 0.04);
}

#[test]
fn a_pos_file_is_clipped_and_says_what_it_drops() {
    let desk = Desk::new(
        r#"
        box = { size = ["30 um", "16 um", "12 um"], origin = ["-5 um", "2 um", 0], y = "wall" }
        fluid = { viscosity = "1.2 cP", density = "1000 kg/m^3" }
        cells.red.file = "both.pos"
        bodies.plate = { shape.ellipsoid.semi_axes = ["1.25 um", "1.25 um", "0.6 um"], file = "both.pos" }
        lattice.spacing = "0.5 um"
        run = { method = "lattice", steps = 0 }
        "#,
    );
    desk.write("both.pos", "6\n1\n2 2 6 0 0 0\n31 8 6 0 0 0\n12 2 6 90 0 0\n28 2.5 6 0 0 0\n15 12 6 0 0 0\n22 10 6 0 0 90\n17.7 12 6 0 0 0\n");
    let told = desk.attempt("run a.toml").stderr;
    for part in [
        "of 6 counted",
        "1 are dropped with their centres outside the box, 1 are dropped for reaching into a wall",
        "2 more are dropped",
    ] {
        assert!(told.contains(part), "{told}");
    }
    let (summary, points) = (desk.json("out/a/summary.json"), desk.points("out/a", 0));
    assert_eq!((&summary["counts"]["red"], &summary["counts"]["plate"]), (&2.into(), &1.into()));
    let (blobs, cells) = points.split_at(points.len() - 2 * 642);
    let within = |points: &[[f64; 3]], axis: usize, middle: f64, half: f64| {
        points.iter().all(|point| (point[axis] - middle).abs() < half)
    };
    assert!(within(blobs, 1, 14.0, 0.6) && within(&cells[..642], 1, 4.0, 1.3) && within(&cells[642..], 0, 17.0, 1.3));
}

#[test]
fn the_reynolds_factor_equals_a_denser_fluid() {
    let desk = Desk::new(SHEARED);
    desk.jostle("run a.toml --out raised --set run.duration=25~ms --set measure.start=0");
    desk.jostle("run a.toml --out dense --set run.duration=25~ms --set measure.start=0 --set lattice.reynolds_factor=1 --set fluid.density=3090e3~kg/m^3");
    assert_close(desk.result("raised", "red.deformation"), desk.result("dense", "red.deformation"), 1e-9);
}

#[test]
fn a_body_that_is_shot_at_a_cell_stays_outside() {
    let desk = Desk::new(
        r#"
        box.size = [20, 20, 20]
        fluid = { viscosity = "1/6", density = 1 }
        bodies.shot = { shape.blobs = [[0, 0, 0]], blob_radius = 1, positions = [[8, 10, 10]], force = [-0.3, 0, 0] }
        lattice.spacing = 1
        run = { method = "lattice", steps = 500 }
        [cells.c]
        shape.sphere.radius = 4
        shear_modulus = 0.03
        bending_modulus = 1e-3
        area_modulus = 0.1
        positions = [[0.3, 10, 10]]
        force = [0.3, 0, 0]
        "#,
    );
    desk.jostle("run a.toml");
    assert_eq!(desk.result("out/a", "c.crossings"), 0.0);
}
