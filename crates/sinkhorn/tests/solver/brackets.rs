use fastrand::Rng;
use ndarray::{Array2, Axis, array};
use sinkhorn::{Lambda, Sinkhorn, Wasserstein};

use crate::oracle::costs;
use crate::samples::{Case, Sample};

/// The exact cost by successive shortest paths, with Bellman and Ford's method.
fn exact(case: &Case) -> f64 {
    let weights = case.samples.each_ref().map(|sample| sample.listed().1);
    let (costs, [mut supply, mut demand]) = (costs(case), weights.map(|w| &w / w.sum()));
    let mut plan = Array2::<f64>::zeros(costs.dim());
    while let Some(end) =
        demand.iter().position(|&d| d > 1e-14).filter(|_| supply.iter().any(|&s| s > 0.0))
    {
        let mut rows: Vec<_> =
            supply.iter().map(|&s| (if s > 0.0 { 0.0 } else { f64::INFINITY }, None)).collect();
        let mut columns = vec![(f64::INFINITY, 0); demand.len()];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for ((i, j), &cost) in costs.indexed_iter() {
                if rows[i].0 + cost < columns[j].0 - 1e-13 {
                    (columns[j], changed) = ((rows[i].0 + cost, i), true);
                } else if plan[[i, j]] > 0.0 && columns[j].0 - cost < rows[i].0 - 1e-13 {
                    (rows[i], changed) = ((columns[j].0 - cost, Some(j)), true);
                }
            }
        }
        let path: Vec<_> = std::iter::successors(Some(end), |&j| rows[columns[j].1].1)
            .map(|j| (columns[j].1, j))
            .collect();
        let room = |&(i, _): &(usize, usize)| rows[i].1.map_or(supply[i], |back| plan[[i, back]]);
        let flow = path.iter().map(room).fold(demand[end], f64::min);
        demand[end] -= flow;
        for (i, j) in path {
            plan[[i, j]] += flow;
            *rows[i].1.map_or(&mut supply[i], |back| &mut plan[[i, back]]) -= flow;
        }
    }
    (plan * costs).sum()
}

#[test]
fn the_bracket_holds_the_exact_cost_also_when_stopped_early() {
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let (dimension, len) = (random.usize(1..=3), random.usize(1..40));
        let [source, target] = match seed % 4 {
            0 => [[7, 5], [6, 8]].map(|shape| Sample::image(&mut random, &shape)),
            _ => [len, 31].map(|len| Sample::any(&mut random, len, dimension)),
        };
        let case = Case {
            order: [2.0, 1.0, 1.5, 3.0][random.usize(..4)],
            ..Case::new(source, target, 0.0)
        };
        let cost = exact(&case);
        for (accuracy, cap) in
            [(1e-2, 100_000), (1e-4, 100_000), (1e-4, 1), (1e-4, 4), (1e-30, 300)]
        {
            let bracket =
                Wasserstein::new(accuracy).max_iterations(cap).solve(&case.problem()).unwrap();
            let (lower, upper) = (bracket.lower(), bracket.upper());
            assert!(
                lower <= cost + 1e-12 && cost <= upper + 1e-12,
                "seed {seed}: {cost} and {bracket:?}"
            );
            assert_eq!(bracket.converged(), upper - lower <= accuracy * upper);
            assert!(
                bracket.iterations() <= cap && (bracket.converged() || cap < 1000),
                "seed {seed}: {bracket:?}"
            );
        }
    }
}

#[test]
fn equal_measures_end_at_once_however_they_are_listed() {
    let cloud = Sample::cube(&mut Rng::with_seed(1), 100, 2);
    let (mut points, mut weights) = cloud.listed();
    points.invert_axis(Axis(0));
    weights.invert_axis(Axis(0));
    let repeated = Sample::uniform(array![[1.0], [0.0], [1.0]]);
    for case in [
        Case::new(cloud.clone(), cloud.clone(), 0.0),
        Case::new(cloud, Sample::Cloud(points, weights * 4.0), 0.0),
        Case::new(repeated, Sample::Cloud(array![[0.0], [5.0], [1.0]], array![3.0, 0.0, 6.0]), 0.0),
    ] {
        let bracket = Wasserstein::new(0.01).solve(&case.problem()).unwrap();
        assert_eq!((bracket.lower(), bracket.upper(), bracket.iterations()), (0.0, 0.0, 0));
        assert!(bracket.converged());
    }
}

#[test]
fn a_mass_that_rounding_hides_is_not_equality() {
    let heavier = Sample::Cloud(array![[0.0], [1e9], [1e9]], array![1.0, 1.0, 1e-16]);
    let case = Case::new(heavier, Sample::uniform(array![[0.0], [1e9]]), 0.0);
    let bracket = Wasserstein::new(0.01).max_iterations(200).solve(&case.problem()).unwrap();
    // A share of 1e-16/4 crosses a distance of 1e9.
    assert!(bracket.lower() <= 25.0 && 25.0 <= bracket.upper(), "{bracket:?}");
}

/// Measures large enough for the products that interpolate, where a translation is optimal.
#[test]
fn the_bracket_holds_a_translation_on_each_product() {
    let mut random = Rng::with_seed(3);
    let mut translates = Vec::new();
    for (len, dimension, order) in [
        (4000, 1, 2.0),
        (4000, 1, 1.0),
        (3000, 1, 1.5),
        (3000, 2, 2.0),
        (2000, 2, 1.0),
        (1200, 3, 2.0),
    ] {
        let cloud = Sample::cube(&mut random, len, dimension);
        let length = 0.3 * (dimension as f64).sqrt();
        translates
            .push((Case { order, ..Case::new(cloud.moved(|x| x + 0.3), cloud, 0.0) }, length));
    }
    let picture =
        Sample::image(&mut random, &[50, 64]).listed().1.into_shape_with_order((50, 64)).unwrap();
    let [up, down] = [0, 14].map(|row| {
        let mut frame = Array2::zeros((64, 64));
        frame.slice_mut(ndarray::s![row..row + 50, ..]).assign(&picture);
        Sample::Image(frame.into_dyn())
    });
    translates.push((Case::new(up, down, 0.0), 14.0 / 64.0));
    for (case, length) in translates {
        let cost = length.powf(case.order);
        for (accuracy, cap) in [(0.05, 100_000), (1e-3, 3)] {
            let bracket =
                Wasserstein::new(accuracy).max_iterations(cap).solve(&case.problem()).unwrap();
            assert!(bracket.lower() <= cost && cost <= bracket.upper(), "{cost} and {bracket:?}");
            assert!(bracket.converged() || cap == 3, "{bracket:?}");
        }
    }
}

#[test]
fn the_entropy_rule_gives_a_lambda_that_is_large_enough() {
    let mut random = Rng::with_seed(2);
    let case = Case::new(Sample::cube(&mut random, 25, 2), Sample::cube(&mut random, 30, 2), 0.0);
    let solution =
        Sinkhorn::new(Lambda::for_error(&case.problem(), 1e-2)).solve(&case.problem()).unwrap();
    let (lower, cost, upper) = (solution.entropic(), exact(&case), solution.transport_cost());
    assert!(lower <= cost && cost <= upper && upper - lower <= 1e-2, "{lower} {cost} {upper}");
}

/// Against a single point every plan is the same, and its cost is a sum of positive terms.
#[test]
fn the_bracket_holds_light_mass_that_lies_far_away() {
    let mut solved = 0;
    for seed in 0..crate::cases(150) {
        let mut random = Rng::with_seed(seed);
        let (order, far) = (f64::from(random.u8(1..=8)), 10_f64.powf(10.0 * random.f64()));
        let light = 10_f64.powf(-[40.0, 300.0][random.usize(..2)] * random.f64());
        let near = [0.0, 1e-3, 1.0][random.usize(..3)];
        let points = array![[far], [near], [-0.5 * far], [-near]];
        let weights = array![light, 1e20, light, 1e20];
        let expected = (&weights * &points.column(0).abs().powf(order)).sum() / weights.sum();
        let mut samples = [Sample::Cloud(points, weights), Sample::uniform(array![[0.0]])];
        samples.rotate_left(seed as usize % 2);
        let [source, target] = samples;
        let case = Case { order, ..Case::new(source, target, 0.0) };
        let Ok(bracket) = Wasserstein::new(0.01).max_iterations(100).solve(&case.problem()) else {
            continue;
        };
        let holds = bracket.lower() <= expected * (1.0 + 1e-14)
            && expected * (1.0 - 1e-14) <= bracket.upper();
        assert!(holds, "seed {seed}: {expected:e} and {bracket:?}");
        solved += 1;
    }
    assert!(solved > 100, "{solved}");
}
