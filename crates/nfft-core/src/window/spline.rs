//! The cardinal B-spline, with `φ̂(ξ) = sinc(π ξ)^width`.

use std::f64::consts::PI;

use super::Response;

pub(super) fn response(width: usize, frequency: f64) -> Response {
    // The alias at ξ + m has the relative size |ξ/(ξ + m)|^width. The pairs with |m| ≥ 2 together
    // are below 2.6 × 2^−width times the first pair.
    let alias = |m: f64| (frequency / (frequency + m)).abs().powi(width as i32);
    let aliasing = (alias(-1.0) + alias(1.0)) * (1.0 + 2.6 * 0.5_f64.powi(width as i32));
    // 1 − sinc by its series: the power would multiply the rounding error of sinc itself.
    let square = (PI * frequency).powi(2);
    let term = |rest: f64, k: u32| (1.0 - rest) * square * f64::from(2 * k * (2 * k + 1)).recip();
    let deficit = (1..=10).rev().fold(0.0, term);
    let gain = (-(width as f64) * (-deficit).ln_1p()).exp();
    Response { aliasing, gain }
}

/// By the recurrence `(w − 1) B_w(x) = (w/2 + x) B_{w−1}(x + 1/2) + (w/2 − x) B_{w−1}(x − 1/2)`.
pub(super) fn panels(width: usize) -> Vec<Vec<f64>> {
    let mut panels = vec![vec![1.0]];
    for degree in 1..width {
        let mut wider = vec![vec![0.0; degree + 1]; degree + 1];
        for (j, panel) in panels.iter().enumerate() {
            for (power, term) in panel.iter().enumerate() {
                let term = term / degree as f64;
                wider[j][power] += (j as f64 + 0.5) * term;
                wider[j][power + 1] -= term;
                wider[j + 1][power] += ((degree - j) as f64 - 0.5) * term;
                wider[j + 1][power + 1] += term;
            }
        }
        panels = wider;
    }
    panels
}
