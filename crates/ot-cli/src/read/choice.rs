//! Which columns are coordinates and which is the weight, for every format that has columns.

use super::names::{self, is_among, same_name};
use super::notes::Notes;
use super::selection::{Column, Kind, Purpose, Selection, Space, is_position};
use crate::failure::{Result, counted, excerpt, listed, refuse};

/// The columns of a file, and the part that each plays.
#[derive(Debug)]
pub(crate) struct Choice {
    pub(super) columns: Vec<Column>,
    pub(super) coordinates: Vec<usize>,
    pub(super) weight: Option<usize>,
    /// The columns that may label the rows, if the labels are to be kept.
    pub(super) row_labels: Vec<usize>,
}

impl Choice {
    /// Applies `selection`. Names in it do not concern a file that has none.
    pub(super) fn new(mut columns: Vec<Column>, selection: &Selection) -> Result<Self> {
        if selection.purpose == Purpose::Costs {
            // The names are those of the targets: `ID` is Idaho.
            for Column { name, kind } in &mut columns {
                match kind {
                    _ if name.as_deref().is_some_and(names::is_margin) => *kind = Kind::Totals,
                    Kind::Identifier => *kind = Kind::Numbers,
                    _ => {}
                }
            }
        }
        let mut choice =
            Self { columns, coordinates: Vec::new(), weight: None, row_labels: Vec::new() };
        let named = choice.has_header();
        let applies = |entry: &String| named || is_position(entry);
        if selection.columns.iter().any(applies) {
            for entry in &selection.columns {
                let column = choice.find(entry, "--columns")?;
                if choice.coordinates.contains(&column) {
                    refuse!("--columns lists column {} twice", choice.label(column));
                }
                choice.coordinates.push(column);
            }
        }
        choice.weight = match &selection.weights {
            _ if matches!(
                selection.purpose,
                Purpose::Cells | Purpose::Costs | Purpose::Features
            ) =>
            {
                None
            }
            None => choice.column_named_as_weight()?,
            Some(entry) if same_name(entry, "none") || !applies(entry) => None,
            Some(entry) => Some(choice.find(entry, "--weights")?),
        };
        if let Some(column) = choice.weight.filter(|column| choice.coordinates.contains(column)) {
            refuse!("column {} is in both --columns and --weights", choice.label(column));
        }
        match selection.purpose {
            Purpose::Weights => choice.coordinates.extend(choice.weight.take()),
            Purpose::Points(Space::Globe) if named => choice.take_latitude_and_longitude()?,
            _ => {}
        }
        if choice.coordinates.is_empty() {
            choice.coordinates = choice.default_coordinates()?;
        }
        if selection.purpose.has_labels() || selection.keeps_labels {
            choice.row_labels = choice.label_columns(selection.purpose);
        }
        Ok(choice)
    }

    /// The columns of names, row labels, identifiers or dates. Costs and weights without any
    /// take the first column, if its numbers were left out and are not named as a coordinate.
    fn label_columns(&self, purpose: Purpose) -> Vec<usize> {
        let is_label = |&column: &usize| {
            let kinds = [Kind::Text, Kind::Index, Kind::Identifier, Kind::Dates];
            kinds.contains(&self.columns[column].kind) && !self.coordinates.contains(&column)
        };
        let mut found: Vec<usize> = (0..self.columns.len()).filter(is_label).collect();
        if found.is_empty()
            && purpose.has_labels()
            && self.columns[0].kind == Kind::Numbers
            && !self.coordinates.contains(&0)
            && !is_among(names::COORDINATE, &self.label(0))
        {
            found.push(0);
        }
        found
    }

    /// All plain numbers. Only a table without any falls back on its dates or identifiers.
    fn default_coordinates(&self) -> Result<Vec<usize>> {
        for kind in [Kind::Numbers, Kind::Dates, Kind::Identifier] {
            let found: Vec<usize> = (0..self.columns.len())
                .filter(|&column| self.columns[column].kind == kind && Some(column) != self.weight)
                .collect();
            if !found.is_empty() {
                return Ok(found);
            }
        }
        refuse!("no column of numbers is left to be a coordinate; name one with --columns")
    }

    fn take_latitude_and_longitude(&mut self) -> Result<()> {
        let [latitudes, longitudes] =
            [names::LATITUDE, names::LONGITUDE].map(|list| self.named(list, 0..self.columns.len()));
        match (&self.coordinates[..], &latitudes[..], &longitudes[..]) {
            ([], &[latitude], &[longitude]) => self.coordinates = vec![latitude, longitude],
            ([], ..) => refuse!(
                "the names {} do not single out a latitude and a longitude; pass --columns LAT,LON",
                self.labels(0..self.columns.len())
            ),
            ([first, second], ..) if longitudes.contains(first) && latitudes.contains(second) => {
                self.coordinates.reverse();
            }
            _ => {}
        }
        Ok(())
    }

    /// Those of `columns` whose name is in `list`.
    pub(super) fn named(&self, list: &str, columns: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let matches = |&column: &usize| self.columns[column].name.iter().any(|n| is_among(list, n));
        columns.into_iter().filter(matches).collect()
    }

    fn find(&self, entry: &str, flag: &str) -> Result<usize> {
        let matches = |&c: &usize| self.columns[c].name.iter().any(|own| same_name(own, entry));
        let found: Vec<usize> = (0..self.columns.len()).filter(matches).collect();
        match (&found[..], entry.trim().parse::<usize>()) {
            (&[column], _) => Ok(column),
            ([], Ok(number)) if (1..=self.columns.len()).contains(&number) => Ok(number - 1),
            ([], _) => refuse!(
                "{flag} asks for column {}, but the columns are {}",
                excerpt(entry),
                self.labels(0..self.columns.len())
            ),
            _ => refuse!("several columns are named {}; give {flag} a number", excerpt(entry)),
        }
    }

    fn column_named_as_weight(&self) -> Result<Option<usize>> {
        let mut found = self.named(names::WEIGHT, 0..self.columns.len());
        found.retain(|column| !self.coordinates.contains(column));
        if found.len() > 1 {
            let labels = self.labels(found);
            refuse!("the columns {labels} could each be the weight; choose with --weights");
        }
        Ok(found.first().copied())
    }

    /// A column's name, or else its number.
    pub(super) fn label(&self, column: usize) -> String {
        self.columns[column].name.clone().unwrap_or_else(|| (column + 1).to_string())
    }

    fn labels(&self, columns: impl IntoIterator<Item = usize>) -> String {
        listed(columns.into_iter().map(|column| self.label(column)))
    }

    /// `column x`, or `columns x, y`.
    pub(super) fn phrase(&self, columns: &[usize]) -> String {
        let noun = if columns.len() == 1 { "column" } else { "columns" };
        format!("{noun} {}", self.labels(columns.iter().copied()))
    }

    /// The columns of the coordinates and of the weight.
    pub(super) fn chosen(&self) -> impl Iterator<Item = usize> {
        self.coordinates.iter().copied().chain(self.weight)
    }

    pub(super) fn has_header(&self) -> bool {
        self.columns.iter().any(|column| column.name.is_some())
    }

    /// The names of the coordinates, if each has one.
    pub(super) fn names(&self) -> Option<Vec<String>> {
        self.coordinates.iter().map(|&column| self.columns[column].name.clone()).collect()
    }

    /// `columns x, y; weights from column mass`.
    pub(super) fn description(&self) -> String {
        let columns = self.phrase(&self.coordinates);
        match self.weight {
            Some(column) => format!("{columns}; weights from column {}", self.label(column)),
            None => format!("{columns}; equal weights"),
        }
    }

    /// Says which columns were left out and why, and which were converted.
    pub(super) fn remarks(&self) -> Notes {
        let mut notes = Notes::default();
        notes.remarks.extend(self.omissions());
        let mut dates = self.coordinates.clone();
        dates.retain(|&column| self.columns[column].kind == Kind::Dates);
        if !dates.is_empty() {
            notes.remark(format!("counted {} in days", self.phrase(&dates)));
        }
        notes
    }

    fn omissions(&self) -> Option<String> {
        let mut unused = vec![true; self.columns.len()];
        for column in self.chosen() {
            unused[column] = false;
        }
        let reasons: Vec<String> = (self.columns.iter().enumerate())
            .filter(|&(column, _)| unused[column])
            .filter_map(|(column, Column { name, kind })| {
                let reason = match kind {
                    Kind::Empty if name.is_none() => return None,
                    Kind::Empty => " (empty)",
                    Kind::Text => " (text)",
                    Kind::Dates => " (dates)",
                    Kind::Index => " (row labels)",
                    Kind::Identifier => " (identifiers)",
                    Kind::Totals => " (totals)",
                    Kind::Numbers | Kind::Attribute => "",
                };
                Some(self.label(column) + reason)
            })
            .collect();
        (!reasons.is_empty())
            .then(|| format!("left out {}: {}", counted(reasons.len(), "column"), listed(reasons)))
    }
}
