//! Where a simulation's objects and cells are, and moving them.

use glam::{DQuat, DVec3};
use jostle_base::domain::Domain;
use jostle_matter::cells::crossings::{Insides, overlapping_pairs};
use jostle_matter::cells::{CellKind, Obstacle, mean};
use jostle_matter::objects::Object;

use super::Simulation;
use crate::case::{Outline, in_fluid};
use crate::error::{Error, Result, excerpt};
use crate::formats::poses::w_first;
use crate::run::given::{self, Named};
use crate::run::{Model, cells};

impl Simulation {
    fn domain(&self) -> Domain {
        self.setup.case.domain.at(self.time())
    }

    fn cells(&self, kind: usize) -> &CellKind {
        &self.setup.physics.cells.kinds[kind]
    }

    /// Of a group's objects, a polymer's beads chain after chain, or the centres of cells. They are not wrapped.
    pub fn positions(&self, name: &str) -> Result<Vec<[f64; 3]>> {
        let (domain, objects, vertices) = (self.domain(), self.model.objects(), self.model.vertices());
        Ok(match self.setup.named(name)? {
            Named::Objects(ids) => ids.iter().map(|&id| objects[id].unwrapped(&domain).into()).collect(),
            Named::Cells(kind) => self.cells(kind).each().map(|cell| mean(&vertices[cell.vertices()]).into()).collect(),
        })
    }

    /// The same, wrapped into the box along its periodic axes.
    pub fn wrapped_positions(&self, name: &str) -> Result<Vec<[f64; 3]>> {
        let (domain, objects) = (self.domain(), self.model.objects());
        Ok(match self.setup.named(name)? {
            Named::Objects(ids) => ids.iter().map(|&id| objects[id].position.into()).collect(),
            Named::Cells(_) => {
                self.positions(name)?.into_iter().map(|centre| domain.wrap(centre.into()).0.into()).collect()
            }
        })
    }

    /// Quaternions with w first.
    pub fn orientations(&self, name: &str) -> Result<Vec<[f64; 4]>> {
        let ids = self.setup.objects_named(name, "orientation")?;
        Ok(ids.iter().map(|&id| w_first(self.model.objects()[id].orientation)).collect())
    }

    /// Those of each cell of a group, not wrapped.
    pub fn vertices(&self, name: &str) -> Result<Vec<Vec<[f64; 3]>>> {
        let each = self.cells(self.setup.cells_named(name)?).each();
        Ok(each.map(|cell| self.model.vertices()[cell.vertices()].iter().map(DVec3::to_array).collect()).collect())
    }

    /// A cell keeps its shape, and a trap its centre. The fluid stays as it is.
    pub fn set_positions(&mut self, name: &str, positions: &[[f64; 3]]) -> Result<()> {
        let before = self.positions(name)?;
        let given = given::vectors("positions", positions, before.len())?.enumerate();
        let changed = given.filter(|&(row, position)| position.to_array() != before[row]);
        let ids = match self.setup.named(name)? {
            Named::Objects(ids) => ids,
            Named::Cells(kind) => {
                return self.move_cells(kind, changed.map(|(row, to)| (row, to - DVec3::from(before[row]))));
            }
        };
        let poses = changed.map(|(row, position)| (row, position, self.model.objects()[ids[row]].orientation));
        self.move_objects("positions", &ids, poses.collect())
    }

    /// Quaternions with w first, at any length.
    pub fn set_orientations(&mut self, name: &str, orientations: &[[f64; 4]]) -> Result<()> {
        let (ids, before) = (self.setup.objects_named(name, "orientation")?, self.orientations(name)?);
        let (turns, positions) = (given::orientations(orientations, ids.len())?, self.positions(name)?);
        let changed = (0..ids.len()).filter(|&row| orientations[row] != before[row]);
        let poses: Vec<_> = changed.map(|row| (row, positions[row].into(), turns[row])).collect();
        let rotates = |row: usize| self.setup.case.groups[self.model.objects()[ids[row]].kind as usize].kind.rotates;
        if !poses.iter().all(|pose| rotates(pose.0)) {
            let error = Error::bad_input(format!("orientations: `{}` does not rotate", excerpt(name)));
            return Err(error.help("give particles `rotates = true`"));
        }
        self.move_objects("orientations", &ids, poses)
    }

    /// Takes rows of the `ids`, each with its new pose.
    fn move_objects(&mut self, what: &str, ids: &[usize], poses: Vec<(usize, DVec3, DQuat)>) -> Result<()> {
        let (mut objects, mut domain) = (self.model.objects().to_vec(), self.domain());
        // Solids may have moved, which only a fluid of particles knows.
        let fluid = if let Model::Dpd(fluid) = &self.model { Some(fluid) } else { None };
        if fluid.is_some() {
            domain.solids = Default::default();
        }
        for &(row, position, orientation) in &poses {
            let object = &mut objects[ids[row]];
            given::place(&self.setup.case, &domain, object, position, orientation)
                .map_err(|why| given::in_row(what, row, why))?;
            if fluid.is_some_and(|fluid| !fluid.is_in_fluid(object.position)) {
                return Err(given::in_row(what, row, "this is inside a wall or a solid"));
            }
        }
        if poses.is_empty() { Ok(()) } else { self.put(objects, self.model.vertices().to_vec()) }
    }

    /// Takes rows of a kind, each with its move.
    fn move_cells(&mut self, kind: usize, moves: impl Iterator<Item = (usize, DVec3)>) -> Result<()> {
        let (case, cells, domain) = (&self.setup.case, &self.setup.physics.cells, self.domain());
        let mut vertices = self.model.vertices().to_vec();
        for (row, by) in moves {
            let own = &mut vertices[cells.cell(cells.kinds[kind].ids.start + row).vertices()];
            own.iter_mut().for_each(|vertex| *vertex += by);
            let fits = in_fluid(&domain, case.units, Outline::Cell(own), DVec3::ZERO, DQuat::IDENTITY);
            fits.map_err(|why| given::in_row("positions", row, why))?;
        }
        if let Some(pair) = overlapping_pairs(cells, &domain, &vertices).first() {
            let [a, b] = pair.map(|id| case.cell_name(id));
            return Err(Error::bad_input(format!("positions: {a} would overlap {b}")));
        }
        cells::refuse_solids_inside(&self.setup, &vertices)?;
        self.put(self.model.objects().to_vec(), vertices)
    }

    fn put(&mut self, objects: Vec<Object>, vertices: Vec<DVec3>) -> Result<()> {
        self.refuse_after_failure()?;
        let (case, domain) = (&self.setup.case, self.domain());
        let insides = Insides::new(&self.setup.physics.cells, &domain, &vertices);
        for blob in Obstacle::each(&domain, &self.setup.physics.kinds, &objects).take_while(|_| !vertices.is_empty()) {
            if let Some(cell) = insides.holding(blob.position).next() {
                let (object, cell) = (case.object_name(blob.object), case.cell_name(cell));
                return Err(Error::bad_input(format!("{object} would be inside {cell}")));
            }
        }
        let before = (self.model.objects().to_vec(), self.model.vertices().to_vec());
        let Err(error) = self.model.put(objects, vertices) else { return Ok(()) };
        self.model.put(before.0, before.1).map_err(|error| self.explain(error))?;
        Err(Error::bad_input(self.explain(error).to_string()).within("these positions are refused"))
    }
}
