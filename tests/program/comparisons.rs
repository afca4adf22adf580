//! One case on several methods.

use crate::common::*;

/// Steady flow in a slit of width 1 has the mean velocity f/(12 eta).
const SLIT: &str = r#"
box = { size = [0.25, 1, 0.25], y = "wall" }
fluid = { viscosity = 3, density = 3, body_force = [0, 0, 0.036] }
stokes.time_step = 0.1
navier-stokes.time_step = 0.005
lattice.spacing = 0.125
run.duration = 1.5
measure = { start = 1.2, every = 0.1, flow = true }
sweep.stokes.cells = [[2, 9, 3], [2, 14, 3], [2, 25, 3]]
sweep.navier-stokes.cells = [[2, 8, 2], [2, 16, 2]]
expect = [{ result = "fluid.velocity_z", value = 0.001, within = "4 %", source = "Poiseuille" }]
"#;

#[test]
fn resolutions_give_the_order_and_the_limit_and_a_refusal_its_reason() {
    let desk = Desk::new(SLIT);
    let printed = desk.jostle("compare a.toml");
    let summary = desk.json("out/a-compared/summary.json");
    assert!(summary["not_run"]["dpd"].is_string() && summary["cases"].as_array().unwrap().len() == 6);
    let result = &summary["comparisons"][0]["results"]["fluid.velocity_z"];
    assert_close(number(&result["values"]["stokes"]["order"]), 2.0, 1e-3);
    assert_close(number(&result["values"]["stokes"]["extrapolated"]), 0.001, 1e-5);
    assert!(
        result["values"]["navier-stokes"]["order"].is_null() && result["differences"].as_array().unwrap().len() == 3
    );
    assert_eq!(result["differences"][0]["standing"], "agree");
    let page = desk.text("out/a-compared/report.html");
    assert!(
        printed.contains("CPU time")
            && ["Methods that did not run", "relative error"].iter().all(|part| page.contains(part))
    );
    desk.attempt("compare a.toml --methods stokes,dpd --out b").assert_error(2, "`dpd` cannot run this case");
    desk.attempt("compare a.toml --methods stoke --out b").assert_error(2, "did you mean `stokes`?");
    desk.attempt("compare a.toml --set compare.results=fluid.velocty_z --out b")
        .assert_error(2, "did you mean `fluid.velocity_z`?");
    assert!(!desk.path("b").exists());
}

#[test]
fn noisy_methods_agree_unless_one_has_other_physics() {
    let desk = Desk::validation("inertial-diffusion");
    let compare = "compare a.toml --overwrite --methods stokes,navier-stokes --set run.steps=1600 --set compare.results=blob.diffusion";
    let gap = |changes: &str| {
        desk.jostle(&format!("{compare} {changes}"));
        desk.json("out/a-compared/summary.json")["comparisons"][0]["results"]["blob.diffusion"]["differences"][0]
            .clone()
    };
    assert_eq!(gap("")["standing"], "agree");
    let wrong = gap("--set compare.stokes.fluid.viscosity=1.25");
    assert!(wrong["standing"] == "differ" && number(&wrong["standard_errors"]) > 3.0);
    assert!(desk.text("out/a-compared/report.html").contains("fluid.viscosity = 1.25"));
}

#[test]
fn every_comparison_of_the_reports_can_start() {
    let desk = Desk::new("");
    for (name, bytes) in files(&in_project("cases/comparisons")) {
        desk.write(&name, bytes);
        desk.jostle(&format!("check {name} --method lattice"));
    }
}
