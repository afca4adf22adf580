//! The lattice's false invariants: the sum of (-1)^(x + t) j_x, and likewise along y and z (Zanetti 1989).
//!
//! Each separate part of the fluid has its own, unless it winds round an odd periodic axis. Nothing in the fluid damps
//! them. A particle without inertia answers them half a step late, and so slowly pumps them.

use glam::DVec3;
use jostle_base::ranks::Ranks;
use rayon::prelude::*;

use crate::d3q19::{COUNT, direction, weight};
use crate::geometry::Geometry;
use crate::parts::{self, Part};
use crate::physics::Physics;
use crate::populations::{Layer, Populations};
use crate::real::{Real, with_real};

/// They are taken out after so many steps. The stiffest forces that a step can bear let them grow e-fold in as many.
pub const STEPS: u64 = 256;

/// The filter of [`muffled`] is (NOW z + BEFORE)/(z + POLE): 1 for a steady flow, which it follows a quarter of a step
/// late, and -1/2 for one that changes sign in every step.
const NOW: f64 = 0.625;
const BEFORE: f64 = 0.875;
const POLE: f64 = 0.5;

/// The flow that a vertex follows. Stiff membranes would pump the modes near the invariants, which cannot be taken out,
/// faster than viscosity damps them. With the sign turned they damp them.
#[inline(always)]
pub fn muffled(flow: DVec3, echo: &mut DVec3) -> DVec3 {
    let passed = NOW * flow + *echo;
    *echo = BEFORE * flow - POLE * passed;
    passed
}

#[derive(Debug)]
pub struct Checkerboards {
    cells: [usize; 3],
    ranks: Ranks,
    /// An entry a node: see [`parts`].
    labels: Vec<u16>,
    /// For each part: one over its nodes, along the axes that have an invariant.
    shares: Vec<DVec3>,
}

#[inline(always)]
fn signs(label: u16) -> DVec3 {
    DVec3::from([0, 1, 2].map(|axis| 1.0 - 2.0 * f64::from(label >> axis & 1)))
}

impl Checkerboards {
    pub fn new(physics: &Physics, geometry: &Geometry) -> Self {
        let (labels, parts) = parts::label(geometry, !physics.domain.solids.is_empty());
        let share = |part: &Part| {
            if part.nodes == 0 { DVec3::ZERO } else { (signs(part.clashes) + 1.0) / (2 * part.nodes) as f64 }
        };
        Self { cells: geometry.cells, ranks: geometry.blocks.ranks, labels, shares: parts.iter().map(share).collect() }
    }

    pub fn remove(&self, populations: &mut Populations) {
        with_real!(populations.precision, T => self.remove_in::<T>(&mut populations.layers()));
    }

    fn remove_in<T: Real>(&self, layers: &mut [Layer]) {
        let [nx, ny, _] = self.cells;
        let each = layers.par_iter_mut().zip(self.labels.par_chunks(nx * ny)).with_min_len(4);
        let of_layers = each.map(|(layer, labels)| {
            let (mut sums, mut momenta) = (vec![DVec3::ZERO; self.shares.len()], vec![DVec3::ZERO; nx]);
            for (y, labels) in labels.chunks(nx).enumerate() {
                momenta.fill(DVec3::ZERO);
                for (q, c) in (1..COUNT).map(|q| (q, direction(q).as_dvec3())) {
                    momenta
                        .iter_mut()
                        .zip(layer.values_mut::<T>(q, layer.row(y)))
                        .for_each(|(j, f)| *j += c * T::into(*f));
                }
                labels.iter().zip(&momenta).for_each(|(&label, j)| sums[usize::from(label / 8)] += signs(label) * j);
            }
            sums
        });
        let of_layers: Vec<Vec<DVec3>> = of_layers.collect();
        let amplitude = |(part, share): (usize, &DVec3)| share * of_layers.iter().map(|sums| sums[part]).sum::<DVec3>();
        let mut amplitudes: Vec<DVec3> = self.shares.iter().enumerate().map(amplitude).collect();
        self.ranks.add_up(&mut amplitudes);
        layers.par_iter_mut().zip(self.labels.par_chunks(nx * ny)).with_min_len(4).for_each(|(layer, labels)| {
            for (y, labels) in labels.chunks(nx).enumerate() {
                let momenta: Vec<DVec3> =
                    labels.iter().map(|&label| signs(label) * amplitudes[usize::from(label / 8)]).collect();
                for (q, c) in (1..COUNT).map(|q| (q, 3.0 * weight(q) * direction(q).as_dvec3())) {
                    layer
                        .values_mut::<T>(q, layer.row(y))
                        .iter_mut()
                        .zip(&momenta)
                        .for_each(|(f, &j)| *f -= T::of(c.dot(j)));
                }
            }
        });
    }
}
