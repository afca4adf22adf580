//! A vessel that is one straight tube.

use std::f64::consts::PI;

use glam::DVec3;

use crate::domain::Domain;
use crate::solids::{Form, Solid};

#[derive(Clone, Copy, Debug)]
pub struct Tube {
    pub axis: usize,
    /// A point on its axis.
    pub centre: DVec3,
}

impl Tube {
    /// If the fluid is in a cylinder, or in a mesh that is open along one axis, and that stays in its place.
    pub fn of(domain: &Domain) -> Option<Self> {
        if domain.has_moving_solids() {
            return None;
        }
        match &*domain.solids {
            &[Solid { form: Form::Cylinder { axis, centre, .. }, holds_fluid: true, .. }] => {
                Some(Self { axis, centre })
            }
            [Solid { form: Form::Mesh(mesh), holds_fluid: true, .. }] => {
                let mut opened = (0..3).filter(|&axis| mesh.is_opened[axis]);
                opened.next().filter(|_| opened.next().is_none()).map(|axis| Self { axis, centre: mesh.centre })
            }
            _ => None,
        }
    }

    /// For a mesh, that of the cylinder with its volume.
    pub fn radius(&self, domain: &Domain) -> f64 {
        match domain.solids[0].form {
            Form::Cylinder { radius, .. } => radius,
            _ => (domain.fluid_volume() / (PI * domain.size[self.axis])).sqrt(),
        }
    }

    pub fn off_axis(&self, domain: &Domain, point: DVec3) -> f64 {
        (domain.shortest(point - self.centre) * (1.0 - DVec3::AXES[self.axis])).length()
    }
}
