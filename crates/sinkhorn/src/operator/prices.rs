//! What starts and corrections cost beside an iteration on tiles.

use super::Shape;
use crate::support::Product;

/// The nanoseconds that an iteration spends on each point beside its products.
const POINT_NANOSECONDS: f64 = 20.0;

/// A Hessian between all points streams the kernel three times, lists the pairs that carry mass,
/// which may be half of them, and factors up to so many edges. Measured on mixtures.
const HESSIAN_STREAMS: f64 = 3.0;
const LISTING_NANOSECONDS: f64 = 15.0;
const EDGE_NANOSECONDS: f64 = 100.0;
const MOST_EDGES: f64 = 1e6;

/// The time that some work takes, in iterations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prices {
    /// Computing every cost once.
    pub(crate) kernel: f64,
    /// Setting up the coarse correction.
    pub(crate) hessian: f64,
}

impl Shape {
    /// The prices, if `auto` iterates on tiles where cells merge few points.
    pub(crate) fn prices(&self) -> Option<Prices> {
        if self.has_few_axes() || self.fastest() != Product::Tiled {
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
