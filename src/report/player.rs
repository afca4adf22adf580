//! The trajectory, thinned to fit the page, and the script that plays it.

use glam::DVec3;
use serde_json::json;

use super::html::{self, Html};
use super::picture::{colour, is_shown, solid_dots};
use crate::case::units::{LENGTH, TIME};
use crate::error::Result;
use crate::run::{Model, Recording, Setup};

const MOST_FRAMES: usize = 201;
/// Of objects and of cells, each.
const MOST_POINTS: usize = 24_000;
const MOST_DOTS: usize = 6000;
/// Three numbers of 16 bits, in base 64.
const POINT_BYTES: usize = 8;

/// Every so many of a group are drawn. A small group stays whole beside a large one.
fn stride(points: usize, groups: usize) -> usize {
    points.div_ceil(MOST_POINTS / groups.clamp(1, MOST_POINTS)).max(1)
}

fn packed(points: &[DVec3], low: DVec3, size: DVec3) -> String {
    let shares = points.iter().flat_map(|&point| ((point - low) / size).to_array());
    html::base64(&shares.flat_map(|share| ((share * 65535.0).round() as u16).to_le_bytes()).collect::<Vec<u8>>())
}

/// Nothing if the run has no frames of anything, or there is no `room` for two.
pub fn draw(setup: &Setup, model: &Model, recording: &mut Recording, room: usize) -> Result<Html> {
    let (case, domain) = (&setup.case, &setup.case.domain);
    let (mut groups, mut ids, mut cells, mut count) = (Vec::new(), Vec::new(), Vec::new(), 0);
    let shown = || (0..case.groups.len()).filter(|&group| recording.has_objects() && is_shown(case, group));
    for group in shown() {
        let (own, blobs) = (&case.groups[group], case.groups[group].kind.blobs().len());
        let drawn = own.kind.ids.clone().step_by(stride(own.count() * blobs, shown().count()));
        groups.push(json!({
            "name": own.name, "colour": colour(case, group), "all": own.count(), "drawn": drawn.len(),
            "points": blobs, "radius": own.kind.radius,
        }));
        count += drawn.len() * blobs;
        ids.extend(drawn);
    }
    for (group, kind) in setup.physics.cells.kinds.iter().enumerate().filter(|_| recording.has_membranes()) {
        let (before, vertices) = (cells.len(), kind.membrane.len());
        cells.extend(kind.each().step_by(stride(kind.ids.len() * vertices, case.cells.len())));
        groups.push(json!({
            "name": case.cells[group].name, "colour": colour(case, case.groups.len() + group), "all": kind.ids.len(),
            "drawn": cells.len() - before, "points": vertices, "faces": kind.membrane.surface.faces.as_flattened(),
        }));
        count += (cells.len() - before) * vertices;
    }
    let dots = solid_dots(setup, MOST_DOTS).0;
    let room = room.saturating_sub(json!(groups).to_string().len() + POINT_BYTES * dots.len());
    let (last, most) = (recording.frames() - 1, MOST_FRAMES.min(room / (POINT_BYTES * count + 40)));
    if count == 0 || last == 0 || most < 2 {
        return Ok(Html::default());
    }
    let frames: Vec<usize> = (0..last).step_by(last.div_ceil(most - 1)).chain([last]).collect();
    let (mut objects, mut points) = (model.objects().to_vec(), Vec::new());
    for &frame in &frames {
        if !ids.is_empty() {
            recording.move_objects(frame, &mut objects)?;
        }
        for object in ids.iter().map(|&id| &objects[id]) {
            let blobs = case.groups[object.kind as usize].kind.blobs();
            points.extend(blobs.iter().map(|&blob| object.position + object.orientation * blob));
        }
        if !cells.is_empty() {
            let (vertices, domain) = (recording.vertices(frame)?, domain.at(recording.time(frame)));
            points.extend(cells.iter().flat_map(|cell| cell.in_box(&domain, &vertices)));
        }
    }
    let corners = [domain.origin, domain.origin + domain.size];
    let (low, high) =
        points.iter().fold(corners.into(), |(low, high): (DVec3, DVec3), &point| (low.min(point), high.max(point)));
    let data = json!({
        "low": low.to_array(),
        "size": (high - low).to_array(),
        "box": corners.map(|corner| corner.to_array()),
        "sides": domain.size.to_array().map(|side| case.units.show(side, LENGTH)),
        "groups": groups,
        "times": frames.iter().map(|&frame| case.units.show(recording.time(frame), TIME)).collect::<Vec<_>>(),
        "dots": packed(&dots, low, high - low),
        "points": packed(&points, low, high - low),
    });
    let viewer = format!(
        "<div class=\"player\"><canvas width=\"760\" height=\"540\" tabindex=\"0\" role=\"img\" aria-label=\"The trajectory\"></canvas>\n\
         <div class=\"controls\"><button>Play</button><input type=\"range\" value=\"0\" aria-label=\"Frame\"><output></output></div>\n\
         <p>Drag or use the arrow keys to turn, and + and − to zoom. {} of {} frames are here.</p></div>\n",
        frames.len(),
        last + 1
    );
    Ok([Html(viewer), html::script(include_str!("player.js"), &data)].into_iter().collect())
}
