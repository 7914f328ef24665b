//! The pass that brings the points together, for when cells would save nothing.

use std::cmp::Ordering;

use ndarray::{ArrayView1, ArrayView2};
use rayon::prelude::*;

use super::{agree, checksum};
use crate::shard::Block;
use crate::{Shard, ShardError};

/// The points that have mass, as they were given.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Points {
    pub(crate) columns: usize,
    pub(crate) coordinates: Vec<f64>,
    pub(crate) weights: Vec<f64>,
}

impl Points {
    pub(crate) fn point(&self, row: usize) -> &[f64] {
        &self.coordinates[row * self.columns..][..self.columns]
    }

    pub(crate) fn view(&self) -> ArrayView2<'_, f64> {
        ArrayView2::from_shape((self.weights.len(), self.columns), &self.coordinates)
            .expect("each point has a weight")
    }

    pub(crate) fn checksum(&self) -> u64 {
        let Self { columns, coordinates, weights } = self;
        checksum(Block { columns: (*columns).max(1), coordinates, weights, first_row: 0 })
    }

    pub(crate) fn shard(&self) -> Shard<'_> {
        let shard = Shard::new(self.view()).with_weights(ArrayView1::from(&self.weights));
        shard.expect("each point has a weight")
    }

    pub(crate) fn push(&mut self, point: &[f64], weight: f64) {
        self.columns = point.len();
        self.coordinates.extend_from_slice(point);
        self.weights.push(weight);
    }

    /// The first coordinate and the row of each point, in lexicographic order. Pixels already are.
    pub(crate) fn sorted(&self) -> Vec<(f64, usize)> {
        let keys = self.coordinates.chunks_exact(self.columns).map(|point| point[0] + 0.0);
        let mut rows: Vec<(f64, usize)> = keys.zip(0..).collect();
        let by_weight = |a: usize, b: usize| self.weights[a].total_cmp(&self.weights[b]);
        rows.par_sort_unstable_by(|&a, &b| {
            self.compare(a, self, b).then_with(|| by_weight(a.1, b.1))
        });
        rows
    }

    /// The order of [`sorted`](Self::sorted), between a point here and one of `other`.
    pub(crate) fn compare(&self, a: (f64, usize), other: &Self, b: (f64, usize)) -> Ordering {
        let by_place = || self.point(a.1).partial_cmp(other.point(b.1)).unwrap_or(Ordering::Equal);
        a.0.total_cmp(&b.0).then_with(by_place)
    }

    pub(super) fn add(&mut self, block: Block) -> Result<(), ShardError> {
        agree(&mut self.columns, block.columns)?;
        if block.weights.contains(&0.0) {
            let points = block.coordinates.chunks_exact(block.columns).zip(block.weights);
            points.filter(|(_, weight)| **weight > 0.0).for_each(|(x, &w)| self.push(x, w));
        } else {
            self.coordinates.extend_from_slice(block.coordinates);
            self.weights.extend_from_slice(block.weights);
        }
        Ok(())
    }

    pub(super) fn merge(&mut self, other: Self) -> Result<(), ShardError> {
        agree(&mut self.columns, other.columns)?;
        self.coordinates.extend(other.coordinates);
        self.weights.extend(other.weights);
        Ok(())
    }
}
