//! Bad input gets an error that names it.

use ot_gromov::ndarray::{Array2, array};
use ot_gromov::{Error, Gromov, Metric, Plan, Problem, Space};

use crate::oracle::between;

#[track_caller]
fn refused<T: std::fmt::Debug>(result: Result<T, Error>, words: &str) {
    let error = result.unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains(words), "{error}");
}

#[test]
fn bad_spaces_are_named() {
    let x = array![[0.0, 0.0], [1.0, 2.0]];
    let space = || Space::points(x.view()).unwrap();
    refused(Space::points(Array2::<f64>::zeros((0, 2)).view()), "points are empty");
    refused(
        Space::points(array![[0.0_f32, f32::NAN]].view()),
        "row 0, column 1 of the points is NaN",
    );
    refused(Space::distances(array![[0.0, 1.0]].view()), "square");
    refused(Space::distances(array![[0.0, f64::INFINITY], [1.0, 0.0]].view()), "pieces");
    refused(Space::distances(x.view()).unwrap().with_order(1.0), "an order");
    refused(space().with_order(0.0), "order");
    refused(space().with_metric(Metric::Cosine), "zero vector");
    refused(space().with_weights(array![1.0].view()), "1 weights where 2");
    refused(space().with_weights(array![1.0, -1.0].view()), "weight 1");
    refused(space().with_weights(array![0.0, 0.0].view()), "total mass");
    refused(space().with_features(array![[1.0]].view()), "rows of features");
}

#[test]
fn bad_problems_and_settings_are_named() {
    let x = array![[0.0, 0.0], [1.0, 2.0]];
    let (space, problem) = (|| Space::points(x.view()).unwrap(), || between(&x, &x, 2.0));
    let fused = |width| space().with_features(Array2::<f64>::ones((2, width)).view()).unwrap();
    refused(Problem::new(fused(1), space()), "only one");
    refused(Problem::new(fused(1), fused(2)), "columns of target features");
    refused(Problem::new(fused(1), fused(1)).unwrap().with_costs(x.view()), "features");
    refused(problem().with_costs(array![[1.0], [2.0]].view()), "columns of costs");
    refused(problem().with_alpha(1.5), "alpha");
    refused(problem().with_alpha(f64::NAN), "alpha");
    refused(problem().with_marginal_penalties(1.0, 0.0), "penalty");
    refused(Plan::from_dense(array![[-1.0]].view()), "mass");
    refused(
        problem().starting_from(&Plan::from_dense(array![[1.0]].view()).unwrap()),
        "starting plan",
    );
    refused(Gromov::new().solve(&problem().with_marginal_penalties(1.0, 1.0).unwrap()), "epsilon");
    refused(Gromov::new().epsilon(0.0).solve(&problem()), "epsilon");
    refused(Gromov::new().starts(0).solve(&problem()), "starts");
    refused(Gromov::new().tolerance(f64::NAN).solve(&problem()), "tolerance");
    refused(Gromov::new().max_iterations(0).solve(&problem()), "cap");
}

#[test]
fn what_is_out_of_reach_is_refused_at_once() {
    let x = Array2::from_shape_fn((100_000, 1), |(i, _)| i as f64);
    assert!(matches!(Gromov::new().solve(&between(&x, &x, 1.0)), Err(Error::Memory { .. })));
    let limited = Gromov::new().memory_limit(1 << 20);
    assert!(matches!(limited.solve(&between(&x, &x, 2.0)), Err(Error::Memory { .. })));
    for scale in [1e-200, 1e200] {
        let x = array![[0.0], [scale]];
        assert_eq!(Gromov::new().solve(&between(&x, &x, 2.0)).unwrap_err(), Error::Range);
    }
}
