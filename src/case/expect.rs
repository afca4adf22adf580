//! `[[expect]]`: the value that a result should have, how closely, and on whose word.

use super::reader::{Entry, Table};
use super::units::*;
use crate::error::Result;

#[derive(Clone, Debug)]
pub struct Expectation {
    pub key: String,
    /// A result's name, or a table's name and its column's.
    pub result: String,
    /// For a column, where along the table each value is expected. Empty for a single result.
    pub at: Vec<f64>,
    pub values: Vec<f64>,
    /// The dimensions in which the values (with `within`) and the places were written.
    pub dimensions: Vec<Dimension>,
    pub at_dimensions: Vec<Dimension>,
    /// For each value, in its unit.
    within: Vec<f64>,
    standard_errors: f64,
    /// A standard error counts only up to this, so that a run gone astray cannot pass on its own scatter.
    largest_error: f64,
    pub source: String,
}

impl Expectation {
    /// How far a result with this standard error may be from the value at a `place` in the list.
    pub fn allowed(&self, place: usize, error: f64) -> f64 {
        let statistical = if error.is_finite() { self.standard_errors * error.min(self.largest_error) } else { 0.0 };
        statistical + self.within[place]
    }
}

pub fn expectations(root: &Table) -> Result<Vec<Expectation>> {
    root.read("expect", Entry::list)?.unwrap_or_default().iter().map(expectation).collect()
}

fn quantities(entry: &Entry, dimensions: &mut Vec<Dimension>) -> Result<Vec<f64>> {
    let read = entry.one_or_more()?.iter().map(Entry::any_quantity).collect::<Result<Vec<_>>>()?;
    dimensions.extend(read.iter().filter_map(|quantity| quantity.1));
    Ok(read.into_iter().map(|quantity| quantity.0).collect())
}

/// One margin for all `values`, or one for each. A percentage is a share of its value.
fn within(entry: &Entry, values: &[f64], dimensions: &mut Vec<Dimension>) -> Result<Vec<f64>> {
    let mut margins = Vec::new();
    for given in entry.one_or_more()? {
        let ((size, dimension), is_relative) = (given.any_quantity()?, given.is_percentage());
        dimensions.extend(dimension.filter(|_| !is_relative));
        margins.push((size.abs(), is_relative));
    }
    if margins.len() != 1 && margins.len() != values.len() {
        return Err(entry.error("give one, or one for each value"));
    }
    let each = values.iter().zip(margins.into_iter().cycle());
    Ok(each.map(|(value, (size, is_relative))| if is_relative { size * value.abs() } else { size }).collect())
}

fn expectation(entry: &Entry) -> Result<Expectation> {
    let table = entry.table(&["result", "at", "value", "within", "standard_errors", "largest_error", "source"])?;
    let (mut dimensions, mut at_dimensions) = Default::default();
    let value = table.need("value", "\"0.43 um^2/s\"")?;
    let values = quantities(&value, &mut dimensions)?;
    let at = table.read("at", |entry| quantities(entry, &mut at_dimensions))?.unwrap_or_default();
    if values.len() != at.len().max(1) {
        return Err(value.error("give one value, or one for each place in `at`"));
    }
    if table.get("within").or(table.get("standard_errors")).is_none() {
        return Err(entry
            .error("nothing says how close the result must be")
            .help("add within = \"2 %\", standard_errors = 3, or both"));
    }
    let within =
        table.read("within", |entry| within(entry, &values, &mut dimensions))?.unwrap_or(vec![0.0; values.len()]);
    let largest_error = table.read("largest_error", Entry::any_quantity)?.unwrap_or((f64::INFINITY, None));
    dimensions.extend(largest_error.1);
    Ok(Expectation {
        largest_error: largest_error.0.abs(),
        key: entry.key(),
        result: table.need("result", "\"NAME.diffusion\"")?.text()?.into(),
        at,
        values,
        dimensions,
        at_dimensions,
        within,
        standard_errors: table.read("standard_errors", |entry| entry.not_negative(NUMBER))?.unwrap_or(0.0),
        source: table.read("source", Entry::text)?.unwrap_or_default().into(),
    })
}

#[cfg(test)]
mod tests {
    use crate::Case;

    #[test]
    fn a_percentage_is_a_share_of_its_value_in_a_list_too() {
        let lists = [("'50 %'", [0.25, 2.0]), ("['50 %']", [0.25, 2.0]), ("['50 %', 3]", [0.25, 3.0]), ("3", [3.0; 2])];
        for (within, allowed) in lists {
            let text = format!(
                "box.size = [9, 9, 9]\nfluid.viscosity = 1\n\
                 [[expect]]\nresult = 'a.msd.x'\nat = [1, 2]\nvalue = [0.5, -4]\nwithin = {within}"
            );
            let case = Case::parse(&text, "a.toml", &[]).unwrap();
            assert_eq!([0, 1].map(|place| case.expectations[0].allowed(place, f64::NAN)), allowed, "{within}");
        }
    }
}
