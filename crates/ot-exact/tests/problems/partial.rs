use fastrand::Rng;
use ndarray::{Array2, Axis, array, concatenate, s};
use ot_exact::{Error, Exact, Problem, Side};

use crate::reference::{cost_matrix, shortest_paths};
use crate::{assert_close, certify_partial, cloud, sizes, solve, weighted, weights};

#[test]
fn partial_plans_are_optimal() {
    for seed in 0..330 {
        let mut rng = Rng::with_seed(seed);
        let (n, m) = sizes(&mut rng, if seed < 300 { 10 } else { 500 });
        let (p, q) =
            (weights(&mut rng, n, seed), weights(&mut rng, m, seed) * [1.0, 3.0][rng.usize(..2)]);
        let mass = p.sum().min(q.sum()) * [1.0, 0.9, 0.5, 0.01][rng.usize(..4)];
        let (dimension, order) = ([1, 2, 8][rng.usize(..3)], [1.0, 2.0][rng.usize(..2)]);
        let [x, y] = [n, m].map(|points| (20.0 * cloud(&mut rng, points, dimension)).round());
        let is_matrix = rng.bool();
        let costs = if is_matrix { cloud(&mut rng, n, m) } else { cost_matrix(&x, &y, order) };
        let problem = match is_matrix {
            true => Problem::from_costs(costs.view()),
            false => Problem::from_points(x.view(), y.view()).unwrap().with_order(order),
        };
        let solution = solve(&weighted(problem.unwrap().with_mass(mass).unwrap(), &p, &q));
        certify_partial(&solution, &costs, (&p, &q), mass, 0.0);
        if seed < 300 {
            let mut bordered = Array2::zeros((n + 1, m + 1));
            bordered.slice_mut(s![..n, ..m]).assign(&costs);
            bordered[[n, m]] = 10.0;
            let supply = concatenate![Axis(0), p, array![q.sum() - mass]];
            let demand = concatenate![Axis(0), q, array![p.sum() - mass]];
            let expected = shortest_paths(&bordered, &supply, &demand) * supply.sum();
            assert!(
                (solution.cost() - expected).abs() <= 1e-9 * expected.abs() + 1e-10,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_small_mass_takes_the_cheapest_pair_at_any_scale() {
    let costs = array![[5.0, -2.0], [1.0, 7.0]];
    for scale in [1e-280, 1.0, 1e308] {
        let (p, q, mass) = (array![0.3, 1.0] * scale, array![1.0, 0.9] * scale, 1e-15 * scale);
        let problem = weighted(Problem::from_costs(costs.view()).unwrap(), &p, &q);
        assert_close(solve(&problem.with_mass(mass).unwrap()).cost(), -2.0 * mass, 1e-12);
    }
}

#[test]
fn forbidden_pairs_limit_the_mass() {
    let costs = array![[3.0, f64::INFINITY], [2.0, f64::INFINITY]];
    let problem = |mass| Problem::from_float_costs(costs.view()).unwrap().with_mass(mass).unwrap();
    assert_close(solve(&problem(1.0)).cost(), 2.0, 1e-12);
    assert_eq!(Exact::new().solve(&problem(1.01)), Err(Error::Infeasible));
}

#[test]
fn an_impossible_mass_is_named() {
    let costs = array![[1.0, 2.0, 3.0]];
    let problem = |mass| Problem::from_costs(costs.view()).unwrap().with_mass(mass);
    assert_eq!(problem(0.0).unwrap_err(), Error::Mass { value: 0.0 });
    let too_much = Error::TooMuchMass { side: Side::Source, mass: 2.0, total: 1.0 };
    assert_eq!(Exact::new().solve(&problem(2.0).unwrap()), Err(too_much));
    assert_eq!(solve(&problem(1.0 + f64::EPSILON).unwrap()).cost(), 1.0);
    assert!(matches!(Exact::new().solve(&problem(1e-40).unwrap()), Err(Error::Precision { .. })));
}
