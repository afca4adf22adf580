//! Ducts, closed boxes and solids, beyond their validation cases.

use std::f64::consts::{PI, TAU};

use glam::DVec3;

use crate::common::*;

type Triangles = Vec<[DVec3; 3]>;

/// Along x from -10 to 10, round y = -5 and z = 0. Its 60 sides come first, then its caps.
fn tube(radii: [f64; 2]) -> Triangles {
    let centre = |end: usize| DVec3::new(20.0 * end as f64 - 10.0, -5.0, 0.0);
    let rim = |end: usize, at: u32| centre(end) + radii[end] * DVec3::Y.rotate_x(TAU * f64::from(at % 60) / 60.0);
    let sides =
        (0..60).flat_map(|at| [[rim(0, at), rim(0, at + 1), rim(1, at)], [rim(0, at + 1), rim(1, at + 1), rim(1, at)]]);
    sides
        .chain(
            (0..60).flat_map(|at| [[centre(0), rim(0, at + 1), rim(0, at)], [centre(1), rim(1, at), rim(1, at + 1)]]),
        )
        .collect()
}

fn obj(triangles: &[[DVec3; 3]]) -> String {
    let face = |corners: &[DVec3; 3]| {
        corners.map(|c| format!("v {:.5} {:.5} {:.5}\n", c.x, c.y, c.z)).concat() + "f -3 -2 -1\n"
    };
    triangles.iter().map(face).collect()
}

const VESSEL: &str = r#"
box = { origin = ["-25 um", "-25 um", "-12.5 um"], size = ["50 um", "25 um", "25 um"] }
solids.vessel = { mesh = { file = "tube.obj", unit = "2.5 um" }, fluid = "inside" }
fluid = { viscosity = "1.2 mPa s", body_force = ["300 N/m^3", 0, 0] }
stokes = { time_step = "1 ms", cells = [5, 40, 41] }
run.steps = 0
"#;

#[test]
fn a_meshed_tube_has_poiseuille_flow_or_its_defect_is_named() {
    let (desk, whole) = (Desk::new(VESSEL), tube([5.0; 2]));
    // The circle with the area of the 60-gon.
    let squared_radius = 12.5e-6f64.powi(2) * 60.0 / TAU * (TAU / 60.0).sin();
    let inside_out: Triangles = whole.iter().map(|&[a, b, c]| [b, a, c]).collect();
    let good = [
        (&whole[..], ""),
        (&inside_out, "--set box.y=\"wall\""),
        (&whole[..120], ""),
        (&whole, "--set box.origin=[0,0,0]"),
    ];
    for (mesh, settings) in good {
        desk.write("tube.obj", obj(mesh));
        desk.jostle(&format!("run a.toml --overwrite {settings}"));
        assert_close(
            desk.result("out/a", "fluid.flow_rate_x"),
            PI * squared_radius.powi(2) * 300.0 / (8.0 * 1.2e-3),
            0.01,
        );
    }
    let bad = [
        (&whole[1..], "", "the mesh is open"),
        (&tube([5.0, 4.0]), "", "ends across the periodic axis x do not match"),
        (&whole, "--set solids.vessel.mesh.unit=\"1~mm\"", "its `unit` must be wrong"),
        (&whole, "--set solids.vessel.mesh.unit=\"2~um\"", "no way through along x"),
        (&whole, "--set solids.vessel.mesh.unit=\"1~nm\"", "no room for fluid"),
    ];
    for (mesh, settings, message) in bad {
        desk.write("tube.obj", obj(mesh));
        desk.attempt(&format!("check a.toml {settings}")).assert_error(2, message);
    }
}

#[test]
fn a_drawn_slit_has_its_flow_and_its_top_is_the_high_side() {
    let desk = Desk::new(
        r#"
        box.size = [12, 30, 2]
        solids.drawing.image.file = "slit.svg"
        fluid = { viscosity = 1, body_force = [1, 0, 0] }
        stokes = { time_step = 1, cells = [7, 61, 2] }
        run.steps = 0
        output.fields = true
        "#,
    );
    desk.write(
        "slit.svg",
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 12 30'><rect width='12' height='9.7'/></svg>",
    );
    desk.jostle("run a.toml");
    assert_close(desk.result("out/a", "fluid.flow_rate_x"), 2.0 * 20.3f64.powi(3) / 12.0, 0.005);
    let solid = desk.field("out/a", 0, "solid");
    assert_eq!([solid[7 * 5], solid[7 * 55]], [0.0, 1.0]);
}

/// A sphere through a corner of the box. The drag counts the pressure gradient's push on the sphere too.
#[test]
fn an_array_of_solid_spheres_has_zick_and_homsys_drag() {
    let desk = Desk::new(
        "box.size = [1, 1, 1]\nfluid = { viscosity = 1, body_force = [0, 0, 1] }\nstokes.cells = [48, 47, 49]",
    );
    for (fraction, drag) in [(0.064, 2.810), (0.216, 7.442), (0.45, 28.1)] {
        let radius = (0.75 * fraction / PI).cbrt();
        let flow =
            desk.mobility(&format!("a.toml --set solids.ball.sphere={{center=[0.03,0.9,0.11],radius={radius}}}"));
        let found = 1.0 / (6.0 * PI * radius * number(&flow["mean_flow"][2]));
        println!(
            "at {fraction}: off by {:.2}%, in {} iterations",
            100.0 * (found / drag - 1.0),
            flow["fluid_iterations"]
        );
        assert_close(found, drag, 0.01);
    }
}

#[test]
fn iterations_hardly_grow_with_the_grid() {
    let desk = Desk::new(
        r#"
        box = { size = [1, 1, 1], x = "wall", y = "wall", z = "wall" }
        fluid = { viscosity = 1, body_force = ["sin(9*y) + z", "x*cos(40*z)", "(x < 0.3) - y"] }
        stokes.tolerance = 1e-8
        "#,
    );
    let ball = "--set solids.ball.sphere={center=[0.47,0.52,0.4],radius=0.27}";
    for (solid, finest, most) in [("", 128, 30.0), (ball, 64, 80.0)] {
        let [coarse, fine] = [32, finest].map(|n| {
            number(&desk.mobility(&format!("a.toml --set stokes.cells=[{n},{n},{n}] {solid}"))["fluid_iterations"])
        });
        println!("{coarse} iterations on 32 cells across, {fine} on {finest}");
        assert!(fine < most && fine < 1.5 * coarse);
    }
}

#[test]
fn a_block_hinders_a_blob_as_a_wall_does() {
    let desk = Desk::new("fluid.viscosity = 1\nparticles.a = { radius = 1, rotates = true, positions = [[0, 0, 0]] }");
    let slab = "--set box.size=[16,20,15] --set solids.slab.block={low=[0,-5,0],high=[16,0,15]}";
    for (height, tolerance) in [(1.2, 0.05), (2.0, 0.02), (6.0, 0.01)] {
        let [wall, solid] = ["--set box={size=[16,15,15],y=\"wall\"}", slab]
            .map(|geometry| desk.mobility(&format!("a.toml --matrix {geometry} --set particles.a.positions=[[3.3,{height},7.1]]"))["matrix"].clone());
        let miss = (0..3)
            .map(|axis| 6.0 * PI * (number(&solid[axis][axis]) - number(&wall[axis][axis])).abs())
            .fold(0.0, f64::max);
        println!("at {height} radii they differ by {miss:.3} of the free mobility");
        assert!(miss < tolerance);
    }
}

#[test]
fn walls_and_solids_carry_the_whole_load() {
    let desk = Desk::new(
        r#"
        box = { size = [11, 13, 9], x = "wall", y = ["wall", "free-slip"] }
        walls.x_high.velocity = [0, 0.3, "0.1 * y"]
        fluid.viscosity = 0.7
        particles.a = { radius = 1, positions = [[0.9, 1.1, 2], [5, 3.4, 4], [9, 12.2, 8]], force = [1, -2, 3] }
        stokes.time_step = 1
        run.steps = 0
        "#,
    );
    let post = "--set solids.post={cylinder={axis=\"z\",center=[5.2,7,0],radius=2.4},surface_spin=[0,0,0.2]}";
    for (solid, surfaces) in [("", 4), (post, 5)] {
        desk.jostle(&format!("run a.toml --overwrite {solid}"));
        for (axis, load) in [("x", 3.0), ("y", -6.0), ("z", 9.0)] {
            let names = ["x_low", "x_high", "y_low", "y_high", "post"].into_iter().take(surfaces);
            assert_close(names.map(|name| desk.result("out/a", &format!("{name}.force_{axis}"))).sum(), load, 1e-5);
        }
    }
}

const GRADIENT: &str = r#"
box = { size = [1, 0.05, 1], x = "wall", z = "wall" }
walls = { x_low.concentration.salt = 1, x_high.concentration.salt = 0 }
fluid.viscosity = 1
solutes.salt = { diffusivity = 1, steady = true }
stokes = { time_step = 1, cells = [64, 2, 64] }
run.steps = 0
output.fields = true
"#;

/// Rayleigh's square array of insulating cylinders conducts 1 - 2 f/(1 + f - 0.3058 f^4) of the bare fluid's flux.
#[test]
fn a_solute_diffuses_along_a_duct_and_round_a_cylinder() {
    let desk = Desk::new(GRADIENT);
    desk.jostle("run a.toml --out bare");
    assert!(largest_error(&desk.field("bare", 0, "salt"), [64, 2, 64], |[x, _, _]| 1.0 - x) < 1e-6);
    desk.jostle("run a.toml --set solids.post.cylinder={axis=\"y\",center=[0.5,0,0.5],radius=0.3}");
    let flux = desk.field("out/a", 0, "salt").into_iter().step_by(64).map(|beside| 1.0 - beside).sum::<f64>();
    let fraction = PI * 0.09;
    let expected = 1.0 - 2.0 * fraction / (1.0 + fraction - 0.3058 * fraction.powi(4));
    println!("the flux is off by {:.2}%", 100.0 * (flux / expected - 1.0));
    assert_close(flux, expected, 0.02);
}

#[test]
fn a_constant_solute_stays_constant_round_a_spinning_solid() {
    let desk = Desk::validation("wannier");
    let solute = "--set solutes.salt={diffusivity=0.1,initial=2} --set stokes.time_step=0.1 --set expect=[]";
    desk.jostle(&format!("run a.toml {solute} --set run.steps=20 --set output={{fields=true,every_steps=20}}"));
    let (salt, solid) = (desk.field("out/a", 1, "salt"), desk.field("out/a", 1, "solid"));
    assert!(salt.iter().zip(solid).all(|(salt, solid)| solid == 1.0 || (salt - 2.0).abs() < 1e-5));
}

#[test]
fn nothing_enters_a_solid_even_without_a_potential() {
    let desk = Desk::new(
        r#"
        box = { size = [9, 10, 8], y = "wall", z = "wall" }
        solids.post.cylinder = { axis = "z", center = [0.5, 5, 0], radius = 2.2 }
        fluid = { viscosity = "1/(6*pi)", kT = 1 }
        particles.a = { radius = 0.6, count = 40, force = [8, 0, 0] }
        bodies.b = { shape.blobs = [[0, 0, 0], [2, 0, 0]], blob_radius = 1, count = 2, force = [8, 0, 0] }
        stokes = { time_step = 0.01, tolerance = 1e-2 }
        run.steps = 300
        output = { every_steps = 1, trajectory = "clones" }
        "#,
    );
    desk.jostle("run a.toml");
    let rows = [desk.clones("out/a/trajectory.a.clones"), desk.clones("out/a/trajectory.b.clones")].concat();
    assert!(rows.len() == 301 * 42 && number(&desk.json("out/a/summary.json")["wall_crossings"]) > 100.0);
    assert!(
        rows.iter()
            .all(|row| ((row[0] + 4.0).rem_euclid(9.0) - 4.5).hypot(row[1] - 5.0) >= 2.2
                && (0.0..=10.0).contains(&row[1]))
    );
}

/// The floor is made of two blocks that overlap, and ends 0.3 of a cell above a layer of faces.
#[test]
fn a_floor_between_the_faces_has_the_exact_flow_rate_forces_and_potential() {
    let desk = Desk::new(
        r#"
        box = { size = [12, 4, 24], z = "wall" }
        solids.a = { block = { low = [0, 0, -1], high = [8, 4, 4.8] }, surface_velocity = [0, 50, 0] }
        solids.b = { block = { low = [4, 0, -1], high = [12.5, 4, 4.8] }, surface_velocity = [0, 50, 0] }
        fluid = { viscosity = 1, body_force = [1, 0, -2] }
        stokes = { time_step = 1, cells = [12, 4, 24] }
        run.steps = 0
        "#,
    );
    desk.jostle("run a.toml");
    let (result, volume) = (|name: &str| desk.result("out/a", name), 48.0 * 19.2);
    assert_close(result("a.force_x") + result("b.force_x"), 0.5 * volume, 0.005);
    assert_close(result("a.force_z") + result("b.force_z") + result("z_high.force_z"), -2.0 * volume, 1e-4);
    assert_close(result("fluid.flow_rate_y"), 25.0 * 19.2 * 12.0, 0.002);
    let pushed = "--set fluid.body_force=[0,0,0] --set particles.p={radius=0.01,positions=[[6,2,6]]} \
        --set pair=[{between=['p','wall'],soft={strength=1,range=1,contact=1.2}}]";
    assert_close(number(&desk.mobility(&format!("a.toml {pushed}"))["velocity"][0][2]), 1.0 / (0.06 * PI), 0.01);
    desk.attempt("check a.toml --set solids.b.surface_velocity=[0,50,2]").assert_error(2, "only slide along itself");
}
