use ndarray::{Array2, ArrayView2};

use super::sinkhorn::Starts;
use super::{Sinkhorn, stages};
use crate::cost::{Cost, Ground, Metric};
use crate::measure::Measure;
use crate::output::divergence;
use crate::problem::{Lambda, Problem};
use crate::support::{Error, Pair, Stage, StopReason};

/// The values between every two of a set of measures, as symmetric matrices.
#[derive(Clone, Debug)]
pub struct Pairwise {
    divergences: Array2<f64>,
    transport_costs: Array2<f64>,
    kl_costs: Array2<f64>,
    converged: bool,
    lambda: Lambda,
    mean_cost: f64,
}

impl Pairwise {
    /// Each pair's [`divergence`](crate::Solution::divergence); the diagonal is 0.
    pub fn divergences(&self) -> ArrayView2<'_, f64> {
        self.divergences.view()
    }

    /// Each pair's [`transport_cost`](crate::Solution::transport_cost).
    pub fn transport_costs(&self) -> ArrayView2<'_, f64> {
        self.transport_costs.view()
    }

    /// Each pair's [`kl_cost`](crate::Solution::kl_cost).
    pub fn kl_costs(&self) -> ArrayView2<'_, f64> {
        self.kl_costs.view()
    }

    /// Whether every transport met the tolerance.
    pub fn converged(&self) -> bool {
        self.converged
    }

    /// The lambda of the solve.
    pub fn lambda(&self) -> Lambda {
        self.lambda
    }

    /// Epsilon as a share of the mean cost between two different measures, if that is positive.
    pub fn relative_epsilon(&self) -> Option<f64> {
        self.lambda.relative_to(self.mean_cost)
    }
}

impl Sinkhorn<'_> {
    /// Solves each pair of measures once, and each measure against itself once.
    ///
    /// `order` and `marginal_penalty` are as in [`Problem`]. A warm start is not used.
    ///
    /// ```
    /// use ndarray::array;
    /// use sinkhorn::{Lambda, Measure, Sinkhorn};
    ///
    /// let clouds = [array![[0.0], [1.0]], array![[1.0], [2.0]], array![[3.0], [4.0]]];
    /// let measures: Result<Vec<_>, _> = clouds.iter().map(|x| Measure::uniform(x.view())).collect();
    /// let all = Sinkhorn::new(Lambda(1.0)).pairwise(&measures?, 2.0, None)?;
    /// assert!((all.divergences()[[2, 0]] - 9.0).abs() < 1e-5);
    /// # Ok::<(), sinkhorn::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`Problem`] and of [`solve`](Self::solve), for any pair.
    pub fn pairwise(
        &self,
        measures: &[Measure],
        order: f64,
        marginal_penalty: Option<f64>,
    ) -> Result<Pairwise, Error> {
        self.pairwise_with_cost(measures, &Cost::new(Metric::Euclidean, order)?, marginal_penalty)
    }

    /// [`pairwise`](Self::pairwise) under any cost.
    ///
    /// # Errors
    /// Those of [`pairwise`](Self::pairwise).
    pub fn pairwise_with_cost(
        &self,
        measures: &[Measure],
        cost: &Cost,
        marginal_penalty: Option<f64>,
    ) -> Result<Pairwise, Error> {
        self.check()?;
        let count = measures.len();
        let problem = |(i, j): (usize, usize)| {
            let problem =
                Problem::new(measures[i].clone(), measures[j].clone())?.with_cost(cost.clone())?;
            marginal_penalty.into_iter().try_fold(problem, Problem::with_marginal_penalty)
        };
        (0..count).try_for_each(|k| problem((0, k)).map(drop))?;
        let embedded = measures.iter().map(|measure| cost.embed(measure));
        let mean_cost = Ground::Metric(cost)
            .mean_among(&embedded.collect::<Result<Vec<_>, _>>()?, &vec![1.0; count]);
        let solver = Self { starts: Starts::None, ..self.in_units_of(|| mean_cost)? };

        let solve = |solver: &Sinkhorn, &pair: &(usize, usize)| {
            let found = stages::solve(solver, &problem(pair)?.0, Stage::Main, None)?;
            Ok((found.objectives, found.outcome.stop_reason))
        };
        let pairs: Vec<_> = (0..count).flat_map(|i| (0..=i).map(move |j| (j, i))).collect();
        let largest = measures.iter().map(Measure::len).max().unwrap_or(0);
        let values = solver.side_by_side(&pairs, largest, solve).map_err(|failed| failed.error)?;
        let onto_itself = |k: usize| &values[k * (k + 1) / 2 + k].0;

        let [mut kl_costs, mut transport_costs, mut divergences] =
            [(); 3].map(|()| Array2::zeros((count, count)));
        let mut converged = true;
        for (&(i, j), (objectives, stop_reason)) in pairs.iter().zip(&values) {
            let selves = Pair::new(onto_itself(i), onto_itself(j));
            let value = divergence(&problem((i, j))?.0, objectives, selves);
            for entry in [[i, j], [j, i]] {
                divergences[entry] = value;
                kl_costs[entry] = objectives.kl_cost;
                transport_costs[entry] =
                    objectives.transport_cost.expect("the main stage computes it");
            }
            converged &= *stop_reason == StopReason::Converged;
        }
        Ok(Pairwise {
            divergences,
            transport_costs,
            kl_costs,
            converged,
            lambda: Lambda(solver.lambda),
            mean_cost,
        })
    }
}
