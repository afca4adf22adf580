//! One body alone in open fluid, by a model of its blobs' mobility. It preconditions the solve and sizes shapes.

use std::f64::consts::PI;

use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Mat, Side};
use glam::{DQuat, DVec3};
use jostle_matter::objects::Screw;

use super::green::Green;

/// Added to the model's diagonal, as a share of a blob's mobility. Overlapping blobs have modes that the model finds far
/// stiffer than the grid does, and a preconditioner must not overrate them.
const SOFTENING: f64 = 1e-3;
/// A motion whose friction is below this share of the largest moves no blob, as a rod's spin about its own axis.
const NO_FRICTION: f64 = 1e-7;

/// The blobs' mobility at a viscosity of one, in kernel radii. `softening` is a share of a blob's own, added to it.
fn factored_mobility(green: &Green, blobs: &[DVec3], blob_radius: f64, kernel_radius: f64, softening: f64) -> Llt<f64> {
    let mut matrix = Mat::zeros(3 * blobs.len(), 3 * blobs.len());
    for (i, j) in (0..blobs.len()).flat_map(|j| (j + 1..blobs.len()).map(move |i| (i, j))) {
        let apart = (blobs[i] - blobs[j]) / kernel_radius;
        let ([isotropic, directed], along) = (green.at(apart.length()), apart.normalize_or_zero());
        for (a, b) in (0..9).map(|at| (at / 3, at % 3)) {
            matrix[(3 * i + a, 3 * j + b)] = f64::from(a == b) * isotropic + directed * along[a] * along[b];
        }
    }
    // Rounding can leave the matrix of nearly coincident blobs indefinite; a larger diagonal always mends that.
    let mut diagonal = green.own * (1.0 + softening) + (kernel_radius / blob_radius - 1.0).max(0.0) / (6.0 * PI);
    loop {
        (0..matrix.nrows()).for_each(|at| matrix[(at, at)] = diagonal);
        match matrix.llt(Side::Lower) {
            Ok(factors) => return factors,
            Err(_) => diagonal *= 1.001,
        }
    }
}

/// The radius of the sphere whose drag is a body's, averaged over directions, when its blobs of `blob_radius` are
/// made of a kernel of `kernel_radius` and dry mobility.
pub fn drag_radius(blobs: &[DVec3], blob_radius: f64, kernel_radius: f64) -> f64 {
    let translations = Mat::from_fn(3 * blobs.len(), 3, |row, column| f64::from(row % 3 == column));
    let forces = factored_mobility(&Green::new(0.0), blobs, blob_radius, kernel_radius, 1e-6).solve(&translations);
    kernel_radius * (0..forces.nrows()).map(|row| forces[(row, row % 3)]).sum::<f64>() / (18.0 * PI)
}

/// The pseudo-inverse of a 6 x 6 friction matrix of a body about `size` across.
fn pseudo_inverse(friction: &Mat<f64>, size: f64) -> Mat<f64> {
    let scale = |at: usize| if at < 3 { 1.0 } else { 1.0 / size };
    let balanced = Mat::from_fn(6, 6, |i, j| friction[(i, j)] * scale(i) * scale(j));
    let Ok(eigen) = balanced.self_adjoint_eigen(Side::Lower) else { return Mat::zeros(6, 6) };
    let (values, vectors) = (eigen.S().column_vector(), eigen.U());
    let kept = || (0..6).filter(|&k| values[k] > NO_FRICTION * values[5] && values[k] > 0.0);
    Mat::from_fn(6, 6, |i, j| {
        scale(i) * scale(j) * kept().map(|k| vectors[(i, k)] * vectors[(j, k)] / values[k]).sum::<f64>()
    })
}

/// Matrices of one kind in its own frame. K takes the free motions to the sites' velocities, M is the model's
/// mobility, and N = (K^T M^-1 K)^+ the body's.
#[derive(Debug)]
pub(super) struct Model {
    /// P = M^-1 - G K^T M^-1 above G^T, where G = M^-1 K N. P turns a residual into forces that have no share in any
    /// free motion, G^T turns it into the motion that explains it best, and G turns a load into forces.
    pub response: Mat<f64>,
    pub mobility: Mat<f64>,
    /// (K^T K)^+ K^T: the free motion that fits the sites' velocities best.
    pub fit: Mat<f64>,
}

impl Model {
    /// `is_free` is for translation and for rotation.
    pub fn of_blobs(
        green: &Green,
        blobs: &[DVec3],
        blob_radius: f64,
        kernel_radius: f64,
        viscosity: f64,
        is_free: [bool; 2],
    ) -> Self {
        let mut friction = factored_mobility(green, blobs, blob_radius, kernel_radius, SOFTENING).inverse();
        friction *= faer::Scale(viscosity * kernel_radius);
        let velocity = |row: usize, motion: usize| Screw::unit(motion).velocity_at(blobs[row / 3])[row % 3];
        let k = Mat::from_fn(3 * blobs.len(), 6, |row, motion| f64::from(is_free[motion / 3]) * velocity(row, motion));
        Self::new(friction, &k, blobs.iter().map(|blob| blob.length()).fold(kernel_radius, f64::max))
    }

    /// One site with no free motion.
    pub fn of_held_site(friction: f64) -> Self {
        Self::new(Mat::from_fn(3, 3, |i, j| f64::from(i == j) * friction), &Mat::zeros(3, 6), 1.0)
    }

    fn new(friction: Mat<f64>, k: &Mat<f64>, size: f64) -> Self {
        let (rows, forces) = (friction.nrows(), &friction * k);
        let mobility = pseudo_inverse(&(k.transpose() * &forces), size);
        let g = &forces * &mobility;
        let entry = |i: usize, j: usize| match i.checked_sub(rows) {
            None => friction[(i, j)] - (0..6).map(|motion| g[(i, motion)] * forces[(j, motion)]).sum::<f64>(),
            Some(motion) => g[(j, motion)],
        };
        Self {
            response: Mat::from_fn(rows + 6, rows, entry),
            mobility,
            fit: pseudo_inverse(&(k.transpose() * k), size) * k.transpose(),
        }
    }

    /// The force on one site when a load is shared out as G does.
    pub fn share_of(&self, load: Screw, site: usize) -> DVec3 {
        transposed_share(&self.response, self.response.nrows() - 6, load, site)
    }

    /// The force on one site when a load is shared out as the transpose of `fit` does.
    pub fn fitted_share_of(&self, load: Screw, site: usize) -> DVec3 {
        transposed_share(&self.fit, 0, load, site)
    }

    /// The free motion that fits the sites' velocities best, for an object of this `orientation`.
    pub fn fitted(&self, velocities: &[DVec3], orientation: DQuat) -> Screw {
        let (mut motion, to_own) = ([0.0; 6], orientation.inverse());
        for (column, part) in velocities.iter().flat_map(|&velocity| (to_own * velocity).to_array()).enumerate() {
            motion.iter_mut().zip(self.fit.col_as_slice(column)).for_each(|(sum, entry)| *sum += entry * part);
        }
        Screw::from_array(motion).rotated(orientation)
    }

    /// load . N load
    pub fn dissipation(&self, load: Screw) -> f64 {
        let load = load.to_array();
        (0..36).map(|at| load[at / 6] * self.mobility[(at / 6, at % 6)] * load[at % 6]).sum()
    }
}

fn transposed_share(matrix: &Mat<f64>, first_row: usize, load: Screw, site: usize) -> DVec3 {
    let load = load.to_array();
    let part = |c: usize| {
        matrix.col_as_slice(3 * site + c)[first_row..].iter().zip(load).map(|(entry, load)| entry * load).sum()
    };
    DVec3::new(part(0), part(1), part(2))
}
