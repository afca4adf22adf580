//! Dry mobility, and the move that ends a step.

use jostle_base::noise::Stream;
use jostle_matter::moves::displace_all;
use jostle_matter::objects::{Kind, Screw};

use crate::physics::{Physics, State, StepError};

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

    /// The thermal motion that goes with an object's dry mobility, over one step.
    #[inline]
    pub fn noise(&self, physics: &Physics, step: u64, id: usize, kind: u32) -> Screw {
        let (dry, site) = (self.0[kind as usize], [physics.holding.id(id) as u32, 0]);
        Screw {
            linear: physics.dry_noise(Stream::DryTranslation, step, site, dry.linear),
            angular: physics.dry_noise(Stream::DryRotation, step, site, dry.angular),
        }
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
        let moves = displace_all(physics, &physics.domain, &mut state.objects, |id, object| {
            let mut motion = wet(id) + self.motion(object.kind, loads[id]);
            if is_noisy {
                motion += self.noise(physics, step, id, object.kind);
            }
            motion * physics.time_step
        })?;
        state.wall_crossings += moves.crossings;
        state.longest_move = state.longest_move.max(moves.longest);
        state.step += 1;
        Ok(())
    }
}
