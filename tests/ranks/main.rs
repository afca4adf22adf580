//! The program under `mpirun`. `cargo test --features mpi --test ranks` runs these.

#[allow(dead_code)]
#[path = "../program/common.rs"]
mod common;
mod comparing;
mod faults;
mod matching;

use std::process::Command;

use common::*;

impl Desk {
    /// With one of the cases beside these tests as `a.toml`.
    fn of_case(name: &str) -> Self {
        Self::new(&std::fs::read_to_string(in_project(&format!("tests/ranks/cases/{name}.toml"))).unwrap())
    }

    /// On a number of ranks, or on blocks such as `2x1x2`.
    fn launch(&self, layout: &str, arguments: &str) -> Command {
        let count: usize = layout.split('x').map(|count| count.parse::<usize>().unwrap()).product();
        let (own, mut command) = (self.command(arguments), Command::new("mpirun"));
        let settings = [
            ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
            ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
            ("OMPI_MCA_hwloc_base_binding_policy", "none"),
            ("OMPI_MCA_pml", "ob1"),
            ("OMPI_MCA_btl", "self,vader"),
            // A hang fails the test.
            ("MPIEXEC_TIMEOUT", "300"),
        ];
        command.current_dir(self.path("")).envs(settings).args(["-n", &count.to_string()]);
        command
            .arg(own.get_program())
            .args(own.get_args())
            .args(layout.contains('x').then_some(["--blocks", layout]).into_iter().flatten());
        command
    }

    fn attempt_on(&self, layout: &str, arguments: &str) -> Outcome {
        Outcome::of(&mut self.launch(layout, arguments))
    }

    fn on(&self, layout: &str, arguments: &str) -> Outcome {
        let outcome = self.attempt_on(layout, arguments);
        assert_eq!(outcome.status, Some(0), "on {layout}: {}{}", outcome.stdout, outcome.stderr);
        outcome
    }
}
