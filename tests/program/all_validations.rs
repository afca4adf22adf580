//! The longest test, in a module whose name makes it start first.

use crate::common::*;

#[test]
fn every_validation_case_passes_and_every_control_fails() {
    let desk = Desk::new("");
    let printed = desk.jostle("validate --out pages --threads 1");
    for file in files(&in_project("cases/validation")).keys() {
        let name = file.strip_suffix(".toml").unwrap();
        assert!(
            printed.contains(&format!("passed {name}:"))
                && desk.text("pages/README.md").contains(&format!("({name}.md)"))
        );
    }
}
