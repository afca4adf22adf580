//! The same case and seed give the same bits, whatever happens on the way.

use std::process::Stdio;
use std::time::Duration;

use crate::common::*;

#[test]
fn any_number_of_threads() {
    for sides in ["[\"wall\",\"open\"]", "wall"] {
        let desk = Desk::new(MIXTURE);
        for threads in 1..=3 {
            desk.jostle(&format!("run a.toml --set box.z={sides} --threads {threads} --out {threads}"));
        }
        desk.assert_same_run("1", "2");
        desk.assert_same_run("1", "3");
    }
}

#[test]
fn a_run_extended_twice_equals_one_that_never_stopped() {
    let desk = Desk::new(MIXTURE);
    desk.jostle("run a.toml --out whole");
    desk.jostle("run a.toml --out parts --set run.steps=0");
    desk.jostle("run a.toml --out parts --resume --set run.duration=2.3~ms --threads 1");
    desk.jostle("run parts/case.toml --out parts --resume --set run.steps=46 --set particles.big.radius=470~nm");
    desk.assert_same_run("whole", "parts");
    desk.jostle("run a.toml --out parts --resume");
    desk.assert_same_run("whole", "parts");
    assert_eq!(desk.clones("parts/trajectory.small.clones").len(), 13 * 900, "frames at 0, 4, ... 44 and 46");
}

/// Nearly all of this run's time goes into writing, so the kills land there.
#[test]
fn killed_again_and_again_while_writing() {
    let desk = Desk::new(MIXTURE);
    let run =
        "run a.toml --set run.steps=90 --set output.every_steps=1 --set output.checkpoint_every=20~ms --resume --out";
    desk.jostle(&format!("{run} whole"));
    let (mut kills, mut pause) = (0, Duration::from_millis(5));
    loop {
        let mut child =
            desk.command(&format!("{run} killed")).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(pause);
        child.kill().unwrap();
        match child.wait().unwrap().code() {
            None => (kills, pause) = (kills + 1, pause.mul_f64(1.2)),
            Some(status) => break assert_eq!(status, 0),
        }
    }
    println!("killed {kills} times");
    assert!(kills >= 3);
    desk.assert_same_run("whole", "killed");
}

#[cfg(unix)]
#[test]
fn a_signal_leaves_a_checkpoint_and_its_status() {
    let desk = Desk::new(MIXTURE);
    for (signal, status) in [("INT", 130), ("TERM", 143)] {
        let child = desk
            .command(&format!("run a.toml --set run.steps=1e9 --out {signal}"))
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        while !desk.path(&format!("{signal}/fields/000002.vti")).exists() {
            std::thread::sleep(Duration::from_millis(2));
        }
        let second = desk.attempt(&format!("run a.toml --overwrite --out {signal}"));
        std::process::Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]).status().unwrap();
        let output = child.wait_with_output().unwrap();
        second.assert_error(2, "another run is writing");
        assert_eq!(output.status.code(), Some(status));
        let told = String::from_utf8(output.stderr).unwrap();
        let step: u64 = told.split("after step ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        let rest = format!("run a.toml --set run.steps={}", step + 5);
        assert!(
            desk.attempt(&format!("{rest} --resume --out {signal}"))
                .stderr
                .contains(&format!("resumed after step {step}"))
        );
        desk.jostle(&format!("{rest} --overwrite --out whole"));
        desk.assert_same_run("whole", signal);
    }
}

const PAIR: &str = r#"
box.size = ["7.3 um", "6.1 um", "5.9 um"]
fluid = { viscosity = "1.1 mPa s", temperature = "300 K" }
particles.ball = { radius = "0.5 um", positions = [[0, "3 um", "1 um"], ["6.2 um", "3 um", "1 um"]], force = ["-80 fN", 0, 0], rotates = true }
pair = [{ between = ["ball", "ball"], wca = { epsilon = "1 kT" } }]
stokes.time_step = "0.2 ms"
run = { steps = 100, seed = 5 }
output = { every_steps = 10, trajectory = ["clones"] }
"#;

/// The largest difference between two runs' positions and orientations, less a shift along x.
fn largest_difference(desk: &Desk, a: &str, b: &str, shift: f64) -> f64 {
    let [a, b] = [a, b].map(|run| desk.clones(&format!("{run}/trajectory.ball.clones")));
    assert_eq!(a.len(), b.len());
    let differences = a
        .iter()
        .zip(&b)
        .flat_map(|(a, b)| (0..7).map(move |at| (b[at] - a[at] - if at == 0 { shift } else { 0.0 }).abs()));
    differences.fold(0.0, f64::max)
}

#[test]
fn the_periodic_faces_are_nowhere_special() {
    let desk = Desk::new(PAIR);
    desk.jostle("run a.toml --out zero");
    desk.jostle("run a.toml --out below --set particles.ball.positions.0.0=-1e-25~m");
    assert_eq!(largest_difference(&desk, "zero", "below", 0.0), 0.0);
    desk.jostle(
        "run a.toml --out top --set particles.ball.positions.0.0=7.3~um --set particles.ball.positions.1.0=13.5~um",
    );
    assert!(largest_difference(&desk, "zero", "top", 7.3) < 1e-12);

    // Without noise, a pair that crosses a face moves as one that is five cells further in and does not.
    desk.jostle("run a.toml --out crossing --set fluid.temperature=1e-30~K");
    let shift = 5e6 * number(&desk.json("crossing/summary.json")["grid"]["spacing"][0]);
    let moved =
        format!("--set particles.ball.positions.0.0={shift}~um --set particles.ball.positions.1.0={}~um", 6.2 + shift);
    desk.jostle(&format!("run a.toml --out inside --set fluid.temperature=1e-30~K {moved}"));
    assert!(desk.clones("crossing/trajectory.ball.clones")[20][0] < -0.1);
    assert!(largest_difference(&desk, "crossing", "inside", shift) < 1e-12);
}

#[test]
fn si_and_bare_units_agree() {
    let crowd = "--set particles.ball.count=60 --set box.z=wall";
    let desk = Desk::new(PAIR);
    desk.jostle(&format!("run a.toml --out si {crowd}"));
    // Microns, seconds and milligrams.
    let bare =
        PAIR.replace(" um\"", "\"").replace("1.1 mPa s", "1.1e-3").replace("-80 fN", "-0.08").replace("0.2 ms", "2e-4");
    desk.write("b.toml", bare.replace("temperature = \"300 K\"", "kT = 4.141947e-3"));
    desk.jostle(&format!("run b.toml --out bare {crowd}"));
    println!("largest difference: {:.1e} um", largest_difference(&desk, "si", "bare", 0.0));
    assert!(largest_difference(&desk, "si", "bare", 0.0) < 1e-9);
    let diffusion =
        |run: &str| number(&desk.json(&format!("{run}/summary.json"))["results"]["ball.diffusion"]["value"]);
    assert_close(1e12 * diffusion("si"), diffusion("bare"), 1e-9);
}

#[test]
fn neighbouring_seeds_are_uncorrelated() {
    let desk = Desk::new(PAIR);
    let steps = |seed: u32| {
        let free =
            "--set particles.ball.force=[0,0,0] --set particles.ball.positions=[[0,0,0]] --set output.every_steps=1";
        desk.jostle(&format!("run a.toml --overwrite --set run.steps=3000 --set run.seed={seed} {free}"));
        desk.clones("out/a/trajectory.ball.clones")
            .windows(2)
            .flat_map(|rows| [0, 1, 2].map(|at| rows[1][at] - rows[0][at]))
            .collect::<Vec<f64>>()
    };
    let (a, b) = (steps(5), steps(6));
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let in_errors = |a: &[f64], b: &[f64]| dot(a, b) / (dot(a, a) * dot(b, b) / a.len() as f64).sqrt();
    // Also a step apart, as a generator seeded with seed + step would give.
    let found = [in_errors(&a, &b), in_errors(&a[3..], &b), in_errors(&a, &b[3..])];
    println!("correlations in standard errors: {found:.2?}");
    assert!(found.iter().all(|errors| errors.abs() < 4.0) && in_errors(&a, &steps(5)) > 90.0);
}
