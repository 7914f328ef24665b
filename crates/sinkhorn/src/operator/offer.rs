//! What an operator offers the iteration beside its sums, and what that costs.

use super::{Geometry, Operator, Planned, Shape};
use crate::support::{Error, Product};

/// The error of a rough log-sum, at most. On blobs in the plane and in space it costs no iteration,
/// and on tiles it admits single precision.
const ROUGH_TOLERANCE: f64 = 1e-2;

/// The same for trees, whose bounds are far above their errors.
const ROUGH_TREE_TOLERANCE: f64 = 0.5;

/// A product that interpolates must be this much finer for the rough one to be twice as fast.
const LEAST_GAP: f64 = 1e-4;

/// The bytes that a second plan of such a product takes for each point, measured on a million.
const ROUGH_PLAN_BYTES: u64 = 64;

/// From this lambda times the typical cost on, a sum skips most pairs, and a rough one saves little.
const SPARSE_SHARPNESS: f64 = 200.0;

/// The bytes that a sketch takes for each point while it is drawn, and the points that each side
/// needs for it to be far smaller than the kernel.
const SKETCH_BYTES: u64 = 1000;
const SKETCHED_POINTS: usize = 2000;

/// From here on a sketch beats a stored kernel, on mixtures and on patches of photographs.
const SKETCHED_PAIRS: f64 = 4e7;
const SKETCHED_SHARPNESS: f64 = 700.0;

/// The nanoseconds that an iteration spends on each point beside its products.
const POINT_NANOSECONDS: f64 = 20.0;

/// A Hessian between all points streams the kernel three times, lists the pairs that carry mass,
/// which may be half of them, and factors up to so many edges. Measured on mixtures.
const HESSIAN_STREAMS: f64 = 3.0;
const LISTING_NANOSECONDS: f64 = 15.0;
const EDGE_NANOSECONDS: f64 = 100.0;
const MOST_EDGES: f64 = 1e6;

/// How an iteration on this operator can be shortened.
pub(crate) struct Offer<'c> {
    /// The same sums to about two digits, if they are at least twice as fast.
    pub(crate) rough: Option<Operator<'c>>,
    /// Whether each sum visits all pairs, so that work on the vectors is free beside it.
    pub(crate) visits_all_pairs: bool,
    /// What a Hessian costs, if that is many iterations.
    pub(crate) prices: Option<Prices>,
    /// Whether a sum is so dear that the steps between two should be taken on a sample of its terms.
    pub(crate) is_sketched: bool,
}

impl<'c> Operator<'c> {
    pub(crate) fn offer(&mut self) -> Result<Offer<'c>, Error> {
        let (geometry, shape, product) = (self.geometry, self.geometry.shape(), self.product());
        let visits_all_pairs = product == Product::Tiled;
        let is_streamed =
            visits_all_pairs && shape.multiplies_matrices() && !self.tiles()?.is_stored();
        let pays = if visits_all_pairs {
            is_streamed && geometry.sharpness() < SPARSE_SHARPNESS
        } else {
            let points = (shape.lens.source + shape.lens.target) as u64;
            self.planned.may_fall_back
                && geometry.tolerance <= LEAST_GAP * ROUGH_TOLERANCE
                && shape.pays_for_digits()
                && ROUGH_PLAN_BYTES * points <= geometry.room
        };
        let tolerance =
            if product == Product::Truncated { ROUGH_TREE_TOLERANCE } else { ROUGH_TOLERANCE };
        let rough = Geometry { tolerance, ..geometry };
        let rough = pays.then(|| Operator::resume(rough, Planned::preferring(product)));
        let prices = shape.prices().filter(|_| visits_all_pairs);
        Ok(Offer {
            rough,
            visits_all_pairs,
            prices,
            is_sketched: is_streamed && geometry.is_sketched(),
        })
    }
}

impl Geometry<'_> {
    fn sharpness(&self) -> f64 {
        self.lambda * self.cost_range().typical
    }

    /// Whether there is no room for the kernel, but for a sketch that is far smaller.
    pub(crate) fn is_sketched(&self) -> bool {
        let shape @ Shape { lens, .. } = self.shape();
        shape.multiplies_matrices()
            && !shape.is_storable()
            && shape.fastest() == Product::Tiled
            && lens.source.min(lens.target) >= SKETCHED_POINTS
            && self.room >= SKETCH_BYTES * (lens.source + lens.target) as u64
    }

    /// The same geometry, without room for the kernel if a sketch of it serves better.
    pub(crate) fn preferring_sketch(self) -> Self {
        let pairs = self.lens().source as f64 * self.lens().target as f64;
        // A stored pair takes four bytes.
        let scant = Self { room: self.room.min(3 * pairs as u64), ..self };
        let is_better = pairs >= SKETCHED_PAIRS && self.sharpness() >= SKETCHED_SHARPNESS;
        if is_better && scant.is_sketched() { scant } else { self }
    }
}

/// The time that some work takes, in iterations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prices {
    /// Computing every cost once.
    pub(crate) kernel: f64,
    /// Setting up the coarse correction.
    pub(crate) hessian: f64,
}

impl Shape {
    /// The prices, if `auto` iterates on tiles and a Hessian is dear.
    pub(crate) fn prices(&self) -> Option<Prices> {
        if self.has_cheap_hessian() || self.fastest() != Product::Tiled {
            return None;
        }
        let (pairs, kernel) = (self.pairs(), self.streaming_time());
        let points = (self.lens.source + self.lens.target) as f64;
        let iteration = self.tiled_iteration_time() + POINT_NANOSECONDS * points;
        let hessian = HESSIAN_STREAMS * kernel
            + LISTING_NANOSECONDS * pairs
            + EDGE_NANOSECONDS * pairs.min(MOST_EDGES);
        Some(Prices { kernel: kernel / iteration, hessian: hessian / iteration })
    }
}
