//! Interpolation at the Chebyshev nodes of the first kind.

use std::f64::consts::PI;

/// Node `index` of `count` Chebyshev nodes of the first kind: `cos(π (index + 1/2) / count)`.
///
/// They descend from near 1 to near −1. The sums of this crate interpolate at them.
///
/// ```
/// assert!((fastsum::chebyshev_node(0, 2) - 0.5_f64.sqrt()).abs() < 1e-15);
/// ```
///
/// # Panics
/// If `count` is 0.
pub fn chebyshev_node(index: usize, count: usize) -> f64 {
    polynomial_at_node(1, index, count)
}

/// What the value at a node adds to the interpolant's coefficient of `T_degree`.
pub(crate) fn coefficient_weight(degree: usize, index: usize, count: usize) -> f64 {
    polynomial_at_node(degree, index, count) * if degree == 0 { 1.0 } else { 2.0 } / count as f64
}

fn polynomial_at_node(degree: usize, index: usize, count: usize) -> f64 {
    // Reducing the angle in integers keeps its rounding small.
    (PI * (degree * (2 * index + 1) % (4 * count)) as f64 / (2 * count) as f64).cos()
}
