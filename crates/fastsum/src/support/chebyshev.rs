//! Interpolation at the Chebyshev nodes of the first kind.

use std::array;
use std::f64::consts::PI;
use std::sync::{LazyLock, OnceLock};

/// The most nodes of a [`Rule`]. Past this, two boxes of half the width are cheaper than one.
pub(crate) const MOST_NODES: usize = 32;

/// A linear map along one axis: row `l` is the image of entry `l`, padded with zeros.
pub(crate) type Factor = [[f64; MOST_NODES]; MOST_NODES];

/// Interpolation on `p` nodes in `[−1, 1]`. Everything is padded with zeros to [`MOST_NODES`].
#[derive(Default)]
#[repr(C, align(64))]
pub(crate) struct Rule {
    pub(crate) nodes: [f64; MOST_NODES],
    /// Row `l` holds the Chebyshev coefficients of the Lagrange polynomial of node `l`.
    pub(crate) to_coefficients: Factor,
    /// Its transpose, which takes Chebyshev moments to weights on the nodes.
    pub(crate) to_weights: Factor,
}

impl Rule {
    pub(crate) fn of(count: usize) -> &'static Self {
        static RULES: [OnceLock<Box<Rule>>; MOST_NODES] = [const { OnceLock::new() }; MOST_NODES];
        RULES[count - 1].get_or_init(|| {
            let mut rule = Box::<Self>::default();
            for index in 0..count {
                rule.nodes[index] = chebyshev_node(index, count);
                for degree in 0..count {
                    let weight = coefficient_weight(degree, index, count);
                    rule.to_coefficients[index][degree] = weight;
                    rule.to_weights[degree][index] = weight;
                }
            }
            rule
        })
    }
}

/// The logarithm of `1 + (2/π) ln p`, which bounds `Σ |Lagrange polynomials|` on `p` nodes.
pub(crate) fn log_lebesgue(count: usize) -> f64 {
    static TABLE: LazyLock<[f64; MOST_NODES]> =
        LazyLock::new(|| array::from_fn(|k| (2.0 / PI * (k as f64).ln_1p()).ln_1p()));
    TABLE[count - 1]
}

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
