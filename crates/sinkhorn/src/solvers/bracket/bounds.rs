//! The two bounds on the exact cost that any potential `v = λg` proves.
//!
//! **Lower.** The c-transform `u_i = min_j (λc_ij − v_j)` makes a feasible dual pair, and so does
//! transforming once more. Its value `p·u + q·v` is at most lambda times the exact cost.
//!
//! **Upper.** Let row `i` of the plan be `p_i` times the distribution `∝ q_j exp(v_j − λc_ij)`, and
//! `F_i(t) = ln Σ_j q_j exp(t (v_j − λc_ij))`. The row's mean of `v − λc` is `F_i′(1)`, and since
//! `F_i` is convex that is at least `(F_i(1) − F_i(1 − θ))/θ`. With the plan's columns `b`,
//!
//! ```text
//! λ Σ π c  ≤  b·v − Σ_i p_i (F_i(1) − F_i(1 − θ))/θ.
//! ```
//!
//! This needs only log-sums, whose error every product bounds. The columns differ from `q` by at
//! most the marginal error `e` in all, so `b·v ≤ q·v + e (max v − min v)/2`. Taking the excess,
//! `e/2`, from the columns that hold too much and shipping it in any way gives a feasible plan
//! (Altschuler, Weed and Rigollet, 2017), at no more than `e/2` times the largest cost.

use crate::measure::{Extent, Measure, Weights};
use crate::operator::{Geometry, LogSums, Operator};
use crate::problem::Instance;
use crate::support::blocks::{self, BLOCK};
use crate::support::{Error, Side};

/// `θ`. The secant falls short of the slope by `θ/2` times the variance of `v − λc` in a row, which
/// is about the dimension, as is lambda times the gap. So it widens the bracket by about this share.
const SECANT: f64 = 1.0 / 64.0;

/// The tolerance of the log-sums. Divided by `θ`, it is a thousandth of lambda times the gap.
pub(super) const TOLERANCE: f64 = 1e-5;

/// The roundings between the given weights and a weighted mean. Their total is added up in blocks
/// and then pairwise, at most `BLOCK + 22` deep; the mean itself in fewer steps than that.
const MEAN_ROUNDINGS: f64 = (2 * (BLOCK + 22)) as f64;

/// No logarithm of a positive `f64` is larger than this in size.
const LARGEST_LOG: f64 = 745.0;

/// The bounds of one geometry, which is Euclidean.
pub(super) struct Bounds<'c> {
    geometry: Geometry<'c>,
    /// `λ × the largest cost`.
    stiffness: f64,
    /// The roundings in an exponent, each of at most `ε` times the largest term.
    exponent_roundings: f64,
}

impl<'c> Bounds<'c> {
    pub(super) fn new(geometry: Geometry<'c>, order: f64) -> Self {
        let (largest, dimension) =
            (geometry.cost_range().largest, geometry.shape().dimension as f64);
        // A squared distance has `d + 2` roundings, which its power multiplies by `r/2`. Taking that
        // as `exp(r/2 × ln)` adds `2 c |ln c| ≤ 2 C (|ln C| + 1)` for `c ≤ C`, and four more; then
        // come the product with lambda and the additions.
        let exponent_roundings = order * (dimension + 2.0) / 2.0 + 2.0 * largest.ln().abs() + 10.0;
        Self { geometry, stiffness: geometry.lambda * largest, exponent_roundings }
    }

    pub(super) fn lower(&self, v: &[f64]) -> Result<f64, Error> {
        let weights = self.geometry.clouds.map(|cloud| &cloud.weights);
        let mut operator = Operator::relative(self.geometry);
        // Only the points that carry mass constrain the dual.
        let u = operator.c_transform(Side::Source, &occupied(weights.target, v))?;
        let u_occupied = occupied(weights.source, &u);
        let v = operator.c_transform(Side::Target, &u_occupied)?;
        let size =
            self.stiffness + largest_size(weights.source, &u) + largest_size(weights.target, &v);
        let rounding = (self.exponent_roundings + MEAN_ROUNDINGS) * f64::EPSILON * size;
        Ok((weights.source.mean(&u) + weights.target.mean(&v) - rounding) / self.geometry.lambda)
    }

    /// The plan of `v` has at most this `marginal_error`.
    pub(super) fn upper(&self, v: &[f64], marginal_error: f64) -> Result<f64, Error> {
        let (geometry, weights) = (self.geometry, self.geometry.clouds.map(|cloud| &cloud.weights));
        let log_sums = |t: f64| {
            let mut sums = vec![0.0; geometry.lens().source];
            let mut operator = Operator::auto(Geometry { lambda: t * geometry.lambda, ..geometry });
            let error = operator.log_sums(Side::Source, &weights.target.tilted(t, v), &mut sums)?;
            Ok::<_, Error>((sums, error))
        };
        let ((mut slopes, error), (lesser, lesser_error)) =
            (log_sums(1.0)?, log_sums(1.0 - SECANT)?);
        slopes.iter_mut().zip(lesser).for_each(|(sum, lesser)| *sum = (*sum - lesser) / SECANT);

        let reach = largest_size(weights.target, v);
        let size = self.stiffness + reach + LARGEST_LOG;
        let summation = error + lesser_error + 2.0 * self.exponent_roundings * f64::EPSILON * size;
        let rounding = 2.0 * MEAN_ROUNDINGS * f64::EPSILON * size;
        let repair = marginal_error * (reach + self.stiffness / 2.0);
        let cost = weights.target.mean(v) - weights.source.mean(&slopes);
        Ok((cost + summation / SECANT + rounding + repair) / geometry.lambda)
    }
}

/// What the exact cost can differ by because shares of the mass underflow when they are normalised.
/// Each such share is off by less than the least normal number, and the cost of moving it is at
/// most that across the box around all points that have any weight.
pub(super) fn lost_to_underflow(problem: &Instance) -> f64 {
    let count = |measure: &Measure| {
        let is_lost =
            |weight: &&f64| **weight > 0.0 && **weight / measure.mass() < f64::MIN_POSITIVE;
        measure.given_weights().map_or(0, |weights| weights.iter().filter(is_lost).count())
    };
    let lost: usize = problem.measures.as_ref().into_iter().map(count).sum();
    if lost == 0 {
        return 0.0;
    }
    let extents = problem.measures.as_ref().map(|measure| {
        let weights = measure.weights();
        measure.stored.with_listed(|points| Extent::of(points, |index| weights[index].min(1.0)))
    });
    2.0 * lost as f64 * f64::MIN_POSITIVE * problem.ground().range(extents.as_ref()).largest
}

/// The values, with `−∞` where there is no mass.
fn occupied(weights: &Weights, values: &[f64]) -> Vec<f64> {
    let value = |(k, &value)| if weights.value(k) > 0.0 { value } else { f64::NEG_INFINITY };
    values.iter().enumerate().map(value).collect()
}

/// The largest absolute value where there is mass.
fn largest_size(weights: &Weights, values: &[f64]) -> f64 {
    let block = |range: std::ops::Range<usize>| {
        let terms = weights.values(range.clone()).iter().zip(&values[range]);
        terms.filter(|(weight, _)| **weight > 0.0).fold(0.0, |size: f64, (_, x)| size.max(x.abs()))
    };
    blocks::reduce(values.len(), block, f64::max)
}
