//! The plan's entries, one by one.

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::Plan;
use crate::measure::Cloud;
use crate::support::{Error, Pair, Side, check, memory};

/// The rows from which the size of a sparse plan is estimated.
const SAMPLED_ROWS: usize = 64;

/// An estimate from so few rows is trusted only if it is this many times the limit.
const SURELY: u64 = 2;

type Entry = (usize, usize, f64);

impl Plan<'_> {
    /// The mass that goes from source point `row` to target point `column`, if both exist.
    pub fn entry(&self, row: usize, column: usize) -> Option<f64> {
        let lens = self.lens();
        (row < lens.source && column < lens.target).then(|| self.log_entry(row, column).exp())
    }

    /// The mass that goes from source point `row` to each target point, if it exists.
    pub fn row(&self, row: usize) -> Option<Array1<f64>> {
        (row < self.lens().source).then(|| self.masses(row).collect())
    }

    /// The whole `n × m` matrix.
    ///
    /// # Errors
    /// It is larger than the [memory limit](crate::Sinkhorn::memory_limit).
    pub fn to_dense(&self) -> Result<Array2<f64>, Error> {
        let (lens, remedy) = (self.lens(), "export it thresholded");
        memory::check_matrix(lens, self.transport.memory_limit, remedy)?;
        let (rows, columns) = (lens.source, lens.target);
        // The trial allocation touches no page; it meets a limit on the address space.
        if std::hint::black_box(&mut Vec::<f64>::new()).try_reserve_exact(rows * columns).is_err() {
            memory::check_matrix(lens, Some(0), remedy)?;
        }
        let (mut entries, lambda) = (vec![0.0; rows * columns], self.transport.lambda);
        let (exponents, log_mass) = (Pair::from_fn(|side| self.exponents(side)), self.log_mass());
        let (cost, clouds) = (self.problem.ground(), self.clouds.as_ref());
        entries.par_chunks_mut(columns).enumerate().for_each(|(row, entries)| {
            let own = exponents.source[row] + log_mass;
            for (column, (entry, other)) in entries.iter_mut().zip(&exponents.target).enumerate() {
                *entry = own + other - lambda * cost.between(clouds, row, column);
            }
            fastsum::elementwise::exp(entries);
        });
        Ok(Array2::from_shape_vec((rows, columns), entries).expect("one entry for each pair"))
    }

    /// The entries of at least `threshold`, as `(row, column, mass)` in ascending order.
    /// Pairs that are far below it are not visited.
    ///
    /// # Errors
    /// The threshold is not positive, or the entries exceed the
    /// [memory limit](crate::Sinkhorn::memory_limit). A few rows are enough to refuse a plan that
    /// is far too large.
    pub fn to_sparse(&self, threshold: f64) -> Result<Vec<(usize, usize, f64)>, Error> {
        check::positive("the threshold", threshold)?;
        let limit = self.transport.memory_limit.unwrap_or(memory::MATRIX_LIMIT);
        let too_large =
            |bytes| Error::Memory { what: "the plan", bytes, remedy: "raise the threshold" };
        if let Some(bytes) = self.bytes_surely_above(limit, threshold) {
            return Err(too_large(bytes));
        }
        let (log_threshold, mut own) = (threshold.ln(), self.exponents(Side::Source));
        let log_mass = self.log_mass();
        own.iter_mut().for_each(|own| *own += log_mass);
        let thresholds: Vec<f64> = own.iter().map(|own| log_threshold - own).collect();
        let (mut entries, mut bytes) = (Vec::new(), 0);
        self.with_operator(|operator| {
            operator.for_each_row(&self.exponents(Side::Target), &thresholds, |row, terms| {
                bytes += bytes_of(terms.len());
                if bytes <= limit && entries.try_reserve(terms.len()).is_ok() {
                    entries.extend(
                        terms.iter().map(|&(column, term)| (row, column, (own[row] + term).exp())),
                    );
                }
            })
        })?;
        if bytes_of(entries.len()) < bytes {
            return Err(too_large(bytes));
        }
        entries.par_sort_unstable_by_key(|&(row, column, _)| (row, column));
        Ok(entries)
    }

    /// An estimate of the sparse plan's size, if that is beyond doubt too large.
    fn bytes_surely_above(&self, limit: u64, threshold: f64) -> Option<u64> {
        let (lens, bound) = (self.lens(), limit.saturating_mul(SURELY));
        if bytes_of(lens.source.saturating_mul(lens.target)) <= bound {
            return None;
        }
        let mut random = fastrand::Rng::with_seed(0);
        let rows: Vec<usize> = (0..SAMPLED_ROWS).map(|_| random.usize(..lens.source)).collect();
        let count = |row| self.masses(row).filter(|&mass| mass >= threshold).count();
        let mut counts: Vec<usize> = rows.into_par_iter().map(count).collect();
        // The median, since one heavy row in the sample says little of the others.
        let median = *counts.select_nth_unstable(SAMPLED_ROWS / 2).1;
        Some(bytes_of(median.saturating_mul(lens.source))).filter(|&bytes| bytes > bound)
    }

    fn lens(&self) -> Pair<usize> {
        self.clouds.as_ref().map(Cloud::len)
    }

    fn masses(&self, row: usize) -> impl Iterator<Item = f64> {
        (0..self.lens().target).map(move |column| self.log_entry(row, column).exp())
    }

    fn log_entry(&self, row: usize, column: usize) -> f64 {
        let (Pair { source, target }, potentials) = (&self.clouds, &self.transport.potentials);
        let cost = self.problem.ground().between(self.clouds.as_ref(), row, column);
        let log_weights = source.weights.log(row) + target.weights.log(column) + self.log_mass();
        self.transport.lambda * (potentials.source[row] + potentials.target[column] - cost)
            + log_weights
    }
}

fn bytes_of(entries: usize) -> u64 {
    (entries as u64).saturating_mul(size_of::<Entry>() as u64)
}
