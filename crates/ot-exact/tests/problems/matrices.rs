use fastrand::Rng;
use ndarray::{Array2, array, s};
use ot_exact::{Error, Exact, Problem};

use crate::reference::{cost_matrix, shortest_paths};
use crate::{assert_close, certify, certify_partial, cloud, sizes, solve, weighted, weights};

const FORBIDDEN: f64 = f64::INFINITY;

#[test]
fn forbidden_pairs_are_avoided_or_reported() {
    let (mut feasible, mut infeasible) = (0, 0);
    for seed in 0..600 {
        let mut rng = Rng::with_seed(seed);
        let (n, m) = sizes(&mut rng, 10);
        let (p, q) = (weights(&mut rng, n, seed), weights(&mut rng, m, seed));
        let costs =
            cloud(&mut rng, n, m).mapv(|cost| if rng.u8(..3) == 0 { FORBIDDEN } else { cost });
        let problem = weighted(Problem::from_float_costs(costs.view()).unwrap(), &p, &q);
        let result = Exact::new().gap([0.0, 0.5][rng.usize(..2)]).solve(&problem);
        if shortest_paths(&costs.mapv(|cost| f64::from(cost == FORBIDDEN)), &p, &q) > 1e-12 {
            assert_eq!(result, Err(Error::Infeasible), "seed {seed}");
            infeasible += 1;
        } else {
            certify(&result.unwrap(), &costs, &p, &q, 0.5);
            let solution = solve(&problem);
            certify(&solution, &costs, &p, &q, 0.0);
            let expected = shortest_paths(&costs.mapv(|cost| cost.min(100.0)), &p, &q);
            assert!((solution.cost() - expected).abs() < 1e-11, "seed {seed}");
            feasible += 1;
        }
    }
    assert!(feasible > 100 && infeasible > 100);
}

#[test]
fn sparse_matrices_are_certified() {
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let size = rng.usize(20..250);
        let p = weights(&mut rng, size, seed);
        let entry = |(i, j)| if i == j || rng.u8(..10) == 0 { rng.f64() } else { FORBIDDEN };
        let costs = Array2::from_shape_fn((size, size), entry);
        let problem = weighted(Problem::from_float_costs(costs.view()).unwrap(), &p, &p);
        certify(&solve(&problem), &costs, &p, &p, 0.0);
        let half = solve(&problem.with_mass(p.sum() / 2.0).unwrap());
        certify_partial(&half, &costs, (&p, &p), p.sum() / 2.0, 0.0);
    }
}

#[test]
fn the_only_plan_is_found_however_dear() {
    // Each source would rather take the next target, which leaves the last one without any.
    let costs = Array2::from_shape_fn((300, 300), |(i, j)| match j.checked_sub(i) {
        Some(0) => 1.0,
        Some(1) => -1.0,
        _ => FORBIDDEN,
    });
    assert_close(solve(&Problem::from_float_costs(costs.view()).unwrap()).cost(), 1.0, 1e-12);
}

#[test]
fn weights_need_to_balance_only_up_to_rounding() {
    let costs = array![[1.0, FORBIDDEN], [2.0, FORBIDDEN], [FORBIDDEN, 3.0]];
    let problem = |p, q| weighted(Problem::from_float_costs(costs.view()).unwrap(), p, q);
    let (p, q, heavier) = (array![0.1, 0.2, 0.7], array![0.3, 0.7], array![0.3, 0.7 + 1e-9]);
    let (light, first) = (array![1.0, 1.0, 1e-20], array![1.0, 0.0]);
    assert_close(solve(&problem(&p, &q)).cost(), 2.6, 1e-12);
    assert_eq!(Exact::new().solve(&problem(&p, &heavier)), Err(Error::Infeasible));
    assert_eq!(Exact::new().solve(&problem(&light, &first)), Err(Error::Infeasible));
}

#[test]
fn every_layout_and_precision_is_certified() {
    for seed in 0..24 {
        let mut rng = Rng::with_seed(seed);
        let (n, m) = sizes(&mut rng, 400);
        let (p, q) = (weights(&mut rng, n, seed), weights(&mut rng, m, seed));
        let whole = cloud(&mut rng, 800, 800).mapv(|cost| cost as f32);
        let view = match seed % 4 {
            0 => whole.slice(s![..n, ..m]),
            1 => whole.slice(s![..m, ..n]).reversed_axes(),
            2 => whole.slice(s![..2 * n;2, ..2 * m;-2]),
            _ => whole.slice(s![..n;-1, ..m]),
        };
        let solution = solve(&weighted(Problem::from_float_costs(view).unwrap(), &p, &q));
        certify(&solution, &view.mapv(f64::from), &p, &q, 0.0);
    }
}

#[test]
fn squared_distances_give_the_cost_of_their_points() {
    let mut rng = Rng::with_seed(0);
    for (n, m, dimension) in [(700, 700, 2), (600, 750, 2), (700, 700, 20), (750, 600, 20)] {
        let (x, y) = (cloud(&mut rng, n, dimension), cloud(&mut rng, m, dimension));
        let expected = solve(&Problem::from_points(x.view(), y.view()).unwrap()).cost();
        let costs = cost_matrix(&x, &y, 2.0);
        assert_close(
            solve(&Problem::from_float_costs(costs.view()).unwrap()).cost(),
            expected,
            1e-10,
        );
    }
}

#[test]
fn undefined_entries_are_named() {
    for bad in [f32::NAN, f32::NEG_INFINITY] {
        let mut costs = Array2::from_elem((700, 500), 1.0);
        (costs[[3, 3]], costs[[612, 77]]) = (f32::INFINITY, bad);
        let error = Problem::from_float_costs(costs.view()).unwrap_err();
        assert_eq!(error.to_string(), format!("the cost in row 612, column 77 is {bad}"));
    }
}

#[test]
fn listed_pairs_give_the_cost_of_their_dense_matrix() {
    let mut solved = 0;
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let (n, m) = sizes(&mut rng, 60);
        let (p, q) = (weights(&mut rng, n, seed), weights(&mut rng, m, seed));
        let costs = cloud(&mut rng, n, m).mapv(|cost| if rng.bool() { FORBIDDEN } else { cost });
        let allowed = costs.indexed_iter().filter(|(_, cost)| cost.is_finite());
        let mut halves: Vec<_> =
            allowed.flat_map(|((i, j), cost)| [(i, j, cost / 2.0); 2]).collect();
        rng.shuffle(&mut halves);
        let problems =
            [Problem::from_float_costs(costs.view()), Problem::from_sparse_costs((n, m), halves)];
        let mass = (seed % 4 == 0).then(|| 0.5 * p.sum().min(q.sum()));
        let [dense, sparse] = problems.map(|problem| {
            let problem = weighted(problem.unwrap(), &p, &q);
            Exact::new().solve(&mass.into_iter().try_fold(problem, Problem::with_mass)?)
        });
        match (dense, sparse) {
            (Ok(dense), Ok(sparse)) => {
                assert!((dense.cost() - sparse.cost()).abs() < 1e-9, "seed {seed}");
                match mass {
                    Some(mass) => certify_partial(&sparse, &costs, (&p, &q), mass, 0.0),
                    None => certify(&sparse, &costs, &p, &q, 0.0),
                }
                solved += 1;
            }
            (Err(Error::Infeasible), Err(Error::Infeasible | Error::NoPair { .. })) => {}
            results => panic!("seed {seed}: {results:?}"),
        }
    }
    assert!(solved > 100);

    let solve = |entry| Exact::new().solve(&Problem::from_sparse_costs((1, 2), [entry])?);
    assert_eq!(solve((0, 0, 1.0)), Err(Error::NoPair { side: ot_exact::Side::Target, index: 1 }));
    assert_eq!(solve((1, 0, 1.0)), Err(Error::PairOutside { row: 1, column: 0 }));
    assert!(matches!(solve((0, 1, f64::NAN)), Err(Error::Cost { row: 0, column: 1, .. })));
}
