//! The mobility of a case's objects, for a program's own integrator.

use glam::{DQuat, DVec3};
use jostle_blobs::{self as blobs, Suspension};
use jostle_matter::failure::StepError;
use jostle_matter::objects::{Object, Screw};

use super::{Setup, given};
use crate::case::{Case, Placement};
use crate::error::{Error, Result};

/// The matrix M that takes forces and torques to velocities and spins, in the box of a `stokes` case.
///
/// Rows are the case's particles, then its beads, then its bodies. Its forces, potentials, slips and temperature play no
/// part, and objects whose motion it prescribes are at rest. A step of Brownian dynamics moves them by
/// `dt (apply(F) + kT drift()) + sqrt(2 kT dt) sample_noise()`.
///
/// ```
/// let text = "box.size = [20, 20, 20]\nfluid.viscosity = 1\nparticles.ball = { radius = 1, count = 1 }";
/// let mut mobility = jostle::Mobility::new(&jostle::Case::parse(text, "ball.toml", &[])?)?;
/// mobility.set_positions(&[[3.0, 4.0, 5.0]], None)?;
/// let speed = mobility.apply(&[[0.0, 0.0, 6.0 * std::f64::consts::PI]], None)?.velocities[0][2];
/// let hasimoto = 1.0 - 2.837297 / 20.0;
/// assert!((speed / hasimoto - 1.0).abs() < 0.02);
/// # Ok::<(), jostle::Error>(())
/// ```
#[derive(Debug)]
pub struct Mobility {
    setup: Setup,
    /// `None` until there are positions.
    suspension: Option<Suspension>,
    draws: u64,
}

/// A row an object. The spin of one that does not rotate is zero.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Motions {
    pub velocities: Vec<[f64; 3]>,
    pub spins: Vec<[f64; 3]>,
}

/// The physics of a case that has a mobility.
pub(super) fn overdamped(setup: &Setup) -> Result<&blobs::Physics> {
    let case = &setup.case;
    if let Some(group) = case.cells.first() {
        let error = case.error(&group.key, "a cell is not rigid, and so has no mobility");
        return Err(error.help("`jostle run` measures its velocity"));
    }
    let physics = setup.physics.staggered().filter(|physics| physics.inertia.is_none());
    physics.ok_or_else(|| {
        case.error("run.method", "a mobility belongs to a fluid without inertia").help("add --method stokes")
    })
}

/// Its thermal motions, of covariance 2 kT M/dt, have that of M.
fn unit_suspension(setup: &Setup, objects: Vec<Object>) -> Result<Suspension> {
    let mut physics = overdamped(setup)?.clone();
    (physics.system.kt, physics.system.time_step) = (0.5, 1.0);
    physics.solutes.clear();
    let mut suspension = setup.suspension_of(physics)?;
    suspension.state.objects = objects;
    Ok(suspension)
}

impl Mobility {
    /// With the objects at the case's starting positions.
    pub fn new(case: &Case) -> Result<Self> {
        let mut mobility = Self::unplaced(case)?;
        mobility.suspension = Some(unit_suspension(&mobility.setup, mobility.setup.starting_places()?.0)?);
        Ok(mobility)
    }

    pub(crate) fn unplaced(case: &Case) -> Result<Self> {
        let setup = Setup::new(case)?;
        overdamped(&setup)?;
        setup.allow_forces().map(|()| Self { setup, suspension: None, draws: 0 })
    }

    fn objects(&self) -> &[Object] {
        self.suspension.as_ref().map_or(&[], |suspension| &suspension.state.objects)
    }

    /// The number of objects.
    pub fn count(&self) -> usize {
        self.objects().len()
    }

    /// What to know of how the grid resolves the objects.
    pub fn warnings(&self) -> Vec<String> {
        let (setup, case) = (&self.setup, &self.setup.case);
        let of_grid =
            setup.physics.staggered().into_iter().flat_map(|physics| super::staggered::warnings(setup, physics));
        let of_solids = setup.carving.iter().flat_map(|carving| super::carving::warnings(case, carving));
        case.findings.warnings.iter().cloned().chain(of_grid).chain(of_solids).collect()
    }

    /// Positions may lie outside a periodic box. Orientations are quaternions with w first, and without them the objects
    /// keep theirs. If the case has one group, the number of its objects may change.
    pub fn set_positions(&mut self, positions: &[[f64; 3]], orientations: Option<&[[f64; 4]]>) -> Result<()> {
        let case = &self.setup.case;
        let is_free = case.groups.len() == 1 && case.polymers.is_empty();
        if is_free && positions.is_empty() {
            return Err(Error::bad_input("positions: there are none"));
        }
        let count = if is_free { positions.len() } else { case.count() };
        let is_new = count != self.count();
        let mut objects = match is_new {
            true if is_free => vec![Object::new(&case.domain, 0, case.domain.origin, DQuat::IDENTITY); count],
            true => self.setup.given_objects(),
            false => self.objects().to_vec(),
        };
        let turns = orientations.map(|rows| given::orientations(rows, count)).transpose()?;
        for (row, (object, position)) in
            objects.iter_mut().zip(given::vectors("positions", positions, count)?).enumerate()
        {
            let turn = turns.as_ref().map_or(object.orientation, |turns| turns[row]);
            given::place(case, &case.domain, object, position, turn)
                .map_err(|why| given::in_row("positions", row, why))?;
        }
        match &mut self.suspension {
            Some(suspension) if !is_new => suspension.state.objects = objects,
            _ => {
                let mut case = case.clone();
                if is_free {
                    case.groups[0].kind.ids = 0..count;
                    case.groups[0].placement =
                        Placement::Given(objects.iter().map(|each| (each.position, each.orientation)).collect());
                }
                let setup = Setup::new(&case)?;
                (self.suspension, self.setup) = (Some(unit_suspension(&setup, objects)?), setup);
            }
        }
        Ok(())
    }

    /// M times the forces and the torques.
    pub fn apply(&mut self, forces: &[[f64; 3]], torques: Option<&[[f64; 3]]>) -> Result<Motions> {
        self.placed()?;
        let (objects, case) = (self.objects(), &self.setup.case);
        let forces = given::vectors("forces", forces, objects.len())?;
        let mut loads: Vec<Screw> = forces.map(|linear| Screw { linear, angular: DVec3::ZERO }).collect();
        for (row, torque) in torques
            .map(|rows| given::vectors("torques", rows, objects.len()))
            .transpose()?
            .into_iter()
            .flatten()
            .enumerate()
        {
            given::allow_torque(case, &objects[row], row, torque)?;
            loads[row].angular = torque;
        }
        self.solve(|suspension| suspension.apply_mobility(&loads))
    }

    /// A Gaussian draw of mean zero and covariance M. The draws follow from the case's seed.
    pub fn sample_noise(&mut self) -> Result<Motions> {
        self.draw(Suspension::thermal_motions)
    }

    /// A draw whose mean is the divergence of M. It takes two products.
    pub fn drift(&mut self) -> Result<Motions> {
        self.draw(Suspension::mobility_divergence)
    }

    fn placed(&mut self) -> Result<&mut Suspension> {
        self.suspension
            .as_mut()
            .ok_or_else(|| Error::bad_input("there are no positions yet").help("call `set_positions` first"))
    }

    fn draw(&mut self, of: fn(&mut Suspension) -> Result<Vec<Screw>, StepError>) -> Result<Motions> {
        self.placed()?.state.step = self.draws;
        self.draws += 1;
        self.solve(of)
    }

    fn solve(&mut self, find: impl FnOnce(&mut Suspension) -> Result<Vec<Screw>, StepError> + Send) -> Result<Motions> {
        let suspension = self.placed()?;
        let motions = rayon::scope(|_| find(suspension)).map_err(|error| self.setup.explain(error, 0))?;
        if !motions.iter().all(|motion| (motion.linear + motion.angular).is_finite()) {
            return Err(Error::failed("the motions are too large to be numbers").help("check the units of the forces"));
        }
        let (velocities, spins) =
            motions.iter().map(|motion| (motion.linear.to_array(), motion.angular.to_array())).unzip();
        Ok(Motions { velocities, spins })
    }
}
