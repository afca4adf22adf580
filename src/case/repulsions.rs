//! The matrix of repulsions of the `dpd` method, from `[[pair]]`.

use jostle_base::domain::Domain;

use super::dpd::{Dpd, SOLVENT};
use super::groups::Group;
use super::pairs::{self, Names};
use super::polymers::Polymer;
use super::reader::Table;
use super::units::*;
use crate::error::Result;

/// For each type: with each type, and then with the walls. Types of one name, and the solvent with the walls, have the
/// usual repulsion. No other is guessed.
pub fn matrix(
    root: &Table,
    domain: &Domain,
    dpd: &Dpd,
    groups: &[Group],
    polymers: &[Polymer],
) -> Result<Vec<Vec<f64>>> {
    let ends = &dpd.scheme.ends;
    let (types, names) = (ends.len(), Names::new(groups, polymers, (ends.len() > groups.len()).then_some(SOLVENT)));
    let mut given: Vec<Vec<Option<f64>>> = vec![vec![None; types + 1]; types];
    for table in pairs::tables(root)? {
        let Some(entry) = table.get("dpd") else {
            let error = table.0.error("under the `dpd` method, particles have no other potential than its repulsion");
            return Err(error.help("write dpd = { repulsion = ... }"));
        };
        for (first, second) in names.partners(root, &table, domain)? {
            let repulsion = pairs::repulsion(&table)?;
            if given[first][second.unwrap_or(types)].replace(repulsion).is_some() {
                return Err(entry.error("an earlier entry gives the repulsion of these two"));
            }
            second.into_iter().for_each(|second| given[second][first] = Some(repulsion));
        }
    }
    let name = |of: usize| {
        let typed = polymers
            .iter()
            .find(|polymer| polymer.groups.contains(&of))
            .and_then(|polymer| polymer.types.get(of - polymer.groups.start));
        typed
            .or(groups.get(of).map(|group| &group.name))
            .map_or(if of == types { "wall" } else { SOLVENT }, String::as_str)
    };
    let is_there =
        |of: usize| if of == types { domain.has_surfaces() } else { ends[of] > if of == 0 { 0 } else { ends[of - 1] } };
    let is_usual =
        |a: usize, b: usize| name(a) == name(b) || (name(a), b) == (SOLVENT, types) || !(is_there(a) && is_there(b));
    let missing = (0..types)
        .flat_map(|a| (a..=types).map(move |b| (a, b)))
        .filter(|&(a, b)| given[a][b].is_none() && !is_usual(a, b));
    let missing: Vec<[&str; 2]> = missing.map(|(a, b)| [name(a), name(b)]).collect();
    if let Some([a, b]) = missing.first() {
        let listed: Vec<String> = missing.iter().map(|[a, b]| format!("`{a}` with `{b}`")).collect();
        let (entry, units) = (root.get("pair").or(root.get("dpd")).unwrap_or(root.0.clone()), root.0.reader.units);
        let usual = units.show(dpd.repulsion, FORCE);
        let usual = if units == Units::Si { format!("\"{usual}\"") } else { usual };
        return Err(entry.error(format!("the matrix of repulsions has no entry for {}", listed.join(", "))).help(format!(
            "add a [[pair]] with between = [\"{a}\", \"{b}\"] and dpd = {{ repulsion = {usual} }}; more than that makes them part"
        )));
    }
    Ok(given.into_iter().map(|row| row.into_iter().map(|each| each.unwrap_or(dpd.repulsion)).collect()).collect())
}
