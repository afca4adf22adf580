//! The flow through a vessel with nothing suspended in it, against which a relative viscosity is taken.

use glam::DVec3;
use jostle_base::varying::Varying;
use jostle_lattice::{Collision, Precision, Scheme};
use jostle_matter::failure::StepError;
use jostle_matter::system::{Inertia, System};

use super::orders::Order;
use super::{Physics, Setup, machine};
use crate::error::Result;

/// With two rates a steady flow does not depend on tau, and this one settles it soonest.
const SETTLING_TAU: f64 = 3.0;
/// Forces this much weaker leave no inertia, and a kT that much weaker again no noise.
const FAINT: f64 = 1e-6;
/// The flow has settled when the foreseen end changes by less than this share, twice in a row.
const SETTLED: f64 = 3e-6;
const STEPS_A_LOOK: usize = 100;
const MOST_LOOKS: usize = 4000;

/// The constant body force that drives a flow along still walls, if there is one.
pub fn driving_force(system: &System) -> Option<DVec3> {
    let along = DVec3::from([0, 1, 2].map(|axis| f64::from(system.domain.is_periodic(axis))));
    let force = system.driving.body_force.constant()? * along;
    (force != DVec3::ZERO && system.domain.holds_fluid() && !system.slides()).then_some(force)
}

/// The mean over the box of the steady Stokes flow. It is found by the run's own method, so that the grid's errors cancel.
pub fn mean_velocity(setup: &Setup) -> Option<DVec3> {
    let ranks = setup.crew.ranks();
    if ranks.leads() && 2.0 * setup.bytes > machine::memory() {
        return None;
    }
    Order::BareFlow.give(ranks);
    solve(setup).unwrap_or_else(|error| {
        // One rank may have met it alone, and the others would wait for ever.
        setup.crew.fail(&error);
        None
    })
}

fn solve(setup: &Setup) -> Result<Option<DVec3>> {
    let ((kinds, interactions, cells), explained) = (Default::default(), |error| setup.explain(error, 0));
    let mut system = System { kinds, interactions, cells, ..System::clone(&setup.physics) };
    let physics = match &setup.physics {
        Physics::Dpd(_) => return Ok(None),
        Physics::Lattice(physics) => physics,
        Physics::Staggered(physics) => {
            let bare =
                jostle_blobs::Physics { system: System { inertia: None, kt: 0.0, ..system }, ..*physics.clone() };
            let mut suspension = setup.suspension_of(setup.in_slabs(bare)?)?;
            suspension.begin().and_then(|()| suspension.response()).map_err(explained)?;
            return Ok(Some(suspension.mean_flow().velocity));
        }
    };
    if physics.scheme.collision == Collision::Trt {
        system.time_step *= (SETTLING_TAU - 0.5) / (physics.tau() - 0.5);
    }
    let Some(force) = driving_force(&system) else { return Ok(None) };
    system.driving.body_force = Varying::Constant(FAINT * force);
    // A trace of noise keeps the steps that solids then have.
    (system.kt, system.inertia) =
        (system.kt * FAINT.powi(6), Some(Inertia { density: physics.density(), ..Inertia::default() }));
    let bare = jostle_lattice::Physics::new(system, Scheme { precision: Precision::Double, ..physics.scheme });
    setup.lattice_of(bare).and_then(settled).map_err(explained)
}

/// Once only the slowest mode is left, the changes from look to look are a geometric series, whose rest can be summed.
fn settled(mut suspension: jostle_lattice::Suspension) -> Result<Option<DVec3>, StepError> {
    let (mut flow, mut change, mut ends) = (DVec3::ZERO, DVec3::ZERO, [DVec3::NAN; 3]);
    suspension.begin()?;
    for _ in 0..MOST_LOOKS {
        (0..STEPS_A_LOOK).try_for_each(|_| suspension.step())?;
        let (now, earlier) = (suspension.mean_flow()?.velocity / FAINT, change);
        (flow, change) = (now, now - flow);
        let ratio = Some(change.dot(earlier) / earlier.length_squared()).filter(|ratio| (0.0..1.0).contains(ratio));
        ends = [ends[1], ends[2], flow + change * ratio.map_or(0.0, |ratio| ratio / (1.0 - ratio))];
        if ends.windows(2).all(|pair| pair[0].distance(pair[1]) <= SETTLED * flow.length()) {
            return Ok(Some(ends[2]));
        }
    }
    Ok(None)
}
