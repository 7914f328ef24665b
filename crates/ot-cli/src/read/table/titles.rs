//! Whether the lines that are skipped above a table are titles.
//!
//! Meshes, flow instances and spectra are also rows of numbers under a few other lines, but those
//! lines give the rows a meaning that a table does not have. They differ from titles in that they
//! hold keywords, sizes and parameters, where a title is prose.

use super::number::is_number;
use super::sample::Row;
use crate::failure::{Failure, Result, counted, excerpt, refuse};

/// What the skipped lines say about the number of rows, which is known only at the end.
pub(super) enum Announcement {
    /// The first line of an XYZ, PTS or word2vec file counts the rows, and must be right.
    Rows(usize),
    /// A line that is a title unless one of its numbers turns out to count the rows.
    Suspect(Row),
    /// A first row that is data unless it turns out to count the rows after it.
    Sizes(Row),
}

impl Announcement {
    /// The count on a line `ROWS` or `ROWS COLUMNS` above a table of so many `fields`, of which
    /// `numeric` hold numbers.
    pub(super) fn of_rows(line: &Row, fields: usize, numeric: usize) -> Option<Self> {
        let sizes = words(line).map(|word| word.parse().ok()).collect::<Option<Vec<usize>>>()?;
        match sizes[..] {
            [rows] if fields >= 3 => Some(Self::Rows(rows)),
            [rows, columns] if fields >= 3 && columns == numeric => Some(Self::Rows(rows)),
            _ => None,
        }
    }

    /// Suspects a first row of whole numbers above fractions, as in TetGen's `8 3 0 0`.
    pub(super) fn of_sizes(body: &[&Row]) -> Option<Self> {
        /// Fewer rows than this are counted by chance.
        const FEWEST: usize = 4;
        let is_whole = |row: &Row| words(row).all(|word| word.parse::<usize>().is_ok());
        let (first, rest) = body.split_first()?;
        (first.filled() >= 3
            && rest.len() >= FEWEST
            && is_whole(first)
            && !rest.iter().any(|row| is_whole(row)))
        .then(|| Self::Sizes((*first).clone()))
    }

    pub(super) fn check(&self, rows: usize) -> Result<()> {
        match self {
            Self::Rows(count) if *count != rows => {
                refuse!("the first line announces {}, but {rows} follow", counted(*count, "row"))
            }
            Self::Suspect(line) if words(line).any(|word| word.parse() == Ok(rows)) => {
                Err(no_title(line))
            }
            Self::Sizes(row) if row.field(0).parse() == Ok(rows - 1) => Err(no_title(row)),
            _ => Ok(()),
        }
    }
}

/// Refuses a row of nothing but numbers, which belongs to another table or section of the file.
pub(super) fn ensure_no_data(skipped: &[&Row]) -> Result<()> {
    match skipped.iter().find(|line| line.filled() > 1 && words(line).all(is_number)) {
        Some(line) => refuse!(
            "line {}: these numbers are no part of the table below them, so the file is no plain \
             table; convert it, or put # before such lines",
            line.line
        ),
        None => Ok(()),
    }
}

/// Refuses the lines above a table without a header unless they are prose: no keyword such as
/// `OFF` stands right above the rows, and at most one line holds numbers.
pub(super) fn ensure_prose(skipped: &[&Row]) -> Result<Option<Announcement>> {
    let is_keyword = |line: &&&Row| {
        let word = line.field(0);
        let is_capitals = word.contains(char::is_uppercase) && !word.contains(char::is_lowercase);
        let is_marked = word
            .strip_prefix(['*', '$', '>', '@'])
            .is_some_and(|rest| rest.starts_with(char::is_alphabetic));
        words(line).count() == 1 && (is_capitals || is_marked)
    };
    let with_numbers: Vec<&Row> =
        skipped.iter().copied().filter(|line| words(line).any(is_number)).collect();
    // `100 points from the survey` is prose, although it counts the rows.
    let is_sentence = |line: &Row| skipped.len() == 1 && !words(line).last().is_some_and(is_number);
    match (skipped.last().filter(is_keyword), &with_numbers[..]) {
        (Some(line), _) | (_, [_, .., line]) => Err(no_title(line)),
        (_, &[line]) if !is_sentence(line) => Ok(Some(Announcement::Suspect(line.clone()))),
        _ => Ok(None),
    }
}

fn words(line: &Row) -> impl Iterator<Item = &str> {
    let words = line.fields.iter().flat_map(|field| field.split([' ', '\t', '=']));
    // `Peaks:2`, but not `12:30`.
    let words = words.flat_map(|word| {
        let pair = word.split_once(':').filter(|(key, _)| key.ends_with(char::is_alphabetic));
        pair.map_or([word, ""], Into::into)
    });
    words.filter(|word| !word.is_empty())
}

fn no_title(line: &Row) -> Failure {
    Failure::bad_input(format!(
        "line {}: {} looks like the header of a mesh, a spectrum or another format that is not \
         read; convert the file, or confirm that it is a table with --header no, --columns \
         or --weights",
        line.line,
        excerpt(line.fields.join(" ").trim_end())
    ))
}
