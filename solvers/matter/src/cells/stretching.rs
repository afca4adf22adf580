//! A cell at rest between two opposed forces, as in optical tweezers: the least of its energy less their work.

use argmin::core::{CostFunction, Error, Executor, Gradient, State};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use glam::DVec3;

use super::membrane::Membrane;

/// Where the volume is to be held exactly, a modulus of so many times the area's over the radius stands in.
const INCOMPRESSIBLE: f64 = 30.0;
/// A shape is at rest when the forces that are left are this share of the pull.
const TOLERANCE: f64 = 1e-4;
const ITERATIONS: u64 = 5000;
const RESTARTS: usize = 20;

/// In units of the mean edge and the shear modulus.
#[derive(Clone, Copy)]
struct Problem<'a> {
    membrane: &'a Membrane,
    loads: &'a [DVec3],
    length: f64,
}

impl Problem<'_> {
    fn points(&self, moves: &[f64]) -> Vec<DVec3> {
        self.membrane
            .rest
            .iter()
            .zip(moves.chunks(3))
            .map(|(point, by)| point + self.length * DVec3::from_slice(by))
            .collect()
    }

    fn force_unit(&self) -> f64 {
        self.membrane.moduli.shear * self.length
    }
}

impl CostFunction for Problem<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, moves: &Vec<f64>) -> Result<f64, Error> {
        let work: f64 = self.loads.iter().zip(moves.chunks(3)).map(|(load, by)| load.dot(DVec3::from_slice(by))).sum();
        Ok((self.membrane.energy(&self.points(moves)) / self.length - work) / self.force_unit())
    }
}

impl Gradient for Problem<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, moves: &Vec<f64>) -> Result<Vec<f64>, Error> {
        let forces = self.membrane.forces(&self.points(moves));
        Ok(forces
            .iter()
            .zip(self.loads)
            .flat_map(|(force, load)| ((force + load) / -self.force_unit()).to_array())
            .collect())
    }
}

/// The shape under fixed `loads` on the vertices, which must have no sum. `None` if none was found.
pub fn relax(membrane: &Membrane, loads: &[DVec3]) -> Option<Vec<DVec3>> {
    let (mut membrane, length) = (membrane.clone(), membrane.mean_edge());
    let (moduli, radius) = (membrane.moduli, membrane.radius());
    membrane
        .moduli
        .volume
        .get_or_insert(INCOMPRESSIBLE * (2.0 * moduli.shear + moduli.global_area + moduli.local_area) / radius);
    let problem = Problem { membrane: &membrane, loads, length };
    let pull = loads.iter().map(|load| load.length_squared()).sum::<f64>().sqrt() / problem.force_unit();
    let (mut moves, tolerance) = (vec![0.0; 3 * membrane.len()], (TOLERANCE * pull).max(1e-5));
    for _ in 0..RESTARTS {
        if jostle_base::gmres::length(&problem.gradient(&moves).ok()?) <= tolerance {
            return Some(problem.points(&moves));
        }
        let solver = LBFGS::new(MoreThuenteLineSearch::new(), 5).with_tolerance_grad(tolerance).ok()?;
        let found = Executor::new(problem, solver)
            .configure(|state| state.param(moves.clone()).max_iters(ITERATIONS))
            .run()
            .ok()?;
        moves = found.state().get_param().or(found.state().get_best_param())?.clone();
    }
    None
}

/// Each vertex's share of a force that acts evenly on that `share` of the area which is furthest along a direction.
fn grip(membrane: &Membrane, direction: DVec3, share: f64) -> Vec<f64> {
    let (heights, top): (Vec<f64>, f64) =
        (membrane.rest.iter().map(|point| point.dot(direction)).collect(), membrane.reach());
    let normals = membrane.surface.normals(&membrane.rest);
    // A vertex stands for a patch, which the grip's edge may cut.
    let gripped = |level: f64| {
        (0..membrane.len())
            .map(|at| {
                let width = normals[at].length().sqrt() * normals[at].normalize().cross(direction).length().max(0.1);
                membrane.shares[at] * ((heights[at] - level) / width + 0.5).clamp(0.0, 1.0)
            })
            .collect::<Vec<f64>>()
    };
    let (mut low, mut high) = (-top, 2.0 * top);
    for _ in 0..50 {
        let middle = 0.5 * (low + high);
        *(if gripped(middle).iter().sum::<f64>() > share { &mut low } else { &mut high }) = middle;
    }
    let total: f64 = gripped(low).iter().sum();
    gripped(low).into_iter().map(|part| part / total).collect()
}

/// The cell when a `force` pulls on each end along an axis, on a `share` of the area. `None` if it tears.
pub fn stretch(membrane: &Membrane, axis: usize, force: f64, share: f64) -> Option<Vec<DVec3>> {
    let direction = DVec3::AXES[axis];
    let [ahead, behind] = [direction, -direction].map(|direction| grip(membrane, direction, share));
    let loads: Vec<DVec3> =
        ahead.iter().zip(behind).map(|(ahead, behind)| force * (ahead - behind) * direction).collect();
    let is_whole = |points: &Vec<DVec3>| {
        membrane
            .surface
            .lengths(points)
            .zip(&membrane.springs)
            .all(|(length, spring)| length * spring.per_longest < 1.0)
    };
    relax(membrane, &loads).filter(is_whole)
}

/// The length along an axis, and the largest width across it.
pub fn diameters(points: &[DVec3], axis: usize) -> [f64; 2] {
    let across = |at: u32| {
        let (sin, cos) = f64::from(at).to_radians().sin_cos();
        extent(points, cos * DVec3::AXES[(axis + 1) % 3] + sin * DVec3::AXES[(axis + 2) % 3])
    };
    [extent(points, DVec3::AXES[axis]), (0..180).map(across).fold(0.0, f64::max)]
}

pub fn extent(points: &[DVec3], direction: DVec3) -> f64 {
    let heights = || points.iter().map(|point| point.dot(direction));
    heights().fold(f64::MIN, f64::max) - heights().fold(f64::MAX, f64::min)
}
