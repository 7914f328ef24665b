//! Inputs of the kinds that break other libraries.

use fastrand::Rng;
use ndarray::{Array1, Array2, Axis, array};
use sinkhorn::{Measure, Method, Problem, Side};

use crate::oracle::certify;
use crate::samples::{Case, Sample, normal};
use crate::{assert_all_close, assert_close};

const METHODS: [Method; 5] =
    [Method::Auto, Method::Dense, Method::DenseLog, Method::Nfft, Method::NfftLog];

fn values(case: &Case, method: Method) -> [f64; 4] {
    let solution =
        case.solver(1e-8).method(method).divergence(true).solve(&case.problem()).unwrap();
    assert!(solution.converged() && solution.f().iter().chain(solution.g()).all(|x| x.is_finite()));
    [
        solution.transport_cost(),
        solution.kl_cost(),
        solution.divergence().unwrap(),
        solution.entropic(),
    ]
}

fn with_default_lambda(source: Sample, target: Sample) -> Case {
    let case = Case::new(source, target, 0.0);
    Case { lambda: case.problem().default_lambda().0, ..case.clone() }
}

#[test]
fn points_without_mass_change_nothing() {
    let mut random = Rng::with_seed(1);
    let [source, target] = [50, 60].map(|len| Sample::cube(&mut random, len, 2));
    let padded = [&source, &target].map(|sample| {
        let (mut points, mut weights) = sample.listed();
        points.append(Axis(0), array![[0.5, 0.5], [40.0, -7.0]].view()).unwrap();
        weights.append(Axis(0), array![0.0, 0.0].view()).unwrap();
        Sample::Cloud(points, weights)
    });
    let [a, b] = padded;
    let (bare, padded) = (with_default_lambda(source, target), with_default_lambda(a, b));
    for method in METHODS {
        assert_all_close(&values(&padded, method), &values(&bare, method), 1e-9);
    }
    let at_empty =
        bare.solve(1e-9).plan().potential_at(Side::Target, array![[40.0, -7.0]].view()).unwrap();
    assert_close(padded.solve(1e-9).g()[61], at_empty[0], 1e-6);
}

#[test]
fn weights_are_normalised() {
    let mut random = Rng::with_seed(2);
    let [source, target] = [30, 40].map(|len| Sample::cube(&mut random, len, 2));
    let (points, weights) = source.listed();
    let expected = values(&Case::new(source, target.clone(), 20.0), Method::Auto);
    for total in [0.999_999_94, 12_345.0, 1e-300, 1e300] {
        let scaled = Sample::Cloud(points.clone(), &weights * (total / weights.sum()));
        assert_all_close(
            &values(&Case::new(scaled, target.clone(), 20.0), Method::Auto),
            &expected,
            1e-9,
        );
    }
}

#[test]
fn the_default_lambda_ignores_unit_and_shift() {
    let mut random = Rng::with_seed(3);
    let samples = [600, 500].map(|len| Sample::cube(&mut random, len, 2));
    let moved = |unit: f64, shift: f64| {
        let [source, target] = samples.each_ref().map(|sample| sample.moved(|x| unit * x + shift));
        with_default_lambda(source, target)
    };
    let expected = values(&moved(1.0, 0.0), Method::DenseLog);
    for (unit, shift) in [(512.0, 0.0), (1e-9, 0.0), (1.0, 1e9), (1e40, -1e42)] {
        for method in METHODS {
            let found = values(&moved(unit, shift), method).map(|value| value / unit / unit);
            assert_all_close(&found, &expected, 1e-7 + 4.0 * f64::EPSILON * (shift / unit).abs());
        }
    }
}

#[test]
fn tiny_costs_do_not_underflow_in_the_kernel() {
    let [source, target] = [0.0, 1e-130].map(|x| Sample::uniform(array![[x]]));
    assert_all_close(
        &values(&Case::new(source, target, 2e262), Method::Auto),
        &[1e-260; 4],
        1e-270,
    );
}

#[test]
fn coincident_points_cost_nothing() {
    for (rows, columns, order) in
        [(1, 1, 2.0), (1, 1, 1.0), (5, 3, 2.0), (700, 900, 2.0), (700, 900, 1.5)]
    {
        let [source, target] =
            [rows, columns].map(|len| Sample::uniform(Array2::from_elem((len, 2), 7.5)));
        for method in METHODS {
            let case = Case { order, ..with_default_lambda(source.clone(), target.clone()) };
            assert_eq!(values(&case, method)[..3], [0.0; 3]);
        }
    }
}

#[test]
fn two_single_points_cost_their_squared_distance() {
    for lambda in [1e-30, 1.0, 1e4] {
        let case = Case::new(
            Sample::uniform(array![[0.0, 0.0]]),
            Sample::uniform(array![[3.0, 4.0]]),
            lambda,
        );
        assert_all_close(&values(&case, Method::Auto), &[25.0; 4], 1e-7);
    }
}

#[test]
fn the_divergence_of_a_translation_is_its_squared_length() {
    let cloud = Sample::cube(&mut Rng::with_seed(4), 400, 2);
    for lambda in [1e-12, 1e-2, 20.0, 2e3, 1e5] {
        for step in [0.0, 1e-7, 0.3, 5.0] {
            let case = Case::new(cloud.clone(), cloud.moved(|x| x + step), lambda);
            let divergence = case.solve(1e-7).divergence().unwrap();
            assert!(divergence >= 0.0 && (step > 0.0 || divergence == 0.0));
            assert_close(divergence, 2.0 * step * step, 1e-7 * (1.0 + step * step));
        }
    }
}

#[test]
fn a_known_case_on_the_line() {
    let line =
        |from, to, len| Sample::uniform(Array1::linspace(from, to, len).insert_axis(Axis(1)));
    for method in METHODS {
        let found = values(&Case::new(line(0.0, 4.0, 9), line(1.0, 2.0, 5), 1.0), method);
        assert_all_close(&found[1..3], &[1.705_519_142, 1.056_578_670], 1e-8);
    }
}

#[test]
fn flat_boxes_and_outliers_give_the_dense_result() {
    let mut random = Rng::with_seed(5);
    type Shape = fn(usize, [f64; 2]) -> [f64; 2];
    let shapes: [Shape; 4] = [
        |_, [t, _]| [t, 2.0 * t],
        |_, [t, _]| [t, 3.0],
        |_, [x, y]| [x, y / 1000.0],
        |index, point| if index == 0 { [1e3, -1e3] } else { point },
    ];
    for shape in shapes {
        let source = Array2::from(
            (0..900).map(|k| shape(k, [random.f64(), random.f64()])).collect::<Vec<_>>(),
        );
        let target = Array2::from(
            (1..800).map(|k| shape(k, [random.f64().sqrt(), random.f64()])).collect::<Vec<_>>(),
        );
        let [source, target] = [source, target].map(Sample::uniform);
        for case in
            [with_default_lambda(source.clone(), target.clone()), Case::new(target, source, 20.0)]
        {
            certify(&case, &case.solve(1e-6), 1e-6);
        }
    }
}

#[test]
fn far_outliers_on_either_side_take_an_ordinary_number_of_iterations() {
    let mut random = Rng::with_seed(8);
    let [source, target] = [[1e3, -3e2], [-5e2, 1e3]].map(|outlier| {
        let mut points = Sample::cube(&mut random, 3000, 2).listed().0;
        let near = Sample::uniform(points.clone());
        points.row_mut(5).assign(&ndarray::aview1(&outlier));
        [near, Sample::uniform(points)]
    });
    for (i, j) in [(1, 0), (0, 1), (1, 1)] {
        let case = Case::new(source[i].clone(), target[j].clone(), 20.0);
        let solution = case.solver(1e-6).max_iterations(100).solve(&case.problem()).unwrap();
        assert!(solution.converged(), "{:e}", solution.marginal_error());
        certify(&case, &solution, 1e-6);
    }
}

#[test]
fn an_image_is_its_pixels_as_weighted_points() {
    let mut random = Rng::with_seed(6);
    let image = Sample::image(&mut random, &[60, 45]);
    assert_all_close(image.listed().0.row(46), &[1.5 / 60.0, 1.5 / 60.0], 1e-15);
    for other in [Sample::image(&mut random, &[45, 60]), Sample::cube(&mut random, 100, 2)] {
        let listed = Case::new(image.moved(|x| x), other.moved(|x| x), 100.0);
        let found = values(&Case::new(image.clone(), other, 100.0), Method::Auto);
        assert_all_close(&found, &values(&listed, Method::Auto), 1e-8);
    }
}

#[test]
fn a_spacing_scales_each_axis_of_a_grid() {
    let mut random = Rng::with_seed(9);
    let images = [[9, 14], [12, 7]].map(|shape| Sample::image(&mut random, &shape));
    let spacings = [vec![2.0, 0.5], vec![1.5]];
    let [a, b] = [0, 1].map(|k| images[k].measure().with_spacing(&spacings[k]).unwrap());
    assert_all_close(a.points().row(15), &[3.0, 0.75], 1e-15);
    let [x, y] = [&a, &b].map(|grid| Sample::Cloud(grid.points().into_owned(), grid.weights()));
    let case = Case::new(x, y, 3.0);
    let problem = Problem::new(a, b).unwrap();
    assert_close(problem.default_lambda().0, 20.0 / 18.0 / 18.0, 1e-15);
    certify(&case, &case.solver(1e-8).solve(&problem).unwrap(), 1e-8);
    for wrong in [&[0.0][..], &[1.0, f64::NAN], &[1.0; 3], &[]] {
        assert!(images[0].measure().with_spacing(wrong).unwrap_err().is_bad_input());
    }
}

#[test]
fn single_precision_points_are_the_same_points() {
    let mut random = Rng::with_seed(10);
    for (len, dimension) in [(40, 7), (900, 2)] {
        let samples = [(); 2].map(|()| Sample::any(&mut random, len, dimension));
        let [source, target] = samples.map(|sample| sample.moved(|x| f64::from(x as f32)));
        let case = Case::new(source, target, 30.0);
        let data =
            case.samples.each_ref().map(Sample::listed).map(|(x, w)| (x.mapv(|x| x as f32), w));
        let [a, b] = data.each_ref().map(|(x, w)| Measure::new(x.view(), Some(w.view())).unwrap());
        let problem = Problem::new(a, b).unwrap();
        assert_eq!(problem.default_lambda(), case.problem().default_lambda());
        certify(&case, &case.solver(1e-8).solve(&problem).unwrap(), 1e-8);
    }
}

/// Between N(0, a²) and N(m, b²) on the line, the optimal covariance `c` solves `c = 2λ(a²b² − c²)`.
#[test]
fn the_divergence_of_gaussian_samples_approaches_the_closed_form() {
    let lambda = 2.0_f64;
    let kl_cost = |a: f64, b: f64| {
        let c = ((1.0 + (4.0 * lambda * a * b).powi(2)).sqrt() - 1.0) / (4.0 * lambda);
        a * a + b * b - 2.0 * c - (1.0 - (c / (a * b)).powi(2)).ln() / (2.0 * lambda)
    };
    let expected =
        2.0 * (0.09 + kl_cost(0.3, 0.8) - kl_cost(0.3, 0.3) / 2.0 - kl_cost(0.8, 0.8) / 2.0);
    let mut random = Rng::with_seed(7);
    for len in [1_000, 200_000] {
        let [source, target] = [(0.0, 0.3), (0.3, 0.8)].map(|(mean, deviation)| {
            Sample::uniform(Array2::from_shape_simple_fn((len, 2), || {
                mean + deviation * normal(&mut random)
            }))
        });
        let found = Case::new(source, target, lambda).solve(1e-6).divergence().unwrap();
        assert_close(found, expected, 3.0 / (len as f64).sqrt());
    }
}
