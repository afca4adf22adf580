//! Moving the objects, and noticing when a step is unstable.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::threads::CHUNK;
use rayon::prelude::*;

use crate::failure::StepError;
use crate::forces::Forces;
use crate::objects::{Object, Screw};
use crate::system::System;

/// A potential that would throw an object this many of its radii, or of the kernel, in one step has not been resolved in time.
const LARGEST_KICK: f64 = 3.0;

/// Moves and turns each object by what `by` gives for its id, into the box as it is at the end of the step.
pub fn displace_all(
    system: &System,
    domain: &Domain,
    objects: &mut [Object],
    by: impl Fn(usize, &Object) -> Screw + Sync,
) -> Result<Moves, StepError> {
    let moves = objects.par_iter_mut().enumerate().with_min_len(4 * CHUNK).map(|(id, object)| {
        let by = by(id, object);
        if !is_within(by.linear, domain) || !by.angular.is_finite() {
            return Moves { runaway: Some((id, by.linear.length())), ..Moves::default() };
        }
        let (kind, longest) = (&system.kinds[object.kind as usize], by.linear.length());
        let crossed = match kind.body.is_none() && longest < system.cells.walls.least(domain, object.position) {
            true => kind.displace_in_box(object, domain, by),
            false => kind.displace(object, domain, by),
        };
        Moves { crossings: (crossed && system.holding.owns(id)).into(), longest, runaway: None }
    });
    match moves.reduce(Moves::default, Moves::and) {
        Moves { runaway: Some((object, distance)), .. } => Err(StepError::RanAway { object, distance }),
        moves => Ok(moves),
    }
}

pub fn refuse_kicks(system: &System, forces: &Forces, kernel_radius: f64) -> Result<(), StepError> {
    for kind in system.kinds.iter().filter(|kind| kind.velocity.is_none()) {
        let distance_a_force = system.time_step / (6.0 * PI * system.viscosity * kind.drag_radius());
        let limit = LARGEST_KICK * kernel_radius.max(kind.drag_radius()) / distance_a_force;
        if let Some(object) = kind.ids.clone().find(|&id| forces.stiff[id].length_squared() > limit * limit) {
            return Err(StepError::Kicked { object, distance: forces.stiff[object].length() * distance_a_force });
        }
    }
    Ok(())
}

/// Whether a move is a number, and no longer than the box is wide or, between two walls, high.
#[inline(always)]
pub fn is_within(by: DVec3, domain: &Domain) -> bool {
    let mut limit = domain.size;
    if domain.has_open_top() {
        limit.z = limit.x.max(limit.y);
    }
    by.abs().cmple(limit).all()
}

#[derive(Clone, Copy, Default)]
pub struct Moves {
    /// How many of this rank's own centres passed a wall and were mirrored back.
    pub crossings: u64,
    pub longest: f64,
    runaway: Option<(usize, f64)>,
}

impl Moves {
    fn and(self, later: Self) -> Self {
        Self {
            crossings: self.crossings + later.crossings,
            longest: self.longest.max(later.longest),
            runaway: self.runaway.or(later.runaway),
        }
    }
}
