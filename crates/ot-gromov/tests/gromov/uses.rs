//! What is done with a solution, and with many problems.

use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use ot_gromov::ndarray::{Axis, array};
use ot_gromov::{Error, Gromov, Observer, Problem, Progress};

use crate::oracle::*;

#[test]
fn the_motion_and_the_maps_of_a_copy_are_the_true_ones() {
    let random = &mut Rng::with_seed(12);
    let x = cloud(20, 3, random);
    let (y, rows) = congruent(&x, random);
    let images = y.select(Axis(0), &rows);
    for (solver, tolerance) in [(Gromov::new(), 1e-12), (Gromov::new().epsilon(1e-4), 0.05)] {
        let solution = solver.starts(2).solve(&between(&x, &y, 2.0)).unwrap();
        let (motion, plan) = (solution.rigid_motion().unwrap(), solution.plan());
        let (halfway, masses) = solution.interpolate(0.5).unwrap();
        let maps = [
            motion.apply(x.view()),
            solution.barycentric_map(),
            plan.transfer(y.view()),
            Ok(halfway),
        ];
        for map in maps {
            assert!((map.unwrap() - &images).iter().all(|error| error.abs() < tolerance));
        }
        assert!(motion.is_reflection());
        assert_close(masses.sum(), 1.0, 1e-6);
        let labels: Vec<usize> = (0..20).map(|row| row % 3).collect();
        assert!(
            plan.transfer_labels(&labels)
                .unwrap()
                .into_iter()
                .eq(rows.iter().map(|row| Some(row % 3)))
        );

        let dense = plan.to_dense().unwrap();
        assert!((plan.apply_transposed(x.view()).unwrap() - dense.t().dot(&x)).abs().sum() < 1e-6);
        assert_eq!(
            plan.to_sparse(0.01).unwrap().len(),
            dense.iter().filter(|&&mass| mass >= 0.01).count()
        );
    }
}

#[test]
fn a_source_without_mass_has_no_image() {
    let random = &mut Rng::with_seed(13);
    let [x, y] = [2, 3].map(|dimension| Sample::new(Kind::Plain, 5, dimension, random));
    let solution = Gromov::new().solve(&Problem::new(x.weighted(), y.bare()).unwrap()).unwrap();
    let map = solution.barycentric_map().unwrap();
    assert_eq!(map.column(0).map(|x| x.is_nan()), array![false, true, false, false, false]);
    assert!(matches!(solution.rigid_motion(), Err(Error::Unsupported { .. })));
}

#[test]
fn batches_and_all_pairs_give_what_single_solves_do() {
    let random = &mut Rng::with_seed(14);
    let spaces = KINDS.map(|kind| Sample::new(kind, 9, 2, random).fused());
    let problem = |i: usize, j: usize| {
        Problem::new(spaces[i].clone(), spaces[j].clone()).unwrap().with_alpha(0.7).unwrap()
    };
    for solver in [Gromov::new().starts(3), Gromov::new().starts(3).epsilon(0.05)] {
        let pairwise = solver.pairwise(&spaces, |problem| problem.with_alpha(0.7)).unwrap();
        let batch = solver.solve_batch(&[problem(0, 2), problem(1, 1)]).unwrap();
        let single = solver.solve(&problem(0, 2)).unwrap();
        assert_eq!([batch[0].cost(), pairwise.costs()[[2, 0]]], [single.cost(); 2]);
        assert_close(pairwise.kl_costs()[[1, 1]], batch[1].kl_cost().unwrap_or(0.0), 1e-12);
        assert!(pairwise.converged());
    }
    let unbalanced = problem(0, 1).with_marginal_penalties(1.0, 1.0).unwrap();
    assert_eq!(Gromov::new().solve_batch(&[problem(0, 1), unbalanced]).unwrap_err().index, 1);
}

#[test]
fn an_observer_sees_the_steps_and_can_stop_them() {
    struct Patience(AtomicUsize);
    impl Observer for Patience {
        fn observe(&self, progress: &Progress) {
            assert!(progress.points <= progress.total_points && progress.objective.is_finite());
            self.0.fetch_add(1, Ordering::Relaxed);
        }
        fn is_cancelled(&self) -> bool {
            self.0.load(Ordering::Relaxed) >= 5
        }
    }
    let random = &mut Rng::with_seed(15);
    let problem = between(&cloud(200, 2, random), &cloud(200, 3, random), 1.0);
    let patience = Patience(AtomicUsize::new(0));
    assert_eq!(Gromov::new().observer(&patience).solve(&problem).unwrap_err(), Error::Cancelled);

    let capped = Gromov::new().starts(1).max_iterations(1).solve(&problem).unwrap();
    assert_eq!((capped.iterations(), capped.converged()), (1, false));
}
