//! The Brownian step's mean and covariance.

use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::domain::Side::*;
use jostle_base::kernel::Kernel;
use jostle_base::solids::{Form, Solid};
use jostle_blobs::{Carving, Physics};
use jostle_matter::objects::Screw;
use jostle_matter::system::Flaw;

use crate::common::*;

/// kT div M by central differences, and the step's mean velocity, both in units of D/a.
///
/// Only the part of the thermal flow that moves the midpoints matters to the mean, and that part is the flow of forces
/// of covariance (2 kT/dt) M^-1. Averaging over each of its directions with both signs needs no random numbers.
fn drift_and_mean_velocity(physics: &Physics, positions: &[DVec3]) -> (Vec<f64>, Vec<f64>) {
    let (mut suspension, rows) = (suspension(physics), 6 * positions.len());
    let moving: Vec<usize> = (0..rows).filter(|row| row % 6 < 3).collect();
    let mut drift = vec![0.0; rows];
    for (&column, sign) in moving.iter().flat_map(|column| [(column, 1.0), (column, -1.0)]) {
        let mut shifted = positions.to_vec();
        shifted[column / 6][column % 6] += sign * 1e-5;
        suspension.state.objects = objects(&physics.domain, &shifted);
        drift.iter_mut().zip(&mobility_matrix(&mut suspension)[column]).for_each(|(sum, m)| *sum += sign * m / 2e-5);
    }

    let start = objects(&physics.domain, positions);
    suspension.state.objects = start.clone();
    let matrix = mobility_matrix(&mut suspension);
    let dry = |row: usize| {
        physics.resolution.dry_mobility(physics.kinds[row / 6].radius, VISCOSITY).linear[row % 6] / MOBILITY
    };
    let wet = |&i: &usize| moving.iter().map(|&j| matrix[i][j] - if i == j { dry(i) } else { 0.0 }).collect();
    let lower = cholesky(&moving.iter().map(wet).collect::<Vec<_>>(), 0.0).unwrap();
    let (count, mut mean) = (moving.len(), vec![0.0; rows]);
    for (direction, sign) in (0..count).flat_map(|direction| [(direction, 1.0), (direction, -1.0)]) {
        let force = inverse_root_column(&lower, direction);
        let scale = sign * (2.0 * KT * count as f64 / (physics.time_step * MOBILITY)).sqrt();
        let loads: Vec<Screw> =
            force.chunks(3).map(|f| Screw { linear: scale * DVec3::from_slice(f), ..Screw::ZERO }).collect();
        suspension.state.objects = start.clone();
        suspension.free_step_without_noise(&loads).unwrap();
        for (sum, step) in mean.iter_mut().zip(displacements(physics, &start, &suspension.state.objects)) {
            *sum += step * RADIUS / (2.0 * count as f64 * physics.time_step * KT * MOBILITY);
        }
    }
    (drift, mean)
}

fn largest_difference((a, b): (Vec<f64>, Vec<f64>)) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[test]
fn the_mean_displacement_is_kt_div_m() {
    let boxes = [(2, [NoSlip, Open]), (0, [NoSlip; 2]), (1, [FreeSlip, NoSlip])];
    let mut worst = 0f64;
    for ((axis, ends), (_, kernel)) in
        boxes.into_iter().flat_map(|geometry| Kernel::NAMED.map(|kernel| (geometry, kernel)))
    {
        let mut physics = physics(domain([7.3, 6.1, 8.2], axis, ends), kernel, &[1.0, 0.8]);
        for height in [0.5, 0.83, 1.4, 2.9] {
            let mut positions = [DVec3::new(0.31, 2.17, 1.23), DVec3::new(1.9, 3.3, 2.4)];
            positions[0][axis] = height;
            physics.system.flaw = None;
            worst = worst.max(largest_difference(drift_and_mean_velocity(&physics, &positions)));
            physics.system.flaw = Some(Flaw::PlainEuler);
            assert!(largest_difference(drift_and_mean_velocity(&physics, &positions)) > 0.02, "Euler must fail");
        }
    }
    println!("largest error of the mean velocity: {worst:.1e} D/a");
    // On a cell boundary, where a kernel's curvature jumps, the error falls only as the root of the time step.
    assert!(worst < 1e-4);
}

#[test]
fn the_mean_displacement_is_kt_div_m_in_a_corner_and_beside_a_solid() {
    let closed = Domain { sides: [[NoSlip; 2]; 3], ..domain([7.3, 6.1, 8.2], 2, [NoSlip; 2]) };
    let ball = Form::Sphere { centre: RADIUS * DVec3::new(3.6, 3.9, 5.2), radius: 2.1 * RADIUS };
    let solids = [Solid::still(ball, false)].into();
    for domain in [closed.clone(), Domain { solids, ..closed }] {
        let mut physics = physics(domain, Kernel::Es4, &[1.0, 0.8]);
        let carving = Arc::new(Carving::new(&physics.domain, &physics.resolution.grid));
        physics.carving = Some(carving).filter(|_| !physics.domain.solids.is_empty());
        let positions = [DVec3::new(0.61, 0.87, 1.23), DVec3::new(2.4, 2.7, 2.9)];
        let error = largest_difference(drift_and_mean_velocity(&physics, &positions));
        physics.system.flaw = Some(Flaw::PlainEuler);
        let euler = largest_difference(drift_and_mean_velocity(&physics, &positions));
        println!("error of the mean velocity: {error:.1e} D/a; {euler:.1e} by Euler");
        assert!(error < 1e-4 && euler > 0.02);
    }
}

#[test]
fn a_close_pair_has_covariance_2_kt_m_dt() {
    for ends in [[NoSlip, Open], [Periodic; 2]] {
        let mut physics = physics(domain([7.3, 8.1, 9.2], 2, ends), Kernel::Es4, &[1.0, 0.7]);
        let start = objects(&physics.domain, &[DVec3::new(6.5, 0.2, 1.3), DVec3::new(1.2, 0.9, 1.9)]);
        let right = covariance_error(&physics, &start);
        physics.system.flaw = Some(Flaw::LoudNoise);
        let loud = covariance_error(&physics, &start);
        println!("{ends:?}: worst of 78 entries {right:.1} standard errors off; {loud:.1} with noise 5% too strong");
        assert!(right < 4.0 && loud > 8.0);
    }
}

/// Steps so long that midpoints often rise above the layers that the blobs needed at the start.
#[test]
fn an_open_top_of_any_height_gives_the_same_trajectory() {
    let run = |height: f64| {
        let mut physics = physics(domain([17.3, 18.1, height], 2, [NoSlip, Open]), Kernel::Es5, &[1.0, 1.0]);
        physics.system.time_step *= 2e8;
        let mut suspension = suspension(&physics);
        suspension.state.objects = objects(&physics.domain, &[DVec3::new(1.0, 2.0, 1.5), DVec3::new(3.0, 2.0, 2.5)]);
        (0..100).for_each(|_| suspension.step().unwrap());
        suspension.state
    };
    assert_eq!(run(3.0), run(41.7));
    assert!(run(3.0).objects.iter().any(|object| object.position.z > 4.0 * RADIUS));
}
