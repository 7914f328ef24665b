//! The first rows of a table, from which its delimiter and its layout are inferred.

use std::io::BufRead;

use super::date::is_date;
use super::number::is_number;
use super::records::{Delimiter, Record, Records, is_comment};
use crate::failure::{Result, refuse};
use crate::read::lines::{Lines, MAX_ROW, decode};

/// The sample ends after this many rows, which outnumber any title block by far.
const ROWS: usize = 500;
/// Wide tables end it after this many bytes, to keep the inference to a millisecond or two ...
const BYTES: usize = 1 << 15;
/// ... but not before this many rows.
const FEWEST_ROWS: usize = 16;

/// A record of the sample, decoded.
#[derive(Clone)]
pub(super) struct Row {
    pub(super) line: usize,
    pub(super) fields: Vec<String>,
    pub(super) is_comment: bool,
    pub(super) has_quotes: bool,
    pub(super) indent: usize,
}

impl Row {
    pub(super) fn field(&self, column: usize) -> &str {
        self.fields.get(column).map_or("", String::as_str)
    }

    /// The number of fields without the empty ones at the end.
    pub(super) fn filled(&self) -> usize {
        self.fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
    }

    fn numbers(&self) -> impl Iterator<Item = &String> {
        self.fields.iter().filter(|field| !self.is_comment && is_number(field))
    }
}

/// Takes the first lines out of `source`, with LF at the end of each.
pub(super) fn take(source: impl BufRead) -> Result<Vec<u8>> {
    let (mut lines, mut text) = (Lines::new(source), Vec::new());
    let (mut rows, mut bytes) = (0, 0);
    while rows < ROWS && (bytes < BYTES || rows < FEWEST_ROWS) && text.len() < MAX_ROW {
        let start = text.len();
        if !lines.append(&mut text)? {
            break;
        }
        let line = &text[start..];
        if !line.trim_ascii().is_empty() && !is_comment(line) {
            rows += 1;
            bytes += line.len();
        }
        text.push(b'\n');
    }
    // Random bytes hold 9% of these; text holds a stray one at most.
    let controls = text.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31)).count();
    if controls > 2 + text.len() / 25 {
        refuse!(
            "this is neither a text table nor any of the binary formats that `ot --help` lists"
        );
    }
    Ok(text)
}

/// The rows of `text`, up to the first that is at fault, and that fault.
pub(super) fn rows(text: &[u8], delimiter: Delimiter) -> (Vec<Row>, Result<()>) {
    let (mut records, mut record, mut rows) = (Records::new(text), Record::default(), Vec::new());
    loop {
        match records.read(delimiter, &mut record) {
            Ok(true) => {}
            end => return (rows, end.map(drop)),
        }
        // Of a run of comments, only the last can be a header.
        if record.is_comment {
            rows.pop_if(|row: &mut Row| row.is_comment);
        }
        let field = |column| decode(record.field(column)).trim().to_owned();
        let mut fields: Vec<String> = (0..record.len()).map(field).collect();
        // Between blanks, pandas does not quote the name "Unnamed: 0".
        fields.dedup_by(|next, name| {
            let is_split = delimiter == Delimiter::Blanks && name == "Unnamed:";
            is_split.then(|| *name = format!("{name} {next}")).is_some()
        });
        rows.push(Row {
            line: record.line,
            fields,
            indent: record.indent(),
            is_comment: record.is_comment,
            has_quotes: record.has_quotes,
        });
    }
}

/// The delimiter that leaves the most digits inside fields that are numbers.
///
/// `1,5;2,5` is thus split at the semicolon. Blanks also occur in names, so they win over another
/// delimiter only where they leave nothing but numbers.
pub(super) fn delimiter(text: &[u8]) -> Delimiter {
    if let [b's', b'e', b'p', b'=', declared, b'\n', ..] = *text {
        return Delimiter::Byte(declared);
    }
    let digits = |rows: &[Row]| {
        let numbers = rows.iter().flat_map(Row::numbers);
        numbers.flat_map(|number| number.bytes()).filter(u8::is_ascii_digit).count()
    };
    let numeric_rows = |delimiter| {
        let mut rows = rows(text, delimiter).0;
        rows.retain(|row| row.fields.len() > 1 && row.numbers().next().is_some());
        rows
    };
    let by_blanks = numeric_rows(Delimiter::Blanks);
    let mut candidates = b",|;\t".iter().copied().filter(|byte| text.contains(byte));
    // Of equal scores the last wins.
    let best = (candidates.clone())
        .filter_map(|byte| {
            let rows = numeric_rows(Delimiter::Byte(byte));
            (!rows.is_empty() && 2 * rows.len() >= by_blanks.len()).then(|| (byte, digits(&rows)))
        })
        .max_by_key(|&(_, digits)| digits);
    // A date and its time are one field, also in a table that has no other column.
    let leaves_dates = |&byte: &u8| {
        let rows = rows(text, Delimiter::Byte(byte)).0;
        rows.last().is_some_and(|row| row.fields.iter().any(|field| is_date(field)))
    };
    if best.is_none()
        && let Some(byte) = candidates.clone().chain([b',']).find(leaves_dates)
    {
        return Delimiter::Byte(byte);
    }
    let mut all_numbers = by_blanks.clone();
    all_numbers.retain(|row| row.numbers().count() == row.fields.len());
    let blanks_fit = 2 * all_numbers.len() > by_blanks.len();
    match best {
        Some((byte, score)) if !(blanks_fit && digits(&all_numbers) > score) => {
            Delimiter::Byte(byte)
        }
        // Let the reader report what kept a delimiter from splitting the rows.
        None if by_blanks.is_empty() => (candidates
            .find(|&byte| rows(text, Delimiter::Byte(byte)).1.is_err()))
        .map_or(Delimiter::Blanks, Delimiter::Byte),
        _ => Delimiter::Blanks,
    }
}
