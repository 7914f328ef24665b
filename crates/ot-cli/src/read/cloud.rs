//! Which columns are coordinates and which is the weight, for every format that has columns.

use crate::failure::{Result, counted, excerpt, listed, refuse};
use crate::memory;

const WEIGHT_NAMES: [&str; 3] = ["weight", "weights", "mass"];

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Numbers,
    /// The row labels that pandas and R write.
    Index,
    /// Numbers that are no coordinates unless asked for, such as a mesh's normals.
    Attribute,
    Text,
    Empty,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub(crate) name: Option<String>,
    pub(crate) kind: Kind,
}

/// The values of `--columns` and `--weights`: names, or numbers from 1.
#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    pub(crate) columns: Vec<String>,
    pub(crate) weights: Option<String>,
}

impl Selection {
    /// Every numeric column as a coordinate, whatever its name.
    pub(crate) fn unweighted() -> Self {
        Self { columns: Vec::new(), weights: Some("none".into()) }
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
        const COORDINATE_NAMES: [&str; 7] = ["x", "y", "z", "lon", "lat", "longitude", "latitude"];
        let requested = self.entries().map(String::as_str).filter(|entry| !is_position(entry));
        let usual = COORDINATE_NAMES.into_iter().chain(WEIGHT_NAMES);
        usual.chain(requested).any(|expected| same_name(expected, name))
    }
}

fn is_position(entry: &str) -> bool {
    entry.trim().parse::<usize>().is_ok()
}

/// Names are compared without regard to case and padding.
pub(crate) fn same_name(one: &str, other: &str) -> bool {
    let folded = |name| str::trim(name).chars().flat_map(char::to_lowercase);
    folded(one).eq(folded(other))
}

/// The chosen columns of a file, collected row by row.
#[derive(Debug)]
pub(crate) struct Cloud {
    columns: Vec<Column>,
    coordinate_columns: Vec<usize>,
    weight_column: Option<usize>,
    /// Row-major.
    pub(crate) coordinates: Vec<f64>,
    /// Empty without a weight column.
    pub(crate) weights: Vec<f64>,
    /// What the reader passed over, in words.
    pub(crate) remarks: Vec<String>,
}

impl Cloud {
    /// Applies `selection`. Names in it do not concern a file that has none.
    pub(crate) fn new(columns: Vec<Column>, selection: &Selection) -> Result<Self> {
        let mut cloud = Self {
            columns,
            coordinate_columns: Vec::new(),
            weight_column: None,
            coordinates: Vec::new(),
            weights: Vec::new(),
            remarks: Vec::new(),
        };
        let named = cloud.has_header();
        let applies = |entry: &&String| named || is_position(entry);
        if selection.columns.iter().any(|entry| applies(&entry)) {
            for entry in &selection.columns {
                let column = cloud.find(entry, "--columns")?;
                if cloud.coordinate_columns.contains(&column) {
                    refuse!("--columns lists column {} twice", cloud.label(column));
                }
                cloud.coordinate_columns.push(column);
            }
        }
        cloud.weight_column = match &selection.weights {
            None => cloud.column_named_as_weight()?,
            Some(entry) if same_name(entry, "none") || !applies(&entry) => None,
            Some(entry) => Some(cloud.find(entry, "--weights")?),
        };
        if let Some(column) = cloud.weight_column.filter(|c| cloud.coordinate_columns.contains(c)) {
            refuse!("column {} is in both --columns and --weights", cloud.label(column));
        }
        if cloud.coordinate_columns.is_empty() {
            cloud.coordinate_columns = (0..cloud.columns.len())
                .filter(|&c| cloud.columns[c].kind == Kind::Numbers)
                .filter(|&c| Some(c) != cloud.weight_column)
                .collect();
        }
        if cloud.coordinate_columns.is_empty() {
            refuse!("no column of numbers is left to be a coordinate; name one with --columns");
        }
        Ok(cloud)
    }

    fn named(&self, name: &str) -> impl Iterator<Item = usize> {
        let matches = move |column: &Column| column.name.iter().any(|own| same_name(own, name));
        (0..self.columns.len()).filter(move |&column| matches(&self.columns[column]))
    }

    fn find(&self, entry: &str, flag: &str) -> Result<usize> {
        match (&self.named(entry).collect::<Vec<_>>()[..], entry.trim().parse::<usize>()) {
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
        let found: Vec<usize> = (WEIGHT_NAMES.iter().flat_map(|name| self.named(name)))
            .filter(|column| !self.coordinate_columns.contains(column))
            .collect();
        if found.len() > 1 {
            let labels = self.labels(found);
            refuse!("the columns {labels} could each be the weight; choose with --weights");
        }
        Ok(found.first().copied())
    }

    /// A column's name, or else its number.
    pub(crate) fn label(&self, column: usize) -> String {
        self.columns[column].name.clone().unwrap_or_else(|| (column + 1).to_string())
    }

    fn labels(&self, columns: impl IntoIterator<Item = usize>) -> String {
        listed(columns.into_iter().map(|column| self.label(column)))
    }

    /// The columns of the coordinates and of the weight.
    pub(crate) fn chosen(&self) -> impl Iterator<Item = usize> {
        self.coordinate_columns.iter().copied().chain(self.weight_column)
    }

    pub(crate) fn has_header(&self) -> bool {
        self.columns.iter().any(|column| column.name.is_some())
    }

    pub(crate) fn dimension(&self) -> usize {
        self.coordinate_columns.len()
    }

    pub(crate) fn len(&self) -> usize {
        self.coordinates.len() / self.dimension()
    }

    /// The names of the coordinates, if each has one.
    pub(crate) fn names(&self) -> Option<Vec<String>> {
        self.coordinate_columns.iter().map(|&column| self.columns[column].name.clone()).collect()
    }

    /// Adds a point, asking `value` for the number in each chosen column.
    pub(crate) fn push(&mut self, mut value: impl FnMut(usize) -> Result<f64>) -> Result<()> {
        memory::reserve(&mut self.coordinates, self.coordinate_columns.len())?;
        for &column in &self.coordinate_columns {
            match value(column).and_then(coordinate) {
                Ok(value) => self.coordinates.push(value),
                Err(failure) => return Err(failure.at(format!("column {}", self.label(column)))),
            }
        }
        if let Some(column) = self.weight_column {
            memory::reserve(&mut self.weights, 1)?;
            match value(column).and_then(weight) {
                Ok(value) => self.weights.push(value),
                Err(failure) => return Err(failure.at(format!("column {}", self.label(column)))),
            }
        }
        Ok(())
    }

    /// `columns x, y; weights from mass`.
    pub(crate) fn describe_choice(&self) -> String {
        let noun = if self.dimension() == 1 { "column" } else { "columns" };
        let columns = self.labels(self.coordinate_columns.iter().copied());
        match self.weight_column {
            Some(column) => format!("{noun} {columns}; weights from column {}", self.label(column)),
            None => format!("{noun} {columns}; equal weights"),
        }
    }

    /// The columns that were not chosen, each with the reason, then the reader's remarks.
    pub(crate) fn omissions(&self) -> Vec<String> {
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
                    Kind::Index => " (row labels)",
                    Kind::Numbers | Kind::Attribute => "",
                };
                Some(self.label(column) + reason)
            })
            .collect();
        let left_out = (!reasons.is_empty())
            .then(|| format!("left out {}: {}", counted(reasons.len(), "column"), listed(reasons)));
        left_out.into_iter().chain(self.remarks.iter().cloned()).collect()
    }
}

pub(crate) fn coordinate(value: f64) -> Result<f64> {
    if !value.is_finite() {
        refuse!("the value is {value}, but must be finite");
    }
    Ok(value)
}

pub(crate) fn weight(value: f64) -> Result<f64> {
    if !(value >= 0.0 && value.is_finite()) {
        refuse!("the weight is {value}, but must be finite and not negative");
    }
    Ok(value)
}
