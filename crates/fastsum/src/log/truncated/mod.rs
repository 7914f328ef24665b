//! Log-sum-exp over the pairs that matter, found with k-d trees.

mod bounds;
mod directional;
#[cfg(test)]
mod tests;
mod tree;
mod walk;

use ndarray::ArrayView2;

use self::bounds::Fit;
use self::directional::{FarField, Sources};
use self::tree::{BUILD_NANOSECONDS, LEAF, Leaf, Tree};
use self::walk::{Output, Walk};
use super::LogSum;
use crate::kernel::cost::{Cost, Order, Placed};
use crate::support::simd::{self, Arch};
use crate::support::{check, parallel};
use crate::{Direction, Error};

/// The leaves of targets in one piece of work. Only its first packet starts without a good guess.
const PIECE_LEAVES: usize = 8;

/// The share of the tolerance that the terms' own errors may take. The rest is for dropping terms.
const TERM_SHARE: f64 = 0.25;

/// The share of the tolerance that a far field takes from dropping terms, where there is one.
const FAR_SHARE: f64 = 0.6;

/// Few targets get by with fewer terms, each of which takes about a nanosecond.
const USUAL_TERMS: usize = 400;

/// A [`LogSum`] that skips negligible terms, for any dimension and any [`Cost`], in linear memory.
///
/// The dropped terms add up to less than the tolerance times the sum, at every target. The time
/// goes with the number of terms that remain: all pairs at small `λ`, and a few for each target at
/// large `λ`, also when the log-weights are steep. Coincident points count once. This is the kernel
/// truncation of Schmitzer, "Stabilized sparse scaling algorithms for entropy regularized transport
/// problems" (2019), with the support found afresh in each sum.
///
/// At order 1 the terms that matter fill whole beams. In the Euclidean plane, log-sums and mean costs
/// therefore interpolate between boxes that are far apart and hold many points, within the same
/// tolerance. Their time then grows about linearly.
///
/// ```
/// use fastsum::Direction;
/// use fastsum::log::{LogSum, Truncated};
/// use ndarray::Array2;
///
/// let points = Array2::from_shape_fn((1000, 4), |(i, _)| i as f64);
/// let mut sum = Truncated::new(points.view(), points.view(), 1.0, 50.0, 1e-9)?;
/// let mut log_sums = vec![0.0; 1000];
/// sum.apply(Direction::Forward, &[3.0; 1000], &mut log_sums)?;
/// assert!(log_sums.iter().all(|log_sum| (log_sum - 3.0).abs() < 1e-9));
/// # Ok::<(), fastsum::Error>(())
/// ```
#[derive(Debug)]
pub struct Truncated {
    arch: Arch,
    targets: Tree,
    sources: Tree,
    cost: Cost,
    lambda: f64,
    tolerance: f64,
    largest_cost: f64,
    /// Whether sums go through the [`directional`] far field.
    has_far_field: bool,
    /// Work space, which keeps its size from one call to the next.
    log_weights: Vec<Leaf>,
    bounds: Vec<f64>,
    results: Vec<Leaf>,
    #[cfg(test)]
    visited_pairs: std::sync::atomic::AtomicUsize,
}

impl Truncated {
    /// Builds the trees for points given as rows, with `r = order`.
    ///
    /// # Errors
    /// A coordinate is not finite, the dimensions differ, `order` is below 1, `lambda` is not
    /// positive, the costs overflow, or `tolerance` is not between 0 and 1.
    pub fn new(
        targets: ArrayView2<f64>,
        sources: ArrayView2<f64>,
        order: f64,
        lambda: f64,
        tolerance: f64,
    ) -> Result<Self, Error> {
        Self::with_cost(targets, sources, &Cost::euclidean(order), lambda, tolerance)
    }

    /// As [`new`](Self::new), for any [`Cost`].
    ///
    /// # Errors
    /// Those of [`new`](Self::new), or the cost does not suit the points.
    pub fn with_cost(
        targets: ArrayView2<f64>,
        sources: ArrayView2<f64>,
        cost: &Cost,
        lambda: f64,
        tolerance: f64,
    ) -> Result<Self, Error> {
        let placed = cost.place(targets.view(), sources.view(), lambda)?;
        let Placed { targets, sources, cost, largest_cost } = placed;
        check::tolerance(tolerance)?;
        let nanoseconds = BUILD_NANOSECONDS * (targets.nrows() + sources.nrows()) as f64;
        let tree = |points| Tree::new(points, cost.metric().norm);
        let (targets, sources) =
            parallel::join(nanoseconds, || tree(targets.view()), || tree(sources.view()));
        let is_planar = targets.dimension == 2 && cost.metric().is_euclidean();
        let has_far_field = is_planar
            && cost.order == Order::One
            && directional::may_pay([&targets, &sources], lambda, largest_cost);
        Ok(Self {
            arch: Arch::new(),
            targets,
            sources,
            cost,
            lambda,
            tolerance,
            largest_cost,
            has_far_field,
            log_weights: Vec::new(),
            bounds: Vec::new(),
            results: Vec::new(),
            #[cfg(test)]
            visited_pairs: 0.into(),
        })
    }

    /// As [`apply`](LogSum::apply), and writes `Σ_j ∇_x c(x_i, y_j) exp(h_j − λ c_ij − L_i)` to
    /// `gradients`, target by target. Where a cost has a kink, as at distance 0, the mean of its
    /// slopes on both sides counts. Of the axes that tie under Chebyshev's metric, the first counts.
    ///
    /// # Errors
    /// Those of [`apply`](LogSum::apply).
    pub fn apply_with_gradients(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
        gradients: &mut [f64],
    ) -> Result<(), Error> {
        check::length("gradients", gradients, log_sums.len() * self.targets.dimension)?;
        self.run(direction, Output::SumAndGradient, log_weights, log_sums, gradients)
    }

    /// Writes `max_j (h_j − λ c_ij)` to `maxima`, exactly, whatever the tolerance.
    ///
    /// # Errors
    /// Those of [`apply`](LogSum::apply).
    pub fn apply_max(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        maxima: &mut [f64],
    ) -> Result<(), Error> {
        self.run(direction, Output::Maximum, log_weights, maxima, &mut [])
    }

    fn run(
        &mut self,
        direction: Direction,
        output: Output,
        log_weights: &[f64],
        values: &mut [f64],
        means: &mut [f64],
    ) -> Result<(), Error> {
        let Self { arch, ref cost, lambda, .. } = *self;
        let (targets, sources) = check::orient(direction, &self.targets, &self.sources);
        check::arguments((targets.slots.len(), sources.slots.len()), log_weights, values)?;
        if log_weights.is_empty() {
            values.fill(f64::NEG_INFINITY);
            means.fill(0.0);
            return Ok(());
        }

        largest_in_each_slot(sources, log_weights, &mut self.log_weights);
        if output != Output::Maximum && sources.distinct < log_weights.len() {
            add_coincident(sources, log_weights, &mut self.log_weights, &mut self.bounds);
        }
        let log_weights = &self.log_weights[..];
        let curvature = lambda * cost.curvature();
        Fit { arch, tree: sources, log_weights, curvature }.write(&mut self.bounds);

        let mut tolerance = (1.0 - TERM_SHARE) * self.tolerance;
        let mut starts = Vec::new();
        if self.has_far_field && !matches!(output, Output::Maximum | Output::SumAndGradient) {
            tolerance -= FAR_SHARE * self.tolerance;
            let sources = Sources::new(sources, log_weights, &self.bounds, lambda);
            // An error of t/(1 + t) moves a logarithm by less than t.
            let tolerance = FAR_SHARE * self.tolerance / (1.0 + self.tolerance);
            starts =
                FarField { arch, targets, sources, tolerance, with_costs: !means.is_empty() }.run();
        }

        // Dropping a share t/(1 + t) of a sum lowers its logarithm by less than t.
        let mut cutoff = tolerance.ln() - tolerance - (sources.distinct as f64).ln();
        if !means.is_empty() {
            // A dropped term may carry the largest cost of all.
            cutoff -= (lambda * self.largest_cost).ln_1p();
        }
        let (bounds, metric, order) = (&self.bounds[..], cost.metric(), cost.order);
        let walk = Walk {
            targets,
            sources,
            log_weights,
            bounds,
            starts: &starts,
            metric,
            order,
            lambda,
            cutoff,
            output,
            #[cfg(test)]
            visited_pairs: &self.visited_pairs,
        };
        let columns = output.columns(targets.dimension);
        self.results.resize(targets.root().leaves().len() * columns, [0.0; LEAF]);
        let nanoseconds = targets.distinct as f64 * sources.distinct.min(USUAL_TERMS) as f64;
        let length = PIECE_LEAVES * columns;
        parallel::run_unless_cancelled(arch, &walk, &mut self.results, length, nanoseconds)?;

        for (i, &slot) in targets.slots.iter().enumerate() {
            let results = &self.results[slot / LEAF * columns..][..columns];
            values[i] = results[0][slot % LEAF];
            for (mean, result) in means[i * (columns - 1)..].iter_mut().zip(&results[1..]) {
                *mean = result[slot % LEAF];
            }
        }
        Ok(())
    }
}

impl LogSum for Truncated {
    fn apply(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> Result<(), Error> {
        let coarse = simd::EXP_COARSE_ERROR <= TERM_SHARE * self.tolerance;
        let output = if coarse { Output::CoarseSum } else { Output::Sum };
        self.run(direction, output, log_weights, log_sums, &mut [])
    }

    fn apply_with_costs(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
        mean_costs: &mut [f64],
    ) -> Result<(), Error> {
        check::length("mean_costs", mean_costs, log_sums.len())?;
        self.run(direction, Output::SumAndCost, log_weights, log_sums, mean_costs)
    }
}

fn largest_in_each_slot(tree: &Tree, log_weights: &[f64], leaves: &mut Vec<Leaf>) {
    leaves.clear();
    leaves.resize(tree.root().leaves().len(), [f64::NEG_INFINITY; LEAF]);
    let largest = leaves.as_flattened_mut();
    for (&slot, &log_weight) in tree.slots.iter().zip(log_weights) {
        largest[slot] = largest[slot].max(log_weight);
    }
}

/// Turns the largest log-weight of each slot into the logarithm of its total weight.
fn add_coincident(tree: &Tree, log_weights: &[f64], leaves: &mut [Leaf], totals: &mut Vec<f64>) {
    let largest = leaves.as_flattened_mut();
    totals.clear();
    totals.resize(tree.distinct, 0.0);
    for (&slot, &log_weight) in tree.slots.iter().zip(log_weights) {
        let below = log_weight < largest[slot];
        totals[slot] += if below { (log_weight - largest[slot]).exp() } else { 1.0 };
    }
    for (largest, total) in largest.iter_mut().zip(totals).filter(|(_, total)| **total > 1.0) {
        *largest += total.ln();
    }
}
