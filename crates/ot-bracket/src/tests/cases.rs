//! Seeded problems of the kinds that could break a bound, and their costs by the definition.

use std::f64::consts::PI;

use fastrand::Rng;
use ndarray::{Array1, Array2, ArrayView1};
use ot_exact::Metric;

use crate::pair::Pair;
use crate::{Problem, Shard};

pub(super) struct Case {
    pub(super) points: Pair<Array2<f64>>,
    pub(super) weights: Pair<Array1<f64>>,
    pub(super) metric: Metric,
    pub(super) periods: Vec<f64>,
    pub(super) order: f64,
}

pub(super) fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn cloud(rng: &mut Rng, columns: usize) -> Array2<f64> {
    let (rows, kind, shift) = (rng.usize(1..80), rng.u8(..6), pick(rng, &[0.0, 0.0, 0.3, 5.0]));
    let mut points = Array2::from_shape_simple_fn((rows, columns), || match kind {
        0 => (PI * (rng.f64() - 0.5)).tan(),
        1 => rng.f64().powi(-4),
        2 => f64::from(rng.u8(1..5)) / 4.0,
        3 => f64::from(rng.u8(1..3)) + 1e-6 * rng.f64(),
        _ => rng.f64(),
    });
    if rng.u8(..5) == 0 {
        points.row_mut(0).fill(pick(rng, &[1e4, -1e8]));
    }
    points + shift
}

fn weights(rng: &mut Rng, rows: usize) -> Array1<f64> {
    let (kind, unit) = (rng.u8(..5), pick(rng, &[1.0, 1.0, 1e-200, 1e200]));
    let mut weights = Array1::from_shape_simple_fn(rows, || match kind {
        0 => 1e-12_f64.powf(rng.f64()),
        1 => f64::from(rng.u8(..3)),
        2 => rng.f64(),
        _ => 1.0,
    });
    weights[rows - 1] = 1.0;
    weights * unit
}

impl Case {
    pub(super) fn new(rng: &mut Rng) -> Self {
        use Metric::{Chebyshev, Cityblock, Cosine, Euclidean, GreatCircle};
        let metric = pick(
            rng,
            &[Euclidean, Euclidean, Euclidean, Cityblock, Chebyshev, Cosine, GreatCircle],
        );
        let columns = if metric == GreatCircle { 2 } else { pick(rng, &[1, 2, 2, 2, 3, 3, 5]) };
        let source = cloud(rng, columns);
        let mut target = match rng.u8(..8) {
            0 => source.mapv(|x| x + 1e-5 * rng.f64()),
            1 => &source + 0.5,
            2 => source.clone(),
            _ => cloud(rng, columns),
        };
        if rng.u8(..4) == 0 {
            target.row_mut(0).assign(&source.row(0));
        }
        let (mut points, mut periods) = (Pair { source, target }, Vec::new());
        if metric == GreatCircle {
            let degrees = pick(rng, &[1e-3, 30.0, 400.0]);
            points = points.map(|mut points| {
                points.mapv_inplace(|x| x * degrees);
                points.column_mut(0).mapv_inplace(|latitude| latitude % 90.5);
                points.column_mut(0).mapv_inplace(|latitude| latitude.clamp(-90.0, 90.0));
                points
            });
        } else {
            let (unit, offset) = (pick(rng, &[1.0, 1.0, 1e-9, 1e9]), pick(rng, &[0.0, 0.0, 1e7]));
            let offset = if metric == Cosine { 0.0 } else { offset };
            points = points.map(|points| (points + offset) * unit);
            if metric != Cosine && rng.u8(..4) == 0 {
                let period = |_| unit * pick(rng, &[0.7, 1.0, 6.0, f64::INFINITY]);
                periods = (0..columns).map(period).collect();
            }
        }
        let weights = points.as_ref().map(|points| weights(rng, points.nrows()));
        let order = pick(rng, &[1.0, 1.0, 1.01, 1.5, 2.0, 2.0, 3.0, 4.7]);
        Self { points, weights, metric, periods, order }
    }

    pub(super) fn shards(&self) -> Pair<Shard<'_>> {
        Pair::from_fn(|side| {
            Shard::new(self.points[side].view()).with_weights(self.weights[side].view()).unwrap()
        })
    }

    pub(super) fn problem<'a>(&self, shards: &'a Pair<Shard>) -> Problem<'a> {
        let problem = Problem::new(&shards.source, &shards.target).with_order(self.order).unwrap();
        problem.with_metric(self.metric).unwrap().with_periods(&self.periods).unwrap()
    }

    pub(super) fn exact_cost(&self) -> Result<f64, ot_exact::Error> {
        let Self { points, weights, .. } = self;
        let mut problem =
            ot_exact::Problem::from_points(points.source.view(), points.target.view())?
                .with_source_weights(weights.source.view())?
                .with_target_weights(weights.target.view())?
                .with_order(self.order)?
                .with_metric(self.metric)?;
        if !self.periods.is_empty() {
            problem = problem.with_periods(&self.periods)?;
        }
        Ok(ot_exact::Exact::new().solve(&problem)?.cost())
    }

    /// The cost of one pair, by formulas that the crate does not use.
    pub(super) fn cost(&self, x: ArrayView1<f64>, y: ArrayView1<f64>) -> f64 {
        let steps = (0..x.len()).map(|k| match self.periods.get(k) {
            Some(period) if period.is_finite() => {
                let step = (x[k] % period - y[k] % period).abs() % period;
                step.min(period - step)
            }
            _ => (x[k] - y[k]).abs(),
        });
        let distance = match self.metric {
            Metric::Cityblock => steps.sum(),
            Metric::Chebyshev => steps.fold(0.0, f64::max),
            Metric::Cosine => {
                let chord = &x / x.dot(&x).sqrt() - &y / y.dot(&y).sqrt();
                chord.dot(&chord) / 2.0
            }
            Metric::GreatCircle => {
                let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
                let narrowing = x[0].to_radians().cos() * y[0].to_radians().cos();
                let across = haversine(x[1] % 360.0 - y[1] % 360.0);
                2.0 * 6371.0088
                    * (haversine(x[0] - y[0]) + narrowing * across).sqrt().min(1.0).asin()
            }
            _ => steps.fold(0.0, f64::hypot),
        };
        distance.powf(self.order)
    }
}
