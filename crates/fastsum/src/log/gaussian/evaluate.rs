//! Stage 4: the sums in one target box, by interpolation from its nodes where that pays.

use std::array;

use super::bounds::{Floor, Frame, Pair, TARGET, cover, over_axes};
use super::chebyshev::{Ellipses, MOST_NODES, Rule};
use super::pointwise;
use super::policy::{LEAF, NODE_LIMIT, Policy, Share, Side, sum_cost, transfer_cost};
use super::summarise::Piece;
use super::tensor::{self, Scratch, Tensor};
use super::tiles::{self, Series, Strays};
use super::tree::Block;

/// A single target needs fewer partners than its box: about this part of them.
const POINTWISE_PART: f64 = 0.6;

pub(super) fn run<const D: usize>(policy: &Policy, block: Block<D>, pieces: &[&Piece<D>]) {
    let frame = block.frame(policy);
    let floor = Floor::merge(pieces.iter().map(|piece| piece.summary.floor_at(&frame.centre)));
    let budget = policy.budget(Share::Targets, pieces.len());
    let growth = |piece: &Piece<D>| piece.expansion.as_ref().map_or(0.0, |e| e.growth.max(0.0));
    let pairs: Vec<_> = (pieces.iter())
        .map(|&piece| (piece, Pair::new(policy, &frame, &floor, &piece.summary)))
        .filter(|(_, pair)| !pair.is_within(budget))
        .collect();

    let ellipses = frame.half.map(|half| Ellipses::new(policy, half));
    let shape = pairs.iter().try_fold([1; D], |shape, (piece, pair)| {
        let needed = pair.shape(policy, TARGET, &ellipses, budget - growth(piece))?;
        needed.iter().all(|&count| count <= NODE_LIMIT).then(|| cover(shape, needed))
    });
    let cost = |targets| pairs.iter().map(|(piece, _)| piece.cheapest(targets).0).sum::<f64>();
    let by_points = POINTWISE_PART * cost(Side::Points(block.len()));
    match shape {
        Some(shape) if cost(Side::Nodes(shape)) + transfer_cost(block.len(), shape) < by_points => {
            let mut grid = Grid::new(policy, frame, floor, shape);
            grid.add(&pairs);
            grid.interpolate(block);
        }
        None if block.len() > LEAF && frame.radius() > 0.0 => {
            block.in_halves(policy, |child| run(policy, child, pieces));
        }
        _ => pointwise::run(policy, block, pieces),
    }
}

impl<const D: usize> Piece<'_, D> {
    /// The least cost of a sum at `targets`, and the weights on the nodes if they are what has it.
    pub(super) fn cheapest(&self, targets: Side<D>) -> (f64, Option<&Tensor<D>>) {
        let raw = (sum_cost(targets, Side::Points(self.points.len())), None);
        let Some(expansion) = &self.expansion else { return raw };
        let cost = sum_cost(targets, Side::Nodes(expansion.weights.shape()));
        if cost < raw.0 { (cost, Some(&expansion.weights)) } else { raw }
    }
}

/// The sums at the nodes of a target box, divided by its floor.
struct Grid<'a, const D: usize> {
    policy: &'a Policy,
    frame: Frame<D>,
    floor: Floor<D>,
    sums: Tensor<D>,
    /// The same with each term multiplied by its squared distance.
    costs: Option<Tensor<D>>,
    scratch: Scratch,
}

impl<'a, const D: usize> Grid<'a, D> {
    fn new(policy: &'a Policy, frame: Frame<D>, floor: Floor<D>, shape: [usize; D]) -> Self {
        let sums = Tensor::zeros(policy.arch, shape);
        let costs = policy.with_costs.then(|| Tensor::zeros(policy.arch, shape));
        Self { policy, frame, floor, sums, costs, scratch: Scratch::default() }
    }

    fn add(&mut self, pairs: &[(&Piece<D>, Pair<D>)]) {
        let (policy, shape) = (self.policy, self.sums.shape());
        let mut strays = Strays::default();
        let mut factors = [[[0.0; MOST_NODES]; MOST_NODES]; D];
        for (piece, pair) in pairs {
            let (cost, weights) = piece.cheapest(Side::Nodes(shape));
            policy.spend(cost);
            if let Some(weights) = weights {
                self.add_nodes(weights, pair, &mut factors);
            } else {
                let budget = policy.budget(Share::Strays, pairs.len() * piece.points.len());
                self.collect(piece, budget - pair.cost_penalty, &mut strays);
            }
        }
        if !strays.peaks.is_empty() {
            let add = |squared, sums: &mut Tensor<D>| {
                tiles::add_strays(policy.arch, &strays, &self.frame, &self.floor, squared, sums);
            };
            add(None, &mut self.sums);
            if let Some(costs) = &mut self.costs {
                (0..D).for_each(|axis| add(Some(axis), costs));
            }
        }
    }

    fn add_nodes(
        &mut self,
        weights: &Tensor<D>,
        pair: &Pair<D>,
        factors: &mut [[[f64; MOST_NODES]; MOST_NODES]; D],
    ) {
        let (arch, targets, sources) = (self.policy.arch, self.sums.shape(), weights.shape());
        for (axis, factor) in factors.iter_mut().enumerate() {
            let peak = if axis == 0 { pair.peak } else { 0.0 };
            let factor = &mut factor[..sources[axis]];
            tensor::couple(arch, &pair.axes[axis], peak, targets[axis], factor);
        }
        let plain: [_; D] = array::from_fn(|axis| &factors[axis][..sources[axis]]);
        self.sums.add_product(arch, weights, plain, &mut self.scratch);

        let Some(costs) = &mut self.costs else { return };
        for axis in 0..D {
            let [alpha, beta] = pair.axes[axis].halves;
            let mut squared = plain[axis].to_vec();
            for (row, v) in squared.iter_mut().zip(Rule::of(sources[axis]).nodes) {
                for (entry, u) in row.iter_mut().zip(&Rule::of(targets[axis]).nodes) {
                    *entry *= (pair.offset[axis] + alpha * u - beta * v).powi(2);
                }
            }
            let mut factors = plain;
            factors[axis] = &squared;
            costs.add_product(arch, weights, factors, &mut self.scratch);
        }
    }

    /// Appends the points of a piece whose terms exceed the budget somewhere in the box.
    fn collect(&self, piece: &Piece<D>, budget: f64, strays: &mut Strays<D>) {
        let (half, pull) = (self.frame.half, self.floor.pull);
        for (index, log_weight) in piece.points.log_weights.iter().enumerate() {
            let y = self.frame.local(&piece.points.point(index));
            let change = over_axes::<D>(|a| 2.0 * (y[a] - pull[a]).abs() * half[a] - y[a] * y[a]);
            let peak = log_weight - self.floor.level + change;
            if peak > budget {
                strays.push(y, peak);
            }
        }
    }

    fn interpolate(mut self, block: Block<D>) {
        let (policy, shape) = (self.policy, self.sums.shape());
        policy.spend(transfer_cost(block.len(), shape));
        let allowed = policy.budget(Share::Trimming, 1).exp();
        let mut series = |values: &Tensor<D>, allowed: f64| {
            let mut coefficients = Tensor::zeros(policy.arch, shape);
            let factors = shape.map(|count| Rule::of(count).to_coefficients.as_slice());
            coefficients.add_product(policy.arch, values, factors, &mut self.scratch);
            Series::trimmed(&coefficients, allowed)
        };
        let sums = series(&self.sums, allowed);
        // Where the kernel is wider than the clouds, all costs are far below 1.
        let costs = self.costs.as_ref().map(|costs| {
            let largest = costs.rows().flatten().fold(0.0, |largest, &cost| cost.max(largest));
            series(costs, allowed * largest.min(1.0))
        });
        tiles::interpolate(policy.arch, &sums, costs.as_ref(), &self.frame, &self.floor, block);
    }
}
