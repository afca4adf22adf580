//! The diameters of a cell at rest between two opposed forces.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_matter::cells::stretching::{diameters, stretch};
use rayon::prelude::*;

use super::definition::{Definition, Maker, Need, Options, Scope, read_axis};
use super::{Estimate, Measure, Memory, Outcome, Sample, Shape, Subject};
use crate::case::units::*;
use crate::error::Result;

pub const STRETCHING: Definition =
    Definition::new("stretching", read).options(&["forces", "axis", "grip"]).only_if_named().needs(&[Need::Cells]);

/// Healthy red cells in optical tweezers (Mills, Qie, Dao, Lim and Suresh 2004, as digitised for HemoCell):
/// the force in pN, then the range of the axial and of the transverse diameter in um.
const TWEEZERS: [[f64; 5]; 13] = [
    [0.0, 7.18, 8.58, 7.18, 8.58],
    [16.0, 8.35, 10.1, 5.58, 6.81],
    [19.5, 8.7, 10.45, 5.64, 6.92],
    [30.5, 9.62, 11.39, 5.13, 6.32],
    [38.0, 10.08, 12.29, 4.82, 5.99],
    [46.6, 10.82, 12.97, 4.29, 5.83],
    [67.6, 11.88, 13.87, 3.94, 5.36],
    [87.6, 12.58, 14.98, 4.0, 5.27],
    [108.8, 12.87, 15.82, 3.98, 5.23],
    [130.0, 13.89, 16.62, 3.88, 5.19],
    [151.0, 14.43, 16.87, 3.78, 4.99],
    [172.8, 14.26, 17.88, 4.08, 5.05],
    [193.0, 14.49, 18.02, 3.75, 4.94],
];

/// On a red cell that is a patch of about 2 um, such as a bead sticks to.
const USUAL_GRIP: f64 = 0.02;

#[derive(Clone)]
struct Stretching {
    forces: Vec<f64>,
    /// In the cell's own frame.
    axis: usize,
    /// The share of the area on which each force acts.
    grip: f64,
}

fn read(options: &Options, _: &Domain) -> Result<Vec<Maker>> {
    let entry = options.need("forces", "[0, \"50 pN\", \"100 pN\"]")?;
    let forces = entry.one_or_more()?.iter().map(|force| force.not_negative(FORCE)).collect::<Result<Vec<f64>>>()?;
    if forces.is_empty() || !forces.is_sorted_by(|a, b| a < b) {
        return Err(entry.error("give one or more forces, in rising order"));
    }
    let grip = options.read("grip", |entry| match entry.positive(NUMBER)? {
        grip if grip > 0.5 => {
            Err(entry.error("each force grips half of the area at most").help("write 2% as 0.02 or \"2 %\""))
        }
        grip => Ok(grip),
    })?;
    let stretching = Stretching { forces, axis: read_axis(options)?.unwrap_or(0), grip: grip.unwrap_or(USUAL_GRIP) };
    Ok(vec![Maker::of(Scope::Cells, move |_, _| Some(stretching.clone()))])
}

impl Measure for Stretching {
    /// Keeps the diameters, and then the last shape that was found.
    fn sample(&self, subject: &Subject, _: &Sample, memory: &mut Memory) -> Result<()> {
        if memory.samples == 0 {
            let membrane = &subject.cells().kind.membrane;
            let shapes: Vec<_> = self
                .forces
                .par_iter()
                .with_max_len(1)
                .map(|&force| stretch(membrane, self.axis, force, self.grip))
                .collect();
            let found = shapes
                .iter()
                .flat_map(|shape| shape.as_ref().map_or([f64::NAN; 2], |points| diameters(points, self.axis)));
            let last = shapes.iter().flatten().next_back().into_iter().flatten();
            memory.snapshots = vec![found.collect(), last.flat_map(DVec3::to_array).collect()];
        }
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (forces, units, name) = (&self.forces, subject.setup.case.units, subject.group_name());
        let found = |at: usize| Estimate::without_error(memory.snapshots.first().map_or(f64::NAN, |found| found[at]));
        let table = subject.table("stretching", "Stretching", ("force", FORCE, forces.clone()), ("diameter", LENGTH));
        let mut table = table.with("axial", |row| found(2 * row)).with("transverse", |row| found(2 * row + 1));
        let band = |first: usize| {
            TWEEZERS.iter().map(|row| [1e-12 * row[0], 1e-6 * row[first], 1e-6 * row[first + 1]]).collect()
        };
        table.bands = (subject.cells().is_red_cell && self.axis != 2)
            .then(|| ("healthy cells, Mills et al. 2004", vec![band(1), band(3)]));
        outcome.tables.push(table);
        let Some(last) = memory.snapshots.get(1) else { return };
        let is_found = |row: &usize| found(2 * row).value.is_finite();
        if let Some(row) = (0..forces.len()).rfind(is_found) {
            let (title, vertices) = (
                format!("{name} at {}", units.show(forces[row], FORCE)),
                last.chunks(3).map(DVec3::from_slice).collect(),
            );
            outcome.shapes.push(Shape { title, group: subject.group - subject.setup.case.groups.len(), vertices });
        }
        let failed: Vec<f64> = (0..forces.len()).filter(|row| !is_found(row)).map(|row| forces[row]).collect();
        if !failed.is_empty() {
            outcome.warnings.push(format!(
                "`{name}` tears, or finds no rest, at {}: try a wider `grip`",
                units.show_all(&failed, FORCE, ", ")
            ));
        }
    }
}
