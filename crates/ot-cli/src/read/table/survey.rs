//! What the sampled rows of the usual width say about a table.

use std::collections::BTreeMap;

use super::date::is_date;
use super::number::{is_hole, looks_numeric};
use super::records::Delimiter;
use super::sample::Row;
use crate::failure::{Result, refuse};
use crate::read::selection::{Kind, Selection};

pub(super) struct Survey<'a> {
    /// The rows of the usual width that hold a value.
    pub(super) body: Vec<&'a Row>,
    /// `Numbers` for a column of values, `Text` or `Empty`.
    pub(super) kinds: Vec<Kind>,
    pub(super) delimiter: Delimiter,
    pub(super) selection: &'a Selection,
    /// What tells data from titles: numbers, or dates in a table that has no numbers.
    is_value: fn(&str) -> bool,
}

impl<'a> Survey<'a> {
    pub(super) fn new(
        rows: &'a [Row],
        delimiter: Delimiter,
        selection: &'a Selection,
    ) -> Result<Self> {
        let rows_with = |is_value: fn(&str) -> bool| {
            rows.iter().filter(move |row| !row.is_comment && row.fields.iter().any(|f| is_value(f)))
        };
        let has_only_dates = rows_with(looks_numeric).next().is_none();
        let is_value = if has_only_dates { is_date } else { looks_numeric };
        let mut body: Vec<&Row> = rows_with(is_value).collect();
        let mut widths = BTreeMap::new();
        for row in &body {
            *widths.entry(row.fields.len()).or_insert(0) += 1;
        }
        let Some((width, _)) = widths.into_iter().max_by_key(|&(_, count)| count) else {
            match rows.last() {
                None => refuse!("the file is empty"),
                Some(row) if row.is_comment => refuse!("the file has only comments and no numbers"),
                Some(_) => refuse!("the file has no row of numbers"),
            }
        };
        body.retain(|row| row.fields.len() == width);
        let kind = |column| {
            let values = body.iter().map(|row| row.field(column)).filter(|field| !is_hole(field));
            let (numbers, words): (Vec<_>, Vec<_>) = values.partition(|field| is_value(field));
            // A few numbers among names are names. More make a numeric column with faults in it.
            match (numbers.len(), words.len()) {
                (0, 0) => Kind::Empty,
                (numbers, words) if 3 * numbers > words => Kind::Numbers,
                _ => Kind::Text,
            }
        };
        let kinds = (0..width).map(kind).collect();
        Ok(Self { body, kinds, delimiter, selection, is_value })
    }

    /// The fields of `row` in the columns of one kind.
    pub(super) fn under<'r>(&self, kind: Kind, row: &'r Row) -> impl Iterator<Item = &'r str> {
        (0..self.kinds.len()).filter(move |&c| self.kinds[c] == kind).map(|c| row.field(c))
    }

    pub(super) fn is_complete(&self, row: &Row) -> bool {
        !row.is_comment && self.under(Kind::Numbers, row).all(self.is_value)
    }

    /// Whether `row` is data with a fault in it, which must be reported and not skipped.
    pub(super) fn is_damaged(&self, row: &Row) -> bool {
        let is_value =
            |field: &str| !field.is_empty() && (is_hole(field) || (self.is_value)(field));
        if row.fields.len() == self.kinds.len() {
            self.under(Kind::Numbers, row).any(is_value)
        } else {
            row.fields[..row.filled()].iter().all(|field| is_value(field))
        }
    }

    pub(super) fn is_units(&self, row: &Row) -> bool {
        let has_digit = |field: &str| field.contains(|c: char| c.is_numeric() && c != '²');
        !self.is_damaged(row)
            && row.filled() <= self.kinds.len()
            && self.under(Kind::Text, row).all(str::is_empty)
            && !self.under(Kind::Numbers, row).any(has_digit)
    }

    pub(super) fn has_expected_name(&self, row: &Row) -> bool {
        self.under(Kind::Numbers, row).any(|name| self.selection.expects(name))
    }

    /// The fields of `column` in the rows of the body after `line`.
    pub(super) fn below(&self, line: usize, column: usize) -> impl Iterator<Item = &'a str> {
        self.body.iter().filter(move |row| row.line > line).map(move |row| row.field(column))
    }

    /// One word over rows such as `1,5` is the title of two columns, or the name of one.
    pub(super) fn reject_lone_column_with_commas(&self, above: Option<&Row>) -> Result<()> {
        let is_whole = |field: &str| field.parse::<i64>().is_ok();
        let is_split_number = |row: &&Row| is_whole(row.field(0)) && is_whole(row.field(1));
        if let Some(row) = above
            && (self.delimiter, self.kinds.len()) == (Delimiter::Byte(b','), 2)
            && row.fields.len() == 1
            && row.line + 1 == self.body[0].line
            && self.body.iter().all(is_split_number)
        {
            refuse!(
                "line {}: this could be two columns (pass --header no) or one with decimal commas \
                 (pass --delimiter semicolon)",
                self.body[0].line
            );
        }
        Ok(())
    }
}
