//! Fluctuation and dissipation without sampling: a covariance is the sum of the responses to every impulse of noise.

use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::domain::Side::*;
use jostle_base::solids::{Form, Solid};
use jostle_staggered::{
    Carving, FaceField, FlowSolver, ForceDensity, Grid, Medium, Momentum, Normals, Plane, Problem, Stress,
};

const CELLS: [usize; 3] = [5, 4, 5];
const VISCOSITY: f64 = 0.7;
type Matrix = Vec<Vec<f64>>;

/// One normal is 1, all others 0.
#[derive(Clone, Copy)]
struct Impulse(u32, usize);

impl Normals for Impulse {
    fn draw(&self, sequence: u32, values: &mut [f32]) {
        values.iter_mut().enumerate().for_each(|(at, value)| *value = f32::from((sequence, at) == (self.0, self.1)));
    }
}

/// Each kind of box, with and without a sphere and a sheet that is thinner than a cell.
fn boxes() -> Vec<Domain> {
    let (periodic, stuck, size) = ([Periodic; 2], [NoSlip; 2], DVec3::new(5.3, 4.1, 4.8));
    let sides = [[periodic; 3], [stuck, periodic, periodic], [stuck, periodic, [FreeSlip, NoSlip]], [stuck; 3]];
    let sphere = Form::Sphere { centre: DVec3::new(1.4, 2.2, 0.9), radius: 1.45 };
    let sheet = Form::Block { centre: DVec3::new(4.1, 2.0, 3.8), size: DVec3::new(2.0, 3.0, 0.4) };
    let solids: Arc<[Solid]> = [sphere, sheet].map(|form| Solid::still(form, false)).into();
    let both =
        |sides| [Arc::default(), solids.clone()].map(|solids| Domain { sides, solids, ..Domain::periodic(size) });
    sides.into_iter().flat_map(both).collect()
}

struct Bench {
    grid: Grid,
    carving: Option<Arc<Carving>>,
    solver: FlowSolver,
}

impl Bench {
    fn new(domain: &Domain, inertia: f64) -> Self {
        let grid = Grid::new(domain, CELLS);
        let carving = (!domain.solids.is_empty()).then(|| Arc::new(Carving::new(domain, &grid)));
        Self {
            solver: FlowSolver::new(&grid, carving.as_ref(), Medium { viscosity: VISCOSITY, inertia }).unwrap(),
            grid,
            carving,
        }
    }

    fn solve(&mut self, force: &dyn ForceDensity) -> FaceField {
        let mut field = FaceField::new(&self.grid, self.grid.cells[2]).unwrap();
        let solved = self.solver.solve(Problem::new(force, 1e-12), &mut field);
        assert!(solved.residual <= 1e-12, "{solved:?}");
        field
    }

    /// The flow of this `force` on each face in turn.
    fn responses(&mut self, force: f64) -> Vec<FaceField> {
        let (grid, count) = (self.grid, self.grid.cell_count());
        let of_face = |at: usize| {
            self.solve(&|c, k, plane: &mut Plane| {
                plane.add_each(&grid.cells, |i, j| force * f64::from(c * count + grid.index([i, j, k]) == at));
            })
        };
        (0..3 * count).map(of_face).collect()
    }

    /// The flow of each normal of the stress in turn.
    fn noise(&mut self, amplitude: f64, has_kicks: bool) -> Matrix {
        let mut stress = Stress::new(&self.grid, self.carving.as_deref());
        if !has_kicks {
            stress.silence_walls();
        }
        let impulses =
            (0..=9 * self.grid.cells[2] as u32).flat_map(|sequence| (0..110).map(move |at| Impulse(sequence, at)));
        let flows = impulses.map(|impulse| self.solve(&stress.divergence(impulse, amplitude)).to_vec());
        flows.filter(|flow| flow.iter().any(|&value| value != 0.0)).collect()
    }
}

/// The largest miss of the columns' covariance, relative to the expected one's largest entry.
fn miss(columns: &[Vec<f64>], expected: &[FaceField]) -> f64 {
    let (mut worst, mut size) = (0.0f64, 0.0f64);
    for (i, row) in expected.iter().map(FaceField::to_vec).enumerate() {
        let mut found = vec![0.0; row.len()];
        columns
            .iter()
            .for_each(|column| found.iter_mut().zip(column).for_each(|(sum, value)| *sum += column[i] * value));
        (worst, size) = found
            .iter()
            .zip(&row)
            .fold((worst, size), |(worst, size), (a, b)| (worst.max((a - b).abs()), size.max(b.abs())));
    }
    worst / size
}

/// With kT/(dV dt) = 1 that is 2 L^-1, the covariance that the direct solver's own noise is tested to have.
#[test]
fn the_stress_gives_stokes_flow_its_covariance() {
    for domain in boxes() {
        let mut bench = Bench::new(&domain, 0.0);
        let (expected, amplitude) = (bench.responses(2.0), (2.0 * VISCOSITY).sqrt());
        let found = miss(&bench.noise(amplitude, true), &expected);
        println!("{:?}, {} solids: {found:.1e}", domain.sides, domain.solids.len());
        assert!(found < 1e-10);
        assert!(!domain.holds_fluid() || miss(&bench.noise(amplitude, false), &expected) > 0.02);
    }
}

/// With rho = kT/dV = 1 the equilibrium's covariance is the projection P, which one step must leave as it is.
#[test]
fn a_step_keeps_the_discrete_equilibrium_face_by_face_at_any_viscous_cfl() {
    for (domain, time_step) in boxes().iter().flat_map(|domain| [0.02, 300.0].map(|time_step| (domain, time_step))) {
        let (projection, mut bench) = (Bench::new(domain, 1e14).responses(1e14), Bench::new(domain, 2.0 / time_step));
        let mut columns = bench.noise(2.0 * (2.0 * VISCOSITY / time_step).sqrt(), true);
        for (start, grid) in projection.iter().map(|start| (start, bench.grid)).collect::<Vec<_>>() {
            let mut momentum = Momentum::new(start.clone(), false);
            let mut midpoint = bench.solve(&momentum.force(&grid, 1.0, time_step));
            momentum.advance(&mut midpoint, time_step);
            columns.push(momentum.velocity.to_vec());
        }
        let found = miss(&columns, &projection);
        println!("{:?}, {} solids, step {time_step}: {found:.1e}", domain.sides, domain.solids.len());
        assert!(found < 1e-9);
    }
}
