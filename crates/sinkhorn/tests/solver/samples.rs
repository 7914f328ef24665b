//! Seeded measures that own their data.

use fastrand::Rng;
use ndarray::{Array1, Array2, ArrayD, IxDyn};
use sinkhorn::{Cost, Measure, Metric, Problem, Product};

#[derive(Clone, Debug)]
pub(crate) enum Sample {
    Cloud(Array2<f64>, Array1<f64>),
    Image(ArrayD<f64>),
}

pub(crate) fn normal(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
}

impl Sample {
    pub(crate) fn uniform(points: Array2<f64>) -> Self {
        let weights = Array1::ones(points.nrows());
        Self::Cloud(points, weights)
    }

    /// Uneven weights on even points of the unit cube.
    pub(crate) fn cube(random: &mut Rng, len: usize, dimension: usize) -> Self {
        let points = Array2::from_shape_simple_fn((len, dimension), || random.f64());
        Self::Cloud(points, Array1::from_shape_simple_fn(len, || 0.2 + random.f64()))
    }

    /// A rough image, a fifth of whose pixels are empty.
    pub(crate) fn image(random: &mut Rng, shape: &[usize]) -> Self {
        let mut image =
            ArrayD::from_shape_simple_fn(IxDyn(shape), || (random.f64() - 0.2).max(0.0));
        *image.first_mut().unwrap() = 1.0;
        Self::Image(image)
    }

    /// A cube, blobs, a shell, a line or repeated points; with even, rough or partly zero weights.
    pub(crate) fn any(random: &mut Rng, len: usize, dimension: usize) -> Self {
        let (shape, offset) = (random.u8(..5), 0.5 * random.f64());
        let centres = Array2::from_shape_simple_fn((3, dimension), || random.f64());
        let mut points = Array2::from_shape_simple_fn((len, dimension), || normal(random));
        for mut point in points.outer_iter_mut() {
            let (length, centre) = (point.dot(&point).sqrt(), centres.row(random.usize(..3)));
            let along = random.f64();
            point.zip_mut_with(&centre, |x, centre| {
                *x = offset
                    + match shape {
                        0 => random.f64(),
                        1 => centre + 0.05 * *x,
                        2 => 0.5 + *x / length * (0.3 + 0.1 * along),
                        3 => along,
                        _ => (4.0 * random.f64()).floor() / 4.0,
                    }
            });
        }
        let kind = random.u8(..3);
        let weight = |index| match kind {
            0 => 1.0,
            1 => (-12.0 * random.f64()).exp(),
            _ => f64::from(index == 0 || random.bool()),
        };
        Self::Cloud(points, Array1::from_shape_fn(len, weight))
    }

    pub(crate) fn measure(&self) -> Measure<'_> {
        match self {
            Self::Cloud(points, weights) => Measure::weighted(points.view(), weights.view()),
            Self::Image(masses) => Measure::grid(masses.view()),
        }
        .unwrap()
    }

    /// The points and the weights.
    pub(crate) fn listed(&self) -> (Array2<f64>, Array1<f64>) {
        (self.measure().points().into_owned(), self.measure().weights())
    }

    pub(crate) fn moved(&self, change: impl Fn(f64) -> f64) -> Self {
        let (points, weights) = self.listed();
        Self::Cloud(points.mapv(change), weights)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) samples: [Sample; 2],
    pub(crate) order: f64,
    pub(crate) lambda: f64,
    pub(crate) rho: Option<f64>,
    /// The target's penalty, if it is not `rho`.
    pub(crate) target_rho: Option<f64>,
    pub(crate) metric: Metric,
    /// None, or one for each axis.
    pub(crate) periods: Vec<f64>,
}

impl Case {
    pub(crate) fn new(source: Sample, target: Sample, lambda: f64) -> Self {
        let (samples, metric) = ([source, target], Metric::Euclidean);
        Self { samples, order: 2.0, lambda, rho: None, target_rho: None, metric, periods: vec![] }
    }

    pub(crate) fn cost(&self) -> Cost {
        let cost = Cost::new(self.metric, self.order).unwrap();
        if self.periods.is_empty() { cost } else { cost.with_periods(&self.periods).unwrap() }
    }

    /// Infinite where a marginal is exact.
    pub(crate) fn penalties(&self) -> [f64; 2] {
        [self.rho, self.target_rho.or(self.rho)].map(|rho| rho.unwrap_or(f64::INFINITY))
    }

    pub(crate) fn problem(&self) -> Problem<'_> {
        let [source, target] = self.samples.each_ref().map(Sample::measure);
        let problem = Problem::new(source, target).unwrap().with_cost(self.cost()).unwrap();
        let [source, target] = self.penalties();
        problem.with_marginal_penalties(source, target).unwrap()
    }

    pub(crate) fn solver(&self, tolerance: f64) -> sinkhorn::Sinkhorn<'static> {
        sinkhorn::Sinkhorn::new(sinkhorn::Lambda(self.lambda)).tolerance(tolerance)
    }

    /// Solves with `auto`, which must converge.
    #[track_caller]
    pub(crate) fn solve(&self, tolerance: f64) -> sinkhorn::Solution<'_> {
        let solution = self.solver(tolerance).divergence(true).solve(&self.problem()).unwrap();
        assert!(
            solution.converged(),
            "{:?} at {:e}",
            solution.stop_reason(),
            solution.marginal_error()
        );
        solution
    }
}

/// Each product with a method and a case that lead to it, at small and at large lambda.
pub(crate) fn for_each_product(mut test: impl FnMut(&Case, sinkhorn::Method, Product)) {
    use sinkhorn::Method::{Auto, Dense, DenseLog, Nfft, NfftLog};
    let mut random = Rng::with_seed(7);
    for (method, product, len, dimension, order, lambda) in [
        (Dense, Product::Dense, 60, 4, 1.5, 10.0),
        (DenseLog, Product::DenseLog, 60, 2, 2.0, 2e3),
        (Nfft, Product::Nfft, 500, 2, 2.0, 20.0),
        (NfftLog, Product::NfftLog, 300, 3, 2.0, 5.0),
        (NfftLog, Product::NfftLog, 700, 2, 1.0, 10.0),
        (Nfft, Product::Nfft, 700, 1, 3.0, 20.0),
        (Auto, Product::Boxes, 900, 2, 2.0, 20.0),
        (Auto, Product::Boxes, 1200, 1, 2.0, 1e4),
        (Auto, Product::Boxes, 1200, 2, 2.0, 1e3),
        (Auto, Product::Separable, 0, 2, 2.0, 20.0),
        (Auto, Product::Separable, 0, 2, 2.0, 3e3),
        (Auto, Product::Recursion, 300, 1, 1.0, 5.0),
        (Auto, Product::Recursion, 300, 1, 1.0, 2e3),
        (Auto, Product::Truncated, 600, 2, 1.0, 800.0),
        (Auto, Product::Truncated, 600, 2, 1.5, 3e3),
        (Auto, Product::Tiled, 150, 2, 2.0, 3e3),
        (Auto, Product::Tiled, 90, 14, 2.0, 3.0),
        (Auto, Product::Tiled, 90, 6, 1.0, 30.0),
    ] {
        let [source, target] = match len {
            0 => [[19, 14], [13, 22]].map(|shape| Sample::image(&mut random, &shape)),
            _ => [len, len + 13].map(|len| Sample::cube(&mut random, len, dimension)),
        };
        println!("{product} at order {order}, lambda {lambda}");
        test(&Case { order, ..Case::new(source, target, lambda) }, method, product);
    }
}
