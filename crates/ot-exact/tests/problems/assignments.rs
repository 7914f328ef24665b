//! As many sources as targets, all of one weight.

use fastrand::Rng;
use ndarray::{Array1, Array2, array};
use ot_exact::{Exact, Problem, Solution};

use crate::reference::cost_matrix;
use crate::{assert_close, certify, cloud, solve, weighted};

#[track_caller]
fn certify_equal_weights(solution: &Solution, costs: &Array2<f64>) {
    let ones = Array1::ones(costs.nrows());
    certify(solution, costs, &ones, &ones, 0.0);
}

#[test]
fn clouds_of_every_size_and_shape_are_matched() {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let size = [1, 2, 9, 63, 64, 65, 129, 257, 401, 1023][seed as usize % 10];
        let (dimension, order) =
            ([2, 3, 7, 33][rng.usize(..4)], [1.0, 2.0, 2.0, 3.0][rng.usize(..4)]);
        let (x, y) = (cloud(&mut rng, size, dimension), cloud(&mut rng, size, dimension));
        let (x, y) = match rng.u8(..5) {
            0 => (x, y),
            1 => (x.round() * 50.0 + &x, y.round() * 50.0 + &y),
            2 => ((x * 30.0).round(), (y * 30.0).round() + 7.0),
            3 => (x.clone(), x + 1e-9 * y),
            _ => (x.mapv(|x| (1.5 * x).tan()), y),
        };
        let problem = Problem::from_points(x.view(), y.view()).unwrap().with_order(order).unwrap();
        certify_equal_weights(&solve(&problem), &cost_matrix(&x, &y, order));
    }
}

#[test]
fn awkward_matrices_are_matched() {
    for seed in 0..28 {
        let mut rng = Rng::with_seed(seed);
        let size = [30, 70, 161, 300][seed as usize % 4];
        let costs = Array2::from_shape_fn((size, size), |(i, j)| match seed % 7 {
            0 => rng.f64() - 0.5,
            1 => f64::from(rng.u8(..3)),
            2 => (i * j) as f64,
            3 => 7.0,
            4 if i != j && rng.u8(..4) > 0 => 1e15,
            5 => 1e9 * (i % 3 + j % 5) as f64 + rng.f64(),
            _ => 1e-20_f64.powf(rng.f64()),
        });
        for view in [costs.view(), costs.t()] {
            certify_equal_weights(&solve(&Problem::from_costs(view).unwrap()), &view.to_owned());
        }
    }
}

#[test]
fn weights_that_differ_in_their_last_digit_are_not_equal() {
    let (x, p, q) =
        (array![[0.0, 0.0], [0.0, 2.0]], array![1.0, 1.0 + f64::EPSILON], array![1.0, 1.0]);
    let problem = weighted(Problem::from_points(x.view(), x.view()).unwrap(), &p, &q);
    assert_close(solve(&problem).cost(), f64::EPSILON, 1e-10);
}

#[test]
fn extreme_values_give_an_error_or_the_cost_that_the_simplex_finds() {
    const SIZES: [f64; 8] = [0.0, 1.0, 1e9, 1e-9, 1e-25, 1e150, 1e-300, f64::MAX];
    let mut compared = 0;
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let (size, dimension) = (rng.usize(60..110), [2, 9][rng.usize(..2)]);
        let palette = [(); 2].map(|()| SIZES[rng.usize(..SIZES.len())]);
        let [x, y, costs] = [dimension, dimension, size].map(|columns| {
            cloud(&mut rng, size, columns)
                .mapv(|value| value * palette[usize::from(rng.u8(..40) == 0)])
        });
        let order = [1.0, 2.0, 7.0, 1e3, 1e300][rng.usize(..5)];
        let (ones, mut nudged) = (Array1::ones(size), Array1::ones(size));
        nudged[0] += f64::EPSILON;
        let points = Problem::from_points(x.view(), y.view()).unwrap().with_order(order);
        for problem in [points, Problem::from_costs(costs.view())].map(Result::unwrap) {
            let results =
                [&ones, &nudged].map(|p| Exact::new().solve(&weighted(problem.clone(), p, &ones)));
            if let [Ok(matched), Ok(pivoted)] = results {
                assert!(
                    matched.f().iter().chain(matched.g()).all(|x| x.is_finite()),
                    "seed {seed}"
                );
                assert!(matched.lower_bound() <= matched.cost(), "seed {seed}");
                assert!(
                    matched.cost() <= pivoted.cost() + 1e-9 * pivoted.cost().abs(),
                    "seed {seed}"
                );
                compared += 1;
            }
        }
    }
    assert!(compared > 50, "only {compared} of 120 were solved");
}

#[test]
fn an_auction_without_a_table_gives_the_same_cost() {
    for (seed, order, is_tied) in [(0, 2.0, false), (1, 1.0, false), (2, 2.0, true)] {
        let rng = &mut Rng::with_seed(seed);
        let [x, y] = [(); 2].map(|()| cloud(rng, 1100, 12));
        let [x, y] = [x, y].map(|points| if is_tied { points.signum() } else { points });
        let problem = Problem::from_points(x.view(), y.view()).unwrap().with_order(order).unwrap();
        // The limit has room for the points, but not for 4 bytes a pair.
        let streamed = ot_exact::Exact::new().memory_limit(4_000_000).solve(&problem).unwrap();
        crate::assert_close(streamed.cost(), solve(&problem).cost(), 4e-10);
    }
}

/// Above a thousand points, blocks of sources are matched apart before they are joined.
#[test]
fn large_clouds_are_matched_across_their_blocks() {
    for (seed, size, shift, order) in
        [(0, 2100, 0.0, 2.0), (1, 2500, 0.3, 2.0), (2, 1300, 0.0, 1.0)]
    {
        let rng = &mut Rng::with_seed(seed);
        let (x, y) = (cloud(rng, size, 2), cloud(rng, size, 2) + shift);
        let problem = Problem::from_points(x.view(), y.view()).unwrap().with_order(order).unwrap();
        certify_equal_weights(&solve(&problem), &cost_matrix(&x, &y, order));
    }
}

/// The longest rows are scanned in two pieces, from a place that differs between sources.
#[test]
fn costs_that_are_mostly_tied_are_solved_with_any_weights() {
    for seed in 0..16 {
        let mut rng = Rng::with_seed(seed);
        let size = if seed == 1 { 2100 } else { rng.usize(65..400) };
        let labels: Vec<u8> = (0..2 * size).map(|_| rng.u8(..7)).collect();
        let costs = Array2::from_shape_fn((size, size), |(i, j)| match seed % 4 {
            0 => f64::from(rng.u8(..2)),
            1 => f64::from(labels[i] != labels[size + j]),
            2 => f64::from(rng.usize(..size) > 1) - 3.0,
            _ => f64::from(rng.u8(..30)),
        });
        let problem = Problem::from_costs(costs.view()).unwrap();
        certify_equal_weights(&solve(&problem), &costs);
        let [p, q] = [(); 2].map(|()| Array1::from_shape_simple_fn(size, || 0.1 + rng.f64()));
        certify(&solve(&weighted(problem, &p, &q)), &costs, &p, &q, 0.0);
    }
}
