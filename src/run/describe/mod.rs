//! What was understood of a case, in words: for `check` and for the report.

mod methods;

use glam::DVec3;
use jostle_base::domain::Side;
use jostle_base::varying::Varying;
use jostle_blobs::Solute;
use jostle_matter::cells::stretching::extent;
use jostle_matter::chains::Bond;

use super::{Physics, Setup, advice, cells};
use crate::case::units::*;
use crate::case::{AXES, CellGroup, Polymer, SolidName, WALLS};

/// A heading, and its lines as (label, text).
pub type Section = (String, Vec<(String, String)>);

/// Of cells or blocks along the axes.
pub fn show_counts(counts: [usize; 3]) -> String {
    counts.map(|count| count.to_string()).join(" x ")
}

struct Lines<'a> {
    setup: &'a Setup,
    lines: Vec<(String, String)>,
}

impl Lines<'_> {
    fn text(&mut self, label: &str, text: impl ToString) {
        self.lines.push((label.into(), text.to_string()));
    }

    fn quantity(&mut self, label: &str, value: f64, dimension: Dimension) {
        self.text(label, self.setup.case.units.show(value, dimension));
    }

    fn sides(&mut self, label: &str, sides: DVec3) {
        self.text(label, self.setup.case.units.show_all(&sides.to_array(), LENGTH, " x "));
    }

    fn show_scalar(&self, scalar: &Varying<f64>, dimension: Dimension) -> String {
        scalar.constant().map_or("a formula".into(), |value| self.setup.case.units.show(value, dimension))
    }

    /// Nothing for zero.
    fn scalar(&mut self, label: &str, scalar: &Varying<f64>, dimension: Dimension) {
        if !scalar.is_zero() {
            self.text(label, self.show_scalar(scalar, dimension));
        }
    }

    /// Nothing for a vector of zero.
    fn vector(&mut self, label: &str, vector: &Varying, dimension: Dimension) {
        match vector.constant() {
            Some(DVec3::ZERO) => {}
            Some(value) => self.text(label, self.setup.case.units.show_all(&value.to_array(), dimension, ", ")),
            None => self.text(label, "a formula"),
        }
    }
}

pub fn sections(setup: &Setup) -> Vec<Section> {
    let section = |heading: &str, fill: &dyn Fn(&mut Lines)| {
        let mut lines = Lines { setup, lines: Vec::new() };
        fill(&mut lines);
        (heading.to_string(), lines.lines)
    };
    let (case, mut sections) = (&setup.case, vec![section("Box and fluid", &space)]);
    for (at, each) in case.groups.iter().enumerate() {
        let plural = match each.noun() {
            "body" => "Bodies",
            "bead" => "Beads",
            _ => "Particles",
        };
        sections.push(section(&format!("{plural}: {}", each.name), &|lines| group(lines, at)));
    }
    for each in &case.polymers {
        sections.push(section(&format!("Polymer: {}", each.name), &|lines| polymer(lines, each)));
    }
    for each in &case.cells {
        sections.push(section(&format!("Cells: {}", each.name), &|lines| cell(lines, each)));
    }
    for (name, each) in case.solutes.names.iter().zip(setup.physics.solutes()) {
        sections.push(section(&format!("Solute: {name}"), &|lines| solute(lines, each)));
    }
    sections.push(section("Potentials", &potentials));
    sections.push(section(&format!("Method: {}", case.method.name()), &methods::method));
    sections.retain(|section| !section.1.is_empty());
    sections
}

fn space(lines: &mut Lines) {
    let (domain, fluid) = (&lines.setup.case.domain, &lines.setup.case.fluid);
    let name = |side: Side| match side {
        Side::Periodic => "periodic",
        Side::NoSlip => "no-slip wall",
        Side::FreeSlip => "free-slip wall",
        Side::Open => "open fluid",
    };
    lines.sides("size", domain.size);
    lines.vector("origin", &Varying::Constant(domain.origin), LENGTH);
    if domain.wall_axis().is_none() {
        lines.text("faces", "all periodic");
    }
    for axis in (0..3).filter(|&axis| !domain.is_periodic(axis)) {
        lines.text(&format!("across {}", AXES[axis]), domain.sides[axis].map(name).join(" to "));
    }
    for (name, velocity) in WALLS.iter().zip(fluid.driving.walls.as_flattened()) {
        lines.vector(&format!("{name}'s velocity"), velocity, VELOCITY);
    }
    for (SolidName { name, description }, solid) in lines.setup.case.solids.iter().zip(&*domain.solids) {
        lines.text(&format!("solid {name}"), description);
        lines.vector("its surface's velocity", &solid.surface_velocity, VELOCITY);
        lines.vector("its surface's spin", &solid.surface_spin, RATE);
        lines.vector("its velocity", &solid.velocity, VELOCITY);
        lines.vector("its spin", &solid.spin, RATE);
    }
    if !domain.solids.is_empty() {
        lines.quantity("fluid's volume", domain.fluid_volume(), VOLUME);
    }
    let viscosity = lines.setup.physics.viscosity;
    lines.quantity(
        if fluid.viscosity.is_nan() { "viscosity, within a third" } else { "viscosity" },
        viscosity,
        VISCOSITY,
    );
    if fluid.kt > 0.0 {
        lines.quantity("kT", fluid.kt, ENERGY)
    } else {
        lines.text("noise", "none: no temperature is given")
    }
    lines.vector("body force", &fluid.driving.body_force, FORCE_DENSITY);
    lines.vector("initial velocity", &fluid.initial_velocity, VELOCITY);
    lines.scalar("shear rate, of x along y", &Varying::Constant(domain.shear_rate), RATE);
    let speed = advice::flow_speed(lines.setup);
    if let Some(density) = fluid.density {
        lines.quantity("density", density, DENSITY);
        lines.scalar(
            "Reynolds number, about",
            &Varying::Constant(density * speed * lines.setup.gap / viscosity),
            NUMBER,
        );
    }
}

fn group(lines: &mut Lines, at: usize) {
    let (setup, group) = (lines.setup, &lines.setup.case.groups[at]);
    let kind = &group.kind;
    let (kt, speed) = (setup.physics.kt_of(kind), advice::speed(setup, kind));
    let diffusivity = kt * advice::mobility(setup, kind);
    lines.text("count", group.count());
    if let Some(physics) = setup.physics.dpd() {
        lines.quantity("share of all particles", group.count() as f64 / physics.count() as f64, NUMBER);
        return lines.vector("force", &kind.force, FORCE);
    }
    lines.quantity(if kind.body.is_some() { "hydrodynamic radius" } else { "radius" }, kind.drag_radius(), LENGTH);
    if let Some(body) = &kind.body {
        let form = if body.shape.surface.is_empty() { "" } else { ", in a closed shell" };
        lines.text("blobs", format!("{}{form}", body.shape.blobs.len()));
        lines.quantity("blob radius", kind.radius, LENGTH);
        lines.quantity("furthest blob", body.shape.reach(), LENGTH);
        lines.vector("force per blob", &body.force_per_blob, FORCE);
        lines.text("slip", if body.slips() { "yes" } else { "none" });
    }
    for (label, given, dimension) in
        [("prescribed velocity", &kind.velocity, VELOCITY), ("prescribed spin", &kind.spin, RATE)]
    {
        match given {
            Some(given) if given.is_zero() => lines.text(label, 0),
            Some(given) => lines.vector(label, given, dimension),
            None => {}
        }
    }
    lines.quantity("volume fraction", group.count() as f64 * group.volume / setup.case.domain.fluid_volume(), NUMBER);
    match &setup.physics {
        Physics::Staggered(physics) if physics.inertia.is_some() && kind.body.is_none() => {
            let carried = physics.density() * physics.resolution.carried_volume();
            lines.quantity("effective mass", physics.excess_mass(kind) + carried, MASS);
        }
        Physics::Lattice(physics) if !kind.is_held() && kind.body.is_none() => {
            let heavier = &physics.kinds[at];
            let stokes = physics.stokes_number(heavier);
            lines.quantity("mass", physics.mass(heavier), MASS);
            lines.text(
                "m/(zeta dt)",
                format!("{}, so {}", digits(stokes, 3), if stokes < 1.0 { "overdamped" } else { "inertial" }),
            );
        }
        _ => {}
    }
    lines.vector("force", &kind.force, FORCE);
    lines.vector("torque", &kind.torque, ENERGY);
    lines.vector("force in own frame", &kind.own_force, FORCE);
    lines.vector("torque in own frame", &kind.own_torque, ENERGY);
    lines.vector("trap stiffness", &Varying::Constant(kind.trap), STIFFNESS);
    for (name, reaction) in
        setup.case.solutes.names.iter().zip(&kind.reactions).filter(|(_, reaction)| !reaction.is_idle())
    {
        let roles = [
            (reaction.is_on_surface, "impermeable"),
            (!reaction.absorbs.is_zero(), "absorbs"),
            (!reaction.products.is_empty(), "converts"),
            (!reaction.emits.is_zero(), "emits"),
            (!reaction.mobility.is_zero(), "phoretic"),
        ];
        lines.text(name, roles.iter().filter(|role| role.0).map(|role| role.1).collect::<Vec<_>>().join(", "));
    }
    if kind.is_athermal {
        lines.text("noise", "muted");
    }
    lines.text("rotates", if kind.rotates { "yes" } else { "no" });
    if kt > 0.0 && !kind.is_fixed {
        lines.quantity("free diffusivity D", diffusivity, DIFFUSIVITY);
        lines.quantity("diffusion time a^2/D", kind.drag_radius().powi(2) / diffusivity, TIME);
    }
    if speed > 0.0 {
        lines.quantity("driven time a/U", kind.drag_radius() / speed, TIME);
    }
    if speed > 0.0 && kt > 0.0 {
        lines.quantity("Peclet number U a/D", speed * kind.drag_radius() / diffusivity, NUMBER);
    }
    if let Some((density, reynolds)) = setup.case.fluid.density.zip(advice::reynolds(setup, kind)) {
        lines.quantity("Reynolds number", reynolds, NUMBER);
        if kt > 0.0 {
            lines.quantity("Schmidt number", setup.physics.viscosity / (density * diffusivity), NUMBER);
        }
    }
}

fn cell(lines: &mut Lines, group: &CellGroup) {
    let (setup, kind, membrane) = (lines.setup, &group.kind, &group.kind.membrane);
    let (moduli, show) = (membrane.moduli, |value: f64, dimension: Dimension| setup.case.units.show(value, dimension));
    let (edge, rate) = (membrane.mean_edge(), cells::shear_rate(setup));
    lines.text("count", kind.ids.len());
    lines.text(
        "vertices",
        format!(
            "{} each, {} apart ({} spacings)",
            membrane.len(),
            show(edge, LENGTH),
            digits(edge / setup.physics.cells.spacing, 2)
        ),
    );
    lines.sides("size at rest", DVec3::from(DVec3::AXES.map(|axis| extent(&membrane.rest, axis))));
    lines.text("area and volume", format!("{} and {}", show(membrane.area, AREA), show(membrane.volume, VOLUME)));
    lines.quantity("hematocrit", kind.ids.len() as f64 * membrane.volume / setup.case.domain.fluid_volume(), NUMBER);
    lines.text("law", group.law());
    lines.quantity("shear modulus", moduli.shear, STIFFNESS);
    lines.quantity("bending modulus", moduli.bending, ENERGY);
    lines.text(
        "area modulus",
        format!("{} in all, {} locally", show(moduli.global_area, STIFFNESS), show(moduli.local_area, STIFFNESS)),
    );
    lines.text(
        "volume modulus",
        moduli.volume.map_or("none: the volume is held".into(), |modulus| show(modulus, PRESSURE)),
    );
    lines.quantity("viscosity ratio", kind.viscosity_ratio, NUMBER);
    lines.quantity("contact range", setup.physics.cells.contact_range, LENGTH);
    lines.vector("force", &kind.force, FORCE);
    if rate > 0.0 {
        lines.quantity("shear rate at the wall, about", rate, RATE);
        lines.quantity("capillary number", setup.physics.viscosity * rate * membrane.radius() / moduli.shear, NUMBER);
        lines.scalar("Reynolds number, as run", &Varying::Constant(cells::reynolds(setup, group)), NUMBER);
    }
    lines.quantity("longest stable step", cells::longest_step(setup, group), TIME);
}

fn polymer(lines: &mut Lines, polymer: &Polymer) {
    let show = |value: f64, dimension: Dimension| lines.setup.case.units.show(value, dimension);
    let bond = match polymer.bond {
        Bond::Harmonic { stiffness, length } => {
            format!("harmonic, {} about {}", show(stiffness, STIFFNESS), show(length, LENGTH))
        }
        Bond::Fene { stiffness, length, stretch } => {
            format!(
                "FENE, {} about {}, within {}",
                show(stiffness, STIFFNESS),
                show(length, LENGTH),
                show(stretch, LENGTH)
            )
        }
        Bond::WormLike { force, longest } => {
            format!("worm-like, kT/p = {}, up to {}", show(force, FORCE), show(longest, LENGTH))
        }
    };
    let bending = polymer.bending.map(|bending| {
        format!("{} about {} deg", show(bending.stiffness, ENERGY), digits(bending.angle.to_degrees(), 4))
    });
    lines.text("chains", format!("{} of {} beads", polymer.count, polymer.length()));
    lines.text("bond", bond);
    lines.text("bending", bending.unwrap_or("none".into()));
    lines.vector("end force", &Varying::Constant(polymer.end_force), FORCE);
}

fn solute(lines: &mut Lines, solute: &Solute) {
    let domain = &lines.setup.case.domain;
    lines.text("solved as", if solute.is_steady { "steady, not advected" } else { "transient, advected" });
    lines.quantity("diffusivity", solute.diffusivity, DIFFUSIVITY);
    lines.quantity("time to cross the box", domain.size.max_element().powi(2) / solute.diffusivity, TIME);
    lines.scalar("initial", &solute.initial, CONCENTRATION);
    lines.scalar("source", &solute.source, CONCENTRATION.over(TIME));
    lines.scalar("decay", &Varying::Constant(solute.decay), RATE);
    for (name, end) in
        (0..6).filter(|face| !domain.is_periodic(face / 2)).map(|face| (WALLS[face], &solute.ends[face / 2][face % 2]))
    {
        let (what, dimension) = if end.is_fixed { ("concentration", CONCENTRATION) } else { ("flux", FLUX) };
        lines.text(&format!("{name}'s {what}"), lines.show_scalar(&end.given, dimension));
        lines.scalar(&format!("{name}'s mobility"), &end.mobility, PHORETIC_MOBILITY);
    }
}

fn potentials(lines: &mut Lines) {
    let case = &lines.setup.case;
    for pair in &case.pairs {
        let names = format!(
            "{} and {}",
            case.groups[pair.group].name,
            pair.other.map_or("wall", |other| &case.groups[other].name)
        );
        let reach = pair.potentials.iter().map(|potential| potential.cutoff).fold(0.0, f64::max);
        lines.text(&names, format!("{}, cut at {}", pair.law, case.units.show(reach, LENGTH)));
    }
}
