//! Coincident points, summed as one.

use ndarray::ArrayView2;

use super::geometry::Site;
use crate::support::parallel;

/// The time to fetch a value through a permutation.
pub(crate) const FETCH_NANOSECONDS: f64 = 4.0;

/// Up to this many terms, a plain sum loses no more than a digit.
const SHORT_SUM: usize = 16;

/// The map between a caller's points and their distinct positions.
pub(crate) struct Merge {
    /// The points, with coincident ones side by side.
    order: Vec<u32>,
    /// Where each position starts in `order`, and the end of the last.
    starts: Vec<u32>,
    /// The position of each point.
    positions: Vec<u32>,
}

impl Merge {
    /// Also returns the distinct positions. They are numbered along the second axis, like the rows
    /// of a cell list, so that later lookups stay within a small part of memory.
    pub(crate) fn new(points: ArrayView2<f64>) -> (Self, Vec<Site>) {
        // Adding 0 turns −0 into 0, which the total order would tell apart.
        let coordinate = |row, axis| points.get((row, axis)).map_or(0.0, |x| x + 0.0);
        let site = |row| Site { point: [0, 1, 2].map(|a| coordinate(row, a)), index: row as u32 };
        let mut sites: Vec<_> = (0..points.nrows()).map(site).collect();
        parallel::sort(&mut sites, |a, b| {
            let along = |axis: usize| a.point[axis].total_cmp(&b.point[axis]);
            along(2).then_with(|| along(1)).then_with(|| along(0))
        });

        let order = sites.iter().map(|site| site.index).collect();
        let (mut starts, mut positions) = (vec![0], vec![0; sites.len()]);
        for (position, same) in sites.chunk_by(|a, b| a.point == b.point).enumerate() {
            same.iter().for_each(|site| positions[site.index as usize] = position as u32);
            starts.push(starts[position] + same.len() as u32);
        }
        sites.dedup_by_key(|site| site.point);
        sites.iter_mut().zip(0..).for_each(|(site, index)| site.index = index);
        (Self { order, starts, positions }, sites)
    }

    pub(crate) fn distinct(&self) -> usize {
        self.starts.len() - 1
    }

    /// Adds up the weights at each position.
    pub(crate) fn gather(&self, weights: &[f64], merged: &mut [f64]) {
        parallel::fill(merged, FETCH_NANOSECONDS, |position| {
            let members = self.starts[position] as usize..self.starts[position + 1] as usize;
            pairwise_sum(weights, &self.order[members])
        });
    }

    /// Gives each point the sum at its position.
    pub(crate) fn scatter(&self, merged: &[f64], sums: &mut [f64]) {
        parallel::fill(sums, FETCH_NANOSECONDS, |point| merged[self.positions[point] as usize]);
    }
}

/// Added one by one, a million equal weights would lose five digits.
fn pairwise_sum(values: &[f64], indices: &[u32]) -> f64 {
    if indices.len() <= SHORT_SUM {
        return indices.iter().map(|&index| values[index as usize]).sum();
    }
    let (left, right) = indices.split_at(indices.len() / 2);
    pairwise_sum(values, left) + pairwise_sum(values, right)
}
