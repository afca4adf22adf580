//! Comparing results with what a case expects of them.

use super::{Estimate, Outcome};
use crate::case::units::{Dimension, Units};
use crate::case::{Case, Expectation};
use crate::error::{Result, suggestion};

/// One expected value beside the one found.
#[derive(Clone, Debug)]
pub struct Verdict {
    pub result: String,
    /// The place along a table.
    pub at: Option<(f64, Dimension)>,
    pub dimension: Dimension,
    pub expected: f64,
    pub found: Estimate,
    pub allowed: f64,
    pub source: String,
}

impl Verdict {
    pub fn is_met(&self) -> bool {
        (self.found.value - self.expected).abs() <= self.allowed
    }

    /// The warning for one that is not met.
    pub fn complaint(&self, units: Units) -> Option<String> {
        let expected = units.show(self.expected, self.dimension);
        (!self.is_met()).then(|| format!("{} is not the expected {expected}", self.label(units)))
    }

    pub fn label(&self, units: Units) -> String {
        self.at.map_or_else(
            || self.result.clone(),
            |(at, dimension)| format!("{} at {}", self.result, units.show(at, dimension)),
        )
    }
}

/// Fails if an expectation names no result of this case, or has the wrong dimension.
pub fn verdicts(case: &Case, outcome: &Outcome) -> Result<Vec<Verdict>> {
    Ok(case
        .expectations
        .iter()
        .map(|expectation| compare(case, expectation, outcome))
        .collect::<Result<Vec<_>>>()?
        .concat())
}

fn compare(case: &Case, expectation: &Expectation, outcome: &Outcome) -> Result<Vec<Verdict>> {
    let refuse = |key: &str, message: String| case.error(&format!("{}.{key}", expectation.key), message);
    let check = |key: &str, given: &[Dimension], wanted: Dimension| match given
        .iter()
        .find(|&&given| case.units == Units::Si && given != wanted)
    {
        Some(given) => Err(refuse(key, format!("expected {}, but there is {}", wanted.name(), given.name()))),
        None => Ok(()),
    };
    let verdict = |at, dimension, place: usize, found: Estimate| Verdict {
        result: expectation.result.clone(),
        at,
        dimension,
        expected: expectation.values[place],
        found,
        allowed: expectation.allowed(place, found.error),
        source: expectation.source.clone(),
    };
    let columns = outcome
        .tables
        .iter()
        .flat_map(|table| table.series.iter().map(move |series| (table.column_name(series), table, series)));
    let columns: Vec<_> = columns.collect();
    if let Some(scalar) = outcome.scalars.iter().find(|scalar| scalar.name == expectation.result) {
        check("value", &expectation.dimensions, scalar.dimension)?;
        if !expectation.at.is_empty() {
            return Err(refuse("at", "this result is one number, not a table".into()));
        }
        return Ok(vec![verdict(None, scalar.dimension, 0, scalar.estimate)]);
    }
    let Some((_, table, series)) = columns.iter().find(|column| column.0 == expectation.result) else {
        let known = outcome
            .scalars
            .iter()
            .map(|scalar| scalar.name.as_str())
            .chain(columns.iter().map(|column| column.0.as_str()));
        return Err(refuse("result", "this case measures nothing of that name".into())
            .help(suggestion(&expectation.result, known)));
    };
    check("value", &expectation.dimensions, table.y_dimension)?;
    check("at", &expectation.at_dimensions, table.x_dimension)?;
    if expectation.at.is_empty() {
        return Err(refuse(
            "at",
            format!("this result is a table: say at which {} the values are expected", table.x_name),
        ));
    }
    let each = expectation.at.iter().zip(0..);
    Ok(each
        .map(|(&at, place)| {
            verdict(Some((at, table.x_dimension)), table.y_dimension, place, table.at(&series.points, at))
        })
        .collect())
}
