//! Gaps, warm starts, observers and batches.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fastrand::Rng;
use ndarray::{Array1, Array2, array};
use ot_exact::{Error, Exact, Observer, Problem, Progress, Side, Start};

use crate::reference::cost_matrix;
use crate::{assert_close, certify, cloud, sizes, solve, weighted, weights};

#[derive(Default)]
struct Recorder {
    reports: Mutex<Vec<Progress>>,
    polls: AtomicUsize,
    patience: Option<usize>,
}

impl Observer for Recorder {
    fn observe(&self, progress: &Progress) {
        self.reports.lock().unwrap().push(*progress);
    }

    fn is_cancelled(&self) -> bool {
        let polls = self.polls.fetch_add(1, Relaxed);
        self.patience.is_some_and(|patience| polls >= patience)
    }
}

#[test]
fn an_early_stop_proves_its_gap() {
    let mut stopped_early = 0;
    for seed in 0..36 {
        let mut rng = Rng::with_seed(seed);
        let (n, m) = sizes(&mut rng, 900);
        let (dimension, order) = ([2, 3, 12][rng.usize(..3)], [1.0, 2.0][rng.usize(..2)]);
        let (x, y) = (cloud(&mut rng, n, dimension), cloud(&mut rng, m, dimension));
        let (p, q) = (weights(&mut rng, n, seed), weights(&mut rng, m, seed));
        let problem = Problem::from_points(x.view(), y.view()).unwrap().with_order(order).unwrap();
        let gap = [0.3, 0.01][rng.usize(..2)];
        let solution = Exact::new().gap(gap).solve(&weighted(problem, &p, &q)).unwrap();
        certify(&solution, &cost_matrix(&x, &y, order), &p, &q, gap);
        stopped_early += usize::from(solution.lower_bound() < (1.0 - 1e-8) * solution.cost());
    }
    assert!(stopped_early > 10, "only {stopped_early} stopped early");

    let costs = array![[1.0]];
    let result = Exact::new().gap(-1.0).solve(&Problem::from_costs(costs.view()).unwrap());
    assert_eq!(result, Err(Error::Gap { value: -1.0 }));
}

/// Splits each point into one to three near ones that share its weight.
fn split(
    rng: &mut Rng,
    x: &Array2<f64>,
    p: &Array1<f64>,
) -> (Array2<f64>, Array1<f64>, Vec<usize>) {
    let counts: Vec<usize> = (0..p.len()).map(|_| rng.usize(1..4)).collect();
    let mut parents: Vec<usize> = (0..p.len()).flat_map(|i| vec![i; counts[i]]).collect();
    rng.shuffle(&mut parents);
    let points = x.select(ndarray::Axis(0), &parents) + 0.02 * cloud(rng, parents.len(), x.ncols());
    (points, parents.iter().map(|&i| p[i] / counts[i] as f64).collect(), parents)
}

#[test]
fn a_start_is_used_and_changes_no_cost() {
    for seed in 0..24 {
        let mut rng = Rng::with_seed(seed);
        let (n, m) = (rng.usize(100..200), rng.usize(100..200));
        let (x, y) = (cloud(&mut rng, n, 2), cloud(&mut rng, m, 2));
        let (p, q) = (weights(&mut rng, n, seed), weights(&mut rng, m, seed));
        let [p_rows, q_rows] =
            [&p, &q].map(|weights| weights.iter().filter(|&&weight| weight > 0.0).count());
        let coarse = solve(&weighted(Problem::from_points(x.view(), y.view()).unwrap(), &p, &q));
        let ((x, p, mut rows), (y, q, columns)) =
            (split(&mut rng, &x, &p), split(&mut rng, &y, &q));
        let is_misleading = seed % 4 == 3;
        if is_misleading {
            rng.shuffle(&mut rows);
        }
        let costs = cost_matrix(&x, &y, 2.0);
        let points = weighted(Problem::from_points(x.view(), y.view()).unwrap(), &p, &q);
        let matrix = weighted(Problem::from_costs(costs.view()).unwrap(), &p, &q);
        let start = Start::new(&coarse, &rows, &columns);
        for problem in [points, matrix] {
            let recorder = Recorder::default();
            let solution = Exact::new().solve_with(&problem, Some(start), &recorder).unwrap();
            certify(&solution, &costs, &p, &q, 0.0);
            // The first version that is solved is the start's own.
            let parents = p_rows + q_rows;
            assert!(is_misleading || recorder.reports.lock().unwrap()[0].points == parents);
        }
    }
}

#[test]
fn a_start_of_another_shape_is_refused() {
    let costs = array![[1.0, 2.0]];
    let problem = Problem::from_costs(costs.view()).unwrap();
    let solution = solve(&problem);
    for (rows, columns, side) in [(&[1][..], &[0, 1][..], Side::Source), (&[0], &[0], Side::Target)]
    {
        let start = Start::new(&solution, rows, columns);
        assert_eq!(Exact::new().solve_with(&problem, Some(start), &()), Err(Error::Start { side }));
    }
}

#[test]
fn an_observer_follows_a_solve_and_can_end_it_at_any_time() {
    let mut rng = Rng::with_seed(0);
    for (n, m, dimension) in [(1500, 1200, 2), (1500, 1500, 2), (900, 900, 20)] {
        let (x, y) = (cloud(&mut rng, n, dimension), cloud(&mut rng, m, dimension));
        let problem = Problem::from_points(x.view(), y.view()).unwrap();
        let recorder = Recorder::default();
        assert_eq!(Exact::new().solve_with(&problem, None, &recorder), Ok(solve(&problem)));
        let reports = recorder.reports.into_inner().unwrap();
        assert!(reports.is_sorted_by_key(|progress| (progress.points, progress.rounds)));
        assert!(reports.iter().all(|progress| progress.total_points == n + m));
        assert_eq!(reports[reports.len() - 1].points, n + m);

        let polls = recorder.polls.into_inner();
        for patience in [0, polls / 2, polls - 1] {
            let impatient = Recorder { patience: Some(patience), ..Recorder::default() };
            assert_eq!(Exact::new().solve_with(&problem, None, &impatient), Err(Error::Cancelled));
        }
    }
}

#[test]
fn a_batch_gives_each_problem_its_own_solution_or_names_the_first_bad_one() {
    let mut rng = Rng::with_seed(0);
    let clouds: Vec<_> = (0..200)
        .map(|_| {
            let ((n, m), dimension) = (sizes(&mut rng, 40), rng.usize(1..12));
            (cloud(&mut rng, n, dimension), cloud(&mut rng, m, dimension))
        })
        .collect();
    let mut problems: Vec<_> =
        clouds.iter().map(|(x, y)| Problem::from_points(x.view(), y.view()).unwrap()).collect();
    let solutions = Exact::new().solve_batch(&problems, &()).unwrap();
    assert_eq!(solutions, problems.iter().map(solve).collect::<Vec<_>>());
    assert_close(solutions[7].lower_bound(), solutions[7].cost(), 1e-9);
    assert_eq!(Exact::new().solve_batch(&[], &()), Ok(Vec::new()));

    for index in [150, 31] {
        problems[index] = problems[index].clone().with_mass(99.0).unwrap();
    }
    let error = Exact::new().solve_batch(&problems, &()).unwrap_err();
    assert!(error.index == 31 && matches!(error.error, Error::TooMuchMass { .. }));
    assert!(error.to_string().starts_with("problem 31: the mass to move is 99"));
}

#[test]
fn two_samples_of_one_law_are_matched_without_starting_over() {
    // With this seed a coarse level takes the paths more scans than a translate would be allowed.
    let rng = &mut Rng::with_seed(1);
    let [x, y] = [(); 2].map(|()| Array2::from_shape_fn((30_000, 3), |_| rng.f64()));
    let (problem, recorder) =
        (Problem::from_points(x.view(), y.view()).unwrap(), Recorder::default());
    Exact::new().gap(0.01).solve_with(&problem, None, &recorder).unwrap();
    assert!(recorder.reports.into_inner().unwrap().is_sorted_by_key(|report| report.points));
}
