//! The narrowest gap between an ellipsoid and another surface, and its shape.

use glam::{DMat3, DQuat, DVec3};
use jostle_base::solids::Clearance;
use jostle_matter::objects::outer;

const MOST_ROUNDS: usize = 40;
/// A normal that turns by less has been found.
const SETTLED: f64 = 1e-7;
/// A hollow that fits a body this closely has no point of contact, and counts as that much flatter.
const LEAST_CURVATURE: f64 = 0.05;

/// By the squares of its semi-axes along their directions, round the origin.
#[derive(Clone, Copy, Debug)]
pub struct Ellipsoid(DMat3);

#[derive(Clone, Copy, Debug)]
pub struct Gap {
    pub width: f64,
    /// From the ellipsoid to the other.
    pub normal: DVec3,
    /// The sum of the two surfaces' curvatures.
    curvature: DMat3,
}

/// The inverse within the plane across a normal.
fn inverse_across(matrix: DMat3, normal: DVec3) -> DMat3 {
    (matrix + outer(normal, normal)).inverse() - outer(normal, normal)
}

fn across(normal: DVec3) -> DMat3 {
    DMat3::IDENTITY - outer(normal, normal)
}

/// Of a matrix in the plane across a normal.
fn trace_and_determinant(matrix: DMat3, normal: DVec3) -> [f64; 2] {
    [matrix.x_axis.x + matrix.y_axis.y + matrix.z_axis.z, (matrix + outer(normal, normal)).determinant()]
}

/// Newton's method for a unit vector. `turn` gives its step, which is halved until the `misfit` falls.
fn settle(mut normal: DVec3, misfit: impl Fn(DVec3) -> f64, turn: impl Fn(DVec3) -> DVec3) -> DVec3 {
    for _ in 0..MOST_ROUNDS {
        let steps = std::iter::successors(Some(turn(normal).clamp_length_max(1.0)), |step| Some(0.5 * step));
        let mut tries = steps.take_while(|step| step.length() > SETTLED).map(|step| (normal + step).normalize());
        let before = misfit(normal);
        let Some(better) = tries.find(|&tried| misfit(tried) < before) else { break };
        normal = better;
    }
    normal
}

impl Ellipsoid {
    pub fn new(semi_axes: DVec3, orientation: DQuat) -> Self {
        let turn = DMat3::from_quat(orientation);
        Self(turn * DMat3::from_diagonal(semi_axes * semi_axes) * turn.transpose())
    }

    /// Its point that has this normal.
    pub fn tip(&self, normal: DVec3) -> DVec3 {
        self.0 * normal / normal.dot(self.0 * normal).sqrt()
    }

    /// Its radii of curvature there.
    fn radii(&self, normal: DVec3) -> DMat3 {
        let tip = self.tip(normal);
        (self.0 - outer(tip, tip)) / tip.dot(normal)
    }

    fn curvature(&self, normal: DVec3) -> DMat3 {
        inverse_across(self.radii(normal), normal)
    }

    /// The gap is the thickest slab that fits between the two.
    pub fn gap_to(&self, other: &Self, centre: DVec3) -> Gap {
        let span = |normal: DVec3| centre - self.tip(normal) - other.tip(normal);
        let turn = |normal: DVec3| {
            let stiffness =
                self.radii(normal) + other.radii(normal) + across(normal) * span(normal).dot(normal).max(0.0);
            inverse_across(stiffness, normal) * span(normal)
        };
        let normal = settle(centre.normalize_or(DVec3::X), |normal| -span(normal).dot(normal), turn);
        Gap { width: span(normal).dot(normal), normal, curvature: self.curvature(normal) + other.curvature(normal) }
    }

    /// To a wall or a solid, whose curvature is taken over one unit of length.
    pub fn gap_to_surface(&self, clearance: impl Fn(DVec3) -> Clearance) -> Gap {
        let facing = |point: DVec3| clearance(point).normal.normalize_or_zero();
        let curvature = |normal: DVec3| {
            let (tip, own, (a, b)) = (self.tip(normal), self.curvature(normal), normal.any_orthonormal_pair());
            let slope = |way: DVec3| outer(across(normal) * (facing(tip + 0.5 * way) - facing(tip - 0.5 * way)), way);
            let bent = slope(a) + slope(b);
            let sums = (0..MOST_ROUNDS as i32).map(|less| own + (bent + bent.transpose()) * (0.5 * 0.8f64.powi(less)));
            let least = trace_and_determinant(own, normal).map(|part| LEAST_CURVATURE * part);
            let mut narrow = sums
                .filter(|&sum| trace_and_determinant(sum, normal).iter().zip(least).all(|(&part, least)| part > least));
            narrow.next().unwrap_or(own)
        };
        let turn = |normal: DVec3| {
            -(self.curvature(normal) * inverse_across(curvature(normal), normal) * facing(self.tip(normal)))
        };
        let normal =
            settle(-facing(DVec3::ZERO).normalize_or(DVec3::X), |normal| clearance(self.tip(normal)).distance, turn);
        Gap { width: clearance(self.tip(normal)).distance, normal, curvature: curvature(normal) }
    }
}

impl Gap {
    /// The friction of squeezing it, times its width and over the viscosity.
    pub fn squeezing(&self) -> f64 {
        let [trace, determinant] = trace_and_determinant(self.curvature, self.normal);
        12.0 * std::f64::consts::PI / (determinant.sqrt() * trace)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use jostle_base::mesh::Mesh;

    use super::*;

    #[test]
    fn spheres_have_reynolds_friction_with_each_other_and_in_a_hollow() {
        let [small, large] = [2.0, 5.0].map(|radius| Ellipsoid::new(DVec3::splat(radius), DQuat::from_rotation_x(1.0)));
        let gap = small.gap_to(&large, DVec3::new(2.0, 3.0, 6.0) * 1.01);
        assert!(
            (gap.width - 0.07).abs() < 1e-12
                && (gap.squeezing() / (6.0 * PI * (10.0f64 / 7.0).powi(2)) - 1.0).abs() < 1e-9
        );
        let middle = DVec3::new(0.0, 3.0, -4.0);
        let gap =
            small.gap_to_surface(|point| Clearance { distance: 7.1 - point.distance(middle), normal: middle - point });
        assert!(
            (gap.width - 0.1).abs() < 1e-9
                && (gap.squeezing() / (6.0 * PI * (14.0f64 / 5.0).powi(2)) - 1.0).abs() < 0.01
        );
    }

    #[test]
    fn the_gap_of_tilted_discs_is_the_least_distance_of_their_points() {
        let (axes, centre) = (DVec3::new(4.0, 3.0, 0.8), DVec3::new(3.0, -2.0, 4.2));
        let turns = [DQuat::from_rotation_y(0.3), DQuat::from_scaled_axis(DVec3::new(0.9, 0.2, 0.5))];
        let points = turns.map(|turn| Mesh::icosphere(4).mapped(|corner| turn * (corner * axes)).indexed().0);
        let each = points[0].iter().flat_map(|near| points[1].iter().map(move |far| near.distance(far + centre)));
        let (least, [first, second]) =
            (each.fold(f64::INFINITY, f64::min), turns.map(|turn| Ellipsoid::new(axes, turn)));
        let gap = first.gap_to(&second, centre);
        assert!(gap.width > 0.3 && (0.0..0.03).contains(&(least - gap.width)), "{least} {gap:?}");
        let ball = |point: DVec3| Clearance { distance: point.distance(centre) - 2.0, normal: point - centre };
        let expected = first.gap_to(&Ellipsoid::new(DVec3::splat(2.0), DQuat::IDENTITY), centre);
        assert!((first.gap_to_surface(ball).width - expected.width).abs() < 1e-6);
    }
}
