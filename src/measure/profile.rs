//! Number density and mean velocity along one axis.

use jostle_base::domain::Domain;
use jostle_matter::potential::total_force;

use super::definition::{Definition, Maker, Options, Scope, read_axis, read_bins};
use super::particle_fluid::{self, Layers};
use super::{Estimate, Measure, Memory, Outcome, Sample, Subject, Table, bin_centres, flow, mean_changes};
use crate::case::units::*;
use crate::case::{AXES, SOLVENT};
use crate::error::Result;

pub const PROFILE: Definition = Definition::new("profile", read).options(&["axis", "bins"]);

const DENSITY_SERIES: usize = 0;
const MOMENT_SERIES: usize = 1;
const FLUX_SERIES: usize = 2;
const CROSSING_SERIES: usize = 3;
/// A velocity profile is smeared when objects move this share of the box across it between samples.
const SMEARING: f64 = 0.03;

struct Profile {
    axis: usize,
    bins: usize,
    low: f64,
    length: f64,
    is_open: bool,
}

fn read(options: &Options, domain: &Domain) -> Result<Vec<Maker>> {
    let (axis, bins) = (read_axis(options)?.or(domain.wall_axis()).unwrap_or(2), read_bins(options)?);
    let of_objects = Maker::of(Scope::Objects, move |subject, is_named| {
        let physics = subject.physics();
        let is_solvent = physics.dpd().is_some() && subject.group_name() == SOLVENT;
        let is_usual = !subject.kind().is_fixed && physics.domain.has_surfaces();
        (!is_solvent && (is_named || is_usual)).then(|| Profile::new(subject, axis, bins))
    });
    let of_fluid = Maker::of(Scope::WholeBox, move |subject, is_named| {
        let physics = subject.physics();
        let layers = Layers::new(physics, is_named.then_some(axis), bins)?;
        (is_named || flow::is_driven(physics) || physics.domain.has_surfaces())
            .then_some(particle_fluid::Profile(layers))
    });
    Ok(vec![of_objects, of_fluid])
}

impl Profile {
    fn new(subject: &Subject, axis: usize, bins: Option<usize>) -> Self {
        let domain = &subject.physics().domain;
        let usual = (8.0 * domain.size[axis] / subject.kind().drag_radius() + 1e-6).clamp(10.0, 400.0) as usize;
        Self {
            axis,
            bins: bins.unwrap_or(usual),
            low: domain.origin[axis],
            length: domain.size[axis],
            is_open: domain.has_open_top(),
        }
    }

    /// `None` above the box, under an open top.
    fn bin(&self, coordinate: f64) -> Option<usize> {
        let fraction = (coordinate - self.low) / self.length;
        (fraction <= 1.0 + 1e-12 || !self.is_open)
            .then_some(((fraction * self.bins as f64) as usize).min(self.bins - 1))
    }

    /// The share in each bin at equilibrium under the walls' potentials and a constant force, where that is all there is.
    fn boltzmann(&self, subject: &Subject) -> Option<Vec<f64>> {
        const POINTS_A_BIN: usize = 200;
        let (physics, kind) = (subject.physics(), subject.kind());
        let is_simple = physics.kt_of(kind) > 0.0
            && physics.cells.is_empty()
            && physics.dpd().is_none()
            && physics.domain.solids.is_empty()
            && kind.body.is_none()
            && kind.velocity.is_none()
            && !physics.domain.is_periodic(self.axis)
            && kind.trap[self.axis] == 0.0
            && kind.own_force.is_zero();
        let weight = kind.force.constant().filter(|_| is_simple)?[self.axis];
        let (repulsions, points) = (physics.interactions.between(subject.group, None), self.bins * POINTS_A_BIN);
        let mut energy = 0.0;
        let energies: Vec<f64> = bin_centres(self.low, self.length, points)
            .into_iter()
            .map(|at| {
                let point = at * glam::DVec3::AXES[self.axis];
                let walls: f64 = physics
                    .domain
                    .walls()
                    .filter(|wall| wall.axis == self.axis)
                    .map(|wall| wall.normal()[self.axis] * total_force(repulsions, wall.distance(point)))
                    .sum();
                // Bounded so that a hard core does not use up the digits of the sum.
                let rise = (-(weight + walls) * self.length / points as f64 / physics.kt).clamp(-50.0, 50.0);
                energy += rise;
                energy - 0.5 * rise
            })
            .collect();
        let least = energies.iter().copied().fold(f64::INFINITY, f64::min);
        let shares: Vec<f64> =
            energies.chunks(POINTS_A_BIN).map(|bin| bin.iter().map(|energy| (least - energy).exp()).sum()).collect();
        let total: f64 = shares.iter().sum();
        Some(shares.into_iter().map(|share| share / total).collect())
    }
}

impl Measure for Profile {
    fn sample(&self, subject: &Subject, sample @ &Sample { objects, .. }: &Sample, memory: &mut Memory) -> Result<()> {
        let (domain, share) = (&subject.physics().domain, 1.0 / objects.len() as f64);
        let (mut shares, mut moments) = (vec![0.0; self.bins + 1], [0.0; 2]);
        for object in objects {
            shares[self.bin(object.position[self.axis]).unwrap_or(self.bins)] += share;
            moments[0] += share * (object.position[self.axis] - self.low);
            moments[1] += if domain.has_surfaces() { share * domain.clearance(object.position) } else { 0.0 };
        }
        memory.add(DENSITY_SERIES, &shares);
        memory.add(MOMENT_SERIES, &moments);

        // Each displacement counts at the height of its middle.
        let now = sample.snapshot();
        if let Some(before) = memory.snapshots.pop() {
            let (mut sums, halfway) = (vec![0.0; 4 * self.bins], domain.at(sample.time - 0.5 * subject.interval));
            for (before, now) in
                before.chunks(6).map(glam::DVec3::from_slice).zip(now.chunks(6).map(glam::DVec3::from_slice))
            {
                let (middle, image) = halfway.wrap(0.5 * (before + now));
                let Some(bin) = self.bin(middle[self.axis]) else { continue };
                let velocity = ((now - before) / subject.interval - domain.image_velocity(image)).to_array();
                sums[4 * bin..]
                    .iter_mut()
                    .zip(velocity.into_iter().chain([1.0]))
                    .for_each(|(sum, value)| *sum += value);
            }
            memory.add(FLUX_SERIES, &sums);
            memory.add(CROSSING_SERIES, &[mean_changes(&before, &now)[6 + self.axis]]);
        }
        memory.snapshots.push(now);
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let domain = &subject.physics().domain;
        let (shares, moments, flux) =
            (memory.series(DENSITY_SERIES), memory.series(MOMENT_SERIES), memory.series(FLUX_SERIES));
        if !domain.is_periodic(self.axis) {
            outcome.scalars.push(subject.scalar("mean_height", moments.mean(0), LENGTH));
        }
        if domain.has_surfaces() && !domain.has_open_top() && !domain.has_moving_solids() {
            outcome.scalars.push(subject.scalar("mean_wall_distance", moments.mean(1), LENGTH));
        }
        let above = shares.mean(self.bins).value;
        if above > 0.0 {
            let name = subject.name("profile");
            outcome.warnings.push(format!(
                "{name} ends at the top of the box, and so leaves out {}% of the positions",
                digits(100.0 * above, 2)
            ));
        }
        let x = (AXES[self.axis], LENGTH, bin_centres(self.low, self.length, self.bins));
        let per_volume = (subject.kind().ids.len() * self.bins) as f64 / domain.volume();
        let theory = self
            .boltzmann(subject)
            .map(|shares| ("Boltzmann without pair forces", shares.iter().map(|share| share * per_volume).collect()));
        let density = subject.table("profile", "Number density", x.clone(), ("number density", NUMBER_DENSITY));
        outcome.tables.push(Table { theory, ..density.with("density", |bin| shares.mean(bin).scaled(per_volume)) });
        let crossed = memory.series(CROSSING_SERIES).mean(0).value.sqrt();
        if crossed > SMEARING * self.length && subject.physics().is_driven() {
            let (name, crossed) = (subject.name("velocity_profile"), subject.setup.case.units.show(crossed, LENGTH));
            outcome.warnings.push(format!(
                "{name} is smeared, since objects move {crossed} across it between samples: shorten measure.every"
            ));
        }
        // A bin that was hardly visited has a wild mean and a useless error bar.
        let enough = (1e-3 * (subject.kind().ids.len() * flux.samples()) as f64).min(200.0);
        let velocity = subject.table("velocity_profile", "Velocity profile", x, ("velocity", VELOCITY));
        outcome.tables.push((0..3).filter(|&axis| axis != self.axis).fold(velocity, |table, axis| {
            table.with(AXES[axis], |bin| match flux.mean(4 * bin + 3).value {
                visits if visits * (flux.samples() as f64) < enough => Estimate::UNKNOWN,
                _ => flux.estimate(|means| means.of(4 * bin + axis) / means.of(4 * bin + 3)),
            })
        }));
    }
}
