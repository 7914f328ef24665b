//! One solve from end to end: prepare the measures, start, iterate, and evaluate.

use ndarray::{Array1, Axis};

use crate::blocks::all_finite;
use crate::cloud::Cloud;
use crate::correction::Correction;
use crate::iterate::{Control, Outcome, Penalty, Updates, iterate};
use crate::kernel::{
    Chosen, FINEST_TOLERANCE, Geometry, Kernel, MOST_STIFFNESS, Shape, Watch, log_sums_once,
};
use crate::weights::Weights;
use crate::{Error, Problem, Product, Side, Sinkhorn, Stage, blocks, memory, start};

/// Below this lambda times the largest cost, the plan is `p × q` to seven digits, and rounding in
/// `λf` would cost `f` as many. A balanced problem is then solved here, to the same result.
const LEAST_STIFFNESS: f64 = 1e-7;

/// The share of the tolerance that each of an iteration's two products may use up.
const PRODUCT_SHARE: f64 = 1.0 / 8.0;

/// The potentials of one problem, and its values.
#[derive(Clone, Debug)]
pub(crate) struct Transport {
    /// `f` and `g`, at every point.
    pub(crate) potentials: [Array1<f64>; 2],
    /// The lambda that they belong to; see [`LEAST_STIFFNESS`].
    pub(crate) lambda: f64,
    pub(crate) product: Product,
    /// The error that was allowed in a log-sum.
    pub(crate) product_tolerance: f64,
    pub(crate) memory_limit: Option<u64>,
    pub(crate) outcome: Outcome,
    pub(crate) kl_cost: f64,
    pub(crate) entropic: f64,
    /// Not computed for [`Stage::SelfTransport`].
    pub(crate) transport_cost: Option<f64>,
}

/// Everything that defines the iteration, but for the kernel and the start.
#[derive(Clone, Copy)]
pub(crate) struct Task<'t> {
    pub(crate) geometry: Geometry<'t>,
    pub(crate) penalty: Option<Penalty>,
    pub(crate) symmetric: bool,
    pub(crate) control: Control<'t>,
}

impl Task<'_> {
    /// Iterates on `v`, and returns the `u` that belongs to it.
    pub(crate) fn run(
        &self,
        kernel: &mut dyn Kernel,
        v: &mut [f64],
    ) -> Result<(Vec<f64>, Outcome), Error> {
        let Self { geometry, penalty, symmetric, .. } = *self;
        let correction = (!symmetric).then(|| Correction::new(geometry, penalty));
        let weights = geometry.clouds.map(|cloud| &cloud.weights);
        let mut updates = Updates::new(kernel, weights, penalty, symmetric, correction);
        let outcome = iterate(&mut updates, v, &self.control)?;
        Ok((updates.into_source_potential(), outcome))
    }
}

impl Transport {
    pub(crate) fn solve(solver: &Sinkhorn, problem: &Problem, stage: Stage) -> Result<Self, Error> {
        let largest_cost = problem.largest_cost();
        let out_of_range = problem.out_of_range(solver.lambda);
        let lambda = working_lambda(problem, solver.lambda).ok_or(out_of_range.clone())?;
        let stiffness = lambda * largest_cost;
        memory::check_points(
            [&problem.source, &problem.target],
            problem.order,
            stiffness,
            solver.memory_limit,
        )?;
        let full = [Cloud::of(&problem.source), Cloud::of(&problem.target)];
        let geometry = Geometry {
            watch: if problem.marginal_penalty.is_some() { Watch::Worst } else { Watch::Mean },
            memory_limit: solver.memory_limit,
            ..Geometry::new(
                full.each_ref(),
                problem.order,
                lambda,
                product_tolerance(problem, solver),
            )
        };

        // Points without mass are left out, unless they complete a grid.
        let lens = [problem.source.occupied, problem.target.occupied];
        let product = Shape { lens, ..geometry.shape() }.product(solver.method);
        let reduced = [0, 1].map(|k| {
            (lens[k] < full[k].len() && product != Product::Separable)
                .then(|| Reduced::new(&full[k]))
        });
        let clouds = [0, 1].map(|k| reduced[k].as_ref().map_or(&full[k], |reduced| &reduced.cloud));
        let task = Task {
            geometry: Geometry { clouds, ..geometry },
            penalty: Penalty::of(problem, lambda),
            symmetric: problem.is_symmetric(),
            control: solver.control(stage),
        };

        let mut kernel = Chosen::starting_with(task.geometry, solver.method, product)?;
        let mut v = match (solver.warm_start, &reduced[1]) {
            (Some(g), Some(reduced)) => reduced.kept.iter().map(|&j| lambda * g[j]).collect(),
            (Some(g), None) => g.iter().map(|g| lambda * g).collect(),
            (None, _) if solver.plain => vec![0.0; clouds[1].len()],
            (None, _) => start::potential(&task)?,
        };
        if !v.iter().all(|v| v.abs() <= MOST_STIFFNESS * MOST_STIFFNESS) {
            return Err(out_of_range);
        }
        if task.penalty.is_none() {
            shift(-clouds[1].weights.mean(&v), &mut v);
        }
        let (mut u, outcome) = task.run(&mut kernel, &mut v)?;
        let product = kernel.product();

        let weights = clouds.map(|cloud| &cloud.weights);
        let sums = Sums::new(weights, task.penalty, [&u, &v]);
        let transport_cost = match stage {
            Stage::SelfTransport => None,
            _ => {
                let mut log_sums = blocks::copy(&u);
                Penalty::log_sums(task.penalty, Side::Source, &mut log_sums);
                let means = kernel.mean_costs(&weights[1].tilted(1.0, &v), &mut log_sums)?;
                let rows = sums.marginals.as_ref().map_or(weights[0], |marginals| &marginals[0]);
                Some(sums.mass * rows.mean(&means).clamp(0.0, largest_cost))
            }
        };
        let (kl_cost, entropic) = match task.penalty {
            Some(_) => ((sums.dual / lambda).max(0.0), sums.tilt / lambda - sums.entropy / lambda),
            None => {
                let gap = (weights[1].mean(&v) - weights[0].mean(&u)) / 2.0;
                shift(gap, &mut u);
                shift(-gap, &mut v);
                let kl_cost = (sums.dual / lambda).clamp(0.0, largest_cost);
                (kl_cost, kl_cost - sums.entropy / solver.lambda)
            }
        };

        let everywhere = [Side::Source, Side::Target].map(|side| {
            let reduced = side.of(reduced.each_ref()).as_ref()?;
            Some(reduced.extend(side.of(full.each_ref()), &task, side, [&u, &v]))
        });
        let [f, g] = everywhere.map(Option::transpose);
        let potentials = [f?.unwrap_or(u), g?.unwrap_or(v)].map(|mut potential| {
            blocks::update(&mut potential, |_, values| {
                values.iter_mut().for_each(|x| *x /= lambda)
            });
            Array1::from(potential)
        });
        // The divergence will square the masses' difference.
        let heaviest = problem.mass(Side::Source).max(problem.mass(Side::Target));
        let values = [
            heaviest * heaviest / solver.lambda,
            kl_cost,
            entropic,
            transport_cost.unwrap_or(0.0),
            outcome.marginal_error,
        ];
        if !(all_finite(&values) && potentials.iter().all(|p| p.as_slice().is_some_and(all_finite)))
        {
            return Err(out_of_range);
        }
        Ok(Self {
            potentials,
            lambda,
            product,
            product_tolerance: geometry.tolerance,
            memory_limit: solver.memory_limit,
            outcome,
            kl_cost,
            entropic,
            transport_cost,
        })
    }
}

/// The lambda to solve at, or `None` if double precision cannot hold the problem.
pub(crate) fn working_lambda(problem: &Problem, lambda: f64) -> Option<f64> {
    let largest_cost = problem.largest_cost();
    let working = match problem.marginal_penalty {
        None if largest_cost == 0.0 => lambda.max(1.0),
        None => lambda.max(LEAST_STIFFNESS / largest_cost),
        Some(rho) => {
            let resolved = largest_cost == 0.0 || lambda * largest_cost >= LEAST_STIFFNESS / 100.0;
            (resolved && (1e-100..1e100).contains(&(lambda * rho))).then_some(lambda)?
        }
    };
    (working * largest_cost <= MOST_STIFFNESS).then_some(working)
}

/// An error of δ in the log-sums is one of δ/λ in the costs, so a small lambda needs finer sums.
fn product_tolerance(problem: &Problem, solver: &Sinkhorn) -> f64 {
    let typical = solver.lambda * problem.extent().typical_distance().powf(problem.order);
    (PRODUCT_SHARE * solver.tolerance.min(1e-2) * typical.min(1.0)).max(FINEST_TOLERANCE)
}

fn shift(by: f64, values: &mut [f64]) {
    blocks::update(values, |_, values| values.iter_mut().for_each(|value| *value += by));
}

/// A cloud without its points of weight zero.
struct Reduced<'a> {
    cloud: Cloud<'a>,
    kept: Vec<usize>,
    dropped: Vec<usize>,
}

impl<'a> Reduced<'a> {
    fn new(full: &Cloud<'a>) -> Self {
        let (kept, dropped) = full.partition();
        Self { cloud: full.select(&kept), kept, dropped }
    }

    /// The potential on `side` at every point of the `full` cloud.
    fn extend(
        &self,
        full: &Cloud,
        task: &Task,
        side: Side,
        potentials: [&[f64]; 2],
    ) -> Result<Vec<f64>, Error> {
        let Geometry { clouds, order, lambda, tolerance, .. } = task.geometry;
        let (points, other) =
            (full.points().select(Axis(0), &self.dropped), side.other().of(clouds));
        let exponents = other.weights.tilted(1.0, side.other().of(potentials));
        let empty = Cloud::at(points.view());
        let mut found =
            log_sums_once(Geometry::new([&empty, other], order, lambda, tolerance), &exponents)?;
        Penalty::potential(task.penalty, side, &mut found);
        let mut everywhere = vec![0.0; full.len()];
        let known = self.kept.iter().zip(side.of(potentials));
        known.chain(self.dropped.iter().zip(&found)).for_each(|(&k, &value)| everywhere[k] = value);
        Ok(everywhere)
    }
}

/// The sums over the points that the values are made of. With marginals `r` and `c`:
struct Sums {
    /// The plan's total mass.
    mass: f64,
    /// Lambda times the dual objective.
    dual: f64,
    /// `r·u + c·v`.
    tilt: f64,
    /// `−r·ln p − c·ln q`.
    entropy: f64,
    /// `r` and `c`, normalised, if they are not the weights.
    marginals: Option<[Weights; 2]>,
}

impl Sums {
    fn new(weights: [&Weights; 2], penalty: Option<Penalty>, potentials: [&[f64]; 2]) -> Self {
        let both = |term: &dyn Fn(usize) -> f64| term(0) + term(1);
        let Some(Penalty { strength, log_masses }) = penalty else {
            let dual = both(&|k| weights[k].mean(potentials[k]));
            let entropy = both(&|k| weights[k].entropy());
            return Self { mass: 1.0, dual, tilt: dual, entropy, marginals: None };
        };
        let marginals = [0, 1].map(|k| weights[k].reweighted(-1.0 / strength, potentials[k]));
        // The logarithm of the share of each measure's mass that its marginal has.
        let shares = [0, 1].map(|k| {
            weights[k].log_mean_exp(
                -1.0 / strength,
                potentials[k],
                &mut vec![0.0; weights[k].len()],
            )
        });
        let mass = (log_masses[0] + shares[0]).exp();
        let lost = both(&|k| -log_masses[k].exp() * shares[k].exp_m1());
        Self {
            mass,
            dual: strength * lost - mass + (log_masses[0] + log_masses[1]).exp(),
            tilt: mass * both(&|k| marginals[k].mean(potentials[k])),
            entropy: mass * both(&|k| marginals[k].cross_entropy(weights[k]) - log_masses[k]),
            marginals: Some(marginals),
        }
    }
}
