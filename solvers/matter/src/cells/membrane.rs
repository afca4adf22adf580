//! A membrane that is free of stress at rest, and its energy:
//!
//! ```text
//! U = sum over edges  [ f (l_max/4) (3 x^2 - 2 x^3)/(1 - x) + k_p/l + k_b (1 - cos(theta - theta0)) ]      x = l/l_max
//!   + sum over faces  [ C/A_j + k_l (A_j - A_j0)^2/(2 A_j0) ] + k_g (A - A0)^2/(2 A0) + k_v (V - V0)^2/(2 V0)
//! ```
//!
//! Each edge has its own f = kT/p, so that an uneven mesh has an even shear modulus. The bending moment vanishes as two
//! faces fold onto each other, so a crease also has k_f (cos(theta) - c)^2/2 where cos(theta) < c.

use glam::{DVec2, DVec3};
use jostle_base::mesh::{Mesh, area_vector};

use super::surface::{Defect, Surface};

/// l_max over the length at rest.
pub const LONGEST_STRETCH: f64 = 2.0;
/// Beyond this x an edge's tension rises no faster, so that a search for the least energy may step past l_max.
pub(super) const TAUT: f64 = 0.97;
/// c, for 107 degrees, and k_f over the shear modulus and the edge's squared length.
const CREASE: f64 = -0.3;
const CREASE_STIFFNESS: f64 = 8.0;
/// Under `SpectrinLink`, the least cotangent weight of an edge. An equilateral mesh has 0.58.
const LEAST_WEIGHT: f64 = 0.1;

/// What balances the pull of the worm-like edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Law {
    /// k_p/l on each edge (Fedosov, Caswell and Karniadakis 2010).
    WlcPower,
    /// C/A on each face (Li, Dao, Lim and Suresh 2005).
    SpectrinLink,
}

#[derive(Clone, Copy, Debug)]
pub struct Moduli {
    pub law: Law,
    pub shear: f64,
    pub bending: f64,
    pub global_area: f64,
    pub local_area: f64,
    /// `None` holds the volume exactly.
    pub volume: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Spring {
    pub per_longest: f64,
    /// f and k_p.
    pub pull: f64,
    pub push: f64,
    /// The cosine and the sine of theta0.
    pub rest_angle: DVec2,
    /// c and k_f.
    pub crease: [f64; 2],
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Patch {
    pub per_area: f64,
    /// C
    pub push: f64,
}

#[derive(Clone, Debug)]
pub struct Membrane {
    pub surface: Surface,
    /// The vertices at rest, round the centre of the volume.
    pub rest: Vec<DVec3>,
    pub moduli: Moduli,
    pub area: f64,
    pub volume: f64,
    /// Each vertex's share of the area.
    pub shares: Vec<f64>,
    /// The largest stiffness of any mode at rest.
    pub stiffest: f64,
    pub(super) springs: Vec<Spring>,
    pub(super) patches: Vec<Patch>,
}

/// A worm-like chain's energy over f l_max, its tension over f, and that one's slope.
pub(super) fn worm_like(x: f64) -> [f64; 3] {
    let (x, beyond) = (x.min(TAUT), (x - TAUT).max(0.0));
    let (tension, slope) = (0.25 / (1.0 - x).powi(2) - 0.25 + x, 0.5 / (1.0 - x).powi(3) + 1.0);
    let energy = 0.25 * x * x * (3.0 - 2.0 * x) / (1.0 - x);
    [energy + beyond * (tension + 0.5 * beyond * slope), tension + beyond * slope, slope]
}

/// The cosine and the sine of the angle between an edge's faces, which is positive where the surface is convex.
fn angle(surface: &Surface, points: &[DVec3], areas: &[DVec3], edge: usize) -> DVec2 {
    let edge = surface.edges[edge];
    let ([from, to], [first, second]) =
        (edge.ends.map(|end| points[end as usize]), edge.faces.map(|face| areas[face as usize]));
    DVec2::new(first.dot(second), first.cross(second).dot((to - from).normalize())).normalize()
}

impl Membrane {
    pub fn new(mesh: &Mesh, moduli: Moduli) -> Result<Self, Defect> {
        let (surface, points) = Surface::new(mesh)?;
        let moments = surface.moments(&points);
        let rest: Vec<DVec3> = points.iter().map(|point| point - moments.centre).collect();
        let vectors: Vec<DVec3> = surface.triangles(&rest).map(|triangle| area_vector(&triangle)).collect();
        let (areas, lengths): (Vec<f64>, Vec<f64>) =
            (vectors.iter().map(|area| area.length()).collect(), surface.lengths(&rest).collect());
        // Tensions of l times these weights, half the cotangents opposite, balance a unit pressure in the faces.
        let mut weights = vec![0.0; lengths.len()];
        for (edges, area) in surface.face_edges.iter().zip(&areas) {
            let squares = edges.map(|edge| lengths[edge as usize].powi(2));
            (0..3).for_each(|at| {
                weights[edges[at] as usize] += (squares.iter().sum::<f64>() - 2.0 * squares[at]) / (8.0 * area)
            });
        }
        let pressure = f64::from(moduli.law == Law::SpectrinLink);
        let tension = |edge: usize| match moduli.law {
            Law::WlcPower => {
                surface.edges[edge].faces.iter().map(|&face| areas[face as usize]).sum::<f64>() / lengths[edge]
            }
            Law::SpectrinLink => weights[edge].max(LEAST_WEIGHT) * lengths[edge],
        };
        let balanced = |edge: usize| pressure * weights[edge] * lengths[edge];
        // mu A = sum of (3 T l + T' l^2)/8, averaged over the directions of shear.
        let [_, at_rest, slope] = worm_like(LONGEST_STRETCH.recip());
        let stiffness =
            |edge: usize| tension(edge) * slope / (at_rest * LONGEST_STRETCH) + 2.0 * (tension(edge) - balanced(edge));
        let unscaled: f64 =
            (0..lengths.len()).map(|edge| (3.0 * balanced(edge) + stiffness(edge)) * lengths[edge] / 8.0).sum();
        let scale = moduli.shear * moments.area / unscaled;
        let spring = |edge: usize| Spring {
            per_longest: (LONGEST_STRETCH * lengths[edge]).recip(),
            pull: scale * tension(edge) / at_rest,
            push: scale * (tension(edge) - balanced(edge)) * lengths[edge].powi(2),
            rest_angle: angle(&surface, &rest, &vectors, edge),
            crease: [
                angle(&surface, &rest, &vectors, edge).x.min(CREASE),
                CREASE_STIFFNESS * moduli.shear * lengths[edge].powi(2),
            ],
        };
        let share = |ring: &Vec<u32>| ring.iter().map(|&face| areas[face as usize]).sum::<f64>() / (3.0 * moments.area);
        let membrane = Self {
            stiffest: 0.0,
            springs: (0..lengths.len()).map(spring).collect(),
            patches: areas
                .iter()
                .map(|area| Patch { per_area: area.recip(), push: scale * pressure * area * area })
                .collect(),
            shares: surface.rings.iter().map(share).collect(),
            area: moments.area,
            volume: moments.volume,
            surface,
            rest,
            moduli,
        };
        Ok(Self { stiffest: membrane.find_stiffest(), ..membrane })
    }

    /// The number of vertices.
    #[allow(clippy::len_without_is_empty)]
    #[inline]
    pub fn len(&self) -> usize {
        self.rest.len()
    }

    pub fn mean_edge(&self) -> f64 {
        self.surface.lengths(&self.rest).sum::<f64>() / self.springs.len() as f64
    }

    /// The distance from the centre to the furthest vertex.
    pub fn reach(&self) -> f64 {
        self.rest.iter().map(|point| point.length()).fold(0.0, f64::max)
    }

    /// The radius of the sphere with the same volume.
    pub fn radius(&self) -> f64 {
        (0.75 * self.volume / std::f64::consts::PI).cbrt()
    }

    pub fn energy(&self, points: &[DVec3]) -> f64 {
        let (surface, moduli) = (&self.surface, self.moduli);
        let vectors: Vec<DVec3> = surface.triangles(points).map(|triangle| area_vector(&triangle)).collect();
        let of_edge = |(edge, (spring, length)): (usize, (&Spring, f64))| {
            let angle = angle(surface, points, &vectors, edge);
            let (bent, creased) = (angle.distance_squared(spring.rest_angle), (angle.x - spring.crease[0]).min(0.0));
            spring.pull / spring.per_longest * worm_like(length * spring.per_longest)[0]
                + spring.push / length
                + 0.5 * (moduli.bending * bent + spring.crease[1] * creased * creased)
        };
        let mut energy: f64 = self.springs.iter().zip(surface.lengths(points)).enumerate().map(of_edge).sum();
        let (mut whole, mut volume) = (0.0, 0.0);
        for ((patch, vector), face) in self.patches.iter().zip(&vectors).zip(&surface.faces) {
            let area = vector.length();
            energy +=
                patch.push / area + 0.5 * moduli.local_area * (area * patch.per_area - 1.0).powi(2) / patch.per_area;
            (whole, volume) = (whole + area, volume + vector.dot(points[face[0] as usize] - points[0]) / 3.0);
        }
        energy
            + 0.5 * moduli.global_area * (whole - self.area).powi(2) / self.area
            + 0.5 * moduli.volume.unwrap_or(0.0) * (volume - self.volume).powi(2) / self.volume
    }
}
