//! Moving the objects, and noticing when a step is unstable.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::noise::Stream;
use jostle_base::threads::CHUNK;
use jostle_matter::forces::Forces;
use jostle_matter::objects::{Kind, Screw};
use rayon::prelude::*;

use crate::physics::{Physics, State, StepError};

/// A potential that would throw an object this many of its radii, or of the kernel, in one step has not been resolved in time.
const LARGEST_KICK: f64 = 3.0;

/// Each kind's mobility beyond the kernel's, in the motions that are free and that no constraint solve includes.
#[derive(Debug)]
pub(crate) struct Dry(Vec<Screw>);

impl Dry {
    pub fn new(physics: &Physics) -> Self {
        let dry = |kind: &Kind| {
            let (dry, is_particle) =
                (physics.resolution.dry_mobility(kind.radius, physics.viscosity), kind.body.is_none());
            Screw {
                linear: dry.linear * f64::from(is_particle && kind.velocity.is_none()),
                angular: dry.angular * f64::from(is_particle && kind.rotates && kind.spin.is_none()),
            }
        };
        Self(physics.kinds.iter().map(dry).collect())
    }

    #[inline]
    pub fn motion(&self, kind: u32, load: Screw) -> Screw {
        let mobility = self.0[kind as usize];
        Screw { linear: mobility.linear * load.linear, angular: mobility.angular * load.angular }
    }

    /// Ends a step: moves each object with the `wet` motion of its id, its dry motion, and that one's noise.
    pub fn finish_step(
        &self,
        physics: &Physics,
        state: &mut State,
        loads: &[Screw],
        is_noisy: bool,
        wet: impl Fn(usize) -> Screw + Sync,
    ) -> Result<(), StepError> {
        let step = state.step;
        let each = state.objects.par_iter_mut().zip(loads).enumerate().with_min_len(4 * CHUNK);
        let moves = each.map(|(id, (object, &load))| {
            let (kind, dry) = (&physics.kinds[object.kind as usize], self.0[object.kind as usize]);
            let mut motion = wet(id) + self.motion(object.kind, load);
            if is_noisy {
                motion.linear += physics.dry_noise(Stream::DryTranslation, step, [id as u32, 0], dry.linear);
                motion.angular += physics.dry_noise(Stream::DryRotation, step, [id as u32, 0], dry.angular);
            }
            let by = motion * physics.time_step;
            if !is_within(by.linear, &physics.domain) || !by.angular.is_finite() {
                return Moves { runaway: Some((id, by.linear.length())), ..Moves::default() };
            }
            Moves {
                crossings: kind.displace(object, &physics.domain, by).into(),
                longest: by.linear.length(),
                runaway: None,
            }
        });
        let moves = moves.reduce(Moves::default, Moves::and);
        if let Some((object, distance)) = moves.runaway {
            return Err(StepError::RanAway { object, distance });
        }
        state.wall_crossings += moves.crossings;
        state.longest_move = state.longest_move.max(moves.longest);
        state.step += 1;
        Ok(())
    }
}

pub(crate) fn refuse_kicks(physics: &Physics, forces: &Forces) -> Result<(), StepError> {
    for kind in physics.kinds.iter().filter(|kind| kind.velocity.is_none()) {
        let distance_a_force = physics.time_step / (6.0 * PI * physics.viscosity * kind.drag_radius());
        let limit = LARGEST_KICK * physics.resolution.radius().max_element().max(kind.drag_radius()) / distance_a_force;
        if let Some(object) = kind.ids.clone().find(|&id| forces.stiff[id].length_squared() > limit * limit) {
            return Err(StepError::Kicked { object, distance: forces.stiff[object].length() * distance_a_force });
        }
    }
    Ok(())
}

/// Whether a move is a number, and no longer than the box is wide or, between two walls, high.
#[inline(always)]
pub(crate) fn is_within(by: DVec3, domain: &Domain) -> bool {
    let mut limit = domain.size;
    if domain.has_open_top() {
        limit.z = limit.x.max(limit.y);
    }
    by.abs().cmple(limit).all()
}

#[derive(Clone, Copy, Default)]
struct Moves {
    crossings: u64,
    longest: f64,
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
