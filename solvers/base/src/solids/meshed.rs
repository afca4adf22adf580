//! A mesh as a solid. Where it reaches through a periodic axis, its ends are opened and joined.

use glam::DVec3;

use super::Clearance;
use super::tree::Tree;
use crate::domain::{Domain, each_face};
use crate::mesh::{Mesh, area_vector};

/// An end this share of the box from a face is on it, as rounding in a file leaves it.
const ON_THE_FACE: f64 = 1e-3;
/// A surface that meets a face at a cosine above this only touches it.
const TOUCHING: f64 = 0.8;
/// Two ends match if they differ in less than this share of their area.
const MATCHING: f64 = 0.05;
const SAMPLES_ACROSS: usize = 96;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Defect {
    /// So many edges border on a hole, one of them here.
    Open { edges: usize, at: DVec3 },
    /// The ends differ in this share of their area.
    EndsDiffer { axis: usize, share: f64 },
}

#[derive(Debug)]
pub struct Meshed {
    pub centre: DVec3,
    /// Its lowest coordinates.
    pub low: DVec3,
    /// The periodic axes along which it is opened.
    pub is_opened: [bool; 3],
    /// The closed surface, and the part of it that is a wall.
    closed: Tree,
    wall: Tree,
    /// Whether all triangles face one way. Otherwise only the parity of crossings tells inside from outside.
    is_oriented: bool,
    /// The middle of the one period of space that the mesh describes.
    middle: DVec3,
    /// Inside is decided between these corners, which keep off the caps.
    clear: [DVec3; 2],
}

impl Meshed {
    pub fn new(domain: &Domain, mesh: &Mesh) -> Result<Self, Defect> {
        let [low, high] = mesh.bounds();
        let slack = ON_THE_FACE * domain.size;
        let covers = low.cmple(domain.origin + slack) & high.cmpge(domain.origin + domain.size - slack);
        let mut middle = DVec3::select(covers, domain.centre(), 0.5 * (low + high));
        (0..3).filter(|&axis| !domain.is_periodic(axis)).for_each(|axis| middle[axis] = domain.centre()[axis]);
        let faces = [middle - 0.5 * domain.size + slack, middle + 0.5 * domain.size - slack];
        let is_past = |points: &[DVec3], axis: usize, end: usize| {
            points.iter().all(|point| (point[axis] < faces[end][axis]) == (end == 0))
        };
        let inner = [low.max(faces[0] - slack) + 0.1 * slack, high.min(faces[1] + slack) - 0.1 * slack];
        let is_opened = [0, 1, 2].map(|axis| {
            let ends_steeply = |end: usize| cosine_at(mesh, axis, inner[end][axis]) < TOUCHING;
            let spare = (high - low - domain.size)[axis] / slack[axis];
            domain.is_periodic(axis) && spare > -2.0 && (spare > 2.0 || (0..2).any(ends_steeply))
        });

        let mut closed = mesh.clone();
        let mut rims = mesh.rims();
        for (axis, end) in each_face().filter(|&(axis, _)| is_opened[axis] || !domain.is_periodic(axis)) {
            let rim: Vec<[DVec3; 2]> = rims.extract_if(.., |edge| is_past(edge, axis, end)).collect();
            let hub = rim.as_flattened().iter().sum::<DVec3>() / (2 * rim.len()) as f64;
            closed.triangles.extend(rim.iter().map(|&[from, to]| [to, from, hub]));
        }
        if let Some(edge) = rims.first() {
            return Err(Defect::Open { edges: rims.len(), at: edge[0] });
        }
        let is_cap =
            |triangle: &[DVec3; 3]| each_face().any(|(axis, end)| is_opened[axis] && is_past(triangle, axis, end));
        let meshed = Self {
            centre: 0.5 * (low + high),
            low,
            is_opened,
            wall: Tree::new(mesh.triangles.iter().copied().filter(|triangle| !is_cap(triangle)).collect()),
            is_oriented: closed.is_closed(),
            closed: Tree::new(closed.triangles),
            middle,
            clear: [(inner[0], DVec3::MIN), (inner[1], DVec3::MAX)]
                .map(|(inner, free)| DVec3::select(is_opened.into(), inner, free)),
        };
        match (0..3)
            .filter(|&axis| is_opened[axis])
            .map(|axis| (axis, meshed.difference(axis, inner)))
            .find(|ends| ends.1 > MATCHING)
        {
            Some((axis, share)) => Err(Defect::EndsDiffer { axis, share }),
            None => Ok(meshed),
        }
    }

    fn contains(&self, point: DVec3) -> bool {
        let winding = self.closed.winding(point.max(self.clear[0]).min(self.clear[1]));
        if self.is_oriented { winding != 0 } else { winding % 2 != 0 }
    }

    /// The share of the two ends' area along an axis that only one of them has.
    fn difference(&self, axis: usize, [low, high]: [DVec3; 2]) -> f64 {
        let (mut either, mut one) = (0.0f64, 0.0);
        for at in 0..SAMPLES_ACROSS * SAMPLES_ACROSS {
            let [across, up] =
                [at % SAMPLES_ACROSS, at / SAMPLES_ACROSS].map(|at| (at as f64 + 0.5) / SAMPLES_ACROSS as f64);
            let shares = across * DVec3::AXES[(axis + 1) % 3] + up * DVec3::AXES[(axis + 2) % 3];
            let [first, last] =
                [shares, shares + DVec3::AXES[axis]].map(|shares| self.contains(low + (high - low) * shares));
            (either, one) = (either + f64::from(first || last), one + f64::from(first != last));
        }
        one / either.max(1.0)
    }

    pub(super) fn clearance(&self, domain: &Domain, point: DVec3, within: f64) -> Clearance {
        let from_middle = domain.shortest(point - self.middle);
        let point = self.middle + from_middle;
        let mut nearest = DVec3::X * within.min(domain.size.length());
        for image in 0..8 {
            let turns = DVec3::from([0, 1, 2].map(|axis| f64::from(image >> axis & 1)));
            if (0..3).all(|axis| turns[axis] == 0.0 || domain.is_periodic(axis)) {
                self.wall.shorten(point - turns * from_middle.signum() * domain.size, &mut nearest);
            }
        }
        let outside = Clearance::beyond(0.0, nearest);
        if self.contains(point) { outside.reversed() } else { outside }
    }
}

/// The mean cosine between an axis and the mesh's normal, along the line in which a plane across that axis cuts it.
fn cosine_at(mesh: &Mesh, axis: usize, plane: f64) -> f64 {
    let (mut length, mut sum) = (0.0, 0.0);
    for &[a, b, c] in &mesh.triangles {
        let edges =
            [(a, b), (b, c), (c, a)].into_iter().filter(|(from, to)| (from[axis] < plane) != (to[axis] < plane));
        let mut cuts = edges.map(|(from, to)| from.lerp(to, (plane - from[axis]) / (to[axis] - from[axis])));
        if let Some(cut) = cuts.next().zip(cuts.next()).map(|(from, to)| from.distance(to)) {
            (length, sum) = (length + cut, sum + cut * area_vector(&[a, b, c]).normalize_or_zero()[axis].abs());
        }
    }
    if length > 0.0 { sum / length } else { 1.0 }
}
