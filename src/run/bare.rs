//! The flow through a vessel with nothing suspended in it, against which a relative viscosity is taken.

use std::f64::consts::PI;

use glam::DVec3;
use jostle_base::kernel::Kernel;
use jostle_base::solids::{Form, Solid};
use jostle_blobs::{Physics, Resolution};
use jostle_matter::system::System;

use super::{Setup, machine};

/// The constant body force that drives a flow along still walls, if there is one.
pub fn driving_force(system: &System) -> Option<DVec3> {
    let along = DVec3::from([0, 1, 2].map(|axis| f64::from(system.domain.is_periodic(axis))));
    let force = system.driving.body_force.constant()? * along;
    (force != DVec3::ZERO && system.domain.holds_fluid() && !system.slides()).then_some(force)
}

/// The mean over the box of the steady Stokes flow: Poiseuille's in a round tube, and else that on the run's grid.
pub fn mean_velocity(setup: &Setup) -> Option<DVec3> {
    let (physics, domain, force) = (&setup.physics, &setup.case.domain, driving_force(&setup.physics)?);
    if let &[Solid { form: Form::Cylinder { axis, centre, radius }, holds_fluid: true, .. }] = &*domain.solids {
        let room = |across: usize| match domain.is_periodic(across) {
            true => 0.5 * domain.size[across],
            false => 0.5 * domain.size[across] - (centre - domain.centre())[across].abs(),
        };
        if (0..3).all(|across| across == axis || room(across) > 0.999_999 * radius) {
            return Some(
                force * DVec3::AXES[axis] * PI * radius.powi(4) / (8.0 * physics.viscosity) * domain.size[axis]
                    / domain.volume(),
            );
        }
    }
    let (kinds, interactions, cells) = Default::default();
    let bare = Physics {
        system: System { inertia: None, kt: 0.0, kinds, interactions, cells, ..System::clone(physics) },
        carving: setup.carving.clone(),
        solutes: Vec::new(),
        solute_order: Vec::new(),
        resolution: Resolution::choose(domain, 1e-6 * domain.size.min_element(), Kernel::Es4, Some(physics.cells()))
            .ok()?,
        tolerance: Some(1e-4),
    };
    let mut suspension =
        (setup.bytes + bare.bytes(0) < machine::memory()).then(|| setup.suspension_of(bare).ok())??;
    suspension.response().ok().map(|_| suspension.mean_flow().velocity)
}
