//! New measures of a finished run, and histories too long to hold.

use crate::common::*;

const PLAIN: &str = r#"
box = { size = ["9 um", "7.7 um", "8.1 um"], origin = ["-2 um", 0, "5 um"] }
fluid = { viscosity = "1.1 mPa s", density = "1 g/cm^3", temperature = "301 K" }
particles.p = { radius = "0.6 um", count = 30, force = ["40 fN", 0, 0], rotates = true, may_overlap = true }
stokes.time_step = "5 ms"
navier-stokes.time_step = "5 ms"
run = { steps = 203, seed = 2 }
output.every_steps = 4
measure = { diffusion = false }
"#;

#[test]
fn measures_from_the_frames_are_those_of_a_run_that_took_them() {
    let desk = Desk::new(PLAIN);
    let new = "--set measure.diffusion=true --set measure.structure_factor=true --set measure.flow=true";
    desk.jostle("run a.toml --out first");
    desk.jostle(&format!("run a.toml --out again {new}"));
    let before = files(&desk.path("first"));
    desk.jostle(&format!("analyse first {new}"));
    assert!(files(&desk.path("first")).into_iter().filter(|file| !file.0.starts_with("analysis/")).eq(before));
    for name in ["p.diffusion", "p.long_time_diffusion", "p.rotational_diffusion"] {
        assert_close(
            desk.result("first/analysis", name),
            desk.result("again", name),
            if name.contains("rot") { 0.01 } else { 1e-4 },
        );
    }
    assert_eq!(desk.result("first/analysis", "p.velocity_x"), desk.result("first", "p.velocity_x"));
    let [found, exact] =
        ["first/analysis", "again"].map(|run| desk.table(&format!("{run}/measures/p.structure_factor.csv")));
    assert!(
        found.len() == exact.len()
            && found.iter().zip(&exact).all(|(a, b)| b[1].is_nan() || (a[1] - b[1]).abs() < 1e-4)
    );
    desk.attempt("analyse first").assert_error(2, "holds an earlier analysis");
    desk.attempt("analyse first --out first --overwrite").assert_error(2, "holds a run");
    desk.attempt("analyse first --overwrite --set fluid.viscosity=2~cP")
        .assert_error(2, "fluid.viscosity: this is now");
    desk.attempt("analyse nowhere").assert_error(2, "holds no checkpoint");
}

#[test]
fn what_frames_do_not_hold_is_refused() {
    let desk = Desk::new(PLAIN);
    desk.jostle("run a.toml --method navier-stokes --set run.steps=12");
    desk.attempt("analyse out/a --set measure.velocity_autocorrelation=true")
        .assert_error(2, "which frames do not hold");
    desk.jostle("run a.toml --overwrite --set run.steps=12 --set output.trajectory=[]");
    desk.attempt("analyse out/a --set measure.diffusion=true").assert_error(2, "this run wrote none");
}

#[test]
fn a_history_of_several_pages_is_whole_and_survives_restarts() {
    let desk = Desk::new(PLAIN);
    let run = "run a.toml --set stokes.cells=[4,4,4] --set particles.p.count=2 --set measure={every_steps=1,track=true} --set output.every_steps=500";
    desk.jostle(&format!("{run} --out whole --set run.steps=5000"));
    for steps in [2047, 2048, 4500, 5000] {
        desk.jostle(&format!("{run} --out parts --resume --set run.steps={steps}"));
    }
    desk.assert_same_run("whole", "parts");
    let path = desk.table("whole/measures/p.tilt.csv");
    assert!(
        path.len() == 5001 && path.iter().zip(0..).all(|(row, step)| (row[0] - 0.005 * f64::from(step)).abs() < 1e-9)
    );
}

#[test]
fn cross_diffusion_is_that_of_rotne_and_prager() {
    let desk = Desk::new(
        "box.size = [18, 18, 18]
         fluid = { viscosity = 1, kT = 1 }
         particles.p = { radius = 1, count = 200, may_overlap = true }
         stokes.time_step = 0.05
         run.steps = 600
         measure = { every_steps = 1, cross_diffusion = { range = 9, bins = 9 } }",
    );
    desk.jostle("run a.toml");
    let (free, images) = (1.0 / (6.0 * std::f64::consts::PI), -2.837297 / 18.0);
    for (direction, first, third, back) in [("along", 1.5, -1.0, 0.4), ("across", 0.75, 0.5, 0.8)] {
        for row in &desk.table(&format!("out/a/measures/p.cross_diffusion_{direction}.csv"))[3..] {
            let r = row[0] + 1.0 / (6.0 * row[0]);
            let theory =
                free * (first / r + third / r.powi(3) + images + back * std::f64::consts::PI * r * r / 18f64.powi(3));
            assert!(
                (row[1] - theory).abs() < 4.0 * row[2] + 0.004 * free && row[2] < 0.01 * free,
                "{direction}: {row:?}"
            );
            assert!((row[3] - theory).abs() < 0.004 * free);
        }
    }
}
