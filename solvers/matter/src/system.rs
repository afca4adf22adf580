//! The physical system, as every method is given it.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::varying::Varying;

use crate::cells::Cells;
use crate::forces::Interactions;
use crate::holding::Holding;
use crate::objects::Kind;

#[derive(Clone, Debug)]
pub struct System {
    pub domain: Domain,
    pub viscosity: f64,
    /// `None` for Stokes flow.
    pub inertia: Option<Inertia>,
    pub kt: f64,
    pub driving: Driving,
    /// Particles and beads first, then bodies.
    pub kinds: Vec<Kind>,
    pub interactions: Interactions,
    pub cells: Cells,
    /// Whether, where no wall or solid holds the fluid, no pressure gradient takes up the objects' net force. In Stokes
    /// flow held objects then do, and the mean flow follows from that.
    pub is_unbalanced: bool,
    pub time_step: f64,
    pub seed: u64,
    pub flaw: Option<Flaw>,
    pub holding: Arc<Holding>,
}

#[derive(Clone, Debug, Default)]
pub struct Inertia {
    pub density: f64,
    /// Whether the flow carries its own momentum.
    pub advects: bool,
    pub initial_velocity: Varying,
}

#[derive(Clone, Debug, Default)]
pub struct Driving {
    /// Per volume. Not under an open top.
    pub body_force: Varying,
    /// Each wall's velocity along itself, by the box's axis and end.
    pub walls: [[Varying; 2]; 3],
}

/// A deliberate mistake, with which a validation shows that it can fail.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    /// No midpoint and no kT div_q S, so no thermal drift.
    PlainEuler,
    /// Noise 5% too strong.
    LoudNoise,
    /// The stochastic stress of free-slip walls on all walls.
    QuietWalls,
}

impl System {
    /// Of particles and beads, which come first among the objects.
    pub fn particle_count(&self) -> usize {
        self.kinds.iter().filter(|kind| kind.body.is_none()).map(|kind| kind.ids.len()).sum()
    }

    pub fn body_kinds(&self) -> &[Kind] {
        &self.kinds[self.kinds.partition_point(|kind| kind.body.is_none())..]
    }

    /// Zero for a kind whose noise is muted.
    pub fn kt_of(&self, kind: &Kind) -> f64 {
        if kind.is_athermal { 0.0 } else { self.kt }
    }

    /// Zero for Stokes flow.
    pub fn density(&self) -> f64 {
        self.inertia.as_ref().map_or(0.0, |inertia| inertia.density)
    }

    /// Of the fluid that a particle displaces.
    pub fn displaced_mass(&self, kind: &Kind) -> f64 {
        self.density() * 4.0 / 3.0 * PI * kind.radius.powi(3)
    }

    /// The flow at time zero, with that of any shear.
    pub fn initial_flow(&self, point: DVec3) -> DVec3 {
        let given = self.inertia.as_ref().map_or(DVec3::ZERO, |inertia| inertia.initial_velocity.at(point, 0.0));
        given + self.domain.shear_rate * (point.y - self.domain.centre().y) * DVec3::X
    }

    /// Whether the fluid is driven other than by the objects.
    pub fn is_driven(&self) -> bool {
        self.domain.shear_rate != 0.0 || self.drives().any(|drive| !drive.is_zero())
    }

    /// The body force, and the motion of every wall and solid.
    pub fn drives(&self) -> impl Iterator<Item = &Varying> {
        let of_solids = self
            .domain
            .solids
            .iter()
            .flat_map(|solid| [&solid.surface_velocity, &solid.surface_spin, &solid.velocity, &solid.spin]);
        [&self.driving.body_force].into_iter().chain(self.driving.walls.as_flattened()).chain(of_solids)
    }

    /// Whether a wall or a solid slides.
    pub fn slides(&self) -> bool {
        self.drives().skip(1).any(|motion| !motion.is_zero())
    }

    /// The kT of the thermal drift.
    pub fn drift_kt(&self) -> f64 {
        if self.flaw == Some(Flaw::PlainEuler) { 0.0 } else { self.kt }
    }

    /// The kT of the noise.
    pub fn noise_kt(&self) -> f64 {
        self.kt * if self.flaw == Some(Flaw::LoudNoise) { 1.05 * 1.05 } else { 1.0 }
    }
}
