//! A cost matrix and the weights of its rows and columns, all used as they are.

use std::io::Read;

use ndarray::{Array1, Array2, ArrayD};

use super::account::Account;
use super::cloud::{self, Cloud, check_entries};
use super::input::{MASSLESS, shaped, spelled};
use super::notes::Notes;
use super::numpy::{self, Header};
use super::open::{self, Opened};
use super::request::{Request, name};
use crate::failure::{Failure, Result, counted, refuse};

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
    /// The numbers of rows and of columns.
    pub(crate) fn dim(&self) -> (usize, usize) {
        match self {
            Self::F32(matrix) => matrix.dim(),
            Self::F64(matrix) => matrix.dim(),
        }
    }
}

impl Costs {
    /// Reads a matrix, and none or two files of `weights`.
    pub(super) fn read(weights: &[Request], costs: &Request) -> Result<Self> {
        let (matrix, notes) = open::with(costs, |opened| {
            let from_array = |header: Header, source: &mut dyn Read| {
                if header.has_singles() {
                    as_matrix(header.singles(source)?).map(Matrix::F32)
                } else {
                    as_matrix(header.doubles(source)?).map(Matrix::F64)
                }
            };
            numbers(opened, from_array, |table| as_matrix(table).map(Matrix::F64))
        })?;
        let (file, shape) = (name(&costs.path), <[usize; 2]>::from(matrix.dim()));
        let summary = format!("{} costs", spelled(&shape));
        let mut costs = Self { matrix, weights: [None, None], accounts: Vec::new() };
        for (side, request) in weights.iter().enumerate() {
            let (vector, notes) = open::with(request, |opened| {
                numbers(opened, |header, source| as_weights(header.doubles(source)?), as_weights)
            })?;
            let (name, found) = (name(&request.path), counted(vector.len(), "weight"));
            if vector.len() != shape[side] {
                let needed = counted(shape[side], ["row", "column"][side]);
                refuse!("{name} has {found}, but the matrix of {summary} in {file} has {needed}");
            }
            costs.accounts.push(Account::new(&name, "weights", &[vector.len()], &found, notes));
            costs.weights[side] = Some(vector);
        }
        costs.accounts.push(Account::new(&file, "costs", &shape, &summary, notes));
        Ok(costs)
    }
}

/// What `from_array` or `from_table` makes of the numbers of a file.
fn numbers<T>(
    opened: Opened,
    from_array: impl FnOnce(Header, &mut dyn Read) -> Result<T>,
    from_table: impl FnOnce(ArrayD<f64>) -> Result<T>,
) -> Result<(T, Notes)> {
    let from_cloud = |mut cloud: Cloud| {
        cloud.coordinates.shrink_to_fit();
        Ok((from_table(shaped(&[cloud.len(), cloud.dimension()], cloud.coordinates))?, cloud.notes))
    };
    match opened {
        Opened::Picture(..) => refuse!("with --costs, each file must be an array or a table"),
        Opened::Array(header, mut source) => {
            let numbers = from_array(header, &mut source)?;
            numpy::is_exhausted(&mut source)?;
            Ok((numbers, Notes::default()))
        }
        Opened::Archive(mut archive) => {
            let name = if archive.has_weights { "weights".into() } else { archive.name.clone() };
            Ok((archive.load(&name, from_array)?, archive.notes))
        }
        Opened::Rows(reader) => from_cloud(reader.finish()?),
        Opened::Cloud(cloud) => from_cloud(cloud),
    }
}

fn as_matrix<T: Copy + Into<f64>>(array: ArrayD<T>) -> Result<Array2<T>> {
    let shape = array.shape().to_vec();
    check_entries(array.as_slice().expect("arrays are row-major"), &shape, 0, cloud::cost)?;
    let fault =
        |_| Failure::bad_input(format!("the costs have the shape {shape:?}, but need 2 axes"));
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
