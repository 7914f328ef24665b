//! Epsilon as a share of the mean cost.

use fastrand::Rng;
use ndarray::array;
use sinkhorn::{Lambda, MatrixProblem, Sinkhorn};

use crate::assert_close;
use crate::metrics::{KINDS, draw};
use crate::oracle::costs;
use crate::samples::{Case, Sample};

fn mean_cost(case: &Case) -> f64 {
    let [p, q] = case.samples.each_ref().map(|sample| sample.listed().1);
    p.dot(&costs(case).dot(&q)) / (p.sum() * q.sum())
}

#[test]
fn the_mean_cost_is_exact_for_few_pairs_and_close_for_many() {
    for seed in 0..2 * KINDS {
        let (len, allowed) = if seed < KINDS { (90, 1e-10) } else { (1100, 2e-2) };
        let case = draw(&mut Rng::with_seed(seed), seed, len, 1.0, false);
        assert_close(case.problem().mean_cost() / mean_cost(&case), 1.0, allowed);
    }
    let mut random = Rng::with_seed(1);
    let images = [[30, 30], [25, 40]].map(|shape| Sample::image(&mut random, &shape));
    let wide = [40, 50].map(|len| Sample::any(&mut random, len, 30));
    let light_outlier = Sample::Cloud(array![[1e10], [0.0], [1.0]], array![1e-40, 1.0, 1.0]);
    for ([source, target], order, allowed) in [
        (images.clone(), 2.0, 1e-12),
        (images, 1.0, 1e-2),
        (wide, 1.0, 1e-12),
        ([light_outlier, Sample::uniform(array![[0.5]])], 2.0, 1e-12),
    ] {
        let case = Case { order, ..Case::new(source, target, 1.0) };
        assert_close(case.problem().mean_cost() / mean_cost(&case), 1.0, allowed);
    }
}

#[test]
fn every_solver_takes_and_reports_the_share() {
    let mut random = Rng::with_seed(2);
    let [source, target] = [20, 30].map(|len| Sample::cube(&mut random, len, 2).moved(|x| 1e3 * x));
    let case = Case { order: 1.5, ..Case::new(source, target, 0.0) };
    let (solver, measures) =
        (Sinkhorn::with_relative_epsilon(0.05), case.samples.each_ref().map(Sample::measure));
    let (costs, [p, q]) = (costs(&case), case.samples.each_ref().map(|sample| sample.listed().1));
    let matrix = MatrixProblem::new(costs.view(), Some(p.view()), Some(q.view())).unwrap();
    let solutions = [solver.solve(&case.problem()).unwrap(), solver.solve_matrix(&matrix).unwrap()];
    let pairwise = solver.pairwise(&measures, 1.5, None).unwrap();
    let barycenter = solver.barycenter(&measures, &[1.0, 3.0], &measures[0], 1.5).unwrap();
    let reports = solutions.iter().map(|found| (found.lambda(), found.relative_epsilon())).chain([
        (pairwise.lambda(), pairwise.relative_epsilon()),
        (barycenter.lambda(), barycenter.relative_epsilon()),
    ]);
    for (Lambda(lambda), share) in reports {
        assert_close(lambda * 0.05 * mean_cost(&case), 1.0, 1e-12);
        assert_close(share.unwrap(), 0.05, 1e-14);
    }
}

#[test]
fn a_share_needs_a_mean_cost_that_is_not_negative() {
    let solve = |share: f64, costs: ndarray::Array2<f64>| {
        let problem = MatrixProblem::new(costs.view(), None, None)?;
        let solution = Sinkhorn::with_relative_epsilon(share).solve_matrix(&problem)?;
        Ok::<_, sinkhorn::Error>((solution.lambda(), solution.relative_epsilon()))
    };
    let forbidding = array![[1.0, f64::INFINITY], [2.0, 3.0]];
    assert_eq!(solve(0.5, forbidding), Ok((Lambda(1.0), Some(0.5))));
    assert_eq!(solve(0.5, array![[0.0]]), Ok((Lambda(2.0), None)));
    assert!(solve(0.5, array![[-2.0, 1.0]]).unwrap_err().to_string().contains("mean cost is -0.5"));
    for share in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert!(solve(share, array![[1.0]]).unwrap_err().to_string().contains("relative epsilon"));
    }
}
