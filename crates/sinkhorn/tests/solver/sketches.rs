//! Solves in many dimensions whose kernel is not stored, so that they step on a sketch of the plan.

use fastrand::Rng;
use ndarray::{Array1, Array2, s};
use sinkhorn::Product;

use crate::oracle::certify;
use crate::samples::{Case, Sample, normal};

const DIMENSION: usize = 16;

/// Room for a sketch of these cases, but not for their kernels.
const MEMORY: u64 = 20_000_000;

/// Five clusters, whose masses differ from one sample to the next.
fn mixture(random: &mut Rng, len: usize) -> Array2<f64> {
    let mut points = Array2::zeros((len, DIMENSION));
    let skew = 0.6 + random.f64();
    for mut point in points.outer_iter_mut() {
        let mut centre = Rng::with_seed((5.0 * random.f64().powf(skew)) as u64);
        point.map_inplace(|x| *x = normal(&mut centre) + 0.4 * normal(random));
    }
    points
}

/// Plain iterations would take from dozens of passes over all pairs to thousands.
#[track_caller]
fn check(case: Case, relative_epsilon: f64) {
    let lambda = (relative_epsilon * case.problem().mean_cost()).recip();
    let case = Case { lambda, rho: case.rho.map(|epsilons| epsilons / lambda), ..case };
    let solution = case.solver(1e-6).memory_limit(MEMORY).solve(&case.problem()).unwrap();
    assert_eq!(solution.product(), Product::Tiled);
    certify(&case, &solution, 1e-6);
    assert!(solution.iterations() <= 16, "{} passes", solution.iterations());
}

fn between([x, y]: [Array2<f64>; 2]) -> Case {
    Case::new(Sample::uniform(x), Sample::uniform(y), 1.0)
}

#[test]
fn clusters_far_from_the_origin_with_and_without_a_penalty() {
    let mut random = Rng::with_seed(1);
    for (share, rho, order) in [(1e-3, None, 2.0), (1e-3, Some(20.0), 2.0), (0.02, None, 1.0)] {
        let clouds = [2000, 2100].map(|len| mixture(&mut random, len) + 1e5);
        check(Case { rho, order, ..between(clouds) }, share);
    }
}

#[test]
fn duplicates_and_near_ties() {
    let mut random = Rng::with_seed(2);
    let [mut x, mut y] = [2000, 2000].map(|len| mixture(&mut random, len).round());
    y.slice_mut(s![..500, ..]).assign(&x.slice(s![..500, ..]));
    y.slice_mut(s![500..1000, ..]).assign(&(&x.slice(s![..500, ..]) + 1e-7));
    x.slice_mut(s![1700.., ..]).fill(0.0);
    check(between([x, y]), 1e-3);
}

#[test]
fn unequal_sizes_and_weights() {
    let mut random = Rng::with_seed(3);
    let [source, target] = [2000, 8400].map(|len| {
        let weights = Array1::from_shape_simple_fn(len, || (-6.0 * random.f64()).exp());
        Sample::Cloud(mixture(&mut random, len), weights)
    });
    check(Case::new(source, target, 1.0), 1e-3);
}

#[test]
fn points_without_clusters() {
    let mut random = Rng::with_seed(4);
    let [source, target] = [2100, 2000].map(|len| Sample::cube(&mut random, len, DIMENSION));
    check(Case::new(source, target, 1.0), 3e-3);
}
