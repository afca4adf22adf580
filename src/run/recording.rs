//! Reading a run's own frames back.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use glam::DVec3;
use jostle_matter::objects::Object;

use super::Setup;
use super::frames::{GSD, SURFACES, tilt};
use crate::case::TrajectoryFormat;
use crate::error::{Error, Result};
use crate::formats::{gsd, vtk};

pub struct Recording<'a> {
    setup: &'a Setup,
    folder: PathBuf,
    gsd: Option<gsd::Reader<File>>,
    /// The steps between frames, and that of the last.
    every: u64,
    steps: u64,
}

impl<'a> Recording<'a> {
    pub fn new(setup: &'a Setup, folder: &Path, every: u64, steps: u64) -> Self {
        let gsd = File::open(folder.join(GSD)).ok().and_then(gsd::Reader::new);
        Self { setup, folder: folder.into(), gsd, every, steps }
    }

    pub fn frames(&self) -> usize {
        self.steps.div_ceil(self.every) as usize + 1
    }

    pub fn step(&self, frame: usize) -> u64 {
        (frame as u64 * self.every).min(self.steps)
    }

    pub fn time(&self, frame: usize) -> f64 {
        self.step(frame) as f64 * self.setup.physics.time_step
    }

    pub fn has_objects(&self) -> bool {
        self.setup.case.count() == 0 || self.setup.case.output.trajectory.contains(&TrajectoryFormat::Gsd)
    }

    pub fn has_membranes(&self) -> bool {
        self.setup.case.cells.is_empty() || self.setup.case.output.surfaces
    }

    fn damaged(&self, name: &str, frame: usize) -> Error {
        let path = self.folder.join(name);
        Error::bad_input(format!("{} is missing or damaged: it should hold frame {frame} of this run", path.display()))
    }

    /// Moves the objects to their places in a frame, and adds the least turn that takes them there to their summed rotation.
    /// Returns the largest angle of those turns.
    pub fn move_objects(&mut self, frame: usize, objects: &mut [Object]) -> Result<f64> {
        if objects.is_empty() {
            return Ok(0.0);
        }
        let (step, domain) = (self.step(frame) as f64, self.setup.case.domain.at(self.time(frame)));
        let read = self.gsd.as_mut().and_then(|gsd| {
            gsd.chunk("configuration/step", frame as u64).filter(|found| *found == [step])?;
            gsd.particles(frame as u64).filter(|particles| particles.len() == objects.len())
        });
        let (unit, lean, mut largest) = (self.setup.case.output.length_unit, tilt(&domain) * domain.size.y, 0.0f64);
        for (object, (_, pose)) in objects.iter_mut().zip(read.ok_or_else(|| self.damaged(GSD, frame))?) {
            let offset = pose.image.as_dvec3() * domain.size + f64::from(pose.image.y) * lean * DVec3::X;
            (object.position, object.image) = domain.wrap(domain.centre() + pose.position * unit + offset);
            let turn = pose.orientation * object.orientation.inverse();
            let turn = if turn.w < 0.0 { -turn } else { turn }.to_scaled_axis();
            (object.orientation, object.turned) = (pose.orientation, object.turned + turn);
            largest = largest.max(turn.length());
        }
        Ok(largest)
    }

    /// Those of all cells, each whole round its wrapped centre.
    pub fn vertices(&self, frame: usize) -> Result<Vec<DVec3>> {
        let (count, name) = (self.setup.physics.cells.vertex_count(), SURFACES.file(frame));
        if count == 0 {
            return Ok(Vec::new());
        }
        let points = fs::read(self.folder.join(&name)).ok().and_then(|bytes| vtk::read_points(&bytes));
        let points = points.filter(|points| points.len() >= count).ok_or_else(|| self.damaged(&name, frame))?;
        Ok(points[points.len() - count..].iter().map(|point| point * self.setup.case.output.length_unit).collect())
    }
}
