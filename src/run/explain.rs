//! A solver's errors in the user's terms.

use jostle_blobs::StepError;

use super::{Setup, advice, machine};
use crate::case::Placement;
use crate::case::units::*;
use crate::error::Error;

const NOT_FINITE: &str = "look for a division by zero, or the root or logarithm of a negative number";

impl Setup {
    /// `steps_done` have gone well.
    pub fn explain(&self, error: StepError, steps_done: u64) -> Error {
        let (case, step) = (&self.case, steps_done + 1);
        let is_given = |object: usize| {
            case.groups
                .iter()
                .any(|group| group.kind.ids.contains(&object) && matches!(group.placement, Placement::Given(_)))
        };
        let unstable = |object: usize, cause: &str, distance: f64| {
            let far = if distance.is_finite() { case.units.show(distance, LENGTH) } else { "without bound".into() };
            let shorter = advice::suggested_time_step(self).filter(|&suggested| suggested < self.physics.time_step);
            let advice = match shorter {
                _ if steps_done == 0 && is_given(object) && cause.starts_with("potentials") => {
                    "it starts too deep in a potential: does it overlap another object or a wall? If not, shorten stokes.time_step".into()
                }
                Some(suggested) => format!("stokes.time_step is probably too long; try {}", case.units.show(suggested, TIME)),
                None => "stokes.time_step is probably too long for these forces; try half of it".into(),
            };
            Error::failed(format!(
                "the run is unstable at step {step}: {cause} would move {} {far} in one step",
                case.object_name(object)
            ))
            .help(advice)
        };
        let of_solute = |solute: usize, message: String| {
            let error = case.error(&format!("solutes.{}", case.solutes.names[solute]), message);
            if steps_done == 0 { error } else { Error::failed(error.to_string()) }
        };
        match error {
            StepError::Kicked { object, distance } => unstable(object, "potentials or a trap", distance),
            StepError::RanAway { object, distance } => unstable(object, "the flow or the noise", distance),
            StepError::NoFiniteLoad { object } => Error::failed(format!(
                "at step {step} a formula gives no finite force, torque or motion for {}",
                case.object_name(object)
            ))
            .help(NOT_FINITE),
            StepError::NotConverged { iterations, residual, tolerance, object } => {
                let (residual, tolerance, name) = (digits(residual, 2), digits(tolerance, 2), case.object_name(object));
                let message = format!(
                    "at step {step} the solve for rigid bodies did not converge: after {iterations} iterations its residual is {residual}, \
                     above the tolerance of {tolerance}, and is largest at {name}"
                );
                Error::failed(message).help(
                    "most likely its blobs lie on those of another object or on a wall, so that no flow can satisfy both; \
                     keep them apart with a [[pair]] or a shorter time step. Otherwise raise stokes.tolerance",
                )
            }
            StepError::NoFiniteDriving { is_wall } => {
                let time = case.units.show(steps_done as f64 * self.physics.time_step, TIME);
                let error = case.error(
                    if is_wall { "walls" } else { "fluid.body_force" },
                    format!("at t = {time} a formula gives no finite value somewhere"),
                );
                (if steps_done == 0 { error } else { Error::failed(error.to_string()) }).help(NOT_FINITE)
            }
            StepError::NoFiniteSolute { solute } => of_solute(
                solute,
                format!("at step {step} its initial value, source or a wall's value is not finite somewhere"),
            )
            .help(NOT_FINITE),
            StepError::NoFiniteRate { solute, object } => of_solute(
                solute,
                format!(
                    "at step {step} a rate or mobility of {} is not finite, or its uptake is negative",
                    case.object_name(object)
                ),
            )
            .help(NOT_FINITE),
            StepError::NoSteadyState { solute, net } => {
                let net = case.units.show(net, AMOUNT.over(TIME));
                of_solute(solute, format!("at step {step} there is no steady state: the box gains {net}, and nothing takes that away"))
                    .help("add a sink, a `decay` or a wall of fixed `concentration`; or set fixed_mean = true; or make the solute transient")
            }
            StepError::CoincidentSinks { solute, objects } => {
                let [first, second] =
                    [objects[0].min(objects[1]), objects[0].max(objects[1])].map(|object| case.object_name(object));
                of_solute(solute, format!("{first} and {second} are perfect sinks in the same place, so their shares of the uptake are undefined"))
                    .help("move one of them, or give them a finite rate")
            }
            StepError::SoluteNotConverged { solute, iterations, residual } => {
                let (name, residual) = (&case.solutes.names[solute], digits(residual, 2));
                Error::failed(format!("at step {step} the solve for `{name}` did not converge: after {iterations} iterations its residual is {residual}"))
                    .help("most likely sinks or closed bodies overlap; keep them apart with a [[pair]]. Otherwise raise stokes.tolerance")
            }
            StepError::Courant { number } => {
                let shorter = case.units.show(0.5 * self.physics.time_step / number, TIME);
                Error::failed(format!("at step {step} the flow would carry solutes {} cells in one step, above the advective CFL limit of 1", digits(number, 3)))
                    .help(format!("shorten stokes.time_step to {shorter} or less; thermal noise counts too. A steady solute is not advected"))
            }
            StepError::UnheldFluid => case
                .error(
                    "fluid.body_force",
                    "nothing in this box holds the fluid against this force, so there is no steady flow",
                )
                .help("add a no-slip wall or fixed objects, or use a force whose mean is zero"),
            StepError::OutOfMemory { bytes } => Error::failed(format!(
                "at step {step} the grid needs {} of memory, more than this machine gives",
                machine::show_bytes(bytes)
            ))
            .help("under an open top the grid grows to cover the highest object; is one rising without end?"),
        }
    }
}
