//! Validation pages in Markdown, with their plots as SVG files.

use std::path::Path;

use jostle_matter::system::Flaw;

use super::{plot, show_estimate};
use crate::case::units::{Units, digits};
use crate::error::Result;
use crate::formats::{file_name_for, write_text};
use crate::measure::expect::Verdict;
use crate::run::describe::show_counts;
use crate::run::validate::{Validated, Validation};

pub const COLUMNS: [&str; 6] = ["Result", "Found", "Expected", "Off by", "Allowed", "Met"];

pub fn row(units: Units, verdict: &Verdict) -> Vec<String> {
    let (scale, unit) = units.readable(verdict.dimension, verdict.expected);
    let rough = |value: f64| format!("{} {unit}", digits(value / scale, 2)).trim_end().to_string();
    vec![
        verdict.label(units),
        show_estimate(units, verdict.found, verdict.dimension),
        units.show(verdict.expected, verdict.dimension),
        rough(verdict.found.value - verdict.expected),
        rough(verdict.allowed),
        if verdict.is_met() { "yes" } else { "NO" }.into(),
    ]
}

fn markdown_table(headings: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: String = rows.map(|cells| format!("| {} |\n", cells.join(" | "))).collect();
    format!("| {} |\n|{}\n{rows}\n", headings.join(" | "), "---|".repeat(headings.len()))
}

fn describe(flaw: Flaw) -> &'static str {
    match flaw {
        Flaw::PlainEuler => "a plain Euler step, which has no thermal drift",
        Flaw::LoudNoise => "noise 5% too strong",
        Flaw::QuietWalls => "no extra noise beside no-slip surfaces",
    }
}

/// The case's leading comment explains it.
pub fn write_page(folder: &Path, validation: &Validation, validated: &Validated) -> Result<()> {
    let (summary, name) = (&validated.summary, validation.name);
    let rows =
        |verdicts: &[Verdict]| markdown_table(&COLUMNS, verdicts.iter().map(|verdict| row(summary.units, verdict)));
    let comment: String = validation
        .text
        .lines()
        .map_while(|line| line.strip_prefix('#'))
        .map(|line| format!("{}\n", line.trim()))
        .collect();
    let cells = show_counts(validated.setup.physics.cells());
    let mut page = format!(
        "# {}\n\n{comment}\nMade by `jostle validate {name}`: {} steps on {cells} cells.\n\n",
        validated.setup.case.title, summary.steps
    );
    for table in summary
        .tables
        .iter()
        .filter(|table| summary.verdicts.iter().any(|verdict| verdict.result.starts_with(&format!("{}.", table.name))))
    {
        let Some(svg) = plot::draw(table, summary.units, &summary.verdicts) else { continue };
        let file = format!("{name}.{}.svg", file_name_for(&table.name));
        write_text(&folder.join(&file), &svg)?;
        page += &format!("![{}]({file})\n\n", table.title);
    }
    page += &rows(&summary.verdicts);
    let mut sources: Vec<&str> = summary.verdicts.iter().map(|verdict| verdict.source.as_str()).collect();
    sources.dedup();
    page += &format!("Expected values: {}.\n", sources.join("; "));
    if let Some((flaw, control)) = &validated.control {
        page += &format!(
            "\n## Control\n\nWith {}, the same case must miss.\n\n{}",
            describe(*flaw),
            rows(&control.verdicts)
        );
    }
    write_text(&folder.join(format!("{name}.md")), &format!("{}\n", page.trim_end()))
}

/// How a case and its control came out, in a few words each.
pub fn standing(validated: &Validated) -> [String; 2] {
    let met = |verdicts: &[Verdict]| verdicts.iter().filter(|verdict| verdict.is_met()).count();
    let total = validated.summary.verdicts.len();
    let control = validated
        .control
        .as_ref()
        .map(|(flaw, control)| format!("{} missed with {}", total - met(&control.verdicts), describe(*flaw)));
    [format!("{} of {total} met", met(&validated.summary.verdicts)), control.unwrap_or_default()]
}

pub fn write_index(folder: &Path, all: &[(&Validation, Validated)]) -> Result<()> {
    let row = |(validation, validated): &(&Validation, Validated)| {
        let [met, control] = standing(validated);
        let link = format!("[{}]({}.md)", validated.setup.case.title, validation.name);
        vec![link, met, control, if validated.passed() { "passed" } else { "FAILED" }.into()]
    };
    let table = markdown_table(&["Case", "Expectations", "Control", "Outcome"], all.iter().map(row));
    write_text(
        &folder.join("README.md"),
        &format!(
            "# Validation\n\nMade by `jostle validate` from the cases in `cases/validation`.\n\n{}\n",
            table.trim_end()
        ),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::run::validate::VALIDATIONS;

    #[test]
    fn the_index_links_each_page() {
        let (folder, first) = (tempfile::tempdir().unwrap(), &VALIDATIONS[0]);
        write_index(folder.path(), &[(first, first.run(false, folder.path(), &mut ()).unwrap())]).unwrap();
        let index = std::fs::read_to_string(folder.path().join("README.md")).unwrap();
        assert!(index.contains(&format!("({}.md)", first.name)) && index.contains("| passed |"));
    }
}
