//! Nested cells made of leaves, by always halving the cell that carries most of the gap.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::leaves::Leaves;
use crate::floats::{greater, lesser};

/// Every cell, at every stage, is a run of `order`.
#[derive(Default)]
pub(super) struct Cut {
    pub(super) order: Vec<u32>,
    /// Where each split fell, from the first to the last.
    borders: Vec<usize>,
    divisible: BinaryHeap<Candidate>,
    /// The gap of the cells that are single leaves.
    stuck: f64,
}

/// A cell that can be split, ordered by its gap.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    /// The bits of a float that is not negative, which order as it does.
    gap: u64,
    start: usize,
    end: usize,
    /// The longest axis of the box, and the bits of its middle.
    axis: usize,
    middle: u64,
}

impl Cut {
    /// One cell.
    pub(super) fn new(leaves: &Leaves) -> Self {
        let mut cut = Self { order: (0..leaves.cells.len() as u32).collect(), ..Self::default() };
        cut.enter(leaves, 0..cut.order.len(), &mut Vec::new());
        cut
    }

    pub(super) fn len(&self) -> usize {
        self.borders.len() + 1
    }

    /// The gap that the sensitivities predict for these cells, up to a factor.
    pub(super) fn gap(&self) -> f64 {
        self.stuck + self.divisible.iter().map(|cell| f64::from_bits(cell.gap)).sum::<f64>()
    }

    /// Whether so much of the gap lies within single leaves that only a pass can lower it.
    pub(super) fn is_stuck(&self) -> bool {
        /// Above this share, further splits are wasted on cells that carry little.
        const STUCK_SHARE: f64 = 0.7;
        self.stuck > STUCK_SHARE * self.gap()
    }

    /// Splits until there are so many cells, or all are leaves.
    pub(super) fn split_to(&mut self, leaves: &Leaves, cells: usize) {
        let mut corners = Vec::new();
        while self.len() < cells
            && let Some(Candidate { start, end, axis, middle, .. }) = self.divisible.pop()
        {
            // Neither the middle nor the side of a leaf: the plane often passes through those,
            // and would then part a layer of leaves at random.
            let key = |leaf: u32| {
                let leaf = leaves.cells.get(leaf as usize);
                0.75 * leaf.low[axis] + 0.25 * leaf.high[axis]
            };
            let run = &mut self.order[start..end];
            let mut below = 0;
            for index in 0..run.len() {
                let is_below = key(run[index]) < f64::from_bits(middle);
                run.swap(index, below);
                below += usize::from(is_below);
            }
            if below == 0 || below == run.len() {
                below = run.len() / 2;
                run.select_nth_unstable_by(below, |&a, &b| key(a).total_cmp(&key(b)));
            }
            self.borders.push(start + below);
            self.enter(leaves, start..start + below, &mut corners);
            self.enter(leaves, start + below..end, &mut corners);
        }
    }

    fn enter(&mut self, leaves: &Leaves, run: Range<usize>, corners: &mut Vec<(f64, f64)>) {
        corners.clear();
        corners.resize(leaves.cells.dimension, (f64::INFINITY, f64::NEG_INFINITY));
        let mut weight = 0.0;
        for &leaf in &self.order[run.clone()] {
            let cell = leaves.cells.get(leaf as usize);
            weight += cell.mass * leaves.sensitivities[leaf as usize];
            for (corner, (&low, &high)) in corners.iter_mut().zip(cell.low.iter().zip(cell.high)) {
                *corner = (lesser(corner.0, low), greater(corner.1, high));
            }
        }
        let sides = corners.iter().map(|(low, high)| high - low);
        let gap = weight * sides.clone().map(|side| side * side).sum::<f64>();
        if run.len() == 1 {
            self.stuck += gap;
            return;
        }
        let longest = sides.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        let (axis, side) = longest.expect("points have a coordinate");
        let (gap, middle) = (gap.to_bits(), (corners[axis].0 + side / 2.0).to_bits());
        self.divisible.push(Candidate { gap, start: run.start, end: run.end, axis, middle });
    }

    /// The cells as they were when there were at most so many.
    pub(super) fn runs(&self, cells: usize) -> Vec<Range<usize>> {
        let mut borders = vec![0, self.order.len()];
        borders.extend(self.borders.iter().take(cells - 1));
        borders.sort_unstable();
        borders.windows(2).map(|ends| ends[0]..ends[1]).collect()
    }
}

/// For each of the runs `inner`, the one of `outer` that holds it.
pub(super) fn parents(inner: &[Range<usize>], outer: &[Range<usize>]) -> Vec<usize> {
    let mut parent = 0;
    let find = |run: &Range<usize>| {
        parent += usize::from(run.start == outer[parent].end);
        parent
    };
    inner.iter().map(find).collect()
}

/// For each of the runs `outer`, those of `inner` that it holds.
pub(super) fn children(inner: &[Range<usize>], outer: &[Range<usize>]) -> Vec<Range<usize>> {
    let index = |border: usize| inner.partition_point(|run| run.start < border);
    outer.iter().map(|run| index(run.start)..index(run.end)).collect()
}
