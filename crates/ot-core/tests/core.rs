//! Spaces against textbook formulas, the tree against its definition, and the batch's promises.

use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{Array2, Axis, array};
use ot_core::tree::{self, Node};
use ot_core::{Batch, Metric, NoGeodesic, Space, SpaceError, memory};

/// Every metric, with and without periods, and two random points of each.
fn spaces() -> impl Iterator<Item = (Space, Array2<f64>)> {
    (0..400).map(|seed| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let metric = Metric::ALL[seed as usize % Metric::ALL.len()];
        let dimension = if metric == Metric::GreatCircle { 2 } else { rng.usize(2..12) };
        let axes = if metric.radius().is_none() && rng.bool() { dimension } else { 0 };
        let periods: Vec<_> = (0..axes).map(|_| [7.0, f64::INFINITY][rng.usize(..2)]).collect();
        let points = Array2::from_shape_fn((2, dimension), |(_, axis)| {
            (rng.f64() - 0.5) * 170.0 * (1 + axis % 2) as f64
        });
        (Space::new(metric, &periods, dimension).unwrap(), points)
    })
}

fn textbook(space: &Space, x: &[f64], y: &[f64]) -> f64 {
    let gaps = x.iter().zip(y).enumerate().map(|(axis, (x, y))| {
        let gap = (x - y).abs() % space.period(axis);
        gap.min(space.period(axis) - gap)
    });
    let dot = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();
    match space.metric().name() {
        "euclidean" => gaps.map(|gap| gap * gap).sum::<f64>().sqrt(),
        "cityblock" => gaps.sum(),
        "chebyshev" => gaps.fold(0.0, f64::max),
        "cosine" => 1.0 - dot(x, y) / (dot(x, x) * dot(y, y)).sqrt(),
        "great-circle" => {
            let [a, b, turn] = [x[0], y[0], x[1] - y[1]].map(f64::to_radians);
            6371.0088 * (a.sin() * b.sin() + a.cos() * b.cos() * turn.cos()).acos()
        }
        name => panic!("no formula for {name}"),
    }
}

fn rows(points: &Array2<f64>) -> [Vec<f64>; 2] {
    [0, 1].map(|row| points.row(row).to_vec())
}

#[track_caller]
fn assert_close(found: f64, right: f64, tolerance: f64) {
    assert!((found - right).abs() <= tolerance * right.abs().max(1.0), "{found}, not {right}");
}

#[test]
fn distances_are_the_textbook_ones_before_and_after_embedding() {
    for (space, points) in spaces() {
        let [mut x, mut y] = rows(&points);
        let right = textbook(&space, &x, &y);
        assert_close(space.distance(&mut x, &mut y), right, 1e-10);
        let [x, y] = rows(&space.embed(points.view().into()));
        let gaps = x.iter().zip(&y).enumerate().map(|(axis, (x, y))| {
            let gap = (x - y).abs();
            gap.min(space.period(axis) - gap)
        });
        assert_close(space.diameter(gaps), right, 1e-10);
    }
}

#[test]
fn small_angles_and_extreme_scales_keep_their_digits() {
    let distance = |metric, mut x: [f64; 2], mut y: [f64; 2]| {
        Space::new(metric, &[], 2).unwrap().distance(&mut x, &mut y)
    };
    assert_close(distance(Metric::Cosine, [1.0, 0.0], [1.0, 1e-20]) / 5e-41, 1.0, 1e-14);
    assert_close(distance(Metric::Euclidean, [3e-200, 0.0], [0.0, 4e-200]) / 5e-200, 1.0, 1e-14);
    assert_close(distance(Metric::Euclidean, [3e200, 0.0], [0.0, 4e200]), 5e200, 1e-14);
    assert_eq!(distance(Metric::GreatCircle, [90.0, 10.0], [90.0, 77.0]), 0.0);
}

#[test]
fn gradients_are_pulled_back_as_differences_give_them() {
    for (space, points) in spaces().filter(|(space, _)| space.periods().is_empty()) {
        let slopes = space.embed(points.view().into()).mapv(f64::sin);
        let value = |points: &Array2<f64>| (space.embed(points.view().into()) * &slopes).sum();
        let gradients = space.pull_back(points.view().into(), slopes.clone());
        for (entry, &found) in gradients.indexed_iter() {
            let [mut below, mut above] = [points.clone(), points.clone()];
            below[entry] -= 1e-4;
            above[entry] += 1e-4;
            assert_close(found, (value(&above) - value(&below)) / 2e-4, 1e-6);
        }
    }
}

#[test]
fn the_gradient_of_a_distance_is_that_of_differences_and_zero_at_coincidence() {
    for (space, points) in spaces() {
        let [x, y] = rows(&points);
        let mut gradient = vec![f64::NAN; x.len()];
        space.gradient(&x, &y, &mut gradient);
        for (axis, &found) in gradient.iter().enumerate() {
            let [below, above] = [-1e-5, 1e-5].map(|step| {
                let mut moved = x.clone();
                moved[axis] += step;
                textbook(&space, &moved, &y)
            });
            assert_close(found, (above - below) / 2e-5, 1e-5);
        }
        space.gradient(&x, &x, &mut gradient);
        assert!(gradient.iter().all(|slope| slope.abs() < 1e-15));
    }
}

#[test]
fn geodesics_have_constant_speed_and_pass_through_the_mean() {
    for (space, points) in spaces() {
        let [x, y] = rows(&points);
        let way = |x: &[f64], y: &[f64]| match space.metric() {
            Metric::Cosine => (1.0 - textbook(&space, x, y)).acos(),
            _ => textbook(&space, x, y),
        };
        let mut point = x.clone();
        for time in [0.1, 0.8, 0.5] {
            space.interpolate(&x, &y, time, &mut point).unwrap();
            assert_close(way(&x, &point), time * way(&x, &y), 1e-8);
            assert_close(way(&point, &y), (1.0 - time) * way(&x, &y), 1e-8);
        }
        let mean = space.lift(points.view().into()).mean_axis(Axis(0)).unwrap();
        let mean = space.project(mean.insert_axis(Axis(0))).unwrap();
        mean.iter().zip(&point).for_each(|(&found, &right)| assert_close(found, right, 1e-9));
    }
}

#[test]
fn what_a_metric_lacks_is_named() {
    let globe = Space::new(Metric::GreatCircle, &[f64::INFINITY], 2).unwrap();
    let poles = array![[90.0, 0.0], [-90.0, 0.0]];
    let mean = globe.lift(poles.view().into()).mean_axis(Axis(0)).unwrap().insert_axis(Axis(0));
    assert_eq!(globe.project(mean), Err(SpaceError::NoMean { index: 0 }));
    assert_eq!(globe.interpolate(&[0.0, 0.0], &[0.0, 180.0], 0.5, &mut [0.0; 2]), Err(NoGeodesic));
    let swapped = array![[10.0, 20.0], [120.0, 30.0]];
    let error = SpaceError::Latitude { index: 1, value: 120.0 };
    assert_eq!(globe.check(swapped.view().into()), Err(error));

    let metric = Metric::Cosine;
    assert_eq!(Space::new(metric, &[1.0], 2), Err(SpaceError::PeriodOfMetric { metric }));
    let zero = Space::new(metric, &[], 1).unwrap().check(array![[1.0], [0.0]].view().into());
    assert_eq!(zero, Err(SpaceError::ZeroVector { index: 1 }));
    assert_eq!(Space::new(Metric::Chebyshev, &[0.0], 2), Err(SpaceError::Period { value: 0.0 }));
    assert!("manhattan".parse::<Metric>().unwrap_err().to_string().contains("cityblock"));
}

#[test]
fn an_axis_parts_the_children_of_each_node() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (count, dimension) in [(0, 2), (1, 1), (7, 3), (1009, 11), (9001, 2)] {
        let points = Array2::from_shape_simple_fn((count, dimension), || f64::from(rng.u8(..)));
        let order = tree::order(points.iter().copied().collect(), dimension, &|count| count / 2);
        let mut sorted = order.clone();
        sorted.sort_unstable();
        assert!(sorted.into_iter().eq(0..count));

        let (mut waiting, mut visited) = (vec![Node::root(count)], 0);
        while let Some(node) = waiting.pop() {
            assert_eq!(node.index(), visited);
            visited += 1;
            let Some([first, second]) = node.children() else { continue };
            let span = |node: Node, axis| {
                ot_core::scalar::span(order[node.leaves()].iter().map(|&row| points[[row, axis]]))
            };
            assert!((0..dimension).any(|axis| span(first, axis).1 <= span(second, axis).0));
            waiting.extend([second, first]);
        }
        assert_eq!(visited, Node::root(count).size().max(1));
    }
}

#[test]
fn a_batch_keeps_its_bound_and_its_order_and_names_the_first_failure() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(8).build().unwrap();
    pool.install(|| {
        let (running, batch) = (AtomicUsize::new(0), Batch::new(200).fitting(30, 100));
        assert_eq!((batch.workers(), batch.share(100)), (3, 33));
        let job = |index| {
            let others = running.fetch_add(1, Ordering::SeqCst);
            rayon::join(std::thread::yield_now, std::thread::yield_now);
            running.fetch_sub(1, Ordering::SeqCst);
            if others < 3 { Ok(index) } else { Err(others) }
        };
        assert_eq!(batch.run(job), Ok((0..200).collect()));
        let failing = |index| if index % 50 == 49 { Err(index) } else { Ok(()) };
        assert_eq!(Batch::new(200).run(failing), Err((49, 49)));
        assert_eq!(Batch::new(0).run(failing), Ok(Vec::new()));
    });
}

#[test]
fn an_impossible_allocation_is_foreseen() {
    assert!(memory::can_reserve(1 << 24) && !memory::can_reserve(1 << 62));
}
