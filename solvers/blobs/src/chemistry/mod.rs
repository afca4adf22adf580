//! Solutes that react on the objects, and the slip that their gradients drive.
//!
//! A *site* is a particle or a blob of a kind that has anything to do with a solute.

mod exchange;
mod interiors;
mod shell;
mod sinks;
mod solute;

use std::f64::consts::PI;

use glam::DVec3;
use jostle_matter::objects::{Kind, Object};
use jostle_matter::reactions::{PerBlob, Reaction};
use jostle_matter::surface::Patch;
use jostle_staggered::Advection;

use self::exchange::{Conditions, Exchange, Exchanged, Sink, SurfacePatch};
use self::interiors::Interiors;
use self::shell::Shell;
use self::solute::SoluteGrid;
pub use self::solute::{Budget, End, Solute, SoluteState};
use crate::markers::Markers;
use crate::physics::{Physics, State, StepError};
use crate::stencil::Stencil;

/// Even a perfect sink keeps this share of a blob's resistance, so that two which meet still have one solution.
const LEAST_RESISTANCE: f64 = 1e-6;

/// The sites of one kind, object after object.
#[derive(Debug)]
struct Block {
    first_site: usize,
    shell: Option<Shell>,
    /// Points inside a closed body and the volume of each, if any solute needs them.
    filling: (Vec<DVec3>, f64),
}

/// What the last solve found for one solute.
#[derive(Clone, Debug, Default)]
pub struct SoluteResponse {
    /// The rate at which each object absorbs it.
    pub uptake: Vec<f64>,
    /// Over all cells that hold fluid, the bodies' insides included.
    pub mean: f64,
    pub iterations: usize,
    /// The rates of the budget's terms.
    rates: Budget,
}

#[derive(Debug, Default)]
pub(crate) struct Chemistry {
    grids: Vec<SoluteGrid>,
    pub responses: Vec<SoluteResponse>,
    /// An entry a kind.
    blocks: Vec<Option<Block>>,
    /// Each site's place in the box.
    positions: Vec<DVec3>,
    sites: Markers,
    interiors: Interiors,
    /// For each site in the lab frame: the slip of a surface there, and the drift of a blob that has none.
    slips: Vec<[DVec3; 2]>,
    work: [Vec<f64>; 2],
}

impl Chemistry {
    pub fn new(physics: &Physics, stencil: &Stencil) -> Result<Self, StepError> {
        let (mut sites, radius) = (0, physics.resolution.reactive_radius());
        let has_inside = physics.solutes.iter().any(Solute::acts_in_bulk);
        let block = |kind: &Kind| {
            let closed = kind
                .body
                .as_ref()
                .map(|body| &body.shape)
                .filter(|_| kind.reactions.iter().any(|reaction| reaction.is_on_surface));
            let is_involved = kind.reactions.iter().any(|reaction| !reaction.is_idle());
            let first_site = sites;
            sites += usize::from(is_involved) * kind.ids.len() * kind.blobs().len();
            is_involved.then(|| Block {
                first_site,
                shell: closed.map(|shape| Shell::new(shape, radius)),
                filling: closed.filter(|_| has_inside).map(|shape| shell::filling(shape, radius)).unwrap_or_default(),
            })
        };
        Ok(Self {
            blocks: physics.kinds.iter().map(block).collect(),
            grids: (0..physics.solutes.len())
                .map(|index| SoluteGrid::new(physics, stencil, index))
                .collect::<Result<_, _>>()?,
            ..Self::default()
        })
    }

    /// Each involved object with its kind, its block, its id and its first site.
    fn objects<'a>(&'a self, physics: &'a Physics) -> impl Iterator<Item = (&'a Kind, &'a Block, usize, usize)> {
        let blocks = physics.kinds.iter().zip(&self.blocks).filter_map(|(kind, block)| Some((kind, block.as_ref()?)));
        blocks.flat_map(|(kind, block)| {
            kind.ids
                .clone()
                .enumerate()
                .map(move |(at, id)| (kind, block, id, block.first_site + at * kind.blobs().len()))
        })
    }

    /// Gives a state that has no solutes yet their initial values.
    pub fn start(&self, state: &mut State) {
        if state.solutes.len() != self.grids.len() {
            state.solutes = self.grids.iter().map(SoluteGrid::starting_state).collect();
        }
    }

    /// Solves every solute one step on, at the objects' present places. The state changes only in [`Self::commit`].
    pub fn solve(&mut self, physics: &Physics, state: &mut State, tolerance: f64) -> Result<(), StepError> {
        self.start(state);
        let Some(stencil) = self.grids.first().map(|grid| &grid.stencil) else { return Ok(()) };
        let placed =
            self.objects(physics).flat_map(|(kind, _, id, _)| kind.blobs().iter().map(move |&blob| (id, blob)));
        self.positions = placed.map(|(id, blob)| in_box(physics, &state.objects[id], blob)).collect();
        self.sites.place(stencil, self.positions.iter().copied());
        self.slips.clear();
        self.slips.resize(self.positions.len(), [DVec3::ZERO; 2]);
        self.responses.resize_with(self.grids.len(), SoluteResponse::default);
        let mut produced = vec![vec![0.0; self.positions.len()]; self.grids.len()];
        for &solute in &physics.solute_order {
            // Backward Euler takes its rates at the end of the step.
            let time = (state.step + u64::from(!physics.solutes[solute].is_steady)) as f64 * physics.time_step;
            self.grids[solute].set_time(time)?;
            let conditions =
                self.conditions(physics, &state.objects, solute, time, std::mem::take(&mut produced[solute]))?;
            self.fill_bodies(physics, state, solute, time);
            let exchange = Exchange {
                physics,
                conditions: &conditions,
                grid: &mut self.grids[solute],
                sites: &mut self.sites,
                interiors: &mut self.interiors,
                before: &state.solutes[solute].concentration,
                tolerance,
                is_first_step: state.step == 0,
            };
            let exchanged = exchange.solve()?;
            self.responses[solute] = self.response(physics, solute, &conditions, &exchanged, &mut produced);
            self.add_slips(physics, &state.objects, solute, time, &exchanged)?;
            if physics.has_phoretic_walls() {
                self.grids[solute].field.fetch_beside();
            }
        }
        Ok(())
    }

    /// `emissions` starts as what other solutes' uptake turns into this one at each site.
    fn conditions(
        &self,
        physics: &Physics,
        objects: &[Object],
        solute: usize,
        time: f64,
        emissions: Vec<f64>,
    ) -> Result<Conditions, StepError> {
        let mut conditions = Conditions { emissions, ..Conditions::default() };
        let (kernel, per_radius) =
            (physics.resolution.reactive_radius(), 4.0 * PI * physics.solutes[solute].diffusivity);
        for (kind, block, id, first_site) in self.objects(physics) {
            let (object, reaction, first_patch) = (&objects[id], &kind.reactions[solute], conditions.patches.len());
            let activity = kind.activity.as_ref().map_or(1.0, |activity| activity.at(object.position, time));
            let dry = (1.0 / kind.radius - 1.0 / kernel).max(LEAST_RESISTANCE / kernel) / per_radius;
            for (blob, site) in (first_site..first_site + kind.blobs().len())
                .enumerate()
                .filter(|&(_, site)| !is_above_box(physics, self.positions[site]))
            {
                let (point, patch) = formula_point(kind, reaction, object, blob);
                let size = activity * patch.map_or(1.0, |patch| patch.outer_area);
                let absorbs =
                    if size == 0.0 { 0.0 } else { size * mean_over(&reaction.absorbs, blob, point, patch, time) };
                conditions.emissions[site] += size * mean_over(&reaction.emits, blob, point, patch, time);
                if absorbs.is_nan() || absorbs < 0.0 || !conditions.emissions[site].is_finite() {
                    return Err(StepError::NoFiniteRate { solute, object: id });
                }
                if let Some((patch, shell)) = patch.zip(block.shell.as_ref()).filter(|_| absorbs.is_finite()) {
                    conditions.patches.push(SurfacePatch {
                        site,
                        normal: object.orientation * patch.normal,
                        area: patch.area,
                        own_share: shell.own_share[blob],
                        depth: (patch.point - kind.blobs()[blob]).dot(patch.normal),
                        conductance: absorbs,
                        emission: std::mem::take(&mut conditions.emissions[site]),
                    });
                } else if absorbs > 0.0 {
                    conditions.sinks.push(Sink {
                        site,
                        object: id,
                        position: self.positions[site],
                        resistance: absorbs.recip() + dry,
                    });
                }
            }
            if first_patch < conditions.patches.len() {
                conditions.shells.push((id, first_patch..conditions.patches.len()));
            }
        }
        Ok(conditions)
    }

    fn fill_bodies(&mut self, physics: &Physics, state: &State, solute: usize, time: f64) {
        let acts = physics.solutes[solute].acts_in_bulk();
        let closed = self.objects(physics).filter(|(kind, ..)| acts && kind.reactions[solute].is_on_surface);
        let filled = closed.map(|(_, Block { filling: (points, volume), .. }, id, _)| {
            let placed = points.iter().map(|&point| in_box(physics, &state.objects[id], point));
            (id, *volume, placed.filter(|&point| !is_above_box(physics, point)).collect())
        });
        let filled: Vec<_> = filled.collect();
        self.interiors.place(&mut self.grids[solute], filled.into_iter(), &state.solutes[solute].concentration, time);
    }

    fn response(
        &self,
        physics: &Physics,
        solute: usize,
        conditions: &Conditions,
        exchanged: &Exchanged,
        produced: &mut [Vec<f64>],
    ) -> SoluteResponse {
        let mut uptake = vec![0.0; physics.kinds.last().map_or(0, |kind| kind.ids.end)];
        for (kind, _, id, first_site) in self.objects(physics) {
            let sites = first_site..first_site + kind.blobs().len();
            uptake[id] = exchanged.absorbed[sites.clone()].iter().sum();
            for &(product, amount) in &kind.reactions[solute].products {
                sites.clone().for_each(|site| produced[product][site] += amount * exchanged.absorbed[site]);
            }
        }
        let (grid, amount) = (&self.grids[solute], self.grids[solute].amount());
        let rates = Budget {
            start: exchanged.inside[0],
            supplied: grid.source_total + self.interiors.displaced + exchanged.balancing,
            emitted: conditions.emissions.iter().sum::<f64>()
                + conditions.patches.iter().map(|patch| patch.emission).sum::<f64>(),
            entered: grid.inflow() - exchanged.spilled,
            absorbed: uptake.iter().sum(),
            decayed: grid.solute.decay * amount - exchanged.inside[1],
        };
        SoluteResponse { uptake, mean: amount / physics.wet_volume(), iterations: exchanged.iterations, rates }
    }

    fn add_slips(
        &mut self,
        physics: &Physics,
        objects: &[Object],
        solute: usize,
        time: f64,
        exchanged: &Exchanged,
    ) -> Result<(), StepError> {
        let mut slips = std::mem::take(&mut self.slips);
        for (kind, block, id, first_site) in
            self.objects(physics).filter(|(kind, ..)| !kind.reactions[solute].mobility.is_zero())
        {
            let (object, reaction, sites) =
                (&objects[id], &kind.reactions[solute], first_site..first_site + kind.blobs().len());
            if self.positions[sites.clone()].iter().any(|&position| is_above_box(physics, position)) {
                continue;
            }
            let outside = &exchanged.outside[sites.clone()];
            for (blob, site) in sites.enumerate() {
                let (point, patch) = formula_point(kind, reaction, object, blob);
                let mobility = mean_over(&reaction.mobility, blob, point, patch, time);
                if !mobility.is_finite() {
                    return Err(StepError::NoFiniteRate { solute, object: id });
                }
                match block.shell.as_ref().filter(|_| reaction.is_on_surface) {
                    Some(shell) => {
                        let gradient: DVec3 = shell.gradient[blob]
                            .iter()
                            .map(|&(other, weight)| weight * (outside[other] - outside[blob]))
                            .sum();
                        slips[site][0] -= mobility * (object.orientation * gradient);
                    }
                    None => slips[site][1] += mobility * self.sites.scalar_at(site).1,
                }
            }
        }
        self.slips = slips;
        Ok(())
    }

    /// At one blob of an object: the slip of its surface, and its drift if it has no surface. Zero before the first solve.
    pub fn phoresis(&self, kind: usize, of: &Kind, id: usize, blob: usize) -> [DVec3; 2] {
        let site = |block: &Block| block.first_site + (id - of.ids.start) * of.blobs().len() + blob;
        self.blocks[kind].as_ref().and_then(|block| self.slips.get(site(block))).copied().unwrap_or_default()
    }

    /// A particle's phoretic velocity.
    #[inline]
    pub fn drift(&self, physics: &Physics, particle: &Object, id: usize) -> DVec3 {
        self.phoresis(particle.kind as usize, &physics.kinds[particle.kind as usize], id, 0)[1]
    }

    pub fn wall_slip(&self, wall: (usize, usize), component: usize, cell: [usize; 3], time: f64) -> f64 {
        self.grids.iter().map(|grid| grid.wall_slip(wall, component, cell, time)).sum()
    }

    /// Ends a step: takes the last solve as the new state, and carries it with the step's `flow`.
    pub fn commit(&mut self, physics: &Physics, state: &mut State, flow: &Advection) -> Result<(), StepError> {
        let dt = physics.time_step;
        let fastest = if physics.advects() { flow.fastest() } else { DVec3::ZERO };
        let courant = (fastest * dt / flow.grid.spacing).max_element();
        if courant > 1.0 {
            return Err(StepError::Courant { number: courant, is_of_solutes: true });
        }
        state.fastest_flow = state.fastest_flow.max(fastest.max_element());
        for ((grid, response), state) in self.grids.iter().zip(&self.responses).zip(&mut state.solutes) {
            let (budget, rates) = (&mut state.budget, response.rates);
            budget.start += dt * rates.start;
            budget.supplied += dt * rates.supplied;
            budget.emitted += dt * rates.emitted;
            budget.entered += dt * rates.entered;
            budget.absorbed += dt * rates.absorbed;
            budget.decayed += dt * rates.decayed;
            state.iterations += response.iterations as u64;
            if !grid.solute.is_steady {
                state.concentration.clear();
                state.concentration.extend(grid.wet(grid.field.values(0)));
                grid.advect(state, flow, fastest, &mut self.work);
            }
        }
        Ok(())
    }

    /// A solute's concentration now, in a cell on the grid's axes that has a `place` among this rank's. A steady one's is
    /// that of the last solve.
    pub fn concentration(&self, state: &State, solute: usize, (cell, place): ([usize; 3], usize)) -> f64 {
        let (grid, index) = (&self.grids[solute], self.grids[solute].stencil.grid.index(cell));
        let stored = state.solutes[solute].concentration.get(place);
        stored.copied().unwrap_or_else(|| if grid.is_wet(index) { grid.field.get(0, cell) } else { 0.0 })
    }
}

/// Where a point of an object is. One above an open top is put on it, and has no part in anything.
fn in_box(physics: &Physics, object: &Object, offset: DVec3) -> DVec3 {
    let domain = &physics.domain;
    domain.inside(object.position + object.orientation * offset).min(domain.origin + domain.size)
}

fn is_above_box(physics: &Physics, point: DVec3) -> bool {
    physics.domain.has_open_top() && point.z >= physics.domain.origin.z + physics.domain.size.z
}

/// The point that a blob's formulas take, and its patch if the reaction is on a surface.
fn formula_point<'a>(kind: &'a Kind, reaction: &Reaction, object: &Object, blob: usize) -> (DVec3, Option<&'a Patch>) {
    let Some(body) = &kind.body else { return (object.position, None) };
    let patch = body.shape.surface.get(blob).filter(|_| reaction.is_on_surface);
    (patch.map_or(body.shape.blobs[blob], |patch| patch.point), patch)
}

/// A value at a point, or its mean over four points of a patch, so that the edge of a cap may run through a blob.
fn mean_over(value: &PerBlob, blob: usize, point: DVec3, patch: Option<&Patch>, time: f64) -> f64 {
    let Some(patch) = patch.filter(|_| value.0.iter().any(|each| each.constant().is_none())) else {
        return value.at(blob, point, time);
    };
    // Turned off the axes, along which edges mostly run.
    let (u, v) = patch.normal.any_orthonormal_pair();
    let first = (0.37 * u + 0.15 * v) * patch.outer_area.sqrt();
    let second = patch.normal.cross(first);
    [first, -first, second, -second].into_iter().map(|offset| 0.25 * value.at(blob, point + offset, time)).sum()
}
