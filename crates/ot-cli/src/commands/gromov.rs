use std::path::PathBuf;

use clap::Args;
use ndarray::Array2;
use ot_gromov::{Problem, Solution, Space};

use super::describe;
use super::outputs::Threshold;
use crate::failure::{Failure, Result, counted, refuse};
use crate::flags::{self, Balance, Cost, Format};
use crate::memory;
use crate::progress::Meter;
use crate::read::{Geometry, Spaces};
use crate::report::Report;
use crate::write::{Batch, Kind, Output, formats};

/// The share of the mass that the file of an entropic plan may leave out by default.
const LEFT_OUT: f64 = 1e-6;
pub(super) const REMEDY: &str = "raise --max-iter or --tol";

/// Gromov-Wasserstein: align two spaces that share no coordinates
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
The cost is the mean squared difference between the distances within A and those between their
partners in B, each to the power of the order. The problem is not convex: `cost` is that of the best
plan found, and no plan costs less than `lower`.

--columns, --weights, --as, --spacing and --downsample concern A and B. The files of --features are
numbers 3 and 4, as in --columns 3=pc1,pc2.

Examples:
  ot gromov bunny.ply armadillo.ply --plan pairs.csv
  ot gromov a.npy b.npy --matrices --starts 1
  ot gromov spots1.csv spots2.csv --order 1 --features genes1.csv genes2.csv --alpha 0.9"
)]
#[command(mut_arg("order", |flag| flag.help("Compare distance^R, R >= 1 [default: 2]")))]
#[command(mut_arg("penalties", |flag| flag.requires("epsilon")))]
pub(crate) struct Gromov {
    /// The first space: a table, array, picture or mesh, or - for standard input
    a: PathBuf,
    /// The second space, in any dimension
    b: PathBuf,
    /// Write the plan as `source`, `target` (from 0, in input order) and `mass` (.npz or .csv)
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// Leave out an entropic plan's entries below T [default: so that at most 1e-6 of the mass is]
    #[arg(long, value_name = "T", requires_all = ["plan", "epsilon"], value_parser = flags::positive)]
    plan_threshold: Option<f64>,
    /// A row of features for each point of A, and of B. A pair also costs the squared distance
    /// between its features
    #[arg(long, value_names = ["FA", "FB"], num_args = 2, action = clap::ArgAction::Set, group = "fused", help_heading = "Problem")]
    features: Vec<PathBuf>,
    /// A matrix of what each pair of a point of A and one of B also costs
    #[arg(long, value_name = "FILE", group = "fused", help_heading = "Problem")]
    costs: Option<PathBuf>,
    /// The share of the distances in the cost, against the features or costs [default: 0.5]
    #[arg(long, value_name = "A", requires = "fused", value_parser = flags::share, help_heading = "Problem")]
    alpha: Option<f64>,
    /// The weight of the entropy; POT's `epsilon` [default: none, and the plan is sparse]
    #[arg(long, value_name = "E", value_parser = flags::positive, help_heading = "Problem")]
    epsilon: Option<f64>,
    #[command(flatten)]
    cost: Cost,
    #[command(flatten)]
    balance: Balance,
    #[command(flatten)]
    search: Search,
    /// Stop once a step lowers the objective by less than this share
    #[arg(long = "tol", value_name = "T", value_parser = flags::positive, help_heading = "Solver")]
    tolerance: Option<f64>,
    /// Stop after N steps, with exit code 3 [default: more than ordinary problems need]
    #[arg(long = "max-iter", value_name = "N", value_parser = flags::count(), help_heading = "Solver")]
    max_iterations: Option<usize>,
    #[command(flatten)]
    format: Format,
}

impl Gromov {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let plan = Output::optional(self.plan.as_deref(), &[Kind::Npz, Kind::Csv])?;
        if self.format.skip_holes && (self.costs.is_some() || !self.features.is_empty()) {
            refuse!("--skip-holes would part the points from their features or costs");
        }
        let (meter, paths) = (Meter::spinner(), [self.a.clone(), self.b.clone()]);
        let files = self.format.spaces(
            &paths,
            self.search.matrices,
            &self.cost,
            &self.features,
            self.costs.as_ref(),
        )?;
        report.finish_reading_spaces(&files);
        let problem = self.problem(&files)?;
        drop(files);
        let solver = self.search.solver(self.epsilon, self.tolerance, self.max_iterations);
        let solution = solver.observer(&meter).solve(&problem)?;

        self.describe(report, &solution)?;
        let plan = plan.filter(|_| solution.converged());
        let entries = plan.as_ref().map(|_| self.entries(report, &solution)).transpose()?;
        report.finish_solving();

        let mut batch = Batch::new(report);
        if let (Some(output), Some(entries)) = (&plan, &entries) {
            batch.add_result(output, |file| {
                formats::plan(file, output.kind, entries.iter().copied())
            })?;
        }
        batch.commit()
    }

    fn problem(&self, files: &Spaces) -> Result<Problem> {
        let spaces = self.search.spaces(files, &self.cost)?;
        let mut problem = Problem::new(spaces[0].clone(), spaces[1].clone())?;
        if let Some(costs) = &files.costs {
            let name = &files.accounts[2].name;
            problem = problem
                .with_costs(costs.floats())
                .map_err(|error| Failure::from(error).at(name))?;
        }
        let [source, target] = self.balance.penalties();
        let problem = problem.with_marginal_penalties(source, target)?;
        Ok(self.alpha.into_iter().try_fold(problem, Problem::with_alpha)?)
    }

    fn describe(&self, report: &mut Report, solution: &Solution) -> Result<()> {
        report.number("cost", solution.cost(), "of the best plan found")?;
        match solution.lower()? {
            // Under a penalty, negative costs have no bound.
            f64::NEG_INFINITY => report.field("lower", ()),
            lower => report.number("lower", lower, "no plan costs less")?,
        }
        if let (Some(kl_cost), Some(epsilon)) = (solution.kl_cost(), self.epsilon) {
            report.number("kl_cost", kl_cost, "")?;
            report.number("epsilon", epsilon, "")?;
        }
        if self.costs.is_some() || !self.features.is_empty() {
            report.number("distortion", solution.distortion(), "counts alpha times")?;
            report.number("feature_cost", solution.feature_cost(), "counts 1 - alpha times")?;
            report.number("alpha", solution.alpha(), "")?;
        }
        if !self.search.matrices {
            describe::cost(report, &self.cost)?;
        }
        describe::penalties(report, &self.balance)?;
        let (starts, best) = (solution.starts(), solution.starts_at_best());
        report.field("starts", starts);
        report.field("starts_at_best", best);
        report.line("starts", format!("{starts}, of which {best} reached this cost"));
        report.outcome(solution.converged(), &counted(solution.iterations(), "step"), REMEDY);
        report.field("iterations", solution.iterations());
        Ok(())
    }

    fn entries(
        &self,
        report: &mut Report,
        solution: &Solution,
    ) -> Result<Vec<(usize, usize, f64)>> {
        let plan = solution.plan();
        if let Some(entries) = plan.entries() {
            return Ok(entries.to_vec());
        }
        let mass = plan.apply(Array2::ones((plan.shape().1, 1)).view())?.sum();
        let threshold = Threshold::new(self.plan_threshold, LEFT_OUT, mass, plan.shape());
        let entries = plan.to_sparse(threshold.value).map_err(|error| match error {
            ot_gromov::Error::Memory { bytes }
            | ot_gromov::Error::Entropic(sinkhorn::Error::Memory { bytes, .. }) => {
                threshold.too_low(bytes)
            }
            other => other.into(),
        })?;
        threshold.describe(report, &entries).map(|()| entries)
    }
}

/// What `gromov` and `matrix --value gromov` share.
#[derive(Args)]
#[command(next_help_heading = "Gromov-Wasserstein")]
pub(super) struct Search {
    /// The files are square matrices of distances, used as they are, with equal weights
    #[arg(long, conflicts_with_all = ["metric", "periods", "weights", "reading", "spacing", "downsample"])]
    pub(super) matrices: bool,
    /// Descend from N plans, and keep the best. The first is POT's start, the product of the
    /// weights [default: by the size of the problem]
    #[arg(long, value_name = "N", value_parser = flags::count())]
    starts: Option<usize>,
    /// The seed of the starts [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

impl Search {
    pub(super) fn is_given(&self) -> bool {
        self.matrices || self.starts.is_some() || self.seed.is_some()
    }

    pub(super) fn solver<'a>(
        &self,
        epsilon: Option<f64>,
        tolerance: Option<f64>,
        max_iterations: Option<usize>,
    ) -> ot_gromov::Gromov<'a> {
        use ot_gromov::Gromov;
        let mut solver =
            Gromov::new().seed(self.seed.unwrap_or(0)).memory_limit(memory::available());
        solver = self.starts.into_iter().fold(solver, Gromov::starts);
        solver = epsilon.into_iter().fold(solver, Gromov::epsilon);
        solver = tolerance.into_iter().fold(solver, Gromov::tolerance);
        max_iterations.into_iter().fold(solver, Gromov::max_iterations)
    }

    /// The spaces of these `files`. A fault in one is reported under its name.
    pub(super) fn spaces(&self, files: &Spaces, cost: &Cost) -> Result<Vec<Space>> {
        if self.matrices && cost.order.is_some_and(|order| order != 1.0) {
            refuse!("--matrices are used as they are; leave out --order, or save their powers");
        }
        let count = files.geometries.len();
        let space = |index: usize| {
            let at = |file: usize| move |error| Failure::from(error).at(&files.accounts[file].name);
            let space = match &files.geometries[index] {
                Geometry::Distances(matrix) => Space::distances(matrix.floats()),
                Geometry::Points(input) => {
                    let (periods, measure) =
                        (cost.space_of(input)?.periods().to_vec(), input.measure()?);
                    Space::points(measure.points().view())
                        .and_then(|space| {
                            space.with_order(cost.order())?.with_metric(cost.metric())
                        })
                        .and_then(|space| {
                            space.with_periods(&periods)?.with_weights(measure.weights().view())
                        })
                }
            };
            let space = space.map_err(at(index))?;
            match files.features.get(index) {
                Some(features) => space.with_features(features.view()).map_err(at(count + index)),
                None => Ok(space),
            }
        };
        (0..count).map(space).collect()
    }
}
