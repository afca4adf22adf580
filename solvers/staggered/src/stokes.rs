//! The direct solve of (inertia - eta lap) v + grad p = f, div v = 0, for walls across one axis at most.

use jostle_base::noise::Noise;
use jostle_base::profile::Timer;
use jostle_base::simd::*;
use jostle_base::threads::PerThread;
use jostle_base::with_simd;

use crate::columns::{Column, ColumnSolve, Unknowns, WhiteNoise};
use crate::factors::{Factors, Modes, Row};
use crate::field::{FaceField, Layout, Plane};
use crate::grid::Grid;
use crate::mean_flow::{self, MeanLayer};
use crate::planes::PlaneTransform;
use crate::slabs::{Sheaf, Transposer};
use crate::solver::Medium;

/// A force or a scalar's source per volume, produced plane by plane so that each is transformed while it is still in the cache.
pub trait ForceDensity: Sync {
    fn add_to(&self, component: usize, layer: usize, plane: &mut Plane);
}

impl<F: Fn(usize, usize, &mut Plane) + Sync> ForceDensity for F {
    fn add_to(&self, component: usize, layer: usize, plane: &mut Plane) {
        self(component, layer, plane);
    }
}

/// The thermal noise of one time step. Without inertia it is a velocity of covariance 2 kT L^-1/(dV dt).
#[derive(Clone, Copy, Debug)]
pub struct Thermal {
    pub noise: Noise,
    /// kT/dt
    pub kt_per_time: f64,
}

#[derive(Debug, Default)]
struct Scratch {
    column: Vec<Unknowns>,
    mean: Vec<MeanLayer>,
}

/// Transforms along the two periodic axes, and banded solves along the third.
#[derive(Debug)]
pub(crate) struct StokesSolver {
    grid: Grid,
    viscosity: f64,
    /// In units of eta/h^2.
    inertia: f64,
    transform: PlaneTransform,
    transposer: Transposer,
    /// Of the slots that this rank solves, from this one on.
    factors: Factors,
    first_slot: usize,
    scratch: PerThread<Scratch>,
    plane_scratch: PerThread<Vec<Lanes>>,
}

impl StokesSolver {
    pub fn new(grid: &Grid, Medium { viscosity, inertia }: Medium) -> Self {
        let inertia = inertia * grid.spacing.z.powi(2) / viscosity;
        let transform = PlaneTransform::new(Layout::new(grid));
        let slots = grid.slabs.own_units(Layout::new(grid).slots());
        let factors = Factors::new(grid, inertia, &transform.wavenumbers(slots.clone()));
        Self {
            grid: *grid,
            viscosity,
            inertia,
            transform,
            transposer: Transposer::default(),
            factors,
            first_slot: slots.start,
            scratch: PerThread::default(),
            plane_scratch: PerThread::default(),
        }
    }

    /// The memory that a solver takes on the current threads, without any field.
    pub fn bytes(grid: &Grid) -> f64 {
        let a_slot = size_of::<Modes>() + Factors::rows_a_slot(grid) * size_of::<Row>();
        let scratch = FaceField::bytes(grid, rayon::current_num_threads()) / 2.0;
        Layout::new(grid).slots() as f64 * a_slot as f64 + scratch
    }

    /// Sets `velocity` to L^-1 `force`, plus the thermal velocity if there is one, which is right only without inertia.
    pub fn solve(&self, force: &dyn ForceDensity, thermal: Option<Thermal>, velocity: &mut FaceField) {
        self.solve_with(force, thermal.as_ref().map(|thermal| (&thermal.noise, thermal.kt_per_time)), velocity);
    }

    fn solve_with<N: WhiteNoise>(&self, force: &dyn ForceDensity, noise: Option<(&N, f64)>, field: &mut FaceField) {
        assert!(self.grid.is_open() || field.layers() == self.grid.cells[2]);
        self.transform.forward_all(force, field, &self.plane_scratch);
        let layers = field.layers();
        let slots = field.layout.slots();
        self.transposer.across_layers(field, [slots, 2], |sheaf| self.solve_columns(noise, sheaf, layers));
        self.transform.inverse_all(field, &self.plane_scratch);
    }

    fn solve_columns<N: WhiteNoise>(&self, noise: Option<(&N, f64)>, sheaf: Sheaf, layers: usize) {
        let _timer = Timer::stage("banded solves");
        // A transform and its inverse multiply by 2 nx ny; unit white noise has variance 1/(2 nx ny) in each part.
        let scale = self.grid.spacing.z.powi(2) / self.viscosity / (2 * self.grid.cells[0] * self.grid.cells[1]) as f64;
        let noise =
            noise.map(|(noise, kt_per_time)| (noise, (2.0 * kt_per_time * scale / self.grid.cell_volume()).sqrt()));
        let periodic = self.grid.is_periodic();
        Column::each(sheaf, |slot, mut column| {
            let scratch = &mut *self.scratch.mine();
            let (modes, rows) =
                (&self.factors.modes[slot - self.first_slot], self.factors.rows(slot - self.first_slot));
            let solve = ColumnSolve { modes, rows, periodic, force_scale: scale, noise };
            // The mean flow is lane 0 of slot 0, which the column solve leaves zero.
            let mut rising = 0.0;
            if slot == 0 {
                self.solve_mean_flow(&solve, &mut column, &mut scratch.mean);
                if periodic && self.inertia > 0.0 {
                    rising = (0..layers).map(|k| column.at(2, k)[0].0[0]).sum::<f64>() * scale
                        / (self.inertia * layers as f64);
                }
            }
            scratch.column.resize(layers, Unknowns::default());
            with_simd!(simd => solve.run(simd, &mut column, &mut scratch.column));
            if slot == 0 {
                for (k, layer) in scratch.mean.iter().enumerate() {
                    (column.at(0, k)[0].0[0], column.at(1, k)[0].0[0]) = layer.value.into();
                    column.at(2, k)[0].0[0] = rising;
                }
            }
        });
    }

    fn solve_mean_flow<N: WhiteNoise>(&self, solve: &ColumnSolve<N>, column: &mut Column, mean: &mut Vec<MeanLayer>) {
        mean.clear();
        mean.extend(
            (0..column.layers()).map(|k| MeanLayer::new([0, 1].map(|c| solve.force_scale * column.at(c, k)[0].0[0]))),
        );
        mean_flow::solve(self.grid.sides[2], self.inertia, mean, |k| {
            let Some((noise, amplitude)) = solve.noise else { return [0.0; 2] };
            let lane = k % 2 * LANES;
            let normals = with_simd!(simd => {
                let normals = noise.draw(simd, &solve.modes.sites, k - k % 2);
                [normals[0][lane], normals[1][lane]]
            });
            normals.map(|normal| 2f64.sqrt() * amplitude * f64::from(normal))
        });
    }
}

#[cfg(test)]
mod tests {
    use glam::DVec3;
    use jostle_base::domain::{Domain, Side::*};

    use super::*;

    /// One of the solver's normals is 1, all others 0.
    struct Impulse {
        site: u32,
        layer: usize,
        part: usize,
    }

    impl WhiteNoise for Impulse {
        fn draw<S: Simd>(&self, simd: S, sites: &[u32; LANES], layer: usize) -> [f32x16<S>; 4] {
            let hit = |part, lane: usize| {
                (sites[lane % LANES], layer + lane / LANES, part) == (self.site, self.layer, self.part)
            };
            [0, 1, 2, 3].map(|part| f32x16::from_fn(simd, |lane| f32::from(hit(part, lane))))
        }
    }

    /// The covariance is the sum of the responses to every impulse, each times itself: no sampling is needed.
    #[test]
    fn noise_has_the_covariance_of_fluctuation_dissipation() {
        let ends = [[Periodic; 2], [NoSlip; 2], [FreeSlip; 2], [FreeSlip, NoSlip], [NoSlip, Open], [FreeSlip, Open]];
        for (ends, cells) in
            ends.into_iter().flat_map(|ends| [[4, 6, 3], [5, 3, 4], [3, 4, 2]].map(|cells| (ends, cells)))
        {
            let grid = Grid::new(&Domain::new(DVec3::new(3.1e-6, 4.3e-6, 2.3e-6), 2, ends), cells);
            let (solver, kt_per_time) =
                (StokesSolver::new(&grid, Medium { viscosity: 0.9e-3, inertia: 0.0 }), 4.1e-21 / 3e-4);
            let [nx, ny, nz] = cells;
            let faces: Vec<(usize, [usize; 3])> =
                (0..3 * nx * ny * nz).map(|at| (at % 3, [at / 3 % nx, at / 3 / nx % ny, at / 3 / nx / ny])).collect();
            let mut field = FaceField::new(&grid, nz).unwrap();
            let values = |field: &FaceField| faces.iter().map(|&(c, cell)| field.get(c, cell)).collect::<Vec<f64>>();

            let mut covariance = vec![vec![0.0; faces.len()]; faces.len()];
            for at in 0..4 * nz * nx * ny {
                let impulse = Impulse { part: at % 4, layer: at / 4 % nz, site: (at / 4 / nz) as u32 };
                solver.solve_with(&|_, _, _: &mut Plane| {}, Some((&impulse, kt_per_time)), &mut field);
                let response = values(&field);
                for (row, a) in covariance.iter_mut().zip(&response) {
                    row.iter_mut().zip(&response).for_each(|(sum, b)| *sum += a * b);
                }
            }
            let size = covariance[0][0];
            for (&(component, [i, j, k]), row) in faces.iter().zip(&covariance) {
                let unit = |c, layer, plane: &mut Plane| {
                    plane.values[j * plane.row_stride + i] = f64::from((c, layer) == (component, k));
                };
                solver.solve(&unit, None, &mut field);
                for (inverse, found) in values(&field).iter().zip(row) {
                    let expected = 2.0 * kt_per_time * inverse / grid.cell_volume();
                    assert!((found - expected).abs() < 1e-12 * size, "{ends:?} {cells:?}: {found} for {expected}");
                }
            }
        }
    }
}
