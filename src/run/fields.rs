//! The fields on the grid, by their names in the output: this rank's block of them, its file, and a sketch of the whole.

use std::path::Path;

use jostle_base::blocks::Block;
use jostle_base::flow::CellFields;

use super::frames::FIELDS;
use super::orders::Order;
use super::{Model, Setup};
use crate::case::units::*;
use crate::error::Result;
use crate::formats::{vtk, write_whole, write_whole_as};

/// Of a sketch from several ranks.
const MOST_CELLS: usize = 1 << 18;

/// A value a cell, with the box's x fastest.
pub struct Field {
    pub name: String,
    pub values: Vec<f64>,
    pub dimension: Dimension,
}

/// The whole grid's fields. If they come from several ranks, they are those of evenly spaced cells only.
pub struct Sketch {
    pub flow: Option<CellFields>,
    pub others: Vec<Field>,
    cells: [usize; 3],
    kept: [usize; 3],
}

fn of_solutes(setup: &Setup, solutes: Vec<Vec<f64>>) -> Vec<Field> {
    let named = setup.case.solutes.names.iter().cloned().zip(solutes);
    named.map(|(name, values)| Field { name, values, dimension: CONCENTRATION }).collect()
}

fn solutes(setup: &Setup, model: &mut Model) -> Result<Vec<Field>> {
    let solutes = model.concentrations().map_err(|error| setup.explain(error, model.steps_done()))?;
    Ok(of_solutes(setup, solutes))
}

/// The flow without its solutes, and every other field.
pub fn all(setup: &Setup, model: &mut Model) -> Result<(CellFields, Vec<Field>)> {
    let Model::Dpd(suspension) = model else {
        let mut flow = model.cell_fields().map_err(|error| setup.explain(error, model.steps_done()))?;
        let solutes = of_solutes(setup, std::mem::take(&mut flow.solutes));
        return Ok((flow, solutes));
    };
    let jostle_dpd::Fields { flow, density, temperature, shares } = suspension.fields();
    let per_degree = if setup.case.units == Units::Si { BOLTZMANN.recip() } else { 1.0 };
    let own = [
        ("density".into(), density, DENSITY),
        ("temperature".into(), temperature.iter().map(|kt| kt * per_degree).collect(), TEMPERATURE),
    ];
    let shares =
        setup.case.groups.iter().zip(shares).map(|(group, share)| (format!("{}.share", group.name), share, NUMBER));
    Ok((
        flow,
        own.into_iter().chain(shares).map(|(name, values, dimension)| Field { name, values, dimension }).collect(),
    ))
}

/// Writes one frame into a run's `folder`. Each of several ranks writes its own piece, and the leader the list of them.
pub fn write(setup: &Setup, model: &mut Model, folder: &Path, frame: usize) -> Result<()> {
    let (blocks, unit) = (model.field_blocks(), setup.case.output.length_unit);
    Order::WriteFields { frame }.give(blocks.ranks);
    let (flow, others) = all(setup, model)?;
    let arrays = || {
        let own = [
            vtk::Array::new("velocity", 3, flow.velocity.iter().flatten().map(|speed| speed / unit)),
            vtk::Array::new("pressure", 1, flow.pressure.iter().copied()),
            vtk::Array::new("solid", 1, flow.is_solid.iter().map(|&is_solid| is_solid.into())),
        ];
        own.into_iter()
            .chain(others.iter().map(|field| vtk::Array::new(&field.name, 1, field.values.iter().copied())))
            .collect()
    };
    let image = |block: Block| vtk::Image {
        block,
        origin: setup.case.domain.origin / unit,
        spacing: setup.physics.spacing() / unit,
    };
    if blocks.ranks.is_alone() {
        return write_whole(&folder.join(FIELDS.file(frame)), |file| image(blocks.own()).write(file, arrays()));
    }
    let (rank, within) = (blocks.ranks.rank(), folder.join(FIELDS.name));
    if blocks.own().count() > 0 {
        let path = within.join(FIELDS.piece(frame, rank));
        write_whole_as(&path, &format!("writing-{rank}.partial"), |file| image(blocks.own()).write(file, arrays()))?;
    }
    // The list must not be there before its pieces.
    blocks.ranks.wait_for_all();
    if !blocks.ranks.leads() {
        return Ok(());
    }
    let pieces = blocks
        .all
        .iter()
        .enumerate()
        .filter(|each| each.1.count() > 0)
        .map(|(rank, &block)| (block, FIELDS.piece(frame, rank)));
    write_whole(&folder.join(FIELDS.list_of_pieces(frame)), |file| {
        image(Block::whole(blocks.cells)).write_list(file, arrays(), pieces)
    })
}

/// The cell at the middle of one of `count` even parts of so many cells.
pub fn sampled(part: usize, count: usize, cells: usize) -> usize {
    (2 * part + 1) * cells / (2 * count)
}

/// For the leader: the solutes, and if asked the flow and all other fields.
pub fn sketch(setup: &Setup, model: &mut Model, with_flow: bool) -> Result<Sketch> {
    let (blocks, cells) = (model.field_blocks(), setup.physics.cells());
    Order::Sketch { with_flow }.give(blocks.ranks);
    let (flow, others) = match with_flow {
        true => all(setup, model).map(|(flow, others)| (Some(flow), others))?,
        false => (None, solutes(setup, model)?),
    };
    if blocks.ranks.is_alone() {
        return Ok(Sketch { flow, others, cells, kept: cells });
    }
    let fitting = (1..=1024).rev().map(|most| cells.map(|count| count.min(most)));
    let kept = { fitting }.find(|kept| kept.iter().product::<usize>() <= MOST_CELLS).unwrap_or([1; 3]);
    let cell = |axis: usize, part: usize| sampled(part, kept[axis], cells[axis]);
    let thinned = blocks.mapped(kept, |axis, cut| (0..kept[axis]).take_while(|&part| cell(axis, part) < cut).count());
    let places: Vec<usize> =
        thinned.own().each().map(|parts| blocks.own().index([0, 1, 2].map(|axis| cell(axis, parts[axis])))).collect();
    let whole = |value: &dyn Fn(usize) -> f64| {
        thinned.whole_field(&places.iter().map(|&place| value(place)).collect::<Vec<f64>>())
    };
    let flow = flow.map(|flow| {
        let [x, y, z] = [0, 1, 2].map(|axis| whole(&|place| flow.velocity[place][axis]));
        CellFields {
            velocity: (0..x.len()).map(|at| [x[at], y[at], z[at]]).collect(),
            pressure: whole(&|place| flow.pressure[place]),
            is_solid: whole(&|place| flow.is_solid[place].into()).into_iter().map(|share| share > 0.0).collect(),
            solutes: Vec::new(),
        }
    });
    let others =
        others.into_iter().map(|field| Field { values: whole(&|place| field.values[place]), ..field }).collect();
    Ok(Sketch { flow, others, cells, kept })
}

impl Sketch {
    /// Where the values are that stand for a cell of the grid.
    pub fn place(&self, cell: usize) -> usize {
        let [nx, ny, _] = self.cells;
        let cell = [cell % nx, cell / nx % ny, cell / nx / ny];
        Block::whole(self.kept).index([0, 1, 2].map(|axis| sampled(cell[axis], self.cells[axis], self.kept[axis])))
    }
}
