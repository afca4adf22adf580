//! The fluid of particles.

use crate::common::*;

/// The paper's fluid, whose viscosity is 2.2.
const FLUID: &str = r#"
box.size = [8, 7, 6]
fluid.kT = 1
dpd = { number_density = 8, repulsion = 9.375, time_step = 0.01 }
run = { method = "dpd", steps = 5000, seed = 2 }
output.every_steps = 5000
measure = { start_steps = 1500, every_steps = 10, diffusion = false, velocity = false }
"#;

/// Oil, water and a surfactant in SI, with awkward numbers.
const MIXED: &str = r#"
box = { size = ["5.3 nm", "4.1 nm", "4.6 nm"], origin = ["-2 nm", "7 nm", 0] }
fluid = { temperature = "301 K", density = "997 kg/m^3" }
species.oil = { fraction = 0.8, region.high = ["0 nm", "11.1 nm", "4.6 nm"] }
polymers.soap = { sequence = ["head", "tail", "tail"], count = 30, bond.harmonic.stiffness = "0.3 N/m", bending.stiffness = "1 kT", force = ["1 pN", 0, 0] }
pair = [
    { between = ["oil", "solvent"], dpd.repulsion = "60 kT/(0.646 nm)" },
    { between = ["soap", "solvent"], dpd.repulsion = "0.2 nN" },
    { between = ["soap", "oil"], dpd.repulsion = "0.16 nN" },
    { between = ["head", "tail"], dpd.repulsion = "0.25 nN" },
]
dpd = { cutoff = "0.646 nm", time_step = "0.06 ps" }
run = { method = "dpd", steps = 130, seed = 5 }
output = { every_steps = 25, fields = true, trajectory = ["gsd", "xyz"] }
measure = { every_steps = 7, flow = true, velocity_autocorrelation = true, lines.l = { from = ["-2 nm", "7 nm", 0], to = ["3 nm", "11 nm", "4 nm"] } }
"#;

fn column(desk: &Desk, table: &str, at: usize) -> Vec<f64> {
    desk.table(&format!("out/a/measures/{table}.csv")).iter().map(|row| row[at]).collect()
}

/// Against a function of the share of the way across.
fn worst(values: &[f64], exact: impl Fn(f64) -> f64) -> f64 {
    largest_error(values, [values.len(), 1, 1], |[across, ..]| exact(across))
}

#[test]
fn momentum_is_kept_and_si_has_the_state_of_reduced_units() {
    let desk = Desk::new(MIXED);
    desk.jostle("run a.toml --set fluid.initial_velocity=['100~m/s',0,0]");
    let rows = desk.table("out/a/measures/suspension.momentum.csv");
    let drift =
        rows.iter().flat_map(|row| [1, 3, 5].map(|at| (row[at] - rows[0][at]).abs())).fold(0.0, f64::max) / rows[0][1];
    println!("momentum is off by {drift:.1e}");
    assert!(drift < 1e-13);
    assert_close(rows[0][1], 997.0 * 5.3 * 4.1 * 4.6e-27 * 100.0, 1e-3);
    assert!(desk.field("out/a", 0, "oil.share").chunks(8).all(|row| row[4..] == [0.0; 4]));
    desk.jostle("run a.toml --overwrite --set species={} --set polymers={} --set pair=[] --set run.steps=1500 --set output.every_steps=1500");
    assert_close(desk.result("out/a", "fluid.pressure"), 23.7 * 1.380649e-23 * 301.0 / 0.646e-9f64.powi(3), 0.01);
    let kelvin = desk.field("out/a", 1, "temperature");
    assert_close(kelvin.iter().sum::<f64>() / kelvin.len() as f64, 301.0, 0.02);
}

#[test]
fn same_bits_on_any_threads_and_across_restarts() {
    let walled = MIXED.replace("pair = [", "pair = [{ between = ['soap', 'wall'], dpd.repulsion = '0.2 nN' }, { between = ['oil', 'wall'], dpd.repulsion = '0.2 nN' },");
    let moving = "--set box.z=wall --set walls.z_low.velocity=['50~m/s',0,0] --set walls.z_high.velocity=['9~m/s*sin(y/nm)',0,0] \
        --set solids.s={sphere={center=['1~nm','9~nm','1~nm'],radius='1.4~nm'},velocity=[0,'40~m/s',0],spin=[0,0,'2e10/s']} \
        --set dpd.inlet={region.high=['-1~nm','11~nm','4~nm'],velocity=['30~m/s',0,0]}";
    for (case, settings) in
        [(MIXED, "--set fluid.shear_rate=9e10/s --set species.solvent.tracked=false"), (&walled, moving)]
    {
        let desk = Desk::new(case);
        desk.jostle(&format!("run a.toml {settings} --out whole --threads 3"));
        desk.jostle(&format!("run a.toml {settings} --out parts --threads 1 --set run.steps=50"));
        desk.jostle(&format!("run a.toml {settings} --out parts --threads 2 --set run.steps=83 --resume"));
        desk.jostle(&format!("run a.toml {settings} --out parts --threads 2 --resume"));
        desk.assert_same_run("whole", "parts");
    }
}

#[test]
fn lees_edwards_shear_has_a_straight_profile_and_the_fluids_viscosity() {
    let desk = Desk::new(FLUID);
    desk.jostle("run a.toml --set fluid.shear_rate=0.5 --set measure={start_steps=300,every_steps=2,diffusion=false,velocity=false} --set run.steps=3000");
    println!("viscosity {}", desk.result("out/a", "fluid.viscosity"));
    assert_close(desk.result("out/a", "fluid.viscosity"), 2.2, 0.07);
    assert!(worst(&column(&desk, "fluid.velocity_profile", 1), |y| 3.5 * (y - 0.5)) < 0.08);
}

#[test]
fn a_wall_slips_by_under_a_fifth_of_a_cutoff_and_the_fluid_is_even_up_to_it() {
    let desk = Desk::new(FLUID);
    // The flow starts over 9 units of time.
    let run = "run a.toml --overwrite --set box.size=[5,9,8] --set box.x=wall --set run.steps=7000 --set measure.start_steps=3500";
    // The layers at the walls are 2.5% warm, which takes a longer run to tell from 3%.
    desk.jostle(&format!("{} --set fluid.body_force=[0,0,0.9]", run.replace("7000", "24500")));
    // A slip length b adds b times the shear rate at the wall to Poiseuille's flow.
    let (peak, rate) = (0.9 * 25.0 / (8.0 * 2.2), 0.9 * 2.5 / 2.2);
    let slip = (desk.result("out/a", "fluid.velocity_z") - 2.0 / 3.0 * peak) / rate;
    let parabola = |x: f64| peak * (4.0 * x * (1.0 - x) - 1.0 / 300.0) + slip * rate;
    let errors = [
        worst(&column(&desk, "fluid.velocity_profile", 3), parabola) / peak,
        worst(&column(&desk, "fluid.profile", 1), |_| 8.0) / 8.0,
        worst(&column(&desk, "fluid.temperature", 1), |_| 1.0),
    ];
    println!("Poiseuille: slip length {slip}, {errors:?}");
    assert!(slip.abs() < 0.2 && errors.iter().all(|&error| error < 0.03));
    assert_close(desk.result("out/a", "x_low.force_z") + desk.result("out/a", "x_high.force_z"), 0.9 * 360.0, 0.04);
    desk.jostle(&format!("{run} --set walls={{x_low.velocity=[0,-1,0],x_high.velocity=[0,1.5,0]}}"));
    let error = worst(&column(&desk, "fluid.velocity_profile", 1), |x| 2.5 * x - 1.0) / 2.5;
    println!("Couette: {error}, viscosity {}", desk.result("out/a", "fluid.viscosity"));
    assert!(error < 0.2 / 5.4);
    assert_close(desk.result("out/a", "fluid.viscosity"), 2.2, 0.12);
}

#[test]
fn no_particle_passes_a_plate_a_piston_or_a_wedge() {
    let desk = Desk::new("");
    files(&in_project("cases/studies")).iter().for_each(|(name, bytes)| desk.write(name, bytes));
    desk.jostle("run obstacles.toml --set run.steps=1000 --set output={every_steps=100,trajectory='clones'}");
    let rows = desk.clones("out/obstacles/trajectory.solvent.clones");
    let frames: Vec<&[Vec<f64>]> = rows.chunks(rows.len() / 11).collect();
    for (at, frame) in frames.iter().enumerate() {
        let piston = 28.5 + 1.6 * (0.5 * at as f64).sin();
        let is_by_wedge =
            |row: &[f64], piston: f64| (row[0] - piston).rem_euclid(30.0) < (14.5 - piston).rem_euclid(30.0);
        for (now, first) in frame.iter().zip(frames[0]) {
            let ([x, y], z) = ([now[0].rem_euclid(30.0), now[1].rem_euclid(8.3)], now[2]);
            let in_wedge = [(x - 4.0) * 0.1736 - (z - 2.5).abs() * 0.9848, 10.0 - x, y - 1.0, 7.0 - y]
                .into_iter()
                .fold(9.0, f64::min);
            assert!(
                is_by_wedge(now, piston) == is_by_wedge(first, 28.5) && in_wedge < 0.45 && (-0.45..7.45).contains(&z),
                "{now:?}"
            );
            assert!(((x - piston + 15.0).rem_euclid(30.0) - 15.0).abs() > 1.05);
        }
    }
}

#[test]
fn a_piston_that_slides_along_a_wall_runs_over_no_particle() {
    let desk = Desk::new(FLUID);
    let piston = "{block={low=[6,-1,0],high=[9,22,9]},velocity=['0.8*cos(t)',0,0]}";
    let plate = "{block={low=[2,-1,-2],high=[3,22,9]}}";
    desk.jostle(&format!(
        "run a.toml --set box={{size=[9,20,2.5],z='wall'}} --set solids={{plate={plate},piston={piston}}} --set measure.roughness.every_steps=100"
    ));
    let deepest = desk.result("out/a", "wall.deepest");
    println!("the deepest particle is {deepest:.3} cutoffs inside");
    assert!(deepest < 0.4);
}

#[test]
fn overlaps_have_no_more_frozen_particles_and_curved_walls_lie_where_they_should() {
    let desk = Desk::new(FLUID);
    let frozen = |solids: &str| {
        desk.jostle(&format!("run a.toml --overwrite --set box.size=[6,6,60] --set run.steps=0 --set measure.start_steps=0 --set solids={{{solids}}}"));
        number(&desk.json("out/a/summary.json")["dpd"]["frozen"])
    };
    let post = "cylinder={axis='z',center=[0.4,3,0],radius=1.1}";
    let one = frozen(&format!("a.{post}"));
    // Without the correction for curvature it would lie 0.04 inside.
    println!("offset {}", desk.result("out/a", "wall.offset"));
    assert!(desk.result("out/a", "wall.offset").abs() < 0.02);
    assert_close(one, 8.0 * 60.0 * std::f64::consts::PI * 1.21, 0.03);
    let bar = |from: u32, to: u32| format!("block={{low=[1,1,{from}],high=[3.2,3.2,{to}]}}");
    let (whole, [a, b]) = (frozen(&format!("a.{}", bar(5, 55))), [bar(5, 40), bar(20, 55)]);
    assert_eq!(frozen(&format!("a.{a},b.{b}")), whole);
    // Only a bar without ends can slide along itself.
    let (belt, beside) = ("block={low=[1,1,-1],high=[3.2,3.2,61]}", "block={low=[2,1,20],high=[4.5,3.2,55]}");
    let sliding = frozen(&format!("a={{{belt},surface_velocity=[0,0,1]}},b.{beside}"));
    assert_eq!(sliding, frozen(&format!("a.{belt},b.{beside}")));
    assert_close(sliding, 8.0 * 2.2 * (2.2 * 60.0 + 1.3 * 35.0), 0.02);
}

/// A wave that travels along a floor pumps the fluid, and a strip holds its speed against the walls.
#[test]
fn a_deforming_wall_pumps_and_an_inlet_holds_its_speed() {
    let desk = Desk::new(FLUID);
    let channel = "run a.toml --overwrite --set box.size=[12,4,9] --set run.steps=3000";
    desk.jostle(&format!(
        "{channel} --set solids.floor={{block={{low=[-1,-1,0],high=[13,5,4]}},velocity=[0,0,'0.5*cos(2*pi*(x-t)/12)']}}"
    ));
    assert!(
        desk.result("out/a", "fluid.velocity_x") > 0.02
            && desk.json("out/a/summary.json")["notices"].to_string().contains("deforms")
    );
    desk.jostle(&format!(
        "{channel} --set box.z=wall --set dpd.inlet={{region.low=[8,0,0],velocity=[-0.6,0,0],rate=2}}"
    ));
    assert_close(desk.result("out/a", "fluid.inlet_speed"), 0.6, 0.03);
    assert_close(desk.result("out/a", "fluid.velocity_x"), -0.6, 0.05);
}

#[test]
fn a_stated_viscosity_is_reached_by_the_friction() {
    let desk = Desk::new(FLUID);
    desk.jostle("run a.toml --set fluid.viscosity=3.2 --set dpd.time_step=0.02 --set fluid.shear_rate=0.4 --set run.steps=2000 --set measure={start_steps=200,every_steps=2,diffusion=false}");
    println!("viscosity {}", desk.result("out/a", "fluid.viscosity"));
    assert_close(desk.result("out/a", "fluid.viscosity"), 3.2, 0.08);
}

#[test]
fn micelles_are_counted_across_periodic_faces_with_their_shape() {
    let rod = (0..9).map(|at| format!("[{0},1,1],[{0},1.5,1]", 6.0 + 0.5 * f64::from(at)));
    let beads: Vec<String> = rod.chain(["[4,5,4],[4,5.5,4]".into()]).collect();
    let desk = Desk::new(&format!(
        "{FLUID}\npolymers.s = {{ sequence = ['head', 'tail'], bond.harmonic.stiffness = 9, positions = [{}] }}
         pair = [{{ between = ['s', 'solvent'], dpd.repulsion = 9 }}, {{ between = ['head', 'tail'], dpd.repulsion = 9 }}]",
        beads.join(",")
    ));
    desk.jostle("run a.toml --set run.steps=0 --set measure={start_steps=0}");
    // Nine points half a unit apart have the variance 5/3.
    let expected = [
        ("micelles", 1.0),
        ("micellar_share", 0.9),
        ("micelle_size", 9.0),
        ("micelle_anisotropy", 1.0),
        ("micelle_length", (100.0f64 / 3.0).sqrt()),
    ];
    expected
        .into_iter()
        .for_each(|(name, value)| assert_close(desk.result("out/a", &format!("s.{name}")), value, 1e-6));
}

#[test]
fn measures_follow_a_piston() {
    let desk = Desk::new(FLUID);
    let piston = "--set box.size=[5,4,12] --set box.z=wall --set solids.s={block={low=[0,0,9],high=[5,4,16]},velocity=[0,0,'-0.5*(t<4)']}";
    desk.jostle(&format!(
        "run a.toml {piston} --set run.steps=2500 --set measure.lines.l={{from=[1,1,7.3],to=[1,1,12],points=4}}"
    ));
    assert_close(desk.result("out/a", "fluid.pressure"), desk.result("out/a", "s.force_z") / 20.0, 0.02);
    assert_eq!(column(&desk, "fluid.line_l", 5), [0.0; 4]);
}
