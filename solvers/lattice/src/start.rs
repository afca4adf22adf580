//! The populations at time zero.

use glam::{DMat3, DVec3};
use jostle_base::noise::{Noise, Stream};
use jostle_matter::failure::{Drive, StepError};
use rayon::prelude::*;

use crate::d3q19::{COUNT, direction, equilibrium, weight};
use crate::fluid::Fluid;
use crate::physics::Physics;
use crate::real::{Real, with_real};

/// Gradients of the starting flow are differences over this share of a spacing.
const NUDGE: f64 = 1e-4;

/// The flow that the case gives, on top of any shear, with its viscous stress and at uniform pressure.
fn given(physics: &Physics, point: DVec3) -> [f64; COUNT] {
    let units = physics.units();
    let flow = |point: DVec3| physics.initial_flow(point) / units.velocity;
    let u = flow(point);
    // Of the slopes on a node's two sides the gentler counts, so that a jump in a formula makes no stress.
    let [x, y, z] = DVec3::AXES.map(|axis| {
        let [ahead, behind] = [NUDGE, -NUDGE].map(|nudge| (flow(point + nudge * units.length * axis) - u) / nudge);
        DVec3::select(ahead.abs().cmplt(behind.abs()), ahead, behind)
    });
    let (gradient, tau) = (DMat3::from_cols(x, y, z), physics.tau());
    let half_force = 0.5 * physics.driving.body_force.at(point, 0.0) / units.force_density;
    std::array::from_fn(|q| {
        let c = direction(q).as_dvec3();
        let strain = 3.0 * c.dot(gradient * c) - (x.x + y.y + z.z);
        equilibrium(q, 0.0, u) - weight(q) * (tau * strain + 3.0 * c.dot(half_force))
    })
}

impl Fluid {
    /// A fluctuating fluid also gets a draw from equilibrium, which adds no mass, and no momentum but a `recoil`.
    pub fn start(&mut self, physics: &Physics, recoil: DVec3) -> Result<(), StepError> {
        with_real!(self.populations.precision, T => self.start_in::<T>(physics, recoil))
    }

    fn start_in<T: Real>(&mut self, physics: &Physics, recoil: DVec3) -> Result<(), StepError> {
        let ([nx, ny, nz], geometry) = (self.geometry.cells, &self.geometry);
        let amplitudes: [f64; COUNT] =
            std::array::from_fn(|q| (3.0 * weight(q)).sqrt() * physics.thermal_speed() / physics.units().velocity);
        let ([x0, y0, z0], rows) = (geometry.block.start, geometry.blocks.cells[1]);
        let draw = |y: usize, z: usize| {
            let mut normals = vec![0.0; COUNT * (x0 + nx)];
            if physics.fluctuates() {
                Noise::new(physics.seed, Stream::StartingFlow, 0).fill((y0 + y + rows * (z0 + z)) as u32, &mut normals);
            }
            move |x: usize, q: usize| amplitudes[q] * f64::from(normals[COUNT * (x0 + x) + q])
        };
        let fluid_in = |y: usize, z: usize| (0..nx).filter(move |&x| geometry.is_fluid([x, y, z]));
        let of_row = |row: usize| {
            let drawn = draw(row % ny, row / ny);
            let each = fluid_in(row % ny, row / ny).flat_map(|x| (0..COUNT).map(move |q| (x, q)));
            each.map(|(x, q)| drawn(x, q) * direction(q).as_dvec3().extend(1.0)).sum::<glam::DVec4>()
        };
        let sums: Vec<_> = (0..if physics.fluctuates() { ny * nz } else { 0 }).into_par_iter().map(of_row).collect();
        let mean = geometry.blocks.ranks.sum(sums.into_iter().sum::<glam::DVec4>()) / geometry.fluid_nodes as f64;
        let surplus = |q: usize| weight(q) * (mean.w + 3.0 * direction(q).as_dvec3().dot(mean.truncate() - recoil));
        let is_uniform = physics.domain.shear_rate == 0.0
            && physics.driving.body_force.constant().is_some()
            && physics.inertia.as_ref().is_none_or(|inertia| inertia.initial_velocity.constant().is_some());
        let uniform = is_uniform.then(|| given(physics, physics.domain.origin));
        self.populations.layers().into_par_iter().enumerate().try_for_each(|(z, mut layer)| {
            for y in 0..ny {
                let (row, drawn) = (layer.row(y), draw(y, z));
                for x in fluid_in(y, z) {
                    let f = uniform.unwrap_or_else(|| given(physics, physics.node_position([x0 + x, y0 + y, z0 + z])));
                    if !f.iter().all(|value| value.is_finite()) {
                        return Err(StepError::NoFiniteDriving(Drive::InitialVelocity));
                    }
                    (0..COUNT).for_each(|q| layer.values_mut::<T>(q, row)[x] = T::of(f[q] + drawn(x, q) - surplus(q)));
                }
            }
            Ok(())
        })
    }
}
