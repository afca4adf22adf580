//! What a measure is given: the group that it looks at, and the state at one time.

use std::cell::{Cell, OnceCell, RefCell};

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_blobs::{Budget, Response};
use jostle_matter::cells::CellKind;
use jostle_matter::cells::surface::Moments;
use jostle_matter::failure::StepError;
use jostle_matter::objects::{Object, Screw};

use super::table::Abscissa;
use super::{Blocks, Estimate, Memory, Scalar, Table};
use crate::case::units::Dimension;
use crate::case::{AXES, CellGroup};
use crate::error::{Error, Result};
use crate::run::{Model, Physics, Setup};

/// What a measure can want, and a frame can lack.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Want {
    Fluid,
    Solutes,
    Membranes,
    CellPaths,
}

impl Want {
    pub fn text(self) -> &'static str {
        match self {
            Want::Fluid => "the fluid or the velocities at each instant",
            Want::Solutes => "the solutes at each instant",
            Want::Membranes => "the membranes, which output.surfaces writes",
            Want::CellPaths => "how often each cell has passed through the box",
        }
    }
}

/// All that is suspended, at one time.
pub struct Moment {
    pub step: u64,
    pub time: f64,
    pub objects: Vec<Object>,
    pub vertices: Vec<DVec3>,
    /// Nothing, unless it comes from a frame.
    pub lacks: Vec<Want>,
}

/// One group's objects at one time.
pub struct Sample<'a, 's> {
    pub(super) setup: &'a Setup,
    pub(super) objects: &'a [Object],
    /// Those of every group.
    pub(super) all: &'a [Object],
    vertices: &'a [DVec3],
    pub(super) step: u64,
    pub(super) time: f64,
    solutes: &'a [(Budget, f64)],
    /// The box at this time.
    pub(super) domain: &'a Domain,
    model: &'a RefCell<&'s mut Model>,
    response: &'a OnceCell<Result<Response, StepError>>,
    lacks: &'a [Want],
    /// What was wanted and lacking. Whatever has been measured then is void.
    pub(super) missed: Cell<Option<Want>>,
}

/// What the samples of all groups at one time share.
pub(super) struct Occasion<'a> {
    setup: &'a Setup,
    moment: &'a Moment,
    solutes: Vec<(Budget, f64)>,
    domain: Domain,
    model: RefCell<&'a mut Model>,
    response: OnceCell<Result<Response, StepError>>,
}

impl<'s> Occasion<'s> {
    pub(super) fn new(setup: &'s Setup, model: &'s mut Model, moment: &'s Moment) -> Result<Self> {
        let solutes = model.solute_amounts().map_err(|error| setup.explain(error, moment.step))?;
        let domain = setup.case.domain.at(moment.time);
        Ok(Self { setup, moment, solutes, domain, model: RefCell::new(model), response: OnceCell::new() })
    }

    pub(super) fn sample(&self, group: usize) -> Sample<'_, 's> {
        let Self { setup, moment, solutes, domain, model, response } = self;
        let &&Moment { step, time, objects: ref all, ref vertices, ref lacks } = moment;
        let objects = setup.physics.kinds.get(group).map_or(&[][..], |kind| &all[kind.ids.clone()]);
        let missed = Cell::new(None);
        Sample { setup, objects, all, vertices, step, time, solutes, domain, model, response, lacks, missed }
    }
}

impl Sample<'_, '_> {
    pub(super) fn need(&self, want: Want) -> Result<()> {
        if !self.lacks.contains(&want) {
            return Ok(());
        }
        self.missed.set(Some(want));
        Err(Error::bad_input(want.text()))
    }

    pub(super) fn vertices(&self) -> &[DVec3] {
        self.need(Want::Membranes).ok();
        self.vertices
    }

    /// The budget and the amount of each.
    pub(super) fn solutes(&self) -> Result<&[(Budget, f64)]> {
        self.need(Want::Solutes).map(|()| self.solutes)
    }

    /// Nothing under any other method.
    pub(super) fn ask_particles<T: Default>(&self, question: impl FnOnce(&mut Model) -> T) -> T {
        let mut model = self.model.borrow_mut();
        self.setup
            .physics
            .dpd()
            .inspect(|_| drop(self.need(Want::Fluid)))
            .map(|_| question(&mut model))
            .unwrap_or_default()
    }

    pub(super) fn explained<T>(&self, result: Result<T, StepError>) -> Result<T> {
        result.map_err(|error| self.setup.explain(error, self.step))
    }

    pub(super) fn ask<T>(&self, question: impl FnOnce(&mut Model) -> Result<T, StepError>) -> Result<T> {
        self.need(Want::Fluid)?;
        self.explained(question(&mut self.model.borrow_mut()))
    }

    /// Asks the model once it has the flow of this instant in it.
    pub(super) fn ask_of_flow<T>(&self, question: impl FnOnce(&mut Model) -> Result<T, StepError>) -> Result<T> {
        if self.setup.physics.inertia.is_none() || self.setup.physics.has_phoretic_walls() {
            self.response()?;
        }
        self.ask(question)
    }

    /// Unwrapped positions and summed rotations, six numbers an object.
    pub(super) fn snapshot(&self) -> Vec<f64> {
        let pose = |object: &Object| Screw { linear: object.unwrapped(self.domain), angular: object.turned };
        self.objects.iter().map(pose).flat_map(Screw::to_array).collect()
    }

    /// The unwrapped positions of a chain.
    pub(super) fn beads(&self, chain: &[u32]) -> Vec<DVec3> {
        chain.iter().map(|&bead| self.all[bead as usize].unwrapped(self.domain)).collect()
    }

    /// Unwrapped: of the group's objects, or of the chains that its beads are in.
    pub(super) fn centres(&self, subject: &Subject) -> Vec<DVec3> {
        let Some(polymer) = subject.polymer() else {
            return self.objects.iter().map(|object| object.unwrapped(self.domain)).collect();
        };
        let chains = subject.physics().interactions.chains[polymer].each();
        chains.map(|chain| self.beads(chain).iter().sum::<DVec3>() / chain.len() as f64).collect()
    }

    pub(super) fn moments(&self, kind: &CellKind) -> Vec<Moments> {
        kind.each().map(|cell| cell.surface().moments(&self.vertices()[cell.vertices()])).collect()
    }

    /// The fluid's force on each wall and each solid. Particles give its mean since the last sample, and at the first none.
    pub(super) fn surface_forces(&self, subject: &Subject, memory: &mut Memory) -> Result<Option<Vec<DVec3>>> {
        self.response()?;
        let now = self.ask(|model| model.surface_forces())?;
        if self.setup.physics.dpd().is_none() {
            return Ok(Some(now));
        }
        let before =
            std::mem::replace(&mut memory.snapshots, vec![now.iter().flat_map(DVec3::to_array).collect()]).pop();
        Ok(before.map(|before| {
            now.iter()
                .zip(before.chunks(3))
                .map(|(now, before)| (now - DVec3::from_slice(before)) / subject.interval)
                .collect()
        }))
    }

    /// How everything moves now. It costs a solve, which all measures share.
    pub(super) fn response(&self) -> Result<&Response> {
        self.need(Want::Fluid)?;
        let found = self.response.get_or_init(|| self.model.borrow_mut().response());
        self.explained(found.as_ref().map_err(|&error| error))
    }
}

/// The group that a measure looks at. Those of cells follow those of objects. A measure of the whole box has group 0, and does not use it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub(super) setup: &'a Setup,
    pub(super) group: usize,
    /// The steps and the time between samples.
    pub(super) every: u64,
    pub(super) interval: f64,
    /// Whether its samples come from the frames of an earlier run.
    pub(super) is_replayed: bool,
}

impl Subject<'_> {
    pub(super) fn physics(&self) -> &Physics {
        &self.setup.physics
    }

    pub(super) fn kind(&self) -> &jostle_matter::objects::Kind {
        &self.physics().kinds[self.group]
    }

    pub(super) fn cells(&self) -> &CellGroup {
        &self.setup.case.cells[self.group - self.setup.case.groups.len()]
    }

    pub(super) fn group_name(&self) -> &str {
        self.setup.case.counts().nth(self.group).unwrap_or_default().0
    }

    pub(super) fn name(&self, part: &str) -> String {
        format!("{}.{part}", self.group_name())
    }

    pub(super) fn scalar(&self, name: &str, estimate: Estimate, dimension: Dimension) -> Scalar {
        Scalar { name: self.name(name), estimate, dimension }
    }

    /// The means of three columns from `first` on, as `name_x`, `name_y` and `name_z`.
    pub(super) fn vector(
        &self,
        name: &str,
        blocks: &Blocks,
        first: usize,
        dimension: Dimension,
    ) -> impl Iterator<Item = Scalar> + use<> {
        [0, 1, 2]
            .map(|axis| self.scalar(&format!("{name}_{}", AXES[axis]), blocks.mean(first + axis), dimension))
            .into_iter()
    }

    pub(super) fn table(&self, name: &str, title: &str, x: impl Into<Abscissa>, y: (&'static str, Dimension)) -> Table {
        Table::new(self.name(name), format!("{title} of {}", self.group_name()), x, y)
    }

    /// The index of the polymer whose beads the group holds.
    pub(super) fn polymer(&self) -> Option<usize> {
        self.setup.case.polymer_of(self.group)
    }

    /// Whether it stands for whole objects: it is no polymer's later type of bead.
    pub(super) fn is_whole(&self) -> bool {
        self.polymer().is_none_or(|polymer| self.setup.case.polymers[polymer].groups.start == self.group)
    }

    /// That of its polymer, or else its own.
    fn whole_name(&self) -> &str {
        self.polymer().map_or(self.group_name(), |polymer| &self.setup.case.polymers[polymer].name)
    }

    pub(super) fn whole_scalar(&self, name: &str, estimate: Estimate, dimension: Dimension) -> Scalar {
        Scalar { name: format!("{}.{name}", self.whole_name()), estimate, dimension }
    }

    pub(super) fn whole_table(
        &self,
        name: &str,
        title: &str,
        x: impl Into<Abscissa>,
        y: (&'static str, Dimension),
    ) -> Table {
        Table::new(format!("{}.{name}", self.whole_name()), format!("{title} of {}", self.whole_name()), x, y)
    }

    /// The axes along which the box is periodic.
    pub(super) fn free_axes(&self) -> Vec<usize> {
        (0..3).filter(|&axis| self.physics().domain.is_periodic(axis)).collect()
    }
}
