//! The first pass: how many points have mass, and where they lie.

use super::agree;
use crate::ShardError;
use crate::floats::{greater, lesser, unrolled};
use crate::pixels::PixelRounding;
use crate::shard::Block;

/// Points without mass count for nothing here.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Extent {
    pub(crate) count: u64,
    pub(crate) lightest: f64,
    pub(crate) heaviest: f64,
    /// The rounded sum of the weights. It is only reported.
    pub(crate) total: f64,
    /// Equal between measures that list the same weighted points, in any order.
    pub(crate) checksum: u64,
    pub(crate) rounding: PixelRounding,
    /// The box around the places. Empty before the first block.
    pub(crate) low: Vec<f64>,
    pub(crate) high: Vec<f64>,
}

impl Default for Extent {
    fn default() -> Self {
        let (low, high) = (Vec::new(), Vec::new());
        Self {
            count: 0,
            lightest: f64::INFINITY,
            heaviest: 0.0,
            total: 0.0,
            checksum: 0,
            rounding: PixelRounding::NONE,
            low,
            high,
        }
    }
}

impl Extent {
    pub(crate) fn dimension(&self) -> usize {
        self.low.len()
    }

    pub(crate) fn has_equal_weights(&self) -> bool {
        self.lightest == self.heaviest
    }

    /// Notes the rounding of points that are about to join.
    pub(super) fn add_rounding(&mut self, rounding: PixelRounding) {
        self.rounding = if self.count == 0 { rounding } else { self.rounding.and(rounding) };
    }

    pub(super) fn add(&mut self, block: Block) -> Result<(), ShardError> {
        let dimension = block.columns;
        self.adopt(dimension)?;
        unrolled!(dimension => self.add_points(dimension, block));
        Ok(())
    }

    #[inline(always)]
    fn add_points(&mut self, dimension: usize, block: Block) {
        let Self { mut count, mut lightest, mut heaviest, mut total, .. } = *self;
        let (low, high) = (&mut self.low[..dimension], &mut self.high[..dimension]);
        for (point, &weight) in block.coordinates.chunks_exact(dimension).zip(block.weights) {
            if weight > 0.0 {
                (count, total) = (count + 1, total + weight);
                (lightest, heaviest) = (lesser(lightest, weight), greater(heaviest, weight));
                // Branches that are almost never taken are faster here than stores.
                for (axis, &x) in point.iter().enumerate() {
                    if x < low[axis] || x > high[axis] {
                        (low[axis], high[axis]) = (lesser(low[axis], x), greater(high[axis], x));
                    }
                }
            }
        }
        (self.count, self.total) = (count, total);
        (self.lightest, self.heaviest) = (lightest, heaviest);
    }

    pub(crate) fn merge(&mut self, other: &Self) -> Result<(), ShardError> {
        self.adopt(other.dimension())?;
        if other.count > 0 {
            self.add_rounding(other.rounding);
        }
        self.count = self.count.saturating_add(other.count);
        self.total += other.total;
        self.lightest = self.lightest.min(other.lightest);
        self.heaviest = self.heaviest.max(other.heaviest);
        self.checksum = self.checksum.wrapping_add(other.checksum);
        self.low.iter_mut().zip(&other.low).for_each(|(own, &x)| *own = own.min(x));
        self.high.iter_mut().zip(&other.high).for_each(|(own, &x)| *own = own.max(x));
        Ok(())
    }

    fn adopt(&mut self, found: usize) -> Result<(), ShardError> {
        let mut dimension = self.dimension();
        agree(&mut dimension, found)?;
        self.low.resize(dimension, f64::INFINITY);
        self.high.resize(dimension, f64::NEG_INFINITY);
        Ok(())
    }
}
