//! All forces on the particles: of pairs, walls, bonds, the body force and the inlet.

use glam::DVec3;
use jostle_base::blocks::Blocks;
use jostle_base::noise::{Noise, Stream};
use jostle_base::profile::Timer;
use jostle_base::with_simd;
use jostle_matter::failure::StepError;
use rayon::prelude::*;

use crate::beads::Beads;
use crate::columns::{Columns, SHARED, Strengths, TAG, VELOCITY};
use crate::pairs::{Sums, VIRIAL};
use crate::physics::Physics;
use crate::rows::Rows;
use crate::suspension::Particle;
use crate::walls::{Contacts, Walls};
use crate::window::{GONE, Part};

#[derive(Debug)]
pub struct Loads {
    pub rows: Rows,
    pub columns: Columns,
    pub strengths: Strengths,
    /// An entry a layer.
    pub sums: Vec<Sums>,
    pub contacts: Vec<Contacts>,
    pub has_stress: bool,
    pub beads: Beads,
    /// The accelerations of all particles, and of those in the inlet.
    pub uniform: DVec3,
    pub in_inlet: DVec3,
    time: f64,
    spare: Vec<Particle>,
}

/// What accelerates the particles of one layer.
pub struct Pull<'a> {
    physics: &'a Physics,
    loads: &'a Loads,
    /// From the pairs that start in it, and in the layer below.
    parts: [[&'a [i32]; 4]; 2],
    per_unit: f64,
    per_mass: f64,
}

impl Loads {
    pub fn new(physics: &Physics, blocks: Blocks) -> Self {
        let rows = Rows::new(physics, physics.scheme.cutoff).within(blocks);
        Self {
            beads: Beads::new(physics, &rows),
            columns: Columns::default(),
            strengths: Strengths::new(physics),
            sums: vec![Sums::default(); rows.layer_count()],
            contacts: vec![Contacts::default(); rows.layer_count()],
            rows,
            has_stress: false,
            uniform: DVec3::ZERO,
            in_inlet: DVec3::ZERO,
            time: 0.0,
            spare: Vec::new(),
        }
    }

    /// Puts the particles in the order of their rows, and into the columns.
    pub fn sort(&mut self, physics: &Physics, step: u64, particles: &mut Vec<Particle>) {
        let _timer = Timer::stage("sorting");
        let (scheme, units) = (&physics.scheme, physics.units());
        self.time = step as f64 * physics.time_step;
        let positions = particles.par_iter().map(|particle| (particle.id != GONE).then_some(particle.position));
        let count = self.rows.sort(physics, self.time, positions);
        // With a little room, so that a rank's changing count neither doubles the list nor moves it in each step.
        if self.spare.capacity() < particles.len() {
            self.spare = Vec::with_capacity(particles.len() + (particles.len() - count) / 2);
        }
        self.spare.resize(count, Particle::default());
        let (rows, unsorted, per_speed, per_force) =
            (&self.rows, &*particles, units.velocity.recip(), self.strengths.scale / units.force);
        let noise = Noise::new(physics.seed, Stream::Pairs, step);
        self.columns.fill(&mut self.spare, SHARED + scheme.ends.len(), noise, |first, sorted, columns| {
            for (at, (sorted, &from)) in sorted.iter_mut().zip(&rows.bins.order()[first..]).enumerate() {
                *sorted = unsorted[from as usize];
                let point = rows.point(sorted.position);
                for axis in 0..3 {
                    (columns[axis][at], columns[VELOCITY + axis][at]) =
                        (point[axis], (sorted.velocity[axis] * per_speed) as f32);
                }
                columns[TAG][at] = f32::from_bits(sorted.id);
                for (column, repulsion) in
                    columns[SHARED..].iter_mut().zip(&scheme.repulsions[scheme.type_of(sorted.id)])
                {
                    column[at] = (repulsion * per_force) as f32;
                }
            }
        });
        std::mem::swap(particles, &mut self.spare);
    }

    /// Those of pairs and of walls, on the sorted particles.
    pub fn find_in_layers(&mut self, physics: &Physics, particles: &[Particle], walls: &Walls, with_stress: bool) {
        let _timer = Timer::stage("pairs");
        let (sorted, strengths) = ((&self.rows, &self.columns), self.strengths);
        let type_at =
            |place: usize| if physics.scheme.ends.len() > 1 { physics.scheme.type_of(particles[place].id) } else { 0 };
        (&mut self.sums, &mut self.contacts).into_par_iter().enumerate().with_max_len(1).for_each(
            |(layer, (sums, contacts))| {
                match with_stress {
                    true => with_simd!(simd => sums.find::<_, true>(simd, sorted, layer, strengths, type_at)),
                    false => with_simd!(simd => sums.find::<_, false>(simd, sorted, layer, strengths, type_at)),
                }
                walls.press(
                    physics,
                    (sorted.1, &sorted.0.own(layer, Part::All)),
                    strengths,
                    type_at,
                    (sums, with_stress),
                    contacts,
                );
            },
        );
        self.has_stress = with_stress;
    }

    /// Those of bonds and from outside.
    pub fn find_on_beads(&mut self, physics: &Physics, step: u64) -> Result<(), StepError> {
        self.beads.find_forces(step)?;
        let net =
            if physics.is_unbalanced || physics.domain.holds_fluid() { DVec3::ZERO } else { self.beads.net_force() };
        let body_force = physics.driving.body_force.constant().unwrap_or_default();
        self.uniform = body_force / physics.density() - net / (physics.units().mass * physics.count() as f64);
        Ok(())
    }

    pub fn pull<'a>(&'a self, physics: &'a Physics, layer: usize) -> Pull<'a> {
        let below = self.rows.beside(layer, -1).map(|below| &self.sums[below]);
        let from_below =
            |part: usize| below.and_then(|sums| sums.parts[part].get(sums.places.len()..)).unwrap_or_default();
        let units = physics.units();
        Pull {
            physics,
            loads: self,
            parts: [self.sums[layer].parts.each_ref().map(|part| &part[..]), [0, 1, 2, 3].map(from_below)],
            per_unit: units.force / units.mass / self.strengths.scale,
            per_mass: units.mass.recip(),
        }
    }
}

impl Pull<'_> {
    #[inline(always)]
    fn sum(&self, part: usize, at: usize) -> f64 {
        self.parts[0][part][at].wrapping_add(self.parts[1][part].get(at).copied().unwrap_or(0)).into()
    }

    /// Of the particle that is `at` this place in the layer.
    #[inline(always)]
    pub fn acceleration(&self, at: usize, particle: &Particle) -> DVec3 {
        let (physics, loads) = (self.physics, self.loads);
        let mut sum = DVec3::new(self.sum(0, at), self.sum(1, at), self.sum(2, at)) * self.per_unit + loads.uniform;
        if let Some(load) = loads.beads.load(particle.id as usize) {
            sum += load.linear * self.per_mass;
        }
        if physics.driving.body_force.constant().is_none() {
            sum += physics.driving.body_force.at(particle.position, loads.time) / physics.density();
        }
        if physics.scheme.inlet.as_ref().is_some_and(|inlet| inlet.holds(particle.position)) {
            sum += loads.in_inlet;
        }
        sum
    }

    /// Its half of the virials of its pairs, once the stress has been found.
    pub fn virial(&self, at: usize) -> f64 {
        0.5 * self.sum(VIRIAL, at) * self.physics.kt / self.loads.strengths.scale
    }
}

#[cfg(test)]
mod tests {
    use glam::IVec3;
    use jostle_base::domain::{Domain, Side};
    use jostle_matter::system::{Inertia, System};

    use super::*;
    use crate::{Scheme, Suspension};

    /// Two types, in awkward units, some steps after the start.
    fn stirred(domain: Domain) -> Suspension {
        let count = (domain.volume() * 1.7e3) as usize;
        let (cutoff, number_density, repulsions) =
            (0.13, 1.7e3, vec![vec![70.0, 190.0, 50.0], vec![190.0, 40.0, 90.0]]);
        let scheme = Scheme {
            cutoff,
            wall_cutoff: 0.17,
            number_density,
            friction: 3.0,
            ends: vec![count / 3, count],
            repulsions,
            inlet: None,
            cells: [1; 3],
        };
        let (driving, kinds, interactions, cells) = Default::default();
        let inertia = Some(Inertia { density: 40.0, ..Inertia::default() });
        let system = System {
            domain,
            viscosity: 1.0,
            inertia,
            kt: 0.4,
            driving,
            kinds,
            interactions,
            cells,
            is_unbalanced: false,
            time_step: 4e-4,
            seed: 9,
            flaw: None,
            holding: Default::default(),
        };
        let mut suspension = Suspension::alone(Physics { system, scheme }).unwrap();
        suspension.start(Vec::new(), &[]).unwrap();
        (0..37).for_each(|_| suspension.step().unwrap());
        suspension
    }

    /// Every other particle in every image, in double precision.
    fn plain_force(suspension: &Suspension, own: &Particle) -> DVec3 {
        let (physics, scheme) = (&suspension.physics, &suspension.physics.scheme);
        let (domain, noise) =
            (physics.domain.at(suspension.time()), Noise::new(physics.seed, Stream::Pairs, suspension.state.step));
        let tag = |particle: &Particle| (noise.uniforms([particle.id, 0])[0] * 2f64.powi(32)) as u32;
        let images = (0..63).map(|at| IVec3::new(at / 9 - 3, at % 3 - 1, at / 3 % 3 - 1));
        let mut sum = DVec3::ZERO;
        for image in images.filter(|image| (0..3).all(|axis| image[axis] == 0 || domain.is_periodic(axis))) {
            for other in suspension.state.particles.iter().filter(|other| other.id != own.id) {
                let apart = own.position - other.position - domain.offset(image);
                if apart.length() < scheme.cutoff {
                    let (weight, e, words) =
                        (1.0 - apart.length() / scheme.cutoff, apart.normalize(), tag(own).wrapping_add(tag(other)));
                    let mixed = (words ^ words >> 16).wrapping_mul(0x7FEB_352D);
                    let xi =
                        f64::from((mixed ^ mixed >> 15).wrapping_mul(0x846C_A68B) as i32) / 2f64.powi(31) * 3f64.sqrt();
                    let parting = e.dot(own.velocity - other.velocity - domain.image_velocity(image));
                    let noise = (2.0 * physics.kt * scheme.friction / physics.time_step).sqrt() * xi;
                    sum += e
                        * weight
                        * (scheme.repulsions[scheme.type_of(own.id)][scheme.type_of(other.id)]
                            - scheme.friction * weight * parting
                            + noise);
                }
            }
        }
        sum
    }

    #[test]
    fn forces_equal_their_plain_twin_in_thin_sheared_and_walled_boxes() {
        let shifted = |domain: Domain| Domain { origin: DVec3::new(-3.0, 0.2, 7.0), ..domain };
        let domains = [
            Domain::periodic(DVec3::new(0.26, 0.26, 0.9)),
            Domain { shear_rate: 31.0, ..Domain::periodic(DVec3::new(0.61, 0.83, 0.3)) },
            Domain { shear_rate: -40.0, ..Domain::periodic(DVec3::new(0.4, 0.27, 0.7)) },
            Domain::new(DVec3::new(0.9, 0.45, 0.35), 0, [Side::NoSlip; 2]),
            Domain::new(DVec3::new(0.5, 0.9, 0.4), 1, [Side::NoSlip; 2]),
        ];
        for suspension in domains.map(shifted).map(stirred) {
            let (physics, loads, mut compared) = (&suspension.physics, &suspension.loads, 0);
            for (layer, sums) in loads.sums.iter().enumerate() {
                for (at, particle) in suspension.state.particles[sums.places.clone()].iter().enumerate() {
                    let share = loads.contacts[layer]
                        .shares
                        .iter()
                        .find(|each| each.0 as usize == at)
                        .map_or(0.0, |each| each.1);
                    assert!((f64::from(share) - suspension.walls.share(particle.position)).abs() < 1e-5);
                    if share == 0.0 {
                        let found = loads.pull(physics, layer).acceleration(at, particle) * physics.units().mass;
                        assert!(
                            found.abs_diff_eq(plain_force(&suspension, particle), 5e-3),
                            "{found} {}",
                            plain_force(&suspension, particle)
                        );
                        compared += 1;
                    }
                }
            }
            assert!(compared > 90);
        }
    }
}
