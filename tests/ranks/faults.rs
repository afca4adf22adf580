//! What goes wrong on one rank ends them all, with one message, and loses nothing.

use std::fs;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::common::*;
use crate::comparing::*;

impl Outcome {
    /// The one message, without what the launcher adds.
    fn only_error(&self, status: i32) -> &str {
        let errors: Vec<&str> = self.stderr.lines().filter(|line| line.starts_with("error: ")).collect();
        assert!(self.status == Some(status) && errors.len() == 1, "{:?}: {}", self.status, self.stderr);
        errors[0]
    }
}

#[test]
fn a_fault_is_told_once_and_as_a_single_process_tells_it() {
    let late = "--set particles.odd={radius=0.3,positions=[[9,9,23],[9,9,13]],force=['sqrt(30-t*(z>20))',0,0],may_overlap=true}";
    let torn = "--set cells.c.force=[0,0,'90*(z>30)*(t>2)*t^3'] --set cells.c.count=2";
    for (case, settings, status) in [
        ("lattice-particles", "--set box.sise=1", 2),
        ("lattice-particles", late, 1),
        ("stokes-blobs", "--set particles.fast.force=[0,0,'1e9*(z>50)*(t>1)']", 1),
        ("navier-stokes-cells", torn, 1),
        ("dpd-shear", "--set fluid.body_force=['sqrt(0.2-t*(y>9))',0,0]", 1),
    ] {
        let (desk, arguments) = (Desk::of_case(case), format!("run a.toml --overwrite {settings}"));
        assert_eq!(desk.attempt_on("3", &arguments).only_error(status), desk.attempt(&arguments).only_error(status));
    }
}

#[test]
fn a_piece_that_cannot_be_written_stops_the_run_until_it_can() {
    let desk = Desk::of_case("stokes-blobs");
    fs::create_dir_all(desk.path("out/a/fields/writing-2.partial")).unwrap();
    assert!(desk.attempt_on("3", "run a.toml").only_error(1).contains("cannot write out/a/fields/000000-2.vti"));
    desk.on("2", "run a.toml --resume --set run.steps=6");
    desk.jostle("run a.toml --resume");
    let listed = desk.text("out/a/fields.pvd");
    assert!(["000000.pvti", "000001.pvti", "000002.vti"].iter().all(|name| listed.contains(name)));
    desk.jostle("run a.toml --overwrite --set run.steps=0");
    assert_eq!(files(&desk.path("out/a/fields")).into_keys().collect::<Vec<_>>(), ["000000.vti"]);
}

#[test]
fn layouts_that_cannot_be_are_refused_before_any_file_is_made() {
    for (case, layout, arguments, message) in [
        (
            "lattice-shear",
            "2x1x1",
            "run a.toml",
            "cannot be cut into 2 x 1 x 1 blocks: it has room for 1 x 4 x 3 at most",
        ),
        ("lattice-shear", "5", "check a.toml", "cannot be cut into 5 blocks"),
        ("stokes-bodies", "1x1x2", "run a.toml", "cut into slabs, here 2,1,1"),
        ("stokes-bodies", "2", "run a.toml --blocks 2,2,1", "asks for 4 ranks, not 2"),
        ("stokes-bodies", "2", "run a.toml --blocks two", "give three whole numbers"),
    ] {
        let desk = Desk::of_case(case);
        assert!(desk.attempt_on(layout, arguments).only_error(2).contains(message), "{message}");
        assert!(!desk.path("out").exists());
    }
}

/// The process of a rank, among the launcher's children.
#[cfg(target_os = "linux")]
fn process_of(launcher: u32, rank: usize) -> String {
    let children = fs::read_to_string(format!("/proc/{launcher}/task/{launcher}/children")).unwrap();
    let is_it = |child: &&str| {
        let environment = fs::read(format!("/proc/{child}/environ")).unwrap();
        environment.split(|&byte| byte == 0).any(|entry| entry == format!("OMPI_COMM_WORLD_RANK={rank}").as_bytes())
    };
    children.split_whitespace().find(is_it).unwrap().into()
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_goes_on_after_signals_and_after_a_rank_is_killed() {
    let desk = Desk::of_case("lattice-walls");
    let run = "run a.toml --set run.steps=1200 --set output.every_steps=100 --set output.checkpoint_every=40~ms --resume --out";
    desk.jostle(&format!("{run} serial"));
    let mut step = 0.0;
    for (layout, rank, signal) in
        [("3", Some(2), "TERM"), ("2", Some(1), "KILL"), ("3", Some(0), "KILL"), ("2", None, "TERM")]
    {
        let launcher = desk
            .launch(layout, &format!("{run} stopped"))
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        while !desk.path("stopped/checkpoint").exists() || number(&checkpoint(&desk, "stopped").0["step"]) <= step {
            std::thread::sleep(Duration::from_millis(5));
        }
        let target = rank.map_or(launcher.id().to_string(), |rank| process_of(launcher.id(), rank));
        Command::new("sh").args(["-c", &format!("kill -{signal} {target}")]).status().unwrap();
        let ended = launcher.wait_with_output().unwrap();
        step = number(&checkpoint(&desk, "stopped").0["step"]);
        let told =
            String::from_utf8_lossy(&ended.stderr).matches(&format!("stopped by signal 15 after step {step} ")).count();
        // A launcher that is itself stopped may pass on no more output.
        assert!(!ended.status.success() && (rank.is_none() || told == usize::from(signal == "TERM")), "{ended:?}");
    }
    desk.on("2", &format!("{run} stopped"));
    let apart = distance(&numbers(&desk, "serial"), &numbers(&desk, "stopped"));
    assert!(apart.0 < 1e-9, "{apart:?}");
    let [serial, stopped] =
        ["serial", "stopped"].map(|run| fs::read(desk.path(&format!("{run}/trajectory.gsd"))).unwrap().len());
    assert_eq!(serial, stopped);
}

#[test]
fn a_sweep_is_shared_out_and_tells_of_a_run_that_failed_elsewhere() {
    let desk = Desk::of_case("stokes-open");
    desk.write("a.toml", desk.text("a.toml") + "[sweep]\nreplicas = 2\n\"stokes.time_step\" = [0.5, 1e3, 1]\n");
    let (serial, shared) = (desk.attempt("run a.toml --out serial"), desk.attempt_on("4", "run a.toml --out shared"));
    assert!(shared.only_error(1).contains("2 of 6 runs failed") && shared.stderr.contains("(6 of 6)"));
    assert_eq!(shared.stdout.replace("shared", "serial"), serial.stdout);
    assert_eq!(desk.attempt_on("2", "run a.toml --out shared --resume").stderr.matches("kept: ").count(), 4);
}
