//! What the parts of a product take.
//!
//! All times are nanoseconds in one product, with a thirtieth of the planning, as measured on two
//! AVX2 cores. The arrays go by the number of axes.

use std::f64::consts::PI;

use super::design::Design;

/// For each pair that the near field visits.
pub(crate) const PAIR_COST: f64 = 0.8;

/// For each mode, for each point, and once.
const MODE_COST: [f64; 4] = [0.0, 20.0, 25.0, 60.0];
pub(crate) const NODE_COST: [f64; 4] = [0.0, 10.0, 25.0, 120.0];
pub(crate) const CONVOLUTION_COST: f64 = 30_000.0;

/// Pairs that the near field visits, for each one within the radius.
pub(crate) const VISITS_PER_PAIR: [f64; 4] = [1.0, 1.1, 1.7, 2.5];

/// The volume of the unit ball.
const BALL: [f64; 4] = [1.0, 2.0, PI, 4.0 * PI / 3.0];

/// What a target pays for one more level, if the clouds are uniform on that scale.
pub(crate) fn level(dimension: usize) -> f64 {
    // A typical cap needs this many modes on each axis for each near radius.
    const MODES_PER_RADIUS: f64 = 10.0;
    let modes = MODES_PER_RADIUS.powi(dimension as i32) * MODE_COST[dimension];
    let pairs = BALL[dimension] * VISITS_PER_PAIR[dimension] * PAIR_COST;
    2.0 * (NODE_COST[dimension] + (modes * pairs).sqrt())
}

pub(crate) fn modes(design: &Design) -> f64 {
    design.modes() * MODE_COST[design.dimension()]
}

pub(crate) fn convolution(design: &Design, points: usize) -> f64 {
    CONVOLUTION_COST + modes(design) + points as f64 * NODE_COST[design.dimension()]
}
