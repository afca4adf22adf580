//! The thermal motion of a fluid with inertia, as a share of what it is at equilibrium.

use glam::DVec3;
use jostle_base::solids::ON_THE_SURFACE;
use jostle_blobs::{FaceField, Spectrum};

use super::definition::{Definition, Maker, Need, Scope, read_axis, read_bins};
use super::particle_fluid::{self, Layers};
use super::{Measure, Memory, Outcome, Sample, Scalar, Subject, Table, bin_centres, node_position};
use crate::case::units::*;
use crate::case::{AXES, Method};
use crate::error::Result;
use crate::run::{Physics, Setup};

pub const SPECTRUM: Definition = Definition::new("velocity_structure_factor", |options, _| {
    let bins = read_bins(options)?;
    Ok(vec![Maker::of(Scope::WholeBox, move |subject, is_named| {
        is_named.then(|| VelocitySpectrum::new(subject.setup, bins))
    })])
})
.options(&["bins"])
.needs(&[
    Need::Grid,
    Need::Own("a periodic box without solids, under the `lattice` method", |domain, method| {
        method != Method::Lattice || !domain.has_surfaces()
    }),
    Need::Own("a box without solids", |domain, _| domain.solids.is_empty()),
    Need::Temperature,
    Need::Inertia,
]);

pub const KINETIC_TEMPERATURE: Definition = Definition::new("temperature", |options, _| {
    let axis = read_axis(options)?;
    let on_grid = Maker::of(Scope::WholeBox, move |subject, is_named| {
        (is_named && subject.physics().dpd().is_none()).then(|| Temperature::new(subject.physics(), axis))
    });
    let of_particles = Maker::of(Scope::WholeBox, move |subject, _| {
        Layers::new(subject.physics(), axis, None).map(particle_fluid::Temperature)
    });
    Ok(vec![on_grid, of_particles])
})
.options(&["axis"])
.needs(&[Need::Temperature, Need::Inertia]);

/// A cell's rho dV/kT, times the square of a velocity, is 1 for every free mode at equilibrium.
fn per_squared_speed(physics: &Physics) -> f64 {
    physics.density() * physics.spacing().element_product() / physics.kt
}

/// The velocity's structure factor: the energy of a mode over kT/2, in shells of the wavenumber.
struct VelocitySpectrum(Spectrum);

impl VelocitySpectrum {
    fn new(setup: &Setup, bins: Option<usize>) -> Self {
        let mut spectrum = Spectrum::new(&setup.grid(), bins.unwrap_or(20));
        // A lattice carries sound, so each wave has three free modes rather than two.
        spectrum.modes.iter_mut().filter(|_| setup.physics.lattice().is_some()).for_each(|shell| shell.0 *= 1.5);
        Self(spectrum)
    }
}

impl Measure for VelocitySpectrum {
    fn sample(&self, _: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let velocity = FaceField::from_values(&sample.setup.grid(), &sample.ask(|model| model.point_velocities())?);
        velocity.inspect(|velocity| memory.add(0, &self.0.squares(velocity)));
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (modes, squares, scale) = (&self.0.modes, memory.series(0), per_squared_speed(subject.physics()));
        let shells: Vec<usize> = (0..modes.len()).filter(|&shell| modes[shell].0 > 0.0).collect();
        let k = ("k", WAVENUMBER, shells.iter().map(|&shell| modes[shell].1).collect());
        let table =
            Table::new("fluid.structure_factor".into(), "Velocity structure factor".into(), k, ("S(k)", NUMBER));
        let table = table.with("S", |row| squares.mean(shells[row]).scaled(scale / modes[shells[row]].0));
        outcome.tables.push(Table { theory: Some(("equilibrium", vec![1.0; shells.len()])), ..table });
    }
}

/// The kinetic temperature over the one that is set, layer by layer.
///
/// Having no divergence and passing through no wall takes freedom from a flow, and more so next to a surface. So the
/// variance is divided by that of white noise projected onto the same flows, which is drawn anew for each sample.
/// On a lattice only the total momentum is held, so the variance is known.
struct Temperature {
    /// The box's axis across the layers; `None` for the distance from the nearest wall or solid.
    axis: Option<usize>,
    thickness: f64,
    count: usize,
    /// The layer of each of the method's points, component after component; `None` for a closed one.
    layers: Vec<Option<u16>>,
    /// The box's axis that each component lies along.
    directions: [usize; 3],
}

impl Temperature {
    fn new(physics: &Physics, axis: Option<usize>) -> Self {
        let (domain, spacing) = (&physics.domain, physics.spacing());
        let axis = axis.or((!domain.has_surfaces()).then_some(2));
        let thickness = axis.map_or(spacing.max_element(), |axis| spacing[axis]);
        let layer = |point: DVec3| match axis {
            Some(axis) => ((point - domain.origin)[axis] / thickness + 0.01) as u16,
            None => (domain.clearance(point) / thickness - 0.01) as u16,
        };
        let (layers, directions): (Vec<Option<u16>>, _) = match physics.staggered() {
            Some(physics) => {
                let grid = &physics.resolution.grid;
                let faces = (0..3).flat_map(|component| grid.each_cell().map(move |cell| (component, cell)));
                (
                    faces
                        .map(|(c, cell)| physics.is_open(c, cell).then(|| layer(grid.face_position(c, cell))))
                        .collect(),
                    grid.box_axes,
                )
            }
            None => {
                let (nodes, node) = (physics.cells().iter().product::<usize>(), node_position(physics));
                let is_fluid = |&point: &DVec3| domain.clearance(point) > ON_THE_SURFACE * spacing.x;
                (
                    (0..nodes).map(|at| Some(node(at)).filter(is_fluid).map(layer)).collect::<Vec<_>>().repeat(3),
                    [0, 1, 2],
                )
            }
        };
        let count = layers.iter().flatten().max().map_or(0, |&last| usize::from(last) + 1);
        Self { axis, thickness, count, layers, directions }
    }

    /// The sum of the squares in each layer, for each of the box's axes.
    fn squares(&self, values: &[f64], scale: f64) -> Vec<f64> {
        let (points, mut sums) = (self.layers.len() / 3, vec![0.0; 3 * self.count]);
        for ((layers, values), direction) in self.layers.chunks(points).zip(values.chunks(points)).zip(self.directions)
        {
            for (layer, value) in layers.iter().zip(values) {
                layer.inspect(|&layer| sums[3 * usize::from(layer) + direction] += scale * value * value);
            }
        }
        sums
    }

    /// Velocities whose squares are, in the mean, those of the equilibrium.
    fn equilibrium(&self, physics: &Physics, sample: &Sample) -> Result<Vec<f64>> {
        let points = self.layers.len() / 3;
        let held = |axis: usize| f64::from(physics.domain.is_periodic(axis) && !physics.domain.holds_fluid());
        let speed = |axis: usize| ((1.0 - held(axis) / points as f64) / per_squared_speed(physics)).sqrt();
        let even = || (0..3).flat_map(|axis| std::iter::repeat_n(speed(axis), points)).collect();
        Ok(sample.ask(|model| model.equilibrium_flow())?.unwrap_or_else(even))
    }
}

impl Measure for Temperature {
    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (physics, mut values, mut weight) = (subject.physics(), sample.ask(|model| model.point_velocities())?, 1.0);
        // A driven flow's mean so far is taken off each face, as in Welford's running variance.
        if physics.is_driven() || !subject.setup.case.fluid.initial_velocity.is_zero() {
            let seen = memory.samples as f64;
            memory.snapshots.resize_with(1, || vec![0.0; values.len()]);
            for (value, mean) in values.iter_mut().zip(&mut memory.snapshots[0]) {
                *value -= *mean;
                *mean += *value / (seen + 1.0);
            }
            weight = seen / (seen + 1.0);
        }
        let drawn = self.equilibrium(physics, sample)?;
        memory.add(0, &[self.squares(&values, weight), self.squares(&drawn, weight.ceil())].concat());
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (sums, all) = (memory.series(0), 3 * self.count);
        let ratio = |columns: std::ops::Range<usize>| {
            sums.estimate(|means| {
                columns.clone().map(|at| means.of(at)).sum::<f64>()
                    / columns.clone().map(|at| means.of(all + at)).sum::<f64>()
            })
        };
        outcome.scalars.push(Scalar::new("fluid.temperature_ratio", ratio(0..all), NUMBER));
        let physics = subject.physics();
        let dies_away = subject
            .setup
            .case
            .fluid
            .initial_velocity
            .constant()
            .is_none_or(|start| start.length() > 0.0 && physics.domain.has_surfaces());
        if dies_away
            || physics.drives().any(|drive| drive.uses_time())
            || physics.kinds.iter().any(|kind| !kind.force.is_zero())
        {
            outcome
                .warnings
                .push("fluid.temperature counts as heat any flow that changes in time, or that objects drive".into());
        }
        let (name, low) = self
            .axis
            .map_or(("distance from a surface", 0.0), |axis| (AXES[axis], subject.physics().domain.origin[axis]));
        let x = (name, LENGTH, bin_centres(low, self.count as f64 * self.thickness, self.count));
        let table = Table::new(
            "fluid.temperature".into(),
            "Kinetic temperature".into(),
            x,
            ("share of the set temperature", NUMBER),
        );
        let table = table.with_axes(|layer, axis| ratio(3 * layer + axis..3 * layer + axis + 1));
        let table = table.with("all", |layer| ratio(3 * layer..3 * layer + 3));
        outcome.tables.push(Table { theory: Some(("equilibrium", vec![1.0; self.count])), ..table });
    }
}
