//! Upper bounds on the exponents `h_j − λ c(x, y_j)` of all the sources in a node.
//!
//! With `u = y − centre`, convexity gives `c(x, y) ≥ c(x, centre) + ∇c·u + κ |u|²`, where `κ` is 1
//! for squared Euclidean distances and arcs, and 0 otherwise. Each node holds a plane above its lifted weights,
//! `h_j − λ κ |u_j|² ≤ offset + slope·u_j`, so that every exponent is at most
//!
//! `offset − λ c(x, centre) + Σ_k |slope_k − λ ∇_k c| radius_k`.
//!
//! That holds for any slope. The least-squares one makes it tight for steep, smooth weights. For
//! rough ones the largest weight, less `λ` times the cost to the node's box, is often better. That
//! one alone serves a box that reaches half a period from `x`, where the cost is not convex.

use pulp::{Simd, WithSimd};

use super::tree::{LEAF, Leaf, Node, Tree};
use crate::support::parallel;
use crate::support::simd::{Arch, vectors};

/// The share of its terms' sizes by which a bound is raised, to cover rounding and `exp(r ln d)`.
pub(super) const SLACK: f64 = 1e-12;

/// Further axes get no slope: a fit costs the square of their number, and little is pruned there.
const MOST_FITTED_AXES: usize = 8;

/// An axis gets no slope if the others explain all but this share of its variance.
const DEPENDENT: f64 = 1e-10;

/// The time that the fit takes for one leaf, with its share of the nodes above.
const LEAF_NANOSECONDS: f64 = 300.0;

/// The bound of one node.
pub(super) struct Bound<'a> {
    pub(super) largest_weight: f64,
    pub(super) offset: f64,
    pub(super) slopes: &'a [f64],
}

impl<'a> Bound<'a> {
    /// Reads the table that [`Fit::write`] filled.
    #[inline(always)]
    pub(super) fn of(node: Node, table: &'a [f64], dimension: usize) -> Self {
        let record = &table[node.index() * (dimension + 2)..][..dimension + 2];
        Self { largest_weight: record[0], offset: record[1], slopes: &record[2..] }
    }
}

pub(super) struct Fit<'a> {
    pub(super) arch: Arch,
    pub(super) tree: &'a Tree,
    pub(super) log_weights: &'a [Leaf],
    /// `λ κ`.
    pub(super) curvature: f64,
}

impl Fit<'_> {
    /// Writes the bounds of all nodes to `table`. The tree must not be empty.
    pub(super) fn write(&self, table: &mut Vec<f64>) {
        let root = self.tree.root();
        table.resize(root.size() * (self.tree.dimension + 2), 0.0);
        match self.tree.dimension {
            1 | 2 => _ = self.subtree::<2>(root, table),
            3 => _ = self.subtree::<3>(root, table),
            _ => _ = self.subtree::<MOST_FITTED_AXES>(root, table),
        }
    }

    fn subtree<const D: usize>(&self, node: Node, table: &mut [f64]) -> Moments<D> {
        let width = self.tree.dimension + 2;
        let (record, below) = table.split_at_mut(width);
        let below = node.children().map(|[left, right]| {
            let tables = below.split_at_mut(left.size() * width);
            parallel::join(
                LEAF_NANOSECONDS * node.leaves().len() as f64,
                || self.subtree(left, tables.0),
                || self.subtree(right, tables.1),
            )
        });
        self.arch.dispatch(NodeFit { fit: self, node, below, record })
    }
}

struct NodeFit<'a, const D: usize> {
    fit: &'a Fit<'a>,
    node: Node,
    below: Option<(Moments<D>, Moments<D>)>,
    record: &'a mut [f64],
}

impl<const D: usize> WithSimd for NodeFit<'_, D> {
    type Output = Moments<D>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Moments<D> {
        let Self { fit: &Fit { tree, log_weights, curvature, .. }, node, below, record } = self;
        let intervals = tree.intervals(node);
        let moments = match below {
            Some((left, right)) => left.merge(&right),
            None => Moments::of_leaf(
                simd,
                tree.leaf(node.leaves().start),
                &log_weights[node.leaves().start],
            ),
        };

        // `|y − mean|²` has next to no slope, so lifting about the centre only tilts the plane.
        let slopes = &mut record[2..];
        slopes.fill(0.0);
        for (k, fitted) in moments.slopes().into_iter().enumerate().take(slopes.len()) {
            let slope = fitted - 2.0 * curvature * (moments.mean[k] - intervals[k].centre);
            slopes[k] = if (slope * intervals[k].radius).abs() < 1e290 { slope } else { 0.0 };
        }

        let mut largest = [simd.splat_f64s(f64::NEG_INFINITY); 2];
        for leaf in node.leaves() {
            let mut residuals = log_weights[leaf];
            for ((axis, interval), slope) in tree.leaf(leaf).iter().zip(intervals).zip(&*slopes) {
                for (residual, y) in residuals.iter_mut().zip(axis) {
                    let u = y - interval.centre;
                    *residual -= u * (slope + curvature * u);
                }
            }
            for (largest, values) in largest.iter_mut().zip([&log_weights[leaf], &residuals]) {
                for &value in vectors::<S>(values) {
                    *largest = simd.max_f64s(*largest, value);
                }
            }
        }
        let offset = simd.reduce_max_f64s(largest[1]);
        let mut size = offset.abs().min(f64::MAX);
        for (interval, slope) in intervals.iter().zip(&*slopes) {
            size += interval.radius * (slope.abs() + curvature * interval.radius);
        }
        record[0] = simd.reduce_max_f64s(largest[0]);
        record[1] = offset + SLACK * size;
        moments
    }
}

/// The centred moments of the points that have a weight, over the first `D` axes.
#[derive(Clone, Copy)]
struct Moments<const D: usize> {
    count: f64,
    mean: [f64; D],
    mean_weight: f64,
    /// `Σ (y − mean)(y − mean)ᵀ`, in the lower triangle.
    scatter: [[f64; D]; D],
    /// `Σ (y − mean)(h − mean_weight)`.
    trend: [f64; D],
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &Leaf, b: &Leaf) -> f64 {
    let mut total = simd.splat_f64s(0.0);
    for (&a, &b) in vectors::<S>(a).iter().zip(vectors::<S>(b)) {
        total = simd.mul_add_e_f64s(a, b, total);
    }
    simd.reduce_sum_f64s(total)
}

/// Subtracts the mean of the values that are `present`, clears the others, and returns the mean.
#[inline(always)]
fn centre<S: Simd>(simd: S, values: &mut Leaf, present: &Leaf, count: f64) -> f64 {
    let mean = dot(simd, values, present) / count.max(1.0);
    for (value, present) in values.iter_mut().zip(present) {
        *value = (*value - mean) * present;
    }
    mean
}

impl<const D: usize> Moments<D> {
    #[inline(always)]
    fn of_leaf<S: Simd>(simd: S, axes: &[Leaf], log_weights: &Leaf) -> Self {
        let (mut present, mut weights) = ([0.0; LEAF], [0.0; LEAF]);
        for (k, &weight) in log_weights.iter().enumerate() {
            (present[k], weights[k]) = if weight.is_finite() { (1.0, weight) } else { (0.0, 0.0) };
        }
        let count = dot(simd, &present, &present);
        let mean_weight = centre(simd, &mut weights, &present, count);
        let mut moments =
            Self { count, mean: [0.0; D], mean_weight, scatter: [[0.0; D]; D], trend: [0.0; D] };
        let mut centred = [[0.0; LEAF]; D];
        for (k, axis) in axes.iter().enumerate().take(D) {
            centred[k] = *axis;
            moments.mean[k] = centre(simd, &mut centred[k], &present, count);
            moments.trend[k] = dot(simd, &centred[k], &weights);
            for l in 0..=k {
                moments.scatter[k][l] = dot(simd, &centred[k], &centred[l]);
            }
        }
        moments
    }

    #[inline(always)]
    fn merge(mut self, other: &Self) -> Self {
        let share = other.count / (self.count + other.count).max(1.0);
        let (coupling, rise) = (self.count * share, other.mean_weight - self.mean_weight);
        let step: [f64; D] = std::array::from_fn(|k| other.mean[k] - self.mean[k]);
        for k in 0..D {
            self.mean[k] += share * step[k];
            self.trend[k] += other.trend[k] + coupling * step[k] * rise;
            for l in 0..=k {
                self.scatter[k][l] += other.scatter[k][l] + coupling * step[k] * step[l];
            }
        }
        self.count += other.count;
        self.mean_weight += share * rise;
        self
    }

    /// Solves `scatter × slopes = trend` by elimination, leaving out dependent axes.
    #[inline(always)]
    fn slopes(&self) -> [f64; D] {
        let Self { scatter: mut matrix, trend: mut slopes, .. } = *self;
        let mut inverses = [0.0; D];
        for k in 0..D {
            if matrix[k][k] > DEPENDENT * self.scatter[k][k] {
                inverses[k] = matrix[k][k].recip();
                let pivots = matrix.map(|row| row[k]);
                for i in k + 1..D {
                    let factor = pivots[i] * inverses[k];
                    slopes[i] -= factor * slopes[k];
                    for j in k + 1..=i {
                        matrix[i][j] -= factor * pivots[j];
                    }
                }
            }
        }
        for k in (0..D).rev() {
            let known: f64 = (k + 1..D).map(|i| matrix[i][k] * slopes[i]).sum();
            slopes[k] = (slopes[k] - known) * inverses[k];
        }
        slopes
    }
}
