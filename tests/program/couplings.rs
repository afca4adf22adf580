//! Bounce-back beside the immersed boundary, and lubrication under both.

use std::f64::consts::PI;

use crate::common::*;

const COUPLINGS: [&str; 2] = ["immersed-boundary", "bounce-back"];

/// A sphere by the low wall across y, and across both periodic faces.
const SPHERE: &str = r#"
box = { size = [25, 22, 24], y = "wall" }
fluid = { viscosity = 0.3, density = 1 }
bodies.b = { shape.sphere.radius = 3, positions = [[0.3, 3.06, 23.1]] }
lattice = { spacing = 1, tau = 1.4 }
run = { method = "lattice", steps = 400 }
output = { every_steps = 400, surfaces = false }
measure = { start_steps = 380, every_steps = 1 }
"#;

/// The drag of a sphere that nears a wall, or else a free surface, over Stokes' (Brenner 1961).
fn brenner(gap_over_radius: f64, is_free: bool) -> f64 {
    let a = (1.0 + gap_over_radius).acosh();
    let term = |n: f64| {
        let (m, sign) = (2.0 * n + 1.0, if is_free { -1.0 } else { 1.0 });
        let first = 2.0 * (m * a).sinh() + sign * m * (2.0 * a).sinh();
        let second = 2.0 * (m * a).cosh() - 2.0 * sign - sign * (m * a.sinh()).powi(2);
        n * (n + 1.0) / (m * m - 4.0) * (if is_free { second / first } else { first / second } - 1.0)
    };
    4.0 / 3.0 * a.sinh() * (1..(30.0 / a) as u32).map(|n| term(n.into())).sum::<f64>()
}

#[test]
fn a_sphere_that_a_uniform_flow_carries_feels_no_force() {
    let desk = Desk::new(SPHERE);
    let carried = "--set box.y=periodic --set fluid.initial_velocity=[0.02,-0.01,0.03] --set run.steps=150 --set measure.start_steps=0";
    for coupling in COUPLINGS {
        let run = format!("run a.toml --overwrite {carried} --set lattice.coupling={coupling}");
        desk.jostle(&format!("{run} --set bodies.b.velocity=[0.02,-0.01,0.03] --set bodies.b.spin=[0,0,0] --set fluid.balance_net_force=false"));
        let loads =
            ["force_x", "force_y", "force_z", "torque_x"].map(|name| desk.result("out/a", &format!("b.{name}")).abs());
        let worst = loads.into_iter().fold(0.0, f64::max) / (6.0 * PI * 0.3 * 3.0 * 0.037);
        println!("{coupling}: {worst:.1e} of Stokes' drag");
        assert!(worst < 1e-11);
        desk.jostle(&run);
        assert_close(desk.result("out/a", "b.velocity_z"), 0.03, 1e-9);
    }
}

/// Hasimoto's drag of a cubic array, and the torque and the stresslet of a lone sphere.
#[test]
fn a_sphere_that_bounces_the_fluid_back_has_its_drag_and_its_stresslet() {
    let desk = Desk::new(SPHERE);
    let run = "run a.toml --overwrite --set lattice.coupling=bounce-back --set box.size=[24,24,24] --set run.steps=900 --set measure.start_steps=880";
    desk.jostle(&format!("{run} --set box.y=periodic --set bodies.b.force=[0,0.01,0] --set bodies.b.spin=[2e-4,0,0]"));
    let drag = 6.0 * PI * 0.3 * 3.0 / (1.0 - 2.837297 / 8.0 + 4.0 * PI / 3.0 / 512.0);
    let ratios = [
        0.01 / desk.result("out/a", "b.velocity_y") / drag,
        desk.result("out/a", "b.torque_x") / (2e-4 * 8.0 * PI * 0.3 * 27.0),
    ];
    desk.jostle(&format!("{run} --set walls={{y_low.velocity=[-1.2e-3,0,0],y_high.velocity=[1.2e-3,0,0]}} --set bodies.b.positions=[[0.3,12,23.1]]"));
    let stresslet = desk.result("out/a", "b.stresslet_xy") / (20.0 / 3.0 * PI * 0.3 * 27.0 * 0.5e-4);
    println!("{ratios:?} {stresslet}");
    assert_close(ratios[0], 1.0, 0.04);
    [ratios[1], stresslet].into_iter().for_each(|ratio| assert_close(ratio, 1.0, 0.1));
}

#[test]
fn bounce_back_has_jefferys_period() {
    let desk = Desk::validation("lattice-jeffery");
    desk.jostle("run a.toml --set lattice.coupling=bounce-back --set expect=[]");
    let last = desk.table("out/a/measures/ellipsoid.tilt.csv").pop().unwrap();
    let ratio = (2.0 * -last[1]).atan2(last[5]) / (last[0] * 1e-3 / 2.5);
    println!("its phase is {ratio} of Jeffery's");
    assert_close(ratio, 1.0, 0.025);
}

#[test]
fn lubrication_gives_a_sphere_brenners_drag_at_a_wall_a_solid_and_another_sphere() {
    let (desk, stokes) = (Desk::new(SPHERE), 6.0 * PI * 0.3 * 3.0);
    let solid =
        "--set box.size=[25,25,24] --set box.origin=[0,-3,0] --set solids.floor.block={low=[-9,-9,-9],high=[40,0,40]}";
    let pair = "--set box.size=[25,44,24] --set box.origin=[0,-22,0] --set bodies.c={shape.sphere.radius=3,positions=[[0.3,-3.06,23.1]],force=[0,1e-4,0]}";
    for coupling in COUPLINGS {
        let run = format!("run a.toml --overwrite --set lattice.coupling={coupling} --set lattice.lubrication=true");
        for (settings, is_free) in
            [("", false), (solid, false), ("--set box.y=['free-slip','wall']", true), (pair, true)]
        {
            desk.jostle(&format!("{run} --set bodies.b.force=[0,-1e-4,0] {settings}"));
            let ratio = -1e-4 / desk.result("out/a", "b.velocity_y") / stokes / brenner(0.02, is_free);
            println!("{coupling}: {ratio}");
            assert_close(ratio, 1.0, 0.15);
        }
        let held = "--set bodies.b.velocity=[0,-1e-7,0] --set measure.wall_force=true";
        desk.jostle(&format!("{run} {held}"));
        let force = desk.result("out/a", "b.force_y");
        assert_close(force, -1e-7 * stokes * brenner(0.02, false), 0.15);
        assert_close(desk.result("out/a", "y_low.force_y") + desk.result("out/a", "y_high.force_y"), force, 0.01);
        // The lattice alone has far less, and that does not build up with time.
        let bare = [400, 1200].map(|steps| {
            desk.jostle(&format!(
                "{run} {held} --set lattice.lubrication=false --set run.steps={steps} --set measure.start_steps={steps}"
            ));
            desk.result("out/a", "b.force_y")
        });
        assert!(bare[0] / force < 0.3);
        assert_close(bare[1], bare[0], 0.02);
    }
}
