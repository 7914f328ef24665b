//! Large problems at the solver's own sizes, whose costs are known.

use fastrand::Rng;
use ndarray::{Array1, Array2, Axis, array, concatenate, s};

use crate::{Bracket, Metric, Problem, Shard, Side, StopReason, Wasserstein};

pub(super) fn square(rows: usize, seed: u64) -> Array2<f64> {
    let mut rng = Rng::with_seed(seed);
    Array2::from_shape_simple_fn((rows, 2), || rng.f64())
}

fn solve(x: &Array2<f64>, y: &Array2<f64>, order: f64) -> Bracket {
    let (x, y) = (Shard::new(x.view()), Shard::new(y.view()));
    Wasserstein::new(0.01).solve(&Problem::new(&x, &y).with_order(order).unwrap()).unwrap()
}

/// The bracket holds the cost, is narrow, and came from cells.
#[track_caller]
fn assert_from_cells(bracket: &Bracket, cost: f64) {
    assert!(bracket.lower() <= cost && cost <= bracket.upper(), "{bracket:?} misses {cost}");
    assert!(bracket.converged() && bracket.lower() >= 0.99 * bracket.upper(), "{bracket:?}");
    assert!(bracket.plan().unwrap().masses(Side::Source).len() < 20_000);
}

#[test]
fn a_million_points_against_their_translate_and_their_dilation() {
    let x = square(1_000_000, 1);
    let (moved, dilated) = (&x + &array![0.3, 0.4], 2.0 * &x);
    let lengths = x.map_axis(Axis(1), |point| point.dot(&point).sqrt());
    for order in [1.0, 2.0, 3.0] {
        assert_from_cells(&solve(&x, &moved, order), 0.5_f64.powf(order));
        // Minkowski's inequality shows that no plan beats the dilation.
        assert_from_cells(&solve(&x, &dilated, order), lengths.powf(order).mean().unwrap());
    }
}

#[test]
fn a_shared_outlier_and_a_far_origin_cost_a_few_passes() {
    let x = square(100_000, 2) + 1e7;
    let with_outlier =
        |points: Array2<f64>| concatenate![Axis(0), points, array![[1e7 - 1e4, 1e7 + 1e4]]];
    let (x, y) = (with_outlier(x.clone()), with_outlier(x + 1.0));
    let bracket = solve(&x, &y, 2.0);
    assert_from_cells(&bracket, 2.0 * 100_000.0 / 100_001.0);
    assert!(bracket.passes() <= 10, "{}", bracket.passes());
}

#[test]
fn images_at_order_one_move_only_their_difference() {
    // On a bright background, a faint square moves by 30 pixels.
    let [mut a, mut b] = [(); 2].map(|()| Array2::from_elem((200, 160), 100.0));
    a.slice_mut(s![20..120, 20..120]).fill(101.0);
    b.slice_mut(s![50..150, 20..120]).fill(101.0);
    let cost = 100.0 * 100.0 * 30.0 * 0.5 / a.sum();
    let [a, b] = [&a, &b].map(|image| Shard::grid(image.view().into_dyn(), &[0.5, 3.0]).unwrap());
    let bracket = Wasserstein::new(0.01).solve(&Problem::new(&a, &b).with_order(1.0).unwrap());
    assert_from_cells(&bracket.unwrap(), cost);
}

#[test]
fn each_metric_takes_its_own_shortest_way() {
    let x = square(50_000, 3);
    let check = |y: Array2<f64>, x: &Array2<f64>, metric, periods: &[f64], cost| {
        let (x, y) = (Shard::new(x.view()), Shard::new(y.view()));
        let problem = Problem::new(&x, &y).with_order(1.0).unwrap().with_metric(metric).unwrap();
        let bracket = Wasserstein::new(0.01).solve(&problem.with_periods(periods).unwrap());
        assert_from_cells(&bracket.unwrap(), cost);
    };
    check(&x + &array![0.5, -2.0], &x, Metric::Cityblock, &[], 2.5);
    check(&x + &array![0.5, -2.0], &x, Metric::Chebyshev, &[], 2.0);
    check(&x + &array![2.0, -2.0], &x, Metric::Chebyshev, &[], 2.0);
    check(&x + &array![8.0, 0.0], &x, Metric::Euclidean, &[10.0, f64::INFINITY], 2.0);

    // Along meridians over the date line, by a tenth of the way from the equator to the pole.
    let places = &x * &array![40.0, 60.0] + array![0.0, 150.0];
    let way = 6371.0088 * 9_f64.to_radians();
    check(&places + &array![9.0, -360.0], &places, Metric::GreatCircle, &[], way);

    let directions = |turn: f64| {
        let angle = |row: usize| x[[row, 0]] + turn;
        let length = |row: usize| 1.0 + x[[row, 1]];
        Array2::from_shape_fn(x.dim(), |(i, k)| length(i) * [angle(i).cos(), angle(i).sin()][k])
    };
    check(directions(0.5), &directions(0.0), Metric::Cosine, &[], 1.0 - 0.5_f64.cos());
}

#[test]
fn small_problems_get_the_exact_cost() {
    let (x, noise) = (square(500, 4), square(500, 5));
    let outlier = array![[1e4, 1e4]];
    let pairs = [
        (concatenate![Axis(0), x, outlier], concatenate![Axis(0), noise, outlier]),
        (x.clone(), &x + 1e-5 * &noise),
        (x.clone(), x.mapv(|x| f64::from(x as f32))),
    ];
    for (x, y) in pairs {
        let problem = ot_exact::Problem::from_points(x.view(), y.view()).unwrap();
        let cost = ot_exact::Exact::new().solve(&problem).unwrap().cost();
        let bracket = solve(&x, &y, 2.0);
        assert!(bracket.lower() <= cost && cost <= bracket.upper(), "{bracket:?}");
        assert!(bracket.upper() - bracket.lower() < 1e-9 * cost, "{bracket:?}");
    }
}

#[test]
fn only_equal_measures_are_at_distance_zero() {
    let x = square(20_000, 6);
    let bracket = solve(&x, &x.slice(s![..;-1, ..]).to_owned(), 2.0);
    assert_eq!((bracket.upper(), bracket.stop_reason()), (0.0, StopReason::Converged));

    // The extra mass is lost in any rounded sum of the weights.
    let (x, p) = (array![[0.0], [1e9], [1e9]], Array1::from(vec![1.0, 1.0, 1e-16]));
    let y = array![[0.0], [1e9]];
    let (x, y) = (Shard::new(x.view()).with_weights(p.view()).unwrap(), Shard::new(y.view()));
    for cells_only in [false, true] {
        let solver = Wasserstein::new(0.01).cells_only(cells_only);
        let bracket = solver.solve(&Problem::new(&x, &y)).unwrap();
        assert!(bracket.lower() <= 25.0 && 25.0 <= bracket.upper(), "{bracket:?}");
        assert_eq!(bracket.converged(), !cells_only);
    }
}
