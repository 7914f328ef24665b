//! Where the data of a table start, and what stands above them.

use super::header::numbers_its_columns;
use super::records::Delimiter;
use super::sample::Row;
use super::survey::Survey;
use super::titles::{self, Announcement};
use crate::failure::{Result, listed};
use crate::read::notes::Notes;
use crate::read::selection::{Column, Kind, Selection};

pub(super) struct Layout {
    pub(super) columns: Vec<Column>,
    /// The last line that is not data, or 0.
    pub(super) preamble_end: usize,
    pub(super) announcement: Option<Announcement>,
    /// Whether the first column holds words, which may start like a comment.
    pub(super) starts_with_text: bool,
    pub(super) notes: Notes,
}

impl Layout {
    /// Infers the layout from the first `rows`. `has_header` is the value of `--header`.
    pub(super) fn infer(
        rows: &[Row],
        delimiter: Delimiter,
        has_header: Option<bool>,
        selection: &Selection,
    ) -> Result<Self> {
        let survey = Survey::new(rows, delimiter, selection)?;
        let complete = rows.iter().position(|row| survey.is_complete(row));
        let first_line = complete.map_or(survey.body[0].line, |row| rows[row].line);
        let above = &rows[..rows.partition_point(|row| row.line < first_line)];
        let mut notes = Notes::default();
        let header = match has_header {
            Some(false) => None,
            _ if let Some(header) = survey.header_of_costs(above) => Some(header),
            Some(true) => survey.named_header(above)?.or_else(|| Some(survey.body[0].clone())),
            None => match survey.numbered_header(above, &mut notes)? {
                None => survey.named_header(above)?,
                numbered => numbered,
            },
        };

        let above: Vec<&Row> = above.iter().filter(|row| !row.is_comment).collect();
        let numeric = survey.kinds.iter().filter(|&&kind| kind == Kind::Numbers).count();
        // XYZ has one line of remarks after the count.
        let mut announcement = match above[..] {
            [first] | [first, _] if header.is_none() => {
                Announcement::of_rows(first, survey.kinds.len(), numeric)
            }
            _ => None,
        };
        let skipped: Vec<&Row> = match &header {
            Some(header) => {
                let (titles, below) =
                    above.split_at(above.partition_point(|r| r.line < header.line));
                let units = below.iter().find(|row| row.line > header.line);
                titles.iter().chain(units.filter(|row| survey.is_units(row))).copied().collect()
            }
            None => {
                if has_header.is_none() {
                    survey.reject_lone_column_with_commas(above.last().copied())?;
                    if let Some(row) = above.last().filter(|row| survey.may_skip_row_labels(row))
                        && selection.columns.is_empty()
                        && announcement.is_none()
                    {
                        notes.doubt(format!(
                            "took line {} for a title; if it is a header and column 1 labels the \
                             rows, leave that out with --columns",
                            row.line
                        ));
                    }
                }
                let is_title = |row: &&Row| announcement.is_some() || !survey.is_damaged(row);
                above.iter().copied().take_while(is_title).collect()
            }
        };
        if announcement.is_none() {
            titles::ensure_no_data(&skipped)?;
            // Between blanks, a statement such as `DATA ascii` may have one word for each column.
            let is_sure = |header: &Row| {
                delimiter != Delimiter::Blanks
                    || survey.has_expected_name(header)
                    || header.field(0).contains(char::is_lowercase)
            };
            let is_confirmed = has_header.is_some()
                || !selection.columns.is_empty()
                || selection.weights.is_some();
            if !is_confirmed && !header.as_ref().is_some_and(is_sure) {
                let titles = skipped.partition_point(|r| header.iter().all(|h| r.line < h.line));
                let sizes = || header.is_none().then(|| Announcement::of_sizes(&survey.body))?;
                announcement = titles::ensure_prose(&skipped[..titles])?.or_else(sizes);
            }
        }
        let skipped: Vec<usize> = skipped.iter().map(|row| row.line).collect();
        if !skipped.is_empty() {
            let noun = if skipped.len() == 1 { "line" } else { "lines" };
            let lines = listed(skipped.iter().map(usize::to_string));
            notes.remark(format!("skipped {noun} {lines} above the data"));
        }
        if let Some(header) = header
            .as_ref()
            .filter(|header| header.line == survey.body[0].line || numbers_its_columns(header))
        {
            notes.remark(format!("took the numbers in line {} for column names", header.line));
        }
        let preamble_end = skipped.into_iter().chain(header.iter().map(|header| header.line)).max();
        Ok(Self {
            columns: survey.columns(header.as_ref(), has_header.is_some()),
            preamble_end: preamble_end.unwrap_or(0),
            announcement,
            starts_with_text: survey.kinds[0] == Kind::Text,
            notes,
        })
    }
}
