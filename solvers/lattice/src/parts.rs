//! The separate parts of the fluid, and each node's place on their checkerboards.
//!
//! A label is eight times a node's part, and a bit for each axis along which its sign is negative. Part 0 is the solids.

use std::collections::{BTreeSet, VecDeque};

use glam::IVec3;
use rayon::prelude::*;

use crate::d3q19::{COUNT, direction};
use crate::geometry::Geometry;
use crate::halo::Links;

/// Any fluid beyond so many parts counts as part 0.
const MOST_PARTS: usize = 1 << 13;

#[derive(Clone, Copy, Debug, Default)]
pub struct Part {
    pub nodes: usize,
    /// A bit for each axis along which it has no checkerboard.
    pub clashes: u16,
}

fn odd_bits(node: IVec3) -> u16 {
    (node.x & 1 | (node.y & 1) << 1 | (node.z & 1) << 2) as u16
}

fn signed(node: [usize; 3]) -> IVec3 {
    node.map(|index| index as i32).into()
}

/// The label of each of this rank's nodes, and the parts of the whole fluid.
pub fn label(geometry: &Geometry, has_solids: bool) -> (Vec<u16>, Vec<Part>) {
    let ([nx, ny, nz], whole) = (geometry.cells, geometry.blocks.cells);
    if has_solids {
        let (mut labels, parts) = flood(geometry);
        let parts = if geometry.is_part() { join(geometry, &mut labels, &parts) } else { parts };
        return (labels, parts);
    }
    let label = |node: [usize; 3]| u16::from(geometry.owns(node)) * (8 | odd_bits(signed(geometry.in_whole(node))));
    let labels = (0..nx * ny * nz).into_par_iter().map(|at| label([at % nx, at / nx % ny, at / nx / ny])).collect();
    let clashes = odd_bits(signed(whole) * IVec3::from(geometry.is_periodic.map(i32::from)));
    (labels, vec![Part::default(), Part { nodes: whole.iter().product(), clashes }])
}

/// Within this rank's block.
fn flood(geometry: &Geometry) -> (Vec<u16>, Vec<Part>) {
    let ([nx, ny, nz], size) = (geometry.cells, signed(geometry.cells));
    let node = |at: usize| signed([at % nx, at / nx % ny, at / nx / ny]);
    let periodic = IVec3::from(geometry.is_periodic.map(i32::from));
    let is_fluid = |node: IVec3| geometry.is_fluid(node.to_array().map(|index| index as usize));
    let (mut labels, mut parts) = (vec![0u16; nx * ny * nz], vec![Part::default()]);
    for first in 0..labels.len() {
        if labels[first] != 0 || !is_fluid(node(first)) || parts.len() == MOST_PARTS {
            continue;
        }
        let (mut front, mut part) = (VecDeque::from([first]), Part::default());
        labels[first] = 8 * parts.len() as u16;
        while let Some(at) = front.pop_front() {
            part.nodes += 1;
            for (c, beyond) in (1..COUNT).map(direction).map(|c| (c, node(at) + c)) {
                let next = beyond
                    + periodic * size * (IVec3::from(beyond.cmplt(IVec3::ZERO)) - IVec3::from(beyond.cmpge(size)));
                if next.min_element() < 0 || next.cmpge(size).any() || !is_fluid(next) {
                    continue;
                }
                let (index, label) =
                    (next.x as usize + nx * (next.y as usize + ny * next.z as usize), labels[at] ^ odd_bits(c));
                if labels[index] == 0 {
                    labels[index] = label;
                    front.push_back(index);
                }
                part.clashes |= labels[index] ^ label;
            }
        }
        parts.push(part);
    }
    (labels, parts)
}

/// Each two parts that meet across the faces of this block, numbered over all ranks from their `firsts`, and the bits in
/// which their signs differ.
fn seams(geometry: &Geometry, labels: &[u16], firsts: &[usize]) -> Vec<[u32; 3]> {
    let ([nx, ny, _], blocks, peers) = (geometry.cells, &geometry.blocks, geometry.peers());
    let at_ends = |links: Links, end: usize| {
        let [xs, ys, zs] = links.along.map(|along| along.into_iter().map(|link| link[end]).collect::<Vec<usize>>());
        let is_through_wall = |axis: usize, at: usize| {
            let step = if end == 0 { direction(links.q)[axis] } else { -direction(links.q)[axis] };
            !geometry.is_periodic[axis]
                && !(0..blocks.cells[axis] as i32).contains(&((at + geometry.block.start[axis]) as i32 + step))
        };
        let rows = zs.iter().flat_map(|&z| ys.iter().map(move |&y| (y, z)));
        let nodes = rows.flat_map(|(y, z)| xs.iter().map(move |&x| [x, y, z]));
        let label = |node @ [x, y, z]: [usize; 3]| {
            let label = labels[x + nx * (y + ny * z)] ^ if end == 0 { odd_bits(direction(links.q)) } else { 0 };
            label * u16::from(!(0..3).any(|axis| is_through_wall(axis, node[axis])))
        };
        nodes.map(label).collect::<Vec<u16>>()
    };
    let leaving = |&peer: &usize| {
        geometry.links_between(geometry.block, blocks.all[peer]).flat_map(|links| at_ends(links, 0)).collect()
    };
    let mut seams = BTreeSet::new();
    for (&peer, theirs) in peers.iter().zip(blocks.ranks.trade(&peers, peers.iter().map(leaving).collect())) {
        let own = geometry.links_between(blocks.all[peer], geometry.block).flat_map(|links| at_ends(links, 1));
        let number = |rank: usize, label: u16| (firsts[rank] + usize::from(label / 8)) as u32;
        let met = own.zip(theirs).filter(|&(own, theirs)| own >= 8 && theirs >= 8);
        seams.extend(met.map(|(own, theirs)| {
            [number(blocks.ranks.rank(), own), number(peer, theirs), ((own ^ theirs) % 8).into()]
        }));
    }
    seams.into_iter().collect()
}

/// Makes the parts of all blocks into those of the whole.
fn join(geometry: &Geometry, labels: &mut [u16], own: &[Part]) -> Vec<Part> {
    let ranks = geometry.blocks.ranks;
    let pieces = ranks.gather_to_all(own.iter().map(|part| [part.nodes, part.clashes.into()]).collect());
    // Each rank's list starts with the solids, which alone have no nodes.
    let firsts: Vec<usize> = (0..pieces.len()).filter(|&at| pieces[at][0] == 0).collect();
    let mut meetings = vec![Vec::new(); pieces.len()];
    for [one, other, bits] in ranks.gather_to_all(seams(geometry, labels, &firsts)) {
        meetings[one as usize].push((other as usize, bits as u16));
    }
    let (mut joined, mut parts) = (vec![0u16; pieces.len()], vec![Part::default()]);
    for first in 0..pieces.len() {
        if joined[first] != 0 || pieces[first][0] == 0 || parts.len() == MOST_PARTS {
            continue;
        }
        let (mut front, mut part) = (vec![first], Part::default());
        joined[first] = 8 * parts.len() as u16;
        while let Some(at) = front.pop() {
            (part.nodes, part.clashes) = (part.nodes + pieces[at][0], part.clashes | pieces[at][1] as u16);
            for &(other, bits) in &meetings[at] {
                if joined[other] == 0 {
                    joined[other] = joined[at] ^ bits;
                    front.push(other);
                }
                part.clashes |= joined[other] ^ joined[at] ^ bits;
            }
        }
        parts.push(part);
    }
    let joined = &joined[firsts[ranks.rank()]..];
    labels.iter_mut().for_each(|label| *label = joined[usize::from(*label / 8)] ^ (*label % 8));
    parts
}
