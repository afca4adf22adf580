//! The Stokes solve alone, for tuning. Whole steps are timed beside FFTW by `benches/peers/fftw.py`.

mod timing;

use glam::DVec3;
use jostle_base::domain::{Domain, Side};
use jostle_base::noise::{Noise, Stream};
use jostle_staggered::{FaceField, FlowSolver, Grid, Medium, Plane, Problem, Thermal};

fn main() {
    let grids = [([64; 3], Side::Periodic), ([128; 3], Side::Periodic), ([192, 192, 48], Side::NoSlip)];
    for (cells, side) in grids {
        let grid = Grid::new(&Domain::new(DVec3::from(cells.map(|count| count as f64)), 2, [side; 2]), cells);
        let mut solver =
            FlowSolver::new(&grid, None, Medium { viscosity: 1.0, inertia: 0.0 }).expect("memory for the solver");
        let mut field = FaceField::new(&grid, cells[2]).expect("memory for the field");
        let thermal = Thermal { noise: Noise::new(1, Stream::Fluid, 0), kt_per_time: 1.0 };
        let seconds = timing::median_seconds(100, || {
            solver
                .solve(Problem { thermal: Some(thermal), ..Problem::new(&|_, _, _: &mut Plane| {}, 0.0) }, &mut field);
        });
        println!("{side:?} {cells:?}: {:.3} ms", 1e3 * seconds);
    }
}
