//! The checks on each row of a table.

use super::number::looks_numeric;
use super::records::Record;
use crate::failure::{Failure, Result, counted, excerpt, refuse};
use crate::read::choice::Choice;
use crate::read::lines::decode;
use crate::read::selection::{Column, Kind, Selection};

/// What a row must look like outside the chosen columns, so that no number is lost or shifted.
pub(super) struct RowChecks {
    width: usize,
    /// Rows may stop short of text, and of the empty column after a final delimiter.
    least_width: usize,
    /// Columns that were left out only because the sample has nothing in them.
    empty: Vec<usize>,
    starts_with_text: bool,
    /// Where a row of totals would say so. Costs and their weights drop such a row by its label.
    first_label: Option<usize>,
}

impl RowChecks {
    pub(super) fn new(choice: &Choice, selection: &Selection, starts_with_text: bool) -> Self {
        let columns = &choice.columns;
        let is_optional = |column: &Column| match column.kind {
            Kind::Empty => column.name.is_none(),
            kind => matches!(kind, Kind::Text | Kind::Dates),
        };
        let is_watched = |&column: &usize| {
            columns[column].kind == Kind::Empty
                && selection.columns.is_empty()
                && choice.chosen().all(|chosen| chosen != column)
        };
        Self {
            width: columns.len(),
            least_width: columns.iter().rposition(|c| !is_optional(c)).map_or(0, |last| last + 1),
            empty: (0..columns.len()).filter(is_watched).collect(),
            starts_with_text,
            first_label: (columns.iter())
                .position(|c| !matches!(c.kind, Kind::Numbers | Kind::Empty))
                .filter(|_| !selection.purpose.has_labels()),
        }
    }

    pub(super) fn check(&self, record: &Record, choice: &Choice) -> Result<()> {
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
                    choice.label(column),
                    excerpt(&field)
                );
            }
        }
        Ok(())
    }

    /// Whether a line that starts like a comment is a row whose name is, say, `#1` or `% fat`.
    pub(super) fn starts_with_a_name(&self, record: &Record) -> bool {
        self.starts_with_text
            && !record.field(0).starts_with(b"# ")
            && record.len() == self.width
            && (1..self.width).any(|column| looks_numeric(&decode(record.field(column))))
    }

    pub(super) fn is_totals(&self, record: &Record) -> bool {
        const WORDS: [&[u8]; 4] = [b"total", b"totals", b"grand total", b"sum"];
        let is_word = |field: &[u8]| WORDS.iter().any(|word| word.eq_ignore_ascii_case(field));
        self.first_label.is_some_and(|column| is_word(record.field(column)))
    }
}
