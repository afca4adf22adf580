//! What one frame holds, in each format.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use glam::IVec3;
use jostle_base::domain::Domain;
use jostle_matter::objects::Object;

use crate::case::Case;
use crate::error::Result;
use crate::formats::gsd::{self, Chunk};
use crate::formats::poses::w_first;
use crate::formats::{clones, vtk, write_whole, xyz};
use crate::run::{Model, Setup};

/// Each body and each cell is whole, round its wrapped position. Cells are numbered on from the objects.
pub fn write_surfaces(path: &Path, setup: &Setup, model: &Model) -> Result<()> {
    let (case, unit, objects) = (&setup.case, setup.case.output.length_unit, model.objects());
    let (mut points, mut labels, mut faces) = (Vec::new(), Vec::new(), Vec::new());
    for (id, object) in objects.iter().enumerate() {
        let kind = &case.groups[object.kind as usize].kind;
        points.extend(kind.body.iter().flat_map(|body| body.shape.placed(object)).map(|blob| blob / unit));
        labels.resize(points.len(), [kind.radius / unit, id as f64, object.kind.into()]);
    }
    let (blobs, domain) = (points.len(), case.domain.at(model.time()));
    for (group, kind) in (case.groups.len()..).zip(&setup.physics.cells.kinds) {
        for cell in kind.each() {
            points.extend(cell.in_box(&domain, model.vertices()).map(|vertex| vertex / unit));
            labels.resize(points.len(), [0.0, (objects.len() + cell.id) as f64, group as f64]);
            faces.extend(
                (0..cell.surface().faces.len() as u32).map(|face| cell.corners(face).map(|corner| blobs + corner)),
            );
        }
    }
    let array = |(at, name)| vtk::Array::new(name, 1, labels.iter().map(move |label: &[f64; 3]| label[at]));
    let arrays = ["radius", "object", "group"].into_iter().enumerate().map(array).collect();
    write_whole(path, |file| vtk::write_surfaces(file, &points, blobs, &faces, arrays))
}

/// Returns the file's new length.
pub fn append_text(
    file: &mut File,
    case: &Case,
    group: Option<usize>,
    objects: &[Object],
    time: f64,
) -> io::Result<u64> {
    let (domain, unit, mut out) = (&case.domain.at(time), case.output.length_unit, BufWriter::new(file));
    if let Some(group) = group {
        let objects = objects[case.groups[group].kind.ids.clone()].iter();
        clones::write_frame(&mut out, objects.map(|object| (object.unwrapped(domain) / unit, object.orientation)))?;
    } else {
        let cell = xyz::Cell {
            origin: domain.origin / unit,
            size: domain.size / unit,
            slide: tilt(domain) * domain.size.y / unit,
            is_periodic: [0, 1, 2].map(|axis| domain.is_periodic(axis)),
        };
        let rows = objects.iter().map(|object| {
            let group = &case.groups[object.kind as usize];
            xyz::Row {
                kind: &group.name,
                position: object.position / unit,
                orientation: object.orientation,
                radius: group.kind.drag_radius() / unit,
            }
        });
        xyz::write_frame(&mut out, &cell, time, rows)?;
    }
    out.flush()?;
    out.stream_position()
}

/// Under shear, the least xy tilt of a cell that has the same images as the box.
pub fn tilt(domain: &Domain) -> f64 {
    (domain.slide - (domain.slide / domain.size.x).round() * domain.size.x) / domain.size.y
}

/// From the centre of that cell, and still inside it after rounding to single precision; and its image of that cell.
fn centred(domain: &Domain, unit: f64, object: &Object) -> ([f32; 3], IVec3) {
    let (mut from_centre, mut image) = (object.position - domain.centre(), object.image);
    let lean = tilt(domain) * from_centre.y;
    if domain.slide != 0.0 {
        let turns = ((from_centre.x - lean) / domain.size.x).round();
        from_centre.x -= turns * domain.size.x;
        image.x += turns as i32 + image.y * (domain.slide / domain.size.x).round() as i32;
    }
    let inside = |axis: usize| {
        let (x, half) = ((from_centre[axis] / unit) as f32, 0.5 * (domain.size[axis] / unit) as f32);
        let middle = if axis == 0 { (lean / unit) as f32 } else { 0.0 };
        if domain.is_periodic(axis) { x.clamp(middle - half, (middle + half).next_down()) } else { x }
    };
    ([0, 1, 2].map(inside), image)
}

pub fn gsd_frame(setup: &Setup, objects: &[Object], step: u64, time: f64, is_first: bool) -> gsd::Frame {
    let (case, unit, mut frame) = (&setup.case, setup.case.output.length_unit, gsd::Frame::default());
    let single = |value: f64| (value as f32).to_le_bytes();
    let domain = &case.domain.at(time);
    frame.add(Chunk::Step, 1, [step.to_le_bytes()]);
    frame.add(
        Chunk::Box,
        1,
        (case.domain.size / unit).to_array().into_iter().chain([tilt(domain), 0.0, 0.0]).map(single),
    );
    frame.add(Chunk::Count, 1, [(objects.len() as u32).to_le_bytes()]);
    if is_first {
        frame.add_names(Chunk::Types, &case.groups.iter().map(|group| group.name.as_str()).collect::<Vec<_>>());
        frame.add(Chunk::TypeId, 1, objects.iter().map(|object| object.kind.to_le_bytes()));
        frame.add(
            Chunk::Diameter,
            1,
            objects.iter().map(|object| single(2.0 * case.groups[object.kind as usize].kind.drag_radius() / unit)),
        );
    }
    frame.add(
        Chunk::Position,
        3,
        objects.iter().flat_map(|object| centred(domain, unit, object).0.map(f32::to_le_bytes)),
    );
    frame.add(Chunk::Orientation, 4, objects.iter().flat_map(|object| w_first(object.orientation).map(single)));
    frame.add(
        Chunk::Image,
        3,
        objects.iter().flat_map(|object| centred(domain, unit, object).1.to_array().map(i32::to_le_bytes)),
    );
    frame.add(Chunk::Time, 1, [time.to_le_bytes()]);
    if is_first && !case.polymers.is_empty() {
        let chains = (0u32..).zip(&setup.physics.interactions.chains);
        let bonds = || {
            chains.clone().flat_map(|(kind, chains)| {
                chains.each().flat_map(|chain| chain.windows(2)).map(move |beads| (kind, beads))
            })
        };
        frame.add(Chunk::BondCount, 1, [(bonds().count() as u32).to_le_bytes()]);
        frame.add_names(
            Chunk::BondTypes,
            &case.polymers.iter().map(|polymer| polymer.name.as_str()).collect::<Vec<_>>(),
        );
        frame.add(Chunk::BondTypeId, 1, bonds().map(|(kind, _)| kind.to_le_bytes()));
        frame.add(Chunk::BondGroup, 2, bonds().flat_map(|(_, beads)| beads).map(|bead| bead.to_le_bytes()));
    }
    frame
}
