//! A primal–dual interior-point method (Nocedal and Wright, 2006, chapter 19) for the debiasing.
//!
//! With the plans optimal for a given `d`, the barycentre minimises `Ψ(d) + d·Kd/2` over `d ≥ 0`,
//! where `Ψ` is convex and has the gradient `−G`, with `G = Π (Kᵀa_k)^(share_k)`. So `Kd − G = z`
//! for a slack `z ≥ 0` with `d z = 0`. That is a deconvolution, on which multiplicative updates
//! converge like `1/t`. Newton's method on `d z = τ`, with `τ` falling, needs about twenty steps.
//!
//! The Hessian of `Ψ` smooths at least as much as `K` does, and lies between 0 and about `K`. So a
//! multiple of `K` serves as the Hessian, and a step needs products on the support alone.

use super::preconditioner::Preconditioner;
use crate::operator::SignedSums;
use crate::support::{Error, blocks};

/// The Hessian is this times `K`. The true one is between 1 and 2 times `K`, so the error of a step
/// is at most a third of its length.
const CURVATURE: f64 = 1.5;

/// Each step aims at this share of the present error, as the sum of `d z`.
const CENTRING: f64 = 0.15;

/// A step goes at most this share of the way to where an entry of `d` or `z` would vanish.
const TO_BOUNDARY: f64 = 0.9;

/// Conjugate gradients end at this share of the present error, or after so many products.
const FORCING: f64 = 0.15;
const MOST_PRODUCTS: usize = 400;

/// Conjugate gradients get a block in their preconditioner once they take more than so many products
/// of more than so many nanoseconds a point. Cheap products do without: the solution then leaves out
/// the detail that the blur does not determine, and the weights ring less.
const FEW_PRODUCTS: usize = 40;
const DEAR_NANOSECONDS: f64 = 500.0;

/// Factoring a block of `m` points takes about `m³` times these nanoseconds. The block may take as
/// long as the products of the slowest solve so far, and at most 32 MB.
const FACTOR_NANOSECONDS: f64 = 0.1;
const LARGEST_BLOCK: usize = 2_000;

/// The start spreads this much mass evenly, since an interior point must be positive.
const EVEN_MASS: f64 = 0.01;

pub(super) struct InteriorPoint<'k, 'c> {
    kernel: &'k mut SignedSums<'c>,
    /// `d` and `Kd`.
    scaling: Vec<f64>,
    blurred: Vec<f64>,
    /// `z`, once there has been a step.
    slack: Vec<f64>,
    /// The multiple of the diagonal `Kd/d` that is added to the Hessian if `K` proves indefinite.
    damping: f64,
    /// The points in the block of the preconditioner.
    block: usize,
    /// A bound on what the error of `Kd` hides of the mismatch.
    noise: f64,
}

impl<'k, 'c> InteriorPoint<'k, 'c> {
    /// Starts near the scaling with these logarithms.
    pub(super) fn new(kernel: &'k mut SignedSums<'c>, logs: &[f64]) -> Result<Self, Error> {
        let squares: Vec<f64> = logs.iter().map(|log| 2.0 * log).collect();
        let (total, even) = (blocks::log_sum_exp(&squares), EVEN_MASS / logs.len() as f64);
        let mut scaling: Vec<f64> =
            squares.iter().map(|log| ((log - total).exp() + even).sqrt()).collect();
        let mut blurred = vec![0.0; logs.len()];
        let noise = kernel.of_positive(&scaling, &mut blurred)?;
        let unit = blocks::dot(&scaling, &blurred).sqrt();
        scaling.iter_mut().chain(&mut blurred).for_each(|x| *x /= unit);
        Ok(Self { kernel, scaling, blurred, slack: Vec::new(), damping: 0.0, block: 0, noise })
    }

    pub(super) fn write_logs(&self, logs: &mut [f64]) {
        logs.copy_from_slice(&self.scaling);
        fastsum::elementwise::ln(logs);
    }

    /// A bound on the L1 distance of the self-transport's marginal `d Kd` from these weights, `d G`.
    pub(super) fn mismatch(&self, weights: &[f64]) -> f64 {
        let marginal = self.scaling.iter().zip(&self.blurred).map(|(d, blurred)| d * blurred);
        marginal.zip(weights).map(|(mass, weight)| (mass - weight).abs()).sum::<f64>() + self.noise
    }

    /// One Newton step, given the weights `d G`. It aims at a mismatch of no less than `least`.
    pub(super) fn step(&mut self, weights: &[f64], least: f64) -> Result<(), Error> {
        let (len, error) = (weights.len(), self.mismatch(weights));
        let each = |value: &dyn Fn(usize) -> f64| (0..len).map(value).collect::<Vec<f64>>();
        let (d, blurred) = (&self.scaling, &self.blurred);
        let gradient = each(&|j| blurred[j] - weights[j] / d[j]);
        if self.slack.is_empty() {
            self.slack = each(&|j| gradient[j].max(0.0) + error / len as f64 / d[j]);
        }
        let z = &self.slack;
        let aim = (CENTRING * error.max(blocks::dot(d, z))).max(least);
        let barrier = aim / len as f64;
        // Where `G` exceeds `Kd`, the Hessian of `Ψ` may be as large as `G/d`.
        let diagonal =
            each(&|j| (z[j] + (-gradient[j]).max(0.0) + self.damping * blurred[j]) / d[j]);
        let right = each(&|j| barrier / d[j] - gradient[j]);
        let change = self.solve(&diagonal, right, FORCING * error.max(aim))?;

        let (d, z) = (&self.scaling, &self.slack);
        let slack_change = each(&|j| (barrier - z[j] * change[j]) / d[j] - z[j]);
        advance(&mut self.scaling, &change);
        advance(&mut self.slack, &slack_change);
        self.noise = self.kernel.of_positive(&self.scaling, &mut self.blurred)?;
        Ok(())
    }

    /// Conjugate gradients on `(CURVATURE K + diagonal) x = residual`, until `Σ d |residual|` is
    /// within the tolerance.
    fn solve(
        &mut self,
        diagonal: &[f64],
        mut residual: Vec<f64>,
        tolerance: f64,
    ) -> Result<Vec<f64>, Error> {
        let (d, blurred, len) = (&self.scaling, &self.blurred, residual.len());
        let lumped: Vec<f64> = blurred.iter().zip(d).map(|(blurred, d)| blurred / d).collect();
        let preconditioner =
            Preconditioner::new(self.kernel, CURVATURE, diagonal, &lumped, self.block);
        let [mut solution, mut direction, mut image, mut guess] = [(); 4].map(|()| vec![0.0; len]);
        let (damping, time, mut last) = (self.damping, self.kernel.time(), f64::INFINITY);
        self.damping /= 2.0;
        for count in 0..MOST_PRODUCTS {
            if count > FEW_PRODUCTS && time > DEAR_NANOSECONDS * len as f64 {
                let affordable = (count as f64 * time / FACTOR_NANOSECONDS).cbrt() as usize;
                self.block = self.block.max(affordable.min(LARGEST_BLOCK));
            }
            preconditioner.apply(&residual, &mut guess);
            let energy = blocks::dot(&residual, &guess);
            direction.iter_mut().zip(&guess).for_each(|(p, guess)| *p = guess + energy / last * *p);
            last = energy;
            self.kernel.of_signed(&direction, [d, blurred], &mut image)?;
            for ((q, p), diagonal) in image.iter_mut().zip(&direction).zip(diagonal) {
                *q = CURVATURE * *q + diagonal * p;
            }
            let curvature = blocks::dot(&direction, &image);
            if curvature <= 0.0 || curvature.is_nan() {
                let size = blocks::sum_of(&direction, &lumped, |p, lumped| p * p * lumped);
                self.damping = (2.0 * (damping - curvature / size)).min(1.0);
                return Ok(if count == 0 { direction } else { solution });
            }
            let length = energy / curvature;
            solution.iter_mut().zip(&direction).for_each(|(x, p)| *x += length * p);
            residual.iter_mut().zip(&image).for_each(|(r, q)| *r -= length * q);
            if blocks::sum_of(&residual, d, |r, d| (r * d).abs()) <= tolerance {
                break;
            }
        }
        Ok(solution)
    }
}

/// Adds as much of `change` as keeps `values` well above 0.
fn advance(values: &mut [f64], change: &[f64]) {
    let falls = values.iter().zip(change).map(|(value, change)| -change / value);
    let length = TO_BOUNDARY / falls.fold(TO_BOUNDARY, f64::max);
    values.iter_mut().zip(change).for_each(|(value, change)| *value += length * change);
}
