//! The plan's entries, one by one.

use fastsum::Direction;
use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::Plan;
use crate::error::check_positive;
use crate::{Error, Side, memory};

impl Plan<'_> {
    /// The mass that goes from source point `row` to target point `column`, if both exist.
    pub fn entry(&self, row: usize, column: usize) -> Option<f64> {
        let [source, target] = &self.clouds;
        (row < source.len() && column < target.len()).then(|| self.mass(row, column))
    }

    /// The mass that goes from source point `row` to each target point, if it exists.
    pub fn row(&self, row: usize) -> Option<Array1<f64>> {
        let [source, target] = &self.clouds;
        (row < source.len())
            .then(|| (0..target.len()).map(|column| self.mass(row, column)).collect())
    }

    /// The whole `n × m` matrix.
    ///
    /// # Errors
    /// It is larger than the [memory limit](crate::Sinkhorn::memory_limit).
    pub fn to_dense(&self) -> Result<Array2<f64>, Error> {
        let [rows, columns] = self.clouds.each_ref().map(|cloud| cloud.len());
        let (limit, remedy) = (self.transport.memory_limit, "export it thresholded");
        memory::check_matrix(rows as u64, columns as u64, limit, remedy)?;
        let mut entries = Vec::new();
        if entries.try_reserve_exact(rows * columns).is_err() {
            memory::check_matrix(rows as u64, columns as u64, Some(0), remedy)?;
        }
        entries.par_extend(
            (0..rows * columns).into_par_iter().map(|k| self.mass(k / columns, k % columns)),
        );
        Ok(Array2::from_shape_vec((rows, columns), entries).expect("one entry for each pair"))
    }

    /// The entries of at least `threshold`, as `(row, column, mass)` in ascending order.
    /// Pairs that are far below it are not visited.
    ///
    /// # Errors
    /// The threshold is not positive, or the entries exceed the
    /// [memory limit](crate::Sinkhorn::memory_limit).
    pub fn to_sparse(&self, threshold: f64) -> Result<Vec<(usize, usize, f64)>, Error> {
        check_positive("the threshold", threshold)?;
        let least = threshold.ln() - self.log_mass();
        let floors: Vec<f64> = self.exponents(Side::Source).iter().map(|own| least - own).collect();
        let entry_bytes = size_of::<(usize, usize, f64)>() as u64;
        let (mut entries, mut bytes) = (Vec::new(), 0);
        let sum = self.geometry().truncated()?;
        sum.for_each_row(
            Direction::Forward,
            &self.exponents(Side::Target),
            &floors,
            |row, terms| {
                bytes += terms.len() as u64 * entry_bytes;
                if bytes <= self.transport.memory_limit.unwrap_or(memory::MATRIX_LIMIT)
                    && entries.try_reserve(terms.len()).is_ok()
                {
                    let mass = |term: f64| (term - floors[row] + threshold.ln()).exp();
                    entries.extend(terms.iter().map(|&(column, term)| (row, column, mass(term))));
                }
            },
        )?;
        if entries.len() as u64 * entry_bytes < bytes {
            return Err(Error::Memory { what: "the plan", bytes, remedy: "raise the threshold" });
        }
        entries.par_sort_unstable_by_key(|&(row, column, _)| (row, column));
        Ok(entries)
    }

    fn mass(&self, row: usize, column: usize) -> f64 {
        let ([source, target], [f, g]) = (&self.clouds, &self.transport.potentials);
        let differences = (0..source.dimension())
            .map(|k| source.coordinate(row, k) - target.coordinate(column, k));
        let cost = differences.map(|d| d * d).sum::<f64>().powf(self.problem.order / 2.0);
        let log_weights = source.weights.log(row) + target.weights.log(column) + self.log_mass();
        (self.transport.lambda * (f[row] + g[column] - cost) + log_weights).exp()
    }
}
