//! A cost matrix and the weights of its rows and columns. Where both have labels, they meet by them.

mod table;

use std::io::Read;

use ndarray::{Array1, Array2, ArrayD, Axis};
use ot_core::Floats;

pub(super) use self::table::Width;
use self::table::{Expected, Table};
use super::account::Account;
use super::cloud::{self, MASSLESS, check_entries};
use super::input::spelled;
use super::labels::{Labels, Match};
use super::notes::Notes;
use super::numpy::{self, Header};
use super::open::{self, Opened};
use super::request::{Request, name};
use super::selection::Purpose;
use crate::failure::{Failure, Result, counted, refuse};

const SIDES: [&str; 2] = ["row", "column"];

/// Row-major, and in the precision of its file. No entry is NaN or minus infinity.
pub(crate) enum Matrix {
    F32(Array2<f32>),
    F64(Array2<f64>),
}

pub(crate) struct Costs {
    pub(crate) matrix: Matrix,
    /// Of the rows and of the columns; `None` if they are equal.
    pub(crate) weights: [Option<Array1<f64>>; 2],
    /// Of the files of weights, if there are any, and then of the matrix.
    pub(crate) accounts: Vec<Account>,
}

impl Matrix {
    pub(crate) fn floats(&self) -> Floats<'_> {
        match self {
            Self::F32(matrix) => matrix.view().into(),
            Self::F64(matrix) => matrix.view().into(),
        }
    }

    /// Makes row or column `order[k]` the one at `k`.
    pub(super) fn reorder(&mut self, axis: Axis, order: &[usize]) {
        match self {
            Self::F32(matrix) => *matrix = matrix.select(axis, order),
            Self::F64(matrix) => *matrix = matrix.select(axis, order),
        }
    }

    /// The numbers of rows and of columns.
    pub(crate) fn dim(&self) -> (usize, usize) {
        self.floats().dim()
    }
}

impl Costs {
    /// Reads a matrix, and none or two files of `weights`.
    pub(super) fn read(weights: &[Request], costs: &Request) -> Result<Self> {
        let vectors = weights.iter().map(Labelled::weights).collect::<Result<Vec<_>>>()?;
        let Labelled { numbers: matrix, labels, notes } = Labelled::matrix(
            costs,
            vectors.get(1).map_or(Width::Unknown, |vector| Width::Of(vector.numbers.len())),
        )?;
        let (file, shape) = (name(&costs.path), <[usize; 2]>::from(matrix.dim()));
        let summary = format!("{} costs", spelled(&shape));
        let mut costs = Self { matrix, weights: [None, None], accounts: Vec::new() };
        for (side, (mut vector, request)) in vectors.into_iter().zip(weights).enumerate() {
            let (name, count) = (name(&request.path), vector.numbers.len());
            vector.match_to(&labels, side, &file).map_err(|failure| failure.at(&name))?;
            let found = counted(count, "weight");
            if count != shape[side] {
                let needed = counted(shape[side], SIDES[side]);
                refuse!("{name} has {found}, but the matrix of {summary} in {file} has {needed}");
            }
            costs.accounts.push(Account::new(&name, "weights", &[count], &found, vector.notes));
            costs.weights[side] = Some(vector.numbers);
        }
        costs.accounts.push(Account::new(&file, "costs", &shape, &summary, notes));
        Ok(costs)
    }
}

/// The numbers of a file.
pub(super) struct Labelled<T> {
    pub(super) numbers: T,
    /// Of its rows and of its columns.
    pub(super) labels: [Labels; 2],
    pub(super) notes: Notes,
}

impl<T> Labelled<T> {
    /// What `from_array` or `from_table` makes of the numbers of a file.
    fn read(
        request: &Request,
        expected: Expected,
        from_array: impl FnOnce(Header, &mut dyn Read) -> Result<T>,
        from_table: impl FnOnce(ArrayD<f64>) -> Result<T>,
    ) -> Result<Self> {
        let bare = |numbers, notes| Ok(Self { numbers, labels: Default::default(), notes });
        open::with(request, |opened| {
            let cloud = match opened {
                Opened::Rows(reader) => reader.finish()?,
                Opened::Cloud(cloud) => cloud,
                Opened::Picture(..) => {
                    refuse!("a matrix or its weights must be an array or a table")
                }
                _ if expected.are_chosen => {
                    refuse!("--columns chooses among the costs of a table only")
                }
                Opened::Array(header, mut source) => {
                    let numbers = from_array(header, &mut source)?;
                    numpy::is_exhausted(&mut source)?;
                    return bare(numbers, Notes::default());
                }
                Opened::Archive(mut archive) => {
                    let name =
                        if archive.has_weights { "weights".into() } else { archive.name.clone() };
                    return bare(archive.load(&name, from_array)?, archive.notes);
                }
            };
            let Table { numbers, mut labels, notes } = Table::new(cloud, expected)?;
            if request.selection.purpose == Purpose::Weights && numbers.ncols() > 1 {
                labels.reverse();
            }
            Ok(Self { numbers: from_table(numbers.into_dyn())?, labels, notes })
        })
    }
}

impl Labelled<Matrix> {
    pub(super) fn matrix(request: &Request, width: Width) -> Result<Self> {
        let from_array = |header: Header, source: &mut dyn Read| {
            if header.has_singles() {
                as_matrix(header.singles(source)?).map(Matrix::F32)
            } else {
                as_matrix(header.doubles(source)?).map(Matrix::F64)
            }
        };
        let expected = Expected { width, are_chosen: !request.selection.columns.is_empty() };
        Self::read(request, expected, from_array, |table| as_matrix(table).map(Matrix::F64))
    }
}

impl Labelled<Array1<f64>> {
    /// Reads a vector. Its labels come first, whether it was a column or a row.
    fn weights(request: &Request) -> Result<Self> {
        let from_array =
            |header: Header, source: &mut dyn Read| as_weights(header.doubles(source)?);
        Self::read(request, Expected::default(), from_array, as_weights)
    }

    /// Puts the weights in the order of one `side` of the matrix in `file`.
    fn match_to(&mut self, matrix: &[Labels; 2], side: usize, file: &str) -> Result<()> {
        let (own, others) = (&self.labels[0], format!("the {}s of {file}", SIDES[side]));
        if own.has_those_of(&matrix[1 - side]) {
            let (opposite, found) = (SIDES[1 - side], own.match_to(&matrix[side], &others)?);
            if matches!(found, Match::Unrelated) {
                refuse!("these are the labels of the {opposite}s of {file}; exchange A and B");
            }
            if matrix[side].is_empty()
                && matches!(own.match_to(&matrix[1 - side], &others)?, Match::Reordered(_))
            {
                self.notes.doubt(format!(
                    "{others} have no labels: matched by position, although its {opposite}s have \
                     these labels in another order"
                ));
            }
        }
        if let Some(order) = own.order_for(&matrix[side], &others, &mut self.notes)? {
            self.numbers = self.numbers.select(Axis(0), &order);
        }
        Ok(())
    }
}

fn as_matrix<T: Copy + Into<f64>>(array: ArrayD<T>) -> Result<Array2<T>> {
    let shape = array.shape().to_vec();
    check_entries(array.as_slice().expect("arrays are row-major"), &shape, 0, cloud::cost)?;
    let fault =
        |_| Failure::bad_input(format!("the matrix has the shape {shape:?}, but needs 2 axes"));
    array.into_dimensionality().map_err(fault)
}

fn as_weights(array: ArrayD<f64>) -> Result<Array1<f64>> {
    if !array.shape().contains(&array.len()) {
        refuse!(
            "with --costs this must be a vector of weights, not {} numbers; name a column with \
             --weights",
            spelled(array.shape())
        );
    }
    check_entries(
        array.as_slice().expect("arrays are row-major"),
        array.shape(),
        0,
        cloud::weight,
    )?;
    if array.iter().all(|&weight| weight == 0.0) {
        refuse!("{MASSLESS}");
    }
    Ok(array.into_flat())
}
