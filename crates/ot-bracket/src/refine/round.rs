//! One round: solve between coarse cells, and certify on fine ones.

use std::ops::Range;

use ot_exact::Error;

use super::Sizes;
use super::cut::{Cut, children, parents};
use super::leaves::Leaves;
use crate::Shipment;
use crate::cells::Cells;
use crate::lower::{self, Lower, Proposal};
use crate::pair::{Pair, SIDES};
use crate::transport::{LIGHTEST_CELL, Simplex};
use crate::upper::{self, Upper};

/// One measure at the three sizes that a round uses. All are runs of the cut's order.
pub(super) struct Levels<'a> {
    cut: &'a Cut,
    blocks: Vec<Range<usize>>,
    coarse_runs: Vec<Range<usize>>,
    fine_runs: Vec<Range<usize>>,
    coarse: Cells,
    pub(super) fine: Cells,
}

impl<'a> Levels<'a> {
    pub(super) fn new(leaves: &Leaves, cut: &'a Cut, sizes: Sizes, coarse: usize) -> Self {
        let (coarse_runs, fine_runs) = (cut.runs(coarse), cut.runs(coarse * sizes.fine_cells));
        let fine = leaves.cells.merged(&cut.order, &fine_runs);
        let in_order: Vec<u32> = (0..fine.len() as u32).collect();
        Self {
            cut,
            blocks: cut.runs(coarse_runs.len().div_ceil(sizes.block_cells)),
            coarse: fine.merged(&in_order, &children(&fine_runs, &coarse_runs)),
            coarse_runs,
            fine_runs,
            fine,
        }
    }
}

pub(super) struct Round {
    pub(super) plan: Vec<Shipment>,
    pub(super) upper: Upper,
    pub(super) lower: Lower,
}

impl Round {
    pub(super) fn new(simplex: Simplex, levels: Pair<&Levels>) -> Result<Self, Error> {
        let (coarse, fine) = (levels.map(|level| &level.coarse), levels.map(|level| &level.fine));
        let (coarse_plan, g) = simplex.solve(coarse)?;

        let (mut cells, mut plan) = (coarse, coarse_plan.clone());
        for side in SIDES {
            let Levels { blocks, coarse_runs, fine_runs, .. } = levels[side];
            cells[side] = fine[side];
            if fine_runs.len() > coarse_runs.len() {
                let block_of = parents(coarse_runs, blocks);
                plan =
                    simplex.sweep(side, cells, &plan, &children(fine_runs, blocks), &block_of)?;
            }
        }
        let upper = upper::certify(simplex.cost, fine, &plan);
        let proposal =
            Proposal { coarse, coarse_plan: &coarse_plan, g: &g, fine, fine_plan: &plan };
        let lower = lower::certify(simplex.cost, &proposal, simplex.observer);
        let lower = lower.ok_or(Error::Cancelled)?;
        Ok(Self { plan, upper, lower })
    }

    /// Where the gap is. On each shipment it is the mean cost less the mean potentials, and the two
    /// coarse cells share that by their size. Returns a sensitivity for each leaf.
    pub(super) fn sensitivities(&self, levels: Pair<&Levels>) -> Pair<Vec<f64>> {
        /// So much of the mean is added everywhere: a cell may have had no gap by luck.
        const EVEN_SHARE: f64 = 0.25;
        let parents = levels.map(|level| parents(&level.fine_runs, &level.coarse_runs));
        let mut rates = levels.map(|level| vec![0.0; level.coarse.len()]);
        let (mut total_gap, mut total_size) = (0.0, 0.0);
        for (arc, cost) in self.plan.iter().zip(&self.upper.costs) {
            let means = &self.lower.means;
            let gap = arc.mass * (cost - means.source[arc.source] - means.target[arc.target]);
            let ends = Pair::from_fn(|side| parents[side][arc.end(side)]);
            let sizes =
                Pair::from_fn(|side| levels[side].coarse.get(ends[side]).squared_diagonal());
            let size = sizes.source + sizes.target;
            if gap > 0.0 && (gap / size).is_finite() {
                SIDES.iter().for_each(|&side| rates[side][ends[side]] += gap / size);
                total_gap += gap;
            }
            total_size += arc.mass * size;
        }
        let mean = Some(total_gap / total_size).filter(|mean| mean.is_normal());
        Pair::from_fn(|side| {
            let Levels { cut, coarse_runs, coarse, .. } = levels[side];
            let mut sensitivities = vec![0.0; cut.order.len()];
            for ((run, cell), rate) in coarse_runs.iter().zip(coarse.iter()).zip(&rates[side]) {
                let relative = mean.map_or(1.0, |mean| rate / cell.mass.max(LIGHTEST_CELL) / mean);
                let leaves = cut.order[run.clone()].iter();
                leaves.for_each(|&leaf| sensitivities[leaf as usize] = relative + EVEN_SHARE);
            }
            sensitivities
        })
    }
}

/// What a round says about the next.
#[derive(Clone, Copy)]
pub(super) struct Forecast {
    /// The gap of the coarse cells, on the scale of [`Cut::gap`].
    pub(super) gap: f64,
    /// Whether a few cells carry most of it. Their gap then sits in a corner, as where mass sets out
    /// for a far outlier, and falls much faster than their size would suggest.
    pub(super) is_concentrated: bool,
}

impl Forecast {
    pub(super) fn new(levels: Pair<&Levels>, sensitivities: &Pair<Vec<f64>>) -> Self {
        /// The gap is concentrated if one cell in so many carries half of it.
        const FEW: usize = 20;
        let mut gaps = Vec::new();
        for side in SIDES {
            let Levels { cut, coarse_runs, coarse, .. } = levels[side];
            gaps.extend(coarse_runs.iter().zip(coarse.iter()).map(|(run, cell)| {
                let sensitivity = sensitivities[side][cut.order[run.start] as usize];
                sensitivity * cell.mass * cell.squared_diagonal()
            }));
        }
        gaps.sort_unstable_by(|a, b| b.total_cmp(a));
        let gap = gaps.iter().sum();
        Self { gap, is_concentrated: 2.0 * gaps[..gaps.len() / FEW].iter().sum::<f64>() > gap }
    }
}
