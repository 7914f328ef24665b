//! The columns that a file offers, and those that the flags ask for.

use super::names::{self, is_among, same_name};

/// The most columns of a table or an array of points.
pub(super) const MAX_COLUMNS: usize = 1 << 16;

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Numbers,
    /// The row labels that pandas and R write.
    Index,
    /// Whole numbers under a name such as `id`.
    Identifier,
    /// Numbers that are no coordinates unless asked for, such as a mesh's normals.
    Attribute,
    /// Dates or times, which count in days.
    Dates,
    /// The margin of a cost matrix.
    Totals,
    Text,
    Empty,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub(crate) name: Option<String>,
    pub(crate) kind: Kind,
}

/// What the flags say about the space that the points lie in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Space {
    /// Nothing, so a plane is assumed.
    Unstated,
    /// The coordinates are meant as they are.
    Flat,
    /// The coordinates are latitude and longitude, in this order.
    Globe,
}

/// What the numbers of a file are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Points(Space),
    /// A vector for each point of another file: no column is the weight.
    Features,
    /// The masses of a grid: no column is special.
    Cells,
    /// The entries of a cost matrix: no column is special, and infinity is allowed.
    Costs,
    /// A vector of weights, which is read as the only coordinate.
    Weights,
}

impl Purpose {
    /// Whether the labels of the rows are kept, by which weights meet a cost matrix.
    pub(crate) fn has_labels(self) -> bool {
        matches!(self, Self::Costs | Self::Weights)
    }
}

/// The values of `--columns` and `--weights`: names, or numbers from 1.
#[derive(Clone, Debug)]
pub(crate) struct Selection {
    pub(crate) columns: Vec<String>,
    pub(crate) weights: Option<String>,
    pub(crate) purpose: Purpose,
    /// Whether points keep the labels of their rows, by which other files meet them.
    pub(crate) keeps_labels: bool,
}

impl Default for Selection {
    fn default() -> Self {
        Self::all(Purpose::Points(Space::Unstated))
    }
}

impl Selection {
    /// What `purpose` takes when no flag is given.
    pub(crate) fn all(purpose: Purpose) -> Self {
        Self { columns: Vec::new(), weights: None, purpose, keeps_labels: false }
    }

    fn entries(&self) -> impl Iterator<Item = &String> {
        self.columns.iter().chain(self.weights.iter().filter(|entry| !same_name(entry, "none")))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries().next().is_none()
    }

    pub(crate) fn has_numbers(&self) -> bool {
        self.entries().any(|entry| is_position(entry))
    }

    /// Whether a row that holds `name` is likely to be a header.
    pub(crate) fn expects(&self, name: &str) -> bool {
        is_among(names::COORDINATE, name)
            || is_among(names::WEIGHT, name)
            || self.entries().any(|entry| !is_position(entry) && same_name(entry, name))
    }
}

pub(super) fn is_position(entry: &str) -> bool {
    entry.trim().parse::<usize>().is_ok()
}
