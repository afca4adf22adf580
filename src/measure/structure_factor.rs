//! S(k) = |sum of exp(i k.r)|^2/N within a group, on wave vectors that fit the box, averaged over shells.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use glam::{DVec2, DVec3};
use jostle_base::noise::{Noise, Stream};
use jostle_base::threads::CHUNK;
use jostle_matter::objects::Object;
use rayon::prelude::*;

use super::definition::{Definition, Maker, Need, Scope, read_bins};
use super::{Measure, Memory, Outcome, Sample, Subject, Table};
use crate::case::units::*;
use crate::error::Result;

pub const STRUCTURE_FACTOR: Definition = Definition::new("structure_factor", |options, domain| {
    let range = options.read("range", |entry| match entry.positive(WAVENUMBER)? {
        range if range * domain.size.max_element() > 1e6 => {
            Err(entry.error("this is more than a million over the box's length"))
        }
        range => Ok(range),
    })?;
    let bins = read_bins(options)?;
    Ok(vec![Maker::of(Scope::Objects, move |subject, is_named| {
        is_named.then(|| StructureFactor::new(subject, range, bins))
    })])
})
.options(&["range", "bins"])
.needs(&[Need::PeriodicWithoutSolids, Need::NoShear]);

const VECTORS_A_SHELL: usize = 24;

struct StructureFactor {
    /// 2 pi/L on periodic axes, zero on the others.
    unit: DVec3,
    /// Wave vectors in multiples of `unit`, one of each opposite pair. No shell is empty.
    shells: Vec<Vec<[i32; 3]>>,
}

impl StructureFactor {
    fn new(subject: &Subject, range: Option<f64>, bins: Option<usize>) -> Self {
        let size = subject.physics().domain.size;
        let unit: DVec3 = subject.free_axes().into_iter().map(|axis| DVec3::AXES[axis] * TAU / size[axis]).sum();
        let (range, bins) =
            (range.unwrap_or((8.0 / subject.kind().drag_radius()).min(1e6 / size.max_element())), bins.unwrap_or(50));
        // Random points of a shell, rounded to the lattice, sample it without listing all of a large box's vectors.
        let shell = |bin: usize| {
            let noise = Noise::new(0, Stream::Sampling, bin as u64);
            let mut vectors = BTreeSet::new();
            for attempt in 0..40 * VECTORS_A_SHELL as u32 {
                let direction = (noise.normal_vector([attempt, 0]) * unit.map(|k| f64::from(k > 0.0))).normalize();
                let length = (bin as f64 + noise.uniforms([attempt, 1])[0]) * range / bins as f64;
                let vector = [0, 1, 2].map(|axis| {
                    if unit[axis] > 0.0 { (direction[axis] * length / unit[axis]).round() as i32 } else { 0 }
                });
                let lands_in = (wavenumber(unit, vector) / range * bins as f64 + 1e-9) as usize;
                if lands_in == bin && vector != [0; 3] && vectors.len() < VECTORS_A_SHELL {
                    vectors.insert(vector.max(vector.map(|n| -n)));
                }
            }
            Vec::from_iter(vectors)
        };
        Self { unit, shells: (0..bins).map(shell).filter(|shell| !shell.is_empty()).collect() }
    }

    /// The sum of exp(i k.r) over `objects` for each vector, from the powers of exp(2 pi i x/L) on each axis.
    fn sums(&self, objects: &[Object]) -> Vec<DVec2> {
        let vectors = || self.shells.iter().flatten();
        let most =
            [0, 1, 2].map(|axis| vectors().map(|vector| vector[axis].unsigned_abs() as usize).max().unwrap_or(0));
        let (mut powers, mut sums) =
            (most.map(|most| vec![DVec2::X; 2 * most + 1]), vec![DVec2::ZERO; vectors().count()]);
        for object in objects {
            for (axis, powers) in powers.iter_mut().enumerate() {
                let turn = DVec2::from_angle(self.unit[axis] * object.position[axis]);
                for n in 1..=most[axis] {
                    powers[most[axis] + n] = powers[most[axis] + n - 1].rotate(turn);
                    powers[most[axis] - n] = powers[most[axis] + n] * DVec2::new(1.0, -1.0);
                }
            }
            for (sum, vector) in sums.iter_mut().zip(vectors()) {
                let power = |axis: usize| powers[axis][(most[axis] as i32 + vector[axis]) as usize];
                *sum += power(0).rotate(power(1)).rotate(power(2));
            }
        }
        sums
    }
}

fn wavenumber(unit: DVec3, vector: [i32; 3]) -> f64 {
    (unit * DVec3::from(vector.map(f64::from))).length()
}

impl Measure for StructureFactor {
    fn sample(&self, _: &Subject, &Sample { objects, .. }: &Sample, memory: &mut Memory) -> Result<()> {
        let chunks: Vec<Vec<DVec2>> =
            objects.par_chunks(CHUNK.max(objects.len() / 256)).map(|chunk| self.sums(chunk)).collect();
        let mut factors =
            (0..).map(|at| chunks.iter().map(|sums| sums[at]).sum::<DVec2>().length_squared() / objects.len() as f64);
        let means: Vec<f64> = self
            .shells
            .iter()
            .map(|shell| factors.by_ref().take(shell.len()).sum::<f64>() / shell.len() as f64)
            .collect();
        if !means.is_empty() {
            memory.add(0, &means);
        }
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let mean_wavenumber = |shell: &Vec<[i32; 3]>| {
            shell.iter().map(|&vector| wavenumber(self.unit, vector)).sum::<f64>() / shell.len() as f64
        };
        let title =
            ["", "Axial structure factor", "In-plane structure factor", "Structure factor"][subject.free_axes().len()];
        let (k, factors) = (("k", WAVENUMBER, self.shells.iter().map(mean_wavenumber).collect()), memory.series(0));
        let table =
            subject.table("structure_factor", title, k, ("S(k)", NUMBER)).with("S", |shell| factors.mean(shell));
        outcome.tables.push(Table { theory: Some(("ideal gas", vec![1.0; self.shells.len()])), ..table });
    }
}
