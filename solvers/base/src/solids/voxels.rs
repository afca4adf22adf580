//! A picture as a solid: the signed distance at each pixel's centre, and straight lines between them.

use glam::DVec3;
use rayon::prelude::*;

use super::Clearance;
use crate::domain::Domain;

/// Pixels stretched over the whole box, x fastest.
#[derive(Debug)]
pub struct Voxels {
    pub pixels: [usize; 3],
    /// In units of the box's diagonal.
    distances: Vec<f32>,
}

impl Voxels {
    pub fn new(domain: &Domain, pixels: [usize; 3], is_solid: &[bool]) -> Self {
        let pitch = domain.size.normalize() / DVec3::from(pixels.map(|count| count as f64));
        // The surface is halfway between two unlike pixels.
        let half = 0.5 * (0..3).filter(|&axis| pixels[axis] > 1).map(|axis| pitch[axis]).fold(1.0, f64::min) as f32;
        let [to_fluid, to_solid] = [false, true].map(|wanted| {
            let mut squares: Vec<f32> = is_solid.iter().map(|&pixel| f32::from(pixel != wanted)).collect();
            (0..3).for_each(|axis| spread_along(&mut squares, pixels, axis, pitch[axis], domain.is_periodic(axis)));
            squares
        });
        let signed =
            |(&fluid, &solid): (&f32, &f32)| if fluid > 0.0 { half - fluid.sqrt() } else { solid.sqrt() - half };
        Self { pixels, distances: to_fluid.iter().zip(&to_solid).map(signed).collect() }
    }

    pub(super) fn clearance(&self, domain: &Domain, point: DVec3) -> Clearance {
        let per_length = DVec3::from(self.pixels.map(|count| count as f64)) / domain.size;
        let in_pixels = (point - domain.origin) * per_length - 0.5;
        let (first, beyond) = (in_pixels.floor(), in_pixels - in_pixels.floor());
        let mut found = Clearance { distance: 0.0, normal: DVec3::ZERO };
        for corner in 0..8 {
            let step = DVec3::from([0, 1, 2].map(|axis| f64::from(corner >> axis & 1)));
            let [i, j, k] = [0, 1, 2].map(|axis| {
                let (index, count) = ((first + step)[axis] as i64, self.pixels[axis] as i64);
                (if domain.is_periodic(axis) { index.rem_euclid(count) } else { index.clamp(0, count - 1) }) as usize
            });
            let value = f64::from(self.distances[i + self.pixels[0] * (j + self.pixels[1] * k)]) * domain.size.length();
            let (slope, w) = (2.0 * step - 1.0, 1.0 - (step - beyond).abs());
            found.distance += value * w.element_product();
            found.normal += value * slope * per_length * DVec3::new(w.y * w.z, w.z * w.x, w.x * w.y);
        }
        found
    }
}

/// Replaces each value by the least, along an axis, of a value plus the squared distance to it.
fn spread_along(squares: &mut [f32], pixels: [usize; 3], axis: usize, pitch: f64, is_periodic: bool) {
    let (count, stride) = (pixels[axis], pixels[..axis].iter().product::<usize>());
    let turns = if is_periodic { 3 } else { 1 };
    squares.par_chunks_mut(count * stride).filter(|_| count > 1).for_each(|block| {
        // The lower envelope of parabolas (Felzenszwalb and Huttenlocher 2012): each one's place, value and start.
        let mut envelope: Vec<[f64; 3]> = Vec::new();
        for line in 0..stride {
            envelope.clear();
            for at in 0..turns * count {
                let (place, value) = (at as f64 * pitch, f64::from(block[line + at % count * stride]));
                let meets = |&[before, its, _]: &[f64; 3]| 0.5 * (place + before + (value - its) / (place - before));
                while envelope.last().is_some_and(|last| meets(last) <= last[2]) {
                    envelope.pop();
                }
                envelope.push([place, value, envelope.last().map_or(f64::NEG_INFINITY, meets)]);
            }
            let mut lowest = 0;
            for at in 0..count {
                let here = (at + turns / 2 * count) as f64 * pitch;
                while envelope.get(lowest + 1).is_some_and(|next| next[2] < here) {
                    lowest += 1;
                }
                block[line + at * stride] = (envelope[lowest][1] + (here - envelope[lowest][0]).powi(2)) as f32;
            }
        }
    });
}
