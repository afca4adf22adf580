//! From TOML to a checked [`Case`].

mod bodies;
mod cells;
mod compare;
mod dpd;
mod expect;
mod formula;
mod groups;
mod lattice;
mod measures;
mod pairs;
mod placement;
mod polymers;
mod reactions;
pub(crate) mod reader;
mod reference;
mod repulsions;
mod settings;
mod shapes;
mod solids;
mod solutes;
mod space;
mod sweep;
mod tree;
pub(crate) mod units;

use std::path::Path;

use jostle_base::domain::Domain;

pub(crate) use self::cells::CellGroup;
pub(crate) use self::compare::Compare;
pub(crate) use self::dpd::{Dpd, SOLVENT, WALL_NEIGHBOURS};
pub(crate) use self::expect::Expectation;
pub(crate) use self::groups::Group;
pub(crate) use self::measures::{Asked, MeasureSettings};
pub(crate) use self::pairs::Pair;
pub(crate) use self::placement::{Outline, Placement, in_fluid};
pub(crate) use self::polymers::{Polymer, bead_types};
pub(crate) use self::reader::Input;
use self::reader::{Findings, Reader, Table};
pub(crate) use self::reference::schema;
pub(crate) use self::settings::{Method, Numerics, Output, Span, TrajectoryFormat};
pub(crate) use self::shapes::fitted_sphere;
pub(crate) use self::solids::SolidName;
pub(crate) use self::space::{AXES, Fluid, WALLS};
pub(crate) use self::sweep::{Choice, Sweep, Variant};
pub(crate) use self::tree::{Source, Value};
use self::units::{Dimension, Units};
use crate::error::{Error, Result};
use crate::formats::{InputFile, text};

const LARGEST_FILE: u64 = 16 << 20;

/// A case that has been read and checked.
#[derive(Clone, Debug)]
pub struct Case {
    pub(crate) source: Source,
    pub(crate) findings: Findings,
    pub(crate) title: String,
    pub(crate) units: Units,
    pub(crate) domain: Domain,
    pub(crate) solids: Vec<SolidName>,
    pub(crate) fluid: Fluid,
    pub(crate) groups: Vec<Group>,
    pub(crate) polymers: Vec<Polymer>,
    pub(crate) cells: Vec<CellGroup>,
    pub(crate) solutes: solutes::Solutes,
    pub(crate) solute_order: Vec<usize>,
    pub(crate) pairs: Vec<Pair>,
    pub(crate) method: Method,
    pub(crate) numerics: Numerics,
    /// Under that method.
    pub(crate) dpd: Option<Dpd>,
    pub(crate) length: Option<Span>,
    pub(crate) seed: u64,
    pub(crate) output: Output,
    pub(crate) measures: MeasureSettings,
    pub(crate) expectations: Vec<Expectation>,
}

/// The text of a case file, and a notice if its encoding is a guess.
fn text_of(path: &Path) -> Result<(String, Option<String>)> {
    let file = InputFile::read(path, LARGEST_FILE)
        .map_err(|why| Error::bad_input(format!("cannot read the case {}: {why}", path.display())))?;
    let notice =
        text::is_legacy(&file.bytes).then(|| file.about(None, "this is not UTF-8, so it is read as Windows-1252"));
    Ok((file.text()?, notice))
}

impl Source {
    pub fn with_settings(text: String, path: &Path, settings: &[&str]) -> Result<Self> {
        let mut source = Self::parse(path, text)?;
        settings.iter().try_for_each(|setting| source.set(setting)).map(|()| source)
    }

    /// A case file that is not checked yet, and may stand for many cases.
    pub fn read(path: &Path, settings: &[&str]) -> Result<Self> {
        let (text, notice) = text_of(path)?;
        let mut source = Self::with_settings(text, path, settings)?;
        source.notice = notice;
        Ok(source)
    }
}

impl Case {
    /// Reads a case file, and applies `settings` of the form `KEY=VALUE` as `--set` does.
    pub fn read(path: impl AsRef<Path>, settings: &[&str]) -> Result<Self> {
        Self::of(&Source::read(path.as_ref(), settings)?)
    }

    /// Reads a case from text. `path` names it in messages, and the files that it names are looked for beside it.
    pub fn parse(text: &str, path: impl AsRef<Path>, settings: &[&str]) -> Result<Self> {
        Self::of(&Source::with_settings(text.into(), path.as_ref(), settings)?)
    }

    pub(crate) fn of(source: &Source) -> Result<Self> {
        if Sweep::is_in(source) {
            let error = source.error("sweep", "this makes the file many cases, where one is needed");
            return Err(error.help("leave it out with the setting sweep={}"));
        }
        Compare::read(source)?;
        let reader = Reader::new(source);
        reader.findings.borrow_mut().notices.extend(source.notice.clone());
        let sections = [
            "title",
            "box",
            "walls",
            "solids",
            "fluid",
            "particles",
            "polymers",
            "bodies",
            "cells",
            "species",
            "solutes",
            "pair",
            "stokes",
            "navier-stokes",
            "lattice",
            "dpd",
            "run",
            "output",
            "measure",
            "expect",
            "sweep",
            "compare",
        ];
        let root = reader.root().table(&sections)?;
        let (method, length, seed) = settings::run(&root)?;
        let mut domain = space::domain(&root, method)?;
        let solids = solids::read(&root, &mut domain, method)?;
        let mut fluid = space::fluid(&root, &mut domain, method)?;
        if method == Method::Dpd {
            dpd::refuse_others(&root)?;
        }
        let mut dpd = dpd::read(&root, &domain, &mut fluid, method == Method::Dpd)?;
        let solutes = solutes::read(&root, &domain)?;
        let numerics = settings::numerics(&root, method, &domain, &fluid, dpd.as_ref())?;
        let bead_volume = dpd.as_ref().map(|dpd| dpd.scheme.number_density.recip());
        let (mut groups, polymers) = groups::groups(&root, &domain, &solutes, method, bead_volume)?;
        if let Some(dpd) = &mut dpd {
            let names = polymers.iter().flat_map(|polymer| polymer.types.iter().chain([&polymer.name]));
            dpd::add_species(
                &root,
                &domain,
                &mut dpd.scheme,
                &mut groups,
                &names.map(String::as_str).collect::<Vec<_>>(),
            )?;
            dpd.scheme.repulsions = repulsions::matrix(&root, &domain, dpd, &groups, &polymers)?;
        }
        if method == Method::Lattice {
            lattice::refuse_others(&root, &groups)?;
        }
        let cells = cells::read(&root, &domain, &groups, &numerics)?;
        let file_name = || source.path.file_stem().unwrap_or_default().to_string_lossy().into();
        Ok(Self {
            title: root.read("title", |entry| entry.text())?.map_or_else(file_name, String::from),
            units: reader.units,
            pairs: if dpd.is_some() { Vec::new() } else { pairs::pairs(&root, &domain, &groups, &polymers)? },
            dpd,
            numerics,
            output: settings::output(&root)?,
            measures: measures::settings(&root, &domain, method)?,
            expectations: expect::expectations(&root)?,
            solute_order: reactions::order(&root, &solutes, &groups)?,
            solutes,
            method,
            domain,
            solids,
            fluid,
            groups,
            polymers,
            cells,
            length,
            seed,
            findings: reader.findings.take(),
            source: source.clone(),
        })
    }

    /// A message about a dotted key of this case.
    pub(crate) fn error(&self, key: &str, message: impl std::fmt::Display) -> Error {
        self.source.error(key, message)
    }

    /// The dotted name of a key in the table of this case's method.
    pub(crate) fn method_key(&self, key: &str) -> String {
        format!("{}.{key}", self.method.name())
    }

    /// The value at a key and its dimension, if it is one number or quantity.
    pub(crate) fn quantity_at(&self, path: &[String]) -> Option<(f64, Option<Dimension>)> {
        let reader = Reader::new(&self.source);
        reader.kt.set(Some(self.fluid.kt));
        path.iter().try_fold(reader.root(), |entry, key| Table(entry).get(key))?.any_quantity().ok()
    }

    /// The index of the polymer whose beads a group holds.
    pub(crate) fn polymer_of(&self, group: usize) -> Option<usize> {
        self.polymers.iter().position(|polymer| polymer.groups.contains(&group))
    }

    pub(crate) fn count(&self) -> usize {
        self.groups.last().map_or(0, |group| group.kind.ids.end)
    }

    /// The name and the count of each group of objects, and then of each group of cells.
    pub(crate) fn counts(&self) -> impl Iterator<Item = (&str, usize)> {
        let objects = self.groups.iter().map(|group| (group.name.as_str(), group.count()));
        objects.chain(self.cells.iter().map(|group| (group.name.as_str(), group.kind.ids.len())))
    }

    pub(crate) fn cell_name(&self, id: usize) -> String {
        cells::name(&self.cells, id)
    }

    /// The group that an object belongs to, and its number there from 1.
    pub(crate) fn object_name(&self, id: usize) -> String {
        let group = self.groups.iter().find(|group| group.kind.ids.contains(&id));
        group.map_or_else(
            || format!("object {id}"),
            |group| format!("{} {} of `{}`", group.noun(), id - group.kind.ids.start + 1, group.name),
        )
    }
}
