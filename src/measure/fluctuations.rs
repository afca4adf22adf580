//! The thermal motion of a fluid with inertia, as a share of what it is at equilibrium.

use jostle_blobs::{Physics, Spectrum};

use super::{Measure, Memory, Outcome, Sample, Scalar, Subject, Table, bin_centres};
use crate::case::AXES;
use crate::case::units::*;
use crate::error::Result;

/// Each face's rho dV/kT, times its velocity squared, is 1 for every free mode at equilibrium.
fn per_squared_speed(physics: &Physics) -> f64 {
    physics.density() * physics.resolution.grid.cell_volume() / physics.kt
}

/// The velocity's structure factor: the energy of a mode over kT/2, in shells of the wavenumber.
pub struct VelocitySpectrum(Spectrum);

impl VelocitySpectrum {
    pub fn new(physics: &Physics, bins: Option<usize>) -> Self {
        Self(Spectrum::new(&physics.resolution.grid, bins.unwrap_or(20)))
    }
}

impl Measure for VelocitySpectrum {
    fn name(&self) -> &'static str {
        "velocity_structure_factor"
    }

    fn sample(&self, _: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        sample.velocity.inspect(|velocity| memory.add(0, &self.0.squares(velocity)));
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
pub struct Temperature {
    /// The box's axis across the layers; `None` for the distance from the nearest wall or solid.
    axis: Option<usize>,
    thickness: f64,
    count: usize,
    /// The layer of each face, component after component; `None` for a closed one.
    layers: Vec<Option<u16>>,
}

impl Temperature {
    pub fn new(physics: &Physics, axis: Option<usize>) -> Self {
        let (grid, spacing) = (&physics.resolution.grid, physics.resolution.spacing());
        let axis = axis.or((!physics.domain.has_surfaces()).then_some(2));
        let thickness = axis.map_or(spacing.max_element(), |axis| spacing[axis]);
        let layer = |(component, cell): (usize, [usize; 3])| {
            let by_distance =
                || (physics.domain.clearance(grid.face_position(component, cell)) / thickness - 0.01) as u16;
            physics
                .is_open(component, cell)
                .then(|| axis.map_or_else(by_distance, |axis| grid.to_box_axes(cell)[axis] as u16))
        };
        let layers: Vec<Option<u16>> =
            (0..3).flat_map(|component| grid.each_cell().map(move |cell| (component, cell))).map(layer).collect();
        Self { axis, thickness, count: layers.iter().flatten().max().map_or(0, |&last| usize::from(last) + 1), layers }
    }

    /// The sum of the squares in each layer, for each of the box's axes.
    fn squares(&self, physics: &Physics, values: &[f64], scale: f64) -> Vec<f64> {
        let (grid, mut sums) = (&physics.resolution.grid, vec![0.0; 3 * self.count]);
        for (component, (layers, values)) in
            self.layers.chunks(grid.cell_count()).zip(values.chunks(grid.cell_count())).enumerate()
        {
            for (layer, value) in layers.iter().zip(values) {
                layer
                    .inspect(|&layer| sums[3 * usize::from(layer) + grid.box_axes[component]] += scale * value * value);
            }
        }
        sums
    }
}

impl Measure for Temperature {
    fn name(&self) -> &'static str {
        "temperature"
    }

    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let (physics, Some(velocity)) = (subject.physics(), sample.velocity) else { return Ok(()) };
        let (mut values, mut weight) = (velocity.to_vec(), 1.0);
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
        let drawn = sample.explained(sample.suspension.borrow_mut().equilibrium_flow())?.to_vec();
        memory.add(0, &[self.squares(physics, &values, weight), self.squares(physics, &drawn, weight.ceil())].concat());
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
        outcome.scalars.push(Scalar {
            name: "fluid.temperature_ratio".into(),
            estimate: ratio(0..all),
            dimension: NUMBER,
        });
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
        let table = (0..3)
            .fold(table, |table, axis| table.with(AXES[axis], |layer| ratio(3 * layer + axis..3 * layer + axis + 1)));
        let table = table.with("all", |layer| ratio(3 * layer..3 * layer + 3));
        outcome.tables.push(Table { theory: Some(("equilibrium", vec![1.0; self.count])), ..table });
    }
}
