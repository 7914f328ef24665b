//! Metrics other than the Euclidean one, against their textbook formulas.

use fastrand::Rng;
use ndarray::{Array2, array};
use sinkhorn::{Cost, Error, Lambda, Measure, Method, Metric, Problem, Side, Wasserstein};

use crate::oracle::{Direct, certify, costs};
use crate::samples::{Case, Sample};
use crate::{assert_all_close, assert_close, cases, gradients};

/// Four metrics, and three with periods.
pub(crate) const KINDS: u64 = 7;

/// One of the kinds of cost, between `len` or fewer points, at `sharpness` times the default lambda.
pub(crate) fn draw(random: &mut Rng, kind: u64, len: usize, sharpness: f64, is_even: bool) -> Case {
    let metric = [
        Metric::Cityblock,
        Metric::Cosine,
        Metric::GreatCircle,
        Metric::Chebyshev,
        Metric::Euclidean,
        Metric::Cityblock,
        Metric::Chebyshev,
    ][(kind % KINDS) as usize];
    let dimension = if metric == Metric::GreatCircle { 2 } else { random.usize(2..=4) };
    let [source, target] = [(); 2].map(|()| {
        let len = random.usize(len / 2..=len);
        let sample = if is_even { Sample::cube } else { Sample::any };
        let (mut points, weights) = sample(random, len, dimension).listed();
        match metric {
            Metric::Cosine => points -= 0.61,
            Metric::GreatCircle => {
                points.column_mut(0).mapv_inplace(|x| 85.0 * (3.0 * x - 1.5).sin());
                points.column_mut(1).mapv_inplace(|x| 400.0 * x);
            }
            _ => {}
        }
        Sample::Cloud(points, weights)
    });
    let periods = [0.7, f64::INFINITY, 1.3, 0.21].into_iter().take(if kind % KINDS < 4 {
        0
    } else {
        dimension
    });
    let order = [1.0, 2.0, 1.5][random.usize(..3)];
    let case = Case { metric, order, periods: periods.collect(), ..Case::new(source, target, 0.0) };
    Case { lambda: sharpness * case.problem().default_lambda().0, ..case.clone() }
}

#[test]
fn each_metric_gives_the_optimum_of_its_costs() {
    for seed in 0..cases(40) {
        let mut random = Rng::with_seed(seed);
        let (len, sharpness) =
            ([6, 60, 300][random.usize(..3)], 10_f64.powf(3.0 * random.f64() - 1.0));
        let case = draw(&mut random, seed, len, sharpness, false);
        let case = Case { rho: (random.u8(..3) == 0).then_some(30.0 / case.lambda), ..case };
        println!("seed {seed}: {:?} at {:e}", case.cost(), case.lambda);
        let solution = case.solve(1e-7);
        certify(&case, &solution, 1e-7);
        let dense = Direct::new(&case, &solution).plan;
        assert_all_close(&solution.plan().to_dense().unwrap(), &dense, 1e-8 * dense.sum());
        let forced = case.solver(1e-7).method(Method::DenseLog).solve(&case.problem()).unwrap();
        certify(&case, &forced, 1e-7);
    }
}

#[test]
fn the_nfft_serves_periodic_axes_if_its_kernel_dies_out_in_half_a_period() {
    let mut random = Rng::with_seed(1);
    for (periods, order, lambda) in
        [(vec![0.8], 2.0, 170.0), (vec![1.0], 1.0, 55.0), (vec![1.0, f64::INFINITY], 2.0, 100.0)]
    {
        let [source, target] = [(); 2].map(|()| Sample::cube(&mut random, 500, periods.len()));
        let case = Case { periods, order, lambda, ..Case::new(source, target, 4.0) };
        let forced = case.solver(1e-6).method(Method::NfftLog);
        certify(&case, &forced.solve(&case.problem()).unwrap(), 1e-6);

        let case = Case { lambda: lambda / 20.0, ..case };
        let error = case.solver(1e-6).method(Method::NfftLog).solve(&case.problem()).unwrap_err();
        assert!(error.to_string().contains("half a period"), "{error}");
    }
}

#[test]
fn gradients_are_the_finite_differences() {
    for kind in 0..2 * KINDS {
        let mut random = Rng::with_seed(kind);
        let case = draw(&mut random, kind, 40, 1.0, true);
        let case = Case { rho: (kind >= KINDS).then_some(30.0 / case.lambda), ..case };
        println!("{:?}", case.cost());
        gradients::check(
            &case,
            Method::Auto,
            [Side::Source, Side::Target][kind as usize % 2],
            &mut random,
        );
    }
}

fn between(x: Array2<f64>, y: Array2<f64>, metric: Metric, periods: &[f64], lambda: f64) -> Case {
    let case = Case::new(Sample::uniform(x), Sample::uniform(y), lambda);
    Case { metric, order: 1.0, periods: periods.to_vec(), ..case }
}

#[test]
fn single_points_cost_their_distance() {
    for (x, y, metric, periods, distance) in [
        ([60.0, 179.0], [60.0, -179.0], Metric::GreatCircle, &[][..], 111.190_846),
        ([90.0, 10.0], [90.0, -77.0], Metric::GreatCircle, &[], 0.0),
        ([3.0, 0.0], [0.0, 4.0], Metric::Cosine, &[], 1.0),
        ([1e-200, 0.0], [-1e200, 0.0], Metric::Cosine, &[], 2.0),
        ([3.0, 0.0], [0.0, 4.0], Metric::Cityblock, &[], 7.0),
        ([350.0, 1.0], [725.0, 1.0], Metric::Euclidean, &[360.0], 15.0),
    ] {
        let case = between(array![x], array![y], metric, periods, 1.0);
        assert_close(case.solve(1e-9).transport_cost(), distance, 1e-6);
    }
}

#[test]
fn a_map_averages_directions() {
    let root = 0.5_f64.sqrt();
    for (x, y, metric, periods, image) in [
        ([1.0, 1.0], [[5.0, 0.0], [0.0, 0.1]], Metric::Cosine, &[][..], [root, root]),
        ([0.0, -170.0], [[0.0, 170.0], [0.0, -150.0]], Metric::GreatCircle, &[], [0.0, -170.0]),
        (
            [1.0, 5.0],
            [[23.0, 4.0], [3.0, 8.0]],
            Metric::Euclidean,
            &[24.0, f64::INFINITY],
            [1.0, 6.0],
        ),
    ] {
        let case = between(array![x], y.to_vec().into(), metric, periods, 1e-3);
        let solution = case.solve(1e-9);
        assert_all_close(&solution.plan().barycentric_map().unwrap(), &image, 1e-6);
        assert_all_close(&solution.plan().map_at(array![x].view()).unwrap(), &image, 1e-6);
    }
    let opposite = between(array![[0.0]], array![[6.0], [18.0]], Metric::Euclidean, &[24.0], 1.0);
    let error = opposite.solve(1e-9).plan().barycentric_map().unwrap_err();
    assert!(error.to_string().contains("opposite"), "{error}");
}

#[test]
fn pairwise_values_and_barycentres_follow_the_metric() {
    let hours = Cost::new(Metric::Euclidean, 2.0).unwrap().with_periods(&[24.0]).unwrap();
    let samples = [22.0, 4.0].map(|hour| Sample::uniform(array![[hour]]));
    let measures = samples.each_ref().map(Sample::measure);
    assert_eq!(Lambda::default_for_cost(&measures, &hours), Ok(Lambda(20.0 / 144.0)));
    let solver = sinkhorn::Sinkhorn::new(Lambda(4.0));
    assert_close(
        solver.pairwise_with_cost(&measures, &hours, None).unwrap().divergences()[[0, 1]],
        36.0,
        1e-6,
    );
    let clock = Sample::uniform(Array2::from_shape_fn((24, 1), |(hour, _)| hour as f64));
    let middle =
        solver.barycenter_with_cost(&measures, &[1.0, 1.0], &clock.measure(), &hours).unwrap();
    assert!(middle.converged() && middle.weights()[1] > 0.99, "{middle:?}");
}

#[test]
fn what_a_metric_cannot_measure_is_refused() {
    let refusal = |points: Array2<f64>, cost: Result<Cost, Error>| {
        let measure = Measure::uniform(points.view()).unwrap();
        let problem = Problem::new(measure.clone(), measure).unwrap();
        let error = cost.and_then(|cost| problem.with_cost(cost)).unwrap_err();
        assert!(error.is_bad_input());
        error.to_string()
    };
    let (two, cost) = (|| array![[1.0, 2.0], [0.0, 0.0]], |metric| Cost::new(metric, 1.0));
    let periodic = |metric, periods: &[f64]| cost(metric)?.with_periods(periods);
    for (message, expected) in [
        (refusal(two(), cost(Metric::Cosine)), "point 1 is the zero vector"),
        (refusal(array![[120.0, 0.0]], cost(Metric::GreatCircle)), "point 0 has a latitude beyond"),
        (refusal(array![[1.0, 2.0, 3.0]], cost(Metric::GreatCircle)), "must be 2 on the globe"),
        (refusal(two(), periodic(Metric::Cosine, &[1.0])), "a period is not available"),
        (refusal(two(), periodic(Metric::Euclidean, &[1.0; 3])), "3 periods where 2 are needed"),
        (refusal(two(), periodic(Metric::Euclidean, &[f64::NAN])), "a period is NaN"),
    ] {
        assert!(message.contains(expected), "{message}");
    }
    let case = between(two(), two() + 1.0, Metric::Cityblock, &[], 1.0);
    assert_eq!(costs(&case)[[0, 0]], 2.0);
    let nfft = case.solver(1e-6).method(Method::Nfft).solve(&case.problem()).unwrap_err();
    for error in [nfft, Wasserstein::new(0.1).solve(&case.problem()).unwrap_err()] {
        assert!(matches!(error, Error::Unsupported { .. }), "{error}");
    }
}

#[test]
fn on_a_line_every_norm_takes_the_euclidean_product() {
    let random = &mut Rng::with_seed(3);
    for (metric, order) in [(Metric::Cityblock, 1.0), (Metric::Chebyshev, 2.0)] {
        let line = Case::new(Sample::cube(random, 2000, 1), Sample::cube(random, 1500, 1), 50.0);
        let euclidean = Case { order, ..line };
        let case = Case { metric, ..euclidean.clone() };
        let solution = case.solve(1e-7);
        certify(&case, &solution, 1e-7);
        assert_eq!(solution.product(), euclidean.solve(1e-7).product());
    }
}
