//! Sums over the particles in bins, and the fields that are their means since the last frame.

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, IVec3};
use jostle_base::blocks::Blocks;
use jostle_base::flow::CellFields;

use crate::physics::Physics;
use crate::rows::Rows;
use crate::suspension::Suspension;

/// Sums over the particles in one box, and perhaps over several samples.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Bin {
    pub count: f64,
    pub velocity: DVec3,
    /// m |v - mean v|^2/3 and the count less one: their ratio is kT.
    pub heat: f64,
    pub freedom: f64,
    /// r.F/3
    pub virial: f64,
}

/// The sums since the last frame, in this rank's block of the fields.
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

/// What a particle adds to its bin, or with a `count` of zero the bonds of a bead.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
struct Term {
    cell: [u32; 3],
    id: u32,
    count: f64,
    /// Less the speed of the `shear` at its place.
    velocity: DVec3,
    shear: f64,
    virial: f64,
}

/// A bin during one sample. Its `heat` is the sum of v^2, and its `freedom` that of the shear.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(transparent)]
struct Open(Bin);

impl Bin {
    pub const NUMBERS: usize = 7;

    pub fn add(&mut self, other: &Self) {
        *self = bytemuck::cast(std::array::from_fn::<f64, { Self::NUMBERS }, _>(|at| {
            self.to_numbers()[at] + other.to_numbers()[at]
        }));
    }

    pub fn to_numbers(&self) -> [f64; Self::NUMBERS] {
        bytemuck::cast(*self)
    }

    pub fn from_numbers(numbers: &[f64]) -> Self {
        bytemuck::cast_slice(&numbers[..Self::NUMBERS])[0]
    }

    /// The pressure times the volume, and times the number of samples.
    pub fn work(&self) -> f64 {
        self.count * self.heat / self.freedom.max(1.0) + self.virial
    }
}

impl Open {
    #[inline(always)]
    fn add(&mut self, &Term { count, velocity, shear, virial, .. }: &Term) {
        self.0.add(&Bin { count, velocity, heat: velocity.length_squared(), freedom: shear, virial });
    }

    fn closed(self, mass: f64) -> Bin {
        let Bin { count, velocity, heat, freedom: shear, virial } = self.0;
        let heat = mass * (heat - velocity.length_squared() / count.max(1.0)) / 3.0;
        Bin { count, velocity: velocity + shear * DVec3::X, heat, freedom: (count - 1.0).max(0.0), virial }
    }
}

impl Term {
    fn cell(&self) -> [usize; 3] {
        self.cell.map(|index| index as usize)
    }
}

/// Bins are cut where the particles are, to the nearest one. Returns those blocks, and the ranks that may share a bin.
pub fn bin_blocks(physics: &Physics, rows: &Rows, cells: [usize; 3]) -> (Blocks, Vec<usize>) {
    let [origin, widths] = rows.cell_frame();
    let spacing = physics.domain.spacing(cells);
    let cut = |axis: usize, at: usize| match at == rows.blocks.cells[axis] {
        true => cells[axis],
        false => (((origin[axis] + at as f64 * widths[axis] - physics.domain.origin[axis]) / spacing[axis]).round()
            as usize)
            .min(cells[axis]),
    };
    (rows.blocks.mapped(cells, cut), rows.blocks.near((spacing / widths).to_array().map(|ratio| ratio as usize + 3)))
}

impl Suspension {
    /// For bins of so many `cells`. What a wall's roughness leaves outside the box counts for the nearest.
    fn each_term(&mut self, cells: [usize; 3], mut see: impl FnMut(Term)) {
        let (domain, last) = (self.physics.domain.clone(), IVec3::from(cells.map(|count| count as i32 - 1)));
        let per_length = (last + 1).as_dvec3() / domain.size;
        let cell = |point: DVec3| {
            ((point - domain.origin) * per_length).as_ivec3().max(IVec3::ZERO).min(last).to_array().map(|at| at as u32)
        };
        self.each(|particle, velocity, virial| {
            let shear = domain.shear_rate * (particle.position.y - domain.centre().y);
            let (cell, velocity) = (cell(particle.position), velocity - shear * DVec3::X);
            see(Term { cell, id: particle.id, count: 1.0, velocity, shear, virial: virial / 3.0 });
        });
        self.each_bead(|position, offset, force| {
            see(Term { cell: cell(position), virial: offset.dot(force) / 3.0, ..Term::default() })
        });
    }

    /// This rank's block of bins at this instant. `see` gets each term with the place of its bin.
    fn own_bins(
        &mut self,
        (blocks, peers): &(Blocks, Vec<usize>),
        mut see: impl FnMut(usize, &Term),
    ) -> impl Iterator<Item = Bin> {
        let (block, mass) = (blocks.own(), self.physics.units().mass);
        let (mut bins, mut foreign) = (vec![Open::default(); block.count()], vec![Vec::new(); peers.len()]);
        let mut add = |term: Term| {
            bins[block.index(term.cell())].add(&term);
            see(block.index(term.cell()), &term);
        };
        self.each_term(blocks.cells, |term| match block.holds(term.cell()) {
            true => add(term),
            false => foreign[peers.partition_point(|&peer| peer < blocks.owner(term.cell()))].push(term),
        });
        blocks.ranks.trade(peers, foreign).into_iter().flatten().for_each(add);
        bins.into_iter().map(move |bin| bin.closed(mass))
    }

    /// The box cut into so many bins at this instant, and those summed in layers across an axis.
    pub fn layers(&mut self, cells: [usize; 3], axis: usize) -> Vec<Bin> {
        let (cut, mut layers) = (bin_blocks(&self.physics, &self.loads.rows, cells), vec![Bin::default(); cells[axis]]);
        cut.0.own().each().zip(self.own_bins(&cut, |_, _| ())).for_each(|(cell, bin)| layers[cell[axis]].add(&bin));
        self.ranks().add_up::<f64>(bytemuck::cast_slice_mut(&mut layers));
        layers
    }

    pub fn field_blocks(&self) -> &Blocks {
        &self.field_blocks.0
    }

    pub(crate) fn add_to_averages(&mut self) {
        let (cut, scheme) = (self.field_blocks.clone(), self.physics.scheme.clone());
        let (count, types, mut averages) =
            (cut.0.own().count(), self.physics.counted_types(), std::mem::take(&mut self.state.averages));
        if averages.is_closed || averages.samples == 0.0 {
            let (bins, types) = (vec![Bin::default(); count], vec![0.0; types * count]);
            averages = Averages { bins, types, ..Averages::default() };
        }
        let bins = self.own_bins(&cut, |at, term| {
            if types > 0 {
                averages.types[types * at + scheme.type_of(term.id)] += term.count;
            }
        });
        averages.bins.iter_mut().zip(bins).for_each(|(sum, bin)| sum.add(&bin));
        self.state.averages = Averages { samples: averages.samples + 1.0, sampled: self.state.step + 1, ..averages };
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
        let (per_volume, width) = ((samples * physics.spacing().element_product()).recip(), physics.counted_types());
        let centre = |cell: [usize; 3]| {
            physics.domain.origin + physics.spacing() * (DVec3::from(cell.map(|index| index as f64)) + 0.5)
        };
        let share =
            |of: usize| bins.iter().enumerate().map(|(at, bin)| types[width * at + of] / bin.count.max(1.0)).collect();
        Fields {
            flow: CellFields {
                velocity: bins.iter().map(|bin| (bin.velocity / bin.count.max(1.0)).into()).collect(),
                pressure: bins.iter().map(|bin| bin.work() * per_volume).collect(),
                is_solid: self
                    .field_blocks()
                    .own()
                    .each()
                    .map(|cell| self.walls.depth(physics, centre(cell)) > 0.0)
                    .collect(),
                solutes: Vec::new(),
            },
            density: bins.iter().map(|bin| bin.count * physics.units().mass * per_volume).collect(),
            temperature: bins.iter().map(|bin| bin.heat / bin.freedom.max(1.0)).collect(),
            shares: (0..width).map(share).collect(),
        }
    }
}
