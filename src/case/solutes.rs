//! `[solutes.NAME]`, and what `[walls]` say of them.

use jostle_base::domain::{Domain, Side};
use jostle_blobs::{End, Solute};

use super::reader::{Entry, Table};
use super::space::{AXES, each_wall};
use super::units::*;
use crate::error::Result;

const MOST_SOLUTES: usize = 64;
/// Names that results and fields use already.
const TAKEN: [&str; 6] = ["velocity", "pressure", "solid", "fluid", "suspension", ""];

#[derive(Clone, Debug, Default)]
pub struct Solutes {
    pub names: Vec<String>,
    pub each: Vec<Solute>,
}

impl Solutes {
    /// The entries of a table such as `{ fuel = ... }`, each with its solute's index.
    pub fn entries<'a>(&self, table: &Table<'a>, key: &str) -> Result<Vec<(usize, Entry<'a>)>> {
        let Some(entry) = table.get(key) else { return Ok(Vec::new()) };
        if !entry.is_table() || self.names.is_empty() {
            return Err(entry
                .error("this names a solute")
                .help(format!("add [solutes.NAME], and write {key} = {{ NAME = ... }}")));
        }
        let table = entry.table(&self.names.iter().map(String::as_str).collect::<Vec<_>>())?;
        Ok(self.names.iter().enumerate().filter_map(|(at, name)| Some((at, table.get(name)?))).collect())
    }
}

pub fn read(root: &Table, domain: &Domain) -> Result<Solutes> {
    let (mut solutes, entries) = (Solutes::default(), root.each("solutes")?);
    for entry in &entries {
        if TAKEN.contains(&entry.name()) || entry.name().contains(char::is_control) || !entry.is_table() {
            return Err(entry
                .error("a solute needs a name of its own")
                .help("write its table as, for example, [solutes.fuel]"));
        }
        if solutes.names.len() == MOST_SOLUTES {
            return Err(entry.error(format!("a case can have {MOST_SOLUTES} solutes at most")));
        }
        solutes.names.push(entry.name().into());
        solutes.each.push(solute(entry, domain)?);
    }
    for (axis, end, wall) in each_wall(root)? {
        set_end(&mut solutes, &wall, domain.sides[axis][end], axis, end)?;
    }
    for (entry, solute) in entries.iter().zip(&solutes.each).filter(|(_, solute)| solute.has_fixed_mean) {
        if !solute.is_steady || solute.decay > 0.0 || solute.ends.as_flattened().iter().any(|end| end.is_fixed) {
            return Err(entry.error(
                "`fixed_mean` is for a steady solute without decay, a reservoir or a wall of fixed concentration",
            ));
        }
    }
    Ok(solutes)
}

fn solute(entry: &Entry, domain: &Domain) -> Result<Solute> {
    let table = entry.table(&["diffusivity", "initial", "source", "decay", "steady", "fixed_mean"])?;
    let field =
        |key: &str, dimension: Dimension| Ok(table.read(key, |entry| entry.scalar(dimension))?.unwrap_or_default());
    let mut solute = Solute {
        diffusivity: table.positive("diffusivity", DIFFUSIVITY)?,
        initial: field("initial", CONCENTRATION)?,
        source: field("source", CONCENTRATION.over(TIME))?,
        decay: table.read("decay", |entry| entry.not_negative(RATE))?.unwrap_or(0.0),
        is_steady: table.read("steady", Entry::flag)?.unwrap_or(false),
        has_fixed_mean: table.read("fixed_mean", Entry::flag)?.unwrap_or(false),
        ends: Default::default(),
    };
    if domain.has_open_top() {
        solute.ends[2][1] = End { is_fixed: true, given: solute.initial.clone(), ..End::default() };
    }
    Ok(solute)
}

fn set_end(solutes: &mut Solutes, wall: &Table, side: Side, axis: usize, end: usize) -> Result<()> {
    if side == Side::Periodic {
        wall.refuse(&["concentration", "flux", "phoretic_mobility"], &format!("while {} is periodic", AXES[axis]))?;
    }
    if side != Side::NoSlip {
        wall.refuse(&["phoretic_mobility"], "but on a no-slip wall")?;
    }
    let fixed = solutes.entries(wall, "concentration")?;
    for (at, entry) in &fixed {
        (solutes.each[*at].ends[axis][end].is_fixed, solutes.each[*at].ends[axis][end].given) =
            (true, entry.scalar(CONCENTRATION)?);
    }
    for (at, entry) in solutes.entries(wall, "flux")? {
        if fixed.iter().any(|other| other.0 == at) {
            return Err(entry.error("a wall fixes a solute's concentration or its flux, not both"));
        }
        (solutes.each[at].ends[axis][end].is_fixed, solutes.each[at].ends[axis][end].given) =
            (false, entry.scalar(FLUX)?);
    }
    for (at, entry) in solutes.entries(wall, "phoretic_mobility")? {
        solutes.each[at].ends[axis][end].mobility = entry.scalar(PHORETIC_MOBILITY)?;
    }
    Ok(())
}
