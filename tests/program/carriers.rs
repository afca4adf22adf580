//! Particles and chains among cells.

use std::f64::consts::PI;

use glam::DVec3;

use crate::common::*;

/// A crowded tube along z in a fast flow, in which nearly all plasma is within a spacing or two of a surface.
const CROWDED: &str = r#"
box.size = ["13.5 um", "12.75 um", "9 um"]
solids.tube = { cylinder = { axis = "z", center = ["6.7 um", "6.4 um", 0], radius = "6 um" }, fluid = "inside" }
fluid = { viscosity = "1.2 cP", density = "1000 kg/m^3", temperature = "310 K", body_force = [0, 0, "0.8 Pa/um"] }
cells.red = { count = 4, viscosity_ratio = 3 }
bodies.plate = { shape.ellipsoid.semi_axes = ["1.6 um", "1.6 um", "0.9 um"], count = 1 }
particles.small = { radius = "10 nm", count = 1500, may_overlap = true }
particles.large = { radius = "220 nm", count = 700, may_overlap = true }
polymers.chain = { beads = 6, radius = "0.2 um", count = 50, bond.harmonic.stiffness = "30 uN/m", force = ["0.2 pN", 0, 0], may_overlap = true }
pair = [{ between = ["plate", "wall"], soft = { strength = "1e-19 J", range = "0.1 um" } }]
lattice = { spacing = "0.75 um", reynolds_factor = 50, noise = "particles" }
run = { method = "lattice", steps = 700, seed = 4 }
output = { every_steps = 100, trajectory = ["gsd", "clones"] }
measure = { every_steps = 700, soundness.every_steps = 1 }
"#;

/// How often the triangles wind round a point, from their solid angles (Van Oosterom and Strackee 1983).
fn windings(triangles: &[[DVec3; 3]], point: DVec3) -> f64 {
    let angle = |triangle: &[DVec3; 3]| {
        let [a, b, c] = triangle.map(|corner| (corner - point).normalize());
        a.dot(b.cross(c)).atan2(1.0 + a.dot(b) + b.dot(c) + c.dot(a))
    };
    triangles.iter().map(angle).sum::<f64>() / (2.0 * PI)
}

#[test]
fn no_centre_gets_into_a_cell_or_a_wall() {
    let desk = Desk::new(CROWDED);
    for (run, settings) in
        [("immersed", ""), ("bounced", "--set lattice.coupling=bounce-back"), ("warm", "--set lattice.noise=fluid")]
    {
        desk.jostle(&format!("run a.toml --out {run} {settings}"));
        let corners = desk.points(run, 7);
        let triangles: Vec<[DVec3; 3]> =
            desk.triangles(run, 7).iter().map(|face| face.map(|at| corners[at].into())).collect();
        let is_inside =
            |point: DVec3| [-9.0, 0.0, 9.0].iter().any(|&image| windings(&triangles, point + image * DVec3::Z) > 0.5);
        let [a, b, c] = triangles[0];
        assert!(is_inside((a + b + c) / 3.0 - 0.01 * (b - a).cross(c - a).normalize()));
        let mut near = 0;
        for (group, count) in [("small", 1500), ("large", 700), ("chain", 300)] {
            assert_eq!(desk.result(run, &format!("{group}.intrusions")), 0.0, "{run}: {group}");
            for row in &desk.clones(&format!("{run}/trajectory.{group}.clones"))[7 * count..] {
                let point = DVec3::new(row[0], row[1], row[2].rem_euclid(9.0));
                let from_wall = 6.0 - (point.x - 6.7).hypot(point.y - 6.4);
                assert!(from_wall > 0.0 && !is_inside(point), "{run}: {point}");
                let is_by = |corner: &DVec3| {
                    corner.with_z((corner.z - point.z + 4.5).rem_euclid(9.0) - 4.5).distance(point.with_z(0.0)) < 0.75
                };
                near += usize::from(from_wall < 0.75 || triangles.as_flattened().iter().any(is_by));
            }
        }
        println!("{run}: about {} particle-steps within a spacing of a surface", near * 700);
        assert!(near * 700 > 1_000_000);
    }
}

#[test]
fn all_kinds_of_matter_together_keep_their_momentum() {
    let desk = Desk::new(CROWDED);
    let free = "run a.toml --overwrite --set solids={} --set pair=[] --set fluid.body_force=[0,0,0] --set polymers.chain.force=[0,0,0] \
        --set fluid.initial_velocity=['1~mm/s+3~mm/s*sin(2*pi*y/12.75~um)',0,'-1~mm/s'] --set particles.large.mass=1e-14~kg \
        --set run.steps=300 --set measure={every_steps=20,flow=true,soundness=false}";
    for settings in ["--set lattice.noise=fluid", "--set lattice.coupling=bounce-back"] {
        desk.jostle(&format!("{free} {settings}"));
        let rows = desk.table("out/a/measures/suspension.momentum.csv");
        let errors = rows.iter().flat_map(|row| [1, 3, 5].map(|at| (row[at] - rows[0][at]).abs() / rows[0][1]));
        let worst = errors.fold(0.0, f64::max);
        println!("momentum is off by {worst:.1e}");
        assert!(rows.len() == 16 && worst < 1e-11);
    }
}

#[test]
fn whole_blood_has_the_same_bits_on_any_threads_and_across_restarts() {
    let desk = Desk::new(CROWDED);
    for settings in
        ["--set lattice.noise=fluid", "--set lattice.coupling=bounce-back --set lattice.lubrication.gap=2~um"]
    {
        let run = format!("run a.toml {settings} --set output.every_steps=30 --set measure={{every_steps=7}}");
        desk.jostle(&format!("{run} --overwrite --out whole --threads 3 --set run.steps=90"));
        desk.jostle(&format!("{run} --overwrite --out parts --threads 1 --set run.steps=37"));
        desk.jostle(&format!("{run} --resume --out parts --threads 2 --set run.steps=90"));
        desk.assert_same_run("whole", "parts");
    }
}

#[test]
fn an_injection_starts_in_its_region_and_in_the_plasma() {
    let desk = Desk::new(CROWDED);
    desk.jostle("run a.toml --set run.steps=0 --set particles.small.region={low=[0,0,'2~um'],high=['7~um','12.75~um','3.5~um']} --set measure.radial.layer=6~um");
    let rows = desk.clones("out/a/trajectory.small.clones");
    assert!(rows.len() == 1500 && rows.iter().all(|row| row[0] <= 7.0 && (2.0..=3.5).contains(&row[2])));
    assert_eq!(desk.result("out/a", "small.intrusions"), 0.0);
    let mean = rows.iter().map(|row| (row[0] - 6.7).hypot(row[1] - 6.4)).sum::<f64>() / 1.5e9;
    assert_close(desk.result("out/a", "small.radial_position"), mean, 1e-5);
    assert_close(desk.result("out/a", "small.layer_fraction"), 1.0, 1e-12);
}
