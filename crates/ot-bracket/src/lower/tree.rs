//! c-transforms of a piecewise affine potential, by branch and bound in a k-d tree.
//!
//! A node is itself a piece: its box holds those below it, and its function lies above theirs.
//! So one bound serves nodes and leaves, and it stays tight however far the mass travels.

use ot_core::tree::{self, Node};
use rayon::prelude::*;

use super::minorant::minorant;
use super::pieces::{Pieces, Span};
use crate::Observer;
use crate::cost::Cost;
use crate::floats::{EPSILON, greater, lesser, unrolled};

/// The fewest pieces that repay building two subtrees side by side.
const TASK_PIECES: usize = 4096;

/// Queries that one task takes in turn. Neighbours share a search, which starts from its last answer.
const TASK_QUERIES: usize = 128;

pub(super) struct Tree<'a> {
    cost: &'a Cost,
    rounding: f64,
    pieces: &'a Pieces,
    /// The pieces in the order of the leaves.
    order: Vec<usize>,
    /// In preorder, leaves included. The left child has half the leaves, rounded down.
    nodes: Pieces,
}

impl<'a> Tree<'a> {
    pub(super) fn new(cost: &'a Cost, pieces: &'a Pieces) -> Self {
        let (dimension, count) = (pieces.dimension, 2 * pieces.len() - 1);
        let rounding = cost.rounding(dimension);
        let centres = pieces.spans.iter().map(|span| span.centre).collect();
        let order = tree::order(centres, dimension, &|pieces| pieces / 2);
        let (mut heights, mut spans) = (vec![0.0; count], vec![Span::default(); count * dimension]);
        build(pieces, rounding, &order, &mut heights, &mut spans);
        Self { cost, rounding, pieces, order, nodes: Pieces { dimension, heights, spans } }
    }

    fn root(&self) -> Node {
        Node::root(self.order.len())
    }

    /// Answers so many queries in parallel. `None` if the observer cancels.
    pub(super) fn each<T: Send>(
        &self,
        queries: usize,
        observer: &dyn Observer,
        answer: impl Fn(&mut Search, usize) -> T + Sync,
    ) -> Option<Vec<T>> {
        let task = |first: usize| {
            let (mut search, queries) = (self.search(), first..queries.min(first + TASK_QUERIES));
            queries.map(|query| answer(&mut search, query)).collect::<Vec<T>>()
        };
        let tasks = (0..queries).into_par_iter().step_by(TASK_QUERIES);
        let answers: Option<Vec<Vec<T>>> =
            tasks.map(|first| (!observer.is_cancelled()).then(|| task(first))).collect();
        Some(answers?.into_iter().flatten().collect())
    }

    fn search(&self) -> Search<'_> {
        let dimension = self.pieces.dimension;
        let spans = || vec![Span::default(); dimension];
        let (query, best_image, slopes) = (spans(), spans(), vec![0.0; dimension]);
        Search { tree: self, query, best_image, best: Least::default(), slopes }
    }

    /// The greatest value at `place` of the pieces whose boxes hold it.
    pub(super) fn value(&self, place: &[f64]) -> Option<f64> {
        let (mut waiting, mut greatest) = (vec![self.root()], None);
        while let Some(node) = waiting.pop() {
            let (height, spans) = self.nodes.get(node.index());
            let offsets = spans.iter().zip(place).map(|(span, x)| (span, x - span.centre));
            if !offsets.clone().all(|(span, offset)| offset.abs() <= span.half) {
                continue;
            }
            if let Some(children) = node.children() {
                waiting.extend(children);
            } else {
                let value = height + offsets.map(|(span, offset)| span.slope * offset).sum::<f64>();
                greatest = Some(value.max(greatest.unwrap_or(value)));
            }
        }
        greatest
    }
}

/// Fills the nodes of the subtree whose leaves are the pieces `order`.
fn build(pieces: &Pieces, rounding: f64, order: &[usize], heights: &mut [f64], spans: &mut [Span]) {
    let (own, spans) = spans.split_at_mut(pieces.dimension);
    if let [piece] = *order {
        let (height, spans) = pieces.get(piece);
        heights[0] = height;
        return own.copy_from_slice(spans);
    }
    let members = order.iter().map(|&piece| pieces.get(piece));
    for (axis, own) in own.iter_mut().enumerate() {
        let (mut low, mut high, mut slopes) = (f64::INFINITY, f64::NEG_INFINITY, 0.0);
        for Span { centre, half, slope } in members.clone().map(|(_, spans)| spans[axis]) {
            (low, high) = (lesser(low, centre - half), greater(high, centre + half));
            slopes += slope;
        }
        *own = Span::between(low.next_down(), high.next_up(), slopes / order.len() as f64);
    }
    heights[0] = members.fold(f64::NEG_INFINITY, |highest, (mut height, spans)| {
        let mut size = height.abs();
        for (own, span) in own.iter().zip(spans) {
            let rise = own.slope * (own.centre - span.centre);
            let corner = (span.slope - own.slope).abs() * span.half;
            height += rise + corner;
            size += rise.abs() + corner;
        }
        // A NaN becomes infinity, which prunes nothing.
        greater(highest, lesser(height + rounding * size, f64::INFINITY))
    });

    let (half, is_large) = (order.len() / 2, order.len() >= TASK_PIECES);
    let (order, heights) = (order.split_at(half), heights[1..].split_at_mut(2 * half - 1));
    let spans = spans.split_at_mut((2 * half - 1) * own.len());
    let mut left = || build(pieces, rounding, order.0, heights.0, spans.0);
    let mut right = || build(pieces, rounding, order.1, heights.1, spans.1);
    if is_large {
        rayon::join(left, right);
    } else {
        left();
        right();
    }
}

/// At most the least of cost minus potential, and the piece that decides it.
#[derive(Clone, Copy, Default)]
pub(super) struct Least {
    pub(super) value: f64,
    pub(super) piece: usize,
}

/// Room for searches. Each starts from the answer to the last.
pub(super) struct Search<'a> {
    tree: &'a Tree<'a>,
    query: Vec<Span>,
    best: Least,
    /// The periodic image of the query that gave `best`.
    best_image: Vec<Span>,
    slopes: Vec<f64>,
}

impl Search<'_> {
    /// The c-transform at a place.
    pub(super) fn at_point(&mut self, place: &[f64]) -> Least {
        for (span, &centre) in self.query.iter_mut().zip(place) {
            *span = Span { centre, half: 0.0, slope: 0.0 };
        }
        self.run()
    }

    /// The gradient of the c-transform at a place.
    pub(super) fn gradient(&mut self, place: &[f64]) -> &[f64] {
        let (Tree { cost, rounding, pieces, .. }, piece) = (self.tree, self.at_point(place).piece);
        minorant(cost, *rounding, &self.best_image, pieces.get(piece), &mut self.slopes);
        &self.slopes
    }

    /// A height at which a piece stays below the c-transform on all its box.
    pub(super) fn over(&mut self, spans: &[Span]) -> Least {
        self.query.copy_from_slice(spans);
        self.run()
    }

    fn run(&mut self) -> Least {
        self.best.value = f64::INFINITY;
        self.images(0);
        self.best
    }

    /// Searches from each image of the query, along the axes from `axis` on, that may be the nearest.
    fn images(&mut self, axis: usize) {
        let (space, dimension) = (&self.tree.cost.space, self.query.len());
        let wrapping = (axis..dimension).find_map(|axis| Some((axis, space.period(axis)?)));
        let Some((axis, period)) = wrapping else {
            return unrolled!(dimension => self.descend(dimension));
        };
        self.images(axis + 1);
        let (own, all) = (self.query[axis], self.tree.nodes.get(0).1[axis]);
        let rounding = 4.0 * EPSILON * period;
        for shift in [-period, period] {
            let farthest = (all.centre - own.centre) * shift.signum() + all.half + own.half;
            if farthest + rounding > period / 2.0 {
                // The shifted centre is off by rounding. A wider box holds the true image, and the
                // same error in the piece's own function is taken from the result.
                let image = Span { centre: own.centre + shift, half: own.half + rounding, ..own };
                let penalty = own.slope.abs() * rounding;
                self.query[axis] = image;
                self.images(axis + 1);
                if penalty > 0.0 {
                    self.best.value = (self.best.value - penalty).next_down();
                }
            }
        }
        self.query[axis] = own;
    }

    /// Visits the nodes whose bound is below the best value, the lower of two children first.
    #[inline(always)]
    fn descend(&mut self, dimension: usize) {
        let Tree { cost, rounding, pieces, order, nodes } = self.tree;
        let (query, slopes) = (&self.query[..dimension], &mut self.slopes[..dimension]);
        macro_rules! bound {
            ($pieces:expr, $index:expr) => {{
                let spans = &$pieces.spans[$index * dimension..][..dimension];
                minorant(cost, *rounding, query, ($pieces.heights[$index], spans), slopes)
            }};
        }
        let before = self.best.value;
        let mut best =
            Least { value: lesser(bound!(pieces, self.best.piece), before), ..self.best };
        // One node waits for each level at most.
        let mut waiting = [(Node::default(), 0.0); u32::BITS as usize];
        waiting[0] = (self.tree.root(), bound!(nodes, 0));
        let mut count = 1;
        while count > 0 {
            count -= 1;
            let (mut node, mut value) = waiting[count];
            while value < best.value {
                let Some(children) = node.children() else {
                    best = Least { value, piece: order[node.leaves().start] };
                    break;
                };
                let mut values = [0.0; 2];
                for (value, child) in values.iter_mut().zip(children) {
                    *value = bound!(nodes, child.index());
                }
                let near = usize::from(values[1] < values[0]);
                (node, value) = (children[near], values[near]);
                waiting[count] = (children[1 - near], values[1 - near]);
                count += usize::from(values[1 - near] < best.value);
            }
        }
        if best.value < before {
            self.best = best;
            self.best_image.copy_from_slice(query);
        }
    }
}
