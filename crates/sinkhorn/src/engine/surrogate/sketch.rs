//! A sparse matrix that stands for the plan, so that most iterations need not visit all pairs.
//!
//! It holds the large entries of each row and column, as the truncated kernel does (Schmitzer, 2019),
//! and a sample of the others, which keeps their mass (Li, Yu, Li and Meng, JMLR 24, 2023).

use fastsum::log::Sample;
use rayon::prelude::*;

use crate::support::Pair;

/// The terms that are drawn from each row and each column.
pub(super) const DRAWN: usize = 48;

/// No entry is a smaller share of its row, so that none is subnormal.
const LEAST_ENTRY: f64 = 1e-30;

/// Threads add up the columns of so many parts of the rows.
const PARTS: usize = 4;

pub(super) struct Sketch {
    /// The column and the size of each entry, row by row. A row's largest is 1.
    entries: Vec<(u32, f32)>,
    lens: Vec<usize>,
    /// The share of an average row's mass that was sampled, and is not certain.
    pub(super) sampled_share: f64,
}

impl Sketch {
    /// For the plan `exp(a_i + b_j − λ c_ij)`, from samples of its rows, which had the exponents `b`,
    /// and of its columns, which had `a`.
    pub(super) fn new(samples: Pair<Vec<Sample>>, exponents: Pair<&[f64]>) -> Self {
        // The logarithm of the entry from which on a row or a column has drawn all.
        let certain = Pair::from_fn(|side| {
            let thresholds = samples[side].iter().map(|sample| sample.threshold);
            Vec::from_iter(thresholds.zip(exponents[side]).map(|(threshold, own)| threshold + own))
        });
        // From here on an entry is its logarithm above the row's level of certainty. Of those that
        // one side was sure to draw, the other side's draws are left out.
        let lift = |i: usize, j: usize| (certain.target[j] - certain.source[i]) as f32;
        let mut rows: Vec<_> = samples.source.into_iter().map(|sample| sample.terms).collect();
        rows.par_iter_mut().enumerate().for_each(|(i, row)| {
            row.retain(|&(j, excess)| excess >= 0.0 || excess < lift(i, j as usize));
        });
        for (j, sample) in samples.target.into_iter().enumerate() {
            for (i, excess) in sample.terms {
                let excess = excess + lift(i as usize, j);
                if excess < 0.0 {
                    rows[i as usize].push((j as u32, excess));
                }
            }
        }
        let weigh = |(i, row): (usize, &mut Vec<(u32, f32)>)| {
            let (mut largest, mut masses) = (f32::MIN, [0.0; 2]);
            // Each entry is divided by the number of times that it was expected to be drawn.
            for (j, log) in row.iter_mut().filter(|(j, log)| *log < lift(i, *j as usize).min(0.0)) {
                let lift = lift(i, *j as usize);
                *log = lift.min(0.0) - (-lift.abs()).exp().ln_1p();
            }
            row.iter().for_each(|entry| largest = largest.max(entry.1));
            for (j, entry) in row.iter_mut() {
                let is_sampled = *entry <= lift(i, *j as usize).min(0.0);
                *entry = (*entry - largest).exp().max(LEAST_ENTRY as f32);
                masses[usize::from(is_sampled)] += f64::from(*entry);
            }
            masses[1] / (masses[0] + masses[1]).max(1.0)
        };
        let shares: Vec<f64> = rows.par_iter_mut().enumerate().map(weigh).collect();
        let sampled_share = shares.iter().sum::<f64>() / shares.len() as f64;
        Self { entries: rows.concat(), lens: rows.iter().map(Vec::len).collect(), sampled_share }
    }

    /// Writes the products of the rows with `weights` to `row_sums`. Returns the sums of the columns
    /// after each row has been multiplied by `scale` of its index and its sum.
    pub(super) fn sweep(
        &self,
        weights: &[f64],
        row_sums: &mut [f64],
        scale: impl Fn(usize, f64) -> f64 + Sync,
    ) -> Vec<f64> {
        let height = self.lens.len().div_ceil(PARTS);
        let part = |(part, sums): (usize, &mut [f64])| {
            let (before, lens) = self.lens.split_at(part * height);
            let mut entries = &self.entries[before.iter().sum()..];
            let mut columns = vec![0.0; weights.len()];
            for ((i, &len), sum) in (before.len()..).zip(lens).zip(sums) {
                let row = entries.split_off(..len).expect("the lengths add up");
                *sum = row.iter().map(|&(j, entry)| f64::from(entry) * weights[j as usize]).sum();
                let scale = if *sum > 0.0 { scale(i, *sum) } else { 0.0 };
                row.iter().for_each(|&(j, entry)| columns[j as usize] += scale * f64::from(entry));
            }
            columns
        };
        let parts: Vec<Vec<f64>> = row_sums.par_chunks_mut(height).enumerate().map(part).collect();
        let add = |mut all: Vec<f64>, part: Vec<f64>| {
            all.iter_mut().zip(part).for_each(|(all, part)| *all += part);
            all
        };
        parts.into_iter().reduce(add).expect("there is a row")
    }
}
