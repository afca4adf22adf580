//! From a case to the solver's terms: grid, interactions and starting positions.

use glam::{DQuat, DVec3};
use jostle_base::noise::{Noise, Stream};
use jostle_blobs::{Physics, Resolution, ResolutionError, State, StepError, Suspension};
use jostle_matter::forces::Interactions;
use jostle_matter::objects::Object;
use jostle_matter::packing::{self, Room};

use super::{advice, machine};
use crate::case::units::*;
use crate::case::{AXES, Case, Group, Placement};
use crate::error::{Error, Result};

/// Spheres placed at random jam below this volume fraction.
const RANDOM_CLOSE_PACKING: f64 = 0.64;
/// What measures and checkpoints keep of each object, and what a frame of fields takes for each cell.
const RECORD_BYTES_AN_OBJECT: f64 = 1200.0;
const FIELD_BYTES_A_CELL: f64 = 40.0;

#[derive(Debug)]
pub struct Setup {
    pub case: Case,
    /// With a time step of zero if the case gives none.
    pub physics: Physics,
    /// The memory that a run needs.
    pub bytes: f64,
    memory_limit: f64,
}

impl Setup {
    /// Allocates nothing large, so that a case beyond the machine is refused first.
    pub fn new(case: &Case) -> Result<Self> {
        let mut interactions = Interactions::new(case.groups.len());
        for pair in &case.pairs {
            pair.potentials.iter().for_each(|potential| interactions.add(pair.group, pair.other, potential.clone()));
        }
        let physics = Physics {
            domain: case.domain,
            viscosity: case.fluid.viscosity,
            kt: case.fluid.kt,
            driving: case.fluid.driving.clone(),
            kinds: case.groups.iter().map(|group| group.kind.clone()).collect(),
            interactions,
            resolution: resolution(case)?,
            time_step: case.stokes.time_step.unwrap_or(0.0),
            seed: case.seed,
            flaw: None,
        };
        let cells = DVec3::from(physics.resolution.cells().map(|count| count as f64));
        let fields = if case.output.fields { FIELD_BYTES_A_CELL * cells.element_product() } else { 0.0 };
        let bytes = physics.bytes(case.count()) + RECORD_BYTES_AN_OBJECT * case.count() as f64 + fields;
        let setup = Self { case: case.clone(), physics, bytes, memory_limit: machine::memory() };
        if bytes > setup.memory_limit {
            let (needs, has) = (machine::show_bytes(bytes), machine::show_bytes(setup.memory_limit));
            return Err(too_large(
                case,
                cells,
                &format!("and {} objects need {needs} of memory, but this machine allows {has}", case.count()),
            ));
        }
        setup.refuse_unbalanced_force()?;
        Ok(setup)
    }

    fn refuse_unbalanced_force(&self) -> Result<()> {
        let is_pushed = |group: &Group| {
            !group.kind.force.is_zero() || !group.kind.own_force.is_zero() || group.kind.trap != DVec3::ZERO
        };
        if self.case.fluid.balances_net_force
            || self.physics.resolution.grid.is_held()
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
        let Some(time_step) = case.stokes.time_step else {
            let value = advice::suggested_time_step(self).map(|step| case.units.show(step, TIME));
            let value = value
                .map_or("...".into(), |value| if case.units == Units::Si { format!("\"{value}\"") } else { value });
            return Err(case
                .error("stokes.time_step", "this key is missing, and is never guessed")
                .help(format!("try time_step = {value} under [stokes]")));
        };
        let missing =
            || case.error("run.steps", "nothing says how long to run").help("add `steps` or `duration` under [run]");
        case.length.map(|length| length.steps(time_step)).ok_or_else(missing)
    }

    /// Places every object.
    pub fn starting_state(&self) -> Result<State> {
        let (case, domain) = (&self.case, &self.case.domain);
        let orientations = Noise::new(case.seed, Stream::Orientation, 0);
        let mut objects = Vec::with_capacity(case.count());
        for (kind, group) in case.groups.iter().enumerate() {
            let pose = |id: usize| match &group.placement {
                Placement::Given(poses) => poses[id - group.kind.ids.start],
                Placement::Random { .. } if group.kind.rotates => {
                    (domain.origin, orientations.orientation([id as u32, 0]))
                }
                Placement::Random { .. } => (domain.origin, DQuat::IDENTITY),
            };
            objects.extend(
                group
                    .kind
                    .ids
                    .clone()
                    .map(pose)
                    .map(|(position, orientation)| Object::new(domain, kind, position, orientation)),
            );
        }
        let rooms = (0..case.groups.len()).map(|kind| self.room(kind)).collect::<Result<Vec<Room>>>()?;
        packing::place(domain, &rooms, &mut objects, case.seed)
            .map_err(|jammed| self.too_crowded(&case.groups[jammed.kind]))?;
        Ok(State { objects, ..State::default() })
    }

    /// Objects placed at random keep out of each other, of the walls, and of the steep cores of their potentials.
    fn room(&self, kind: usize) -> Result<Room> {
        let (case, domain, group) = (&self.case, &self.case.domain, &self.case.groups[kind]);
        let core = |other: Option<usize>| {
            self.physics
                .interactions
                .between(kind, other)
                .iter()
                .map(|potential| potential.law.core())
                .fold(0.0, f64::max)
        };
        let share =
            |other: usize| core(Some(other)) * group.kind.radius / (group.kind.radius + case.groups[other].kind.radius);
        let radius = (0..case.groups.len()).map(share).fold(group.kind.radius, f64::max);
        let Placement::Random { region: [mut low, mut high], ref key } = group.placement else {
            return Ok(Room { radius, region: None });
        };
        let clearance = group.kind.radius.max(core(None));
        for wall in domain.walls() {
            let nearest = wall.coordinate + clearance * wall.normal()[wall.axis];
            if wall.end == 0 {
                low[wall.axis] = low[wall.axis].max(nearest)
            } else {
                high[wall.axis] = high[wall.axis].min(nearest)
            }
        }
        if let Some(axis) = (0..3).find(|&axis| low[axis] > high[axis] + 1e-9 * clearance) {
            let message = format!(
                "there is no room along {}: centres must stay {} from a wall",
                AXES[axis],
                case.units.show(clearance, LENGTH)
            );
            return Err(case.error(key, message).help("make the box or the region larger"));
        }
        let reached =
            (high - low + 2.0 * radius).min(domain.size + DVec3::Z * 2.0 * radius * f64::from(domain.has_open_top()));
        // Small or flat regions can hold more, since objects order there.
        let densest = if (high - low).min_element() > 4.0 * radius { RANDOM_CLOSE_PACKING } else { 0.75 };
        if group.count() as f64 * group.volume() > densest * reached.element_product() {
            return Err(self.too_crowded(group));
        }
        Ok(Room { radius, region: Some([low, high.max(low)]) })
    }

    fn too_crowded(&self, group: &Group) -> Error {
        let key = if let Placement::Random { key, .. } = &group.placement { key } else { &group.key };
        let filled: f64 = self.case.groups.iter().map(|group| group.count() as f64 * group.volume()).sum();
        let message = format!(
            "{} objects cannot be placed without overlaps (all objects fill {} of the box)",
            group.count(),
            digits(filled / self.case.domain.volume(), 3)
        );
        self.case.error(key, message).help("random placement reaches a volume fraction of 0.55, less in a thin slit, a small region or with a sigma above the diameter; ask for fewer, or give `positions` or a `file`")
    }

    pub fn suspension(&self, state: State) -> Result<Suspension> {
        let step = state.step;
        Suspension::new(self.physics.clone(), state, self.memory_limit).map_err(|error| self.explain(error, step))
    }

    /// A solver's error in the user's terms. `steps_done` have gone well.
    pub fn explain(&self, error: StepError, steps_done: u64) -> Error {
        let (case, step) = (&self.case, steps_done + 1);
        let unstable = |object: usize, cause: &str, distance: f64| {
            let far = if distance.is_finite() { case.units.show(distance, LENGTH) } else { "without bound".into() };
            let shorter = advice::suggested_time_step(self).filter(|&suggested| suggested < self.physics.time_step);
            let advice = match shorter {
                Some(suggested) => {
                    format!("stokes.time_step is probably too long; try {}", case.units.show(suggested, TIME))
                }
                None if steps_done == 0 => {
                    "do objects overlap each other or a wall at the start, or is a force too large?".into()
                }
                None => "stokes.time_step is probably too long for these forces; try half of it".into(),
            };
            Error::failed(format!(
                "the run is unstable at step {step}: {cause} would move {} {far} in one step",
                case.object_name(object)
            ))
            .help(advice)
        };
        match error {
            StepError::Kicked { object, distance } => unstable(object, "potentials or a trap", distance),
            StepError::RanAway { object, distance } => unstable(object, "the flow or the noise", distance),
            StepError::NoFiniteLoad { object } => Error::failed(format!(
                "at step {step} a formula gives no finite force or torque on {}",
                case.object_name(object)
            ))
            .help("look for a division by zero, or the root or logarithm of a negative number"),
            StepError::UnheldFluid => case
                .error(
                    "fluid.body_force",
                    "nothing in this box holds the fluid against this force, so there is no steady flow",
                )
                .help("add a no-slip wall, or use a force whose mean is zero"),
            StepError::OutOfMemory { bytes } => Error::failed(format!(
                "at step {step} the grid needs {} of memory, more than this machine gives",
                machine::show_bytes(bytes)
            ))
            .help("under an open top the grid grows to cover the highest object; is one rising without end?"),
        }
    }
}

/// The kernel takes the largest radius, and smaller particles get dry mobility.
fn resolution(case: &Case) -> Result<Resolution> {
    let (kernel, cells) = (case.stokes.kernel, case.stokes.cells);
    let radius = case.groups.iter().map(|group| group.kind.radius).reduce(f64::max);
    // Without particles any radius will do that is too small to constrain the grid.
    let radius = radius.or(cells.map(|_| 1e-6 * case.domain.size.min_element()));
    let missing = || {
        case.error("stokes.cells", "without particles, nothing sets the grid")
            .help("add [particles.NAME], or cells = [32, 32, 32] under [stokes]")
    };
    Resolution::choose(&case.domain, radius.ok_or_else(missing)?, kernel, cells).map_err(|error| match error {
        ResolutionError::TooLarge { cells } => {
            too_large(case, cells, "is beyond the memory of any machine, or the limit of 60,000 cells along an axis")
        }
        ResolutionError::TooFine { reached, suggested } => case
            .error(
                "stokes.cells",
                format!(
                    "on so fine a grid, kernel `{}` has a radius of only {}",
                    kernel.name(),
                    case.units.show(reached, LENGTH)
                ),
            )
            .help(format!("use cells = {suggested:?} or fewer, leave `cells` out, or choose a wider kernel")),
    })
}

fn too_large(case: &Case, cells: DVec3, problem: &str) -> Error {
    let key = if case.stokes.cells.is_some() { "stokes.cells" } else { "box.size" };
    let error = case.error(
        key,
        format!("a grid of {} cells {problem}", cells.to_array().map(|count| digits(count, 6)).join(" x ")),
    );
    error.help("check the units of the box and the radius; make the box smaller, or give fewer `cells` under [stokes] and let dry mobility make up the radius")
}
