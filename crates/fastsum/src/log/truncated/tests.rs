use std::sync::atomic::Ordering;

use ndarray::{Array2, array};

use super::*;
use crate::log::oracle::{self, Case, Ruler};

fn plan(case: &Case, ruler: &Ruler, tolerance: f64) -> Truncated {
    let (targets, sources) = (case.targets.view(), case.sources.view());
    Truncated::with_cost(targets, sources, &ruler.cost(case.order), case.lambda, tolerance).unwrap()
}

#[test]
fn agrees_with_the_oracle() {
    let tolerances = [1e-2, 1e-6, 1e-13, 1e-9].into_iter().cycle();
    for ((case, ruler), tolerance) in oracle::cases_in_each_metric().zip(tolerances) {
        let mut sum = plan(&case, &ruler, tolerance);
        for answer in ruler.answers(&case) {
            answer.on_its_machine(|arch| {
                sum.arch = arch;
                answer.check_sums(&mut sum, tolerance);
                answer.check_maxima(|direction, h, maxima| sum.apply_max(direction, h, maxima));
                answer.check_gradients(tolerance, |direction, h, log_sums, gradients| {
                    sum.apply_with_gradients(direction, h, log_sums, gradients)
                });
            });
        }
    }
}

#[test]
fn lists_exactly_the_terms_above_the_thresholds() {
    let mut random = fastrand::Rng::with_seed(5);
    for ((case, ruler), arch) in
        oracle::cases_in_each_metric().zip(simd::instruction_sets().into_iter().cycle())
    {
        let mut sum = plan(&case, &ruler, 0.1);
        sum.arch = arch;
        for direction in oracle::DIRECTIONS {
            let mut exponents = -case.lambda * ruler.costs(&case, direction);
            let weights: Vec<f64> = (0..exponents.ncols()).map(|_| 3.0 * random.f64()).collect();
            exponents += &ndarray::aview1(&weights);
            let threshold = |row: ndarray::ArrayView1<f64>| {
                row.fold(-1e300, |a: f64, &b| a.max(b)) - 5.0 * random.f64()
            };
            let thresholds: Vec<f64> = exponents.outer_iter().map(threshold).collect();
            let mut visits = vec![0; thresholds.len()];
            let check = |i: usize, terms: &[(usize, f64)]| {
                visits[i] += 1;
                let mut listed = vec![None; weights.len()];
                for &(j, exponent) in terms {
                    assert!(listed[j].replace(exponent).is_none(), "a term is listed twice");
                }
                for (&exponent, listed) in exponents.row(i).iter().zip(listed) {
                    let rounding = 1e-12 * (1.0 + exponent.abs()) + ruler.rounding(&case);
                    match listed {
                        None => assert!(exponent <= thresholds[i] + rounding, "{case}, {ruler:?}"),
                        Some(found) => {
                            assert!(found > thresholds[i] && (found - exponent).abs() <= rounding)
                        }
                    }
                }
            };
            sum.for_each_row(direction, &weights, &thresholds, check).unwrap();
            assert!(visits.iter().all(|&count| count == 1));
        }
    }
}

#[test]
fn a_cancelled_sum_says_so_and_leaves_the_plan_usable() {
    let points = Array2::from_shape_fn((50, 2), |(i, axis)| (i + axis) as f64);
    let (points, cancellation) = (points.view(), ot_core::Cancellation::default());
    let watched = cancellation.clone();
    let pool = rayon::ThreadPoolBuilder::new().start_handler(move |_| watched.watch());
    pool.build().unwrap().install(|| {
        let mut trees = Truncated::new(points, points, 2.0, 50.0, 1e-9).unwrap();
        let mut tiles =
            crate::log::Tiled::new(points.into(), points.into(), 2.0, 50.0, 1e-9).unwrap();
        tiles.set_memory_limit(1 << 20);
        for sum in [&mut trees as &mut dyn LogSum, &mut tiles] {
            let mut log_sums = [0.0; 50];
            let mut apply = || sum.apply(Direction::Forward, &[3.0; 50], &mut log_sums);
            cancellation.set(true);
            assert_eq!(apply(), Err(Error::Interrupted));
            cancellation.set(false);
            assert_eq!(apply(), Ok(()));
            assert!(log_sums.iter().all(|log_sum| (log_sum - 3.0).abs() < 1e-9));
        }
    });
}

/// The weights are the potential of a map that moves far, so the nearest sources do not matter.
#[test]
fn steep_weights_are_pruned_in_each_metric() {
    let (mut random, count, lambda) = (fastrand::Rng::with_seed(9), 4000, 1e5);
    let square = Array2::from_shape_simple_fn((count, 2), || random.f64());
    let mut ball = Array2::from_shape_simple_fn((count, 3), || random.f64() - 0.5);
    oracle::onto_sphere(&mut ball, 1.0);
    let wrapped = Ruler::Euclidean(vec![1.0, 1.0]);
    for (points, ruler) in [
        (&square, wrapped),
        (&square, Ruler::Cityblock(vec![])),
        (&square, Ruler::Chebyshev(vec![])),
        (&ball, Ruler::Arc(1.0)),
    ] {
        let wave = |y: &f64| 0.03 * lambda * (std::f64::consts::TAU * y).sin();
        let weights: Vec<f64> = points.column(0).iter().map(wave).collect();
        let case = Case { targets: points.clone(), sources: points.clone(), order: 2.0, lambda };
        let mut sum = plan(&case, &ruler, 1e-7);
        sum.apply(Direction::Forward, &weights, &mut vec![0.0; count]).unwrap();
        let share = sum.visited_pairs.load(Ordering::Relaxed) as f64 / (count * count) as f64;
        assert!(share > 0.0 && share < 0.1, "{ruler:?}: {share}");
    }
}

/// Clouds that overlap, lie apart, are flat or are far from the origin, under Sinkhorn's own weights
/// and under spoilt ones. One target in 41 is compared with its plain sum.
#[test]
fn the_far_field_keeps_the_tolerance_and_spares_most_pairs() {
    for (seed, (lambda, tolerance, shift, height)) in [
        (300.0, 1e-7, 0.6, 1.0),
        (150.0, 1e-3, 0.0, 1.0),
        (30.0, 1e-10, 1.5, 0.5),
        (500.0, 1e-6, 0.3, 0.0),
        (1e-3, 1e-2, 0.2, 1.0),
    ]
    .into_iter()
    .enumerate()
    {
        let random = &mut fastrand::Rng::with_seed(seed as u64);
        let origin = [0.0, 1e9][seed % 2];
        let [targets, sources] = [(9000, 0.0), (8200, shift)].map(|(count, shift)| {
            let (sides, corner) = ([0.5, 0.5 * height], [shift, 0.3 * shift * height]);
            Array2::from_shape_fn((count, 2), |(_, a)| origin + corner[a] + sides[a] * random.f64())
        });
        let case = Case { targets, sources, order: 1.0, lambda };
        let mut sum = plan(&case, &Ruler::Euclidean(Vec::new()), tolerance);
        sum.has_far_field = true;
        let mut weights = vec![0.0; case.sources.nrows()];
        let sets = simd::instruction_sets();
        for (step, direction) in [oracle::DIRECTIONS; 2].into_iter().flatten().enumerate() {
            for weight in weights.iter_mut().filter(|_| step == 3) {
                *weight += [f64::NEG_INFINITY, 1e4, 1e4 + 9.0 * random.f64()][random.usize(..3)];
            }
            sum.arch = if seed == 4 { sets[step % sets.len()] } else { Arch::new() };
            let (x, y) = check::orient(direction, &case.targets, &case.sources);
            let (mut log_sums, mut means) = (vec![f64::NAN; x.nrows()], vec![f64::NAN; x.nrows()]);
            match step % 3 {
                1 => sum.apply_with_costs(direction, &weights, &mut log_sums, &mut means).unwrap(),
                _ => sum.apply(direction, &weights, &mut log_sums).unwrap(),
            }
            for i in (0..x.nrows()).step_by(41) {
                let square = |y: &[f64]| (x[[i, 0]] - y[0]).powi(2) + (x[[i, 1]] - y[1]).powi(2);
                let costs = y.as_slice().unwrap().chunks(2).map(|y| square(y).sqrt());
                let terms =
                    costs.zip(&weights).map(|(c, h)| (c, (h - lambda * c - log_sums[i]).exp()));
                let (total, cost) = terms.fold((0.0, 0.0), |(s, m), (c, t)| (s + t, m + c * t));
                assert!(f64::ln(total).abs() <= tolerance + 1e-11, "{case}, step {step}: {total}");
                let allowed = 2.0 * tolerance * (cost + 1.0 / lambda);
                assert!(step != 1 || (means[i] - cost / total).abs() <= allowed, "{case}: {cost}");
            }
            weights = log_sums.iter().map(|log_sum| -log_sum).collect();
        }
        let share = sum.visited_pairs.load(Ordering::Relaxed) as f64 / (4.0 * 9000.0 * 8200.0);
        assert!(share < 0.3, "{case}: {share}");
    }
}

#[test]
fn a_cost_that_does_not_suit_the_points_is_refused() {
    let (plane, space) = (array![[0.0, 1.0]], array![[0.0, 0.6, 0.8]]);
    for (points, cost, message) in [
        (&plane, Cost::euclidean(1.0).with_periods(&[1.0; 3]), "periods has 3 entries where 2"),
        (&plane, Cost::euclidean(1.0).with_periods(&[0.0]), "a period is 0"),
        (&plane, Cost::cityblock(1.0).with_periods(&[1.0, f64::NAN]), "a period is NaN"),
        (&plane, Cost::cityblock(0.5), "the order is 0.5"),
        (&plane, Cost::arc(1.0, 1.0), "the dimension is 2"),
        (&space, Cost::arc(-1.0, 1.0), "the radius is -1"),
        (&space, Cost::arc(0.9, 1.0), "the distance of a point from the origin is 1"),
        (&space, Cost::arc(1.0, 1.0).with_periods(&[1.0]), "the number of periods is 1"),
    ] {
        let error =
            Truncated::with_cost(points.view(), points.view(), &cost, 1.0, 0.1).unwrap_err();
        assert!(error.to_string().starts_with(message), "{error}");
    }
}
