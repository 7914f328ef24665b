//! One group of benchmarks for each layer: `cargo bench -p benches -- fastsum`.

use criterion::{Bencher, Criterion, criterion_group, criterion_main};
use fastsum::Direction::Forward;
use fastsum::kernels::ExpPower;
use fastsum::log::{self, LogSum};
use fastsum::{DenseSum, FastSum};
use ndarray::Array2;
use nfft_core::{Complex, Plan};
use ot_exact::Exact;
use sinkhorn::{Lambda, Measure, Method, Problem, Sinkhorn, Wasserstein};
use xtask::Clouds::{self, Blobs, Uniform};

const MANY: usize = 100_000;
/// For methods that take quadratic time.
const FEW: usize = 2_000;
const TOLERANCE: f64 = 1e-8;

fn pair(clouds: Clouds, count: usize, dimension: usize) -> [Array2<f64>; 2] {
    [0, 1].map(|side| {
        let coordinates = clouds.coordinates(side, dimension).take(count * dimension).collect();
        Array2::from_shape_vec((count, dimension), coordinates).unwrap()
    })
}

fn transforms(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("nfft-core");
    for modes in [&[100_000][..], &[256, 256], &[32, 32, 32]] {
        let [points, _] = pair(Uniform, MANY, modes.len());
        let plan = Plan::<f64>::new(modes, TOLERANCE).unwrap();
        let (nodes, mut scratch) = (plan.bind(points.view()).unwrap(), plan.scratch());
        let ones = |count| vec![Complex::new(1.0, 0.0); count];
        let (coefficients, values) = (ones(plan.coefficient_count()), ones(MANY));
        let name = |operation| format!("{operation} {}-D", modes.len());
        group.bench_function(name("bind"), |bencher| {
            bencher.iter(|| plan.bind(points.view()).unwrap())
        });
        group.bench_function(name("forward"), |bencher| {
            let mut values = values.clone();
            bencher
                .iter(|| plan.forward(&nodes, &coefficients, &mut values, &mut scratch).unwrap());
        });
        group.bench_function(name("adjoint"), |bencher| {
            let mut coefficients = coefficients.clone();
            bencher
                .iter(|| plan.adjoint(&nodes, &values, &mut coefficients, &mut scratch).unwrap());
        });
    }
}

fn absolute_sums(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("fastsum");
    for order in [2.0, 1.0] {
        group.bench_function(format!("Fourier, order {order}"), |bencher| {
            let ([x, y], kernel) = (pair(Uniform, MANY, 2), ExpPower::new(20.0, order));
            let mut sum = FastSum::new(kernel, x.view(), y.view(), TOLERANCE).unwrap();
            let (weights, mut sums) = (vec![1.0; MANY], vec![0.0; MANY]);
            bencher.iter(|| sum.apply(Forward, &weights, &mut sums).unwrap());
        });
    }
    group.bench_function("dense", |bencher| {
        let [x, y] = pair(Uniform, FEW, 2);
        let mut sum = DenseSum::new(x.view(), y.view(), 2.0, 20.0).unwrap();
        let (weights, mut sums) = (vec![1.0; FEW], vec![0.0; FEW]);
        bencher.iter(|| sum.apply(Forward, &weights, &mut sums).unwrap());
    });
}

/// Times a sum whose log-weights rise along one axis, like the potential of a shift.
fn apply_log_sum(
    bencher: &mut Bencher,
    mut sum: impl LogSum,
    slope: f64,
    along: impl Iterator<Item = f64>,
) {
    let log_weights: Vec<_> = along.map(|position| slope * position).collect();
    let mut log_sums = log_weights.clone();
    bencher.iter(|| sum.apply(Forward, &log_weights, &mut log_sums).unwrap());
}

fn log_sums(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("fastsum::log");
    let first_axis = |points: &Array2<f64>| points.column(0).to_vec().into_iter();
    for lambda in [20.0, 2e3, 2e5] {
        let slope = 0.02 * lambda;
        group.bench_function(format!("boxes, lambda {lambda}"), |bencher| {
            let [x, y] = pair(Uniform, MANY, 2);
            let sum = log::Gaussian::new(x.view(), y.view(), lambda, TOLERANCE).unwrap();
            apply_log_sum(bencher, sum, slope, first_axis(&y));
        });
        group.bench_function(format!("separable, lambda {lambda}"), |bencher| {
            let image = [log::Axis::new(0.0, 1.0 / 512.0, 512); 2];
            let sum = log::Separable::new(&image, &image, lambda, TOLERANCE).unwrap();
            apply_log_sum(bencher, sum, slope, (0..512 * 512).map(|k| f64::from(k % 512) / 512.0));
        });
    }
    for (name, count, dimension, lambda) in [("sparse", MANY, 2, 2e5), ("all pairs", FEW, 5, 1.0)] {
        group.bench_function(format!("truncated, {name}"), |bencher| {
            let [x, y] = pair(Uniform, count, dimension);
            let sum = log::Truncated::new(x.view(), y.view(), 2.0, lambda, TOLERANCE).unwrap();
            apply_log_sum(bencher, sum, 0.02 * lambda, first_axis(&y));
        });
    }
    group.bench_function("exponential", |bencher| {
        let [x, y] = pair(Uniform, MANY, 1);
        let sum = log::Exponential::new(x.column(0), y.column(0), 20.0).unwrap();
        apply_log_sum(bencher, sum, 10.0, first_axis(&y));
    });
    group.bench_function("dense", |bencher| {
        let [x, y] = pair(Uniform, FEW, 2);
        let sum = log::Dense::new(x.view(), y.view(), 2.0, 20.0).unwrap();
        apply_log_sum(bencher, sum, 10.0, first_axis(&y));
    });
}

fn problem([x, y]: &[Array2<f64>; 2]) -> Problem<'_> {
    Problem::new(Measure::uniform(x.view()).unwrap(), Measure::uniform(y.view()).unwrap()).unwrap()
}

fn entropic(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("sinkhorn");
    for (method, clouds, count, lambda) in [
        (Method::Dense, Uniform, FEW, 20.0),
        (Method::DenseLog, Uniform, FEW, 20.0),
        (Method::Nfft, Uniform, MANY, 20.0),
        (Method::NfftLog, Uniform, MANY, 20.0),
        (Method::Auto, Uniform, MANY, 20.0),
        (Method::Auto, Blobs, MANY, 2e3),
    ] {
        group.bench_function(format!("{method:?}, {clouds}, lambda {lambda}"), |bencher| {
            let (points, solver) =
                (pair(clouds, count, 2), Sinkhorn::new(Lambda(lambda)).method(method));
            bencher.iter(|| solver.solve(&problem(&points)).unwrap().transport_cost());
        });
    }
    group.bench_function("bracket", |bencher| {
        let points = pair(Blobs, FEW, 2);
        bencher.iter(|| Wasserstein::new(0.01).solve(&problem(&points)).unwrap().upper());
    });
}

fn exact(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("ot-exact");
    for (name, count, dimension) in [("simplex", FEW, 2), ("quantiles", MANY, 1)] {
        group.bench_function(name, |bencher| {
            let [x, y] = pair(Blobs, count, dimension);
            let problem = ot_exact::Problem::from_points(x.view(), y.view()).unwrap();
            bencher.iter(|| Exact::new().solve(&problem).unwrap().cost());
        });
    }
}

criterion_group! {
    name = layers;
    config = Criterion::default().sample_size(10);
    targets = transforms, absolute_sums, log_sums, entropic, exact
}
criterion_main!(layers);
