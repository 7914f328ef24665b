//! Bad and extreme input gets a typed error, and leaves the plan and the scratch usable.

use ndarray::{Array2, array};
use nfft_core::{Complex, Convolution, Error, Plan, RealPlan, direct};

#[track_caller]
fn says<T: std::fmt::Debug>(result: Result<T, Error>, message: &str) {
    assert_eq!(result.unwrap_err().to_string(), message);
}

#[test]
fn a_tolerance_out_of_reach_names_one_that_is_accepted() {
    let planners: [fn(f64) -> Result<(), Error>; 3] = [
        |tolerance| Plan::<f64>::new(&[40, 1, 9], tolerance).map(drop),
        |tolerance| RealPlan::<f32>::new(&[40, 50, 60], tolerance).map(drop),
        |tolerance| Convolution::<f64>::new(&[41, 9], tolerance, 0, |_| 1.0).map(drop),
    ];
    for plan in planners {
        let Err(Error::Tolerance { requested: 1e-17, reachable }) = plan(1e-17) else {
            panic!("1e-17 must be refused");
        };
        assert_eq!((plan(reachable), plan(1e300)), (Ok(()), Ok(())));
        assert!(plan(reachable.next_down()).is_err());
        for tolerance in [f64::NAN, f64::INFINITY, -1.0] {
            assert!(matches!(plan(tolerance), Err(Error::Parameter { .. })));
        }
    }
}

#[test]
fn impossible_modes_are_refused() {
    let plan = |modes: &[usize]| Plan::<f64>::new(modes, 1e-12);
    says(plan(&[]), "the modes have 0 axes, but a transform has 1, 2 or 3");
    says(plan(&[2; 4]), "the modes have 4 axes, but a transform has 1, 2 or 3");
    says(plan(&[4, 0]), "a mode count is 0, but must be at least 1");
    says(Convolution::<f64>::new(&[4], 1e-6, 1, |_| 1.0), "a mode count is 4, but must be odd");
    for modes in [&[usize::MAX][..], &[usize::MAX; 3], &[70_000; 2], &[800; 3], &[1 << 29, 1, 1]] {
        assert!(matches!(plan(modes), Err(Error::Limit { .. })), "{modes:?}");
    }
    let huge = Convolution::<f64>::new(&[100_001; 3], 1e-6, usize::MAX, |_| unreachable!());
    assert!(matches!(huge, Err(Error::Limit { .. })));
}

#[test]
fn bad_points_are_named() {
    let plan = Plan::<f64>::new(&[4, 4], 1e-6).unwrap();
    for value in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        let mut points = Array2::zeros((40_000, 2));
        points[[33_333, 1]] = value;
        let message =
            format!("point 33333 has the coordinate {value}, which has no place in the period");
        says(plan.bind(points.view()), &message);
        says(direct::forward(&[1, 1], points.view(), &[Complex::ONE]), &message);
    }
    says(
        plan.bind(array![[0.0]].view()),
        "the number of coordinates of a point is 1, but must be 2",
    );
    let origin = array![0.0, 0.0];
    let too_many = origin.broadcast((1 << 32, 2)).unwrap();
    assert!(matches!(plan.bind(too_many), Err(Error::Limit { name: "nodes", .. })));

    let convolution = Convolution::<f64>::new(&[3], 1e-6, 1, |_| 1.0).unwrap();
    let bind = |x, origin, period| convolution.bind(array![[x]].view(), &[origin], &[period]);
    says(bind(1.0, 0.0, 0.0), "a period is 0, but must be positive and finite");
    says(bind(1.0, f64::NAN, 1.0), "entry 0 of the origin is NaN");
    assert!(matches!(bind(1e300, 0.0, 1e-300), Err(Error::Coordinate { index: 0, .. })));
}

#[test]
fn bad_vectors_are_named_and_leave_nothing_behind() {
    let plan = RealPlan::<f64>::new(&[4], 1e-9).unwrap();
    let points = array![[0.1], [0.2]];
    let (nodes, scratch) = (plan.bind(points.view()).unwrap(), &mut plan.scratch());
    let mut spectrum = [Complex::ONE; 3];
    let mut adjoint = |values: &[f64]| plan.adjoint(&nodes, values, &mut spectrum, scratch);
    says(adjoint(&[1.0]), "the number of values is 1, but must be 2");
    says(adjoint(&[1.0, f64::NAN]), "entry 1 of the values is NaN");
    says(adjoint(&[f64::MAX; 2]), "the sums overflow: scale the input down");
    for scale in [1e300, 1e-300] {
        plan.adjoint(&nodes, &[scale, 2.0 * scale], &mut spectrum, scratch).unwrap();
        assert!((spectrum[0].re / scale - 3.0).abs() < 3e-9);
    }

    let mut forward = |spectrum: &[_]| plan.forward(&nodes, spectrum, &mut [0.0; 2], scratch);
    says(forward(&[Complex::ONE; 4]), "the number of coefficients is 4, but must be 3");
    says(
        forward(&[Complex::new(0.0, f64::INFINITY), Complex::ONE, Complex::ONE]),
        "entry 0 of the coefficients is inf",
    );

    let foreign = Plan::new(&[4], 1e-9).unwrap().bind(points.view()).unwrap();
    says(
        plan.forward(&foreign, &spectrum, &mut [0.0; 2], scratch),
        "the nodes were bound by another plan",
    );
    says(
        plan.adjoint(&foreign, &[0.0; 2], &mut spectrum, scratch),
        "the nodes were bound by another plan",
    );
}

#[test]
fn convolutions_of_nothing_and_of_bad_numbers() {
    says(
        Convolution::<f64>::new(&[5], 1e-6, 1, |k| 1.0 / (2 - k[0]) as f64),
        "entry 2 of the multipliers is inf",
    );
    for multiplier in [0.0, 1e-310, 1e300] {
        let convolution = Convolution::<f64>::new(&[3, 3], 1e-6, 1, |_| multiplier).unwrap();
        let bind = |len| convolution.bind(Array2::zeros((len, 2)).view(), &[0.0; 2], &[1.0; 2]);
        let (none, one) = (bind(0).unwrap(), bind(1).unwrap());
        let (sums, scratch) = (&mut [f64::NAN], &mut convolution.scratch());
        says(
            convolution.apply(&one, &[f64::NAN], &one, sums, scratch),
            "entry 0 of the weights is NaN",
        );
        convolution.apply(&one, &[1.0], &none, &mut [], scratch).unwrap();
        convolution.apply(&none, &[], &one, sums, scratch).unwrap();
        assert_eq!(sums, &[0.0]);
        convolution.apply(&one, &[1.0], &one, sums, scratch).unwrap();
        assert!((sums[0] - 9.0 * multiplier).abs() <= 9e-6 * multiplier);
    }
}

#[test]
fn public_types_can_be_shared_between_threads() {
    fn check<T: Send + Sync>() {}
    check::<(nfft_core::Plan, nfft_core::RealPlan<f32>, nfft_core::Convolution)>();
    check::<(nfft_core::Nodes, nfft_core::Scratch, nfft_core::Parameters, nfft_core::Error)>();
}
