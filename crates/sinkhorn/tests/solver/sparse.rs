//! Sparse cost matrices, against dense ones with infinite costs.

use fastrand::Rng;
use ndarray::{Array1, Array2, array};
use sinkhorn::{Error, Lambda, MatrixProblem, Method, Product, Side, Sinkhorn, Solution};

use crate::{assert_all_close, assert_close, cases};

/// All that a solution says in numbers. A NaN, which marks a row that ships nothing, counts as −7.
fn numbers(solution: &Solution, values: &Array2<f64>) -> Vec<f64> {
    let plan = solution.plan();
    let mut numbers = vec![solution.transport_cost(), solution.kl_cost(), solution.entropic()];
    numbers.extend(solution.relative_epsilon());
    numbers.extend(plan.to_dense().unwrap());
    numbers.extend(plan.row(0).unwrap().into_iter().chain(plan.column(0).unwrap()));
    numbers.extend(plan.entry(0, 0));
    let products = plan.apply(values.view()).unwrap();
    numbers.extend(plan.apply_transposed(products.view()).unwrap().into_iter().chain(products));
    numbers
        .extend(plan.transfer(values.view()).unwrap().mapv(|x| if x.is_nan() { -7.0 } else { x }));
    for (row, column, mass) in plan.to_sparse(1.2345e-3).unwrap() {
        numbers.extend([row as f64, column as f64, mass]);
    }
    numbers
}

#[test]
fn stored_pairs_give_the_results_of_infinite_costs() {
    let mut solved = 0;
    for seed in 0..cases(80) {
        let mut random = Rng::with_seed(seed);
        let shape = [(); 2].map(|()| [1, 7, 40, 150][random.usize(..4)] + random.usize(..4));
        let (density, offset) =
            ([0.1, 0.5, 1.0][random.usize(..3)], [0.0, -0.4][random.usize(..2)]);
        let dense = Array2::from_shape_simple_fn(shape, || match random.f64() < density {
            true => offset + random.f64(),
            false => f64::INFINITY,
        });
        let mut pairs: Vec<_> = dense.indexed_iter().map(|((i, j), &cost)| (i, j, cost)).collect();
        pairs.retain(|pair| pair.2.is_finite());
        random.shuffle(&mut pairs);
        let [p, q] = shape.map(|len| {
            let weight = |k| if k > 0 && random.u8(..8) == 0 { 0.0 } else { 0.5 + random.f64() };
            Array1::from_shape_fn(len, weight) / len as f64
        });
        let [source, target] = [(); 2].map(|()| [f64::INFINITY, 2.0][random.usize(..3) / 2]);
        let solver = Sinkhorn::new(Lambda(10_f64.powf(3.0 * random.f64() - 0.5))).tolerance(1e-10);
        println!("seed {seed}: {shape:?}, {density}, penalties {source} and {target}");

        let problems = [
            MatrixProblem::from_sparse_costs(dense.dim(), pairs, Some(p.view()), Some(q.view())),
            MatrixProblem::new(dense.view(), Some(p.view()), Some(q.view())),
        ];
        let problems = problems.map(|own| own.unwrap().with_marginal_penalties(source, target));
        match problems.map(|problem| solver.solve_matrix(&problem.unwrap())) {
            [Ok(found), Ok(expected)] => {
                assert!(found.converged() && found.product() == Product::Sparse);
                let values = Array2::from_shape_simple_fn((shape[1], 3), || random.f64() - 0.5);
                assert_all_close(&numbers(&found, &values), &numbers(&expected, &values), 1e-6);
                let labels: Vec<usize> = (0..shape[1]).map(|_| 5 * random.usize(..4)).collect();
                let [found, expected] = [found, expected].map(|solution| {
                    let plan = solution.plan();
                    [plan.partners(), plan.partners_of(Side::Target), plan.transfer_labels(&labels)]
                });
                assert_eq!(found, expected);
                solved += 1;
            }
            [Err(Error::Unserved { side, points, share, .. }), Err(Error::Infeasible { .. })] => {
                let (own, other, costs) = match side {
                    Side::Source => (&p, &q, dense.view()),
                    Side::Target => (&q, &p, dense.t()),
                };
                let is_partner = |&j: &usize| points.iter().any(|&i| costs[[i, j]].is_finite());
                let room: f64 = (0..other.len()).filter(is_partner).map(|j| other[j]).sum();
                let mass: f64 = points.iter().map(|&i| own[i]).sum();
                assert_close(mass / own.sum() - room / other.sum(), share, 1e-12);
            }
            outcomes => panic!("{outcomes:?}"),
        }
    }
    assert!(solved >= cases(80) / 2);
}

/// Each row of a cycle splits its mass between two pairs, in the ratio of their kernel entries.
#[test]
fn a_long_cycle_has_its_closed_form() {
    let (len, lambda) = (50_000, 2.0);
    let pairs = (0..len).flat_map(|i| [(i, i, 1.0), (i, (i + 1) % len, 0.0)]);
    let problem = MatrixProblem::from_sparse_costs((len, len), pairs, None, None).unwrap();
    for method in [Method::Auto, Method::DenseLog] {
        let solution = Sinkhorn::new(Lambda(lambda)).method(method).solve_matrix(&problem).unwrap();
        assert_close(solution.transport_cost(), 1.0 / (1.0 + lambda.exp()), 1e-9);
        assert!(
            solution.plan().partners().unwrap().into_iter().eq((1..=len).map(|j| Some(j % len)))
        );
    }
}

#[test]
fn repeated_pairs_add_up_and_bad_ones_are_named() {
    let weights = array![1.0, 1.0];
    let solve = |pairs: &[(usize, usize, f64)]| {
        let problem =
            MatrixProblem::from_sparse_costs((2, 2), pairs.to_vec(), Some(weights.view()), None)?;
        Ok(Sinkhorn::new(Lambda(1.0)).solve_matrix(&problem)?.transport_cost())
    };
    let pairs = [(0, 0, 1.0), (1, 1, 0.0), (0, 1, f64::INFINITY), (0, 0, 2.0)];
    assert_close(solve(&pairs).unwrap(), 1.5, 1e-12);
    assert_eq!(solve(&[(0, 2, 1.0)]), Err(Error::PairOutside { row: 0, column: 2 }));
    assert!(matches!(solve(&[(1, 0, f64::NAN)]), Err(Error::Cost { row: 1, column: 0, .. })));
    assert!(solve(&[]).unwrap_err().to_string().contains("cannot serve rows 0, 1,"));
    let message = solve(&[(0, 0, 1.0), (1, 0, 1.0)]).unwrap_err().to_string();
    assert!(message.contains("cannot serve column 1,"), "{message}");
}
