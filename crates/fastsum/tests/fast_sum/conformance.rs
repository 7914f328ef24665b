//! What every kernel must pass. A new kernel joins with one line in the list below.

use fastsum::kernels::*;
use fastsum::{Builder, Error, FastSum, Kernel};
use ndarray::{Array2, s};

use crate::{check_formula, uniform};

macro_rules! conformance {
    ($($name:ident: $kernel:expr,)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn meets_its_bound() {
                let kernel = &Subject::new($kernel);
                sweep(kernel, &[1.0], 3..=12);
                sweep(kernel, &[1.0, 0.6], 3..=12);
                sweep(kernel, &[0.3, 1.0, 0.1], [3, 7, 12]);
            }

            #[test]
            #[ignore = "takes minutes, unless FASTSUM_SEED picks a share"]
            fn meets_its_bound_on_many_points() {
                long_sweeps(&Subject::new($kernel), stringify!($name));
            }
        }
    )*};
}

conformance! {
    gaussian: Gaussian::new(20.0),
    broad_gaussian: Gaussian::new(0.01),
    exponential: ExpPower::new(20.0, 1.0),
    order_three_halves: ExpPower::new(20.0, 1.5),
    order_three: ExpPower::new(20.0, 3.0),
    order_four: ExpPower::new(20.0, 4.0),
    weighted_gaussian: WeightedExpPower::new(20.0, 2.0, 2.0),
    weighted_exponential: WeightedExpPower::new(20.0, 1.0, 1.0),
    weighted_order_three_halves: WeightedExpPower::new(20.0, 1.5, 1.5),
    exponential_gradient: WeightedExpPower::new(20.0, 1.0, -1.0),
    matern_32: Matern32::new(0.3),
    matern_52: Matern52::new(0.3),
    multiquadric: Multiquadric::new(0.3),
    inverse_multiquadric: InverseMultiquadric::new(0.3),
    distance: Distance,
    inverse_distance: InverseDistance,
    inverse_square: InverseSquare,
    logarithm: Logarithm,
    thin_plate_spline: ThinPlateSpline,
}

type Plan = dyn Fn(Builder, &Array2<f64>, &Array2<f64>) -> Result<FastSum, Error>;

/// A kernel without its type, so that the sweeps are compiled once.
struct Subject {
    plan: Box<Plan>,
    formula: Box<dyn Fn(f64) -> f64>,
    is_smooth: bool,
}

impl Subject {
    fn new(kernel: impl Kernel + Copy) -> Self {
        Self {
            plan: Box::new(move |builder, x, y| builder.plan(kernel, x.view(), y.view())),
            formula: Box::new(move |distance| kernel.value(distance)),
            is_smooth: kernel.is_smooth_at_zero(),
        }
    }
}

/// Clouds with the offsets where errors peak: across the box, along its edges, and near 0.
fn clouds(sides: &[f64], counts: [usize; 2]) -> [Array2<f64>; 2] {
    let [mut targets, mut sources] = [0, 1].map(|k| uniform(counts[k], sides, k as u64));
    sources.row_mut(0).fill(0.0);
    for (corner, mut point) in targets.slice_mut(s![..8, ..]).rows_mut().into_iter().enumerate() {
        point.indexed_iter_mut().for_each(|(a, x)| *x = sides[a] * (corner >> a & 1) as f64);
    }
    for (k, mut point) in targets.slice_mut(s![8..48, ..]).rows_mut().into_iter().enumerate() {
        point *= 0.7_f64.powi(k as i32);
    }
    [targets, sources]
}

/// A fixed near radius forces the Fourier path, which so few points would otherwise skip.
fn sweep(kernel: &Subject, sides: &[f64], digits: impl IntoIterator<Item = i32>) {
    let [targets, sources] = clouds(sides, [301, 128]);
    let radius = if kernel.is_smooth { 0.0 } else { 0.2 };
    for tolerance in digits.into_iter().map(|digits| 0.1_f64.powi(digits)) {
        let case = format!("{sides:?} at {tolerance:.0e}");
        let builder = FastSum::builder(tolerance).near_radius(radius);
        let mut sum = (kernel.plan)(builder, &targets, &sources).expect(&case);
        assert_eq!(sum.parameters().convolutions, 1, "{case}");
        let attained = check_formula(&mut sum, &kernel.formula, [&targets, &sources], tolerance);
        println!("{case}: {attained:.3} {}", sum.parameters());
        assert!(attained > 0.04, "{case}: the error reaches only {attained} of its bound");
    }
}

/// Every case, or with `FASTSUM_SEED` set, one on a cube and one on many points for each kernel.
fn long_sweeps(kernel: &Subject, name: &str) {
    let mut digits: Vec<i32> = (3..=12).collect();
    let mut cases: Vec<_> =
        (1..=3).flat_map(|dimension| [1e-3, 1e-6, 1e-9, 1e-12].map(|t| (dimension, t))).collect();
    if let Ok(seed) = std::env::var("FASTSUM_SEED") {
        let mix = |seed: u64, byte: u8| seed.wrapping_mul(257).wrapping_add(byte.into());
        let mut random = fastrand::Rng::with_seed(name.bytes().chain(seed.bytes()).fold(0, mix));
        digits = vec![digits[random.usize(..digits.len())]];
        cases = vec![cases[random.usize(..cases.len())]];
    }
    sweep(kernel, &[1.0; 3], digits);
    for (dimension, tolerance) in cases {
        sweep_many_points(kernel, dimension, tolerance);
    }
}

/// Here the planner has a free hand.
fn sweep_many_points(kernel: &Subject, dimension: usize, tolerance: f64) {
    let [targets, sources] = clouds(&[1.0; 3][..dimension], [30_000, 20_000]);
    let case = format!("{dimension} dimensions at {tolerance:.0e}");
    let mut sum = (kernel.plan)(FastSum::builder(tolerance), &targets, &sources).expect(&case);
    assert!(sum.parameters().convolutions > 0, "{case}: {}", sum.parameters());
    let attained = check_formula(&mut sum, &kernel.formula, [&targets, &sources], tolerance);
    println!("{case}: {attained:.3} {}", sum.parameters());
}
