//! Costs that are given as a matrix.

use fastrand::Rng;
use ndarray::{Array1, Array2, array};
use sinkhorn::{Error, Floats, Lambda, MatrixProblem, Side, Sinkhorn};

use crate::oracle::{Direct, certify_at, costs};
use crate::samples::{Case, Sample, normal};
use crate::{assert_all_close, assert_close, cases};

const FORBIDDEN: f64 = f64::INFINITY;

#[test]
fn squared_distances_give_the_results_of_the_points() {
    let mut random = Rng::with_seed(1);
    for (lambda, rho) in [(5.0, None), (3e3, None), (40.0, Some(0.5))] {
        let [source, target] = [130, 90].map(|len| Sample::any(&mut random, len, 3));
        let case = Case { rho, ..Case::new(source, target, lambda) };
        let ([(_, p), (_, q)], costs) = (case.samples.each_ref().map(Sample::listed), costs(&case));
        let [source_rho, target_rho] = case.penalties();
        let problem = MatrixProblem::new(costs.view(), Some(p.view()), Some(q.view())).unwrap();
        let problem = problem.with_marginal_penalties(source_rho, target_rho).unwrap();
        let solutions = [case.solver(1e-10).solve_matrix(&problem).unwrap(), case.solve(1e-10)];
        let [found, expected] = solutions.map(|solution| {
            let (plan, gradient) =
                (solution.plan(), solution.kl_cost_gradient(Side::Target).unwrap());
            let mut numbers =
                vec![solution.transport_cost(), solution.kl_cost(), solution.entropic()];
            numbers.extend(plan.to_dense().unwrap());
            numbers.extend(plan.apply(q.view()).unwrap());
            numbers.extend(plan.to_sparse(1e-3).unwrap().iter().map(|entry| entry.2));
            numbers.extend(&gradient.weights() * &q);
            numbers
        });
        assert_all_close(&found, &expected, 1e-7);
    }
}

/// Any signs, offsets, layouts, precisions, forbidden pairs, penalties and lambdas.
#[test]
fn a_matrix_gives_the_optimum_of_its_costs() {
    for seed in 0..cases(60) {
        let mut random = Rng::with_seed(seed);
        let lens = [(); 2].map(|()| [1, 7, 50, 160][random.usize(..4)] + random.usize(..4));
        let [source, target] = lens.map(|len| Sample::any(&mut random, len, 1));
        let (offset, forbidden) =
            ([0.0, -3.0, 500.0][random.usize(..3)], [0.0, 0.3][random.usize(..2)]);
        let mut single = Array2::from_shape_simple_fn([lens[1], lens[0]], || {
            (if random.f64() < forbidden { FORBIDDEN } else { offset + normal(&mut random) }) as f32
        });
        single.swap_axes(0, 1);
        let costs = single.mapv(f64::from).as_standard_layout().into_owned();
        let view: Floats = if random.bool() { single.view().into() } else { costs.view().into() };
        let case = Case::new(source, target, 10_f64.powf(4.0 * random.f64() - 1.0));
        let is_unbalanced = random.u8(..3) == 0 && offset < 1.0;
        let case = Case { rho: is_unbalanced.then_some(5.0), ..case };
        println!("seed {seed}: {lens:?} at {:e}, {:?}", case.lambda, case.rho);

        let ([(_, p), (_, q)], [rho, _]) =
            (case.samples.each_ref().map(Sample::listed), case.penalties());
        let problem = MatrixProblem::new(view, Some(p.view()), Some(q.view())).unwrap();
        match case.solver(1e-7).solve_matrix(&problem.with_marginal_penalties(rho, rho).unwrap()) {
            Ok(solution) => {
                let dense = Direct::at(costs.clone(), &case, &solution).plan;
                assert_all_close(&solution.plan().to_dense().unwrap(), &dense, 1e-9 * dense.sum());
                certify_at(costs.clone(), &case, &solution, 1e-7);
            }
            Err(error) => {
                assert!(matches!(error, Error::Infeasible { .. }) && forbidden > 0.0, "{error}")
            }
        }
    }
}

/// By Hall's theorem, the mass without a partner is the most by which a set of rows outweighs the
/// columns that it may ship to.
#[test]
fn infeasibility_is_that_of_halls_theorem() {
    let mut outcomes = [0, 0];
    for seed in 0..cases(300) {
        let mut random = Rng::with_seed(seed);
        let (rows, columns) = (random.usize(2..9), random.usize(2..9));
        let mut costs =
            Array2::from_shape_simple_fn((rows, columns), || [1.0, FORBIDDEN][random.usize(..2)]);
        (0..rows.max(columns)).for_each(|k| costs[[k % rows, k % columns]] = 0.0);
        let [p, q] =
            [rows, columns].map(|len| Array1::from_shape_simple_fn(len, || 0.1 + random.f64()));
        let excess = |set: usize| {
            let members = || (0..rows).filter(move |row| set >> row & 1 == 1);
            let reached = (0..columns).filter(|&j| members().any(|i| costs[[i, j]].is_finite()));
            members().map(|i| p[i]).sum::<f64>() / p.sum()
                - reached.map(|j| q[j]).sum::<f64>() / q.sum()
        };
        let expected = (0..1 << rows).map(excess).fold(0.0, f64::max);
        let problem = MatrixProblem::new(costs.view(), Some(p.view()), Some(q.view())).unwrap();
        let share = match Sinkhorn::new(Lambda(1.0)).solve_matrix(&problem) {
            Err(Error::Infeasible { share, .. }) => share,
            solved => f64::from(!solved.unwrap().converged()),
        };
        assert_close(share, expected, 1e-12);
        outcomes[usize::from(share > 0.0)] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 30), "{outcomes:?}");
}

/// Only the diagonal is feasible, and no finite potentials give it.
#[test]
fn a_plan_on_the_edge_of_feasibility_is_found() {
    let costs =
        Array2::from_shape_fn((12, 12), |(i, j)| if j < i { FORBIDDEN } else { f64::from(i == j) });
    let problem = MatrixProblem::new(costs.view(), None, None).unwrap();
    let solution = Sinkhorn::new(Lambda(1.0)).solve_matrix(&problem).unwrap();
    assert!(solution.converged());
    assert_close(solution.transport_cost(), 1.0, 1e-4);
}

#[test]
fn negative_costs_have_their_closed_form_and_default_lambda() {
    let costs = array![[-1.0, 0.0, FORBIDDEN], [0.0, -1.0, 3.0]];
    let weights = array![1.0, 1.0, 0.0];
    let problem = MatrixProblem::new(costs.view(), None, Some(weights.view())).unwrap();
    assert_eq!(problem.default_lambda(), Lambda(20.0 / 4.0));
    let solution = Sinkhorn::new(Lambda(1.0)).solve_matrix(&problem).unwrap();
    assert_close(solution.kl_cost(), -((1.0 + 1_f64.exp()) / 2.0).ln(), 1e-7);
}

#[test]
fn bad_matrices_name_the_cause() {
    let message = |costs: Array2<f64>, weights: Option<Array1<f64>>, divergence: bool| {
        let problem =
            MatrixProblem::new(costs.view(), None, weights.as_ref().map(|weights| weights.view()));
        let solver = Sinkhorn::new(Lambda(1.0)).divergence(divergence);
        let error =
            problem.and_then(|p| solver.solve_matrix(&p)?.plan().barycentric_map()).unwrap_err();
        assert!(error.is_bad_input());
        error.to_string()
    };
    let mut wide = Array2::zeros((3, 20));
    wide[[2, 5]] = f64::NAN;
    for (message, expected) in [
        (message(wide, None, false), "row 2, column 5 is NaN"),
        (message(array![[0.0, -FORBIDDEN]], None, false), "row 0, column 1 is -inf"),
        (message(Array2::zeros((0, 3)), None, false), "no points"),
        (message(array![[0.0, 1.0]], Some(array![1.0]), false), "1 weights for the columns"),
        (
            message(array![[0.0, FORBIDDEN]], None, false),
            "5.000e-1 of the mass without a partner, among it that of target 1",
        ),
        (message(array![[0.0]], None, true), "the divergence is not available"),
        (message(array![[0.0]], None, false), "a map is not available"),
    ] {
        assert!(message.contains(expected), "{message}");
    }
}

/// Only one plan has these marginals, so `kl_cost` is its entropy over lambda.
#[test]
fn costs_of_zero_and_infinity_are_solved_at_their_own_lambda() {
    let p = array![1.0, 2.0];
    for (cost, epsilon) in [(0.0, 10.0), (0.0, 1e-3), (1e-12, 1e4)] {
        let costs = array![[cost, FORBIDDEN], [0.0, 0.0]];
        let problem = MatrixProblem::new(costs.view(), Some(p.view()), None).unwrap();
        let found = Sinkhorn::new(Lambda::from_epsilon(epsilon)).solve_matrix(&problem).unwrap();
        assert_close(found.kl_cost() / epsilon, 2_f64.ln() / 6.0 + 1.5_f64.ln() / 2.0, 1e-6);
    }
}

#[test]
fn a_huge_cost_is_a_forbidden_pair() {
    let mut random = Rng::with_seed(1);
    let usual = Array2::from_shape_simple_fn((40, 30), || f64::from(random.f32()));
    for (huge, rho) in
        [1e9, 1e15, 1e30, f64::MAX].into_iter().flat_map(|x| [(x, FORBIDDEN), (x, 0.5)])
    {
        let values = |forbidden: f64, is_single: bool| {
            let mut costs = usual.clone();
            costs.diag_mut().fill(forbidden);
            if rho.is_finite() {
                costs.row_mut(5).fill(forbidden);
                costs.column_mut(7).fill(forbidden);
            }
            let single = costs.mapv(|x| x as f32);
            let view: Floats = if is_single { single.view().into() } else { costs.view().into() };
            let problem = MatrixProblem::new(view, None, None).unwrap();
            let problem = problem.with_marginal_penalties(rho, rho).unwrap();
            let found = Sinkhorn::new(Lambda(100.0)).solve_matrix(&problem).unwrap();
            assert!(found.converged(), "{forbidden:e}, {rho}: {:e}", found.marginal_error());
            [found.transport_cost(), found.kl_cost(), found.plan().to_dense().unwrap().sum()]
        };
        assert_all_close(&values(huge, false), &values(FORBIDDEN, false), 1e-6);
        assert_all_close(&values(huge, true), &values(FORBIDDEN, false), 1e-6);
    }
    // A large cost that has to be paid is paid.
    let costs = array![[0.0, 1e10]];
    let problem = MatrixProblem::new(costs.view(), None, None).unwrap();
    let found = Sinkhorn::new(Lambda(1.0)).tolerance(1e-4).solve_matrix(&problem).unwrap();
    assert_close(found.transport_cost(), 5e9, 1e6);
}

#[test]
fn blocks_need_to_balance_only_as_well_as_single_precision_weights_can() {
    let costs =
        array![[1.0, FORBIDDEN, FORBIDDEN], [2.0, FORBIDDEN, FORBIDDEN], [FORBIDDEN, 1.0, 2.0]];
    let [p, q] = [array![0.1_f32, 0.2, 0.7], array![0.3, 0.3, 0.4]].map(|w| w.mapv(f64::from));
    let problem = MatrixProblem::new(costs.view(), Some(p.view()), Some(q.view())).unwrap();
    for (tolerance, converges) in [(1e-6, true), (1e-10, false)] {
        let found = Sinkhorn::new(Lambda(3.0)).tolerance(tolerance).solve_matrix(&problem).unwrap();
        assert!(found.converged() == converges && found.iterations() < 50, "{found:?}");
        assert_close(found.transport_cost(), 1.6, 2e-6);
    }
}

#[test]
fn an_unbalanced_problem_with_no_allowed_pair_ships_nothing() {
    let costs = array![[FORBIDDEN, FORBIDDEN], [0.0, 1.0]];
    let (p, q) = (array![2.0, 0.0], array![1.0, 4.0]);
    let problem = MatrixProblem::new(costs.view(), Some(p.view()), Some(q.view())).unwrap();
    let problem = problem.with_marginal_penalties(3.0, 7.0).unwrap();
    let found = Sinkhorn::new(Lambda(2.0)).solve_matrix(&problem).unwrap();
    assert!(found.converged());
    assert_eq!((found.transport_cost(), found.plan().to_dense().unwrap().sum()), (0.0, 0.0));
    assert_close(found.kl_cost(), 3.0 * 2.0 + 7.0 * 5.0 + 2.0 * 5.0 / 2.0, 1e-12);
}
