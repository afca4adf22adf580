//! What walls do to the fluid's particles: repel them, hold them by more friction, and turn them back.

use std::ops::Range;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::simd::*;
use jostle_base::with_simd;

use super::sheet::{Facing, Felt};
use super::{Walls, Way};
use crate::columns::{Columns, Strengths, TAG, VELOCITY};
use crate::pairs::{Sums, VIRIAL};
use crate::physics::Physics;
use crate::runs::Runs;
use crate::suspension::Particle;

/// phi changes by no more over a wall cutoff. A smooth wall has 1.3.
const STEEPEST: f64 = 3.0;
/// The most that a wall's friction takes of a velocity in one step, over that of the fluid's own.
const MOST_DAMPING: f64 = 1.2;
/// Beside a solid that moves, no particle gets deeper than this into a given shape, in wall cutoffs.
const DEEPEST: f64 = 0.35;
/// Its depth in such a solid is taken this far from any surface that stays, so that the seam between them counts as solid.
const SEAM: f64 = 0.5;
/// No particle at that depth has a smaller phi.
const LEAST_SHARE: f32 = 0.15;

/// Of one layer of the fluid.
#[derive(Clone, Debug, Default)]
pub struct Contacts {
    /// The particles that may be near a wall, by their place in the layer, with their phi.
    pub shares: Vec<(u32, f32)>,
    /// On each surface. A particle's reaction goes to the nearest.
    pub forces: Vec<DVec3>,
}

pub struct Bounce {
    pub surface: usize,
    pub velocity: DVec3,
    pub by: DVec3,
}

/// By how much the friction with a wall is raised at a share, against slip.
#[inline(always)]
fn friction_factor(share: f32, wall_cutoff: f32) -> f32 {
    let height = (wall_cutoff * (1.0 - (2.088 * share.powi(3) + 1.478 * share).sqrt().sqrt())).clamp(0.01, 1.0);
    1.0 + 0.187 * (height.recip() - 1.0) - 0.093 * (1.0 - height).powi(3)
}

impl Walls {
    /// Adds the walls' forces to the `sums` of a layer, at the places that are this rank's `own`.
    pub fn press(
        &self,
        physics: &Physics,
        (columns, own): (&Columns, &[Range<usize>]),
        strengths: Strengths,
        type_at: impl Fn(usize) -> usize,
        (sums, with_stress): (&mut Sums, bool),
        contacts: &mut Contacts,
    ) {
        if self.sheets.is_empty() {
            return;
        }
        let (scheme, unit) = (&physics.scheme, physics.units().force / strengths.scale);
        let (reach, most) = (
            (scheme.wall_cutoff / scheme.cutoff) as f32,
            (MOST_DAMPING / (physics.damping() * physics.time_step)).max(1.0) as f32,
        );
        let mut runs = Default::default();
        contacts.shares.clear();
        contacts.forces.clear();
        contacts.forces.resize(self.surface_count(), DVec3::ZERO);
        with_simd!(simd => for place in own.iter().cloned().flatten() {
            let (at, point) = (place - sums.places.start, columns.point(0, place));
            let Some(felt) = self.feel(simd, &mut runs, (point, columns.point(VELOCITY, place), columns.column(TAG)[place].to_bits())) else { continue };
            let share = felt.share.reduce_sum();
            contacts.shares.push((at as u32, share));
            if share > 0.0 {
                let (factor, repulsion) = (friction_factor(share, reach).min(most), (scheme.repulsions[type_at(place)][scheme.ends.len()] / unit) as f32);
                let ([pushes, drags, kicks], mut force) = (felt.terms, DVec3::ZERO);
                for axis in 0..3 {
                    let kicked = kicks[axis] * (factor.sqrt() * strengths.noise);
                    let whole = pushes[axis].mul_add(repulsion, drags[axis].mul_add(-factor * strengths.friction, kicked)).reduce_sum() as i32;
                    (sums.parts[axis][at], force[axis]) = (sums.parts[axis][at].wrapping_add(whole), f64::from(whole) * unit);
                }
                contacts.forces[(felt.nearest.reduce_max() & 0xFF) as usize % self.surface_count()] -= force;
                if with_stress {
                    sums.parts[VIRIAL][at] = sums.parts[VIRIAL][at].wrapping_add((repulsion * felt.virial.reduce_sum()) as i32);
                }
            }
        });
    }

    #[inline(always)]
    fn feel<S: Simd>(&self, simd: S, runs: &mut [Runs; 2], particle: ([f32; 3], [f32; 3], u32)) -> Option<Felt<S>> {
        let first = self.sheets.iter().position(|sheet| sheet.is_near(particle.0))?;
        let zero = S::f32s::splat(simd, 0.0);
        let mut felt = Felt { terms: [[zero; 3]; 3], virial: zero, share: zero, nearest: zero.to_bits() };
        for (sheet, runs) in self.sheets.iter().zip(runs).skip(first) {
            if sheet.is_near(particle.0) {
                sheet.feel(simd, runs, particle, &mut felt);
            }
        }
        Some(felt)
    }

    /// At a wrapped position.
    fn facing(&self, position: DVec3) -> Facing {
        let mut facing = Facing::default();
        let near = self
            .sheets
            .iter()
            .map(|sheet| (sheet, sheet.rows.point(position)))
            .filter(|(sheet, point)| sheet.is_near(*point));
        near.for_each(|(sheet, point)| sheet.face(point, &mut facing));
        facing
    }

    pub fn share(&self, position: DVec3) -> f64 {
        self.facing(position).share
    }

    pub fn is_open(&self, position: DVec3) -> bool {
        self.share(position) < 0.5
    }

    /// Once the walls have moved: turns a particle back if its step would end in one. It had the `share` before, and then
    /// stays with the wall for this step, so that it never gets deeper.
    #[inline(always)]
    pub fn bounce(&self, physics: &Physics, domain: &Domain, particle: &Particle, share: f32) -> Option<Bounce> {
        if share > LEAST_SHARE && self.has_rigid_motion {
            return self.bounce_among_shapes(physics, domain, particle, share);
        }
        self.bounce_by_share(physics, domain, particle, share)
    }

    #[inline(always)]
    fn bounce_by_share(&self, physics: &Physics, domain: &Domain, particle: &Particle, share: f32) -> Option<Bounce> {
        let nearer = (particle.velocity.length() + self.fastest) * physics.time_step / physics.scheme.wall_cutoff;
        if f64::from(share) + STEEPEST * nearer < 0.5 {
            return None;
        }
        let facing = self.facing(domain.wrap(particle.position + particle.velocity * physics.time_step).0);
        (facing.share > f64::from(share).max(0.5))
            .then(|| self.turn_back(physics, facing, -facing.gradient, particle.velocity))
    }

    /// Where a solid slides along another surface, phi rises round a particle whichever of them it stays with. Their frozen
    /// particles would run over it, so the shapes themselves hold it back.
    fn bounce_among_shapes(
        &self,
        physics: &Physics,
        domain: &Domain,
        particle: &Particle,
        share: f32,
    ) -> Option<Bounce> {
        let after = |by: DVec3| domain.wrap(particle.position + by).0;
        let bounce = self.bounce_by_share(physics, domain, particle, share).or_else(|| {
            let end = after(particle.velocity * physics.time_step);
            let normal = self.way_out(physics, end).try_normalize()?;
            Some(self.turn_back(physics, self.facing(end), normal, particle.velocity))
        })?;
        Some(Bounce { by: bounce.by + self.way_out(physics, after(bounce.by)), ..bounce })
    }

    /// The move that leaves a point no deeper than `DEEPEST`.
    fn way_out(&self, physics: &Physics, point: DVec3) -> DVec3 {
        let reach = physics.scheme.wall_cutoff;
        let push = |ways: &[Way], from: DVec3, height: f64| {
            self.surfaces.iter().filter(|each| ways.contains(&each.way)).fold(DVec3::ZERO, |by, surface| {
                let at = surface.clearance(&physics.domain, from + by, reach);
                if at.distance < height * reach { by + (height * reach - at.distance) * at.normal } else { by }
            })
        };
        let staying = [Way::Still, Way::Sliding];
        let by = push(&[Way::Rigid], point + push(&staying, point, SEAM), -DEEPEST);
        by + push(&staying, point + by, -DEEPEST)
    }

    fn turn_back(&self, physics: &Physics, facing: Facing, outwards: DVec3, velocity: DVec3) -> Bounce {
        let wall = facing.velocity / facing.share.max(f64::MIN_POSITIVE) * physics.units().velocity;
        let normal = outwards.normalize_or_zero();
        let (surface, leaving) = (facing.nearest.1, (velocity - wall).dot(normal).max(0.0));
        let is_sliding = self.surfaces.iter().any(|each| each.number() == surface && each.way == Way::Sliding);
        Bounce {
            surface,
            velocity: 2.0 * wall - velocity + 2.0 * leaving * normal,
            by: f64::from(!is_sliding) * physics.time_step * wall,
        }
    }
}
