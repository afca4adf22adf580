//! Positions from CSV as spreadsheets save it, and tables of results to CSV.

use glam::{DQuat, DVec3};

use super::InputFile;
use super::poses::{Pose, Poses, orientation};
use super::text::{self, Line};
use crate::error::{Result, excerpt};

const COLUMNS: [&str; 7] = ["x", "y", "z", "qw", "qx", "qy", "qz"];

struct Row<'a> {
    line: Line<'a>,
    cells: Vec<String>,
}

/// Splits a line at `separator`, where a space stands for any run of white space.
fn cells(line: &str, separator: u8) -> Vec<String> {
    let mut cells: Vec<String> = if separator == b' ' {
        line.split_whitespace().map(String::from).collect()
    } else {
        let mut reader = ::csv::ReaderBuilder::new()
            .has_headers(false)
            .delimiter(separator)
            .buffer_capacity(256)
            .from_reader(line.as_bytes());
        let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
        record.iter().map(|cell| cell.trim().trim_matches('"').into()).collect()
    };
    while cells.last().is_some_and(String::is_empty) {
        cells.pop();
    }
    cells
}

/// The column that a heading such as `X`, `pos_y` or `z (um)` names, and the unit that it gives.
fn heading(cell: &str) -> Option<(usize, Option<String>)> {
    let (name, unit) = cell.split_once(['(', '[', '/']).unwrap_or((cell, ""));
    let name = name.to_lowercase().replace([' ', '_', '.', '-'], "");
    let name = ["position", "pos"]
        .iter()
        .find_map(|word| name.strip_prefix(word).or(name.strip_suffix(word)))
        .unwrap_or(&name);
    let unit = unit.trim_end_matches([')', ']']).trim();
    Some((COLUMNS.iter().position(|&column| column == name)?, (!unit.is_empty()).then(|| unit.into())))
}

fn is_header(cells: &[String]) -> bool {
    (0..3).all(|column| cells.iter().any(|cell| heading(cell).is_some_and(|heading| heading.0 == column)))
}

fn number(cell: &str) -> Option<f64> {
    text::number(cell).or_else(|| text::number(&cell.replacen(',', ".", 1)))
}

fn is_numbers(cells: &[String]) -> bool {
    cells.len() >= 3 && cells.iter().all(|cell| number(cell).is_some())
}

pub fn read(file: &InputFile) -> Result<Poses> {
    let contents = file.text()?;
    let lines: Vec<Line> = contents.lines().zip(1..).map(|(text, number)| Line { number, text }).collect();
    // The table starts at its header, which numpy writes as a comment, or else at its first row of numbers.
    let start =
        |is_start: &dyn Fn(&str, u8) -> bool| {
            lines.iter().enumerate().take(1000).find_map(|(at, line)| {
                Some((at, *b";\t|, ".iter().find(|&&separator| is_start(line.text, separator))?))
            })
        };
    let header_cells = |line: &str, separator: u8| cells(line.trim_start_matches(['#', ' ']), separator);
    let header = start(&|line, separator| is_header(&header_cells(line, separator)));
    let Some((first, separator)) = header.or_else(|| start(&|line, separator| is_numbers(&cells(line, separator))))
    else {
        return Err(file.error(None, "found neither a header with x, y and z nor a row of three numbers"));
    };
    let split = |line: &Line<'_>| cells(line.text.split(" #").next().unwrap_or(""), separator);
    let is_data = |line: &&Line| !text::without_comment(line.text).trim().is_empty();
    let rows = lines[first + usize::from(header.is_some())..]
        .iter()
        .filter(is_data)
        .map(|line| Row { line: *line, cells: split(line) });
    let rows: Vec<Row> = rows.filter(|row| !row.cells.is_empty()).collect();

    let mut read = Poses::default();
    let (places, width) = if header.is_some() {
        let headings = header_cells(lines[first].text, separator);
        (named_places(file, &lines[first], &headings, &mut read.stated_units)?, headings.len())
    } else {
        let is_broken_row = |line: &&Line| {
            split(line).len() >= 3
                || split(line)
                    .iter()
                    .filter(|cell| !cell.is_empty())
                    .map(|cell| number(cell))
                    .next()
                    .flatten()
                    .is_some()
        };
        if let Some(line) = lines[..first].iter().filter(is_data).find(is_broken_row) {
            return Err(line.error(file, "this is neither a row of numbers nor a header that names x, y and z"));
        }
        match rows.first().map_or(3, |row| row.cells.len()) {
            width @ (3 | 7) => ((0..width).collect(), width),
            width => {
                return Err(lines[first].error(
                    file,
                    format!("without a header a row is x y z or x y z qw qx qy qz, not {width} numbers"),
                ));
            }
        }
    };
    let has_comma =
        |row: &&Row| places.iter().any(|&place| row.cells.get(place).is_some_and(|cell| cell.contains(',')));
    let decimal_commas = rows.iter().any(|row| has_comma(&row));
    for row in &rows {
        read.poses.push(pose(file, row, &places, width, decimal_commas, separator)?);
    }
    Ok(read)
}

/// Where x, y, z and, if it is there, the quaternion stand.
fn named_places(file: &InputFile, line: &Line, headings: &[String], units: &mut Vec<String>) -> Result<Vec<usize>> {
    let mut places = [None; 7];
    for (place, (column, unit)) in headings.iter().enumerate().filter_map(|(place, cell)| Some((place, heading(cell)?)))
    {
        if places[column].replace(place).is_some() {
            return Err(line.error(file, format!("two columns are named {}", COLUMNS[column])));
        }
        units.extend(unit.filter(|_| column < 3));
    }
    match places.into_iter().flatten().collect::<Vec<usize>>() {
        places if matches!(places.len(), 3 | 7) => Ok(places),
        _ => Err(line.error(file, "an orientation needs all of qw, qx, qy and qz")),
    }
}

fn pose(
    file: &InputFile,
    row: &Row,
    places: &[usize],
    width: usize,
    decimal_commas: bool,
    separator: u8,
) -> Result<Pose> {
    let Row { line, cells } = row;
    if cells.len() > width {
        let error = line.error(file, format!("this row has {} cells, but the table has {width} columns", cells.len()));
        return Err(error.help("decimal commas need semicolons between the cells"));
    }
    let value = |(&place, column): (&usize, &str)| {
        let cell = cells.get(place).map_or("", String::as_str);
        let groups_thousands = cell
            .split_once(',')
            .is_some_and(|(whole, rest)| rest.len() == 3 && !whole.trim_start_matches('-').starts_with('0'));
        match number(cell) {
            None if cell.is_empty() => Err(line.error(file, format!("{column} is missing"))),
            None => Err(line.error(file, format!("{column} is `{}`, which is not a finite number", excerpt(cell)))),
            Some(_) if (decimal_commas && cell.contains('.')) || (separator == b',' && groups_thousands) => Err(line
                .error(file, format!("`{cell}` could hold a decimal mark or a thousands separator"))
                .help("use one decimal mark, and no thousands separators")),
            Some(value) => Ok(value),
        }
    };
    let values = places.iter().zip(COLUMNS).map(value).collect::<Result<Vec<f64>>>()?;
    let turned =
        values[3..].try_into().map_or(Ok(DQuat::IDENTITY), orientation).map_err(|why| line.error(file, why))?;
    Ok(Pose::new(DVec3::from_slice(&values), turned, line.number))
}

/// A number with every digit. What is not known stays empty.
pub fn number_cell(value: f64) -> String {
    if value.is_finite() { format!("{value:?}") } else { String::new() }
}

/// Text that stays text: quoted if it must be, and marked with `'` where a spreadsheet would see a formula.
pub fn text_cell(text: &str) -> String {
    let mark = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    match text.contains([',', ';', '"', '\n', '\r', '\t']) {
        true => format!("\"{mark}{}\"", text.replace('"', "\"\"")),
        false => format!("{mark}{text}"),
    }
}

pub fn line(cells: impl IntoIterator<Item = String>) -> String {
    cells.into_iter().collect::<Vec<_>>().join(",") + "\n"
}
