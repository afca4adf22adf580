//! Particles and chains on the lattice, beyond their validation cases.

use std::f64::consts::PI;

use crate::common::*;

const PLASMA: &str = r#"
fluid.viscosity = "1.2 cP"
fluid.density = "1000 kg/m^3"
lattice.spacing = "1000 nm/3"
run.method = "lattice"
"#;

/// Hasimoto's, for a radius in nm in a cube of 6 um.
fn mobility(radius: f64) -> f64 {
    (1.0 - 2.837297 * radius / 6000.0) / (6.0 * PI * 1.2e-3 * radius * 1e-9)
}

#[test]
fn a_dragged_particle_has_stokes_mobility_at_any_size_kernel_and_mass() {
    let desk = Desk::new(&format!(
        r#"{PLASMA}box.size = ["6 um", "6 um", "6 um"]
        particles.p = {{ count = 1 }}
        run.steps = 3000
        measure.start_steps = 600"#
    ));
    let others = [
        "lattice.kernel=peskin4",
        "lattice.kernel=cosine",
        "lattice.collision=bgk",
        "lattice.tau=0.8",
        "particles.p.mass=1e-15~kg",
    ];
    let cases = [15.0, 50.0, 150.0, 300.0]
        .map(|radius| (radius, "run.seed=1"))
        .into_iter()
        .chain(others.map(|other| (300.0, other)));
    for (radius, other) in cases.chain([(200.0, "lattice.kernel=trilinear")]) {
        let force = 0.04 / mobility(radius);
        let settings = format!(
            "--set particles.p.radius={radius}~nm --set particles.p.force=[\"{force}~N\",\"{}~N\",\"{}~N\"]",
            0.7 * force,
            0.4 * force
        );
        desk.jostle(&format!("run a.toml --overwrite {settings} --set {other}"));
        println!("{radius} nm, {other}: off by {:.2}%", 100.0 * (desk.result("out/a", "p.velocity_x") / 0.04 - 1.0));
        assert_close(desk.result("out/a", "p.velocity_x"), 0.04, 0.03);
    }
}

#[test]
fn a_fixed_particle_holds_the_fluid_with_stokes_drag() {
    let desk = Desk::new(&format!(
        r#"{PLASMA}box.size = ["6 um", "6 um", "6 um"]
        fluid.body_force = [0, "1e5 N/m^3", 0]
        particles.p = {{ radius = "300 nm", positions = [["1.1 um", "2 um", "5.93 um"]], fixed = true }}
        run.steps = 16000
        measure.start_steps = 16000"#
    ));
    desk.jostle("run a.toml");
    assert_close(desk.result("out/a", "p.force_y"), -2.16e-11, 0.005);
    assert_close(desk.result("out/a", "fluid.velocity_y"), 2.16e-11 * mobility(300.0), 0.02);
}

/// The slope of the pairs' cross-diffusion against kT times the mobility that the `stokes` method gives them.
fn cross_diffusion(noise: &str) -> f64 {
    let desk = Desk::new(&format!(
        r#"{PLASMA}box.size = ["4 um", "4 um", "4 um"]
        fluid.kT = "1e-23 J"
        particles.p = {{ radius = "300 nm", count = 30, mass = 0 }}
        lattice.noise = "{noise}"
        run.steps = {}
        output = {{ every_steps = 100, trajectory = "clones" }}"#,
        if noise == "fluid" { 200_000 } else { 50_000 }
    ));
    let matrix = desk.mobility("a.toml --method stokes --matrix")["matrix"].clone();
    desk.jostle("run a.toml");
    let rows = desk.clones("out/a/trajectory.p.clones");
    let frames: Vec<Vec<f64>> =
        rows.chunks(30).map(|frame| frame.iter().flat_map(|row| row[..3].to_vec()).collect()).collect();
    let interval = 100.0 * number(&desk.json("out/a/summary.json")["time_step"]);
    // A move is correlated with those just before and after it too, since momentum takes time to spread.
    let covariance = |i: usize, j: usize| {
        let products = frames.windows(4).map(|at| (at[2][i] - at[1][i]) * (at[3][j] - at[0][j]));
        products.sum::<f64>() * 1e-12 / (frames.len() - 3) as f64
    };
    let pairs = (0..90).flat_map(|i| (0..90).map(move |j| (i, j))).filter(|(i, j)| i / 3 != j / 3);
    let each = pairs.map(|(i, j)| (covariance(i, j) / (2e-23 * interval), number(&matrix[i][j])));
    let (product, square) =
        each.fold((0.0, 0.0), |sums, (found, expected)| (sums.0 + found * expected, sums.1 + expected * expected));
    product / square
}

/// With 4,000 entries of 0.04 times the self-diffusion, each known to 0.04 of that, a slope is known to 0.02.
#[test]
fn pairs_diffuse_together_as_under_stokes_but_not_with_noise_on_the_particles() {
    let [fluid, particles] = ["fluid", "particles"].map(cross_diffusion);
    println!("slopes: {fluid:.3} and {particles:.3}");
    assert!((fluid - 1.0).abs() < 0.08 && particles.abs() < 0.08);
}

#[test]
fn with_noise_on_the_particles_a_trapped_one_is_cold_and_jostle_says_so() {
    let desk = Desk::validation("lattice-trap");
    let outcome = desk.attempt("run a.toml --set lattice.noise=particles --set run.steps=20000 --set particles.d600.count=1 --set particles.d100.count=1");
    assert!(
        outcome.stderr.contains("`d600` 87% too fast, and in a potential it has 0.53 of the temperature"),
        "{}",
        outcome.stderr
    );
    let checked = &desk.json("out/a/summary.json")["expectations"][1];
    assert!(number(&checked["value"]) < 0.85 * number(&checked["expected"]));
}

#[test]
fn particles_with_inertia_have_the_temperature() {
    let desk = Desk::new(&format!(
        r#"{PLASMA}box.size = ["4 um", "4 um", "4 um"]
        fluid.temperature = "310 K"
        particles.neutral = {{ radius = "330 nm", count = 20 }}
        particles.gold = {{ radius = "100 nm", count = 20, mass = "80 fg" }}
        run.steps = 20000
        measure = {{ every_steps = 5, velocity_autocorrelation = true }}"#
    ));
    desk.jostle("run a.toml");
    for (name, mass) in [("neutral", 4000.0 / 3.0 * PI * 330e-9f64.powi(3)), ("gold", 80e-18)] {
        let share = desk.result("out/a", &format!("{name}.mean_square_velocity")) * mass / (310.0 * 1.380649e-23);
        println!("{name}: {share:.3} of kT");
        assert_close(share, 1.0, 0.02);
    }
}

#[test]
fn momentum_changes_only_by_an_unbalanced_force() {
    let desk = Desk::new(
        r#"box.size = [11, 8, 9]
        fluid = { viscosity = 0.2, density = 1.3, kT = 1e-4, initial_velocity = [0.01, "0.01 * sin(2*pi*x/11)", 0] }
        particles.light = { radius = 0.3, count = 40, force = [1e-4, 0, -2e-4] }
        particles.heavy = { radius = 0.7, count = 20, mass = 9, initial_velocity = [0, 0.02, 0] }
        pair = [{ between = ["light", "heavy"], wca.epsilon = "1 kT" }]
        lattice = { spacing = 1, time_step = 1 }
        run = { method = "lattice", steps = 600 }
        measure.flow = true"#,
    );
    for is_balanced in [true, false] {
        desk.jostle(&format!("run a.toml --overwrite --set fluid.balance_net_force={is_balanced}"));
        let rows = desk.table("out/a/measures/suspension.momentum.csv");
        let gain = |row: &[f64], axis: usize| f64::from(!is_balanced) * row[0] * [4e-3, 0.0, -8e-3][axis];
        let errors =
            rows.iter().flat_map(|row| (0..3).map(|axis| row[1 + 2 * axis] - rows[0][1 + 2 * axis] - gain(row, axis)));
        let worst = errors.fold(0.0, |worst, error| error.abs().max(worst)) / rows[0][1];
        println!("momentum is off by {worst:.1e}");
        assert!(worst < 1e-12);
    }
}

/// Pushed up through the planes at a steady speed v, a particle moves by rate v t^2/2 along the flow.
#[test]
fn particles_and_chains_cross_lees_edwards_planes_as_any_other_place() {
    let desk = Desk::new(
        r#"box.size = [9, 8, 5]
        fluid = { viscosity = 0.1, density = 1, shear_rate = 0.002 }
        particles.light = { radius = 0.1, positions = [[1, 4, 1]], force = [0, 0.001, 0] }
        particles.heavy = { radius = 0.1, positions = [[2, 4, 1]], force = [0, -0.001, 0], mass = 1 }
        polymers.pair = { beads = 2, radius = 0.1, positions = [[3, 3.5, 2], [3, 4.5, 2]], force = [0, 0.001, 0], bond.harmonic = { stiffness = 0.02, length = 1 } }
        lattice = { spacing = 1, time_step = 1, free_draining = true }
        run = { method = "lattice", steps = 4000 }
        output.trajectory = "clones""#,
    );
    desk.jostle("run a.toml");
    let (speed, last) =
        (0.001 / (0.06 * PI), |name: &str| desk.clones(&format!("out/a/trajectory.{name}.clones")).split_off(100));
    for (name, start, way) in [("light", 1.0, 1.0), ("heavy", 2.0, -1.0)] {
        assert_close(last(name)[0][0] - start, way * 0.001 * speed * 4000.0 * 4000.0, 0.006);
    }
    // A dumbbell's tilt grows as the shear does.
    let beads = last("pair").split_off(100);
    assert_close((beads[1][0] - beads[0][0]) / (beads[1][1] - beads[0][1]), 8.0, 0.002);
}

#[test]
fn a_swarm_and_a_globule_are_stable() {
    let start = format!("{PLASMA}fluid.temperature = \"310 K\"\nrun.steps = 3000\n");
    let swarm = Desk::new(&format!(
        r#"{start}box.size = ["2 um", "2 um", "2 um"]
        particles.p = {{ radius = "50 nm", volume_fraction = 0.13 }}
        pair = [{{ between = ["p", "p"], wca.epsilon = "1 kT" }}]"#
    ));
    let globule = Desk::new(&format!(
        r#"{start}box.size = ["4 um", "4 um", "4 um"]
        polymers.p = {{ beads = 200, radius = "80 nm", count = 1, bond.fene = {{}}, cohesion = "1.8 kT", start = "globule" }}"#
    ));
    for desk in [&swarm, &globule] {
        for noise in ["fluid", "particles"] {
            desk.jostle(&format!("run a.toml --overwrite --set lattice.noise={noise}"));
            // The thermal flow alone reaches about six times its Mach number of 8.6e-4.
            assert!(number(&desk.json("out/a/summary.json")["lattice"]["mach"]) < 0.008);
        }
    }
    assert_close(globule.result("out/a", "p.bond_length"), 160e-9, 0.02);
}

/// Left alone, the lattice's checkerboard mode would grow e-fold in about 2/(0.55 n kT) = 4,000 steps.
#[test]
fn a_hot_gas_of_particles_does_not_pump_the_checkerboard() {
    let desk = Desk::new(
        r#"box.size = [8, 9, 6]
        solids.bar.block = { low = [0, 3, 0], high = [8, 5, 6] }
        fluid = { viscosity = 0.1, density = 1, kT = 0.001 }
        particles.p = { radius = 0.3, count = 300 }
        lattice = { spacing = 1, time_step = 1 }
        run = { method = "lattice", steps = 40000 }
        measure = { every_steps = 51, start_steps = 20000, temperature = true, profile = false }"#,
    );
    desk.jostle("run a.toml");
    assert_close(desk.result("out/a", "fluid.temperature_ratio"), 1.0, 0.03);
}

#[test]
fn threads_and_restarts_keep_the_bits_also_in_mid_shear() {
    let desk = Desk::new(
        r#"box.size = [19, 22, 26]
        fluid = { viscosity = 0.1, density = 1, kT = 2e-5 }
        particles.light = { radius = 0.3, count = 1400, force = ["1e-5 * sin(t/9)", 0, 0] }
        particles.heavy = { radius = 0.8, count = 40, mass = 7 }
        particles.held = { radius = 0.5, count = 3, velocity = [0, 0.001, 0] }
        polymers.chain = { beads = 9, radius = 0.3, count = 5, bond.harmonic.stiffness = 0.01 }
        pair = [{ between = ["light", "light"], wca.epsilon = "1 kT" }]
        lattice = { spacing = 1, time_step = 1 }
        run = { method = "lattice", steps = 300, seed = 2 }
        output = { every_steps = 70, fields = true, trajectory = ["gsd", "xyz", "clones"] }
        measure = { every_steps = 33, flow = true, pair_correlation = true, velocity_history = true }"#,
    );
    let walled = "box.y=wall --set solids.s.sphere={center=[3,9,9],radius=4} --set measure.pair_correlation=false --set measure.wall_force=true";
    for settings in ["fluid.shear_rate=0.003", "fluid.shear_rate=0.003 --set lattice.precision=single", walled] {
        let run = |rest: &str| desk.jostle(&format!("run a.toml --set {settings} {rest}"));
        run("--out whole --overwrite --threads 1");
        run("--out parts --overwrite --threads 2 --set run.steps=0");
        run("--out parts --resume --threads 3 --set run.steps=137");
        run("--out parts --resume --threads 2");
        desk.assert_same_run("whole", "parts");
    }
}

#[test]
fn a_sheared_suspension_has_the_profile_of_its_flow_and_no_drift() {
    let desk = Desk::new(
        r#"box.size = [6, 6, 6]
        fluid = { viscosity = "1/6", density = 1, kT = 1e-3, shear_rate = 0.002 }
        particles.p = { radius = 0.3, count = 100, mass = 2 }
        particles.held = { radius = 0.01, positions = [[3, 3, 3]], velocity = [0, 4e-4, 0] }
        lattice.spacing = 1
        run = { method = "lattice", steps = 20000 }
        measure = { every_steps = 10, profile = { axis = "y", bins = 6 } }"#,
    );
    desk.jostle("run a.toml");
    assert!(desk.table("out/a/measures/suspension.momentum.csv")[0][3].abs() < 1e-12);
    assert!(desk.result("out/a", "held.velocity_x").abs() < 1e-6);
    for row in desk.table("out/a/measures/p.velocity_profile.csv") {
        assert!((row[1] - 0.002 * (row[0] - 3.0)).abs() < 1e-3, "{row:?}");
    }
}
