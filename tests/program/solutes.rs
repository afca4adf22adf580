//! Solutes, sinks and phoresis, through case files.

use std::f64::consts::{PI, SQRT_2};

use crate::common::*;

#[test]
fn sink_arrays_follow_hasimoto_at_any_size_and_place() {
    let desk = Desk::validation("sink-array");
    for (radius, x) in [(0.6, 0.0), (0.6, 4.73), (0.41, 10.0), (0.2, 1.9)] {
        let moved = format!("--set particles.sink.radius={radius} --set particles.sink.positions=[[{x},{x},{x}]]");
        let mean = number(&desk.mobility(&format!("a.toml {moved}"))["mean_concentration"]["food"]);
        let expected = 1000.0 * (1.0 / radius - 0.2837297) / (4.0 * PI * 1.7);
        println!("a/L = {}: off by {:.2}%", radius / 10.0, 100.0 * (mean / expected - 1.0));
        assert_close(mean, expected, 0.01);
    }
}

/// beta by an expansion in cubic harmonics to order 20.
#[test]
fn arrays_of_absorbing_spheres_up_to_30_percent() {
    let desk = Desk::validation("sphere-sink-array");
    for (fraction, beta) in [(0.01, 1.5695), (0.05, 2.3687), (0.1, 3.2033), (0.2, 4.937), (0.3, 6.904f64)] {
        let side = (4.0 * PI / 3.0 / fraction).cbrt();
        let found = desk.mobility(&format!("a.toml --set box.size=[{side},{side},{side}]"));
        let found = number(&found["uptake"]["food"][0]) / (4.0 * PI * number(&found["mean_concentration"]["food"]));
        println!("at {fraction}: off by {:.2}%", 100.0 * (found / beta - 1.0));
        assert_close(found, beta, 0.05);
    }
}

#[test]
fn a_constant_field_stays_constant_in_a_thermal_and_driven_flow() {
    let desk = Desk::new(&format!("{MIXTURE}\nsolutes.dye = {{ diffusivity = '1 um^2/s', initial = '3 mM' }}"));
    for sides in ["[\"wall\",\"open\"]", "wall"] {
        desk.jostle(&format!("run a.toml --overwrite --set run.steps=8 --set box.z={sides}"));
        assert!(desk.field("out/a", 2, "dye").iter().all(|&value| value == 3.0));
    }
}

/// A shear flow u = y/2 along z tilts sin(k z) into sin(k (z - y t/2)).
#[test]
fn advection_is_second_order_in_space() {
    let desk = Desk::new(
        r#"box = { size = [0.3, 2, 3], y = "wall" }
        walls.y_high.velocity = [0, 0, 1]
        fluid.viscosity = 1
        solutes.dye = { diffusivity = 1e-9, initial = "sin(2*pi*z/3)" }
        stokes.time_step = 0.02
        run.duration = 1
        output = { fields = true, every = 1 }"#,
    );
    let error = |n: usize| {
        desk.jostle(&format!("run a.toml --overwrite --set stokes.cells=[3,{n},{n}]"));
        let exact = |[_, y, z]: [f64; 3]| (2.0 * PI * (z - y / 3.0)).sin();
        largest_error(&desk.field("out/a", 1, "dye"), [3, n, n], exact)
    };
    let order = (error(21) / error(63)).ln() / 3f64.ln();
    println!("order {order:.2}");
    assert!((order - 2.0).abs() < 0.1);
}

/// The flux cos(k x) makes c = cos(k x) exp(-k z)/(chi k), and the slip U sin(k x) with U = m/chi. Above the floor
/// u = U (1 - k z) exp(-k z) sin(k x). Here k = 2 pi.
#[test]
fn a_phoretic_wall_drives_the_analytic_flow_at_second_order() {
    let desk = Desk::new(
        r#"box = { size = [1, 0.1, 2], z = ["wall", "open"] }
        fluid.viscosity = 0.7
        solutes.salt = { diffusivity = 3, steady = true }
        walls.z_low.phoretic_mobility.salt = 1.5
        stokes.time_step = 1
        run.steps = 0
        output.fields = true"#,
    );
    for wall in ["flux.salt=cos(2*pi*x)", "concentration.salt=cos(2*pi*x)/(6*pi)"] {
        let error = |n: usize| {
            desk.jostle(&format!(
                "run a.toml --overwrite --set walls.z_low.{wall} --set stokes.cells=[{n},2,{}]",
                2 * n
            ));
            let along: Vec<f64> = desk.field("out/a", 0, "velocity").into_iter().step_by(3).collect();
            let exact = |[x, _, z]: [f64; 3]| 0.5 * (1.0 - 4.0 * PI * z) * (-4.0 * PI * z).exp() * (2.0 * PI * x).sin();
            largest_error(&along, [n, 2, 2 * n], exact) / 0.5
        };
        let (coarse, fine) = (error(45), error(90));
        println!("{wall}: error {fine:.1e}, order {:.2}", (coarse / fine).log2());
        assert!(fine < 0.005 && ((coarse / fine).log2() - 2.0).abs() < 0.2);
    }
}

#[test]
fn the_sign_of_the_floors_mobility_decides_where_a_sink_goes() {
    let desk = Desk::validation("osmotic-floor");
    let rising = desk.mobility("a.toml --set walls.z_low.phoretic_mobility.fuel=0.7");
    assert_close(number(&rising["velocity"][0][2]), 0.7 / (8.0 * PI * 1.3 * 25.0) * 0.98, 0.03);
}

#[test]
fn a_janus_sphere_converges_and_a_uniform_one_stays_put() {
    let desk = Desk::validation("janus-sphere");
    let speed = |settings: &str| {
        let upright = "--set box.size=[7,7,7] --set bodies.janus.orientations=[[1,0,0,0]] --set stokes.tolerance=1e-4";
        let found = desk.mobility(&format!("a.toml {upright} {settings}"));
        [0, 1, 2].map(|axis| number(&found["velocity"][0][axis]) / (1.5 / 3.2))
    };
    let [coarse, fine] = [162, 642].map(|blobs| speed(&format!("--set bodies.janus.shape.sphere.blobs={blobs}"))[2]);
    let uniform = speed("--set bodies.janus.emits.product=3");
    println!("of theory: {coarse:.4} with 162 blobs, {fine:.4} with 642; uniform {uniform:.4?}");
    assert!((coarse - 1.0).abs() < 0.1 && (fine - 1.0).abs() < (coarse - 1.0).abs());
    assert!(uniform.iter().all(|part| part.abs() < 0.02));
}

/// The same sphere from a `.Laplace` file, whose mobility has the other sign.
#[test]
fn a_laplace_file_gives_a_janus_cap() {
    let desk = Desk::new(
        r#"box.size = [8, 8, 8]
        fluid.viscosity = 1
        solutes.c = { diffusivity = 1, steady = true, fixed_mean = true }
        bodies.b = { shape.file = "b.vertex", blob_radius = 0.13, positions = [[1, 2, 3]], laplace.file = "b.Laplace" }"#,
    );
    let normals = (0..180).map(|at| {
        let (z, angle) = (1.0 - (2.0 * at as f64 + 1.0) / 180.0, 2.399963 * at as f64);
        (format!("{} {} {z}", (1.0 - z * z).sqrt() * angle.cos(), (1.0 - z * z).sqrt() * angle.sin()), z)
    });
    desk.write("b.vertex", normals.clone().fold("180\n".to_string(), |text, (point, _)| text + &point + "\n"));
    let row = |(normal, z): (String, f64)| format!("{normal} 0 {} -2 {}\r\n", u8::from(z > 0.0), PI / 45.0);
    desk.write("b.Laplace", normals.map(row).collect::<String>());
    assert_close(number(&desk.mobility("a.toml")["velocity"][0][2]), 2.0 / 4.0, 0.1);
}

/// The inert blob drifts at m grad c = m Q/(4 pi chi r^2) from the sink, and takes half of the dimer with it.
#[test]
fn a_dimer_of_a_reactive_and_an_inert_blob_propels_itself() {
    let desk = Desk::new(
        r#"box.size = [40, 40, 40]
        fluid.viscosity = 1
        solutes.fuel = { diffusivity = 2, source = "1/40^3", steady = true }
        [bodies.dimer]
        shape.blobs = [[0, 2, 0], [0, -2, 0]]
        blob_radius = 0.5
        positions = [[1, 2, 3]]
        blob_absorbs.fuel = [5, 0]
        blob_phoretic_mobility.fuel = [0, -3]"#,
    );
    assert_close(number(&desk.mobility("a.toml")["velocity"][0][1]), 0.5 * 3.0 / (8.0 * PI * 16.0), 0.04);
}

#[test]
fn iterations_hardly_grow_with_the_number_of_sinks() {
    let desk = Desk::validation("sink-array");
    for (count, limit) in [(4000.0, 12.0), (32000.0, 20.0)] {
        let side = 0.6 * (count * 4.0 * PI / 0.3f64).cbrt();
        let crowd = format!("a.toml --set box.size=[{side},{side},{side}] --set particles.sink.count={count}");
        let iterations = number(&desk.mobility(&crowd)["solute_iterations"]["food"]);
        println!("{count} sinks: {iterations} iterations");
        assert!(iterations <= limit);
    }
}

#[test]
fn threads_and_restarts_keep_the_bits() {
    let desk = Desk::validation("solute-budget");
    let more = "--set output.fields=true --set output.every_steps=5 --set measure.clusters=true \
        --set solutes.fast={diffusivity='1e3~um^2/s',steady=true,decay='50/s'} \
        --set bodies.b={shape.sphere={radius='0.9~um',blobs=12},count=2,emits.fast='1~mM~um/s',phoretic_mobility.fast='1e3~um^2/s/mM'}";
    desk.jostle(&format!("run a.toml {more} --out whole --set run.steps=20 --threads 2"));
    desk.jostle(&format!("run a.toml {more} --out parts --set run.steps=7 --threads 1"));
    desk.jostle(&format!("run a.toml {more} --out parts --set run.steps=20 --threads 3 --resume"));
    desk.assert_same_run("whole", "parts");
    let results = &desk.json("whole/summary.json")["results"];
    assert_close(number(&results["waste.emitted"]["value"]), 2.0 * number(&results["fuel.absorbed"]["value"]), 1e-12);
}

/// A chain across a periodic face, a pair and a single: sizes 3, 2 and 1.
#[test]
fn clusters_join_across_periodic_faces() {
    let desk = Desk::new(
        r#"box.size = [20, 20, 20]
        fluid.viscosity = 1
        particles.p = { radius = 1, positions = [[19, 1, 1], [9, 9, 9], [1.2, 1, 1], [9, 9, 11.4], [3.4, 1, 1], [6, 1, 1]] }
        stokes.time_step = 1
        run.steps = 0
        measure.clusters.gap = 0.5"#,
    );
    desk.jostle("run a.toml");
    let results = &desk.json("out/a/summary.json")["results"];
    assert_close(number(&results["p.cluster_size"]["value"]), (9.0 + 4.0 + 1.0) / 6.0, 1e-12);
    assert_eq!(number(&results["p.largest_cluster"]["value"]), 3.0);
}

const ABSORBER: &str = r#"
box.size = [14, 15, 13]
fluid.viscosity = 1
solutes.c = { diffusivity = 2, initial = 1 }
bodies.b = { shape.sphere = { radius = 2, blobs = 162 }, positions = [[8, 8, 8]], absorbs.c = "perfect" }
stokes.time_step = 0.01
run.steps = 60
"#;

/// Smoluchowski: 4 pi chi a [t + 2 a sqrt(t/(pi chi))]. What starts inside the sphere would add a third to that.
#[test]
fn a_sphere_absorbs_only_what_comes_from_outside_at_any_rate() {
    let (desk, expected) = (Desk::new(ABSORBER), 16.0 * PI * (0.6 + 4.0 * (0.3 / PI).sqrt()));
    for rate in ["\"perfect\"", "300", "1e12"] {
        desk.jostle(&format!("run a.toml --overwrite --set bodies.b.absorbs.c={rate}"));
        println!("at {rate}: off by {:.1}%", 100.0 * (desk.result("out/a", "c.absorbed") / expected - 1.0));
        assert_close(desk.result("out/a", "c.absorbed"), expected, 0.06);
        assert!(desk.result("out/a", "c.imbalance").abs() < 1e-5);
    }
}

#[test]
fn a_cap_covers_half_of_a_sphere_with_blobs_on_its_equator() {
    let desk = Desk::new(ABSORBER);
    let uptake =
        |rate: &str| number(&desk.mobility(&format!("a.toml --set bodies.b.absorbs.c={rate}"))["uptake"]["c"][0]);
    for cap in ["'1e-4*(z>0)'", "'1e-4*(x>=0)'"] {
        assert_close(uptake(cap), 0.5e-4 * 16.0 * PI, 0.005);
    }
    desk.attempt("check a.toml --set particles.p={radius=1.5,count=1}").assert_error(2, "too wide for its surface");
}

/// An inert body of any shape moves at its mobility times the gradient (Morrison 1970).
#[test]
fn a_slender_shell_moves_lengthwise_along_a_gradient_and_warns_of_its_width() {
    let desk = Desk::new(
        r#"box = { size = [19, 20, 40], z = "wall" }
        walls = { z_low.concentration.c = 0, z_high.concentration.c = 40 }
        fluid.viscosity = 1
        solutes.c = { diffusivity = 1, steady = true }
        bodies.b = { shape.file = "b.vertex", blob_radius = 0.5, positions = [[1, 2, 20]], laplace.file = "b.Laplace" }"#,
    );
    let blobs = (0..56).map(|at| [f64::from(at % 2) - 0.5, f64::from(at / 2 % 2) - 0.5, f64::from(at / 4) - 6.5]);
    let row = |[x, y, z]: [f64; 3]| match z.abs() > 6.0 {
        true => format!("{} {} {} 0 0 -1 0.75\n", 1.1547 * x, 1.1547 * y, 0.57735 * z.signum()),
        false => format!("{} {} 0 0 0 -1 1\n", SQRT_2 * x, SQRT_2 * y),
    };
    desk.write("b.vertex", blobs.clone().fold("56\n".to_string(), |text, [x, y, z]| text + &format!("{x} {y} {z}\n")));
    desk.write("b.Laplace", blobs.map(row).collect::<String>());
    assert_close(number(&desk.mobility("a.toml")["velocity"][0][2]), 1.0, 0.15);
    assert!(desk.attempt("mobility a.toml").stderr.contains("slip across its length is rough"));
}
