//! Cells at given places that overlap.

use std::collections::BTreeSet;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_matter::cells::Cells;
use jostle_matter::cells::crossings::{Insides, overlapping_pairs};
use jostle_matter::cells::packing::posed;

use super::{CellGroup, name, number};
use crate::case::reader::Entry;
use crate::case::{Group, Placement};
use crate::error::Result;

/// Cells at given places may overlap neither each other nor an object. Those of a `.pos` file that do are dropped.
pub fn drop_overlapping(entries: &[Entry], groups: &mut [CellGroup], domain: &Domain, objects: &[Group]) -> Result<()> {
    let mut given: Vec<CellGroup> = groups.to_vec();
    let poses =
        |placement: &Placement| if let Placement::Given(poses) = placement { poses.clone() } else { Vec::new() };
    given.iter_mut().for_each(|group| group.placement = Placement::Given(poses(&group.placement)));
    number(&mut given);
    let cells = Cells {
        kinds: given.iter().map(|group| group.kind.clone()).filter(|kind| !kind.ids.is_empty()).collect(),
        ..Cells::default()
    };
    if cells.is_empty() {
        return Ok(());
    }
    let vertices = given
        .iter()
        .flat_map(|group| poses(&group.placement).into_iter().flat_map(|pose| posed(&group.kind.membrane, pose, 1.0)));
    let (vertices, mut dropped): (Vec<DVec3>, _) = (vertices.collect(), BTreeSet::new());
    let group_of = |id: usize| given.partition_point(|group| group.kind.ids.end <= id);
    let refusal = |id: usize, other: &str| {
        entries[group_of(id)]
            .error(format!("{} overlaps {other}", name(&given, id)))
            .help("move it, or let `count` or `hematocrit` pack the cells")
    };
    let insides = Insides::new(&cells, domain, &vertices);
    for group in objects {
        for (number, (position, orientation)) in (1..).zip(poses(&group.placement)) {
            for id in group.kind.blobs().iter().flat_map(|&blob| insides.holding(position + orientation * blob)) {
                if !given[group_of(id)].is_clipped {
                    return Err(refusal(id, &format!("{} {number} of `{}`", group.noun(), group.name)));
                }
                dropped.insert(id);
            }
        }
    }
    for [first, second] in overlapping_pairs(&cells, domain, &vertices) {
        match [second, first].into_iter().find(|&id| given[group_of(id)].is_clipped) {
            _ if dropped.contains(&first) || dropped.contains(&second) => {}
            Some(id) => drop(dropped.insert(id)),
            None if first == second => return Err(refusal(second, "itself, or its own periodic image")),
            None => return Err(refusal(second, &name(&given, first))),
        }
    }
    for ((group, given), entry) in groups.iter_mut().zip(&given).zip(entries).filter(|group| group.0.0.is_clipped) {
        let kept: Vec<_> = given
            .kind
            .ids
            .clone()
            .zip(poses(&given.placement))
            .filter(|cell| !dropped.contains(&cell.0))
            .map(|cell| cell.1)
            .collect();
        let told = format!(
            "{} more are dropped for overlapping a cell or a body, and {} are kept",
            given.kind.ids.len() - kept.len(),
            kept.len()
        );
        if kept.is_empty() {
            return Err(entry.error(told));
        }
        entry.notice(format!("{}.file: {told}", entry.key()));
        group.placement = Placement::Given(kept);
    }
    number(groups);
    Ok(())
}
