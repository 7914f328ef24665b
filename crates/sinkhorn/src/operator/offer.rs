//! What an operator offers the iteration beside its sums, and what that costs.

use super::{Geometry, Operator, Planned, Shape};
use crate::support::{Error, Product};

/// The error of a rough log-sum, at most. On blobs in the plane and in space it costs no iteration,
/// and on tiles it admits single precision.
const ROUGH_TOLERANCE: f64 = 1e-2;

/// A product that interpolates must be this much finer for the rough one to be twice as fast.
const LEAST_GAP: f64 = 1e-4;

/// The bytes that a second plan of such a product takes for each point, measured on a million.
const ROUGH_PLAN_BYTES: u64 = 64;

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
}

impl<'c> Operator<'c> {
    pub(crate) fn offer(&mut self) -> Result<Offer<'c>, Error> {
        let (geometry, shape, product) = (self.geometry, self.geometry.shape(), self.product());
        let visits_all_pairs = product == Product::Tiled;
        let pays = if visits_all_pairs {
            shape.multiplies_matrices() && !self.tiles()?.is_stored()
        } else {
            let points = (shape.lens.source + shape.lens.target) as u64;
            self.planned.may_fall_back
                && geometry.tolerance <= LEAST_GAP * ROUGH_TOLERANCE
                && shape.pays_for_digits()
                && ROUGH_PLAN_BYTES * points <= geometry.room
        };
        let rough = Geometry { tolerance: ROUGH_TOLERANCE, ..geometry };
        let rough = pays.then(|| Operator::resume(rough, Planned::preferring(product)));
        Ok(Offer { rough, visits_all_pairs, prices: shape.prices().filter(|_| visits_all_pairs) })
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
