//! What one rank holds of all that is suspended.
//!
//! Each particle, body, chain and cell has one owner. Ranks whose fluid or whose own things it may touch borrow a whole copy.
//! A rank's [`System`] numbers only what it holds, so forces and moves are found as if that were all.

mod keeper;
mod route;

use std::ops::{Add, Range};
use std::sync::Arc;

use bytemuck::Pod;
use jostle_base::ranks::Ranks;

pub use self::keeper::{Keeper, Regrouping};
use self::route::Route;
use crate::system::System;

/// What a list has an entry for. Blobs are those of bodies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Per {
    Object,
    Particle,
    Body,
    Blob,
    Cell,
    Vertex,
}

/// By default a rank holds and owns everything.
#[derive(Debug, Default)]
pub struct Holding {
    pub ranks: Ranks,
    whole: Option<Arc<System>>,
    /// Of the objects, and of the cells.
    held: [Held; 2],
    /// From owners to borrowers, an entry for each [`Per`].
    routes: [Route; 6],
}

#[derive(Debug, Default)]
struct Held {
    /// An entry a place: its id in the whole system.
    ids: Vec<u32>,
    is_own: Vec<bool>,
    /// Each id with its place, by rising id.
    places: Vec<[u32; 2]>,
}

impl Held {
    fn place(&self, id: u32) -> Option<usize> {
        self.places.binary_search_by_key(&id, |entry| entry[0]).ok().map(|at| self.places[at][1] as usize)
    }
}

impl Per {
    const ALL: [Self; 6] = [Self::Object, Self::Particle, Self::Body, Self::Blob, Self::Cell, Self::Vertex];

    /// 0 for objects, and 1 for cells.
    fn family(self) -> usize {
        usize::from(matches!(self, Self::Cell | Self::Vertex))
    }

    /// Gives the entries of an object or a cell.
    fn entries(self, system: &System) -> impl Fn(usize) -> Range<usize> {
        let particles = system.particle_count();
        move |id| match self {
            Self::Object | Self::Cell => id..id + 1,
            Self::Particle => id.min(particles)..(id + 1).min(particles),
            Self::Body => id.saturating_sub(particles)..(id + 1).saturating_sub(particles),
            Self::Blob => Self::blobs_before(system, id)..Self::blobs_before(system, id + 1),
            Self::Vertex => system.cells.cell(id).vertices(),
        }
    }

    fn blobs_before(system: &System, id: usize) -> usize {
        let kinds = system.body_kinds().iter();
        kinds.map(|kind| (id.clamp(kind.ids.start, kind.ids.end) - kind.ids.start) * kind.blobs().len()).sum()
    }

    pub fn count(self, system: &System) -> usize {
        let items = [system.kinds.last().map_or(0, |kind| kind.ids.end), system.cells.count()][self.family()];
        items.checked_sub(1).map_or(0, |last| self.entries(system)(last).end)
    }
}

impl Holding {
    /// Whether other ranks have the rest.
    #[inline]
    pub fn is_part(&self) -> bool {
        self.whole.is_some()
    }

    /// An object's id in the whole system.
    #[inline]
    pub fn id(&self, object: usize) -> usize {
        self.held[0].ids.get(object).map_or(object, |&id| id as usize)
    }

    pub fn cell_id(&self, cell: usize) -> usize {
        self.held[1].ids.get(cell).map_or(cell, |&id| id as usize)
    }

    /// Where the object with an id of the whole system is, if it is held.
    #[inline]
    pub fn place(&self, id: usize) -> Option<usize> {
        if self.is_part() { self.held[0].place(id as u32) } else { Some(id) }
    }

    #[inline]
    pub fn owns(&self, object: usize) -> bool {
        self.held[0].is_own.get(object).copied().unwrap_or(true)
    }

    /// Sets each borrowed entry to its owner's.
    pub fn share<T: Pod>(&self, per: Per, values: &mut [T]) {
        self.routes[per as usize].copy(self.ranks, values);
    }

    /// Adds each borrowed entry to its owner's.
    pub fn collect<T: Pod + Add<Output = T>>(&self, per: Per, values: &mut [T]) {
        self.routes[per as usize].add_back(self.ranks, values);
    }

    /// Sets each entry to its sum over all ranks that hold it.
    pub fn add_up<T: Pod + Add<Output = T>>(&self, per: Per, values: &mut [T]) {
        self.collect(per, values);
        self.share(per, values);
    }
}

impl System {
    /// This one, unless it is a rank's part.
    pub fn whole(&self) -> &System {
        self.holding.whole.as_deref().unwrap_or(self)
    }

    /// The number of a body's first blob in the whole system.
    pub fn first_blob_id(&self, body: usize) -> usize {
        Per::blobs_before(self.whole(), self.holding.id(body))
    }

    /// The entries of all that this rank owns.
    pub fn own_entries(&self, per: Per) -> impl Iterator<Item = usize> {
        let (is_own, entries) = (&self.holding.held[per.family()].is_own, per.entries(self));
        let of_part = (0..is_own.len()).filter(|&item| is_own[item]).flat_map(entries);
        of_part.chain(0..if self.holding.is_part() { 0 } else { per.count(self) })
    }

    /// For the leader, the list of the whole system. A list that is empty on all ranks stays so.
    pub fn gathered<T: Pod>(&self, per: Per, values: &[T]) -> Vec<T> {
        let (Holding { ranks, held, .. }, whole) = (&*self.holding, self.whole());
        if !self.holding.is_part() || !ranks.any(!values.is_empty()) {
            return values.to_vec();
        }
        let Held { ids, is_own, .. } = &held[per.family()];
        let ids = ranks.gather(ids.iter().zip(is_own).filter(|each| *each.1).map(|each| *each.0).collect());
        let values = ranks.gather(self.own_entries(per).map(|entry| values[entry]).collect());
        let (mut all, entries) = (vec![T::zeroed(); values.len()], per.entries(whole));
        ids.into_iter().flat_map(|id| entries(id as usize)).zip(values).for_each(|(entry, value)| all[entry] = value);
        all
    }
}
