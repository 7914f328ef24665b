//! Numbers as people and spreadsheets write them.

use super::records::Delimiter;
use crate::failure::{Result, excerpt, refuse};
use crate::read::lines::decode;

/// What stands between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Point,
    Comma,
}

impl Mark {
    /// The decimal mark, and the thousands mark that goes with it.
    fn characters(self) -> (char, char) {
        match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        }
    }
}

/// The value of `text` if `mark` is the decimal mark. Thousands must be in groups of three.
fn read_as(text: &str, mark: Mark) -> Option<f64> {
    let (decimal, thousands) = mark.characters();
    let text = text.trim();
    if !text.contains(|c: char| c.is_ascii_digit()) {
        return fast_float2::parse(text).ok();
    }
    let mut text = text.replace('\u{2212}', "-");
    // Fortran's exponents 1D+03 and 1.5d3. A bare 1d3 is more often a name.
    if text
        .split_once(['d', 'D'])
        .is_some_and(|(m, e)| m.contains(decimal) || e.starts_with(['+', '-']))
    {
        text = text.replace(['d', 'D'], "e");
    }
    let (sign, unsigned) = text.split_at(usize::from(text.starts_with(['+', '-'])));
    let (whole, rest) =
        unsigned.split_at(unsigned.find([decimal, 'e', 'E']).unwrap_or(unsigned.len()));
    let groups: Vec<&str> = whole.split([thousands, '\'', ' ', '\u{a0}', '\u{202f}']).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    // "1," and ",5" are a number beside a delimiter.
    let is_loose_comma = rest == "," || (whole.is_empty() && rest.starts_with(','));
    if (groups.len() > 1 && !is_grouped) || rest.contains(thousands) || is_loose_comma {
        return None;
    }
    fast_float2::parse([sign, &groups.concat(), &rest.replace(decimal, ".")].concat()).ok()
}

/// Whether `text` is a number under either decimal mark.
pub(super) fn is_number(text: &str) -> bool {
    fast_float2::parse::<f64, _>(text).is_ok()
        || [Mark::Point, Mark::Comma].into_iter().any(|mark| read_as(text, mark).is_some())
}

/// Whether `text` was meant as a number, though perhaps in a form that is refused: `(1.5)`, `5%`,
/// `$3`, `[1`, full-width digits. A column of these must raise an error, not be left out as text.
pub(super) fn looks_numeric(text: &str) -> bool {
    const FULL_WIDTH_OFFSET: u32 = 0xfee0;
    let narrow = |c: char| match c {
        '！'..='～' => char::from_u32(u32::from(c) - FULL_WIDTH_OFFSET).unwrap_or(c),
        _ => c,
    };
    is_number(text) || {
        let text: String =
            text.chars().map(narrow).filter(|&c| !"()[]{}%$€£¥°".contains(c)).collect();
        let mut words = text.trim_end_matches('-').split_whitespace().peekable();
        words.peek().is_some() && words.all(is_number)
    }
}

/// Whether `text` is one of the usual ways to say that a value is missing.
pub(super) fn is_hole(text: &str) -> bool {
    const WORDS: [&str; 8] = ["", "na", "n/a", "null", "none", "-", ".", "?"];
    WORDS.iter().any(|word| word.eq_ignore_ascii_case(text.trim()))
        || (text.starts_with('#') && (text == "#N/A" || text.ends_with(['!', '?'])))
}

/// Reads the numbers of one table, which must agree on their decimal mark.
pub(super) struct Numbers {
    mark: Option<Mark>,
    /// Whether the user named the mark, so that `1,234` is no longer in doubt.
    is_declared: bool,
    /// Spreadsheets write semicolons between fields because the comma is their decimal mark.
    has_semicolons: bool,
    /// Among small whole numbers, `1.200` may well be one more whole number.
    may_group_by_points: bool,
    /// The first such value, if it is taken for a fraction with nothing to confirm that.
    unconfirmed: Option<String>,
    scratch: Vec<u8>,
}

impl Numbers {
    /// Takes the mark from `declared`, or else from the first value in the sampled `columns` that
    /// allows only one.
    pub(super) fn new(declared: Option<Mark>, delimiter: Delimiter, columns: &[Vec<&str>]) -> Self {
        let evidence = |text: &&str| match text.contains(['.', ',']).then(|| readings(text))? {
            (Some(_), None) => Some(Mark::Point),
            (None, Some(_)) => Some(Mark::Comma),
            _ => None,
        };
        let mark = declared.or_else(|| columns.iter().flatten().find_map(evidence));
        let has_points = |column: &Vec<&str>| column.iter().any(|text| text.contains('.'));
        let has_whole = |column: &Vec<&str>| {
            column.iter().any(|text| text.parse::<i64>().is_ok_and(|n| n / 1000 == 0))
        };
        let has_semicolons = delimiter == Delimiter::Byte(b';');
        let has_commas = delimiter == Delimiter::Byte(b',');
        let with_point = columns.iter().flatten().find(|text| text.contains('.'));
        let is_mixed = |column: &Vec<&str>| {
            has_whole(column) && (has_semicolons || has_points(column) || with_point.is_none())
        };
        Self {
            mark,
            is_declared: declared.is_some(),
            has_semicolons,
            may_group_by_points: !has_commas && columns.iter().any(is_mixed),
            unconfirmed: with_point.filter(|_| mark.is_none() && !has_commas).map(|&t| t.into()),
            scratch: Vec::new(),
        }
    }

    /// What is to be said if every point that has been read could also separate thousands.
    pub(super) fn doubt(&self) -> Option<String> {
        let shown = excerpt(self.unconfirmed.as_ref()?);
        Some(format!(
            "took {shown} for a fraction; if points separate thousands, pass --decimal comma"
        ))
    }

    pub(super) fn read(&mut self, field: &[u8]) -> Result<f64> {
        let plain = if self.mark == Some(Mark::Point) || !field.contains(&b'.') {
            fast_float2::parse(field).ok()
        } else {
            None
        };
        plain.or_else(|| self.read_plain_comma(field)).map_or_else(|| self.read_unusual(field), Ok)
    }

    fn read_plain_comma(&mut self, field: &[u8]) -> Option<f64> {
        if self.mark != Some(Mark::Comma) {
            return None;
        }
        let comma = memchr::memchr(b',', field)?;
        self.scratch.clear();
        self.scratch.extend_from_slice(field);
        self.scratch[comma] = b'.';
        fast_float2::parse(&self.scratch).ok()
    }

    #[cold]
    fn read_unusual(&mut self, field: &[u8]) -> Result<f64> {
        let text = decode(field);
        let shown = excerpt(&text);
        let (mark, value) = match (readings(&text), self.mark) {
            ((None, None), _) if text.trim().is_empty() => refuse!("the value is missing"),
            ((None, None), _) if is_hole(&text) => refuse!("{shown} marks a missing value"),
            ((None, None), _) => {
                refuse!("{shown} is not a number; mend it, or leave the column out with --columns")
            }
            ((Some(point), Some(comma)), _) if point.total_cmp(&comma).is_eq() => return Ok(point),
            ((Some(value), None), None | Some(Mark::Point)) => (Mark::Point, value),
            ((None, Some(value)), None | Some(Mark::Comma)) => (Mark::Comma, value),
            ((Some(point), Some(comma)), mark) => match mark {
                Some(Mark::Point) if self.is_declared || !text.contains(',') => {
                    (Mark::Point, point)
                }
                Some(Mark::Comma) if self.is_declared || text.contains(',') => (Mark::Comma, comma),
                None if !text.contains(',') && !self.may_group_by_points => (Mark::Point, point),
                None if text.contains(',') && self.has_semicolons => (Mark::Comma, comma),
                _ => refuse!(
                    "{shown} could be {point} or {comma}; pass --decimal point or --decimal comma"
                ),
            },
            _ if self.is_declared => refuse!("{shown} does not have the mark given by --decimal"),
            _ => refuse!("{shown} has another decimal mark than the rest of the table"),
        };
        self.mark = Some(mark);
        Ok(value)
    }
}

fn readings(text: &str) -> (Option<f64>, Option<f64>) {
    (read_as(text, Mark::Point), read_as(text, Mark::Comma))
}
