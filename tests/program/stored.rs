//! What a released version stored must open in every later one. Never change a folder under `tests/stored`.

use crate::common::*;

#[test]
fn a_run_of_format_1_resumes_whole() {
    let (desk, stored) = (Desk::new(""), files(&in_project("tests/stored/format-1")));
    stored.iter().for_each(|(name, bytes)| desk.write(&format!("run/{name}"), bytes));
    let results = desk.json("run/summary.json")["results"].clone();
    desk.jostle("run run/case.toml --out run --resume");
    for (name, before) in results.as_object().unwrap() {
        let now = &desk.json("run/summary.json")["results"][name];
        assert_close(number(&now["value"]), number(&before["value"]), 1e-12);
        assert_eq!(now["unit"], before["unit"]);
    }
    assert!(files(&desk.path("run"))["trajectory.gsd"] == stored["trajectory.gsd"]);

    desk.jostle("run run/case.toml --out run --resume --set run.steps=12");
    assert!(desk.text("run/trajectory.xyz").as_bytes().starts_with(&stored["trajectory.xyz"]));
    assert_eq!(desk.clones("run/trajectory.bead.clones").len(), 4 * 2);
}
