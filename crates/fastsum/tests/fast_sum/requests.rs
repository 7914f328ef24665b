//! Overrides, refusals, and requests at the edges of the number range.

use fastsum::kernels::*;
use fastsum::{Builder, Direction, Error, FastSum, Kernel, Number};
use ndarray::{Array2, array};

use crate::{check, uniform};

fn plan(builder: Builder, kernel: impl Kernel + Copy) -> Result<FastSum, Error> {
    let [targets, sources] = [1, 2].map(|seed| uniform(300, &[1.0, 1.0], seed));
    let mut sum = builder.plan(kernel, targets.view(), sources.view())?;
    check(&mut sum, &kernel, [&targets, &sources], 0.5);
    Ok(sum)
}

#[test]
fn overrides_are_kept() {
    let (builder, kernel) = (FastSum::builder(1e-6), ExpPower::new(3.0, 1.0));
    let parameters = |builder| plan(builder, kernel).unwrap().parameters().clone();
    assert_eq!(parameters(builder.modes(129)).modes, [129, 129]);
    assert_eq!(parameters(builder.near_radius(0.1)).near_radius, 0.1);
    assert_eq!(parameters(builder.boundary_width(0.25)).boundary_widths, [0.25; 2]);
    assert_eq!(parameters(builder.smoothness(8.0)).smoothness, 8.0);
    let all = builder.modes(255).near_radius(0.08).boundary_width(0.3).smoothness(8.0);
    assert!(parameters(all).to_string().starts_with("255 x 255 modes, near radius 8.00e-2"));
    assert_eq!(plan(builder.modes(41), Gaussian::new(20.0)).unwrap().parameters().modes, [41; 2]);
}

#[test]
fn an_unreachable_tolerance_names_one_that_is_accepted() {
    fn retry(builder: impl Fn(f64) -> Builder, tolerance: f64, kernel: impl Kernel + Copy) {
        match plan(builder(tolerance), kernel) {
            Err(Error::Tolerance { requested, reachable }) => {
                assert!(requested == tolerance && reachable > requested && reachable < 0.1);
                plan(builder(reachable), kernel).unwrap();
            }
            other => panic!("{other:?}"),
        }
    }
    retry(FastSum::builder, 1e-16, Gaussian::new(20.0));
    retry(|tolerance| FastSum::builder(tolerance).modes(21), 1e-10, Gaussian::new(20.0));
    retry(|tolerance| FastSum::builder(tolerance).modes(101).near_radius(0.1), 1e-10, Distance);
    retry(|tolerance| FastSum::builder(tolerance).modes(21), 1e-10, Distance);
    retry(|tolerance| FastSum::builder(tolerance).near_radius(0.02), 1e-13, InverseSquare);
}

#[test]
fn too_many_modes_are_refused() {
    let builder = FastSum::builder(1e-9);
    for builder in
        [builder.near_radius(1e-6), builder.near_radius(1e-12), builder.modes(usize::MAX)]
    {
        let result = plan(builder, Distance);
        assert!(matches!(result, Err(Error::Memory { bytes }) if bytes > 1 << 40), "{result:?}");
    }
    let result = plan(builder.near_radius(0.0), Gaussian::new(1e12));
    assert!(matches!(result, Err(Error::Memory { .. })), "{result:?}");

    // Without a grid, these points would take ten billion pairs.
    let points = uniform(100_000, &[1.0, 1.0], 1);
    let result = builder.memory_limit(100).plan(Distance, points.view(), points.view());
    assert!(matches!(result, Err(Error::Memory { .. })), "{result:?}");
}

#[test]
fn bad_input_is_named() {
    let good = array![[0.0, 0.0], [1.0, 1.0]];
    let refusal = |sources: Array2<f64>| {
        FastSum::new(Distance, good.view(), sources.view(), 1e-6).unwrap_err().to_string()
    };
    assert_eq!(
        refusal(array![[0.0, 0.0], [0.0, f64::NAN]]),
        "source point 1 has the coordinate NaN"
    );
    assert_eq!(refusal(array![[0.0]]), "the targets have 2 coordinates and the sources 1");
    assert!(refusal(array![[f64::MAX, f64::MIN]]).starts_with("the diameter of the points is"));

    let builder = FastSum::builder(1e-6);
    let wide = uniform(2, &[1.0; 4], 1);
    let results = [
        builder.plan(Distance, wide.view(), wide.view()),
        plan(FastSum::builder(f64::NAN), Distance),
        plan(builder.modes(64), Distance),
        plan(builder.near_radius(0.0), Distance),
        plan(builder.boundary_width(-1.0), Distance),
        plan(builder.smoothness(f64::NAN), Distance),
        plan(builder, Gaussian::new(0.0)),
        plan(builder, ExpPower::new(1.0, f64::NAN)),
        plan(builder, WeightedExpPower::new(1.0, 1.0, -2.0)),
        plan(builder, Matern52::new(f64::INFINITY)),
    ];
    for (index, result) in results.into_iter().enumerate() {
        assert!(matches!(result, Err(Error::Parameter { .. })), "case {index}: {result:?}");
    }
}

#[test]
fn bad_weights_are_named() {
    for builder in [FastSum::builder(1e-6), FastSum::builder(1e-6).near_radius(0.0)] {
        let mut sum = plan(builder, Multiquadric::new(1.0)).unwrap();
        let mut apply = |weights: &[f64]| sum.apply(Direction::Forward, weights, &mut [0.0; 300]);
        assert_eq!(apply(&[1.0]), Err(Error::Length { name: "weights", expected: 300, found: 1 }));
        let mut weights = [f64::MAX; 300];
        assert_eq!(apply(&weights), Err(Error::Overflow));
        weights[7] = f64::INFINITY;
        assert_eq!(apply(&weights), Err(Error::Weight { index: 7, value: f64::INFINITY }));
    }
}

#[derive(Clone, Copy)]
enum Awkward {
    /// Claims to be smooth, and is not.
    Kinked,
    /// Has a bandwidth that its behaviour at 0 does not give away.
    Oscillating,
    /// Has no value past distance 1.
    Partial,
}

impl Kernel for Awkward {
    fn value<T: Number>(&self, distance: T) -> T {
        match self {
            Self::Kinked => (distance * -5.0).exp(),
            Self::Oscillating => (distance * 80.0).sin_cos().1 / distance,
            Self::Partial => (-distance + 1.0).sqrt(),
        }
    }

    fn is_smooth_at_zero(&self) -> bool {
        matches!(self, Self::Kinked)
    }
}

#[test]
fn awkward_kernels_are_summed_or_refused() {
    let [targets, sources] = [1, 2].map(|seed| uniform(4000, &[1.0, 1.0], seed));
    for kernel in [Awkward::Kinked, Awkward::Oscillating] {
        let mut sum = FastSum::new(kernel, targets.view(), sources.view(), 1e-7).unwrap();
        assert!(sum.parameters().convolutions > 0, "{}", sum.parameters());
        check(&mut sum, &kernel, [&targets, &sources], 1e-7);
    }
    let result = plan(FastSum::builder(1e-6), Awkward::Partial);
    assert!(matches!(result, Err(Error::Kernel { distance, .. }) if distance > 1.0), "{result:?}");
}

#[test]
fn random_requests_meet_their_bound() {
    let cases = std::env::var("FASTSUM_CASES").map_or(60, |cases| cases.parse().unwrap());
    for seed in 0..cases {
        let mut random = fastrand::Rng::with_seed(seed);
        let dimension = random.usize(1..=3);
        let counts = [(); 2].map(|()| random.usize(1..3000));
        let order = [1.0, 1.5, 2.0, 2.0, 3.0, 4.0, 7.3][random.usize(..7)];
        let power = [0.0, order, order - 2.0][random.usize(..3)];
        let mut between = |low: f64, high: f64| low * (high / low).powf(random.f64());
        let (size, tolerance) = (between(1e-20, 1e20), between(1e-13, 1e-2));
        let sides: Vec<_> = (0..dimension).map(|_| size * between(1e-4, 30.0).min(1.0)).collect();
        let (crowding, shift) = (between(0.1, 10.0).max(1.0), size * between(1e-3, 1e6));
        let kernel = WeightedExpPower::new(between(1e-3, 1e5) / size.powf(order), order, power);
        let [targets, sources] = [0, 1].map(|k| {
            let points = uniform(counts[k], &sides, seed + k as u64 % 2 * (seed % 3));
            points.mapv(|x| size * (x / size).powf(crowding) + shift)
        });
        println!("seed {seed}: {kernel:?}, {counts:?} points in {sides:?}, {tolerance:e}");
        let mut sum = FastSum::new(kernel, targets.view(), sources.view(), tolerance).unwrap();
        check(&mut sum, &kernel, [&targets, &sources], tolerance);
    }
}
