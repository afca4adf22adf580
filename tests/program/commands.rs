//! Each command does what the manual says.

use crate::common::*;

#[test]
fn every_example_can_be_written_checked_and_run() {
    let desk = Desk::new("");
    let listed = desk.jostle("new");
    for name in files(&in_project("cases/examples")).keys().filter_map(|file| file.strip_suffix(".toml")) {
        assert!(listed.contains(name));
        desk.jostle(&format!("new {name}"));
        let checked = desk.attempt(&format!("check {name}/case.toml"));
        assert!(
            ["suggested time step", "longest step"].iter().any(|line| checked.stdout.contains(line))
                && !checked.stderr.contains("warning"),
            "{}",
            checked.stderr
        );
        // Their relative viscosity takes the steady flow of the empty vessel, which lasts minutes. `vessel` has it too.
        let is_wide = ["nanoparticles", "filaments", "whole-blood"].contains(&name);
        let quicker = if is_wide { " --set measure.flow=false" } else { "" };
        let printed = desk.jostle(&format!(
            "run {name}/case.toml --set run.steps=20 --set measure.start=0 --set measure.every_steps=1{quicker}"
        ));
        assert!(printed.contains(".velocity_x") && printed.contains(&format!("out/{name}/report.html")));
        assert!(desk.text(&format!("out/{name}/report.html")).matches("<svg").count() >= 3);
        desk.attempt(&format!("new {name}")).assert_error(2, "is there already");
    }
}

#[test]
fn the_summary_has_its_promised_fields() {
    let desk = Desk::new(MIXTURE);
    desk.jostle("run a.toml");
    let summary = desk.json("out/a/summary.json");
    assert_eq!(
        (&summary["format"], &summary["method"], &summary["seed"], &summary["steps"]),
        (&1.into(), &"stokes".into(), &3.into(), &46.into())
    );
    assert_close(number(&summary["time"]), 4.6e-3, 1e-12);
    assert!(
        number(&summary["seconds_per_step"]) > 0.0
            && summary["grid"]["cells"][2].is_u64()
            && summary["counts"]["big"] == 1300
    );
    let diffusion = &summary["results"]["big.diffusion"];
    assert!(number(&diffusion["error"]) < number(&diffusion["value"]) && diffusion["unit"] == "m^2/s");
    assert!(summary["warnings"].to_string().contains("nothing keeps `small` off the walls"));
    assert!(desk.text("out/a/measures/big.msd.csv").starts_with("lag (s),x (m^2),x error (m^2),"));
}

#[test]
fn a_run_can_start_from_each_kind_of_trajectory_and_its_folder_needs_nothing_else() {
    let desk = Desk::new(MIXTURE);
    desk.jostle("run a.toml --out first --set run.steps=5");
    let rows = desk.clones("first/trajectory.small.clones");
    for (file, frame) in [("gsd", 2), ("xyz", 2), ("small.clones", 0)] {
        let from_file = format!("--set particles.small.file=first/trajectory.{file} --set particles.small.unit=um");
        desk.jostle(&format!("run a.toml --out next --overwrite --set run.steps=0 {from_file}"));
        for (found, expected) in desk.clones("next/trajectory.small.clones").iter().zip(&rows[900 * frame..]) {
            let periods = [21.0, 26.0, 1e3];
            assert!(
                (0..3).all(|at| ((found[at] - expected[at] + 1.0).rem_euclid(periods[at]) - 1.0).abs() < 1e-5),
                "{file}"
            );
        }
    }
    std::fs::remove_dir_all(desk.path("first")).unwrap();
    desk.jostle("run next/case.toml --out next --resume --set run.steps=2");
}

#[test]
fn every_case_of_a_paper_can_be_checked() {
    let desk = Desk::new("");
    files(&in_project("cases")).iter().for_each(|(name, bytes)| desk.write(name, bytes));
    for name in files(&in_project("cases/papers")).keys() {
        // To place the cells or the particles of the largest takes minutes, so those are only read.
        if ["[cells.", "[dpd]"].iter().any(|table| desk.text(&format!("papers/{name}")).contains(table)) {
            jostle::Case::read(desk.path(&format!("papers/{name}")), &[]).unwrap();
        } else {
            assert!(desk.jostle(&format!("check papers/{name}")).contains("Method: "));
        }
    }
}

#[cfg(not(feature = "mpi"))]
#[test]
fn under_a_launcher_a_build_without_mpi_refuses_once() {
    let desk = Desk::new(MIXTURE);
    let launched = |rank: &str, arguments: &str| {
        Outcome::of(desk.command(arguments).envs([("OMPI_COMM_WORLD_SIZE", "3"), ("OMPI_COMM_WORLD_RANK", rank)]))
    };
    launched("0", "run a.toml").assert_error(2, "built without MPI, and its 3 processes would each run the whole case");
    assert!(launched("2", "run a.toml").stderr.is_empty() && !desk.path("out").exists());
    assert_eq!(launched("2", "run a.toml --alone --set run.steps=1").status, Some(0));
}

#[test]
fn a_profile_shares_out_the_time_of_a_step() {
    let desk = Desk::new(
        "box.size = [20, 20, 20]\nfluid = { viscosity = 1, kT = 1 }\nparticles.p = { radius = 1, count = 9 }\n\
         stokes.time_step = 0.01\nrun.steps = 50",
    );
    desk.jostle("run a.toml --out plain");
    assert!(desk.json("plain/summary.json")["profile"].is_null());
    assert!(desk.command("run a.toml --out timed").env("JOSTLE_PROFILE", "1").output().unwrap().status.success());
    let summary = desk.json("timed/summary.json");
    let stages = summary["profile"].as_object().unwrap();
    assert!(["spreading", "transforms", "interpolation"].iter().all(|&stage| number(&stages[stage]) > 0.0));
    // What lies inside another stage is not counted twice.
    assert!(stages.values().map(number).sum::<f64>() <= number(&summary["seconds_per_step"]));
}
