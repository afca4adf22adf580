//! The direct solver against its plain twin: the saddle point assembled on the box's own axes and solved iteratively.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::domain::Side::{self, *};
use jostle_base::noise::{Noise, Stream};
use jostle_staggered::{FaceField, Grid, Plane, StokesSolver, Thermal, pressure};
use sprs::{CsMat, TriMat};

const VISCOSITY: f64 = 0.93e-3;
const SPACING: DVec3 = DVec3::new(0.41e-6, 0.37e-6, 0.44e-6);

fn random_force(component: usize, [i, j, k]: [usize; 3]) -> f64 {
    Noise::new(5, Stream::Sampling, k as u64).normals([i as u32, j as u32])[component] + 0.3
}

fn cells_of(n: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..n[0] * n[1] * n[2]).map(move |at| [at % n[0], at / n[0] % n[1], at / n[0] / n[1]])
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn times(matrix: &CsMat<f64>, x: &[f64]) -> Vec<f64> {
    matrix.outer_iterator().map(|row| row.iter().map(|(column, value)| value * x[column]).sum()).collect()
}

fn conjugate_gradients(apply: impl Fn(&[f64]) -> Vec<f64>, b: &[f64], tolerance: f64) -> Vec<f64> {
    let (mut x, mut r, mut p, mut rr) = (vec![0.0; b.len()], b.to_vec(), b.to_vec(), dot(b, b));
    let enough = tolerance * tolerance * rr;
    while rr > enough {
        let ap = apply(&p);
        let alpha = rr / dot(&p, &ap);
        (0..b.len()).for_each(|i| (x[i], r[i]) = (x[i] + alpha * p[i], r[i] - alpha * ap[i]));
        let before = std::mem::replace(&mut rr, dot(&r, &r));
        (0..b.len()).for_each(|i| p[i] = r[i] + rr / before * p[i]);
    }
    x
}

/// Velocity (three values a cell) and pressure, by conjugate gradients on the pressure's Schur complement.
fn assembled_solve(domain: &Domain, n: [usize; 3], force: impl Fn(usize, [usize; 3]) -> f64) -> (Vec<f64>, Vec<f64>) {
    let count = n[0] * n[1] * n[2];
    let index = |[i, j, k]: [usize; 3]| i + n[0] * (j + n[1] * k);
    let on_wall = |c: usize, cell: [usize; 3]| cell[c] == 0 && !domain.is_periodic(c);
    let (mut viscous, mut gradient) = (TriMat::new((3 * count, 3 * count)), TriMat::new((3 * count, count)));
    let mut f = vec![0.0; 3 * count];
    for (cell, c) in cells_of(n).flat_map(|cell| [0, 1, 2].map(|c| (cell, c))).filter(|&(cell, c)| !on_wall(c, cell)) {
        let row = 3 * index(cell) + c;
        f[row] = force(c, cell);
        for (axis, end) in (0..6).map(|face| (face / 2, face % 2)) {
            let weight = VISCOSITY / SPACING[axis].powi(2);
            let mut next = cell;
            next[axis] = (cell[axis] + [n[axis] - 1, 1][end]) % n[axis];
            let side = domain.sides[axis][end];
            let leaves = cell[axis] == [0, n[axis] - 1][end] && side != Periodic;
            viscous.add_triplet(row, row, weight);
            if leaves && axis != c {
                viscous.add_triplet(row, row, if side == NoSlip { weight } else { -weight });
            } else if !leaves && !on_wall(c, next) {
                viscous.add_triplet(row, 3 * index(next) + c, -weight);
            }
            if (axis, end) == (c, 0) {
                gradient.add_triplet(row, index(cell), 1.0 / SPACING[c]);
                gradient.add_triplet(row, index(next), -1.0 / SPACING[c]);
            }
        }
    }
    let (viscous, minus_divergence) = (viscous.to_csr(), gradient.transpose_view().to_csr());
    let gradient = gradient.to_csr();
    let floats = !domain.sides.as_flattened().contains(&NoSlip);
    let invert = |mut f: Vec<f64>| {
        for c in (0..3).filter(|&c| floats && domain.is_periodic(c)) {
            let mean = f.iter().skip(c).step_by(3).sum::<f64>() / count as f64;
            f.iter_mut().skip(c).step_by(3).for_each(|f| *f -= mean);
        }
        conjugate_gradients(|x| times(&viscous, x), &f, 1e-14)
    };
    let schur = |p: &[f64]| times(&minus_divergence, &invert(times(&gradient, p)));
    let p = conjugate_gradients(schur, &times(&minus_divergence, &invert(f.clone())), 1e-13);
    (invert(f.iter().zip(times(&gradient, &p)).map(|(f, g)| f - g).collect()), p)
}

fn domain_of(n: [usize; 3], axis: usize, ends: [Side; 2]) -> Domain {
    Domain::new(SPACING * DVec3::from(n.map(|n| n as f64)), axis, ends)
}

/// As [`assembled_solve`], by the product's solver.
fn direct_solve(
    domain: &Domain,
    n: [usize; 3],
    force: impl Fn(usize, [usize; 3]) -> f64 + Sync,
    thermal: Option<Thermal>,
) -> (Vec<f64>, Vec<f64>) {
    let grid = Grid::with_spacing(domain, n, SPACING);
    let force = |c: usize, k: usize, plane: &mut Plane| {
        plane.add_each(&grid.cells, |i, j| force(grid.box_axes[c], grid.to_box_axes([i, j, k])));
    };
    let mut field = FaceField::new(&grid, grid.cells[2] + usize::from(grid.is_open())).unwrap();
    StokesSolver::new(&grid, VISCOSITY).solve(&force, thermal, &mut field);
    let p = pressure(&grid, VISCOSITY, &force, &field);
    let cells = || cells_of(n).map(|cell| grid.to_grid_axes(cell));
    (
        cells().flat_map(|cell| grid.to_box_axes([0, 1, 2].map(|c| field.get(c, cell)))).collect(),
        cells().map(|[i, j, k]| p[i + grid.cells[0] * (j + grid.cells[1] * k)]).collect(),
    )
}

/// The largest difference over the common part, relative to the largest value.
fn difference(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max) / a.iter().map(|a| a.abs()).fold(0.0, f64::max)
}

fn compare(n: [usize; 3], axis: usize, ends: [Side; 2]) {
    let domain = domain_of(n, axis, ends);
    let (direct, plain) = (direct_solve(&domain, n, random_force, None), assembled_solve(&domain, n, random_force));
    let (velocity, pressure) = (difference(&direct.0, &plain.0), difference(&direct.1, &plain.1));
    println!("{n:?}, {ends:?} across {axis}: velocity {velocity:.1e}, pressure {pressure:.1e}");
    assert!(velocity < 1e-10 && pressure < 1e-9);
}

#[test]
fn periodic_box() {
    for n in [[24, 35, 17], [17, 24, 35], [35, 17, 24], [2, 3, 2], [16, 14, 5], [33, 2, 7]] {
        compare(n, 2, [Periodic; 2]);
    }
}

#[test]
fn slit_across_each_axis() {
    for axis in 0..3 {
        compare([24, 35, 17], axis, [NoSlip; 2]);
        for ends in [[FreeSlip; 2], [NoSlip, FreeSlip], [FreeSlip, NoSlip]] {
            compare([9, 20, 7], axis, ends);
            compare([3, 2, 4], axis, ends);
        }
    }
}

fn force_below(top: usize) -> impl Fn(usize, [usize; 3]) -> f64 + Sync {
    move |c, cell| if cell[2] < top { random_force(c, cell) } else { 0.0 }
}

/// A free-slip lid many box widths up leaves the flow near the floor as it is in a half space.
#[test]
fn open_top_equals_a_tall_slit() {
    let (low, tall) = ([7, 6, 5], [7, 6, 48]);
    let open = direct_solve(&domain_of(low, 2, [NoSlip, Open]), low, force_below(5), None);
    let lidded = assembled_solve(&domain_of(tall, 2, [NoSlip, FreeSlip]), tall, force_below(5));
    println!("against an assembled slit: {:.1e}", difference(&open.0, &lidded.0));
    assert!(difference(&open.0, &lidded.0) < 1e-10);
    let from_first = |p: &[f64]| p.iter().map(|value| value - p[0]).collect::<Vec<f64>>();
    assert!(difference(&from_first(&open.1), &from_first(&lidded.1)) < 1e-9);

    // Over a free-slip floor only a force without a net sideways part has a meaning of its own.
    let (low, tall) = ([24, 35, 17], [24, 35, 140]);
    for (floor, sideways) in [(NoSlip, 1.0), (FreeSlip, 0.0)] {
        let force = |c: usize, cell| force_below(17)(c, cell) * if c < 2 { sideways } else { 1.0 };
        let open = direct_solve(&domain_of(low, 2, [floor, Open]), low, force, None);
        let lidded = direct_solve(&domain_of(tall, 2, [floor, FreeSlip]), tall, force, None);
        println!("{floor:?} against a direct slit: {:.1e}", difference(&open.0, &lidded.0));
        assert!(difference(&open.0, &lidded.0) < 1e-10);
    }
}

#[test]
fn open_top_gives_the_same_bits_at_any_height_even_with_noise() {
    let thermal = Some(Thermal { noise: Noise::new(3, Stream::Fluid, 9), kt_per_time: 1e-34 });
    for floor in [NoSlip, FreeSlip] {
        let solve = |n| direct_solve(&domain_of(n, 2, [floor, Open]), n, force_below(6), thermal).0;
        let (low, tall) = (solve([24, 35, 6]), solve([24, 35, 41]));
        assert_eq!(low, tall[..low.len()]);
    }
}
