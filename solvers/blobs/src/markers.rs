//! Spreading: forces and force dipoles at points become a force density on the grid.
//!
//! Points are sorted by height, and each plane gathers those that reach it. No two threads write one value, and the
//! order of every sum depends on the positions alone.

use std::ops::{Add, Range};

use bytemuck::Pod;
use glam::{DMat3, DVec3, DVec4};
use jostle_base::bins::Bins;
use jostle_base::profile::Timer;
use jostle_base::simd::*;
use jostle_base::threads::CHUNK;
use jostle_base::with_simd;
use jostle_matter::objects::Screw;
use jostle_staggered::{CellField, ForceDensity, Location, Plane};
use rayon::prelude::*;

use crate::interpolate::{Flow, READ_AHEAD};
use crate::keeping::Sharing;
use crate::stencil::{Row, Stencil, half_cell, stencil_of, wrapped};

/// Within a height, points are sorted into strips of this many rows, so that neighbours share cache lines.
const ROWS_A_STRIP: usize = 8;

/// Points in the order in which the grid is stored.
#[derive(Clone, Debug, Default)]
pub(crate) struct Markers {
    /// In cells, sorted.
    pub points: Vec<DVec3>,
    /// Per cell volume and on the grid's axes, sorted. Either may be empty.
    forces: Vec<DVec3>,
    dipoles: Vec<DMat3>,
    /// The sum of the forces that a pressure gradient may take up, on the box's axes.
    net_force: DVec3,
    sources: Vec<f64>,
    readings: Vec<Screw>,
    /// A scalar's gradient and value.
    scalar_readings: Vec<DVec4>,
    /// Unless all ranks have all of the points.
    sharing: Option<Sharing>,
    unsorted: Vec<DVec3>,
    places: Vec<u32>,
    bins: Bins,
    strips: usize,
    half_cells: usize,
}

impl Markers {
    /// Takes positions inside the box, with nothing on them yet. All ranks have the same.
    pub fn place(&mut self, stencil: &Stencil, positions: impl Iterator<Item = DVec3>) {
        self.place_held(stencil, None, positions);
    }

    /// The same for those that this rank holds.
    pub fn place_held(&mut self, stencil: &Stencil, sharing: Option<Sharing>, positions: impl Iterator<Item = DVec3>) {
        let _timer = Timer::stage("sorting");
        self.sharing = sharing;
        self.unsorted.clear();
        self.unsorted.extend(positions.map(|position| stencil.in_cells(position)));
        self.half_cells = self.unsorted.iter().map(|point| half_cell(point.z) as usize + 1).max().unwrap_or(0);
        self.strips = stencil.grid.cells[1] / ROWS_A_STRIP + 1;
        let bin = |point: &DVec3| half_cell(point.z) as usize * self.strips + point.y as u32 as usize / ROWS_A_STRIP;
        self.bins.sort(self.half_cells * self.strips, self.unsorted.iter().map(bin));
        self.points.clear();
        self.places.resize(self.unsorted.len(), 0);
        for (place, &index) in self.bins.order().iter().enumerate() {
            self.points.push(self.unsorted[index as usize]);
            self.places[index as usize] = place as u32;
        }
        self.forces.clear();
        self.net_force = DVec3::ZERO;
        self.dipoles.clear();
        self.sources.clear();
    }

    /// The sorted places in runs of some layers, each worth a task, and an order of its places, from its first, that climbs
    /// one strip at a time. The rows of a strip's few layers stay in the cache, where those of whole layers would not.
    pub fn climbs(&self) -> Vec<Vec<u32>> {
        let most = (self.points.len() / (4 * rayon::current_num_threads())).max(CHUNK);
        let (mut climbs, mut low) = (Vec::new(), 0);
        for high in 1..=self.half_cells {
            let all = self.within(low as i32..high as i32);
            if all.len() >= most || high == self.half_cells {
                let bins = (0..self.strips)
                    .flat_map(|strip| (low..high).map(move |half_cell| half_cell * self.strips + strip));
                let places =
                    bins.flat_map(|bin| self.bins.places(bin..bin + 1)).map(|place| (place - all.start) as u32);
                climbs.push(if all.len() < CHUNK { (0..all.len() as u32).collect() } else { places.collect() });
                low = high;
            }
        }
        climbs
    }

    /// The index of the point at each sorted place.
    pub fn order(&self) -> &[u32] {
        self.bins.order()
    }

    /// The sorted place of each point.
    pub fn places(&self) -> &[u32] {
        &self.places
    }

    pub fn set_forces(&mut self, stencil: &Stencil, force: impl Fn(usize) -> DVec3 + Sync) {
        let _timer = Timer::stage("sorting");
        let (grid, per_volume) = (&stencil.grid, stencil.grid.cell_volume().recip());
        let indices = self.bins.order().par_iter().with_min_len(8 * CHUNK);
        indices
            .map(|&index| grid.vector_to_grid(force(index as usize)) * per_volume)
            .collect_into_vec(&mut self.forces);
        if stencil.balance != DVec3::ZERO {
            let own = self.own_forces(stencil).map(|marker| marker.1).sum();
            self.net_force = grid.vector_to_box(grid.ranks().sum(own)) * grid.cell_volume();
        }
    }

    /// The points in this rank's slab, with their forces.
    fn own_forces(&self, stencil: &Stencil) -> impl Iterator<Item = (DVec3, DVec3)> {
        let (own, last) = (stencil.grid.own_layers(), stencil.grid.cells[2] - 1);
        let all = self.points.iter().copied().zip(self.forces.iter().copied());
        all.filter(move |(point, _)| own.contains(&(point.z as usize).min(last)))
    }

    /// Makes this rank's share of a value at each sorted place into the sum of all.
    pub fn add_up<T: Pod + Add<Output = T>>(&self, stencil: &Stencil, values: &mut [T]) {
        match &self.sharing {
            Some(sharing) => sharing.add_up(&self.places, values),
            None => stencil.grid.ranks().add_up(values),
        }
    }

    /// Lets a pressure gradient take up this much, in place of the sum of the forces.
    pub fn set_net_force(&mut self, force: DVec3) {
        self.net_force = force;
    }

    /// A dipole P spreads the force density f_c = sum over a of D_a (P_ca delta).
    pub fn set_dipoles(&mut self, stencil: &Stencil, dipole: impl Fn(usize) -> DMat3) {
        let (grid, per_volume) = (&stencil.grid, stencil.grid.cell_volume().recip());
        self.dipoles.clear();
        self.dipoles.extend(self.bins.order().iter().map(|&index| {
            let dipole = dipole(index as usize) * per_volume;
            let [x, y, z] = grid.to_grid_axes([dipole.x_axis, dipole.y_axis, dipole.z_axis]);
            DMat3::from_cols(grid.vector_to_grid(x), grid.vector_to_grid(y), grid.vector_to_grid(z))
        }));
    }

    pub fn set_torques(&mut self, stencil: &Stencil, torque: impl Fn(usize) -> DVec3) {
        self.set_dipoles(stencil, |index| dipole_of_torque(torque(index)));
    }

    pub fn clear_dipoles(&mut self) {
        self.dipoles.clear();
    }

    /// No marker is higher than this, in cells.
    pub fn height(&self) -> f64 {
        0.5 * self.half_cells as f64
    }

    /// Reads a flow's velocity at every point, and its spin at those whose index `needs_spin`.
    pub fn read(&mut self, flow: Flow, needs_spin: impl Fn(usize) -> bool + Sync) {
        let _timer = Timer::stage("interpolation");
        let mut readings = std::mem::take(&mut self.readings);
        readings.resize(self.points.len(), Screw::ZERO);
        let chunks =
            readings.par_chunks_mut(CHUNK).zip(self.bins.order().par_chunks(CHUNK)).zip(self.points.par_chunks(CHUNK));
        chunks.for_each(|((readings, indices), points)| {
            with_simd!(simd => for (at, (reading, &point)) in readings.iter_mut().zip(points).enumerate() {
                if !flow.has_any(point) {
                    *reading = Screw::ZERO;
                    continue;
                }
                points.get(at + READ_AHEAD).inspect(|&&later| flow.prefetch(later));
                reading.linear = flow.velocity(simd, point);
                reading.angular = if needs_spin(indices[at] as usize) { flow.spin(simd, point) } else { DVec3::ZERO };
            });
        });
        self.add_up(flow.stencil, &mut readings);
        self.readings = readings;
    }

    /// What was last read, in the order of the points' indices.
    pub fn readings(&self) -> impl Iterator<Item = Screw> + '_ {
        self.places.iter().map(|&place| self.readings[place as usize])
    }

    pub fn set_sources(&mut self, stencil: &Stencil, source: impl Fn(usize) -> f64) {
        self.sources.clear();
        self.sources.extend(self.bins.order().iter().map(|&index| source(index as usize) / stencil.grid.cell_volume()));
    }

    pub fn spread_sources<'a>(&'a self, stencil: &'a Stencil) -> Sources<'a> {
        Sources(self.spread(stencil, 0.0))
    }

    /// The part of the sources that odd folding at the ends of the grid keeps out of it.
    pub fn spilled(&self, stencil: &Stencil) -> f64 {
        let lost = |(&point, source): (&DVec3, &f64)| {
            source * stencil.lost_shares(point, CellField::staggered_along(0)).as_flattened().iter().sum::<f64>()
        };
        self.points.iter().zip(&self.sources).map(lost).sum::<f64>() * stencil.grid.cell_volume()
    }

    /// The part of the forces that folding hands straight to each wall, by its axis and end.
    pub fn folded_into_walls(&self, stencil: &Stencil) -> [[DVec3; 2]; 3] {
        let mut sums = [[DVec3::ZERO; 2]; 3];
        for ((point, force), c) in self.own_forces(stencil).flat_map(|marker| [0, 1, 2].map(|c| (marker, c))) {
            for (sum, share) in sums.as_flattened_mut().iter_mut().zip(stencil.lost_shares(point, c).as_flattened()) {
                sum[c] += share * force[c] * stencil.grid.cell_volume();
            }
        }
        stencil.grid.ranks().add_up(sums.as_flattened_mut());
        sums
    }

    /// Reads a scalar at every point, and its gradient if that is wanted.
    pub fn read_scalar(&mut self, scalar: Flow<1>, with_gradient: bool) {
        let mut readings = std::mem::take(&mut self.scalar_readings);
        readings.clear();
        readings.resize(self.points.len(), DVec4::ZERO);
        readings.par_chunks_mut(CHUNK).zip(self.points.par_chunks(CHUNK)).for_each(|(readings, points)| {
            with_simd!(simd => for (reading, &point) in readings.iter_mut().zip(points) {
                if scalar.has_any(point) {
                    *reading = if with_gradient { scalar.gradient(simd, point) } else { DVec3::ZERO }.extend(scalar.value(simd, point));
                }
            });
        });
        self.add_up(scalar.stencil, &mut readings);
        self.scalar_readings = readings;
    }

    /// The scalar's value and gradient that were last read at a point.
    pub fn scalar_at(&self, index: usize) -> (f64, DVec3) {
        let reading = self.scalar_readings[self.places[index] as usize];
        (reading.w, reading.truncate())
    }

    /// S F + the dipoles' divergence + `kt` div_q S.
    pub fn spread<'a>(&'a self, stencil: &'a Stencil, kt: f64) -> Spreading<'a> {
        Spreading { markers: self, stencil, drift: kt / stencil.grid.cell_volume() }
    }

    #[inline(always)]
    fn within(&self, half_cells: Range<i32>) -> Range<usize> {
        let bin = |half_cell: i32| (half_cell.max(0) as usize).min(self.half_cells) * self.strips;
        self.bins.places(bin(half_cells.start)..bin(half_cells.end))
    }
}

/// A torque T spreads (1/2) curl(T delta), which is the divergence of an antisymmetric dipole.
pub(crate) fn dipole_of_torque(torque: DVec3) -> DMat3 {
    let half = 0.5 * torque;
    DMat3::from_cols(DVec3::X.cross(half), DVec3::Y.cross(half), DVec3::Z.cross(half))
}

pub(crate) struct Spreading<'a> {
    markers: &'a Markers,
    stencil: &'a Stencil,
    drift: f64,
}

impl ForceDensity for Spreading<'_> {
    fn add_to(&self, component: usize, layer: usize, plane: &mut Plane) {
        let grid = &self.stencil.grid;
        let balancing =
            self.stencil.balance[component] * self.markers.net_force[grid.box_axes[component]] / grid.cell_volume();
        if balancing != 0.0 {
            plane.add_each(&grid.cells, |_, _| -balancing);
        }
        for (level, sign) in self.levels_of(layer, Location::of(component, 2)) {
            if !self.markers.forces.is_empty() {
                with_simd!(simd => match (self.stencil.is_narrow(), component) {
                    (true, 0) => self.add_forces::<_, f64x4<_>, 0>(simd, level, sign, plane),
                    (true, 1) => self.add_forces::<_, f64x4<_>, 1>(simd, level, sign, plane),
                    (true, _) => self.add_forces::<_, f64x4<_>, 2>(simd, level, sign, plane),
                    (false, 0) => self.add_forces::<_, f64x8<_>, 0>(simd, level, sign, plane),
                    (false, 1) => self.add_forces::<_, f64x8<_>, 1>(simd, level, sign, plane),
                    (false, _) => self.add_forces::<_, f64x8<_>, 2>(simd, level, sign, plane),
                });
            }
            if !self.markers.dipoles.is_empty() {
                with_simd!(simd => for along in 0..3 {
                    self.add_dipoles(simd, component, along, level, sign, plane);
                });
            }
        }
    }
}

/// The spreading of a scalar's sources.
pub(crate) struct Sources<'a>(Spreading<'a>);

impl ForceDensity for Sources<'_> {
    fn add_to(&self, _: usize, layer: usize, plane: &mut Plane) {
        for (level, sign) in self.0.levels_of(layer, Location::Centre).filter(|_| !self.0.markers.sources.is_empty()) {
            with_simd!(simd => match self.0.stencil.is_narrow() {
                true => self.0.add_sources::<_, f64x4<_>>(simd, level, sign, plane),
                false => self.0.add_sources::<_, f64x8<_>>(simd, level, sign, plane),
            });
        }
    }
}

impl Spreading<'_> {
    /// A layer itself, and every level beyond an end of the grid that is its mirror or periodic image, with their signs.
    fn levels_of(&self, layer: usize, location: Location) -> impl Iterator<Item = (i32, f64)> {
        let grid = &self.stencil.grid;
        let (reach, top) = (LANES as i32 / 2 + 1, grid.cells[2] as i32);
        let above = if grid.is_open() { 0..0 } else { top..top + reach };
        let mirrors =
            (-reach..0).chain([layer as i32]).chain(above).map(move |level| (level, grid.mirror(2, location, level)));
        mirrors
            .filter(move |(_, mirror)| mirror.layer == layer && mirror.sign != 0.0)
            .map(|(level, mirror)| (level, mirror.sign))
    }

    #[inline(always)]
    fn add_sources<S: Simd, V: Row<S>>(&self, simd: S, level: i32, sign: f64, plane: &mut Plane) {
        let (markers, profiles) = (self.markers, self.stencil.value.each_ref());
        for place in
            markers.within(profiles[2].reaching(level, Location::Centre)).filter(|&place| markers.sources[place] != 0.0)
        {
            let mut axes = stencil_of::<S, V>(simd, profiles, markers.points[place], CellField::staggered_along(0));
            self.stencil.fold_sides(simd, &mut axes, profiles, CellField::staggered_along(0));
            self.add_patch(simd, &axes, profiles[1].width, level, sign * markers.sources[place], plane);
        }
    }

    /// F_c delta + kT d(delta)/dq_c: both differ from the plain kernel only along axis c.
    #[inline(always)]
    fn add_forces<S: Simd, V: Row<S>, const C: usize>(&self, simd: S, level: i32, sign: f64, plane: &mut Plane) {
        let (markers, stencil) = (self.markers, self.stencil);
        let places = markers.within(stencil.value[2].reaching(level, Location::of(C, 2)));
        for (point, force) in markers.points[places.clone()].iter().zip(&markers.forces[places]) {
            let mut axes = stencil_of::<S, V>(simd, stencil.value.each_ref(), *point, C);
            axes[C].1 *= force[C];
            if self.drift != 0.0 {
                let slope: V = stencil.slope[C].at(simd, point[C], Location::Node);
                axes[C].1 = slope.mul_add(self.drift, axes[C].1);
            }
            stencil.fold_sides(simd, &mut axes, stencil.value.each_ref(), C);
            self.add_patch(simd, &axes, stencil.value[1].width, level, sign, plane);
        }
    }

    /// The dipoles' term that is differenced `along` one axis.
    #[inline(always)]
    fn add_dipoles<S: Simd>(&self, simd: S, component: usize, along: usize, level: i32, sign: f64, plane: &mut Plane) {
        let profiles = self.stencil.differenced(along);
        for place in self.markers.within(profiles[2].reaching(level, Location::of(component, 2))) {
            let strength = self.markers.dipoles[place].col(along)[component];
            if strength != 0.0 {
                let mut axes = stencil_of::<S, f64x8<S>>(simd, profiles, self.markers.points[place], component);
                self.stencil.fold_sides(simd, &mut axes, profiles, component);
                self.add_patch(simd, &axes, profiles[1].width, level, sign * strength, plane);
            }
        }
    }

    #[inline(always)]
    fn add_patch<S: Simd, V: Row<S>>(
        &self,
        simd: S,
        axes: &[(i32, V); 3],
        rows: usize,
        level: i32,
        scale: f64,
        plane: &mut Plane,
    ) {
        let [nx, ny, _] = self.stencil.grid.cells;
        let along_row = axes[0].1 * (scale * axes[2].1[(level - axes[2].0) as usize]);
        let (column, mut row) = (wrapped(axes[0].0, nx), wrapped(axes[1].0, ny));
        for j in 0..V::used(rows) {
            let values = &mut plane.values[row * plane.row_stride + column..][..V::LEN];
            along_row.mul_add(axes[1].1[j], V::read(simd, values)).store_slice(values);
            row = if row + 1 == ny { 0 } else { row + 1 };
        }
    }
}
