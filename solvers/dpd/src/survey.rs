//! Looking at the fluid between steps: in bins, at points, and on average.

use glam::{DVec3, IVec3};
use jostle_base::flow::{CellFields, MeanFlow};

use crate::physics::Physics;
use crate::suspension::{Particle, Suspension};

/// Sums over the particles in one box, and perhaps over several samples.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bin {
    pub count: f64,
    pub velocity: DVec3,
    /// m |v - mean v|^2/3 and the count less one: their ratio is kT.
    pub heat: f64,
    pub freedom: f64,
    /// r.F/3
    pub virial: f64,
}

/// The sums since the last frame.
#[derive(Clone, Debug, Default)]
pub struct Averages {
    pub samples: f64,
    /// The step of the last sample, plus one.
    pub sampled: u64,
    /// Whether the next sample starts anew.
    pub is_closed: bool,
    pub bins: Vec<Bin>,
    /// For each bin, the count of each type, if there are several.
    pub types: Vec<f64>,
}

/// Means since the last frame, x fastest.
pub struct Fields {
    pub flow: CellFields,
    pub density: Vec<f64>,
    /// kT
    pub temperature: Vec<f64>,
    /// For each type, if there are several: its share of the particles.
    pub shares: Vec<Vec<f64>>,
}

impl Bin {
    pub const NUMBERS: usize = 7;

    pub fn add(&mut self, other: &Self) {
        *self = Self::from_numbers(&std::array::from_fn::<f64, { Self::NUMBERS }, _>(|at| {
            self.to_numbers()[at] + other.to_numbers()[at]
        }));
    }

    pub fn to_numbers(&self) -> [f64; Self::NUMBERS] {
        [self.count, self.velocity.x, self.velocity.y, self.velocity.z, self.heat, self.freedom, self.virial]
    }

    pub fn from_numbers(numbers: &[f64]) -> Self {
        Self {
            count: numbers[0],
            velocity: DVec3::from_slice(&numbers[1..]),
            heat: numbers[4],
            freedom: numbers[5],
            virial: numbers[6],
        }
    }

    /// The pressure times the volume, and times the number of samples.
    pub fn work(&self) -> f64 {
        self.count * self.heat / self.freedom.max(1.0) + self.virial
    }
}

/// Finds the bin of a point among so many. What a wall's roughness leaves outside the box counts for the nearest.
fn binning(physics: &Physics, cells: [usize; 3]) -> impl Fn(DVec3) -> usize + use<> {
    let last = IVec3::from(cells.map(|count| count as i32 - 1));
    let (origin, per_length) = (physics.domain.origin, (last + 1).as_dvec3() / physics.domain.size);
    move |point| {
        let at = ((point - origin) * per_length).as_ivec3().max(IVec3::ZERO).min(last);
        at.x as usize + cells[0] * (at.y as usize + cells[1] * at.z as usize)
    }
}

impl Suspension {
    /// Shows each particle to `see`, with its velocity at this instant and its share of the virial of the pairs.
    fn each(&mut self, mut see: impl FnMut(&Particle, DVec3, f64)) {
        if !self.loads.has_stress {
            self.loads.find_in_layers(&self.physics, &self.state.particles, &self.walls, true);
        }
        for (layer, sums) in self.loads.sums.iter().enumerate() {
            let pull = self.loads.pull(&self.physics, layer);
            for (at, particle) in self.state.particles[sums.places.clone()].iter().enumerate() {
                see(
                    particle,
                    particle.velocity + 0.5 * self.physics.time_step * pull.acceleration(at, particle),
                    pull.virial(at),
                );
            }
        }
    }

    /// Shows `see` each bead, its offset from the middle of its chain, and the force of its bonds.
    fn each_bead(&self, mut see: impl FnMut(DVec3, DVec3, DVec3)) {
        let (domain, objects) = (self.physics.domain.at(self.time()), &self.state.objects);
        for chain in self.physics.interactions.chains.iter().flat_map(|chains| chains.each()) {
            let beads =
                || chain.iter().map(|&bead| (&objects[bead as usize], self.loads.on_beads.stiff[bead as usize]));
            let middle = beads().map(|(bead, _)| bead.unwrapped(&domain)).sum::<DVec3>() / chain.len() as f64;
            beads().for_each(|(bead, force)| see(bead.position, bead.unwrapped(&domain) - middle, force));
        }
    }

    /// The box cut into so many bins, at this instant.
    pub fn bins(&mut self, cells: [usize; 3]) -> Vec<Bin> {
        let (bin_of, mass) = (binning(&self.physics, cells), self.physics.units().mass);
        let (mut bins, domain) = (vec![Bin::default(); cells.iter().product()], self.physics.domain.clone());
        let mut sheared = vec![0.0; if domain.shear_rate == 0.0 { 0 } else { bins.len() }];
        self.each(|particle, velocity, virial| {
            let (at, shear) =
                (bin_of(particle.position), domain.shear_rate * (particle.position.y - domain.centre().y));
            let (bin, own) = (&mut bins[at], velocity - shear * DVec3::X);
            *bin = Bin {
                count: bin.count + 1.0,
                velocity: bin.velocity + own,
                heat: bin.heat + own.length_squared(),
                virial: bin.virial + virial / 3.0,
                ..*bin
            };
            sheared.get_mut(at).into_iter().for_each(|sum| *sum += shear);
        });
        self.each_bead(|position, offset, force| bins[bin_of(position)].virial += offset.dot(force) / 3.0);
        for bin in bins.iter_mut().filter(|bin| bin.count > 0.0) {
            (bin.heat, bin.freedom) =
                (mass * (bin.heat - bin.velocity.length_squared() / bin.count) / 3.0, bin.count - 1.0);
        }
        bins.iter_mut().zip(sheared).for_each(|(bin, shear)| bin.velocity.x += shear);
        bins
    }

    /// Under Lees-Edwards shear, the mean of the stress xy.
    pub fn shear_stress(&mut self) -> f64 {
        let (domain, step, mut sums) = (self.physics.domain.clone(), self.physics.time_step, DVec3::ZERO);
        self.each(|&Particle { position, velocity, .. }, _, _| {
            let along = velocity.x - domain.shear_rate * (position.y - 0.5 * step * velocity.y - domain.centre().y);
            sums += DVec3::new(along, velocity.y, along * velocity.y);
        });
        let kinetic = sums.z - sums.x * sums.y / self.physics.count() as f64;
        let pairs = self.loads.sums.iter().map(|sums| sums.shear).sum::<i64>() as f64;
        let mut flux = kinetic * self.physics.units().mass + pairs * self.physics.kt / self.loads.strengths.scale;
        self.each_bead(|_, offset, force| flux += offset.y * force.x);
        -flux / domain.volume()
    }

    /// Of the objects, at this instant.
    pub fn velocities(&mut self) -> Vec<DVec3> {
        let mut velocities = vec![DVec3::ZERO; self.state.objects.len()];
        self.each(|particle, velocity, _| {
            velocities.get_mut(particle.id as usize).into_iter().for_each(|own| *own = velocity)
        });
        velocities
    }

    pub fn total_momentum(&self) -> DVec3 {
        self.state.particles.iter().map(|particle| particle.velocity).sum::<DVec3>() * self.physics.units().mass
    }

    pub fn mean_flow(&self) -> MeanFlow {
        MeanFlow {
            velocity: self.total_momentum() / (self.physics.density() * self.physics.domain.volume()),
            shear_stress: None,
        }
    }

    /// The mean velocity within a cutoff of each point, with the weights 1 - r. In a solid it is that one's.
    pub fn flow_at(&self, points: &[DVec3]) -> Vec<DVec3> {
        let (rows, columns, speed) = (&self.loads.rows, &self.loads.columns, self.physics.units().velocity);
        let vector = |point: [f32; 3]| DVec3::from(point.map(f64::from));
        let at = |&point: &DVec3| {
            let mut sum = glam::DVec4::ZERO;
            rows.around(rows.point(point), |places, seen, sliding| {
                for place in places {
                    let weight = (1.0 - vector(seen).distance(vector(columns.point(0, place)))).max(0.0);
                    sum += weight
                        * (self.state.particles[place].velocity + f64::from(sliding) * speed * DVec3::X).extend(1.0);
                }
            });
            if sum.w > 0.0 { sum.truncate() / sum.w } else { DVec3::ZERO }
        };
        points
            .iter()
            .map(|point| self.walls.velocity_within(&self.physics, *point, self.time()).unwrap_or_else(|| at(point)))
            .collect()
    }

    /// What each of the box's walls, and then each solid, has taken from the fluid since the start.
    pub fn surface_impulses(&self) -> Vec<DVec3> {
        let on_walls = self.physics.domain.walls().map(|wall| self.state.impulses[2 * wall.axis + wall.end]);
        on_walls.chain(self.state.impulses[6..].iter().copied()).collect()
    }

    pub(crate) fn add_to_averages(&mut self) {
        let (bins, scheme) = (self.bins(self.physics.scheme.cells), &self.physics.scheme);
        let (averages, types) = (&mut self.state.averages, if scheme.ends.len() > 1 { scheme.ends.len() } else { 0 });
        if averages.is_closed || averages.samples == 0.0 {
            *averages = Averages { types: vec![0.0; types * bins.len()], bins, ..Averages::default() };
        } else {
            averages.bins.iter_mut().zip(&bins).for_each(|(sum, bin)| sum.add(bin));
        }
        let bin_of = binning(&self.physics, scheme.cells);
        for particle in self.state.particles.iter().take_while(|_| types > 0) {
            averages.types[types * bin_of(particle.position) + scheme.type_of(particle.id)] += 1.0;
        }
        (averages.samples, averages.sampled) = (averages.samples + 1.0, self.state.step + 1);
    }

    /// The next sample starts a new average.
    pub fn close_averages(&mut self) {
        self.state.averages.is_closed = true;
    }

    pub fn fields(&mut self) -> Fields {
        if self.state.averages.sampled != self.state.step + 1 {
            self.add_to_averages();
        }
        let (physics, Averages { samples, bins, types, .. }) = (&self.physics, &self.state.averages);
        let (per_volume, [nx, ny, _], width) =
            ((samples * physics.spacing().element_product()).recip(), physics.scheme.cells, types.len() / bins.len());
        let centre = |at: usize| {
            physics.domain.origin
                + physics.spacing()
                    * (DVec3::from([at % nx, at / nx % ny, at / nx / ny].map(|index| index as f64)) + 0.5)
        };
        let share =
            |of: usize| bins.iter().enumerate().map(|(at, bin)| types[width * at + of] / bin.count.max(1.0)).collect();
        Fields {
            flow: CellFields {
                velocity: bins.iter().map(|bin| (bin.velocity / bin.count.max(1.0)).into()).collect(),
                pressure: bins.iter().map(|bin| bin.work() * per_volume).collect(),
                is_solid: (0..bins.len()).map(|at| self.walls.depth(physics, centre(at)) > 0.0).collect(),
                solutes: Vec::new(),
            },
            density: bins.iter().map(|bin| bin.count * physics.units().mass * per_volume).collect(),
            temperature: bins.iter().map(|bin| bin.heat / bin.freedom.max(1.0)).collect(),
            shares: (0..width).map(share).collect(),
        }
    }
}
