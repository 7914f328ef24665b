//! Each statistic on every split. What depends on the pooled points alone is computed once.

use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate};
use ot_core::{Batch, Space};
use ot_exact::Exact;
use rayon::prelude::*;
use sinkhorn::{Cost, Measure, Problem, Sinkhorn};

use super::splits::Splits;
use crate::cloud::{Cloud, pooled};
use crate::error::{Error, check_converged, check_finite};
use crate::mmd::Mmd;
use crate::observer::{Observer, Quiet, poll, report};
use crate::regularisation::Regularisation;
use crate::sliced::{Line, Sliced, Transport};

/// The most pooled points whose costs are kept: 128 MiB.
const MOST_TABULATED: usize = 4096;

/// The most weights that a kernel sum takes at once, over all the splits that share its pass.
const MOST_WEIGHTS: usize = 1 << 22;

/// Two uniform clouds, and the ways to split their points anew.
pub(super) struct Pool<'a, 'm> {
    pub(super) clouds: [Cloud<'m>; 2],
    pub(super) splits: Splits,
    pub(super) memory_limit: Option<u64>,
    pub(super) observer: &'a dyn Observer,
}

impl Pool<'_, '_> {
    /// In many dimensions each split reads its costs from one table of all pairs. In few, the
    /// solver does better from the points.
    pub(super) fn exact(&self, cost: &Cost) -> Result<Vec<f64>, Error> {
        let points = self.points();
        // The table and the matrices that are cut from it get half of the memory.
        let bytes = 8 * (points.nrows() as u64).pow(2) * (4 + self.batch().workers() as u64) / 4;
        let pays = points.ncols() > 3 && points.nrows() <= MOST_TABULATED;
        let fits = self.memory_limit.is_none_or(|limit| bytes <= limit / 2);
        let table = if pays && fits { tabulate(points.view(), cost, self.observer)? } else { None };
        let taken = if table.is_some() { bytes } else { 0 };
        let exact = self.memory_limit.map_or_else(Exact::new, |limit| {
            Exact::new().memory_limit(self.batch().share(limit - taken))
        });
        let solve = |problem: &ot_exact::Problem| {
            Ok(exact.solve_with(problem, None, &Quiet(self.observer))?.cost())
        };
        self.each_split(|[rows, columns]| {
            if let Some(table) = &table {
                let mut costs = Vec::with_capacity(rows.len() * columns.len());
                for row in rows.iter().map(|&row| &table[row]) {
                    costs.extend(columns.iter().map(|&column| row[column]));
                }
                let costs = ArrayView2::from_shape((rows.len(), columns.len()), &costs);
                return solve(&ot_exact::Problem::from_costs(
                    costs.expect("each pair has a cost"),
                )?);
            }
            let [x, y] = [rows, columns].map(|rows| points.select(Axis(0), &rows));
            let problem = ot_exact::Problem::from_points(x.view(), y.view())?;
            let problem = problem.with_metric(cost.metric())?.with_order(cost.order())?;
            match cost.periods() {
                [] => solve(&problem),
                periods => solve(&problem.with_periods(periods)?),
            }
        })
    }

    pub(super) fn divergence(
        &self,
        cost: &Cost,
        regularisation: Regularisation,
    ) -> Result<Vec<f64>, Error> {
        let (points, quiet) = (self.points(), Quiet(self.observer));
        let lambda = regularisation.lambda(|| Ok(problem(&points, &points, cost)?.mean_cost()))?;
        let mut solver = Sinkhorn::new(lambda).divergence(true).observer(&quiet);
        if let Some(limit) = self.memory_limit {
            solver = solver.memory_limit(self.batch().share(limit));
        }
        self.each_split(|rows| {
            let [x, y] = rows.map(|rows| points.select(Axis(0), &rows));
            let solution = solver.solve(&problem(&x, &y, cost)?)?;
            check_converged(&solution)?;
            Ok(solution.divergence().expect("the divergence was asked for"))
        })
    }

    /// A split only changes the signed weights of one planned kernel sum.
    pub(super) fn mmd(&self, mmd: &Mmd) -> Result<Vec<f64>, Error> {
        let points = pooled(&self.clouds, &self.clouds[0].centre());
        let [n, m] = self.splits.sizes.map(|size| size as f64);
        let weights = |split| {
            let sides = self.splits.sides(split).into_iter();
            Array1::from_iter(sides.map(|side| [1.0 / n, -1.0 / m][usize::from(side)]))
        };
        let mut sums = mmd.sums(points.view(), weights(0).view())?;
        let (total, mut values) = (self.splits.len(), Vec::new());
        while values.len() < total {
            let count = (MOST_WEIGHTS / points.nrows()).clamp(1, total - values.len());
            let mut group = Array2::zeros((count, points.nrows()));
            for (split, mut row) in (values.len()..).zip(group.outer_iter_mut()) {
                row.assign(&weights(split));
            }
            values.extend(mmd.values(&mut sums, group.view(), &Quiet(self.observer))?);
            report(self.observer, values.len() - 1, total - 1)?;
        }
        Ok(values)
    }

    /// The pooled points are sorted once along each direction, and a split keeps their order.
    pub(super) fn sliced(&self, sliced: &Sliced) -> Result<Vec<f64>, Error> {
        let (mut sums, mut count) = (vec![0.0; self.splits.len()], 0.0);
        sliced.for_each_group(&self.clouds, self.observer, |_, [x, y]| {
            let sorted =
                |k| Line::new(concatenate![Axis(0), x.row(k), y.row(k)].view(), None, true);
            let lines: Vec<Line> = (0..x.nrows()).into_par_iter().map(sorted).collect();
            count += lines.len() as f64;
            sums.par_iter_mut().enumerate().try_for_each(|(split, sum)| {
                poll(self.observer)?;
                let sides = self.splits.sides(split);
                for Line { positions, rows, .. } in &lines {
                    let items = rows.iter().zip(positions).map(|(&row, &at)| (sides[row], at));
                    let [x, y] = self.splits.deal(items).map(Line::uniform);
                    *sum += Transport { lines: [&x, &y], order: sliced.order }.cost()?;
                }
                Ok(())
            })
        })?;
        check_finite(&sums)?;
        Ok(sums.into_iter().map(|sum| sum / count).collect())
    }

    /// The pooled points in their own coordinates, which a metric may depend on.
    fn points(&self) -> Array2<f64> {
        pooled(&self.clouds, &Array1::zeros(self.clouds[0].points.ncols()))
    }

    fn batch(&self) -> Batch {
        Batch::new(self.splits.len())
    }

    /// A value for each split, from the rows of its two samples.
    fn each_split(
        &self,
        value: impl Fn([Vec<usize>; 2]) -> Result<f64, Error> + Sync,
    ) -> Result<Vec<f64>, Error> {
        let done = AtomicUsize::new(0);
        let values = self.batch().run(|split| {
            let value = value(self.splits.rows(split))?;
            report(self.observer, done.fetch_add(1, Ordering::Relaxed), self.splits.len() - 1)?;
            Ok(value)
        });
        values.map_err(|(_, error)| error)
    }
}

fn problem<'a>(x: &'a Array2<f64>, y: &'a Array2<f64>, cost: &Cost) -> Result<Problem<'a>, Error> {
    let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
    Ok(problem.with_cost(cost.clone())?)
}

/// The costs of all pairs, unless one is out of range: from points the solver can still scale them.
fn tabulate(
    points: ArrayView2<f64>,
    cost: &Cost,
    observer: &dyn Observer,
) -> Result<Option<Vec<Vec<f64>>>, Error> {
    let space = Space::new(cost.metric(), cost.periods(), points.ncols());
    let (Ok(space), Some(coordinates)) = (space, points.to_slice()) else { return Ok(None) };
    let row = |from: &[f64]| {
        poll(observer)?;
        let (mut x, mut y) = (from.to_vec(), from.to_vec());
        let entry = |to: &[f64]| {
            x.copy_from_slice(from);
            y.copy_from_slice(to);
            let distance = space.distance(&mut x, &mut y);
            let entry = fastsum::Number::powf(distance, cost.order());
            (distance == 0.0 || entry.is_normal()).then_some(entry)
        };
        Ok(coordinates.chunks(from.len()).map(entry).collect())
    };
    coordinates.par_chunks(points.ncols()).map(row).collect()
}
