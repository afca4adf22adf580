//! Handing things on as they move. A thing belongs to the block that holds the middle of its bounds.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use jostle_base::blocks::Blocks;
use jostle_base::domain::Domain;
use jostle_base::threads::CHUNK;
use rayon::prelude::*;

use super::route::Route;
use super::{Held, Holding, Per};
use crate::bounds::Bounds;
use crate::chains::Chains;
use crate::objects::Object;
use crate::system::System;

/// In contact ranges: how far beyond its radius a particle or a blob can meet a membrane within a step.
const CONTACT_REACH: f64 = 4.0;
const OBJECT: u32 = 0;
const CELL: u32 = 1;
/// And one more for each further kind of chain.
const CHAIN: u32 = 2;

/// What is owned as one, by its sort and its number in the whole system.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Thing {
    sort: u32,
    number: u32,
    bounds: Bounds,
}

#[derive(Debug)]
pub struct Keeper {
    whole: Arc<System>,
    blocks: Blocks,
    origin: DVec3,
    spacing: DVec3,
    /// Copies are lent within the reach and the skin, and last until something has moved by half of the skin.
    pub reach: f64,
    skin: f64,
    own: Vec<Thing>,
    /// Where the objects and the vertices were then.
    anchors: [Vec<DVec3>; 2],
}

/// Takes lists from one holding to the next.
pub struct Regrouping {
    holding: Arc<Holding>,
    /// For each [`Per`]: from the old owners to the new ones, and the length of a new list.
    routes: [(Route, usize); 6],
}

impl Thing {
    /// The ids of its objects, or that of its cell.
    fn items<'a>(&'a self, whole: &'a System) -> &'a [u32] {
        match self.sort.checked_sub(CHAIN).map(|at| &whole.interactions.chains[at as usize]) {
            Some(chains) => &chains.beads[self.number as usize * chains.length..][..chains.length],
            None => std::slice::from_ref(&self.number),
        }
    }

    fn family(&self) -> usize {
        usize::from(self.sort == CELL)
    }
}

impl Keeper {
    /// The `blocks` are of cells of a `spacing` from an `origin`. A point acts on the fluid within `reach`.
    pub fn new(whole: &System, blocks: Blocks, [origin, spacing]: [DVec3; 2], reach: f64, skin: f64) -> Self {
        let widest = whole.kinds.iter().map(|kind| kind.radius).fold(0.0, f64::max);
        let of_cells = f64::from(!whole.cells.is_empty()) * (widest + CONTACT_REACH * whole.cells.contact_range);
        let reach = reach.max(of_cells).max(whole.interactions.pair_cutoff());
        let (own, anchors) = Default::default();
        Self { whole: Arc::new(whole.clone()), blocks, origin, spacing, reach, skin, own, anchors }
    }

    /// Makes the leader the owner of everything, until the next regrouping.
    pub fn give_all_to_leader(&mut self, system: &mut System) {
        let whole = &*self.whole;
        let beads = || whole.interactions.chains.iter().flat_map(|chains| chains.beads.iter().take(chains.length));
        let loose = whole.kinds.iter().filter(|kind| !beads().any(|&bead| kind.ids.contains(&(bead as usize))));
        let chains = (CHAIN..).zip(&whole.interactions.chains).map(|(sort, chains)| (sort, 0..chains.each().len()));
        let all = loose.map(|kind| (OBJECT, kind.ids.clone())).chain([(CELL, 0..whole.cells.count())]).chain(chains);
        let things = all.filter(|_| self.blocks.ranks.leads()).flat_map(|(sort, numbers)| {
            numbers.map(move |number| Thing { sort, number: number as u32, bounds: Bounds::default() })
        });
        self.own = things.collect();
        let held = self.hold(&[], system);
        system.holding = Arc::new(self.holding(held, Default::default()));
    }

    /// Whether anything on any rank has moved so far that it is time to regroup.
    pub fn is_stale(&self, objects: &[Object], vertices: &[DVec3]) -> bool {
        let limit =
            DVec3::from([0, 1, 2].map(|axis| if self.blocks.is_cut(axis) { 0.5 * self.skin } else { f64::MAX }));
        let (domain, is_far) = (&self.whole.domain, |by: DVec3| by.abs().cmpgt(limit).any());
        let has_moved = |(object, anchor): (&Object, &DVec3)| {
            is_far(object.position - anchor) && is_far(domain.shortest(object.position - anchor))
        };
        let of_vertices = vertices.par_chunks(16 * CHUNK).zip(self.anchors[1].par_chunks(16 * CHUNK));
        let of_chunk = |(now, then): (&[DVec3], &[DVec3])| {
            is_far(now.iter().zip(then).fold(DVec3::ZERO, |most, (now, then)| most.max((now - then).abs())))
        };
        let of_objects = objects.par_iter().zip(&self.anchors[0]).with_min_len(16 * CHUNK);
        self.blocks.ranks.any(of_objects.any(has_moved) || of_vertices.any(of_chunk))
    }

    /// Hands things to their new owners, lends them anew, and makes `system` that of what is now held.
    pub fn regroup(
        &mut self,
        system: &mut System,
        time: f64,
        objects: &mut Vec<Object>,
        vertices: &mut Vec<DVec3>,
    ) -> Regrouping {
        let (ranks, before) = (self.blocks.ranks, system.clone());
        self.find_bounds(&before, &self.whole.domain.at(time), objects, vertices);
        let heirs: Vec<usize> = self.neighbours(self.spacing.max_element()).into_iter().map(|each| each.0).collect();
        let mut leaving = vec![Vec::new(); heirs.len()];
        for thing in &self.own {
            // One whose place is no number stays, until its step fails.
            let heir = [self.owner(thing.bounds.middle), ranks.rank()]
                .into_iter()
                .find_map(|rank| heirs.binary_search(&rank).ok());
            leaving[heir.unwrap_or(0)].push(*thing);
        }
        let coming = ranks.trade(&heirs, leaving.clone());
        self.own = coming.concat();
        self.own.sort_by_key(|thing| (thing.sort, thing.number));

        let margin = self.reach + self.skin;
        let others = self.neighbours(margin).into_iter().filter(|each| each.0 != ranks.rank());
        let near =
            |extent: Bounds| self.own.iter().filter(|thing| self.meet(thing.bounds, extent, margin)).copied().collect();
        let (borrowers, lent): (Vec<usize>, Vec<Vec<Thing>>) =
            others.map(|(rank, extent)| (rank, near(extent))).unzip();
        let borrowed = ranks.trade(&borrowers, lent.clone());
        let held = self.hold(&borrowed.concat(), system);

        let (old, new) = ((&before, &before.holding.held), (&*system, &held));
        let handing = self.routes(&heirs, [(&leaving, old), (&coming, new)]);
        let lending = self.routes(&borrowers, [(&lent, new), (&borrowed, new)]);
        system.holding = Arc::new(self.holding(held, lending));
        let mut counts = Per::ALL.into_iter().map(|per| per.count(system));
        let routes = handing.map(|route| (route, counts.next().unwrap_or(0)));
        let regrouping = Regrouping { holding: system.holding.clone(), routes };
        regrouping.carry(Per::Object, objects);
        regrouping.carry(Per::Vertex, vertices);
        self.anchors = [objects.iter().map(|object| object.position).collect(), vertices.clone()];
        regrouping
    }

    fn holding(&self, held: [Held; 2], routes: [Route; 6]) -> Holding {
        Holding { ranks: self.blocks.ranks, whole: Some(self.whole.clone()), held, routes }
    }

    fn find_bounds(&mut self, system: &System, domain: &Domain, objects: &[Object], vertices: &[DVec3]) {
        let (whole, held) = (&*self.whole, &system.holding.held);
        let radii: Vec<f64> = whole
            .kinds
            .iter()
            .map(|kind| kind.body.as_ref().map_or(0.0, |body| body.shape.reach() + kind.radius))
            .collect();
        self.own.par_iter_mut().with_min_len(CHUNK).for_each(|thing| {
            let mut places = thing.items(whole).iter().filter_map(|&id| held[thing.family()].place(id));
            let of_object =
                |object: &Object| Bounds { middle: object.position, half: DVec3::splat(radii[object.kind as usize]) };
            thing.bounds = match thing.sort {
                OBJECT => places.next().map(|place| of_object(&objects[place])).unwrap_or_default(),
                CELL => Bounds::of(places.flat_map(|place| &vertices[system.cells.cell(place).vertices()]).copied()),
                _ => Bounds::of(places.map(|place| objects[place].unwrapped(domain))),
            };
        });
    }

    fn owner(&self, point: DVec3) -> usize {
        let cell = (self.whole.domain.wrap(point).0 - self.origin) / self.spacing;
        self.blocks.owner([0, 1, 2].map(|axis| (cell[axis] as usize).min(self.blocks.cells[axis] - 1)))
    }

    fn meet(&self, a: Bounds, b: Bounds, margin: f64) -> bool {
        let gaps = a.gaps(b, &self.whole.domain);
        (0..3).all(|axis| !self.blocks.is_cut(axis) || gaps[axis] <= margin)
    }

    /// The ranks whose extent, which is their block and all that they own, is within a `margin` of this one's.
    fn neighbours(&self, margin: f64) -> Vec<(usize, Bounds)> {
        let (block, domain) = (self.blocks.own(), &self.whole.domain);
        let corners =
            [block.start, block.end].map(|cell| self.origin + self.spacing * DVec3::from(cell.map(|at| at as f64)));
        let centre = corners[0].midpoint(corners[1]);
        let of_things = self.own.iter().flat_map(|&Thing { bounds: Bounds { middle, half }, .. }| {
            let seen = centre + domain.shortest(middle - centre);
            [seen - half, seen + half]
        });
        let extent = Bounds::of(of_things.filter(|point| point.is_finite()).chain(corners));
        let all = self.blocks.ranks.gather_to_all(vec![extent]).into_iter().enumerate();
        all.filter(|each| self.meet(extent, each.1, margin)).collect()
    }

    /// Numbers what is owned and `borrowed`. Objects keep their order, and each kind of cell has the borrowed ones last.
    fn hold(&self, borrowed: &[Thing], system: &mut System) -> [Held; 2] {
        let whole = &*self.whole;
        let things = || self.own.iter().map(|thing| (thing, true)).chain(borrowed.iter().map(|thing| (thing, false)));
        let held = [0, 1].map(|family| {
            let of_family = things().filter(|each| each.0.family() == family);
            let mut items: Vec<(u32, bool)> =
                of_family.flat_map(|(thing, is_own)| thing.items(whole).iter().map(move |&id| (id, is_own))).collect();
            match family {
                0 => items.sort(),
                _ => items.sort_by_key(|&(id, is_own)| (whole.cells.cell(id as usize).kind.ids.start, !is_own, id)),
            }
            let mut places: Vec<[u32; 2]> = (0..).zip(&items).map(|(place, item)| [item.0, place]).collect();
            places.sort();
            let (ids, is_own) = items.into_iter().unzip();
            Held { ids, is_own, places }
        });
        let part = |family: usize, ids: &std::ops::Range<usize>| {
            let below = |end: usize| held[family].places.partition_point(|entry| (entry[0] as usize) < end);
            below(ids.start)..below(ids.end)
        };
        system.kinds.iter_mut().zip(&whole.kinds).for_each(|(kind, of_whole)| kind.ids = part(0, &of_whole.ids));
        let mut first_vertex = 0;
        for (kind, of_whole) in system.cells.kinds.iter_mut().zip(&whole.cells.kinds) {
            (kind.ids, kind.first_vertex) = (part(1, &of_whole.ids), first_vertex);
            kind.borrowed = held[1].is_own[kind.ids.clone()].iter().filter(|&&is_own| !is_own).count();
            first_vertex = kind.vertices().end;
        }
        for (sort, Chains { beads, .. }) in (CHAIN..).zip(&mut system.interactions.chains) {
            let ids = things().filter(|each| each.0.sort == sort).flat_map(|each| each.0.items(whole));
            *beads = ids.filter_map(|&id| held[0].place(id)).map(|place| place as u32).collect();
        }
        held
    }

    fn routes(&self, peers: &[usize], ends: [End; 2]) -> [Route; 6] {
        let mut routes: [Route; 6] = Default::default();
        for (at, &peer) in peers.iter().enumerate() {
            let places = ends.map(|(things, (_, held))| {
                [0, 1].map(|family| {
                    let ids = things[at]
                        .iter()
                        .filter(|thing| thing.family() == family)
                        .flat_map(|thing| thing.items(&self.whole));
                    ids.filter_map(|&id| held[family].place(id)).collect::<Vec<usize>>()
                })
            });
            for (route, per) in routes.iter_mut().zip(Per::ALL).filter(|each| each.1.count(&self.whole) > 0) {
                let [leaving, coming] =
                    [0, 1].map(|end| places[end][per.family()].iter().copied().map(per.entries(ends[end].1.0)));
                route.add(peer, leaving, coming);
            }
        }
        routes
    }
}

/// The things for or from each peer, and the holding in which they lie.
type End<'a> = (&'a [Vec<Thing>], (&'a System, &'a [Held; 2]));

impl Regrouping {
    /// A list that is empty on all ranks stays so.
    pub fn carry<T: Pod>(&self, per: Per, values: &mut Vec<T>) {
        let (ranks, (route, count)) = (self.holding.ranks, &self.routes[per as usize]);
        if ranks.any(!values.is_empty()) {
            route.copy_to(ranks, &std::mem::replace(values, vec![T::zeroed(); *count]), values);
            self.holding.share(per, values);
        }
    }
}
