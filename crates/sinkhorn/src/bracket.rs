//! A proven bracket around the exact cost.
//!
//! **Lower.** For any `g`, the c-transform `f_i = min_j (c_ij − g_j)` makes a feasible dual pair,
//! and so does transforming once more. Its value `p·f + q·g` is at most the exact cost.
//!
//! **Upper.** Scale down the rows and columns of Sinkhorn's plan that hold too much, and ship what
//! is then missing in any way (Altschuler, Weed and Rigollet, 2017). That is a feasible plan. The
//! missing mass is at most the marginal error, so it adds at most that times the largest cost.

use ndarray::Array1;

use crate::cloud::Cloud;
use crate::error::{check_parameter, check_positive};
use crate::kernel::{FINEST_TOLERANCE, Geometry, direction};
use crate::transport::Transport;
use crate::{Error, Lambda, Measure, Observer, Problem, Product, Side, Sinkhorn, Stage};

/// The share of the accuracy that the marginal error may use up.
const MARGINAL_SHARE: f64 = 0.03;

/// The least and the most that lambda grows between two solves.
const GROWTH: (f64, f64) = (1.3, 100.0);

/// Up to this growth the last potential is a better start than coarsened measures.
const WARM_GROWTH: f64 = 4.0;

/// Beyond this lambda times the largest cost, rounding outweighs what a larger lambda gains.
const MOST_STIFFNESS: f64 = 1e12;

/// The error of a mean cost, in units of the product's tolerance times `mean + 1/λ`.
const COST_ERROR: f64 = 16.0;

/// The solver that brackets the exact transport cost, choosing lambda itself.
///
/// ```
/// use ndarray::array;
/// use sinkhorn::{Measure, Problem, Wasserstein};
///
/// let (x, y) = (array![[0.0], [1.0]], array![[2.0], [5.0]]);
/// let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
/// let bracket = Wasserstein::new(1e-3).solve(&problem)?;
/// assert!(bracket.converged() && bracket.lower() <= 10.0 && 10.0 <= bracket.upper());
/// # Ok::<(), sinkhorn::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Wasserstein<'s> {
    accuracy: f64,
    solver: Sinkhorn<'s>,
}

/// Bounds on the exact cost, which is the Wasserstein distance to the power of the order.
/// They hold whether or not the accuracy was reached.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bracket {
    lower: f64,
    upper: f64,
    converged: bool,
    lambda: f64,
    iterations: usize,
}

impl Bracket {
    /// At most the exact cost.
    pub fn lower(&self) -> f64 {
        self.lower
    }

    /// At least the exact cost.
    pub fn upper(&self) -> f64 {
        self.upper
    }

    /// Whether `upper − lower ≤ accuracy × upper`.
    pub fn converged(&self) -> bool {
        self.converged
    }

    /// The largest lambda that was tried.
    pub fn lambda(&self) -> Lambda {
        Lambda(self.lambda)
    }

    /// The iterations on the problem itself, over all lambdas.
    pub fn iterations(&self) -> usize {
        self.iterations
    }
}

impl<'s> Wasserstein<'s> {
    /// A solver that stops once `upper − lower ≤ accuracy × upper`.
    pub fn new(accuracy: f64) -> Self {
        Self { accuracy, solver: Sinkhorn::new(Lambda(1.0)) }
    }

    /// The most iterations on the problem itself, over all lambdas. The default is 100,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { solver: self.solver.max_iterations(max_iterations), ..self }
    }

    /// As [`Sinkhorn::memory_limit`].
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { solver: self.solver.memory_limit(bytes), ..self }
    }

    /// Reports each iteration.
    pub fn observer(self, observer: &'s dyn Observer) -> Self {
        Self { solver: self.solver.observer(observer), ..self }
    }

    /// Raises lambda until the bounds meet, or stop improving.
    ///
    /// # Errors
    /// The accuracy is not positive; the problem is unbalanced; the costs are beyond double
    /// precision.
    pub fn solve(&self, problem: &Problem) -> Result<Bracket, Error> {
        check_positive("the accuracy", self.accuracy)?;
        self.solver.check()?;
        let penalty = problem.marginal_penalty;
        let balanced = "absent: the bracket is for balanced transport";
        check_parameter(
            "the marginal penalty",
            penalty.unwrap_or(0.0),
            penalty.is_none(),
            balanced,
        )?;

        let measures = [&problem.source, &problem.target];
        crate::memory::check_points(
            measures,
            problem.order,
            f64::INFINITY,
            self.solver.memory_limit,
        )?;
        let largest_cost = problem.largest_cost() * (1.0 + problem.order * 1e-14);
        let lambda = Lambda::for_side(2.0 * problem.extent().typical_distance(), problem.order).0;
        let mut bracket =
            Bracket { lower: 0.0, upper: largest_cost, converged: false, lambda, iterations: 0 };
        if are_equal(&problem.source, &problem.target) {
            return Ok(Bracket { upper: 0.0, converged: true, ..bracket });
        }
        if !(largest_cost.is_normal() && lambda.is_normal()) {
            return Err(Error::Scale { lambda, largest_cost });
        }
        let clouds = [Cloud::of(&problem.source), Cloud::of(&problem.target)];
        let mut start: Option<Array1<f64>> = None;
        // The cost that the accuracy is taken of, as far as it is known.
        let mut estimate = problem.extent().typical_distance().powf(problem.order);
        bracket.lambda = lambda.min(MOST_STIFFNESS / largest_cost);
        loop {
            let tolerance = MARGINAL_SHARE * self.accuracy * estimate / largest_cost;
            let solver = Sinkhorn {
                lambda: bracket.lambda,
                tolerance: tolerance.clamp(16.0 * FINEST_TOLERANCE, 1e-3),
                max_iterations: self.solver.max_iterations - bracket.iterations,
                warm_start: start.as_ref().map(|g| g.view()),
                ..self.solver
            };
            let transport = Transport::solve(&solver, problem, Stage::Main)?;
            let geometry = Geometry::new(clouds.each_ref(), problem.order, transport.lambda, 1e-3);
            let last_gap = bracket.upper - bracket.lower;
            bracket.lower = bracket.lower.max(lower_bound(geometry, &transport)?);
            bracket.upper = bracket.upper.min(upper_bound(&transport, largest_cost));
            bracket.iterations += transport.outcome.iterations;

            let gap = bracket.upper - bracket.lower;
            bracket.converged = gap <= self.accuracy * bracket.upper;
            // The gap falls like 1/λ.
            estimate = (bracket.lower.max(bracket.upper / 16.0) * bracket.upper).sqrt();
            let growth = (1.15 * gap / (self.accuracy * estimate)).clamp(GROWTH.0, GROWTH.1);
            let growth = growth.min(MOST_STIFFNESS / largest_cost / bracket.lambda);
            let stuck = gap >= last_gap && transport.outcome.marginal_error > solver.tolerance;
            let spent = bracket.iterations >= self.solver.max_iterations;
            if bracket.converged || stuck || spent || growth < GROWTH.0 {
                return Ok(bracket);
            }
            bracket.lambda *= growth;
            let [_, g] = transport.potentials;
            start = (growth <= WARM_GROWTH).then_some(g);
        }
    }
}

fn upper_bound(transport: &Transport, largest_cost: f64) -> f64 {
    let cost = transport.transport_cost.expect("the main stage computes it");
    // The marginal error includes the rounding of the exponents, which also moves the cost.
    let summation = COST_ERROR * transport.product_tolerance * (cost + transport.lambda.recip());
    cost + summation + transport.outcome.marginal_error * (largest_cost + cost)
}

fn lower_bound(geometry: Geometry, transport: &Transport) -> Result<f64, Error> {
    type Maxima = Box<dyn FnMut(Side, &[f64], &mut [f64]) -> Result<(), fastsum::Error>>;
    let mut maxima: Maxima = match geometry.shape().relative_product() {
        Product::Separable => {
            let mut sum = geometry.separable()?;
            Box::new(move |side, from, to| sum.apply_max(direction(side), from, to))
        }
        Product::Recursion => {
            let mut sum = geometry.recursion()?;
            Box::new(move |side, from, to| sum.apply_max(direction(side), from, to))
        }
        _ => {
            let mut sum = geometry.truncated()?;
            Box::new(move |side, from, to| sum.apply_max(direction(side), from, to))
        }
    };
    let weights = geometry.clouds.map(|cloud| &cloud.weights);
    // Only the points that carry mass constrain the dual.
    let mut transform = |side: Side, other: &[f64]| {
        let occupied = |(k, &value)| {
            if side.other().of(weights).value(k) > 0.0 { value } else { f64::NEG_INFINITY }
        };
        let other: Vec<f64> = other.iter().enumerate().map(occupied).collect();
        let mut own = vec![0.0; side.of(weights).len()];
        maxima(side, &other, &mut own)?;
        Ok::<_, Error>(own.into_iter().map(|maximum| -maximum).collect::<Vec<_>>())
    };
    let u = transform(Side::Source, &(&transport.potentials[1] * geometry.lambda).to_vec())?;
    let v = transform(Side::Target, &u)?;
    let size = weights[0].mean_size(&u) + weights[1].mean_size(&v);
    let rounding =
        (64.0 + 4.0 * geometry.order * geometry.shape().dimension as f64) * f64::EPSILON * size;
    Ok((weights[0].mean(&u) + weights[1].mean(&v) - rounding) / geometry.lambda)
}

/// Whether two measures put the same share of their mass at each place, however they list it.
fn are_equal(a: &Measure, b: &Measure) -> bool {
    let near = |(a, b): (&crate::extent::Span, &crate::extent::Span)| {
        (a.mean - b.mean).abs() <= 1e-9 * (a.width() + a.mean.abs())
    };
    a.is_listed_like(b) || (a.extent.0.iter().zip(&b.extent.0).all(near) && atoms(a) == atoms(b))
}

/// The occupied places in ascending order, each followed by its share of the mass.
fn atoms(measure: &Measure) -> Vec<f64> {
    let points = measure.points();
    let weights =
        measure.given_weights().map_or_else(|| Array1::ones(measure.len()), |w| w.into_owned());
    let mut order: Vec<usize> = (0..measure.len()).filter(|&k| weights[k] > 0.0).collect();
    let key = |k: usize| points.row(k).into_iter().copied().chain([weights[k]]);
    order.sort_unstable_by(|&i, &j| key(i).partial_cmp(key(j)).expect("all are finite"));
    let total: f64 = order.iter().map(|&k| weights[k]).sum();
    let mut atoms = Vec::new();
    for group in order.chunk_by(|&i, &j| points.row(i) == points.row(j)) {
        atoms.extend(points.row(group[0]));
        atoms.push(group.iter().map(|&k| weights[k]).sum::<f64>() / total);
    }
    atoms
}
