//! What is done with a plan: carrying values and labels over, pairing points, and moving them.

use ndarray::{Array, Array1, Array2, ArrayView, Axis, Dimension};
use rayon::prelude::*;

use super::Plan;
use crate::cost::SparseCosts;
use crate::operator::{Geometry, Means, Operator};
use crate::support::{Error, Pair, Side, blocks, check};

/// The labels whose shares are found together. It bounds the memory.
const LABELS_AT_ONCE: usize = 16;

impl Plan<'_> {
    /// For each source point, the mean of the targets' `values` under its row of the plan. The
    /// first axis of `values` runs over the target.
    ///
    /// A point of weight zero gets the mean that it would have with a little mass. One whose pairs
    /// are all forbidden gets NaN.
    ///
    /// ```
    /// use ndarray::array;
    /// use sinkhorn::{Measure, Problem, Sinkhorn};
    ///
    /// let (x, y) = (array![[0.0], [1.0]], array![[5.0], [3.0]]);
    /// let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
    /// let solution = Sinkhorn::with_relative_epsilon(1e-3).solve(&problem)?;
    /// let plan = solution.plan();
    /// assert!((plan.transfer(array![50.0, 30.0].view())?[0] - 30.0).abs() < 1e-3);
    /// assert_eq!(plan.transfer_labels(&[7, 4])?, [Some(4), Some(7)]);
    /// assert_eq!(plan.partners()?, [Some(1), Some(0)]);
    /// assert!((plan.interpolate(0.5)?.0[[1, 0]] - 3.0).abs() < 1e-4);
    /// # Ok::<(), sinkhorn::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`apply`](Self::apply).
    pub fn transfer<D: Dimension>(
        &self,
        values: ArrayView<f64, D>,
    ) -> Result<Array<f64, D>, Error> {
        let (mut means, _) = self.means_of(Side::Source, values)?;
        let stranded = self.stranded_rows();
        let fill = |means: &mut Array<f64, D>, value: f64| {
            for &row in &stranded {
                means.slice_axis_mut(Axis(0), (row..=row).into()).fill(value);
            }
        };
        fill(&mut means, 0.0);
        let mut means = self.finite(means)?;
        fill(&mut means, f64::NAN);
        Ok(means)
    }

    /// For each source point, the label that gets most of its mass, given one for each target;
    /// `None` if its pairs are all forbidden. Shares within the tolerance of each other are a tie.
    ///
    /// # Errors
    /// There is not one label for each target, or a kernel sum needs more memory than there is.
    pub fn transfer_labels(&self, labels: &[usize]) -> Result<Vec<Option<usize>>, Error> {
        check::length("labels", self.lens().target, labels.len())?;
        if let Some(costs) = self.problem.ground().sparse() {
            return Ok(self.heaviest_stored(costs, Side::Source, |column| labels[column]));
        }
        let mut names = labels.to_vec();
        names.sort_unstable();
        names.dedup();
        let classes: Vec<usize> =
            labels.iter().map(|label| names.partition_point(|name| name < label)).collect();
        let best = if self.geometry().shape().is_quicker_by_entries(names.len()) {
            self.map_rows(Side::Source, |exponents| {
                let shift = exponents[largest_at(exponents)?];
                exponents.iter_mut().for_each(|exponent| *exponent -= shift);
                fastsum::elementwise::exp(exponents);
                let mut shares = vec![0.0; names.len()];
                classes.iter().zip(exponents).for_each(|(&class, mass)| shares[class] += *mass);
                largest_at(&shares)
            })?
        } else {
            self.likeliest_by_products(&classes, names.len())?
        };
        Ok(best.into_iter().map(|class| Some(names[class?])).collect())
    }

    /// Transfers the indicator of each class, and keeps the largest.
    fn likeliest_by_products(
        &self,
        classes: &[usize],
        count: usize,
    ) -> Result<Vec<Option<usize>>, Error> {
        let mut best = vec![(f64::NEG_INFINITY, None); self.lens().source];
        for first in (0..count).step_by(LABELS_AT_ONCE) {
            let shape = (classes.len(), LABELS_AT_ONCE.min(count - first));
            let indicators =
                Array2::from_shape_fn(shape, |(j, k)| f64::from(classes[j] == first + k));
            for ((row, k), &share) in self.transfer(indicators.view())?.indexed_iter() {
                if share > best[row].0 {
                    best[row] = (share, Some(first + k));
                }
            }
        }
        Ok(best.into_iter().map(|(_, class)| class).collect())
    }

    /// For each source point, the target that gets most of its mass; `None` if its pairs are all
    /// forbidden.
    ///
    /// # Errors
    /// A kernel sum needs more memory than there is.
    pub fn partners(&self) -> Result<Vec<Option<usize>>, Error> {
        self.partners_of(Side::Source)
    }

    /// [`partners`](Self::partners) for the points of either side.
    ///
    /// # Errors
    /// Those of [`partners`](Self::partners).
    pub fn partners_of(&self, side: Side) -> Result<Vec<Option<usize>>, Error> {
        let geometry = self.geometry();
        if let Some(costs) = geometry.cost.sparse() {
            return Ok(self.heaviest_stored(costs, side, |partner| partner));
        }
        if geometry.shape().is_quicker_by_entries(2) {
            return self.map_rows(side, |exponents| largest_at(exponents));
        }
        // Only a matrix is not symmetric, and its entries are always quicker.
        let clouds = Pair::new(geometry.clouds[side], geometry.clouds[side.other()]);
        Operator::over_pairs(Geometry { clouds, ..geometry })
            .largest_terms(&self.exponents(side.other()))
    }

    /// The displacement interpolation (McCann, 1997) at a `time` from 0 to 1, as points and their
    /// masses: each source point, that share of the shortest way to its
    /// [barycentric image](Self::barycentric_map), with its mass in the plan.
    ///
    /// An image is a mean, so at time 1 the points are the target's drawn inwards by about the blur.
    ///
    /// # Errors
    /// The time is not between 0 and 1, or as [`barycentric_map`](Self::barycentric_map).
    pub fn interpolate(&self, time: f64) -> Result<(Array2<f64>, Array1<f64>), Error> {
        check::parameter("the time", time, (0.0..=1.0).contains(&time), "between 0 and 1")?;
        let cost = self.problem.ground().metric_for("an interpolation")?;
        let Means { log_sums, rows: ends } =
            self.images(cost, |targets| self.means(Side::Source, targets))?;
        let points =
            cost.interpolate(self.problem.given.source.points().view(), ends.view(), time)?;
        Ok((self.finite(points)?, self.marginal(Side::Source, &log_sums).into()))
    }

    /// The source points whose pairs are all forbidden or lead to no mass.
    fn stranded_rows(&self) -> Vec<usize> {
        if !self.problem.ground().forbids_pairs() {
            return Vec::new();
        }
        let (ground, Pair { source, target }) = (self.problem.ground(), &self.clouds);
        (0..source.len()).filter(|&row| ground.is_stranded(row, &target.weights)).collect()
    }

    /// For each point of `side`, the least of the classes of its stored partners that get most of
    /// its mass.
    fn heaviest_stored(
        &self,
        costs: &SparseCosts,
        side: Side,
        class: impl Fn(usize) -> usize + Sync,
    ) -> Vec<Option<usize>> {
        let (lines, lambda) = (&costs.lines[side], self.transport.lambda);
        let exponents = self.exponents(side.other());
        let of_line = |terms: &mut Vec<(usize, f64)>, line: usize| {
            let pairs = lines.pairs(line..line + 1);
            terms.clear();
            terms.extend(pairs.map(|(j, cost)| (class(j), exponents[j] - lambda * cost)));
            terms.sort_by_key(|term| term.0);
            let shift = terms.iter().map(|term| term.1).fold(f64::MIN, f64::max);
            let shares = terms.chunk_by(|a, b| a.0 == b.0).map(|members| {
                (members[0].0, members.iter().map(|term| (term.1 - shift).exp()).sum::<f64>())
            });
            let best = shares.filter(|share| share.1 > 0.0).min_by(|a, b| b.1.total_cmp(&a.1));
            best.map(|(class, _)| class)
        };
        (0..lines.len()).into_par_iter().map_init(Vec::new, of_line).collect()
    }
}

/// The first place of the largest value, unless that is `−∞`.
fn largest_at(values: &[f64]) -> Option<usize> {
    let largest = blocks::largest(values);
    values.iter().position(|&value| value == largest).filter(|_| largest > f64::NEG_INFINITY)
}
