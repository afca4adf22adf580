//! On the lattice, any two features run together or are refused before the first step.

use crate::common::*;

const BARE: &str = r#"
box.size = [13, 12, 11]
fluid = { viscosity = 0.2, density = 1 }
lattice.spacing = 1
run = { method = "lattice", steps = 8 }
output.every_steps = 8
"#;

const CELL: &str = "shape.sphere.radius=1.6,shear_modulus=0.01,area_modulus=0.02,bending_modulus=0.001";

/// Each one's name and settings. A coupling brings something to act on.
fn features() -> Vec<(&'static str, String)> {
    let plain = [
        ("particles", "particles.p={radius=0.2,count=9,force=[1e-4,0,0]}"),
        ("heavy", "particles.h={radius=0.3,count=3,mass=9}"),
        ("held", "particles.f={radius=0.3,count=1,fixed=true}"),
        ("athermal", "particles.a={radius=0.1,count=4,thermal=false}"),
        ("filaments", "polymers.c={beads=4,radius=0.4,count=2,bond.harmonic.stiffness=0.05,bending.stiffness=1e-3}"),
        ("rod", "bodies.r={shape.rod={length=3.6,blobs=2},count=1}"),
        ("platelet", "bodies.e={shape.ellipsoid.semi_axes=[2,2,1.3],count=1}"),
        ("bounce-back", "lattice.coupling=bounce-back bodies.b={shape.sphere.radius=1.6,count=1}"),
        ("lubrication", "lattice.lubrication=true bodies.l={shape.sphere.radius=1.6,count=2}"),
        ("free-draining", "lattice.free_draining=true particles.d={radius=0.2,count=3}"),
        ("fluid-noise", "fluid.kT=1e-5"),
        ("particle-noise", "fluid.kT=1e-5 lattice.noise=particles"),
        ("shear", "fluid.shear_rate=1e-3"),
        ("walls", "box.z=['wall','free-slip'] walls.z_low.velocity=[0.01,0,0]"),
        ("solid", "solids.s={sphere={center=[1,5,5],radius=2},surface_spin=[0,0,1e-3]}"),
    ];
    let cells = [
        ("cell", format!("cells.c1={{{CELL},count=1,viscosity_ratio=3}}")),
        ("bounced-cell", format!("lattice.coupling=bounce-back cells.c2={{{CELL},count=1}}")),
    ];
    plain.into_iter().map(|(name, settings)| (name, settings.into())).chain(cells).collect()
}

/// The features that do not go with some others, and the reason that they are given.
const REFUSED: [(&[&str], &[&str], &str); 10] = [
    (&["held"], &["cell", "bounced-cell"], "cannot give way to a cell"),
    (&["athermal"], &["fluid-noise"], "the noise is in the fluid"),
    (&["rod"], &["bounce-back", "bounced-cell"], "needs a closed surface"),
    (&["rod"], &["lubrication"], "needs spheres or ellipsoids"),
    (
        &["free-draining"],
        &["rod", "platelet", "bounce-back", "lubrication", "cell", "bounced-cell"],
        "only by pushing the fluid",
    ),
    (&["fluid-noise"], &["bounce-back", "bounced-cell"], "has no noise to match"),
    (&["fluid-noise"], &["lubrication"], "would cool the bodies"),
    (&["shear"], &["bounce-back", "bounced-cell"], "cannot cross Lees-Edwards planes"),
    (&["shear"], &["walls"], "periodic"),
    (&["shear"], &["solid"], "solids"),
];

#[test]
fn every_pair_runs_or_is_refused_with_its_reason() {
    let (desk, features) = (Desk::new(BARE), features());
    for (at, (first, its)) in features.iter().enumerate() {
        for (second, more) in &features[..at] {
            let settings: String = its.split(' ').chain(more.split(' ')).map(|each| format!(" --set {each}")).collect();
            let outcome = desk.attempt(&format!("run a.toml --threads 1 --out {first}-{second}{settings}"));
            let reason = REFUSED.iter().find(|(some, others, _)| {
                (some.contains(first) && others.contains(second)) || (some.contains(second) && others.contains(first))
            });
            match reason {
                Some((.., reason)) => outcome.assert_error(2, reason),
                None => assert!(
                    outcome.status == Some(0) && !outcome.stdout.contains("NaN"),
                    "{first}, {second}: {}",
                    outcome.stderr
                ),
            }
            assert_eq!(desk.path(&format!("{first}-{second}/checkpoint")).exists(), reason.is_none());
        }
    }
}
