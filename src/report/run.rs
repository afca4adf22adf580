//! The page of one run.

use super::html::{self, Html, cards, list, section, table};
use super::{picture, player, plot, show_estimate, slice, validation};
use crate::case::units::*;
use crate::error::Result;
use crate::run::{Model, Recording, Setup, Summary, describe};

fn times(summary: &Summary) -> Html {
    let seconds = summary.seconds;
    let parts = [
        ("set-up", seconds.setup),
        ("stepping", seconds.stepping),
        ("measures", seconds.measures),
        ("output", seconds.output),
        ("one step", summary.seconds_per_step()),
    ];
    table(&[], parts.map(|(part, seconds)| vec![part.into(), Units::Si.show(seconds, TIME)]))
}

pub fn page(setup: &Setup, summary: &Summary, model: &mut Model, recording: &mut Recording) -> Result<String> {
    let (case, units) = (&setup.case, summary.units);
    let time = units.show(summary.steps as f64 * setup.physics.time_step, TIME);
    let results = summary
        .scalars
        .iter()
        .map(|scalar| vec![scalar.name.clone(), show_estimate(units, scalar.estimate, scalar.dimension)]);
    let overview = [
        (format!("The system at {time}"), Html(picture::draw(setup, model))),
        ("Results, with one standard error".into(), table(&[], results)),
    ];
    let plots = summary
        .tables
        .iter()
        .filter_map(|table| Some((table.title.clone(), plot::draw(table, units, &summary.verdicts)?)));
    let plots = plots.chain(summary.shapes.iter().map(|shape| (shape.title.clone(), picture::draw_cell(setup, shape))));
    let described = describe::sections(setup).into_iter();
    let described =
        described.map(|(heading, lines)| (heading, table(&[], lines.into_iter().map(|line| vec![line.0, line.1]))));
    let expectations = summary.verdicts.iter().map(|verdict| validation::row(units, verdict));
    let mut parts = vec![
        cards(overview.into_iter().take(if summary.scalars.is_empty() { 1 } else { 2 })),
        section("Warnings", list("warnings", &summary.warnings)),
        section("Fields at the end", slice::draw(setup, model)?),
        section("Measures", html::plots(plots, &mut { html::PLOT_BYTES })),
        section("Expectations", table(&validation::COLUMNS, expectations)),
        section("Set-up", cards(described)),
        section("Notices", list("notices", &summary.notices)),
        section("Where the time went", times(summary)),
    ];
    let room = html::PAGE_BYTES.saturating_sub(parts.iter().map(|part| part.0.len()).sum());
    // The results of a long run are worth more than its player.
    let player =
        player::draw(setup, model, recording, room).unwrap_or_else(|error| html::element("p", error.to_string()));
    parts.insert(2, section("Trajectory", player));
    let about = format!("method {}, {} steps, seed {}", case.method.name(), summary.steps, case.seed);
    Ok(html::document(&case.title, &about, parts))
}
