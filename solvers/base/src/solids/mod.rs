//! Solids that stand in the box, each known by its signed distance.

mod meshed;
mod tree;
mod voxels;

use glam::DVec3;

pub use self::meshed::{Defect, Meshed};
pub use self::voxels::Voxels;
use crate::domain::Domain;
use crate::varying::Varying;

/// A point of a grid within this share of a cell from a solid is on it.
pub const ON_THE_SURFACE: f64 = 1e-3;

/// How a point lies to a surface.
#[derive(Clone, Copy, Debug)]
pub struct Clearance {
    /// Negative behind the surface.
    pub distance: f64,
    /// The gradient of the distance.
    pub normal: DVec3,
}

impl Clearance {
    fn beyond(radius: f64, from_centre: DVec3) -> Self {
        Self { distance: from_centre.length() - radius, normal: from_centre.normalize_or_zero() }
    }

    fn reversed(self) -> Self {
        Self { distance: -self.distance, normal: -self.normal }
    }
}

/// A shape, repeated along the periodic axes.
#[derive(Debug)]
pub enum Form {
    Sphere {
        centre: DVec3,
        radius: f64,
    },
    /// Without ends.
    Cylinder {
        axis: usize,
        centre: DVec3,
        radius: f64,
    },
    /// Without ends along a periodic axis that it fills.
    Block {
        centre: DVec3,
        size: DVec3,
    },
    Mesh(Meshed),
    Voxels(Voxels),
}

#[derive(Debug)]
pub struct Solid {
    pub form: Form,
    /// Whether the form is a hollow that holds the fluid.
    pub holds_fluid: bool,
    /// The surface slides with this velocity, and this spin about the form's centre, while the shape stays.
    pub surface_velocity: Varying,
    pub surface_spin: Varying,
    /// Or the shape itself moves. Its form is that at time zero.
    pub velocity: Varying,
    pub spin: Varying,
}

impl Form {
    fn centre(&self, domain: &Domain) -> DVec3 {
        match self {
            Form::Sphere { centre, .. } | Form::Cylinder { centre, .. } | Form::Block { centre, .. } => *centre,
            Form::Mesh(mesh) => mesh.centre,
            Form::Voxels(_) => domain.centre(),
        }
    }

    fn clearance(&self, domain: &Domain, point: DVec3, within: f64) -> Clearance {
        match *self {
            Form::Sphere { centre, radius } => Clearance::beyond(radius, domain.shortest(point - centre)),
            Form::Cylinder { axis, centre, radius } => {
                Clearance::beyond(radius, domain.shortest(point - centre) * (1.0 - DVec3::AXES[axis]))
            }
            Form::Block { centre, size } => {
                let apart = domain.shortest(point - centre);
                let mut outside = apart.abs() - 0.5 * size;
                for axis in
                    (0..3).filter(|&axis| domain.is_periodic(axis) && size[axis] > 0.999_999 * domain.size[axis])
                {
                    outside[axis] = -domain.size.element_sum();
                }
                match outside.max_position() {
                    axis if outside[axis] > 0.0 => Clearance::beyond(0.0, outside.max(DVec3::ZERO) * apart.signum()),
                    axis => Clearance { distance: outside[axis], normal: DVec3::AXES[axis] * apart.signum() },
                }
            }
            Form::Mesh(ref mesh) => mesh.clearance(domain, point, within),
            Form::Voxels(ref voxels) => voxels.clearance(domain, point),
        }
    }
}

impl Solid {
    pub fn still(form: Form, holds_fluid: bool) -> Self {
        Self {
            form,
            holds_fluid,
            surface_velocity: Varying::ZERO,
            surface_spin: Varying::ZERO,
            velocity: Varying::ZERO,
            spin: Varying::ZERO,
        }
    }

    /// A distance larger than `within` may be given as `within`, with its sign.
    pub fn clearance(&self, domain: &Domain, point: DVec3, within: f64) -> Clearance {
        let of_form = self.form.clearance(domain, point, within);
        if self.holds_fluid { of_form.reversed() } else { of_form }
    }

    pub fn centre(&self, domain: &Domain) -> DVec3 {
        self.form.centre(domain)
    }

    pub fn moves(&self) -> bool {
        !(self.velocity.is_zero() && self.spin.is_zero())
    }

    pub fn slides(&self) -> bool {
        !(self.surface_velocity.is_zero() && self.surface_spin.is_zero())
    }

    pub fn velocity_at(&self, domain: &Domain, point: DVec3, time: f64) -> DVec3 {
        let (point, arm) = (domain.wrap(point).0, domain.shortest(point - self.form.centre(domain)));
        self.surface_velocity.at(point, time) + self.surface_spin.at(point, time).cross(arm)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::Side;
    use crate::mesh::Mesh;
    use crate::noise::{Noise, Stream};

    fn points(domain: &Domain) -> impl Iterator<Item = DVec3> {
        (0..3000).map(|at| domain.size * Noise::new(2, Stream::Sampling, 0).uniform_vector([at, 0]))
    }

    /// A sphere through a periodic corner, described in three ways.
    #[test]
    fn meshes_and_voxels_follow_the_shape_that_they_sample() {
        let domain = Domain::new(DVec3::new(7e-6, 9e-6, 8e-6), 2, [Side::NoSlip; 2]);
        let (centre, radius) = (DVec3::new(0.4e-6, 8.1e-6, 3e-6), 2.3e-6);
        let exact = Form::Sphere { centre, radius };
        let mesh = Mesh::icosphere(4).mapped(|corner| centre + radius * corner);
        let inside_out = Mesh { triangles: mesh.triangles.iter().map(|&[a, b, c]| [b, a, c]).collect() };
        let mut muddled = mesh.clone();
        muddled.triangles.iter_mut().step_by(3).for_each(|triangle| triangle.swap(0, 1));
        let (pixels, pitch) = ([70, 45, 80], DVec3::new(0.1e-6, 0.2e-6, 0.1e-6));
        let is_dark = |at: usize| {
            let point = (DVec3::from([at % 70, at / 70 % 45, at / 70 / 45].map(|at| at as f64)) + 0.5) * pitch;
            exact.clearance(&domain, point, 1.0).distance < 0.0
        };
        let voxels = Form::Voxels(Voxels::new(&domain, pixels, &(0..70 * 45 * 80).map(is_dark).collect::<Vec<_>>()));
        let meshes = [mesh, inside_out, muddled].map(|mesh| (Form::Mesh(Meshed::new(&domain, &mesh).unwrap()), 4e-9));
        for (form, tolerance) in meshes.into_iter().chain([(voxels, 0.12e-6)]) {
            for point in points(&domain) {
                let [found, expected] = [&form, &exact].map(|form| form.clearance(&domain, point, 1.0).distance);
                assert!((found - expected).abs() < tolerance, "{found} for {expected} at {point}");
            }
        }
    }

    #[test]
    fn normals_are_the_gradients_of_the_distances() {
        let (domain, centre) = (Domain::periodic(DVec3::new(7.0, 9.0, 8.0)), DVec3::new(1.0, 4.0, 7.5));
        let stripes: Vec<bool> = (0..35).map(|at| at % 7 < 2 || at == 18).collect();
        let forms = [
            Form::Sphere { centre, radius: 2.0 },
            Form::Cylinder { axis: 1, centre, radius: 2.0 },
            Form::Block { centre, size: DVec3::new(7.0, 3.0, 2.0) },
            Form::Mesh(Meshed::new(&domain, &Mesh::icosphere(1).mapped(|corner| centre + 2.0 * corner)).unwrap()),
            Form::Voxels(Voxels::new(&domain, [7, 5, 1], &stripes)),
        ];
        for solid in forms.map(|form| Solid::still(form, true)) {
            for point in points(&domain) {
                let at = |point: DVec3| solid.clearance(&domain, point, 99.0);
                let rises = DVec3::AXES.map(|axis| (at(point + 1e-8 * axis).distance - at(point).distance) / 1e-8);
                assert!(at(point).normal.abs_diff_eq(rises.into(), 1e-4), "{:?} at {point}", solid.form);
            }
        }
    }
}
