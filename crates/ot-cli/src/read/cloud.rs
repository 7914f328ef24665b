//! The chosen numbers of a file with rows, collected and checked block by block.

use super::choice::Choice;
use super::guard::guarded;
use super::guesses;
use super::notes::Notes;
use super::selection::{Column, Purpose, Selection};
use crate::failure::{Failure, Result, counted, refuse};
use crate::memory;

/// The numbers in a block of rows: 256 kB, which stay in the second-level cache until they are used.
const BLOCK: usize = 1 << 15;

pub(super) const MASSLESS: &str = "every weight is zero, so there is no mass to move";

#[derive(Debug)]
pub(super) struct Cloud {
    pub(super) choice: Choice,
    /// Row-major.
    pub(super) coordinates: Vec<f64>,
    /// Empty without a weight column.
    pub(super) weights: Vec<f64>,
    /// The text of each of the choice's columns of row labels.
    pub(super) row_labels: Vec<Vec<String>>,
    pub(super) notes: Notes,
    pub(super) purpose: Purpose,
}

impl Cloud {
    pub(super) fn new(columns: Vec<Column>, selection: &Selection) -> Result<Self> {
        let choice = Choice::new(columns, selection)?;
        let (mut notes, purpose) = (choice.remarks(), selection.purpose);
        if let Purpose::Points(space) = purpose {
            notes.doubts = guesses::from_names(&choice, selection, space);
        }
        let row_labels = vec![Vec::new(); choice.row_labels.len()];
        Ok(Self {
            choice,
            coordinates: Vec::new(),
            weights: Vec::new(),
            row_labels,
            notes,
            purpose,
        })
    }

    pub(super) fn dimension(&self) -> usize {
        self.choice.coordinates.len()
    }

    pub(super) fn len(&self) -> usize {
        self.coordinates.len() / self.dimension()
    }

    /// Keeps the first `count` points.
    pub(super) fn truncate(&mut self, count: usize) {
        self.coordinates.truncate(count * self.dimension());
        self.weights.truncate(count);
    }

    /// Adds a point, asking `value` for the number in each chosen column.
    pub(super) fn push(&mut self, mut value: impl FnMut(usize) -> Result<f64>) -> Result<()> {
        let locate =
            |column, fault: Failure| fault.at(format!("column {}", self.choice.label(column)));
        let check = |value| match self.purpose {
            Purpose::Points(_) | Purpose::Cells | Purpose::Features => coordinate(value),
            Purpose::Costs => cost(value),
            Purpose::Weights => weight(value),
        };
        memory::reserve(&mut self.coordinates, self.choice.coordinates.len())?;
        for &column in &self.choice.coordinates {
            self.coordinates.push(value(column).and_then(check).map_err(|f| locate(column, f))?);
        }
        if let Some(column) = self.choice.weight {
            memory::reserve(&mut self.weights, 1)?;
            self.weights.push(value(column).and_then(weight).map_err(|f| locate(column, f))?);
        }
        Ok(())
    }

    /// Keeps the labels of a row, asking `text` for each.
    pub(super) fn label_row(&mut self, text: impl Fn(usize) -> String) {
        for (labels, &column) in self.row_labels.iter_mut().zip(&self.choice.row_labels) {
            labels.push(text(column));
        }
    }

    /// Adds the remedy to the `failure` of a row that lacks a value. Only points can be left out.
    pub(super) fn advise_on_hole(&self, failure: Failure, has_hole: bool) -> Failure {
        match self.purpose {
            Purpose::Points(_) if has_hole => failure.advise("--skip-holes leaves out such rows"),
            _ => failure,
        }
    }

    /// Ends a file that gave so many `points`, and so many rows with `holes` that were left out.
    pub(super) fn conclude(&mut self, points: usize, holes: usize) -> Result<()> {
        if points == 0 {
            refuse!("the file has no row of numbers");
        }
        if holes > 0 {
            self.notes.remark(format!("skipped {} with a missing value", counted(holes, "row")));
        }
        Ok(())
    }
}

/// The rows of a file that have not been read yet.
pub(super) trait Rows {
    /// Adds up to `count` of them to `cloud`, and says whether more may follow. The last call also
    /// completes the cloud's notes.
    fn read(&mut self, cloud: &mut Cloud, count: usize) -> Result<bool>;
}

/// A file with rows, part of the way through.
pub(super) struct Reader {
    pub(super) cloud: Cloud,
    /// The number of points, if a header gives it.
    pub(super) announced: Option<usize>,
    rows: Box<dyn Rows>,
}

impl Reader {
    pub(super) fn new(cloud: Cloud, rows: impl Rows + 'static, announced: Option<usize>) -> Self {
        Self { cloud, announced, rows: Box::new(rows) }
    }

    /// Adds a block of points to the cloud, and says whether more may follow.
    pub(super) fn advance(&mut self) -> Result<bool> {
        let count = BLOCK.div_ceil(self.cloud.dimension());
        guarded(|| self.rows.read(&mut self.cloud, count))
    }

    pub(super) fn finish(mut self) -> Result<Cloud> {
        if let Some(count) = self.announced {
            memory::ensure_count(count as f64, "rows")?;
            memory::ensure(
                8.0 * count as f64 * self.cloud.choice.chosen().count() as f64,
                "the table",
            )?;
        }
        while self.advance()? {}
        Ok(self.cloud)
    }
}

pub(super) fn coordinate(value: f64) -> Result<f64> {
    if !value.is_finite() {
        refuse!("the value is {value}, but must be finite");
    }
    Ok(value)
}

pub(super) fn weight(value: f64) -> Result<f64> {
    if !(value >= 0.0 && value.is_finite()) {
        refuse!("the weight is {value}, but must be finite and not negative");
    }
    Ok(value)
}

pub(super) fn cost(value: f64) -> Result<f64> {
    if value.is_nan() || value == f64::NEG_INFINITY {
        refuse!("the cost is {value}, but must be a number, or inf for a forbidden pair");
    }
    Ok(value)
}

/// Names the first of `values` that `check` refuses, as NumPy would index it. They are the
/// row-major entries of an array of `shape`, from row `first_row` on.
pub(super) fn check_entries<T: Copy + Into<f64>>(
    values: &[T],
    shape: &[usize],
    first_row: usize,
    check: impl Fn(f64) -> Result<f64>,
) -> Result<()> {
    // Every check admits these, and a search that does not stop early is vectorised.
    let is_plain = |value: f64| (0.0..f64::INFINITY).contains(&value);
    let admits_signs = check(-1.0).is_ok();
    let passes = |value: f64| is_plain(if admits_signs { value.abs() } else { value });
    if values.iter().fold(true, |all, &value| all & passes(value.into())) {
        return Ok(());
    }
    for (mut place, &value) in values.iter().enumerate() {
        if let Err(failure) = check(value.into()) {
            let mut index = vec![0; shape.len()];
            for (slot, side) in index.iter_mut().zip(shape).skip(1).rev() {
                (place, *slot) = (place / side, place % side);
            }
            index[0] = first_row + place;
            return Err(failure.at(format!("row {}, entry {index:?}", index[0] + 1)));
        }
    }
    Ok(())
}
