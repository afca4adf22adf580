//! The forces of a membrane's energy, for four cells at once: one in each lane.

use std::ops::{Add, Mul, Sub};

use glam::DVec3;
use jostle_base::noise::{Noise, Stream};
use jostle_base::simd::*;
use jostle_base::with_simd;

use super::membrane::{Membrane, TAUT, worm_like};

pub const BATCH: usize = 4;

#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Loaded {
    pub force: DVec3,
    /// The gradient of the cell's volume.
    pub normal: DVec3,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Strain {
    pub area: f64,
    pub volume: f64,
    /// The largest l/l_max. Not a number if any force is not.
    pub tautest: f64,
}

#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
struct Number([f64; BATCH]);
type Stored = [Number; 3];

#[derive(Debug, Default)]
pub struct Workspace {
    points: Vec<Stored>,
    /// Force and normal.
    loads: Vec<[Stored; 2]>,
    /// The unit normal, then twice the area and its inverse.
    faces: Vec<(Stored, [Number; 2])>,
    /// The bending moment over the length.
    moments: Vec<Number>,
}

#[derive(Clone, Copy)]
struct Vector<S: Simd>([f64x4<S>; 3]);

impl Number {
    #[inline(always)]
    fn get<S: Simd>(&self, simd: S) -> f64x4<S> {
        f64x4::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    fn of<S: Simd>(value: f64x4<S>) -> Self {
        Self(value.into())
    }
}

impl<S: Simd> Vector<S> {
    #[inline(always)]
    fn load(simd: S, [x, y, z]: &Stored) -> Self {
        Self([x.get(simd), y.get(simd), z.get(simd)])
    }

    #[inline(always)]
    fn stored(self) -> Stored {
        [Number::of(self.0[0]), Number::of(self.0[1]), Number::of(self.0[2])]
    }

    #[inline(always)]
    fn add_to(self, sum: &mut Stored) {
        *sum = (self + Self::load(self.0[0].simd, sum)).stored();
    }

    #[inline(always)]
    fn dot(self, Self([x, y, z]): Self) -> f64x4<S> {
        self.0[0].mul_add(x, self.0[1].mul_add(y, self.0[2] * z))
    }

    #[inline(always)]
    fn cross(self, Self([x, y, z]): Self) -> Self {
        let [a, b, c] = self.0;
        Self([b.mul_sub(z, c * y), c.mul_sub(x, a * z), a.mul_sub(y, b * x)])
    }
}

impl<S: Simd> Add for Vector<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, Self([x, y, z]): Self) -> Self {
        Self([self.0[0] + x, self.0[1] + y, self.0[2] + z])
    }
}

impl<S: Simd> Sub for Vector<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, Self([x, y, z]): Self) -> Self {
        Self([self.0[0] - x, self.0[1] - y, self.0[2] - z])
    }
}

impl<S: Simd> Mul<f64x4<S>> for Vector<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: f64x4<S>) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}

impl Workspace {
    #[inline(always)]
    fn point<S: Simd>(&self, simd: S, vertex: u32) -> Vector<S> {
        Vector::load(simd, &self.points[vertex as usize])
    }

    /// Finds the faces' normals. Returns the area and the volume.
    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, membrane: &Membrane) -> [f64x4<S>; 2] {
        let [mut area, mut volume] = [f64x4::splat(simd, 0.0); 2];
        for (at, &[a, b, c]) in membrane.surface.faces.iter().enumerate() {
            let first = self.point(simd, a);
            let normal = (self.point(simd, b) - first).cross(self.point(simd, c) - first);
            let twice = normal.dot(normal).sqrt();
            let inverse = f64x4::splat(simd, 1.0) / twice;
            self.faces[at] = ((normal * inverse).stored(), [Number::of(twice), Number::of(inverse)]);
            (area, volume) = (area + twice, volume + normal.dot(first));
        }
        [area * 0.5, volume * (1.0 / 6.0)]
    }

    /// Adds the edges' tensions, and finds their moments. Returns the largest l/l_max.
    #[inline(always)]
    fn pull<S: Simd>(&mut self, simd: S, membrane: &Membrane) -> f64x4<S> {
        let (mut tautest, last_slope) = (f64x4::splat(simd, 0.0), worm_like(TAUT)[2]);
        for (at, (edge, spring)) in membrane.surface.edges.iter().zip(&membrane.springs).enumerate() {
            let along = self.point(simd, edge.ends[1]) - self.point(simd, edge.ends[0]);
            let length = along.dot(along).sqrt();
            let stretch = length * spring.per_longest;
            let x = stretch.min(f64x4::splat(simd, TAUT));
            // One division gives both 1/l and 1/(1 - x).
            let slack = f64x4::splat(simd, 1.0) - x;
            let both = f64x4::splat(simd, 1.0) / (length * slack);
            let (per_length, per_slack) = (both * slack, both * length);
            let chain = (stretch - x).mul_add(last_slope, (per_slack * per_slack).mul_add(0.25, x - 0.25));
            let tension = chain * spring.pull - per_length * per_length * spring.push;
            let force = along * (tension * per_length);
            force.add_to(&mut self.loads[edge.ends[0] as usize][0]);
            (force * f64x4::splat(simd, -1.0)).add_to(&mut self.loads[edge.ends[1] as usize][0]);
            let first = Vector::load(simd, &self.faces[edge.faces[0] as usize].0);
            let second = Vector::load(simd, &self.faces[edge.faces[1] as usize].0);
            let (cos, sin) = (first.dot(second), first.cross(second).dot(along) * per_length);
            let bent = (sin * spring.rest_angle.x - cos * spring.rest_angle.y) * membrane.moduli.bending;
            let creased = (cos - spring.crease[0]).min(f64x4::splat(simd, 0.0)) * sin * spring.crease[1];
            (self.moments[at], tautest) = (Number::of((bent - creased) * per_length), tautest.max(stretch));
        }
        tautest
    }

    /// With e_i the side opposite corner i: grad A = n x e_i/2, and grad theta_j = -n (e_i . e_j)/(2 A l_j).
    #[inline(always)]
    fn press<S: Simd>(&mut self, simd: S, membrane: &Membrane, area: f64x4<S>) {
        let (surface, moduli) = (&membrane.surface, membrane.moduli);
        let common = (area * membrane.area.recip() - 1.0) * moduli.global_area - moduli.local_area;
        for (at, ((corners, edges), patch)) in
            surface.faces.iter().zip(&surface.face_edges).zip(&membrane.patches).enumerate()
        {
            let (a, b, c) = (self.point(simd, corners[0]), self.point(simd, corners[1]), self.point(simd, corners[2]));
            let (normal, [twice, inverse]) = &self.faces[at];
            let (normal, twice, inverse) = (Vector::load(simd, normal), twice.get(simd), inverse.get(simd));
            let tension = twice.mul_add(0.5 * moduli.local_area * patch.per_area, common)
                - inverse * inverse * (4.0 * patch.push);
            let sides = [c - b, a - c, b - a];
            let bending = (sides[0] * self.moments[edges[0] as usize].get(simd)
                + sides[1] * self.moments[edges[1] as usize].get(simd)
                + sides[2] * self.moments[edges[2] as usize].get(simd))
                * inverse;
            let (inward, third) = (normal * (tension * 0.5), normal * (twice * (1.0 / 6.0)));
            for corner in 0..3 {
                let [force, normal_sum] = &mut self.loads[corners[corner] as usize];
                (sides[corner].cross(inward) + normal * sides[corner].dot(bending)).add_to(force);
                third.add_to(normal_sum);
            }
        }
    }

    /// The pressure inside. One that holds the volume exactly leaves no mean normal force.
    #[inline(always)]
    fn pressure<S: Simd>(&self, simd: S, membrane: &Membrane, volume: f64x4<S>) -> f64x4<S> {
        let [mut along, mut squares] = [f64x4::splat(simd, 0.0); 2];
        for [force, normal] in &self.loads {
            let normal = Vector::load(simd, normal);
            (along, squares) = (along - normal.dot(Vector::load(simd, force)), squares + normal.dot(normal));
        }
        match membrane.moduli.volume {
            // A force that is not a number shows in the pressure.
            Some(modulus) => (volume * membrane.volume.recip() - 1.0) * -modulus + along * 0.0,
            None => along / squares,
        }
    }

    /// The loads on up to [`BATCH`] cells, whose rest shape is `scale` times that of the membrane.
    pub fn load(
        &mut self,
        membrane: &Membrane,
        scale: f64,
        points: &[DVec3],
        loads: &mut [Loaded],
        strains: &mut [Strain],
    ) {
        let (count, shrink) = (membrane.len(), scale.recip());
        self.points.resize(count, Default::default());
        self.loads.clear();
        self.loads.resize(count, Default::default());
        self.faces.resize(membrane.patches.len(), Default::default());
        self.moments.resize(membrane.springs.len(), Default::default());
        let cells: [&[DVec3]; BATCH] =
            std::array::from_fn(|lane| &points[lane.min(strains.len() - 1) * count..][..count]);
        with_simd!(simd => {
            for (at, stored) in self.points.iter_mut().enumerate() {
                for (lane, cell) in cells.iter().enumerate() {
                    [stored[0].0[lane], stored[1].0[lane], stored[2].0[lane]] = ((cell[at] - cell[0]) * shrink).to_array();
                }
            }
            let [area, volume] = self.measure(simd, membrane);
            let tautest = self.pull(simd, membrane);
            self.press(simd, membrane, area);
            let pressure = self.pressure(simd, membrane, volume);
            for (lane, (loads, strain)) in loads.chunks_mut(count).zip(strains).enumerate() {
                for (load, [force, normal]) in loads.iter_mut().zip(&self.loads) {
                    let force = DVec3::new(force[0].0[lane], force[1].0[lane], force[2].0[lane]);
                    let normal = DVec3::new(normal[0].0[lane], normal[1].0[lane], normal[2].0[lane]);
                    *load = Loaded { force: scale * (force + pressure[lane] * normal), normal: scale * scale * normal };
                }
                let tautest = tautest[lane] + 0.0 * pressure[lane];
                *strain = Strain { area: scale * scale * area[lane], volume: scale.powi(3) * volume[lane], tautest };
            }
        });
    }
}

impl Membrane {
    /// The largest stiffness of any mode at rest, by power iteration.
    pub(super) fn find_stiffest(&self) -> f64 {
        let (nudge, noise) = (1e-6 * self.mean_edge(), Noise::new(0, Stream::Cells, 0));
        let (mut mode, mut size): (Vec<DVec3>, f64) =
            ((0..self.len() as u32).map(|at| noise.normal_vector([at, 0])).collect(), 0.0);
        for _ in 0..20 {
            size = mode.iter().map(|part| part.length_squared()).sum::<f64>().sqrt();
            let moved: Vec<DVec3> =
                self.rest.iter().zip(&mode).map(|(point, part)| point + nudge / size * part).collect();
            mode = self.forces(&moved);
        }
        size / nudge
    }

    /// On one cell.
    pub fn forces(&self, points: &[DVec3]) -> Vec<DVec3> {
        let mut loads = vec![Loaded::default(); self.len()];
        Workspace::default().load(self, 1.0, points, &mut loads, &mut [Strain::default()]);
        loads.into_iter().map(|load| load.force).collect()
    }
}
