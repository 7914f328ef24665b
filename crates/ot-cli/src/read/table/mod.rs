//! Text tables: CSV, TSV, XYZ and columns separated by blanks.
//!
//! The dialect and the layout are inferred from a sample of the first rows. The whole file, sample
//! included, is then streamed through them, so that only the chosen numbers are ever held.

mod checks;
mod columns;
mod date;
mod header;
mod layout;
mod number;
mod records;
mod sample;
mod sequence;
mod survey;
mod titles;

use std::io::{BufRead, BufReader, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use self::checks::RowChecks;
pub(crate) use self::date::DateOrder;
use self::date::Dates;
pub(super) use self::date::{spelled_date, start_of_month};
use self::layout::Layout;
pub(crate) use self::number::Mark;
use self::number::{Numbers, is_hole};
pub(crate) use self::records::Delimiter;
use self::records::{Record, Records};
use self::titles::Announcement;
use super::cloud::{Cloud, Reader, Rows};
use super::lines::decode;
use super::selection::{Kind, Selection};
use crate::failure::{Result, counted, refuse};

/// What the user has said about a table. The rest is inferred.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Dialect {
    pub(crate) delimiter: Option<Delimiter>,
    pub(crate) decimal: Option<Mark>,
    pub(crate) dates: Option<DateOrder>,
    pub(crate) has_header: Option<bool>,
    /// Whether rows that lack a chosen value are left out, rather than refused.
    pub(crate) skip_holes: bool,
}

/// Infers how a table is written. Reading it then gives at least one row, or fails.
pub(super) fn open(
    source: Box<dyn BufRead>,
    dialect: Dialect,
    selection: &Selection,
) -> Result<Reader> {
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
    rows.retain(|row| row.line > preamble_end && !row.is_comment);
    let values = |column| rows.iter().map(|row| row.field(column)).collect::<Vec<_>>();
    let of_kind = |kind| -> Vec<Vec<&str>> {
        (0..layout.columns.len()).filter(|&c| layout.columns[c].kind == kind).map(values).collect()
    };

    let mut cloud = Cloud::new(layout.columns.clone(), selection)?;
    let table = Table {
        records: Records::new(Cursor::new(head).chain(source)),
        record: Record::default(),
        delimiter,
        preamble_end,
        announcement: layout.announcement,
        skip_holes: dialect.skip_holes,
        numbers: Numbers::new(dialect.decimal, delimiter, &of_kind(Kind::Numbers)),
        dates: Dates::new(dialect.dates, &of_kind(Kind::Dates)),
        has_dates: layout.columns.iter().map(|column| column.kind == Kind::Dates).collect(),
        checks: RowChecks::new(&cloud.choice, selection, layout.starts_with_text),
        tally: Tally::default(),
    };
    cloud.notes.append(layout.notes);
    cloud.notes.doubts.extend(columns::doubt(&cloud.choice, selection, &rows));
    Ok(Reader::new(cloud, table, None))
}

struct Table<R> {
    records: Records<R>,
    record: Record,
    delimiter: Delimiter,
    preamble_end: usize,
    announcement: Option<Announcement>,
    skip_holes: bool,
    numbers: Numbers,
    dates: Dates,
    /// For each column.
    has_dates: Vec<bool>,
    checks: RowChecks,
    tally: Tally,
}

/// What has been read so far.
#[derive(Default)]
struct Tally {
    points: usize,
    comments: usize,
    holes: usize,
    /// The line of the latest row, if that looks like a row of totals.
    totals_line: Option<usize>,
}

impl<R: BufRead> Rows for Table<R> {
    fn read(&mut self, cloud: &mut Cloud, count: usize) -> Result<bool> {
        for _ in 0..count {
            if !self.records.read(self.delimiter, &mut self.record)? {
                return self.conclude(cloud).map(|()| false);
            }
            let line = self.record.line;
            if self.record.is_comment && !self.checks.starts_with_a_name(&self.record) {
                self.tally.comments += 1;
            } else if line > self.preamble_end {
                self.add_row(cloud).map_err(|failure| failure.at(format!("line {line}")))?;
            }
        }
        Ok(true)
    }
}

impl<R> Table<R> {
    fn add_row(&mut self, cloud: &mut Cloud) -> Result<()> {
        let record = &self.record;
        self.checks.check(record, &cloud.choice)?;
        self.tally.totals_line = self.checks.is_totals(record).then_some(record.line);
        if self.skip_holes && has_hole(record, cloud) {
            self.tally.holes += 1;
            return Ok(());
        }
        self.tally.points += 1;
        cloud.label_row(|column| decode(record.field(column)).into_owned());
        let pushed = cloud.push(|column| {
            let field = record.field(column);
            if self.has_dates[column] { self.dates.read(field) } else { self.numbers.read(field) }
        });
        pushed.map_err(|failure| cloud.advise_on_hole(failure, has_hole(record, cloud)))
    }

    fn conclude(&self, cloud: &mut Cloud) -> Result<()> {
        let Tally { points, comments, holes, totals_line } = self.tally;
        if let Some(line) = totals_line {
            refuse!(
                "line {line}: this looks like a row of totals; delete it, or put \"# \" before it"
            );
        }
        if let Some(announcement) = self.announcement.as_ref().filter(|_| points > 0) {
            announcement.check(points + holes)?;
        }
        if comments > 0 {
            cloud.notes.remark(format!("skipped {}", counted(comments, "comment line")));
        }
        cloud.notes.doubts.extend(self.numbers.doubt());
        cloud.conclude(points, holes)
    }
}

fn has_hole(record: &Record, cloud: &Cloud) -> bool {
    let is_missing = |field: &[u8]| field.eq_ignore_ascii_case(b"nan") || is_hole(&decode(field));
    cloud.choice.chosen().any(|column| is_missing(record.field(column)))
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

/// Whether `field` is a number or a date.
pub(super) fn is_value(field: &str) -> bool {
    number::looks_numeric(field) || date::is_date(field)
}
