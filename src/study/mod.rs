//! Many runs of one case file: a sweep, or a comparison of methods.

pub(crate) mod agreement;
pub(crate) mod comparison;
pub(crate) mod convergence;
pub(crate) mod ensemble;
mod files;
mod members;

use std::path::Path;

use jostle_base::ranks::Ranks;

use self::comparison::Comparison;
use self::ensemble::Ensemble;
pub(crate) use self::members::{Finished, Member, Overseer};
use crate::case::{Case, Compare, Method, Source, Sweep, Variant};
use crate::error::{Error, Result, excerpt, suggestion};
use crate::measure::Measures;
use crate::run::folder::{self, Folder};
use crate::run::{self, Existing, Setup};

/// The cases of a file, before they are run.
pub struct Study {
    source: Source,
    /// One for each method of a comparison.
    sweeps: Vec<Sweep>,
    compare: Option<Compare>,
    /// The methods that cannot run the case, and why.
    pub refused: Vec<(Method, String)>,
    /// The first that can be read.
    case: Case,
}

/// A study that has been run.
pub struct Findings {
    pub title: String,
    pub ensembles: Vec<Ensemble>,
    pub comparison: Option<Comparison>,
    pub notices: Vec<String>,
}

/// The first of each name, in their order.
pub fn distinct<T>(all: impl Iterator<Item = T>, name: impl Fn(&T) -> String) -> Vec<T> {
    let mut seen = std::collections::HashSet::new();
    all.filter(|item| seen.insert(name(item))).collect()
}

/// The first case of a sweep that passes a test, or else the trouble with its very first.
fn first_that<T>(sweep: &Sweep, test: impl Fn(Case) -> Result<T>) -> Result<T> {
    let mut tries =
        sweep.variants.iter().map(|variant| Case::of(&sweep.source(variant, variant.first_seed)).and_then(&test));
    let first = tries.next().unwrap_or_else(|| Err(Error::bad_input("the sweep is empty")));
    first.or_else(|error| tries.find_map(Result::ok).ok_or(error))
}

fn runnable(case: Case) -> Result<Setup> {
    let setup = Setup::new(&case)?;
    run::check(&setup).map(|_| setup)
}

/// Of all results and columns that a run can give.
fn result_names(setup: &Setup) -> Result<Vec<String>> {
    let outcome = Measures::new(setup, 1, "".as_ref()).outcome()?;
    let columns = outcome.tables.iter().flat_map(|table| table.series.iter().map(|series| table.column_name(series)));
    Ok(outcome.scalars.iter().map(|scalar| scalar.name.clone()).chain(columns).collect())
}

impl Study {
    pub fn sweep(source: Source) -> Result<Self> {
        Compare::read(&source)?;
        let sweep = Sweep::read(&source)?;
        let case = first_that(&sweep, runnable)?.case;
        Ok(Self { source, sweeps: vec![sweep], compare: None, refused: Vec::new(), case })
    }

    /// On the methods named here, or else in the case, or else on all that can run it.
    pub fn comparison(source: Source, named: &[Method]) -> Result<Self> {
        let compare = Compare::read(&source)?;
        Sweep::read(&source)?;
        let named = if named.is_empty() { &compare.methods } else { named };
        let all = named.iter().copied().chain(Method::NAMED.map(|each| each.1));
        let (mut sweeps, mut refused, mut cases, mut names) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for method in distinct(all, |method| method.name().into()) {
            let sweep = Sweep::read(&compare.source_for(&source, method))?;
            let is_wanted = named.is_empty() || named.contains(&method);
            match first_that(&sweep, runnable) {
                Ok(setup) if is_wanted => {
                    names.extend(result_names(&setup)?);
                    cases.push(setup.case);
                    sweeps.push(sweep);
                }
                Ok(_) => refused.push((method, "it was not asked for".into())),
                Err(error) if named.contains(&method) => {
                    return Err(error.within(&format!("`{}` cannot run this case", method.name())));
                }
                Err(error) => refused.push((method, error.to_string())),
            }
        }
        let Some(case) = cases.into_iter().next() else {
            refused.dedup_by(|a, b| a.1 == b.1);
            let each = refused.iter().map(|(method, reason)| format!("\n{}: {reason}", method.name()));
            return Err(Error::bad_input(format!("no method can run this case{}", each.collect::<String>())));
        };
        if let Some(unknown) = compare.unanswered(&names).next() {
            let error = source.error("compare.results", format!("no method measures `{}`", excerpt(unknown)));
            return Err(error.help(suggestion(unknown, names.iter().map(String::as_str))));
        }
        Ok(Self { source, sweeps, compare: Some(compare), refused, case })
    }

    pub fn variants(&self) -> impl Iterator<Item = (&Sweep, &Variant)> {
        self.sweeps.iter().flat_map(|sweep| sweep.variants.iter().map(move |variant| (sweep, variant)))
    }

    pub fn notices(&self) -> Vec<String> {
        let mut notices: Vec<String> = self.sweeps.iter().flat_map(|sweep| sweep.notices.clone()).collect();
        notices.sort();
        notices.dedup();
        notices
    }

    pub fn members(&self) -> Vec<Member<'_>> {
        let each = self.variants().flat_map(|(sweep, variant)| {
            (0..variant.replicas).map(move |replica| Member::new(sweep, variant, replica, self.compare.is_some()))
        });
        each.collect()
    }

    /// Another rank's part in the leader's [`Self::run`].
    pub fn follow(&self, path: &Path, overseer: &dyn Overseer, ranks: Ranks) -> Result<()> {
        members::run_all(&self.members(), path, overseer, ranks).map(drop)
    }

    /// Runs what is left to run, and writes the results of all that succeeded.
    pub fn run(&self, path: &Path, existing: Existing, overseer: &dyn Overseer, ranks: Ranks) -> Result<Findings> {
        let members = self.members();
        members::refuse_shared_folders(&members)?;
        let folder = Folder::claim(path)?;
        clear(&folder, existing)?;
        folder.store(&self.source, &self.case.findings.inputs)?;
        let mut ends = members::run_all(&members, path, overseer, ranks)?.into_iter();
        let mut members = members.iter();
        let ensembles = self.variants().map(|(sweep, variant)| {
            let case = Case::of(&sweep.source(variant, variant.first_seed)).ok();
            let runs = members.by_ref().zip(ends.by_ref()).take(variant.replicas as usize).collect();
            Ensemble::new(variant, case.as_ref(), runs, self.case.units)
        });
        let ensembles: Vec<Ensemble> = ensembles.collect();
        let comparison =
            self.compare.as_ref().map(|compare| Comparison::new(compare, &self.source, &self.refused, &ensembles));
        let findings = Findings { title: self.case.title.clone(), ensembles, comparison, notices: self.notices() };
        files::write(&findings, &folder).map(|()| findings)
    }
}

fn clear(folder: &Folder, existing: Existing) -> Result<()> {
    let (members, own, path) = (folder.members(), folder.results(&[]), folder.path().display());
    let is_one_run = folder.file(folder::CHECKPOINT).exists();
    match existing {
        Existing::Refuse if !(members.is_empty() && own.is_empty()) => {
            Err(Error::bad_input(format!("{path} holds earlier runs"))
                .help("go on with --resume, replace them with --overwrite, or choose another --out"))
        }
        Existing::Resume if is_one_run => Err(Error::bad_input(format!("{path} holds a single run"))
            .help("replace it with --overwrite, or choose another --out")),
        Existing::Overwrite => {
            members.iter().try_for_each(|member| Folder::claim(member)?.discard())?;
            folder::remove(&own)
        }
        // The earlier conclusions stand until the new ones replace them.
        _ => Ok(()),
    }
}

impl Findings {
    /// Each run that failed, and why.
    pub fn failures(&self) -> impl Iterator<Item = (&str, &Error)> {
        let runs = self.ensembles.iter().flat_map(|ensemble| &ensemble.runs);
        runs.filter_map(|run| Some((run.label.as_str(), run.failure.as_ref()?)))
    }

    /// One error for all runs that failed.
    pub fn failure(&self) -> Option<Error> {
        let each: Vec<String> = self.failures().map(|(label, error)| format!("\n{label}: {error}")).collect();
        let runs: usize = self.ensembles.iter().map(|ensemble| ensemble.runs.len()).sum();
        let message =
            format!("{} of {runs} runs failed, and the results are those of the others{}", each.len(), each.concat());
        (!each.is_empty()).then(|| Error::failed(message))
    }

    /// Each stands once, and says whose it is unless it is that of all.
    pub fn warnings(&self) -> Vec<String> {
        let ran = || self.ensembles.iter().filter(|ensemble| ensemble.numerics.is_some());
        let told = |warning: &String| {
            let whose: Vec<&str> =
                ran().filter(|each| each.warnings.contains(warning)).map(|each| each.label.as_str()).collect();
            match whose.len() {
                count if count == ran().count() => warning.clone(),
                ..=3 => format!("{}: {warning}", whose.join("; ")),
                count => format!("{} and {} more: {warning}", whose[0], count - 1),
            }
        };
        let of_runs = distinct(ran().flat_map(|ensemble| &ensemble.warnings), |warning| warning.to_string());
        self.comparison
            .iter()
            .flat_map(|comparison| comparison.warnings.clone())
            .chain(of_runs.into_iter().map(told))
            .collect()
    }
}
