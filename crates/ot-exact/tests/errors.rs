//! Bad and extreme input ends in a typed error or a finite result.

use fastrand::Rng;
use ndarray::{Array1, Array2, array};
use ot_exact::{Error, Exact, Problem, Side, Solution, Solver};

fn solve(x: &Array2<f64>, y: &Array2<f64>, order: f64) -> Result<Solution, Error> {
    Exact::new().solve(&Problem::from_points(x.view(), y.view())?.with_order(order)?)
}

#[test]
fn bad_points_are_named() {
    let good = array![[0.0, 0.0], [1.0, 1.0]];
    let error = solve(&good, &array![[0.0, 0.0], [1.0, f64::NAN]], 2.0).unwrap_err();
    assert_eq!(error.to_string(), "target point 1 has the coordinate NaN");
    assert!(error.is_bad_input());
    let mismatch = Error::Dimension { sources: 2, targets: 3 };
    assert_eq!(solve(&good, &Array2::zeros((2, 3)), 2.0), Err(mismatch));
    assert_eq!(
        solve(&Array2::zeros((0, 2)), &good, 2.0),
        Err(Error::NoMass { side: Side::Source })
    );
    assert_eq!(solve(&good, &good, 0.5), Err(Error::Order { value: 0.5 }));
}

#[test]
fn bad_weights_and_costs_are_named() {
    let costs = array![[0.0, 1.0], [1.0, 0.0]];
    let problem = || Problem::from_costs(costs.view()).unwrap();
    let side = Side::Target;
    for (weights, error) in [
        (array![1.0, -2.0], Error::Weight { side, index: 1, value: -2.0 }),
        (array![0.0, 0.0], Error::NoMass { side }),
        (array![1.0], Error::WeightCount { side, points: 2, weights: 1 }),
    ] {
        let problem = Problem::from_costs(costs.view()).unwrap();
        assert_eq!(problem.with_target_weights(weights.view()).unwrap_err(), error);
    }
    assert_eq!(problem().with_order(2.0).unwrap_err(), Error::OrderOfMatrix);
    assert_eq!(
        Exact::new().solver(Solver::Quantile).solve(&problem()),
        Err(Error::NotOneDimensional)
    );
    let error = Problem::from_costs(array![[0.0, f64::INFINITY]].view()).unwrap_err();
    assert_eq!(error, Error::Cost { row: 0, column: 1, value: f64::INFINITY });
}

#[test]
#[cfg(not(feature = "highs"))]
fn a_build_without_highs_says_how_to_turn_it_on() {
    let costs = array![[1.0]];
    let result =
        Exact::new().solver(Solver::Highs).solve(&Problem::from_costs(costs.view()).unwrap());
    assert!(result.unwrap_err().to_string().contains("--features highs"));
}

#[test]
fn oversized_problems_are_refused() {
    let x = Array2::zeros((70_000, 2));
    let problem = Problem::from_points(x.view(), x.view()).unwrap();
    let error = Exact::new().memory_limit(1 << 20).solve(&problem).unwrap_err();
    assert!(matches!(error, Error::Memory { bytes } if bytes > 1 << 20) && !error.is_bad_input());

    let point = array![[0.0]];
    let many = point.broadcast((1 << 30, 1)).unwrap();
    assert!(matches!(Problem::from_points(many, many), Err(Error::TooManyPoints { .. })));
}

#[test]
fn costs_that_floats_cannot_hold_are_refused() {
    for distance in [1e-200, 1e200] {
        let (x, y) = (array![[0.0, 0.0]], array![[0.0, distance]]);
        assert_eq!(solve(&x, &y, 2.0), Err(Error::Range));
        assert_eq!(solve(&x, &y, 1.0).unwrap().cost(), distance);
    }
}

#[test]
fn a_cost_that_rests_on_an_unresolved_weight_is_refused() {
    let (x, p, y) = (array![[0.0], [1e30]], array![1.0, 1e-50], array![[1.0]]);
    let problem = Problem::from_points(x.view(), y.view()).unwrap().with_source_weights(p.view());
    assert_eq!(
        Exact::new().solve(&problem.unwrap()),
        Err(Error::Precision { solver: Solver::Quantile })
    );
}

#[test]
fn extreme_values_give_no_panic_and_no_nan() {
    const SIZES: [f64; 11] =
        [0.0, 1.0, 3.0, 1e9, 1e-9, 1e-25, 1e150, 1e300, 1e-300, f64::MAX, 5e-324];
    let mut solved = 0;
    for seed in 0..3000 {
        let mut rng = Rng::with_seed(seed);
        let (n, m, dimension) = (rng.usize(1..40), rng.usize(1..40), rng.usize(1..4));
        let order = [1.0, 1.5, 2.0, 7.0, 1e3, 1e300][rng.usize(..6)];
        let mut values = |count, signed: bool| {
            let palette = [(); 3].map(|()| SIZES[rng.usize(..SIZES.len())]);
            let mut value =
                || palette[rng.usize(..3)] * [1.0, 0.5, -1.0][rng.usize(..2 + usize::from(signed))];
            Array1::from_shape_fn(count, |_| value())
        };
        let (p, q) = (values(n, false), values(m, false));
        let [x, y, costs] = [(n, dimension), (m, dimension), (n, m)]
            .map(|shape| values(shape.0 * shape.1, true).into_shape_with_order(shape).unwrap());
        let points = Problem::from_points(x.view(), y.view()).unwrap().with_order(order);
        for problem in [points, Problem::from_costs(costs.view())] {
            let result = (problem.unwrap().with_source_weights(p.view()))
                .and_then(|problem| problem.with_target_weights(q.view()))
                .and_then(|problem| Exact::new().solve(&problem));
            if let Ok(solution) = result {
                let shipped: f64 = solution.plan().iter().map(|shipment| shipment.mass).sum();
                assert!(
                    (shipped - 1.0).abs() < 1e-12 && solution.cost().is_finite(),
                    "seed {seed}"
                );
                assert!(
                    solution.f().iter().chain(solution.g()).all(|x| x.is_finite()),
                    "seed {seed}"
                );
                solved += 1;
            }
        }
    }
    assert!(solved > 3000, "only {solved} of 6000 were solved");
}
