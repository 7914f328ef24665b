use fastrand::Rng;
use ndarray::{Array1, Array2, array};
use sinkhorn::{Error, Method, Metric, Side};

use crate::samples::{Case, Sample, for_each_product};
use crate::{assert_all_close, assert_close};

/// Compares both gradients of both values with central differences along a random direction.
pub(crate) fn check(case: &Case, method: Method, side: Side, random: &mut Rng) {
    let index = usize::from(side == Side::Target);
    let solution =
        case.solver(1e-8).method(method).divergence(true).solve(&case.problem()).unwrap();
    let gradients =
        [solution.kl_cost_gradient(side), solution.divergence_gradient(side)].map(Result::unwrap);
    let (points, weights) = case.samples[index].listed();
    let motion = Array2::from_shape_simple_fn(points.dim(), || random.f64() - 0.3);
    let growth = &weights * Array1::from_shape_simple_fn(weights.len(), || random.f64() - 0.3);
    // The values have a kink where two points pass each other at order 1, or half a period apart.
    let step = match case.metric {
        Metric::GreatCircle => 1e-5,
        _ if case.order == 1.0 || case.metric == Metric::Cityblock || !case.periods.is_empty() => {
            1e-8
        }
        _ => 1e-3 / case.lambda.max(10.0),
    };
    for (moves, grows) in [(1.0, 0.0), (0.0, 1.0)] {
        let step = if grows > 0.0 { 1e-4 } else { step };
        let [ahead, behind] = [step, -step].map(|step| {
            let mut changed = case.clone();
            changed.samples[index] = Sample::Cloud(
                &points + &motion * (moves * step),
                &weights + &growth * (grows * step),
            );
            let solver = changed
                .solver(1e-9)
                .method(Method::DenseLog)
                .warm_start(solution.g())
                .divergence(true);
            let found = solver.solve(&changed.problem()).unwrap();
            [found.kl_cost(), found.divergence().unwrap()]
        });
        for (k, gradient) in gradients.iter().enumerate() {
            let terms = [
                &gradient.positions() * &motion * moves,
                (&gradient.weights() * &growth * grows).insert_axis(ndarray::Axis(1)),
            ];
            let size: f64 = terms.iter().map(|terms| terms.abs().sum()).sum();
            let slope: f64 = terms.iter().map(|terms| terms.sum()).sum();
            assert_close(slope, (ahead[k] - behind[k]) / (2.0 * step), 1e-5 * size);
        }
    }
}

#[test]
fn gradients_are_the_finite_differences() {
    let (mut random, mut sides) =
        (Rng::with_seed(1), [Side::Source, Side::Target].into_iter().cycle());
    for_each_product(|case, method, _| check(case, method, sides.next().unwrap(), &mut random));
}

#[test]
fn so_are_unbalanced_gradients() {
    let mut random = Rng::with_seed(2);
    for (order, lambda, rho) in [(2.0, 10.0, 0.3), (1.0, 200.0, 5.0), (2.0, 500.0, 1.0)] {
        let [source, target] = [30, 45].map(|len| Sample::cube(&mut random, len, 2));
        let case = Case { order, rho: Some(rho), ..Case::new(source, target, lambda) };
        for side in [Side::Source, Side::Target] {
            check(&case, Method::Auto, side, &mut random);
        }
    }
}

#[test]
fn so_are_gradients_under_unequal_penalties() {
    let mut random = Rng::with_seed(3);
    for (source_rho, target_rho) in [(f64::INFINITY, 0.5), (3.0, f64::INFINITY), (0.2, 4.0)] {
        let [source, target] = [30, 45].map(|len| Sample::cube(&mut random, len, 2));
        let case = Case::new(source, target, 10.0);
        let case = Case { rho: Some(source_rho), target_rho: Some(target_rho), ..case };
        for side in [Side::Source, Side::Target] {
            check(&case, Method::Auto, side, &mut random);
        }
    }
}

#[test]
fn a_pair_at_distance_zero_has_no_gradient() {
    for dimension in [1, 2] {
        let [source, target] = [array![[0.0], [9.0]], array![[0.0], [10.0]]].map(|line| {
            Sample::uniform(Array2::from_shape_fn((2, dimension), |(i, k)| {
                if k == 0 { line[[i, 0]] } else { 0.0 }
            }))
        });
        let case = Case { order: 1.0, ..Case::new(source, target, 10.0) };
        let solution = case.solver(1e-9).solve(&case.problem()).unwrap();
        assert_close(solution.transport_cost(), 0.5, 1e-7);
        assert_all_close(
            solution.kl_cost_gradient(Side::Source).unwrap().positions().column(0),
            &[0.0, -0.5],
            1e-8,
        );
        assert_eq!(solution.divergence_gradient(Side::Source).unwrap_err(), Error::NoDivergence);
    }
}
