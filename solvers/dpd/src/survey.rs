//! Looking at the fluid between steps: at points, and on average.

use glam::{DVec3, DVec4};
use jostle_base::flow::MeanFlow;
use jostle_matter::holding::Per;

use crate::suspension::{Particle, Suspension};
use crate::window::Part;

impl Suspension {
    /// Shows each own particle to `see`, with its velocity at this instant and its share of the virial of the pairs.
    pub(crate) fn each(&mut self, mut see: impl FnMut(&Particle, DVec3, f64)) {
        if !self.loads.has_stress {
            self.loads.find_in_layers(&self.physics, &self.state.particles, &self.walls, true);
        }
        for (layer, sums) in self.loads.sums.iter().enumerate() {
            let pull = self.loads.pull(&self.physics, layer);
            for place in self.loads.rows.own(layer, Part::All).into_iter().flatten() {
                let (at, particle) = (place - sums.places.start, &self.state.particles[place]);
                see(
                    particle,
                    particle.velocity + 0.5 * self.physics.time_step * pull.acceleration(at, particle),
                    pull.virial(at),
                );
            }
        }
    }

    /// Shows `see` each bead in this block, its offset from the middle of its chain, and the force of its bonds.
    pub(crate) fn each_bead(&self, mut see: impl FnMut(DVec3, DVec3, DVec3)) {
        let (domain, held) = (self.physics.domain.at(self.time()), &self.loads.beads);
        for chain in held.system.interactions.chains.iter().flat_map(|chains| chains.each()) {
            let beads = || chain.iter().map(|&bead| (&held.objects[bead as usize], held.forces.stiff[bead as usize]));
            let middle = beads().map(|(bead, _)| bead.unwrapped(&domain)).sum::<DVec3>() / chain.len() as f64;
            let own = beads().filter(|(bead, _)| self.loads.rows.owns(bead.position));
            own.for_each(|(bead, force)| see(bead.position, bead.unwrapped(&domain) - middle, force));
        }
    }

    /// Under Lees-Edwards shear, the mean of the stress xy.
    pub fn shear_stress(&mut self) -> f64 {
        let (domain, step, mut sums) = (self.physics.domain.clone(), self.physics.time_step, DVec3::ZERO);
        self.each(|&Particle { position, velocity, .. }, _, _| {
            let along = velocity.x - domain.shear_rate * (position.y - 0.5 * step * velocity.y - domain.centre().y);
            sums += DVec3::new(along, velocity.y, along * velocity.y);
        });
        let pairs = self.loads.sums.iter().map(|sums| sums.shear).sum::<i64>() as f64;
        let mut flux = pairs * self.physics.kt / self.loads.strengths.scale;
        self.each_bead(|_, offset, force| flux += offset.y * force.x);
        let sums = self.ranks().sum(sums.extend(flux));
        let kinetic = sums.z - sums.x * sums.y / self.physics.count() as f64;
        -(kinetic * self.physics.units().mass + sums.w) / domain.volume()
    }

    /// For the leader: those of the objects, at this instant.
    pub fn velocities(&mut self) -> Vec<DVec3> {
        let (count, mut own) = (Per::Object.count(&self.physics), Vec::new());
        self.each(|particle, velocity, _| {
            own.extend(((particle.id as usize) < count).then(|| velocity.extend(particle.id.into())))
        });
        let mut velocities = vec![DVec3::ZERO; self.state.objects.len()];
        self.ranks().gather(own).into_iter().for_each(|each| velocities[each.w as usize] = each.truncate());
        velocities
    }

    pub fn total_momentum(&self) -> DVec3 {
        self.ranks().sum(self.own_particles().map(|particle| particle.velocity).sum::<DVec3>())
            * self.physics.units().mass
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
            let mut sum = DVec4::ZERO;
            rows.around(rows.point(point), |places, seen, sliding| {
                for place in places.filter(|&place| rows.owns(self.state.particles[place].position)) {
                    let weight = (1.0 - vector(seen).distance(vector(columns.point(0, place)))).max(0.0);
                    sum += weight
                        * (self.state.particles[place].velocity + f64::from(sliding) * speed * DVec3::X).extend(1.0);
                }
            });
            sum
        };
        let mut sums: Vec<DVec4> = points.iter().map(at).collect();
        self.ranks().add_up(&mut sums);
        let mean = |sum: DVec4| if sum.w > 0.0 { sum.truncate() / sum.w } else { DVec3::ZERO };
        let each = points.iter().zip(sums);
        each.map(|(&point, sum)| self.walls.velocity_within(&self.physics, point, self.time()).unwrap_or(mean(sum)))
            .collect()
    }

    /// What each of the box's faces, and then each solid, has taken from the fluid since the start.
    pub(crate) fn impulses(&self) -> Vec<DVec3> {
        let mut impulses = self.state.impulses.clone();
        self.ranks().add_up(&mut impulses);
        impulses
    }

    /// The same for the box's walls and the solids.
    pub fn surface_impulses(&self) -> Vec<DVec3> {
        self.physics.domain.on_walls_and_solids(&self.impulses())
    }
}
