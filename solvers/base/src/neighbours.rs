//! Neighbour cells: all pairs within a cut-off, at linear cost.

use std::ops::Range;

use glam::DVec3;
use rayon::prelude::*;

use crate::bins::Bins;
use crate::domain::Domain;
use crate::threads::CHUNK;

/// A dilute system gets larger cells rather than more than this many a point.
const MOST_CELLS_A_POINT: f64 = 2.0;

/// Points sorted into cells no smaller than the cut-off.
#[derive(Clone, Debug, Default)]
pub struct Neighbours {
    bins: Bins,
    points: Vec<DVec3>,
    cells: [usize; 3],
    low: DVec3,
    cells_per_length: DVec3,
    /// The box length on periodic axes, zero on the others.
    period: DVec3,
    /// How far along x the next image up y is, within a period.
    slide: f64,
    /// Along each axis: a place in an empty stretch, and the period by which points below it are moved up.
    seams: [DVec3; 2],
    cutoff_squared: f64,
    /// The cut-off in cells, and a little more.
    reach: DVec3,
}

/// The middle of an empty stretch of a periodic axis, if there is one of a quarter of it and of three cut-offs.
fn empty_place(domain: &Domain, axis: usize, points: &[DVec3], cutoff: f64) -> Option<f64> {
    let (low, part, mut filled) = (domain.origin[axis], domain.size[axis] / 64.0, 0u64);
    for point in points {
        filled |= 1 << (((point[axis] - low) / part) as u32).min(63);
        if filled.count_ones() > 48 {
            return None;
        }
    }
    let (length, first) = (0..64).map(|first| (filled.rotate_right(first).trailing_zeros(), first)).max()?;
    let middle = (f64::from(first) + 0.5 * f64::from(length)) % 64.0;
    (length >= 16 && f64::from(length) * part > 3.0 * cutoff).then_some(low + middle * part)
}

impl Neighbours {
    /// Sorts wrapped `points`. The cut-off may be as long as a periodic side: every image within it is then visited.
    pub fn sort(&mut self, domain: &Domain, points: &[DVec3], cutoff: f64) {
        let (mut low, mut size) = (domain.origin, domain.size);
        (self.period, self.slide) = (size, domain.slide.rem_euclid(size.x));
        let cells_of = |size: DVec3, width: f64| (size / width).floor().max(DVec3::ONE);
        let is_dilute = |size: DVec3, width: f64| {
            cells_of(size, width).element_product() > MOST_CELLS_A_POINT * points.len() as f64 + 27.0
        };
        self.seams = [DVec3::ZERO; 2];
        for axis in 0..3 {
            // A rank's points fill only a part of a period, and cells over all of it would be crowded.
            let may_open = domain.is_periodic(axis) && domain.shear_rate == 0.0 && is_dilute(domain.size, cutoff);
            match may_open.then(|| empty_place(domain, axis, points, cutoff)).flatten() {
                Some(seam) => (self.seams[0][axis], self.seams[1][axis]) = (seam, size[axis]),
                None if domain.is_periodic(axis) => continue,
                None => {}
            }
            let places = points.iter().map(|&point| self.opened(point)[axis]);
            let (least, most) = places.fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), at| (a.min(at), b.max(at)));
            (low[axis], size[axis], self.period[axis]) = (least, (most - least).max(cutoff), 0.0);
        }
        let mut width = cutoff;
        while is_dilute(size, width) {
            width *= 1.1;
        }
        self.cells = cells_of(size, width).to_array().map(|count| count as usize);
        (self.low, self.cells_per_length, self.cutoff_squared) = (low, cells_of(size, width) / size, cutoff * cutoff);
        self.reach = cutoff * self.cells_per_length + 1e-9;

        let mut bins = std::mem::take(&mut self.bins);
        let [nx, ny, nz] = self.cells;
        bins.sort_parallel(
            nx * ny * nz,
            points.par_iter().map(|&point| self.cell_of(self.opened(point))).map(|[i, j, k]| i + nx * (j + ny * k)),
        );
        let (mut sorted, order) = (std::mem::take(&mut self.points), bins.order().par_iter().with_min_len(8 * CHUNK));
        order.map(|&item| self.opened(points[item as usize])).collect_into_vec(&mut sorted);
        (self.bins, self.points) = (bins, sorted);
    }

    #[inline(always)]
    fn opened(&self, point: DVec3) -> DVec3 {
        point + DVec3::select(point.cmplt(self.seams[0]), self.seams[1], DVec3::ZERO)
    }

    /// The index of the point at each sorted place.
    pub fn order(&self) -> &[u32] {
        self.bins.order()
    }

    #[inline(always)]
    fn cell_of(&self, point: DVec3) -> [usize; 3] {
        let scaled = (point - self.low) * self.cells_per_length;
        let along = |axis: usize| (scaled[axis] as u32 as usize).min(self.cells[axis] - 1);
        [along(0), along(1), along(2)]
    }

    /// A point's cell along an axis, and the steps from there to the cells that are within the cut-off of it.
    #[inline(always)]
    fn steps(&self, axis: usize, place: f64) -> (usize, Range<isize>) {
        let scaled = (place - self.low[axis]) * self.cells_per_length[axis];
        let cell = (scaled as u32 as usize).min(self.cells[axis] - 1);
        let within = scaled - cell as f64;
        (cell, -isize::from(within < self.reach[axis])..1 + isize::from(1.0 - within < self.reach[axis]))
    }

    /// The cell one `step` (-1, 0, 1) from `cell`, and how far its points' images are shifted.
    #[inline(always)]
    fn beside(&self, axis: usize, cell: usize, step: isize) -> Option<(usize, f64)> {
        let (next, count) = (cell as isize + step, self.cells[axis] as isize);
        if (0..count).contains(&next) {
            return Some((next as usize, 0.0));
        }
        (self.period[axis] > 0.0).then(|| ((next - step * count) as usize, step as f64 * self.period[axis]))
    }

    /// Calls `visit(other's index, this point - other)` for the neighbours of the point at a sorted `place`,
    /// in an order that depends on the positions alone.
    #[inline(always)]
    pub fn around(&self, place: usize, visit: impl FnMut(usize, DVec3)) {
        self.search(self.points[place], place, visit);
    }

    /// The same for any wrapped point.
    #[inline(always)]
    pub fn near(&self, point: DVec3, visit: impl FnMut(usize, DVec3)) {
        self.search(self.opened(point), usize::MAX, visit);
    }

    #[inline(always)]
    fn search(&self, point: DVec3, place: usize, mut visit: impl FnMut(usize, DVec3)) {
        let [along_x, (j, steps_y), (k, steps_z)] =
            [self.steps(0, point.x), self.steps(1, point.y), self.steps(2, point.z)];
        let ([nx, ny, _], order) = (self.cells, self.order());
        for (k, shift_z) in steps_z.filter_map(|step| self.beside(2, k, step)) {
            for (j, shift_y) in steps_y.clone().filter_map(|step| self.beside(1, j, step)) {
                let (row, (mut i, mut steps), mut shift) =
                    (nx * (j + ny * k), along_x.clone(), DVec3::new(0.0, shift_y, shift_z));
                if shift_y != 0.0 && self.slide != 0.0 {
                    shift.x = shift_y.signum() * self.slide;
                    shift.x += ((point.x - shift.x - self.low.x) / self.period.x).floor() * self.period.x;
                    (i, steps) = self.steps(0, point.x - shift.x);
                }
                let (first, end) = (i as isize + steps.start, i as isize + steps.end);
                // The cells in the box, and then those across each of its faces.
                let (mut cells, mut seen_from) = (first.max(0) as usize..(end as usize).min(nx), point - shift);
                let mut wraps = [first < 0, end as usize > nx].map(|wraps| wraps && self.period.x > 0.0);
                loop {
                    let places = self.bins.places(row + cells.start..row + cells.end);
                    for (other, &there) in places.clone().zip(&self.points[places]) {
                        let apart = seen_from - there;
                        if apart.length_squared() < self.cutoff_squared && other != place {
                            visit(order[other] as usize, apart);
                        }
                    }
                    let Some(face) = wraps.iter().position(|&wraps| wraps) else { break };
                    wraps[face] = false;
                    cells = [nx - 1..nx, 0..1][face].clone();
                    seen_from = point - (shift + [-1.0, 1.0][face] * self.period.x * DVec3::X);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::Side;
    use crate::noise::{Noise, Stream};

    #[test]
    fn finds_the_same_images_as_a_search_of_all_pairs() {
        let size = DVec3::new(7.3, 2.9, 11.0);
        let noise = Noise::new(1, Stream::Placement, 0);
        let points: Vec<DVec3> = (0..150).map(|id| size * noise.uniform_vector([id, 0])).collect();
        let boxes = (0..3).map(|axis| Domain::new(size, axis, [Side::NoSlip; 2])).chain([Domain::periodic(size)]);
        for domain in boxes.chain([Domain { slide: -2.4, ..Domain::periodic(size) }]) {
            for cutoff in [0.3, 1.1, 2.8] {
                let mut neighbours = Neighbours::default();
                neighbours.sort(&domain, &points, cutoff);
                for (place, &index) in neighbours.order().iter().enumerate() {
                    let mut found = (0, DVec3::ZERO);
                    neighbours.around(place, |other, apart| found = (found.0 + other + 1, found.1 + apart));
                    let mut expected = (0, DVec3::ZERO);
                    for (other, image) in (0..points.len()).flat_map(|other| (0..45).map(move |image| (other, image))) {
                        let turns = glam::IVec3::new(image % 5 - 2, image / 5 % 3 - 1, image / 15 - 1);
                        let apart = points[index as usize] - points[other] - domain.offset(turns);
                        let allowed = (0..3).all(|axis| turns[axis] == 0 || domain.is_periodic(axis));
                        if allowed && other != index as usize && apart.length() < cutoff {
                            expected = (expected.0 + other + 1, expected.1 + apart);
                        }
                    }
                    assert_eq!(found.0, expected.0);
                    assert!(found.1.abs_diff_eq(expected.1, 1e-10));
                }
            }
        }
    }
}
