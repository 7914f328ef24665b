//! Maps, transfers and interpolation, against a dense plan.

use std::f64::consts::TAU;

use fastrand::Rng;
use ndarray::{Array1, Array2, Axis, array};
use ot_exact::{Error, Metric, Problem, SparsePlan};

use crate::metrics::distance;
use crate::{cloud, sizes, solve, weighted, weights};

fn first_largest(values: impl Iterator<Item = f64>) -> Option<usize> {
    let best = values.enumerate().fold((0, 0.0), |best, x| if x.1 > best.1 { x } else { best });
    (best.1 > 0.0).then_some(best.0)
}

#[test]
fn every_use_agrees_with_the_dense_plan() {
    for seed in 0..120 {
        let rng = &mut Rng::with_seed(seed);
        let (metric, (n, m)) = (Metric::ALL[rng.usize(..Metric::ALL.len())], sizes(rng, 25));
        let is_sphere = [Metric::Cosine, Metric::GreatCircle].contains(&metric);
        let periods = [if !is_sphere && rng.bool() { 70.0 } else { f64::INFINITY }, f64::INFINITY];
        let (x, y) = (80.0 * cloud(rng, n, 2), 80.0 * cloud(rng, m, 2));
        let (p, q) = (weights(rng, n, seed), weights(rng, m, seed));
        let problem = Problem::from_points(x.view(), y.view()).unwrap().with_metric(metric);
        let problem = weighted(problem.unwrap().with_periods(&periods).unwrap(), &p, &q);
        let solution = solve(&problem);
        let mut dense = Array2::zeros((n, m));
        solution.plan().iter().for_each(|arc| dense[[arc.source, arc.target]] = arc.mass);
        let means =
            |values: &Array2<f64>| dense.dot(values) / dense.sum_axis(Axis(1)).insert_axis(Axis(1));
        let assert_same = |found: Array2<f64>, expected: Array2<f64>| {
            let agree = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-9 || a.is_nan() && b.is_nan();
            assert!(
                found.dim() == expected.dim() && found.iter().zip(&expected).all(agree),
                "{seed}"
            );
        };

        let values = cloud(rng, m, 3);
        assert_same(solution.transfer(values.view()).unwrap(), means(&values));
        let labels: Vec<usize> = (0..m).map(|_| rng.usize(..3)).collect();
        let winners = solution.transfer_labels(&labels).unwrap();
        for (i, row) in dense.rows().into_iter().enumerate() {
            assert_eq!(solution.partners()[i], first_largest(row.iter().copied()));
            let votes = |label| (0..m).filter(|&j| labels[j] == label).map(|j| row[j]).sum();
            assert_eq!(winners[i], first_largest((0..3).map(votes)));
        }

        // Both sides are compared as directions, in which the mean is taken.
        let directions = |points: &Array2<f64>| {
            let lifted = points.rows().into_iter().map(|x| match metric {
                Metric::Cosine => [x[0] / x[0].hypot(x[1]), x[1] / x[0].hypot(x[1]), 0.0],
                Metric::GreatCircle => {
                    let [a, b] = [x[0].to_radians(), x[1].to_radians()];
                    [a.cos() * b.cos(), a.cos() * b.sin(), a.sin()]
                }
                _ if periods[0] < 99.0 => {
                    [(TAU * x[0] / 70.0).cos(), (TAU * x[0] / 70.0).sin(), x[1]]
                }
                _ => [x[0], x[1], 0.0],
            });
            Array2::from(lifted.collect::<Vec<_>>())
        };
        let mut expected = means(&directions(&y));
        let curved = if is_sphere { 3 } else { 2 * usize::from(periods[0] < 99.0) };
        for mut mean in expected.rows_mut() {
            let length = mean.iter().take(curved).map(|x| x * x).sum::<f64>().sqrt();
            mean.iter_mut().take(curved).for_each(|x| *x /= length);
        }
        let map = directions(&solution.barycentric_map(&problem).unwrap());
        assert_same(map + 0.0 * &expected, expected);

        let (places, masses) = solution.interpolate(&problem, 0.3).unwrap();
        assert_eq!(masses, solution.plan().iter().map(|arc| arc.mass).collect::<Array1<f64>>());
        let way = |a, b| match metric {
            Metric::Cosine => (1.0 - distance(metric, &periods, a, b)).acos(),
            _ => distance(metric, &periods, a, b),
        };
        for (arc, place) in solution.plan().iter().zip(places.rows()) {
            let (from, to) = (x.row(arc.source), y.row(arc.target));
            assert!((way(from, place) - 0.3 * way(from, to)).abs() < 1e-7, "seed {seed}");
            assert!((way(place, to) - 0.7 * way(from, to)).abs() < 1e-7, "seed {seed}");
        }
    }
}

#[test]
fn a_translate_is_interpolated_by_translating() {
    let x = cloud(&mut Rng::with_seed(0), 200, 3);
    let y = &x + 2.0;
    let problem = Problem::from_points(x.view(), y.view()).unwrap();
    let (places, _) = solve(&problem).interpolate(&problem, 0.25).unwrap();
    assert!((places - &x - 0.5).abs().sum() < 1e-12);
}

#[test]
fn what_has_no_answer_is_refused() {
    let plan = SparsePlan::new((2, 2), [(1, 1, 0.25), (1, 0, 0.5), (1, 1, 0.25), (0, 0, 0.0)]);
    let plan = plan.unwrap();
    assert_eq!(plan.partners(), [None, Some(0)]);
    let poles = array![[1.0, 0.0], [-1.0, 0.0]];
    let points = Problem::from_points(poles.view(), poles.view()).unwrap();
    assert_eq!(plan.interpolate(&points, 1.5), Err(Error::Time { value: 1.5 }));
    let circle = points.with_metric(Metric::Cosine).unwrap();
    assert_eq!(plan.barycentric_map(&circle), Err(Error::NoMean { index: 1 }));
    assert_eq!(plan.interpolate(&circle, 0.5), Err(Error::NoMean { index: 1 }));
    let matrix = Problem::from_costs(poles.view()).unwrap();
    assert_eq!(plan.barycentric_map(&matrix), Err(Error::NoPoints));
    assert_eq!(plan.transfer_labels(&[0]), Err(Error::ValueCount { found: 1, needed: 2 }));
    let wider = SparsePlan::new((2, 3), []).unwrap();
    assert!(matches!(wider.barycentric_map(&circle), Err(Error::PlanShape { .. })));
    for entry in [(2, 0, 1.0), (0, 0, -1.0), (0, 0, f64::NAN)] {
        assert!(matches!(SparsePlan::new((2, 2), [entry]), Err(Error::Shipment { .. })));
    }
}
