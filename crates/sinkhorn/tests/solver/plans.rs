use fastrand::Rng;
use ndarray::{Array2, Axis, s};
use rayon::prelude::*;
use sinkhorn::Side;

use crate::oracle::Direct;
use crate::samples::{Case, Sample, for_each_product, normal};
use crate::{assert_all_close, assert_close};

#[test]
fn products_and_maps_are_those_of_the_dense_plan() {
    let mut random = Rng::with_seed(1);
    for_each_product(|case, method, _| {
        let solution = case.solver(1e-6).method(method).solve(&case.problem()).unwrap();
        let (plan, dense) = (solution.plan(), Direct::new(case, &solution).plan);
        let (rows, columns) = dense.dim();
        let [left, right] = [rows, columns]
            .map(|len| Array2::from_shape_simple_fn((len, 2), || random.f64() - 0.7));
        let allowed = 1e-6 / rows as f64;
        assert_all_close(&plan.apply(right.view()).unwrap(), &dense.dot(&right), allowed);
        assert_all_close(
            &plan.apply_transposed(left.column(1)).unwrap(),
            &dense.t().dot(&left.column(1)),
            allowed,
        );

        let [(x, p), (y, _)] = case.samples.each_ref().map(Sample::listed);
        let (map, expected) = (
            plan.barycentric_map().unwrap(),
            dense.dot(&y) / dense.sum_axis(Axis(1)).insert_axis(Axis(1)),
        );
        for row in (0..rows).filter(|&row| p[row] > 0.0) {
            assert_all_close(map.row(row), expected.row(row), 1e-6);
        }
        assert_all_close(
            &plan.map_at(x.slice(s![..;7, ..])).unwrap(),
            map.slice(s![..;7, ..]),
            1e-6,
        );
        let f = plan.potential_at(Side::Source, x.view()).unwrap();
        assert_all_close(&f, solution.f(), 1e-6 / case.lambda);

        assert_all_close(&plan.to_dense().unwrap(), &dense, 1e-12);
        assert_all_close(&plan.row(3).unwrap(), dense.row(3), 1e-12);
        assert_eq!(
            (plan.entry(rows, 0), plan.entry(0, columns), plan.row(rows)),
            (None, None, None)
        );
        let threshold = 1.5 / (rows * columns) as f64;
        let large: Vec<_> = dense.indexed_iter().filter(|(_, mass)| **mass > threshold).collect();
        let sparse = plan.to_sparse(threshold).unwrap();
        assert_eq!(sparse.len(), large.len());
        for ((row, column, mass), (place, &expected)) in sparse.into_iter().zip(large) {
            assert_eq!((row, column), place);
            assert_close(mass, expected, 1e-12);
        }
    });
}

#[test]
fn one_plan_serves_many_threads() {
    let mut random = Rng::with_seed(3);
    let case =
        Case::new(Sample::cube(&mut random, 900, 2), Sample::cube(&mut random, 900, 2), 50.0);
    let solution = case.solve(1e-6);
    let (plan, values) = (solution.plan(), case.samples[1].listed().0);
    let expected = Direct::new(&case, &solution).plan.dot(&values);
    (0..6)
        .into_par_iter()
        .for_each(|_| assert_all_close(&plan.apply(values.view()).unwrap(), &expected, 1e-8));
}

/// Visiting its 4e10 pairs would take minutes.
#[test]
fn a_sparse_plan_that_is_far_too_large_is_refused_from_a_few_rows() {
    let mut random = Rng::with_seed(4);
    let [source, target] = [(); 2].map(|()| Sample::cube(&mut random, 200_000, 1));
    let case = Case::new(source, target, 1.0);
    let error =
        case.solver(1e-3).solve(&case.problem()).unwrap().plan().to_sparse(1e-15).unwrap_err();
    assert!(error.to_string().contains("960.0 GB"), "{error}");
}

#[test]
fn an_outlier_costs_the_other_values_no_digits() {
    let mut random = Rng::with_seed(2);
    let case = Case::new(Sample::cube(&mut random, 900, 1), Sample::cube(&mut random, 900, 1), 2e3);
    let solution = case.solve(1e-6);
    let mut values = ndarray::Array1::from_shape_simple_fn(900, || normal(&mut random));
    values[5] = 1e3;
    let dense = Direct::new(&case, &solution).plan;
    let (found, sizes) =
        (solution.plan().apply(values.view()).unwrap(), dense.dot(&(values.abs() + 1.0)));
    for ((found, expected), size) in found.into_iter().zip(dense.dot(&values)).zip(sizes) {
        assert_close(found, expected, 3e-6 * size);
    }
}
