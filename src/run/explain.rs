//! A solver's errors in the user's terms.

use jostle_base::blocks::TooManyRanks;
use jostle_matter::chains::Overstretched;
use jostle_matter::failure::{Drive, StepError};

use super::describe::show_counts;
use super::{Setup, advice, cells, lattice, machine};
use crate::case::Placement;
use crate::case::units::*;
use crate::error::Error;

const NOT_FINITE: &str = "look for a division by zero, or the root or logarithm of a negative number";

impl Setup {
    /// `steps_done` have gone well.
    pub fn explain(&self, error: StepError, steps_done: u64) -> Error {
        let (case, step) = (&self.case, steps_done + 1);
        let [time_step_key, tolerance_key] = ["time_step", "tolerance"].map(|key| case.method_key(key));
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
                    format!(
                        "it starts too deep in a potential: does it overlap another object or a wall? If not, shorten {time_step_key}"
                    )
                }
                Some(suggested) => {
                    format!("{time_step_key} is probably too long; try {}", self.show_time_step(suggested))
                }
                None => format!("{time_step_key} is probably too long for these forces; try half of it"),
            };
            Error::failed(format!(
                "the run is unstable at step {step}: {cause} would move {} {far} in one step",
                case.object_name(object)
            ))
            .help(advice)
        };
        // It is bad input only as long as no step has gone well.
        let of_key = |key: &str, message: String| {
            let error = case.error(key, message);
            if steps_done == 0 { error } else { Error::failed(error.to_string()) }
        };
        let of_solute = |solute: usize, message| of_key(&format!("solutes.{}", case.solutes.names[solute]), message);
        match error {
            StepError::Kicked { object, distance } => unstable(object, "potentials or a trap", distance),
            StepError::RanAway { object, distance } => unstable(object, "the flow or the noise", distance),
            StepError::Outran { object, distance } => Error::failed(format!(
                "at step {step} {} would move {} through the fluid, and so could pass a membrane",
                case.object_name(object),
                case.units.show(distance, LENGTH)
            ))
            .help(cells::shorter_step(self, (0.05 * self.physics.cells.contact_range / distance).min(0.5) * self.physics.time_step)),
            StepError::Overstretched(Overstretched { beads: [from, to], distance }) => {
                let polymer = case.polymers.iter().find(|polymer| {
                    case.groups[polymer.groups.clone()].iter().any(|group| group.kind.ids.contains(&from))
                });
                let (key, apart) = (
                    polymer.map_or(String::new(), |polymer| polymer.key() + ".bond"),
                    case.units.show(distance, LENGTH),
                );
                let message = format!(
                    "{} and {} are {apart} apart, which their bond does not allow",
                    case.object_name(from),
                    case.object_name(to)
                );
                match advice::suggested_time_step(self) {
                    _ if steps_done == 0 => {
                        case.error(&key, message).help("check the positions and their unit, or lengthen the bond")
                    }
                    suggested => {
                        let shorter =
                            self.show_time_step(suggested.unwrap_or(f64::INFINITY).min(0.5 * self.physics.time_step));
                        Error::failed(format!("a bond is overstretched at step {step}: {message}"))
                            .help(format!("shorten {time_step_key} to {shorter}"))
                    }
                }
            }
            StepError::Boiled { distance } => Error::failed(format!(
                "the run is unstable at step {step}: a particle would move {}, which is more than half the cutoff",
                case.units.show(distance, LENGTH)
            ))
            .help(format!("shorten {time_step_key}. If nothing holds the fluid against a force, or a solid squeezes it, it speeds up without end")),
            StepError::TooManyRanks(TooManyRanks(most)) => {
                let blocks = self.crew.parts.map_or(self.crew.ranks().count().to_string(), show_counts);
                Error::bad_input(format!("this case cannot be cut into {blocks} blocks: it has room for {} at most", show_counts(most)))
                    .help("use a number of ranks that is a product of three such numbers, and more --threads for each")
            }
            StepError::NoRoom => case.error("species", "a region has next to no fluid for its particles"),
            StepError::Torn { cell } => Error::failed(format!(
                "the run is unstable at step {step}: an edge of {} has passed twice its length at rest, which its law does not allow",
                case.cell_name(cell)
            ))
            .help(format!(
                "a taut membrane is stiffer than one at rest: {}. If that does not help, the flow is strong enough to tear it",
                cells::shorter_step(self, 0.5 * self.physics.time_step)
            )),
            StepError::NoFiniteCellForce { cell } => {
                Error::failed(format!("at step {step} a formula gives no finite force on {}", case.cell_name(cell))).help(NOT_FINITE)
            }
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
                Error::failed(message).help(format!(
                    "most likely its blobs lie on those of another object or on a wall, so that no flow can satisfy both; \
                     keep them apart with a [[pair]] or a shorter time step. Otherwise raise {tolerance_key}"
                ))
            }
            StepError::FlowNotConverged { iterations, residual } if residual.is_finite() => {
                let message = format!(
                    "at step {step} the solve of the fluid did not converge: after {iterations} iterations its residual is {}",
                    digits(residual, 2)
                );
                Error::failed(message).help(format!("most likely channels are only a cell or two wide; use a finer grid. Otherwise raise {tolerance_key}"))
            }
            StepError::FlowNotConverged { .. } => {
                Error::failed(format!("the run is unstable at step {step}: the flow is no longer finite"))
                    .help(format!("shorten {time_step_key}"))
            }
            StepError::NoFiniteDriving(drive) => {
                let key = match drive {
                    Drive::BodyForce => "fluid.body_force",
                    Drive::Wall => "walls",
                    Drive::Solid => "solids",
                    Drive::InitialVelocity => "fluid.initial_velocity",
                };
                let time = case.units.show(steps_done as f64 * self.physics.time_step, TIME);
                of_key(key, format!("at t = {time} a formula gives no finite value somewhere")).help(NOT_FINITE)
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
                    .help(format!("most likely sinks or closed bodies overlap; keep them apart with a [[pair]]. Otherwise raise {tolerance_key}"))
            }
            StepError::Courant { number, .. } if !number.is_finite() => {
                self.explain(StepError::FlowNotConverged { iterations: 0, residual: number }, steps_done)
            }
            StepError::Courant { number, is_of_solutes } => {
                let (load, otherwise) = match is_of_solutes {
                    true => ("solutes", "A steady solute is not advected"),
                    false => ("its momentum", "At a low Reynolds number, advection = false lifts the limit"),
                };
                let shorter = case.units.show(0.5 * self.physics.time_step / number, TIME);
                Error::failed(format!("at step {step} the flow would carry {load} {} cells in one step, above the advective CFL limit of 1", digits(number, 3)))
                    .help(format!("shorten {time_step_key} to {shorter} or less; thermal noise counts too. {otherwise}"))
            }
            StepError::Mach(mach) => {
                let reached = if mach.is_finite() {
                    format!("a Mach number of {}", digits(mach, 2))
                } else {
                    "no finite speed".into()
                };
                let slower = self
                    .physics
                    .lattice()
                    .map(|physics| lattice::slower(self, physics, (mach / 0.15).min(100.0)))
                    .unwrap_or_default();
                Error::failed(format!("at step {step} the flow has {reached}, above the limit of {}", jostle_lattice::FASTEST_FLOW))
                    .help(format!("if it is driven this fast, {slower}. If not, it is unstable: use a smaller spacing, or softer forces"))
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
