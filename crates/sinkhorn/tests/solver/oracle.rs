//! The plan of a solution, written out with none of the library's sums.

use ndarray::{Array1, Array2, Axis};
use sinkhorn::Solution;

use crate::assert_close;
use crate::samples::Case;

pub(crate) struct Direct {
    pub(crate) costs: Array2<f64>,
    pub(crate) plan: Array2<f64>,
    pub(crate) weights: [Array1<f64>; 2],
}

pub(crate) fn costs(x: &Array2<f64>, y: &Array2<f64>, order: f64) -> Array2<f64> {
    Array2::from_shape_fn((x.nrows(), y.nrows()), |(i, j)| {
        let square: f64 = (0..x.ncols()).map(|k| (x[[i, k]] - y[[j, k]]).powi(2)).sum();
        if order == 2.0 { square } else { square.powf(order / 2.0) }
    })
}

/// The generalised Kullback–Leibler divergence.
fn kl(terms: impl Iterator<Item = (f64, f64)>) -> f64 {
    terms.map(|(a, b)| if a > 0.0 { a * (a / b).ln() - a + b } else { b }).sum()
}

impl Direct {
    pub(crate) fn new(case: &Case, solution: &Solution) -> Self {
        let [(x, p), (y, q)] = case.samples.each_ref().map(|sample| sample.listed());
        let [p, q] = [p, q].map(|w| if case.rho.is_some() { w } else { &w / w.sum() });
        let (costs, f, g) = (costs(&x, &y, case.order), solution.f(), solution.g());
        assert!(f.iter().chain(g).all(|potential| potential.is_finite()));
        let plan = Array2::from_shape_fn(costs.dim(), |(i, j)| {
            (case.lambda * (f[i] + g[j] - costs[[i, j]]) + p[i].ln() + q[j].ln()).exp()
        });
        Self { costs, plan, weights: [p, q] }
    }

    pub(crate) fn marginals(&self) -> [Array1<f64>; 2] {
        [self.plan.sum_axis(Axis(1)), self.plan.sum_axis(Axis(0))]
    }

    pub(crate) fn marginal_error(&self, case: &Case, solution: &Solution) -> f64 {
        let sides =
            self.marginals().into_iter().zip(&self.weights).zip([solution.f(), solution.g()]);
        let errors = sides.map(|((marginal, weights), potential)| {
            let due = weights * (-&potential / case.rho.unwrap_or(f64::INFINITY)).exp();
            (marginal - due).abs().sum()
        });
        errors.sum::<f64>() / self.plan.sum()
    }
}

/// A plan of the solution's form whose marginals are right is the optimum, so this proves the
/// solution right. The reported error must not be below the true one.
#[track_caller]
pub(crate) fn certify(case: &Case, solution: &Solution) {
    let direct = Direct::new(case, solution);
    let (error, reported) = (direct.marginal_error(case, solution), solution.marginal_error());
    assert!(error <= reported * 1.001 + 1e-13, "the error is {error:e}, not {reported:e}");

    let (Direct { costs, plan, weights: [p, q] }, lambda) = (&direct, case.lambda);
    let cost = (plan * costs).sum();
    let entropy =
        -plan.iter().filter(|&&mass| mass > 0.0).map(|mass| mass * mass.ln()).sum::<f64>();
    let mut kl_cost =
        cost + kl(plan.indexed_iter().map(|((i, j), &mass)| (mass, p[i] * q[j]))) / lambda;
    for (marginal, weights) in direct.marginals().into_iter().zip([p, q]) {
        kl_cost += case.rho.unwrap_or(0.0) * kl(marginal.into_iter().zip(weights.iter().copied()));
    }
    let largest = (plan * costs)
        .iter()
        .zip(costs)
        .fold(0.0, |a: f64, (&m, &c)| if m > 0.0 { a.max(c) } else { a });
    let allowed = (reported + 1e-12) * plan.sum().max(1.0);
    assert_close(solution.transport_cost(), cost, 4.0 * allowed * (cost + 1.0 / lambda));
    assert_close(solution.kl_cost(), kl_cost, 4.0 * allowed * (kl_cost + largest + 1.0 / lambda));
    assert_close(
        solution.entropic(),
        cost - entropy / lambda,
        4.0 * allowed * (kl_cost + largest + 20.0 / lambda),
    );
}
