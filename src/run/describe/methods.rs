//! The method's part of a description.

use std::fmt::Debug;

use jostle_base::varying::Varying;
use jostle_blobs::Resolution;
use jostle_lattice::NoiseOn;

use super::{Lines, show_counts};
use crate::case::SOLVENT;
use crate::case::units::*;
use crate::run::{Physics, advice, dpd, machine};

fn lattice(lines: &mut Lines, physics: &jostle_lattice::Physics) {
    let (scheme, word) = (physics.scheme, |choice: &dyn Debug| format!("{choice:?}").to_lowercase());
    lines.text("nodes", show_counts(scheme.cells));
    lines.quantity("spacing", physics.spacing().x, LENGTH);
    lines.text("collision", format!("{}, in {} precision", word(&scheme.collision), word(&scheme.precision)));
    lines.quantity("tau", physics.tau(), NUMBER);
    if lines.setup.case.numerics.reynolds_factor != 1.0 {
        lines.quantity("Reynolds factor", lines.setup.case.numerics.reynolds_factor, NUMBER);
    }
    lines.quantity("speed of sound", physics.mach(1.0).recip(), VELOCITY);
    lines.quantity("Mach number, about", physics.mach(advice::flow_speed(lines.setup)), NUMBER);
    lines.scalar("thermal Mach number", &Varying::Constant(physics.mach(physics.thermal_speed())), NUMBER);
    if !(physics.kinds.is_empty() && physics.cells.is_empty()) {
        lines.text("noise on", word(if scheme.is_free_draining { &NoiseOn::Particles } else { &scheme.noise }));
        lines.text("coupling", if scheme.is_free_draining { "free-draining" } else { "two-way" });
        lines.text("kernel", format!("{}, with g = {}", scheme.kernel.name(), digits(physics.g, 4)));
        lines.quantity("kernel's radius", physics.kernel_radius(), LENGTH);
    }
    if physics.bounces() {
        lines.text("surfaces", "bounce the fluid back");
        for group in &lines.setup.case.cells {
            lines.quantity(
                &format!("`{}`: membrane's mass over its fluid's", group.name),
                physics.mass_ratio(&group.kind.membrane),
                NUMBER,
            );
        }
    }
    lines.scalar("lubrication below", &Varying::Constant(scheme.lubrication_gap.unwrap_or(0.0)), LENGTH);
}

fn particle_fluid(lines: &mut Lines, physics: &jostle_dpd::Physics) {
    let (scheme, units, case) = (&physics.scheme, physics.units(), &lines.setup.case);
    lines.text("particles", physics.count());
    lines.quantity("cutoff", scheme.cutoff, LENGTH);
    lines.quantity("particles in its cube", physics.reduced_density(), NUMBER);
    lines.quantity("mass of one", units.mass, MASS);
    lines.quantity("time to cross it", units.time, TIME);
    lines.quantity("friction", scheme.friction, MASS.over(TIME));
    let name = |of: usize| case.groups.get(of).map_or(SOLVENT, |group| &group.name);
    for (of, row) in scheme.repulsions.iter().enumerate() {
        let others = (of..scheme.ends.len()).map(|other| (name(other), row[other]));
        let walls = row.last().filter(|_| case.domain.has_surfaces()).map(|&repulsion| ("wall", repulsion));
        let each =
            others.chain(walls).map(|(name, repulsion)| format!("{} with {name}", case.units.show(repulsion, FORCE)));
        lines.text(&format!("repulsion of {}", name(of)), each.collect::<Vec<_>>().join(", "));
    }
    lines.quantity("speed of sound, about", dpd::sound_speed(physics), VELOCITY);
    if case.domain.has_surfaces() {
        lines.quantity("wall cutoff", scheme.wall_cutoff, LENGTH);
        lines.quantity("frozen neighbours", scheme.wall_neighbours(), NUMBER);
    }
    scheme.inlet.inspect(|inlet| lines.vector("inlet's velocity", &Varying::Constant(inlet.velocity), VELOCITY));
    lines.text("cells of the fields", show_counts(scheme.cells));
}

fn staggered(lines: &mut Lines, resolution: &Resolution) {
    let (setup, case) = (lines.setup, &lines.setup.case);
    let grows = if case.domain.has_open_top() { "; the height follows the highest object" } else { "" };
    lines.text("grid", format!("{} cells{grows}", show_counts(resolution.cells())));
    lines.sides("spacing", resolution.spacing());
    let solver = match (case.domain.is_layered(), case.solids.is_empty()) {
        (true, _) => "direct",
        (false, true) => "transforms, and conjugate gradients on the walls",
        (false, false) => "conjugate gradients with multigrid",
    };
    lines.text("solver", solver);
    if let Some(time) = advice::viscous_time(setup) {
        let (step, spacing) = (setup.physics.time_step, resolution.spacing().min_element());
        lines.text("advection", if case.numerics.advects { "on" } else { "off" });
        lines.quantity("viscous CFL number", step / time, NUMBER);
        lines.scalar(
            "advective CFL number, about",
            &Varying::Constant(advice::flow_speed(setup) * step / spacing),
            NUMBER,
        );
    }
    let sharpness = format!(", sharpness {}", Units::Bare.show_all(&resolution.sharpness.to_array(), NUMBER, ", "));
    lines.text(
        "kernel",
        resolution.kernel.name().to_string() + if resolution.kernel.is_tunable() { &sharpness } else { "" },
    );
    lines.text("kernel's radius", case.units.show_all(&resolution.radius().to_array(), LENGTH, ", "));
}

pub(super) fn method(lines: &mut Lines) {
    let (setup, case) = (lines.setup, &lines.setup.case);
    match &setup.physics {
        Physics::Staggered(physics) => staggered(lines, &physics.resolution),
        Physics::Lattice(physics) => lattice(lines, physics),
        Physics::Dpd(physics) => particle_fluid(lines, physics),
    }
    if let Some((time, key)) = advice::fastest_relaxation(setup) {
        lines.text("fastest relaxation", format!("{} ({key})", case.units.show(time, TIME)));
    }
    let is_lattice = setup.physics.lattice().is_some();
    for (label, step) in [
        ("time step", case.numerics.time_step),
        (
            if is_lattice { "longest step for the objects" } else { "suggested time step" },
            advice::suggested_time_step(setup),
        ),
    ] {
        step.into_iter().for_each(|step| lines.quantity(label, step, TIME));
    }
    if let Ok(steps) = setup.steps() {
        lines.text("steps", format!("{steps} ({})", case.units.show(steps as f64 * setup.physics.time_step, TIME)));
    }
    lines.text("seed", case.seed);
    lines.text("memory", format!("about {}", machine::show_bytes(setup.bytes.max(1e6))));
}
