//! The upper bound: the cost of a plan between cells that ships each cell's points in proportion.
//!
//! Nothing is assumed of the plan. Its marginals are measured, and what they miss is paid for.

use ot_core::Norm;
use ot_exact::Side;
use rayon::prelude::*;

use crate::Shipment;
use crate::cells::{Cell, Cells};
use crate::cost::Cost;
use crate::floats::{EPSILON, TINY, length, sum};
use crate::pair::{Pair, SIDES, other};

/// An upper bound on the exact cost, and on the mean cost of each shipment.
pub(crate) struct Upper {
    pub(crate) bound: f64,
    pub(crate) costs: Vec<f64>,
}

pub(crate) fn certify(cost: &Cost, cells: Pair<&Cells>, plan: &[Shipment]) -> Upper {
    /// Enough to outweigh handing them to a thread.
    const TASK_SHIPMENTS: usize = 1024;
    let costs: Vec<f64> = (plan.par_iter().with_min_len(TASK_SHIPMENTS))
        .map(|arc| mean_cost(cost, cells.source.get(arc.source), cells.target.get(arc.target)))
        .collect();
    let shipped = sum(plan.iter().zip(&costs).map(|(arc, cost)| arc.mass * cost));
    Upper { bound: (shipped + repair(cost, cells, plan)) * (1.0 + 4.0 * EPSILON), costs }
}

/// A bound on the mean cost between independent points of two cells.
pub(crate) fn mean_cost(cost: &Cost, a: Cell, b: Cell) -> f64 {
    let dimension = a.mean.len();
    let up = 1.0 + cost.rounding(dimension);
    let axes = (0..dimension).map(|axis| Difference::new(cost, axis, a, b));
    let (error, variance) = (a.error + b.error, a.variance + b.variance);
    let near = cost.norm(axes.clone().map(|axis| axis.least)) / up;
    let far = cost.norm(axes.clone().map(|axis| axis.greatest)) * up + TINY;

    // Bounds on the mean and the variance of the norm of the difference.
    let root_mean_square = |mean: f64| ((mean + error).powi(2) + variance).sqrt();
    let spread = variance + error * error;
    let along = |axis: Difference| {
        if axis.least > 0.0 { axis.mean + error } else { root_mean_square(axis.mean) }
    };
    let euclidean = || root_mean_square(length(axes.clone().map(|axis| axis.mean)));
    let (mean, spread) = match cost.space.metric.norm() {
        Norm::Euclidean | Norm::Arc { .. } => (euclidean(), spread),
        Norm::Cityblock => (axes.clone().map(along).sum(), dimension as f64 * spread),
        Norm::Chebyshev => {
            // An axis whose gap is always below another's is never the widest.
            let mut rivals = axes.clone().filter(|axis| axis.greatest * up >= near);
            match (rivals.next(), rivals.next()) {
                (Some(widest), None) => (along(widest), spread),
                _ => {
                    let between_means = cost.norm(axes.clone().map(|axis| axis.mean));
                    (euclidean().min(between_means + spread.sqrt()), spread)
                }
            }
        }
    };
    // If the cost is a concave function of the squared length, Jensen's inequality is enough.
    let is_concave = cost.space.metric.norm() == Norm::Euclidean && cost.degree() <= 2.0;
    let taylor = if is_concave { 0.0 } else { cost.curvature(near, far) * spread / 2.0 };
    // `min` passes over the NaN or infinity of a pole.
    (cost.at(mean * up) + taylor).min(cost.at(far)) * up
}

/// Bounds on the size of `x − y` along an axis, between the nearest images of two cells.
struct Difference {
    least: f64,
    /// Between the means.
    mean: f64,
    greatest: f64,
}

impl Difference {
    fn new(cost: &Cost, axis: usize, a: Cell, b: Cell) -> Self {
        let wrap = cost.space.wrap(axis, a.mean[axis] - b.mean[axis]);
        let rounding = 2.0 * EPSILON * wrap.abs();
        let (low, high) = (a.low[axis] - b.high[axis] - wrap, a.high[axis] - b.low[axis] - wrap);
        Self {
            least: (low.max(-high) - rounding).max(0.0),
            mean: (a.mean[axis] - b.mean[axis] - wrap).abs() + rounding,
            greatest: high.max(-low) + rounding,
        }
    }
}

/// A bound on what it costs to give a plan the true marginals: scale down the rows and columns
/// that hold too much, and ship what is then missing in any way (Altschuler, Weed and Rigollet,
/// NeurIPS 2017). Each cell pays by its own distance from a hub, so an outlier costs others nothing.
fn repair(cost: &Cost, cells: Pair<&Cells>, plan: &[Shipment]) -> f64 {
    let marginals = Pair::from_fn(|side| Marginal::new(side, cells[side], plan));
    let hub = cells.source.iter().max_by(|a, b| a.mass.total_cmp(&b.mass));
    let hub = hub.expect("a measure has a cell").mean;
    let up = 1.0 + cost.rounding(hub.len());
    let mut total = 0.0;
    for side in SIDES {
        let mut missing = marginals[side].errors.clone();
        let Marginal { sums, errors } = &marginals[other(side)];
        for arc in plan {
            let partner = arc.end(other(side));
            missing[arc.end(side)] += arc.mass * (errors[partner] / sums[partner]).min(1.0);
        }
        for (cell, missing) in cells[side].iter().zip(missing) {
            let reach = (0..hub.len()).map(|k| (cell.high[k] - hub[k]).max(hub[k] - cell.low[k]));
            total += missing * cost.at(2.0 * (cost.norm(reach) * up + TINY));
        }
    }
    // Doubled, which is far more than the rounding of these sums of positive terms.
    2.0 * total
}

/// What a plan ships at each cell of one side, and a bound on how far that is from the true mass.
struct Marginal {
    sums: Vec<f64>,
    errors: Vec<f64>,
}

impl Marginal {
    fn new(side: Side, cells: &Cells, plan: &[Shipment]) -> Self {
        let (mut sums, mut errors) = (vec![0.0; cells.len()], vec![0.0; cells.len()]);
        for arc in plan {
            sums[arc.end(side)] += arc.mass;
            errors[arc.end(side)] += EPSILON * sums[arc.end(side)];
        }
        for ((error, sum), cell) in errors.iter_mut().zip(&sums).zip(cells.iter()) {
            *error += (sum - cell.mass).abs() + cells.mass_error * cell.mass;
        }
        Self { sums, errors }
    }
}
