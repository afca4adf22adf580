//! One pass over the lattice, layer by layer: spread, collide or only look, interpolate.

use std::ops::Range;

use glam::DVec3;
use jostle_base::noise::Noise;
use jostle_base::profile::Timer;
use jostle_base::simd::*;
use jostle_base::with_simd;

use crate::collision::{Relaxation, Vector, dot, moments};
use crate::d3q19::{COUNT, each};
use crate::geometry::Geometry;
use crate::interiors::Interiors;
use crate::markers::Markers;
use crate::membranes::Membranes;
use crate::plane::Plane;
use crate::populations::{Layer, Row};
use crate::real::Real;
use crate::shear::Shear;

/// Lines are asked for so far ahead of their use.
const READ_AHEAD: usize = 4;

#[derive(Debug, Default)]
pub struct Workspace {
    pub plane: Plane,
    row: Vec<f64>,
}

pub struct Sweep<'a> {
    pub geometry: &'a Geometry,
    pub markers: &'a Markers,
    pub membranes: Option<&'a Membranes>,
    /// Whether the markers' impulses act on the fluid.
    pub spreads: bool,
    pub uniform_force: DVec3,
    /// Any further force density: x fastest, then y, the component and z.
    pub force_field: &'a [f64],
}

/// What a sweep that collides needs beyond one that looks.
pub struct Stepping<'a, T> {
    pub interiors: &'a Interiors,
    pub relaxation: Relaxation<T>,
    pub noise: Option<Noise>,
    pub shear: Option<Shear>,
}

impl Sweep<'_> {
    /// [`Self::collide_lines`] on the processor's instruction set.
    pub fn collide<T: Real>(
        &self,
        stepping: &Stepping<T>,
        part: (usize, &mut Layer, Range<usize>),
        work: &mut Workspace,
    ) -> f64 {
        match stepping.noise {
            Some(_) => with_simd!(simd => self.collide_lines::<_, T, true>(simd, stepping, part, work)),
            None => with_simd!(simd => self.collide_lines::<_, T, false>(simd, stepping, part, work)),
        }
    }

    #[inline(always)]
    fn lay_forces<S: Simd>(&self, simd: S, z: usize, plane: &mut Plane) {
        let [nx, ny, _] = self.geometry.cells;
        plane.fit(self.geometry.cells);
        self.markers.spread(simd, z, self.spreads, plane);
        if let Some(membranes) = self.membranes.filter(|_| self.spreads) {
            membranes.spread(z, plane);
        }
        for (at, forces) in self.force_field.chunks_exact(nx).skip(3 * ny * z).take(3 * ny).enumerate() {
            let start = plane.start(at / ny, at % ny);
            plane.values_mut()[start..].iter_mut().zip(forces).for_each(|(sum, force)| *sum += force);
            plane.is_used[at % ny] = true;
        }
    }

    /// A line's populations and force, which are zero where there is no fluid.
    #[inline(always)]
    fn load<S: Simd, T: Real>(
        &self,
        simd: S,
        layer: &Layer,
        (row, y, line): (Row, usize, usize),
        mask: u16,
        plane: Option<&mut Plane>,
    ) -> ([T::Wide<S>; COUNT], Vector<T, S>) {
        let mut f = layer.load::<S, T>(simd, row, line);
        let mut force = each!(axis a => T::Wide::splat(simd, T::of(self.uniform_force[a])));
        if let Some(plane) = plane {
            force = each!(axis a => force[a] + T::from_doubles(simd, plane.lines_from(a, y, line * T::WIDTH)));
        }
        if u32::from(mask) != (1 << T::WIDTH) - 1 {
            let is_fluid = <T::Wide<S> as SimdBase<S>>::Mask::from_bitmask(simd, mask.into());
            let zero = T::Wide::splat(simd, T::of(0.0));
            (f, force) =
                (each!(direction q => is_fluid.select(f[q], zero)), each!(axis a => is_fluid.select(force[a], zero)));
        }
        (f, force)
    }

    /// Collides some rows of a layer, which may wrap, and streams them along x. Leaves u in the plane's used rows, and returns
    /// the largest u^2.
    #[inline(always)]
    fn collide_lines<S: Simd, T: Real, const IS_NOISY: bool>(
        &self,
        simd: S,
        stepping: &Stepping<T>,
        (z, layer, due): (usize, &mut Layer, Range<usize>),
        work: &mut Workspace,
    ) -> f64 {
        let ([nx, ny, _], Workspace { plane, row: copy }, mut layer) = (self.geometry.cells, work, layer.borrowed());
        let timer = Timer::in_task("spreading");
        self.lay_forces(simd, z, plane);
        stepping.interiors.lay(z, plane);
        drop(timer);
        let uniform = stepping.relaxation.uniform(simd);
        let ([x0, y0, z0], rows) = (self.geometry.block.start, self.geometry.blocks.cells[1]);
        // The Lees-Edwards planes in this block, each with the way out through it.
        let planes = [(-1, 0), (1, rows - 1)].map(|(way, edge)| {
            stepping.shear.zip(self.geometry.here(1, edge, [0; 2])).map(|(shear, edge)| (shear, way, edge))
        });
        planes.iter().flatten().for_each(|&(_, _, edge)| plane.is_used[edge] = true);
        let (zero, lanes) = (T::Wide::splat(simd, T::of(0.0)), u32x16::from_fn(simd, |lane| lane as u32));
        // A maximum may drop a value that is not a number, but a sum keeps it.
        let (mut fastest, mut sum) = (zero, zero);
        for y in due.map(|y| if y < ny { y } else { y - ny }) {
            let (row, is_used, is_thick) = (layer.row(y), plane.is_used[y], plane.is_thick[y]);
            if is_used {
                plane.fold(y, false);
            }
            for (line, &mask) in self.geometry.masks(y, z).iter().enumerate() {
                let mut u = [zero; 3];
                if mask != 0 {
                    layer.prefetch(row, line + READ_AHEAD);
                    let (mut f, force) =
                        self.load::<S, T>(simd, &layer, (row, y, line), mask, is_used.then_some(&mut *plane));
                    let words = match &stepping.noise {
                        Some(noise) if IS_NOISY => {
                            let row = u32x16::splat(simd, (y0 + y + rows * (z0 + z)) as u32);
                            noise.words_wide(simd, [lanes + 16 * (x0 / T::WIDTH + line) as u32, row])
                        }
                        _ => [lanes; 4],
                    };
                    let thickened;
                    let rates = if is_thick {
                        let excess = T::from_doubles(simd, plane.lines_from(3, y, line * T::WIDTH));
                        thickened = stepping.relaxation.thickened::<S, IS_NOISY>(simd, excess);
                        &thickened
                    } else {
                        &uniform
                    };
                    u = rates.collide(&mut f, &force, IS_NOISY.then_some(&words));
                    layer.store::<S, T>(row, line, &f);
                    let squared = dot(&u, &u);
                    (fastest, sum) = (fastest.max(squared), sum + squared);
                }
                if is_used {
                    let _ = each!(axis a => T::to_doubles::<S>(u[a], plane.lines_from(a, y, line * T::WIDTH)));
                }
            }
            if is_used {
                plane.fold(y, true);
            }
            for &(shear, way, _) in planes.iter().flatten().filter(|plane| plane.2 == y) {
                shear.cross::<T>(&mut layer, (row, y), way, plane, copy);
            }
            let span = self.geometry.span(y, z);
            if !span.is_empty() {
                layer.shift::<S, T>(simd, row, span, nx);
            }
        }
        if sum.reduce_sum().into().is_finite() { fastest.reduce_max().into() } else { f64::INFINITY }
    }

    /// Leaves u and the excess density in the lines that markers reach, or in all of them.
    #[inline(always)]
    pub fn look<S: Simd, T: Real>(&self, simd: S, is_whole: bool, (z, layer): (usize, &mut Layer), plane: &mut Plane) {
        let layer = layer.borrowed();
        self.lay_forces(simd, z, plane);
        let reached = self.markers.reached(z, plane.nodes);
        for y in 0..self.geometry.cells[1] {
            plane.is_used[y] |= is_whole;
            if !plane.is_used[y] {
                continue;
            }
            plane.fold(y, false);
            let row = layer.row(y);
            for (line, &mask) in self.geometry.masks(y, z).iter().enumerate() {
                let eighths = T::WIDTH / LANES;
                if !is_whole && reached[y] >> (line * eighths % 64) & ((1 << eighths) - 1) == 0 {
                    continue;
                }
                if is_whole || reached[y].count_ones() > 2 {
                    layer.prefetch(row, line + READ_AHEAD);
                }
                let (f, force) = self.load::<S, T>(simd, &layer, (row, y, line), mask, Some(plane));
                let ((excess, j), x) = (moments(&f), line * T::WIDTH);
                let _ =
                    each!(axis a => T::to_doubles::<S>(force[a].mul_add(T::of(0.5), j[a]), plane.lines_from(a, y, x)));
                T::to_doubles::<S>(excess, plane.lines_from(3, y, x));
            }
            plane.fold(y, true);
        }
    }
}
