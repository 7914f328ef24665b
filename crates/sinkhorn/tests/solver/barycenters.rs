use fastrand::Rng;
use ndarray::{Array1, Array2, ArrayView1, Axis, array};
use sinkhorn::{Cost, Lambda, Metric, Sinkhorn, StopReason};

use crate::oracle::costs;
use crate::samples::{Case, Sample};
use crate::{assert_all_close, assert_close};

/// From POT 0.9.7's `bregman.barycenter_debiased`.
#[test]
fn barycentres_agree_with_pot() {
    let line = Array1::linspace(0.0, 1.0, 8).insert_axis(Axis(1));
    let samples = [
        array![1.0, 4.0, 6.0, 3.0, 1.0, 0.5, 0.2, 0.1],
        array![0.1, 0.2, 0.3, 1.0, 2.0, 5.0, 4.0, 2.0],
    ]
    .map(|weights| Sample::Cloud(line.clone(), weights));
    let measures = samples.each_ref().map(Sample::measure);
    for (lambda, expected) in [
        (
            30.0,
            [
                0.01087278, 0.01865388, 0.05969369, 0.14950913, 0.34360274, 0.27925675, 0.10617844,
                0.03223259,
            ],
        ),
        (
            100.0,
            [
                0.00920526, 0.02242196, 0.05660816, 0.15404991, 0.34679972, 0.26773972, 0.11515495,
                0.02802032,
            ],
        ),
    ] {
        let found = Sinkhorn::new(Lambda(lambda))
            .tolerance(1e-9)
            .barycenter(&measures, &[3.0, 7.0], &measures[0], 2.0)
            .unwrap();
        assert!(found.converged());
        assert_all_close(found.weights(), &expected, 2e-8);
    }
}

/// Debiasing keeps the width: between two translates of a bump lies a third.
#[test]
fn the_barycentre_of_translates_is_a_translate() {
    let bump = |centre: [f64; 2]| {
        let height = |(i, j): (usize, usize)| {
            (-((i as f64 - centre[0]).powi(2) + (j as f64 - centre[1]).powi(2)) / 12.0).exp()
        };
        Sample::Image(Array2::from_shape_fn((40, 44), height).into_dyn())
    };
    let expected = bump([23.0, 18.0]).listed().1;
    for (lambda, listed) in [(300.0, false), (1500.0, false), (500.0, true)] {
        let samples = [bump([14.0, 27.0]), bump([26.0, 15.0])]
            .map(|s| if listed { s.moved(|x| x) } else { s });
        let measures = samples.each_ref().map(Sample::measure);
        let found = Sinkhorn::new(Lambda(lambda))
            .barycenter(&measures, &[0.25, 0.75], &measures[0], 2.0)
            .unwrap();
        assert!(found.converged(), "{found:?}");
        assert_close((&found.weights() - &expected / expected.sum()).abs().sum(), 0.0, 1e-3);
    }
}

/// Sharp edges are what a deconvolution determines least.
#[test]
fn at_the_lambda_of_its_support_the_barycentre_of_two_discs_is_a_disc() {
    let disc = |centre: f64| {
        let is_inside =
            |(i, j): (usize, usize)| f64::from((i as f64 - centre).hypot(j as f64 - centre) < 6.4);
        Sample::Image(Array2::from_shape_fn((32, 32), is_inside).into_dyn())
    };
    let (samples, expected) = ([disc(8.0), disc(24.0)], disc(16.0).listed().1);
    let measures = samples.each_ref().map(Sample::measure);
    let lambda = Lambda::for_support(&measures[0], &Cost::default()).unwrap();
    let found =
        Sinkhorn::new(lambda).barycenter(&measures, &[1.0, 1.0], &measures[0], 2.0).unwrap();
    assert!(found.converged(), "{found:?}");
    assert_close((&found.weights() - &expected / expected.sum()).abs().sum(), 0.0, 1e-3);
}

/// The L1 distance between the weights and what the conditions of optimality make of them, by plain
/// Sinkhorn iterations on dense matrices.
fn defect(case: &Case, support: &Sample, weights: ArrayView1<f64>) -> f64 {
    let kernel = |from: &Sample| {
        let pair = Case { samples: [from.clone(), support.clone()], ..case.clone() };
        (-case.lambda * costs(&pair)).exp()
    };
    let (own, mut d) = (kernel(support), weights.sqrt());
    (0..60).for_each(|_| d = (&d * &weights / own.dot(&d)).sqrt());
    // At the optimum, the mean of the potentials `ln b_k` is `ln d`, up to a constant.
    let mut mean = d.clone();
    for sample in &case.samples {
        let (kernel, p) = (kernel(sample), sample.listed().1);
        let mut sums = Array1::ones(weights.len());
        (0..1500)
            .for_each(|_| sums = kernel.t().dot(&(&p / p.sum() / kernel.dot(&(&weights / &sums)))));
        mean *= &sums.sqrt();
    }
    (&mean / mean.sum() - weights).abs().sum()
}

/// At a blur of several spacings, multiplicative updates take tens of thousands of iterations.
#[test]
fn wide_blurs_converge_to_the_optimum_in_few_iterations() {
    let mut random = Rng::with_seed(1);
    let histograms = [(); 2].map(|()| Sample::image(&mut random, &[30]));
    let images = [(); 2].map(|()| Sample::image(&mut random, &[16, 11]));
    let places = [0.0, 60.0].map(|east| {
        Sample::uniform(Array2::from_shape_fn((40, 2), |(_, k)| {
            east * k as f64 + 70.0 * random.f64()
        }))
    });
    let globe =
        Array2::from_shape_fn((12 * 24, 2), |(i, k)| 15.0 * [i / 24, i % 24][k] as f64 - 82.5);
    for ([source, target], support, metric, blur) in [
        (histograms, None, Metric::Euclidean, 0.2),
        (images, None, Metric::Euclidean, 0.15),
        (places.clone(), Some(Sample::uniform(globe.clone())), Metric::GreatCircle, 900.0),
        (places, Some(Sample::uniform(globe)), Metric::GreatCircle, 2500.0),
    ] {
        let support = support.unwrap_or(source.clone());
        let case = Case { metric, ..Case::new(source, target, Lambda::from_blur(blur, 2.0).0) };
        let (measures, solver) = (case.samples.each_ref().map(Sample::measure), case.solver(1e-6));
        let solve = |solver: Sinkhorn| {
            solver
                .barycenter_with_cost(&measures, &[1.0; 2], &support.measure(), &case.cost())
                .unwrap()
        };
        let found = solve(solver);
        assert!(found.converged() && found.iterations() < 300, "{blur}: {}", found.iterations());
        assert_close(defect(&case, &support, found.weights()), 0.0, 1e-5);
        let early = solve(solver.max_iterations(7));
        assert_eq!((early.stop_reason(), early.iterations()), (StopReason::IterationCap, 7));
    }
}
