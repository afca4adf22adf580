//! The stochastic stress, whose divergence has the covariance 2 kT (-eta lap)/(dV dt) on flows without divergence.
//!
//! It is a symmetric tensor of normals: of variance 2 at centres, and 1 on edges but for those on the box's walls.
//! That is the noise of a free-slip box whose solids end on the faces that they close. Whatever a wall adds to the
//! diagonal beyond that gets a *kick* of its own; on a no-slip wall of the box, that is an edge of doubled variance.
//! A link through a thin solid is severed, and a kick that its two faces share cancels what the stress correlates.

use std::f64::consts::SQRT_2;

use jostle_base::domain::Side;
use jostle_base::noise::Noise;
use jostle_base::threads::PerThread;
use jostle_base::with_simd;

use crate::carved::Carving;
use crate::field::{Layout, Plane};
use crate::grid::{Grid, Location};
use crate::stokes::ForceDensity;

/// Where the normals come from. Tests put single impulses in the place of random numbers.
pub trait Normals: Sync + Copy + Send {
    /// Sets all of `values` from the numbered sequence.
    fn draw(&self, sequence: u32, values: &mut [f32]);
}

impl Normals for Noise {
    fn draw(&self, sequence: u32, values: &mut [f32]) {
        self.fill(sequence, values);
    }
}

/// Sequences a layer: six entries of the tensor, and three components of kicks.
const SEQUENCES: usize = 9;

/// The planes that a thread drew last, so that each is drawn about once: two layers of each entry, and the kicks.
#[derive(Debug, Default)]
struct Drawn {
    /// The use of the stress, and the layer, that each plane is of.
    keys: [(u64, i32); 12],
    planes: [Vec<f32>; 12],
    kicks: Vec<f32>,
}

#[derive(Debug)]
pub struct Stress {
    grid: Grid,
    /// For each plane: the place and the amplitude of each kick.
    kicks: Vec<Vec<(u32, f64)>>,
    /// For each plane: the place and the amplitude of each shared kick, and which of `shared` it takes.
    shared_kicks: Vec<Vec<(u32, f64, usize)>>,
    shared: Vec<f32>,
    drawn: PerThread<Drawn>,
    uses: u64,
}

impl Stress {
    pub fn new(grid: &Grid, carving: Option<&Carving>) -> Self {
        let (mut kicks, stride) = (vec![Vec::new(); 3 * grid.cells[2]], Layout::new(grid).row_stride());
        let mut add = |component: usize, [i, j, k]: [usize; 3], excess: f64| {
            kicks[3 * k + component].push(((i + j * stride) as u32, excess.sqrt()));
        };
        for (axis, end) in grid.walls().filter(|&(axis, end)| grid.sides[axis][end] == Side::NoSlip) {
            for cell in grid.each_beside(axis, end) {
                (1..3).for_each(|turn| add((axis + turn) % 3, cell, 2.0 / grid.spacing[axis].powi(2)));
            }
        }
        let cuts = carving.map_or(&[][..], |carving| &carving.cuts);
        cuts.iter().for_each(|cut| add(cut.component, grid.cell_at(cut.face), cut.excess));
        let (mut shared_kicks, mut shared) = (vec![Vec::new(); kicks.len()], Vec::new());
        for (at, cut) in cuts.iter().enumerate() {
            let Some(other) = cut.opposite.filter(|&other| other > at).map(|other| &cuts[other]) else { continue };
            for (cut, other) in [(cut, other), (other, cut)] {
                let ([i, j, k], size) =
                    (grid.cell_at(cut.face), (other.share / cut.share).sqrt() / grid.spacing[cut.way.0]);
                shared_kicks[3 * k + cut.component].push(((i + j * stride) as u32, size, shared.len()));
            }
            shared.push(0.0);
        }
        Self { grid: *grid, kicks, shared_kicks, shared, drawn: PerThread::default(), uses: 0 }
    }

    /// Takes the kicks away: a wrong scheme, with which a validation shows that it can fail.
    pub fn silence_walls(&mut self) {
        self.kicks.iter_mut().for_each(Vec::clear);
    }

    /// The force of one step, for an `amplitude` of sqrt(2 eta kT/(dV dt)).
    pub fn divergence<N: Normals>(&mut self, normals: N, amplitude: f64) -> impl ForceDensity {
        self.uses += 1;
        normals.draw((SEQUENCES * self.grid.cells[2]) as u32, &mut self.shared);
        let stress = &*self;
        move |component: usize, layer: usize, plane: &mut Plane| {
            stress.add_to(&normals, amplitude, component, layer, plane)
        }
    }

    fn add_to(&self, normals: &impl Normals, amplitude: f64, component: usize, layer: usize, plane: &mut Plane) {
        let (drawn, [nx, ny, _]) = (&mut *self.drawn.mine(), self.grid.cells);
        for axis in 0..3 {
            // Centres lie behind and at a face, edges at and ahead of it.
            let behind = -i32::from(Location::of(component, axis) == Location::Node);
            let offsets = [behind, behind + 1].map(|step| [0, 1, 2].map(|along| step * i32::from(along == axis)));
            let slots = offsets.map(|offset| self.draw(normals, drawn, [component, axis], layer as i32 + offset[2]));
            let scale = amplitude * if axis == component { SQRT_2 } else { 1.0 } / self.grid.spacing[axis];
            with_simd!(_ => for (j, sums) in plane.values.chunks_mut(plane.row_stride).take(ny).enumerate() {
                let [low, high] = [0, 1].map(|end| {
                    let [i, j] = [1 + offsets[end][0], 1 + j as i32 + offsets[end][1]].map(|at| at as usize);
                    &drawn.planes[slots[end]][i + j * (nx + 2)..][..nx]
                });
                for ((sum, &low), &high) in sums.iter_mut().zip(low).zip(high) {
                    *sum += scale * (f64::from(high) - f64::from(low));
                }
            });
        }
        let kicks = &self.kicks[3 * layer + component];
        drawn.kicks.resize(kicks.len(), 0.0);
        normals.draw((SEQUENCES * layer + 6 + component) as u32, &mut drawn.kicks);
        for (&(place, size), &normal) in kicks.iter().zip(&drawn.kicks) {
            plane.values[place as usize] += amplitude * size * f64::from(normal);
        }
        for &(place, size, which) in &self.shared_kicks[3 * layer + component] {
            plane.values[place as usize] += amplitude * size * f64::from(self.shared[which]);
        }
    }

    /// Draws one entry of the tensor in a layer, with a periodic border one wide, and returns its slot.
    fn draw(&self, normals: &impl Normals, drawn: &mut Drawn, [a, b]: [usize; 2], layer: i32) -> usize {
        let (grid, [nx, ny, nz]) = (&self.grid, self.grid.cells);
        let entry = if a == b { a } else { 2 + a + b };
        let slot = 2 * entry + (layer & 1) as usize;
        if std::mem::replace(&mut drawn.keys[slot], (self.uses, layer)) == (self.uses, layer) {
            return slot;
        }
        let (plane, row, layer) = (&mut drawn.planes[slot], nx + 2, layer.rem_euclid(nz as i32) as usize);
        let has_wall_edges = |axis: usize| a != b && (axis == a || axis == b) && grid.is_walled(axis);
        plane.resize(row * (ny + 2), 0.0);
        normals.draw((SEQUENCES * layer + entry) as u32, &mut plane[row..row * (ny + 1)]);
        let on_walls = if has_wall_edges(2) && layer == 0 { ny } else { usize::from(has_wall_edges(1)) };
        plane[row..row * (1 + on_walls)].fill(0.0);
        for row in plane.chunks_mut(row) {
            row[1] *= f32::from(!has_wall_edges(0));
            (row[0], row[nx + 1]) = (row[nx], row[1]);
        }
        plane.copy_within(row * ny..row * (ny + 1), 0);
        plane.copy_within(row..2 * row, row * (ny + 1));
        slot
    }
}
