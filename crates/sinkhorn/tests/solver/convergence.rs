//! Problems that are hard for the iteration rather than for the products.

use fastrand::Rng;
use ndarray::{Array1, Array2};
use sinkhorn::{Cost, Lambda, Metric, Progress, Sinkhorn, Stage};

use crate::cases;
use crate::oracle::certify;
use crate::samples::{Case, Sample, normal};

/// Points in clusters of unit spread, with so many in each. They come from a Weyl sequence and not
/// from a generator, so that each case below stays the problem that it is.
fn clusters(centres: &Array2<f64>, sizes: &[usize], phase: f64) -> Sample {
    let members: Vec<usize> =
        sizes.iter().enumerate().flat_map(|(k, &size)| vec![k; size]).collect();
    Sample::uniform(Array2::from_shape_fn((members.len(), centres.ncols()), |(i, axis)| {
        centres[[members[i], axis]] + 3.5 * (weyl(i, axis) + phase).fract()
    }))
}

fn weyl(index: usize, axis: usize) -> f64 {
    ((index + 1) as f64 * (2.0 + axis as f64).cbrt().ln()).fract()
}

/// Mass has to cross between clusters that the kernel does not join, so the potential of a whole
/// cluster drifts a long way while the marginals hardly change.
#[test]
fn far_clusters_converge_at_every_order() {
    for (dimension, distance, order, blur) in [
        (1, 50.0, 2.0, 0.05),
        (2, 300.0, 1.0, 0.1),
        (2, 30.0, 3.0, 0.1),
        (3, 1e3, 2.0, 1.0),
        (5, 40.0, 1.5, 0.03),
        (20, 350.0, 2.0, 1.0),
        (20, 350.0, 3.0, 1.0),
    ] {
        println!("{dimension}-D, {distance} apart, order {order}, blur {blur}");
        let centres =
            Array2::from_shape_fn((3, dimension), |(k, axis)| distance * weyl(7 * k, axis));
        let (source, target) =
            (clusters(&centres, &[181, 88, 31], 0.0), clusters(&centres, &[60, 90, 150], 0.4));
        let case = Case { order, ..Case::new(source, target, Lambda::from_blur(blur, order).0) };
        certify(&case, &case.solve(1e-6), 1e-6);
    }
}

/// Far clusters, heavy tails or near copies, in 1 to 20 dimensions.
fn awkward_pair(random: &mut Rng, dimension: usize, most: usize) -> [Sample; 2] {
    let kind = random.u8(..3);
    let distance = 10_f64.powf(2.0 * random.f64());
    let centres =
        Array2::from_shape_simple_fn((random.usize(2..6), dimension), || distance * normal(random));
    let cloud = |random: &mut Rng| {
        let (len, skew) = (random.usize(2..=most), 3_f64.powf(normal(random)));
        let mut points = Array2::from_shape_simple_fn((len, dimension), || normal(random));
        for mut point in points.outer_iter_mut() {
            match kind {
                0 => {
                    point += &centres.row(
                        (random.f64().powf(skew) * centres.nrows() as f64) as usize
                            % centres.nrows(),
                    )
                }
                // Student's t with two degrees of freedom.
                1 => point /= (-(1.0 - random.f64()).ln()).sqrt(),
                _ => {}
            }
        }
        let spread = [0.0, 0.0, 2.0][random.usize(..3)];
        Sample::Cloud(points, Array1::from_shape_simple_fn(len, || (spread * normal(random)).exp()))
    };
    let source = cloud(random);
    if kind < 2 {
        return [source, cloud(random)];
    }
    let ((points, weights), noise) = (source.listed(), 10_f64.powf(-6.0 * random.f64()));
    [source, Sample::Cloud(points.mapv(|x| x + noise * normal(random)), weights)]
}

#[test]
fn awkward_problems_converge() {
    let mut failures = Vec::new();
    for seed in 0..cases(60) {
        let mut random = Rng::with_seed(seed);
        let dimension = [1, 2, 3, 5, 10, 20][random.usize(..6)];
        let [source, target] = awkward_pair(&mut random, dimension, 300);
        let order = [1.0, 1.5, 2.0, 2.0, 3.0][random.usize(..5)];
        let case = Case { order, ..Case::new(source, target, 0.0) };
        let lambda = match random.u8(..4) {
            0 => case.problem().default_lambda(),
            _ => Lambda::from_blur(10_f64.powf(-random.f64()), order),
        };
        // Beyond this, double precision does not resolve an exponent to the tolerance.
        let lambda = lambda
            .0
            .min(1e7 * case.problem().default_lambda().0 / (dimension as f64).powf(order / 2.0));
        let case = Case { lambda, ..case };
        let solution = case.solver(1e-6).solve(&case.problem()).unwrap();
        if solution.converged() {
            certify(&case, &solution, 1e-6);
        } else {
            failures.push((
                seed,
                dimension,
                order,
                solution.stop_reason(),
                solution.marginal_error(),
            ));
        }
    }
    assert!(failures.is_empty(), "{failures:?}");
}

/// The centres of square cells over the box around the samples, `side` along its longest side.
fn lattice(samples: &[Sample], side: usize) -> Sample {
    let points: Vec<_> = samples.iter().map(|sample| sample.listed().0).collect();
    let extreme = |axis, pick: fn(f64, f64) -> f64| {
        points.iter().flat_map(|points| points.column(axis)).copied().reduce(pick).unwrap()
    };
    let spans: Vec<_> =
        (0..points[0].ncols()).map(|k| (extreme(k, f64::min), extreme(k, f64::max))).collect();
    let step = spans.iter().map(|(low, high)| high - low).fold(0.0, f64::max) / side as f64;
    let shape: Vec<_> =
        spans.iter().map(|(low, high)| ((high - low) / step).ceil().max(1.0) as usize).collect();
    Sample::uniform(Array2::from_shape_fn(
        (shape.iter().product(), shape.len()),
        |(index, axis)| {
            let place = index / shape[axis + 1..].iter().product::<usize>() % shape[axis];
            spans[axis].0 + step * (place as f64 + 0.5)
        },
    ))
}

/// On a lattice, or in many dimensions on the points of one of the measures.
#[test]
fn awkward_barycentres_converge() {
    let mut failures = Vec::new();
    // At order 3, seed 368 has a cluster too light to show in the error of a loosely solved step.
    for seed in (0..cases(160) / 4).chain([368]) {
        let mut random = Rng::with_seed(seed);
        let (dimension, order) =
            ([1, 2, 3, 20][random.usize(..4)], [1.0, 1.5, 2.0, 2.0, 3.0][random.usize(..5)]);
        let mut samples = awkward_pair(&mut random, dimension, 100).to_vec();
        if random.bool() {
            samples.push(awkward_pair(&mut random, dimension, 100)[0].clone());
        }
        let support = match [128, 20, 8].get(dimension - 1) {
            Some(&side) => lattice(&samples, side),
            None => samples[0].clone(),
        };
        let measures: Vec<_> = samples.iter().map(Sample::measure).collect();
        let shares: Vec<f64> = samples.iter().map(|_| 0.2 + random.f64()).collect();
        let (support, cost) = (support.measure(), Cost::new(Metric::Euclidean, order).unwrap());
        let solver = Sinkhorn::new(Lambda::for_support(&support, &cost).unwrap());
        let found = solver.barycenter_with_cost(&measures, &shares, &support, &cost).unwrap();
        println!("seed {seed}: {dimension}-D, order {order}, {} iterations", found.iterations());
        if !found.converged() {
            failures.push((seed, dimension, order, found.iterations(), found.marginal_error()));
        }
    }
    assert!(failures.is_empty(), "{failures:?}");
}

/// They get a step on finer cells.
#[test]
fn dense_clouds_start_the_nfft_near_their_solution() {
    let random = &mut Rng::with_seed(5);
    let (source, target) = (Sample::cube(random, 30_000, 1), Sample::cube(random, 20_000, 1));
    let case = Case { order: 1.5, ..Case::new(source, target.moved(|x| x * x), 20.0) };
    let first = std::sync::OnceLock::new();
    let observer = |progress: &Progress| {
        if progress.stage == Stage::Main {
            first.get_or_init(|| progress.marginal_error);
        }
    };
    let solution = case.solver(1e-7).observer(&observer).solve(&case.problem()).unwrap();
    let plain = case.solver(1e-7).plain(true).solve(&case.problem()).unwrap();
    assert!(first.get().is_some_and(|&error| error < 3e-4), "{first:?}");
    crate::assert_close(solution.transport_cost(), plain.transport_cost(), 1e-6);
}
