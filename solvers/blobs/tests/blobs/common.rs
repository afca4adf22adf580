//! Small suspensions in awkward SI values, for tests of the operators and the step.

use glam::{DQuat, DVec3};
use jostle_base::domain::{Domain, Side};
use jostle_base::kernel::Kernel;
use jostle_blobs::{Physics, Resolution, State, Suspension};
use jostle_matter::forces::Interactions;
use jostle_matter::objects::{Kind, Object, Screw};
use jostle_matter::system::System;

pub const RADIUS: f64 = 0.37e-6;
pub const VISCOSITY: f64 = 0.93e-3;
pub const KT: f64 = 4.11e-21;
pub const MOBILITY: f64 = 1.0 / (6.0 * std::f64::consts::PI * VISCOSITY * RADIUS);

/// A box whose sides are given in radii.
pub fn domain(size: [f64; 3], axis: usize, ends: [Side; 2]) -> Domain {
    Domain::new(RADIUS * DVec3::from(size), axis, ends)
}

/// Rotating blobs of these radii, given in units of the kernel's.
pub fn physics(domain: Domain, kernel: Kernel, radii: &[f64]) -> Physics {
    let kind = |(id, radius): (usize, &f64)| Kind {
        ids: id..id + 1,
        radius: radius * RADIUS,
        rotates: true,
        ..Kind::default()
    };
    let resolution = Resolution::choose(&domain, RADIUS, kernel, None).unwrap();
    let system = System {
        cells: Default::default(),
        inertia: None,
        viscosity: VISCOSITY,
        kt: KT,
        driving: Default::default(),
        kinds: radii.iter().enumerate().map(kind).collect(),
        interactions: Interactions::new(radii.len()),
        time_step: 1e-8 * RADIUS * RADIUS / (KT * MOBILITY),
        domain,
        is_unbalanced: false,
        seed: 11,
        flaw: None,
        holding: Default::default(),
    };
    Physics { system, carving: None, resolution, tolerance: Some(1e-12), solutes: Vec::new(), solute_order: Vec::new() }
}

pub fn suspension(physics: &Physics) -> Suspension {
    Suspension::new(physics.clone(), State::default(), 1e9).unwrap()
}

/// One object of each kind, at positions given in radii.
pub fn objects(domain: &Domain, positions: &[DVec3]) -> Vec<Object> {
    positions.iter().enumerate().map(|(id, &at)| Object::new(domain, id, at * RADIUS, DQuat::IDENTITY)).collect()
}

/// Turns a spin into a speed and a force into a torque, so that all entries of a matrix are alike in size.
pub fn length_of(row: usize) -> f64 {
    if row % 6 < 3 { 1.0 } else { RADIUS }
}

/// The mobility matrix, six rows an object, in units of a sphere's.
pub fn mobility_matrix(suspension: &mut Suspension) -> Vec<Vec<f64>> {
    let count = suspension.state.objects.len();
    let column = |at: usize| {
        let mut loads = vec![Screw::ZERO; count];
        loads[at / 6] = Screw::unit(at % 6) * length_of(at);
        let motion = suspension.apply_mobility(&loads).unwrap().into_iter().flat_map(Screw::to_array);
        motion.enumerate().map(|(row, value)| value * length_of(row) / MOBILITY).collect()
    };
    (0..6 * count).map(column).collect()
}

/// The lower factor of `matrix + shift`, if that is positive definite.
pub fn cholesky(matrix: &[Vec<f64>], shift: f64) -> Option<Vec<Vec<f64>>> {
    let mut lower = vec![vec![0.0; matrix.len()]; matrix.len()];
    for i in 0..matrix.len() {
        for j in 0..=i {
            let rest = matrix[i][j] - (0..j).map(|k| lower[i][k] * lower[j][k]).sum::<f64>();
            lower[i][j] =
                if i == j { Some(rest + shift).filter(|&pivot| pivot > 0.0)?.sqrt() } else { rest / lower[j][j] };
        }
    }
    Some(lower)
}

/// The step from `start` to `end`, six numbers an object, all as lengths.
pub fn displacements(physics: &Physics, start: &[Object], end: &[Object]) -> Vec<f64> {
    let moved = |(a, b): (&Object, &Object)| Screw {
        linear: b.unwrapped(&physics.domain) - a.unwrapped(&physics.domain),
        angular: b.turned * RADIUS,
    };
    start.iter().zip(end).map(moved).flat_map(Screw::to_array).collect()
}

/// A column of L^-T. Forces along all of them, each times a unit normal, have covariance (L L^T)^-1.
pub fn inverse_root_column(lower: &[Vec<f64>], column: usize) -> Vec<f64> {
    let mut force = vec![0.0; lower.len()];
    for i in (0..lower.len()).rev() {
        force[i] =
            (f64::from(i == column) - (i + 1..lower.len()).map(|k| lower[k][i] * force[k]).sum::<f64>()) / lower[i][i];
    }
    force
}

/// The largest distance of the sampled covariance of two objects from 2 kT M dt, in standard errors.
pub fn covariance_error(physics: &Physics, start: &[Object]) -> f64 {
    const SAMPLES: usize = 20_000;
    let mut suspension = suspension(physics);
    suspension.state.objects = start.to_vec();
    let matrix = mobility_matrix(&mut suspension);
    let mut sums = [[0.0; 12]; 12];
    for _ in 0..SAMPLES {
        suspension.state.objects = start.to_vec();
        suspension.step().unwrap();
        let step = displacements(physics, start, &suspension.state.objects);
        (0..144).for_each(|at| sums[at / 12][at % 12] += step[at / 12] * step[at % 12]);
    }
    assert!(matrix[0][6] > 0.03, "the pair must be close enough to move together");
    let error = |at: usize| {
        let (i, j) = (at / 12, at % 12);
        let found = sums[i][j] / (SAMPLES as f64 * 2.0 * KT * MOBILITY * physics.time_step);
        (found - matrix[i][j]).abs() / ((matrix[i][i] * matrix[j][j] + matrix[i][j].powi(2)) / SAMPLES as f64).sqrt()
    };
    (0..144).map(error).fold(0.0, f64::max)
}
