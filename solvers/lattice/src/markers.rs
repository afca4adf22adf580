//! Points on the lattice: sorting them, and spreading and interpolation layer by layer.

use std::ops::Range;

use glam::DVec3;
use jostle_base::bins::Bins;
use jostle_base::domain::Side;
use jostle_base::memory::prefetch_whole;
use jostle_base::profile::Timer;
use jostle_base::simd::*;
use jostle_base::threads::CHUNK;
use jostle_base::with_simd;
use rayon::prelude::*;

use crate::d3q19::each;
use crate::geometry::Geometry;
use crate::kernel::Kernel;
use crate::physics::Physics;
use crate::plane::Plane;
use crate::shear::Shear;
use crate::weights::{Marker, Met, Push, Weigher, Weights, first_inside};

/// Items that are scattered in memory are asked for so many ahead.
const READ_AHEAD: usize = 12;

#[derive(Debug)]
pub struct Markers {
    kernel: Kernel,
    /// With nodes at whole numbers.
    points: Vec<DVec3>,
    /// The points that have a second marker. Items are all points and then these.
    split: Vec<u32>,
    shear: Option<Shear>,
    /// Items by their first layer and row, and last those that do not reach this rank's block.
    bins: Bins,
    rows: usize,
    layers: usize,
    sorted: Vec<Marker>,
    /// Their own weights, if the box has a free-slip wall.
    own: Vec<Weights>,
    /// Each item's sorted place, and what was met at each place.
    places: Vec<u32>,
    met: Vec<Met>,
    /// On several ranks: what each point has met on all of them.
    totals: Vec<Met>,
}

impl Markers {
    pub fn new(kernel: Kernel) -> Self {
        let (points, split, bins, sorted, own, places, met, totals) = Default::default();
        Self { kernel, points, split, shear: None, bins, rows: 0, layers: 0, sorted, own, places, met, totals }
    }

    /// Sorts wrapped positions into layers, at the start of a step.
    pub fn place(
        &mut self,
        physics: &Physics,
        geometry: &Geometry,
        step: u64,
        positions: impl IndexedParallelIterator<Item = DVec3>,
    ) {
        let _timer = Timer::stage("sorting");
        let (origin, per_length, [_, ny, nz], whole) =
            (physics.domain.origin, physics.spacing().recip(), geometry.cells, physics.scheme.cells);
        positions.with_min_len(4 * CHUNK).map(|at| (at - origin) * per_length - 0.5).collect_into_vec(&mut self.points);
        let (kernel, points, domain) = (self.kernel, &self.points, &physics.domain);
        // Where points are few, the order within a layer does not matter.
        (self.shear, self.layers, self.rows) =
            (Shear::at(physics, step as f64), nz, if points.len() > ny * nz { ny } else { 1 });
        self.split.clear();
        if self.shear.is_some() {
            let is_split = |point: DVec3| !(0..=(whole[1] - kernel.width()) as i32).contains(&kernel.first(point.y));
            self.split.extend((0..points.len() as u32).filter(|&id| is_split(points[id as usize])));
        }
        let items = points.par_iter().chain(self.split.par_iter().map(|&id| &points[id as usize]));
        let first = |point: &DVec3, axis: usize| {
            first_inside(kernel.first(point[axis]), kernel.width(), whole[axis], domain.is_periodic(axis))
        };
        let (rows, is_cut_along_x) = (self.rows, geometry.blocks.is_cut(0));
        let bin = |point: &DVec3| {
            let first = geometry.kernel_here([
                if is_cut_along_x { first(point, 0) } else { 0 },
                first(point, 1),
                first(point, 2),
            ]);
            first.map_or(rows * nz, |[_, y, z]| y.min(rows - 1) + rows * z)
        };
        self.bins.sort_parallel(rows * nz + 1, items.map(bin));
        self.places.resize(self.bins.order().len(), 0);
        for (place, &item) in self.bins.order().iter().enumerate() {
            self.places[item as usize] = place as u32;
        }
    }

    /// Gives the markers their weights, for each point's push if there are any.
    pub fn weigh(&mut self, physics: &Physics, geometry: &Geometry, time: f64, pushes: &[Push]) {
        let _timer = Timer::stage("weights");
        // Only before they have their pushes do particles need the mass of the fluid that they move.
        let followers = if pushes.is_empty() { physics.particle_count() } else { 0 };
        let solids_slide = physics.domain.solids.iter().any(|solid| solid.slides());
        let weigher =
            Weigher { physics, geometry, kernel: self.kernel, shear: self.shear, time, followers, solids_slide };
        let (points, split, count) = (&self.points, &self.split, self.places.len());
        let slips = physics.domain.sides.as_flattened().contains(&Side::FreeSlip);
        self.totals.clear();
        self.sorted.resize(count, Marker::default());
        self.met.resize(count, Met::default());
        self.own.resize(if slips { count } else { 0 }, Weights::default());
        let mut owns = self.own.chunks_mut(CHUNK);
        let owns: Vec<&mut [Weights]> = (0..count.div_ceil(CHUNK)).map(|_| owns.next().unwrap_or_default()).collect();
        let chunks = self.sorted.par_chunks_mut(CHUNK).zip(self.met.par_chunks_mut(CHUNK)).zip(owns);
        chunks.zip(self.bins.order().par_chunks(CHUNK)).for_each(|(((markers, met), owns), items)| {
            with_simd!(_ => for (at, &item) in items.iter().enumerate() {
                let later = items.get(at + READ_AHEAD).map_or(0, |&item| item as usize);
                prefetch_whole(points.as_ptr().wrapping_add(later));
                prefetch_whole(pushes.as_ptr().wrapping_add(later));
                let second = (item as usize).checked_sub(points.len()).map(|at| split[at]);
                let (id, own) = (second.unwrap_or(item) as usize, owns.get_mut(at));
                let weighed = weigher.marker(id, points[id], second.is_some(), pushes.get(id).copied().unwrap_or_default());
                (markers[at], met[at]) = (weighed.0, weighed.2);
                if let Some(own) = own {
                    *own = weighed.1;
                }
            });
        });
    }

    #[inline(always)]
    fn own(&self, place: usize) -> &Weights {
        self.own.get(place).unwrap_or(&self.sorted[place].other)
    }

    /// The places of the markers for which layer `z` is `depth` layers after their first.
    #[inline(always)]
    fn reaching(&self, z: usize, depth: usize) -> Range<usize> {
        if self.sorted.is_empty() {
            return 0..0;
        }
        let first = (z + 4 * self.layers - depth) % self.layers;
        self.bins.places(first * self.rows..(first + 1) * self.rows)
    }

    /// Marks the rows that they reach in a layer, and if `pushes`, adds their force densities.
    #[inline(always)]
    pub fn spread<S: Simd>(&self, simd: S, z: usize, pushes: bool, plane: &mut Plane) {
        let (width, part) = (self.kernel.width(), plane.start(1, 0));
        for depth in 0..width {
            for marker in &self.sorted[self.reaching(z, depth)] {
                prefetch_whole(std::ptr::from_ref(marker).wrapping_add(READ_AHEAD));
                let (plain, up) = (f64x4::load_array_ref(simd, &marker.other[0]), marker.other[2][depth]);
                let along_x = [
                    f64x4::load_array_ref(simd, &marker.pushing[0]) * up,
                    plain * up,
                    plain * marker.pushing[2][depth],
                ];
                for at in 0..width {
                    let y = usize::from(marker.rows[at]);
                    plane.is_used[y] = true;
                    if pushes {
                        let start = plane.start(0, y) + usize::from(marker.first_x);
                        let along_y = [marker.other[1][at], marker.pushing[1][at], marker.other[1][at]];
                        let _ = each!(axis a => {
                            let values = &mut plane.values_mut()[start + a * part..][..4];
                            along_x[a].mul_add(along_y[a], f64x4::from_slice(simd, values)).store_slice(values);
                        });
                    }
                }
            }
        }
    }

    /// For each row of a layer, a bit for each eight nodes that they may reach. The bits repeat along a longer row.
    pub fn reached(&self, z: usize, [nx, ny]: [usize; 2]) -> Vec<u64> {
        let (width, mut rows) = (self.kernel.width(), vec![0; ny]);
        for marker in (0..width).flat_map(|depth| &self.sorted[self.reaching(z, depth)]) {
            let (first, last) = (usize::from(marker.first_x), usize::from(marker.first_x) + width - 1);
            let bits = if last < nx { 1 << (first / 8 % 64) | 1 << (last / 8 % 64) } else { u64::MAX };
            marker.rows[..width].iter().for_each(|&y| rows[usize::from(y)] |= bits);
        }
        rows
    }

    /// Sets `readings` to a layer's share of the flow at each marker that reaches it.
    #[inline(always)]
    pub fn read<S: Simd>(&self, simd: S, z: usize, plane: &Plane, readings: &mut Vec<DVec3>) {
        let (width, part) = (self.kernel.width(), plane.start(1, 0));
        readings.clear();
        for depth in 0..width {
            for place in self.reaching(z, depth) {
                let (marker, own, mut sums) = (&self.sorted[place], self.own(place), [f64x4::splat(simd, 0.0); 3]);
                prefetch_whole(std::ptr::from_ref(marker).wrapping_add(READ_AHEAD).cast::<[Weights; 1]>());
                for at in 0..width {
                    let start = plane.start(0, marker.rows[at].into()) + usize::from(marker.first_x);
                    let along_y = [marker.other[1][at], own[1][at], marker.other[1][at]];
                    sums = each!(axis a => f64x4::from_slice(simd, &plane.values()[start + a * part..][..4]).mul_add(along_y[a], sums[a]));
                }
                let along_x = [&own[0], &marker.other[0], &marker.other[0]];
                let flow =
                    DVec3::from(each!(axis a => (sums[a] * f64x4::load_array_ref(simd, along_x[a])).reduce_sum()));
                readings.push(flow * DVec3::new(marker.other[2][depth], marker.other[2][depth], own[2][depth]));
            }
        }
    }

    /// Sums the layers' readings, for [`Self::met`]. Until then that is of a fluid at rest.
    pub fn gather(&mut self, readings: &[Vec<DVec3>]) {
        let _timer = Timer::stage("interpolation");
        let (mut met, width) = (std::mem::take(&mut self.met), self.kernel.width());
        // What to add to a sorted place, for its reading in each layer after its first.
        let shift = |first: usize, depth: usize| {
            let before: usize = (0..depth).map(|less| self.reaching((first + depth) % self.layers, less).len()).sum();
            ((first + depth) % self.layers, before.wrapping_sub(self.reaching(first, 0).start))
        };
        let shifts: Vec<[(usize, usize); 4]> =
            (0..self.layers).map(|first| std::array::from_fn(|depth| shift(first, depth.min(width - 1)))).collect();
        let each = met[..self.bins.places(0..self.rows * self.layers).end].par_chunks_mut(4 * CHUNK).enumerate();
        each.for_each(|(chunk, met)| {
            let mut first = usize::from(self.sorted[chunk * 4 * CHUNK].first_z);
            let mut end = self.reaching(first, 0).end;
            for (place, met) in (chunk * 4 * CHUNK..).zip(met) {
                while place == end {
                    (first, end) = (first + 1, self.reaching(first + 1, 0).end);
                }
                met.flow += shifts[first][..width]
                    .iter()
                    .filter_map(|&(z, shift)| Some(readings.get(z)?[place.wrapping_add(shift)]))
                    .sum::<DVec3>();
            }
        });
        self.met = met;
    }

    /// Adds up what each point has met beyond a Lees-Edwards plane and, by `add_up`, on other ranks.
    pub fn join(&mut self, geometry: &Geometry, add_up: impl FnOnce(&mut [Met])) {
        for (&id, &place) in self.split.iter().zip(&self.places[self.points.len()..]) {
            let first = self.places[id as usize] as usize;
            self.met[first] = self.met[first] + self.met[place as usize];
        }
        if geometry.is_part() {
            self.totals.extend(self.places[..self.points.len()].iter().map(|&place| self.met[place as usize]));
            add_up(&mut self.totals);
        }
    }

    #[inline]
    pub fn met(&self, id: usize) -> Met {
        if let Some(&total) = self.totals.get(id) {
            return total;
        }
        prefetch_whole(
            self.met.as_ptr().wrapping_add(self.places.get(id + READ_AHEAD).map_or(0, |&place| place as usize)),
        );
        self.met[self.places[id] as usize]
    }

    /// The share of a point's impulse that this rank's fluid gets, where there is no shear. Walls and solids take the rest.
    pub fn fluid_share(&self, geometry: &Geometry, id: usize) -> DVec3 {
        let (marker, own) = (&self.sorted[self.places[id] as usize], self.own(self.places[id] as usize));
        let nodes = marker.nodes(self.kernel, geometry.cells).filter(|(_, node)| geometry.is_fluid(*node));
        nodes.map(|(at, _)| marker.weights(own, at)).sum()
    }
}
