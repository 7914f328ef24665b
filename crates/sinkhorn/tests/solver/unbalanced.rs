use fastrand::Rng;
use ndarray::array;

use crate::oracle::certify;
use crate::samples::{Case, Sample, for_each_product};
use crate::{assert_all_close, assert_close};

#[test]
fn two_point_plans_are_the_known_ones() {
    for (p, q, lambda, rho, expected) in [
        (
            [1.0, 2.0],
            [0.5, 0.5],
            2.0,
            1.0,
            [0.567_775_68, 0.048_776_54, 0.193_245_52, 0.906_403_39],
        ),
        ([0.2, 0.8], [0.6, 0.4], 100.0, 100.0, [0.201_191_4, 0.0, 0.395_224_8, 0.401_589_9]),
    ] {
        let [source, target] =
            [p, q].map(|weights| Sample::Cloud(array![[0.0], [1.0]], weights.to_vec().into()));
        let case = Case { rho: Some(rho), ..Case::new(source, target, lambda) };
        let solution = case.solve(1e-9);
        assert_all_close(&solution.plan().to_dense().unwrap(), &expected, 1e-7);
        assert!(solution.iterations() <= 20, "{}", solution.iterations());
    }
}

/// The second row of the plan and the linear cost, from POT 0.9.7's `solve(..., unbalanced=rho)`.
#[test]
fn plans_agree_with_pot() {
    let source = Sample::Cloud(array![[0.0, 0.0], [1.0, 0.2], [0.3, 0.9]], array![0.5, 1.5, 1.0]);
    let target = Sample::Cloud(
        array![[0.1, 0.4], [0.8, 0.8], [1.2, 0.0], [0.5, 0.3]],
        array![0.3, 0.2, 0.9, 0.6],
    );
    for (order, lambda, rho, row, cost) in [
        (
            2.0,
            3.0,
            0.5,
            [0.028_990_227, 0.078_904_011, 0.982_683_756, 0.323_869_550],
            0.536_745_207,
        ),
        (
            1.0,
            20.0,
            5.0,
            [0.000_001_590, 0.000_547_925, 1.068_582_620, 0.127_535_231],
            0.998_866_695,
        ),
    ] {
        let case =
            Case { order, rho: Some(rho), ..Case::new(source.clone(), target.clone(), lambda) };
        let solution = case.solve(1e-10);
        assert_all_close(&solution.plan().row(1).unwrap(), &row, 2e-9);
        assert_close(solution.transport_cost(), cost, 2e-9);
    }
}

#[test]
fn each_product_finds_the_optimum() {
    let mut penalties = [0.05, 1.0, 300.0, 4.0].into_iter().cycle();
    for_each_product(|case, method, _| {
        let case = Case { rho: penalties.next(), ..case.clone() };
        let solution = case.solver(1e-7).method(method).solve(&case.problem()).unwrap();
        assert!(solution.converged());
        certify(&case, &solution, 1e-7);
        let ones = ndarray::Array1::ones(solution.g().len());
        let rows = solution.plan().to_dense().unwrap().dot(&ones);
        assert_all_close(
            &solution.plan().apply(ones.view()).unwrap(),
            &rows,
            1e-6 * rows.mean().unwrap(),
        );
    });
}

#[test]
fn each_side_has_a_penalty_of_its_own() {
    let exact = f64::INFINITY;
    let mut penalties =
        [(exact, 0.5), (2.0, exact), (0.1, 30.0), (exact, 200.0)].into_iter().cycle();
    for_each_product(|case, method, _| {
        let (source, target) = penalties.next().unwrap();
        let case = Case { rho: Some(source), target_rho: Some(target), ..case.clone() };
        certify(&case, &case.solver(1e-7).method(method).solve(&case.problem()).unwrap(), 1e-7);
    });
}

#[test]
fn an_exact_side_sends_all_its_mass() {
    let [source, target] =
        [(0.0, 2.0), (1.0, 3.0)].map(|(x, w)| Sample::Cloud(array![[x]], array![w]));
    let case = Case::new(source, target, 1.0);
    for (rho, target_rho, mass) in [(f64::INFINITY, 5.0, 2.0), (5.0, f64::INFINITY, 3.0)] {
        let case = Case { rho: Some(rho), target_rho: Some(target_rho), ..case.clone() };
        assert_close(case.solve(1e-9).transport_cost(), mass, 1e-8);
    }
}

#[test]
fn a_large_penalty_is_quick_and_tends_to_the_balanced_result() {
    let mut random = Rng::with_seed(1);
    let [source, target] = [200, 300].map(|len| {
        let (points, weights) = Sample::cube(&mut random, len, 2).listed();
        Sample::Cloud(points, &weights / weights.sum())
    });
    let balanced = Case::new(source, target, 200.0);
    let expected = balanced.solve(1e-8).divergence().unwrap();
    for rho in [1e2, 1e5, 1e9] {
        let case = Case { rho: Some(rho), ..balanced.clone() };
        let solution = case.solve(1e-8);
        assert!(solution.iterations() <= 40, "{}", solution.iterations());
        assert_close(solution.divergence().unwrap(), expected, 0.1 / rho + 1e-8);
    }
}

#[test]
fn the_divergence_separates_masses_that_differ_only_in_total() {
    let (points, weights) = Sample::cube(&mut Rng::with_seed(2), 50, 2).listed();
    let divergence = |factor: f64| {
        let [source, target] =
            [1.0, factor].map(|factor| Sample::Cloud(points.clone(), &weights * factor));
        Case { rho: Some(1.0), ..Case::new(source, target, 10.0) }
            .solve(1e-10)
            .divergence()
            .unwrap()
    };
    assert_eq!(divergence(1.0), 0.0);
    // A minimum, so the growth is quadratic.
    assert_close(divergence(1.02) / divergence(1.01), 4.0, 0.05);
}

/// Between single points of mass `m` at the cost `c`, the plan has the mass
/// `π(c) = m^((2ε + 2ρ)/k) exp(−c/k)` with `k = ε + 2ρ`, and the divergence is `k (π(0) − π(c))`.
#[test]
fn the_divergence_of_heavy_measures_keeps_its_digits() {
    let (epsilon, rho) = (0.01, 0.25);
    let k = epsilon + 2.0 * rho;
    for mass in [1.0, 2e6, 1e18, 1e100_f64] {
        let [source, target] = [0.0, 0.1].map(|x| Sample::Cloud(array![[x]], array![mass]));
        let case = Case { rho: Some(rho), ..Case::new(source, target, 1.0 / epsilon) };
        let (solution, at_rest) = (case.solve(1e-9), mass.powf(1.0 + epsilon / k));
        let expected = -k * at_rest * (-0.01 / k).exp_m1();
        assert_close(solution.divergence().unwrap() / expected, 1.0, 1e-9);
        let gradient = solution.divergence_gradient(sinkhorn::Side::Source).unwrap();
        let slope = (1.0 + epsilon / k) * expected / mass / 2.0;
        assert_close(gradient.weights()[0] / slope, 1.0, 1e-6);
    }
}
