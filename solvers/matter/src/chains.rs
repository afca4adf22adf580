//! Chains of beads: their bonds and their bending.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_base::threads::CHUNK;
use rayon::prelude::*;

use crate::objects::Object;

/// A spring between two beads that are r apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bond {
    /// U = (stiffness/2) (r - length)^2
    Harmonic { stiffness: f64, length: f64 },
    /// U = -(stiffness/2) stretch^2 ln(1 - (r - length)^2/stretch^2)
    Fene { stiffness: f64, length: f64, stretch: f64 },
    /// The tension is force [1/(4 (1 - x)^2) - 1/4 + x], x = r/longest (Marko and Siggia 1995).
    WormLike { force: f64, longest: f64 },
}

impl Bond {
    /// dU/dr, or `None` at a length that the bond cannot have.
    #[inline]
    pub fn tension(self, r: f64) -> Option<f64> {
        match self {
            Bond::Harmonic { stiffness, length } => Some(stiffness * (r - length)),
            Bond::Fene { stiffness, length, stretch } => ((r - length).abs() < stretch)
                .then(|| stiffness * (r - length) / (1.0 - ((r - length) / stretch).powi(2))),
            Bond::WormLike { force, longest } => {
                (r < longest).then(|| force * (0.25 / (1.0 - r / longest).powi(2) - 0.25 + r / longest))
            }
        }
    }

    /// The length without tension, and the longest one.
    fn lengths(self) -> [f64; 2] {
        match self {
            Bond::Harmonic { length, .. } => [length, f64::INFINITY],
            Bond::Fene { length, stretch, .. } => [length, length + stretch],
            Bond::WormLike { longest, .. } => [0.0, longest],
        }
    }

    /// The length at which the tension first reaches `pull` of that length.
    fn length_under(self, pull: impl Fn(f64) -> f64, guess: f64) -> f64 {
        let is_short = |r: f64| self.tension(r).is_some_and(|tension| tension < pull(r));
        let [mut low, mut high] = self.lengths();
        high = high.min(low + guess);
        while is_short(high) {
            high *= 2.0;
        }
        for _ in 0..60 {
            *(if is_short(0.5 * (low + high)) { &mut low } else { &mut high }) = 0.5 * (low + high);
        }
        low
    }

    /// The likeliest length at a temperature, and no less than `contact` where the bond allows that.
    pub fn usual_length(self, kt: f64, contact: f64) -> f64 {
        let [rest, longest] = self.lengths();
        self.length_under(|r| 2.0 * kt / r, contact).max(if rest == 0.0 { contact.min(0.9 * longest) } else { 0.0 })
    }

    /// The stiffness that it has when noise of so much `energy` and a steady `pull` stretch it.
    pub fn stiffness(self, energy: f64, pull: f64, scale: f64) -> f64 {
        let r = self.length_under(|r| pull + 2.0 * energy / (r - self.lengths()[0]), scale);
        let step = 1e-6 * scale.min(self.lengths()[1] - r);
        self.tension(r + step).zip(self.tension(r)).map_or(0.0, |(further, here)| (further - here) / step)
    }
}

/// U = stiffness (theta - angle)^2, for the angle theta at a bead between its two bonds. Straight is pi.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bending {
    pub stiffness: f64,
    pub angle: f64,
}

impl Bending {
    pub fn energy(self, back: DVec3, on: DVec3) -> f64 {
        self.stiffness * (angle_between(back, on) - self.angle).powi(2)
    }

    /// The forces on the two outer beads, which lie at `back` and `on` from the middle one.
    fn forces(self, back: DVec3, on: DVec3) -> [DVec3; 2] {
        let (torque, normal) = (2.0 * self.stiffness * (angle_between(back, on) - self.angle), back.cross(on));
        let normal = (normal / (back.length() * on.length())).normalize_or_zero();
        [normal.cross(back) / back.length_squared(), on.cross(normal) / on.length_squared()]
            .map(|towards| torque * towards)
    }
}

/// Exact near 0 and pi too, where an arc cosine is not.
fn angle_between(a: DVec3, b: DVec3) -> f64 {
    a.cross(b).length().atan2(a.dot(b))
}

/// Chains that are alike. A chain is whole in its beads' unwrapped positions.
#[derive(Clone, Debug)]
pub struct Chains {
    /// The beads' ids, chain after chain.
    pub beads: Vec<u32>,
    /// Beads in one chain.
    pub length: usize,
    pub bond: Bond,
    pub bending: Option<Bending>,
    /// The force on each chain's last bead, whose opposite acts on its first.
    pub end_force: DVec3,
}

/// Two beads are further apart, or nearer, than their bond allows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Overstretched {
    pub beads: [usize; 2],
    pub distance: f64,
}

impl Chains {
    pub fn each(&self) -> std::slice::Chunks<'_, u32> {
        self.beads.chunks(self.length)
    }

    /// Sets `forces` to those of the bonds and the bending, in the order of `beads`.
    pub(crate) fn forces(&self, domain: &Domain, objects: &[Object], forces: &mut Vec<DVec3>) -> Option<Overstretched> {
        forces.clear();
        forces.resize(self.beads.len(), DVec3::ZERO);
        let chains = self.beads.par_chunks(self.length).zip(forces.par_chunks_mut(self.length));
        chains.with_min_len((4 * CHUNK).div_ceil(self.length)).find_map_first(|(beads, forces)| {
            let mut before = DVec3::ZERO;
            for at in 1..beads.len() {
                let [from, to] = [beads[at - 1], beads[at]].map(|bead| bead as usize);
                let along = objects[to].unwrapped(domain) - objects[from].unwrapped(domain);
                let distance = along.length();
                let Some(tension) = self.bond.tension(distance) else {
                    return Some(Overstretched { beads: [from, to], distance });
                };
                let pull = if distance > 0.0 { tension / distance * along } else { DVec3::ZERO };
                (forces[at - 1], forces[at]) = (forces[at - 1] + pull, forces[at] - pull);
                if let Some(bending) = self.bending.filter(|_| before != DVec3::ZERO && distance > 0.0) {
                    let [first, last] = bending.forces(-before, along);
                    forces[at - 2] += first;
                    forces[at - 1] -= first + last;
                    forces[at] += last;
                }
                before = along;
            }
            None
        })
    }

    /// Moves each bead to the periodic image that is nearest to the bead before it.
    pub fn make_whole(&self, domain: &Domain, objects: &mut [Object]) {
        for pair in self.each().flat_map(|chain| chain.windows(2)) {
            let (before, bead) = (objects[pair[0] as usize].unwrapped(domain), &mut objects[pair[1] as usize]);
            let apart = bead.unwrapped(domain) - before;
            let turns = ((domain.shortest(apart) - apart) / domain.size).round();
            (bead.image, bead.start) = (bead.image + turns.as_ivec3(), bead.start + turns * domain.size);
        }
    }
}

#[cfg(test)]
mod tests {
    use glam::DQuat;
    use jostle_base::noise::{Noise, Stream};

    use super::*;

    fn energy(bond: Bond, r: f64) -> f64 {
        match bond {
            Bond::Harmonic { stiffness, length } => 0.5 * stiffness * (r - length).powi(2),
            Bond::Fene { stiffness, length, stretch } => {
                -0.5 * stiffness * stretch.powi(2) * (1.0 - ((r - length) / stretch).powi(2)).ln()
            }
            Bond::WormLike { force, longest } => {
                force * longest / 4.0 * (3.0 - 2.0 * r / longest) * (r / longest).powi(2) / (1.0 - r / longest)
            }
        }
    }

    #[test]
    fn forces_are_the_gradients_of_the_energies_across_periodic_faces() {
        let (domain, noise) = (Domain::periodic(DVec3::new(3.1, 2.9, 4.3)), Noise::new(3, Stream::Sampling, 0));
        let bonds = [
            Bond::Harmonic { stiffness: 7.0, length: 0.6 },
            Bond::Fene { stiffness: 7.0, length: 0.9, stretch: 0.5 },
            Bond::WormLike { force: 2.0, longest: 1.6 },
        ];
        let steps =
            (0..9).map(|at| noise.normal_vector([at, 0]).normalize() * (0.7 + 0.5 * noise.uniforms([at, 1])[0]));
        let points: Vec<DVec3> = steps.scan(DVec3::ZERO, |at, step| Some(std::mem::replace(at, *at + step))).collect();
        for (bond, angle) in bonds.into_iter().zip([std::f64::consts::PI, 1.9, 0.4]) {
            let bending = Bending { stiffness: 1.3, angle };
            let total = |points: &[DVec3]| {
                points.windows(2).map(|p| energy(bond, p[0].distance(p[1]))).sum::<f64>()
                    + points
                        .windows(3)
                        .map(|p| 1.3 * ((p[0] - p[1]).angle_between(p[2] - p[1]) - angle).powi(2))
                        .sum::<f64>()
            };
            let chains =
                Chains { beads: (0..9).collect(), length: 9, bond, bending: Some(bending), end_force: DVec3::ZERO };
            let mut objects: Vec<Object> =
                points.iter().map(|&at| Object::new(&domain, 0, domain.wrap(at).0, DQuat::IDENTITY)).collect();
            chains.make_whole(&domain, &mut objects);
            let mut forces = Vec::new();
            assert_eq!(chains.forces(&domain, &objects, &mut forces), None);
            for (bead, axis) in (0..27).map(|at| (at / 3, at % 3)) {
                let [more, less] = [1e-6, -1e-6].map(|shift| {
                    let mut moved = points.clone();
                    moved[bead][axis] += shift;
                    total(&moved)
                });
                assert!((forces[bead][axis] + (more - less) / 2e-6).abs() < 1e-6, "{bond:?}");
            }
        }
    }
}
