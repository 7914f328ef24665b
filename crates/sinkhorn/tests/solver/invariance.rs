//! No solver's result depends on how its measures are written down, in either precision.

use fastrand::Rng;
use ndarray::{Array1, Array2, Axis, concatenate};
use sinkhorn::{Floats, Lambda, MatrixProblem, Measure, Problem, Sinkhorn, Wasserstein};

use crate::{assert_close, cases};

/// Points on a lattice of 1/256, which the changes below keep exact in single precision.
#[derive(Clone)]
struct Input {
    points: [Array2<f64>; 2],
    weights: [Array1<f64>; 2],
    order: f64,
    /// The unit of length.
    scale: f64,
    is_single: bool,
}

impl Input {
    fn new(random: &mut Rng) -> Self {
        let (dimension, lens) =
            ([1, 2, 3, 16][random.usize(..4)], [(); 2].map(|()| random.usize(2..25)));
        let mut coordinate = || f64::from(random.u8(..)) / 256.0;
        let points =
            lens.map(|len| Array2::from_shape_simple_fn((len, dimension), &mut coordinate));
        let weights = lens.map(|len| Array1::from_shape_simple_fn(len, || 0.1 + random.f64()));
        Self { points, weights, order: [1.0, 2.0][random.usize(..2)], scale: 1.0, is_single: false }
    }

    fn with(&self, mut change: impl FnMut(&mut Array2<f64>, &mut Array1<f64>)) -> Self {
        let mut changed = self.clone();
        changed.points.iter_mut().zip(&mut changed.weights).for_each(|(x, w)| change(x, w));
        changed
    }

    /// The balanced values and the unbalanced ones, in the unit of the costs, and a bracket.
    fn results(&self) -> (Vec<f64>, Vec<f64>, [f64; 2]) {
        let ([x, y], [p, q], unit) = (&self.points, &self.weights, self.scale.powf(self.order));
        let costs = Array2::from_shape_fn((x.nrows(), y.nrows()), |(i, j)| {
            (&x.row(i) - &y.row(j)).pow2().sum().powf(self.order / 2.0)
        });
        let doubles = [x, y, &costs];
        let singles = doubles.map(|array| array.mapv(|x| x as f32));
        let view = |k: usize| -> Floats {
            if self.is_single { singles[k].view().into() } else { doubles[k].view().into() }
        };
        let measures =
            [(0, p), (1, q)].map(|(k, w)| Measure::new(view(k), Some(w.view())).unwrap());
        let problem = Problem::new(measures[0].clone(), measures[1].clone()).unwrap();
        let problem = problem.with_order(self.order).unwrap();
        let matrix = MatrixProblem::new(view(2), Some(p.view()), Some(q.view())).unwrap();

        let solver = Sinkhorn::with_relative_epsilon(0.05).tolerance(1e-8);
        let values = |problem: &Problem| {
            let found = solver.divergence(true).solve(problem).unwrap();
            assert!(found.converged());
            vec![
                found.transport_cost() / unit,
                found.kl_cost() / unit,
                found.divergence().unwrap() / unit,
            ]
        };
        let mut balanced = values(&problem);
        balanced.push(solver.solve_matrix(&matrix).unwrap().kl_cost() / unit);
        balanced.push(
            solver.pairwise(&measures, self.order, None).unwrap().divergences()[[0, 1]] / unit,
        );
        let occupied: Vec<usize> = (0..p.len()).filter(|&i| p[i] > 0.0).collect();
        let places = x.select(Axis(0), &occupied);
        let barycenter = Sinkhorn::new(Lambda(300.0 / unit)).tolerance(1e-8);
        let support = Measure::uniform(places.view()).unwrap();
        let barycenter =
            barycenter.barycenter(&measures, &[1.0, 2.0], &support, self.order).unwrap();
        assert!(barycenter.converged());
        let sums = (&places - &places.mean_axis(Axis(0)).unwrap()).sum_axis(Axis(1));
        balanced.push(barycenter.weights().dot(&sums) / self.scale);

        let bracket = Wasserstein::new(1e-2).solve(&problem).unwrap();
        let unbalanced = values(&problem.with_marginal_penalty(0.5 * unit).unwrap());
        (balanced, unbalanced, [bracket.lower() / unit, bracket.upper() / unit])
    }
}

#[test]
fn results_ignore_order_shift_scale_precision_and_massless_points() {
    for seed in 0..cases(8) {
        let mut random = Rng::with_seed(seed);
        let input = Input::new(&mut random);
        let shuffled = input.with(|points, weights| {
            let mut order: Vec<usize> = (0..weights.len()).collect();
            random.shuffle(&mut order);
            points.invert_axis(Axis(1));
            (*points, *weights) = (points.select(Axis(0), &order), weights.select(Axis(0), &order));
        });
        let padded = input.with(|points, weights| {
            let far = Array2::from_elem((1, points.ncols()), 1e7 * (1.0 + weights.len() as f64));
            *points = concatenate![Axis(0), far, *points];
            *weights = concatenate![Axis(0), Array1::zeros(1), *weights];
        });
        let scale = 2_f64.powi(if seed % 2 == 0 { 30 } else { -30 });
        let (balanced, unbalanced, [lower, upper]) = input.results();
        for (name, changed) in [
            ("order", shuffled),
            ("massless", padded),
            ("shift", input.with(|points, _| *points += 32768.0)),
            ("scale", Input { scale, ..input.with(|points, _| *points *= scale) }),
            ("mass", input.with(|_, weights| *weights *= 1e9 * weights.len() as f64)),
        ] {
            for is_single in [false, true] {
                println!("seed {seed}: {name}, single precision {is_single}");
                let found = Input { is_single, ..changed.clone() }.results();
                let others = found.1.iter().zip(&unbalanced).filter(|_| name != "mass");
                for (&found, &expected) in found.0.iter().zip(&balanced).chain(others) {
                    assert_close(found, expected, 2e-6 * (1.0 + expected.abs()));
                }
                assert!(found.2[0] <= upper && lower <= found.2[1], "{:?}", found.2);
            }
        }
    }
}
