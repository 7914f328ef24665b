//! One round: solve between coarse cells, and certify on fine ones.

use std::ops::Range;

use ot_exact::{Error, Solution, Start};

use super::Sizes;
use super::cut::{Cut, children, parents};
use super::leaves::Leaves;
use crate::Shipment;
use crate::cells::Cells;
use crate::lower::{self, Lower, Proposal};
use crate::pair::{Pair, SIDES};
use crate::transport::{LIGHTEST_CELL, Simplex, shipments};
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

/// A round's solution between coarse cells, from which the next round starts.
pub(super) struct CoarseSolution {
    solution: Solution,
    /// The coarse cell of each leaf.
    cells: Pair<Vec<usize>>,
}

impl CoarseSolution {
    fn new(solution: Solution, levels: Pair<&Levels>) -> Self {
        let cells = levels.map(|Levels { cut, coarse_runs, .. }| {
            let mut cells = vec![0; cut.order.len()];
            for (cell, run) in coarse_runs.iter().enumerate() {
                cut.order[run.clone()].iter().for_each(|&leaf| cells[leaf as usize] = cell);
            }
            cells
        });
        Self { solution, cells }
    }

    /// For each new coarse cell, an old one that it overlaps. All cuts of the same leaves halve the
    /// same boxes, so one of the two holds the other. Nothing, if a pass has changed the leaves.
    fn parents(&self, levels: Pair<&Levels>) -> Option<Pair<Vec<usize>>> {
        let parents = Pair::try_from_fn(|side| {
            let (Levels { cut, coarse_runs, .. }, cells) = (levels[side], &self.cells[side]);
            let parents = coarse_runs.iter().map(|run| cells[cut.order[run.start] as usize]);
            if cells.len() == cut.order.len() { Ok(parents.collect()) } else { Err(()) }
        });
        parents.ok()
    }
}

pub(super) struct Round {
    pub(super) coarse: CoarseSolution,
    pub(super) plan: Vec<Shipment>,
    pub(super) upper: Upper,
    pub(super) lower: Lower,
}

impl Round {
    pub(super) fn new(
        simplex: Simplex,
        levels: Pair<&Levels>,
        last: Option<&CoarseSolution>,
    ) -> Result<Self, Error> {
        let (coarse, fine) = (levels.map(|level| &level.coarse), levels.map(|level| &level.fine));
        let parents_of_cells = last.and_then(|last| last.parents(levels));
        let start = last
            .zip(parents_of_cells.as_ref())
            .map(|(last, parents)| Start::new(&last.solution, &parents.source, &parents.target));
        let (solution, g) = simplex.solve(coarse, start)?;
        let coarse_plan: Vec<Shipment> = shipments(&solution).collect();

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
        Ok(Self { coarse: CoarseSolution::new(solution, levels), plan, upper, lower })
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
