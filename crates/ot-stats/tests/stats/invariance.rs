//! What holds for every method alike.

use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use ndarray::{Array2, Axis, array};
use ot_stats::{
    Cost, Error, FreeSupport, Measure, Metric, Mmd, Observer, Regularisation, Sliced, Statistic,
    TwoSampleTest,
};

use crate::permutation::statistics;
use crate::{Sample, assert_close};

type Method = Box<dyn Fn(&Measure, &Measure, &dyn Observer) -> Result<f64, Error>>;

/// Each method on points in four dimensions, with the power of a length that its value is.
fn methods() -> Vec<(Method, i32)> {
    let barycenter = |set: fn(FreeSupport) -> FreeSupport| -> Method {
        Box::new(move |x, y, observer| {
            let mut start = Sample::weighted(6, 4, &mut Rng::with_seed(0));
            start.points *= Mmd::default_blur(x, y);
            let free = set(FreeSupport::starting_from(&start.measure()));
            Ok(free.solve(&[x.clone(), y.clone()], None, observer)?.cost)
        })
    };
    let gaussian = |x: &Measure, y: &Measure| Mmd::named("gaussian", Mmd::default_blur(x, y));
    let mut methods: Vec<(Method, i32)> = vec![
        (Box::new(|x, y, observer| Mmd::energy().value(x, y, observer)), 1),
        (Box::new(|x, y, observer| Ok(Mmd::energy().gradients(x, y, observer)?.0)), 1),
        (Box::new(move |x, y, observer| gaussian(x, y)?.value(x, y, observer)), 0),
        (Box::new(|x, y, observer| Ok(Sliced::new().order(3.0).value(x, y, observer)?.cost)), 3),
        (Box::new(|x, y, observer| Ok(Sliced::new().gradients(x, y, observer)?.0.cost)), 2),
        (barycenter(|free| free), 2),
        (barycenter(|free| free.regularisation(Regularisation::Relative(0.5)).tolerance(0.0)), 2),
    ];
    for (statistic, power) in statistics().into_iter().zip([2, 2, 1, 2]) {
        let test = TwoSampleTest::new(statistic).permutations(3);
        methods
            .push((Box::new(move |x, y, observer| Ok(test.run(x, y, observer)?.statistic)), power));
    }
    methods
}

/// Coordinates are multiples of 2⁻¹⁶, which single precision and a far shift keep exactly.
fn samples() -> [Sample; 2] {
    let mut random = Rng::with_seed(1);
    [23, 17].map(|count| {
        let sample = Sample::uniform(count, 4, &mut random);
        Sample { points: (sample.points * 65536.0).round() / 65536.0, ..sample }
    })
}

#[test]
fn values_follow_only_the_measures() {
    type Change = fn(&mut Sample);
    let changes: [(Change, f64); 5] = [
        (|sample| sample.points.invert_axis(Axis(0)), 1.0),
        (|sample| sample.points += 2_f64.powi(30), 1.0),
        (|sample| sample.weights *= 1e-100, 1.0),
        (|sample| sample.points *= 1e-30, 1e-30),
        (
            |sample| {
                sample.points.push_row(array![1e9, 0.0, 0.0, -1e9].view()).unwrap();
                sample.weights.append(Axis(0), array![0.0].view()).unwrap();
            },
            1.0,
        ),
    ];
    for (index, (method, power)) in methods().into_iter().enumerate() {
        let value = |[x, y]: &[Sample; 2]| method(&x.measure(), &y.measure(), &()).unwrap();
        let expected = value(&samples());
        for (number, (change, scale)) in changes.into_iter().enumerate() {
            let mut changed = samples();
            changed.iter_mut().for_each(change);
            println!("method {index}, change {number}");
            assert_close(value(&changed) / scale.powi(power), expected, 1e-5 * expected);
        }
        let [x, y] = samples().map(|sample| sample.points.mapv(|x| x as f32));
        let [x, y] = [x.view(), y.view()].map(|points| Measure::new(points, None).unwrap());
        assert_close(method(&x, &y, &()).unwrap(), expected, 1e-9 * expected);
        assert_close(method(&y, &x, &()).unwrap(), expected, 1e-5 * expected);
    }
}

#[test]
fn every_method_reports_progress_and_can_be_cancelled() {
    struct AfterOneStep(AtomicUsize);

    impl Observer for AfterOneStep {
        fn observe(&self, done: usize, total: usize) {
            assert!(done <= total);
            self.0.fetch_add(1, Ordering::Relaxed);
        }

        fn is_cancelled(&self) -> bool {
            self.0.load(Ordering::Relaxed) > 0
        }
    }

    let [x, y] = samples();
    for (method, _) in methods() {
        let observer = AfterOneStep(AtomicUsize::new(0));
        assert_eq!(method(&x.measure(), &y.measure(), &observer), Err(Error::CANCELLED));
    }
}

#[test]
fn bad_input_is_named() {
    let ([x, _], mut random) = (samples(), Rng::with_seed(2));
    let (flat, weighted) =
        (Sample::uniform(3, 2, &mut random), Sample::weighted(3, 4, &mut random));
    let (x, both) = (x.measure(), [x.measure(), weighted.measure()]);
    let sliced = |sliced: Sliced| sliced.value(&x, &x, &()).err();
    let free = |free: FreeSupport, shares| free.solve(&both, shares, &()).err();
    let energy = TwoSampleTest::new(Statistic::Mmd(Mmd::energy()));
    let mut cases = vec![
        (Mmd::named("cauchy", 1.0).err(), "no kernel `cauchy`"),
        (Mmd::named("gaussian", -1.0).err(), "the blur is -1"),
        (Mmd::energy().tolerance(0.0).value(&x, &x, &()).err(), "the tolerance is 0"),
        (Mmd::new(ot_stats::kernels::Matern32::new(0.0)).value(&x, &x, &()).err(), "length is 0"),
        (sliced(Sliced::new().order(0.5)), "the order is 0.5"),
        (sliced(Sliced::new().projections(0)), "the number of projections is 0"),
        (sliced(Sliced::new().directions(Array2::ones((4, 3)))), "4 dimensions"),
        (sliced(Sliced::new().directions(array![[0.0, f64::NAN, 0.0, 0.0]])), "directions is NaN"),
        (energy.run(&x, &both[1], &()).err(), "unequal weights"),
        (energy.permutations(0).run(&x, &x, &()).err(), "the number of permutations is 0"),
        (free(FreeSupport::count(0), None), "the number of free points is 0"),
        (free(FreeSupport::count(2), Some(&[1.0])), "1 shares where 2"),
        (free(FreeSupport::count(2), Some(&[2.0, -1.0])), "a share is -1"),
        (free(FreeSupport::count(2), Some(&[0.0, 0.0])), "the sum of the shares is 0"),
        (
            free(FreeSupport::count(2).cost(Cost::new(Metric::Cosine, 2.0).unwrap()), None),
            "Euclidean",
        ),
        (
            free(FreeSupport::count(2).regularisation(Regularisation::Relative(0.0)), None),
            "epsilon is 0",
        ),
        (FreeSupport::count(2).solve(&[], None, &()).err(), "the number of measures is 0"),
    ];
    let mismatched =
        methods().into_iter().map(|(method, _)| method(&x, &flat.measure(), &()).err());
    cases.extend(mismatched.map(|error| (error, "4 dimensions")));
    for (error, words) in cases {
        let error = error.expect(words);
        assert!(error.is_bad_input() && error.to_string().contains(words), "{error}");
    }
}
