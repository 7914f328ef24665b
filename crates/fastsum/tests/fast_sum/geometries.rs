//! Clouds that are hard on a plan: it must stay right, and its work must stay linear.

use fastsum::kernels::*;
use fastsum::{Direction, FastSum, Kernel, Parameters};
use ndarray::{Array2, s};

use crate::{check, uniform};

const TOLERANCE: f64 = 1e-9;

fn pair(count: usize, sides: &[f64]) -> [Array2<f64>; 2] {
    [uniform(count, sides, 1), uniform(count + 7, sides, 2)]
}

#[track_caller]
fn plan_and_check(kernel: impl Kernel + Copy, [targets, sources]: &[Array2<f64>; 2]) -> Parameters {
    let mut sum = FastSum::new(kernel, targets.view(), sources.view(), TOLERANCE).unwrap();
    check(&mut sum, &kernel, [targets, sources], TOLERANCE);
    let plan = sum.parameters().clone();
    println!("{plan}");
    let points = (targets.nrows() + sources.nrows()) as u64;
    assert!(plan.near_pairs <= 1000 * points, "{plan}");
    assert!(plan.modes.iter().product::<usize>() as u64 <= 100 * points, "{plan}");
    plan
}

/// A smooth kernel, one with a kink, and one that never decays, for clouds of about this size.
#[track_caller]
fn check_each_kind(clouds: &[Array2<f64>; 2], size: f64) -> [Parameters; 3] {
    [
        plan_and_check(Gaussian::new(20.0 / size / size), clouds),
        plan_and_check(ExpPower::new(20.0 / size, 1.0), clouds),
        plan_and_check(Distance, clouds),
    ]
}

/// Points whose distance from one of three centres is spread evenly over many octaves.
fn clusters(count: usize, dimension: usize, seed: u64) -> Array2<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut points = uniform(count, &[1.0; 3][..dimension], seed + 10) - 0.5;
    for mut point in points.rows_mut() {
        point *= 1e-6_f64.powf(random.f64());
        point += 0.4 * f64::from(random.u8(..3));
    }
    points
}

#[test]
fn the_gaussian_needs_about_thirty_modes_and_no_near_field() {
    let plan = plan_and_check(Gaussian::new(20.0), &pair(5000, &[1.0, 1.0]));
    assert!(plan.modes.iter().all(|modes| (25..=33).contains(modes)), "{plan}");
    assert_eq!((plan.near_pairs, plan.magnitude), (0, 1.0));
}

#[test]
fn the_gaussian_needs_no_near_field_for_thirteen_digits() {
    for (dimension, lambda) in [(1, 20.0), (2, 20.0), (3, 20.0), (2, 1e-3), (2, 1.0), (2, 500.0)] {
        let [targets, sources] = pair(5000, &[1.0; 3][..dimension]);
        let kernel = Gaussian::new(lambda);
        let mut sum = FastSum::new(kernel, targets.view(), sources.view(), 1e-13).unwrap();
        assert_eq!(sum.parameters().near_pairs, 0, "lambda {lambda}: {}", sum.parameters());
        check(&mut sum, &kernel, [&targets, &sources], 1e-13);
    }
}

#[test]
fn scale_and_shift_do_not_matter() {
    for (size, shift) in [(1e-150, 0.0), (1e150, 0.0), (1.0, 1e9), (4000.0, -1e9)] {
        check_each_kind(&pair(3000, &[1.0, 1.0]).map(|cloud| cloud * size + shift), size);
    }
    for size in [1e-290, 1e300] {
        let clouds = pair(3000, &[size, size]);
        plan_and_check(ExpPower::new(20.0 / size, 1.0), &clouds);
        plan_and_check(Logarithm, &clouds);
    }
}

#[test]
fn flat_boxes_get_few_modes_across() {
    for sides in [&[0.0, 1.0][..], &[1.0, 1e-3], &[1e-17, 1.0], &[1.0, 0.0, 1.0]] {
        for plan in check_each_kind(&pair(5000, sides), 1.0) {
            assert!(plan.modes.iter().any(|&modes| modes < 70), "{plan}");
        }
    }
    let diagonal = pair(5000, &[1.0]).map(|t| Array2::from_shape_fn((t.len(), 2), |i| t[[i.0, 0]]));
    check_each_kind(&diagonal, 1.0);
}

#[test]
fn a_far_outlier_leaves_the_work_linear() {
    for (distance, both) in [(30.0, false), (1e6, true), (-1e100, false)] {
        let mut clouds = pair(8000, &[1.0, 1.0]);
        clouds[1].row_mut(0).fill(distance);
        if both {
            clouds[0].row_mut(0).fill(distance + 0.1);
        }
        check_each_kind(&clouds, 1.0);
    }
}

#[test]
fn clouds_may_lie_apart() {
    for gap in [1.5, 1e4] {
        let [targets, sources] = pair(3000, &[1.0, 1.0]);
        check_each_kind(&[targets, sources + gap], 1.0);
    }
}

#[test]
fn clusters_get_finer_levels() {
    for dimension in 1..=2 {
        let clouds = [1, 2].map(|seed| clusters(20_000, dimension, seed));
        assert!(plan_and_check(ExpPower::new(20.0, 1.0), &clouds).levels > 1);
        assert!(plan_and_check(Logarithm, &clouds).levels > 1);
        plan_and_check(Gaussian::new(1e8), &clouds);
        plan_and_check(Multiquadric::new(1e-5), &clouds);
    }
    let mut clouds = pair(15_000, &[1.0; 3]);
    clouds.iter_mut().for_each(|cloud| cloud.slice_mut(s![500.., ..]).mapv_inplace(|x| 0.01 * x));
    assert!(plan_and_check(ExpPower::new(20.0, 1.0), &clouds).levels > 1);
}

#[test]
fn large_even_clouds_get_a_coarse_level_for_its_shorter_period() {
    let ([targets, sources], kernel) = (pair(250_000, &[1.0, 1.0]), ExpPower::new(20.0, 1.0));
    let mut sum = FastSum::new(kernel, targets.view(), sources.view(), 3e-10).unwrap();
    check(&mut sum, &kernel, [&targets, &sources], 3e-10);
    let plan = sum.parameters();
    assert_eq!((plan.levels, plan.convolutions), (2, 2), "{plan}");
}

#[test]
fn narrow_kernels_skip_the_convolution() {
    let clouds = pair(5000, &[1.0, 1.0]);
    assert_eq!(plan_and_check(Gaussian::new(1e6), &clouds).convolutions, 0);
    assert_eq!(plan_and_check(WeightedExpPower::new(1e4, 1.0, 1.0), &clouds).convolutions, 0);
    plan_and_check(Gaussian::new(1e300), &[clouds[0].clone(), clouds[0].clone()]);
}

#[test]
fn coincident_points_are_merged() {
    let lattice = pair(20_000, &[6.0, 6.0]).map(|cloud| cloud.floor() / 6.0);
    assert!(plan_and_check(ExpPower::new(20.0, 1.0), &lattice).near_pairs <= 36 * 36);
    plan_and_check(InverseSquare, &lattice);
    for plan in check_each_kind(&pair(20_000, &[0.0; 3]).map(|cloud| cloud + 3.0), 1.0) {
        assert_eq!((plan.convolutions, plan.near_pairs), (0, 1));
    }
}

#[test]
fn a_cloud_against_itself_leaves_out_the_singular_diagonal() {
    let cloud = uniform(4000, &[1.0, 1.0], 1);
    assert!(plan_and_check(InverseDistance, &[cloud.clone(), cloud]).convolutions > 0);
}

#[test]
fn few_points_work() {
    for (targets, sources) in [(1, 1), (1, 2), (7, 1), (2, 3000)] {
        check_each_kind(&[uniform(targets, &[1.0; 3], 1), uniform(sources, &[1.0; 3], 2)], 1.0);
    }
    let (none, some) = (uniform(0, &[1.0], 1), uniform(2, &[1.0], 2));
    let mut sum = FastSum::new(Distance, some.view(), none.view(), TOLERANCE).unwrap();
    let mut sums = [f64::NAN; 2];
    sum.apply(Direction::Forward, &[], &mut sums).unwrap();
    sum.apply(Direction::Transposed, &sums, &mut []).unwrap();
    assert_eq!(sums, [0.0; 2]);
}

#[test]
fn any_memory_layout_works() {
    let columns = |seed| uniform(2, &[1.0; 3000], seed).reversed_axes();
    check_each_kind(&[columns(1), columns(2).slice_move(s![..;-2, ..])], 1.0);
}

#[test]
fn any_number_of_threads_works() {
    let clouds = [1, 2].map(|seed| clusters(10_000, 2, seed));
    let plans = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| check_each_kind(&clouds, 1.0))
    });
    assert_eq!(plans[0], plans[1]);
}
