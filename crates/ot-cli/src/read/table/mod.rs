//! Text tables: CSV, TSV, XYZ and columns separated by blanks.
//!
//! The dialect and the layout are inferred from a sample of the first rows. The whole file, sample
//! included, is then streamed through them, so that only the chosen numbers are ever held.

mod layout;
mod number;
mod records;
mod sample;

use std::io::{BufRead, BufReader, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use self::layout::Layout;
pub(crate) use self::number::Mark;
use self::number::{Numbers, is_hole, looks_numeric};
pub(crate) use self::records::{Delimiter, MAX_COLUMNS};
use self::records::{Lines, Record, decode};
use super::cloud::{Cloud, Column, Kind, Selection};
use crate::failure::{Failure, Result, counted, excerpt, refuse};

/// What the user has said about a table. The rest is inferred.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Dialect {
    pub(crate) delimiter: Option<Delimiter>,
    pub(crate) decimal: Option<Mark>,
    pub(crate) has_header: Option<bool>,
    /// Whether rows that lack a chosen value are left out, rather than refused.
    pub(crate) skip_holes: bool,
}

/// Reads the chosen columns of a table with at least one row.
pub(crate) fn read(source: impl BufRead, dialect: Dialect, selection: &Selection) -> Result<Cloud> {
    let mut source = without_utf16(source)?;
    let head = sample::take(&mut source)?;
    let delimiter = dialect.delimiter.unwrap_or_else(|| sample::delimiter(&head));
    // The sample may end inside quotes, so its fault counts only if nothing could be inferred.
    let (mut rows, fault) = sample::rows(&head, delimiter);
    let has_hint = head.starts_with(b"sep=");
    rows.retain(|row| !(has_hint && row.line == 1));
    let layout = Layout::infer(&rows, delimiter, dialect.has_header, selection)
        .map_err(|failure| fault.err().unwrap_or(failure))?;
    let preamble_end = layout.preamble_end.max(usize::from(has_hint));

    let mut cloud = Cloud::new(layout.columns.clone(), selection)?;
    let columns = &layout.columns;
    let data = rows.iter().filter(|row| row.line > preamble_end && !row.is_comment);
    let numeric = |column: &usize| columns[*column].kind == Kind::Numbers;
    let values = |column| data.clone().map(|row| row.field(column)).collect();
    let values: Vec<Vec<&str>> = (0..columns.len()).filter(numeric).map(values).collect();
    let mut numbers = Numbers::new(dialect.decimal, delimiter, &values);
    let checks = RowChecks::new(columns, &cloud, selection);

    let (mut lines, mut record) = (Lines::new(head.chain(source)), Record::default());
    let (mut comments, mut holes, mut totals_line) = (0, 0, None);
    while lines.read(delimiter, &mut record)? {
        if record.is_comment && !checks.starts_with_a_name(&record) {
            comments += 1;
        } else if record.line > preamble_end {
            let locate = |failure: Failure| failure.at(format!("line {}", record.line));
            checks.check(&record, &cloud).map_err(locate)?;
            if dialect.skip_holes && has_hole(&record, &cloud) {
                holes += 1;
            } else if let Err(mut failure) = cloud.push(|column| numbers.read(record.field(column)))
            {
                if has_hole(&record, &cloud) {
                    failure = failure.advise("--skip-holes leaves out such rows");
                }
                return Err(locate(failure));
            }
            totals_line = checks.is_totals(&record).then_some(record.line);
        }
    }
    if let Some(line) = totals_line {
        refuse!("line {line}: this looks like a row of totals; delete it, or put \"# \" before it");
    }
    match (cloud.len(), layout.declared_rows) {
        (0, _) => refuse!("the file has no row of numbers"),
        (found, Some(declared)) if found != declared => {
            refuse!("the first line announces {}, but {found} follow", counted(declared, "row"))
        }
        _ => {}
    }
    cloud.remarks = layout.remarks;
    if comments > 0 {
        cloud.remarks.push(format!("skipped {}", counted(comments, "comment line")));
    }
    if holes > 0 {
        cloud.remarks.push(format!("skipped {} with a missing value", counted(holes, "row")));
    }
    Ok(cloud)
}

fn has_hole(record: &Record, cloud: &Cloud) -> bool {
    let is_missing = |field: &[u8]| field.eq_ignore_ascii_case(b"nan") || is_hole(&decode(field));
    cloud.chosen().any(|column| is_missing(record.field(column)))
}

/// `source` without a byte-order mark, and in UTF-8 if it was in UTF-16.
fn without_utf16(mut source: impl BufRead) -> Result<impl BufRead> {
    let unmarked = match source.fill_buf()? {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    };
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding(unmarked).utf8_passthru(true).strip_bom(true);
    Ok(BufReader::with_capacity(1 << 16, decoder.build(source)))
}

/// What a row must look like outside the chosen columns, so that no number is lost or shifted.
struct RowChecks {
    width: usize,
    /// Rows may stop short of text, and of the empty column after a final delimiter.
    least_width: usize,
    /// Columns that were left out only because the sample has nothing in them.
    empty: Vec<usize>,
    first_text: Option<usize>,
}

impl RowChecks {
    fn new(columns: &[Column], cloud: &Cloud, selection: &Selection) -> Self {
        let is_optional = |column: &Column| match column.kind {
            Kind::Empty => column.name.is_none(),
            kind => kind == Kind::Text,
        };
        let is_watched = |&column: &usize| {
            columns[column].kind == Kind::Empty
                && selection.columns.is_empty()
                && cloud.chosen().all(|chosen| chosen != column)
        };
        Self {
            width: columns.len(),
            least_width: columns.iter().rposition(|c| !is_optional(c)).map_or(0, |last| last + 1),
            empty: (0..columns.len()).filter(is_watched).collect(),
            first_text: columns.iter().position(|column| column.kind == Kind::Text),
        }
    }

    fn check(&self, record: &Record, cloud: &Cloud) -> Result<()> {
        let has_extra = (self.width..record.len()).any(|column| !record.field(column).is_empty());
        if has_extra || record.len() < self.least_width {
            let found = counted(record.len(), "field");
            let failure = format!("the row has {found}, but the table has {}", self.width);
            return Err(Failure::bad_input(failure)
                .advise("mend it, put # before it, or name the separator with --delimiter"));
        }
        for &column in &self.empty {
            let field = decode(record.field(column));
            if !field.is_empty() && looks_numeric(&field) {
                refuse!(
                    "column {}: {} stands in a column that is empty above; choose with --columns",
                    cloud.label(column),
                    excerpt(&field)
                );
            }
        }
        Ok(())
    }

    /// Whether a line that starts like a comment is a row whose name is, say, `#1` or `#ff0000`.
    fn starts_with_a_name(&self, record: &Record) -> bool {
        self.first_text == Some(0)
            && matches!(record.field(0), [b'#', next, ..] if *next != b' ')
            && record.len() == self.width
            && (1..self.width).any(|column| looks_numeric(&decode(record.field(column))))
    }

    fn is_totals(&self, record: &Record) -> bool {
        const WORDS: [&[u8]; 4] = [b"total", b"totals", b"grand total", b"sum"];
        let is_word = |field: &[u8]| WORDS.iter().any(|word| word.eq_ignore_ascii_case(field));
        self.first_text.is_some_and(|column| is_word(record.field(column)))
    }
}
