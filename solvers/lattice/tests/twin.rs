//! The tuned step against a plain one: two arrays, a node at a time, and the formulas as books print them.

use std::f64::consts::PI;

use glam::{DQuat, DVec3, IVec3};
use jostle_base::blocks::Blocks;
use jostle_base::domain::Domain;
use jostle_base::domain::Side::{self, *};
use jostle_base::noise::{Noise, Stream};
use jostle_base::simd::*;
use jostle_base::solids::{Form, Solid};
use jostle_base::varying::Varying;
use jostle_lattice::*;
use jostle_matter::forces::Interactions;
use jostle_matter::objects::{Kind, Object};
use jostle_matter::system::{Driving, Inertia, System};

const TAU: f64 = 0.83;
const FORCE: DVec3 = DVec3::new(2e-5, -1e-5, 3e-5);
const PUSH: DVec3 = DVec3::new(-3e-3, 1e-3, 2e-3);
const BALL: (DVec3, f64) = (DVec3::new(1.3, 4.6, 3.2), 2.1);

fn directions() -> Vec<IVec3> {
    let pairs = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1], [0, 1, 1], [0, 1, -1]];
    [IVec3::ZERO].into_iter().chain(pairs.map(IVec3::from).into_iter().flat_map(|c| [c, -c])).collect()
}

fn weight(c: IVec3) -> f64 {
    [1.0 / 3.0, 1.0 / 18.0, 1.0 / 36.0][c.length_squared() as usize]
}

fn equilibrium(c: IVec3, excess: f64, u: DVec3) -> f64 {
    weight(c) * (excess + 3.0 * c.as_dvec3().dot(u) + 4.5 * c.as_dvec3().dot(u).powi(2) - 1.5 * u.dot(u))
}

fn peskin(r: f64) -> f64 {
    match r.abs() {
        r if r < 0.5 => (1.0 + (1.0 - 3.0 * r * r).sqrt()) / 3.0,
        r if r < 1.5 => (5.0 - 3.0 * r - (1.0 - 3.0 * (1.0 - r).powi(2)).sqrt()) / 6.0,
        _ => 0.0,
    }
}

struct Plain {
    physics: Physics,
    n: IVec3,
    f: Vec<[f64; 19]>,
    points: Vec<DVec3>,
}

impl Plain {
    fn nodes(&self) -> impl Iterator<Item = IVec3> + use<> {
        let n = self.n;
        (0..n.element_product()).map(move |at| IVec3::new(at % n.x, at / n.x % n.y, at / n.x / n.y))
    }

    fn index(&self, node: IVec3) -> usize {
        let node = node.rem_euclid(self.n);
        (node.x + self.n.x * (node.y + self.n.y * node.z)) as usize
    }

    fn is_solid(&self, point: DVec3) -> bool {
        self.physics.domain.is_solid_at(point + 0.5)
    }

    fn walls_before(&self, node: IVec3) -> Vec<(usize, usize)> {
        let is_beyond =
            |&(axis, end): &(usize, usize)| if end == 0 { node[axis] < 0 } else { node[axis] >= self.n[axis] };
        let faces = (0..6).map(|face| (face / 2, face % 2));
        faces.filter(|face| is_beyond(face) && !self.physics.domain.is_periodic(face.0)).collect()
    }

    /// The nodes that a point reaches, with each component's weight, and the flow that comes from their frames.
    fn reach(&self, point: DVec3, time: f64) -> (Vec<(usize, DVec3)>, DVec3) {
        let (domain, mut nodes, mut carried) = (self.physics.domain.at(time), Vec::new(), DVec3::ZERO);
        for at in 0..125 {
            let offset = IVec3::new(at % 5, at / 5 % 5, at / 25) - 2;
            let turns = f64::from((point.y.floor() as i32 + offset.y).div_euclid(self.n.y));
            let seen = point - 0.5 - turns * domain.slide * DVec3::X;
            let mut node = IVec3::new(seen.x.floor() as i32, point.y.floor() as i32, point.z.floor() as i32) + offset;
            let mut weights = DVec3::splat((seen - node.as_dvec3()).map(peskin).element_product());
            carried.x += weights.x * turns * domain.shear_rate * domain.size.y;
            for (axis, end) in self.walls_before(node) {
                node[axis] = 2 * end as i32 * self.n[axis] - 1 - node[axis];
                carried += 2.0 * weights * self.physics.driving.walls[axis][end].at(point, time);
                weights *= if domain.sides[axis][end] == NoSlip { -DVec3::ONE } else { 1.0 - 2.0 * DVec3::AXES[axis] };
            }
            nodes.extend((!self.is_solid(node.as_dvec3())).then(|| (self.index(node), weights)));
        }
        (nodes, carried)
    }

    /// Nineteen numbers of unit variance.
    fn random(&self, node: IVec3, step: u64) -> Vec<f64> {
        let (width, bits) = if self.physics.scheme.precision == Precision::Double { (8, 12) } else { (16, 6) };
        let (lane, noise) = ((node.x % width) as usize, Noise::new(self.physics.seed, Stream::Fluid, step));
        let words = jostle_base::with_simd!(simd => {
            let first = u32x16::from_fn(simd, |lane| lane as u32 + 16 * (node.x / width) as u32);
            noise.words_wide(simd, [first, u32x16::splat(simd, (node.y + self.n.y * node.z) as u32)]).map(|word| word.to_array())
        });
        let word = |w: [u32; 16]| {
            if width == 8 { u64::from(w[2 * lane]) | u64::from(w[2 * lane + 1]) << 32 } else { w[lane].into() }
        };
        let levels = f64::from(1 << bits);
        let level = |at: usize| (word(words[at % 4]) >> (bits * (at / 4)) & ((1 << bits) - 1)) as f64;
        (0..19).map(|at| (level(at) - 0.5 * (levels - 1.0)) / ((levels * levels - 1.0) / 12.0).sqrt()).collect()
    }

    fn collide(&self, node: IVec3, force: DVec3, step: u64) -> ([f64; 19], DVec3) {
        let (cs, f, r) = (directions(), self.f[self.index(node)], self.random(node, step));
        let odd_tau = if self.physics.scheme.collision == Collision::Bgk { TAU } else { 0.5 + 0.1875 / (TAU - 0.5) };
        let u = 0.5 * force + (0..19).map(|q| f[q] * cs[q].as_dvec3()).sum::<DVec3>();
        let source =
            |c: IVec3| weight(c) * (3.0 * (c.as_dvec3() - u) + 9.0 * c.as_dvec3().dot(u) * c.as_dvec3()).dot(force);
        let size =
            |q: usize, tau: f64| (3.0 * self.physics.kt * weight(cs[q]) * (1.0 - (1.0 - 1.0 / tau).powi(2))).sqrt();
        let white = |q: usize| match (q, q % 2) {
            (0, _) => size(0, TAU) * r[0],
            (_, 1) => (size(q, TAU) * r[q] + size(q, odd_tau) * r[q + 1]) / 2f64.sqrt(),
            _ => (size(q, TAU) * r[q - 1] - size(q, odd_tau) * r[q]) / 2f64.sqrt(),
        };
        let collided = std::array::from_fn(|q| {
            let back = cs.iter().position(|&c| c == -cs[q]).unwrap();
            let part = |sign: f64, tau: f64| {
                let of =
                    |q: usize| (equilibrium(cs[q], f.iter().sum(), u) - f[q]) / tau + (1.0 - 0.5 / tau) * source(cs[q]);
                0.5 * (of(q) + sign * of(back))
            };
            let conserved: f64 = (0..19).map(|p| white(p) * weight(cs[q]) * f64::from(1 + 3 * cs[p].dot(cs[q]))).sum();
            f[q] + part(1.0, TAU) + part(-1.0, odd_tau) + white(q) - conserved
        });
        (collided, u)
    }

    /// The share of a link at which it meets the ball, if it ends in there or passes through.
    fn cut(&self, node: IVec3, c: DVec3) -> Option<f64> {
        let inside = [0.25, 0.5, 0.75, 1.0].into_iter().find(|share| self.is_solid(node.as_dvec3() + share * c))?;
        let apart = self.physics.domain.shortest(node.as_dvec3() + 0.5 + inside * c - BALL.0) - inside * c;
        Some(
            (-apart.dot(c) - (apart.dot(c).powi(2) - c.dot(c) * (apart.dot(apart) - BALL.1 * BALL.1)).sqrt())
                / c.dot(c),
        )
    }

    /// What arrives at a node in a direction, and for a reflected one what it has gained.
    fn pull(&self, collided: &[([f64; 19], DVec3)], node: IVec3, c: IVec3, time: f64) -> (f64, Option<f64>) {
        let (domain, walls) = (self.physics.domain.at(time + 0.5), self.walls_before(node - c));
        let at =
            |node: IVec3, c: IVec3| collided[self.index(node)].0[directions().iter().position(|&d| d == c).unwrap()];
        if walls.iter().any(|&(axis, end)| domain.sides[axis][end] == NoSlip) {
            let velocity: DVec3 =
                walls.iter().map(|&(axis, end)| self.physics.driving.walls[axis][end].at(DVec3::ZERO, 0.0)).sum();
            let gain = 6.0 * weight(c) * c.as_dvec3().dot(velocity);
            return (at(node, -c) + gain, Some(gain));
        }
        if !walls.is_empty() {
            let across: IVec3 = walls.iter().map(|&(axis, _)| IVec3::AXES[axis]).sum();
            return (at(node - c * (1 - across), c * (1 - 2 * across)), Some(0.0));
        }
        if let Some(share) = self.cut(node, -c.as_dvec3()) {
            let is_plain = self.physics.kt > 0.0
                || !self.walls_before(node + c).is_empty()
                || self.cut(node, c.as_dvec3()).is_some();
            let gain =
                f64::from(!is_plain) * (1.0 - 2.0 * share) / (1.0 + 2.0 * share) * (at(node + c, -c) - at(node, c));
            return (at(node, -c) + gain, Some(gain));
        }
        let turns = f64::from((node - c).y.div_euclid(self.n.y));
        let (x, frame) =
            (f64::from((node - c).x) - turns * domain.slide, turns * domain.shear_rate * domain.size.y * DVec3::X);
        let shifted = |x: f64| {
            let from = (node - c).with_x(x as i32);
            let u = collided[self.index(from)].1;
            at(from, c) + equilibrium(c, 0.0, u + frame) - equilibrium(c, 0.0, u)
        };
        (shifted(x.floor()) + (x - x.floor()) * (shifted(x.floor() + 1.0) - shifted(x.floor())), None)
    }

    fn step(&mut self, step: u64) {
        let (domain, time, cs) = (&self.physics.domain, step as f64, directions());
        let balance = f64::from(!domain.holds_fluid()) * self.points.len() as f64 / self.f.len() as f64;
        let mut forces = vec![FORCE - balance * PUSH; self.f.len()];
        let reaches: Vec<_> = self.points.iter().map(|&point| self.reach(point, time)).collect();
        reaches.iter().flat_map(|reach| &reach.0).for_each(|&(node, weights)| forces[node] += weights * PUSH);
        let collided: Vec<_> = self.nodes().map(|node| self.collide(node, forces[self.index(node)], step)).collect();
        let links = self
            .nodes()
            .filter(|node| !self.is_solid(node.as_dvec3()))
            .flat_map(|node| (0..19).map(move |q| (node, q)));
        let pulled: Vec<_> =
            links.map(|(node, q)| (self.index(node), q, self.pull(&collided, node, cs[q], time))).collect();
        let reflected = || pulled.iter().filter_map(|&(_, q, (_, gain))| Some((weight(cs[q]), gain?)));
        let surplus = reflected().map(|link| link.1).sum::<f64>() / reflected().map(|link| link.0).sum::<f64>();
        for &(node, q, (value, gain)) in &pulled {
            self.f[node][q] = value - gain.map_or(0.0, |_| surplus * weight(cs[q]));
        }
        let slip = PUSH * (1.0 / (6.0 * PI * 0.3) - 1.0 / self.physics.g) / self.physics.viscosity;
        for (point, (nodes, carried)) in self.points.iter_mut().zip(reaches) {
            let flow: DVec3 = nodes.iter().map(|&(node, weights)| weights * collided[node].1).sum();
            *point = domain.at(time + 1.0).wrap(*point + flow + carried + slip).0;
        }
    }
}

fn populations(suspension: &Suspension) -> Vec<[f64; 19]> {
    let [nx, ny, nz] = suspension.blocks().cells;
    let mut all = vec![0.0; 19 * nx * ny * nz];
    all.chunks_mut(nx)
        .enumerate()
        .for_each(|(row, values)| suspension.read_row(row / ny / nz, [row % ny, row / ny % nz], values));
    (0..all.len() / 19).map(|node| std::array::from_fn(|q| all[q * all.len() / 19 + node])).collect()
}

fn swirling(domain: Domain, driving: Driving, particles: usize, kt: f64) -> System {
    let swirl = std::sync::Arc::new(|at: DVec3, _| 0.02 * DVec3::new(at.y.sin(), (at.z + at.x).cos(), at.x.sin()));
    System {
        cells: Default::default(),
        viscosity: (TAU - 0.5) / 3.0,
        inertia: Some(Inertia {
            density: 1.0,
            advects: true,
            initial_velocity: Varying::Function { of: swirl, uses_time: false },
        }),
        kinds: vec![Kind { ids: 0..particles, radius: 0.3, force: Varying::Constant(PUSH), ..Kind::default() }],
        interactions: Interactions::new(1),
        is_unbalanced: false,
        time_step: 1.0,
        seed: 5,
        flaw: None,
        holding: Default::default(),
        domain,
        kt,
        driving,
    }
}

fn scheme(cells: [usize; 3], collision: Collision, precision: Precision) -> Scheme {
    Scheme {
        coupling: jostle_lattice::Coupling::ImmersedBoundary,
        lubrication_gap: None,
        cells,
        collision,
        precision,
        kernel: Kernel::Peskin3,
        noise: NoiseOn::Fluid,
        is_free_draining: false,
    }
}

/// Twelve steps in lattice units, with particles unless there is noise.
fn compare(cells: [usize; 3], sides: [[Side; 2]; 3], has_ball: bool, shear_rate: f64, kt: f64) {
    let n = IVec3::from(cells.map(|count| count as i32));
    let solids =
        has_ball.then(|| Solid::still(Form::Sphere { centre: BALL.0, radius: BALL.1 }, false)).into_iter().collect();
    let domain = Domain { sides, solids, shear_rate, ..Domain::periodic(n.as_dvec3()) };
    let mut driving = Driving { body_force: Varying::Constant(FORCE), ..Driving::default() };
    if let Some(axis) = (0..3).find(|&axis| sides[axis][1] == NoSlip) {
        driving.walls[axis][1] = Varying::Constant(DVec3::new(0.02, -0.03, 0.01) * (1.0 - DVec3::AXES[axis]));
    }
    let places = [[0.02, 0.5, 0.97], [0.6, 0.03, 0.4], [0.45, 0.9995, 0.06], [0.3, 0.5, 0.5]];
    let points: Vec<DVec3> =
        places.map(|place| DVec3::from(place) * domain.size).into_iter().filter(|_| kt == 0.0).collect();
    let points: Vec<DVec3> = points.into_iter().filter(|&point| domain.clearance(point) > 0.1).collect();
    let system = swirling(domain, driving, points.len(), kt);
    for (precision, collision, tolerance) in
        [(Precision::Double, Collision::Trt, 1e-9), (Precision::Single, Collision::Bgk, 3e-7)]
    {
        let physics = Physics::new(system.clone(), scheme(cells, collision, precision));
        let objects = points.iter().map(|&point| Object::new(&system.domain, 0, point, DQuat::IDENTITY)).collect();
        let mut tuned =
            Suspension::new(physics.clone(), State { objects, ..State::default() }, Blocks::whole(cells)).unwrap();
        tuned.begin().unwrap();
        let mut plain = Plain { physics, n, f: populations(&tuned), points: points.clone() };
        let mass = |f: &[[f64; 19]]| plain_mass(f, &system.domain, n);
        let before = mass(&plain.f);
        for step in 0..12 {
            tuned.step().unwrap();
            plain.step(step);
        }
        let found = populations(&tuned);
        let fluid = plain.nodes().filter(|node| !plain.is_solid(node.as_dvec3())).map(|node| plain.index(node));
        let differences = fluid
            .flat_map(|node| (0..19).map(move |q| (node, q)))
            .map(|(node, q)| (found[node][q] - plain.f[node][q]).abs());
        let moved =
            tuned.state.objects.iter().zip(&plain.points).map(|(object, point)| object.position.distance(*point));
        let (worst, gained) =
            (differences.chain(moved).fold(0.0, f64::max), (mass(&found) - before) / found.len() as f64);
        println!("{cells:?}, {sides:?}, {precision:?}: off by {worst:.1e}, mass by {gained:.1e}");
        // A ball's links are found by bisection, and rounded.
        let tolerance = if has_ball || precision == Precision::Single { tolerance } else { 1e-13 };
        assert!(worst < tolerance && gained.abs() < if precision == Precision::Double { 1e-16 } else { 1e-8 });
    }
}

fn plain_mass(f: &[[f64; 19]], domain: &Domain, n: IVec3) -> f64 {
    let centre = |at: i32| IVec3::new(at % n.x, at / n.x % n.y, at / n.x / n.y).as_dvec3() + 0.5;
    (0..).zip(f).filter(|(at, _)| !domain.is_solid_at(centre(*at))).flat_map(|(_, f)| f).sum()
}

const ROUND: [Side; 2] = [Periodic; 2];

#[test]
fn periodic_boxes_of_any_size() {
    for cells in [[16, 5, 4], [17, 4, 3], [1, 6, 2], [2, 1, 7], [35, 3, 1], [7, 2, 5]] {
        compare(cells, [ROUND; 3], false, 0.0, 0.0);
    }
}

#[test]
fn walls_of_each_kind_across_each_axis() {
    let (stuck, free, mixed) = ([NoSlip; 2], [FreeSlip; 2], [FreeSlip, NoSlip]);
    for mut sides in [[ROUND, ROUND, stuck], [ROUND, free, mixed], [free, free, ROUND], [stuck, mixed, stuck]] {
        for cells in [[9, 5, 4], [16, 4, 6], [5, 7, 5]] {
            compare(cells, sides, false, 0.0, 0.0);
            sides.rotate_left(1);
        }
    }
}

#[test]
fn a_solid_through_a_periodic_face() {
    compare([19, 9, 7], [ROUND; 3], true, 0.0, 0.0);
    compare([8, 9, 7], [ROUND, [NoSlip; 2], ROUND], true, 0.0, 0.0);
}

#[test]
fn lees_edwards_planes() {
    compare([9, 6, 3], [ROUND; 3], false, 0.03, 0.0);
    compare([16, 5, 4], [ROUND; 3], false, -0.03, 0.0);
}

#[test]
fn noise() {
    compare([19, 4, 3], [ROUND; 3], false, 0.0, 1e-4);
    compare([9, 9, 7], [ROUND, ROUND, [FreeSlip, NoSlip]], true, 0.0, 1e-4);
}

#[test]
fn bursts_have_the_bits_of_single_steps() {
    // The first has several strips of rows.
    let boxes = [([403, 38, 21], 1, 6), ([13, 11, 43], 2, 6), ([9, 4, 29], 3, 3), ([5, 7, 9], 2, 2), ([6, 1, 9], 1, 1)];
    for (at, (cells, threads, longest)) in boxes.into_iter().enumerate() {
        let (kt, precision) = [(0.0, Precision::Double), (1e-5, Precision::Double), (1e-5, Precision::Single)][at % 3];
        let driving = Driving { body_force: Varying::Constant(FORCE), ..Driving::default() };
        let system = swirling(Domain::periodic(cells.map(|count| count as f64).into()), driving, 0, kt);
        let physics = Physics::new(System { kinds: Vec::new(), ..system }, scheme(cells, Collision::Trt, precision));
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let [mut single, mut burst] =
                [(); 2].map(|()| Suspension::new(physics.clone(), State::default(), Blocks::whole(cells)).unwrap());
            single.begin().and(burst.begin()).unwrap();
            assert_eq!(burst.longest_burst(), longest);
            for steps in [longest, longest.min(2), longest.min(5)] {
                (0..steps).for_each(|_| single.step().unwrap());
                burst.burst(steps).unwrap();
            }
            assert!(populations(&single) == populations(&burst), "{cells:?}");
            assert_eq!(single.state, burst.state);
        });
    }
}
