//! Where the data of a table start, and what stands above them.

use super::header::numbers_its_columns;
use super::records::Delimiter;
use super::sample::Row;
use super::survey::Survey;
use crate::failure::{Result, listed};
use crate::read::notes::Notes;
use crate::read::selection::{Column, Selection};

pub(super) struct Layout {
    pub(super) columns: Vec<Column>,
    /// The last line that is not data, or 0.
    pub(super) preamble_end: usize,
    /// The count that stands on the first line of an XYZ or PTS file.
    pub(super) declared_rows: Option<usize>,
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
            Some(true) => survey.named_header(above)?.or_else(|| Some(survey.body[0].clone())),
            None => match survey.numbered_header(above, &mut notes)? {
                None => survey.named_header(above)?,
                numbered => numbered,
            },
        };

        let above: Vec<&Row> = above.iter().filter(|row| !row.is_comment).collect();
        let declared_rows = (above.first())
            .filter(|row| row.fields.len() == 1 && survey.kinds.len() >= 3 && header.is_none())
            .and_then(|row| row.field(0).parse().ok());
        let skipped: Vec<usize> = match &header {
            Some(header) => {
                let (titles, below) =
                    above.split_at(above.partition_point(|r| r.line < header.line));
                let units = below.iter().find(|row| row.line > header.line);
                titles.iter().chain(units.filter(|r| survey.is_units(r))).map(|r| r.line).collect()
            }
            None => {
                if has_header.is_none() {
                    survey.reject_lone_column_with_commas(above.last().copied())?;
                    if let Some(row) = above.last().filter(|row| survey.may_skip_row_labels(row))
                        && selection.columns.is_empty()
                    {
                        notes.doubt(format!(
                            "took line {} for a title; if it is a header and column 1 labels the \
                             rows, leave that out with --columns",
                            row.line
                        ));
                    }
                }
                let is_title = |row: &&&Row| declared_rows.is_some() || !survey.is_damaged(row);
                above.iter().take_while(is_title).map(|row| row.line).collect()
            }
        };
        if !skipped.is_empty() {
            let noun = if skipped.len() == 1 { "line" } else { "lines" };
            let lines = listed(skipped.iter().map(usize::to_string));
            notes.remark(format!("skipped {noun} {lines} above the data"));
        }
        if let Some(header) = header.as_ref().filter(|header| numbers_its_columns(header)) {
            notes.remark(format!("took line {} for column numbers", header.line));
        }
        let preamble_end = skipped.into_iter().chain(header.iter().map(|header| header.line)).max();
        Ok(Self {
            columns: survey.columns(header.as_ref(), has_header.is_some()),
            preamble_end: preamble_end.unwrap_or(0),
            declared_rows,
            notes,
        })
    }
}
