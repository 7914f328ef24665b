//! The plan's entries: one, a row, a column, all, or the large ones.

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::Plan;
use crate::cost::Table;
use crate::measure::Cloud;
use crate::support::{Error, Pair, Side, blocks, check, memory};

/// The rows from which the size of a sparse plan is estimated.
const SAMPLED_ROWS: usize = 64;

/// An estimate from so few rows is trusted only if it is this many times the limit.
const SURELY: u64 = 2;

/// Rows that are computed together: enough for a matrix multiplication to run at its speed.
const BAND: usize = 64;

/// A band that is not part of the result has at most this many entries (32 MB), or one row.
const BAND_ENTRIES: usize = 1 << 22;

type Entry = (usize, usize, f64);

impl Plan<'_> {
    /// The mass that goes from source point `row` to target point `column`, if both exist.
    pub fn entry(&self, row: usize, column: usize) -> Option<f64> {
        let lens = self.lens();
        (row < lens.source && column < lens.target).then(|| self.log_entry(row, column).exp())
    }

    /// The mass that goes from source point `row` to each target point, if it exists.
    pub fn row(&self, row: usize) -> Option<Array1<f64>> {
        (row < self.lens().source).then(|| self.masses(Side::Source, row).into())
    }

    /// The mass that comes to target point `column` from each source point, if it exists.
    pub fn column(&self, column: usize) -> Option<Array1<f64>> {
        (column < self.lens().target).then(|| self.masses(Side::Target, column).into())
    }

    /// The whole `n × m` matrix.
    ///
    /// # Errors
    /// It is larger than the [memory limit](crate::Sinkhorn::memory_limit).
    pub fn to_dense(&self) -> Result<Array2<f64>, Error> {
        let (lens, remedy) = (self.lens(), "export it thresholded");
        memory::check_matrix(lens, self.transport.memory_limit, remedy)?;
        let (rows, columns) = (lens.source, lens.target);
        if !ot_core::memory::can_reserve((rows * columns * size_of::<f64>()) as _) {
            memory::check_matrix(lens, Some(0), remedy)?;
        }
        let (mut entries, log_mass) = (memory::zeros(rows * columns), self.log_mass());
        let (table, exponents) =
            (self.table(Side::Source), Pair::from_fn(|side| self.exponents(side)));
        entries.par_chunks_mut(BAND * columns).enumerate().try_for_each(|(band, entries)| {
            let rows = band * BAND..band * BAND + entries.len() / columns;
            table.costs(rows.clone(), entries);
            for (row, entries) in rows.zip(entries.chunks_mut(columns)) {
                self.to_exponents(exponents.source[row] + log_mass, &exponents.target, entries);
                fastsum::elementwise::exp(entries);
            }
            check::not_cancelled()
        })?;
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
        let count =
            |row| self.masses(Side::Source, row).iter().filter(|&&mass| mass >= threshold).count();
        let mut counts: Vec<usize> = rows.into_par_iter().map(count).collect();
        // The median, since one heavy row in the sample says little of the others.
        let median = *counts.select_nth_unstable(SAMPLED_ROWS / 2).1;
        Some(bytes_of(median.saturating_mul(lens.source))).filter(|&bytes| bytes > bound)
    }

    pub(super) fn lens(&self) -> Pair<usize> {
        self.clouds.as_ref().map(Cloud::len)
    }

    /// `read` of the terms of each point of `side`, which it may overwrite. For the source they are
    /// `ln q_j + λ(g_j − c_ij)`.
    pub(super) fn map_rows<R: Send>(
        &self,
        side: Side,
        read: impl Fn(&mut [f64]) -> R + Sync,
    ) -> Result<Vec<R>, Error> {
        let [rows, columns] = [side, side.other()].map(|side| self.lens()[side]);
        let (table, exponents) = (self.table(side), self.exponents(side.other()));
        let band = (BAND_ENTRIES / columns).clamp(1, BAND);
        let of_band = |costs: &mut Vec<f64>, first: usize| {
            check::not_cancelled()?;
            let rows = first..rows.min(first + band);
            costs.resize(rows.len() * columns, 0.0);
            table.costs(rows, costs);
            let of_row = |costs: &mut [f64]| {
                self.to_exponents(0.0, &exponents, costs);
                read(costs)
            };
            Ok(costs.chunks_mut(columns).map(of_row).collect::<Vec<_>>())
        };
        let bands = (0..rows).into_par_iter().step_by(band).map_init(Vec::new, of_band);
        Ok(bands.collect::<Result<Vec<_>, Error>>()?.into_iter().flatten().collect())
    }

    /// The costs with a row for each point of `side`.
    fn table(&self, side: Side) -> Table<'_> {
        let [own, other] = [side, side.other()].map(|side| &self.clouds[side]);
        Table::new(self.problem.ground(), side, [own, other], own.len(), 0..other.len())
    }

    /// Replaces each cost by `own + other − λ × cost`.
    fn to_exponents(&self, own: f64, others: &[f64], costs: &mut [f64]) {
        let lambda = self.transport.lambda;
        costs.iter_mut().zip(others).for_each(|(cost, other)| *cost = own + other - lambda * *cost);
    }

    /// The entries of one point of `side`.
    fn masses(&self, side: Side, index: usize) -> Vec<f64> {
        let (ground, clouds) =
            (self.problem.ground(), [side, side.other()].map(|s| &self.clouds[s]));
        let potential = self.transport.lambda * self.potential(side)[index];
        let own = potential + clouds[0].weights.log(index) + self.log_mass();
        let mut masses = self.exponents(side.other());
        blocks::update(&mut masses, |range, masses| {
            let costs = &mut [0.0; blocks::BLOCK][..masses.len()];
            Table::new(ground, side, clouds, 1, range).costs(index..index + 1, costs);
            self.to_exponents(own, masses, costs);
            fastsum::elementwise::exp(costs);
            masses.copy_from_slice(costs);
        });
        masses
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
