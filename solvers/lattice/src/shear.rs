//! Lees-Edwards planes at the two faces across y (Wagner and Pagonabarraga 2002).
//!
//! What leaves through one enters an image of the box that slides along x. It takes on that image's frame by a change
//! of its equilibrium part, and is shifted by the offset between the two.

use crate::d3q19::{COUNT, direction, weight};
use crate::physics::Physics;
use crate::plane::Plane;
use crate::populations::{Layer, Row};
use crate::real::Real;

/// The image above the box, during one step.
#[derive(Clone, Copy, Debug)]
pub struct Shear {
    pub speed: f64,
    /// In nodes.
    pub offset: f64,
}

impl Shear {
    /// At a time in steps. `None` without shear.
    pub fn at(physics: &Physics, steps: f64) -> Option<Self> {
        let domain = physics.domain.at(steps * physics.time_step);
        (domain.shear_rate != 0.0).then(|| Self {
            speed: domain.shear_rate * domain.size.y / physics.units().velocity,
            offset: domain.slide.rem_euclid(domain.size.x) / physics.spacing().x,
        })
    }

    /// For the populations that stream in a step.
    pub fn during(physics: &Physics, step: u64) -> Option<Self> {
        let shear = Self::at(physics, step as f64 + 0.5)?;
        // Interpolation would cool the planes. Whole shifts do not, and these have the right mean.
        let dither = step.wrapping_mul(0x9E37_79B9_7F4A_7C15) as f64 / 2f64.powi(64);
        Some(if physics.fluctuates() { Self { offset: (shear.offset + dither).floor(), ..shear } } else { shear })
    }

    /// Hands on what leaves row `y`, whose velocity is in `plane`, towards `way`: 1 for up and -1 for down.
    #[inline(always)]
    pub fn cross<T: Real>(
        self,
        layer: &mut Layer,
        (row, y): (Row, usize),
        way: i32,
        plane: &Plane,
        copy: &mut Vec<f64>,
    ) {
        let (nx, gain) = (plane.nodes[0], -f64::from(way) * self.speed);
        let offset = (f64::from(way) * self.offset).rem_euclid(nx as f64);
        let (whole, share) = (offset as usize % nx, offset.fract());
        let [ux, uy, uz] = [plane.row(0, y), plane.row(1, y), plane.row(2, y)];
        copy.resize(2 * nx, 0.0);
        for q in (0..COUNT).filter(|&q| direction(q).y == way) {
            let (c, values) = (direction(q).as_dvec3(), &mut layer.values_mut::<T>(q, row)[..nx]);
            let (once, again) = copy.split_at_mut(nx);
            for x in 0..nx {
                let along = c.x * (ux[x] + 0.5 * gain) + c.y * uy[x] + c.z * uz[x];
                once[x] = values[x].into() + 3.0 * weight(q) * gain * (c.x * (1.0 + 3.0 * along) - ux[x] - 0.5 * gain);
                again[x] = once[x];
            }
            let (here, next) = (&copy[whole..][..nx], &copy[whole + 1..][..nx]);
            for x in 0..nx {
                values[x] = T::of(here[x] + share * (next[x] - here[x]));
            }
        }
    }
}
