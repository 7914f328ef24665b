//! Where the data of a table start, what the columns are called, and what each holds.

use std::collections::{BTreeMap, BTreeSet};

use super::number::{is_hole, looks_numeric};
use super::records::{COMMENT_MARKS, Delimiter};
use super::sample::Row;
use crate::failure::{Result, listed, refuse};
use crate::read::cloud::{Column, Kind, Selection};

/// With this many columns, or rows of fractions below it, `0,1,2,...` is unlikely to be a point.
const UNLIKELY_BY_CHANCE: usize = 8;

pub(super) struct Layout {
    pub(super) columns: Vec<Column>,
    /// The last line that is not data, or 0.
    pub(super) preamble_end: usize,
    /// The count that stands on the first line of an XYZ or PTS file.
    pub(super) declared_rows: Option<usize>,
    /// What was passed over, in words.
    pub(super) remarks: Vec<String>,
}

/// What the rows of the usual width say about the table.
struct Survey<'a> {
    body: Vec<&'a Row>,
    kinds: Vec<Kind>,
    delimiter: Delimiter,
    selection: &'a Selection,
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
        let header = match has_header {
            Some(false) => None,
            Some(true) => survey.header(above)?.or_else(|| Some(survey.body[0].clone())),
            None => survey.numbered_header(above)?.map_or(survey.header(above), |h| Ok(Some(h)))?,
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
                }
                let is_title = |row: &&&Row| declared_rows.is_some() || !survey.is_damaged(row);
                above.iter().take_while(is_title).map(|row| row.line).collect()
            }
        };
        let mut remarks = Vec::new();
        if !skipped.is_empty() {
            let noun = if skipped.len() == 1 { "line" } else { "lines" };
            let lines = listed(skipped.iter().map(usize::to_string));
            remarks.push(format!("skipped {noun} {lines} above the data"));
        }
        if let Some(header) = header.as_ref().filter(|header| numbers_its_columns(header)) {
            remarks.push(format!("took line {} for column numbers", header.line));
        }
        let preamble_end = skipped.into_iter().chain(header.iter().map(|header| header.line)).max();
        Ok(Self {
            columns: survey.columns(header.as_ref()),
            preamble_end: preamble_end.unwrap_or(0),
            declared_rows,
            remarks,
        })
    }
}

/// Whether `row` is what pandas writes over columns without names: `0,1,2` or `,0,1,2`.
fn numbers_its_columns(row: &Row) -> bool {
    let names = row.fields.get(usize::from(row.field(0).is_empty())..row.filled()).unwrap_or(&[]);
    !names.is_empty() && names.iter().enumerate().all(|(column, name)| *name == column.to_string())
}

impl<'a> Survey<'a> {
    fn new(rows: &'a [Row], delimiter: Delimiter, selection: &'a Selection) -> Result<Self> {
        let has_number = |row: &&Row| row.fields.iter().any(|field| looks_numeric(field));
        let mut body: Vec<&Row> =
            rows.iter().filter(|r| !r.is_comment).filter(has_number).collect();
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
            let (numbers, words): (Vec<_>, Vec<_>) = values.partition(|field| looks_numeric(field));
            // A few numbers among names are names. More make a numeric column with faults in it.
            match (numbers.len(), words.len()) {
                (0, 0) => Kind::Empty,
                (numbers, words) if 3 * numbers > words => Kind::Numbers,
                _ => Kind::Text,
            }
        };
        let kinds = (0..width).map(kind).collect();
        Ok(Self { body, kinds, delimiter, selection })
    }

    /// The fields of `row` in the columns of one kind.
    fn under<'r>(&self, kind: Kind, row: &'r Row) -> impl Iterator<Item = &'r str> {
        (0..self.kinds.len()).filter(move |&c| self.kinds[c] == kind).map(|c| row.field(c))
    }

    fn is_complete(&self, row: &Row) -> bool {
        !row.is_comment && self.under(Kind::Numbers, row).all(looks_numeric)
    }

    /// Whether `row` is data with a fault in it, which must be reported and not skipped.
    fn is_damaged(&self, row: &Row) -> bool {
        let is_value = |field: &str| !field.is_empty() && (is_hole(field) || looks_numeric(field));
        if row.fields.len() == self.kinds.len() {
            self.under(Kind::Numbers, row).any(is_value)
        } else {
            row.fields[..row.filled()].iter().all(|field| is_value(field))
        }
    }

    fn is_units(&self, row: &Row) -> bool {
        let has_digit = |field: &str| field.contains(|c: char| c.is_numeric() && c != '²');
        !self.is_damaged(row)
            && self.under(Kind::Text, row).all(str::is_empty)
            && !self.under(Kind::Numbers, row).any(has_digit)
    }

    fn has_expected_name(&self, row: &Row) -> bool {
        self.under(Kind::Numbers, row).any(|name| self.selection.expects(name))
    }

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
        let is_prose = self.delimiter == Delimiter::Blanks || row.filled() == 1;
        let starts_well = self.selection.expects(row.field(0));
        let is_list = row.has_quotes || !is_prose || (starts_well && row.filled() > 1);
        if row.fields.len() + 1 == width && is_list {
            // R's write.table puts no name, not even an empty one, over the row labels.
            let counts = |(n, row): (usize, &&Row)| row.field(0) == (n + 1).to_string();
            if self.kinds[0] == Kind::Text
                || (row.has_quotes && self.body.iter().all(|row| row.has_quotes))
                || self.body.iter().enumerate().all(counts)
            {
                row.fields.insert(0, String::new());
            }
        }
        if row.filled() > width && is_prose && !starts_well {
            return None;
        }
        let is_name = |name: &str| !is_hole(name) && !looks_numeric(name);
        let unnamed_index = usize::from(self.kinds[0] == Kind::Numbers && row.field(0).is_empty());
        let names_all = self.under(Kind::Numbers, &row).skip(unnamed_index).all(is_name);
        (self.has_expected_name(&row) || (names_all && row.filled() <= width)).then_some(row)
    }

    /// The header among the rows `above` the first complete one.
    fn header(&self, above: &[Row]) -> Result<Option<Row>> {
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

    /// The first row, if it numbers the columns and nothing `above` it names them.
    fn numbered_header(&self, above: &[Row]) -> Result<Option<Row>> {
        let (first, rest) = (self.body[0], &self.body[1..]);
        let is_named = |row: &Row| row.line < first.line && self.as_header(row).is_some();
        if !numbers_its_columns(first) || above.iter().any(is_named) {
            return Ok(None);
        }
        let has_fractions = || {
            let mut values = rest.iter().flat_map(|row| self.under(Kind::Numbers, row));
            values.all(|value| value.contains(['.', ',', 'e']))
        };
        let is_wide = first.filled() >= UNLIKELY_BY_CHANCE;
        // Over a wide table of whole numbers, 0,1,2,... may well be the first row of a ramp.
        if first.field(0).is_empty() || (is_wide && !rest.is_empty() && has_fractions()) {
            return Ok(Some(first.clone()));
        }
        let is_square_below = is_wide && rest.len() == first.filled();
        if is_square_below || (rest.len() >= UNLIKELY_BY_CHANCE && has_fractions()) {
            refuse!(
                "line {}: this could be data, or the column numbers that pandas writes; \
                 pass --header no or --header yes",
                first.line
            );
        }
        Ok(None)
    }

    /// One word over rows such as `1,5` is the title of two columns, or the name of one.
    fn reject_lone_column_with_commas(&self, above: Option<&Row>) -> Result<()> {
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

    fn columns(&self, header: Option<&Row>) -> Vec<Column> {
        let kind = |column| self.kinds.get(column).copied().unwrap_or(Kind::Empty);
        let Some(header) = header else {
            return self.kinds.iter().map(|&kind| Column { name: None, kind }).collect();
        };
        let is_numbered = numbers_its_columns(header);
        // The levels of a pandas index come first. Saved twice, each is called "Unnamed: n".
        let is_label = |name: &&String| name.is_empty() || name.starts_with("Unnamed: ");
        let labels = header.fields.iter().take_while(is_label).count();
        let column = |(column, name): (usize, &String)| Column {
            name: (!name.is_empty() && !is_numbered).then(|| name.clone()),
            kind: if column < labels && kind(column) != Kind::Empty {
                Kind::Index
            } else {
                kind(column)
            },
        };
        header.fields.iter().enumerate().map(column).collect()
    }
}
