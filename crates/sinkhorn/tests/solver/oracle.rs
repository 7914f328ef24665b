//! The plan of a solution, written out with none of the library's sums.

use ndarray::{Array1, Array2, ArrayView1, Axis};
use sinkhorn::{Metric, Solution};

use crate::assert_close;
use crate::samples::Case;

pub(crate) struct Direct {
    pub(crate) costs: Array2<f64>,
    pub(crate) plan: Array2<f64>,
    pub(crate) weights: [Array1<f64>; 2],
}

/// The costs by the textbook formulas.
pub(crate) fn costs(case: &Case) -> Array2<f64> {
    let [x, y] = case.samples.each_ref().map(|sample| sample.listed().0);
    let distance = |x: ArrayView1<f64>, y: ArrayView1<f64>| {
        let lengths = (0..x.len()).map(|k| match case.periods.get(k).filter(|p| p.is_finite()) {
            Some(&period) => (x[k] - y[k]).rem_euclid(period).min((y[k] - x[k]).rem_euclid(period)),
            None => (x[k] - y[k]).abs(),
        });
        match case.metric {
            Metric::Euclidean => lengths.map(|length| length * length).sum::<f64>().sqrt(),
            Metric::Cityblock => lengths.sum(),
            Metric::Chebyshev => lengths.fold(0.0, f64::max),
            Metric::Cosine => (1.0 - x.dot(&y) / (x.dot(&x) * y.dot(&y)).sqrt()).max(0.0),
            _ => {
                let [a, b, turn] = [x[0], y[0], x[1] - y[1]].map(f64::to_radians);
                let haversine =
                    ((a - b) / 2.0).sin().powi(2) + a.cos() * b.cos() * (turn / 2.0).sin().powi(2);
                2.0 * 6371.0088 * haversine.sqrt().min(1.0).asin()
            }
        }
    };
    let power = |distance: f64| {
        if case.order == 2.0 { distance * distance } else { distance.powf(case.order) }
    };
    Array2::from_shape_fn((x.nrows(), y.nrows()), |(i, j)| power(distance(x.row(i), y.row(j))))
}

/// The generalised Kullback–Leibler divergence.
fn kl(terms: impl Iterator<Item = (f64, f64)>) -> f64 {
    terms.map(|(a, b)| if a > 0.0 { a * (a / b).ln() - a + b } else { b }).sum()
}

impl Direct {
    pub(crate) fn new(case: &Case, solution: &Solution) -> Self {
        Self::at(costs(case), case, solution)
    }

    /// With these costs in place of those of the case's points.
    pub(crate) fn at(costs: Array2<f64>, case: &Case, solution: &Solution) -> Self {
        let weights = case.samples.each_ref().map(|sample| sample.listed().1);
        let [p, q] = weights.map(|w| if case.rho.is_some() { w } else { &w / w.sum() });
        let (f, g) = (solution.f(), solution.g());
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
        let errors = sides.zip(case.penalties()).map(|(((marginal, weights), potential), rho)| {
            let due = weights * (-&potential / rho).exp();
            (marginal - due).abs().sum()
        });
        errors.sum::<f64>() / self.plan.sum()
    }
}

/// A plan of the solution's form whose marginals are right is the optimum, so this proves the
/// solution right to the `tolerance` that was asked for. The reported error must be a true bound.
#[track_caller]
pub(crate) fn certify(case: &Case, solution: &Solution, tolerance: f64) {
    certify_at(costs(case), case, solution, tolerance);
}

#[track_caller]
pub(crate) fn certify_at(costs: Array2<f64>, case: &Case, solution: &Solution, tolerance: f64) {
    let direct = Direct::at(costs, case, solution);
    let (error, reported) = (direct.marginal_error(case, solution), solution.marginal_error());
    assert!(reported <= tolerance, "{:?} at {reported:e}", solution.stop_reason());
    assert!(error <= reported * 1.001 + 1e-13, "the error is {error:e}, not {reported:e}");

    let (Direct { costs, plan, weights: [p, q] }, lambda) = (&direct, case.lambda);
    let used = || plan.iter().zip(costs).filter(|(mass, _)| **mass > 0.0);
    let cost: f64 = used().map(|(mass, cost)| mass * cost).sum();
    let entropy =
        -plan.iter().filter(|&&mass| mass > 0.0).map(|mass| mass * mass.ln()).sum::<f64>();
    let mut kl_cost =
        cost + kl(plan.indexed_iter().map(|((i, j), &mass)| (mass, p[i] * q[j]))) / lambda;
    for ((marginal, weights), rho) in
        direct.marginals().into_iter().zip([p, q]).zip(case.penalties())
    {
        if rho.is_finite() {
            kl_cost += rho * kl(marginal.into_iter().zip(weights.iter().copied()));
        }
    }
    let largest = used().fold(0.0, |largest: f64, (_, cost)| largest.max(cost.abs()));
    let size: f64 = used().map(|(mass, cost)| mass * cost.abs()).sum();
    let allowed = (reported + 1e-12) * plan.sum().max(1.0);
    assert_close(solution.transport_cost(), cost, 4.0 * allowed * (size + 1.0 / lambda));
    assert_close(
        solution.kl_cost(),
        kl_cost,
        4.0 * allowed * (kl_cost.abs() + largest + 1.0 / lambda),
    );
    assert_close(
        solution.entropic(),
        cost - entropy / lambda,
        4.0 * allowed * (kl_cost.abs() + largest + 20.0 / lambda),
    );
}
