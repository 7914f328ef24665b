//! The permutation test of whether two samples come from one law.
//!
//! If they do, every split of the pooled points into two samples of those sizes is as likely as the
//! observed one, so the rank of its statistic among those of random splits is uniform.

mod splits;
mod statistics;

use sinkhorn::{Cost, Measure, Problem};

use self::splits::Splits;
use self::statistics::Pool;
use crate::cloud::Cloud;
use crate::error::{Error, check_count};
use crate::mmd::Mmd;
use crate::observer::Observer;
use crate::regularisation::Regularisation;
use crate::sliced::Sliced;

/// The value that measures how much two samples differ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Statistic {
    /// The exact transport cost.
    Exact(Cost),
    /// The Sinkhorn divergence, at one lambda for all permutations.
    Divergence(Cost, Regularisation),
    /// The squared maximum mean discrepancy.
    Mmd(Mmd),
    /// The sliced cost, along the same directions for all permutations.
    Sliced(Sliced),
}

impl Statistic {
    /// Values that differ by less than this share of the largest may be equal but for their errors.
    fn resolution(&self) -> f64 {
        match self {
            Self::Divergence(..) => 1e-6,
            Self::Exact(_) | Self::Mmd(_) | Self::Sliced(_) => 1e-9,
        }
    }
}

/// A two-sample permutation test. Its points must be independent draws.
///
/// ```
/// use ot_stats::{Cost, Measure, Statistic, TwoSampleTest, ndarray::Array2};
///
/// let x = Array2::from_shape_fn((20, 2), |(i, axis)| ((i * (axis + 2)) as f64).sin());
/// let y = &x + 2.0;
/// let test = TwoSampleTest::new(Statistic::Exact(Cost::default())).permutations(99);
/// let verdict = test.run(&Measure::uniform(x.view())?, &Measure::uniform(y.view())?, &())?;
/// assert_eq!(verdict.p_value, 0.01);
/// # Ok::<(), ot_stats::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct TwoSampleTest {
    statistic: Statistic,
    permutations: usize,
    seed: u64,
    memory_limit: Option<u64>,
}

/// The outcome of a [`TwoSampleTest`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The statistic of the samples as they were given.
    pub statistic: f64,
    /// `(1 + b) / (1 + permutations)`, where `b` permutations reached the statistic (Phipson and
    /// Smyth 2010). Under one law it is at most `α` with a probability of at most `α`.
    pub p_value: f64,
    /// The statistic of each permutation: what it is between samples of these sizes from one law.
    pub null: Vec<f64>,
}

impl TwoSampleTest {
    /// A test with 999 permutations from the seed 0.
    pub fn new(statistic: Statistic) -> Self {
        Self { statistic, permutations: 999, seed: 0, memory_limit: None }
    }

    /// The number of random splits. The least p-value is `1 / (1 + permutations)`.
    pub fn permutations(self, permutations: usize) -> Self {
        Self { permutations, ..self }
    }

    /// The seed of the splits.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The bytes that the transport solves may take together.
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Tests two samples, whose sizes may differ. Points of weight 0 are left out.
    ///
    /// # Errors
    /// A sample has unequal weights; the dimensions differ; a setting is out of range; the
    /// statistic fails on a split.
    pub fn run(&self, x: &Measure, y: &Measure, observer: &dyn Observer) -> Result<Verdict, Error> {
        check_count("the number of permutations", self.permutations)?;
        let clouds = Cloud::pair(x, y)?.map(Cloud::occupied);
        if !clouds.iter().all(Cloud::is_uniform) {
            let reason = "it exchanges single observations, so list each one as a point of its own";
            return Err(Error::unsupported("a permutation test with unequal weights", reason));
        }
        if let Statistic::Exact(cost) | Statistic::Divergence(cost, _) = &self.statistic {
            // A point that the metric refuses is then named by its row in its own sample.
            Problem::new(x.clone(), y.clone())?.with_cost(cost.clone())?;
        }
        let splits = Splits::new(clouds.each_ref().map(Cloud::len), self.permutations, self.seed);
        let pool = Pool { clouds, splits, memory_limit: self.memory_limit, observer };
        let mut null = match &self.statistic {
            Statistic::Exact(cost) => pool.exact(cost),
            Statistic::Divergence(cost, regularisation) => pool.divergence(cost, *regularisation),
            Statistic::Mmd(mmd) => pool.mmd(mmd),
            Statistic::Sliced(sliced) => pool.sliced(sliced),
        }?;

        let statistic = null.remove(0);
        let largest = null.iter().fold(0.0, |largest, value| value.abs().max(largest));
        let threshold = statistic - self.statistic.resolution() * largest;
        let reached = null.iter().filter(|&&value| value >= threshold).count();
        Ok(Verdict { statistic, p_value: (1 + reached) as f64 / (1 + null.len()) as f64, null })
    }
}
