//! What drives the fluid apart from the blobs: a body force and sliding walls.

use glam::DVec3;
use jostle_base::varying::Varying;
use jostle_staggered::{FaceField, ForceDensity, Grid, OutOfMemory, Plane};

use crate::physics::{Physics, StepError};

#[derive(Clone, Debug, Default)]
pub struct Driving {
    /// Per volume. Not under an open top.
    pub body_force: Varying,
    /// The low and the high wall's velocity along itself.
    pub walls: [Varying; 2],
}

/// A [`Driving`] laid on the grid at one time.
#[derive(Debug)]
pub(crate) struct Background {
    grid: Grid,
    driving: Driving,
    /// A wall's velocity u acts on the layer beside it as the force density 2 eta u/h^2.
    wall_drag: f64,
    /// The low and the high wall's velocity as two layers, if either moves.
    pub walls: Option<FaceField>,
    /// The body force, if it is a formula.
    body_force: Option<FaceField>,
    is_laid: bool,
}

impl Background {
    pub fn new(physics: &Physics) -> Result<Self, OutOfMemory> {
        let (grid, viscosity, driving) = (&physics.resolution.grid, physics.viscosity, &physics.driving);
        let field_if = |needed: bool, layers: usize| needed.then(|| FaceField::new(grid, layers)).transpose();
        Ok(Self {
            grid: *grid,
            driving: driving.clone(),
            wall_drag: 2.0 * viscosity / grid.spacing.z.powi(2),
            walls: field_if(physics.has_phoretic_walls() || driving.walls.iter().any(|wall| !wall.is_zero()), 2)?,
            body_force: field_if(driving.body_force.constant().is_none(), grid.cells[2])?,
            is_laid: false,
        })
    }

    pub fn set_time(&mut self, time: f64) -> Result<(), StepError> {
        let is_laid = std::mem::replace(&mut self.is_laid, true);
        let is_stale = |source: &Varying| !is_laid || source.uses_time();
        if self.driving.walls.iter().any(is_stale) {
            self.set_walls(time, &|_, _| 0.0)?;
        }
        let (grid, force) = (&self.grid, &self.driving.body_force);
        let Some(field) = self.body_force.as_mut().filter(|_| is_stale(force)) else { return Ok(()) };
        field.fill(|c, cell| force.at(grid.face_position(c, cell), time)[grid.box_axes[c]]);
        refuse_unless_finite(field, false)
    }

    /// Lays the walls' own velocities plus a `slip(component, [i, j, end])`.
    pub fn set_walls(&mut self, time: f64, slip: &(dyn Fn(usize, [usize; 3]) -> f64 + Sync)) -> Result<(), StepError> {
        let (grid, walls) = (&self.grid, &self.driving.walls);
        let Some(field) = &mut self.walls else { return Ok(()) };
        field.fill(|c, [i, j, end]| match c {
            2 => 0.0,
            _ => {
                walls[end].at(grid.onto_end(grid.face_position(c, [i, j, 0]), end), time)[grid.box_axes[c]]
                    + slip(c, [i, j, end])
            }
        });
        refuse_unless_finite(field, true)
    }

    /// The body force summed over the box, on its axes.
    pub fn total_force(&self) -> DVec3 {
        let grid = &self.grid;
        let summed = match &self.body_force {
            None => self.driving.body_force.at(DVec3::ZERO, 0.0) * grid.cell_count() as f64,
            Some(field) => grid.vector_to_box([0, 1, 2].map(|c| field.values(c).sum()).into()),
        };
        summed * grid.cell_volume()
    }

    /// Whether the body force has a net part along a direction in which no wall holds the fluid.
    pub fn pushes_unheld_fluid(&self) -> bool {
        let grid = &self.grid;
        let unheld = if grid.is_held() { 0 } else { 2 + usize::from(grid.is_periodic()) };
        (0..unheld).any(|c| match &self.body_force {
            None => self.driving.body_force.at(DVec3::ZERO, 0.0)[grid.box_axes[c]] != 0.0,
            Some(field) => {
                let (sum, size) =
                    field.values(c).fold((0.0, 0.0), |(sum, size), value| (sum + value, size + value.abs()));
                sum.abs() > 1e-3 * size
            }
        })
    }
}

fn refuse_unless_finite(field: &FaceField, is_wall: bool) -> Result<(), StepError> {
    (0..3).all(|c| field.values(c).all(f64::is_finite)).then_some(()).ok_or(StepError::NoFiniteDriving { is_wall })
}

impl ForceDensity for Background {
    fn add_to(&self, component: usize, layer: usize, plane: &mut Plane) {
        let grid = &self.grid;
        if let Some(field) = &self.body_force {
            plane.add_scaled(grid, 1.0, field.plane(component, layer));
        } else if let Some(force) = self.driving.body_force.constant().filter(|&force| force != DVec3::ZERO) {
            plane.add_each(&grid.cells, |_, _| force[grid.box_axes[component]]);
        }
        let Some(walls) = &self.walls else { return };
        for end in (0..2).filter(|&end| layer == end * (grid.cells[2] - 1) && grid.ends[end].is_wall()) {
            plane.add_scaled(grid, self.wall_drag, walls.plane(component, end));
        }
    }
}
