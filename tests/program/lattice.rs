//! The fluid of the `lattice` method, beyond its validation cases.

use std::f64::consts::{PI, TAU};

use crate::common::*;

const START: &str = "run.method = \"lattice\"\noutput = { fields = true, every = 1e9 }\n";

/// The order at which the largest error of a velocity component falls from `nodes` across to twice as many.
fn order(
    case: &str,
    nodes: usize,
    cells: fn(usize) -> [usize; 3],
    component: usize,
    exact: impl Fn([f64; 3]) -> f64,
) -> f64 {
    let desk = Desk::new(&format!("{START}{case}"));
    let [coarse, fine] = [nodes, 2 * nodes].map(|nodes| {
        desk.jostle(&format!("run a.toml --overwrite --set lattice.spacing=1/{nodes}"));
        let values: Vec<f64> = desk.field("out/a", 1, "velocity").into_iter().skip(component).step_by(3).collect();
        largest_error(&values, cells(nodes), &exact)
    });
    println!("errors {coarse:.2e} and {fine:.2e}: order {:.2}", (coarse / fine).log2());
    (coarse / fine).log2()
}

#[test]
fn poiseuille_and_couette_flow_from_rest_converge_at_second_order() {
    let modes = |term: &dyn Fn(f64) -> f64| {
        (1..99).map(f64::from).map(|n| term(n) * (-(n * PI).powi(2) / 24.0).exp()).sum::<f64>()
    };
    let poiseuille = |y: f64| 0.5 * y * (1.0 - y) - modes(&|n| 4.0 * (n % 2.0) * (n * PI * y).sin() / (n * PI).powi(3));
    let couette = |z: f64| z + modes(&|n| 2.0 * (n * PI).cos() * (n * PI * z).sin() / (n * PI));
    for collision in ["trt", "bgk"] {
        let start = format!(
            "lattice = {{ collision = \"{collision}\", tau = 0.75 }}\nrun.duration = \"1/24\"\nfluid.viscosity = 3\nfluid.density = 3\n"
        );
        let pushed =
            format!("{start}box = {{ size = [1, \"1/12\", \"1/6\"], x = \"wall\" }}\nfluid.body_force = [0, 3, 0]");
        let dragged =
            format!("{start}box = {{ size = [0.25, \"1/12\", 1], z = \"wall\" }}\nwalls.z_high.velocity = [1, 0, 0]");
        assert!(order(&pushed, 24, |n| [n, n / 12, n / 6], 1, |[x, ..]| poiseuille(x)) > 1.9);
        assert!(order(&dragged, 24, |n| [n / 4, n / 12, n], 0, |[.., z]| couette(z)) > 1.9);
    }
}

#[test]
fn taylor_green_vortices_in_a_uniform_flow_converge_at_second_order() {
    let case = r#"box.size = ["1/24", 1, 1]
        fluid = { viscosity = 2, density = 2, initial_velocity = [0, "7 + 0.1 * sin(2*pi*y) * cos(2*pi*z)", "-4 - 0.1 * cos(2*pi*y) * sin(2*pi*z)"] }
        lattice.tau = 0.75
        run.duration = "1/96""#;
    let exact = |[_, y, z]: [f64; 3]| {
        7.0 + 0.1 * (-PI * PI / 12.0).exp() * (TAU * (y - 7.0 / 96.0)).sin() * (TAU * (z + 4.0 / 96.0)).cos()
    };
    assert!((order(case, 24, |n| [n / 24, n, n], 1, exact) - 2.0).abs() < 0.15);
}

#[test]
fn a_tube_has_its_flow_rate_at_any_tau_and_in_single_precision() {
    let desk = Desk::validation("lattice-tube");
    for settings in ["lattice.tau=0.7", "lattice.tau=2", "lattice.precision=single", "lattice.collision=bgk"] {
        desk.jostle(&format!(
            "run a.toml --overwrite --set run.steps=7000 --set measure.start_steps=7000 --set {settings}"
        ));
        let checked = &desk.json("out/a/summary.json")["expectations"][0];
        println!("{settings}: off by {:.2}%", 100.0 * (number(&checked["value"]) / number(&checked["expected"]) - 1.0));
        assert_eq!(checked["met"], true);
    }
}

/// Couette flow between cylinders: u = A r + B/r.
#[test]
fn a_spinning_cylinder_drives_circular_couette_flow() {
    let desk = Desk::new(
        r#"box.size = [43, 42, 1]
        solids.rotor = { cylinder = { axis = "z", center = [21.3, 20.8, 0], radius = 8 }, surface_spin = [0, 0, 0.001] }
        solids.cup = { cylinder = { axis = "z", center = [21.3, 20.8, 0], radius = 20 }, fluid = "inside" }
        fluid = { viscosity = 0.2, density = 1 }
        lattice.spacing = 1
        run = { method = "lattice", steps = 2000 }
        measure = { start_steps = 2000, lines.out = { from = [30.3, 20.8, 0], to = [39.3, 20.8, 0], points = 4 } }"#,
    );
    desk.jostle("run a.toml");
    for (row, r) in desk.table("out/a/measures/fluid.line_out.csv").iter().zip([9.0, 12.0, 15.0, 18.0]) {
        assert!((row[3] - 0.064 / 336.0 * (400.0 / r - r)).abs() < 0.01 * 0.008, "{row:?}");
    }
}

#[test]
fn walls_bear_the_whole_force_on_the_fluid_and_on_a_particle() {
    let desk = Desk::new(
        r#"box = { size = [6, 9, 7], y = ["wall", "free-slip"] }
        fluid = { viscosity = 1, density = 1, body_force = ["1e-5 * (1 + sin(2*pi*z/7))", 0, 0] }
        particles.p = { radius = 0.5, positions = [[1, 0.9, 2]], force = [0, 0, 1e-3] }
        lattice.spacing = 1
        run = { method = "lattice", steps = 4000 }
        measure.start_steps = 3000"#,
    );
    desk.jostle("run a.toml");
    assert_close(desk.result("out/a", "y_low.force_x"), 378e-5, 1e-3);
    assert_close(desk.result("out/a", "y_low.force_z"), 1e-3, 1e-3);
    assert!(desk.result("out/a", "y_high.force_x").abs() < 1e-15);
}

#[test]
fn the_temperature_is_right_at_other_rates_and_under_shear() {
    let desk = Desk::validation("lattice-thermal");
    let common = "--set run.steps=12000 --set measure.every_steps=7 --set measure.velocity_structure_factor.bins=3";
    for settings in ["lattice.tau=0.55", "lattice.tau=2", "lattice.collision=bgk --set lattice.precision=single"] {
        desk.jostle(&format!("run a.toml --overwrite {common} --set {settings}"));
        let rows = desk.table("out/a/measures/fluid.structure_factor.csv");
        println!("{settings}: {rows:.4?}");
        assert!(rows.len() == 3 && rows.iter().all(|row| (row[1] - 1.0).abs() < 0.01));
    }
    desk.jostle(&format!(
        "run a.toml --overwrite {common} --set fluid.shear_rate=4e4/s --set measure.temperature={{axis=\"y\"}}"
    ));
    assert!(desk.table("out/a/measures/fluid.temperature.csv").iter().all(|row| (row[7] - 1.0).abs() < 0.01));
}

#[test]
fn a_stokes_case_runs_once_it_has_a_density_and_a_spacing() {
    let desk = Desk::new(&std::fs::read_to_string(in_project("cases/examples/bulk-suspension.toml")).unwrap());
    let mut run = "run a.toml --method lattice --set run.steps=3".to_string();
    for (missing, setting) in [("fluid.density", "1~g/cm^3"), ("lattice.spacing", "0.7~um")] {
        desk.attempt(&run).assert_error(2, missing);
        run += &format!(" --set {missing}={setting}");
    }
    desk.jostle(&run);
    assert_eq!(desk.json("out/a/summary.json")["method"], "lattice");
}

#[test]
fn a_solid_between_a_wall_and_the_first_nodes_is_felt() {
    let desk = Desk::new(
        r#"box = { size = [3, 2, 8], z = "wall" }
        solids.plate = { block = { low = [0, 0, -1], high = [3, 2, 0.3] }, surface_velocity = [0.01, 0, 0] }
        fluid = { viscosity = 1, density = 1 }
        lattice.spacing = 1
        run = { method = "lattice", steps = 1500 }
        measure.start_steps = 1500"#,
    );
    for floor in ["wall", "free-slip"] {
        desk.jostle(&format!("run a.toml --overwrite --set box.z=[\"{floor}\",\"wall\"]"));
        assert_close(desk.result("out/a", "plate.force_x"), -6.0 * 0.01 / 7.7, 1e-6);
    }
}

#[test]
fn steps_taken_at_once_keep_their_frames_samples_and_faults() {
    let desk = Desk::new(
        r#"
        box.size = [9, 11, 23]
        fluid = { viscosity = 0.1, density = 1, kT = 1e-5, body_force = [1e-5, 0, 2e-5] }
        lattice.spacing = 1
        run = { method = "lattice", steps = 59 }
        output = { fields = true, every_steps = 17 }
        measure = { start_steps = 3, every_steps = 10, flow = true }"#,
    );
    // Each of six threads has too few layers for more than one step at a time.
    desk.jostle("run a.toml --out six --threads 1");
    desk.jostle("run a.toml --out single --threads 6");
    desk.assert_same_run("six", "single");
    let [six, single] = [1, 6].map(|threads| {
        desk.attempt(&format!("run a.toml --overwrite --threads {threads} --set fluid.body_force=[0.009,0,0]"))
    });
    six.assert_error(1, "Mach number");
    assert_eq!(six.stderr, single.stderr);
}
