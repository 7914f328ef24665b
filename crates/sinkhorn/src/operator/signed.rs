//! Many products of a measure's kernel with vectors of any sign, as a Krylov method needs them.

use fastsum::elementwise;
use rayon::prelude::*;

use super::traits::LogSums;
use super::{Geometry, Operator};
use crate::cost::{Panel, Table};
use crate::support::{Error, Observer, Product, Side, blocks, check};

/// A kernel is stored sparse if at most this share of its entries count. An entry then takes about
/// four times as long to read as one of a full matrix.
const SPARSE_SHARE: f64 = 0.25;

/// The rows from which that share is estimated.
const SAMPLED_ROWS: usize = 16;

/// A block leaves out entries below `exp` of this, whose products would be subnormal, and slow.
const LEAST_EXPONENT: f64 = -40.0;

/// The rows in one piece of work: enough to pay for a thread.
const ROWS_PER_TASK: usize = 1024;

/// `K x` for the kernel between a cloud and itself.
pub(crate) struct SignedSums<'c> {
    geometry: Geometry<'c>,
    storage: Storage<'c>,
}

enum Storage<'c> {
    /// The entries of each row that are at least the number beside them.
    Sparse(Vec<Vec<(u32, f64)>>, f64),
    /// The operator, and room for its exponents.
    Logarithmic(Box<Operator<'c>>, Vec<f64>),
}

impl<'c> SignedSums<'c> {
    pub(crate) fn new(geometry: Geometry<'c>) -> Result<Self, Error> {
        let len = geometry.lens().source;
        let least = geometry.tolerance / len as f64;
        if !is_sparse(&geometry, least) {
            let storage = Storage::Logarithmic(Box::new(Operator::auto(geometry)), vec![0.0; len]);
            return Ok(Self { geometry, storage });
        }
        let mut rows = vec![Vec::new(); len];
        let mut operator = Operator::over_pairs(Geometry { room: 0, ..geometry });
        operator.for_each_row(&vec![0.0; len], &vec![least.ln(); len], |row, terms| {
            rows[row] = terms.iter().map(|&(column, term)| (column as u32, term.exp())).collect();
        })?;
        Ok(Self { geometry, storage: Storage::Sparse(rows, least) })
    }

    /// About the nanoseconds of one product.
    pub(crate) fn time(&self) -> f64 {
        match &self.storage {
            Storage::Sparse(rows, _) => rows.iter().map(Vec::len).sum::<usize>() as f64,
            Storage::Logarithmic(operator, _) => self.geometry.shape().time(operator.product()),
        }
    }

    /// The entries between these points, row by row.
    pub(crate) fn block(&self, indices: &[usize]) -> Vec<f64> {
        let mut entries = vec![0.0; indices.len().pow(2)];
        if !indices.is_empty() {
            let points = self.geometry.clouds.source.stored.select(indices);
            Panel::new(self.geometry.metric(), points.view(), indices.len())
                .costs(points.view(), &mut entries);
            let lambda = self.geometry.lambda;
            let exponent = |cost: f64| Some(-lambda * cost).filter(|&it| it > LEAST_EXPONENT);
            blocks::map(&mut entries, |cost| exponent(cost).unwrap_or(f64::NEG_INFINITY));
            elementwise::exp(&mut entries);
        }
        entries
    }

    /// Writes `K x` for a positive `x`. Returns a bound on `Σ x_i |error_i|` over `x·Kx`.
    pub(crate) fn of_positive(&mut self, x: &[f64], sums: &mut [f64]) -> Result<f64, Error> {
        match &mut self.storage {
            // What is left out is at most `least (Σx)²`, and `(Σx)² ≤ len x·x ≤ len x·Kx`. The
            // entries themselves are good to the same tolerance.
            Storage::Sparse(rows, least) => {
                multiply(rows, x, sums);
                Ok(2.0 * *least * x.len() as f64)
            }
            Storage::Logarithmic(operator, exponents) => {
                exponents.copy_from_slice(x);
                through_logs(operator, exponents, sums)
            }
        }
    }

    /// Writes `K x`, given a positive vector and its product. A log-sum takes only positive terms,
    /// so it is asked for that vector plus a small multiple of `x`.
    pub(crate) fn of_signed(
        &mut self,
        x: &[f64],
        [base, known]: [&[f64]; 2],
        sums: &mut [f64],
    ) -> Result<(), Error> {
        check::not_cancelled()?;
        if self.geometry.observer.is_some_and(Observer::is_cancelled) {
            return Err(Error::Cancelled);
        }
        match &mut self.storage {
            Storage::Sparse(rows, _) => multiply(rows, x, sums),
            Storage::Logarithmic(operator, exponents) => {
                let ratios = x.iter().zip(base).map(|(x, base)| (x / base).abs());
                let unit = 1.5 * ratios.fold(f64::MIN_POSITIVE, ot_core::scalar::greater);
                exponents
                    .iter_mut()
                    .zip(x)
                    .zip(base)
                    .for_each(|((sum, x), base)| *sum = base + x / unit);
                through_logs(operator, exponents, sums)?;
                sums.iter_mut().zip(known).for_each(|(sum, known)| *sum = unit * (*sum - known));
            }
        }
        Ok(())
    }
}

/// Whether the product meets the pairs one by one, and those of at least `least` are few and fit.
fn is_sparse(geometry: &Geometry, least: f64) -> bool {
    if !matches!(geometry.shape().fastest(), Product::Dense | Product::Tiled | Product::Truncated) {
        return false;
    }
    let (cloud, len) = (geometry.clouds.source, geometry.lens().source);
    let (table, mut costs) =
        (Table::new(geometry.cost, Side::Source, [cloud; 2], 1, 0..len), vec![0.0; len]);
    let largest_cost = -least.ln() / geometry.lambda;
    let count = |row: usize| {
        table.costs(row..row + 1, &mut costs);
        costs.iter().filter(|&&cost| cost <= largest_cost).count()
    };
    let counted: usize = (0..SAMPLED_ROWS).map(|k| k * len / SAMPLED_ROWS).map(count).sum();
    let in_a_row = counted as f64 / SAMPLED_ROWS as f64;
    let bytes = in_a_row * (len * size_of::<(u32, f64)>()) as f64;
    in_a_row <= SPARSE_SHARE * len as f64 && 2.0 * bytes <= geometry.room as f64
}

fn multiply(rows: &[Vec<(u32, f64)>], x: &[f64], sums: &mut [f64]) {
    sums.par_iter_mut().zip(rows).with_min_len(ROWS_PER_TASK).for_each(|(sum, row)| {
        *sum = row.iter().map(|&(column, entry)| entry * x[column as usize]).sum();
    });
}

/// Overwrites the positive `values`. Returns the relative error of the sums.
fn through_logs(
    operator: &mut Operator,
    values: &mut [f64],
    sums: &mut [f64],
) -> Result<f64, Error> {
    blocks::update(values, |_, values| elementwise::ln(values));
    let error = operator.log_sums(Side::Source, values, sums)?;
    blocks::update(sums, |_, sums| elementwise::exp(sums));
    Ok(error)
}
