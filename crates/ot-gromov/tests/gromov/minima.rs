//! Which minimum is found, and what is known about it.

use std::f64::consts::TAU;

use fastrand::Rng;
use ot_gromov::ndarray::{Array2, Axis, array, concatenate, s};
use ot_gromov::{Gromov, Plan, Problem, Space};

use crate::oracle::*;

#[test]
fn few_points_reach_the_best_permutation_and_the_bound_stays_below_it() {
    let (random, mut misses) = (&mut Rng::with_seed(5), Vec::new());
    for (len, round) in (1..=7).flat_map(|len| (0..12).map(move |round| (len, round))) {
        let kind = KINDS[round % 3];
        let [x, y] = [1 + round % 4, 3].map(|dimension| Sample::new(kind, len, dimension, random));
        let solution = Gromov::new().solve(&Problem::new(x.bare(), y.bare()).unwrap()).unwrap();
        let least = best_permutation(&x.matrix(), &y.matrix());
        assert!(solution.lower().unwrap() <= least * (1.0 + 1e-12));
        misses.extend((solution.cost() > least * (1.0 + 1e-9) + 1e-20).then_some(kind));
        // Between arbitrary matrices, splitting points may cost less than any matching.
        assert!(kind == Kind::Matrix || solution.cost() >= least * (1.0 - 1e-9));
    }
    // Matrices of independent entries have no geometry to guide the starts.
    assert!(misses.is_empty() || misses == [Kind::Matrix], "{misses:?}");
}

#[test]
fn a_shuffled_turned_copy_is_matched_point_by_point() {
    let random = &mut Rng::with_seed(6);
    for (len, dimension, order) in
        [(3001, 3, 2.0), (500, 1, 2.0), (450, 30, 2.0), (420, 2, 1.0), (420, 40, 1.0)]
    {
        // A cube has no principal axes but those of its noise.
        let x = Array2::from_shape_simple_fn((len, dimension), || random.f64());
        let (y, rows) = congruent(&x, random);
        let solution = Gromov::new().starts(4).solve(&between(&x, &y, order)).unwrap();
        assert!(solution.cost() < 1e-22, "{} in {dimension} dimensions", solution.cost());
        assert_eq!(solution.lower().unwrap(), 0.0);
        assert!(solution.plan().partners().unwrap().into_iter().eq(rows.into_iter().map(Some)));
    }
}

#[test]
fn the_cost_ignores_pose_and_sides_and_follows_the_scale() {
    let random = &mut Rng::with_seed(7);
    let (x, y) = (cloud(120, 3, random), cloud(100, 2, random));
    for order in [1.0, 2.0] {
        let cost = |x: &Array2<f64>, y: &Array2<f64>| {
            Gromov::new().starts(8).solve(&between(x, y, order)).unwrap().cost()
        };
        let expected = cost(&x, &y);
        assert_close(cost(&congruent(&x, random).0, &(&y + 1e6)), expected, 1e-3);
        assert_close(cost(&y, &x), expected, 1e-3);
        for scale in [1e-12_f64, 1e12] {
            assert_close(
                cost(&(&x * scale), &(&y * scale)) / scale.powf(2.0 * order),
                expected,
                1e-3,
            );
        }
    }
}

#[test]
fn more_starts_cost_no_more_and_a_seed_repeats() {
    let random = &mut Rng::with_seed(8);
    let problem = between(&cloud(150, 4, random), &cloud(150, 3, random), 2.0);
    let one = Gromov::new().starts(1).solve(&problem).unwrap();
    let [first, second] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| Gromov::new().seed(9).solve(&problem).unwrap())
    });
    assert!(first.cost() <= one.cost());
    assert_eq!((one.starts(), one.starts_at_best(), first.starts()), (1, 1, 32));
    assert_eq!(first.plan().entries(), second.plan().entries());
    assert!(one.history().is_sorted_by(|earlier, later| earlier >= later));
}

#[test]
fn every_pose_of_a_regular_polygon_is_best() {
    let x = Array2::from_shape_fn((12, 2), |(i, axis)| {
        (TAU * (i as f64 / 12.0 + axis as f64 / 4.0)).cos()
    });
    let solution = Gromov::new().solve(&between(&x, &x, 2.0)).unwrap();
    assert!(solution.cost() < 1e-24 && solution.starts_at_best() > 16);
}

#[test]
fn a_given_plan_is_the_only_start() {
    // Laying the rod on itself the wrong way round is a local minimum.
    let x = array![[0.0], [1.0], [2.0], [3.2]];
    let backwards = Plan::from_dense(Array2::<f64>::eye(4).slice(s![..;-1, ..])).unwrap();
    let problem = between(&x, &x, 2.0).starting_from(&backwards).unwrap();
    let solution = Gromov::new().solve(&problem).unwrap();
    assert_eq!(solution.plan().partners().unwrap(), [3, 2, 1, 0].map(Some));
    assert!(Gromov::new().starts(3).solve(&problem).unwrap().cost() < 1e-24);
}

#[test]
fn a_convex_objective_ends_inside_the_plans() {
    // The distortion is 1/2 + 2 |π|², which the product plan minimises.
    let [a, b] =
        [1.0, -1.0].map(|sign| Space::distances((Array2::<f64>::eye(4) * sign).view()).unwrap());
    let solution = Gromov::new().solve(&Problem::new(a, b).unwrap()).unwrap();
    assert_close(solution.cost(), 0.5 + 2.0 / 16.0, 1e-12);
}

#[test]
fn the_bound_is_tight_between_rods_and_holds_for_many_points() {
    let rods = between(&array![[0.0], [1.0]], &array![[0.0], [3.0]], 1.0);
    assert_close(Gromov::new().solve(&rods).unwrap().lower().unwrap(), 2.0, 1e-9);

    // A scaled copy costs (s^order − 1)² times the mean of A², and so do the distributions.
    for (len, order) in [(300, 1.0), (2100, 2.0)] {
        let x = cloud(len, 2, &mut Rng::with_seed(9));
        let solution = Gromov::new().starts(1).solve(&between(&x, &(&x * 1.5), order)).unwrap();
        assert_close(solution.lower().unwrap(), solution.cost(), 1e-6);
    }
}

#[test]
fn a_marginal_penalty_drops_outliers_and_a_large_one_does_not_matter() {
    let random = &mut Rng::with_seed(10);
    let x = cloud(40, 2, random);
    let y = concatenate![Axis(0), x, array![[30.0, 0.0], [0.0, -40.0]]];
    for order in [1.0, 2.0] {
        let solver = Gromov::new().epsilon(0.01).starts(4);
        let solution = solver
            .solve(&between(&x, &y, order).with_marginal_penalties(0.5, 0.5).unwrap())
            .unwrap();
        let masses = solution.plan().to_dense().unwrap().sum_axis(Axis(0));
        assert!(masses.slice(s![40..]).sum() < 1e-6 && masses.sum() > 0.8, "{masses}");

        let problem = between(&x, &x, order);
        let stiff =
            solver.solve(&problem.clone().with_marginal_penalties(1e5, 1e5).unwrap()).unwrap();
        assert_close(
            stiff.kl_cost().unwrap(),
            solver.solve(&problem).unwrap().kl_cost().unwrap(),
            1e-4,
        );
    }
}

#[test]
fn spaces_without_extent_cost_the_mean_square_of_the_other() {
    let x = cloud(130, 2, &mut Rng::with_seed(11));
    for (len, order) in [(1, 2.0), (130, 2.0), (130, 1.0)] {
        let point = Array2::ones((len, 3));
        let solution = Gromov::new().starts(3).solve(&between(&x, &point, order)).unwrap();
        assert_close(solution.cost(), powers(&x, &x, 2.0 * order).mean().unwrap(), 1e-12);
        assert_eq!(
            Gromov::new().starts(3).solve(&between(&point, &point, order)).unwrap().cost(),
            0.0
        );
    }
}
