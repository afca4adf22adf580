//! The longest tests, in a module whose name makes them start first. Each has a thread, and every other case.

use crate::common::*;

fn assert_cases_pass_and_controls_fail(first: usize) {
    let (desk, files) = (Desk::new(""), files(&in_project("cases/validation")));
    let names: Vec<&str> =
        files.keys().skip(first).step_by(2).map(|file| file.strip_suffix(".toml").unwrap()).collect();
    let printed = desk.jostle(&format!("validate {} --out pages --threads 1", names.join(" ")));
    for name in names {
        assert!(printed.contains(&format!("passed {name}:")) && desk.path(&format!("pages/{name}.md")).exists());
    }
}

#[test]
fn even_cases() {
    assert_cases_pass_and_controls_fail(0);
}

#[test]
fn odd_cases() {
    assert_cases_pass_and_controls_fail(1);
}
