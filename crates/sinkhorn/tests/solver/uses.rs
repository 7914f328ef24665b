//! Transfers, partners and interpolations, against the dense plan.

use fastrand::Rng;
use ndarray::{Array1, Array2, ArrayView1, Axis, array};
use sinkhorn::{Lambda, MatrixProblem, Metric, Sinkhorn, Solution};

use crate::metrics::{KINDS, draw};
use crate::oracle::{Direct, costs};
use crate::samples::{Case, Sample, for_each_product};
use crate::{assert_all_close, assert_close};

fn check_against_dense(case: &Case, solution: &Solution, classes: usize) {
    let (plan, dense) = (solution.plan(), Direct::new(case, solution).plan);
    let mut random = Rng::with_seed(1);
    let labels: Vec<usize> = (0..dense.ncols()).map(|_| 3 * random.usize(..classes)).collect();
    let values = Array1::from_shape_simple_fn(dense.ncols(), || random.f64() - 0.5);
    let means = plan.transfer(values.view()).unwrap();
    let (partners, likeliest) = (plan.partners().unwrap(), plan.transfer_labels(&labels).unwrap());
    let largest = |values: ArrayView1<f64>| values.fold(0.0, |most: f64, &x| most.max(x));
    for (i, row) in dense.outer_iter().enumerate().filter(|(_, row)| row.sum() > 1e-200) {
        let row = &row / row.sum();
        assert_close(means[i], row.dot(&values), 1e-5);
        assert_close(row[partners[i].unwrap()] / largest(row.view()), 1.0, 1e-6);
        let mut shares = Array1::zeros(3 * classes);
        labels.iter().zip(&row).for_each(|(&label, share)| shares[label] += share);
        assert_close(shares[likeliest[i].unwrap()], largest(shares.view()), 1e-5);
    }
    let senders = plan.partners_of(sinkhorn::Side::Target).unwrap();
    for (column, sender) in dense.columns().into_iter().zip(senders) {
        assert_close(column[sender.unwrap()], largest(column), 1e-6 * largest(column));
    }
    let allowed = 1e-8 * dense.sum();
    assert_all_close(&plan.row(1).unwrap(), dense.row(1), allowed);
    assert_all_close(&plan.column(2).unwrap(), dense.column(2), allowed);
    assert_eq!(plan.column(dense.ncols()), None);
}

#[test]
fn each_product_and_metric_gives_the_uses_of_the_dense_plan() {
    for_each_product(|case, method, _| {
        let solution = case.solver(1e-6).method(method).solve(&case.problem()).unwrap();
        check_against_dense(case, &solution, 4);
    });
    for kind in 0..KINDS {
        let case = draw(&mut Rng::with_seed(kind), kind, 60, 5.0, false);
        let case = Case { rho: (kind % 2 == 0).then_some(30.0 / case.lambda), ..case };
        check_against_dense(&case, &case.solve(1e-7), 40);
    }
    // So many pairs that the labels take several rounds of products, and the partners trees.
    let mut random = Rng::with_seed(2);
    let [source, target] = [2500, 2400].map(|len| Sample::any(&mut random, len, 1));
    let case = Case::new(source, target, 300.0);
    check_against_dense(&case, &case.solve(1e-6), 18);
}

#[test]
fn an_interpolation_divides_each_way_to_its_image_in_proportion() {
    for kind in 0..KINDS {
        let case = Case { order: 1.0, ..draw(&mut Rng::with_seed(kind), kind, 30, 3.0, true) };
        let case = Case { lambda: 3.0 * case.problem().default_lambda().0, ..case.clone() };
        let case = Case { rho: (kind % 2 == 1).then_some(30.0 / case.lambda), ..case };
        let solution = case.solve(1e-8);
        let (starts, ends) =
            (case.samples[0].listed().0, solution.plan().barycentric_map().unwrap());
        let (points, masses) = solution.plan().interpolate(0.3).unwrap();
        let lengths = |from: &Array2<f64>, to: &Array2<f64>| {
            let samples = [from, to].map(|points| Sample::uniform(points.clone()));
            let distances = costs(&Case { samples, ..case.clone() }).diag().to_owned();
            distances.mapv(|d| if case.metric == Metric::Cosine { (1.0 - d).acos() } else { d })
        };
        let whole = lengths(&starts, &ends);
        assert_all_close(&lengths(&starts, &points), &(0.3 * &whole), 1e-7 * whole.sum());
        assert_all_close(&lengths(&points, &ends), &(0.7 * &whole), 1e-7 * whole.sum());
        assert_all_close(&masses, &Direct::new(&case, &solution).plan.sum_axis(Axis(1)), 1e-7);
    }
}

#[test]
fn the_interpolation_of_a_translate_is_a_translate() {
    let cloud = Sample::cube(&mut Rng::with_seed(3), 20, 3);
    let case = Case::new(cloud.clone(), cloud.moved(|x| x + 4.0), 1e4);
    let solution = case.solve(1e-8);
    let (points, _) = solution.plan().interpolate(0.25).unwrap();
    assert_all_close(&points, &(cloud.listed().0 + 1.0), 1e-6);
    for time in [-0.1, 1.1, f64::NAN] {
        assert!(solution.plan().interpolate(time).unwrap_err().is_bad_input());
    }
}

#[test]
fn a_row_whose_pairs_are_all_forbidden_has_no_partner() {
    let costs = array![[f64::INFINITY, f64::INFINITY], [1.0, 0.0]];
    let problem = MatrixProblem::new(costs.view(), None, None).unwrap();
    let problem = problem.with_marginal_penalties(1.0, 1.0).unwrap();
    let solution = Sinkhorn::new(Lambda(50.0)).solve_matrix(&problem).unwrap();
    let plan = solution.plan();
    assert_eq!(plan.partners().unwrap(), [None, Some(1)]);
    assert_eq!(plan.transfer_labels(&[5, 9]).unwrap(), [None, Some(9)]);
    let means = plan.transfer(array![2.0, 2.0].view()).unwrap();
    assert!(means[0].is_nan() && (means[1] - 2.0).abs() < 1e-9, "{means}");
    assert!(plan.interpolate(0.5).is_err() && plan.transfer_labels(&[5]).is_err());
}

/// Far from their centre, near points lose all digits in `|x|² + |y|² − 2 x·y`.
#[test]
fn a_dense_plan_keeps_its_digits_in_far_clusters() {
    let mut random = Rng::with_seed(4);
    let [source, target] = [(); 2].map(|()| {
        let place = |(i, _)| 1e5 * (i % 2) as f64 + random.f64();
        Sample::uniform(Array2::from_shape_fn((30, 20), place))
    });
    let case = Case { order: 1.0, ..Case::new(source, target, 5.0) };
    let solution = case.solve(1e-6);
    assert_all_close(
        &solution.plan().to_dense().unwrap(),
        &Direct::new(&case, &solution).plan,
        1e-10,
    );
}
