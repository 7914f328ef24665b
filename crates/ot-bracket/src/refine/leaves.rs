//! The finest cells that the passes have given, and how the next pass divides them.

use ot_exact::Side;

use super::run::{Halt, Run};
use crate::cells::Cells;
use crate::pass::{Answer, Extent, Partition, Question};
use crate::{ShardError, Shards};

pub(super) struct Leaves {
    pub(super) cells: Cells,
    /// For each cell: how much of the gap comes from a unit of mass times squared diagonal there.
    pub(super) sensitivities: Vec<f64>,
    /// For each cell: its slot, and the number of its points.
    slots: Vec<(usize, u64)>,
    partition: Partition,
    extent: Extent,
}

impl Leaves {
    /// The occupied slots of one grid over the whole measure.
    pub(super) fn first(
        run: &mut Run,
        side: Side,
        measure: &dyn Shards,
        extent: Extent,
        slots: usize,
    ) -> Result<Self, Halt> {
        let mut partition = Partition::new(extent.dimension());
        let halvings = slots.ilog2().min(useful_halvings(extent.count));
        partition.divide(0, &extent.low, &extent.high, halvings);
        let cells = Cells::new(extent.dimension(), 0.0);
        let mut leaves =
            Self { cells, sensitivities: Vec::new(), slots: Vec::new(), partition, extent };
        leaves.summarise(run, side, measure, &vec![1.0; leaves.partition.slots()])?;
        Ok(leaves)
    }

    pub(super) fn slots(&self) -> usize {
        self.partition.slots()
    }

    /// Shares about `budget` slots among the leaves so that the gap falls most, and passes over the
    /// points again. Returns whether that gave more leaves.
    pub(super) fn divide(
        &mut self,
        run: &mut Run,
        side: Side,
        measure: &dyn Shards,
        budget: usize,
    ) -> Result<bool, Halt> {
        // In n parts a leaf's gap falls by n^(2/d), so the sum is least for n ∝ gap^(d / (d + 2)).
        let exponent = self.cells.dimension as f64 / (self.cells.dimension + 2) as f64;
        let gaps = (self.cells.iter().zip(&self.sensitivities))
            .map(|(cell, sensitivity)| sensitivity * cell.mass * cell.squared_diagonal());
        let claims: Vec<f64> = gaps.map(|gap| gap.powf(exponent)).collect();
        let total: f64 = claims.iter().sum();

        let (leaves, slots) = (self.cells.len(), self.slots());
        let mut inherited = vec![0.0; slots];
        for (leaf, &(slot, count)) in self.slots.iter().enumerate() {
            let halvings = (claims[leaf] / total * budget as f64).log2().round() as u32;
            let (cell, halvings) = (self.cells.get(leaf), halvings.min(useful_halvings(count)));
            if halvings > 0 {
                self.partition.divide(slot, cell.low, cell.high, halvings);
            }
            inherited[slot] = self.sensitivities[leaf];
            inherited.resize(self.partition.slots(), self.sensitivities[leaf]);
        }
        if self.slots() > slots {
            self.summarise(run, side, measure, &inherited)?;
        }
        Ok(self.cells.len() > leaves)
    }

    /// Makes the pass. `sensitivities` has one for each slot.
    fn summarise(
        &mut self,
        run: &mut Run,
        side: Side,
        measure: &dyn Shards,
        sensitivities: &[f64],
    ) -> Result<(), Halt> {
        self.cells = Cells::new(self.cells.dimension, 0.0);
        let (partition, heaviest) = (self.partition.clone(), self.extent.heaviest);
        let Answer::Moments(moments) =
            run.ask(side, measure, Question::Moments { partition, heaviest })?
        else {
            return Err(Halt::in_measure(side, ShardError::Mismatch));
        };
        let cells = moments.cells(&self.partition, &self.extent, &run.bracket.cost.space);
        self.cells = cells.map_err(|cause| Halt::in_measure(side, cause))?;
        self.slots = moments.counts().collect();
        self.sensitivities = self.slots.iter().map(|&(slot, _)| sensitivities[slot]).collect();
        Ok(())
    }
}

/// Enough for a slot for each point.
fn useful_halvings(points: u64) -> u32 {
    (points - 1).checked_ilog2().map_or(0, |bits| bits + 1)
}
