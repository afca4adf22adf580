//! What a run of dissipative particles is, and its reduced units.

use std::f64::consts::PI;
use std::ops::Deref;

use glam::DVec3;
use jostle_matter::system::System;

/// A strip in which a uniform force holds the mean velocity.
#[derive(Clone, Copy, Debug)]
pub struct Inlet {
    pub region: [DVec3; 2],
    pub velocity: DVec3,
    /// The acceleration for each unit of speed that is missing.
    pub rate: f64,
    /// Whether that is all. Otherwise what is missing is also summed over time, so that none remains.
    pub is_proportional: bool,
}

#[derive(Clone, Debug)]
pub struct Scheme {
    pub cutoff: f64,
    pub wall_cutoff: f64,
    pub number_density: f64,
    pub friction: f64,
    /// Where the ids of each type end: the system's kinds, and the solvent if that is none of them.
    pub ends: Vec<usize>,
    /// For each type: with each type, and then with the walls.
    pub repulsions: Vec<Vec<f64>>,
    pub inlet: Option<Inlet>,
    /// Of the fields.
    pub cells: [usize; 3],
}

/// A [`System`], to which it dereferences, in a fluid of particles.
#[derive(Clone, Debug)]
pub struct Physics {
    pub system: System,
    pub scheme: Scheme,
}

impl Deref for Physics {
    type Target = System;

    fn deref(&self) -> &System {
        &self.system
    }
}

/// The reduced units in those of the case.
#[derive(Clone, Copy, Debug)]
pub struct Units {
    pub length: f64,
    pub velocity: f64,
    pub time: f64,
    pub mass: f64,
    pub force: f64,
}

impl Inlet {
    #[inline(always)]
    pub(crate) fn holds(&self, point: DVec3) -> bool {
        point.cmpge(self.region[0]).all() && point.cmple(self.region[1]).all()
    }
}

impl Scheme {
    #[inline(always)]
    pub fn type_of(&self, id: u32) -> usize {
        self.ends.iter().filter(|&&end| id as usize >= end).count()
    }

    /// How many frozen particles a point on a flat wall feels.
    pub fn wall_neighbours(&self) -> f64 {
        2.0 / 3.0 * PI * self.wall_cutoff.powi(3) * self.number_density
    }
}

impl Physics {
    pub fn count(&self) -> usize {
        self.scheme.ends.last().copied().unwrap_or(0)
    }

    /// Those whose shares the fields hold: none unless there are several.
    pub(crate) fn counted_types(&self) -> usize {
        if self.scheme.ends.len() > 1 { self.scheme.ends.len() } else { 0 }
    }

    /// They have the first ids.
    pub fn bead_count(&self) -> usize {
        self.interactions.chains.iter().map(|chains| chains.beads.len()).sum()
    }

    pub fn spacing(&self) -> DVec3 {
        self.domain.spacing(self.scheme.cells)
    }

    pub fn units(&self) -> Units {
        let (length, mass) = (self.scheme.cutoff, self.density() / self.scheme.number_density);
        let velocity = (self.kt / mass).sqrt();
        Units { length, velocity, time: length / velocity, mass, force: self.kt / length }
    }

    /// Particles in a cube of the cutoff.
    pub fn reduced_density(&self) -> f64 {
        self.scheme.number_density * self.scheme.cutoff.powi(3)
    }

    /// The rate at which friction with its neighbours slows a particle.
    pub fn damping(&self) -> f64 {
        2.0 * PI / 45.0 * self.reduced_density() * self.scheme.friction / self.units().mass
    }

    /// From kinetic theory, which is within about a third (Groot and Warren 1997).
    pub fn estimated_viscosity(&self) -> f64 {
        let (units, damping) = (self.units(), self.damping());
        self.density() * (0.5 * units.velocity.powi(2) / damping + damping * units.length.powi(2) / 35.0)
    }

    /// The memory that a suspension takes.
    pub fn bytes(&self) -> f64 {
        let (types, cells) = (self.scheme.ends.len() as f64, self.scheme.cells.iter().product::<usize>() as f64);
        let empty = self.domain.volume() * self.scheme.number_density - self.count() as f64;
        (205.0 + 4.0 * types) * self.count() as f64 + (160.0 + 16.0 * types) * cells + 40.0 * empty.max(0.0)
    }
}
