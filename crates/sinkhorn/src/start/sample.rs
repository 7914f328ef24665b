//! Samples of a measure: coarsening for many dimensions, where cells merge no points.

use ot_core::clusters;

use crate::measure::{Cloud, Weights};
use crate::operator::Prices;

/// A sample takes one point in so many, so that its products cost next to nothing.
const THINNING: usize = 5;

/// Smaller samples say too little of their measure. Larger ones would take 270 MB.
const SIZES: std::ops::RangeInclusive<usize> = 500..=8_000;

/// About so many clusters each get their due share of a sample.
const STRATA: usize = 200;

/// The iterations that a start from samples saves, at the least. On mixtures it is ten.
const SAVED_ITERATIONS: f64 = 5.0;

/// Whether that outweighs the costs between a sample and a whole cloud, which carry the potential over.
pub(super) fn pays(prices: Prices) -> bool {
    prices.kernel / THINNING as f64 <= SAVED_ITERATIONS
}

/// Stratified sampling: one draw from each of equal shares of the mass, cluster by cluster.
/// A small cloud has none.
pub(super) fn of(cloud: &Cloud) -> Option<Cloud<'static>> {
    let size = (cloud.len() / THINNING).min(*SIZES.end());
    if size < *SIZES.start() {
        return None;
    }
    let mut random = fastrand::Rng::with_seed(cloud.len() as u64);
    let points = cloud.points();
    let points = points.as_standard_layout();
    let points = points.as_slice().expect("the layout is standard");
    let order = clusters::order(points, cloud.dimension(), cloud.len() / STRATA);
    let weights = Weights::listed(order.iter().map(|&point| cloud.weights.value(point)).collect());
    let draws = weights.stratified_draws(size, &mut random);
    let repeats = draws.chunk_by(|a, b| a == b);
    let (kept, masses): (Vec<_>, _) =
        repeats.map(|run| (order[run[0]], run.len() as f64 / size as f64)).unzip();
    Some(Cloud::listed(cloud.stored.select(&kept), Weights::listed(masses)))
}
