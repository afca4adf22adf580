//! The mobility of blobs against theory.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::domain::Side::*;
use jostle_base::kernel::{Kernel, Weights};
use jostle_base::noise::{Noise, Stream};
use jostle_base::varying::Varying;
use jostle_matter::objects::Screw;
use jostle_staggered::{FaceField, FlowSolver, Location, Medium, Plane, Problem};

use crate::common::*;

/// A point force's periodic images by Hasimoto's (1959) splitting, times 6 pi eta a. With the splitting length far
/// below the box's sides, the sum in real space has only its own term.
fn ewald_correction(size: DVec3) -> DVec3 {
    let xi = 5.0 / size.min_element();
    let most = (size * 10.0 * xi / (2.0 * PI)).ceil().as_ivec3();
    let mut sum = DVec3::ZERO;
    for (i, j) in (-most.x..=most.x).flat_map(|i| (-most.y..=most.y).map(move |j| (i, j))) {
        for l in (-most.z..=most.z).filter(|&l| (i, j, l) != (0, 0, 0)) {
            let k = 2.0 * PI * DVec3::from([i, j, l].map(f64::from)) / size;
            let (k2, s) = (k.length_squared(), k.length_squared() / (4.0 * xi * xi));
            sum += (1.0 - k * k / k2) * (1.0 + s) * (-s).exp() / k2;
        }
    }
    6.0 * PI * sum / size.element_product() - 3.0 * xi / PI.sqrt()
}

#[test]
fn the_ewald_sum_gives_hasimotos_constant() {
    assert!(ewald_correction(DVec3::splat(10.0)).abs_diff_eq(DVec3::splat(-0.2837297), 1e-6));
}

#[test]
fn periodic_mobility_follows_ewald_for_every_kernel_radius_and_direction() {
    let boxes = [[17.3; 3], [23.9; 3], [14.1, 20.7, 31.9], [33.3, 15.2, 18.8], [19.0, 37.5, 16.4]];
    for (name, kernel) in Kernel::NAMED {
        let mut worst = [0f64; 2];
        for (size, radius) in boxes.into_iter().zip([1.0, 0.6, 1.0, 1.0, 1.0]) {
            let physics = physics(domain(size, 2, [Periodic; 2]), kernel, &[radius]);
            let (mut suspension, mut mean) = (suspension(&physics), [0.0; 6]);
            let cell = physics.resolution.spacing() / RADIUS;
            for sample in 0..27 {
                // The scatter with position has the period of a cell, or of half a cell.
                let place = (DVec3::from([sample % 3, sample / 3 % 3, sample / 9].map(f64::from)) + 0.3) / 3.0;
                suspension.state.objects = objects(&physics.domain, &[cell * place]);
                let matrix = mobility_matrix(&mut suspension);
                (0..6).for_each(|at| mean[at] += matrix[at][at] / 27.0);
            }
            let expected = 1.0 / radius + ewald_correction(size.into());
            for axis in 0..3 {
                worst[0] = worst[0].max((mean[axis] / expected[axis] - 1.0).abs());
                worst[1] = worst[1].max((mean[3 + axis] * radius.powi(3) / 0.75 - 1.0).abs());
            }
        }
        println!("{name}: translation within {:.2}%, rotation within {:.2}%", 100.0 * worst[0], 100.0 * worst[1]);
        assert!(worst[0] < 0.01 && worst[1] < 0.02);
    }
}

#[test]
fn the_matrix_is_symmetric_and_never_negative_down_to_the_wall() {
    let boxes =
        [(2, [NoSlip, Open]), (2, [FreeSlip, Open]), (0, [NoSlip; 2]), (1, [FreeSlip, NoSlip]), (2, [FreeSlip; 2])];
    for ((axis, ends), (_, kernel)) in
        boxes.into_iter().flat_map(|geometry| Kernel::NAMED.map(|kernel| (geometry, kernel)))
    {
        let physics = physics(domain([7.3, 6.1, 5.2], axis, ends), kernel, &[1.0, 1.0, 0.5, 1.0, 1.0]);
        let noise = Noise::new(2, Stream::Sampling, 0);
        let top = physics.domain.size[axis] / RADIUS;
        let positions: Vec<DVec3> = [0.0, 0.03, 0.4, 1.1, top]
            .into_iter()
            .zip(0..)
            .map(|(height, id)| {
                let mut position = 3.0 * noise.uniform_vector([id, 0]) - 1.0;
                position[axis] = height;
                position
            })
            .collect();
        let mut suspension = suspension(&physics);
        suspension.state.objects = objects(&physics.domain, &positions);
        let matrix = mobility_matrix(&mut suspension);
        assert!((0..30).all(|i| (0..i).all(|j| (matrix[i][j] - matrix[j][i]).abs() < 1e-13)), "{ends:?} {kernel:?}");
        assert!(cholesky(&matrix, 1e-13).is_some(), "{ends:?} {kernel:?}");
        let dry = physics.resolution.dry_mobility(RADIUS, VISCOSITY).linear / MOBILITY;
        assert!((0..3).filter(|&c| c == axis || ends[0] == NoSlip).all(|c| (matrix[c][c] - dry[c]).abs() < 1e-13));
    }
}

/// The SIMD spreading and interpolation against sums over the whole grid, written from the definitions.
#[test]
fn tuned_coupling_equals_its_plain_twin() {
    let (periodic, mixed) = ([Periodic; 2], [NoSlip, FreeSlip]);
    let boxes = [
        [periodic; 3],
        [periodic, periodic, mixed],
        [periodic, mixed, mixed],
        [[FreeSlip, NoSlip], [NoSlip; 2], mixed],
    ];
    for (ends, (_, kernel)) in boxes.into_iter().flat_map(|ends| Kernel::NAMED.map(|k| (ends, k))) {
        let physics = physics(Domain { sides: ends, ..domain([4.1, 9.3, 3.4], 2, periodic) }, kernel, &[1.0, 1.0]);
        let (grid, positions) = (physics.resolution.grid, [DVec3::new(0.0, 9.2, 0.35), DVec3::new(3.3, 4.0, 3.1)]);
        let weights = physics.resolution.sharpness.to_array().map(|b| Weights::new(kernel, b));
        let width = kernel.width() as f64;
        let weight = |at: DVec3, c: usize, cell: [usize; 3]| -> f64 {
            let along = |axis: usize| -> f64 {
                let location = Location::of(c, axis);
                let t = at[axis] * RADIUS / grid.spacing[axis] - 0.5 * f64::from(location as u8);
                let first = (t - 0.5 * width).floor() + 1.0;
                let lands = |index: i32| {
                    let mirror = grid.mirror(axis, location, index);
                    f64::from(mirror.layer == cell[axis]) * mirror.sign
                };
                weights[axis]
                    .at(2.0 * (t - first) - (width - 1.0))
                    .iter()
                    .zip(first as i32..)
                    .map(|(w, index)| w * lands(index))
                    .sum()
            };
            along(0) * along(1) * along(2)
        };
        let force = DVec3::new(0.3, -1.1, 0.7);
        let spread = |c: usize, k: usize, plane: &mut Plane| {
            plane.add_each(&grid.cells, |i, j| force[c] * weight(positions[0], c, [i, j, k]) / grid.cell_volume());
        };
        let mut field = FaceField::new(&grid, grid.cells[2]).unwrap();
        let solver = FlowSolver::new(&grid, None, Medium { viscosity: VISCOSITY, inertia: 0.0 });
        solver.unwrap().solve(Problem::new(&spread, 1e-12), &mut field);
        let [nx, ny, _] = grid.cells;
        let plain = [0, 1, 2].map(|c| {
            field
                .values(c)
                .enumerate()
                .map(|(at, v)| v * weight(positions[1], c, [at % nx, at / nx % ny, at / nx / ny]))
                .sum()
        });
        let mut suspension = suspension(&physics);
        suspension.state.objects = objects(&physics.domain, &positions);
        let tuned =
            suspension.apply_mobility(&[Screw { linear: force, ..Screw::ZERO }, Screw::ZERO]).unwrap()[1].linear;
        assert!(tuned.abs_diff_eq(plain.into(), 1e-12 * MOBILITY), "{ends:?} {kernel:?}");
    }
}

#[test]
fn tracers_follow_couette_flow_up_to_both_sliding_walls() {
    for axis in 0..3 {
        let mut physics = physics(domain([6.3, 7.7, 8.4], axis, [NoSlip; 2]), Kernel::Peskin4, &[1.0; 4]);
        let (normal, gap) = (DVec3::AXES[axis], physics.domain.size[axis]);
        let (low, high) = (2e-6 * DVec3::AXES[(axis + 1) % 3], -5e-6 * DVec3::AXES[(axis + 2) % 3]);
        let formula = Arc::new(move |at: DVec3, _| high * at[axis] / gap);
        physics.system.driving.walls[axis] =
            [Varying::Constant(low), Varying::Function { of: formula, uses_time: false }];
        let fractions = [0.0, 0.07, 0.52, 1.0];
        let mut suspension = suspension(&physics);
        suspension.state.objects =
            objects(&physics.domain, &fractions.map(|s| 1.3 * (1.0 - normal) + normal * s * gap / RADIUS));
        for (motion, s) in suspension.response().unwrap().motions.into_iter().zip(fractions) {
            assert!(motion.linear.abs_diff_eq(low + s * (high - low), 1e-11));
            assert!(motion.angular.abs_diff_eq(0.5 * normal.cross(high - low) / gap, 1e-9));
        }
    }
}
