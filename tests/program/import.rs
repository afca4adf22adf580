//! Input files of RigidMultiblobsWall.

use crate::common::*;

const INPUT: &str = "# Two dumbbells and a post\r\nscheme\t\tstochastic_Slip_Trapz\r\nmobility_vector_prod_implementation pycuda #spectral\r\n\
    blob_blob_force_implementation C++\r\ndt 1.0E-003\r\nn_steps 4\r\nn_save 2\r\neta 0.01\r\ng 0.02\r\nblob_radius 0.5\r\nkT 0.004\r\n\
    periodic_length 12 10.5 0\r\nrepulsion_strength 0.02\r\ndebye_length 0.1\r\nrepulsion_strength_wall 0.03\r\ndebye_length_wall 0.2\r\n\
    tilt_angle 0.1\r\nseed 7\r\nstructure ../../Structures/pair.vertex pairs.clones pair.slip\r\nobstacle blob.vertex post.clones";

fn desk() -> Desk {
    let desk = Desk::new("");
    desk.write("in/input.dat", INPUT);
    desk.write("in/pair.vertex", "# a dumbbell\n2 1.0\n-0.5 0 0\n0.5 0 0\n");
    desk.write("in/pair.slip", "2\n-1 0 0\n-1 0 0\n");
    desk.write("in/pairs.clones", "2\n-14 3 2 1 0 0 0\n5 5 1.5 1 0 0 1\n");
    desk.write("in/blob.vertex", "1\n0 0 0\n");
    desk.write("in/post.clones", "1\n1 8 1 1 0 0 0\n");
    desk
}

#[test]
fn an_imported_case_runs_as_it_is_from_anywhere() {
    let desk = desk();
    let imported = desk.attempt("import in/input.dat");
    assert!(imported.stderr.contains("input.dat:19: ../../Structures/pair.vertex is missing"), "{}", imported.stderr);
    assert!(imported.stderr.contains("input.dat:17: `tilt_angle 0.1` is not carried over"));
    desk.write("elsewhere/b.toml", &imported.stdout);
    desk.jostle("run elsewhere/b.toml");
    let summary = desk.json("out/b/summary.json");
    assert!(
        summary["counts"]["pairs"] == 2
            && summary["counts"]["post"] == 1
            && summary["seed"] == 7
            && summary["steps"] == 4
    );
    let rows = desk.clones("out/b/trajectory.pairs.clones");
    assert!(rows.len() == 6 && rows[0] == [-14.0, 3.0, 2.0, 1.0, 0.0, 0.0, 0.0]);
    for line in [
        "force_per_blob = [0, 0, -0.02]",
        "kT = 0.004",
        "strength = 0.03, range = 0.2",
        "fixed = true",
        "size = [12.0, 10.5,",
    ] {
        assert!(imported.stdout.contains(line), "{line}");
    }
    // The fluid slips backward along a dumbbell, so it swims along its own +x.
    assert_close(number(&desk.mobility("elsewhere/b.toml")["velocity"][2][1]), 1.0, 0.01);
}

#[test]
fn fluid_without_end_or_noise_is_said_so() {
    let desk = desk();
    desk.write(
        "in/input.dat",
        INPUT
            .replace("periodic_length 12 10.5 0", "")
            .replace("stochastic_Slip_Trapz", "deterministic_adams_bashforth"),
    );
    let imported = desk.attempt("import in/input.dat");
    assert!(imported.stderr.contains("x has no end in the input") && imported.stderr.contains("kT is left out"));
    desk.write("b.toml", &imported.stdout);
    assert!(desk.jostle("check b.toml").contains("no temperature is given"));
    std::fs::remove_file(desk.path("in/pair.vertex")).unwrap();
    desk.attempt("import in/input.dat").assert_error(2, "input.dat:19: cannot read ../../Structures/pair.vertex");
}
