//! The `navier-stokes` method, beyond its validation cases.

use std::f64::consts::{PI, TAU};

use crate::common::*;

const VORTICES: &str = r#"
box.size = [0.1, 1, 1]
fluid = { viscosity = 0.02, density = 2, initial_velocity = [0, "0.7 + sin(2*pi*y) * cos(2*pi*z)", "-0.4 - cos(2*pi*y) * sin(2*pi*z)"] }
run = { method = "navier-stokes", duration = 0.4 }
output = { fields = true, every = 0.4 }
"#;

#[test]
fn taylor_green_vortices_converge_at_second_order_in_space_and_in_time() {
    let desk = Desk::new(VORTICES);
    let along_y = |cells: usize, step: f64| -> Vec<f64> {
        desk.jostle(&format!(
            "run a.toml --overwrite --set navier-stokes={{cells=[2,{cells},{}],time_step={step}}}",
            cells * 5 / 4
        ));
        desk.field("out/a", 1, "velocity").into_iter().skip(1).step_by(3).collect()
    };
    let exact = |[_, y, z]: [f64; 3]| {
        0.7 + (-8.0 * PI * PI * 0.004).exp() * (TAU * (y - 0.28)).sin() * (TAU * (z + 0.16)).cos()
    };
    let [coarse, fine] = [24, 48].map(|cells| largest_error(&along_y(cells, 5e-4), [2, cells, cells * 5 / 4], exact));
    let [long, middle, short] = [0.004, 0.002, 0.001].map(|step| along_y(24, step));
    let change = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    let orders = [coarse / fine, change(&long, &middle) / change(&middle, &short)].map(f64::log2);
    println!("orders in space and time: {orders:.2?}");
    assert!(orders.iter().all(|order| (order - 2.0).abs() < 0.1));
}

#[test]
fn the_structure_factor_is_flat_at_short_and_long_steps() {
    let desk = Desk::validation("thermal-fluid");
    for (step, steps) in [(0.05, 15_000), (100.0, 40_000)] {
        let settings = format!("--set navier-stokes.time_step={step} --set run.steps={steps} --set fluid.kT=1e-5");
        desk.jostle(&format!("run a.toml --overwrite {settings} --threads 1 --set measure.every_steps=11 --set measure.velocity_structure_factor.bins=3"));
        let rows = desk.table("out/a/measures/fluid.structure_factor.csv");
        println!("viscous CFL {step}: {rows:.4?}");
        assert!(rows.len() == 3 && rows.iter().all(|row| (row[1] - 1.0).abs() < 0.01));
    }
}

#[test]
fn a_uniform_flow_is_no_heat_and_hardly_changes_the_fluctuations() {
    let desk = Desk::validation("thermal-fluid");
    let moving = "--set fluid.initial_velocity=[0.07,0.07,0.07] --set fluid.kT=1e-5 --set measure.temperature=true --set run.steps=4000";
    desk.jostle(&format!("run a.toml {moving} --set navier-stokes.time_step=0.45"));
    assert_close(desk.result("out/a", "fluid.temperature_ratio"), 1.0, 0.01);
    desk.attempt(&format!("check a.toml {moving}")).assert_error(0, "changes thermal fluctuations");
}

/// Light and heavy particles, bodies and a solute in a thermal flow.
const CROWD: &str = r#"
box.size = ["7.3 um", "6.1 um", "8.2 um"]
fluid.viscosity = "0.93 mPa s"
fluid.density = "997 kg/m^3"
fluid.temperature = "301 K"
fluid.initial_velocity = ["3 mm/s + 9 mm/s * sin(2*pi*z/(8.2 um))", 0, "-2 mm/s"]
particles.gold = { radius = "0.47 um", mass = "8.4 pg", count = 9, initial_velocity = [0, "40 mm/s", 0], absorbs.salt = "20 um^3/s" }
particles.bubble = { radius = "0.47 um", mass = 0, count = 7, torque = [0, "9 kT", 0] }
bodies.rod = { shape.rod = { length = "2.8 um", radius = "0.47 um" }, count = 3 }
solutes.salt = { diffusivity = "1500 um^2/s", initial = "1 mM" }
pair = [{ between = ["gold", "bubble"], soft = { strength = "400 kT", range = "200 nm" } }]
navier-stokes.time_step = "0.15 us"
run = { method = "navier-stokes", steps = 30, seed = 5 }
output = { every_steps = 6, fields = true }
measure = { every_steps = 1, flow = true, velocity_autocorrelation = true, temperature = true }
"#;
const IN_A_DUCT: &str =
    r#"--set box.y="wall" --set box.z=["wall","free-slip"] --set walls.y_low.velocity=["5~mm/s",0,0]"#;
const ROUND_A_SOLID: &str = r#"--set box.x="wall" --set solids.ball={sphere={center=["3~um",0,"4~um"],radius="1.6~um"},surface_spin=[0,0,"900/s"]}"#;

#[test]
fn momentum_changes_only_by_an_unbalanced_force() {
    let desk = Desk::new(CROWD);
    let pushed = r#"--set particles.gold.force=[0,0,"7~pN"]"#;
    for (settings, force) in
        [("".into(), 0.0), (pushed.to_string(), 0.0), (format!("{pushed} --set fluid.balance_net_force=false"), 63e-12)]
    {
        desk.jostle(&format!("run a.toml --overwrite {settings}"));
        let rows = desk.table("out/a/measures/suspension.momentum.csv");
        let miss = |row: &Vec<f64>| {
            [1, 3, 5].map(|at| (row[at] - rows[0][at] - f64::from(at == 5) * force * row[0]) / rows[0][at])
        };
        let worst = rows.iter().flat_map(miss).map(f64::abs).fold(0.0, f64::max);
        println!("momentum is off by {worst:.1e}");
        assert!(rows.len() == 31 && worst < 1e-12);
    }
}

#[test]
fn threads_and_restarts_keep_the_bits_and_the_solute() {
    let desk = Desk::new(CROWD);
    for geometry in ["", IN_A_DUCT, ROUND_A_SOLID] {
        desk.jostle(&format!("run a.toml --overwrite --out whole --threads 1 --set run.steps=12 {geometry}"));
        desk.jostle(&format!("run a.toml --overwrite --out parts --threads 2 --set run.steps=5 {geometry}"));
        desk.jostle(&format!("run a.toml --resume --out parts --threads 2 --set run.steps=12 {geometry}"));
        desk.assert_same_run("whole", "parts");
        assert!(desk.result("whole", "salt.imbalance").abs() < 1e-5 && desk.result("whole", "salt.absorbed") > 0.0);
    }
    desk.attempt(&format!("run a.toml --resume --out parts --set navier-stokes.advection=false {ROUND_A_SOLID}"))
        .assert_error(2, "advection");
}

const PROBE: &str = r#"
box = { size = [14, 17, 12], z = "wall" }
fluid = { viscosity = 1, density = 1 }
stokes.time_step = 0.5
navier-stokes.time_step = 0.5
run = { method = "navier-stokes", steps = 301 }
measure = { start_steps = 298, every_steps = 1 }
"#;

#[test]
fn bodies_and_heavy_particles_reach_their_stokes_motion() {
    let cases = [
        (
            "bodies.a = { shape.sphere = { radius = 3, blobs = 42 }, positions = [[3, 4, 5]], force = [1e-4, 0, 0] }",
            "a.velocity_x",
        ),
        (
            "bodies.a = { shape.sphere = { radius = 3, blobs = 42 }, positions = [[3, 4, 5]], velocity = [0, 1e-6, 0] }",
            "a.force_y",
        ),
        ("particles.a = { radius = 1, mass = 50, positions = [[3, 4, 5]], force = [0, 0, 1e-5] }", "a.velocity_z"),
        ("particles.a = { radius = 1, positions = [[3, 4, 5]], velocity = [1e-6, 0, 0] }", "a.force_x"),
    ];
    for (object, result) in cases {
        let desk = Desk::new(&format!("{PROBE}{object}"));
        desk.jostle("run a.toml --out inertial");
        desk.jostle("run a.toml --out steady --method stokes --set run.steps=1 --set measure.start_steps=0");
        assert_close(desk.result("inertial", result), desk.result("steady", result), 1e-3);
    }
}

#[test]
fn a_particle_starts_with_its_initial_velocity() {
    for mass in [0.0, 4.19, 60.0] {
        let desk = Desk::new(&format!(
            "{PROBE}particles.a = {{ radius = 1, mass = {mass}, positions = [[3, 4, 1.6], [3, 6.1, 2]], initial_velocity = [0, 2, 1] }}"
        ));
        desk.jostle("run a.toml --set run.steps=1 --set measure.start_steps=0 --set navier-stokes.time_step=1e-4");
        assert_close(desk.result("out/a", "a.velocity_y"), 2.0, 2e-3);
        assert_close(desk.result("out/a", "a.velocity_z"), 1.0, 2e-3);
    }
}

#[test]
fn a_body_diffuses_as_in_stokes_flow() {
    let desk = Desk::new(
        r#"
        box.size = [9, 9, 9]
        fluid = { viscosity = 1, density = 1, kT = 1e-4 }
        bodies.a = { shape.blobs = [[1, 0, 0], [-1, 0, 0]], blob_radius = 1, positions = [[1, 2, 3]] }
        navier-stokes = { time_step = 8, tolerance = 1e-3 }
        run = { method = "navier-stokes", steps = 20000 }
        measure.every_steps = 10
        "#,
    );
    desk.jostle("run a.toml --threads 1");
    let matrix = desk.mobility("a.toml --matrix --method stokes")["matrix"].clone();
    let expected = 1e-4 * (0..3).map(|axis| number(&matrix[axis][axis])).sum::<f64>() / 3.0;
    let found = &desk.json("out/a/summary.json")["results"]["a.diffusion"];
    println!("{found} against {expected}");
    assert!(
        (number(&found["value"]) - expected).abs() < 3.5 * number(&found["error"])
            && number(&found["error"]) < 0.025 * expected
    );
}
