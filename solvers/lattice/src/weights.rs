//! A point's weights on the nodes around it.
//!
//! A kernel that overlaps a wall is mirrored back with the sign that the wall asks for. What lies in a solid moves with
//! that, and pushes it. A kernel across a Lees-Edwards plane is two markers, one in each frame.

use std::ops::Add;

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use jostle_base::domain::Side;

use crate::d3q19::each;
use crate::geometry::Geometry;
use crate::kernel::{Kernel, Reach};
use crate::physics::Physics;
use crate::shear::Shear;

/// What a point does to the fluid in one step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Push {
    pub impulse: DVec3,
    /// The kT of the force kT div S, which a point without inertia needs for its thermal drift.
    pub pressure: f64,
}

/// What a point has met.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Met {
    pub flow: DVec3,
    /// The sum of each component's squared weights: one over the mass of fluid that the point moves.
    pub squares: DVec3,
}

impl Add for Met {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { flow: self.flow + other.flow, squares: self.squares + other.squares }
    }
}

pub type Weights = [[f64; 4]; 3];

/// Weights along each axis. Component c takes `other` along two of them, and along axis c weights of its own. Those
/// differ from `other` only across a free-slip wall.
#[derive(Clone, Copy, Debug, Default)]
pub struct Marker {
    pub rows: [u16; 4],
    pub first_x: u16,
    pub first_z: u16,
    pub other: Weights,
    /// What spreading takes along axis c.
    pub pushing: Weights,
}

#[inline(always)]
fn product(a: &[f64; 4], b: &[f64; 4]) -> f64 {
    (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3])
}

/// The first node of a kernel that starts at `first`, once it is wrapped or kept between walls.
#[inline(always)]
pub fn first_inside(first: i32, width: usize, count: usize, is_periodic: bool) -> usize {
    match first {
        _ if first >= 0 && first as usize + width <= count => first as usize,
        _ if is_periodic => first.rem_euclid(count as i32) as usize,
        _ => (first.max(0) as usize).min(count.saturating_sub(width)),
    }
}

pub struct Weigher<'a> {
    pub physics: &'a Physics,
    pub geometry: &'a Geometry,
    pub kernel: Kernel,
    pub shear: Option<Shear>,
    pub time: f64,
    /// The points from this one on only follow the flow.
    pub followers: usize,
    pub solids_slide: bool,
}

impl Weigher<'_> {
    fn position(&self, point: DVec3) -> DVec3 {
        self.physics.domain.origin + (point + 0.5) * self.physics.spacing()
    }

    /// Mirrors a reach that overlaps a wall into one that starts at `first`: the weights along the wall, and those
    /// across it with their slopes. Adds the walls' own motion to `flow`.
    #[cold]
    fn mirror(&self, axis: usize, reach: Reach, first: usize, point: DVec3, flow: &mut DVec3) -> ([f64; 4], Reach) {
        let (physics, count) = (self.physics, self.geometry.blocks.cells[axis] as i32);
        let (mut along, mut across) = ([0.0; 4], Reach { first: first as i32, weights: [0.0; 4], slopes: [0.0; 4] });
        for (at, node) in (reach.first..).take(self.kernel.width()).enumerate() {
            let end = [node < 0, node >= count].iter().position(|&is_beyond| is_beyond);
            let inside = end.map_or(node, |end| 2 * count * end as i32 - 1 - node);
            let (inside, sign) = ((inside - across.first).clamp(0, 3) as usize, if end.is_some() { -1.0 } else { 1.0 });
            let sticks = end.filter(|&end| physics.domain.sides[axis][end] == Side::NoSlip);
            along[inside] += if sticks.is_some() { -1.0 } else { 1.0 } * reach.weights[at];
            across.weights[inside] += sign * reach.weights[at];
            across.slopes[inside] += sign * reach.slopes[at];
            if let Some(end) = sticks.filter(|&end| !physics.driving.walls[axis][end].is_zero()) {
                let mut foot = point;
                foot[axis] = f64::from(count * end as i32) - 0.5;
                let velocity =
                    physics.driving.walls[axis][end].at(physics.domain.wrap(self.position(foot)).0, self.time);
                *flow += 2.0 * reach.weights[at] * velocity / physics.units().velocity;
            }
        }
        (along, across)
    }

    /// A point's marker, or with `is_second` its part beyond a Lees-Edwards plane. With it come its own weights, and
    /// this rank's share of what it meets beyond the flow on the lattice.
    #[inline(always)]
    pub fn marker(&self, id: usize, mut point: DVec3, is_second: bool, push: Push) -> (Marker, Weights, Met) {
        let (cells, width, domain) = (self.geometry.blocks.cells, self.kernel.width(), &self.physics.domain);
        let (mut flow, mut y) = (DVec3::ZERO, self.kernel.at(point.y));
        if let Some(shear) = self.shear {
            for (at, row) in (y.first..).take(4).enumerate() {
                if (0..cells[1] as i32).contains(&row) == is_second {
                    (y.weights[at], y.slopes[at]) = (0.0, 0.0);
                }
            }
            if is_second {
                let way = if y.first < 0 { -1.0 } else { 1.0 };
                point.x = (point.x - way * shear.offset).rem_euclid(cells[0] as f64);
                flow.x = way * shear.speed * y.weights.iter().sum::<f64>();
            }
        }
        let mut own = [self.kernel.at(point.x), y, self.kernel.at(point.z)];
        let mut other = each!(axis a => own[a].weights);
        let first = each!(axis a => {
            let first = first_inside(own[a].first, width, cells[a], domain.is_periodic(a));
            if first as i32 != own[a].first && !domain.is_periodic(a) {
                (other[a], own[a]) = self.mirror(a, own[a], first, point, &mut flow);
            }
            first
        });
        let Some(first) = self.geometry.kernel_here(first) else { return Default::default() };
        let squared = each!(axis a => product(&other[a], &other[a]));
        let beside = DVec3::new(squared[1] * squared[2], squared[0] * squared[2], squared[0] * squared[1]);
        let squares = beside * DVec3::from(each!(axis a => product(&own[a].weights, &own[a].weights)));
        // Stepping from the start of a step leaves out this part of the thermal drift.
        let drift = beside * DVec3::from(each!(axis a => product(&own[a].weights, &own[a].slopes)));
        let mut rows = [first[1] as u16; 4];
        for at in 1..4 {
            rows[at] = if usize::from(rows[at - 1]) + 1 == self.geometry.cells[1] { 0 } else { rows[at - 1] + 1 };
        }
        let marker = Marker {
            other,
            pushing: each!(axis a => each!(at [0 1 2 3] push.impulse[a] * own[a].weights[at] + push.pressure * own[a].slopes[at])),
            rows,
            first_x: first[0] as u16,
            first_z: first[2] as u16,
        };
        let (weights, mut met) =
            (each!(axis a => own[a].weights), Met { flow: flow + 0.5 * push.pressure * drift, squares });
        if !self.geometry.owns(first) {
            met = Met::default();
        }
        if (id < self.followers || self.solids_slide || push.pressure != 0.0) && self.geometry.is_by_solid(first) {
            met = self.meet_solids(marker, [weights, each!(axis a => own[a].slopes)], push.pressure, met);
        }
        (marker, weights, met)
    }

    /// Takes the nodes in solids out of a marker's sums, and adds their motion.
    fn meet_solids(&self, marker: Marker, [own, slopes]: [Weights; 2], pressure: f64, mut met: Met) -> Met {
        let (physics, domain) = (self.physics, &self.physics.domain);
        let is_solid = |node: [usize; 3]| self.geometry.owns(node) && !self.geometry.is_fluid(node);
        for (at, node) in marker.nodes(self.kernel, self.geometry.cells).filter(|(_, node)| is_solid(*node)) {
            let (weights, position) = (marker.weights(&own, at), physics.node_position(self.geometry.in_whole(node)));
            met.squares -= weights * weights;
            met.flow -= 0.5 * pressure * weights * marker.weights(&slopes, at);
            if let Some((solid, _)) = self.solids_slide.then(|| domain.nearest_solid(position, f64::INFINITY)).flatten()
            {
                met.flow +=
                    weights * domain.solids[solid].velocity_at(domain, position, self.time) / physics.units().velocity;
            }
        }
        met
    }
}

impl Marker {
    /// Each node that it reaches, with its place in the kernel.
    pub fn nodes(&self, kernel: Kernel, cells: [usize; 3]) -> impl Iterator<Item = ([usize; 3], [usize; 3])> + use<> {
        let (width, rows, [x, z]) = (kernel.width(), self.rows, [self.first_x, self.first_z].map(usize::from));
        let wrapped = move |first: usize, axis: usize| [0, 1, 2, 3].map(|at| (first + at) % cells[axis]);
        let (xs, zs) = (wrapped(x, 0), wrapped(z, 2));
        let each = (0..width).flat_map(move |k| (0..width).flat_map(move |j| (0..width).map(move |i| [i, j, k])));
        each.map(move |at| (at, [xs[at[0]], rows[at[1]].into(), zs[at[2]]]))
    }

    pub fn weights(&self, own: &Weights, [i, j, k]: [usize; 3]) -> DVec3 {
        let [x, y, z] = [self.other[0][i], self.other[1][j], self.other[2][k]];
        DVec3::new(own[0][i] * y * z, x * own[1][j] * z, x * y * own[2][k])
    }
}
