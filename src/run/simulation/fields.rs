//! A simulation's fields on its grid.

use glam::DVec3;
use jostle_lattice::{FASTEST_FLOW, SOUND_SPEED};

use super::Simulation;
use crate::case::units::*;
use crate::error::{Error, Result, excerpt, suggestion};
use crate::run::{Model, fields};

/// Values at the centres of a grid's cells.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// Along x, y and z.
    pub cells: [usize; 3],
    /// 3 for the velocity, else 1.
    pub components: usize,
    /// Cell after cell with x fastest, each with its components.
    pub values: Vec<f64>,
}

impl Simulation {
    /// The coordinates of the cells' centres along x, y and z.
    pub fn axes(&self) -> [Vec<f64>; 3] {
        let (physics, origin) = (&self.setup.physics, self.setup.case.domain.origin);
        let centre = |axis: usize, at: usize| origin[axis] + physics.spacing()[axis] * (at as f64 + 0.5);
        [0, 1, 2].map(|axis| (0..physics.cells()[axis]).map(|at| centre(axis, at)).collect())
    }

    /// One of those that a run writes: `velocity`, `pressure`, `solid`, a solute, or one of `dpd`'s, which are averaged over
    /// the time since a field was last read.
    pub fn field(&mut self, name: &str) -> Result<Field> {
        self.refuse_after_failure()?;
        let (flow, others) = rayon::scope(|_| fields::all(&self.setup, &mut self.model))?;
        let mut all = vec![
            ("velocity".to_string(), flow.velocity.into_flattened()),
            ("pressure".into(), flow.pressure),
            ("solid".into(), flow.is_solid.into_iter().map(f64::from).collect()),
        ];
        all.extend(others.into_iter().map(|field| (field.name, field.values)));
        let Some(at) = all.iter().position(|field| field.0 == name) else {
            let error = Error::bad_input(format!("there is no field `{}`", excerpt(name)));
            return Err(error.help(suggestion(name, all.iter().map(|field| field.0.as_str()))));
        };
        self.model.close_averages();
        Ok(Field {
            cells: self.setup.physics.cells(),
            components: if at == 0 { 3 } else { 1 },
            values: all.swap_remove(at).1,
        })
    }

    /// Sets a transient solute, or the `velocity` under `navier-stokes` and `lattice`, in the order of [`Field::values`].
    pub fn set_field(&mut self, name: &str, values: &[f64]) -> Result<()> {
        self.refuse_after_failure()?;
        let refusal = |why: &str| Error::bad_input(format!("{}: {why}", excerpt(name)));
        let (physics, solutes) = (&self.setup.physics, &self.setup.case.solutes.names);
        let solute = solutes.iter().position(|solute| solute == name);
        if solute.is_none() && name != "velocity" {
            let known = solutes.iter().map(String::as_str).chain(["velocity"]);
            return Err(refusal("this is no field that can be set").help(suggestion(name, known)));
        }
        let count = physics.cells().iter().product::<usize>() * if solute.is_some() { 1 } else { 3 };
        if values.len() != count {
            return Err(refusal(&format!("expected {count} values, but there are {}", values.len())));
        }
        if !values.iter().all(|value| value.is_finite()) {
            return Err(refusal("a value is not finite"));
        }
        let velocities = || values.chunks(3).map(DVec3::from_slice).collect::<Vec<DVec3>>();
        let set = match (&mut self.model, solute) {
            (_, Some(solute)) if physics.solutes()[solute].is_steady => {
                return Err(refusal("a steady solute is solved anew at each step").help("make it transient"));
            }
            (Model::Staggered(suspension), Some(solute)) => {
                suspension.set_concentration(solute, values);
                Ok(())
            }
            (Model::Staggered(suspension), _) if physics.inertia.is_some() => suspension.set_flow(&velocities()),
            (Model::Staggered(_), _) => {
                return Err(refusal("a Stokes flow follows from the forces").help("use `navier-stokes`"));
            }
            (Model::Lattice(suspension), _) if suspension.can_flow() => {
                let limit = FASTEST_FLOW * SOUND_SPEED * physics.spacing().x / physics.time_step;
                if velocities().iter().any(|velocity| velocity.length() > limit) {
                    return Err(refusal(&format!(
                        "this lattice carries {} at most",
                        self.setup.case.units.show(limit, VELOCITY)
                    )));
                }
                suspension.set_flow(&velocities())
            }
            (Model::Lattice(_), _) => {
                return Err(refusal("nothing in this case moves the fluid, so it is not stepped")
                    .help("give it an `initial_velocity`"));
            }
            (Model::Dpd(_), _) => {
                return Err(
                    refusal("under `dpd` a field is an average over particles").help("give `fluid.initial_velocity`")
                );
            }
        };
        set.map_err(|error| self.explain(error))
    }
}
