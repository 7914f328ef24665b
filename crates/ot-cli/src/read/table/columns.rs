//! What each column of a table is called, and which only label the rows.

use super::date::is_date;
use super::header::{is_distance_matrix, numbers_its_columns};
use super::number::{is_hole, looks_numeric};
use super::sample::Row;
use super::sequence::Sequence;
use super::survey::Survey;
use crate::read::choice::Choice;
use crate::read::names::{is_identifier, is_saved_index};
use crate::read::selection::{Column, Kind, Purpose, Selection};

/// Fewer rows than this count 1, 2, 3 by chance, in examples that people type.
const FEWEST_COUNTED: usize = 4;

/// So many values decide whether a column of text holds dates, which are slow to try.
const DATES_TRIED: usize = 16;

impl Survey<'_> {
    /// The columns under `header`. `is_declared` says that `--header` was given.
    pub(super) fn columns(&self, header: Option<&Row>, is_declared: bool) -> Vec<Column> {
        let Some(header) = header else {
            let column = |column| Column { name: None, kind: self.content(0, column) };
            return (0..self.kinds.len()).map(column).collect();
        };
        // Unless the row is known to hold names, --columns 1,2 goes on to count from 1.
        let has_words = header.fields.iter().any(|name| !name.is_empty() && !looks_numeric(name));
        let holds_names = has_words && (is_declared || self.has_expected_name(header));
        let is_numbered = numbers_its_columns(header) && !holds_names;
        // The levels of a pandas index come first. Saved twice, each is called "Unnamed: n".
        let is_unnamed = |name: &&String| name.is_empty() || name.starts_with("Unnamed: ");
        let unnamed = header.fields.iter().take_while(is_unnamed).count();
        let before_numbers = header.fields.iter().position(|name| is_numbered && name == "0");
        // R's read.csv calls unnamed labels X, and X.1 the next time.
        let has = |name: &str| header.fields.iter().any(|own| own == name);
        let is_from_r = unnamed > 0 || has("V1") || (header.has_quotes && self.kinds.len() > 2);
        let is_matrix = self.selection.purpose == Purpose::Costs;
        let has_second_x = if is_matrix { has("V1") } else { (is_from_r || has("x")) && !has("Y") };

        let column = |(column, name): (usize, &String)| {
            let sequence = || Sequence::of(self.below(header.line, column));
            let may_be_index = Some(column) < before_numbers
                || (has_second_x && (name == "X" || name == "X.1") && column <= unnamed + 1);
            let kind = match self.content(header.line, column) {
                Kind::Empty => Kind::Empty,
                Kind::Dates => Kind::Dates,
                _ if column < unnamed || is_saved_index(name) => Kind::Index,
                Kind::Numbers if may_be_index && sequence() >= Sequence::Distinct => Kind::Index,
                Kind::Numbers if is_identifier(name) && sequence() >= Sequence::Whole => {
                    Kind::Identifier
                }
                kind => kind,
            };
            let is_nameless = name.is_empty() || (is_numbered && looks_numeric(name) && !is_matrix);
            Column { name: (!is_nameless).then(|| name.clone()), kind }
        };
        header.fields.iter().enumerate().map(column).collect()
    }

    /// What `column` holds after `line`, whatever its name.
    fn content(&self, line: usize, column: usize) -> Kind {
        let tried = || self.below(line, column).filter(|field| !is_hole(field)).take(DATES_TRIED);
        let dates = || tried().filter(|field| !looks_numeric(field) && is_date(field)).count();
        match self.kinds.get(column) {
            None => Kind::Empty,
            Some(_) if 2 * dates() > tried().count() => Kind::Dates,
            Some(&kind) => kind,
        }
    }
}

/// A first coordinate that counts the `rows` is either their labels or the axis of a series. So is
/// an `X` of distinct whole numbers that has no `Y`.
pub(super) fn doubt(choice: &Choice, selection: &Selection, rows: &[Row]) -> Option<String> {
    let &[first, second, ..] = &choice.coordinates[..] else { return None };
    let is_open = match selection.purpose {
        Purpose::Weights => false,
        // Under a header, the reader of costs has more to go by.
        Purpose::Costs if choice.has_header() => false,
        _ => selection.columns.is_empty(),
    };
    if !is_open || rows.len() < FEWEST_COUNTED || is_distance_matrix(selection, rows.iter()) {
        return None;
    }
    let label = choice.label(first);
    let suspect = match label.as_str() {
        "X" if choice.label(second) != "Y" => Sequence::Distinct,
        name if selection.expects(name) => return None,
        _ => Sequence::Counting,
    };
    let remedy = match selection.purpose {
        Purpose::Cells => "delete it",
        _ => "leave it out with --columns",
    };
    (Sequence::of(rows.iter().map(|row| row.field(first))) >= suspect)
        .then(|| format!("column {label} numbers the rows; if it only labels them, {remedy}"))
}
