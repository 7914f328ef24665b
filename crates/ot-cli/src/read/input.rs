//! A measure as it was read: checked numbers, and the words that say how they were understood.

use ndarray::{Array1, Array2, ArrayD, Axis, Ix2};
use sinkhorn::Measure;

use super::cloud::{self, Cloud, MASSLESS};
use super::labels::Labels;
use super::notes::Notes;
use super::request::Request;
use super::selection::{Column, Kind, MAX_COLUMNS, Selection};
use super::stream::Stream;
use crate::failure::{Failure, Result, counted, refuse};
use crate::memory;

#[derive(Debug)]
pub(crate) enum Content {
    Points {
        coordinates: Array2<f64>,
        weights: Option<Array1<f64>>,
    },
    Grid(ArrayD<f64>),
    /// Points that stay in their file. Only a command that asks for it gets this.
    Stream(Stream),
}

#[derive(Debug)]
pub(crate) struct Input {
    /// The path as the user gave it.
    pub(crate) name: String,
    pub(crate) content: Content,
    /// The names of the coordinates, if the file gives them.
    pub(crate) axes: Option<Vec<String>>,
    /// The column or the array that holds the weights of points.
    pub(super) weight_name: Option<String>,
    /// The labels of the points, if the file has them and they were asked for.
    pub(super) labels: Labels,
    /// The sides of a grid's cell, if a flag gives them.
    pub(crate) spacing: Option<Vec<f64>>,
    /// How many points and which columns, or which grid.
    pub(crate) summary: String,
    pub(crate) notes: Notes,
}

impl Input {
    fn new(content: Content, summary: String) -> Self {
        let (name, labels, notes) = Default::default();
        Self { name, content, axes: None, weight_name: None, labels, spacing: None, summary, notes }
    }

    fn checked(self) -> Result<Self> {
        memory::ensure_count(self.len() as f64, "points")?;
        let is_massless = match &self.content {
            Content::Points { weights: Some(weights), .. } => {
                weights.iter().all(|&mass| mass == 0.0)
            }
            Content::Grid(cells) => cells.iter().all(|&mass| mass == 0.0),
            _ => false,
        };
        if is_massless {
            refuse!("{MASSLESS}");
        }
        Ok(self)
    }

    /// `content`, described by the columns of `cloud`.
    fn with_columns(content: Content, Cloud { choice, mut row_labels, notes, .. }: Cloud) -> Self {
        let input = Self::new(content, String::new());
        let (points, dimension) = (counted(input.len(), "point"), input.dimension());
        let summary = format!("{points} in {dimension}-D; {}", choice.description());
        let weight_name = choice.weight.map(|column| choice.label(column));
        row_labels.retain(|labels| labels.len() == input.len());
        Self {
            axes: choice.names(),
            weight_name,
            labels: Labels::new(row_labels),
            summary,
            notes,
            ..input
        }
    }

    pub(super) fn from_cloud(mut cloud: Cloud) -> Result<Self> {
        let [coordinates, weights] =
            [&mut cloud.coordinates, &mut cloud.weights].map(std::mem::take);
        Self::with_columns(points(coordinates, weights, cloud.dimension()), cloud).checked()
    }

    /// `first` holds the first points of `stream`.
    pub(super) fn from_stream(stream: Stream, first: Cloud) -> Self {
        Self::with_columns(Content::Stream(stream), first)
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
            if weights.len() != count || !weights.shape().contains(&count) {
                refuse!("the weights have the shape {:?}, but need [{count}]", weights.shape());
            }
            check_each(weights, cloud::weight).map_err(|failure| failure.at("weights"))?;
        }
        let weight_name = weights.is_some().then(|| "weights".into());
        let content = Content::Points { coordinates, weights: weights.map(ArrayD::into_flat) };
        Self { weight_name, ..Self::new(content, summary) }.checked()
    }

    /// A grid of masses, with the blocks and the spacing that `request` asks for.
    pub(super) fn from_grid(mut cells: ArrayD<f64>, request: &Request) -> Result<Self> {
        check_each(&cells, cloud::weight)?;
        if request.spacing.as_ref().is_some_and(|sides| sides.len() == 1) && is_vector(&cells) {
            cells = cells.into_flat().into_dyn();
        }
        let (block, mut summary, mut notes) =
            (request.block, spelled(cells.shape()), Notes::default());
        if block > 1 {
            if cells.shape().iter().any(|side| side % block != 0) {
                notes.remark("the last blocks of an axis are smaller");
            }
            cells = block_sums(&cells, block);
            summary = format!("{}, summed from {summary}", spelled(cells.shape()));
        }
        let spacing: Option<Vec<f64>> = match request.spacing.as_deref() {
            None => None,
            Some(sides) if sides.len() == 1 || sides.len() == cells.ndim() => Some(
                sides.iter().cycle().take(cells.ndim()).map(|side| side * block as f64).collect(),
            ),
            Some(sides) => {
                refuse!(
                    "--spacing gives {} lengths, but the grid is {}-D",
                    sides.len(),
                    cells.ndim()
                )
            }
        };
        if let Some(sides) = &spacing {
            summary += &format!("; cells of {}", spelled(sides));
        }
        Self { spacing, notes, ..Self::new(Content::Grid(cells), format!("grid of {summary}")) }
            .checked()
    }

    /// Drops the second axis of a grid that is one row or one column.
    pub(super) fn flatten_vector(&mut self) {
        if let Content::Grid(cells) = &mut self.content
            && is_vector(cells)
            && self.spacing.is_none()
        {
            *cells = std::mem::take(cells).into_flat().into_dyn();
        }
    }

    /// The points, if they stay in their file.
    pub(crate) fn stream(&self) -> Option<&Stream> {
        match &self.content {
            Content::Stream(stream) => Some(stream),
            _ => None,
        }
    }

    /// The numbers, lent to the solver.
    pub(crate) fn measure(&self) -> Result<Measure<'_>> {
        let measure = match &self.content {
            Content::Points { coordinates, weights: None } => Measure::uniform(coordinates.view()),
            Content::Points { coordinates, weights: Some(weights) } => {
                Measure::weighted(coordinates.view(), weights.view())
            }
            Content::Grid(cells) => match &self.spacing {
                Some(sides) => {
                    Measure::grid(cells.view()).and_then(|grid| grid.with_spacing(sides))
                }
                None => Measure::grid(cells.view()),
            },
            Content::Stream(_) => refuse!("{}: this method needs all points in memory", self.name),
        };
        measure.map_err(|error| Failure::from(error).at(&self.name))
    }

    /// The number of points or cells.
    pub(crate) fn len(&self) -> usize {
        match &self.content {
            Content::Points { coordinates, .. } => coordinates.nrows(),
            Content::Grid(cells) => cells.len(),
            Content::Stream(stream) => stream.len(),
        }
    }

    pub(crate) fn dimension(&self) -> usize {
        match &self.content {
            Content::Points { coordinates, .. } => coordinates.ncols(),
            Content::Grid(cells) => cells.ndim(),
            Content::Stream(stream) => stream.dimension(),
        }
    }

    pub(crate) fn is_grid(&self) -> bool {
        matches!(self.content, Content::Grid(_))
    }
}

pub(crate) fn shaped(shape: &[usize], values: Vec<f64>) -> ArrayD<f64> {
    ArrayD::from_shape_vec(shape, values).expect("there is one value for each cell")
}

/// `weights` is empty if they are equal.
fn points(mut coordinates: Vec<f64>, mut weights: Vec<f64>, dimension: usize) -> Content {
    coordinates.shrink_to_fit();
    weights.shrink_to_fit();
    let rows = Array2::from_shape_vec((coordinates.len() / dimension, dimension), coordinates);
    Content::Points {
        coordinates: rows.expect("each point has every coordinate"),
        weights: (!weights.is_empty()).then(|| weights.into()),
    }
}

fn is_vector(cells: &ArrayD<f64>) -> bool {
    matches!(cells.shape(), [1, _] | [_, 1])
}

/// `3 x 4`.
pub(super) fn spelled(sides: &[impl ToString]) -> String {
    sides.iter().map(ToString::to_string).collect::<Vec<_>>().join(" x ")
}

/// A vector as one column, or a matrix as it is.
fn as_rows(array: ArrayD<f64>) -> Result<Array2<f64>> {
    let array = if array.ndim() == 1 { array.insert_axis(Axis(1)) } else { array };
    match array.into_dimensionality::<Ix2>() {
        Ok(rows) if rows.ncols() <= MAX_COLUMNS => Ok(rows),
        Ok(rows) => refuse!(
            "{} coordinates are more than the limit of {MAX_COLUMNS}; a point must be a row",
            rows.ncols()
        ),
        Err(_) => refuse!("an array with 3 axes is no list of points; pass --as grid"),
    }
}

fn check_each(
    array: &ndarray::ArrayRef<f64, ndarray::IxDyn>,
    check: impl Fn(f64) -> Result<f64>,
) -> Result<()> {
    let values = array.as_slice().expect("arrays are read into row-major order");
    cloud::check_entries(values, array.shape(), 0, check)
}

pub(crate) fn block_sums(cells: &ArrayD<f64>, block: usize) -> ArrayD<f64> {
    let along = |cells: &ArrayD<f64>, axis| {
        let axis = Axis(axis);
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
