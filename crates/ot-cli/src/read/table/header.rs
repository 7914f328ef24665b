//! Which row of a table is its header.

use std::collections::BTreeSet;

use super::number::{is_hole, looks_numeric};
use super::records::{COMMENT_MARKS, Delimiter};
use super::sample::Row;
use super::sequence::Sequence;
use super::survey::Survey;
use crate::failure::{Result, refuse};
use crate::read::names::{self, is_among, is_identifier, is_saved_index};
use crate::read::notes::Notes;
use crate::read::selection::{Kind, Purpose, Selection};

/// With this many columns, or rows of fractions below it, `0,1,2,...` is unlikely to be a point.
const UNLIKELY_BY_CHANCE: usize = 8;

/// Whether the numbers in `row` are those that pandas writes over columns without names, as in
/// `0,1,2`, `,0,1` and `0,1,label`.
pub(super) fn numbers_its_columns(row: &Row) -> bool {
    let fields = row.fields[..row.filled()].iter().skip_while(|field| field.is_empty());
    let mut numerals = fields.filter(|field| looks_numeric(field) || is_hole(field)).peekable();
    numerals.peek().is_some() && numerals.enumerate().all(|(n, field)| *field == n.to_string())
}

/// Whether `rows` are costs that start 0, 1, 2 both across and down, as those along a line do.
pub(super) fn is_distance_matrix<'a>(
    selection: &Selection,
    rows: impl Iterator<Item = &'a Row> + Clone,
) -> bool {
    selection.purpose == Purpose::Costs
        && rows.clone().next().is_some_and(numbers_its_columns)
        && rows.enumerate().all(|(number, row)| row.field(0) == number.to_string())
}

fn is_fraction(field: &str) -> bool {
    field.contains(['.', ',', 'e'])
}

impl Survey<'_> {
    /// `row` with its names over their columns, if it could be the header.
    fn as_header(&self, row: &Row) -> Option<Row> {
        let (mut row, width) = (row.clone(), self.kinds.len());
        if row.is_comment {
            // NumPy and CloudCompare write the header as a comment.
            let name = COMMENT_MARKS.iter().find_map(|mark| row.field(0).strip_prefix(mark))?;
            row.fields[0] = name.trim().to_owned();
            if row.field(0).is_empty() && row.fields.len() > width {
                row.fields.remove(0);
            }
            return (row.fields.len() == width && self.has_expected_name(&row)).then_some(row);
        }
        // `Name: caffeine` and `TYPE = TSP` set parameters.
        let is_sign = |word: &str| {
            let setting = word.split_once([':', '=']);
            setting.is_some_and(|(_, value)| value.is_empty() || looks_numeric(value))
                && !is_saved_index(word)
        };
        let is_parameter = match self.delimiter {
            Delimiter::Blanks => (0..2).any(|column| is_sign(row.field(column))),
            Delimiter::Byte(_) => {
                row.fields.len() == 1
                    && self.kinds.len() > 1
                    && row.field(0).contains([':', '=', ' '])
            }
        };
        if is_parameter {
            return None;
        }
        let is_prose = self.delimiter == Delimiter::Blanks || row.filled() == 1;
        let starts_well = self.selection.expects(row.field(0));
        let is_list = row.has_quotes || !is_prose || (starts_well && row.filled() > 1);
        if row.indent > 1
            && row.fields.len() + row.indent == width
            && row.line + 1 == self.body[0].line
        {
            // Between blanks, the empty names over the levels of a pandas index are an indent.
            let levels = row.indent;
            let is_level = |c| {
                self.kinds[c] == Kind::Text || Sequence::of(self.below(0, c)) >= Sequence::Whole
            };
            if (0..levels).all(is_level) {
                row.fields.splice(..0, vec![String::new(); levels]);
            }
        } else if self.skips_row_labels(&row, is_list) {
            row.fields.insert(0, String::new());
        }
        if row.filled() > width && is_prose && !starts_well {
            return None;
        }
        // Beside an empty corner, `NA` is Namibia.
        let is_label = |name: &str| {
            self.selection.purpose == Purpose::Costs && row.field(0).is_empty() && !name.is_empty()
        };
        let is_name = |name: &str| (!is_hole(name) || is_label(name)) && !looks_numeric(name);
        // Each level of a pandas index has an empty name.
        let unnamed = row.fields.iter().take_while(|name| name.is_empty()).count();
        let names_all =
            (unnamed..width).all(|c| self.kinds[c] != Kind::Numbers || is_name(row.field(c)));
        (self.has_expected_name(&row) || (names_all && row.filled() <= width)).then_some(row)
    }

    /// The first row of a cost matrix, if numbers label its columns. Its corner tells: that is
    /// empty, or a word above numbers. The corner is emptied, which marks a column of row labels.
    pub(super) fn header_of_costs(&self, above: &[Row]) -> Option<Row> {
        let mut first = self.body[0].clone();
        let corner = self.kinds.iter().position(|&kind| kind != Kind::Empty)?;
        let name = first.field(corner);
        // Under other lines, `POINTS 3 float` is no row of labels.
        let is_word = !is_hole(name)
            && !looks_numeric(name)
            && (self.delimiter != Delimiter::Blanks
                || above.iter().all(|row| row.line >= first.line));
        let is_named = |row: &Row| row.line < first.line && self.as_header(row).is_some();
        let is_header = self.selection.purpose == Purpose::Costs
            && (name.is_empty() || (is_word && self.kinds[corner] == Kind::Numbers))
            && (corner + 1..self.kinds.len()).any(|column| looks_numeric(first.field(column)))
            && self.body.len() > 1
            && !above.iter().any(is_named);
        first.fields[corner].clear();
        is_header.then_some(first)
    }

    /// The header among the rows `above` the first complete one.
    pub(super) fn named_header(&self, above: &[Row]) -> Result<Option<Row>> {
        let mut candidates: Vec<Row> = above.iter().filter_map(|r| self.as_header(r)).collect();
        // Titles, group names and units can look like a header too.
        let has_expected_name = |row: &Row| self.has_expected_name(row);
        let is_no_comment = |row: &Row| !row.is_comment;
        let has_distinct_names = |row: &Row| {
            let mut seen = BTreeSet::new();
            self.under(Kind::Numbers, row).all(|name| seen.insert(name))
        };
        let preferences: [&dyn Fn(&Row) -> bool; 3] =
            [&has_expected_name, &is_no_comment, &has_distinct_names];
        for test in preferences {
            if candidates.iter().any(test) {
                candidates.retain(test);
            }
        }
        if let [.., upper, lower] = &candidates[..]
            && upper.line + 1 == lower.line
        {
            refuse!(
                "lines {} and {} could both be the header; put # before the one that is not",
                upper.line,
                lower.line
            );
        }
        Ok(candidates.pop())
    }

    /// Whether `row` has no name, not even an empty one, over a first column of row labels. R
    /// writes this, and so does pandas between blanks. `is_list` says that `row` is no sentence.
    fn skips_row_labels(&self, row: &Row, is_list: bool) -> bool {
        if row.fields.len() + 1 != self.kinds.len() {
            return false;
        }
        let labels = Sequence::of(self.below(row.line, 0));
        let is_quoted = row.has_quotes && self.body.iter().all(|row| row.has_quotes);
        if is_list && (self.kinds[0] == Kind::Text || is_quoted || labels == Sequence::Counting) {
            return true;
        }
        let is_name = |name: &String| {
            self.selection.expects(name) || name.ends_with(|last: char| last.is_ascii_digit())
        };
        let has_fractions = || (1..self.kinds.len()).any(|c| self.below(0, c).all(is_fraction));
        let is_unlike_data = labels == Sequence::Counting || has_fractions();
        self.may_skip_row_labels(row)
            && (row.indent > 0
                || row.fields.iter().all(is_name)
                || (row.fields.len() > 1 && is_unlike_data))
    }

    /// Whether `row` and the first column have the form for [that](Self::skips_row_labels).
    pub(super) fn may_skip_row_labels(&self, row: &Row) -> bool {
        // One name over `1,5` may also be that of a column with decimal commas.
        let is_split = row.fields.len() == 1 && self.delimiter == Delimiter::Byte(b',');
        row.fields.len() + 1 == self.kinds.len()
            && row.line + 1 == self.body[0].line
            && !is_split
            && Sequence::of(self.below(row.line, 0)) >= Sequence::Distinct
    }

    /// The first row, if it numbers the columns and nothing `above` it names them.
    pub(super) fn numbered_header(&self, above: &[Row], notes: &mut Notes) -> Result<Option<Row>> {
        if let Some(row) = above.last().filter(|row| !row.is_comment && numbers_its_columns(row))
            && self.skips_row_labels(row, false)
        {
            let mut header = row.clone();
            header.fields.insert(0, String::new());
            return Ok(Some(header));
        }
        let (first, rows) = (self.body[0], self.body.len() - 1);
        let is_named = |row: &Row| row.line < first.line && self.as_header(row).is_some();
        if !numbers_its_columns(first) || above.iter().any(is_named) || rows == 0 {
            return Ok(None);
        }
        if is_distance_matrix(self.selection, self.body.iter().copied()) {
            return Ok(None);
        }
        let lacks_a_label = self.kinds[0] != Kind::Empty && first.field(0).is_empty();
        if lacks_a_label || !self.is_complete(first) {
            return Ok(Some(first.clone()));
        }
        let (numbered, named): (Vec<usize>, Vec<usize>) = (0..first.filled())
            .filter(|&column| !first.field(column).is_empty())
            .partition(|&column| looks_numeric(first.field(column)));
        let recurs = |&c: &usize| self.below(first.line, c).any(|field| field == first.field(c));
        if named.iter().any(recurs) {
            return Ok(None);
        }
        let has_fractions = numbered.iter().all(|&c| self.below(first.line, c).all(is_fraction));
        let is_usual = |&column: &usize| {
            is_among(names::CATEGORY, first.field(column)) || is_identifier(first.field(column))
        };
        // Over a wide table of whole numbers, 0,1,2,... may well be the first row of a ramp.
        let is_wide = numbered.len() >= UNLIKELY_BY_CHANCE;
        if named.iter().any(is_usual) || (is_wide && has_fractions) {
            return Ok(Some(first.clone()));
        }
        // `cell` over c0, c1, ..., or `species` over a few words that recur.
        let stands_out = |&column: &usize| {
            let has_digit = |field: &str| field.contains(|c: char| c.is_ascii_digit());
            let words: BTreeSet<&str> = self.below(first.line, column).collect();
            (!has_digit(first.field(column)) && words.iter().all(|word| has_digit(word)))
                || UNLIKELY_BY_CHANCE * words.len() <= rows
        };
        if named.iter().any(stands_out)
            || (!named.is_empty() && numbered.len() > 1 && has_fractions)
        {
            notes.doubt(format!(
                "took line {} for a header; if it is a point, pass --header no",
                first.line
            ));
            return Ok(Some(first.clone()));
        }
        if (is_wide && rows == numbered.len()) || (rows >= UNLIKELY_BY_CHANCE && has_fractions) {
            refuse!(
                "line {}: this could be data, or the column numbers that pandas writes; \
                 pass --header no or --header yes",
                first.line
            );
        }
        notes.doubt(format!(
            "took line {} for data; if it holds the column numbers that pandas writes, pass \
             --header yes",
            first.line
        ));
        Ok(None)
    }
}
