//! Walls of frozen particles. A particle of the fluid finds them from the share phi of its surroundings that they fill:
//! the surface is at 1/2.

mod contact;
mod frozen;
mod inspection;
mod sheet;
mod surfaces;

use glam::{DQuat, DVec3};
use jostle_base::domain::FACES;
use jostle_base::solids::Clearance;
use jostle_matter::failure::{Drive, StepError};
use rayon::prelude::*;

pub use self::contact::Contacts;
use self::frozen::{Frozen, freeze};
pub use self::inspection::{Roughness, thin_share};
use self::sheet::{Sheet, Shown};
use self::surfaces::{Surface, nearest};
pub use self::surfaces::{Way, ways};
use crate::physics::Physics;
use crate::tile::Tile;

/// They give a volume to about a thousandth.
const VOLUME_POINTS: u32 = 20_000;

#[derive(Clone, Debug)]
pub struct Walls {
    surfaces: Vec<Surface>,
    /// Of the still surfaces, if there are any, and then of all others.
    sheets: Vec<Sheet>,
    moving: Vec<Frozen>,
    /// The frozen particles that are still, and the others that no earlier surface covers.
    counts: [usize; 2],
    fastest: f64,
    has_rigid_motion: bool,
    pub roughness: Roughness,
}

fn shown(physics: &Physics, surfaces: &[Surface], frozen: &Frozen, id: usize) -> Shown {
    let (position, surface) =
        (physics.domain.wrap(frozen.position).0, surfaces[usize::from(frozen.surface)].number() as u32);
    Shown { position, velocity: frozen.velocity, weight: frozen.weight, id: id as u32, surface }
}

fn nearest_rigid(physics: &Physics, surfaces: &[Surface], point: DVec3) -> Option<(usize, Clearance)> {
    let rigid = surfaces.iter().enumerate().filter(|each| each.1.way != Way::Deforming);
    nearest(rigid, &physics.domain, point, 2.0 * physics.scheme.wall_cutoff)
}

impl Walls {
    pub fn new(physics: &Physics, tile: &Tile) -> Result<Self, StepError> {
        let surfaces = Surface::all(physics);
        let [still, mut moving] = freeze(physics, tile, &surfaces);
        for frozen in &mut moving {
            frozen.velocity = surfaces[usize::from(frozen.surface)].velocity(physics, frozen.position, 0.0);
        }
        let mut sheets: Vec<Sheet> =
            [&still, &moving].iter().filter(|each| !each.is_empty()).map(|_| Sheet::new(physics)).collect();
        if !still.is_empty() {
            sheets[0].lay(
                physics,
                &still.iter().enumerate().map(|(id, frozen)| shown(physics, &surfaces, frozen, id)).collect::<Vec<_>>(),
            );
        }
        let has_rigid_motion = surfaces.iter().any(|surface| surface.way == Way::Rigid);
        let mut walls = Self {
            has_rigid_motion,
            surfaces,
            sheets,
            moving,
            counts: [still.len(), 0],
            fastest: 0.0,
            roughness: Roughness::default(),
        };
        walls.lay_moving(physics)?;
        Ok(Self { roughness: walls.find_roughness(physics), ..walls })
    }

    pub fn surface_count(&self) -> usize {
        self.surfaces.last().map_or(0, |last| last.number() + 1).max(FACES)
    }

    pub fn count(&self) -> usize {
        self.counts.iter().sum()
    }

    /// Through the step that starts at a time, by the midpoint rule.
    pub fn advance(&mut self, physics: &Physics, time: f64) -> Result<(), StepError> {
        let (step, middle) = (physics.time_step, time + 0.5 * physics.time_step);
        let halfway: Vec<Surface> =
            self.surfaces.iter().map(|surface| surface.moved(physics, middle, 0.5 * step)).collect();
        self.moving.par_iter_mut().with_min_len(1024).for_each(|frozen| {
            let surface = &halfway[usize::from(frozen.surface)];
            let by = f64::from(surface.way.is_carried()) * step;
            let guess = self.surfaces[usize::from(frozen.surface)].velocity(physics, frozen.position, time);
            frozen.velocity = surface.velocity(physics, frozen.position + 0.5 * by * guess, middle);
            frozen.position += by * frozen.velocity;
        });
        self.surfaces.iter_mut().for_each(|surface| *surface = surface.moved(physics, middle, step));
        self.lay_moving(physics)
    }

    /// A particle that is carried counts only where no surface that stays, and no earlier one, has its own.
    fn lay_moving(&mut self, physics: &Physics) -> Result<(), StepError> {
        let Some(sheet) = self.sheets.last_mut().filter(|_| !self.moving.is_empty()) else { return Ok(()) };
        let (surfaces, within) = (&self.surfaces, 1e-3 * physics.scheme.cutoff);
        if let Some(frozen) = self.moving.iter().find(|frozen| !frozen.velocity.is_finite()) {
            let is_face = surfaces[usize::from(frozen.surface)].number() < FACES;
            return Err(StepError::NoFiniteDriving(if is_face { Drive::Wall } else { Drive::Solid }));
        }
        let is_bare = |frozen: &Frozen| {
            let own = usize::from(frozen.surface);
            let mut others = surfaces.iter().enumerate().filter(|&(at, other)| at < own || !other.way.is_carried());
            !surfaces[own].way.is_carried()
                || others.all(|(_, other)| other.clearance(&physics.domain, frozen.position, within).distance >= 0.0)
        };
        let bare = self.moving.par_iter().enumerate().with_min_len(1024).filter(|(_, frozen)| is_bare(frozen));
        let bare: Vec<Shown> = bare.map(|(at, frozen)| shown(physics, surfaces, frozen, self.counts[0] + at)).collect();
        sheet.lay(physics, &bare);
        (self.counts[1], self.fastest) =
            (bare.len(), bare.iter().map(|frozen| frozen.velocity.length_squared()).fold(0.0, f64::max).sqrt());
        Ok(())
    }

    /// How far a point is inside the shapes that the case gives, but for any that deform. It is known up to two wall cutoffs.
    pub fn depth(&self, physics: &Physics, point: DVec3) -> f64 {
        nearest_rigid(physics, &self.surfaces, point).map_or(f64::NEG_INFINITY, |(_, at)| -at.distance)
    }

    /// If a point is in a wall or a solid, the velocity of that.
    pub fn velocity_within(&self, physics: &Physics, point: DVec3, time: f64) -> Option<DVec3> {
        let surface =
            &self.surfaces[nearest_rigid(physics, &self.surfaces, point).filter(|(_, at)| at.distance <= 0.0)?.0];
        Some(surface.velocity(physics, surface.unwrapped(&physics.domain, point), time))
    }

    /// The fluid's volume at the start, over that which solids leave it now.
    pub fn compression(&self, physics: &Physics) -> f64 {
        let room = |surfaces: &[Surface]| {
            let is_free =
                |&point: &DVec3| nearest_rigid(physics, surfaces, point).is_none_or(|(_, at)| at.distance > 0.0);
            physics.domain.even_points(VOLUME_POINTS).filter(is_free).count() as f64
        };
        if physics.domain.has_moving_solids() { room(&Surface::all(physics)) / room(&self.surfaces) } else { 1.0 }
    }

    /// Each surface's centre and turn, then each moving particle's position and velocity.
    pub fn to_numbers(&self) -> Vec<f64> {
        let poses = self
            .surfaces
            .iter()
            .flat_map(|surface| surface.centre.to_array().into_iter().chain(surface.turn.to_array()));
        poses
            .chain(
                self.moving
                    .iter()
                    .flat_map(|frozen| [frozen.position, frozen.velocity])
                    .flat_map(|vector| vector.to_array()),
            )
            .collect()
    }

    pub fn restore(&mut self, physics: &Physics, numbers: &[f64]) -> Option<()> {
        let (poses, motions) =
            numbers.split_at_checked(7 * self.surfaces.len()).filter(|parts| parts.1.len() == 6 * self.moving.len())?;
        for (surface, pose) in self.surfaces.iter_mut().zip(poses.chunks(7)) {
            (surface.centre, surface.turn) = (DVec3::from_slice(pose), DQuat::from_slice(&pose[3..]));
        }
        for (frozen, motion) in self.moving.iter_mut().zip(motions.chunks(6)) {
            (frozen.position, frozen.velocity) = (DVec3::from_slice(motion), DVec3::from_slice(&motion[3..]));
        }
        self.lay_moving(physics).ok()
    }
}
