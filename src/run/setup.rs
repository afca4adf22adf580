//! From a case to the solver's terms: grid, interactions and starting positions.

use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Side;
use jostle_blobs::{Inertia, Physics, Resolution, ResolutionError, State, Suspension};
use jostle_matter::forces::Interactions;
use jostle_matter::objects::Kind;

use super::{advice, carving, machine};
use crate::case::units::*;
use crate::case::{Case, Group, Method, Placement, fitted_sphere};
use crate::error::{Error, Result};

/// What measures and checkpoints keep of each object, and what a frame or a map of fields takes for each cell.
const RECORD_BYTES_AN_OBJECT: f64 = 1200.0;
const FIELD_BYTES_A_CELL: f64 = 70.0;
/// The widest kernel for a closed surface, in radii of its blobs.
const MOST_BLUR: f64 = 1.6;

#[derive(Debug)]
pub struct Setup {
    pub case: Case,
    /// With a time step of zero if the case gives none.
    pub physics: Physics,
    /// The memory that a run needs.
    pub bytes: f64,
    /// About the width of the widest channel.
    pub gap: f64,
    memory_limit: f64,
}

impl Setup {
    /// Allocates nothing large, so that a case beyond the machine is refused first.
    pub fn new(case: &Case) -> Result<Self> {
        let (resolution, mut case) = (resolution(case)?, case.clone());
        case.groups.iter_mut().for_each(|group| refit_sphere(group, resolution.radius().min_element()));
        let case = &case;
        let is_held =
            |group: &Group| group.kind.is_fixed || (group.kind.velocity.is_some() && !case.fluid.balances_net_force);
        let has_inertia = case.method == Method::NavierStokes;
        let mut interactions = Interactions::new(case.groups.len());
        for pair in &case.pairs {
            pair.potentials.iter().for_each(|potential| interactions.add(pair.group, pair.other, potential.clone()));
        }
        let physics = Physics {
            domain: case.domain.clone(),
            carving: None,
            viscosity: case.fluid.viscosity,
            inertia: case.fluid.density.filter(|_| has_inertia).map(|density| Inertia {
                density,
                advects: case.numerics.advects,
                initial_velocity: case.fluid.initial_velocity.clone(),
            }),
            kt: case.fluid.kt,
            driving: case.fluid.driving.clone(),
            kinds: case.groups.iter().map(|group| group.kind.clone()).collect(),
            interactions,
            solutes: case.solutes.each.clone(),
            solute_order: case.solute_order.clone(),
            is_unbalanced: !case.domain.holds_fluid()
                && (case.groups.iter().any(is_held) || (has_inertia && !case.fluid.balances_net_force)),
            resolution,
            tolerance: case.numerics.tolerance,
            time_step: case.numerics.time_step.unwrap_or(0.0),
            seed: case.seed,
            flaw: None,
        };
        let mut cells = DVec3::from(physics.resolution.cells().map(|count| count as f64));
        let given = case
            .groups
            .iter()
            .filter_map(|group| if let Placement::Given(poses) = &group.placement { Some(poses) } else { None });
        let highest = given.flatten().map(|pose| (pose.0.z - case.domain.origin.z) / resolution.spacing().z);
        cells.z = highest.filter(|_| case.domain.has_open_top()).fold(cells.z, f64::max).ceil();
        let needs_fields = case.output.fields || has_inertia || !case.domain.is_layered();
        let fields = if needs_fields { FIELD_BYTES_A_CELL * cells.element_product() } else { 0.0 };
        let bytes = physics.bytes(cells.z as usize) + RECORD_BYTES_AN_OBJECT * case.count() as f64 + fields;
        let domain = &case.domain;
        let gap = match domain.wall_axis() {
            _ if !domain.is_layered() => {
                2.0 * domain.even_points(1000).map(|point| domain.clearance(point)).fold(0.0, f64::max)
            }
            axis => axis.map_or(0.5 * domain.size.max_element(), |axis| domain.size[axis]),
        };
        let mut setup = Self { case: case.clone(), physics, bytes, gap, memory_limit: machine::memory() };
        if bytes > setup.memory_limit {
            let (needs, has) = (machine::show_bytes(bytes), machine::show_bytes(setup.memory_limit));
            return Err(too_large(
                case,
                cells,
                &format!("and {} objects need {needs} of memory, but this machine allows {has}", case.count()),
            ));
        }
        setup.refuse_unbalanced_force()?;
        setup.refuse_blurred_surfaces()?;
        setup.physics.interactions.chains = case.polymers.iter().map(|polymer| polymer.chains(&case.groups)).collect();
        if !domain.solids.is_empty() {
            setup.physics.carving = Some(Arc::new(carving::carve(case, &resolution)?));
        }
        Ok(setup)
    }

    /// Slip and impermeability rest on a kernel that is about as small as the shell's blobs.
    fn refuse_blurred_surfaces(&self) -> Result<()> {
        let kernel = self.physics.resolution.radius().min_element();
        let has_surface = |kind: &Kind| {
            kind.reactions.iter().any(|reaction| reaction.is_on_surface)
                || kind.body.as_ref().is_some_and(|body| !body.surface_slip.is_zero())
        };
        let Some(group) =
            self.case.groups.iter().find(|group| has_surface(&group.kind) && kernel > MOST_BLUR * group.kind.radius)
        else {
            return Ok(());
        };
        let times = digits(kernel / group.kind.radius, 2);
        let error = self.case.error(&group.key, format!("the kernel is {times} times the size of its blobs, too wide for its surface to slip or to keep a solute out"));
        Err(error.help("give all blobs about one radius: make larger particles into bodies, give this shape fewer blobs, or leave `cells` out"))
    }

    fn refuse_unbalanced_force(&self) -> Result<()> {
        let is_pushed = |group: &Group| {
            group.kind.body.as_ref().is_some_and(|body| !body.force_per_blob.is_zero())
                || !group.kind.force.is_zero()
                || !group.kind.own_force.is_zero()
                || group.kind.trap != DVec3::ZERO
        };
        if self.case.fluid.balances_net_force
            || self.case.domain.holds_fluid()
            || self.physics.is_unbalanced
            || !self.case.groups.iter().any(is_pushed)
        {
            return Ok(());
        }
        let error = self.case.error(
            "fluid.balance_net_force",
            "nothing in this box holds the fluid, so an unbalanced force has no steady flow",
        );
        Err(error.help("take this key out, or add a no-slip wall"))
    }

    /// The number of steps of the run, if the case says enough to run.
    pub fn steps(&self) -> Result<u64> {
        let case = &self.case;
        let Some(time_step) = case.numerics.time_step else {
            let value = advice::suggested_time_step(self).map(|step| case.units.show(step, TIME));
            let value = value
                .map_or("...".into(), |value| if case.units == Units::Si { format!("\"{value}\"") } else { value });
            return Err(case
                .error(&case.method_key("time_step"), "this key is missing, and is never guessed")
                .help(format!("try time_step = {value} under [{}]", case.method.name())));
        };
        let missing =
            || case.error("run.steps", "nothing says how long to run").help("add `steps` or `duration` under [run]");
        case.length.map(|length| length.steps(time_step)).ok_or_else(missing)
    }

    pub fn suspension(&self, state: State) -> Result<Suspension> {
        self.suspension_of(self.physics.clone(), state)
    }

    pub fn suspension_of(&self, physics: Physics, state: State) -> Result<Suspension> {
        if (physics.advects() || physics.inertia.is_some()) && self.case.numerics.time_step.is_none() {
            self.steps()?;
        }
        let step = state.step;
        Suspension::new(physics, state, self.memory_limit).map_err(|error| self.explain(error, step))
    }
}

/// A kernel wider than a sphere's blobs makes the sphere seem larger, so its shell shrinks to keep the radius asked for.
fn refit_sphere(group: &mut Group, kernel_radius: f64) {
    let blob_radius = group.kind.radius;
    if let Some(body) =
        group.kind.body.as_mut().filter(|_| group.is_sphere && kernel_radius > 1.001 * blob_radius).map(Arc::make_mut)
    {
        let fitted = fitted_sphere(body.drag_radius, body.shape.blobs.len(), blob_radius, kernel_radius);
        body.shape = fitted.unwrap_or_else(|| body.shape.clone());
    }
}

/// The kernel takes the largest radius of any blob, and smaller ones get dry mobility.
fn resolution(case: &Case) -> Result<Resolution> {
    let (kernel, cells) = (case.numerics.kernel, case.numerics.cells);
    let radius = case.groups.iter().map(|group| group.kind.radius).reduce(f64::max);
    // Without particles any radius will do that is too small to constrain the grid.
    let radius = radius.or(cells.map(|_| 1e-6 * case.domain.size.min_element()));
    let missing = || {
        case.error(&case.method_key("cells"), "without particles or bodies, nothing sets the grid")
            .help(format!("add [particles.NAME], or cells = [32, 32, 32] under [{}]", case.method.name()))
    };
    // Solutes live in the box itself, so under an open top its height must then be a whole number of cells.
    let mut domain = case.domain.clone();
    if domain.has_open_top() && !case.solutes.each.is_empty() {
        domain.sides[2][1] = Side::FreeSlip;
    }
    let with_own_ends = |mut resolution: Resolution| {
        resolution.grid.sides[2] = case.domain.sides[resolution.grid.box_axes[2]];
        resolution
    };
    Resolution::choose(&domain, radius.ok_or_else(missing)?, kernel, cells).map(with_own_ends).map_err(|error| {
        match error {
            ResolutionError::TooLarge { cells } => too_large(
                case,
                cells,
                "is beyond the memory of any machine, or the limit of 60,000 cells along an axis",
            ),
            ResolutionError::TooFine { reached, suggested } => case
                .error(
                    &case.method_key("cells"),
                    format!(
                        "on so fine a grid, kernel `{}` has a radius of only {}",
                        kernel.name(),
                        case.units.show(reached, LENGTH)
                    ),
                )
                .help(format!("use cells = {suggested:?} or fewer, leave `cells` out, or choose a wider kernel")),
        }
    })
}

fn too_large(case: &Case, cells: DVec3, problem: &str) -> Error {
    let key = if case.numerics.cells.is_some() { case.method_key("cells") } else { "box.size".into() };
    let error = case.error(
        &key,
        format!("a grid of {} cells {problem}", cells.to_array().map(|count| digits(count, 6)).join(" x ")),
    );
    error.help(format!("check the units of the box and the radius; make the box smaller, or give fewer `cells` under [{}] and let dry mobility make up the radius", case.method.name()))
}
