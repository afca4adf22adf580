//! Bodies and membranes that bounce the fluid back on both of their sides.
//!
//! After everything has streamed as if they were not there, each link that crosses one hands back
//!
//! ```text
//! d = f(c, x + c) - f(-c, x) - 6 w c.U
//! ```
//!
//! and the surface takes the momentum 2 c d. That is zero in a uniform flow that carries it. U is the surface's velocity at
//! the end of the step. A link that is crossed n times counts 1/n for each.

mod crossings;
mod hulls;
mod vertices;

use glam::DVec3;
use jostle_base::threads::PerThread;
use jostle_matter::failure::StepError;
use jostle_matter::forces::Forces;
use jostle_matter::holding::Per;
use rayon::prelude::*;

use self::crossings::{Crossed, Crossing};
use self::hulls::Hulls;
use crate::d3q19::PAIR_COUNT;
use crate::fluid::Fluid;
use crate::lubrication::Lubrication;
use crate::physics::Physics;
use crate::populations::Populations;
use crate::real::{Real, with_real};
use crate::suspension::State;

#[derive(Debug)]
pub struct Bounce {
    hulls: Hulls,
    /// For each kind of cell, an entry a vertex.
    masses: Vec<Vec<f64>>,
    sums: Vec<vertices::Sums>,
    /// Of the cells, and then the bodies.
    surfaces: Vec<Crossed>,
    /// How often each link of one pair is crossed. All zero between uses.
    counts: PerThread<Vec<u8>>,
}

impl Bounce {
    pub fn new(physics: &Physics) -> Option<Self> {
        let mut bounce = physics.bounces().then(|| Self {
            hulls: Hulls::new(physics),
            masses: physics.cells.kinds.iter().map(|kind| physics.vertex_masses(&kind.membrane)).collect(),
            surfaces: Vec::new(),
            sums: Vec::new(),
            counts: PerThread::default(),
        })?;
        bounce.fit(physics);
        Some(bounce)
    }

    /// To the surfaces that are now held.
    pub fn fit(&mut self, physics: &Physics) {
        self.surfaces.resize_with(physics.cells.count() + Per::Body.count(physics), Crossed::default);
    }

    /// That of this rank's own vertices.
    pub fn momentum(&self, physics: &Physics, state: &State) -> DVec3 {
        let kinds = physics.cells.kinds.iter().zip(&self.masses);
        let each =
            kinds.flat_map(|(kind, masses)| state.vertex_velocities[kind.own().1].iter().zip(masses.iter().cycle()));
        each.map(|(velocity, mass)| velocity * mass).sum()
    }

    /// Once the fluid has streamed: bounces it back, from walls and solids too, and sets the vertices' velocities and the bodies' efforts.
    pub fn reflect(
        &mut self,
        physics: &Physics,
        fluid: &mut Fluid,
        state: &mut State,
        forces: &Forces,
        lubrication: &mut Lubrication,
    ) -> Result<(), StepError> {
        with_real!(fluid.populations.precision, T => {
            self.find::<T>(physics, fluid, state);
            self.read::<T>(&mut fluid.populations);
        });
        let (of_cells, of_bodies) = self.surfaces.split_at_mut(physics.cells.count());
        let own = (&self.masses[..], &forces.cells.loads[..]);
        vertices::accelerate(physics, own, of_cells, &mut state.vertex_velocities, &mut self.sums);
        self.hulls.settle(physics, &forces.loads, lubrication, of_bodies, state)?;
        // A solid interpolates with the two populations on the next link. Half-way, they hold no jump in pressure.
        let later = if physics.domain.solids.is_empty() { 1.0 } else { 0.5 };
        with_real!(fluid.populations.precision, T => {
            self.hand_back::<T>(&mut fluid.populations, 1.0 - later);
            fluid.reflect(&mut state.surface_forces);
            self.hand_back::<T>(&mut fluid.populations, later);
        });
        Ok(())
    }

    fn find<T: Real>(&mut self, physics: &Physics, fluid: &Fluid, state: &State) {
        let (cells, hulls) = (&physics.cells, &self.hulls);
        self.surfaces.par_iter_mut().enumerate().for_each(|(id, surface)| {
            let faces = match id.checked_sub(cells.count()) {
                Some(body) => hulls.place(physics, &state.objects[physics.particle_count() + body], surface),
                None => {
                    let (cell, vertices) = (cells.cell(id), &state.vertices[cells.cell(id).vertices()]);
                    surface.place(physics, vertices[0], vertices.iter().copied());
                    &cell.kind.membrane.surface.faces
                }
            };
            surface.find::<T>(&fluid.geometry, &fluid.populations, faces);
        });
    }

    /// Gives the crossings their excess, and their share of their links.
    fn read<T: Real>(&mut self, populations: &mut Populations) {
        let counts = &self.counts;
        populations.pairs::<T>().zip(by_pair(&mut self.surfaces)).for_each(|((first, values), mut lists)| {
            let (counts, link) = (&mut *counts.mine(), |crossing: &Crossing| crossing.places[0] - first);
            counts.resize(values.len() / 2, 0);
            for crossing in lists.iter().flat_map(|list| &**list) {
                counts[link(crossing)] = counts[link(crossing)].saturating_add(1);
            }
            for crossing in lists.iter_mut().flat_map(|list| &mut **list) {
                let (share, [ahead, back]) = (
                    f64::from(counts[link(crossing)]).recip(),
                    crossing.places.map(|place| values[place - first].into()),
                );
                (crossing.excess, crossing.drag) = (share * (ahead - back), share * crossing.drag);
            }
            lists.iter().flat_map(|list| &**list).for_each(|crossing| counts[link(crossing)] = 0);
        });
    }

    /// A `share` of each excess, which by now is that of the moving surface.
    fn hand_back<T: Real>(&mut self, populations: &mut Populations, share: f64) {
        if share == 0.0 {
            return;
        }
        populations.pairs::<T>().zip(by_pair(&mut self.surfaces)).for_each(|((first, values), lists)| {
            for &Crossing { places: [ahead, back], excess, .. } in lists.iter().flat_map(|list| &**list) {
                values[ahead - first] = T::of(values[ahead - first].into() - share * excess);
                values[back - first] = T::of(values[back - first].into() + share * excess);
            }
        });
    }
}

/// For each pair, every surface's crossings.
fn by_pair(surfaces: &mut [Crossed]) -> [Vec<&mut [Crossing]>; PAIR_COUNT] {
    let mut all: [Vec<_>; PAIR_COUNT] = Default::default();
    for surface in surfaces {
        all.iter_mut().zip(&mut surface.by_pair).for_each(|(lists, crossings)| lists.push(&mut crossings[..]));
    }
    all
}
