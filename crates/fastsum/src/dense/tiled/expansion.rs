//! Costs from a matrix multiplication: `|x − y|² = |x|² + |y|² − 2 x·y`, about the centre.
//!
//! The expansion cancels, so its error goes with `|x|² + |y|²` and not with the distance. That
//! error is bounded beforehand, and each tile takes the cheapest precision whose bound is small enough.

use ot_core::scalar::dot;
use ot_core::tiles::{self, Columns, Precision, Rows};
use pulp::{Simd, WithSimd};

use super::points::{Block, Points};
use super::{COST_SHARE, Pairs};
use crate::Floats;
use crate::kernel::cost::Order;
use crate::support::simd::{vectors, vectors_mut};

/// Up to this dimension, differences are as fast as the multiplication.
pub(super) const FEW_AXES: usize = 12;

/// Pairs are near, and recomputed one by one, up to this share of `|x|² + |y|²` at most. Beyond it
/// they would be too many.
const MOST_NEAR: f64 = 1.0 / 64.0;

/// Within this range of `|x|² + |y|²`, single precision neither overflows nor loses by underflow.
const SINGLE_RANGE: std::ops::Range<f64> = 1e-20..1e30;

/// Points about the centre.
#[derive(Default)]
struct Centred {
    coordinates: Vec<f64>,
    /// The squared length of each, padded with zeros.
    squares: Vec<f64>,
    largest_square: f64,
}

impl Centred {
    fn read(
        &mut self,
        points: &Points,
        cloud: Floats,
        indices: impl ExactSizeIterator<Item = usize>,
    ) {
        self.coordinates.resize(indices.len() * points.dimension(), 0.0);
        self.squares.clear();
        for (index, point) in indices.zip(self.coordinates.chunks_mut(points.dimension())) {
            points.read_centred(cloud, index, point);
            self.squares.push(dot(point, point));
        }
        self.largest_square = self.squares.iter().copied().fold(0.0, f64::max);
        self.squares.resize(self.squares.len().next_multiple_of(super::PADDING), 0.0);
    }
}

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
    targets: Centred,
    sources: Centred,
    single: Factors<f32>,
    double: Factors<f64>,
    single_products: Vec<f32>,
}

impl Expansion {
    /// Fills a block and returns a bound on the error of `λc`, or `None` if that would be too large.
    pub(super) fn fill(&mut self, pairs: &Pairs, points: &Points, block: Block) -> Option<f64> {
        let Self { targets, sources, single, double, single_products } = self;
        let (x, y) = points.oriented(block.direction);
        if targets.coordinates.is_empty() {
            targets.read(points, x, block.rows.iter().copied());
        }
        sources.read(points, y, block.columns.clone());

        let size = targets.largest_square + sources.largest_square;
        let (dimension, stride) = (points.dimension(), block.stride);
        let (accuracy, products) = match Accuracy::of::<f32>(pairs, points, size) {
            Some(accuracy) if SINGLE_RANGE.contains(&size) => {
                single_products.resize(block.costs.len(), 0.0);
                single.multiply([targets, sources], dimension, single_products, stride);
                (accuracy, Some(&single_products[..]))
            }
            _ => {
                let accuracy = Accuracy::of::<f64>(pairs, points, size)?;
                double.multiply([targets, sources], dimension, block.costs, stride);
                (accuracy, None)
            }
        };
        let squares = [&targets.squares[..], &sources.squares];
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
    /// Writes `x·y` for each pair, in rows that are `stride` apart.
    fn multiply(&mut self, [x, y]: [&Centred; 2], dimension: usize, out: &mut [T], stride: usize) {
        let targets = self.targets.get_or_insert_with(|| {
            let mut rows = Rows::default();
            rows.pack(&x.coordinates, dimension);
            rows
        });
        self.sources.pack(&y.coordinates, dimension);
        tiles::multiply(targets, &self.sources, 0..y.coordinates.len() / dimension, out, stride);
    }
}

/// Turns inner products into costs.
struct Finish<'f> {
    points: &'f Points<'f>,
    block: Block<'f>,
    /// The products, if they are in single precision. Otherwise they are in the block.
    products: Option<&'f [f32]>,
    /// The squared lengths of the targets and of the sources.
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
                Order::Two => finish_row(simd, Order::Two, targets[k], sources, costs),
                order => finish_row(simd, order, targets[k], sources, costs),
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
