//! The library's objects, call for call.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::Given;
use super::work::Held;
use crate::run::{self, Motions};

type Input<'py> = PyReadonlyArray1<'py, f64>;
type Output<'py> = Bound<'py, PyArray1<f64>>;
type Pair<'py> = (Output<'py>, Output<'py>);

/// A copy, since another thread may change the array once the interpreter is let go.
fn rows<const N: usize>(array: Input) -> PyResult<Vec<[f64; N]>> {
    Ok(array.as_slice()?.as_chunks().0.to_vec())
}

fn flat<const N: usize>(py: Python, rows: Vec<[f64; N]>) -> Output {
    rows.into_flattened().into_pyarray(py)
}

fn pair(py: Python, motions: Motions) -> Pair {
    (flat(py, motions.velocities), flat(py, motions.spins))
}

#[pyclass(frozen)]
pub struct Simulation(Held<run::Simulation>);

#[pymethods]
impl Simulation {
    #[new]
    fn new(py: Python, case: Given, threads: usize) -> PyResult<Self> {
        Held::new(py, threads, || run::Simulation::new(&case.case()?)).map(Self)
    }

    #[staticmethod]
    fn resume(py: Python, folder: PathBuf, threads: usize) -> PyResult<Self> {
        Held::new(py, threads, || run::Simulation::resume(folder)).map(Self)
    }

    fn checkpoint(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        self.0.work(py, |own, _| own.checkpoint(folder))
    }

    fn step(&self, py: Python, steps: u64) -> PyResult<()> {
        self.0.work(py, |own, watch| own.step_watched(steps, &watch))
    }

    /// The time, the time step and the steps done.
    fn clock(&self) -> PyResult<(f64, f64, u64)> {
        self.0.look(|own| Ok((own.time(), own.time_step(), own.steps_done())))
    }

    fn names(&self) -> PyResult<Vec<String>> {
        self.0.look(|own| Ok(own.names()))
    }

    fn warnings(&self, py: Python) -> PyResult<Vec<String>> {
        self.0.work(py, |own, _| Ok(own.warnings()))
    }

    fn reached(&self) -> PyResult<Vec<String>> {
        self.0.look(|own| Ok(own.reached()))
    }

    fn axes(&self) -> PyResult<[Vec<f64>; 3]> {
        self.0.look(|own| Ok(own.axes()))
    }

    fn positions<'py>(&self, py: Python<'py>, name: &str, is_wrapped: bool) -> PyResult<Output<'py>> {
        Ok(flat(py, self.0.look(|own| if is_wrapped { own.wrapped_positions(name) } else { own.positions(name) })?))
    }

    fn orientations<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Output<'py>> {
        Ok(flat(py, self.0.look(|own| own.orientations(name))?))
    }

    /// With the number of cells.
    fn vertices<'py>(&self, py: Python<'py>, name: &str) -> PyResult<(usize, Output<'py>)> {
        self.0.look(|own| own.vertices(name)).map(|cells| (cells.len(), flat(py, cells.concat())))
    }

    fn field<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Output<'py>> {
        Ok(self.0.work(py, |own, _| own.field(name))?.values.into_pyarray(py))
    }

    fn set_positions(&self, py: Python, name: &str, positions: Input) -> PyResult<()> {
        let positions = rows(positions)?;
        self.0.work(py, |own, _| own.set_positions(name, &positions))
    }

    fn set_orientations(&self, py: Python, name: &str, orientations: Input) -> PyResult<()> {
        let orientations = rows(orientations)?;
        self.0.work(py, |own, _| own.set_orientations(name, &orientations))
    }

    fn set_field(&self, py: Python, name: &str, values: Input) -> PyResult<()> {
        let values = values.as_slice()?.to_vec();
        self.0.work(py, |own, _| own.set_field(name, &values))
    }

    fn set_loads(&self, py: Python, name: &str, are_torques: bool, loads: Option<Input>) -> PyResult<()> {
        let set = if are_torques { run::Simulation::set_torques } else { run::Simulation::set_forces };
        let loads = loads.map(rows).transpose()?;
        self.0.work(py, |own, _| set(own, name, loads.as_deref()))
    }
}

#[pyclass(frozen)]
pub struct Mobility(Held<run::Mobility>);

#[pymethods]
impl Mobility {
    #[new]
    fn new(py: Python, case: Given, is_placed: bool, threads: usize) -> PyResult<Self> {
        let make = if is_placed { run::Mobility::new } else { run::Mobility::unplaced };
        Held::new(py, threads, || make(&case.case()?)).map(Self)
    }

    fn count(&self) -> PyResult<usize> {
        self.0.look(|own| Ok(own.count()))
    }

    fn warnings(&self, py: Python) -> PyResult<Vec<String>> {
        self.0.work(py, |own, _| Ok(own.warnings()))
    }

    fn set_positions(&self, py: Python, positions: Input, orientations: Option<Input>) -> PyResult<()> {
        let (positions, orientations) = (rows(positions)?, orientations.map(rows).transpose()?);
        self.0.work(py, |own, _| own.set_positions(&positions, orientations.as_deref()))
    }

    fn apply<'py>(&self, py: Python<'py>, forces: Input, torques: Option<Input>) -> PyResult<Pair<'py>> {
        let (forces, torques) = (rows(forces)?, torques.map(rows).transpose()?);
        Ok(pair(py, self.0.work(py, |own, _| own.apply(&forces, torques.as_deref()))?))
    }

    fn sample_noise<'py>(&self, py: Python<'py>) -> PyResult<Pair<'py>> {
        Ok(pair(py, self.0.work(py, |own, _| own.sample_noise())?))
    }

    fn drift<'py>(&self, py: Python<'py>) -> PyResult<Pair<'py>> {
        Ok(pair(py, self.0.work(py, |own, _| own.drift())?))
    }
}

#[pyclass(frozen)]
pub struct Trajectory(Held<run::Trajectory>);

#[pymethods]
impl Trajectory {
    #[new]
    fn new(py: Python, folder: PathBuf) -> PyResult<Self> {
        Held::new(py, 0, || run::Trajectory::open(folder)).map(Self)
    }

    fn times(&self) -> PyResult<Vec<f64>> {
        self.0.look(|own| Ok(own.times()))
    }

    fn positions<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Output<'py>> {
        Ok(flat(py, self.0.work(py, |own, _| own.positions(name))?.concat()))
    }

    fn orientations<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Output<'py>> {
        Ok(flat(py, self.0.work(py, |own, _| own.orientations(name))?.concat()))
    }

    /// With the number of cells.
    fn vertices<'py>(&self, py: Python<'py>, name: &str) -> PyResult<(usize, Output<'py>)> {
        let frames = self.0.work(py, |own, _| own.vertices(name))?;
        Ok((frames.first().map_or(0, Vec::len), flat(py, frames.into_iter().flatten().flatten().collect())))
    }
}
