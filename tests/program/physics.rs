//! Physics through the same path as a user's case.

use std::f64::consts::PI;

use crate::common::*;

/// Rotne-Prager: 3/(2 r) - 1/r^3 along the line of centres, less the images' uniform backflow. The grid's
/// own error is of order (h/r)^2, which is 3% here.
#[test]
fn the_mobility_command_gives_a_pairs_coupling() {
    let desk = Desk::new(
        r#"box.size = [70, 70, 70]
        fluid.viscosity = "1/(6*pi)"
        particles.pushed = { radius = 1, positions = [[1.1, 2.2, 3.3]], force = [0, 2, 0] }
        particles.idle = { radius = 1, positions = [[1.1, 7.2, 3.3]], rotates = true }"#,
    );
    let found = desk.mobility("a.toml --matrix");
    assert_eq!(found["matrix"].as_array().unwrap().len(), 9);
    assert_close(number(&found["velocity"][1][1]), 2.0 * (0.3 - 0.008 - 2.837297 / 70.0), 0.02);
    assert_close(2.0 * number(&found["matrix"][4][1]), number(&found["velocity"][1][1]), 1e-12);
    assert!(desk.jostle("mobility a.toml").contains("idle 1"));
}

/// Blake's image of a rotlet: a sphere spun about +y above a floor rolls along +x at (3/32) (a/h)^4 T/(6 pi eta a^2).
#[test]
fn a_roller_rolls_forward_and_an_own_force_turns_with_it() {
    let desk = Desk::new(
        r#"box = { size = [150, 150, 5], z = ["wall", "open"] }
        fluid.viscosity = "1/(6*pi)"
        particles.roller = { radius = 1, positions = [[0, 0, 2]], orientations = [[1, 0, 0, 1]], torque = [0, 1, 0] }
        stokes.kernel = "es6""#,
    );
    assert_close(number(&desk.mobility("a.toml")["velocity"][0][0]), 3.0 / 32.0 / 16.0, 0.35);
    let pushed = desk.mobility("a.toml --set particles.roller.own_force=[1,0,0]");
    assert_close(number(&pushed["velocity"][0][1]), 1.0 - 9.0 / 32.0 + 1.0 / 64.0 - 1.0 / 512.0, 0.01);
}

/// Kolmogorov flow: f = sin(k y) cos(t) drives u = f/(eta k^2), so a tracer at the crest moves by sin(t)/k^2.
#[test]
fn formulas_drive_the_fluid_in_space_and_time() {
    let desk = Desk::new(
        r#"box.size = [5, 48, 5]
        fluid = { viscosity = 1, body_force = ["0.01 * sin(2*pi*y/48) * cos(t)", 0, 0] }
        particles.tracer = { radius = 0.5, positions = [[0, 12, 1]] }
        stokes.time_step = 0.002
        run.duration = 2
        output.trajectory = "clones""#,
    );
    desk.jostle("run a.toml");
    let moved = desk.clones("out/a/trajectory.tracer.clones").last().unwrap()[0];
    assert_close(moved, 0.01 * 2f64.sin() * (24.0 / PI).powi(2), 0.003);
}

#[test]
fn a_particle_that_crosses_a_wall_is_kept_and_counted() {
    let desk = Desk::new(
        r#"box = { size = [16, 16, 4], z = "wall" }
        fluid = { viscosity = "1/(6*pi)", kT = 1 }
        particles.speck = { radius = 0.1, count = 50 }
        stokes = { time_step = 0.01, cells = [16, 16, 4] }
        run.steps = 200
        output.trajectory = "clones""#,
    );
    assert!(desk.attempt("run a.toml").stderr.contains("crossed a wall"));
    assert!(number(&desk.json("out/a/summary.json")["wall_crossings"]) > 100.0);
    assert!(desk.clones("out/a/trajectory.speck.clones").iter().all(|row| (0.0..=4.0).contains(&row[2])));
}

/// Both walls slide at a third of a radius a step. In their frame the blob only spins, half way between them.
#[test]
fn a_spinning_blob_that_is_carried_along_keeps_its_height() {
    let desk = Desk::new(
        r#"box = { size = [12, 12, 12], z = "wall" }
        walls = { z_low.velocity = [1, 0, 0], z_high.velocity = [1, 0, 0] }
        fluid = { viscosity = "1/(8*pi)", kT = 1e-12 }
        particles.spinner = { radius = 1, positions = [[0, 0, 6]], torque = [0, 1, 0] }
        stokes.time_step = 0.3
        run.steps = 100"#,
    );
    desk.jostle("run a.toml");
    let results = &desk.json("out/a/summary.json")["results"];
    assert_close(number(&results["spinner.velocity_x"]["value"]), 1.0, 1e-3);
    assert!(number(&results["spinner.velocity_z"]["value"]).abs() < 1e-3);
}

#[test]
fn a_drive_that_varies_in_time_is_not_taken_for_diffusion() {
    let desk = Desk::new(
        r#"box.size = [20, 20, 20]
        fluid = { viscosity = "1/(6*pi)", kT = 1 }
        particles.shaken = { radius = 0.01, count = 100, force = ["2 * sin(20*t)", 0, 0] }
        stokes = { time_step = 0.001, cells = [4, 4, 4] }
        run.steps = 5000"#,
    );
    assert!(desk.attempt("run a.toml").stderr.contains("relative to the group's mean"));
    assert_close(number(&desk.json("out/a/summary.json")["results"]["shaken.diffusion_x"]["value"]), 100.0, 0.05);
}

#[test]
fn charged_colloids_start_outside_their_repulsion() {
    let desk = Desk::new(
        r#"box.size = [20, 20, 20]
        fluid = { viscosity = "1/(6*pi)", kT = 1 }
        particles.charged = { radius = 1, volume_fraction = 0.1 }
        pair = [{ between = ["charged", "charged"], dlvo = { hamaker = 2, sigma = 0.01, strength = 50, range = 0.05 } }]
        stokes.time_step = 5e-5
        run.steps = 200"#,
    );
    assert!(desk.jostle("run a.toml").contains("200 steps"));
}
