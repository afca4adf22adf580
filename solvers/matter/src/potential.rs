//! Potentials between two centres, or between a centre and a wall.

/// An exponential tail is cut after this many ranges, where it has fallen below a millionth.
const RANGES_TO_CUTOFF: f64 = 14.0;

/// The energy U(r) of a law. r0 is its `contact` distance.
#[derive(Clone, Debug, PartialEq)]
pub enum Law {
    /// 4 epsilon [(sigma/r)^12 - (sigma/r)^6]
    LennardJones {
        epsilon: f64,
        sigma: f64,
    },
    /// strength exp(-(r - r0)/range) beyond contact, strength (1 + (r0 - r)/range) inside it
    Soft {
        strength: f64,
        range: f64,
        contact: f64,
    },
    /// strength (r0/r) exp(-(r - r0)/range)
    Yukawa {
        strength: f64,
        range: f64,
        contact: f64,
    },
    /// depth [exp(-2 (r - r0)/range) - 2 exp(-(r - r0)/range)]
    Morse {
        depth: f64,
        range: f64,
        minimum: f64,
    },
    /// Lennard-Jones matter integrated over two spheres (Everaers and Ejtehadi 2003), or a sphere and a half space.
    Hamaker {
        constant: f64,
        sigma: f64,
        radius: f64,
        other_radius: Option<f64>,
    },
    Table(Table),
}

/// A law, and the distance beyond which its force is zero.
#[derive(Clone, Debug, PartialEq)]
pub struct Potential {
    pub law: Law,
    pub cutoff: f64,
}

impl Law {
    /// -dU/dr: positive repels.
    #[inline]
    pub fn force(&self, r: f64) -> f64 {
        match *self {
            Law::LennardJones { epsilon, sigma } => {
                let sixth = (sigma / r).powi(6);
                24.0 * epsilon * sixth * (2.0 * sixth - 1.0) / r
            }
            Law::Soft { strength, range, contact } => strength / range * ((contact - r).min(0.0) / range).exp(),
            Law::Yukawa { strength, range, contact } => {
                strength * contact / r * ((contact - r) / range).exp() * (1.0 / range + 1.0 / r)
            }
            Law::Morse { depth, range, minimum } => {
                let decay = ((minimum - r) / range).exp();
                2.0 * depth / range * decay * (decay - 1.0)
            }
            Law::Hamaker { radius, other_radius, .. } if r <= radius + other_radius.unwrap_or(0.0) => f64::INFINITY,
            Law::Hamaker { constant, sigma, radius, other_radius } => {
                let (r, a) = (r / sigma, radius / sigma);
                constant / sigma * other_radius.map_or_else(|| sphere_and_wall(r, a), |b| two_spheres(r, a, b / sigma))
            }
            Law::Table(ref table) => table.force(r),
        }
    }

    /// The distance at which the law is cut unless a case says otherwise.
    pub fn usual_cutoff(&self) -> f64 {
        match *self {
            Law::LennardJones { sigma, .. } => 2.5 * sigma,
            Law::Soft { range, contact, .. } | Law::Yukawa { range, contact, .. } => contact + RANGES_TO_CUTOFF * range,
            Law::Morse { range, minimum, .. } => minimum + RANGES_TO_CUTOFF * range,
            Law::Hamaker { radius, other_radius, .. } => 2.5 * (radius + other_radius.unwrap_or(radius)),
            Law::Table(ref table) => table.distances[table.distances.len() - 1],
        }
    }

    /// The distance inside which the force is so steep that a random placement must stay out of it.
    pub fn core(&self) -> f64 {
        match *self {
            Law::LennardJones { sigma, .. } => sigma,
            // Next to the minimum of a flat gap's energy, at 30^(-1/6) sigma.
            Law::Hamaker { sigma, radius, other_radius, .. } => radius + other_radius.unwrap_or(0.0) + 0.55 * sigma,
            _ => 0.0,
        }
    }
}

/// The force for a Hamaker constant of one, with lengths in units of sigma.
fn two_spheres(r: f64, a: f64, b: f64) -> f64 {
    let attraction = 32.0 / 3.0 * r * (a * b).powi(3) / ((r * r - (a + b).powi(2)) * (r * r - (a - b).powi(2))).powi(2);
    // U = sum of +-(r^2 + 7 r s + c)/(r (r + s)^7), over s = +-(a + b) and +-(a - b)
    let term = |s: f64, sign: f64| {
        let top = r * r + 7.0 * r * s + 6.0 * (a * a + 7.0 * sign * a * b + b * b);
        sign * (top * (1.0 / r + 7.0 / (r + s)) - (2.0 * r + 7.0 * s)) / (r * (r + s).powi(7))
    };
    (term(a + b, 1.0) + term(-a - b, 1.0) + term(a - b, -1.0) + term(b - a, -1.0)) / 37800.0 - attraction
}

/// The limit of [`two_spheres`] for a second sphere without end; `r` is the centre's height.
fn sphere_and_wall(r: f64, a: f64) -> f64 {
    let repulsion = ((8.0 * a - r) / (r - a).powi(8) + (8.0 * a + r) / (r + a).powi(8)) / 1260.0;
    repulsion - 2.0 * a.powi(3) / (3.0 * (r * r - a * a).powi(2))
}

impl Potential {
    pub fn new(law: Law) -> Self {
        Self { cutoff: law.usual_cutoff(), law }
    }

    /// Weeks-Chandler-Andersen: Lennard-Jones cut at its minimum, so that it only repels.
    pub fn wca(epsilon: f64, sigma: f64) -> Self {
        Self { law: Law::LennardJones { epsilon, sigma }, cutoff: 2f64.powf(1.0 / 6.0) * sigma }
    }

    #[inline]
    pub fn force(&self, r: f64) -> f64 {
        if r < self.cutoff { self.law.force(r) } else { 0.0 }
    }
}

/// The summed force of potentials that act between the same two things.
#[inline]
pub fn total_force(potentials: &[Potential], r: f64) -> f64 {
    potentials.iter().map(|potential| potential.force(r)).sum()
}

/// How close two things come, and the largest stiffness |dF/dr| on the way there.
#[derive(Clone, Copy, Debug)]
pub struct Collision {
    pub distance: f64,
    pub stiffness: f64,
}

/// Comes in from afar until the energy has risen by `energy` from its lowest and the repulsion has reached `load`.
pub fn collision(potentials: &[Potential], energy: f64, load: f64) -> Collision {
    const POINTS: usize = 20_000;
    let step = potentials.iter().map(|potential| potential.cutoff).fold(0.0, f64::max) / POINTS as f64;
    let (mut risen, mut stiffest) = (0.0, 0.0);
    for r in (1..POINTS).rev().take_while(|_| step > 0.0).map(|point| point as f64 * step) {
        let acting = || potentials.iter().filter(|potential| r < potential.cutoff).map(|potential| &potential.law);
        let force = total_force(potentials, r);
        let slope: f64 = acting().map(|law| (law.force(r - 0.01 * step) - law.force(r)) / (0.01 * step)).sum();
        if !slope.is_finite() {
            break;
        }
        (risen, stiffest) = (f64::max(risen + force * step, 0.0), slope.abs().max(stiffest));
        if force > load && risen > energy {
            return Collision { distance: r, stiffness: stiffest };
        }
    }
    Collision { distance: 0.0, stiffness: stiffest }
}

/// Energies at rising distances, joined by cubics so that the force is continuous. Nearer than the first distance
/// the force stays what it is there.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    distances: Vec<f64>,
    energies: Vec<f64>,
    slopes: Vec<f64>,
}

impl Table {
    /// Needs three or more rows, with distances that rise.
    pub fn new(distances: Vec<f64>, energies: Vec<f64>) -> Option<Self> {
        if distances.len() < 3 || distances.len() != energies.len() || !distances.is_sorted_by(|a, b| a < b) {
            return None;
        }
        // The slope of the parabola through each point and its two nearest, limited so that no cubic overshoots its
        // rows and makes a well of its own (Hyman 1983).
        let slope = |at: usize| {
            let first = at.saturating_sub(1).min(distances.len() - 3);
            let (r, u) = (&distances[first..], &energies[first..]);
            let (left, right) = ((u[1] - u[0]) / (r[1] - r[0]), (u[2] - u[1]) / (r[2] - r[1]));
            let slope = left + (right - left) * (2.0 * distances[at] - r[0] - r[1]) / (r[2] - r[0]);
            let beside = [(at < first + 2).then_some(left), (at > first).then_some(right)].into_iter().flatten();
            beside.fold(slope, |slope, chord| slope.clamp(3.0 * chord.min(0.0), 3.0 * chord.max(0.0)))
        };
        Some(Self { slopes: (0..distances.len()).map(slope).collect(), distances, energies })
    }

    fn force(&self, r: f64) -> f64 {
        let at = self.distances.partition_point(|&distance| distance <= r).clamp(1, self.distances.len() - 1) - 1;
        let width = self.distances[at + 1] - self.distances[at];
        let t = ((r - self.distances[at]) / width).clamp(0.0, 1.0);
        let chord = (self.energies[at + 1] - self.energies[at]) / width;
        -(6.0 * t * (1.0 - t) * chord
            + (1.0 - t) * (1.0 - 3.0 * t) * self.slopes[at]
            + t * (3.0 * t - 2.0) * self.slopes[at + 1])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_gradient(law: Law, energy: impl Fn(f64) -> f64, distances: &[f64], tolerance: f64) {
        for &r in distances {
            let slope = (energy(r * (1.0 + 1e-6)) - energy(r * (1.0 - 1e-6))) / (2e-6 * r);
            assert!((law.force(r) / -slope - 1.0).abs() < tolerance, "{law:?} at {r}: {} for {}", law.force(r), -slope);
        }
    }

    fn colloid_energy(r: f64, a: f64, b: f64, sigma: f64) -> f64 {
        let (sum, gap) = (a + b, a - b);
        let (near, far) = (r * r - sum * sum, r * r - gap * gap);
        let (plus, minus) = (6.0 * (a * a + 7.0 * a * b + b * b), 6.0 * (a * a - 7.0 * a * b + b * b));
        let bracket = (r * r - 7.0 * r * sum + plus) / (r - sum).powi(7)
            + (r * r + 7.0 * r * sum + plus) / (r + sum).powi(7)
            - (r * r + 7.0 * r * gap + minus) / (r + gap).powi(7)
            - (r * r - 7.0 * r * gap + minus) / (r - gap).powi(7);
        sigma.powi(6) / (37800.0 * r) * bracket - (2.0 * a * b / near + 2.0 * a * b / far + (near / far).ln()) / 6.0
    }

    #[test]
    fn each_force_is_minus_the_gradient_of_its_energy() {
        let (e, range, r0): (f64, f64, f64) = (4.1e-21, 0.07e-6, 1.1e-6);
        let at = [0.9e-6, 1.05e-6, 1.2e-6, 1.6e-6];
        let lennard_jones = |r: f64| 4.0 * e * ((r0 / r).powi(12) - (r0 / r).powi(6));
        assert_gradient(Law::LennardJones { epsilon: e, sigma: r0 }, lennard_jones, &at, 1e-6);
        let soft = |r: f64| if r > r0 { e * (-(r - r0) / range).exp() } else { e * (1.0 + (r0 - r) / range) };
        assert_gradient(Law::Soft { strength: e, range, contact: r0 }, soft, &at, 1e-6);
        let yukawa = |r: f64| e * r0 / r * (-(r - r0) / range).exp();
        assert_gradient(Law::Yukawa { strength: e, range, contact: r0 }, yukawa, &at, 1e-6);
        let morse = |r: f64| e * ((-2.0 * (r - r0) / range).exp() - 2.0 * (-(r - r0) / range).exp());
        assert_gradient(Law::Morse { depth: e, range, minimum: r0 }, morse, &at, 1e-6);
        let hamaker = Law::Hamaker { constant: e, sigma: 0.1e-6, radius: 0.5e-6, other_radius: Some(0.37e-6) };
        assert_gradient(hamaker, |r| e * colloid_energy(r, 0.5e-6, 0.37e-6, 0.1e-6), &at, 1e-6);
        let distances: Vec<f64> = (0..400).map(|i| 0.8e-6 * 1.002f64.powi(i)).collect();
        let table = Table::new(distances.clone(), distances.into_iter().map(yukawa).collect()).unwrap();
        assert_gradient(Law::Table(table), yukawa, &at, 1e-3);
    }

    #[test]
    fn a_table_that_only_falls_only_repels() {
        let table = Table::new(vec![1.6, 1.8, 2.0, 2.2, 2.4], vec![100.0, 50.0, 0.0, 0.0, 0.0]).unwrap();
        assert!((0..240).all(|at| table.force(0.01 * f64::from(at)) >= 0.0));
    }

    #[test]
    fn a_wall_is_a_very_large_sphere() {
        for height in [5.4, 6.0, 9.0] {
            assert!((sphere_and_wall(height, 5.0) / two_spheres(height + 1e6, 5.0, 1e6) - 1.0).abs() < 1e-4);
        }
    }

    /// For A = 4 pi^2 kT and sigma = d/10 the well is 12.5 kT deep, at 1.058 d.
    #[test]
    fn the_colloid_well_is_where_theory_puts_it() {
        let constant = 4.0 * std::f64::consts::PI.powi(2);
        let law = Law::Hamaker { constant, sigma: 0.1, radius: 0.5, other_radius: Some(0.5) };
        assert!(law.force(1.0575) > 0.0 && law.force(1.0587) < 0.0);
        let depth: f64 = (0..100_000).map(|i| -law.force(1.0581 + (f64::from(i) + 0.5) * 1e-4) * 1e-4).sum();
        assert!((depth - 12.5).abs() < 0.05);
    }
}
