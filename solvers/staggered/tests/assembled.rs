//! The solvers against their plain twin: the saddle point assembled on the box's own axes and solved iteratively.

use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::domain::Side::{self, *};
use jostle_base::noise::{Noise, Stream};
use jostle_base::solids::{Form, Solid};
use jostle_staggered::{Carving, FaceField, FlowSolver, Grid, Medium, Plane, Problem, Thermal};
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
fn assembled_solve(
    domain: &Domain,
    n: [usize; 3],
    inertia: f64,
    force: impl Fn(usize, [usize; 3]) -> f64,
) -> (Vec<f64>, Vec<f64>) {
    let count = n[0] * n[1] * n[2];
    let index = |[i, j, k]: [usize; 3]| i + n[0] * (j + n[1] * k);
    let face =
        |c: usize, cell: [usize; 3]| (DVec3::from(cell.map(|at| at as f64 + 0.5)) - 0.5 * DVec3::AXES[c]) * SPACING;
    let on_wall =
        |c: usize, cell: [usize; 3]| (cell[c] == 0 && !domain.is_periodic(c)) || domain.is_solid_at(face(c, cell));
    let (mut viscous, mut gradient) = (TriMat::new((3 * count, 3 * count)), TriMat::new((3 * count, count)));
    let mut f = vec![0.0; 3 * count];
    for (cell, c) in cells_of(n).flat_map(|cell| [0, 1, 2].map(|c| (cell, c))).filter(|&(cell, c)| !on_wall(c, cell)) {
        let row = 3 * index(cell) + c;
        f[row] = force(c, cell);
        viscous.add_triplet(row, row, inertia);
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
            } else if domain.is_solid_at(face(c, next)) && !leaves {
                let step = DVec3::AXES[axis] * SPACING * (2.0 * end as f64 - 1.0);
                let share = (1..50).fold(0.0, |share, bit| {
                    share
                        + f64::from(!domain.is_solid_at(face(c, cell) + (share + 0.5f64.powi(bit)) * step))
                            * 0.5f64.powi(bit)
                });
                viscous.add_triplet(row, row, weight * (1.0 / share - 1.0));
            }
            if (axis, end) == (c, 0) {
                gradient.add_triplet(row, index(cell), 1.0 / SPACING[c]);
                gradient.add_triplet(row, index(next), -1.0 / SPACING[c]);
            }
        }
    }
    let (viscous, minus_divergence) = (viscous.to_csr(), gradient.transpose_view().to_csr());
    let gradient = gradient.to_csr();
    let floats = !domain.holds_fluid() && inertia == 0.0;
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
    inertia: f64,
    force: impl Fn(usize, [usize; 3]) -> f64 + Sync,
    thermal: Option<Thermal>,
) -> (Vec<f64>, Vec<f64>) {
    let grid = Grid::with_spacing(domain, n, SPACING);
    let force = |c: usize, k: usize, plane: &mut Plane| {
        plane.add_each(&grid.cells, |i, j| force(grid.box_axes[c], grid.to_box_axes([i, j, k])));
    };
    let mut field = FaceField::new(&grid, grid.cells[2] + usize::from(grid.is_open())).unwrap();
    let carving = (!domain.solids.is_empty()).then(|| Arc::new(Carving::new(domain, &grid)));
    let mut solver = FlowSolver::new(&grid, carving.as_ref(), Medium { viscosity: VISCOSITY, inertia }).unwrap();
    assert!(solver.solve(Problem { thermal, ..Problem::new(&force, 1e-13) }, &mut field).residual <= 1e-13);
    let p = solver.pressure(&force, &field);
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

/// Without inertia, and on small grids with a little and with much.
fn compare_in(domain: &Domain, n: [usize; 3]) {
    for inertia in [0.0, 3e7, 2e11].into_iter().filter(|&inertia| inertia == 0.0 || n[0] * n[1] * n[2] < 5000) {
        let (found, plain) =
            (direct_solve(domain, n, inertia, random_force, None), assembled_solve(domain, n, inertia, random_force));
        let (velocity, pressure) = (difference(&found.0, &plain.0), difference(&found.1, &plain.1));
        println!("{n:?}, {:?}, inertia {inertia:e}: velocity {velocity:.1e}, pressure {pressure:.1e}", domain.sides);
        assert!(velocity < 1e-10 && pressure < 1e-9);
    }
}

fn compare(n: [usize; 3], axis: usize, ends: [Side; 2]) {
    compare_in(&domain_of(n, axis, ends), n);
}

#[test]
fn ducts_along_each_axis_and_closed_boxes() {
    let (stuck, free, mixed) = ([NoSlip; 2], [FreeSlip; 2], [FreeSlip, NoSlip]);
    let ducts =
        [[stuck, stuck], [mixed, [NoSlip, FreeSlip]], [free, stuck], [free, free]].map(|[a, b]| [[Periodic; 2], a, b]);
    for mut sides in ducts.into_iter().chain([[stuck; 3], [mixed, free, stuck], [free; 3]]) {
        for n in [[17, 6, 9], [2, 3, 2], [5, 18, 4]] {
            compare_in(&Domain { sides, ..domain_of(n, 2, stuck) }, n);
            sides.rotate_left(1);
        }
    }
    compare_in(&Domain { sides: [stuck; 3], ..domain_of([43, 37, 23], 2, stuck) }, [43, 37, 23]);
}

#[test]
fn blocks_in_each_kind_of_box() {
    let n = [11, 14, 9];
    for sides in [[[Periodic; 2]; 3], [[NoSlip; 2], [Periodic; 2], [Periodic; 2]], [[NoSlip, FreeSlip]; 3]] {
        let block = |centre: [f64; 3], size: [f64; 3]| {
            Solid::still(
                Form::Block { centre: DVec3::from(centre) * SPACING, size: DVec3::from(size) * SPACING },
                false,
            )
        };
        let solids = [block([4.3, 5.1, 4.4], [3.1, 4.5, 2.9]), block([8.7, 11.2, 4.5], [2.2, 2.3, 12.0])].into();
        compare_in(&Domain { sides, solids, ..domain_of(n, 2, [Periodic; 2]) }, n);
    }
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
    let open = direct_solve(&domain_of(low, 2, [NoSlip, Open]), low, 0.0, force_below(5), None);
    let lidded = assembled_solve(&domain_of(tall, 2, [NoSlip, FreeSlip]), tall, 0.0, force_below(5));
    println!("against an assembled slit: {:.1e}", difference(&open.0, &lidded.0));
    assert!(difference(&open.0, &lidded.0) < 1e-10);
    let from_first = |p: &[f64]| p.iter().map(|value| value - p[0]).collect::<Vec<f64>>();
    assert!(difference(&from_first(&open.1), &from_first(&lidded.1)) < 1e-9);

    // Over a free-slip floor only a force without a net sideways part has a meaning of its own.
    let (low, tall) = ([24, 35, 17], [24, 35, 140]);
    for (floor, sideways) in [(NoSlip, 1.0), (FreeSlip, 0.0)] {
        let force = |c: usize, cell| force_below(17)(c, cell) * if c < 2 { sideways } else { 1.0 };
        let open = direct_solve(&domain_of(low, 2, [floor, Open]), low, 0.0, force, None);
        let lidded = direct_solve(&domain_of(tall, 2, [floor, FreeSlip]), tall, 0.0, force, None);
        println!("{floor:?} against a direct slit: {:.1e}", difference(&open.0, &lidded.0));
        assert!(difference(&open.0, &lidded.0) < 1e-10);
    }
}

#[test]
fn open_top_gives_the_same_bits_at_any_height_even_with_noise() {
    let thermal = Some(Thermal { noise: Noise::new(3, Stream::Fluid, 9), kt_per_time: 1e-34 });
    for floor in [NoSlip, FreeSlip] {
        let solve = |n| direct_solve(&domain_of(n, 2, [floor, Open]), n, 0.0, force_below(6), thermal).0;
        let (low, tall) = (solve([24, 35, 6]), solve([24, 35, 41]));
        assert_eq!(low, tall[..low.len()]);
    }
}
