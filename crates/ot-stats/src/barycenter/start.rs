//! The first points of a barycentre, where only their number is given.

use fastrand::Rng;
use ndarray::{Array1, Array2, Axis};

use crate::cloud::Cloud;

/// Each point is moved by up to this share of the spread. Entropic plans would never
/// separate two that were drawn at one place.
const JITTER: f64 = 1e-3;

/// A sample of the measure that shapes the barycentre most, scaled to the measures' mean spread.
///
/// Between two measures, the first step from one of them is already McCann's interpolation. The
/// sampling is systematic in a random order, so a point is drawn twice only if its weight asks so.
pub(super) fn sample(
    clouds: &[Cloud],
    shares: &[f64],
    count: usize,
    seed: u64,
) -> (Array2<f64>, Array1<f64>) {
    let spreads: Vec<f64> = clouds.iter().map(|cloud| cloud.moments().1.sqrt()).collect();
    let influence = |k: usize| shares[k] * spreads[k];
    let chosen = (0..clouds.len()).max_by(|&k, &l| influence(k).total_cmp(&influence(l)));
    let (cloud, own_spread) = chosen.map(|k| (&clouds[k], spreads[k])).expect("one has a share");
    let spread: f64 = (0..clouds.len()).map(influence).sum();

    let mut random = Rng::with_seed(seed);
    let mut order: Vec<usize> = (0..cloud.len()).collect();
    random.shuffle(&mut order);
    let (mut next, mut reached) = (0, 0.0);
    let draw = |k| {
        while next < order.len() && reached <= (k as f64 + 0.5) / count as f64 {
            reached += cloud.weights[order[next]];
            next += 1;
        }
        order[next - 1]
    };
    let rows: Vec<usize> = (0..count).map(draw).collect();
    let mut points = cloud.points.select(Axis(0), &rows);
    let scale = if own_spread > 0.0 { spread / own_spread } else { 1.0 };
    let width = JITTER * spread / (points.ncols() as f64).sqrt();
    points.mapv_inplace(|x| x * scale + width * (2.0 * random.f64() - 1.0));
    (points, Array1::from_elem(count, 1.0 / count as f64))
}
