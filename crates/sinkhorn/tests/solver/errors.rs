use fastrand::Rng;
use ndarray::{Array1, Array2, ArrayD, IxDyn, array};
use sinkhorn::{Error, Lambda, Measure, Method, Problem, Side, Sinkhorn, Wasserstein};

#[test]
fn bad_measures_name_the_entry_and_the_cause() {
    let points = array![[0.0, 1.0], [2.0, 3.0]];
    let message = |result: Result<Measure, Error>| {
        let error = result.unwrap_err();
        assert!(error.is_bad_input());
        error.to_string()
    };
    let weighted = |weights: Array1<f64>| message(Measure::weighted(points.view(), weights.view()));
    assert_eq!(
        message(Measure::uniform(array![[0.0], [f64::NAN]].view())),
        "point 1 has the coordinate NaN"
    );
    assert_eq!(
        message(Measure::uniform(array![[f64::INFINITY]].view())),
        "point 0 has the coordinate inf"
    );
    assert_eq!(
        message(Measure::uniform(Array2::zeros((0, 2)).view())),
        "the measure has no points"
    );
    assert_eq!(
        message(Measure::uniform(Array2::zeros((2, 0)).view())),
        "the measure has no points"
    );
    assert!(weighted(array![1.0, -2.0]).starts_with("weight 1 is -2"));
    assert!(weighted(array![0.0, 0.0]).starts_with("the total mass is 0"));
    assert!(weighted(array![1e308, 1e308]).starts_with("the total mass is inf"));
    assert_eq!(weighted(array![1.0]), "there are 1 weights where 2 are needed");
    assert!(message(Measure::grid(ArrayD::ones(IxDyn(&[2; 4])).view())).contains("axes"));

    let other = array![[0.0, 1.0, 2.0]];
    let [a, b] = [&points, &other].map(|points| Measure::uniform(points.view()).unwrap());
    assert_eq!(Problem::new(a, b).unwrap_err(), Error::DimensionMismatch { first: 2, second: 3 });
}

#[test]
fn a_matrix_that_does_not_fit_is_refused_with_its_size() {
    let points = Array2::from_shape_fn((70_000, 1), |(i, _)| i as f64);
    let measure = Measure::uniform(points.view()).unwrap();
    let problem = Problem::new(measure.clone(), measure).unwrap();
    let solver = Sinkhorn::new(problem.default_lambda());
    let dense = [Method::Dense, Method::DenseLog]
        .map(|method| solver.method(method).solve(&problem).unwrap_err());
    let export = solver.solve(&problem).unwrap().plan().to_dense().unwrap_err();
    for error in dense.into_iter().chain([export]) {
        assert!(!error.is_bad_input() && error.to_string().contains("39.2 GB"), "{error}");
    }
}

#[test]
fn points_beyond_the_memory_limit_are_refused() {
    let (x, y) = (Array2::zeros((100_000, 2)), Array2::ones((100_000, 2)));
    let measures = [&x, &y].map(|points| Measure::uniform(points.view()).unwrap());
    let problem = Problem::new(measures[0].clone(), measures[1].clone()).unwrap();
    let solver = Sinkhorn::new(Lambda(1.0)).memory_limit(1 << 20);
    for error in [
        solver.solve(&problem).unwrap_err(),
        solver.barycenter(&measures, &[1.0, 1.0], &measures[0], 2.0).unwrap_err(),
        Wasserstein::new(0.1).memory_limit(1 << 20).solve(&problem).unwrap_err(),
    ] {
        assert!(matches!(error, Error::Memory { .. }), "{error}");
    }
    assert!(solver.memory_limit(1 << 26).solve(&problem).unwrap().converged());
}

/// Every entry point, fed extreme values, returns an error or finite numbers.
#[test]
fn extreme_values_give_no_panic_and_no_nan() {
    const EXTREMES: [f64; 14] = [
        0.0,
        -1.0,
        5e-324,
        1e-300,
        1e-150,
        1e-20,
        1e-8,
        1e8,
        1e20,
        1e150,
        1e300,
        f64::MAX,
        f64::INFINITY,
        f64::NAN,
    ];
    let cases = crate::cases(1500);
    let mut solved = 0;
    for seed in 0..cases {
        println!("seed {seed}");
        let (mut random, mut odd) = (Rng::with_seed(seed), Rng::with_seed(!seed));
        let mut pick = |usual: f64, odds: u8| {
            if odd.u8(..odds) == 0 { EXTREMES[odd.usize(..14)] } else { usual }
        };
        let (dimension, unit) = (random.usize(1..=4), pick(1.0, 3));
        let data = [(); 2].map(|()| {
            let (len, mass) = ([1, 2, 7, 40][random.usize(..4)], pick(1.0, 6));
            let points =
                Array2::from_shape_simple_fn((len, dimension), || unit * pick(random.f64(), 120));
            (points, Array1::from_shape_simple_fn(len, || mass * pick(random.f64(), 40)))
        });
        let [Ok(a), Ok(b)] = data.each_ref().map(|(x, w)| Measure::weighted(x.view(), w.view()))
        else {
            continue;
        };
        let order = pick([1.0, 2.0, 2.0, 3.5][random.usize(..4)], 12);
        let rho = (random.u8(..3) == 0).then(|| pick(1.0, 2));
        let problem =
            Problem::new(a.clone(), b.clone()).and_then(|problem| problem.with_order(order));
        let Ok(problem) =
            problem.and_then(|p| rho.into_iter().try_fold(p, Problem::with_marginal_penalty))
        else {
            continue;
        };
        let method = [Method::Auto, Method::Auto, Method::Dense, Method::DenseLog, Method::Nfft]
            [random.usize(..5)];
        let solver = Sinkhorn::new(Lambda(pick(problem.default_lambda().0, 3)))
            .tolerance(pick(1e-6, 6))
            .method(if order == 2.0 && dimension < 3 { method } else { Method::Auto })
            .plain(random.u8(..5) == 0)
            .max_iterations(40)
            .divergence(true);

        let mut numbers = Vec::new();
        if let Ok(solution) = solver.solve(&problem) {
            solved += 1;
            numbers.extend([solution.entropic(), solution.transport_cost(), solution.kl_cost()]);
            numbers.extend([solution.divergence().unwrap(), solution.marginal_error()]);
            numbers.extend(solution.f().iter().chain(solution.g()));
            let plan = solution.plan();
            numbers.extend(plan.barycentric_map().into_iter().flatten());
            numbers.extend(
                plan.map_at(Array2::from_elem((1, dimension), pick(0.5, 2)).view())
                    .into_iter()
                    .flatten(),
            );
            numbers.extend(
                plan.apply(Array1::from_shape_simple_fn(b.len(), || pick(-1.0, 9)).view())
                    .into_iter()
                    .flatten(),
            );
            numbers
                .extend(plan.to_sparse(pick(1e-3, 2)).into_iter().flatten().map(|entry| entry.2));
            if let Ok(gradient) = solution.divergence_gradient(Side::Source) {
                numbers.extend(gradient.positions().iter().chain(gradient.weights()));
            }
        }
        if let Ok(bracket) = Wasserstein::new(pick(0.01, 3)).max_iterations(40).solve(&problem) {
            assert!(bracket.lower() <= bracket.upper(), "{bracket:?} for {problem:?}");
            numbers.extend([bracket.lower(), bracket.upper()]);
        }
        let measures = [a.clone(), b];
        if let Ok(barycenter) = solver.barycenter(&measures, &[pick(1.0, 5), 1.0], &a, order) {
            numbers.extend(barycenter.weights());
        }
        numbers.extend(
            solver.pairwise(&measures, order, rho).iter().flat_map(|all| all.divergences()),
        );
        assert!(numbers.iter().all(|number| number.is_finite()), "{numbers:?}");
    }
    assert!(solved > cases / 5, "only {solved} were solved");
}
