//! `jostle._native`, under the package in `python/jostle`. Arrays cross as flat copies, so each owns its memory.

mod classes;
mod work;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::Ordering;

use jostle_base::ranks::Ranks;
use pyo3::prelude::*;

use self::work::{Watch, Workers};
use crate::case::{Case, Method, Source, Sweep};
use crate::error::{Error, Result};
use crate::run::{self, Existing, Setup};
use crate::study::Study;

/// A case's path, its text unless that is in the file, and its settings.
#[derive(FromPyObject)]
struct Given(PathBuf, Option<String>, Vec<String>);

impl Given {
    fn source(self) -> Result<Source> {
        let settings: Vec<&str> = self.2.iter().map(String::as_str).collect();
        match self.1 {
            Some(text) => Source::with_settings(text, &self.0, &settings),
            None => Source::read(&self.0, &settings),
        }
    }

    fn case(self) -> Result<Case> {
        Case::of(&self.source()?)
    }
}

/// Runs a case or its sweep, or compares `methods`. Returns the message of the runs that failed beside others.
#[pyfunction]
fn run_case(
    py: Python,
    case: Given,
    folder: (PathBuf, bool, bool),
    methods: Option<Vec<String>>,
    threads: usize,
    observer: Py<PyAny>,
) -> PyResult<Option<String>> {
    let (out, resume, overwrite) = folder;
    let existing = match (resume, overwrite) {
        (true, true) => return Err(Error::bad_input("give `resume` or `overwrite`, not both").into()),
        (true, _) => Existing::Resume,
        (_, true) => Existing::Overwrite,
        _ => Existing::Refuse,
    };
    Workers::new(threads)?.work(py, Some(&observer), |mut watch: &Watch| {
        let study = match (case.source()?, methods) {
            (source, Some(methods)) => Study::comparison(source, &Method::all_named(methods.iter())?)?,
            (source, None) if Sweep::is_in(&source) => Study::sweep(source)?,
            (source, None) => {
                return run::run_watched(&Setup::new(&Case::of(&source)?)?, &out, existing, &mut watch).map(|_| None);
            }
        };
        watch.whole.store(1000 * study.members().len() as u64, Ordering::Relaxed);
        Ok(study.run(&out, existing, watch, Ranks::default())?.failure().map(|failure| failure.to_string()))
    })
}

#[pyfunction]
fn usual_folder(case: PathBuf, is_compared: bool) -> PathBuf {
    crate::cli::usual_folder(&case, is_compared)
}

#[pyfunction]
fn command_line(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| crate::cli::exit_status(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(run_case, module)?)?;
    module.add_function(wrap_pyfunction!(usual_folder, module)?)?;
    module.add_function(wrap_pyfunction!(command_line, module)?)?;
    module.add_class::<classes::Simulation>()?;
    module.add_class::<classes::Mobility>()?;
    module.add_class::<classes::Trajectory>()
}
