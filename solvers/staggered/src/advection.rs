//! Conservative, centred advection of a scalar at cell centres: dc/dt = -div(v c).

use glam::DVec3;
use rayon::prelude::*;

use crate::field::FaceField;
use crate::grid::Grid;
use crate::slabs::layers_beside;

/// A flow that carries scalars. Scalars are held in this rank's layers, without ghosts, the first grid axis fastest.
pub struct Advection<'a> {
    pub grid: &'a Grid,
    /// Under an open top, with a layer more than the grid. It has the layers beside this rank's.
    pub velocity: &'a FaceField,
    /// Added to `velocity`, on the grid's axes.
    pub uniform: DVec3,
}

impl Advection<'_> {
    /// The largest speed along each axis.
    pub fn fastest(&self) -> DVec3 {
        let ([nx, ny, _], stride) = (self.grid.cells, self.velocity.row_stride());
        let in_plane = |c: usize, k: usize| {
            let rows = self.velocity.plane(c, k).chunks(stride).take(ny);
            rows.flat_map(|row| &row[..nx]).fold(0.0, |most, speed| (speed + self.uniform[c]).abs().max(most))
        };
        let each = self.grid.own_layers().into_par_iter().map(|k| DVec3::from([0, 1, 2].map(|c| in_plane(c, k))));
        self.grid.ranks().joined(each.reduce(|| DVec3::ZERO, DVec3::max), DVec3::max)
    }

    /// Advances `c` by the Taylor series of so many `terms`; three are stable up to a Courant number of sqrt 3.
    /// `top` is the value on the open top's face if that is fixed, and empty for zero. Returns the amount that came in there.
    pub fn advance(
        &self,
        c: &mut Vec<f64>,
        time: f64,
        terms: usize,
        top: Option<&[f64]>,
        work: &mut [Vec<f64>; 2],
    ) -> f64 {
        let [stage, next] = work;
        stage.clone_from(c);
        next.resize(c.len(), 0.0);
        let mut came_in = 0.0;
        for term in (1..=terms).rev() {
            came_in = self.stage(c, stage, time / term as f64, top, next);
            std::mem::swap(stage, next);
        }
        std::mem::swap(c, stage);
        if self.grid.is_open() { self.grid.ranks().sum(came_in) } else { 0.0 }
    }

    /// out = base - time div(v c)
    fn stage(&self, base: &[f64], c: &[f64], time: f64, top: Option<&[f64]>, out: &mut [f64]) -> f64 {
        let (grid, stride, [nx, ny, nz]) = (self.grid, self.velocity.row_stride(), self.grid.cells);
        let (factor, uniform) = (0.5 * time / grid.spacing, self.uniform);
        let (own, beside) = (grid.own_layers(), layers_beside(grid.ranks(), c, nx * ny));
        let row = |j: usize, k: usize| match own.contains(&k) {
            true => &c[nx * (j + ny * (k - own.start))..][..nx],
            false => &beside[usize::from(k == own.end % nz)][nx * j..][..nx],
        };
        let speeds = |component: usize, j: usize, k: usize| &self.velocity.plane(component, k)[j * stride..][..nx + 1];
        // Twice the value on the upper face of a cell. A top wall's face is stored as the floor's, where nothing flows.
        let doubled_above = |j: usize, k: usize| {
            let is_inside = k + 1 < nz || grid.is_periodic();
            let (here, above) = (row(j, k), row(j, if is_inside { (k + 1) % nz } else { k }));
            move |i: usize| match top.filter(|_| !is_inside) {
                Some(top) => top.get(j * nx + i).map_or(0.0, |value| 2.0 * value),
                None => here[i] + above[i],
            }
        };
        let face_above = |k: usize| if grid.is_open() { k + 1 } else { (k + 1) % nz };
        out.par_chunks_mut(nx).zip(base.par_chunks(nx)).enumerate().with_min_len(8192usize.div_ceil(nx)).for_each(
            |(at, (out, base))| {
                let (j, k) = (at % ny, own.start + at / ny);
                let (here, south, north, below) =
                    (row(j, k), row((j + ny - 1) % ny, k), row((j + 1) % ny, k), row(j, (k + nz - 1) % nz));
                let (u, v, v_north, w, w_above) = (
                    speeds(0, j, k),
                    speeds(1, j, k),
                    speeds(1, (j + 1) % ny, k),
                    speeds(2, j, k),
                    speeds(2, j, face_above(k)),
                );
                let doubled_above = doubled_above(j, k);
                for i in 0..nx {
                    let (west, east) =
                        (here[if i == 0 { nx - 1 } else { i - 1 }], here[if i + 1 == nx { 0 } else { i + 1 }]);
                    let along_x = (u[i + 1] + uniform.x) * (here[i] + east) - (u[i] + uniform.x) * (here[i] + west);
                    let along_y =
                        (v_north[i] + uniform.y) * (here[i] + north[i]) - (v[i] + uniform.y) * (here[i] + south[i]);
                    let along_z =
                        (w_above[i] + uniform.z) * doubled_above(i) - (w[i] + uniform.z) * (here[i] + below[i]);
                    out[i] = base[i] - (factor.x * along_x + factor.y * along_y + factor.z * along_z);
                }
            },
        );
        let through_top = (0..nx * ny)
            .filter(|_| grid.is_open() && own.end == nz)
            .map(|at| speeds(2, at / nx, nz)[at % nx] * doubled_above(at / nx, nz - 1)(at % nx));
        -factor.z * grid.cell_volume() * through_top.sum::<f64>()
    }
}
