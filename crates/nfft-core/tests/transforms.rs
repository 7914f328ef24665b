//! The transforms against the direct sums, with the error bound of the crate's first page.

use fastrand::Rng;
use ndarray::{Array2, ArrayView2, s};
use nfft_core::{Complex, Plan, Real, RealPlan, direct};

/// What the vectors hold.
#[derive(Clone, Copy, Debug)]
enum Input {
    Random,
    /// One node, and one mode in a corner: no errors cancel, so these come closest to the bound.
    Impulse,
}

impl Input {
    fn vector<T: Real>(self, len: usize, random: &mut Rng) -> Vec<Complex<T>> {
        let entry = |index| match self {
            Self::Impulse if index + 1 < len => Complex::from(T::zero()),
            _ => Complex::new(cast(random.f64() - 0.5), cast(random.f64() - 0.5)),
        };
        (0..len).map(entry).collect()
    }
}

fn cast<T: Real>(x: f64) -> T {
    T::from(x).unwrap()
}

fn uniform<T: Real>(len: usize, dimension: usize) -> Array2<T> {
    let mut random = Rng::with_seed(len as u64);
    Array2::from_shape_simple_fn((len, dimension), || cast(random.f64() - 0.5))
}

#[track_caller]
fn assert_within<T: Real>(
    found: &[Complex<T>],
    expected: &[Complex<T>],
    input: &[Complex<T>],
    tolerance: f64,
    context: &str,
) {
    assert_eq!(found.len(), expected.len());
    let bound = tolerance * input.iter().map(|entry| entry.norm().into()).sum::<f64>();
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        let error: f64 = (found - expected).norm().into();
        assert!(error <= bound, "{context}, entry {index}: {error:e} > {bound:e}");
    }
}

fn check_complex<T: Real>(modes: &[usize], points: ArrayView2<T>, tolerance: f64, input: Input) {
    let random = &mut Rng::with_seed(1);
    let plan = Plan::<T>::with_node_count(modes, tolerance, points.nrows()).unwrap();
    let (nodes, scratch) = (plan.bind(points).unwrap(), &mut plan.scratch());
    let context = format!("{input:?} at {tolerance:e}, {}", plan.parameters());
    let coefficients = input.vector(plan.coefficient_count(), random);
    let values = input.vector(nodes.len(), random);

    let mut found = vec![Complex::from(T::nan()); values.len()];
    plan.forward(&nodes, &coefficients, &mut found, scratch).unwrap();
    let expected = direct::forward(modes, points, &coefficients).unwrap();
    assert_within(&found, &expected, &coefficients, tolerance, &context);

    let mut found = vec![Complex::from(T::nan()); coefficients.len()];
    plan.adjoint(&nodes, &values, &mut found, scratch).unwrap();
    let expected = direct::adjoint(modes, points, &values).unwrap();
    assert_within(&found, &expected, &values, tolerance, &context);
}

fn check_real<T: Real>(modes: &[usize], points: ArrayView2<T>, tolerance: f64, input: Input) {
    let random = &mut Rng::with_seed(2);
    let plan = RealPlan::<T>::with_node_count(modes, tolerance, points.nrows()).unwrap();
    let (nodes, scratch) = (plan.bind(points).unwrap(), &mut plan.scratch());
    let context = format!("real {input:?} at {tolerance:e}, {}", plan.parameters());
    // The half spectrum is the end of each row of a full one with an odd last axis.
    let mut odd = modes.to_vec();
    let half = modes[modes.len() - 1] / 2;
    odd[modes.len() - 1] |= 1;
    let real_parts = |vector: Vec<Complex<T>>| vector.iter().map(|z| z.re).collect::<Vec<_>>();
    let complex = |vector: &[T]| vector.iter().map(Complex::from).collect::<Vec<_>>();

    let coefficients = input.vector(plan.coefficient_count(), random);
    let mut full = Vec::new();
    for row in coefficients.chunks(half + 1) {
        full.extend(std::iter::repeat_n(Complex::from(T::zero()), half).chain([row[0]]));
        full.extend(row[1..].iter().map(|entry| entry + entry));
    }
    let mut found = vec![T::nan(); nodes.len()];
    plan.forward(&nodes, &coefficients, &mut found, scratch).unwrap();
    let expected = real_parts(direct::forward(&odd, points, &full).unwrap());
    assert_within(&complex(&found), &complex(&expected), &full, tolerance, &context);

    let values = real_parts(input.vector(nodes.len(), random));
    let mut found = vec![Complex::from(T::nan()); coefficients.len()];
    plan.adjoint(&nodes, &values, &mut found, scratch).unwrap();
    let full = direct::adjoint(&odd, points, &complex(&values)).unwrap();
    let expected: Vec<_> =
        full.chunks(2 * half + 1).flat_map(|row| &row[half..]).copied().collect();
    assert_within(&found, &expected, &complex(&values), tolerance, &context);
}

fn check<T: Real>(modes: &[usize], points: ArrayView2<T>, tolerance: f64) {
    for input in [Input::Random, Input::Impulse] {
        check_complex(modes, points, tolerance, input);
        check_real(modes, points, tolerance, input);
    }
}

#[test]
fn every_tolerance_is_met_in_each_dimension() {
    for modes in [&[100][..], &[997], &[24, 31], &[13, 8, 10]] {
        for len in [5, 300] {
            for digits in 1..=14 {
                let tolerance = 1.0 / 10_f64.powi(digits);
                check::<f64>(modes, uniform(len, modes.len()).view(), tolerance);
            }
            for tolerance in [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 5e-6] {
                check::<f32>(modes, uniform(len, modes.len()).view(), tolerance);
            }
        }
    }
}

#[test]
fn tiny_odd_and_unequal_mode_counts_with_few_nodes() {
    let counts = [1, 2, 7, 8];
    let pairs = counts.iter().flat_map(|&a| counts.map(|b| vec![a, b]));
    let triples = [vec![1, 1, 1], vec![2, 7, 8], vec![8, 1, 2], vec![53, 2, 1]];
    for modes in counts.map(|a| vec![a]).into_iter().chain(pairs).chain(triples) {
        for len in [0, 1, 2, 31, 32, 33] {
            check::<f64>(&modes, uniform(len, modes.len()).view(), 1e-11);
            check::<f32>(&modes, uniform(len, modes.len()).view(), 1e-4);
        }
    }
}

#[test]
fn nodes_at_the_ends_of_the_period_on_the_grid_and_far_outside() {
    let ends = [0.5, -0.5, 0.5_f64.next_down(), (-0.5_f64).next_up(), 0.0, -0.0, 1e-300, 5e-324];
    let unit = [0.0, 1.0, 1.0_f64.next_down(), 0.5];
    let outside = [-1.0, 1.25, -7.3, 1e9 + 0.3, 2_f64.powi(51) + 0.5, 1e300, f64::MIN];
    let grid: Vec<_> = (-120..120).map(|cell| f64::from(cell) / 240.0).collect();
    for coordinates in [&ends[..], &unit, &outside, &grid, &[0.3; 40], &[-1.0], &[1e9]] {
        for modes in [&[1][..], &[2], &[7], &[8], &[8, 7], &[2, 8, 7]] {
            let coordinate = |(row, axis)| coordinates[(row + axis) % coordinates.len()];
            let points = Array2::from_shape_fn((coordinates.len(), modes.len()), coordinate);
            check(modes, points.view(), 1e-12);
            check(modes, points.mapv(|x| x.clamp(-1e38, 1e38) as f32).view(), 1e-5);
        }
    }
}

#[test]
fn points_in_any_memory_order() {
    let points = uniform::<f64>(3, 80);
    check(&[6, 5, 4], points.t(), 1e-9);
    check(&[6, 5], points.t().slice(s![..;-3, ..;2]), 1e-9);
}

#[test]
fn long_axes_keep_every_digit() {
    for modes in [&[150_001][..], &[2, 70_000], &[20_000, 1]] {
        check::<f64>(modes, uniform(2, modes.len()).view(), 1e-13);
    }
    check::<f32>(&[150_000], uniform(2, 1).view(), 1e-5);
}

/// Long enough for the real FFT to be shared among threads.
#[test]
fn very_long_real_axes_meet_the_tolerance() {
    check_real::<f64>(&[1_800_001], uniform(1, 1).view(), 1e-10, Input::Random);
}

/// Enough nodes to be sorted, in blocks or as a whole, and shared among threads. The direct sums
/// would take too long, so there are few modes in the forward transform and few nodes with a value
/// in the adjoint.
#[test]
fn many_nodes_on_one_thread_and_several() {
    let cases = [
        (&[9][..], 50_000),
        (&[90_000], 40_000),
        (&[9, 8], 9_000),
        (&[120, 130], 200_000),
        (&[20, 18, 22], 5_000),
    ];
    for (threads, clustered) in [(1, false), (2, true), (3, false), (7, true)] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        for (modes, len) in cases {
            let points = uniform::<f64>(len, modes.len())
                .mapv(|x| if clustered { 60.0 * x.powi(7) } else { x });
            pool.install(|| check_sparse(modes, &points));
        }
    }
}

fn check_sparse(modes: &[usize], points: &Array2<f64>) {
    let (tolerance, plan) = (1e-7, Plan::new(modes, 1e-7).unwrap());
    let (nodes, scratch) = (plan.bind(points.view()).unwrap(), &mut plan.scratch());
    let context = plan.parameters().to_string();
    let lowest = |x: ndarray::ArrayView1<f64>| {
        let turns = x.iter().zip(modes).map(|(x, modes)| -x * (modes / 2) as f64);
        Complex::cis(std::f64::consts::TAU * turns.sum::<f64>())
    };
    let wave: Vec<_> = points.outer_iter().map(lowest).collect();

    let mut coefficients = vec![Complex::ZERO; plan.coefficient_count()];
    coefficients[0] = Complex::ONE;
    let mut values = vec![Complex::ZERO; nodes.len()];
    plan.forward(&nodes, &coefficients, &mut values, scratch).unwrap();
    assert_within(&values, &wave, &coefficients, tolerance, &context);

    // Every node must arrive: each adds 1 to the lowest mode.
    plan.adjoint(&nodes, &wave, &mut coefficients, scratch).unwrap();
    let count = Complex::from(nodes.len() as f64);
    assert_within(&coefficients[..1], &[count], &wave, tolerance, &context);

    let step = nodes.len() / 4 - 1;
    let chosen = Input::Random.vector(5, &mut Rng::with_seed(3));
    values.fill(Complex::ZERO);
    values.iter_mut().step_by(step).zip(&chosen).for_each(|(value, chosen)| *value = *chosen);
    plan.adjoint(&nodes, &values, &mut coefficients, scratch).unwrap();
    let expected = direct::adjoint(modes, points.slice(s![..;step, ..]), &chosen).unwrap();
    assert_within(&coefficients, &expected, &chosen, tolerance, &context);
}

#[test]
fn several_vectors_give_what_each_gives_alone() {
    let plan = Plan::<f64>::new(&[6, 5], 1e-6).unwrap();
    let (nodes, scratch) = (plan.bind(uniform(40, 2).view()).unwrap(), &mut plan.scratch());
    let coefficients = Input::Random.vector(90, &mut Rng::with_seed(4));
    let (mut values, mut back) = ([Complex::ZERO; 120], [Complex::ZERO; 90]);
    plan.forward(&nodes, &coefficients, &mut values, scratch).unwrap();
    plan.adjoint(&nodes, &values, &mut back, scratch).unwrap();
    for vector in 0..3 {
        let (mut one, mut one_back) = ([Complex::ZERO; 40], [Complex::ZERO; 30]);
        plan.forward(&nodes, &coefficients[30 * vector..][..30], &mut one, scratch).unwrap();
        plan.adjoint(&nodes, &one, &mut one_back, scratch).unwrap();
        assert_eq!(
            (&one[..], &one_back[..]),
            (&values[40 * vector..][..40], &back[30 * vector..][..30])
        );
    }
}
