use fastrand::Rng;
use ndarray::{Array2, Axis, array};
use ot_stats::{Error, Sliced};

use crate::{Sample, assert_close, assert_gradients};

/// The exact solver's cost along each direction.
fn direct(samples: &[Sample; 2], directions: &Array2<f64>, order: f64) -> Vec<f64> {
    let along = |direction| {
        let [x, y] = samples.clone().map(|Sample { points, weights }| Sample {
            points: points.dot::<ndarray::ArrayView1<f64>>(&direction).insert_axis(Axis(1)),
            weights,
        });
        x.cost_to(&y, order)
    };
    directions.outer_iter().map(along).collect()
}

#[test]
fn agrees_with_the_exact_solver_on_each_line() {
    let mut random = Rng::with_seed(1);
    for case in 0..120 {
        let (dimension, order) = (random.usize(1..5), [1.0, 2.0, 3.3][case % 3]);
        let mut samples = [0, 1].map(|_| {
            let draw = [Sample::uniform, Sample::weighted][random.usize(..2)];
            draw([1, 2, 6, 9, 600][random.usize(..4 + case % 7 / 6)], dimension, &mut random)
        });
        if case % 4 == 0 {
            // Ties in the positions and in the cumulative weights, and points without mass.
            for Sample { points, weights } in &mut samples {
                points.mapv_inplace(|x| (3.0 * x).floor());
                weights.iter_mut().skip(1).for_each(|weight| *weight = random.u8(..3).into());
            }
        }
        let directions =
            Sample::uniform([3, 35][case % 10 / 9], dimension, &mut random).points - 0.5;
        let sliced = Sliced::new().order(order).directions(directions.clone());
        let [x, y] = samples.each_ref().map(Sample::measure);
        let expected = direct(&samples, &directions, order);
        for found in [sliced.value(&x, &y, &()).unwrap(), sliced.gradients(&x, &y, &()).unwrap().0]
        {
            assert_eq!(found.costs.len(), expected.len());
            found.costs.iter().zip(&expected).for_each(|(&a, &b)| assert_close(a, b, 1e-11));
            let mean = expected.iter().sum::<f64>() / expected.len() as f64;
            assert_close(found.distance.powf(order), mean, 1e-11);
        }
    }
}

#[test]
fn gradients_agree_with_differences() {
    let mut random = Rng::with_seed(2);
    for order in [1.0, 2.0, 2.5] {
        let samples = [Sample::weighted(7, 3, &mut random), Sample::uniform(5, 3, &mut random)];
        let sliced = Sliced::new().order(order).projections(40);
        let (_, gradients) =
            sliced.gradients(&samples[0].measure(), &samples[1].measure(), &()).unwrap();
        assert_gradients(&samples, &gradients, |[x, y]| {
            sliced.value(&x.measure(), &y.measure(), &()).unwrap().cost
        });
    }
}

/// Along a uniform direction in `d` dimensions, a unit shift costs `1/d` in the mean, with a
/// variance of `2 (d − 1) / (d² (d + 2))`.
#[test]
fn directions_are_uniform_and_the_standard_error_is_theirs() {
    let x = Sample::uniform(3, 4, &mut Rng::with_seed(3));
    let y = Sample { points: &x.points + &array![0.6, 0.0, 0.0, 0.8], ..x.clone() };
    let value = |sliced: Sliced| sliced.value(&x.measure(), &y.measure(), &()).unwrap();
    let (found, error) = (value(Sliced::new().projections(10_000)), 0.25 / 100.0);
    assert_close(found.cost, 0.25, 3.0 * error);
    assert_close(found.standard_error.unwrap(), error, 0.03 * error);
    assert_eq!(value(Sliced::new().projections(50)).costs, found.costs[..50]);
    assert_ne!(value(Sliced::new().projections(50).seed(1)).costs, found.costs[..50]);
    assert_eq!(value(Sliced::new().projections(1)).standard_error, None);
}

#[test]
fn a_light_far_point_counts_at_either_end() {
    for far in [1e40, -1e40] {
        let x = Sample { points: array![[0.0], [1.0], [far]], weights: array![0.3, 0.7, 1e-60] };
        let y = Sample { points: array![[0.0], [1.0]], weights: array![0.5, 0.5] };
        let found = Sliced::new().projections(4).value(&x.measure(), &y.measure(), &()).unwrap();
        assert_close(found.cost, 1e20, 1e6);
    }
}

#[test]
fn a_cost_out_of_range_is_refused() {
    for gap in [1e200, 1e-200] {
        let [x, y] = [0.0, gap].map(|at| Sample { points: array![[at]], weights: array![1.0] });
        assert_eq!(Sliced::new().value(&x.measure(), &y.measure(), &()), Err(Error::Range));
    }
}
