use fastrand::Rng;
use ndarray::{Axis, concatenate};
use ot_stats::{
    Cost, Lambda, Measure, Metric, Mmd, Regularisation, Sliced, Statistic, TwoSampleTest, Verdict,
};
use sinkhorn::{Problem, Sinkhorn};

use crate::{Sample, assert_close};

pub(crate) fn statistics() -> [Statistic; 4] {
    [
        Statistic::Exact(Cost::default()),
        Statistic::Divergence(Cost::default(), Regularisation::Relative(0.2)),
        Statistic::Mmd(Mmd::energy()),
        Statistic::Sliced(Sliced::new().projections(5)),
    ]
}

fn run(statistic: &Statistic, [x, y]: &[Sample; 2], permutations: usize, seed: u64) -> Verdict {
    let test = TwoSampleTest::new(statistic.clone()).permutations(permutations).seed(seed);
    test.run(&x.measure(), &y.measure(), &()).unwrap()
}

/// The statistic by the call that computes it alone.
fn alone(statistic: &Statistic, x: ndarray::ArrayView2<f64>, y: ndarray::ArrayView2<f64>) -> f64 {
    let [a, b] = [x.view(), y.view()].map(|points| Measure::uniform(points).unwrap());
    match statistic {
        Statistic::Exact(cost) => {
            let problem = ot_exact::Problem::from_points(x.view(), y.view()).unwrap();
            let mut problem = problem.with_metric(cost.metric()).unwrap();
            if !cost.periods().is_empty() {
                problem = problem.with_periods(cost.periods()).unwrap();
            }
            ot_exact::Exact::new().solve(&problem.with_order(cost.order()).unwrap()).unwrap().cost()
        }
        Statistic::Divergence(cost, Regularisation::Lambda(lambda)) => {
            let problem = Problem::new(a, b).unwrap().with_cost(cost.clone()).unwrap();
            Sinkhorn::new(*lambda).divergence(true).solve(&problem).unwrap().divergence().unwrap()
        }
        Statistic::Mmd(mmd) => mmd.value(&a, &b, &()).unwrap(),
        Statistic::Sliced(sliced) => sliced.value(&a, &b, &()).unwrap().cost,
        _ => unreachable!("the cases give lambda itself"),
    }
}

/// Two points against three have ten splits.
#[test]
fn the_null_values_are_those_of_all_splits() {
    let periodic = Cost::new(Metric::Cityblock, 1.5).unwrap().with_periods(&[0.7]).unwrap();
    let statistics = [
        Statistic::Exact(Cost::default()),
        Statistic::Exact(Cost::new(Metric::Cosine, 1.0).unwrap()),
        Statistic::Exact(periodic.clone()),
        Statistic::Divergence(periodic, Regularisation::Lambda(Lambda(5.0))),
        Statistic::Mmd(Mmd::named("laplacian", 0.5).unwrap()),
        Statistic::Sliced(Sliced::new().order(1.0).projections(40)),
    ];
    let mut random = Rng::with_seed(1);
    for (statistic, dimension) in statistics.iter().flat_map(|each| [(each, 2), (each, 6)]) {
        let samples = [2, 3].map(|count| Sample::uniform(count, dimension, &mut random));
        let pool = concatenate![Axis(0), samples[0].points, samples[1].points];
        let of_split = |[i, j]: [usize; 2]| {
            let rest: Vec<usize> = (0..5).filter(|&k| k != i && k != j).collect();
            alone(
                statistic,
                pool.select(Axis(0), &[i, j]).view(),
                pool.select(Axis(0), &rest).view(),
            )
        };
        let all: Vec<f64> =
            (0..5).flat_map(|j| (0..j).map(move |i| [i, j])).map(of_split).collect();
        let Verdict { statistic, p_value, null, .. } = run(statistic, &samples, 149, 0);
        let is_among = |list: &[f64], value: f64| list.iter().any(|x| (x - value).abs() < 1e-9);
        assert_close(statistic, all[0], 1e-9);
        assert!(null.len() == 149 && null.iter().all(|&value| is_among(&all, value)));
        assert!(all.iter().all(|&value| is_among(&null, value)));
        let reached = null.iter().filter(|&&value| value > statistic - 1e-9).count();
        assert_eq!(p_value, (1 + reached) as f64 / 150.0);
    }
}

#[test]
fn finds_a_shift_and_never_a_difference_between_equals() {
    let x = Sample::uniform(15, 4, &mut Rng::with_seed(2));
    let shifted = Sample { points: &x.points + 0.7, ..x.clone() };
    let constant = Sample { points: x.points.mapv(|_| 0.1), ..x.clone() };
    for statistic in &statistics() {
        let verdict = run(statistic, &[x.clone(), shifted.clone()], 39, 0);
        assert_eq!(verdict.p_value, 1.0 / 40.0);
        assert_eq!(run(statistic, &[x.clone(), shifted.clone()], 39, 0), verdict);
        assert_ne!(run(statistic, &[x.clone(), shifted.clone()], 39, 1), verdict);
        assert_eq!(run(statistic, &[x.clone(), x.clone()], 39, 0).p_value, 1.0);
        assert_eq!(run(statistic, &[constant.clone(), constant.clone()], 39, 0).p_value, 1.0);
    }
}

/// Under one law the p-value is uniform on its grid. Rates must lie within 3.5 standard deviations.
fn assert_level(pairs: u64, permutations: usize, sizes: [usize; 2], dimension: usize) {
    for statistic in &statistics() {
        let p_value = |seed| {
            let mut random = Rng::with_seed(seed);
            let samples = sizes.map(|count| Sample::uniform(count, dimension, &mut random));
            run(statistic, &samples, permutations, seed).p_value
        };
        let p_values: Vec<f64> = (0..pairs).map(p_value).collect();
        for level in [0.05, 0.1, 0.5] {
            let rate = p_values.iter().filter(|&&p| p <= level).count() as f64 / pairs as f64;
            println!("{statistic:?} rejects {rate} at the level {level}");
            assert_close(rate, level, 3.5 * (level * (1.0 - level) / pairs as f64).sqrt());
        }
    }
}

#[test]
fn rejects_at_its_level() {
    assert_level(150, 19, [6, 8], 4);
}

#[test]
#[ignore = "takes a minute"]
fn rejects_at_its_level_over_a_thousand_pairs() {
    assert_level(1000, 99, [12, 16], 5);
}
