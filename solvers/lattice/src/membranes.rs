//! The vertices of cells on the lattice, where each needs only one set of weights: without noise, shear, free-slip
//! walls or sliding solids. Elsewhere they are [`Markers`](crate::markers::Markers) like any other.
//!
//! Each cell sorts its own vertices by layer while they are in the cache, and later collects their readings.

use std::ops::Range;

use glam::DVec3;
use jostle_base::domain::Side;
use jostle_base::memory::prefetch_whole;
use jostle_base::profile::Timer;
use jostle_base::simd::*;
use jostle_base::with_simd;
use jostle_matter::cells::{Cell, Loaded};
use rayon::prelude::*;

use crate::d3q19::each;
use crate::geometry::{Geometry, PAD};
use crate::kernel::Kernel;
use crate::physics::Physics;
use crate::plane::Plane;
use crate::weights::{Marker, Push, Weigher, Weights, first_inside};

/// Vertices are taken in so many interleaved rounds. Neighbours that follow each other would wait for each other's sums.
const ROUNDS: usize = 16;
const READ_AHEAD: usize = 6;
/// In place of the layer of a vertex that does not reach this rank's block.
const ELSEWHERE: i32 = i32::MAX;

/// Two cache lines.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
struct Vertex {
    weights: Weights,
    impulse: DVec3,
    /// Its first node along x and y.
    first: [u16; 2],
}

/// One cell's vertices, by the first layer that they reach.
#[derive(Debug, Default)]
struct Sorted {
    vertices: Vec<Vertex>,
    numbers: Vec<u32>,
    /// The lowest such layer, not wrapped, and where each from there on starts.
    lowest: i32,
    starts: Vec<u32>,
    /// Each of its layers that is in the block, its z there, and where this cell's readings start in that layer's.
    readings: Vec<[u32; 3]>,
    /// What moving walls add to the flow at some vertices.
    wall_flows: Vec<(u32, DVec3)>,
    layers: Vec<i32>,
}

#[derive(Debug)]
pub struct Membranes {
    kernel: Kernel,
    cells: Vec<Sorted>,
    /// For each layer of the block: the cells that reach it, and which of their layers it is.
    visitors: Vec<Vec<[u32; 2]>>,
}

impl Sorted {
    /// The vertices for which its `layer` is `depth` layers after their first.
    #[inline(always)]
    fn reaching(&self, layer: usize, depth: usize) -> Range<usize> {
        match layer.checked_sub(depth).and_then(|first| self.starts.get(first..first + 2)) {
            Some(ends) => ends[0] as usize..ends[1] as usize,
            None => 0..0,
        }
    }

    /// Sets `starts` to the end of each layer's vertices.
    #[inline(always)]
    fn count(&mut self, layers: impl Iterator<Item = i32>) {
        self.layers.clear();
        self.layers.extend(layers);
        let layers = self.layers.iter().copied().filter(|&layer| layer != ELSEWHERE);
        self.lowest = layers.clone().min().unwrap_or(0);
        self.starts.clear();
        self.starts.resize((layers.clone().max().unwrap_or(0) - self.lowest) as usize + 2, 0);
        layers.for_each(|layer| self.starts[(layer - self.lowest) as usize] += 1);
        (1..self.starts.len()).for_each(|at| self.starts[at] += self.starts[at - 1]);
    }

    #[inline(always)]
    fn weigh(&mut self, weigher: &Weigher, kernel: Kernel, positions: &[DVec3], loads: &[Loaded]) {
        let (physics, width, geometry) = (weigher.physics, kernel.width() as i32, weigher.geometry);
        let (domain, per_length, per_force) =
            (&physics.domain, physics.spacing().recip(), physics.units().force.recip());
        let (counts, is_periodic) =
            (each!(axis a => geometry.blocks.cells[a] as i32), each!(axis a => domain.is_periodic(a)));
        // From here all vertices have positive coordinates on periodic axes.
        let low = positions.iter().fold(DVec3::MAX, |low, &position| low.min(position));
        let origin = domain.origin + domain.offset(domain.wrap(low).1);
        let point = |position: DVec3| (position - origin) * per_length - 0.5;
        let layers = if is_periodic[2] { [i32::MIN, i32::MAX] } else { [0, counts[2] - width] };
        let layer = |position: DVec3| kernel.first(point(position).z).max(layers[0]).min(layers[1]);
        let first_here = |first: [i32; 3]| {
            geometry.kernel_here(
                each!(axis a => first_inside(first[a], width as usize, counts[a] as usize, is_periodic[a])),
            )
        };
        let is_here = |position: DVec3| first_here(each!(axis a => kernel.first(point(position)[a]))).is_some();
        // Most cells lie well within the block.
        let high = || positions.iter().fold(DVec3::MIN, |high, &position| high.max(position));
        let is_inside = |low: DVec3, high: DVec3| {
            (0..3).all(|a| {
                !geometry.blocks.is_cut(a)
                    || (low[a] > geometry.block.start[a] as f64 && high[a] < geometry.block.end[a] as f64 - 1.0)
            })
        };
        match geometry.is_part() && !is_inside(point(low), point(high())) {
            true => self
                .count(positions.iter().map(|&position| if is_here(position) { layer(position) } else { ELSEWHERE })),
            false => self.count(positions.iter().map(|&position| layer(position))),
        }
        self.vertices.resize(positions.len(), Vertex::default());
        self.numbers.resize(positions.len(), 0);
        self.wall_flows.clear();
        for round in 0..ROUNDS {
            for number in (round..positions.len()).step_by(ROUNDS) {
                if self.layers[number] == ELSEWHERE {
                    continue;
                }
                let point = point(positions[number]);
                let reaches = each!(axis a => kernel.at(point[a]));
                let (mut weights, first) = (each!(axis a => reaches[a].weights), each!(axis a => reaches[a].first));
                let is_clear = each!(axis a => is_periodic[a] || (first[a] >= 0 && first[a] + width <= counts[a]));
                if !(is_clear[0] && is_clear[1] && is_clear[2]) {
                    let (marker, flow) = by_wall(weigher, point);
                    weights = marker.other;
                    self.wall_flows.extend((flow != DVec3::ZERO).then_some((number as u32, flow)));
                }
                let first = each!(a [0 1] {
                    let first = first_inside(first[a], width as usize, counts[a] as usize, is_periodic[a]);
                    geometry.here(a, first, [PAD, 0]).unwrap_or(0) as u16
                });
                let start = &mut self.starts[(self.layers[number] - self.lowest) as usize];
                *start -= 1;
                self.vertices[*start as usize] = Vertex { weights, impulse: loads[number].force * per_force, first };
                self.numbers[*start as usize] = number as u32;
            }
        }
    }
}

/// The marker of a point whose kernel overlaps a wall, and that wall's part in its flow.
#[cold]
fn by_wall(weigher: &Weigher, point: DVec3) -> (Marker, DVec3) {
    let (marker, _, met) = weigher.marker(usize::MAX, point, false, Push::default());
    (marker, met.flow)
}

/// Evaluates the expression with a kernel's width as a constant.
macro_rules! with_width {
    ($kernel:expr, $name:ident => $work:expr) => {
        match $kernel.width() {
            2 => {
                const $name: usize = 2;
                $work
            }
            3 => {
                const $name: usize = 3;
                $work
            }
            _ => {
                const $name: usize = 4;
                $work
            }
        }
    };
}

impl Membranes {
    /// `None` where there are no cells, or they need more than this gives.
    pub fn new(physics: &Physics, geometry: &Geometry) -> Option<Self> {
        let domain = &physics.domain;
        let is_plain = !(physics.fluctuates()
            || physics.bounces()
            || domain.shear_rate != 0.0
            || domain.sides.as_flattened().contains(&Side::FreeSlip)
            || domain.solids.iter().any(|solid| solid.slides()));
        (is_plain && !physics.cells.is_empty()).then(|| Self {
            kernel: physics.scheme.kernel,
            cells: (0..physics.cells.count()).map(|_| Sorted::default()).collect(),
            visitors: vec![Vec::new(); geometry.own[2]],
        })
    }

    /// To the cells that are now held.
    pub fn fit(&mut self, physics: &Physics) {
        self.cells.resize_with(physics.cells.count(), Sorted::default);
    }

    pub fn weigh(&mut self, physics: &Physics, geometry: &Geometry, time: f64, positions: &[DVec3], loads: &[Loaded]) {
        let _timer = Timer::stage("weights");
        let (kernel, width) = (self.kernel, self.kernel.width());
        let weigher = Weigher { physics, geometry, kernel, shear: None, time, followers: 0, solids_slide: false };
        for kind in &physics.cells.kinds {
            self.cells[kind.ids.clone()].par_iter_mut().zip(kind.ids.clone()).for_each(|(sorted, id)| {
                let (positions, loads) = (&positions[kind.cell(id).vertices()], &loads[kind.cell(id).vertices()]);
                with_simd!(_ => match kernel {
                    Kernel::Peskin3 => sorted.weigh(&weigher, Kernel::Peskin3, positions, loads),
                    other => sorted.weigh(&weigher, other, positions, loads),
                });
            });
        }
        self.visitors.iter_mut().for_each(Vec::clear);
        let mut filled = vec![0; self.visitors.len()];
        for (id, sorted) in (0..).zip(&mut self.cells) {
            sorted.readings.clear();
            for layer in 0..sorted.starts.len() + width - 2 {
                let z = (sorted.lowest + layer as i32).rem_euclid(geometry.blocks.cells[2] as i32) as usize;
                let Some(z) = geometry.here(2, z, [0; 2]) else { continue };
                self.visitors[z].push([id, layer as u32]);
                sorted.readings.push([layer as u32, z as u32, filled[z]]);
                filled[z] += (0..width).map(|depth| sorted.reaching(layer, depth).len() as u32).sum::<u32>();
            }
        }
    }

    /// Calls `visit` with each vertex that reaches a layer, its weight there, and its rows.
    #[inline(always)]
    fn visit<const WIDTH: usize>(&self, z: usize, rows: usize, mut visit: impl FnMut(&Vertex, f64, [usize; WIDTH])) {
        for &[id, layer] in &self.visitors[z] {
            let sorted = &self.cells[id as usize];
            for depth in 0..WIDTH {
                for vertex in &sorted.vertices[sorted.reaching(layer as usize, depth)] {
                    prefetch_whole(std::ptr::from_ref(vertex).wrapping_add(READ_AHEAD));
                    let mut ys = [usize::from(vertex.first[1]); WIDTH];
                    for at in 1..WIDTH {
                        ys[at] = if ys[at - 1] + 1 == rows { 0 } else { ys[at - 1] + 1 };
                    }
                    visit(vertex, vertex.weights[2][depth], ys);
                }
            }
        }
    }

    /// Adds their force densities to a layer, and marks the rows that they reach.
    pub fn spread(&self, z: usize, plane: &mut Plane) {
        let (rows, stride, part) = (plane.nodes[1], plane.start(0, 1), plane.part_length());
        let (values, is_used) = plane.values_and_rows();
        with_simd!(simd => with_width!(self.kernel, WIDTH => self.visit::<WIDTH>(z, rows, #[inline(always)] |vertex, up, ys| {
            let part = part as usize;
            let along_x = f64x4::load_array_ref(simd, &vertex.weights[0]) * up;
            let pushes = each!(axis a => along_x * vertex.impulse[a]);
            for (&y, &weight) in ys.iter().zip(&vertex.weights[1]) {
                is_used[y] = true;
                let values = &mut values[y * stride + usize::from(vertex.first[0])..][..2 * part + 4];
                let _ = each!(axis a => {
                    let values = &mut values[a * part..][..4];
                    pushes[a].mul_add(weight, f64x4::from_slice(simd, values)).store_slice(values);
                });
            }
        })));
    }

    /// Sets `readings` to a layer's share of the flow at each vertex that reaches it.
    pub fn read(&self, z: usize, plane: &Plane, readings: &mut Vec<DVec3>) {
        let (values, stride, part) = (plane.values(), plane.start(0, 1), plane.part_length());
        readings.clear();
        with_simd!(simd => with_width!(self.kernel, WIDTH => self.visit::<WIDTH>(z, plane.nodes[1], #[inline(always)] |vertex, up, ys| {
            let (mut sums, part) = ([f64x4::splat(simd, 0.0); 3], part as usize);
            for (&y, &weight) in ys.iter().zip(&vertex.weights[1]) {
                let values = &values[y * stride + usize::from(vertex.first[0])..][..2 * part + 4];
                sums = each!(axis a => f64x4::from_slice(simd, &values[a * part..][..4]).mul_add(weight, sums[a]));
            }
            let along_x = f64x4::load_array_ref(simd, &vertex.weights[0]) * up;
            readings.push(DVec3::from(each!(axis a => (sums[a] * along_x).reduce_sum())));
        })));
    }

    /// Sets this rank's share of the flow at each vertex of a cell, from every layer's `readings`.
    pub fn gather(&self, cell: Cell, readings: &[Vec<DVec3>], flows: &mut [DVec3]) {
        let sorted = &self.cells[cell.id];
        flows.fill(DVec3::ZERO);
        sorted.wall_flows.iter().for_each(|&(number, flow)| flows[number as usize] = flow);
        for [layer, z, first] in sorted.readings.iter().map(|entry| entry.map(|part| part as usize)) {
            let mut read = readings[z][first..].iter();
            for depth in 0..self.kernel.width() {
                for (&number, flow) in sorted.numbers[sorted.reaching(layer, depth)].iter().zip(&mut read) {
                    flows[number as usize] += flow;
                }
            }
        }
    }
}
