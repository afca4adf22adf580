//! The names and the arrays that a program hands over, checked.

use glam::{DQuat, DVec3};
use jostle_base::domain::Domain;
use jostle_matter::objects::Object;

use super::Setup;
use crate::case::{Case, Outline, in_fluid};
use crate::error::{Error, Result, excerpt, suggestion};
use crate::formats::poses;

/// What a name stands for.
pub enum Named {
    /// Their ids. A polymer's beads come chain after chain.
    Objects(Vec<usize>),
    /// The number of their kind.
    Cells(usize),
}

impl Setup {
    /// Those of the groups, of the polymers that have several, and of the cells.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let polymers = self.case.polymers.iter().filter(|polymer| !polymer.types.is_empty());
        self.case.counts().map(|group| group.0).chain(polymers.map(|polymer| polymer.name.as_str()))
    }

    pub fn named(&self, name: &str) -> Result<Named> {
        let case = &self.case;
        if let Some(at) = case.polymers.iter().position(|polymer| polymer.name == name) {
            return Ok(Named::Objects(
                self.physics.interactions.chains[at].beads.iter().map(|&id| id as usize).collect(),
            ));
        }
        let objects = case.groups.iter().find(|group| group.name == name).map(|group| group.kind.ids.clone().collect());
        let cells = || case.cells.iter().position(|group| group.name == name).map(Named::Cells);
        objects.map(Named::Objects).or_else(cells).ok_or_else(|| {
            Error::bad_input(format!("the case has no group `{}`", excerpt(name))).help(suggestion(name, self.names()))
        })
    }

    /// The ids of a name that is not that of cells, which have no `what`.
    pub fn objects_named(&self, name: &str, what: &str) -> Result<Vec<usize>> {
        match self.named(name)? {
            Named::Objects(ids) => Ok(ids),
            Named::Cells(_) => Err(Error::bad_input(format!("`{}` are cells, which have no {what}", excerpt(name)))
                .help("read their `vertices`")),
        }
    }

    pub fn cells_named(&self, name: &str) -> Result<usize> {
        match self.named(name)? {
            Named::Cells(kind) => Ok(kind),
            Named::Objects(_) => {
                Err(Error::bad_input(format!("`{}` are no cells, and so have no vertices", excerpt(name))))
            }
        }
    }
}

pub fn in_row(what: &str, row: usize, why: impl std::fmt::Display) -> Error {
    Error::bad_input(format!("{what}[{row}]: {why}"))
}

fn check<const N: usize>(what: &str, rows: &[[f64; N]], count: usize) -> Result<()> {
    if rows.len() != count {
        return Err(Error::bad_input(format!(
            "{what}: expected {count} rows, one an object, but there are {}",
            rows.len()
        )));
    }
    match rows.iter().position(|row| !row.iter().all(|value| value.is_finite())) {
        Some(row) => Err(in_row(what, row, format!("{:?} is not finite", rows[row]))),
        None => Ok(()),
    }
}

/// So many finite vectors.
pub fn vectors<'a>(what: &str, rows: &'a [[f64; 3]], count: usize) -> Result<impl Iterator<Item = DVec3> + use<'a>> {
    check(what, rows, count).map(|()| rows.iter().map(|&row| row.into()))
}

/// So many quaternions with w first, at any length.
pub fn orientations(rows: &[[f64; 4]], count: usize) -> Result<Vec<DQuat>> {
    check("orientations", rows, count)?;
    let each = rows.iter().enumerate();
    each.map(|(row, &given)| poses::orientation(given).map_err(|why| in_row("orientations", row, why))).collect()
}

/// Refuses a torque on an object whose orientation is not followed.
pub fn allow_torque(case: &Case, object: &Object, row: usize, torque: DVec3) -> Result<()> {
    let group = &case.groups[object.kind as usize];
    if group.kind.rotates || torque == DVec3::ZERO {
        return Ok(());
    }
    let error = in_row("torques", row, format!("`{}` does not rotate, and so takes no torque", excerpt(&group.name)));
    Err(error.help("give particles `rotates = true`"))
}

/// Moves an object to an unwrapped position, if all of it is then in the fluid.
pub fn place(
    case: &Case,
    domain: &Domain,
    object: &mut Object,
    position: DVec3,
    orientation: DQuat,
) -> Result<(), String> {
    let outline = Outline::of(&case.groups[object.kind as usize].kind);
    (object.position, object.image) = domain.wrap(in_fluid(domain, case.units, outline, position, orientation)?);
    object.orientation = orientation;
    Ok(())
}
