//! What a released version stored must open in every later one. Never change a folder under `tests/stored`.

use std::collections::BTreeMap;

use crate::common::*;

/// A stored run, as `run`, after it has been resumed to its own end and found unchanged.
fn reopened(name: &str) -> (Desk, BTreeMap<String, Vec<u8>>) {
    let (desk, stored) = (Desk::new(""), files(&in_project(&format!("tests/stored/{name}"))));
    stored.iter().for_each(|(name, bytes)| desk.write(&format!("run/{name}"), bytes));
    let results = desk.json("run/summary.json")["results"].clone();
    desk.jostle("run run/case.toml --out run --resume");
    for (name, before) in results.as_object().unwrap() {
        let now = &desk.json("run/summary.json")["results"][name];
        assert!((number(&now["value"]) - number(&before["value"])).abs() <= 1e-12 * number(&before["value"]).abs());
        assert_eq!(now["unit"], before["unit"]);
    }
    // A GSD file's list of chunk names, in its first 1,280 bytes, may grow into its padding. Nothing else may change.
    let (before, now) = (&stored["trajectory.gsd"], &files(&desk.path("run"))["trajectory.gsd"]);
    assert!(before[1280..] == now[1280..] && (0..1280).all(|at| before[at] == now[at] || before[at] == 0));
    (desk, stored)
}

#[test]
fn a_run_of_format_1_with_inertia_resumes_whole() {
    let desk = reopened("format-1-inertia").0;
    let absorbed = desk.result("run", "salt.absorbed");
    desk.jostle("run run/case.toml --out run --resume --set run.steps=12");
    assert!(desk.result("run", "salt.absorbed") > absorbed && desk.result("run", "salt.imbalance").abs() < 1e-5);
    assert_eq!(desk.table("run/measures/suspension.momentum.csv").len(), 7);
}

#[test]
fn a_run_of_format_1_resumes_whole() {
    let (desk, stored) = reopened("format-1");
    desk.jostle("run run/case.toml --out run --resume --set run.steps=12");
    assert!(desk.text("run/trajectory.xyz").as_bytes().starts_with(&stored["trajectory.xyz"]));
    assert_eq!(desk.clones("run/trajectory.bead.clones").len(), 4 * 2);
}

fn assert_goes_on_as_if_it_had_never_stopped(stored: &str, results: [&str; 3]) {
    let desk = reopened(stored).0;
    desk.jostle("run run/case.toml --out run --resume --set run.steps=12");
    desk.jostle("run run/case.toml --out whole --set run.steps=12");
    // Processors differ in the last digits of their noise, and of single precision.
    for name in results {
        assert_close(desk.result("run", name), desk.result("whole", name), 1e-4);
    }
}

#[test]
fn a_run_of_format_1_on_a_lattice_goes_on() {
    assert_goes_on_as_if_it_had_never_stopped(
        "format-1-lattice",
        ["light.velocity_x", "heavy.velocity_y", "heavy.diffusion"],
    );
}

#[test]
fn a_run_of_format_1_with_cells_goes_on() {
    assert_goes_on_as_if_it_had_never_stopped(
        "format-1-cells",
        ["ball.velocity_x", "ball.deformation", "plate.spin_y"],
    );
}

#[test]
fn a_run_of_format_1_with_bounce_back_goes_on() {
    assert_goes_on_as_if_it_had_never_stopped(
        "format-1-bounce",
        ["ball.velocity_x", "grain.velocity_x", "bead.spin_y"],
    );
}

/// Its start is chaotic, and so differs between processors: a new run cannot be compared with it.
#[test]
fn a_run_of_format_2_with_dissipative_particles_goes_on() {
    let desk = reopened("format-2-dpd").0;
    let before = desk.result("run", "fluid.pressure");
    desk.jostle("run run/case.toml --out run --resume --set run.steps=12");
    assert_close(desk.result("run", "fluid.pressure"), before, 0.05);
    assert_eq!(desk.table("run/measures/fluid.pressure_history.csv").len(), 5);
}

#[test]
fn a_run_of_format_2_goes_on_with_its_histories() {
    assert_goes_on_as_if_it_had_never_stopped("format-2", ["light.velocity_x", "heavy.velocity_y", "heavy.diffusion"]);
    let desk = reopened("format-2").0;
    assert_eq!(desk.table("run/measures/light.velocity_history.csv").len(), 4);
}

#[test]
fn a_sweep_of_format_1_is_kept_and_takes_more_replicas() {
    let desk = Desk::new("");
    files(&in_project("tests/stored/sweep-1"))
        .iter()
        .for_each(|(name, bytes)| desk.write(&format!("run/{name}"), bytes));
    let before = desk.table("run/results.csv");
    let told = desk.attempt("run run/case.toml --out run --resume").stderr;
    assert_eq!(told.matches("kept: ").count(), 2, "{told}");
    assert_close(desk.table("run/results.csv")[1][3], before[1][3], 1e-12);
    desk.jostle("run run/case.toml --out run --resume --set sweep.replicas=2");
    assert_eq!(desk.table("run/results.csv")[1][1], 2.0);
}

#[test]
fn a_simulation_of_format_2_goes_on_once_its_forces_are_set_again() {
    let mut simulation = jostle::Simulation::resume(in_project("tests/stored/format-2-simulation")).unwrap();
    assert_eq!((simulation.steps_done(), simulation.positions("ball").unwrap()), (3, vec![[1.0, 2.0, 1.5]]));
    assert!(simulation.step(1).unwrap_err().to_string().contains("forces on `ball`"));
    simulation.set_forces("ball", Some(&[[0.0, 1e-3, 0.0]])).unwrap();
    simulation.step(5).unwrap();
    assert!(simulation.positions("ball").unwrap()[0][1] > 2.0);
}
