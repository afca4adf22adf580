//! The page of a comparison of methods.

use super::axis::Quantity;
use super::chart::{Chart, Curve, Look};
use super::html::{self, Html, element, list, section, table};
use super::study::{Finding, MOST_ROWS, against_key, troubles};
use super::{plot, show_estimate};
use crate::case::Method;
use crate::case::units::*;
use crate::measure::Estimate;
use crate::study::agreement::{ERRORS_OF_A_ROW, Gap, STANDARD_ERRORS, Standing};
use crate::study::comparison::{Compared, Comparison, Point};
use crate::study::ensemble::Ensemble;
use crate::study::{Findings, distinct};

/// What may set a method apart from the others.
fn character(method: Method) -> &'static str {
    match method {
        Method::Stokes => {
            "has no inertia: the flow follows the forces at once, and nothing remembers its velocity. It differs at times below that of viscous diffusion across the system, and at Reynolds numbers near 1 or more."
        }
        Method::NavierStokes => {
            "has inertia and is incompressible. Its time step must resolve the times of interest, and its walls are of second order in the spacing."
        }
        Method::Lattice => {
            "has inertia and is slightly compressible: sound takes time to cross the box. Its walls and the size of its particles depend a little on tau."
        }
        Method::Dpd => {
            "is a compressible fluid of particles with a low Schmidt number. It always has noise, its walls are rough, and its viscosity is measured, not set."
        }
    }
}

/// A method has the same colour in every plot, unless it has several sides.
fn colour(point: &Point, side: usize) -> usize {
    let is_each_once = distinct(point.sides.iter(), |side| side.method.name().into()).len() == point.sides.len();
    if is_each_once { point.sides[side].method as usize } else { side }
}

fn percent(share: f64) -> String {
    format!("{}%", digits(100.0 * share, 2))
}

/// The difference, and that in standard errors.
pub fn show_gap(gap: &Gap) -> [String; 2] {
    [
        percent(gap.share),
        if gap.standard_errors.is_finite() { format!("{:.1}", gap.standard_errors) } else { String::new() },
    ]
}

fn badge(standing: Standing) -> Html {
    element(&format!("span class=\"{}\"", standing.name()), standing.name())
}

/// One physical case.
struct Sheet<'a> {
    point: &'a Point,
    ensembles: &'a [Ensemble],
    units: Units,
}

impl Sheet<'_> {
    fn name(&self, side: usize) -> String {
        self.point.side_name(self.ensembles, side)
    }

    fn finest(&self, side: usize) -> &Ensemble {
        &self.ensembles[self.point.sides[side].finest()]
    }

    fn sides(&self) -> std::ops::Range<usize> {
        0..self.point.sides.len()
    }

    fn costs(&self) -> Html {
        let cheapest = self.sides().map(|side| self.finest(side).cpu_seconds).fold(f64::MAX, f64::min);
        let row = |side: usize| {
            let (ensemble, numerics) = (self.finest(side), self.point.sides[side].finest_numerics());
            vec![
                self.name(side),
                numerics.cells.map(|count| count.to_string()).join(" × "),
                self.units.show(numerics.time_step, TIME),
                numerics.steps.to_string(),
                ensemble.finished().to_string(),
                format!("{} s", digits(ensemble.cpu_seconds, 3)),
                if cheapest > 0.0 { digits(ensemble.cpu_seconds / cheapest, 2) } else { String::new() },
            ]
        };
        table(
            &["Method", "Cells", "Time step", "Steps", "Runs", "CPU time of a run", "Over the cheapest"],
            self.sides().map(row),
        )
    }

    fn numbers(&self) -> Html {
        let names: Vec<String> = self.sides().map(|side| self.name(side)).collect();
        let headings: Vec<&str> =
            ["Result"].into_iter().chain(names.iter().map(String::as_str)).chain(["Expected", ""]).collect();
        let row = |result: &Compared| {
            let found = result.values.iter().map(|value| {
                value
                    .as_ref()
                    .map(|value| show_estimate(self.units, value.finest(), result.dimension))
                    .unwrap_or_default()
            });
            let expected = result.expected.map(|value| self.units.show(value, result.dimension)).unwrap_or_default();
            let texts = [result.name.clone()].into_iter().chain(found).chain([expected]).map(Html::from);
            texts.chain([result.worst().map(|worst| badge(worst.1.standing)).unwrap_or_default()]).collect()
        };
        table(&headings, self.point.results.iter().filter(|result| !result.is_curve).map(row))
    }

    fn differences(&self) -> Html {
        let rows = self.point.results.iter().flat_map(|result| {
            result.gaps.iter().map(|&([a, b], gap)| {
                let texts = [result.name.clone(), format!("{} and {}", self.name(a), self.name(b))];
                texts.into_iter().chain(show_gap(&gap)).map(Html::from).chain([badge(gap.standing)]).collect()
            })
        });
        table(&["Result", "Between", "Difference", "In standard errors", ""], rows.take(MOST_ROWS))
    }

    fn curve_plot(&self, result: &Compared) -> Option<(String, String)> {
        let column = |side: usize| {
            self.finest(side).column(&result.name).map(|own| (self.name(side), colour(self.point, side), own.0, own.1))
        };
        let columns: Vec<_> = self.sides().filter_map(column).collect();
        let theory = columns
            .iter()
            .map(|column| column.2)
            .filter(|table| table.theory.is_some())
            .max_by_key(|table| table.x.len());
        let (_, _, table, series) = columns.first()?;
        let svg = plot::overlay(&columns, self.units, &self.finest(0).verdicts, theory)?;
        Some((format!("{}: {}", table.title, series.name), svg))
    }

    fn number_plot(&self, result: &Compared) -> Option<(String, String)> {
        let found = self.sides().filter_map(|side| {
            let points = vec![(side as f64, result.values[side].as_ref()?.finest())];
            Some(Curve { name: String::new(), look: Look::Apart(colour(self.point, side)), points })
        });
        let ends = [-0.5, self.sides().len() as f64 - 0.5];
        let expected =
            result.expected.map(|value| Curve::exact("expected", Look::Theory, ends.map(|end| (end, value))));
        let x = Quantity::of_categories(self.sides().map(|side| self.name(side)).collect());
        let chart = Chart::new(
            self.units,
            x,
            Quantity::new(&result.name, result.dimension, false),
            found.chain(expected).collect(),
        );
        Some((result.name.clone(), chart.svg()?))
    }

    /// A place on a curve has no plot of its own.
    fn plot(&self, result: &Compared) -> Option<(String, String)> {
        let is_number = self.sides().any(|side| self.finest(side).scalar(&result.name).is_some());
        if is_number { self.number_plot(result) } else { self.curve_plot(result) }
    }

    fn resolutions(&self) -> Html {
        let row = |result: &Compared, side: usize| {
            let (own, value) = (&self.point.sides[side], result.values.get(side)?.as_ref()?);
            let (refined, convergence) = (own.refined?, value.convergence?);
            let sizes: Vec<f64> =
                own.levels.iter().filter_map(|&level| Some(refined.size(&self.ensembles[level].numerics?))).collect();
            let values: Vec<f64> = value.levels.iter().map(|level| level.value).collect();
            let [order, limit] = match convergence.limit {
                Ok((order, value)) => [
                    format!("{order:.2}"),
                    show_estimate(self.units, Estimate { value, ..Estimate::UNKNOWN }, result.dimension),
                ],
                Err(why) => [String::new(), why.into()],
            };
            let sizes = format!("{}: {}", refined.name(), self.units.show_all(&sizes, refined.dimension(), ", "));
            let (scale, unit) = self.units.readable(result.dimension, value.finest().value);
            let bound = format!("{} {unit}", digits(convergence.bound / scale, 2));
            Some(vec![
                result.name.clone(),
                self.name(side),
                sizes,
                self.units.show_all(&values, result.dimension, ", "),
                order,
                limit,
                bound,
            ])
        };
        let rows = self.point.results.iter().flat_map(|result| self.sides().filter_map(move |side| row(result, side)));
        table(
            &["Result", "Method", "Resolutions", "Values", "Order", "Extrapolated", "Error of the finest"],
            rows.take(MOST_ROWS),
        )
    }

    /// The distance from the expected value, or else from the method's own limit, with the standard error added in squares.
    fn effort_plot(&self, result: &Compared) -> Option<(String, String)> {
        let curve = |side: usize| {
            let value = result.values.get(side)?.as_ref()?;
            let truth =
                result.expected.or(value.convergence.and_then(|found| found.limit.ok()).map(|limit| limit.1))?;
            let points = self.point.sides[side].levels.iter().zip(&value.levels).map(|(&level, found)| {
                (self.ensembles[level].cpu_seconds, (found.value - truth).hypot(found.error.max(0.0)) / truth.abs())
            });
            Some(Curve::exact(&self.name(side), Look::Measured(colour(self.point, side)), points))
        };
        let curves: Vec<Curve> = self.sides().filter_map(curve).collect();
        curves.iter().find(|curve| curve.points.len() > 1)?;
        let from = if result.expected.is_some() { "the expected value" } else { "each method's limit" };
        let chart = Chart::new(
            Units::Si,
            Quantity::new("CPU time", TIME, true),
            Quantity::new("relative error", NUMBER, true),
            curves,
        );
        Some((format!("{}: distance from {from}", result.name), chart.svg()?))
    }

    fn sections(&self, room: &mut usize) -> Html {
        let (label, results) = (self.point.label(), &self.point.results);
        let headed = |heading: &str, parts: Vec<Html>| {
            section(
                &if label.is_empty() { heading.into() } else { format!("{heading}, {label}") },
                parts.into_iter().collect(),
            )
        };
        let plots = html::plots(results.iter().filter_map(|result| self.plot(result)), room);
        let efforts = html::plots(results.iter().filter_map(|result| self.effort_plot(result)), room);
        [
            headed("Results", vec![self.numbers(), plots]),
            headed("Differences", vec![self.differences()]),
            headed("Cost", vec![self.costs()]),
            headed("Resolution", vec![self.resolutions(), efforts]),
        ]
        .into_iter()
        .collect()
    }
}

/// How many results stand how, in words.
pub fn tally(comparison: &Comparison) -> String {
    let counted = Standing::ALL.into_iter().map(|standing| (standing.name(), comparison.count(standing)));
    let each: Vec<String> = counted.filter(|each| each.1 > 0).map(|(word, count)| format!("{count} {word}")).collect();
    if each.is_empty() { "No result is shared by two methods".into() } else { format!("Results: {}", each.join(", ")) }
}

fn explanation(comparison: &Comparison) -> Html {
    let close = format!(
        " They are close if they do after {} of their size is allowed too.",
        percent(comparison.settings.within)
    );
    let rule = format!(
        "Two methods agree if their difference, less each one's error of resolution, is within {STANDARD_ERRORS} standard errors; for a \
         curve, in the root mean square, with no row beyond {ERRORS_OF_A_ROW}.{} The error of resolution is known only for a method that ran at several. A curve's difference \
         is that with most standard errors, or else its largest, over its peak or on a logarithmic plot its own size. Values carry one standard error. CPU time is that of the stepping, times the threads.",
        if comparison.settings.within > 0.0 { close.as_str() } else { "" }
    );
    let characters = comparison.changes.iter().map(|(method, _)| format!("{} {}", method.name(), character(*method)));
    [element("p", rule), list("methods", characters)].into_iter().collect()
}

fn across_points<'a>(comparison: &'a Comparison, ensembles: &'a [Ensemble]) -> impl Iterator<Item = (String, String)> {
    let points = || comparison.points.iter().take(MOST_ROWS);
    let numbers = distinct(points().flat_map(|point| &point.results).filter(|result| !result.is_curve), |result| {
        result.name.clone()
    });
    numbers.into_iter().filter_map(move |Compared { name, dimension, .. }| {
        let own = points().filter_map(|point| Some((point, point.results.iter().find(|result| result.name == *name)?)));
        let found = own.flat_map(|(point, result)| {
            result.values.iter().enumerate().filter_map(move |(side, value)| {
                let (method, estimate) = (Some(point.side_name(ensembles, side)), value.as_ref()?.finest());
                Some(Finding { settings: &point.settings, method, estimate, expected: result.expected })
            })
        });
        against_key(name, *dimension, ensembles[0].units, &found.collect::<Vec<_>>())
    })
}

pub fn page(findings: &Findings, comparison: &Comparison) -> String {
    let (ensembles, mut room) = (&findings.ensembles, html::PLOT_BYTES);
    let changes = comparison
        .changes
        .iter()
        .filter(|own| !own.1.is_empty())
        .map(|(method, keys)| vec![method.name().into(), keys.join("; ")]);
    let refused = comparison.refused.iter().map(|(method, why)| vec![method.name().into(), element("pre", why)]);
    let mut parts = vec![
        element("p", element("b", tally(comparison) + ".")),
        comparison.settings.notes.iter().map(|note| element("p", note)).collect(),
        troubles(findings),
        section("Against the swept keys", html::plots(across_points(comparison, ensembles), &mut room)),
    ];
    let (mut used, mut sheets) =
        (0, comparison.points.iter().map(|point| Sheet { point, ensembles, units: ensembles[0].units }));
    while used < html::PAGE_BYTES - html::PLOT_BYTES
        && let Some(sheet) = sheets.next()
    {
        parts.push(sheet.sections(&mut room));
        used = parts.iter().map(|part| part.0.len()).sum();
    }
    parts.extend([
        element(
            "p",
            sheets.next().map_or("", |_| "More cases would make this page too large. summary.json holds all."),
        ),
        section("Changed for a method", table(&["Method", "Keys"], changes)),
        section("Methods that did not run", table(&["Method", "Why"], refused)),
        section("How to read this", explanation(comparison)),
        section("Notices", list("notices", &findings.notices)),
    ]);
    let methods: Vec<&str> = comparison.changes.iter().map(|own| own.0.name()).collect();
    html::document(&findings.title, &format!("a comparison of {}", methods.join(", ")), parts)
}
