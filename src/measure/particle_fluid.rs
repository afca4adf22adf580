//! Measures of a fluid of particles: its pressure, temperature, profiles and walls.

use jostle_dpd::Bin;

use super::definition::{Definition, Maker, Need, Scope};
use super::{Blocks, Estimate, Measure, Memory, Outcome, Sample, Scalar, Subject, Table, bin_centres};
use crate::case::AXES;
use crate::case::units::*;
use crate::error::Result;
use crate::run::Physics;

pub const VIRIAL_PRESSURE: Definition = Definition::new("pressure", |_, _| {
    Ok(vec![Maker::of(Scope::WholeBox, |subject, _| subject.physics().dpd().map(|_| Pressure))])
})
.needs(&[Need::Dpd]);

pub const ROUGHNESS: Definition = Definition::new("roughness", |_, _| {
    Ok(vec![Maker::of(Scope::WholeBox, |subject, _| {
        (subject.physics().dpd().is_some() && subject.physics().domain.has_surfaces()).then_some(Roughness)
    })])
})
.needs(&[Need::Dpd, Need::Surface]);

/// In cutoffs: the usual thickness of a layer.
const LAYER: f64 = 0.5;
/// A temperature that is off by more gets a warning.
const TOLERATED_HEAT: f64 = 0.03;
/// In wall cutoffs. Roughness and round corners let no particle so deep into a solid.
const DEEPEST: f64 = 0.7;

/// Layers across an axis. Each is summed from boxes, so that a flow that varies along it does not count as heat.
#[derive(Clone, Copy)]
pub struct Layers {
    axis: usize,
    cells: [usize; 3],
}

impl Layers {
    pub fn new(physics: &Physics, axis: Option<usize>, count: Option<usize>) -> Option<Self> {
        let (domain, cutoff) = (&physics.domain, physics.dpd()?.scheme.cutoff);
        let axis = axis.or(domain.wall_axis()).unwrap_or(if domain.shear_rate == 0.0 { 2 } else { 1 });
        let mut cells = (domain.size / cutoff).to_array().map(|count| count as usize);
        cells[axis] = count.unwrap_or((domain.size[axis] / (LAYER * cutoff)).round().min(1000.0) as usize);
        Some(Self { axis, cells })
    }

    fn count(self) -> usize {
        self.cells[self.axis]
    }

    /// [`Bin::NUMBERS`] a layer.
    fn sample(self, sample: &Sample) -> Vec<f64> {
        let layers = sample.ask_particles(|fluid| fluid.layers(self.cells, self.axis));
        layers.iter().flat_map(Bin::to_numbers).collect()
    }

    /// A function of the mean sums over some layers.
    fn estimate(blocks: &Blocks, layers: std::ops::Range<usize>, function: impl Fn(Bin) -> f64) -> Estimate {
        blocks.estimate(|means| {
            let sums =
                (0..Bin::NUMBERS).map(|part| layers.clone().map(|layer| means.of(Bin::NUMBERS * layer + part)).sum());
            function(Bin::from_numbers(&sums.collect::<Vec<f64>>()))
        })
    }

    fn table(self, subject: &Subject, name: &str, title: &str, y: (&'static str, Dimension)) -> Table {
        let domain = &subject.physics().domain;
        let x = (AXES[self.axis], LENGTH, bin_centres(domain.origin[self.axis], domain.size[self.axis], self.count()));
        Table::new(format!("fluid.{name}"), title.into(), x, y)
    }
}

pub struct Temperature(pub Layers);

impl Measure for Temperature {
    fn stored_as(&self) -> Option<&'static str> {
        Some("fluid_temperature")
    }

    fn sample(&self, _: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        memory.add(0, &self.0.sample(sample));
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (blocks, count, kt) = (memory.series(0), self.0.count(), subject.physics().kt);
        let ratio = |layers| Layers::estimate(&blocks, layers, |bin| bin.heat / bin.freedom / kt);
        let whole = ratio(0..count);
        outcome.scalars.push(Scalar::new("fluid.temperature_ratio", whole, NUMBER));
        if (whole.value - 1.0).abs() > TOLERATED_HEAT + 3.0 * whole.error {
            outcome.warnings.push(format!(
                "the fluid has {} times its set temperature: shorten dpd.time_step, or drive it more gently",
                digits(whole.value, 3)
            ));
        }
        let table =
            self.0.table(subject, "temperature", "Kinetic temperature", ("share of the set temperature", NUMBER));
        outcome.tables.push(Table {
            theory: Some(("equilibrium", vec![1.0; count])),
            ..table.with("all", |layer| ratio(layer..layer + 1))
        });
    }
}

pub struct Profile(pub Layers);

impl Measure for Profile {
    fn stored_as(&self) -> Option<&'static str> {
        Some("fluid_profile")
    }

    fn sample(&self, _: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        memory.add(0, &self.0.sample(sample));
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (blocks, physics) = (memory.series(0), subject.physics());
        let of_layer =
            |layer: usize, function: &dyn Fn(Bin) -> f64| Layers::estimate(&blocks, layer..layer + 1, function);
        let per_volume = self.0.count() as f64 / physics.domain.volume();
        let density =
            self.0.table(subject, "profile", "Number density of the fluid", ("number density", NUMBER_DENSITY));
        let even = physics
            .dpd()
            .filter(|_| physics.domain.solids.is_empty())
            .map(|physics| ("even", vec![physics.scheme.number_density; self.0.count()]));
        outcome.tables.push(Table {
            theory: even,
            ..density.with("density", |layer| of_layer(layer, &|bin| bin.count * per_volume))
        });
        let velocity =
            self.0.table(subject, "velocity_profile", "Velocity profile of the fluid", ("velocity", VELOCITY));
        outcome.tables.push((0..3).filter(|&axis| axis != self.0.axis).fold(velocity, |table, axis| {
            table.with(AXES[axis], |layer| of_layer(layer, &|bin| bin.velocity[axis] / bin.count))
        }));
    }
}

/// From the virial.
struct Pressure;

impl Measure for Pressure {
    fn keeps_history(&self) -> bool {
        true
    }

    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (mut sum, cells) =
            (Bin::default(), Layers::new(subject.physics(), None, None).map_or([1; 3], |layers| layers.cells));
        sample.ask_particles(|fluid| fluid.layers(cells, 2)).iter().for_each(|bin| sum.add(bin));
        memory.add_to_history(
            sample.time,
            &[sum.work() / sum.count
                * sample.ask_particles(|fluid| fluid.dpd().map_or(0.0, |fluid| fluid.number_density()))],
        );
        Ok(())
    }

    fn report(&self, _: &Subject, memory: &Memory, outcome: &mut Outcome) {
        outcome.scalars.push(Scalar::new("fluid.pressure", memory.series(0).mean(0), PRESSURE));
        let table = Table::new(
            "fluid.pressure_history".into(),
            "Pressure".into(),
            memory.history_times(),
            ("pressure", PRESSURE),
        );
        outcome.tables.push(table.with("pressure", |row| memory.history_at(row, 0)));
    }
}

/// How rough the walls are, and how deep a particle has been in one.
struct Roughness;

impl Measure for Roughness {
    fn sample(&self, _: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (roughness, deepest) = sample
            .ask_particles(|fluid| (fluid.dpd().map(|fluid| fluid.roughness()).unwrap_or_default(), fluid.deepest()));
        let before = memory.snapshots.first().map_or(0.0, |kept| kept[2]);
        memory.snapshots = vec![vec![roughness.root_mean_square, roughness.mean, deepest.max(before)]];
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let kept = memory.snapshots.first().cloned().unwrap_or(vec![f64::NAN; 3]);
        for (name, &value) in ["wall.roughness", "wall.offset", "wall.deepest"].into_iter().zip(&kept) {
            outcome.scalars.push(Scalar::new(name, Estimate::without_error(value), LENGTH));
        }
        if subject.physics().dpd().is_some_and(|physics| kept[2] > DEEPEST * physics.scheme.wall_cutoff) {
            let depth = subject.setup.case.units.show(kept[2], LENGTH);
            outcome.warnings.push(format!("a particle was {depth} inside a wall or a solid, which therefore leaks: is the fluid squeezed, or the step too long?"));
        }
    }
}
