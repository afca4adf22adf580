//! Text files as people save them: any common encoding and line end, comments, blank lines, Fortran exponents.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::InputFile;
use crate::error::{Result, excerpt};

/// Whether [`decode`] has to assume Windows-1252, as for any text that is not Unicode.
pub fn is_legacy(bytes: &[u8]) -> bool {
    std::str::from_utf8(bytes).is_err() && Encoding::for_bom(bytes).is_none() && !bytes.contains(&0)
}

/// The text with plain line ends and spaces, or `None` for a file that is not text.
pub fn decode(bytes: &[u8]) -> Option<String> {
    let zeros = |parity: usize| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let text = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding.decode(bytes).0,
        None if 4 * zeros(1) > bytes.len() => UTF_16LE.decode(bytes).0,
        None if 4 * zeros(0) > bytes.len() => UTF_16BE.decode(bytes).0,
        None => std::str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode(bytes).0, Into::into),
    };
    let text =
        text.trim_end_matches(['\u{1a}', '\0']).replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    (!text.contains('\0')).then(|| text.replace(['\u{a0}', '\u{202f}'], " ").replace(['\u{feff}', '\u{200b}'], ""))
}

/// A finite number, with an exponent in `e`, `E`, `d` or `D`.
pub fn number(word: &str) -> Option<f64> {
    let plain = word.parse().or_else(|_| word.replace(['d', 'D'], "e").replace('\u{2212}', "-").parse());
    plain.ok().filter(|value: &f64| value.is_finite())
}

/// A line that holds something, without its comment.
#[derive(Clone, Copy, Debug)]
pub struct Line<'a> {
    pub number: usize,
    pub text: &'a str,
}

/// A line up to its `#`. A spreadsheet's `#N/A` is no comment: dropping it would silently drop a row.
pub fn without_comment(line: &str) -> &str {
    const FAILED_CELLS: [&str; 9] = ["#N/A", "#DIV/0", "#VALUE", "#REF", "#NUM", "#NAME", "#NULL", "#NV", "#WERT"];
    let starts_comment = |&at: &usize| {
        let is_overflow =
            line[at..].trim_start_matches('#').starts_with([',', ';', '\t']) && line[at..].starts_with("##");
        !is_overflow && !FAILED_CELLS.iter().any(|cell| line[at..].starts_with(cell))
    };
    &line[..line.find('#').filter(starts_comment).unwrap_or(line.len())]
}

pub fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    let bare = text.lines().map(|line| without_comment(line).trim());
    bare.zip(1..).filter(|(text, _)| !text.is_empty()).map(|(text, number)| Line { number, text })
}

impl Line<'_> {
    pub fn error(&self, file: &InputFile, message: impl std::fmt::Display) -> crate::Error {
        file.error(Some(self.number), format!("{message}\n  {} | {}", self.number, excerpt(self.text)))
    }

    pub fn parse(&self, file: &InputFile, word: &str) -> Result<f64> {
        number(word).ok_or_else(|| match self.error(file, format!("`{}` is not a finite number", excerpt(word))) {
            error if word.contains([',', ';']) => {
                error.help("separate numbers with spaces, and write decimals with a point")
            }
            error => error,
        })
    }

    pub fn numbers(&self, file: &InputFile) -> Result<Vec<f64>> {
        self.text.split_whitespace().map(|word| self.parse(file, word)).collect()
    }

    /// Exactly the numbers that `layout` names.
    pub fn exactly<const N: usize>(&self, file: &InputFile, layout: &str) -> Result<[f64; N]> {
        let wrong =
            |found: Vec<f64>| self.error(file, format!("expected {N} numbers ({layout}), but found {}", found.len()));
        self.numbers(file)?.try_into().map_err(wrong)
    }

    /// The whole number that the line starts with.
    pub fn count(&self) -> Option<usize> {
        let first = number(self.text.split_whitespace().next()?)?;
        (first >= 0.0 && first.fract() == 0.0).then_some(first as usize)
    }
}

/// A file of `N` numbers a line.
pub fn columns<const N: usize>(file: &InputFile, layout: &str) -> Result<Vec<[f64; N]>> {
    lines(&file.text()?).map(|line| line.exactly(file, layout)).collect()
}

/// The rows that a leading count line announces. Its further numbers are ignored, unless it is as long as a row of
/// `row_length` numbers and so is probably one. With a length of zero, any first line will do.
pub fn counted<'a>(
    file: &InputFile,
    text: &'a str,
    row_length: usize,
    notices: &mut Vec<String>,
) -> Result<Vec<Line<'a>>> {
    let mut lines = lines(text);
    let first = lines.next().ok_or_else(|| file.error(None, "the file is empty"))?;
    let count = first.count().filter(|&count| count > 0 && first.text.split_whitespace().count() != row_length);
    let count = count.ok_or_else(|| first.error(file, "the first line must give the number of rows, one or more"))?;
    let mut rows: Vec<Line> = lines.collect();
    if count > rows.len() {
        return Err(first
            .error(file, format!("the count is {count}, but only {} rows follow", rows.len()))
            .help("is the file cut short?"));
    }
    if count < rows.len() {
        notices.push(file.about(
            Some(first.number),
            format!("the count is {count}, so only the first {count} of {} rows are read", rows.len()),
        ));
    }
    rows.truncate(count);
    Ok(rows)
}

/// Refuses a file that has not one row for each of a shape's `blobs`.
pub fn refuse_other_count(file: &InputFile, rows: &[Line], blobs: usize) -> Result<()> {
    let (row, problem) = if rows.len() < blobs { (rows.len(), "is the last") } else { (blobs + 1, "has no blob") };
    let message = format!("row {row} {problem}: the file has {} rows, and the shape {blobs} blobs", rows.len());
    match rows.get(row.wrapping_sub(1)) {
        _ if rows.len() == blobs => Ok(()),
        Some(line) => Err(line.error(file, message).help("the file needs a row for each row of its .vertex file")),
        None => Err(file.error(None, "the file is empty")),
    }
}
