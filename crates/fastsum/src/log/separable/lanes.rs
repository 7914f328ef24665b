//! The vector arithmetic of a block.

use pulp::Simd;

use super::stencil::{NODES, Nodes};
use crate::support::simd::{self, vectors, vectors_mut};

pub(super) const COUNTING: Nodes =
    [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.];

/// `first`, `first + 1`, … in the lanes of a vector.
#[inline(always)]
pub(super) fn count_from<S: Simd>(simd: S, first: f64) -> S::f64s {
    simd.add_f64s(simd.splat_f64s(first), vectors::<S>(&COUNTING)[0])
}

/// The indices of the next vector.
#[inline(always)]
pub(super) fn next<S: Simd>(simd: S, index: S::f64s) -> S::f64s {
    simd.add_f64s(index, simd.splat_f64s(S::F64_LANES as f64))
}

#[inline(always)]
pub(super) fn exp<S: Simd>(simd: S, values: &mut Nodes) {
    for value in vectors_mut::<S>(values) {
        *value = simd::exp_bounded(simd, *value);
    }
}

#[inline(always)]
pub(super) fn add_multiple<S: Simd>(simd: S, totals: &mut Nodes, weight: f64, row: &Nodes) {
    for (total, &entry) in vectors_mut::<S>(totals).iter_mut().zip(vectors::<S>(row)) {
        *total = simd.mul_add_e_f64s(simd.splat_f64s(weight), entry, *total);
    }
}

/// `Σ_j weights[j] × rows[j]`, with even and odd `j` apart to hide the latency of the additions.
#[inline(always)]
pub(super) fn product<S: Simd>(simd: S, weights: &[f64], rows: &[Nodes]) -> Nodes {
    let (mut even, mut odd) = ([0.0; NODES], [0.0; NODES]);
    let ((weights, last_weight), (rows, last_row)) =
        (weights[..rows.len()].as_chunks::<2>(), rows.as_chunks::<2>());
    for (weights, rows) in weights.iter().zip(rows) {
        add_multiple(simd, &mut even, weights[0], &rows[0]);
        add_multiple(simd, &mut odd, weights[1], &rows[1]);
    }
    if let ([weight], [row]) = (last_weight, last_row) {
        add_multiple(simd, &mut even, *weight, row);
    }
    add_multiple(simd, &mut even, 1.0, &odd);
    even
}

/// `Σ_k series[k] T_k(z)`, for a series of even length.
#[inline(always)]
pub(super) fn clenshaw<S: Simd>(simd: S, series: &[f64], z: &Nodes) -> Nodes {
    let (mut current, mut previous) = ([0.0; NODES], [0.0; NODES]);
    let twice = z.map(|z| 2.0 * z);
    // Two steps at a time, so that the two terms of the recurrence never change places.
    for (k, &[even, odd]) in series.as_chunks().0.iter().enumerate().rev() {
        step(simd, &mut previous, odd, &twice, &current);
        step(simd, &mut current, even, if k == 0 { z } else { &twice }, &previous);
    }
    current
}

/// Replaces `older` by `coefficient + factors × newer − older`.
#[inline(always)]
fn step<S: Simd>(simd: S, older: &mut Nodes, coefficient: f64, factors: &Nodes, newer: &Nodes) {
    for (v, older) in vectors_mut::<S>(older).iter_mut().enumerate() {
        let rest = simd.sub_f64s(simd.splat_f64s(coefficient), *older);
        *older = simd.mul_add_e_f64s(vectors::<S>(factors)[v], vectors::<S>(newer)[v], rest);
    }
}
