//! A measure as it was read: checked numbers, and the words that say how they were understood.

use ndarray::{Array1, Array2, ArrayD, Dimension, Ix2};
use sinkhorn::Measure;

use super::cloud::{self, Cloud, Column, Kind, Selection, same_name};
use super::table::MAX_COLUMNS;
use crate::failure::{Failure, Result, counted, listed, refuse};
use crate::memory;

#[derive(Debug)]
pub(crate) enum Content {
    Points { coordinates: Array2<f64>, weights: Option<Array1<f64>> },
    Grid(ArrayD<f64>),
}

#[derive(Debug)]
pub(crate) struct Input {
    /// The path as the user gave it.
    pub(crate) name: String,
    pub(crate) content: Content,
    /// The names of the coordinates, if the file gives them.
    pub(crate) axes: Option<Vec<String>>,
    /// How many points and which columns, or which grid.
    pub(crate) summary: String,
    /// What was left out, skipped or converted.
    pub(crate) remarks: Vec<String>,
}

impl Input {
    fn new(content: Content, summary: String) -> Result<Self> {
        let (count, masses) = match &content {
            Content::Points { coordinates, weights } => {
                (coordinates.nrows(), weights.as_ref().map(|weights| weights.view().into_dyn()))
            }
            Content::Grid(cells) => (cells.len(), Some(cells.view())),
        };
        memory::ensure_count(count as f64, "points")?;
        if masses.is_some_and(|masses| masses.iter().all(|&mass| mass == 0.0)) {
            refuse!("every weight is zero, so there is no mass to move");
        }
        Ok(Self { name: String::new(), content, axes: None, summary, remarks: Vec::new() })
    }

    pub(super) fn from_cloud(cloud: Cloud) -> Result<Self> {
        let (count, dimension) = (cloud.len(), cloud.dimension());
        let summary =
            format!("{} in {dimension}-D; {}", counted(count, "point"), cloud.describe_choice());
        let (axes, remarks) = (cloud.names(), cloud.omissions());
        let Cloud { mut coordinates, mut weights, .. } = cloud;
        coordinates.shrink_to_fit();
        weights.shrink_to_fit();
        let content = Content::Points {
            coordinates: as_rows(super::shaped(&[count, dimension], coordinates))?,
            weights: (!weights.is_empty()).then(|| weights.into()),
        };
        Ok(Self { axes, remarks, ..Self::new(content, summary)? })
    }

    /// One point for each row of `array`, which is kept as it is unless columns are selected.
    pub(crate) fn from_rows(
        array: ArrayD<f64>,
        weights: Option<ArrayD<f64>>,
        selection: &Selection,
    ) -> Result<Self> {
        let coordinates = as_rows(array)?;
        let (count, dimension) = coordinates.dim();
        if selection.has_numbers() {
            if weights.is_some() {
                refuse!("columns cannot be selected from an archive of points and weights");
            }
            let columns = vec![Column { name: None, kind: Kind::Numbers }; dimension];
            let mut cloud = Cloud::new(columns, selection)?;
            for (index, row) in coordinates.rows().into_iter().enumerate() {
                let place = || format!("row {}", index + 1);
                cloud.push(|column| Ok(row[column])).map_err(|failure| failure.at(place()))?;
            }
            return Self::from_cloud(cloud);
        }
        check_each(&coordinates.view().into_dyn(), cloud::coordinate)?;
        let origin = if weights.is_some() { "weights from the archive" } else { "equal weights" };
        let summary = format!("{} in {dimension}-D; {origin}", counted(count, "point"));
        if let Some(weights) = &weights {
            if weights.shape() != [count] {
                refuse!("the weights have the shape {:?}, but need [{count}]", weights.shape());
            }
            check_each(weights, cloud::weight).map_err(|failure| failure.at("weights"))?;
        }
        let weights = weights.map(ArrayD::into_flat);
        Self::new(Content::Points { coordinates, weights }, summary)
    }

    /// A grid of masses, after summing blocks of `block` cells an axis.
    pub(super) fn from_grid(cells: ArrayD<f64>, block: usize) -> Result<Self> {
        check_each(&cells, cloud::weight)?;
        let spelled = |cells: &ArrayD<f64>| {
            cells.shape().iter().map(usize::to_string).collect::<Vec<_>>().join(" x ")
        };
        if block == 1 {
            let summary = format!("grid of {}", spelled(&cells));
            return Self::new(Content::Grid(cells), summary);
        }
        let sums = block_sums(&cells, block);
        let summary = format!("grid of {}, summed from {}", spelled(&sums), spelled(&cells));
        let mut input = Self::new(Content::Grid(sums), summary)?;
        if cells.shape().iter().any(|side| side % block != 0) {
            input.remarks.push("the last blocks of an axis are smaller".into());
        }
        Ok(input)
    }

    /// The numbers, lent to the solver.
    pub(crate) fn measure(&self) -> Result<Measure<'_>> {
        let measure = match &self.content {
            Content::Points { coordinates, weights: None } => Measure::uniform(coordinates.view()),
            Content::Points { coordinates, weights: Some(weights) } => {
                Measure::weighted(coordinates.view(), weights.view())
            }
            Content::Grid(cells) => Measure::grid(cells.view()),
        };
        measure.map_err(|error| Failure::from(error).at(&self.name))
    }

    /// The number of points or cells.
    pub(crate) fn len(&self) -> usize {
        match &self.content {
            Content::Points { coordinates, .. } => coordinates.nrows(),
            Content::Grid(cells) => cells.len(),
        }
    }

    pub(crate) fn dimension(&self) -> usize {
        match &self.content {
            Content::Points { coordinates, .. } => coordinates.ncols(),
            Content::Grid(cells) => cells.ndim(),
        }
    }

    /// One line that says how the file was read.
    pub(crate) fn description(&self) -> String {
        std::iter::once(&self.summary).chain(&self.remarks).cloned().collect::<Vec<_>>().join("; ")
    }

    /// Puts the coordinates in the order of `first`, by name if both files have names.
    pub(super) fn align_with(&mut self, first: &Self) -> Result<()> {
        let (Some(theirs), Some(ours), Content::Points { coordinates, .. }) =
            (&first.axes, &mut self.axes, &mut self.content)
        else {
            return Ok(());
        };
        if theirs.len() == ours.len() && theirs.iter().zip(&*ours).all(|(a, b)| same_name(a, b)) {
            return Ok(());
        }
        let place = |name: &String| ours.iter().position(|own| same_name(own, name));
        let order: Vec<usize> = theirs.iter().filter_map(place).collect();
        if order.is_empty() {
            self.remarks
                .push(format!("no name is shared with {}: matched by position", first.name));
            return Ok(());
        }
        let is_permutation =
            theirs.len() == ours.len() && (0..ours.len()).all(|column| order.contains(&column));
        if !is_permutation {
            refuse!(
                "{} has the coordinates {}, but {} has {}; choose with --columns, by name or number",
                first.name,
                listed(theirs.iter().cloned()),
                self.name,
                listed(ours.iter().cloned())
            );
        }
        let mut saved = vec![0.0; order.len()];
        for mut row in coordinates.rows_mut() {
            saved.iter_mut().zip(&order).for_each(|(slot, &column)| *slot = row[column]);
            row.iter_mut().zip(&saved).for_each(|(slot, &value)| *slot = value);
        }
        *ours = order.iter().map(|&column| ours[column].clone()).collect();
        self.remarks.push(format!("matched by name, in the order {}", listed(ours.clone())));
        Ok(())
    }
}

/// A vector as one column, or a matrix as it is.
fn as_rows(array: ArrayD<f64>) -> Result<Array2<f64>> {
    let array = if array.ndim() == 1 { array.insert_axis(ndarray::Axis(1)) } else { array };
    match array.into_dimensionality::<Ix2>() {
        Ok(rows) if rows.ncols() <= MAX_COLUMNS => Ok(rows),
        Ok(rows) => refuse!(
            "{} coordinates are more than the limit of {MAX_COLUMNS}; a point must be a row",
            rows.ncols()
        ),
        Err(_) => refuse!("an array with 3 axes is no list of points; pass --as grid"),
    }
}

/// Names the first entry that `check` refuses, as NumPy would index it.
fn check_each(
    array: &ndarray::ArrayRef<f64, ndarray::IxDyn>,
    check: impl Fn(f64) -> Result<f64>,
) -> Result<()> {
    // The search over a slice is several times as fast as the one that tracks indices.
    if array.as_slice().is_some_and(|values| values.iter().all(|&value| check(value).is_ok())) {
        return Ok(());
    }
    array.indexed_iter().try_for_each(|(index, &value)| {
        let place = || format!("row {}, entry {:?}", index[0] + 1, index.slice());
        check(value).map(drop).map_err(|failure| failure.at(place()))
    })
}

pub(crate) fn block_sums(cells: &ArrayD<f64>, block: usize) -> ArrayD<f64> {
    let along = |cells: &ArrayD<f64>, axis| {
        let axis = ndarray::Axis(axis);
        let mut shape = cells.raw_dim();
        shape[axis.index()] = cells.len_of(axis).div_ceil(block);
        let mut sums = ArrayD::zeros(shape);
        for (index, layer) in cells.axis_iter(axis).enumerate() {
            sums.index_axis_mut(axis, index / block).scaled_add(1.0, &layer);
        }
        sums
    };
    (1..cells.ndim()).fold(along(cells, 0), |sums, axis| along(&sums, axis))
}
