//! Rigid bodies and held particles: the symmetry of their mobility, and the mean and covariance of their step.

use std::sync::Arc;

use glam::{DQuat, DVec3};
use jostle_base::domain::Side::{self, *};
use jostle_base::kernel::Kernel;
use jostle_base::varying::Varying;
use jostle_blobs::Physics;
use jostle_matter::objects::{Body, Kind, Object, Screw};
use jostle_matter::shape::Shape;
use jostle_matter::system::{Flaw, Inertia};

use crate::common::*;

/// Asymmetric, and tracked from a point that is none of its centres.
const CROOKED: [[f64; 3]; 4] = [[0.3, 0.0, 0.1], [2.2, 0.1, 0.0], [0.2, 1.9, 0.3], [2.4, 0.5, 1.8]];
const ROD: [[f64; 3]; 3] = [[-1.0, 0.0, 0.0], [0.8, 0.0, 0.0], [2.6, 0.0, 0.0]];

fn make_body(kind: &mut Kind, blobs: &[[f64; 3]]) {
    let shape = Shape { blobs: blobs.iter().map(|&blob| DVec3::from(blob) * RADIUS).collect(), ..Shape::default() };
    kind.body = Some(Arc::new(Body { shape, drag_radius: RADIUS, ..Body::default() }));
}

fn fix(kind: &mut Kind) {
    (kind.velocity, kind.spin, kind.is_fixed) = (Some(Varying::ZERO), Some(Varying::ZERO), true);
}

/// A free particle, a fixed one, a partly dry body, a collinear rod, and a body that may move but not turn.
fn menagerie(ends: [Side; 2]) -> (Physics, Vec<Object>) {
    let mut physics = physics(domain([11.3, 10.1, 9.2], 2, ends), Kernel::Es4, &[0.9, 1.0, 0.8, 1.0, 1.0]);
    fix(&mut physics.system.kinds[1]);
    make_body(&mut physics.system.kinds[2], &CROOKED);
    make_body(&mut physics.system.kinds[3], &ROD);
    make_body(&mut physics.system.kinds[4], &ROD[..2]);
    physics.system.kinds[4].spin = Some(Varying::ZERO);
    let positions = [[8.1, 2.3, 1.1], [8.3, 4.7, 2.1], [3.1, 2.2, 1.3], [4.4, 7.3, 0.9], [9.9, 8.1, 4.3]];
    let mut objects = objects(&physics.domain, &positions.map(DVec3::from));
    objects[2].orientation = DQuat::from_scaled_axis(DVec3::new(0.3, -0.2, 0.5));
    (physics, objects)
}

#[test]
fn the_mobility_of_a_mixture_is_symmetric_and_never_negative() {
    for ends in [[NoSlip, Open], [NoSlip; 2], [FreeSlip; 2], [FreeSlip, Open], [Periodic; 2]] {
        let (mut physics, objects) = menagerie(ends);
        physics.system.is_unbalanced = ends[0] != NoSlip;
        let mut suspension = suspension(&physics);
        suspension.state.objects = objects;
        let matrix = mobility_matrix(&mut suspension);
        assert!((0..30).all(|i| (0..i).all(|j| (matrix[i][j] - matrix[j][i]).abs() < 1e-9)), "{ends:?}");
        assert!(cholesky(&matrix, 1e-9).is_some(), "{ends:?}");
        // Held motions and the rod's spin about its axis are zero; all others are not.
        let is_still = |row: &usize| matches!(row, 6..12 | 21 | 27..30);
        assert!((0..30).all(|row| is_still(&row) == (matrix[row][row].abs() < 1e-9)), "{ends:?}");
    }
}

/// kT div N by central differences, less the step's mean velocity, in units of D/a: the largest entry.
///
/// The mean is the sum of three parts: the particles' kT div S; the random difference, which is quadratic in its
/// direction and so is summed over unit ones; and the midpoint, for which see the same test of free particles.
fn drift_error(physics: &Physics, start: &[Object]) -> f64 {
    let (mut suspension, rows) = (suspension(physics), 6 * start.len());
    let as_screws = |values: &[f64]| -> Vec<Screw> {
        values.chunks(6).map(|six| Screw::from_array(six.try_into().unwrap())).collect()
    };
    let unit = |row: usize| (0..rows).map(|at| f64::from(at == row)).collect::<Vec<f64>>();
    let mut error = vec![0.0; rows];
    for (column, sign) in (0..rows).flat_map(|column| [(column, 1.0), (column, -1.0)]) {
        suspension.state.objects = start.to_vec();
        let by = Screw::unit(column % 6) * (sign * 1e-4 * RADIUS / length_of(column));
        physics.kinds[column / 6].displace(&mut suspension.state.objects[column / 6], &physics.domain, by);
        let motions =
            suspension.apply_mobility(&as_screws(&unit(column))).unwrap().into_iter().flat_map(Screw::to_array);
        motions.enumerate().for_each(|(row, motion)| {
            error[row] += sign * motion * length_of(row) * length_of(column) / (2e-4 * MOBILITY)
        });
    }

    // The mean velocity, and A v in units of the mobility.
    let mut step = |directions: &[f64], stand_in: &[f64]| -> (Vec<f64>, Vec<f64>) {
        suspension.state.objects = start.to_vec();
        let loads: Vec<f64> = stand_in.iter().enumerate().map(|(row, load)| load * length_of(row)).collect();
        let fitted = suspension.rigid_step_without_noise(&as_screws(directions), &as_screws(&loads)).unwrap();
        (
            displacements(physics, start, &suspension.state.objects)
                .iter()
                .map(|step| step * RADIUS / (physics.time_step * KT * MOBILITY))
                .collect(),
            fitted
                .into_iter()
                .flat_map(Screw::to_array)
                .enumerate()
                .map(|(row, motion)| motion * length_of(row) / MOBILITY)
                .collect(),
        )
    };
    let nothing = vec![0.0; rows];
    let (base, base_fit) = step(&nothing, &nothing);
    (0..rows).for_each(|row| error[row] -= base[row]);
    let mut subtract =
        |velocity: Vec<f64>, weight: f64| (0..rows).for_each(|row| error[row] -= weight * (velocity[row] - base[row]));
    (0..rows).for_each(|direction| subtract(step(&unit(direction), &nothing).0, 1.0));

    let size = KT / RADIUS;
    let scaled = |values: Vec<f64>, by: f64| values.into_iter().map(|value| value * by).collect::<Vec<f64>>();
    let fits: Vec<Vec<f64>> = (0..rows)
        .map(|row| {
            step(&nothing, &scaled(unit(row), size)).1.iter().zip(&base_fit).map(|(a, b)| (a - b) / size).collect()
        })
        .collect();
    let moving: Vec<usize> = (0..rows).filter(|&row| fits[row][row] > 1e-6).collect();
    let lower =
        cholesky(&moving.iter().map(|&i| moving.iter().map(|&j| fits[i][j]).collect()).collect::<Vec<_>>(), 0.0)
            .unwrap();
    for (direction, sign) in (0..moving.len()).flat_map(|direction| [(direction, 1.0), (direction, -1.0)]) {
        let mut loads = nothing.clone();
        moving.iter().zip(inverse_root_column(&lower, direction)).for_each(|(&row, force)| loads[row] = force);
        subtract(step(&nothing, &scaled(loads, sign * (2.0 * KT / (physics.time_step * MOBILITY)).sqrt())).0, 0.5);
    }
    error.into_iter().fold(0.0, |most, error| error.abs().max(most))
}

#[test]
fn the_mean_displacement_is_kt_div_n() {
    for ends in [[NoSlip, Open], [FreeSlip, NoSlip], [Periodic; 2]] {
        let (mut physics, objects) = menagerie(ends);
        physics.system.time_step *= 100.0;
        let right = drift_error(&physics, &objects);
        physics.system.flaw = Some(Flaw::PlainEuler);
        let euler = drift_error(&physics, &objects);
        println!("{ends:?}: largest error of the mean velocity {right:.1e} D/a; {euler:.1e} for a plain Euler step");
        assert!(right < 1e-4 && euler > 0.01);
    }
}

#[test]
fn a_particle_beside_a_partly_dry_body_has_covariance_2_kt_n_dt() {
    let mut physics = physics(domain([8.3, 7.1, 6.2], 2, [NoSlip, Open]), Kernel::Es4, &[1.0, 0.7]);
    make_body(&mut physics.system.kinds[1], &CROOKED);
    physics.tolerance = None;
    let start = objects(&physics.domain, &[DVec3::new(7.5, 1.2, 2.3), DVec3::new(1.2, 0.9, 1.9)]);
    let right = covariance_error(&physics, &start);
    physics.system.flaw = Some(Flaw::LoudNoise);
    let loud = covariance_error(&physics, &start);
    println!("worst of 78 entries {right:.1} standard errors off; {loud:.1} with noise 5% too strong");
    assert!(right < 4.0 && loud > 8.0);
}

#[test]
fn a_dragged_body_has_its_given_velocity_and_asking_leaves_the_forces_on_the_walls() {
    let mut physics = physics(domain([8.3, 7.1, 6.2], 2, [NoSlip; 2]), Kernel::Es4, &[1.0]);
    let given = DVec3::new(3e-6, 0.0, -1e-6);
    make_body(&mut physics.system.kinds[0], &CROOKED);
    physics.system.kinds[0].velocity = Some(Varying::Constant(given));
    physics.system.inertia = Some(Inertia { density: 1e3, ..Inertia::default() });
    (physics.system.kt, physics.system.time_step, physics.tolerance) = (0.0, 1e-6, None);
    let mut suspension = suspension(&physics);
    suspension.state.objects = objects(&physics.domain, &[DVec3::new(1.2, 0.9, 1.9)]);
    suspension.response().unwrap();
    let forces = suspension.surface_forces().unwrap();
    assert_eq!(suspension.velocities(), [given]);
    assert_eq!(suspension.surface_forces().unwrap(), forces);
}

#[test]
fn a_body_that_slips_evenly_moves_the_other_way_through_a_fluid_at_rest() {
    let mut physics = physics(domain([8.3, 7.1, 6.2], 2, [NoSlip; 2]), Kernel::Es4, &[1.0]);
    let slip = DVec3::new(3e-6, 0.0, -1e-6);
    make_body(&mut physics.system.kinds[0], &CROOKED);
    Arc::get_mut(physics.system.kinds[0].body.as_mut().unwrap()).unwrap().blob_slip = Varying::Constant(slip);
    physics.system.inertia = Some(Inertia { density: 1e3, ..Inertia::default() });
    (physics.system.kt, physics.system.time_step, physics.tolerance) = (0.0, 1e-6, Some(1e-9));
    let mut suspension = suspension(&physics);
    suspension.state.objects = objects(&physics.domain, &[DVec3::new(1.2, 0.9, 1.9)]);
    (0..3).for_each(|_| suspension.step().unwrap());
    assert!(suspension.velocities()[0].abs_diff_eq(-slip, 1e-12));
}
