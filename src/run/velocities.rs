//! Velocities at the starting positions without noise, and the mobility matrix there.

use jostle_base::flow::MeanFlow;
use jostle_blobs::{Response, SoluteResponse};
use jostle_matter::objects::Screw;
use serde_json::{Map, Value, json};

use super::mobility::overdamped;
use super::{Setup, machine};
use crate::error::{Error, Result};

/// What an entry of the matrix takes, as a number and as text.
const BYTES_AN_ENTRY: f64 = 100.0;

pub struct Velocities {
    pub response: Response,
    mean_flow: MeanFlow,
    /// Three rows for an object that does not rotate, six for one that does.
    pub matrix: Option<Vec<Vec<f64>>>,
}

impl Velocities {
    pub fn new(setup: &Setup, with_matrix: bool) -> Result<Self> {
        let physics = overdamped(setup)?;
        if with_matrix {
            setup.allow_forces()?;
        }
        let kinds = setup.physics.kinds.iter();
        let rows = kinds.flat_map(|kind| {
            kind.ids.clone().flat_map(|id| (0..if kind.rotates { 6 } else { 3 }).map(move |part| (id, part)))
        });
        let rows: Vec<(usize, usize)> = rows.collect();
        let bytes = BYTES_AN_ENTRY * (rows.len() as f64).powi(2);
        if with_matrix && bytes > machine::memory() {
            let error = Error::bad_input(format!(
                "a matrix of {} rows needs {} of memory, more than this machine has",
                rows.len(),
                machine::show_bytes(bytes)
            ));
            return Err(error.help("leave out --matrix, or use fewer objects"));
        }
        let (places, mut suspension) = (setup.starting_places()?, setup.suspension_of(physics.clone())?);
        (suspension.state.objects, suspension.state.vertices) = places;
        let response = suspension.response().map_err(|error| setup.explain(error, 0))?;
        let mean_flow = suspension.mean_flow();
        let mut column = |&(id, part): &(usize, usize)| {
            let mut loads = vec![Screw::ZERO; setup.case.count()];
            loads[id] = Screw::unit(part);
            let response = suspension.apply_mobility(&loads).map_err(|error| setup.explain(error, 0))?;
            Ok(rows.iter().map(|&(id, part)| response[id].to_array()[part]).collect())
        };
        let columns: Option<Vec<Vec<f64>>> =
            with_matrix.then(|| rows.iter().map(&mut column).collect::<Result<_>>()).transpose()?;
        let transposed = |columns: Vec<Vec<f64>>| {
            (0..rows.len()).map(|row| columns.iter().map(|column| column[row]).collect()).collect()
        };
        Ok(Self { response, mean_flow, matrix: columns.map(transposed) })
    }

    pub fn json(&self, setup: &Setup) -> Value {
        let of_solutes = |part: fn(&SoluteResponse) -> Value| -> Map<String, Value> {
            setup.case.solutes.names.iter().cloned().zip(self.response.solutes.iter().map(part)).collect()
        };
        let mut json = json!({
            "velocity": self.response.motions.iter().map(|motion| motion.linear.to_array()).collect::<Vec<_>>(),
            "spin": self.response.motions.iter().map(|motion| motion.angular.to_array()).collect::<Vec<_>>(),
            "uptake": of_solutes(|solute| json!(solute.uptake)),
            "mean_concentration": of_solutes(|solute| json!(solute.mean)),
            "solute_iterations": of_solutes(|solute| json!(solute.iterations)),
            "iterations": self.response.iterations + self.response.flow_iterations + self.response.solutes.iter().map(|solute| solute.iterations).sum::<usize>(),
            "fluid_iterations": self.response.flow_iterations,
            "force": self.response.needed.iter().map(|load| load.linear.to_array()).collect::<Vec<_>>(),
            "torque": self.response.needed.iter().map(|load| load.angular.to_array()).collect::<Vec<_>>(),
            "stresslet": self.response.stresslets.iter().map(|stresslet| stresslet.to_cols_array_2d()).collect::<Vec<_>>(),
            "mean_flow": self.mean_flow.velocity.to_array(),
        });
        if let Some(matrix) = &self.matrix {
            json["matrix"] = json!(matrix);
        }
        json
    }
}
