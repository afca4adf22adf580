//! What drives the fluid apart from the blobs: a body force, and walls and solids that slide.

use glam::DVec3;
use jostle_base::domain::Side;
use jostle_base::varying::Varying;
use jostle_staggered::{FaceField, ForceDensity, Grid, OutOfMemory, Plane, Sliding, WallValues};

use crate::physics::{Drive, Physics, StepError};

/// A phoretic slip, from the wall's axis and end, the component and the cell beside it.
pub(crate) type WallSlip<'a> = &'a (dyn Fn((usize, usize), usize, [usize; 3]) -> f64 + Sync);

/// The system's driving, laid on the grid at one time.
#[derive(Debug)]
pub(crate) struct Background {
    grid: Grid,
    viscosity: f64,
    pub walls: WallValues<3>,
    pub sliding: Sliding,
    uniform_force: DVec3,
    /// The body force, if it is a formula.
    body_force: Option<FaceField>,
    is_laid: bool,
}

impl Background {
    pub fn new(physics: &Physics) -> Result<Self, OutOfMemory> {
        let (grid, uniform) = (&physics.resolution.grid, physics.driving.body_force.constant());
        Ok(Self {
            grid: *grid,
            viscosity: physics.viscosity,
            walls: WallValues::new(grid),
            sliding: Sliding::default(),
            uniform_force: grid.vector_to_grid(uniform.unwrap_or_default()),
            body_force: uniform.is_none().then(|| FaceField::new(grid, grid.cells[2])).transpose()?,
            is_laid: false,
        })
    }

    pub fn set_time(&mut self, physics: &Physics, time: f64) -> Result<(), StepError> {
        let is_laid = std::mem::replace(&mut self.is_laid, true);
        let is_stale = |source: &Varying| !source.is_zero() && (!is_laid || source.uses_time());
        let finite = |is_finite: bool, drive: Drive| is_finite.then_some(()).ok_or(StepError::NoFiniteDriving(drive));
        if physics.driving.walls.as_flattened().iter().any(is_stale) {
            self.set_walls(physics, time, &|_, _, _| 0.0)?;
        }
        let slides = physics
            .domain
            .solids
            .iter()
            .any(|solid| is_stale(&solid.surface_velocity) || is_stale(&solid.surface_spin));
        if let Some(carving) = physics.carving.as_ref().filter(|_| slides) {
            self.sliding = Sliding::new(&physics.domain, carving, &self.grid, time);
            finite(self.sliding.on_cuts.iter().all(|speed| speed.is_finite()), Drive::Solid)?;
        }
        let force = &physics.driving.body_force;
        let Some(field) = self.body_force.as_mut().filter(|_| is_stale(force)) else { return Ok(()) };
        field.fill(|c, cell| physics.on_open_face(c, cell, |point| force.at(point, time)));
        field.fetch_beside();
        finite((0..3).all(|c| field.values(c).all(f64::is_finite)), Drive::BodyForce)
    }

    /// Lays the walls' own velocities plus a `slip`.
    pub fn set_walls(&mut self, physics: &Physics, time: f64, slip: WallSlip) -> Result<(), StepError> {
        let grid = &self.grid;
        for (axis, end) in grid.walls().filter(|&(axis, end)| grid.sides[axis][end] == Side::NoSlip) {
            let own = &physics.driving.walls[grid.box_axes[axis]][end];
            let velocity = |c: usize, cell: [usize; 3]| match c == axis {
                true => 0.0,
                false => {
                    own.at(grid.onto_end(grid.face_position(c, cell), axis, end), time)[grid.box_axes[c]]
                        + slip((axis, end), c, cell)
                }
            };
            if (!own.is_zero() || physics.has_phoretic_walls()) && !self.walls.lay(axis, end, velocity) {
                return Err(StepError::NoFiniteDriving(Drive::Wall));
            }
        }
        Ok(())
    }

    pub fn force_on(&self, component: usize, cell: [usize; 3]) -> f64 {
        self.body_force.as_ref().map_or(self.uniform_force[component], |field| field.get(component, cell))
    }

    /// The body force summed over the box, on its axes.
    pub fn total_force(&self) -> DVec3 {
        let grid = &self.grid;
        let of_formula = self.body_force.as_ref().map(|field| DVec3::from([0, 1, 2].map(|c| field.sum(c))));
        grid.vector_to_box(of_formula.unwrap_or(self.uniform_force * grid.cell_count() as f64)) * grid.cell_volume()
    }

    /// Whether the body force has a net part along a periodic axis.
    pub fn has_net_force(&self) -> bool {
        (0..3).filter(|&c| !self.grid.is_walled(c)).any(|c| match &self.body_force {
            None => self.uniform_force[c] != 0.0,
            Some(field) => {
                field.sum(c).abs() > 1e-3 * self.grid.ranks().sum(field.values(c).map(f64::abs).sum::<f64>())
            }
        })
    }
}

impl ForceDensity for Background {
    fn add_to(&self, component: usize, layer: usize, plane: &mut Plane) {
        if let Some(field) = &self.body_force {
            field.add_to(component, layer, plane);
        } else if self.uniform_force[component] != 0.0 {
            plane.add_each(&self.grid.cells, |_, _| self.uniform_force[component]);
        }
        // A wall's velocity u acts on the layer beside it as the force density 2 eta u/h^2.
        self.walls.add_to(component, layer, plane, |_, _| 2.0 * self.viscosity);
    }
}
