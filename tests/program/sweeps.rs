//! Sweeps over keys, replicas over seeds, and the honesty of error bars.

use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;

use crate::common::*;

const SWEPT: &str = r#"
box.size = ["7.3 um", "7.3 um", "7.3 um"]
fluid = { viscosity = "1 mPa s", temperature = "301 K" }
particles.p = { radius = "0.6 um", count = 9, may_overlap = true }
stokes.time_step = "1 ms"
run = { steps = 300, seed = 5 }
output = { every_steps = 50, checkpoint_every = "5 ms" }
measure.every_steps = 1
[sweep]
fluid.viscosity = ["0.9 cP", "2.3 mPa s"]
"particles.p.radius" = ["300 nm", "0.6 um"]
replicas = 3
"#;

fn cases(desk: &Desk, folder: &str) -> Vec<Value> {
    desk.json(&format!("{folder}/summary.json"))["cases"].as_array().unwrap().clone()
}

#[test]
fn each_case_follows_theory_and_each_run_is_the_one_of_its_own_case() {
    let desk = Desk::new(SWEPT);
    assert!(desk.jostle("check a.toml").contains("Sweep: 12 runs"));
    desk.jostle("run a.toml");
    let (table, text) = (desk.table("out/a/results.csv"), desk.text("out/a/results.csv"));
    assert!(text.starts_with("fluid.viscosity (Pa s),particles.p.radius (m),runs,failed,") && table.len() == 4);
    let column = text.lines().next().unwrap().split(',').position(|name| name == "p.diffusion (m^2/s)").unwrap();
    for row in table {
        let theory = 1.380649e-23 * 301.0 / (6.0 * std::f64::consts::PI * row[0]) * (1.0 / row[1] - 2.837297 / 7.3e-6);
        assert!((row[column] - theory).abs() < 4.0 * row[column + 1] && row[column + 1] < 0.02 * theory, "{row:?}");
    }
    desk.jostle("run a.toml --out one --set sweep={} --set fluid.viscosity=2.3~mPa~s --set particles.p.radius=300~nm --set run.seed=7");
    desk.assert_same_run("one", "out/a/runs/viscosity-2.3mPas_radius-300nm_seed-7");
    desk.attempt("run a.toml").assert_error(2, "holds earlier runs");
    let told = desk.attempt("run a.toml --resume --set sweep.replicas=4").stderr;
    assert_eq!([told.matches("kept: ").count(), told.matches("finished: ").count()], [12, 4]);
}

#[test]
fn a_sweep_killed_again_and_again_resumes_to_the_same_results() {
    let desk = Desk::new(SWEPT);
    desk.jostle("run a.toml --out whole --threads 1");
    let finished = || {
        std::fs::read_dir(desk.path("cut/runs"))
            .into_iter()
            .flatten()
            .flatten()
            .filter(|run| run.path().join("summary.json").exists())
            .count()
    };
    for least in [2, 6] {
        let mut child = desk
            .command("run a.toml --out cut --resume --threads 3")
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while finished() < least && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(3));
        }
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    assert!(finished() >= 6 && !desk.path("cut/results.csv").exists());
    assert!(desk.attempt("run a.toml --out cut --resume").stderr.matches("kept: ").count() >= 6);
    let [whole, cut] = ["whole", "cut"].map(|run| {
        files(&desk.path(run))
            .into_iter()
            .filter(|file| file.0.ends_with(".csv") || file.0.ends_with(".gsd"))
            .collect::<Vec<_>>()
    });
    assert!(whole.len() > 36 && whole == cut);
}

#[test]
fn a_failed_run_is_reported_and_loses_no_other() {
    let desk = Desk::new(SWEPT);
    let outcome =
        desk.attempt("run a.toml --set sweep={particles.p.force=[[0,0,0],['1~fN*sqrt(1-t/(9~ms))',0,0],['1~um',0,0]]}");
    outcome.assert_error(1, "2 of 3 runs failed");
    outcome.assert_error(1, "expected a force");
    let failed: Vec<bool> = cases(&desk, "out/a").iter().map(|case| case["runs"][0]["failure"].is_string()).collect();
    assert_eq!(failed, [false, true, true]);
    assert!(outcome.stdout.contains("p.diffusion") && desk.text("out/a/report.html").contains("Runs that failed"));
}

#[test]
fn names_and_values_stay_text() {
    let case = SWEPT.split("[sweep]").next().unwrap().replace("particles.p", "particles.'=1+1'");
    let desk = Desk::new(&format!(
        "{case}\nsweep.'particles.\"=1+1\".trap' = [{{ stiffness = '1 kT/um^2' }}, {{ stiffness = '../../<b>' }}]"
    ));
    desk.attempt("run a.toml --out deep/er/all --set run.steps=5").assert_error(1, "1 of 2 runs failed");
    assert!(files(&desk.path("")).keys().all(|name| name == "a.toml" || name.starts_with("deep/er/all/")));
    let (table, page) = (desk.text("deep/er/all/results.csv"), desk.text("deep/er/all/report.html"));
    assert!(
        table.contains("=1+1.diffusion")
            && !table.split([',', '\n']).any(|cell| cell.trim_start_matches('"').starts_with('='))
    );
    assert!(page.contains("&lt;b&gt;") && !page.contains("<b>"));
}

/// A particle trapped in the middle of a slit is there on average. Its height is correlated over some ten samples.
#[test]
fn the_95_percent_interval_holds_the_true_value_for_90_to_99_of_100_seeds() {
    let desk = Desk::new(
        "box = { size = [40, 40, 40], z = 'wall' }
         fluid = { viscosity = '1/(6*pi)', kT = 1 }
         particles.p = { radius = 1, positions = [[0, 0, 20]], trap.stiffness = 1 }
         stokes = { time_step = 0.2, cells = [4, 4, 4] }
         run.steps = 1500
         output.trajectory = []
         measure = { every_steps = 1, diffusion = false, velocity = false, profile.bins = 1 }
         sweep.replicas = 100",
    );
    desk.jostle("run a.toml --threads 1");
    let heights: Vec<[f64; 2]> = (0..100)
        .map(|seed| desk.json(&format!("out/a/runs/seed-{seed}/summary.json")))
        .map(|summary| ["value", "error"].map(|part| number(&summary["results"]["p.mean_height"][part])))
        .collect();
    let held = |error: &dyn Fn(f64) -> f64| {
        heights.iter().filter(|[value, own]| (value - 20.0).abs() < 1.96 * error(*own)).count()
    };
    let [honest, naive] = [held(&|own| own), held(&|_| 1500f64.sqrt().recip())];
    println!("held {honest} times, and {naive} times as if the samples were independent");
    assert!((90..=99).contains(&honest) && naive < 70);
    let pooled = &cases(&desk, "out/a")[0]["results"]["p.mean_height"];
    assert!((number(&pooled["value"]) - 20.0).abs() < 3.5 * number(&pooled["error"]));
    assert_close(number(&pooled["error"]), (2.0 / 300.0f64).sqrt() / 10.0, 0.25);
}

#[test]
fn a_run_too_short_for_a_measure_says_so() {
    let desk = Desk::new(SWEPT);
    let told = desk.attempt("run a.toml --set sweep={} --set run.steps=2").stderr;
    assert!(told.contains("the run is too short to give these") && told.contains("p.diffusion"), "{told}");
    assert!(desk.json("out/a/summary.json")["results"]["p.diffusion"]["error"].is_null());
    assert!(!desk.attempt("run a.toml --set sweep={} --overwrite").stderr.contains("too short"));
}

#[test]
fn runs_that_would_share_a_folder_are_refused_before_earlier_runs_are_deleted() {
    let desk = Desk::new(SWEPT);
    desk.jostle("run a.toml --set run.steps=1");
    let earlier = files(&desk.path("out/a"));
    desk.write("a.toml", SWEPT.replace("0.9 cP", "2.3 MPa s"));
    desk.attempt("run a.toml --overwrite").assert_error(2, "two runs would share the folder");
    assert!(files(&desk.path("out/a")) == earlier);
}

#[test]
fn a_measure_that_applies_to_nothing_says_so() {
    let told = Desk::new(SWEPT).attempt("run a.toml --set sweep={} --set measure.force=true").stderr;
    assert!(told.contains("these apply to nothing in this case, and give no result: measure.force."), "{told}");
}
