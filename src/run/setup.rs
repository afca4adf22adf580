//! From a case to the solver's terms: grid, interactions and starting positions.

use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_blobs::{self as blobs, Carving, Grid};
use jostle_matter::cells::Cells;
use jostle_matter::failure::StepError;
use jostle_matter::forces::Interactions;
use jostle_matter::objects::Kind;
use jostle_matter::system::{Inertia, System};

use super::model::{Model, Physics};
use super::orders::Order;
use super::{advice, carving, cells, dpd, lattice, machine, staggered};
use crate::case::units::*;
use crate::case::{Case, Group, Method, Placement};
use crate::crew::Crew;
use crate::error::{Error, Result};

/// What measures and checkpoints keep of each object, and what a frame or a map of fields takes for each cell.
const RECORD_BYTES_AN_OBJECT: f64 = 1200.0;
const RECORD_BYTES_A_VERTEX: f64 = 250.0;
const FIELD_BYTES_A_CELL: f64 = 70.0;
const FIELD_BYTES_A_NODE: f64 = 40.0;

#[derive(Debug)]
pub struct Setup {
    pub case: Case,
    pub crew: Crew,
    /// With a time step of zero if the case gives none.
    pub physics: Physics,
    /// The solids on the grid, if there are any.
    pub carving: Option<Arc<Carving>>,
    /// The memory that a run needs on this machine.
    pub bytes: f64,
    /// About the width of the widest channel.
    pub gap: f64,
    memory_limit: f64,
}

impl Setup {
    pub fn new(case: &Case) -> Result<Self> {
        Self::shared(case, Crew::default())
    }

    /// A case beyond the machine is refused before anything large is allocated.
    pub fn shared(case: &Case, crew: Crew) -> Result<Self> {
        let mut case = case.clone();
        let physics = physics(&mut case)?;
        let size = starting_cells(&case, &physics);
        let (bytes, gap) = (bytes_needed(&case, &physics, size, crew), widest_gap(&case.domain));
        let mut setup = Self { case, crew, physics, carving: None, bytes, gap, memory_limit: machine::memory() };
        if bytes > setup.memory_limit {
            let (needs, has) = (machine::show_bytes(bytes), machine::show_bytes(setup.memory_limit));
            let problem =
                format!("and {} objects need {needs} of memory, but this machine allows {has}", setup.count());
            return Err(too_large(&setup.case, size, &problem));
        }
        setup.refuse_unbalanced_force()?;
        setup.refuse_athermal()?;
        setup.physics.system_mut().interactions.chains =
            setup.case.polymers.iter().map(|polymer| polymer.chains(&setup.case.groups)).collect();
        dpd::refuse_thin_solids(&mut setup)?;
        // Other methods only check the solids on it, which is the leader's task.
        let is_solved_on = setup.physics.staggered().is_some();
        if !setup.case.domain.solids.is_empty() && (is_solved_on || crew.ranks().leads()) {
            let carving = carving::carve(&setup.case, &setup.grid())?;
            setup.carving = Some(Arc::new(if is_solved_on { carving } else { carving.without_cells() }));
        }
        if let Physics::Staggered(physics) = &mut setup.physics {
            physics.carving.clone_from(&setup.carving);
        }
        setup.physics.lattice().map_or(Ok(()), |physics| lattice::refuse(&setup, physics))?;
        cells::prepare(&mut setup)?;
        dpd::prepare(&mut setup)?;
        Ok(setup)
    }

    /// Of the objects and the cells, or of all particles of a fluid that is made of them.
    pub fn count(&self) -> usize {
        self.physics.dpd().map_or(self.case.count() + self.physics.cells.count(), |physics| physics.count())
    }

    /// The method's cells, as a staggered grid. For a fluid of particles they are under a cutoff wide, so that no solid
    /// that it can hold lies between them.
    pub fn grid(&self) -> Grid {
        let domain = &self.case.domain;
        match &self.physics {
            Physics::Staggered(physics) => physics.resolution.grid,
            Physics::Lattice(physics) => Grid::new(domain, physics.scheme.cells),
            Physics::Dpd(physics) => Grid::new(
                domain,
                (domain.size / (0.9 * physics.scheme.wall_cutoff)).ceil().to_array().map(|count| count as usize),
            ),
        }
    }

    /// On a lattice, with the tau that has it.
    pub fn show_time_step(&self, step: f64) -> String {
        let tau = self.physics.lattice().map(|physics| lattice::tau_of(physics, step));
        let tau = tau.map(|tau| format!(" (tau = {})", digits(0.5 + digits(tau - 0.5, 2).parse().unwrap_or(0.0), 12)));
        self.case.units.show(step, TIME) + &tau.unwrap_or_default()
    }

    fn refuse_unbalanced_force(&self) -> Result<()> {
        let is_pushed = |group: &Group| {
            group.kind.body.as_ref().is_some_and(|body| !body.force_per_blob.is_zero())
                || !group.kind.force.is_zero()
                || !group.kind.own_force.is_zero()
                || group.kind.trap != DVec3::ZERO
        };
        let is_any_pushed =
            self.case.groups.iter().any(is_pushed) || self.case.cells.iter().any(|group| !group.kind.force.is_zero());
        if is_any_pushed { self.allow_forces() } else { Ok(()) }
    }

    /// Whether the fluid can bear forces from outside.
    pub fn allow_forces(&self) -> Result<()> {
        if self.case.fluid.balances_net_force || self.case.domain.holds_fluid() || self.physics.is_unbalanced {
            return Ok(());
        }
        let error = self.case.error(
            "fluid.balance_net_force",
            "nothing in this box holds the fluid, so an unbalanced force has no steady flow",
        );
        Err(error.help("take this key out, or add a no-slip wall"))
    }

    fn refuse_athermal(&self) -> Result<()> {
        let fluctuates = self.physics.lattice().map_or(self.physics.kt > 0.0, |physics| physics.fluctuates());
        let Some(group) = self.case.groups.iter().find(|group| group.kind.is_athermal && fluctuates) else {
            return Ok(());
        };
        let error = self
            .case
            .error(&format!("{}.thermal", group.key), "the noise is in the fluid, and so moves all that is in it");
        Err(error.help("use the `lattice` method with noise = \"particles\", or take the temperature out"))
    }

    /// If the case gives one.
    pub fn time_step(&self) -> Result<f64> {
        let case = &self.case;
        case.numerics.time_step.ok_or_else(|| {
            let value = advice::suggested_time_step(self).map(|step| case.units.show(step, TIME));
            let value = value
                .map_or("...".into(), |value| if case.units == Units::Si { format!("\"{value}\"") } else { value });
            case.error(&case.method_key("time_step"), "this key is missing, and is never guessed")
                .help(format!("try time_step = {value} under [{}]", case.method.name()))
        })
    }

    /// The number of steps of the run, if the case says enough to run.
    pub fn steps(&self) -> Result<u64> {
        let (case, time_step) = (&self.case, self.time_step()?);
        let missing =
            || case.error("run.steps", "nothing says how long to run").help("add `steps` or `duration` under [run]");
        case.length.map(|length| length.steps(time_step)).ok_or_else(missing)
    }

    /// Without objects, until it is started or read from a checkpoint.
    pub fn model(&self) -> Result<Model> {
        Order::Build.give(self.crew.ranks());
        let explained = |error: StepError| self.explain(error, 0);
        Ok(match &self.physics {
            Physics::Staggered(physics) => {
                Model::Staggered(Box::new(self.suspension_of(self.in_slabs(*physics.clone())?)?))
            }
            Physics::Lattice(physics) => {
                Model::Lattice(Box::new(self.lattice_of(*physics.clone()).map_err(explained)?))
            }
            Physics::Dpd(physics) => {
                self.time_step()?;
                let blocks =
                    physics.blocks(self.crew.ranks(), self.crew.parts).map_err(|most| explained(most.into()))?;
                Model::Dpd(Box::new(jostle_dpd::Suspension::new(*physics.clone(), blocks).map_err(explained)?))
            }
        })
    }

    pub(super) fn in_slabs(&self, physics: blobs::Physics) -> Result<blobs::Physics> {
        let physics = physics.on(self.crew.ranks()).map_err(|error| self.explain(error, 0))?;
        let slabs = physics.resolution.grid.blocks().parts;
        match self.crew.parts.is_none_or(|chosen| chosen == slabs) {
            true => Ok(physics),
            false => Err(Error::bad_input(format!(
                "`{}` is cut into slabs, here {}",
                self.case.method.name(),
                slabs.map(|count| count.to_string()).join(",")
            ))
            .help("leave --blocks out")),
        }
    }

    pub(super) fn lattice_of(&self, physics: jostle_lattice::Physics) -> Result<jostle_lattice::Suspension, StepError> {
        let blocks = physics.blocks(self.crew.ranks(), self.crew.parts)?;
        jostle_lattice::Suspension::new(physics, Default::default(), blocks)
    }

    /// With the objects at their starting places.
    pub fn started_model(&self) -> Result<Model> {
        let (objects, vertices) = match self.physics.dpd() {
            Some(physics) => (self.grown_beads(physics)?, Vec::new()),
            None => self.starting_places()?,
        };
        let mut model = self.model()?;
        model.start(objects, vertices, &self.species_regions()).map_err(|error| self.explain(error, 0)).map(|()| model)
    }

    pub fn suspension_of(&self, physics: blobs::Physics) -> Result<blobs::Suspension> {
        if physics.advects() || physics.inertia.is_some() {
            self.time_step()?;
        }
        blobs::Suspension::new(physics, Default::default(), self.memory_limit).map_err(|error| self.explain(error, 0))
    }
}

/// On a staggered grid, this refits the case's spheres to the kernel.
fn physics(case: &mut Case) -> Result<Physics> {
    if let Some(given) = &case.dpd {
        return Ok(Physics::Dpd(Box::new(jostle_dpd::Physics { system: system(case), scheme: given.scheme.clone() })));
    }
    if let Some(scheme) = case.numerics.lattice {
        return Ok(Physics::Lattice(Box::new(jostle_lattice::Physics::new(system(case), scheme))));
    }
    let resolution = staggered::resolution(case)?;
    case.groups.iter_mut().for_each(|group| staggered::refit_sphere(group, resolution.radius().min_element()));
    staggered::refuse_blurred_surfaces(case, &resolution)?;
    Ok(Physics::Staggered(Box::new(blobs::Physics {
        system: system(case),
        carving: None,
        solutes: case.solutes.each.clone(),
        solute_order: case.solute_order.clone(),
        resolution,
        tolerance: case.numerics.tolerance,
    })))
}

/// Along each axis. Under an open top they reach the highest object that is given.
fn starting_cells(case: &Case, physics: &Physics) -> DVec3 {
    let size = DVec3::from(physics.cells().map(|count| count as f64));
    let given = case
        .groups
        .iter()
        .filter_map(|group| if let Placement::Given(poses) = &group.placement { Some(poses) } else { None });
    let heights = given.flatten().map(|pose| (pose.0.z - case.domain.origin.z) / physics.spacing().z);
    size.with_z(heights.filter(|_| case.domain.has_open_top()).fold(size.z, f64::max).ceil())
}

/// On this machine, for a grid of this `size`.
fn bytes_needed(case: &Case, physics: &Physics, size: DVec3, crew: Crew) -> f64 {
    let needs_fields = case.output.fields || physics.inertia.is_some() || !case.domain.is_layered();
    let records =
        RECORD_BYTES_AN_OBJECT * case.count() as f64 + RECORD_BYTES_A_VERTEX * physics.cells.vertex_count() as f64;
    let solver = match physics {
        Physics::Staggered(physics) => {
            physics.bytes(size.z as usize) + f64::from(needs_fields) * FIELD_BYTES_A_CELL * size.element_product()
        }
        Physics::Lattice(physics) => physics.bytes() + FIELD_BYTES_A_NODE * size.element_product(),
        Physics::Dpd(physics) => physics.bytes(),
    };
    f64::from(crew.ranks().leads()) * records + crew.share_here() * solver
}

fn widest_gap(domain: &Domain) -> f64 {
    if !domain.is_layered() {
        return 2.0 * domain.even_points(1000).map(|point| domain.clearance(point)).fold(0.0, f64::max);
    }
    domain.wall_axis().map_or(0.5 * domain.size.max_element(), |axis| domain.size[axis])
}

/// Without its chains, which take memory.
fn system(case: &Case) -> System {
    let is_held =
        |group: &Group| group.kind.is_fixed || (group.kind.velocity.is_some() && !case.fluid.balances_net_force);
    let (has_inertia, heavier) = (case.method != Method::Stokes, case.numerics.reynolds_factor);
    let mut interactions = Interactions::new(case.groups.len());
    for pair in &case.pairs {
        pair.potentials.iter().for_each(|potential| interactions.add(pair.group, pair.other, potential.clone()));
    }
    System {
        domain: case.domain.clone(),
        viscosity: case.fluid.viscosity,
        inertia: case.fluid.density.filter(|_| has_inertia).map(|density| Inertia {
            density: density * heavier,
            advects: case.numerics.advects || case.method == Method::Lattice,
            initial_velocity: case.fluid.initial_velocity.clone(),
        }),
        kt: case.fluid.kt,
        driving: case.fluid.driving.clone(),
        kinds: case
            .groups
            .iter()
            .map(|group| Kind { mass: group.kind.mass.map(|mass| mass * heavier), ..group.kind.clone() })
            .collect(),
        interactions,
        cells: Cells { kinds: case.cells.iter().map(|group| group.kind.clone()).collect(), ..Cells::default() },
        is_unbalanced: !case.domain.holds_fluid()
            && (case.groups.iter().any(is_held) || (has_inertia && !case.fluid.balances_net_force)),
        time_step: case.numerics.time_step.unwrap_or(0.0),
        seed: case.seed,
        flaw: None,
        holding: Default::default(),
    }
}

pub(super) fn too_large(case: &Case, cells: DVec3, problem: &str) -> Error {
    let (key, otherwise) = match (case.numerics.lattice, case.numerics.cells) {
        _ if case.dpd.is_some() => ("box.size".into(), "dpd.cutoff longer".into()),
        (Some(_), _) => ("lattice.spacing".into(), "the spacing larger".into()),
        (None, cells) => (
            cells.map_or("box.size".into(), |_| case.method_key("cells")),
            format!("give fewer `cells` under [{}] and let dry mobility make up the radius", case.method.name()),
        ),
    };
    let error = case.error(
        &key,
        format!("a grid of {} cells {problem}", cells.to_array().map(|count| digits(count, 6)).join(" x ")),
    );
    error.help(format!("check the units of the box and the radius; make the box smaller, or {otherwise}"))
}
