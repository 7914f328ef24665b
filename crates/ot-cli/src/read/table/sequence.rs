//! Whole numbers that may only label the rows.

use std::collections::BTreeSet;

use super::number::is_hole;

/// How much a column looks like row labels. Each level implies those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Sequence {
    Other,
    Whole,
    /// No two are equal, and none is negative.
    Distinct,
    /// 0, 1, 2, ... or 1, 2, 3, ...
    Counting,
}

impl Sequence {
    pub(super) fn of<'a>(fields: impl Iterator<Item = &'a str>) -> Self {
        // pandas writes whole numbers as 7.0 once one of them is missing.
        let whole = |field: &str| field.strip_suffix(".0").unwrap_or(field).parse::<i128>().ok();
        let Some(values) = fields.filter(|f| !is_hole(f)).map(whole).collect::<Option<Vec<_>>>()
        else {
            return Self::Other;
        };
        let distinct: BTreeSet<_> = values.iter().filter(|&&value| value >= 0).collect();
        let counts_from = |start| values.iter().copied().eq((start..).take(values.len()));
        match distinct.len() == values.len() {
            true if counts_from(0) || counts_from(1) => Self::Counting,
            true => Self::Distinct,
            false => Self::Whole,
        }
    }
}
