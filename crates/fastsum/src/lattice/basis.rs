//! Between the monomials of a cell and its Chebyshev nodes, and what that loses.

use std::array::from_fn;

use rayon::prelude::*;

use super::stencil::{Axis, NODES};
use crate::support::chebyshev::chebyshev_node;

/// Work of this many multiply-adds takes 0.1 ms, and is worth a task.
pub(super) const THREADED_TERMS: usize = 1 << 20;

/// The Lebesgue constant of the nodes, `max Σ_j |ℓ_j(t)|` for the Lagrange polynomials `ℓ_j`.
pub(super) const LEBESGUE: f64 = 2.3;

/// `Σ_jk |L_jk|` for the monomial coefficients `L_jk` of the `ℓ_j`, rounded up.
const COEFFICIENTS: f64 = 421.0;

/// The roundings in a coefficient of [`lagrange`], and in a product with [`NODES`] of them.
const ROUNDINGS: f64 = 23.0 + NODES as f64;

/// The roundings in a monomial, in Horner's rule and in the kernel, generously.
const OTHER_ROUNDINGS: f64 = 100.0;

pub(super) type Square = [[f64; NODES]; NODES];

/// A bound on the error of interpolating `exp(−d²)` along one axis, in cells of this side, as a
/// function of both points.
///
/// By Lagrange's remainder, one side errs by `2 (side/4)^8 max |K⁽⁸⁾| / 8!`, which is
/// `2 (side/4)^8 / 4!`. Interpolating on the other side too amplifies that by [`LEBESGUE`].
pub(super) fn interpolation_error(side: f64) -> f64 {
    const { assert!(NODES == 8) };
    (1.0 + LEBESGUE) * (side / 4.0).powi(8) / 12.0
}

/// The inverse of [`interpolation_error`].
pub(super) fn side_for(error: f64) -> f64 {
    4.0 * (12.0 * error / (1.0 + LEBESGUE)).powf(0.125)
}

/// A bound on the rounding error of a sum for weights with `Σ|w| = 1`, to first order in the unit
/// roundoff `u`, with so many nodes on each axis in cells of this side.
///
/// To first order, each rounding passes exactly through the steps that follow it. A conversion along
/// one axis errs by `ROUNDINGS × u × COEFFICIENTS` in all. An axis that is in the nodal basis at that
/// moment amplifies this by [`LEBESGUE`]. One that is in the monomial basis pairs it with the
/// Taylor coefficients of the kernel over a cell, whose absolute values add up to at most
/// `exp(side²/2)`. So the large factor `COEFFICIENTS` enters once for each axis, not as a power.
///
/// Between the two conversions, the product along an axis rounds a sum over its nodes, with all
/// axes of both sides in the nodal basis. That also covers the rounding of a point's place.
pub(super) fn rounding_error(side: f64, nodes: impl ExactSizeIterator<Item = f64>) -> f64 {
    let (axes, taylor) = (nodes.len() as i32, (side * side / 2.0).exp());
    let gains: f64 = (0..axes).map(|k| LEBESGUE.powi(k) * taylor.powi(axes - 1 - k)).sum();
    let conversions = 2.0 * ROUNDINGS * COEFFICIENTS * gains;
    let products = LEBESGUE.powi(2 * axes) * (nodes.sum::<f64>() + OTHER_ROUNDINGS);
    (conversions + products) * f64::EPSILON / 2.0
}

/// Chebyshev node `k` in [−1, 1], in ascending order and exactly symmetric.
pub(super) fn node(k: usize) -> f64 {
    if k < NODES / 2 { -chebyshev_node(k, NODES) } else { -node(NODES - 1 - k) }
}

/// The monomial coefficients of the polynomial that is 1 at node `k` and 0 at the others.
///
/// Opposite nodes are taken together, as factors `t² − x²`, so that no coefficient cancels.
pub(super) fn lagrange(k: usize) -> [f64; NODES] {
    let own = node(k);
    let mut product = [0.0; NODES];
    product[..2].copy_from_slice(&[0.5, 0.5 / own]);
    for other in (0..NODES / 2).map(node).filter(|other| other.abs() != own.abs()) {
        product = from_fn(|power| {
            let raised = if power < 2 { 0.0 } else { product[power - 2] };
            (raised - other * other * product[power]) / ((own - other) * (own + other))
        });
    }
    product
}

/// Applies a matrix along every axis of every cell of a row-major table.
pub(super) fn in_each_cell(axes: &[Axis], matrix: Square, table: &mut [f64]) {
    let (mut stride, transposed) = (table.len(), transpose(matrix));
    for axis in axes {
        stride /= axis.cells * NODES;
        let least = THREADED_TERMS.div_ceil(NODES.pow(3) * stride);
        let slabs = table.par_chunks_mut(NODES * stride).with_min_len(least);
        slabs.for_each(|slab| match slab.as_chunks_mut().0 {
            // The last axis runs along the lines of the table, and the others across them.
            [line] => *line = combine(line, &transposed),
            lines => combine_across(&matrix, lines),
        });
    }
}

/// The sum of `rows`, each times its factor.
fn combine(factors: &[f64; NODES], rows: &Square) -> [f64; NODES] {
    let terms = factors.iter().zip(rows);
    terms.fold([0.0; NODES], |sum, (factor, row)| from_fn(|k| sum[k] + factor * row[k]))
}

/// Multiplies `matrix` with `lines`, read as a matrix of as many rows.
fn combine_across(matrix: &Square, lines: &mut [[f64; NODES]]) {
    let apart = lines.len() / NODES;
    for first in 0..apart {
        let old = from_fn(|k| lines[first + k * apart]);
        for (k, factors) in matrix.iter().enumerate() {
            lines[first + k * apart] = combine(factors, &old);
        }
    }
}

pub(super) fn transpose(matrix: Square) -> Square {
    from_fn(|k| matrix.map(|row| row[k]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_constants_of_the_bounds_are_those_of_the_nodes() {
        let value = |k: usize, t: f64| lagrange(k).iter().rfold(0.0, |sum, term| sum * t + term);
        for (j, k) in (0..NODES).flat_map(|j| (0..NODES).map(move |k| (j, k))) {
            assert!((value(k, node(j)) - f64::from(j == k)).abs() < 1e-13);
        }
        let coefficients: f64 = (0..NODES).flat_map(lagrange).map(f64::abs).sum();
        assert!((0.9 * COEFFICIENTS..COEFFICIENTS).contains(&coefficients), "{coefficients}");
        for t in (-500..=500).map(|k| f64::from(k) / 500.0) {
            assert!((0..NODES).map(|k| value(k, t).abs()).sum::<f64>() <= LEBESGUE);
        }
    }
}
