//! Pages and pictures: a run's `report.html`, and the validation pages.

mod picture;
mod plot;
mod shading;
mod slice;
pub mod validation;

pub use self::slice::{Map, maps};
use crate::case::units::*;
use crate::formats::escape;
use crate::measure::Estimate;
use crate::run::{Model, Setup, Summary, describe};

/// Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
const COLOURS: [(u8, u8, u8); 7] =
    [(0, 114, 178), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233), (120, 120, 120)];

const STYLE: &str = "body{font:15px/1.45 system-ui,sans-serif;color:#222;max-width:1180px;margin:2em auto;padding:0 1em}\
h2{border-bottom:1px solid #ccc;margin-top:1.6em}h3{font-size:1em;margin:.6em 0 .2em}table{border-collapse:collapse}\
td,th{padding:2px 16px 2px 0;text-align:left;vertical-align:top}figure{margin:0}svg{max-width:100%;height:auto}\
.cards{display:flex;flex-wrap:wrap;gap:12px 40px}.warnings{background:#fff4dc;padding:.6em 2em;border-radius:6px}";

/// A value and its error, to the digits that the error leaves meaningful.
pub fn show_estimate(units: Units, estimate: Estimate, dimension: Dimension) -> String {
    let (scale, unit) = units.readable(dimension, estimate.value.abs().max(estimate.error));
    let Estimate { value, error, .. } = estimate.scaled(1.0 / scale);
    let text = if error.is_finite() {
        let decade = |number: f64| number.abs().log10().floor();
        let size = value.abs().max(error);
        // Two digits of the error, and six of the value at most.
        let last = (decade(error) - 1.0).max(decade(size) - 5.0);
        if (1e-3..1e6).contains(&size) {
            format!("{value:.0$} \u{b1} {error:.0$}", (-last).max(0.0) as usize)
        } else {
            format!(
                "{} \u{b1} {}",
                digits(value, ((decade(value) - last + 1.0) as usize).clamp(1, 6)),
                digits(error, 2)
            )
        }
    } else {
        digits(value, 5)
    };
    format!("{text} {unit}").trim_end().into()
}

fn table(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let row = |cells: Vec<String>| {
        format!("<tr>{}</tr>\n", cells.iter().map(|cell| format!("<td>{}</td>", escape(cell))).collect::<String>())
    };
    format!("<table>\n{}</table>\n", rows.into_iter().map(row).collect::<String>())
}

fn list(class: &str, items: &[String]) -> String {
    format!(
        "<ul class=\"{class}\">{}</ul>\n",
        items.iter().map(|item| format!("<li>{}</li>\n", escape(item))).collect::<String>()
    )
}

fn cards(cards: impl Iterator<Item = (String, String)>) -> String {
    let card = |(heading, body): (String, String)| format!("<figure><h3>{}</h3>\n{body}</figure>\n", escape(&heading));
    format!("<div class=\"cards\">\n{}</div>\n", cards.map(card).collect::<String>())
}

/// The whole report as one page that needs no other file.
pub fn page(setup: &Setup, summary: &Summary, model: &Model, maps: &[Map]) -> String {
    let (case, units, objects) = (&setup.case, summary.units, model.objects());
    let time = units.show(summary.steps as f64 * setup.physics.time_step, TIME);
    let results = summary
        .scalars
        .iter()
        .map(|scalar| vec![scalar.name.clone(), show_estimate(units, scalar.estimate, scalar.dimension)]);
    let overview = [
        (format!("The system at {time}"), picture::draw(setup, model)),
        ("Results, with one standard error".into(), table(results)),
    ];
    let plots = summary
        .tables
        .iter()
        .filter_map(|table| Some((table.title.clone(), plot::draw(table, units, &summary.verdicts)?)));
    let plots = plots.chain(summary.shapes.iter().map(|shape| (shape.title.clone(), picture::draw_cell(setup, shape))));
    let described = describe::sections(setup).into_iter();
    let seconds = summary.seconds;
    let times = [
        ("set-up", seconds.setup),
        ("stepping", seconds.stepping),
        ("measures", seconds.measures),
        ("output", seconds.output),
    ];
    let times = times.into_iter().chain([("one step", summary.seconds_per_step())]);
    let expectations = [validation::COLUMNS.map(String::from).to_vec()]
        .into_iter()
        .chain(summary.verdicts.iter().map(|verdict| validation::row(units, verdict)));

    let sections = [
        ("", true, cards(overview.into_iter())),
        ("Warnings", !summary.warnings.is_empty(), list("warnings", &summary.warnings)),
        ("Fields at the end", !maps.is_empty(), cards(maps.iter().map(|map| slice::draw(setup, objects, map)))),
        ("Measures", !summary.tables.is_empty(), cards(plots)),
        ("Expectations", !summary.verdicts.is_empty(), table(expectations)),
        (
            "Set-up",
            true,
            cards(
                described.map(|(heading, lines)| (heading, table(lines.into_iter().map(|line| vec![line.0, line.1])))),
            ),
        ),
        ("Notices", !summary.notices.is_empty(), list("notices", &summary.notices)),
        (
            "Where the time went",
            true,
            table(times.map(|(part, seconds)| vec![part.into(), Units::Si.show(seconds, TIME)])),
        ),
    ];
    let section = |(heading, _, body): (&str, bool, String)| {
        if heading.is_empty() { body } else { format!("<h2>{heading}</h2>\n{body}") }
    };
    let (title, body): (_, String) =
        (escape(&case.title), sections.into_iter().filter(|section| section.1).map(section).collect());
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>{title}</title><style>{STYLE}</style></head>\n<body><h1>{title}</h1>\n<p>Jostle {}, method {}, {} steps, seed {}.</p>\n{body}</body></html>\n",
        env!("CARGO_PKG_VERSION"),
        case.method.name(),
        summary.steps,
        case.seed,
    )
}
