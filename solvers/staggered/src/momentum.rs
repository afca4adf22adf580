//! The fluid's momentum from step to step, by the implicit midpoint rule, which is Crank and Nicolson's:
//!
//! ```text
//! (2 rho/dt - eta lap) h + grad p = (2 rho/dt) v - rho div(a a) + f,      div h = 0,      v' = 2 h - v
//! ```
//!
//! The advecting flow a is extrapolated: from h and v', as by Adams and Bashforth, and the more the viscous CFL number
//! passes 1 from the last two midpoints, which are free of the ringing that v then has.
//! Advection is centred and in divergence form: it conserves momentum, and energy in space.

use glam::DVec3;
use jostle_base::simd::*;
use jostle_base::with_simd;
use rayon::prelude::*;

use crate::field::{FaceField, GHOST_COLUMNS, Layout, Plane};
use crate::grid::Grid;
use crate::stokes::ForceDensity;

#[derive(Clone, Debug, PartialEq)]
pub struct Momentum {
    pub velocity: FaceField,
    /// With advection: the last midpoint, and the flow that will advect.
    pub history: Option<[FaceField; 2]>,
}

impl Momentum {
    pub fn new(velocity: FaceField, advects: bool) -> Self {
        let history = advects.then(|| [velocity.clone(), velocity.clone()]);
        Self::with_history(velocity, history)
    }

    pub fn with_history(velocity: FaceField, history: Option<[FaceField; 2]>) -> Self {
        let mut momentum = Self { velocity, history };
        momentum.fetch_beside();
        momentum
    }

    fn fetch_beside(&mut self) {
        self.velocity.fetch_beside();
        self.history.iter_mut().for_each(|[_, advecting]| advecting.fetch_beside());
    }

    /// What the past adds to the right side of the coming step.
    pub fn force<'a>(&'a self, grid: &'a Grid, density: f64, time_step: f64) -> impl ForceDensity + 'a {
        move |component: usize, layer: usize, plane: &mut Plane| {
            with_simd!(_ => {
                plane.add_scaled(grid, 2.0 * density / time_step, self.velocity.plane(component, layer));
                if let Some([_, advecting]) = &self.history {
                    add_advection(grid, advecting, -density, component, layer, plane);
                }
            });
        }
    }

    /// Ends a step whose `midpoint` has been solved, and leaves that field of no use. Returns the midpoint's largest
    /// speed along each axis, which is not finite if any value is not.
    pub fn advance(&mut self, midpoint: &mut FaceField, viscous_cfl: f64) -> DVec3 {
        let Layout { nx, ny, row, plane } = midpoint.layout;
        let share = viscous_cfl / (1.0 + viscous_cfl);
        let (inside, used) = (nx.div_ceil(LANES), (nx + GHOST_COLUMNS).div_ceil(LANES));
        let mut earlier: Vec<&mut [Lanes]> =
            self.history.iter_mut().flat_map(|[last, _]| last.lines.chunks_mut(plane)).collect();
        earlier.resize_with(3 * midpoint.own_layers().len(), Default::default);
        let planes = self.velocity.planes_mut().zip(midpoint.lines.par_chunks(plane)).zip(earlier);
        let fastest = planes.map(|((((component, _), velocity), midpoint), earlier)| {
            with_simd!(simd => {
                let (mut most, mut sum) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 0.0));
                for j in 0..ny {
                    for line in 0..used {
                        let (place, h) = (j * row + line, midpoint[j * row + line].load(simd));
                        let later = h.mul_sub(2.0, velocity[place].load(simd));
                        velocity[place].store(later);
                        if let Some(earlier) = earlier.get_mut(place) {
                            let (near, far) = (later.mul_sub(2.0, h), h.mul_sub(2.0, earlier.load(simd)));
                            earlier.store((far - near).mul_add(share, near));
                        }
                        if line < inside {
                            (most, sum) = (most.max(h.abs()), sum + h);
                        }
                    }
                }
                let most = most.to_array().into_iter().fold(0.0, f64::max);
                let mut speeds = DVec3::ZERO;
                speeds[component] = if sum.reduce_sum().is_finite() { most } else { f64::INFINITY };
                speeds
            })
        });
        let fastest = fastest.reduce(|| DVec3::ZERO, DVec3::max);
        if let Some([last, advecting]) = &mut self.history {
            std::mem::swap(last, advecting);
            std::mem::swap(last, midpoint);
        }
        self.fetch_beside();
        midpoint.slabs.ranks.joined(fastest, DVec3::max)
    }
}

/// Adds `scale` div(u u). Nothing crosses a wall, where the normal velocity is zero, so every axis may wrap.
#[inline(always)]
fn add_advection(grid: &Grid, u: &FaceField, scale: f64, component: usize, layer: usize, plane: &mut Plane) {
    let ([nx, ny, nz], stride) = (grid.cells, plane.row_stride);
    let around = |at: usize, count: usize| [(at + count - 1) % count, at, (at + 1) % count];
    let layers = around(layer, nz);
    for j in 0..ny {
        // Columns run from 1 into the first ghost, which stands for column 0.
        let (sums, rows) = (&mut plane.values[j * stride + 1..][..nx], around(j, ny));
        for axis in 0..3 {
            let row = |of: usize, ahead: i32, behind: i32| {
                let step = |along: usize| {
                    (1 + ahead * i32::from(along == axis) - behind * i32::from(along == component)) as usize
                };
                &u.plane(of, layers[step(2)])[rows[step(1)] * stride + step(0)..][..nx]
            };
            let (before, here, after) = (row(component, -1, 0), row(component, 0, 0), row(component, 1, 0));
            let (low, high) = ([row(axis, 0, 0), row(axis, 0, 1)], [row(axis, 1, 0), row(axis, 1, 1)]);
            let scale = 0.25 * scale / grid.spacing[axis];
            for i in 0..nx {
                sums[i] += scale
                    * ((after[i] + here[i]) * (high[0][i] + high[1][i])
                        - (here[i] + before[i]) * (low[0][i] + low[1][i]));
            }
        }
    }
}
