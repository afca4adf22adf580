//! The fields on the grid, by their names in the output.

use jostle_base::flow::CellFields;

use super::{Model, Setup};
use crate::case::units::*;
use crate::error::Result;

/// A value a cell, with the box's x fastest.
pub struct Field {
    pub name: String,
    pub values: Vec<f64>,
    pub dimension: Dimension,
}

fn of_solutes(setup: &Setup, solutes: Vec<Vec<f64>>) -> Vec<Field> {
    let named = setup.case.solutes.names.iter().cloned().zip(solutes);
    named.map(|(name, values)| Field { name, values, dimension: CONCENTRATION }).collect()
}

pub fn solutes(setup: &Setup, model: &mut Model) -> Result<Vec<Field>> {
    let solutes = model.concentrations().map_err(|error| setup.explain(error, model.steps_done()))?;
    Ok(of_solutes(setup, solutes))
}

/// The flow without its solutes, and every other field.
pub fn all(setup: &Setup, model: &mut Model) -> Result<(CellFields, Vec<Field>)> {
    let Model::Dpd(suspension) = model else {
        let mut flow = model.cell_fields().map_err(|error| setup.explain(error, model.steps_done()))?;
        let solutes = of_solutes(setup, std::mem::take(&mut flow.solutes));
        return Ok((flow, solutes));
    };
    let jostle_dpd::Fields { flow, density, temperature, shares } = suspension.fields();
    let per_degree = if setup.case.units == Units::Si { BOLTZMANN.recip() } else { 1.0 };
    let own = [
        ("density".into(), density, DENSITY),
        ("temperature".into(), temperature.iter().map(|kt| kt * per_degree).collect(), TEMPERATURE),
    ];
    let shares =
        setup.case.groups.iter().zip(shares).map(|(group, share)| (format!("{}.share", group.name), share, NUMBER));
    Ok((
        flow,
        own.into_iter().chain(shares).map(|(name, values, dimension)| Field { name, values, dimension }).collect(),
    ))
}
