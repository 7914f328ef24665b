//! Plans and potentials between cells, from the simplex. They are only proposals: the bounds are
//! computed from them afresh, so an error here could cost time but not truth.

use std::ops::Range;

use ndarray::Array1;
use ot_exact::{Error, Exact, Side, Solution, Start};
use rayon::prelude::*;

use crate::Observer;
use crate::cells::{Cell, Cells};
use crate::cost::Cost;
use crate::floats::sum;
use crate::pair::{Pair, other};
use crate::progress::Cancelling;

/// The simplex is given at least this share of the mass for each cell, since it refuses costs
/// that rest on much less. The upper bound pays for the difference.
pub(crate) const LIGHTEST_CELL: f64 = 1e-18;

/// One positive entry of a [`Plan`](crate::Plan).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shipment {
    /// The cell of the source measure.
    pub source: usize,
    /// The cell of the target measure.
    pub target: usize,
    /// The share of the mass that moves.
    pub mass: f64,
}

impl Shipment {
    pub(crate) fn end(&self, side: Side) -> usize {
        Pair { source: self.source, target: self.target }[side]
    }
}

pub(crate) fn shipments(solution: &Solution) -> impl Iterator<Item = Shipment> {
    let plan = solution.plan().iter();
    plan.map(|arc| Shipment { source: arc.source, target: arc.target, mass: arc.mass })
}

/// The simplex, set up for a cost.
#[derive(Clone, Copy)]
pub(crate) struct Simplex<'a> {
    pub(crate) cost: &'a Cost,
    /// The relative gap at which a solve may stop.
    pub(crate) gap: f64,
    pub(crate) observer: &'a dyn Observer,
}

impl Simplex<'_> {
    /// The solution between all cells, and the potential of each target in the true cost.
    pub(crate) fn solve(
        &self,
        cells: Pair<&Cells>,
        start: Option<Start>,
    ) -> Result<(Solution, Vec<f64>), Error> {
        let solution = self.between(cells.map(|cells| cells.iter().collect()), start)?;
        // The cosine cost was solved as a power of the chord, which is 2^order times as large.
        let unit = if self.cost.space.metric.exponent() == 1.0 { 1.0 } else { self.cost.at(1.0) };
        let g = solution.g().iter().map(|g| g * unit).collect();
        Ok((solution, g))
    }

    /// Replaces the cells of one side by finer ones, and solves again within each block: between
    /// its fine cells and the mass that it exchanged with the other side. This is a sweep of domain
    /// decomposition (Bonafini and Schmitzer, Numerische Mathematik 149, 2021).
    ///
    /// `blocks` are the runs of `cells[side]`, and `block_of` gives the block of a cell of `plan`.
    pub(crate) fn sweep(
        &self,
        side: Side,
        cells: Pair<&Cells>,
        plan: &[Shipment],
        blocks: &[Range<usize>],
        block_of: &[usize],
    ) -> Result<Vec<Shipment>, Error> {
        let mut partners = vec![Vec::new(); blocks.len()];
        for arc in plan {
            partners[block_of[arc.end(side)]].push((arc.end(other(side)), arc.mass));
        }
        let solve_block = |(block, mut partners): (&Range<usize>, Vec<(usize, f64)>)| {
            if self.observer.is_cancelled() {
                return Err(Error::Cancelled);
            }
            partners.sort_by_key(|&(cell, _)| cell);
            let partners: Vec<&[(usize, f64)]> = partners.chunk_by(|a, b| a.0 == b.0).collect();
            let exchanged = |arcs: &&[(usize, f64)]| Cell {
                mass: sum(arcs.iter().map(|&(_, mass)| mass)),
                ..cells[other(side)].get(arcs[0].0)
            };
            let own: Vec<Cell> = block.clone().map(|cell| cells[side].get(cell)).collect();
            let mass = sum(own.iter().map(|cell| cell.mass));
            let others = partners.iter().map(exchanged).collect();
            let solution = self.between(Pair::with(side, own, others), None)?;
            let renumbered = shipments(&solution).map(|arc| {
                let partner = partners[arc.end(other(side))][0].0;
                let Pair { source, target } =
                    Pair::with(side, block.start + arc.end(side), partner);
                Shipment { source, target, mass: arc.mass * mass }
            });
            Ok(renumbered.collect::<Vec<_>>())
        };
        let plans: Result<Vec<_>, Error> =
            blocks.par_iter().zip(partners).map(solve_block).collect();
        Ok(plans?.concat())
    }

    fn between(&self, cells: Pair<Vec<Cell>>, start: Option<Start>) -> Result<Solution, Error> {
        let space = &self.cost.space;
        let points = cells.as_ref().map(|cells| space.points(cells.iter().map(|cell| cell.mean)));
        let weights = cells.map(|cells| {
            let least = LIGHTEST_CELL * cells.iter().map(|cell| cell.mass).sum::<f64>();
            Array1::from_iter(cells.iter().map(|cell| cell.mass.max(least)))
        });
        let mut problem =
            ot_exact::Problem::from_points(points.source.view(), points.target.view())?
                .with_source_weights(weights.source.view())?
                .with_target_weights(weights.target.view())?
                .with_order(self.cost.degree())?;
        if space.metric.exponent() == 1.0 {
            problem = problem.with_metric(space.metric)?;
        }
        if !space.periods.is_empty() {
            problem = problem.with_periods(&space.periods)?;
        }
        Exact::new().gap(self.gap).solve_with(&problem, start, &Cancelling(self.observer))
    }
}
