//! The pass that summarises the points in each slot of a partition.

use std::hint::black_box;

use super::partition::Home;
use super::{Extent, Partition};
use crate::ShardError;
use crate::cells::{Cell, Cells};
use crate::floats::{EPSILON, LIGHTEST, greater, length, lesser, sum, unrolled};
use crate::shard::Block;
use crate::space::Space;

/// A record begins with the count, the mass and `Σ w |t|²`. Then come `Σ w t`, the least and the
/// greatest coordinate for each axis. The offset `t` is taken from the corner of the slot's grid:
/// no term is negative, and a far origin costs no digits.
const HEAD: usize = 3;
const AXIS: usize = 3;

/// One record for each slot. An empty one is all zeros.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Moments {
    pub(super) dimension: usize,
    /// As that of the [`Extent`].
    pub(super) checksum: u64,
    pub(super) records: Vec<f64>,
}

impl Moments {
    /// The numbers in a record.
    pub(crate) const fn width(dimension: usize) -> usize {
        HEAD + AXIS * dimension
    }

    pub(super) fn new(dimension: usize, slots: usize) -> Self {
        Self { dimension, checksum: 0, records: vec![0.0; slots * Self::width(dimension)] }
    }

    pub(super) fn slots(&self) -> usize {
        self.records.len() / Self::width(self.dimension)
    }

    /// The slots that hold points, with their records.
    pub(super) fn occupied(&self) -> impl Iterator<Item = (usize, &[f64])> + Clone {
        let records = self.records.chunks_exact(Self::width(self.dimension));
        records.enumerate().filter(|(_, record)| record[0] > 0.0)
    }

    fn fits(&self, partition: &Partition) -> bool {
        (self.dimension, self.slots()) == (partition.dimension(), partition.slots())
    }

    pub(super) fn add(
        &mut self,
        partition: &Partition,
        heaviest: f64,
        block: Block,
    ) -> Result<(), ShardError> {
        let dimension = self.dimension;
        if block.columns != dimension {
            return Err(ShardError::Dimension { found: block.columns, needed: dimension });
        }
        if !self.fits(partition) {
            return Err(ShardError::Mismatch);
        }
        unrolled!(dimension => self.add_points(dimension, partition, heaviest, block));
        Ok(())
    }

    #[inline(always)]
    fn add_points(&mut self, dimension: usize, partition: &Partition, heaviest: f64, block: Block) {
        let (homes, width) =
            (partition.locate(dimension, block.coordinates), Self::width(dimension));
        // Reading both ends of all records first lets their cache misses overlap.
        let records = homes.iter().map(|home| &self.records[home.slot as usize * width..][..width]);
        black_box(
            records
                .fold(0, |bits, record| bits ^ record[0].to_bits() ^ record[width - 1].to_bits()),
        );

        let points = block.coordinates.chunks_exact(dimension).zip(block.weights);
        for (&Home { grid, slot }, (point, &weight)) in homes.iter().zip(points) {
            if weight == 0.0 {
                continue;
            }
            let weight = greater(weight / heaviest, LIGHTEST);
            let (head, axes) = self.records[slot as usize * width..][..width].split_at_mut(HEAD);
            let axes = axes.as_chunks_mut::<AXIS>().0;
            if head[0] == 0.0 {
                axes.fill([0.0, f64::INFINITY, f64::NEG_INFINITY]);
            }
            let mut square = 0.0;
            let coordinates = point.iter().zip(partition.axes(grid, dimension));
            for ([moment, low, high], (&x, axis)) in axes.iter_mut().zip(coordinates) {
                let offset = x - axis.origin;
                square += offset * offset;
                *moment += weight * offset;
                (*low, *high) = (lesser(*low, x), greater(*high, x));
            }
            head[0] += 1.0;
            head[1] += weight;
            head[2] += weight * square;
        }
    }

    pub(super) fn merge(&mut self, other: &Self) -> Result<(), ShardError> {
        if (self.dimension, self.slots()) != (other.dimension, other.slots()) {
            return Err(ShardError::Mismatch);
        }
        self.checksum = self.checksum.wrapping_add(other.checksum);
        for (slot, theirs) in other.occupied() {
            let ours = &mut self.records[slot * theirs.len()..][..theirs.len()];
            if ours[0] == 0.0 {
                ours.copy_from_slice(theirs);
                continue;
            }
            ours[..HEAD].iter_mut().zip(theirs).for_each(|(ours, theirs)| *ours += theirs);
            let theirs = theirs[HEAD..].as_chunks::<AXIS>().0;
            for (ours, [moment, low, high]) in ours[HEAD..].as_chunks_mut().0.iter_mut().zip(theirs)
            {
                *ours = [ours[0] + moment, low.min(ours[1]), high.max(ours[2])];
            }
        }
        Ok(())
    }

    /// One cell for each slot that holds points.
    pub(crate) fn cells(
        &self,
        partition: &Partition,
        extent: &Extent,
        space: &Space,
    ) -> Result<Cells, ShardError> {
        if !self.fits(partition) {
            return Err(ShardError::Mismatch);
        }
        let counts = self.occupied().map(|(_, record)| record[0]);
        if counts.clone().sum::<f64>() != extent.count as f64 || self.checksum != extent.checksum {
            return Err(ShardError::Changed);
        }
        let total = sum(self.occupied().map(|(_, record)| record[1]));
        // Equal weights are ones, whose sums are exact.
        let roundings = if extent.has_equal_weights() { 0.0 } else { counts.fold(0.0, f64::max) };
        let mut cells = Cells::new(self.dimension, (roundings + 4.0) * EPSILON);

        let placement = space.placement_error(self.dimension);
        let [mut mean, mut low, mut high] = [(); 3].map(|()| vec![0.0; self.dimension]);
        for (slot, record) in self.occupied() {
            let (count, mass, squares) = (record[0], record[1], record[2]);
            let axes = partition.axes(partition.grid_of(slot), self.dimension);
            let parts = record[HEAD..].as_chunks::<AXIS>().0;
            for (k, (&[moment, least, greatest], axis)) in parts.iter().zip(axes).enumerate() {
                if !(axis.origin <= least && least <= greatest && greatest <= extent.high[k]) {
                    return Err(ShardError::Changed);
                }
                mean[k] = (axis.origin + moment / mass).clamp(least, greatest);
                (low[k], high[k]) = (least, greatest);
            }
            let rounding = (2.0 * count + (self.dimension + 8) as f64) * EPSILON;
            let offset = length(parts.iter().map(|part| part[0] / mass));
            let diagonal = length(low.iter().zip(&high).map(|(low, high)| high - low));
            let diagonal = diagonal * (1.0 + rounding);
            let error = diagonal.min(rounding * offset + EPSILON * length(mean.iter().copied()));
            let central = squares / mass * (1.0 + 2.0 * rounding) - offset * offset;
            let variance = (central + error * error).min(diagonal * diagonal).max(0.0);
            let cell =
                Cell { mass: mass / total, mean: &mean, low: &low, high: &high, variance, error };
            cells.push_blurred(cell, placement);
        }
        Ok(cells)
    }

    /// The slots that hold points, and how many each holds.
    pub(crate) fn counts(&self) -> impl Iterator<Item = (usize, u64)> {
        self.occupied().map(|(slot, record)| (slot, record[0] as u64))
    }
}
