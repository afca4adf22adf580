//! Each method's arrays in a checkpoint. They are those of one whole system, however many ranks write or read them: fields
//! pass through the leader a layer at a time, and each rank reads its own rows.

use std::sync::Arc;

use glam::{DQuat, DVec3};
use jostle_base::blocks::Blocks;
use jostle_blobs::{self as blobs, Budget, FaceField, Grid, Momentum, SoluteState};
use jostle_dpd::{self as dpd, Particle};
use jostle_lattice::{self as lattice, Effort};
use jostle_matter::objects::Object;

use super::Model;
use super::saved::Header;
use crate::formats::checkpoint::{Array, Stored};

/// How the names of their arrays start.
pub const SOLUTES: &str = "solute/";
/// The array of a lattice's fluid, or of a fluid's particles.
const BULK: &str = "populations";
/// With inertia: the velocity, and with advection its history.
const FLOWS: [&str; 3] = ["flow/velocity", "flow/midpoint", "flow/advecting"];
/// Left out where they are empty.
const SURFACES: [&str; 5] = ["vertices", "echoes", "blob_forces", "vertex_velocities", "efforts"];
/// Position, image, kind, orientation, summed rotation and start.
const NUMBERS_AN_OBJECT: usize = 17;
/// Particles in one message.
const BATCH: usize = 4096;

fn to_numbers(object: &Object) -> [f64; NUMBERS_AN_OBJECT] {
    let (p, i, q, t, s) = (object.position, object.image.as_dvec3(), object.orientation, object.turned, object.start);
    [p.x, p.y, p.z, i.x, i.y, i.z, object.kind.into(), q.x, q.y, q.z, q.w, t.x, t.y, t.z, s.x, s.y, s.z]
}

fn from_numbers(numbers: &[f64]) -> Object {
    let vector = |first: usize| DVec3::from_slice(&numbers[first..]);
    let orientation = DQuat::from_slice(&numbers[7..]);
    Object {
        position: vector(0),
        image: vector(3).as_ivec3(),
        kind: numbers[6] as u32,
        orientation,
        turned: vector(11),
        start: vector(14),
    }
}

pub fn objects(arrays: &mut Stored) -> Vec<Object> {
    arrays.whole("objects").unwrap_or_default().chunks_exact(NUMBERS_AN_OBJECT).map(from_numbers).collect()
}

fn solute_names(at: usize) -> [String; 2] {
    ["budget", "concentration"].map(|part| format!("{SOLUTES}{at}/{part}"))
}

fn budget_numbers(solute: &SoluteState) -> [f64; 7] {
    let Budget { start, supplied, emitted, entered, absorbed, decayed } = solute.budget;
    [start, supplied, emitted, entered, absorbed, decayed, solute.iterations as f64]
}

fn of_vectors<'a>(name: &str, vectors: &'a [DVec3]) -> Array<'a> {
    Array::held(name, bytemuck::cast_slice(vectors))
}

/// Only the leader reads what is suspended.
fn vectors(arrays: &mut Stored, leads: bool, name: &str) -> Vec<DVec3> {
    let numbers = leads.then(|| arrays.whole(name)).flatten();
    numbers.unwrap_or_default().chunks_exact(3).map(DVec3::from_slice).collect()
}

/// So many fields, one after another. `fill` sets this rank's part of a row from the field's number, and its y and z.
fn of_fields<'a>(
    name: &str,
    blocks: Blocks,
    count: usize,
    fill: impl Fn(usize, [usize; 2], &mut [f64]) + 'a,
) -> Array<'a> {
    Array::poured(name, count * blocks.cells.iter().product::<usize>(), move |sink| {
        let own = blocks.own();
        (0..count).try_for_each(|field| {
            let rows = |z: usize, layer: &mut [f64]| {
                own.range(1).zip(layer.chunks_mut(own.cells()[0].max(1))).for_each(|(y, row)| fill(field, [y, z], row));
            };
            blocks.pour(rows, sink)
        })
    })
}

/// The same for one field of which this rank's block is in one list.
fn of_field<'a>(name: &str, blocks: Blocks, values: &'a [f64]) -> Array<'a> {
    let own = blocks.own();
    of_fields(name, blocks, 1, move |_, [y, z], row| {
        row.copy_from_slice(&values[own.index([own.start[0], y, z])..][..row.len()])
    })
}

/// Hands `take` this rank's part of each row of what [`of_fields`] wrote.
fn read_fields(
    arrays: &mut Stored,
    name: &str,
    blocks: &Blocks,
    count: usize,
    mut take: impl FnMut(usize, [usize; 2], &[f64]),
) -> Option<()> {
    let (own, [nx, ny, nz]) = (blocks.own(), blocks.cells);
    arrays.open(name).filter(|&found| found == count * nx * ny * nz)?;
    let (mut row, mut next) = (vec![0.0; own.cells()[0]], 0);
    for (field, z) in (0..count).flat_map(|field| own.range(2).map(move |z| (field, z))) {
        for y in own.range(1) {
            let first = own.start[0] + nx * (y + ny * (z + nz * field));
            arrays.skip(first - next).and_then(|()| arrays.fill(&mut row)).ok()?;
            take(field, [y, z], &row);
            next = first + row.len();
        }
    }
    Some(())
}

/// This rank's blocks of them, in one list.
fn own_part(arrays: &mut Stored, name: &str, blocks: &Blocks, count: usize) -> Option<Vec<f64>> {
    let mut values = Vec::with_capacity(count * blocks.own().count());
    read_fields(arrays, name, blocks, count, |_, _, row| values.extend(row)).map(|()| values)
}

/// On the grid's own axes.
fn slabs(grid: &Grid) -> Blocks {
    let blocks = grid.blocks();
    let cut = |rank: usize| blocks.all.get(rank).map_or(grid.cells[2], |block| block.start[grid.box_axes[2]]);
    Blocks::slabs(blocks.ranks, grid.cells, 2, cut)
}

/// For a field of so many numbers a cell.
fn widened(blocks: &Blocks, width: usize) -> Blocks {
    let [nx, ny, nz] = blocks.cells;
    blocks.mapped([width * nx, ny, nz], |axis, cut| if axis == 0 { width * cut } else { cut })
}

/// Of a model that has been refreshed. A lattice's populations are there only `with_bulk`.
pub fn of_model(model: &Model, with_bulk: bool) -> Vec<Array<'_>> {
    let mut arrays = match model {
        Model::Staggered(suspension) => of_staggered(suspension),
        Model::Lattice(suspension) => of_lattice(suspension, with_bulk),
        Model::Dpd(fluid) => of_particles(fluid),
    };
    let objects = model.objects();
    arrays.extend((!model.vertices().is_empty()).then(|| of_vectors(SURFACES[0], model.vertices())));
    arrays.push(Array::poured("objects", NUMBERS_AN_OBJECT * objects.len(), move |sink| {
        objects.chunks(BATCH).try_for_each(|batch| sink(&batch.iter().flat_map(to_numbers).collect::<Vec<f64>>()))
    }));
    arrays
}

fn of_staggered(suspension: &blobs::Suspension) -> Vec<Array<'_>> {
    let (shown, state, slabs) = (suspension.shown(), &suspension.state, slabs(suspension.grid()));
    let mut arrays = vec![of_vectors("recent_flow", &shown.recent_flow), of_vectors("velocities", &shown.velocities)];
    let fields = state
        .momentum
        .iter()
        .flat_map(|momentum| [&momentum.velocity].into_iter().chain(momentum.history.iter().flatten()));
    arrays.extend(FLOWS.into_iter().zip(fields).map(|(name, field)| {
        of_fields(name, slabs.clone(), 3, |component, [y, z], row| {
            row.copy_from_slice(&field.plane(component, z)[y * field.row_stride()..][..row.len()]);
        })
    }));
    for (at, solute) in state.solutes.iter().enumerate() {
        let [budget, concentration] = solute_names(at);
        arrays.push(Array::held(budget, budget_numbers(solute).to_vec()));
        arrays.push(match &solute.concentration[..] {
            [] => Array::held(concentration, Vec::new()),
            values => of_field(&concentration, slabs.clone(), values),
        });
    }
    arrays
}

fn of_lattice(suspension: &lattice::Suspension, with_bulk: bool) -> Vec<Array<'_>> {
    let state = suspension.shown();
    let mut arrays =
        vec![of_vectors("velocities", &state.velocities), of_vectors("surface_forces", &state.surface_forces)];
    let rarer = [&state.echoes, &state.blob_forces, &state.vertex_velocities, bytemuck::cast_slice(&state.efforts)];
    arrays.extend(
        SURFACES[1..]
            .iter()
            .zip(rarer)
            .filter(|array| !array.1.is_empty())
            .map(|(name, vectors)| of_vectors(name, vectors)),
    );
    let rows = |q: usize, row: [usize; 2], values: &mut [f64]| suspension.read_row(q, row, values);
    arrays
        .extend(with_bulk.then(|| of_fields(BULK, suspension.blocks().clone(), lattice::Suspension::DIRECTIONS, rows)));
    arrays
}

fn of_particles(fluid: &dpd::Suspension) -> Vec<Array<'_>> {
    let (ranks, listed) = (fluid.blocks().ranks, dpd::Suspension::ARRAYS.into_iter().zip(fluid.arrays()));
    let mut arrays: Vec<Array> = listed.map(|(name, values)| Array::held(name, values)).collect();
    arrays.extend(dpd::Suspension::FIELDS.into_iter().zip(fluid.sums()).map(|(name, (width, values))| match width {
        0 => Array::held(name, Vec::new()),
        _ => of_field(name, widened(fluid.field_blocks(), width), values),
    }));
    arrays.push(Array::poured(BULK, Particle::NUMBERS * ranks.sum(fluid.own_particles().count()), move |sink| {
        let mut own = fluid.own_particles();
        let batches =
            std::iter::repeat_with(|| own.by_ref().take(BATCH).flat_map(Particle::to_numbers).collect::<Vec<f64>>());
        ranks.funnel(batches.take_while(|batch| !batch.is_empty()), sink)
    }));
    arrays
}

/// Gives a new model its state. Only the leader has the `objects`. `None` if the arrays do not fit the model.
pub fn restore(model: &mut Model, header: &Header, objects: Vec<Object>, arrays: &mut Stored) -> Option<()> {
    match model {
        Model::Staggered(suspension) => restore_staggered(suspension, header, objects, arrays),
        Model::Lattice(suspension) => restore_lattice(suspension, header, objects, arrays),
        Model::Dpd(fluid) => restore_particles(fluid, header.step, objects, arrays),
    }
}

fn restore_staggered(
    suspension: &mut blobs::Suspension,
    header: &Header,
    objects: Vec<Object>,
    arrays: &mut Stored,
) -> Option<()> {
    let (grid, slabs) = (*suspension.grid(), slabs(suspension.grid()));
    let [velocity, midpoint, advecting] =
        FLOWS.map(|name| FaceField::from_values(&grid, &own_part(arrays, name, &slabs, 3)?));
    let history = midpoint.zip(advecting).map(Into::into);
    if velocity.as_ref().map(|_| history.is_some())
        != suspension.system().inertia.as_ref().map(|inertia| inertia.advects)
    {
        return None;
    }
    let solute = |at: usize| {
        let [budget, name] = solute_names(at);
        let [start, supplied, emitted, entered, absorbed, decayed, iterations] =
            arrays.whole(&budget)?.try_into().ok()?;
        let budget = Budget { start, supplied, emitted, entered, absorbed, decayed };
        let count = arrays.open(&name)?.min(1);
        Some(SoluteState {
            concentration: own_part(arrays, &name, &slabs, count)?,
            budget,
            iterations: iterations as u64,
        })
    };
    let (solutes, leads) = ((0..).map_while(solute).collect(), slabs.ranks.leads());
    let &Header { step, wall_crossings, longest_move, iterations, fastest_flow, courant, flow_effort, .. } = header;
    let [vertices, recent_flow, velocities] =
        ["vertices", "recent_flow", "velocities"].map(|name| vectors(arrays, leads, name));
    let particles = objects.iter().filter(|object| suspension.system().kinds[object.kind as usize].body.is_none());
    if velocity.is_some() && velocities.len() != particles.count() {
        return None;
    }
    suspension.state = blobs::State {
        step,
        objects,
        vertices,
        recent_flow,
        wall_crossings: wall_crossings * u64::from(leads),
        longest_move,
        iterations,
        courant,
        flow_effort,
        momentum: velocity.map(|velocity| Arc::new(Momentum::with_history(velocity, history))),
        velocities,
        solutes,
        fastest_flow,
    };
    suspension.regroup();
    Some(())
}

fn restore_lattice(
    suspension: &mut lattice::Suspension,
    header: &Header,
    objects: Vec<Object>,
    arrays: &mut Stored,
) -> Option<()> {
    let (&Header { step, wall_crossings, longest_move, mach, .. }, blocks) = (header, suspension.blocks().clone());
    let leads = blocks.ranks.leads();
    let [vertices, echoes, blob_forces, vertex_velocities, efforts] = SURFACES.map(|name| vectors(arrays, leads, name));
    suspension.state = lattice::State {
        step,
        objects,
        vertices,
        echoes,
        blob_forces,
        vertex_velocities,
        efforts: bytemuck::try_cast_slice::<_, Effort>(&efforts).ok()?.to_vec(),
        wall_crossings: wall_crossings * u64::from(leads),
        longest_move,
        mach,
        velocities: vectors(arrays, leads, "velocities"),
        surface_forces: vectors(arrays, true, "surface_forces"),
    };
    if !header.has_bulk() {
        return suspension.begin().ok();
    }
    suspension.is_whole().then(|| suspension.regroup())?;
    read_fields(arrays, BULK, &blocks, lattice::Suspension::DIRECTIONS, |q, row, values| {
        suspension.write_row(q, row, values)
    })
}

fn restore_particles(fluid: &mut dpd::Suspension, step: u64, objects: Vec<Object>, arrays: &mut Stored) -> Option<()> {
    let (listed, blocks) =
        (dpd::Suspension::ARRAYS.map(|name| arrays.whole(name).unwrap_or_default()), fluid.field_blocks().clone());
    let arrays = std::cell::RefCell::new(arrays);
    let sums = |widths: [usize; 2]| {
        let arrays = &mut **arrays.borrow_mut();
        let [bins, types] =
            [0, 1].map(|at| own_part(arrays, dpd::Suspension::FIELDS[at], &widened(&blocks, widths[at]), 1));
        Some((arrays.open(BULK)? / Particle::NUMBERS, [bins?, types?]))
    };
    fluid.restore((step, objects), listed, sums, || {
        let mut numbers = [0.0; Particle::NUMBERS];
        arrays.borrow_mut().fill(&mut numbers).ok().map(|()| Particle::from_numbers(&numbers))
    })
}
