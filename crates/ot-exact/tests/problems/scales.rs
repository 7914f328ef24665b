//! Symmetries of the cost, and weights and costs of very different sizes.

use fastrand::Rng;
use ndarray::{Array1, Array2, Axis, array, concatenate};
use ot_exact::{Error, Exact, Metric, Problem};

use crate::reference::cost_matrix;
use crate::{assert_close, cloud, sizes, solve, weighted, weights};

const FORBIDDEN: f64 = f64::INFINITY;

#[test]
fn the_cost_keeps_its_symmetries_in_both_precisions() {
    for seed in 0..90 {
        let rng = &mut Rng::with_seed(seed);
        let ((n, m), dimension) = (sizes(rng, 100), [1, 2, 9][rng.usize(..3)]);
        // Sixteenths stay exact in single precision, also after the shift.
        let [x, y] = [n, m].map(|rows| (cloud(rng, rows, dimension) * 256.0).round() / 16.0);
        let (p, q) = (weights(rng, n, seed), weights(rng, m, seed));
        let (order, metric) = ([1.0, 2.0, 3.5][rng.usize(..3)], Metric::ALL[rng.usize(..3)]);
        let is_single = rng.bool();
        let cost = |x: &Array2<f64>, p: &Array1<f64>, y: &Array2<f64>, q: &Array1<f64>| {
            let [x32, y32] = [x, y].map(|points| points.mapv(|x| x as f32));
            let problem = match is_single {
                true => Problem::from_float_points(x32.view(), y32.view()),
                false => Problem::from_points(x.view(), y.view()),
            };
            let problem = problem.unwrap().with_order(order).unwrap().with_metric(metric);
            solve(&weighted(problem.unwrap(), p, q)).cost()
        };
        let [mut rows, mut axes] = [n, dimension].map(|size| (0..size).collect::<Vec<_>>());
        rng.shuffle(&mut rows);
        rng.shuffle(&mut axes);
        let far = concatenate![Axis(0), x, Array2::from_elem((1, dimension), 1e30)];
        let plain = cost(&x, &p, &y, &q);
        for found in [
            cost(&y, &q, &x, &p),
            cost(&x.select(Axis(0), &rows), &p.select(Axis(0), &rows), &y, &q),
            cost(&x.select(Axis(1), &axes), &p, &y.select(Axis(1), &axes), &q),
            cost(&far, &concatenate![Axis(0), p, array![0.0]], &y, &q),
            cost(&(&x + 1e6), &p, &(&y + 1e6), &q),
            cost(&x, &(&p * 1e-200), &y, &(&q * 1e150)),
            cost(&(&x * 3072.0), &p, &(&y * 3072.0), &q) / 3072_f64.powf(order),
        ] {
            assert_close(found, plain, 4e-10);
        }

        let partial = |costs: &Array2<f64>, scale: f64| {
            let (single, p, q) = (costs.mapv(|cost| cost as f32), &p * scale, &q * scale);
            let problem = match is_single {
                true => Problem::from_float_costs(single.view()),
                false => Problem::from_costs(costs.view()),
            };
            let problem = weighted(problem.unwrap(), &p, &q);
            solve(&problem.with_mass(0.5 * p.sum().min(q.sum())).unwrap()).cost() / scale
        };
        let costs = cost_matrix(&x, &y, 2.0);
        assert_close(partial(&(&costs * 1024.0), 1e-90), 1024.0 * partial(&costs, 1.0), 4e-10);
    }
}

#[test]
fn a_huge_cost_acts_as_a_forbidden_pair() {
    for seed in 0..24 {
        let rng = &mut Rng::with_seed(seed);
        let (n, m) = [(200, 150), (120, 120), (30, 30)][rng.usize(..3)];
        let (mut p, q) = (weights(rng, n, seed), weights(rng, m, seed));
        if seed % 3 == 2 {
            p[1] = 1e-40;
        }
        let costs = cloud(rng, n, m).abs();
        let cost = |huge: f64| {
            let mut costs = costs.clone();
            costs[[0, 0]] = huge;
            solve(&weighted(Problem::from_float_costs(costs.view()).unwrap(), &p, &q)).cost()
        };
        for huge in [1e15, f32::MAX.into(), 1e300] {
            assert_close(cost(huge), cost(FORBIDDEN), 4e-10);
        }
    }
}

#[test]
fn rounded_weights_are_feasible_up_to_their_rounding() {
    let costs =
        array![[1.0, FORBIDDEN, FORBIDDEN], [2.0, FORBIDDEN, FORBIDDEN], [FORBIDDEN, 1.0, 2.0]];
    let cost = |p: [f64; 3], q: [f64; 3], rounding: f64| {
        let (p, q) = (Array1::from_iter(p), Array1::from_iter(q));
        let problem = weighted(Problem::from_float_costs(costs.view()).unwrap(), &p, &q);
        Ok(Exact::new().solve(&problem.with_weight_rounding(rounding)?)?.cost())
    };
    let [p, q] = [[0.1_f32, 0.2, 0.7], [0.3, 0.3, 0.4]].map(|weights| weights.map(f64::from));
    assert_close(cost(p, q, 0.0).unwrap(), 1.6, 1e-6);
    let off = [0.3001, 0.3, 0.4];
    assert_close(cost([0.1, 0.2, 0.7], off, 1e-3).unwrap(), 1.6, 1e-3);
    assert_eq!(cost(p, off, 0.0), Err(Error::Infeasible));
    // Counts are exact.
    assert_eq!(cost([1e6, 2e6, 7e6], [3e6 + 1.0, 3e6, 4e6], 0.0), Err(Error::Infeasible));
    assert_eq!(cost(p, q, -1.0), Err(Error::WeightRounding { value: -1.0 }));
}

#[test]
fn light_mass_is_refused_only_where_the_cost_rests_on_it() {
    let x = Array2::from_shape_fn((60, 2), |(i, axis)| [i as f64, 0.5][axis]);
    let bell = |centre: f64| x.column(0).mapv(|x| (-0.5 * (x - centre) * (x - centre)).exp());
    let cost = |p: &Array1<f64>, q: &Array1<f64>, order: f64, mass: Option<f64>| {
        let problem = Problem::from_points(x.view(), x.view()).unwrap().with_order(order).unwrap();
        let problem = mass.into_iter().try_fold(weighted(problem, p, q), Problem::with_mass)?;
        Exact::new().solve(&problem).map(|solution| solution.cost())
    };
    let (p, mut q) = (bell(29.0), bell(29.0));
    for order in [1.0, 2.0, 8.0] {
        assert_eq!(cost(&p, &q, order, None), Ok(0.0));
        assert_eq!(cost(&p, &q, order, Some(1.0)), Ok(0.0));
        assert_close(cost(&p, &bell(31.0), order, None).unwrap(), 2_f64.powf(order), 1e-9);
    }
    q[44] *= 2.0;
    assert!(matches!(cost(&p, &q, 2.0, None), Err(Error::Precision { .. })));
}

#[test]
fn massless_points_on_a_line_get_their_largest_potentials() {
    for seed in 0..12 {
        let rng = &mut Rng::with_seed(seed);
        let (mut x, y, order) =
            (cloud(rng, 400, 1), cloud(rng, 300, 1), [1.0, 2.0][rng.usize(..2)]);
        let (mut p, q) = (weights(rng, 400, 1), weights(rng, 300, 1));
        (x[[1, 0]], p[1]) = ([0.5, 1e30][rng.usize(..2)], 0.0);
        let problem = Problem::from_points(x.view(), y.view()).unwrap().with_order(order).unwrap();
        let (solution, costs) = (solve(&weighted(problem, &p, &q)), cost_matrix(&x, &y, order));
        for (costs, f) in costs.rows().into_iter().zip(solution.f()) {
            let least = (&costs - &solution.g()).fold(f64::INFINITY, |least, &x| x.min(least));
            assert!((f - least).abs() <= 1e-11 * (1.0 + least.abs()), "seed {seed}");
        }
    }
}
