//! How a measure gets into a case: its key, what it needs, its options, and for which groups it is made.

use std::fmt;
use std::sync::Arc;

use jostle_base::domain::Domain;
use jostle_base::tube::Tube;

use super::{Measure, Subject};
use crate::case::Method;
use crate::case::reader::{self, Entry};
use crate::error::Result;

pub(super) const MOST_BINS: u64 = 10_000;

/// The table of one measure's options. It is empty if the case gives none.
pub(super) type Options<'a> = reader::Table<'a>;
type Read = fn(&Options, &Domain) -> Result<Vec<Maker>>;

/// One key under `[measure]`.
pub struct Definition {
    /// Checkpoints store it under this name too.
    pub key: &'static str,
    /// Besides its schedule.
    pub options: &'static [&'static str],
    /// Whether it has options without defaults, and so is not read unless the case names it.
    pub must_be_named: bool,
    /// A case that names it is refused for the first of these that it lacks.
    pub needs: &'static [Need],
    pub read: Read,
}

impl Definition {
    pub(super) const fn new(key: &'static str, read: Read) -> Self {
        Self { key, options: &[], must_be_named: false, needs: &[], read }
    }

    pub(super) const fn options(self, options: &'static [&'static str]) -> Self {
        Self { options, ..self }
    }

    pub(super) const fn only_if_named(self) -> Self {
        Self { must_be_named: true, ..self }
    }

    pub(super) const fn needs(self, needs: &'static [Need]) -> Self {
        Self { needs, ..self }
    }
}

pub enum Need {
    Dpd,
    Grid,
    Inertia,
    Temperature,
    Cells,
    Polymers,
    Surface,
    Tube,
    PeriodicWithoutSolids,
    NoShear,
    /// One that a measure has to itself: its words, and whether it is met.
    Own(&'static str, fn(&Domain, Method) -> bool),
}

impl Need {
    pub fn check(&self, entry: &Entry, domain: &Domain, method: Method) -> Result<()> {
        let has = |section: &str| reader::Table(entry.reader.root()).get(section).is_some();
        let (needed, is_met) = match *self {
            Self::Dpd => ("the `dpd` method", method == Method::Dpd),
            Self::Grid => ("a method with a grid", method != Method::Dpd),
            Self::Inertia => return method.refuse_without_inertia(Some(entry.clone())),
            Self::Temperature => ("a temperature", entry.reader.kt.get().is_some()),
            Self::Cells => ("cells", has("cells")),
            Self::Polymers => ("polymers", has("polymers")),
            Self::Surface => ("a wall or a solid", domain.has_surfaces()),
            Self::Tube => (
                "a tube: one solid, a cylinder or an open mesh, with the fluid inside, that does not move",
                Tube::of(domain).is_some(),
            ),
            Self::PeriodicWithoutSolids => (
                "a periodic axis, and a box without solids",
                domain.solids.is_empty() && (0..3).any(|axis| domain.is_periodic(axis)),
            ),
            Self::NoShear => ("a box without shear", domain.shear_rate == 0.0),
            Self::Own(needed, is_met) => (needed, is_met(domain, method)),
        };
        if is_met { Ok(()) } else { Err(entry.error(format!("this measure needs {needed}"))) }
    }
}

/// What a subject is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scope {
    Objects,
    Cells,
    WholeBox,
}

type Make = dyn Fn(&Subject, bool) -> Option<Box<dyn Measure>> + Send + Sync;

/// Given a subject of its scope, and whether the case names the measure, it makes the measure: unless that cannot apply
/// to the subject, or is neither named nor usual for it.
#[derive(Clone)]
pub struct Maker {
    pub(super) scope: Scope,
    pub(super) make: Arc<Make>,
}

impl fmt::Debug for Maker {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Maker").field("scope", &self.scope).finish_non_exhaustive()
    }
}

impl Maker {
    pub(super) fn of<M: Measure + 'static>(
        scope: Scope,
        make: impl Fn(&Subject, bool) -> Option<M> + Send + Sync + 'static,
    ) -> Self {
        Self { scope, make: Arc::new(move |subject, is_named| Some(Box::new(make(subject, is_named)?))) }
    }
}

pub(super) fn read_axis(options: &Options) -> Result<Option<usize>> {
    options.read("axis", Entry::axis)
}

pub(super) fn read_bins(options: &Options) -> Result<Option<usize>> {
    options.read("bins", |entry| Ok(entry.whole(1, MOST_BINS)? as usize))
}
