//! Which nodes of a grid lie inside cells. Nodes are at the centres of the grid's boxes.

use glam::{DVec3, IVec3};
use jostle_base::domain::Domain;

use super::Cell;

/// Nodes in a row along x.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub y: u32,
    pub z: u32,
    pub start: u32,
    pub end: u32,
}

#[inline(always)]
pub fn ceiling(value: f64) -> i32 {
    let whole = value as i32;
    whole + i32::from(f64::from(whole) < value)
}

/// The ends of a face's cut with the plane at a `level` along an axis, each with its weights of the corners. Both faces
/// of an edge find the same bits for its cut, so that no line slips between them.
#[inline(always)]
pub fn slice(points: &[DVec3], face: [u32; 3], axis: usize, level: f64) -> Option<[(DVec3, DVec3); 2]> {
    let corners = face.map(|corner| points[corner as usize]);
    let mut ends = (0..3).filter_map(|at| {
        let (low, high) = if corners[at][axis] <= level { (at, (at + 1) % 3) } else { ((at + 1) % 3, at) };
        (corners[low][axis] <= level && corners[high][axis] > level).then(|| {
            let share = (level - corners[low][axis]) / (corners[high][axis] - corners[low][axis]);
            (corners[low] + (corners[high] - corners[low]) * share, DVec3::AXES[low].lerp(DVec3::AXES[high], share))
        })
    });
    Some([ends.next()?, ends.next()?])
}

/// Where a cell's faces cut the lines of nodes along x: (z, y, x), with nodes at whole numbers.
fn cuts(cell: Cell, points: &[DVec3]) -> Vec<(i32, i32, f64)> {
    let (mut cuts, rows): (_, Vec<[i32; 2]>) =
        (Vec::new(), points.iter().map(|point| [ceiling(point.y), ceiling(point.z)]).collect());
    for face in &cell.surface().faces {
        let [a, b, c] = face.map(|corner| rows[corner as usize]);
        if a[0] == b[0] && b[0] == c[0] {
            continue;
        }
        for z in a[1].min(b[1]).min(c[1])..a[1].max(b[1]).max(c[1]) {
            let Some([(from, _), (to, _)]) = slice(points, *face, 2, z.into()) else { continue };
            let lines = ceiling(from.y.min(to.y))..ceiling(from.y.max(to.y));
            cuts.extend(lines.map(|y| (z, y, from.x + (to.x - from.x) * (f64::from(y) - from.y) / (to.y - from.y))));
        }
    }
    cuts.sort_unstable_by(|a, b| (a.0, a.1).cmp(&(b.0, b.1)).then(a.2.total_cmp(&b.2)));
    cuts
}

/// The spans of one cell, wrapped into the box.
pub fn spans(cell: Cell, domain: &Domain, nodes: [usize; 3], vertices: &[DVec3]) -> Vec<Span> {
    let (counts, vertices) = (IVec3::from(nodes.map(|count| count as i32)), &vertices[cell.vertices()]);
    let (per_length, origin) =
        (counts.as_dvec3() / domain.size, domain.origin + domain.offset(domain.wrap(vertices[0]).1));
    let points: Vec<DVec3> = vertices.iter().map(|vertex| (vertex - origin) * per_length - 0.5).collect();
    let (mut spans, slide) = (Vec::new(), domain.slide.rem_euclid(domain.size.x) * per_length.x);
    let wrapped = |index: i32, axis: usize| {
        (domain.is_periodic(axis) || (0..counts[axis]).contains(&index)).then(|| index.rem_euclid(counts[axis]) as u32)
    };
    for pair in cuts(cell, &points).chunks_exact(2) {
        let Some((y, z)) = wrapped(pair[0].1, 1).zip(wrapped(pair[0].0, 2)) else { continue };
        let shift = f64::from(pair[0].1.div_euclid(counts.y)) * slide;
        let (mut start, mut end) = (ceiling(pair[0].2 - shift), ceiling(pair[1].2 - shift));
        if !domain.is_periodic(0) {
            (start, end) = (start.max(0), end.min(counts.x));
        }
        while start < end {
            let first = start.rem_euclid(counts.x);
            let length = (end - start).min(counts.x - first);
            spans.push(Span { y, z, start: first as u32, end: (first + length) as u32 });
            start += length;
        }
    }
    spans
}
