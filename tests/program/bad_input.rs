//! Bad input and failures: the right status, a message that helps, and nothing lost.

use crate::common::*;

/// Each case under `tests/bad` ends with its exit status after `#=`, and the parts of its message after `#>`.
#[test]
fn every_fixture_gets_its_message() {
    let (desk, fixtures) = (Desk::new(""), files(&in_project("tests/bad")));
    fixtures.iter().for_each(|(name, bytes)| desk.write(name, bytes));
    for name in fixtures.keys().filter(|name| name.ends_with(".toml")) {
        let (text, outcome) = (desk.text(name), desk.attempt(&format!("run {name} --out {name}.out")));
        let marked = |mark: &str| text.lines().filter_map(|line| line.strip_prefix(mark)).collect::<Vec<&str>>();
        let status = marked("#= ")[0].parse().unwrap();
        assert!(!marked("#> ").is_empty() && outcome.stdout.is_empty());
        marked("#> ").into_iter().for_each(|part| outcome.assert_error(status, part));
        assert_eq!(desk.path(&format!("{name}.out/checkpoint")).exists(), status == 1, "{name}");
    }
}

#[test]
fn limits_on_the_case_file() {
    let desk = Desk::new(&"#".repeat((16 << 20) + 1));
    desk.attempt("check a.toml").assert_error(2, "larger than the limit of 16 MiB");
    desk.write("deep.toml", format!("a = {}", "[".repeat(100_000)));
    desk.attempt("check deep.toml").assert_error(2, "deep.toml:1: not valid TOML");
    desk.attempt("check nowhere.toml").assert_error(2, "cannot read the case nowhere.toml");
}

#[test]
fn an_earlier_run_is_never_lost_by_accident() {
    let desk = Desk::new(MIXTURE);
    desk.jostle("run a.toml --set run.steps=8");
    let own_files =
        ["out/a/notes.txt", "out/a/measures/fit.csv", "out/a/trajectory.backup.gsd", "out/a/fields/mine.vti"];
    own_files.iter().for_each(|name| desk.write(name, "mine"));
    let before = files(&desk.path("out/a"));
    let refusals = [
        ("", "go on with --resume, replace it with --overwrite"),
        ("--resume --set fluid.viscosity=1~cP", "fluid.viscosity: this is now 0.001, but was 9.3e-4"),
        ("--resume --set pair.1.soft.cutoff=1~um", "pair.1.soft.cutoff: this is now 1e-6, but was not given"),
        ("--resume --set run.seed=4", "run.seed: this is now 4"),
        ("--resume --set run.steps=7", "has done 8"),
        ("--overwrite --set particles.big.count=90000", "cannot be placed without overlaps"),
        ("--overwrite --method dpd", "an open top needs the `stokes` method"),
    ];
    for (arguments, message) in refusals {
        desk.attempt(&format!("run a.toml {arguments}")).assert_error(2, message);
        assert!(files(&desk.path("out/a")) == before, "{arguments}");
    }
    desk.jostle("run a.toml --overwrite --set run.steps=1");
    assert!(!desk.path("out/a/fields/000002.vti").exists() && own_files.iter().all(|name| desk.text(name) == "mine"));
    desk.jostle("run a.toml --overwrite --set run.steps=1 --set particles.small.file=out/a/trajectory.gsd --set particles.small.unit=um");
    desk.jostle("run out/a/case.toml --resume --set run.steps=2");
    desk.write("own/case.toml", MIXTURE);
    desk.attempt("run own/case.toml --out own --overwrite").assert_error(2, "a case.toml that no run wrote");
}

#[test]
fn a_damaged_checkpoint_or_trajectory_is_refused() {
    let desk = Desk::new(MIXTURE);
    desk.jostle("run a.toml --set run.steps=8");
    let before = files(&desk.path("out/a"));
    let whole = &before["checkpoint"];
    let flipped = |at: usize| [&whole[..at], &[whole[at] ^ 1], &whole[at + 1..]].concat();
    for bytes in [Vec::new(), whole[..whole.len() / 2].to_vec(), flipped(3), flipped(40), flipped(whole.len() - 99)] {
        desk.write("out/a/checkpoint", bytes);
        desk.attempt("run a.toml --resume").assert_error(2, "checkpoint out/a/checkpoint is damaged");
        assert!(files(&desk.path("out/a"))["trajectory.gsd"] == before["trajectory.gsd"]);
    }
    desk.write("out/a/checkpoint", whole);
    desk.write("out/a/trajectory.xyz", "cut");
    desk.attempt("run a.toml --resume").assert_error(2, "trajectory.xyz is missing, or shorter");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_stops_the_run_and_loses_nothing() {
    let desk = Desk::new(MIXTURE);
    desk.jostle("run a.toml --out whole");
    desk.jostle("run a.toml --out full --set run.steps=9");
    std::os::unix::fs::symlink("/dev/full", desk.path("full/writing.partial")).unwrap();
    desk.attempt("run a.toml --out full --resume").assert_error(1, "the disk is full");

    // A limit on file size cuts a write short in the middle of a frame.
    let limited = format!("ulimit -f 4000; exec {} run a.toml --out full --resume", env!("CARGO_BIN_EXE_jostle"));
    Outcome::of(std::process::Command::new("sh").args(["-c", &limited]).current_dir(desk.path("")))
        .assert_error(1, "cannot write full/trajectory.xyz");
    assert_eq!(desk.text("full/trajectory.xyz").lines().count() % 2202, 0);
    desk.jostle("run a.toml --out full --resume");
    desk.assert_same_run("whole", "full");
}

#[test]
fn names_stay_text_and_never_become_paths() {
    let case =
        MIXTURE.replace("particles.small", "particles.'../../<script>'").replace("\"small\"", "'../../<script>'");
    let desk = Desk::new(&format!("title = '</title><script>'\n{case}"));
    desk.jostle("run a.toml --out deep/er/run --set run.steps=6");
    assert!(files(&desk.path("")).keys().all(|name| name == "a.toml" || name.starts_with("deep/er/run/")));
    let page = desk.text("deep/er/run/report.html");
    // The page's own scripts open on lines of their own.
    assert!(page.matches("<script").count() == page.matches("\n<script>\n").count() && page.contains("&lt;script&gt;"));
    assert_eq!(desk.json("deep/er/run/summary.json")["counts"]["../../<script>"], 900);
}
