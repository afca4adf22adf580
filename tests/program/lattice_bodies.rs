//! Rigid bodies on the lattice.

use std::f64::consts::PI;

use crate::common::*;

const SPHERE: &str = r#"
box.size = [27, 27, 27]
fluid = { viscosity = 0.3, density = 1 }
bodies.b = { shape.sphere.radius = 4, positions = [[0.3, 26.1, 13.5]] }
lattice = { spacing = 1, tau = 1.4 }
run = { method = "lattice", steps = 1500 }
output = { every_steps = 1500, surfaces = false }
measure = { start_steps = 1400, every_steps = 50 }
"#;

/// Hasimoto's drag of a cubic array of spheres, over the radius and the viscosity.
fn array_drag(x: f64) -> f64 {
    6.0 * PI / (1.0 - 2.837297 * x + 4.0 * PI / 3.0 * x.powi(3) - 27.36 * x.powi(6))
}

#[test]
fn a_sphere_has_its_drag_whether_it_is_pushed_or_held() {
    let (desk, drag) = (Desk::new(SPHERE), 0.3 * 4.0 * array_drag(4.0 / 27.0));
    desk.jostle("run a.toml --out pushed --set bodies.b.force=[0,0.01,0] --set bodies.b.torque=[0.1,0,0]");
    desk.jostle("run a.toml --out moved --set bodies.b.velocity=[0,0,-3e-4] --set bodies.b.spin=[2e-4,0,0]");
    desk.jostle("run a.toml --out fixed --set bodies.b.fixed=true --set fluid.body_force=[1e-6,0,0] --set run.steps=4000 --set measure.start_steps=4000");
    let turning = 8.0 * PI * 0.3 * 64.0;
    let ratios = [
        0.01 / desk.result("pushed", "b.velocity_y") / drag,
        desk.result("moved", "b.force_z") / -3e-4 / drag,
        -desk.result("fixed", "b.force_x") / desk.result("fixed", "fluid.velocity_x") / drag,
        0.1 / desk.result("pushed", "b.spin_x") / turning,
        desk.result("moved", "b.torque_x") / 2e-4 / turning,
    ];
    println!("{ratios:?}");
    ratios[..3].iter().for_each(|&ratio| assert_close(ratio, 1.0, 0.03));
    ratios[3..].iter().for_each(|&ratio| assert_close(ratio, 1.0, 0.08));
}

#[test]
fn a_body_is_carried_by_a_uniform_flow_and_across_sheared_faces() {
    let desk = Desk::new(SPHERE);
    desk.jostle("run a.toml --out carried --set fluid.initial_velocity=[0.02,-0.01,0.03] --set lattice.tau=0.55 --set run.steps=200 --set measure.start_steps=0");
    assert_close(desk.result("carried", "b.velocity_z"), 0.03, 1e-9);
    desk.jostle("run a.toml --out sheared --set fluid.shear_rate=1e-4 --set measure.stresslet=true");
    assert_close(desk.result("sheared", "b.spin_z"), -0.5e-4, 0.02);
    assert_close(desk.result("sheared", "b.velocity_x"), 12.6e-4, 0.01);
    assert_close(desk.result("sheared", "b.stresslet_xy"), 20.0 / 3.0 * PI * 0.3 * 64.0 * 0.5e-4, 0.08);
}

#[test]
fn a_body_diffuses_with_its_mobility() {
    let desk = Desk::new(SPHERE);
    let small = "run a.toml --set box.size=[10,10,10] --set bodies.b.shape.sphere.radius=2 --set bodies.b.positions=[[1,2,3]] --threads 1";
    desk.jostle(&format!("{small} --out pushed --set bodies.b.force=[0.05,0.02,0.03] --set measure.start_steps=100"));
    let warm = "--set fluid.kT=1e-4 --set run.steps=100000 --set measure.every_steps=100 --set measure.start_steps=0 --set output.every_steps=100000";
    desk.jostle(&format!("{small} --out warm {warm}"));
    let (found, expected) = (
        &desk.json("warm/summary.json")["results"]["b.diffusion"],
        1e-4 * desk.result("pushed", "b.velocity_x") / 0.05,
    );
    println!("{} +- {}", number(&found["value"]) / expected, number(&found["error"]) / expected);
    assert!((number(&found["value"]) - expected).abs() < 3.0 * number(&found["error"]) + 0.05 * expected);
}
