//! Solids laid on the grid: the faces that they close, the links that they cut, and the fluid that is left.
//!
//! A link that meets a wall at a fraction theta of its length drags on its face with weight 1/(theta h^2). That adds to
//! the diagonal alone, so the operator stays symmetric (Gibou, Fedkiw, Cheng and Kang 2002).

use std::collections::{HashMap, VecDeque};

use glam::{DVec3, IVec3};
use jostle_base::domain::{Domain, Side, each_face};
use jostle_base::solids::ON_THE_SURFACE;
use rayon::prelude::*;

use crate::grid::Grid;

const OPEN: u8 = u8::MAX;
const BOX_WALL: u8 = u8::MAX - 1;
const DRY: u32 = u32::MAX;

/// A link from an open face that ends on a solid.
#[derive(Clone, Copy, Debug)]
pub struct Cut {
    pub component: usize,
    pub face: usize,
    pub solid: usize,
    /// The link's axis and end, and its share that is in the fluid.
    pub way: (usize, usize),
    pub share: f64,
    /// What it adds to the diagonal of -lap, and the part of that which needs noise of its own.
    pub weight: f64,
    pub excess: f64,
    /// Where it meets the solid, in the box: just short of that, where two periodic images touch.
    pub point: DVec3,
    pub normal: DVec3,
    /// If the link has fluid at its other end too: the cut from there.
    pub opposite: Option<usize>,
    /// Whether the solid is so thin there that one cell has fluid on both sides of it.
    pub leaks: bool,
}

/// Faces and cells are numbered with the first grid axis fastest. A cell is *wet* if it has an open face.
/// Every rank has all of it, in 11 bytes a cell.
#[derive(Debug)]
pub struct Carving {
    pub grid: Grid,
    /// For each component's faces: the solid that it is in, or one of the two marks.
    owners: [Vec<u8>; 3],
    pub cuts: Vec<Cut>,
    /// Each wet cell's connected part of the fluid, and the cells in each part.
    parts: Vec<u32>,
    pub part_sizes: Vec<usize>,
    /// The wet cell nearest to each cell.
    pub(super) nearest_wet: Vec<u32>,
    /// The box's periodic axes along which the fluid has a way through.
    pub is_through: [bool; 3],
}

impl Carving {
    pub fn new(domain: &Domain, grid: &Grid) -> Self {
        let [(x, near_x), (y, near_y), (z, near_z)] = [0, 1, 2].map(|component| classify(domain, grid, component));
        let mut carving = Self {
            grid: grid.whole(),
            owners: [x, y, z],
            cuts: Vec::new(),
            parts: vec![DRY; grid.cell_count()],
            part_sizes: Vec::new(),
            nearest_wet: Vec::new(),
            is_through: [false; 3],
        };
        let mut cuts = Vec::new();
        for (component, near) in [near_x, near_y, near_z].into_iter().enumerate() {
            let links = near.par_iter().flat_map_iter(|&face| each_face().map(move |way| (face, way)));
            cuts.par_extend(links.filter_map(|(face, way)| carving.cut(domain, component, face, way)));
        }
        carving.cuts = carving.paired(cuts);
        carving.find_parts();
        carving
    }

    /// With only the cuts and the sizes of the parts, which is all that a method with its own geometry is told by.
    pub fn without_cells(self) -> Self {
        Self { owners: Default::default(), parts: Vec::new(), nearest_wet: Vec::new(), ..self }
    }

    #[inline]
    pub fn is_open(&self, component: usize, face: usize) -> bool {
        self.owners[component][face] == OPEN
    }

    pub fn solid_at(&self, component: usize, face: usize) -> Option<usize> {
        Some(self.owners[component][face]).filter(|&owner| owner < BOX_WALL).map(usize::from)
    }

    #[inline]
    pub fn is_wet(&self, cell: usize) -> bool {
        self.parts[cell] != DRY
    }

    pub fn wet_cells(&self) -> usize {
        self.part_sizes.iter().sum()
    }

    /// The volume of fluid, in cells, between a cut's wall and the cell round its face. Cuts along all axes share it.
    pub fn sliver(&self, cut: &Cut) -> f64 {
        (cut.share - 0.5) * cut.normal[self.grid.box_axes[cut.way.0]].powi(2)
    }

    /// Takes from the values in each part of the fluid their mean, and makes those in dry cells zero.
    pub fn remove_means(&self, grid: &Grid, values: &mut [f64]) {
        let (mut sums, parts) = (vec![0.0; self.part_sizes.len()], &self.parts[grid.own_indices()]);
        values.iter().zip(parts).filter(|cell| *cell.1 != DRY).for_each(|(value, &part)| sums[part as usize] += value);
        grid.ranks().add_up(&mut sums);
        sums.iter_mut().zip(&self.part_sizes).for_each(|(sum, &size)| *sum /= size as f64);
        values
            .iter_mut()
            .zip(parts)
            .for_each(|(value, &part)| *value = sums.get(part as usize).map_or(0.0, |mean| *value - mean));
    }

    fn cut(&self, domain: &Domain, component: usize, face: usize, way @ (axis, end): (usize, usize)) -> Option<Cut> {
        let (grid, cell) = (&self.grid, self.grid.cell_at(face));
        let (spacing, from) = (grid.spacing[axis], grid.face_position(component, cell));
        let step = DVec3::AXES[grid.box_axes[axis]] * spacing * (2.0 * end as f64 - 1.0);
        let next = self.owners[component][grid.index(grid.next_to(cell, axis, end))];
        // The link's length in cells, and the weight that a wall of the box at its end gives it already.
        let (length, boxed) = match (axis != component && grid.is_beside_wall(cell, axis, end), next) {
            (true, _) => (0.5, Some(2.0 * f64::from(grid.sides[axis][end] == Side::NoSlip))),
            (false, BOX_WALL) => (1.0, Some(1.0)),
            _ => (1.0, None),
        };
        let at = |share: f64| domain.nearest_solid(from + share * step, 2.0 * spacing);
        let distance = |share: f64| at(share).map_or(f64::INFINITY, |(_, clearance)| clearance.distance);
        let is_closed = boxed.is_none() && next != OPEN;
        // A solid may lie between two points that are both in the fluid.
        let between = [0.5, 0.25, 0.75].into_iter().filter(|_| distance(0.0) + distance(length) < 1.01 * spacing);
        let mut tried = [1.0].into_iter().chain(between).map(|share| share * length);
        let reached =
            tried.find(|&share| distance(share) <= ON_THE_SURFACE * spacing).or(is_closed.then_some(length))?;
        let along = |share: f64| {
            at(share).map_or([0.0; 2], |(_, solid)| [solid.distance, solid.normal.dot(step)].map(|part| part / spacing))
        };
        let share = if distance(reached) < 0.0 { root(along, reached) } else { reached }.max(ON_THE_SURFACE);
        let weight = (1.0 / share - boxed.unwrap_or(0.0)) / spacing.powi(2);
        let normal = |share: f64| at(share).map_or(DVec3::ZERO, |(_, clearance)| clearance.normal);
        Some(Cut {
            component,
            face,
            solid: at(share)?.0,
            way,
            share,
            weight,
            excess: (weight - f64::from(is_closed) / spacing.powi(2)).max(0.0),
            point: from + 0.999_999 * share * step,
            normal: normal(0.999_999 * share).normalize_or_zero(),
            opposite: None,
            leaks: axis == component && next == OPEN && normal(0.0).dot(normal(1.0)) < -0.7,
        })
    }

    /// The open face at the other end of a cut link, if there is one.
    fn beyond(&self, cut: &Cut) -> Option<usize> {
        let (grid, cell, (axis, end)) = (&self.grid, self.grid.cell_at(cut.face), cut.way);
        Some(grid.index(grid.next_to(cell, axis, end)))
            .filter(|&next| self.is_open(cut.component, next) && !grid.is_beside_wall(cell, axis, end))
    }

    /// Joins the two cuts of each link through a thin solid. A link that only grazes one may be cut from one end
    /// alone, and is left whole.
    fn paired(&self, mut cuts: Vec<Cut>) -> Vec<Cut> {
        let places = |cuts: &[Cut]| -> HashMap<_, usize> {
            let thin = cuts.iter().enumerate().filter(|(_, cut)| self.beyond(cut).is_some());
            thin.map(|(at, cut)| ((cut.component, cut.face, cut.way), at)).collect()
        };
        let opposite = |places: &HashMap<_, usize>, cut: &Cut| {
            places.get(&(cut.component, self.beyond(cut)?, (cut.way.0, 1 - cut.way.1))).copied()
        };
        let all = places(&cuts);
        cuts.retain(|cut| self.beyond(cut).is_none() || opposite(&all, cut).is_some());
        let kept = places(&cuts);
        cuts.iter_mut().for_each(|cut| cut.opposite = opposite(&kept, cut));
        for (at, other) in (0..cuts.len())
            .filter_map(|at| Some((at, cuts[at].opposite.filter(|&other| other > at)?)))
            .collect::<Vec<_>>()
        {
            let sum = cuts[at].share + cuts[other].share;
            for cut in cuts.get_disjoint_mut([at, other]).into_iter().flatten() {
                cut.weight *= sum.max(1.0);
                cut.excess = cut.weight * (1.0 - sum).max(0.0);
            }
        }
        cuts
    }

    /// A part has a way through if a cell is reached again in another periodic image.
    fn find_parts(&mut self) {
        let (grid, count) = (self.grid, self.parts.len());
        let (mut images, mut queue) = (vec![IVec3::ZERO; count], VecDeque::new());
        let neighbours = |at: usize| {
            let cell = grid.cell_at(at);
            each_face().map(move |(axis, end)| (cell, axis, end, grid.index(grid.next_to(cell, axis, end))))
        };
        for first in 0..count {
            if self.parts[first] != DRY || !(0..3).any(|component| self.is_open(component, first)) {
                continue;
            }
            let (part, mut size) = (self.part_sizes.len() as u32, 0);
            self.parts[first] = part;
            queue.push_back(first);
            while let Some(at) = queue.pop_front() {
                size += 1;
                for (cell, axis, end, next) in
                    neighbours(at).filter(|&(_, axis, end, next)| self.owners[axis][[at, next][end]] == OPEN)
                {
                    let wraps = cell[axis] == end * (grid.cells[axis] - 1);
                    let image = images[at] + IVec3::AXES[grid.box_axes[axis]] * i32::from(wraps) * (2 * end as i32 - 1);
                    if self.parts[next] == DRY {
                        (self.parts[next], images[next]) = (part, image);
                        queue.push_back(next);
                    }
                    (0..3).for_each(|axis| self.is_through[axis] |= images[next][axis] != image[axis]);
                }
            }
            self.part_sizes.push(size);
        }
        self.nearest_wet = (0..count).map(|at| if self.is_wet(at) { at as u32 } else { DRY }).collect();
        let any_is_dry = self.wet_cells() < count;
        queue.extend((0..count).filter(|&at| any_is_dry && self.is_wet(at)));
        while let Some(at) = queue.pop_front() {
            for (.., next) in neighbours(at).filter(|&(cell, axis, end, _)| !grid.is_beside_wall(cell, axis, end)) {
                if self.nearest_wet[next] == DRY {
                    self.nearest_wet[next] = self.nearest_wet[at];
                    queue.push_back(next);
                }
            }
        }
    }
}

/// Where a function that gives its value and slope falls through zero, between 0 and `high`. Newton's method, and
/// bisection where that leaves the bracket.
fn root(function: impl Fn(f64) -> [f64; 2], mut high: f64) -> f64 {
    let (mut low, mut guess) = (0.0, 0.0);
    for _ in 0..40 {
        let [value, slope] = function(guess);
        if value.abs() < 1e-9 {
            break;
        }
        *(if value > 0.0 { &mut low } else { &mut high }) = guess;
        guess = Some(guess - value / slope).filter(|&next| next > low && next < high).unwrap_or(0.5 * (low + high));
    }
    guess
}

/// The owner of each of a component's faces, and the open faces that have a solid within a cell.
fn classify(domain: &Domain, grid: &Grid, component: usize) -> (Vec<u8>, Vec<usize>) {
    let (mut owners, nx, reach) = (vec![OPEN; grid.cell_count()], grid.cells[0], 1.5 * grid.spacing.max_element());
    let near = owners.par_chunks_mut(nx).enumerate().flat_map_iter(|(row, owners)| {
        let (mut near, mut owner, mut alike) = (Vec::new(), OPEN, 0);
        for (i, face) in (row * nx..(row + 1) * nx).enumerate() {
            let cell = grid.cell_at(face);
            let is_on_wall = grid.is_beside_wall(cell, component, 0);
            if alike > 0 {
                alike -= 1;
            } else if let Some((solid, clearance)) =
                domain.nearest_solid(grid.face_position(component, cell), 6.0 * reach)
            {
                owner =
                    if clearance.distance > ON_THE_SURFACE * grid.spacing.min_element() { OPEN } else { solid as u8 };
                // So many more faces of the row are still far from any surface.
                alike = (0.6 * (clearance.distance.abs() - reach) / grid.spacing.x) as usize;
                near.extend((owner == OPEN && clearance.distance < reach && !is_on_wall).then_some(face));
            }
            owners[i] = if is_on_wall { BOX_WALL } else { owner };
        }
        near
    });
    let near = near.collect();
    (owners, near)
}

/// The velocities of sliding solids at one time, on the grid's axes.
#[derive(Clone, Debug, Default)]
pub struct Sliding {
    /// An entry a cut, or none if nothing slides.
    pub on_cuts: Vec<f64>,
    /// For each component: this rank's faces inside sliding solids, and their velocities.
    pub on_faces: [Vec<(usize, f64)>; 3],
}

impl Sliding {
    pub fn new(domain: &Domain, carving: &Carving, grid: &Grid, time: f64) -> Self {
        let velocity = |solid: usize, component: usize, point: DVec3| {
            domain.solids[solid].velocity_at(domain, point, time)[grid.box_axes[component]]
        };
        let on_face = |component: usize, face: usize| {
            let solid = carving.solid_at(component, face).filter(|&solid| domain.solids[solid].slides())?;
            // A formula need only hold near the surface.
            Some((face, velocity(solid, component, grid.face_position(component, grid.cell_at(face)))))
                .filter(|face| face.1.is_finite())
        };
        Self {
            on_cuts: carving.cuts.par_iter().map(|cut| velocity(cut.solid, cut.component, cut.point)).collect(),
            on_faces: [0, 1, 2]
                .map(|c| grid.own_indices().into_par_iter().filter_map(|face| on_face(c, face)).collect()),
        }
    }
}
