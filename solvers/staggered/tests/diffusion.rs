//! The direct solve for a scalar against its plain twin, the seven-point stencil.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::domain::Side::*;
use jostle_base::noise::{Noise, Stream};
use jostle_staggered::{CellField, DiffusionSolver, Grid, Plane};

#[test]
fn the_stencil_applied_to_the_solution_gives_the_source() {
    let source =
        |[i, j, k]: [usize; 3]| Noise::new(5, Stream::Sampling, k as u64).normals([i as u32, j as u32])[0] + 0.3;
    for ends in [[Periodic; 2], [NoSlip; 2], [FreeSlip; 2], [FreeSlip, NoSlip], [NoSlip, FreeSlip]] {
        for (cells, decay) in [([24, 35, 17], 0.0), ([17, 2, 24], 310.0), ([3, 9, 2], 0.0), ([5, 4, 7], 1e-2)] {
            let (grid, chi) = (Grid::new(&Domain::new(DVec3::new(7e-6, 9e-6, 6e-6), 2, ends), cells), 2.3e-10);
            let (solver, mut c) = (DiffusionSolver::new(&grid, chi, decay), CellField::new(&grid, cells[2]).unwrap());
            solver.solve(&|_, k, plane: &mut Plane| plane.add_each(&cells, |i, j| source([i, j, k])), 0.0, &mut c);
            let dropped = grid.each_cell().map(source).sum::<f64>() / grid.cell_count() as f64;
            for cell in grid.each_cell() {
                let (here, mut found) = (c.get(0, cell), f64::from(solver.is_singular()) * dropped);
                for (axis, end) in (0..6).map(|face| (face / 2, face % 2)) {
                    let mut next = cell;
                    next[axis] = (cell[axis] + [cells[axis] - 1, 1][end]) % cells[axis];
                    let beside = match ends[end] {
                        NoSlip if axis == 2 && cell[2] == end * (cells[2] - 1) => -here,
                        FreeSlip if axis == 2 && cell[2] == end * (cells[2] - 1) => here,
                        _ => c.get(0, next),
                    };
                    found += chi * (here - beside) / grid.spacing[axis].powi(2);
                }
                assert!((found + decay * here - source(cell)).abs() < 1e-9, "{ends:?} {cells:?} {decay}");
            }
        }
    }
}
