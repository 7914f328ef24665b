//! A potential as affine functions on boxes.

use ot_exact::Side;

use crate::Shipment;
use crate::cells::{Cell, Cells};
use crate::cost::Cost;
use crate::floats::EPSILON;
use crate::pair::{Pair, other};

/// A piece along one axis.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Span {
    pub(super) centre: f64,
    /// Half the width.
    pub(super) half: f64,
    pub(super) slope: f64,
}

impl Span {
    /// A span that holds all from `low` to `high`, in spite of rounding.
    pub(super) fn between(low: f64, high: f64, slope: f64) -> Self {
        let centre = low + (high - low) / 2.0;
        Self { centre, half: (high - centre).max(centre - low) * (1.0 + 2.0 * EPSILON), slope }
    }

    pub(super) fn around(cell: Cell, slopes: &[f64]) -> impl Iterator<Item = Self> {
        (0..slopes.len()).map(move |k| Self::between(cell.low[k], cell.high[k], slopes[k]))
    }
}

/// Each piece is `height + slope·(x − centre)` on its box.
#[derive(Clone, Debug)]
pub(crate) struct Pieces {
    pub(super) dimension: usize,
    pub(super) heights: Vec<f64>,
    /// For each piece and axis.
    pub(super) spans: Vec<Span>,
}

impl Pieces {
    pub(super) fn new(dimension: usize) -> Self {
        Self { dimension, heights: Vec::new(), spans: Vec::new() }
    }

    /// A piece of height 0 for each cell of one side, with the mean gradient of its shipments' cost.
    pub(super) fn tilted(cost: &Cost, side: Side, cells: Pair<&Cells>, plan: &[Shipment]) -> Self {
        let dimension = cells[side].dimension;
        let mut slopes = vec![0.0; cells[side].len() * dimension];
        for arc in plan {
            let ends = Pair::from_fn(|side| cells[side].get(arc.end(side)));
            let slope = &mut slopes[arc.end(side) * dimension..][..dimension];
            let share = (arc.mass / ends[side].mass).min(1.0);
            cost.add_gradient(ends[side].mean, ends[other(side)].mean, share, slope);
        }
        let mut pieces = Self::new(dimension);
        for (cell, slopes) in cells[side].iter().zip(slopes.chunks(dimension)) {
            pieces.push(0.0, Span::around(cell, slopes));
        }
        pieces
    }

    /// The potential of one side of a solution between points. The slopes only help searches prune.
    pub(super) fn at_sites(
        cost: &Cost,
        side: Side,
        sites: Pair<&Cells>,
        plan: &[Shipment],
        potential: &[f64],
    ) -> Self {
        let mut pieces = Self::tilted(cost, side, sites, plan);
        // A piece must not lie below the potential, wherever in its box the site truly is.
        let raised = |(site, &height): (usize, &f64)| {
            let tilt: f64 =
                pieces.get(site).1.iter().map(|span| span.slope.abs() * span.half).sum();
            if tilt > 0.0 { (height + 2.0 * tilt).next_up() } else { height }
        };
        pieces.heights = potential.iter().enumerate().map(raised).collect();
        pieces
    }

    /// At most the mean of each piece over its cell.
    pub(super) fn means(&self, cost: &Cost, cells: &Cells) -> Vec<f64> {
        let mean = |(index, cell): (usize, Cell)| {
            let (height, spans) = self.get(index);
            let rises = spans.iter().zip(cell.mean).map(|(span, x)| span.slope * (x - span.centre));
            let drift = cell.error * spans.iter().map(|span| span.slope.abs()).sum::<f64>();
            let size = height.abs() + rises.clone().map(f64::abs).sum::<f64>() + drift;
            height + rises.sum::<f64>() - drift - cost.rounding(spans.len()) * size
        };
        cells.iter().enumerate().map(mean).collect()
    }

    pub(super) fn len(&self) -> usize {
        self.heights.len()
    }

    #[inline(always)]
    pub(super) fn get(&self, index: usize) -> (f64, &[Span]) {
        (self.heights[index], &self.spans[index * self.dimension..][..self.dimension])
    }

    pub(super) fn push(&mut self, height: f64, spans: impl IntoIterator<Item = Span>) {
        self.heights.push(height);
        self.spans.extend(spans);
    }
}
