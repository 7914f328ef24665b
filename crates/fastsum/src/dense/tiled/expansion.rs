//! Costs from a matrix multiplication: `|x − y|² = |x|² + |y|² − 2 x·y`, about the centre.
//!
//! The expansion cancels, so its error goes with `|x|² + |y|²` and not with the distance. That
//! error is bounded beforehand, and each tile takes the cheapest precision whose bound is small enough.

use std::ops::Range;

use ot_core::scalar::greater;
use ot_core::tiles::{self, Columns, Precision, Rows};
use pulp::{Simd, WithSimd};

use super::points::{Block, Points};
use super::{COST_SHARE, Pairs};
use crate::Direction;
use crate::kernel::cost::Order;
use crate::support::simd::{vectors, vectors_mut};

/// Up to this dimension, differences are as fast as the multiplication.
pub(super) const FEW_AXES: usize = 12;

/// Pairs are near, and recomputed one by one, up to this share of `|x|² + |y|²` at most. Beyond it
/// they would be too many.
const MOST_NEAR: f64 = 1.0 / 64.0;

/// Within this range of `|x|² + |y|²`, single precision neither overflows nor loses by underflow.
const SINGLE_RANGE: Range<f64> = 1e-20..1e30;

/// What the expansion achieves on one tile in one precision.
struct Accuracy {
    /// Squared distances that come out below this have to be recomputed.
    near: f64,
    /// A bound on the error of `λc` for the other pairs.
    error: f64,
}

impl Accuracy {
    /// For `|x|² + |y|² ≤ size` and products in the precision `T`, or `None` if the tolerance is missed.
    fn of<T: Precision>(pairs: &Pairs, points: &Points, size: f64) -> Option<Self> {
        let (allowed, half_order) = (COST_SHARE * pairs.tolerance, points.cost.order.get() / 2.0);
        // The product and its rounded factors; then the centring, the lengths and two additions.
        let axes = points.dimension();
        let roundings = tiles::rounding::<T>(axes) + (axes + 8) as f64 * f64::EPSILON / 2.0;
        if roundings > allowed {
            return None;
        }
        let square_error = size * roundings / (1.0 - roundings);
        // Times s^(r/2 − 1), this is the error of λc at the squared distance s.
        let error = pairs.lambda * half_order * square_error;
        if half_order >= 1.0 {
            let error = error * (2.0 * size + square_error).powf(half_order - 1.0);
            return (error <= allowed).then_some(Self { near: 0.0, error });
        }
        // A gradient also needs the distance itself to the tolerance.
        let near = (error / allowed).powf((1.0 - half_order).recip()).max(square_error / allowed);
        (near <= MOST_NEAR * size).then_some(Self { near: near + square_error, error: allowed })
    }
}

/// The work space of one band.
#[derive(Default)]
pub(super) struct Expansion {
    /// The squared lengths of the strip's sources, padded with zeros.
    squares: Vec<f64>,
    single: Factors<f32>,
    double: Factors<f64>,
    single_products: Vec<f32>,
}

impl Expansion {
    /// Fills a block and returns a bound on the error of `λc`, or `None` if that would be too large.
    pub(super) fn fill(&mut self, pairs: &Pairs, points: &Points, block: Block) -> Option<f64> {
        let Self { squares, single, double, single_products } = self;
        let (targets, sources) = points.squares(block.direction);
        sources[block.columns.clone()].clone_into(squares);
        squares.resize(block.stride, 0.0);

        let size = block.rows.iter().map(|&row| targets[row]).fold(0.0, greater)
            + squares.iter().copied().fold(0.0, greater);
        let part = (block.direction, block.rows, block.columns.clone());
        let (accuracy, products) = match Accuracy::of::<f32>(pairs, points, size) {
            Some(accuracy) if SINGLE_RANGE.contains(&size) => {
                single_products.resize(block.costs.len(), 0.0);
                single.multiply(points, part, single_products, block.stride);
                (accuracy, Some(&single_products[..]))
            }
            _ => {
                let accuracy = Accuracy::of::<f64>(pairs, points, size)?;
                double.multiply(points, part, block.costs, block.stride);
                (accuracy, None)
            }
        };
        let squares = [targets, squares];
        pairs.arch.dispatch(Finish { points, block, products, squares, near: accuracy.near });
        Some(accuracy.error)
    }
}

/// The band's targets, which are packed when they are first needed, and the strip's sources.
#[derive(Default)]
struct Factors<T> {
    targets: Option<Rows<T>>,
    sources: Columns<T>,
}

impl<T: Precision + Default> Factors<T> {
    /// Writes `x·y` for each pair of some targets and sources, in rows that are `stride` apart.
    fn multiply(
        &mut self,
        points: &Points,
        (direction, rows, columns): (Direction, &[usize], Range<usize>),
        out: &mut [T],
        stride: usize,
    ) {
        let ((x, y), dimension) = (points.oriented(direction), points.dimension());
        let targets = self.targets.get_or_insert_with(|| {
            let mut packed = Rows::default();
            packed.pack(rows.len(), dimension, |i, point| points.read_centred(x, rows[i], point));
            packed
        });
        let read = |j, point: &mut [f64]| points.read_centred(y, columns.start + j, point);
        self.sources.pack(columns.len(), dimension, read);
        tiles::multiply(targets, &self.sources, 0..columns.len(), out, stride);
    }
}

/// Turns inner products into costs.
struct Finish<'f> {
    points: &'f Points<'f>,
    block: Block<'f>,
    /// The products, if they are in single precision. Otherwise they are in the block.
    products: Option<&'f [f32]>,
    /// The squared lengths of all targets, and of the block's sources.
    squares: [&'f [f64]; 2],
    near: f64,
}

impl WithSimd for Finish<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { points, block, products, squares: [targets, sources], near } = self;
        let near_cost = points.cost.order.cost(pulp::Scalar, near);
        let rows = block.costs.chunks_exact_mut(block.stride).zip(block.rows);
        for (k, (costs, &target)) in rows.enumerate() {
            if let Some(products) = products {
                let products = &products[k * block.stride..];
                costs.iter_mut().zip(products).for_each(|(cost, &x)| *cost = x.into());
            }
            let least = match points.cost.order {
                // Compiled by itself, this loop has no branch.
                Order::Two => finish_row(simd, Order::Two, targets[target], sources, costs),
                order => finish_row(simd, order, targets[target], sources, costs),
            };
            if least < near_cost {
                for (cost, source) in costs.iter_mut().zip(block.columns.clone()) {
                    if *cost < near_cost {
                        *cost = points.cost_of(block.direction, (target, source));
                    }
                }
            }
        }
    }
}

/// Turns the inner products of one target into its costs, and returns the least.
#[inline(always)]
fn finish_row<S: Simd>(simd: S, order: Order, own: f64, others: &[f64], costs: &mut [f64]) -> f64 {
    let (zero, minus_two) = (simd.splat_f64s(0.0), simd.splat_f64s(-2.0));
    let (own, mut least) = (simd.splat_f64s(own), simd.splat_f64s(f64::INFINITY));
    for (cost, &other) in vectors_mut::<S>(costs).iter_mut().zip(vectors::<S>(others)) {
        let square = simd.mul_add_e_f64s(minus_two, *cost, simd.add_f64s(own, other));
        *cost = order.cost(simd, simd.max_f64s(square, zero));
        least = simd.min_f64s(least, *cost);
    }
    simd.reduce_min_f64s(least)
}
